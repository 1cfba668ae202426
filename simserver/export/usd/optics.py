"""Cameras and headlights in USD. Both face along their own -z."""

import math

import numpy as np
from pxr import Gf, Sdf

from simserver.export import scenery
from simserver.export.usd.specs import TYPES, Specs, add_attribute, add_transform, apply_schema
from simserver.wire.looks import FILM_HEIGHT, FILM_WIDTH, Views

_MILLIMETRE = 0.01  # A lens is measured in tenths of the stage's unit.
_LAMP_RADIUS = 0.05  # m
_RESOLUTION = (1920, 1080)


def add_cameras(specs: Specs, cameras: dict[str, Views]) -> None:
    specs.define("/World/Cameras", "Xform")
    for name, views in cameras.items():
        camera, (heading, rise) = specs.define(f"/World/Cameras/{name}", "Camera"), views.angles()
        angles = np.degrees(np.column_stack([np.pi / 2 + rise, np.zeros(len(rise)), heading - np.pi / 2]))
        specs.move(camera, views.time, translate=views.position, rotateXYZ=angles)
        add_attribute(camera, "horizontalAperture", TYPES.Float, FILM_WIDTH * _MILLIMETRE)
        add_attribute(camera, "verticalAperture", TYPES.Float, FILM_HEIGHT * _MILLIMETRE)
        add_attribute(camera, "clippingRange", TYPES.Float2, Gf.Vec2f(scenery.NEAR, scenery.FAR))
        lenses = (views.lens * _MILLIMETRE).tolist()
        focal_length = add_attribute(camera, "focalLength", TYPES.Float, lenses[0])
        if np.ptp(lenses) > 1e-9:
            specs.sample(focal_length, views.time, lenses)
    specs.define("/Render", "Scope")
    settings = specs.define("/Render/settings", "RenderSettings")
    add_attribute(settings, "resolution", TYPES.Int2, Gf.Vec2i(*_RESOLUTION), uniform=True)
    through = Sdf.RelationshipSpec(settings, "camera", custom=False)
    through.targetPathList.explicitItems = [f"/World/Cameras/{scenery.MAIN_CAMERA}"]
    specs.layer.pseudoRoot.SetInfo("renderSettingsPrimPath", "/Render/settings")


def add_beam(specs: Specs, path: str, beam: scenery.Beam) -> None:
    light = specs.define(path, "SphereLight")
    apply_schema(light, "ShapingAPI")
    ahead = Gf.Vec3d(90 - math.degrees(scenery.BEAM_DIP), 0, -90)
    add_transform(light, translate=Gf.Vec3d(*beam.offset), rotateXYZ=ahead)
    add_attribute(light, "inputs:color", TYPES.Color3f, Gf.Vec3f(*scenery.linear(scenery.BEAM_COLOUR)))
    for name, value in {
        "radius": _LAMP_RADIUS,
        "intensity": scenery.BEAM_INTENSITY / (math.pi * _LAMP_RADIUS**2),  # nits
        "shaping:cone:angle": math.degrees(scenery.BEAM_ANGLE),
        "shaping:cone:softness": 0.5,
    }.items():
        add_attribute(light, f"inputs:{name}", TYPES.Float, value)
    specs.switch(light, beam.switch)
