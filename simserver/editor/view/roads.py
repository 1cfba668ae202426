"""Daylight, ground, roads and traffic lights."""

from typing import NamedTuple

import numpy as np
import viser
from numpy.typing import NDArray

from simserver.editor.view.drawing import WORLD, InstancedMesh, add_mesh, rotations
from simserver.editor.view.picking import Surface
from simserver.editor.view.scenery import scenery
from simserver.meshes import roads, signals
from simserver.meshes.lines import Lines
from simserver.meshes.mesh import Floats, Mesh, Part, box
from simserver.meshes.surroundings import BUILDING_PARTS, surrounding_parts
from simserver.wire import messages as m

_MAX_HEADS = 400
_FADED = 0.35  # opacity
# A lamp cannot be seen from above, so its colour is also shown on the road.
_PATCH = box((-1.3, -0.55), (-0.5, 0.5), (0.0, 0.05))


class Layout(NamedTuple):
    """The geometry precomputed from a scene before drawing."""

    parts: list[Part]
    heads: signals.Heads
    surface: Surface
    map: Mesh
    """The lanes, wide enough to be seen from afar."""

    @classmethod
    def of(cls, scene: m.Scene) -> "Layout":
        parts = [
            *scenery(scene),
            *surrounding_parts(scene),
            *roads.road_parts(scene),
            *signals.signal_parts(scene),
        ]
        width = np.ptp(np.reshape(scene.info.bounds, (2, 2)), axis=0).max() / 220
        lanes = Lines.unpack([lane.left for lane in scene.lanes if lane.kind in ("road", "bus")])
        return cls(parts, signals.heads(scene), Surface(scene), lanes.ribbons(width).moved((0, 0, 1)))


def corners(info: m.SceneInfo, surface: Surface) -> Floats:
    """Of the rectangle round all the roads."""
    west, south, east, north = np.subtract(info.bounds, info.origin[:2] * 2)
    z = np.median(surface.starts[:, 2])
    return np.array([(west, south, z), (east, south, z), (east, north, z), (west, north, z)])


def add_daylight(scene: viser.SceneApi) -> None:
    """Add the lights. Shadow and environment maps are left out: they are too slow without a GPU."""
    scene.configure_default_lights(False, cast_shadow=False)
    scene.configure_environment_map(None)
    scene.add_light_ambient("/sky", intensity=1.45)
    scene.add_light_directional("/sun", color=(255, 250, 240), intensity=2.3, position=(-40, -60, 110))


class RoadView:
    def __init__(self, scene: viser.SceneApi, layout: Layout) -> None:
        self._heads = layout.heads
        meshes = {p.name: add_mesh(scene, f"{WORLD}/street/{p.name}", p.mesh, p.colour) for p in layout.parts}
        self._buildings = [mesh for name, mesh in meshes.items() if name.startswith(BUILDING_PARTS)]
        self.map = add_mesh(scene, f"{WORLD}/street/map", layout.map, roads.ASPHALT)
        self._lamps = InstancedMesh(scene, f"{WORLD}/street/lamps", signals.LAMP)
        self._patches = InstancedMesh(scene, f"{WORLD}/street/patches", _PATCH)
        self._heights = np.zeros(256)
        self._colours = np.zeros((256, 3))
        for lamp in ("green", "amber", "red"):  # A head shows one: of two that a letter lights, the later.
            letters = list(signals.LAMP_LETTERS[lamp].encode())
            self._heights[letters] = signals.LAMP_HEIGHTS[lamp]
            self._colours[letters] = signals.LAMP_COLOURS[lamp]

    def fade_buildings(self, faded: bool) -> None:
        """So that they hide neither the selected vehicle nor its keyframes."""
        for mesh in self._buildings:
            if mesh.opacity != (opacity := _FADED if faded else None):
                mesh.opacity = opacity

    def show_signals(self, letters: NDArray[np.uint8], focus: Floats) -> None:
        """Light the heads nearest to `focus`."""
        positions, headings, indices = self._heads
        rows = np.sort(np.linalg.norm(positions - focus, axis=1).argsort()[:_MAX_HEADS])
        rows = rows[self._heights[letters[indices[rows]]] > 0]
        shown, turns = letters[indices[rows]], rotations(headings[rows])
        lifted = positions[rows] + self._heights[shown, None] * (0, 0, 1)
        self._lamps.show(lifted, turns, self._colours[shown])
        self._patches.show(positions[rows], turns, self._colours[shown])
