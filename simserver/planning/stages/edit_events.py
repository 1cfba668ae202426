"""Edits in the order in which they take effect, with those that need no planning turned into events."""

from collections import ChainMap, defaultdict
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import msgspec

from simserver.planning.stages.placements import added_person
from simserver.planning.stages.track_events import Clip, track_event
from simserver.planning.ticks import decision_from, tick_from
from simserver.traffic.events import Despawn, Event, LightChange, PersonPlacement, Placement, SpeedChange
from simserver.traffic.posed.recorded import Withheld
from simserver.traffic.simulation import Simulation
from simserver.wire import messages as m
from simserver.wire.persons import PERSON_PREFIX, person_id


class _People(Mapping[str, int]):
    """The number of each person, under their id with or without the prefix."""

    def __init__(self, numbers: Mapping[str, int]) -> None:
        self._numbers = numbers

    def __getitem__(self, name: str) -> int:
        return self._numbers[person_id(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)


def plain_event(edit: m.Removal | m.Speed, tick: int, vehicle: int) -> Event:
    return Despawn(tick, vehicle) if isinstance(edit, m.Removal) else SpeedChange(tick, vehicle, edit.speed)


def light_changes(sim: Simulation, overrides: list[m.SignalOverride]) -> list[LightChange]:
    """Where overrides of one signal overlap, the one that starts later holds."""
    changes = []
    for index, signal in enumerate(sim.roads.network.signals):
        own = sorted((o for o in overrides if o.signal == signal.id), key=lambda o: (o.start, o.end, o.state))
        links = len(signal.phases[0].state)
        for tick in sorted({tick_from(sim, time) for o in own for time in (o.start, o.end)}):
            held = [o.state for o in own if tick_from(sim, o.start) <= tick < tick_from(sim, o.end)]
            changes.append(LightChange(tick, index, (held[-1] * links)[:links] if held else ""))
    return changes


Edits = frozenset[m.Edit]
Item = Event | m.Keyframe | m.Path | m.Action


class StageInput(NamedTuple):
    """What takes effect at one tick."""

    tick: int
    items: tuple[Item, ...]
    indices: Mapping[str, int]
    """The simulation's index of each vehicle."""
    excused: frozenset[int] = frozenset()
    """The vehicles that get no task, as an action has them."""
    firm: frozenset[int] = frozenset()
    """Those that are not asked to make way, as an action has them or a mark refers to them."""
    started: tuple[tuple[m.Action, float], ...] = ()
    """The people's `speed` and `follow` actions that start, each with its time (s)."""


class EditOrder:
    """Groups a set of edits by tick, in an order that does not depend on how they were made."""

    def __init__(
        self, sim: Simulation, trips: dict[str, int], edits: Edits, clips: Mapping[str, Clip]
    ) -> None:
        self._sim, self._edits = sim, edits
        placed = (edit for edit in edits if isinstance(edit, m.Vehicle))
        in_order = sorted(placed, key=lambda edit: (tick_from(sim, edit.depart), edit.id))
        self._placed = {edit.id: edit for edit in in_order}
        tracks = sorted((edit for edit in edits if isinstance(edit, m.Track)), key=msgspec.msgpack.encode)
        self._clips = {track: (track.vehicle or "", clips[track.recording or ""]) for track in tracks}
        bodies = {name: clip.body for name, clip in self._clips.values()}
        self._persons = self._placed_persons(trips)
        first = sim.crowd.first + len(sim.crowd.persons)
        placed_numbers = {id: first + n for n, id in enumerate(self._persons)}
        people = _People(ChainMap(placed_numbers, sim.crowd.numbers))
        known = ChainMap[str, object](trips, self._placed, people)  # type: ignore[arg-type]
        self.added = {name: bodies[name] for name in sorted(bodies) if name not in known}
        """The vehicles that only a track names. They count as placed at tick 0, so every stage knows them."""
        names = *self.added, *self._placed
        self.indices = ChainMap({name: len(trips) + n for n, name in enumerate(names)}, trips, people)  # type: ignore[arg-type]
        self.tracks = {
            track: track_event(sim, clip, self.indices[name], track.live, self._departure(name))
            for track, (name, clip) in self._clips.items()
        }
        self.drives = sorted(
            (e for e in self.tracks.values() if e.is_live), key=lambda e: (e.tick, e.vehicle)
        )

    def _placed_persons(self, trips: Mapping[str, int]) -> dict[str, m.Person]:
        """By id, in the order of their numbers: those placed by hand, and those whom a track adds."""
        found = {edit.id: edit for edit in self._edits if isinstance(edit, m.Person)}
        for name, clip in sorted(self._clips.values(), key=lambda each: each[1].motion.start):
            is_marked = name.startswith(PERSON_PREFIX) and name not in trips and name not in self._placed
            if is_marked and person_id(name) not in self._sim.crowd.numbers:
                found.setdefault(person_id(name), added_person(name, clip))
        in_order = sorted(found.values(), key=lambda edit: (tick_from(self._sim, edit.depart), edit.id))
        return {edit.id: edit for edit in in_order}

    def _departure(self, name: str) -> int:
        """The tick at which a vehicle is placed by hand, or a person is due; 0 for any other."""
        if (number := self.indices[name]) < self._sim.crowd.first:
            return tick_from(self._sim, self._placed[name].depart if name in self._placed else None)
        placed = self._persons.get(person_id(name))
        return tick_from(self._sim, placed.depart) if placed else self._sim.crowd.departure(number)

    def _track_items(self) -> Iterator[tuple[int, Event]]:
        """The events of the tracks that are known in advance, each with the tick of its stage."""
        yield from ((0, Placement(0, n, body, 0, 0.0, 0.0, 0.0, None, ())) for n, body in self.added.items())
        withheld = {*self.added, *(name for name, clip in self._clips.values() if clip.is_whole_trip)}
        numbers = (self.indices[name] for name in sorted(withheld))
        yield from ((0, Withheld(0, number)) for number in numbers if number < self._sim.crowd.first)
        for track, (name, _) in self._clips.items():
            if not track.live:
                yield self._departure(name), self.tracks[track]

    def _end_of_tracks(self, key: m.Keyframe) -> int:
        """The decision by which the tracks that come before a keyframe have let go of its vehicle."""
        number = self.indices[key.vehicle]
        own = (
            self._clips[t][1].motion
            for t, each in self.tracks.items()
            if each.vehicle == number and not t.live
        )
        ends = [tick_from(self._sim, motion.end) + 1 for motion in own if motion.end < key.time]
        return decision_from(self._sim, max(ends, default=0))

    def tick_of(self, edit: m.Keyframe | m.Path | m.Removal | m.Speed) -> int:
        """The tick from which an edit has any effect: not before its vehicle is placed."""
        time = edit.start if isinstance(edit, m.Keyframe | m.Path) else edit.time
        free = self._end_of_tracks(edit) if isinstance(edit, m.Keyframe) else 0
        return max(tick_from(self._sim, time), self._departure(edit.vehicle), free)

    def _action_tick(self, action: m.Action) -> int:
        """The tick from which an action may start: not before any vehicle that it needs is due."""
        times, trips = [action.time], self._sim.demand.trips
        for name in filter(None, (action.vehicle, action.other, action.when.other if action.when else None)):
            if name in self._placed:
                times.append(self._placed[name].depart)
            elif self.indices[name] < len(trips):
                times.append(trips[self.indices[name]].depart)
            else:
                times.append(self._sim.time_of(self._departure(name)))
        return max(tick_from(self._sim, time) for time in times)

    def stage_inputs(
        self, place: Callable[[m.Vehicle | m.Person], Placement | PersonPlacement]
    ) -> list[StageInput]:
        """In order of time. The actions of a tick come apart, after its other edits."""
        items: dict[int, list[Item]] = defaultdict(list)
        actions: dict[int, list[Item]] = defaultdict(list)
        for tick, event in self._track_items():
            items[tick].append(event)
        for placement in (*map(place, self._placed.values()), *map(place, self._persons.values())):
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
            elif isinstance(edit, m.Action):
                actions[self._action_tick(edit)].append(edit)
        inputs = (StageInput(tick, tuple(of[tick]), self.indices) for of in (items, actions) for tick in of)
        return sorted(inputs, key=lambda each: each.tick)
