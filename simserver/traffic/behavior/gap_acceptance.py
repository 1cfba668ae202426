"""Whether a vehicle fits into the traffic of a lane: on departure, in a lane change or from the kerb.

The move is first tried on a copy of the vehicle, in the first free slot.
"""

import math
from typing import NamedTuple

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record
from simserver.traffic.behavior.right_of_way import next_gate
from simserver.traffic.behavior.signals import signal_stop
from simserver.traffic.dynamics.forces import EMERGENCY_BRAKING, STOP_LINE_HEADWAY, safe_speed, tail_swing
from simserver.traffic.dynamics.neighbours import body_ahead, is_body
from simserver.traffic.tables import ASKING, COMING, LEAVING_LANE, Model, Occupancy, Traffic


class GapLimits(NamedTuple):
    """What a driver will ask of itself and of the one behind."""

    braking: float
    headway: float
    gap: float


class SpeedRange(NamedTuple):
    """The speeds at which a vehicle fits. There is none where `least` exceeds `most`."""

    min_speed: float
    max_speed: float
    stoppable_speed: float
    """The most from which it can stop in comfort at its first gate, light or end of lane."""


@inlined
def trial_slot(traffic: Traffic) -> int:
    return int(traffic.first_slots[-1])


@inner
def _min_speed_ahead_of(gap: float, follower: Record, limits: GapLimits) -> float:
    """The least speed at which a vehicle may be `gap` ahead of a follower."""
    if gap < limits.gap + 0.5 * limits.headway * follower.speed:
        return math.inf
    room = gap - limits.gap - follower.speed * limits.headway
    return math.sqrt(max(follower.speed**2 - 2 * limits.braking * room, 0.0))


@inner
def _max_speed_behind(gap: float, leader: Record, limits: GapLimits) -> float:
    room = gap - limits.gap
    if room < 0:
        return -1.0
    return min(safe_speed(room, leader.speed, limits.braking, limits.headway), 2 * room / limits.headway)


@inner
def _speed_range_in_zones(
    model: Model,
    traffic: Traffic,
    occupancy: Occupancy,
    trial: int,
    slot: int,
    gate: float,
    limits: GapLimits,
) -> tuple[float, float]:
    """The same for the zones that it would be in, or would reach without a claim."""
    car, horizon = traffic.cars[trial], traffic.horizons[trial]
    index, min_speed, max_speed = model.zone_index[car.size], 0.0, math.inf
    for k in range(car.horizon_count):
        s = car.odo - horizon[k].start
        for z in range(index[horizon[k].track], index[horizon[k].track + 1]):
            zone = model.zones[z]
            if horizon[k].start + zone.start > max(gate, car.odo) and not zone.diverges:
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
                        max_speed = min(max_speed, _max_speed_behind(ahead, other, limits))
                    elif s > 0 and to_zone < 0:
                        min_speed = max(min_speed, _min_speed_ahead_of(behind, other, limits))
                elif s >= zone.start and not zone.merges and slot < 0 and limits.braking < EMERGENCY_BRAKING:
                    max_speed = -1.0  # nobody departs into the way of one who has leave to drive
                elif s < zone.start:
                    max_speed = min(
                        max_speed, safe_speed(zone.start - s - 0.3, 0.0, limits.braking, limits.headway)
                    )
                elif ahead > behind and to_zone < 0:
                    max_speed = min(max_speed, _max_speed_behind(ahead, other, limits))
                elif _min_speed_ahead_of(to_zone, other, limits) > 0:
                    min_speed = max(min_speed, _min_speed_ahead_of(behind, other, limits))
    return min_speed, max_speed


@inner
def acceptable_speeds(
    model: Model, traffic: Traffic, occupancy: Occupancy, slot: int, limits: GapLimits, time: float
) -> SpeedRange:
    """How the copy in the spare slot fits. `slot` is that of the vehicle itself, or -1."""
    trial = trial_slot(traffic)
    car, horizon, cars = traffic.cars[trial], traffic.horizons[trial], traffic.cars
    min_speed, max_speed = 0.0, math.inf
    for k in range(car.here, car.horizon_count):
        s = car.odo - horizon[k].start
        if occupancy.listings[horizon[k].track].joined:
            return SpeedRange(0.0, -1.0, 0.0)  # by someone whom the lists do not show yet
        i = body_ahead(occupancy, horizon[k].track, s, slot)
        if i >= 0:
            leader = cars[occupancy.entries[i].slot]
            gap = occupancy.entries[i].s - leader.rear - s - car.front - tail_swing(car, leader)
            max_speed = min(max_speed, _max_speed_behind(gap, leader, limits))
    lane, s = horizon[car.here].track, car.odo - horizon[car.here].start
    listing = occupancy.listings[lane]
    for i in range(listing.first, listing.first + listing.count):
        entry = occupancy.entries[i]
        other = cars[entry.slot]
        gap = s - car.rear - entry.s - other.front
        if entry.s >= s or entry.slot == slot:
            continue
        if other.speed == 0 and other.waits_for == slot >= 0 and gap > 0.1:
            continue  # it stands behind us as it is
        coming = entry.kind == COMING and other.free_until > other.odo + gap - limits.gap
        if coming or is_body(entry):
            min_speed = max(min_speed, _min_speed_ahead_of(gap, other, limits))
    if min_speed > max_speed:
        return SpeedRange(min_speed, max_speed, 0.0)
    gate = next_gate(model, car, horizon)
    zones_min, zones_max = _speed_range_in_zones(model, traffic, occupancy, trial, slot, gate, limits)
    halt = min(gate, car.must_stop_at, signal_stop(model.tracks, traffic, car, horizon, time))
    stoppable_speed = safe_speed(max(halt - car.odo, 0.0), 0.0, car.braking, STOP_LINE_HEADWAY)
    return SpeedRange(max(min_speed, zones_min), min(max_speed, zones_max), stoppable_speed)


@inner
def mark_joined(occupancy: Occupancy, traffic: Traffic, slot: int) -> None:
    """Keep others from joining a vehicle's way until the lists show it."""
    car, horizon = traffic.cars[slot], traffic.horizons[slot]
    for k in range(car.here, car.horizon_count):
        occupancy.listings[horizon[k].track].joined = True
