"""The bodies and drivers that vehicle types become, and the size classes to be expected on each track."""

import math

import numpy as np
from numpy.typing import NDArray

from simserver.roads import bodies
from simserver.roads.access import Access
from simserver.roads.bodies import Body, size_class
from simserver.roads.model import Roads
from simserver.roads.tracks import Table
from simserver.traffic.demand import rng
from simserver.traffic.demand.trips import Demand, VehicleType
from simserver.traffic.parameters import Parameters
from simserver.traffic.tables import CAR, FAR

EVERYDAY_BRAKING = 0.62  # of a type's `decel`
SHORTEST_GAP = 0.5  # m
SHORTEST_REACTION = 0.4  # s
MIN_ACCELERATION = 0.1  # m/s²
GENTLE_DECEL = 2.0  # m/s²; a type's `decel` below this is its everyday braking too
MIN_BRAKING, MAX_BRAKING = 1.0, 3.0  # m/s², everyday
INITIAL_SETTLED_TIME = 3.0  # s since its last lane change that a new vehicle counts
MIN_JAM_HEADWAY = 1.0  # m


class CarFactory:
    """Makes the CAR that a vehicle starts as."""

    def __init__(self, parameters: Parameters, seed: int) -> None:
        self._parameters, self._seed = parameters, seed
        self._force_ratio = parameters.collision_weight / (
            parameters.self_weight * parameters.max_acceleration
        )
        self._by_type: dict[VehicleType, Table] = {}

    def _queue_gap(self, jam_headway: float) -> float:
        """The gap at which the forces on a standing vehicle cancel."""
        return jam_headway * (math.sqrt(self._force_ratio * jam_headway) - 1)

    def _jam_headway(self, queue_gap: float) -> float:
        """The inverse: a cubic in the headway's square root, with one positive root."""
        return float(np.roots([math.sqrt(self._force_ratio), -1, 0, -queue_gap]).real.max() ** 2)

    def _of_type(self, kind: VehicleType) -> Table:
        car = np.zeros(1, CAR)
        car["lead"], car["front"], car["rear"], car["trail"] = Body.of_length(kind.length)
        car["width"], car["size"], car["access"] = (
            kind.width,
            size_class(kind.length, kind.width),
            int(kind.access),
        )
        car["accel"] = min(max(kind.accel, MIN_ACCELERATION), self._parameters.max_acceleration)
        car["braking"] = min(
            max(EVERYDAY_BRAKING * kind.decel, min(kind.decel, GENTLE_DECEL), MIN_BRAKING), MAX_BRAKING
        )
        car["max_speed"], car["desired_speed"], car["arrival_position"] = kind.max_speed, -1, FAR
        car["shift_start"], car["shift_length"] = -1, 1
        car["previous_lane"] = car["requested_lane"] = car["trajectory"] = -1
        car["waits_for"] = car["lets_pass"] = car["next_ahead"] = car["yields_to"] = car["way_round"] = -1
        car["leaves_at"] = car["expected_stop"] = car["must_stop_at"] = car["arrival"] = FAR
        car["settled_for"], car["next_check_at"] = INITIAL_SETTLED_TIME, -FAR
        car["gap_bound"] = math.inf
        car["manoeuvre"], car["blue_light"] = -1, kind.blue_light
        car["drives_after_red"] = FAR if kind.blue_light else kind.drives_after_red
        if kind.min_gap is not None:
            car["min_gap"] = gap = max(kind.min_gap, SHORTEST_GAP)
            car["jam_headway"] = self._jam_headway(gap)
        return car

    def make(self, name: str, kind: VehicleType, speed_factor: float) -> Table:
        """One row. What the type leaves open is drawn from the parameters."""
        if kind not in self._by_type:
            self._by_type[kind] = self._of_type(kind)
        cars, p = self._by_type[kind].copy(), self._parameters
        car = cars[0]
        rng_key = rng.key(self._seed, name, "driver")
        car["rng_key"], car["speed_factor"] = rng_key, speed_factor
        spacing, reacting = ((rng_key >> shift & 0xFFFFFF) / 0x7FFFFF - 1 for shift in (0, 24))
        if kind.min_gap is None:
            car["jam_headway"] = headway = max(
                p.jam_headway + p.jam_headway_spread * spacing, MIN_JAM_HEADWAY
            )
            car["min_gap"] = max(self._queue_gap(headway), 2 * SHORTEST_GAP)
        reaction = (
            p.reaction_time + p.reaction_time_spread * reacting if kind.headway is None else kind.headway
        )
        car["reaction_time"] = max(reaction, SHORTEST_REACTION)
        return cars


MAX_ROUTES = 2000  # of one class, beyond which it is taken to go everywhere


def classes_by_size(demand: Demand) -> dict[int, int]:
    """The `Access` of the demand's vehicles of each size class."""
    classes: dict[int, int] = {}
    for kind in {id(trip.type): trip.type for trip in demand.trips}.values():
        size = size_class(kind.length, kind.width)
        classes[size] = classes.get(size, 0) | int(kind.access)
    return classes


def usual_sizes(roads: Roads, demand: Demand) -> tuple[set[int], NDArray[np.int8]]:
    """The size classes of the demand, and the largest to be expected on each track, or -1."""
    tracks = roads.tracks
    motors = ~int(Access.BICYCLE | Access.SCOOTER | Access.IGNORING)
    usual = np.where(tracks["access"] & motors, bodies.CAR, -1).astype(np.int8)
    routes: dict[tuple[int, int], set[tuple[int, ...]]] = {}
    classes: dict[int, tuple[int, int]] = {}
    for trip in demand.trips:
        if (found := classes.get(id(trip.type))) is None:
            kind = trip.type
            found = classes[id(kind)] = bodies.size_class(kind.length, kind.width), int(kind.access)
        routes.setdefault(found, set()).add(trip.edges)
    lanes = np.arange(len(tracks))
    start, end = (
        tracks["edge"][np.where(tracks["is_link"], tracks[side], lanes)] for side in ("before", "after")
    )
    for (size, access), known in routes.items():
        used = tracks["access"] & access != 0
        if size <= bodies.CAR:
            usual[used] = np.maximum(usual[used], size)
            continue
        router = roads.router(access)
        if not demand.rerouters and len(known) <= MAX_ROUTES:
            whole = (router.partial_route(edges)[0] for edges in known)
            moves = {(a << 32) + b for route in whole for i, a in enumerate(route) for b in route[i : i + 2]}
            used &= np.isin((start.astype(np.int64) << 32) + end, list(moves))
        usual[used] = np.maximum(usual[used], size)
    return {size for size, _ in routes} | {bodies.CAR} | set(usual.tolist()) - {-1}, usual
