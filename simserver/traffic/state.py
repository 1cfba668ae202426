"""One state of a simulation, and the upkeep of its tables."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from simserver.roads.tracks import Table
from simserver.traffic import tables
from simserver.traffic.dynamics.neighbours import new_occupancy
from simserver.traffic.events import LampChange
from simserver.traffic.parallel.compaction import compacted
from simserver.traffic.people.state import People
from simserver.traffic.posed.control import Watched
from simserver.traffic.scripted.trajectory import PackedTrajectories, pack
from simserver.traffic.tables import Model, Occupancy, Traffic

COMPACT_EVERY = 50  # decisions between compactions
CROWDED = 500  # vehicles, from which compaction pays
SPARE_SLOT_DIVISOR = 16  # a compaction leaves one spare slot for this many vehicles
MIN_SPARE_SLOTS = 16
SPARE_BUFFER_DIVISOR = 8  # likewise for the occupancy buffers


@dataclass(eq=False)
class State:
    """The world at one tick, after that tick's edits and decision."""

    traffic: Traffic
    trajectories: PackedTrajectories = field(default_factory=lambda: pack([]))
    """What its directed vehicles refer to. It is shared, never changed."""
    unplaced: list[int] = field(default_factory=list)
    """The placements that are due but whose position is taken."""
    stranded: list[tuple[int, int]] = field(default_factory=list)
    """Each vehicle that had to be removed, and the tick."""
    compacted_at: int = 0
    dropped_stops: tuple[int, ...] = ()
    """The vehicle of each stop that could not be served."""
    lamps: dict[int, LampChange] = field(default_factory=dict)
    """By vehicle, the sum of the changes to its lamps."""
    watched: Watched = field(default_factory=Watched)
    people: People = field(default_factory=People)
    _occupancy: Occupancy | None = None

    @classmethod
    def empty(cls, signals: Table, lights: int, partitions: int) -> "State":
        slots = 8
        traffic = Traffic(
            counts=np.zeros(1, tables.COUNTS),
            cars=np.zeros(slots, tables.CAR),
            horizons=np.zeros((slots, tables.MAX_HORIZON_TRACKS), tables.HORIZON_TRACK),
            reservations=np.zeros((slots, tables.MAX_RESERVATIONS), tables.RESERVATION),
            present=np.zeros(slots, np.bool_),
            order=np.zeros(slots, np.int32),
            first_slots=np.array([0] * partitions + [tables.NULL_SLOT + 1], np.int64),
            waiting=np.zeros(slots, np.int32),
            pending_edits=np.zeros(0, tables.PENDING_EDIT),
            signals=signals.copy(),
            lights=np.zeros(lights, tables.LIGHT),
            manoeuvres=np.zeros(0, tables.MANOEUVRE_POSE),
        )
        return cls(traffic)

    def copy(self) -> "State":
        traffic = Traffic(*(_copy(array) for array in self.traffic))
        return State(
            traffic,
            self.trajectories,
            [*self.unplaced],
            [*self.stranded],
            self.compacted_at,
            self.dropped_stops,
            lamps={**self.lamps},
            watched=self.watched,
            people=self.people.copy(),
        )

    def _count(self, name: str) -> int:
        return int(self.traffic.counts[name][0])

    tick = property(lambda self: self._count("tick"))
    inserted = property(lambda self: self._count("inserted"))
    arrived = property(lambda self: self._count("arrived"))

    @property
    def removed(self) -> int:
        return len(self.stranded)

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.traffic) + self.people.nbytes

    @property
    def slots(self) -> NDArray[np.int32]:
        """Those of the vehicles on the road, in order of departure."""
        return self.traffic.order[: self._count("live")]

    def slot_of(self, vehicle: int) -> int | None:
        found = self.slots[self.traffic.cars["vehicle"][self.slots] == vehicle]
        return int(found[0]) if len(found) else None

    def keep(self, wanted: NDArray[np.bool_]) -> None:
        """Take off the road the vehicles of `slots` that are not wanted."""
        self.traffic.present[self.slots[~wanted]] = False
        kept = self.slots[wanted]
        self.traffic.order[: len(kept)], self.traffic.counts["live"] = kept, len(kept)

    def remove(self, slot: int) -> None:
        self.keep(self.slots != slot)

    def withdraw(self, ranks: list[int]) -> None:
        """Send the trips at some places in `slots`, which have only just departed, back to wait."""
        traffic, wanted = self.traffic, np.ones(len(self.slots), np.bool_)
        waiting = sorted(
            [*traffic.waiting[: self._count("waiting")], *traffic.cars["vehicle"][self.slots[ranks]]]
        )
        wanted[ranks] = False
        self.keep(wanted)
        traffic.waiting[: len(waiting)], traffic.counts["waiting"] = waiting, len(waiting)
        traffic.counts["inserted"] -= len(ranks)
        self.people.vehicles_inserted -= len(ranks)

    def is_yet_to_depart(self, vehicle: int, trips: int) -> bool:
        """Whether a vehicle has yet to depart. Those from number `trips` on are placed by hand, and due."""
        if vehicle >= trips:
            return vehicle - trips in self.unplaced
        return (
            vehicle >= self._count("next_trip") or vehicle in self.traffic.waiting[: self._count("waiting")]
        )

    def add_pending_edit(self, vehicle: int, speed: float, cancelled: bool) -> None:
        """Keep an edit to a vehicle that has yet to depart."""
        pending_edits = _copy(self.traffic.pending_edits, len(self.traffic.pending_edits) + 1)
        pending_edits[-1] = vehicle, speed, cancelled
        self.traffic = self.traffic._replace(pending_edits=pending_edits)

    def make_room(self, model: Model, newcomers: int) -> None:
        """Have slots for more trips on top of those that wait, and compact a crowded state now and then."""
        traffic, waiting, live = self.traffic, self._count("waiting") + newcomers, self._count("live")
        if waiting > len(traffic.waiting):
            traffic = traffic._replace(waiting=_copy(traffic.waiting, 2 * waiting))
        is_due = (
            live > CROWDED
            and self.tick - self.compacted_at >= COMPACT_EVERY * model.params["decide_every"][0]
        )
        if is_due or traffic.first_slots[-1] + waiting >= len(traffic.cars):
            spare = (live + waiting) // SPARE_SLOT_DIVISOR + MIN_SPARE_SLOTS
            traffic, self.compacted_at = (
                compacted(model, traffic, live + waiting + spare),
                self.tick,
            )
        self.traffic = traffic

    def compact(self, model: Model) -> None:
        """Drop the slots that are not in use."""
        self.traffic = compacted(
            model, self.traffic, 2 * self._count("live") + self._count("waiting") + MIN_SPARE_SLOTS
        )

    def occupancy_buffers(self, model: Model) -> Occupancy:
        """Tables for the kernels to work in. They are kept, as fresh memory is slow."""
        if self._occupancy is None or len(self._occupancy.snapshots) < len(self.traffic.cars):
            slots = len(self.traffic.cars)
            self._occupancy = new_occupancy(model, slots + slots // SPARE_BUFFER_DIVISOR)
        return self._occupancy


def _copy(table: Table, rows: int | None = None) -> Table:
    """A copy, padded with zeros to a number of rows. As bytes, since numpy copies records field by field."""
    copy = np.empty_like(table) if rows is None else np.zeros((rows, *table.shape[1:]), table.dtype)
    copy[: len(table)].view(np.uint8)[...] = table.view(np.uint8)
    return copy
