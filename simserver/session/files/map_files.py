"""Picks the reader of a network file by the file's ending."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from simserver._progress import Progress
from simserver.opendrive import OPENDRIVE_ENDINGS
from simserver.osm.cache import converted
from simserver.osm.kept import KeptFiles
from simserver.osm.options import Options
from simserver.roads.network import Network
from simserver.sumo.config import Config
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Files, Guard
from simserver.sumo.loading import NetworkReader
from simserver.sumo.network import read_network

MAP_ENDINGS = (*OPENDRIVE_ENDINGS, ".osm", ".osm.gz")
"""Those of the networks that are not SUMO's."""

_CONVERSION_SHARE = 0.45  # of the progress of opening


def network_reader(path: Path, progress: Progress) -> NetworkReader:
    if not path.name.lower().endswith(OPENDRIVE_ENDINGS):
        return read_network

    def read(path: Path, files: Files, begin: float, warning_log: WarningLog) -> tuple[Network, list[str]]:
        from simserver.opendrive.reading import read_opendrive  # shapely is slow to import

        network = read_opendrive(path, files, warning_log, progress)
        return network, ["road"] * len(network.lanes)

    return read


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
