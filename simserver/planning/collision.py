"""Collision tests: where the bodies in a rollout overlap a path, or touch a vehicle."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import dense_kernel, inner, lean_kernel
from simserver.roads.conflicts.swept_paths import BOX, HEADROOM, boxes_overlap
from simserver.roads.tracks import Record, Table
from simserver.traffic.recorder import BODY_LOG
from simserver.traffic.scripted.avoidance import overlap_depth

SUBSTEPS = 5  # contact tests for each frame
CONTACT_MARGIN = 0.08  # m
CLOSE_HEADWAY = 0.25  # s
JOIN_DISTANCE = 8.0  # m between a body's intervals in two frames within which they are one ST boundary
MAX_BODY_STRIDE = 1.5  # m that a body's centre can move for each metre of its path
BROAD_PHASE_MARGIN = 3.0  # m added to two bodies' half lengths before the exact test
SAME_DIRECTION = 0.6  # the cosine between headings above which two vehicles drive the same way
COARSE_STRIDE = 12  # bodies between those that bound the distance to a path

HIT = np.dtype(
    [
        ("low", "f8"),  # the line's s at which the vehicle would touch the row's body, from and to
        ("high", "f8"),
        ("along", "f8"),  # the cosine between their headings
        ("row", "i8"),
        ("boundary", "i8"),  # hits of one vehicle that follow on from frame to frame have the same
    ]
)


_SCAN = np.dtype(
    [("x", "f8"), ("y", "f8"), ("clearance", "f8"), ("first", "i8"), ("end", "i8"), ("is_made", "?")],
    align=True,
)
"""A vehicle's last test against a path: where it was, how far (m) it can move and stay clear, its hits."""


class Collision(NamedTuple):
    vehicle: int
    frame: int
    touches: bool
    """If not, it is only too close behind."""
    ahead: bool
    """The other vehicle is ahead and drives the same way."""


@inner
def _as_box(row: Record, box: Record) -> None:
    box.x, box.y, box.z, box.hx, box.hy = row.x, row.y, row.z, row.hx, row.hy
    box.half_length, box.half_width = row.half_length, row.half_width


@inner
def _touch(a: Record, b: Record) -> bool:
    return bool(abs(a.z - b.z) < HEADROOM and boxes_overlap(a, b))


@inner
def _link(
    hits: Table, count: int, hit: Record, rows: Table, latest: NDArray[np.int64], boundaries: int
) -> int:
    """Give a hit the boundary that it continues, or a new one. Returns how many boundaries there are."""
    row = rows[hit.row]
    for n in range(2):
        before = hits[max(latest[row.vehicle, n], 0)]
        follows = latest[row.vehicle, n] >= 0 and rows[before.row].frame == row.frame - 1
        if follows and hit.low < before.high + JOIN_DISTANCE and hit.high > before.low - JOIN_DISTANCE:
            hit.boundary, latest[row.vehicle, n] = before.boundary, count
            return boundaries
    older = int(latest[row.vehicle, 1] < latest[row.vehicle, 0])
    hit.boundary, latest[row.vehicle, older] = boundaries, count
    return boundaries + 1


@inner
def _distance_bound(bodies: Table, box: Record) -> float:
    """A lower bound (m) on the distance from a box's centre to the centre of any body of a path."""
    least = math.inf
    for i in range(0, len(bodies) + COARSE_STRIDE - 1, COARSE_STRIDE):
        body = bodies[min(i, len(bodies) - 1)]
        least = min(least, (body.x - box.x) ** 2 + (body.y - box.y) ** 2)
    return float(math.sqrt(least) - MAX_BODY_STRIDE * (bodies[1].s - bodies[0].s) * COARSE_STRIDE / 2)


@inner
def _scan(bodies: Table, box: Record, row: int, near: float, hits: Table, count: int) -> int:
    """Add a hit for each run of a path's bodies that touch a box. Returns the new number of hits."""
    i, spacing = 0, bodies[1].s - bodies[0].s
    while i < len(bodies) and count < len(hits):
        apart = max(abs(bodies[i].x - box.x), abs(bodies[i].y - box.y)) - near
        if apart > 0 or not _touch(bodies[i], box):
            i += 1 + int(max(apart, 0.0) / (MAX_BODY_STRIDE * spacing))
            continue
        first = i
        while i + 1 < len(bodies) and _touch(bodies[i + 1], box):
            i += 1
        hit, middle = hits[count], bodies[(first + i) // 2]
        hit.low = bodies[first].s - overlap_depth(bodies[first], box, spacing if first else near)
        hit.high = bodies[i].s - overlap_depth(bodies[i], box, -spacing)
        hit.along, hit.row = middle.hx * box.hx + middle.hy * box.hy, row
        count += 1
        i += 1
    return count


@dense_kernel
def _fill_hits(
    bodies: Annotated[Table, BOX],
    rows: Annotated[Table, BODY_LOG],
    own: int,
    boxes: Annotated[Table, BOX],
    latest: Annotated[NDArray[np.int64], 2],
    scans: Annotated[Table, _SCAN],
    hits: Annotated[Table, HIT],
) -> int:
    count = boundaries = 0
    box = boxes[0]
    for r in range(len(rows)):
        row, scan, first = rows[r], scans[rows[r].vehicle], count
        moved = abs(row.x - scan.x) + abs(row.y - scan.y)
        if row.vehicle == own or moved < scan.clearance:
            continue
        if moved == 0 and scan.is_made:  # it stands where it stood
            for i in range(scan.first, min(scan.end, scan.first + len(hits) - count)):
                hits[count] = hits[i]
                hits[count].row = r
                count += 1
        else:
            _as_box(row, box)
            near = bodies[0].half_length + bodies[0].half_width + box.half_length + box.half_width
            scan.x, scan.y, scan.clearance = row.x, row.y, _distance_bound(bodies, box) - near
            count = count if scan.clearance > 0 else _scan(bodies, box, r, near, hits, count)
            scan.first, scan.end, scan.is_made = first, count, True
        for i in range(first, count):
            boundaries = _link(hits, i, hits[i], rows, latest, boundaries)
    return count


def hits_on(bodies: Table, rows: Table, own: int) -> Table:
    """A HIT for each interval of a path that a logged body blocks, sorted by boundary and then by frame."""
    if not len(rows):
        return np.empty(0, HIT)
    hits = np.empty(2 * len(rows), HIT)
    latest = np.full((rows["vehicle"].max() + 1, 2), -1, np.int64)
    hits = hits[: _fill_hits(bodies, rows, own, np.zeros(1, BOX), latest, np.zeros(len(latest), _SCAN), hits)]
    return hits.take(np.argsort(hits["boundary"], kind="stable"))


@lean_kernel
def _fill_collisions(
    rows: Annotated[Table, BODY_LOG],
    own: Annotated[Table, BODY_LOG],
    interval: float,
    margin: float,
    boxes: Annotated[Table, BOX],
    found: Annotated[NDArray[np.int64], 2],
) -> None:
    a, b, at = boxes[0], boxes[1], 0
    for row in rows:
        while at < len(own) and own[at].frame < row.frame:
            at += 1
        if at == len(own):
            break
        me = own[at]
        near = me.half_length + row.half_length + BROAD_PHASE_MARGIN + CLOSE_HEADWAY * (me.speed + row.speed)
        if (
            me.frame != row.frame
            or row.vehicle == me.vehicle
            or math.hypot(row.x - me.x, row.y - me.y) > near
        ):
            continue
        _as_box(me, a)
        _as_box(row, b)
        a.half_length, a.half_width = me.half_length + margin, me.half_width + margin
        touches = False
        for part in range(SUBSTEPS):
            seconds = interval * (part - SUBSTEPS // 2) / SUBSTEPS
            b.x = row.x + seconds * (row.speed * row.hx - me.speed * me.hx)
            b.y = row.y + seconds * (row.speed * row.hy - me.speed * me.hy)
            touches |= _touch(a, b)
        ahead = (
            me.hx * row.hx + me.hy * row.hy > SAME_DIRECTION
            and (row.x - me.x) * me.hx + (row.y - me.y) * me.hy > 0
        )
        a.half_length += CLOSE_HEADWAY * me.speed
        severity = 2 if touches else int(ahead and _touch(a, b))
        if severity > found[row.vehicle, 0]:
            found[row.vehicle, 0], found[row.vehicle, 1], found[row.vehicle, 2] = severity, row.frame, ahead


def collisions_of(
    rows: Table, own: Table, interval: float, margin: float = CONTACT_MARGIN
) -> list[Collision]:
    """Whom a vehicle touches or tailgates, earliest first. `own` are its rows; `margin` (m) pads its body."""
    if not len(own):
        return []
    found = np.zeros((rows["vehicle"].max() + 1, 3), np.int64)
    _fill_collisions(rows, own, interval, margin, np.zeros(2, BOX), found)
    collisions = (
        Collision(vehicle, int(found[vehicle, 1]), bool(found[vehicle, 0] == 2), bool(found[vehicle, 2]))
        for vehicle in np.flatnonzero(found[:, 0]).tolist()
    )
    return sorted(collisions, key=lambda collision: collision.frame)
