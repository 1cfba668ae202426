"""The outline of a building, a park or a body of water, and what OpenStreetMap's tags say of it."""

import re
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Kind = Literal["building", "park", "water"]
Ring = NDArray[np.float64]
"""(n, 2): x and y in the network's metres."""

CREDIT = "© OpenStreetMap contributors, openstreetmap.org/copyright"

FLOOR_HEIGHT = 3.0  # m
MAX_HEIGHT = 1000.0  # m; more is a slip of the mapper's
_USUAL_FLOORS = 3
_FLOORS = {
    **dict.fromkeys(("garage", "garages", "carport", "shed", "hut", "kiosk", "cabin", "bungalow"), 1),
    **dict.fromkeys(("service", "toilets", "greenhouse", "container", "static_caravan"), 1),
    **dict.fromkeys(("house", "detached", "semidetached_house", "terrace", "farm", "barn"), 2),
    **dict.fromkeys(("retail", "supermarket", "industrial", "warehouse"), 2),
    **dict.fromkeys(("apartments", "office", "hotel", "church"), 5),
}
"""By the value of `building`, for those with neither a height nor floors."""
_OPEN_BUILDINGS = ("no", "roof", "bridge")
_GROUND_COVER: dict[Kind, dict[str, str]] = {
    "water": {
        "natural": "water bay strait",
        "waterway": "riverbank dock",
        "landuse": "basin reservoir",
        "leisure": "swimming_pool",
    },
    "park": {
        "leisure": "park garden pitch playground golf_course common dog_park nature_reserve",
        "landuse": """park grass forest meadow village_green recreation_ground cemetery allotments orchard
            vineyard flowerbed""",
        "natural": "wood scrub grassland heath wetland",
    },
}
_LENGTH = re.compile(r"""(\d+(?:[.,]\d+)?)\s*(?:m|met(?:re|er)s?|(ft|feet|')\s*(?:(\d+(?:\.\d+)?)")?)?""")
_FOOT = 0.3048  # m


class Footprint(NamedTuple):
    id: str
    kind: Kind
    rings: list[Ring]
    """The outline, then its holes."""
    height: float = 0.0
    """Of a building, in metres above the street."""


def kind_of(tags: Mapping[str, str]) -> Kind | None:
    """None for an area that is not drawn."""
    if tags.get("location") == "underground":
        return None
    if tags.get("building", "no") not in _OPEN_BUILDINGS:
        return "building"
    for kind, keys in _GROUND_COVER.items():
        if any(key in tags and tags[key] in values.split() for key, values in keys.items()):
            return kind
    return None


def height_of(tags: Mapping[str, str]) -> float:
    """A building's height (m): as tagged, or from its floors, or usual for its type."""
    if height := metres(tags.get("height", "")):
        return height
    floors = metres(tags.get("building:levels", "")) or _FLOORS.get(tags.get("building", ""), _USUAL_FLOORS)
    return min((floors + metres(tags.get("roof:levels", ""))) * FLOOR_HEIGHT, MAX_HEIGHT)


def metres(text: str) -> float:
    """From `12.5`, `12,5 m`, `40 ft` or `11'4"`; the first of several. 0 for anything else."""
    if not (found := _LENGTH.fullmatch(text.partition(";")[0].strip().lower())):
        return 0.0
    number = float(found[1].replace(",", "."))
    length = (number + float(found[3] or 0) / 12) * _FOOT if found[2] else number
    return length if length <= MAX_HEIGHT else 0.0
