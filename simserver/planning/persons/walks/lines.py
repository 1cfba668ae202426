"""The line that a person walks: exactly through their stops, and rounded at every corner."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simserver.planning.numerics.types import Floats
from simserver.planning.persons.walks.terrain import Points

SPACING = 0.1  # m between points, at most
MIN_PIECES, BEND_PIECES = 6, 14  # of a straight part, and of a bend
SAME_PLACE = 1e-3  # m
STRAIGHT = math.radians(1)  # of a turn that needs no rounding
MAX_CUT = 0.33  # m by which a bend may cut a corner
BEND_TIME, MIN_BEND = 1.2, 1.5  # s and m of the way before a corner, at which its bend begins
LEAD_TIME, MIN_LEAD, LEAD_SHARE = 0.6, 0.5, 0.3  # s, m and share of a side for which a line keeps a direction
SHARPEST_TURN = math.radians(120)  # that a person makes without stopping


class Joint(NamedTuple):
    """How a line passes a stop."""

    halts: bool = False
    direction: complex | None = None
    """In which it must pass, as a unit vector."""
    keeps_moving: bool = False
    """However sharp the turn."""


class Line(NamedTuple):
    points: Points
    stations: Floats
    """The metres up to each point."""
    curvatures: Floats
    """Their sizes; infinite where the person halts."""
    stops: list[int]
    """The index of each stop's point."""

    def at(self, stations: Floats) -> Points:
        return np.asarray(np.interp(stations, self.stations, self.points))

    def part(self, first: int, last: int) -> "Line":
        rows = slice(first, last + 1)
        return Line(self.points[rows], self.stations[rows] - self.stations[first], self.curvatures[rows], [])


def _unit(run: complex) -> complex:
    return run / abs(run)


def _turn(before: complex, after: complex) -> float:
    return abs(cmath.phase(after / before))


def _distinct(corners: Points) -> list[complex]:
    """With both ends, unless they are all one place."""
    kept = [complex(corners[0])]
    for corner in corners[1:].tolist():
        if abs(corner - kept[-1]) > SAME_PLACE:
            kept.append(corner)
    if len(kept) > 1:
        kept[-1] = complex(corners[-1])
    return kept


def _lead(side: complex, direction: complex, speed: float) -> complex | None:
    """The run in a direction that precedes a side. None if the side has that direction."""
    if (turn := _turn(direction, side)) < STRAIGHT:
        return None
    length = max(LEAD_TIME * speed, MIN_LEAD)
    return direction * (length if turn > math.pi / 2 else min(length, LEAD_SHARE * abs(side)))


def _direction(joint: Joint, before: list[complex], after: list[complex]) -> complex | None:
    """In which a line passes from one section to the next. None if the person halts."""
    if joint.halts or len(before) < 2:
        return None
    arriving = _unit(before[-1] - before[-2])
    if joint.direction or len(after) < 2:
        return joint.direction or arriving
    leaving = _unit(after[1] - after[0])
    if _turn(arriving, leaving) > SHARPEST_TURN and not joint.keeps_moving:
        return None
    return _unit(arriving + leaving) if abs(arriving + leaving) > SAME_PLACE else 1j * arriving


def _straight(start: complex, end: complex) -> Points:
    """The points after the first."""
    pieces = max(math.ceil(abs(end - start) / SPACING), MIN_PIECES) * (abs(end - start) > SAME_PLACE**2)
    return np.linspace(start, end, pieces + 1, dtype=np.complex128)[1:]


def _rounded(corners: list[complex], speed: float) -> Points:
    """The points after the first, with a parabola at each corner."""
    parts, last = [np.zeros(0, complex)], corners[0]
    for n in range(1, len(corners) - 1):
        before, after = corners[n] - corners[n - 1], corners[n + 1] - corners[n]
        room = min(abs(before) / (1 if n == 1 else 2), abs(after) / (1 if n == len(corners) - 2 else 2))
        cut = 2 * MAX_CUT / max(math.sin(_turn(before, after) / 2), SAME_PLACE)
        size = min(room, cut, max(BEND_TIME * speed, MIN_BEND))
        start, end = corners[n] - size * _unit(before), corners[n] + size * _unit(after)
        share = np.linspace(0.0, 1.0, max(BEND_PIECES, math.ceil(2 * size / SPACING)) + 1)[1:]
        parts += (
            _straight(last, start),
            corners[n] + (1 - share) ** 2 * (start - corners[n]) + share**2 * (end - corners[n]),
        )
        last = end
    return np.concatenate([*parts, _straight(last, corners[-1])])


def through(
    velocity: complex, sections: Sequence[Points], joints: Sequence[Joint], speeds: Sequence[float]
) -> Line:
    """The line of one who starts with a velocity. Each section ends at a stop, and has a usual speed."""
    corners = [_distinct(section) for section in sections]
    parts, stops, halts = [np.array(corners[0][:1])], list[int](), list[int]()
    leaving, speed, count = _unit(velocity) if velocity else None, abs(velocity), 1
    for own, following, joint, usual in zip(corners, [*corners[1:], []], joints, speeds, strict=True):
        if leaving and len(own) == 1:  # They overshoot, and come back.
            own = [own[0], own[0] + leaving * max(LEAD_TIME * speed, MIN_LEAD), own[0]]
        elif leaving and (lead := _lead(own[1] - own[0], leaving, speed)):
            own = [own[0], own[0] + lead, *own[1:]]
        leaving, speed = _direction(joint, own, following), usual
        if leaving and (lead := _lead(own[-1] - own[-2], leaving, speed)):
            own = [*own[:-1], own[-1] - lead, own[-1]]
        parts.append(_rounded(_distinct(np.array(own)), speed))
        stops.append((count := count + len(parts[-1])) - 1)
        halts += stops[-1:] * (leaving is None)
    points = np.concatenate(parts)
    runs, curvatures = np.diff(points), np.zeros(len(points))
    lengths = np.maximum(np.abs(runs), SAME_PLACE**3)
    curvatures[1:-1] = 2 * np.abs(np.angle(runs[1:] * runs[:-1].conj())) / (lengths[1:] + lengths[:-1])
    curvatures[halts] = math.inf
    return Line(points, np.append(0.0, lengths.cumsum()), curvatures, stops)
