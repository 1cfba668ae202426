"""Cameras and headlights in glTF. Both face along their own -z."""

import numpy as np

from simserver.export import scenery
from simserver.export.glb.animation import WORLD_AXES, Animation, quaternions
from simserver.export.tracks import Track, along_body
from simserver.meshes.mesh import Floats
from simserver.meshes.models.gltf import Gltf, Json
from simserver.wire.looks import FILM_HEIGHT, FILM_WIDTH, Views, field_of_view

_BURIED = -1000.0  # m. A scale of zero does not put a light out, so one that is off waits under the ground.


def add_camera(gltf: Gltf, animation: Animation, name: str, views: Views) -> int:
    angles = field_of_view(views.lens)
    lens = {
        "yfov": angles[0],
        "aspectRatio": FILM_WIDTH / FILM_HEIGHT,
        "znear": scenery.NEAR,
        "zfar": scenery.FAR,
    }
    camera = gltf.add("cameras", {"name": name, "type": "perspective", "perspective": lens})
    node = {"name": name, "camera": camera, "extras": {"start": views.time[0], "end": views.time[-1]}}
    index = _add_facing(gltf, animation, node, views.time, views.position, *views.angles())
    if np.ptp(angles) > 1e-9:
        animation.add_property(f"/cameras/{camera}/perspective/yfov", views.time, angles)
    return index


def add_beam(
    gltf: Gltf, animation: Animation, track: Track, beam: scenery.Beam, origin: Floats, lead: float
) -> int:
    if not gltf.lights:
        spot = {"innerConeAngle": scenery.BEAM_ANGLE / 2, "outerConeAngle": scenery.BEAM_ANGLE}
        strength = {"intensity": scenery.BEAM_INTENSITY, "range": scenery.BEAM_RANGE}
        colour = scenery.linear(scenery.BEAM_COLOUR)
        gltf.lights.append({"name": "headlights", "type": "spot", "color": colour, "spot": spot, **strength})
    keys, (ahead, _, up) = track.keys(), beam.offset
    heading, pitch = track.heading[keys], track.pitch[keys]
    position = along_body(track.position[keys] - origin, heading, pitch, ahead) + np.array([0, 0, up])
    node = {"name": f"{track.name} beam", "extensions": {"KHR_lights_punctual": {"light": 0}}}
    light = _add_facing(gltf, animation, node, track.time[keys], position, heading, pitch - scenery.BEAM_DIP)
    places = np.outer(~beam.switch.shown, (0, _BURIED, 0))
    switch = gltf.add(
        "nodes", {"name": f"{track.name} switch", "children": [light], "translation": places[0].tolist()}
    )
    if len(places) > 1:
        animation.add([switch], np.maximum(beam.switch.time - lead, 0), {"translation": places}, "STEP")
    return switch


def _add_facing(
    gltf: Gltf,
    animation: Animation,
    node: Json,
    time: Floats,
    position: Floats,
    heading: Floats,
    rise: Floats,
) -> int:
    """At rest it faces north."""
    motion = {"translation": position @ WORLD_AXES, "rotation": quaternions(heading - np.pi / 2, rise)}
    index = gltf.add("nodes", node | {path: values[0].tolist() for path, values in motion.items()})
    animation.add(
        [index], time, {path: rows for path, rows in motion.items() if np.ptp(rows, axis=0).any()}, "LINEAR"
    )
    return index
