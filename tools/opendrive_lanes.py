"""The centres of an OpenDRIVE file's driving lanes, by brute force and with none of simserver's code.

Lines, arcs and spirals are integrated in small steps, and cubics are measured as fine polylines.
Heights take in elevation and superelevation, but no lateral shape.
"""

import gzip
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from lxml import etree
from numpy.typing import NDArray

Array = NDArray[np.float64]

FINE_STEP = 0.02  # m, of the reference line
STEP = 0.25  # m between the points of a lane
DRIVING = ("driving", "entry", "exit", "onRamp", "offRamp", "connectingRamp", "slipLane")


class LaneCentre(NamedTuple):
    road: str
    type: str
    in_junction: bool
    points: Array
    """Rows of x, y and z."""
    widths: Array


def values(element: Any, *names: str) -> list[float]:
    return [float(element.get(name, 0)) for name in names]


def piecewise(rows: list[Any], start: str, s: Array) -> Array:
    total = np.zeros(len(s))
    for row in rows:
        ds = s - float(row.get(start))
        total = np.where(ds >= 0, np.polyval(values(row, *"dcba"), ds), total)
    return total


def trace(geometry: Any) -> Array:
    """Rows of s, x, y and heading."""
    s, x, y, heading, length = values(geometry, "s", "x", "y", "hdg", "length")
    shape, ds = geometry[0], np.linspace(0, length, int(length / FINE_STEP) + 3)
    if shape.tag in ("poly3", "paramPoly3"):
        p = ds if shape.tag == "poly3" or shape.get("pRange") == "arcLength" else ds / length
        u = p if shape.tag == "poly3" else np.polyval(values(shape, "dU", "cU", "bU", "aU"), p)
        v = np.polyval(values(shape, *("dcba" if shape.tag == "poly3" else ("dV", "cV", "bV", "aV"))), p)
        turn = np.unwrap(np.arctan2(np.gradient(v, edge_order=2), np.gradient(u, edge_order=2)))
        ds = np.r_[0, np.cumsum(np.hypot(np.diff(u), np.diff(v)))]
        ds *= 1 if shape.tag == "poly3" else length / ds[-1]
    else:
        first, last = values(
            shape, *(("curvStart", "curvEnd") if shape.tag == "spiral" else ["curvature"] * 2)
        )
        turn = first * ds + (last - first) * ds**2 / (2 * length)
        middle = (turn[1:] + turn[:-1]) / 2
        u, v = (np.r_[0, np.cumsum(part(middle) * ds[1])] for part in (np.cos, np.sin))
    cos, sin = np.cos(heading), np.sin(heading)
    return np.c_[s + ds, x + u * cos - v * sin, y + u * sin + v * cos, heading + turn][ds <= length + 1e-9]


def road_lanes(road: Any) -> Iterator[LaneCentre]:
    geometries = [row for row in road.findall("planView/geometry") if float(row.get("length")) > 0]
    if not geometries:
        return
    line = np.concatenate([trace(geometry) for geometry in geometries])
    line[:, 0], line[:, 3] = np.maximum.accumulate(line[:, 0]), np.unwrap(line[:, 3])
    sections = sorted(road.findall("lanes/laneSection"), key=lambda section: float(section.get("s")))
    starts = [float(section.get("s")) for section in sections]
    for section, start, end in zip(sections, starts, [*starts[1:], float(road.get("length"))], strict=True):
        if end <= start:
            continue
        count = int((end - start) / STEP) + 1
        s = start + (np.arange(count) + 0.5) * (end - start) / count
        x, y, heading = (np.interp(s, line[:, 0], line[:, column]) for column in (1, 2, 3))
        z = piecewise(road.findall("elevationProfile/elevation"), "s", s)
        roll = piecewise(road.findall("lateralProfile/superelevation"), "s", s)
        for side, sign in (("left", 1), ("right", -1)):
            inner = piecewise(road.findall("lanes/laneOffset"), "s", s)
            for lane in sorted(section.findall(f"{side}/lane"), key=lambda lane: abs(int(lane.get("id")))):
                outer = inner + sign * piecewise(lane.findall("width"), "sOffset", s - start)
                if lane.find("width") is None and lane.find("border") is not None:
                    outer = piecewise(lane.findall("border"), "sOffset", s - start)
                t = (inner + outer) / 2
                across = t * np.cos(roll)
                points = np.c_[
                    x - across * np.sin(heading), y + across * np.cos(heading), z + t * np.sin(roll)
                ]
                in_junction = road.get("junction", "-1") != "-1"
                yield LaneCentre(road.get("id"), lane.get("type"), in_junction, points, np.abs(outer - inner))
                inner = outer


def lane_centres(path: Path, types: tuple[str, ...] = DRIVING) -> list[LaneCentre]:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        root = etree.parse(file, etree.XMLParser(remove_comments=True)).getroot()
    for element in root.iter("{*}*"):
        element.tag = etree.QName(element).localname
    return [lane for road in root.findall("road") for lane in road_lanes(road) if lane.type in types]
