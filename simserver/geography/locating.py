"""Turns the places that users give as longitude and latitude into positions on a map."""

import math
from collections.abc import Sequence

import numpy as np

from simserver.errors import InputError, OffRoadError
from simserver.geography.projection import to_degrees, to_metres
from simserver.roads.network import Projection
from simserver.wire import messages as m

MAX_DISTANCE = 10_000.0  # m from the network's bounds; a place beyond that is a mistake
_DECIMALS = 3  # of a metre; processors may differ in a projection's last digits


def locate(
    projection: Projection | None, bounds: Sequence[float], places: Sequence[m.LonLat]
) -> tuple[m.Position, ...]:
    """`bounds` are the network's least x and y, then its greatest (m)."""
    if projection is None:
        raise InputError("this map has no projection, so it has no longitude and latitude. Give [x, y].")
    positions = []
    for place, point in zip(places, to_metres(projection, [(p.lon, p.lat) for p in places]), strict=True):
        if not math.dist(point, point.clip(bounds[:2], bounds[2:])) <= MAX_DISTANCE:
            lon, lat = to_degrees(projection, *np.add(bounds[:2], bounds[2:]) / 2)
            raise OffRoadError(
                f"lon = {place.lon:.6f}, lat = {place.lat:.6f} is far from the map, whose middle is at "
                f"lon = {lon:.6f}, lat = {lat:.6f}. Check that the two are not swapped."
            )
        positions.append((*point.round(_DECIMALS).tolist(), *(() if place.z is None else (place.z,))))
    return tuple(positions)
