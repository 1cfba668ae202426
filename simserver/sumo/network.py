"""Reads a .net.xml."""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simserver.errors import InputError, LimitError
from simserver.roads.access import Access
from simserver.roads.districts import in_districts
from simserver.roads.network import (
    Connection,
    Crossing,
    Edge,
    Junction,
    Lane,
    Network,
    Projection,
    Signal,
    WalkingArea,
)
from simserver.sumo import limits
from simserver.sumo.files.ignored import count_ignored
from simserver.sumo.files.shapes import Points, length_of, read_points, to_shape, without_spikes
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Element, Files, parse_number, wrong_root
from simserver.sumo.permissions import OLD_NAMES, ROAD_CLASSES, admits_people, admitted, all_but, mode_of
from simserver.sumo.signals import read_program

_DEFAULT_WIDTH = 3.2  # m
_MAX_WIDTH = 100.0  # m
_MAX_CLASS_SPEED = 600.0  # m/s


class _InternalLane(NamedTuple):
    points: Points
    speed: float
    access: int


class _Link(NamedTuple):
    """A <connection> that has a place in its junction's right-of-way table."""

    element: Element
    end: str
    """A lane id."""


class _RightOfWay(NamedTuple):
    incoming: list[str]
    """Lane ids, in the order that numbers the junction's links."""
    responses: dict[int, str]


def read_network(
    path: Path, files: Files, begin: float, warning_log: WarningLog
) -> tuple[Network, list[str]]:
    """The network, and what each of its lanes is for."""
    root, elements = files.read(path)
    if root.tag != "net":
        raise wrong_root(root, "a SUMO network, <net>", "Name a .net.xml, as netconvert writes.")
    reader, projection = _Reader(warning_log), None
    for element in elements:
        if element.tag != "edge" or "bidi" not in element or any(map(_access, element.children("lane"))):
            count_ignored(element, warning_log)  # but not for the two-way tracks of a railway
        if element.tag == "edge":
            reader.add_edge(element)
        elif element.tag == "type":
            with warning_log.skipping_faulty("edge type(s)"):
                reader.add_type(element)
        elif element.tag == "junction":
            reader.add_junction(element)
        elif element.tag == "connection":
            reader.add_connection(element)
        elif element.tag == "tlLogic":
            reader.add_signal(read_program(element, begin, warning_log))
        elif element.tag == "location":
            projection = read_projection(element)
        elif element.tag == "succ":
            raise element.error("is from before network version 0.13. Rebuild the network with netconvert.")
    network = reader.finish(root.flag("lefthand"))
    network.projection = projection
    _check_roads(path, network)
    numbered = in_districts(network)
    return numbered, [reader.lane_modes[network.lane_index[lane.id]] for lane in numbered.lanes]


def read_projection(location: Element) -> Projection | None:
    """None if there is none, or if it is one of SUMO's own, which PROJ does not know."""
    definition = location.get("projParameter", "!")
    try:
        x, y = map(parse_number, location.get("netOffset", "0,0").split(",")[:2])
    except ValueError:
        return None
    return None if definition in ("!", "-", ".") else Projection(definition, (x, y))


def _check_roads(path: Path, network: Network) -> None:
    if not any(lane.access for lane in network.lanes):
        raise InputError(f"{path}: no lane admits road vehicles. Check the lanes' allow and disallow.")
    parts = (*network.lanes, *network.connections, *network.junctions, *network.crossings)
    points = np.concatenate([part.shape for part in parts])  # type: ignore[attr-defined]
    extent = float(np.ptp(points, axis=0).max()) if np.isfinite(points).all() else np.inf
    if extent > limits.MAX_EXTENT:
        raise LimitError(
            f"{path}: the network is {extent / 1000:,.0f} km across, past the limit of "
            f"{limits.MAX_EXTENT / 1000:.0f} km. Look for a stray point, or cut it down with netconvert."
        )


class _Reader:
    def __init__(self, warning_log: WarningLog) -> None:
        self._warning_log = warning_log
        self.edges: list[Edge] = []
        self.lanes: list[Lane] = []
        self.lane_modes: list[str] = []
        self.junctions: list[Junction] = []
        self.crossings: list[Crossing] = []
        self.crossing_index: dict[str, int] = {}  # by lane id, as is the next
        self.walking_areas: dict[str, WalkingArea] = {}
        self.foot_links: list[tuple[Element, str, str]] = []
        self.signals: dict[str, Signal] = {}
        self.functions: dict[str, str] = {}  # by edge id
        self.edge_lanes: dict[str, list[str]] = {}
        self.lane_index: dict[str, int] = {}
        self.internal: dict[str, _InternalLane] = {}
        self.next_internal: dict[str, str] = {}
        self.links: defaultdict[str, list[_Link]] = defaultdict(list)  # by the id of the lane they leave
        self.tables: list[_RightOfWay] = []
        self.class_speeds: dict[str, tuple[tuple[Access, float], ...]] = {}  # by the id of an edge type

    def add_type(self, element: Element) -> None:
        speeds = {}
        for row in element.children("restriction"):
            name = row.text("vClass")
            if access := ROAD_CLASSES.get(OLD_NAMES.get(name, name)):
                speeds[access] = row.number("speed", low=0, high=_MAX_CLASS_SPEED)
        self.class_speeds[element.text("id")] = tuple(speeds.items())

    def add_edge(self, element: Element) -> None:
        name = element.text("id")
        if name in self.functions:
            raise element.error("repeats the id of another edge. Rename one.")
        rows = sorted(element.children("lane"), key=lambda row: row.integer("index", 0))
        if not rows:
            raise element.error("has no <lane>. Build the network with netconvert.")
        function = self.functions[name] = element.get("function", "normal")
        ids = self.edge_lanes[name] = [row.text("id") for row in rows]
        if function == "internal":
            for id, row in zip(ids, rows, strict=True):
                self.internal[id] = _InternalLane(
                    without_spikes(_lane_points(row)), _speed(row), int(_access(row))
                )
        elif function == "crossing":
            for id, row in zip(ids, rows, strict=True):
                self.crossing_index[id] = len(self.crossings)
                self.crossings.append(Crossing(to_shape(_lane_points(row)), _width(row)))
        elif function == "walkingarea":
            for id, row in zip(ids, rows, strict=True):
                with self._warning_log.skipping_faulty("walking area(s)"):
                    self.walking_areas[id] = WalkingArea(to_shape(read_points(row)))
        else:
            first = len(self.lanes)
            for id, row in zip(ids, rows, strict=True):
                self._add_lane(id, row)
                with self._warning_log.skipping_faulty("stop offset(s)"):
                    _add_rules(self.lanes[-1], row, element)
                self.lanes[-1].class_speeds = self.class_speeds.get(element.get("type"), ())
            self.edges.append(
                Edge(name, range(first, len(self.lanes)), element.get("from"), element.get("to"))
            )

    def _add_lane(self, name: str, row: Element) -> None:
        if name in self.lane_index:
            raise row.error("repeats the id of another lane. Rename one.")
        self.lane_index[name] = len(self.lanes)
        permissions = row.get("allow"), row.get("disallow")
        self.lane_modes.append(mode_of(*permissions))
        length = row.number("length", low=0)
        shape, access = to_shape(_lane_points(row)), admitted(*permissions)
        self.lanes.append(Lane(name, len(self.edges), shape, length, _width(row), _speed(row), access))
        self.lanes[-1].walkable = admits_people(*permissions)

    def add_junction(self, element: Element) -> None:
        kind = element.get("type", "priority")
        if kind == "internal":
            return
        self.junctions.append(Junction(element.text("id"), kind, to_shape(read_points(element))))
        responses = {row.integer("index"): row.text("response") for row in element.children("request")}
        if responses:
            self.tables.append(_RightOfWay(element.get("incLanes").split(), responses))

    def add_signal(self, program: Signal) -> None:
        if program.phases:
            self.signals[program.id] = program

    def add_connection(self, element: Element) -> None:
        source, start = self._lane_of(element, "from", "fromLane")
        target, end = self._lane_of(element, "to", "toLane")
        if "walkingarea" in (source, target):
            self.foot_links.append((element, start, end))
        if source == "internal":
            if via := element.get("via"):
                self.next_internal[start] = via
        elif target != "walkingarea" and (source != "walkingarea" or target == "crossing"):
            self.links[start].append(_Link(element, end))

    def _lane_of(self, element: Element, edge_attribute: str, lane_attribute: str) -> tuple[str, str]:
        """The function of the edge at one end of a connection, and the lane's id."""
        edge = element.text(edge_attribute)
        lanes = element.find(edge, self.edge_lanes, "edge")
        index = element.integer(lane_attribute)
        if index >= len(lanes):
            raise element.invalid(lane_attribute, f"a lane of {edge!r}, from 0 to {len(lanes) - 1}")
        return self.functions[edge], lanes[index]

    def finish(self, lefthand: bool) -> Network:
        signal_index = {name: index for index, name in enumerate(self.signals)}
        connections: list[Connection] = []
        numbers: dict[str, list[int]] = {}  # for each link from a lane, its place in `connections` or -1
        for start, links in self.links.items():
            numbers[start] = []
            for link in links:
                connection = self._movement(start, link)
                numbers[start].append(-1 if connection is None else len(connections))
                if connection is not None:
                    self._attach_signal(connection, link.element, signal_index)
                    connections.append(connection)
        for table in self.tables:
            order = [number for lane in table.incoming for number in numbers.get(lane, ())]
            for request, number in enumerate(order):
                if number >= 0:
                    bits = reversed(table.responses.get(request, ""))
                    foes = (foe for foe, bit in zip(order, bits, strict=False) if bit == "1")
                    connections[number].yields_to = tuple(foe for foe in foes if foe not in (-1, number))
        signals = list(self.signals.values())
        for element, start, end in self.foot_links:
            if start in self.walking_areas or end in self.walking_areas:
                with self._warning_log.skipping_faulty("connection(s) for people"):
                    self._join_on_foot(element, start, end, signal_index)
        parts = self.edges, self.lanes, connections, signals, self.junctions, self.crossings
        return Network(*parts, lefthand, walking_areas=list(self.walking_areas.values()))

    def _join_on_foot(self, element: Element, start: str, end: str, signal_index: dict[str, int]) -> None:
        """Note a connection between a walking area and a lane or crossing."""
        at_end = end in self.walking_areas
        area, other = (self.walking_areas[end], start) if at_end else (self.walking_areas[start], end)
        if other in self.lane_index:
            area.lanes.append((self.lane_index[other], at_end))
        elif other in self.crossing_index:
            area.crossings.append((self.crossing_index[other], at_end))
            crossing = self.crossings[self.crossing_index[other]]
            signal, link = self._light(element, signal_index)
            if at_end:
                crossing.back_link = link
            else:
                crossing.signal, crossing.signal_link = signal, link
                crossing.priority = element.get("state", "M") in ("M", "O")

    def _movement(self, start_id: str, link: _Link) -> Connection | None:
        """None for a link that no road vehicle may use."""
        element = link.element
        start, end = self.lane_index.get(start_id), self.lane_index.get(link.end)
        if start is None or end is None:
            return None
        inside = self._internal_lanes(element)
        access = int(self.lanes[start].access) & int(self.lanes[end].access) & int(_access(element))
        points: Points = []
        for lane in inside:
            access &= lane.access
            points += lane.points[3:] if lane.points[:3] == points[-3:] else lane.points
        if not access & ~Access.IGNORING.value:
            return None
        return Connection(
            start=start,
            end=end,
            shape=to_shape(points),
            speed=min(lane.speed for lane in inside or (self.lanes[start], self.lanes[end])),
            access=Access(access),
            direction=element.get("dir", "s").replace("T", "t"),  # T is a U-turn in left-hand traffic
            state=element.get("state", "M"),
            wait=length_of(inside[0].points) if len(inside) > 1 else None,
            keep_clear=element.flag("keepClear", True),
        )

    def _internal_lanes(self, element: Element) -> list[_InternalLane]:
        lanes: list[_InternalLane] = []
        name = element.get("via")
        while name:
            lanes.append(element.find(name, self.internal, "internal lane"))
            if len(lanes) > len(self.next_internal) + 1:
                raise element.error(
                    "leads into a loop of internal lanes. Rebuild the network with netconvert."
                )
            name = self.next_internal.get(name, "")
        return lanes

    def _light(self, element: Element, index: dict[str, int]) -> tuple[int, int]:
        """The signal that controls a connection and the number of its link, or -1 for both."""
        name = element.get("tl")
        link = element.integer("linkIndex", -1, low=-1) if name else -1
        if link < 0 or name not in index:
            return -1, -1
        letters = len(self.signals[name].phases[0].state)
        if link >= letters:
            raise element.invalid("linkIndex", f"less than {letters}, the length of the light's state")
        return index[name], link

    def _attach_signal(self, connection: Connection, element: Element, index: dict[str, int]) -> None:
        connection.signal, connection.signal_link = self._light(element, index)
        if connection.signal < 0 and connection.state in ("O", "o"):
            # A level crossing has no program, and with no trains it stays open.
            connection.state = "m" if connection.state == "o" and element.get("tl") in index else "M"


def _add_rules(lane: Lane, row: Element, edge: Element) -> None:
    """Read a lane's bans on changing lane, and its stop offset or else its edge's."""
    if "changeLeft" in row:
        lane.no_left = all_but(row.get("changeLeft"))
    if "changeRight" in row:
        lane.no_right = all_but(row.get("changeRight"))
    for offset in row.children("stopOffset") or edge.children("stopOffset"):
        lane.stop_offset = min(offset.number("value", low=0), lane.length)
        lane.offset_access = admitted(offset.get("vClasses"), offset.get("exceptions"))


def _lane_points(row: Element) -> Points:
    points = read_points(row)
    if not points:
        raise row.error("needs the attribute 'shape'.")
    return points if len(points) > 3 else points * 2


def _speed(row: Element) -> float:
    return row.number("speed", low=0)


def _width(row: Element) -> float:
    width = row.number("width", _DEFAULT_WIDTH, high=_MAX_WIDTH)
    return width if width > 0 else _DEFAULT_WIDTH


def _access(element: Element) -> Access:
    return admitted(element.get("allow"), element.get("disallow"))
