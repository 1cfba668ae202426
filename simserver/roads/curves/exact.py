"""Curves that keep to a file's exact centre lines, and leave them only to round a kink or a step.

A line here is a dense polyline: rows of (x, y, z) about half a metre apart, on a smooth curve.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simserver.roads.polylines import Floats, arc_lengths

BLEND_ACCELERATION = 3.0  # m/s² sideways at the limit, where a kink or a step is rounded
MAX_BLEND_SPEED = 30.0  # m/s
KINK_TOLERANCE = 0.04  # m by which rounding a kink may cut its corner
MIN_KINK_RADIUS = 6.0  # m, even if that cuts more
MIN_BLEND = 1.0  # m on each side of a joint
SMOOTH_STEP, SMOOTH_KINK = 2e-4, 2e-4  # m and rad that need no rounding
MIN_PART_LENGTH = 0.05  # m: a shorter part between two others is left out
MIN_POINT_SPACING = 0.1  # m
FOLD_RADIUS = 1.0  # m: a sharper turn is a fault of the line
MAX_TURN = 2.0  # rad at one point, likewise
ARC_STEPS = 4  # between two points, in measuring a spline


class Joint(NamedTuple):
    """How one line fails to run on into the next."""

    along: float
    """Metres of gap in the direction of travel."""
    step: Floats
    """The rest of the gap: sideways, up and backwards."""
    kink: Floats
    """The change in the unit tangent, in plan."""

    @classmethod
    def between(cls, first: Floats, second: Floats) -> "Joint":
        arriving, leaving = -_start_tangent(first[::-1]), _start_tangent(second)
        mean = (arriving + leaving) / max(math.hypot(*(arriving + leaving)[:2]), 1e-9)
        gap = second[0] - first[-1]
        along = max(float(gap[:2] @ mean[:2]), 0.0)
        return cls(along, gap - along * mean, (leaving - arriving) * (1, 1, 0))

    def blend_length(self, speed: float) -> float:
        """The metres on each side that it takes to round it at a speed (m/s); 0 if it is smooth."""
        step, kink = math.hypot(*self.step), math.hypot(*self.kink)
        if step < SMOOTH_STEP and kink < SMOOTH_KINK:
            return 0.0
        radius = max(min(speed, MAX_BLEND_SPEED) ** 2 / BLEND_ACCELERATION, MIN_KINK_RADIUS)
        for_kink = min(radius * kink / 2, 4 * KINK_TOLERANCE / max(kink, SMOOTH_KINK))
        return max(math.sqrt(1.5 * step * radius), for_kink, MIN_KINK_RADIUS * kink / 2, MIN_BLEND)


def _start_tangent(line: Floats) -> Floats:
    """The change in x, y and z per metre in plan, from the parabola through the first three points."""
    chords = line[1:3] - line[: min(2, len(line) - 1)]
    lengths = np.maximum(np.hypot(chords[:, 0], chords[:, 1]), 1e-12)
    first, second = chords[0] / lengths[0], chords[-1] / lengths[-1]
    tangent: Floats = first + (first - second) * (lengths[0] / (lengths[0] + lengths[-1]))
    return tangent / max(math.hypot(tangent[0], tangent[1]), 1e-12)


def substantial(parts: Sequence[Floats]) -> list[Floats]:
    """The parts, less the tiny ones between the first and the last."""
    ends = 0, len(parts) - 1
    return [p for i, p in enumerate(parts) if i in ends or (len(p) and arc_lengths(p)[-1] >= MIN_PART_LENGTH)]


def joined(parts: Sequence[Floats], speed: float) -> Floats:
    """One smooth line from several in a row. Its two ends keep their position and heading."""
    parts = substantial(parts)
    points = np.concatenate(parts)
    firsts = np.cumsum([len(part) for part in parts[:-1]], dtype=np.int64)
    joints = [Joint.between(parts[i], parts[i + 1]) for i in range(len(firsts))]
    steps = np.diff(arc_lengths(points), prepend=0.0)
    steps[firsts] = [joint.along for joint in joints]
    s = np.cumsum(steps)
    for first, joint in zip(firsts.tolist(), joints, strict=True):
        if length := joint.blend_length(speed):
            _blend(points, s - (s[first] - joint.along / 2), first, joint, length)
    keep = steps > min(MIN_POINT_SPACING, s[-1] / 20)
    keep[-2] &= keep[-1]
    keep[0] = keep[-1] = True
    return _unfolded(points[keep])


def _unfolded(points: Floats) -> Floats:
    """Without the points at which it turns on the spot, as a lane does inside too sharp a bend."""
    while len(points) > 2:
        chords = np.diff(points[:, 0] + 1j * points[:, 1])
        turns = np.abs(np.angle(chords[1:] * chords[:-1].conj()))
        sharp = turns > np.minimum((abs(chords[1:]) + abs(chords[:-1])) / (2 * FOLD_RADIUS), MAX_TURN)
        if not sharp.any():
            break
        points = np.delete(points, np.flatnonzero(sharp) + 1, axis=0)
    return points


def _blend(points: Floats, s: Floats, first: int, joint: Joint, length: float) -> None:
    """Spread a joint's step and kink along a cubic. `s` is from the joint, and `first` the point after it.

    The change is added to the points, so the bends of the road remain. One side makes up for what the
    other lacks of `length`.
    """
    after = min(2 * length - min(length, -s[0]), s[-1])
    before = min(2 * length - after, -s[0])
    span = max(before + after, 1e-9)
    low, high = min(int(s.searchsorted(-before)), first), int(s.searchsorted(after, "right"))
    u = (s[low:high, None] + before) / span
    at_end = joint.step + joint.kink * after
    points[low:high] += u * u * ((3 - 2 * u) * at_end + (u - 1) * span * joint.kink)
    points[first:high] -= joint.step + joint.kink * s[first:high, None]


class Spline:
    """The smooth curve through a line's points, by distance along it."""

    def __init__(self, line: Floats, tangents: tuple[Floats, Floats] | None = None) -> None:
        """`tangents` fixes the unit tangent, in plan, at each end."""
        from scipy.interpolate import CubicSpline  # slow to import, and SUMO's networks never need it

        self._line = line
        self._knots = arc_lengths(line) + np.arange(len(line)) * 1e-12  # which must rise
        if tangents is None:
            tangents = _start_tangent(line)[:2], -_start_tangent(line[::-1])[:2]
        ends: Any = (1, tangents[0]), (1, tangents[1])
        self._plan = CubicSpline(self._knots, line[:, :2] - line[0, :2], bc_type=ends)
        self._table = np.interp(
            np.arange(0, len(line) - 0.9, 1 / ARC_STEPS), np.arange(len(line)), self._knots
        )
        self._s = arc_lengths(self._plan(self._table))
        self.length = float(self._s[-1])

    def is_folded(self) -> bool:
        """Whether it turns on the spot anywhere."""
        steps = np.diff(self._plan(self._table) @ (1, 1j))
        return bool((np.abs(np.angle(steps[1:] * steps[:-1].conj())) * FOLD_RADIUS > np.abs(steps[1:])).any())

    def curve(self, start: float, end: float, spacing: float, pieces: int = 1) -> Floats:
        """Evenly spaced rows of (x, y, z, tx, ty, curvature) between two distances, in at least `pieces`."""
        pieces = max(math.ceil((end - start) / spacing), pieces)
        at = np.interp(np.linspace(start, end, pieces + 1), self._s, self._table)
        rows = np.empty((pieces + 1, 6))
        rows[:, :2] = self._plan(at) + self._line[0, :2]
        rows[:, 2] = np.interp(at, self._knots, self._line[:, 2])
        slope = self._plan(at, 1)
        heading = np.unwrap(np.arctan2(slope[:, 1], slope[:, 0]))
        rows[:, 3], rows[:, 4] = np.cos(heading), np.sin(heading)
        rows[:, 5] = np.gradient(heading) / max((end - start) / pieces, MIN_POINT_SPACING)
        return rows

    def line(self, start: float, end: float, spacing: float) -> Floats:
        return np.ascontiguousarray(self.curve(start, end, spacing, 2)[:, :3])
