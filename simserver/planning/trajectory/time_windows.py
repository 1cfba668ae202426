"""The windows of time in which a keyframe would be met."""

import math
from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from simserver.planning.context import PlanningContext
from simserver.planning.paths.candidates import PathCandidates
from simserver.planning.paths.routing import Goal
from simserver.planning.speed.reachability import arrival_time_bounds
from simserver.planning.trajectory.relaxation import allowed_relaxations
from simserver.planning.trajectory.speed_planner import AGGRESSIVE, SpeedPlanner
from simserver.planning.trajectory.start_states import first_appearance
from simserver.traffic.events import EventLog
from simserver.traffic.recorder import BODY_LOG

TIME_RESOLUTION = 0.1  # s
SEARCH_OFFSETS = (0.4, 1.2, 3.0, 7.0, 15.0, 35.0, 80.0)  # s from a time that does not work
WINDOW_TRIALS = 14
DEPARTURE_WAIT = 600.0  # s for a vehicle to depart
GUESS_DELAY, GUESS_SPEED = 0.3, 15.0  # s and m/s over the ego's speed: an early time to size lane changes for
DETOUR_MARGIN = 20  # m over twice the straight line from which a way across the road is looked for
NARROW_WINDOW = 2.5  # s, below which the offsets shrink with the window
BISECTION_STOP = 1.5  # times the resolution
TIME_DECIMALS = 6

Works = Callable[[float, bool], bool]
"""Whether a time works. A quick trial may miss that it does, and is not the very solve that a user gets."""


class TimeWindow(NamedTuple):
    """Absolute times. No time outside it works; traffic may rule out some inside."""

    earliest: float
    latest: float


def free_windows(
    context: PlanningContext, event_log: EventLog, vehicle: int, tick: int, goal: Goal
) -> list[TimeWindow]:
    """When a vehicle could be at a goal on an empty road: one window, or one for each way there."""
    sim, trips = context.sim, context.sim.demand.trips
    due = max(sim.time_of(tick), trips[vehicle].depart if vehicle < len(trips) else sim.begin)
    ego = first_appearance(context, event_log, vehicle, tick, sim.tick_of(due + DEPARTURE_WAIT))
    if ego is None:
        return []
    now, relaxation = sim.time_of(ego.tick), allowed_relaxations([goal])[-1]
    distance = math.hypot(goal.x - ego.car["x"], goal.y - ego.car["y"])
    goal = goal._replace(time=now + GUESS_DELAY + distance / (ego.car["speed"] + GUESS_SPEED))
    paths, windows = PathCandidates(context, ego, [goal], np.zeros(0, BODY_LOG)), list[TimeWindow]()
    found = list(paths.nominal())
    found += (
        paths.rule_breaking
        if relaxation.ignore_right_of_way
        and (not found or found[0].goal_stations[0] > 2 * distance + DETOUR_MARGIN)
        else []
    )
    spans = (
        arrival_time_bounds(SpeedPlanner(context, ego, path, [goal]).problem(relaxation, AGGRESSIVE))
        for path in found
    )
    for earliest, latest in sorted(span for span in spans if span[0] <= span[1]):
        if windows and now + earliest <= windows[-1].latest:
            windows[-1] = TimeWindow(windows[-1].earliest, max(now + latest, windows[-1].latest))
        else:
            windows.append(TimeWindow(now + earliest, now + latest))
    return windows


def _on_grid(time: float) -> float:
    return round(round(time / TIME_RESOLUTION) * TIME_RESOLUTION, TIME_DECIMALS)


def nearest_time(
    time: float, window: TimeWindow, works: Works, trials: int, signs: tuple[int, ...] = (1, -1)
) -> float | None:
    """The time nearest to one that does not work which does, as far as some trials outwards from it find."""
    start = min(max(time, window.earliest), window.latest)
    failed, good, bad = dict.fromkeys(signs, start), None, start
    narrow = min((window.latest - window.earliest) / NARROW_WINDOW, 1.0)
    for step, direction in product((max(narrow * step, TIME_RESOLUTION) for step in SEARCH_OFFSETS), signs):
        limit = window.latest if direction > 0 else window.earliest
        if direction * (limit - failed[direction]) < TIME_RESOLUTION or not trials:
            continue
        trial, trials = start + direction * step, trials - 1
        trial = _on_grid(
            trial if direction * (limit - trial) > TIME_RESOLUTION else (failed[direction] + limit) / 2
        )
        if works(trial, True):
            good, bad = trial, failed[direction]
            break
        failed[direction] = trial
    while good is not None and abs(good - bad) > BISECTION_STOP * TIME_RESOLUTION and trials:
        middle, trials = _on_grid((good + bad) / 2), trials - 1
        good, bad = (middle, bad) if works(middle, True) else (good, middle)
    return good if good is not None and works(good, False) else None


def verified_window(window: TimeWindow, works: Works) -> tuple[float, float] | None:
    """The first and last times that work."""
    earliest = nearest_time(window.earliest, window, works, WINDOW_TRIALS, (1,))
    if earliest is None or window.latest == math.inf:
        return None if earliest is None else (earliest, math.inf)
    latest = nearest_time(window.latest, TimeWindow(earliest, window.latest), works, WINDOW_TRIALS, (-1,))
    return earliest, latest or earliest
