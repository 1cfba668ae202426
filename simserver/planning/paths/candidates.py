"""The courses that a vehicle might take to its marks, the most natural first."""

import math
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import tee

import numpy as np

from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.paths import off_lane
from simserver.planning.paths.fitting import CandidatePath, path_through
from simserver.planning.paths.reference_line import (
    Anchor,
    ReferenceLine,
    Style,
    build_reference_line,
    order_of,
)
from simserver.planning.paths.routing import (
    Goal,
    Routed,
    natural_changes,
    natural_route,
    routes_to,
    start_anchor,
)
from simserver.roads.tracks import Table

HURRIED = 2.2  # m/s² sideways in a lane change that has to be over soon
ON_PATH = 3.6  # m from a way-point path within which a mark is taken to be on it
FARTHEST_ACROSS = 200.0  # m to a mark that is worth a search of the grid
WEAVES = 30
TIMINGS = ((0.5, None), (0.0, HURRIED), (1.0, HURRIED), (0.3, HURRIED), (0.7, HURRIED))
"""Other styles for the lane changes that the marks call for."""
OVERTAKES = ((0.2, 0.8), (0.35, 0.82), (0.45, 0.55), (0.15, 0.5), (0.6, 0.85))
"""Shares of the way to the last mark between which the vehicle keeps to the lane beside its own."""


class PathCandidates:
    """Builds each course when it is first asked for."""

    def __init__(
        self,
        context: PlanningContext,
        ego: EgoState,
        goals: Sequence[Goal],
        rows: Table,
        lead_in: ReferenceLine | None = None,
    ) -> None:
        """`rows` log the vehicle from the actor's tick on. `lead_in` is a path that it must take first."""
        self._context, self._ego, self._goals, self._lead_in = context, ego, goals, lead_in
        self._rows = rows
        self._route, self._start = natural_route(context, ego, rows), start_anchor(context, ego)
        self._changes = [] if lead_in else natural_changes(context, self._route, rows)
        self._on_lead_in = self._marks_on(lead_in) if lead_in else []
        self._first: tuple[Routed, CandidatePath] | None = None
        self._nominal, self._sampled = tee(self._nominal_paths(), 1)[0], tee(self._sampled_paths(), 1)[0]

    def nominal(self) -> Iterator[CandidatePath]:
        """Those that keep to the lanes, or to the user's path."""
        return copy(self._nominal)

    def sampled(self) -> Iterator[CandidatePath]:
        """Many more of them, for threading between vehicles that have plans of their own."""
        return copy(self._sampled)

    @cached_property
    def rule_breaking(self) -> list[CandidatePath]:
        """Those that use the wrong side of the road, or turn where no lane does."""
        context, ego, found = self._context, self._ego, []
        if self._lead_in or not self._goals:
            return []
        for routed in routes_to(context, ego, self._route, self._start, self._goals, aside=True)[:1]:
            found.append(self._build(routed, self._style(routed, 1.0, HURRIED)))
        first = self._goals[0]
        if math.hypot(first.x - ego.car["x"], first.y - ego.car["y"]) < FARTHEST_ACROSS:
            place = first.places[0]
            tx, ty = context.roads.frames(place.track, [place.s])[0, 3:5]
            heading = None if context.is_link[place.track] else math.atan2(ty, tx)
            if context.access[place.track] & ego.access:
                across = off_lane.through_waypoints(context, ego, [(first.x, first.y, place.z)], heading)
                across = None if across is None or off_lane.goes_round(across) else across
                found += (
                    [next(PathCandidates(context, ego, self._goals, self._rows, across).nominal(), None)]
                    if across
                    else []
                )
        return [replace(path, breaks_rules=True) for path in found if path]

    def _marks_on(self, reference: ReferenceLine) -> list[int]:
        """The nearest point of a strand for each of the first targets that lie on it, in order."""
        found, first = [], 0
        for goal in self._goals:
            distance = np.hypot(*(reference.points[first:, :2] - (goal.x, goal.y)).T)
            near = np.flatnonzero(distance < min(ON_PATH, distance.min() + 0.5))
            if not len(near):
                break
            first += int(near[0] + distance[near[0] : near[0] + 16].argmin())
            found.append(first)
        return found

    def _style(self, routed: Routed, lateness: float, sideways: float | None = None) -> Style:
        context, ego, last = self._context, self._ego, routed.anchors[-1]
        sideways = sideways or float(context.sim.model().params["lateral_acceleration"][0])
        speed = max(float(ego.car["speed"]), 0.7 * float(context.roads.tracks["speed"][last.track]))
        if self._goals:
            lanes = (
                context.lanes_of(edge)[0] for edge in routed.route[: last.leg + context.is_link[last.track]]
            )
            distance = sum(context.length[lane] + 10.0 for lane in lanes) + last.s - routed.anchors[0].s
            moving = (
                self._goals[-1].time - context.sim.time_of(ego.tick) - sum(t.hold for t in self._goals[:-1])
            )
            mean = min(distance / max(moving, 0.1), 45.0)
            speed = max(1.15 * mean, 0.5 * (mean + float(ego.car["speed"])), self._goals[-1].speed or 0.0)
        halts = all(goal.hold or (goal.speed is not None and goal.speed < 3) for goal in self._goals[-1:])
        return Style(max(speed, 3.0), sideways, lateness, halts and bool(self._goals))

    def _build(
        self, routed: Routed, style: Style, extra: Iterable[Anchor] = (), loose: Iterable[Anchor] = ()
    ) -> CandidatePath | None:
        """The course through a way's pins and some `extra` ones. `loose` pins only say where to look."""
        context, ego = self._context, self._ego
        context.report_progress()
        kept = [anchor for anchor in routed.anchors[1:] if anchor not in loose]
        anchors = [
            routed.anchors[0],
            *(sorted([*kept, *extra], key=lambda anchor: order_of(context, anchor)) if extra else kept),
        ]
        fastest = max(1.3 * style.speed, float(ego.car["speed"]))
        reference = build_reference_line(
            context, ego, routed.route, anchors, style, 35.0 + 2 * fastest + fastest**2 / 5
        )
        if reference is None:
            return None
        near, lane_matches, first = [], reference.lane_matches, 0
        for anchor, goal in zip(routed.anchors[1:], self._goals[len(self._on_lead_in) :], strict=True):
            around = np.flatnonzero(np.abs(lane_matches["leg"][first:] - anchor.leg) <= 1) + first
            distance = np.hypot(*(reference.points[around, :2] - (goal.x, goal.y)).T)
            distance += 2.0 * (lane_matches["leg"][around] != anchor.leg)
            near.append(first := int(around[distance.argmin()]) if len(around) else first)
        free_from = 0
        if self._lead_in:
            free_from = len(self._lead_in.points) - 1
            gap = math.dist(self._lead_in.points[-1], reference.points[0])
            reference = off_lane.joined(self._lead_in, reference, style.shift_length(gap + 1.0))
        near = [*self._on_lead_in, *(index + free_from for index in near)]
        marks = [(goal.x, goal.y, index) for goal, index in zip(self._goals, near, strict=True)]
        return path_through(context, ego, reference, marks, style, free_from)

    def _as_driven(self, routed: Routed) -> CandidatePath | None:
        """The course with the lane changes that the vehicle would have made anyway, where it would have."""
        context, extra, loose = self._context, [], []
        for start, end in self._changes:
            if routed.route[: start.leg + 1] != self._route[: start.leg + 1]:
                break
            if order_of(context, start) > order_of(context, routed.anchors[-1]):
                break
            within = [
                p
                for p in routed.anchors[1:]
                if order_of(context, start) <= order_of(context, p) <= order_of(context, end)
            ]
            if all(anchor.track in (start.track, end.track) for anchor in within):
                extra += [start, end]
                loose += within
        return self._build(routed, self._style(routed, 1.0), extra, loose) if extra else None

    def _via(self, shares: Sequence[float], across: Sequence[int], lateness: float) -> CandidatePath | None:
        """The first course, but some lanes to its offside at some shares of the way to the last mark."""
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
        return self._build(routed, self._style(routed, lateness, HURRIED), anchors)

    def _sampled_paths(self) -> Iterator[CandidatePath]:
        """Lane changes spread evenly over all the times and lanes that there are."""
        found = 0
        for n in range(1, 8 * WEAVES):
            first, second, lane, other, lateness = (n * np.sqrt([2, 3, 5, 7, 11])) % 1
            shares = sorted((0.12 + 0.76 * first, 0.12 + 0.76 * second))[: 1 + n % 2]
            across = [round(4.4 * lane - 2.2), round(4.4 * other - 2.2)][: len(shares)]
            if found < WEAVES and (path := self._via(shares, across, float(lateness))):
                found += 1
                yield path

    def _nominal_paths(self) -> Iterator[CandidatePath]:
        context, ego, route, start = self._context, self._ego, self._route, self._start
        if self._lead_in:
            if (found := off_lane.rejoining(context, ego.access, self._lead_in, route)) is None:
                return
            start, route = found
        ways = routes_to(context, ego, route, start, self._goals[len(self._on_lead_in) :])
        for routed in ways:
            if self._first and _aside(routed) > _aside(self._first[0]) + 1.0:
                continue  # it would only swerve to where the first way already goes
            driven, late = self._as_driven(routed), self._build(routed, self._style(routed, 1.0))
            for path in sorted((c for c in (driven, late) if c), key=_weaving):
                self._first = self._first or (routed, path)
                yield path
            if late and late.lane_changes and self._first and self._first[0] is routed:
                styles = (self._style(routed, lateness, sideways) for lateness, sideways in TIMINGS)
                yield from filter(None, (self._build(routed, style) for style in styles))
        yield from filter(
            None, (self._via(shares, (side, side), 1.0) for shares in OVERTAKES for side in (1, -1))
        )


def _aside(routed: Routed) -> float:
    return sum(abs(anchor.d) for anchor in routed.anchors)


def _weaving(path: CandidatePath) -> int:
    """How often a course changes the side that it moves to. The lane changes as driven win a tie."""
    sides = path.line.lane_matches["indicator"]
    sides = sides[sides != 0]
    return int(np.count_nonzero(sides[1:] != sides[:-1]))
