"""Leaves out the points of a dense line that drawing does not need."""

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import lean_kernel
from simserver.jit.signatures import Matrix
from simserver.roads.polylines import Floats

DRAWING_TOLERANCE = 0.01  # m by which a drawn line may leave the true one


@lean_kernel
def _mark_corners(rows: Matrix, kept: NDArray[np.bool_]) -> None:
    """Douglas and Peucker's method, in any number of dimensions. The two ends are marked already."""
    first, last = 0, len(rows) - 1
    while first < last:
        worst, corner, chord = DRAWING_TOLERANCE**2, first, 1e-18
        for axis in range(rows.shape[1]):
            chord += (rows[last, axis] - rows[first, axis]) ** 2
        for i in range(first + 1, last):
            along = squared = 0.0
            for axis in range(rows.shape[1]):
                offset = rows[i, axis] - rows[first, axis]
                along += offset * (rows[last, axis] - rows[first, axis])
                squared += offset * offset
            share = min(max(along / chord, 0.0), 1.0)
            error = squared - share * (2 * along - share * chord)
            if error > worst:
                worst, corner = error, i
        if corner > first:
            kept[corner], last = True, corner
        else:
            first, last = last, min(last + 1, len(rows) - 1)
            while not kept[last]:
                last += 1


def thinned(*lines: Floats) -> list[Floats]:
    """The same rows of each line, so that those of a strip's borders still face each other."""
    kept = np.zeros(len(lines[0]), np.bool_)
    kept[0] = kept[-1] = True
    _mark_corners(np.ascontiguousarray(np.hstack(lines)), kept)
    return [line[kept] for line in lines]
