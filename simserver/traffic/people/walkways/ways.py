"""The lines along which people walk: sidewalks, verges, crossings, and their links at junctions."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from simserver.roads.network import Edge, Network, Shape
from simserver.traffic.people.walkways.road_surface import RoadSurface

FOOTWAY, VERGE, CROSSING, LINK, SHORTCUT = range(5)
"""The kinds of way. A SHORTCUT is a link that the network does not provide for, though it has crossings."""

VERGE_OFFSET, VERGE_WIDTH = 0.45, 1.3  # m from the edge of a road with no sidewalk to the middle of the strip
MIN_WIDTH, MAX_LINK_WIDTH = 0.8, 3.0  # m
MIN_STEP = 0.05  # m between the points of a way
HANDLE_SHARE = 0.36  # of a link's chord, for which it keeps the direction of each end
ABREAST_COSINE = 0.8  # between the directions of two ends, above which they lie across a road from each other
LEAD_IN = 1.0  # m into the junction at which such a road is crossed: ahead of those who wait at its line
STRAIGHT_BELOW = 1.5  # m of chord
SORTING_SETBACK = 3.0  # m back along its way at which an end's bearing from the junction is taken
_SHARES = np.linspace(0.0, 1.0, 5)[:, None]
_BEZIER = np.hstack([math.comb(3, k) * _SHARES**k * (1 - _SHARES) ** (3 - k) for k in range(4)])


class Way(NamedTuple):
    shape: Shape
    width: float
    kind: int
    start: int
    end: int
    """The numbers of the nodes at its ends."""
    source: int = -1
    """Its index in `Network.edges`, or of a crossing in `Network.crossings`. -1 if it has none."""


class _End(NamedTuple):
    """One end of a way, and the unit direction in which a person leaves the way there."""

    node: int
    point: tuple[float, float, float]
    dx: float
    dy: float
    width: float
    kind: int


def has_sidewalks(network: Network) -> bool:
    return bool(network.footways) or any(lane.walkable and not lane.access for lane in network.lanes)


def _without_repeats(shape: Shape) -> Shape:
    """At least two points, with no two in a row at one place."""
    rows = shape.tolist()
    kept = rows[:1]
    for row in rows[1:]:
        if math.dist(row[:2], kept[-1][:2]) >= MIN_STEP:
            kept.append(row)
    return np.array(kept if len(kept) > 1 else [kept[0], np.add(kept[0], (MIN_STEP, 0.0, 0.0))])


def _beside(shape: Shape, left: float) -> Shape:
    steps = np.diff(shape[:, :2], axis=0)
    steps /= np.hypot(*steps.T)[:, None]
    tangents = np.vstack([steps[:1], (steps[:-1] + steps[1:]) / 2, steps[-1:]])
    tangents /= np.maximum((tangents**2).sum(axis=1), 0.5)[:, None]  # a mitre, cut short at a sharp bend
    return _without_repeats(shape + left * np.c_[-tangents[:, 1], tangents[:, 0], np.zeros(len(shape))])


def _link_shape(a: _End, b: _End) -> Shape:
    chord, start, end = math.dist(a.point[:2], b.point[:2]), np.array(a.point), np.array(b.point)
    if chord < STRAIGHT_BELOW:
        return np.array([start, end])
    abreast = a.dx * b.dx + a.dy * b.dy > ABREAST_COSINE
    handle = LEAD_IN * (CROSSING not in (a.kind, b.kind)) if abreast else HANDLE_SHARE * chord
    points = np.array([start, start, end, end])
    points[1:3, :2] += (handle * a.dx, handle * a.dy), (handle * b.dx, handle * b.dy)
    return points if abreast else _BEZIER @ points


def _neighbours_around(ends: Sequence[_End]) -> list[tuple[_End, _End]]:
    """Each two ends that are next to each other on the way round a junction."""
    if len(ends) <= 3:
        return list(combinations(ends, 2))
    x, y = (sum(end.point[axis] for end in ends) / len(ends) for axis in (0, 1))

    def bearing(end: _End) -> float:
        east, north = end.point[0] - SORTING_SETBACK * end.dx, end.point[1] - SORTING_SETBACK * end.dy
        return math.atan2(north - y, east - x)

    ring = sorted(ends, key=bearing)
    return list(zip(ring, [*ring[1:], ring[0]], strict=True))


class Ways:
    """The ways of a network. Edges in `wanted` get one even if none of their lanes admits people."""

    def __init__(self, network: Network, wanted: Collection[int] = ()) -> None:
        self.ways: list[Way] = []
        self.nodes = 0
        self._network = network
        self.road = RoadSurface(network)
        lines = {
            index: line
            for index, edge in enumerate(network.edges)
            if (line := self._line_of(edge, index in wanted))
        }
        moved = self.road.moved_off([shape for shape, _, _ in lines.values()])
        of_edge = {
            index: self._add(shape, width, kind, index)
            if off is None
            else self._add(off, VERGE_WIDTH, kind, index)
            for (index, (shape, width, kind)), off in zip(lines.items(), moved, strict=True)
        }
        of_crossing = [self._add(c.shape, c.width, CROSSING, n) for n, c in enumerate(network.crossings)]
        of_footway = [self._add(footway.shape, footway.width, FOOTWAY) for footway in network.footways]
        area_of = self._join_areas(of_edge, of_crossing)
        crossed = {frozenset(area_of.get(end.node) for end in ends) for ends in of_crossing}
        self._join_junctions(of_edge, area_of, crossed)
        self.loose_footway_ends = [end.node for ends in of_footway for end in ends]
        self.loose_crossing_ends = [e.node for ends in of_crossing for e in ends if e.node not in area_of]
        """Nodes that are still to be joined to whatever is near."""

    def _add(self, shape: Shape, width: float, kind: int, source: int = -1) -> tuple[_End, _End]:
        shape, width, ends = _without_repeats(shape), max(width, MIN_WIDTH), []
        self.ways.append(Way(shape, width, kind, self.nodes, self.nodes + 1, source))
        for (x, y, z), inner in (shape[:2].tolist(), shape[:-3:-1].tolist()):
            length = math.hypot(x - inner[0], y - inner[1])
            direction = (x - inner[0]) / length, (y - inner[1]) / length
            ends.append(_End(self.nodes, (x, y, z), *direction, width, kind))
            self.nodes += 1
        return ends[0], ends[1]

    def _line_of(self, edge: Edge, is_wanted: bool) -> tuple[Shape, float, int] | None:
        """The shape, width and kind of an edge's way."""
        lanes = [self._network.lanes[lane] for lane in edge.lanes]
        for lane in lanes:
            if lane.walkable and not lane.access:
                return lane.shape, lane.width, FOOTWAY
        if not is_wanted and not any(lane.walkable for lane in lanes):
            return None
        left = (lanes[0].width / 2 + VERGE_OFFSET) * (1 if self._network.lefthand else -1)
        return _beside(_without_repeats(lanes[0].shape), left), VERGE_WIDTH, VERGE

    def _link(self, a: _End, b: _End, kind: int = LINK) -> None:
        width = min(a.width, b.width, MAX_LINK_WIDTH)
        self.ways.append(Way(_without_repeats(_link_shape(a, b)), width, kind, a.node, b.node))

    def _join_areas(
        self, of_edge: dict[int, tuple[_End, _End]], of_crossing: list[tuple[_End, _End]]
    ) -> dict[int, int]:
        """Link the ends that meet in each walking area. Returns the area of each of their nodes."""
        area_of: dict[int, int] = {}
        for number, area in enumerate(self._network.walking_areas):
            edges = [(self._network.lanes[lane].edge, at_end) for lane, at_end in area.lanes]
            ends = [of_edge[edge][at_end] for edge, at_end in dict.fromkeys(edges) if edge in of_edge]
            ends += [of_crossing[crossing][at_end] for crossing, at_end in dict.fromkeys(area.crossings)]
            area_of |= {end.node: number for end in ends}
            # Where people share the road, one area covers the whole junction.
            is_shared = any(end.kind == VERGE for end in ends)
            for a, b in _neighbours_around(ends) if is_shared else combinations(ends, 2):
                self._link(a, b)
        return area_of

    def _join_junctions(
        self,
        of_edge: dict[int, tuple[_End, _End]],
        area_of: dict[int, int],
        crossed: Collection[frozenset[int | None]],
    ) -> None:
        """Link the neighbours round each junction that no area joins, nor a crossing between two areas."""
        junctions: defaultdict[str, list[_End]] = defaultdict(list)
        for index, (start, end) in of_edge.items():
            junctions[self._network.edges[index].start].append(start)
            junctions[self._network.edges[index].end].append(end)
        junctions.pop("", None)
        for ends in junctions.values():
            for a, b in _neighbours_around(ends):
                areas = frozenset((area_of.get(a.node), area_of.get(b.node)))
                if None in areas:
                    self._link(a, b)
                elif len(areas) > 1 and areas not in crossed:
                    self._link(a, b, SHORTCUT if crossed else LINK)
