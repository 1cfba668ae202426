"""Reads the bays of a <parkingArea>."""

import math

from simserver.roads.network import Network
from simserver.sumo import limits
from simserver.sumo.files.xmlfile import Element
from simserver.traffic.demand.trips import ParkingArea, Space

DEFAULT_BAY_WIDTH = 3.2  # m
MAX_BAY_SIZE = 100.0  # m
MAX_ROADSIDE_BAYS = 10_000


def read_parking_area(element: Element, network: Network, lane: int, length: float) -> ParkingArea:
    """`length` (m) is the stretch of `lane` that the area lies along."""
    far_side = element.flag("lefthand")
    degrees = element.number("angle", 0.0) % 360 * (-1 if far_side else 1)
    spaces = tuple(_space(row, degrees) for row in element.children("space"))
    bays = element.integer("roadsideCapacity", 0 if spaces else 1)
    if bays > MAX_ROADSIDE_BAYS:
        raise element.invalid("roadsideCapacity", f"at most {MAX_ROADSIDE_BAYS:,}")
    return ParkingArea(
        lane=lane,
        roadside_bays=bays,
        side=1 if far_side != network.lefthand else -1,
        angle=-math.radians(degrees),
        bay_length=element.number("length", 0.0, low=0, high=MAX_BAY_SIZE) or length / max(bays, 1),
        bay_width=element.number("width", 0.0, low=0, high=MAX_BAY_SIZE) or DEFAULT_BAY_WIDTH,
        spaces=spaces,
    )


def _space(element: Element, default_degrees: float) -> Space:
    """SUMO measures a space's angle anticlockwise from south."""
    far = limits.MAX_EXTENT * 100  # m; leaves room for map coordinates with no offset
    x, y = (element.number(axis, low=-far, high=far) for axis in "xy")
    return Space(x, y, math.radians(element.number("angle", default_degrees) % 360 - 90))
