"""A scenario's people: who they are, and their rows in frames."""

from functools import cached_property
from operator import attrgetter

import numpy as np

from simserver.roads.tracks import Table
from simserver.session.schema import Settings
from simserver.sumo import Loaded
from simserver.sumo.persons.generate import generate_walkers
from simserver.traffic.demand.persons import PersonTrip
from simserver.traffic.events import EventLog
from simserver.traffic.people.crowd import Crowd, named_edges
from simserver.traffic.people.walkways.graph import Walkways
from simserver.traffic.people.walkways.ways import has_sidewalks
from simserver.wire import Persons, Roster

_NO_HANDLE = np.iinfo(np.uint32).max


def of_scenario(
    settings: Settings, inputs: Loaded, begin: float, end: float | None
) -> tuple[list[PersonTrip], Walkways | None]:
    """Those of the route files and the generated ones, by departure; and any walkways built for that."""
    amount = float(has_sidewalks(inputs.network)) if settings.walkers == "auto" else settings.walkers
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

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {person.id: self._crowd.first + index for index, person in enumerate(self._crowd.persons)}

    def number_of(self, name: str, event_log: EventLog) -> int | None:
        """The simulation's number for a person, if there is one of that name."""
        first = self._crowd.first + len(self._crowd.persons)
        placed = (first + n for n, each in enumerate(event_log.person_placements) if each.name == name)
        return next(placed, self._numbers.get(name))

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
