"""The people of a simulation. They decide just after the drivers do, outside the step's kernel."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from simserver.roads.model import Roads
from simserver.roads.tracks import Record, Table
from simserver.traffic.demand.persons import OnEdge, PersonTrip, Point, Wait, Walk
from simserver.traffic.demand.trips import Demand
from simserver.traffic.events import Despawn, Event, EventLog, PersonPlacement, PersonStages, SpeedChange
from simserver.traffic.people import posing
from simserver.traffic.people.behavior.encounters import meet_vehicles
from simserver.traffic.people.behavior.intents import form_intents
from simserver.traffic.people.behavior.steering import steer_people
from simserver.traffic.people.itineraries import MIN_SPEED, Itineraries
from simserver.traffic.people.motion import PERSON_POSE, fill_person_poses, log_people, move_people
from simserver.traffic.people.rides import Rides
from simserver.traffic.people.state import People
from simserver.traffic.people.tables import APPEARING, POSED, STANDING, WALKING
from simserver.traffic.people.walkways.graph import Walkways
from simserver.traffic.posed.trajectory import (
    SPEED,
    START_TOLERANCE,
    TIME_TOLERANCE,
    PoseTrajectory,
    X,
    Y,
    pack_window,
)
from simserver.traffic.recorder import Recorder
from simserver.traffic.scripted.trajectory import PackedTrajectories
from simserver.traffic.tables import Model, Traffic

PLACED_VEHICLES = 1 << 14  # numbers that are set aside for them, between the trips' and the people's
GROUND_RANGES = (
    4.0,
    10.0,
    30.0,
)  # m within which a lane gives the ground its height; a short search is quick
STAY = (Wait(until=math.inf),)
NO_POSES = np.zeros(0, PERSON_POSE)
_NO_WINDOW = pack_window((), frozenset(), (), 0.0, 0.0)


def named_edges(persons: Sequence[PersonTrip]) -> set[int]:
    """Those on which anybody starts, walks or ends a stage."""
    stages = [stage for person in persons for stage in person.stages if not isinstance(stage, Wait)]
    spots = [*(person.start for person in persons), *(stage.to for stage in stages)]
    vias = {stage.via for stage in stages if isinstance(stage, Walk)}
    return {spot.edge for spot in spots if isinstance(spot, OnEdge)}.union(*vias)


class Crowd:
    """People have numbers in one sequence with the vehicles: the demand's from `first`, then those placed."""

    def __init__(
        self,
        roads: Roads,
        demand: Demand,
        persons: Sequence[PersonTrip],
        walkways: Walkways | None,
        seed: int,
        begin: float,
        step: float,
        every: int,
    ) -> None:
        """`persons` are in order of departure. A decision falls on `every` ticks of `step` s from `begin`."""
        self.persons, self.first = persons, len(demand.trips) + PLACED_VEHICLES
        self._roads, self._begin, self._step, self._every = roads, begin, step, every
        self._trips = len(demand.trips)
        self._kerb = 1 if roads.network.lefthand else -1
        departs = (np.array([person.depart for person in persons]) - begin) / (step * every)
        self._depart_ticks: NDArray[np.int64] = np.ceil(departs - 1e-6).astype(np.int64).clip(0) * every
        self._itineraries = Itineraries(
            lambda: walkways or Walkways(roads.network, named_edges(persons)), seed
        )
        self._rides = Rides(roads.network, demand, self._itineraries)

    @property
    def warnings(self) -> list[str]:
        """About what has been simulated so far."""
        if not (names := list(self._itineraries.unroutable)):
            return []
        return [
            f"Found no way on foot for {len(names):,} of the people, who went no further. First: {names[0]}"
        ]

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Of the demand's people, by id."""
        return {person.id: self.first + index for index, person in enumerate(self.persons)}

    @property
    def walkways(self) -> Walkways:
        return self._itineraries.router.walkways

    def departure(self, number: int) -> int:
        """The tick at which one of the demand's people is due."""
        return int(self._depart_ticks[number - self.first])

    def trip(self, number: int, event_log: EventLog) -> PersonTrip:
        if (index := number - self.first) < len(self.persons):
            return self.persons[index]
        placed = event_log.person_placements[index - len(self.persons)]
        return PersonTrip(placed.name, self._time_of(placed.tick), placed.type, placed.speed, None, STAY)

    def route(self, start: Point, goal: Point) -> tuple[NDArray[np.float64], Table] | None:
        """The points of the way on foot between two, and the SEGMENT from each to the next. None if none.

        It adds to the route tables, so hold the simulation's lock.
        """
        router = self._itineraries.router
        return None if (route := router.route(start, goal)) is None else router.line(route)

    def ground(self, x: float, y: float, near: float) -> float:
        """The height (m) of the ground at a point, on the level that is nearest a height."""
        if self._level is not None:
            return self._level
        for radius in GROUND_RANGES:
            places = self._roads.places(x, y, radius)
            misfit, z = min(((abs(p.z - near) + p.distance, p.z) for p in places), default=(math.inf, near))
            if misfit <= radius:
                break
        return z

    @cached_property
    def _level(self) -> float | None:
        """The height of a flat network."""
        heights = self._roads.samples["z"]
        return None if np.ptp(heights) else float(heights[0])

    def _time_of(self, tick: int) -> float:
        return round(self._begin + tick * self._step, 9)

    def next_tick(self, people: People, tick: int) -> float:
        """The first tick after this one at which there is work."""
        if people:
            return tick + self._every - tick % self._every
        return int(self._depart_ticks[people.departed]) if people.departed < len(self.persons) else math.inf

    def decides(self, people: People, tick: int) -> bool:
        return self.next_tick(people, tick - 1) <= tick

    def most(self, people: People, tick: int, event_log: EventLog) -> int:
        """A bound on how many are on foot at once from a state until a tick."""
        due = int(self._depart_ticks.searchsorted(tick, side="right")) - people.departed
        return people.count + len(people.riders) + max(due, 0) + len(event_log.person_placements)

    def finished(self, people: People, tick: int, event_log: EventLog) -> bool:
        """Whether nobody is still to come, and those who are there only stand for good or wait for a ride."""
        rows, time = people.rows, self._time_of(tick)
        return not (
            people.departed < len(self.persons)
            or any(placed.tick > tick for placed in event_log.person_placements)
            or any(each.times[-1] > time for each in people.posed.values())
            or (np.isin(rows["state"], (APPEARING, WALKING, STANDING)) & (rows["until"] < math.inf)).any()
        )

    def apply(self, people: People, event: Event, event_log: EventLog) -> bool:
        """Carry out an event at its tick, before any decision there. False if it is not for a person."""
        if isinstance(event, PersonPlacement):
            self._place(people, event, event_log)
        elif isinstance(event, PersonStages):
            self._replan(people, event, event_log)
        elif isinstance(event, Despawn) and event.vehicle >= self.first:
            self._replan(people, PersonStages(event.tick, event.vehicle, ()), event_log)
        elif isinstance(event, SpeedChange) and event.vehicle >= self.first:
            self._change_speed(people, event, event_log)
        else:
            return False
        return True

    def _change_speed(self, people: People, event: SpeedChange, event_log: EventLog) -> None:
        number, speed = event.vehicle, max(event.speed, MIN_SPEED)
        stages = people.stages.get(number, self.trip(number, event_log).stages)
        people.stages[number] = tuple(
            replace(stage, speed=speed) if isinstance(stage, Walk) else stage for stage in stages
        )
        if (row := people.row_of(number)) is not None:
            people.table["desired_speed"][row] = speed

    def _place(self, people: People, event: PersonPlacement, event_log: EventLog) -> None:
        number = self.first + len(self.persons) + event_log.person_placements.index(event)
        if people.stages.get(number) != ():
            z = self.ground(event.x, event.y, 0.0) if event.z is None else event.z
            person = self._itineraries.enter(
                people, number, self.trip(number, event_log), (event.x, event.y, z)
            )
            person["state"], person["tries"], person["heading"] = STANDING, -1, event.heading
            self._itineraries.stand(person, math.inf)
            person["state"] = POSED if event.is_still else STANDING

    def _replan(self, people: People, event: PersonStages, event_log: EventLog) -> None:
        people.stages[event.person] = event.stages
        people.riders.pop(event.person, None)
        people.posed.pop(event.person, None)
        if (row := people.row_of(event.person)) is not None:
            trip = self.trip(event.person, event_log)
            self._itineraries.begin(people, people.table[row], trip, 0, self._time_of(event.tick))

    def begin_poses(self, people: People, trajectory: PoseTrajectory) -> None:
        """Put a person on a trajectory, unless that is a plan which starts elsewhere."""
        if (row := people.row_of(trajectory.vehicle)) is None:
            return
        person, late = people.table[row], (trajectory.tick - people.tick) * self._step
        here = [person["x"] + late * person["vx"], person["y"] + late * person["vy"]]
        if trajectory.vehicle in people.posed:
            here = posing.pose_at(people.posed[trajectory.vehicle], self._time_of(trajectory.tick))[:2]
        if not trajectory.foreseen or math.dist(here, trajectory.poses[0, [X, Y]]) <= START_TOLERANCE:
            person["state"], person["is_done"], person["tries"] = POSED, False, -1
            people.posed[trajectory.vehicle] = trajectory
            people.riders.pop(trajectory.vehicle, None)

    def decide(
        self,
        model: Model,
        trajectories: PackedTrajectories,
        traffic: Traffic,
        people: People,
        event_log: EventLog,
        posed_vehicles: Mapping[int, PoseTrajectory],
    ) -> list[int]:
        """Move people on to the traffic's tick, and make their decision.

        Returns the ranks, in the traffic's order, of the trips that have just departed too near a person.
        """
        tick, live, _waiting, _next, inserted, _arrived = traffic.counts.item()
        interval = self._every * self._step
        time, trip_of = self._time_of(tick), partial(self.trip, event_log=event_log)
        self._move_on(people, tick, time, trip_of)
        if people.riders:
            self._rides.serve(people, traffic, trip_of, tick // self._every, time)
        new = inserted - people.vehicles_inserted if people.tick == tick - self._every else 0
        newcomers = np.zeros(min(new, live), np.bool_)
        people.tick, people.vehicles_inserted = tick, inserted
        routes, scratch = self._itineraries.router.routes, people.scratch()
        if not len(people.closed_until):
            people.closed_until = np.zeros(self._itineraries.router.walkways.crossings)
        closed_until, kerb = people.closed_until, self._kerb
        people.count = form_intents(
            routes, traffic.lights, closed_until, people.rows, scratch, kerb, time, interval
        )
        foreseen = [each for each in posed_vehicles.values() if each.foreseen]
        window = pack_window(foreseen, frozenset(), (), time, time) if foreseen else _NO_WINDOW
        rows = people.rows
        meet_vehicles(model, trajectories, window, traffic, routes, closed_until, rows, scratch, newcomers)
        steer_people(routes, rows, scratch, kerb, interval)
        ranks = (live - len(newcomers) + np.flatnonzero(newcomers)).tolist() if new else []
        return [rank for rank in ranks if traffic.cars["vehicle"][traffic.order[rank]] < self._trips]

    def _move_on(self, people: People, tick: int, time: float, trip_of: Callable[[int], PersonTrip]) -> None:
        """Bring everybody to a decision, and to the stage that is then due."""
        if move_people(people.rows, self._every * self._step, time):
            for row in np.flatnonzero(people.rows["is_done"]).tolist():
                person = people.table[row]
                rider = people.riders.get(number := int(person["number"]))
                if rider and rider.phase == "boarding":
                    self._rides.board(people, person)
                else:
                    self._itineraries.begin(people, person, trip_of(number), int(person["stage"]) + 1, time)
        for number, trajectory in list(people.posed.items()):
            if (found := people.row_of(number)) is None:
                del people.posed[number]
                continue
            posing.take_pose(people.table[found], trajectory, time, self._every * self._step, self.ground)
            if time > trajectory.times[-1] + TIME_TOLERANCE:
                self._end_poses(people, people.table[found], trip_of(number), time)
        while people.departed < len(self.persons) and self._depart_ticks[people.departed] <= tick:
            self._itineraries.depart(
                people, self.first + people.departed, self.persons[people.departed], time
            )
            people.departed += 1

    def _end_poses(self, people: People, person: Record, trip: PersonTrip, time: float) -> None:
        """Have a person stand, leave, or take up again the stage that their poses broke into."""
        number, index = int(person["number"]), int(person["stage"])
        poses, stages = people.posed.pop(number), people.stages.get(number, trip.stages)[index:]
        ending = "stay" if poses.ending == "release" and tuple(stages) == STAY else poses.ending
        if ending == "stay" and poses.poses[-1, SPEED] == 0:
            person["vx"] = person["vy"] = 0.0  # They keep their last pose, and make room for nobody.
            return
        if stages and isinstance(walk := stages[0], Walk):
            stages = (Walk(walk.to, speed=walk.speed, straight=walk.straight), *stages[1:])
        people.stages[number] = {"stay": STAY, "remove": (), "release": stages}[ending]
        person["desired_speed"] = trip.speed
        self._itineraries.begin(people, person, trip, 0, time)

    def poses(self, people: People, tick: int) -> Table:
        """A PERSON_POSE for each person on foot at a tick, in order of appearance."""
        if not people.count:
            return NO_POSES
        poses = np.empty(people.count, PERSON_POSE)
        poses = poses[: fill_person_poses(people.rows, (tick - people.tick) * self._step, poses)]
        for trajectory in people.posed.values():
            if tick > trajectory.tick:
                posing.show_pose(poses, trajectory, self._time_of(tick))
        return poses

    @staticmethod
    def log(people: People, recorder: Recorder) -> None:
        """Add the people to the frame that a recorder has just logged."""
        if people.count and len(recorder.header):
            log_people(people.rows, recorder)
