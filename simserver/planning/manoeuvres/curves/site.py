"""The site of a manoeuvre: the edge of the road, and the bodies that stand there."""

import math
from functools import cached_property
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inner, lean_kernel
from simserver.jit.signatures import Matrix
from simserver.planning.collision import CONTACT_MARGIN
from simserver.planning.manoeuvres.curves.curve import Chassis
from simserver.planning.numerics.types import Floats
from simserver.roads.conflicts.swept_paths import BOX
from simserver.roads.grid import MAX_CAPSULE_LENGTH, SEAM_MARGIN, Capsules, Grid
from simserver.roads.tracks import Record, Table
from simserver.traffic.parking.search import body_box
from simserver.traffic.parking.space import GROUND_CELL, WHEELS, Ground, Space, place, wheel_off_road

SITE_MARGIN = 4.0  # chassis scales round the ends of a manoeuvre that it may use
EDGE_RANGE = 12.0  # m outside the road up to which the distance is known
LEVEL_HEIGHT, MAX_GRADE = 2.5, 0.15  # m, and m a metre, within which a road is on the site's level
BODY_CLEARANCE = CONTACT_MARGIN + 0.01  # m that is always kept round the body
KERB_TOLERANCE = 0.05  # m by which a wheel may be further off the road than at either end
CORNER_FACTOR = 1.5  # over √2: how much nearer a box's corner comes for each metre added to its sides
ARC_CHECKS = 5  # poses of each arc


@inner
def _nearest_on(capsules: Capsules, index: int, x: float, y: float) -> tuple[float, float]:
    """How far (m) a point is outside a capsule, and the capsule's height there."""
    start, end = capsules.start[index], capsules.end[index]
    east, north, dx, dy = x - start[0], y - start[1], end[0] - start[0], end[1] - start[1]
    share = min(max((east * dx + north * dy) / (dx * dx + dy * dy), 0.0), 1.0)
    distance = math.sqrt((east - share * dx) ** 2 + (north - share * dy) ** 2)
    return distance - capsules.radius[index] + SEAM_MARGIN, start[2] + share * (end[2] - start[2])


@lean_kernel
def _fill_distances(
    capsules: Capsules, west: float, south: float, distances: Matrix, heights: Matrix
) -> None:
    reach = int((EDGE_RANGE + MAX_CAPSULE_LENGTH) / GROUND_CELL)
    for index in range(len(capsules.radius)):
        column = int(((capsules.start[index, 0] + capsules.end[index, 0]) / 2 - west) / GROUND_CELL)
        row = int(((capsules.start[index, 1] + capsules.end[index, 1]) / 2 - south) / GROUND_CELL)
        for i in range(max(column - reach, 0), min(column + reach, distances.shape[0])):
            for j in range(max(row - reach, 0), min(row + reach, distances.shape[1])):
                outside, z = _nearest_on(capsules, index, west + i * GROUND_CELL, south + j * GROUND_CELL)
                if outside < distances[i, j]:
                    distances[i, j], heights[i, j] = outside, z


@inner
def _separation(a: Record, b: Record) -> float:
    """The widest gap (m) between two boxes along any of their axes. Negative if they overlap."""
    dx, dy = b.x - a.x, b.y - a.y
    cos, sin = abs(a.hx * b.hx + a.hy * b.hy), abs(a.hx * b.hy - a.hy * b.hx)
    return float(
        max(
            abs(dy * a.hx - dx * a.hy) - a.half_width - b.half_length * sin - b.half_width * cos,
            abs(dy * b.hx - dx * b.hy) - b.half_width - a.half_length * sin - a.half_width * cos,
            abs(dx * a.hx + dy * a.hy) - a.half_length - b.half_length * cos - b.half_width * sin,
            abs(dx * b.hx + dy * b.hy) - b.half_length - a.half_length * cos - a.half_width * sin,
        )
    )


@lean_kernel
def _fill_margins(
    space: Space, box: Annotated[Record, BOX], poses: Matrix, steps: Floats, bends: Floats, out: Matrix
) -> None:
    count = len(space.obstacles)
    for n in range(len(poses)):
        for check in range(ARC_CHECKS if steps[n] else 1):
            run = steps[n] * (check / (ARC_CHECKS - 1) - 0.5)
            course = poses[n, 2] + run * bends[n] / 2
            x, y = poses[n, 0] + run * math.cos(course), poses[n, 1] + run * math.sin(course)
            place(space, box, (x, y, poses[n, 2] + run * bends[n]))
            for k in range(count):
                out[n, k] = min(out[n, k], _separation(box, space.obstacles[k]))
            for wheel in range(WHEELS):
                out[n, count + wheel] = min(out[n, count + wheel], -wheel_off_road(space, box, wheel))


def margins(
    space: Space, poses: Floats, steps: Floats | None = None, curvatures: Floats | None = None
) -> tuple[Floats, Floats]:
    """For each pose, the gap (m) to each obstacle, and how far each wheel is inside the edge of the road.

    With `steps` and `curvatures`, a pose is the middle of an arc, and stands for the worst of it.
    """
    still, count = np.zeros(len(poses)), len(space.obstacles)
    out = np.full((len(poses), count + WHEELS), math.inf)
    arcs = (still, still) if steps is None or curvatures is None else (steps, curvatures)
    _fill_margins(space, body_box(space), np.ascontiguousarray(poses), *arcs, out)
    return out[:, :count], out[:, count:]


def boxes_of(rows: Table) -> Table:
    """A BOX for each BODY_LOG row. Its `track` is the vehicle."""
    made = np.zeros(len(rows), BOX)
    for name in ("x", "y", "z", "hx", "hy", "half_length", "half_width"):
        made[name] = rows[name]
    made["track"] = rows["vehicle"]
    return made


class Site:
    def __init__(self, grid: Grid, chassis: Chassis, points: Floats, standing: Table) -> None:
        """Around `points` (n, 3), on their level. `standing` has a BOX for each body to keep clear of."""
        self.chassis, self._grid, self._points = chassis, grid, points
        margin = SITE_MARGIN * chassis.scale
        # On the centres of the grid's cells.
        self._low = (np.floor((points[:, :2].min(axis=0) - margin) / GROUND_CELL) + 0.5) * GROUND_CELL
        self._high = points[:, :2].max(axis=0) + margin
        centres = np.column_stack([standing[axis] for axis in "xyz"])
        within = (centres[:, :2] > self._low - margin) & (centres[:, :2] < self._high + margin)
        self._standing = standing[within.all(axis=1) & self._is_level(centres)]

    def _is_level(self, places: Floats) -> NDArray[np.bool_]:
        apart = places[:, None] - self._points
        rise = np.abs(apart[..., 2]) - MAX_GRADE * np.hypot(apart[..., 0], apart[..., 1])
        return np.asarray((rise < LEVEL_HEIGHT).any(axis=1))

    @cached_property
    def _capsules(self) -> Capsules:
        grid, reach = self._grid, (self._high - self._low).max() / 2 + EDGE_RANGE
        near = np.sort(
            np.array(grid.capsule_tree.query_ball_point((self._low + self._high) / 2, reach, np.inf), int)
        )
        near = near[self._is_level(grid.capsules.start[near])]
        return Capsules._make(column[near] for column in grid.capsules)

    @cached_property
    def _distances(self) -> Floats:
        shape = tuple(np.ceil((self._high - self._low) / GROUND_CELL).astype(int) + 1)
        distances, heights = np.full(shape, EDGE_RANGE), np.zeros(shape)
        _fill_distances(self._capsules, self._low[0], self._low[1], distances, heights)
        outside = np.nonzero((distances > 0) & (distances < EDGE_RANGE))
        cells = self._grid.at(np.c_[self._low + GROUND_CELL * np.transpose(outside), heights[outside]])
        distances[outside] *= ~cells["junction"]
        return distances

    @property
    def cells(self) -> int:
        return self._distances.size

    @cached_property
    def open_space(self) -> Space:
        """In which a body may go anywhere that it touches nobody."""
        chassis, near = self.chassis, np.zeros(len(self._standing) + 1, np.int64)
        ground = Ground(float(self._low[0]), float(self._low[1]), self._distances, 2 * EDGE_RANGE)
        return Space(
            self._standing, near, chassis.length, chassis.width, chassis.axle, BODY_CLEARANCE, ground
        )

    def space(self, ends: Floats, off_road: bool, room: float = 0.0) -> Space:
        """For a path between some poses. It keeps `room` (m) more from each body, as far as those poses do.

        Unless it may go `off_road`, no wheel is further off the road than at one of the poses.
        """
        space = self.open_space
        gaps, inside = margins(space, ends)
        obstacles, extra = space.obstacles.copy(), np.clip(gaps.min(axis=0) / CORNER_FACTOR, 0.0, room)
        obstacles["half_length"] += extra
        obstacles["half_width"] += extra
        limit = space.ground.limit if off_road else max(-float(inside.min()), 0.0) + KERB_TOLERANCE
        return space._replace(obstacles=obstacles, ground=space.ground._replace(limit=limit))
