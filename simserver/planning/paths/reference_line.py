"""Reference lines: points along lanes and links, with smooth lane changes, through given anchors.

A leg is an index into a route's edges. A track is a lane, or a link across a junction.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.numerics.types import Floats
from simserver.roads.tracks import Table
from simserver.traffic.dynamics.forces import SHIFT_CURVATURE_FACTOR
from simserver.traffic.placement import straight_route
from simserver.traffic.scripted.trajectory import LANE_MATCH

POINT_SPACING = 0.5  # m
ANCHOR_OVERSHOOT = 0.3  # m by which an anchor may lie behind and still count as reached

# The length of a sideways shift.
MIN_SHIFT_LENGTH = 4.0  # m
MIN_SHIFT_FACTOR = 7.0  # √m: a shift of d metres takes at least this times √d
MIN_LANE_CHANGE_LENGTH = 7.0  # m for one lane, and times √n for n lanes
SETTLING_LENGTH_TIMES_SLOPE = 5.0  # m, at which easing out of a slope swings about a metre wide
MIN_SETTLING_LIMIT = 10.0  # m
SLOPE_EPSILON = 1e-9

# Placing a lane change.
LANE_END_MARGIN = 1.0  # m at either end of a lane that a change keeps out of
STRAIGHTENING_LENGTH = 6.0  # m after a lane change in which the body lines up
MID_CHANGE_MIN_SHARE = 0.01  # of the move still to go at a goal, above which the change passes through it
MID_CHANGE_MAX_SHARE = 0.6  # and below which
EASE_SAMPLES = np.linspace(0.0, 1.0, 101)  # for inverting `minimum_jerk`

# What other drivers see of a lane change.
LEAVING_OVERLAP = 0.15  # lanes short of the new centre beyond which the body is still in the old lane
ENTERING_SHARE = 0.1  # of the change's length, after which the body is in the next lane
INDICATOR_SHARE = 0.7  # of the change's length, for which the indicator is on

# Choosing on which leg to change lanes. A change of one lane costs 1.
NOMINAL_LANE_WIDTH = 3.2  # m
LEG_TIE_BREAK = 0.01  # cost a leg, which favours early or late changes
NEUTRAL_LATENESS = 0.6  # that favours neither
INFEASIBLE = math.inf

# The run-out past the last anchor.
JUNCTION_CLEARANCE = 2.0  # m by which a vehicle that stands at the end is clear of the junction behind
EXIT_CHANGE_LENGTH = 12.0  # m, plus the vehicle's length, left for each lane change that the route needs
EXIT_CHANGE_MARGIN = 10.0  # m left besides
MIN_RUN_OUT_SHARE = 0.6  # of the run-out that must fit before those changes, or else the route is diverted
MIN_RUN_OUT_STATION = 8.0  # m along a lane before which it does not end for them
DEAD_END_RUN = 2.0  # m, at least, on a lane that leads nowhere
NO_ROUTE_TIME = 1e9  # s that a link counts for if the destination cannot be reached from it


class Anchor(NamedTuple):
    """A place that a reference line goes through. A link has the leg of the lane before it."""

    leg: int
    track: int
    s: float
    d: float = 0.0
    """The goal's offset to the left of it, in metres."""
    spans_gap: bool = False
    """The lane change to it takes the whole distance from the previous anchor."""


class LaneChangeStyle(NamedTuple):
    """How lane changes are sized and placed."""

    speed: float
    """m/s."""
    lateral_acceleration: float
    """The peak lateral acceleration at that speed, m/s²."""
    lateness: float
    """0 is as soon as possible, 1 as late."""
    stops_at_goal: bool = False
    """The vehicle leaves its goals at a crawl, so it can be back in lane in a few metres."""

    def shift_length(self, move: float) -> float:
        """The metres of road that a sideways move of `move` metres takes."""
        return max(
            self.speed * math.sqrt(SHIFT_CURVATURE_FACTOR * abs(move) / self.lateral_acceleration),
            MIN_SHIFT_FACTOR * math.sqrt(abs(move)),
            MIN_SHIFT_LENGTH,
        )


class ReferenceLine(NamedTuple):
    """A polyline along the lanes or through way-points, before it is fitted to the goals."""

    points: Floats
    """(n, 3), about POINT_SPACING apart."""
    lane_matches: Table
    """A LANE_MATCH for each point."""
    route: tuple[int, ...]
    """Its edges. Empty for a way-point path."""
    lane_changes: int

    @property
    def length(self) -> float:
        return float(np.hypot(*np.diff(self.points[:, :2], axis=0).T).sum())


def minimum_jerk(u: Floats) -> Floats:
    """The minimum-jerk quintic from 0 to 1."""
    return u * u * u * (10 + u * (6 * u - 15))


def settling_limit(slope: float) -> float:
    """The most metres over which a sideways slope may fade, so that it swings no more than a metre wide."""
    return max(SETTLING_LENGTH_TIMES_SLOPE / max(abs(slope), SLOPE_EPSILON), MIN_SETTLING_LIMIT)


def route_order(context: PlanningContext, anchor: Anchor) -> tuple[int, bool, float]:
    """The key that sorts anchors along a route."""
    return anchor.leg, context.is_link[anchor.track], anchor.s / context.length[anchor.track]


class ReferenceLineBuilder:
    """Builds a reference line piece by piece. `at` is its end so far."""

    def __init__(
        self,
        context: PlanningContext,
        ego: EgoState,
        route: Sequence[int],
        start: Anchor,
        style: LaneChangeStyle,
    ) -> None:
        self._context, self._ego, self._style = context, ego, style
        self.route, self.at, self.lane_changes = list(route), start, 0
        self._points: list[Floats] = []
        self._lane_matches: list[Table] = []

    def _add(self, points: Floats, track: object, s: Floats, settled: bool) -> Table:
        lane_matches = np.zeros(len(points), LANE_MATCH)
        lane_matches["track"], lane_matches["s"], lane_matches["leg"] = track, s, self.at.leg
        lane_matches["beside"], lane_matches["settled"] = -1, settled
        self._points.append(points)
        self._lane_matches.append(lane_matches)
        return lane_matches

    def _run_to(self, end: float) -> None:
        """Follow the current track up to s = `end`."""
        at = self.at
        if end > at.s:
            count = max(round((end - at.s) / POINT_SPACING), 1)
            s = at.s + (end - at.s) / count * np.arange(count)
            self._add(self._context.roads.frames(at.track, s)[:, :3], at.track, s, True)
            self.at = Anchor(at.leg, at.track, end)

    def _abreast(self, track: int, s: float, other: int) -> tuple[float, float]:
        """The s on another lane that is abreast of a place, and how far to the left that lane is."""
        place = self._context.roads.to_frenet(other, *self._context.roads.to_cartesian(track, s)[:2])
        return place.s, -place.d

    def _change_to(self, anchor: Anchor) -> bool:
        """Change to an anchor's lane by its s; or through its goal, if that is short of the lane's centre."""
        roads, own, lane, spans_gap = self._context.roads, self.at.track, anchor.track, anchor.spans_gap
        last, move = self._abreast(lane, anchor.s, own)
        first = max(self.at.s, min(LANE_END_MARGIN, last))
        lanes, side = abs(lane - own), -int(math.copysign(1, move))
        longest, straightening = self._style.shift_length(move), STRAIGHTENING_LENGTH
        if MID_CHANGE_MIN_SHARE < anchor.d / move < MID_CHANGE_MAX_SHARE and self._style.lateness == 1:
            at_goal = float(np.interp(1 - anchor.d / move, minimum_jerk(EASE_SAMPLES), EASE_SAMPLES))
            after = (1 - at_goal) * min(longest, (last - first) / at_goal)
            last, straightening = min(last + after, self._context.length[own] - LANE_END_MARGIN), 0.0
        length = last - first if spans_gap else min(longest, last - first)
        if length < MIN_LANE_CHANGE_LENGTH * math.sqrt(lanes):
            return False
        spare = max(last - first - length - straightening, 0.0)
        self._run_to(first + self._style.lateness * spare)
        start, end = (self._abreast(own, s, lane)[0] for s in (self.at.s, self.at.s + length))
        u = np.arange(count := round(length / POINT_SPACING)) / count
        s_own, s_new, share = self.at.s + u * length, start + u * (end - start), minimum_jerk(u)
        points = roads.frames(own, s_own)[:, :3]
        points += share[:, None] * (roads.frames(lane, s_new)[:, :3] - points)
        across, step = share * lanes, 1 if lane > own else -1
        nearest = np.rint(across).astype(int)
        lane_matches = self._add(
            points, own + step * nearest, s_own + nearest / lanes * (s_new - s_own), False
        )
        leaving = (across - nearest < -LEAVING_OVERLAP) & (nearest > 0)
        entering = (across >= nearest) & (nearest < lanes) & (u > ENTERING_SHARE)
        lane_matches["beside"] = np.where(
            leaving | entering, lane_matches["track"] + step * (2 * entering - 1), -1
        )
        lane_matches["indicator"] = side * (u < INDICATOR_SHARE)
        self.at, self.lane_changes = Anchor(self.at.leg, lane, end), self.lane_changes + lanes
        return True

    def _enter(self, link: int) -> bool:
        """Go to the start of a link, changing to its lane if need be. False if there is no room."""
        lane = self._context.before[link]
        end = self._context.length[lane]
        if self.at.track != lane and not self._change_to(Anchor(self.at.leg, lane, end - LANE_END_MARGIN)):
            return False
        self._run_to(end)
        self.at = Anchor(self.at.leg, link, max(self.at.s - end, 0.0))
        return True

    def _leave_link(self) -> None:
        link = self.at.track
        self._run_to(self._context.length[link])
        self.at = Anchor(self.at.leg + 1, self._context.after[link], self.at.s - self._context.length[link])

    def _change_cost(self, start: int, end: int, room: float, leg: int) -> float:
        """The cost of changing from lane `start` to lane `end` within `room` metres."""
        if start == end:
            return 0.0
        lanes = abs(end - start)
        if room - 2 * LANE_END_MARGIN < MIN_LANE_CHANGE_LENGTH * math.sqrt(lanes):
            return INFEASIBLE
        squeeze = max(self._style.shift_length(NOMINAL_LANE_WIDTH * lanes) / room, 1.0)
        return lanes + squeeze**2 + LEG_TIE_BREAK * leg * (NEUTRAL_LATENESS - self._style.lateness)

    def _links_to(self, anchor: Anchor) -> list[int] | None:
        """The links to an anchor's leg with the fewest and roomiest lane changes."""
        context, access = self._context, self._ego.access
        best: dict[int, tuple[float, list[int]]] = {self.at.track: (0.0, [])}
        for leg in range(self.at.leg, anchor.leg):
            reached: dict[int, tuple[float, list[int]]] = {}
            for lane in context.lanes_of(self.route[leg]):
                room = context.length[lane] - (self.at.s if leg == self.at.leg else 0.0)
                cost, links = min(
                    (so_far + self._change_cost(own, lane, room, leg), taken)
                    for own, (so_far, taken) in best.items()
                )
                for link in context.links_of(lane, access):
                    after = context.after[link]
                    total = cost + context.penalty[link]
                    if (
                        context.edge[after] == self.route[leg + 1]
                        and total < reached.get(after, (INFEASIBLE,))[0]
                    ):
                        reached[after] = total, [*links, link]
            if not (best := reached):
                return None
        lane = context.before[anchor.track] if context.is_link[anchor.track] else anchor.track
        room = context.length[lane] if context.is_link[anchor.track] else anchor.s
        room -= self.at.s if anchor.leg == self.at.leg else 0.0
        cost, links = min(
            (so_far + self._change_cost(own, lane, room, anchor.leg), taken)
            for own, (so_far, taken) in best.items()
        )
        return links if cost < INFEASIBLE else None

    def go_to(self, anchor: Anchor) -> bool:
        """Extend the line to an anchor. False if it lies behind, or a lane change has no room."""
        is_link = self._context.is_link
        if (anchor.leg, anchor.track) != self.at[:2]:
            if is_link[self.at.track]:
                self._leave_link()
            links = self._links_to(anchor) if anchor.leg >= self.at.leg else None
            if links is None:
                return False
            for link in links:
                if not self._enter(link):
                    return False
                self._leave_link()
            if anchor.track != self.at.track and not is_link[anchor.track]:
                if not self._change_to(anchor):
                    return False
                self._run_to(anchor.s)
                return True
            if anchor.track != self.at.track and not self._enter(anchor.track):
                return False
        self._run_to(anchor.s)
        return self.at.s < anchor.s + ANCHOR_OVERSHOOT

    def _divert(self) -> int | None:
        """Change the route to go on from this lane, and return the link that it takes."""
        context, access = self._context, self._ego.access
        router, found = context.roads.router(access), []
        for link in context.links_of(self.at.track, access):
            edge = context.edge[context.after[link]]
            quickest = router.quickest(edge, self.route[-1])
            onward = (
                (edge, *quickest[0])
                if quickest
                else straight_route(context.roads, context.after[link], access)
            )
            found.append((quickest[1] if quickest else NO_ROUTE_TIME, link, onward))
        if not found:
            return None
        _, link, onward = min(found)
        self.route[self.at.leg + 1 :] = onward
        return link

    def _leaves_map(self, edge: int) -> bool:
        """Whether the only way on from an edge is to turn round."""
        context, roads = self._context, self._context.roads
        links = (link for lane in context.lanes_of(edge) for link in context.links_of(lane, self._ego.access))
        return all(roads.network.connections[roads.tracks["lane"][link]].direction == "t" for link in links)

    def run_out(self, distance: float) -> None:
        """Go on for `distance` metres without changing lane, and then to where a vehicle could stand."""
        context, car = self._context, self._ego.car
        lane_end = self._ego.lane_end
        left = distance
        while True:
            if context.is_link[self.at.track]:
                left -= context.length[self.at.track] - self.at.s
                self._leave_link()
            lane, end = self.at.track, float(lane_end[car["size"], self.at.track])
            wanted = max(self.at.s + left, float(car["rear"] + car["trail"]) + JUNCTION_CLEARANCE)
            if wanted <= end or self.at.leg == len(self.route) - 1:
                return self._run_to(wanted + POINT_SPACING)
            with context.sim.lock:
                leg = context.sim.route_tables.legs(self.route, car, lane_end) + self.at.leg
                routed = context.sim.route_tables.routed
            option = routed.options[routed.legs["options"][leg] + context.roads.tracks["rank"][lane]]
            link: int | None = int(option["link"])
            if option["link"] < 0:
                last_change = (
                    end
                    - abs(int(option["goal"]) - lane)
                    * (EXIT_CHANGE_LENGTH + float(car["front"] + car["rear"]))
                    - EXIT_CHANGE_MARGIN
                )
                if (
                    distance - left + last_change - self.at.s > MIN_RUN_OUT_SHARE * distance
                    and last_change > max(self.at.s, MIN_RUN_OUT_STATION)
                ):
                    return self._run_to(last_change)
                link = self._divert()
            if link is None:
                if self._leaves_map(context.edge[lane]):
                    del self.route[self.at.leg + 1 :]
                    return self._run_to(wanted + POINT_SPACING)
                return self._run_to(max(end, self.at.s + DEAD_END_RUN))
            left -= context.length[lane] - self.at.s
            self._enter(link)

    def finish(self) -> ReferenceLine:
        lane_matches = np.concatenate([part.view(np.uint8) for part in self._lane_matches]).view(LANE_MATCH)
        return ReferenceLine(np.concatenate(self._points), lane_matches, tuple(self.route), self.lane_changes)


def build_reference_line(
    context: PlanningContext,
    ego: EgoState,
    route: Sequence[int],
    anchors: Sequence[Anchor],
    style: LaneChangeStyle,
    run_out: float,
) -> ReferenceLine | None:
    """The reference line from the first anchor through the others, and on for `run_out` metres."""
    builder = ReferenceLineBuilder(context, ego, route, anchors[0], style)
    if not all(builder.go_to(anchor) for anchor in anchors[1:]):
        return None
    builder.run_out(run_out)
    return builder.finish()
