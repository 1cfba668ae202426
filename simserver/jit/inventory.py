"""Which kernels there are, and which the cache lacks. It reads the source, since importing it all is slow."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from simserver.jit.cache import Entry, cache_folder
from simserver.jit.digests import PACKAGE, Sources
from simserver.jit.fragments import platform_folder

FIRST_FRAME = (
    "traffic/step.py",  # first, as it takes longest and only one core can finish it
    "roads/polylines.py",
    "roads/tracks.py",
    "roads/curves/",
    "roads/conflicts/",
    "traffic/routing/",
    "traffic/parallel/",
    "traffic/poses.py",
    "traffic/recorder.py",
)
"""The files whose kernels every scenario needs."""
_FIRST_KEYFRAME = (
    "traffic/placement.py",
    "planning/speed/dp_search.py",
    "planning/numerics/",
    "planning/speed/reachable_set.py",
    "planning/collision.py",
    "planning/speed/corridor.py",
    "planning/paths/",
)
_ORDER = (*FIRST_FRAME, *_FIRST_KEYFRAME, "traffic/people/", "export/", "traffic/contacts.py", "")
_KERNEL_WORK = 4  # inner functions that take as long to compile as one kernel

_DECORATED = re.compile(rb"\n@(\w*kernel|inner|inlined)\r?\ndef (\w+)")


class Function(NamedTuple):
    file: str
    name: str
    is_kernel: bool
    folder: str
    """Of its entries in the cache."""

    @property
    def module(self) -> str:
        return "simserver." + self.file.removesuffix(".py").replace("/", ".")

    @property
    def entry(self) -> Entry:
        """That of a kernel."""
        return Entry(f"{self.folder}/{self.name}.kernel")


def _source_files(folder: str = "") -> Iterator[tuple[str, os.DirEntry[str]]]:
    with os.scandir(PACKAGE / folder) as found:
        for each in sorted(found, key=lambda each: each.name):
            if each.name.endswith(".py") and not each.name.startswith("."):
                yield folder + each.name, each
            elif each.name != "__pycache__" and each.is_dir():
                yield from _source_files(f"{folder}{each.name}/")


def completion_mark() -> Entry:
    """It exists if every kernel has been found in the cache since a file of the package last changed."""
    stamps = [(file, each.stat().st_size, each.stat().st_mtime_ns) for file, each in _source_files()]
    return Entry(
        f"{platform_folder()}/complete/{hashlib.sha256(repr((PACKAGE, stamps)).encode()).hexdigest()}"
    )


class Inventory:
    def __init__(self) -> None:
        sources, functions = Sources(), []
        for file, _ in _source_files():
            for decorator, name in _DECORATED.findall((PACKAGE / file).read_bytes()):
                folder = f"{platform_folder()}/{sources.digest(file)}"
                functions.append(Function(file, name.decode(), decorator.endswith(b"kernel"), folder))
        self.kernels = sorted(
            (function for function in functions if function.is_kernel),
            key=lambda kernel: [kernel.file.startswith(start) for start in _ORDER].index(True),
        )
        """In the order in which to compile them."""
        needed = set().union(*(sources.closure(kernel.file) for kernel in self.missing()))
        self._needed = [function for function in functions if function.file in needed]

    def workers_entry(self) -> Entry:
        """Claimed by the process whose workers are compiling these kernels."""
        return Entry(f"workers/{hashlib.sha256(repr(self.kernels).encode()).hexdigest()[:16]}")

    def missing(self) -> list[Function]:
        return [kernel for kernel in self.kernels if not kernel.entry.exists()]

    def work_left(self) -> int:
        """Roughly, in inner functions."""
        begun = set()
        for folder in {function.folder for function in self._needed}:
            with suppress(OSError):
                names = os.listdir(cache_folder() / folder)
                begun |= {(folder, name.partition(".")[0]) for name in names if name.endswith(".fragment")}
        inner = sum(not each.is_kernel and (each.folder, each.name) not in begun for each in self._needed)
        return inner + _KERNEL_WORK * len(self.missing())
