"""A cubic spline through points. scipy.interpolate has it, but takes a tenth of the whole start to import."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_banded

from simserver.roads.polylines import Floats


def cubic_through(
    knots: Floats, points: Floats, slope: ArrayLike, at: Floats
) -> tuple[Floats, Floats, Floats]:
    """The spline and its first two derivatives. It starts with a slope, and ends with no curvature."""
    spans = np.diff(knots)
    chords = np.diff(points, axis=0) / spans[:, None]
    bands = np.array(
        [np.r_[0.0, spans], 2 * (np.r_[0.0, spans] + np.r_[spans, 0.0]), np.r_[spans[:-1], 0.0, 0.0]]
    )
    kinks = np.diff(np.vstack([slope, chords, chords[-1]]), axis=0)
    bends = solve_banded((1, 1), bands, 6 * kinks)
    piece = np.minimum(knots.searchsorted(at, side="right") - 1, len(spans) - 1)
    span, along, bend = spans[piece, None], (at - knots[piece])[:, None], bends[piece]
    twist = (bends[piece + 1] - bend) / span
    start = chords[piece] - span * (bend / 2 + span * twist / 6)
    return (
        points[piece] + along * (start + along * (bend / 2 + along * twist / 6)),
        start + along * (bend + along * twist / 2),
        bend + along * twist,
    )
