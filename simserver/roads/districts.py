"""Renumbers edges into districts: ranges of indices that lie together on the map, for memory locality.

The edges are halved along the longer side of their extent, and each half again, until the pieces are small.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from simserver.roads.network import Edge, Lane, Network

MAX_EDGES = 64  # in a district


def district_starts(edges: int) -> NDArray[np.int64]:
    """The first edge of each district, then the number of edges. Their count is a power of two."""
    starts = np.array([0, edges])
    while np.diff(starts).max() > MAX_EDGES:
        starts = np.sort(np.r_[starts, (starts[:-1] + starts[1:]) // 2])
    return starts


def _halved(ends: NDArray[np.float64], edges: NDArray[np.int64], districts: int) -> list[int]:
    if districts == 1:
        return sorted(edges.tolist())
    x, y = ends[edges].T
    edges, half = edges[np.lexsort((y, x) if np.ptp(x) > np.ptp(y) else (x, y))], len(edges) // 2
    return _halved(ends, edges[:half], districts // 2) + _halved(ends, edges[half:], districts // 2)


def in_districts(network: Network) -> Network:
    """The network with its edges and lanes numbered district by district. An edge lies where it ends.

    It changes the given network's edges, lanes and connections in place, so do not use that one afterwards.
    """
    junctions: dict[str, NDArray[np.float64]] = {}
    for edge in network.edges:
        junctions.setdefault(edge.end or edge.id, network.lanes[edge.lanes[0]].shape[-1, :2])
    ends = np.array([junctions[edge.end or edge.id] for edge in network.edges])
    edges: list[Edge] = []
    lanes: list[Lane] = []
    numbers: dict[int, int] = {}
    for index in _halved(ends, np.arange(len(ends)), len(district_starts(len(ends))) - 1):
        edge, first = network.edges[index], len(lanes)
        for lane in edge.lanes:
            numbers[lane] = len(lanes)
            lanes.append(network.lanes[lane])
            lanes[-1].edge = len(edges)
        edge.lanes = range(first, len(lanes))
        edges.append(edge)
    for connection in network.connections:
        connection.start, connection.end = numbers[connection.start], numbers[connection.end]
    for area in network.walking_areas:
        area.lanes = [(numbers[lane], at_end) for lane, at_end in area.lanes]
    return replace(network, edges=edges, lanes=lanes)
