"""Hybrid A* on the grid map: a search over poses, in which each move is a short arc that the car can steer.

One search runs through all the way-points, so that it passes each at a heading that suits the next. A leg is
the stretch from one way-point to the next.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inner, lean_kernel
from simserver.jit.signatures import Matrix
from simserver.planning.numerics import heap
from simserver.planning.numerics.types import Floats, Ints
from simserver.roads.grid import HEADINGS, HEADROOM, Grid, Tiles, cell_at, heading_bit, missing_tile
from simserver.roads.tracks import Table

ARC_LENGTH = 2.0  # m of each move
STEERING_SHARES = (0.0, 0.15, -0.15, 0.5, -0.5, 1.0, -1.0)  # of full lock
POSE_CELL = 1.0  # m within which poses count as one
POSE_ANGLE = math.tau / 64  # rad, likewise
WAYPOINT_TOLERANCE = 0.6  # m to the side within which a way-point counts as passed
END_HEADING_TOLERANCE = 0.2  # rad, likewise for the last heading
BODY_HALF_WIDTH = 0.9  # m
HEURISTIC_WEIGHT = 1.7
MAX_LEG_STRETCH = 3  # times the straight line that a leg may take
MAX_LEG_EXTRA = 150.0  # m that it may take besides
ONCOMING_RANGE = 20.0  # m from a way-point, within which it may be asking for the wrong side of the road
MAX_HEIGHT_STEP = 0.4  # m in one move above which a rise is a ledge, such as the side of a ramp
STREET_HALF_WIDTH = 6.0  # m to either side, within which a lane is part of the same street

# How far a heading may be from a lane's, in steps of the grid's HEADINGS.
CENTRE_HEADING_STEPS = 1  # to be following its centre line
TRAVEL_HEADING_STEPS = 2  # to be travelling along it

# Costs a metre, on top of the distance and the lane-centre term.
STEERING_COST = 3.0  # at full lock
STEERING_LINEAR_SHARE, STEERING_SQUARE_SHARE = 0.2, 0.8  # of that cost
KERB_COST = 8.0  # with a side of the body off the road
LEDGE_COST = 100.0
NO_LANE_COST = 6.0  # where a junction has no lane at all
ACROSS_COST = 2.0  # across the lanes' directions
ONCOMING_COST = 6.0  # against the traffic, near a way-point
WRONG_WAY_COST = 100.0  # against the traffic anywhere else

POSE_NODE_BUDGETS = (1 << 15, 1 << 18, 1 << 20)  # tried in turn
FOUND, NO_PATH, OUT_OF_NODES = -1, -2, -3

_POSE_NODE = np.dtype(
    [
        *((name, "f8") for name in ("x", "y", "z", "heading", "cost", "driven")),  # driven: m in this leg
        ("parent", "i4"),
        ("leg", "i4"),
        ("oncoming", "?"),  # the leg began against the traffic
        ("closed", "?"),
    ],
    align=True,
)


class SearchProblem(NamedTuple):
    points: Matrix
    """(n, 3): the start, then the way-points. z is NaN where any level will do."""
    start_heading: float
    end_heading: float
    """Radians, or NaN if free."""
    radius: float
    """The turning radius at full lock, in metres."""
    centre_cost: float
    """The extra cost of a metre on a lane's centre line."""
    off_centre_cost: float
    """And of a metre anywhere else on the road."""


class _Workspace(NamedTuple):
    nodes: Annotated[Table, _POSE_NODE]
    keys: Floats
    queue: Ints
    table: NDArray[np.int32]
    """A hash table from pose to 1 + its cheapest node."""
    poses: Ints
    """Each node's key in the table."""
    counts: Ints
    """The queue's size, the number of nodes, and the index of the goal's node."""
    legs: Matrix
    """(n, 3): each leg's straight length, that of the legs after it, and 1 if it ends against the traffic."""


def find_path(grid: Grid, problem: SearchProblem, max_nodes: int | None = None) -> Floats | None:
    """(n, 4): x, y, z and the number of way-points passed, every ARC_LENGTH. None if there is no path."""
    chords = np.diff(problem.points[:, :2], axis=0)
    lengths = np.hypot(*chords.T)
    ends = grid.at(problem.points[1:])
    lanes = np.arange(HEADINGS)
    along = np.cos(lanes * math.tau / HEADINGS - np.arctan2(chords[:, 1], chords[:, 0])[:, None]) > 0
    opposed = ~((ends["travel"][:, None] >> lanes & 1).astype(bool) & along).any(1) | ends["junction"]
    legs = np.column_stack([lengths, lengths.sum() - lengths.cumsum(), opposed])
    for budget in (max_nodes,) if max_nodes else POSE_NODE_BUDGETS:
        nodes, table = np.empty(budget, _POSE_NODE), np.zeros(2 * budget, np.int32)
        nodes[0] = (*problem.points[0], problem.start_heading, 0.0, 0.0, -1, 0, False, False)
        queue, poses = np.zeros((2, budget), np.int64)
        work = _Workspace(nodes, np.zeros(budget), queue, table, poses, np.array([1, 1, 0], np.int64), legs)
        while (status := _a_star(grid.tiles, problem, work)) >= 0:
            grid.build(*divmod(status, grid.tiles.slots.shape[1]))
        if status != OUT_OF_NODES:
            break
    if status != FOUND:
        return None
    chain, parents = [int(work.counts[2])], nodes["parent"]
    while chain[-1] > 0:
        chain.append(int(parents[chain[-1]]))
    path = nodes[chain[::-1]]
    return np.column_stack([path["x"], path["y"], path["z"], path["leg"]])


@inner
def _heading_mask(bit: int, steps: int) -> int:
    """The bit mask of the headings at most `steps` from the heading `bit`."""
    wide = bit * ((1 << (2 * steps + 1)) - 1) << (HEADINGS - steps)
    return (wide | wide >> HEADINGS | wide >> 2 * HEADINGS) & ((1 << HEADINGS) - 1)


@inner
def _is_oncoming(cell: Any, heading: float) -> bool:
    return not cell.junction and not cell.travel & _heading_mask(heading_bit(heading), HEADINGS // 4 + 1)


@inner
def _is_two_way(tiles: Tiles, node: Any) -> bool:
    """Whether a lane beside the node runs in its direction, so that the wrong side is only overtaking."""
    cos, sin, ahead = (
        math.cos(node.heading),
        math.sin(node.heading),
        _heading_mask(heading_bit(node.heading), TRAVEL_HEADING_STEPS),
    )
    for side in (0.0, STREET_HALF_WIDTH / 2, -STREET_HALF_WIDTH / 2, STREET_HALF_WIDTH, -STREET_HALF_WIDTH):
        cell = tiles.cells[cell_at(tiles, node.x - side * sin, node.y + side * cos, node.z)]
        if cell.travel & ahead and not cell.junction:
            return True
    return False


@inner
def _surface_cost(problem: SearchProblem, cell: Any, heading: float, oncoming_cost: float) -> float:
    """The cost of driving a metre over one cell at a heading."""
    bit, cost = heading_bit(heading), 1.0
    if _is_oncoming(cell, heading):
        bit, cost = heading_bit(heading + math.pi), cost + oncoming_cost
    if cell.centre & _heading_mask(bit, CENTRE_HEADING_STEPS):
        return cost + problem.centre_cost
    if not cell.travel & _heading_mask(bit, TRAVEL_HEADING_STEPS):
        cost += ACROSS_COST if cell.travel else NO_LANE_COST
    return cost + problem.off_centre_cost


@inner
def _passes_waypoint(
    problem: SearchProblem, leg: int, x: float, y: float, z: float, heading: float, length: float
) -> bool:
    """Whether the move of `length` that ends in this pose passes the leg's way-point."""
    east, north = problem.points[leg + 1, 0] - x, problem.points[leg + 1, 1] - y
    if (
        east * east + north * north > (length + WAYPOINT_TOLERANCE) ** 2
        or abs(problem.points[leg + 1, 2] - z) > HEADROOM
    ):
        return False
    if leg + 2 == len(problem.points) and math.cos(heading - problem.end_heading) < math.cos(
        END_HEADING_TOLERANCE
    ):
        return False
    cos, sin = math.cos(heading), math.sin(heading)
    return bool(east * cos + north * sin <= 0 and abs(north * cos - east * sin) <= WAYPOINT_TOLERANCE)


@inner
def _push_node(problem: SearchProblem, work: _Workspace) -> None:
    """Queue the node written at the end of `work.nodes`, unless its pose has been reached more cheaply."""
    index = work.counts[1]
    node, origin = work.nodes[index], problem.points[0]
    pose = math.floor((node.x - origin[0]) / POSE_CELL) & 0xFFFF
    pose = pose << 16 | math.floor((node.y - origin[1]) / POSE_CELL) & 0xFFFF
    pose = pose << 6 | math.floor((node.heading - problem.start_heading) / POSE_ANGLE + 0.5) & 63
    pose = pose << 4 | math.floor((node.z - origin[2]) / (2 * HEADROOM) + 0.5) & 15
    pose = pose << 17 | node.leg << 1 | node.oncoming
    slot = (pose * 0x2545F4914F6CDD1D >> 40) & (len(work.table) - 1)
    while work.table[slot] and work.poses[work.table[slot] - 1] != pose:
        slot = (slot + 1) & (len(work.table) - 1)
    if work.table[slot]:
        rival = work.nodes[work.table[slot] - 1]
        if rival.closed or rival.cost <= node.cost:
            return
        rival.closed = True
    remaining = 0.0
    if node.leg < len(work.legs):
        goal = problem.points[node.leg + 1]
        remaining = math.sqrt((goal[0] - node.x) ** 2 + (goal[1] - node.y) ** 2)
        if node.driven + remaining > MAX_LEG_STRETCH * work.legs[node.leg, 0] + MAX_LEG_EXTRA:
            return
        remaining += work.legs[node.leg, 1]
    work.table[slot], work.poses[index] = index + 1, pose
    key = node.cost + HEURISTIC_WEIGHT * (1 + problem.centre_cost) * remaining
    work.counts[0] = heap.push(work.keys, work.queue, work.counts[0], key, index)
    work.counts[1] += 1


@inner
def _expand(tiles: Tiles, problem: SearchProblem, work: _Workspace, index: int) -> None:
    node = work.nodes[index]
    goal = problem.points[node.leg + 1]
    arriving = (goal[0] - node.x) ** 2 + (goal[1] - node.y) ** 2 < ONCOMING_RANGE**2
    oncoming_cost = WRONG_WAY_COST
    if node.oncoming and work.legs[node.leg, 2]:
        oncoming_cost = 0.0
    elif (node.oncoming and node.driven < ONCOMING_RANGE) or (arriving and _is_two_way(tiles, node)):
        oncoming_cost = ONCOMING_COST
    for steering in STEERING_SHARES:
        turn = steering * ARC_LENGTH / problem.radius
        cos, sin = math.cos(node.heading + turn / 2), math.sin(node.heading + turn / 2)
        x, y, heading = node.x + ARC_LENGTH * cos, node.y + ARC_LENGTH * sin, node.heading + turn
        halfway = cell_at(tiles, (node.x + x) / 2, (node.y + y) / 2, node.z)
        there = cell_at(tiles, x, y, node.z)
        new = work.nodes[work.counts[1]]
        new.leg, new.driven, new.oncoming = node.leg, node.driven + ARC_LENGTH, node.oncoming
        while new.leg < len(work.legs) and _passes_waypoint(
            problem, new.leg, x, y, node.z, heading, ARC_LENGTH
        ):
            new.leg, new.driven, new.oncoming = new.leg + 1, 0.0, _is_oncoming(tiles.cells[there], heading)
        if not (halfway and there) and new.leg < len(work.legs):  # only the last move may overshoot the road
            continue
        cost = _surface_cost(problem, tiles.cells[halfway], heading - turn / 2, oncoming_cost) / 2
        cost += _surface_cost(problem, tiles.cells[there or halfway], heading, oncoming_cost) / 2
        cost += (
            STEERING_COST * abs(steering) * (STEERING_LINEAR_SHARE + STEERING_SQUARE_SHARE * abs(steering))
        )
        in_lane = tiles.cells[halfway].centre & tiles.cells[there].centre
        if there and not in_lane and abs(tiles.cells[there].height - node.z) > MAX_HEIGHT_STEP:
            cost += LEDGE_COST
        if not tiles.cells[there].centre:
            for side in (BODY_HALF_WIDTH, -BODY_HALF_WIDTH):
                cost += 0.0 if cell_at(tiles, x - side * sin, y + side * cos, node.z) else KERB_COST
        new.x, new.y, new.z = x, y, tiles.cells[there].height if there else node.z
        new.heading, new.cost, new.parent, new.closed = heading, node.cost + ARC_LENGTH * cost, index, False
        _push_node(problem, work)


@lean_kernel
def _a_star(tiles: Tiles, problem: SearchProblem, work: _Workspace) -> int:
    """Start or resume the search. Returns FOUND, NO_PATH or OUT_OF_NODES, or a tile to build first."""
    reach = max(ARC_LENGTH + BODY_HALF_WIDTH, STREET_HALF_WIDTH)
    while work.counts[0] > 0:
        node = work.nodes[work.queue[0]]
        if node.leg == len(work.legs):
            work.counts[2] = work.queue[0]
            return FOUND
        if work.counts[1] + len(STEERING_SHARES) >= len(work.nodes):
            return OUT_OF_NODES
        for corner in range(0 if node.closed else 4):
            missing = missing_tile(
                tiles, node.x + reach * (corner % 2 * 2 - 1), node.y + reach * (corner // 2 * 2 - 1)
            )
            if missing >= 0:
                return missing
        index, work.counts[0] = heap.pop(work.keys, work.queue, work.counts[0])
        if node.parent < 0:
            node.oncoming = _is_oncoming(tiles.cells[cell_at(tiles, node.x, node.y, node.z)], node.heading)
        if not node.closed:
            node.closed = True
            _expand(tiles, problem, work, index)
    return NO_PATH
