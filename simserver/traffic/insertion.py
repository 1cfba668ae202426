"""Putting vehicles on the road, and taking them off it."""

import math

import numpy as np

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import BEND_BRAKING, Record, Table, locate, speed_limit
from simserver.traffic.behavior.gap_acceptance import GapLimits, acceptable_speeds, mark_joined, trial_slot
from simserver.traffic.behavior.stops import speed_for_first_stop
from simserver.traffic.dynamics.forces import STOP_LINE_HEADWAY, safe_speed
from simserver.traffic.dynamics.lane_horizon import desired_speed, extend_horizon, option_at, start_horizon
from simserver.traffic.dynamics.neighbours import body_ahead, build_occupancy
from simserver.traffic.routing.lane_choice import DEAD_END_COST
from simserver.traffic.tables import (
    BASE,
    BEST_LANE,
    FIRST_LANE,
    FREE,
    LANES_REQUEST,
    LAST,
    RANDOM,
    RANDOM_FREE,
    RANDOM_LANE,
    RANDOM_SPEED,
    REROUTER,
    SAFE_SPEED,
    Model,
    Occupancy,
    RoutedDemand,
    Traffic,
)

TRIES = 10  # places tried at each decision, where the rule leaves a choice
NEWCOMER_DRAWS = 64  # random draws set aside for each tick that a trip waits
MAX_RANK = 62  # of a lane, in a bit mask of those tried
LANE_CHANGE_DISTANCE = 150.0  # m that each lane change ahead needs, for a lane to count as "best"
EMPTY_LANE_GAP = 1e3  # m
MAX_SCORED_GAP = 80.0  # m of free lane beyond which more does not count
WRONG_LANE_PENALTY = 40.0  # m of free lane that being in the route's lane is worth
END_MARGIN = 0.1  # m between a new body and the lane's ends, or its leader's gap
LAST_HEADWAY = 1.5  # s behind the last vehicle, for the position "last"
PACE_MARGIN = 0.3  # m/s below its leader's speed at which a vehicle still departs
MAX_SETBACK_FRACTION = 0.9  # of the track behind, by which a departure may move back
LIMIT_TOLERANCE = 0.1  # m/s


@inner
def _draw(rng_key: np.uint64, purpose: int) -> float:
    """A number in [0, 1), by SplitMix64."""
    z = rng_key + np.uint64(purpose) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@inner
def set_pose(tracks: Table, samples: Table, car: Record, horizon: Table) -> None:
    """Line a new vehicle's body up with its track, at its offset."""
    track, s = tracks[horizon[car.here].track], car.odo - horizon[car.here].start
    x, y, car.z, car.hx, car.hy, _curvature = locate(track, samples, s)
    car.x, car.y = x - car.shift_from * car.hy, y + car.shift_from * car.hx
    car.rear_z = locate(track, samples, s - car.trail)[2]


@inner
def admit(traffic: Traffic, occupancy: Occupancy) -> None:
    """Make the vehicle in the spare slot a live one."""
    slot, counts = trial_slot(traffic), traffic.counts[0]
    car = traffic.cars[slot]
    for pending_edit in traffic.pending_edits:
        if pending_edit.vehicle == car.vehicle:
            car.desired_speed = pending_edit.speed
    mark_joined(occupancy, traffic, slot)
    traffic.order[counts.live], traffic.present[slot] = slot, True
    traffic.first_slots[-1] += 1
    counts.live += 1
    counts.inserted += 1


@inlined
def _choose_lane(
    model: Model,
    routed: RoutedDemand,
    occupancy: Occupancy,
    trip: int,
    purpose: int,
    tried: int,
    is_urgent: bool,
) -> int:
    """The best lane that the trip's rule allows, or -1. `tried` has a bit for each rank to leave out.

    Unless it `is_urgent`, a trip also leaves out a lane where an earlier one has just found no room.
    """
    departure, car = routed.departures[trip], routed.initial_cars[trip]
    edge = routed.legs[departure.leg].edge
    best, most, cheapest, wanted = -1, -math.inf, math.inf, departure.lane
    for lane in range(model.edge_lanes[edge], model.edge_lanes[edge + 1]):
        if model.tracks[lane].access & car.access:
            cheapest = min(cheapest, option_at(model.tracks, routed, departure.leg, lane).cost)
    if wanted >= 0 and (
        model.tracks[wanted].closed & car.access
        or option_at(model.tracks, routed, departure.leg, wanted).cost > cheapest + DEAD_END_COST
    ):
        wanted = BEST_LANE
    for lane in range(model.edge_lanes[edge], model.edge_lanes[edge + 1]):
        track, track_list = model.tracks[lane], occupancy.track_lists[lane]
        option = option_at(model.tracks, routed, departure.leg, lane)
        if not track.access & car.access or option.cost > cheapest + DEAD_END_COST or 0 <= wanted != lane:
            continue
        shut = (
            tried >> min(track.rank, MAX_RANK) & 1 or track_list.joined or (track_list.full and not is_urgent)
        )
        if wanted == FIRST_LANE:
            return -1 if shut else lane
        changes_soon = option.goal != lane and track.length + option.reach < LANE_CHANGE_DISTANCE * abs(
            option.goal - lane
        )
        if shut or (wanted == BEST_LANE and changes_soon):
            continue
        i = body_ahead(occupancy, lane, 0.0, -1)
        score = (
            min(occupancy.entries[i].s if i >= 0 else EMPTY_LANE_GAP, MAX_SCORED_GAP)
            - WRONG_LANE_PENALTY * (option.goal != lane)
            - track_list.count
        )
        if wanted == RANDOM_LANE:
            score = _draw(car.rng_key, purpose + lane)
        if score > most:
            best, most = lane, score
    return best


@inner
def _choose_place(
    model: Model,
    routed: RoutedDemand,
    cars: Table,
    occupancy: Occupancy,
    trip: int,
    lane: int,
    attempt: int,
    purpose: int,
) -> float:
    """The s of the guide for one attempt."""
    position, car, track = routed.departures[trip].position, routed.initial_cars[trip], model.tracks[lane]
    first = min(max(car.rear + END_MARGIN - track.trimmed, 0.0), track.length)
    last = max(min(model.lane_end[car.size, lane] - END_MARGIN, track.length), 0.0)
    s = first
    if position >= 0:
        s = position * track.scale - track.trimmed - car.front
    elif position == RANDOM or (position == RANDOM_FREE and attempt < TRIES - 1):
        s = first + (last - first) * _draw(car.rng_key, purpose + attempt)
    elif position == FREE:
        s = first + (last - first) * attempt / TRIES
    elif position == LAST:
        i = body_ahead(occupancy, lane, 0.0, -1)
        s = last
        if i >= 0:
            leader = cars[occupancy.entries[i].slot]
            s = (
                occupancy.entries[i].s
                - leader.rear
                - car.front
                - car.min_gap
                - LAST_HEADWAY * leader.speed
                - END_MARGIN
            )
    return float(min(max(s, first), last))


@inlined
def _is_urgent(model: Model, routed: RoutedDemand, traffic: Traffic, trip: int) -> bool:
    """Whether a trip has a place of its own and has only just fallen due, so must depart now if it can."""
    departure = routed.departures[trip]
    is_due_now = traffic.counts[0].tick - departure.tick < model.params[0].decide_every
    return bool(is_due_now and departure.position != BASE and departure.position != LAST)


@inner
def _leader_speed(model: Model, traffic: Traffic, occupancy: Occupancy, lane: int, s: float) -> float:
    """The speed (m/s) of the vehicle ahead on a lane, less PACE_MARGIN; 0 if there is none."""
    i = body_ahead(occupancy, lane, s, -1)
    return float(traffic.cars[occupancy.entries[i].slot].speed - PACE_MARGIN) if i >= 0 else 0.0


@inner
def _try_place(
    model: Model,
    routed: RoutedDemand,
    traffic: Traffic,
    occupancy: Occupancy,
    trip: int,
    lane: int,
    s: float,
    time: float,
) -> bool:
    departure, slot = routed.departures[trip], trial_slot(traffic)
    traffic.cars[slot] = routed.initial_cars[trip]
    car, horizon = traffic.cars[slot], traffic.horizons[slot]
    limit = speed_limit(model.tracks[lane], car.access)
    car.speed = departure.speed if departure.speed >= 0 else limit  # sets the look-ahead
    start_horizon(model.tracks, car, horizon, lane, departure.leg, s)
    extend_horizon(model, routed, car, horizon)
    if car.must_stop_at < car.odo:  # too late to get into lane
        s = max(s + car.must_stop_at - car.odo, 0.0)
    elif (
        car.horizon_count > car.here + 1
    ):  # on a lane shorter than itself, it keeps its nose out of the junction
        index = model.block_index[car.size]
        if index[horizon[car.here + 1].track] < index[horizon[car.here + 1].track + 1]:
            gate = model.tracks[lane].length + model.blocks[index[horizon[car.here + 1].track]].gate
            s = max(
                min(s, gate),
                -MAX_SETBACK_FRACTION * model.tracks[horizon[0].track].length if car.here else 0.0,
            )
    start_horizon(model.tracks, car, horizon, lane, departure.leg, s)
    extend_horizon(model, routed, car, horizon)
    car.here -= car.odo < horizon[car.here].start
    set_pose(model.tracks, model.samples, car, horizon)
    limits = GapLimits(np.float64(car.braking), np.float64(car.reaction_time), np.float64(car.min_gap))
    found = acceptable_speeds(model, traffic, occupancy, -1, limits, time)
    stoppable_speed = min(found.stoppable_speed, speed_for_first_stop(model, routed, car, horizon))
    if car.router_request == REROUTER:  # it cannot see past its lane until it has its route
        room = model.lane_end[car.size, lane] - s
        stoppable_speed = min(
            stoppable_speed, safe_speed(max(room, 0.0), 0.0, BEND_BRAKING, STOP_LINE_HEADWAY)
        )
    speed = min(desired_speed(model.tracks, model.samples, car, horizon), stoppable_speed)
    if departure.speed >= 0:
        bends_allow = speed if speed < limit * car.speed_factor - LIMIT_TOLERANCE else stoppable_speed
        speed = min(departure.speed, bends_allow)
    elif departure.speed == RANDOM_SPEED:
        speed = min(speed * _draw(car.rng_key, 0), found.max_speed)
    elif departure.speed == SAFE_SPEED:
        crawls = found.max_speed < min(speed, _leader_speed(model, traffic, occupancy, lane, s))
        if crawls and not _is_urgent(model, routed, traffic, trip):
            return False  # by crawling in now it would hold up all who follow
        speed = min(speed, found.max_speed)
    if not found.min_speed <= speed <= found.max_speed:
        return False
    car.speed = speed
    if departure.tick < model.params[0].closure_tick:  # its lanes were chosen for other closures
        car.requests = LANES_REQUEST
    admit(traffic, occupancy)
    return True


@inlined
def _try_trip(
    model: Model, routed: RoutedDemand, traffic: Traffic, occupancy: Occupancy, trip: int, time: float
) -> bool:
    """Whether a trip is dealt with: it has departed, or never will."""
    if routed.departures[trip].leg < 0:
        return True
    for pending_edit in traffic.pending_edits:
        if pending_edit.vehicle == trip and pending_edit.cancelled:
            return True
    position = routed.departures[trip].position
    purpose = NEWCOMER_DRAWS * (1 + traffic.counts[0].tick - routed.departures[trip].tick)
    tried, is_urgent = 0, _is_urgent(model, routed, traffic, trip)
    while True:
        lane = _choose_lane(model, routed, occupancy, trip, purpose + TRIES, tried, is_urgent)
        if lane < 0:
            return False
        for attempt in range(1 if position >= 0 or position in (BASE, LAST, RANDOM) else TRIES):
            s = _choose_place(model, routed, traffic.cars, occupancy, trip, lane, attempt, purpose)
            if _try_place(model, routed, traffic, occupancy, trip, lane, s, time):
                return True
        occupancy.track_lists[lane].full = True
        tried |= 1 << min(model.tracks[lane].rank, MAX_RANK)


@inner
def depart(model: Model, routed: RoutedDemand, traffic: Traffic, occupancy: Occupancy, time: float) -> None:
    """Let in each trip that is due and finds room. The others wait, in order."""
    counts, waiting = traffic.counts[0], traffic.waiting
    while (
        counts.next_trip < len(routed.departures) and routed.departures[counts.next_trip].tick <= counts.tick
    ):
        waiting[counts.waiting] = counts.next_trip
        counts.waiting += 1
        counts.next_trip += 1
    while True:  # a lane takes one vehicle a round, as the lists do not show a newcomer
        kept, live, urgent = 0, counts.live, False
        for i in range(counts.waiting):
            if not _try_trip(model, routed, traffic, occupancy, waiting[i], time):
                urgent |= _is_urgent(model, routed, traffic, waiting[i])
                waiting[kept] = waiting[i]
                kept += 1
        counts.waiting = kept
        if not urgent or counts.live == live:
            break
        build_occupancy(model, traffic, occupancy)


@inlined
def arrive(traffic: Traffic, ranges: Record, slot: int) -> bool:
    """Take a vehicle off the road if it has reached its destination or is stranded."""
    car = traffic.cars[slot]
    if not car.stranded and (car.odo < car.arrival or car.stop < car.stops_end):
        return False
    traffic.present[slot] = False
    ranges.left += 1
    ranges.arrived += not car.stranded
    return True


@inner
def compact_order(traffic: Traffic, partitions: Table) -> None:
    """Count the vehicles that have just left, and take them out of the order."""
    counts, left, kept = traffic.counts[0], 0, 0
    for ranges in partitions:
        left, counts.arrived = left + ranges.left, counts.arrived + ranges.arrived
        ranges.left = ranges.arrived = 0
    if left:
        for slot in traffic.order[: counts.live]:
            traffic.order[kept] = slot
            kept += traffic.present[slot]
        counts.live = kept
