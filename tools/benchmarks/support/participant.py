"""A participant in a driving simulator, who takes a simulated car's way at a pace of their own."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_smoothing_spline

from simserver import Frame, Session

SWING = 0.3  # of the speed: off the expected mean, and again about that
WANDER = 0.25  # m either side of the lane's centre, at most
ACCELERATION, BRAKING, PEDAL_TIME = 3.0, 6.0, 0.4  # m/s², m/s² and s
SIDEWAYS, EASY_BRAKING = 4.0, 2.5  # m/s² in a bend, and before it or behind somebody
GAP, HEADWAY, SIGHT = 3.0, 1.0, 70.0  # m, s and m
SPACING, RUN_OUT = 0.5, 400.0  # m between the points of a way, and that it goes straight on at its end


class Drive(NamedTuple):
    frames: list[Frame]
    seconds: list[float]
    """The processor time of each step."""


def track(frames: list[Frame], name: str) -> np.ndarray:
    """The x + iy of a vehicle's centre in each frame; NaN off the road."""
    rows = (frame.ids.index(name) if name in frame.ids else None for frame in frames)
    found = zip(frames, rows, strict=True)
    return np.array([math.nan if row is None else complex(each.x[row], each.y[row]) for each, row in found])


def stations(points: np.ndarray) -> np.ndarray:
    return np.r_[0.0, np.abs(np.diff(points)).cumsum()]


def uneven_pace(random: np.random.Generator) -> Callable[[float], float]:
    """The share of the expected speed that a driver has, some seconds into a drive."""
    mean, swing = random.uniform(1 - SWING, 1 + SWING), random.uniform(0.5, 1.0) * SWING
    period, phase = random.uniform(6, 20), random.uniform(0, math.tau)
    return lambda now: (
        1 + min(now / 4, 1) * (mean * (1 + swing * math.sin(math.tau * now / period + phase)) - 1)
    )


class Participant:
    """They stop where the car stood and slow for bends and for those ahead, but do not look at the lights."""

    def __init__(self, expected: list[Frame], name: str, random: np.random.Generator) -> None:
        """`expected` are frames of the scene with no driver, from the start of the drive."""
        places = track(expected, name)
        places = places[~np.isnan(places)]
        self._name, self._pace = name, uneven_pace(random)
        self._times = np.array([frame.time - expected[0].time for frame in expected[: len(places)]])
        self._expected = stations(places)
        self._speeds = np.gradient(self._expected, self._times)
        last = np.exp(1j * expected[len(places) - 1].vehicle(name).heading)
        places = np.r_[places, places[-1] + RUN_OUT * last]
        self._s = np.arange(0.0, stations(places)[-1], SPACING)
        line = np.interp(self._s, stations(places), places)
        x, y = (make_smoothing_spline(self._s, part, lam=2.0)(self._s) for part in (line.real, line.imag))
        tangents = np.gradient(x + 1j * y) / np.abs(np.gradient(x + 1j * y))
        wander = random.uniform(0, WANDER) * np.sin(self._s / random.uniform(15, 30))
        self._way = (
            x + 1j * y + 1j * wander * tangents + (places[0] - x[0] - 1j * y[0]) * np.exp(-self._s / 10)
        )
        self._headings = np.unwrap(np.angle(np.gradient(self._way)))
        squares = SIDEWAYS * SPACING / np.maximum(np.abs(np.gradient(self._headings)), 1e-9)
        run_up = 2 * EASY_BRAKING * self._s
        self._caps = np.sqrt(np.minimum.accumulate((squares + run_up)[::-1])[::-1] - run_up)

    def _safe_speed(self, frame: Frame, s: float) -> float:
        own, ahead = frame.vehicle(self._name), slice(int(s / SPACING), int((s + SIGHT) / SPACING), 2)
        near = np.flatnonzero(
            (np.hypot(frame.x - own.x, frame.y - own.y) < SIGHT) & (abs(frame.z - own.z) < 4)
        )
        apart = np.abs((frame.x + 1j * frame.y)[near, None] - self._way[ahead])
        nearest = apart.argmin(axis=1)
        gaps = self._s[ahead][nearest] - s - (frame.length[near] + own.length) / 2 - GAP
        speeds = frame.speed[near] * np.maximum(
            np.cos(frame.heading[near] - self._headings[ahead][nearest]), 0
        )
        lag, in_the_way = EASY_BRAKING * HEADWAY, (apart.min(axis=1) < own.width + 0.3) & (nearest > 1)
        squares = np.maximum(lag**2 + speeds**2 + 2 * EASY_BRAKING * gaps, lag**2)
        return float((np.sqrt(squares) - lag)[in_the_way].min(initial=math.inf))

    def drive(self, session: Session, seconds: float, rate: int) -> Drive:
        """From the session's time on, at some poses a second, until the car's own way ends at the latest."""
        drive, step = Drive([session.frame()], []), 1 / rate
        speed, s, clock, acceleration = session.take_control(self._name).pose.speed, 0.0, 0.0, 0.0
        for n in range(round(seconds * rate)):
            pace, due = self._pace(n * step), np.interp(clock, self._times, self._expected)
            wanted = pace * np.interp(clock + 1.0, self._times, self._speeds)
            clock = clock + step * pace * float(np.clip(1 + (s - due) / 5, 0, 3))
            cap = np.interp(s + speed, self._s, self._caps)
            wanted = min(wanted, cap, self._safe_speed(drive.frames[-1], s))
            pedal = min(max((wanted - speed) / (2 * PEDAL_TIME), -BRAKING), ACCELERATION)
            acceleration += (pedal - acceleration) * step / PEDAL_TIME
            later = max(speed + acceleration * step, 0.0)
            s, speed = s + step * (speed + later) / 2, later
            if s > self._expected[-1]:
                break
            place, heading = np.interp(s, self._s, self._way), np.interp(s, self._s, self._headings)
            began, pose = time.process_time(), (place.real, place.imag, float(heading), float(speed))
            drive.frames.append(session.step(step, poses={self._name: pose}))
            drive.seconds.append(time.process_time() - began)
        session.release_control(self._name)
        return drive
