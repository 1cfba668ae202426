"""Traffic lights: masts over the stop lines, and where their lamps hang. Relative to the scene's origin."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.meshes.mesh import Colour, Floats, Mesh, Part, box, cylinder, merge
from simserver.wire import messages as m
from simserver.wire import unpack_points

_BEAM_HEIGHT = 6.3  # m above the road
_POLE_CLEARANCE = 0.7  # m beside the lane
_MAX_STOP_LINE_GAP = 1.5  # m between the ends of the stop lines of neighbouring lanes

LAMP = cylinder((-0.04, 0, 0), 0.24, 0.44, axis=0, sides=8)
"""A lit lamp, which shows from the front and from behind. Lift it by one of `LAMP_HEIGHTS`."""
LAMP_HEIGHTS = {"red": _BEAM_HEIGHT + 0.1, "amber": _BEAM_HEIGHT - 0.4, "green": _BEAM_HEIGHT - 0.9}
LAMP_COLOURS: dict[str, Colour] = {"red": (255, 36, 28), "amber": (255, 170, 20), "green": (40, 230, 110)}
LAMP_LETTERS = {"red": "ru", "amber": "yYuo", "green": "gGs"}
"""The letters of SUMO's at which each is lit. `u` is red with amber, and `s` a green arrow."""


class Heads(NamedTuple):
    positions: Floats
    """On the stop line, at road height."""
    headings: Floats
    letters: NDArray[np.intp]
    """Indices into a frame's signal letters."""


def heads(scene: m.Scene) -> Heads:
    positions = np.array([head.position for head in scene.signal_heads]).reshape(-1, 3) - scene.info.origin
    headings = np.array([head.heading for head in scene.signal_heads], np.float64)
    return Heads(positions, headings, np.array([head.index for head in scene.signal_heads], np.intp))


def signal_parts(scene: m.Scene) -> list[Part]:
    """The masts and the housings, with every lamp dark. No part is empty."""
    positions, headings, _ = heads(scene)
    housing = box((-0.15, 0.15), (-0.3, 0.3), (_BEAM_HEIGHT - 1.2, _BEAM_HEIGHT + 0.4))
    parts = [
        Part("masts", _masts(scene), (128, 134, 140)),
        Part("housings", housing.placed(positions, headings), (34, 36, 40)),
    ]
    return [part for part in parts if len(part.mesh.faces)]


def _masts(scene: m.Scene) -> Mesh:
    """A beam over each lane, and a pole at the kerb of each approach."""
    packed = b"".join(line.points for line in scene.stop_lines if line.kind == "signal")
    left, right = unpack_points(packed).reshape(-1, 2, 3).swapaxes(0, 1)
    kerb, inner = (left, right) if scene.info.lefthand else (right, left)
    widths = np.maximum(np.hypot(*(kerb - inner).T[:2]), 1e-6)
    outward = (kerb - inner) / widths[:, None]
    headings = np.arctan2(outward[:, 1], outward[:, 0])
    outermost = np.array([np.abs(inner - end).max(axis=1).min() > _MAX_STOP_LINE_GAP for end in kerb], bool)

    def beam(length: float) -> Mesh:
        return box((-length, 0), (-0.07, 0.07), (_BEAM_HEIGHT - 0.07, _BEAM_HEIGHT + 0.07))

    pole = merge([box((-0.1, 0.1), (-0.1, 0.1), (0, _BEAM_HEIGHT + 0.2)), beam(_POLE_CLEARANCE)])
    meshes = [pole.placed((kerb + outward * _POLE_CLEARANCE)[outermost], headings[outermost])]
    for width in np.unique(widths.round(1)):
        rows = widths.round(1) == width
        meshes.append(beam(width).placed(kerb[rows], headings[rows]))
    return merge(meshes)
