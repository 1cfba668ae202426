"""A timed line as poses. A person faces the way that they go, and turns on the spot where they stand."""

import math
from collections.abc import Sequence

import numpy as np

from simserver.planning.numerics.types import Floats
from simserver.planning.persons.walks.lines import Joint, Line, through
from simserver.planning.persons.walks.pacing import ACCELERATIONS, ON_TIME, Timing
from simserver.planning.persons.walks.walkers import STILL, Walker
from simserver.traffic.people.posing import Ground
from simserver.wire import messages as m

INTERVAL = 0.05  # s between poses
TURN_RATE, FASTEST_TURN = 2.2, 4.5  # rad/s, on average where there is time, and at most
TURN_OVERLAP = 0.6  # s of walking that a turn on the spot may take up
MIN_TURN_TIME = 0.3  # s
GROUND_SPACING = 3.0  # m between the points at which the ground's height is looked up


def _times(timing: Timing, keys: Sequence[m.Keyframe]) -> Floats:
    """Regular ones, but for the middle of a long wait; and those of the marks."""
    parts, turning = [timing.times[[0, -1]]], math.pi / TURN_RATE + TURN_OVERLAP
    parts.append(np.array([time for key in keys for time in (key.time, key.time + key.hold)]))
    waits = np.flatnonzero(np.diff(timing.times) > 3 * turning)
    starts = np.append(timing.times[0], timing.times[waits + 1] - turning)
    for start, end in zip(starts, np.append(timing.times[waits] + turning, timing.times[-1]), strict=True):
        parts.append(np.arange(math.ceil(start / INTERVAL), end / INTERVAL) * INTERVAL)
    times = np.sort(np.concatenate(parts)).clip(timing.times[0], timing.times[-1])
    return np.asarray(times[np.append(np.diff(times) > ON_TIME, True)])


def _eased(times: Floats, start: float, end: float) -> Floats:
    share = ((times - start) / max(end - start, ON_TIME)).clip(0.0, 1.0)
    return np.asarray(share**2 * (3 - 2 * share))


def turn_time(angle: float) -> float:
    return max(abs(angle) / TURN_RATE, MIN_TURN_TIME)


def _headings(
    walker: Walker, times: Floats, ways: Floats, speeds: Floats, keys: Sequence[m.Keyframe]
) -> Floats:
    """`ways` are the directions of the line."""
    moves, rows = speeds > STILL, np.arange(len(times))
    latest = np.maximum.accumulate(np.where(moves & (rows > 0), rows, 0))
    headings = np.where(latest > 0, ways[latest], walker.heading)
    starts, earliest = np.flatnonzero(~moves[:-1] & moves[1:]) + 1, np.where(moves, times, times[0])
    for key in keys:
        row = min(int(times.searchsorted(key.time - ON_TIME)), len(times) - 1)
        if key.heading is not None and not moves[row]:
            turn, until = math.remainder(key.heading - headings[row], math.tau), starts[starts > row][:1]
            begin = max(key.time - turn_time(turn), times[0])
            headings += turn * _eased(times, begin, key.time) * (rows < until.min(initial=len(times)))
            earliest[row] = key.time + key.hold
    earliest = np.maximum.accumulate(earliest)
    for row in {1, *starts.tolist()} & set(rows[moves].tolist()):
        turn = math.remainder(headings[row] - headings[row - 1], math.tau)
        begin = max(times[row] + TURN_OVERLAP - turn_time(turn), earliest[row - 1])
        begin = min(begin, times[row - 1])
        end = max(times[row] + TURN_OVERLAP, begin + turn_time(turn))
        headings += turn * (_eased(times, begin, end) - (rows >= row))
    headings, most = np.unwrap(headings), FASTEST_TURN * np.diff(times)
    for row in range(int(np.argmax(np.append(np.abs(np.diff(headings)) > most, True))), len(most)):
        headings[row + 1] = min(max(headings[row + 1], headings[row] - most[row]), headings[row] + most[row])
    return np.asarray(headings)


def _heights(ground: Ground, walker: Walker, line: Line, stations: Floats) -> Floats:
    sampled = np.linspace(0.0, stations[-1], math.ceil(stations[-1] / GROUND_SPACING) + 1)
    heights = [walker.z]
    for point in line.at(sampled[1:]).tolist():
        heights.append(ground(point.real, point.imag, heights[-1]))
    return np.asarray(np.interp(stations, sampled, heights))


def poses_of(
    ground: Ground, walker: Walker, line: Line, timing: Timing, keys: Sequence[m.Keyframe] = ()
) -> tuple[Floats, Floats]:
    """The times and poses of a `PoseTrajectory`."""
    times = _times(timing, keys)
    stations, speeds = timing.at(times)
    points, runs = line.at(stations), np.append(np.diff(line.points), 1.0)
    ways = np.angle(runs[np.clip(line.stations.searchsorted(stations) - 1, 0, max(len(runs) - 2, 0))])
    headings = _headings(walker, times, ways, speeds, keys)
    return times, np.column_stack(
        [points.real, points.imag, _heights(ground, walker, line, stations), headings, speeds]
    )


def pulling_up(ground: Ground, walker: Walker) -> tuple[Floats, Floats]:
    """As `poses_of`, for a stop straight ahead."""
    speed = abs(walker.velocity)
    seconds = speed / ACCELERATIONS[1]
    line = through(0j, [walker.place + np.array([0.0, seconds / 2]) * walker.velocity], [Joint()], [speed])
    times = walker.time + np.array([0.0, seconds])
    return poses_of(
        ground, walker, line, Timing(times, np.array([0.0, line.stations[-1]]), np.array([speed, 0.0]))
    )
