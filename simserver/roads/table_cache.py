"""A disk cache of the tracks and conflict zones of large networks, which are slow to compute.

An entry's key covers the whole network and the code that made it, so none is ever stale. One that cannot
be read or written is computed again.
"""

import hashlib
import os
import platform
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress

import msgspec
import numba
import numpy as np
import scipy

from simserver._atomic import replacing
from simserver.errors import FileError
from simserver.jit.cache import cache_folder, prune_folder
from simserver.jit.digests import source_digest
from simserver.roads.network import Network
from simserver.roads.tracks import Table

MIN_LANES = 1000  # of a network that is worth caching
MAX_BYTES = 1 << 30  # for all networks; the least recently used are evicted first


def _encodable(value: object) -> object:
    return value.tobytes() if isinstance(value, np.ndarray) else repr(value)


class TableCache:
    def __init__(self, network: Network) -> None:
        self._folder, self._key = cache_folder() / "roads", ""
        if len(network.lanes) >= MIN_LANES:
            code = source_digest("roads/model.py")
            made_by = code, platform.machine(), np.__version__, scipy.__version__, numba.__version__
            self._key = hashlib.sha256(
                msgspec.msgpack.encode((made_by, network), enc_hook=_encodable)
            ).hexdigest()[:32]

    def pair(
        self, name: str, dtypes: Sequence[np.dtype[np.void]], make: Callable[[], tuple[Table, Table]]
    ) -> tuple[Table, Table]:
        """The two tables cached under a name. On a miss, `make` computes them."""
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
            prune_folder(self._folder, "*", MAX_BYTES)
        return tables
