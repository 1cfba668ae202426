"""Gap acceptance: whether a vehicle fits into a lane, on departure, in a lane change or from the kerb.

The move is first tried on a copy of the vehicle, in the first free slot.
"""

import math
from typing import NamedTuple

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record, Table
from simserver.traffic.behavior.conflict_zones import ZONE_MARGIN
from simserver.traffic.behavior.right_of_way import next_gate
from simserver.traffic.behavior.signals import signal_stop
from simserver.traffic.dynamics.forces import EMERGENCY_BRAKING, STOP_LINE_HEADWAY, safe_speed, tail_swing
from simserver.traffic.dynamics.neighbours import is_body
from simserver.traffic.tables import APPROACHING, CLAIMED, LEAVING_LANE, Model, Occupancy, Traffic

FOLLOWER_HEADWAY_SHARE = 0.5  # of the headway that the follower needs, however fast the vehicle is
LEADER_HEADWAY_DIVISOR = 2  # the vehicle needs the headway over this, however fast its leader is
STANDING_FOLLOWER_GAP = (
    0.1  # m that is enough ahead of a follower that already stands waiting for the vehicle
)
ZONE_GAP_CREDIT = 1.0  # m of a conflict zone's lead that count as free gap


class GapLimits(NamedTuple):
    """What a driver accepts, for itself behind its new leader and for its new follower."""

    braking: float
    """The hardest braking, m/s²."""
    headway: float
    """The time headway, s."""
    gap: float
    """The gap between bumpers at a standstill, m."""


class SpeedRange(NamedTuple):
    """The speeds (m/s) at which a vehicle fits. There are none if `min_speed` exceeds `max_speed`."""

    min_speed: float
    max_speed: float
    stoppable_speed: float
    """The highest from which it can stop in comfort at its first gate, light or end of lane."""


@inlined
def trial_slot(traffic: Traffic) -> int:
    """The first unused slot, which holds the copy on which a move is tried."""
    return int(traffic.first_slots[-1])


@inner
def _min_speed_ahead_of(gap: float, follower: Record, limits: GapLimits) -> float:
    """The lowest speed (m/s) at which a vehicle may be `gap` m ahead of a follower; inf if there is none."""
    if gap < limits.gap + FOLLOWER_HEADWAY_SHARE * limits.headway * follower.speed:
        return math.inf
    room = gap - limits.gap - follower.speed * limits.headway
    return math.sqrt(max(follower.speed**2 - 2 * limits.braking * room, 0.0))


@inner
def _max_speed_behind(gap: float, leader: Record, limits: GapLimits) -> float:
    """The highest speed (m/s) at which a vehicle may be `gap` m behind a leader; -1 if there is none."""
    room = gap - limits.gap
    if room < 0:
        return -1.0
    return min(
        safe_speed(room, leader.speed, limits.braking, limits.headway),
        LEADER_HEADWAY_DIVISOR * room / limits.headway,
    )


@inner
def _max_speed_on_track(
    cars: Table, occupancy: Occupancy, trial: int, slot: int, track: int, s: float, limits: GapLimits
) -> float:
    """The highest speed (m/s) of the copy at `s` on a track, for the bodies ahead and for any claim.

    Bodies beyond the first count too, since that one may be moving aside or passing them.
    """
    car, track_list, max_speed = cars[trial], occupancy.track_lists[track], math.inf
    for entry in occupancy.entries[track_list.first : track_list.first + track_list.count]:
        if entry.slot == slot or not (entry.kind == CLAIMED or (is_body(entry) and entry.s >= s)):
            continue
        other = cars[entry.slot]
        if entry.kind != CLAIMED:
            gap = entry.s - other.rear - s - car.front - tail_swing(car, other)
            max_speed = min(max_speed, _max_speed_behind(gap, other, limits))
            if (
                max_speed < safe_speed(max(gap, 0.0), 0.0, limits.braking, limits.headway)
                and not track_list.obstructed
            ):
                break
        elif entry.s > s + car.front:
            max_speed = min(
                max_speed, safe_speed(entry.s - s - car.front, 0.0, limits.braking, limits.headway)
            )
        elif (car.x - other.x) * other.hx + (car.y - other.y) * other.hy > -car.rear - other.rear:
            return -1.0  # it would be in the stretch that the other has yet to drive
    return max_speed


@inner
def overlaps_block(model: Model, car: Record, lane: int, start: float, end: float) -> bool:
    """Whether a block of conflict zones lies between `start` and `end` (s, in m) on a lane."""
    index = model.block_index[car.size]
    for b in range(index[lane], index[lane + 1]):
        if model.blocks[b].gate < end and model.blocks[b].clear > start:
            return True
    return False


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
    """The lowest and highest speeds (m/s) for the zones that the copy is in, or meets before `gate`."""
    car, horizon = traffic.cars[trial], traffic.horizons[trial]
    index, min_speed, max_speed = model.zone_index[car.size], 0.0, math.inf
    for k in range(car.horizon_count):
        s = car.odo - horizon[k].start
        for z in range(index[horizon[k].track], index[horizon[k].track + 1]):
            zone = model.zones[z]
            if horizon[k].start + zone.start > max(gate, car.odo) and not zone.diverges:
                continue
            track_list = occupancy.track_lists[zone.foe]
            for i in range(track_list.first, track_list.first + track_list.count if s < zone.end else 0):
                entry = occupancy.entries[i]
                other = traffic.cars[entry.slot]
                if entry.slot == slot or other.size != zone.foe_size or entry.s > zone.foe_end:
                    continue
                to_zone = zone.foe_start - entry.s
                held = to_zone > 0 and other.free_until < other.odo + to_zone
                if (
                    entry.kind >= CLAIMED
                    or entry.kind == LEAVING_LANE
                    or held
                    or (zone.merges and k < car.here)
                ):
                    continue
                ahead, behind = (
                    entry.s - s - zone.foe_lead + ZONE_GAP_CREDIT,
                    s - entry.s - zone.lead + ZONE_GAP_CREDIT,
                )
                if zone.diverges:
                    if entry.s > max(s, 0.0):
                        max_speed = min(max_speed, _max_speed_behind(ahead, other, limits))
                    elif s > 0 and to_zone < 0:
                        min_speed = max(min_speed, _min_speed_ahead_of(behind, other, limits))
                elif s >= zone.start and not zone.merges and slot < 0 and limits.braking < EMERGENCY_BRAKING:
                    max_speed = -1.0  # never depart into the path of a vehicle that is free to cross
                elif s < zone.start:
                    max_speed = min(
                        max_speed,
                        safe_speed(zone.start - s - ZONE_MARGIN, 0.0, limits.braking, limits.headway),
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
    """The speeds at which the copy in the trial slot fits. `slot` holds the original, or is -1."""
    trial = trial_slot(traffic)
    car, horizon, cars = traffic.cars[trial], traffic.horizons[trial], traffic.cars
    min_speed, max_speed = 0.0, math.inf
    for k in range(car.here, car.horizon_count):
        s = car.odo - horizon[k].start
        if occupancy.track_lists[horizon[k].track].joined:
            return SpeedRange(0.0, -1.0, 0.0)  # a vehicle has just joined, and is not listed yet
        max_speed = min(
            max_speed, _max_speed_on_track(cars, occupancy, trial, slot, horizon[k].track, s, limits)
        )
    lane, s = horizon[car.here].track, car.odo - horizon[car.here].start
    track_list = occupancy.track_lists[lane]
    for i in range(track_list.first, track_list.first + track_list.count):
        entry = occupancy.entries[i]
        other = cars[entry.slot]
        gap = s - car.rear - entry.s - other.front
        if entry.s >= s or entry.slot == slot:
            continue
        if other.speed == 0 and other.waits_for == slot >= 0 and gap > STANDING_FOLLOWER_GAP:
            continue  # it already stands waiting behind this vehicle
        coming = entry.kind == APPROACHING and other.free_until > other.odo + gap - limits.gap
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
    """Keep others from joining a vehicle's lane horizon until the neighbour lists are rebuilt."""
    car, horizon = traffic.cars[slot], traffic.horizons[slot]
    for k in range(car.here, car.horizon_count):
        occupancy.track_lists[horizon[k].track].joined = True
