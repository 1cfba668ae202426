"""Confines the file paths that clients send to the server's root folder."""

import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from simserver.errors import FileError, InputError, OutsideRootError
from simserver.session.files.map_files import MAP_ENDINGS

SCENARIO_ENDINGS = (".toml", ".sumocfg", ".net.xml", ".net.xml.gz", *MAP_ENDINGS)
_MAX_LISTED = 500
_MAX_FOLDERS = 2000
_MAX_DEPTH = 3


class Root:
    def __init__(self, folder: Path, home: Path) -> None:
        """`home` is the scenario named on the command line, which may be saved and loaded wherever it is."""
        if not folder.is_dir():
            raise InputError(f"--root {folder}: there is no such folder")
        self.folder = folder.resolve()
        home = Path(os.path.realpath(os.path.expanduser(home)))
        self._home: Path | None = home if os.path.isfile(home) else None
        self._trusted: set[Path] = set()
        self._trusting = False

    def resolve(self, name: str | Path) -> Path:
        """The real path of a file, which need not exist. Raises unless it is inside the root."""
        path = self._real(name)
        if not path.is_relative_to(self.folder) and path != self._home:
            raise self._outside(name)
        # Opening a pipe or a device would block the server for good.
        if os.path.exists(path) and not os.path.isfile(path):
            raise FileError(f"{name}: not an ordinary file")
        return path

    def guard(self, path: Path) -> None:
        """Called by the session before it opens any file."""
        if self._trusting:
            self._trusted.add(Path(os.path.realpath(path)))
        else:
            self.readable(path)

    def readable(self, name: str | Path) -> Path:
        """As `resolve`, but also for the files of the command line's scenario, and its saved drives."""
        path, home = self._real(name), self._home
        is_drive = home and path.parent == home.parent and path.match(f"{glob.escape(home.stem)}.*.csv")
        if path not in self._trusted and not is_drive:
            self.resolve(name)
        return Path(os.path.abspath(self.folder / name))

    @contextmanager
    def trusting(self) -> Iterator[None]:
        """Allow the files that the command line's scenario opens, so that a saved copy can open them too."""
        self._trusting = True
        try:
            yield
        finally:
            self._trusting = False

    def _real(self, name: str | Path) -> Path:
        if "\0" in str(name):
            raise InputError(f"{str(name)!r} is not a file name")
        path = self.folder / name
        # Windows signs in to a network share merely to resolve a path on it.
        shares = {known.drive.lower() for known in (self.folder, *self._trusted)}
        if path.drive.startswith(("\\\\", "//")) and path.drive.lower() not in shares:
            raise self._outside(name)
        return Path(os.path.realpath(path))

    def _outside(self, name: str | Path) -> OutsideRootError:
        return OutsideRootError(
            f"{name} is outside the server's root folder, {self.folder}. "
            "Move it there, or start the server with another --root."
        )

    def scenarios(self) -> list[str]:
        return self.files(*SCENARIO_ENDINGS)

    def files(self, *endings: str) -> list[str]:
        """Those with these endings near the top of the root."""
        found: list[str] = []
        for count, (folder, folders, files) in enumerate(os.walk(self.folder)):
            here = Path(folder).relative_to(self.folder)
            descend = len(here.parts) < _MAX_DEPTH
            folders[:] = sorted(name for name in folders if descend and not name.startswith("."))
            for name in sorted(files):
                wanted = name.lower().endswith(endings) and name != "pyproject.toml"
                if wanted and self._can_list(here / name):
                    found.append((here / name).as_posix())
            if len(found) >= _MAX_LISTED or count >= _MAX_FOLDERS:
                break
        return found[:_MAX_LISTED]

    def _can_list(self, path: Path) -> bool:
        return str(path).isprintable() and self._real(path).is_relative_to(self.folder)
