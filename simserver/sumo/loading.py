"""Loads everything that a configuration names."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from simserver._collector import collector_paused
from simserver.errors import LimitError
from simserver.geography.footprints import CREDIT, Footprint
from simserver.roads.network import Network
from simserver.sumo import limits
from simserver.sumo.additionals.polygons import Polygons
from simserver.sumo.config import Config
from simserver.sumo.demand import DemandReader
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Files, Guard
from simserver.sumo.network import read_network
from simserver.traffic.demand.persons import PersonTrip
from simserver.traffic.demand.trips import Demand

_DEPARTURE = re.compile(
    rb"""<!--.*?(?:-->|$)|<(?:vehicle|trip)\b[^<>]*? depart=["'](\d+\.?\d*)["']""", re.DOTALL
)
_FROM_OSM = b' type="highway.'  # as netconvert names the types of OpenStreetMap's roads

NetworkReader = Callable[[Path, Files, float, WarningLog], tuple[Network, list[str]]]
"""Takes a file and the scenario's begin (s). Returns the network, and `Loaded.lane_modes`."""


@dataclass(frozen=True, slots=True)
class Loaded:
    network: Network
    demand: Demand
    warnings: list[str]
    files: tuple[Path, ...]
    """Every file that was read, included ones too."""
    lane_modes: list[str]
    """For drawing, what each lane is for: road, pedestrian, rail, water, air, container or none."""
    footprints: list[Footprint]
    credit: str | None
    """The notice that the network's source asks for."""
    persons: list[PersonTrip]
    """In order of departure."""
    vtypes: dict[str, list[str]]
    """The vehicles of each vType and distribution."""


def load(
    config: Config,
    seed: int,
    end: float | None,
    guard: Guard | None = None,
    read: NetworkReader = read_network,
    people: bool = True,
) -> Loaded:
    """The network, and the vehicles and `people` that depart up to `end`, or else the configuration's."""
    end = config.end if end is None else end
    if end is not None:
        limits.check_duration(config.begin, end)
    credit = None

    def screen(path: Path, data: bytes) -> None:
        nonlocal credit
        _check_vehicle_count(config, end, path, data)
        if path == config.network and _FROM_OSM in data:
            credit = CREDIT

    files, warning_log = Files(guard, screen), WarningLog()
    for option in config.unsupported:
        warning_log.add(f"Ignored the configuration's option {option}.")
    with collector_paused():
        network, lane_modes = read(config.network, files, config.begin, warning_log)
        reader = DemandReader(network, config, seed, end, files, warning_log)
        polygons = Polygons(network.projection, warning_log)
        for path in (*config.additionals, *config.routes):
            root, elements = files.read(path)
            if root.tag in ("net", "configuration", "sumoConfiguration", "html"):
                raise root.error(
                    "is not the start of a route file or additional file. Check the file's name."
                )
            reader.read(polygons.taken_from(elements))
        demand = reader.finish()
        persons = reader.persons(demand) if people else []
    return Loaded(
        network,
        demand,
        warning_log.lines(),
        tuple(files.opened),
        lane_modes,
        polygons.footprints,
        credit,
        persons,
        reader.vtypes(),
    )


def _check_vehicle_count(config: Config, end: float | None, path: Path, data: bytes) -> None:
    """Reject a file with too many vehicles by scanning its text, which is much faster than parsing."""
    if data.count(b" depart=") * config.scale <= limits.MAX_VEHICLES:
        return
    last = math.inf if end is None else end
    count = sum(config.begin <= float(time) <= last for time in _DEPARTURE.findall(data) if time)
    if count * config.scale > limits.MAX_VEHICLES:
        raise LimitError(
            f"{path}: {count * config.scale:,.0f} vehicles are past the limit of {limits.MAX_VEHICLES:,}. "
            "Set an earlier end, or lower the demand."
        )
