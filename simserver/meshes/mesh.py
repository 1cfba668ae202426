"""A triangle mesh, and the solids that the others are made of."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Colour = tuple[int, int, int]


class Mesh(NamedTuple):
    vertices: NDArray[np.float32]
    """(n, 3)"""
    faces: NDArray[np.uint32]
    """(m, 3)"""

    @classmethod
    def of(cls, vertices: ArrayLike, faces: ArrayLike) -> "Mesh":
        return cls(
            np.asarray(vertices, np.float32).reshape(-1, 3), np.asarray(faces, np.uint32).reshape(-1, 3)
        )

    def moved(self, offset: ArrayLike) -> "Mesh":
        return Mesh.of(self.vertices + np.asarray(offset), self.faces)

    def scaled(self, factors: ArrayLike) -> "Mesh":
        return Mesh.of(self.vertices * np.asarray(factors), self.faces)

    def with_mirror_image(self) -> "Mesh":
        """This and its reflection from left to right."""
        return merge([self, Mesh.of(self.vertices * (1, -1, 1), self.faces[:, ::-1])])

    def placed(self, positions: Floats, headings: Floats) -> "Mesh":
        """A copy at each position, turned to its heading."""
        x, y, z = self.vertices.T
        cos, sin = np.cos(headings)[:, None], np.sin(headings)[:, None]
        turned = np.stack([x * cos - y * sin, x * sin + y * cos, z + 0 * cos], axis=-1)
        firsts = np.arange(len(positions))[:, None, None] * len(self.vertices)
        return Mesh.of(turned + positions[:, None], self.faces + firsts)

    def face_normals(self) -> Floats:
        """Unit normals, (faces, 3). A degenerate face gets +z."""
        a, b, c = self.vertices.astype(np.float64)[self.faces.T]
        normals = np.cross(b - a, c - a)
        normals[~normals.any(axis=1)] = (0, 0, 1)
        unit: Floats = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        return unit


class Part(NamedTuple):
    """A mesh of one material."""

    name: str
    mesh: Mesh
    colour: Colour


def merge(meshes: Iterable[Mesh]) -> Mesh:
    pieces = [Mesh.of([], []), *meshes]
    firsts = np.cumsum([0] + [len(piece.vertices) for piece in pieces])
    faces = [piece.faces + first for piece, first in zip(pieces, firsts, strict=False)]
    return Mesh.of(np.concatenate([piece.vertices for piece in pieces]), np.concatenate(faces))


def hull(one: ArrayLike, other: ArrayLike) -> Mesh:
    """The convex solid between two rings with the same number of corners."""
    vertices = np.concatenate([np.asarray(one, float), np.asarray(other, float)])
    count = len(vertices) // 2
    faces = [(first, first + i, first + i + 1) for first in (0, count) for i in range(1, count - 1)]
    for i in range(count):
        j = (i + 1) % count
        faces += [(i, j, count + j), (i, count + j, count + i)]
    mesh = Mesh.of(vertices, faces)
    outward = vertices[mesh.faces].mean(axis=1) - vertices.mean(axis=0)
    inside_out = (mesh.face_normals() * outward).sum(axis=1) < 0
    return Mesh.of(vertices, np.where(inside_out[:, None], mesh.faces[:, ::-1], mesh.faces))


def slab(profile: Sequence[tuple[float, float, float]]) -> Mesh:
    """A convex side view, given as x, half width and z at each corner."""
    left = np.array(profile)
    return hull(left, left * (1, -1, 1))


def box(x: tuple[float, float], y: tuple[float, float], z: tuple[float, float]) -> Mesh:
    corners = [(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])]
    return hull(*([(*corner, height) for corner in corners] for height in z))


def cylinder(centre: Sequence[float], radius: float, length: float, axis: int, sides: int = 10) -> Mesh:
    angles = np.arange(sides) * 2 * np.pi / sides - np.pi / 2
    along = np.eye(3)[axis] * length / 2
    ring = np.insert(radius * np.column_stack([np.cos(angles), np.sin(angles)]), axis, 0.0, axis=1) + centre
    return hull(ring - along, ring + along)
