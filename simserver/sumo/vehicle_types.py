"""Reads <vType>, over SUMO's defaults for each vehicle class."""

import re
from dataclasses import replace
from typing import NamedTuple

from simserver._spelling import did_you_mean
from simserver.roads.network import Access
from simserver.sumo.draws import CutNormal
from simserver.sumo.notices import Notices
from simserver.sumo.permissions import OLD_NAMES, OTHER_CLASSES, ROAD_CLASSES
from simserver.sumo.xmlfile import Element, parse_number
from simserver.traffic.demand import MAX_LENGTH, MAX_WIDTH, Kind, VehicleType

_BODIES = {
    # kind, class, length, width, height, top speed, acceleration, deceleration, gap
    "delivery": VehicleType("van", Access.DELIVERY, 6.5, 2.16, 2.86),
    "emergency": VehicleType("van", Access.EMERGENCY, 6.5, 2.16, 2.86),
    "truck": VehicleType("lorry", Access.TRUCK, 7.1, 2.4, 2.4, 36.11, 1.3, 4.0),
    "trailer": VehicleType("lorry", Access.TRAILER, 16.5, 2.55, 4.0, 36.11, 1.1, 4.0),
    "bus": VehicleType("bus", Access.BUS, 12.0, 2.5, 3.4, 27.78, 1.2, 4.0),
    "coach": VehicleType("bus", Access.COACH, 14.0, 2.6, 4.0, 27.78, 2.0, 4.0),
    "motorcycle": VehicleType("motorcycle", Access.MOTORCYCLE, 2.2, 0.9, 1.5, 55.56, 6.0, 10.0),
    "moped": VehicleType("motorcycle", Access.MOPED, 2.1, 0.78, 1.7, 16.67, 1.1, 7.0),
    # These two have the speed that their riders want (desiredMaxSpeed), not the most they can do.
    "bicycle": VehicleType("bicycle", Access.BICYCLE, 1.6, 0.65, 1.7, 5.56, 1.2, 3.0, 0.5),
    "scooter": VehicleType("bicycle", Access.SCOOTER, 1.2, 0.5, 1.7, 5.56, 1.2, 3.0, 0.5),
}
_SPEED_DEVIATIONS = {  # 0.1 for the rest
    **dict.fromkeys(("delivery", "truck", "trailer", "coach", "taxi"), 0.05),
    **dict.fromkeys(("bus", "emergency", "authority", "army", "ignoring"), 0.0),
}
_CLASS_OF_KIND = {"car": "passenger", "van": "delivery", "lorry": "truck"}
_KIND_OF_SHAPE: dict[str, Kind] = {
    "delivery": "van",
    "emergency": "van",
    "truck": "lorry",
    "transport": "lorry",
    "firebrigade": "lorry",
    "bus": "bus",
    "motorcycle": "motorcycle",
    "moped": "motorcycle",
    "bicycle": "bicycle",
    "scooter": "bicycle",
}
_COLORS = {
    "red": (255, 0, 0),
    "green": (0, 255, 0),
    "blue": (0, 0, 255),
    "yellow": (255, 255, 0),
    "cyan": (0, 255, 255),
    "magenta": (255, 0, 255),
    "orange": (255, 128, 0),
    "white": (255, 255, 255),
    "black": (0, 0, 0),
    "grey": (128, 128, 128),
    "gray": (128, 128, 128),
}
_SLOWEST, _FASTEST = 0.2, 2.0  # where SUMO cuts off speed factors


class TypeDefinition(NamedTuple):
    body: VehicleType
    speed_factor: CutNormal
    probability: float = 1.0
    off_road: str = ""
    """The mode of transport of a type that is not simulated."""


def class_defaults(name: str) -> TypeDefinition:
    body = _BODIES.get(name) or VehicleType(access=ROAD_CLASSES.get(name, Access(0)))
    factor = CutNormal(1.0, _SPEED_DEVIATIONS.get(name, 0.1), _SLOWEST, _FASTEST)
    return TypeDefinition(body, factor, off_road=OTHER_CLASSES.get(name, ""))


def vehicle_type(kind: Kind) -> VehicleType:
    """SUMO's default vehicle of this kind."""
    return class_defaults(_CLASS_OF_KIND.get(kind, kind)).body


def built_in_types() -> dict[str, TypeDefinition]:
    classes = {
        "VEH": "passenger",
        "BIKE": "bicycle",
        "TAXI": "taxi",
        "RAIL": "rail",
        "PED": "pedestrian",
        "CONTAINER": "container",
    }
    return {f"DEFAULT_{word}TYPE": class_defaults(name) for word, name in classes.items()}


def read_type(element: Element, notices: Notices) -> TypeDefinition:
    name = element.get("vClass", "passenger")
    name = OLD_NAMES.get(name, name)
    if name not in ROAD_CLASSES and name not in OTHER_CLASSES:
        hint = did_you_mean(name.lower(), [*ROAD_CLASSES, *OTHER_CLASSES])
        raise element.error(f"has vClass={name[:80]!r}, which is not one of SUMO's vehicle classes.{hint}")
    base = class_defaults(name)
    probability = element.number("probability", 1.0, low=0)
    if base.off_road:
        return base._replace(probability=probability)
    if element.number("scale", 1.0) != 1:
        notices.add("Ignored the scale of {} vehicle type(s).", element.place)
    body = base.body
    length, width = element.positive("length", body.length), element.positive("width", body.width)
    if length > MAX_LENGTH or width > MAX_WIDTH:
        notices.add(f"Cut {{}} vehicle type(s) down to {MAX_LENGTH:g} m by {MAX_WIDTH:g} m.", element.place)
    # Older files give the driver's values in a child such as <carFollowing-Krauss>.
    driver = next((child for child in element.children() if child.tag.startswith("carFollowing-")), element)
    headway = driver.number("tau", element.number("tau", 0.0, low=0), low=0)
    desired = element.positive("desiredMaxSpeed", float("inf"))
    top_speed = element.positive("maxSpeed", desired if body.kind == "bicycle" else body.max_speed)
    body = replace(
        body,
        kind=_KIND_OF_SHAPE.get(element.get("guiShape").partition("/")[0], body.kind),
        length=min(length, MAX_LENGTH),
        width=min(width, MAX_WIDTH),
        height=element.positive("height", body.height),
        max_speed=min(top_speed, desired) if min(top_speed, desired) < float("inf") else body.max_speed,
        accel=driver.positive("accel", element.positive("accel", body.accel)),
        decel=driver.positive("decel", element.positive("decel", body.decel)),
        min_gap=element.number("minGap", low=0) if "minGap" in element else body.min_gap,
        headway=headway or None,
        color=read_color(element),
    )
    return TypeDefinition(body, _speed_factor(element, base.speed_factor), probability)


def _speed_factor(element: Element, default: CutNormal) -> CutNormal:
    values = [default.mean, default.deviation, default.low, default.high]
    if call := re.fullmatch(r"normc?\s*\((.*)\)", element.get("speedFactor")):
        try:
            given = [parse_number(part) for part in call[1].split(",")]
        except ValueError:
            given = []
        if not 2 <= len(given) <= 4 or given[0] <= 0 or given[1] < 0:
            raise element.invalid("speedFactor", "a number, norm(mean,dev) or normc(mean,dev,min,max)")
        values = [*given, *(0.0, float("inf"))[len(given) - 2 :]]
    else:
        mean = element.positive("speedFactor", 1.0)
        values[0] = mean
        if not _SLOWEST < mean < _FASTEST:
            values[2:] = mean * _SLOWEST, mean * _FASTEST
    mean, deviation, low, high = values
    if low > high:
        raise element.invalid("speedFactor", "its minimum before its maximum")
    return CutNormal(mean, element.number("speedDev", deviation, low=0), max(low, 0.01 * mean), high)


def read_color(element: Element) -> tuple[int, int, int] | None:
    """A name, #rrggbb, or three numbers up to 1 or up to 255. None if absent or left to chance."""
    text = element.get("color").lower()
    if text in ("", "random", "invisible"):
        return None
    if text in _COLORS:
        return _COLORS[text]
    try:
        if text.startswith("#"):
            red, green, blue = bytes.fromhex(text[1:])[:3]
        else:
            parts = [parse_number(part) for part in text.split(",")]
            scale = 255 if max(parts) <= 1 else 1
            red, green, blue = bytes(int(part * scale + 0.5) for part in parts)[:3]
    except ValueError:
        raise element.invalid("color", "a name such as red, or red,green,blue from 0 to 255") from None
    return red, green, blue
