"""A vehicle's obstacles, other vehicles and red lights, as regions of its distance-time (ST) plot."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from simserver.roads.tracks import Table
from simserver.session.loaded_scenario import LoadedScenario
from simserver.session.queries import trajectory
from simserver.session.solving import SolvedEdits
from simserver.wire import Trajectory
from simserver.wire import messages as m

_FPS = 10.0
_SPACING = 0.25  # m between points of the path
_LOOK_AHEAD = 15.0  # m beyond the last position, so that a waiting vehicle shows what it waits for
_SIDE_TOLERANCE = 0.2  # m by which two bodies' sides may seem to touch
_ON_LANE = 1.6  # m from the path within which a lane's end counts as driven through
_STOP_LINE_DEPTH = 0.5  # m
_ALONG_BODY = np.linspace(-0.5, 0.5, 9)
_RED = frozenset(b"ru")

Floats = NDArray[np.float64]
Key = tuple[Literal["vehicle", "signal"], str, float]
"""Kind, name, and for a signal its distance along the path."""


class _DrivenPath:
    """The path that the vehicle drives, sampled every _SPACING metres."""

    def __init__(self, driven: Trajectory) -> None:
        ahead = _LOOK_AHEAD * np.cos(driven.heading[-1]), _LOOK_AHEAD * np.sin(driven.heading[-1]), 0.0
        known = np.append(driven.distance, driven.distance[-1] + _LOOK_AHEAD)
        self.distance = np.arange(0, known[-1], _SPACING)
        axes = [
            np.append(a, a[-1] + more) for a, more in zip((driven.x, driven.y, driven.z), ahead, strict=True)
        ]
        self.points = np.column_stack([np.interp(self.distance, known, axis) for axis in axes])
        self._tree = KDTree(self.points)

    def near(self, poses: Table, within: float) -> NDArray[np.intp]:
        """The rows of the poses that lie within some metres of the path."""
        (west, south, _), (east, north, _) = self._tree.mins - within, self._tree.maxes + within
        x, y = poses["x"], poses["y"]
        rows = np.flatnonzero((west < x) & (x < east) & (south < y) & (y < north))
        offset, _ = self.locate(np.column_stack([poses[axis][rows] for axis in "xyz"]), within)
        return rows[np.isfinite(offset)]

    def locate(self, points: Floats, within: float) -> tuple[Floats, Floats]:
        """For each point, its distance from the path (infinite beyond `within`) and along it."""
        offset, index = self._tree.query(points, distance_upper_bound=within)
        return np.asarray(offset), self.distance[np.minimum(index, len(self.distance) - 1)]


class _OtherVehicles:
    """The other vehicles, each looked up when it is first seen."""

    def __init__(self, loaded: LoadedScenario, solved: SolvedEdits, vehicle: str) -> None:
        self._look_up = partial(loaded.sim.vehicle, event_log=solved.event_log)
        self._own = loaded.index_of(vehicle, solved)
        self._width = self._look_up(self._own)[1].width
        self._sizes = np.zeros((len(loaded.trips) + len(solved.placed), 2))

    def _sizes_of(self, vehicles: NDArray[np.int32]) -> Floats:
        for index in vehicles[self._sizes[vehicles, 0] == 0].tolist():
            kind = self._look_up(index)[1]
            self._sizes[index] = kind.length, kind.width
        return self._sizes.take(vehicles, axis=0)

    def on_path(self, path: _DrivenPath, poses: Table) -> Iterator[tuple[Key, float, float]]:
        """The interval of a path (m) that each vehicle blocks."""
        if not len(poses):  # A person may have the street to themselves.
            return
        sizes = self._sizes_of(poses["vehicle"])
        rows = path.near(poses, sizes.max() / 2 + max(sizes[:, 1].max(), self._width))
        rows = rows[poses["vehicle"][rows] != self._own]
        poses, (length, width) = poses[rows], sizes[rows].T
        centres, heading = np.column_stack([poses[axis] for axis in "xyz"]), poses["heading"]
        axes = np.column_stack([np.cos(heading), np.sin(heading), np.zeros(len(rows))]) * length[:, None]
        spines = centres[:, None] + axes[:, None] * _ALONG_BODY[:, None]
        offset, along = path.locate(spines, width.max(initial=self._width))
        touching = offset < (width[:, None] + self._width) / 2 - _SIDE_TOLERANCE
        for hit in np.flatnonzero(touching.any(axis=1)):
            span, name = along[hit, touching[hit]], self._look_up(int(poses["vehicle"][hit]))[0]
            depth = max(width[hit] - np.ptp(span), 0.0) / 2  # One that crosses has width, too.
            yield ("vehicle", name, 0.0), float(span.min() - depth), float(span.max() + depth)


def obstacles(
    loaded: LoadedScenario, solved: SolvedEdits, vehicle: str, start: float, end: float
) -> tuple[m.Obstacle, ...]:
    driven = trajectory(loaded, solved, vehicle, start, end, _FPS)
    if not len(driven):
        return ()
    path = _DrivenPath(driven)
    stop_lines, others, times = (
        _stop_lines(loaded, path),
        _OtherVehicles(loaded, solved, vehicle),
        driven.time.tolist(),
    )
    periods: list[tuple[Key, list[tuple[float, float, float]]]] = []
    ongoing: dict[Key, list[tuple[float, float, float]]] = {}
    for count, (poses, signal_states, _) in enumerate(loaded.sample_cache.at(solved.event_log, times)):
        loaded.progress(count / len(driven), "Finding obstacles")
        taken = [*others.on_path(path, poses), *_red_lights(signal_states, stop_lines)]
        before, ongoing = ongoing, {}
        for key, near, far in taken:
            if key not in before:
                before[key] = []
                periods.append((key, before[key]))
            ongoing[key] = before[key]
            ongoing[key].append((times[count], near, far))
    return tuple(m.Obstacle(name, kind, *zip(*rows, strict=True)) for (kind, name, _), rows in periods)


def _stop_lines(loaded: LoadedScenario, path: _DrivenPath) -> dict[Key, list[int]]:
    """For each stop line on the path, the indices of the signal states that control the vehicle there."""
    network = loaded.network
    controlled = [c for c in network.connections if c.signal >= 0 and c.signal_link >= 0]
    if not controlled:
        return {}
    entry_offset, entry = path.locate(
        np.array([network.lanes[c.start].shape[-1] for c in controlled]), _ON_LANE
    )
    exit_offset, exit = path.locate(np.array([network.lanes[c.end].shape[0] for c in controlled]), _ON_LANE)
    possible: dict[Key, list[int]] = defaultdict(list)
    taken: dict[Key, list[int]] = defaultdict(list)
    for index in np.flatnonzero(np.isfinite(entry_offset)):
        signal = loaded.info.signals[controlled[index].signal]
        key: Key = "signal", signal.id, float(entry[index])
        possible[key].append(signal.first + controlled[index].signal_link)
        if np.isfinite(exit_offset[index]) and exit[index] >= entry[index]:
            taken[key].append(possible[key][-1])
    return possible | taken  # Where the path ends before the junction does, any movement may be its own.


def _red_lights(
    signal_states: NDArray[np.uint8], stop_lines: dict[Key, list[int]]
) -> Iterator[tuple[Key, float, float]]:
    for key, lights in stop_lines.items():
        if _RED.issuperset(signal_states[lights].tolist()):
            yield key, key[2], key[2] + _STOP_LINE_DEPTH
