"""Lane selection: the lane that a driver wants for its route, a stop or an obstruction, or to overtake."""

import math

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record, Table
from simserver.traffic.behavior.emergency import lane_to_make_way
from simserver.traffic.behavior.lane_change import (
    MIN_MANDATORY_LENGTH,
    previous_lane_cleared_at,
    wait_past_obstruction,
)
from simserver.traffic.dynamics.forces import (
    is_shifting,
    min_shift_length,
)
from simserver.traffic.dynamics.lane_horizon import (
    cruising_speed,
    option_at,
)
from simserver.traffic.dynamics.neighbours import body_ahead
from simserver.traffic.dynamics.obstructions import (
    RETURN_GAP,
    any_obstruction,
    obstruction_ahead,
)
from simserver.traffic.tables import (
    DRIVING,
    FAR,
    MISSED_TURN,
    Model,
    Occupancy,
    RoutedDemand,
    Traffic,
)

LANE_CHECK_INTERVAL = 1.0  # s between checks for a better lane

# Mandatory changes
PREPARATION_DISTANCE = 120.0  # m ahead, for each lane to cross, that a driver starts to get into lane
PREPARATION_TIME = 7.0  # s at the speed limit, added to that
STOP_PREPARATION_FACTOR = 2  # times that distance, for the lane of a stop
CROSSING_TIME = 8.0  # s before an obstruction in a lane that a driver needs to cross that lane
GAP_WAIT_DISTANCE = 2.0  # m from the last waiting point within which a vehicle counts as waiting there
GAP_WAIT_TIMEOUT = 20.0  # s of waiting there after which a driver takes another route
GAP_WAIT_WINDOW = 1.5  # check intervals for which that timeout stays due, so that a check sees it

# Asking for a gap
EARLY_REQUEST_TIME = 6.0  # s before it reaches a lane that ends, as on a ramp, at which a driver picks a gap
EARLY_REQUEST_SPEED = 12.0  # m/s below which it does not

# Discretionary changes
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
    wait_past_obstruction(model, car, horizon, car.odo + found.nose + RETURN_GAP + car.rear)
    return int(here.track)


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
    if car.previous_lane >= 0 and car.odo > previous_lane_cleared_at(car):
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
