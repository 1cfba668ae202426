"""Obstacles in the state-time plane, and the corridor that a drive picks between them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simserver.jit.decorators import inner, lean_kernel
from simserver.planning.numerics.types import Floats, Ints
from simserver.planning.speed.problem import NO_OWNER, Corridor, Obstacle, SpeedProfile

GRAZE = 0.5  # m by which a coarse drive may cut into an obstacle; refinement takes it out again
STEP = 0.1  # s between a corridor's samples
MAX_SAMPLES = 1500


class PackedObstacles(NamedTuple):
    """Obstacles laid end to end: number i has the samples from first[i] to first[i + 1]."""

    first: Ints
    owner: Ints
    cost: Floats
    times: Floats
    low: Floats
    high: Floats


def pack(obstacles: Sequence[Obstacle]) -> PackedObstacles:
    present = [obstacle for obstacle in obstacles if len(obstacle.times)]
    nothing = np.zeros(0)
    return PackedObstacles(
        np.cumsum([0, *(len(obstacle.times) for obstacle in present)], dtype=np.int64),
        np.array([obstacle.owner for obstacle in present], np.int64),
        np.array([obstacle.cost for obstacle in present], float),
        np.concatenate([nothing, *(obstacle.times for obstacle in present)]),
        np.concatenate([nothing, *(obstacle.low for obstacle in present)]),
        np.concatenate([nothing, *(obstacle.high for obstacle in present)]),
    )


@inner
def interval_at(packed: PackedObstacles, obstacle: int, time: float) -> tuple[float, float]:
    """What an obstacle blocks at `time`, or at the nearest time at which it exists."""
    before, after = packed.first[obstacle], packed.first[obstacle + 1] - 1
    if time <= packed.times[before]:
        return packed.low[before], packed.high[before]
    if time >= packed.times[after]:
        return packed.low[after], packed.high[after]
    while after - before > 1:
        middle = (before + after) // 2
        if packed.times[middle] <= time:
            before = middle
        else:
            after = middle
    share = (time - packed.times[before]) / (packed.times[after] - packed.times[before])
    return (
        packed.low[before] + share * (packed.low[after] - packed.low[before]),
        packed.high[before] + share * (packed.high[after] - packed.high[before]),
    )


@inner
def graze(width: float) -> float:
    """How deep a coarse drive may cut in. It never gets to the middle, so it cannot change sides."""
    return min(GRAZE, 0.45 * width)


@lean_kernel
def _build_corridor(
    packed: PackedObstacles, s: Floats, s_at_ends: Floats, corridor: Corridor, entered: Ints
) -> None:
    times = corridor.times
    step = times[1]
    for obstacle in range(len(packed.owner)):
        begin, end = packed.times[packed.first[obstacle]], packed.times[packed.first[obstacle + 1] - 1]
        if end <= 0 or begin > times[-1]:
            continue
        low, high = interval_at(packed, obstacle, max(begin, 0.0))
        yields = s_at_ends[0, obstacle] <= (low + high) / 2
        # The wall reaches out to whole samples, so that nothing slips through between two.
        first = max(math.floor(begin / step + 1e-6), 0)
        last = min(math.ceil(min(end, times[-1]) / step - 1e-6), len(times) - 1)
        for sample in range(first, last + 1):
            low, high = interval_at(packed, obstacle, times[sample])
            here = min(max(s[sample], s_at_ends[0, obstacle]), s_at_ends[1, obstacle])
            if (here - low if yields else high - here) > graze(high - low) + 1e-6:
                entered[obstacle] = 1
        if entered[obstacle] and packed.cost[obstacle] < math.inf:
            continue
        for sample in range(first, last + 1):
            low, high = interval_at(packed, obstacle, times[sample])
            # Out there it moves on as the obstacle did, if that is the tighter.
            if times[sample] < begin:
                low -= max(interval_at(packed, obstacle, 2 * begin - times[sample])[0] - low, 0.0)
            elif times[sample] > end:
                high += max(high - interval_at(packed, obstacle, 2 * end - times[sample])[1], 0.0)
            if yields and low < corridor.upper[sample]:
                corridor.upper[sample], corridor.upper_owner[sample] = low, packed.owner[obstacle]
            elif not yields and high > corridor.lower[sample]:
                corridor.lower[sample], corridor.lower_owner[sample] = high, packed.owner[obstacle]


def corridor_around(profile: SpeedProfile, packed: PackedObstacles) -> tuple[Corridor, tuple[int, ...]]:
    """The walls on either side of a drive, and the owners of the soft obstacles that it goes through."""
    count = min(math.ceil(profile.times[-1] / STEP - 1e-9), MAX_SAMPLES) + 1
    times = np.linspace(0.0, profile.times[-1], count)
    nobody = np.full(count, NO_OWNER, np.int64)
    corridor = Corridor(times, np.full(count, -np.inf), np.full(count, np.inf), nobody, nobody.copy())
    if not len(packed.owner):
        return corridor, ()
    ends = np.clip(packed.times[np.stack([packed.first[:-1], packed.first[1:] - 1])], 0.0, times[-1])
    entered = np.zeros(len(packed.owner), np.int64)
    _build_corridor(packed, profile.at(times)[0], profile.at(ends)[0], corridor, entered)
    crossed = packed.owner[(entered > 0) & np.isfinite(packed.cost)]
    return corridor, tuple(dict.fromkeys(crossed.tolist()))
