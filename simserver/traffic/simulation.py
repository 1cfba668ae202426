"""A simulation: constant roads and demand, and the states that they go through."""

import math
from bisect import bisect_right
from functools import partial

import numpy as np
from numpy.typing import NDArray

from simserver._threads import allowed_threads
from simserver.errors import InputError
from simserver.roads import bodies
from simserver.roads.model import Roads
from simserver.roads.tracks import Table
from simserver.traffic import tables
from simserver.traffic.behavior.signals import signal_tables
from simserver.traffic.demand.trips import Demand, VehicleType
from simserver.traffic.demand.vehicles import Drivers, usual_sizes
from simserver.traffic.events import Directions, Event, LightChange, Placement, SpeedChange, Withdrawal
from simserver.traffic.parallel.partition import lay_districts, lay_territory
from simserver.traffic.parallel.threads import UPDATES_A_THREAD, VEHICLES_A_THREAD, with_crew
from simserver.traffic.parameters import Parameters
from simserver.traffic.placement import place, touches_somebody
from simserver.traffic.poses import POSE, fill_poses
from simserver.traffic.recorder import NO_RECORDER, Recorder
from simserver.traffic.routing.rerouting import reroute
from simserver.traffic.routing.route_tables import Itineraries
from simserver.traffic.scripted.control import new_sketchpad
from simserver.traffic.scripted.handover import take_over
from simserver.traffic.state import TIDY_EVERY, State
from simserver.traffic.step import run
from simserver.traffic.tables import World

DECISION_INTERVAL = 0.1  # s
SHORTEST_STEP, LONGEST_STEP = 0.001, 0.1  # s
ON_TICK = 1e-6  # s within which a time counts as a tick's own
NO_DIRECTIONS = Directions()


class Simulation:
    def __init__(
        self,
        roads: Roads,
        demand: Demand,
        parameters: Parameters,
        *,
        seed: int = 0,
        step: float = 0.01,
        begin: float = 0.0,
    ) -> None:
        if not SHORTEST_STEP <= step <= LONGEST_STEP:
            raise InputError(f"step is {step:g} s. Give a value from {SHORTEST_STEP} to {LONGEST_STEP}.")
        self.roads, self.demand, self.parameters = roads, demand, parameters
        self.seed, self.step, self.begin = seed, step, begin
        self.decide_every = int(DECISION_INTERVAL / step + 1e-9)
        departs = np.array([trip.depart for trip in demand.trips])
        self._depart_ticks = np.ceil((departs - begin) / step - 1e-6).astype(np.int64)
        self.drivers = Drivers(parameters, seed)
        self.itineraries = Itineraries(roads, demand, self.drivers, self._depart_ticks)
        self._sizes, self._usual = usual_sizes(roads, demand)
        *self._signal_tables, self._first_signals = signal_tables(roads.network.signals, begin)
        self._districts = lay_districts(roads)
        self.threads = allowed_threads()
        self._worlds: dict[frozenset[int], World] = {}

    def time_of(self, tick: int) -> float:
        return round(self.begin + tick * self.step, 9)

    def tick_of(self, time: float) -> int:
        """The nearest tick."""
        return round((time - self.begin) / self.step)

    @property
    def warnings(self) -> list[str]:
        """About what has been simulated so far."""
        return self.itineraries.warnings

    def vehicle(self, index: int, directions: Directions = NO_DIRECTIONS) -> tuple[str, VehicleType]:
        trips = self.demand.trips
        if index < len(trips):
            return trips[index].id, trips[index].type
        placement = directions.placements[index - len(trips)]
        return placement.name, placement.type

    def world(self, directions: Directions = NO_DIRECTIONS) -> World:
        """The constant arrays, with conflicts for every size of vehicle that these directions bring."""
        placed = {bodies.size_class(p.type.length, p.type.width) for p in directions.placements}
        sizes = frozenset(self._sizes | placed)
        if sizes not in self._worlds:
            roads, p, model = self.roads, self.parameters, np.zeros(1, tables.MODEL)
            model["begin"], model["step"] = self.begin, self.step
            model["decide_every"], model["interval"] = self.decide_every, self.decide_every * self.step
            model["max_acceleration"], model["self_weight"] = p.max_acceleration, p.self_weight
            model["lateral_acceleration"] = min(2 * p.path_weight * p.max_lateral_acceleration, 2.5)
            model["collision_weight"], model["kerb"] = p.collision_weight, 1 if roads.network.lefthand else -1
            model["sizes"] = sum(1 << size for size in self._sizes)
            conflicts = roads.conflicts(sizes, self._usual)
            parts = self._districts, lay_territory(self._districts, conflicts, self._sizes)
            constant = roads.tracks, roads.samples, roads.edge_lanes, *conflicts, *self._signal_tables
            self._worlds[sizes] = World._make((*constant, *parts, model))
        return self._worlds[sizes]

    def start(self, directions: Directions = NO_DIRECTIONS) -> State:
        """The state at tick 0."""
        state = State.empty(self._first_signals, self._signal_tables[0]["lights"].sum(), len(self._districts))
        self._finish_tick(state, directions, NO_RECORDER)
        return state

    def advance(
        self,
        state: State,
        tick: int,
        directions: Directions = NO_DIRECTIONS,
        recorder: Recorder = NO_RECORDER,
    ) -> None:
        """Run a state forwards to a tick, in place. A recorder must have room for all on the way."""
        state.drives = directions.packed_drives
        while (now := state.tick) < tick:
            self._begin_drives(state, directions)
            later = bisect_right(directions.ticks, now)
            event = directions.ticks[later] if later < len(directions.ticks) else math.inf
            if state.unplaced:
                event = min(event, now + self.decide_every - now % self.decide_every)
            stop = int(min(tick, event, now + TIDY_EVERY * self.decide_every))
            self._run(state, directions, recorder, stop, first=False, last=stop != event)
            if state.tick == event:
                self._finish_tick(state, directions, recorder)

    def most_vehicles(self, state: State, tick: int, directions: Directions) -> int:
        """A bound on how many vehicles are on the road at once from a state until a tick."""
        counts = state.traffic.counts[0]
        due = int(self._depart_ticks.searchsorted(tick, side="right"))
        return int(counts["live"] + counts["waiting"] + due - counts["next_trip"]) + len(
            directions.placements
        )

    def _run(
        self, state: State, directions: Directions, recorder: Recorder, tick: int, first: bool, last: bool
    ) -> None:
        world = self.world(directions)
        due = self.itineraries.prepare(tick, world.lane_end)
        state.make_room(world, due - int(state.traffic.counts["next_trip"][0]))
        occupancy, sketchpad = state.scratch(world), new_sketchpad(len(directions.drives))
        threads = self._threads_for(state, tick - state.tick)
        while True:
            arguments = (
                world,
                self.itineraries.plans,
                state.drives,
                state.traffic,
                occupancy,
                sketchpad,
                recorder,
            )
            if not (needy := with_crew(threads, partial(run, *arguments, tick, first, last))):
                break
            slots, time = occupancy.needy[:needy].tolist(), self.time_of(state.tick)
            stranded = reroute(self.itineraries, world, state.traffic, slots, time)
            state.stranded += [(vehicle, state.tick) for vehicle in stranded]
            first = False

    def _threads_for(self, state: State, ticks: int = 0) -> int:
        vehicles = len(state.slots)
        updates = vehicles * max(ticks // self.decide_every, 1)
        worthwhile = min(vehicles // VEHICLES_A_THREAD, updates // UPDATES_A_THREAD)
        return max(min(self.threads, len(self._districts), worthwhile), 1)

    def _finish_tick(self, state: State, directions: Directions, recorder: Recorder) -> None:
        """Apply the edits of the state's tick, and make its decision."""
        tick, world, placements = state.tick, self.world(directions), directions.placements
        state.drives = directions.packed_drives
        state.unplaced += [n for n, placement in enumerate(placements) if placement.tick == tick]
        state.unplaced = [n for n in state.unplaced if not self._place(state, world, n, placements[n])]
        for event in directions.events:
            if event.tick == tick:
                self._apply(state, event)
        self._run(state, directions, recorder, tick, first=True, last=True)

    def _begin_drives(self, state: State, directions: Directions) -> None:
        for index, drive in enumerate(directions.drives):
            if drive.tick == state.tick and (slot := state.slot_of(drive.vehicle)) is not None:
                take_over(self.itineraries, self.world(directions), state.traffic, slot, index, drive)

    def _place(self, state: State, world: World, number: int, placement: Placement) -> bool:
        vehicle = len(self.demand.trips) + number
        if (state.traffic.wishes["cancelled"] & (state.traffic.wishes["vehicle"] == vehicle)).any():
            return True
        if state.tick < placement.tick + placement.wait:
            return False
        state.make_room(world, 1)
        car = self.drivers.make(placement.name, placement.type, 1.0)[0]
        car["vehicle"], car["speed"] = vehicle, placement.speed
        if placement.desired_speed is not None:
            car["desired_speed"] = placement.desired_speed
        link = placement.track if self.roads.tracks["is_link"][placement.track] else -1
        leg = self.itineraries.legs(placement.route, car, world.lane_end, first_link=link)
        state.traffic.cars[state.traffic.first_slots[-1]] = car
        plans, occupancy = self.itineraries.plans, state.scratch(world)
        return not touches_somebody(self.roads, state.traffic, placement) and place(
            world, plans, state.traffic, occupancy, placement.track, leg, placement.s, placement.d
        )

    def _apply(self, state: State, event: Event) -> None:
        traffic = state.traffic
        if isinstance(event, LightChange):
            first, count = self._signal_tables[0][event.signal].tolist()
            traffic.lights["override"][first : first + count] = list(event.letters.encode()) or 0
            traffic.signals["stale"][event.signal] = True
        elif isinstance(event, SpeedChange | Withdrawal):
            slot, speed = (
                state.slot_of(event.vehicle),
                event.speed if isinstance(event, SpeedChange) else -1.0,
            )
            if slot is None:
                state.add_wish(event.vehicle, speed, isinstance(event, Withdrawal))
            elif isinstance(event, SpeedChange):
                traffic.cars["desired_speed"][slot], traffic.cars["calm"][slot] = speed, 0
            else:
                state.keep(state.slots != slot)

    def poses(self, state: State) -> Table:
        """A POSE for each vehicle on the road, in order of departure."""
        poses, ranks = np.zeros(len(state.slots), POSE), np.zeros(state.traffic.first_slots[-1], np.int32)
        ranks[state.slots] = np.arange(len(poses))
        arguments = self.world(), state.drives, state.traffic, ranks, poses
        with_crew(self._threads_for(state), partial(fill_poses, *arguments))
        return poses

    def signal_states(self, state: State) -> NDArray[np.uint8]:
        """The letter of every link of every signal, in ASCII."""
        return np.ascontiguousarray(state.traffic.lights["letter"])

    def finished(self, state: State, directions: Directions = NO_DIRECTIONS) -> bool:
        """Whether the road is empty and nobody is still to come."""
        counts = state.traffic.counts[0]
        to_place = bool(state.unplaced) or any(p.tick > state.tick for p in directions.placements)
        return not (
            counts["live"] or counts["waiting"] or counts["next_trip"] < len(self.demand.trips) or to_place
        )

    def removals(self, state: State, directions: Directions = NO_DIRECTIONS) -> list[tuple[str, float]]:
        """The name of each vehicle that had to be removed, and the time."""
        return [
            (self.vehicle(vehicle, directions)[0], self.time_of(tick)) for vehicle, tick in state.stranded
        ]
