"""One sweep of the state-time plane that bounds where a vehicle can be at each time, among obstacles.

The reachable positions at a time are a few intervals. Their fronts advance at the speed envelope, their backs
stand still, and obstacles cut them. Two extreme profiles, at full throttle and at full braking, clip them
all. The bound is generous, so what it rules out needs no search, and what it allows may still fail.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inner, lean_kernel
from simserver.jit.signatures import Matrix
from simserver.planning.numerics.types import Floats
from simserver.planning.speed.corridor import PackedObstacles, interval_at, pack
from simserver.planning.speed.problem import CAP_SPACING, NO_OWNER, SpeedProblem
from simserver.roads.tracks import Table

SWEEP_STEP = 0.1  # s
MAX_SWEEP_STEPS = 3000  # beyond which the steps grow
MAX_INTERVALS = 32  # at one time; an obstacle that would make more is ignored
POSITION_SLACK = 0.15  # m by which obstacles shrink and the extreme profiles widen
SPEED_SLACK = 0.15  # m/s added to the envelope
ALL_REACHED = -1

_LAYER = np.dtype([("time", "f8"), ("goal_s", "f8"), ("goal_speed", "f8"), ("goal", "i8")])
"""One time of the sweep. `goal` is the index of the goal that fixes its position, or -1."""
_EXTREME = np.dtype([("s", "f8"), ("speed", "f8"), ("acceleration", "f8")])
FOREMOST, HINDMOST = range(2)


class Reach(NamedTuple):
    missed: int
    """The index of the first goal that cannot be met, or ALL_REACHED."""
    overshoots: bool
    """The vehicle cannot help being past that goal by then."""
    blocker: int
    """The owner of the obstacle that last held it away from that goal, or NO_OWNER."""


class _Sweep(NamedTuple):
    layers: Annotated[Table, _LAYER]
    cap: Floats
    """The speed envelope, from `origin`."""
    origin: float
    acceleration: float
    braking: float
    jerk: float
    extremes: Annotated[Table, _EXTREME]
    intervals: Matrix
    """(MAX_INTERVALS, 4): back, front, and the owners of the obstacles that last bounded each."""
    probe: float
    at_probe: NDArray[np.bool_]
    """For each layer, whether the position `probe` is reachable."""


def reach(problem: SpeedProblem) -> Reach:
    """Whether the goals can be met without entering a hard obstacle."""
    return _run(problem, len(problem.goals))[0]


def arrival_times(problem: SpeedProblem) -> tuple[Floats, NDArray[np.bool_]]:
    """Times up to that of the last goal, and whether its position can be reached at each."""
    sweep = _run(problem, len(problem.goals) - 1)[1]
    return sweep.layers["time"], sweep.at_probe


def _run(problem: SpeedProblem, fixed: int) -> tuple[Reach, _Sweep]:
    """Sweep through the first `fixed` goals."""
    start, limits = problem.start, problem.limits
    times = problem.time_grid(max(SWEEP_STEP, problem.horizon / MAX_SWEEP_STEPS))
    layers = np.zeros(len(times), _LAYER)
    layers["time"], layers["goal"] = times, -1
    for index, goal in enumerate(problem.goals[:fixed]):
        first, last = (max(int(np.abs(times - t).argmin()), 1) for t in (goal.time, goal.time + goal.hold))
        held, speed = layers[first : last + 1], goal.arrival_speed
        held["goal_s"], held["goal_speed"], held["goal"] = goal.s, math.nan if speed is None else speed, index
    sweep = _Sweep(
        layers,
        problem.envelope.speed,
        float(start.s),
        float(limits.acceleration),
        float(limits.braking),
        float(limits.jerk),
        np.array([tuple(start)] * 2, _EXTREME),
        np.zeros((MAX_INTERVALS, 4)),
        float(problem.goals[-1].s),
        np.zeros(len(times), np.bool_),
    )
    hard = pack([obstacle for obstacle in problem.obstacles if obstacle.cost == math.inf])
    return Reach(*_sweep(sweep, hard)), sweep


@inner
def _cap_over(sweep: _Sweep, s: float, dt: float) -> float:
    """The highest speed that the envelope allows in one step from a position."""
    first = min(max(int((s - sweep.origin) / CAP_SPACING), 0), len(sweep.cap) - 1)
    cap = sweep.cap[first]
    for i in range(first + 1, min(first + 2 + int(cap * dt / CAP_SPACING), len(sweep.cap))):
        cap = max(cap, sweep.cap[i])
    return float(cap + SPEED_SLACK)


@inner
def _advance_extremes(sweep: _Sweep, dt: float) -> None:
    front, back = sweep.extremes[FOREMOST], sweep.extremes[HINDMOST]
    push = min(max(front.acceleration, 0.0) + sweep.jerk * dt, max(sweep.acceleration, front.acceleration))
    speed = front.speed + (push + max(front.acceleration, 0.0)) / 2 * dt
    speed = min(speed, _cap_over(sweep, front.s, dt))
    front.s, front.speed, front.acceleration = front.s + (front.speed + speed) / 2 * dt, speed, push
    push = max(back.acceleration - sweep.jerk * dt, min(-sweep.braking, back.acceleration))
    speed = back.speed + (push + back.acceleration) / 2 * dt
    back.s += (back.speed + speed) / 2 * dt if speed > 0 else 0.0
    back.speed, back.acceleration = max(speed, 0.0), push


@inner
def _restart_extremes(sweep: _Sweep, layer: np.record, distance: float, seconds: float) -> None:
    """At a goal that is some metres and seconds after the last, which bounds the speed there."""
    front, back, mean = sweep.extremes[FOREMOST], sweep.extremes[HINDMOST], distance / seconds
    front.speed = min(front.speed, mean + sweep.acceleration * seconds / 2)
    back.speed = max(back.speed, mean - sweep.braking * seconds / 2)
    if not math.isnan(layer.goal_speed):
        front.speed = back.speed = layer.goal_speed
    front.s = back.s = layer.goal_s
    front.acceleration, back.acceleration = sweep.acceleration, -sweep.braking


@inner
def _advance_intervals(sweep: _Sweep, packed: PackedObstacles, count: int, begin: float, end: float) -> None:
    """Move each interval on by one step, without passing through an obstacle that is there for all of it."""
    front, back = sweep.extremes[FOREMOST].s + POSITION_SLACK, sweep.extremes[HINDMOST].s - POSITION_SLACK
    for interval in sweep.intervals[:count]:
        middle = (interval[0] + interval[1]) / 2
        interval[1] += _cap_over(sweep, interval[1], end - begin) * (end - begin)
        if interval[1] >= front:
            interval[1], interval[3] = front, NO_OWNER
        if interval[0] <= back:
            interval[0], interval[2] = back, NO_OWNER
        for n in range(len(packed.owner)):
            if packed.times[packed.first[n]] > begin or packed.times[packed.first[n + 1] - 1] < end:
                continue
            was_low, was_high = interval_at(packed, n, begin)
            low, high = interval_at(packed, n, end)
            if middle <= (was_low + was_high) / 2:
                if low + POSITION_SLACK < interval[1]:
                    interval[1], interval[3] = low + POSITION_SLACK, packed.owner[n]
            elif high - POSITION_SLACK > interval[0]:
                interval[0], interval[2] = high - POSITION_SLACK, packed.owner[n]


@inner
def _cut(sweep: _Sweep, count: int, low: float, high: float, owner: int) -> int:
    """Take what a new obstacle blocks out of the intervals, and return how many there are."""
    for i in range(count):
        interval = sweep.intervals[i]
        if high <= interval[0] or low >= interval[1]:
            continue
        if high >= interval[1]:
            interval[1], interval[3] = low, owner
        elif low <= interval[0]:
            interval[0], interval[2] = high, owner
        elif count < MAX_INTERVALS:
            beyond = sweep.intervals[count]
            beyond[0], beyond[1], beyond[2], beyond[3] = high, interval[1], owner, interval[3]
            interval[1], interval[3], count = low, owner, count + 1
    return count


@inner
def _tidy(sweep: _Sweep, count: int) -> int:
    """Drop the empty intervals and join those that overlap. Returns how many are left."""
    intervals, kept = sweep.intervals, 0
    for i in range(count):
        is_new = intervals[i, 0] <= intervals[i, 1]
        for other in intervals[:kept]:
            if is_new and intervals[i, 0] <= other[1] and other[0] <= intervals[i, 1]:
                if intervals[i, 0] < other[0]:
                    other[0], other[2] = intervals[i, 0], intervals[i, 2]
                if intervals[i, 1] > other[1]:
                    other[1], other[3] = intervals[i, 1], intervals[i, 3]
                is_new = False
        if is_new:
            for column in range(4):
                intervals[kept, column] = intervals[i, column]
            kept += 1
    return kept


@inner
def _nearest(sweep: _Sweep, count: int, s: float) -> tuple[float, int]:
    """The metres from a position on to the nearest reachable one, and the owner of what bounds that."""
    offset, owner = math.inf, NO_OWNER
    for interval in sweep.intervals[:count]:
        away = min(max(s, interval[0]), interval[1]) - s
        if abs(away) < abs(offset):
            offset, owner = away, int(interval[2] if away > 0 else interval[3])
    return offset, owner


@lean_kernel
def _sweep(sweep: _Sweep, packed: PackedObstacles) -> tuple[int, bool, int]:
    """Fill `at_probe`, and return the fields of a `Reach`."""
    first, count, last_s, last_time, upcoming = (
        sweep.intervals[0],
        len(sweep.layers[:1]),
        sweep.origin,
        0.0,
        0,
    )
    first[0], first[1], first[2], first[3] = sweep.origin, sweep.origin, NO_OWNER, NO_OWNER
    for k in range(1, len(sweep.layers)):
        layer, begin = sweep.layers[k], sweep.layers[k - 1].time
        was_at = sweep.extremes[HINDMOST].s
        _advance_extremes(sweep, layer.time - begin)
        _advance_intervals(sweep, packed, count, begin, layer.time)
        for n in range(len(packed.owner)):
            if begin < packed.times[packed.first[n]] <= layer.time <= packed.times[packed.first[n + 1] - 1]:
                low, high = interval_at(packed, n, layer.time)
                count = _cut(sweep, count, low + POSITION_SLACK, high - POSITION_SLACK, packed.owner[n])
        squeezed_by = int(first[3] if first[3] != NO_OWNER else first[2])
        count = _tidy(sweep, count)
        if not count:
            return upcoming, False, squeezed_by
        passes = was_at <= sweep.probe <= sweep.extremes[FOREMOST].s  # a narrow window may lie within a step
        offset = _nearest(sweep, count, sweep.probe)[0]
        sweep.at_probe[k] = offset == 0 or (passes and 0 < offset <= sweep.extremes[HINDMOST].s - was_at)
        if layer.goal >= 0:
            offset, owner = _nearest(sweep, count, layer.goal_s)
            if offset != 0:
                return layer.goal, offset > 0, owner
            _restart_extremes(sweep, layer, layer.goal_s - last_s, layer.time - last_time)
            first[0], first[1], first[2], first[3] = layer.goal_s, layer.goal_s, NO_OWNER, NO_OWNER
            count, last_s, last_time, upcoming = len(sweep.layers[:1]), layer.goal_s, layer.time, layer.goal
    return ALL_REACHED, False, NO_OWNER
