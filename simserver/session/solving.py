"""Validates a set of edits, and has the planner turn it into events and verdicts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import msgspec
import numpy as np
from numpy.typing import NDArray

from simserver._spelling import did_you_mean
from simserver.errors import InputError
from simserver.session.edits import placed_by_hand, validation_errors
from simserver.session.files.scenario import Edits
from simserver.session.looks.rules import look_errors, without_looks
from simserver.session.tracks.library import check_pose_count
from simserver.traffic.events import EventLog
from simserver.wire import messages as m
from simserver.wire.looks import Look
from simserver.wire.persons import PERSON_PREFIX

if TYPE_CHECKING:
    from simserver.session.loaded_scenario import LoadedScenario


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


class EditSolver:
    def __init__(self, loaded: "LoadedScenario") -> None:
        self._loaded = loaded
        self._original: SolvedEdits | None = None

    def solve(self, edits: Edits, suggest: bool = True, known: SolvedEdits | None = None) -> SolvedEdits:
        """Validate the edits and plan their keyframes. If only looks differ, those of `known` are kept."""
        loaded = self._loaded
        edits = loaded.in_metres(edits)
        if known and edits != known.edits and without_looks(edits) == without_looks(known.edits):
            solved = replace(known, edits=edits)
            looks = {id: edit for id, edit in edits.items() if isinstance(edit, Look)}
            for _, _, invalid in validation_errors(
                looks, loaded.trips, loaded.person_names(edits), loaded.info
            ):
                raise invalid
        else:
            solved = self._solve_motion(edits, suggest)
        for id, key, invalid in look_errors(loaded, solved):
            raise loaded.with_location(invalid, edits, id, key)
        if suggest:
            self.suggest(solved)
        return solved

    def _solve_motion(self, edits: Edits, suggest: bool) -> SolvedEdits:
        loaded = self._loaded
        planned = self.planned_edits(edits)
        names = loaded.person_names({**edits, **{-n: edit for n, edit in enumerate(planned, 1)}})
        tracked = {edit.vehicle for edit in planned if isinstance(edit, m.Track) and edit.vehicle}
        for id, key, invalid in validation_errors(edits, loaded.trips, names, loaded.info, tracked):
            raise loaded.with_location(invalid, edits, id, key)
        if not without_looks(edits):
            return SolvedEdits(edits, EventLog(), {}, (), {}, np.empty(0, np.uint32))
        for id, edit in without_looks(edits).items():
            try:
                loaded.planner.check(edit, names)
            except InputError as error:
                raise loaded.with_location(error, edits, id) from None
        solution = loaded.planner.solve(planned, suggest)
        judged = [id for id, edit in edits.items() if isinstance(edit, m.Keyframe | m.Action)]
        verdicts = dict(zip(judged, solution.verdicts, strict=True))
        missed = (id for id, verdict in verdicts.items() if verdict.status == "missed")
        indices = range(len(loaded.trips), len(loaded.trips) + len(solution.event_log.placements))
        tracks = {id: loaded.tracks.resolved(e) for id, e in edits.items() if isinstance(e, m.Track)}
        return SolvedEdits(
            edits,
            solution.event_log,
            verdicts,
            (
                *solution.warnings,
                *(w for t in tracks.values() for w in t.warnings),
                *self._added_warnings(edits),
            ),
            {loaded.sim.vehicle(index, solution.event_log)[0]: index for index in indices},
            np.array(
                [loaded.frames.add_to_roster(index, solution.event_log) for index in indices], np.uint32
            ),
            {id for id in missed if isinstance(edits[id], m.Keyframe) and not suggest},
            planned,
            {id: track.span for id, track in tracks.items()},
            frozenset(id for id, edit in edits.items() if names.is_subject_of(edit)),
        )

    def planned_edits(self, edits: Edits) -> list[m.Edit]:
        """See `SolvedEdits.planned`."""
        loaded = self._loaded
        planned, poses = list[m.Edit](), 0
        for id, edit in without_looks(edits).items():
            try:
                track = loaded.tracks.resolved(edit) if isinstance(edit, m.Track) else None
                planned += track.parts if track else [edit]
                check_pose_count(poses := poses + (track.poses if track else 0))
            except InputError as error:
                raise loaded.with_location(error, edits, id, "file") from None
        return planned

    def _added_warnings(self, edits: Edits) -> Iterator[str]:
        """For a track that adds a vehicle whose name is nearly that of another."""
        loaded = self._loaded
        placed = {edit.id for edit in edits.values() if isinstance(edit, m.Vehicle)}
        names = loaded.person_names(edits)
        for edit in edits.values():
            name = edit.vehicle if isinstance(edit, m.Track) else None
            if not name or name in loaded.trips or name in placed or name in names:
                continue
            if hint := did_you_mean(name, [*placed, *names.placed, *loaded.trips]):
                yield f"A track adds the vehicle {name!r}, which the scenario lacks.{hint}"

    def suggest(self, solved: SolvedEdits, only: int | None = None) -> None:
        """Find the suggested times that are still lacking, or `only` that of one keyframe."""
        for id, edit in solved.edits.items():
            if id in solved.unsuggested and only in (None, id) and isinstance(edit, m.Keyframe):
                time = self._loaded.planner.suggest(solved.planned, edit)
                solved.verdicts[id] = msgspec.structs.replace(solved.verdicts[id], suggested_time=time)
                solved.unsuggested.remove(id)

    def original(self, solved: SolvedEdits) -> SolvedEdits:
        """The same traffic with no edit but the vehicles placed by hand or added by a track."""
        vehicles = dict(placed_by_hand(solved.edits))
        added = solved.placed.keys() - {edit.id for edit in vehicles.values() if isinstance(edit, m.Vehicle)}
        added |= {
            PERSON_PREFIX + id for id in self._loaded.person_names(dict(enumerate(solved.planned))).added
        }
        tracks = (edit for edit in solved.planned if isinstance(edit, m.Track) and edit.vehicle in added)
        vehicles |= {-number: track for number, track in enumerate(tracks, 1)}
        if len(vehicles) == len(solved.planned):
            return solved
        if self._original is None or self._original.edits != vehicles:
            self._original = self.solve(vehicles)
        return self._original

    def prefer_checkpoints(self, solved: SolvedEdits) -> None:
        """Evict the checkpoints of these edits, and of their `original`, last."""
        self._loaded.timeline.in_use = (
            solved.event_log,
            self._original.event_log if self._original else EventLog(),
        )
