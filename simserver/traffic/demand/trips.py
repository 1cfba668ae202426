"""Who drives where and when: flows expanded, and every draw from a distribution made."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from simserver.roads.access import Access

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
    blue_light: bool = False
    """It passes red lights, and others make way for it."""
    drives_after_red: float = 0.0
    """Seconds into a red light for which it still drives on."""


class Space(NamedTuple):
    """A bay that the file places: where a parked vehicle's front bumper is (m), and its heading (rad)."""

    x: float
    y: float
    heading: float


@dataclass(frozen=True, slots=True, eq=False)
class ParkingArea:
    """The bays of a car park: a row of them beside a lane, and spaces anywhere."""

    lane: int
    """Index into `Network.lanes`."""
    roadside_bays: int
    side: int
    """Of the row: 1 left of the lane, -1 right."""
    angle: float
    """Of the row's bays, in radians anticlockwise from the lane."""
    bay_length: float
    bay_width: float
    spaces: tuple[Space, ...]

    @property
    def capacity(self) -> int:
        return self.roadside_bays + len(self.spaces)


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
    area: ParkingArea | None = None
    """Where it parks. With none, a parking stop is at the kerb."""
    bounded: bool = False
    """It is at a place, such as a bus stop, that holds only as many as fit from `start` to `end`."""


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
    starts_parked: bool = False
    """It appears in a bay of its first stop."""


@dataclass(frozen=True, slots=True)
class Closure:
    """Lanes that are closed from `begin` to `end`."""

    lanes: tuple[int, ...]
    """Indices into `Network.lanes`."""
    begin: float
    end: float
    admits: Access
    """The classes that it does not apply to."""
    hard: bool
    """Vehicles that find no other way wait until it ends. Otherwise they drive through."""


@dataclass(frozen=True, slots=True)
class SignChange:
    """From `time` on, a variable speed sign sets the limit of some lanes."""

    time: float
    lanes: tuple[int, ...]
    speed: float | None
    """In m/s. None restores their own."""


@dataclass(frozen=True, slots=True)
class Rerouter:
    """From `begin` to `end`, a vehicle that reaches `edge` takes one of `routes`, which all start there."""

    edge: int
    begin: float
    end: float
    routes: tuple[tuple[int, ...], ...]
    probabilities: tuple[float, ...]
    """One a route. What they lack of 1 is the chance to keep the old route."""
    closures: tuple[Closure, ...] = ()
    """If there are any, only the vehicles that they stop are rerouted: round them, or else by `routes`."""
    share: float = 1.0
    """Of the vehicles that heed the closures. It is part of `probabilities` already."""


@dataclass(eq=False)
class Demand:
    trips: list[Trip] = field(default_factory=list)
    """Sorted by `depart`; ids are unique."""
    rerouters: list[Rerouter] = field(default_factory=list)
    sign_changes: list[SignChange] = field(default_factory=list)
    """Sorted by `time`."""
