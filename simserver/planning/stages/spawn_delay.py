"""Holding back a vehicle placed by hand while it would appear in the way of one on a path.

A placement looks at the lanes, and a path may cross them or run against them. So only a run can tell.
"""

from dataclasses import replace

from simserver.planning.collision import collisions_of
from simserver.planning.context import PlanningContext
from simserver.planning.rollout import Rollout, region_around
from simserver.planning.ticks import decision_from
from simserver.planning.trajectory.scene import path_ticks
from simserver.planning.trajectory.start_states import vehicles_on_paths
from simserver.traffic.events import EventLog

WAITS = (0.5, 0.5, 1.0, 1.0, 2.0, 4.0, 8.0, 16.0)  # s by which it is put off, each time that it still touches
REACTION_WINDOW = 6.0  # s after it appears within which a contact is put down to its appearing


def _unsafe_spawn_tick(rollout: Rollout, vehicle: int, on_paths: set[int]) -> int | None:
    """The tick at which a vehicle appears, if it touches one on a path soon after."""
    rows = rollout.of(vehicle)[: round(REACTION_WINDOW / rollout.interval)]
    collisions = collisions_of(rollout.rows, rows, rollout.interval)
    touches = any(collision.touches and collision.vehicle in on_paths for collision in collisions)
    return rollout.tick + int(rows["frame"][0]) * rollout.every if touches else None


def delay_unsafe_spawns(context: PlanningContext, event_log: EventLog, tick: int) -> EventLog:
    """With as long a wait as it needs for each placement of a tick."""
    sim, paths = context.sim, vehicles_on_paths(context, event_log, tick)
    # One that is following a plan gets a new plan instead.
    planned = {trajectory.vehicle for trajectory in event_log.trajectories if trajectory.end_tick > tick}
    if not (on_paths := paths.keys() - planned):
        return event_log
    region = region_around([point for vehicle in on_paths for point in paths[vehicle].points[:, :2].tolist()])
    start = decision_from(sim, tick)
    end = start + path_ticks(sim, max(paths[vehicle].length for vehicle in on_paths))
    for wait in WAITS:
        rollout, held = context.roll_out(event_log, start, end, region, min(on_paths)), {}
        for vehicle, placement in enumerate(event_log.placements, len(sim.demand.trips)):
            if (
                placement.tick == tick
                and (appears := _unsafe_spawn_tick(rollout, vehicle, on_paths)) is not None
            ):
                held[id(placement)] = replace(placement, wait=appears - tick + round(wait / sim.step))
        if not held:
            break
        event_log = EventLog(tuple(held.get(id(event), event) for event in event_log.events))
    return event_log
