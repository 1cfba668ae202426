"""A loaded scenario: its roads and demand, and the frames that any set of edits gives."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec
import numpy as np
from numpy.typing import NDArray

from simserver import sumo
from simserver._collector import collector_paused
from simserver._defaults import MEMORY
from simserver._locking import PriorityLock
from simserver._progress import Progress
from simserver._spelling import did_you_mean
from simserver.errors import InputError
from simserver.geography.locating import locate
from simserver.jit import compile_notice
from simserver.roads.model import Roads
from simserver.session import drawing, people
from simserver.session.cursor import Cursor
from simserver.session.edits import placed_by_hand, unknown_vehicle, validation_errors
from simserver.session.looks.models import ModelLibrary
from simserver.session.looks.rules import look_errors, without_looks
from simserver.session.map_files import MapFiles, network_reader
from simserver.session.sample_cache import SampleCache
from simserver.session.scenario import Edits, Guard, Scenario, allowing_bundled, place_of_setting
from simserver.session.schema import FILE_KEYS
from simserver.session.timeline import Timeline, tick_before
from simserver.session.tracks.library import TrackLibrary, check_pose_count
from simserver.traffic.demand.trips import Demand
from simserver.traffic.events import EventLog
from simserver.traffic.simulation import TICK_TOLERANCE, Simulation
from simserver.wire import Frame, Roster
from simserver.wire import messages as m
from simserver.wire.api import last_moment
from simserver.wire.lon_lat import in_metres
from simserver.wire.looks import Look
from simserver.wire.persons import PERSON_PREFIX, person_id

if TYPE_CHECKING:
    from simserver.planning.planner import KeyframePlanner

_GENERATED_DEMAND_DURATION = 3600.0  # s of generated traffic in a scenario with no end
_GENERATED_RUN_DURATION = 300.0  # s of it that a run shows
_MAX_OPEN_RUN_DURATION = 7200.0  # s, for other scenarios with no end whose roads do not empty
_NO_HANDLE = np.iinfo(np.uint32).max


@dataclass(frozen=True, eq=False)
class SolvedEdits:
    """A set of edits, with the simulation events and verdicts that the planner made of them."""

    edits: Edits
    event_log: EventLog
    verdicts: dict[int, m.Verdict]
    warnings: tuple[str, ...]
    placed: Mapping[str, int]
    """The simulation's index of each vehicle placed by hand."""
    placed_handles: NDArray[np.uint32]
    unsuggested: set[int] = field(default_factory=set)
    """The misses whose suggested time has not been looked for. Finding it updates `verdicts`."""
    planned: Sequence[m.Edit] = ()
    """The edits as the planner takes them: a track has become one for each of its vehicles."""
    spans: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    """The first and last time (s) of each track."""
    on_foot: frozenset[int] = frozenset()
    """The edits that place or direct a person."""

    def entries(self) -> tuple[m.EditEntry, ...]:
        return tuple(
            m.EditEntry(
                id,
                edit,
                self.verdicts.get(id),
                id in self.unsuggested,
                self.spans.get(id),
                id in self.on_foot,
            )
            for id, edit in self.edits.items()
        )


class LoadedScenario:
    """The part of a scenario that edits do not change: the network, demand, simulation and their caches."""

    @collector_paused()
    def __init__(
        self,
        scenario: Scenario,
        guard: Guard | None = None,
        progress: Progress = lambda fraction, text: None,
        memory: int = MEMORY,
        lock: PriorityLock | None = None,
    ) -> None:
        self.scenario = scenario
        self.progress = progress
        settings = scenario.settings
        guard = allowing_bundled(guard)

        compile_notice.announce_compiling()
        progress(0.0, "Reading")
        self.map_files = MapFiles.of(read_config(scenario, guard), settings.osm, guard, progress)
        self.config = config = self.map_files.config
        reader = network_reader(config.network, progress)
        inputs = sumo.load(config, settings.seed, config.end, self.map_files.guard, reader, settings.people)
        self.network, self.files, self._lane_modes = inputs.network, inputs.files, inputs.lane_modes
        self._file_stamps, self._footprints = _stamps(self.files), inputs.footprints
        demand = inputs.demand
        if settings.traffic:
            end = demand_end(scenario, config) or config.begin
            generated = sumo.generate_traffic(
                self.network, settings.seed, config.begin, end, settings.traffic
            )
            demand = _merged(demand, generated)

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
        self.scenario = replace(scenario, edits=self.in_metres(scenario.edits))
        self.roster = Roster(self.info.signals)
        self.tracks = TrackLibrary(self.info, self.network.projection, guard)
        self.models = ModelLibrary(inputs.vtypes, guard)
        self.people = people.PersonHandles(self.sim.crowd, self.roster)
        self._trip_handles = np.full(len(self.trips) + 1, _NO_HANDLE, np.uint32)
        """The last stands for every vehicle placed by hand."""
        self._original: SolvedEdits | None = None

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
                raise self._with_location(error, edits, id) from None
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

    def solve(self, edits: Edits, suggest: bool = True, known: SolvedEdits | None = None) -> SolvedEdits:
        """Validate the edits and plan their keyframes. If only looks differ, those of `known` are kept."""
        edits = self.in_metres(edits)
        if known and edits != known.edits and without_looks(edits) == without_looks(known.edits):
            solved = replace(known, edits=edits)
            looks = {id: edit for id, edit in edits.items() if isinstance(edit, Look)}
            for _, _, invalid in validation_errors(looks, self.trips, self.person_names(edits), self.info):
                raise invalid
        else:
            solved = self._solve_motion(edits, suggest)
        for id, key, invalid in look_errors(self, solved):
            raise self._with_location(invalid, edits, id, key)
        if suggest:
            self.suggest(solved)
        return solved

    def _solve_motion(self, edits: Edits, suggest: bool) -> SolvedEdits:
        planned = self.planned_edits(edits)
        names = self.person_names({**edits, **{-n: edit for n, edit in enumerate(planned, 1)}})
        tracked = {edit.vehicle for edit in planned if isinstance(edit, m.Track) and edit.vehicle}
        for id, key, invalid in validation_errors(edits, self.trips, names, self.info, tracked):
            raise self._with_location(invalid, edits, id, key)
        if not without_looks(edits):
            return SolvedEdits(edits, EventLog(), {}, (), {}, np.empty(0, np.uint32))
        for id, edit in without_looks(edits).items():
            try:
                self.planner.check(edit, names)
            except InputError as error:
                raise self._with_location(error, edits, id) from None
        solution = self.planner.solve(planned, suggest)
        judged = [id for id, edit in edits.items() if isinstance(edit, m.Keyframe | m.Action)]
        verdicts = dict(zip(judged, solution.verdicts, strict=True))
        missed = (id for id, verdict in verdicts.items() if verdict.status == "missed")
        indices = range(len(self.trips), len(self.trips) + len(solution.event_log.placements))
        tracks = {id: self.tracks.resolved(e) for id, e in edits.items() if isinstance(e, m.Track)}
        return SolvedEdits(
            edits,
            solution.event_log,
            verdicts,
            (
                *solution.warnings,
                *(w for t in tracks.values() for w in t.warnings),
                *self._added_warnings(edits),
            ),
            {self.sim.vehicle(index, solution.event_log)[0]: index for index in indices},
            np.array([self._add_to_roster(index, solution.event_log) for index in indices], np.uint32),
            {id for id in missed if isinstance(edits[id], m.Keyframe) and not suggest},
            planned,
            {id: track.span for id, track in tracks.items()},
            frozenset(id for id, edit in edits.items() if names.is_subject_of(edit)),
        )

    def planned_edits(self, edits: Edits) -> list[m.Edit]:
        """See `SolvedEdits.planned`."""
        planned, poses = list[m.Edit](), 0
        for id, edit in without_looks(edits).items():
            try:
                track = self.tracks.resolved(edit) if isinstance(edit, m.Track) else None
                planned += track.parts if track else [edit]
                check_pose_count(poses := poses + (track.poses if track else 0))
            except InputError as error:
                raise self._with_location(error, edits, id, "file") from None
        return planned

    def _added_warnings(self, edits: Edits) -> Iterator[str]:
        """For a track that adds a vehicle whose name is nearly that of another."""
        placed = {edit.id for edit in edits.values() if isinstance(edit, m.Vehicle)}
        names = self.person_names(edits)
        for edit in edits.values():
            name = edit.vehicle if isinstance(edit, m.Track) else None
            if not name or name in self.trips or name in placed or name in names:
                continue
            if hint := did_you_mean(name, [*placed, *names.placed, *self.trips]):
                yield f"A track adds the vehicle {name!r}, which the scenario lacks.{hint}"

    def suggest(self, solved: SolvedEdits, only: int | None = None) -> None:
        """Find the suggested times that are still lacking, or `only` that of one keyframe."""
        for id, edit in solved.edits.items():
            if id in solved.unsuggested and only in (None, id) and isinstance(edit, m.Keyframe):
                time = self.planner.suggest(solved.planned, edit)
                solved.verdicts[id] = msgspec.structs.replace(solved.verdicts[id], suggested_time=time)
                solved.unsuggested.remove(id)

    def _with_location(self, error: InputError, edits: Edits, id: int, key: str | None = None) -> InputError:
        """The error, prefixed with its edit's file and line if the edits came from the scenario file."""
        if edits is not self.scenario.edits:
            return error
        return type(error)(f"{self.scenario.place_of(id, key)}: {error}")

    def original(self, solved: SolvedEdits) -> SolvedEdits:
        """The same traffic with no edit but the vehicles placed by hand or added by a track."""
        vehicles = dict(placed_by_hand(solved.edits))
        added = solved.placed.keys() - {edit.id for edit in vehicles.values() if isinstance(edit, m.Vehicle)}
        added |= {PERSON_PREFIX + id for id in self.person_names(dict(enumerate(solved.planned))).added}
        tracks = (edit for edit in solved.planned if isinstance(edit, m.Track) and edit.vehicle in added)
        vehicles |= {-number: track for number, track in enumerate(tracks, 1)}
        if len(vehicles) == len(solved.planned):
            return solved
        if self._original is None or self._original.edits != vehicles:
            self._original = self.solve(vehicles)
        return self._original

    def prefer_checkpoints(self, solved: SolvedEdits) -> None:
        """Evict the checkpoints of these edits, and of their `original`, last."""
        self.timeline.in_use = solved.event_log, self._original.event_log if self._original else EventLog()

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

    def frame(
        self, solved: SolvedEdits, cursor: Cursor, time: float, only: NDArray[np.int64] | None = None
    ) -> Frame:
        """The frame at `time`; of the vehicles with the indices in `only`, if that is given."""
        time = self.snapped(time)
        poses, signals, on_foot = cursor.sample(time)
        if only is not None:
            poses = poses[np.isin(poses["vehicle"], only)]
            on_foot = on_foot[np.isin(on_foot["number"], only)]
        persons = self.people.persons(on_foot, solved.event_log)
        return Frame(time, self._handles(poses["vehicle"], solved), poses, signals, self.roster, persons)

    def frames(
        self, solved: SolvedEdits, times: Sequence[float], vehicles: Sequence[str] | None = None
    ) -> Iterator[Frame]:
        only = None if vehicles is None else np.array([self.index_of(name, solved) for name in vehicles])
        cursor = self.cursor(solved)
        return (self.frame(solved, cursor, time, only) for time in times)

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

    def _handles(self, vehicles: NDArray[np.int64], solved: SolvedEdits) -> NDArray[np.uint32]:
        handles, trips = self._trip_handles.take(vehicles, mode="clip"), len(self.trips)
        for row in (handles == _NO_HANDLE).nonzero()[0].tolist():
            if (index := vehicles.item(row)) < trips:
                handles[row] = self._trip_handles[index] = self._add_to_roster(index, solved.event_log)
            else:
                handles[row] = solved.placed_handles[index - trips]
        return handles

    def _add_to_roster(self, index: int, event_log: EventLog) -> int:
        name, body = self.sim.vehicle(index, event_log)
        with self.sim.lock:
            return self.roster.add(name, body.kind, body.length, body.width, body.height, body.color)


def _stamps(files: Iterable[Path]) -> list[tuple[int, int]] | None:
    """The size and time of change of each file."""
    try:
        return [(found.st_size, found.st_mtime_ns) for found in map(os.stat, files)]
    except OSError:
        return None


def read_config(scenario: Scenario, guard: Guard | None = None) -> sumo.Config:
    """The SUMO files and the time range of a scenario, whichever way it names them."""
    settings = scenario.settings
    for key in FILE_KEYS:
        names = getattr(settings, key) or ()
        for file in [names] if isinstance(names, str) else names:
            if guard:
                guard(Path(file))
            if not os.path.isfile(file):
                raise InputError(
                    f"{place_of_setting(scenario, key)}: there is no file {file}. "
                    "Give its path relative to the scenario file, or in full."
                )
    if settings.sumocfg:
        config = sumo.read_config(Path(settings.sumocfg), guard)
    else:
        config = sumo.Config(Path(settings.network or ""))
    config = replace(
        config,
        routes=(*config.routes, *map(Path, settings.routes)),
        additionals=(*config.additionals, *map(Path, settings.additionals)),
        begin=config.begin if settings.begin is None else settings.begin,
        end=config.end if settings.end is None else settings.end,
    )
    if config.end is not None and config.end < config.begin:
        raise InputError(
            f"{place_of_setting(scenario, 'end')}: the end, {config.end:g} s, is before the beginning, "
            f"{config.begin:g} s. Times are absolute: give a later `end`."
        )
    return config


def demand_end(scenario: Scenario, config: sumo.Config) -> float | None:
    """The time (s) at which vehicles stop departing, or None if only the route files decide that."""
    return (
        config.begin + _GENERATED_DEMAND_DURATION
        if config.end is None and scenario.settings.generates
        else config.end
    )


def _merged(demand: Demand, generated: Demand) -> Demand:
    taken = {trip.id for trip in demand.trips}
    trips = [*demand.trips, *(trip for trip in generated.trips if trip.id not in taken)]
    return replace(demand, trips=sorted(trips, key=lambda trip: trip.depart))
