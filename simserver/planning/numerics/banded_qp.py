"""An interior-point solver for quadratic programmes in which each row touches four unknowns in a row.

It minimises ½ Σ (c·x − target)² over the `costs`, subject to g·x ≤ bound for the `bounds`. Every bound is
elastic: it may be broken at a price a unit. So there is always a solution, and where the bounds conflict the
cheaper one gives way. The method is Mehrotra's predictor-corrector; an iteration is linear in the rows.
"""

from typing import NamedTuple

import numpy as np

from simserver.jit.decorators import inner, lean_kernel
from simserver.planning.numerics.types import Floats, Ints

WIDTH = 4
MAX_ITERATIONS = 100
DAMPING = 1e-10  # on the multipliers' step, which keeps the matrix well enough conditioned to factor


class Rows(NamedTuple):
    first: Ints
    """The first of the four unknowns."""
    weights: Floats
    """(rows, 4)."""
    value: Floats
    """The target or the bound."""
    price: Floats
    """Of breaking a bound by one unit."""
    give: Floats
    """Above zero, a bound is a spring: breaking it by e costs e² / (2 give)."""


class _Point(NamedTuple):
    """An iterate, or a step from one."""

    x: Floats
    slack: Floats
    excess: Floats
    multiplier: Floats


def rows(first: Ints, weights: Floats, value: Floats | float, price: float = 0.0, give: float = 0.0) -> Rows:
    count = len(first)
    return Rows(first, weights, np.full(count, value, float), np.full(count, price), np.full(count, give))


def between(
    first: Ints, weights: Floats, low: Floats | float, high: Floats | float, price: float, give: float = 0.0
) -> list[Rows]:
    return [rows(first, weights, high, price, give), rows(first, -weights, -low, price, give)]


def join(parts: list[Rows]) -> Rows:
    return Rows._make(np.ascontiguousarray(np.concatenate(column)) for column in zip(*parts, strict=True))


def minimise(costs: Rows, bounds: Rows, guess: Floats, fixed: int) -> Floats:
    """The minimum, with the first `fixed` unknowns kept as they are in `guess`."""
    count = len(bounds.first)
    point = _Point(guess.copy(), *np.zeros((3, count)))
    step = _Point(np.zeros(len(guess)), *np.zeros((3, count)))
    _iterate(costs, bounds, fixed, point, step, np.zeros((len(guess), WIDTH)), np.zeros((4, count)))
    return point.x


@inner
def _dot(rows: Rows, row: int, x: Floats) -> float:
    total = 0.0
    for k in range(WIDTH):
        total += rows.weights[row, k] * x[rows.first[row] + k]
    return total


@inner
def _add_row(rows: Rows, row: int, factor: float, x: Floats) -> None:
    for k in range(WIDTH):
        x[rows.first[row] + k] += factor * rows.weights[row, k]


@inner
def _add_square(rows: Rows, row: int, factor: float, band: Floats) -> None:
    for k in range(WIDTH):
        for j in range(k, WIDTH):
            band[rows.first[row] + k, j - k] += factor * rows.weights[row, k] * rows.weights[row, j]


@inner
def _factor(band: Floats, fixed: int) -> None:
    """LDLᵀ in place, past the fixed unknowns. band[i, k] is the entry (i, i + k)."""
    for i in range(fixed, len(band)):
        if band[i, 0] < 1e-12:  # lost to rounding: leave this unknown alone for one step
            band[i, 0] = 1e60
        for k in range(1, min(WIDTH, len(band) - i)):
            ratio = band[i, k] / band[i, 0]
            for j in range(k, WIDTH):
                band[i + k, j - k] -= ratio * band[i, j]
            band[i, k] = ratio


@inner
def _substitute(band: Floats, fixed: int, x: Floats) -> None:
    for i in range(len(x)):
        if i < fixed:
            x[i] = 0.0
            continue
        for k in range(1, min(WIDTH, len(x) - i)):
            x[i + k] -= band[i, k] * x[i]
    for i in range(len(x) - 1, fixed - 1, -1):
        x[i] /= band[i, 0]
        for k in range(1, min(WIDTH, len(x) - i)):
            x[i] -= band[i, k] * x[i + k]


@inner
def _newton(
    costs: Rows, bounds: Rows, fixed: int, point: _Point, step: _Point, band: Floats, work: Floats, aim: float
) -> float:
    """Step towards complementarity `aim`, correcting for what is in `step`. Returns the longest length."""
    stiffness, residual, slack_aim, excess_aim = work[0], work[1], work[2], work[3]
    for i in range(len(step.x)):
        step.x[i] = 0.0
    for row in range(len(costs.first)):
        _add_row(costs, row, costs.value[row] - _dot(costs, row, point.x), step.x)
    for row in range(len(bounds.first)):
        used, unused = point.multiplier[row], bounds.price[row] - point.multiplier[row]
        slack_aim[row] = (aim - step.slack[row] * step.multiplier[row]) / used - point.slack[row]
        excess_aim[row] = (aim + step.excess[row] * step.multiplier[row]) / unused - point.excess[row]
        pull = stiffness[row] * (residual[row] + slack_aim[row] - excess_aim[row])
        _add_row(bounds, row, -used - pull, step.x)
    _substitute(band, fixed, step.x)
    shrink = 1e-9
    for row in range(len(bounds.first)):
        used, unused = point.multiplier[row], bounds.price[row] - point.multiplier[row]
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
def _gap(bounds: Rows, point: _Point, step: _Point, length: float) -> float:
    """Mean complementarity, `length` along the step."""
    total = 0.0
    for row in range(len(bounds.first)):
        used = point.multiplier[row] + length * step.multiplier[row]
        total += (point.slack[row] + length * step.slack[row]) * used
        total += (point.excess[row] + length * step.excess[row]) * (bounds.price[row] - used)
    return total / (2 * len(bounds.first))


@lean_kernel
def _iterate(
    costs: Rows, bounds: Rows, fixed: int, point: _Point, step: _Point, band: Floats, work: Floats
) -> int:
    stiffness, residual = work[0], work[1]
    count = len(bounds.first)
    for row in range(count):
        point.slack[row] = max(abs(bounds.value[row] - _dot(bounds, row, point.x)), 10.0)
        point.multiplier[row] = min(1e4 / point.slack[row], bounds.price[row] / 2)
        point.excess[row] = 1e4 / (bounds.price[row] - point.multiplier[row])
    for iteration in range(MAX_ITERATIONS):
        for i in range(len(band)):
            for k in range(WIDTH):
                band[i, k] = 0.0
        for row in range(len(costs.first)):
            _add_square(costs, row, 1.0, band)
        worst = 0.0
        for row in range(count):
            used, unused = point.multiplier[row], bounds.price[row] - point.multiplier[row]
            room = point.slack[row] - point.excess[row] - bounds.give[row] * used
            residual[row] = _dot(bounds, row, point.x) + room - bounds.value[row]
            worst = max(worst, abs(residual[row]))
            softness = point.slack[row] / used + point.excess[row] / unused + bounds.give[row]
            stiffness[row] = 1 / (softness + DAMPING)
            _add_square(bounds, row, stiffness[row], band)
            step.slack[row] = step.excess[row] = step.multiplier[row] = 0.0
        gap = _gap(bounds, point, step, 0.0)
        if (gap < 1e-6 and worst < 1e-6) or gap < 1e-9:
            return iteration
        _factor(band, fixed)
        length = min(_newton(costs, bounds, fixed, point, step, band, work, 0.0), 1.0)
        aim = gap * max((_gap(bounds, point, step, length) / gap) ** 3, 1e-3)
        for row in range(count):  # a short predictor says little about the full step's second-order term
            step.multiplier[row] *= length
        length = min(0.99 * _newton(costs, bounds, fixed, point, step, band, work, aim), 1.0)
        for i in range(len(point.x)):
            point.x[i] += length * step.x[i]
        for row in range(count):
            point.slack[row] += length * step.slack[row]
            point.excess[row] += length * step.excess[row]
            moved = point.multiplier[row] + length * step.multiplier[row]
            point.multiplier[row] = min(moved, bounds.price[row] * (1 - 1e-15))
    return MAX_ITERATIONS
