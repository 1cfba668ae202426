"""Polylines as SUMO writes them: points separated by spaces, each `x,y` or `x,y,z`."""

import math
from itertools import pairwise

import numpy as np

from simserver.roads.network import Shape
from simserver.sumo.xmlfile import Element

Points = list[float]
"""x, y and z of one point after another."""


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
