"""Swept paths: the ground that a vehicle's body covers along each track, as oriented boxes.

A link's swept path runs a little way into the lanes at its ends, and those lanes' own leave that part out.
So every conflict at a junction is between its links, which is where right of way is defined.
"""

from typing import Annotated, NamedTuple

import numpy as np

from simserver.jit.decorators import inlined, inner, lean_kernel
from simserver.roads.bodies import CAR, SIZES, Body, overrun, trailing_heading
from simserver.roads.polylines import Floats
from simserver.roads.ragged import Ints, members_of, starts_of
from simserver.roads.tracks import SAMPLE, TRACK, Record, Table, locate

LINK_STEP = 0.5  # m between the poses of a swept path
LANE_STEP = 1.0  # m
LEAD_IN = 5.0  # m behind a waiting vehicle's place that still belongs to the link
OPEN_START_MARGIN = 0.5  # m before a lane with no way in, so that one who departs there is inside its zones
SIDE_MARGIN = 0.1  # m added to each side of a body
HEADROOM = 3.0  # m of height at which one road passes over another
POSES_PER_RUN = 12

BOX = np.dtype(
    [
        ("x", "f8"),  # the centre
        ("y", "f8"),
        ("hx", "f4"),  # the unit heading
        ("hy", "f4"),
        ("half_length", "f4"),
        ("half_width", "f4"),
        ("z", "f4"),
        ("s", "f4"),  # of a pose: where its guide is on the track
        ("slack", "f4"),  # of a pose: it stands for all within this distance of s
        ("track", "i4"),
        ("first", "i4"),  # of a run: its poses are first .. first + count - 1
        ("count", "i4"),
    ],
    align=True,
)


class SweptPaths(NamedTuple):
    poses: Table
    runs: Table
    """Bounding boxes, each of up to POSES_PER_RUN consecutive poses of one track."""


def _swept_ranges(tracks: Table, size: int) -> tuple[Floats, Floats]:
    """The range of s (m) that each track's swept path covers."""
    length, before, after = tracks["length"], tracks["before"], tracks["after"]
    head = np.where(before >= 0, np.minimum(length, overrun(size)), 0.0)
    tail = np.where(
        after >= 0, np.minimum(length - head, Body.of_length(SIZES[size][0]).front + LEAD_IN), 0.0
    )
    link = tracks["is_link"]
    # A long body is still askew from a turn when it has passed a short lane, which the next link cannot know.
    past = np.where((size > CAR) & (tracks["turn"] != 0), overrun(size), head[after])
    is_open = before < 0
    link_start = -tail[before] - OPEN_START_MARGIN * (is_open & (tail >= length))[before]
    lane_start = head - OPEN_START_MARGIN * (is_open & (tail < length))
    return np.where(link, link_start, lane_start), np.where(link, length + past, length - tail)


@inner
def _locate_around(
    tracks: Table, samples: Table, t: int, s: float
) -> tuple[float, float, float, float, float]:
    """A point on a track, or on the straightest road before or after it."""
    for _ in range(8):
        if s < 0 and tracks[t].before >= 0:
            t = tracks[t].before
            s += tracks[t].length
        elif s > tracks[t].length and tracks[t].after >= 0:
            s -= tracks[t].length
            t = tracks[t].after
    x, y, z, tx, ty, _curvature = locate(tracks[t], samples, s)
    return x, y, z, tx, ty


@lean_kernel
def _fill_poses(
    tracks: Annotated[Table, TRACK],
    samples: Annotated[Table, SAMPLE],
    starts: Floats,
    ends: Floats,
    counts: Ints,
    body: Body,
    poses: Annotated[Table, BOX],
) -> None:
    first = 0
    for t in range(len(tracks)):
        start, end, count = starts[t], ends[t], counts[t]
        if count == 0:
            continue
        step = (end - start) / count
        x, y, z, hx, hy = _locate_around(tracks, samples, t, start - 2 * body.trail)
        s = start - 2 * body.trail
        for i in range(count):
            goal = start + (i + 0.5) * step
            while s < goal:
                s = min(s + LINK_STEP, goal)
                new_x, new_y, z, _tx, _ty = _locate_around(tracks, samples, t, s)
                hx, hy = trailing_heading(hx, hy, new_x - x, new_y - y, body.trail)
                x, y = new_x, new_y
            pose = poses[first + i]
            pose.x, pose.y, pose.z, pose.hx, pose.hy = x - body.lead * hx, y - body.lead * hy, z, hx, hy
            pose.half_length = (body.front + body.rear + step) / 2
            pose.s, pose.slack, pose.track = goal, step / 2, t
        first += count


@lean_kernel
def _fill_runs(poses: Annotated[Table, BOX], runs: Annotated[Table, BOX]) -> None:
    for r in range(len(runs)):
        run = runs[r]
        middle = poses[run.first + run.count // 2]
        run.x, run.y, run.z, run.hx, run.hy = middle.x, middle.y, middle.z, middle.hx, middle.hy
        run.track = middle.track
        for p in range(run.first, run.first + run.count):
            pose = poses[p]
            dx, dy = pose.x - run.x, pose.y - run.y
            cos, sin = abs(pose.hx * run.hx + pose.hy * run.hy), abs(pose.hx * run.hy - pose.hy * run.hx)
            along = abs(dx * run.hx + dy * run.hy) + pose.half_length * cos + pose.half_width * sin
            across = abs(dy * run.hx - dx * run.hy) + pose.half_length * sin + pose.half_width * cos
            run.half_length, run.half_width = max(run.half_length, along), max(run.half_width, across)


def swept_paths(tracks: Table, samples: Table, size: int) -> SweptPaths:
    """The poses of the largest body of a size class along every track."""
    start, end = _swept_ranges(tracks, size)
    count = np.ceil((end - start) / np.where(tracks["is_link"], LINK_STEP, LANE_STEP) - 1e-9).astype(np.int64)
    length, width = SIZES[size]
    poses = np.zeros(count.sum(), BOX)
    poses["half_width"] = width / 2 + SIDE_MARGIN
    _fill_poses(tracks, samples, start, end, count, Body.of_length(length), poses)
    track, place = members_of((count + POSES_PER_RUN - 1) // POSES_PER_RUN)
    runs = np.zeros(len(track), BOX)
    runs["first"] = starts_of(count)[track] + POSES_PER_RUN * place
    runs["count"] = np.diff(runs["first"], append=len(poses))
    _fill_runs(poses, runs)
    return SweptPaths(poses, runs)


@inlined
def boxes_overlap(a: Record, b: Record) -> bool:
    """Whether two boxes overlap in plan, by the separating-axis test."""
    dx, dy = b.x - a.x, b.y - a.y
    cos, sin = abs(a.hx * b.hx + a.hy * b.hy), abs(a.hx * b.hy - a.hy * b.hx)
    return bool(
        abs(dy * a.hx - dx * a.hy) < a.half_width + b.half_length * sin + b.half_width * cos
        and abs(dy * b.hx - dx * b.hy) < b.half_width + a.half_length * sin + a.half_width * cos
        and abs(dx * a.hx + dy * a.hy) < a.half_length + b.half_length * cos + b.half_width * sin
        and abs(dx * b.hx + dy * b.hy) < b.half_length + a.half_length * cos + a.half_width * sin
    )
