"""The window of time in which a car can reach a point of its path, with no traffic in the way."""

import math

import numpy as np

from simserver.planning.numerics.types import Floats
from simserver.planning.speed.problem import SpeedProblem

SOONEST = 0.05  # s, the shortest plan that is tried
CAP_SLACK, TIME_SLACK = 0.2, 0.3  # m/s and s: more than refinement gains by its tolerances


def arrival_time_bounds(problem: SpeedProblem) -> tuple[float, float]:
    """Quick bounds on when the first mark's position can be reached: jerk is taken to be unlimited.

    The first exceeds the second if no time will do.
    """
    start, limits, mark = problem.start, problem.limits, problem.goals[0]
    distance, speed = max(mark.s - start.s, 0.0), mark.arrival_speed
    along = np.linspace(0.0, distance, max(int(distance * 4), 50))
    highest = np.minimum(
        np.interp(start.s + along, *problem.envelope) ** 2, start.speed**2 + 2 * limits.acceleration * along
    )
    lowest = np.maximum(start.speed**2 - 2 * limits.braking * along, 0.0)
    if speed is not None:
        highest = np.minimum(highest, speed**2 + 2 * limits.braking * (distance - along))
        lowest = np.maximum(lowest, speed**2 - 2 * limits.acceleration * (distance - along))
    if (np.sqrt(lowest) > np.sqrt(highest) + 0.1).any():
        return math.inf, 0.0
    soonest = max(_duration(along, highest), SOONEST) if distance > 0 else SOONEST
    return soonest, math.inf if lowest.min() == 0 else max(_duration(along, lowest), soonest)


def _duration(along: Floats, squared_speed: Floats) -> float:
    speed = np.sqrt(squared_speed)
    return float((2 * np.diff(along) / np.maximum(speed[1:] + speed[:-1], 1e-3)).sum())


def is_unreachable(problem: SpeedProblem) -> bool:
    """Whether some mark is too far from the one before even for a car that is always at the speed cap."""
    along, cap = problem.envelope
    end = max(problem.goals[-1].s, along[-1]) + 1.0
    along, cap = np.append(along, end), np.append(cap, cap.max()) + CAP_SLACK
    elapsed = np.append(0.0, np.cumsum(2 * np.diff(along) / (cap[1:] + cap[:-1])))
    least = np.diff(np.interp([mark.s for mark in problem.goals], along, elapsed), prepend=0.0)
    leaves = [0.0, *(mark.time + mark.hold for mark in problem.goals[:-1])]
    return bool((least - TIME_SLACK > np.array([mark.time for mark in problem.goals]) - leaves).any())
