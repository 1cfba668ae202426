"""Points, boxes and lines in plan, and the hash grids by which people are found."""

import math

from simserver.jit.decorators import inlined
from simserver.roads.tracks import Record

CELL, DISTRICT = 4.0, 48.0  # m across a cell of the fine grid, and of the coarse one
TINY = 1e-9
EDGE_MARGIN = 0.3  # m between a person's centre and the edge of a way
OUTERMOST = 0.95  # of the room to one side of a way's middle: the line of a person whose `side` is 0
FREE_SPREAD, KEPT_SPREAD = 1.8, 0.8  # of that room: from there to the line of one whose `side` is 1


@inlined
def cell_of(coordinate: float, size: float) -> int:
    return math.floor(coordinate / size)


@inlined
def cell_key(column: int, row: int) -> int:
    return (column << 32) + row


@inlined
def bucket_of(column: int, row: int, buckets: int) -> int:
    """`buckets` is a power of two. Cells of one column share cache lines."""
    return (column * 92821 + row) & (buckets - 1)


@inlined
def norm(x: float, y: float) -> float:
    """As math.hypot, which is several times slower."""
    return math.sqrt(x * x + y * y)


@inlined
def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inlined
def in_frame(box: Record, x: float, y: float) -> tuple[float, float]:
    """How far a point lies ahead of the centre of a box, and to its left."""
    dx, dy = x - box.x, y - box.y
    return dx * box.hx + dy * box.hy, dy * box.hx - dx * box.hy


@inlined
def box_clearance(
    ahead: float, left: float, half_length: float, half_width: float
) -> tuple[float, float, float]:
    """A point's distance from a box, negative inside; and the direction out of the box, in its own frame."""
    beyond, beside = abs(ahead) - half_length, abs(left) - half_width
    if beyond > 0 and beside > 0:
        distance = norm(beyond, beside)
        return distance, math.copysign(beyond / distance, ahead), math.copysign(beside / distance, left)
    if beyond > beside:
        return beyond, math.copysign(1.0, ahead), 0.0
    return beside, 0.0, math.copysign(1.0, left)


@inlined
def _slab(start: float, slope: float, half: float) -> tuple[float, float]:
    slope = math.copysign(max(abs(slope), TINY), slope)
    a, b = (-half - start) / slope, (half - start) / slope
    return min(a, b), max(a, b)


@inlined
def line_in_box(
    box: Record,
    half_length: float,
    half_width: float,
    x: float,
    y: float,
    ux: float,
    uy: float,
    length: float,
) -> tuple[float, float]:
    """The metres along a line at which it enters a box and leaves it. It misses unless the first is less."""
    ahead, left = in_frame(box, x, y)
    enters, leaves = _slab(ahead, ux * box.hx + uy * box.hy, half_length)
    enters_side, leaves_side = _slab(left, uy * box.hx - ux * box.hy, half_width)
    return max(enters, enters_side, 0.0), min(leaves, leaves_side, length)


@inlined
def own_line(person: Record, half_width: float, keeps_side: float, kerb: int) -> float:
    """Where a person likes to walk, in metres left of a way's middle, with at least that `keeps_side`."""
    spread = FREE_SPREAD + (KEPT_SPREAD - FREE_SPREAD) * max(person.keeps_side, keeps_side)
    return float(kerb * max(half_width - EDGE_MARGIN, 0.0) * (OUTERMOST - spread * person.side))
