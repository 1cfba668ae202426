"""The speed profile of a parking manoeuvre: from a path to poses at even times."""

import math
from typing import NamedTuple

import numpy as np

from simserver.roads.polylines import Floats

FORWARD_SPEED, REVERSE_SPEED, SLIP_SPEED = 5.0, 1.85, 0.7  # m/s
LATERAL_ACCELERATION = 2.0  # m/s²
MAX_YAW_RATE = 0.8  # rad/s
ACCELERATION = 1.7  # m/s², and braking
MAX_BRAKING = 2.5  # m/s², of one that comes to the path too fast
OVERSPEED_FACTOR = 1.2  # by which such a one may exceed the speed for its bends
SMOOTHING_TIME = 0.7  # s over which the poses are averaged, which limits the jerk
SPIN_ARM_SHARE = 0.4  # of a body's length: a turn counts as the travel of a point this far from the centre
MIN_STEP = 1e-6  # m

AHEAD, ASTERN, SLIPPING = range(3)


class Path(NamedTuple):
    poses: Floats
    """[n, 3]: x and y of the body's centre, and its heading, which does not wrap."""
    motions: Floats
    """[n − 1]: AHEAD, ASTERN, or SLIPPING and above. The vehicle halts wherever it changes."""


def timed_poses(
    path: Path, length: float, start_speed: float, end_speed: float, interval: float
) -> Floats | None:
    """The path's poses every `interval` s, for a body `length` m long. None if it starts too fast."""
    moves = np.diff(path.poses, axis=0)
    steps = (
        np.maximum(np.hypot(moves[:, 0], moves[:, 1]), SPIN_ARM_SHARE * length * np.abs(moves[:, 2]))
        + MIN_STEP
    )
    stations = np.r_[0.0, np.cumsum(steps)]
    speeds = _speeds(path, stations, np.abs(moves[:, 2]) / steps, start_speed, end_speed)
    if speeds is None:
        return None
    half = max(round(SMOOTHING_TIME / interval / 2), 1)
    travel = _travel(stations, speeds, half, interval)
    # Past either end the path runs straight on, so that the averages there keep the speed.
    beyond = FORWARD_SPEED * SMOOTHING_TIME * 2
    before, after = (path.poses[i] + sign * beyond * moves[i] / steps[i] for i, sign in ((0, -1), (-1, 1)))
    stations, poses = np.r_[-beyond, stations, stations[-1] + beyond], np.vstack([before, path.poses, after])
    window = np.full(2 * half + 1, 1 / (2 * half + 1))
    timed = np.column_stack(
        [np.convolve(np.interp(travel, stations, column), window, "valid") for column in poses.T]
    )
    share = np.linspace(0.0, 1.0, len(timed))[:, None]
    return np.asarray(timed + (1 - share) * (path.poses[0] - timed[0]) + share * (path.poses[-1] - timed[-1]))


def _speeds(path: Path, stations: Floats, curvatures: Floats, start: float, end: float) -> Floats | None:
    """The speed (m/s) at each station: the highest that the caps and ACCELERATION allow."""
    caps = np.choose(
        np.minimum(path.motions, SLIPPING).astype(int), (FORWARD_SPEED, REVERSE_SPEED, SLIP_SPEED)
    )
    bends = np.maximum(curvatures, MIN_STEP)
    caps = np.minimum(caps, np.minimum(np.sqrt(LATERAL_ACCELERATION / bends), MAX_YAW_RATE / bends))
    inner = np.where(np.diff(path.motions) != 0, 0.0, np.minimum(caps[:-1], caps[1:]))
    squares = np.r_[start, inner, min(end, caps[-1])] ** 2
    gain = 2 * ACCELERATION * stations
    squares = np.minimum(
        np.minimum.accumulate(squares - gain) + gain,
        np.minimum.accumulate((squares + gain)[::-1])[::-1] - gain,
    )
    floor = start**2 - 2 * MAX_BRAKING * np.maximum(stations - start * SMOOTHING_TIME / 2, 0.0)
    highest = OVERSPEED_FACTOR * np.r_[caps[0] * (path.motions[0] == AHEAD), inner, 0.0]
    if (floor > highest**2).any():
        return None
    return np.sqrt(np.maximum(np.maximum(squares, floor), 0.0))


def _travel(stations: Floats, speeds: Floats, half: int, interval: float) -> Floats:
    """The distance (m) at even times, with `half` samples more at each end.

    It starts and ends with `half` samples at a constant speed, which the averaging then leaves as it is.
    """
    margin = half * interval
    first, last = speeds[0] * margin, max(stations[-1] - speeds[-1] * margin, speeds[0] * margin + MIN_STEP)
    inside = (stations > first) & (stations < last)
    knots, at = np.r_[first, stations[inside], last], np.r_[speeds[0], speeds[inside], speeds[-1]]
    steps = np.diff(knots)
    durations = 2 * steps / np.maximum(at[:-1] + at[1:], np.sqrt(ACCELERATION * steps))
    times = np.r_[0.0, np.cumsum(durations)]
    count = math.ceil(times[-1] / interval)
    now = np.linspace(0.0, times[-1], count + 1)
    i = np.minimum(times.searchsorted(now, side="right") - 1, len(steps) - 1)
    past = now - times[i]
    middle = knots[i] + at[i] * past + (steps[i] - at[i] * durations[i]) * (past / durations[i]) ** 2
    ends = interval * np.arange(1, 2 * half + 1)
    return np.concatenate([first - speeds[0] * ends[::-1], middle, last + speeds[-1] * ends])
