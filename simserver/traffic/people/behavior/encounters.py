"""Vehicles and people. Two rules keep them apart, wherever they are.

A driver brakes for anybody in the vehicle's path, and gives way to a claim if there is room to. A person
stays off the ground that a vehicle needs in order to stop, and leaves the path of one that will not.
"""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inlined, inner, lean_kernel
from simserver.roads.tracks import Record, Table
from simserver.traffic.dynamics.forces import apply_acceleration
from simserver.traffic.people.behavior.claims import BRAKING, STAND_BACK, give_way, judge_claim
from simserver.traffic.people.behavior.geometry import (
    CELL,
    DISTRICT,
    bucket_of,
    cell_key,
    cell_of,
    norm,
)
from simserver.traffic.people.behavior.hazards import (
    MOVING_RANGE,
    STANDING_RANGE,
    STANDS_BELOW,
    Vehicle,
    meet_person,
)
from simserver.traffic.people.behavior.vehicle_paths import FORESIGHT, reacts, trace
from simserver.traffic.people.tables import (
    MAX_CLAIM,
    PERSON,
    Routes,
    Scratch,
)
from simserver.traffic.posed.trajectory import Window
from simserver.traffic.scripted.trajectory import PackedTrajectories
from simserver.traffic.tables import DRIVING, Model, Traffic, time_now

NEAR, NEAR_TIME = 5.0, 1.0  # m and s, plus the braking distance, within which a driver heeds a person
FAR, FAR_TIME = 10.0, 7.0  # m and s within which a claim matters
JUNCTION_REACH = 30.0  # m, at least, for a driver who is about to cross a junction
UNSEEN_START = 30.0  # m that a plan may take a standing vehicle before people could get clear
STOP_TIME, STOP_BRAKING = 0.4, 3.8  # s and m/s² that give the ground that a vehicle needs in order to stop


@inner
def _scan_people(
    routes: Routes,
    closed_until: NDArray[np.float64],
    people: Table,
    scratch: Scratch,
    car: Record,
    vehicle: Vehicle,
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
                    gap, hit = meet_person(scratch, row, people[row], vehicle, count)
                    nearest = min(nearest, gap)
                    if hit and vehicle.reacts:
                        intent = scratch.intents[row]
                        at = stations[hit]
                        wanted = give_way(routes, closed_until, car, vehicle, intent, at, gap, False, time)
                        bound = min(bound, wanted)
                row = presence.next
    return bound, nearest


@inlined
def _describe(model: Model, trajectories: PackedTrajectories, traffic: Traffic, slot: int) -> Vehicle:
    car = traffic.cars[slot]
    speed = abs(car.body_speed) if car.posed else car.speed
    stopping = speed * (STOP_TIME + speed / (2 * STOP_BRAKING))
    is_driven, free, is_in_junction = reacts(trajectories, car, traffic.counts[0].tick), math.inf, False
    if is_driven:
        free = min(car.free_until, car.expected_stop) - car.odo
    if is_driven and car.stood_for > 0:
        for k in range(car.here, min(car.here + 2, car.horizon_count)):
            item = traffic.horizons[slot, k]
            track = model.tracks[item.track]
            is_in_junction |= track.is_link and car.odo + car.front > item.start + track.line
    half_length, half_width = (np.float64(car.front) + car.rear) / 2, np.float64(car.width) / 2
    return Vehicle(
        half_length, half_width, speed, is_driven, stopping, free, is_in_junction, traffic.reservations[slot]
    )


@inlined
def _near_reach(vehicle: Vehicle) -> float:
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
    people: Annotated[Table, PERSON],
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
        vehicle, bound, count = _describe(model, trajectories, traffic, slot), math.inf, 0
        near = _near_reach(vehicle) if vehicle.reacts else UNSEEN_START + FORESIGHT * vehicle.speed
        far = max(FAR + FAR_TIME * vehicle.speed, near, JUNCTION_REACH * (car.reservation_count > 0))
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
                        gap, hit, most = judge_claim(
                            scratch, row, people[row], car, vehicle, count * (count > 1)
                        )
                        if hit:
                            intent, station = scratch.intents[row], scratch.stations[hit]
                            wanted = give_way(
                                routes, closed_until, car, vehicle, intent, station, gap, True, time
                            )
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
