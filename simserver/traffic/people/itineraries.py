"""Taking people from one stage of their day to the next."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

from simserver.roads.tracks import Record
from simserver.traffic.demand import rng
from simserver.traffic.demand.persons import PersonTrip, Point, Ride, Spot, Stage, Wait, Walk
from simserver.traffic.people.state import People, Rider
from simserver.traffic.people.tables import APPEARING, GONE, STANDING, WALKING
from simserver.traffic.people.walkways.graph import Walkways
from simserver.traffic.people.walkways.routing import Route, Router

AT_SPOT = 3.0  # m from where a stage ended within which the next is routed from there
MIN_SPEED, MAX_SPEED = 0.05, 10.0  # m/s of a walk that is given a duration
HABIT_BITS = 24


class Itineraries:
    def __init__(self, walkways: Callable[[], Walkways], seed: int) -> None:
        self._walkways, self._seed = walkways, seed
        self.unroutable: dict[str, None] = {}
        """The names of those whose walk has been found to have no route."""

    @cached_property
    def router(self) -> Router:
        return Router(self._walkways())

    def enter(self, people: People, number: int, trip: PersonTrip, point: Point) -> Record:
        """Give a person a row, at a point. They are yet to appear, and to be given something to do."""
        row = people.new_row()
        person, body = people.table[row], trip.type
        habits = rng.key(self._seed, trip.id, "habits")
        for name in ("side", "hesitation"):
            habits, drawn = divmod(habits, 1 << HABIT_BITS)
            person[name] = drawn / (1 << HABIT_BITS)
        person["gait_phase"] = habits % 2 / 2
        person["number"], person["state"], person["desired_speed"] = number, APPEARING, trip.speed
        person["length"], person["width"], person["height"] = body.length, body.width, body.height
        person["x"], person["y"], person["z"] = point
        person["home_x"], person["home_y"] = point[:2]
        return person

    def depart(self, people: People, number: int, trip: PersonTrip, time: float) -> None:
        stages = people.stages.get(number, trip.stages)
        if trip.start is None and stages and isinstance(stages[0], Ride):
            people.riders[number] = Rider("aboard", 0, min(stages[0].vehicles))
        elif trip.start is not None:
            self.begin(people, self.enter(people, number, trip, self.router.point(trip.start)), trip, 0, time)

    def begin(self, people: People, person: Record, trip: PersonTrip, index: int, time: float) -> None:
        """Start a person on one of their stages, from where they are. After the last they leave."""
        number = int(person["number"])
        stages = people.stages.get(number, trip.stages)
        people.riders.pop(number, None)
        person["stage"], person["is_done"] = index, False
        if index >= len(stages):
            person["state"] = GONE
        elif isinstance(stage := stages[index], Walk):
            origin = self._origin(person, trip, stages[:index])
            route = self._route(origin, stage)
            if route is None:
                person["state"], self.unroutable[trip.id] = GONE, None
                return
            halts = index + 1 < len(stages) and not isinstance(stages[index + 1], Walk)
            timed = stage.duration and min(max(route.length / stage.duration, MIN_SPEED), MAX_SPEED)
            self.walk(person, route, stage.speed or timed or trip.speed, halts)
        else:
            if person["state"] == APPEARING:
                self._stand_on_way(person, self._origin(person, trip, stages[:index]))
            self.stand(
                person, max(time + stage.duration, stage.until) if isinstance(stage, Wait) else math.inf
            )
            if isinstance(stage, Ride):
                people.riders[number] = Rider("waiting", index)
                person["is_rooted"] = False

    def walk(self, person: Record, route: Route, speed: float, halts: bool) -> None:
        person["leg"], person["last_leg"], person["desired_speed"] = route.first, route.last, speed
        person["halts"], person["waits"], person["is_done"] = halts, False, False
        person["is_rooted"] = False
        for name in ("until", "passed", "furthest", "stalled", "waited", "balked", "free_for"):
            person[name] = 0.0
        if person["state"] == APPEARING:
            self._face_along(person)
        else:
            person["state"] = WALKING

    @staticmethod
    def stand(person: Record, until: float) -> None:
        """Have a person stand where they are until a time (s); if for good, whoever wants to pass."""
        person["is_rooted"] = until == math.inf
        person["until"], person["stalled"], person["waits"] = max(until, math.ulp(0.0)), 0.0, False
        if person["state"] != APPEARING:
            heading = float(person["heading"])
            person["state"], person["home_x"], person["home_y"] = STANDING, person["x"], person["y"]
            person["face_x"], person["face_y"] = math.cos(heading), math.sin(heading)

    def _route(self, origin: Spot, walk: Walk) -> Route | None:
        if walk.straight:
            return self.router.straight(self.router.point(origin), self.router.point(walk.to))
        return self.router.route(origin, walk.to, walk.via)

    def _origin(self, person: Record, trip: PersonTrip, before: Sequence[Stage]) -> Spot:
        """Where the last stage was to end, so that many share a route; or else where the person is."""
        here = float(person["x"]), float(person["y"]), float(person["z"])
        spot = next((stage.to for stage in reversed(before) if not isinstance(stage, Wait)), trip.start)
        return spot if spot is not None and math.dist(self.router.point(spot), here) < AT_SPOT else here

    def _face_along(self, person: Record) -> None:
        routes = self.router.routes
        segment = routes.segments[routes.legs[person["leg"]]]
        person["face_x"], person["face_y"] = person["dx"], person["dy"] = segment["ux"], segment["uy"]
        person["heading"] = math.atan2(segment["uy"], segment["ux"])

    def _stand_on_way(self, person: Record, spot: Spot) -> None:
        """Of one who is to appear standing: they take their place across the way from its segment."""
        person["leg"] = self.router.along_way(spot).first
        self._face_along(person)
