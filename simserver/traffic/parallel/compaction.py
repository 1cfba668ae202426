"""Tidying: giving the vehicles slots in the order in which they decide.

A step then runs through memory from end to end, and a thread keeps to its own rows. No result depends on
a vehicle's slot, so a state may be tidied at any time.
"""

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import lean_kernel
from simserver.traffic.tables import GONE, Traffic, World


@lean_kernel
def _locate(traffic: Traffic, tracks: NDArray[np.int64], s: NDArray[np.float64]) -> None:
    for rank in range(len(tracks)):
        car, way = traffic.cars[traffic.order[rank]], traffic.ways[traffic.order[rank]]
        tracks[rank], s[rank] = way[car.here].track, car.odo - way[car.here].start


@lean_kernel
def _copy_rows(old: Traffic, new: Traffic, sources: NDArray[np.int32], slot_of: NDArray[np.int32]) -> None:
    for source in sources:
        slot = slot_of[source]
        new.cars[slot] = old.cars[source]
        car = new.cars[slot]
        car.next_up, car.waits_for = slot_of[car.next_up], slot_of[car.waits_for]
        car.lets_pass = slot_of[car.lets_pass]
        for k in range(car.way_count):
            new.ways[slot, k] = old.ways[source, k]
        for k in range(car.claim_count):
            new.claims[slot, k] = old.claims[source, k]


def tidied(world: World, traffic: Traffic, capacity: int) -> Traffic:
    """The same traffic in a number of new slots."""
    live = traffic.order[: traffic.counts["live"][0]]
    tracks, s = np.empty(len(live), np.int64), np.empty(len(live))
    _locate(traffic, tracks, s)
    runs = world.districts["first"].reshape(-1, 2).T
    district = (runs.ravel().searchsorted(tracks, side="right") - 1) % runs.shape[1]
    ranks = np.argsort(district * len(world.tracks) + tracks + 1 / (2 + np.maximum(s, 0.0)))
    slot_of = np.full(len(traffic.cars) + 1, GONE, np.int32)
    slot_of[live[ranks]], slot_of[-1] = GONE + 1 + np.arange(len(live)), -1
    first_slots = np.r_[
        0, GONE + 1 + np.bincount(world.territory["part"][tracks], minlength=len(world.districts)).cumsum()
    ]
    new = traffic._replace(
        cars=np.zeros(capacity, traffic.cars.dtype),
        ways=np.zeros((capacity, *traffic.ways.shape[1:]), traffic.ways.dtype),
        claims=np.zeros((capacity, *traffic.claims.shape[1:]), traffic.claims.dtype),
        present=np.zeros(capacity, np.bool_),
        order=np.zeros(capacity, np.int32),
        first_slots=first_slots,
    )
    new.order[: len(live)], new.present[GONE + 1 : first_slots[-1]] = slot_of[live], True
    _copy_rows(traffic, new, live[ranks], slot_of)
    return new
