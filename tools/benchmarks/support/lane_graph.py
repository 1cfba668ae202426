"""Random routes ahead of a car, from the network file alone."""

import math
import random
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import sumolib
from sumolib.net.lane import Lane

VEHICLE_CLASS = "passenger"
MAX_LANE_OFFSET = 2.0  # m from a lane's centre line within which a car is on it
MAX_HEADING_ERROR = math.radians(45)
HEADING_COST = 3.0  # m of offset that a radian of heading error is worth, in choosing among lanes

Point = tuple[float, ...]


class LanePosition(NamedTuple):
    lane: Lane
    s: float
    """Metres along the lane's shape."""


class RouteLane(NamedTuple):
    lane: Lane
    start: float
    """Metres along the route at which the lane starts; negative for the one that the car is on."""
    turns: str
    """SUMO's direction letter (s, l, r, t, L or R) for each junction entered so far."""


def arc_lengths(lane: Lane) -> np.ndarray:
    return np.r_[0.0, np.cumsum(np.hypot(*np.diff(lane.getShape(), axis=0).T))]


def car_lanes(edge: Any) -> list[Lane]:
    return [lane for lane in edge.getLanes() if lane.allows(VEHICLE_CLASS)]


def is_internal(lane: Lane) -> bool:
    return lane.getEdge().getFunction() == "internal"


class LaneGraph:
    def __init__(self, network: Path) -> None:
        self._net = sumolib.net.readNet(str(network), withInternal=True)
        self._lanes = [lane for edge in self._net.getEdges() for lane in car_lanes(edge)]
        shapes = [np.array(lane.getShape3D(), float) for lane in self._lanes]
        # One entry for each straight segment of each lane.
        self._starts = np.concatenate([shape[:-1] for shape in shapes])
        self._vectors = np.concatenate([np.diff(shape, axis=0) for shape in shapes])
        self._lane_index = np.repeat(np.arange(len(shapes)), [len(shape) - 1 for shape in shapes])
        self._s = np.concatenate([arc_lengths(lane)[:-1] for lane in self._lanes])
        self._has_heights = bool(self._starts[:, 2].any())

    def locate(self, car: Any) -> LanePosition | None:
        """The lane that a row of a frame is driving along, if any."""
        offsets, vectors = (car.x, car.y) - self._starts[:, :2], self._vectors[:, :2]
        lengths = np.maximum(np.hypot(*vectors.T), 1e-9)
        along = ((offsets * vectors).sum(axis=1) / lengths).clip(0, lengths)
        distance = np.hypot(*(offsets - vectors * (along / lengths)[:, None]).T)
        heading_error = np.arccos(
            (vectors @ (math.cos(car.heading), math.sin(car.heading)) / lengths).clip(-1, 1)
        )
        near = np.flatnonzero((distance < MAX_LANE_OFFSET) & (heading_error < MAX_HEADING_ERROR))
        if not len(near):
            return None
        height_error = np.abs(self._starts[:, 2] + self._vectors[:, 2] * along / lengths - car.z)
        best = near[np.argmin((distance + HEADING_COST * heading_error + height_error)[near])]
        return LanePosition(self._lanes[self._lane_index[best]], float(self._s[best] + along[best]))

    def random_route(self, start: LanePosition, length: float, rng: random.Random) -> list[RouteLane] | None:
        """Lanes that cover `length` metres, taking any legal turn. None if they reach a dead end."""
        route = [RouteLane(start.lane, -start.s, "")]
        while (end := route[-1].start + arc_lengths(route[-1].lane)[-1]) < length:
            lane, _, turns = route[-1]
            if (connection := self._random_connection(lane, rng)) is None:
                return None
            via = connection.getViaLaneID()
            following = self._net.getLane(via) if via else connection.getToLane()
            gap = math.dist(connection.getFromLane().getShape()[-1], following.getShape()[0])
            turn = "" if is_internal(lane) else connection.getDirection()
            route.append(RouteLane(following, end + gap, turns + turn))
        return route

    def _random_connection(self, lane: Lane, rng: random.Random) -> Any:
        """A connection to a random next edge, from the lane nearest to `lane` that has one."""
        connections = [
            connection
            for source in ([lane] if is_internal(lane) else car_lanes(lane.getEdge()))
            for connection in source.getOutgoing()
            if connection.getToLane().allows(VEHICLE_CLASS)
            and (
                not connection.getViaLaneID()
                or self._net.getLane(connection.getViaLaneID()).allows(VEHICLE_CLASS)
            )
        ]
        if not connections:
            return None
        edge = rng.choice(sorted({connection.getTo().getID() for connection in connections}))
        return min(
            (connection for connection in connections if connection.getTo().getID() == edge),
            key=lambda connection: abs(connection.getFromLane().getIndex() - lane.getIndex()),
        )

    def point(self, place: RouteLane, distance: float, lane: Lane | None = None) -> Point:
        """The centre of a route's lane, or of another of its edge, `distance` metres along the route.

        It has a height only where the network has any.
        """
        fraction = (distance - place.start) / max(arc_lengths(place.lane)[-1], 1e-9)
        lane = lane or place.lane
        s, columns = arc_lengths(lane), np.array(lane.getShape3D()).T[: 3 if self._has_heights else 2]
        return tuple(round(float(np.interp(fraction * s[-1], s, column)), 2) for column in columns)


def lane_at(route: list[RouteLane], distance: float) -> RouteLane:
    return next(place for place in reversed(route) if place.start <= distance)


@lru_cache(maxsize=1)
def lane_graph(network: Path) -> LaneGraph:
    return LaneGraph(network)
