"""Turns a network into the scene that clients draw: surfaces, markings, stop lines and signal heads."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple

import mapbox_earcut
import numpy as np

from simserver.roads.access import Access
from simserver.roads.network import Connection, Lane, Network, Paving, Shape
from simserver.wire import messages as m
from simserver.wire import pack_points

LaneKind = Literal["road", "bus", "bicycle", "footway", "rail", "other"]

_LINE_WIDTH = 0.12  # m
_EDGE_INSET = 0.15  # m from a carriageway's side to the middle of its edge line
_STOP_LINE_WIDTH = 0.4  # m
_MIN_MARKED_LENGTH = 2.0  # m; a shorter street is a seam within a junction
_SAME_POINT = 0.01  # m
_MITRE_LIMIT = 2.0  # half widths
_MIN_AREA = 0.01  # m²
_LEFT_TO_RIGHT = "tlLsRr"
_MODES: dict[str, LaneKind] = {"pedestrian": "footway", "rail": "rail"}


class _Strip(NamedTuple):
    """A lane's centre line, and at each point the vector that goes one metre to the left of it."""

    lane: Lane
    kind: LaneKind
    centre: Shape
    leftward: Shape

    def side(self, side: int, inset: float = 0.0) -> Shape:
        """The left (1) or right (-1) border."""
        return self.centre + side * (self.lane.width / 2 - inset) * self.leftward

    @property
    def driven(self) -> bool:
        return bool(self.lane.access)


def extent(network: Network) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The scene's origin, a whole number of metres near its middle, and its bounds."""
    shapes = [lane.shape for lane in network.lanes] + [junction.shape for junction in network.junctions]
    shapes += [side for paving in network.pavings for side in (paving.left, paving.right)]
    points = np.concatenate(shapes)[:, :2]
    margin = max(lane.width for lane in network.lanes) / 2
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    return (*np.rint((low + high) / 2).tolist(), 0.0), (*low.tolist(), *high.tolist())


def signal_infos(network: Network) -> tuple[m.SignalInfo, ...]:
    counts = [len(signal.phases[0].state) for signal in network.signals]
    shares = zip(network.signals, accumulate(counts, initial=0), counts, strict=False)
    return tuple(m.SignalInfo(signal.id, first, count) for signal, first, count in shares)


def draw(network: Network, lane_modes: Sequence[str], info: m.SceneInfo) -> m.Scene:
    """The scene's geometry. `lane_modes` gives each lane's use, such as "pedestrian" or "rail"."""
    origin = info.origin
    strips = _strips(network, lane_modes)
    leaving = defaultdict(list)
    for connection in network.connections:
        leaving[connection.start].append(connection)
    return m.Scene(
        info=info,
        lanes=tuple(
            m.LaneSurface(
                id=paving.id,
                edge=paving.edge,
                kind=_kind(paving.access, paving.mode),
                speed=paving.speed,
                left=pack_points(paving.left, origin),
                right=pack_points(paving.right, origin),
            )
            for paving in network.pavings or _pavings(network, strips, lane_modes)
        ),
        junctions=tuple(
            m.JunctionSurface(id, pack_points(outline, origin), triangles)
            for id, outline, triangles in _junctions(network, strips)
        ),
        markings=tuple(
            m.Marking(pack_points(line.shape, origin), line.width, "dashed" if line.dashed else "solid")
            for line in network.markings
        )
        or tuple(
            m.Marking(pack_points(points, origin), _LINE_WIDTH, style)
            for points, style in _markings(network, strips)
        ),
        crossings=tuple(m.Crossing(pack_points(c.shape, origin), c.width) for c in network.crossings),
        stop_lines=tuple(
            m.StopLine(pack_points(_across_end(strips[lane]), origin), _STOP_LINE_WIDTH, kind)
            for lane, connections in leaving.items()
            if (kind := _stop_kind(connections))
        ),
        signal_heads=tuple(
            head for lane, connections in leaving.items() for head in _heads(strips[lane], connections, info)
        ),
        walking_areas=tuple(
            m.JunctionSurface(str(number), pack_points(outline, origin), triangles)
            for number, outline in enumerate(_street_corners(network))
            if (triangles := _triangles(outline))
        ),
    )


def _pavings(network: Network, strips: list[_Strip], modes: Sequence[str]) -> Iterator[Paving]:
    for strip, mode in zip(strips, modes, strict=True):
        lane, edge = strip.lane, network.edges[strip.lane.edge]
        yield Paving(lane.id, edge.id, mode, lane.access, lane.speed, strip.side(1), strip.side(-1))


def _kind(access: Access, mode: str) -> LaneKind:
    if not access:
        return _MODES.get(mode, "other")
    if Access.PASSENGER in access:
        return "road"
    if Access.BUS in access:
        return "bus"
    return "bicycle" if Access.BICYCLE in access and Access.DELIVERY not in access else "road"


def _centre_lines(network: Network, modes: Sequence[str]) -> list[Shape]:
    """Each lane's shape. Where only footways meet there is no asphalt, so they run on to the middle."""
    roads = (network.edges[lane.edge] for lane in network.lanes if lane.access)
    paved = {name for edge in roads for name in (edge.start, edge.end)}
    middles = {
        junction.id: [junction.shape.mean(axis=0)]
        for junction in network.junctions
        if junction.id not in paved and len(junction.shape)
    }
    shapes = [lane.shape for lane in network.lanes]
    for index, lane in enumerate(network.lanes):
        if modes[index] == "pedestrian":
            edge = network.edges[lane.edge]
            shapes[index] = np.vstack([*middles.get(edge.start, ()), lane.shape, *middles.get(edge.end, ())])
    return shapes


def _strips(network: Network, modes: Sequence[str]) -> list[_Strip]:
    """Mitre every lane at once: a city has tens of thousands."""
    shapes = _centre_lines(network, modes)
    points = np.concatenate(shapes)
    owner = np.repeat(np.arange(len(shapes)), [len(shape) for shape in shapes])
    first = np.diff(owner, prepend=-1) != 0
    distinct = first | (np.hypot(*np.diff(points[:, :2], axis=0, prepend=0).T) > _SAME_POINT)
    # A lane with no length keeps two points, so that every strip has two ends.
    distinct |= np.roll(first, 1) & (np.bincount(owner, distinct)[owner] < 2)
    points, owner, first = points[distinct], owner[distinct], first[distinct]

    arriving = np.diff(points[:, :2], axis=0, prepend=0)
    arriving /= np.maximum(np.hypot(*arriving.T), 1e-12)[:, None]
    leaving = np.roll(arriving, -1, axis=0)
    last = np.roll(first, -1)
    arriving[first], leaving[last] = leaving[first], arriving[last]
    along = (arriving + leaving) / 2
    cosine = np.maximum(np.hypot(*along.T), 1e-12)[:, None]  # of half the bend
    along *= np.minimum(1 / cosine, _MITRE_LIMIT) / cosine
    leftward = np.column_stack([-along[:, 1], along[:, 0], np.zeros(len(along))])

    spans = pairwise([*np.flatnonzero(first).tolist(), len(points)])
    return [
        _Strip(lane, _kind(lane.access, mode), points[start:end], leftward[start:end])
        for lane, mode, (start, end) in zip(network.lanes, modes, spans, strict=True)
    ]


def _junctions(network: Network, strips: list[_Strip]) -> Iterator[tuple[str, Shape, bytes]]:
    ends = defaultdict(list)
    for edge in network.edges:
        for lane in edge.lanes:
            ends[edge.start].append((strips[lane], 0))
            ends[edge.end].append((strips[lane], -1))
    for junction in network.junctions:
        meeting = ends[junction.id]
        if not any(strip.driven for strip, _ in meeting):
            continue
        outline = _opened(junction.shape)
        triangles = _triangles(outline)
        if not triangles and len(meeting) > 1:
            # With no outline of its own, it is the gap between its lanes' corners.
            corners = np.array([strip.side(side)[end] for strip, end in meeting for side in (1, -1)])
            offsets = corners - corners.mean(axis=0)
            outline = corners[np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]), kind="stable")]
            triangles = _triangles(outline)
        if triangles:
            yield junction.id, outline, triangles


def _street_corners(network: Network) -> list[Shape]:
    """The outlines of the walking areas, but for those that vehicles drive across, as on a shared road."""
    outlines = [outline for area in network.walking_areas if len(outline := _opened(area.shape)) > 2]
    if not outlines:
        return []
    import shapely  # It is slow to load, and most networks have no use for it.

    lanes = network.lanes
    ways = [
        np.vstack([lanes[c.start].shape[-1], *c.shape, lanes[c.end].shape[0]]) for c in network.connections
    ]
    driven = shapely.STRtree([shapely.LineString(way[:, :2]) for way in ways])
    polygons = [shapely.make_valid(shapely.Polygon(outline[:, :2])) for outline in outlines]
    crossed = set(driven.query(polygons, predicate="intersects")[0].tolist())
    return [outline for index, outline in enumerate(outlines) if index not in crossed]


def _opened(outline: Shape) -> Shape:
    """Without a last point that repeats the first."""
    return outline[:-1] if len(outline) > 1 and np.array_equal(outline[0], outline[-1]) else outline


def _triangles(outline: Shape) -> bytes:
    """Index triples, anticlockwise from above; empty if the outline has no area."""
    if len(outline) < 3:
        return b""
    flat = outline[:, :2] - outline[0, :2]
    triples = mapbox_earcut.triangulate_float64(flat, np.array([len(flat)], np.uint32)).reshape(-1, 3)
    one, other = flat[triples[:, 1]] - flat[triples[:, 0]], flat[triples[:, 2]] - flat[triples[:, 0]]
    areas = (one[:, 0] * other[:, 1] - one[:, 1] * other[:, 0]) / 2
    triples = np.where(areas[:, None] < 0, triples[:, ::-1], triples)[np.abs(areas) > 1e-4]
    return bytes(triples.astype("<u4").tobytes()) if np.abs(areas).sum() > _MIN_AREA else b""


def _markings(network: Network, strips: list[_Strip]) -> Iterator[tuple[Shape, Literal["solid", "dashed"]]]:
    outward = -1 if network.lefthand else 1  # The side on which the next lane from the kerb lies.
    for edge in network.edges:
        lanes = [strips[lane] for lane in edge.lanes]
        length = np.hypot(*np.diff(lanes[0].centre[:, :2], axis=0).T).sum()
        if length < _MIN_MARKED_LENGTH or not any(strip.kind in ("road", "bus") for strip in lanes):
            continue
        for inner, outer in pairwise([None, *(strip if strip.driven else None for strip in lanes), None]):
            if inner and outer:
                yield inner.side(outward), "dashed" if inner.kind == outer.kind else "solid"
            elif inner:
                yield inner.side(outward, _EDGE_INSET), "solid"
            elif outer:
                yield outer.side(-outward, _EDGE_INSET), "solid"


def _stop_kind(connections: list[Connection]) -> Literal["signal", "stop", "yield"] | None:
    states = {connection.state for connection in connections if connection.direction != "t"}
    if any(connection.signal >= 0 for connection in connections):
        return "signal"
    if states & {"s", "w"}:
        return "stop"
    return "yield" if states == {"m"} else None


def _across_end(strip: _Strip) -> Shape:
    """The left and right ends of a line whose far side is the lane's end."""
    left = strip.leftward[-1]
    middle = strip.centre[-1] - np.array([left[1], -left[0], 0.0]) * _STOP_LINE_WIDTH / 2
    return np.array([middle + left * strip.lane.width / 2, middle - left * strip.lane.width / 2])


def _heads(strip: _Strip, connections: list[Connection], info: m.SceneInfo) -> Iterator[m.SignalHead]:
    """One for each direction that a signal controls, side by side as the driver sees them."""
    controlled = {c.direction: c for c in reversed(connections) if c.signal >= 0 and c.signal_link >= 0}
    order = _LEFT_TO_RIGHT[1:] + "tT" if info.lefthand else _LEFT_TO_RIGHT
    left = strip.leftward[-1]
    for place, direction in enumerate(sorted(controlled, key=order.find)):
        connection = controlled[direction]
        signal = info.signals[connection.signal]
        position = strip.centre[-1] + left * strip.lane.width * (0.5 - (place + 0.5) / len(controlled))
        heading = float(np.arctan2(-left[0], left[1]))
        yield m.SignalHead(
            signal.id, signal.first + connection.signal_link, tuple(position.tolist()), heading, direction
        )
