"""Compaction: giving the vehicles slots in the order in which they decide.

A step then runs through memory from end to end, and a thread keeps to its own rows. No result depends on
a vehicle's slot, so a state may be compacted at any time.
"""

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import lean_kernel
from simserver.traffic.tables import NULL_SLOT, Model, Traffic


@lean_kernel
def _locate(traffic: Traffic, tracks: NDArray[np.int64], s: NDArray[np.float64]) -> None:
    for rank in range(len(tracks)):
        car, horizon = traffic.cars[traffic.order[rank]], traffic.horizons[traffic.order[rank]]
        tracks[rank], s[rank] = horizon[car.here].track, car.odo - horizon[car.here].start


@lean_kernel
def _copy_rows(old: Traffic, new: Traffic, sources: NDArray[np.int32], slot_of: NDArray[np.int32]) -> None:
    for source in sources:
        slot = slot_of[source]
        new.cars[slot] = old.cars[source]
        car = new.cars[slot]
        car.next_ahead, car.waits_for = slot_of[car.next_ahead], slot_of[car.waits_for]
        car.lets_pass, car.yields_to = slot_of[car.lets_pass], slot_of[car.yields_to]
        for k in range(car.horizon_count):
            new.horizons[slot, k] = old.horizons[source, k]
        for k in range(car.reservation_count):
            new.reservations[slot, k] = old.reservations[source, k]


def compacted(model: Model, traffic: Traffic, capacity: int) -> Traffic:
    """The same traffic in a number of new slots."""
    live = traffic.order[: traffic.counts["live"][0]]
    tracks, s = np.empty(len(live), np.int64), np.empty(len(live))
    _locate(traffic, tracks, s)
    runs = model.districts["first"].reshape(-1, 2).T
    district = (runs.ravel().searchsorted(tracks, side="right") - 1) % runs.shape[1]
    ranks = np.argsort(district * len(model.tracks) + tracks + 1 / (2 + np.maximum(s, 0.0)))
    slot_of = np.full(len(traffic.cars) + 1, NULL_SLOT, np.int32)
    slot_of[live[ranks]], slot_of[-1] = NULL_SLOT + 1 + np.arange(len(live)), -1
    first_slots = np.r_[
        0,
        NULL_SLOT
        + 1
        + np.bincount(model.track_partitions["partition"][tracks], minlength=len(model.districts)).cumsum(),
    ]
    new = traffic._replace(
        cars=np.zeros(capacity, traffic.cars.dtype),
        horizons=np.zeros((capacity, *traffic.horizons.shape[1:]), traffic.horizons.dtype),
        reservations=np.zeros((capacity, *traffic.reservations.shape[1:]), traffic.reservations.dtype),
        present=np.zeros(capacity, np.bool_),
        order=np.zeros(capacity, np.int32),
        first_slots=first_slots,
    )
    new.order[: len(live)], new.present[NULL_SLOT + 1 : first_slots[-1]] = slot_of[live], True
    _copy_rows(traffic, new, live[ranks], slot_of)
    return new
