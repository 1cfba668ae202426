"""Finds the lane under a vehicle or the edge under a person, and the position along it."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from simserver.meshes.mesh import Floats
from simserver.roads.network import Network
from simserver.roads.polylines import arc_lengths
from simserver.roads.ragged import members_of
from simserver.sumo.files.shapes import read_points, to_shape
from simserver.sumo.files.xmlfile import Files
from simserver.sumo.permissions import admitted

_MAX_SEGMENT_LENGTH = 2.0  # m; lanes are cut into pieces no longer than this
_CANDIDATES = 8
_TURN_COST = 3.0  # m of distance that count as much as a radian of heading
_TURN_SLACK = 0.7  # rad by which a body may lag its lane in a bend, at no cost


class NamedLine(NamedTuple):
    id: str
    shape: Floats
    length: float
    """In which positions on it are given."""


def sumo_lines(network_file: Path, on_foot: bool = False) -> Iterator[NamedLine]:
    """The file's own lane shapes, internal lanes included, not the smoothed ones.

    `on_foot` gives every lane but the internal ones instead, each under the name of its edge.
    """
    for edge in Files().read(network_file)[1]:
        for lane in edge.children("lane") if edge.tag == "edge" else ():
            is_driven = admitted(lane.get("allow"), lane.get("disallow"))
            if edge.get("function") != "internal" if on_foot else is_driven:
                points = read_points(lane)
                shape = to_shape(points if len(points) > 3 else points * 2)
                yield NamedLine((edge if on_foot else lane).text("id"), shape, lane.number("length", 0.0))


def paved_lines(network: Network, on_foot: bool = False) -> Iterator[NamedLine]:
    """The centres of the scene's lanes, for a network that is not SUMO's."""
    for paving in network.pavings:
        if paving.access or on_foot:
            centre = (paving.left + paving.right) / 2
            yield NamedLine(paving.id, centre, float(arc_lengths(centre)[-1]))


class LaneMatcher:
    def __init__(self, lines: Iterable[NamedLine], either_way: bool = False) -> None:
        self._turn_cost = 0.0 if either_way else _TURN_COST
        ids, shapes, lengths = zip(*lines, strict=True)
        self.ids: list[str] = list(ids)
        self._cut(list(shapes), np.array(lengths))
        directions = self._steps[:, :2] / np.maximum(np.hypot(*self._steps[:, :2].T), 1e-9)[:, None]
        self._bearings = self._turn_cost * directions
        self._tree = cKDTree(np.hstack([self._starts + self._steps / 2, self._bearings]), balanced_tree=False)

    def _cut(self, shapes: list[Floats], lengths: Floats) -> None:
        starts = np.concatenate([shape[:-1] for shape in shapes])
        steps = np.concatenate([shape[1:] for shape in shapes]) - starts
        lanes = np.repeat(np.arange(len(shapes)), [len(shape) - 1 for shape in shapes])
        spans = np.maximum(np.linalg.norm(steps, axis=1), 1e-9)
        counts = np.ceil(spans / _MAX_SEGMENT_LENGTH).astype(np.int64)
        segment, place = members_of(counts)
        self._lanes = lanes[segment]
        self._steps = (steps / counts[:, None])[segment]
        self._starts = starts[segment] + place[:, None] * self._steps
        # Positions are in a lane's `length`, which need not be its shape's.
        self._spans = (spans / counts * (lengths / np.bincount(lanes, spans))[lanes])[segment]
        self._offsets = np.cumsum(self._spans) - self._spans - (np.cumsum(lengths) - lengths)[self._lanes]

    def match(self, points: Floats, headings: Floats) -> tuple[NDArray[np.intp], Floats]:
        """For each point, the nearest lane that runs its way (an index into `ids`), and SUMO's `pos`."""
        bearings = self._turn_cost * np.column_stack([np.cos(headings), np.sin(headings)])
        ranks = list(range(1, min(_CANDIDATES, self._tree.n) + 1))
        near = np.asarray(self._tree.query(np.hstack([points, bearings]), ranks)[1])
        steps, offsets = self._steps[near], points[:, None] - self._starts[near]
        shares = np.clip((offsets * steps).sum(axis=2) / np.maximum((steps**2).sum(axis=2), 1e-18), 0, 1)
        costs = ((offsets - shares[..., None] * steps) ** 2).sum(axis=2)
        turns = np.linalg.norm(self._bearings[near] - bearings[:, None], axis=2)
        costs += np.maximum(turns - _TURN_COST * _TURN_SLACK, 0) ** 2
        best = np.arange(len(points)), costs.argmin(axis=1)
        piece = near[best]
        return self._lanes[piece], np.maximum(self._offsets[piece] + shares[best] * self._spans[piece], 0.0)
