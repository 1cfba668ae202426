"""The lane horizon: the tracks that a vehicle will drive if it changes no lane, and its desired speed."""

import math

from simserver.jit.decorators import inlined, inner
from simserver.roads.bodies import PIVOT_SPEED
from simserver.roads.tracks import BEND_BRAKING, Record, Table, bend_cap, speed_limit
from simserver.traffic.dynamics.forces import (
    URGENT_LATERAL_ACCELERATION,
    is_shifting,
    min_shift_length,
    shift_distance,
)
from simserver.traffic.tables import FAR, HAS_SPOT, MAX_HORIZON_TRACKS, REROUTER, Model, RoutedDemand

# Extent of the horizon
LOOK_AHEAD_BASE = 30.0  # m at a standstill
MIN_LOOK_AHEAD_TIME = 8.0  # s at the current speed, added to that
LOOK_AHEAD_TIME_MARGIN = 3.0  # s on top of the braking distance, where that reaches further
ENTRY_LINK_MARGIN = 3  # m beyond rear + trail within which a new horizon includes the link behind
LOOK_BEHIND_FACTOR = 1.25  # a track is dropped once passed by this × (rear + trail), plus LOOK_BEHIND_MARGIN
LOOK_BEHIND_MARGIN = 2  # m
ARRIVAL_SETBACK = 1.0  # m before its last lane's start, the earliest that a front bumper can arrive

# Waiting for a lane change
SWAP_STAGGER = 10.0  # m apart that two vehicles wait when each wants the other's lane
WAIT_REAR_CLEARANCE = 0.1  # m by which a waiting vehicle's rear is inside the lane

# Desired speed
SHIFT_BEND_SPEED_SHARE = 0.8  # of the speed that a bend allows, while changing lane
BRAKE_DELAY = 0.55  # s before braking takes effect
BRAKE_DELAY_PER_ACCELERATION = 0.3  # s more for each m/s² of current acceleration
PARKING_SPEED = 5.0  # m/s at which a vehicle pulls in
PARKING_APPROACH = 4.0  # m before pulling in by which it has slowed to that
MIN_SHIFT_DURATION = 1e-3  # s; keeps the speed cap of a tiny shift finite


@inlined
def option_at(tracks: Table, routed: RoutedDemand, leg: int, lane: int) -> Record:
    """The lane-choice row for a lane on one leg of a route (see `routing.lane_choice`)."""
    return routed.options[routed.legs[leg].options + tracks[lane].rank]


@inlined
def is_banned(tracks: Table, access: int, lane: int, beside: int) -> bool:
    """Whether a class may not change from a lane to the one beside it, because of a line or a closure."""
    line = tracks[lane].no_left if beside == tracks[lane].left else tracks[lane].no_right
    return bool((line | tracks[beside].closed) & access)


@inner
def look_ahead_distance(car: Record) -> float:
    """How far ahead (m) a vehicle plans, and is listed as approaching for others to see."""
    return float(
        LOOK_AHEAD_BASE
        + car.speed
        * max(MIN_LOOK_AHEAD_TIME, LOOK_AHEAD_TIME_MARGIN + car.speed / (2 * min(car.braking, BEND_BRAKING)))
    )


@inner
def start_horizon(tracks: Table, car: Record, horizon: Table, lane: int, leg: int, s: float) -> None:
    """Restart a vehicle's horizon at `s` (m) on a lane. Near the lane's start it includes the link behind."""
    link = tracks[lane].before
    car.here = int(link >= 0 and s < car.rear + car.trail + ENTRY_LINK_MARGIN)
    car.horizon_count = car.here + 1
    if car.here:
        horizon[0].track, horizon[0].leg, horizon[0].start = link, leg, car.odo - s - tracks[link].length
    horizon[car.here].track, horizon[car.here].leg, horizon[car.here].start = lane, leg, car.odo - s
    car.reservation_count, car.reserved, car.min_horizon_reach = 0, car.odo, car.odo
    car.horizon_closed, car.horizon_reach, car.skip_decisions = False, -FAR, 0


@inner
def lane_change_wait_position(model: Model, car: Record, lane: int, goal: int) -> float:
    """The s (m) at which a vehicle waits for a gap, leaving room for each lane change up to `goal`."""
    last = model.lane_end[car.size, lane] - abs(goal - lane) * min_shift_length(car)
    if goal > lane and last > car.rear + 2 * SWAP_STAGGER:
        last -= SWAP_STAGGER
    return float(max(last, min(car.rear + WAIT_REAR_CLEARANCE, model.tracks[lane].length)))


@inlined
def extend_horizon(model: Model, routed: RoutedDemand, car: Record, horizon: Table) -> None:
    """Drop the tracks that the body has left, and add tracks up to the look-ahead distance."""
    tracks = model.tracks
    while (
        car.here > 0
        and car.odo - horizon[1].start > LOOK_BEHIND_FACTOR * (car.rear + car.trail) + LOOK_BEHIND_MARGIN
    ):
        for k in range(car.horizon_count - 1):
            horizon[k] = horizon[k + 1]
        car.here -= 1
        car.horizon_count -= 1
    reach = max(car.odo + look_ahead_distance(car), car.min_horizon_reach)
    if car.horizon_closed or car.horizon_reach > reach:
        return
    car.must_stop_at = car.arrival = FAR
    while True:
        last = horizon[car.horizon_count - 1]
        lane, leg = tracks[last.track], routed.legs[last.leg]
        option = option_at(tracks, routed, last.leg, last.track)
        if leg.has_rerouter:
            car.router_request = REROUTER
            return
        if leg.is_last:
            s = min(car.arrival_position * lane.scale - lane.trimmed, lane.length) - car.front
            car.arrival = last.start + max(
                min(s, model.lane_end[car.size, last.track]), -car.front - ARRIVAL_SETBACK
            )
            car.horizon_closed = True
            return
        if option.link < 0:
            car.must_stop_at = last.start + lane_change_wait_position(model, car, last.track, option.goal)
            car.horizon_closed = True
            return
        end = last.start + lane.length
        if end > reach:
            car.horizon_reach = end
            return
        if car.horizon_count + 2 > MAX_HORIZON_TRACKS:
            car.must_stop_at = end - car.front
            return
        link, following = horizon[car.horizon_count], horizon[car.horizon_count + 1]
        link.track, link.leg, link.start = option.link, last.leg, end
        following.track, following.leg = tracks[option.link].after, last.leg + 1
        following.start = end + tracks[option.link].length
        car.horizon_count += 2


@inlined
def cruising_speed(car: Record, track: Record) -> float:
    """The free-flow speed (m/s) that a driver wants on a track, ignoring its bends."""
    speed = (
        car.desired_speed
        if car.desired_speed >= 0
        else min(speed_limit(track, car.access) * car.speed_factor, car.max_speed)
    )
    speed = max(speed, car.coasting_speed)
    return float(min(speed, PIVOT_SPEED) if track.pivots >> car.size & 1 else speed)


@inlined
def _approach_speed(speed: float, distance: float) -> float:
    """The speed (m/s) from which BEND_BRAKING reaches `speed` in `distance` m."""
    return math.sqrt(speed * speed + 2 * BEND_BRAKING * max(distance, 0.0))


@inlined
def brake_delay_distance(car: Record) -> float:
    """The distance (m) that a vehicle drives before braking takes effect."""
    return float(car.speed * (BRAKE_DELAY + BRAKE_DELAY_PER_ACCELERATION * max(car.acceleration, 0.0)))


@inlined
def desired_speed(tracks: Table, samples: Table, car: Record, horizon: Table) -> float:
    """v_o (m/s): the cruising speed, lowered for bends, limits and parking ahead, and in a manoeuvre."""
    desired = cruising_speed(car, tracks[horizon[car.here].track])
    share = SHIFT_BEND_SPEED_SHARE if is_shifting(car) or car.requested_lane >= 0 else 1.0
    lag = brake_delay_distance(car)
    for k in range(car.here, car.horizon_count):
        track, s = tracks[horizon[k].track], car.odo - horizon[k].start
        if not track.straight:
            cap = min(bend_cap(track, samples, s), bend_cap(track, samples, s + lag))
            desired = min(desired, share * cap)
        limit = cruising_speed(car, track)
        if limit < desired:
            desired = min(desired, _approach_speed(limit, -s - lag))
    if car.parking == HAS_SPOT:
        pulls_in = car.parking_spot - min_shift_length(car) - PARKING_APPROACH
        desired = min(desired, _approach_speed(PARKING_SPEED, pulls_in - car.odo - lag))
    if car.passing:
        desired = min(desired, car.passing_speed)
    if is_shifting(car):
        shift_duration = shift_distance(car.shift_to - car.shift_from, 1.0, URGENT_LATERAL_ACCELERATION)
        desired = min(desired, car.shift_length / max(shift_duration, MIN_SHIFT_DURATION))
    return desired
