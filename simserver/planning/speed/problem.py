"""The speed planning problem in the ST graph, for one vehicle on one path, and the profile that solves it.

Times are seconds from the start of the plan. `s` is the distance in metres along the path.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simserver.planning.numerics.types import Floats, Ints

NO_OWNER = -1
"""The owner of a corridor's bound where there is no obstacle."""

# The speed envelope.
CAP_SPACING = 0.5  # m between its samples
OVERSPEED_BRAKING = 1.5  # m/s² at which a vehicle that starts above the cap comes down to it
OVERSPEED_BRAKING_SHARE = 0.8  # of its braking limit, at which it comes down to a lower cap ahead
SAME_ZONE_SHARE = 0.95  # of the squared cap at the start, down to which the cap counts as unchanged

# The time grid.
MIN_EVENT_GAP = 0.005  # s within which two goal times are one
MIN_GRID_STEP = 0.1  # s below which steps are not split just to make up their number
ROUNDING_EPSILON = 1e-9  # steps, so that an exact multiple does not round to the next
TIME_EPSILON = 1e-9  # s, when comparing grid times with a goal's
MIN_ENVELOPE_SPEED_SUM = 0.1  # m/s at the two ends of a step, which keeps its duration finite


class InitialState(NamedTuple):
    s: float
    speed: float
    acceleration: float = 0.0


class STGoal(NamedTuple):
    """Be at `s` at `time`: at `speed` if one is given, and standing there for `hold` seconds."""

    time: float
    s: float
    speed: float | None = None
    hold: float = 0.0

    @property
    def arrival_speed(self) -> float | None:
        return 0.0 if self.hold > 0 else self.speed


class MotionLimits(NamedTuple):
    """The vehicle's hard limits (the first four), and its driver's preferences. All are positive."""

    speed: float = 40.0  # m/s
    acceleration: float = 5.0  # m/s²
    braking: float = 7.5  # m/s²
    jerk: float = 10.0  # m/s³
    terminal_braking: float = 3.0
    """m/s², for whatever is left to brake for when the plan ends."""
    clearance: float = 2.0
    """Metres to keep from the corridor's bounds."""
    headway: float = 0.6
    """Seconds of travel to keep from the upper bound, besides."""


class SpeedCap(NamedTuple):
    """The highest speed (m/s) by position: linear between samples, and constant beyond them."""

    s: Floats
    speed: Floats


class Obstacle(NamedTuple):
    """An ST obstacle: it blocks s from `low` to `high`, linear between `times`, and nothing outside them.

    The interval bounds the ego's position, so it includes the ego's own length.
    """

    owner: int
    times: Floats
    low: Floats
    high: Floats
    cost: float = math.inf
    """Finite for a soft obstacle: the cost of a second inside it, on the scale of ∫a² dt."""

    @classmethod
    def stationary(
        cls, owner: int, start: float, end: float, low: float, high: float, cost: float = math.inf
    ) -> "Obstacle":
        """A red light or a parked car."""
        return cls(
            owner, np.array([start, end], float), np.full(2, low, float), np.full(2, high, float), cost
        )


class TerminalConstraint(NamedTuple):
    """From the plan's end, `terminal_braking` must bring the vehicle down to `speed` by `s`."""

    s: float
    speed: float = 0.0


@dataclass(frozen=True, eq=False)
class SpeedProblem:
    start: InitialState
    goals: Sequence[STGoal]
    """At least one, in order of time, all after time 0."""
    limits: MotionLimits = MotionLimits()  # noqa: RUF009 (immutable)
    cap: SpeedCap | None = None
    obstacles: Sequence[Obstacle] = ()
    terminal: TerminalConstraint | None = None

    def __post_init__(self) -> None:
        times = [goal.time for goal in self.goals]
        if not times or times[0] <= 0 or times != sorted(times):
            raise ValueError(f"goals must be in order of time and after the start, not at {times}")

    @cached_property
    def horizon(self) -> float:
        return max(goal.time + goal.hold for goal in self.goals)

    @cached_property
    def envelope(self) -> SpeedCap:
        """The cap that a plan keeps to, every `CAP_SPACING` from the start.

        It is lowered to what braking and accelerating allow. A vehicle that starts too fast has room to slow.
        """
        start, limits = self.start, self.limits
        top = start.speed + max(start.acceleration, 0.0) ** 2 / limits.jerk
        slowing = OVERSPEED_BRAKING_SHARE * limits.braking
        lag = top * (slowing / 2 + max(start.acceleration, 0.0)) / limits.jerk
        end = start.s + lag + top**2 / (2 * min(slowing, OVERSPEED_BRAKING))
        if self.cap is not None:
            end = max(end, self.cap.s[-1])
        along: Floats = CAP_SPACING * np.arange(
            math.ceil((end - start.s) / CAP_SPACING) + 2, dtype=np.float64
        )
        squared = np.full(len(along), float(limits.speed) ** 2)
        if self.cap is not None:
            squared = np.minimum(squared, np.interp(start.s + along, *self.cap) ** 2)
        slowed = np.maximum(along - lag, 0.0)
        same_zone = np.minimum.accumulate(squared) >= SAME_ZONE_SHARE * squared[0]
        squared = np.maximum(squared, same_zone * (top**2 - 2 * OVERSPEED_BRAKING * slowed))
        squared = np.maximum(brake_ahead(squared, along, limits.braking), top**2 - 2 * slowing * slowed)
        gain = 2 * limits.acceleration * along
        return SpeedCap(start.s + along, np.sqrt(np.minimum.accumulate(squared - gain) + gain))

    @cached_property
    def fastest(self) -> "SpeedProfile":
        """The profile that keeps to the envelope, whatever the goals."""
        s, speed = self.envelope
        steps = 2 * CAP_SPACING / np.maximum(speed[1:] + speed[:-1], MIN_ENVELOPE_SPEED_SUM)
        return SpeedProfile(np.append(0.0, steps.cumsum()), s, speed, np.zeros(len(s)), np.zeros(len(s)))

    def among(
        self, obstacles: Sequence[Obstacle], terminal: TerminalConstraint | None = None
    ) -> "SpeedProblem":
        """The same problem with other obstacles, and perhaps another end. It shares the envelope."""
        other = replace(self, obstacles=obstacles, terminal=terminal or self.terminal)
        vars(other)["envelope"] = self.envelope
        return other

    def time_grid(self, step: float, min_steps: int = 1) -> Floats:
        """Times from 0 to the horizon, at most `step` apart, that include every goal and end of a hold.

        There are at least `min_steps` steps from one such event to the next, unless they would be tiny.
        """
        events = sorted({time for goal in self.goals for time in (goal.time, goal.time + goal.hold)})
        pieces, last = [np.zeros(1)], 0.0
        for event in events:
            if event - last > MIN_EVENT_GAP or last == 0:
                count = max(
                    math.ceil((event - last) / step - ROUNDING_EPSILON),
                    min(min_steps, int((event - last) / MIN_GRID_STEP)),
                    1,
                )
                pieces.append(np.linspace(last, event, count + 1)[1:])
                last = event
        return np.concatenate(pieces)


def brake_ahead(squared_speed: Floats, s: Floats, braking: float) -> Floats:
    """Lower a squared speed cap so that `braking` is enough for all of it that lies ahead."""
    loss = 2 * braking * s
    return np.maximum(np.minimum.accumulate((squared_speed + loss)[::-1])[::-1] - loss, 0.0)


class SpeedProfile(NamedTuple):
    """Motion along the path, of constant jerk from each of `times` to the next."""

    times: Floats
    s: Floats
    speed: Floats
    acceleration: Floats
    jerk: Floats

    def state_at(self, time: float) -> tuple[float, float]:
        """Position and speed at one time, or at the plan's end if that is earlier. Quicker than `at`."""
        time = min(time, self.times[-1])
        piece = max(bisect_right(self.times, time) - 1, 0)
        dt, speed = float(time - self.times[piece]), float(self.speed[piece])
        acceleration, jerk = float(self.acceleration[piece]), float(self.jerk[piece])
        s = float(self.s[piece]) + dt * (speed + dt * (acceleration / 2 + dt * jerk / 6))
        return s, max(speed + dt * (acceleration + dt * jerk / 2), 0.0)

    def at(self, times: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """Position, speed and acceleration at any times within the plan."""
        times = np.asarray(times, float)
        piece = np.maximum(np.searchsorted(self.times, times, "right") - 1, 0)
        dt = times - self.times[piece]
        speed, acceleration, jerk = self.speed[piece], self.acceleration[piece], self.jerk[piece]
        return (
            self.s[piece] + dt * (speed + dt * (acceleration / 2 + dt * jerk / 6)),
            np.maximum(speed + dt * (acceleration + dt * jerk / 2), 0.0),
            acceleration + dt * jerk,
        )


class Corridor(NamedTuple):
    """Bounds on `s` over time, infinite where there is none, and the owner of the obstacle behind each."""

    times: Floats
    lower: Floats
    upper: Floats
    lower_owner: Ints
    upper_owner: Ints

    def owners_hit(self, profile: SpeedProfile, margin: float = 0.0) -> tuple[int, ...]:
        """The owners of the bounds that a profile comes within `margin` metres of, the deepest first."""
        s = profile.at(self.times)[0]
        depth = np.concatenate([s - self.upper, self.lower - s])
        owners = np.concatenate([self.upper_owner, self.lower_owner])
        hit = np.flatnonzero(depth > -margin)
        return tuple(dict.fromkeys(owners[hit[np.argsort(-depth[hit], kind="stable")]].tolist()))
