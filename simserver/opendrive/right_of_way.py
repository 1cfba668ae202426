"""Who yields to whom: by the file's priorities and signs, and otherwise by the shape of the junction."""

import heapq
import math
from collections import defaultdict
from enum import IntEnum
from itertools import combinations

import numpy as np
import shapely

from simserver.opendrive.edges import Movement, Streets
from simserver.opendrive.file.document import Document, SignKind
from simserver.roads.access import Access
from simserver.roads.curves.lane_lines import turn_between
from simserver.roads.polylines import Floats, arc_lengths
from simserver.sumo.files.warning_log import WarningLog

CONFLICT_DISTANCE = 2.0  # m between two paths at which their vehicles would touch
WAIT_CLEARANCE = 3.0  # m from oncoming traffic's path at which a turning vehicle waits
HEADROOM = 3.0  # m of height from which one path passes over another
ABREAST_ANGLE, ONCOMING_ANGLE = math.radians(20), math.radians(135)
MAX_RING_LENGTH = 500.0  # m round a roundabout
MIN_ROUNDNESS = 0.85  # 4π·area / perimeter²: 1 for a circle and 0.79 for a square


class Rank(IntEnum):
    SIGNED_MINOR = 0
    MINOR = 1
    MAJOR = 2
    SIGNED_MAJOR = 3
    LIGHT = 4


def assign_right_of_way(
    document: Document, streets: Streets, lefthand: bool, warning_log: WarningLog
) -> None:
    """Set each connection's `state`, `yields_to` and `wait`."""
    movements = streets.movements
    by_node = defaultdict(list)
    for index, movement in enumerate(movements):
        by_node[movement.node].append(index)
    priorities = {pair for junction in document.junctions.values() for pair in junction.priorities}
    rings = _Rings(streets, lefthand)
    for node, members in by_node.items():
        conflicts = _conflicts(streets, members)
        major = _major_edges(streets, [movements[index] for index in members], rings) if conflicts else set()
        ranks = {
            index: _rank(movements[index], _edge(streets, movements[index]) in major) for index in members
        }
        derived = False
        for a, b in conflicts:
            first = _stated_first(movements[a], movements[b], priorities)
            if first is None:
                derived |= {ranks[a], ranks[b]} == {Rank.MINOR, Rank.MAJOR}
                first = ranks[a] > ranks[b] if ranks[a] != ranks[b] else _goes_first(streets, a, b, lefthand)
            movements[b if first else a].connection.yields_to += (a if first else b,)
        if derived:
            warning_log.add(
                "Derived the right of way at {} junction(s) for which the file gives none.",
                f"junction {node}",
            )
        all_way = all(_has(movements[index], SignKind.STOP) for index in members) and bool(conflicts)
        for index in members:
            movement, connection = movements[index], movements[index].connection
            if _has(movement, SignKind.STOP):
                connection.state = "w" if all_way else "s"
            elif connection.yields_to:
                connection.state = "m"
            if ranks[index] >= Rank.MAJOR and connection.state == "m" and _crosses_over(movement, lefthand):
                connection.wait = _wait(movement, [movements[foe] for foe in connection.yields_to])


def _edge(streets: Streets, movement: Movement) -> int:
    return streets.lanes[movement.connection.start].edge


def _has(movement: Movement, kind: SignKind) -> bool:
    return any(sign.kind is kind for sign in movement.signs)


def _conflicts(streets: Streets, members: list[int]) -> list[tuple[int, int]]:
    """The pairs of movements from different lanes that cross or merge."""
    movements = [streets.movements[index] for index in members]
    lines = np.array([shapely.LineString(movement.path[:, :2]) for movement in movements])
    pairs = []
    for i, j in zip(*shapely.STRtree(lines).query(lines, "dwithin", CONFLICT_DISTANCE), strict=True):
        a, b = movements[i], movements[j]
        apart = max(a.path[:, 2].min() - b.path[:, 2].max(), b.path[:, 2].min() - a.path[:, 2].max())
        if i < j and a.connection.start != b.connection.start and apart < HEADROOM:
            abreast = (
                _edge(streets, a) == _edge(streets, b) and a.connection.direction == b.connection.direction
            )
            if not abreast or a.connection.end == b.connection.end:
                pairs.append((members[i], members[j]))
    return sorted(pairs)


def _rank(movement: Movement, is_major: bool) -> Rank:
    if _has(movement, SignKind.LIGHT):
        return Rank.LIGHT
    if _has(movement, SignKind.STOP) or _has(movement, SignKind.GIVE_WAY):
        return Rank.SIGNED_MINOR
    if _has(movement, SignKind.PRIORITY):
        return Rank.SIGNED_MAJOR
    return Rank.MAJOR if is_major else Rank.MINOR


def _stated_first(a: Movement, b: Movement, priorities: set[tuple[str, str]]) -> bool | None:
    """Whether the file's <priority> puts `a` before `b`. None if it does not say."""
    for one in sorted(a.roads - b.roads):
        for other in sorted(b.roads - a.roads):
            if (one, other) in priorities or (other, one) in priorities:
                return (one, other) in priorities
    return None


def _major_edges(streets: Streets, movements: list[Movement], rings: "_Rings") -> set[int]:
    """A roundabout's ring, or else the fastest, widest and straightest road through."""
    unsigned = [movement for movement in movements if _rank(movement, False) != Rank.SIGNED_MINOR]
    headings = {_edge(streets, movement): movement.heading for movement in unsigned}
    if circulating := set(filter(rings.includes, headings)):
        return circulating

    def weight(edge: int) -> tuple[float, int, float]:
        lanes = [streets.lanes[lane] for lane in streets.edges[edge].lanes]
        turn = min(abs(movement.turn) for movement in unsigned if _edge(streets, movement) == edge)
        for_cars = [lane.speed for lane in lanes if Access.PASSENGER in lane.access]
        return round(max(for_cars, default=0.0)), len(for_cars), -turn

    def preference(edges: tuple[int, ...]) -> tuple[float, ...]:
        return (*np.max([weight(edge) for edge in edges], axis=0)[:2], len(edges), weight(edges[0])[2])

    pairs = combinations(headings, 2)
    opposed = [(a, b) for a, b in pairs if abs(turn_between(headings[a], headings[b])) > ONCOMING_ANGLE]
    through = [(edge,) for edge in headings if -weight(edge)[2] < 2 * ABREAST_ANGLE]
    return set(max([*opposed, *through] or [(edge,) for edge in headings], key=preference, default=()))


def _crosses_over(movement: Movement, lefthand: bool) -> bool:
    """Whether it turns across the oncoming traffic."""
    return movement.connection.direction in ("trR" if lefthand else "tlL")


def _goes_first(streets: Streets, first: int, second: int, lefthand: bool) -> bool:
    """Among equals: turning gives way, and then whoever has the other on the kerb side."""
    a, b = streets.movements[first], streets.movements[second]
    angle = turn_between(a.heading, b.heading)
    if (a.connection.direction == "t") != (b.connection.direction == "t"):
        return b.connection.direction == "t"
    if ABREAST_ANGLE < abs(angle) < ONCOMING_ANGLE:
        return (angle < 0) != lefthand

    def manoeuvre(movement: Movement) -> tuple[bool, bool, float]:
        dx, dy = (movement.path[-1] - movement.path[0])[:2]
        shift = abs(dy * math.cos(movement.heading) - dx * math.sin(movement.heading))
        return _crosses_over(movement, lefthand), movement.connection.direction != "s", shift

    return manoeuvre(a) <= manoeuvre(b)


def _wait(movement: Movement, foes: list[Movement]) -> float | None:
    """Metres along a turn to where it first comes near the oncoming traffic that it gives way to."""
    oncoming = [foe for foe in foes if abs(turn_between(movement.heading, foe.heading)) > ONCOMING_ANGLE]
    shape = movement.connection.shape
    if not oncoming or not len(shape):
        return None
    paths = shapely.MultiLineString([foe.path[:, :2] for foe in oncoming])
    near = np.flatnonzero(shapely.dwithin(paths, shapely.points(shape[:, :2]), WAIT_CLEARANCE))
    return float(arc_lengths(shape)[near[0]]) if len(near) and near[0] > 0 else None


class _Rings:
    """Recognises roundabouts: short, round loops of one-way edges, driven with the island on the offside."""

    def __init__(self, streets: Streets, lefthand: bool) -> None:
        self._streets, self._lefthand = streets, lefthand
        self._onward = defaultdict(list)
        for movement in streets.movements:
            if self._is_one_way(movement.connection.end) and self._is_one_way(movement.connection.start):
                self._onward[_edge(streets, movement)].append(movement)

    def _is_one_way(self, lane: int) -> bool:
        section = self._streets.pieces[lane][0].slice.section
        return len({id > 0 for id, other in section.lanes.items() if Access.PASSENGER in other.access}) == 1

    def includes(self, edge: int) -> bool:
        loop = self._shortest_loop(edge)
        if loop is None:
            return False
        x, y = (loop - loop[0])[:, :2].T
        area = float(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2 * (-1 if self._lefthand else 1)
        return bool(4 * math.pi * area > MIN_ROUNDNESS * arc_lengths(loop)[-1] ** 2)

    def _shortest_loop(self, start: int) -> Floats | None:
        heap: list[tuple[float, int, int, list[Floats]]] = [(0.0, 0, start, [])]
        seen, pushed = set(), 0
        while heap and heap[0][0] < MAX_RING_LENGTH:
            length, _, edge, parts = heapq.heappop(heap)
            if edge == start and parts:
                return np.concatenate(parts)
            for movement in self._onward[edge] if edge not in seen else ():
                lane, pushed = self._streets.lanes[movement.connection.end], pushed + 1
                further = length + float(arc_lengths(movement.path)[-1]) + lane.length
                heapq.heappush(heap, (further, pushed, lane.edge, [*parts, movement.path, lane.shape]))
            seen.add(edge)
        return None
