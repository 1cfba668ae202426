"""Polylines as SUMO writes them: points separated by spaces, each `x,y` or `x,y,z`."""

import cmath
import math
from itertools import pairwise

import numpy as np

from simserver.roads.network import Shape
from simserver.sumo.files.xmlfile import Element

Points = list[float]
"""x, y and z of one point after another."""
SPIKE_TURN = math.radians(100)


def read_points(element: Element, name: str = "shape") -> Points:
    text = element.get(name)
    try:
        separators = text.encode().translate(None, b"-.0123456789")
        if separators == b", " * (len(separators) // 2) + b",":  # no heights: usual, and much quicker
            return list(map(float, f"{text},0".replace(" ", ",0,").split(",")))
        if "n" in text or "N" in text:  # nan, inf
            raise ValueError(text)
        return [float(number) for point in text.split() for number in _three(point)]
    except ValueError:
        raise element.invalid(name, "points such as 0.0,1.5 20.0,1.5") from None


def _three(point: str) -> list[str]:
    numbers = point.split(",")
    if len(numbers) == 2:
        numbers.append("0")
    if len(numbers) != 3:
        raise ValueError(point)
    return numbers


def to_shape(points: Points) -> Shape:
    return np.array(points, dtype=np.float64).reshape(-1, 3)


def length_of(points: Points) -> float:
    corners = zip(points[::3], points[1::3], points[2::3], strict=True)
    return sum(math.dist(a, b) for a, b in pairwise(corners))


def without_spikes(points: Points) -> Points:
    """A junction's lane less the points at which it shoots out and turns back, as imported maps have them.

    Such a point turns by more than SPIKE_TURN, and against a neighbour's turn. A U-turn keeps its points.
    """
    corners = list(map(complex, points[::3], points[1::3]))
    steps = [b - a for a, b in pairwise(corners)]
    turns = [0.0, *(cmath.phase(b * a.conjugate()) for a, b in pairwise(steps)), 0.0]
    for i, turn in enumerate(turns):
        if (
            abs(turn) > SPIKE_TURN
            and min(turn * turns[i - 1], turn * turns[i + 1]) < 0
            and steps[i - 1] * steps[i]
        ):
            return without_spikes(points[: 3 * i] + points[3 * i + 3 :])
    return points
