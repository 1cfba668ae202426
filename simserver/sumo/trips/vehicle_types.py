"""Reads <vType> and <vTypeDistribution>, over SUMO's defaults for each vehicle class."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

from simserver._spelling import did_you_mean
from simserver.roads.access import Access
from simserver.sumo.files.colors import read_color
from simserver.sumo.files.ignored import BLUE_LIGHT
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Element, parse_number
from simserver.sumo.permissions import OLD_NAMES, OTHER_CLASSES, ROAD_CLASSES
from simserver.sumo.trips.draws import Choice, TruncatedNormal, listed_weights, mix
from simserver.traffic.demand.trips import MAX_LENGTH, MAX_WIDTH, Kind, VehicleType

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
    "bicycle": VehicleType("bicycle", Access.BICYCLE, 1.6, 0.65, 1.7, 13.89, 1.2, 3.0, 0.5),
    "scooter": VehicleType("bicycle", Access.SCOOTER, 1.2, 0.5, 1.7, 6.94, 1.2, 3.0, 0.5),
    "pedestrian": VehicleType("car", Access(0), 0.215, 0.478, 1.719, 10.44),
    "wheelchair": VehicleType("car", Access(0), 1.2, 0.72, 1.2, 8.33),
}
_DESIRED_SPEEDS = {"bicycle": 5.56, "scooter": 5.56, "pedestrian": 1.39, "wheelchair": 1.39}  # m/s
_BUILT_IN = {
    "DEFAULT_VEHTYPE": "passenger",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_TAXITYPE": "taxi",
    "DEFAULT_RAILTYPE": "rail",
    "DEFAULT_PEDTYPE": "pedestrian",
    "DEFAULT_CONTAINERTYPE": "container",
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
_MIN_SPEED_FACTOR, _MAX_SPEED_FACTOR = 0.2, 2.0  # where SUMO cuts off speed factors


class TypeDefinition(NamedTuple):
    body: VehicleType
    speed_factor: TruncatedNormal
    desired_speed: float
    """SUMO's `desiredMaxSpeed`. Like a speed limit, and unlike `maxSpeed`, a speed factor multiplies it."""
    off_road: str
    """The mode of transport of a type that is not simulated, or else empty."""
    id: str = ""

    def at_speed_factor(self, body: VehicleType, factor: float) -> VehicleType:
        """`body` with the top speed that such a driver wants: rounded, so that vehicles share few types."""
        wanted = max(round(self.desired_speed * factor, 2), 0.01)
        return replace(body, max_speed=wanted) if wanted < body.max_speed else body


def class_defaults(name: str, deviation: float | None = None) -> TypeDefinition:
    body = _BODIES.get(name) or VehicleType(access=ROAD_CLASSES.get(name, Access(0)))
    if deviation is None:
        deviation = _SPEED_DEVIATIONS.get(name, 0.1)
    factor = TruncatedNormal(1.0, deviation, _MIN_SPEED_FACTOR, _MAX_SPEED_FACTOR)
    return TypeDefinition(body, factor, _DESIRED_SPEEDS.get(name, math.inf), OTHER_CLASSES.get(name, ""))


def vehicle_type(kind: Kind) -> VehicleType:
    """SUMO's default vehicle of this kind."""
    definition = class_defaults(_CLASS_OF_KIND.get(kind, kind))
    return definition.at_speed_factor(definition.body, 1.0)


class VehicleTypes:
    def __init__(self, deviation: float | None, warning_log: WarningLog) -> None:
        """`deviation` takes the place of each class's default `speedDev`."""
        self._deviation = deviation
        self._warning_log = warning_log
        self._named = {
            id: Choice([class_defaults(name, deviation)._replace(id=id)], [1.0])
            for id, name in _BUILT_IN.items()
        }
        self._replaceable = set(_BUILT_IN)
        self._probabilities: dict[str, float] = {}

    @property
    def ids(self) -> list[str]:
        return list(self._named)

    def named(self, element: Element, name: str) -> Choice[TypeDefinition]:
        return element.find(name, self._named, "vType")

    def define(self, element: Element) -> Choice[TypeDefinition]:
        if element.tag == "vTypeDistribution":
            choice = self._distribution(element)
        elif "refId" not in element:
            choice = Choice([self._type(element, None)._replace(id=element.get("id"))], [1.0])
        else:
            choice = self.named(element, element.get("refId"))
            if "id" not in element:
                return choice
            derived = [
                self._type(element, parent)._replace(id=element.get("id")) for parent in choice.options
            ]
            choice = Choice(derived, choice.weights)
        name = element.text("id")
        if name in self._named and name not in self._replaceable:
            raise element.error("repeats the id of another vehicle type. Rename one.")
        self._replaceable.discard(name)
        self._named[name], self._probabilities[name] = choice, self._probability(element)
        return choice

    def _probability(self, element: Element) -> float:
        return element.number("probability", self._probabilities.get(element.get("refId"), 1.0), low=0)

    def _distribution(self, element: Element) -> Choice[TypeDefinition]:
        names = element.get("vTypes").split()
        members = [self.named(element, name) for name in names]
        weights = listed_weights(element, [self._probabilities.get(name, 1.0) for name in names])
        for child in element.children("vType"):
            members.append(self.define(child))
            weights.append(self._probability(child))
        return mix(element, members, weights)

    def _type(self, element: Element, parent: TypeDefinition | None) -> TypeDefinition:
        """Read a <vType>. Omitted attributes come from its parent, even if it names another class."""
        base = class_defaults(_class_of(element), self._deviation)
        if parent and "vClass" not in element:
            base = parent
        elif parent and parent.off_road == base.off_road:
            base = parent._replace(body=replace(parent.body, access=base.body.access))
        if base.off_road not in ("", "pedestrian"):
            return base
        if element.number("scale", 1.0) != 1:
            self._warning_log.add("Ignored the scale of {} vehicle type(s).", element.place)
        body, desired = self._body(element, base.body), base.desired_speed
        if "desiredMaxSpeed" in element:
            desired = element.positive("desiredMaxSpeed")
        elif "maxSpeed" in element and base.off_road:
            desired = body.max_speed
        elif "maxSpeed" in element and body.access == Access.BICYCLE:
            desired = max(desired, body.max_speed)  # as in files from before SUMO told the two apart
        return TypeDefinition(body, _speed_factor(element, base.speed_factor), desired, base.off_road)

    def _body(self, element: Element, base: VehicleType) -> VehicleType:
        length, width = element.positive("length", base.length), element.positive("width", base.width)
        if length > MAX_LENGTH or width > MAX_WIDTH:
            limit = f"{MAX_LENGTH:g} m by {MAX_WIDTH:g} m"
            self._warning_log.add(f"Cut {{}} vehicle type(s) down to {limit}.", element.place)
        # Older files give the driver's values in a child such as <carFollowing-Krauss>.
        driver = next((row for row in element.children() if row.tag.startswith("carFollowing-")), element)
        after_red = base.drives_after_red
        with self._warning_log.skipping_faulty("setting(s)"):
            after_red = max(element.time("jmDriveAfterRedTime", after_red), 0.0)
        return replace(
            base,
            kind=_KIND_OF_SHAPE.get(element.get("guiShape").partition("/")[0], base.kind),
            length=min(length, MAX_LENGTH),
            width=min(width, MAX_WIDTH),
            height=element.positive("height", base.height),
            max_speed=element.positive("maxSpeed", base.max_speed),
            accel=driver.positive("accel", element.positive("accel", base.accel)),
            decel=driver.positive("decel", element.positive("decel", base.decel)),
            min_gap=element.number("minGap", low=0) if "minGap" in element else base.min_gap,
            headway=driver.number("tau", element.number("tau", 0.0, low=0), low=0) or base.headway,
            color=read_color(element) or base.color,
            blue_light=has_blue_light(element, base.blue_light, self._warning_log),
            drives_after_red=after_red,
        )


def has_blue_light(element: Element, default: bool, warning_log: WarningLog) -> bool:
    """Whether a type or vehicle has SUMO's blue light device."""
    for param in element.children("param"):
        if param.get("key") == BLUE_LIGHT:
            with warning_log.skipping_faulty("setting(s)"):
                default = param.flag("value")
    return default


def _class_of(element: Element) -> str:
    name = element.get("vClass", "passenger")
    name = OLD_NAMES.get(name, name)
    if name not in ROAD_CLASSES and name not in OTHER_CLASSES:
        hint = did_you_mean(name.lower(), [*ROAD_CLASSES, *OTHER_CLASSES])
        raise element.error(f"has vClass={name[:80]!r}, which is not one of SUMO's vehicle classes.{hint}")
    return name


def _speed_factor(element: Element, default: TruncatedNormal) -> TruncatedNormal:
    values = [default.mean, default.deviation, default.low, default.high]
    if call := re.fullmatch(r"normc?\s*\((.*)\)", element.get("speedFactor")):
        try:
            given = [parse_number(part) for part in call[1].split(",")]
        except ValueError:
            given = []
        if not 2 <= len(given) <= 4 or given[0] <= 0 or given[1] < 0:
            raise element.invalid("speedFactor", "a number, norm(mean,dev) or normc(mean,dev,min,max)")
        values = [*given, *(0.0, math.inf)[len(given) - 2 :]]
    elif "speedFactor" in element:
        mean = values[0] = element.positive("speedFactor")
        if not default.low < mean < default.high:
            values[2:] = mean * _MIN_SPEED_FACTOR, mean * _MAX_SPEED_FACTOR
    mean, deviation, low, high = values
    if low > high:
        raise element.invalid("speedFactor", "its minimum before its maximum")
    return TruncatedNormal(mean, element.number("speedDev", deviation, low=0), max(low, 0.01 * mean), high)
