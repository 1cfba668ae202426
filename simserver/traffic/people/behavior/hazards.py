"""What one person makes of one vehicle: the ground to keep off, and whether they are in its path."""

import math
from typing import NamedTuple

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record, Table
from simserver.traffic.people.behavior.geometry import (
    box_clearance,
    clamp,
    in_frame,
    norm,
)
from simserver.traffic.people.tables import (
    APPEARING,
    CROSSES,
    HEADROOM,
    SQUEEZE_AFTER,
    Scratch,
)

DRIVER_MARGIN = 0.1  # m between a body and a person, within which the person is in its path
CLOSER = 0.02  # m
MARGIN, SQUEEZED_MARGIN = 0.3, 0.13  # m that they keep from a vehicle
COURTESY, COURTESY_TIME = 7.0, 2.5  # m and s of its path that they keep off, unless they are crossing
DANGER_TIME = 4.0  # s of the path of a vehicle that reacts to nobody
EASING_TIME = 0.5  # s over which they take up what room they have
STEP_ASIDE, FLEE, FLEE_LEAD = 1.2, 2.8, 1.0  # m/s; and s before the vehicle by which one who flees is clear
MOMENTUM_TIME = 0.7  # s of their motion that count when they choose the side
MOVING_RANGE, STANDING_RANGE = 1.8, 4.0  # m within which they heed a vehicle
STANDS_BELOW = 0.4  # m/s
APPEARING_MARGIN = 0.7  # m


class Vehicle(NamedTuple):
    half_length: float
    half_width: float
    speed: float
    reacts: bool
    stopping: float
    """m that it needs in order to stop."""
    free: float
    """m that its driver means to go on for, were there no people."""
    is_in_junction: bool
    """Its front bumper is past a stop line."""
    reservations: Table


@inlined
def _half_span(person: Record) -> float:
    return norm(person.length, person.width) / 2


@inner
def _new_hazard(scratch: Scratch, row: int, clearance: float) -> int:
    """The place for another of a person's hazards: that of the furthest if they are full, or -1."""
    intent, hazards, furthest = scratch.intents[row], scratch.hazards[row], 0
    if intent.hazards < len(hazards):
        furthest, intent.hazards = intent.hazards, intent.hazards + 1
    else:
        for n in range(len(hazards)):
            furthest = n if hazards[n].clearance > hazards[furthest].clearance else furthest
        if hazards[furthest].clearance < clearance:
            return -1
    hazards[furthest].clearance, hazards[furthest].stands, hazards[furthest].flees = clearance, False, False
    return furthest


@inner
def _heed_body(scratch: Scratch, row: int, vehicle: Vehicle, margin: float) -> float:
    """Have a person keep off a vehicle's body. Returns the distance (m) from their centre to it."""
    presence, body = scratch.presences[row], scratch.stations[0]
    if abs(presence.z - body.z) > HEADROOM:
        return math.inf
    ahead, left = in_frame(body, presence.x, presence.y)
    clearance, out, side = box_clearance(ahead, left, vehicle.half_length, vehicle.half_width)
    stands = vehicle.speed < STANDS_BELOW
    place = (
        _new_hazard(scratch, row, clearance)
        if clearance < (STANDING_RANGE if stands else MOVING_RANGE)
        else -1
    )
    if place >= 0:
        hazard = scratch.hazards[row, place]
        hazard.x, hazard.y, hazard.hx, hazard.hy, hazard.stands = body.x, body.y, body.hx, body.hy, stands
        hazard.half_length, hazard.half_width = vehicle.half_length, vehicle.half_width
        hazard.nx, hazard.ny = out * body.hx - side * body.hy, out * body.hy + side * body.hx
        hazard.least_speed = min((margin - clearance) / EASING_TIME, STEP_ASIDE)
    return clearance


@inner
def _heed_path(
    scratch: Scratch, row: int, person: Record, vehicle: Vehicle, station: Record, margin: float
) -> None:
    """Have a person keep to one side of a station, or leave it."""
    left = in_frame(station, person.x, person.y)[1]
    clearance = abs(left) - vehicle.half_width
    insists = vehicle.reacts and (scratch.intents[row].claim == CROSSES or person.is_rooted)
    place = -1 if insists and clearance < 0 else _new_hazard(scratch, row, clearance)
    if place < 0:
        return
    hazard, drift = scratch.hazards[row, place], person.vy * station.hx - person.vx * station.hy
    side = math.copysign(1.0, left + MOMENTUM_TIME * drift * (clearance < 0))
    needed = vehicle.half_width + margin - side * left
    hazard.nx, hazard.ny = -side * station.hy, side * station.hx
    hazard.least_speed = min(needed / EASING_TIME, 0.0 if insists else STEP_ASIDE)
    scratch.presences[row].presses |= clearance < margin and not insists
    if not vehicle.reacts and needed > 0:
        hazard.flees = True
        hazard.least_speed = clamp(
            needed / max(station.time - FLEE_LEAD, EASING_TIME / 2), hazard.least_speed, FLEE
        )


@inner
def meet_person(
    scratch: Scratch, row: int, person: Record, vehicle: Vehicle, count: int
) -> tuple[float, int]:
    """Give a person their hazards. Returns the gap (m) to them along the path, and the station."""
    stations, span = scratch.stations, _half_span(person)
    margin = span + (SQUEEZED_MARGIN if person.stalled > SQUEEZE_AFTER else MARGIN)
    margin = span + DRIVER_MARGIN if person.is_rooted else margin
    now, touch = _heed_body(scratch, row, vehicle, margin), span + DRIVER_MARGIN
    kept_off = vehicle.stopping
    if scratch.intents[row].claim != CROSSES:
        kept_off = max(kept_off, min(COURTESY + COURTESY_TIME * vehicle.speed, vehicle.free))
    gap, hit, least, beside, skip_to = math.inf, 0, MOVING_RANGE, 0, 0.0
    for k in range(1, count):
        station = stations[k]
        if station.s < skip_to or abs(station.z - person.z) > HEADROOM:
            continue
        ahead, left = in_frame(station, person.x, person.y)
        spacing, clearance = station.s - stations[k - 1].s, abs(left) - vehicle.half_width
        skip_to = station.s + norm(ahead, left) - 2 * (vehicle.half_length + spacing + MOVING_RANGE)
        if (
            not min(-vehicle.half_length, vehicle.half_length - spacing)
            <= ahead
            <= vehicle.half_length + margin
        ):
            continue
        is_kept_off = stations[k - 1].s + CLOSER < kept_off if vehicle.reacts else station.time < DANGER_TIME
        if is_kept_off and clearance < least and least > 0:
            least, beside = clearance, k
        if not hit and clearance < touch and ahead < vehicle.half_length + touch:
            later = box_clearance(ahead, left, vehicle.half_length, vehicle.half_width)[0]
            if later < min(now - CLOSER, touch):
                gap, hit = max(station.s - (vehicle.half_length + touch - ahead), station.s - spacing), k
    if person.state == APPEARING:
        person.threatened |= min(now, least) < APPEARING_MARGIN
        return math.inf, 0
    if beside:
        _heed_path(scratch, row, person, vehicle, stations[beside], margin)
    return (0.0 if now < span else gap), hit
