"""Small OpenStreetMap files, drawn in metres about a longitude and latitude."""

import math
from itertools import count
from xml.sax.saxutils import quoteattr

BERLIN, LONDON = (13.4, 52.5), (-0.1, 51.5)


def square(x, y, size):
    return [(x, y), (x + size, y), (x + size, y + size), (x, y + size), (x, y)]


class OsmMap:
    """Ways that pass through the same point share a node."""

    def __init__(self, centre=BERLIN):
        self.centre = centre
        self.nodes, self.elements, self._ids = {}, [], count(1)

    def degrees(self, x, y):
        lon, lat = self.centre
        return lon + x / (111_320 * math.cos(math.radians(lat))), lat + y / 111_250

    def way(self, points, **tags):
        nodes = [self.nodes.setdefault(point, len(self.nodes) + 1) for point in points]
        return self._add("way", "".join(f'<nd ref="{node}"/>' for node in nodes), tags)

    def multipolygon(self, outer, inner=(), **tags):
        roles = [*((way, "outer") for way in outer), *((way, "inner") for way in inner)]
        members = "".join(f'<member type="way" ref="{way}" role="{role}"/>' for way, role in roles)
        return self._add("relation", members, {"type": "multipolygon", **tags})

    def _add(self, tag, children, tags):
        id = next(self._ids)
        rows = "".join(f'<tag k="{key.replace("__", ":")}" v={quoteattr(v)}/>' for key, v in tags.items())
        self.elements.append(f'<{tag} id="{id}">{children}{rows}</{tag}>')
        return id

    def text(self):
        places = ((id, *self.degrees(*point)) for point, id in self.nodes.items())
        nodes = (f'<node id="{id}" lat="{lat:.8f}" lon="{lon:.8f}"/>' for id, lon, lat in places)
        head = '<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">'
        return "\n".join([*head, *nodes, *self.elements, "</osm>\n"])

    def write(self, path):
        path.write_text(self.text(), encoding="utf-8")
        return path


def crossroads(centre=BERLIN):
    osm = OsmMap(centre)
    osm.way([(-150, 0), (0, 0), (150, 0)], highway="residential", name="Große Straße")
    osm.way([(0, -150), (0, 0), (0, 150)], highway="residential")
    return osm


def town(centre=BERLIN):
    """Buildings w3 to w5, of which w5 lies across a street; r9, round a courtyard; a park with a pond."""
    osm = crossroads(centre)
    osm.way(square(20, 20, 20), building="yes", height="21 m")
    osm.way(square(50, 20, 20), building="apartments", building__levels="4")
    osm.way(square(-90, -20, 40), building="yes")
    ring = square(20, -80, 60)
    halves = osm.way(ring[:3]), osm.way(ring[2:][::-1])
    osm.multipolygon(halves, [osm.way(square(40, -60, 20))], building="yes")
    osm.way(square(-120, 30, 100), leisure="park")
    osm.way(square(-90, 60, 30), natural="water")
    return osm
