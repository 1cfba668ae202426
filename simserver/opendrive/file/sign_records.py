"""Reads a road's signals and objects that matter to traffic: lights, signs, stop lines and crosswalks."""

import re
from itertools import chain

from simserver.errors import LimitError
from simserver.opendrive.file.attributes import descendants, lane_id, number, speed
from simserver.opendrive.file.document import Crosswalk, Placement, Sign, SignKind
from simserver.sumo.files.xmlfile import Element

MAX_CROSSWALK_REACH = 1000.0  # m
_KINDS = {
    **dict.fromkeys(("206", "r1-1", "r1_1", "stop", "4way"), SignKind.STOP),
    **dict.fromkeys(("205", "r1-2", "r1_2", "yield"), SignKind.GIVE_WAY),
    **dict.fromkeys(("301", "306", "priorityroad"), SignKind.PRIORITY),
    **dict.fromkeys(("294", "341", "stopline", "waitingline"), SignKind.STOP_LINE),
    **dict.fromkeys(("274", "r2-1", "r2_1"), SignKind.SPEED),
    **dict.fromkeys(("1000001", "trafficlight"), SignKind.LIGHT),
    **dict.fromkeys(("1000008", "1000009", "1000010", "1000011", "1000012", "1000020"), SignKind.LIGHT),
}
"""By `type`, in the catalogues of OpenDRIVE, Germany and the USA, or by 1.8's <semantics><priority>."""
_LIMIT_ENDS = ("278", "282")
_ARROW_LIGHTS = ("1000011", "1000012")
_ARROWS = {"10": "lLt", "20": "rR", "30": "s", "40": "slLt", "50": "srR"}  # by subtype
_LIGHT_NAME = re.compile(r"(?i)(traffic|\d).?light")
_PEDESTRIAN_NAME = re.compile(r"(?i)pedestrian|walk")
_CROSSWALK_TYPES = ("1000003", "293")
_CROSSWALK_WIDTH = 4.0  # m along the road, where its signal gives no value


def read_placement(element: Element) -> Placement:
    ranges = [(lane_id(row, "fromLane"), lane_id(row, "toLane")) for row in element.children("validity")]
    lanes = tuple((min(ends), max(ends)) for ends in ranges)
    return Placement(number(element, "s"), element.get("orientation", "none"), lanes)


def read_signs(road: Element) -> list[Sign]:
    signs = [sign for element in descendants(road, "signals", "signal") if (sign := _sign(element))]
    for element in descendants(road, "objects", "object"):
        if any("stopline" in element.get(key).lower().replace("_", "") for key in ("name", "subtype")):
            placement = read_placement(element)
            side = (1, 1000) if number(element, "t", 0.0) > 0 else (-1000, -1)
            signs.append(Sign("", SignKind.STOP_LINE, Placement(placement.s, "none", (side,))))
    return signs


def _sign(element: Element) -> Sign | None:
    type, name = element.get("type").lower(), element.get("name")
    meanings = [type, *(row.get("type").lower() for row in descendants(element, "semantics", "priority"))]
    kind = next((_KINDS[meaning] for meaning in meanings if meaning in _KINDS), None)
    is_uncatalogued = not type.startswith("10000") and element.get("dynamic") == "yes"
    if kind is None and is_uncatalogued and _LIGHT_NAME.search(name) and not _PEDESTRIAN_NAME.search(name):
        kind = SignKind.LIGHT
    limit = None
    if kind is SignKind.SPEED:
        limit = speed(element, "value", "km/h" if type == "274" else "mph")
    elif type in _LIMIT_ENDS:
        kind, limit = SignKind.SPEED, 0.0
    for row in descendants(element, "semantics", "speed"):
        if row.get("type") in ("maximum", "zone"):
            kind, limit = SignKind.SPEED, speed(row, "value")
        elif row.get("type") in ("maximumEnd", "zoneEnd"):
            kind, limit = SignKind.SPEED, 0.0
    if kind is None or (kind is SignKind.SPEED and limit is None):
        return None
    arrows = _ARROWS.get(element.get("subtype"), "") if type in _ARROW_LIGHTS else ""
    return Sign(element.get("id"), kind, read_placement(element), limit or 0.0, arrows)


def read_crosswalks(road: Element, length: float) -> list[Crosswalk]:
    crosswalks = []
    for element in descendants(road, "objects", "object"):
        if element.get("type").lower() == "crosswalk":
            outlines = [*element.children("outline"), *descendants(element, "outlines", "outline")]
            local = _corners(outlines[:1], "cornerLocal", "uv")
            on_road = _corners(outlines[:1], "cornerRoad", "st")
            if not local and not on_road:
                u, v = number(element, "length", 0.0) / 2, number(element, "width", 0.0) / 2
                local = [(-u, -v), (u, -v), (u, v), (-u, v)]
            s, t = number(element, "s"), number(element, "t", 0.0)
            found = Crosswalk(s, t, number(element, "hdg", 0.0), local, on_road)
            crosswalks.append(_within_reach(found, element, length))
    for element in descendants(road, "signals", "signal"):
        if element.get("type") in _CROSSWALK_TYPES:  # paint, which runs on from its s
            u = max(number(element, "value", 0.0), 0.0) or _CROSSWALK_WIDTH
            v = number(element, "width", 0.0) / 2
            u *= -1 if element.get("orientation") == "-" else 1
            corners = [(0.0, -v), (u, -v), (u, v), (0.0, v)]
            found = Crosswalk(number(element, "s"), number(element, "t", 0.0), 0.0, corners, [])
            crosswalks.append(_within_reach(found, element, length))
    return crosswalks


def _within_reach(crosswalk: Crosswalk, element: Element, length: float) -> Crosswalk:
    """`length` (m) is its road's."""
    along = [s for s, _ in crosswalk.road_corners] or [crosswalk.s]
    sizes = [crosswalk.t, *(t for _, t in crosswalk.road_corners), *chain(*crosswalk.local_corners)]
    sizes += [max(along) - min(along), *(s - min(max(s, 0.0), length) for s in (crosswalk.s, *along))]
    if max(map(abs, sizes)) > MAX_CROSSWALK_REACH:
        raise LimitError(
            f"{element.place} is a crosswalk that reaches over {MAX_CROSSWALK_REACH:,.0f} m from its place "
            "on the road, the limit. Look for a stray number."
        )
    return crosswalk


def _corners(outlines: list[Element], tag: str, axes: str) -> list[tuple[float, float]]:
    rows = [row for outline in outlines for row in outline.children(tag)]
    return [(number(row, axes[0]), number(row, axes[1])) for row in rows]
