"""Lane matching: turn the search's rough path into a target line of lane centres and gentle lane changes.

The path is matched to the lanes that it runs along. Its lateral offset is then planned afresh by a QP, so
that a lane change takes its length from the speed and not from the search, and a bend is left as it is.
"""

import math
from itertools import pairwise
from typing import Annotated, NamedTuple

import numpy as np
import scipy  # its submodules load on first use
from numpy.typing import NDArray

from simserver.jit.decorators import lean_kernel
from simserver.jit.signatures import Matrix
from simserver.planning.freespace.hybrid_a_star import MAX_HEIGHT_STEP
from simserver.planning.numerics.banded_qp import Rows, between, join, minimise, rows
from simserver.planning.numerics.types import Floats, Ints
from simserver.planning.speed.bspline import Basis
from simserver.roads.grid import CELL, HEADROOM, Grid

# Matching points to centre lines. Costs are in metres of distance from the line.
MATCH_CANDIDATES = 24  # capsules considered at each point
MIN_MATCH_ALIGNMENT = math.cos(math.radians(50))
MATCH_MARGIN = 0.5  # m beyond a lane's edge within which a point may match it
MISALIGNMENT_COST = 2  # for each unit of 1 − |cosine|
OPPOSED_LANE_COST = 0.3
FORBIDDEN_LANE_COST = 0.3  # for a lane of another class of vehicle
UNMATCHED_COST = 50
SWITCH_COST = 6.0  # for each metre sideways between the lines of consecutive points
MAX_SWITCH_DISTANCE = 1.0  # m that are charged for

# Runs of matched points.
CENTRED_OFFSET = 0.15  # m from a centre line that count as on it
RUN_OFFSET_FACTOR = 3  # times that, within which a run may start or end
END_OFFSET_FACTOR = 2  # times that, within which an end's small slope is ignored
IGNORED_SLOPE = 0.1  # m sideways a metre, below which it is small
MAX_END_SLOPE = 1  # m sideways a metre
MIN_RUN_STEPS = 4  # from a run's first point to its last
DIRECTION_SMOOTHING = 1.5  # points, the sigma of the Gaussian on the lanes' directions
MIN_STATION_STEP = 0.2  # m along the lanes from one point to the next
LANE_JUMP = 0.8  # m between two centre lines that makes a lane change

# Kerbs.
KERB_MARGIN = 0.9  # m from the centre of the body to the kerb
KERB_PROBE_REACH = 6.0  # m to either side
KERB_FOUND_WITHIN = 6  # m of road, beyond which the probe found no kerb
NO_KERB_DISTANCE = 99  # m assumed then
KERB_SLACK = 0.05  # m past a way-point or lane centre that is itself too near the kerb

# The length of a lane change.
QUINTIC_PEAK = 5.77  # the greatest second derivative of the minimum-jerk unit step
MIN_CHANGE_LENGTH = 20.0  # m
MIN_SIZED_SHIFT = 1.5  # m that a smaller shift is sized as
IGNORED_SHIFT = 0.02  # m
MERGING_SHIFT = 3.2  # m: changes within the length of such a shift of each other are one
DRIFT_DIVISOR = 4  # an end's slope carries the path sideways by slope · length / this
MAX_FREE_SHARE = 0.75  # of a leg in lane changes, above which all of it is free of the centre line

# The QP on the lateral offset. A weight multiplies its residual before that is squared.
OFFSET_KNOT_SPACING = 2  # m
OFFSET_JERK_WEIGHT = 100  # on the third derivative along the lanes
OFFSET_CURVATURE_WEIGHT = 3
LANE_CENTRE_WEIGHT = 10  # outside lane changes
END_SLOPE_WEIGHT = 300
END_CURVATURE_WEIGHT = 100
RUN_END_WEIGHT = 30  # towards the lane centre, where a run ends before the path does
WAYPOINT_WEIGHT = 300
OVERSHOOT_TOLERANCE = 0.03  # m
OFFSET_BOUND_PENALTY = 1e3  # for each metre of overshoot, or past a kerb
OFFSET_BOUND_COMPLIANCE = 0.05

NORM_EPSILON = 1e-12
STATION_EPSILON = 1e-9  # m


class RoughPath(NamedTuple):
    """The search's path at about even spacing, and the points that it must pass."""

    points: Floats
    """(n, 3)."""
    anchors: Floats
    """(m, 2): the start and the way-points."""
    passes: Ints
    """The index in `points` nearest each anchor."""
    start_heading: float
    end_heading: float
    """NaN if free."""


class _CentreLines(NamedTuple):
    """For each point of a path: the nearest (x, y) of its centre line, the tangent, and if it matched."""

    centre: Floats
    direction: Floats
    matched: NDArray[np.bool_]


def cross(a: Floats, b: Floats) -> Floats:
    """The 2D cross product: positive where b points to the left of a."""
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


def unit(vectors: Floats) -> Floats:
    return np.asarray(
        vectors / np.maximum(np.hypot(vectors[..., 0], vectors[..., 1]), NORM_EPSILON)[..., None]
    )


def left_of(directions: Floats) -> Floats:
    return np.asarray(directions[..., ::-1] * (-1.0, 1.0))


def kerb_distances(grid: Grid, points: Floats, left: Floats, reach: float) -> Floats:
    """(2, n): the metres of road to the left and to the right of each point, up to `reach`."""
    steps = np.arange(1, round(reach / CELL) + 1) * CELL
    probes = np.empty((2, len(points), len(steps), 3))
    probes[..., :2] = points[:, None, :2] + np.stack([steps, -steps])[:, None, :, None] * left[:, None]
    probes[..., 2] = points[:, None, 2]
    cells = grid.at(probes.reshape(-1, 3)).reshape(probes.shape[:3])
    rise = np.diff(cells["height"], axis=2, prepend=probes[:, :, :1, 2])
    drivable = (cells["kind"] > 0) & (np.abs(rise) < MAX_HEIGHT_STEP)
    return np.asarray((np.logical_and.accumulate(drivable, axis=2).sum(2) + 0.5) * CELL)


def target_line(
    grid: Grid, rough: RoughPath, speed: float, lateral: float
) -> tuple[Floats, NDArray[np.bool_]]:
    """The (n, 2) target beside each point of the path, and whether it follows a lane or the path itself.

    Lane changes are sized for `speed` (m/s) and a peak `lateral` acceleration (m/s²).
    """
    lanes = _match_lanes(grid, rough.points)
    target, follows = rough.points[:, :2].copy(), np.zeros(len(rough.points), bool)
    centred = np.abs(cross(lanes.direction, target - lanes.centre)) < RUN_OFFSET_FACTOR * CENTRED_OFFSET
    centred[[0, -1]] = True
    edges = np.flatnonzero(np.diff(lanes.matched, prepend=False, append=False))
    for begin, end in edges.reshape(-1, 2):
        # Where the path peels off the lanes, as into a U-turn, it needs the room that the search gave it.
        inside = begin + np.flatnonzero(centred[begin:end])
        if len(inside) and inside[-1] - inside[0] >= MIN_RUN_STEPS:
            run = slice(inside[0], inside[-1] + 1)
            target[run], follows[run] = _along_lanes(grid, rough, lanes, run, speed, lateral), True
    return target, follows


def _match_lanes(grid: Grid, points: Floats) -> _CentreLines:
    capsules, flat = grid.capsules, points[:, None, :2]
    count = min(MATCH_CANDIDATES, len(capsules.radius))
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
    fits = (np.abs(cos) > MIN_MATCH_ALIGNMENT) & (distance < capsules.radius[near] + MATCH_MARGIN)
    fits &= np.abs(foot[..., 2] - points[:, None, 2]) < HEADROOM
    costs = np.where(
        fits,
        distance
        + MISALIGNMENT_COST * (1 - np.abs(cos))
        + OPPOSED_LANE_COST * (cos < 0)
        + FORBIDDEN_LANE_COST * ~capsules.permitted[near],
        UNMATCHED_COST,
    )
    chosen = np.zeros(len(points), np.int64)
    _viterbi(costs, foot, np.ascontiguousarray(direction), np.zeros(costs.shape, np.int64), chosen)
    pick = np.arange(len(points)), chosen
    return _CentreLines(foot[pick][:, :2], direction[pick], fits[pick])


@lean_kernel
def _viterbi(
    costs: Matrix,
    foot: Annotated[Floats, 3],
    direction: Annotated[Floats, 3],
    parents: Annotated[Ints, 2],
    chosen: Ints,
) -> None:
    """Viterbi's algorithm: choose a centre line for each point, with a cost for switching between lines."""
    for point in range(1, len(costs)):
        for this in range(costs.shape[1]):
            least = math.inf
            for last in range(costs.shape[1]):
                east = foot[point, this, 0] - foot[point - 1, last, 0]
                north = foot[point, this, 1] - foot[point - 1, last, 1]
                aside = abs(direction[point, this, 0] * north - direction[point, this, 1] * east)
                total = costs[point - 1, last] + SWITCH_COST * min(aside, MAX_SWITCH_DISTANCE)
                if total < least:
                    least, parents[point, this] = total, last
            costs[point, this] += least
    for this in range(costs.shape[1]):
        if costs[-1, this] < costs[-1, chosen[-1]]:
            chosen[-1] = this
    for point in range(len(costs) - 1, 0, -1):
        chosen[point - 1] = parents[point, chosen[point]]


def _along_lanes(
    grid: Grid, rough: RoughPath, lanes: _CentreLines, run: slice, speed: float, lateral: float
) -> Floats:
    """The target line over one run of matched points. Offsets are to the left of the run's first lane."""
    centre, points = lanes.centre[run], rough.points[run]
    direction = unit(
        scipy.ndimage.gaussian_filter1d(lanes.direction[run], DIRECTION_SMOOTHING, axis=0, mode="nearest")
    )
    left, steps, forward = left_of(direction), np.diff(centre, axis=0), unit(direction[1:] + direction[:-1])
    x = np.append(0.0, np.cumsum(np.maximum((steps * forward).sum(1), MIN_STATION_STEP)))
    aside = cross(forward, steps)
    lane = np.append(0.0, np.cumsum(np.where(np.abs(aside) > LANE_JUMP, aside, 0.0)))

    here = (rough.passes >= run.start) & (rough.passes < run.stop)
    index = rough.passes[here] - run.start
    anchors = rough.anchors[here] - centre[index]
    anchor_x = np.clip(x[index] + (anchors * direction[index]).sum(1), 0.0, x[-1])
    anchor_offset = lane[index] + cross(direction[index], anchors)
    stops = list(zip(index.tolist(), anchor_offset.tolist(), strict=True))
    if run.start > 0:
        stops.insert(0, (0, 0.0))
    if run.stop < len(rough.points):
        stops.append((len(x) - 1, lane[-1]))
    headings = np.array([rough.start_heading, rough.end_heading])
    slopes = np.tan(headings - np.arctan2(*lanes.direction[run][[0, -1]].T[::-1])).clip(
        -MAX_END_SLOPE, MAX_END_SLOPE
    )
    slopes = np.where([run.start == 0, run.stop == len(rough.points)], np.nan_to_num(slopes), 0.0)
    # A lane is a polyline, so a car that follows it smoothly is always a little askew of it.
    centred = np.abs([stops[0][1], stops[-1][1] - lane[-1]]) < END_OFFSET_FACTOR * CENTRED_OFFSET
    slopes[centred & (np.abs(slopes) < IGNORED_SLOPE)] = 0.0
    free, lowest, highest = _offset_bounds(x, lane, stops, slopes, speed / math.sqrt(lateral))

    offset = lane + cross(direction, points[:, :2] - centre)
    to_left, to_right = kerb_distances(grid, points, left, KERB_PROBE_REACH)
    kerbs = np.stack(
        [
            offset + np.where(to_left > KERB_FOUND_WITHIN, NO_KERB_DISTANCE, to_left),
            np.where(to_right > KERB_FOUND_WITHIN, NO_KERB_DISTANCE, to_right) - offset,
        ]
    )
    # A way-point or a lane's centre may lie nearer the kerb than a driver would choose.
    given = np.interp(x, x[[i for i, _ in stops]], [value - lane[i] for i, value in stops])
    wanted = np.stack([lane + np.maximum(given, 0), -lane - np.minimum(given, 0)])
    kerbs = np.maximum(kerbs - KERB_MARGIN, wanted + KERB_SLACK)

    basis = Basis(np.linspace(0.0, x[-1], math.ceil(x[-1] / OFFSET_KNOT_SPACING) + 1))
    first, value, slope, bend = basis.at(x)
    ends, held = np.array([0, -1]), ~free
    costs = [
        rows(np.arange(len(basis.spans)), OFFSET_JERK_WEIGHT * basis.taylor[3], 0.0),
        rows(first, OFFSET_CURVATURE_WEIGHT * bend, 0.0),
        rows(first[held], LANE_CENTRE_WEIGHT * value[held], LANE_CENTRE_WEIGHT * lane[held]),
        rows(first[ends], END_SLOPE_WEIGHT * slope[ends], END_SLOPE_WEIGHT * slopes),
        rows(first[ends], END_CURVATURE_WEIGHT * bend[ends], 0.0),
    ]
    loose = ends[[run.start > 0, run.stop < len(rough.points)]]
    costs.append(rows(first[loose], RUN_END_WEIGHT * value[loose], RUN_END_WEIGHT * lane[loose]))
    at_anchors = basis.at(anchor_x)
    costs.append(rows(at_anchors[0], WAYPOINT_WEIGHT * at_anchors[1], WAYPOINT_WEIGHT * anchor_offset))
    low, high = (
        np.maximum(lowest - OVERSHOOT_TOLERANCE, -kerbs[1]),
        np.minimum(highest + OVERSHOOT_TOLERANCE, kerbs[0]),
    )
    bounds: list[Rows] = between(
        first, value, low, high, OFFSET_BOUND_PENALTY, compliance=OFFSET_BOUND_COMPLIANCE
    )
    solution = minimise(join(costs), join(bounds), np.zeros(len(basis.knots) + 2), fixed=0)
    planned = (value * solution[first[:, None] + np.arange(4)]).sum(1)
    return np.asarray(centre + (planned - lane)[:, None] * left)


def _offset_bounds(
    x: Floats, lane: Floats, stops: list[tuple[int, float]], slopes: Floats, pace: float
) -> tuple[NDArray[np.bool_], Floats, Floats]:
    """At each station `x`: whether the path may leave the lane centre, and its lowest and highest offset.

    `stops` are the (index, offset) pairs that it passes, and `pace` is speed / √(lateral acceleration).
    """

    def length(shift: float) -> float:
        return max(pace * math.sqrt(QUINTIC_PEAK * max(abs(shift), MIN_SIZED_SHIFT)), MIN_CHANGE_LENGTH)

    free, lowest, highest = np.zeros(len(x), bool), lane.copy(), lane.copy()
    for (a, from_offset), (b, to_offset) in pairwise(stops):
        leg = slice(a, b + 1)
        changes = [(x[i], lane[i + 1] - lane[i]) for i in a + np.flatnonzero(np.diff(lane[leg]))]
        drift = (
            np.where([a == 0, b == len(x) - 1], slopes * [1, -1], 0.0)
            * min(length(0), x[b] - x[a])
            / DRIFT_DIVISOR
        )
        for end, shift, swing in ((a, lane[a] - from_offset, drift[0]), (b, to_offset - lane[b], drift[1])):
            if max(abs(shift), abs(swing)) > IGNORED_SHIFT:
                changes.append((x[end], shift))
        for where, _ in changes:
            # Changes that run into each other are one, and take the length of their sum.
            near = [(other, shift) for other, shift in changes if abs(other - where) < length(MERGING_SHIFT)]
            span = min(length(max(abs(sum(s for _, s in near)), *(abs(s) for _, s in near))), x[b] - x[a])
            begin = min(max(where - span / 2, x[a]), x[b] - span)
            free |= (x >= begin - STATION_EPSILON) & (x <= begin + span + STATION_EPSILON)
        if free[leg].mean() > MAX_FREE_SHARE:
            free[leg] = True
        levels = [from_offset, to_offset, from_offset + drift[0], to_offset + drift[1]]
        levels += [lane[leg].min(), lane[leg].max()]
        lowest[leg], highest[leg] = min(levels), max(levels)
    return free, lowest, highest
