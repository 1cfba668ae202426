"""The in-process API."""

import math
import os
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Self

import msgspec
import numpy as np

from simserver import export
from simserver._defaults import MEMORY
from simserver._locking import PriorityLock
from simserver._progress import Progress
from simserver.errors import InputError
from simserver.jit import compiling
from simserver.session import queries
from simserver.session.edit_history import EditHistory
from simserver.session.edits import check_keyframe_id, check_not_an_input, edit_of_kind
from simserver.session.files.scenario import Guard, Scenario, read_scenario
from simserver.session.limits import MAX_SAMPLES
from simserver.session.loaded_scenario import LoadedScenario
from simserver.session.playback.playhead import Playhead
from simserver.session.solving import SolvedEdits
from simserver.session.tracks.control import Driving
from simserver.session.tracks.player import Player
from simserver.session.tracks.takes import Take
from simserver.wire import Preview, Trajectory
from simserver.wire import messages as m
from simserver.wire.looks import CUT_LEAD


class Session(Player):
    """A scenario simulated in this process. Make one with `Session.open`, and use it from one thread."""

    def __init__(
        self,
        scenario: Scenario,
        *,
        memory: int = MEMORY,
        journal: bool = False,
        recover: bool = True,
        progress: Progress | None = None,
        guard: Guard | None = None,
        on_read: Callable[[LoadedScenario], None] | None = None,
    ) -> None:
        """Internal. `recover` brings back the edits that a crash left in the journal, rather than setting
        them aside. `guard` is called on each file to be read or written, and may raise. `on_read` is
        LoadedScenario's, for this scenario only.
        """
        if not isinstance(scenario, Scenario):
            raise InputError(f"write Session.open({scenario!r}).")
        self.on_progress = progress
        self.unsaved_copy: Path | None = None
        """Internal: where the last `close` or `load` put edits that were journalled and not saved."""
        self.on_event: Callable[[m.Contact | m.Released], None] | None = None
        """Called with each contact and release, from within the call that comes to it."""
        self.lock = PriorityLock()
        """Internal: a server's thread holds it for playback and driving, while another solves and exports."""
        self.record_later: Callable[[], None] | None = None
        """Internal: if set, it is called in place of `record_drives` when a drive has ended."""
        self._guard = guard
        self._journalled = journal
        self._memory = memory
        self._revision = 0
        self._opened: EditHistory | None = None
        self._open(scenario, recover, on_read)

    @classmethod
    def open(
        cls,
        scenario: str | os.PathLike[str],
        *,
        seed: int | None = None,
        traffic: float | None = None,
        walkers: float | None = None,
        people: bool | None = None,
        memory: int = MEMORY,
        journal: bool = False,
        on_progress: Progress | None = None,
    ) -> Self:
        """Open a bundled name, a scenario .toml, a .sumocfg or a bare network, paused at its beginning.

        `seed`, `traffic`, `walkers` and `people` override the scenario's. `memory` caps the checkpoints, in
        bytes. With `journal`, every edit survives a crash, and those left by an earlier one come back.
        `on_progress` is set as the attribute, in time to hear the opening.
        """
        if not (isinstance(memory, Real) and memory >= 0):
            raise InputError(f"`memory` is {memory!r}. Give a number of bytes.")
        found = read_scenario(scenario).overridden(seed=seed, traffic=traffic, walkers=walkers, people=people)
        compiling.finish_at_exit()
        with compiling.reported_to(on_progress) if on_progress else nullcontext():
            return cls(found, memory=memory, journal=journal, progress=on_progress)

    def _open(
        self, scenario: Scenario, recover: bool, on_read: Callable[[LoadedScenario], None] | None = None
    ) -> None:
        history = EditHistory(
            LoadedScenario(scenario, self._guard, self._report, self._memory, self.lock, on_read),
            self._journalled,
        )
        if self._journalled:
            history.recover(recover, skip=self._opened.journal if self._opened else None)
        with self.lock:
            self._revision += self._opened is not None
            self.close()
            self._opened = history
            self._warnings = (*history.solved.warnings, *history.notices)
            self._playhead = Playhead(history.loaded.info.begin, history.loaded.info.step)
            self._driving = Driving(history, self._playhead, self._tell)
            history.with_takes = partial(self._driving.scene.edits_so_far, is_open=True)
            history.before_change = self._prepare_for

    def _report(self, fraction: float, text: str) -> None:
        if self.on_progress:
            self.on_progress(fraction, text)

    def _tell(self, event: m.Contact | m.Released) -> None:
        if self.on_event:
            self.on_event(event)

    def info(self) -> m.SceneInfo:
        loaded = self._loaded
        warnings = (*loaded.info.warnings, *loaded.sim.warnings, *self._warnings)
        return msgspec.structs.replace(loaded.info, warnings=warnings)

    def scene(self) -> m.Scene:
        return msgspec.structs.replace(self._loaded.scene, info=self.info())

    def status(self) -> m.Status:
        return self.status_at(self._now())

    def status_at(self, now: float) -> m.Status:
        """Internal: it moves no time on."""
        history, playhead = self._history, self._playhead
        return m.Status(
            time=now,
            playing=playhead.playing,
            rate=playhead.rate,
            revision=self._revision,
            can_undo=bool(history.undo_stack),
            can_redo=bool(history.redo_stack),
            unsaved=bool(self._driving.scene.takes) or history.unsaved,
            loop=playhead.loop,
            path=None if history.file.path is None else str(history.file.path),
            driven=tuple(self._driving.claims),
        )

    def close(self) -> None:
        if self._opened:
            self.unsaved_copy = self._opened.close()
            self._opened = None
            del self._driving

    def record_drives(self, named: Sequence[Take] = (), *, unfinished: bool = False) -> m.Applied:
        """Internal: make edits of the drives that have ended. The result has the ids of those `named`."""
        before = self._history.solved
        recorded = self._driving.scene.record(self._history, unfinished=unfinished)
        return self._changed(before, tuple(take.id or 0 for take in named), recorded=recorded)

    def _solved_so_far(self) -> SolvedEdits:
        """The edits in force, with the drives that are under way."""
        with self.lock:
            solved = self._history.solved
            edits = self._driving.scene.edits_so_far(solved.edits)
        return solved if edits is solved.edits else self._loaded.solver.solve(edits, suggest=False)

    def _prepare_for(self, solved: SolvedEdits) -> None:
        self._driving.check_kept(solved)
        if self.lock.is_contended and (self._playhead.playing or self._driving.scene.takes):
            self._driving.scene.simulate_ahead(solved, lambda: self._playhead.time)

    def _apply(self, request: m.Apply) -> m.Applied:
        before = self._before_change()
        ids, warnings = self._history.apply(request, self._whole_tick(self._playhead.time))
        return self._changed(before, ids, warnings)

    def _undo(self, request: m.Undo) -> m.Applied:
        with self.lock:
            self._driving.end_takes(self.own())
        self.record_drives()
        before = self._before_change()
        self._history.undo(request.forget, request.suggest)
        return self._changed(before)

    def _redo(self, request: m.Redo) -> m.Applied:
        before = self._before_change()
        self._history.redo(request.suggest)
        return self._changed(before)

    def _edits(self, request: m.GetEdits) -> tuple[m.EditEntry, ...]:
        solved = self._history.solved
        if request.suggest:
            self._loaded.solver.suggest(solved)
        return solved.entries()

    def _suggest_time(self, request: m.SuggestTime) -> float | None:
        solved = self._history.solved
        check_keyframe_id(solved.edits, request.edit)
        self._loaded.solver.suggest(solved, request.edit)
        return solved.verdicts[request.edit].suggested_time

    def _preview(self, request: m.GetPreview) -> Preview:
        now = self._whole_tick(self._now())
        return queries.preview(self._loaded, self._history.solved, request.keyframe, request.replace, now)

    def _before_change(self) -> SolvedEdits:
        self._now()
        return self._history.solved

    def _changed(
        self,
        before: SolvedEdits,
        ids: tuple[int, ...] = (),
        warnings: Sequence[str] = (),
        recorded: Sequence[Take] | None = None,
    ) -> m.Applied:
        """Show the edits in force. `recorded` are the takes that have become part of them."""
        solved = self._history.solved
        with self.lock:
            self._revision += solved is not before or recorded is None
            self._driving.scene.adopt(solved, recorded or ())
            if not self._driving.claims:
                self._playhead.go_to(self._playhead.time)  # The clock waits for a solve that holds it up.
        met = {id for id, verdict in before.verdicts.items() if verdict.status == "met"}
        broken = tuple(
            id
            for id, verdict in solved.verdicts.items()
            if id in met and verdict.status == "missed" and solved.edits[id] == before.edits[id]
        )
        new_warnings = (warning for warning in solved.warnings if warning not in before.warnings)
        return m.Applied(self._revision, solved.entries(), ids, broken, (*warnings, *new_warnings))

    def _trajectory(self, request: m.GetTrajectory) -> Trajectory:
        solved = (
            self._loaded.solver.original(self._history.solved) if request.original else self._solved_so_far()
        )
        return queries.trajectory(
            self._loaded, solved, request.vehicle, request.start, request.end, request.fps
        )

    def _reach(self, request: m.GetReach) -> m.Reach:
        solved = self._history.solved
        self._loaded.index_of(name := self._loaded.shortest_name(request.vehicle, solved), solved)
        start = self._whole_tick(self._now()) if request.start is None else request.start
        self._check_time("start", start := max(start, self._loaded.info.begin))
        window = self._loaded.planner.reach(solved.planned, name, request.position, start)
        if window is None:
            return m.Reach()
        return m.Reach(window[0], None if window[1] in (None, math.inf) else window[1])

    def _locate(self, request: m.Locate) -> tuple[m.Position, ...]:
        return self._loaded.locate(request.places)

    def _obstacles(self, request: m.GetObstacles) -> tuple[m.Obstacle, ...]:
        from simserver.session.obstacles import obstacles  # scipy.spatial takes long to import

        return obstacles(self._loaded, self._solved_so_far(), request.vehicle, request.start, request.end)

    def _contacts(self, request: m.GetContacts) -> tuple[m.Contact, ...]:
        return queries.contacts(self._loaded, self._solved_so_far(), request.end)

    def _views(self, request: m.GetViews) -> tuple[m.View, ...]:
        times = queries.sample_times(self._loaded, request.start, request.end, request.fps, MAX_SAMPLES)
        return queries.views(self._loaded, self._solved_so_far(), np.array(times), CUT_LEAD).rows()

    def _model_file(self, request: m.GetModel) -> m.ModelFile:
        models, edit = self._loaded.models, edit_of_kind(self._history.solved.edits, request.edit, m.Model)
        rig = models.rig(edit)
        return m.ModelFile(rig.file.data if rig else b"", tuple(models.vehicles(edit)))

    def _save(self, request: m.Save) -> str:
        path = self._history.file.path if request.path is None else Path(request.path)
        self.record_drives(unfinished=True)
        return str(self._history.save(path and self._target(path)))

    def _load(self, request: m.Load) -> m.SceneInfo:
        if self._opened:
            with self.lock:
                self._driving.check_uninterrupted("load")
        self._open(read_scenario(request.scenario, self._guard), recover=True)
        return self.info()

    def _export(self, request: m.Export) -> str:
        path = self._target(Path(request.path))
        export.check_targets([path])
        solved = self._solved_so_far()
        check_not_an_input(path, solved.edits)
        recording = queries.record(
            self._loaded, solved, request.fps, request.start, request.end, request.vehicles
        )
        export.write(recording, [path])
        return str(path)

    def _target(self, path: Path) -> Path:
        if "\0" in str(path):
            raise InputError(f"{str(path)!r} is not a file's name.")
        path = Path(os.path.abspath(os.path.expanduser(path)))
        if self._guard:
            self._guard(path)
        return path
