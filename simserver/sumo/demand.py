"""Reads route files and additional files, which may hold the same elements."""

from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import NamedTuple

from simserver.errors import LimitError
from simserver.roads.network import Network
from simserver.sumo import limits
from simserver.sumo.additionals.rerouters import read_rerouter
from simserver.sumo.additionals.speed_signs import read_speed_sign
from simserver.sumo.config import Config
from simserver.sumo.files.ignored import count_ignored
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Element, Files, UnknownName
from simserver.sumo.persons.demand import PersonDemand
from simserver.sumo.persons.reader import Persons
from simserver.sumo.signals import Programs
from simserver.sumo.trips.areas import Areas
from simserver.sumo.trips.draws import Draws
from simserver.sumo.trips.flows import DAY, Schedule, read_schedule
from simserver.sumo.trips.routes import Routes
from simserver.sumo.trips.stops import PLACES, Stops
from simserver.sumo.trips.vehicle_types import VehicleTypes
from simserver.sumo.trips.vehicles import Vehicles
from simserver.traffic.demand import rng
from simserver.traffic.demand.persons import PersonTrip
from simserver.traffic.demand.trips import Demand, SignChange, Trip

_GROUPS = ("routes", "additional", "additionals", "add", "flows", "trips", "tazs", "tlLogics")
_TRIGGERS = ("triggered", "containerTriggered", "split")
_MAX_ENDLESS_VEHICLES = 50_000  # made by endless flows when the scenario has no end either
_MIN_ENDLESS_DURATION = 3600.0  # s for which they run, however many vehicles that takes


class _Flow(NamedTuple):
    element: Element
    schedule: Schedule


class DemandReader:
    """Takes elements in file order, then expands the flows once all of them are known and counted."""

    def __init__(
        self,
        network: Network,
        config: Config,
        seed: int,
        end: float | None,
        files: Files,
        warning_log: WarningLog,
    ) -> None:
        self._network = network
        self._config = config
        self._seed = seed
        self._files = files
        self._open_ended = end is None
        self._end = config.begin + limits.MAX_DURATION if end is None else end
        self._warning_log = warning_log
        self._types = VehicleTypes(config.speed_deviation, warning_log)
        self._programs = Programs(network, config.begin, warning_log)
        self._stops = Stops(network, warning_log)
        self._routes = Routes(network, self._stops)
        self._areas = Areas(network)
        self._vehicles = Vehicles(network, config, self._stops, self._routes, self._areas, warning_log)
        persons = Persons(network, self._types, self._stops, self._routes, self._areas, warning_log)
        self._persons = PersonDemand(persons, config, seed, end, warning_log)
        self._lines: dict[str, set[str]] = {}  # the ids of the vehicles on each
        self._flows: list[_Flow] = []
        self._early: list[tuple[Element, list[float]]] = []  # vehicles that name something not yet read
        self._rerouters: list[Element] = []
        self._sign_changes: list[SignChange] = []
        self._trips: dict[str, Trip] = {}
        self._readers: dict[str, Callable[[Element], object]] = {
            **dict.fromkeys(("vehicle", "trip"), self._add_vehicle),
            **dict.fromkeys(("route", "routeDistribution"), self._add_route),
            **dict.fromkeys(("vType", "vTypeDistribution"), self._types.define),
            **dict.fromkeys(PLACES, self._stops.add_place),
            "taz": self._areas.add_zone,
            "tlLogic": self._programs.load,
            "rerouter": self._rerouters.append,
            "variableSpeedSign": self._add_speed_sign,
        }
        """By tag, for the elements on which an enclosing <interval> has no effect."""

    def read(self, elements: Iterable[Element], interval: Element | None = None) -> None:
        for element in elements:
            tag = element.tag
            if tag in self._readers:
                self._readers[tag](element)
            elif tag == "flow":
                self._add_flow(element, interval)
            elif tag in ("person", "personFlow"):
                self._persons.add(element, interval)
                continue
            elif tag == "interval":
                self.read(element.children(), element)
                continue
            elif tag in _GROUPS:
                self.read(element.children(), interval)
            elif tag not in ("param", "location", "metadata"):
                self._warning_log.skip(tag)
            count_ignored(element, self._warning_log)

    def vtypes(self) -> dict[str, list[str]]:
        """The vehicles of each vType and distribution. Call it after `finish`."""
        return {id: self._vehicles.of_type[id] for id in self._types.ids}

    def finish(self) -> Demand:
        if self._config.signals_off:
            self._programs.switch_all_off()
        for element, times in self._early:
            self._add_trips(element, times[0], times)
        begin = self._config.begin
        ends = self._flow_ends()
        expected = float(len(self._trips))
        for flow, end in zip(self._flows, ends, strict=True):
            expected += flow.schedule.expected(begin, end)
            _check_count(flow.element, expected)
        for (element, schedule), end in zip(self._flows, ends, strict=True):
            times = schedule.departures(Draws(self._seed, element.text("id")), begin, end)
            self._add_trips(element, schedule.begin, times)
        rerouters = []
        for element in self._rerouters:
            try:
                rerouters += read_rerouter(element, self._network, self._routes, self._warning_log)
            except UnknownName as error:
                self._route_error(error, "rerouter", 1)
        trips = sorted(self._trips.values(), key=attrgetter("depart"))
        return Demand(trips, rerouters, sorted(self._sign_changes, key=attrgetter("time")))

    def persons(self, demand: Demand) -> list[PersonTrip]:
        """The people, who may ride the vehicles of the finished demand."""
        return self._persons.finish(demand.trips, self._lines)

    def _add_route(self, element: Element) -> None:
        try:
            self._routes.define(element)
        except UnknownName as error:
            self._route_error(error, "route", 1)

    def _add_speed_sign(self, element: Element) -> None:
        with self._warning_log.skipping_faulty("variable speed sign(s)"):
            self._sign_changes += read_speed_sign(element, self._network, self._files, self._warning_log)

    def _add_vehicle(self, element: Element) -> None:
        word = element.text("depart")
        if self._unsupported(element, word):
            return
        time = self._config.begin if word in ("now", "begin") else element.time("depart")
        if time < 0:
            raise element.invalid("depart", "a time of 0 or later")
        if time < self._config.begin:
            self._warning_log.add("Skipped {} vehicle(s) due to depart before the scenario begins.")
        elif time <= self._end:
            times = [time] * self._copies(element)
            _check_count(element, len(self._trips) + len(self._early) + len(times))
            try:
                self._keep(element, self._expand(element, time, times) if times else [])
            except UnknownName:
                self._early.append((element, times))

    def _copies(self, element: Element) -> int:
        """How many of a single vehicle the configuration's `scale` makes."""
        whole, part = divmod(self._config.scale, 1)
        return int(whole) + (part > 0 and rng.uniform(self._seed, element.text("id"), "scale") < part)

    def _add_flow(self, element: Element, interval: Element | None) -> None:
        if self._unsupported(element, element.get("begin")):
            return
        begin, end = self._config.begin, self._config.end
        if interval is not None:
            begin = interval.time("begin", begin)
            end = interval.time("end") if "end" in interval else end
        self._flows.append(_Flow(element, read_schedule(element, begin, end).scaled(self._config.scale)))

    def _unsupported(self, element: Element, depart: str) -> bool:
        if depart in _TRIGGERS:
            self._warning_log.add("Skipped {} vehicle(s) that wait for a person or container.", element.place)
        elif "fromLonLat" in element or "toLonLat" in element or "viaLonLat" in element:
            self._warning_log.add(
                "Skipped {} trip(s) in longitude and latitude; duarouter converts them.", element.place
            )
        else:
            return False
        return True

    def _flow_ends(self) -> list[float]:
        """The time (s) to expand each flow to. With no end time, flows of a day or more share a budget."""
        begin = self._config.begin
        endless = [self._open_ended and flow.schedule.last >= begin + DAY for flow in self._flows]
        schedules = [flow.schedule for flow, long in zip(self._flows, endless, strict=True) if long]
        cut = self._end
        while sum(schedule.expected(begin, cut) for schedule in schedules) > _MAX_ENDLESS_VEHICLES:
            if cut - begin <= _MIN_ENDLESS_DURATION:
                break
            cut -= _MIN_ENDLESS_DURATION
        if stopped := sum(schedule.last > cut for schedule in schedules):
            self._warning_log.add(
                f"Stopped {{}} flow(s) at {cut:.0f} s. Set an end to run longer.", count=stopped
            )
        return [cut if long else self._end for long in endless]

    def _add_trips(self, element: Element, begin: float, times: list[float]) -> None:
        try:
            if times:
                self._keep(element, self._expand(element, begin, times))
        except UnknownName as error:
            self._route_error(error, "vehicle", len(times))

    def _expand(self, element: Element, begin: float, times: list[float]) -> list[Trip]:
        types = self._types.named(element, element.get("type", "DEFAULT_VEHTYPE"))
        return self._vehicles.trips(element, types, Draws(self._seed, element.text("id")), begin, times)

    def _keep(self, element: Element, trips: list[Trip]) -> None:
        if "line" in element:
            self._lines.setdefault(element.get("line"), set()).update(trip.id for trip in trips)
        for trip in trips:
            if self._trips.setdefault(trip.id, trip) is not trip:
                raise element.error(f"makes a second vehicle called {trip.id!r}. Rename one.")

    def _route_error(self, error: UnknownName, what: str, count: int) -> None:
        if not self._config.ignore_route_errors:
            raise error
        self._warning_log.add(
            f"Skipped {{}} {what}(s) with errors, as ignore-route-errors asks.", str(error), count
        )


def _check_count(element: Element, vehicles: float) -> None:
    if vehicles > limits.MAX_VEHICLES:
        raise LimitError(
            f"{element.place} takes the scenario past the limit of {limits.MAX_VEHICLES:,} vehicles. "
            "Set an earlier end, or lower the demand."
        )
