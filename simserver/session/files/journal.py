"""Keeps unsaved edits on disk, so that a crash loses none.

Journals live in the user's state folder, so bundled and read-only scenarios have one too. Each process
writes its own and holds an operating-system lock on it: one that can be locked has lost its owner.
"""

import hashlib
import os
import secrets
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Literal

import filelock
import msgspec
import numpy as np
import platformdirs

from simserver import _atomic
from simserver.errors import FileError
from simserver.session.files.saving import pair_equal
from simserver.session.files.scenario import Edits
from simserver.session.limits import MAX_POSES, MAX_SEEK, MAX_SPEED
from simserver.session.tracks.library import Recording, off_the_map
from simserver.session.tracks.reading import Floats
from simserver.traffic.posed.recorded import Motion
from simserver.traffic.posed.trajectory import HEADING, SPEED, Z
from simserver.wire import messages as m

_ROW_LENGTH = SPEED + 2  # the time, then the pose
_ROW_BYTES = 8 * _ROW_LENGTH
_MAX_HEADING = 1e6  # rad, as in a `Pose`


class Record(msgspec.Struct, frozen=True):
    """A journal's contents. One of a newer format is unreadable, and so is left alone."""

    scenario: str
    saved: dict[int, m.Edit]
    """The scenario file's edits when this was written."""
    edits: dict[int, m.Edit]
    format: Literal[1] = 1

    def replayed_on(self, current: Edits) -> dict[int, m.Edit]:
        """Make the same changes to the file's edits, which a save or the user may have changed since."""
        if Counter(current.values()) == Counter(self.edits.values()):
            return dict(current)
        current_ids = pair_equal(self.saved, current)
        changed = {id: edit for id, edit in self.edits.items() if edit != self.saved.get(id)}
        new_in_file = {id: edit for id, edit in current.items() if id not in current_ids.values()}
        already_saved = pair_equal(changed, new_in_file)
        edits = dict(current)
        for old, new in current_ids.items():
            if old not in self.edits or old in already_saved:
                del edits[new]
        for id, edit in changed.items():
            if id not in already_saved:
                edits[current_ids.get(id) or max([*current, *edits], default=0) + 1] = edit
        return edits


class Journal:
    """One process's record of its unsaved edits to one scenario."""

    def __init__(self, scenario: Path, file: Path | None = None) -> None:
        self._scenario = scenario
        self.file = file or _state_folder() / "journals" / f"{_key(scenario)}-{secrets.token_hex(6)}.json"
        self._lock = filelock.FileLock(self.file.with_suffix(".lock"), timeout=0, thread_local=False)
        self._poses: dict[str, tuple[BinaryIO, int]] = {}
        """The open file of each drive, and how many poses it has."""

    def try_lock(self) -> bool:
        """Take its lock. False if a running process holds it."""
        try:
            self._lock.acquire()
        except OSError:  # filelock.Timeout is one.
            return False
        return True

    def read(self) -> Record | None:
        """None if it is gone or unreadable."""
        try:
            record = msgspec.json.decode(self.file.read_bytes(), type=Record)
        except (OSError, ValueError, RecursionError):  # msgspec's and Unicode's errors are ValueErrors.
            return None
        return record if all(name.isalnum() for name in _recording_names(record.edits)) else None

    def write(self, saved: Edits, edits: Edits, recordings: Mapping[str, Recording]) -> None:
        """Once this returns, the edits survive a crash. Each recording is written once, beside them."""
        names = _recording_names(edits)
        with self._writing():
            if edits == saved:
                self.file.unlink(missing_ok=True)
            else:
                self._own()
                for name in names:
                    self._keep(name, recordings[name])
                scenario = os.fsencode(self._scenario).decode(errors="replace")
                _atomic.write(self.file, msgspec.json.encode(Record(scenario, dict(saved), dict(edits))))
        for name in self._poses.keys() - names:
            self._poses.pop(name)[0].close()
            with suppress(OSError):
                self._beside(name, "poses").unlink()

    def _keep(self, name: str, recording: Recording) -> None:
        if isinstance(recording, Motion):
            self.append(name, recording)
            os.fsync(self._poses[name][0].fileno())
        elif not self._beside(name, "csv").exists():
            _atomic.write(self._beside(name, "csv"), recording)

    def append(self, name: str, motion: Motion) -> None:
        """Add the poses that a drive's file lacks. They survive a kill; a power cut may take the last few."""
        with self._writing():
            if name not in self._poses:
                self._own()
                (path := self._beside(name, "poses")).touch()
                self._poses[name] = path.open("r+b"), 0  # It may be that of a crash, with the same poses.
            file, count = self._poses[name]
            if file.tell() != count * _ROW_BYTES:  # A write has failed.
                file.seek(count * _ROW_BYTES)
            file.write(
                np.concatenate([motion.times[count:, None], motion.poses[count:]], 1, dtype="<f8").data
            )
            file.flush()
            self._poses[name] = file, max(count, len(motion))

    def recordings(self, record: Record, bounds: tuple[Floats, Floats]) -> dict[str, Recording]:
        """Those of a record's edits that can be read. `bounds` are those of a pose."""
        found: dict[str, Recording] = {}
        for name in _recording_names(record.edits):
            with suppress(OSError):
                found[name] = self._beside(name, "csv").read_bytes()
            with suppress(OSError):
                rows = np.fromfile(self._beside(name, "poses"), "<f8", MAX_POSES * _ROW_LENGTH)
                if motion := _sound_part(rows, bounds):
                    found[name] = motion
        return found

    def _beside(self, name: str, ending: str) -> Path:
        return self.file.with_name(f"{self.file.stem}.{name}.{ending}")

    def _own(self) -> None:
        if not self._lock.is_locked:
            self.file.parent.mkdir(parents=True, exist_ok=True)
            self._lock.acquire()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (OSError, FileError) as error:
            raise FileError(
                f"the change was not made, because it could not be kept safe from a crash ({error}) "
                "SIMSERVER_STATE can name another folder for that."
            ) from error

    def _close_poses(self) -> None:
        while self._poses:
            with suppress(OSError):
                self._poses.popitem()[1][0].close()

    def release(self) -> None:
        """Leave it on disk for the next start to recover."""
        self._close_poses()
        self._lock.release(force=True)

    def discard(self) -> None:
        self._close_poses()
        with suppress(OSError):
            drafts = self.file.parent.glob(f".*.{self.file.name}")
            for file in (self.file, *drafts, *self.file.parent.glob(f"{self.file.stem}.*.*")):
                file.unlink(missing_ok=True)
        self.release()
        with suppress(OSError):
            self.file.with_suffix(".lock").unlink()


def _sound_part(numbers: Floats, bounds: tuple[Floats, Floats]) -> Motion:
    """The poses before the first that no driver can have sent. A power cut may leave zeros, or old data."""
    rows = numbers[: len(numbers) // _ROW_LENGTH * _ROW_LENGTH].reshape(-1, _ROW_LENGTH)
    times, poses = rows[:, 0], rows[:, 1:]
    with np.errstate(all="ignore"):
        is_sound = (np.diff(times, prepend=-np.inf) > 0) & (times >= 0) & (times - times[:1] <= MAX_SEEK)
        is_sound &= (np.abs(poses[:, HEADING]) <= _MAX_HEADING) & (np.abs(poses[:, SPEED]) <= MAX_SPEED)
        is_sound &= ~np.isnan(poses[:, :Z]).any(axis=1)
        count = int(np.r_[is_sound, False].argmin())
        count = count if (far := off_the_map(poses[:count], bounds)) is None else far
    return Motion(times[:count].copy(), poses[:count].copy())


def _recording_names(edits: Edits) -> set[str]:
    return {edit.recording for edit in edits.values() if isinstance(edit, m.Track) and edit.recording}


def journals_of(scenario: Path) -> list[Journal]:
    """Every journal of a scenario, newest first, whether or not its process is running."""
    dated = []
    with suppress(OSError):
        for file in (_state_folder() / "journals").glob(f"{_key(scenario)}-*.json"):
            with suppress(OSError):
                dated.append((file.stat().st_mtime_ns, file))
    return [Journal(scenario, file) for _, file in sorted(dated, reverse=True)]


def unsaved_copy_path(name: str) -> Path:
    """A new path in the state folder, for a scenario file that holds unsaved edits."""
    folder = _state_folder() / "unsaved"
    with suppress(OSError):  # Writing the file will say what is wrong.
        folder.mkdir(parents=True, exist_ok=True)
    return folder / f"{name[:60]}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}.toml"


def _state_folder() -> Path:
    return Path(
        os.environ.get("SIMSERVER_STATE") or platformdirs.user_state_dir("simserver", False)
    ).resolve()


def _key(scenario: Path) -> str:
    return hashlib.sha256(os.fsencode(os.path.normcase(os.path.realpath(scenario)))).hexdigest()[:16]
