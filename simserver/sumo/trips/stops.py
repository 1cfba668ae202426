"""Reads <stop>, and the bus stops and parking areas that one can name."""

from dataclasses import replace

from simserver.roads.access import Access
from simserver.roads.network import Network
from simserver.sumo import limits
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Element, parse_flag
from simserver.sumo.trips.parking_areas import read_parking_area
from simserver.traffic.demand.trips import Stop

PLACES = {
    "busStop": "busStop",
    "trainStop": "busStop",
    "parkingArea": "parkingArea",
    "containerStop": "containerStop",
    "chargingStation": "chargingStation",
}
"""Each kind of stopping place, and the kind whose ids it shares."""


class WayPoint(Stop):
    """A stop that a trip's route must pass, but at which the vehicle does not halt."""

    __slots__ = ()


class Stops:
    def __init__(self, network: Network, warning_log: WarningLog) -> None:
        self._network = network
        self._warning_log = warning_log
        self._places: dict[str, dict[str, Stop | None]] = {kind: {} for kind in PLACES.values()}

    def add_place(self, element: Element) -> None:
        places = self._places[PLACES[element.tag]]
        if _inside_junction(element):
            places[element.text("id")] = None
            return
        lane = element.find(element.text("lane"), self._network.lane_index, "lane")
        length = self._network.lanes[lane].length
        start, end = _position(element, "startPos", length, 0.0), _position(element, "endPos", length, length)
        parking = element.tag == "parkingArea" and not element.flag("onRoad")
        start = min(start, end)
        area = None
        with self._warning_log.skipping_faulty("set(s) of parking bays"):
            area = read_parking_area(element, self._network, lane, end - start) if parking else None
        places[element.text("id")] = Stop(lane, start, end, parking=parking, area=area, bounded=True)

    def read(self, parent: Element) -> tuple[Stop, ...]:
        """The stops listed in `parent`."""
        stops = []
        for element in parent.children("stop"):
            if (place := self.place(element)) is None:
                self._warning_log.add("Skipped {} stop(s) inside junctions.", element.place)
            else:
                stops.append(self._stop(element, place))
        return tuple(stops)

    def _stop(self, element: Element, place: Stop) -> Stop:
        until = element.time("until", -1.0)
        if element.number("speed", 0.0, low=0) > 0:
            self._warning_log.add(
                "Ignored the speed of {} way-point(s), given as <stop speed=...>.", element.place
            )
            return WayPoint(place.lane, place.start, place.end)
        if element.flag("onDemand") and until < 0:  # There is nobody to ask for it.
            return WayPoint(place.lane, place.start, place.end)
        if element.time("jump", -1.0) >= 0:
            self._warning_log.add("Ignored the jump of {} stop(s): the vehicle drives on.", element.place)
        duration = max(element.time("duration", 0.0), 0.0)
        triggered = _is_triggered(element)
        endless = "duration" not in element and until < 0
        if triggered:
            self._warning_log.add("Ignored the wait for persons or containers at {} stop(s).", element.place)
        elif endless:
            duration = limits.MAX_DURATION  # SUMO leaves such a vehicle there for good
        if "parkingArea" in element:
            parking = place.parking
        else:
            parking = element.get("parking") != "opportunistic" and element.flag(
                "parking", triggered or endless
            )
        return replace(place, duration=duration, until=until if until >= 0 else None, parking=parking)

    def place(self, element: Element) -> Stop | None:
        """Where a stop is, or None if it is inside a junction."""
        for attribute, kind in PLACES.items():
            if attribute in element:
                place = element.find(element.get(attribute), self._places[kind], attribute)
                if place is None or place.area or "endPos" not in element:
                    return place
                end = _position(element, "endPos", self._network.lanes[place.lane].length, place.end)
                return replace(place, start=min(place.start, end), end=end)
        if _inside_junction(element):
            return None
        network = self._network
        if "lane" in element:
            lane = element.find(element.get("lane"), network.lane_index, "lane")
        elif "edge" in element:
            lanes = network.edges[element.find(element.get("edge"), network.edge_index, "edge")].lanes
            lane = next((lane for lane in lanes if network.lanes[lane].access), lanes[0])
        else:
            raise element.error("needs one of lane, edge, busStop or parkingArea.")
        length = network.lanes[lane].length
        end = _position(element, "endPos", length, _position(element, "pos", length, length))
        return Stop(lane, min(_position(element, "startPos", length, max(end - 0.2, 0.0)), end), end)


def _is_triggered(element: Element) -> bool:
    if "triggered" not in element:
        return "expected" in element or "expectedContainers" in element
    try:
        return parse_flag(element.get("triggered"))
    except ValueError:
        return True  # It lists what to wait for.


def _inside_junction(element: Element) -> bool:
    return (element.get("lane") or element.get("edge")).startswith(":")


def along(position: float, length: float) -> float:
    """Metres from the start of a lane; a negative `position` counts back from its end."""
    return min(max(position + length if position < 0 else position, 0.0), length)


def _position(element: Element, name: str, length: float, default: float) -> float:
    return along(element.number(name, default), length)


def delayed(stops: tuple[Stop, ...], seconds: float) -> tuple[Stop, ...]:
    return tuple(stop if stop.until is None else replace(stop, until=stop.until + seconds) for stop in stops)


def on_usable_lane(stop: Stop, access: Access, network: Network) -> Stop:
    """The same stop, moved to the nearest lane of its edge that admits the vehicle."""
    lanes = network.edges[network.lanes[stop.lane].edge].lanes
    usable = [lane for lane in lanes if network.lanes[lane].access & access]
    nearest = min(usable, key=lambda lane: abs(lane - stop.lane), default=stop.lane)
    return stop if nearest == stop.lane else replace(stop, lane=nearest)
