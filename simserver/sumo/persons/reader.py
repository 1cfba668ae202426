"""Turns <person> and <personFlow> elements into people."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeGuard

from simserver.roads.network import Network
from simserver.sumo import limits
from simserver.sumo.files.colors import read_color
from simserver.sumo.files.shapes import read_points
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Element
from simserver.sumo.trips.areas import Areas
from simserver.sumo.trips.draws import Draws
from simserver.sumo.trips.routes import Routes
from simserver.sumo.trips.stops import PLACES, Stops, along
from simserver.sumo.trips.vehicle_types import TypeDefinition, VehicleTypes
from simserver.traffic.demand.persons import (
    WALKING_SPEED,
    OnEdge,
    PersonTrip,
    PersonType,
    Ride,
    Spot,
    Stage,
    Wait,
    Walk,
)
from simserver.traffic.demand.trips import Trip

MAX_SPEED = 10.0  # m/s on foot
MAX_SIZE, MIN_SIZE = (1.5, 1.5, 3.0), (0.1, 0.2, 0.3)  # m: length, width and height
PLACES_AT_STOP = 12  # along a bus stop, among which its people spread out
_STAGES = ("walk", "personTrip", "ride", "stop")
_ENDS = ("to", "toJunction", "toTaz", "toXY", *PLACES)
_ANY = "ANY"


def _person_type(definition: TypeDefinition) -> PersonType:
    """A type with no vClass is a car to SUMO. If it is as long as one, the person has the default size."""
    body = definition.body
    if definition.off_road != "pedestrian" and body.length > MAX_SIZE[0]:
        return PersonType(color=body.color)
    sizes = zip((body.length, body.width, body.height), MIN_SIZE, MAX_SIZE, strict=True)
    length, width, height = (min(max(size, low), high) for size, low, high in sizes)
    return PersonType(length, width, height, body.color)


class Persons:
    def __init__(
        self,
        network: Network,
        types: VehicleTypes,
        stops: Stops,
        routes: Routes,
        areas: Areas,
        log: WarningLog,
    ) -> None:
        self._network, self._types, self._stops, self._routes = network, types, stops, routes
        self._areas, self._warning_log = areas, log
        self._trips: Sequence[Trip] = ()
        self._lines: Mapping[str, set[str]] = {}
        self._serving: dict[tuple[str, int], frozenset[int]] = {}
        self._bodies: dict[tuple[int, object], PersonType] = {}

    def ride_on(self, trips: Sequence[Trip], lines: Mapping[str, set[str]]) -> None:
        """Name the vehicles that people may ride, and the ids of those on each line."""
        self._trips, self._lines = trips, lines

    def trips(self, element: Element, draws: Draws, begin: float, times: Sequence[float]) -> list[PersonTrip]:
        """A person at each of `times`. The stops are timed for one who departs at `begin`."""
        count, children = len(times), [child for child in element.children() if child.tag in _STAGES]
        if not children:
            raise element.error("has nothing to do. Give it a <walk>, <personTrip>, <ride> or <stop>.")
        names = [f"{draws.name}.{n}" for n in range(count)]
        names[0] = names[0] if element.tag == "personFlow" else draws.name
        types = self._types.named(element, element.get("type", "DEFAULT_PEDTYPE")).draw(draws, "type", count)
        own_factor = element.positive("speedFactor") if "speedFactor" in element else None
        varies = any(self._varies(each) for each in (element, *children))
        color, people = read_color(element), list[PersonTrip]()
        start, stages = self._plan(element, children, Draws(draws.seed, names[0]), count)
        for name, time, definition, share in zip(
            names, times, types, draws.uniform("speed", count), strict=True
        ):
            if varies and people:
                start, stages = self._plan(element, children, Draws(draws.seed, name), 0)
            if (key := (id(definition), color)) not in self._bodies:
                body = _person_type(definition)
                self._bodies[key] = replace(body, color=color or body.color)
            liked = min(definition.desired_speed, definition.body.max_speed)
            liked = liked if liked <= MAX_SPEED or definition.off_road == "pedestrian" else WALKING_SPEED
            factor = own_factor or definition.speed_factor.at(share)
            speed = min(liked * factor, definition.body.max_speed, MAX_SPEED)
            if start is None and isinstance(stages[0], Ride):
                time = self._trips[min(stages[0].vehicles)].depart
            own = tuple(replace(s, until=s.until + time - begin) if _is_timed(s) else s for s in stages)
            people.append(PersonTrip(name, time, self._bodies[key], speed, start, own))
        return people

    @staticmethod
    def _varies(element: Element) -> bool:
        """Whether it differs from one of a flow's people to the next."""
        is_random = "random" in (element.get("departPos"), element.get("arrivalPos"))
        return is_random or any(name in element for name in (*PLACES, "route"))

    def _plan(
        self, person: Element, children: list[Element], draws: Draws, count: int
    ) -> tuple[Spot | None, tuple[Stage, ...]]:
        """Where a person starts, and their stages. Warnings count `count` people."""
        start: Spot | None = None
        at: Spot | None = None
        stages: list[Stage] = []
        for index, element in enumerate(children):
            share = draws.uniform(f"place {index}", 1)[0]
            edges = self._edges(element, draws)
            if element.tag == "stop":
                place = self._stop_place(element, share, at)
                if at is not None and not _is_near(at, place):
                    stages.append(Walk(place))
                    at = place
                at = at or (start := place)
                stages.append(self._wait(element, count))
                continue
            if at is None:
                at = start = self._start(person, element, edges, draws)
            goal = self._goal(element, edges, share)
            stages.append(self._journey(element, at, goal, edges, count))
            at = goal
        is_aboard = person.get("depart") == "triggered" and isinstance(stages[0], Ride)
        if start is None and not is_aboard:
            raise children[0].error("needs from or edges, to say where the person starts.")
        return None if is_aboard else start, tuple(stages)

    def _edge(self, element: Element, name: str) -> int:
        return element.find(name, self._network.edge_index, "edge")

    def _edges(self, element: Element, draws: Draws) -> tuple[int, ...]:
        if "route" in element:
            return self._routes.named(element, element.get("route")).draw(draws, "route", 1)[0].edges
        index = self._network.edge_index
        names = [name for name in element.get("edges").split() if name[0] != ":" or name in index]
        return tuple(self._edge(element, name) for name in names)

    def _on_edge(self, element: Element, edge: int, name: str, default: float, share: float) -> OnEdge:
        """The place that an attribute gives in metres, or as random or max; or else a `default` share."""
        length, word = self._network.lanes[self._network.edges[edge].lanes[0]].length, element.get(name)
        named = {"": default, "random": share, "max": 1.0, "center": 0.5, "base": 0.0}
        if word in named:
            return OnEdge(edge, named[word])
        return OnEdge(edge, along(element.number(name), length) / length if length else 0.0)

    def _elsewhere(self, element: Element, side: str) -> Spot | None:
        """A place that is given as a point, a junction or a traffic zone."""
        if f"{side}XY" in element:
            points = read_points(element, f"{side}XY")
            if len(points) != 3 or max(map(abs, points)) > limits.MAX_COORDINATE:
                raise element.invalid(f"{side}XY", "one point on the map, such as 20.0,1.5")
            return points[0], points[1], points[2]
        if f"{side}Junction" not in element and f"{side}Taz" not in element:
            return None
        edges, lanes = self._areas.end(element, side, self._network.lanes[0].access), self._network.lanes
        walkable = (
            e for e in edges or () if any(lanes[lane].walkable for lane in self._network.edges[e].lanes)
        )
        if (edge := next(walkable, None)) is None:
            raise element.error(f"has no edge that people may walk {side}. Name one with {side}=.")
        return OnEdge(edge, 0.5 if f"{side}Taz" in element else float(side == "to"))

    def _start(self, person: Element, element: Element, edges: tuple[int, ...], draws: Draws) -> Spot | None:
        if not edges and "from" not in element:
            return self._elsewhere(element, "from")
        edge = edges[0] if edges else self._edge(element, element.get("from"))
        giver = element if "departPos" in element else person
        return self._on_edge(giver, edge, "departPos", 0.0, draws.uniform("start", 1)[0])

    def _at_stop(self, element: Element, share: float) -> OnEdge | None:
        """A place along the bus stop, or the like, that an element names."""
        if not any(name in element for name in PLACES):
            return None
        if (stop := self._stops.place(element)) is None:
            raise element.error("names a stop inside a junction, where nobody can wait. Move the stop.")
        lane = self._network.lanes[stop.lane]
        position = stop.start + (stop.end - stop.start) * (int(share * PLACES_AT_STOP) + 0.5) / PLACES_AT_STOP
        return OnEdge(lane.edge, position / lane.length if lane.length else 0.0)

    def _goal(self, element: Element, edges: tuple[int, ...], share: float) -> Spot:
        if goal := self._at_stop(element, share):
            return goal
        if edges or "to" in element:
            edge = edges[-1] if edges else self._edge(element, element.get("to"))
            return self._on_edge(element, edge, "arrivalPos", 1.0 if element.tag == "ride" else 0.5, share)
        if (elsewhere := self._elsewhere(element, "to")) is None:
            raise element.error(f"needs edges, route or one of {', '.join(_ENDS[:5])}.")
        return elsewhere

    def _stop_place(self, element: Element, share: float, at: Spot | None) -> Spot:
        if place := self._at_stop(element, share):
            return place
        if "lane" in element:
            edge = self._network.lanes[
                element.find(element.get("lane"), self._network.lane_index, "lane")
            ].edge
        elif "edge" in element or at is None:
            edge = self._edge(element, element.text("edge"))
        else:
            return at
        return self._on_edge(element, edge, "endPos" if "endPos" in element else "startPos", 1.0, share)

    def _wait(self, element: Element, count: int) -> Wait:
        if "duration" not in element and "until" not in element:
            raise element.error("needs a duration or until.")
        if count and element.time("jump", -1.0) >= 0:
            self._warning_log.add(
                "Ignored the jump of {} stop(s): the person walks on.", element.place, count
            )
        return Wait(max(element.time("duration", 0.0), 0.0), max(element.time("until", 0.0), 0.0))

    def _journey(
        self, element: Element, at: Spot | None, goal: Spot, edges: tuple[int, ...], count: int
    ) -> Stage:
        if element.tag == "ride":
            if isinstance(goal, OnEdge) and (
                vehicles := self._vehicles(element.get("lines", _ANY), goal.edge)
            ):
                return Ride(goal, vehicles)
            problem = "Made {} ride(s) on foot, as no simulated vehicle serves them."
        else:
            problem = "Made {} trip(s) of people on foot, whatever their modes and vTypes."
        if count and (element.tag == "ride" or "modes" in element or "vTypes" in element):
            self._warning_log.add(problem, element.place, count)
        via = [*edges] or [self._edge(element, name) for name in element.get("via").split()]
        if via and isinstance(at, OnEdge) and via[0] == at.edge:
            del via[0]
        if via and isinstance(goal, OnEdge) and via[-1] == goal.edge:
            del via[-1]
        speed = min(element.positive("speed"), MAX_SPEED) if "speed" in element else None
        if "duration" in element and element.time("duration") <= 0:
            raise element.invalid("duration", "a time above 0")
        return Walk(goal, tuple(via), speed, element.time("duration") if "duration" in element else None)

    @cached_property
    def _ending_at(self) -> dict[int, list[int]]:
        """By edge, the vehicles that stop or arrive there."""
        found: defaultdict[int, list[int]] = defaultdict(list)
        for index, trip in enumerate(self._trips):
            for edge in {trip.edges[-1], *(self._network.lanes[stop.lane].edge for stop in trip.stops)}:
                found[edge].append(index)
        return found

    def _vehicles(self, lines: str, edge: int) -> frozenset[int]:
        """Those of some lines, or with some ids, that can set a person down on an edge."""
        if (lines, edge) not in self._serving:
            names = lines.split()
            ids = {*names}.union(*(self._lines.get(name, ()) for name in names))
            self._serving[lines, edge] = frozenset(
                index
                for index in self._ending_at.get(edge, ())
                if self._trips[index].id in ids or (_ANY in names and self._trips[index].stops)
            )
        return self._serving[lines, edge]


def _is_near(a: Spot, b: Spot) -> bool:
    """Whether a person at one spot stops there, as in SUMO, when their stop is at the other."""
    return a.edge == b.edge if isinstance(a, OnEdge) and isinstance(b, OnEdge) else a == b


def _is_timed(stage: Stage) -> TypeGuard[Wait]:
    return isinstance(stage, Wait) and stage.until > 0
