"""Tracks: the cubic splines that vehicles follow, and their Frenet frames.

A track is a lane, or a link that joins two lanes across a junction. Each is a run of samples at even
arc length, joined by cubic Hermite pieces. Tracks meet with equal position and heading.
"""

import math
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inlined, inner, lean_kernel
from simserver.jit.signatures import Matrix
from simserver.roads.access import Access

Record: TypeAlias = Any
"""One row of a structured array. Kernels read and write its fields as attributes."""
Table: TypeAlias = NDArray[Any]
"""A structured array."""

BEND_BRAKING = 2.0  # m/s², when slowing for a bend or a lower limit
CLASS_SPEED_UNIT = 0.01  # m/s

SAMPLE = np.dtype(
    [
        ("x", "f8"),
        ("y", "f8"),
        ("z", "f8"),
        ("tx", "f8"),  # the unit tangent, in plan
        ("ty", "f8"),
        ("curvature", "f4"),  # 1/m, positive to the left
        ("cap", "f4"),  # m/s: the highest speed that this bend and those further along the track allow
    ],
    align=True,
)

TRACK = np.dtype(
    [
        ("length", "f8"),  # m, in plan
        ("spacing", "f8"),  # m between samples
        ("first", "i4"),  # its samples are first .. first + pieces
        ("pieces", "i4"),
        ("speed", "f4"),  # the limit, m/s
        ("width", "f4"),
        ("entry_cap", "f4"),  # `cap` at its start
        ("approach", "f4"),  # d metres before its start, cap² is approach + 2 BEND_BRAKING d
        ("access", "i4"),  # Access
        ("restricted", "i4"),  # the classes whose limit is in `class_speeds`
        ("closed", "i4"),  # the classes that must wait before it; of a lane, that may not change into it
        ("is_link", "?"),
        ("straight", "?"),
        # Lanes
        ("edge", "i4"),
        ("rank", "i4"),  # its place in `Edge.lanes` among the edge's tracks
        ("left", "i4"),  # the neighbouring lanes, or -1
        ("right", "i4"),
        ("first_link", "i4"),  # its outgoing links are first_link .. first_link + links - 1
        ("links", "i4"),
        ("before", "i4"),  # the straightest link in and out, or -1. Of a link: its two lanes
        ("after", "i4"),
        ("trimmed", "f4"),  # m of the file's lane that the links before it took over
        ("scale", "f4"),  # m of track to one of the file's `length`
        ("lane", "i4"),  # index into Network.lanes; of a link, into Network.connections
        # Links
        ("line", "f4"),  # m from its start to the stop line
        ("wait", "f4"),  # m from its start to the internal junction, or -1
        ("signal", "i4"),  # index into Network.signals, or -1
        ("light", "i4"),  # index into all signals' links, end to end
        ("rule", "u1"),  # Connection.state, in ASCII
        ("turn", "i1"),  # 1 left, -1 right, 0 straight on
        ("pivots", "i2"),  # a bit for each size class that must take it at a crawl
        ("keep_clear", "?"),
        ("penalty", "f4"),  # its cost in lane choice, in lane changes
        ("stop_offset", "f4"),  # m before the stop line at which the classes in `offset_access` wait
        ("offset_access", "i4"),
        # Lanes again: what is seldom read
        ("no_left", "i4"),  # the classes that may not change lane to that side
        ("no_right", "i4"),
        ("class_speeds", "u2", len(Access)),  # in CLASS_SPEED_UNIT, by the class's bit
    ],
    align=True,
)


@inlined
def speed_limit(track: Record, access: int) -> float:
    """The limit (m/s) on a track for one class of vehicle."""
    if track.restricted & access:
        return float(track.class_speeds[round(math.log2(access))] * CLASS_SPEED_UNIT)
    return float(track.speed)


@inlined
def locate(track: Record, samples: Table, s: float) -> tuple[float, float, float, float, float, float]:
    """x, y, z, the unit tangent and the curvature at arc length s. Past either end it runs straight on."""
    inside = min(max(s, 0.0), track.length)
    piece = min(int(inside / track.spacing), track.pieces - 1)
    a, b = samples[track.first + piece], samples[track.first + piece + 1]
    h = track.spacing
    u = inside / h - piece
    z = a.z + (b.z - a.z) * u
    if track.straight:
        along = s - piece * h
        return a.x + a.tx * along, a.y + a.ty * along, z, a.tx, a.ty, 0.0
    dx, dy = (b.x - a.x) / h, (b.y - a.y) / h
    qx, qy = 3 * dx - 2 * a.tx - b.tx, 3 * dy - 2 * a.ty - b.ty
    cx, cy = a.tx + b.tx - 2 * dx, a.ty + b.ty - 2 * dy
    tx, ty = a.tx + u * (2 * qx + 3 * u * cx), a.ty + u * (2 * qy + 3 * u * cy)
    unit = 1 / max(math.sqrt(tx * tx + ty * ty), 1e-12)
    tx, ty = tx * unit, ty * unit
    x = a.x + h * u * (a.tx + u * (qx + u * cx)) + tx * (s - inside)
    y = a.y + h * u * (a.ty + u * (qy + u * cy)) + ty * (s - inside)
    return x, y, z, tx, ty, a.curvature + (b.curvature - a.curvature) * u


@inner
def project(track: Record, samples: Table, x: float, y: float, guess: float) -> tuple[float, float]:
    """The Frenet coordinates (s, d) of a point, by Newton's method from a guess at s. d is to the left."""
    s, d = guess, 0.0
    for _ in range(12):
        px, py, _z, tx, ty, curvature = locate(track, samples, s)
        along, d = (x - px) * tx + (y - py) * ty, (y - py) * tx - (x - px) * ty
        if abs(along) < 1e-7:
            break
        s += along / max(1 - curvature * d, 0.5)
    return s, d


@inlined
def bend_cap(track: Record, samples: Table, s: float) -> float:
    """The speed that the bends of this track allow at s, which may lie before its start."""
    if s < 0:
        return math.sqrt(max(track.approach - 2 * BEND_BRAKING * s, track.entry_cap**2))
    at = min(s / track.spacing, track.pieces)
    piece = min(int(at), track.pieces - 1)
    a, b = samples[track.first + piece], samples[track.first + piece + 1]
    return float(a.cap + (b.cap - a.cap) * (at - piece))


@lean_kernel
def fill_frames(
    track: Annotated[Record, TRACK], samples: Annotated[Table, SAMPLE], s: NDArray[np.float64], out: Matrix
) -> None:
    for row in range(len(s)):
        out[row, 0], out[row, 1], out[row, 2], out[row, 3], out[row, 4], out[row, 5] = locate(
            track, samples, s[row]
        )


@lean_kernel
def nearest(
    track: Annotated[Record, TRACK], samples: Annotated[Table, SAMPLE], x: float, y: float
) -> tuple[float, float]:
    """The Frenet coordinates of a point, with no guess needed. s may lie past either end."""
    best, guess = math.inf, 0.0
    for piece in range(track.pieces + 1):
        sample = samples[track.first + piece]
        distance = (sample.x - x) ** 2 + (sample.y - y) ** 2
        if distance < best:
            best, guess = distance, piece * track.spacing
    return project(track, samples, x, y, guess)
