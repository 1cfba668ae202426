"""Which edges a class of vehicle can reach from which, for demand that names areas and not edges."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from simserver.roads.access import Access
from simserver.roads.network import Network


class EdgeGraph:
    """Edges as nodes, joined where a connection admits `access`, and weighted by travel time."""

    def __init__(self, network: Network, access: Access) -> None:
        from scipy.sparse import csr_array  # slow to import, and most scenarios never need it

        lanes = network.lanes
        self.open = np.zeros(len(network.edges), dtype=np.bool_)
        self.seconds = np.ones(len(network.edges))
        for lane in lanes:
            if lane.access & access:
                self.open[lane.edge] = True
                self.seconds[lane.edge] = max(lane.length, 0.1) / max(lane.speed, 0.1)
        pairs = {(lanes[c.start].edge, lanes[c.end].edge) for c in network.connections if c.access & access}
        starts, ends = np.array(sorted(pairs), dtype=np.int32).reshape(-1, 2).T
        self._matrix = csr_array((self.seconds[ends], (starts, ends)), shape=(len(self.open),) * 2)

    def search(self, sources: Sequence[int]) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
        """For every edge, the seconds from the nearest source (may be infinite) and the edge before."""
        from scipy.sparse.csgraph import dijkstra

        seconds, previous, _ = dijkstra(
            self._matrix, indices=sources, return_predecessors=True, min_only=True
        )
        return seconds, previous

    def fastest(self, sources: Sequence[int], targets: Sequence[int]) -> list[int]:
        """The quickest route from any source to any target; empty if there is none."""
        sources = [edge for edge in sources if self.open[edge]]
        if not sources or not targets:
            return []
        seconds, previous = self.search(sources)
        target = min(targets, key=lambda edge: seconds[edge])
        return route_to(target, previous) if np.isfinite(seconds[target]) else []

    def onward(self, start: int, goal: int) -> list[int]:
        """The quickest edges after `start` up to `goal`, which may be the same; empty if there are none."""
        seconds, previous = self.search([start])
        feeders = [edge for edge in self._matrix[:, [goal]].nonzero()[0] if np.isfinite(seconds[edge])]
        if not feeders:
            return []
        return [*route_to(int(min(feeders, key=lambda edge: seconds[edge])), previous)[1:], goal]


def route_to(edge: int, previous: NDArray[np.int32]) -> list[int]:
    route = [edge]
    while previous[route[-1]] >= 0:
        route.append(int(previous[route[-1]]))
    return route[::-1]
