"""The actions that prescribe a vehicle's own motion, `speed` and `lane_change`, alone or together."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simserver.planning.actions.drives import courses, lane_changes, profiles
from simserver.planning.actions.drives.action_planner import (
    LOOK_AHEAD,
    RAMMING_TIME,
    WINDOW,
    ActionPlanner,
    Drive,
    drive_along,
)
from simserver.planning.actions.drives.running import Failure, Running
from simserver.planning.collision import SAME_DIRECTION, Collision
from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.numerics.polylines import stations_of
from simserver.planning.numerics.types import Floats
from simserver.planning.paths import off_lane
from simserver.planning.paths.reference_line import ReferenceLine, minimum_jerk
from simserver.planning.rollout import Rollout
from simserver.planning.stages.deviation import POSITION_TOLERANCE, SPEED_TOLERANCE
from simserver.planning.trajectory.free_flow import SKID_SIDEWAYS
from simserver.traffic.events import EventLog
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.wire import messages as m

BEND_BRAKING = 3.0  # m/s² with which a drive slows for a bend
GIVE_WAY_BRAKING, LANE_CHANGE_BRAKING = 7.5, 4.5  # m/s² at most: in a speed action, in a lane change alone
GENTLER = 0.6  # of its rate, at each try, for a vehicle that would be hit from behind
MIN_ACCELERATION = 0.3  # m/s² from which a vehicle that changes lane goes on speeding up
LANE_KEEPING = 5.0  # s after a lane change for which the driver keeps to the new lane
AIM_ACCELERATION = 3.0  # m/s² that meeting a keyframe may add
QUINTIC_PEAK = 5.8  # m/s² at the peak of a minimum-jerk move of 1 m in 1 s
AIM_ITERATIONS = 3
OFFSET_KEEPING = 500.0  # m after a change of speed for which one that does not react keeps its offset in lane


class Prescribed(ActionPlanner):
    def __init__(
        self,
        context: PlanningContext,
        event_log: EventLog,
        ego: EgoState,
        running: Sequence[Running],
        old: ScriptedTrajectory | None,
        path: m.Path | None,
        keyframes: Sequence[m.Keyframe],
    ) -> None:
        """`old` is the trajectory in force, `path` a new one, and `keyframes` are the vehicle's own."""
        super().__init__(context, event_log, ego, running)
        self._speed = next((each for each in running if each.action.do == "speed"), None)
        self._lane = next((each for each in running if each.action.do == "lane_change"), None)
        lead_in = off_lane.through_waypoints(context, ego, path.points) if path else None
        if path and lead_in is None:
            self.warning = (
                f"The path of {path.vehicle!r} is left out: it cannot steer through the way-points."
            )
        self._old, self._keyframes, self._is_new_path = old, keyframes, lead_in is not None
        self._lead_in = lead_in or courses.line_ahead(old, ego)
        self._start = float(ego.car["speed"]), float(ego.car["acceleration"])
        self._share = 1.0
        """Of the speed action's rate."""
        self._ramming = RAMMING_TIME if any(each.may_touch >= 0 for each in running) else 0.0
        """The seconds for which it then keeps its speed, to hit its `contact`."""
        self._shift: lane_changes.LaneChange | None = None
        self._lane_failure: Failure | None = None
        self._plan()

    def _change(self, share: float = 1.0) -> profiles.SpeedChange:
        assert self._speed is not None
        action, late = self._speed.action, self.now - self._speed.since
        late *= self._speed.tick == self.ego.tick
        return profiles.SpeedChange(*self._start, action.speed or 0.0, share * (action.rate or 0.0), late)

    def _frames(self, seconds: float) -> int:
        """That cover some seconds, and one more in which the motion is steady."""
        return math.ceil(min(seconds, WINDOW + LOOK_AHEAD) / self.interval - 1e-6) + 1

    def _nominal(self, ticks: int) -> Floats:
        """The profile on an empty, straight road. A lane change alone leaves the speed as it was going."""
        step, car, old = self.context.sim.step, self.ego.car, self._old
        if self._speed:
            return self._change(self._share).profile(ticks, step)
        if old and old.end_tick > self.ego.tick:
            rest = old.profile[min(self.ego.tick - old.tick, len(old.profile) - 1) :]
            return profiles.held_on(rest - (rest[0, 0], 0.0, 0.0), ticks, step)
        speed, acceleration = self._start
        target = max(speed, self.cruising_speed()) if acceleration > MIN_ACCELERATION else speed
        rate = max(acceleration, MIN_ACCELERATION)
        if speed < lane_changes.STEERING_SPEED and self.cruising_speed() > speed:
            target = max(target, min(self.cruising_speed(), 2 * lane_changes.STEERING_SPEED))
            rate = car["accel"]
        return profiles.SpeedChange(speed, acceleration, target, rate).profile(ticks, step)

    def _plan(self) -> None:
        context, ego, sim = self.context, self.ego, self.context.sim
        lane, self.drive, self._shift = None if self._lane_failure else self._lane, None, None
        if not (lane or self._speed):
            return
        seconds = self._change(self._share).duration if self._speed else 0.0
        seconds = max(seconds, lane.since + (lane.action.duration or 0.0) - self.now if lane else 0.0)
        nominal = self._nominal(self._frames(seconds + self._ramming) * sim.decide_every)
        keep = float(nominal[-1, 0] + LANE_KEEPING * nominal[-1, 1]) if lane else 0.0
        distance = max(float(nominal[-1, 0]), keep) + courses.run_out(float(nominal[:, 1].max()))
        if lane is None:
            course = self._course_ahead(distance)
        else:
            lane = (
                replace(lane, course=self._lead_in, odometer=ego.car["odo"])
                if self._is_new_path and lane.tick < ego.tick
                else lane
            )
            found = lane_changes.target_line(
                context, ego, lane, self._lead_in, float(nominal[-1, 0]), distance
            )
            if isinstance(found, Failure):
                self._lane_failure = found
                return self._plan()
            course, self._shift = found, lane_changes.LaneChange(context, ego, lane, found)
        self._course, self.drive = course, self._drive(course, nominal, keep)
        for _ in range(AIM_ITERATIONS if lane and not self._speed else 0):
            if (aimed := self._aimed(nominal)) is None:
                break
            nominal, self.drive = aimed, self._drive(course, aimed, keep)
        if self.drive is None and lane:
            self._lane_failure = Failure(
                "too_sharp",
                f"{self.name_of(ego.vehicle)} cannot steer into that lane. Change the time.",
            )
            self._plan()

    def _course_ahead(self, distance: float) -> ReferenceLine:
        """A vehicle that does not react keeps its offset in its lane, as its driver would."""
        context, ego = self.context, self.ego
        offset = float(ego.car["shift_to"]) if ego.car["ignores_traffic"] and not self._lead_in else 0.0
        course = courses.course_ahead(context, ego, self._lead_in, distance + OFFSET_KEEPING * bool(offset))
        return (
            courses.shifted(context, ego, course, np.full(len(course.points), offset)) if offset else course
        )

    def _drive(self, course: ReferenceLine, nominal: Floats, keep: float) -> Drive | None:
        """The nominal profile if the bends and those who are avoided allow it, or else the nearest one."""
        context, ego, sim = self.context, self.ego, self.context.sim
        line = self._shift.line(nominal) if self._shift else course
        if (path := courses.fitted(context, ego, line)) is None:
            return None
        stations, caps = stations_of(course.points), courses.bend_caps(course.points, SKID_SIDEWAYS)
        if courses.road_end(context, course) == math.inf:
            caps[-2:] = 0.0
        envelope = profiles.with_braking(stations, caps, BEND_BRAKING)
        s, speed, _ = nominal[:: sim.decide_every].T
        too_fast = (
            speed > np.maximum(np.interp(s, stations, caps), speed[0] * (s < 1.0)) + SPEED_TOLERANCE
        ).any()
        if too_fast or self._avoided or speed[-1] > np.interp(s[-1], stations, envelope) + SPEED_TOLERANCE:
            rate = self._speed.action.rate or 0.0 if self._speed else 0.0
            braking = max(GIVE_WAY_BRAKING, rate) if self._speed else LANE_CHANGE_BRAKING
            limits = profiles.Limits(
                rate or float(ego.car["accel"]), braking, stations, envelope, self._ceiling(path, s)
            )
            nominal = profiles.at_ticks(
                profiles.driven(self._start, speed, limits, self.interval), sim.decide_every, sim.step
            )
            if self._shift:
                path = courses.fitted(context, ego, line := self._shift.line(nominal)) or path
        return drive_along(context, ego, line, path, nominal, keep)

    def _aimed(self, nominal: Floats) -> Floats | None:
        """A lane change's profile, moved on to meet a keyframe on the way. None if that is no use."""
        step = self.context.sim.step
        times = step * np.arange(len(nominal))
        within = [key for key in self._keyframes if self.interval < key.time - self.now <= times[-1]]
        if not within or self.drive is None or self._avoided:
            return None
        key, bodies = min(within, key=lambda key: key.time), self.drive.path.bodies
        seconds, centres = key.time - self.now, np.column_stack([bodies["x"], bodies["y"]])
        planned = np.interp([seconds], times, nominal[:, 0])
        short = float((courses.project(centres, np.array([key.position[:2]]), planned)[0] - planned)[0])
        if not POSITION_TOLERANCE / 10 < abs(short) < AIM_ACCELERATION * seconds**2 / QUINTIC_PEAK:
            return None
        gain = short * minimum_jerk(np.minimum(times / seconds, 1.0))
        faster = np.gradient(gain, step)
        aimed = nominal + np.column_stack([gain, faster, np.gradient(faster, step)])
        return aimed if aimed[:, 1].min() >= 0 else None

    def refine(self, trial: Rollout) -> bool:
        """It keeps its speed afterwards only if that leads to the contact."""
        if not self._ramming or self.touches(trial)[1] < math.inf:
            return False
        self._ramming, self._avoided, self.blocker, self._share = 0.0, [], -1, 1.0
        self._plan()
        return True

    def give_way(self, collision: Collision, trial: Rollout) -> None:
        if self._ramming and self.refine(trial):
            return
        from_behind = self._cannot_stay_behind(collision, trial)
        may_retry = self._avoid(collision, trial)
        if (
            self._shift
            and self._lane
            and self._lane.tick == self.ego.tick
            and (from_behind or not may_retry)
            and self._enters_lane_of(collision, trial)
        ):
            self.blocker = collision.vehicle
            self._lane_failure, self._avoided, self.blocker = self.blocked("changing lane"), [], -1
        elif not may_retry or (from_behind and not self._speed):
            self.drive = None
            return
        elif from_behind:
            self._share *= GENTLER
        self._plan()

    def _cannot_stay_behind(self, collision: Collision, trial: Rollout) -> bool:
        """Whether the other drives the same way, and is behind the ego or alongside it now."""
        other, own = trial.of(collision.vehicle)[0], trial.of(self.ego.vehicle)[0]
        ahead = (other["x"] - own["x"]) * own["hx"] + (other["y"] - own["y"]) * own["hy"]
        same_way = other["hx"] * own["hx"] + other["hy"] * own["hy"] > SAME_DIRECTION
        return bool(
            same_way
            and ahead < own["half_length"] + other["half_length"]
            and (other["frame"] == 0 or not collision.ahead)
        )

    def _enters_lane_of(self, collision: Collision, trial: Rollout) -> bool:
        """Whether the lane change leads to a contact: the other is not in line with the ego now."""
        other, car = trial.of(collision.vehicle)[0], self.ego.car
        aside = (other["y"] - car["y"]) * car["hx"] - (other["x"] - car["x"]) * car["hy"]
        return not self._speed or bool(abs(aside) > other["half_width"] + car["width"] / 2)

    def checked_frames(self, trial: Rollout) -> float:
        is_cut = (
            self.drive and len(self.drive.trajectory.profile) * self.context.sim.step > WINDOW + LOOK_AHEAD
        )
        return (WINDOW + LOOK_AHEAD) / self.interval if is_cut else math.inf

    def outcomes(self, trial: Rollout) -> list[Running]:
        crash = self.touches(trial)[1] if self.drive else math.inf
        found = (
            [self._speed_outcome(self.with_violations(self._speed, trial), trial, crash)]
            if self._speed
            else []
        )
        if self._lane:
            found.append(self._lane_outcome(self.with_violations(self._lane, trial), trial, crash))
        review = self.ego.tick + self.ticks(WINDOW)
        return [
            replace(each, review=review if review + trial.every < each.end else math.inf) for each in found
        ]

    def _end_tick(self, seconds: float) -> int:
        """The decision at which an action that takes some seconds more is over."""
        frames = math.ceil(seconds / self.interval - 1e-6) if self.drive else 0
        return self.ego.tick + frames * self.context.sim.decide_every

    def _speed_outcome(self, each: Running, trial: Rollout, crash: float) -> Running:
        change, name = self._change(), self.name_of(self.ego.vehicle)
        frames = min(self._frames(change.duration), int(min(crash, 1e9)) - 1)
        ideal = change.profile(max(frames, 1) * trial.every, self.context.sim.step)[:: trial.every, 1]
        rows = trial.of(self.ego.vehicle)[: frames + 1]
        driven = rows[: 1 + int(rows["planned"][1:].cumprod().sum())] if self.drive else rows[:1]
        past = each.errors[: self.frames_before(each)]
        errors = np.abs(driven["speed"] - ideal[: len(driven)])
        each = replace(
            each, errors=np.r_[past, errors], end=self._end_tick(self._change(self._share).duration)
        )
        failure = None
        if each.verdict and each.verdict.reason and past.max(initial=0.0) > SPEED_TOLERANCE:
            failure = Failure(each.verdict.reason, each.verdict.message or "")
        elif errors.max() > SPEED_TOLERANCE or len(driven) < frames:
            failure = Failure(
                "too_sharp",
                f"{name} has to slow for a bend or its lane's end. Change the speed or the time.",
            )
            if self.blocker >= 0:
                failure = self.blocked(f"changing speed at {each.action.rate:g} m/s²")
            elif self.drive and errors.max() <= SPEED_TOLERANCE:
                failure = self.left_road("it has reached the speed")
        end = min(self.now + change.duration, self.now + crash * self.interval)
        if self._ramming and crash < math.inf:
            each = replace(each, end=max(each.end, self._end_tick(crash * self.interval)))
            done = each.verdict.end if each.verdict else None
            end = done if done and done <= self.now else end
        return each.judged(end, None, failure)

    def _lane_outcome(self, each: Running, trial: Rollout, crash: float) -> Running:
        if self._shift is None or self.drive is None:
            dropped = self._lane_failure or self.blocked("changing lane")
            return replace(each, end=self.ego.tick).judged(None, None, dropped)
        end = each.since + (each.action.duration or 0.0)
        each = replace(
            each, course=self._course, odometer=self.ego.car["odo"], end=self._end_tick(end - self.now)
        )
        frame, rows = (each.end - self.ego.tick) / trial.every, trial.of(self.ego.vehicle)
        if frame >= min(crash - 1, self.checked_frames(trial)):
            return each.judged(
                min(end, self.now + crash * self.interval), None, self._shift.failure(self._speed)
            )
        if frame >= len(rows) or len(self.drive.trajectory.profile) <= frame * trial.every:
            return each.judged(end, None, self.left_road("it has changed lane"))
        error = self._shift.error(rows[: int(frame) + 1])
        failure = self._shift.failure(self._speed)
        if failure and self.blocker >= 0:
            failure = self.blocked("changing lane in time")
        elif error > POSITION_TOLERANCE and not failure:
            failure = Failure(
                "too_sharp",
                f"{self.name_of(self.ego.vehicle)} is not in the new lane in time. Give a longer `duration`.",
            )
        return each.judged(end, error, failure)
