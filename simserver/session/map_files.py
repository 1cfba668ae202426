"""Picks the reader of a network file by the file's ending."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from simserver._progress import Progress
from simserver.osm.cache import converted
from simserver.osm.kept import KeptFiles
from simserver.osm.options import Options
from simserver.roads.network import Network
from simserver.sumo.config import Config
from simserver.sumo.loading import NetworkReader
from simserver.sumo.network import read_network
from simserver.sumo.xmlfile import Guard

MAP_ENDINGS = (".xodr", ".xodr.gz", ".osm", ".osm.gz")
"""Those of the networks that are not SUMO's."""

_CONVERSION_SHARE = 0.45  # of the progress of opening

_READERS: dict[str, Callable[..., tuple[Network, list[str]]]] = {}
"""By ending, without `.gz`. Each is a `NetworkReader` that also takes `progress`."""


def network_reader(path: Path, progress: Progress) -> NetworkReader:
    ending = Path(path.name.lower().removesuffix(".gz")).suffix
    if ending in _READERS:
        return partial(_READERS[ending], progress=progress)
    return read_network


def is_osm(path: Path) -> bool:
    """SUMO's own tools name such a file .osm.xml."""
    return path.name.lower().removesuffix(".gz").endswith((".osm", ".osm.xml"))


class MapFiles(NamedTuple):
    """What is read for a configuration. An OpenStreetMap file has given way to its conversion."""

    config: Config
    guard: Guard | None
    kept: KeptFiles
    warnings: list[str]

    @classmethod
    def of(cls, config: Config, options: Options, guard: Guard | None, progress: Progress) -> "MapFiles":
        if not is_osm(config.network):
            return cls(config, guard, {}, [])
        made = converted(
            config.network, options, guard, lambda f, text: progress(f * _CONVERSION_SHARE, text)
        )
        return cls(
            replace(config, network=made.network, additionals=(*config.additionals, made.polygons)),
            guard and (lambda path: None if path in (made.network, made.polygons) else guard(path)),
            made.kept,
            made.warnings,
        )
