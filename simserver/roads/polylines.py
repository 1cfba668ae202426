"""Measuring and cutting polylines: arrays of rows (x, y, z), with lengths taken in plan."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import kernel, lean_kernel
from simserver.jit.signatures import Matrix
from simserver.roads.ragged import Ints, members_of

Floats = NDArray[np.float64]


@kernel
def arc_lengths(points: Matrix) -> Floats:
    """The distance from the first point to each."""
    s = np.empty(len(points))
    s[0] = 0.0
    for i in range(1, len(points)):
        s[i] = s[i - 1] + math.hypot(points[i, 0] - points[i - 1, 0], points[i, 1] - points[i - 1, 1])
    return s


@lean_kernel
def shorten(points: Matrix, length: float) -> int:
    """Move the first point that lies beyond a length back to it. Return the number of points up to there."""
    s = 0.0
    for i in range(1, len(points)):
        before = s
        s += math.hypot(points[i, 0] - points[i - 1, 0], points[i, 1] - points[i - 1, 1])
        if s >= length:
            for axis in range(3):
                points[i, axis] += (points[i - 1, axis] - points[i, axis]) * ((s - length) / (s - before))
            return i + 1
    return len(points)


@lean_kernel
def keeps_to_line(points: Matrix, origin: Floats, slope: Floats, tolerance: float) -> bool:
    """Whether every point is near a straight line. `slope` is its change in x, y and z per metre."""
    for i in range(len(points)):
        along = (points[i, 0] - origin[0]) * slope[0] + (points[i, 1] - origin[1]) * slope[1]
        for axis in range(3):
            if abs(points[i, axis] - origin[axis] - along * slope[axis]) >= tolerance:
                return False
    return True


def subdivide(lines: Sequence[Floats], pieces: Callable[[Floats], Floats]) -> tuple[Floats, Floats, Ints]:
    """Cut each segment into equal pieces, as many as a function of its length says.

    Return each piece's start, the step to its end, and the index of its line.
    """
    points = np.concatenate([np.empty((0, 3)), *lines])
    owner = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
    steps = np.diff(points, axis=0)
    counts = pieces(np.hypot(steps[:, 0], steps[:, 1])).astype(np.int64) * (owner[1:] == owner[:-1])
    segment, piece = members_of(counts)
    step = steps[segment] / counts[segment, None]
    return points[segment] + piece[:, None] * step, step, owner[segment]
