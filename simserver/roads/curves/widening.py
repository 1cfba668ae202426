"""Keeping curves on the road, and widening the turns that no vehicle could drive.

SUMO's U-turns have a radius of 1.6 m or less, and a hairpin can come to a point. Each such spot is cut out
and bridged by a Dubins path (three arcs or straights) of the greatest radius that stays on the road.
"""

import math
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from simserver.jit.decorators import inner, lean_kernel
from simserver.jit.signatures import Matrix
from simserver.roads.curves.smoothing import LINK_SPACING, curve_between, fit_between_poses
from simserver.roads.network import Network
from simserver.roads.polylines import Floats, subdivide

MIN_RADIUS = 2.6  # m: a tighter turn is widened
BRIDGE_RADII = (3.6, 3.0, 2.4, 1.9, 1.4, 1.0)  # m, tried in turn
CUT_LENGTHS = (1.5, 2.5, 4.0, 6.0, 9.0, 13.0)  # m cut out on either side of the spot, each tried
CUT_COST = 0.03  # rad of turning that a bridge must save to be worth a metre more of cut
VERGE_TOLERANCE = 0.15  # m that a bridge may lie beyond a lane's edge
STRAY_TOLERANCE = 0.4  # m more that is allowed elsewhere
MAX_PIECE_LENGTH = 10.0  # m of centre line in one entry of the index
SMOOTHING_PASSES = 4
MAX_POINTS = 128  # of a bridge


class RoadSurface:
    """The asphalt: pieces of the file's centre lines, as rows of x₀, y₀, x₁, y₁ and half the width."""

    def __init__(self, network: Network) -> None:
        self._network = network

    @cached_property
    def _index(self) -> tuple[cKDTree, Floats]:
        lanes = self._network.lanes
        lines = [(lane.shape, lane.width) for lane in lanes if lane.access]
        for c in self._network.connections:
            start, end = lanes[c.start], lanes[c.end]
            shape = c.shape if len(c.shape) else np.array([start.shape[-1], end.shape[0]])
            lines.append((shape, min(start.width, end.width)))
        starts, steps, line = subdivide(
            [shape for shape, _ in lines], lambda length: length // MAX_PIECE_LENGTH + 1
        )
        starts, steps = starts[:, :2], steps[:, :2]
        pieces = np.column_stack([starts, starts + steps, np.array([width / 2 for _, width in lines])[line]])
        return cKDTree(starts + steps / 2, balanced_tree=False), pieces

    def near(self, point: Floats, within: float) -> Floats:
        tree, pieces = self._index
        return pieces.take(tree.query_ball_point(point[:2], within + MAX_PIECE_LENGTH / 2), axis=0)

    def strays(self, curve: Floats, length: float) -> bool:
        pieces = self.near(curve[len(curve) // 2], length / 2 + 3.0)
        return _pull_onto_road(pieces, curve[:, :3].copy(), STRAY_TOLERANCE) > STRAY_TOLERANCE


@inner
def _offset_to_road(pieces: Floats, x: float, y: float) -> tuple[float, float]:
    """The move that brings a point within VERGE_TOLERANCE of the lane whose centre line is nearest."""
    least, to_x, to_y, allowed = math.inf, 0.0, 0.0, math.inf
    for i in range(len(pieces)):
        px, py = pieces[i, 0] - x, pieces[i, 1] - y
        dx, dy = pieces[i, 2] - pieces[i, 0], pieces[i, 3] - pieces[i, 1]
        u = min(max(-(px * dx + py * dy) / max(dx * dx + dy * dy, 1e-12), 0.0), 1.0)
        px, py = px + u * dx, py + u * dy
        if px * px + py * py < least:
            least, to_x, to_y, allowed = px * px + py * py, px, py, pieces[i, 4] + VERGE_TOLERANCE
            if least < 0.4:
                return 0.0, 0.0
    share = 1 - allowed / math.sqrt(least) if allowed * allowed < least else 0.0
    return share * to_x, share * to_y


@lean_kernel
def _pull_onto_road(pieces: Matrix, points: Matrix, enough: float) -> float:
    """Move points onto the road, and return the longest move. Stop after one longer than `enough`."""
    longest = 0.0
    for i in range(len(points)):
        dx, dy = _offset_to_road(pieces, points[i, 0], points[i, 1])
        points[i, 0] += dx
        points[i, 1] += dy
        longest = max(longest, math.hypot(dx, dy))
        if longest > enough:
            break
    return longest


@inner
def _wrap_angle(angle: float) -> float:
    """An angle in [0, 2π). One that is below 0 only by rounding is 0, not a whole circle."""
    return max((angle + 1e-6) % math.tau - 1e-6, 0.0)


@inner
def _dubins_path(
    curve: Floats, i: int, j: int, radius: float
) -> tuple[float, float, float, float, float, float]:
    """The shortest path between two rows: the side to which each part turns, then their lengths in radii."""
    start, end = math.atan2(curve[i, 4], curve[i, 3]), math.atan2(curve[j, 4], curve[j, 3])
    best = 0.0, 0.0, 0.0, math.inf, 0.0, 0.0
    for word in range(6):
        first = 1.0 - 2 * (word % 2)
        last, middle = -first if word // 2 == 1 else first, -first if word // 2 == 2 else 0.0
        # From the centre of the first circle to that of the last.
        dx = (curve[j, 0] - curve[i, 0]) / radius - last * curve[j, 4] + first * curve[i, 4]
        dy = (curve[j, 1] - curve[i, 1]) / radius + last * curve[j, 3] - first * curve[i, 3]
        between, leaves = math.hypot(dx, dy), math.atan2(dy, dx)
        if (middle and between > 4) or (first != last and between < 2):
            continue
        if middle:
            between = math.pi + 2 * math.acos(between / 4)
            leaves += first * between / 2
        elif first != last:
            between = math.sqrt(between * between - 4)
            leaves += first * math.atan2(2, between)
        into, out = (
            _wrap_angle(first * (leaves - start)),
            _wrap_angle(last * (end - leaves - middle * between)),
        )
        if into + between + out < best[3] + best[4] + best[5]:
            best = first, middle, last, into, between, out
    return best


@inner
def _sample_dubins_path(curve: Floats, i: int, j: int, radius: float, points: Floats) -> int:
    """Fill in the points of the Dubins path between two rows, and return their number."""
    path = _dubins_path(curve, i, j, radius)
    length = path[3] + path[4] + path[5]
    pieces = min(math.ceil(length * radius / LINK_SPACING), len(points) - 1)
    for point in range(pieces + 1):
        x, y, heading = curve[i, 0], curve[i, 1], math.atan2(curve[i, 4], curve[i, 3])
        left = length * point / max(pieces, 1)
        for part in range(3):
            side, run = path[part], min(left, path[3 + part])
            chord = radius * (2 * math.sin(run / 2) if side else run)
            x += chord * math.cos(heading + side * run / 2)
            y += chord * math.sin(heading + side * run / 2)
            heading, left = heading + side * run, left - run
        points[point, 0], points[point, 1] = x, y
        points[point, 2] = curve[i, 2] + (curve[j, 2] - curve[i, 2]) * point / max(pieces, 1)
    return pieces + 1


@lean_kernel
def _bridge(curve: Matrix, spacing: float, spot: int, pieces: Matrix, points: Matrix) -> tuple[int, int, int]:
    """Fill in the best bridge. Return the rows that it joins and its number of points, or no points."""
    for radius in BRIDGE_RADII:
        if radius * abs(curve[spot, 5]) < 1.15:
            break
        least, first, last = math.inf, 0, 0
        for before in CUT_LENGTHS:
            for after in CUT_LENGTHS:
                i, j = (
                    max(spot - round(before / spacing), 0),
                    min(spot + round(after / spacing), len(curve) - 1),
                )
                if max(abs(curve[i, 5]) * (i > 0), abs(curve[j, 5]) * (j < len(curve) - 1)) * radius > 1:
                    continue
                path = _dubins_path(curve, i, j, radius)
                steering = path[3] + abs(path[1]) * path[4] + path[5]
                turn = math.acos(min(max(curve[i, 3] * curve[j, 3] + curve[i, 4] * curve[j, 4], -1.0), 1.0))
                cost = steering + CUT_COST * spacing * (j - i)
                is_loop = steering > 2.3 + turn * turn / 2
                if (
                    cost < least
                    and not is_loop
                    and not _pull_onto_road(
                        pieces, points[: _sample_dubins_path(curve, i, j, radius, points)], 0.0
                    )
                ):
                    least, first, last = cost, i, j
        if last:
            return first, last, _sample_dubins_path(curve, first, last, radius, points)
    return 0, 0, 0


def keep_on_road(curve: Floats, length: float, surface: RoadSurface) -> tuple[Floats, float]:
    """A link's curve and length, fitted again if it cuts a corner and so leaves the road."""
    pieces = surface.near(curve[len(curve) // 2], length / 2 + 3.0)
    for tolerance in (0.4, 0.2):
        points = curve[:, :3].copy()
        if _pull_onto_road(pieces, points, math.inf) < STRAY_TOLERANCE:
            break
        curve, length, _ = curve_between(
            curve[0], fit_between_poses(curve[0], points, curve[-1], tolerance), curve[-1]
        )
    return curve, length


def _smooth_joins(points: Floats) -> None:
    """Smooth points in place, fading out towards their ends, so that the steering does not jump."""
    from_end = np.minimum(np.arange(len(points) - 2), np.arange(len(points) - 2)[::-1])
    weight = np.sin(np.minimum(from_end / 8, 1.0) * math.pi / 2)[:, None] ** 2 / 4
    for _ in range(SMOOTHING_PASSES):
        points[1:-1] += weight * np.diff(points, 2, axis=0)


def widen(curve: Floats, length: float, surface: RoadSurface) -> tuple[Floats, float]:
    """The curve with its turns tighter than MIN_RADIUS widened where the road allows, and its length."""
    tried: list[Floats] = []
    while True:
        sharpness = np.abs(curve[:, 5])
        for place in tried:
            sharpness[np.hypot(*(curve[:, :2] - place).T) < 2 * BRIDGE_RADII[0]] = 0
        spot = int(sharpness.argmax())
        if sharpness[spot] * MIN_RADIUS < 1:
            return curve, length
        tried.append(curve[spot, :2])
        pieces = surface.near(curve[spot], CUT_LENGTHS[-1] + BRIDGE_RADII[0])
        points = np.empty((MAX_POINTS, 3))
        first, last, count = _bridge(curve, length / (len(curve) - 1), spot, pieces, points)
        if count:
            joined = np.concatenate([curve[:first, :3], points[:count], curve[last + 1 :, :3]])
            _smooth_joins(joined[max(first - 4, 0) : first + count + 4])
            curve, length, _ = curve_between(curve[0], joined, curve[-1])
