"""Cubic spline interpolation. scipy.interpolate has it, but importing that takes a tenth of start-up."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_banded

from simserver.roads.polylines import Floats


def cubic_through(
    knots: Floats, points: Floats, slope: ArrayLike, at: Floats
) -> tuple[Floats, Floats, Floats]:
    """The spline through (n, d) `points` and its first two derivatives, each of shape (len(at), d).

    It starts with the first derivative `slope`, and ends with a second derivative of zero.
    """
    spans = np.diff(knots)
    chords = np.diff(points, axis=0) / spans[:, None]
    bands = np.array(
        [np.r_[0.0, spans], 2 * (np.r_[0.0, spans] + np.r_[spans, 0.0]), np.r_[spans[:-1], 0.0, 0.0]]
    )
    slope_changes = np.diff(np.vstack([slope, chords, chords[-1]]), axis=0)
    second_derivatives = solve_banded((1, 1), bands, 6 * slope_changes)
    piece = np.minimum(knots.searchsorted(at, side="right") - 1, len(spans) - 1)
    span, along, second = spans[piece, None], (at - knots[piece])[:, None], second_derivatives[piece]
    third = (second_derivatives[piece + 1] - second) / span
    start = chords[piece] - span * (second / 2 + span * third / 6)
    return (
        points[piece] + along * (start + along * (second / 2 + along * third / 6)),
        start + along * (second + along * third / 2),
        second + along * third,
    )
