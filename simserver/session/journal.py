"""Keeps unsaved edits on disk, so that a crash loses none.

Journals live in the user's state folder, so bundled and read-only scenarios have one too. Each process
writes its own and holds an operating-system lock on it: one that can be locked has lost its owner.
"""

import hashlib
import os
import secrets
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Literal

import filelock
import msgspec
import platformdirs

from simserver import _atomic
from simserver.errors import FileError
from simserver.session.saving import pair_equal
from simserver.session.scenario import Edits
from simserver.wire import messages as m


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
            return msgspec.json.decode(self.file.read_bytes(), type=Record)
        except (OSError, msgspec.DecodeError):
            return None

    def write(self, saved: Edits, edits: Edits) -> None:
        """Once this returns, the edits survive a crash."""
        try:
            if edits == saved:
                self.file.unlink(missing_ok=True)
                return
            if not self._lock.is_locked:
                self.file.parent.mkdir(parents=True, exist_ok=True)
                self._lock.acquire()
            name = os.fsencode(self._scenario).decode(errors="replace")
            _atomic.write(self.file, msgspec.json.encode(Record(name, dict(saved), dict(edits))))
        except (OSError, FileError) as error:
            raise FileError(
                f"the change was not made, because it could not be kept safe from a crash ({error}) "
                "SIMSERVER_STATE can name another folder for that."
            ) from error

    def release(self) -> None:
        """Leave it on disk for the next start to recover."""
        self._lock.release(force=True)

    def discard(self) -> None:
        with suppress(OSError):
            drafts = self.file.parent.glob(f".*.{self.file.name}")
            for file in (self.file, *drafts):
                file.unlink(missing_ok=True)
        self.release()
        with suppress(OSError):
            self.file.with_suffix(".lock").unlink()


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
