"""Passing an obstruction by the oncoming lane of a two-way road.

The driver stays on its own track, with an offset that takes it into the oncoming lane and back at places
that are fixed when it sets off. Until it is back it has a claim in both lanes: a point that oncoming
vehicles may not pass, and one that the vehicles which it passes may not.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record, bend_cap, locate, project
from simserver.traffic.behavior.car_following import distance_to_rest, steer_round
from simserver.traffic.behavior.gap_acceptance import overlaps_block, trial_slot
from simserver.traffic.behavior.stops import begin_shift
from simserver.traffic.dynamics.forces import (
    min_shift_length,
    offset_at,
    safe_speed,
    shift_distance,
    travel_time,
)
from simserver.traffic.dynamics.lane_horizon import SHIFT_BEND_SPEED_SHARE, cruising_speed
from simserver.traffic.dynamics.neighbours import is_body
from simserver.traffic.tables import (
    APPROACHING,
    NO_OBSTRUCTION,
    STANDING,
    Model,
    Occupancy,
    Traffic,
    is_directed,
)

if TYPE_CHECKING:
    from simserver.roads.model import Roads

# The manoeuvre
PULL_OUT_TIME = 3.5  # s at the closing speed, beyond the gap for pulling out, at which a driver sets off
PULL_OUT_TOLERANCE = 3.0  # m added to that
PASSING_LATERAL_ACCELERATION = 2.0  # m/s² at the peak of each shift
PASSING_ACCELERATION_SHARE = 0.7  # of its everyday acceleration that a driver counts on
PASSING_DELAY = 1.0  # s lost before it can speed up
STEERING_DELAY = 0.4  # s before its body starts to enter the oncoming lane
PASSED_HEADWAY = 1.5  # s that a moving vehicle is left behind before the driver returns
PASSING_SPEED_GAIN = 8.0  # m/s above the obstruction's speed to which a driver speeds up
RETURN_CLEAR_SHARE = 0.8  # of the shift back, after which the body is out of the oncoming lane
CLAIM_MARGIN = 0.5  # m from the front bumper there to the claim in that lane
PLATOON_MARGIN = 4.0  # m more that the first driver claims, so that a longer vehicle can follow it

# The road
JUNCTION_MARGIN = 10.0  # m of the oncoming lane before the claim, in which a vehicle can wait
MAX_MEDIAN_WIDTH = 0.6  # m between the two lanes
ROAD_CHECK_STEP = 10.0  # m between the points at which that and the bends are checked

# Oncoming traffic
ONCOMING_BRAKING = 2.0  # m/s² with which it must be able to stop at the claim
ONCOMING_HEADWAY = 1.0  # s in that safe speed
ONCOMING_MARGIN = 1.0  # s by which it should reach the claim after the driver is back
PATIENCE = 8.0  # s of standing after which a driver goes if oncoming traffic can stop; or it is let through
WAITING_DISTANCE = 10.0  # m from the claim within which a standing vehicle counts as waiting at it
SCRIPTED_MARGIN = 20.0  # s within which a scripted vehicle, which may not stop, must not reach the claim


class Pass(NamedTuple):
    """A planned manoeuvre. Places are s (m) on the driver's own lane."""

    returns_at: float
    """Where the guide point starts to move back."""
    ends_at: float
    seconds: float
    top_speed: float
    """m/s."""


def oncoming_lanes(roads: "Roads") -> NDArray[np.int32]:
    """For each track that is the innermost lane of a two-way road, that of the other direction; else -1."""
    edges, found = roads.network.edges, np.full(len(roads.tracks), -1, np.int32)
    innermost = roads.lane_track[[edge.lanes[-1] for edge in edges]].tolist()
    by_ends = {(edge.start, edge.end): lane for edge, lane in zip(edges, innermost, strict=True)}
    for edge, lane in zip(edges, innermost, strict=True):
        if lane >= 0 and edge.start != edge.end:
            found[lane] = by_ends.get((edge.end, edge.start), -1)
    return found


@inner
def _plan(car: Record, track: Record, s: float, move: float) -> Pass:
    """The manoeuvre round the driver's obstruction from `s`, with shifts of `move` m."""
    its_speed = car.obstruction_speed
    cruising = max(min(cruising_speed(car, track), its_speed + PASSING_SPEED_GAIN), car.speed)
    to_gain = car.past_obstruction_at - car.odo + PASSED_HEADWAY * its_speed
    accel, closing = PASSING_ACCELERATION_SHARE * car.accel, max(car.speed - its_speed, 0.0)
    seconds = PASSING_DELAY + travel_time(to_gain, closing, accel, cruising - its_speed)
    distance = to_gain + its_speed * seconds
    back = max(shift_distance(move, cruising, PASSING_LATERAL_ACCELERATION), min_shift_length(car))
    return Pass(s + distance, s + distance + back, seconds + RETURN_CLEAR_SHARE * back / cruising, cruising)


@inner
def _across(model: Model, lane: int, oncoming: int, s: float) -> tuple[float, float]:
    """The Frenet coordinates (m) on the oncoming lane of the point `s` of a lane."""
    track, other = model.tracks[lane], model.tracks[oncoming]
    x, y, _z, _tx, _ty, _curvature = locate(track, model.samples, s)
    return project(other, model.samples, x, y, other.length * (1 - s / track.length))


@inner
def _road_allows(model: Model, car: Record, lane: int, oncoming: int, s: float, plan: Pass) -> bool:
    """Whether the two lanes run side by side over a manoeuvre, with no conflict zone or sharp bend."""
    track, end = model.tracks[lane], plan.ends_at + car.front
    far, near = _across(model, lane, oncoming, end)[0], _across(model, lane, oncoming, s)[0]
    if end > model.lane_end[car.size, lane] or far < JUNCTION_MARGIN or near > model.tracks[oncoming].length:
        return False
    if overlaps_block(model, car, lane, s, end) or overlaps_block(model, car, oncoming, far, near + car.rear):
        return False
    apart = (track.width + model.tracks[oncoming].width) / 2
    for step in range(int((end - s) / ROAD_CHECK_STEP) + 2):
        at = min(s + step * ROAD_CHECK_STEP, end)
        offset = -model.params[0].kerb * _across(model, lane, oncoming, at)[1]
        bend_speed = SHIFT_BEND_SPEED_SHARE * bend_cap(track, model.samples, at)
        if abs(offset - apart) > MAX_MEDIAN_WIDTH or bend_speed < car.speed:
            return False
    return True


@inner
def _first_to_pass(
    traffic: Traffic, occupancy: Occupancy, slot: int, lane: int, s: float, plan: Pass
) -> tuple[int, bool]:
    """The entry of the first vehicle to pass, or -1 if the lane leaves no room to return.

    Also returns whether the driver follows another who is passing.
    """
    car, track_list, first, follows = traffic.cars[slot], occupancy.track_lists[lane], -1, False
    for i in range(track_list.first, track_list.first + track_list.count):
        entry = occupancy.entries[i]
        other = traffic.cars[entry.slot]
        if entry.slot == slot or not is_body(entry):
            continue
        if other.passing:
            if entry.s < s or car.obstruction_speed > 0:
                return -1, False
            follows = True
        elif entry.s < s:
            continue
        elif other.obstruction != NO_OBSTRUCTION and entry.s < s + car.past_obstruction_at - car.odo:
            first = i if first < 0 else first
        else:
            rest = entry.s - other.rear + min(distance_to_rest(other), other.speed * plan.seconds)
            has_room = (
                entry.s + other.front > plan.returns_at and rest > plan.ends_at + car.front + car.min_gap
            )
            return first if has_room else -1, follows
    return first, follows


@inner
def _oncoming_allows(
    model: Model, traffic: Traffic, occupancy: Occupancy, slot: int, claim: float, near: float, seconds: float
) -> bool:
    """Whether the oncoming lane is empty from s = `claim` to `near`, and will be for some `seconds`.

    Whatever the time, every vehicle before the claim must be able to stop there in comfort.
    """
    lane = traffic.cars[slot].way_round
    track_list = occupancy.track_lists[lane]
    for entry in occupancy.entries[track_list.first : track_list.first + track_list.count]:
        other = traffic.cars[entry.slot]
        has_gone = entry.s - other.rear + STEERING_DELAY * other.speed > near
        if has_gone or not (is_body(entry) or entry.kind == APPROACHING):
            continue
        distance = claim - entry.s - other.front
        if distance < 0 or other.passing:
            return False
        if other.obstruction == STANDING and other.trajectory < 0:
            continue
        if other.speed > safe_speed(distance, 0.0, ONCOMING_BRAKING, ONCOMING_HEADWAY):
            return False
        if other.stood_for > PATIENCE and distance < WAITING_DISTANCE:
            return False
        top = max(cruising_speed(other, model.tracks[lane]), other.speed)
        comes_in = travel_time(distance, other.speed, other.accel, top) if top > 0 else math.inf
        if other.free_until > other.odo + distance and comes_in < (
            seconds if not is_directed(other) else SCRIPTED_MARGIN
        ):
            return False
    return True


@inner
def try_pass(model: Model, traffic: Traffic, occupancy: Occupancy, slot: int) -> None:
    """Set off round an obstruction by the oncoming lane, which is `way_round`, if the way is clear."""
    car = traffic.cars[slot]
    here, oncoming = traffic.horizons[slot, car.here], car.way_round
    s, lists = car.odo - here.start, occupancy.track_lists
    sets_off = PULL_OUT_TIME * max(car.speed - car.obstruction_speed, 0.0) + PULL_OUT_TOLERANCE
    if car.blocked_at - car.odo > sets_off + PASSED_HEADWAY * car.obstruction_speed or s < car.rear:
        return
    near, move = _across(model, here.track, oncoming, s)
    plan = _plan(car, model.tracks[here.track], s, move)
    if (
        here.start + plan.ends_at > min(car.free_until, car.arrival)
        or lists[oncoming].joined
        or lists[here.track].joined
    ):
        return
    first, follows = _first_to_pass(traffic, occupancy, slot, here.track, s, plan)
    if first < 0 or not _road_allows(model, car, here.track, oncoming, s, plan):
        return
    clear = plan.returns_at + RETURN_CLEAR_SHARE * (plan.ends_at - plan.returns_at) + car.front
    claim = _across(model, here.track, oncoming, clear + CLAIM_MARGIN + PLATOON_MARGIN * (not follows))[0]
    seconds = 0.0 if follows else (plan.seconds + ONCOMING_MARGIN) * (1 - car.stood_for / PATIENCE)
    if not _oncoming_allows(model, traffic, occupancy, slot, claim, near + car.rear, seconds):
        return

    traffic.cars[trial_slot(traffic)] = car
    moved, entry = traffic.cars[trial_slot(traffic)], occupancy.entries[first]
    speed = min(car.speed + PASSING_DELAY * car.accel, plan.top_speed)
    out = max(shift_distance(move, speed, PASSING_LATERAL_ACCELERATION), min_shift_length(car))
    begin_shift(moved, 0.0, move, 0.0, min(out, plan.returns_at - s))
    moved.shift_done, leader = 0.0, traffic.cars[entry.slot]
    if leader.speed == 0 and not steer_round(moved, leader, entry.s - leader.rear - s - car.front):
        return
    moved.passing, moved.way_round, moved.oncoming_claim, moved.skip_decisions = True, -1, claim, 0
    moved.pass_returns_at, moved.pass_ends_at = here.start + plan.returns_at, here.start + plan.ends_at
    moved.passing_speed = plan.top_speed
    traffic.cars[slot] = moved
    lists[oncoming].joined = lists[here.track].joined = True


@inlined
def continue_pass(car: Record) -> None:
    """Start the shift back when it is due, and give up the claims when it is over."""
    if car.odo >= car.pass_ends_at:
        car.passing, car.settled_for = False, 0.0
    elif car.odo >= car.pass_returns_at and car.shift_to != 0:
        offset, slope = offset_at(car, car.odo)
        begin_shift(car, offset, 0.0, slope, car.pass_ends_at - car.odo)
