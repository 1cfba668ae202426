"""Internal: SUMO's files, read into a road network and its demand."""

from simserver.sumo.config import Config, read_config
from simserver.sumo.loading import Loaded, load
from simserver.sumo.trips.generate import generate_traffic
from simserver.sumo.trips.vehicle_types import vehicle_type

__all__ = ["Config", "Loaded", "generate_traffic", "load", "read_config", "vehicle_type"]
