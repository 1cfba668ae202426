"""Seeded keyframes for the benchmark: some that a drive is known to meet, and some that none can."""

import math
import random
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simserver import sumo
from simserver.planning.rollout import NOWHERE, Region, roll_out
from simserver.roads.model import Roads
from simserver.traffic.demand.trips import Demand
from simserver.traffic.events import EventLog
from simserver.traffic.parameters import Parameters
from simserver.traffic.simulation import Simulation
from simserver.wire import messages as m

SPAN = 200.0  # s of each scenario that keyframes are drawn from
FPS = 10
FEASIBLE = ("other driver", "other drivers", "earlier", "later")
IMPOSSIBLE = ("too_far", "too_soon_to_stop", "not_on_road", "conflict", "blocked", "no_route", "forbidden")


class Case(NamedTuple):
    kind: str
    key: m.Keyframe
    others: tuple[m.Edit, ...] = ()


class CaseGenerator:
    """Generates seeded cases from one scenario's simulated traffic."""

    def __init__(self, config_file: Path, seed: int) -> None:
        self.config = sumo.read_config(config_file)
        self.begin = self.config.begin
        loaded = sumo.load(self.config, 0, self.begin + SPAN + 1)
        self.roads, self.demand = Roads(loaded.network), loaded.demand
        self.random = random.Random(f"{seed} {config_file.parent.name}")
        self.trajectories = self._run(self._simulation(self.demand, Parameters()), self.begin + SPAN)
        others = self._simulation(self.demand, Parameters(jam_headway=4.5, reaction_time=1.2), seed=1)
        self.perturbed_trajectories = self._run(others, self.begin + SPAN)
        self.vehicles = [vehicle for vehicle, rows in self.trajectories.items() if len(rows) > 8 * FPS]

    def _run(self, sim: Simulation, until: float, only: int = -1) -> dict[int, np.ndarray]:
        """For each vehicle, rows of time, x, y, z and speed. Those that park are left out."""
        region = Region(-math.inf, -math.inf, math.inf, math.inf) if only < 0 else NOWHERE
        log = roll_out(sim, sim.start(), EventLog(), sim.tick_of(until), region, only).rows
        log = log[np.argsort(log["vehicle"], kind="stable")]
        times = np.round(self.begin + log["frame"] / FPS, 3)
        rows = np.column_stack([times, log["x"], log["y"], log["z"], log["speed"]])
        vehicles, firsts = np.unique(log["vehicle"], return_index=True)
        parts = zip(vehicles.tolist(), np.split(rows, firsts[1:]), strict=False)
        trips = self.demand.trips
        return {v: part for v, part in parts if not any(stop.parking for stop in trips[v].stops)}

    def _simulation(self, demand: Demand, parameters: Parameters, seed: int = 0) -> Simulation:
        return Simulation(self.roads, demand, parameters, seed=seed, begin=self.begin)

    def _key(self, vehicle: int, time: float, row: np.ndarray, **options: object) -> m.Keyframe:
        return m.Keyframe(
            self.demand.trips[vehicle].id, round(float(time), 3), tuple(row[1:4].tolist()), **options
        )

    def _with_other_driver(self, vehicle: int, until: float) -> np.ndarray | None:
        trip, draw = self.demand.trips[vehicle], self.random.uniform
        kind = replace(trip.type, accel=trip.type.accel * draw(0.6, 1.3), headway=draw(0.7, 1.8))
        trips = [*self.demand.trips]
        trips[vehicle] = replace(trip, type=kind, speed_factor=trip.speed_factor * draw(0.7, 1.15))
        sim = self._simulation(Demand(trips, self.demand.rerouters), Parameters())
        return self._run(sim, until, vehicle).get(vehicle)

    def feasible(self, kind: str) -> Case:
        while True:
            vehicle = self.random.choice(self.vehicles)
            own = self.trajectories[vehicle]
            at = self.random.randrange(5 * FPS, len(own))
            time = own[at, 0]
            if kind in ("earlier", "later"):
                there = at + round(self.random.uniform(1, 3) * FPS) * (1 if kind == "earlier" else -1)
                if there < len(own) and self._within_reach(vehicle, own[: there + 1], time):
                    return Case(kind, self._key(vehicle, time, own[there]))
                continue
            rows = (
                self.perturbed_trajectories.get(vehicle)
                if kind == "other drivers"
                else self._with_other_driver(vehicle, time)
            )
            # A keyframe cannot change when, where or how fast a vehicle departs.
            if rows is None or not np.allclose(rows[0, :3], own[0, :3], atol=0.11):
                continue
            found = rows[np.abs(rows[:, 0] - time) < 1e-6]
            if len(found):
                speed = float(found[0, 4]) if self.random.random() < 1 / 3 else None
                return Case(kind, self._key(vehicle, time, found[0], speed=speed))

    def _within_reach(self, vehicle: int, rows: np.ndarray, time: float) -> bool:
        """Whether the same way can be driven by `time` at 80% of the vehicle's limits, on an empty road."""
        kind = self.demand.trips[vehicle].type
        rows = rows[np.r_[True, np.hypot(*np.diff(rows[:, 1:3], axis=0).T) > 0.02]]
        if len(rows) < 3:
            return False
        steps = np.diff(rows[:, 1:3], axis=0)
        ds = np.hypot(*steps.T)
        bend = np.abs(np.gradient(np.unwrap(np.arctan2(steps[:, 1], steps[:, 0])))) / ds + 1e-9
        cap = np.maximum(
            np.minimum(np.minimum(np.sqrt(3.2 / bend), 0.95 / bend), kind.max_speed), rows[1:, 4]
        )
        speed, accel = np.r_[rows[0, 4], cap], 0.8 * min(5.0, 2 * kind.accel)
        for i in range(len(ds)):
            speed[i + 1] = min(speed[i + 1], math.sqrt(speed[i] ** 2 + 2 * accel * ds[i]))
        for i in reversed(range(1, len(ds))):
            speed[i] = min(speed[i], math.sqrt(speed[i + 1] ** 2 + 2 * 5.0 * ds[i]))
        can_wait = ds.sum() > rows[0, 4] ** 2 / 10 + 0.5 * rows[0, 4]
        return bool(can_wait and (2 * ds / (speed[1:] + speed[:-1])).sum() + 0.3 < time - rows[0, 0])

    def impossible(self, kind: str) -> Case | None:
        """None where the scenario has no such case."""
        for _ in range(300):
            vehicle = self.random.choice(self.vehicles)
            own = self.trajectories[vehicle]
            at = self.random.randrange(FPS, len(own) - 6 * FPS)
            if case := next(self._impossible(kind, vehicle, own, at), None):
                return case
        return None

    def _impossible(self, kind: str, vehicle: int, own: np.ndarray, at: int) -> Iterator[Case]:
        now, speed, ahead = float(own[at, 0]), float(own[at, 4]), own[at + 5 * FPS]
        distance = math.dist(own[at, 1:3], ahead[1:3])
        if kind == "too_far" and distance > 1.5 * speed + 3.0 * 1.5**2 + 5:
            yield Case(kind, self._key(vehicle, now + 1.5, ahead, start=now))
        elif kind == "too_soon_to_stop" and math.dist(own[at, 1:3], own[at + 5, 1:3]) < speed**2 / 21:
            yield Case(kind, self._key(vehicle, now + 3.0, own[at + 5], start=now))
        elif kind == "not_on_road" and own[0, 0] > self.begin + 3:
            yield Case(kind, self._key(vehicle, own[0, 0] - 2.0, own[5 * FPS]))
        elif kind == "conflict" and distance > 45 and at > 8 * FPS:
            yield Case(kind, self._key(vehicle, now + 0.5, ahead), (self._key(vehicle, now, own[at]),))
        elif kind == "blocked" and distance > 55 and self._is_empty(ahead, now, vehicle):
            parked = m.Vehicle("parked", tuple(ahead[1:4].tolist()), now, 0.0, 0.0)
            yield Case(kind, self._key(vehicle, now + 7.0, ahead, start=now), (parked,))
        elif kind == "forbidden" and distance > 4.9 * speed > 30 and self._has_open_road(vehicle, own, at):
            yield Case(kind, self._key(vehicle, now + 3.9, ahead, start=now, break_rules=False))
        elif kind == "no_route":
            yield from self._unreachable(vehicle, own[at])

    def _is_empty(self, place: np.ndarray, time: float, but: int, within: float = 50.0) -> bool:
        near = (
            rows[np.abs(rows[:, 0] - time) < 0.05]
            for other, rows in self.trajectories.items()
            if other != but
        )
        return all(math.dist(row[1:3], place[1:3]) > within for rows in near for row in rows)

    def _has_open_road(self, vehicle: int, own: np.ndarray, at: int) -> bool:
        """Whether a vehicle cruises at the limit, alone on a straight, so that only speeding gains time."""
        rows, trip = own[at : at + 8 * FPS], self.demand.trips[vehicle]
        limit = self.roads.tracks["speed"][self.roads.places(*rows[0, 1:3], 3.0)[0].track]
        straight = math.dist(rows[0, 1:3], rows[-1, 1:3]) > 0.9995 * rows[1:, 4].sum() / FPS
        steady = np.ptp(rows[:, 4]) < 0.05 and limit * 0.95 < rows[0, 4] < min(
            0.6 * trip.type.max_speed, 17.0
        )
        return bool(
            steady
            and straight
            and trip.type.accel > 2
            and self._is_empty(rows[50], rows[0, 0], vehicle, 70.0)
        )

    def _unreachable(self, vehicle: int, row: np.ndarray) -> Iterator[Case]:
        tracks, access = self.roads.tracks, int(self.demand.trips[vehicle].type.access)
        lane = self.random.randrange(self.roads.edge_lanes[-1])
        x, y, z = self.roads.to_cartesian(lane, tracks["length"][lane] / 2)
        router, here, there = (
            self.roads.router(access),
            self.roads.places(*row[1:3], 3.0),
            self.roads.places(x, y, 9.0),
        )

        def edges(places: list) -> set[int]:
            ends = (
                tracks[side][p.track] if tracks["is_link"][p.track] else p.track
                for p in places
                for side in ("before", "after")
            )
            return {int(tracks["edge"][lane]) for lane in ends}

        if math.dist(row[1:3], (x, y)) > 210 and not any(
            router.quickest(a, b) for a in edges(here) for b in edges(there)
        ):
            yield Case(
                "no_route", self._key(vehicle, row[0] + 30, np.array([0, x, y, z]), start=float(row[0]))
            )
