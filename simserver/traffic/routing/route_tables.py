"""Route tables: the routes, lane choices and stops of the demand, computed as its trips fall due.

The tables only grow, and a row depends only on what it describes. So they are a cache: a row's index
depends on what was simulated before, but no result does.
"""

import bisect
from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from simserver.roads.model import Roads
from simserver.roads.routing import Router
from simserver.roads.tracks import Record, Table
from simserver.traffic import tables
from simserver.traffic.demand import rng
from simserver.traffic.demand.bays import parking_range, parking_track
from simserver.traffic.demand.trips import Closure, Demand, Rerouter, Stop, Trip
from simserver.traffic.demand.vehicles import CarFactory
from simserver.traffic.routing.lane_choice import INFEASIBLE_CHANGE_COST, choose_lanes
from simserver.traffic.routing.road_schedule import RoadSchedule
from simserver.traffic.tables import CAR, DEPARTURE, LEG, OPTION, STOP, RoutedDemand

INITIAL_ROWS = 64  # of each table
GROWTH_FACTOR = 2  # a full table grows to this multiple of the rows in use
NEAR_STOP_DISTANCE = 150.0  # m from its start within which a trip departs in its first stop's lane
FIRST_STOP_TOLERANCE = 0.01  # m behind the departure position within which a stop still counts as ahead

LANE_RULES = {
    "first": tables.FIRST_LANE,
    "best": tables.BEST_LANE,
    "free": tables.FREE_LANE,
    "random": tables.RANDOM_LANE,
}
POSITION_RULES = {
    "base": tables.BASE,
    "last": tables.LAST,
    "free": tables.FREE,
    "random": tables.RANDOM,
    "random_free": tables.RANDOM_FREE,
}
SPEED_RULES = {
    "avg": tables.SAFE_SPEED,
    "max": tables.SAFE_SPEED,
    "desired": tables.DESIRED_SPEED,
    "random": tables.RANDOM_SPEED,
}


class _GrowingTable:
    """A structured array to which rows can be appended."""

    def __init__(self, dtype: np.dtype[np.void]) -> None:
        self._rows, self.count = np.zeros(INITIAL_ROWS, dtype), 0

    def add(self, count: int) -> int:
        """Add zeroed rows, and return the index of the first."""
        first, self.count = self.count, self.count + count
        if self.count > len(self._rows):
            grown = np.zeros(GROWTH_FACTOR * self.count, self._rows.dtype)
            grown[:first] = self._rows[:first]
            self._rows = grown
        return first

    @property
    def rows(self) -> Table:
        return self._rows[: self.count]


class RouteTables:
    """Routes trips on demand, and holds the results as the tables of `RoutedDemand`."""

    def __init__(
        self,
        roads: Roads,
        demand: Demand,
        schedule: RoadSchedule,
        car_factory: CarFactory,
        ticks: NDArray[np.int64],
    ) -> None:
        self._roads, self._trips, self._car_factory, self._ticks = roads, demand.trips, car_factory, ticks
        self._departures, self._initial_cars = _GrowingTable(DEPARTURE), _GrowingTable(CAR)
        self._legs, self._options, self._stops = (
            _GrowingTable(LEG),
            _GrowingTable(OPTION),
            _GrowingTable(STOP),
        )
        self._schedule = schedule
        self.stops: list[Stop] = []
        """One for each row of `RoutedDemand.stops`."""
        self._first_legs: dict[object, int] = {}
        self._rerouters: dict[int, list[Rerouter]] = defaultdict(list)
        for rerouter in demand.rerouters:
            self._rerouters[rerouter.edge].append(rerouter)
        self._lanes = np.diff(roads.edge_lanes)
        self._keep_lane_costs = np.empty(self._lanes.max())
        lanes = roads.tracks[: roads.edge_lanes[-1]]
        self._edge_access = np.zeros(len(self._lanes), np.int32)
        np.bitwise_or.at(self._edge_access, lanes["edge"], lanes["access"])
        self.unrouted: list[str] = []
        """The trips so far that may not use their first edge."""
        self._cut_short: list[str] = []

    @property
    def warnings(self) -> list[str]:
        """Warnings about the trips that have been routed so far."""
        kinds = {
            "were skipped, as their class may not use their first edge": self.unrouted,
            "end early, as no road leads on to their destination": self._cut_short,
        }
        return [
            f"{len(names)} trip(s) {what}, such as {names[0]!r}." for what, names in kinds.items() if names
        ]

    @property
    def routed(self) -> RoutedDemand:
        growing = self._departures, self._initial_cars, self._legs, self._options, self._stops
        return RoutedDemand(*(table.rows for table in growing))

    def prepare(self, tick: int, lane_end: NDArray[np.float32]) -> int:
        """Route the trips that depart by `tick`, and return their total number."""
        due = int(self._ticks.searchsorted(tick, side="right"))
        for index in range(self._departures.count, due):
            self._prepare(index, self._trips[index], lane_end)
        return due

    def _prepare(self, index: int, trip: Trip, lane_end: NDArray[np.float32]) -> None:
        car = self._car_factory.make(trip.id, trip.type, trip.speed_factor)[0]
        car["vehicle"] = index
        if trip.arrival is not None:
            car["arrival_position"] = trip.arrival
        access, leg, tick = int(trip.type.access), -1, int(self._ticks[index])
        if not self._edge_access[trip.edges[0]] & access:
            self.unrouted.append(trip.id)
        else:
            route, whole = self._router(access, tick).partial_route(trip.edges)
            if not whole:
                route, whole = self._roads.router(access).partial_route(trip.edges)
            if not whole:
                self._cut_short.append(trip.id)
                car["arrival_position"] = tables.FAR
            car["stop"] = self._stops.count
            for stop in trip.stops:
                self._add_stop(stop)
            car["stops_end"] = self._stops.count
            start = self._departure_s(trip) if trip.stops and not trip.starts_parked else -1.0
            leg = self.legs(route, car, lane_end, first_reroutes=True, start=start, tick=tick)
        lane = LANE_RULES[trip.lane] if isinstance(trip.lane, str) else self._numbered_lane(trip, trip.lane)
        if leg >= 0 and lane == tables.BEST_LANE and trip.stops:
            lane = self._lane_for_stop(car, leg, start)
        position = POSITION_RULES[trip.position] if isinstance(trip.position, str) else trip.position
        speed = SPEED_RULES[trip.speed] if isinstance(trip.speed, str) else trip.speed
        self._departures.add(1)
        self._initial_cars.add(1)
        self._departures.rows[index] = self._ticks[index], leg, lane, position, speed
        self._initial_cars.rows[index] = car

    def _router(self, access: int, tick: int, heeded: tuple[Closure, ...] = ()) -> Router:
        return self._roads.router(access, self._schedule.closed_lanes(tick, access, heeded))

    def _lane_for_stop(self, car: Record, leg: int, start: float) -> int:
        """The lane of a vehicle's first stop, if that is too near its `start` (m) to change at leisure."""
        stop, first = self._stops.rows[car["stop"]], self._legs.rows[leg]
        track = self._roads.tracks[stop["track"]]
        is_near = (
            first["later_stops"] < car["stops_end"] - car["stop"]
            and stop["start"] - start < NEAR_STOP_DISTANCE
        )
        is_usable = track["edge"] == first["edge"] and track["access"] & car["access"]
        return int(stop["track"]) if is_near and is_usable else tables.BEST_LANE

    def _departure_s(self, trip: Trip) -> float:
        """The s (m) of the front bumper on departure, or -1 if a rule chooses it."""
        lane = self._roads.tracks[self._roads.edge_lanes[trip.edges[0]]]
        return (
            -1.0 if isinstance(trip.position, str) else float(trip.position * lane["scale"] - lane["trimmed"])
        )

    def _numbered_lane(self, trip: Trip, number: int) -> int:
        lanes = self._roads.network.edges[trip.edges[0]].lanes
        track = int(self._roads.lane_track[lanes[min(number, len(lanes) - 1)]])
        return (
            track
            if track >= 0 and self._roads.tracks["access"][track] & trip.type.access
            else tables.BEST_LANE
        )

    def _add_stop(self, stop: Stop) -> None:
        roads = self._roads
        track = int(roads.lane_track[stop.lane])
        if stop.parking:
            track = parking_track(roads, stop)
        elif track < 0:
            track = int(roads.edge_lanes[roads.network.lanes[stop.lane].edge])
        lane = roads.tracks[track]
        start, end = (position * lane["scale"] - lane["trimmed"] for position in (stop.start, stop.end))
        if stop.parking:
            start, end = parking_range(roads, stop, track)
        row = self._stops.add(1)
        self.stops.append(stop)
        until = -tables.FAR if stop.until is None else stop.until
        self._stops.rows[row] = until, stop.duration, track, start, max(end, 0.0), stop.parking

    def stop_edges(self, car: Record) -> list[int]:
        """The edges of the stops that a vehicle has still to serve, in order."""
        tracks = self._stops.rows["track"][car["stop"] : car["stops_end"]]
        return list(self._roads.tracks["edge"][tracks].tolist())

    def legs(
        self,
        route: Sequence[int],
        car: Record,
        lane_end: NDArray[np.float32],
        first_reroutes: bool = False,
        first_link: int = -1,
        start: float = -1.0,
        tick: int | None = None,
    ) -> int:
        """Add a route's legs and lane choices for a vehicle, unless cached, and return the first leg's index.

        `first_reroutes` lets a rerouter on the first edge act. `first_link` fixes the link by which the
        vehicle leaves that edge. A stop there before `start` (m) is left for the next lap. The lanes
        are chosen for the closures of `tick`, or for none.
        """
        closed = frozenset() if tick is None else self._schedule.closed_lanes(tick, int(car["access"]))
        rows = self._stops.rows[car["stop"] : car["stops_end"]]
        stops = tuple(zip(rows["track"].tolist(), rows["end"].tolist(), strict=True))
        key = (
            tuple(route),
            int(car["access"]),
            float(car["rear"]),
            int(car["size"]),
            stops,
            first_reroutes,
            first_link,
            start,
            closed,
        )
        if key in self._first_legs:
            return self._first_legs[key]
        lanes = self._lanes[list(route)]
        first = self._first_legs[key] = self._legs.add(len(route))
        legs = self._legs.rows[first:]
        legs["edge"] = route
        legs["options"] = self._options.add(int(lanes.sum())) + np.cumsum(lanes) - lanes
        legs["is_last"][-1] = True
        if self._rerouters:
            legs["has_rerouter"] = [edge in self._rerouters for edge in route]
            legs["has_rerouter"][0] &= first_reroutes
        stop_lanes, at, last_end = np.full(len(route), -1, np.int32), 0, start - FIRST_STOP_TOLERANCE
        for (track, end), edge in zip(stops, self.stop_edges(car) if stops else (), strict=True):
            next_lap = edge == route[at] and end <= last_end and edge in route[at + 1 :]
            if edge in route[at:]:
                at, last_end = route.index(edge, at + next_lap), end
                stop_lanes[at] = track
            legs["later_stops"][:at] += 1
        tracks, options = self._schedule.with_penalties(closed), self._options.rows
        choose_lanes(
            tracks,
            self._roads.edge_lanes,
            lane_end[car["size"]],
            car,
            legs,
            stop_lanes,
            options,
            self._keep_lane_costs,
        )
        if first_link >= 0:
            lane = tracks["before"][first_link]
            option = options[legs["options"][0] + tracks["rank"][lane]]
            option["link"], option["goal"] = first_link, lane
        return first

    def route_from(self, leg: int) -> list[int]:
        """The edges from a leg to the end of its route."""
        legs, last = self._legs.rows, leg
        while not legs["is_last"][last]:
            last += 1
        return list(legs["edge"][leg : last + 1].tolist())

    def rerouted(self, car: Record, leg: int, ordinal: int, time: float, tick: int) -> Sequence[int]:
        """The route that a rerouter draws at `leg`. `ordinal`, a count of edges driven, seeds the draw."""
        route = self.route_from(leg)
        for rerouter in self._rerouters.get(route[0], ()):
            if rerouter.begin <= time < rerouter.end:
                draw = rng.uniform(int(car["rng_key"]), str(ordinal), "rerouter")
                if found := self._offered(rerouter, car, route, draw, tick):
                    return found
        return route

    def round_closures(
        self, car: Record, route: list[int], edges: list[int], time: float, tick: int
    ) -> Sequence[int]:
        """A route round the closures that the rerouters on some `edges` announce, or else the same route."""
        for rerouter in (rerouter for edge in edges for rerouter in self._rerouters.get(edge, ())):
            if rerouter.closures and rerouter.begin <= time < rerouter.end:
                draw = rng.uniform(int(car["rng_key"]), str(rerouter.begin), "closure")
                if found := self._offered(rerouter, car, route, draw, tick):
                    return found
        return route

    def _offered(
        self, rerouter: Rerouter, car: Record, route: list[int], draw: float, tick: int
    ) -> Sequence[int] | None:
        """The route that a rerouter gives for a `draw` from 0 to 1, or None to keep the old one."""
        router = self._router(int(car["access"]), tick, rerouter.closures)
        if rerouter.closures:
            if draw >= rerouter.share or router.joins(route):
                return None
            stops = [edge for edge in self.stop_edges(car) if edge in route[1:]]
            if found := router.full_route([route[0], *stops, route[-1]]):
                return found
        choice = bisect.bisect(list(accumulate(rerouter.probabilities)), draw)
        if choice == len(rerouter.routes):
            return None
        edges = route[0], *rerouter.routes[choice][1:]
        return router.full_route(edges) or self._roads.router(int(car["access"])).full_route(edges)

    def detour(
        self, car: Record, lane: int, leg: int, barred: int, lane_end: NDArray[np.float32], tick: int
    ) -> int | None:
        """The first leg of the quickest route from a link of `lane` to a vehicle's stops and destination.

        The route does not start with the edge `barred`, or need a lane change that does not fit. Returns
        None if there is none.
        """
        tracks, access = self._roads.tracks, int(car["access"])
        route, router = self.route_from(leg), self._router(access, tick)
        kept = [edge for edge in route[1:-1] if edge in self._rerouters][:1]
        goals = [edge for edge in self.stop_edges(car) if edge != route[0]] or kept
        rest = route[route.index(goals[-1], 1) + 1 :] if goals and goals[-1] in route[1:] else route[-1:]
        found = []
        for link in range(tracks["first_link"][lane], tracks["first_link"][lane] + tracks["links"][lane]):
            edge = int(tracks["edge"][tracks["after"][link]])
            is_open = not self._schedule.tracks(tick)["closed"][link] & access
            if tracks["access"][link] & access and is_open and edge != barred:
                first = router.quickest(edge, [*goals, *rest][0])
                whole = router.full_route([edge, *goals, *rest])
                if first and whole:
                    found.append((first[1] + float(tracks["penalty"][link]), (route[0], *whole), link))
        for _, edges, link in sorted(found):
            leg = self.legs(edges, car, lane_end, first_link=link, tick=tick)
            option = self._legs.rows["options"][leg + 1] + tracks["rank"][tracks["after"][link]]
            if self._options.rows["cost"][option] < INFEASIBLE_CHANGE_COST:
                return leg
        return None
