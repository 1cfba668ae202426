"""Reads <route> and <routeDistribution>."""

from typing import NamedTuple

from simserver.roads.network import Network
from simserver.sumo import limits
from simserver.sumo.files.colors import Color, read_color
from simserver.sumo.files.xmlfile import Element
from simserver.sumo.trips.draws import Choice, listed_weights, mix
from simserver.sumo.trips.stops import Stops, delayed
from simserver.traffic.demand.trips import Stop


class Route(NamedTuple):
    edges: tuple[int, ...]
    stops: tuple[Stop, ...] = ()
    """Their `until` counts from the vehicle's departure."""
    color: Color | None = None


class Routes:
    def __init__(self, network: Network, stops: Stops) -> None:
        self._network = network
        self._stops = stops
        self._named: dict[str, Choice[Route]] = {}

    def named(self, element: Element, name: str) -> Choice[Route]:
        return element.find(name, self._named, "route")

    def define(self, element: Element) -> None:
        """A <route> or <routeDistribution> that vehicles refer to by id."""
        name = element.text("id")
        if name in self._named:
            raise element.error("repeats the id of another route. Rename one.")
        self._named[name] = self.read(element)

    def read(self, element: Element, embedded: bool = False) -> Choice[Route]:
        """`repeat` does not repeat the stops of a route that is `embedded` in its vehicle."""
        if element.tag == "routeDistribution":
            return self._distribution(element)
        if "refId" in element:
            return self.named(element, element.get("refId"))
        names = element.get("edges").split() or element.content.split()
        if not names:
            raise element.error("needs the attribute 'edges'.")
        index = self._network.edge_index
        edges = tuple(element.find(name, index, "edge") for name in names if name[0] != ":" or name in index)
        if not edges:
            raise element.invalid("edges", "at least one edge that is not inside a junction")
        stops = self._stops.read(element)
        laps = element.integer("repeat", 0) + 1
        if laps > 1 and laps * max(len(edges), len(stops)) > limits.MAX_ROUTE_EDGES:
            raise element.invalid("repeat", f"fewer: a route has at most {limits.MAX_ROUTE_EDGES:,} edges")
        if laps > 1 and not embedded:
            cycle = element.time("cycleTime", 0.0)
            stops = tuple(stop for lap in range(laps) for stop in delayed(stops, lap * cycle))
        return Choice([Route(edges * laps, stops, read_color(element))], [1.0])

    def _distribution(self, element: Element) -> Choice[Route]:
        names = element.get("routes").split()
        members = [self.named(element, name) for name in names]
        weights = listed_weights(element, [1.0] * len(names))
        for child in element.children("route"):
            members.append(self.read(child))
            weights.append(child.number("probability", 1.0, low=0))
            if "id" in child:
                self._named.setdefault(child.get("id"), members[-1])
        return mix(element, members, weights)
