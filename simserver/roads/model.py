"""The road model that the simulation uses: tracks, conflict zones, routers and a spatial index."""

from collections.abc import Iterable, Mapping
from functools import cache, cached_property, partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import cKDTree

from simserver.errors import InputError
from simserver.roads.conflicts.overlaps import overlaps
from simserver.roads.conflicts.swept_paths import swept_paths
from simserver.roads.conflicts.zones import ZONE, Conflicts, conflicts_of, zones_of
from simserver.roads.curves.layout import build_tracks
from simserver.roads.network import Network
from simserver.roads.ragged import members_of
from simserver.roads.routing import Router
from simserver.roads.table_cache import TableCache
from simserver.roads.tracks import SAMPLE, TRACK, Table, fill_frames, nearest

INDEX_STEP = 8.0  # m between the points by which tracks are found


class Place(NamedTuple):
    """A point in the Frenet frame of a track."""

    track: int
    s: float
    d: float
    z: float
    """The road's height there."""
    distance: float
    """From the track's centre line, in plan. It exceeds |d| past either end."""


class Roads:
    """Tracks, and what is computed from them on demand: conflicts, routes and the track at a point."""

    def __init__(self, network: Network) -> None:
        if not any(lane.access for lane in network.lanes):
            raise InputError(
                "The network has no lane that a road vehicle may use. Check its lanes' permissions."
            )
        self.network = network
        self._cache = TableCache(network)
        self.tracks, self.samples = self._cache.pair(
            "tracks", (TRACK, SAMPLE), partial(build_tracks, network)
        )
        lanes = self.tracks[~self.tracks["is_link"]]
        self.edge_lanes = np.searchsorted(lanes["edge"], np.arange(len(network.edges) + 1)).astype(np.int32)
        """An edge's tracks are edge_lanes[edge] .. edge_lanes[edge + 1] − 1."""
        self.lane_track = np.full(len(network.lanes), -1, np.int32)
        """The track of each of `Network.lanes`, or -1."""
        self.lane_track[lanes["lane"]] = np.arange(len(lanes))
        self._routers: dict[tuple[int, frozenset[int]], Router] = {}
        self._zones: dict[tuple[int, int], tuple[Table, Table]] = {}

    def frames(self, track: int, s: ArrayLike) -> NDArray[np.float64]:
        """Rows of x, y, z, the unit tangent and the curvature along a track."""
        at = np.ascontiguousarray(s, dtype=np.float64)
        out = np.empty((len(at), 6))
        fill_frames(self.tracks[track], self.samples, at, out)
        return out

    def to_cartesian(self, track: int, s: float, d: float = 0.0) -> tuple[float, float, float]:
        x, y, z, tx, ty, _ = self.frames(track, [s])[0].tolist()
        return x - d * ty, y + d * tx, z

    def to_frenet(self, track: int, x: float, y: float) -> Place:
        s, d = nearest(self.tracks[track], self.samples, float(x), float(y))
        px, py, z = self.to_cartesian(track, min(max(s, 0.0), self.tracks[track]["length"]))
        return Place(track, s, d, z, float(np.hypot(px - x, py - y)))

    def places(self, x: float, y: float, within: float) -> list[Place]:
        """Every track whose centre line passes within a distance of a point, nearest first."""
        tree, owners = self._index
        near = np.unique(owners[tree.query_ball_point((x, y), within + INDEX_STEP)])
        found = (self.to_frenet(track, x, y) for track in near.tolist())
        return sorted((place for place in found if place.distance <= within), key=lambda p: p.distance)

    @cached_property
    def _index(self) -> tuple[cKDTree, NDArray[np.int64]]:
        tracks = self.tracks
        counts = np.ceil(tracks["length"] / INDEX_STEP).astype(np.int64)
        owners, place = members_of(counts)
        at = tracks["first"][owners] + (place + 0.5) / counts[owners] * tracks["pieces"][owners]
        points = [np.interp(at, np.arange(len(self.samples)), self.samples[axis]) for axis in "xy"]
        return cKDTree(np.column_stack(points), balanced_tree=False), owners

    def router(self, access: int, closed: frozenset[int] = frozenset()) -> Router:
        """For one class of vehicle, with no link into or out of the lane tracks in `closed`."""
        if (access, closed) not in self._routers:
            tracks = self.tracks.copy() if closed else self.tracks
            for side in ("before", "after") if closed else ():
                tracks["access"][tracks["is_link"] & np.isin(tracks[side], list(closed))] = 0
            u_turns = np.array([c.direction == "t" for c in self.network.connections] + [False])
            of_track = u_turns[np.where(self.tracks["is_link"], self.tracks["lane"], -1)]
            self._routers[access, closed] = Router(tracks, of_track, len(self.network.edges), int(access))
        return self._routers[access, closed]

    def conflicts(
        self, sizes: Iterable[int], usual: NDArray[np.int8], classes: Mapping[int, int] | None = None
    ) -> Conflicts:
        """The zones and blocks among some size classes. `usual` and `classes` are as for `conflicts_of`."""
        pairs = list(combinations_with_replacement(sorted(set(sizes)), 2))
        self._find_zones([pair for pair in pairs if pair not in self._zones])
        by_size: dict[int, list[Table]] = {}
        for pair in pairs:
            for size, zones in zip(pair, self._zones[pair], strict=True):
                by_size.setdefault(size, []).append(zones)
        joined = {size: np.concatenate(parts, dtype=parts[0].dtype) for size, parts in by_size.items()}
        return conflicts_of(self.tracks, joined, usual, classes or {})

    def _find_zones(self, pairs: list[tuple[int, int]]) -> None:
        swept = cache(partial(swept_paths, self.tracks, self.samples))

        def between(a: int, b: int) -> tuple[Table, Table]:
            return zones_of(self.tracks, self.samples, overlaps(swept(a), swept(b)), (a, b), self._yielding)

        for a, b in pairs:
            self._zones[a, b] = self._cache.pair(f"zones-{a}-{b}", (ZONE, ZONE), partial(between, a, b))

    @cached_property
    def _yielding(self) -> NDArray[np.int64]:
        connections = enumerate(self.network.connections)
        return np.array(sorted((a << 32) + b for a, c in connections for b in c.yields_to), np.int64)
