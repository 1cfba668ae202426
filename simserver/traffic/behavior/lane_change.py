"""Lane changes: fitting one into the room and the gap that there is, or asking for a gap.

A vehicle that changes lane moves to the new track at once, with a lateral offset that path keeping then
removes. Until its body is clear, it stays on the previous lane's list too.
"""

import math

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record, Table, bend_cap, locate
from simserver.traffic.behavior.car_following import steer_round
from simserver.traffic.behavior.emergency import lane_to_make_way
from simserver.traffic.behavior.gap_acceptance import (
    GapLimits,
    acceptable_speeds,
    mark_joined,
    overlaps_block,
    trial_slot,
)
from simserver.traffic.behavior.lane_rules import is_smooth_shift, may_change
from simserver.traffic.behavior.merging import request_gap
from simserver.traffic.behavior.passing import try_pass
from simserver.traffic.behavior.stops import begin_shift, change_length_for_stop
from simserver.traffic.dynamics.forces import (
    URGENT_LATERAL_ACCELERATION,
    min_shift_length,
    shift_distance,
)
from simserver.traffic.dynamics.lane_horizon import (
    SHIFT_BEND_SPEED_SHARE,
    cruising_speed,
    extend_horizon,
    option_at,
    start_horizon,
)
from simserver.traffic.dynamics.neighbours import body_ahead, frenet_on_lane
from simserver.traffic.dynamics.obstructions import (
    RETURN_LENGTH,
    obstruction_ahead,
    pull_out_gap,
)
from simserver.traffic.tables import (
    FAR,
    STANDING,
    STANDING_SPEED,
    Model,
    Occupancy,
    RoutedDemand,
    Traffic,
)

CHANGED, NO_GAP, NO_ROOM = range(3)  # the outcomes of an attempt

REAR_OVERHANG_TOLERANCE = 0.5  # m of the rear that may still be in the junction when a change starts
LATEST_ENTRY_SHARE = 0.5  # of a short lane after which a change may start wherever the rear is

# Mandatory changes
MANDATORY_GAP = GapLimits(braking=2.6, headway=0.5, gap=1.0)
ROLLING_GAP = GapLimits(braking=3.8, headway=0.5, gap=1.0)  # ahead of a follower that is not much faster
ROLLING_SPEED_SHARE = 0.6  # of the speed limit, from which that gap will do
MIN_MANDATORY_LENGTH = 6.0  # m that a change takes at the very least

# Asking for a gap
GAP_REQUEST_DISTANCE = 50.0  # m from the last waiting point, plus GAP_REQUEST_TIME, within which one asks
GAP_REQUEST_TIME = 10.0  # s at the current speed
LANE_CHANGE_TIME = 7.0  # s that it sets aside for each later change
GAP_REQUEST_SPEED = 3.0  # m/s below which a driver asks at any distance

# Discretionary changes
DISCRETIONARY_GAP = GapLimits(braking=1.5, headway=1.0, gap=2.5)

# The length of the manoeuvre
MAX_LANE_OFFSET = 8.0  # m sideways beyond which a lane is too far away
SHIFT_SPEED_ALLOWANCE = 3.0  # m/s that a vehicle is expected to gain during it
SHIFT_END_MARGIN = 0.3  # m before the next forced stop by which it ends
FIRST_CHANGE_SHARE = 0.4  # of the room left that a change takes if another must follow it
OBSTACLE_SPEED = 2.0  # m/s below which the leader is an obstacle to steer round
OBSTACLE_MARGIN = 1.5  # m taken off the distance to that obstacle
OBSTACLE_LENGTH_FACTOR = 1.15  # times the remaining distance that the shift may take
OBSTACLE_MIN_ROOM_SHARE = 0.7  # of its length that a discretionary change needs before the obstacle
BEND_CHECK_SHARE = 0.3  # of its length at which the new lane's bend speed is checked
BEND_SPEED_TOLERANCE = 0.05  # share of that speed allowed above SHIFT_BEND_SPEED_SHARE
STOPPABLE_SPEED_TOLERANCE = 0.5  # m/s allowed above the speed for a comfortable stop in the new lane
MIN_LANE_ALIGNMENT = 0.5  # floor on the cosine of the angle between the two lanes
LANE_CLEARED_SHARE = 0.85  # of its length after which a car has left the previous lane
LANE_CLEARED_MARGIN = 0.5  # m past that point that the vehicle may drive before a forced stop


@inner
def wait_past_obstruction(model: Model, car: Record, horizon: Table, past: float) -> None:
    """Move the point at which a vehicle waits to get into lane to the odometer reading `past`, if it may."""
    last = horizon[car.horizon_count - 1]
    if car.horizon_closed and past + RETURN_LENGTH < last.start + model.lane_end[car.size, last.track]:
        car.must_stop_at = max(car.must_stop_at, past)


@inner
def _slope_on(model: Model, car: Record, own: Record, s: float, lane: int, new_s: float, d: float) -> float:
    """The initial slope (m/m) of the offset `d` from a new lane that keeps the direction of travel."""
    _x, _y, _z, ax, ay, _curvature = locate(model.tracks[own.track], model.samples, s)
    _x, _y, _z, bx, by, curvature = locate(model.tracks[lane], model.samples, new_s)
    return (ay * bx - ax * by) / max(ax * bx + ay * by, MIN_LANE_ALIGNMENT) * (1 - curvature * d)


@inner
def previous_lane_cleared_at(car: Record) -> float:
    """The odometer reading at which the tail has left the previous lane."""
    return float(car.shift_start + LANE_CLEARED_SHARE * car.shift_length + 2 * car.lead)


@inner
def _fits(
    model: Model, traffic: Traffic, occupancy: Occupancy, slot: int, lane: int, mandatory: bool, time: float
) -> bool:
    """Whether the copy of a vehicle in the trial slot has an acceptable gap in `lane`."""
    speed = traffic.cars[slot].speed
    found = acceptable_speeds(
        model, traffic, occupancy, slot, MANDATORY_GAP if mandatory else DISCRETIONARY_GAP, time
    )
    if (
        mandatory
        and ROLLING_SPEED_SHARE * model.tracks[lane].speed < speed < min(found.min_speed, found.max_speed)
        and found.min_speed < math.inf
    ):
        found = acceptable_speeds(model, traffic, occupancy, slot, ROLLING_GAP, time)
    return bool(
        found.min_speed <= speed <= min(found.max_speed, found.stoppable_speed + STOPPABLE_SPEED_TOLERANCE)
    )


@inner
def _try_change(
    model: Model,
    routed: RoutedDemand,
    traffic: Traffic,
    occupancy: Occupancy,
    slot: int,
    lane: int,
    mandatory: bool,
    time: float,
) -> int:
    """Move a vehicle to a neighbouring lane. Returns the outcome."""
    car, horizon, trial = traffic.cars[slot], traffic.horizons[slot], trial_slot(traffic)
    here = horizon[car.here]
    s = car.odo - here.start
    new_s, d = frenet_on_lane(model.tracks, model.samples, car, horizon, lane)
    traffic.cars[trial] = car
    moved, new_horizon = traffic.cars[trial], traffic.horizons[trial]
    start_horizon(model.tracks, moved, new_horizon, lane, here.leg, new_s)
    extend_horizon(model, routed, moved, new_horizon)
    if car.way_round >= 0 and car.obstruction_speed == 0:
        wait_past_obstruction(model, moved, new_horizon, car.past_obstruction_at)

    room = min(model.lane_end[car.size, lane] - new_s, moved.must_stop_at - car.odo - SHIFT_END_MARGIN)
    speed = max(car.speed, min(car.speed + SHIFT_SPEED_ALLOWANCE, cruising_speed(car, model.tracks[lane])))
    comfortable_length = max(
        shift_distance(d, speed, model.params[0].lateral_acceleration), min_shift_length(car)
    )
    i = body_ahead(occupancy, here.track, s, slot)
    if i >= 0 and traffic.cars[occupancy.entries[i].slot].speed < OBSTACLE_SPEED:
        gap = occupancy.entries[i].s - traffic.cars[occupancy.entries[i].slot].rear - s
        comfortable_length = max(
            min(comfortable_length, OBSTACLE_LENGTH_FACTOR * (gap - OBSTACLE_MARGIN)), min_shift_length(car)
        )
        if not mandatory and gap - OBSTACLE_MARGIN < OBSTACLE_MIN_ROOM_SHARE * comfortable_length:
            return NO_ROOM
    if mandatory and option_at(model.tracks, routed, here.leg, lane).link < 0 and moved.must_stop_at < FAR:
        comfortable_length = min(comfortable_length, FIRST_CHANGE_SHARE * room)
    if occupancy.track_lists[lane].obstructed:
        next_one = obstruction_ahead(model, routed, traffic, occupancy, slot, lane)
        if next_one.passable and next_one.speed == 0:  # it must pull out of that lane too
            to_wait = next_one.tail - car.front - pull_out_gap(car) - 2 * car.lead
            comfortable_length = min(comfortable_length, to_wait)
    comfortable_length = change_length_for_stop(routed, car, lane, new_s, comfortable_length)
    urgent_length = max(shift_distance(d, car.speed, URGENT_LATERAL_ACCELERATION), MIN_MANDATORY_LENGTH)
    length = min(max(comfortable_length, urgent_length), room)
    if length < (urgent_length if mandatory else comfortable_length) or abs(d) > MAX_LANE_OFFSET:
        return NO_ROOM
    if not mandatory and overlaps_block(model, car, lane, new_s, new_s + length):
        return NO_ROOM
    bend_speed = bend_cap(model.tracks[lane], model.samples, new_s + BEND_CHECK_SHARE * length)
    if car.speed > (SHIFT_BEND_SPEED_SHARE + BEND_SPEED_TOLERANCE) * bend_speed:
        return NO_ROOM
    if not is_smooth_shift(model.tracks[lane], model.samples, new_s, d, length):
        return NO_ROOM
    begin_shift(moved, d, 0.0, _slope_on(model, car, here, s, lane, new_s, d), length)
    moved.shift_done = 0.0
    if i >= 0:
        leader = traffic.cars[occupancy.entries[i].slot]
        gap = occupancy.entries[i].s - leader.rear - s - car.front
        if leader.obstruction == STANDING and not steer_round(moved, leader, gap):
            return NO_ROOM
    if not _fits(model, traffic, occupancy, slot, lane, mandatory, time):
        return NO_GAP

    moved.previous_lane, moved.previous_lane_start = here.track, here.start
    if moved.horizon_closed:  # it can start no further change until this one is over
        moved.must_stop_at = max(moved.must_stop_at, previous_lane_cleared_at(moved) + LANE_CLEARED_MARGIN)
    moved.overtaking = (not mandatory or car.way_round >= 0) and lane > here.track
    moved.way_round = moved.yields_to = -1
    moved.gap_bound = math.inf
    moved.requested_lane, moved.settled_for, moved.stood_for = -1, 0.0, 0.0
    traffic.cars[slot] = moved
    for k in range(moved.horizon_count):
        horizon[k] = new_horizon[k]
    mark_joined(occupancy, traffic, slot)
    return CHANGED


@inner
def _distance_for_change(model: Model, routed: RoutedDemand, car: Record, here: Record) -> float:
    """How far (m) a driver can go before its next lane change, if it is to leave room for those after it."""
    distance, changes = car.must_stop_at - car.odo, 1
    track = model.tracks[here.track]
    if car.way_round >= 0:
        distance, changes = min(distance, car.blocked_at - car.odo), abs(car.way_round - here.track)
    elif not track.is_link:
        option = option_at(model.tracks, routed, here.leg, here.track)
        distance = min(distance, here.start + track.length + option.reach - car.odo)
        changes = max(option.changes, 1)
    return float(max(distance - (changes - 1) * LANE_CHANGE_TIME * car.speed, 0.0))


@inlined
def change_lane(
    model: Model,
    routed: RoutedDemand,
    traffic: Traffic,
    occupancy: Occupancy,
    slot: int,
    lane: int,
    time: float,
) -> None:
    """Change to `lane` if the gap is acceptable. Otherwise ask for a gap, if the change is urgent."""
    car = traffic.cars[slot]
    here, mandatory = traffic.horizons[slot, car.here], car.out_of_lane
    s, track = car.odo - here.start, model.tracks[here.track]
    distance = _distance_for_change(model, routed, car, here)
    urgent = distance < GAP_REQUEST_DISTANCE + GAP_REQUEST_TIME * car.speed
    if lane == model.oncoming[here.track]:
        try_pass(model, traffic, occupancy, slot)
        return
    if model.tracks[lane].edge != track.edge:
        if urgent:
            start = traffic.horizons[slot, car.horizon_count - 1].start
            request_gap(traffic, occupancy, slot, lane, car.odo - start, distance, time)
        return
    if not may_change(model.tracks, car, here.track, lane):
        return
    outcome = NO_ROOM
    if s >= min(car.rear - REAR_OVERHANG_TOLERANCE, LATEST_ENTRY_SHARE * track.length):
        outcome = _try_change(model, routed, traffic, occupancy, slot, lane, mandatory, time)
    if outcome != CHANGED:
        room = model.lane_end[car.size, here.track] - s
        could_use_gap = room > MIN_MANDATORY_LENGTH and (outcome == NO_GAP or car.speed > STANDING_SPEED)
        urgent = urgent or car.stop < car.stops_end or car.speed < GAP_REQUEST_SPEED
        urgent = urgent or lane_to_make_way(car, here.track, here.track, time) == lane
        if mandatory and could_use_gap and urgent:
            car.requested_lane = lane
            new_s, _ = frenet_on_lane(model.tracks, model.samples, car, traffic.horizons[slot], lane)
            request_gap(traffic, occupancy, slot, lane, new_s, distance, time)
            if car.way_round >= 0 and 0 < car.speed < car.obstruction_speed:
                car.gap_bound = math.inf  # no gap is worth falling behind the one that it wants to pass
