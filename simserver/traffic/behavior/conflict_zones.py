"""Conflict zones: keeping out of one, or following through it, until those who go first have passed.

A zone's lead is the difference in s (m) between two vehicles that rules out contact.
"""

import math

from simserver.jit.decorators import inlined
from simserver.roads.tracks import Record
from simserver.traffic.behavior.car_following import distance_to_rest
from simserver.traffic.behavior.right_of_way import NO_TICKET, ZONE_STANDING_GAP, ticket_at
from simserver.traffic.dynamics.forces import HARD_BRAKING, safe_acceleration, stopping_acceleration
from simserver.traffic.tables import CLAIMED, FAR, LEAVING_LANE, Model, Occupancy, Traffic, is_directed

ZONE_MARGIN = 0.3  # m before a zone at which a vehicle waits

# Following another vehicle through a zone
ZONE_LEAD_SLACK = 0.6  # m of the lead that count as free gap
ZONE_FOLLOWING_GAP = 0.9  # m of that gap kept at a standstill
ZONE_MAX_HEADWAY = 0.7  # s
ZONE_LOW_SPEED = 4.0  # m/s below which braking is capped, unless closing on a crossing or merging vehicle
ZONE_EXTRA_BRAKING = 1.0  # m/s² above everyday braking: that cap

# Zones where two links leave one lane
DIVERGE_START_GAP = 1.0  # m between bumpers in the lead at the start of the link
DIVERGE_RAMP_SHARE = 0.5  # of the zone over which the lead grows to its full value
DIVERGE_MIN_LENGTH = 1.0  # m; floor on the zone's length in that ramp
DIVERGE_MAX_LEAD_GROWTH = 0.8  # m of lead for each metre that the other drives
DIVERGE_MIN_WAIT_ROOM = 1.0  # m into its track that the zone must start for a vehicle to wait before it
DIVERGE_LOOK_AHEAD = 8.0  # m past the vehicle's stop point within which such zones still count


@inlined
def _goes_first(traffic: Traffic, zone: Record, slot: int, s: float, entry: Record) -> bool:
    """Whether `entry` goes through a zone before the vehicle in `slot`: by position, else by ticket."""
    if zone.diverges:
        other, to_zone = traffic.cars[entry.slot], zone.foe_start - entry.s
        is_coming = to_zone < 0 or (other.speed > 0 and other.free_until > other.odo + to_zone)
        return bool(entry.s > max(s, 0.0) and is_coming)  # until then it is an ordinary leader
    if entry.s > zone.foe_start:
        return bool(s <= zone.start or entry.s - s - zone.foe_lead > s - entry.s - zone.lead)
    if s > zone.start:
        return False
    car, other = traffic.cars[slot], traffic.cars[entry.slot]
    its_ticket = ticket_at(other, traffic.reservations[entry.slot], other.odo + zone.foe_start - entry.s)
    return its_ticket != NO_TICKET and its_ticket < ticket_at(
        car, traffic.reservations[slot], car.odo + zone.start - s
    )


@inlined
def _bound_in_zone(zone: Record, car: Record, s: float, other: Record, other_s: float) -> float:
    """The highest acceleration (m/s²) with which to follow another vehicle through a zone.

    One that turns off from the same lane needs a growing lead as it swings round, so it counts as slower.
    """
    lead, speed, hardest = zone.foe_lead, other.speed, -math.inf
    if zone.diverges:
        bumper_lead = car.front + other.rear + DIVERGE_START_GAP
        growth = min(
            (lead - bumper_lead) / (DIVERGE_RAMP_SHARE * max(zone.foe_end, DIVERGE_MIN_LENGTH)),
            DIVERGE_MAX_LEAD_GROWTH,
        )
        if bumper_lead + growth * other_s < lead:
            lead, speed = bumper_lead + growth * other_s, speed * (1 - max(growth, 0.0))
    if car.speed < ZONE_LOW_SPEED and (zone.diverges or other.speed > car.speed):
        # The lead is that of the worst position in the zone, so there is slack.
        hardest = -car.braking - ZONE_EXTRA_BRAKING
    gap, headway = other_s - s - lead + ZONE_LEAD_SLACK, min(car.reaction_time, ZONE_MAX_HEADWAY)
    return max(safe_acceleration(car, gap, ZONE_FOLLOWING_GAP, headway, speed, other.acceleration), hardest)


@inlined
def scan_conflict_zones(
    model: Model, traffic: Traffic, occupancy: Occupancy, slot: int, until: float
) -> tuple[float, float, int]:
    """Check the zones before the odometer reading `until`.

    Returns the highest safe acceleration (m/s²), the odometer reading at which the zones will make the
    vehicle stand (or FAR), and the slot of the vehicle that limits the acceleration (or -1).

    Of two vehicles in conflict, the second may either stop short of the zone or follow the first through it
    at the zone's lead. It takes whichever needs less braking. A zone is wider than the bodies in it, so is
    no cause for emergency braking.
    """
    car, horizon = traffic.cars[slot], traffic.horizons[slot]
    index, bound, rest, foe = model.zone_index[car.size], math.inf, FAR, -1
    for k in range(car.horizon_count):
        start, s = horizon[k].start, car.odo - horizon[k].start
        for z in range(index[horizon[k].track], index[horizon[k].track + 1]):
            zone = model.zones[z]
            if start + zone.start > until + DIVERGE_LOOK_AHEAD:
                break
            if (
                s > zone.end
                or (zone.merges and k < car.here)
                or (start + zone.start > until and not zone.diverges)
            ):
                continue
            track_list = occupancy.track_lists[zone.foe]
            if not track_list.sizes >> zone.foe_size & 1:
                continue
            for i in range(track_list.first, track_list.first + track_list.count):
                entry = occupancy.entries[i]
                if entry.s > zone.foe_end:
                    break
                other = traffic.cars[entry.slot]
                if entry.slot == slot or other.size != zone.foe_size or entry.kind >= CLAIMED:
                    continue
                if is_directed(other) or other.lets_pass == slot:
                    continue  # kept apart by body checks instead: see scripted.avoidance and deadlocks
                if entry.kind == LEAVING_LANE or not _goes_first(traffic, zone, slot, s, entry):
                    continue
                can_wait = s <= zone.start and (zone.start > DIVERGE_MIN_WAIT_ROOM or not zone.diverges)
                waiting_place = start + zone.start - ZONE_MARGIN
                allowed = stopping_acceleration(car, waiting_place) if can_wait else -math.inf
                if entry.s - s > zone.foe_lead or not can_wait:
                    allowed = max(allowed, _bound_in_zone(zone, car, s, other, entry.s))
                if allowed < bound:
                    bound, foe = allowed, entry.slot
                its_rest = entry.s + distance_to_rest(other)
                if its_rest < zone.foe_end or zone.merges:
                    rest = min(
                        rest,
                        start
                        + max(zone.start if can_wait else s, its_rest - zone.foe_lead - ZONE_STANDING_GAP),
                    )
    return max(bound, -HARD_BRAKING), rest, foe
