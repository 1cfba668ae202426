"""Lane changes: mandatory ones for the route, a stop or an obstruction, and discretionary ones to overtake.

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
    is_shifting,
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
    RETURN_GAP,
    RETURN_LENGTH,
    any_obstruction,
    obstruction_ahead,
    pull_out_gap,
)
from simserver.traffic.tables import (
    DRIVING,
    FAR,
    MISSED_TURN,
    STANDING,
    STANDING_SPEED,
    Model,
    Occupancy,
    RoutedDemand,
    Traffic,
)

CHANGED, NO_GAP, NO_ROOM = range(3)  # the outcomes of an attempt

LANE_CHECK_INTERVAL = 1.0  # s between checks for a better lane
REAR_OVERHANG_TOLERANCE = 0.5  # m of the rear that may still be in the junction when a change starts
LATEST_ENTRY_SHARE = 0.5  # of a short lane after which a change may start wherever the rear is

# Mandatory changes
MANDATORY_GAP = GapLimits(braking=2.6, headway=0.5, gap=1.0)
ROLLING_GAP = GapLimits(braking=3.8, headway=0.5, gap=1.0)  # ahead of a follower that is not much faster
ROLLING_SPEED_SHARE = 0.6  # of the speed limit, from which that gap will do
PREPARATION_DISTANCE = 120.0  # m ahead, for each lane to cross, that a driver starts to get into lane
PREPARATION_TIME = 7.0  # s at the speed limit, added to that
STOP_PREPARATION_FACTOR = 2  # times that distance, for the lane of a stop
MIN_MANDATORY_LENGTH = 6.0  # m that a change takes at the very least
CROSSING_TIME = 8.0  # s before an obstruction in a lane that a driver needs to cross that lane
GAP_WAIT_DISTANCE = 2.0  # m from the last waiting point within which a vehicle counts as waiting there
GAP_WAIT_TIMEOUT = 20.0  # s of waiting there after which a driver takes another route
GAP_WAIT_WINDOW = 1.5  # check intervals for which that timeout stays due, so that a check sees it

# Asking for a gap
GAP_REQUEST_DISTANCE = 50.0  # m from the last waiting point, plus GAP_REQUEST_TIME, within which one asks
GAP_REQUEST_TIME = 10.0  # s at the current speed
LANE_CHANGE_TIME = 7.0  # s that it sets aside for each later change
EARLY_REQUEST_TIME = 6.0  # s before it reaches a lane that ends, as on a ramp, at which a driver picks a gap
EARLY_REQUEST_SPEED = 12.0  # m/s below which it does not
GAP_REQUEST_SPEED = 3.0  # m/s below which a driver asks at any distance

# Discretionary changes
DISCRETIONARY_GAP = GapLimits(braking=1.5, headway=1.0, gap=2.5)
MIN_SPEED_GAIN = 1.5  # m/s that another lane must gain
RETURN_SPEED_LOSS = 0.1  # m/s that a driver will lose to return towards the kerb after overtaking
COURTESY_SPEED_LOSS = 2.5  # m/s that a lane counts as slower for a driver who is asked for a gap in it
LANE_CHANGE_COOLDOWN = 6.0  # s since the last change
LANE_SPEED_TIME = 8.0  # s over which a lane's mean speed is estimated
LANE_SPEED_TIME_AT_STOP = 30.0  # s, behind a leader at a stop, which will not move soon
MAX_UNDERTAKING_SPEED = 16.0  # m/s above which nobody passes on the kerb side
BLOCKED_LANE_SPEED = 2  # m/s at or below which a lane counts as blocked
LEAVE_ROUTE_LANE_FACTOR = 1.4  # preparation distances that must remain to move to a lane off the route
LEAVE_BLOCKED_LANE_FACTOR = 0.5  # the same, out of a blocked lane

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


@inlined
def _route_lane(
    model: Model, routed: RoutedDemand, car: Record, here: Record, lane: int, preparation: float
) -> int:
    """The lane that the route or next stop needs now, from `lane`. `preparation` is in m per lane."""
    tracks, s = model.tracks, car.odo - here.start
    if car.stop < car.stops_end:
        stop = routed.stops[car.stop]
        if tracks[stop.track].edge == tracks[lane].edge:
            return int(stop.track) if stop.end - s < STOP_PREPARATION_FACTOR * preparation else lane
    option = option_at(tracks, routed, here.leg, lane)
    left = tracks[lane].length - s + option.reach
    return int(option.goal) if left < preparation * option.changes else lane


@inlined
def _lane_speed(model: Model, cars: Table, occupancy: Occupancy, slot: int, lane: int, s: float) -> float:
    """The mean speed (m/s) that a driver could keep in a lane from `s` for the next few seconds."""
    car = cars[slot]
    free = cruising_speed(car, model.tracks[lane])
    i = body_ahead(occupancy, lane, s, slot)
    if i < 0:
        return free
    leader = cars[occupancy.entries[i].slot]
    spare = (
        occupancy.entries[i].s - leader.rear - s - car.front - car.min_gap - leader.speed * car.reaction_time
    )
    anticipation = LANE_SPEED_TIME_AT_STOP if leader.leaves_at < FAR else LANE_SPEED_TIME
    return float(min(free, leader.speed + max(spare, 0.0) / anticipation))


@inlined
def _better_lane(
    model: Model,
    routed: RoutedDemand,
    traffic: Traffic,
    occupancy: Occupancy,
    slot: int,
    here: Record,
    preparation: float,
) -> int:
    """The neighbouring lane that is worth a discretionary change, or else the vehicle's own."""
    cars = traffic.cars
    car, lane, s = cars[slot], model.tracks[here.track], cars[slot].odo - here.start
    own = _lane_speed(model, cars, occupancy, slot, here.track, s)
    if car.yields_to >= 0 and own > BLOCKED_LANE_SPEED + COURTESY_SPEED_LOSS:
        own -= COURTESY_SPEED_LOSS
    if own > cruising_speed(car, lane) - MIN_SPEED_GAIN and not car.overtaking:
        return int(here.track)
    best, best_gain = int(here.track), 0.0
    for other in (lane.left, lane.right):
        if other < 0 or not model.tracks[other].access & car.access:
            continue
        if (
            _route_lane(
                model,
                routed,
                car,
                here,
                other,
                LEAVE_ROUTE_LANE_FACTOR * preparation
                if own > BLOCKED_LANE_SPEED
                else LEAVE_BLOCKED_LANE_FACTOR * preparation,
            )
            != other
        ):
            continue
        gain = (
            _lane_speed(model, cars, occupancy, slot, other, s * model.tracks[other].length / lane.length)
            - own
        )
        to_kerb = other < here.track
        if to_kerb and car.overtaking:
            gain += MIN_SPEED_GAIN + RETURN_SPEED_LOSS
        elif to_kerb and own > MAX_UNDERTAKING_SPEED:
            continue
        if gain - MIN_SPEED_GAIN > best_gain and not (
            any_obstruction(occupancy)
            and obstruction_ahead(model, routed, traffic, occupancy, slot, other).slot >= 0
        ):
            best, best_gain = other, gain - MIN_SPEED_GAIN
    return best


@inner
def _wait_past_obstruction(model: Model, car: Record, horizon: Table, past: float) -> None:
    """Move the point at which a vehicle waits to get into lane to the odometer reading `past`, if it may."""
    last = horizon[car.horizon_count - 1]
    if car.horizon_closed and past + RETURN_LENGTH < last.start + model.lane_end[car.size, last.track]:
        car.must_stop_at = max(car.must_stop_at, past)


@inner
def _goal_round_obstructions(
    model: Model,
    routed: RoutedDemand,
    traffic: Traffic,
    occupancy: Occupancy,
    slot: int,
    route_lane: int,
    preparation: float,
) -> int:
    """The lane to head for now, given the one that the route needs and any obstructions on the way."""
    car, horizon = traffic.cars[slot], traffic.horizons[slot]
    here = horizon[car.here]
    if car.way_round >= 0:
        if car.obstruction_speed == 0:
            return int(car.way_round)
        s = (car.odo - here.start) * model.tracks[car.way_round].length / model.tracks[here.track].length
        gain = _lane_speed(model, traffic.cars, occupancy, slot, car.way_round, s) - car.obstruction_speed
        needed = _route_lane(model, routed, car, here, car.way_round, LEAVE_BLOCKED_LANE_FACTOR * preparation)
        if gain > MIN_SPEED_GAIN and needed == car.way_round:
            return int(car.way_round)
        car.way_round = -1
    if route_lane == here.track:
        return route_lane
    next_lane = here.track + (1 if route_lane > here.track else -1)
    found = obstruction_ahead(model, routed, traffic, occupancy, slot, next_lane)
    if not found.passable or found.speed > 0:
        return route_lane
    if next_lane != route_lane and found.tail > CROSSING_TIME * car.speed + 2 * (
        min_shift_length(car) + car.front
    ):
        return route_lane
    _wait_past_obstruction(model, car, horizon, car.odo + found.nose + RETURN_GAP + car.rear)
    return int(here.track)


@inner
def _slope_on(model: Model, car: Record, own: Record, s: float, lane: int, new_s: float, d: float) -> float:
    """The initial slope (m/m) of the offset `d` from a new lane that keeps the direction of travel."""
    _x, _y, _z, ax, ay, _curvature = locate(model.tracks[own.track], model.samples, s)
    _x, _y, _z, bx, by, curvature = locate(model.tracks[lane], model.samples, new_s)
    return (ay * bx - ax * by) / max(ax * bx + ay * by, MIN_LANE_ALIGNMENT) * (1 - curvature * d)


@inner
def _previous_lane_cleared_at(car: Record) -> float:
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
        _wait_past_obstruction(model, moved, new_horizon, car.past_obstruction_at)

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
        moved.must_stop_at = max(moved.must_stop_at, _previous_lane_cleared_at(moved) + LANE_CLEARED_MARGIN)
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
def _lane_to_merge_into(model: Model, routed: RoutedDemand, car: Record, horizon: Table) -> int:
    """The lane beside one that ends, if a vehicle is about to drive on to that one unhindered; else -1."""
    last = horizon[car.horizon_count - 1]
    goal = option_at(model.tracks, routed, last.leg, last.track).goal
    near = 0 < last.start - car.odo < EARLY_REQUEST_TIME * car.speed
    if near and car.horizon_closed and car.free_until > last.start and goal != last.track:
        return int(last.track + (1 if goal > last.track else -1))
    return -1


@inlined
def consider_lane_change(
    model: Model, routed: RoutedDemand, traffic: Traffic, occupancy: Occupancy, slot: int, time: float
) -> int:
    """The lane that a driver wants to change to now, or -1."""
    car, horizon = traffic.cars[slot], traffic.horizons[slot]
    here = horizon[car.here]
    lane, s = model.tracks[here.track], car.odo - here.start
    car.requested_lane, car.gap_bound = -1, math.inf
    if car.previous_lane >= 0 and car.odo > _previous_lane_cleared_at(car):
        car.previous_lane = -1
    if lane.is_link:
        car.out_of_lane = True  # forces a check as soon as it is on the next lane
    if (
        car.must_stop_at < FAR
        and car.speed > EARLY_REQUEST_SPEED
        and (lane.is_link or max(lane.left, lane.right) < 0)
    ):
        ahead = _lane_to_merge_into(model, routed, car, horizon)
        if ahead >= 0 or car.way_round < 0:
            return ahead
    if lane.is_link or car.passing or max(car.previous_lane, car.lets_pass) >= 0 or is_shifting(car):
        return -1
    if car.parking != DRIVING or car.leaves_at < FAR or car.pulled_over:
        return -1
    if 0 <= car.way_round == model.oncoming[here.track]:
        return int(car.way_round)
    if max(lane.left, lane.right) < 0 and car.must_stop_at == FAR:
        return -1

    check_due = time >= car.next_check_at
    if not (check_due or car.out_of_lane):
        return -1
    if check_due:
        car.next_check_at, car.settled_for = time + LANE_CHECK_INTERVAL, car.settled_for + LANE_CHECK_INTERVAL
    preparation = PREPARATION_DISTANCE + PREPARATION_TIME * lane.speed
    goal = _route_lane(model, routed, car, here, here.track, preparation)
    off_route = goal != here.track
    if car.way_round >= 0 or (off_route and any_obstruction(occupancy)):
        goal = _goal_round_obstructions(model, routed, traffic, occupancy, slot, goal, preparation)
    goal = lane_to_make_way(car, here.track, goal, time)
    mandatory = car.out_of_lane = off_route or goal != here.track
    at_dead_end = car.horizon_closed and car.must_stop_at < FAR and car.here == car.horizon_count - 1
    if not mandatory and not check_due:
        return -1
    room = model.lane_end[car.size, here.track] - s
    gave_up = (
        car.must_stop_at - car.odo < GAP_WAIT_DISTANCE
        and car.stood_for % GAP_WAIT_TIMEOUT > GAP_WAIT_TIMEOUT - GAP_WAIT_WINDOW * LANE_CHECK_INTERVAL
    )
    if at_dead_end and check_due and (room < MIN_MANDATORY_LENGTH or gave_up):
        car.router_request = MISSED_TURN
        return -1
    if not mandatory:
        if car.settled_for < LANE_CHANGE_COOLDOWN or room < min_shift_length(car):
            return -1
        goal = _better_lane(model, routed, traffic, occupancy, slot, here, preparation)
    if goal == here.track:
        return -1
    return int(here.track + (goal > here.track) - (goal < here.track))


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
