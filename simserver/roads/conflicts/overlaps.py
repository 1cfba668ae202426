"""Finds where the swept paths of two tracks overlap."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, NamedTuple

import numpy as np

from simserver._threads import allowed_threads
from simserver.jit.decorators import inlined, lean_kernel
from simserver.roads.conflicts.swept_paths import BOX, HEADROOM, SweptPaths, boxes_overlap
from simserver.roads.ragged import Ints
from simserver.roads.tracks import Record, Table

BATCH = 2000  # runs that a thread takes at a time
JOIN_GAP = 8.0  # m within which two overlaps of the same tracks are one

OVERLAP = np.dtype(
    [
        ("a", "i4"),  # two tracks
        ("b", "i4"),
        ("a_start", "f4"),  # the stretch of each along which a body can touch one on the other
        ("a_end", "f4"),
        ("b_start", "f4"),
        ("b_end", "f4"),
        ("b_lead", "f4"),  # no contact while s on b exceeds s on a by this much
        ("a_lead", "f4"),
        ("alignment", "f4"),  # the least cosine between the headings of two bodies that touch
    ]
)


class _Candidates(NamedTuple):
    """The runs of two sets of swept paths, and for each of a's the ranges of b's that lie near it."""

    runs_a: Annotated[Table, BOX]
    runs_b: Annotated[Table, BOX]
    starts: Annotated[Ints, 2]
    ends: Annotated[Ints, 2]
    """(3, runs of a)."""


def _candidates(a: SweptPaths, b: SweptPaths) -> _Candidates:
    """Sort the runs into strips that go east, so that those near any one are a range in each of three.

    A k-d tree would list every pair, which takes longer than to test them, and far more memory.
    """
    radius_a, radius_b = (np.hypot(runs["half_length"], runs["half_width"]) for runs in (a.runs, b.runs))
    reach = radius_a + radius_b.max()
    height = float(reach.max())
    width = np.ptp(np.r_[a.runs["x"], b.runs["x"]]) + 3 * height
    place_a, place_b = (np.floor(runs["y"] / height) * width + runs["x"] for runs in (a.runs, b.runs))
    order_a, order_b = place_a.argsort(), place_b.argsort()
    middles = place_a[order_a] + width * np.array([[-1], [0], [1]])
    starts, ends = (place_b[order_b].searchsorted(middles + side * reach[order_a]) for side in (-1, 1))
    return _Candidates(a.runs.take(order_a), b.runs.take(order_b), starts, ends)


@inlined
def _include(overlap: Record, a: Record, first: Record, last: Record) -> None:
    """Widen an overlap to take in a pose of a's, and the first and last of b's that it touches."""
    overlap.a_start, overlap.a_end = min(overlap.a_start, a.s - a.slack), max(overlap.a_end, a.s + a.slack)
    overlap.b_start = min(overlap.b_start, first.s - first.slack)
    overlap.b_end = max(overlap.b_end, last.s + last.slack)
    cosine = min(a.hx * first.hx + a.hy * first.hy, a.hx * last.hx + a.hy * last.hy)
    overlap.alignment = min(overlap.alignment, cosine)
    overlap.b_lead = max(overlap.b_lead, last.s - a.s + a.slack + last.slack)
    overlap.a_lead = max(overlap.a_lead, a.s - first.s + a.slack + first.slack)


@inlined
def _outermost(poses: Table, first: int, last: int, box: Record, headroom: float) -> tuple[int, int]:
    """The first and last in a range of poses that touch a box. If none does, the last comes first."""
    while first <= last and not (boxes_overlap(box, poses[first]) and abs(box.z - poses[first].z) < headroom):
        first += 1
    while last > first and not (boxes_overlap(box, poses[last]) and abs(box.z - poses[last].z) < headroom):
        last -= 1
    return first, last


@inlined
def _fill_overlap(overlap: Record, run_a: Record, poses_a: Table, run_b: Record, poses_b: Table) -> int:
    """Fill in where two runs overlap. Return the first pose of a's that does, or -1."""
    first_b, last_b = _outermost(poses_b, run_b.first, run_b.first + run_b.count - 1, run_a, math.inf)
    if first_b > last_b:
        return -1
    first_a, last_a = _outermost(poses_a, run_a.first, run_a.first + run_a.count - 1, run_b, math.inf)
    overlap.a, overlap.b, overlap.alignment = run_a.track, run_b.track, 1.0
    overlap.a_start = overlap.b_start = math.inf
    overlap.a_end = overlap.b_end = overlap.a_lead = overlap.b_lead = -math.inf
    earliest = -1
    for i in range(first_a, last_a + 1):
        first, last = _outermost(poses_b, first_b, last_b, poses_a[i], HEADROOM)
        if first <= last:
            _include(overlap, poses_a[i], poses_b[first], poses_b[last])
            earliest = i if earliest < 0 else earliest
    return earliest


@lean_kernel
def _fill_overlaps(
    near: _Candidates,
    poses_a: Annotated[Table, BOX],
    poses_b: Annotated[Table, BOX],
    same: bool,
    out: Annotated[Table, OVERLAP],
    keys: Ints,
) -> int:
    """Fill in an overlap for each pair of runs that has one, and return their number.

    `keys` sorts them by track b, then by track a and the place along it.
    """
    found = 0
    for i in range(len(near.runs_a)):
        run_a = near.runs_a[i]
        for strip in range(3):
            for j in range(near.starts[strip, i], near.ends[strip, i]):
                run_b = near.runs_b[j]
                if (same and run_b.first <= run_a.first) or not boxes_overlap(run_a, run_b):
                    continue
                if run_a.track == run_b.track and run_a.hx * run_b.hx + run_a.hy * run_b.hy > 0:
                    continue  # one behind the other
                pose = _fill_overlap(out[found], run_a, poses_a, run_b, poses_b)
                keys[found] = run_b.track * len(poses_a) + pose
                found += pose >= 0
    return found


@lean_kernel
def _join(overlaps: Annotated[Table, OVERLAP]) -> int:
    """Join, in place, sorted overlaps of the same two tracks that lie close together."""
    kept = 0
    for i in range(len(overlaps)):
        new, last = overlaps[i], overlaps[max(kept - 1, 0)]
        if kept and new.a == last.a and new.b == last.b and new.a_start < last.a_end + JOIN_GAP:
            last.a_end, last.alignment = max(last.a_end, new.a_end), min(last.alignment, new.alignment)
            last.b_start, last.b_end = min(last.b_start, new.b_start), max(last.b_end, new.b_end)
            last.a_lead, last.b_lead = max(last.a_lead, new.a_lead), max(last.b_lead, new.b_lead)
        else:
            overlaps[kept] = overlaps[i]
            kept += 1
    return kept


def overlaps(a: SweptPaths, b: SweptPaths) -> Table:
    """The OVERLAP rows of two sets of swept paths. If `a is b`, each pair of tracks comes once."""
    near = _candidates(a, b)

    def of_batch(first: int) -> tuple[Table, Ints]:
        runs = slice(first, first + BATCH)
        starts, ends = near.starts[:, runs].copy(), near.ends[:, runs].copy()
        most = (ends - starts).sum()
        found, keys = np.empty(most, OVERLAP), np.empty(most, np.int64)
        batch = _Candidates(near.runs_a[runs], near.runs_b, starts, ends)
        count = _fill_overlaps(batch, a.poses, b.poses, a is b, found, keys)
        return found[:count].copy(), keys[:count].copy()

    firsts = range(0, len(near.runs_a), BATCH)
    batches = [of_batch(0)]  # on this thread, which receives Ctrl-C if the kernel has to be compiled
    with ThreadPoolExecutor(allowed_threads()) as pool:
        batches += pool.map(of_batch, firsts[1:])
    found, keys = map(np.concatenate, zip(*batches, strict=True))
    found = found.take(keys.argsort())
    return found[: _join(found)]
