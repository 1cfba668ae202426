"""Caches that lack something, and a small package with the real compiler."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

from filelock import FileLock

from simserver.jit import compiling
from simserver.jit.cache import cache_folder
from simserver.jit.digests import PACKAGE
from simserver.jit.inventory import Inventory


@contextmanager
def still_compiling(folder, name):
    """The environment of a cache in which another process seems to be compiling a kernel.

    Yields it with a function that delivers the kernel.
    """
    compiling.compile_all()
    inventory = Inventory()
    shutil.copytree(cache_folder() / "code-digests", folder / "code-digests")

    def copy(kernel):
        (target := folder / kernel.entry.name).parent.mkdir(parents=True, exist_ok=True)
        os.replace(shutil.copy(cache_folder() / kernel.entry.name, folder / "draft"), target)

    (late,) = (kernel for kernel in inventory.kernels if kernel.name == name)
    for kernel in set(inventory.kernels) - {late}:
        copy(kernel)
    (claim := folder / f"{inventory.workers_entry().name}.lock").parent.mkdir()
    with FileLock(claim):
        yield {"SIMSERVER_CACHE": str(folder)}, lambda: copy(late)


class ScratchPackage:
    """A `simserver` of the real `jit` and some modules of a test's own."""

    def __init__(self, folder, **modules):
        self.path, self.cache = folder.resolve() / "simserver", folder.resolve() / "cache"
        shutil.copytree(PACKAGE / "jit", self.path / "jit")
        for name in "_collector", "_progress", "_threads", "errors":
            shutil.copy(PACKAGE / f"{name}.py", self.path)
        self.write(__init__="", **modules)

    def write(self, **modules):
        for name, text in modules.items():
            (self.path / f"{name}.py").write_text(text)

    def start(self, program, **settings):
        # Python's own cache misses an edit of the same size within a second.
        own = {
            "PYTHONPATH": str(self.path.parent),
            "SIMSERVER_CACHE": str(self.cache),
            "PYTHONDONTWRITEBYTECODE": "1",
        }
        (script := self.path.parent / "script.py").write_text(program)
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        return subprocess.Popen([sys.executable, script], env=os.environ | own | settings, text=True, **pipes)

    def run(self, program, **settings):
        """What it prints: the words of the standard output, and the standard error."""
        with self.start(program, **settings) as process:
            output, errors = process.communicate(timeout=120)
        return output.split(), errors

    def compiled(self):
        """When each function's entries were written."""
        entries = (path for path in self.cache.rglob("*") if path.suffix in (".kernel", ".fragment"))
        return {path: path.stat().st_mtime_ns for path in entries}
