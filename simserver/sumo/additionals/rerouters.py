"""Reads <rerouter>."""

import math
from contextlib import nullcontext

from simserver.roads.access import Access
from simserver.roads.network import Network
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Element
from simserver.sumo.permissions import admitted
from simserver.sumo.trips.routes import Routes
from simserver.traffic.demand.trips import Closure, Rerouter

_Offer = tuple[tuple[int, ...], float]
"""The edges to take from the rerouter's own on, and a weight. No edges keep the old route."""
_READ = ("routeProbReroute", "destProbReroute", "closingReroute", "closingLaneReroute", "param")


def read_rerouter(
    element: Element, network: Network, routes: Routes, warning_log: WarningLog
) -> list[Rerouter]:
    """One for each edge and interval."""
    if element.flag("off"):
        return []
    if "vTypes" in element or element.time("timeThreshold", 0.0) > 0:
        warning_log.add("Skipped {} rerouter(s) with vTypes or a timeThreshold.", element.place)
        return []
    if "file" in element or element.children("include"):
        warning_log.add("Skipped {} rerouter(s) with intervals in another file.", element.place)
        return []
    names = element.text("edges").replace(";", " ").split()
    edges = [element.find(name, network.edge_index, "edge") for name in names]
    share = element.number("probability", 1.0, low=0, high=1)
    rerouters = []
    for interval in element.children("interval"):
        for child in interval.children():
            if child.tag not in _READ:
                warning_log.skip(child.tag)
        closes = interval.children("closingReroute")
        with warning_log.skipping_faulty("closure(s)") if closes else nullcontext():
            rerouters += _read_interval(interval, edges, share, network, routes, warning_log)
    return rerouters


def _read_interval(
    interval: Element,
    edges: list[int],
    share: float,
    network: Network,
    routes: Routes,
    warning_log: WarningLog,
) -> list[Rerouter]:
    begin, end = interval.time("begin", 0.0), interval.time("end", math.inf)
    if end < begin:
        fault = interval.invalid("end", f"a time after its begin, {begin:g} s")
        warning_log.add("Skipped {} interval(s) of a rerouter with errors.", str(fault))
        return []
    closures: tuple[Closure, ...] = ()
    with warning_log.skipping_faulty("closure(s)"):
        closures = _closures(interval, begin, end, network, warning_log)
    if not closures and interval.children("closingReroute"):
        return []  # Its offers are only for those whom the closure stops.
    rerouters = []
    for edge in edges:
        offers = _new_routes(interval, edge, routes) or _new_destinations(interval, edge, network)
        total = sum(weight for _, weight in offers)
        new_routes = tuple(route for route, _ in offers if route)
        chances = tuple(share * weight / total for route, weight in offers if route)
        if closures:
            rerouters.append(Rerouter(edge, begin, end, new_routes, chances, closures, share))
        elif new_routes:
            rerouters.append(Rerouter(edge, begin, end, new_routes, chances))
    return rerouters


def _closures(
    interval: Element, begin: float, end: float, network: Network, warning_log: WarningLog
) -> tuple[Closure, ...]:
    """An edge's closure is hard if it has `allow` or `disallow`. A lane's always is."""
    closures = []
    for child in (*interval.children("closingReroute"), *interval.children("closingLaneReroute")):
        name, names_classes = child.text("id"), "allow" in child or "disallow" in child
        if name.startswith(":"):
            warning_log.add("Skipped {} closure(s) inside junctions.", child.place)
            continue
        admits = admitted(child.get("allow"), child.get("disallow")) if names_classes else Access(0)
        if child.tag == "closingReroute":
            lanes, hard = (
                tuple(network.edges[child.find(name, network.edge_index, "edge")].lanes),
                names_classes,
            )
        else:
            lanes, hard = (child.find(name, network.lane_index, "lane"),), True
            admits = admits if names_classes else Access.AUTHORITY
        closures.append(Closure(lanes, begin, end, admits | Access.IGNORING if hard else admits, hard))
    return tuple(closures)


def _new_routes(interval: Element, edge: int, routes: Routes) -> list[_Offer]:
    offers = []
    for child in interval.children("routeProbReroute"):
        choice = routes.named(child, child.text("id"))
        scale = child.number("probability", 1.0, low=0) / sum(choice.weights)
        for (edges, *_), weight in zip(choice.options, choice.weights, strict=True):
            offers.append((edges[edges.index(edge) :] if edge in edges else (edge, *edges), scale * weight))
    return [offer for offer in offers if offer[1] > 0]


def _new_destinations(interval: Element, edge: int, network: Network) -> list[_Offer]:
    offers: list[_Offer] = []
    for child in interval.children("destProbReroute"):
        name, weight = child.text("id"), child.number("probability", 1.0, low=0)
        if name == "keepDestination":
            offers.append(((), weight))
        else:
            goal = edge if name == "terminateRoute" else child.find(name, network.edge_index, "edge")
            offers.append(((edge,) if goal == edge else (edge, goal), weight))
    return [offer for offer in offers if offer[1] > 0]
