"""Lengths and normals of polylines, in plan. A row of points starts with x and y."""

import numpy as np

from simserver.planning.numerics.types import Floats


def stations_of(points: Floats) -> Floats:
    """The metres from the first point to each."""
    return np.append(0.0, np.hypot(*np.diff(points[:, :2], axis=0).T).cumsum())


def normals_of(points: Floats) -> Floats:
    """The unit vector to the left at each point."""
    tangent = np.gradient(points[:, :2], stations_of(points), axis=0, edge_order=2)
    return np.asarray(tangent[:, ::-1] * (-1, 1) / np.hypot(*tangent.T)[:, None])
