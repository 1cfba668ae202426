"""Obstacles in the ST graph, and the corridor that a speed profile's pass-or-yield decisions leave."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simserver.jit.decorators import inner, lean_kernel
from simserver.jit.signatures import Matrix
from simserver.planning.numerics.types import Floats, Ints
from simserver.planning.speed.problem import NO_OWNER, ROUNDING_EPSILON, Corridor, Obstacle, SpeedProfile

MAX_GRAZE = 0.5  # m by which a coarse profile may cut into an obstacle; the QP takes it out again
MAX_GRAZE_SHARE = 0.45  # of the obstacle's length: under half, so that the profile cannot change sides
GRAZE_EPSILON = 1e-6  # m
CORRIDOR_STEP = 0.1  # s between a corridor's samples
MAX_CORRIDOR_SAMPLES = 1500
SAMPLE_EPSILON = 1e-6  # samples, against rounding in a time's index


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
    """The interval of s (m) that an obstacle blocks at `time`, or at the nearest time at which it exists."""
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
def allowed_graze(width: float) -> float:
    """The metres by which a coarse profile may cut into an obstacle that blocks `width` metres."""
    return min(MAX_GRAZE, MAX_GRAZE_SHARE * width)


@lean_kernel
def _build_corridor(
    packed: PackedObstacles, s: Floats, s_at_ends: Matrix, corridor: Corridor, entered: Ints
) -> None:
    """Bound the corridor by each obstacle, on the side that the profile `s` passes it.

    `s_at_ends` is (2, obstacles): the profile's s when each appears and vanishes. `entered` is set to 1 for
    each obstacle that the profile goes through.
    """
    times = corridor.times
    step = times[1]
    for obstacle in range(len(packed.owner)):
        begin, end = packed.times[packed.first[obstacle]], packed.times[packed.first[obstacle + 1] - 1]
        if end <= 0 or begin > times[-1]:
            continue
        low, high = interval_at(packed, obstacle, max(begin, 0.0))
        yields = s_at_ends[0, obstacle] <= (low + high) / 2
        # The bound reaches out to whole samples, so that nothing slips through between two.
        first = max(math.floor(begin / step + SAMPLE_EPSILON), 0)
        last = min(math.ceil(min(end, times[-1]) / step - SAMPLE_EPSILON), len(times) - 1)
        for sample in range(first, last + 1):
            low, high = interval_at(packed, obstacle, times[sample])
            here = min(max(s[sample], s_at_ends[0, obstacle]), s_at_ends[1, obstacle])
            if (here - low if yields else high - here) > allowed_graze(high - low) + GRAZE_EPSILON:
                entered[obstacle] = 1
        if entered[obstacle] and packed.cost[obstacle] < math.inf:
            continue
        for sample in range(first, last + 1):
            low, high = interval_at(packed, obstacle, times[sample])
            # Outside the obstacle's lifetime, extrapolate its motion where that tightens the bound.
            if times[sample] < begin:
                low -= max(interval_at(packed, obstacle, 2 * begin - times[sample])[0] - low, 0.0)
            elif times[sample] > end:
                high += max(high - interval_at(packed, obstacle, 2 * end - times[sample])[1], 0.0)
            if yields and low < corridor.upper[sample]:
                corridor.upper[sample], corridor.upper_owner[sample] = low, packed.owner[obstacle]
            elif not yields and high > corridor.lower[sample]:
                corridor.lower[sample], corridor.lower_owner[sample] = high, packed.owner[obstacle]


def corridor_around(profile: SpeedProfile, packed: PackedObstacles) -> tuple[Corridor, tuple[int, ...]]:
    """The bounds on either side of a profile, and the owners of the soft obstacles that it goes through."""
    count = min(math.ceil(profile.times[-1] / CORRIDOR_STEP - ROUNDING_EPSILON), MAX_CORRIDOR_SAMPLES) + 1
    times = np.linspace(0.0, profile.times[-1], count)
    no_owners = np.full(count, NO_OWNER, np.int64)
    corridor = Corridor(times, np.full(count, -np.inf), np.full(count, np.inf), no_owners, no_owners.copy())
    if not len(packed.owner):
        return corridor, ()
    ends = np.clip(packed.times[np.stack([packed.first[:-1], packed.first[1:] - 1])], 0.0, times[-1])
    entered = np.zeros(len(packed.owner), np.int64)
    _build_corridor(packed, profile.at(times)[0], profile.at(ends)[0], corridor, entered)
    crossed = packed.owner[(entered > 0) & np.isfinite(packed.cost)]
    return corridor, tuple(dict.fromkeys(crossed.tolist()))
