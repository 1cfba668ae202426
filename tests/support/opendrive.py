"""Small OpenDRIVE files, written as text."""

import cmath
import math

import numpy as np

from simserver.opendrive.reading import read_opendrive
from simserver.roads.model import Roads
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Files

ARMS = {"e": 1, "n": 1j, "w": -1, "s": -1j}
JUNCTION_RADIUS = 10.0


def tag(name, /, *children, **attributes):
    pairs = "".join(f' {key.rstrip("_")}="{value}"' for key, value in attributes.items())
    return f"<{name}{pairs}>{''.join(children)}</{name}>\n"


def cubic(name, a, b=0, c=0, d=0, **start):
    return tag(name, **start, a=a, b=b, c=c, d=d)


def lane(id, *children, width=3.5, type="driving", before=None, after=None, **attributes):
    """`width` is a number, the terms of a cubic, or None."""
    links = [tag(name, id=to) for name, to in (("predecessor", before), ("successor", after)) if to]
    widths = [] if width is None else [cubic("width", *np.atleast_1d(width), sOffset=0)]
    return tag("lane", tag("link", *links), *widths, *children, id=id, type=type, **attributes)


def taper(start, end, length):
    return start, 0, 3 * (end - start) / length**2, -2 * (end - start) / length**3


def section(s=0, left=(), right=(), **attributes):
    sides = tag("left", *left), tag("center", lane(0, width=None, type="none")), tag("right", *right)
    return tag("laneSection", *sides, s=s, **attributes)


def geometry(length, shape="<line/>", at=0j, heading=0.0, s=0.0):
    return tag("geometry", shape, s=s, x=at.real, y=at.imag, hdg=heading, length=length)


def link(name, id, kind="road", **attributes):
    return tag(name, elementType=kind, elementId=id, **attributes)


def road(id, length, *children, plan=None, lanes=None, links=(), junction=-1, **attributes):
    lanes = tag("lanes", lanes or section(left=[lane(1)], right=[lane(-1)]))
    parts = tag("link", *links), tag("planView", plan or geometry(length)), lanes, *children
    return tag("road", *parts, id=id, length=length, junction=junction, **attributes)


def signal(type, s=98, id=1, *children, orientation="+", **attributes):
    return tag("signal", *children, s=s, t=-5, id=id, type=type, orientation=orientation, **attributes)


def crossroads(arms=None, inside=None, junction="", rule="RHT"):
    """Four arms of 100 m that end at the junction, and a connecting road such as `ew` for each movement.

    `arms` and `inside` add elements to the roads that they name.
    """
    arms, inside, parts, connections = arms or {}, inside or {}, [], []
    own = -1 if rule == "RHT" else 1
    for name, out in ARMS.items():
        heading, plan = cmath.phase(-out), {"at": (100 + JUNCTION_RADIUS) * complex(out)}
        left, right = ([lane(side), lane(2 * side, width=2, type="sidewalk")] for side in (1, -1))
        parts.append(
            road(
                name,
                100,
                arms.get(name, ""),
                plan=geometry(100, heading=heading, **plan),
                lanes=section(left=left, right=right),
                links=[link("successor", "J", "junction")],
                rule=rule,
            )
        )
        for other in ARMS.keys() - {name}:
            turn = cmath.phase(ARMS[other] / -out)
            length = JUNCTION_RADIUS * (abs(turn) or 2)
            shape = tag("arc", curvature=turn / length)
            lanes = section(**{"right" if own < 0 else "left": [lane(own, before=own, after=-own)]})
            ends = link("predecessor", name, contactPoint="end"), link("successor", other, contactPoint="end")
            plan = geometry(length, shape, JUNCTION_RADIUS * complex(out), heading)
            id = name + other
            parts.append(
                road(
                    id,
                    length,
                    inside.get(id, ""),
                    plan=plan,
                    lanes=lanes,
                    links=ends,
                    junction="J",
                    rule=rule,
                )
            )
            lanes = tag("laneLink", from_=own, to=own)
            connections.append(
                tag("connection", lanes, incomingRoad=name, connectingRoad=id, contactPoint="start")
            )
    return "".join(sorted(parts)) + tag("junction", *sorted(connections), junction, id="J")


def widening_road():
    """A second lane opens from 100 to 150 m, and closes from 300 to 350 m."""
    widths = {100: taper(0, 3.5, 50), 150: 3.5, 300: taper(3.5, 0, 50)}
    through = lane(-1, before=-1, after=-1)
    middle = [section(s, right=[through, lane(-2, width=w, after=-2 * (s < 300))]) for s, w in widths.items()]
    return road(1, 450, lanes="".join([section(0, right=[through]), *middle, section(350, right=[through])]))


def write(folder, *parts, header="", name="map.xodr"):
    text = tag("OpenDRIVE", tag("header", header, revMajor=1, revMinor=8), *parts)
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def read(folder, *parts, **options):
    """The network, and its warnings as one text."""
    warning_log = WarningLog()
    return read_opendrive(write(folder, *parts, **options), Files(), warning_log), " ".join(
        warning_log.lines()
    )


def movements(network):
    """By the ids of their two edges, without the signs."""

    def name(lane):
        return network.edges[network.lanes[lane].edge].id.lstrip("-")

    return {name(c.start) + name(c.end): c for c in network.connections}


def driven_lines(network):
    """Rows of x, y, z, the tangent and the curvature, for each track."""
    roads = Roads(network)
    lengths = enumerate(roads.tracks["length"])
    return [
        roads.frames(track, np.linspace(0, length, math.ceil(4 * length) + 1)) for track, length in lengths
    ]
