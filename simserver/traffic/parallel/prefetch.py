"""Memory prefetching for the step's loops. It changes no result.

A step of a large scene waits mostly for memory. Each row tells where the next ones lie, so they are fetched
in stages: the further ahead in a loop a vehicle is, the earlier the stage.
"""

from typing import Any, cast

from simserver.jit.decorators import inlined
from simserver.jit.intrinsics import prefetch
from simserver.traffic.tables import CAR, Model, Occupancy, RoutedDemand, Traffic

BUSY_BYTES, MOVING_BYTES, DECIDING_BYTES = 160, 256, int(cast(Any, CAR.fields)["rng_key"][1])
"""The part of a CAR that every decision reads, that moving it reads, and that a full decision reads."""
HORIZON_BYTES, TRACK_BYTES, ZONE_BYTES = 96, 144, 320
TRACK_HEAD_BYTES, SAMPLE_BYTES, ENTRY_BYTES = 100, 150, 100
NEXT_LINE_BYTES = 56  # past those, since rows are not aligned with cache lines
MIN_VEHICLES = 800  # below which the rows that decisions read stay in the processor's cache
STRIDE = 3  # vehicles between the stages


@inlined
def prefetch_motion(model: Model, traffic: Traffic, slot: int, last: int) -> None:
    """For a loop over slots that finds each vehicle on its track."""
    prefetch(traffic.cars, slot + 4 * STRIDE, 0, MOVING_BYTES)
    prefetch(traffic.horizons, slot + 4 * STRIDE, 0, HORIZON_BYTES)
    soon = min(slot + 2 * STRIDE, last)
    prefetch(model.tracks, traffic.horizons[soon, traffic.cars[soon].here].track, 0, TRACK_HEAD_BYTES)
    soon = min(slot + STRIDE, last)
    here = traffic.horizons[soon, traffic.cars[soon].here]
    track = model.tracks[here.track]
    prefetch(
        model.samples,
        track.first + int((traffic.cars[soon].odo - here.start) / track.spacing),
        0,
        SAMPLE_BYTES,
    )


@inlined
def prefetch_decisions(
    model: Model, routed: RoutedDemand, traffic: Traffic, occupancy: Occupancy, rank: int, last: int
) -> None:
    """For the loop in which drivers decide."""
    if traffic.counts[0].live < MIN_VEHICLES:
        return
    cars, decisions = traffic.cars, occupancy.decisions
    prefetch(cars, decisions[min(rank + 4 * STRIDE, last)].slot, 0, BUSY_BYTES)

    decision = decisions[min(rank + 3 * STRIDE, last)]
    if cars[decision.slot].skip_decisions == 0:
        prefetch(cars, decision.slot, BUSY_BYTES, DECIDING_BYTES + NEXT_LINE_BYTES)
        prefetch(traffic.horizons, decision.slot, 0, HORIZON_BYTES)
        prefetch(traffic.reservations, decision.slot, 0, 1)
        prefetch(occupancy.entries, decision.entry + 1, 0, 1)

    slot = decisions[min(rank + 2 * STRIDE, last)].slot
    car, horizon = cars[slot], traffic.horizons[slot]
    if car.skip_decisions == 0:
        prefetch(routed.legs, horizon[car.here].leg, 0, 1)
        for k in range(car.horizon_count):
            track = horizon[k].track
            prefetch(model.tracks, track, 0, TRACK_BYTES)
            prefetch(occupancy.entries, occupancy.track_lists[track].first, 0, ENTRY_BYTES)
            prefetch(
                model.zones, model.zone_index[car.size, track], 0, ZONE_BYTES if car.reservation_count else 1
            )
            prefetch(model.blocks, model.block_index[car.size, track], 0, 1)

    slot = decisions[min(rank + STRIDE, last)].slot
    if cars[slot].skip_decisions == 0 and cars[slot].trajectory < 0:
        prefetch(routed.options, routed.legs[traffic.horizons[slot, cars[slot].here].leg].options, 0, 1)
        for k in range(cars[slot].here, cars[slot].horizon_count):
            link = model.tracks[traffic.horizons[slot, k].track]
            if link.signal >= 0:
                prefetch(traffic.lights, link.light, 0, 1)
