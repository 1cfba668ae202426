"""Path smoothing: fit a cubic B-spline that a car can steer to the target line, by sequential QP.

The control points move only sideways, which makes the way-points, the kerbs and the turning radius linear
bounds of one banded QP. A few rounds of relinearising take up the rest.
"""

from __future__ import annotations

import math

import numpy as np
import scipy  # its submodules load on first use
from numpy.typing import NDArray

from simserver.planning.freespace.lane_matching import (
    KERB_MARGIN,
    RoughPath,
    cross,
    kerb_distances,
    left_of,
    unit,
)
from simserver.planning.numerics.banded_qp import between, join, minimise, rows
from simserver.planning.numerics.polylines import stations_of
from simserver.planning.numerics.types import Floats, Ints
from simserver.roads.grid import Grid

CONTROL_SPACING = 1.0  # m between control points
MIN_SPANS = 4
MIN_SPLINE_LENGTH = 1e-3  # m
END_EXTENSION = 5  # m of straight line past the end, on which the last control points lie

# Rounds of the QP.
MAX_SMOOTHING_ROUNDS = 8
CONVERGED_SHIFT = 0.03  # m that a round may move the line and be the last
TRUST_REGION = 1.5  # m that a round may move a control point: as far as the linear model holds
NEAREST_ITERATIONS = 3  # to find the spline's parameter nearest a way-point
MAX_NEAREST_STEP = 2  # spans in each

# Costs.
OFF_LANE_WEIGHT = 0.15  # of the target where it is only the search's path; on a lane it is 1
ON_LANE_THRESHOLD = 0.5  # interpolated weight above which the target follows a lane
FREE_END_SPANS = 6  # at the end, whose curvature costs nothing

# Kerbs.
KERB_CHECK_REACH = 2.0  # m to either side
KERB_CHECK_LIMIT = 2  # m of road, beyond which the check found no kerb
OPEN_ROAD_SHIFT = 9.0  # m allowed then
LANE_TARGET_SLACK = 0.3  # m past a target on a lane that are allowed whatever the kerb
MAX_KERB_PUSH = 0.3  # m by which a kerb may push any other point away in one round
KERB_COMPLIANCE = 0.2

# The cost of violating a bound by one unit.
WAYPOINT_PENALTY = 1e5
RADIUS_PENALTY = 1e7
KERB_PENALTY = 1e3


def resample(values: Floats, along: Floats, at: Floats) -> Floats:
    return np.column_stack([np.interp(at, along, column) for column in values.T])


def fit(
    grid: Grid,
    rough: RoughPath,
    target: Floats,
    follows: NDArray[np.bool_],
    curvature: float,
    radius: float,
    scale: float,
) -> tuple[scipy.interpolate.BSpline[np.float64], Floats]:
    """A spline in x, y and rough z that starts at parameter 0, and its parameter nearest each way-point.

    `curvature` (1/m) is that at the start. Kinks in the target are spread over a few times `scale` metres.
    """
    # Each row is a control point (x, y, z), its target (x, y) and the target's weight.
    table = np.column_stack([target, rough.points[:, 2], target, np.where(follows, 1.0, OFF_LANE_WEIGHT)])
    table[0, :2] = rough.anchors[0]
    stations = stations_of(table)[rough.passes[1:]]
    table = np.vstack([table[0], table])  # the first control point lies before the start
    for _ in range(MAX_SMOOTHING_ROUNDS):
        table, spacing = _control_points(table[1:], stations[-1], rough, curvature)
        nearest = _nearest(table[:, :2], rough.anchors[1:], stations / spacing)
        left = left_of(unit(np.gradient(table[:, :2], axis=0)))
        shift = _shifts(grid, rough, table, left, nearest, radius, scale)
        table[:, :2] += shift[:, None] * left
        nearest = _nearest(table[:, :2], rough.anchors[1:], nearest)
        if np.abs(shift).max() < CONVERGED_SHIFT:
            break
        stations = np.interp(nearest, np.arange(len(table) - 1), stations_of(table[1:]))
    return scipy.interpolate.BSpline(np.arange(len(table) + 4) - 3.0, table[:, :3], 3), nearest


def _control_points(table: Floats, length: float, rough: RoughPath, curvature: float) -> tuple[Floats, float]:
    """Respace the table evenly, with one point before the start and two past the end.

    The first three points fix the start's position, heading and curvature. Also returns the spacing (m).
    """
    count = max(round(length / CONTROL_SPACING), MIN_SPANS)
    spacing = max(length, MIN_SPLINE_LENGTH) / count
    beyond = table[-1].copy()
    onward = END_EXTENSION * unit(table[-1, :2] - table[-2, :2])
    beyond[:2] += onward
    beyond[3:5] += onward
    table = np.vstack([table, beyond])
    table = resample(table, stations_of(table), spacing * np.arange(-1.0, count + 3))
    ahead = np.array([math.cos(rough.start_heading), math.sin(rough.start_heading)])
    bend = curvature * spacing**2 * np.array([1 / 3, -1 / 6, 1 / 3])
    table[:3, :2] = (
        rough.anchors[0] + np.outer([-spacing, 0, spacing], ahead) + np.outer(bend, left_of(ahead))
    )
    return table, spacing


def _basis_weights(parameters: Floats, count: int) -> tuple[Ints, Floats, Floats]:
    """The first control point at each parameter, and a uniform B-spline's weights for value and slope."""
    first = np.clip(parameters.astype(np.int64), 0, count - 4)
    powers = (parameters - first)[:, None] ** np.arange(4)
    matrix = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
    return first, powers @ matrix, powers[:, :3] * (1, 2, 3) @ matrix[1:]


def _combine(first: Ints, weights: Floats, points: Floats) -> Floats:
    return np.asarray(np.einsum("ik,ikj->ij", weights, points[first[:, None] + np.arange(4)]))


def _nearest(points: Floats, targets: Floats, guess: Floats) -> Floats:
    """The spline's parameter nearest each target, by Gauss-Newton steps from `guess`."""
    for _ in range(NEAREST_ITERATIONS):
        first, value, slope = _basis_weights(guess, len(points))
        tangent = _combine(first, slope, points)
        ahead = ((targets - _combine(first, value, points)) * tangent).sum(1) / (tangent**2).sum(1)
        guess = np.clip(guess + ahead.clip(-MAX_NEAREST_STEP, MAX_NEAREST_STEP), 0.0, len(points) - 3)
    return guess


def _shifts(
    grid: Grid, rough: RoughPath, table: Floats, left: Floats, nearest: Floats, radius: float, scale: float
) -> Floats:
    """Solve one QP: the metres by which to move each control point to the left."""
    points, count = table[:, :2], len(table)
    steps = np.diff(points, axis=0)
    lengths = np.hypot(*steps.T)
    mean = (lengths[1:] + lengths[:-1]) / 2
    curvature = np.arctan2(cross(steps[:-1], steps[1:]), (steps[:-1] * steps[1:]).sum(1)) / mean
    # How the curvature at each inner point responds to a shift of it and of its two neighbours.
    before, after = 1 / (lengths[:-1] * mean), 1 / (lengths[1:] * mean)
    bend = np.column_stack([before, np.minimum(curvature**2, radius**-2) - before - after, after, 0 * mean])
    spans, next_bend = np.arange(count - 3), np.roll(bend, 1, axis=1)[1:]
    each = np.minimum(np.arange(count), count - 4)
    own = np.eye(4)[np.arange(count) - each]
    target, weight = ((table[:, 3:5] - points) * left).sum(1), table[:, 5]
    stiffness, rate_weight = scale**2, scale**3 / lengths.mean()
    costs = [
        rows(each, weight[:, None] * own, weight * target),
        rows(spans, rate_weight * (next_bend - bend[:-1]), -rate_weight * np.diff(curvature)),
        # A lane may end in a bend, and the last metres should not straighten out of it.
        rows(
            spans[:-FREE_END_SPANS],
            stiffness * next_bend[:-FREE_END_SPANS] / 2,
            -stiffness * curvature[1:-FREE_END_SPANS] / 2,
        ),
    ]

    space = kerb_distances(grid, table[:, :3], left, KERB_CHECK_REACH)
    space = np.where(space > KERB_CHECK_LIMIT, OPEN_ROAD_SHIFT, space - KERB_MARGIN)
    space = np.maximum(
        space,
        np.where(weight > ON_LANE_THRESHOLD, np.stack([target, -target]) + LANE_TARGET_SLACK, -MAX_KERB_PUSH),
    )
    bounds = between(each, own, -space[1], space[0], KERB_PENALTY, compliance=KERB_COMPLIANCE)
    bounds += between(
        spans, next_bend, -1 / radius - curvature[1:], 1 / radius - curvature[1:], RADIUS_PENALTY
    )

    first, value, slope = _basis_weights(nearest, count)
    tangent, lefts = _combine(first, slope, points), left[first[:, None] + np.arange(4)]
    off = cross(unit(tangent), rough.anchors[1:] - _combine(first, value, points))
    bounds += between(first, value * cross(unit(tangent)[:, None], lefts), off, off, WAYPOINT_PENALTY)
    if not math.isnan(rough.end_heading):
        ahead = np.array([math.cos(rough.end_heading), math.sin(rough.end_heading)])
        askew = -cross(ahead, tangent[-1:])
        bounds += between(first[-1:], slope[-1:] * cross(ahead, lefts[-1:]), askew, askew, WAYPOINT_PENALTY)
    bounds += between(each, own, -TRUST_REGION, TRUST_REGION, RADIUS_PENALTY)
    return minimise(join(costs), join(bounds), np.zeros(count), fixed=3)
