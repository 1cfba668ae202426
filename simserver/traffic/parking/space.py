"""The space in which a body manoeuvres: the boxes that it keeps clear of, and the edge of the road.

Poses are those of the rear axle.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inner
from simserver.jit.signatures import Matrix
from simserver.roads.conflicts.swept_paths import BOX, boxes_overlap
from simserver.roads.tracks import Record, Table

WHEELBASE_SHARE = 0.58  # of a body's length
TRACK_SHARE = 0.9  # of its width, between the outer sides of its wheels
GROUND_CELL = 0.5  # m
WHEELS = 4

Pose = tuple[float, float, float]


class Ground(NamedTuple):
    west: float
    south: float
    distances: Matrix
    """[column, row]: how far (m) each point, GROUND_CELL apart, is outside the road. Negative on it."""
    limit: float
    """The furthest (m) outside the road that a wheel may go."""


ALL_ROAD = Ground(0.0, 0.0, np.zeros((0, 0)), math.inf)


class Space(NamedTuple):
    obstacles: Annotated[Table, BOX]
    """Of BOX."""
    near: NDArray[np.int64]
    """Scratch: how many obstacles a move from the present node may touch, and then their indices."""
    length: float
    width: float
    axle: float
    """From the body's centre back to the rear axle, m."""
    clearance: float
    """Kept all round the body, m."""
    ground: Ground


@inner
def place(space: Space, box: Record, pose: Pose) -> None:
    box.hx, box.hy = math.cos(pose[2]), math.sin(pose[2])
    box.x, box.y = pose[0] + space.axle * box.hx, pose[1] + space.axle * box.hy


@inner
def wheel_off_road(space: Space, box: Record, wheel: int) -> float:
    """How far (m) one wheel of a placed body is outside the road."""
    ground, (columns, rows) = space.ground, space.ground.distances.shape
    ahead = min(WHEELBASE_SHARE * space.length - space.axle, space.length / 2) if wheel < 2 else -space.axle
    left = TRACK_SHARE * space.width * (wheel % 2 - 0.5)
    east = (box.x + ahead * box.hx - left * box.hy - ground.west) / GROUND_CELL
    north = (box.y + ahead * box.hy + left * box.hx - ground.south) / GROUND_CELL
    if not (0 <= east < columns - 1 and 0 <= north < rows - 1):
        return float(GROUND_CELL * (columns + rows))
    i, j, at = int(east), int(north), ground.distances
    low, high = (
        at[i, j] + (east - i) * (at[i + 1, j] - at[i, j]),
        at[i, j + 1] + (east - i) * (at[i + 1, j + 1] - at[i, j + 1]),
    )
    return float(low + (north - j) * (high - low))


@inner
def off_road(space: Space, box: Record) -> float:
    """The most (m) by which a wheel of a placed body is outside the road, or 0."""
    furthest = 0.0
    for wheel in range(WHEELS if space.ground.distances.size else 0):
        furthest = max(furthest, wheel_off_road(space, box, wheel))
    return furthest


@inner
def list_near(space: Space, box: Record, pose: Pose, margin: float) -> None:
    """Fill `space.near` with the obstacles within `margin` m of a body."""
    place(space, box, pose)
    half_length, half_width, space.near[0] = box.half_length, box.half_width, 0
    box.half_length, box.half_width = half_length + margin, half_width + margin
    for i in range(len(space.obstacles)):
        if boxes_overlap(box, space.obstacles[i]):
            space.near[0] += 1
            space.near[space.near[0]] = i
    box.half_length, box.half_width = half_length, half_width


@inner
def is_free_of_near(space: Space, box: Record, pose: Pose) -> bool:
    place(space, box, pose)
    for i in space.near[1 : 1 + space.near[0]]:  # noqa: SIM110  numba compiles no generator here
        if boxes_overlap(box, space.obstacles[i]):
            return False
    return True


@inner
def is_free(space: Space, box: Record, pose: Pose) -> bool:
    place(space, box, pose)
    for obstacle in space.obstacles:  # noqa: SIM110  numba compiles no generator here
        if boxes_overlap(box, obstacle):
            return False
    return True
