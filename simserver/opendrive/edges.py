"""Joins stretches into edges, and finds the movements between them."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from simserver.opendrive.file.document import Sign, SignKind
from simserver.opendrive.pieces import Piece, Stretch
from simserver.opendrive.stop_lines import SIGN_REACH
from simserver.roads.access import NOBODY, Access
from simserver.roads.curves.exact import joined
from simserver.roads.network import Connection, Edge, Lane
from simserver.roads.polylines import Floats, arc_lengths
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.permissions import all_but

Chain = list[Stretch]
"""Stretches whose lanes run on into each other, one for one: an edge."""
_Place = str | tuple[str, float]
"""A junction's id, or a road's and an s."""

TOWN_SPEED = 50 / 3.6  # m/s, on a road with no limit and of no type below
DEFAULT_SPEEDS = {
    "motorway": 120 / 3.6,
    "rural": 90 / 3.6,
    "townexpressway": 80 / 3.6,
    "lowspeed": 30 / 3.6,
    "townprivate": 30 / 3.6,
    "bicycle": 20 / 3.6,
    "townplaystreet": 10 / 3.6,
    "pedestrian": 10 / 3.6,
}
MIN_EDGE_LENGTH = 12.0  # m: a shorter edge within a road becomes part of the connections across it
MIN_APPROACH_LENGTH = 3.0  # m: likewise before a junction, where that moves the stop line back
PRIORITY_SIGN_REACH = 100.0  # m before a junction
MAX_U_TURN_WIDTH = 15.0  # m, on to another road; a wider one is a loop
STRAIGHT_ANGLE, HALF_TURN_ANGLE, U_TURN_ANGLE = map(math.radians, (30, 55, 140))


@dataclass(eq=False)
class Movement:
    """A connection, with what the file says of it."""

    connection: Connection
    path: Floats
    """Its shape, from the end of one lane to the start of the next."""
    node: str
    roads: set[str]
    """The ids of the roads that it leaves and runs along."""
    junctions: set[str]
    signs: list[Sign]
    heading: float
    """Radians, as it leaves its lane."""
    turn: float
    """Radians to the left."""


@dataclass(eq=False)
class Streets:
    edges: list[Edge]
    lanes: list[Lane]
    pieces: list[list[Piece]]
    """Those of each lane."""
    movements: list[Movement]


def build_streets(stretches: list[Stretch], lefthand: bool, warning_log: WarningLog) -> Streets:
    chains = _without_short(list(_chains([stretch for stretch in stretches if not stretch.internal])))
    streets = Streets([], [], [], [])
    for name, chain in zip(_names(chains), chains, strict=True):
        first = len(streets.lanes)
        for rank, own in enumerate(zip(*(stretch.pieces for stretch in chain), strict=True)):
            streets.pieces.append(list(own))
            streets.lanes.append(_lane(f"{name}_{rank}", len(streets.edges), list(own)))
        streets.edges.append(Edge(name, range(first, len(streets.lanes)), "", ""))
        if any(piece.speed is None for piece in chain[0].pieces):
            kind = "Took the speed limit of {} edge(s) from the type of road, as the file gives none."
            warning_log.add(kind, f"edge {name}, at {streets.lanes[-1].speed * 3.6:.0f} km/h")
    starts = {pieces[0]: lane for lane, pieces in enumerate(streets.pieces)}
    for lane, pieces in enumerate(streets.pieces):
        for via, reached in _ways(pieces[-1]):
            if reached in starts and (movement := _movement(streets, lane, via, starts[reached])):
                streets.movements.append(movement)
    _name_nodes(streets, chains)
    _ban_changes(streets, lefthand)
    return streets


def _limit(piece: Piece) -> float:
    """m/s. A road of no type is a motorway if it has a hard shoulder."""
    if piece.speed:
        return piece.speed
    slice = piece.slice
    types = [type.name for type in slice.road.types if type.s <= (slice.start + slice.end) / 2]
    has_shoulder = any(lane.type == "stop" for lane in slice.section.lanes.values())
    return DEFAULT_SPEEDS.get(types[-1] if types else "motorway" * has_shoulder, TOWN_SPEED)


def _continuation(stretch: Stretch) -> Stretch | None:
    """The stretch that follows with nothing changed."""
    if stretch.halts or not stretch.pieces[0].after:
        return None
    following = stretch.pieces[0].after[0].stretch
    if following.internal or len(following.pieces) != len(stretch.pieces):
        return None
    for a, b in zip(stretch.pieces, following.pieces, strict=True):
        if a.after != [b] or b.before != [a] or a.lane.access != b.lane.access or _limit(a) != _limit(b):
            return None
    return following


def _chains(stretches: list[Stretch]) -> Iterator[Chain]:
    following = {stretch: _continuation(stretch) for stretch in stretches}
    continued, seen = set(following.values()), set()
    for first in sorted(stretches, key=lambda stretch: stretch in continued):  # then only rings are left
        chain: Chain = []
        stretch: Stretch | None = first
        while stretch is not None and stretch not in seen:
            seen.add(stretch)
            chain.append(stretch)
            stretch = following[stretch]
        if len(chain) > 1 and stretch is first:  # a route round a ring needs two edges
            yield from (chain[: len(chain) // 2], chain[len(chain) // 2 :])
        elif chain:
            yield chain


def _length(chain: Chain) -> float:
    return sum(stretch.pieces[0].length for stretch in chain)


def _without_short(chains: list[Chain]) -> list[Chain]:
    """The chains that stay edges. The others become internal."""
    for chain in sorted(chains, key=_length):
        if not any(stretch.slice.spans for stretch in chain) or _length(chain) < _min_length(chain):
            for stretch in chain:
                stretch.internal = True
    return [chain for chain in chains if not chain[0].internal]


def _min_length(chain: Chain) -> float:
    """The length (m) below which a chain is better as a part of connections."""
    first, last = chain[0].pieces, chain[-1].pieces
    if chain[-1].halts or not all(piece.before for piece in first) or not all(piece.after for piece in last):
        return 0.0
    before = [earlier.stretch for piece in first for earlier in piece.before]
    after = [later.stretch for piece in last for later in piece.after]
    leaves, enters = (any(s.slice.road.junction is not None for s in side) for side in (before, after))
    if leaves and enters:
        return 0.0
    if enters and all(stretch.halts for stretch in before):
        return SIGN_REACH
    return MIN_APPROACH_LENGTH if enters or any(s.internal for s in before + after) else MIN_EDGE_LENGTH


def _names(chains: list[Chain]) -> Iterator[str]:
    """The id of the first road, after a minus for its right side. Further edges of a side get #1, #2…"""
    taken: set[str] = set()
    counts: Counter[str] = Counter()
    for chain in chains:
        name = stem = "-" * (chain[0].pieces[0].lane.id < 0) + chain[0].slice.road.id
        while name in taken:
            counts[stem] += 1
            name = f"{stem}#{counts[stem]}"
        taken.add(name)
        yield name


def _lane(name: str, edge: int, pieces: list[Piece]) -> Lane:
    speed = _limit(pieces[0])
    shape = joined([line for piece in pieces for line in piece.lines], speed)
    width = float(np.median(np.concatenate([piece.band.widths for piece in pieces])))
    return Lane(name, edge, shape, float(arc_lengths(shape)[-1]), width, speed, pieces[0].lane.access)


def _ways(start: Piece) -> Iterator[tuple[list[Piece], Piece]]:
    """Each piece of an edge that can come next, after the shortest run of internal pieces to it."""
    order, seen = count(), set()
    heap: list[tuple[float, int, list[Piece], Piece]] = [(0.0, next(order), [], p) for p in start.after]
    while heap:
        length, _, via, piece = heapq.heappop(heap)
        if piece in seen:
            continue
        seen.add(piece)
        if not piece.stretch.internal:
            yield via, piece
            continue
        for later in piece.after:
            heapq.heappush(heap, (length + piece.length, next(order), [*via, piece], later))


def _heading(start: Floats, end: Floats) -> float:
    return math.atan2(end[1] - start[1], end[0] - start[0])


def _movement(streets: Streets, start: int, via: list[Piece], end: int) -> Movement | None:
    first, last = streets.lanes[start], streets.lanes[end]
    access = first.access & last.access
    for piece in via:
        access &= piece.lane.access
    if not access & ~Access.IGNORING:
        return None
    speed = min((piece.speed for piece in via if piece.speed), default=min(first.speed, last.speed))
    lines = [line for piece in via for line in piece.lines]
    shape = joined(lines, speed) if lines else np.empty((0, 3))
    heading = _heading(*first.shape[-2:])
    steps = np.diff(shape, axis=0)
    headings = np.unwrap([heading, *np.arctan2(steps[:, 1], steps[:, 0]), _heading(*last.shape[:2])])
    turn, leaving = float(headings[-1] - heading), streets.pieces[start][-1].slice.road
    junctions = {piece.slice.road.junction for piece in via if piece.slice.road.junction is not None}
    apart = math.dist(first.shape[-1], last.shape[0])
    comes_back = apart < MAX_U_TURN_WIDTH or leaving is streets.pieces[end][0].slice.road
    direction = _direction(turn, comes_back) if junctions else "s"
    return Movement(
        connection=Connection(start, end, shape, speed, access, direction, "M", keep_clear=bool(junctions)),
        path=np.vstack([first.shape[-1], shape, last.shape[0]]),
        node="",
        roads={leaving.id, *(piece.slice.road.id for piece in via)},
        junctions=junctions,
        signs=[*_signs_at_end(streets.pieces[start]), *(sign for piece in via for sign in piece.signs)],
        heading=heading,
        turn=turn,
    )


def _direction(turn: float, comes_back: bool) -> str:
    if abs(turn) < STRAIGHT_ANGLE:
        return "s"
    if abs(turn) > U_TURN_ANGLE and comes_back:
        return "t"
    letter = "l" if turn > 0 else "r"
    return letter.upper() if abs(turn) < HALF_TURN_ANGLE else letter


def _signs_at_end(pieces: list[Piece]) -> Iterator[Sign]:
    yield from pieces[-1].signs
    distance = 0.0
    for later, piece in pairwise(reversed(pieces)):
        distance += later.length
        if distance < PRIORITY_SIGN_REACH:
            yield from (sign for sign in piece.signs if sign.kind in (SignKind.GIVE_WAY, SignKind.PRIORITY))


def _name_nodes(streets: Streets, chains: list[Chain]) -> None:
    """Give one name to all the ends of edges that meet, in both directions: their junction's, if any."""

    def place(stretch: Stretch, is_exit: bool) -> _Place:
        road, is_last = stretch.slice.road, stretch.forward == is_exit
        s = stretch.slice.end if is_last else stretch.slice.start
        link = (road.successor if is_last else road.predecessor) if s in (0.0, road.length) else None
        return link.id if link and link.to_junction else (road.id, s)

    ends = [(place(chain[0], False), place(chain[-1], True)) for chain in chains]
    nodes = DisjointSet(key for pair in ends for key in pair)
    for movement in streets.movements:
        start, end = (
            streets.lanes[lane].edge for lane in (movement.connection.start, movement.connection.end)
        )
        for key in (ends[end][0], *sorted(movement.junctions)):
            nodes.add(key)
            nodes.merge(ends[start][1], key)
    names: dict[_Place, str] = {}
    for key in sorted(nodes, key=lambda key: not isinstance(key, str)):
        names.setdefault(nodes[key], key if isinstance(key, str) else f"{key[0]}@{key[1]:.2f}")
    for edge, (entry, exit) in zip(streets.edges, ends, strict=True):
        edge.start, edge.end = names[nodes[entry]], names[nodes[exit]]
    for movement in streets.movements:
        movement.node = streets.edges[streets.lanes[movement.connection.start].edge].end


def _ban_changes(streets: Streets, lefthand: bool) -> None:
    """Forbid crossing a line that is solid all along an edge, unless some turn can be reached only so."""
    exits: list[set[int]] = [set() for _ in streets.lanes]
    for movement in streets.movements:
        exits[movement.connection.start].add(streets.lanes[movement.connection.end].edge)
    for edge in streets.edges:
        for a, b in pairwise(edge.lanes):
            if exits[a] == exits[b] and all(map(_is_solid_between, streets.pieces[a], streets.pieces[b])):
                right, left = (b, a) if lefthand else (a, b)
                same = streets.lanes[a].access == streets.lanes[b].access
                streets.lanes[right].no_left = streets.lanes[left].no_right = all_but("") if same else NOBODY


def _is_solid_between(one: Piece, other: Piece) -> bool:
    inner, slice = min(one.lane, other.lane, key=lambda lane: abs(lane.id)), one.slice
    marks = inner.marks if one.lane.id * other.lane.id > 0 else slice.section.centre_marks
    earlier = [mark for mark in marks if mark.s <= slice.start][-1:]
    within = [mark for mark in marks if slice.start < mark.s < slice.end]
    return bool(earlier) and all(mark.forbids_change for mark in earlier + within)
