"""Vehicles and people. Two rules keep them apart, wherever they are.

A driver brakes for anybody in the vehicle's path, and gives way to a claim if there is room to. A person
stays off the ground that a vehicle needs in order to stop, and leaves the path of one that will not.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inlined, inner, lean_kernel
from simserver.roads.tracks import Record, Table
from simserver.traffic.dynamics.forces import apply_acceleration, following_acceleration
from simserver.traffic.people.geometry import (
    CELL,
    DISTRICT,
    box_clearance,
    bucket_of,
    cell_key,
    cell_of,
    clamp,
    in_frame,
    line_in_box,
    norm,
)
from simserver.traffic.people.tables import (
    APPEARING,
    ASKS,
    CROSSES,
    HEADROOM,
    MAX_CLAIM,
    POSED,
    SQUEEZE_AFTER,
    Routes,
    Scratch,
)
from simserver.traffic.people.vehicle_paths import FORESIGHT, reacts, trace
from simserver.traffic.posed.trajectory import Window
from simserver.traffic.scripted.trajectory import PackedTrajectories
from simserver.traffic.tables import DRIVING, Model, Traffic, time_now

# Drivers
DRIVER_MARGIN = 0.1  # m between a body and a person, within which the person is in its path
CLAIM_MARGIN = 0.45  # m to each side of a claimed line
STAND_BACK, BEFORE_CROSSING = 1.2, 0.5  # m short of a person, and of a marked crossing, at which they stop
BRAKING, HEADWAY = 2.3, 0.5  # m/s² and s with which they do
ASKED_BRAKING, NEEDED_BRAKING, ALARMED_BRAKING = 3.0, 4.5, 7.0  # m/s² for one at the kerb, crossing, posed
BEGUN_BRAKING = 1.0  # m/s² from which a driver goes on giving way, though that now takes as much more
BRAKE_DELAY = 0.35  # s
NEAR, NEAR_TIME = 5.0, 1.0  # m and s, plus the braking distance, within which they heed a person
FAR, FAR_TIME = 10.0, 7.0  # m and s within which a claim matters
UNSEEN_START = 30.0  # m that a plan may take a standing vehicle before people could get clear
GIVE_WAY_TIME = 1.5  # s that must lie between the vehicle and the person, or else it gives way
PATIENCE, TURN = (
    10.0,
    8.0,
)  # s of standing at a crossing with no light after which vehicles get a turn so long
MIN_SQUARENESS = 0.5  # the sine of the angle between a path and a crossing that it is taken to have, at least
CLOSER = 0.02  # m

# People
MARGIN, SQUEEZED_MARGIN = 0.3, 0.13  # m that they keep from a vehicle
STOP_TIME, STOP_BRAKING = 0.4, 3.8  # s and m/s² that give the ground that a vehicle needs in order to stop
COURTESY, COURTESY_TIME = 3.0, 3.0  # m and s of its path that they keep off, unless they are crossing
DANGER_TIME = 4.0  # s of the path of a vehicle that reacts to nobody
EASING_TIME = 0.5  # s over which they take up what room they have
STEP_ASIDE, FLEE, FLEE_LEAD = 1.2, 2.8, 1.0  # m/s; and s before the vehicle by which one who flees is clear
MOMENTUM_TIME = 0.7  # s of their motion that count when they choose the side
GAP_AHEAD, GAP_BEHIND = 1.2, 0.2  # s that they leave between themselves and a vehicle
MOVING_RANGE, STANDING_RANGE = 1.8, 4.0  # m within which they heed a vehicle
STANDS_BELOW = 0.4  # m/s
HELD_AFTER = 1.0  # s of standing after which a vehicle is not about to move off
APPEARING_MARGIN = 0.7  # m


class _Vehicle(NamedTuple):
    half_length: float
    half_width: float
    speed: float
    reacts: bool
    stopping: float
    """m that it needs in order to stop."""
    free: float
    """m that its driver means to go on for, were there no people."""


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
def _heed_body(scratch: Scratch, row: int, vehicle: _Vehicle, margin: float) -> float:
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
    scratch: Scratch, row: int, person: Record, vehicle: _Vehicle, station: Record, margin: float
) -> None:
    """Have a person keep to one side of a station, or leave it."""
    left = in_frame(station, person.x, person.y)[1]
    clearance = abs(left) - vehicle.half_width
    insists = vehicle.reacts and scratch.intents[row].claim == CROSSES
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
def _meet(scratch: Scratch, row: int, person: Record, vehicle: _Vehicle, count: int) -> tuple[float, int]:
    """Give a person their hazards. Returns the gap (m) at which they block the path, and the station."""
    stations, span = scratch.stations, _half_span(person)
    margin = span + (SQUEEZED_MARGIN if person.stalled > SQUEEZE_AFTER else MARGIN)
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


@inner
def _give_way(
    routes: Routes,
    closed_until: NDArray[np.float64],
    car: Record,
    intent: Record,
    station: Record,
    gap: float,
    time: float,
) -> float:
    """Stop for a person `gap` m on, and short of their crossing if it is marked. Returns the bound (m/s²)."""
    margin = STAND_BACK
    if intent.segment >= 0:
        segment = routes.segments[intent.segment]
        if segment.marked:
            across = station.hy * segment.ux - station.hx * segment.uy
            left = (intent.claim_y - segment.y) * segment.ux - (intent.claim_x - segment.x) * segment.uy
            depth = segment.half_width + left * math.copysign(1.0, across)
            margin = max(margin, depth / max(abs(across), MIN_SQUARENESS) + BEFORE_CROSSING - CLAIM_MARGIN)
        if car.stood_for > PATIENCE and gap < margin + STAND_BACK and car.free_until > car.odo + gap:
            closed_until[segment.crossing] = time + TURN
    car.expected_stop = min(car.expected_stop, car.odo + max(gap - margin, 0.0))
    return following_acceleration(car, gap, margin, HEADWAY, 0.0, 0.0, min(car.braking, BRAKING))


@inner
def _scan_people(
    routes: Routes,
    closed_until: NDArray[np.float64],
    people: Table,
    scratch: Scratch,
    car: Record,
    vehicle: _Vehicle,
    count: int,
    time: float,
) -> tuple[float, float]:
    """Meet everybody near some stations. Returns the bound (m/s²), and the least gap (m) to anybody."""
    stations, bound, nearest = scratch.stations, math.inf, math.inf
    west, east, south, north = math.inf, -math.inf, math.inf, -math.inf
    for k in range(count):
        station, pad = (
            stations[k],
            STANDING_RANGE if k == 0 and vehicle.speed < STANDS_BELOW else MOVING_RANGE,
        )
        wide = abs(station.hx) * vehicle.half_length + abs(station.hy) * vehicle.half_width + pad
        high = abs(station.hy) * vehicle.half_length + abs(station.hx) * vehicle.half_width + pad
        west, east = min(west, station.x - wide), max(east, station.x + wide)
        south, north = min(south, station.y - high), max(north, station.y + high)
    for column in range(cell_of(west, CELL), cell_of(east, CELL) + 1):
        for line in range(cell_of(south, CELL), cell_of(north, CELL) + 1):
            row = scratch.cells[bucket_of(column, line, len(scratch.cells))]
            while row >= 0:
                presence = scratch.presences[row]
                if (
                    presence.cell == cell_key(column, line)
                    and west < presence.x < east
                    and south < presence.y < north
                ):
                    gap, hit = _meet(scratch, row, people[row], vehicle, count)
                    nearest = min(nearest, gap)
                    if hit and vehicle.reacts:
                        intent = scratch.intents[row]
                        bound = min(
                            bound, _give_way(routes, closed_until, car, intent, stations[hit], gap, time)
                        )
                row = presence.next
    return bound, nearest


@inner
def _judge_claim(
    scratch: Scratch, row: int, person: Record, car: Record, vehicle: _Vehicle, count: int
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
        stays = (
            vehicle.speed < STANDS_BELOW
            and first == 0
            and (vehicle.free < COURTESY or car.stood_for > HELD_AFTER)
        )
        person.threatened |= not stays and gap < vehicle.free + CLAIM_MARGIN
    return math.inf, 0, 0.0


@inlined
def _describe(trajectories: PackedTrajectories, car: Record, tick: int) -> _Vehicle:
    speed, is_driven = abs(car.body_speed) if car.posed else car.speed, reacts(trajectories, car, tick)
    stopping = speed * (STOP_TIME + speed / (2 * STOP_BRAKING))
    free = min(car.free_until, car.expected_stop) - car.odo if is_driven else math.inf
    half_length = (np.float64(car.front) + car.rear) / 2
    return _Vehicle(half_length, np.float64(car.width) / 2, speed, is_driven, stopping, free)


@inlined
def _near_reach(vehicle: _Vehicle) -> float:
    return NEAR + vehicle.speed * (NEAR_TIME + vehicle.speed / (2 * BRAKING))


@inner
def _anybody_within(scratch: Scratch, car: Record, radius: float) -> bool:
    for column in range(cell_of(car.x - radius, DISTRICT), cell_of(car.x + radius, DISTRICT) + 1):
        for line in range(cell_of(car.y - radius, DISTRICT), cell_of(car.y + radius, DISTRICT) + 1):
            if scratch.peopled[bucket_of(column, line, len(scratch.peopled))]:
                return True
    return False


@lean_kernel
def meet_vehicles(
    model: Model,
    trajectories: PackedTrajectories,
    window: Window,
    traffic: Traffic,
    routes: Routes,
    closed_until: NDArray[np.float64],
    people: Table,
    scratch: Scratch,
    newcomers: NDArray[np.bool_],
) -> None:
    """Hold back the drivers, and tell each person of the vehicles near them.

    `newcomers` has a row for each of the last vehicles in order, which have just departed. It is set for
    those that came too near a person, and have to be taken off the road again.
    """
    params, counts, time = model.params[0], traffic.counts[0], time_now(model, traffic)
    for rank in range(counts.live):
        slot = traffic.order[rank]
        car = traffic.cars[slot]
        vehicle, bound, count = _describe(trajectories, car, counts.tick), math.inf, 0
        near = _near_reach(vehicle) if vehicle.reacts else UNSEEN_START + FORESIGHT * vehicle.speed
        far = max(FAR + FAR_TIME * vehicle.speed, near)
        radius = far + 2 * vehicle.half_length + MAX_CLAIM
        if not _anybody_within(scratch, car, radius):
            continue
        for column in range(cell_of(car.x - radius, DISTRICT), cell_of(car.x + radius, DISTRICT) + 1):
            for line in range(cell_of(car.y - radius, DISTRICT), cell_of(car.y + radius, DISTRICT) + 1):
                row = scratch.claims[bucket_of(column, line, len(scratch.claims))]
                while row >= 0:
                    presence = scratch.presences[row]
                    is_here = (
                        cell_of(presence.x, DISTRICT) == column and cell_of(presence.y, DISTRICT) == line
                    )
                    if is_here and norm(presence.x - car.x, presence.y - car.y) < radius:
                        count = count or trace(
                            model, trajectories, window, traffic, slot, far, scratch.stations
                        )
                        gap, hit, most = _judge_claim(
                            scratch, row, people[row], car, vehicle, count * (count > 1)
                        )
                        if hit:
                            intent, station = scratch.intents[row], scratch.stations[hit]
                            wanted = _give_way(routes, closed_until, car, intent, station, gap, time)
                            bound = min(bound, max(wanted, -most))
                    row = presence.next_claim
        reach = near if vehicle.reacts else far
        count = count or trace(model, trajectories, window, traffic, slot, reach, scratch.stations)
        while count > 1 and scratch.stations[count - 2].s >= reach and vehicle.reacts:
            count -= 1
        needed, gap = _scan_people(routes, closed_until, people, scratch, car, vehicle, count, time)
        bound = min(bound, needed)
        newcomer = rank - counts.live + len(newcomers)
        if newcomer >= 0 and vehicle.reacts and car.parking == DRIVING:
            newcomers[newcomer] = gap <= vehicle.stopping + STAND_BACK * (vehicle.speed > 0)
        if bound < math.inf:
            car.skip_decisions = 0
            if bound < car.acceleration + car.jerk * params.interval:
                apply_acceleration(params, car, bound)
