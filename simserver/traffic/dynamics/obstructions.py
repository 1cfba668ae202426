"""Obstructions: vehicles that will keep standing in a lane, or are far slower than its traffic.

Each vehicle says whether it is one. Drivers see it from afar, through any queue, and choose a lane round it.
Distances are in m ahead of the driver's guide point.
"""

import math
from typing import NamedTuple

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record, Table
from simserver.traffic.dynamics.forces import (
    is_shifting,
    min_shift_length,
    stopping_acceleration,
    tight_shift_length,
)
from simserver.traffic.dynamics.lane_horizon import cruising_speed, is_banned, option_at
from simserver.traffic.dynamics.neighbours import body_ahead
from simserver.traffic.tables import (
    DRIVING,
    FAR,
    NO_OBSTRUCTION,
    ON_TRACK,
    SLOW,
    STANDING,
    STANDING_SPEED,
    Model,
    Occupancy,
    RoutedDemand,
    Traffic,
)

# What counts as an obstruction
MIN_REMAINING_STOP = 4.0  # s that a stop must still last
SLOW_SPEED_SHARE = 0.6  # of the limit, and of the driver's own speed, below which a vehicle is slow
FREE_RUNNING_SHARE = 0.7  # of its own cruising speed that a slow vehicle keeps, unless it is itself held up
HELD_TOLERANCE = 0.5  # m that a scripted vehicle may be about to drive and still count as held
HELD_CLEAR_DISTANCE = 15.0  # m of free lane ahead of it which show that it is not queuing

# Seeing one
SIGHT_DISTANCE = 50.0  # m, plus SIGHT_TIME at the difference in speed
SIGHT_TIME = 10.0  # s
SIDE_SIGHT_MARGIN = 100.0  # m further that a driver looks along a lane before moving into it
SLOW_REACH_TIME = 30.0  # s of a slow vehicle's travel that count as free lane

# Getting round one
PULL_OUT_LENGTH_SHARE = 0.75  # of the shortest lane change, kept as the gap behind it
PULL_OUT_MAX_BRAKING = 2.5  # m/s² that a driver will brake to keep that gap
RETURN_GAP = 1.5  # m between its front bumper and the driver's rear at which the driver can move back
RETURN_LENGTH = 6.6  # m of lane that must be left then
ONCOMING_RETURN_ROOM = 20.0  # m more that a return from the oncoming lane needs
ROUTE_LANE_WEIGHT = 0.4  # lane changes that each lane away from the route's counts for
SWITCH_SIDE_COST = 0.1  # lane changes; keeps a driver to the side that it has chosen
BUSIER_SIDE_COST = 0.05  # lane changes; sends it to the side with fewer vehicles


class Obstruction(NamedTuple):
    """The first obstruction in a lane, together with those that follow too closely to move in between."""

    slot: int
    """Of the first, or -1 if there is none."""
    tail: float
    """The distance to the first's rear bumper. With none: to where the lane ends for this driver, or inf."""
    nose: float
    """The distance to the last's front bumper."""
    speed: float
    """m/s."""
    lane_start: float
    """The distance to the start of its lane."""
    passable: bool
    """A lane of either direction leads past it, and still to the driver's stop and along its route."""


@inlined
def obstruction_kind(car: Record, track: Record, time: float) -> int:
    """Whether a vehicle that is not scripted is STANDING, SLOW or NO_OBSTRUCTION."""
    if car.speed < STANDING_SPEED:
        stays = car.desired_speed == 0 or time + MIN_REMAINING_STOP < car.leaves_at < FAR
        return STANDING if stays and car.parking == DRIVING else NO_OBSTRUCTION
    top = car.desired_speed if car.desired_speed >= 0 else car.max_speed
    is_slow = top < SLOW_SPEED_SHARE * track.speed and car.speed > FREE_RUNNING_SHARE * top
    return SLOW if is_slow else NO_OBSTRUCTION


@inner
def scripted_obstruction_kind(model: Model, traffic: Traffic, occupancy: Occupancy, slot: int) -> int:
    """STANDING if a scripted vehicle is held on open road, rather than in a queue or at a junction."""
    car = traffic.cars[slot]
    here = traffic.horizons[slot, car.here]
    if car.speed >= STANDING_SPEED or car.expected_stop > car.odo + HELD_TOLERANCE:
        return NO_OBSTRUCTION
    if car.at_signal or car.waits_for >= 0 or car.parking != DRIVING or model.tracks[here.track].is_link:
        return NO_OBSTRUCTION
    s, free_to = car.odo - here.start, float(model.lane_end[car.size, here.track])
    i = body_ahead(occupancy, here.track, s, slot)
    if i >= 0 and occupancy.snapshots[occupancy.entries[i].slot].obstruction != STANDING:
        free_to = min(free_to, occupancy.entries[i].s - traffic.cars[occupancy.entries[i].slot].rear)
    return STANDING if free_to - s - car.front > HELD_CLEAR_DISTANCE else NO_OBSTRUCTION


@inner
def pull_out_gap(car: Record) -> float:
    """The gap (m) between bumpers from which a standing vehicle can steer round its leader with ease."""
    return PULL_OUT_LENGTH_SHARE * min_shift_length(car)


@inner
def _room_between(car: Record) -> float:
    """The length (m) of free lane that a vehicle needs to move in after one obstruction and out again."""
    return float(RETURN_GAP + car.rear + car.front + min_shift_length(car) + pull_out_gap(car))


@inner
def _may_enter(tracks: Table, car: Record, lane: int, other: int) -> bool:
    """Whether a vehicle may use the lane `other`, and cross the line to it from its neighbour `lane`."""
    return bool(tracks[other].access & car.access and not is_banned(tracks, car.access, lane, other))


@inner
def _has_oncoming_lane(model: Model, car: Record, lane: int) -> bool:
    line = model.tracks[lane].no_right if model.params[0].kerb > 0 else model.tracks[lane].no_left
    return not line & car.access and bool(
        model.oncoming[lane] >= 0 and model.tracks[model.oncoming[lane]].access & car.access != 0
    )


@inner
def _is_passable(
    model: Model, routed: RoutedDemand, car: Record, lane: int, leg: int, s: float, tail: float, nose: float
) -> bool:
    """`Obstruction.passable`, for a driver at `s` and bumpers at `tail` and `nose`, all along the lane."""
    track, back_in_lane = model.tracks[lane], nose + RETURN_GAP + car.rear + RETURN_LENGTH
    if car.stop < car.stops_end:
        stop = routed.stops[car.stop]
        if stop.track == lane and s < stop.end < back_in_lane + car.front:
            return False
    is_last = routed.legs[leg].is_last
    if is_last and car.arrival_position * track.scale - track.trimmed < tail - car.min_gap:
        return False
    can_return = back_in_lane < model.lane_end[car.size, lane]
    for other in (track.left, track.right):
        if other >= 0 and _may_enter(model.tracks, car, lane, other):  # noqa: SIM102
            if is_last or can_return or option_at(model.tracks, routed, leg, other).link >= 0:
                return True
    return (
        _has_oncoming_lane(model, car, lane)
        and back_in_lane + ONCOMING_RETURN_ROOM < model.lane_end[car.size, lane]
    )


@inner
def _first_on_lane(
    model: Model,
    routed: RoutedDemand,
    cars: Table,
    occupancy: Occupancy,
    slot: int,
    lane: int,
    leg: int,
    s: float,
    margin: float,
) -> Obstruction:
    """The first obstruction in sight on one lane that the driver at `s` has not wholly passed."""
    car, track_list = cars[slot], occupancy.track_lists[lane]
    cruising, first, tail, nose, speed = cruising_speed(car, model.tracks[lane]), -1, math.inf, math.inf, 0.0
    for entry in occupancy.entries[track_list.first : track_list.first + track_list.count]:
        seen = occupancy.snapshots[entry.slot]
        if seen.obstruction == NO_OBSTRUCTION or entry.kind != ON_TRACK or entry.slot == slot:
            continue
        other = cars[entry.slot]
        if entry.s + other.front < s - car.rear or seen.speed > SLOW_SPEED_SHARE * cruising:
            continue
        if first < 0 and entry.s - s < SIGHT_DISTANCE + SIGHT_TIME * (cruising - seen.speed) + margin:
            first, tail, nose, speed = entry.slot, entry.s - other.rear, entry.s + other.front, seen.speed
        elif first >= 0 and entry.s - other.rear < nose + _room_between(car):
            nose, speed = entry.s + other.front, min(speed, seen.speed)
    passable = first >= 0 and _is_passable(model, routed, car, lane, leg, s, tail, nose)
    return Obstruction(first, tail - s, nose - s, speed, -s, passable)


@inlined
def any_obstruction(occupancy: Occupancy) -> bool:
    """Whether the network has one anywhere. If not, no lane need be searched."""
    count = 0
    for ranges in occupancy.partitions:
        count += ranges.obstructions
    return count > 0


@inner
def obstruction_ahead(
    model: Model, routed: RoutedDemand, traffic: Traffic, occupancy: Occupancy, slot: int, lane: int
) -> Obstruction:
    """The first obstruction along the route from `lane`: the driver's own track, or a lane of its edge."""
    car, tracks = traffic.cars[slot], model.tracks
    here = traffic.horizons[slot, car.here]
    leg, s = int(here.leg), (car.odo - here.start) * tracks[lane].length / tracks[here.track].length
    margin = 0.0 if lane == here.track else SIDE_SIGHT_MARGIN
    if tracks[lane].is_link:
        lane, leg, s = int(tracks[lane].after), leg + 1, s - tracks[lane].length
    while -s < SIGHT_DISTANCE + SIGHT_TIME * cruising_speed(car, tracks[lane]) + margin:
        if occupancy.track_lists[lane].obstructed:
            found = _first_on_lane(model, routed, traffic.cars, occupancy, slot, lane, leg, s, margin)
            if found.slot >= 0:
                return found
        if routed.legs[leg].is_last or routed.legs[leg].has_rerouter:
            break
        link = option_at(tracks, routed, leg, lane).link
        if link < 0:
            return Obstruction(-1, model.lane_end[car.size, lane] - s, math.inf, 0.0, -s, False)
        lane, leg, s = int(tracks[link].after), leg + 1, s - tracks[lane].length - tracks[link].length
    return Obstruction(-1, math.inf, math.inf, 0.0, -s, False)


@inner
def _leads_past(car: Record, own: Obstruction, other: Obstruction) -> bool:
    """Whether a lane with the obstruction or end `other` takes a driver past the obstruction `own`."""
    if other.slot < 0:
        return bool(other.tail > own.nose + RETURN_GAP + car.rear + RETURN_LENGTH)
    gain = other.tail - own.nose + SLOW_REACH_TIME * (other.speed - own.speed)
    return bool(gain > RETURN_GAP + car.rear + car.front + pull_out_gap(car))


@inner
def _choose_way_round(
    model: Model, routed: RoutedDemand, traffic: Traffic, occupancy: Occupancy, slot: int, own: Obstruction
) -> tuple[int, float]:
    """The best lane that leads past `own`, or -1, and the distance to the first bumper on the way to it."""
    car, tracks = traffic.cars[slot], model.tracks
    here = traffic.horizons[slot, car.here]
    best, best_tail, least = -1, own.tail, math.inf
    route_lane = option_at(tracks, routed, here.leg, here.track).goal
    for side in (1, -1):
        lane, tail = int(here.track), own.tail
        while lane + side in (tracks[lane].left, tracks[lane].right) and lane + side >= 0:
            if not _may_enter(tracks, car, lane, lane + side):
                break
            lane += side
            other = obstruction_ahead(model, routed, traffic, occupancy, slot, lane)
            if _leads_past(car, own, other):
                cost = abs(lane - here.track) + ROUTE_LANE_WEIGHT * abs(lane - route_lane)
                cost += other.tail < math.inf
                cost += SWITCH_SIDE_COST * (lane != car.way_round)
                if best >= 0 and occupancy.track_lists[lane].count >= occupancy.track_lists[best].count:
                    cost += BUSIER_SIDE_COST
                if cost < least + BUSIER_SIDE_COST / 2:
                    best, best_tail, least = lane, tail, cost
                break
            if other.tail < car.front + tight_shift_length(car) or own.speed > 0:
                break
            tail = min(tail, other.tail)
    return best, best_tail


@inner
def _approach(
    model: Model, routed: RoutedDemand, traffic: Traffic, occupancy: Occupancy, slot: int
) -> tuple[float, int]:
    """`look_for_obstruction`, once the lane horizon is known to hold one."""
    car = traffic.cars[slot]
    here = traffic.horizons[slot, car.here]
    own = obstruction_ahead(model, routed, traffic, occupancy, slot, here.track)
    if not own.passable:
        car.way_round = -1
        return math.inf, -1
    lane, tail = -1, own.tail
    if not model.tracks[here.track].is_link:
        lane, tail = _choose_way_round(model, routed, traffic, occupancy, slot, own)
    changes = abs(lane - here.track) if lane >= 0 else 1
    wait = tail - car.front - pull_out_gap(car) - (changes - 1) * (min_shift_length(car) + 2 * car.lead)
    if wait < own.lane_start + car.rear and own.lane_start > 0:  # no room to wait in its lane
        on_this_edge = here.start + model.lane_end[car.size, here.track] - changes * min_shift_length(car)
        can_change = lane >= 0 and on_this_edge + RETURN_GAP > car.odo
        wait = min(wait, on_this_edge - car.odo) if can_change else own.lane_start + car.rear
    if lane < 0 and own.lane_start <= 0 and _has_oncoming_lane(model, car, here.track):
        lane = model.oncoming[here.track]
    car.way_round, car.obstruction_speed = lane, own.speed
    car.blocked_at = car.odo + max(wait, own.lane_start + car.rear if own.lane_start <= 0 else wait)
    car.past_obstruction_at = car.odo + own.nose + RETURN_GAP + car.rear
    if own.speed > 0:
        return math.inf, -1
    stops_at = car.blocked_at
    if is_shifting(car) or car.previous_lane >= 0:  # it can start no further change until this one is over
        stops_at = max(stops_at, car.shift_start + car.shift_length + 2 * car.lead + HELD_TOLERANCE)
    return max(stopping_acceleration(car, stops_at), -PULL_OUT_MAX_BRAKING), own.slot


@inlined
def look_for_obstruction(
    model: Model, routed: RoutedDemand, traffic: Traffic, occupancy: Occupancy, slot: int
) -> tuple[float, int]:
    """Set a driver's `way_round` an obstruction in its lane, and the places that go with it.

    Returns the acceleration bound (m/s²) that leaves room to pull out and the obstruction's slot, or
    (inf, -1).
    """
    car, horizon = traffic.cars[slot], traffic.horizons[slot]
    for k in range(car.here, car.horizon_count):
        if occupancy.track_lists[horizon[k].track].obstructed and not car.passing:
            return _approach(model, routed, traffic, occupancy, slot)
    car.way_round = -1
    return math.inf, -1
