"""The start of a directed drive."""

import numpy as np

from simserver.traffic.directed.drives import DirectedDrive
from simserver.traffic.itineraries import Itineraries
from simserver.traffic.tables import DRIVING, FAR, NOTHING, PULLING_IN, PULLING_OUT, Traffic, World


def take_over(
    itineraries: Itineraries, world: World, traffic: Traffic, slot: int, index: int, drive: DirectedDrive
) -> None:
    """Put a vehicle on its line, unless an earlier edit has moved it from where the plan starts."""
    car, line = traffic.cars[slot], drive.line
    if (car["x"], car["y"], car["speed"]) != drive.expects:
        return
    free = line.hosts[min(int(np.searchsorted(line.stations, line.free_from)), len(line.hosts) - 1)]
    ahead = line.route[max(free["leg"], 0) :]
    stops = itineraries.stop_edges(car)
    car["stop"] += next(
        (n for n, edge in enumerate(stops) if edge in ahead), len(stops)
    )  # the plan is in charge
    car["drive"], car["drive_start"], car["was_directed"] = index, car["odo"], True
    car["drive_leg"] = itineraries.legs(line.route, car, world.lane_end)
    car["shift_start"], car["shift_length"], car["shift_to"] = car["odo"] - 1, 1.0, 0.0
    car["claim_count"], car["asking"], car["lets_pass"], car["needs"] = 0, -1, -1, NOTHING
    car["leaves_at"] = car["arrival"] = FAR
    car["parking"] = PULLING_OUT if car["parking"] >= PULLING_IN else DRIVING
