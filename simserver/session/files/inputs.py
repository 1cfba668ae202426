"""The SUMO files, time range and demand that a scenario's settings stand for."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from simserver import sumo
from simserver.errors import InputError
from simserver.session.files.scenario import Guard, Scenario, place_of_setting
from simserver.session.files.schema import FILE_KEYS
from simserver.traffic.demand.trips import Demand

if TYPE_CHECKING:
    pass

_GENERATED_DEMAND_DURATION = 3600.0  # s of generated traffic in a scenario with no end


def read_config(scenario: Scenario, guard: Guard | None = None) -> sumo.Config:
    """The SUMO files and the time range of a scenario, whichever way it names them."""
    settings = scenario.settings
    for key in FILE_KEYS:
        names = getattr(settings, key) or ()
        for file in [names] if isinstance(names, str) else names:
            if guard:
                guard(Path(file))
            if not os.path.isfile(file):
                raise InputError(
                    f"{place_of_setting(scenario, key)}: there is no file {file}. "
                    "Give its path relative to the scenario file, or in full."
                )
    if settings.sumocfg:
        config = sumo.read_config(Path(settings.sumocfg), guard)
    else:
        config = sumo.Config(Path(settings.network or ""))
    config = replace(
        config,
        routes=(*config.routes, *map(Path, settings.routes)),
        additionals=(*config.additionals, *map(Path, settings.additionals)),
        begin=config.begin if settings.begin is None else settings.begin,
        end=config.end if settings.end is None else settings.end,
    )
    if config.end is not None and config.end < config.begin:
        raise InputError(
            f"{place_of_setting(scenario, 'end')}: the end, {config.end:g} s, is before the beginning, "
            f"{config.begin:g} s. Times are absolute: give a later `end`."
        )
    return config


def demand_end(scenario: Scenario, config: sumo.Config) -> float | None:
    """The time (s) at which vehicles stop departing, or None if only the route files decide that."""
    return (
        config.begin + _GENERATED_DEMAND_DURATION
        if config.end is None and scenario.settings.generates
        else config.end
    )


def merged(demand: Demand, generated: Demand) -> Demand:
    taken = {trip.id for trip in demand.trips}
    trips = [*demand.trips, *(trip for trip in generated.trips if trip.id not in taken)]
    return replace(demand, trips=sorted(trips, key=lambda trip: trip.depart))
