"""A banded QP solver: Mehrotra's interior-point method, for rows that touch four consecutive unknowns.

It minimises ½ Σ (c·x − target)² over the `costs`, subject to g·x ≤ bound for the `bounds`. Every bound is
elastic: it may be violated at an L1 penalty. So there is always a solution, and where bounds conflict the one
with the lower penalty gives way. An iteration takes time linear in the number of rows.
"""

from typing import NamedTuple

import numpy as np

from simserver.jit.decorators import dense_kernel, inner
from simserver.jit.signatures import Matrix
from simserver.planning.numerics.types import Floats, Ints

BANDWIDTH = 4  # unknowns in a row

# The starting point.
MIN_INITIAL_SLACK = 10.0  # in the unit of the bound
INITIAL_COMPLEMENTARITY = 1e4

# Each step.
DAMPING = 1e-10  # on the multipliers' step, which keeps the matrix well enough conditioned to factor
MIN_PIVOT = 1e-12  # below which a pivot is lost to rounding
FROZEN_PIVOT = 1e60  # replaces it
MIN_CENTRING = 1e-3  # share of the gap that the corrector aims for, at least
FRACTION_TO_BOUNDARY = 0.99  # of the longest step that stays interior
MIN_INVERSE_STEP = 1e-9  # keeps that step finite
MULTIPLIER_MARGIN = 1e-15  # share of its penalty by which a multiplier stays below it

# Stopping.
MAX_QP_ITERATIONS = 100
GAP_TOLERANCE = 1e-6  # mean complementarity
RESIDUAL_TOLERANCE = 1e-6  # in the unit of the bound
MIN_GAP = 1e-9  # at which it stops whatever the residual


class Rows(NamedTuple):
    """Sparse rows of costs or of bounds. Every field has one entry a row."""

    first: Ints
    """The index of the first of the four unknowns."""
    weights: Matrix
    """(rows, 4)."""
    value: Floats
    """The target or the bound."""
    penalty: Floats
    """The cost of violating a bound by one unit."""
    compliance: Floats
    """Above zero, the bound is a spring: violating it by e costs e² / (2 compliance)."""


class _Iterate(NamedTuple):
    """An iterate, or a step from one."""

    x: Floats
    slack: Floats
    excess: Floats
    multiplier: Floats


def rows(
    first: Ints, weights: Floats, value: Floats | float, penalty: float = 0.0, compliance: float = 0.0
) -> Rows:
    """Rows that share one penalty and one compliance."""
    count = len(first)
    return Rows(
        first, weights, np.full(count, value, float), np.full(count, penalty), np.full(count, compliance)
    )


def between(
    first: Ints,
    weights: Floats,
    low: Floats | float,
    high: Floats | float,
    penalty: float,
    compliance: float = 0.0,
) -> list[Rows]:
    """The bounds low ≤ weights·x ≤ high."""
    return [rows(first, weights, high, penalty, compliance), rows(first, -weights, -low, penalty, compliance)]


def join(parts: list[Rows]) -> Rows:
    return Rows._make(np.ascontiguousarray(np.concatenate(column)) for column in zip(*parts, strict=True))


def minimise(costs: Rows, bounds: Rows, guess: Floats, fixed: int) -> Floats:
    """The minimum, with the first `fixed` unknowns kept as they are in `guess`."""
    count = len(bounds.first)
    point = _Iterate(guess.copy(), *np.zeros((3, count)))
    step = _Iterate(np.zeros(len(guess)), *np.zeros((3, count)))
    _solve(costs, bounds, fixed, point, step, np.zeros((len(guess), BANDWIDTH)), np.zeros((4, count)))
    return point.x


@inner
def _dot(rows: Rows, row: int, x: Floats) -> float:
    total = 0.0
    for k in range(BANDWIDTH):
        total += rows.weights[row, k] * x[rows.first[row] + k]
    return total


@inner
def _add_row(rows: Rows, row: int, factor: float, x: Floats) -> None:
    for k in range(BANDWIDTH):
        x[rows.first[row] + k] += factor * rows.weights[row, k]


@inner
def _add_square(rows: Rows, row: int, factor: float, band: Floats) -> None:
    """Add factor · w wᵀ to the banded matrix, where w is one row's weights."""
    for k in range(BANDWIDTH):
        for j in range(k, BANDWIDTH):
            band[rows.first[row] + k, j - k] += factor * rows.weights[row, k] * rows.weights[row, j]


@inner
def _factor(band: Floats, fixed: int) -> None:
    """LDLᵀ in place, past the fixed unknowns. band[i, k] is the entry (i, i + k)."""
    for i in range(fixed, len(band)):
        if band[i, 0] < MIN_PIVOT:  # lost to rounding: leave this unknown alone for one step
            band[i, 0] = FROZEN_PIVOT
        for k in range(1, min(BANDWIDTH, len(band) - i)):
            ratio = band[i, k] / band[i, 0]
            for j in range(k, BANDWIDTH):
                band[i + k, j - k] -= ratio * band[i, j]
            band[i, k] = ratio


@inner
def _substitute(band: Floats, fixed: int, x: Floats) -> None:
    """Solve in place with the factors from `_factor`. The fixed unknowns get zero."""
    for i in range(len(x)):
        if i < fixed:
            x[i] = 0.0
            continue
        for k in range(1, min(BANDWIDTH, len(x) - i)):
            x[i + k] -= band[i, k] * x[i]
    for i in range(len(x) - 1, fixed - 1, -1):
        x[i] /= band[i, 0]
        for k in range(1, min(BANDWIDTH, len(x) - i)):
            x[i] -= band[i, k] * x[i + k]


@inner
def _newton(
    costs: Rows,
    bounds: Rows,
    fixed: int,
    point: _Iterate,
    step: _Iterate,
    band: Floats,
    work: Floats,
    aim: float,
) -> float:
    """Write the Newton step towards complementarity `aim`, correcting for the predictor that is in `step`.

    Returns the longest step length that stays interior.
    """
    stiffness, residual, slack_aim, excess_aim = work[0], work[1], work[2], work[3]
    for i in range(len(step.x)):
        step.x[i] = 0.0
    for row in range(len(costs.first)):
        _add_row(costs, row, costs.value[row] - _dot(costs, row, point.x), step.x)
    for row in range(len(bounds.first)):
        used, unused = point.multiplier[row], bounds.penalty[row] - point.multiplier[row]
        slack_aim[row] = (aim - step.slack[row] * step.multiplier[row]) / used - point.slack[row]
        excess_aim[row] = (aim + step.excess[row] * step.multiplier[row]) / unused - point.excess[row]
        pull = stiffness[row] * (residual[row] + slack_aim[row] - excess_aim[row])
        _add_row(bounds, row, -used - pull, step.x)
    _substitute(band, fixed, step.x)
    shrink = MIN_INVERSE_STEP
    for row in range(len(bounds.first)):
        used, unused = point.multiplier[row], bounds.penalty[row] - point.multiplier[row]
        change = stiffness[row] * (
            _dot(bounds, row, step.x) + residual[row] + slack_aim[row] - excess_aim[row]
        )
        step.multiplier[row] = change
        step.slack[row] = slack_aim[row] - point.slack[row] * change / used
        step.excess[row] = excess_aim[row] + point.excess[row] * change / unused
        shrink = max(shrink, max(-change / used, change / unused))
        shrink = max(shrink, max(-step.slack[row] / point.slack[row], -step.excess[row] / point.excess[row]))
    return 1 / shrink


@inner
def _gap(bounds: Rows, point: _Iterate, step: _Iterate, length: float) -> float:
    """Mean complementarity, `length` along the step."""
    total = 0.0
    for row in range(len(bounds.first)):
        used = point.multiplier[row] + length * step.multiplier[row]
        total += (point.slack[row] + length * step.slack[row]) * used
        total += (point.excess[row] + length * step.excess[row]) * (bounds.penalty[row] - used)
    return total / (2 * len(bounds.first))


@dense_kernel
def _solve(
    costs: Rows, bounds: Rows, fixed: int, point: _Iterate, step: _Iterate, band: Matrix, work: Matrix
) -> int:
    """Move `point` to the minimum, and return the number of iterations."""
    stiffness, residual = work[0], work[1]
    count = len(bounds.first)
    for row in range(count):
        point.slack[row] = max(abs(bounds.value[row] - _dot(bounds, row, point.x)), MIN_INITIAL_SLACK)
        point.multiplier[row] = min(INITIAL_COMPLEMENTARITY / point.slack[row], bounds.penalty[row] / 2)
        point.excess[row] = INITIAL_COMPLEMENTARITY / (bounds.penalty[row] - point.multiplier[row])
    for iteration in range(MAX_QP_ITERATIONS):
        for i in range(len(band)):
            for k in range(BANDWIDTH):
                band[i, k] = 0.0
        for row in range(len(costs.first)):
            _add_square(costs, row, 1.0, band)
        worst = 0.0
        for row in range(count):
            used, unused = point.multiplier[row], bounds.penalty[row] - point.multiplier[row]
            room = point.slack[row] - point.excess[row] - bounds.compliance[row] * used
            residual[row] = _dot(bounds, row, point.x) + room - bounds.value[row]
            worst = max(worst, abs(residual[row]))
            softness = point.slack[row] / used + point.excess[row] / unused + bounds.compliance[row]
            stiffness[row] = 1 / (softness + DAMPING)
            _add_square(bounds, row, stiffness[row], band)
            step.slack[row] = step.excess[row] = step.multiplier[row] = 0.0
        gap = _gap(bounds, point, step, 0.0)
        if (gap < GAP_TOLERANCE and worst < RESIDUAL_TOLERANCE) or gap < MIN_GAP:
            return iteration
        _factor(band, fixed)
        length = min(_newton(costs, bounds, fixed, point, step, band, work, 0.0), 1.0)
        aim = gap * max((_gap(bounds, point, step, length) / gap) ** 3, MIN_CENTRING)
        for row in range(count):  # a short predictor says little about the full step's second-order term
            step.multiplier[row] *= length
        length = min(FRACTION_TO_BOUNDARY * _newton(costs, bounds, fixed, point, step, band, work, aim), 1.0)
        for i in range(len(point.x)):
            point.x[i] += length * step.x[i]
        for row in range(count):
            point.slack[row] += length * step.slack[row]
            point.excess[row] += length * step.excess[row]
            moved = point.multiplier[row] + length * step.multiplier[row]
            point.multiplier[row] = min(moved, bounds.penalty[row] * (1 - MULTIPLIER_MARGIN))
    return MAX_QP_ITERATIONS
