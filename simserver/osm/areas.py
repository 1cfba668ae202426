"""A map's buildings, parks and water, written as SUMO's <poly> elements."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import shapely
from shapely import LineString, Polygon
from shapely.geometry.base import BaseGeometry

from simserver.geography.footprints import CREDIT, Ring, height_of, kind_of, metres
from simserver.geography.projection import to_metres
from simserver.geography.shapes import area_of, polygons_of, rings_of
from simserver.osm.extract import Extract, Relation, Tags, Way
from simserver.roads.network import Projection
from simserver.sumo.additionals.polygons import HOLE
from simserver.sumo.files.warning_log import WarningLog

_WATER = {"natural": "water"}
_STREAM_WIDTHS = {"river": 12.0, "canal": 8.0, "stream": 2.0}  # m, where a waterway is mapped as a line
_SHORE_PROBE = 0.05  # m to the side of a coastline, at which land and sea are told apart
_LOOKS = {  # for SUMO's own viewer
    "building": 'color="255,230,230" layer="-1"',
    "water": 'color="181,209,209" layer="-2"',
    "park": 'color="207,245,201" layer="-3"',
}


def as_polygons(extract: Extract, projection: Projection, frame: Polygon, warning_log: WarningLog) -> bytes:
    """An additional file of all that lies within `frame`, in the network's metres."""
    lines = [f"<!-- {CREDIT} -->", "<additional>"]
    for id, tags, area in _Areas(extract, projection, frame, warning_log).all():
        kind = kind_of(tags)
        if kind is None or not frame.intersects(area):
            continue
        for number, piece in enumerate(polygons_of(area if kind == "building" else area & frame)):
            outline, *holes = map(_shape, rings_of(piece))
            params = {"height": f"{height_of(tags):.2f}"} if kind == "building" else {}
            params |= {f"{HOLE}{index}": hole for index, hole in enumerate(holes)}
            name = f"{id}#{number}" if number else id
            lines.append(f'    <poly id="{name}" type="{kind}" {_LOOKS[kind]} fill="1" shape="{outline}">')
            lines += [f'        <param key="{key}" value="{value}"/>' for key, value in params.items()]
            lines.append("    </poly>")
    return "\n".join([*lines, "</additional>\n"]).encode()


def _shape(ring: Ring) -> str:
    return " ".join(f"{x:.2f},{y:.2f}" for x, y in [*ring.tolist(), ring[0]])


class _Areas:
    def __init__(
        self, extract: Extract, projection: Projection, frame: Polygon, warning_log: WarningLog
    ) -> None:
        self._extract = extract
        self._frame = frame
        self._warning_log = warning_log
        self._rows = {id: row for row, id in enumerate(extract.nodes)}
        self._points = to_metres(projection, list(extract.nodes.values()))

    def all(self) -> Iterator[tuple[str, Tags, BaseGeometry]]:
        """The id, tags and shape of each."""
        outlines: set[tuple[int, str | None]] = set()
        for id, relation in sorted(self._extract.relations.items()):
            if relation.tags.get("type") == "multipolygon" and (kind := kind_of(relation.tags)):
                if (area := self._multipolygon(relation)).is_empty:
                    self._incomplete(f"relation {id}")
                    continue
                outlines |= {(member.id, kind) for member in relation.members if member.role != "inner"}
                yield f"r{id}", relation.tags, area
        coast = []
        for id, way in sorted(self._extract.ways.items()):
            kind, waterway = kind_of(way.tags), way.tags.get("waterway", "")
            if kind and (id, kind) not in outlines and way.nodes[:1] == way.nodes[-1:]:
                if (line := self._line(way)) is None:
                    self._incomplete(f"way {id}")
                else:
                    yield f"w{id}", way.tags, area_of([np.asarray(line.coords)])
            elif waterway in _STREAM_WIDTHS and "tunnel" not in way.tags and (line := self._line(way)):
                width = metres(way.tags.get("width", "")) or _STREAM_WIDTHS[waterway]
                yield f"w{id}", _WATER, line.buffer(width / 2, quad_segs=2)
            if way.tags.get("natural") == "coastline" and (line := self._line(way)):
                coast.append(line)
        if coast:
            yield "sea", _WATER, _sea(coast, self._frame)

    def _incomplete(self, name: str) -> None:
        self._warning_log.add("Left out {} area(s) whose outline is not all in the map.", name)

    def _line(self, way: Way | None) -> LineString | None:
        if way is None or not self._extract.is_whole(way):
            return None
        points = self._points[[self._rows[node] for node in way.nodes]]
        return LineString(points) if np.isfinite(points).all() else None

    def _multipolygon(self, relation: Relation) -> BaseGeometry:
        """What lies within an odd number of its closed rings. Empty without an outer one."""
        rings: dict[bool, list[BaseGeometry]] = {}
        for inner in (False, True):
            ids = {m.id for m in relation.members if m.type == "way" and (m.role == "inner") == inner}
            rings[inner] = _closed_rings(self._line(self._extract.ways.get(id)) for id in sorted(ids))
        outer = shapely.union_all(rings[False])
        holes = [ring for ring in rings[True] if outer.contains(ring.point_on_surface())]
        area: BaseGeometry = Polygon()
        for ring in (*rings[False], *holes):
            area ^= ring
        return area


def _closed_rings(lines: Iterable[LineString | None]) -> list[BaseGeometry]:
    """The area within each ring that the lines make, end to end."""
    present = [line for line in lines if line is not None]
    faces = [*shapely.polygonize([line for line in present if not line.is_closed]).geoms]
    outlines = [*(line for line in present if line.is_closed), *shapely.get_exterior_ring(faces)]
    areas = (area_of([np.asarray(outline.coords)]) for outline in outlines)
    return [area for area in areas if not area.is_empty]


def _sea(coast: Sequence[LineString], frame: Polygon) -> BaseGeometry:
    """The part of the frame that lies to the right of the coastline.

    An export holds only the ways that reach into it, so loose ends are led to the frame by the shortest way.
    """
    shores = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(coast), directed=True))
    ends = shapely.get_parts(shapely.boundary(shores))
    links = [shapely.shortest_line(end, frame.exterior) for end in ends if frame.contains(end)]
    beyond = [LineString([a, b + (b - a) * 0.01]) for a, b in (np.asarray(link.coords) for link in links)]
    faces = shapely.polygonize([shapely.union_all([*shores, *beyond, frame.exterior])]).geoms
    left, right = (shapely.union_all(shapely.offset_curve(shores, s * _SHORE_PROBE)) for s in (1, -1))
    return shapely.union_all([face for face in faces if (face & right).length > 2 * (face & left).length])
