"""Speed profiles for actions: a change of speed at a set rate, and a drive that keeps within limits.

A profile has rows of s, speed and acceleration, one for each tick.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simserver.planning.numerics.types import Floats

JERK = 12.0  # m/s³ in the ramps of a change of speed, and at most in any drive
MIN_RAMP = 1e-3  # s
RESPONSE_TIME = 0.3  # s in which a drive would make up an error in speed

# Closing on a moving station, as a follower does.
CLOSING_BRAKING = 1.5  # m/s² with which the closing speed is lost
CLOSING_RATE = 0.85  # 1/s at which the last metres are closed
CLOSING_SPEED = 4.0  # m/s faster or slower than the station that it may always go
ON_STATION = 1.5  # m within which it keeps up with the station whatever the bends
DROP_BACK_BRAKING = 2.5  # m/s², at least, that a drive may use to lose speed

# Staying behind others.
GIVE_WAY_SHARE = 0.6  # of the braking limit, with which a drive plans to stop short
GIVE_WAY_HEADWAY = 0.5  # s
GIVE_WAY_FRAMES = 100  # that it looks ahead


class Limits(NamedTuple):
    acceleration: float
    braking: float
    """m/s²."""
    stations: Floats
    caps: Floats
    """The highest speed (m/s) at each of the stations (m), which allows for braking."""
    ceiling: Floats | None = None
    """For each frame, the station that must not be passed. It never decreases."""
    cruising_speed: float = 0.0
    """m/s, up to which it closes on a moving station from far behind."""


def _ramps(
    speed: float, acceleration: float, target: float, rate: float, late: float
) -> tuple[Floats, Floats]:
    """The times (s) and accelerations between which a change of speed is linear in acceleration."""
    sign = math.copysign(1.0, target - speed - acceleration * abs(acceleration) / (2 * JERK))
    start, change = sign * acceleration, sign * (target - speed)
    peak = min(rate, math.sqrt(max(JERK * change + start**2 / 2, 0.0)))
    up, down = abs(peak - start) / JERK, peak / JERK
    if peak == rate and start < peak:
        up = max(up - 2 * late, 0.0)
    up, down = max(up, MIN_RAMP), max(down, MIN_RAMP)
    held = max(change - (start + peak) * up / 2 - peak * down / 2, 0.0) / max(peak, MIN_RAMP)
    return np.cumsum([0.0, up, max(held, MIN_RAMP**2), down]), sign * np.array([start, peak, peak, 0.0])


class SpeedChange:
    """From a speed and an acceleration to a target speed, at a rate between two ramps."""

    def __init__(
        self, speed: float, acceleration: float, target: float, rate: float, late: float = 0.0
    ) -> None:
        """It is `late` (s) in starting, which a shorter first ramp makes up for."""
        self._speed, self._target = speed, target
        self._times, self._accelerations = _ramps(speed, acceleration, target, rate, late)
        self.duration = float(self._times[-1])

    def profile(self, ticks: int, step: float) -> Floats:
        times = step * np.arange(ticks + 1)
        knots = np.union1d(times, self._times[self._times < times[-1]])
        at_knots = np.interp(knots, self._times, self._accelerations)
        speed = np.interp(times, knots, self._speed + _integral(at_knots, np.diff(knots)))
        speed = np.where(times < self.duration, np.maximum(speed, 0.0), self._target)
        acceleration = np.interp(times, self._times, self._accelerations) * (speed > 0)
        return np.column_stack([_integral(speed, step), speed, acceleration])


def _integral(values: Floats, steps: ArrayLike) -> Floats:
    return np.asarray(np.r_[0.0, np.cumsum((values[1:] + values[:-1]) / 2 * np.asarray(steps))])


def held_on(profile: Floats, ticks: int, step: float) -> Floats:
    """A profile cut to some ticks, or going on at its last speed until then."""
    s, speed, _ = profile[-1]
    times = step * np.arange(1, ticks + 2 - len(profile))
    tail = np.column_stack([s + speed * times, np.full(len(times), speed), np.zeros(len(times))])
    return np.concatenate([profile[: ticks + 1], tail])


def with_braking(stations: Floats, caps: Floats, braking: float) -> Floats:
    """Caps (m/s) lowered so that braking (m/s²) keeps to all those further on."""
    reach = caps**2 + 2 * braking * stations
    return np.asarray(np.sqrt(np.minimum.accumulate(reach[::-1])[::-1] - 2 * braking * stations + 1e-9))


def _closing_speed(distance: float) -> float:
    """The speed (m/s) at which to close on a station that is some metres ahead, or behind."""
    knee = CLOSING_BRAKING / CLOSING_RATE
    speed = math.sqrt(2 * CLOSING_BRAKING * abs(distance) + knee**2) - knee
    return speed if distance > 0 else -min(speed, CLOSING_SPEED)


def driven(
    start: tuple[float, float],
    speeds: Floats,
    limits: Limits,
    interval: float,
    stations: Floats | None = None,
) -> Floats:
    """The speed at each frame of a drive that has `speeds` wherever the limits allow.

    `start` is its speed and acceleration. With `stations` it also closes on those, and once there has the
    speeds whatever the caps.
    """
    (speed, acceleration), s, found = start, 0.0, [start[0]]
    ahead = interval * np.arange(1, GIVE_WAY_FRAMES + 1)
    ceiling = (
        None if limits.ceiling is None else np.r_[limits.ceiling, np.full(len(speeds) + len(ahead), np.inf)]
    )
    for frame, (now, then) in enumerate(zip(speeds[:-1].tolist(), speeds[1:].tolist(), strict=True)):
        cap = float(np.interp(s + speed * RESPONSE_TIME, limits.stations, limits.caps))
        wanted, change, gentle = now, (then - now) / interval, DROP_BACK_BRAKING
        if stations is not None:
            short = float(stations[frame]) - s
            wanted = min(
                max(now + _closing_speed(short), 0.0), max(now + CLOSING_SPEED, limits.cruising_speed)
            )
            cap = math.inf if abs(short) < ON_STATION else cap
            gentle = max(gentle, max(speed - now, 0.0) ** 2 / (2 * max(short, 1.0)))
        change = change if wanted > 0 or stations is None or short > -ON_STATION else min(change, 0.0)
        most = max(limits.acceleration, change + CLOSING_RATE * (stations is not None))
        wish = min(change + max((wanted - speed) / RESPONSE_TIME, -gentle), most)
        wish = min(wish, max(change, 0.0) + (cap - speed) / RESPONSE_TIME)
        if ceiling is not None:
            room = ceiling[frame + 1 : frame + 1 + len(ahead)] - s - speed * GIVE_WAY_HEADWAY
            safe = float((room / ahead + GIVE_WAY_SHARE * limits.braking * ahead / 2).min())
            wish = min(wish, (max(safe, 0.0) - speed) / RESPONSE_TIME)
        jerk = JERK * interval
        acceleration = max(min(wish, acceleration + jerk), acceleration - jerk, -limits.braking)
        acceleration = max(acceleration, -speed / interval)
        s, speed = s + interval * (speed + acceleration * interval / 2), speed + acceleration * interval
        found.append(speed := max(speed, 0.0))
    return np.array(found)


def at_ticks(speeds: Floats, every: int, step: float) -> Floats:
    """The profile that passes smoothly through a speed for each frame of `every` ticks."""
    slopes = np.gradient(speeds) * (speeds > 0)
    u = np.arange(every) / every
    first, last, out, into = speeds[:-1, None], speeds[1:, None], slopes[:-1, None], slopes[1:, None]
    between = first + u * u * (3 - 2 * u) * (last - first) + u * (1 - u) * ((1 - u) * out - u * into)
    speed = np.maximum(np.append(between, speeds[-1]), 0.0)
    return np.column_stack([_integral(speed, step), speed, np.gradient(speed, step) * (speed > 0)])
