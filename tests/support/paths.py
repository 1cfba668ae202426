"""Small networks for path planning, and way-points drawn from a real one."""

import math

import numpy as np

from simserver.planning.freespace.planner import Pose
from simserver.roads.access import Access
from simserver.roads.network import Edge, Lane, Network


def network_of(*shapes, width=3.2):
    """One lane for each list of points. Nothing is connected."""
    shapes = [np.array([(*point, 0)[:3] for point in shape], float) for shape in shapes]
    lanes = [Lane(f"e{i}_0", i, shape, 1.0, width, 14.0, Access.PASSENGER) for i, shape in enumerate(shapes)]
    edges = [Edge(f"e{i}", range(i, i + 1), "a", "b") for i in range(len(lanes))]
    return Network(edges, lanes, [], [], [], [])


def avenue(lanes=2, length=400):
    """Eastbound at y = -1.6, -4.8 and so on; westbound at the same distances north."""
    offsets = 1.6 + 3.2 * np.arange(lanes)
    return network_of(*([(0, -y), (length, -y)] for y in offsets), *([(length, y), (0, y)] for y in offsets))


def random_start_and_goal(network, rng, length=100.0):
    """A start on a lane, and a pose about `length` further on, on any lane of the street it has come to."""
    onward = {}
    for link in network.connections:
        if link.access & Access.PASSENGER and link.direction != "t":
            onward.setdefault(link.start, []).append(link)

    def pose(lane, share):
        shape = network.lanes[lane].shape
        along = np.append(0, np.cumsum(np.hypot(*np.diff(shape[:, :2], axis=0).T)))
        here, ahead = (
            np.array([np.interp(share * along[-1] + step, along, column) for column in shape.T])
            for step in (0, 0.01)
        )
        return Pose(*here, math.atan2(ahead[1] - here[1], ahead[0] - here[0]))

    while True:
        lane, share = rng.choice(list(onward)), rng.uniform(0, 0.9)
        start, left = pose(lane, share), length + share * network.lanes[lane].length
        while left > network.lanes[lane].length and lane in onward:
            link = onward[lane][rng.integers(len(onward[lane]))]
            left, lane = left - network.lanes[lane].length, link.end
        beside = network.edges[network.lanes[lane].edge].lanes
        goal = rng.choice([other for other in beside if network.lanes[other].access & Access.PASSENGER])
        if left < 0.95 * network.lanes[lane].length:
            return start, pose(goal, left / network.lanes[lane].length)
