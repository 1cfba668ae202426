"""Car following: the limits that the vehicles ahead put on a driver's acceleration."""

import math
from typing import NamedTuple

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record, Table
from simserver.traffic.behavior.emergency import pass_side_by_side
from simserver.traffic.dynamics.forces import (
    HARD_BRAKING,
    STOP_OVERRUN,
    URGENT_LATERAL_ACCELERATION,
    braking_limit,
    collision_avoidance_force,
    following_acceleration,
    is_shifting,
    min_shift_length,
    offset_at,
    safe_acceleration,
    shift_distance,
    stopping_acceleration,
    tail_swing,
    tight_shift_length,
)
from simserver.traffic.dynamics.neighbours import is_body, passed_until
from simserver.traffic.dynamics.obstructions import PULL_OUT_MAX_BRAKING, pull_out_gap
from simserver.traffic.tables import CLAIMED, FAR, LEAVING_LANE, STANDING_SPEED, Model, Occupancy, is_directed

STANDSTILL_HEADWAY_SHARE = 0.5  # of the headway T₀ that is kept when moving off
HEADWAY_SHARE_PER_SPEED = 0.038  # more of it for each m/s, so all of it from 13 m/s
BRAKING_TOLERANCE = 0.1  # m/s²

# Predicting where a vehicle will stand
CRAWL_SPEED = 2.0  # m/s below which a vehicle is not expected to go far, unless it is speeding up
CRAWL_ACCELERATION = 0.5  # m/s² that counts as speeding up
CRAWL_DISTANCE = 14.0  # m that it is expected to go at most, plus CRAWL_TIME at its speed
CRAWL_TIME = 12.0  # s

# During a lane change
SIDE_CLEARANCE = 0.35  # m between two bodies that pass side by side
PASSING_MARGIN = 1.5  # m behind a leader's rear by which the guide point must have moved clear of it
TIGHTENING_STEP = 0.9  # factor by which a shift is shortened until it clears a standing leader
PREVIOUS_LANE_GAP = 0.8  # m kept at a standstill to the leader in the lane being left
PREVIOUS_LANE_HEADWAY = 0.6  # s kept to it
NOSE_REACH = 2.25  # m past the new lane's centre that a nose may swing in a tightened change
NOSE_OUT_SHARE = 0.4  # of such a change, after which it begins to
NOSE_OUT_TIME = 4.0  # s until it is back

# Leaving room to drive round a leader that is about to stop
PULL_OUT_LEADER_SPEED = 5  # m/s below which the leader counts as stopping
PULL_OUT_HEADWAY = 1.0  # s

# Passing by the oncoming lane
CLAIM_GAP = 0.3  # m before a claim at which a front bumper stops
CLAIM_MAX_BRAKING = 4.5  # m/s²
PASSING_SPEED_GAIN = 2.0  # m/s by which a vehicle in the oncoming lane is faster than one that ignores it

# Relaxation: after a lane change, the two drivers accept a short headway and drop back gradually
MIN_RELAXED_HEADWAY = 0.5  # s
RELAXATION_TIME = 20.0  # s in which a driver would regain the whole of its headway
RELAXED_BRAKING = 4.0  # m/s² that the safe speed may then count on, behind a leader that is not much slower
RELAXED_SPEED_SHARE = 0.55  # of the follower's speed that such a leader has
BRAKING_RELAXATION_RATE = 0.2  # m/s³ at which that returns to everyday braking
MIN_HEADWAY_DISTANCE = 0.1  # m; keeps the share of the headway finite at a standstill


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
def _no_harder_than_needed(car: Record, other: Record, gap: float, bound: float) -> float:
    """Limit the braking of a `bound` (m/s²) behind a leader that is not scripted, so will not brake fully."""
    if bound > -HARD_BRAKING or is_directed(other) or other.acceleration < -HARD_BRAKING - BRAKING_TOLERANCE:
        return bound
    return max(bound, -braking_limit(car, gap, other.speed))


@inlined
def following_bound(car: Record, other: Record, gap: float) -> float:
    """The highest safe acceleration (m/s²) at a bumper-to-bumper `gap` (m) behind `other`."""
    headway = car.reaction_time * min(STANDSTILL_HEADWAY_SHARE + HEADWAY_SHARE_PER_SPEED * car.speed, 1.0)
    headway *= 1 - car.headway_cut
    braking = car.braking + car.extra_braking
    bound = following_acceleration(car, gap, car.min_gap, headway, other.speed, other.acceleration, braking)
    return _no_harder_than_needed(car, other, gap, bound)


@inlined
def distance_to_rest(car: Record) -> float:
    """How far (m) a vehicle can be expected to drive before it stands."""
    run = max(car.expected_stop - car.odo, 0.0)
    return float(
        min(run, CRAWL_DISTANCE + CRAWL_TIME * car.speed)
        if car.speed < CRAWL_SPEED and car.acceleration < CRAWL_ACCELERATION
        else run
    )


@inlined
def _may_stay(leader: Record) -> bool:
    """Whether a leader is an obstruction, or is coming to a stand that may make it one."""
    if leader.speed >= PULL_OUT_LEADER_SPEED:
        return False
    is_held = (leader.trajectory >= 0 or leader.posed) and leader.expected_stop < FAR and not leader.at_signal
    return bool(leader.stop < leader.stops_end or is_held or leader.desired_speed == 0)


@inner
def _is_clear_at(car: Record, odo: float, other: Record) -> bool:
    """Whether a lane change has taken a vehicle clear of `other` sideways by the odometer reading `odo`."""
    moved = car.shift_done + abs(offset_at(car, max(odo, car.shift_start))[0] - car.shift_from)
    return bool(moved > (car.width + other.width) / 2 + SIDE_CLEARANCE)


@inner
def steer_round(car: Record, other: Record, gap: float) -> bool:
    """Tighten a lane change until it clears a leader that stands `gap` m ahead. Returns whether it does."""
    passes_at = car.odo + max(gap + car.front - PASSING_MARGIN, 0.0)
    if _is_clear_at(car, passes_at, other):
        return True
    before = car.shift_start, car.shift_length, car.shift_from, car.shift_slope, car.shift_done
    offset, slope = offset_at(car, car.odo)
    done, left = car.shift_done + abs(offset - car.shift_from), abs(offset - car.shift_to)
    shortest = max(
        shift_distance(left, car.speed, URGENT_LATERAL_ACCELERATION),
        tight_shift_length(car) * math.sqrt(left / (done + left)),
    )
    car.shift_length += car.shift_start - car.odo
    car.shift_start, car.shift_from, car.shift_slope, car.shift_done = car.odo, offset, slope, done
    while car.shift_length > shortest:
        car.shift_length = max(TIGHTENING_STEP * car.shift_length, shortest)
        if _is_clear_at(car, passes_at, other):
            return True
    car.shift_start, car.shift_length, car.shift_from, car.shift_slope, car.shift_done = before
    return False


@inner
def _bound_while_moving_aside(car: Record, other: Record, gap: float) -> float:
    """The acceleration bound (m/s²) from a leader in the lane being left; inf if it is cleared in time."""
    if _may_stay(other) and gap > 0 and is_shifting(car):
        steer_round(car, other, gap)
    if _is_clear_at(car, car.odo + max(gap + car.front - PASSING_MARGIN, 0.0), other):
        return math.inf
    bound = safe_acceleration(
        car, gap, PREVIOUS_LANE_GAP, PREVIOUS_LANE_HEADWAY, other.speed, other.acceleration
    )
    return _no_harder_than_needed(car, other, gap, bound)


@inner
def _bound_in_previous_lane(cars: Table, occupancy: Occupancy, slot: int) -> tuple[float, int]:
    """The acceleration bound (m/s²) from the leaders in the lane being left, and the slot that sets it.

    It is (inf, -1) if the body will have moved clear of each in time.
    """
    car, bound, limiter = cars[slot], math.inf, -1
    s, track_list = car.odo - car.previous_lane_start, occupancy.track_lists[car.previous_lane]
    for entry in occupancy.entries[track_list.first : track_list.first + track_list.count]:
        if entry.s < s or entry.slot == slot or not is_body(entry):
            continue
        other = cars[entry.slot]
        gap = entry.s - other.rear - s - car.front
        if entry.kind == LEAVING_LANE and gap < 0 and not is_directed(other):
            continue  # it has drawn alongside in the lane beyond
        allowed = _bound_while_moving_aside(car, other, gap)
        if allowed < bound:
            bound, limiter = allowed, entry.slot
        if car.odo + gap > car.shift_start + car.shift_length:
            break
    return bound, limiter


@inner
def _bound_for_lane_beyond(
    tracks: Table, cars: Table, here: Record, occupancy: Occupancy, slot: int
) -> tuple[float, int]:
    """The acceleration bound (m/s²) that keeps a tightened lane change from swinging its nose into a wide
    vehicle in the lane beyond, and that one's slot; or (inf, -1).
    """
    car, lane = cars[slot], tracks[here.track]
    beyond = lane.left if car.previous_lane == lane.right else lane.right
    swings_at = car.shift_start + NOSE_OUT_SHARE * car.shift_length - car.shift_done
    if lane.is_link or beyond < 0 or car.shift_length >= min_shift_length(car) or car.odo > swings_at:
        return math.inf, -1
    s, track_list = (
        (car.odo - here.start) * tracks[beyond].length / lane.length,
        occupancy.track_lists[beyond],
    )
    for entry in occupancy.entries[track_list.first : track_list.first + track_list.count]:
        other = cars[entry.slot]
        is_wide = lane.width + tracks[beyond].width - other.width < 2 * NOSE_REACH
        has_gone = entry.s - other.rear > s + car.shift_length + car.front
        comes = entry.s + other.front + NOSE_OUT_TIME * other.speed > s + car.front
        if is_body(entry) and is_wide and comes and not has_gone and other.speed > STANDING_SPEED:
            return max(stopping_acceleration(car, swings_at - STOP_OVERRUN), -HARD_BRAKING), entry.slot
    return math.inf, -1


@inner
def _has_cleared_lane(car: Record, other: Record, gap: float) -> bool:
    """Whether `other`, leaving this lane, has its tail clear, or has drawn alongside from behind."""
    if is_directed(other):
        return False
    same_side = car.previous_lane >= 0 and car.shift_from * other.shift_from < 0
    return bool(gap < 0 or (not same_side and _is_clear_at(other, other.odo - other.rear, car)))


@inner
def _accept_short_headway(car: Record, leader: Record, gap: float) -> None:
    """Shorten a driver's headway to the `gap` (m) that a lane change has left it."""
    kept = (gap - car.min_gap) / max(car.speed * car.reaction_time, MIN_HEADWAY_DISTANCE)
    car.headway_cut = max(car.headway_cut, 1 - max(kept, MIN_RELAXED_HEADWAY / car.reaction_time))
    if car.speed > leader.speed > RELAXED_SPEED_SHARE * car.speed:
        room = gap - car.min_gap - car.speed * car.reaction_time * (1 - car.headway_cut)
        needed = (car.speed**2 - leader.speed**2) / (2 * max(room, MIN_HEADWAY_DISTANCE))
        car.extra_braking = max(car.extra_braking, min(needed, RELAXED_BRAKING) - car.braking)


@inlined
def relax_headway(car: Record, seconds: float) -> None:
    """Let a shortened headway grow back for some `seconds`."""
    car.headway_cut = max(car.headway_cut - seconds / RELAXATION_TIME, 0.0)
    car.extra_braking = max(car.extra_braking - seconds * BRAKING_RELAXATION_RATE, 0.0)


@inlined
def scan_leaders(model: Model, cars: Table, horizon: Table, occupancy: Occupancy, slot: int) -> Leaders:
    """Check the first body on every track of the horizon, as a leader may turn off and reveal a queue."""
    car = cars[slot]
    bound, repulsion, rest, leader, leader_odo, limiter, nearest = (math.inf, 0.0, FAR, -1, FAR, -1, FAR)
    passed_by = -1
    for k in range(car.here, car.horizon_count):
        track, track_list, s = (
            model.tracks[horizon[k].track],
            occupancy.track_lists[horizon[k].track],
            car.odo - horizon[k].start,
        )
        if track_list.count < 2:
            continue
        for i in range(
            car.entry + 1 if k == car.here else track_list.first, track_list.first + track_list.count
        ):
            entry = occupancy.entries[i]
            if entry.kind == CLAIMED and entry.slot not in (slot, passed_by, leader) and not car.passing:
                halt = horizon[k].start + entry.s - car.front - CLAIM_GAP
                if halt > car.odo - car.front:
                    allowed, rest = max(stopping_acceleration(car, halt), -CLAIM_MAX_BRAKING), min(rest, halt)
                    if allowed < bound:
                        bound, limiter = allowed, entry.slot
            if entry.slot == slot or entry.s < s or not is_body(entry):
                continue
            if entry.slot == leader:
                break
            other = cars[entry.slot]
            gap = entry.s - other.rear - s - car.front - tail_swing(car, other)
            if entry.kind == LEAVING_LANE and _has_cleared_lane(car, other, gap):
                continue
            if pass_side_by_side(car, other):
                continue
            if (
                car.passing
                and not other.passing
                and horizon[k].start + entry.s + other.front < passed_until(car) + CLAIM_GAP
            ):
                allowed = _bound_while_moving_aside(car, other, entry.s - other.rear - s - car.front)
                if allowed < bound:
                    bound, limiter = allowed, entry.slot
                continue
            if (
                other.passing
                and not car.passing
                and (gap < 0 or (other.shift_to != 0 and other.speed > car.speed + PASSING_SPEED_GAIN))
            ):
                passed_by = entry.slot if gap > 0 else passed_by
                continue
            if leader < 0 and max(car.previous_lane, other.previous_lane) >= 0 and not is_directed(other):
                _accept_short_headway(car, other, gap)
            rest = min(rest, car.odo + gap + distance_to_rest(other) - car.min_gap)
            allowed = following_bound(car, other, gap)
            if k > car.here and entry.s < other.rear and not is_directed(other):
                allowed = max(
                    allowed, -HARD_BRAKING
                )  # its tail is on another link, and a zone keeps them apart
            if leader < 0:
                leader, leader_odo, nearest = entry.slot, horizon[k].start + entry.s, gap
                repulsion = collision_avoidance_force(model.params[0], car, gap, other.speed)
                if (
                    _may_stay(other)
                    and not (is_shifting(car) or car.joins_queue)
                    and max(track.left, track.right, model.oncoming[horizon[k].track]) >= 0
                ):
                    to_pull_out = safe_acceleration(
                        car, gap, pull_out_gap(car), PULL_OUT_HEADWAY, other.speed, 0.0
                    )
                    allowed = min(allowed, max(to_pull_out, -PULL_OUT_MAX_BRAKING))
            if allowed < bound:
                bound, limiter = allowed, entry.slot
            if entry.kind != LEAVING_LANE and (car.passing or not other.passing) and not other.blue_light:
                break
    if car.yields_to >= 0:
        rest = min(rest, car.courtesy_stop)
        if car.courtesy_bound < bound:
            bound, limiter = car.courtesy_bound, car.yields_to
    if car.previous_lane >= 0:
        allowed, old_leader = _bound_in_previous_lane(cars, occupancy, slot)
        if allowed < bound:
            bound, limiter = allowed, old_leader
        allowed, wide = _bound_for_lane_beyond(model.tracks, cars, horizon[car.here], occupancy, slot)
        if allowed < bound:
            bound, limiter = allowed, wide
    return Leaders(bound, repulsion, rest, leader, leader_odo, limiter, nearest)
