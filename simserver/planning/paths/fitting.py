"""From a strand to a line that starts at the vehicle and takes its centre exactly through the marks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import lean_kernel
from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.numerics.cubic_spline import cubic_through
from simserver.planning.numerics.types import Floats
from simserver.planning.paths.reference_line import SPACING, ReferenceLine, Style, ease, settling_limit
from simserver.roads.bends import fill_caps
from simserver.roads.bodies import drag
from simserver.roads.sweeps import BOX
from simserver.roads.tracks import SAMPLE, TRACK, Record, Table, locate, project
from simserver.traffic.dynamics.forces import SHIFT_CURVATURE_FACTOR
from simserver.traffic.scripted.control import BODY_STEP
from simserver.traffic.scripted.trajectory import Line

END_MARGIN = 0.3  # m added to each end of the body, and
SIDE_MARGIN = 0.14  # to each side, when looking for what is in its way
ON_MARK = 0.002  # m
NEAR_ENOUGH = 0.04  # m sideways that are not worth a swerve with no room for it
SHARPEST_SWERVE = 0.3  # 1/m
PIVOTING = math.radians(27)  # between a body's heading and the travel of its centre
SETTLED = 0.02  # m


@dataclass(frozen=True, eq=False)
class CandidatePath:
    """A line, with what planning needs to know of it."""

    line: Line
    bodies: Table
    """A BOX for the vehicle at each sample, with margins."""
    goal_stations: tuple[float, ...]
    """The s at which the centre is at each mark."""
    lane_changes: int
    breaks_rules: bool = False
    """It leaves the lanes' directions."""

    @cached_property
    def pivots(self) -> NDArray[np.bool_]:
        """At each sample, whether the turn is so tight that the body swings round rather than rolls."""
        dx, dy = np.gradient(self.bodies["x"]), np.gradient(self.bodies["y"])
        return np.asarray(
            dx * self.bodies["hx"] + dy * self.bodies["hy"] < math.cos(PIVOTING) * np.hypot(dx, dy)
        )

    @cached_property
    def centre_speed(self) -> Floats:
        """The speed of the centre for a unit speed of the guide, at each sample."""
        return np.asarray(np.hypot(*(np.gradient(self.bodies[axis], self.line.stations) for axis in "xy")))


@lean_kernel
def _fill_bodies(track: Record, samples: Table, car: Record, bodies: Table) -> None:
    x, y, hx, hy = car.x, car.y, car.hx, car.hy
    parts = math.ceil(track.spacing / BODY_STEP) if car.lead > 0 else 2
    for i in range(len(bodies)):
        for part in range(1, parts + 1 if i else 0):
            new_x, new_y, _z, _tx, _ty, _k = locate(track, samples, (i - 1 + part / parts) * track.spacing)
            hx, hy = drag(hx, hy, new_x - x, new_y - y, car.trail)
            x, y = new_x, new_y
        body = bodies[i]
        body.x, body.y, body.z, body.hx, body.hy = x - car.lead * hx, y - car.lead * hy, samples[i].z, hx, hy
        body.half_length, body.half_width = (
            (car.front + car.rear) / 2 + END_MARGIN,
            car.width / 2 + SIDE_MARGIN,
        )
        body.s = i * track.spacing


@lean_kernel
def _find_mark(
    track: Record, samples: Table, bodies: Table, lead: float, x: float, y: float, guess: float
) -> tuple[float, float]:
    """The s at which the centre is abreast of a point, and how far to the left the guide would have to be."""
    s, d = guess, 0.0
    for _ in range(12 if lead > 0 else 1):
        at = min(max(s / track.spacing, 0.0), track.pieces - 1e-9)
        a, b, u = bodies[int(at)], bodies[int(at) + 1], at % 1
        hx, hy = a.hx + u * (b.hx - a.hx), a.hy + u * (b.hy - a.hy)
        scale = lead / math.hypot(hx, hy)
        s, d = project(track, samples, x + scale * hx, y + scale * hy, s)
    return s, d


def _spline(points: Floats, ego: EgoState) -> tuple[Table, Table, Floats]:
    """The track through points, its samples, and the fractional index into the points of each sample."""
    chords = np.r_[0.0, np.hypot(*np.diff(points[:, :2], axis=0).T).cumsum()]
    slope = (points[1, 2] - points[0, 2]) / chords[1]
    at = np.linspace(0.0, chords[-1], max(round(chords[-1] / SPACING), 2) + 1)
    derivatives = cubic_through(chords, points, [ego.tx, ego.ty, slope], at)
    (x, y, z), (dx, dy, _), (ddx, ddy, _) = (each.T for each in derivatives)
    samples, track, speed = np.zeros(len(at), SAMPLE), np.zeros(1, TRACK), np.hypot(dx, dy)
    samples["x"], samples["y"], samples["z"], samples["tx"], samples["ty"] = x, y, z, dx / speed, dy / speed
    bend = (dx * ddy - dy * ddx) / speed**3
    samples["curvature"] = np.convolve(np.r_[bend[0], bend, bend[-1]], [0.25, 0.5, 0.25], "valid")
    track["length"], track["pieces"], track["spacing"] = chords[-1], len(at) - 1, at[1]
    return track, samples, np.interp(at, chords, np.arange(len(points)))


def _offsets(
    u: Floats, knots: Sequence[tuple[float, float]], lean: float, settle: float, style: Style
) -> Floats:
    """Offsets through (u, offset) knots, back on the strand wherever there is room between them.

    The first knot is the vehicle's own offset, with the slope `lean`; it has `settle` metres to go.
    """
    full, leaving = [knots[0]], style._replace(speed=0.0) if style.halts else style
    for (u0, d0), (u1, d1) in pairwise([*knots, (math.inf, 0.0)]):
        out = settle if u0 == 0 else leaving.shift_length(d0)
        back = style.shift_length(d1)
        if u1 - u0 > out + back:
            full += [(min(u0 + out, max(u[-1] - 2.0, u0 + 4.0)), 0.0), (u1 - back, 0.0)]
        full.append((u1, d1))
    offsets = np.zeros(len(u))
    for (u0, d0), (u1, d1) in pairwise(full):
        if (d0 or d1 or (u0 == 0 and lean)) and u1 < math.inf:
            span = slice(*u.searchsorted([u0, u1]))
            share = (u[span] - u0) / (u1 - u0)
            offsets[span] = d0 + (d1 - d0) * ease(share)
            if u0 == 0:
                offsets[span] += lean * u1 * share * (1 - share) ** 3 * (1 + 3 * share)
    return offsets


def _lane_matches(
    context: PlanningContext, ego: EgoState, reference: ReferenceLine, index: Floats, offsets: Floats
) -> Table:
    tracks, nearest = context.roads.tracks, np.rint(index).astype(np.int64)
    lane_matches, offsets = reference.lane_matches.take(nearest), offsets[nearest]
    lane_matches["s"] += (index - nearest) * SPACING
    track = lane_matches["track"]
    sticks_out = np.abs(offsets) + ego.car["width"] / 2 > tracks["width"][track] / 2
    beside = np.where(offsets > 0, tracks["left"][track], tracks["right"][track])
    lane_matches["beside"] = np.where(
        sticks_out & (lane_matches["beside"] < 0), beside, lane_matches["beside"]
    )
    drift = np.gradient(offsets) * (np.abs(offsets).max() > 1.0)
    lane_matches["indicator"] += (lane_matches["indicator"] == 0) * np.sign(
        drift * (np.abs(drift) > 0.01)
    ).astype(np.int8)
    leaves_map = (lane_matches["leg"] == len(reference.route) - 1) & (
        lane_matches["s"] > tracks["length"][track] - 3.0
    )
    lane_matches["settled"] &= (np.abs(offsets) < SETTLED) | leaves_map
    starts = np.flatnonzero(np.r_[True, track[1:] != track[:-1], True])
    lane_matches["first"], lane_matches["end"] = (
        np.repeat(ends, np.diff(starts)) for ends in (starts[:-1], starts[1:])
    )
    return lane_matches


def _distinct(reference: ReferenceLine, marks: Sequence[int]) -> tuple[ReferenceLine, list[int]]:
    """Without the points that all but coincide with the one before, as tiny tracks give."""
    kept = np.flatnonzero(np.r_[True, np.hypot(*np.diff(reference.points[:, :2], axis=0).T) > 0.1])
    reference = reference._replace(
        points=reference.points[kept], lane_matches=reference.lane_matches.take(kept)
    )
    return reference, np.minimum(kept.searchsorted(marks), len(kept) - 1).tolist()


def path_through(
    context: PlanningContext,
    ego: EgoState,
    reference: ReferenceLine,
    marks: Sequence[tuple[float, float, int]],
    style: Style,
    free_from: int = 0,
) -> CandidatePath | None:
    """`marks` are x, y and the index of a point of the strand nearby. None if the vehicle cannot steer it."""
    reference, (*near, free_from) = _distinct(reference, [*(index for _, _, index in marks), free_from])
    car, base = ego.car, reference.points
    if len(base) < 4:
        return None
    u = np.r_[0.0, np.hypot(*np.diff(base[:, :2], axis=0).T).cumsum()]
    tangent = np.gradient(base[:, :2], u, axis=0, edge_order=2)
    normal = tangent[:, ::-1] * (-1, 1) / np.hypot(*tangent.T)[:, None]
    away = np.array([car["x"], car["y"]]) - base[0, :2]
    forwards = ego.tx * normal[0, 1] - ego.ty * normal[0, 0]
    if forwards < 0.6:
        return None
    first, lean = float(away @ normal[0]), (ego.tx * normal[0, 0] + ego.ty * normal[0, 1]) / forwards
    settle = float(car["shift_start"] + car["shift_length"] - car["odo"])
    if settle < 4.0 * math.sqrt(abs(first)) + 1.0:
        settle = min(style.shift_length(abs(first) + 8 * abs(lean)), settling_limit(lean))
    slip = np.outer(1 - ease(np.minimum(u / 8.0, 1.0)), away - first * normal[0])  # what rounding leaves

    knots, stations = [(0.0, first)], [float(u[index]) for index in near]
    for _ in range(6):
        offsets = _offsets(u, knots, lean, settle, style)
        points = base.copy()
        points[:, :2] += offsets[:, None] * normal + slip
        points[:, 2] += (car["z"] - base[0, 2]) * (1 - ease(np.minimum(u / 8.0, 1.0)))
        track, samples, index = _spline(points, ego)
        bodies = np.zeros(len(samples), BOX)
        _fill_bodies(track[0], samples, car, bodies)
        found = [
            _find_mark(track[0], samples, bodies, float(car["lead"]), float(x), float(y), s)
            for (x, y, _), s in zip(marks, stations, strict=True)
        ]
        stations, knots, worst = [s for s, _ in found], knots[:1], 0.0
        for s, miss in found:
            at = float(np.interp(np.interp(s, bodies["s"], index), np.arange(len(u)), u))
            wanted, (last_u, last_d) = float(np.interp(at, u, offsets)) + miss, knots[-1]
            room = max(at - last_u, 1e-6)
            if SHIFT_CURVATURE_FACTOR * abs(wanted - last_d) > SHARPEST_SWERVE * room**2 or room < 1.0:
                if abs(miss) > NEAR_ENOUGH:
                    return None
            elif abs(miss) > ON_MARK or abs(wanted) > ON_MARK:
                knots.append((at, wanted))
                worst = max(worst, abs(miss))
        if worst <= ON_MARK:
            break
    ends = [0.0, *stations, float(track["length"][0])]
    if worst > NEAR_ENOUGH or any(later < earlier - NEAR_ENOUGH for earlier, later in pairwise(ends)):
        return None
    stations = np.maximum.accumulate(ends[:-1]).tolist()
    fill_caps(track, samples)
    free = max(stations[-1], float(np.interp(free_from, index, bodies["s"])))
    line = Line(track, samples, _lane_matches(context, ego, reference, index, offsets), reference.route, free)
    return CandidatePath(line, bodies, tuple(stations[1:]), reference.lane_changes)
