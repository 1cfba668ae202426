"""The free-space planner: a path from a pose through way-points, by hybrid A*, lane matching and a spline."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use

from simserver.errors import OffRoadError
from simserver.planning.freespace import smoothing
from simserver.planning.freespace.hybrid_a_star import SearchProblem, find_path
from simserver.planning.freespace.lane_matching import RoughPath, cross, target_line, unit
from simserver.planning.freespace.smoothing import resample
from simserver.planning.numerics.polylines import stations_of
from simserver.planning.numerics.types import Floats
from simserver.roads.grid import CELL, DRIVABLE, HEADINGS, LANE_CENTRE, Grid
from simserver.traffic.parameters import Parameters

SAME_POINT = 1e-3  # m within which two way-points are one
SEARCH_RADIUS_FACTORS = (1.1, 1.5)  # times the turning radius, tried in turn: the fit needs steering in hand

# Smoothing.
GAUSSIAN_REACH = 4  # sigmas of padding at each end
CORNER_SMOOTHING = 1.0  # points, the sigma of the Gaussian on the search's path
MIN_ROUGH_STEPS = 4
SMOOTHING_TIME = 0.2  # s of travel that give the fit's smoothing length
MIN_SMOOTHING_LENGTH, MAX_SMOOTHING_LENGTH = 2.0, 4.0  # m

# Sampling the spline.
MAX_CORRECTION = 0.02  # m by which the fit may miss a way-point and be moved onto it
ARC_SAMPLES_PER_SPAN = 4  # for integrating the arc length
MIN_PATH_STEPS = 3
HEIGHT_SMOOTHING = 2.0  # m, the sigma of the Gaussian on the heights
MIN_HEIGHT_SPACING = 0.1  # m that closer samples count as, which bounds that sigma in points
START_HEIGHT_FADE = 5  # m over which the start's own height gives way to the road's
ONCOMING_ALIGNMENT = -0.85  # cosine with every lane of a cell, at or below which a path is against traffic

# Accepting the result.
MAX_CURVATURE_RATIO = 1.05  # of the path's curvature to that at full lock
MAX_END_HEADING_ERROR = 0.01  # rad


class Pose(NamedTuple):
    x: float
    y: float
    z: float
    heading: float
    curvature: float = 0.0
    """1/m, positive to the left. The path starts with it, so the steering does not jump."""


class PlannedPath(NamedTuple):
    points: Floats
    """(n, 3), evenly spaced in plan, from the start to the last way-point."""
    headings: Floats
    """Radians, unwrapped."""
    curvatures: Floats
    """1/m, positive to the left."""
    stations: Floats
    """The distance along the path to each way-point. The last is the path's length."""
    against_traffic: bool


def plan_path(
    grid: Grid,
    start: Pose,
    way_points: Sequence[Sequence[float]],
    *,
    end_heading: float | None = None,
    radius: float = 5.0,
    speed: float = 10.0,
    parameters: Parameters | None = None,
    spacing: float = 0.5,
    max_nodes: int | None = None,
) -> PlannedPath | None:
    """The path through way-points, each (x, y) or (x, y, z), or None if the car cannot steer one.

    Lane changes are sized for `speed` (m/s), and no turn is tighter than `radius` (m). The points are at most
    `spacing` metres apart. `max_nodes`, a power of two, cuts the search short. Raises OffRoadError for a
    way-point that is not on a road.
    """
    parameters = parameters or Parameters()
    grid.trim()
    points = np.array([start[:3], *(_on_road(grid, point) for point in way_points)], float)
    distinct = np.append(True, np.diff(stations_of(points)) > SAME_POINT)
    if distinct.sum() < 2:
        return None
    centre, off_centre = (
        parameters.grid_cost * math.exp(parameters.grid_decay * kind) for kind in (LANE_CENTRE, DRIVABLE)
    )
    headings = float(start.heading), math.nan if end_heading is None else float(end_heading)
    curvature = min(max(start.curvature, -1 / radius), 1 / radius)
    for factor in SEARCH_RADIUS_FACTORS:
        problem = SearchProblem(points[distinct], *headings, factor * radius, centre, off_centre)
        searched = find_path(grid, problem, max_nodes)
        if searched is None:
            return None
        rough = _smooth(searched, problem)
        target, follows = target_line(grid, rough, speed, parameters.max_lateral_acceleration)
        scale = min(max(SMOOTHING_TIME * speed, MIN_SMOOTHING_LENGTH), MAX_SMOOTHING_LENGTH)
        path = _sample(
            grid, rough, *smoothing.fit(grid, rough, target, follows, curvature, radius, scale), spacing
        )
        if path is not None and _keeps_bounds(grid, path, radius, end_heading):
            return path._replace(stations=np.append(0.0, path.stations)[np.cumsum(distinct)[1:] - 1])
    return None


def _on_road(grid: Grid, point: Sequence[float]) -> tuple[float, float, float]:
    """A way-point with the height of the surface nearest its own, or NaN if it names none."""
    x, y = point[0], point[1]
    # At the very edge of the road, a point's own cell may have its centre off it.
    for dx, dy in ((0, 0), (CELL, 0), (-CELL, 0), (0, CELL), (0, -CELL)):
        if heights := grid.heights(x + dx, y + dy):
            return x, y, min(heights, key=lambda z: abs(z - point[2])) if len(point) > 2 else math.nan
    raise OffRoadError(
        f"The way-point ({x:.2f}, {y:.2f}) is not on a road. Move it onto a lane or a junction."
    )


def _gaussian(values: Floats, sigma: float) -> Floats:
    """Smooth along the first axis, leaving both ends where they are."""
    pad = math.ceil(GAUSSIAN_REACH * sigma)
    padded = np.pad(values, [(pad, pad), (0, 0)], "reflect", reflect_type="odd")
    return np.asarray(scipy.ndimage.gaussian_filter1d(padded, sigma, axis=0)[pad:-pad], float)


def _smooth(searched: Floats, problem: SearchProblem) -> RoughPath:
    """Cut the search's path off at the last way-point, sample it evenly, and round its corners."""
    anchors, along = problem.points[:, :2], stations_of(searched)
    after = np.searchsorted(searched[:, 3], np.arange(1, len(anchors)))
    moves = unit(searched[after, :2] - searched[after - 1, :2])
    stations = along[after] + ((anchors[1:] - searched[after, :2]) * moves).sum(1)
    stations = np.maximum.accumulate(np.maximum(stations, SAME_POINT))
    even = np.linspace(
        0.0, stations[-1], max(round(stations[-1] / smoothing.CONTROL_SPACING), MIN_ROUGH_STEPS) + 1
    )
    passes = np.append(0, np.rint(stations / even[1]).astype(np.int64))
    points = _gaussian(resample(searched[:, :3], along, even), CORNER_SMOOTHING)
    return RoughPath(points, anchors, passes, problem.start_heading, problem.end_heading)


def _sample(
    grid: Grid,
    rough: RoughPath,
    spline: scipy.interpolate.BSpline[np.float64],
    nearest: Floats,
    spacing: float,
) -> PlannedPath | None:
    """Correct the spline's last millimetres of error at the way-points, and sample it by arc length."""
    knots = np.append(0.0, nearest)
    misses = np.vstack([np.zeros(2), rough.anchors[1:] - spline(nearest)[:, :2]])
    if np.diff(knots).min() <= 0 or np.abs(misses).max() > MAX_CORRECTION:
        return None
    correction = scipy.interpolate.CubicSpline(knots, misses, bc_type="clamped")
    fine = np.linspace(0.0, knots[-1], ARC_SAMPLES_PER_SPAN * math.ceil(knots[-1]) + 1)
    rate = np.hypot(*(spline(fine, 1)[:, :2] + correction(fine, 1)).T)
    along = np.append(0.0, np.cumsum(rate[1:] + rate[:-1]) * fine[1] / 2)
    even = np.linspace(0.0, along[-1], max(math.ceil(along[-1] / spacing), MIN_PATH_STEPS) + 1)
    at = np.interp(even, along, fine)
    points = np.asarray(spline(at), float)
    points[:, :2] += correction(at)
    tangent, turn = (spline(at, order)[:, :2] + correction(at, order) for order in (1, 2))
    headings = np.unwrap(np.arctan2(tangent[:, 1], tangent[:, 0]))
    headings += rough.start_heading - headings[0]
    curvatures = cross(tangent, turn) / np.hypot(*tangent.T) ** 3

    cells = grid.at(points)
    heights = np.where(cells["kind"] > 0, cells["height"], points[:, 2])
    heights = _gaussian(heights[:, None], HEIGHT_SMOOTHING / max(even[1], MIN_HEIGHT_SPACING))[:, 0]
    points[:, 2] = heights + (rough.points[0, 2] - heights[0]) * np.exp(-((even / START_HEIGHT_FADE) ** 2))
    points[0, :2] = rough.anchors[0]
    lanes = np.arange(HEADINGS)
    lawful = (cells["travel"][:, None] >> lanes & 1) * (
        np.cos(lanes * math.tau / HEADINGS - headings[:, None]) > ONCOMING_ALIGNMENT
    )
    oncoming = (cells["travel"] > 0) & ~cells["junction"] & ~lawful.any(1)
    return PlannedPath(points, headings, curvatures, np.interp(nearest, fine, along), bool(oncoming.any()))


def _keeps_bounds(grid: Grid, path: PlannedPath, radius: float, end_heading: float | None) -> bool:
    """Whether the fit kept its bounds: they are elastic, so it gives an answer even where it cannot."""
    if (
        end_heading is not None
        and abs(math.remainder(path.headings[-1] - end_heading, math.tau)) > MAX_END_HEADING_ERROR
    ):
        return False
    nudges = CELL * np.array([[0, 0, 0], [1, 1, 0], [1, -1, 0], [-1, 1, 0], [-1, -1, 0]])
    near_road = (
        grid.at((path.points[:, None] + nudges).reshape(-1, 3))["kind"].reshape(-1, len(nudges)).any(1)
    )
    return bool(np.all(near_road) and np.abs(path.curvatures).max() * radius <= MAX_CURVATURE_RATIO)
