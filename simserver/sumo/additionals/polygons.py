"""Reads the <poly> elements that are buildings, parks or water."""

from collections.abc import Iterable, Iterator

import numpy as np

from simserver.errors import InputError
from simserver.geography.footprints import Footprint, Ring, height_of, kind_of
from simserver.geography.projection import to_metres
from simserver.roads.network import Projection
from simserver.sumo import limits
from simserver.sumo.files.shapes import read_points, to_shape
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Element

HOLE = "hole"
"""The start of the key of a <param> whose value is the shape of a hole. SUMO itself has no holes."""

_SHORT_TYPES = {
    "building": ("building", "yes"),
    "water": ("natural", "water"),
    "bay": ("natural", "bay"),
    "forest": ("landuse", "forest"),
    "natural": ("natural", "grassland"),
    "park": ("leisure", "park"),
    "leisure": ("leisure", "park"),
}
"""The tag that each of polyconvert's names stands for. With --osm.keep-full-type it writes `key.value`."""


class Polygons:
    def __init__(self, projection: Projection | None, warning_log: WarningLog) -> None:
        self.footprints: list[Footprint] = []
        self._projection = projection
        self._warning_log = warning_log

    def taken_from(self, elements: Iterable[Element]) -> Iterator[Element]:
        """Keep the polygons that are drawn, and pass on every other element."""
        for element in elements:
            if element.tag != "poly" or not self._add(element):
                yield element

    def _add(self, element: Element) -> bool:
        name, params = element.get("type").lower(), element.children("param")
        key, value = _SHORT_TYPES.get(name) or name.partition(".")[::2]
        tags = {key: value} | {param.get("key"): param.get("value") for param in params}
        if (kind := kind_of(tags)) is None:
            return False
        if len(self.footprints) >= limits.MAX_POLYGONS:
            problem = f"Left out {{}} <poly> element(s) past the limit of {limits.MAX_POLYGONS:,}."
            self._warning_log.add(f"{problem} Cut the file down to the part you need.", element.place)
            return True
        try:
            geo = element.flag("geo")
            rings = [self._ring(element, "shape", geo)]
            rings += [self._ring(p, "value", geo) for p in params if p.get("key").startswith(HOLE)]
            if not (element.flag("fill") or (rings[0][0] == rings[0][-1]).all()):
                return False  # a line, such as a stream or a row of trees
        except InputError as error:  # The traffic does not depend on it.
            self._warning_log.add("Left out {} <poly> element(s) that cannot be drawn.", str(error))
            return True
        height = height_of(tags) if kind == "building" else 0.0
        self.footprints.append(Footprint(element.get("id"), kind, rings, height))
        return True

    def _ring(self, element: Element, attribute: str, geo: bool) -> Ring:
        ring = to_shape(read_points(element, attribute))[:, :2]
        if geo and self._projection is None:
            raise element.error("is in longitude and latitude, but the network has no projection.")
        if geo and self._projection is not None:
            ring = to_metres(self._projection, ring)
        if not (len(ring) and (np.abs(ring) <= limits.MAX_COORDINATE).all()):
            raise element.invalid(attribute, "points on the map, such as 0,0 20,0 20,10")
        return ring
