"""The motion of whoever a camera follows, made smooth."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from simserver.errors import InputError
from simserver.meshes.mesh import Floats
from simserver.meshes.models.catalogue import Catalogue
from simserver.wire import Frame
from simserver.wire.persons import Persons

Frames = Callable[[Sequence[float], Sequence[str] | None], Iterator[Frame]]
"""The frames at rising times, with only those named."""

_STEP = 0.05  # s between samples, counted from the scenario's beginning whatever is asked for
_MARGIN = 3.5  # s sampled beyond the range, which the smoothing reaches
_SEARCH_STEP, _SEARCH_AHEAD = 1.0, 600.0  # s, in looking for a subject who is not in the range


class Smoothing(NamedTuple):
    """The standard deviations (s) of a Gaussian. It looks both ways in time, so it does not lag."""

    position: float
    direction: float


class Subject:
    def __init__(
        self, name: str, frames: Frames, models: Catalogue, begin: float, start: float, end: float
    ) -> None:
        """From `start` to `end` (s). One who is not there stands where they were last, or will be first."""
        first, last = (
            math.floor((start - _MARGIN - begin) / _STEP),
            math.ceil((end + _MARGIN - begin) / _STEP),
        )
        self._times = begin + np.arange(first, last + 1) * _STEP
        seen = list(_sightings(name, frames, self._times[self._times >= begin]))
        seen = seen or [_nearest_sighting(name, frames, begin, start, end)]
        body = seen[0][1]
        self.kind, self.size = str(body.kinds[0]), np.ravel([body.length, body.width, body.height])
        self.appearance = (models if isinstance(body, Frame) else Catalogue()).appearance(name, self.kind)
        times = np.array([time for time, _ in seen])
        poses = np.array(
            [(b.x[0], b.y[0], b.z[0], b.heading[0], getattr(b, "pitch", [0])[0]) for _, b in seen]
        )
        poses[:, 3] = np.unwrap(poses[:, 3])
        self._poses = np.column_stack([np.interp(self._times, times, column) for column in poses.T])
        if (before := -first) > 0:  # One who moves at the beginning is taken to have been moving already.
            self._poses[:before] = self._poses[2 * before : before : -1]
            self._poses[:before, :3] = 2 * self._poses[before, :3] - self._poses[:before, :3]
        self._splines: dict[Smoothing, CubicSpline] = {}

    def point(self, offset: ArrayLike, times: Floats, smoothing: Smoothing) -> Floats:
        """Where a point ahead, left and up from the subject is at each time. It may have a row for each."""
        if smoothing not in self._splines:
            parts = zip(np.split(self._poses, [3], axis=1), smoothing, strict=True)
            smooth = [gaussian_filter1d(p, s / _STEP, axis=0, mode="nearest") if s else p for p, s in parts]
            self._splines[smoothing] = CubicSpline(self._times, np.hstack(smooth))
        x, y, z, heading, pitch = self._splines[smoothing](times).T
        ahead, left, up = np.asarray(offset).T
        level, rise = ahead * np.cos(pitch) - up * np.sin(pitch), ahead * np.sin(pitch) + up * np.cos(pitch)
        cos, sin = np.cos(heading), np.sin(heading)
        return np.column_stack([x + level * cos - left * sin, y + level * sin + left * cos, z + rise])


def _sightings(name: str, frames: Frames, times: Floats) -> Iterator[tuple[float, Frame | Persons]]:
    for frame in frames(times.round(9).tolist(), [name]):
        if len(body := frame if len(frame) else frame.persons):
            yield frame.time, body


def _nearest_sighting(
    name: str, frames: Frames, begin: float, start: float, end: float
) -> tuple[float, Frame | Persons]:
    for time, _ in list(_sightings(name, frames, np.arange(begin, start, _SEARCH_STEP)))[-1:]:
        return list(_sightings(name, frames, np.arange(time, time + _SEARCH_STEP, _STEP)))[-1]
    later = begin + np.arange(math.floor(end - begin), end - begin + _SEARCH_AHEAD, _SEARCH_STEP)
    for time, _ in _sightings(name, frames, later):
        return next(_sightings(name, frames, np.arange(max(time - _SEARCH_STEP, begin), time + _STEP, _STEP)))
    raise InputError(
        f"a camera follows {name!r}, who has not appeared by {later[-1]:g} s. Give it another `subject`."
    )
