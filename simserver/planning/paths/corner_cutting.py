"""Corner cutting: a fast vehicle uses the width of its lane to straighten kinks."""

import numpy as np
from scipy.linalg import solveh_banded

from simserver.planning.numerics.types import Floats
from simserver.planning.paths.reference_line import POINT_SPACING
from simserver.roads.curves.bends import BEND_ACCELERATION

MIN_CUTTING_SPEED = 12.0  # m/s below which a vehicle keeps to the lane's centre
SMOOTHING_TIME = 0.6  # s of travel over which curvature is evened out
MAX_CUT = 0.55  # m from the reference line
LANE_EDGE_MARGIN = 0.15  # m that the body keeps inside its lane
ROUNDS = 5  # of stiffening the points that lie too far out
STIFFENING_POWER = 3  # of the ratio by which they do
FIXED_POINTS, FIXED_WEIGHT = 3, 1e9  # at each end, which do not move
MIN_POINTS = 20


def corner_cuts(curvature: Floats, room: Floats, speed: float) -> Floats:
    """Offsets (m, to the left) that even out a line's curvature (1/m) for a speed (m/s).

    They minimise Σ w d² + L⁴ (κ + d″)², start and end at zero, and stay within `room`, the metres between the
    body and its lane's edge. They are all zero if no bend would slow the vehicle.
    """
    count = len(curvature)
    if (
        speed < MIN_CUTTING_SPEED
        or count < MIN_POINTS
        or speed**2 * np.abs(curvature).max() < BEND_ACCELERATION
    ):
        return np.zeros(count)
    limit = np.clip(room - LANE_EDGE_MARGIN, LANE_EDGE_MARGIN, MAX_CUT)
    stiffness, stencil, ones = (SMOOTHING_TIME * speed / POINT_SPACING) ** 4, [1, -2, 1], np.ones(count - 2)
    bands = np.zeros((3, count))
    bands[0], bands[1, :-1], bands[2, :-2] = np.convolve(ones, [1, 4, 1]), np.convolve(ones, [-2, -2]), ones
    bands *= stiffness
    pull = -stiffness * POINT_SPACING**2 * np.convolve(curvature[1:-1], stencil)
    weights, diagonal = np.ones(count), bands[0].copy()
    weights[:FIXED_POINTS] = weights[-FIXED_POINTS:] = FIXED_WEIGHT
    for _ in range(ROUNDS):
        bands[0] = diagonal + weights
        offsets: Floats = solveh_banded(bands, pull, lower=True, check_finite=False)
        if (excess := np.abs(offsets) / limit).max() <= 1:
            return offsets
        weights *= np.maximum(excess, 1.0) ** STIFFENING_POWER
    return offsets / float(excess.max())
