"""The ends of a trip that are given as a junction, a traffic zone (TAZ) or a point."""

from collections import defaultdict
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simserver.roads.access import Access
from simserver.roads.network import Network
from simserver.sumo.files.shapes import read_points
from simserver.sumo.files.xmlfile import Element
from simserver.sumo.trips.graph import EdgeGraph

Candidates = tuple[int, ...]
"""Edges, any one of which will do."""


class Areas:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._zones: dict[str, dict[str, Candidates]] = {}
        self._graphs: dict[Access, EdgeGraph] = {}
        self._legs: dict[tuple[Access, Candidates, Candidates], list[int]] = {}

    def add_zone(self, element: Element) -> None:
        def edges(tag: str) -> Candidates:
            rows = [row for row in element.children(tag) if row.number("weight", 1.0) > 0]
            names = element.get("edges").split() + [row.text("id") for row in rows]
            return tuple(element.find(name, self._network.edge_index, "edge") for name in names)

        self._zones[element.text("id")] = {"from": edges("tazSource"), "to": edges("tazSink")}

    def end(self, element: Element, side: str, access: Access) -> Candidates | None:
        """Where a trip may start (`side` is "from") or finish ("to"); None if it does not say."""
        if side in element:
            return (element.find(element.get(side), self._network.edge_index, "edge"),)
        if name := element.get(f"{side}Junction"):
            return element.find(name, self._junctions, "junction")[side]
        if name := element.get(f"{side}Taz"):
            return element.find(name, self._zones if name in self._zones else self._junctions, "TAZ")[side]
        if f"{side}XY" in element:
            return self._nearest(read_points(element, f"{side}XY")[:2], access)
        return None

    def via(self, element: Element, access: Access) -> list[Candidates]:
        index = self._network.edge_index
        points = read_points(element, "viaXY")
        return [
            *((element.find(name, index, "edge"),) for name in element.get("via").split()),
            *(
                element.find(name, self._junctions, "junction")["to"]
                for name in element.get("viaJunctions").split()
            ),
            *(self._nearest(points[i : i + 2], access) for i in range(0, len(points), 3)),
        ]

    def choose(self, places: list[Candidates], access: Access) -> list[int]:
        """An edge from each place, by the quickest way to the next; empty if there is no way."""
        places = places.copy()
        for i in range(len(places) - 1):
            if len(places[i]) != 1 or len(places[i + 1]) != 1:
                leg = self._leg(access, places[i], places[i + 1])
                places[i : i + 2] = tuple(leg[:1]), tuple(leg[-1:])
        return [place[0] for place in places] if all(places) else []

    def graph(self, access: Access) -> EdgeGraph:
        if access not in self._graphs:
            self._graphs[access] = EdgeGraph(self._network, access)
        return self._graphs[access]

    def _leg(self, access: Access, sources: Candidates, targets: Candidates) -> list[int]:
        if (access, sources, targets) not in self._legs:
            self._legs[access, sources, targets] = self.graph(access).fastest(sources, targets)
        return self._legs[access, sources, targets]

    @cached_property
    def _junctions(self) -> dict[str, dict[str, Candidates]]:
        junctions: defaultdict[str, dict[str, Candidates]] = defaultdict(lambda: {"from": (), "to": ()})
        for index, edge in enumerate(self._network.edges):
            junctions[edge.start]["from"] += (index,)
            junctions[edge.end]["to"] += (index,)
        return dict(junctions)

    @cached_property
    def _segments(self) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.int64]]:
        """The start and direction vector of every lane segment, and its (edge, access)."""
        lanes = self._network.lanes
        starts = np.concatenate([lane.shape[:-1, :2] for lane in lanes])
        runs = np.concatenate([lane.shape[1:, :2] for lane in lanes]) - starts
        owners = np.array([(lane.edge, int(lane.access)) for lane in lanes], dtype=np.int64)
        return starts, runs, np.repeat(owners, [len(lane.shape) - 1 for lane in lanes], axis=0)

    def _nearest(self, point: list[float], access: Access) -> Candidates:
        starts, runs, owners = self._segments
        offsets = np.array(point) - starts
        along = np.clip((offsets * runs).sum(axis=1) / np.maximum((runs**2).sum(axis=1), 1e-12), 0, 1)
        distances = np.hypot(*(offsets - along[:, None] * runs).T)
        distances[owners[:, 1] & int(access) == 0] = np.inf
        best = int(distances.argmin())
        return (int(owners[best, 0]),) if np.isfinite(distances[best]) else ()
