"""A network's ways as a graph of straight segments, each of which knows whether it crosses a road."""

from collections.abc import Collection
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from simserver.roads.network import Network
from simserver.roads.polylines import Floats, subdivide
from simserver.roads.ragged import Ints, members_of
from simserver.roads.tracks import Table
from simserver.traffic.people.tables import SEGMENT, UNMARKED
from simserver.traffic.people.walkways.ways import CROSSING, FOOTWAY, LINK, MIN_WIDTH, SHORTCUT, VERGE, Ways

PIECE = 0.7  # m of a way that is found to be on the road or off it as one
JOIN_SPACING = 2.0  # m between the nodes to which a loose end may be joined
FOOTWAY_JOIN, CROSSING_JOIN = 2.5, 12.0  # m within which a loose end is joined
MIN_LENGTH = 1e-3  # m
INDEX_STEP = 4.0  # m between the points by which the nearest segment is found
HEIGHT_WEIGHT = 3.0  # m in plan that count as much as one of height, in that search

# What the router adds
VERGE_COST = 1.3  # times the length
ROAD_COST = 2.5  # times the length, on an unmarked crossing
SHORTCUT_COST = 300.0  # m


def segments_between(starts: Floats, ends: Floats) -> Table:
    """Plain segments, with no width and no nodes yet."""
    rows, steps = np.zeros(len(starts), SEGMENT), ends - starts
    lengths = np.hypot(steps[:, 0], steps[:, 1])
    steps[lengths < MIN_LENGTH] = MIN_LENGTH, 0.0, 0.0
    rows["length"] = rows["cost"] = lengths = np.maximum(lengths, MIN_LENGTH)
    rows["x"], rows["y"], rows["z"] = starts.T
    rows["ux"], rows["uy"], rows["grade"] = steps.T / lengths
    rows["crossing"] = rows["light"] = -1
    return rows


def points_on(segments: Table, along: Floats | float) -> Floats:
    """Rows of x, y and z, some metres along each segment."""
    pairs = ("x", "ux"), ("y", "uy"), ("z", "grade")
    return np.stack([segments[at] + segments[slope] * np.float64(along) for at, slope in pairs], axis=-1)


def _starts_of_runs(*columns: NDArray[np.generic]) -> NDArray[np.bool_]:
    """Whether each row differs from the one before in any column."""
    starts = np.zeros(len(columns[0]), np.bool_)
    starts[:1] = True
    for column in columns:
        starts[1:] |= column[1:] != column[:-1]
    return starts


class Walkways:
    """The graph on which people are routed. Edges in `wanted` can be walked whatever their lanes admit."""

    def __init__(self, network: Network, wanted: Collection[int] = ()) -> None:
        self.network = network
        self.segments = np.zeros(0, SEGMENT)
        self.kinds = np.zeros(0, np.int64)
        """That of the way of each segment."""
        self.of_edge: dict[int, range] = {}
        """The segments that lead along each edge that has a way, from its start to its end."""
        self.nodes = np.zeros((0, 3))
        self.crossings = UNMARKED + 1
        """How many there are, marked or not."""
        if (ways := Ways(network, wanted)).ways:
            self._build(ways)

    def _build(self, ways: Ways) -> None:
        _shapes, widths, kinds, first_nodes, last_nodes, sources = zip(*ways.ways, strict=True)
        rows, way = self._cut(ways, np.array(kinds))
        kind, source = np.array(kinds)[way], np.array(sources)[way]
        is_first = _starts_of_runs(way)
        rows["half_width"] = np.array(widths)[way] / 2
        rows["start"] = np.where(is_first, np.array(first_nodes)[way], ways.nodes + np.cumsum(~is_first) - 1)
        rows["end"] = np.where(np.roll(is_first, -1), np.array(last_nodes)[way], np.roll(rows["start"], -1))
        rows["marked"] = kind == CROSSING
        rows["cost"] *= np.where(kind == VERGE, VERGE_COST, 1.0)
        rows["cost"] *= np.where((rows["crossing"] >= 0) & ~rows["marked"], ROAD_COST, 1.0)
        rows["cost"] += SHORTCUT_COST * (is_first & (kind == SHORTCUT))

        self.nodes = np.zeros((ways.nodes + int((~is_first).sum()), 3))
        self.nodes[rows["end"][::-1]] = points_on(rows, rows["length"])[::-1]
        self.nodes[rows["start"][::-1]] = points_on(rows, 0.0)[::-1]
        joins = self._joins(ways, rows, way)
        self.segments = self._both_ways(np.concatenate([rows, joins], dtype=SEGMENT))
        self.kinds = np.r_[kind, np.full(len(joins), LINK)].repeat(2)
        self._note_kerbs(rows, way)
        for row in np.flatnonzero(rows["marked"]).tolist():
            self._note_rules(row, int(source[row]))
        bounds = np.r_[np.flatnonzero(is_first), len(rows)].tolist()
        for number, each in enumerate(ways.ways):
            if each.kind != CROSSING and each.source >= 0:
                self.of_edge[each.source] = range(2 * bounds[number], 2 * bounds[number + 1], 2)

    def _cut(self, ways: Ways, kinds: Ints) -> tuple[Table, Ints]:
        """The ways' straight pieces, cut where they step on or off a road; and the way of each."""
        starts, steps, way = subdivide([each.shape for each in ways.ways], lambda run: np.ceil(run / PIECE))
        on_road, _along, across = ways.road.under(starts + steps / 2, steps)
        is_marked = kinds[way] == CROSSING
        run = np.cumsum(_starts_of_runs(way, on_road | is_marked)) - 1
        crosses = np.bincount(run, across | is_marked) > 0
        crossing = np.where(crosses, UNMARKED + np.cumsum(crosses), -1)[run]
        self.crossings += int(crosses.sum())
        has_loose_ends = bool(ways.loose_footway_ends or ways.loose_crossing_ends)
        stretch = np.arange(len(way)) // round(JOIN_SPACING / PIECE) * has_loose_ends
        first = np.flatnonzero(_starts_of_runs(way, crossing, stretch, *steps.T))
        last = np.r_[first[1:], len(way)] - 1
        rows = segments_between(starts[first], starts[last] + steps[last])
        rows["crossing"] = crossing[first]
        return rows, way[first]

    def _joins(self, ways: Ways, rows: Table, way: Ints) -> Table:
        """Segments from each loose end to the nearest node of each other way that passes close by."""
        if not ways.loose_footway_ends and not ways.loose_crossing_ends:
            return np.zeros(0, SEGMENT)
        way_of, widths = np.zeros(len(self.nodes), np.int64), np.zeros(len(self.nodes))
        for nodes in (rows["end"][::-1], rows["start"][::-1]):
            way_of[nodes], widths[nodes] = way[::-1], rows["half_width"][::-1]
        targets = np.flatnonzero([ways.ways[number].kind in (FOOTWAY, VERGE) for number in way_of.tolist()])
        tree, pairs = cKDTree(self.nodes[targets]), set()
        for node in ways.loose_footway_ends:
            near = targets[sorted(tree.query_ball_point(self.nodes[node], FOOTWAY_JOIN))]
            near = near[
                np.argsort(np.linalg.norm(self.nodes[near] - self.nodes[node], axis=1), kind="stable")
            ]
            nearest = near[np.unique(way_of[near], return_index=True)[1]].tolist()
            pairs |= {
                (min(node, other), max(node, other)) for other in nearest if way_of[other] != way_of[node]
            }
        for node in ways.loose_crossing_ends:
            distance, found = tree.query(self.nodes[node])
            if distance < CROSSING_JOIN:
                pairs.add((node, int(targets[found])))
        starts, ends = np.array(sorted(pairs), np.int64).reshape(-1, 2).T
        joins = segments_between(self.nodes[starts], self.nodes[ends])
        joins["start"], joins["end"] = starts, ends
        joins["half_width"] = np.maximum(np.minimum(widths[starts], widths[ends]), MIN_WIDTH / 2)
        return joins

    @staticmethod
    def _both_ways(rows: Table) -> Table:
        segments = rows.repeat(2)
        back = segments[1::2]
        back["x"], back["y"], back["z"] = points_on(rows, rows["length"]).T
        back["ux"], back["uy"], back["grade"] = -rows["ux"], -rows["uy"], -rows["grade"]
        back["start"], back["end"] = rows["end"], rows["start"]
        return segments

    def _note_kerbs(self, rows: Table, way: Ints) -> None:
        """A crossing has a kerb unless it starts where a sidewalk or verge is itself on the road."""
        segments = self.segments
        is_own = (segments["crossing"] >= 0) & np.isin(self.kinds, (FOOTWAY, VERGE))
        is_inner = np.zeros(len(self.nodes), np.bool_)
        is_inner[rows["start"][~_starts_of_runs(way)]] = True
        on_road = np.zeros(len(self.nodes), np.bool_)
        on_road[segments["start"][is_own]] = True
        segments["has_kerb"] = segments["marked"] | (is_inner | ~on_road)[segments["start"]]

    def _note_rules(self, row: int, source: int) -> None:
        crossing, pair = self.network.crossings[source], self.segments[2 * row : 2 * row + 2]
        pair["priority"] = crossing.priority
        if crossing.signal >= 0:
            links = (
                crossing.signal_link,
                crossing.signal_link if crossing.back_link < 0 else crossing.back_link,
            )
            pair["light"] = self._first_lights[crossing.signal] + links

    @cached_property
    def _first_lights(self) -> Ints:
        return np.cumsum([0, *(len(signal.phases[0].state) for signal in self.network.signals)])

    @cached_property
    def components(self) -> NDArray[np.int32]:
        """By node. Two nodes have the same number if one can be reached from the other."""
        ends, size = (self.segments["start"], self.segments["end"]), len(self.nodes)
        graph = coo_array((np.ones(len(self.segments), np.bool_), ends), shape=(size, size))
        labels: NDArray[np.int32] = connected_components(graph, directed=False)[1]
        return labels

    @cached_property
    def _index(self) -> tuple[cKDTree, Ints]:
        rows = np.flatnonzero(self.kinds[::2] != SHORTCUT) * 2
        counts = np.ceil(self.segments["length"][rows] / INDEX_STEP).astype(np.int64)
        group, place = members_of(counts)
        segments = self.segments[rows[group]]
        points = points_on(segments, segments["length"] * (place + 0.5) / counts[group])
        return cKDTree(points[:, :2], balanced_tree=False), rows[group]

    def nearest(self, x: float, y: float, z: float | None = None) -> tuple[int, float]:
        """The segment nearest a point, and the metres along it. There must be one."""
        tree, owners = self._index
        found = tree.query_ball_point((x, y), tree.query((x, y))[0] + INDEX_STEP)
        rows = np.unique(owners[np.asarray(found, np.int64)])
        near = self.segments[rows]
        along = np.clip((x - near["x"]) * near["ux"] + (y - near["y"]) * near["uy"], 0.0, near["length"])
        east, north, up = points_on(near, along).T
        best = np.argmin(np.hypot(east - x, north - y) + (0.0 if z is None else HEIGHT_WEIGHT * abs(up - z)))
        return int(rows[best]), float(along[best])
