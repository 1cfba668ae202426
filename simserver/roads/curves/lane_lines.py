"""The lanes' centre lines as the file gives them, and the heading at each end."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simserver.roads.network import Connection, Network, Shape
from simserver.roads.polylines import Floats, arc_lengths

STUB_LENGTH = 1.5  # m: a shorter piece of lane gives no reliable heading


class LaneLine(NamedTuple):
    """A lane's centre line as the file gives it."""

    points: Floats
    length: float
    heading_in: float
    heading_out: float


def gap_between(start: LaneLine, end: LaneLine) -> tuple[float, float]:
    """The step in plan from the end of one lane to the start of another."""
    return end.points.item(0, 0) - start.points.item(-1, 0), end.points.item(0, 1) - start.points.item(-1, 1)


def turn_between(first: float, second: float) -> float:
    """The angle from one heading to another, in [−π, π)."""
    return (second - first + math.pi) % math.tau - math.pi


def lane_lines(network: Network) -> dict[int, LaneLine]:
    """The line of each lane that a road vehicle may use, by its index in `Network.lanes`."""
    lines = {index: _line(lane.shape) for index, lane in enumerate(network.lanes) if lane.access}
    if not network.exact:
        _orient_stubs(lines, (c for c in network.connections if c.access and c.direction != "t"))
    return lines


def _line(shape: Shape) -> LaneLine:
    points = np.ascontiguousarray(shape, dtype=np.float64)
    s = arc_lengths(points).tolist()
    first, last = 1, len(s) - 2
    while first < len(s) - 1 and s[first] < STUB_LENGTH:
        first += 1
    while last > 0 and s[-1] - s[last] < STUB_LENGTH:
        last -= 1
    into, out = points[first] - points[0], points[-1] - points[last]
    return LaneLine(points, s[-1], math.atan2(into[1], into[0]), math.atan2(out[1], out[0]))


def _orient_stubs(lines: dict[int, LaneLine], connections: Iterable[Connection]) -> None:
    """Point each tiny lane the way that its traffic flows. netconvert leaves some pointing backwards."""
    flow = {lane: np.zeros(2) for lane, line in lines.items() if line.length < STUB_LENGTH}
    for connection in connections:
        if connection.start in flow or connection.end in flow:
            start, end = lines[connection.start].points, lines[connection.end].points
            chord = end[0, :2] - start[-1, :2] + 0.02 * (end[1, :2] - start[-2, :2])
            weight = (4.0 if connection.direction == "s" else 1.0) / max(math.hypot(*chord), 0.1)
            for lane in flow.keys() & {connection.start, connection.end}:
                flow[lane] += weight * chord
    for lane, (dx, dy) in flow.items():
        line, heading = lines[lane], math.atan2(dy, dx)
        if (dx or dy) and (line.length < 0.05 or abs(turn_between(line.heading_in, heading)) > 1.2):
            step = 0.05 * np.array([math.cos(heading), math.sin(heading), 0.0])
            points = line.points.mean(axis=0) + np.array([-step, step])
            lines[lane] = LaneLine(points, 0.1, heading, heading)
