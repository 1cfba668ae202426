"""Refinement: the smoothest drive that meets the marks, inside the corridor that the search chose.

The drive is a cubic spline in time, so marks, walls and limits are linear in its coefficients and the whole
is one banded quadratic programme. Only a speed cap that varies along the path is not: it is replaced by its
tangents, and the programme solved again until the drive settles.
"""

import math
from typing import NamedTuple

import numpy as np

from simserver.planning.numerics.banded_qp import Rows, between, join, minimise, rows
from simserver.planning.numerics.types import Floats
from simserver.planning.speed.bspline import Basis
from simserver.planning.speed.dp_search import SearchResult
from simserver.planning.speed.problem import Corridor, SpeedProblem, SpeedProfile, brake_ahead

KNOT_STEP = 0.5  # s
MAX_KNOTS = 600
JERK_TIME = 0.7  # s: the cost is ∫ a² + (JERK_TIME · jerk)² dt
CLEARANCE_WEIGHT = 0.1  # a second, for each m² inside the preferred clearance
CORNER_TIME = 4.0  # s that a wall's corner counts for
MAX_ROUNDS = 12

# What it costs to break a bound by one unit. When they conflict, the cheapest gives way.
PHYSICS_PRICE = 1e8
CORRIDOR_PRICE = 1e6
CAP_PRICE = 1e5
MARK_PRICE = 1e4
MARK_SPEED_PRICE = 5e3
WISH_PRICE = 1e3

POSITION_TOLERANCE = 5e-4  # m
SPEED_TOLERANCE = 5e-3  # m/s
CORRIDOR_TOLERANCE = 0.01  # m
CAP_TOLERANCE = 0.1  # m/s


class QPResult(NamedTuple):
    profile: SpeedProfile
    feasible: bool
    """It meets every mark and keeps every bound. If not, it is the closest drive: marks give way first."""
    safe: bool
    """It keeps to the corridor, the speed cap and the end condition, whether or not it meets the marks."""
    errors: Floats
    """Metres past each mark; negative if short of it."""
    blockers: tuple[int, ...]
    """If it is not feasible, the owners of the walls that it touches."""
    cost: float
    """∫ a² + (JERK_TIME · jerk)² dt, by which to compare drives."""


def refine(problem: SpeedProblem, coarse: SearchResult) -> QPResult:
    """Smooth a coarse drive. It is worth trying even if the search did not quite reach the marks."""
    basis = Basis(_knots(problem))
    costs = _smoothness(basis)
    bounds = [
        *_physics(problem, basis),
        *_marks(problem, basis),
        *_corridor_bounds(problem, basis, coarse.corridor),
        *_ending(problem, basis),
    ]
    cap = _CapTangents(problem, basis)
    profile = coarse.profile
    coefficients = basis.through(profile, problem.start)
    results: list[QPResult] = []
    for _ in range(MAX_ROUNDS):
        coefficients = minimise(costs, join(bounds + cap.around(profile)), coefficients, fixed=3)
        profile = basis.profile(coefficients, problem.start.s)
        result = _judge(problem, coarse.corridor, profile, cap.excess(profile))
        settled = not cap.binds(profile) or (bool(results) and _settled(results[-1], result))
        results.append(result)
        if settled:
            break
    return min(results, key=lambda r: (not r.safe, not r.feasible, r.cost if r.feasible else _miss(r)))


def _miss(result: QPResult) -> float:
    return float(np.abs(result.errors).sum())


def _settled(last: QPResult, result: QPResult) -> bool:
    if result.feasible:
        return last.feasible and result.cost > 0.97 * last.cost
    return bool(np.abs(result.profile.s - last.profile.s).max() < 0.005)


def _knots(problem: SpeedProblem) -> Floats:
    """Closer together where the car may have to change its ways at once: at the start, and at a crawl."""
    knots = problem.time_grid(max(KNOT_STEP, problem.horizon / MAX_KNOTS), least=8)
    extra = [0.1, 0.25, 0.75]
    for mark in problem.goals:
        if mark.hold == 0 and mark.speed is not None and 0 < mark.speed < 1:
            extra += [mark.time + offset for offset in (-0.25, -0.1, 0.1, 0.25)]
    for time in extra:
        if 0 < time < knots[-1] and np.abs(knots - time).min() > 0.07:
            knots = np.sort(np.append(knots, time))
    return knots


def _smoothness(basis: Basis) -> Rows:
    """Squares that sum to the cost, and one that leaves little acceleration for the driver who takes over."""
    spans, root = np.arange(len(basis.spans)), np.sqrt(2 * basis.spans)[:, None]
    _, _, acceleration, jerk = basis.taylor
    length = basis.spans[:, None]
    return join(
        [
            rows(spans, root * (acceleration + jerk * length / 2), 0.0),
            rows(spans, root * np.sqrt(JERK_TIME**2 + length**2 / 12) * jerk, 0.0),
            rows(spans[-1:], acceleration[-1:] + jerk[-1:] * length[-1], 0.0),
        ]
    )


def _physics(problem: SpeedProblem, basis: Basis) -> list[Rows]:
    start, limits = problem.start, problem.limits
    spans = np.arange(len(basis.spans))
    _, _, acceleration, jerk = basis.taylor
    # A car that starts beyond a limit comes back inside it as soon as it can.
    eased = 0.9 * limits.jerk * basis.knots[1:]
    lowest = np.minimum(-limits.braking, start.acceleration + eased)
    highest = np.maximum(limits.acceleration, start.acceleration - eased)
    # One that is braking to a halt cannot always let go of the brake gently.
    halting = start.acceleration < 0 and start.acceleration**2 > limits.jerk * start.speed
    free = spans[basis.knots[:-1] > -start.acceleration / limits.jerk] if halting else spans
    return [
        rows(spans, -basis.speed_hull, 0.0, PHYSICS_PRICE),
        *between(spans, acceleration + jerk * basis.spans[:, None], lowest, highest, PHYSICS_PRICE),
        rows(spans, -jerk, limits.jerk, PHYSICS_PRICE / 100),
        rows(free, jerk[free], limits.jerk, PHYSICS_PRICE / 100),
    ]


def _marks(problem: SpeedProblem, basis: Basis) -> list[Rows]:
    first, s, speed, _ = basis.at(np.array([mark.time for mark in problem.goals], float))
    targets = np.array([mark.s - problem.start.s for mark in problem.goals], float)
    speeds = np.array([mark.arrival_speed for mark in problem.goals], float)
    given = ~np.isnan(speeds)
    bounds = between(first, s, targets, targets, MARK_PRICE)
    bounds += between(first[given], speed[given], speeds[given], speeds[given], MARK_SPEED_PRICE)
    for mark in problem.goals:
        if mark.hold > 0:
            # Span i is shaped by the speed's control points i - 2 to i.
            held = (basis.knots[1:] > mark.time + 1e-9) & (basis.knots[:-1] < mark.time + mark.hold - 1e-9)
            points = np.flatnonzero(np.convolve(held, np.ones(3))[2:])
            bounds.append(rows(points, basis.speed_hull[points], 0.0, MARK_PRICE))
    return bounds


def _corridor_bounds(problem: SpeedProblem, basis: Basis, corridor: Corridor) -> list[Rows]:
    limits, origin, bounds = problem.limits, problem.start.s, []
    stride = max(round(KNOT_STEP / corridor.times[1]), 1)
    for sign, wall, headway in ((1, corridor.upper, limits.headway), (-1, corridor.lower, 0.0)):
        samples = np.flatnonzero(np.isfinite(wall[1:])) + 1
        if len(samples):
            first, s, speed, _ = basis.at(corridor.times[samples])
            bound = sign * (wall[samples] - origin)
            bounds.append(rows(first, sign * s, bound, CORRIDOR_PRICE))
            wish, clear = sign * s + headway * speed, bound - limits.clearance
            # A wall's corner, such as a light turning green, is passed in an instant and needs more weight.
            owners = (corridor.upper_owner if sign > 0 else corridor.lower_owner)[np.r_[0 : len(wall), -1]]
            corners = (owners[samples] != owners[samples + 1]) | (owners[samples] != owners[samples - 1])
            for some, seconds in (
                (samples % stride == 0, stride * corridor.times[1]),
                (corners, CORNER_TIME),
            ):
                give = 1 / (2 * CLEARANCE_WEIGHT * seconds)
                bounds.append(rows(first[some], wish[some], clear[some], WISH_PRICE, give))
    return bounds


def _ending(problem: SpeedProblem, basis: Basis) -> list[Rows]:
    """Leave the car able to brake gently for the speed cap ahead, and for `problem.terminal`."""
    first, s, speed, _ = basis.at(basis.knots[-1:])
    braking, end, bounds = problem.limits.terminal_braking, problem.goals[-1].s, []
    if problem.cap is not None:
        along, cap = problem.envelope
        gentle = math.sqrt(np.interp(end, along, brake_ahead(cap**2, along, braking)))
        bounds.append(rows(first, speed, gentle, WISH_PRICE))
    if problem.terminal is not None:
        # Tangents to s + v²/2b ≤ stop, one of them exact at the last mark.
        stop = problem.terminal.s + problem.terminal.speed**2 / (2 * braking)
        at_mark = math.sqrt(2 * braking * max(stop - end, 0.0))
        touch = np.append(np.arange(0.0, problem.envelope.speed.max() + 1), at_mark)
        bound = stop - problem.start.s + touch**2 / (2 * braking)
        bounds.append(rows(first.repeat(len(touch)), s + touch[:, None] / braking * speed, bound, CAP_PRICE))
    return bounds


class _CapTangents:
    """Lines v ≤ height + slope · s that stand in for the speed envelope at each of many times."""

    def __init__(self, problem: SpeedProblem, basis: Basis) -> None:
        self._origin = problem.start.s
        self._envelope = problem.envelope
        self._top = float(self._envelope.speed.max())
        self._flat = self._envelope.speed.min() > self._top - 1e-6
        shares = np.array([1, 2, 3]) / 3
        self._times = (basis.knots[:-1, None] + basis.spans[:, None] * shares).ravel()
        self._first, self._s, self._speed, _ = basis.at(self._times)
        self._sample = np.zeros(0, np.int64)
        self._height, self._slope = np.zeros(0), np.zeros(0)

    def _cap(self, s: Floats) -> Floats:
        return np.asarray(np.interp(s, *self._envelope))

    def around(self, profile: SpeedProfile) -> list[Rows]:
        """Tangents where a drive is, and those of earlier drives that do not cut below the cap there."""
        s = profile.at(self._times)[0]
        cap, slope = self._cap(s), self._cap(s + 0.5) - self._cap(s - 0.5)
        s = s - self._origin
        above = self._height + self._slope * s[self._sample] - cap[self._sample]
        kept = (above > -CAP_TOLERANCE / 2) & (np.abs(self._slope - slope[self._sample]) > 1e-3)
        new = np.flatnonzero(cap < self._top - 1e-6)
        self._sample = np.concatenate([self._sample[kept], new])
        self._height = np.concatenate([self._height[kept], (cap - slope * s)[new]])
        self._slope = np.concatenate([self._slope[kept], slope[new]])
        weights = self._speed[self._sample] - self._slope[:, None] * self._s[self._sample]
        return [
            rows(self._first, self._speed, self._top, CAP_PRICE),
            rows(self._first[self._sample], weights, self._height, CAP_PRICE),
        ]

    def excess(self, profile: SpeedProfile) -> float:
        s, speed, _ = profile.at(self._times)
        return float((speed - self._cap(s)).max())

    def binds(self, profile: SpeedProfile) -> bool:
        """Whether other tangents might give another drive."""
        if self._flat:
            return False
        s, speed, _ = profile.at(self._times)
        lines = self._height + self._slope * (s[self._sample] - self._origin)
        cap = self._cap(s)
        pressed = speed[self._sample] > lines - 1e-3
        wrong = np.abs(lines - cap[self._sample]) > CAP_TOLERANCE / 10
        return bool((speed > cap + CAP_TOLERANCE / 2).any() or (pressed & wrong).any())


def _judge(problem: SpeedProblem, corridor: Corridor, profile: SpeedProfile, over_cap: float) -> QPResult:
    marks = problem.goals
    s, speed, _ = profile.at([[mark.time for mark in marks], [mark.time + mark.hold for mark in marks]])
    off = s - [mark.s for mark in marks]
    errors = np.where(np.abs(off[0]) >= np.abs(off[1]), off[0], off[1])
    speed_errors = np.abs(speed[0] - np.array([mark.arrival_speed for mark in marks], float))
    met = np.abs(errors).max() <= POSITION_TOLERANCE and not (speed_errors > SPEED_TOLERANCE).any()

    along = profile.at(corridor.times[1:])[0]
    intrusion = np.maximum(along - corridor.upper[1:], corridor.lower[1:] - along).max()
    safe = bool(intrusion <= CORRIDOR_TOLERANCE and over_cap <= CAP_TOLERANCE)
    if problem.terminal is not None:
        slowing = (profile.speed[-1] ** 2 - problem.terminal.speed**2) / (2 * problem.limits.terminal_braking)
        safe = safe and bool(profile.s[-1] + slowing <= problem.terminal.s + 0.05)

    dt, jerk = np.diff(profile.times), profile.jerk[:-1]
    middle = profile.acceleration[:-1] + jerk * dt / 2
    cost = float((dt * (middle**2 + (JERK_TIME**2 + dt**2 / 12) * jerk**2)).sum())
    feasible = bool(met and safe)
    blockers = () if feasible else corridor.owners_hit(profile, CORRIDOR_TOLERANCE)
    return QPResult(profile, feasible, safe, errors, blockers, cost)
