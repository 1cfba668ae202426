"""Finds SUMO's netconvert, and runs it as a process that can be cancelled."""

import os
import shutil
import signal
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from simserver._install import install_command
from simserver._progress import Progress
from simserver.errors import InputError

_POLL = 0.05  # s
_USUAL_STEPS = 40  # that it reports as done


class Netconvert(NamedTuple):
    program: Path
    environment: dict[str, str]
    """What it needs beyond this process's own."""

    @classmethod
    def find(cls, map_file: Path) -> "Netconvert":
        """The first of: the one on the PATH, that of SUMO_HOME, and that of the `maps` extra."""
        spec = find_spec("sumo")
        package = Path(spec.origin).parent if spec and spec.origin else None
        on_path = _program_in(os.get_exec_path())
        # The extra's script only starts the program, and does not change when the extra is upgraded.
        if on_path and not (package and on_path.parent == Path(sysconfig.get_path("scripts"))):
            return cls(on_path, {})
        for home in [package] if on_path else [os.environ.get("SUMO_HOME"), package]:
            if home and (program := _program_in([os.path.join(home, "bin")])):
                data = Path(home, "data", "proj").absolute()
                return cls(
                    program, dict.fromkeys(("PROJ_DATA", "PROJ_LIB"), str(data)) if data.is_dir() else {}
                )
        raise InputError(
            f"{map_file}: opening an OpenStreetMap file needs SUMO's netconvert, which is not on the PATH or "
            f"in SUMO_HOME. Install it with: {install_command('maps')}"
        )

    def identity(self) -> str:
        """Differs between installations and between versions."""
        found = self.program.stat()
        return f"{self.program} {found.st_size} {found.st_mtime_ns}"

    def run(self, arguments: Sequence[str], folder: Path, map_file: Path, progress: Progress) -> None:
        """Run it in `folder`. If `progress` raises, the process is ended."""
        log = folder / "netconvert.log"
        try:
            with log.open("wb") as output:
                process = subprocess.Popen(
                    [self.program, *arguments, "--verbose"],
                    cwd=folder,
                    env=os.environ | self.environment,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    start_new_session=True,
                )
        except OSError as error:
            raise self._failure(map_file, f"could not be started ({error.strerror})") from None
        try:
            while process.poll() is None:
                progress(min(log.read_bytes().count(b"done") / _USUAL_STEPS, 1.0), "Converting the map")
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL)
        finally:
            if process.poll() is None:
                _end(process)
        if process.returncode:
            lines = log.read_text(encoding="utf-8", errors="replace").splitlines()
            said = " ".join([line for line in lines if line.startswith("Error")][:3] or lines[-1:])[:400]
            raise self._failure(map_file, f"failed with status {process.returncode} ({said or 'no message'})")

    def _failure(self, map_file: Path, what: str) -> InputError:
        return InputError(
            f"{map_file}: {self.program} {what}. Check that it is SUMO 1.20 or later, or export another area."
        )


def _program_in(folders: Sequence[str]) -> Path | None:
    """Never from the current folder, where Windows would look first: that may have come with the map."""
    name = "netconvert.exe" if sys.platform == "win32" else "netconvert"
    found = (shutil.which(os.path.join(folder, name)) for folder in folders if os.path.isabs(folder))
    return next((Path(program) for program in found if program), None)


def _end(process: subprocess.Popen[bytes]) -> None:
    """With its children, since what is on the PATH may be a script that starts the program."""
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(
                ["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True, check=False
            )
        else:
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()
