"""A vehicle's way: the tracks that it will drive if it changes no lane."""

import math

from simserver.jit.decorators import inlined, inner
from simserver.roads.bodies import PIVOT_SPEED
from simserver.roads.tracks import BEND_BRAKING, Record, Table, bend_cap
from simserver.traffic.dynamics.forces import (
    URGENT_LATERAL_ACCELERATION,
    is_shifting,
    min_shift_length,
    shift_distance,
)
from simserver.traffic.tables import FAR, HAS_SPOT, MAX_HORIZON_TRACKS, REROUTER, Model, RoutedDemand

SHIFT_BEND_SPEED_SHARE = 0.8  # of the speed that a bend allows, while changing lane
BRAKE_DELAY = 0.55  # s
PARKING_SPEED = 3.5  # m/s
SWAP_STAGGER = 10.0  # m: two vehicles that each want the other's lane wait this far apart


@inlined
def option_at(tracks: Table, routed: RoutedDemand, leg: int, lane: int) -> Record:
    return routed.options[routed.legs[leg].options + tracks[lane].rank]


@inner
def look_ahead_distance(car: Record) -> float:
    """How far ahead a vehicle plans and lets others know that it is coming."""
    return float(30.0 + car.speed * max(8.0, 3.0 + car.speed / (2 * min(car.braking, BEND_BRAKING))))


@inner
def start_horizon(tracks: Table, car: Record, horizon: Table, lane: int, leg: int, s: float) -> None:
    """Put a vehicle on a lane. Near its start, the body still lies on the link that leads there."""
    link = tracks[lane].before
    car.here = int(link >= 0 and s < car.rear + car.trail + 3)
    car.horizon_count = car.here + 1
    if car.here:
        horizon[0].track, horizon[0].leg, horizon[0].start = link, leg, car.odo - s - tracks[link].length
    horizon[car.here].track, horizon[car.here].leg, horizon[car.here].start = lane, leg, car.odo - s
    car.reservation_count, car.reserved, car.min_horizon_reach = 0, car.odo, car.odo
    car.horizon_closed, car.horizon_reach, car.skip_decisions = False, -FAR, 0


@inner
def lane_change_wait_position(model: Model, car: Record, lane: int, goal: int) -> float:
    """The s at which a vehicle waits for a gap: it leaves room for each lane change still to make."""
    last = model.lane_end[car.size, lane] - abs(goal - lane) * min_shift_length(car)
    if goal > lane and last > car.rear + 2 * SWAP_STAGGER:
        last -= SWAP_STAGGER
    return float(max(last, min(car.rear + 0.1, model.tracks[lane].length)))


@inlined
def extend_horizon(model: Model, routed: RoutedDemand, car: Record, horizon: Table) -> None:
    """Forget the tracks that the body has left, and add tracks up to the look-ahead."""
    tracks = model.tracks
    while car.here > 0 and car.odo - horizon[1].start > 1.25 * (car.rear + car.trail) + 2:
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
            car.needs = REROUTER
            return
        if leg.is_last:
            s = min(car.arrival_position * lane.scale - lane.trimmed, lane.length) - car.front
            car.arrival = last.start + max(min(s, model.lane_end[car.size, last.track]), -car.front - 1.0)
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
    """The speed that a driver wants on an empty track, before its bends are allowed for."""
    speed = (
        car.desired_speed if car.desired_speed >= 0 else min(track.speed * car.speed_factor, car.max_speed)
    )
    speed = max(speed, car.coasting)
    return float(min(speed, PIVOT_SPEED) if track.pivots >> car.size & 1 else speed)


@inlined
def _approach_speed(speed: float, distance: float) -> float:
    return math.sqrt(speed * speed + 2 * BEND_BRAKING * max(distance, 0.0))


@inlined
def brake_delay_distance(car: Record) -> float:
    """The metres that a vehicle drives before braking bites."""
    return float(car.speed * (BRAKE_DELAY + 0.3 * max(car.acceleration, 0.0)))


@inlined
def desired_speed(tracks: Table, samples: Table, car: Record, horizon: Table) -> float:
    """v_o: the cruising speed, less what it takes to be ready for the bends and limits ahead."""
    desired = cruising_speed(car, tracks[horizon[car.here].track])
    share = SHIFT_BEND_SPEED_SHARE if is_shifting(car) or car.asking >= 0 else 1.0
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
        pulls_in = car.spot - min_shift_length(car) - 4.0
        desired = min(desired, _approach_speed(PARKING_SPEED, pulls_in - car.odo - lag))
    if is_shifting(car):
        per_speed = shift_distance(car.shift_to - car.shift_from, 1.0, URGENT_LATERAL_ACCELERATION)
        desired = min(desired, car.shift_length / max(per_speed, 1e-3))
    return desired
