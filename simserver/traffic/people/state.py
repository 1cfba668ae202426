"""The people's part of a simulation's state."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.roads.tracks import Table
from simserver.traffic.demand.persons import Stage
from simserver.traffic.people.tables import GONE, PERSON, WALKING, Scratch, new_scratch
from simserver.traffic.posed.trajectory import PoseTrajectory

MIN_ROWS = 16


class Rider(NamedTuple):
    """How far a person has got with a ride."""

    phase: Literal["waiting", "boarding", "aboard", "alighting"]
    stage: int
    vehicle: int = -1
    since: float = 0.0
    """The time (s) at which they set off for its door."""


@dataclass(eq=False)
class People:
    """The dictionaries are by a person's number."""

    table: Table = field(default_factory=lambda: np.zeros(0, PERSON))
    count: int = 0
    """Of the rows in use, which are in order of appearance."""
    tick: int = -1
    """That of the last decision, as of which the rows are."""
    departed: int = 0
    """How many of the demand's people have been due."""
    vehicles_inserted: int = 0
    """The traffic's count at that decision."""
    closed_until: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    """By crossing: the time until which people leave it to the vehicles that have waited."""
    stages: dict[int, tuple[Stage, ...]] = field(default_factory=dict)
    """What events have put in the place of a person's own."""
    posed: dict[int, PoseTrajectory] = field(default_factory=dict)
    riders: dict[int, Rider] = field(default_factory=dict)
    halted: frozenset[int] = frozenset()
    """The vehicles that were at a stop when the riders last looked."""
    _scratch: Scratch | None = None

    def __bool__(self) -> bool:
        return bool(self.count or self.riders)

    @property
    def rows(self) -> Table:
        return self.table[: self.count]

    @property
    def nbytes(self) -> int:
        return self.table.nbytes + self.closed_until.nbytes

    def copy(self) -> "People":
        return replace(
            self,
            table=self.rows.view(np.uint8).copy().view(PERSON),
            closed_until=self.closed_until.copy(),
            stages={**self.stages},
            posed={**self.posed},
            riders={**self.riders},
            _scratch=None,
        )

    def new_row(self) -> int:
        """The index of a new row of zeros. Rows that were taken from the table before are then stale."""
        if self.count == len(self.table):
            table, self.table = self.rows.view(np.uint8), np.zeros(self.count * 5 // 4 + MIN_ROWS, PERSON)
            self.table.view(np.uint8)[: len(table)] = table
        self.table[self.count : self.count + 1].view(np.uint8)[:] = 0
        self.count += 1
        return self.count - 1

    def update_poses(self, events: Mapping[tuple[int, int], PoseTrajectory]) -> None:
        """Take each trajectory as `events` have it, by tick and number: a live one grows."""
        for number, each in self.posed.items():
            self.posed[number] = events.get((each.tick, number), each)

    def row_of(self, number: int) -> int | None:
        found = np.flatnonzero((self.rows["number"] == number) & (self.rows["state"] != GONE))
        return int(found[0]) if len(found) else None

    def keep(self, wanted: NDArray[np.bool_]) -> None:
        """Take out of the scene the undirected walkers whose rows are not wanted."""
        rows = self.rows
        is_ordinary = (
            (rows["state"] == WALKING) & ~rows["is_done"] & ~np.isin(rows["number"], list(self.stages))
        )
        rows["state"][is_ordinary & ~wanted] = GONE

    def scratch(self) -> Scratch:
        if self._scratch is None or len(self._scratch.presences) < self.count:
            self._scratch = new_scratch(self.count * 5 // 4 + MIN_ROWS)
        return self._scratch
