"""Holding back a vehicle placed by hand while it would appear in the way of one on a path.

A placement looks at the lanes, and a path may cross them or run against them. So only a run can tell.
"""

from dataclasses import replace

from simserver.planning.collision import clashes_of
from simserver.planning.context import Studio
from simserver.planning.rollout import Footage, decision_from, region_round
from simserver.planning.trajectory.scene import path_ticks
from simserver.planning.trajectory.start_states import vehicles_on_paths
from simserver.traffic.events import Directions

WAITS = (0.5, 0.5, 1.0, 1.0, 2.0, 4.0, 8.0, 16.0)  # s by which it is put off, each time that it still touches
SURPRISE = 6.0  # s after it appears within which contact is its own doing


def _surprise_at(footage: Footage, vehicle: int, on_paths: set[int]) -> int | None:
    """The tick at which a vehicle appears, if it touches one on a path soon after."""
    rows = footage.of(vehicle)[: round(SURPRISE / footage.interval)]
    clashes = clashes_of(footage.rows, rows, footage.interval)
    touches = any(clash.touches and clash.vehicle in on_paths for clash in clashes)
    return footage.tick + int(rows["frame"][0]) * footage.every if touches else None


def with_safe_entrances(studio: Studio, directions: Directions, tick: int) -> Directions:
    """With as long a wait as it needs for each placement of a tick."""
    sim, paths = studio.sim, vehicles_on_paths(studio, directions, tick)
    # One that is following a plan gets a new plan instead.
    planned = {drive.vehicle for drive in directions.drives if drive.end_tick > tick}
    if not (on_paths := paths.keys() - planned):
        return directions
    region = region_round([point for vehicle in on_paths for point in paths[vehicle].points[:, :2].tolist()])
    start = decision_from(sim, tick)
    end = start + path_ticks(sim, max(paths[vehicle].length for vehicle in on_paths))
    for wait in WAITS:
        footage, held = studio.film(directions, start, end, region, min(on_paths)), {}
        for vehicle, placement in enumerate(directions.placements, len(sim.demand.trips)):
            if placement.tick == tick and (appears := _surprise_at(footage, vehicle, on_paths)) is not None:
                held[id(placement)] = replace(placement, wait=appears - tick + round(wait / sim.step))
        if not held:
            break
        directions = Directions(tuple(held.get(id(event), event) for event in directions.events))
    return directions
