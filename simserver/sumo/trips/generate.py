"""Seeded traffic for a network that comes with none.

A pool of routes is drawn, each with a steady rate. The roads start out as those rates would have left them.
"""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from simserver.errors import InputError, LimitError
from simserver.roads.access import Access
from simserver.roads.network import Network
from simserver.sumo import limits
from simserver.sumo.permissions import ROAD_CLASSES
from simserver.sumo.trips.draws import Choice, Draws
from simserver.sumo.trips.flows import Schedule
from simserver.sumo.trips.graph import EdgeGraph, route_to
from simserver.sumo.trips.vehicle_types import TypeDefinition, class_defaults
from simserver.traffic.demand.trips import Demand, DepartPosition, Trip

Route = tuple[int, ...]

_DENSITY = 0.012  # vehicles for each metre of lane, at amount 1
_MAX_CONCURRENT = 1000  # vehicles, at amount 1
_LANE_FLOW = 0.1  # vehicles a second on the busiest lane, at amount 1
_SHARING_ROUNDS = 3  # of handing to quiet routes what the busy ones have no room for
_ORIGINS, _ROUTES_PER_ORIGIN = 120, 8
_BORDER_SHARE = 0.9  # of trips start, and end, where a road leaves the map
_INITIAL_SPACING = 25.0  # m of road for each vehicle that is there at the start
_DEFAULT_DURATION = 3600.0  # s
_MIX = {"passenger": 0.85, "delivery": 0.07, "truck": 0.03, "bus": 0.02, "motorcycle": 0.03}


def generate_traffic(
    network: Network, seed: int, begin: float, end: float | None, amount: float = 1.0
) -> Demand:
    """`amount` scales the traffic: 1 is a lively street that keeps moving. With no `end`, an hour of it."""
    end = begin + _DEFAULT_DURATION if end is None else end
    limits.check_duration(begin, end)
    if not 0 <= amount <= limits.MAX_AMOUNT:
        raise InputError(
            f"The amount of traffic is {amount:g}. Give a number from 0 to {limits.MAX_AMOUNT:g}."
        )
    if amount == 0:
        return Demand()
    streets = _DrivableNetwork(network)
    pool = streets.draw_routes(seed)
    rates = streets.rates(pool) * amount
    schedule = Schedule(begin, math.inf, math.inf, 1 / float(rates.sum()), "poisson")
    if schedule.expected(begin, end) > limits.MAX_VEHICLES:
        raise LimitError(
            f"This much traffic is past the limit of {limits.MAX_VEHICLES:,} vehicles. "
            "Set an earlier end, or a lower amount."
        )
    everyone: list[tuple[float, Route, float | DepartPosition]] = [
        (begin, route, position) for route, position in streets.populate(pool, rates, seed)
    ]
    entering = Draws(seed, "entering traffic")
    times = schedule.departures(entering, begin, end)
    routes = Choice(pool, rates.tolist()).draw(entering, "route", len(times))
    everyone += [(time, route, "base") for time, route in zip(times, routes, strict=True)]

    draws = Draws(seed, "generated traffic")
    types = Choice([class_defaults(name) for name in _MIX], list(_MIX.values())).draw(
        draws, "type", len(everyone)
    )
    shares = draws.uniform("speed factor", len(everyone))
    trips = []
    for number, (time, route, position) in enumerate(everyone):
        definition = streets.fitting(types[number], route)
        factor = definition.speed_factor.at(shares[number])
        body = definition.at_speed_factor(definition.body, factor)
        trips.append(Trip(f"generated.{number}", time, body, route, factor, "best", position))
    return Demand(trips)


class _DrivableNetwork:
    """The part of the network that its most common vehicle class can drive."""

    def __init__(self, network: Network) -> None:
        name = _main_class(network)
        self.usual_type = class_defaults(name)
        access = ROAD_CLASSES[name]
        self.graph = EdgeGraph(network, access)
        self.lengths = np.array([network.lanes[edge.lanes[0]].length for edge in network.edges])
        self.lanes = np.zeros(len(network.edges))
        self.edge_access = [0] * len(network.edges)
        for lane in network.lanes:
            self.lanes[lane.edge] += bool(lane.access & access)
            self.edge_access[lane.edge] |= int(lane.access)
        self.onward: dict[tuple[int, int], int] = {}  # who may pass from one edge to the next, U-turns aside
        for connection in network.connections:
            if connection.direction != "t" and connection.access & access:
                pair = network.lanes[connection.start].edge, network.lanes[connection.end].edge
                self.onward[pair] = self.onward.get(pair, 0) | int(connection.access)
        self._route_access: dict[Route, int] = {}

    def draw_routes(self, seed: int) -> list[Route]:
        origins = self._weights({after for _, after in self.onward})
        goals = self._weights({before for before, _ in self.onward})
        pool: list[Route] = []
        trees: dict[int, tuple[NDArray[np.float64], NDArray[np.int32]]] = {}
        for turn, origin in enumerate(_sample(origins, Draws(seed, "origins"), _ORIGINS)):
            if origin not in trees:
                trees[origin] = self.graph.search([origin])
            seconds, previous = trees[origin]
            reachable = np.where(np.isfinite(seconds) & (seconds > 0), goals, 0.0)
            ends = _sample(reachable, Draws(seed, f"goals {turn}"), _ROUTES_PER_ORIGIN)
            pool += [tuple(route_to(goal, previous)) for goal in ends or [origin] * _ROUTES_PER_ORIGIN]
        through = [
            route for route in pool if len(route) > 1 and all(p in self.onward for p in pairwise(route))
        ]
        return through or pool

    def _weights(self, inner: set[int]) -> NDArray[np.float64]:
        """How likely each edge is to be a trip's end. Those not in `inner` are at the border."""
        border = np.ones(len(self.lanes), dtype=np.bool_)
        border[list(inner)] = False
        speeds = np.maximum(self.lengths, 0.1) / self.graph.seconds
        outside = self.lanes * speeds**2 * border  # a main road brings far more than a driveway
        inside = self.lanes * np.maximum(self.lengths, 0.1) * ~border
        weights: NDArray[np.float64] = _scaled(outside, _BORDER_SHARE) + _scaled(inside, 1 - _BORDER_SHARE)
        return weights

    def rates(self, pool: list[Route]) -> NDArray[np.float64]:
        """Vehicles a second on each route: enough to fill the roads, and less through a bottleneck."""
        wanted = min(max(_DENSITY * float(self.lanes @ self.lengths), 1.0), _MAX_CONCURRENT)
        sizes = np.array([len(route) for route in pool])
        edges, firsts = np.concatenate(pool), np.cumsum(sizes) - sizes
        seconds = np.add.reduceat(self.graph.seconds[edges], firsts)
        rates = np.ones(len(pool))
        for _ in range(_SHARING_ROUNDS):
            rates *= wanted / (rates @ seconds)
            flows = np.bincount(edges, np.repeat(rates, sizes))[edges] / self.lanes[edges]
            rates /= np.maximum(np.maximum.reduceat(flows, firsts) / _LANE_FLOW, 1.0)
        return rates

    def populate(
        self, pool: list[Route], rates: NDArray[np.float64], seed: int
    ) -> Iterator[tuple[Route, float]]:
        """For each vehicle under way at the start, the rest of its route and its place on the first edge."""
        present = rates * np.array([self._seconds(route) for route in pool])
        count = math.ceil(present.sum())
        draws = Draws(seed, "present traffic")
        tries = 4 * count + 20
        taken: set[tuple[int, int]] = set()
        for index, share in zip(
            _sample(present, draws, tries), draws.uniform("progress", tries), strict=True
        ):
            route = pool[index]
            passed = np.cumsum(self.graph.seconds[list(route)])
            step = min(int(np.searchsorted(passed, share * passed[-1])), len(route) - 1)
            edge = route[step]
            done = 1 - (passed[step] - share * passed[-1]) / self.graph.seconds[edge]
            slots = int(self.lengths[edge] // _INITIAL_SPACING)
            slot = min(int(done * slots), slots - 1)
            if slots and (edge, slot) not in taken:
                taken.add((edge, slot))
                yield route[step:], float(slot + 0.5 + 0.2 * (done * slots % 1)) * _INITIAL_SPACING
            if len(taken) == count:
                return

    def fitting(self, wanted: TypeDefinition, route: Route) -> TypeDefinition:
        """`wanted` if it may drive the whole route, or else the usual type."""
        if route not in self._route_access:
            access = self.edge_access[route[0]]
            for pair in pairwise(route):
                access &= self.onward.get(pair, 0)
            self._route_access[route] = access
        return wanted if self._route_access[route] & int(wanted.body.access) else self.usual_type

    def _seconds(self, route: Route) -> float:
        return float(self.graph.seconds[list(route)].sum())


def _main_class(network: Network) -> str:
    """Cars if they may drive anywhere, or else the class with the most lanes."""
    kinds = Counter(lane.access for lane in network.lanes)
    if any(access & Access.PASSENGER for access in kinds):
        return "passenger"
    return max(
        ROAD_CLASSES, key=lambda name: sum(n for access, n in kinds.items() if access & ROAD_CLASSES[name])
    )


def _scaled(weights: NDArray[np.float64], total: float) -> NDArray[np.float64]:
    return weights * (total / float(weights.sum())) if weights.any() else weights


def _sample(weights: NDArray[np.float64], draws: Draws, count: int) -> list[int]:
    """Indices drawn in proportion to `weights`; none if all are 0."""
    bounds = np.cumsum(weights)
    if bounds[-1] <= 0:
        return []
    indices: list[int] = np.searchsorted(
        bounds, np.array(draws.uniform("index", count)) * bounds[-1], "right"
    ).tolist()
    return indices
