"""The `overtake` action: waiting for a chance to pass another vehicle, and taking it."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from simserver.planning.actions.drives import courses
from simserver.planning.actions.drives.action_planner import ActionPlanner, drive_along
from simserver.planning.actions.drives.passes import CLOSING_SPEEDS, MAX_PASS_TIME, PassSearch
from simserver.planning.actions.drives.running import Failure, Running
from simserver.planning.actions.drives.trials import REGION_STRIDE
from simserver.planning.actions.triggers import gaps
from simserver.planning.collision import Collision
from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.rollout import Rollout, region_around
from simserver.roads.tracks import Table
from simserver.traffic.events import EventLog
from simserver.traffic.scripted.trajectory import ScriptedTrajectory

MAX_WAIT, LOOK_INTERVAL = 30.0, 1.0  # s for which a vehicle waits for a chance, and between its looks
NEAR = 30.0  # m from its course within which the traffic is screened against


def _lead(own: Table, other: Table) -> float:
    """The metres by which one vehicle is ahead of another in a row of each; negative if it is not."""
    if not (len(own) and len(other)):
        return -math.inf
    ahead = (own["x"] - other["x"]) * other["hx"] + (own["y"] - other["y"]) * other["hy"]
    return float(gaps(own, other)[0]) if ahead[0] > 0 else -math.inf


def _is_past(rollout: Rollout, each: Running, tick: int) -> bool:
    rows = rollout.at(rollout.frame_of(tick))
    return _lead(rows[rows["vehicle"] == each.vehicle], rows[rows["vehicle"] == each.other]) > 0


class Overtaking(ActionPlanner):
    """Until there is a chance, there is no drive, and the vehicle goes on as it was."""

    def __init__(
        self,
        context: PlanningContext,
        event_log: EventLog,
        ego: EgoState,
        running: Running,
        old: ScriptedTrajectory | None,
    ) -> None:
        super().__init__(context, event_log, ego, [running])
        self._is_under_way, self._was_behind = running.began < ego.tick, running.was_behind
        self._deadline, self._next_look = running.tick + self.ticks(MAX_WAIT), math.inf
        if not self._is_under_way:
            self.drive = self._chance(ego, self._baseline(ego.tick)).drive
        elif old and (course := courses.line_ahead(old, ego)):
            rest, path = old.profile[ego.tick - old.tick :], courses.fitted(context, ego, course)
            profile = rest - rest[:1] * (1.0, 0.0, 0.0)
            self.drive = drive_along(context, ego, course, path, profile) if path else None
        if not (self.drive or self._is_under_way):
            self._next_look = self._next_chance()

    def _baseline(self, last_start: int) -> Rollout:
        """The traffic near the ego's course, until a pass that starts at a tick is over."""
        context, ego, end = self.context, self.ego, last_start + self.ticks(MAX_PASS_TIME)
        speed = max(self.cruising_speed(), float(ego.car["speed"])) + CLOSING_SPEEDS[-1]
        course = courses.course_ahead(context, ego, None, speed * context.sim.step * (end - ego.tick))
        points = course.points[::REGION_STRIDE, :2]
        rollout = context.roll_out(self.event_log, ego.tick, end, region_around(points.tolist()), ego.vehicle)
        centres = np.column_stack([rollout.rows["x"], rollout.rows["y"]])
        near = np.isfinite(cKDTree(points).query(centres, distance_upper_bound=NEAR)[0])
        return replace(rollout, rows=rollout.rows.take(np.flatnonzero(near)))

    def _chance(self, ego: EgoState, baseline: Rollout) -> PassSearch:
        chance = PassSearch(self.context, ego, self.running[0].other, baseline)
        self._was_behind |= chance.is_behind
        self.blocker = chance.blocker if self.blocker < 0 and not chance.drive else self.blocker
        return chance

    def _next_chance(self) -> float:
        """The first later tick with a chance, or at which the vehicle's own driver has got past."""
        context, stride = self.context, self.ticks(LOOK_INTERVAL)
        baseline, state = self._baseline(self._deadline), context.state(self.event_log, self.ego.tick)
        for tick in range(self.ego.tick + stride, self._deadline, stride):
            context.sim.advance(state, tick, self.event_log)
            if (later := context.ego(self.event_log, state, self.ego.vehicle)) is None:
                break
            has_passed = self._was_behind and _is_past(baseline, self.running[0], tick)
            if has_passed or self._chance(later, baseline).drive:
                return tick
        return math.inf

    def give_way(self, collision: Collision, trial: Rollout) -> None:
        self.drive, self.blocker = None, collision.vehicle
        self._next_look = self.ego.tick + self.ticks(LOOK_INTERVAL)

    def outcomes(self, trial: Rollout) -> list[Running]:
        each, now = self.with_violations(self.running[0], trial), self.ego.tick
        end = self.drive.trajectory.profile_end if self.drive else now
        is_past = _is_past(trial, each, end)
        if self.drive or self._is_under_way or (is_past and each.was_behind):
            each = replace(each, end=end, review=math.inf, began=min(each.began, now))
            return [
                each.judged(self.context.sim.time_of(end), None, None if is_past else self._failure(True))
            ]
        each = replace(
            each, end=self._deadline, review=self._next_look, began=math.inf, was_behind=self._was_behind
        )
        return [each.judged(None, None, self._failure(False))]

    def _failure(self, has_tried: bool) -> Failure:
        name, other = self.name_of(self.ego.vehicle), self.name_of(self.running[0].other)
        if self.blocker >= 0 and not (has_tried and self.drive):
            blocker = self.name_of(self.blocker)
            return Failure("blocked", f"{name} is blocked by {blocker}, and finds no gap to pass {other} in.")
        if has_tried:
            return Failure("too_far", f"{name} does not get past {other}, which speeds up. Set its speed.")
        if self._was_behind:
            text = f"{name} finds no stretch of road to pass {other} on within {MAX_WAIT:g} s."
            return Failure("no_route", f"{text} Change the time.")
        text = f"{name} does not come up behind {other} on one road."
        return Failure("too_far", f"{text} Start it behind and facing the same way, or change the time.")
