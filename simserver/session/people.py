"""A scenario's people: who they are, what edits call them, and their rows in frames."""

from collections.abc import Callable, Iterator, Mapping
from operator import attrgetter
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from simserver.roads.tracks import Table
from simserver.session.files.scenario import Edits
from simserver.session.files.schema import Settings
from simserver.sumo import Loaded
from simserver.sumo.persons.generate import generate_walkers
from simserver.traffic.demand.persons import PersonTrip
from simserver.traffic.events import EventLog
from simserver.traffic.people.crowd import Crowd, named_edges
from simserver.traffic.people.walkways.graph import Walkways
from simserver.traffic.people.walkways.ways import has_sidewalks
from simserver.wire import Persons, Roster
from simserver.wire import messages as m
from simserver.wire.persons import PERSON_PREFIX, person_id

Edit = TypeVar("Edit", bound=m.Edit)

_NAMING_KEYS = ("vehicle", "relative_to", "other", "contact")
_NO_HANDLE = np.iinfo(np.uint32).max


def of_scenario(
    settings: Settings, inputs: Loaded, begin: float, end: float | None
) -> tuple[list[PersonTrip], Walkways | None]:
    """Those of the route files and the generated ones, by departure; and any walkways built for that."""
    amount = settings.walkers
    if isinstance(amount, str):
        amount = float(settings.traffic > 0 and has_sidewalks(inputs.network))
    if not (amount and settings.people):
        return inputs.persons, None
    walkways = Walkways(inputs.network, named_edges(inputs.persons))
    generated = generate_walkers(walkways, settings.seed, begin, end or begin, amount)
    if not generated:
        inputs.warnings.append("Generated no walkers, as no lane admits pedestrians.")
    taken = {person.id for person in inputs.persons}
    persons = [*inputs.persons, *(person for person in generated if person.id not in taken)]
    return sorted(persons, key=attrgetter("depart")), walkways


class PersonHandles:
    """Enters people in a roster as they are first seen."""

    def __init__(self, crowd: Crowd, roster: Roster) -> None:
        self._crowd, self._roster = crowd, roster
        self._handles = np.full(len(crowd.persons), _NO_HANDLE, np.uint32)

    def number_of(self, name: str, event_log: EventLog) -> int | None:
        """The simulation's number for a person, if there is one of that name."""
        first = self._crowd.first + len(self._crowd.persons)
        placed = (first + n for n, each in enumerate(event_log.person_placements) if each.name == name)
        return next(placed, self._crowd.numbers.get(name))

    def persons(self, poses: Table, event_log: EventLog) -> Persons | None:
        """From rows of PERSON_POSE. None if there are none."""
        if not len(poses):
            return None
        indices = poses["number"] - self._crowd.first
        handles = np.full(len(poses), _NO_HANDLE, np.uint32)
        listed = indices < len(self._handles)
        handles[listed] = self._handles[indices[listed]]
        for row in np.flatnonzero(handles == _NO_HANDLE).tolist():
            person = self._crowd.trip(int(poses["number"][row]), event_log)
            body = person.type
            handles[row] = self._roster.add(
                person.id, body.kind, body.length, body.width, body.height, body.color
            )
            if listed[row]:
                self._handles[indices[row]] = handles[row]
        return Persons(self._roster, handles, poses)


class PersonNames:
    """Which names in some edits are people's.

    `person:ID` is always a person, and a bare id is one unless a vehicle has it. The edits in force use the
    bare id wherever it will do.
    """

    def __init__(self, edits: Edits, trips: Mapping[str, int], demand: Mapping[str, int]) -> None:
        """`trips` has the demand's vehicles by name, and `demand` its people."""
        self._trips, self.of_demand = trips, demand
        self._vehicles = {edit.id for edit in edits.values() if isinstance(edit, m.Vehicle)}
        self.placed = {edit.id for edit in edits.values() if isinstance(edit, m.Person)}
        tracks = (edit.vehicle or "" for edit in edits.values() if isinstance(edit, m.Track))
        self.added = {person_id(name) for name in tracks if self._is_marked(name)} - self.placed
        self.added = {id for id in self.added if id not in demand}
        """The people whom only a track names."""

    def _is_vehicle(self, name: str) -> bool:
        return name in self._trips or name in self._vehicles

    def _is_marked(self, name: str) -> bool:
        return name.startswith(PERSON_PREFIX) and not self._is_vehicle(name)

    def __contains__(self, name: object) -> bool:
        if not isinstance(name, str) or self._is_vehicle(name):
            return False
        return (id := person_id(name)) in self.placed or id in self.added or id in self.of_demand

    def __iter__(self) -> Iterator[str]:
        yield from (*sorted(self.placed | self.added), *self.of_demand)

    def shortest(self, name: str) -> str:
        return person_id(name) if name in self and not self._is_vehicle(person_id(name)) else name

    def shortened(self, edit: Edit) -> Edit:
        """A track that adds a person keeps its prefix, as nothing else says that they are one."""
        if isinstance(edit, m.Track) and person_id(edit.vehicle or "") in self.added:
            return edit
        return _renamed(edit, self.shortest)

    def marked(self, edit: m.Edit) -> m.Edit:
        """With the prefix on the name of whom it directs, if that is a person."""
        if not isinstance(edit, m.Vehicle | m.Person | m.SignalOverride | m.Camera) and edit.vehicle in self:
            return replace(edit, vehicle=PERSON_PREFIX + person_id(edit.vehicle or ""))
        return edit

    def is_subject_of(self, edit: m.Edit) -> bool:
        """Whether an edit places or directs a person."""
        return isinstance(edit, m.Person) or getattr(edit, "vehicle", None) in self


def _renamed(edit: Edit, rename: Callable[[str], str]) -> Edit:
    """The same object, if no name changes."""
    names = {key: name for key in _NAMING_KEYS if (name := getattr(edit, key, None))}
    changes: dict[str, object] = {key: rename(name) for key, name in names.items() if rename(name) != name}
    if isinstance(edit, m.Action) and edit.when and (other := rename(edit.when.other)) != edit.when.other:
        changes["when"] = replace(edit.when, other=other)
    return replace(edit, **changes) if changes else edit
