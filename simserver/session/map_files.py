"""Picks the reader of a network file by the file's ending."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from simserver._progress import Progress
from simserver.roads.network import Network
from simserver.sumo.loading import NetworkReader
from simserver.sumo.network import read_network

MAP_ENDINGS = (".xodr", ".xodr.gz", ".osm", ".osm.gz")
"""Those of the networks that are not SUMO's."""

_READERS: dict[str, Callable[..., tuple[Network, list[str]]]] = {}
"""By ending, without `.gz`. Each is a `NetworkReader` that also takes `progress`."""


def network_reader(path: Path, progress: Progress) -> NetworkReader:
    ending = Path(path.name.lower().removesuffix(".gz")).suffix
    if ending in _READERS:
        return partial(_READERS[ending], progress=progress)
    return read_network
