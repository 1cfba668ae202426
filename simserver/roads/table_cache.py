"""The tracks and zones of large networks, kept in the cache folder so that they are worked out only once.

An entry's name covers the whole network and the code that made it, so none is ever stale. One that cannot
be read or written is simply worked out again.
"""

import hashlib
import os
import platform
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec
import numba
import numpy as np
import scipy

from simserver._atomic import replacing
from simserver.errors import FileError
from simserver.jit.cache import cache_folder, source_digest
from simserver.roads.network import Network
from simserver.roads.tracks import Table

MIN_LANES = 1000  # of a network that is worth storing
MAX_BYTES = 1 << 30  # for all networks; those longest unused go first


def _plain(value: object) -> object:
    return value.tobytes() if isinstance(value, np.ndarray) else repr(value)


class TableCache:
    def __init__(self, network: Network) -> None:
        self._folder, self._key = cache_folder() / "roads", ""
        if len(network.lanes) >= MIN_LANES:
            code = source_digest(Path(__file__).resolve().with_name("model.py"))
            made_by = code, platform.machine(), np.__version__, scipy.__version__, numba.__version__
            self._key = hashlib.sha256(
                msgspec.msgpack.encode((made_by, network), enc_hook=_plain)
            ).hexdigest()[:32]

    def pair(
        self, name: str, dtypes: Sequence[np.dtype[np.void]], make: Callable[[], tuple[Table, Table]]
    ) -> tuple[Table, Table]:
        """Two tables, as stored under a name or else as made now."""
        if not self._key:
            return make()
        path = self._folder / f"{self._key}-{name}.npz"
        with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile), path.open("rb") as file:
            os.utime(path)
            stored = np.load(file)
            return stored["arr_0"].view(dtypes[0]), stored["arr_1"].view(dtypes[1])
        tables = make()
        with suppress(OSError, FileError):
            self._folder.mkdir(exist_ok=True)
            with replacing(path) as draft:
                np.savez(draft, *(table.view(np.uint8) for table in tables))  # .npy would lose `align`
            self._prune()
        return tables

    def _prune(self) -> None:
        total = 0
        for path in sorted(self._folder.iterdir(), key=os.path.getmtime, reverse=True):
            total += path.stat().st_size
            if total > MAX_BYTES:
                path.unlink()
