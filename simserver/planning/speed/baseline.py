"""The baseline speed planner, Algorithm 1 of Han, Wang and Jin (2022): A* on a lattice, then Adam.

docs/paper.md lists what the paper leaves open and how it is settled here.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from simserver.jit.decorators import inner, lean_kernel
from simserver.planning.numerics import heap
from simserver.planning.numerics.types import Floats, Ints
from simserver.planning.speed import adjoint
from simserver.planning.speed.corridor import PackedObstacles, interval_at, pack
from simserver.planning.speed.problem import CAP_SPACING, SpeedProblem, SpeedProfile
from simserver.traffic.parameters import Parameters

ITERATIONS = 100  # of Adam
PATIENCE = 10  # iterations without a lower loss before the early stop
ADAM_EPSILON = 1e-8
LATTICE_NODE_BUDGETS = (1 << 14, 1 << 18, 1 << 21)  # tried in turn; after the last, the closest node stands


class BaselineResult(NamedTuple):
    profile: SpeedProfile
    desired: Floats
    """The desired speed (m/s) in each step of the profile."""
    coarse: SpeedProfile
    reached: bool
    """Whether the search found every keyframe's node."""
    losses: Floats
    errors: Floats
    """Metres past each goal; negative if short of it."""


class _Leg(NamedTuple):
    """One search, in lattice units: a node is (tick, position, speed) as integers."""

    start: tuple[int, int, int]
    goal: tuple[int, int, int]
    """Its speed is -1 where any will do."""
    units: tuple[float, float, float]
    """The lattice's steps: s, m and m/s."""
    origin: float
    cap: Floats
    distance_weight: float
    acceleration_weight: float


class _Workspace(NamedTuple):
    nodes: Annotated[Ints, 2]
    """(budget, 4): tick, position, speed, parent."""
    lengths: Floats
    """Of the path to each node, in the heuristic's own metric."""
    keys: Floats
    queue: Ints
    closed: Ints
    """A hash set of nodes; 0 is an empty slot."""


def solve(problem: SpeedProblem, parameters: Parameters, step: float = 0.01) -> BaselineResult:
    """Search, then optimise. Soft obstacles and `problem.terminal` are ignored."""
    coarse, reached = search(problem, parameters)
    padded = np.interp(frame_times(problem, step)[:-1], coarse.times, coarse.speed)
    desired, losses = optimise(problem, padded, parameters, step)
    s, speed, acceleration = adjoint.roll_out(desired, problem.start, _strength(problem, parameters), step)
    profile = SpeedProfile(frame_times(problem, step), s, speed, acceleration, np.zeros(len(s)))
    errors = np.array([profile.at(goal.time)[0] - goal.s for goal in problem.goals])
    return BaselineResult(profile, desired, coarse, reached, losses, errors)


def frame_times(problem: SpeedProblem, step: float) -> Floats:
    return step * np.arange(max(round(problem.horizon / step), 1) + 1, dtype=np.float64)


def _strength(problem: SpeedProblem, parameters: Parameters) -> float:
    return parameters.self_weight * problem.limits.acceleration


def _keyframes(problem: SpeedProblem) -> list[tuple[float, float, float]]:
    """Time, position and speed (NaN if free). A hold is two keyframes."""
    return [
        (time, goal.s, math.nan if goal.arrival_speed is None else goal.arrival_speed)
        for goal in problem.goals
        for time in sorted({goal.time, goal.time + goal.hold})
    ]


def objective(
    problem: SpeedProblem, desired: Floats, parameters: Parameters, step: float
) -> tuple[float, Floats]:
    """Φ = ½ Σ (ω_t ‖state − keyframe‖² + ω_v |desired|), and its gradient by the adjoint method."""
    strength = _strength(problem, parameters)
    states = adjoint.roll_out(desired, problem.start, strength, step)
    partials = np.zeros_like(states)
    loss = parameters.speed_weight / 2 * float(np.abs(desired).sum())
    for time, *wanted in _keyframes(problem):
        frame = min(round(time / step), len(desired))
        for row, value in enumerate(wanted):
            if not math.isnan(value):
                error = float(states[row, frame] - value)
                loss += parameters.keyframe_weight / 2 * error**2
                partials[row, frame] += parameters.keyframe_weight * error
    slope = adjoint.gradient(states, partials, strength, step)
    return loss, slope + parameters.speed_weight / 2 * np.sign(desired)


def optimise(
    problem: SpeedProblem, desired: Floats, parameters: Parameters, step: float, patience: int = PATIENCE
) -> tuple[Floats, Floats]:
    """Adam from the given desired speeds. Returns the best of them, and the loss at each iteration."""
    first, second = parameters.first_decay, parameters.second_decay
    mean, square = np.zeros(len(desired)), np.zeros(len(desired))
    best, best_at = desired, 0
    losses: list[float] = []
    for iteration in range(ITERATIONS):
        loss, slope = objective(problem, desired, parameters, step)
        losses.append(loss)
        if loss < losses[best_at]:
            best, best_at = desired, iteration
        elif iteration - best_at >= patience:
            break
        mean = first * mean + (1 - first) * slope
        square = second * square + (1 - second) * slope**2
        spread = np.sqrt(square / (1 - second ** (iteration + 1))) + ADAM_EPSILON
        change = parameters.learning_rate / (1 - first ** (iteration + 1)) * mean / spread
        desired = np.maximum(desired - change, 0.0)
    return best, np.array(losses)


def search(problem: SpeedProblem, parameters: Parameters) -> tuple[SpeedProfile, bool]:
    """A* from each keyframe to the next. Where it finds no path, it goes on from the closest node."""
    dt, origin = float(parameters.search_step), float(problem.start.s)
    dv = problem.limits.acceleration * dt
    ds = dv * dt / 2
    packed = pack([obstacle for obstacle in problem.obstacles if obstacle.cost == math.inf])
    weights = float(parameters.search_distance_weight), float(parameters.search_acceleration_weight)
    path, reached = [(0, 0, round(problem.start.speed / dv))], True
    for time, s, speed in _keyframes(problem):
        tick, position = max(round(time / dt), 1), (s - origin) / ds
        if math.isnan(speed):
            goal = (tick, round(position), -1)
        else:  # position + speed keeps its parity along every edge
            parity = (path[0][2] + round(speed / dv)) % 2
            goal = (tick, 2 * round((position - parity) / 2) + parity, round(speed / dv))
        leg = _Leg(path[-1], goal, (dt, ds, dv), origin, problem.envelope.speed, *weights)
        path += _search_leg(leg, packed)
        reached &= path[-1][:2] == goal[:2] and goal[2] in (-1, path[-1][2])
    times, along, speeds = (np.array(path) * (dt, ds, dv)).T
    return SpeedProfile(
        times, origin + along, speeds, np.append(np.diff(speeds) / dt, 0.0), 0 * times
    ), reached


def _search_leg(leg: _Leg, packed: PackedObstacles) -> list[tuple[int, int, int]]:
    """Search one leg, and return its nodes without its start."""
    for budget in LATTICE_NODE_BUDGETS:
        nodes, queue = np.empty((budget, 4), np.int64), np.empty(budget, np.int64)
        nodes[0] = *leg.start, -1
        work = _Workspace(nodes, np.zeros(budget), np.empty(budget), queue, np.zeros(2 * budget, np.int64))
        last, finished = _a_star(leg, packed, work)
        if finished:
            break
    path = []
    while last > 0:
        tick, position, speed, last = nodes[last].tolist()
        path.append((tick, position, speed))
    return path[::-1]


@inner
def _distance(leg: _Leg, tick: int, position: int, speed: int) -> float:
    (dt, ds, dv), goal = leg.units, leg.goal
    off_speed = (speed - goal[2]) * dv if goal[2] >= 0 else 0.0
    return math.sqrt(((tick - goal[0]) * dt) ** 2 + ((position - goal[1]) * ds) ** 2 + off_speed**2)


@inner
def _close(closed: Ints, tick: int, position: int, speed: int) -> bool:
    """Add a node to the closed set. False if it was there."""
    key = 1 + speed + (tick << 12) + (position << 32)
    slot = (position * 73856093 ^ tick * 19349663 ^ speed * 83492791) & (len(closed) - 1)
    while closed[slot] != 0:
        if closed[slot] == key:
            return False
        slot = (slot + 1) & (len(closed) - 1)
    closed[slot] = key
    return True


@inner
def _occupied(packed: PackedObstacles, time: float, s: float) -> bool:
    for obstacle in range(len(packed.owner)):
        if packed.times[packed.first[obstacle]] <= time <= packed.times[packed.first[obstacle + 1] - 1]:
            low, high = interval_at(packed, obstacle, time)
            if low <= s <= high:
                return True
    return False


@lean_kernel
def _a_star(leg: _Leg, packed: PackedObstacles, work: _Workspace) -> tuple[int, bool]:
    """The goal's node or else the closest, and whether the search ended within its budget."""
    dt, ds, dv = leg.units
    nodes = work.nodes
    work.keys[0], work.queue[0] = 0.0, 0
    size = count = len(nodes[:1])
    closest, least = 0, math.inf
    while size > 0:
        index, size = heap.pop(work.keys, work.queue, size)
        tick, position, speed = nodes[index, 0], nodes[index, 1], nodes[index, 2]
        if not _close(work.closed, tick, position, speed):
            continue
        distance = _distance(leg, tick, position, speed)
        if distance == 0:
            return index, True
        if distance < least:
            closest, least = index, distance
        if count + 3 > len(nodes):
            return closest, False
        for change in range(-1, 2):
            new_position, new_speed = position + 2 * speed + change, speed + change
            if tick >= leg.goal[0] or new_speed < 0 or new_position > leg.goal[1]:
                continue
            cap = leg.cap[min(int(new_position * ds / CAP_SPACING), len(leg.cap) - 1)]
            if (change >= 0 and new_speed * dv > cap + dv / 2) or _occupied(
                packed, (tick + 1) * dt, leg.origin + new_position * ds
            ):
                continue
            heuristic = leg.distance_weight * _distance(leg, tick + 1, new_position, new_speed)
            heuristic += leg.acceleration_weight * abs(change) * dv / dt
            nodes[count, 0], nodes[count, 1], nodes[count, 2] = tick + 1, new_position, new_speed
            nodes[count, 3] = index
            edge = math.sqrt(dt**2 + ((new_position - position) * ds) ** 2 + (change * dv) ** 2)
            work.lengths[count] = work.lengths[index] + edge
            size = heap.push(work.keys, work.queue, size, work.lengths[count] + heuristic, count)
            count += 1
    return closest, True
