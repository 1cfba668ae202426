"""The edit history of an open scenario: undo, redo, saving and crash recovery."""

from collections import deque
from collections.abc import Callable
from pathlib import Path

from msgspec.structs import replace

from simserver.errors import FileError, InputError, NothingToUndoError
from simserver.session import edits as edit_rules
from simserver.session.files.journal import Journal, Record, journals_of, unsaved_copy_path
from simserver.session.files.saving import ScenarioFile
from simserver.session.files.scenario import Edits
from simserver.session.limits import MAX_UNDO
from simserver.session.loaded_scenario import LoadedScenario
from simserver.session.looks.rules import with_file_in_full
from simserver.session.solving import SolvedEdits
from simserver.session.tracks.library import pose_bounds
from simserver.traffic.posed.recorded import Motion
from simserver.wire import messages as m


class EditHistory:
    """A change is solved first, then journalled, and only then takes effect: a failure changes nothing."""

    def __init__(self, loaded: LoadedScenario, journalled: bool) -> None:
        self.loaded = loaded
        self.file = ScenarioFile(
            loaded.scenario,
            loaded.map_files.kept,
            loaded.in_metres,
            loaded.tracks.recordings,
            loaded.with_people_marked,
        )
        self.with_takes: Callable[[Edits], Edits] = lambda edits: edits
        """Adds the drives that are under way, which are journalled before they are edits."""
        self.before_change: Callable[[SolvedEdits], None] = lambda solved: None
        """May refuse a change, by raising."""
        self.solved = loaded.solver.solve(loaded.scenario.edits, suggest=False)
        self.redo_stack: list[SolvedEdits] = []
        self.undo_stack: deque[SolvedEdits] = deque(maxlen=MAX_UNDO)
        self.notices: list[str] = []
        self.recovered = 0
        """How many changes were recovered after a crash."""
        self.journal = Journal(loaded.scenario.source) if journalled else None
        self.next_id = max(self.solved.edits, default=0) + 1
        loaded.solver.prefer_checkpoints(self.solved)

    @property
    def unsaved(self) -> bool:
        return self.with_takes(self.solved.edits) != self.file.saved

    def apply(self, request: m.Apply, now: float) -> tuple[tuple[int, ...], list[str]]:
        """Returns the ids of the added edits, and warnings."""
        first_id, admitted = self.next_id, self._admitted
        with self.loaded.tracks.tentatively([*request.add, *(each.edit for each in request.replace)]):
            replacements = tuple(m.Replacement(each.id, admitted(each.edit)) for each in request.replace)
            request = replace(request, add=tuple(map(admitted, request.add)), replace=replacements)
            edits, warnings = edit_rules.changed(self.solved.edits, request, first_id, now)
            self.change_to(edits, request.amend, request.suggest)
        return tuple(range(first_id, first_id + len(request.add))), warnings

    def _admitted(self, edit: m.Edit) -> m.Edit:
        return with_file_in_full(self.loaded.tracks.admitted(edit))

    def change_to(self, edits: Edits, amend: bool, suggest: bool) -> None:
        before = self.solved
        self._adopt(self.loaded.solver.solve(edits, suggest, before))
        if not (amend and self.undo_stack):
            self.undo_stack.append(before)
        self.redo_stack.clear()

    def undo(self, forget: bool, suggest: bool) -> None:
        if not self.undo_stack:
            raise NothingToUndoError("there is nothing to undo.")
        before = self.solved
        self._adopt(self.undo_stack[-1], suggest)
        self.undo_stack.pop()
        self.redo_stack = [] if forget else [*self.redo_stack, before]

    def redo(self, suggest: bool) -> None:
        if not self.redo_stack:
            raise NothingToUndoError("there is nothing to redo.")
        before = self.solved
        self._adopt(self.redo_stack[-1], suggest)
        self.redo_stack.pop()
        self.undo_stack.append(before)

    def _adopt(self, solved: SolvedEdits, suggest: bool = False) -> None:
        if suggest:
            self.loaded.solver.suggest(solved)
        self.before_change(solved)
        with self.loaded.sim.lock:
            self.write_journal(solved.edits)
            self.solved = solved
        self.next_id = max(self.next_id, max(solved.edits, default=0) + 1)
        self.loaded.solver.prefer_checkpoints(solved)

    def write_journal(self, edits: Edits | None = None) -> None:
        """Of the edits in force, or of others."""
        if self.journal:
            edits = self.with_takes(self.solved.edits if edits is None else edits)
            written = self.file.recording_files.as_written(edits)
            self.journal.write(self.file.written, written, self.loaded.tracks.recordings)

    def keep_poses(self, recording: str, motion: Motion) -> None:
        if self.journal:
            self.journal.append(recording, motion)

    def save(self, path: Path | None) -> Path:
        path = self.file.save(self.solved.edits, path)
        with self.loaded.sim.lock:
            if old := self.journal:
                self.journal = Journal(path)
                self.write_journal()  # A drive may be going on.
                old.discard()
        return path

    def close(self) -> Path | None:
        """Stop journalling. Unsaved edits go to a scenario file of their own, whose path is returned."""
        journal, self.journal = self.journal, None
        if journal and self.unsaved:
            return self._save_unsaved_copy(journal, self.with_takes(self.solved.edits))
        if journal:
            journal.discard()
        return None

    def recover(self, wanted: bool, skip: Journal | None = None) -> None:
        """Apply the edits that a crashed process left unsaved, as one undo step.

        Unless `wanted`, they go to a file of their own instead. `skip` is this process's own journal.
        """
        for journal in journals_of(self.loaded.scenario.source):
            if skip and journal.file == skip.file:
                continue
            if not journal.try_lock():
                self.notices.append("Another running simserver has unsaved edits to this scenario.")
            elif (record := journal.read()) is None:
                journal.release()
                if journal.file.exists():
                    self.notices.append(
                        f"The recovery file {journal.file} is unreadable, and was left alone."
                    )
            else:
                try:
                    self._replay(journal, record, wanted)
                except BaseException:
                    journal.release()
                    raise

    def _replay(self, journal: Journal, record: Record, wanted: bool) -> None:
        saved = self.file.saved
        recordings = journal.recordings(record, pose_bounds(self.loaded.info))
        self.loaded.tracks.recordings |= recordings
        edits = {}
        for id, edit in record.replayed_on(saved).items():
            if isinstance(edit, m.Track) and edit.recording:
                if (recording := recordings.get(edit.recording)) is None:
                    self.notices.append(f"The recording of {edit.vehicle!r} was lost in a crash.")
                    continue
                if isinstance(recording, Motion) and edit.end is None and not edit.shift:
                    edit = replace(edit, end=recording.end if len(recording) > 1 else None)
            edits[id] = edit
        if edits == saved:
            journal.discard()
            return
        why = "another crash's were recovered" if wanted else "you chose to discard them"
        if wanted and not self.recovered:
            try:
                solved = self.loaded.solver.solve(edits, suggest=False)
            except InputError as error:
                why = str(error).rstrip(".")
            else:
                self.undo_stack.append(self.solved)
                self.journal = journal
                self._adopt(solved)
                self.recovered = sum(edits.get(id) != saved.get(id) for id in {*edits, *saved})
                self.notices.append(
                    f"Recovered {self.recovered} unsaved edit(s) after a crash. Undo drops them."
                )
                return
        copy = self._save_unsaved_copy(journal, edits)
        self.notices.append(f"Edits left by a crash were not applied ({why}). They are kept in {copy}")

    def _save_unsaved_copy(self, journal: Journal, edits: Edits) -> Path:
        copy = unsaved_copy_path(self.loaded.scenario.name)
        try:
            self.file.copy(edits, copy)
        except FileError:
            journal.release()  # The journal still has them.
            return journal.file
        journal.discard()
        return copy
