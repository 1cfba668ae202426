"""From the lanes to a mark: a plan along the lanes to an *entry*, and a manoeuvre from there.

The curve is found first. Its duration gives the time of the entry, which is then a goal like any other.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simserver.planning.budget import Budget
from simserver.planning.manoeuvres import lanes
from simserver.planning.manoeuvres.curves.curve import points_of, wrapped
from simserver.planning.manoeuvres.curves.finding import RUN_SPACING, Origin
from simserver.planning.manoeuvres.curves.timing import (
    ACCELERATION,
    BRISK_PACE,
    MAX_PACE,
    ROLLING_SPEED,
    Timing,
)
from simserver.planning.manoeuvres.drive import Drive
from simserver.planning.manoeuvres.marks import Mark, end_poses, neighbours
from simserver.planning.manoeuvres.motion import RUN_BRAKING
from simserver.planning.manoeuvres.reaching import (
    MAX_DETOURS,
    SLOWEST_PACE,
    Attempt,
    Shape,
    drive_curve,
    mean_speed,
    reach,
    shape_to,
    timing_of,
)
from simserver.planning.misses.diagnosis import Miss, blocking_cause
from simserver.planning.paths.routing import Goal
from simserver.planning.trajectory.candidates import plan_least_relaxed
from simserver.planning.trajectory.path_planners import planners_for
from simserver.planning.trajectory.relaxation import Relaxation
from simserver.planning.trajectory.start_states import PlanStart, plan_starts_for
from simserver.roads.tracks import Table
from simserver.traffic.parking.manoeuvres import shifted

ENTRY_SPEED, MIN_ENTRY_SPEED = ROLLING_SPEED, 2.0  # m/s, into a manoeuvre that ends at a standstill
LANE_ACCELERATION = 1.3  # m/s², and braking, of an unhurried drive to the entry
MIN_LANE_RUN = 8.0  # m beyond its braking distance, within which an entry is not worth a plan
MIN_LANE_TIME = 0.3  # s
STEADY_COST = 1.5  # s that the manoeuvre makes up, to save speeding up and braking on the way to its entry
SPARE_SHARE = 0.25  # of any spare time that the manoeuvre takes, down to its slowest pace

EARLIER = (2.5, 6.0, 12.0)  # s by which the entry is brought forward where traffic is in the way
MAX_ENTRIES = 4
MAX_DIRECT = 250.0  # m from the lanes to a mark
ALONG_LANE = math.radians(10)  # between a mark and an approach, within which the lanes may reach it
SEARCH_BUDGET = 4_000_000  # for one mark; see planning.budget
TIMINGS_PER_ENTRY = 3


class Entry(NamedTuple):
    approach: lanes.Approach
    span: slice


class Draft(NamedTuple):
    shape: Shape
    timing: Timing
    entry: Goal
    times: list[float]
    """At which the entry might be passed, the most natural first."""


class Entering:
    """The search for a drive through some goals on the lanes, and then to a mark."""

    def __init__(self, drive: Drive, goals: Sequence[Goal], mark: Mark) -> None:
        self._drive, self._goals, self._mark = drive, goals, mark
        context, ego = drive.context, drive.start.ego
        self._since = goals[-1].time + goals[-1].hold if goals else context.sim.time_of(ego.tick)
        last = complex(goals[-1].x, goals[-1].y) if goals else drive.so_far.centre
        self._cruise = mean_speed(abs(mark.point - last), mark, self._since)
        self._start_speed = float(ego.car["speed"]) if not goals else goals[-1].speed or 0.0
        self._parked, self._budget = drive.parked(mark.key.time), Budget(context.meter, SEARCH_BUDGET)
        found = [
            approach
            for approach in lanes.approaches(drive.start, goals, mark, self._cruise)
            if abs(points_of(approach.centres[approach.abreast]) - mark.point) < MAX_DIRECT
        ]
        self._site = drive.site(np.array([mark.place]), self._parked)
        self.entries = self._ranked(found)

    def _ranked(self, approaches: Sequence[lanes.Approach]) -> list[Entry]:
        drive, mark, costs = self._drive, self._mark, dict[tuple[float, ...], tuple[float, Entry]]()
        for approach in approaches:
            ends = end_poses(drive.context, self._site, mark, approach.centres[0])
            speed = max(self._cruise, 0.0 if approach.abreast else self._start_speed)
            for span in lanes.entry_spans(drive.context, self._site, approach, mark, speed):
                cost = lanes.approach_cost(drive.chassis, approach, span, mark, float(ends[0, 2]))
                place = tuple(np.round(approach.centres[span.start, :2] / (2 * RUN_SPACING)).tolist())
                if cost < costs.get(place, (math.inf,))[0]:
                    costs[place] = cost, Entry(approach, span)
        return [entry for _, entry in sorted(costs.values(), key=lambda each: each[0])][:MAX_ENTRIES]

    @property
    def is_plain(self) -> bool:
        """Whether the mark lies along an open lane ahead, so that it needs no manoeuvre."""
        mark, context = self._mark, self._drive.context
        if not self.entries or mark.key.heading is not None or not any(map(context.covers, mark.goal.places)):
            return False
        approach = self.entries[0].approach
        heading = end_poses(context, self._site, mark, approach.centres[0])[0, 2]
        if abs(wrapped(approach.centres[approach.abreast, 2] - heading)) > ALONG_LANE or len(
            neighbours(self._site, mark)
        ):
            return False
        planner = planners_for(self._drive.until(mark.key.time), [*self._goals, mark.goal]).first
        return bool(
            planner
            and abs(planner.path.goal_stations[-1] - approach.stations[approach.abreast]) < MIN_LANE_RUN
            and planner.is_feasible_in_free_flow(Relaxation(exceed_speed_limit=True))
        )

    def is_direct(self, entry: Entry) -> bool:
        """Whether an entry is so near that the manoeuvre begins at once."""
        loss = max(self._start_speed**2 - max(self._cruise, ENTRY_SPEED) ** 2, 0.0)
        run = max(MIN_LANE_RUN, lanes.LEAD_TIME * self._cruise)
        return bool(entry.span.start * RUN_SPACING < loss / (2 * LANE_ACCELERATION) + run)

    def attempts(self) -> Iterator[Attempt]:
        """One for each entry, the likeliest first. After goals, it ends at the first that is direct."""
        for entry in self.entries:
            if self._budget.is_spent or (self._goals and self.is_direct(entry)):
                return
            if self.is_direct(entry):
                yield reach(self._drive, self.direct_origin(entry), self._mark)
            else:
                yield self._by_lanes(entry)

    def direct_origin(self, entry: Entry) -> Origin:
        drive, approach = self._drive, entry.approach
        origin = drive.so_far.origin(drive.chassis, self._mark.may_halt)
        stops_in = math.ceil(origin.speed**2 / (2 * RUN_BRAKING) / RUN_SPACING) * self._mark.may_halt
        has_room = (approach.abreast - stops_in) * RUN_SPACING > drive.chassis.length
        if has_room or origin.speed:
            run = shifted(approach.centres[: max(entry.span.stop, stops_in + 1)], -drive.chassis.axle)
            origin = origin._replace(run=run, first=0 if has_room else min(stops_in, len(run) - 1))
        return origin

    def _by_lanes(self, entry: Entry) -> Attempt:
        parked = self._parked
        for _ in range(MAX_DETOURS + 1):
            if isinstance(draft := self.draft(entry, parked), Miss):
                return Attempt(None, draft)
            attempt = self._at_some_time(draft)
            if attempt.standing is None or self._budget.is_spent:
                break
            parked = np.concatenate([parked, attempt.standing], dtype=parked.dtype)
        return attempt

    def draft(self, entry: Entry, parked: Table) -> Draft | Miss:
        """The manoeuvre from an entry, round some BODY_LOG rows."""
        drive, mark, (approach, span) = self._drive, self._mark, entry
        run, station = shifted(approach.centres[span], -drive.chassis.axle), approach.stations[span.start]
        cruise = mean_speed(approach.abreast * RUN_SPACING, mark, self._since)
        bend = float(wrapped(run[min(1, len(run) - 1), 2] - run[0, 2])) / RUN_SPACING
        shape = shape_to(drive, Origin(run, 0, ENTRY_SPEED, bend), mark, cruise, parked)
        if isinstance(shape, Miss):
            return shape
        line, first_move = approach.path.line, shape.curve.stations[shape.curve.moves[0].stop]
        speed = (
            max(cruise, MIN_ENTRY_SPEED) if cruise else min(ENTRY_SPEED, math.sqrt(ACCELERATION * first_move))
        )
        speed = min(speed, top := float(np.interp(station, line.stations, line.samples["cap"])))
        while (timing := timing_of(drive, shape.curve, mark, speed, cruise)).duration(1.0) == math.inf:
            if (speed := speed * SLOWEST_PACE) < MIN_ENTRY_SPEED * SLOWEST_PACE**2:
                return Miss("too_sharp")
        if mark.stops:  # it comes as fast as it will go on, and does not speed up for the entry
            time = self._entry_times(entry, timing)[0]
            speed = min(speed * min(max(timing.pace_for(mark.key.time - time), 1.0), BRISK_PACE), top)
            steady = (
                3 * span.start * RUN_SPACING / max(time - self._since, MIN_LANE_TIME) - self._start_speed
            ) / 2
            matched = timing_of(drive, shape.curve, mark, min(speed, max(steady, MIN_ENTRY_SPEED)), cruise)
            timing = matched if matched.duration(1.0) < math.inf else timing
        x, y = approach.centres[span.start, :2].tolist()
        z = float(np.interp(station, line.stations, line.samples["z"]))
        goal = Goal(
            0.0, x, y, tuple(drive.context.nearest_places((x, y, z), "An entry")), timing.speeds.start
        )
        return Draft(shape, timing, goal, self._entry_times(entry, timing))

    def _entry_times(self, entry: Entry, timing: Timing) -> list[float]:
        """The most natural first."""
        car, line, time = self._drive.start.ego.car, entry.approach.path.line, self._mark.key.time
        stations = entry.approach.stations[: entry.span.start + 1]
        limits = self._drive.context.roads.tracks["speed"][line.lane_matches["track"]] * car["speed_factor"]
        tops = np.minimum(car["desired_speed"] if car["desired_speed"] > 0 else limits, line.samples["cap"])
        distance = stations[-1] - stations[0]
        top = min(1 / float(np.mean(1 / np.interp(stations, line.stations, tops))), float(car["max_speed"]))
        top = min(
            top, math.sqrt(LANE_ACCELERATION * distance + (self._start_speed**2 + timing.speeds.start**2) / 2)
        )
        changes = sum(max(top - speed, 0.0) ** 2 for speed in (self._start_speed, timing.speeds.start))
        on_lanes, usual = (distance + changes / (2 * LANE_ACCELERATION)) / top, timing.duration(1.0)
        spare = time - self._since - on_lanes - usual
        if not self._mark.stops:
            first = time - usual
        elif spare < 0:
            first = time - max(usual + spare * usual / (usual + on_lanes), timing.duration(BRISK_PACE))
        else:
            first = time - min(usual + SPARE_SHARE * spare, timing.duration(SLOWEST_PACE))
            # Any slower, and the smoothest drive would crawl and then speed up. It arrives early instead.
            slowest = (max(self._start_speed, MIN_ENTRY_SPEED) + 2 * MIN_ENTRY_SPEED) / 3
            first = min(first, self._since + max(on_lanes, distance / slowest))
        later = [time - timing.duration(pace) for pace in (1.0, BRISK_PACE, MAX_PACE)]
        times = [first, first - EARLIER[0], *later[:2], *(first - each for each in EARLIER[1:]), later[2]]
        steady = self._since + 2 * distance / (self._start_speed + timing.speeds.start)
        is_affordable = first < steady < min(later[1], self._since + on_lanes + STEADY_COST)
        return [steady, *times] if self._mark.stops and is_affordable else times

    def _starts(self, goals: Sequence[Goal]) -> list[PlanStart]:
        start = self._drive.until(goals[-1].time)
        if start.lead_in or self._drive.plan.poses:
            return [start]
        starts = plan_starts_for(start.scene, start.ego, None, goals, start.scene.exact)
        return [start if each.ego.tick == start.ego.tick else each for each in starts]

    def _at_some_time(self, draft: Draft) -> Attempt:
        """With the entry at the first of some times that works: lawfully if any does."""
        drive, mark, sim = self._drive, self._mark, self._drive.context.sim
        shape, entry, cruise = draft.shape, draft.entry, draft.timing.speeds.cruise
        times = [time for time in draft.times if time > self._since + MIN_LANE_TIME]
        ticks = list(dict.fromkeys(drive.tick_after(time) - sim.decide_every for time in times))
        freer = entry._replace(break_rules=mark.key.break_rules, move_others=mark.key.move_others)
        failure, harsh, unreached = Attempt(None, Miss("too_far")), list[Drive](), set(ticks)
        barred = set[Goal]()  # by a vehicle that stands, so at any time
        for goal, tick in ((goal, tick) for goal in dict.fromkeys((entry, freer)) for tick in ticks):
            if tick not in unreached or goal in barred or self._budget.is_spent:
                continue
            goals = [*self._goals, goal._replace(time=sim.time_of(tick))]
            found = plan_least_relaxed(self._starts(goals), goals)
            if found.plan is None or (there := drive.after(found.plan, tick)) is None:
                if found.blockers and failure.miss == Miss("too_far"):
                    failure = Attempt(None, blocking_cause(drive.start.scene, found))
                if found.blockers and drive.start.immovable.issuperset(found.blockers):
                    barred.add(goal)
                continue
            unreached.remove(tick)
            origin = there.so_far.origin(drive.chassis)
            if (curve := shape.finder.smoothed(shape.curve, origin.ends(shape.curve.poses[-1]))) is None:
                attempt = reach(there, origin._replace(run=shape.curve.poses[:1], first=0), mark)
            else:
                timing = timing_of(there, curve, mark, origin.speed, cruise)
                attempt = drive_curve(there, curve, mark, timing, TIMINGS_PER_ENTRY)
            if attempt.drive is None:
                failure = attempt
            elif not attempt.drive.plan.hard_braking:
                return attempt
            else:
                harsh.append(attempt.drive)
        return Attempt(min(harsh, key=lambda each: each.plan.hard_braking)) if harsh else failure
