"""Atomic file replacement: write a temporary file, then rename it."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from simserver.errors import FileError

_RENAME_TRIES = 10
_RENAME_PAUSE = 0.05  # s

_drafts: set[Path] = set()


class _FileInUse(OSError):
    """The file is locked: Windows cannot write or replace a file that another program has open."""


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a new, empty file beside `path`, with the same ending. On success it becomes `path`."""
    with _drafting(path) as (draft, target):
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        _rename(draft, target)


def check_writable(path: Path) -> None:
    """Raise now, before any long work, what `replacing` would raise."""
    with _drafting(path) as (_, target):
        try:
            target.open("rb+").close()
        except FileNotFoundError:
            pass
        except PermissionError:
            raise _FileInUse from None


@contextmanager
def _drafting(path: Path) -> Iterator[tuple[Path, Path]]:
    if "\0" in str(path):
        raise FileError(f"cannot write {str(path)!r}: that is not a file's name.")
    target = Path(os.path.realpath(path))  # Write through a symlink, not over it.
    draft = target.parent / f".{secrets.token_hex(4)}.{path.name[-60:]}"
    try:
        if target.exists() and not target.is_file():
            raise OSError(errno.EEXIST, "it is a folder or a device")
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, "it is read-only")
        _drafts.add(draft)
        draft.touch(exist_ok=False)
        yield draft, target
    except OSError as error:
        raise FileError(f"cannot write {path}: {_cause(error, target)}") from error
    finally:
        with suppress(OSError):
            draft.unlink()
        _drafts.discard(draft)


def discard_drafts() -> None:
    """Delete the unfinished files, for a process that is about to end without unwinding."""
    for draft in list(_drafts):
        with suppress(OSError):
            draft.unlink()


def write(path: Path, data: bytes) -> None:
    """Replace a file's contents. Once this returns, they survive a crash."""
    with replacing(path) as draft:
        draft.write_bytes(data)


def _rename(draft: Path, target: Path) -> None:
    # On Windows a virus scanner or an indexer may hold either file for a moment.
    for tries_left in reversed(range(_RENAME_TRIES)):
        try:
            os.replace(draft, target)
            break
        except PermissionError:
            if not tries_left:
                raise _FileInUse from None
            time.sleep(_RENAME_PAUSE)
    with suppress(OSError):  # Windows cannot open a folder, and does not need to.
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _cause(error: OSError, target: Path) -> str:
    if not os.path.isdir(target.parent):
        return f"there is no folder {target.parent}. Create it first."
    if isinstance(error, _FileInUse):
        return "another program has it open, or it is not yours. Close it there, or choose another name."
    if error.errno in (errno.ENOSPC, errno.EFBIG):
        return "the disk is full. Free some space or choose another place."
    return f"{error.strerror or error}. Choose another place."
