"""The people at one time, as numpy columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from simserver._spelling import did_you_mean
from simserver.errors import UnknownVehicleError
from simserver.wire.messages import PersonKind
from simserver.wire.roster import BodyColumns, Floats, Roster

PERSON_KINDS = get_args(PersonKind)
PLACED_SIZES = {"adult": (0.215, 0.478, 1.719), "child": (0.18, 0.32, 1.15)}
"""The length, width and height (m) of a person who is placed by hand, by kind."""
PERSON_PREFIX = "person:"
"""Before an id, it names the person even where a vehicle has that id too."""
WALKING = ("x", "y", "z", "heading", "speed", "gait_phase", "stride")
_NO_HANDLES = np.zeros(0, np.uint32)
_NO_COLUMNS = dict.fromkeys(WALKING, np.zeros(0))


@dataclass(frozen=True, slots=True)
class PersonState:
    """One row of a frame's people."""

    id: str
    kind: str
    x: float
    y: float
    z: float
    heading: float
    speed: float
    gait_phase: float
    stride: float
    length: float
    width: float
    height: float


class Persons(BodyColumns):
    """The people on foot at one time. Each column has a row a person, in the order of `ids`.

    Positions are on the ground between the feet, in network coordinates. Each of `kinds` is "adult" or
    "child", and `length` is from chest to back.
    """

    def __init__(
        self,
        roster: Roster,
        handles: NDArray[np.uint32] = _NO_HANDLES,
        columns: Mapping[str, NDArray[Any]] | NDArray[np.void] = _NO_COLUMNS,
    ) -> None:
        """Internal: people come with a frame."""
        self.roster = roster
        """Internal."""
        self.handles = handles
        """Internal: as a frame's. No person has the handle of a vehicle."""
        self.x: Floats = columns["x"]
        self.y: Floats = columns["y"]
        self.z: Floats = columns["z"]
        self.heading: Floats = columns["heading"]
        """Where the body faces, in radians anticlockwise from +x."""
        self.speed: Floats = columns["speed"]
        self.gait_phase: Floats = columns["gait_phase"]
        """From 0 up to 1, over one stride: the left heel strikes at 0 and the right at 0.5."""
        self.stride: Floats = columns["stride"]
        """Metres that one whole cycle of the gait now covers. The phase grows by distance / stride."""

    def person(self, name: str) -> PersonState:
        """One person's row. Raises UnknownVehicleError if nobody of that name is on foot."""
        if (name := person_id(str(name))) not in self.ids:
            raise UnknownVehicleError(f"no person {name!r} is on foot.{did_you_mean(str(name), self.ids)}")
        row, columns = self.ids.index(name), (*WALKING, "length", "width", "height")
        return PersonState(name, self.kinds[row], *(getattr(self, column)[row].item() for column in columns))

    def within(self, region: Sequence[float]) -> "Persons":
        """Only those who are inside (least x, least y, greatest x, greatest y)."""
        return self._only(self._rows_within(region))

    def _only(self, rows: NDArray[np.intp]) -> "Persons":
        return Persons(self.roster, self.handles[rows], {c: getattr(self, c)[rows] for c in WALKING})

    def __eq__(self, other: object) -> bool:
        """The same people and motion, exactly."""
        if not isinstance(other, Persons):
            return NotImplemented
        return self.ids == other.ids and all(
            np.array_equal(getattr(self, column), getattr(other, column)) for column in WALKING
        )

    def __repr__(self) -> str:
        return f"<Persons: {len(self)}>"


def person_id(name: str) -> str:
    return name.removeprefix(PERSON_PREFIX)
