"""The timing of a manoeuvre: a speed profile for each move, and a pause at each change of gear.

One number, the *pace*, scales the speeds, accelerations and pauses. At 1 they are an unhurried driver's.
"""

import math
from typing import NamedTuple

import numpy as np

from simserver.planning.manoeuvres.curves.curve import Chassis, Curve
from simserver.planning.numerics.types import Floats
from simserver.planning.trajectory.free_flow import ACCELERATION_FACTOR, BRISK
from simserver.traffic.parking.space import WHEELBASE_SHARE

# At a pace of 1
FORWARD_SPEED, REVERSE_SPEED = 2.2, 1.2  # m/s on a short move
FORWARD_GAIN, REVERSE_GAIN = 0.8, 0.45  # m/s for the square root of the metres of a long one
ENTRY_LENGTH = 25.0  # m of a move that are not counted for that, if the vehicle comes to it moving
ACCELERATION = 0.9  # m/s², and braking
SIDEWAYS, SIDEWAYS_PER_SPEED = 1.2, 0.15  # m/s², and more for each m/s at which a move starts or ends
STEERING_RATE, STANDING_STEERING_RATE = 0.55, 1.0  # rad/s of the front wheels
GEAR_CHANGE_TIME = 0.8  # s

# At any pace
MIN_PACE, BRISK_PACE, MAX_PACE = 0.05, 1.6, 4.0
MAX_REVERSE_SPEED = 6.0  # m/s
MAX_ACCELERATION, EASY_BRAKING, MAX_BRAKING = 3.5, 2.5, 6.0  # m/s²
MAX_STEERING_RATE = 1.0  # rad/s while it rolls
MIN_GEAR_CHANGE_TIME = 0.5  # s
ROLLING_SPEED = 4.5  # m/s up to which it keeps its first speed until it must brake
MIN_SPEED = 0.3  # m/s to which steering may slow it
JERK_TIME = 0.8  # s over which the acceleration builds up

KNOTS_PER_ARC, MIN_KNOTS = 3, 30
FILTER_SAMPLES = 40  # in JERK_TIME
MAX_PACE_STEPS, TIME_TOLERANCE = 24, 0.005  # of the search for a pace, and s
TINY = 1e-9


class Speeds(NamedTuple):
    """Of the rear axle, in m/s and whatever the gear."""

    start: float
    end: float | None
    """None leaves it free."""
    max_end: float = math.inf
    cruise: float = 0.0
    """The least that the pace of the last move is measured by."""


class Travel(NamedTuple):
    times: Floats
    """Seconds from the start."""
    stations: Floats
    speeds: Floats
    """Negative in reverse."""


class _Profile(NamedTuple):
    """One move, without the stretches at its ends over which the speed is constant for `ease` / 2 seconds."""

    stations: Floats
    speeds: Floats
    times: Floats
    ease: float

    @property
    def duration(self) -> float:
        return float(self.times[-1]) + self.ease


def _envelope(squares: Floats, stations: Floats, accel: float, braking: float) -> Floats:
    """The highest squared speeds under some caps that an acceleration and a braking allow."""
    gain, loss = 2 * accel * stations, 2 * braking * stations
    rising = np.minimum.accumulate(squares - gain) + gain
    return np.asarray(np.minimum(rising, np.minimum.accumulate((squares + loss)[::-1])[::-1] - loss))


def _needed(speed: float, caps: Floats, runs: Floats) -> float:
    """The braking (m/s²) from a speed that keeps under some caps, each `runs` m away."""
    return float(((speed**2 - caps**2) / (2 * np.maximum(runs, TINY))).max())


class _Move:
    def __init__(self, curve: Curve, arcs: slice, chassis: Chassis, speeds: Speeds) -> None:
        self.gear, self._chassis, self._speeds = float(np.sign(curve.steps[arcs.start])), chassis, speeds
        self.first, self.length = curve.stations[arcs.start], float(np.abs(curve.steps[arcs]).sum())
        bends = curve.curvatures[arcs]
        self.steering = np.arctan(WHEELBASE_SHARE * chassis.length * bends)
        self._middles = (np.arange(len(bends)) + 0.5) * self.length / len(bends)
        self._bends, self._twists = (
            np.abs(bends) + TINY,
            np.abs(np.gradient(self.steering, self._middles)) + TINY,
        )
        self._shares = np.linspace(0.0, 1.0, max(KNOTS_PER_ARC * len(bends), MIN_KNOTS))
        short, gain = (FORWARD_SPEED, FORWARD_GAIN) if self.gear > 0 else (REVERSE_SPEED, REVERSE_GAIN)
        self._ends = max(speeds.start, speeds.end or 0.0)
        length = max(self.length - ENTRY_LENGTH * bool(speeds.start), 0.0) * (
            not speeds.start or speeds.end == 0
        )
        self._cruise = max(short, gain * math.sqrt(length), self._ends, speeds.cruise)
        if speeds.end == 0:  # a faster start is already a higher pace
            self._cruise = max(
                min(self._cruise, ROLLING_SPEED), gain * math.sqrt(length), speeds.start / BRISK_PACE
            )
        self._top = max(chassis.max_speed if self.gear > 0 else MAX_REVERSE_SPEED, self._ends)

    def profile(self, pace: float) -> _Profile | None:
        """None if it cannot slow down for its bends or its end, or cannot reach its last speed."""
        end = self._speeds.end
        if end is None:
            free = self._between(pace, None)
            end = None if free is None else float(free.speeds[-1])
        return None if end is None else self._between(pace, end)

    def _between(self, pace: float, end: float | None) -> _Profile | None:
        start, most = self._speeds.start, min(ACCELERATION_FACTOR * self._chassis.accel, MAX_ACCELERATION)
        ease = min(JERK_TIME, self.length / (2 * (start + (end or start)) + TINY))
        run = self._shares * (self.length - (start + (start if end is None else end)) * ease / 2)
        stations = run + start * ease / 2
        bends, twists = (np.interp(stations, self._middles, each) for each in (self._bends, self._twists))
        hard = np.minimum(np.sqrt(BRISK.sideways / bends), self._top)
        sideways = SIDEWAYS * pace**2 + SIDEWAYS_PER_SPEED * self._ends
        steerable = np.maximum(min(STEERING_RATE * max(pace, 1.0), MAX_STEERING_RATE) / twists, MIN_SPEED)
        soft = np.minimum(np.minimum(np.sqrt(sideways / bends), steerable), hard)
        hard[-1] = soft[-1] = min(hard[-1], self._speeds.max_end) if end is None else end
        hard[0] = soft[0] = start
        hard_braking, hard_accel = _needed(start, hard, run), _needed(end or 0.0, hard, run[-1] - run)
        if hard_braking > MAX_BRAKING or (self._speeds.end and hard_accel > most):
            return None
        usual = min(ACCELERATION * pace**2, most)
        # To lose time between two given speeds, it changes speed more briskly.
        change = min(ACCELERATION * max(pace, 1 / pace) ** 2, most)
        braking = max(change if start else usual, min(_needed(start, soft, run), EASY_BRAKING), hard_braking)
        accel = max(change if self._speeds.end else usual, hard_accel)
        rolling = min(start, ROLLING_SPEED * max(pace, 1.0)) if self._speeds.end == 0 else 0.0
        squares = np.minimum(soft, max(pace * self._cruise, rolling)) ** 2
        squares[0], squares[-1] = start**2, squares[-1] if end is None else end**2
        squares = np.maximum(_envelope(squares, run, accel, braking), start**2 - 2 * braking * run)
        speeds = np.sqrt(
            np.maximum(squares, np.maximum((end or 0.0) ** 2 - 2 * accel * (run[-1] - run), 0.0))
        )
        times = np.r_[0.0, (2 * np.diff(run) / (speeds[1:] + speeds[:-1])).cumsum()]
        return _Profile(stations, speeds, times, ease)


def _eased(profile: _Profile) -> Travel:
    """The travel of a move, averaged over its `ease`. That limits the jerk, and changes neither end."""
    stations, speeds, times, ease = profile
    step = ease / FILTER_SAMPLES
    count = math.ceil(profile.duration / step)
    now = (np.arange(count + FILTER_SAMPLES) + 0.5) * step - ease
    i = (times.searchsorted(now) - 1).clip(0, len(times) - 2)
    past, speed = now.clip(0.0, times[-1]) - times[i], np.interp(now, times, speeds)
    station = stations[i] + past * (speeds[i] + speed) / 2 + speed * (now - times[i] - past)
    window = np.full(FILTER_SAMPLES, 1 / FILTER_SAMPLES)
    at, exact = np.arange(count + 1) * step, np.linspace(0.0, profile.duration, count + 1)
    return Travel(
        exact, *(np.interp(exact, at, np.convolve(each, window, "valid")) for each in (station, speed))
    )


class Timing:
    def __init__(self, curve: Curve, chassis: Chassis, speeds: Speeds) -> None:
        last = len(curve.moves) - 1
        self.speeds, self._moves = speeds, list[_Move]()
        for n, arcs in enumerate(curve.moves):
            own = speeds if n == last else Speeds(speeds.start, 0.0)
            self._moves.append(_Move(curve, arcs, chassis, own._replace(start=0.0) if n else own))

    @property
    def first_halt(self) -> int | None:
        """The first move before which the vehicle stands, and so can wait."""
        return 0 if self.speeds.start == 0 else 1 if len(self._moves) > 1 else None

    def _pause(self, n: int, pace: float) -> float:
        """The seconds for which it stands before a move, to change gear and steer."""
        if n == 0 and self.speeds.start:
            return 0.0
        turn = abs(self._moves[n].steering[0] - (self._moves[n - 1].steering[-1] if n else 0.0))
        return max(max(GEAR_CHANGE_TIME, turn / STANDING_STEERING_RATE) / pace, MIN_GEAR_CHANGE_TIME)

    def duration(self, pace: float) -> float:
        """In seconds. Infinite if the curve cannot be driven from the first speed, or to the last."""
        profiles = (move.profile(pace) for move in self._moves)
        return sum(
            each.duration + self._pause(n, pace) if each else math.inf for n, each in enumerate(profiles)
        )

    def pace_for(self, seconds: float) -> float:
        """The pace at which it takes some time, or the nearest that there is."""
        slow, fast, pace = MIN_PACE, MAX_PACE, 1.0
        for step in range(MAX_PACE_STEPS):
            duration = self.duration(pace)
            if seconds - 2 * TIME_TOLERANCE < duration <= seconds:
                return pace
            slow, fast = (pace, fast) if duration > seconds else (slow, pace)
            # The duration is nearly in inverse proportion to the pace.
            pace *= duration / max(seconds - TIME_TOLERANCE, TINY)
            if step % 3 == 2 or not slow < pace < fast:
                pace = math.sqrt(slow * fast)
        return fast

    def travel(self, pace: float, wait: float = 0.0) -> Travel:
        """At a pace whose duration is finite. It waits some seconds more at its first halt."""
        parts, now = (
            [Travel(np.zeros(1), np.zeros(1), np.array([self._moves[0].gear * self.speeds.start]))],
            0.0,
        )
        for n, move in enumerate(self._moves):
            profile = move.profile(pace)
            assert profile is not None
            times, stations, speeds = _eased(profile)
            pause = self._pause(n, pace) + wait * (n == self.first_halt)
            kept = slice(0 if pause else 1, None)
            parts.append(
                Travel(now + pause + times[kept], move.first + stations[kept], move.gear * speeds[kept])
            )
            now += pause + profile.duration
        return Travel._make(map(np.concatenate, zip(*parts, strict=True)))
