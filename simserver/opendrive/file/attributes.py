"""Checked access to the values that several OpenDRIVE elements share."""

from collections.abc import Iterable

from simserver.opendrive.file.curves import Cubics
from simserver.sumo.files.xmlfile import Element

MAX_NUMBER = 1e12  # in size; its products then stay finite
MAX_SPEED = 600.0  # m/s
NO_LIMIT_SPEED = 130 / 3.6  # m/s, at which a road with `no limit` is driven
_SPEED_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704}


def number(element: Element, name: str, default: float | None = None) -> float:
    return element.number(name, default, -MAX_NUMBER, MAX_NUMBER)


def lane_id(element: Element, name: str) -> int:
    return element.integer(name, low=-MAX_NUMBER)


def choice(element: Element, name: str, words: tuple[str, ...], default: str) -> str:
    """One of some words, in whatever case it is written."""
    found = next((word for word in words if word.lower() == element.get(name).lower()), None)
    if found is None and name in element:
        raise element.invalid(name, " or ".join(words))
    return found or default


def descendants(element: Element, *path: str) -> list[Element]:
    found = [element]
    for tag in path:
        found = [child for parent in found for child in parent.children(tag)]
    return found


def cubic_rows(elements: Iterable[Element], start: str, origin: float = 0.0) -> list[tuple[float, ...]]:
    """Of records that start at one place only the last is read: the others have no length, and may be NaN."""
    last = {origin + number(element, start): element for element in elements}
    return [(s, number(row, "a"), *(number(row, term, 0.0) for term in "bcd")) for s, row in last.items()]


def cubics(elements: Iterable[Element], start: str, origin: float = 0.0) -> Cubics:
    """`start` names the attribute that gives each one's distance from `origin`."""
    return Cubics(cubic_rows(elements, start, origin))


def speed(element: Element, name: str = "max", default_unit: str = "m/s") -> float | None:
    """A limit in m/s, or None where the element sets none."""
    word = element.get(name).lower()
    if word in ("", "undefined"):
        return None
    if word == "no limit":
        return NO_LIMIT_SPEED
    value = number(element, name) * _SPEED_UNITS[choice(element, "unit", tuple(_SPEED_UNITS), default_unit)]
    if value > MAX_SPEED:
        raise element.invalid(name, f"a speed of at most {MAX_SPEED:g} m/s")
    return value if value > 0 else None
