"""Who walks where and when: each person's stages, with flows expanded and every draw made."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

CHILD_HEIGHT = 1.5  # m below which a person is drawn as a child
WALKING_SPEED = 1.39  # m/s

Point = tuple[float, float, float]


@dataclass(frozen=True, slots=True)
class PersonType:
    """The defaults are SUMO's pedestrian."""

    length: float = 0.215
    width: float = 0.478
    height: float = 1.719
    color: tuple[int, int, int] | None = None

    @property
    def kind(self) -> Literal["adult", "child"]:
        return "child" if self.height < CHILD_HEIGHT else "adult"


class OnEdge(NamedTuple):
    """A place on the walkway of an edge."""

    edge: int
    """Index into `Network.edges`."""
    share: float
    """Of the edge's length, from its start."""


Spot = OnEdge | Point


@dataclass(frozen=True, slots=True)
class Walk:
    to: Spot
    via: tuple[int, ...] = ()
    """Edges that are walked from end to end on the way, in whichever direction suits."""
    speed: float | None = None
    """In m/s. With neither this nor a `duration` (s), the person walks at their own."""
    duration: float | None = None
    straight: bool = False
    """They take no notice of the walkways."""


@dataclass(frozen=True, slots=True)
class Wait:
    """Standing for a `duration` (s), and at least `until` a time."""

    duration: float = 0.0
    until: float = 0.0


@dataclass(frozen=True, slots=True)
class Ride:
    to: OnEdge
    vehicles: frozenset[int]
    """Indices into `Demand.trips`. The first of these to halt near the person is boarded."""


Stage = Walk | Wait | Ride


@dataclass(frozen=True, slots=True)
class PersonTrip:
    """One person."""

    id: str
    depart: float
    type: PersonType
    speed: float
    """At which they like to walk, m/s."""
    start: Spot | None
    """None for one who starts aboard the vehicle of their first stage."""
    stages: tuple[Stage, ...]
