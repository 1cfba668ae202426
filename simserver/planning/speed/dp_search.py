"""DP search of the ST graph: a coarse speed profile that decides whom to pass and whom to yield to.

Each layer of the graph is one time. A node carries its exact position and speed, and each cell of
(position, speed) keeps only its cheapest node, so the work is bounded however long the horizon. Each speed
also keeps its foremost and hindmost node: the cheapest alone would erode the edge of the reachable set.
The QP then smooths the profile.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import dense_kernel, inner
from simserver.planning.numerics.types import Floats
from simserver.planning.speed.corridor import (
    PackedObstacles,
    allowed_graze,
    corridor_around,
    interval_at,
    pack,
)
from simserver.planning.speed.problem import (
    CAP_SPACING,
    ROUNDING_EPSILON,
    TIME_EPSILON,
    Corridor,
    SpeedProblem,
    SpeedProfile,
)
from simserver.roads.tracks import Table

# Costs, on the scale of ∫a² dt.
PROXIMITY_COST = 0.3  # a second, for each m² inside the clearance
GRAZE_COST = 200.0  # a second, for each metre inside an obstacle
GOAL_ERROR_COST = 5.0  # for each m² or (m/s)² off a goal, within its tolerance
MISS_COST = 1e6  # for each m or m/s beyond the tolerance
CRASH_COST = 1e12  # a step inside a hard obstacle, when nothing else is left
MIN_OBSTACLE_TIME = 0.1  # s that a briefer obstacle is charged for
GOAL_SPEED_TOLERANCE_STEPS = 0.75  # speed steps off a goal's speed that still meet it

# Resolution in time.
NOMINAL_HORIZON = 10.0  # s; a longer one takes longer steps, up to MAX_LAYER_STEP
MAX_LAYER_STEP = 2.0  # s
MAX_LAYERS = 900  # beyond which the steps grow again
MIN_LAYERS_PER_GOAL = 4

# Resolution in speed.
FINE_LAYER_STEP = 0.3  # s up to which a speed step is a whole time step's acceleration; above it, half
MAX_SPEED_STEP = 2.5  # m/s, for the longer time steps
MAX_SPEED_LEVELS = 100

# Resolution in position.
CELL_LENGTH_PER_STEP = 2.0  # m of cell for each second of time step
MIN_CELLS, MAX_CELLS = 16, 320  # bounds on a layer's budget of cells
MAX_NODES = 2_000_000  # in all layers, which sets that budget
GOAL_SLACK = 2.0  # m, plus one cell, that the layers cover on either side of a goal
CELL_EPSILON = 1e-12  # keeps a layer's far end inside its last cell

_NODE = np.dtype([("s", "f8"), ("speed", "f8"), ("cost", "f8"), ("parent", "i8")])
_TRACE = np.dtype([("speed", "f8"), ("parent", "i8")])
_LAYER = np.dtype(
    [
        ("time", "f8"),
        ("low", "f8"),  # where the cells begin
        ("high", "f8"),  # and end
        ("goal_s", "f8"),  # the position asked for, or NaN
        ("speed", "f8"),  # the speed asked for, or NaN
        ("standing", "?"),  # during a hold
        ("next_goal_s", "f8"),  # the position of the next goal
        ("time_left", "f8"),  # and the seconds until then
    ],
    align=True,
)
# An obstacle during one step: when it enters and leaves the step, and what it blocks then.
_SLICE = np.dtype([(name, "f8") for name in ("t0", "low0", "high0", "t1", "low1", "high1", "graze", "cost")])


class SearchResult(NamedTuple):
    profile: SpeedProfile
    reached: bool
    """Whether it meets every goal as nearly as the cells allow. If not, it is the closest profile."""
    corridor: Corridor
    crossed: tuple[int, ...]
    """Owners of the soft obstacles that it drives through. They are no part of the corridor."""
    blockers: tuple[int, ...]
    """If only obstacles keep it from the goals, their owners: the most obstructive first."""


class _Graph(NamedTuple):
    layers: Annotated[Table, _LAYER]
    cap: Floats
    """The speed envelope, from `origin`."""
    origin: float
    start_speed: float
    acceleration: float
    braking: float
    clearance: float
    cell: float
    """A cell's length, in metres."""
    speed_step: float
    stop_by: float
    """s + v²/2b at the end may not pass this, with b = `terminal_braking`."""
    terminal_braking: float
    closest: bool
    """Keep the nodes that must miss a goal or crash, too."""


class _Workspace(NamedTuple):
    cells: Annotated[Table, _NODE, 2]
    """(speeds, 2 + positions): the hindmost, the foremost, then the cheapest of each cell."""
    nodes: Annotated[Table, _NODE]
    """The layer being expanded."""
    trace: Annotated[Table, _TRACE]
    """Every node kept so far."""
    slices: Annotated[Table, _SLICE]
    """The obstacles present during the current step."""
    near: NDArray[np.int64]
    """Indices of the slices within reach of the node being expanded."""


def search(problem: SpeedProblem, step: float = 0.5) -> SearchResult:
    """The cheapest coarse profile that meets the goals, or else the closest. `step` is in seconds."""
    packed = pack(problem.obstacles)
    profile, cost = _search_graph(problem, packed, step, closest=False)
    if profile is None or cost >= MISS_COST:
        profile, cost = _search_graph(problem, packed, step, closest=True)
    assert profile is not None
    corridor, crossed = corridor_around(profile, packed)
    blockers: tuple[int, ...] = ()
    if cost >= MISS_COST and len(packed.owner):
        free, free_cost = _search_graph(problem, pack(()), step, closest=False)
        if free is not None and free_cost < MISS_COST:
            blockers = corridor.owners_hit(free)
    return SearchResult(profile, cost < MISS_COST, corridor, crossed, blockers)


def least_cost(problem: SpeedProblem, step: float) -> float:
    """The cost of the cheapest coarse profile that meets the goals; infinite if none does."""
    cost = _search_graph(problem, pack(problem.obstacles), step, closest=False)[1]
    return cost if cost < MISS_COST else math.inf


def _search_graph(
    problem: SpeedProblem, packed: PackedObstacles, step: float, closest: bool
) -> tuple[SpeedProfile | None, float]:
    """Size the graph and search it. Returns the profile, or None if no node survives, and its cost."""
    start, limits, horizon = problem.start, problem.limits, problem.horizon
    step = max(step, min(step * math.sqrt(horizon / NOMINAL_HORIZON), MAX_LAYER_STEP), horizon / MAX_LAYERS)
    cap = problem.envelope.speed
    top = min(float(cap.max()), start.speed + limits.acceleration * horizon)
    speed_step = (
        min(limits.acceleration * step / 2, MAX_SPEED_STEP)
        if step > FINE_LAYER_STEP
        else limits.acceleration * step
    )
    speed_step = max(speed_step, top / MAX_SPEED_LEVELS)
    speeds = math.ceil(top / speed_step) + 2
    layers = _layers(problem, step, top, closest)
    widest = float((layers["high"] - layers["low"]).max())
    max_cells = max(min(MAX_CELLS, MAX_NODES // (speeds * len(layers))), MIN_CELLS)
    cell = max(CELL_LENGTH_PER_STEP * step, widest / max_cells)
    terminal = problem.terminal
    stop_by = terminal.s + terminal.speed**2 / (2 * limits.terminal_braking) if terminal else math.inf
    graph = _Graph(
        layers,
        cap,
        origin=float(start.s),  # an int would compile the kernels anew
        start_speed=float(start.speed),
        acceleration=float(limits.acceleration),
        braking=float(limits.braking),
        clearance=float(limits.clearance),
        cell=cell,
        speed_step=float(speed_step),
        stop_by=stop_by,
        terminal_braking=float(limits.terminal_braking),
        closest=closest,
    )

    cells = np.zeros((speeds, int(widest / cell) + 3), _NODE)
    cells["cost"] = np.inf
    count = len(packed.owner)
    trace = np.empty(cells.size * len(layers), _TRACE)
    work = _Workspace(
        cells, np.empty(cells.size, _NODE), trace, np.empty(count, _SLICE), np.empty(count, np.int64)
    )
    speed = np.zeros(len(layers))
    cost = _sweep(graph, packed, work, speed)
    if cost == math.inf:
        return None, cost
    times = layers["time"].copy()
    dt = np.diff(times)
    s = start.s + np.append(0.0, np.cumsum(dt * (speed[1:] + speed[:-1]) / 2))
    return SpeedProfile(times, s, speed, np.append(np.diff(speed) / dt, 0.0), np.zeros(len(times))), cost


def _layers(problem: SpeedProblem, step: float, top: float, closest: bool) -> Table:
    """Each layer's time, what the goals ask of it, and the stretch of path that its cells cover."""
    start, limits = problem.start, problem.limits
    times = problem.time_grid(step, min_steps=MIN_LAYERS_PER_GOAL)
    layers = np.zeros(len(times), _LAYER)
    layers["time"], layers["goal_s"], layers["speed"] = times, np.nan, np.nan
    rising = np.minimum(times, (top - start.speed) / limits.acceleration)
    falling = np.minimum(times, start.speed / limits.braking)
    low = start.s + start.speed * falling - limits.braking * falling**2 / 2
    high = start.s + top * times - (top - start.speed) * rising + limits.acceleration * rising**2 / 2
    slack = GOAL_SLACK + (high[-1] - start.s) / MAX_CELLS
    furthest = max(max(goal.s for goal in problem.goals), low[-1]) + slack
    high = np.minimum(high, furthest + (top * step if closest else 0.0))
    for goal in reversed(problem.goals):
        index = max(int(np.abs(times - goal.time).argmin()), 1)
        layers["goal_s"][index] = goal.s
        layers["speed"][index] = np.nan if goal.arrival_speed is None else goal.arrival_speed
        layers["standing"][index + 1 :] |= times[index + 1 :] <= goal.time + goal.hold + TIME_EPSILON
        layers["next_goal_s"][: index + 1] = goal.s
        layers["time_left"][: index + 1] = times[index] - times[: index + 1]
        if not closest:
            low = np.maximum(low, goal.s - slack - top * np.maximum(goal.time - times, 0.0))
            high = np.minimum(high, goal.s + slack + top * np.maximum(times - goal.time - goal.hold, 0.0))
    layers["low"], layers["high"] = low, np.maximum(high, low)
    return layers


@dense_kernel
def _sweep(graph: _Graph, packed: PackedObstacles, work: _Workspace, speeds: Floats) -> float:
    """Fill in the cheapest profile's speeds and return its cost, which is infinite if there is none."""
    first = work.nodes[0]
    first.s, first.speed, first.cost, first.parent = graph.origin, graph.start_speed, 0.0, 0
    work.trace[0].speed, work.trace[0].parent = graph.start_speed, 0
    count, traced = len(speeds[:1]), len(speeds[:0])  # 1 and 0: literals would compile the callees twice
    for index in range(1, len(graph.layers)):
        layer, begin = graph.layers[index], graph.layers[index - 1].time
        slices = _slice_obstacles(packed, begin, layer.time, work.slices)
        _expand(graph, work, layer, layer.time - begin, count, traced, slices)
        traced += count
        count = _collect(graph, work, layer, traced)
    best, least = 0, math.inf
    for index in range(count):
        node = work.nodes[index]
        overrun = node.s + node.speed**2 / (2 * graph.terminal_braking) - graph.stop_by
        allowed = graph.cell + node.speed * graph.speed_step / graph.terminal_braking
        cost = node.cost + (_miss_cost(overrun, allowed) if overrun > 0 else 0.0)
        if cost < least:
            best, least = traced + index, cost
    for index in range(len(speeds) - 1, -1, -1):
        speeds[index], best = work.trace[best].speed, work.trace[best].parent
    return least


@inner
def _slice_obstacles(packed: PackedObstacles, begin: float, end: float, slices: Table) -> int:
    """Write a _SLICE for each obstacle that exists between two times, and return their number."""
    count = 0
    for obstacle in range(len(packed.owner)):
        enters = max(packed.times[packed.first[obstacle]], begin)
        leaves = packed.times[packed.first[obstacle + 1] - 1]
        if leaves > begin and enters <= end:
            piece, leaves = slices[count], min(leaves, end)
            piece.t0, piece.t1, piece.cost = enters - begin, leaves - begin, packed.cost[obstacle]
            piece.low0, piece.high0 = interval_at(packed, obstacle, enters)
            piece.low1, piece.high1 = interval_at(packed, obstacle, leaves)
            piece.graze = allowed_graze(min(piece.high0 - piece.low0, piece.high1 - piece.low1))
            count += 1
    return count


@inner
def _expand(
    graph: _Graph, work: _Workspace, layer: np.record, dt: float, count: int, traced: int, slices: int
) -> None:
    """Offer every successor of the `count` current nodes to its cell in `layer`."""
    cells, per_dt, per_speed, per_cell = work.cells, 1 / dt, 1 / graph.speed_step, 1 / graph.cell
    for index in range(count):
        node = work.nodes[index]
        s, speed = node.s, node.speed
        slowest = max(speed - graph.braking * dt, 0.0)
        cap = graph.cap[min(int((s + speed * dt - graph.origin) / CAP_SPACING), len(graph.cap) - 1)]
        fastest = max(slowest, 0.0 if layer.standing else min(speed + graph.acceleration * dt, cap))
        near = 0
        for candidate in range(slices):
            piece = work.slices[candidate]
            ahead = min(piece.low0, piece.low1) - s - (speed + fastest) * dt / 2
            if ahead < graph.clearance and s - max(piece.high0, piece.high1) < graph.clearance:
                work.near[near] = candidate
                near += 1
        last = min(math.ceil(fastest * per_speed - ROUNDING_EPSILON), len(cells) - 1)
        for row in range(min(int(slowest * per_speed + ROUNDING_EPSILON), last), last + 1):
            new_speed = min(max(row * graph.speed_step, slowest), fastest)
            new_s = s + (speed + new_speed) * dt / 2
            if not graph.closest and _must_miss(graph, layer, new_s, new_speed):
                continue
            acceleration = (new_speed - speed) * per_dt
            cost = node.cost + acceleration * acceleration * dt
            for candidate in range(near):
                cost += _obstacle_cost(
                    work.slices[work.near[candidate]], s, speed, acceleration, graph.clearance
                )
            if cost < CRASH_COST:
                hindmost, foremost = cells[row, 0], cells[row, 1]
                if hindmost.cost == math.inf or new_s < hindmost.s:
                    _keep(hindmost, new_s, new_speed, cost, traced + index)
                if foremost.cost == math.inf or new_s > foremost.s:
                    _keep(foremost, new_s, new_speed, cost, traced + index)
            elif not graph.closest:
                continue
            cell = cells[
                row, 2 + int(max(min(new_s, layer.high) - layer.low, 0.0) * per_cell * (1 - CELL_EPSILON))
            ]
            if cost < cell.cost:
                _keep(cell, new_s, new_speed, cost, traced + index)


@inner
def _keep(node: np.record, s: float, speed: float, cost: float, parent: int) -> None:
    node.s, node.speed, node.cost, node.parent = s, speed, cost, parent


@inner
def _must_miss(graph: _Graph, layer: np.record, s: float, speed: float) -> bool:
    """Whether a state is outside its layer, or cannot reach the next goal or brake for it in time."""
    if s < layer.low - graph.cell or s > layer.high + graph.cell:
        return True
    if layer.standing:
        return False
    time_left, distance = layer.time_left, layer.next_goal_s - s
    if (speed + graph.acceleration * time_left / 2) * time_left < distance - graph.cell:
        return True
    if speed > graph.braking * time_left:
        return bool((speed - graph.braking * time_left / 2) * time_left > distance + graph.cell)
    return bool(speed * speed > 2 * graph.braking * (distance + graph.cell))


@inner
def _obstacle_cost(piece: np.record, s: float, speed: float, acceleration: float, clearance: float) -> float:
    """The cost of one obstacle slice for a step of constant acceleration from (s, speed)."""
    s0 = s + piece.t0 * (speed + acceleration * piece.t0 / 2)
    s1 = s + piece.t1 * (speed + acceleration * piece.t1 / 2)
    depth = min(max(s0 - piece.low0, s1 - piece.low1), max(piece.high0 - s0, piece.high1 - s1))
    seconds = max(piece.t1 - piece.t0, MIN_OBSTACLE_TIME)
    if depth <= 0:
        return float(PROXIMITY_COST * max(depth + clearance, 0.0) ** 2 * seconds)
    near = PROXIMITY_COST * clearance**2
    if depth <= piece.graze:
        return float((near + min(GRAZE_COST * depth, piece.cost)) * seconds)
    return float(CRASH_COST * (1 + depth) if piece.cost == math.inf else (near + piece.cost) * seconds)


@inner
def _miss_cost(error: float, tolerance: float) -> float:
    return GOAL_ERROR_COST * error * error if error <= tolerance else MISS_COST * (1 + error)


@inner
def _collect(graph: _Graph, work: _Workspace, layer: np.record, traced: int) -> int:
    """Empty the cells into the current nodes, charge them for the layer's goal, and return their number."""
    count = 0
    used = min(int((layer.high - layer.low) / graph.cell) + 3, work.cells.shape[1])
    for row in range(len(work.cells)):
        for column in range(used):
            cell = work.cells[row, column]
            cost, cell.cost = cell.cost, math.inf
            if cost == math.inf:
                continue
            if not math.isnan(layer.goal_s):
                cost += _miss_cost(abs(cell.s - layer.goal_s), graph.cell)
            if not math.isnan(layer.speed):
                cost += _miss_cost(
                    abs(cell.speed - layer.speed), GOAL_SPEED_TOLERANCE_STEPS * graph.speed_step
                )
            if graph.closest or cost < MISS_COST:
                _keep(work.nodes[count], cell.s, cell.speed, cost, cell.parent)
                trace = work.trace[traced + count]
                trace.speed, trace.parent = cell.speed, cell.parent
                count += 1
    return count
