"""Safety metrics of a run: minimum gap (m), time to collision (s) and peak braking (m/s²)."""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from simserver.jit.decorators import inner, lean_kernel
from simserver.wire import Frame
from simserver.wire.persons import person_id

RATE = 50.0  # samples a second
HORIZON = 60.0  # s; a collision further off than this is none


class Measures(Struct):
    """The metrics over the watched vehicles. A field is None if there was nothing to measure."""

    least_gap: float | None = None
    least_gap_at: float | None = None
    least_ttc: float | None = None
    least_ttc_at: float | None = None
    peak_braking: float | None = None
    peak_braking_others: float | None = None


class Boxes(NamedTuple):
    """Columns of a frame. A body is an upright box that stands on (x, y, z)."""

    x: NDArray[np.float64]
    y: NDArray[np.float64]
    z: NDArray[np.float64]
    heading: NDArray[np.float64]
    pitch: NDArray[np.float64]
    speed: NDArray[np.float64]
    length: NDArray[np.float64]
    width: NDArray[np.float64]
    height: NDArray[np.float64]


def measure(frames: Iterable[Frame], watched: Collection[str]) -> Measures:
    found, least_gap, least_ttc = Measures(), math.inf, HORIZON
    for frame in frames:
        on_road = np.flatnonzero(~frame.parking)
        chosen = np.array([name in watched for name in frame.ids], bool)[on_road]
        boxes = Boxes(*(getattr(frame, column)[on_road] for column in Boxes._fields))
        bodies = _with_people(boxes, frame, watched) if len(frame.persons) else boxes
        rows = np.append(np.flatnonzero(chosen), np.arange(len(boxes.x), len(bodies.x)))
        gap, ttc = closest(bodies, rows)
        if gap < least_gap:
            least_gap, found.least_gap, found.least_gap_at = gap, gap, frame.time
        if ttc < least_ttc:
            least_ttc, found.least_ttc, found.least_ttc_at = ttc, ttc, frame.time
        braking = -frame.acceleration[on_road]
        found.peak_braking = _peak(found.peak_braking, braking[chosen])
        found.peak_braking_others = _peak(found.peak_braking_others, braking[~chosen])
    return found


def _with_people(boxes: Boxes, frame: Frame, watched: Collection[str]) -> Boxes:
    """With the watched people after the vehicles."""
    persons, ids = frame.persons, {person_id(name) for name in watched if name not in frame}
    rows = np.flatnonzero([id in ids for id in persons.ids])
    added = (
        np.zeros(len(rows)) if name == "pitch" else getattr(persons, name)[rows] for name in Boxes._fields
    )
    return Boxes(*map(np.append, boxes, added))


def _peak(so_far: float | None, braking: NDArray[np.float64]) -> float | None:
    return max(so_far or 0.0, float(braking.max())) if len(braking) else so_far


@lean_kernel
def closest(boxes: Boxes, watched: NDArray[np.intp]) -> tuple[float, float]:
    """The minimum gap (m) and time to collision (s) between a watched box and any other."""
    gap = ttc = math.inf
    for a in watched:
        for b in range(len(boxes.x)):
            if a == b:
                continue
            reach = (boxes.length[a] + boxes.width[a] + boxes.length[b] + boxes.width[b]) / 2
            at_least = math.hypot(boxes.x[b] - boxes.x[a], boxes.y[b] - boxes.y[a]) - reach
            if at_least < gap:
                gap = min(gap, _gap(boxes, a, b))
            if at_least <= min(ttc, HORIZON) * (boxes.speed[a] + boxes.speed[b] + 1e-9):
                ttc = min(ttc, _time_to_collision(boxes, a, b))
    return gap, ttc


@inner
def _gap(boxes: Boxes, a: int, b: int) -> float:
    """The distance between two boxes. In plan, unless they overlap, it is from a corner of one of them."""
    above = max(boxes.z[b] - boxes.z[a] - boxes.height[a], boxes.z[a] - boxes.z[b] - boxes.height[b], 0.0)
    first, last = _overlap_times_2d(boxes, a, b)
    apart = 0.0 if first <= 0 <= last else min(_from_corners(boxes, a, b), _from_corners(boxes, b, a))
    return math.hypot(apart, above)


@inner
def _from_corners(boxes: Boxes, a: int, b: int) -> float:
    """The distance (m) from the nearest corner of b to a, computed in a's frame."""
    cos, sin = math.cos(boxes.heading[a]), math.sin(boxes.heading[a])
    dx, dy, turn = boxes.x[b] - boxes.x[a], boxes.y[b] - boxes.y[a], boxes.heading[b] - boxes.heading[a]
    least = math.inf
    for along in (-boxes.length[b] / 2, boxes.length[b] / 2):
        for across in (-boxes.width[b] / 2, boxes.width[b] / 2):
            x = dx * cos + dy * sin + along * math.cos(turn) - across * math.sin(turn)
            y = dy * cos - dx * sin + along * math.sin(turn) + across * math.cos(turn)
            beyond = max(abs(x) - boxes.length[a] / 2, 0.0), max(abs(y) - boxes.width[a] / 2, 0.0)
            least = min(least, math.hypot(beyond[0], beyond[1]))
    return least


@inner
def _time_to_collision(boxes: Boxes, a: int, b: int) -> float:
    """The time to collision (s) at constant velocity. Boxes at different heights do not collide."""
    first, last = _overlap_times_2d(boxes, a, b)
    rise = boxes.z[b] - boxes.z[a] + (boxes.height[b] - boxes.height[a]) / 2
    climb = boxes.speed[b] * math.tan(boxes.pitch[b]) - boxes.speed[a] * math.tan(boxes.pitch[a])
    level_from, level_until = _times_within(rise, climb, (boxes.height[a] + boxes.height[b]) / 2)
    first = max(first, level_from, 0.0)
    return first if first <= min(last, level_until) else math.inf


@inner
def _overlap_times_2d(boxes: Boxes, a: int, b: int) -> tuple[float, float]:
    """The first and last time at which two rectangles overlap: that is, along each of their four axes."""
    first, last = -math.inf, math.inf
    for owner in (a, b):
        for axis in (boxes.heading[owner], boxes.heading[owner] + math.pi / 2):
            offset = (boxes.x[b] - boxes.x[a]) * math.cos(axis) + (boxes.y[b] - boxes.y[a]) * math.sin(axis)
            rate = reach = 0.0
            for box, sign in ((a, -1.0), (b, 1.0)):
                cos, sin = math.cos(boxes.heading[box] - axis), math.sin(boxes.heading[box] - axis)
                rate += sign * boxes.speed[box] * cos
                reach += (boxes.length[box] * abs(cos) + boxes.width[box] * abs(sin)) / 2
            enters, leaves = _times_within(offset, rate, reach)
            first, last = max(first, enters), min(last, leaves)
    return first, last


@inner
def _times_within(offset: float, rate: float, reach: float) -> tuple[float, float]:
    """The times between which |offset + rate · t| ≤ reach. If there are none, the first is the later."""
    if abs(rate) < 1e-12:
        return (-math.inf, math.inf) if abs(offset) <= reach else (math.inf, -math.inf)
    one, other = (-reach - offset) / rate, (reach - offset) / rate
    return min(one, other), max(one, other)
