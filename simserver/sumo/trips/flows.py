"""When the vehicles of a <flow> depart. Times are whole milliseconds, as in SUMO."""

import math
import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from simserver.sumo import limits
from simserver.sumo.files.xmlfile import Element, parse_number
from simserver.sumo.trips.draws import Draws

DAY = 86_400.0  # s: how long a flow with no end lasts

_MIN_RATE = 1e-15  # a rate below this sends nobody
_RATES = ("period", "vehsPerHour", "personsPerHour", "perHour", "probability")

Spacing = Literal["even", "poisson", "each_second"]


@dataclass(frozen=True, slots=True)
class Schedule:
    begin: float
    end: float
    """Nobody departs at or after this. May be infinite."""
    number: float
    """The most vehicles. May be infinite."""
    gap: float
    """Mean seconds between vehicles; 0 sends them all at once."""
    spacing: Spacing = "even"

    @property
    def last(self) -> float:
        """The approximate time of the last departure."""
        return min(self.end, self.begin + self.number * self.gap)

    def scaled(self, scale: float) -> "Schedule":
        """`scale` times as many vehicles over the same time."""
        if scale == 1:
            return self
        if scale < _MIN_RATE:
            return _empty_schedule(self.begin)
        number = math.floor(self.number * scale + 0.5) if math.isfinite(self.number) else self.number
        gap = self.gap / scale
        crowded = self.spacing == "each_second" and gap < 1
        return Schedule(self.begin, self.end, number, gap, "poisson" if crowded else self.spacing)

    def expected(self, start: float, stop: float) -> float:
        """The expected number of departures from `start` to `stop`."""
        if self.gap == 0:
            return self.number if start <= self.begin <= stop else 0.0
        return max(min(stop, self.last) - max(start, self.begin), 0.0) / self.gap

    def departures(self, draws: Draws, start: float, stop: float) -> list[float]:
        """Every departure from `start` to `stop`, both included."""
        if self.number == 0 or stop < self.begin:
            return []
        if self.gap == 0:
            return [self.begin] * int(self.expected(start, stop))
        stop = min(stop, self.end - 0.0005)
        if self.spacing == "even":
            first = max(math.ceil((start - self.begin) / self.gap - 1e-9), 0)
            count = min(math.floor((stop - self.begin) / self.gap + 1e-9) + 1, self.number)
            times = self.begin + self.gap * np.arange(first, max(count, first), dtype=np.float64)
        else:
            # Random arrivals have no memory, so they can start afresh at `start`.
            origin = max(self.begin, start)
            mean = max(stop - origin, 0.0) / self.gap
            count = int(min(mean + 10 * math.sqrt(mean) + 20, self.number))
            waits = -np.log1p(-np.array(draws.uniform("depart", count)))
            if self.spacing == "poisson":
                times = origin + np.cumsum(waits * self.gap)
            else:
                misses = np.floor(waits / -math.log1p(-1 / self.gap)) if self.gap > 1 else np.zeros(count)
                times = origin + np.cumsum(misses + 1) - 1
        times = np.round(times, 3)
        result: list[float] = times[times <= stop].tolist()
        return result


def read_schedule(element: Element, begin: float, end: float | None) -> Schedule:
    """`begin` and `end` are the defaults: those of the enclosing <interval>, or the configuration's."""
    rates = [name for name in _RATES if name in element]
    if len(rates) > 1:
        raise element.error(f"has both {rates[0]} and {rates[1]}. Keep one.")
    if not rates and "number" not in element:
        rate_name = "personsPerHour" if element.tag == "personFlow" else "vehsPerHour"
        raise element.error(f"needs one of period, {rate_name}, probability or number.")
    if rates and "number" in element and "end" in element:
        raise element.error(f"has {rates[0]}, number and end. Leave one of them out.")
    number = float(min(element.integer("number"), 2**53)) if "number" in element else math.inf
    if element.get("begin") not in ("now", "begin"):
        begin = element.time("begin", begin)
    if begin < 0:
        raise element.invalid("begin", "a time of 0 or later")
    if rates and "number" in element:
        # Such a flow has no limit of a day, and SUMO lets an even one depart at the default end itself.
        end = math.inf if end is None else end + (0.0 if rates[0] == "probability" else 0.001)
    end = element.time("end", begin + DAY if end is None else max(end, begin))
    if end < begin:
        raise element.error(f"ends at {end:g} s, before it begins at {begin:g} s. Correct one of them.")
    if not rates:
        spread = math.floor((end - begin) * 1000 / number + 1e-6) / 1000 if number else 0.0
        return Schedule(begin, math.inf, number, spread)
    gap, spacing = _read_rate(element, rates[0])
    return _empty_schedule(begin) if gap is None else Schedule(begin, end, number, gap, spacing)


def _read_rate(element: Element, name: str) -> tuple[float | None, Spacing]:
    """The mean seconds between vehicles, from one of `_RATES`. None if nobody departs."""
    if name == "probability":
        chance = element.number("probability", low=0, high=1)
        return 1 / chance if chance > _MIN_RATE else None, "each_second"
    if name != "period":
        hourly = element.number(name, low=0, high=3.6e6)
        return round(3600 / hourly, 3) if hourly > _MIN_RATE else None, "even"
    if call := re.fullmatch(r"exp\s*\((.*)\)", element.get("period")):
        try:
            rate = parse_number(call[1])
        except ValueError:
            rate = -1.0
        if not 0 <= rate <= limits.MAX_VEHICLES:
            raise element.invalid("period", "seconds, or exp(vehicles a second) such as exp(0.2)")
        return 1 / rate if rate > _MIN_RATE else None, "poisson"
    if (period := round(element.time("period"), 3)) <= 0:
        raise element.invalid("period", "at least 0.001 seconds")
    return period, "even"


def _empty_schedule(begin: float) -> Schedule:
    return Schedule(begin, begin, 0, 0.0)
