"""Tells on which side of the road a map's traffic keeps: by its tags, its roundabouts, or its place."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from simserver.osm.extract import Extract, Way, roughly_in_metres

_DOUBT = 0.5  # degrees from a region's outline, which is no more exact than that

_LEFT_HAND_REGIONS = {
    "Britain and Ireland": "-11,49.5 -2,49.8 1.2,50.7 2.2,51.6 2.5,53 0,61.5 -11,59",
    "Channel Islands": "-2.8,49.1 -1.95,49.1 -2.1,49.8 -2.8,49.8",
    "Malta": "14,35.6 14.8,35.6 14.8,36.2 14,36.2",
    "Cyprus": "32,34.3 34.8,34.3 34.8,35.8 32,35.6",
    "Japan": """122.7,23.8 142.5,23.8 146,43.3 145.2,44.4 142,45.7 139,45.5 133,36.6 129.4,34.8 128.2,33
        126,27 122.7,24.8""",
    "Hong Kong": "113.82,22.14 114.45,22.14 114.45,22.56 114.15,22.55 114.05,22.505 113.87,22.43",
    "Macao": "113.55,22.1 113.61,22.1 113.57,22.215 113.53,22.213",
    "South Asia": """61.6,25 63.2,27 60.9,29.8 66.2,29.8 66.4,31 69.3,31.9 70,33.9 71.1,34.1 71.3,36.1
        74.5,37 77.8,35.5 79.4,32.6 78.8,31.3 81.1,30.2 82.1,30.3 86,28 88.8,28 90,28.3 92,27.8 96,29.4
        97.4,28.2 95.2,26.7 94.2,23.9 93.4,24 93.1,22 92.3,20.6 94.3,13.5 94.3,6.3 72,-1.5""",
    "Thailand to Indonesia": """94.5,6 98.4,9.8 99.6,11.8 99.1,13.7 98.2,15.1 98.6,16.6 97.4,18.5 98,19.7
        100.1,20.4 100.5,19.5 101.2,19.5 101,17.5 102.1,18.2 102.65,17.85 103.4,18.4 104,18.3 104.8,17.4
        104.75,16.5 105.6,15.7 105.2,14.3 103,14.3 102.3,13.5 102.9,11.6 103,8 109,5.5 117,7.5 119.3,5.3
        119.2,4.4 127,5 141,0 141,-12 110,-12 94.5,0""",
    "Australia and the south-west Pacific": """110,-12 141,-12 141,0 156,-1 168,-10 162,-13 158,-26 172,-26
        175,-15 175,-4 180,-4 180,-53 110,-45""",
    "Samoa": "-173,-14.3 -171.2,-14.3 -171.2,-13.2 -173,-13.2",
    "Tonga to the Cook Islands": "-180,-15 -173,-15 -157,-18 -157,-23 -180,-23",
    "Kiribati and Nauru": "166,-3 177,-3 177,3.6 166,3.6",
    "Southern and eastern Africa": """11,-17.3 18.5,-17.4 20.8,-18 23.4,-17.6 22,-16.2 22,-13 24,-13 24,-10.9
        27.2,-11.6 29.8,-13.4 29.8,-12.2 28.4,-11.6 28.7,-8.5 30.6,-8.2 29.4,-4.5 30.8,-3.3 30.8,-1.7
        30.4,-1.1 29.6,-1.4 29.9,0.6 31.3,2.2 30.8,3.5 34,4.2 35.9,4.6 39.5,3.4 41.9,4 41,2.8 41,-0.9
        42,-2 41.5,-16 33,-36 15,-36""",
    "Mauritius": "57,-21 64,-21 64,-19 57,-19",
    "Seychelles": "55,-5 56.2,-5 56.2,-3.6 55,-3.6",
    "Guyana and Suriname": """-59.8,8.6 -61.4,5.9 -60,5 -59.6,3.9 -60,2.6 -58.8,1.2 -54.4,2.2 -54,3.6
        -54.4,4.9 -53.9,6.2""",
    "Trinidad to Saint Lucia": "-61.8,10 -59,10 -59,14.2 -62,14.2",
    "Dominica": "-61.6,15.1 -61.1,15.1 -61.1,15.7 -61.6,15.7",
    "Antigua, Montserrat and Saint Kitts": "-62.9,16.6 -61.6,16.6 -61.6,17.8 -62.2,17.8 -62.9,17.45",
    "Anguilla": "-63.3,18.14 -62.9,18.14 -62.9,18.35 -63.3,18.35",
    "Virgin Islands": "-65.1,17.6 -64.2,17.6 -64.2,18.8 -65.1,18.8",
    "Jamaica and the Cayman Islands": "-81.6,17.5 -76,17.5 -76,18.7 -79.6,19.9 -81.6,19.9",
    "Bahamas, Turks and Caicos": "-79.5,27.4 -79.5,23.8 -73.8,20.8 -70.9,20.8 -76.5,27.4",
    "Bermuda": "-65,32.1 -64.5,32.1 -64.5,32.5 -65,32.5",
    "Falkland Islands": "-62,-53 -57,-53 -57,-50.8 -62,-50.8",
}
"""Coarse outlines, as longitude,latitude."""


class DrivingSide(NamedTuple):
    lefthand: bool
    doubtful: bool = False


def driving_side(extract: Extract, streets: Sequence[Way]) -> DrivingSide:
    tags = [street.tags.get("driving_side") for street in streets]
    if max(tags.count("left"), tags.count("right")) > len(streets) / 2:  # On a few, it marks an exception.
        return DrivingSide(tags.count("left") > tags.count("right"))
    turn = sum(_turn(extract, street) for street in streets if street.tags.get("junction") == "roundabout")
    if abs(turn) > np.pi:
        return DrivingSide(lefthand=turn < 0)
    return side_at(*np.median([extract.nodes[street.nodes[0]] for street in streets], axis=0))


def side_at(lon: float, lat: float) -> DrivingSide:
    outlines = ([corner.split(",") for corner in text.split()] for text in _LEFT_HAND_REGIONS.values())
    regions = shapely.union_all([shapely.Polygon(np.array(outline, float)) for outline in outlines])
    place = shapely.Point(lon, lat)
    return DrivingSide(bool(regions.contains(place)), bool(regions.boundary.distance(place) < _DOUBT))


def _turn(extract: Extract, street: Way) -> float:
    """The angle (rad) by which traffic turns to the left along a one-way street."""
    degrees = extract.degrees(street)
    steps = np.diff(roughly_in_metres(degrees, degrees[0]), axis=0) @ (1, 1j)
    turn = float(np.angle(steps[1:] * steps[:-1].conj()).sum())
    return -turn if street.tags.get("oneway") == "-1" else turn
