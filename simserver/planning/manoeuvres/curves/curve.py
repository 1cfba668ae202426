"""The path of a manoeuvre: short arcs of the rear axle, each driven forwards or in reverse."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simserver.planning.numerics.types import Floats
from simserver.roads.tracks import Record
from simserver.traffic.parking.search import MIN_SCALE, turn_radius

ARC_SHARE = 0.06  # of a chassis's scale: the length of an arc
MIN_ARCS, MAX_ARCS = 3, 70  # of one move
MIN_STEP = 1e-6  # m within which two poses are one


class Chassis(NamedTuple):
    """Lengths in metres."""

    length: float
    width: float
    axle: float
    """From the body's centre back to the rear axle."""
    radius: float
    """Of the rear axle at full lock."""
    accel: float
    """Its everyday acceleration, m/s²."""
    max_speed: float

    @classmethod
    def of(cls, car: Record) -> "Chassis":
        length, axle = float(car["front"] + car["rear"]), float(car["trail"] - car["lead"])
        top = float(max(car["max_speed"], car["desired_speed"]))
        return cls(length, float(car["width"]), axle, turn_radius(length), float(car["accel"]), top)

    @property
    def scale(self) -> float:
        """The length to which the room for its manoeuvres is in proportion."""
        return max(self.length, MIN_SCALE)


def points_of(poses: Floats) -> np.ndarray[tuple[int, ...], np.dtype[np.complex128]]:
    return np.asarray(poses[..., 0] + 1j * poses[..., 1])


def wrapped(angles: Floats | float) -> Floats:
    return np.asarray(np.angle(np.exp(1j * np.asarray(angles))))


@dataclass(frozen=True, eq=False)
class Curve:
    """A *move* is a run of arcs in one gear, all of one length."""

    start: Floats
    """The rear axle's x and y, and the heading."""
    steps: Floats
    """The length of each arc (m), negative in reverse."""
    curvatures: Floats
    """1/m, positive with the wheels to the left."""

    @classmethod
    def along(cls, poses: Floats, chassis: Chassis) -> "Curve":
        """The curve that follows some closely spaced poses, to within centimetres."""
        chords, headings = np.diff(points_of(poses)), np.unwrap(poses[:, 2])
        kept = np.abs(chords) > MIN_STEP
        ahead = (chords * np.exp(-1j * headings[1:])).real[kept]
        headings, stations = headings[np.r_[True, kept]], np.r_[0.0, np.abs(chords[kept]).cumsum()]
        steps, curvatures = [], []
        for first, last in pairwise(_gear_changes(ahead)):
            length = stations[last] - stations[first]
            count = int(np.clip(length / (ARC_SHARE * chassis.scale), MIN_ARCS, MAX_ARCS))
            turns = np.diff(
                np.interp(np.linspace(stations[first], stations[last], count + 1), stations, headings)
            )
            steps.append(np.full(count, np.sign(ahead[first]) * length / count))
            curvatures.append(turns / steps[-1])
        return cls(poses[0], np.concatenate(steps), np.concatenate(curvatures))

    @cached_property
    def poses(self) -> Floats:
        """[arcs + 1, 3]: the ends of the arcs. The heading does not wrap."""
        turns = self.steps * self.curvatures
        headings = self.start[2] + np.r_[0.0, turns.cumsum()]
        chords = self.steps * np.exp(1j * (headings[1:] - turns / 2))
        points = points_of(self.start) + np.r_[0.0, chords.cumsum()]
        return np.column_stack([points.real, points.imag, headings])

    @cached_property
    def stations(self) -> Floats:
        """The distance driven (m) at each pose, whatever the gear."""
        return np.asarray(np.r_[0.0, np.abs(self.steps).cumsum()])

    @cached_property
    def moves(self) -> list[slice]:
        return [slice(first, end) for first, end in pairwise(_gear_changes(self.steps))]

    @property
    def reverses(self) -> bool:
        return bool((self.steps < 0).any())

    def at(self, stations: Floats) -> tuple[Floats, Floats]:
        """The poses and curvatures at some distances. Within a move the steering changes with no jump."""
        i = (self.stations.searchsorted(stations, side="right") - 1).clip(0, len(self.steps) - 1)
        step, own = self.steps[i], self.curvatures[i]
        u = ((stations - self.stations[i]) / np.abs(step))[:, None]
        ends = []
        for pose, other in ((i, np.maximum(i - 1, 0)), (i + 1, np.minimum(i + 1, len(self.steps) - 1))):
            bend = np.where(self.steps[other] * step > 0, (own + self.curvatures[other]) / 2, own)
            heading = self.poses[pose, 2]
            ends.append(step[:, None] * np.column_stack([np.cos(heading), np.sin(heading), bend]))
        (a, b), change = ends, self.poses[i + 1] - self.poses[i]
        square, cube = 3 * change - 2 * a - b, a + b - 2 * change
        rates = a + u * (2 * square + 3 * u * cube)
        return self.poses[i] + u * (a + u * (square + u * cube)), rates[:, 2] / step


def _gear_changes(steps: Floats) -> list[int]:
    """The index of the first of some signed steps in each move, and then their number."""
    return [0, *(np.flatnonzero(np.diff(np.sign(steps))) + 1).tolist(), len(steps)]
