"""One person's part of a stage: any action first, and then a walk through the way-points and keyframes."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import msgspec
import numpy as np

from simserver.planning.context import PlanningContext, with_events
from simserver.planning.misses.diagnosis import Miss
from simserver.planning.persons import actions
from simserver.planning.persons.search import Plan, WalkSearch
from simserver.planning.persons.trials import WalkTrials, without_plans
from simserver.planning.persons.walks.drafts import Drafter, LegFailure
from simserver.planning.persons.walks.walkers import Stop, Walker, find_walker, in_order, moved_on, stop_at
from simserver.planning.stages.horizon import MAX_LEAD
from simserver.planning.stages.results import Walk
from simserver.planning.stages.tasks import ON_TIME
from simserver.traffic.events import EventLog
from simserver.traffic.posed.trajectory import SPEED, PoseTrajectory
from simserver.wire import messages as m
from simserver.wire.api import is_open_ended

MAX_SPAN = 900.0  # s that one walk may last
MAX_DISTANCE = 1500.0  # m from stop to stop
MAX_SEARCHES = 12  # for one person in one stage; each keyframe that is missed takes one
CUT_SHORT = 2.5  # s before a vehicle would hit a follower at which they stop


class PersonTask(NamedTuple):
    number: int
    keyframes: tuple[m.Keyframe, ...]
    """Those that are not over, in order of time."""
    path: m.Path | None
    action: tuple[m.Action, float] | None
    """One that starts, with its time (s)."""
    before: Walk
    is_changed: bool
    """If not, their plan stands unless somebody now touches them."""


def waypoints_left(walk: Walk, time: float) -> list[Stop]:
    return [stop_at(position) for passed, position in walk.waypoints if passed > time]


def _as_stored(waypoints: Sequence[tuple[float, Stop]]) -> tuple[tuple[float, tuple[float, ...]], ...]:
    return tuple(
        (time, (stop.place.real, stop.place.imag, *[stop.z or 0.0] * (stop.z is not None)))
        for time, stop in waypoints
    )


class WalkPlanner:
    def __init__(
        self,
        context: PlanningContext,
        trials: WalkTrials,
        event_log: EventLog,
        tick: int,
        task: PersonTask,
        indices: Mapping[str, int],
    ) -> None:
        self._context = context
        self._trials = trials
        self._task = task
        self._indices = indices
        self._tick = tick
        self._event_log = without_plans(event_log, task.number, tick)

    def planned(self, refused: Mapping[m.Keyframe, Miss], later: Collection[int] = ()) -> Walk:
        """Without the keyframes that are `refused`. `later` is as for `WalkSearch`."""
        task, before = self._task, self._task.before
        walk = replace(before, keyframes=task.keyframes, misses=dict(refused), is_path_left_out=False)
        if (walker := find_walker(self._context, self._event_log, task.number, self._tick)) is None:
            return self._absent(walk)
        waypoints = (
            [stop_at(each) for each in task.path.points] if task.path else waypoints_left(before, walker.time)
        )
        walk, lead = self._with_action(walk, walker, waypoints)
        keys, free_from = self._plannable(walk, walker), walker.time
        if lead:
            waypoints = [stop for time, stop in lead.waypoints if time > lead.times[-1]]
            walker = moved_on(walker, free_from := float(lead.times[-1]), lead.poses[-1].tolist())
        misses = {
            key: Miss("conflict", walk.action and walk.action[0])
            for key in keys
            if key.time < free_from - ON_TIME
        }
        keys = [key for key in keys if key not in misses]
        keys = keys if lead else self._rest_of_hold(walker) + keys
        found = self._walk(walker, waypoints if keys or not lead else [], keys, misses, later)
        walk = replace(walk, misses={**walk.misses, **misses})
        return self._finished(walk, walker, waypoints, lead, found)

    def _rest_of_hold(self, walker: Walker) -> list[m.Keyframe]:
        """The keyframe that keeps one who is in the middle of a hold where they stand."""
        now, here = walker.time, (walker.place.real, walker.place.imag)
        holding = [key for key in self._task.keyframes if key.time <= now + ON_TIME < key.time + key.hold]
        if walker.velocity or not holding:
            return []
        return [m.Keyframe(holding[-1].vehicle, now, here, hold=holding[-1].time + holding[-1].hold - now)]

    def _finished(
        self,
        walk: Walk,
        walker: Walker,
        waypoints: Sequence[Stop],
        lead: actions.ActionPlan | None,
        found: tuple[Plan, list[Stop]] | None,
    ) -> Walk:
        """With the poses of any action and of any plan, and the times at which the way-points are passed."""
        if lead:
            walk = replace(walk, waypoints=_as_stored(lead.waypoints))
        else:
            walk = replace(walk, waypoints=_as_stored([(math.inf, each) for each in waypoints]))
        if found:
            plan, stops = found
            passed = [
                (time, stop) for time, stop in zip(plan.passed, stops, strict=True) if stop in waypoints
            ]
            passed += [(math.inf, stop) for stop in waypoints if stop not in stops] * (not walker.pace)
            red_lights = (*(time for time in walk.red_lights if time < walker.time), *plan.red_lights)
            walk = replace(walk, waypoints=_as_stored(passed), red_lights=red_lights, moved=plan.moved)
        is_walked = bool(found and set(waypoints) & set(found[1]))
        is_left_out = bool(waypoints and walker.pace and not (lead or is_walked))
        trajectory = self._joined(walker, lead, found[0].trajectory if found else None)
        return replace(
            walk,
            trajectory=trajectory,
            is_path_left_out=is_left_out,
            waypoints=() if is_left_out else walk.waypoints,
        )

    def _absent(self, walk: Walk) -> Walk:
        verdicts = dict(walk.verdicts)
        for action, since in filter(None, [self._task.action]):
            message = f"{action.vehicle!r} is not on foot at {since:g} s. Give a time at which they are."
            verdicts[action] = m.Verdict(action.vehicle, since, "missed", None, "not_on_road", message)
        return Walk(walk.keyframes, verdicts=verdicts, is_path_left_out=self._task.path is not None)

    def _plannable(self, walk: Walk, walker: Walker) -> list[m.Keyframe]:
        """The keyframes to plan for. The misses of the others are entered."""
        keys, misses, place, origin = list[m.Keyframe](), walk.misses, walker.place, walker.time
        tracks = [
            each.motion
            for each in self._event_log.recorded
            if each.vehicle == walker.number and not each.is_live
        ]
        assert isinstance(misses, dict)
        for key in walk.keyframes:
            if key in misses or key.time <= walker.time + ON_TIME:
                continue
            if not keys and not walker.velocity and key.time < walker.time + MAX_LEAD:
                origin = max(walker.time, key.time - MAX_SPAN / 2)
            if any(each.start <= key.time and each.end > walker.time for each in tracks):
                misses[key] = Miss("conflict", m.Track(key.vehicle))
            elif key.time > origin + MAX_SPAN or abs(stop_at(key.position).place - place) > MAX_DISTANCE:
                misses[key] = Miss("over_budget" if key.time > origin + MAX_SPAN else "too_far")
            else:
                keys.append(key)
                place = stop_at(key.position).place
        return keys

    def _with_action(
        self, walk: Walk, walker: Walker, waypoints: Sequence[Stop]
    ) -> tuple[Walk, actions.ActionPlan | None]:
        """With the verdict on the action that starts or goes on, and the poses that carry it out."""
        task, verdicts, old = self._task, dict(walk.verdicts), walk.action
        is_new = any(key not in task.before.keyframes for key in task.keyframes)
        current = task.action
        if old and old != current and (verdicts[old[0]].end or 0.0) > walker.time:
            if current or task.path or (is_open_ended(old[0]) and is_new):
                verdicts[old[0]] = _cut_short(verdicts[old[0]], old[0], walker.time)
            else:
                current = old
        if current is None:
            return replace(walk, action=None, verdicts=verdicts), None
        plan, verdicts[current[0]] = self._action_plan(walker, *current, waypoints)
        return replace(walk, action=current, verdicts=verdicts), plan

    def _action_plan(
        self, walker: Walker, action: m.Action, since: float, waypoints: Sequence[Stop]
    ) -> tuple[actions.ActionPlan, m.Verdict]:
        scene = self._context, self._event_log, walker
        later = [key for key in self._task.keyframes if key.time > walker.time]
        if action.do == "follow":
            other = self._indices[action.other or ""]
            until = min(action.until or math.inf, since + actions.MAX_FOLLOW)
            plan = actions.follow(*scene, action, since, other, until)
        else:
            ahead = waypoints or [stop_at(key.position) for key in later[:1]]
            plan = actions.change_speed(*scene, action, since, ahead, bool(later))
            plan = plan._replace(waypoints=()) if later and not waypoints else plan
        trajectory = self._joined(walker, plan, None)
        assert trajectory is not None
        trial = self._trials.of_plan(self._event_log, trajectory, ())
        if (contact := trial.unwanted_contact(self._event_log)) is None:
            return plan, plan.verdict
        time, name = contact[0], self._context.sim.vehicle(contact[1], self._event_log)[0]
        mend = f' Change the time or the trigger, or set contact = "{name}".' * (action.do == "speed")
        message = f"{name!r} would hit {action.vehicle!r} at {time:.1f} s, so they stop short.{mend}"
        verdict = m.Verdict(action.vehicle, since, "missed", None, "blocked", message)
        if action.do == "follow" and time - CUT_SHORT > walker.time:
            return actions.follow(*scene, action, since, other, time - CUT_SHORT), verdict
        return actions.halt(self._context, walker, verdict), verdict

    def _walk(
        self,
        walker: Walker,
        waypoints: Sequence[Stop],
        keys: list[m.Keyframe],
        misses: dict[m.Keyframe, Miss],
        later: Collection[int],
    ) -> tuple[Plan, list[Stop]] | None:
        """An earlier keyframe wins over a later one. They still make for the last, if it is only too far."""
        late: list[Stop] = []
        for _ in range(MAX_SEARCHES):
            if not (stops := in_order(walker, waypoints, keys) + late):
                return None
            found = WalkSearch(self._context, self._trials, self._event_log, walker, stops, later).best()
            if isinstance(found, Plan):
                return found, stops
            if (key := found.stop.key) is None:
                waypoints, late = (waypoints, []) if late else ([], [])
                continue
            index = keys.index(key)
            if (
                key != keys[-1]
                and found.reason != "blocked"
                and self._can_walk(walker, waypoints, keys[: index + 1])
            ):
                misses[keys.pop(index + 1)] = Miss("conflict", key)
                continue
            misses[key] = self._miss(walker, found, keys[:index])
            if key == keys[-1] and misses[key].reason == "too_far" and not waypoints:
                late = [found.stop._replace(key=None)]
            keys.remove(key)
        misses |= dict.fromkeys(keys, Miss("over_budget"))
        return None

    def _can_walk(self, walker: Walker, waypoints: Sequence[Stop], keys: Sequence[m.Keyframe]) -> bool:
        """With nobody in the way."""
        return not isinstance(
            Drafter(self._context, walker, in_order(walker, waypoints, keys)).alone(), LegFailure
        )

    def _miss(self, walker: Walker, failure: LegFailure, earlier: Sequence[m.Keyframe]) -> Miss:
        is_kinematic, key = failure.reason in ("too_far", "too_soon_to_stop"), failure.stop.key
        if earlier and key and is_kinematic and self._can_walk(walker, (), [key]):
            return Miss("conflict", earlier[-1])
        return Miss(failure.reason, failure.culprit)

    def _joined(
        self, walker: Walker, lead: actions.ActionPlan | None, walk: PoseTrajectory | None
    ) -> PoseTrajectory | None:
        """The poses of an action, and of the walk after it. With neither, any old plan is given up."""
        if lead is None and walk is None:
            old = self._task.before.trajectory
            if old is None or old.tick >= self._tick or old.times[-1] <= walker.time:
                return None
            lead = actions.halt(self._context, walker, m.Verdict("", 0.0, "met"))
        if lead is None:
            return walk
        times, poses = lead.times, lead.poses
        if walk is not None:
            times, poses = np.append(times, walk.times[1:]), np.vstack([poses, walk.poses[1:]])
        is_stopped = not poses[-1, SPEED] and not (walker.walks_on and walker.pace)
        tick = self._context.sim.tick_of(float(times[0]))
        return PoseTrajectory(tick, walker.number, times, poses, ending="stay" if is_stopped else "release")


def _cut_short(verdict: m.Verdict, action: m.Action, time: float) -> m.Verdict:
    if is_open_ended(action) or verdict.status == "missed":
        return msgspec.structs.replace(verdict, end=time)
    message = (
        f"Another edit takes {action.vehicle!r} over at {time:g} s, before their {action.do} is done. "
        "Change one of the two."
    )
    return msgspec.structs.replace(verdict, status="missed", reason="conflict", message=message, end=time)


def with_walk(event_log: EventLog, person: int, walk: Walk, tick: int) -> EventLog:
    """With a person's plan in the place of any other from a tick on."""
    is_new = walk.trajectory is not None and walk.trajectory.tick >= tick
    return with_events(
        without_plans(event_log, person, tick), [walk.trajectory] if walk.trajectory and is_new else []
    )
