"""OpenDRIVE's functions of s: piecewise cubics, and the reference line with its five kinds of geometry."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.polynomial.polynomial import polyder, polyval
from numpy.typing import NDArray

from simserver.roads.polylines import Floats

Complexes = NDArray[np.complex128]
"""Points or directions in plan, as x + iy."""
LocalCurve = Callable[[Floats], tuple[Complexes, Floats]]
"""From distances along a geometry to points and headings in its own frame."""

_TABLE_STEP = 1.0  # m between the nodes from which a spiral or a cubic is integrated
_MIN_TABLE_NODES = 33
_NODES, _WEIGHTS = leggauss(5)
_MAX_SPUR_LENGTH = 1.0  # m
_CUSP_MARGIN = 1e-6  # of a cubic's range, kept from its ends, where it may have no direction


class Cubics:
    """a + b·ds + c·ds² + d·ds³, from each row of (s, a, b, c, d) to the next. With no rows it is 0."""

    def __init__(self, rows: Iterable[Sequence[float]] = ()) -> None:
        self.rows = np.array(sorted(rows, key=lambda row: row[0]), float).reshape(-1, 5)
        self.starts = self.rows[:, 0]

    def __bool__(self) -> bool:
        return len(self.rows) > 0

    def __call__(self, s: Floats) -> Floats:
        if not self:
            return np.zeros(len(s))
        start, a, b, c, d = self.rows[np.maximum(self.starts.searchsorted(s, "right") - 1, 0)].T
        ds = np.maximum(s - start, 0.0)
        values: Floats = a + ds * (b + ds * (c + ds * d))
        return values


def arc(curvature: float) -> LocalCurve:
    """A line too, at no curvature."""
    return partial(_on_arc, curvature)


def _on_arc(curvature: float, ds: Floats) -> tuple[Complexes, Floats]:
    turn = curvature * ds
    return ds * np.sinc(turn / math.tau) * np.exp(0.5j * turn), turn


def _integrals(function: Callable[[Floats], Complexes], low: Floats, high: Floats) -> Complexes:
    half = (high - low) / 2
    sums: Complexes = function(low[:, None] + half[:, None] * (_NODES + 1)) @ _WEIGHTS * half
    return sums


def _table_nodes(length: float, end: float) -> Floats:
    return np.linspace(0.0, end, max(math.ceil(length / _TABLE_STEP) + 1, _MIN_TABLE_NODES))


class Spiral:
    """A clothoid, by quadrature: Fresnel's integrals lose their digits on one that is nearly an arc."""

    def __init__(self, start: float, end: float, length: float) -> None:
        self._curvature, self._rate, self._length = start, (end - start) / length, length

    def _heading(self, ds: Floats) -> Floats:
        return ds * (self._curvature + self._rate * ds / 2)

    def _direction(self, ds: Floats) -> Complexes:
        return np.asarray(np.exp(1j * self._heading(ds)), complex)

    @cached_property
    def _table(self) -> tuple[Floats, Complexes]:
        nodes = _table_nodes(self._length, self._length)
        return nodes, np.r_[0, np.cumsum(_integrals(self._direction, nodes[:-1], nodes[1:]))]

    def __call__(self, ds: Floats) -> tuple[Complexes, Floats]:
        nodes, points = self._table
        node = nodes.searchsorted(ds, "right") - 1
        return points[node] + _integrals(self._direction, nodes[node], ds), self._heading(ds)


class ParametricCubic:
    """u(p) + i·v(p) by arc length, with p up to `end`. A poly3 has no `end`: it stops at its length."""

    def __init__(self, coefficients: Complexes, length: float, end: float | None) -> None:
        self._point, self._slope = coefficients, polyder(coefficients)
        self._length, self._end = length, end

    def _speed(self, p: Floats) -> Complexes:
        return np.asarray(np.abs(polyval(p, self._slope)), complex)

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        p = _table_nodes(2 * self._length, self._end or self._length)
        s = np.r_[0, np.cumsum(_integrals(self._speed, p[:-1], p[1:]).real)]
        return s * (self._length / max(s[-1], 1e-12) if self._end else 1.0), p

    def __call__(self, ds: Floats) -> tuple[Complexes, Floats]:
        s, nodes = self._table
        p, margin = np.interp(ds, s, nodes), _CUSP_MARGIN * nodes[-1]
        slope = polyval(p.clip(margin, nodes[-1] - margin), self._slope)
        return np.asarray(polyval(p, self._point), complex), np.angle(slope)


class Geometry(NamedTuple):
    s: float
    origin: complex
    heading: float
    length: float
    curve: LocalCurve


def _is_spur(geometries: list[Geometry], index: int) -> bool:
    """Whether one is a scrap that points back along a longer neighbour, as netconvert writes some."""
    own = geometries[index]
    if own.length >= _MAX_SPUR_LENGTH or len(geometries) == 1:
        return False
    other = geometries[index - 1 if index else 1]
    heading = other.heading + (other.curve(np.array([other.length]))[1][0] if index else 0.0)
    return other.length > own.length and math.cos(own.heading - heading) < 0


class ReferenceLine:
    def __init__(self, geometries: Iterable[Geometry]) -> None:
        given = sorted(geometries, key=lambda geometry: geometry.s)
        self._geometries = [g for i, g in enumerate(given) if not _is_spur(given, i)]
        self.starts = np.array([geometry.s for geometry in self._geometries])
        self.end = given[-1].s + given[-1].length

    def __call__(self, s: Floats) -> tuple[Complexes, Complexes]:
        """The points and unit tangents. Past the end of a geometry it runs straight on."""
        points, tangents = np.empty(len(s), complex), np.empty(len(s), complex)
        owners = np.maximum(self.starts.searchsorted(s, "right") - 1, 0)
        for index in np.unique(owners).tolist():
            geometry, own = self._geometries[index], owners == index
            ds = s[own] - geometry.s
            inside = ds.clip(0.0, geometry.length)
            local, turn = geometry.curve(inside)
            tangents[own] = tangent = np.exp(1j * (geometry.heading + turn))
            points[own] = geometry.origin + local * np.exp(1j * geometry.heading) + (ds - inside) * tangent
        return points, tangents
