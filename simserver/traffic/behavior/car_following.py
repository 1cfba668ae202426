"""Car following: the limits that the vehicles ahead put on a driver's acceleration."""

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
from simserver.traffic.tables import APPROACHING, FAR, LEAVING_LANE, REQUESTING_GAP, Occupancy

STANDSTILL_HEADWAY_SHARE = 0.5  # of the headway T₀ that is kept when moving off
HEADWAY_SHARE_PER_SPEED = 0.038  # more of it for each m/s, so all of it from 13 m/s

# Predicting where a vehicle will stand
CRAWL_SPEED = 2.0  # m/s below which a vehicle is not expected to go far, unless it is speeding up
CRAWL_ACCELERATION = 0.5  # m/s² that counts as speeding up
CRAWL_DISTANCE = 14.0  # m that it is expected to go at most, plus CRAWL_TIME at its speed
CRAWL_TIME = 12.0  # s

# During a lane change
SIDE_CLEARANCE = 0.35  # m between two bodies that pass side by side
PASSING_MARGIN = 1.5  # m behind a leader's rear by which the guide point must have moved clear of it
PREVIOUS_LANE_GAP = 0.8  # m kept at a standstill to the leader in the lane being left
PREVIOUS_LANE_HEADWAY = 0.6  # s kept to it

# Leaving room to drive round a leader that is about to stop
PULL_OUT_LEADER_SPEED = 5  # m/s below which the leader counts as stopping
PULL_OUT_LENGTH_SHARE = 0.75  # of the shortest lane change, kept as the gap
PULL_OUT_HEADWAY = 1.0  # s
PULL_OUT_MAX_BRAKING = 2.5  # m/s²

# Opening a gap for a vehicle that asks to change lane
COURTESY_BRAKING = 1.8  # m/s² that a driver will accept in order to open one
COURTESY_BRAKING_RESERVE = 0.5  # m/s² more that it may then use
COURTESY_MIN_GAP = 1.0  # m that the other must already be ahead, between bumpers
COURTESY_GAP = 2.0  # m kept at a standstill
COURTESY_HEADWAY = 0.8  # s


class Leaders(NamedTuple):
    """The constraints from the vehicles ahead."""

    bound: float
    """The highest safe acceleration, m/s²."""
    repulsion: float
    """The collision-avoidance force, m/s²."""
    rest: float
    """The odometer reading at which the queue ahead will make the vehicle stand, or FAR."""
    leader: int
    """The slot of the nearest leader, or -1."""
    leader_odo: float
    """That leader's position, on the follower's odometer."""
    limiter: int
    """The slot of the vehicle that sets `bound`, or -1."""
    gap: float
    """To the nearest leader, between bumpers, m."""


@inlined
def following_bound(car: Record, other: Record, gap: float) -> float:
    """The highest safe acceleration (m/s²) at a bumper-to-bumper `gap` (m) behind `other`."""
    headway = car.reaction_time * min(STANDSTILL_HEADWAY_SHARE + HEADWAY_SHARE_PER_SPEED * car.speed, 1.0)
    return safe_acceleration(car, gap, car.min_gap, headway, other.speed, other.acceleration)


@inlined
def distance_to_rest(car: Record) -> float:
    """How far (m) a vehicle can be expected to drive before it stands."""
    run = max(car.expected_stop - car.odo, 0.0)
    return float(
        min(run, CRAWL_DISTANCE + CRAWL_TIME * car.speed)
        if car.speed < CRAWL_SPEED and car.acceleration < CRAWL_ACCELERATION
        else run
    )


@inner
def _bound_in_previous_lane(cars: Table, occupancy: Occupancy, slot: int) -> tuple[float, int]:
    """The acceleration bound (m/s²) from the leader in the lane being left, and that leader's slot.

    It is (inf, -1) if there is none, or if the body will have moved clear of it in time.
    """
    car = cars[slot]
    s = car.odo - car.previous_lane_start
    i = body_ahead(occupancy, car.previous_lane, s, slot)
    if i < 0:
        return math.inf, -1
    entry = occupancy.entries[i]
    other = cars[entry.slot]
    gap = entry.s - other.rear - s - car.front
    moved = abs(offset_at(car, car.odo + max(gap + car.front - PASSING_MARGIN, 0.0))[0] - car.shift_from)
    if (other.previous_lane < 0 or gap < 0) and moved > (car.width + other.width) / 2 + SIDE_CLEARANCE:
        return math.inf, -1
    return safe_acceleration(
        car, gap, PREVIOUS_LANE_GAP, PREVIOUS_LANE_HEADWAY, other.speed, other.acceleration
    ), entry.slot


@inner
def _has_cleared_lane(car: Record, other: Record, gap: float) -> bool:
    """Whether `other`, leaving this lane, has its tail clear, or has drawn alongside from behind."""
    if other.trajectory >= 0:
        return False
    moved = abs(offset_at(other, max(other.odo - other.rear, other.shift_start))[0] - other.shift_from)
    return bool(gap < 0 or (car.previous_lane < 0 and moved > (car.width + other.width) / 2 + SIDE_CLEARANCE))


@inner
def _opens_gap_for(car: Record, other: Record, gap: float) -> bool:
    """Whether a driver holds back for `other`, which is `gap` m ahead and asks to enter its lane."""
    return bool(
        gap > COURTESY_MIN_GAP
        and car.previous_lane < 0
        and car.speed**2 - other.speed**2 < 2 * COURTESY_BRAKING * gap
    )


@inlined
def scan_leaders(
    params: Record, tracks: Table, cars: Table, horizon: Table, occupancy: Occupancy, slot: int
) -> Leaders:
    """Check the first body on every track of the horizon, as a leader may turn off and reveal a queue."""
    car = cars[slot]
    bound, repulsion, rest, leader, leader_odo, limiter, nearest = (math.inf, 0.0, FAR, -1, FAR, -1, FAR)
    for k in range(car.here, car.horizon_count):
        track, track_list, s = (
            tracks[horizon[k].track],
            occupancy.track_lists[horizon[k].track],
            car.odo - horizon[k].start,
        )
        if track_list.count < 2:
            continue
        for i in range(
            car.entry + 1 if k == car.here else track_list.first, track_list.first + track_list.count
        ):
            entry = occupancy.entries[i]
            if entry.slot == slot or entry.s < s or entry.kind == APPROACHING:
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
                        and other.speed < PULL_OUT_LEADER_SPEED
                        and max(track.left, track.right) >= 0
                    ):
                        pull_out = PULL_OUT_LENGTH_SHARE * min_shift_length(car)
                        allowed = min(
                            allowed,
                            max(
                                safe_acceleration(car, gap, pull_out, PULL_OUT_HEADWAY, other.speed, 0.0),
                                -PULL_OUT_MAX_BRAKING,
                            ),
                        )
            elif entry.kind == REQUESTING_GAP and _opens_gap_for(car, other, gap):
                courteous = safe_acceleration(
                    car, gap, COURTESY_GAP, COURTESY_HEADWAY, other.speed, other.acceleration
                )
                allowed = max(courteous, -COURTESY_BRAKING - COURTESY_BRAKING_RESERVE)
                rest = min(rest, car.odo + gap + distance_to_rest(other) - COURTESY_GAP)
            if allowed < bound:
                bound, limiter = allowed, entry.slot
            if entry.kind != LEAVING_LANE and is_body(entry):
                break
    if car.previous_lane >= 0:
        allowed, old_leader = _bound_in_previous_lane(cars, occupancy, slot)
        if allowed < bound:
            bound, limiter = allowed, old_leader
    return Leaders(bound, repulsion, rest, leader, leader_odo, limiter, nearest)
