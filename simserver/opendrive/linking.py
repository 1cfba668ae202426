"""Links each piece of lane to those that follow it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

from simserver.opendrive.file.document import Document, JunctionRecord, Road, RoadLink
from simserver.opendrive.pieces import SAME_PLACE, Piece, Slice, Stretch
from simserver.roads.curves.exact import Joint
from simserver.sumo.files.warning_log import WarningLog

MAX_STEP = 8.0  # m sideways or up between two linked lanes
MAX_GAP = 30.0  # m between them, along the road
TOUCHING = 0.5  # m within which a lane runs on into another

Pair = tuple[Piece, Piece]


class End(NamedTuple):
    slice: Slice
    is_last: bool
    """It is the end with the greater s."""


class _Contact(NamedTuple):
    """Two ends that meet, and the ids of the lanes that the file joins there."""

    one: End
    other: End
    lanes: list[tuple[int, int]]


def link_pieces(
    document: Document, slices: dict[str, list[Slice]], stretches: list[Stretch], warning_log: WarningLog
) -> None:
    """`slices` holds each road's, in order."""
    leaving: defaultdict[End, list[Piece]] = defaultdict(list)
    entering: defaultdict[End, list[Piece]] = defaultdict(list)
    for stretch in stretches:
        leaving[End(stretch.slice, stretch.forward)] += stretch.pieces
        entering[End(stretch.slice, not stretch.forward)] += stretch.pieces
    listed: defaultdict[tuple[End, End], set[tuple[int, int]]] = defaultdict(set)
    for one, other, lanes in _Contacts(document, slices, warning_log):
        listed[one, other].update(lanes)
        listed[other, one].update((b, a) for a, b in lanes)
    unlisted = []
    for (start, end), ids in listed.items():
        pairs = list(product(leaving[start], entering[end]))
        touching = [pair for pair in pairs if _touch(*pair)]
        wanted = [(first, second) for first, second in pairs if (first.lane.id, second.lane.id) in ids]
        if start.slice.road.junction is None and end.slice.road.junction is None:
            wanted = _straightened(wanted, touching)
        unlisted += touching
        for first, second in wanted:
            if _can_join(first, second):
                link_pair(first, second)
            else:
                warning_log.add(
                    "Ignored {} link(s) between lanes that do not meet.",
                    f"{first.slice.road.place} lane {first.lane.id} to road {second.slice.road.id!r}",
                )
    for first, second in [(a, b) for a, b in unlisted if not (a.after or b.before)]:
        link_pair(first, second)


def _touch(first: Piece, second: Piece) -> bool:
    """Whether one runs straight on into the other, with room for a vehicle."""
    one, other = first.band, second.band
    apart = math.dist(one.left[-1], other.left[0]) + math.dist(one.right[-1], other.right[0])
    return apart < 2 * TOUCHING and one.widths[-1] > TOUCHING and bool(first.lane.access & second.lane.access)


def _straightened(listed: list[Pair], touching: list[Pair]) -> list[Pair]:
    """Where a road's lanes run straight on, so does its traffic: some writers link them across each other."""
    firsts, seconds = {first for first, _ in touching}, {second for _, second in touching}
    steps = [(first, second) for first, second in listed if first not in firsts or second not in seconds]
    return touching + steps if listed else []


def link_pair(first: Piece, second: Piece) -> None:
    if second not in first.after:
        first.after.append(second)
        second.before.append(first)


def _can_join(first: Piece, second: Piece) -> bool:
    if not (first.slice.spans and second.slice.spans):
        return math.dist(first.band.centre[-1], second.band.centre[0]) < MAX_STEP
    joint = Joint.between(first.band.centre[-3:], second.band.centre[:3])
    return joint.along < MAX_GAP and math.hypot(*joint.step) < MAX_STEP


class _Contacts:
    def __init__(self, document: Document, slices: dict[str, list[Slice]], warning_log: WarningLog) -> None:
        self._document, self._slices, self._warning_log = document, slices, warning_log

    def __iter__(self) -> Iterator[_Contact]:
        for road in self._document.roads.values():
            yield from self._within(road)
            for is_last, link in ((False, road.predecessor), (True, road.successor)):
                if link and not link.to_junction:
                    yield from self._to_road(road, is_last, link)
        for junction in self._document.junctions.values():
            yield from self._of_junction(junction)

    def _within(self, road: Road) -> Iterator[_Contact]:
        for first, second in pairwise(self._slices[road.id]):
            one, other = End(first, True), End(second, False)
            if first.section is second.section:
                yield _Contact(one, other, [(id, id) for id in first.section.lanes])
            else:
                yield _Contact(one, other, _listed(one) + [(b, a) for a, b in _listed(other)])

    def _to_road(self, road: Road, is_last: bool, link: RoadLink) -> Iterator[_Contact]:
        if self._exists(link.id, road.place):
            one = self._end(road.id, is_last)
            others = [self._end_at(link.id, link.contact, one)] if link.s is None else self._ends_at(link)
            yield from (_Contact(one, other, _listed(one)) for other in others)

    def _of_junction(self, junction: JunctionRecord) -> Iterator[_Contact]:
        for row in junction.connections:
            if self._exists(row.incoming, row.place) and self._exists(row.onward, row.place):
                incoming = self._document.roads[row.incoming]
                links = (False, incoming.predecessor), (True, incoming.successor)
                own = [last for last, link in links if link and link.to_junction and link.id == junction.id]
                ends = [self._end(row.incoming, last) for last in own or (False, True)]
                pairs = [(end, self._end_at(row.onward, row.contact, end)) for end in ends]
                one, other = min(pairs, key=lambda pair: _distance(*pair))
                onward = self._document.roads[row.onward]
                link = onward.successor if other.is_last else onward.predecessor
                if link and link.id == row.incoming and link.s is not None:
                    yield from (_Contact(end, other, row.lanes) for end in self._ends_at(link))
                else:
                    yield _Contact(one, other, row.lanes)

    def _exists(self, road: str, place: str) -> bool:
        if road not in self._slices:
            self._warning_log.add(
                "Ignored {} link(s) to a road that is not in the file.", f"{place} to {road!r}"
            )
        return road in self._slices

    def _end(self, road: str, is_last: bool) -> End:
        return End(self._slices[road][-1 if is_last else 0], is_last)

    def _end_at(self, road: str, contact: str, meeting: End) -> End:
        """The end of a road that a contact point names, or with none the nearer."""
        ends = [self._end(road, last) for last in ((contact == "end",) if contact else (False, True))]
        return min(ends, key=lambda end: math.inf if end == meeting else _distance(end, meeting))

    def _ends_at(self, link: RoadLink) -> list[End]:
        """Those on either side of a place in the middle of a road."""
        ends = [
            (abs(s - (link.s or 0.0)), End(part, s == part.end))
            for part in self._slices[link.id]
            for s in (part.start, part.end)
        ]
        nearest = min(distance for distance, _ in ends)
        return [end for distance, end in ends if distance < nearest + SAME_PLACE / 2]


def _listed(end: End) -> list[tuple[int, int]]:
    lanes = end.slice.section.lanes.values()
    return [(lane.id, id) for lane in lanes for id in (lane.successors if end.is_last else lane.predecessors)]


def _distance(one: End, other: End) -> float:
    return math.dist(*(end.slice.bands[0].left[-1 if end.is_last else 0] for end in (one, other)))
