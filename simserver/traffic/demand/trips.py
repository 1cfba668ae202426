"""Who drives where and when: flows expanded, and every draw from a distribution made."""

from dataclasses import dataclass, field
from typing import Literal

from simserver.roads.network import Access

Kind = Literal["car", "van", "lorry", "bus", "motorcycle", "bicycle"]
DepartLane = Literal["first", "best", "free", "random"]
DepartPosition = Literal["base", "last", "free", "random", "random_free"]
DepartSpeed = Literal["avg", "max", "desired", "random"]

MAX_LENGTH = 26.0  # m
MAX_WIDTH = 3.0  # m


@dataclass(frozen=True, slots=True)
class VehicleType:
    """The defaults are SUMO's passenger car."""

    kind: Kind = "car"
    access: Access = Access.PASSENGER
    length: float = 5.0
    width: float = 1.8
    height: float = 1.5
    max_speed: float = 55.56
    accel: float = 2.6
    """In everyday driving, m/s²."""
    decel: float = 4.5
    min_gap: float | None = None
    """Metres between bumpers in a queue. None leaves it to the driver parameters."""
    headway: float | None = None
    """SUMO's `tau`, in seconds. None leaves it to the driver parameters."""
    color: tuple[int, int, int] | None = None


@dataclass(frozen=True, slots=True)
class Stop:
    lane: int
    """Index into `Network.lanes`."""
    start: float
    end: float
    """In the lane's `length`. The front bumper halts at `end`, or behind whoever is there."""
    duration: float = 0.0
    until: float | None = None
    """Absolute time before which the vehicle does not leave."""
    parking: bool = False


@dataclass(frozen=True, slots=True)
class Trip:
    """One vehicle."""

    id: str
    depart: float
    type: VehicleType
    edges: tuple[int, ...]
    """Indices into `Network.edges`. Where two in a row do not connect, the router fills the gap."""
    speed_factor: float = 1.0
    lane: int | DepartLane = "best"
    """A number counts from the kerb."""
    position: float | DepartPosition = "base"
    """Of the front bumper, in the lane's `length`; never negative."""
    speed: float | DepartSpeed = "avg"
    arrival: float | None = None
    """Of the front bumper on the last edge, in its `length`; None is the end."""
    stops: tuple[Stop, ...] = ()
    """In the order served. Each one's edge is in `edges`."""


@dataclass(frozen=True, slots=True)
class Rerouter:
    """From `begin` to `end`, a vehicle that reaches `edge` takes one of `routes`, which all start there."""

    edge: int
    begin: float
    end: float
    routes: tuple[tuple[int, ...], ...]
    probabilities: tuple[float, ...]
    """One a route. What they lack of 1 is the chance to keep the old route."""


@dataclass(eq=False)
class Demand:
    trips: list[Trip] = field(default_factory=list)
    """Sorted by `depart`; ids are unique."""
    rerouters: list[Rerouter] = field(default_factory=list)
