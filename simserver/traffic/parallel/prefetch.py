"""Asking for rows before they are needed. It changes no result.

A step of a large scene waits mostly for memory. Each row tells where the next ones lie, so they are fetched
in stages: the further ahead in a loop a vehicle is, the earlier the stage.
"""

from simserver.jit.decorators import inlined
from simserver.jit.intrinsics import prefetch
from simserver.traffic.tables import CAR, Occupancy, Plans, Traffic, World

BUSY_BYTES, MOVING_BYTES, CAR_BYTES = 160, 256, CAR.itemsize
"""The part of a CAR that every decision reads, that moving it reads, and all of it."""
WAY_BYTES, TRACK_BYTES, ZONE_BYTES = 96, 176, 320
STAGE = 3  # vehicles between the stages


@inlined
def fetch_motion(world: World, traffic: Traffic, slot: int, last: int) -> None:
    """For a loop over slots that finds each vehicle on its track."""
    prefetch(traffic.cars, slot + 4 * STAGE, 0, MOVING_BYTES)
    prefetch(traffic.ways, slot + 4 * STAGE, 0, WAY_BYTES)
    soon = min(slot + 2 * STAGE, last)
    prefetch(world.tracks, traffic.ways[soon, traffic.cars[soon].here].track, 0, 100)
    soon = min(slot + STAGE, last)
    here = traffic.ways[soon, traffic.cars[soon].here]
    track = world.tracks[here.track]
    prefetch(world.samples, track.first + int((traffic.cars[soon].odo - here.start) / track.spacing), 0, 150)


@inlined
def fetch_turns(
    world: World, plans: Plans, traffic: Traffic, occupancy: Occupancy, rank: int, last: int
) -> None:
    """For the loop in which drivers decide."""
    cars, turns = traffic.cars, occupancy.turns
    prefetch(cars, turns[min(rank + 4 * STAGE, last)].slot, 0, BUSY_BYTES)

    turn = turns[min(rank + 3 * STAGE, last)]
    if cars[turn.slot].calm == 0:
        prefetch(cars, turn.slot, BUSY_BYTES, CAR_BYTES + 56)
        prefetch(traffic.ways, turn.slot, 0, WAY_BYTES)
        prefetch(traffic.claims, turn.slot, 0, 1)
        prefetch(occupancy.entries, turn.entry + 1, 0, 1)

    slot = turns[min(rank + 2 * STAGE, last)].slot
    car, way = cars[slot], traffic.ways[slot]
    if car.calm == 0:
        prefetch(plans.legs, way[car.here].leg, 0, 1)
        for k in range(car.way_count):
            track = way[k].track
            prefetch(world.tracks, track, 0, TRACK_BYTES)
            prefetch(occupancy.entries, occupancy.listings[track].first, 0, 100)
            prefetch(world.zones, world.zone_index[car.size, track], 0, ZONE_BYTES if car.claim_count else 1)

    slot = turns[min(rank + STAGE, last)].slot
    if cars[slot].calm == 0 and cars[slot].drive < 0:
        prefetch(plans.options, plans.legs[traffic.ways[slot, cars[slot].here].leg].options, 0, 1)
