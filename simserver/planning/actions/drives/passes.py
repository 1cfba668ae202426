"""The passes that an overtaking vehicle might start from one state, screened against the traffic."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simserver.planning.actions.drives import courses, profiles
from simserver.planning.actions.drives.action_planner import Drive, cruising_speed, drive_along
from simserver.planning.actions.drives.lane_changes import STEERING_SPEED, anchor_beside
from simserver.planning.actions.triggers import PARALLEL, ROAD_WIDTH
from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.numerics.polylines import normals_of, stations_of
from simserver.planning.numerics.types import Floats
from simserver.planning.paths.passing import CLEARING_SHARE, Swerve, is_two_way, swerve_over
from simserver.planning.paths.reference_line import LaneChangeStyle, ReferenceLine
from simserver.planning.rollout import Rollout
from simserver.planning.trajectory.obstacle_costs import ONCOMING_SPEED
from simserver.planning.trajectory.st_boundaries import STBoundary, red_lights, st_boundaries, stop_lines

MAX_PASS_TIME = 20.0  # s
CLOSING_SPEEDS = (5.0, 9.0)  # m/s faster than the other that are tried, where its usual speed is less
MIN_CLOSING_SPEED = 3.0  # m/s over the other's mean, from which its usual speed is tried first
DELAYS = (0.0, 1.2, 2.4)  # s for which it may pull out before it speeds up, at STEERING_SPEED or more
EASY_SIDEWAYS, MAX_SIDEWAYS = 2.0, 3.8  # m/s², in pulling out and in a bend
BEND_BRAKING = 2.5  # m/s²
GAP, HEADWAY = 2.0, 0.5  # m and s by which it is clear of the other's lane behind it, and ahead of it
SIDE_GAP = 0.5  # m beside the other with which it need not pull out
MARGIN, MARGIN_TIME, OTHERS_BRAKING = 1.0, 0.3, 2.0  # m, s and m/s² that it leaves anybody else
OWN_BRAKING = 3.5  # m/s² with which its driver can then slow for whoever is ahead
ONCOMING_TIME = 1.5  # s before an oncoming or crossing vehicle arrives by which it must be clear
AFTER_TIME = 0.7  # s after such a vehicle has gone by for which it keeps clear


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
        later = np.interp(at + AFTER_TIME, times, profile[:, 0])
        return bool(((later > low - MARGIN) & (earlier < high + MARGIN)).any())
    behind = (
        MARGIN
        + MARGIN_TIME * theirs * (at[0] > 0)
        + np.maximum(theirs - speed, 0.0) ** 2 / (2 * OTHERS_BRAKING)
    )
    ahead = np.full(len(at), MARGIN)
    if boundary.times[-1] >= times[-1]:
        ahead[-1] += MARGIN_TIME * speed[-1] + max(speed[-1] - theirs[-1], 0.0) ** 2 / (2 * OWN_BRAKING)
    return bool(((s > low - ahead) & (s < high + behind)).any())


class _Moments(NamedTuple):
    """Of a profile: where it comes up to the other and where it is past, with its speeds there."""

    span: tuple[float, float]
    speeds: tuple[float, float]
    is_beside: bool
    """The other is not in its lane."""


class PassSearch:
    """Only the first that is clear of everybody in a baseline rollout is built to the end."""

    def __init__(self, context: PlanningContext, ego: EgoState, other: int, baseline: Rollout) -> None:
        self._context, self._ego, self._baseline = context, ego, baseline
        rows, first = baseline.of(other), baseline.frame_of(ego.tick)
        self._rows = rows[rows["frame"] >= first][: round(MAX_PASS_TIME / baseline.interval)]
        self.is_behind = False
        """The ego is behind the other, on the same road."""
        self.blocker = -1
        self.drive: Drive | None = None
        if len(self._rows) > 1 and self._rows["frame"][0] == first:
            self.drive = next(filter(self._is_clear, self._drives()), None)

    def _drives(self) -> Iterator[Drive]:
        context, ego = self._context, self._ego
        usual = max(cruising_speed(context, ego), float(ego.car["speed"]))
        fastest, top = float(self._rows["speed"].max()), max(float(ego.car["max_speed"]), usual)
        speeds = sorted({usual, *(min(max(usual, fastest + closing), top) for closing in CLOSING_SPEEDS)})
        speeds = speeds[usual < min(speeds[-1], float(self._rows["speed"].mean()) + MIN_CLOSING_SPEED) :]
        distance = speeds[-1] * MAX_PASS_TIME + courses.run_out(speeds[-1])
        self._course = courses.course_ahead(context, ego, None, distance)
        if len(self._course.points) < courses.MIN_POINTS:
            return
        self._stations = stations_of(self._course.points)
        self._find_other()
        for speed in speeds if self.is_behind else ():
            for delay in DELAYS:
                profile = self._profile(speed, delay)
                if (moments := self._moments(profile)) is None:
                    break
                if moments.is_beside or self._can_pull_out(moments):
                    lines = self._lines(moments, float(profile[-1, 0]))
                    yield from filter(None, (self._drive(profile, *each) for each in lines))
                    break

    def _find_other(self) -> None:
        """Note the other's station and offset in each frame for which it stays on the ego's road."""
        rows, points = self._rows, self._course.points
        centres = np.column_stack([rows["x"], rows["y"]])
        nearest = int(np.hypot(*(points[:, :2] - centres[0]).T).argmin())
        s, aside = courses.project(points, centres, self._stations[nearest] + stations_of(centres))
        count = int((np.abs(aside) < ROAD_WIDTH).cumprod().sum())
        nx, ny = normals_of(points)[nearest]
        self._rows, self._s, self._aside = rows[: max(count, 1)], s[:count], aside[:count]
        same_way = rows["hx"][0] * ny - rows["hy"][0] * nx > PARALLEL
        is_ahead = -self._ego.car["rear"] - rows["half_length"][0] < s[0] < self._stations[-1]
        self.is_behind = bool(count and same_way and is_ahead)

    def _profile(self, speed: float, delay: float) -> Floats:
        """Speeding up to a speed (m/s) after a delay (s), as the bends allow."""
        car, sim, interval = self._ego.car, self._context.sim, self._baseline.interval
        times, start = interval * np.arange(round(MAX_PASS_TIME / interval)), float(car["speed"])
        held = np.maximum(np.minimum(start + car["accel"] * times, STEERING_SPEED), start)
        rising = np.interp(delay, times, held) + car["accel"] * (times - delay)
        caps = courses.bend_caps(self._course.points, MAX_SIDEWAYS)
        caps = profiles.with_braking(self._stations, caps, BEND_BRAKING)
        limits = profiles.Limits(float(car["accel"]), float(car["braking"]), self._stations, caps)
        wanted = np.minimum(np.maximum(held, rising), speed)
        speeds = profiles.driven((start, float(car["acceleration"])), wanted, limits, interval)
        return profiles.at_ticks(speeds, sim.decide_every, sim.step)

    def _moments(self, profile: Floats) -> _Moments | None:
        """None if a profile does not get past."""
        car, rows = self._ego.car, self._rows
        s, speed, _ = profile[:: self._baseline.every][: len(rows)].T
        clear = rows["half_length"] + GAP
        near = s + car["front"] > self._s - clear - HEADWAY * np.maximum(speed - rows["speed"], 0.0)
        past = s - car["rear"] > self._s + clear + HEADWAY * rows["speed"]
        if not past.any():
            return None
        first, last = int(near.argmax()), int(past.argmax())
        clearance = np.abs(self._aside[first : last + 1]).min() - rows["half_width"][0] - car["width"] / 2
        return _Moments((s[first], s[last]), (speed[first], speed[last]), bool(clearance > SIDE_GAP))

    def _width(self, station: float) -> float:
        sample = min(int(self._stations.searchsorted(station)), len(self._stations) - 1)
        return self._context.width[int(self._course.lane_matches["track"][sample])]

    def _can_pull_out(self, moments: _Moments) -> bool:
        style = LaneChangeStyle(moments.speeds[0], MAX_SIDEWAYS, 0.0)
        return moments.span[0] >= CLEARING_SHARE * style.shift_length(self._width(moments.span[0]))

    def _lines(self, moments: _Moments, reach: float) -> Iterator[tuple[ReferenceLine, float]]:
        """Each line to try, with the station at which the pass is over.

        It is by the next lane away from the kerb, else by the oncoming lane, else on the kerb side.
        From a lane of its own direction the vehicle need not come back.
        """
        context, ego, course = self._context, self._ego, self._course
        if moments.is_beside:
            yield course, moments.span[1]
            return
        offside = -1 if context.roads.network.lefthand else 1
        style = LaneChangeStyle(moments.speeds[1], EASY_SIDEWAYS, 0.0)
        for side in (offside, -offside):
            swerve = swerve_over(style, side * self._width(moments.span[0]), moments.span, (0.0, reach))
            if swerve is None:
                return
            beside = self._lane_beside(swerve, side)
            if beside >= 0:
                swerve = swerve._replace(offset=(swerve.offset + side * context.width[beside]) / 2)
            if beside >= 0 or (side == offside and self._is_two_way(swerve)):
                yield courses.shifted(context, ego, course, swerve.at(self._stations)), swerve.end
                if beside >= 0 and (line := self._staying_out(swerve, side)):
                    yield line, max(moments.span[1], swerve.out)
                return

    def _lane_beside(self, swerve: Swerve, side: int) -> int:
        """The first of the lanes that a swerve leads into, if the ego has one all along; else -1."""
        tracks = self._context.roads.tracks
        during = (self._stations >= swerve.start) & (self._stations <= swerve.back)
        under = self._course.lane_matches["track"][during]
        beside = tracks["left" if side > 0 else "right"][under[~tracks["is_link"][under]]]
        usable = (beside >= 0) & (tracks["access"][beside] & self._ego.access > 0)
        return int(beside[0]) if len(beside) and usable.all() and not tracks["turn"][under].any() else -1

    def _is_two_way(self, swerve: Swerve) -> bool:
        path = courses.fitted(self._context, self._ego, courses.part_of(self._course, 0.0, swerve.end + GAP))
        return path is not None and is_two_way(self._context, path.line, swerve)

    def _staying_out(self, swerve: Swerve, side: int) -> ReferenceLine | None:
        """The line that pulls out as a swerve does, and keeps to that lane."""
        context, ego = self._context, self._ego
        if (anchor := anchor_beside(context, ego, side)) is None:
            return None
        lane = courses.in_lane(context, ego, anchor, courses.own_route(context, ego), swerve.end)
        lane = courses.course_ahead(context, ego, courses.part_of(lane, 0.0), float(self._stations[-1]))
        stations = stations_of(lane.points)
        shared = min(int(stations.searchsorted(swerve.back)), len(self._stations))
        aside = courses.project(lane.points, self._course.points[:shared], self._stations[:shared])[1]
        if np.abs(aside + swerve.offset).max() > SIDE_GAP:
            return None  # The two lanes part.
        return courses.shifted(
            context, ego, lane, swerve.at(np.minimum(stations, swerve.out)) - swerve.offset
        )

    def _drive(self, profile: Floats, line: ReferenceLine, end: float) -> Drive | None:
        context, every = self._context, self._baseline.every
        if end >= min(float(profile[-1, 0]), courses.road_end(context, line) - GAP):
            return None
        profile = profile[: (int(profile[:, 0].searchsorted(end)) // every + 1) * every + 1]
        line = courses.part_of(line, 0.0, end + courses.run_out(float(profile[-1, 1])))
        path = courses.fitted(context, self._ego, line)
        return drive_along(context, self._ego, line, path, profile) if path else None

    def _is_clear(self, drive: Drive) -> bool:
        context, ego, baseline, profile = self._context, self._ego, self._baseline, drive.trajectory.profile
        if not len(profile):
            return False
        lines, times = stop_lines(context, ego, drive.path), context.sim.step * np.arange(len(profile))
        for light in red_lights(ego, lines, baseline):
            if (
                light.times[0]
                <= np.interp(light.low[0], profile[:, 0], times, right=math.inf)
                <= light.times[-1]
            ):
                return False
        last = baseline.frame_of(drive.trajectory.profile_end) + math.ceil(ONCOMING_TIME / baseline.interval)
        during = replace(baseline, rows=baseline.rows[: baseline.first_row(last + 1)])
        for boundary in st_boundaries(context, ego, drive.path, lines, during):
            if _is_in_the_way(boundary, profile, context.sim.step):
                if boundary.vehicle != self._rows["vehicle"][0]:
                    self.blocker = boundary.vehicle
                return False
        return True
