"""Lane changes: mandatory ones for the route or a stop, and discretionary ones to overtake and return.

A vehicle that changes lane moves to the new track at once, with a lateral offset that path keeping then
removes. Until its body is clear, it stays on the previous lane's list too.
"""

import math

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record, Table, bend_cap, locate
from simserver.traffic.behavior.gap_acceptance import GapLimits, acceptable_speeds, mark_joined, trial_slot
from simserver.traffic.behavior.stops import begin_shift
from simserver.traffic.dynamics.forces import (
    URGENT_LATERAL_ACCELERATION,
    is_shifting,
    min_shift_length,
    safe_acceleration,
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
from simserver.traffic.tables import (
    DRIVING,
    FAR,
    MISSED_TURN,
    PARKED,
    PULLING_OUT,
    Model,
    Occupancy,
    RoutedDemand,
    Traffic,
)

LANE_CHECK_INTERVAL = 1.0  # s between checks for a better lane
REAR_OVERHANG_TOLERANCE = 0.5  # m of the rear that may still be in the junction when a change starts
LATEST_ENTRY_SHARE = 0.5  # of a short lane after which a change may start wherever the rear is

# Mandatory changes
MANDATORY_GAP = GapLimits(braking=2.6, headway=0.5, gap=1.0)
PREPARATION_DISTANCE = 120.0  # m ahead, for each lane to cross, that a driver starts to get into lane
PREPARATION_TIME = 7.0  # s at the speed limit, added to that
STOP_PREPARATION_FACTOR = 2  # times that distance, for the lane of a stop
MIN_MANDATORY_LENGTH = 6.0  # m that a change takes at the very least
GAP_WAIT_DISTANCE = 2.0  # m from the last waiting point within which a vehicle counts as waiting there
GAP_WAIT_TIMEOUT = 20.0  # s of waiting there after which a driver takes another route
GAP_WAIT_WINDOW = 1.5  # check intervals for which that timeout stays due, so that a check sees it

# Asking for a gap
GAP_REQUEST_DISTANCE = 50.0  # m from the last waiting point, plus GAP_REQUEST_TIME, within which one asks
GAP_REQUEST_TIME = 7.0  # s at the current speed
GAP_REQUEST_SPEED = 3.0  # m/s below which a driver asks at any distance
DROP_BACK_GAP = 1.5  # m kept at a standstill to the leader in the requested lane
DROP_BACK_HEADWAY = 0.7  # s kept to it
DROP_BACK_MAX_BRAKING = 1.5  # m/s²
DROP_BACK_QUEUE_SPEED = 1.0  # m/s below which a vehicle alongside counts as queuing

# Discretionary changes
DISCRETIONARY_GAP = GapLimits(braking=1.5, headway=1.0, gap=2.5)
MIN_SPEED_GAIN = 1.5  # m/s that another lane must gain
RETURN_SPEED_LOSS = 0.1  # m/s that a driver will lose to return towards the kerb after overtaking
LANE_CHANGE_COOLDOWN = 6.0  # s since the last change
LANE_SPEED_TIME = 8.0  # s over which a lane's mean speed is estimated
LANE_SPEED_TIME_AT_STOP = 30.0  # s, behind a leader at a stop, which will not move soon
MAX_UNDERTAKING_SPEED = 16.0  # m/s above which nobody passes on the kerb side
BLOCKED_LANE_SPEED = 2  # m/s at or below which a lane counts as blocked
LEAVE_ROUTE_LANE_FACTOR = 1.4  # preparation distances that must remain to move to a lane off the route
LEAVE_BLOCKED_LANE_FACTOR = 0.5  # the same, out of a blocked lane

# The length of the manoeuvre
MAX_LANE_OFFSET = 8.0  # m sideways beyond which a lane is too far away
SHIFT_SPEED_ALLOWANCE = 2.0  # m/s that a vehicle is expected to gain during it
SHIFT_END_MARGIN = 0.3  # m before the next forced stop by which it ends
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
    return int(option.goal) if left < preparation * abs(option.goal - lane) else lane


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
    cars: Table,
    occupancy: Occupancy,
    slot: int,
    here: Record,
    preparation: float,
) -> int:
    """The neighbouring lane that is worth a discretionary change, or else the vehicle's own."""
    car, lane, s = cars[slot], model.tracks[here.track], cars[slot].odo - here.start
    own = _lane_speed(model, cars, occupancy, slot, here.track, s)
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
        if gain - MIN_SPEED_GAIN > best_gain:
            best, best_gain = other, gain - MIN_SPEED_GAIN
    return best


@inner
def _overlaps_block(model: Model, car: Record, lane: int, start: float, end: float) -> bool:
    """Whether a block of conflict zones lies between `start` and `end` (s, in m) on a lane."""
    index = model.block_index[car.size]
    for b in range(index[lane], index[lane + 1]):
        if model.blocks[b].gate < end and model.blocks[b].clear > start:
            return True
    return False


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
def _try_change(
    model: Model,
    routed: RoutedDemand,
    traffic: Traffic,
    occupancy: Occupancy,
    slot: int,
    lane: int,
    mandatory: bool,
    time: float,
) -> bool:
    """Move a vehicle to a neighbouring lane, or from the kerb to its own. Returns whether it fitted."""
    car, horizon, trial = traffic.cars[slot], traffic.horizons[slot], trial_slot(traffic)
    here = horizon[car.here]
    s = car.odo - here.start
    new_s, d = frenet_on_lane(model.tracks, model.samples, car, horizon, lane)
    traffic.cars[trial] = car
    moved, new_horizon = traffic.cars[trial], traffic.horizons[trial]
    start_horizon(model.tracks, moved, new_horizon, lane, here.leg, new_s)
    extend_horizon(model, routed, moved, new_horizon)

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
            return False
    if car.parking == PARKED:
        comfortable_length = min_shift_length(car)
    urgent_length = max(shift_distance(d, car.speed, URGENT_LATERAL_ACCELERATION), MIN_MANDATORY_LENGTH)
    length = min(max(comfortable_length, urgent_length), room)
    if length < (urgent_length if mandatory else comfortable_length) or abs(d) > MAX_LANE_OFFSET:
        return False
    if not mandatory and _overlaps_block(model, car, lane, new_s, new_s + length):
        return False
    bend_speed = bend_cap(model.tracks[lane], model.samples, new_s + BEND_CHECK_SHARE * length)
    if car.speed > (SHIFT_BEND_SPEED_SHARE + BEND_SPEED_TOLERANCE) * bend_speed:
        return False
    found = acceptable_speeds(
        model, traffic, occupancy, slot, MANDATORY_GAP if mandatory else DISCRETIONARY_GAP, time
    )
    if (
        not found.min_speed
        <= car.speed
        <= min(found.max_speed, found.stoppable_speed + STOPPABLE_SPEED_TOLERANCE)
    ):
        return False

    begin_shift(moved, d, 0.0, _slope_on(model, car, here, s, lane, new_s, d), length)
    if lane != here.track:
        moved.previous_lane, moved.previous_lane_start = here.track, here.start
    if moved.horizon_closed:  # it can start no further change until this one is over
        moved.must_stop_at = max(moved.must_stop_at, _previous_lane_cleared_at(moved) + LANE_CLEARED_MARGIN)
    moved.overtaking = not mandatory and lane > here.track
    moved.requested_lane, moved.settled_for, moved.stood_for = -1, 0.0, 0.0
    traffic.cars[slot] = moved
    for k in range(moved.horizon_count):
        horizon[k] = new_horizon[k]
    mark_joined(occupancy, traffic, slot)
    return True


@inner
def bound_for_gap(model: Model, cars: Table, horizon: Table, occupancy: Occupancy, slot: int) -> float:
    """The acceleration bound (m/s²) that drops a vehicle back behind the leader in the requested lane."""
    car = cars[slot]
    s, _ = frenet_on_lane(model.tracks, model.samples, car, horizon, car.requested_lane)
    i = body_ahead(occupancy, car.requested_lane, s, slot)
    if i < 0:
        return math.inf
    leader = cars[occupancy.entries[i].slot]
    gap = occupancy.entries[i].s - leader.rear - s - car.front
    if gap < DROP_BACK_GAP and leader.speed < DROP_BACK_QUEUE_SPEED:
        return math.inf  # beside a queue there is no gap to wait for
    return max(
        safe_acceleration(car, gap, DROP_BACK_GAP, DROP_BACK_HEADWAY, leader.speed, leader.acceleration),
        -DROP_BACK_MAX_BRAKING,
    )


@inlined
def consider_lane_change(
    model: Model, routed: RoutedDemand, traffic: Traffic, occupancy: Occupancy, slot: int, time: float
) -> int:
    """The lane that a driver wants to change to now, or -1. One that is leaving the kerb wants its own."""
    car, horizon = traffic.cars[slot], traffic.horizons[slot]
    here = horizon[car.here]
    lane, s = model.tracks[here.track], car.odo - here.start
    car.requested_lane = -1
    if car.previous_lane >= 0 and car.odo > _previous_lane_cleared_at(car):
        car.previous_lane = -1
    if lane.is_link:
        car.out_of_lane = True  # forces a check as soon as it is on the next lane
    if (
        lane.is_link
        or max(car.previous_lane, car.lets_pass) >= 0
        or (is_shifting(car) and car.parking != PARKED)
    ):
        return -1
    leaving = car.parking == PARKED and time >= car.leaves_at
    if not leaving and (car.parking != DRIVING or car.leaves_at < FAR):
        return -1
    if not leaving and max(lane.left, lane.right) < 0 and car.must_stop_at == FAR:
        return -1

    check_due = time >= car.next_check_at
    if not (check_due or leaving or car.out_of_lane):
        return -1
    if check_due:
        car.next_check_at, car.settled_for = time + LANE_CHECK_INTERVAL, car.settled_for + LANE_CHECK_INTERVAL
    preparation = PREPARATION_DISTANCE + PREPARATION_TIME * lane.speed
    goal = here.track if leaving else _route_lane(model, routed, car, here, here.track, preparation)
    mandatory = car.out_of_lane = leaving or goal != here.track
    at_dead_end = car.horizon_closed and car.must_stop_at < FAR and car.here == car.horizon_count - 1
    if not mandatory and not check_due:
        return -1
    room = model.lane_end[car.size, here.track] - s
    gave_up = (
        car.must_stop_at - car.odo < GAP_WAIT_DISTANCE
        and car.stood_for % GAP_WAIT_TIMEOUT > GAP_WAIT_TIMEOUT - GAP_WAIT_WINDOW * LANE_CHECK_INTERVAL
    )
    if at_dead_end and check_due and not leaving and (room < MIN_MANDATORY_LENGTH or gave_up):
        car.router_request = MISSED_TURN
        return -1
    if s < min(car.rear - REAR_OVERHANG_TOLERANCE, LATEST_ENTRY_SHARE * lane.length) and not leaving:
        return -1
    if not mandatory:
        if car.settled_for < LANE_CHANGE_COOLDOWN or room < min_shift_length(car):
            return -1
        goal = _better_lane(model, routed, traffic.cars, occupancy, slot, here, preparation)
        if goal == here.track:
            return -1
    return int(here.track + (goal > here.track) - (goal < here.track))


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
    here, mandatory, leaving = traffic.horizons[slot, car.here], car.out_of_lane, car.parking == PARKED
    if not _try_change(model, routed, traffic, occupancy, slot, lane, mandatory, time):
        room = model.lane_end[car.size, here.track] - (car.odo - here.start)
        urgent = (
            car.must_stop_at - car.odo < GAP_REQUEST_DISTANCE + GAP_REQUEST_TIME * car.speed
            or car.stop < car.stops_end
        )
        if (
            mandatory
            and not leaving
            and (urgent or car.speed < GAP_REQUEST_SPEED)
            and room > MIN_MANDATORY_LENGTH
        ):
            car.requested_lane = lane
    elif leaving:
        car.parking, car.leaves_at = PULLING_OUT, FAR
        car.stop += 1
