"""The 0.5 m grid map: undrivable, drivable or lane centre, with directions of travel and height.

Lanes are painted as capsules and junctions as polygons, one tile at a time, when a tile is first asked for.
A cell has several levels, so that a bridge and the road below it stay apart.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from simserver.jit.decorators import inner, lean_kernel
from simserver.jit.signatures import Matrix
from simserver.roads.access import Access
from simserver.roads.network import Network, Shape
from simserver.roads.polylines import Floats, subdivide
from simserver.roads.tracks import Table

CELL = 0.5  # m
TILE = 32  # cells a side
LEVELS = 3
HEADROOM = 2.0  # m of height within which two surfaces are one
CENTRE_BAND = 0.5  # m on either side of a centre line
SEAM_MARGIN = 0.1  # m added to each side of a lane, to close the gaps that some networks leave between lanes
MAX_CAPSULE_LENGTH = 6.0  # m
HEADINGS = 16
MAX_TILES = 2000  # 72 MB; `trim` forgets them all beyond this

UNDRIVABLE, DRIVABLE, LANE_CENTRE = 0, 1, 2
UNBUILT, EMPTY = 0, 1

_CELL = np.dtype(
    [
        ("height", "f4"),
        ("travel", "u2"),  # a bit for each of the HEADINGS in which a lane runs here
        ("centre", "u2"),  # and for each in which this is a lane's centre
        ("kind", "u1"),
        ("junction", "?"),
        ("distance", "u2"),  # mm to the centre line that gave the height
    ]
)


class Capsules(NamedTuple):
    """Straight pieces of the lanes and of the connections between them."""

    start: Matrix
    end: Matrix
    """(n, 3)."""
    radius: Floats
    permitted: NDArray[np.bool_]


class Tiles(NamedTuple):
    """What kernels see of a grid. Building a tile may replace it."""

    west: float
    south: float
    slots: Annotated[NDArray[np.int32], 2]
    """(columns, rows): each tile's place in `cells`, or UNBUILT."""
    cells: Annotated[Table, _CELL]
    """(tiles, TILE, TILE, LEVELS), flattened. Cell 0 is undrivable."""


class Grid:
    """The map for one class of vehicle. Other classes' lanes are drivable, but have no centre.

    It fills in as it is used, so it is for one thread at a time.
    """

    def __init__(self, network: Network, access: Access = Access.PASSENGER) -> None:
        self.capsules = _capsules(network, access)
        middles = (self.capsules.start + self.capsules.end)[:, :2] / 2
        self.capsule_tree = cKDTree(middles, balanced_tree=False)
        self._capsule_reach = MAX_CAPSULE_LENGTH / 2 + float(self.capsules.radius.max(initial=0.0))
        self._outlines = _outlines(network)
        self._boxes = np.array([[*o[:, :2].min(0), *o[:, :2].max(0)] for o in self._outlines]).reshape(-1, 4)
        side = TILE * CELL
        low = np.floor((self.capsule_tree.mins - self._capsule_reach) / side) - 2
        high = np.ceil((self.capsule_tree.maxes + self._capsule_reach) / side) + 2
        self._clear(low[0] * side, low[1] * side, tuple((high - low).astype(int)))

    def _clear(self, west: float, south: float, shape: tuple[int, ...]) -> None:
        cells = np.zeros(16 * TILE * TILE * LEVELS, _CELL)
        self.tiles = Tiles(west, south, np.zeros(shape, np.int32), cells)
        self.tile_count = EMPTY + 1

    def build(self, column: int, row: int) -> None:
        """Paint one tile."""
        side, size, tiles = TILE * CELL, TILE * TILE * LEVELS, self.tiles
        west, south = tiles.west + column * side, tiles.south + row * side
        middle, reach = (west + side / 2, south + side / 2), side / 2 + self._capsule_reach
        near = np.sort(np.array(self.capsule_tree.query_ball_point(middle, reach, p=np.inf), np.int64))
        boxes = self._boxes - (west, south, west, south)
        junctions = np.flatnonzero((boxes[:, :2] < side).all(1) & (boxes[:, 2:] > 0).all(1))
        if (self.tile_count + 1) * size > len(tiles.cells):
            cells = np.zeros(2 * len(tiles.cells), _CELL)
            cells.view(np.uint8)[: tiles.cells.nbytes] = tiles.cells.view(np.uint8)
            self.tiles = tiles = tiles._replace(cells=cells)
        tile = tiles.cells[self.tile_count * size :][:size]
        _paint_capsules(tile, west, south, self.capsules, near)
        for junction in junctions:
            _paint_junction(tile, west, south, self._outlines[junction])
        painted = bool(tile["kind"].any())
        tiles.slots[column, row] = self.tile_count if painted else EMPTY
        self.tile_count += painted

    def trim(self) -> None:
        """Forget the tiles if there are too many."""
        if self.tile_count > MAX_TILES:
            self._clear(self.tiles.west, self.tiles.south, self.tiles.slots.shape)

    def at(self, points: Floats) -> NDArray[Any]:
        """The cells at (n, 3) points: the level within HEADROOM of z, or the lowest where z is NaN."""
        found = self._indices(points)
        return self.tiles.cells.take(found)

    def heights(self, x: float, y: float) -> list[float]:
        """The height of each road surface at a point."""
        (lowest,) = self._indices(np.array([[x, y, np.nan]]))
        levels = self.tiles.cells[lowest // LEVELS * LEVELS :][:LEVELS]
        return sorted(levels["height"][levels["kind"] != UNDRIVABLE].tolist())

    def _indices(self, points: Floats) -> NDArray[np.int64]:
        """Where the cells at some points are in `tiles.cells`, once their tiles are built."""
        points = np.ascontiguousarray(points, float)
        found = np.empty(len(points), np.int64)
        while (missing := _look_up(self.tiles, points, found)) >= 0:
            self.build(*divmod(missing, self.tiles.slots.shape[1]))
        return found


def _capsules(network: Network, access: Access) -> Capsules:
    lanes = network.lanes
    lines = [(lane.shape, lane.width, lane.access) for lane in lanes if lane.access]
    for link in network.connections:
        start, end = lanes[link.start], lanes[link.end]
        shape = link.shape if len(link.shape) > 1 else np.stack([start.shape[-1], end.shape[0]])
        lines.append((shape, max(start.width, end.width), link.access))
    starts, steps, owner = subdivide(
        [line[0] for line in lines], lambda length: np.ceil(length / MAX_CAPSULE_LENGTH) * (length > 1e-3)
    )
    radius = np.array([line[1] / 2 + SEAM_MARGIN for line in lines])
    permitted = np.array([int(line[2]) & int(access) for line in lines], bool)
    return Capsules(starts, starts + steps, radius[owner], permitted[owner])


def _outlines(network: Network) -> list[Shape]:
    """The junctions that road vehicles cross, each level at the mean height of its ways in and out."""
    heights: dict[str, list[float]] = {}
    for link in network.connections:
        start, end = network.lanes[link.start], network.lanes[link.end]
        heights.setdefault(network.edges[start.edge].end, []).extend((start.shape[-1, 2], end.shape[0, 2]))
    outlines = []
    for junction in network.junctions:
        if len(junction.shape) > 2 and junction.id in heights:
            outlines.append(np.array(junction.shape, float, order="C"))
            outlines[-1][:, 2] = sum(heights[junction.id]) / len(heights[junction.id])
    return outlines


@inner
def heading_bit(heading: float) -> int:
    return 1 << (math.floor(heading * (HEADINGS / math.tau) + 0.5) & (HEADINGS - 1))


@inner
def missing_tile(tiles: Tiles, x: float, y: float) -> int:
    """The flat index in `slots` of the tile at a point if it is not built yet, or else -1."""
    column, row = (x - tiles.west) / (TILE * CELL), (y - tiles.south) / (TILE * CELL)
    columns, rows = tiles.slots.shape
    if 0 <= column < columns and 0 <= row < rows and tiles.slots[int(column), int(row)] == UNBUILT:
        return int(column) * int(rows) + int(row)
    return -1


@inner
def cell_at(tiles: Tiles, x: float, y: float, z: float) -> int:
    """The index in `cells` of the surface near height z, or of the lowest if z is NaN; 0 if there is none."""
    east, north = (x - tiles.west) / CELL, (y - tiles.south) / CELL
    if not (0 <= east < tiles.slots.shape[0] * TILE and 0 <= north < tiles.slots.shape[1] * TILE):
        return 0
    i, j = int(east), int(north)
    first = ((int(tiles.slots[i // TILE, j // TILE]) * TILE + i % TILE) * TILE + j % TILE) * LEVELS
    best, least = 0, math.inf if math.isnan(z) else HEADROOM
    for index in range(first, first + LEVELS):
        cell = tiles.cells[index]
        if cell.kind == UNDRIVABLE:
            break
        apart = cell.height if math.isnan(z) else abs(cell.height - z)
        if apart < least:
            best, least = index, apart
    return best


@lean_kernel
def _look_up(tiles: Tiles, points: Matrix, found: NDArray[np.int64]) -> int:
    for index in range(len(points)):
        missing = missing_tile(tiles, points[index, 0], points[index, 1])
        if missing >= 0:
            return missing
        found[index] = cell_at(tiles, points[index, 0], points[index, 1], points[index, 2])
    return -1


@inner
def _level_at(tile: NDArray[Any], i: int, j: int, z: float) -> int:
    """The level of a cell that lies at height z, made drivable if it is new; -1 if all are taken."""
    for index in range((i * TILE + j) * LEVELS, (i * TILE + j + 1) * LEVELS):
        cell = tile[index]
        if cell.kind == UNDRIVABLE:
            cell.kind, cell.height, cell.distance = DRIVABLE, z, 65535
        if abs(cell.height - z) < HEADROOM:
            return index
    return -1


@inner
def _cells_between(a: float, b: float, margin: float) -> tuple[int, int]:
    return max(int((min(a, b) - margin) / CELL), 0), min(int((max(a, b) + margin) / CELL) + 1, TILE)


@lean_kernel
def _paint_capsules(
    tile: Annotated[Table, _CELL], west: float, south: float, capsules: Capsules, chosen: NDArray[np.int64]
) -> None:
    for capsule in chosen:
        start, end, radius = capsules.start[capsule], capsules.end[capsule], capsules.radius[capsule]
        x, y, dx, dy = start[0] - west, start[1] - south, end[0] - start[0], end[1] - start[1]
        bit = heading_bit(math.atan2(dy, dx))
        (left, right), (bottom, top) = _cells_between(x, x + dx, radius), _cells_between(y, y + dy, radius)
        for i in range(left, right):
            for j in range(bottom, top):
                east, north = (i + 0.5) * CELL - x, (j + 0.5) * CELL - y
                share = min(max((east * dx + north * dy) / (dx * dx + dy * dy), 0.0), 1.0)
                distance = math.sqrt((east - share * dx) ** 2 + (north - share * dy) ** 2)
                z = start[2] + share * (end[2] - start[2])
                index = _level_at(tile, i, j, z) if distance <= radius else -1
                if index < 0:
                    continue
                cell = tile[index]
                cell.travel |= bit
                if 1000 * distance < cell.distance:
                    cell.height, cell.distance = z, 1000 * distance
                if distance <= CENTRE_BAND and capsules.permitted[capsule]:
                    cell.kind = LANE_CENTRE
                    cell.centre |= bit


@lean_kernel
def _paint_junction(tile: Annotated[Table, _CELL], west: float, south: float, outline: Matrix) -> None:
    for i in range(TILE):
        for j in range(TILE):
            x, y, inside = west + (i + 0.5) * CELL, south + (j + 0.5) * CELL, False
            for corner in range(len(outline)):
                a, b = outline[corner - 1], outline[corner]
                if (a[1] > y) != (b[1] > y) and x < a[0] + (y - a[1]) * (b[0] - a[0]) / (b[1] - a[1]):
                    inside = not inside
            index = _level_at(tile, i, j, outline[0, 2]) if inside else -1
            if index >= 0:
                tile[index].junction = True
