"""The speed QP: the smoothest profile that meets the goals, inside the corridor that the DP search chose.

The profile is a cubic B-spline in time, so goals, corridor and limits are linear in its coefficients and the
whole is one banded quadratic programme. Only a speed cap that varies along the path is not: it is replaced by
its tangents, and the programme is solved again until the profile converges.
"""

import math
from typing import NamedTuple

import numpy as np

from simserver.planning.numerics.banded_qp import Rows, between, join, minimise, rows
from simserver.planning.numerics.types import Floats
from simserver.planning.speed.bspline import Basis
from simserver.planning.speed.dp_search import SearchResult
from simserver.planning.speed.problem import TIME_EPSILON, Corridor, SpeedProblem, SpeedProfile, brake_ahead

# Knots.
KNOT_STEP = 0.5  # s
MAX_KNOTS = 600
MIN_SPANS_PER_GOAL = 8
NEAR_KNOT, MIDDLE_KNOT, FAR_KNOT = 0.1, 0.25, 0.75  # s after the start at which extra knots go
SLOW_GOAL_SPEED = 1  # m/s below which a goal that is passed gets extra knots too
SLOW_GOAL_KNOTS = (-0.25, -0.1, 0.1, 0.25)  # s from it
MIN_KNOT_GAP = 0.07  # s between an extra knot and any other

# Costs.
JERK_TIME = 0.7  # s: the cost is ∫ a² + (JERK_TIME · jerk)² dt
CRUISE_TIME = 12.0  # s: (v / CRUISE_TIME)² is added, so that a long drive settles to an even speed
CLEARANCE_WEIGHT = 0.1  # a second, for each m² inside the preferred clearance
CORNER_TIME = 4.0  # s that a corner of the corridor counts for

# The cost of violating a bound by one unit. When bounds conflict, the cheapest gives way.
DYNAMICS_PENALTY = 1e8
JERK_PENALTY_DIVISOR = 100  # the jerk limit is this many times cheaper than the other dynamics
CORRIDOR_PENALTY = 1e6
CAP_PENALTY = 1e5
GOAL_PENALTY = 1e4
GOAL_SPEED_PENALTY = 5e3
COMFORT_PENALTY = 1e3
RECOVERY_JERK_SHARE = 0.9  # of the jerk limit, at which an acceleration beyond its limit must come back

# What a result may be off by.
GOAL_POSITION_TOLERANCE = 5e-4  # m
GOAL_SPEED_TOLERANCE = 5e-3  # m/s
CORRIDOR_TOLERANCE = 0.01  # m
CAP_TOLERANCE = 0.1  # m/s
TERMINAL_TOLERANCE = 0.05  # m

# Linearising the speed cap.
MAX_CAP_ROUNDS = 12
GIVE_UP_GAIN, GIVE_UP_ERROR = 0.7, 0.05  # of the last round's miss, and m: one that shrinks less will stay
CONVERGED_COST_RATIO = 0.97  # of the last round's cost, above which a feasible profile has converged
CONVERGED_DISTANCE = 0.005  # m from the last round's, within which an infeasible one has
TANGENT_HALF_SPAN = 0.5  # m on either side; the cap's rise over the whole metre is its slope
SAME_TANGENT_SLOPE = 1e-3  # 1/s within which an old tangent duplicates the new one
ACTIVE_TANGENT_GAP = 1e-3  # m/s below a tangent within which the profile presses on it
TANGENT_ERROR_DIVISOR = 10  # an active tangent may be off the cap by CAP_TOLERANCE over this
FLAT_CAP_EPSILON = 1e-6  # m/s


class QPResult(NamedTuple):
    profile: SpeedProfile
    feasible: bool
    """It meets every goal and keeps every bound. If not, it is the closest profile: goals give way first."""
    safe: bool
    """It keeps to the corridor, the speed cap and the terminal constraint, even if it misses the goals."""
    errors: Floats
    """Metres past each goal; negative if short of it."""
    blockers: tuple[int, ...]
    """If it is not feasible, the owners of the corridor bounds that it touches."""
    cost: float
    """∫ a² + (JERK_TIME · jerk)² dt, by which to compare profiles."""


def refine(problem: SpeedProblem, coarse: SearchResult, give_up: bool = False) -> QPResult:
    """Smooth a coarse profile. It is worth trying even if the search did not quite reach the goals.

    With `give_up`, a profile that keeps missing a goal is returned before it has converged.
    """
    basis = Basis(_knots(problem))
    costs = _smoothness_costs(basis)
    bounds = [
        *_dynamics_bounds(problem, basis),
        *_goal_bounds(problem, basis),
        *_corridor_bounds(problem, basis, coarse.corridor),
        *_terminal_bounds(problem, basis),
    ]
    cap = _CapTangents(problem, basis)
    profile = coarse.profile
    coefficients = basis.coefficients_near(profile, problem.start)
    results: list[QPResult] = []
    for _ in range(MAX_CAP_ROUNDS):
        coefficients = minimise(costs, join(bounds + cap.around(profile)), coefficients, fixed=3)
        profile = basis.profile(coefficients, problem.start.s)
        result = _evaluate(problem, coarse.corridor, profile, cap.excess(profile))
        converged = not cap.binds(profile) or (bool(results) and _converged(results[-1], result))
        miss = _total_error(result)
        is_stuck = bool(results) and miss > max(GIVE_UP_GAIN * _total_error(results[-1]), GIVE_UP_ERROR)
        results.append(result)
        if converged or (give_up and is_stuck):
            break
    return min(results, key=lambda r: (not r.safe, not r.feasible, r.cost if r.feasible else _total_error(r)))


def _total_error(result: QPResult) -> float:
    return float(np.abs(result.errors).sum())


def _converged(last: QPResult, result: QPResult) -> bool:
    if result.feasible:
        return last.feasible and result.cost > CONVERGED_COST_RATIO * last.cost
    return bool(np.abs(result.profile.s - last.profile.s).max() < CONVERGED_DISTANCE)


def _knots(problem: SpeedProblem) -> Floats:
    """Knot times, closer together where the acceleration may change fast: at the start and at slow goals."""
    knots = problem.time_grid(max(KNOT_STEP, problem.horizon / MAX_KNOTS), min_steps=MIN_SPANS_PER_GOAL)
    extra = [NEAR_KNOT, MIDDLE_KNOT, FAR_KNOT]
    for goal in problem.goals:
        if goal.hold == 0 and goal.speed is not None and 0 < goal.speed < SLOW_GOAL_SPEED:
            extra += [goal.time + offset for offset in SLOW_GOAL_KNOTS]
    for time in extra:
        if 0 < time < knots[-1] and np.abs(knots - time).min() > MIN_KNOT_GAP:
            knots = np.sort(np.append(knots, time))
    return knots


def _smoothness_costs(basis: Basis) -> Rows:
    """Least-squares rows for the cost, and one for the final acceleration, to ease the handover."""
    spans, root = np.arange(len(basis.spans)), np.sqrt(2 * basis.spans)[:, None]
    _, speed, acceleration, jerk = basis.taylor
    length = basis.spans[:, None]
    mean_speed = speed + length * (acceleration / 2 + jerk * length / 6)
    return join(
        [
            rows(spans, root * (acceleration + jerk * length / 2), 0.0),
            rows(spans, root * np.sqrt(JERK_TIME**2 + length**2 / 12) * jerk, 0.0),
            rows(spans, root * mean_speed / CRUISE_TIME, 0.0),
            rows(spans[-1:], acceleration[-1:] + jerk[-1:] * length[-1], 0.0),
        ]
    )


def _dynamics_bounds(problem: SpeedProblem, basis: Basis) -> list[Rows]:
    """Bounds against reversing, and on acceleration and jerk."""
    start, limits = problem.start, problem.limits
    spans = np.arange(len(basis.spans))
    _, _, acceleration, jerk = basis.taylor
    # A vehicle that starts beyond a limit comes back inside it as soon as it can.
    eased = RECOVERY_JERK_SHARE * limits.jerk * basis.knots[1:]
    lowest = np.minimum(-limits.braking, start.acceleration + eased)
    highest = np.maximum(limits.acceleration, start.acceleration - eased)
    # One that is braking to a halt cannot always let go of the brake gently.
    halting = start.acceleration < 0 and start.acceleration**2 > limits.jerk * start.speed
    free = spans[basis.knots[:-1] > -start.acceleration / limits.jerk] if halting else spans
    return [
        rows(spans, -basis.speed_hull, 0.0, DYNAMICS_PENALTY),
        *between(spans, acceleration + jerk * basis.spans[:, None], lowest, highest, DYNAMICS_PENALTY),
        rows(spans, -jerk, limits.jerk, DYNAMICS_PENALTY / JERK_PENALTY_DIVISOR),
        rows(free, jerk[free], limits.jerk, DYNAMICS_PENALTY / JERK_PENALTY_DIVISOR),
    ]


def _goal_bounds(problem: SpeedProblem, basis: Basis) -> list[Rows]:
    """Bounds on position and speed at each goal, and on speed during its hold."""
    first, s, speed, _ = basis.at(np.array([goal.time for goal in problem.goals], float))
    targets = np.array([goal.s - problem.start.s for goal in problem.goals], float)
    speeds = np.array([goal.arrival_speed for goal in problem.goals], float)
    given = ~np.isnan(speeds)
    bounds = between(first, s, targets, targets, GOAL_PENALTY)
    bounds += between(first[given], speed[given], speeds[given], speeds[given], GOAL_SPEED_PENALTY)
    for goal in problem.goals:
        if goal.hold > 0:
            # Span i is shaped by the speed's control points i - 2 to i.
            held = (basis.knots[1:] > goal.time + TIME_EPSILON) & (
                basis.knots[:-1] < goal.time + goal.hold - TIME_EPSILON
            )
            points = np.flatnonzero(np.convolve(held, np.ones(3))[2:])
            bounds.append(rows(points, basis.speed_hull[points], 0.0, GOAL_PENALTY))
    return bounds


def _corridor_bounds(problem: SpeedProblem, basis: Basis, corridor: Corridor) -> list[Rows]:
    """Bounds for the corridor itself, and springs for the preferred clearance and headway inside it."""
    limits, origin, bounds = problem.limits, problem.start.s, []
    stride = max(round(KNOT_STEP / corridor.times[1]), 1)
    for sign, edge, headway in ((1, corridor.upper, limits.headway), (-1, corridor.lower, 0.0)):
        samples = np.flatnonzero(np.isfinite(edge[1:])) + 1
        if len(samples):
            first, s, speed, _ = basis.at(corridor.times[samples])
            bound = sign * (edge[samples] - origin)
            bounds.append(rows(first, sign * s, bound, CORRIDOR_PENALTY))
            with_headway, clear = sign * s + headway * speed, bound - limits.clearance
            # A corner, such as a light turning green, is passed in an instant and needs more weight.
            owners = (corridor.upper_owner if sign > 0 else corridor.lower_owner)[np.r_[0 : len(edge), -1]]
            corners = (owners[samples] != owners[samples + 1]) | (owners[samples] != owners[samples - 1])
            for some, seconds in (
                (samples % stride == 0, stride * corridor.times[1]),
                (corners, CORNER_TIME),
            ):
                compliance = 1 / (2 * CLEARANCE_WEIGHT * seconds)
                bounds.append(rows(first[some], with_headway[some], clear[some], COMFORT_PENALTY, compliance))
    return bounds


def _terminal_bounds(problem: SpeedProblem, basis: Basis) -> list[Rows]:
    """Leave the vehicle able to brake gently for the speed cap ahead, and for `problem.terminal`."""
    first, s, speed, _ = basis.at(basis.knots[-1:])
    braking, end, bounds = problem.limits.terminal_braking, problem.goals[-1].s, []
    if problem.cap is not None:
        along, cap = problem.envelope
        gentle = math.sqrt(np.interp(end, along, brake_ahead(cap**2, along, braking)))
        bounds.append(rows(first, speed, gentle, COMFORT_PENALTY))
    if problem.terminal is not None:
        # Tangents to s + v²/2b ≤ stop, one of them exact at the last goal.
        stop = problem.terminal.s + problem.terminal.speed**2 / (2 * braking)
        at_goal = math.sqrt(2 * braking * max(stop - end, 0.0))
        touch = np.append(np.arange(0.0, problem.envelope.speed.max() + 1), at_goal)
        bound = stop - problem.start.s + touch**2 / (2 * braking)
        bounds.append(
            rows(first.repeat(len(touch)), s + touch[:, None] / braking * speed, bound, CAP_PENALTY)
        )
    return bounds


class _CapTangents:
    """Lines v ≤ height + slope · s that stand in for the speed envelope at each of many times."""

    def __init__(self, problem: SpeedProblem, basis: Basis) -> None:
        self._origin = problem.start.s
        self._envelope = problem.envelope
        self._top = float(self._envelope.speed.max())
        self._flat = self._envelope.speed.min() > self._top - FLAT_CAP_EPSILON
        shares = np.array([1, 2, 3]) / 3
        self._times = (basis.knots[:-1, None] + basis.spans[:, None] * shares).ravel()
        self._first, self._s, self._speed, _ = basis.at(self._times)
        self._sample = np.zeros(0, np.int64)
        self._height, self._slope = np.zeros(0), np.zeros(0)

    def _cap(self, s: Floats) -> Floats:
        return np.asarray(np.interp(s, *self._envelope))

    def around(self, profile: SpeedProfile) -> list[Rows]:
        """Tangents at a profile's positions, and those of earlier rounds that are not below the cap there."""
        s = profile.at(self._times)[0]
        cap, slope = self._cap(s), self._cap(s + TANGENT_HALF_SPAN) - self._cap(s - TANGENT_HALF_SPAN)
        s = s - self._origin
        above = self._height + self._slope * s[self._sample] - cap[self._sample]
        kept = (above > -CAP_TOLERANCE / 2) & (np.abs(self._slope - slope[self._sample]) > SAME_TANGENT_SLOPE)
        new = np.flatnonzero(cap < self._top - FLAT_CAP_EPSILON)
        self._sample = np.concatenate([self._sample[kept], new])
        self._height = np.concatenate([self._height[kept], (cap - slope * s)[new]])
        self._slope = np.concatenate([self._slope[kept], slope[new]])
        weights = self._speed[self._sample] - self._slope[:, None] * self._s[self._sample]
        return [
            rows(self._first, self._speed, self._top, CAP_PENALTY),
            rows(self._first[self._sample], weights, self._height, CAP_PENALTY),
        ]

    def excess(self, profile: SpeedProfile) -> float:
        """The most by which a profile exceeds the cap, in m/s."""
        s, speed, _ = profile.at(self._times)
        return float((speed - self._cap(s)).max())

    def binds(self, profile: SpeedProfile) -> bool:
        """Whether other tangents might give another profile."""
        if self._flat:
            return False
        s, speed, _ = profile.at(self._times)
        lines = self._height + self._slope * (s[self._sample] - self._origin)
        cap = self._cap(s)
        pressed = speed[self._sample] > lines - ACTIVE_TANGENT_GAP
        wrong = np.abs(lines - cap[self._sample]) > CAP_TOLERANCE / TANGENT_ERROR_DIVISOR
        return bool((speed > cap + CAP_TOLERANCE / 2).any() or (pressed & wrong).any())


def _evaluate(problem: SpeedProblem, corridor: Corridor, profile: SpeedProfile, over_cap: float) -> QPResult:
    """Check a profile against the goals and the bounds, and compute its cost."""
    goals = problem.goals
    s, speed, _ = profile.at([[goal.time for goal in goals], [goal.time + goal.hold for goal in goals]])
    off = s - [goal.s for goal in goals]
    errors = np.where(np.abs(off[0]) >= np.abs(off[1]), off[0], off[1])
    speed_errors = np.abs(speed[0] - np.array([goal.arrival_speed for goal in goals], float))
    met = np.abs(errors).max() <= GOAL_POSITION_TOLERANCE and not (speed_errors > GOAL_SPEED_TOLERANCE).any()

    along = profile.at(corridor.times[1:])[0]
    intrusion = np.maximum(along - corridor.upper[1:], corridor.lower[1:] - along).max()
    safe = bool(intrusion <= CORRIDOR_TOLERANCE and over_cap <= CAP_TOLERANCE)
    if problem.terminal is not None:
        slowing = (profile.speed[-1] ** 2 - problem.terminal.speed**2) / (2 * problem.limits.terminal_braking)
        safe = safe and bool(profile.s[-1] + slowing <= problem.terminal.s + TERMINAL_TOLERANCE)

    dt, jerk = np.diff(profile.times), profile.jerk[:-1]
    middle = profile.acceleration[:-1] + jerk * dt / 2
    cost = float((dt * (middle**2 + (JERK_TIME**2 + dt**2 / 12) * jerk**2)).sum())
    feasible = bool(met and safe)
    blockers = () if feasible else corridor.owners_hit(profile, CORRIDOR_TOLERANCE)
    return QPResult(profile, feasible, safe, errors, blockers, cost)
