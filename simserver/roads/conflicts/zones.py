"""Conflict zones, and the blocks of them that a vehicle reserves as one.

Zones come from geometry, not from the file's list of foes, so they also cover a bus that swings wide, a
stop line set too far forward, and roads that cross with no junction. The file only says who yields.
"""

import math
from collections.abc import Mapping
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import lean_kernel
from simserver.roads.access import Access
from simserver.roads.bodies import CAR, SIZES, Body
from simserver.roads.polylines import Floats
from simserver.roads.ragged import Ints
from simserver.roads.tracks import TRACK, Table

GATE_MARGIN = 0.3  # m between a waiting vehicle's place and the first zone
LINE_MARGIN = 0.8  # m between its front bumper and the stop line
LORRY = 3  # the largest size class that waits inside a junction, or can drive round one that does
MAX_EXTRA_LEAD = 7.0  # m of lead, on top of bumper to bumper, that following can provide
LANE_BLOCK_GAP = 10.0  # m between zones on a lane that are reserved separately
STOP, ALL_WAY_STOP, MAJOR = b"swM"  # a link's `rule`

ZONE = np.dtype(
    [
        ("track", "i4"),
        ("foe", "i4"),  # another track
        ("start", "f4"),  # the stretch of this track along which a body can touch one on the other
        ("end", "f4"),
        ("foe_start", "f4"),
        ("foe_end", "f4"),
        ("foe_lead", "f4"),  # no contact while the foe's s exceeds ours by this much
        ("lead", "f4"),  # nor while ours exceeds the foe's by this much
        ("foe_size", "i1"),
        ("diverges", "?"),  # both links leave one lane
        ("merges", "?"),  # both links enter one lane
        ("yields", "?"),  # the foe has right of way
        ("opposed", "?"),  # the two meet head on, where one of them might have to stand
        ("parallel", "?"),  # they touch only while they point the same way
        ("in_line", "?"),  # the foe comes from ahead or from behind, not from a side road
    ],
    align=True,
)

BLOCK = np.dtype(
    [
        ("gate", "f4"),  # s (m) at which a vehicle waits for its reservation
        ("clear", "f4"),  # s (m) at which a vehicle has left it
        ("crosses", "?"),  # standing in it would block another stream
        ("opposed", "?"),  # or would meet one head on
        ("leads_to_wait", "?"),  # it ends inside the junction, where a turning vehicle waits
        ("from_wait", "?"),  # it starts there
    ],
    align=True,
)


class Conflicts(NamedTuple):
    """A track's rows for a size class are index[size, track] .. index[size, track + 1] − 1."""

    zones: Table
    zone_index: NDArray[np.int32]
    blocks: Table
    block_index: NDArray[np.int32]
    lane_end: NDArray[np.float32]
    """[size, lane]: the s by which a lane change must be over."""


@lean_kernel
def _mark_in_sequence(
    tracks: Annotated[Table, TRACK],
    zones: Annotated[Table, ZONE],
    reach: float,
    stack: Ints,
    starts: Floats,
    found: NDArray[np.bool_],
) -> None:
    """Mark the zones that only say that a body touches the one just ahead of it on the same way."""
    for z in range(len(zones)):
        zone = zones[z]
        stack[0], starts[0], depth = zone.track, 0.0, 1
        while depth and not found[z]:
            depth -= 1
            track = tracks[stack[depth]]
            start = starts[depth] + max(track.length, 0.1)
            if start + zone.foe_lead > reach:
                continue
            first = track.after if track.is_link else track.first_link
            for following in range(first, first + (1 if track.is_link else track.links)):
                found[z] |= following == zone.foe
                if depth < len(stack) and start < zone.end - zone.foe_start + reach:
                    stack[depth], starts[depth] = following, start
                    depth += 1


def _one_side(overlaps: Table, own: str, foe: str, foe_size: int) -> Table:
    zones = np.zeros(len(overlaps), ZONE)
    zones["track"], zones["foe"], zones["foe_size"] = overlaps[own], overlaps[foe], foe_size
    zones["opposed"], zones["parallel"] = overlaps["alignment"] < -0.5, overlaps["alignment"] > 0.8
    for field in ("start", "end", "lead"):
        zones[field], zones[f"foe_{field}"] = overlaps[f"{own}_{field}"], overlaps[f"{foe}_{field}"]
    return zones


def zones_of(
    tracks: Table, samples: Table, overlaps: Table, sizes: tuple[int, int], yielding: Ints
) -> tuple[Table, Table]:
    """The zones of each of two size classes against the other.

    `yielding` holds, sorted, a·2³² + b for each connection a that yields to connection b.
    """
    sides = _one_side(overlaps, "a", "b", sizes[1]), _one_side(overlaps, "b", "a", sizes[0])
    bodies = [Body.of_length(SIZES[size][0]) for size in sizes]
    following, scratch = np.zeros(len(overlaps), np.bool_), (np.empty(256, np.int64), np.empty(256))
    for zones, (behind, ahead) in zip(sides, (bodies, bodies[::-1]), strict=True):
        _mark_in_sequence(tracks, zones, 1.15 * (behind.front + ahead.rear) + 2.5, *scratch, following)
    sides = sides[0].compress(~following), sides[1].compress(~following)
    nose_to_tail = max(bodies[0].front + bodies[1].rear, bodies[1].front + bodies[0].rear)
    for zones in sides:
        own, foe = zones["track"], zones["foe"]
        links = tracks["is_link"][own] & tracks["is_link"][foe]
        one_lane = (own == foe) | (links & (tracks["before"][own] == tracks["before"][foe]))
        # A long vehicle that doubles back would sweep over those who follow it: they wait their turn instead.
        doubles_back = zones["opposed"] & (
            np.maximum(zones["lead"], zones["foe_lead"]) > nose_to_tail + MAX_EXTRA_LEAD
        )
        crosses_again = (own != foe) & (np.minimum(zones["start"], zones["foe_start"]) > 0)
        zones["diverges"] = one_lane & ~doubles_back & ~crosses_again
        zones["merges"] = links & (tracks["after"][own] == tracks["after"][foe]) & ~one_lane
        leaves, foe_leaves = zones["end"] > tracks["length"][own], zones["foe_end"] > tracks["length"][foe]
        outside = (leaves & (zones["foe_start"] < 0)) | (foe_leaves & (zones["start"] < 0))
        zones["opposed"] &= (outside | ~links) & ~one_lane & ~zones["merges"]
        pair = (tracks["lane"][own].astype(np.int64) << 32) + tracks["lane"][foe]
        zones["yields"] = links & np.isin(pair, yielding)
        a, b = tracks["first"][own], tracks["first"][foe]
        zones["in_line"] = (
            np.abs(samples["tx"][a] * samples["tx"][b] + samples["ty"][a] * samples["ty"][b]) > 0.72
        )
    return sides


@lean_kernel
def _fill_blocks(
    tracks: Annotated[Table, TRACK],
    zones: Annotated[Table, ZONE],
    size: int,
    access: int,
    front: float,
    blocks: Annotated[Table, BLOCK],
    index: NDArray[np.int32],
) -> None:
    """`zones` are those that need a reservation, sorted by track and start."""
    count = z = 0
    for t in range(len(tracks)):
        track, index[t] = tracks[t], count
        has_offset = track.offset_access & access and track.signal < 0 and track.rule != MAJOR
        line = track.line - front - (max(track.stop_offset, LINE_MARGIN) if has_offset else LINE_MARGIN)
        if track.is_link and (track.signal >= 0 or track.rule == STOP or track.rule == ALL_WAY_STOP):
            blocks[count].gate, blocks[count].clear = line, track.line
            count += 1
        waits_inside = (
            track.is_link and track.wait >= 0 and size <= LORRY and tracks[track.before].length > 5.0
        )
        wait = track.wait - front if waits_inside else -math.inf
        while z < len(zones) and zones[z].track == t:
            zone = zones[z]
            z += 1
            gate = zone.start - GATE_MARGIN
            if count == index[t] or (not track.is_link and gate > blocks[count - 1].clear + LANE_BLOCK_GAP):
                blocks[count].gate = blocks[count].clear = line if track.is_link else gate
                count += 1
            block = blocks[count - 1]
            block.gate = min(block.gate, gate)
            block.clear = max(
                block.clear, max(min(zone.end, track.length), gate + 1) if zone.merges else zone.end
            )
            side_by_side = zone.end - zone.start > 3 * (zone.lead + zone.foe_lead) / 2
            block.opposed |= zone.opposed
            block.crosses |= not (zone.merges or side_by_side or (zone.parallel and not track.is_link))
            if (zone.in_line and zone.start > line) or (
                zone.foe_size > LORRY and zone.start < wait < zone.end
            ):
                wait = min(wait, gate)
        if count > index[t] and max(blocks[count - 1].gate, line) + 1.5 < wait < blocks[count - 1].clear:
            outer, inner = blocks[count - 1], blocks[count]
            inner.gate, inner.clear, inner.crosses, inner.from_wait = wait, outer.clear, outer.crosses, True
            inner.opposed, outer.clear, outer.leads_to_wait = outer.opposed, wait, True
            count += 1
    index[len(tracks)] = count


def conflicts_of(
    tracks: Table, zones: dict[int, Table], usual: NDArray[np.int8], classes: Mapping[int, int]
) -> Conflicts:
    """Index each size class's zones, and group them into blocks.

    `usual` is the largest class that the demand sends along each track, or -1; vehicles wait clear of it.
    A larger one, placed by hand, keeps clear of the others by itself. `classes` holds the `Access` of the
    demand's vehicles of each size, for the stop offsets at junctions with no signal.
    """
    zone_index = np.zeros((len(SIZES), len(tracks) + 1), np.int32)
    block_index = np.zeros_like(zone_index)
    lane_end = np.zeros((len(SIZES), len(tracks)), np.float32)
    links = np.flatnonzero(tracks["is_link"])
    all_zones: list[Table] = []
    all_blocks: list[Table] = []
    for size, own in sorted(zones.items()):
        own = own.take(np.lexsort((own["foe"], own["foe_size"], own["start"], own["track"])))
        zone_index[size] = np.searchsorted(own["track"], np.arange(len(tracks) + 1)) + sum(
            map(len, all_zones)
        )
        all_zones.append(own)

        expected = usual[own["foe"]]
        oversize = (
            (size > usual[own["track"]]) & ((expected >= CAR) | (size < CAR)) & (own["foe_size"] == size)
        )
        reserved = own.compress(((own["foe_size"] == expected) | oversize) & ~own["diverges"])
        blocks, index = np.zeros(len(reserved) + 2 * len(tracks), BLOCK), block_index[size]
        front = Body.of_length(SIZES[size][0]).front
        _fill_blocks(tracks, reserved, size, classes.get(size, int(Access.PASSENGER)), front, blocks, index)

        gated = links[index[links + 1] > index[links]]
        setback = np.zeros(tracks["edge"].max() + 2)
        np.minimum.at(setback, tracks["edge"][tracks["before"][gated]], blocks["gate"][index[gated]])
        lane_end[size] = tracks["length"] + np.maximum(setback[tracks["edge"]], -front - 6.0)
        blocks = blocks[: index[-1]]
        # Vehicles may queue in a lane that only runs close beside another: its block ends at the junction's.
        lane = np.repeat(np.arange(len(tracks)), np.diff(index))
        queued_in = ~tracks["is_link"][lane] & ~blocks["crosses"]
        end = np.maximum(tracks["length"][lane] + setback[tracks["edge"][lane]], blocks["gate"] + 1.0)
        blocks["clear"][queued_in] = np.minimum(blocks["clear"], end)[queued_in]
        index += sum(map(len, all_blocks))
        all_blocks.append(blocks)
    return Conflicts(
        np.concatenate(all_zones, dtype=ZONE),
        zone_index,
        np.concatenate(all_blocks, dtype=BLOCK),
        block_index,
        lane_end,
    )
