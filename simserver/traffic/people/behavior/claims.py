"""Who goes first where a vehicle's path meets the line that a person means to walk."""

import math

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inner
from simserver.roads.tracks import Record
from simserver.traffic.behavior.right_of_way import GATE_TOLERANCE
from simserver.traffic.dynamics.forces import following_acceleration
from simserver.traffic.people.behavior.geometry import (
    clamp,
    in_frame,
    line_in_box,
    norm,
)
from simserver.traffic.people.behavior.hazards import STANDS_BELOW, Vehicle
from simserver.traffic.people.tables import (
    ASKS,
    CROSSES,
    HEADROOM,
    POSED,
    Routes,
    Scratch,
)

CLAIM_MARGIN = 0.45  # m to each side of a claimed line
STAND_BACK, BEFORE_CROSSING = 1.2, 0.5  # m short of a person, and of a marked crossing, at which they stop
BRAKING, HEADWAY = 2.3, 0.5  # m/s² and s with which they do
ASKED_BRAKING, NEEDED_BRAKING, ALARMED_BRAKING = 3.0, 4.5, 7.0  # m/s² for one at the kerb, crossing, posed
BEGUN_BRAKING = 1.0  # m/s² from which a driver goes on giving way, though that now takes as much more
BRAKE_DELAY = 0.35  # s
GIVE_WAY_TIME = 1.5  # s that must lie between the vehicle and the person, or else it gives way
PATIENCE, PATIENCE_AT_LIGHT = 10.0, 15.0  # s of standing for people, after which vehicles get a turn
TURN = 6.0  # s for which that lasts once the first has moved off
MIN_SQUARENESS = 0.5  # the sine of the angle between a path and a crossing that it is taken to have, at least
QUEUED = 3.0  # m of free road below which a standing vehicle is not about to move off
GAP_AHEAD, GAP_BEHIND = 1.2, 0.2  # s that they leave between themselves and a vehicle
CLEARING_TIME = 10.0  # s that people give a vehicle on their crossing to leave it, before they walk round


@inner
def _waiting_place(car: Record, vehicle: Vehicle, distance: float) -> float:
    """The metres to where a driver waits who may go some `distance`: clear of others' paths, if it can be."""
    for n in range(car.reservation_count):
        gate, end = vehicle.reservations[n].gate - car.odo, vehicle.reservations[n].end - car.odo
        if gate < distance < end and vehicle.speed**2 < 2 * ASKED_BRAKING * (gate + GATE_TOLERANCE):
            return float(gate)
    return distance


@inner
def give_way(
    routes: Routes,
    closed_until: NDArray[np.float64],
    car: Record,
    vehicle: Vehicle,
    intent: Record,
    station: Record,
    gap: float,
    is_claim: bool,
    time: float,
) -> float:
    """The bound (m/s²) that stops for a person or their claim `gap` m on, and short of a marked crossing."""
    margin = STAND_BACK
    if intent.segment >= 0 and (intent.claim == CROSSES or is_claim):
        segment = routes.segments[intent.segment]
        if segment.marked:
            across = station.hy * segment.ux - station.hx * segment.uy
            left = (intent.claim_y - segment.y) * segment.ux - (intent.claim_x - segment.x) * segment.uy
            depth = segment.half_width + left * math.copysign(1.0, across)
            margin = max(margin, depth / max(abs(across), MIN_SQUARENESS) + BEFORE_CROSSING - CLAIM_MARGIN)
        margin = gap - _waiting_place(car, vehicle, gap - margin)
        has_waited = car.stood_for > PATIENCE
        if segment.light >= 0:  # time at a red light does not count
            has_waited = car.stood_for > PATIENCE_AT_LIGHT and vehicle.is_in_junction
        if has_waited and gap < margin + STAND_BACK and vehicle.free > gap + vehicle.half_length:
            closed_until[segment.crossing] = time + TURN
    car.expected_stop = min(car.expected_stop, car.odo + max(gap - margin, 0.0))
    return following_acceleration(car, gap, margin, HEADWAY, 0.0, 0.0, min(car.braking, BRAKING))


@inner
def judge_claim(
    scratch: Scratch, row: int, person: Record, car: Record, vehicle: Vehicle, count: int
) -> tuple[float, int, float]:
    """Settle who goes first. If the vehicle gives way: the gap (m), the station, and its hardest braking."""
    intent, stations = scratch.intents[row], scratch.stations
    x, y, ux, uy = intent.claim_x, intent.claim_y, intent.claim_ux, intent.claim_uy
    first, last, gap, enters, leaves, skip_to = -1, -1, 0.0, math.inf, 0.0, 0.0
    for k in range(count):
        station = stations[k]
        if station.s < skip_to or abs(station.z - person.z) > HEADROOM:
            continue
        spacing = station.s - stations[max(k - 1, 0)].s
        half_length = max(vehicle.half_length + CLAIM_MARGIN, spacing / 2)
        along = clamp((station.x - x) * ux + (station.y - y) * uy, 0.0, intent.claim_length)
        apart = (
            norm(station.x - x - along * ux, station.y - y - along * uy)
            - half_length
            - 2 * vehicle.half_width
        )
        skip_to = station.s + apart - spacing
        if apart > 0:
            continue
        near, far = line_in_box(
            station, half_length, vehicle.half_width + CLAIM_MARGIN, x, y, ux, uy, intent.claim_length
        )
        if near < far:
            if first < 0:
                ahead = min(
                    in_frame(station, x + near * ux, y + near * uy)[0],
                    in_frame(station, x + far * ux, y + far * uy)[0],
                )
                first, gap = k, station.s - clamp(vehicle.half_length + CLAIM_MARGIN - ahead, 0.0, spacing)
            last, enters, leaves = k, min(enters, near), max(leaves, far)
    if first < 0:
        return math.inf, 0, 0.0
    comes, gone = stations[max(first - 1, 0)].time, stations[last + 1].time if last + 1 < count else math.inf
    steps_in = intent.claim_delay + enters / intent.claim_speed
    steps_out = intent.claim_delay + leaves / intent.claim_speed
    braking = (
        ASKED_BRAKING
        if intent.claim == ASKS
        else ALARMED_BRAKING
        if person.state == POSED
        else NEEDED_BRAKING
    )
    braking += BEGUN_BRAKING * (car.acceleration < -BEGUN_BRAKING)
    room = gap - BRAKE_DELAY * vehicle.speed * (car.acceleration > -BEGUN_BRAKING)
    if intent.claim >= ASKS and vehicle.reacts and first > 0 and vehicle.speed**2 <= 2 * braking * room:
        if comes < steps_out + GIVE_WAY_TIME and gone > steps_in - GIVE_WAY_TIME:
            return gap, first, braking
    elif comes < steps_out + GAP_AHEAD and gone > steps_in - GAP_BEHIND:
        is_queued, is_held = vehicle.free < QUEUED, first == 0 and person.balked > CLEARING_TIME
        stays = vehicle.speed < STANDS_BELOW and (is_queued or is_held)
        person.threatened |= not stays and gap < vehicle.free + CLAIM_MARGIN
    return math.inf, 0, 0.0
