"""Quickest routes over the edges."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from simserver.roads.tracks import CLASS_SPEED_UNIT, Table

TURN_DELAY = 1.5  # s
U_TURN_DELAY = 12.0  # s
SIGNAL_DELAY = 2.0  # s


class Router:
    """Routes for one class of vehicle, by free-flow travel time."""

    def __init__(self, tracks: Table, u_turns: NDArray[np.bool_], edges: int, access: int) -> None:
        usable = tracks["is_link"] & (tracks["access"] & access != 0)
        links = tracks[usable]
        start, end = tracks["edge"][links["before"]], tracks["edge"][links["after"]]
        own_limit = tracks["class_speeds"][:, access.bit_length() - 1] * CLASS_SPEED_UNIT
        speed = np.where(tracks["restricted"] & access, own_limit.astype(np.float32), tracks["speed"])
        time = tracks["length"] / np.maximum(speed, 0.1)
        cost = time[usable] + time[links["after"]] + 1e-3
        cost += TURN_DELAY * (links["turn"] != 0) + U_TURN_DELAY * u_turns[usable]
        cost += SIGNAL_DELAY * (links["signal"] >= 0)
        order = np.lexsort((cost, end, start))
        best = order[np.unique(start[order].astype(np.int64) * edges + end[order], return_index=True)[1]]
        ends = start[best].astype(np.int32), end[best].astype(np.int32)
        self._graph: csr_array[np.float64] = csr_array((cost[best], ends), shape=(edges, edges))
        self._joined = set(zip(start.tolist(), end.tolist(), strict=True))
        self._found: dict[tuple[int, int], tuple[tuple[int, ...], float] | None] = {}

    def joins(self, route: Sequence[int]) -> bool:
        """Whether each edge of a route leads straight on to the next."""
        return self._joined.issuperset(pairwise(route))

    def quickest(self, start: int, end: int) -> tuple[tuple[int, ...], float] | None:
        """The edges after `start` up to `end`, and the seconds that they take. None if unreachable."""
        if (start, end) not in self._found:
            (times,), (previous,) = dijkstra(self._graph, indices=[start], return_predecessors=True)
            edges, edge = [], end
            while edge != start and edge >= 0:
                edges.append(edge)
                edge = int(previous[edge])
            self._found[start, end] = (tuple(edges[::-1]), float(times[end])) if edge == start else None
        return self._found[start, end]

    def partial_route(self, edges: Sequence[int]) -> tuple[tuple[int, ...], bool]:
        """A route over these edges in order, with gaps filled, as far as one exists; and if it is whole."""
        route = [edges[0]]
        for start, end in pairwise(edges):
            if (start, end) in self._joined:
                route.append(end)
            elif (found := self.quickest(start, end)) is not None:
                route += found[0]
            else:
                return tuple(route), False
        return tuple(route), True

    def full_route(self, edges: Sequence[int]) -> tuple[int, ...] | None:
        """As `partial_route`, but None unless it reaches the last edge."""
        route, whole = self.partial_route(edges)
        return route if whole else None
