"""Putting vehicles on the road, and taking them off it."""

import math

import numpy as np

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record, Table, locate
from simserver.traffic.behavior.gap_acceptance import Manner, fit, mark_joined, spare_slot
from simserver.traffic.dynamics.lane_horizon import desired_speed, extend_way, option_at, start_way
from simserver.traffic.dynamics.neighbours import body_ahead, list_vehicles
from simserver.traffic.routing.lane_choice import HOPELESS
from simserver.traffic.tables import (
    BASE,
    BEST_LANE,
    FIRST_LANE,
    FREE,
    LAST,
    RANDOM,
    RANDOM_FREE,
    RANDOM_LANE,
    RANDOM_SPEED,
    SAFE_SPEED,
    Occupancy,
    Plans,
    Traffic,
    World,
)

TRIES = 10  # places tried at each decision, where the rule leaves a choice


@inner
def _draw(luck: np.uint64, purpose: int) -> float:
    """A number in [0, 1), by SplitMix64."""
    z = luck + np.uint64(purpose) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@inner
def set_pose(tracks: Table, samples: Table, car: Record, way: Table) -> None:
    """Line a new vehicle's body up with its track, at its offset."""
    track, s = tracks[way[car.here].track], car.odo - way[car.here].start
    x, y, car.z, car.hx, car.hy, _curvature = locate(track, samples, s)
    car.x, car.y = x - car.shift_from * car.hy, y + car.shift_from * car.hx
    car.rear_z = locate(track, samples, s - car.trail)[2]


@inner
def admit(traffic: Traffic, occupancy: Occupancy) -> None:
    """Make the vehicle in the spare slot a live one."""
    slot, counts = spare_slot(traffic), traffic.counts[0]
    car = traffic.cars[slot]
    for wish in traffic.wishes:
        if wish.vehicle == car.vehicle:
            car.desired_speed = wish.speed
    mark_joined(occupancy, traffic, slot)
    traffic.order[counts.live], traffic.present[slot] = slot, True
    traffic.first_slots[-1] += 1
    counts.live += 1
    counts.inserted += 1


@inlined
def _choose_lane(
    world: World, plans: Plans, occupancy: Occupancy, trip: int, purpose: int, tried: int, insists: bool
) -> int:
    """The best lane that the trip's rule allows, or -1. `tried` has a bit for each rank to leave out.

    Unless it `insists`, a trip also leaves out a lane where an earlier one has just found no room.
    """
    departure, car = plans.departures[trip], plans.newcomers[trip]
    edge = plans.legs[departure.leg].edge
    best, most, cheapest, wanted = -1, -math.inf, math.inf, departure.lane
    for lane in range(world.edge_lanes[edge], world.edge_lanes[edge + 1]):
        if world.tracks[lane].access & car.access:
            cheapest = min(cheapest, option_at(world.tracks, plans, departure.leg, lane).cost)
    if wanted >= 0 and option_at(world.tracks, plans, departure.leg, wanted).cost > cheapest + HOPELESS:
        wanted = BEST_LANE
    for lane in range(world.edge_lanes[edge], world.edge_lanes[edge + 1]):
        track, listing = world.tracks[lane], occupancy.listings[lane]
        option = option_at(world.tracks, plans, departure.leg, lane)
        if not track.access & car.access or option.cost > cheapest + HOPELESS or 0 <= wanted != lane:
            continue
        shut = tried >> min(track.rank, 62) & 1 or listing.joined or (listing.full and not insists)
        if wanted == FIRST_LANE:
            return -1 if shut else lane
        changes_soon = option.goal != lane and track.length + option.reach < 150.0 * abs(option.goal - lane)
        if shut or (wanted == BEST_LANE and changes_soon):
            continue
        i = body_ahead(occupancy, lane, 0.0, -1)
        score = (
            min(occupancy.entries[i].s if i >= 0 else 1e3, 80.0)
            - 40.0 * (option.goal != lane)
            - listing.count
        )
        if wanted == RANDOM_LANE:
            score = _draw(car.luck, purpose + lane)
        if score > most:
            best, most = lane, score
    return best


@inner
def _choose_place(
    world: World,
    plans: Plans,
    cars: Table,
    occupancy: Occupancy,
    trip: int,
    lane: int,
    attempt: int,
    purpose: int,
) -> float:
    """The s of the guide for one attempt."""
    position, car, track = plans.departures[trip].position, plans.newcomers[trip], world.tracks[lane]
    first = min(max(car.rear + 0.1 - track.trimmed, 0.0), track.length)
    last = max(min(world.lane_end[car.size, lane] - 0.1, track.length), 0.0)
    s = first
    if position >= 0:
        s = position * track.scale - track.trimmed - car.front
    elif position == RANDOM or (position == RANDOM_FREE and attempt < TRIES - 1):
        s = first + (last - first) * _draw(car.luck, purpose + attempt)
    elif position == FREE:
        s = first + (last - first) * attempt / TRIES
    elif position == LAST:
        i = body_ahead(occupancy, lane, 0.0, -1)
        s = last
        if i >= 0:
            leader = cars[occupancy.entries[i].slot]
            s = occupancy.entries[i].s - leader.rear - car.front - car.min_gap - 1.5 * leader.speed - 0.1
    return float(min(max(s, first), last))


@inlined
def _insists(world: World, plans: Plans, traffic: Traffic, trip: int) -> bool:
    """Whether a trip has a place of its own and has only just fallen due, so must depart now if it can."""
    departure = plans.departures[trip]
    is_due_now = traffic.counts[0].tick - departure.tick < world.model[0].decide_every
    return bool(is_due_now and departure.position != BASE and departure.position != LAST)


@inner
def _pace(world: World, traffic: Traffic, occupancy: Occupancy, lane: int, s: float) -> float:
    """The speed of the vehicle ahead on a lane, less a little."""
    i = body_ahead(occupancy, lane, s, -1)
    return float(traffic.cars[occupancy.entries[i].slot].speed - 0.3) if i >= 0 else 0.0


@inner
def _try_place(
    world: World,
    plans: Plans,
    traffic: Traffic,
    occupancy: Occupancy,
    trip: int,
    lane: int,
    s: float,
    time: float,
) -> bool:
    departure, slot = plans.departures[trip], spare_slot(traffic)
    traffic.cars[slot] = plans.newcomers[trip]
    car, way = traffic.cars[slot], traffic.ways[slot]
    car.speed = departure.speed if departure.speed >= 0 else world.tracks[lane].speed  # sets the look-ahead
    start_way(world.tracks, car, way, lane, departure.leg, s)
    extend_way(world, plans, car, way)
    if car.way_end < car.odo:  # too late to get into lane
        s = max(s + car.way_end - car.odo, 0.0)
    elif car.way_count > car.here + 1:  # on a lane shorter than itself, it keeps its nose out of the junction
        index = world.block_index[car.size]
        if index[way[car.here + 1].track] < index[way[car.here + 1].track + 1]:
            gate = world.tracks[lane].length + world.blocks[index[way[car.here + 1].track]].gate
            s = max(min(s, gate), -0.9 * world.tracks[way[0].track].length if car.here else 0.0)
    start_way(world.tracks, car, way, lane, departure.leg, s)
    extend_way(world, plans, car, way)
    car.here -= car.odo < way[car.here].start
    set_pose(world.tracks, world.samples, car, way)
    manner = Manner(np.float64(car.braking), np.float64(car.reaction_time), np.float64(car.min_gap))
    found = fit(world, traffic, occupancy, -1, manner, time)
    speed = min(desired_speed(world.tracks, world.samples, car, way), found.road_allows)
    if departure.speed >= 0:
        bends_allow = (
            speed if speed < world.tracks[lane].speed * car.speed_factor - 0.1 else found.road_allows
        )
        speed = min(departure.speed, bends_allow)
    elif departure.speed == RANDOM_SPEED:
        speed = min(speed * _draw(car.luck, 0), found.most)
    elif departure.speed == SAFE_SPEED:
        crawls = found.most < min(speed, _pace(world, traffic, occupancy, lane, s))
        if crawls and not _insists(world, plans, traffic, trip):
            return False  # by crawling in now it would hold up all who follow
        speed = min(speed, found.most)
    if not found.least <= speed <= found.most:
        return False
    car.speed = speed
    admit(traffic, occupancy)
    return True


@inlined
def _try_trip(
    world: World, plans: Plans, traffic: Traffic, occupancy: Occupancy, trip: int, time: float
) -> bool:
    """Whether a trip is dealt with: it has departed, or never will."""
    if plans.departures[trip].leg < 0:
        return True
    for wish in traffic.wishes:
        if wish.vehicle == trip and wish.cancelled:
            return True
    position = plans.departures[trip].position
    purpose = 64 * (1 + traffic.counts[0].tick - plans.departures[trip].tick)
    tried, insists = 0, _insists(world, plans, traffic, trip)
    while True:
        lane = _choose_lane(world, plans, occupancy, trip, purpose + TRIES, tried, insists)
        if lane < 0:
            return False
        for attempt in range(1 if position >= 0 or position in (BASE, LAST, RANDOM) else TRIES):
            s = _choose_place(world, plans, traffic.cars, occupancy, trip, lane, attempt, purpose)
            if _try_place(world, plans, traffic, occupancy, trip, lane, s, time):
                return True
        occupancy.listings[lane].full = True
        tried |= 1 << min(world.tracks[lane].rank, 62)


@inner
def depart(world: World, plans: Plans, traffic: Traffic, occupancy: Occupancy, time: float) -> None:
    """Let in each trip that is due and finds room. The others wait, in order."""
    counts, waiting = traffic.counts[0], traffic.waiting
    while counts.next_trip < len(plans.departures) and plans.departures[counts.next_trip].tick <= counts.tick:
        waiting[counts.waiting] = counts.next_trip
        counts.waiting += 1
        counts.next_trip += 1
    while True:  # a lane takes one vehicle a round, as the lists do not show a newcomer
        kept, live, urgent = 0, counts.live, False
        for i in range(counts.waiting):
            if not _try_trip(world, plans, traffic, occupancy, waiting[i], time):
                urgent |= _insists(world, plans, traffic, waiting[i])
                waiting[kept] = waiting[i]
                kept += 1
        counts.waiting = kept
        if not urgent or counts.live == live:
            break
        list_vehicles(world, traffic, occupancy)


@inlined
def arrive(traffic: Traffic, share: Record, slot: int) -> bool:
    """Take a vehicle off the road if it has reached its destination or is stranded."""
    car = traffic.cars[slot]
    if not car.stranded and (car.odo < car.arrival or car.stop < car.stops_end):
        return False
    traffic.present[slot] = False
    share.left += 1
    share.arrived += not car.stranded
    return True


@inner
def close_ranks(traffic: Traffic, shares: Table) -> None:
    """Count the vehicles that have just left, and take them out of the order."""
    counts, left, kept = traffic.counts[0], 0, 0
    for share in shares:
        left, counts.arrived = left + share.left, counts.arrived + share.arrived
        share.left = share.arrived = 0
    if left:
        for slot in traffic.order[: counts.live]:
            traffic.order[kept] = slot
            kept += traffic.present[slot]
        counts.live = kept
