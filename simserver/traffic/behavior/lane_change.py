"""Lane changes: for the route, for a stop, to overtake and to return afterwards.

A vehicle that changes lane moves to the new track at once, with an offset that path keeping then takes
away. Until its body is clear, it stays on the old lane's list too.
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

PREPARATION_DISTANCE = 120.0  # m ahead, for each lane to cross, that a driver starts to get into lane
PREPARATION_TIME = 7.0  # s, on top of that
MIN_SPEED_GAIN = 1.5  # m/s that another lane must gain
LANE_CHANGE_COOLDOWN = 6.0  # s between changes that the route does not need
LANE_CHECK_INTERVAL = 1.0  # s between looks for a better lane
GAP_WAIT_TIMEOUT = 20.0  # s of waiting for a gap after which a driver takes another route
MIN_MANDATORY_LENGTH = 6.0  # m for a lane change that cannot be put off
DISCRETIONARY_GAP = GapLimits(1.5, 1.0, 2.5)
MANDATORY_GAP = GapLimits(2.6, 0.5, 1.0)


@inlined
def _route_lane(
    model: Model, routed: RoutedDemand, car: Record, here: Record, lane: int, preparation: float
) -> int:
    """The lane that the route would have a vehicle be in, were it in `lane` now."""
    tracks, s = model.tracks, car.odo - here.start
    if car.stop < car.stops_end:
        stop = routed.stops[car.stop]
        if tracks[stop.track].edge == tracks[lane].edge:
            return int(stop.track) if stop.end - s < 2 * preparation else lane
    option = option_at(tracks, routed, here.leg, lane)
    left = tracks[lane].length - s + option.reach
    return int(option.goal) if left < preparation * abs(option.goal - lane) else lane


@inlined
def _lane_speed(model: Model, cars: Table, occupancy: Occupancy, slot: int, lane: int, s: float) -> float:
    """The mean speed that a driver could keep in a lane for the next few seconds."""
    car = cars[slot]
    free = cruising_speed(car, model.tracks[lane])
    i = body_ahead(occupancy, lane, s, slot)
    if i < 0:
        return free
    leader = cars[occupancy.entries[i].slot]
    spare = (
        occupancy.entries[i].s - leader.rear - s - car.front - car.min_gap - leader.speed * car.reaction_time
    )
    anticipation = 30.0 if leader.leaves_at < FAR else 8.0  # one at a stop will not move soon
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
    """A neighbouring lane that is worth moving to by choice, or the vehicle's own."""
    car, lane, s = cars[slot], model.tracks[here.track], cars[slot].odo - here.start
    own = _lane_speed(model, cars, occupancy, slot, here.track, s)
    if own > cruising_speed(car, lane) - MIN_SPEED_GAIN and not car.overtaking:
        return int(here.track)
    best, most = int(here.track), 0.0
    for other in (lane.left, lane.right):
        if other < 0 or not model.tracks[other].access & car.access:
            continue
        if (
            _route_lane(model, routed, car, here, other, 1.4 * preparation if own > 2 else 0.5 * preparation)
            != other
        ):
            continue
        gain = (
            _lane_speed(model, cars, occupancy, slot, other, s * model.tracks[other].length / lane.length)
            - own
        )
        to_kerb = other < here.track
        if to_kerb and car.overtaking:
            gain += MIN_SPEED_GAIN + 0.1
        elif to_kerb and own > 16.0:
            continue  # no passing on the inside at speed
        if gain - MIN_SPEED_GAIN > most:
            best, most = other, gain - MIN_SPEED_GAIN
    return best


@inner
def _overlaps_block(model: Model, car: Record, lane: int, start: float, end: float) -> bool:
    index = model.block_index[car.size]
    for b in range(index[lane], index[lane + 1]):
        if model.blocks[b].gate < end and model.blocks[b].clear > start:
            return True
    return False


@inner
def _slope_on(model: Model, car: Record, own: Record, s: float, lane: int, new_s: float, d: float) -> float:
    """The slope of the offset from a new lane that keeps the direction of travel."""
    _x, _y, _z, ax, ay, _curvature = locate(model.tracks[own.track], model.samples, s)
    _x, _y, _z, bx, by, curvature = locate(model.tracks[lane], model.samples, new_s)
    return (ay * bx - ax * by) / max(ax * bx + ay * by, 0.5) * (1 - curvature * d)


@inner
def _previous_lane_cleared_at(car: Record) -> float:
    """Where the tail has left the lane that a vehicle is changing from."""
    return float(car.shift_start + 0.85 * car.shift_length + 2 * car.lead)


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
    """Move a vehicle to a lane beside it, or back to its own from the kerb, if it fits."""
    car, horizon, trial = traffic.cars[slot], traffic.horizons[slot], trial_slot(traffic)
    here = horizon[car.here]
    s = car.odo - here.start
    new_s, d = frenet_on_lane(model.tracks, model.samples, car, horizon, lane)
    traffic.cars[trial] = car
    moved, new_horizon = traffic.cars[trial], traffic.horizons[trial]
    start_horizon(model.tracks, moved, new_horizon, lane, here.leg, new_s)
    extend_horizon(model, routed, moved, new_horizon)

    room = min(model.lane_end[car.size, lane] - new_s, moved.must_stop_at - car.odo - 0.3)
    speed = max(car.speed, min(car.speed + 2.0, cruising_speed(car, model.tracks[lane])))
    comfortable_length = max(
        shift_distance(d, speed, model.params[0].lateral_acceleration), min_shift_length(car)
    )
    i = body_ahead(occupancy, here.track, s, slot)
    if i >= 0 and traffic.cars[occupancy.entries[i].slot].speed < 2.0:  # be round it in time
        gap = occupancy.entries[i].s - traffic.cars[occupancy.entries[i].slot].rear - s
        comfortable_length = max(min(comfortable_length, 1.15 * (gap - 1.5)), min_shift_length(car))
        if not mandatory and gap - 1.5 < 0.7 * comfortable_length:
            return False
    if car.parking == PARKED:
        comfortable_length = min_shift_length(car)
    urgent_length = max(shift_distance(d, car.speed, URGENT_LATERAL_ACCELERATION), MIN_MANDATORY_LENGTH)
    length = min(max(comfortable_length, urgent_length), room)
    if length < (urgent_length if mandatory else comfortable_length) or abs(d) > 8.0:
        return False
    if not mandatory and _overlaps_block(model, car, lane, new_s, new_s + length):
        return False
    bends_allow = bend_cap(model.tracks[lane], model.samples, new_s + 0.3 * length)
    if car.speed > (SHIFT_BEND_SPEED_SHARE + 0.05) * bends_allow:
        return False
    found = acceptable_speeds(
        model, traffic, occupancy, slot, MANDATORY_GAP if mandatory else DISCRETIONARY_GAP, time
    )
    if not found.min_speed <= car.speed <= min(found.max_speed, found.stoppable_speed + 0.5):
        return False

    begin_shift(moved, d, 0.0, _slope_on(model, car, here, s, lane, new_s, d), length)
    if lane != here.track:
        moved.previous_lane, moved.previous_lane_start = here.track, here.start
    if moved.horizon_closed:  # it can start no further change until this one is over
        moved.must_stop_at = max(moved.must_stop_at, _previous_lane_cleared_at(moved) + 0.5)
    moved.overtaking = not mandatory and lane > here.track
    moved.asking, moved.settled_for, moved.stood_for = -1, 0.0, 0.0
    traffic.cars[slot] = moved
    for k in range(moved.horizon_count):
        horizon[k] = new_horizon[k]
    mark_joined(occupancy, traffic, slot)
    return True


@inner
def bound_for_gap(model: Model, cars: Table, horizon: Table, occupancy: Occupancy, slot: int) -> float:
    """Ease off to drop in behind the next vehicle in the lane that is asked for."""
    car = cars[slot]
    s, _ = frenet_on_lane(model.tracks, model.samples, car, horizon, car.asking)
    i = body_ahead(occupancy, car.asking, s, slot)
    if i < 0:
        return math.inf
    leader = cars[occupancy.entries[i].slot]
    gap = occupancy.entries[i].s - leader.rear - s - car.front
    if gap < 1.5 and leader.speed < 1.0:
        return math.inf  # beside a queue there is no gap to wait for
    return max(safe_acceleration(car, gap, 1.5, 0.7, leader.speed, leader.acceleration), -1.5)


@inlined
def consider_lane_change(
    model: Model, routed: RoutedDemand, traffic: Traffic, occupancy: Occupancy, slot: int, time: float
) -> int:
    """The lane that a driver wants to change to just now, or -1. One who is parked wants its own."""
    car, horizon = traffic.cars[slot], traffic.horizons[slot]
    here = horizon[car.here]
    lane, s = model.tracks[here.track], car.odo - here.start
    car.asking = -1
    if car.previous_lane >= 0 and car.odo > _previous_lane_cleared_at(car):
        car.previous_lane = -1
    if lane.is_link:
        car.out_of_lane = True  # for all it knows, until it has seen the next lane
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
        car.must_stop_at - car.odo < 2.0
        and car.stood_for % GAP_WAIT_TIMEOUT > GAP_WAIT_TIMEOUT - 1.5 * LANE_CHECK_INTERVAL
    )
    if at_dead_end and check_due and not leaving and (room < MIN_MANDATORY_LENGTH or gave_up):
        car.needs = MISSED_TURN
        return -1
    if s < min(car.rear - 0.5, 0.5 * lane.length) and not leaving:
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
    """Make the change that a driver wants if it fits, and else ask for a gap if it is pressing."""
    car = traffic.cars[slot]
    here, mandatory, leaving = traffic.horizons[slot, car.here], car.out_of_lane, car.parking == PARKED
    if not _try_change(model, routed, traffic, occupancy, slot, lane, mandatory, time):
        room = model.lane_end[car.size, here.track] - (car.odo - here.start)
        urgent = car.must_stop_at - car.odo < 50.0 + 7.0 * car.speed or car.stop < car.stops_end
        if mandatory and not leaving and (urgent or car.speed < 3.0) and room > MIN_MANDATORY_LENGTH:
            car.asking = lane
    elif leaving:
        car.parking, car.leaves_at = PULLING_OUT, FAR
        car.stop += 1
