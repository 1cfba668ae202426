"""The traffic at one time, and one vehicle through time, as numpy columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simserver._spelling import did_you_mean
from simserver.errors import UnknownVehicleError
from simserver.wire.messages import Pose
from simserver.wire.persons import Persons, PersonState, person_id
from simserver.wire.roster import BodyColumns, Floats, Roster

Handles = NDArray[np.uint32]

MOTION = ("x", "y", "z", "heading", "pitch", "speed", "acceleration", "steering")
LIGHTS = ("brake", "indicator", "parking", "reverse", "hazard", "headlights", "beacon")


@dataclass(frozen=True, slots=True)
class VehicleState:
    """One row of a frame."""

    id: str
    kind: str
    x: float
    y: float
    z: float
    heading: float
    pitch: float
    speed: float
    acceleration: float
    steering: float
    brake: bool
    indicator: int
    parking: bool
    length: float
    width: float
    height: float
    reverse: bool = False
    hazard: bool = False
    headlights: bool = False
    beacon: bool = False


class Frame(BodyColumns):
    """The vehicles on the road at one time. Each column has a row a vehicle, in the order of `ids`.

    Positions are the centre of the body at road height, in network coordinates.
    """

    persons: Persons

    def __init__(
        self,
        time: float,
        handles: Handles,
        columns: Mapping[str, NDArray[Any]] | NDArray[np.void],
        signal_letters: NDArray[np.uint8],
        roster: Roster,
        persons: Persons | None = None,
    ) -> None:
        """Internal: frames come from a Session or a Client."""
        self.time = time
        self.handles = handles
        """Internal: small integers that stand for the same vehicles in every frame of this scenario."""
        self.x: Floats = columns["x"]
        self.y: Floats = columns["y"]
        self.z: Floats = columns["z"]
        self.heading: Floats = columns["heading"]
        """Radians anticlockwise from +x."""
        self.pitch: Floats = columns["pitch"]
        self.speed: Floats = columns["speed"]
        self.acceleration: Floats = columns["acceleration"]
        self.steering: Floats = columns["steering"]
        self.brake: NDArray[np.bool_] = columns["brake"].astype(np.bool_, copy=False)
        self.indicator: NDArray[np.int8] = columns["indicator"].astype(np.int8, copy=False)
        """1 left, -1 right, 0 off."""
        self.parking: NDArray[np.bool_] = columns["parking"].astype(np.bool_, copy=False)
        self.reverse: NDArray[np.bool_] = columns["reverse"].astype(np.bool_, copy=False)
        """Whether it moves backwards. `speed` is never negative."""
        self.hazard: NDArray[np.bool_] = columns["hazard"].astype(np.bool_, copy=False)
        self.headlights: NDArray[np.bool_] = columns["headlights"].astype(np.bool_, copy=False)
        self.beacon: NDArray[np.bool_] = columns["beacon"].astype(np.bool_, copy=False)
        self.signal_letters = signal_letters
        """Internal: ASCII codes, indexed by `SignalHead.index`."""
        self.roster = roster
        """Internal."""
        self.persons = Persons(roster) if persons is None else persons
        """The people on foot. They are no part of the other columns, nor of `len`."""

    @cached_property
    def signals(self) -> dict[str, str]:
        """Each traffic light's state in SUMO's letters, such as "GGrr"."""
        letters = self.signal_letters.tobytes().decode("ascii")
        return {s.id: letters[s.first : s.first + s.count] for s in self.roster.signals}

    def vehicle(self, name: str) -> VehicleState:
        """One vehicle's row. Raises UnknownVehicleError if it is not on the road."""
        try:
            row = self.ids.index(name)
        except ValueError:
            hint = did_you_mean(str(name), self.ids)
            raise UnknownVehicleError(
                f"no vehicle {name!r} is on the road at {self.time:g} s.{hint}"
            ) from None
        columns = (*MOTION, *LIGHTS, "length", "width", "height")
        kind = self.roster.bodies["kind"][self.handles[row]]
        return VehicleState(name, kind, **{column: getattr(self, column)[row].item() for column in columns})

    def within(self, region: Sequence[float]) -> "Frame":
        """Only the vehicles and people whose centre is inside (least x, least y, greatest x, greatest y)."""
        return self._only(self._rows_within(region), self.persons.within(region))

    def _only(self, rows: NDArray[np.intp], persons: Persons) -> "Frame":
        columns = {column: getattr(self, column)[rows] for column in MOTION + LIGHTS}
        return Frame(self.time, self.handles[rows], columns, self.signal_letters, self.roster, persons)

    def near(self, name: str, radius: float) -> "Frame":
        """Only the vehicles and people whose centre is within `radius` (m) of one's, itself included."""
        return self.around([named(self, name)], radius)

    def around(self, points: Sequence[Pose | VehicleState | PersonState], radius: float) -> "Frame":
        """Internal: only those within `radius` (m) of any of some points."""

        def rows_of(bodies: Frame | Persons) -> NDArray[np.intp]:
            near = [(bodies.x - at.x) ** 2 + (bodies.y - at.y) ** 2 <= radius**2 for at in points]
            return np.flatnonzero(np.any(near, axis=0))

        persons = self.persons
        return self._only(rows_of(self), persons._only(rows_of(persons)) if len(persons) else persons)

    def __eq__(self, other: object) -> bool:
        """The same time, vehicles, people, motion and signals, exactly."""
        if not isinstance(other, Frame):
            return NotImplemented
        columns = (*MOTION, *LIGHTS, "length", "width", "signal_letters")
        same_rows = self.time == other.time and self.ids == other.ids and self.persons == other.persons
        return same_rows and all(np.array_equal(getattr(self, c), getattr(other, c)) for c in columns)

    def __repr__(self) -> str:
        return f"<Frame at {self.time:g} s with {len(self)} vehicles>"


def named(frame: Frame, name: str) -> VehicleState | PersonState:
    """The row of whom an edit means by a name."""
    is_person = name not in frame.ids and person_id(str(name)) in frame.persons
    return frame.persons.person(name) if is_person else frame.vehicle(name)


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One vehicle's motion: a row for each sampled time at which it is on the road."""

    vehicle: str
    time: Floats
    x: Floats
    y: Floats
    z: Floats
    heading: Floats
    speed: Floats
    distance: Floats
    """Metres driven since the first row."""

    def __len__(self) -> int:
        return len(self.time)


@dataclass(frozen=True, eq=False)
class Preview:
    """The drive to a keyframe on an empty road. It is no verdict: traffic may still prevent it."""

    trajectory: Trajectory
    """Out of reach, it has the steady speed that would be needed. It has no rows if no lane leads there."""
    reachable: bool
    """Whether the keyframe is within reach on an empty road."""
    earliest: float | None
    """A bound on the keyframe's time (s), on this way there. None if no time would do."""
    latest: float | None
    """None beside an earliest time means no limit."""
