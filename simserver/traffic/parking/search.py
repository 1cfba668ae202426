"""The path between a bay, or any pose, and a lane, by hybrid A* from the bay outwards.

Each move is an arc or a straight in either gear, as in a Reeds-Shepp path, and a cubic joins the lane. A path
can be driven either way, so one search serves for parking and for leaving. Poses are those of the rear axle.
Where no steering frees a vehicle, it may be allowed to slide sideways or turn on the spot, at a high cost.
"""

import heapq
import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inner, kernel
from simserver.jit.signatures import Matrix
from simserver.roads.conflicts.swept_paths import BOX
from simserver.roads.polylines import Floats
from simserver.roads.tracks import Record, Table
from simserver.traffic.parking.space import Pose, Space, is_free, is_free_of_near, list_near, off_road, place

FORWARD, BACKWARD, SLIDE_LEFT, SLIDE_RIGHT, SPIN_LEFT, SPIN_RIGHT, NO_GEAR = range(7)
ALL_GEARS = (1 << NO_GEAR) - 1
STEERING = (0.0, 1.0, -1.0, 0.5, -0.5)  # shares of full lock
TURN_RADIUS_SHARE = 0.68  # of a body's length: the radius of its rear axle at full lock
MIN_TURN_RADIUS = 1.5  # m
CHECK_STEP = 0.15  # m between the poses that are checked and returned

# The lattice, fine near the bay and coarse elsewhere
FINE_RADIUS_SHARE = 0.9  # of a body's length
FINE_STEP_SHARE, COARSE_STEP_SHARE = 0.06, 0.18  # of its length, or of MIN_SCALE
MIN_SCALE = 4.0  # m
CELL_SHARE = 0.65  # of a step, in position and in the turn of a step at full lock
MAX_CORNER_TRAVEL = 2.0  # steps that a corner of the body moves in one step, at most
LANE_STRIDE = 8  # of the first pass that looks for the nearest pose on the lane
MAX_NODES = 120_000
VISITED_BITS = 22

# Costs, in metres of driving forwards
REVERSE_COST = 1.6  # for each metre
SLIP_COST = 14.0  # for each metre of sliding or spinning
STEERING_COST = 0.2  # for each metre at full lock
OFF_ROAD_COST = 0.8  # for each metre with a wheel a metre or more off the road
LANE_RUN_COST = 0.4  # for each metre of the lane that is driven before turning in
HEURISTIC_WEIGHT = 2.2

# The last curve, on to the lane
JOIN_LENGTHS = (0.3, 0.6, 0.9, 1.2, 1.6, 2.1)  # body lengths along the lane that are tried
MAX_JOIN_OFFSET = 2.0  # body lengths from the lane
MAX_JOIN_TURN = math.radians(100)
JOIN_CURVATURE_CHECKS = 12

NODE = np.dtype(
    [
        ("x", "f8"),
        ("y", "f8"),
        ("heading", "f8"),
        ("cost", "f8"),
        ("step", "f8"),
        ("steering", "f8"),
        ("parent", "i4"),
        ("gear", "i4"),
    ]
)
"""A pose, and the move that led to it."""


class Problem(NamedTuple):
    starts: Matrix
    """[n, 4]: the poses in the bay, each with a cost."""
    lane: Matrix
    """[n, 3]: the poses on the lane at which a path may end, `spacing` m apart."""
    spacing: float
    space: Space
    is_entering: bool
    """The path will be driven from the lane to the bay."""
    radius: float
    """At full lock, m."""
    scale: float
    """The length (m) in proportion to which the moves are sized: that of the body, as a rule."""
    gears: int
    """A bit for each that may be used. All gears are those of a drive from the bay outwards."""
    start_gear: int
    lane_gear: int
    """In which the vehicle is moving at either end, or NO_GEAR."""
    gear_change_cost: float
    lane_halt_cost: float
    """Of a change of gear on the lane."""


class Found(NamedTuple):
    path: Floats
    """Rows of x, y, heading and the gear that led there, from the bay to the lane. Empty if there is none."""
    goal: int
    """The lane's pose at which it ends."""
    cost: float
    nodes: int


def turn_radius(length: float) -> float:
    """That of the rear axle of a body at full lock, m."""
    return max(TURN_RADIUS_SHARE * length, MIN_TURN_RADIUS)


@inner
def _wrapped(angle: float) -> float:
    return (angle + math.pi) % math.tau - math.pi


@inner
def _moved(problem: Problem, start: Record, gear: int, steering: float, distance: float) -> Pose:
    """The pose after a move of `distance` m."""
    x, y, heading = start.x, start.y, start.heading
    sign = 1.0 if gear in (FORWARD, SLIDE_LEFT, SPIN_LEFT) else -1.0
    if gear in (SLIDE_LEFT, SLIDE_RIGHT):
        return x - sign * distance * math.sin(heading), y + sign * distance * math.cos(heading), heading
    if gear in (SPIN_LEFT, SPIN_RIGHT):
        turned = heading + 2 * sign * distance / problem.space.length
        x += problem.space.axle * (math.cos(heading) - math.cos(turned))
        return x, y + problem.space.axle * (math.sin(heading) - math.sin(turned)), turned
    turn = sign * distance * steering / problem.radius
    return (
        x + sign * distance * math.cos(heading + turn / 2),
        y + sign * distance * math.sin(heading + turn / 2),
        heading + turn,
    )


@inner
def _move_cost(problem: Problem, last_gear: int, gear: int, distance: float) -> float:
    rate = (
        SLIP_COST if gear > BACKWARD else REVERSE_COST if (gear == BACKWARD) != problem.is_entering else 1.0
    )
    return rate * distance + (0.0 if last_gear in (gear, NO_GEAR) else problem.gear_change_cost)


@inner
def _ground_cost(problem: Problem, box: Record, distance: float) -> float:
    """That of `distance` m on the ground under a placed body; inf where it may not drive."""
    outside = off_road(problem.space, box)
    return math.inf if outside > problem.space.ground.limit else OFF_ROAD_COST * min(outside, 1.0) * distance


@inner
def _join_pose(start: Record, goal: Floats, gear: int, u: float) -> tuple[Pose, float]:
    """The pose and the curvature's size at a share `u` of the cubic from a node to a pose on the lane."""
    dx, dy, sign = goal[0] - start.x, goal[1] - start.y, 1.0 if gear == FORWARD else -1.0
    reach = sign * math.hypot(dx, dy) / math.cos(_wrapped(goal[2] - start.heading) / 4) ** 2
    ax, ay, bx, by = (
        reach * math.cos(start.heading),
        reach * math.sin(start.heading),
        reach * math.cos(goal[2]),
        reach * math.sin(goal[2]),
    )
    qx, qy, cx, cy = 3 * dx - 2 * ax - bx, 3 * dy - 2 * ay - by, ax + bx - 2 * dx, ay + by - 2 * dy
    vx, vy = ax + u * (2 * qx + 3 * u * cx), ay + u * (2 * qy + 3 * u * cy)
    curvature = abs(vx * (2 * qy + 6 * u * cy) - vy * (2 * qx + 6 * u * cx)) / math.hypot(vx, vy) ** 3
    heading = start.heading + _wrapped(math.atan2(sign * vy, sign * vx) - start.heading)
    return (
        start.x + u * (ax + u * (qx + u * cx)),
        start.y + u * (ay + u * (qy + u * cy)),
        heading,
    ), curvature


@inner
def _join_steps(start: Record, goal: Floats) -> int:
    return math.ceil(math.hypot(goal[0] - start.x, goal[1] - start.y) / CHECK_STEP) + 1


@inner
def _join_cost(problem: Problem, box: Record, node: Record, goal: int, gear: int, limit: float) -> float:
    """The cost of a path that ends with a curve from a node on to the lane; inf unless below `limit`."""
    pose, sign = problem.lane[goal], 1.0 if gear == FORWARD else -1.0
    dx, dy = pose[0] - node.x, pose[1] - node.y
    cost = node.cost + _move_cost(problem, node.gear, gear, math.hypot(dx, dy))
    cost += problem.lane_halt_cost * (problem.lane_gear not in (gear, NO_GEAR))
    cost += LANE_RUN_COST * goal * problem.spacing * problem.is_entering
    if cost >= limit or sign * (dx * math.cos(node.heading) + dy * math.sin(node.heading)) <= CHECK_STEP:
        return math.inf
    lock = 0.0
    for i in range(JOIN_CURVATURE_CHECKS + 1):
        lock = max(lock, _join_pose(node, pose, gear, i / JOIN_CURVATURE_CHECKS)[1] * problem.radius)
        if lock > 1:
            return math.inf
    cost += STEERING_COST * lock * lock * problem.space.length
    steps = _join_steps(node, pose)
    for i in range(1, steps + 1):
        if cost >= limit or not is_free(problem.space, box, _join_pose(node, pose, gear, i / steps)[0]):
            return math.inf
        cost += _ground_cost(problem, box, CHECK_STEP)
    return float(cost)


@inner
def _to_lane(problem: Problem, pose: Pose) -> tuple[int, float, float]:
    """The nearest pose on the lane, the distance to it (m) and the turn (rad)."""
    nearest, least = 0, math.inf
    for stride, span in ((LANE_STRIDE, len(problem.lane)), (1, LANE_STRIDE)):
        for i in range(max(nearest - span, 0), min(nearest + span, len(problem.lane)), stride):
            squared = (problem.lane[i, 0] - pose[0]) ** 2 + (problem.lane[i, 1] - pose[1]) ** 2
            if squared < least:
                nearest, least = i, squared
    return nearest, math.sqrt(least), abs(_wrapped(problem.lane[nearest, 2] - pose[2]))


@inner
def _best_join(problem: Problem, box: Record, node: Record, limit: float) -> tuple[float, int, int]:
    """The cost, goal and gear of the best curve from a node on to the lane. With none, the goal is -1."""
    nearest, offset, turn = _to_lane(problem, (node.x, node.y, node.heading))
    best = limit, -1, NO_GEAR
    if offset < MAX_JOIN_OFFSET * problem.scale and turn < MAX_JOIN_TURN:
        for gear in (FORWARD, BACKWARD):
            tried = -1
            for share in JOIN_LENGTHS:
                along = int(share * problem.scale / problem.spacing)
                goal = (
                    min(nearest + along, len(problem.lane) - 1)
                    if gear == FORWARD
                    else max(nearest - along, 0)
                )
                if goal == tried or not problem.gears >> gear & 1:
                    break
                cost, tried = _join_cost(problem, box, node, goal, gear, best[0]), goal
                if cost < best[0]:
                    best = cost, goal, gear
    return best


@inner
def _estimate(problem: Problem, pose: Pose) -> float:
    """A weighted guess at the cost from a pose to the lane."""
    nearest, offset, turn = _to_lane(problem, pose)
    lane_run = (
        LANE_RUN_COST * max(nearest * problem.spacing - problem.space.length, 0.0) * problem.is_entering
    )
    return HEURISTIC_WEIGHT * (offset + turn * problem.radius / 2) + problem.space.length + lane_run


@inner
def _step_at(problem: Problem, x: float, y: float) -> float:
    scale, start = problem.scale, problem.starts[0]
    is_fine = math.hypot(x - start[0], y - start[1]) < FINE_RADIUS_SHARE * scale
    return scale * (FINE_STEP_SHARE if is_fine else COARSE_STEP_SHARE)


@inner
def _cell(problem: Problem, pose: Pose, gear: int) -> int:
    """A hash of the lattice cell that a pose lies in."""
    size, key = CELL_SHARE * _step_at(problem, pose[0], pose[1]), np.uint64(min(gear, SLIDE_LEFT))
    start = problem.starts[0]
    turned = _wrapped(pose[2] - start[2]) * problem.radius
    for value in (pose[0] - start[0], pose[1] - start[1], turned, size * size / CHECK_STEP):
        key = (key + np.uint64(round(value / size))) * np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    return int(key >> np.uint64(64 - VISITED_BITS))


@inner
def _try_move(
    problem: Problem, box: Record, start: Record, gear: int, steering: float, child: Record
) -> bool:
    """Fill `child` with the end of a move, and return whether the move is free."""
    step = _step_at(problem, start.x, start.y)
    checks = math.ceil(step / CHECK_STEP)
    for i in range(checks, 0, -1):
        if not is_free_of_near(problem.space, box, _moved(problem, start, gear, steering, step * i / checks)):
            return False
    child.x, child.y, child.heading = _moved(problem, start, gear, steering, step)
    child.cost = (
        start.cost + _move_cost(problem, start.gear, gear, step) + STEERING_COST * abs(steering) * step
    )
    place(problem.space, box, (child.x, child.y, child.heading))
    child.cost += _ground_cost(problem, box, step)
    child.step, child.steering, child.gear = step, steering, gear
    return bool(child.cost < math.inf)


@inner
def _trace(problem: Problem, nodes: Table, last: int, goal: int, gear: int, path: Floats) -> int:
    """Fill `path` from the lane back to the bay, each pose with the gear of the move that it ends."""
    node, count = nodes[last], 0
    steps = _join_steps(node, problem.lane[goal])
    for i in range(steps, 0, -1):
        path[count, 0], path[count, 1], path[count, 2] = _join_pose(
            node, problem.lane[goal], gear, i / steps
        )[0]
        path[count, 3], count = gear, count + 1
    while node.parent >= 0:
        steps = math.ceil(node.step / CHECK_STEP)
        for i in range(steps, 0, -1):
            pose = _moved(problem, nodes[node.parent], node.gear, node.steering, node.step * i / steps)
            path[count, 0], path[count, 1], path[count, 2] = pose
            path[count, 3], count = node.gear, count + 1
        node = nodes[node.parent]
    path[count, 0], path[count, 1], path[count, 2], path[count, 3] = node.x, node.y, node.heading, NO_GEAR
    return count + 1


@kernel
def _search(
    problem: Problem,
    nodes: Annotated[Table, NODE],
    visited: NDArray[np.bool_],
    box: Annotated[Record, BOX],
    path: Matrix,
    patience: int,
) -> tuple[int, int, float, int]:
    count, queue = len(problem.starts), [(0.0, 0)]
    for index in range(count):
        root, start = nodes[index], problem.starts[index]
        root.x, root.y, root.heading, root.cost = start[0], start[1], start[2], start[3]
        root.parent, root.gear = -1, problem.start_gear
        if index:
            heapq.heappush(queue, (root.cost + _estimate(problem, (root.x, root.y, root.heading)), index))
    least, last, goal, last_gear, most = math.inf, -1, -1, NO_GEAR, len(nodes)
    while queue and queue[0][0] < least and count + 2 * len(STEERING) + NO_GEAR < most:
        index = heapq.heappop(queue)[1]
        node = nodes[index]
        cell = _cell(problem, (node.x, node.y, node.heading), node.gear)
        if visited[cell]:
            continue
        visited[cell] = True
        cost, joined, gear = _best_join(problem, box, node, least)
        if joined >= 0:
            least, last, goal, last_gear, most = cost, index, joined, gear, min(most, count + patience)
        step = _step_at(problem, node.x, node.y)
        is_fine = step == _step_at(problem, nodes[0].x, nodes[0].y)
        list_near(problem.space, box, (node.x, node.y, node.heading), MAX_CORNER_TRAVEL * step)
        for gear in range(NO_GEAR if is_fine else SLIDE_LEFT):
            for i in range((len(STEERING) if gear <= BACKWARD else 1) * (problem.gears >> gear & 1)):
                child = nodes[count]
                if _try_move(problem, box, node, gear, STEERING[i], child):
                    pose = child.x, child.y, child.heading
                    if not visited[_cell(problem, pose, gear)]:
                        heapq.heappush(queue, (child.cost + _estimate(problem, pose), count))
                        child.parent, count = index, count + 1
    return (_trace(problem, nodes, last, goal, last_gear, path) if last >= 0 else 0), goal, least, count


def body_box(space: Space) -> Record:
    """A BOX of the body's size with its clearance, for kernels to place."""
    box = np.zeros(1, BOX)
    box["half_length"], box["half_width"] = (
        space.length / 2 + space.clearance,
        space.width / 2 + space.clearance,
    )
    return box[0]


def find_path(problem: Problem, max_nodes: int = MAX_NODES, patience: int = MAX_NODES) -> Found:
    """The best path within `max_nodes`, and within `patience` nodes after the first path."""
    path, visited = np.empty((MAX_NODES, 4)), np.zeros(1 << VISITED_BITS, np.bool_)
    count, goal, cost, nodes = _search(
        problem, np.empty(max_nodes, NODE), visited, body_box(problem.space), path, patience
    )
    return Found(path[:count][::-1].copy(), goal, cost, nodes)
