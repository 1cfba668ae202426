"""The reference lines that actions drive along, and their sideways shifts."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from simserver.planning.budget import PATH_SAMPLE_WORK, PATH_WORK
from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.numerics.polylines import normals_of, stations_of
from simserver.planning.numerics.types import Floats
from simserver.planning.paths import off_lane
from simserver.planning.paths.fitting import (
    INDICATOR_DRIFT,
    SETTLED_OFFSET,
    WIDEST_HALF_WIDTH,
    CandidatePath,
    path_through,
)
from simserver.planning.paths.reference_line import (
    POINT_SPACING,
    Anchor,
    LaneChangeStyle,
    ReferenceLine,
    ReferenceLineBuilder,
    build_reference_line,
)
from simserver.planning.paths.routing import natural_route, start_anchor
from simserver.planning.rollout import NO_ROWS
from simserver.planning.trajectory.free_flow import MIN_CURVATURE
from simserver.roads.tracks import Table
from simserver.traffic.scripted.trajectory import ScriptedTrajectory

MIN_RUN_OUT, RUN_OUT_TIME, RUN_OUT_BRAKING = 35.0, 2.0, 2.5  # m, s of cruising and m/s² after a plan
MIN_SIZING_SPEED = 5.0  # m/s, for the length of a lane change that the route needs
LATERAL_ACCELERATION, LATENESS = 1.5, 0.8  # m/s² in such a change, and how late it comes; see LaneChangeStyle
MIN_POINTS = 6  # of a line that can be joined or fitted
MIN_STEP = 0.15  # m between two points
ANCHOR_STATION = 5.0  # m into a lane, for an anchor that only says which road to take
MAX_LANE_STEPS = 16
PROJECTIONS = 3  # iterations that find the station abreast of a point
CURVATURE_POINTS = 5  # over which a line's curvature is averaged
MIN_BEND_SPEED = 2.0  # m/s


def style_at(speed: float) -> LaneChangeStyle:
    return LaneChangeStyle(max(speed, MIN_SIZING_SPEED), LATERAL_ACCELERATION, LATENESS)


def run_out(speed: float) -> float:
    """The metres of line that a driver needs who takes over at a speed (m/s)."""
    return MIN_RUN_OUT + RUN_OUT_TIME * speed + speed**2 / (2 * RUN_OUT_BRAKING)


def project(points: Floats, xy: Floats, guess: Floats) -> tuple[Floats, Floats]:
    """The station on a line abreast of each point, near a guess, and the offset to its left (m)."""
    stations, normals, s = stations_of(points), normals_of(points), guess
    for _ in range(PROJECTIONS):
        s = np.clip(s, 0.0, stations[-1])
        x, y, nx, ny = (np.interp(s, stations, column) for column in (*points[:, :2].T, *normals.T))
        s, offsets = s + (xy[:, 0] - x) * ny - (xy[:, 1] - y) * nx, (xy[:, 0] - x) * nx + (xy[:, 1] - y) * ny
    return s, offsets


def bend_caps(points: Floats, sideways: float) -> Floats:
    """The speed (m/s) at each point that gives a sideways acceleration (m/s²)."""
    normals = normals_of(points)
    turn = np.gradient(np.unwrap(np.arctan2(normals[:, 1], normals[:, 0])), stations_of(points))
    turn = np.convolve(turn, np.full(CURVATURE_POINTS, 1 / CURVATURE_POINTS), "same")
    return np.asarray(np.maximum(np.sqrt(sideways / np.maximum(np.abs(turn), MIN_CURVATURE)), MIN_BEND_SPEED))


def part_of(course: ReferenceLine, start: float, end: float = math.inf) -> ReferenceLine:
    """A line between two stations (m), with no two points that nearly coincide."""
    stations = stations_of(course.points)
    within = (stations > start + MIN_STEP) & (stations < end + POINT_SPACING)
    kept = np.flatnonzero(within & (np.diff(stations, prepend=0.0) > MIN_STEP))
    first = [np.interp(start, stations, column) for column in course.points.T]
    before = max(int(stations.searchsorted(start, side="right")) - 1, 0)
    lane_matches = course.lane_matches.take(np.r_[before, kept])
    lane_matches["s"][0] += start - stations[before]
    return course._replace(points=np.vstack([first, course.points[kept]]), lane_matches=lane_matches)


def rest_of(course: ReferenceLine, ego: EgoState, guess: float) -> ReferenceLine | None:
    """A line from abreast of the ego, which is about `guess` metres along it. None if little is left."""
    here = project(course.points, np.array([[ego.car["x"], ego.car["y"]]]), np.array([guess]))[0][0]
    rest = part_of(course, max(float(here), 0.0))
    return rest if len(rest.points) >= MIN_POINTS else None


def line_ahead(trajectory: ScriptedTrajectory | None, ego: EgoState) -> ReferenceLine | None:
    """What is left of the line of the trajectory that the ego is on, or is about to begin."""
    if trajectory is None:
        return None
    line = trajectory.line
    points = np.column_stack([line.samples[axis] for axis in "xyz"])
    along = 0.0 if trajectory.tick == ego.tick else float(ego.car["odo"] - ego.car["trajectory_start"])
    return rest_of(ReferenceLine(points, line.lane_matches, line.route, 0), ego, along)


def own_route(context: PlanningContext, ego: EgoState) -> tuple[int, ...]:
    return natural_route(context, ego, NO_ROWS)


def in_lane(
    context: PlanningContext, ego: EgoState, start: Anchor, route: Sequence[int], distance: float
) -> ReferenceLine:
    """Some metres with no change of lane. Where the lane leaves the route, it is the route that changes."""
    builder = ReferenceLineBuilder(context, ego, route, start, style_at(float(ego.car["speed"])))
    builder.run_out(distance)
    return builder.finish()


def along_route(
    context: PlanningContext, ego: EgoState, start: Anchor, route: Sequence[int], distance: float
) -> ReferenceLine:
    """Some metres of a route, with the lane changes that it needs."""
    plain = in_lane(context, ego, start, route, distance)
    if plain.route == tuple(route) and plain.length >= distance - 2 * POINT_SPACING:
        return plain
    leg, driven = start.leg, -start.s * (not context.is_link[start.track])
    while driven < distance and leg < len(route) - 1:
        leg, driven = leg + 1, driven + context.length[context.lanes_of(route[leg])[0]]
    style = style_at(float(ego.car["speed"]))
    anchors = (
        Anchor(leg, lane, min(ANCHOR_STATION, context.length[lane] / 2))
        for lane in context.lanes_of(route[leg])
        if context.access[lane] & ego.access
    )
    beyond = max(distance - driven, 0.0)
    lines = (build_reference_line(context, ego, route, [start, end], style, beyond) for end in anchors)
    return min(filter(None, lines), key=lambda line: line.lane_changes, default=plain)


def course_ahead(
    context: PlanningContext, ego: EgoState, lead_in: ReferenceLine | None, distance: float
) -> ReferenceLine:
    """The ego's next metres: a lead-in, if there is one, and then its route."""
    if lead_in is None:
        start = start_anchor(context, ego)
        return part_of(along_route(context, ego, start, own_route(context, ego), distance), 0.0, distance)
    last, distance = lead_in.lane_matches[-1], max(distance, path_end(lead_in) + MIN_RUN_OUT)
    if (more := distance - lead_in.length) <= 0:
        return part_of(lead_in, 0.0, distance)
    onward: tuple[Anchor, tuple[int, ...]] | None
    if last["leg"] >= 0:
        track = int(last["track"])
        onward = (
            Anchor(int(last["leg"]), track, context.roads.to_frenet(track, *lead_in.points[-1, :2]).s),
            lead_in.route,
        )
    elif (onward := off_lane.rejoin_route(context, ego.access, lead_in, own_route(context, ego))) is None:
        return lead_in
    lanes = part_of(along_route(context, ego, *onward, more + MIN_RUN_OUT), 0.0, more + MIN_RUN_OUT)
    return part_of(joined(ego, lead_in, lanes), 0.0)


def joined(ego: EgoState, first: ReferenceLine, second: ReferenceLine) -> ReferenceLine:
    """One line after another, which is bent to meet it."""
    if min(len(first.points), len(second.points)) < MIN_POINTS:
        return first if len(first.points) >= MIN_POINTS else second
    gap = math.dist(first.points[-1], second.points[0])
    return off_lane.join_to_lanes(first, second, style_at(float(ego.car["speed"])).shift_length(gap))


def path_end(course: ReferenceLine) -> float:
    """The station (m) up to which a line is a way-point path, and not on a route."""
    return float(stations_of(course.points)[course.lane_matches["leg"] < 0].max(initial=0.0))


def road_end(context: PlanningContext, course: ReferenceLine) -> float:
    """The station (m) at which a line's route ends, where its vehicle leaves the road; or infinity."""
    matches = course.lane_matches
    past = (matches["leg"] == len(course.route) - 1) & (matches["leg"] >= 0)
    past &= matches["s"] >= context.roads.tracks["length"][matches["track"]]
    return float(stations_of(course.points)[past].min(initial=math.inf))


def lane_beside(context: PlanningContext, lane: int, lanes: int) -> int:
    """The lane some lanes to the left of another, or to its right; -1 if there is none."""
    for _ in range(abs(lanes)):
        lane = int(context.roads.tracks["left" if lanes > 0 else "right"][lane]) if lane >= 0 else -1
    return lane


def matched(context: PlanningContext, ego: EgoState, lane_matches: Table, offsets: Floats) -> Table:
    """The lane matches of points that lie some metres to the left of those that `lane_matches` are for."""
    tracks, found, left = context.roads.tracks, lane_matches.copy(), offsets.copy()
    for _ in range(MAX_LANE_STEPS):
        track = found["track"].copy()
        beside = np.where(left > 0, tracks["left"][track], tracks["right"][track])
        beside[tracks["is_link"][track]] = -1
        moves = (np.abs(left) > (tracks["width"][track] + tracks["width"][beside]) / 4) & (beside >= 0)
        if not moves.any():
            break
        left -= moves * np.sign(left) * (tracks["width"][track] + tracks["width"][beside]) / 2
        found["s"] *= np.where(moves, tracks["length"][beside] / tracks["length"][track], 1.0)
        found["track"] = np.where(moves, beside, track)
    half_width, drift = float(ego.car["width"]) / 2, np.gradient(offsets) * (np.abs(offsets) > 0)
    sticks_out = np.abs(left) + half_width > tracks["width"][track] / 2
    moves_over = (np.abs(drift) > INDICATOR_DRIFT / 2) & (drift * left > 0) & (np.abs(left) > SETTLED_OFFSET)
    found["beside"] = np.where(sticks_out | moves_over, beside, found["beside"])
    found["off_lane"] = (beside < 0) & (np.abs(left) - half_width > WIDEST_HALF_WIDTH)
    found["settled"] &= np.abs(left) < SETTLED_OFFSET
    return found


def shifted(context: PlanningContext, ego: EgoState, course: ReferenceLine, offsets: Floats) -> ReferenceLine:
    """A line with each point moved some metres to the left. The indicator shows each move."""
    points = course.points.copy()
    points[:, :2] += offsets[:, None] * normals_of(course.points)
    lane_matches, drift = matched(context, ego, course.lane_matches, offsets), np.gradient(offsets)
    lane_matches["indicator"] = np.where(drift, np.sign(drift), lane_matches["indicator"])
    return course._replace(points=points, lane_matches=lane_matches)


def offsets_from_tracks(context: PlanningContext, points: Floats, lane_matches: Table) -> Floats:
    """The metres by which each point lies to the left of its track."""
    offsets, track = np.empty(len(points)), lane_matches["track"]
    for first, end in pairwise(np.flatnonzero(np.r_[True, track[1:] != track[:-1], True]).tolist()):
        x, y, _, tx, ty, _ = context.roads.frames(int(track[first]), lane_matches["s"][first:end]).T
        offsets[first:end] = (points[first:end, 1] - y) * tx - (points[first:end, 0] - x) * ty
    return offsets


def fitted(context: PlanningContext, ego: EgoState, course: ReferenceLine) -> CandidatePath | None:
    """The path that takes the ego on to a line and along it. None if it cannot steer to that."""
    context.meter.charge(PATH_WORK + PATH_SAMPLE_WORK * len(course.points))
    return path_through(context, ego, course, [], style_at(float(ego.car["speed"])))
