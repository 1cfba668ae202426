"""The keyframes of a vehicle that manoeuvres, met one after another. An earlier one wins."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from simserver.planning.context import EgoState
from simserver.planning.manoeuvres.curves.finding import Freedom
from simserver.planning.manoeuvres.drive import Drive, joined
from simserver.planning.manoeuvres.entering import MAX_DIRECT, Entering
from simserver.planning.manoeuvres.leaving import Leaving
from simserver.planning.manoeuvres.marks import Mark
from simserver.planning.manoeuvres.motion import SAME_TIME, Motion
from simserver.planning.manoeuvres.reaching import carry_on, reach
from simserver.planning.misses.diagnosis import Miss
from simserver.planning.paths import off_lane
from simserver.planning.paths.routing import Goal
from simserver.planning.stages.tasks import TaskResult, VehicleTask, is_manoeuvre
from simserver.planning.trajectory.scene import SETTLING_TIME, PlanningScene
from simserver.planning.trajectory.start_states import PlanStart, path_ahead, plan_starts_for
from simserver.planning.trajectory.validation import ValidatedPlan
from simserver.traffic.posed.trajectory import LOOK_AHEAD
from simserver.wire import messages as m

NEARBY = 6.0  # chassis scales within which a mark is driven to with no return to the lanes
NEARBY_ON_LANE = 3.0  # the same for a keyframe that allows no manoeuvre
NEARBY_TIME = 4.0  # s of driving at its speed, likewise
BACKING_NOTICE = 8.0  # s before a stop from which traffic knows that the vehicle will back up
MAX_LEFT_HOLD = 600.0  # s of a last hold, above which the vehicle stays for good

MeetGoals = Callable[[Sequence[PlanStart], Mapping[m.Keyframe, Goal]], TaskResult]
"""The plan along the lanes that meets what it can of some keyframes."""


class _Step(NamedTuple):
    drive: Drive
    done: int
    """How many of the marks it settles."""
    misses: dict[m.Keyframe, Miss]
    has_gone: bool = False
    """The vehicle has left the road by the end of it."""


class Sequencer:
    def __init__(self, scene: PlanningScene, ego: EgoState, task: VehicleTask, meet_goals: MeetGoals) -> None:
        self._meet_goals = meet_goals
        self._path, self._path_failed = task.path, False
        context = scene.context
        scene = replace(scene, end=max(scene.end, ego.tick + context.sim.decide_every))
        state = context.state(scene.event_log, ego.tick)
        start = PlanStart(scene, ego, path_ahead(scene.event_log, ego), known_state=state)
        self._first = self._on_path(Drive(start))
        self._freedom = Freedom(ego.is_in_bay, False)
        if ego.car["posed"]:
            self._route: tuple[int, ...] = (start.state.watched.destinations[ego.vehicle],)
        else:
            self._route = tuple(
                context.sim.route_tables.route_from(int(ego.lane_horizon["leg"][ego.car["here"]]))
            )

    def _on_path(self, drive: Drive) -> Drive:
        """With the task's way-points to be driven first, if the vehicle has just come on to the lanes."""
        start = drive.start
        if self._path is None or not drive.is_on_lanes or drive.plan.trajectories:
            return drive
        lead_in = off_lane.through_waypoints(drive.context, start.ego, self._path.points)
        self._path_failed = lead_in is None
        return replace(drive, start=replace(start, lead_in=lead_in))

    def solve(self, goals: Mapping[m.Keyframe, Goal]) -> TaskResult:
        keys, drive, misses = list(goals), self._first, dict[m.Keyframe, Miss]()
        marks = [Mark(key, goals[key], after) for key, after in zip(keys, [*keys[1:], None], strict=False)]
        while marks:
            step = self._from_lanes(drive, marks) if drive.is_on_lanes else self._from_pose(drive, marks)
            if step.drive.motion and not step.misses:
                last = marks[step.done - 1].key
                self._freedom = Freedom(last.reverse, last.off_road)
            drive, marks, misses = step.drive, marks[step.done :], misses | step.misses
            if step.has_gone:
                return TaskResult(drive.plan, misses | {mark.key: Miss("not_on_road") for mark in marks})
        stays = bool(keys) and keys[-1] not in misses and keys[-1].hold > MAX_LEFT_HOLD
        stays |= bool(drive.start.ego.car["desired_speed"] == 0) and drive.so_far.speed == 0
        plan = self._finished(drive, stays)
        if drive.checked and not (misses or self._first.start.is_local):
            plan = replace(plan, rollout=drive.checked.rollout)  # what follows it changes no verdict
        return TaskResult(plan, misses, self._path_failed)

    def _finished(self, drive: Drive, stays: bool) -> ValidatedPlan:
        """The whole plan, with the way back to the lanes."""
        if not drive.is_on_lanes:
            old = drive.start.state.watched.trajectories.get(drive.start.ego.vehicle)
            if not (drive.motion or self._path or (old and old.tick >= 0)):
                return drive.plan  # it stands where it was put
            standing = joined(drive.plan, ValidatedPlan(poses=(drive.posed(drive.so_far),)))
            if stays:
                return standing
            freedom = self._freedom._replace(reverse=self._freedom.reverse or drive.so_far.speed <= 0)
            leaving = Leaving(drive, freedom, self._route, None)
            if not (self._path and not drive.plan.trajectories):
                return leaving.plan() or standing
            if (back := leaving.drive()) is None:
                self._path_failed = True
                return standing
            drive = self._on_path(back)
        if drive.start.lead_in or (drive.start.ego.is_scripted and not drive.plan.trajectories):
            result = self._meet_goals([drive.until(drive.so_far.end + SETTLING_TIME)], {})
            self._path_failed |= result.path_failed
            return joined(drive.plan, result.plan)
        return drive.plan

    def _along_lanes(self, drive: Drive, marks: Sequence[Mark]) -> _Step:
        goals = {mark.key: mark.goal for mark in marks}
        end = marks[-1].goal.time + marks[-1].goal.hold
        start = drive.until(end + SETTLING_TIME)
        at_once = bool(start.lead_in or drive.plan.poses)
        starts = (
            [start] if at_once else plan_starts_for(start.scene, start.ego, None, list(goals.values()), False)
        )
        result = self._meet_goals(starts, goals)
        if (backing := self._before_backing(drive, result, marks[-1])) is not None:
            return _Step(backing, len(marks), result.misses)
        if marks[-1].after and (later := drive.after(result.plan, drive.tick_after(end))):
            return _Step(later, len(marks), result.misses)
        start = PlanStart(start.scene, start.ego, None)
        ended = replace(drive, start=start, plan=joined(drive.plan, result.plan))
        return _Step(ended, len(marks), result.misses, marks[-1].after is not None)

    def _before_backing(self, drive: Drive, result: TaskResult, mark: Mark) -> Drive | None:
        """The drive with the last of the way to a stop as a motion, if the vehicle may back up from there.

        Traffic foresees a motion, so those behind then leave it room.
        """
        after, sim = mark.after, drive.context.sim
        if (
            not (after and after.reverse and mark.stops and result.plan.trajectories)
            or mark.key in result.misses
        ):
            return None
        if math.dist(after.position[:2], mark.key.position[:2]) > NEARBY * drive.chassis.scale:
            return None
        tick = max(drive.tick_after(mark.key.time - BACKING_NOTICE), result.plan.trajectories[0].tick)
        if (early := drive.after(result.plan, tick + sim.decide_every)) is None:
            return None
        rollout = early.roll_out(None, mark.key.time + mark.key.hold)[0]
        rows = rollout.of(drive.start.ego.vehicle)
        times = sim.time_of(rollout.tick) + rollout.interval * rows["frame"]
        if (kept := int(times.searchsorted(mark.key.time + mark.key.hold + SAME_TIME))) < 2:
            return None
        return replace(
            early,
            motion=Motion.logged(rows[:kept], times[:kept]).standing_until(mark.key.time + mark.key.hold),
        )

    def _from_lanes(self, drive: Drive, marks: Sequence[Mark]) -> _Step:
        """Through the plain keyframes ahead, and the manoeuvre after them."""
        if marks[0].key.time <= drive.so_far.end and is_manoeuvre(marks[0].key):
            if kept := carry_on(drive, marks[0]):
                return _Step(kept, 1, {})
            return _Step(drive, 1, {marks[0].key: Miss("too_far")})
        count = 0
        while True:
            count += len(list(takewhile(lambda mark: not is_manoeuvre(mark.key), marks[count:])))
            if count == len(marks):
                return self._along_lanes(drive, marks)
            search = Entering(drive, [mark.goal for mark in marks[:count]], marks[count])
            if not search.is_plain:
                break
            count += 1
        misses = []
        for attempt in search.attempts():
            if attempt.drive:
                return _Step(attempt.drive, count + 1, {})
            misses.append(attempt.miss or Miss("blocked"))
        if count:
            return self._along_lanes(drive, marks[:count])
        return _Step(drive, 1, {marks[0].key: misses[0] if misses else Miss("no_route")})

    def _by_lanes(self, drive: Drive, marks: Sequence[Mark]) -> Iterator[_Step]:
        """Back to the lanes and along them: after waiting for a gap, and then in a hurry."""
        key = marks[0].key
        freedom = Freedom(self._freedom.reverse or key.reverse, self._freedom.off_road or key.off_road)
        leaving = Leaving(drive, freedom, self._route, marks[0])
        for is_hurried in (False, True):
            if (back := leaving.drive(is_hurried)) is None:
                return
            if back.so_far.end < key.time:
                yield self._from_lanes(self._on_path(back), marks)

    def _directly(self, drive: Drive, mark: Mark) -> Iterator[_Step]:
        key = mark.key
        if not is_manoeuvre(key) and self._freedom.reverse:
            # It may back out as it backed in, and is then on its way.
            speed = None if key.hold else key.speed
            mark = mark._replace(
                key=m.Keyframe(
                    key.vehicle, key.time, key.position, speed, key.hold, heading=key.heading, reverse=True
                )
            )
        if abs(mark.point - drive.so_far.centre) < MAX_DIRECT:
            attempt = reach(drive, drive.so_far.origin(drive.chassis, mark.may_halt), mark)
            yield _Step(attempt.drive or drive, 1, {key: attempt.miss} if attempt.miss else {})

    def _from_pose(self, drive: Drive, marks: Sequence[Mark]) -> _Step:
        """To the next keyframe, from a manoeuvre, a bay or a place off the road."""
        if drive.motion and np.diff(drive.motion.times[-2:]).sum() > LOOK_AHEAD:
            drive = drive.at_rest()  # so that rollouts stay short
        mark, so_far = marks[0], drive.so_far
        if kept := carry_on(drive, mark):
            return _Step(kept, 1, {})
        key, distance = mark.key, abs(mark.point - so_far.centre)
        if key.time <= so_far.end:
            return _Step(drive, 1, {key: Miss("too_far")})
        nearby = drive.chassis.scale * (NEARBY if is_manoeuvre(key) else NEARBY_ON_LANE)
        is_direct = distance < max(nearby, NEARBY_TIME * abs(so_far.speed) * key.off_road)
        is_direct |= key.off_road and (so_far.speed > 0 or distance < 2 * mark.goal.places[0].distance)
        ways = [self._directly(drive, mark), self._by_lanes(drive, marks)]
        if not is_direct:
            ways = ways[::-1] if key.off_road or distance < 2 * nearby else ways[1:]
        failures = []
        for step in (step for way in ways for step in way):
            if key not in step.misses:
                return step
            failures.append(step)
        if failures and not is_manoeuvre(key):
            return failures[0]
        return _Step(drive, 1, {key: failures[0].misses[key] if failures else Miss("too_far")})
