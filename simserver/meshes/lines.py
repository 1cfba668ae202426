"""Batched polylines, and flat ribbon meshes along them. A city has tens of thousands."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simserver.meshes.mesh import Floats, Mesh
from simserver.wire import unpack_points

_MAX_MITRE = 2.0  # half widths


class Lines(NamedTuple):
    points: Floats
    """(n, 3): the points of every line, one line after another."""
    owner: NDArray[np.intp]
    """Each point's line."""

    @classmethod
    def unpack(cls, packed: Sequence[bytes]) -> "Lines":
        """From a scene's `Points`."""
        counts = np.array([len(points) // 12 for points in packed], np.intp)
        return cls(unpack_points(b"".join(packed)), np.repeat(np.arange(len(packed)), counts))

    @classmethod
    def single(cls, points: ArrayLike) -> "Lines":
        array = np.asarray(points, np.float64).reshape(-1, 3)
        return cls(array, np.zeros(len(array), np.intp))

    def ribbons(self, widths: ArrayLike) -> Mesh:
        """Level ribbons along the lines, with one width for all or one a line."""
        steps = np.diff(self.points[:, :2], axis=0) * (np.diff(self.owner) == 0)[:, None]
        steps /= np.maximum(np.hypot(*steps.T), 1e-9)[:, None]
        padded = np.pad(steps, ((1, 1), (0, 0)))[: len(self.points) + 1]
        arriving, leaving = padded[:-1], padded[1:]
        along = arriving + leaving
        along /= np.maximum(np.hypot(*along.T), 1e-9)[:, None]
        cosine = np.maximum((along * arriving).sum(axis=1), (along * leaving).sum(axis=1))  # of half the bend
        reach = self._each_point(widths) / 2 / np.maximum(cosine, 1 / _MAX_MITRE)
        leftward = np.column_stack([-along[:, 1], along[:, 0], np.zeros(len(along))]) * reach[:, None]
        return strips(Lines(self.points + leftward, self.owner), self.points - leftward)

    def dashes(self, widths: ArrayLike, on: float, off: float) -> Mesh:
        """Ribbons cut into straight dashes, with the pattern centred on each line."""
        if not len(self.points):
            return Mesh.of([], [])
        dashes, starts = self.cut(on, off)
        return dashes.ribbons(self._each_point(widths)[starts])

    def cut(self, on: float, off: float) -> tuple["Lines", NDArray[np.intp]]:
        """The dashes as lines of two points; and for each, the first point of the line that it lies on."""
        steps = np.linalg.norm(np.diff(self.points, axis=0), axis=1)
        # One axis of distance runs through all the lines, with a metre between one and the next.
        distance = np.concatenate([[0.0], np.cumsum(np.where(np.diff(self.owner) == 0, steps, 1.0))])
        firsts = np.flatnonzero(np.diff(self.owner, prepend=-1))
        lasts = np.append(firsts[1:], len(distance)) - 1
        lengths = distance[lasts] - distance[firsts]
        counts = ((lengths + off) // (on + off)).astype(np.intp)
        line = np.repeat(np.arange(len(firsts)), counts)
        place = np.arange(len(line)) - np.repeat(np.cumsum(counts) - counts, counts)
        starts = (distance[firsts] + (lengths + off - counts * (on + off)) / 2)[line] + place * (on + off)
        ends = np.column_stack([starts, starts + on]).ravel()
        points = np.column_stack([np.interp(ends, distance, column) for column in self.points.T])
        return Lines(points, np.arange(len(points)) // 2), firsts[line]

    def _each_point(self, values: ArrayLike) -> Floats:
        array = np.asarray(values, np.float64)
        return array[self.owner] if array.ndim else np.full(len(self.owner), array)


def strips(left: Lines, right: Floats) -> Mesh:
    """The surfaces between lines whose nth points face each other. Every face looks up."""
    at = np.flatnonzero(np.diff(left.owner) == 0)
    across = at + len(right)
    faces = np.column_stack([at, across, across + 1, at, across + 1, at + 1])
    mesh = Mesh.of(np.concatenate([left.points, right]), faces)
    folded = mesh.face_normals()[:, 2:] < 0  # on the inside of a tight bend
    return Mesh.of(mesh.vertices, np.where(folded, mesh.faces[:, ::-1], mesh.faces))
