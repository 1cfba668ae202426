"""The ground that vehicles use, and moving a way off it where a map has drawn it along a lane."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from simserver.roads.network import Network, Shape
from simserver.roads.polylines import Floats, subdivide
from simserver.traffic.people.tables import HEADROOM

Flags = NDArray[np.bool_]

ROAD_PIECE = 1.5  # m of a lane
KERB_MARGIN = 0.1  # m beyond a lane's edge that still count as road
ALONG_COSINE = 0.85  # between a way and a lane, above which a person walks along the road and not across it
MIDDLE = 0.55  # of a lane's half width
WAY_PIECE = 2.0  # m of a way that is moved as one
MIN_OVERLAP = 3  # such pieces along a lane, from which a way is moved
SHIFTS = np.arange(0.0, 7.0, 0.25)  # m to either side that are tried
CLEARANCE = 0.4  # m further that it is moved
MAX_SLOPE = 0.3  # m aside for each m along


class Underfoot(NamedTuple):
    on_road: Flags
    along: Flags
    """They walk along a lane."""
    crosses: Flags
    """They walk across the middle of one. One who only cuts a corner does not."""


class RoadSurface:
    def __init__(self, network: Network) -> None:
        lanes = network.lanes
        lines = [(lane.shape, lane.width) for lane in lanes if lane.access]
        for link in network.connections:
            shape = np.vstack([lanes[link.start].shape[-1], link.shape, lanes[link.end].shape[0]])
            lines.append((shape, min(lanes[link.start].width, lanes[link.end].width)))
        shapes, widths = zip(*lines, strict=True)
        self._starts, self._runs, owners = subdivide(shapes, lambda run: np.ceil(run / ROAD_PIECE))
        self._reach = (np.array(widths) / 2 + KERB_MARGIN)[owners]
        self._tree = cKDTree(self._starts + self._runs / 2, balanced_tree=False, compact_nodes=False)

    def under(self, points: Floats, steps: Floats) -> Underfoot:
        """For people at some points, who each take a step."""
        on_road, along, crosses = np.zeros((3, len(points)), np.bool_)
        within = self._reach.max(initial=0.0) + ROAD_PIECE
        for nearest in np.asarray(self._tree.query(points, k=2, distance_upper_bound=within)[1]).T:
            rows = np.flatnonzero(nearest < len(self._starts))
            pieces = nearest[rows]
            offset, run, step = points[rows] - self._starts[pieces], self._runs[pieces, :2], steps[rows, :2]
            squared = (run**2).sum(axis=1)
            share = np.clip((offset[:, :2] * run).sum(axis=1) / squared, 0.0, 1.0)
            outwards = np.hypot(*(offset[:, :2] - share[:, None] * run).T) / self._reach[pieces]
            inside = (outwards < 1) & (np.abs(offset[:, 2]) < HEADROOM)
            cosine = np.abs((run * step).sum(axis=1)) / np.sqrt(squared * (step**2).sum(axis=1))
            along[rows] |= inside & (cosine >= ALONG_COSINE)
            crosses[rows] |= inside & (cosine < ALONG_COSINE) & (outwards < MIDDLE)
            on_road[rows] |= inside
        return Underfoot(on_road, along, crosses)

    def moved_off(self, shapes: list[Shape]) -> list[Shape | None]:
        """For each line that runs along a lane, one that keeps to the nearer edge of the road; else None."""
        starts, steps, owners = subdivide(shapes, lambda run: np.ceil(run / WAY_PIECE))
        along = self.under(starts + steps / 2, steps).along
        bounds = owners.searchsorted(np.arange(len(shapes) + 1))
        moved: list[Shape | None] = [None] * len(shapes)
        needed = np.minimum(np.diff(bounds), MIN_OVERLAP)
        for index in np.flatnonzero(np.bincount(owners, along, len(shapes)) >= needed.clip(1)).tolist():
            rows = slice(bounds[index], bounds[index + 1])
            moved[index] = self._moved(starts[rows], steps[rows])
        return moved

    def _moved(self, starts: Floats, steps: Floats) -> Shape | None:
        lengths = np.hypot(steps[:, 0], steps[:, 1])
        left = np.c_[-steps[:, 1], steps[:, 0], np.zeros(len(steps))] / lengths[:, None]
        options = []
        for side in (1, -1):
            points = (starts + steps / 2)[:, None] + side * SHIFTS[:, None] * left[:, None]
            blocked = self.under(points.reshape(-1, 3), steps.repeat(len(SHIFTS), axis=0)).along.reshape(
                len(steps), -1
            )
            shifts = np.where(blocked[:, 0], SHIFTS[blocked.argmin(axis=1)] + CLEARANCE, 0.0)
            options.append((int(blocked.all(axis=1).sum()), float(shifts.sum()), side, shifts))
        stuck, _total, side, shifts = min(options, key=lambda option: option[:3])
        if stuck > len(steps) / 2:
            return None
        # Each corner is moved as far as the pieces on both sides of it, and the move fades out gradually.
        shifts, fade = (
            np.maximum(np.r_[0.0, shifts], np.r_[shifts, 0.0]),
            MAX_SLOPE * np.r_[0.0, lengths.cumsum()],
        )
        shifts = np.maximum.accumulate(shifts + fade) - fade
        shifts = np.maximum.accumulate((shifts - fade)[::-1])[::-1] + fade
        normals = np.vstack([left[:1], (left[:-1] + left[1:]) / 2, left[-1:]])
        shape: Shape = np.vstack([starts, starts[-1] + steps[-1]]) + side * shifts[:, None] * normals
        return shape
