"""Our meshes as viser's nodes, and the editor's colours."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import viser
from numpy.typing import ArrayLike

from simserver.meshes.mesh import Colour, Floats, Mesh

SKY: Colour = (206, 222, 234)
SELECTED: Colour = (255, 138, 30)
EDITED: Colour = (255, 208, 72)
ORIGINAL: Colour = (255, 190, 225)
MET: Colour = (20, 200, 255)
MISSED: Colour = (255, 82, 92)
PENDING: Colour = (235, 238, 242)
PREVIEW: Colour = (190, 255, 120)
WAY_POINT: Colour = (186, 140, 255)

WORLD = "/world"
"""The node that holds everything fixed to the ground."""


@dataclass(frozen=True)
class Label:
    """Text that the page draws over a node of the 3D view."""

    node: str
    text: str
    look: str
    """A class in page.css."""
    rank: int
    """Where labels would overlap, the lowest stays."""


def rotations(heading: ArrayLike, pitch: ArrayLike = 0.0) -> Floats:
    """The rotations as quaternions (w, x, y, z)."""
    yaw, tilt = np.asarray(heading) / 2, -np.asarray(pitch) / 2
    cos, sin = np.cos(yaw), np.sin(yaw)
    return np.stack(
        [cos * np.cos(tilt), -sin * np.sin(tilt), cos * np.sin(tilt), sin * np.cos(tilt)], axis=-1
    )


def add_mesh(
    scene: viser.SceneApi, name: str, mesh: Mesh, colour: Colour, opacity: float | None = None
) -> viser.MeshHandle:
    return scene.add_mesh_simple(
        name, *mesh, color=colour, opacity=opacity, flat_shading=True, cast_shadow=False, receive_shadow=False
    )


class InstancedMesh:
    """An instanced mesh. Its node is created when the first instance is shown."""

    def __init__(self, scene: viser.SceneApi, name: str, mesh: Mesh, opacity: float | None = None) -> None:
        self._scene = scene
        self._name = name
        self._mesh = mesh
        self._opacity = opacity
        self._node: viser.BatchedMeshHandle | None = None

    def show(
        self, positions: Floats, turns: Floats, colours: ArrayLike, scales: Floats | None = None
    ) -> None:
        """Show the instances, with one colour for all or one per instance."""
        if not len(positions):
            if self._node:
                self._node.visible = False
            return
        linear = (255 * (np.asarray(colours) / 255) ** 2.2).round().astype(np.uint8)  # as a batch takes them
        if self._node is None:
            self._node = self._scene.add_batched_meshes_simple(
                self._name,
                *self._mesh,
                turns,
                positions,
                batched_scales=scales,
                batched_colors=linear,
                opacity=self._opacity,
                lod="off",
                flat_shading=True,
                cast_shadow=False,
                receive_shadow=False,
            )
            return
        self._node.batched_positions = positions.astype(np.float32)
        self._node.batched_wxyzs = turns.astype(np.float32)
        self._node.batched_scales = None if scales is None else scales.astype(np.float32)
        self._node.batched_colors = linear
        self._node.visible = True


class InstancedModel:
    """As InstancedMesh, for a .glb with materials of its own."""

    def __init__(self, scene: viser.SceneApi, name: str, data: bytes) -> None:
        self._add = partial(
            scene.add_batched_glb, name, data, lod="off", cast_shadow=False, receive_shadow=False
        )
        self._node: viser.BatchedGlbHandle | None = None

    def show(self, positions: Floats, turns: Floats, scales: Floats) -> None:
        if self._node is None and len(positions):
            self._node = self._add(turns, positions, batched_scales=scales)
        elif self._node and len(positions):
            self._node.batched_positions = positions.astype(np.float32)
            self._node.batched_wxyzs = turns.astype(np.float32)
            self._node.batched_scales = scales.astype(np.float32)
        if self._node:
            self._node.visible = bool(len(positions))
