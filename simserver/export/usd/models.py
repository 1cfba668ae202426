"""Users' models in USD. A layer cannot hold an image, so each colour texture is a file beside it."""

import hashlib
import os
from pathlib import Path
from typing import Any

import numpy as np
from pxr import Gf, Sdf, Vt

from simserver import _atomic
from simserver.export.usd.specs import TYPES, Specs, add_attribute, bind, connect, vectors
from simserver.meshes.mesh import Floats
from simserver.meshes.models.reading import Material, Surface, Texture, UvTransform
from simserver.meshes.models.rigging import Rig

_WRAPS = {33071: "clamp", 33648: "mirror"}


class OwnModels:
    def __init__(self, specs: Specs, folder: Path) -> None:
        self._specs = specs
        self._folder = folder
        self._names: dict[Rig, str] = {}

    def name(self, rig: Rig) -> str:
        return self._names.setdefault(rig, f"own_{len(self._names) + 1}")

    def show(self, path: str, rig: Rig, piece: str, surfaces: tuple[Surface, ...]) -> Any:
        """Define a prim that shows a piece of a model, whose meshes are stored once."""
        if self._specs.define_once(shared := f"/Models/{self.name(rig)}_{piece}"):
            for number, surface in enumerate(surfaces, 1):
                self._add_mesh(f"{shared}/surface_{number}", rig, surface)
        return self._specs.refer(path, shared)

    def _add_mesh(self, path: str, rig: Rig, surface: Surface) -> None:
        mesh, material = self._specs.triangles(path, surface.mesh), rig.file.material(surface.material)
        _per_vertex(mesh, "normals", TYPES.Normal3fArray, vectors(surface.attributes["NORMAL"]))
        add_attribute(mesh, "doubleSided", TYPES.Bool, material.double_sided, uniform=True)
        colour, painted = material.pbr.base_color_factor[:3], surface.attributes.get("COLOR_0")
        if painted is None:
            add_attribute(mesh, "primvars:displayColor", TYPES.Color3fArray, vectors([colour]))
        else:
            _per_vertex(mesh, "primvars:displayColor", TYPES.Color3fArray, vectors(painted[:, :3] * colour))
        use, texture = material.pbr.base_color_texture, None
        if use and (uv := surface.attributes.get(f"TEXCOORD_{use.tex_coord}")) is not None:
            texture, st = rig.file.textures[use.index], _st(uv, use.extensions.transform)
            _per_vertex(mesh, "primvars:st", TYPES.TexCoord2fArray, Vt.Vec2fArray.FromNumpy(st))
        source = "textured" if texture else "plain" if painted is None else "painted"
        if not self._specs.layer.GetPrimAtPath(
            look := f"/World/Looks/{self.name(rig)}_{surface.material}_{source}"
        ):
            self._add_material(look, material, texture, painted is not None)
        bind(mesh, look)

    def _add_material(self, path: str, material: Material, texture: Texture | None, is_painted: bool) -> None:
        shader, (*rgb, alpha) = self._specs.material(path), material.pbr.base_color_factor
        colour = add_attribute(shader, "inputs:diffuseColor", TYPES.Color3f, Gf.Vec3f(*rgb))
        glow = (0, 0, 0) if material.emissive_texture else material.emissive_factor
        add_attribute(shader, "inputs:emissiveColor", TYPES.Color3f, Gf.Vec3f(*glow))
        add_attribute(shader, "inputs:metallic", TYPES.Float, material.pbr.metallic_factor)
        add_attribute(shader, "inputs:roughness", TYPES.Float, material.pbr.roughness_factor)
        add_attribute(shader, "inputs:opacity", TYPES.Float, alpha if material.alpha_mode == "BLEND" else 1.0)
        if texture:
            image = self._specs.shader(f"{path}/image", "UsdUVTexture")
            add_attribute(image, "inputs:file", TYPES.Asset, Sdf.AssetPath(f"./{self._written(texture)}"))
            add_attribute(image, "inputs:scale", TYPES.Float4, Gf.Vec4f(*rgb, 1))
            add_attribute(image, "inputs:fallback", TYPES.Float4, Gf.Vec4f(*rgb, 1))
            for key in ("wrapS", "wrapT"):
                wrap = next(
                    (word for code, word in _WRAPS.items() if texture.sampler.get(key) == code), "repeat"
                )
                add_attribute(image, f"inputs:{key}", TYPES.Token, wrap)
            self._read(Sdf.AttributeSpec(image, "inputs:st", TYPES.Float2), path, "st", "float2")
            connect(colour, image, "rgb", TYPES.Float3)
        elif is_painted:
            self._read(colour, path, "displayColor", "float3")

    def _read(self, attribute: Any, material: str, primvar: str, type: str) -> None:
        reader = self._specs.shader(f"{material}/{primvar}", f"UsdPrimvarReader_{type}")
        add_attribute(reader, "inputs:varname", TYPES.String, primvar)
        connect(attribute, reader, "result", TYPES.Find(type))

    def _written(self, texture: Texture) -> str:
        """The name of its file comes from its contents, so exports to one folder share it."""
        ending = "png" if texture.media_type == "image/png" else "jpg"
        name = f"texture-{hashlib.sha256(texture.data).hexdigest()[:16]}.{ending}"
        if not os.path.lexists(self._folder / name):
            _atomic.write(self._folder / name, texture.data)
        return name


def _per_vertex(mesh: Any, name: str, type: Any, values: Any) -> None:
    add_attribute(mesh, name, type, values).SetInfo("interpolation", "vertex")


def _st(uv: Floats, transform: UvTransform) -> Any:
    """glTF counts from the top of an image, and USD from its bottom."""
    (u, v), cos, sin = (uv * transform.scale).T, np.cos(transform.rotation), np.sin(transform.rotation)
    across, down = cos * u + sin * v + transform.offset[0], cos * v - sin * u + transform.offset[1]
    return np.column_stack([across, 1 - down]).astype(np.float32)
