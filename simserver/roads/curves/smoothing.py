"""From a file's polylines to smooth curves, sampled at even arc length.

A spline through raw points strays far from the road, and resampling alone sharpens corners. So each
polyline is resampled and then fitted by penalised least squares (a Whittaker smoother), with more weight
wherever the fit strays. Curves are arrays of rows (x, y, z, tx, ty, curvature).
"""

import math

import numpy as np

from simserver.jit.decorators import inner, kernel, lean_kernel
from simserver.jit.signatures import Matrix
from simserver.roads.polylines import Floats, arc_lengths

LANE_SPACING = 1.0  # m
LINK_SPACING = 0.5  # m
LANE_TOLERANCE = 0.4  # m that a lane may stray from its polyline, except at a sharp corner
LINK_TOLERANCE = 0.6  # m
MIN_SMOOTHING_LENGTH = 2.2  # m, which rounds a right angle to a radius of 4 m


@kernel
def _resample(points: Matrix, spacing: float) -> tuple[Floats, float]:
    s = arc_lengths(points)
    pieces = max(math.ceil(s[-1] / spacing), 4)
    out, j = np.empty((pieces + 1, 3)), 0
    for i in range(pieces + 1):
        at = s[-1] * i / pieces
        while j < len(s) - 2 and s[j + 1] < at:
            j += 1
        u = (at - s[j]) / max(s[j + 1] - s[j], 1e-12)
        for axis in range(3):
            out[i, axis] = points[j, axis] + u * (points[j + 1, axis] - points[j, axis])
    return out, max(s[-1], 1e-6) / pieces


@inner
def _solve(target: Floats, weight: Floats, bands: Floats, out: Floats) -> None:
    """Minimise Σ weight·|out − target|² + Σ |second difference of out|², by a banded LDLᵀ factorisation."""
    n = len(target)
    for i in range(n):
        left, middle, right = int(i >= 2), int(1 <= i <= n - 2), int(i <= n - 3)
        diagonal, next_one = weight[i] + left + 4 * middle + right, -2.0 * (middle + right)
        for axis in range(3):
            out[i, axis] = weight[i] * (target[i, axis] - target[0, axis])
        for back in range(1, min(i, 2) + 1):
            diagonal -= bands[i - back, back] ** 2 * bands[i - back, 0]
            for axis in range(3):
                out[i, axis] -= bands[i - back, back] * out[i - back, axis]
        if i >= 1:
            next_one -= bands[i - 1, 1] * bands[i - 1, 2] * bands[i - 1, 0]
        bands[i, 0], bands[i, 1], bands[i, 2] = diagonal, next_one / diagonal, right / diagonal
    for axis in range(3):
        one = two = 0.0
        for i in range(n - 1, -1, -1):
            one, two = out[i, axis] / bands[i, 0] - bands[i, 1] * one - bands[i, 2] * two, one
            out[i, axis] = one + target[0, axis]


@lean_kernel
def _fill_weights(weight: Floats, h: float, smoothing: float) -> None:
    """Fill in the weight that smooths points `h` apart over a length."""
    for i in range(len(weight)):
        weight[i] = max((h / smoothing) ** 4, 1e-9)


@kernel
def _fit(target: Matrix, weight: Floats, h: float, tolerance: float) -> Floats:
    """The smoothest points near `target`, which are `h` apart. `weight` is raised where they stray."""
    n = len(target)
    bands, out = np.empty((n, 3)), np.empty((n, 3))
    for _ in range(8):
        _solve(target, weight, bands, out)
        settled, most = True, (h / MIN_SMOOTHING_LENGTH) ** 4
        for i in range(n):
            stray = math.hypot(out[i, 0] - target[i, 0], out[i, 1] - target[i, 1]) / tolerance
            if stray > 1.1 and weight[i] < most:
                weight[i], settled = min(weight[i] * stray**3, most), False
        if settled:
            break
    return out


@inner
def _slope(points: Floats, i: int, axis: int) -> float:
    if i == 0:
        return float(2 * points[1, axis] - 1.5 * points[0, axis] - 0.5 * points[2, axis])
    if i == len(points) - 1:
        return float(1.5 * points[i, axis] - 2 * points[i - 1, axis] + 0.5 * points[i - 2, axis])
    return float(points[i + 1, axis] - points[i - 1, axis]) / 2


@kernel
def _even_curve(points: Matrix, first: float, last: float, spacing: float) -> tuple[Floats, float]:
    """The curve through `points` between two fractional indices, at even arc length, and its length.

    Its curvature is left for `_fill_curvature`.
    """
    s, top = arc_lengths(points), len(points) - 2
    i, j = min(int(first), top), min(int(last), top)
    start = s[i] + (first - i) * (s[i + 1] - s[i])
    length = max(s[j] + (last - j) * (s[j + 1] - s[j]) - start, 1e-3)
    pieces = math.ceil(length / spacing)
    curve = np.empty((pieces + 1, 6))
    for row in range(pieces + 1):
        at = start + length * row / pieces
        while i < top and s[i + 1] < at:
            i += 1
        chord = max(s[i + 1] - s[i], 1e-9)
        u = (at - s[i]) / chord
        # Slopes are scaled to the chord, so that u is in proportion to arc length.
        scale_a = chord / max(math.hypot(_slope(points, i, 0), _slope(points, i, 1)), 1e-12)
        scale_b = chord / max(math.hypot(_slope(points, i + 1, 0), _slope(points, i + 1, 1)), 1e-12)
        for axis in range(2):
            a, b = _slope(points, i, axis) * scale_a, _slope(points, i + 1, axis) * scale_b
            step = points[i + 1, axis] - points[i, axis]
            square, cube = 3 * step - 2 * a - b, a + b - 2 * step
            curve[row, axis] = points[i, axis] + u * (a + u * (square + u * cube))
            curve[row, 3 + axis] = a + u * (2 * square + 3 * u * cube)
        curve[row, 2] = points[i, 2] + u * (points[i + 1, 2] - points[i, 2])
        norm = math.hypot(curve[row, 3], curve[row, 4])
        curve[row, 3] = curve[row, 3] / norm if norm > 0 else 1.0
        curve[row, 4] = curve[row, 4] / norm if norm > 0 else 0.0
    return curve, length


@lean_kernel
def _fill_curvature(curve: Matrix, length: float) -> float:
    """Fill the last column from the tangents, and return its greatest magnitude."""
    pieces, greatest = len(curve) - 1, 0.0
    for row in range(pieces + 1):
        i, j = max(row - 1, 0), min(row + 1, pieces)
        cross = curve[i, 3] * curve[j, 4] - curve[i, 4] * curve[j, 3]
        turn = math.atan2(cross, curve[i, 3] * curve[j, 3] + curve[i, 4] * curve[j, 4])
        curve[row, 5] = turn / max((j - i) * length / pieces, 0.25)
        greatest = max(greatest, abs(curve[row, 5]))
    return greatest


def lane_curve(points: Floats, start: float, end: float, speed: float) -> tuple[Floats, float]:
    """The smooth curve from `start` to `end` metres along a polyline that runs on into its neighbours."""
    target, h = _resample(points, LANE_SPACING)
    weight = np.empty(len(target))
    _fill_weights(weight, h, min(max(0.45 * speed, 3.0), 12.0))
    fitted = _fit(target, weight, h, LANE_TOLERANCE)
    curve, length = _even_curve(fitted, start / h, end / h, LANE_SPACING)
    _fill_curvature(curve, length)
    return curve, length


@kernel
def _arc(start: Floats, end: Floats) -> Floats:
    """Points along the cubic between two poses that is nearest to a circular arc."""
    chord = math.hypot(end[0] - start[0], end[1] - start[1])
    turn = math.acos(min(max(start[3] * end[3] + start[4] * end[4], -1.0), 1.0))
    reach = chord / math.cos(turn / 4) ** 2
    pieces = max(math.ceil(2 * reach / LINK_SPACING), 4)
    points = np.empty((pieces + 1, 3))
    for i in range(pieces + 1):
        u = i / pieces
        for axis in range(2):
            a, b, step = start[3 + axis] * reach, end[3 + axis] * reach, end[axis] - start[axis]
            points[i, axis] = start[axis] + u * (a + u * (3 * step - 2 * a - b + u * (a + b - 2 * step)))
        points[i, 2] = start[2] + u * (end[2] - start[2])
    return points


@kernel
def fit_between_poses(start: Floats, via: Matrix, end: Floats, tolerance: float) -> Floats:
    """Points between two poses that keep near a polyline."""
    points = np.empty((len(via) + 2, 3))
    for axis in range(3):
        points[0, axis], points[-1, axis] = start[axis], end[axis]
        for i in range(len(via)):
            points[i + 1, axis] = via[i, axis]
    target, h = _resample(points, LINK_SPACING)
    for axis in range(2):
        target[1, axis], target[-2, axis] = start[axis] + h * start[3 + axis], end[axis] - h * end[3 + axis]
    weight = np.empty(len(target))
    _fill_weights(weight, h, 6.0)
    weight[0] = weight[-1] = 1e9  # the first and last two points fix position and heading
    weight[1] = weight[-2] = 2.0  # the bending at an end, from a mirrored point beyond it
    return _fit(target, weight, h, tolerance)


@kernel
def curve_between(start: Floats, points: Matrix, end: Floats) -> tuple[Floats, float, float]:
    """The curve through points that join two rows of other curves, its length and greatest curvature."""
    curve, length = _even_curve(points, 0.0, len(points) - 1.0, LINK_SPACING)
    for column in range(5):
        curve[0, column], curve[-1, column] = start[column], end[column]
    return curve, length, _fill_curvature(curve, length)


@lean_kernel
def _hausdorff_distance(curve: Matrix, other: Matrix) -> float:
    farthest = 0.0
    for i in range(0, len(curve), 2):
        least = math.inf
        for j in range(len(other)):
            least = min(least, (curve[i, 0] - other[j, 0]) ** 2 + (curve[i, 1] - other[j, 1]) ** 2)
        farthest = max(farthest, least)
    return math.sqrt(farthest)


def link_curve(start: Floats, via: Floats, end: Floats) -> tuple[Floats, float, float]:
    """A curve between two rows of other curves, its length and its greatest curvature.

    It is a plain arc where that is gentler than the file's shape and stays on it.
    """
    arc = curve_between(start, _arc(start, end), end)
    if len(via) == 0 or (arc[2] < 1e-4 and len(via) == 2):
        return arc
    fitted = curve_between(start, fit_between_poses(start, via, end, LINK_TOLERANCE), end)
    return arc if arc[2] < fitted[2] and _hausdorff_distance(arc[0], fitted[0]) < 1.0 else fitted
