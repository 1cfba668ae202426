"""Reads an .xodr file into a `Document`."""

import math
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from simserver.errors import InputError, LimitError
from simserver.opendrive.file import curves
from simserver.opendrive.file.attributes import (
    choice,
    cubic_rows,
    cubics,
    descendants,
    lane_id,
    number,
    speed,
)
from simserver.opendrive.file.curves import Cubics, Geometry, ReferenceLine
from simserver.opendrive.file.document import (
    CrossPath,
    Document,
    JunctionConnection,
    JunctionRecord,
    Placement,
    Road,
    RoadLink,
    RoadType,
)
from simserver.opendrive.file.lane_records import read_sections
from simserver.opendrive.file.sign_records import read_crosswalks, read_placement, read_signs
from simserver.roads.network import Projection
from simserver.sumo import limits
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Element, Files, wrong_root

MAX_LANE_LENGTH = 10_000_000.0  # m of lanes of every type
_LATEST_MINOR_VERSION = 8
_MIN_GEOMETRY_LENGTH = 1e-9  # m
_CONTACTS = ("start", "end")


def read_document(path: Path, files: Files, warning_log: WarningLog, on_road: Callable[[], None]) -> Document:
    root, elements = files.read(path)
    if root.tag != "OpenDRIVE":
        raise wrong_root(root, "an OpenDRIVE file, <OpenDRIVE>", "Check the file's name.")
    document, lane_length, line_length = Document(), 0.0, 0.0
    references: list[tuple[Road, str, Placement]] = []
    controllers: list[Element] = []
    without_rule: list[Road] = []
    for element in elements:
        if element.tag == "header":
            document.projection = _projection(element)
            if (element.integer("revMajor", 1), element.integer("revMinor", 4)) > (1, _LATEST_MINOR_VERSION):
                warning_log.add(f"Read a later OpenDRIVE version as 1.{_LATEST_MINOR_VERSION}.")
        elif element.tag == "road":
            if element.text("id") in document.roads:
                raise element.error("repeats the id of another road. Rename one.")
            line_length += sum(map(_length, descendants(element, "planView", "geometry")))
            _check_length(line_length, element.place)
            road = document.roads[element.text("id")] = _road(element, warning_log)
            if "rule" not in element:
                without_rule.append(road)
            rows = descendants(element, "signals", "signalReference")
            references += [(road, row.text("id"), read_placement(row)) for row in rows]
            lane_length += sum((part.end - part.start) * (len(part.lanes) or 1) for part in road.sections)
            _check_length(lane_length, element.place)
            on_road()
        elif element.tag == "junction":
            if element.text("id") in document.junctions:
                raise element.error("repeats the id of another junction. Rename one.")
            document.junctions[element.text("id")] = _junction(element)
        elif element.tag == "controller":
            controllers.append(element)
    if not document.roads:
        raise InputError(f"{path}: the file has no <road>. Export the map again.")
    for element in _in_sequence(controllers):
        document.controllers[element.text("id")] = [
            row.get("signalId") for row in element.children("control")
        ]
    _place_references(document, references)
    if _keep_left(without_rule):
        for road in without_rule:
            road.lefthand = True
    return document


def _check_length(total: float, place: str) -> None:
    if total > MAX_LANE_LENGTH:
        raise LimitError(
            f"{place} takes the lanes past the limit of {MAX_LANE_LENGTH / 1000:,.0f} km. "
            "Export a part of the map."
        )


def _keep_left(roads: list[Road]) -> bool:
    """Whether most of the two-way road has its forward lanes on the left, by the lanes' own directions."""
    balance = 0.0
    for section in (section for road in roads for section in road.sections):
        order = [lane.direction for lane in section.lanes.values() if lane.access]
        if "forward" in order and "backward" in order:
            on_left = order.index("forward") > order.index("backward")
            balance += (section.end - section.start) * (1 if on_left else -1)
    return balance > 0


def _projection(header: Element) -> Projection | None:
    definition = "".join(row.content for row in header.children("geoReference"))
    if not definition:
        return None
    for offset in header.children("offset"):
        x, y, heading = (number(offset, name, 0.0) for name in ("x", "y", "hdg"))
        return Projection(definition, (-x, -y), -heading)
    return Projection(definition)


def _place_references(document: Document, references: list[tuple[Road, str, Placement]]) -> None:
    """Copy each sign to the roads that refer to it. One that is valid for no lane applies only there."""
    signs = {sign.id: sign for road in document.roads.values() for sign in road.signs}
    referred = {id for _, id, _ in references}
    for road in document.roads.values():
        road.signs = [s for s in road.signs if not (s.id in referred and s.placement.lanes == ((0, 0),))]
    for road, id, placement in references:
        if id in signs:
            road.signs.append(signs[id]._replace(placement=placement))


def _road(element: Element, warning_log: WarningLog) -> Road:
    geometries = [_geometry(row) for row in descendants(element, "planView", "geometry")]
    if not geometries:
        raise element.error("has no <geometry>. Give it a <planView> with at least one.")
    line = ReferenceLine([g for g in geometries if g.length > _MIN_GEOMETRY_LENGTH] or geometries)
    length = max(min(element.number("length", line.end, low=0), line.end), 0.0)
    if descendants(element, "lateralProfile", "crossSectionSurface"):
        warning_log.add("Ignored the <crossSectionSurface> of {} road(s): heights may be out.", element.place)
    crossfalls = descendants(element, "lateralProfile", "crossfall")
    shapes = defaultdict(list)
    for row in descendants(element, "lateralProfile", "shape"):
        shapes[number(row, "s")].append(row)
    offsets = cubic_rows(descendants(element, "lanes", "laneOffset"), "s")
    return Road(
        id=element.text("id"),
        place=element.place,
        length=length,
        junction=None if element.get("junction", "-1") == "-1" else element.get("junction"),
        lefthand=choice(element, "rule", ("RHT", "LHT"), "RHT") == "LHT",
        predecessor=_link(element, "predecessor"),
        successor=_link(element, "successor"),
        types=sorted(map(_road_type, element.children("type")), key=lambda type: type.s),
        line=line,
        elevation=cubics(descendants(element, "elevationProfile", "elevation"), "s"),
        superelevation=cubics(descendants(element, "lateralProfile", "superelevation"), "s"),
        crossfall={
            side: cubics((row for row in crossfalls if row.get("side") != other), "s")
            for side, other in ((1, "right"), (-1, "left"))
        },
        shapes=[(s, cubics(shapes[s], "t")) for s in sorted(shapes)],
        lane_offset=Cubics([(-1.0, 0.0, 0.0, 0.0, 0.0), *offsets]),
        sections=read_sections(element, length),
        signs=read_signs(element),
        crosswalks=read_crosswalks(element, length),
    )


def _road_type(element: Element) -> RoadType:
    limit = next(map(speed, element.children("speed")), None)
    return RoadType(number(element, "s", 0.0), element.get("type").lower(), limit)


def _link(road: Element, tag: str) -> RoadLink | None:
    for row in descendants(road, "link", tag):
        if "elementId" in row:
            to_junction = choice(row, "elementType", ("road", "junction"), "road") == "junction"
            s = number(row, "elementS") if "elementS" in row else None
            return RoadLink(row.get("elementId"), to_junction, _contact(row), s)
    return None


def _contact(element: Element) -> str:
    word = element.get("contactPoint").lower()
    return word if word in _CONTACTS else ""


def _length(geometry: Element) -> float:
    return max(geometry.number("length", low=0, high=limits.MAX_EXTENT), _MIN_GEOMETRY_LENGTH)


def _geometry(element: Element) -> Geometry:
    length = _length(element)
    origin = complex(number(element, "x"), number(element, "y"))
    return Geometry(number(element, "s"), origin, number(element, "hdg"), length, _curve(element, length))


def _curve(geometry: Element, length: float) -> curves.LocalCurve:
    for row in geometry.children():
        if row.tag == "line":
            return curves.arc(0.0)
        if row.tag == "arc":
            return curves.arc(number(row, "curvature"))
        if row.tag == "spiral":
            return curves.Spiral(number(row, "curvStart"), number(row, "curvEnd"), length)
        if row.tag == "poly3":
            v = np.array([number(row, name) for name in "abcd"])
            return curves.ParametricCubic(np.array([0, 1, 0, 0]) + 1j * v, length, None)
        if row.tag == "paramPoly3":
            terms = np.array([complex(number(row, f"{name}U"), number(row, f"{name}V")) for name in "abcd"])
            by_length = choice(row, "pRange", ("arcLength", "normalized"), "normalized") == "arcLength"
            return curves.ParametricCubic(terms, length, length if by_length else 1.0)
    raise geometry.error("has no shape. Put a <line>, <arc>, <spiral>, <poly3> or <paramPoly3> in it.")


def _in_sequence(controllers: list[Element]) -> list[Element]:
    return sorted(controllers, key=lambda row: row.number("sequence", math.inf))


def _junction(element: Element) -> JunctionRecord:
    connections = [
        JunctionConnection(
            row.place,
            row.get("incomingRoad"),
            row.get("connectingRoad") or row.get("linkedRoad"),
            _contact(row),
            [(lane_id(link, "from"), lane_id(link, "to")) for link in row.children("laneLink")],
        )
        for row in element.children("connection")
        if row.get("incomingRoad", "-1") != "-1" and row.get("type") != "virtual"
    ]
    return JunctionRecord(
        element.text("id"),
        connections,
        [(row.get("high"), row.get("low")) for row in element.children("priority")],
        [row.text("id") for row in _in_sequence(element.children("controller"))],
        [_cross_path(row, element.get("type") == "virtual") for row in element.children("crossPath")],
    )


def _cross_path(element: Element, is_virtual: bool) -> CrossPath:
    for row in element.children("startLaneLink") if is_virtual else ():
        return CrossPath(element.get("crossingRoad"), element.get("roadAtStart"), number(row, "s"))
    return CrossPath(element.get("crossingRoad"), None, 0.0)
