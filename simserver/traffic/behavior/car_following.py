"""Following the vehicles ahead."""

import math
from typing import NamedTuple

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record, Table
from simserver.traffic.dynamics.forces import (
    collision_avoidance_force,
    min_shift_length,
    offset_at,
    safe_acceleration,
    tail_swing,
)
from simserver.traffic.dynamics.neighbours import body_ahead, is_body
from simserver.traffic.tables import ASKING, COMING, FAR, LEAVING_LANE, Occupancy

COURTESY_BRAKING = 1.8  # m/s² that a driver will brake to open a gap
STANDSTILL_HEADWAY_SHARE = 0.5  # of T₀, kept when moving off; all of it from 13 m/s
SIDE_CLEARANCE = 0.35  # m


class Leaders(NamedTuple):
    """What the vehicles ahead mean for a driver."""

    bound: float
    """The most acceleration that is safe."""
    repulsion: float
    """The collision-avoidance force."""
    rest: float
    """Where the queue will make it stand."""
    leader: int
    """The slot of the nearest, or -1."""
    leader_odo: float
    """Where that one is, on the driver's own odometer."""
    limiting_vehicle: int
    """The slot of the one that sets `bound`, or -1."""
    gap: float
    """Between the bumpers, to the nearest."""


@inlined
def following_bound(car: Record, other: Record, gap: float) -> float:
    headway = car.reaction_time * min(STANDSTILL_HEADWAY_SHARE + 0.038 * car.speed, 1.0)
    return safe_acceleration(car, gap, car.min_gap, headway, other.speed, other.acceleration)


@inlined
def distance_to_rest(car: Record) -> float:
    """How far a vehicle can be expected to drive before it stands."""
    run = max(car.rest - car.odo, 0.0)
    return float(min(run, 14.0 + 12.0 * car.speed) if car.speed < 2.0 and car.acceleration < 0.5 else run)


@inner
def _bound_in_previous_lane(cars: Table, occupancy: Occupancy, slot: int) -> tuple[float, int]:
    """Keep behind the leader in the lane being left, unless the body will be out of its way in time."""
    car = cars[slot]
    s = car.odo - car.previous_lane_start
    i = body_ahead(occupancy, car.previous_lane, s, slot)
    if i < 0:
        return math.inf, -1
    entry = occupancy.entries[i]
    other = cars[entry.slot]
    gap = entry.s - other.rear - s - car.front
    moved = abs(offset_at(car, car.odo + max(gap + car.front - 1.5, 0.0))[0] - car.shift_from)
    if (other.previous_lane < 0 or gap < 0) and moved > (car.width + other.width) / 2 + SIDE_CLEARANCE:
        return math.inf, -1
    return safe_acceleration(car, gap, 0.8, 0.6, other.speed, other.acceleration), entry.slot


@inner
def _has_cleared_lane(car: Record, other: Record, gap: float) -> bool:
    """Whether one that is leaving our lane has its tail clear of us, or has drawn alongside from behind."""
    if other.trajectory >= 0:
        return False
    moved = abs(offset_at(other, max(other.odo - other.rear, other.shift_start))[0] - other.shift_from)
    return bool(gap < 0 or (car.previous_lane < 0 and moved > (car.width + other.width) / 2 + SIDE_CLEARANCE))


@inner
def _opens_gap_for(car: Record, other: Record, gap: float) -> bool:
    """Whether a driver holds back for one who asks for a gap. That one needs a metre behind it."""
    return bool(
        gap > 1.0 and car.previous_lane < 0 and car.speed**2 - other.speed**2 < 2 * COURTESY_BRAKING * gap
    )


@inlined
def scan_leaders(
    params: Record, tracks: Table, cars: Table, horizon: Table, occupancy: Occupancy, slot: int
) -> Leaders:
    """Follow the first body on each track of the way, since a leader may turn off and reveal a queue."""
    car = cars[slot]
    bound, repulsion, rest, leader, leader_odo, limiting_vehicle, nearest = (
        math.inf,
        0.0,
        FAR,
        -1,
        FAR,
        -1,
        FAR,
    )
    for k in range(car.here, car.horizon_count):
        track, listing, s = (
            tracks[horizon[k].track],
            occupancy.listings[horizon[k].track],
            car.odo - horizon[k].start,
        )
        if listing.count < 2:
            continue
        for i in range(car.entry + 1 if k == car.here else listing.first, listing.first + listing.count):
            entry = occupancy.entries[i]
            if entry.slot == slot or entry.s < s or entry.kind == COMING:
                continue
            if entry.slot == leader:
                break
            other = cars[entry.slot]
            gap, allowed = entry.s - other.rear - s - car.front, math.inf
            gap -= tail_swing(car, other)
            if entry.kind == LEAVING_LANE and _has_cleared_lane(car, other, gap):
                continue
            if is_body(entry):
                rest = min(rest, car.odo + gap + distance_to_rest(other) - car.min_gap)
                allowed = following_bound(car, other, gap)
                if leader < 0:
                    leader, leader_odo, nearest = entry.slot, horizon[k].start + entry.s, gap
                    repulsion = collision_avoidance_force(params, car, gap, other.speed)
                    if (
                        (other.stop < other.stops_end or other.desired_speed == 0)
                        and other.speed < 5
                        and max(track.left, track.right) >= 0
                    ):
                        pull_out = 0.75 * min_shift_length(car)  # room to drive round it at its stop
                        allowed = min(
                            allowed, max(safe_acceleration(car, gap, pull_out, 1.0, other.speed, 0.0), -2.5)
                        )
            elif entry.kind == ASKING and _opens_gap_for(car, other, gap):
                courteous = safe_acceleration(car, gap, 2.0, 0.8, other.speed, other.acceleration)
                allowed = max(courteous, -COURTESY_BRAKING - 0.5)
                rest = min(rest, car.odo + gap + distance_to_rest(other) - 2.0)
            if allowed < bound:
                bound, limiting_vehicle = allowed, entry.slot
            if entry.kind != LEAVING_LANE and is_body(entry):
                break
    if car.previous_lane >= 0:
        allowed, old_leader = _bound_in_previous_lane(cars, occupancy, slot)
        if allowed < bound:
            bound, limiting_vehicle = allowed, old_leader
    return Leaders(bound, repulsion, rest, leader, leader_odo, limiting_vehicle, nearest)
