"""What a person finds underfoot in a region: walkways, roads and buildings."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from simserver.geography.shapes import area_of, polygons_of
from simserver.planning.context import PlanningContext
from simserver.planning.numerics.types import Floats, Ints
from simserver.planning.rollout import Region
from simserver.roads.conflicts.swept_paths import HEADROOM
from simserver.roads.ragged import members_of
from simserver.traffic.people.walkways.ways import SHORTCUT

Points = NDArray[np.complex128]

PIECE = 1.0  # m of a strip that is looked up by its middle
NEIGHBOURS = 4  # pieces that are tried for a point
OPEN_COST, ROAD_COST = 3.0, 10.0  # m of walkway that one metre off the walkways, and on a road, count for
ARCADE_MARGIN = 0.6  # m beside a walkway that a building over it leaves free
KERB_DEPTH = 1.0  # m behind the kerb at which a person turns to cross
MAX_ROAD_WIDTH, KERB_STEP = 40.0, 0.25  # m within which, and to which, a kerb is found


def as_rows(points: Points) -> Floats:
    return np.column_stack([points.real, points.imag])


class _Strips:
    """Straight strips of ground, cut into pieces. Only those in a region, between two heights, are kept."""

    def __init__(self, starts: Points, runs: Points, z: Floats, half_widths: Floats, space: "Space") -> None:
        middles, lengths = starts + runs / 2, np.abs(runs)
        near = space.region.holds(middles.real, middles.imag, lengths / 2 + half_widths) & (lengths > 0)
        rise = HEADROOM + lengths / 8
        kept = np.flatnonzero(near & (z > space.low - rise) & (z < space.high + rise))
        counts = np.ceil(lengths[kept] / PIECE).astype(np.int64)
        group, place = members_of(counts)
        self.owners = kept[group]
        self.runs = runs[self.owners] / counts[group]
        self.middles = starts[self.owners] + (place + 0.5) * self.runs
        self.half_widths = half_widths[self.owners]
        self._tree = cKDTree(as_rows(self.middles), balanced_tree=False, compact_nodes=False)

    def under(self, points: Points) -> Ints:
        """For each point, the piece that it lies on, or -1."""
        found = np.full(len(points), -1)
        if not len(self.middles):
            return found
        reach = self.half_widths.max() + PIECE
        for nearest in np.asarray(
            self._tree.query(as_rows(points), NEIGHBOURS, distance_upper_bound=reach)[1]
        ).T[::-1]:
            piece = np.minimum(nearest, len(self.middles) - 1)
            local = (points - self.middles[piece]) / self.runs[piece]
            beyond = np.hypot(np.maximum(np.abs(local.real) - 0.5, 0.0), local.imag) * np.abs(
                self.runs[piece]
            )
            found = np.where(beyond <= self.half_widths[piece], piece, found)
        return found

    def direction_near(self, point: complex) -> complex | None:
        if not len(self.middles):
            return None
        run = self.runs[self._tree.query((point.real, point.imag))[1]]
        return complex(run / abs(run))


class Space(NamedTuple):
    """A region, and the lowest and highest ground (m) that a walk in it is on."""

    region: Region
    low: float
    high: float


class Terrain:
    def __init__(self, context: PlanningContext, space: Space) -> None:
        self._context, self.space = context, space
        with context.sim.lock:
            walkways = context.sim.crowd.walkways
        ways = walkways.segments[::2]
        ways = ways[(walkways.kinds[::2] != SHORTCUT) & ((ways["crossing"] < 0) | ways["marked"])]
        runs = (ways["ux"] + 1j * ways["uy"].astype(float)) * ways["length"]
        self._ways = _Strips(ways["x"] + 1j * ways["y"], runs, ways["z"], ways["half_width"], space)
        self._lights = np.append(ways["light"][self._ways.owners], -1)
        tracks, samples = context.roads.tracks, context.roads.samples
        track, place = members_of(np.where(tracks["access"] != 0, tracks["pieces"], 0).astype(np.int64))
        first, points = tracks["first"][track] + place, samples["x"] + 1j * samples["y"]
        runs, half_widths = points[first + 1] - points[first], tracks["width"][track] / 2
        self._roads = _Strips(points[first], runs, samples["z"][first], half_widths, space)

    def is_road(self, points: Points) -> NDArray[np.bool_]:
        return self._roads.under(points) >= 0

    def lights(self, points: Points) -> Ints:
        """The light of the crossing on which each point lies on the road, or -1."""
        return np.where(self.is_road(points), self._lights[self._ways.under(points)], -1)

    def costs(self, points: Points) -> Floats:
        """What a metre counts for at each point."""
        return np.where(
            self._ways.under(points) >= 0, 1.0, np.where(self.is_road(points), ROAD_COST, OPEN_COST)
        )

    def kerb_towards(self, point: complex, origin: complex) -> complex | None:
        """Where one who comes from `origin` leaves the walkways, to cross the road squarely to a point."""
        if (along := self._roads.direction_near(point)) is None:
            return None
        across = 1j * along * np.sign(((origin - point) / along).imag)
        ray = point + across * np.arange(0.0, MAX_ROAD_WIDTH, KERB_STEP)
        on_road = self.is_road(ray)
        found = np.flatnonzero((self._ways.under(ray) >= 0) & ~on_road & np.logical_or.accumulate(on_road))
        if not len(found):
            return None
        inside = found[found < found[0] + KERB_DEPTH / KERB_STEP]
        return complex(ray[inside[-1]])

    @cached_property
    def buildings(self) -> list[shapely.Polygon]:
        """Less any walkway that leads through one."""
        areas = [area_of(each.rings) for each in self._context.buildings_in(self.space.region)]
        if not areas:
            return []
        ways = self._ways
        ends = np.stack([as_rows(ways.middles + side * ways.runs) for side in (-0.5, 0.5)], axis=1)
        lines = np.asarray(shapely.linestrings(ends))
        tree, found = shapely.STRtree(lines), []
        for area in areas:
            if len(through := np.sort(tree.query(area, "intersects"))):
                widths = ways.half_widths[through] + ARCADE_MARGIN
                area = area.difference(shapely.union_all(shapely.buffer(lines[through], widths, quad_segs=1)))
            found += polygons_of(area)
        return found
