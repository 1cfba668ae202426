"""The ways between two places on foot, from the lawful one to the straight one, and round obstacles."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from shapely.geometry.base import BaseGeometry

from simserver.planning.context import PlanningContext
from simserver.planning.numerics.types import Floats, Ints
from simserver.planning.persons.walks.terrain import Points, Terrain, as_rows
from simserver.roads.ragged import members_of
from simserver.roads.tracks import Record

MIN_ROUTED = 3.0  # m below which a walk is straight
NODE_SPACING, MAX_NODES = 3.0, 20  # of the points of a route between which short cuts are tried
MAX_SPAN = 10  # of those, that one short cut passes
SAMPLE_SPACING, MAX_SAMPLES = 1.0, 40  # of the points at which a straight line is costed
CORNER_COST = 1.0  # m
SIMPLIFIED = 0.15  # m by which a route may be straightened at no cost
HURRIED_CARE = 0.1  # the share of the cost of leaving the walkways that counts in a hurry
SAME_LENGTH = 0.3  # m within which two routes count as one
MARGINS = (0.55, 0.35, 0.15, 0.0)  # m round an obstacle; the first that leaves both ends outside is kept
DETOUR_CARE = 0.05  # as HURRIED_CARE, when choosing a side
MAX_DETOUR_ROUNDS, MAX_CORNERS = 12, 240
GRAZE = 1e-3  # m


class Route(NamedTuple):
    corners: Points
    length: float
    cost: float
    """In metres of walkway."""


def by_walkways(
    context: PlanningContext, start: complex, z: float, goal: complex, goal_z: float | None
) -> Floats:
    """Rows of x, y and z from one place to another; only those two, if they are near or no way joins them."""
    crowd = context.sim.crowd
    ends = (
        (start.real, start.imag, z),
        (goal.real, goal.imag, crowd.ground(goal.real, goal.imag, z if goal_z is None else goal_z)),
    )
    with context.sim.lock:
        found = crowd.route(*ends) if abs(goal - start) > MIN_ROUTED else None
    return np.array(ends) if found is None else np.vstack([ends[0], found[0], ends[1]])


def _extra_costs(terrain: Terrain, starts: Points, ends: Points) -> Floats:
    """For each straight line, the metres that leaving the walkways adds to its length."""
    lengths = np.abs(ends - starts)
    counts = np.clip(np.ceil(lengths / SAMPLE_SPACING), 1, MAX_SAMPLES).astype(np.int64)
    line, place = members_of(counts)
    costs = terrain.costs(starts[line] + (ends - starts)[line] * (place + 0.5) / counts[line])
    return np.asarray(np.bincount(line, costs - 1) * lengths / counts)


def costed(terrain: Terrain, corners: Points) -> Route:
    length = float(np.abs(np.diff(corners)).sum())
    return Route(corners, length, length + float(_extra_costs(terrain, corners[:-1], corners[1:]).sum()))


def _with_short_cuts(terrain: Terrain, rows: Floats, cares: Sequence[float]) -> list[Points]:
    """For each share of the extra costs that counts, the cheapest line through some of a route's points."""
    line = shapely.LineString(rows[:, :2]).simplify(SIMPLIFIED, preserve_topology=False)
    nodes = shapely.get_coordinates(line.segmentize(max(NODE_SPACING, line.length / MAX_NODES))) @ (1, 1j)
    first, last = np.triu_indices(len(nodes), 1)
    tried = (last - first <= MAX_SPAN) | (first == 0) | (last == len(nodes) - 1)
    first, last = first[tried], last[tried]
    lengths, extras = np.abs(nodes[last] - nodes[first]), _extra_costs(terrain, nodes[first], nodes[last])
    found = (
        _cheapest(len(nodes), first, last, lengths + care * extras + CORNER_COST, True) for care in cares
    )
    return [np.asarray(nodes[path], np.complex128) for path in found if path]


def _cheapest(count: int, first: Ints, last: Ints, weights: Floats, is_directed: bool) -> list[int] | None:
    """The nodes from the first to the last, over edges between `first` and `last`."""
    graph = csr_array((weights, (first, last)), shape=(count, count))
    before = dijkstra(graph, directed=is_directed, indices=[0], return_predecessors=True)[1][0]
    path = [count - 1]
    while path[-1] > 0:
        path.append(int(before[path[-1]]))
    return path[::-1] if path[-1] == 0 else None


def choices(context: PlanningContext, terrain: Terrain, lawful: Floats) -> list[Points]:
    """Lines between the ends of a route by the walkways, each shorter and less lawful than the last."""
    start, goal = complex(*lawful[0, :2]), complex(*lawful[-1, :2])
    found = [np.array([start, goal])]
    if len(lawful) > 2:
        found += _with_short_cuts(terrain, lawful, (1.0, HURRIED_CARE))
        if (kerb := terrain.kerb_towards(goal, start)) is not None:
            rows = by_walkways(context, start, lawful[0, 2], kerb, lawful[-1, 2])
            found += _with_short_cuts(terrain, np.vstack([rows, lawful[-1]]), (1.0,))
    kept: list[Route] = []
    for route in sorted((costed(terrain, corners) for corners in found), key=lambda route: route.cost):
        if all(route.length < other.length - SAME_LENGTH for other in kept):
            kept.append(route)
    return [route.corners for route in kept]


def outline(row: Record) -> shapely.Polygon:
    """Of a BODY_LOG row."""
    corners = np.array([1, 1, -1, -1]) * row["half_length"] + np.array([1j, -1j, -1j, 1j]) * row["half_width"]
    return shapely.Polygon(as_rows(complex(row["x"], row["y"]) + corners * complex(row["hx"], row["hy"])))


def _grown(obstacle: shapely.Polygon, ends: shapely.MultiPoint) -> shapely.Polygon:
    """Empty, if an end lies in the obstacle itself."""
    grown = (obstacle.buffer(margin, join_style="mitre", mitre_limit=1.5) for margin in MARGINS)
    return next((each for each in grown if not each.intersects(ends)), shapely.Polygon())


def detour(terrain: Terrain, corners: Points, obstacles: Sequence[shapely.Polygon]) -> Points | None:
    """The line, changed to lead round obstacles. None if they shut an end in."""
    if not obstacles:
        return corners
    tree, ends = shapely.STRtree(obstacles), shapely.MultiPoint(as_rows(corners[[0, -1]]))
    grown: dict[int, shapely.Polygon] = {}
    heeded, found = set[int](), corners
    for _ in range(MAX_DETOUR_ROUNDS):
        line = shapely.LineString(as_rows(found))
        near = set(tree.query(line, "dwithin", 2 * MARGINS[0]).tolist()) - heeded
        grown |= {n: _grown(obstacles[n], ends) for n in near - grown.keys()}
        if not (hit := {n for n in near if grown[n].intersects(line)}):
            break
        heeded |= hit
        solid = shapely.union_all([grown[n] for n in sorted(heeded)])
        free = corners[~shapely.contains_xy(solid, corners.real, corners.imag)]
        parts = [_round(terrain, solid, start, end) for start, end in pairwise(free)]
        if any(part is None for part in parts):
            return None
        found = np.concatenate([free[:1], *(part[1:] for part in parts if part is not None)])
    return found


def _round(terrain: Terrain, solid: BaseGeometry, start: complex, end: complex) -> Points | None:
    """The shortest line between two places outside a solid, by its visibility graph."""
    straight, inner = np.array([start, end]), solid.buffer(-GRAZE, join_style="mitre")
    shapely.prepare(inner)
    if not inner.intersects(shapely.LineString(as_rows(straight))):
        return straight
    points = np.unique(shapely.get_coordinates(solid) @ (1, 1j))
    points = points[np.argsort(np.abs(points - start) + np.abs(points - end), kind="stable")[:MAX_CORNERS]]
    nodes = np.concatenate([[start], points, [end]])
    first, last = np.triu_indices(len(nodes), 1)
    lines = shapely.linestrings(np.stack([as_rows(nodes[first]), as_rows(nodes[last])], axis=1))
    seen = ~shapely.intersects(inner, lines)
    first, last, factors = first[seen], last[seen], 1 + DETOUR_CARE * (terrain.costs(nodes) - 1)
    weights = np.abs(nodes[last] - nodes[first]) * (factors[first] + factors[last]) / 2 + CORNER_COST
    path = _cheapest(len(nodes), first, last, weights, False)
    return None if path is None else nodes[path]


def free_run(
    start: complex, direction: complex, length: float, obstacles: Sequence[shapely.Polygon]
) -> float:
    """How many of some metres straight on lie clear of obstacles."""
    ends, run = np.array([start, start + length * direction]), length
    line, origin = shapely.LineString(as_rows(ends)), shapely.Point(start.real, start.imag)
    for obstacle in obstacles:
        if obstacle.distance(line) < MARGINS[1]:
            inside = obstacle.buffer(MARGINS[1]).intersection(line)
            run = min(run, math.inf if inside.is_empty else inside.distance(origin))
    return run
