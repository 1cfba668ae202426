"""The geometry of a `lane_change`: the line of the new lane, and a half cosine in time from the old one."""

import math

import numpy as np

from simserver.planning.actions.drives import courses
from simserver.planning.actions.drives.running import Failure, Running, label
from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.numerics.polylines import normals_of, stations_of
from simserver.planning.numerics.types import Floats
from simserver.planning.paths import off_lane
from simserver.planning.paths.fitting import MAX_SWERVE_CURVATURE
from simserver.planning.paths.reference_line import Anchor, ReferenceLine
from simserver.planning.paths.routing import start_anchor
from simserver.planning.stages.verdicts import TIME_ROUNDING
from simserver.roads.tracks import Table

MAX_SIDEWAYS = 8.0  # m/s²
MAX_SLOPE = 0.75  # m sideways for each metre driven
STEERING_SPEED = 3.0  # m/s below which a vehicle speeds up to change lane
ARC_ITERATIONS = 5  # that find the distance driven to each point of the line
LANE_KEEPING_SHARE = 2.0  # times the length of the change, for which a lane is kept even off the route
STOPPED_SPEED = 0.5  # m/s
NEARLY_DONE = 0.05  # of its time, at which under a hundredth of the move is left
MIN_SHARE_LEFT = 1e-3


def anchor_beside(context: PlanningContext, ego: EgoState, lanes: int) -> Anchor | None:
    """Abreast of the ego, some lanes to the left of the one that its body is nearest to."""
    track, x, y = start_anchor(context, ego).track, ego.car["x"], ego.car["y"]
    if context.is_link[track]:
        before, after = context.before[track], context.after[track]
        wanted = courses.lane_beside(context, before, lanes), courses.lane_beside(context, after, lanes)
        links = [
            link
            for lane in context.lanes_of(context.edge[before])
            for link in context.links_of(lane, ego.access)
            if context.edges_of(link) == context.edges_of(track) and context.after[link] == wanted[1]
        ]
        track = min(links, key=lambda link: context.before[link] != wanted[0], default=-1)
    else:
        own = min(
            context.lanes_of(context.edge[track]), key=lambda lane: abs(context.roads.to_frenet(lane, x, y).d)
        )
        track = courses.lane_beside(context, own, lanes)
    if track < 0 or not context.access[track] & ego.access:
        return None
    return Anchor(0, track, context.roads.to_frenet(track, x, y).s)


def target_line(
    context: PlanningContext,
    ego: EgoState,
    change: Running,
    lead_in: ReferenceLine | None,
    length: float,
    distance: float,
) -> ReferenceLine | Failure:
    """`distance` metres of the line that a change of some length ends on, from abreast of the ego.

    On a way-point path, that is the rest of the path moved over by the lanes' width.
    """
    lanes = change.action.lanes or 0
    if change.course is not None and change.tick < ego.tick:
        rest = courses.rest_of(change.course, ego, float(ego.car["odo"]) - change.odometer)
        return courses.course_ahead(context, ego, rest, distance)
    if (anchor := anchor_beside(context, ego, lanes)) is None:
        return Failure(
            "no_route",
            f"{change.action.vehicle!r} has no lane that it may use {abs(lanes)} to its "
            f"{'left' if lanes > 0 else 'right'} at {change.since:g} s. Change `lanes` or the time.",
        )
    if lead_in is None or (end := courses.path_end(lead_in)) < courses.MIN_POINTS:
        line = courses.in_lane(
            context,
            ego,
            anchor,
            courses.own_route(context, ego),
            LANE_KEEPING_SHARE * length + courses.MIN_RUN_OUT,
        )
        return courses.course_ahead(context, ego, courses.part_of(line, 0.0), distance)
    points, own = courses.part_of(lead_in, 0.0, end).points, start_anchor(context, ego).track
    move = context.roads.to_frenet(own, *context.roads.to_cartesian(anchor.track, anchor.s)[:2]).d
    normals = normals_of(points)
    points[:, :2] += move * normals
    tangents = normals[:, ::-1] * (1, -1)
    if (np.diff(points[:, :2], axis=0) * tangents[1:]).sum(axis=1).min() <= 0:
        return Failure(
            "too_sharp",
            f"The path of {change.action.vehicle!r} bends too tightly to be moved over. Widen the bend.",
        )
    moved = ReferenceLine(points, off_lane.match_tracks(context, points, tangents, ego.access), (), 0)
    return courses.course_ahead(context, ego, courses.part_of(moved, 0.0), distance)


def _share_left(progress: Floats) -> Floats:
    return np.asarray((1 + np.cos(np.pi * np.minimum(progress, 1.0))) / 2)


class LaneChange:
    """What is left of a lane change at the ego's tick."""

    def __init__(
        self, context: PlanningContext, ego: EgoState, change: Running, target: ReferenceLine
    ) -> None:
        self._context, self._ego, self._change, self._target = context, ego, change, target
        self._duration = change.action.duration or 0.0
        self._done = (context.sim.time_of(ego.tick) - change.since) / self._duration
        here = np.array([[ego.car["x"], ego.car["y"]]])
        offset = float(courses.project(target.points, here, np.zeros(1))[1][0])
        self._width = offset / max(float(_share_left(np.array(self._done))), MIN_SHARE_LEFT)
        """Of the whole move, m to the right."""
        width = abs(self._width)
        self._least_time = math.pi * math.sqrt(width / (2 * MAX_SIDEWAYS))
        self._least_length = math.pi * max(
            math.sqrt(width / (2 * MAX_SWERVE_CURVATURE)), width / (2 * MAX_SLOPE)
        )
        self._is_too_slow = False

    def line(self, profile: Floats) -> ReferenceLine:
        """The line on which a profile changes lane in time, or as soon as the vehicle can steer it."""
        stations, progress, length = self._progress(profile)
        points, normals = self._target.points[:, :2], normals_of(self._target.points)
        offsets = np.zeros(len(points))
        for _ in range(ARC_ITERATIONS):
            driven = stations_of(points + offsets[:, None] * normals)
            beyond = np.maximum(driven - stations[-1], 0.0) / length
            offsets = self._width * _share_left(self._done + np.interp(driven, stations, progress) + beyond)
        return courses.shifted(self._context, self._ego, self._target, offsets)

    def _progress(self, profile: Floats) -> tuple[Floats, Floats, float]:
        """Stations (m), the share of the change made by each, and the metres for a whole one after those.

        The share grows with time, but no faster by distance than the vehicle can steer. A vehicle that is too
        slow for that at some moment, and does not stop, moves over evenly by distance instead.
        """
        left, duration, least = 1 - self._done, max(self._duration, self._least_time), self._least_length
        times, (s, speed, _) = self._context.sim.step * np.arange(len(profile)), profile.T
        seconds, least = left * duration, max(least, MIN_SHARE_LEFT)
        later = max(seconds - times[-1], 0.0) * speed[-1]
        during = speed[times <= seconds]
        if during.min() * duration < least and during[-1] > STOPPED_SPEED:
            length = float(np.interp(seconds, times, s) + later) / left
            self._is_too_slow = length < least
            return np.zeros(1), np.zeros(1), max(length, least)
        progress = s / least + np.minimum.accumulate(times / duration - s / least)
        length = max(speed[-1] * duration, least)
        self._is_too_slow = np.interp(seconds, times, progress) + later / length < left - NEARLY_DONE
        return s, progress, length

    def error(self, rows: Table) -> float:
        """The metres from the new lane's centre in the last of the ego's rows."""
        lead = float(self._ego.car["lead"])
        guides = np.column_stack([rows["x"] + lead * rows["hx"], rows["y"] + lead * rows["hy"]])
        return abs(float(courses.project(self._target.points, guides[-1:], stations_of(guides)[-1:])[1][0]))

    def failure(self, speed: Running | None) -> Failure | None:
        """Why the last line takes longer than the duration, if it does. `speed` is an action meanwhile."""
        action = self._change.action
        name = repr(action.vehicle)
        if self._duration < self._least_time - TIME_ROUNDING:
            least = math.ceil(100 * self._least_time) / 100
            return Failure(
                "too_sharp",
                f"{name} would skid, changing lane so fast. Give a `duration` of {least:g} s or more.",
            )
        if not self._is_too_slow:
            return None
        if speed:
            return Failure(
                "conflict",
                f"The lane_change of {name} at {self._change.since:g} s conflicts with its "
                f"{label(speed.action, speed.since)}, "
                "which leaves it too slow to steer across. Change one of the two.",
            )
        return Failure(
            "too_sharp",
            f"{name} is too slow to steer across in time. Give a longer `duration`, or more speed.",
        )
