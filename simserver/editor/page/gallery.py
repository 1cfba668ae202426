"""A summary and a sketch of each bundled shot, for the Open dialog. Nothing is loaded or simulated."""

import gzip
import itertools
import tomllib
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from simserver._install import BUNDLED
from simserver.meshes.mesh import Floats

_ASPECT = 2.0  # of a sketch
_MIN_WIDTH, _MAX_WIDTH = 80.0, 200.0  # m
_MARGIN = 1.3  # times the extent of the actors
_LANE_WIDTH = 3.2  # m, SUMO's default
_MARKS = ("vehicles", "persons", "keyframes", "actions")


class _Lane(NamedTuple):
    points: Floats
    width: float
    look: str


@cache
def shot(name: str) -> dict[str, object]:
    """Positions are metres from the sketch's middle. A shot that only the server has gets no sketch."""
    file = next((file for file in BUNDLED.glob("*/scenario.toml") if file.parent.name == name), None)
    if file is None:
        return {"name": name, "summary": "", "sketch": None}
    text = file.read_text(encoding="utf-8")
    comment = itertools.takewhile(lambda line: line.startswith("#"), text.splitlines())
    scenario = tomllib.loads(text)
    lanes = _lanes(file.parent / scenario.get("network", ""))
    summary = " ".join(line.lstrip("# ") for line in comment)
    return {"name": name, "summary": summary, "sketch": _sketch(scenario, lanes) if lanes else None}


def _lanes(network: Path) -> list[_Lane]:
    if not network.name.endswith((".net.xml", ".net.xml.gz")):
        return []
    data = network.read_bytes()
    lanes = []
    for edge in ElementTree.fromstring(gzip.decompress(data) if network.suffix == ".gz" else data).iter(
        "edge"
    ):
        function = edge.get("function")
        for lane in edge.iter("lane") if function != "walkingarea" else ():
            points = np.array([point.split(",")[:2] for point in lane.attrib["shape"].split()], float)
            look = "footway" if lane.get("allow") == "pedestrian" else "junction" if function else "lane"
            lanes.append(_Lane(points, float(lane.get("width", _LANE_WIDTH)), look))
    return lanes


def _sketch(scenario: dict[str, Any], lanes: list[_Lane]) -> dict[str, object]:
    marks = [
        (table, np.array(row["position"][:2], float), row.get("heading"))
        for table in _MARKS
        for row in scenario.get(table, ())
        if isinstance(row.get("position"), list) and "relative_to" not in row
    ]
    marks += [
        ("paths", np.array(p[:2], float), 0.0) for path in scenario.get("paths", ()) for p in path["points"]
    ]
    roads = np.concatenate([lane.points for lane in lanes])
    points = np.array([position for _, position, _ in marks]) if marks else roads
    needed = (np.ptp(points, axis=0) * (1, _ASPECT)).max() * _MARGIN
    width = float(np.clip(needed, _MIN_WIDTH, _MAX_WIDTH))
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    half = np.array([width, width / _ASPECT]) / 2
    if marks and needed > _MAX_WIDTH:  # Show the place with the most marks; of two, the keyframe's.
        together = (np.abs(points[:, None] - points) < half * _MARGIN).all(axis=2)
        middle = points[together[-1 - together.sum(axis=1)[::-1].argmax()]].mean(axis=0)
    shown = [
        lane
        for lane in lanes
        if (lane.points.min(axis=0) < middle + half * _MARGIN).all()
        and (lane.points.max(axis=0) > middle - half * _MARGIN).all()
    ]
    return {
        "size": (2 * half).tolist(),
        "lanes": [
            {"points": (lane.points - middle).round(1).tolist(), "width": lane.width, "look": lane.look}
            for lane in shown
        ],
        "marks": [
            {
                "look": table,
                "position": (position - middle).round(1).tolist(),
                "heading": _lane_heading(lanes, position) if heading is None else heading,
            }
            for table, position, heading in marks
        ],
    }


def _lane_heading(lanes: list[_Lane], position: Floats) -> float:
    starts = np.concatenate([lane.points[:-1] for lane in lanes])
    steps = np.concatenate([np.diff(lane.points, axis=0) for lane in lanes])
    share = ((position - starts) * steps).sum(axis=1) / np.maximum((steps**2).sum(axis=1), 1e-9)
    x, y = steps[np.linalg.norm(starts + share.clip(0, 1)[:, None] * steps - position, axis=1).argmin()]
    return float(np.arctan2(y, x))
