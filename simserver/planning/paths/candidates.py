"""Candidate paths through a vehicle's goals, the closest to its own driving first."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import chain, tee

import numpy as np

from simserver.planning.budget import PATH_SAMPLE_WORK, PATH_WORK
from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.paths import off_lane
from simserver.planning.paths.fitting import CandidatePath, GoalPoint, path_through
from simserver.planning.paths.passing import Swerve, oncoming_swerve
from simserver.planning.paths.reference_line import (
    Anchor,
    LaneChangeStyle,
    ReferenceLine,
    build_reference_line,
    route_order,
)
from simserver.planning.paths.routing import (
    AnchoredRoute,
    Goal,
    natural_changes,
    natural_route,
    routes_to,
    start_anchor,
)
from simserver.planning.rollout import NO_ROWS
from simserver.roads.tracks import Table

# The speed for which lane changes are sized.
MIN_SIZING_SPEED = 3.0  # m/s
SIZING_LIMIT_SHARE = 0.7  # of the speed limit, when there is no goal to set the pace
PEAK_TO_MEAN_SPEED = 1.15  # times the mean speed that the goals call for
MAX_MEAN_SPEED = 45.0  # m/s
JUNCTION_ALLOWANCE = 10.0  # m for each junction, in the distance behind that mean
MIN_TRAVEL_TIME = 0.1  # s, likewise
CRAWLING_GOAL_SPEED = 3  # m/s at the last goal, below which it counts as a stop

# How far a path runs on past its last goal: a fixed length, a cruise and a stop.
RUN_OUT_SPEED_FACTOR = 1.3  # times the sizing speed
MIN_RUN_OUT = 35.0  # m
RUN_OUT_TIME = 2  # s
RUN_OUT_TWICE_BRAKING = 5  # m/s², the 2b of v² / 2b

# Finding goals on a reference line.
ON_LEAD_IN = 3.6  # m from a way-point path within which a goal is on it
FIRST_PASS_TOLERANCE = 0.5  # m by which an earlier pass may be further from the goal than the nearest
FIRST_PASS_POINTS = 16  # points of that pass among which the nearest is taken
OTHER_LEG_PENALTY = 2.0  # m added to the distance of points on a neighbouring leg
JOIN_EXTRA_OFFSET = 1.0  # m added to the gap between a lead-in and the lanes, when sizing the blend

# Alternatives to the first path.
URGENT_LATERAL_ACCELERATION = 2.2  # m/s² in a lane change that has to be over soon
MAX_FREESPACE_DISTANCE = 200.0  # m to a goal that is worth a free-space search
MAX_EXTRA_OFFSET = 1.0  # m more off the lane centres than the first route, summed over the goals
LANE_CHANGE_TIMINGS = (
    (0.5, None),
    (0.0, URGENT_LATERAL_ACCELERATION),
    (1.0, URGENT_LATERAL_ACCELERATION),
    (0.3, URGENT_LATERAL_ACCELERATION),
    (0.7, URGENT_LATERAL_ACCELERATION),
)
"""Other (lateness, lateral acceleration) pairs for the lane changes that the goals call for."""
OVERTAKE_SPANS = ((0.2, 0.8), (0.35, 0.82), (0.45, 0.55), (0.15, 0.5), (0.6, 0.85))
"""Shares of the distance to the last goal between which the vehicle keeps to a neighbouring lane."""

# Quasi-random lane changes.
MAX_SAMPLED_PATHS = 30
DRAWS_PER_SAMPLED_PATH = 8  # many draws name a lane that does not exist
SAMPLED_SHARE_START, SAMPLED_SHARE_RANGE = 0.12, 0.76  # of the distance to the last goal
SAMPLED_LANE_REACH, SAMPLED_LANE_RANGE = 2.2, 4.4  # lanes to one side, and to both, before rounding


class PathCandidates:
    """The candidate paths of one vehicle. Each is built when it is first asked for."""

    def __init__(
        self,
        context: PlanningContext,
        ego: EgoState,
        goals: Sequence[Goal],
        rows: Table = NO_ROWS,
        lead_in: ReferenceLine | None = None,
    ) -> None:
        """`rows` are the ego's BODY_LOG rows from its tick on. `lead_in` is a path to drive first."""
        self._context, self._ego, self._goals, self._lead_in = context, ego, goals, lead_in
        self._rows = rows
        self._route, self._start = natural_route(context, ego, rows), start_anchor(context, ego)
        self._natural_changes = [] if lead_in else natural_changes(context, self._route, rows)
        self._on_lead_in = self._goal_indices_on(lead_in) if lead_in else []
        self._first: tuple[AnchoredRoute, CandidatePath] | None = None
        self._passes: dict[tuple[float, float], CandidatePath | None] = {}
        lists = self._route_paths(), self._variant_paths(), self._sampled_paths()
        self._routes, self._variants, self._sampled = (tee(paths, 1)[0] for paths in lists)

    def first(self) -> CandidatePath | None:
        return next(self.routes(), None)

    def routes(self) -> Iterator[CandidatePath]:
        """A path or two for each route to the goals, along the lanes or the user's way-points."""
        return copy(self._routes)

    def variants(self) -> Iterator[CandidatePath]:
        """The first path with its lane changes timed otherwise, and with a pass in each lane beside it."""
        return copy(self._variants)

    def nominal(self) -> Iterator[CandidatePath]:
        return chain(self.routes(), self.variants())

    def sampled(self) -> Iterator[CandidatePath]:
        """Paths with quasi-random lane changes, for threading between vehicles with plans of their own."""
        return copy(self._sampled)

    def by_oncoming_lane(self, spans: Iterable[tuple[float, float]]) -> Iterator[CandidatePath]:
        """The first path, but in the oncoming lane over each span of it (s in m) where that is possible."""
        for span in spans if self._first and not self._lead_in else ():
            if span not in self._passes:
                self._passes[span] = self._passing(span)
            if path := self._passes[span]:
                yield path

    def _passing(self, span: tuple[float, float]) -> CandidatePath | None:
        assert self._first is not None
        routed, plain = self._first
        stations, style = plain.goal_stations, self._style(routed, 1.0, URGENT_LATERAL_ACCELERATION)
        after = bisect_left(stations, span[1])
        if after == len(stations):
            return None
        room = stations[after - 1] if after else 0.0, stations[after]
        swerve = oncoming_swerve(self._context, plain.line, style, span, room)
        return swerve and self._build(routed, style, swerve=swerve)

    @cached_property
    def swinging_out(self) -> list[CandidatePath]:
        """The path that keeps to the vehicle's route and swings out to goals beside it, in any lane."""
        if self._lead_in or not self._goals:
            return []
        routes = routes_to(self._context, self._ego, self._route, self._start, self._goals, swing_out=True)
        paths = (self._build(r, self._style(r, 1.0, URGENT_LATERAL_ACCELERATION)) for r in routes[:1])
        return [replace(path, breaks_rules_from=0.0) for path in paths if path]

    @cached_property
    def across_lanes(self) -> list[CandidatePath]:
        """The path that reaches the first goal through free space, turning where no lane does."""
        context, ego = self._context, self._ego
        if self._lead_in or not self._goals:
            return []
        goal, place = self._goals[0], self._goals[0].places[0]
        too_far = math.hypot(goal.x - ego.car["x"], goal.y - ego.car["y"]) >= MAX_FREESPACE_DISTANCE
        if too_far or not context.access[place.track] & ego.access:
            return []
        heading = None if context.is_link[place.track] else context.heading(place)
        heading, point = heading if goal.heading is None else goal.heading, (goal.x, goal.y, place.z)
        across = off_lane.through_waypoints(context, ego, [point], heading, off_lane.MAX_GOAL_NODES)
        if across is None or off_lane.loops_back(across):
            return []
        path = PathCandidates(context, ego, self._goals, self._rows, across).first()
        return [replace(path, breaks_rules_from=0.0)] if path else []

    def _goal_indices_on(self, reference: ReferenceLine) -> list[int]:
        """For each of the leading goals that lie on a reference line, the index of its nearest point."""
        found, first = [], 0
        for goal in self._goals:
            distance = np.hypot(*(reference.points[first:, :2] - (goal.x, goal.y)).T)
            near = np.flatnonzero(distance < min(ON_LEAD_IN, distance.min() + FIRST_PASS_TOLERANCE))
            if not len(near):
                break
            first += int(near[0] + distance[near[0] : near[0] + FIRST_PASS_POINTS].argmin())
            found.append(first)
        return found

    def _style(
        self, routed: AnchoredRoute, lateness: float, lateral_acceleration: float | None = None
    ) -> LaneChangeStyle:
        """Size lane changes for the speed that the goals call for."""
        context, ego, last = self._context, self._ego, routed.anchors[-1]
        lateral_acceleration = lateral_acceleration or float(
            context.sim.model().params["lateral_acceleration"][0]
        )
        speed = max(
            float(ego.car["speed"]), SIZING_LIMIT_SHARE * float(context.roads.tracks["speed"][last.track])
        )
        if self._goals:
            lanes = (
                context.lanes_of(edge)[0] for edge in routed.route[: last.leg + context.is_link[last.track]]
            )
            distance = (
                sum(context.length[lane] + JUNCTION_ALLOWANCE for lane in lanes)
                + last.s
                - routed.anchors[0].s
            )
            moving = (
                self._goals[-1].time
                - context.sim.time_of(ego.tick)
                - sum(goal.hold for goal in self._goals[:-1])
            )
            mean = min(distance / max(moving, MIN_TRAVEL_TIME), MAX_MEAN_SPEED)
            speed = max(
                PEAK_TO_MEAN_SPEED * mean,
                0.5 * (mean + float(ego.car["speed"])),
                self._goals[-1].speed or 0.0,
            )
        stops_at_goal = any(map(_is_stop, self._goals[-1:]))
        return LaneChangeStyle(max(speed, MIN_SIZING_SPEED), lateral_acceleration, lateness, stops_at_goal)

    def _build(
        self,
        routed: AnchoredRoute,
        style: LaneChangeStyle,
        extra: Iterable[Anchor] = (),
        loose: Iterable[Anchor] = (),
        swerve: Swerve | None = None,
    ) -> CandidatePath | None:
        """The path through a route's anchors and some `extra` ones.

        `loose` anchors do not shape the reference line: they only say where on it to look for their goals.
        """
        context, ego = self._context, self._ego
        context.meter.charge(PATH_WORK)
        kept = [anchor for anchor in routed.anchors[1:] if anchor not in loose]
        anchors = [
            routed.anchors[0],
            *(sorted([*kept, *extra], key=lambda anchor: route_order(context, anchor)) if extra else kept),
        ]
        fastest = max(RUN_OUT_SPEED_FACTOR * style.speed, float(ego.car["speed"]))
        reference = build_reference_line(
            context,
            ego,
            routed.route,
            anchors,
            style,
            MIN_RUN_OUT + RUN_OUT_TIME * fastest + fastest**2 / RUN_OUT_TWICE_BRAKING,
        )
        if reference is None:
            return None
        near, lane_matches, first = [], reference.lane_matches, 0
        for anchor, goal in zip(routed.anchors[1:], self._goals[len(self._on_lead_in) :], strict=True):
            around = np.flatnonzero(np.abs(lane_matches["leg"][first:] - anchor.leg) <= 1) + first
            distance = np.hypot(*(reference.points[around, :2] - (goal.x, goal.y)).T)
            distance += OTHER_LEG_PENALTY * (lane_matches["leg"][around] != anchor.leg)
            near.append(first := int(around[distance.argmin()]) if len(around) else first)
        free_from = 0
        if self._lead_in:
            free_from = len(self._lead_in.points) - 1
            gap = math.dist(self._lead_in.points[-1], reference.points[0])
            reference = off_lane.join_to_lanes(
                self._lead_in, reference, style.shift_length(gap + JOIN_EXTRA_OFFSET)
            )
        near = [*self._on_lead_in, *(index + free_from for index in near)]
        goal_points = [
            GoalPoint(goal.x, goal.y, index, _is_stop(goal), goal.heading)
            for goal, index in zip(self._goals, near, strict=True)
        ]
        context.meter.charge(PATH_SAMPLE_WORK * len(reference.points))
        return path_through(context, ego, reference, goal_points, style, free_from, swerve)

    def _with_natural_changes(self, routed: AnchoredRoute) -> CandidatePath | None:
        """The path that keeps the lane changes of the vehicle's own rollout, where it made them."""
        context, extra, loose = self._context, [], []
        for start, end in self._natural_changes:
            if routed.route[: start.leg + 1] != self._route[: start.leg + 1]:
                break
            if route_order(context, start) > route_order(context, routed.anchors[-1]):
                break
            within = [
                p
                for p in routed.anchors[1:]
                if route_order(context, start) <= route_order(context, p) <= route_order(context, end)
            ]
            if all(anchor.track in (start.track, end.track) for anchor in within):
                extra += [start, end]
                loose += within
        return self._build(routed, self._style(routed, 1.0), extra, loose) if extra else None

    def _via_other_lanes(
        self, shares: Sequence[float], across: Sequence[int], lateness: float
    ) -> CandidatePath | None:
        """The first path, moved `across` lanes at some `shares` of the distance to the last goal."""
        if self._first is None or not self._goals:
            return None
        context, (routed, plain), anchors = self._context, self._first, []
        lane_matches = plain.line.lane_matches[
            plain.line.stations.searchsorted(np.array(shares) * plain.goal_stations[-1])
        ]
        for lane_match, step in zip(lane_matches, across, strict=True):
            own, lane = int(lane_match["track"]), int(lane_match["track"]) + step
            if (
                lane_match["leg"] < 0
                or context.is_link[own]
                or lane not in context.lanes_of(context.edge[own])
            ):
                return None
            if not context.access[lane] & self._ego.access:
                return None
            anchors.append(Anchor(int(lane_match["leg"]), lane, float(lane_match["s"])))
        return self._build(routed, self._style(routed, lateness, URGENT_LATERAL_ACCELERATION), anchors)

    def _sampled_paths(self) -> Iterator[CandidatePath]:
        """One or two lane changes a path, spread evenly over places and lanes by a Kronecker sequence."""
        found = 0
        for n in range(1, DRAWS_PER_SAMPLED_PATH * MAX_SAMPLED_PATHS):
            first, second, lane, other, lateness = (n * np.sqrt([2, 3, 5, 7, 11])) % 1
            shares = sorted(
                (
                    SAMPLED_SHARE_START + SAMPLED_SHARE_RANGE * first,
                    SAMPLED_SHARE_START + SAMPLED_SHARE_RANGE * second,
                )
            )[: 1 + n % 2]
            across = [
                round(SAMPLED_LANE_RANGE * lane - SAMPLED_LANE_REACH),
                round(SAMPLED_LANE_RANGE * other - SAMPLED_LANE_REACH),
            ][: len(shares)]
            if found < MAX_SAMPLED_PATHS and (path := self._via_other_lanes(shares, across, float(lateness))):
                found += 1
                yield path

    def _route_paths(self) -> Iterator[CandidatePath]:
        context, ego, route, start = self._context, self._ego, self._route, self._start
        if self._lead_in:
            if (found := off_lane.rejoin_route(context, ego.access, self._lead_in, route)) is None:
                return
            start, route = found
        for routed in routes_to(context, ego, route, start, self._goals[len(self._on_lead_in) :]):
            if self._first and _total_offset(routed) > _total_offset(self._first[0]) + MAX_EXTRA_OFFSET:
                continue  # it would only swerve to where the first route already goes
            driven, late = self._with_natural_changes(routed), self._build(routed, self._style(routed, 1.0))
            for path in sorted(filter(None, (driven, late)), key=_side_reversals):  # driven wins a tie
                self._first = self._first or (routed, path)
                yield path

    def _variant_paths(self) -> Iterator[CandidatePath]:
        if next(self.routes(), None) is None or self._first is None:
            return
        routed, first = self._first
        for lateness, lateral_acceleration in LANE_CHANGE_TIMINGS if first.lane_changes else ():
            if path := self._build(routed, self._style(routed, lateness, lateral_acceleration)):
                yield path
        for shares in OVERTAKE_SPANS:
            yield from filter(None, (self._via_other_lanes(shares, (side, side), 1.0) for side in (1, -1)))


def _is_stop(goal: Goal) -> bool:
    return goal.hold > 0 or (goal.speed is not None and goal.speed < CRAWLING_GOAL_SPEED)


def _total_offset(routed: AnchoredRoute) -> float:
    """The sum of the goals' offsets from their lane centres, in metres."""
    return sum(abs(anchor.d) for anchor in routed.anchors)


def _side_reversals(path: CandidatePath) -> int:
    """How often a path's sideways moves change direction."""
    sides = path.line.lane_matches["indicator"]
    sides = sides[sides != 0]
    return int(np.count_nonzero(sides[1:] != sides[:-1]))
