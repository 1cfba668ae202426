"""How a vehicle enters and leaves the road: the depart* and arrival* attributes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from simserver.sumo.files.xmlfile import Element, parse_number
from simserver.traffic.demand.trips import DepartLane, DepartPosition, DepartSpeed

T = TypeVar("T")

# Each word that SUMO accepts, and the nearest that the traffic model knows.
_LANES: dict[str, DepartLane] = {
    "first": "first",
    "best": "best",
    "best_prob": "best",
    "free": "free",
    "allowed": "free",
    "random": "random",
}
_POSITIONS: dict[str, DepartPosition] = {
    "base": "base",
    "last": "last",
    "free": "free",
    "random": "random",
    "random_free": "random_free",
    "random_location": "random",
    "stop": "base",
    "splitFront": "base",
}
_SPEEDS: dict[str, DepartSpeed] = {
    "avg": "avg",
    "last": "avg",
    "max": "max",
    "desired": "desired",
    "speedLimit": "desired",
    "random": "random",
}
_MAX_SPEED = 200.0  # m/s
_EDGES = {"random": "random"}
_ARRIVALS = {"max": "max", "random": "random", "center": "center"}

LANE_VALUES = f"a lane's number, or one of {', '.join(_LANES)}"
SPEED_VALUES = f"a number from 0 to {_MAX_SPEED:g}, or one of {', '.join(_SPEEDS)}"


@dataclass(frozen=True, slots=True)
class Departure:
    lane: int | DepartLane
    position: float | DepartPosition
    """A negative number counts back from the end of the lane, as does `arrival`."""
    speed: float | DepartSpeed
    at_stop: bool
    """The vehicle appears at its first stop."""
    arrival: float | str
    first_edge: float | str
    last_edge: float | str
    """Indices into the route, or "random"."""

    @property
    def is_partial(self) -> bool:
        """Whether it may leave out the start or the end of its route."""
        return (self.first_edge, self.last_edge) != (0, -1)


def read_departure(element: Element, lane: int | DepartLane, speed: float | DepartSpeed) -> Departure:
    """`lane` and `speed` are the defaults."""
    return Departure(
        lane=element.parsed("departLane", parse_lane, lane, LANE_VALUES),
        position=_word_or_number(element, "departPos", _POSITIONS, _POSITIONS["base"]),
        speed=element.parsed("departSpeed", parse_speed, speed, SPEED_VALUES),
        at_stop=element.get("departPos") == "stop",
        arrival=_word_or_number(element, "arrivalPos", _ARRIVALS, "max"),
        first_edge=_word_or_number(element, "departEdge", _EDGES, 0.0),
        last_edge=_word_or_number(element, "arrivalEdge", _EDGES, -1.0),
    )


def parse_lane(text: str) -> int | DepartLane:
    if text in _LANES:
        return _LANES[text]
    number = parse_number(text)
    if number < 0 or not number.is_integer():
        raise ValueError(text)
    return int(number)


def parse_speed(text: str) -> float | DepartSpeed:
    if text in _SPEEDS:
        return _SPEEDS[text]
    number = parse_number(text)
    if not 0 <= number <= _MAX_SPEED:
        raise ValueError(text)
    return number


def _word_or_number(element: Element, name: str, words: Mapping[str, T], default: T | float) -> T | float:
    def parse(text: str) -> T | float:
        return words[text] if text in words else parse_number(text)

    if name not in element:
        return default
    return element.parsed(name, parse, default, f"a number, or one of {', '.join(words)}")
