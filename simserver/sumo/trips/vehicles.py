"""Turns one <vehicle>, <trip> or <flow> into trips."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import chain, groupby, pairwise
from operator import itemgetter
from typing import NamedTuple

from simserver.roads.access import Access
from simserver.roads.network import Network
from simserver.sumo.config import Config
from simserver.sumo.departures import Departure, read_departure
from simserver.sumo.files.colors import read_color
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Element
from simserver.sumo.trips.areas import Areas
from simserver.sumo.trips.draws import Choice, Draws
from simserver.sumo.trips.routes import Route, Routes
from simserver.sumo.trips.stops import Stops, WayPoint, along, delayed, on_usable_lane
from simserver.sumo.trips.vehicle_types import TypeDefinition, has_blue_light
from simserver.traffic.demand.trips import DepartLane, DepartPosition, DepartSpeed, Stop, Trip, VehicleType

_Place = tuple[int, float]
"""An index into a route, and metres along that edge."""


class _Journey(NamedTuple):
    """What a flow's vehicles of one type on one route have in common."""

    body: VehicleType
    edges: tuple[int, ...]
    lane: int | DepartLane
    position: float | DepartPosition
    speed: float | DepartSpeed
    arrival: float | None
    stops: tuple[Stop, ...]
    """As the flow's first vehicle serves them."""
    starts_parked: bool


class Vehicles:
    def __init__(
        self,
        network: Network,
        config: Config,
        stops: Stops,
        routes: Routes,
        areas: Areas,
        warning_log: WarningLog,
    ) -> None:
        self._network = network
        self._config = config
        self._stops = stops
        self._routes = routes
        self._areas = areas
        self._warning_log = warning_log
        self.of_type: defaultdict[str, list[str]] = defaultdict(list)
        """The names of the trips so far, by the id of their vType and of its distribution."""

    def trips(
        self, element: Element, types: Choice[TypeDefinition], draws: Draws, begin: float, times: list[float]
    ) -> list[Trip]:
        """A trip at each of `times`. The stops are timed for a vehicle that departs at `begin`."""
        count = len(times)
        if all(option.off_road for option in types.options):
            self._skip_off_road(types.options[0], count)
            return []
        departure = read_departure(element, self._config.depart_lane, self._config.depart_speed)
        routes, stops = self._route_and_stops(element)
        own_factor = element.positive("speedFactor") if "speedFactor" in element else None
        varies = "random" in (departure.arrival, departure.first_edge, departure.last_edge)
        names = [f"{draws.name}.{n}" for n in range(count)]
        if element.tag != "flow":
            names[0] = draws.name
        journeys: dict[tuple[int, int], _Journey | None] = {}
        trips, given_type = [], element.get("type", "DEFAULT_VEHTYPE")
        for name, time, definition, route, share in zip(
            names,
            times,
            types.draw(draws, "type", count),
            routes.draw(draws, "route", count) if routes else [None] * count,
            draws.uniform("speed factor", count),
            strict=True,
        ):
            if definition.off_road:
                self._skip_off_road(definition, 1)
                continue
            key = id(definition), id(route)
            if varies or key not in journeys:
                all_stops = delayed(route.stops, begin) + stops if route else stops
                own = Draws(draws.seed, name)
                journeys[key] = self._journey(element, definition.body, route, all_stops, departure, own)
            if (journey := journeys[key]) is None:
                self._warning_log.add(
                    "Skipped {} vehicle(s) with no route between their ends.", element.place
                )
                continue
            body, edges, lane, position, speed, arrival, served, parked = journey
            factor = own_factor or definition.speed_factor.at(share)
            body = definition.at_speed_factor(body, factor)
            served = served and delayed(served, time - begin)
            self.of_type[given_type].append(name)
            if definition.id != given_type:
                self.of_type[definition.id].append(name)
            trips.append(
                Trip(name, time, body, edges, factor, lane, position, speed, arrival, served, parked)
            )
        return trips

    def _skip_off_road(self, definition: TypeDefinition, count: int) -> None:
        self._warning_log.add(f"Skipped {{}} {definition.off_road} vehicle(s): not simulated.", count=count)

    def _route_and_stops(self, element: Element) -> tuple[Choice[Route] | None, tuple[Stop, ...]]:
        children = element.children()
        stops = self._stops.read(element) if children else ()
        for child in children:
            if child.tag == "routeDistribution":
                return self._routes.read(child), stops
            if child.tag == "route":
                choice = self._routes.read(child, embedded=True)
                if "refId" in child or not choice.options[0].stops:
                    return choice, stops
                # The stops of a vehicle's own route are its own, in absolute time.
                (route,) = choice.options
                return Choice([route._replace(stops=())], [1.0]), route.stops + stops
        return (self._routes.named(element, element.get("route")) if "route" in element else None), stops

    def _journey(
        self,
        element: Element,
        body: VehicleType,
        route: Route | None,
        stops: tuple[Stop, ...],
        departure: Departure,
        draws: Draws,
    ) -> _Journey | None:
        network = self._network
        edges = route.edges if route else self._way_points(element, stops, departure, body.access)
        if not edges:
            return None
        if departure.is_partial:
            edges = _part(element, edges if route else self._joined(edges, body.access), departure, draws)
        if color := read_color(element) or (route and not body.color and route.color):
            body = replace(body, color=color)
        if has_blue_light(element, body.blue_light, self._warning_log) != body.blue_light:
            body = replace(body, blue_light=not body.blue_light)

        lane, position, speed = departure.lane, departure.position, departure.speed
        first = network.edges[edges[0]]
        if isinstance(lane, int) and lane >= len(first.lanes):
            raise element.invalid("departLane", f"a lane of {first.id!r}, from 0 to {len(first.lanes) - 1}")
        if isinstance(position, float):
            position = self._along(position, edges[0])
        stops = self._served(element, edges, position, stops, body.access)
        starts_parked = False
        if departure.at_stop and stops and stops[0].lane in first.lanes:
            starts_parked = stops[0].parking
            lane, position, speed = stops[0].lane - first.lanes.start, stops[0].end, 0.0

        arrival = None
        if isinstance(departure.arrival, float):
            arrival = self._along(departure.arrival, edges[-1])
        elif departure.arrival != "max":
            share = 0.5 if departure.arrival == "center" else draws.uniform("arrival", 1)[0]
            arrival = share * self._along(math.inf, edges[-1])
        return _Journey(body, edges, lane, position, speed, arrival, stops, starts_parked)

    def _along(self, position: float, edge: int) -> float:
        return along(position, self._network.lanes[self._network.edges[edge].lanes[0]].length)

    def _way_points(
        self, element: Element, stops: tuple[Stop, ...], departure: Departure, access: Access
    ) -> tuple[int, ...]:
        """The edges that a trip must pass, for the router to join."""
        start, finish = self._areas.end(element, "from", access), self._areas.end(element, "to", access)
        middle = self._areas.via(element, access) or [(self._network.lanes[s.lane].edge,) for s in stops]
        places = [place for place in (start, *middle, finish) if place is not None]
        if not places:
            raise element.error("needs a route, or from and to.")
        if len(places) == 1 and not stops:
            self._warning_log.add("Kept {} trip(s) with only one of from and to on that edge.", element.place)
        edges = [edge for edge, _ in groupby(self._areas.choose(places, access))]
        if not edges:
            return ()
        # A stop that `via` leaves out goes after the stop before it. One that lies behind that takes a loop.
        index, reached = 0, 0.0
        for stop in stops:
            edge = self._network.lanes[stop.lane].edge
            if edge == edges[index] and stop.end < reached:
                if edge not in edges[index + 1 :]:
                    edges[index + 1 : index + 1] = self._areas.graph(access).onward(edge, edge)
                index += edge in edges[index + 1 :]
            elif edge not in edges[index:]:
                edges.insert(max(len(edges) - 1, index + 1), edge)
            index, reached = edges.index(edge, index), stop.end
        position, arrival, edge = departure.position, departure.arrival, edges[0]
        if (
            len(edges) == 1
            and isinstance(position, float)
            and isinstance(arrival, float)
            and self._along(arrival, edge) < self._along(position, edge)
        ):
            edges += self._areas.graph(access).onward(edge, edge)
        return tuple(edges)

    def _joined(self, way_points: tuple[int, ...], access: Access) -> tuple[int, ...]:
        """Every edge of a trip. A gap that no road fills is left for the router to report."""
        graph = self._areas.graph(access)
        legs = (graph.onward(start, goal) or [goal] for start, goal in pairwise(way_points))
        return (way_points[0], *chain.from_iterable(legs))

    def _served(
        self,
        element: Element,
        edges: tuple[int, ...],
        start: float | DepartPosition,
        stops: tuple[Stop, ...],
        access: Access,
    ) -> tuple[Stop, ...]:
        """The stops in the order in which the route reaches them, as SUMO's `index="fit"` asks."""
        placed = []
        origin = reached = (0, start if isinstance(start, float) else 0.0)
        for stop in stops:
            if isinstance(stop, WayPoint):
                continue
            edge = self._network.lanes[stop.lane].edge
            place = _reach(edges, edge, stop.end, reached) or _reach(edges, edge, stop.end, origin)
            if place is None:
                self._warning_log.add(
                    "Skipped {} stop(s) that the vehicle's route does not reach.", element.place
                )
            else:
                reached = place
                placed.append((place, on_usable_lane(stop, access, self._network)))
        return tuple(stop for _, stop in sorted(placed, key=itemgetter(0)))


def _reach(edges: tuple[int, ...], edge: int, position: float, since: _Place) -> _Place | None:
    """Where a route first comes to a position on an edge, from `since` on."""
    try:
        return edges.index(edge, since[0] + (edges[since[0]] == edge and position < since[1])), position
    except ValueError:
        return None


def _part(element: Element, edges: tuple[int, ...], departure: Departure, draws: Draws) -> tuple[int, ...]:
    """The part of a route from departEdge to arrivalEdge."""
    first, last = departure.first_edge, departure.last_edge
    start = int(draws.uniform("first edge", 1)[0] * len(edges) if isinstance(first, str) else first)
    if isinstance(last, str):
        end = start + int(draws.uniform("last edge", 1)[0] * (len(edges) - start))
    else:
        end = int(last) if last >= 0 else len(edges) - 1
    if isinstance(first, str):
        start = min(start, end)
    if not 0 <= start <= end < len(edges):
        raise element.error(f"needs 0 <= departEdge <= arrivalEdge < {len(edges)}, the length of its route.")
    return edges[start : end + 1]
