"""Reachability: bounds on when a vehicle can reach a point of its path, with no traffic in the way."""

import math

import numpy as np

from simserver.planning.numerics.types import Floats
from simserver.planning.speed.problem import SpeedProblem

MIN_ARRIVAL_TIME = 0.05  # s, the shortest plan that is tried
SAMPLES_PER_METRE = 4
MIN_PATH_SAMPLES = 50
SPEED_BOUND_OVERLAP = 0.1  # m/s by which the lowest speed may exceed the highest
MIN_SPEED_SUM = 1e-3  # m/s at the two ends of a step, which keeps its duration finite


def arrival_time_bounds(problem: SpeedProblem) -> tuple[float, float]:
    """The earliest and latest time (s) at which the first goal's position can be reached, ignoring jerk.

    The earliest exceeds the latest if no time will do.
    """
    start, limits, goal = problem.start, problem.limits, problem.goals[0]
    distance, speed = max(goal.s - start.s, 0.0), goal.arrival_speed
    along = np.linspace(0.0, distance, max(int(distance * SAMPLES_PER_METRE), MIN_PATH_SAMPLES))
    highest = np.minimum(
        np.interp(start.s + along, *problem.envelope) ** 2, start.speed**2 + 2 * limits.acceleration * along
    )
    lowest = np.maximum(start.speed**2 - 2 * limits.braking * along, 0.0)
    if speed is not None:
        highest = np.minimum(highest, speed**2 + 2 * limits.braking * (distance - along))
        lowest = np.maximum(lowest, speed**2 - 2 * limits.acceleration * (distance - along))
    if (np.sqrt(lowest) > np.sqrt(highest) + SPEED_BOUND_OVERLAP).any():
        return math.inf, 0.0
    soonest = max(_duration(along, highest), MIN_ARRIVAL_TIME) if distance > 0 else MIN_ARRIVAL_TIME
    return soonest, math.inf if lowest.min() == 0 else max(_duration(along, lowest), soonest)


def _duration(along: Floats, squared_speed: Floats) -> float:
    speed = np.sqrt(squared_speed)
    return float((2 * np.diff(along) / np.maximum(speed[1:] + speed[:-1], MIN_SPEED_SUM)).sum())
