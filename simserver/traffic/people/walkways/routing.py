"""Walking routes: the cheapest way between two places, by A* over the segments."""

import heapq
import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import kernel
from simserver.jit.signatures import Matrix
from simserver.roads.polylines import Floats
from simserver.roads.ragged import Ints
from simserver.roads.tracks import Table
from simserver.traffic.demand.persons import OnEdge, Point, Spot
from simserver.traffic.people.tables import SEGMENT, UNMARKED, Routes
from simserver.traffic.people.walkways.graph import Walkways, points_on, segments_between

MAX_GAP = 50.0  # m between unconnected ways, across which a person walks straight
ON_WAY = 0.3  # m beyond a way's edge within which a point is on it
MIN_PART = 0.01  # m of a segment that are worth a leg


class Route(NamedTuple):
    first: int
    last: int
    """Indices into `Routes.legs`."""
    length: float


class _Place(NamedTuple):
    segment: int
    along: float


class _Search(NamedTuple):
    """The graph, and by node what a search has found. `costs` are infinite between searches."""

    segments: Annotated[Table, SEGMENT]
    nodes: Matrix
    first_out: Ints
    outgoing: Ints
    costs: Floats
    reached_by: Ints


@kernel
def _cheapest(search: _Search, starts: Ints, start_costs: Floats, goals: Ints, goal_costs: Floats) -> Ints:
    """The start node that is taken, the segments from it, and the goal node. A goal must be in reach."""
    segments, nodes, first_out, outgoing, costs, reached_by = search
    queue, seen = [(0.0, starts[0])], [starts[0]]
    for n in range(len(starts)):
        costs[starts[n]], reached_by[starts[n]] = min(costs[starts[n]], start_costs[n]), -1
        heapq.heappush(queue, (0.0, starts[n]))
        seen.append(starts[n])
    best, least = goals[0], math.inf
    while queue:
        estimate, node = heapq.heappop(queue)
        if estimate >= least:
            break
        for n in range(len(goals)):
            if node == goals[n] and costs[node] + goal_costs[n] < least:
                best, least = node, costs[node] + goal_costs[n]
        for at in range(first_out[node], first_out[node + 1]):
            segment = segments[outgoing[at]]
            end, cost, rest = np.int64(segment.end), costs[node] + segment.cost, math.inf
            if cost < costs[end]:
                costs[end], reached_by[end] = cost, outgoing[at]
                for goal in goals:
                    rest = min(
                        rest, math.hypot(nodes[goal, 0] - nodes[end, 0], nodes[goal, 1] - nodes[end, 1])
                    )
                heapq.heappush(queue, (cost + rest, end))
                seen.append(end)
    found, node = [best], best
    while reached_by[node] >= 0:
        found.append(reached_by[node])
        node = np.int64(segments[reached_by[node]].start)
    found.append(node)
    for each in seen:
        costs[each] = math.inf
    path = np.empty(len(found), np.int64)
    for n in range(len(found)):
        path[n] = found[len(found) - 1 - n]
    return path


def _with_rows(table: Table, used: int, rows: Table) -> Table:
    """A table with rows written after its first `used`: the same one, if they fit."""
    if used + len(rows) > len(table):
        table = np.concatenate(
            [table[:used], np.zeros(used // 2 + len(rows), table.dtype)], dtype=table.dtype
        )
    table[used : used + len(rows)] = rows
    return table


class Router:
    """Finds routes and keeps them. Where a route lies in the tables affects no result."""

    def __init__(self, walkways: Walkways) -> None:
        self.walkways = walkways
        segments, nodes = walkways.segments, walkways.nodes
        self.routes = Routes(segments, np.zeros(1, np.int32))
        self._segments, self._legs = len(segments), 0  # rows in use
        outgoing = np.argsort(segments["start"], kind="stable")
        first_out = np.searchsorted(segments["start"][outgoing], np.arange(len(nodes) + 1))
        found = np.full(len(nodes), np.inf), np.zeros(len(nodes), np.int64)
        self._search = _Search(segments, nodes, first_out, outgoing, *found)
        self._known: dict[object, Route | None] = {}
        self._places: dict[Spot, _Place] = {}

    def point(self, spot: Spot) -> Point:
        return self._point(self._place(spot)) if isinstance(spot, OnEdge) else spot

    def route(self, start: Spot, goal: Spot, via: Sequence[int] = ()) -> Route | None:
        """From one spot to another, along each edge of `via` in turn. None if no way leads there."""
        if (key := (start, goal, via)) not in self._known:
            if not len(self.walkways.segments):
                return self.straight(self.point(start), self.point(goal))
            legs = self._legs_between(start, goal, via)
            self._known[key] = None if legs is None else self._keep(legs)
        return self._known[key]

    def straight(self, start: Point, goal: Point) -> Route:
        """From one point to another, whatever lies between."""
        if (route := self._known.get(key := (start, goal))) is None:
            route = self._known[key] = self._keep([self._open(start, goal)])
        return route

    def along_way(self, spot: Spot) -> Route:
        """One leg: the segment that a spot is on."""
        if not isinstance(spot, OnEdge):
            return self.straight(spot, spot)
        if (route := self._known.get(segment := self._place(spot).segment)) is None:
            route = self._known[segment] = self._keep([segment])
        return route

    def line(self, route: Route) -> tuple[Floats, Table]:
        """A route's points, as rows of x, y and z, and the SEGMENT from each to the next."""
        segments = self.routes.segments[self.routes.legs[route.first : route.last + 1]]
        return np.vstack(
            [points_on(segments, 0.0), points_on(segments[-1:], segments["length"][-1])]
        ), segments

    def _keep(self, legs: list[int]) -> Route:
        first, rows = self._legs, np.array(legs, np.int32)
        self.routes = Routes(self.routes.segments, _with_rows(self.routes.legs, first, rows))
        self._legs += len(legs)
        return Route(first, self._legs - 1, float(self.routes.segments["length"][rows].sum()))

    def _add(self, row: Table) -> int:
        self.routes = Routes(_with_rows(self.routes.segments, self._segments, row), self.routes.legs)
        self._segments += 1
        return self._segments - 1

    def _open(self, start: Point, end: Point, may_cross: bool = True) -> int:
        """A new segment that is on no way, and has no width."""
        row = segments_between(np.array([start]), np.array([end]))
        row["crossing"] = UNMARKED if may_cross else -1
        return self._add(row)

    def _part(self, segment: int, start: float, end: float) -> list[int]:
        """A new segment, if any is needed: some metres of one, or of its reverse where `end` is the less."""
        if abs(end - start) < MIN_PART:
            return []
        if end < start:
            length = float(self.walkways.segments["length"][segment])
            segment, start, end = segment ^ 1, length - start, length - end
        row = self.walkways.segments[segment : segment + 1].copy()
        row["x"], row["y"], row["z"] = self._point(_Place(segment, start))
        row["length"] = end - start
        return [self._add(row)]

    def _point(self, place: _Place) -> Point:
        x, y, z, ux, uy, grade, *_ = self.walkways.segments[place.segment].item()
        return x + ux * place.along, y + uy * place.along, z + grade * place.along

    def _place(self, spot: Spot) -> _Place:
        if spot not in self._places:
            if isinstance(spot, OnEdge):
                rows = self.walkways.of_edge[spot.edge]
                lengths = self.walkways.segments["length"][rows.start : rows.stop : 2].tolist()
                ends = list(accumulate(lengths))
                at = next(n for n, end in enumerate(ends) if end >= spot.share * ends[-1])
                along = lengths[at] - (ends[at] - spot.share * ends[-1])
                self._places[spot] = _Place(rows[at], max(along, 0.0))
            else:
                self._places[spot] = _Place(*self.walkways.nearest(*spot))
        return self._places[spot]

    def _legs_between(self, start: Spot, goal: Spot, via: Sequence[int]) -> list[int] | None:
        first, last = self._place(start), self._place(goal)
        legs = self._off_way(start, first, False)
        if first.segment == last.segment and not via:
            legs += self._part(first.segment, first.along, last.along)
        else:
            ends, passes = self._ends(first), self._directions(first, via, last)
            for rows in [*passes, None]:
                targets = self._ends(last) if rows is None else {self._node(rows[0], "start"): (0.0, 0.0)}
                if (found := self._connect(ends, targets)) is None:
                    return None
                left_by, middle, reached = found
                if not passes or rows is passes[0]:
                    legs += self._part(first.segment, first.along, ends[left_by][1])
                legs += middle
                if rows is None:
                    legs += self._part(last.segment, targets[reached][1], last.along)
                else:
                    legs += rows
                    ends = {self._node(rows[-1], "end"): (0.0, 0.0)}
        return legs + self._off_way(goal, last, True) or [self._open(self._point(first), self._point(last))]

    def _off_way(self, spot: Spot, place: _Place, is_goal: bool) -> list[int]:
        """The leg between a point and its place on a way, if that is needed to reach it."""
        if isinstance(spot, OnEdge):
            return []
        on_way = self._point(place)
        apart = math.dist(spot[:2], on_way[:2]) - self.walkways.segments["half_width"][place.segment]
        if is_goal:
            return [self._open(on_way, spot, apart > ON_WAY)]
        return [self._open(spot, on_way)] if apart > ON_WAY else []

    def _node(self, segment: int, which: str) -> int:
        return int(self.walkways.segments[which][segment])

    def _ends(self, place: _Place) -> dict[int, tuple[float, float]]:
        """For the node at each end of a place's segment: how far it is, and its own metres along."""
        length = float(self.walkways.segments["length"][place.segment])
        start, end = self._node(place.segment, "start"), self._node(place.segment, "end")
        return {start: (place.along, 0.0), end: (length - place.along, length)}

    def _directions(self, first: _Place, via: Sequence[int], last: _Place) -> list[list[int]]:
        """The segments of each edge, in the directions that leave the shortest gaps between the edges."""
        nodes = self.walkways.nodes
        options: list[tuple[float, Sequence[float], list[list[int]]]] = [(0.0, self._point(first), [])]
        for edge in via:
            forwards = list(self.walkways.of_edge[edge])
            earlier, options = options, []
            for rows in (forwards, [row ^ 1 for row in reversed(forwards)]):
                entry = nodes[self._node(rows[0], "start")].tolist()
                gaps, passes = min((gaps + math.dist(at, entry), passes) for gaps, at, passes in earlier)
                options.append((gaps, nodes[self._node(rows[-1], "end")].tolist(), [*passes, rows]))
        return min((gaps + math.dist(at, self._point(last)), passes) for gaps, at, passes in options)[1]

    def _connect(
        self, starts: dict[int, tuple[float, float]], goals: dict[int, tuple[float, float]]
    ) -> tuple[int, list[int], int] | None:
        """The cheapest segments from one of some nodes to one of some others, and those two nodes."""
        components, nodes = self.walkways.components, self.walkways.nodes
        if components[next(iter(starts))] != components[next(iter(goals))]:
            gap, start, goal = min((math.dist(nodes[a], nodes[b]), a, b) for a in starts for b in goals)
            if gap > MAX_GAP:
                return None
            return start, [self._open(tuple(nodes[start]), tuple(nodes[goal]))], goal
        arrays: list[NDArray[np.generic]] = []
        for ends in (starts, goals):
            arrays += np.array(list(ends), np.int64), np.array([cost for cost, _ in ends.values()])
        start, *middle, goal = _cheapest(self._search, *arrays).tolist()  # type: ignore[arg-type]
        return start, middle, goal
