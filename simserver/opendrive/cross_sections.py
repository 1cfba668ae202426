"""Where a road's lanes lie in space: its widths and borders, laid on its elevation and lateral profile."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simserver.opendrive.file.document import Road, Section
from simserver.roads.polylines import Floats

SAMPLE_STEP = 0.5  # m along the reference line
MIN_SPAN = 0.01  # m: records that start closer together than this start at one place
MIN_LENGTH = 1e-4  # m: a shorter piece of road has no shape
_INSIDE = 1e-7  # m from the end of a span, at which its own records still apply


class Band(NamedTuple):
    """A lane's borders, as rows of x, y and z in the order of s, and its width (m) at each."""

    right: Floats
    left: Floats
    widths: Floats

    @property
    def centre(self) -> Floats:
        return (self.right + self.left) / 2


def sample_positions(road: Road, section: Section, start: float, end: float) -> list[Floats]:
    """The s of the samples between two places, in spans within which every lane is a smooth curve."""
    breaks = [*road.line.starts, *road.lane_offset.starts, *(mark.s for mark in section.centre_marks)]
    for lane in section.lanes.values():
        breaks += [*lane.width.starts, *lane.border.starts, *(mark.s for mark in lane.marks)]
    spans = list(pairwise([start, *sorted({s for s in breaks if start < s < end}), end]))
    kept = [(a, b) for a, b in spans if b - a >= MIN_SPAN] or [max(spans, key=lambda span: span[1] - span[0])]
    return [
        np.linspace(a + _INSIDE, b - _INSIDE, max(math.ceil((b - a) / SAMPLE_STEP), 2) + 1)
        for a, b in kept
        if b - a >= MIN_LENGTH
    ]


def lane_limits(road: Road, section: Section, s: Floats) -> dict[int, tuple[Floats, Floats]]:
    """The t (m) of each lane's inner and outer border, from the centre outwards on each side."""
    limits, centre = {}, road.lane_offset(s)
    for side in (1, -1):
        inner = centre
        for id in sorted((id for id in section.lanes if id * side > 0), key=abs):
            lane = section.lanes[id]
            if lane.border and not lane.width:
                # Some writers give a right lane's border as a distance, with no sign.
                unsigned = side < 0 and (lane.border.rows[:, 1] >= 0).all() and not centre.any()
                width = side * (lane.border(s) * (-1 if unsigned else 1) - inner)
            else:
                width = lane.width(s)
            outer = inner + side * np.maximum(width, 0.0)
            limits[id], inner = (inner, outer), outer
    return limits


class Surface:
    """A road's surface at some values of s."""

    def __init__(self, road: Road, s: Floats) -> None:
        self._road, self._s = road, s
        self._origins, self.tangents = road.line(s)
        self._elevation, self._roll = road.elevation(s), road.superelevation(s)

    def at(self, t: Floats) -> Floats:
        """Rows of x, y and z. t is measured on the banked surface."""
        plan = self._origins + 1j * self.tangents * t * np.cos(self._roll)
        z = self._elevation + t * np.sin(self._roll)
        for side, crossfall in self._road.crossfall.items():
            if crossfall:
                z = z - np.maximum(side * t, 0.0) * np.tan(crossfall(self._s))
        if self._road.shapes:
            z = z + self._shape_height(t)
        return np.column_stack([plan.real, plan.imag, z])

    def _shape_height(self, t: Floats) -> Floats:
        shapes = self._road.shapes
        place = np.interp(self._s, [s for s, _ in shapes], np.arange(len(shapes)))
        height = np.zeros(len(t))
        for index in range(math.floor(place.min()), math.ceil(place.max()) + 1):
            height += np.maximum(1 - np.abs(place - index), 0.0) * shapes[index][1](t)
        return height


def bands(road: Road, section: Section, s: Floats) -> dict[int, Band]:
    """Each lane of a section, by id. The centre lane is there too, with no width."""
    surface = Surface(road, s)
    centre = surface.at(road.lane_offset(s))
    found, reached = {0: Band(centre, centre, np.zeros(len(s)))}, {True: centre, False: centre}
    for id, (inner_t, outer_t) in lane_limits(road, section, s).items():
        lane, inner = section.lanes[id], reached[id > 0].copy()
        outer = surface.at(outer_t)
        outer[:, 2] = inner[:, 2] + (0.0 if lane.level else outer[:, 2] - surface.at(inner_t)[:, 2])
        reached[id > 0] = outer.copy()
        inner[:, 2] += lane.inner_height(s)
        outer[:, 2] += lane.outer_height(s)
        widths = np.abs(outer_t - inner_t)
        found[id] = Band(inner, outer, widths) if id > 0 else Band(outer, inner, widths)
    return found
