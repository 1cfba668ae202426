"""Path fitting: offset a reference line to start at the vehicle and take its centre through the goals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import lean_kernel
from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.numerics.cubic_spline import cubic_through
from simserver.planning.numerics.polylines import normals_of, stations_of
from simserver.planning.numerics.types import Floats
from simserver.planning.paths.corner_cutting import corner_cuts
from simserver.planning.paths.headings import HeadingFit
from simserver.planning.paths.passing import Swerve
from simserver.planning.paths.reference_line import (
    POINT_SPACING,
    LaneChangeStyle,
    ReferenceLine,
    minimum_jerk,
    settling_limit,
)
from simserver.roads.bodies import trailing_heading
from simserver.roads.conflicts.swept_paths import BOX
from simserver.roads.curves.bends import fill_caps
from simserver.roads.tracks import SAMPLE, TRACK, Record, Table, locate, project
from simserver.traffic.dynamics.forces import SHIFT_CURVATURE_FACTOR
from simserver.traffic.scripted.control import BODY_STEP
from simserver.traffic.scripted.trajectory import GuideLine
from simserver.traffic.tables import CAR

# The body along the path.
END_MARGIN = 0.3  # m added to each end of the body when looking for obstacles
SIDE_MARGIN = 0.14  # m added to each side, likewise
CAR_BODY_SUBSTEPS = 2  # between two samples, for a body whose guide point is its centre
PIVOT_SLIP_ANGLE = math.radians(27)  # between a body's heading and its centre's travel, above which it pivots

# Passing through the goals.
FIT_ITERATIONS = 6
PROJECTION_ITERATIONS = 12  # to find where a long vehicle's centre is abreast of a goal
FIT_TOLERANCE = 0.002  # m from a goal at which the fit stops
MAX_FIT_ERROR = 0.04  # m from a goal that are accepted where there is no room to swerve
MAX_SWERVE_CURVATURE = 0.3  # 1/m
MIN_SWERVE_LENGTH = 1.0  # m between two offset knots
RETURN_END_MARGIN = 2.0  # m before the path's end by which an offset is gone
MIN_RETURN_LENGTH = 4.0  # m that it takes even so
MIN_POINT_GAP = 0.1  # m within which two points of a reference line are one
MIN_REFERENCE_POINTS = 4

# Leaving the start pose.
MIN_START_ALIGNMENT = 0.6  # cosine between the vehicle's travel and the reference line
START_BLEND_LENGTH = 8.0  # m over which errors in height and along the line fade
SLOPE_AS_OFFSET = 8  # m of offset that a unit of sideways slope counts for
# A lane change under way keeps its remaining length if that is at least factor · √offset + margin.
ONGOING_SHIFT_FACTOR = 4.0  # √m
ONGOING_SHIFT_MARGIN = 1.0  # m

# Lane matches.
SETTLED_OFFSET = 0.02  # m from the reference line within which the path is on it
SETTLED_DRIFT = 0.002  # m sideways a sample, likewise
MAP_EXIT_LENGTH = 3.0  # m at the end of the route in which any offset counts as settled
INDICATOR_OFFSET = 1.0  # m of offset above which a swerve is signalled
INDICATOR_DRIFT = 0.01  # m sideways a sample above which the indicator is on
PULL_IN_OFFSET = 0.3  # m of offset at a stop above which pulling in and out are signalled
WIDEST_HALF_WIDTH = 1.4  # m of a lane's own traffic, which a body must clear to be off that lane

END_EPSILON = 1e-9  # samples, keeps an index inside the last piece
LENGTH_EPSILON = 1e-6  # m


class GoalPoint(NamedTuple):
    x: float
    y: float
    near: int
    """The index of a nearby point of the reference line."""
    is_stop: bool
    heading: float | None = None


@dataclass(frozen=True, eq=False)
class CandidatePath:
    """A path that the vehicle can steer, with what speed planning needs to know of it."""

    line: GuideLine
    bodies: Table
    """A BOX for the vehicle at each sample, with margins."""
    goal_stations: tuple[float, ...]
    """The s (m) at which the centre is at each goal."""
    lane_changes: int
    breaks_rules_from: float | None = None
    """The s (m) from which it runs against or across the lanes, if it does."""

    @cached_property
    def pivots(self) -> NDArray[np.bool_]:
        """At each sample, whether the turn is so tight that the body swings round rather than rolls."""
        dx, dy = np.gradient(self.bodies["x"]), np.gradient(self.bodies["y"])
        return np.asarray(
            dx * self.bodies["hx"] + dy * self.bodies["hy"] < math.cos(PIVOT_SLIP_ANGLE) * np.hypot(dx, dy)
        )

    @cached_property
    def centre_speed(self) -> Floats:
        """At each sample, the ratio of the centre's speed to the guide point's."""
        return np.asarray(np.hypot(*(np.gradient(self.bodies[axis], self.line.stations) for axis in "xy")))


@lean_kernel
def _fill_bodies(
    track: Annotated[Record, TRACK],
    samples: Annotated[Table, SAMPLE],
    car: Annotated[Record, CAR],
    bodies: Annotated[Table, BOX],
) -> None:
    """Drag the body along the track, and write its BOX at each sample."""
    x, y, hx, hy = car.x, car.y, car.hx, car.hy
    parts = math.ceil(track.spacing / BODY_STEP) if car.lead > 0 else CAR_BODY_SUBSTEPS
    for i in range(len(bodies)):
        for part in range(1, parts + 1 if i else 0):
            new_x, new_y, _z, _tx, _ty, _k = locate(track, samples, (i - 1 + part / parts) * track.spacing)
            hx, hy = trailing_heading(hx, hy, new_x - x, new_y - y, car.trail)
            x, y = new_x, new_y
        body = bodies[i]
        body.x, body.y, body.z, body.hx, body.hy = x - car.lead * hx, y - car.lead * hy, samples[i].z, hx, hy
        body.half_length, body.half_width = (
            (car.front + car.rear) / 2 + END_MARGIN,
            car.width / 2 + SIDE_MARGIN,
        )
        body.s = i * track.spacing


@lean_kernel
def _project_goal(
    track: Annotated[Record, TRACK],
    samples: Annotated[Table, SAMPLE],
    bodies: Annotated[Table, BOX],
    lead: float,
    x: float,
    y: float,
    guess: float,
) -> tuple[float, float]:
    """The s at which the centre is abreast of a point, and the metres by which the point is to the left."""
    s, d = guess, 0.0
    for _ in range(PROJECTION_ITERATIONS if lead > 0 else 1):
        at = min(max(s / track.spacing, 0.0), track.pieces - END_EPSILON)
        a, b, u = bodies[int(at)], bodies[int(at) + 1], at % 1
        hx, hy = a.hx + u * (b.hx - a.hx), a.hy + u * (b.hy - a.hy)
        scale = lead / math.hypot(hx, hy)
        s, d = project(track, samples, x + scale * hx, y + scale * hy, s)
    return s, d


def _spline(points: Floats, ego: EgoState) -> tuple[Table, Table, Floats]:
    """The track through points, its samples, and the fractional index into the points of each sample."""
    chords = stations_of(points)
    slope = (points[1, 2] - points[0, 2]) / chords[1]
    at = np.linspace(0.0, chords[-1], max(round(chords[-1] / POINT_SPACING), 2) + 1)
    derivatives = cubic_through(chords, points, [ego.tx, ego.ty, slope], at)
    (x, y, z), (dx, dy, _), (ddx, ddy, _) = (each.T for each in derivatives)
    samples, track, speed = np.zeros(len(at), SAMPLE), np.zeros(1, TRACK), np.hypot(dx, dy)
    samples["x"], samples["y"], samples["z"], samples["tx"], samples["ty"] = x, y, z, dx / speed, dy / speed
    bend = (dx * ddy - dy * ddx) / speed**3
    samples["curvature"] = np.convolve(np.r_[bend[0], bend, bend[-1]], [0.25, 0.5, 0.25], "valid")
    track["length"], track["pieces"], track["spacing"] = chords[-1], len(at) - 1, at[1]
    return track, samples, np.interp(at, chords, np.arange(len(points)))


def _offsets(
    u: Floats, knots: Sequence[tuple[float, float]], start_slope: float, settle: float, style: LaneChangeStyle
) -> Floats:
    """The lateral offset (m) at each distance `u` along the reference line, through (u, offset) knots.

    It returns to zero wherever two knots leave room. The first knot is the vehicle's own offset, with the
    slope `start_slope`, and it fades over `settle` metres.
    """
    full, leaving = [knots[0]], style._replace(speed=0.0) if style.stops_at_goal else style
    for (u0, d0), (u1, d1) in pairwise([*knots, (math.inf, 0.0)]):
        out = settle if u0 == 0 else leaving.shift_length(d0)
        back = style.shift_length(d1)
        if u1 - u0 > out + back:
            full += [
                (min(u0 + out, max(u[-1] - RETURN_END_MARGIN, u0 + MIN_RETURN_LENGTH)), 0.0),
                (u1 - back, 0.0),
            ]
        full.append((u1, d1))
    offsets = np.zeros(len(u))
    for (u0, d0), (u1, d1) in pairwise(full):
        if (d0 or d1 or (u0 == 0 and start_slope)) and u1 < math.inf:
            span = slice(*u.searchsorted([u0, u1]))
            share = (u[span] - u0) / (u1 - u0)
            offsets[span] = d0 + (d1 - d0) * minimum_jerk(share)
            if u0 == 0:
                offsets[span] += start_slope * u1 * share * (1 - share) ** 3 * (1 + 3 * share)
    return offsets


def _indicators(offsets: Floats, stops: Sequence[int]) -> NDArray[np.int8]:
    """The side signalled at each sample: for wide swerves, and in and out of the samples `stops`."""
    drift = np.gradient(offsets)
    sides = np.sign(drift * (np.abs(drift) > INDICATOR_DRIFT)).astype(np.int8)
    swerves = np.flatnonzero(np.diff(np.abs(offsets) > SETTLED_OFFSET, prepend=False, append=False))
    shown = np.zeros_like(sides)
    for first, end in swerves.reshape(-1, 2):
        pull_ins = [stop for stop in stops if first <= stop < end and abs(offsets[stop]) > PULL_IN_OFFSET]
        if pull_ins or np.abs(offsets[first:end]).max() > INDICATOR_OFFSET:
            shown[first:end] = sides[first:end]
        for stop in pull_ins[:1]:
            shown[first : stop + 2] = np.sign(offsets[stop])
    return shown


def _lane_matches(
    context: PlanningContext,
    ego: EgoState,
    reference: ReferenceLine,
    index: Floats,
    offsets: Floats,
    stops: Sequence[int],
) -> Table:
    """A LANE_MATCH for each sample of the path. `index` is its fractional index in the reference line."""
    tracks, nearest = context.roads.tracks, np.rint(index).astype(np.int64)
    lane_matches, offsets = reference.lane_matches.take(nearest), offsets[nearest]
    lane_matches["s"] += (index - nearest) * POINT_SPACING
    track = lane_matches["track"]
    sticks_out = np.abs(offsets) + ego.car["width"] / 2 > tracks["width"][track] / 2
    beside = np.where(offsets > 0, tracks["left"][track], tracks["right"][track])
    lane_matches["beside"] = np.where(
        sticks_out & (lane_matches["beside"] < 0), beside, lane_matches["beside"]
    )
    lane_matches["off_lane"] |= (beside < 0) & (np.abs(offsets) - ego.car["width"] / 2 > WIDEST_HALF_WIDTH)
    lane_matches["indicator"] += (lane_matches["indicator"] == 0) * _indicators(offsets, stops)
    leaves_map = (lane_matches["leg"] == len(reference.route) - 1) & (
        lane_matches["s"] > tracks["length"][track] - MAP_EXIT_LENGTH
    )
    on_line = (np.abs(offsets) < SETTLED_OFFSET) & (np.abs(np.gradient(offsets)) < SETTLED_DRIFT)
    lane_matches["settled"] &= on_line | leaves_map
    starts = np.flatnonzero(np.r_[True, track[1:] != track[:-1], True])
    lane_matches["first"], lane_matches["end"] = (
        np.repeat(ends, np.diff(starts)) for ends in (starts[:-1], starts[1:])
    )
    return lane_matches


def _without_duplicates(reference: ReferenceLine, indices: Sequence[int]) -> tuple[ReferenceLine, list[int]]:
    """Drop the near-duplicate points that tiny tracks give, and renumber `indices` to match."""
    kept = np.flatnonzero(np.r_[True, np.hypot(*np.diff(reference.points[:, :2], axis=0).T) > MIN_POINT_GAP])
    reference = reference._replace(
        points=reference.points[kept], lane_matches=reference.lane_matches.take(kept)
    )
    return reference, np.minimum(kept.searchsorted(indices), len(kept) - 1).tolist()


def _cuts(
    context: PlanningContext,
    ego: EgoState,
    reference: ReferenceLine,
    u: Floats,
    normal: Floats,
    span: slice,
    speed: float,
) -> Floats:
    """The offsets (m) by which a car cuts the corners of a span of points. A long vehicle has no room to."""
    cuts = np.zeros(len(u))
    if ego.car["lead"] == 0 and span.stop > span.start + 1:
        (ax, ay), (bx, by) = normal[span].T, np.gradient(normal[span], u[span], axis=0).T
        room = (context.roads.tracks["width"][reference.lane_matches["track"][span]] - ego.car["width"]) / 2
        cuts[span] = corner_cuts(ax * by - ay * bx, room.astype(float), speed)
    return cuts


def _settling_length(ego: EgoState, offset: float, slope: float, style: LaneChangeStyle) -> float:
    """The metres in which the ego's offset (m) and slope go: what is left of a shift, if that is enough."""
    left = float(ego.car["shift_start"] + ego.car["shift_length"] - ego.car["odo"])
    if left >= ONGOING_SHIFT_FACTOR * math.sqrt(abs(offset)) + ONGOING_SHIFT_MARGIN:
        return left
    return min(style.shift_length(abs(offset) + SLOPE_AS_OFFSET * abs(slope)), settling_limit(slope))


def _corrected(
    start: tuple[float, float], goals: Sequence[tuple[float, float, float]]
) -> tuple[list[tuple[float, float]], float] | None:
    """The next try's knots, and the worst miss (m) that they mend. None if a goal cannot be steered to.

    Each goal has its station, the path's offset there, and by how much that misses it.
    """
    knots, worst = [start], 0.0
    for at, offset, miss in goals:
        wanted, (last_at, last_offset) = offset + miss, knots[-1]
        room = max(at - last_at, LENGTH_EPSILON)
        is_too_sharp = SHIFT_CURVATURE_FACTOR * abs(wanted - last_offset) > MAX_SWERVE_CURVATURE * room**2
        if is_too_sharp or room < MIN_SWERVE_LENGTH:
            if abs(miss) > MAX_FIT_ERROR:
                return None
        elif abs(miss) > FIT_TOLERANCE or abs(wanted) > FIT_TOLERANCE:
            knots.append((at, wanted))
            worst = max(worst, abs(miss))
    return knots, worst


def path_through(
    context: PlanningContext,
    ego: EgoState,
    reference: ReferenceLine,
    goal_points: Sequence[GoalPoint],
    style: LaneChangeStyle,
    free_from: int = 0,
    swerve: Swerve | None = None,
) -> CandidatePath | None:
    """Fit a path through goals.

    `free_from` is the index of the lead-in's last point. Returns None if the vehicle cannot steer the path.
    """
    reference, (*near, free_from) = _without_duplicates(
        reference, [*(goal.near for goal in goal_points), free_from]
    )
    car, base = ego.car, reference.points
    if len(base) < MIN_REFERENCE_POINTS:
        return None
    u = stations_of(base)
    normal = normals_of(base)
    away = np.array([car["x"], car["y"]]) - base[0, :2]
    forwards = ego.tx * normal[0, 1] - ego.ty * normal[0, 0]
    if forwards < MIN_START_ALIGNMENT:
        return None
    first, start_slope = float(away @ normal[0]), (ego.tx * normal[0, 0] + ego.ty * normal[0, 1]) / forwards
    settle = _settling_length(ego, first, start_slope, style)
    fading = 1 - minimum_jerk(np.minimum(u / START_BLEND_LENGTH, 1.0))
    start_error = np.outer(fading, away - first * normal[0])  # along the line, which rounding leaves

    knots, stations = [(0.0, first)], [float(u[index]) for index in near]
    cuts = _cuts(context, ego, reference, u, normal, slice(free_from, max(near, default=0)), style.speed)
    passing = cuts + (swerve.at(u) if swerve else 0.0)
    headings = HeadingFit([goal.heading for goal in goal_points], u, style.speed)
    for _ in range(FIT_ITERATIONS + headings.iterations):
        aside = passing + headings.offsets
        offsets = _offsets(u, knots, start_slope, settle, style) + aside
        points = base.copy()
        points[:, :2] += offsets[:, None] * normal + start_error
        points[:, 2] += (car["z"] - base[0, 2]) * fading
        track, samples, index = _spline(points, ego)
        bodies = np.zeros(len(samples), BOX)
        _fill_bodies(track[0], samples, car, bodies)
        found = [
            _project_goal(track[0], samples, bodies, float(car["lead"]), float(x), float(y), s)
            for (x, y, *_), s in zip(goal_points, stations, strict=True)
        ]
        stations = [s for s, _ in found]
        places = [float(np.interp(np.interp(s, bodies["s"], index), np.arange(len(u)), u)) for s in stations]
        errors = zip(places, np.interp(places, u, offsets - aside).tolist(), found, strict=True)
        if (corrected := _corrected(knots[0], [(at, d, miss) for at, d, (_, miss) in errors])) is None:
            return None
        knots, worst = corrected
        if headings.update(bodies, stations, places) and worst <= FIT_TOLERANCE:
            break
    if not headings.are_met:
        return None
    ends = [0.0, *stations, float(track["length"][0])]
    if worst > MAX_FIT_ERROR or any(later < earlier - MAX_FIT_ERROR for earlier, later in pairwise(ends)):
        return None
    stations = np.maximum.accumulate(ends[:-1]).tolist()
    fill_caps(track, samples)
    free = max(stations[-1], float(np.interp(free_from, index, bodies["s"])))
    stops = [
        int(s / track["spacing"][0])
        for s, goal in zip(stations[1:], goal_points, strict=True)
        if goal.is_stop
    ]
    lane_matches = _lane_matches(context, ego, reference, index, offsets - cuts, stops)
    line = GuideLine(track, samples, lane_matches, reference.route, free)
    changes = reference.lane_changes + (2 if swerve else 0)
    return CandidatePath(line, bodies, tuple(stations[1:]), changes, swerve.start if swerve else None)
