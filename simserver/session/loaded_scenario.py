"""A loaded scenario: its roads, demand and simulation, which no edit changes."""

import hashlib
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec
import numpy as np

from simserver import sumo
from simserver._collector import collector_paused
from simserver._defaults import MEMORY
from simserver._locking import PriorityLock
from simserver._progress import Progress
from simserver.errors import InputError
from simserver.geography.locating import locate
from simserver.jit import compiling
from simserver.roads.model import Roads
from simserver.session import drawing, people
from simserver.session.edits import unknown_vehicle
from simserver.session.files.inputs import demand_end, merged, read_config
from simserver.session.files.map_files import MapFiles, network_reader
from simserver.session.files.scenario import Edits, Guard, Scenario, allowing_bundled
from simserver.session.frames import FrameSource
from simserver.session.looks.models import ModelLibrary
from simserver.session.playback.cursor import Cursor
from simserver.session.playback.sample_cache import SampleCache
from simserver.session.playback.timeline import Timeline, tick_before
from simserver.session.solving import EditSolver, SolvedEdits
from simserver.session.tracks.library import TrackLibrary
from simserver.traffic.simulation import TICK_TOLERANCE, Simulation
from simserver.wire import Roster
from simserver.wire import messages as m
from simserver.wire.api import last_moment
from simserver.wire.lon_lat import in_metres
from simserver.wire.persons import person_id

if TYPE_CHECKING:
    from simserver.planning.planner import KeyframePlanner

_GENERATED_RUN_DURATION = 300.0  # s of it that a run shows
_MAX_OPEN_RUN_DURATION = 7200.0  # s, for other scenarios with no end whose roads do not empty


class LoadedScenario:
    """Its `solver` turns any set of edits into events, and its `frames` show those."""

    @collector_paused()
    def __init__(
        self,
        scenario: Scenario,
        guard: Guard | None = None,
        progress: Progress = lambda fraction, text: None,
        memory: int = MEMORY,
        lock: PriorityLock | None = None,
        on_read: "Callable[[LoadedScenario], None] | None" = None,
    ) -> None:
        """`on_read` is called once there is an `info` and a `scene`, before the simulation is built."""
        self.scenario = scenario
        self.progress = progress
        settings = scenario.settings
        guard = allowing_bundled(guard)

        compiling.start()
        progress(0.0, "Reading")
        self.map_files = MapFiles.of(read_config(scenario, guard), settings.osm, guard, progress)
        self.config = config = self.map_files.config
        reader = network_reader(config.network, progress)
        inputs = sumo.load(config, settings.seed, config.end, self.map_files.guard, reader, settings.people)
        self.network, self.files, self._lane_modes = inputs.network, inputs.files, inputs.lane_modes
        self._file_stamps, self._footprints = _stamps(self.files), inputs.footprints
        origin, bounds = drawing.extent(self.network)
        self.info = m.SceneInfo(
            name=scenario.name,
            origin=origin,
            bounds=bounds,
            step=settings.step,
            begin=config.begin,
            end=config.end,
            lefthand=self.network.lefthand,
            signals=drawing.signal_infos(self.network),
            warnings=(*self.map_files.warnings, *inputs.warnings),
            credit=inputs.credit,
        )
        if on_read:
            on_read(self)
        demand = inputs.demand
        if settings.traffic:
            end = demand_end(scenario, config) or config.begin
            generated = sumo.generate_traffic(
                self.network, settings.seed, config.begin, end, settings.traffic
            )
            demand = merged(demand, generated)

        progress(0.5, "Building the roads")
        persons, walkways = people.of_scenario(settings, inputs, config.begin, demand_end(scenario, config))
        self.sim = Simulation(
            Roads(self.network),
            demand,
            settings.parameters,
            seed=settings.seed,
            step=settings.step,
            begin=config.begin,
            persons=persons,
            walkways=walkways,
        )
        self.sim.lock = lock or self.sim.lock
        self.timeline = Timeline(self.sim, memory, progress)
        self.sample_cache = SampleCache(self.timeline, memory // 8)
        self.trips = {trip.id: index for index, trip in enumerate(demand.trips)}
        self.scenario = replace(scenario, edits=self.in_metres(scenario.edits))
        self.roster = Roster(self.info.signals)
        self.tracks = TrackLibrary(self.info, self.network.projection, guard)
        self.models = ModelLibrary(inputs.vtypes, guard)
        self.people = people.PersonHandles(self.sim.crowd, self.roster)
        self.frames = FrameSource(self)
        self.solver = EditSolver(self)

    @cached_property
    def scene(self) -> m.Scene:
        roads = drawing.draw(self.network, self._lane_modes, self.info)
        if not self._footprints and self.info.credit is None:
            return roads
        from simserver.geography.surroundings import fit  # shapely is slow to import

        return msgspec.structs.replace(roads, surroundings=fit(self._footprints, roads))

    def locate(self, places: Sequence[m.LonLat]) -> tuple[m.Position, ...]:
        return locate(self.network.projection, self.info.bounds, places)

    def in_metres(self, edits: Edits) -> Edits:
        """With a position for each longitude and latitude, and each person's shortest name.

        The same object, if that changes nothing.
        """
        located, names = {}, self.person_names(edits)
        for id, edit in edits.items():
            try:
                located[id] = names.shortened(in_metres(edit, self.locate))
            except InputError as error:
                raise self.with_location(error, edits, id) from None
        return edits if all(located[id] is edit for id, edit in edits.items()) else located

    def person_names(self, edits: Edits) -> people.PersonNames:
        return people.PersonNames(edits, self.trips, self.sim.crowd.numbers)

    def with_people_marked(self, edits: Edits) -> Edits:
        names = self.person_names(edits)
        return {id: names.marked(edit) for id, edit in edits.items()}

    @cached_property
    def planner(self) -> "KeyframePlanner":
        # A scenario with no edits need not load the planner's kernels.
        with collector_paused():
            from simserver.planning.planner import KeyframePlanner

        return KeyframePlanner(
            self.sim, self.timeline.state_at, self.progress, self._digest, self.tracks.clips, self._footprints
        )

    def _digest(self) -> bytes | None:
        """Of the settings and the files' contents. None if a file has changed since it was read."""
        digest = hashlib.blake2b(repr((self.scenario.settings, self.config)).encode())
        try:
            for name in self.files:
                with open(name, "rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
        except OSError:
            return None
        return digest.digest() if _stamps(self.files) == self._file_stamps else None

    def with_location(self, error: InputError, edits: Edits, id: int, key: str | None = None) -> InputError:
        """The error, prefixed with its edit's file and line if the edits came from the scenario file."""
        if edits is not self.scenario.edits:
            return error
        return type(error)(f"{self.scenario.place_of(id, key)}: {error}")

    def index_of(self, name: str, solved: SolvedEdits) -> int:
        """The simulation's index of a vehicle, or else its number for a person."""
        index = solved.placed.get(name, self.trips.get(name))
        if index is None and (index := self.people.number_of(person_id(name), solved.event_log)) is None:
            raise unknown_vehicle(name, solved.placed, self.trips, people=self.person_names(solved.edits))
        return index

    def shortest_name(self, name: str, solved: SolvedEdits) -> str:
        """As the edits in force have it."""
        id = person_id(name)
        is_needed = id == name or id in self.trips or id in solved.placed
        return name if is_needed or self.people.number_of(id, solved.event_log) is None else id

    def cursor(self, solved: SolvedEdits) -> Cursor:
        return Cursor(self.timeline, solved.event_log)

    def tick_from(self, time: float) -> int:
        """The first tick at or after a time (s)."""
        return tick_before(self.sim, time - 2 * TICK_TOLERANCE) + 1

    def snapped(self, time: float) -> float:
        """A time (s), snapped to any tick within TICK_TOLERANCE, so that its sums do not drift."""
        exact = self.sim.time_of(self.sim.tick_of(time))
        return exact if abs(exact - time) <= TICK_TOLERANCE else round(time, 9)

    def default_end(self, solved: SolvedEdits) -> float:
        """The time (s) at which a run stops unless an end is given; never before the last edit is done."""
        begin, last = self.info.begin, last_moment(solved.entries())
        if self.info.end is not None:
            return max(self.info.end, last)
        if self.scenario.settings.generates:
            return max(begin + _GENERATED_RUN_DURATION, last)
        state, end = None, max(begin, np.ceil(last))
        while True:
            state = self.timeline.advance_to(solved.event_log, tick_before(self.sim, end), state)
            if self.sim.finished(state, solved.event_log) or end >= begin + _MAX_OPEN_RUN_DURATION:
                return float(end)
            self.progress(state.arrived / max(len(self.trips) + len(solved.placed), 1), "Simulating")
            end += 1.0


def _stamps(files: Iterable[Path]) -> list[tuple[int, int]] | None:
    """The size and time of change of each file."""
    try:
        return [(found.st_size, found.st_mtime_ns) for found in map(os.stat, files)]
    except OSError:
        return None
