"""Converts between longitude and latitude (WGS 84, degrees) and a network's own metres."""

import cmath
import re
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simserver.errors import InputError
from simserver.roads.network import Projection

if TYPE_CHECKING:
    from pyproj import Transformer

_VERTICAL = re.compile(r"\+(geoidgrids|geoid_crs|vunits)=\S+")
"""Heights are never converted, and these would need a grid file."""


def to_metres(projection: Projection, degrees: ArrayLike) -> NDArray[np.float64]:
    """(n, 2) x and y from (n, 2) longitude and latitude. A place that cannot be projected is not finite."""
    lon, lat = np.asarray(degrees, np.float64).reshape(-1, 2).T
    x, y = _transformer(projection.definition).transform(lon.tolist(), lat.tolist())
    with np.errstate(invalid="ignore"):
        moved = np.array(x) + 1j * np.array(y) + complex(*projection.offset)
        turned = moved * cmath.rect(1.0, projection.rotation)
    return np.column_stack([turned.real, turned.imag])


def to_degrees(projection: Projection, x: float, y: float) -> tuple[float, float]:
    """The longitude and latitude of a point of the network."""
    point = complex(x, y) * cmath.rect(1.0, -projection.rotation) - complex(*projection.offset)
    lon, lat = _transformer(projection.definition).transform(point.real, point.imag, direction="INVERSE")
    return lon, lat


@lru_cache(maxsize=8)
def _transformer(definition: str) -> "Transformer":
    from pyproj import CRS, Transformer, network  # slow to import
    from pyproj.exceptions import ProjError

    network.set_network_enabled(False)  # type: ignore[attr-defined]
    text = _VERTICAL.sub("", definition).strip()
    if "+lat_0=" in text and "+proj=" not in text:  # CARLA's maps give only their origin.
        text = f"+proj=tmerc +datum=WGS84 {text}"
    try:
        target = CRS.from_user_input(text)
        if target.is_projected:
            return Transformer.from_crs("EPSG:4326", target, always_xy=True)
    except ProjError:
        pass
    raise InputError(
        f"the map's projection, {definition[:200]!r}, is not one that PROJ can turn into metres. "
        "Mend it in the map, or give positions as [x, y]."
    )
