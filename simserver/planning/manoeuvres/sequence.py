"""The keyframes of a vehicle that manoeuvres, met one after another. An earlier one wins."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

from simserver.planning.context import EgoState
from simserver.planning.manoeuvres.drive import Drive, joined
from simserver.planning.manoeuvres.entering import MAX_DIRECT, Entering
from simserver.planning.manoeuvres.finding import Freedom
from simserver.planning.manoeuvres.leaving import Leaving
from simserver.planning.manoeuvres.marks import Mark
from simserver.planning.manoeuvres.reaching import carry_on, reach
from simserver.planning.misses.diagnosis import Miss
from simserver.planning.paths import off_lane
from simserver.planning.paths.routing import Goal
from simserver.planning.stages.tasks import TaskResult, VehicleTask, is_manoeuvre
from simserver.planning.trajectory.scene import SETTLING_TIME, PlanningScene
from simserver.planning.trajectory.start_states import PlanStart, path_ahead, plan_starts_for
from simserver.planning.trajectory.validation import FindPlan, ValidatedPlan
from simserver.wire import messages as m

NEARBY = 6.0  # chassis scales within which a mark is driven to with no return to the lanes
NEARBY_ON_LANE = 3.0  # the same for a keyframe that allows no manoeuvre
NEARBY_TIME = 4.0  # s of driving at its speed, likewise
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
    def __init__(
        self,
        scene: PlanningScene,
        ego: EgoState,
        task: VehicleTask,
        meet_goals: MeetGoals,
        find_plan: FindPlan,
    ) -> None:
        self._meet_goals, self._find_plan = meet_goals, find_plan
        self._path, self._path_failed = task.path, False
        context = scene.context
        scene = replace(scene, end=max(scene.end, ego.tick + context.sim.decide_every))
        start = PlanStart(scene, ego, path_ahead(scene.event_log, ego))
        self._first = self._on_path(Drive(start, start.rollout, ValidatedPlan()))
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
        return replace(drive, start=PlanStart(start.scene, start.ego, lead_in))

    def solve(self, goals: Mapping[m.Keyframe, Goal]) -> TaskResult:
        keys, drive, misses = list(goals), self._first, dict[m.Keyframe, Miss]()
        marks = [Mark(key, goals[key], after) for key, after in zip(keys, [*keys[1:], None], strict=False)]
        while marks:
            step = (
                self._from_lanes(drive, marks)
                if drive.is_on_lanes
                else self._from_pose(drive.rebased(), marks)
            )
            if step.drive.motion is not drive.motion:
                last = marks[step.done - 1].key
                self._freedom = Freedom(last.reverse, last.off_road)
            drive, marks, misses = step.drive, marks[step.done :], misses | step.misses
            if step.has_gone:
                return TaskResult(drive.plan, misses | {mark.key: Miss("not_on_road") for mark in marks})
        stays = bool(keys) and keys[-1] not in misses and keys[-1].hold > MAX_LEFT_HOLD
        return TaskResult(self._finished(drive, stays), misses, self._path_failed)

    def _finished(self, drive: Drive, stays: bool) -> ValidatedPlan:
        """The whole plan, with the way back to the lanes."""
        if not drive.is_on_lanes:
            old = drive.start.state.watched.trajectories.get(drive.start.ego.vehicle)
            if not (drive.motion or self._path or (old and old.times[-1] > drive.so_far.end)):
                return drive.plan  # it stands where it was put
            drive = drive if stays else drive.rebased()
            if stays or (back := Leaving(drive, self._freedom, self._route, None).drive()) is None:
                return joined(drive.plan, ValidatedPlan(poses=(drive.posed(drive.so_far),)))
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
        if marks[-1].after and (later := drive.after(result.plan, drive.tick_after(end))):
            return _Step(later, len(marks), result.misses)
        start = PlanStart(start.scene, start.ego, None)
        ended = replace(drive, start=start, plan=joined(drive.plan, result.plan))
        return _Step(ended, len(marks), result.misses, marks[-1].after is not None)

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
            search = Entering(drive, [mark.goal for mark in marks[:count]], marks[count], self._find_plan)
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
        leaving = Leaving(drive, freedom, self._route, marks[0].goal)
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
            attempt = reach(drive, drive.so_far.origin(drive.chassis, mark.stops), mark)
            yield _Step(attempt.drive or drive, 1, {key: attempt.miss} if attempt.miss else {})

    def _from_pose(self, drive: Drive, marks: Sequence[Mark]) -> _Step:
        """To the next keyframe, from a manoeuvre, a bay or a place off the road."""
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
