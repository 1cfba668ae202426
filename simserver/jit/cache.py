"""The cache folder, and the files in it that several processes share."""

import os
import pickle
import secrets
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import platformdirs

_LOCK_POLL_INTERVAL = 0.02  # s


def usual_folder() -> Path:
    return Path(
        os.environ.get("SIMSERVER_CACHE") or platformdirs.user_cache_dir("simserver", False)
    ).absolute()


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Not `tempfile`: on Windows it retries without end in a folder that denies writing.
        probe = folder / f".probe-{secrets.token_hex(8)}"
        os.close(os.open(probe, os.O_WRONLY | os.O_CREAT | os.O_EXCL))
        probe.unlink()
    except OSError:
        return False
    return True


def _temporary_folder() -> Path:
    """The same one at each start, unless another user could have put code in it."""
    if sys.platform == "win32":  # where each user has their own temporary files
        return Path(tempfile.gettempdir(), "simserver-cache")
    folder = Path(tempfile.gettempdir(), f"simserver-cache-{os.getuid()}")
    with suppress(OSError):
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        if found.st_uid == os.getuid() and stat.S_ISDIR(found.st_mode) and not found.st_mode & 0o077:
            return folder
    return Path(tempfile.mkdtemp(prefix="simserver-"))


@cache
def cache_folder() -> Path:
    """The usual folder, or a temporary one if that cannot be written to."""
    return usual_folder() if _is_writable(usual_folder()) else _temporary_folder()


def prune_folder(folder: Path, pattern: str, max_bytes: int) -> None:
    """Delete the least recently used of a folder's matching files until the rest fit."""
    total = 0
    for path in sorted(folder.glob(pattern), key=os.path.getmtime, reverse=True):
        total += path.stat().st_size
        if total > max_bytes:
            path.unlink()


class Entry:
    """A file of the cache, which is whole or absent. A usual folder that is read-only is still read."""

    def __init__(self, name: str) -> None:
        self.name = name

    def _found(self) -> Path | None:
        return next(filter(os.path.exists, (cache_folder() / self.name, usual_folder() / self.name)), None)

    def exists(self) -> bool:
        return self._found() is not None

    def load(self) -> Any:
        """None if it is absent or damaged."""
        if path := self._found():
            with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
                return pickle.loads(path.read_bytes())
        return None

    def save(self, data: bytes) -> None:
        """A failure only costs the next process time."""
        path = cache_folder() / self.name
        draft = path.with_name(f".{secrets.token_hex(4)}")
        with suppress(OSError):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(data)
                os.replace(draft, path)
            finally:
                draft.unlink(missing_ok=True)

    @contextmanager
    def claimed(self, *, wait: bool = True) -> Iterator[bool]:
        """Keep other processes from making it too. Without `wait`, yields False if one is at it.

        A claim ends with its process. Where there are no locks, every claim is granted.
        """
        import filelock  # slow to import

        path = cache_folder() / f"{self.name}.lock"
        with ExitStack() as stack:
            granted = True
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                lock = filelock.FileLock(path)
                stack.enter_context(lock.acquire(poll_interval=_LOCK_POLL_INTERVAL, blocking=wait))
            except filelock.Timeout:
                granted = False
            except (OSError, NotImplementedError):
                pass
            yield granted
