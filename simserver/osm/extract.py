"""Reads an .osm file: its nodes, ways and relations."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver._progress import Progress
from simserver.errors import LimitError
from simserver.sumo.files.xmlfile import Element, Files, wrong_root

MAX_NODES = 2_000_000
_EARTH_RADIUS = 6_371_000.0  # m
_ELEMENTS_A_REPORT = 5000

Tags = dict[str, str]


class Way(NamedTuple):
    id: int
    nodes: list[int]
    """Some may be missing from the file."""
    tags: Tags


class Member(NamedTuple):
    type: str
    id: int
    role: str


class Relation(NamedTuple):
    id: int
    members: list[Member]
    tags: Tags


@dataclass(eq=False)
class Extract:
    path: Path
    nodes: dict[int, tuple[float, float]] = field(default_factory=dict)
    """Longitude and latitude, in degrees."""
    node_tags: dict[int, Tags] = field(default_factory=dict)
    ways: dict[int, Way] = field(default_factory=dict)
    relations: dict[int, Relation] = field(default_factory=dict)
    remark: str = ""
    """Overpass writes one when it gives up on a query."""

    def degrees(self, way: Way) -> NDArray[np.float64]:
        """(n, 2): longitude and latitude of those of a way's nodes that are in the file."""
        return np.array([self.nodes[node] for node in way.nodes if node in self.nodes]).reshape(-1, 2)

    def is_whole(self, way: Way) -> bool:
        return len(way.nodes) > 1 and all(node in self.nodes for node in way.nodes)


def roughly_in_metres(degrees: NDArray[np.float64], centre: NDArray[np.float64]) -> NDArray[np.float64]:
    """East and north of a longitude and latitude; good enough to tell what is near what."""
    scales = _EARTH_RADIUS * np.array([np.cos(np.radians(centre[1])), 1.0])
    return np.asarray(np.radians(degrees - centre) * scales)


def read_extract(path: Path, files: Files, count: int, progress: Progress) -> Extract:
    """`count` is about how many nodes and ways there are."""
    root, elements = files.read(path)
    if root.tag != "osm":
        raise wrong_root(root, "an OpenStreetMap file, <osm>", "Use Export on openstreetmap.org to get one.")
    extract = Extract(path)
    for number, element in enumerate(elements):
        if number % _ELEMENTS_A_REPORT == 0:
            progress(min(number / max(count, 1), 1.0), "Reading the map")
        if element.get("action") == "delete" or element.get("visible") == "false":
            continue  # JOSM keeps what the user has deleted.
        if element.tag == "node":
            id = _add_node(extract, element, "id")
            if tags := _tags(element):
                extract.node_tags[id] = tags
        elif element.tag == "way":
            # Overpass's `out geom` writes a node's place into the way.
            nodes = [
                _add_node(extract, row, "ref") if "lat" in row else _id(row, "ref")
                for row in element.children("nd")
            ]
            extract.ways[_id(element)] = Way(_id(element), nodes, _tags(element))
        elif element.tag == "relation":
            members = [
                Member(m.get("type"), _id(m, "ref"), m.get("role")) for m in element.children("member")
            ]
            extract.relations[_id(element)] = Relation(_id(element), members, _tags(element))
        elif element.tag == "remark":
            extract.remark = element.content[:200]
    return extract


def _add_node(extract: Extract, element: Element, id_attribute: str) -> int:
    id = _id(element, id_attribute)
    extract.nodes[id] = element.number("lon", low=-180, high=180), element.number("lat", low=-90, high=90)
    if len(extract.nodes) > MAX_NODES:
        raise too_many_nodes(extract.path)
    return id


def too_many_nodes(path: Path) -> LimitError:
    return LimitError(f"{path}: the map is past the limit of {MAX_NODES:,} nodes. Export a smaller area.")


def _id(element: Element, attribute: str = "id") -> int:
    """Editors give negative ids to what has not been uploaded."""
    text = element.text(attribute)
    if not (text.removeprefix("-").isdecimal() and len(text) < 19):
        raise element.invalid(attribute, "a whole number of at most 18 digits")
    return int(text)


def _tags(element: Element) -> Tags:
    return {tag.get("k"): tag.get("v") for tag in element.children("tag")}
