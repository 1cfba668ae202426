"""The times at which a keyframe would be met: the one to suggest for a miss, and the earliest and latest."""

import math
from collections.abc import Iterable
from functools import partial
from itertools import islice

from msgspec.structs import replace

from simserver.errors import InputError
from simserver.planning.budget import Budget
from simserver.planning.context import PlanningContext, with_events, without_events
from simserver.planning.misses import time_windows
from simserver.planning.previews.persons import WalkPreviewer
from simserver.planning.solver import solve_task
from simserver.planning.stage_cache import StageCache
from simserver.planning.stages.contacts import no_touch_warning
from simserver.planning.stages.edit_events import Edits
from simserver.planning.stages.horizon import within_horizon
from simserver.planning.stages.prioritized import PrioritizedPlanner
from simserver.planning.stages.tasks import VehicleTask, goal_of, is_manoeuvre
from simserver.traffic.events import Despawn
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.wire import messages as m

SUGGESTION_WORK = 1_200_000  # for the trials of one miss; see planning.budget
SCREENING_WORK = 2_500_000  # after which one trial is abandoned
WORK_TIME, MAX_WORK_FACTOR = 20.0, 4.0  # s of plan beyond which those grow, and by how much at most
REACH_WORK = 2_000_000  # for those of each end of a window
MAX_FULL_SOLVES = 3  # that fail, for one search
FULL_SOLVE_WORK = 2_000_000  # after which no further time is solved in full without screening
TIMELESS_REASONS = ("not_on_road", "needs_reverse", "needs_off_road")  # which no later time mends
LATER_TRIES = (2.0, 5.0, 12.0, 25.0)  # s later, for a keyframe whose times cannot be screened
MAX_TIMES_ON_FOOT = 9  # that are solved in full for a person's keyframe
FULLY_SEARCHED_MISSES = 2  # of one solve; more than these share the work and the full solves of so many


def _manoeuvres(stages: StageCache, edits: Edits, key: m.Keyframe) -> bool:
    """Whether a keyframe's vehicle is off the lanes at some time, or may leave them."""
    if any(is_manoeuvre(e) for e in edits if isinstance(e, m.Keyframe) and e.vehicle == key.vehicle):
        return True
    outcome = stages.solve(edits).outcomes.get(stages.edit_order(edits).indices[key.vehicle])
    placed = (edit for edit in edits if isinstance(edit, m.Vehicle) and edit.id == key.vehicle)
    return bool(outcome and outcome.plan.poses) or any(edit.off_road for edit in placed)


def _is_met_at(
    context: PlanningContext, stages: StageCache, edits: Edits, key: m.Keyframe, time: float
) -> bool:
    """Whether a keyframe is met at another time (s) in a full solve, along with all else that is met now."""
    moved = replace(key, time=time)
    with context.meter.uncounted():  # What the stage cache holds depends on the past.
        now, then = stages.solve(edits), stages.solve(edits - {key} | {moved})
    if key.contact and no_touch_warning(moved) in then.warnings:
        return False
    met = (each for each, verdict in now.verdicts.items() if verdict.status == "met" and each != key)
    return all(then.verdicts[each].status == "met" for each in (moved, *met))


def _first_met(
    context: PlanningContext, stages: StageCache, edits: Edits, key: m.Keyframe, times: Iterable[float]
) -> float | None:
    """The first of some times (s) at which a keyframe is met. Their full solves share FULL_SOLVE_WORK."""
    work = 0
    for time in times:
        if _is_met_at(context, stages, edits, key, time):
            return time
        tried = edits - {key} | {(moved := replace(key, time=time))}
        with context.meter.uncounted():
            earlier = stages.solve(tried, until=stages.edit_order(tried).tick_of(moved) - 1)
            work += stages.solve(tried).work - earlier.work
        if work >= FULL_SOLVE_WORK:
            break
    return None


def nearest_time(context: PlanningContext, stages: StageCache, edits: Edits, key: m.Keyframe) -> float | None:
    """The verified time to suggest for a miss.

    Where the mark moves with the time or has a contact, or the vehicle has an action or a manoeuvre, a few
    later times are solved in full.
    """
    verdicts = stages.solve(edits).verdicts
    if context.is_person(stages.edit_order(edits).indices[key.vehicle]):
        return None if verdicts[key].reason == "not_on_road" else _time_on_foot(context, stages, edits, key)
    actions = [
        verdicts[e]
        for e in edits
        if isinstance(e, m.Action) and e.vehicle == key.vehicle and e.do != "lights"
    ]
    if not (key.relative_to or key.contact or actions or _manoeuvres(stages, edits, key)):
        return TimeSearch(context, stages, edits, key).nearest()
    if verdicts[key].reason in TIMELESS_REASONS:
        return None
    free = max([key.time, *(each.end for each in actions if each.end and each.time <= key.time)])
    return _first_met(context, stages, edits, key, (round(free + delay, 1) for delay in LATER_TRIES))


def time_window(
    context: PlanningContext, stages: StageCache, edits: Edits, key: m.Keyframe
) -> tuple[float, float] | None:
    """The earliest and latest verified time (s) for a keyframe that the edits do not have."""
    if context.is_person(stages.edit_order(edits).indices[key.vehicle]):
        context.nearest_places(key.position, f"The point for {key.vehicle!r}")
        time = _time_on_foot(context, stages, edits, key)
        return None if time is None else (time, math.inf)
    if _manoeuvres(stages, edits, key):
        raise InputError(
            f"{key.vehicle!r} reverses or leaves the road, so its times cannot be searched. "
            "Add the keyframe, and read its verdict and suggested time."
        )
    return TimeSearch(context, stages, edits, key).extremes()


def _time_on_foot(
    context: PlanningContext, stages: StageCache, edits: Edits, key: m.Keyframe
) -> float | None:
    """The verified time nearest its own at which a person's keyframe is met. `edits` need not have it."""
    final = stages.solve(edits)
    met = [each for each, verdict in final.verdicts.items() if verdict.status == "met" and each != key]
    others = [*met, *(edit for edit in edits if isinstance(edit, m.Path))]
    mark = _plain(key, final.verdicts[key]) if key in edits else key
    if mark.relative_to is not None:
        return None
    previewer = WalkPreviewer(context, final.event_log, stages.edit_order(edits), others, mark)
    times = islice(previewer.times_to_try(), MAX_TIMES_ON_FOOT)
    return _first_met(context, stages, edits, key, times)


def _plain(key: m.Keyframe, verdict: m.Verdict) -> m.Keyframe:
    """A relative keyframe with the position that it has come to."""
    return (
        replace(key, position=verdict.position, relative_to=None, heading=None) if verdict.position else key
    )


def _dependants(edits: Edits, name: str) -> set[str]:
    """The vehicles that follow one or have a mark relative to it, directly or through others."""
    pairs = {(e.vehicle, e.relative_to) for e in edits if isinstance(e, m.Keyframe)}
    pairs |= {(e.vehicle, e.other) for e in edits if isinstance(e, m.Action)}
    found = {name}
    while more := {vehicle for vehicle, other in pairs if other in found} - found:
        found |= more
    return found - {name}


class TimeSearch:
    """Tries other times for one keyframe.

    A time is first screened by planning that vehicle alone, among the plans that the others have now. Those
    whose plans would change with its own are left out. Only a time that passes is solved with all the edits,
    as it will be when the user takes it.
    """

    def __init__(self, context: PlanningContext, stages: StageCache, edits: Edits, key: m.Keyframe) -> None:
        self._context, self._stages, self._edits, self._key = context, stages, edits, key
        order, final = stages.edit_order(edits), stages.solve(edits)
        self._vehicle, self._tick = order.indices[key.vehicle], order.tick_of(key)
        now = context.sim.time_of(self._tick)
        met = (k for k in final.keyframes if k != key and final.verdicts[k].status == "met")
        self._own = [
            _plain(k, final.verdicts[k])
            for k in met
            if k.vehicle == key.vehicle and order.tick_of(k) <= self._tick and k.time + k.hold >= now
        ]
        paths = (edit for edit in edits if isinstance(edit, m.Path) and edit.vehicle == key.vehicle)
        self._path = min(
            (path for path in paths if order.tick_of(path) == self._tick), key=repr, default=None
        )
        stage = stages.solve(edits, until=self._tick)
        outcome = stage.outcomes.get(self._vehicle)
        replaced = {t for t in outcome.plan.trajectories if t.tick >= self._tick} if outcome else set()
        standing = set(stage.event_log.trajectories) - replaced
        event_log = without_events(
            final.event_log, lambda event: isinstance(event, ScriptedTrajectory) and event not in standing
        )
        left_out = sorted(order.indices[name] for name in _dependants(edits, key.vehicle))
        leaving = [Despawn(self._tick + 1, each) for each in left_out if not context.is_person(each)]
        self._event_log = with_events(event_log, leaving)
        self._failed_solves = 0
        lead = max(each.time for each in (key, *self._own)) - now
        self._work_factor = min(max(lead / WORK_TIME, 1.0), MAX_WORK_FACTOR)
        self._share = FULLY_SEARCHED_MISSES / max(final.misses, FULLY_SEARCHED_MISSES)

    def _passes_screening(self, time: float) -> bool:
        context, moved = self._context, replace(self._key, time=time)
        keyframes = tuple(sorted([*self._own, moved], key=lambda key: (key.time, repr(key))))
        task = VehicleTask(self._vehicle, keyframes, self._path, self._tick)
        task = within_horizon(context, self._event_log, task)
        solve = partial(solve_task, self._stages.tasks)
        stage = PrioritizedPlanner(context, self._event_log, self._tick, [task], solve)
        with context.meter.capped(int(SCREENING_WORK * self._work_factor)):
            return not (task.too_far_ahead or stage.try_alone(self._vehicle).misses)
        return False

    def _is_met(self, time: float) -> bool:
        """Whether the keyframe is met at a time, along with every other that is met now."""
        if self._failed_solves >= MAX_FULL_SOLVES * self._share:
            return False
        is_met = _is_met_at(self._context, self._stages, self._edits, self._key, time)
        self._failed_solves += not is_met
        return is_met

    def _trials(self, work: int) -> time_windows.Trials:
        return time_windows.Trials(
            self._passes_screening,
            self._is_met,
            Budget(self._context.meter, work * self._work_factor * self._share),
        )

    def _arrivals(self) -> time_windows.Arrivals:
        goal = goal_of(self._context, self._key)
        return time_windows.Arrivals(self._context, self._event_log, self._vehicle, self._tick, goal)

    def nearest(self) -> float | None:
        """The verified time that is nearest to the keyframe's own, as far as the search finds."""
        time = self._key.time
        before = max((key.time + key.hold for key in self._own if key.time < time), default=-math.inf)
        after = min((key.time - self._key.hold for key in self._own if key.time > time), default=math.inf)
        between = time_windows.TimeWindow(before, after) if self._own else None
        return time_windows.nearest_time(time, self._arrivals(), self._trials(SUGGESTION_WORK), between)

    def extremes(self) -> tuple[float, float] | None:
        """The first and last verified times. The last is infinite if the vehicle can wait on the way."""
        return time_windows.verified_window(self._arrivals(), partial(self._trials, REACH_WORK))
