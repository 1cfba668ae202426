"""The windows of time in which a goal might be met, and the search in them for a time at which it is."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simserver.planning.budget import Budget
from simserver.planning.context import PlanningContext
from simserver.planning.paths.candidates import PathCandidates
from simserver.planning.paths.fitting import CandidatePath
from simserver.planning.paths.routing import Goal
from simserver.planning.rollout import region_around
from simserver.planning.speed.reachability import arrival_time_bounds
from simserver.planning.speed.reachable_set import arrival_times
from simserver.planning.ticks import decision_at
from simserver.planning.trajectory.free_flow import AGGRESSIVE, FreeFlowPlanner
from simserver.planning.trajectory.relaxation import allowed_relaxations
from simserver.planning.trajectory.scene import PlanningScene
from simserver.planning.trajectory.speed_planner import SpeedPlanner, Surroundings
from simserver.planning.trajectory.start_states import PlanStart, first_appearance
from simserver.traffic.events import Despawn, EventLog

TIME_RESOLUTION, TIME_DECIMALS = 0.1, 6  # s, and the decimals that hide its rounding
EDGE_OFFSETS = (0.2, 0.7, 2.0, 5.0, 12.0)  # s inside a window's edge at which times are tried
INNER_OFFSETS = (0.5, 1.5, 3.5, 8.0, 18.0, 40.0, 80.0)  # s from a time inside a window that does not work
LOOK_AHEADS = (8.0, 80.0)  # s past the goal's time, or the earliest, that are swept among the traffic in turn
MAX_SWEPT_TIME = 300.0  # s from the start, beyond which only the empty road's windows are used
BISECTION_GAP = 0.8  # s between a time that works and one that does not, above which the middle is tried
DEPARTURE_WAIT = 600.0  # s for a vehicle to depart
APPROACH_TIME = 15.0  # s from which traffic is taken in for the windows, which only order the trials
GUESS_DELAY, GUESS_SPEED = (
    0.3,
    15.0,
)  # s, and m/s over the ego's speed: an early time to size lane changes for
DETOUR_MARGIN = 20  # m over twice the straight line, from which a way across the road is looked for


class TimeWindow(NamedTuple):
    """Absolute times (s)."""

    earliest: float
    latest: float


class Trials(NamedTuple):
    """How times are tried."""

    passes_screening: Callable[[float], bool]
    is_met: Callable[[float], bool]
    """The very solve that a user gets."""
    budget: Budget
    """For the screening."""


def _merged(windows: Sequence[TimeWindow]) -> list[TimeWindow]:
    merged: list[TimeWindow] = []
    for window in sorted(window for window in windows if window.earliest <= window.latest):
        if merged and window.earliest <= merged[-1].latest:
            merged[-1] = TimeWindow(merged[-1].earliest, max(window.latest, merged[-1].latest))
        else:
            merged.append(window)
    return merged


class Arrivals:
    """Bounds on when a vehicle can be at a goal, starting at a tick."""

    def __init__(
        self, context: PlanningContext, event_log: EventLog, vehicle: int, tick: int, goal: Goal
    ) -> None:
        self._context, self._event_log, self._goal = context, event_log, goal
        sim, trips = context.sim, context.sim.demand.trips
        due = max(sim.time_of(tick), trips[vehicle].depart if vehicle < len(trips) else sim.begin)
        self._ego = first_appearance(context, event_log, vehicle, tick, sim.tick_of(due + DEPARTURE_WAIT))
        self._now = sim.time_of(self._ego.tick if self._ego else tick)
        self._freest = allowed_relaxations([goal])[-1]

    @cached_property
    def _paths(self) -> list[CandidatePath]:
        """One or two for each way there."""
        if (ego := self._ego) is None:
            return []
        distance = math.hypot(self._goal.x - ego.car["x"], self._goal.y - ego.car["y"])
        early = self._goal._replace(
            time=self._now + GUESS_DELAY + distance / (ego.car["speed"] + GUESS_SPEED)
        )
        paths = PathCandidates(self._context, ego, [early])
        found = list(paths.routes())
        if self._freest.breaks_rules and (
            not found or found[0].goal_stations[0] > 2 * distance + DETOUR_MARGIN
        ):
            found += [*paths.swinging_out, *paths.across_lanes]
        return found

    @cached_property
    def on_empty_road(self) -> list[TimeWindow]:
        """No time outside these works."""
        if (ego := self._ego) is None:
            return []
        planners = (FreeFlowPlanner(self._context, ego, path, [self._goal]) for path in self._paths)
        spans = (arrival_time_bounds(planner.problem(self._freest, AGGRESSIVE)) for planner in planners)
        removals = (
            e.tick for e in self._event_log.events if isinstance(e, Despawn) and e.vehicle == ego.vehicle
        )
        last = min(map(self._context.sim.time_of, removals), default=math.inf) - self._goal.hold
        return _merged(
            [TimeWindow(self._now + first, min(self._now + latest, last)) for first, latest in spans]
        )

    def in_traffic(self, until: float) -> list[TimeWindow]:
        """Those before a time in which it might get there with nobody making way: one sweep for each path."""
        context, ego, goal = self._context, self._ego, self._goal._replace(time=until, hold=0.0)
        if ego is None or until - self._now > MAX_SWEPT_TIME:
            return []
        region = region_around([(ego.car["x"], ego.car["y"]), (goal.x, goal.y)])
        end = decision_at(context.sim, until)
        start = PlanStart(
            PlanningScene(context, self._event_log, region, end, (), approach_time=APPROACH_TIME), ego, None
        )
        around, windows = Surroundings(start.rollout, start.non_yielding), []
        for path in self._paths:
            planner = SpeedPlanner(context, ego, path, [goal])
            times, there = arrival_times(
                planner.certain_problem(self._freest._replace(move_others=False), around)
            )
            edges = np.flatnonzero(np.diff(there, prepend=False, append=False))
            windows += [
                TimeWindow(
                    max(self._now + times[first], free.earliest), min(self._now + times[end - 1], free.latest)
                )
                for first, end in edges.reshape(-1, 2)
                for free in self.on_empty_road
            ]
        return _merged(windows)


def _on_grid(time: float) -> float:
    return float(round(round(time / TIME_RESOLUTION) * TIME_RESOLUTION, TIME_DECIMALS))


def _times_in(windows: Sequence[TimeWindow], time: float) -> list[float]:
    """Times to try in some windows, the nearest to a time first. They keep off the edges."""
    times: set[float] = set()
    for earliest, latest in windows:
        if time <= earliest + EDGE_OFFSETS[0]:
            spread = [earliest + offset for offset in EDGE_OFFSETS]
        elif time >= latest - EDGE_OFFSETS[0]:
            spread = [latest - offset for offset in EDGE_OFFSETS]
        else:
            spread = [time + sign * offset for offset in INNER_OFFSETS for sign in (1, -1)]
        inside = [each for each in spread if earliest < each < latest]
        times.update(map(_on_grid, inside if len(inside) > 1 else [*inside, (earliest + latest) / 2]))
    return sorted(times - {time, math.inf}, key=lambda each: (abs(each - time), -each))


def _first_met(time: float, times: Iterator[float], trials: Trials) -> float | None:
    """The first of some times that is met, or one between it and the last failure on the way from `time`."""
    failed = {time}
    for trial in times:
        if trial not in failed and trials.passes_screening(trial):
            nearer = [each for each in failed - {time} if min(time, trial) < each < max(time, trial)]
            good, bad = trial, min(nearer, key=lambda each: abs(each - trial), default=trial)
            while abs(good - bad) > BISECTION_GAP and not trials.budget.is_spent:
                middle = _on_grid((good + bad) / 2)
                good, bad = (middle, bad) if trials.passes_screening(middle) else (good, middle)
            if trials.is_met(good):
                return good
        failed.add(trial)
        if trials.budget.is_spent:
            break
    return None


def nearest_time(
    time: float, arrivals: Arrivals, trials: Trials, between: TimeWindow | None = None
) -> float | None:
    """A time that is met, near to one that is not.

    Those `between` the vehicle's other goals are tried first, and then those at which nobody need make way.
    """
    if not (free := arrivals.on_empty_road):
        return None

    def times() -> Iterator[float]:
        if between:
            clipped = (TimeWindow(max(a, between.earliest), min(b, between.latest)) for a, b in free)
            yield from _times_in(_merged(list(clipped)), time)
        near = min(max(time, free[0].earliest), free[-1].latest)
        for ahead in LOOK_AHEADS:
            yield from _times_in(arrivals.in_traffic(near + ahead), time)
        yield from _times_in(free, time)

    return _first_met(time, times(), trials)


def verified_window(arrivals: Arrivals, trials: Callable[[], Trials]) -> tuple[float, float] | None:
    """The first and last times that are met. `trials` gives a new budget for each."""
    if not arrivals.on_empty_road:
        return None
    window = arrivals.on_empty_road[0]
    earliest = _first_met(window.earliest, iter(_times_in([window], window.earliest)), trials())
    if earliest is None and (earliest := nearest_time(window.earliest, arrivals, trials())) is None:
        return None
    if window.latest == math.inf:
        return earliest, math.inf
    times = _times_in([TimeWindow(earliest, window.latest)], window.latest)
    return earliest, max(_first_met(window.latest, iter(times), trials()) or earliest, earliest)
