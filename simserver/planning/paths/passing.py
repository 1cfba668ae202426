"""Passing by the oncoming lane: where a path has one beside it, and the swerve out to it and back."""

from typing import NamedTuple

import numpy as np

from simserver.planning.context import PlanningContext
from simserver.planning.numerics.types import Floats
from simserver.planning.paths.reference_line import LaneChangeStyle, minimum_jerk
from simserver.traffic.scripted.trajectory import GuideLine

CLEARING_SHARE = 0.7  # of a sideways move, after which the body is clear of its own lane
MIN_PASS_SHIFT = 10.0  # m in which a vehicle can move over by a lane
PROBE_SPACING = 8.0  # m between the places at which the oncoming lane is looked for
ONCOMING_TOLERANCE = 1.0  # m by which its centre may be off where one lane's width puts it
ONCOMING_COSINE = -0.9
MIN_LANE_SHARE = 0.6  # of a pass that must lie between junctions


class Swerve(NamedTuple):
    """A sideways move away from a reference line and back. All are metres."""

    start: float
    out: float
    back: float
    end: float
    """Along the line: where it begins, is fully out, turns back, and is over."""
    offset: float
    """To the left."""

    def at(self, s: Floats) -> Floats:
        going, returning = (np.clip((s - a) / (b - a), 0.0, 1.0) for a, b in (self[:2], self[2:4]))
        return self.offset * (minimum_jerk(going) - minimum_jerk(returning))


def _has_oncoming_lane(context: PlanningContext, line: GuideLine, sample: int, offset: float) -> bool:
    x, y, z, tx, ty = (float(line.samples[name][sample]) for name in ("x", "y", "z", "tx", "ty"))
    return any(
        context.direction(place) @ (tx, ty) < ONCOMING_COSINE and abs(place.z - z) < ONCOMING_TOLERANCE
        for place in context.roads.places(x - offset * ty, y + offset * tx, ONCOMING_TOLERANCE)
    )


def swerve_over(
    style: LaneChangeStyle, offset: float, span: tuple[float, float], room: tuple[float, float]
) -> Swerve | None:
    """The swerve that is clear of a line's own lane over `span`, and lies within `room` (both are s in m)."""
    easy = style.shift_length(offset)
    out, back = (min(easy, free / CLEARING_SHARE) for free in (span[0] - room[0], room[1] - span[1]))
    if min(out, back) < MIN_PASS_SHIFT:
        return None
    start, end = span[0] - CLEARING_SHARE * out, span[1] + CLEARING_SHARE * back
    return Swerve(start, start + out, end - back, end, offset)


def is_two_way(context: PlanningContext, line: GuideLine, swerve: Swerve) -> bool:
    """Whether a swerve from a line leads into an oncoming lane all along."""
    track = line.lane_matches["track"]
    probes = line.stations.searchsorted(np.arange(swerve.start, swerve.end, PROBE_SPACING))
    probes = probes.clip(max=len(track) - 1)
    on_lanes = [sample for sample in probes.tolist() if not context.is_link[track[sample]]]
    if len(on_lanes) < MIN_LANE_SHARE * len(probes) or context.roads.tracks["turn"][track[probes]].any():
        return False
    return all(_has_oncoming_lane(context, line, sample, swerve.offset) for sample in on_lanes)


def oncoming_swerve(
    context: PlanningContext,
    line: GuideLine,
    style: LaneChangeStyle,
    span: tuple[float, float],
    room: tuple[float, float],
) -> Swerve | None:
    """As `swerve_over`, into the oncoming lane. None where the road is not two-way all along it."""
    track = line.lane_matches["track"]
    width = context.width[track[min(int(line.stations.searchsorted(span[0])), len(track) - 1)]]
    swerve = swerve_over(style, width * (-1 if context.roads.network.lefthand else 1), span, room)
    return swerve if swerve and is_two_way(context, line, swerve) else None
