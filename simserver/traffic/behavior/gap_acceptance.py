"""Whether a vehicle fits into the traffic of a lane: on departure, in a lane change or from the kerb.

The move is first tried on a copy of the vehicle, in the first free slot.
"""

import math
from typing import NamedTuple

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record
from simserver.traffic.behavior.right_of_way import next_gate
from simserver.traffic.behavior.signals import signal_stop
from simserver.traffic.dynamics.forces import EMERGENCY_BRAKING, STOPPING_TIME, safe_speed, tail_lag
from simserver.traffic.dynamics.neighbours import body_ahead, is_body
from simserver.traffic.tables import ASKING, COMING, LEAVING_LANE, Occupancy, Traffic, World


class Manner(NamedTuple):
    """What a driver will ask of itself and of the one behind."""

    braking: float
    headway: float
    gap: float


class Fit(NamedTuple):
    """The speeds at which a vehicle fits. There is none where `least` exceeds `most`."""

    least: float
    most: float
    road_allows: float
    """The most from which it can stop in comfort at its first gate, light or end of lane."""


@inlined
def spare_slot(traffic: Traffic) -> int:
    return int(traffic.first_slots[-1])


@inner
def _least_speed(gap: float, follower: Record, manner: Manner) -> float:
    """The least speed at which a vehicle may be `gap` ahead of a follower."""
    if gap < manner.gap + 0.5 * manner.headway * follower.speed:
        return math.inf
    room = gap - manner.gap - follower.speed * manner.headway
    return math.sqrt(max(follower.speed**2 - 2 * manner.braking * room, 0.0))


@inner
def _most_speed(gap: float, leader: Record, manner: Manner) -> float:
    room = gap - manner.gap
    if room < 0:
        return -1.0
    return min(safe_speed(room, leader.speed, manner.braking, manner.headway), 2 * room / manner.headway)


@inner
def _fit_in_zones(
    world: World, traffic: Traffic, occupancy: Occupancy, trial: int, slot: int, gate: float, manner: Manner
) -> tuple[float, float]:
    """The same for the zones that it would be in, or would reach without a claim."""
    car, way = traffic.cars[trial], traffic.ways[trial]
    index, least, most = world.zone_index[car.size], 0.0, math.inf
    for k in range(car.way_count):
        s = car.odo - way[k].start
        for z in range(index[way[k].track], index[way[k].track + 1]):
            zone = world.zones[z]
            if way[k].start + zone.start > max(gate, car.odo) and not zone.diverges:
                continue
            listing = occupancy.listings[zone.foe]
            for i in range(listing.first, listing.first + listing.count if s < zone.end else 0):
                entry = occupancy.entries[i]
                other = traffic.cars[entry.slot]
                if entry.slot == slot or other.size != zone.foe_size or entry.s > zone.foe_end:
                    continue
                to_zone = zone.foe_start - entry.s
                held = to_zone > 0 and other.free_until < other.odo + to_zone
                if (
                    entry.kind >= ASKING
                    or entry.kind == LEAVING_LANE
                    or held
                    or (zone.merges and k < car.here)
                ):
                    continue
                ahead, behind = entry.s - s - zone.foe_lead + 1.0, s - entry.s - zone.lead + 1.0
                if zone.diverges:
                    if entry.s > max(s, 0.0):
                        most = min(most, _most_speed(ahead, other, manner))
                    elif s > 0 and to_zone < 0:
                        least = max(least, _least_speed(behind, other, manner))
                elif s >= zone.start and not zone.merges and slot < 0 and manner.braking < EMERGENCY_BRAKING:
                    most = -1.0  # nobody departs into the way of one who has leave to drive
                elif s < zone.start:
                    most = min(most, safe_speed(zone.start - s - 0.3, 0.0, manner.braking, manner.headway))
                elif ahead > behind and to_zone < 0:
                    most = min(most, _most_speed(ahead, other, manner))
                elif _least_speed(to_zone, other, manner) > 0:
                    least = max(least, _least_speed(behind, other, manner))
    return least, most


@inner
def fit(world: World, traffic: Traffic, occupancy: Occupancy, slot: int, manner: Manner, time: float) -> Fit:
    """How the copy in the spare slot fits. `slot` is that of the vehicle itself, or -1."""
    trial = spare_slot(traffic)
    car, way, cars = traffic.cars[trial], traffic.ways[trial], traffic.cars
    least, most = 0.0, math.inf
    for k in range(car.here, car.way_count):
        s = car.odo - way[k].start
        if occupancy.listings[way[k].track].joined:
            return Fit(0.0, -1.0, 0.0)  # by someone whom the lists do not show yet
        i = body_ahead(occupancy, way[k].track, s, slot)
        if i >= 0:
            leader = cars[occupancy.entries[i].slot]
            gap = occupancy.entries[i].s - leader.rear - s - car.front - tail_lag(car, leader)
            most = min(most, _most_speed(gap, leader, manner))
    lane, s = way[car.here].track, car.odo - way[car.here].start
    listing = occupancy.listings[lane]
    for i in range(listing.first, listing.first + listing.count):
        entry = occupancy.entries[i]
        other = cars[entry.slot]
        gap = s - car.rear - entry.s - other.front
        if entry.s >= s or entry.slot == slot:
            continue
        if other.speed == 0 and other.waits_for == slot >= 0 and gap > 0.1:
            continue  # it stands behind us as it is
        coming = entry.kind == COMING and other.free_until > other.odo + gap - manner.gap
        if coming or is_body(entry):
            least = max(least, _least_speed(gap, other, manner))
    if least > most:
        return Fit(least, most, 0.0)
    gate = next_gate(world, car, way)
    zones_least, zones_most = _fit_in_zones(world, traffic, occupancy, trial, slot, gate, manner)
    halt = min(gate, car.way_end, signal_stop(world.tracks, traffic, car, way, time))
    road_allows = safe_speed(max(halt - car.odo, 0.0), 0.0, car.braking, STOPPING_TIME)
    return Fit(max(least, zones_least), min(most, zones_most), road_allows)


@inner
def mark_joined(occupancy: Occupancy, traffic: Traffic, slot: int) -> None:
    """Keep others from joining a vehicle's way until the lists show it."""
    car, way = traffic.cars[slot], traffic.ways[slot]
    for k in range(car.here, car.way_count):
        occupancy.listings[way[k].track].joined = True
