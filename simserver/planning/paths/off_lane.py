"""Strands that are not made of lanes: through way-points, or straight to a mark across the road."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from scipy.spatial import cKDTree

from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.freespace.planner import Pose
from simserver.planning.numerics.types import Floats
from simserver.planning.paths.reference_line import Anchor, ReferenceLine, settling_limit
from simserver.roads.tracks import Table
from simserver.traffic.placement import straight_on
from simserver.traffic.scripted.trajectory import LANE_MATCH, Line

CAR_RADII, LONG_RADII = (1.0, 0.7, 0.44), (1.0, 0.7)  # times the vehicle's length, tried in turn
MAX_EXTRA_TURN = math.radians(200)  # beyond what the way-points ask for
BEND_GRIP = 4.0  # m/s² sideways that the bends of a path may ask for
BRAKING = 2.6  # m/s²
HEADING_WEIGHT = 2.5  # m of distance that a radian between a path and a track counts for
ALIGNED = 0.97  # the cosine between a path's end and a lane from which it just eases on to that
REJOIN_RUN = 18.0  # m along a lane at which a path that ends askew joins it


def _match(context: PlanningContext, points: Floats, tangents: Floats, access: int) -> Table:
    """The track that lies nearest under each point, and most nearly along it."""
    roads, lane_matches = context.roads, np.zeros(len(points), LANE_MATCH)
    near = sorted({place.track for x, y, _ in points[::24].tolist() for place in roads.places(x, y, 14.0)})
    near = [track for track in near if context.access[track] & access] or near
    stations = [np.linspace(0.0, context.length[track], int(context.length[track]) + 2) for track in near]
    frames = np.concatenate([roads.frames(track, s) for track, s in zip(near, stations, strict=True)])
    owners, s = np.repeat(near, list(map(len, stations))), np.concatenate(stations)
    features = np.column_stack([frames[:, :3], HEADING_WEIGHT * frames[:, 3:5]])
    wanted = np.column_stack([points, HEADING_WEIGHT * tangents])
    found = np.asarray(cKDTree(features).query(wanted)[1])
    # Links leave a lane together. A crossing is on the one that fits the whole of it best.
    at = 0
    for on_link, run in groupby(context.is_link[track] for track in owners[found].tolist()):
        span = slice(at, at := at + len(list(run)))
        if on_link and span.stop - span.start < 160:
            fits = []
            for link in np.unique(owners[found[span]]).tolist():
                own = np.flatnonzero(owners == link)
                distance, nearest = cKDTree(features[own]).query(wanted[span])
                fits.append((float(np.mean(distance)), link, own[nearest]))
            distance, _, best = min(fits)
            found[span] = best if distance < 3.0 else found[span]
    away, tangent = points[:, :2] - frames[found, :2], frames[found, 3:5]
    offset = away[:, 1] * tangent[:, 0] - away[:, 0] * tangent[:, 1]
    lane_matches["track"], lane_matches["s"], lane_matches["leg"] = (
        owners[found],
        s[found] + (away * tangent).sum(axis=1),
        -1,
    )
    beside = np.where(offset > 0, roads.tracks["left"][owners[found]], roads.tracks["right"][owners[found]])
    lane_matches["beside"] = np.where(np.abs(offset) > 0.6, beside, -1)
    return lane_matches


def _turning(corners: Floats, heading: float) -> float:
    """The radians that a polyline turns through in all, from a heading."""
    dx, dy = np.diff(corners, axis=0).T
    return float(np.abs(np.diff(np.unwrap(np.r_[heading, np.arctan2(dy, dx)]))).sum())


def _plan(
    context: PlanningContext,
    ego: EgoState,
    start: Pose,
    points: Sequence[Sequence[float]],
    end: float | None,
    run_on: Sequence[Sequence[float]] = (),
) -> Floats | None:
    """Rows of x, y, z and the unit tangent. None if there is no path, or only one that goes in circles."""
    length = max(float(ego.car["front"] + ego.car["rear"]), 4.0)
    limit = context.roads.tracks["speed"][ego.lane_horizon["track"][ego.car["here"]]]
    speed = float(max(ego.car["speed"], 0.7 * limit))
    corners = np.array([start[:2], *(point[:2] for point in points)])
    asked = _turning(corners, start.heading)
    for share in CAR_RADII if ego.car["lead"] == 0 else LONG_RADII:
        context.report_progress()
        grid, parameters = context.grid(ego.access), context.sim.parameters
        path = context.plan_path(
            grid,
            start,
            tuple(map(tuple, (*run_on, *points))),
            end_heading=end,
            radius=share * length,
            speed=speed,
            parameters=parameters,
        )
        if path is not None and np.ptp(path.headings) < asked + MAX_EXTRA_TURN:
            return np.column_stack([path.points, np.cos(path.headings), np.sin(path.headings)])
    return None


def _too_fast_for(path: Floats, speed: float) -> bool:
    """Whether a vehicle at the start of a path cannot brake in time for its bends."""
    step = math.dist(path[0, :2], path[1, :2])
    bend = np.abs(np.diff(np.unwrap(np.arctan2(path[:, 4], path[:, 3])))) / step + 1e-9
    room = np.maximum(step * np.arange(len(bend)) - 0.6 * speed, 0.0)
    return bool((speed**2 > BEND_GRIP / bend + 2 * BRAKING * room).any())


def _from_speed(
    context: PlanningContext, ego: EgoState, points: Sequence[Sequence[float]], end: float | None
) -> Floats | None:
    """A path from the vehicle. If it bends too soon for its speed, the vehicle first runs on to brake."""
    car, speed = ego.car, float(ego.car["speed"])
    heading = math.atan2(ego.ty, ego.tx)
    start = Pose(float(car["x"]), float(car["y"]), float(car["z"]), heading, ego.curvature)
    path = _plan(context, ego, start, points, end)
    for share in (0.5, 1.0):
        if path is None or not _too_fast_for(path, speed):
            return path
        odo = car["odo"] + share * speed * (1.0 + speed / (2 * BRAKING))
        item = ego.lane_horizon[
            max(int(ego.lane_horizon["start"][: car["horizon_count"]].searchsorted(odo)) - 1, 0)
        ]
        s = min(odo - item["start"], context.length[item["track"]])
        path = _plan(context, ego, start, points, end, [context.roads.to_cartesian(item["track"], s)])
    return None if path is None or _too_fast_for(path, speed) else path


def _lane_under(context: PlanningContext, access: int, pose: Floats, alignment: float) -> Anchor | None:
    """The nearest track that runs the way of a pose (x, y, z, tx, ty) at least that well."""
    found = []
    for place in context.roads.places(pose[0], pose[1], 8.0):
        along = float(context.roads.frames(place.track, [place.s])[0, 3:5] @ pose[3:5])
        beyond = place.distance > abs(place.d) + 0.05
        if (
            context.access[place.track] & access
            and abs(place.z - pose[2]) < 2.5
            and along > alignment
            and not beyond
        ):
            found.append((place.distance + 6 * (1 - along), Anchor(0, place.track, place.s)))
    return min(found)[1] if found else None


def through_waypoints(
    context: PlanningContext,
    ego: EgoState,
    points: Sequence[Sequence[float]],
    end_heading: float | None = None,
) -> ReferenceLine | None:
    """From a vehicle through way-points, until it runs the way of some lane again."""
    path = _from_speed(context, ego, points, end_heading)
    if path is None:
        return None
    if _lane_under(context, ego.access, path[-1], ALIGNED) is None:
        lane = _lane_under(context, ego.access, path[-1], -2.0)
        if lane is None:
            return None
        x, y, z, tx, ty, _ = context.roads.frames(
            lane.track, [min(lane.s + REJOIN_RUN, context.length[lane.track])]
        )[0]
        end = Pose(path[-1, 0], path[-1, 1], path[-1, 2], math.atan2(path[-1, 4], path[-1, 3]))
        back = _plan(context, ego, end, [(x, y, z)], math.atan2(ty, tx))
        if back is None:
            return None
        path = np.concatenate([path, back[1:]])
    return ReferenceLine(path[:, :3], _match(context, path[:, :3], path[:, 3:], ego.access), (), 0)


def goes_round(reference: ReferenceLine) -> bool:
    """Whether a strand makes more than one U-turn, as it must to reach a point behind on the same road."""
    dx, dy = np.diff(reference.points[:, :2], axis=0).T
    return bool(np.abs(np.diff(np.unwrap(np.arctan2(dy, dx)))).sum() > math.radians(330))


def remaining_lead_in(line: Line, s: float) -> ReferenceLine | None:
    """What is left of a line's way-points beyond an s."""
    first = int(line.stations.searchsorted(s + 0.15))
    free = np.flatnonzero(line.lane_matches["leg"] < 0)
    if not len(free) or free[-1] < first + 4:
        return None
    span = np.arange(first - 1, free[-1] + 1)
    points = np.column_stack([line.samples[axis][span] for axis in "xyz"])
    points[0] += (points[1] - points[0]) * (s - line.stations[first - 1]) / line.stations[1]
    return ReferenceLine(points, line.lane_matches.take(span), (), 0)


def rejoining(
    context: PlanningContext, access: int, lead_in: ReferenceLine, route: Sequence[int]
) -> tuple[Anchor, tuple[int, ...]] | None:
    """Where a free strand ends on the lanes, and the way from there to the end of the vehicle's route."""
    tangent = lead_in.points[-1, :2] - lead_in.points[-2, :2]
    anchor = _lane_under(context, access, np.r_[lead_in.points[-1], tangent / np.hypot(*tangent)], 0.6)
    if anchor is None:
        return None
    edges = context.edges_of(anchor.track)
    if edges[-1] in route:
        return anchor, (*edges, *route[route.index(edges[-1]) + 1 :])
    way = context.roads.router(access).quickest(edges[-1], route[-1])
    return anchor, (*edges, *way[0]) if way else straight_on(context.roads, anchor.track, access)


def joined(lead_in: ReferenceLine, lanes: ReferenceLine, settle: float) -> ReferenceLine:
    """A free strand and then a strand of lanes, bent to meet it over `settle` metres."""
    u = np.r_[0.0, np.hypot(*np.diff(lanes.points[:, :2], axis=0).T).cumsum()]
    slope_in = 1.5 * lead_in.points[-1] - 2 * lead_in.points[-2] + 0.5 * lead_in.points[-3]
    slope_in /= np.hypot(*slope_in[:2])
    slope_out = (lanes.points[1] - lanes.points[0]) / u[1]
    settle = min(settle, max(u[-1] - 2.0, 2.0), settling_limit(float(np.hypot(*(slope_in - slope_out)[:2]))))
    share = np.minimum(u / settle, 1.0)[:, None]
    bend = (lead_in.points[-1] - lanes.points[0]) * (1 + 3 * share + 6 * share**2)
    bend += (slope_in - slope_out) * settle * share * (1 + 3 * share)
    bend *= (1 - share) ** 3
    lane_matches = lanes.lane_matches.copy()
    lane_matches["settled"] &= share[:, 0] > 0.9
    lane_matches = np.concatenate(
        [lead_in.lane_matches[:-1].view(np.uint8), lane_matches.view(np.uint8)]
    ).view(LANE_MATCH)
    return lanes._replace(
        points=np.concatenate([lead_in.points[:-1], lanes.points + bend]), lane_matches=lane_matches
    )
