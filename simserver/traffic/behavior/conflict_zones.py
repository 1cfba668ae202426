"""Keeping out of a conflict zone until those who go first have passed."""

import math

from simserver.jit.decorators import inlined
from simserver.roads.tracks import Record
from simserver.traffic.behavior.car_following import distance_to_rest
from simserver.traffic.behavior.right_of_way import NO_TICKET, ticket_at
from simserver.traffic.dynamics.forces import safe_acceleration, stopping_acceleration
from simserver.traffic.tables import ASKING, FAR, LEAVING_LANE, Model, Occupancy, Traffic

ZONE_MARGIN = 0.3  # m
DIVERGE_RAMP_SHARE = 0.5  # of a zone, over which the lead grows where two ways part


@inlined
def _goes_first(traffic: Traffic, zone: Record, slot: int, s: float, entry: Record) -> bool:
    """Whether another vehicle goes through a zone before us: by being in it, else by its ticket."""
    if zone.diverges:
        return bool(entry.s > max(s, zone.foe_start, 0.0))  # until then it is an ordinary leader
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
    """The most acceleration with which to follow another through a zone.

    One that turns off from our own lane needs more of a lead as it swings round, so it seems slower.
    """
    lead, speed, hardest = zone.foe_lead, other.speed, -math.inf
    if zone.diverges:
        bumper_lead = car.front + other.rear + 1.0
        growth = min((lead - bumper_lead) / (DIVERGE_RAMP_SHARE * max(zone.foe_end, 1.0)), 0.8)
        if bumper_lead + growth * other_s < lead:
            lead, speed = bumper_lead + growth * other_s, speed * (1 - max(growth, 0.0))
    if car.speed < 4.0 and (zone.diverges or other.speed > car.speed):
        hardest = -car.braking - 1.0  # the lead is that of the worst place in the zone, so there is slack
    gap, headway = other_s - s - lead + 0.6, min(car.reaction_time, 0.7)
    return max(safe_acceleration(car, gap, 0.9, headway, speed, other.acceleration), hardest)


@inlined
def scan_conflict_zones(
    model: Model, traffic: Traffic, occupancy: Occupancy, slot: int, until: float
) -> tuple[float, float, int]:
    """The most acceleration that is safe in the zones before `until`, where they will make it stand, and
    the slot of the vehicle that sets the first.

    Of two vehicles in conflict, the second may either stop short of the zone or follow the first through
    it at the lead that rules out contact. It takes whichever asks for less braking.
    """
    car, horizon = traffic.cars[slot], traffic.horizons[slot]
    index, bound, rest, foe = model.zone_index[car.size], math.inf, FAR, -1
    for k in range(car.horizon_count):
        start, s = horizon[k].start, car.odo - horizon[k].start
        for z in range(index[horizon[k].track], index[horizon[k].track + 1]):
            zone = model.zones[z]
            if start + zone.start > until + 8.0:
                break
            listing = occupancy.listings[zone.foe]
            if s > zone.end or not listing.sizes >> zone.foe_size & 1:
                continue
            if (zone.merges and k < car.here) or (start + zone.start > until and not zone.diverges):
                continue
            for i in range(listing.first, listing.first + listing.count):
                entry = occupancy.entries[i]
                if entry.s > zone.foe_end:
                    break
                other = traffic.cars[entry.slot]
                if entry.slot == slot or other.size != zone.foe_size or entry.kind >= ASKING:
                    continue
                if other.trajectory >= 0 or other.lets_pass == slot:
                    continue  # these are kept apart by their bodies: see traffic.directed and deadlocks
                if entry.kind == LEAVING_LANE or not _goes_first(traffic, zone, slot, s, entry):
                    continue
                can_wait = s <= zone.start and (zone.start > 1.0 or not zone.diverges)
                waiting_place = start + zone.start - ZONE_MARGIN
                allowed = stopping_acceleration(car, waiting_place) if can_wait else -math.inf
                if entry.s - s > zone.foe_lead or not can_wait:
                    allowed = max(allowed, _bound_in_zone(zone, car, s, other, entry.s))
                if allowed < bound:
                    bound, foe = allowed, entry.slot
                its_rest = entry.s + distance_to_rest(other)
                if its_rest < zone.foe_end or zone.merges:
                    rest = min(
                        rest, start + max(zone.start if can_wait else s, its_rest - zone.foe_lead - 1.0)
                    )
    return bound, rest, foe
