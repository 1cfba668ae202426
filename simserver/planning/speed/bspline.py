"""A cubic B-spline basis for speed profiles. The state at any time is linear in four coefficients."""

import numpy as np

from simserver.planning.numerics.types import Floats, Ints
from simserver.planning.speed.problem import InitialState, SpeedProfile

STANDSTILL_SPEED = 2e-5  # m/s below which the vehicle is made to stand exactly


class Basis:
    """The spline's weights on given knots. There are two more coefficients than knots."""

    def __init__(self, knots: Floats) -> None:
        self.knots = knots
        self.spans = np.diff(knots)
        count = len(self.spans)
        padded = np.concatenate([[0.0, 0.0], self.spans, [0.0, 0.0]])
        self._reach = (padded[:-2] + padded[1:-1] + padded[2:]) / 3
        before, this, after = (padded[k : k + count, None] for k in (1, 2, 3))
        unit = np.eye(4)
        hull = [(unit[k + 1] - unit[k]) / self._reach[k : k + count, None] for k in range(3)]
        acceleration = 2 * (hull[1] - hull[0]) / (before + this)
        jerk = (2 * (hull[2] - hull[1]) / (this + after) - acceleration) / this
        speed = hull[0] + acceleration * before / 2
        s = unit[1] - speed * (this - before) / 3 + acceleration * before * this / 6
        self.speed_hull: Floats = hull[2]
        """(spans, 4): the speed's control points after the start's two. They bound the speed."""
        self.taylor: Floats = np.stack([s, speed, acceleration, jerk])
        """(4, spans, 4): position, speed, acceleration and jerk at the start of each span."""

    def at(self, times: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        """For n times: the first coefficient's index, and (n, 4) weights for s, speed and acceleration."""
        span = np.searchsorted(self.knots[1:-1], times, "right")
        dt = (times - self.knots[span])[:, None]
        s, speed, acceleration, jerk = self.taylor[:, span]
        return (
            span,
            s + dt * (speed + dt * (acceleration / 2 + dt * jerk / 6)),
            speed + dt * (acceleration + dt * jerk / 2),
            acceleration + dt * jerk,
        )

    def coefficients_near(self, profile: SpeedProfile, start: InitialState) -> Floats:
        """Coefficients, in metres from the start, that begin exactly in its state and follow a profile."""
        coefficients = profile.at(np.append(0.0, np.cumsum(self._reach)))[0] - start.s
        next_speed = max(start.speed + start.acceleration * self.spans[0] / 2, 0.0)
        coefficients[:3] = np.cumsum([0.0, start.speed * self._reach[0], next_speed * self._reach[1]])
        return coefficients

    def profile(self, coefficients: Floats, origin: float) -> SpeedProfile:
        """The profile that some coefficients describe, starting at s = `origin`."""
        hull = np.diff(coefficients) / self._reach
        hull[2:][hull[2:] < STANDSTILL_SPEED] = 0.0
        before, this = np.append(0.0, self.spans), np.append(self.spans, 0.0)
        acceleration = 2 * np.diff(hull) / (before + this)
        speed = hull[:-1] + acceleration * before / 2
        gained = self.spans * (speed[:-1] + hull[1:-1] + speed[1:]) / 3
        jerk = np.append(np.diff(acceleration) / self.spans, 0.0)
        return SpeedProfile(self.knots, origin + np.append(0.0, np.cumsum(gained)), speed, acceleration, jerk)
