"""Turn a rough way into the line that a driver would aim for: lane centres, joined by long, gentle changes.

The way is matched to the lanes that it runs along. Across those lanes its offset is then planned afresh, so
that a lane change takes its length from the speed and not from the search, and a bend is left as it is.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use
from numpy.typing import NDArray

from simserver.jit.decorators import lean_kernel
from simserver.planning.freespace.hybrid_a_star import LEDGE
from simserver.planning.numerics.banded_qp import Rows, between, join, minimise, rows
from simserver.planning.numerics.types import Floats, Ints
from simserver.planning.speed.bspline import Basis
from simserver.roads.grid import CELL, HEADROOM, Grid

CANDIDATES = 24  # capsules considered at each point
ALIGNED = math.cos(math.radians(50))
SWITCH_COST = 6.0  # of matching another lane, against each point's distance from its own
JUMP = 0.8  # m between two centre lines that makes a lane change
CENTRED = 0.15  # m
ASKEW = 0.1  # rad
SHORTEST_CHANGE = 20.0  # m
QUINTIC_PEAK = 5.77  # the greatest second derivative of the smoothest unit step
BODY_MARGIN = 0.9  # m from the centre of the body to the kerb


class Way(NamedTuple):
    """A line at about even spacing, and the points that it must pass."""

    points: Floats
    """(n, 3)."""
    anchors: Floats
    """(m, 2): the start and the way-points."""
    passes: Ints
    """The index in `points` nearest each anchor."""
    start_heading: float
    end_heading: float
    """NaN if free."""


class _Lanes(NamedTuple):
    """The centre line beside each point of a way."""

    centre: Floats
    direction: Floats
    matched: NDArray[np.bool_]


def cross(a: Floats, b: Floats) -> Floats:
    """How far b points to the left of a."""
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


def unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.hypot(vectors[..., 0], vectors[..., 1]), 1e-12)[..., None])


def left_of(directions: Floats) -> Floats:
    return np.asarray(directions[..., ::-1] * (-1.0, 1.0))


def room(grid: Grid, points: Floats, left: Floats, reach: float) -> Floats:
    """(2, n): the metres of road to the left and to the right of each point, up to `reach`."""
    steps = np.arange(1, round(reach / CELL) + 1) * CELL
    probes = np.empty((2, len(points), len(steps), 3))
    probes[..., :2] = points[:, None, :2] + np.stack([steps, -steps])[:, None, :, None] * left[:, None]
    probes[..., 2] = points[:, None, 2]
    cells = grid.at(probes.reshape(-1, 3)).reshape(probes.shape[:3])
    rise = np.diff(cells["height"], axis=2, prepend=probes[:, :, :1, 2])
    drivable = (cells["kind"] > 0) & (np.abs(rise) < LEDGE)
    return np.asarray((np.logical_and.accumulate(drivable, axis=2).sum(2) + 0.5) * CELL)


def aim_line(grid: Grid, way: Way, speed: float, lateral: float) -> tuple[Floats, NDArray[np.bool_]]:
    """Where to aim beside each point of the way, and whether that follows a lane or just the way itself."""
    lanes = _match(grid, way.points)
    aim, follows = way.points[:, :2].copy(), np.zeros(len(way.points), bool)
    centred = np.abs(cross(lanes.direction, aim - lanes.centre)) < 3 * CENTRED
    centred[[0, -1]] = True
    edges = np.flatnonzero(np.diff(lanes.matched, prepend=False, append=False))
    for begin, end in edges.reshape(-1, 2):
        # Where the way peels off the lanes, as into a U-turn, it needs the room that the search gave it.
        inside = begin + np.flatnonzero(centred[begin:end])
        if len(inside) and inside[-1] - inside[0] >= 4:
            run = slice(inside[0], inside[-1] + 1)
            aim[run], follows[run] = _along_lanes(grid, way, lanes, run, speed, lateral), True
    return aim, follows


def _match(grid: Grid, points: Floats) -> _Lanes:
    capsules, flat = grid.capsules, points[:, None, :2]
    count = min(CANDIDATES, len(capsules.radius))
    near = np.reshape(grid.capsule_tree.query(points[:, :2], count)[1], (-1, count))
    start = capsules.start[near]
    span = capsules.end[near] - start
    share = np.einsum("ijk,ijk->ij", flat - start[..., :2], span[..., :2]) / (
        span[..., 0] ** 2 + span[..., 1] ** 2
    )
    foot = start + np.clip(share, 0, 1)[..., None] * span
    direction = unit(span[..., :2])
    cos = np.einsum("ijk,ik->ij", direction, unit(np.gradient(points[:, :2], axis=0)))
    direction *= np.where(cos < 0, -1.0, 1.0)[..., None]
    distance = np.hypot(foot[..., 0] - flat[..., 0], foot[..., 1] - flat[..., 1])
    fits = (np.abs(cos) > ALIGNED) & (distance < capsules.radius[near] + 0.5)
    fits &= np.abs(foot[..., 2] - points[:, None, 2]) < HEADROOM
    costs = np.where(
        fits, distance + 2 * (1 - np.abs(cos)) + 0.3 * (cos < 0) + 0.3 * ~capsules.permitted[near], 50
    )
    chosen = np.zeros(len(points), np.int64)
    _cheapest_chain(costs, foot, np.ascontiguousarray(direction), np.zeros(costs.shape, np.int64), chosen)
    pick = np.arange(len(points)), chosen
    return _Lanes(foot[pick][:, :2], direction[pick], fits[pick])


@lean_kernel
def _cheapest_chain(costs: Floats, foot: Floats, direction: Floats, parents: Ints, chosen: Ints) -> None:
    """Viterbi's algorithm: a candidate for each point, with a charge for stepping sideways between two."""
    for point in range(1, len(costs)):
        for this in range(costs.shape[1]):
            least = math.inf
            for last in range(costs.shape[1]):
                east = foot[point, this, 0] - foot[point - 1, last, 0]
                north = foot[point, this, 1] - foot[point - 1, last, 1]
                aside = abs(direction[point, this, 0] * north - direction[point, this, 1] * east)
                total = costs[point - 1, last] + SWITCH_COST * min(aside, 1.0)
                if total < least:
                    least, parents[point, this] = total, last
            costs[point, this] += least
    for this in range(costs.shape[1]):
        if costs[-1, this] < costs[-1, chosen[-1]]:
            chosen[-1] = this
    for point in range(len(costs) - 1, 0, -1):
        chosen[point - 1] = parents[point, chosen[point]]


def _along_lanes(grid: Grid, way: Way, lanes: _Lanes, run: slice, speed: float, lateral: float) -> Floats:
    """The aim over one run of matched points. Offsets are to the left of the lane in which the run starts."""
    centre, points = lanes.centre[run], way.points[run]
    direction = unit(scipy.ndimage.gaussian_filter1d(lanes.direction[run], 1.5, axis=0, mode="nearest"))
    left, steps, forward = left_of(direction), np.diff(centre, axis=0), unit(direction[1:] + direction[:-1])
    x = np.append(0.0, np.cumsum(np.maximum((steps * forward).sum(1), 0.2)))
    aside = cross(forward, steps)
    lane = np.append(0.0, np.cumsum(np.where(np.abs(aside) > JUMP, aside, 0.0)))

    here = (way.passes >= run.start) & (way.passes < run.stop)
    index = way.passes[here] - run.start
    anchors = way.anchors[here] - centre[index]
    anchor_x = np.clip(x[index] + (anchors * direction[index]).sum(1), 0.0, x[-1])
    anchor_offset = lane[index] + cross(direction[index], anchors)
    stops = list(zip(index.tolist(), anchor_offset.tolist(), strict=True))
    if run.start > 0:
        stops.insert(0, (0, 0.0))
    if run.stop < len(way.points):
        stops.append((len(x) - 1, lane[-1]))
    headings = np.array([way.start_heading, way.end_heading])
    slopes = np.tan(headings - np.arctan2(*lanes.direction[run][[0, -1]].T[::-1])).clip(-1, 1)
    slopes = np.where([run.start == 0, run.stop == len(way.points)], np.nan_to_num(slopes), 0.0)
    # A lane is a polyline, so a car that follows it smoothly is always a little askew of it.
    centred = np.abs([stops[0][1], stops[-1][1] - lane[-1]]) < 2 * CENTRED
    slopes[centred & (np.abs(slopes) < ASKEW)] = 0.0
    free, lowest, highest = _freedom(x, lane, stops, slopes, speed / math.sqrt(lateral))

    offset = lane + cross(direction, points[:, :2] - centre)
    to_left, to_right = room(grid, points, left, 6.0)
    kerbs = np.stack(
        [offset + np.where(to_left > 6, 99, to_left), np.where(to_right > 6, 99, to_right) - offset]
    )
    # A way-point or a lane's centre may lie nearer the kerb than a driver would choose.
    given = np.interp(x, x[[i for i, _ in stops]], [value - lane[i] for i, value in stops])
    wanted = np.stack([lane + np.maximum(given, 0), -lane - np.minimum(given, 0)])
    kerbs = np.maximum(kerbs - BODY_MARGIN, wanted + 0.05)

    basis = Basis(np.linspace(0.0, x[-1], math.ceil(x[-1] / 2) + 1))
    first, value, slope, bend = basis.at(x)
    ends, held = np.array([0, -1]), ~free
    costs = [
        rows(np.arange(len(basis.spans)), 100 * basis.taylor[3], 0.0),
        rows(first, 3 * bend, 0.0),
        rows(first[held], 10 * value[held], 10 * lane[held]),
        rows(first[ends], 300 * slope[ends], 300 * slopes),
        rows(first[ends], 100 * bend[ends], 0.0),
    ]
    loose = ends[[run.start > 0, run.stop < len(way.points)]]
    costs.append(rows(first[loose], 30 * value[loose], 30 * lane[loose]))
    at_anchors = basis.at(anchor_x)
    costs.append(rows(at_anchors[0], 300 * at_anchors[1], 300 * anchor_offset))
    low, high = np.maximum(lowest - 0.03, -kerbs[1]), np.minimum(highest + 0.03, kerbs[0])
    bounds: list[Rows] = between(first, value, low, high, 1e3, give=0.05)
    solution = minimise(join(costs), join(bounds), np.zeros(len(basis.knots) + 2), fixed=0)
    planned = (value * solution[first[:, None] + np.arange(4)]).sum(1)
    return np.asarray(centre + (planned - lane)[:, None] * left)


def _freedom(
    x: Floats, lane: Floats, stops: list[tuple[int, float]], slopes: Floats, pace: float
) -> tuple[NDArray[np.bool_], Floats, Floats]:
    """Where the car need not keep to the lane's centre, and the range of offsets that is not overshooting."""

    def length(shift: float) -> float:
        return max(pace * math.sqrt(QUINTIC_PEAK * max(abs(shift), 1.5)), SHORTEST_CHANGE)

    free, lowest, highest = np.zeros(len(x), bool), lane.copy(), lane.copy()
    for (a, from_offset), (b, to_offset) in pairwise(stops):
        leg = slice(a, b + 1)
        changes = [(x[i], lane[i + 1] - lane[i]) for i in a + np.flatnonzero(np.diff(lane[leg]))]
        drift = np.where([a == 0, b == len(x) - 1], slopes * [1, -1], 0.0) * min(length(0), x[b] - x[a]) / 4
        for end, shift, swing in ((a, lane[a] - from_offset, drift[0]), (b, to_offset - lane[b], drift[1])):
            if max(abs(shift), abs(swing)) > 0.02:
                changes.append((x[end], shift))
        for where, _ in changes:
            # Changes that run into each other are one, and take the length of their sum.
            near = [(other, shift) for other, shift in changes if abs(other - where) < length(3.2)]
            span = min(length(max(abs(sum(s for _, s in near)), *(abs(s) for _, s in near))), x[b] - x[a])
            begin = min(max(where - span / 2, x[a]), x[b] - span)
            free |= (x >= begin - 1e-9) & (x <= begin + span + 1e-9)
        if free[leg].mean() > 0.75:
            free[leg] = True
        levels = [from_offset, to_offset, from_offset + drift[0], to_offset + drift[1]]
        levels += [lane[leg].min(), lane[leg].max()]
        lowest[leg], highest[leg] = min(levels), max(levels)
    return free, lowest, highest
