"""The `overtake` action: passing another vehicle by the next lane or the oncoming one, once there is a gap."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simserver.planning.actions import courses, profiles
from simserver.planning.actions.performance import (
    REGION_STRIDE,
    Drive,
    Failure,
    Performance,
    Running,
    cruising_speed,
    drive_along,
)
from simserver.planning.actions.triggers import PARALLEL, ROAD_WIDTH, gaps
from simserver.planning.collision import Collision
from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.numerics.types import Floats
from simserver.planning.paths.passing import CLEARING_SHARE, Swerve, is_two_way, swerve_over
from simserver.planning.paths.reference_line import LaneChangeStyle, ReferenceLine
from simserver.planning.rollout import Rollout, region_around
from simserver.planning.trajectory.st_boundaries import STBoundary, red_lights, st_boundaries, stop_lines
from simserver.roads.tracks import Table
from simserver.traffic.events import EventLog
from simserver.traffic.scripted.trajectory import ScriptedTrajectory

MAX_WAIT = 60.0  # s for which a vehicle waits for a chance to pass
SEARCH_TIME, SEARCH_STEP = 6.0, 1.0  # s of starts that one stage looks at, and between two of them
MAX_PASS_TIME = 20.0  # s
CLOSING_SPEEDS = (5.0, 9.0)  # m/s faster than the other that are tried, where its usual speed is less
DELAYS = (0.0, 1.2, 2.4)  # s for which it may pull out before it speeds up
STEERING_SPEED = 3.0  # m/s that it has meanwhile, at least
EASY_SIDEWAYS, MAX_SIDEWAYS = 2.0, 3.8  # m/s², in pulling out and in a bend
BEND_BRAKING = 2.5  # m/s²
GAP, HEADWAY = 2.0, 0.5  # m and s by which it is clear of the other's lane behind it, and ahead of it
SIDE_GAP = 0.5  # m beside the other with which it need not pull out
MARGIN, MARGIN_TIME, OTHERS_BRAKING = 1.0, 0.3, 2.0  # m, s and m/s² that it leaves anybody else
ONCOMING_TIME = 1.5  # s before an oncoming or crossing vehicle arrives by which it must be clear
ONCOMING_SPEED = -1.0  # m/s along the path, below which a vehicle is oncoming


def _is_in_the_way(boundary: STBoundary, profile: Floats, step: float) -> bool:
    """Whether a profile comes too close to a boundary, or ends too fast behind it."""
    if boundary.times[0] == 0 and boundary.high[0] < MARGIN:
        return False  # It is following the ego, who only speeds up.
    times = step * np.arange(len(profile))
    during = boundary.times <= times[-1] + ONCOMING_TIME * (not boundary.along)
    if not during.any():
        return False
    at, low, high, theirs = (
        column[during] for column in (boundary.times, boundary.low, boundary.high, boundary.speed)
    )
    s, speed = (np.interp(at, times, column) for column in profile.T[:2])
    if not boundary.along:
        earlier = np.interp(
            at - ONCOMING_TIME * (theirs.min() < ONCOMING_SPEED or at[0] > 0), times, profile[:, 0]
        )
        return bool(((s > low - MARGIN) & (earlier < high + MARGIN)).any())
    behind = (
        MARGIN
        + MARGIN_TIME * theirs * (at[0] > 0)
        + np.maximum(theirs - speed, 0.0) ** 2 / (2 * OTHERS_BRAKING)
    )
    ahead = np.full(len(at), MARGIN)
    if boundary.times[-1] >= times[-1]:
        ahead[-1] += MARGIN_TIME * speed[-1] + max(speed[-1] - theirs[-1], 0.0) ** 2 / (2 * OTHERS_BRAKING)
    return bool(((s > low - ahead) & (s < high + behind)).any())


class _Chance:
    """The passes that might start from one state of the ego."""

    def __init__(self, context: PlanningContext, ego: EgoState, other: int, baseline: Rollout) -> None:
        self._context, self._ego, self._baseline = context, ego, baseline
        rows, frames = baseline.of(other), round(MAX_PASS_TIME / baseline.interval)
        self._rows = rows[rows["frame"] >= baseline.frame_of(ego.tick)][:frames]
        self.is_behind = False
        """The ego is behind the other, on the same road."""
        self.has_lane = False
        self.blocker = -1

    def drive(self) -> Drive | None:
        context, ego, rows = self._context, self._ego, self._rows
        if len(rows) < 2 or rows["frame"][0] != self._baseline.frame_of(ego.tick):
            return None
        usual, fastest = (
            max(cruising_speed(context, ego), float(ego.car["speed"])),
            float(rows["speed"].max()),
        )
        top = max(float(ego.car["max_speed"]), usual)
        speeds = sorted({min(max(usual, fastest + closing), top) for closing in CLOSING_SPEEDS})
        course = courses.course_ahead(
            context, ego, None, speeds[-1] * MAX_PASS_TIME + courses.run_out(speeds[-1])
        )
        if len(course.points) < courses.MIN_POINTS or not self._find_other(course):
            return None
        for speed in speeds:
            for delay in DELAYS:
                for drive in self._drives(course, self._profile(course, speed, delay)):
                    if self._is_clear(drive):
                        return drive
        return None

    def _find_other(self, course: ReferenceLine) -> bool:
        """Note the other's station and offset in each frame for which it stays on the ego's road."""
        rows, centres = self._rows, np.column_stack([self._rows["x"], self._rows["y"]])
        nearest = int(np.hypot(*(course.points[:, :2] - centres[0]).T).argmin())
        guess = courses.stations_of(course.points)[nearest] + courses.stations_of(centres)
        s, aside = courses.project(course.points, centres, guess)
        nx, ny = courses.normals_of(course.points)[nearest]
        count = int((np.abs(aside) < ROAD_WIDTH).cumprod().sum())
        self._front, self._back, self._aside = (
            (s + rows["half_length"])[:count],
            (s - rows["half_length"])[:count],
            aside[:count],
        )
        same_way = rows["hx"][0] * ny - rows["hy"][0] * nx > PARALLEL
        self.is_behind = bool(count and same_way and -self._ego.car["rear"] < self._front[0] < course.length)
        return self.is_behind

    def _profile(self, course: ReferenceLine, speed: float, delay: float) -> Floats:
        car, sim, interval = self._ego.car, self._context.sim, self._baseline.interval
        times = interval * np.arange(round(MAX_PASS_TIME / interval))
        rising = np.minimum(car["speed"] + car["accel"] * times, STEERING_SPEED)
        held = np.maximum(rising, car["speed"])
        wanted = np.minimum(
            np.maximum(held, np.interp(delay, times, held) + car["accel"] * (times - delay)), speed
        )
        stations = courses.stations_of(course.points)
        caps = profiles.with_braking(stations, courses.bend_caps(course.points, MAX_SIDEWAYS), BEND_BRAKING)
        limits = profiles.Limits(float(car["accel"]), float(car["braking"]), stations, caps)
        speeds = profiles.driven((float(car["speed"]), float(car["acceleration"])), wanted, limits, interval)
        return profiles.at_ticks(speeds, sim.decide_every, sim.step)

    def _drives(self, course: ReferenceLine, profile: Floats) -> Iterator[Drive]:
        """A drive for each side on which a profile gets past and back in time."""
        context, ego, every, rows = (
            self._context,
            self._ego,
            self._baseline.every,
            self._rows[: len(self._front)],
        )
        s, speed, _ = profile[::every][: len(rows)].T
        near = s + ego.car["front"] > self._back - GAP - HEADWAY * np.maximum(speed - rows["speed"], 0.0)
        past = s - ego.car["rear"] > self._front + GAP + HEADWAY * rows["speed"]
        if not past.any():
            return
        first, last = int(near.argmax()), int(past.argmax())
        clearance = np.abs(self._aside[first : last + 1]) - rows["half_width"][0] - ego.car["width"] / 2
        span, room = (
            (float(s[first]), float(s[last])),
            (0.0, min(float(profile[-1, 0]), courses.road_end(context, course) - GAP)),
        )
        is_beside = bool(clearance.min() > SIDE_GAP)
        self.has_lane |= is_beside
        for swerve in (
            [None]
            if is_beside
            else self._swerves(course, span, room, float(speed[first]), float(speed[last]))
        ):
            end = swerve.end if swerve else span[1]
            driven = profile[: (int(profile[:, 0].searchsorted(end)) // every + 1) * every + 1]
            line = courses.part_of(course, 0.0, end + courses.run_out(float(driven[-1, 1])))
            if swerve:
                line = courses.shifted(context, ego, line, swerve.at(courses.stations_of(line.points)))
            if end < room[1] and (path := courses.fitted(context, ego, line)):
                yield drive_along(context, ego, line, path, driven)

    def _swerves(
        self,
        course: ReferenceLine,
        span: tuple[float, float],
        room: tuple[float, float],
        out: float,
        back: float,
    ) -> Iterator[Swerve]:
        """By the next lane on the far side from the kerb, else the oncoming lane, else the kerb side."""
        context, tracks, stations = (
            self._context,
            self._context.roads.tracks,
            courses.stations_of(course.points),
        )
        width = context.width[
            int(course.lane_matches["track"][min(stations.searchsorted(span[0]), len(stations) - 1)])
        ]
        needed = CLEARING_SHARE * LaneChangeStyle(out, MAX_SIDEWAYS, 0.0).shift_length(width)
        offside = -1 if context.roads.network.lefthand else 1
        for side in (offside, -offside) if span[0] >= needed else ():
            if (
                swerve := swerve_over(LaneChangeStyle(back, EASY_SIDEWAYS, 0.0), side * width, span, room)
            ) is None:
                return
            under = course.lane_matches["track"][(stations >= swerve.start) & (stations <= swerve.end)]
            lanes = under[~tracks["is_link"][under]]
            beside = tracks["left" if side > 0 else "right"][lanes]
            if (
                len(lanes)
                and (beside >= 0).all()
                and (tracks["access"][beside] & self._ego.access).all()
                and not tracks["turn"][under].any()
            ):
                self.has_lane = True
                yield swerve._replace(offset=side * (width + context.width[int(beside[0])]) / 2)
                return
            if (
                side == offside
                and (
                    path := courses.fitted(context, self._ego, courses.part_of(course, 0.0, swerve.end + GAP))
                )
                and is_two_way(context, path.line, swerve)
            ):
                self.has_lane = True
                yield swerve
                return

    def _is_clear(self, drive: Drive) -> bool:
        context, ego, profile = self._context, self._ego, drive.trajectory.profile
        if not len(profile):
            return False
        lines, times = stop_lines(context, ego, drive.path), context.sim.step * np.arange(len(profile))
        for light in red_lights(ego, lines, self._baseline):
            crosses = np.interp(light.low[0], profile[:, 0], times, right=math.inf)
            if light.times[0] <= crosses <= light.times[-1]:
                return False
        for boundary in st_boundaries(context, ego, drive.path, lines, self._baseline):
            if _is_in_the_way(boundary, profile, context.sim.step):
                if boundary.vehicle != self._rows["vehicle"][0] or self.blocker < 0:
                    self.blocker = boundary.vehicle
                return False
        return True


def _lead(own: Table, other: Table) -> float:
    """The metres by which the first vehicle is ahead of the second in a row of each; negative if it is not."""
    if not (len(own) and len(other)):
        return -math.inf
    ahead = (own["x"] - other["x"]) * other["hx"] + (own["y"] - other["y"]) * other["hy"]
    return float(gaps(own, other)[0]) if ahead[0] > 0 else -math.inf


class Overtaking(Performance):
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
        self._is_under_way = running.began < ego.tick
        self._next_look, self._was_behind = ego.tick + self.ticks(SEARCH_STEP), len(running.errors) > 0
        self._has_lane = False
        if not self._is_under_way:
            self._look()
        elif (
            old
            and (course := courses.line_ahead(old, ego))
            and (path := courses.fitted(context, ego, course))
        ):
            rest = old.profile[ego.tick - old.tick :]
            self.drive = drive_along(context, ego, course, path, rest - rest[:1] * (1.0, 0.0, 0.0))

    def _look(self) -> None:
        """Take a chance that there is now, or else find when to look again."""
        context, ego, other = self.context, self.ego, self.running[0].other
        seconds = SEARCH_TIME + MAX_PASS_TIME
        reach = seconds * (max(self.cruising_speed(), ego.car["speed"]) + CLOSING_SPEEDS[-1])
        region = region_around(
            courses.course_ahead(context, ego, None, reach).points[::REGION_STRIDE, :2].tolist()
        )
        baseline = context.roll_out(
            self.event_log, ego.tick, ego.tick + self.ticks(seconds), region, ego.vehicle
        )
        state, last = context.state(self.event_log, ego.tick), ego.tick + self.ticks(SEARCH_TIME)
        for self._next_look in range(ego.tick, last + 1, self.ticks(SEARCH_STEP)):
            context.sim.advance(state, self._next_look, self.event_log)
            if self._next_look == last or (later := context.ego(self.event_log, state, ego.vehicle)) is None:
                break
            chance = _Chance(context, later, other, baseline)
            drive = chance.drive()
            self._was_behind, self._has_lane = (
                self._was_behind or chance.is_behind,
                self._has_lane or chance.has_lane,
            )
            self.blocker = chance.blocker if chance.blocker >= 0 else self.blocker
            if drive:
                self.drive = drive if later.tick == ego.tick else None
                break

    def give_way(self, collision: Collision, trial: Rollout) -> None:
        self.drive, self.blocker = None, collision.vehicle
        self._next_look = self.ego.tick + self.ticks(SEARCH_STEP)

    def outcomes(self, trial: Rollout) -> list[Running]:
        each, sim = self.with_violations(self.running[0], trial), self.context.sim
        name, other = self.name_of(each.vehicle), self.name_of(each.other)
        end = self.drive.trajectory.profile_end if self.drive else self.ego.tick
        rows = trial.at(trial.frame_of(end))
        is_past = _lead(rows[rows["vehicle"] == each.vehicle], rows[rows["vehicle"] == each.other]) > 0
        if self.drive or self._is_under_way or (is_past and len(each.errors)):
            failure = (
                self.blocked(f"passing {other}")
                if self.blocker >= 0
                else Failure(
                    "too_far",
                    f"{name} does not get past {other}, which speeds up. Give that one a speed or a keyframe.",
                )
            )
            each = replace(each, end=end, began=min(each.began, self.ego.tick))
            return [each.judged(sim.time_of(end), None, None if is_past else failure)]
        if self.blocker >= 0:
            failure = Failure(
                "blocked",
                f"{name} is blocked by {self.name_of(self.blocker)}, and finds no gap in which to pass {other}.",
            )
        elif each.verdict and each.verdict.reason == "blocked":
            failure = Failure("blocked", each.verdict.message or "")
        elif self._was_behind:
            failure = Failure(
                "no_route",
                f"{name} finds no stretch with a lane beside it that is long enough to pass {other} on.",
            )
        else:
            failure = Failure(
                "too_far",
                f"{name} does not come up behind {other} on one road. Change the time, or the vehicle.",
            )
        gives_up = sim.time_of(self._next_look) > each.since + MAX_WAIT
        each = replace(each, began=math.inf, errors=np.zeros(int(self._was_behind)))
        each = replace(each, end=end) if gives_up else replace(each, end=math.inf, review=self._next_look)
        return [each.judged(None, None, failure)]
