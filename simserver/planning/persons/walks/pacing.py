"""The timing of a leg with nobody in the way: one steady speed, and a wait where there is time to spare."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.planning.numerics.types import Floats
from simserver.planning.persons.walks.lines import Line

ACCELERATIONS = (1.2, 2.5, 4.0)  # m/s²; the gentlest that does not ask for much more speed is taken
SURGE = 1.25  # times the mean speed, that is not much more
SIDEWAYS = 1.8  # times the acceleration, that a bend may take
TURNING_SPEED = 0.3  # m/s at which any bend can be taken
STROLL = 0.7  # of their pace, below which a person would rather wait
CREEP = 0.02  # m/s
KERB_BACK = 0.6  # m short of the road at which a person waits
ON_TIME = 1e-6  # s


class Timing(NamedTuple):
    """Metres along a line, and speeds, at rising times. The acceleration between two is constant."""

    times: Floats
    stations: Floats
    speeds: Floats

    def at(self, times: Floats) -> tuple[Floats, Floats]:
        """The stations and speeds."""
        stations, speeds = (np.interp(times, self.times, column) for column in self[1:])
        if len(self.times) > 1:
            n = np.clip(self.times.searchsorted(times) - 1, 0, len(self.times) - 2)
            left = np.maximum(self.times[n + 1] - times, 0.0)
            stations = stations - (speeds - self.speeds[n]) * left / 2
        return stations, speeds


def joined(timings: Sequence[Timing]) -> Timing:
    """Each goes on from the station at which the one before ends."""
    offsets = np.cumsum([0.0, *(each.stations[-1] for each in timings)])
    parts = (
        each._replace(stations=each.stations + offset) for each, offset in zip(timings, offsets, strict=False)
    )
    times, stations, speeds = (np.concatenate(column) for column in zip(*parts, strict=True))
    kept = np.append(True, np.diff(times) > ON_TIME**2)
    return Timing(times[kept], stations[kept], speeds[kept])


def standing(start: float, end: float) -> Timing:
    return Timing(np.array([start, max(start, end)]), np.zeros(2), np.zeros(2))


class Leg(NamedTuple):
    """The part of a line up to a mark."""

    line: Line
    on_road: NDArray[np.bool_]
    """For each of its points."""
    start: float
    end: float | None
    """Times (s). With no end, it takes as long as it takes."""
    first_speed: float
    last_speed: float
    is_speed_given: bool
    """If not, `last_speed` is only preferred."""
    pace: float
    top_speed: float

    @property
    def length(self) -> float:
        return float(self.line.stations[-1])

    def limits(self, acceleration: float) -> Floats:
        """The highest speed at each point, for its bend."""
        with np.errstate(divide="ignore"):
            bends = np.clip(
                np.sqrt(SIDEWAYS * acceleration / self.line.curvatures), TURNING_SPEED, self.top_speed
            )
        return np.where(np.isinf(self.line.curvatures), 0.0, bends)


def within_reach(caps: Floats, gain: Floats) -> Floats:
    """The highest squared speeds under some caps, where they may change between two points as `gain` does."""
    backwards = np.minimum.accumulate((caps + gain)[::-1])[::-1] - gain
    return np.asarray(np.minimum(np.minimum.accumulate(caps - gain) + gain, backwards).clip(0))


class _Profiles:
    """The ways of walking a leg at one acceleration, which differ only in their steady speed."""

    def __init__(
        self, leg: Leg, acceleration: float, last_speed: float | None, halt: int | None = None
    ) -> None:
        gain, first, last = 2 * acceleration * leg.line.stations, leg.first_speed**2, (last_speed or 0.0) ** 2
        self._leg, self._floor = leg, np.maximum(first - gain, last - (gain[-1] - gain))
        caps = leg.limits(acceleration) ** 2
        if acceleration == ACCELERATIONS[-1]:  # A bend that comes too soon is taken as best they can.
            caps = np.maximum(caps, self._floor)
        caps[0] = first
        if last_speed is not None:
            caps[-1] = last
        if halt is not None:
            caps[halt] = 0.0
        self._ceiling = within_reach(caps, gain)
        self.is_possible = self._ceiling[0] > first - CREEP**2 and self._ceiling[-1] > last - CREEP**2

    def timing(self, steady: float) -> Timing:
        stations, speeds = (
            self._leg.line.stations,
            np.sqrt(np.minimum(self._ceiling, np.maximum(self._floor, steady**2))),
        )
        seconds = 2 * np.diff(stations) / np.maximum(speeds[1:] + speeds[:-1], CREEP)
        return Timing(self._leg.start + np.append(0.0, seconds.cumsum()), stations, speeds)

    def arriving(self, time: float, slowest: float = CREEP) -> Timing | None:
        """The one that ends at a time (s), at a steady speed of at least `slowest`."""

        def lateness(steady: float) -> float:
            return float(self.timing(steady).times[-1]) - time

        if not self.is_possible or lateness(self._leg.top_speed) > 0 or lateness(slowest) < 0:
            return None
        from scipy.optimize import brentq  # slow to import

        timing = self.timing(brentq(lateness, slowest, self._leg.top_speed, xtol=ON_TIME**2))
        timing.times[-1] = time
        return timing


def _waiting_places(leg: Leg, acceleration: float, is_eager: bool) -> list[int]:
    """The points at which time may be spent, the best first: off the road, with room to stop and start."""
    stations, last = leg.line.stations, len(leg.line.stations) - 1
    fits = stations >= leg.first_speed**2 / (2 * acceleration)
    if leg.is_speed_given:
        fits &= leg.length - stations >= leg.last_speed**2 / (2 * acceleration)
    roads = np.append(stations[leg.on_road], math.inf)
    safe = fits & (roads[roads.searchsorted(stations)] - stations > KERB_BACK)
    safe[0] = fits[0] and not leg.on_road[0]
    order: list[int] = (
        [0] * bool(safe[0]) + np.flatnonzero(safe)[-1:].tolist() + np.flatnonzero(fits)[:1].tolist()
    )
    return [last] * bool(is_eager and fits[last]) + order


def _with_wait(
    leg: Leg, acceleration: float, last_speed: float | None, speed: float, is_eager: bool
) -> Timing | None:
    for halt in _waiting_places(leg, acceleration, is_eager):
        is_at_end = halt == len(leg.line.stations) - 1
        profiles = _Profiles(leg, acceleration, 0.0 if is_at_end else last_speed, halt)
        timing = profiles.timing(speed)
        if profiles.is_possible and (spare := (leg.end or 0.0) - timing.times[-1]) >= 0:
            columns = (np.insert(column, halt, column[halt]) for column in timing)
            timing = Timing(*columns)
            timing.times[halt + 1 :] += spare
            return timing
    return None


def earliest_end(leg: Leg) -> float:
    """The first time (s) at which a leg can be done; infinite if its last speed is out of reach."""
    profiles = _Profiles(leg, ACCELERATIONS[-1], leg.last_speed if leg.is_speed_given else None)
    return float(profiles.timing(leg.top_speed).times[-1]) if profiles.is_possible else math.inf


def paced(leg: Leg, is_eager: bool = False) -> Timing | None:
    """None if it cannot be done. One who `is_eager` spends any spare time on the mark, and not before it."""
    if not leg.length:
        is_still = not leg.first_speed and not (leg.is_speed_given and leg.last_speed)
        end = leg.start if leg.end is None else leg.end
        return standing(leg.start, end) if is_still and end > leg.start - ON_TIME else None
    for last_speed in (leg.last_speed, None)[: 2 - leg.is_speed_given]:
        found = None
        for acceleration in ACCELERATIONS:
            profiles = _Profiles(leg, acceleration, last_speed)
            if leg.end is None:
                is_gentle = profiles.is_possible and leg.pace < 2 * acceleration
                if is_gentle or acceleration == ACCELERATIONS[-1]:
                    return profiles.timing(leg.pace)
                continue
            wanted = leg.last_speed if leg.is_speed_given and leg.last_speed else 0.0
            speed = min(wanted if wanted > STROLL * leg.pace else leg.pace, leg.top_speed)
            strolling = None if is_eager or speed == wanted else profiles.arriving(leg.end, STROLL * speed)
            timing = strolling or _with_wait(leg, acceleration, last_speed, speed, is_eager)
            found = timing or profiles.arriving(leg.end) or found
            mean = max(leg.length / max(leg.end - leg.start, ON_TIME), speed, leg.first_speed)
            if found and found.speeds.max() <= SURGE * mean:
                break
        if found:
            return found
    return None
