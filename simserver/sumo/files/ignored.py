"""Counts the attributes, child elements and parameters that would change the motion but are not simulated.

The tables name what is read or changes no motion. All else gets a warning, even what a later SUMO adds.
"""

from contextlib import suppress

from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Element, parse_flag, parse_number

_VEHICLE = """id type route color line from to via fromTaz toTaz fromJunction toJunction viaJunctions fromXY
    toXY viaXY fromLonLat toLonLat viaLonLat depart departLane departPos departSpeed departEdge arrivalEdge
    arrivalPos speedFactor arrival routeLength personNumber containerNumber"""
_PLACE = "id name color lane startPos endPos friendlyPos lines angle"
_PERSON = "id type color depart departPos speedFactor"
_JOURNEY = """from to fromJunction toJunction fromTaz toTaz fromXY toXY busStop trainStop parkingArea
    containerStop chargingStation departPos arrivalPos routeLength exitTimes started ended cost"""
_DRIVER = "accel decel tau"
_ATTRIBUTES = {
    # The network. Right of way, waiting points and turning speeds are built into its other elements.
    "edge": """id function from to name priority length type shape distance spreadType crossingEdges
        routingType""",
    "lane": """id index allow disallow speed length endOffset width acceleration shape customShape type
        changeLeft changeRight outlineShape""",
    "stopOffset": "value vClasses exceptions",
    "connection": """from to fromLane toLane keepClear contPos allow disallow speed length shape uncontrolled
        via tl linkIndex changeLeft changeRight indirect type dir state pass""",
    "tlLogic": "id type programID offset nodes pos",
    "phase": "duration state minDur maxDur next name yellow red",
    # The demand
    "vType": f"""{_DRIVER} id refId probability vClass length width height maxSpeed desiredMaxSpeed minGap
        speedFactor speedDev color guiShape imgFile osgFile emissionClass mass personCapacity
        containerCapacity boardingDuration boardingFactor loadingDuration scale jmDriveAfterRedTime""",
    "carFollowing": _DRIVER,
    "vTypeDistribution": "id vTypes probabilities",
    "route": """id refId edges color repeat cycleTime probability cost savings exitTimes routeLength reason
        replacedOnEdge replacedOnIndex replacedAtTime""",
    "routeDistribution": "id routes probabilities last",
    "vehicle": _VEHICLE,
    "trip": _VEHICLE,
    "flow": f"{_VEHICLE} begin end period vehsPerHour perHour probability number",
    "stop": """lane edge busStop trainStop containerStop chargingStation parkingArea startPos endPos pos
        friendlyPos duration until index parking triggered expected expectedContainers permitted speed
        onDemand jump actType tripId line arrival started ended actualArrival depart priorEdges
        priorEdgesLength""",
    "person": f"{_PERSON} arrival",
    "personFlow": f"{_PERSON} begin end period personsPerHour perHour probability number",
    "walk": f"{_JOURNEY} edges route via speed duration",
    "personTrip": f"{_JOURNEY} via modes vTypes group",
    "ride": f"{_JOURNEY} lines intended depart group vehicle",
    # Additional files
    "busStop": f"{_PLACE} personCapacity",
    "trainStop": f"{_PLACE} personCapacity",
    "containerStop": f"{_PLACE} containerCapacity",
    "chargingStation": f"""{_PLACE} power totalPower efficiency chargeInTransit chargeDelay chargeType
        waitingTime""",
    "parkingArea": f"{_PLACE} roadsideCapacity onRoad width length lefthand",
    "space": "x y name width length angle",
    "rerouter": "id name edges pos probability off vTypes timeThreshold file",
    "closingReroute": "id allow disallow",
    "closingLaneReroute": "id allow disallow",
    "variableSpeedSign": "id name lanes file pos",
    "step": "time speed",
}
KNOWN_ATTRIBUTES = {tag: frozenset(names.split()) for tag, names in _ATTRIBUTES.items()}
"""For each element that is checked, the attributes that are read or change no motion."""

_NEUTRAL_VALUES: dict[str, tuple[float | str, ...]] = {
    **dict.fromkeys(("sigma", "z", "slope", "posLat", "deterministic", "startupDelay", "reroute"), (0,)),
    **dict.fromkeys(("containerTriggered", "optional", "reservable", "hasDriverState"), (0,)),
    **dict.fromkeys(("departPosLat", "arrivalPosLat", "latAlignment"), (0, "center")),
    **dict.fromkeys(("arrivalLane", "arrivalSpeed"), ("current",)),
    **dict.fromkeys(("linkIndex2", "extension", "timeToTeleport", "jmDriveAfterYellowTime"), (-1,)),
    "friction": (1,),
    "visibility": (4.5, 9),  # what netconvert gives a minor road, and a roundabout
    "carFollowModel": ("Krauss",),
    "laneChangeModel": ("default", "LC2013"),
    "insertionChecks": ("all",),
}
"""The values that ask for no more than what is simulated anyway."""

_IGNORED_CHILDREN = ("conflict", "condition", "assignment", "function")
_MOTION_PARAMETERS = ("has.", "device.", "carFollowModel.", "laneChangeModel.", "junctionModel.", "parking.")
"""The starts of the keys of those <param> elements that set up a model."""
_MEASURING_DEVICES = ("fcd", "tripinfo", "vehroute", "emissions", "ssm", "battery", "btreceiver", "btsender")
BLUE_LIGHT = "has.bluelight.device"


def count_ignored(element: Element, warning_log: WarningLog) -> None:
    """Add a warning for each setting of an element, and of its children, that is not simulated."""
    tag = element.tag
    known = KNOWN_ATTRIBUTES.get(tag.partition("-")[0])
    if known is None and tag != "interval":
        return
    if known is not None and not known.issuperset(element.names):
        for name in element.names:
            if name not in known and name[0] != "{" and not _is_neutral(name, element.get(name)):
                warning_log.add(f"Ignored {name} on {{}} <{tag}> element(s): not simulated.", element.place)
    for child in element.children():
        if child.tag in _IGNORED_CHILDREN:
            warning_log.skip(child.tag)
        elif child.tag != "param":
            count_ignored(child, warning_log)
        elif tag == "tlLogic" or changes_motion(child.get("key")):
            key = child.get("key")[:80].replace("{}", "")
            warning_log.add(f"Ignored the parameter {key} of {{}} <{tag}> element(s).", child.place)


def changes_motion(key: str) -> bool:
    """Whether a parameter or option sets up a model that is not simulated, rather than an output."""
    return (
        key.startswith(_MOTION_PARAMETERS)
        and key != BLUE_LIGHT
        and key.split(".")[1] not in _MEASURING_DEVICES
    )


def _is_neutral(name: str, text: str) -> bool:
    value: float | str = text
    try:
        value = parse_number(text)
    except ValueError:
        with suppress(ValueError):
            value = float(parse_flag(text))
    return not text or value in _NEUTRAL_VALUES.get(name, ())
