"""Fit a cubic spline that a car can steer to the line that it aims for.

The spline's control points move sideways, which makes the way-points, the kerbs and the turning radius
linear bounds of one banded programme. A few rounds take up what is not linear.
"""

from __future__ import annotations

import math

import numpy as np
import scipy  # its submodules load on first use
from numpy.typing import NDArray

from simserver.planning.freespace.lane_matching import BODY_MARGIN, Way, cross, left_of, room, unit
from simserver.planning.numerics.banded_qp import between, join, minimise, rows
from simserver.planning.numerics.types import Floats, Ints
from simserver.roads.grid import Grid

SPACING = 1.0  # m between control points
OFF_LANE_WEIGHT = 0.15  # of the aim where it is only the search's rough way
MAX_ROUNDS = 8
SETTLED = 0.03  # m that a round may move the line and be the last

WAY_POINT_PRICE = 1e5
RADIUS_PRICE = 1e7
KERB_PRICE = 1e3


def arc_lengths(points: Floats) -> Floats:
    return np.append(0.0, np.cumsum(np.hypot(*np.diff(points[:, :2], axis=0).T)))


def resample(values: Floats, along: Floats, at: Floats) -> Floats:
    return np.column_stack([np.interp(at, along, column) for column in values.T])


def fit(
    grid: Grid,
    way: Way,
    aim: Floats,
    follows: NDArray[np.bool_],
    curvature: float,
    radius: float,
    scale: float,
) -> tuple[scipy.interpolate.BSpline[np.float64], Floats]:
    """A spline in x, y and rough z that starts at parameter 0, and its parameter nearest each way-point.

    `curvature` is that at the start. Kinks in the aim are spread over a few times `scale` metres.
    """
    # Each row is a control point (x, y, z), its aim (x, y) and the aim's weight.
    table = np.column_stack([aim, way.points[:, 2], aim, np.where(follows, 1.0, OFF_LANE_WEIGHT)])
    table[0, :2] = way.anchors[0]
    stations = arc_lengths(table)[way.passes[1:]]
    table = np.vstack([table[0], table])  # the first control point lies before the start
    for _ in range(MAX_ROUNDS):
        table, spacing = _control_points(table[1:], stations[-1], way, curvature)
        nearest = _nearest(table[:, :2], way.anchors[1:], stations / spacing)
        left = left_of(unit(np.gradient(table[:, :2], axis=0)))
        shift = _shifts(grid, way, table, left, nearest, radius, scale)
        table[:, :2] += shift[:, None] * left
        nearest = _nearest(table[:, :2], way.anchors[1:], nearest)
        if np.abs(shift).max() < SETTLED:
            break
        stations = np.interp(nearest, np.arange(len(table) - 1), arc_lengths(table[1:]))
    return scipy.interpolate.BSpline(np.arange(len(table) + 4) - 3.0, table[:, :3], 3), nearest


def _control_points(table: Floats, length: float, way: Way, curvature: float) -> tuple[Floats, float]:
    """Even spacing, one point before the start and two past the end. The first three hold the start pose."""
    count = max(round(length / SPACING), 4)
    spacing = max(length, 1e-3) / count
    beyond = table[-1].copy()
    onward = 5 * unit(table[-1, :2] - table[-2, :2])
    beyond[:2] += onward
    beyond[3:5] += onward
    table = np.vstack([table, beyond])
    table = resample(table, arc_lengths(table), spacing * np.arange(-1.0, count + 3))
    ahead = np.array([math.cos(way.start_heading), math.sin(way.start_heading)])
    bend = curvature * spacing**2 * np.array([1 / 3, -1 / 6, 1 / 3])
    table[:3, :2] = way.anchors[0] + np.outer([-spacing, 0, spacing], ahead) + np.outer(bend, left_of(ahead))
    return table, spacing


def _weights(parameters: Floats, count: int) -> tuple[Ints, Floats, Floats]:
    """The first control point at each parameter, and a uniform B-spline's weights for value and slope."""
    first = np.clip(parameters.astype(np.int64), 0, count - 4)
    powers = (parameters - first)[:, None] ** np.arange(4)
    matrix = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
    return first, powers @ matrix, powers[:, :3] * (1, 2, 3) @ matrix[1:]


def _combine(first: Ints, weights: Floats, points: Floats) -> Floats:
    return np.asarray(np.einsum("ik,ikj->ij", weights, points[first[:, None] + np.arange(4)]))


def _nearest(points: Floats, targets: Floats, guess: Floats) -> Floats:
    for _ in range(3):
        first, value, slope = _weights(guess, len(points))
        tangent = _combine(first, slope, points)
        ahead = ((targets - _combine(first, value, points)) * tangent).sum(1) / (tangent**2).sum(1)
        guess = np.clip(guess + ahead.clip(-2, 2), 0.0, len(points) - 3)
    return guess


def _shifts(
    grid: Grid, way: Way, table: Floats, left: Floats, nearest: Floats, radius: float, scale: float
) -> Floats:
    """How far to the left to move each control point."""
    points, count = table[:, :2], len(table)
    steps = np.diff(points, axis=0)
    lengths = np.hypot(*steps.T)
    mean = (lengths[1:] + lengths[:-1]) / 2
    curvature = np.arctan2(cross(steps[:-1], steps[1:]), (steps[:-1] * steps[1:]).sum(1)) / mean
    # How the curvature at each inner point answers to a shift of it and of its two neighbours.
    before, after = 1 / (lengths[:-1] * mean), 1 / (lengths[1:] * mean)
    bend = np.column_stack([before, np.minimum(curvature**2, radius**-2) - before - after, after, 0 * mean])
    fours, next_bend = np.arange(count - 3), np.roll(bend, 1, axis=1)[1:]
    each = np.minimum(np.arange(count), count - 4)
    own = np.eye(4)[np.arange(count) - each]
    aim, weight = ((table[:, 3:5] - points) * left).sum(1), table[:, 5]
    stiffness, twist = scale**2, scale**3 / lengths.mean()
    costs = [
        rows(each, weight[:, None] * own, weight * aim),
        rows(fours, twist * (next_bend - bend[:-1]), -twist * np.diff(curvature)),
        # A lane may end in a bend, and the last metres should not straighten out of it.
        rows(fours[:-6], stiffness * next_bend[:-6] / 2, -stiffness * curvature[1:-6] / 2),
    ]

    space = room(grid, table[:, :3], left, 2.0)
    space = np.where(space > 2, 9.0, space - BODY_MARGIN)
    space = np.maximum(space, np.where(weight > 0.5, np.stack([aim, -aim]) + 0.3, -0.3))
    bounds = between(each, own, -space[1], space[0], KERB_PRICE, give=0.2)
    bounds += between(fours, next_bend, -1 / radius - curvature[1:], 1 / radius - curvature[1:], RADIUS_PRICE)

    first, value, slope = _weights(nearest, count)
    tangent, lefts = _combine(first, slope, points), left[first[:, None] + np.arange(4)]
    off = cross(unit(tangent), way.anchors[1:] - _combine(first, value, points))
    bounds += between(first, value * cross(unit(tangent)[:, None], lefts), off, off, WAY_POINT_PRICE)
    if not math.isnan(way.end_heading):
        ahead = np.array([math.cos(way.end_heading), math.sin(way.end_heading)])
        askew = -cross(ahead, tangent[-1:])
        bounds += between(first[-1:], slope[-1:] * cross(ahead, lefts[-1:]), askew, askew, WAY_POINT_PRICE)
    bounds += between(each, own, -1.5, 1.5, RADIUS_PRICE)  # as far as the linear model holds
    return minimise(join(costs), join(bounds), np.zeros(count), fixed=3)
