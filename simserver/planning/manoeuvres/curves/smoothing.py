"""Smoothing a curve, by Gauss-Newton on the curvature of each arc and the length of each move.

It stays near the search's path, steers gradually, keeps some room from other bodies, and ends on the mark.
The steering lock, contact and the edge of the road are penalties so steep that they hold.
"""

from typing import NamedTuple

import numpy as np

from simserver.planning.manoeuvres.curves.curve import Chassis, Curve, points_of, wrapped
from simserver.planning.manoeuvres.curves.site import margins
from simserver.planning.numerics.types import Floats
from simserver.traffic.parking.space import Space

MAX_ITERATIONS, MAX_ACTIVE_SETS, MAX_HALVINGS = 12, 12, 10
SETTLED = 0.01  # m by which the last iteration moved a pose, at most
MAX_SHIFT, MAX_STRETCH = 1.0, 0.5  # m that one iteration moves a pose, and the log of its stretch of a move
DAMPING = 1.0  # of an iteration's change to each move's log length
NUDGE = 0.01  # m, and rad times the chassis's length, for the derivatives of the margins

# Weights of residuals, beside a metre off the search's path for a metre.
END_WEIGHT, LOCK_WEIGHT, CONTACT_WEIGHT, ROOM_WEIGHT = 1000.0, 500.0, 100.0, 3.0
CUSP_WEIGHT = 8.0  # of the first change of gear, or the nose would swing out to ease the steering after it

LOCK_SHARE = 0.98  # of full lock, from which steering is penalised
SPARE = 0.02  # m from contact or the limit of the ground, likewise
ROOM = 0.45  # m from other bodies that is kept where that is easy
WATCHED_MARGIN = 1.2  # m beyond which a body or an edge plays no part in an iteration
END_TOLERANCE = 0.004  # m, and rad times the chassis's length
MARGIN_TOLERANCE = 0.008  # m


class Ends(NamedTuple):
    start: Floats
    end: Floats
    """The poses that a curve joins."""
    curvature: float | None
    """With which it starts. None for a vehicle that stands, and so can steer first."""


class _Residuals(NamedTuple):
    values: Floats
    slopes: Floats
    """[value, variable]"""


def _stacked(parts: list[_Residuals]) -> _Residuals:
    return _Residuals(np.concatenate([p.values for p in parts]), np.concatenate([p.slopes for p in parts]))


def _pose_slopes(curve: Curve) -> Floats:
    """[pose, (x, y, heading), variable]. The variables are the curvatures, then each move's log length."""
    points, arcs = points_of(curve.poses), len(curve.steps)
    before = np.tri(arcs + 1, arcs, -1)
    turn = before * curve.steps
    swing = 1j * turn * (points[:, None] - (points[1:] + points[:-1]) / 2)
    stretch = before * np.diff(points) + swing * curve.curvatures
    firsts = [move.start for move in curve.moves]
    shift = np.hstack([swing, np.add.reduceat(stretch, firsts, axis=1)])
    turn = np.hstack([turn, np.add.reduceat(turn * curve.curvatures, firsts, axis=1)])
    return np.stack([shift.real, shift.imag, turn], axis=1)


def _steering(curve: Curve, ends: Ends, length: float) -> _Residuals:
    """The change of curvature from each arc to the next, weighted for a smoothing length (m)."""
    count = len(curve.steps)
    rows = np.eye(count, count + len(curve.moves)) - np.eye(count, count + len(curve.moves), -1)
    weights = length**3 / np.sqrt(np.abs(curve.steps))
    weights[[move.start for move in curve.moves[ends.curvature is not None :]]] = 0.0
    return _Residuals(
        weights * np.diff(curve.curvatures, prepend=ends.curvature or 0.0), weights[:, None] * rows
    )


def _spare(space: Space, curve: Curve, nudge: Floats | float = 0.0) -> Floats:
    """[arc, obstacle and then wheel]: the metres left before contact, or the limit of the ground."""
    middles = curve.at((curve.stations[1:] + curve.stations[:-1]) / 2)[0]
    gaps, inside = margins(space, middles + nudge, curve.steps, curve.curvatures)
    return np.hstack([gaps, inside + space.ground.limit])


def _limits(space: Space, chassis: Chassis, curve: Curve, slopes: Floats) -> _Residuals:
    """Residuals that count only where they are positive."""
    spare, sizes = _spare(space, curve), NUDGE * np.array([1.0, 1.0, 1 / chassis.length])
    arc, limit = np.nonzero(spare < WATCHED_MARGIN)
    rates = [(_spare(space, curve, by) - _spare(space, curve, -by))[arc, limit] for by in np.diag(sizes)]
    closing = -np.einsum("an,nav->nv", rates / (2 * sizes[:, None]), (slopes[arc] + slopes[arc + 1]) / 2)
    spare, is_body = spare[arc, limit], limit < len(space.obstacles)
    room = ROOM_WEIGHT * np.sqrt(np.abs(curve.steps[arc[is_body]]))
    lock = LOCK_WEIGHT * chassis.radius * np.eye(len(curve.steps), slopes.shape[2])
    steering = LOCK_WEIGHT * chassis.radius * curve.curvatures
    return _stacked(
        [
            _Residuals(CONTACT_WEIGHT * (SPARE - spare), CONTACT_WEIGHT * closing),
            _Residuals(room * (ROOM - spare[is_body]), room[:, None] * closing[is_body]),
            *(_Residuals(side * steering - LOCK_WEIGHT * LOCK_SHARE, side * lock) for side in (1, -1)),
        ]
    )


def _least_squares(wishes: _Residuals, limits: _Residuals) -> Floats:
    """The change of the variables that minimises the linear model, by Newton's method on its active set."""
    hessian, gradient = wishes.slopes.T @ wishes.slopes, wishes.slopes.T @ wishes.values

    def cost(change: Floats) -> float:
        excess = np.maximum(limits.values + limits.slopes @ change, 0.0)
        return float(change @ (hessian @ change + 2 * gradient) + excess @ excess)

    change: Floats = np.zeros(len(gradient))
    for _ in range(MAX_ACTIVE_SETS):
        active = limits.values + limits.slopes @ change > 0
        rows = limits.slopes[active]
        best = np.linalg.solve(hessian + rows.T @ rows, -gradient - rows.T @ limits.values[active]).astype(
            float
        )
        if np.array_equal(active, limits.values + limits.slopes @ best > 0):
            return best
        before = cost(change)
        for _ in range(MAX_HALVINGS):
            if cost(best) < before:
                break
            best = (best + change) / 2
        change = best
    return change


def _end_error(curve: Curve, ends: Ends, chassis: Chassis) -> Floats:
    error = curve.poses[-1] - ends.end
    return np.array([error[0], error[1], chassis.length * wrapped(error[2])])


def smoothed(space: Space, chassis: Chassis, rough: Curve, ends: Ends, length: float) -> Curve | None:
    """A curve near `rough` that joins two poses within all limits, or None.

    Wiggles much shorter than 2π × `length` (m) are taken out.
    """
    arcs, sizes = len(rough.steps), np.array([1.0, 1.0, chassis.length])
    near = space.obstacles[margins(space, rough.poses)[0].min(axis=0) < 2 * WATCHED_MARGIN + length]
    local, weights = space._replace(obstacles=near), np.sqrt(np.abs(rough.steps))[:, None]
    curve = Curve(ends.start, rough.steps, rough.curvatures)
    counts = [move.stop - move.start for move in rough.moves]
    cusps = [move.start for move in rough.moves[1:2]]
    damping = _Residuals(np.zeros(len(counts)), DAMPING * np.eye(arcs + len(counts))[arcs:])
    for _ in range(MAX_ITERATIONS):
        slopes = _pose_slopes(curve)
        astray = weights * (curve.poses - rough.poses)[1:, :2]
        wishes = [
            _Residuals(astray.ravel(), (weights[..., None] * slopes[1:, :2]).reshape(astray.size, -1)),
            _Residuals(
                END_WEIGHT * _end_error(curve, ends, chassis), END_WEIGHT * sizes[:, None] * slopes[-1]
            ),
            _Residuals(
                (CUSP_WEIGHT * sizes * (curve.poses - rough.poses)[cusps]).ravel(),
                (CUSP_WEIGHT * sizes[:, None] * slopes[cusps]).reshape(-1, slopes.shape[2]),
            ),
            _steering(curve, ends, length),
            damping,
        ]
        change = _least_squares(_stacked(wishes), _limits(local, chassis, curve, slopes))
        shift = float(np.abs(slopes @ change * sizes).max())
        change /= max(1.0, shift / max(MAX_SHIFT, length), np.abs(change[arcs:]).max() / MAX_STRETCH)
        curve = Curve(
            ends.start,
            curve.steps * np.exp(np.repeat(change[arcs:], counts)),
            curve.curvatures + change[:arcs],
        )
        if shift < SETTLED:
            break
    fits = (
        np.abs(_end_error(curve, ends, chassis)).max() < END_TOLERANCE
        and np.abs(curve.curvatures).max() * chassis.radius <= 1
        and _spare(space, curve).min() > -MARGIN_TOLERANCE
    )
    return curve if fits else None
