"""Headings at goals: a weave through each goal that turns the body there, and leaves the line as it was."""

import math
from collections.abc import Sequence

import numpy as np

from simserver.planning.numerics.types import Floats
from simserver.roads.tracks import Table

MAX_ANGLE = math.radians(40)  # between a body and its line that a weave can give
FREE_ANGLE, FIT_ANGLE = math.radians(1.5), math.radians(0.3)  # that is left alone, and at which a fit stops
ITERATIONS = 8
# A weave is slope · x · (1 − (x / length)²)³, for x within a length of the goal.
WIDTH_FACTOR, CURVATURE_FACTOR = 0.24, 3.4  # its peaks are these times slope · length, and slope / length
USUAL_WIDTH = 0.7  # m to either side
SIDEWAYS = 2.0  # m/s² for which it is sized, where that is no wider
MAX_CURVATURE = 0.3  # 1/m
MIN_LENGTH = 6.0  # m


class HeadingFit:
    """The offsets (m) at the stations `u` of a reference line, improved after each fit of the path."""

    def __init__(self, headings: Sequence[float | None], u: Floats, speed: float) -> None:
        """One heading (rad), or None, for each goal. `speed` (m/s) is the one to size the weaves for."""
        self._wanted = {goal: heading for goal, heading in enumerate(headings) if heading is not None}
        self._u, self._speed = u, speed
        self._angles: dict[int, float] = {}
        self.offsets: Floats | float = 0.0
        self.iterations = ITERATIONS if self._wanted else 0
        self.are_met = True

    def update(self, bodies: Table, stations: Sequence[float], places: Sequence[float]) -> bool:
        """Whether there is no more to do. The goals are at `stations` of the bodies, and `places` of `u`."""
        errors = {}
        for goal, heading in self._wanted.items():
            hx, hy = (float(np.interp(stations[goal], bodies["s"], bodies[axis])) for axis in ("hx", "hy"))
            errors[goal] = math.remainder(heading - math.atan2(hy, hx), math.tau)
        self.are_met = all(abs(error) <= FREE_ANGLE for error in errors.values())
        wrong = {g: e for g, e in errors.items() if abs(e) > (FIT_ANGLE if g in self._angles else FREE_ANGLE)}
        if not wrong:
            return True
        self._angles |= {goal: self._angles.get(goal, 0.0) + error for goal, error in wrong.items()}
        bounds, offsets = [0.0, *places, float(self._u[-1])], np.zeros(len(self._u))
        for goal, angle in self._angles.items():
            slope, (before, at, after) = math.tan(angle), bounds[goal : goal + 3]
            shortest = CURVATURE_FACTOR * abs(slope) / MAX_CURVATURE
            if abs(angle) > MAX_ANGLE or min(at - before, after - at) < shortest:
                return True
            easy = CURVATURE_FACTOR * abs(slope) * self._speed**2 / SIDEWAYS
            length = max(min(easy, USUAL_WIDTH / (WIDTH_FACTOR * abs(slope) + 1e-9)), shortest, MIN_LENGTH)
            x = self._u - at
            share = x / np.maximum(np.minimum(np.where(x < 0, at - before, after - at), length), 1e-9)
            offsets += slope * x * np.maximum(1 - share**2, 0.0) ** 3
        self.offsets = offsets
        return False
