"""A simulation: constant roads and demand, and the states that they go through."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from simserver._locking import PriorityLock
from simserver._threads import allowed_threads
from simserver.errors import InputError
from simserver.roads import bodies
from simserver.roads.model import Roads
from simserver.roads.tracks import Table
from simserver.traffic import tables
from simserver.traffic.behavior.passing import oncoming_lanes
from simserver.traffic.behavior.signals import signal_tables
from simserver.traffic.demand.persons import PersonTrip
from simserver.traffic.demand.trips import Demand, VehicleType
from simserver.traffic.demand.vehicles import CarFactory, classes_by_size, usual_sizes
from simserver.traffic.event_handler import EventHandler
from simserver.traffic.events import EventLog
from simserver.traffic.parallel.partition import group_districts, partition_tracks
from simserver.traffic.parallel.threads import MIN_UPDATES_PER_THREAD, MIN_VEHICLES_PER_THREAD, with_team
from simserver.traffic.parameters import Parameters
from simserver.traffic.people.crowd import Crowd
from simserver.traffic.people.motion import unlog
from simserver.traffic.people.pacing import as_bodies, pace_with_people
from simserver.traffic.people.strikes import Strikes
from simserver.traffic.people.walkways.graph import Walkways
from simserver.traffic.placement import (
    straight_route,
)
from simserver.traffic.posed.control import PosedControl, PosedRun
from simserver.traffic.posed.look_ahead import correct_driven
from simserver.traffic.posed.pursuit.decisions import pursue
from simserver.traffic.poses import POSE, fill_poses
from simserver.traffic.recorder import NO_RECORDER, Recorder, log_now
from simserver.traffic.requests import Requests
from simserver.traffic.routing.road_schedule import RoadSchedule
from simserver.traffic.routing.route_tables import RouteTables
from simserver.traffic.scripted.control import new_scratch
from simserver.traffic.state import COMPACT_EVERY, State
from simserver.traffic.step import run
from simserver.traffic.tables import Model

DECISION_INTERVAL = 0.1  # s
SHORTEST_STEP, LONGEST_STEP = 0.001, 0.1  # s
TICK_TOLERANCE = 1e-6  # s within which a time counts as a tick's own
NO_EVENTS = EventLog()
MAX_LANE_CHANGE_ACCELERATION = 2.5  # m/s² sideways
SHARED_DECISIONS = 5_000  # drivers' decisions for which `advance` holds a contended lock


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
        persons: Sequence[PersonTrip] = (),
        walkways: Walkways | None = None,
    ) -> None:
        """`persons` are in order of departure. `walkways` saves building them again."""
        if not SHORTEST_STEP <= step <= LONGEST_STEP:
            raise InputError(f"step is {step:g} s. Give a value from {SHORTEST_STEP} to {LONGEST_STEP}.")
        self.roads, self.demand, self.parameters = roads, demand, parameters
        self.seed, self.step, self.begin = seed, step, begin
        self.decide_every = int(DECISION_INTERVAL / step + 1e-9)
        departs = np.array([trip.depart for trip in demand.trips])
        self._depart_ticks = np.ceil((departs - begin) / step - 1e-6).astype(np.int64)
        self.car_factory = CarFactory(parameters, seed)
        self.schedule = RoadSchedule(roads, demand, lambda time: math.ceil((time - begin) / step - 1e-6))
        self.route_tables = RouteTables(roads, demand, self.schedule, self.car_factory, self._depart_ticks)
        self._sizes, self._usual = usual_sizes(roads, demand)
        self._requests = Requests(
            roads, demand, self.route_tables, self.schedule, self._depart_ticks, self._usual, step
        )
        *self._signal_tables, self._first_signals = signal_tables(roads.network.signals, begin)
        self._districts = group_districts(roads)
        self._oncoming = oncoming_lanes(roads)
        self._posed = PosedControl(roads, self.route_tables, partial(straight_route, roads))
        self.crowd = Crowd(roads, demand, persons, walkways, seed, begin, step, self.decide_every)
        self._events = EventHandler(self, self._posed, self._signal_tables[0])
        self._strikes = Strikes(self.time_of, self.decide_every * step)
        self.threads = allowed_threads()
        self.lock = PriorityLock()
        """Held while the route tables or the team of threads are in use, so that two threads may simulate."""
        self._models: dict[frozenset[int], Model] = {}

    def time_of(self, tick: int) -> float:
        return round(self.begin + tick * self.step, 9)

    def tick_of(self, time: float) -> int:
        """The nearest tick."""
        return round((time - self.begin) / self.step)

    @property
    def warnings(self) -> list[str]:
        """About what has been simulated so far."""
        return [*self.route_tables.warnings, *self.crowd.warnings]

    def vehicle(self, index: int, event_log: EventLog = NO_EVENTS) -> tuple[str, VehicleType]:
        """The name and body that go with a number, which may be a person's."""
        trips = self.demand.trips
        if index >= self.crowd.first:
            person = self.crowd.trip(index, event_log)
            return person.id, VehicleType(length=person.type.length, width=person.type.width)
        if index < len(trips):
            return trips[index].id, trips[index].type
        placement = event_log.placements[index - len(trips)]
        return placement.name, placement.type

    def model(self, event_log: EventLog = NO_EVENTS) -> Model:
        """The constant arrays, with conflicts for every size of vehicle that the events place."""
        placed = {bodies.size_class(p.type.length, p.type.width) for p in event_log.placements}
        sizes = frozenset(self._sizes | placed)
        if sizes not in self._models:
            roads, p, params = self.roads, self.parameters, np.zeros(1, tables.PARAMS)
            params["begin"], params["step"] = self.begin, self.step
            params["decide_every"], params["interval"] = self.decide_every, self.decide_every * self.step
            params["max_acceleration"], params["self_weight"] = p.max_acceleration, p.self_weight
            params["lateral_acceleration"] = min(
                2 * p.path_weight * p.max_lateral_acceleration, MAX_LANE_CHANGE_ACCELERATION
            )
            params["collision_weight"], params["kerb"] = (
                p.collision_weight,
                1 if roads.network.lefthand else -1,
            )
            params["sizes"] = sum(1 << size for size in self._sizes)
            conflicts = roads.conflicts(sizes, self._usual, classes_by_size(self.demand))
            parts = self._districts, partition_tracks(self._districts, conflicts, self._sizes)
            constant = roads.tracks, roads.samples, roads.edge_lanes, *conflicts, *self._signal_tables
            self._models[sizes] = Model._make((*constant, *parts, self._oncoming, params))
        return self._models[sizes]

    def _model_at(self, tick: int, event_log: EventLog) -> Model:
        """The model with the speed limits and closures of a tick."""
        model = self.model(event_log)
        if not self.schedule.ticks:
            return model
        params = model.params.copy()
        params["closure_tick"] = self.schedule.last_closure_tick(tick)
        return model._replace(tracks=self.schedule.tracks(tick), params=params)

    def start(self, event_log: EventLog = NO_EVENTS) -> State:
        """The state at tick 0."""
        state = State.empty(self._first_signals, self._signal_tables[0]["lights"].sum(), len(self._districts))
        with self.lock:
            self._finish_tick(state, event_log, NO_RECORDER)
            self._after_tick(
                state, PosedRun(self._posed, self.model(event_log), self.time_of), event_log, NO_RECORDER
            )
        return state

    def advance(
        self,
        state: State,
        tick: int,
        event_log: EventLog = NO_EVENTS,
        recorder: Recorder = NO_RECORDER,
    ) -> None:
        """Run a state forwards to a tick, in place. A recorder must have room for all on the way."""
        while True:
            decisions = max(SHARED_DECISIONS // (len(state.slots) + 1), 1)
            stop = min(tick, state.tick + decisions * self.decide_every) if self.lock.is_contended else tick
            with self.lock:
                self._advance(state, stop, event_log, recorder)
            if stop == tick:
                return

    def _advance(self, state: State, tick: int, event_log: EventLog, recorder: Recorder) -> None:
        state.trajectories = event_log.packed_trajectories
        state.watched = state.watched.updated(event_log.pose_trajectories)
        state.people.update_poses(event_log.pose_trajectories)
        posed = PosedRun(self._posed, self.model(event_log), self.time_of)
        while (now := state.tick) < tick:
            self._events.begin_trajectories(state, event_log)
            event = self._next_event(state, event_log)
            stop = int(min(tick, event, now + COMPACT_EVERY * self.decide_every))
            stop = int(min(stop, self.crowd.next_tick(state.people, now)))
            if state.watched:
                stop = min(stop, posed.next_tick(state.watched, now))
                posed.move(state.watched, state.traffic, stop)
            self._run(state, event_log, recorder, stop, first=False, last=stop != event)
            if state.tick == event:
                self._finish_tick(state, event_log, recorder)
            self._after_tick(state, posed, event_log, recorder)

    def _next_event(self, state: State, event_log: EventLog) -> float:
        """The first tick after a state's that has edits or changes to the roads; or inf."""
        now = state.tick
        later = bisect_right(event_log.ticks, now)
        event = event_log.ticks[later] if later < len(event_log.ticks) else math.inf
        event = min(event, self._requests.next_tick(now))
        return min(event, now + self.decide_every - now % self.decide_every) if state.unplaced else event

    def _after_tick(self, state: State, posed: PosedRun, event_log: EventLog, recorder: Recorder) -> None:
        """The work outside the step's kernel that follows a tick's edits and decision."""
        if state.tick % self.decide_every == 0 and any(each.is_steered for each in state.watched.paced):
            scene = state.watched, state.traffic, as_bodies(state.people), self.time_of(state.tick)
            state.watched = pursue(self._posed, self._model_at(state.tick, event_log), *scene)
        if state.watched:
            occupancy = state.occupancy_buffers(self.model(event_log))
            state.watched = posed.finish_tick(
                state.watched, state.traffic, occupancy, state.trajectories, state.remove
            )
        if self.crowd.decides(state.people, state.tick):
            model, posed_vehicles = self.model(event_log), state.watched.trajectories
            ranks = self.crowd.decide(
                model, state.trajectories, state.traffic, state.people, event_log, posed_vehicles
            )
            if ranks:
                unlog(recorder, state.traffic.cars["vehicle"][state.slots[ranks]])
                state.withdraw(ranks)
            for pacing in (each for each in state.watched.paced if not each.is_steered):
                time = self.time_of(state.tick)
                pace_with_people(model, state.trajectories, state.traffic, state.people, pacing, time)
            self.crowd.log(state.people, recorder)
            state.watched = self._strikes.after_decision(state.watched, state.traffic, state.people)

    def last_tick_before_reaction(self, state: State, event_log: EventLog) -> int:
        """The last tick up to which only the driven vehicles themselves depend on their poses to come."""
        now, watched = state.tick, state.watched
        has_driven_person = any(each.is_live for each in state.people.posed.values())
        if watched.is_close or watched.crumpling or has_driven_person or event_log.happens_at(now):
            return int(now)
        decision = now + self.decide_every - now % self.decide_every
        work = self._next_event(state, event_log), self.crowd.next_tick(state.people, now)
        return int(min(decision, *work)) - 1

    def correct_driven(self, state: State, event_log: EventLog, ahead: dict[int, Table]) -> None:
        """Correct a state and its latest ticks' POSE tables, which ran past drives that have grown since."""
        for drive in event_log.drives:
            if (current := state.watched.trajectories.get(drive.vehicle)) and current.tick == drive.tick:
                correct_driven(self.model(event_log), state.traffic, drive, ahead)

    def log(self, state: State, recorder: Recorder) -> None:
        """Log a state's bodies as the next frame."""
        log_now(state.trajectories, state.traffic, recorder)
        self.crowd.log(state.people, recorder)

    def max_bodies(self, state: State, tick: int, event_log: EventLog) -> int:
        """As `max_vehicles`, with the people."""
        return self.max_vehicles(state, tick, event_log) + self.crowd.most(state.people, tick, event_log)

    def max_vehicles(self, state: State, tick: int, event_log: EventLog) -> int:
        """A bound on how many vehicles are on the road at once from a state until a tick."""
        counts = state.traffic.counts[0]
        due = int(self._depart_ticks.searchsorted(tick, side="right"))
        return int(counts["live"] + counts["waiting"] + due - counts["next_trip"]) + len(event_log.placements)

    def _run(
        self, state: State, event_log: EventLog, recorder: Recorder, tick: int, first: bool, last: bool
    ) -> None:
        model = self._model_at(state.tick, event_log)
        due = self.route_tables.prepare(tick, model.lane_end)
        state.make_room(model, due - int(state.traffic.counts["next_trip"][0]))
        occupancy, scratch = state.occupancy_buffers(model), new_scratch(len(event_log.trajectories))
        threads = self._threads_for(state, tick - state.tick)
        while True:
            arguments = (
                model,
                self.route_tables.routed,
                state.trajectories,
                state.traffic,
                occupancy,
                scratch,
                recorder,
            )
            if not (needs_router := with_team(threads, partial(run, *arguments, tick, first, last))):
                break
            slots, time = occupancy.needs_router[:needs_router].tolist(), self.time_of(state.tick)
            self._requests.serve(model, state, occupancy, slots, time)
            first = False

    def _threads_for(self, state: State, ticks: int = 0) -> int:
        vehicles = len(state.slots)
        updates = vehicles * max(ticks // self.decide_every, 1)
        worthwhile = min(vehicles // MIN_VEHICLES_PER_THREAD, updates // MIN_UPDATES_PER_THREAD)
        return max(min(self.threads, len(self._districts), worthwhile), 1)

    def _finish_tick(self, state: State, event_log: EventLog, recorder: Recorder) -> None:
        """Apply the edits of the state's tick, and make its decision."""
        tick, model = state.tick, self.model(event_log)
        self._events.apply(state, event_log)
        self._requests.begin_tick(model, state, self.time_of(tick))
        self._run(state, event_log, recorder, tick, first=True, last=True)

    def poses(self, state: State) -> Table:
        """A POSE for each vehicle on the road, in order of departure."""
        poses, ranks = np.zeros(len(state.slots), POSE), np.zeros(state.traffic.first_slots[-1], np.int32)
        ranks[state.slots] = np.arange(len(poses))
        arguments = self.model(), state.trajectories, state.traffic, ranks, poses
        with self.lock:
            with_team(self._threads_for(state), partial(fill_poses, *arguments))
        for vehicle, trajectory in state.watched.trajectories.items():
            for start, end, side in trajectory.indications:
                if start <= self.time_of(state.tick) < end:
                    poses["indicator"][poses["vehicle"] == vehicle] = side
        for lamps in state.lamps.values():
            lamps.show(poses)
        return poses

    def signal_states(self, state: State) -> NDArray[np.uint8]:
        """The letter of every link of every signal, in ASCII."""
        return np.ascontiguousarray(state.traffic.lights["letter"])

    def finished(self, state: State, event_log: EventLog = NO_EVENTS) -> bool:
        """Whether the road is empty, but for wrecks and the like, and nobody is still to come."""
        counts = state.traffic.counts[0]
        entering = [p.tick for p in event_log.placements] + [each.tick for each in event_log.recorded]
        to_place = bool(state.unplaced) or max(entering, default=0) > state.tick
        moving = counts["live"] - state.watched.at_rest(self.time_of(state.tick))
        moving += not self.crowd.finished(state.people, state.tick, event_log)
        return not (moving or counts["waiting"] or counts["next_trip"] < len(self.demand.trips) or to_place)

    def dropped_stops(self, state: State) -> list[str]:
        """The name of the vehicle of each stop that could not be served."""
        return [self.vehicle(vehicle)[0] for vehicle in state.dropped_stops]

    def shut_in(self, state: State) -> list[str]:
        """The name of each parked vehicle that is due to leave and finds no path out of its bay."""
        cars = state.traffic.cars[state.slots]
        vehicles = cars["vehicle"][(cars["parking"] == tables.PARKED) & cars["no_room"]]
        return [self.vehicle(vehicle)[0] for vehicle in vehicles.tolist()]

    def removals(self, state: State, event_log: EventLog = NO_EVENTS) -> list[tuple[str, float]]:
        """The name of each vehicle that had to be removed, and the time."""
        return [(self.vehicle(vehicle, event_log)[0], self.time_of(tick)) for vehicle, tick in state.stranded]
