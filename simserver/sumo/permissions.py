"""SUMO's vehicle classes, and which of them a lane admits."""

from functools import lru_cache

from simserver.roads.access import Access

ROAD_CLASSES = {name.lower(): flag for name, flag in Access.__members__.items()}
OTHER_CLASSES = {
    "pedestrian": "pedestrian",
    "wheelchair": "pedestrian",
    "tram": "rail",
    "rail": "rail",
    "rail_urban": "rail",
    "rail_electric": "rail",
    "rail_fast": "rail",
    "subway": "rail",
    "cable_car": "rail",
    "ship": "water",
    "aircraft": "air",
    "drone": "air",
    "container": "container",
}
"""The classes that are not simulated, each with its mode of transport."""
OLD_NAMES = {
    "public_emergency": "emergency",
    "public_authority": "authority",
    "public_army": "army",
    "public_transport": "bus",
    "transport": "truck",
    "lightrail": "tram",
    "cityrail": "rail_urban",
    "rail_slow": "rail",
}

_EVERY = sum(ROAD_CLASSES.values()) - Access.IGNORING.value


@lru_cache(maxsize=4096)
def admitted(allow: str, disallow: str) -> Access:
    """The road vehicles that a pair of `allow` and `disallow` attributes lets through."""
    bits = _bits(allow) if allow else _EVERY & ~_bits(disallow)
    return Access(bits | Access.IGNORING.value if bits else 0)


def all_but(names: str) -> Access:
    """The road classes that a list leaves out."""
    return Access(_EVERY & ~_bits(names))


@lru_cache(maxsize=4096)
def mode_of(allow: str, disallow: str) -> str:
    """What a lane is for: "road", a mode from `OTHER_CLASSES`, or "none"."""
    if admitted(allow, disallow):
        return "road"
    listed = {OLD_NAMES.get(name, name) for name in (allow or disallow).split()}
    classes = listed if allow else set() if "all" in listed else OTHER_CLASSES.keys() - listed
    return next((mode for name, mode in OTHER_CLASSES.items() if name in classes), "none")


@lru_cache(maxsize=4096)
def admits_people(allow: str, disallow: str) -> bool:
    listed = not {"pedestrian", "all"}.isdisjoint((allow or disallow).split())
    return listed if allow else not listed


def _bits(names: str) -> int:
    bits = 0
    for name in names.split():
        bits |= _EVERY if name == "all" else int(ROAD_CLASSES.get(OLD_NAMES.get(name, name), 0))
    return bits & _EVERY
