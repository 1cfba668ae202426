"""Obstacles in the state-time plane, and the corridor that a drive picks between them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simserver.jit.decorators import inner, lean_kernel
from simserver.planning.numerics.types import Floats, Ints
from simserver.planning.speed.problem import NOBODY, Corridor, Drive, Obstacle

GRAZE = 0.5  # m by which a coarse drive may cut into an obstacle; refinement takes it out again
STEP = 0.1  # s between a corridor's samples
MOST_SAMPLES = 1500


class Tracks(NamedTuple):
    """Obstacles laid end to end: number i has the samples from first[i] to first[i + 1]."""

    first: Ints
    owner: Ints
    cost: Floats
    times: Floats
    low: Floats
    high: Floats


def pack(obstacles: Sequence[Obstacle]) -> Tracks:
    present = [obstacle for obstacle in obstacles if len(obstacle.times)]
    nothing = np.zeros(0)
    return Tracks(
        np.cumsum([0, *(len(obstacle.times) for obstacle in present)], dtype=np.int64),
        np.array([obstacle.owner for obstacle in present], np.int64),
        np.array([obstacle.cost for obstacle in present], float),
        np.concatenate([nothing, *(obstacle.times for obstacle in present)]),
        np.concatenate([nothing, *(obstacle.low for obstacle in present)]),
        np.concatenate([nothing, *(obstacle.high for obstacle in present)]),
    )


@inner
def interval_at(tracks: Tracks, track: int, time: float) -> tuple[float, float]:
    """What an obstacle blocks at `time`, or at the nearest time at which it exists."""
    before, after = tracks.first[track], tracks.first[track + 1] - 1
    if time <= tracks.times[before]:
        return tracks.low[before], tracks.high[before]
    if time >= tracks.times[after]:
        return tracks.low[after], tracks.high[after]
    while after - before > 1:
        middle = (before + after) // 2
        if tracks.times[middle] <= time:
            before = middle
        else:
            after = middle
    share = (time - tracks.times[before]) / (tracks.times[after] - tracks.times[before])
    return (
        tracks.low[before] + share * (tracks.low[after] - tracks.low[before]),
        tracks.high[before] + share * (tracks.high[after] - tracks.high[before]),
    )


@inner
def graze(width: float) -> float:
    """How deep a coarse drive may cut in. It never gets to the middle, so it cannot change sides."""
    return min(GRAZE, 0.45 * width)


@lean_kernel
def _build_walls(tracks: Tracks, s: Floats, s_at_ends: Floats, corridor: Corridor, entered: Ints) -> None:
    times = corridor.times
    step = times[1]
    for track in range(len(tracks.owner)):
        begin, end = tracks.times[tracks.first[track]], tracks.times[tracks.first[track + 1] - 1]
        if end <= 0 or begin > times[-1]:
            continue
        low, high = interval_at(tracks, track, max(begin, 0.0))
        yields = s_at_ends[0, track] <= (low + high) / 2
        # The wall reaches out to whole samples, so that nothing slips through between two.
        first = max(math.floor(begin / step + 1e-6), 0)
        last = min(math.ceil(min(end, times[-1]) / step - 1e-6), len(times) - 1)
        for sample in range(first, last + 1):
            low, high = interval_at(tracks, track, times[sample])
            here = min(max(s[sample], s_at_ends[0, track]), s_at_ends[1, track])
            if (here - low if yields else high - here) > graze(high - low) + 1e-6:
                entered[track] = 1
        if entered[track] and tracks.cost[track] < math.inf:
            continue
        for sample in range(first, last + 1):
            low, high = interval_at(tracks, track, times[sample])
            # Out there it moves on as the obstacle did, if that is the tighter.
            if times[sample] < begin:
                low -= max(interval_at(tracks, track, 2 * begin - times[sample])[0] - low, 0.0)
            elif times[sample] > end:
                high += max(high - interval_at(tracks, track, 2 * end - times[sample])[1], 0.0)
            if yields and low < corridor.upper[sample]:
                corridor.upper[sample], corridor.upper_owner[sample] = low, tracks.owner[track]
            elif not yields and high > corridor.lower[sample]:
                corridor.lower[sample], corridor.lower_owner[sample] = high, tracks.owner[track]


def corridor_around(drive: Drive, tracks: Tracks) -> tuple[Corridor, tuple[int, ...]]:
    """The walls on either side of a drive, and the owners of the soft obstacles that it goes through."""
    count = min(math.ceil(drive.times[-1] / STEP - 1e-9), MOST_SAMPLES) + 1
    times = np.linspace(0.0, drive.times[-1], count)
    nobody = np.full(count, NOBODY, np.int64)
    corridor = Corridor(times, np.full(count, -np.inf), np.full(count, np.inf), nobody, nobody.copy())
    if not len(tracks.owner):
        return corridor, ()
    ends = np.clip(tracks.times[np.stack([tracks.first[:-1], tracks.first[1:] - 1])], 0.0, times[-1])
    entered = np.zeros(len(tracks.owner), np.int64)
    _build_walls(tracks, drive.at(times)[0], drive.at(ends)[0], corridor, entered)
    crossed = tracks.owner[(entered > 0) & np.isfinite(tracks.cost)]
    return corridor, tuple(dict.fromkeys(crossed.tolist()))
