"""Reads a road's lane sections."""

from dataclasses import replace

from simserver.errors import LimitError
from simserver.opendrive.file.attributes import choice, cubics, descendants, lane_id, number, speed
from simserver.opendrive.file.curves import Cubics
from simserver.opendrive.file.document import LaneRecord, RoadMark, Section
from simserver.roads.access import NOBODY, Access
from simserver.sumo.files.xmlfile import Element
from simserver.sumo.permissions import admitted

MAX_LANES = 100  # in one section
_MARK_WIDTH = 0.12  # m, where the file gives none
_DRIVING = "driving bidirectional entry exit onramp offramp connectingramp sliplane mwyentry mwyexit"
_CLASSES_OF_TYPE = {
    **dict.fromkeys(_DRIVING.split(), "all"),
    "bus": "bus coach emergency",
    "taxi": "taxi emergency",
    "hov": "hov bus coach taxi emergency",
    "biking": "bicycle",
    "shared": "bicycle",
}
"""SUMO's names for the vehicles on each type of lane. The other types are not driven."""
_TRAVEL_DIRECTIONS = {"forward": "forward", "backward": "backward", "bidirectional": "both"}
_CLASSES_OF_RESTRICTION = {
    "passengercar": "passenger private evehicle",
    "bus": "bus coach",
    "truck": "truck trailer",
    "trucks": "truck trailer",
    "motorcycle": "motorcycle moped",
    **{name: name for name in ("bicycle", "delivery", "emergency", "hov", "taxi")},
}


def read_sections(road: Element, length: float) -> list[Section]:
    layers = [layer for layer in road.children("lanes") if layer.get("layer") != "temporary"]
    elements = [element for layer in layers for element in layer.children("laneSection")]
    if not elements:
        raise road.error("has no <laneSection>. Give it <lanes> with at least one.")
    sections: list[Section] = []
    for element in sorted(elements, key=lambda element: number(element, "s")):
        start = min(max(number(element, "s"), 0.0), length) if sections else 0.0
        lanes = _lanes(element, start, "rule" in road)
        marks = _marks(descendants(element, "center", "lane", "roadMark"), start)
        if sections:
            sections[-1].end = start
            if element.flag("singleSide"):
                lanes |= _continued(sections[-1], {id > 0 for id in lanes})
                marks = marks or sections[-1].centre_marks
        sections.append(Section(start, length, dict(sorted(lanes.items())), marks))
    return sections


def _continued(earlier: Section, given_sides: set[bool]) -> dict[int, LaneRecord]:
    """The lanes of the side that a single-sided section leaves as it was."""
    lanes = {}
    for id, lane in earlier.lanes.items():
        if (id > 0) not in given_sides:
            lanes[id] = replace(lane, predecessors=[id])
            lane.successors = [id]
    return lanes


def _lanes(section: Element, start: float, has_rule: bool) -> dict[int, LaneRecord]:
    lanes = {}
    for side, sign in (("left", 1), ("right", -1)):
        for element in descendants(section, side, "lane"):
            id = lane_id(element, "id")
            if id * sign <= 0:
                raise element.invalid("id", f"a number {'above' if sign > 0 else 'below'} 0 on the {side}")
            if id in lanes:
                raise element.error("repeats the id of another lane of its section. Number them in order.")
            lanes[id] = _lane(element, id, start, has_rule)
    if len(lanes) > MAX_LANES:
        raise LimitError(f"{section.place} has more than {MAX_LANES} lanes, the limit. Split the road.")
    return lanes


def _lane(element: Element, id: int, start: float, has_rule: bool) -> LaneRecord:
    type = element.get("type", "none").lower()
    heights = [(start + number(row, "sOffset", 0.0), row) for row in element.children("height")]
    speeds = [(start + number(row, "sOffset", 0.0), speed(row)) for row in element.children("speed")]
    lane = LaneRecord(
        id=id,
        type=type,
        access=_access(element, type),
        direction="both" if type == "bidirectional" else _direction(element, has_rule),
        level=element.flag("level"),
        width=cubics(element.children("width"), "sOffset", start),
        border=cubics(element.children("border"), "sOffset", start),
        inner_height=Cubics((s, number(row, "inner", 0.0), 0, 0, 0) for s, row in heights),
        outer_height=Cubics((s, number(row, "outer", 0.0), 0, 0, 0) for s, row in heights),
        speeds=sorted(speeds, key=lambda row: row[0]),
        marks=_marks(element.children("roadMark"), start),
        predecessors=[lane_id(row, "id") for row in descendants(element, "link", "predecessor")],
        successors=[lane_id(row, "id") for row in descendants(element, "link", "successor")],
    )
    if lane.access and not (lane.width or lane.border):
        raise element.error("has no <width> or <border>. Give it one.")
    return lane


def _direction(lane: Element, has_rule: bool) -> str:
    """OpenDRIVE 1.4 has no traffic rule, so RoadRunner writes each lane's direction as user data."""
    noted = {row.get("travelDir") for row in descendants(lane, "userData", "vectorLane")}
    default = "standard" if has_rule or len(noted) != 1 else _TRAVEL_DIRECTIONS.get(noted.pop(), "standard")
    return choice(lane, "direction", ("standard", "reversed", "both"), default)


def _access(lane: Element, type: str) -> Access:
    """The classes that its type admits, narrowed by its <access> rules."""
    if type not in _CLASSES_OF_TYPE:
        return NOBODY
    named: dict[str, list[str]] = {"allow": [], "deny": []}
    for row in lane.children("access"):
        names = [row.get("restriction"), *(child.get("type") for child in row.children("restriction"))]
        if row.get("rule") in named:
            named[row.get("rule")] += [_CLASSES_OF_RESTRICTION.get(name.lower(), "") for name in names]
    allowed, denied = (" ".join(named[rule]).strip() for rule in ("allow", "deny"))
    access = admitted(allowed or _CLASSES_OF_TYPE[type], "") & admitted("", denied)
    return NOBODY if access == Access.IGNORING else access


def _marks(elements: list[Element], start: float) -> list[RoadMark]:
    marks = []
    for element in elements:
        lines = tuple(element.get("type").lower().replace("botts dots", "broken").split())
        forbids = set(lines) in ({"solid"}, {"curb"}) and element.get("laneChange", "none") == "none"
        width = number(element, "width", 0.0)
        s = start + number(element, "sOffset", 0.0)
        marks.append(RoadMark(s, lines, width if 0 < width < 1 else _MARK_WIDTH, forbids))
    return sorted(marks, key=lambda mark: mark.s)
