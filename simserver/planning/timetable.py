"""When each of a set of edits takes effect, in an order that does not depend on how they were made."""

from collections import ChainMap, defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

import msgspec

from simserver.planning.events import light_changes, plain_event, tick_from
from simserver.traffic.directions import Event, Placement
from simserver.traffic.simulation import Simulation
from simserver.wire import messages as m

Edits = frozenset[m.Edit]
Item = Event | m.Keyframe | m.Path


class Cue(NamedTuple):
    """What takes effect at one tick."""

    tick: int
    items: tuple[Item, ...]
    indices: Mapping[str, int]
    """The simulation's index of each vehicle."""


class Timetable:
    def __init__(self, sim: Simulation, trips: dict[str, int], edits: Edits) -> None:
        self._sim, self._edits = sim, edits
        placed = (edit for edit in edits if isinstance(edit, m.Vehicle))
        in_order = sorted(placed, key=lambda edit: (tick_from(sim, edit.depart), edit.id))
        self._placed = {edit.id: edit for edit in in_order}
        self.indices = ChainMap({name: len(trips) + n for n, name in enumerate(self._placed)}, trips)

    def tick_of(self, edit: m.Keyframe | m.Path | m.Removal | m.Speed) -> int:
        """The tick from which an edit has any effect: not before its vehicle is placed."""
        time = edit.start if isinstance(edit, m.Keyframe | m.Path) else edit.time
        depart = self._placed[edit.vehicle].depart if edit.vehicle in self._placed else None
        return max(tick_from(self._sim, time), tick_from(self._sim, depart))

    def cues(self, place: Callable[[m.Vehicle], Placement]) -> list[Cue]:
        """In order of time."""
        items: dict[int, list[Item]] = defaultdict(list)
        for placement in map(place, self._placed.values()):
            items[placement.tick].append(placement)
        overrides = [edit for edit in self._edits if isinstance(edit, m.SignalOverride)]
        for change in light_changes(self._sim, overrides) if overrides else ():
            items[change.tick].append(change)
        for edit in sorted(self._edits, key=msgspec.msgpack.encode):
            if isinstance(edit, m.Removal | m.Speed):
                tick = self.tick_of(edit)
                items[tick].append(plain_event(edit, tick, self.indices[edit.vehicle]))
            elif isinstance(edit, m.Keyframe | m.Path):
                items[self.tick_of(edit)].append(edit)
        return [Cue(tick, tuple(items[tick]), self.indices) for tick in sorted(items)]
