"""A real `simserver serve` process."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def command(*arguments):
    return [sys.executable, "-m", "simserver", *map(str, arguments)]


def run(*arguments, cwd):
    return subprocess.run(command(*arguments), cwd=cwd, capture_output=True, text=True, timeout=300)


class CommandProcess:
    """A simserver command that runs until it is killed. Its root folder is `cwd`."""

    def __init__(self, cwd, env=None):
        self.folder = Path(cwd)
        self._env = {**os.environ, "PYTHONPATH": str(ROOT), **(env or {})}
        self._log = tempfile.TemporaryFile("a+", errors="replace")  # noqa: SIM115

    def _launch(self, arguments, ready):
        """Wait for the line that starts with `ready`. Returns each line's last word, under the rest."""
        self.process = subprocess.Popen(
            command(*arguments),
            cwd=self.folder,
            env=self._env,
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
        )
        said = {}
        for line in self.process.stdout:
            text, _, word = line.strip().rpartition(" ")
            said[text] = word
            if line.startswith(ready):
                return said
        self.kill()
        raise RuntimeError(f"`{arguments[0]}` did not start:\n{self.log}")

    @property
    def log(self):
        self._log.seek(0)
        return self._log.read()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.kill()
        self._log.close()


class ServerProcess(CommandProcess):
    def __init__(self, scenario, *options, cwd, port=0, env=None):
        super().__init__(cwd, env)
        self._arguments, self.port = (scenario, *options), port
        self.start()

    def start(self):
        """On the same port as before."""
        said = self._launch(("serve", *self._arguments, "--port", self.port), "listening on ")
        self.key, self.endpoint = said.get("server key"), said["listening on"]
        self.port = int(self.endpoint.rpartition(":")[2])
