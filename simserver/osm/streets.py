"""Chooses the ways that netconvert is given, and fills in the tags that mappers leave out."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count, groupby

import numpy as np
import shapely
from lxml import etree

from simserver.errors import InputError, LimitError
from simserver.osm.extract import Extract, Tags, Way, roughly_in_metres
from simserver.osm.options import Options

MAX_STREETS = 100_000  # ways for vehicles or people
MAX_EXTENT = 100_000.0  # m across them

_MAIN_ROADS = {f"{name}{link}" for name in ("primary", "secondary", "tertiary") for link in ("", "_link")}
_MOTORWAYS = {"motorway", "motorway_link", "trunk", "trunk_link"}
_HOME_STREETS = {"residential", "living_street"}
_CAR_ROADS = {*_MOTORWAYS, *_MAIN_ROADS, *_HOME_STREETS, "unclassified"}
_ROADS = {*_CAR_ROADS, "service", "busway"}
_PATHS = {"footway", "pedestrian", "path", "steps", "cycleway"}
_DRIVEWAYS = ("driveway", "emergency_access")  # Each would put a junction in its street, and carry nothing.
_SYNONYMS = {"road": "unclassified", "raceway": "tertiary"}
_TOWN_DISTANCE = 40.0  # m from a building or a residential street, within which a road is in town
_TOWN_SPEED = "50"  # km/h; netconvert's defaults are for the open country
_SIDEWALK_DISTANCE = 14.0  # m from a street's middle, within which a footway may be its sidewalk


def choose_streets(extract: Extract, options: Options) -> list[Way]:
    """In the order of their ids, with tags of their own."""
    wanted = _ROADS | _PATHS if options.sidewalks else _ROADS
    streets, spare_ids = [], count(max(extract.ways, default=0) + 1)
    for id, way in sorted(extract.ways.items()):
        highway = _SYNONYMS.get(name := way.tags.get("highway", ""), name)
        if highway in wanted and not _is_left_out(highway, way.tags):
            for part, nodes in enumerate(_parts_in_file(extract, way)):
                streets.append(Way(next(spare_ids) if part else id, nodes, way.tags | {"highway": highway}))
    streets.sort(key=lambda street: street.id)
    if not any(street.tags["highway"] in _CAR_ROADS for street in streets):
        remark = f" The file remarks: {extract.remark!r}." if extract.remark else ""
        raise InputError(
            f"{extract.path}: the map has no road for cars, service roads aside. "
            f"Export an area with a public street, and its nodes.{remark}"
        )
    streets = _without_cut_off_service_roads(streets)
    if len(streets) > MAX_STREETS:
        raise LimitError(
            f"{extract.path}: {len(streets):,} streets and paths are past the limit of {MAX_STREETS:,}. "
            "Export a smaller area."
        )
    return streets


def complete_tags(extract: Extract, streets: Sequence[Way], lefthand: bool) -> None:
    """Change the streets' tags to those that netconvert needs."""
    centre = extract.degrees(streets[0])[0]
    lines = [shapely.LineString(roughly_in_metres(extract.degrees(street), centre)) for street in streets]
    if (extent := np.ptp(shapely.total_bounds(lines).reshape(2, 2), axis=0).max()) > MAX_EXTENT:
        raise LimitError(
            f"{extract.path}: the streets are {extent / 1000:,.0f} km across, past the limit of "
            f"{MAX_EXTENT / 1000:.0f} km. Look for a stray node, or export a smaller area."
        )
    corners = [
        corner
        for way in extract.ways.values()
        if "building" in way.tags
        for corner in extract.degrees(way)[:1]
    ]
    buildings = list(map(shapely.Point, roughly_in_metres(np.reshape(corners, (-1, 2)), centre)))
    _complete_town_streets(streets, lines, buildings, "left" if lefthand else "right")
    for street in streets if lefthand else ():
        _mirror_sidewalks(street.tags)
    _keep_layers_that_cross(streets, lines)


def _parts_in_file(extract: Extract, way: Way) -> list[list[int]]:
    """The runs of its nodes. A clipped file lacks those where a way leaves the area and comes back."""
    runs = (list(nodes) for known, nodes in groupby(way.nodes, extract.nodes.__contains__) if known)
    return [nodes for nodes in runs if len(set(nodes)) > 1]


def _is_left_out(highway: str, tags: Tags) -> bool:
    """Squares, driveways, and what runs indoors or under the ground and is not a road for cars."""
    if highway == "service" and (tags.get("service") in _DRIVEWAYS or tags.get("access") == "private"):
        return True
    hidden = any(tags.get(key, "no") != "no" for key in ("indoor", "tunnel")) or _layer(tags) < 0
    return tags.get("area") == "yes" or (hidden and highway not in _CAR_ROADS)


def _without_cut_off_service_roads(streets: list[Way]) -> list[Way]:
    """Those in a yard whose way in was left out."""
    waiting: dict[int, list[Way]] = defaultdict(list)
    for street in streets:
        for node in street.nodes if street.tags["highway"] == "service" else ():
            waiting[node].append(street)
    reached = {street.id: street for street in streets if street.tags["highway"] in _ROADS - {"service"}}
    nodes = [node for street in reached.values() for node in street.nodes]
    while nodes:
        for street in waiting.pop(nodes.pop(), ()):
            if street.id not in reached:
                reached[street.id] = street
                nodes += street.nodes
    return [street for street in streets if street.id in reached or street.tags["highway"] != "service"]


def _layer(tags: Tags) -> int:
    text = tags.get("layer", "")
    if text.removeprefix("-").isdecimal() and len(text) < 3:
        return int(text)
    return (tags.get("bridge", "no") != "no") - (tags.get("tunnel") == "yes")


def _complete_town_streets(
    streets: Sequence[Way], lines: Sequence[shapely.LineString], buildings: Sequence[shapely.Point], kerb: str
) -> None:
    """Give a street in town a speed limit and sidewalks, unless the map has its own."""
    tagged = [(street.tags, line) for street, line in zip(streets, lines, strict=True)]
    homes = shapely.STRtree(
        [*buildings, *(line for tags, line in tagged if tags["highway"] in _HOME_STREETS)]
    )
    sidewalks = shapely.STRtree([line for tags, line in tagged if tags.get("footway") == "sidewalk"])
    for tags, line in tagged:
        if tags["highway"] not in _CAR_ROADS - _MOTORWAYS:
            continue
        middle = line.interpolate(0.5, normalized=True)
        if tags.get("lit") != "yes" and not len(homes.query(middle, "dwithin", _TOWN_DISTANCE)):
            continue
        if tags["highway"] in _MAIN_ROADS and not any(key.startswith("maxspeed") for key in tags):
            tags["maxspeed"] = _TOWN_SPEED
        mapped = any(key.startswith("sidewalk") for key in tags) or tags.get("foot") in ("no", "use_sidepath")
        if not (mapped or len(sidewalks.query(middle, "dwithin", _SIDEWALK_DISTANCE))):
            # A one-way main road is half of a dual carriageway, and a roundabout has an island.
            divided = tags.get("oneway") == "yes" and tags["highway"] in _MAIN_ROADS
            tags["sidewalk"] = kerb if divided or tags.get("junction") == "roundabout" else "both"


def _mirror_sidewalks(tags: Tags) -> None:
    """netconvert takes `right` for the kerb of the forward lanes, also where traffic keeps left."""
    other = {"left": "right", "right": "left"}
    for key, value in [(key, tags.pop(key)) for key in list(tags) if key.startswith("sidewalk")]:
        tags[":".join(other.get(part, part) for part in key.split(":"))] = other.get(value, value)


def _keep_layers_that_cross(streets: Sequence[Way], lines: Sequence[shapely.LineString]) -> None:
    """The land is flat, so a bridge over a river stays level. Only a way that passes another leaves it."""
    layers = [_layer(street.tags) for street in streets]
    tree = shapely.STRtree(lines)
    for street, line, layer in zip(streets, lines, layers, strict=True):
        street.tags.pop("layer", None)
        for other in tree.query(line, "crosses") if layer else ():
            has_traffic = not _ROADS.isdisjoint((street.tags["highway"], streets[other].tags["highway"]))
            if layers[other] != layer and has_traffic:
                street.tags["layer"] = str(layer)


def as_osm(extract: Extract, streets: Sequence[Way]) -> bytes:
    """An .osm file of these streets alone, in UTF-8 and in the order that netconvert needs."""
    lines = (etree.tostring(element, encoding="utf-8") for element in _elements(extract, streets))
    return b"\n".join([b'<osm version="0.6">', *lines, b"</osm>"])


def _elements(extract: Extract, streets: Sequence[Way]) -> Iterator[etree._Element]:
    def element(tag: str, id: int, tags: Tags, children: Sequence[etree._Element] = ()) -> etree._Element:
        made = etree.Element(tag, id=str(id))
        made.extend(
            [*children, *(etree.Element("tag", k=k, v=v) for k, v in sorted(tags.items()) if k and v)]
        )
        return made

    known = {"node": {node for street in streets for node in street.nodes}, "way": {s.id for s in streets}}
    for id in sorted(known["node"]):
        # Railways are left out, and so their crossings are.
        node = element("node", id, {k: v for k, v in extract.node_tags.get(id, {}).items() if k != "railway"})
        node.set("lon", f"{extract.nodes[id][0]:.9f}")
        node.set("lat", f"{extract.nodes[id][1]:.9f}")
        yield node
    for street in streets:
        tags = {key: value for key, value in street.tags.items() if key != "railway"}
        yield element("way", street.id, tags, [etree.Element("nd", ref=str(id)) for id in street.nodes])
    for id, relation in sorted(extract.relations.items()):
        whole = all(member.id in known.get(member.type, ()) for member in relation.members)
        if whole and relation.tags.get("type") == "restriction":
            rows = [
                etree.Element("member", type=m.type, ref=str(m.id), role=m.role) for m in relation.members
            ]
            yield element("relation", id, relation.tags, rows)
