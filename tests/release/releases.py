"""The releases that tools/keep_release.py has kept, unpacked for the tests."""

import json
import os
import sys

from tools.keep_release import FOLDER, RELEASES, files_of, write_files


class Release:
    def __init__(self, archive):
        self.version = archive.name.removesuffix(".tar.xz")
        self.files = files_of(archive.read_bytes())

    def __str__(self):
        return self.version

    def text(self, name):
        return self.files[name].decode()

    def under(self, prefix):
        return {
            name.removeprefix(prefix): data for name, data in self.files.items() if name.startswith(prefix)
        }

    def unpack_stored(self, folder):
        """Returns what the release said of each scenario there."""
        here = folder.as_posix().encode()
        files = {name: data.replace(FOLDER.encode(), here) for name, data in self.under("stored/").items()}
        write_files(files, folder)
        return json.loads(files["expected.json"])


STORED = [Release(archive) for archive in sorted(RELEASES.glob("*.tar.xz"))]
RELEASED = [release for release in STORED if "commit" in release.files]
"""The coming release has stored files, but no source yet."""


def python_of(source, *arguments):
    """The arguments of `subprocess.run` for a Python whose simserver is a release's client."""
    environment = os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": "1"}
    return {"args": [sys.executable, *map(str, arguments)], "cwd": source, "env": environment, "text": True}
