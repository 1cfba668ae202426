"""The work that drivers leave to Python between two decisions: routes, bays and making way."""

import math
from bisect import bisect_right

import numpy as np
from numpy.typing import NDArray

from simserver.roads.model import Roads
from simserver.traffic.behavior.emergency import make_way
from simserver.traffic.demand.trips import Demand
from simserver.traffic.parking.requests import Parking
from simserver.traffic.routing.rerouting import adapt_to_closures, reroute
from simserver.traffic.routing.road_schedule import RoadSchedule
from simserver.traffic.routing.route_tables import RouteTables
from simserver.traffic.state import State
from simserver.traffic.tables import (
    BAY_REQUEST,
    DRIVING,
    LANES_REQUEST,
    MISSED_STOP,
    WAY_REQUEST,
    Model,
    Occupancy,
)


class Requests:
    def __init__(
        self,
        roads: Roads,
        demand: Demand,
        route_tables: RouteTables,
        schedule: RoadSchedule,
        depart_ticks: NDArray[np.int64],
        usual: NDArray[np.int8],
        step: float,
    ) -> None:
        self._roads, self._route_tables, self._schedule = roads, route_tables, schedule
        self._parking = Parking(roads, route_tables, usual, step)
        self._parked_trips: dict[int, list[int]] = {}  # by the tick at which they appear
        for index, trip in enumerate(demand.trips):
            if trip.starts_parked:
                self._parked_trips.setdefault(max(int(depart_ticks[index]), 0), []).append(index)
        self._ticks = sorted({*schedule.ticks, *self._parked_trips})

    def next_tick(self, tick: int) -> float:
        """The first tick after this one at which the roads change or `begin_tick` has work; or inf."""
        later = bisect_right(self._ticks, tick)
        return self._ticks[later] if later < len(self._ticks) else math.inf

    def begin_tick(self, model: Model, state: State, time: float) -> None:
        """Before a tick's decision: tell drivers of new closures, and let in those who start parked."""
        if state.tick and state.tick == self._schedule.last_closure_tick(state.tick):
            state.traffic.cars["requests"][state.slots] |= LANES_REQUEST
            state.traffic.cars["skip_decisions"][state.slots] = 0
        if trips := self._parked_trips.get(state.tick):
            self._depart_parked(model, state, set(trips), time)

    def serve(self, model: Model, state: State, occupancy: Occupancy, slots: list[int], time: float) -> None:
        """Answer the drivers in `slots`, in an order that does not depend on the slots."""
        stranded = reroute(self._route_tables, model, state.traffic, slots, time)
        state.stranded += [(vehicle, state.tick) for vehicle in stranded]
        cars = state.traffic.cars
        for slot in sorted((slot for slot in slots if cars["requests"][slot]), key=cars["vehicle"].item):
            car = cars[slot]
            if car["stranded"] or car["trajectory"] >= 0 or car["posed"]:
                continue
            if car["requests"] & WAY_REQUEST:
                make_way(self._roads, model, state.traffic, occupancy, slot, time)
            if car["requests"] & BAY_REQUEST and not car["requests"] & MISSED_STOP:
                state.traffic = self._parking.serve(model, state.traffic, occupancy, slot, time)
            if car["requests"] & MISSED_STOP:
                car["stop"], car["parking"], car["stood_for"] = car["stop"] + 1, DRIVING, 0.0
                state.dropped_stops += (int(car["vehicle"]),)
            if car["requests"] & LANES_REQUEST and self._schedule.closure_ticks:
                adapt_to_closures(self._route_tables, model, state.traffic, slot, time)
            car["requests"] = 0

    def _depart_parked(self, model: Model, state: State, trips: set[int], time: float) -> None:
        """Take in all the trips that are due. One that finds no bay departs on the lane, like the rest."""
        first, due = (
            int(state.traffic.counts["next_trip"][0]),
            self._route_tables.prepare(state.tick, model.lane_end),
        )
        state.make_room(model, due - first)
        traffic, routed = state.traffic, self._route_tables.routed
        counts = traffic.counts[0]
        counts["next_trip"] = due
        for trip in range(first, due):
            slot, leg = int(traffic.first_slots[-1]), int(routed.departures["leg"][trip])
            edits = traffic.pending_edits[traffic.pending_edits["vehicle"] == trip]
            traffic.cars[slot] = routed.initial_cars[trip]
            if (
                trip in trips
                and leg >= 0
                and not edits["cancelled"].any()
                and self._parking.start_parked(traffic, slot, leg, time)
            ):
                traffic.cars["desired_speed"][slot] = edits["speed"][-1] if len(edits) else -1.0
                traffic.order[counts["live"]], traffic.present[slot] = slot, True
                traffic.first_slots[-1] += 1
                counts["live"], counts["inserted"] = counts["live"] + 1, counts["inserted"] + 1
            else:
                traffic.waiting[counts["waiting"]] = trip
                counts["waiting"] += 1
