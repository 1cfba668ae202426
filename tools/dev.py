#!/usr/bin/env python3
"""Set up a virtual environment in .venv and run something in it. Needs only Python 3.11 or newer.

python tools/dev.py demo [SCENARIO] [--no-browser]   open the browser editor
python tools/dev.py test [PYTEST ARGUMENTS]          run the tests
python tools/dev.py lint                             run ruff, mypy and import-linter
python tools/dev.py setup                            only install, with all that those need
"""

from __future__ import annotations  # so that an older Python gets as far as being told

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PROGRAMS = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")
OLDEST_PYTHON = (3, 11)


def call(*command: str | Path, folder: Path | None = ROOT) -> None:
    """Run a command with the environment's programs first on PATH, and exit if it fails."""
    environment = os.environ | {"PATH": f"{PROGRAMS}{os.pathsep}{os.environ.get('PATH', '')}"}
    with subprocess.Popen(command, cwd=folder, env=environment) as process:
        while process.returncode is None:
            try:
                process.wait()
            except KeyboardInterrupt:
                continue  # The command got the same Ctrl-C; let it finish cleanly.
    if process.returncode:
        sys.exit(process.returncode)


def install(extra: str) -> None:
    """Install the checkout with an extra, unless that was done for this pyproject.toml in this place."""
    stamp = VENV / f"installed-{extra}"
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == digest:
        return
    print(f"Installing simserver[{extra}] into {VENV}. This takes a few minutes, once.", flush=True)
    if not any(PROGRAMS.glob("pip*")) or not PYTHON.exists():
        try:
            venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"Could not create {VENV}: {error}\nOn Debian and Ubuntu, install python3-venv.")
    call(PYTHON, "-m", "pip", "install", "--disable-pip-version-check", "-e", f".[{extra}]")
    call(PYTHON, "-m", "compileall", "-q", "simserver")  # as pip does for any but an editable install
    stamp.write_text(digest)
    print(f"Installed. The `simserver` command is in {PROGRAMS}.", flush=True)


def demo(arguments: list[str]) -> None:
    install("all")
    call(PYTHON, "-m", "simserver", "edit", *arguments, folder=None)


def test(arguments: list[str]) -> None:
    install("dev")
    call(PYTHON, "-m", "pytest", *arguments)


def lint(arguments: list[str]) -> None:
    install("dev")
    call(PYTHON, "-m", "ruff", "check", *arguments)
    call(PYTHON, "-m", "ruff", "format", "--check")
    call(PYTHON, "-m", "mypy", "--strict")
    call(PYTHON, "-m", "mypy", "--strict", "--platform", "win32", "--cache-dir", ".mypy_cache/win32")
    call(PROGRAMS / "lint-imports")


def setup(arguments: list[str]) -> None:
    install("dev")


def main() -> None:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"simserver needs Python 3.11 or newer; this is {sys.version.split()[0]}.")
    tasks = {"demo": demo, "test": test, "lint": lint, "setup": setup}
    name, *arguments = sys.argv[1:] or ["--help"]
    if name not in tasks:
        print(__doc__)
        sys.exit(0 if name in ("-h", "--help") else 2)
    try:
        tasks[name](arguments)
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
