"""Helpers for shapely's polygons."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from simserver.geography.footprints import Ring


def area_of(rings: Sequence[Ring]) -> BaseGeometry:
    """What an outline and its holes enclose, mended where they cross. It may be empty."""
    if len(rings[0]) < 3:
        return Polygon()
    return mended(Polygon(rings[0], [hole for hole in rings[1:] if len(hole) >= 3]))


def mended(polygon: Polygon) -> BaseGeometry:
    if polygon.is_valid:
        return polygon
    return shapely.make_valid(polygon, method="structure", keep_collapsed=False)


def polygons_of(area: BaseGeometry) -> list[Polygon]:
    """Its separate pieces, without the lines and points that clipping may leave."""
    parts = [area] if isinstance(area, Polygon) else shapely.get_parts(shapely.get_parts(area))
    return [part for part in parts if isinstance(part, Polygon) and not part.is_empty]


def rings_of(polygon: Polygon) -> list[Ring]:
    """The outline, anticlockwise, then the holes, clockwise. No first point is repeated."""
    oriented = shapely.orient_polygons(polygon)
    return [np.asarray(ring.coords)[:-1] for ring in (oriented.exterior, *oriented.interiors)]
