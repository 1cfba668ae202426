"""Off-lane reference lines: free-space paths through way-points, or across the road to a goal.

A lead-in is such a line that a vehicle drives before it rejoins the lanes. A pose array has rows of x, y, z
and the unit tangent.
"""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from scipy.spatial import cKDTree

from simserver.planning.budget import FREE_SPACE_WORK
from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.freespace.planner import Pose
from simserver.planning.numerics.polylines import stations_of
from simserver.planning.numerics.types import Floats
from simserver.planning.paths.reference_line import Anchor, ReferenceLine, settling_limit
from simserver.roads.tracks import Table
from simserver.traffic.placement import straight_route
from simserver.traffic.scripted.trajectory import LANE_MATCH, GuideLine

# Asking the free-space planner.
CAR_RADIUS_FACTORS = (1.0, 0.7, 0.44)  # turning radii in vehicle lengths, tried in turn
LONG_RADIUS_FACTORS = (1.0, 0.7)  # the same for a long vehicle
MIN_VEHICLE_LENGTH = 4.0  # m that a shorter vehicle counts as
FREESPACE_LIMIT_SHARE = 0.7  # of the speed limit: the least speed for which lane changes are sized
MAX_EXTRA_TURN = math.radians(200)  # beyond what the way-points ask for
LOOP_DEGREES = 330  # of turning in all, above which a path is a loop

# Braking for the path's bends.
BEND_GRIP = 4.0  # m/s² sideways that the bends may ask for
BEND_BRAKING = 2.6  # m/s²
BRAKING_DELAY = 0.6  # s before the braking takes effect
RUN_ON_TIME = 1.0  # s of travel in the stopping distance, besides the braking
RUN_ON_SHARES = (0.5, 1.0)  # of the stopping distance spent in lane first, tried in turn
CURVATURE_EPSILON = 1e-9  # 1/m

# Matching a path to tracks.
MATCH_STRIDE = 24  # points between look-ups of nearby tracks
MATCH_RADIUS = 14.0  # m of each look-up
HEADING_WEIGHT = 2.5  # m of distance that a radian between a path and a track counts for
MAX_CROSSING_POINTS = 160  # in a junction, from which they are not matched to one link
MAX_LINK_DISTANCE = 3.0  # m on average from that link
STRADDLING_OFFSET = 0.6  # m off a lane's centre above which the body is also in the next lane

# Finding the lane under a pose.
LANE_SEARCH_RADIUS = 8.0  # m
PAST_END_TOLERANCE = 0.05  # m by which the distance to a track may exceed the lateral offset
MAX_HEIGHT_GAP = 2.5  # m
MISALIGNMENT_WEIGHT = 6  # m of distance for each unit of 1 − cosine

# Rejoining the lanes. An alignment is the cosine between a path's end and a lane.
BLEND_ALIGNMENT = 0.97  # above which the path blends into the lane with no further search
MIN_REJOIN_ALIGNMENT = 0.6
ANY_ALIGNMENT = -2.0
REJOIN_RUN = 18.0  # m along a lane at which a path that ends askew joins it
BLEND_END_MARGIN = 2.0  # m before the line's end by which the blend is over
MIN_BLEND_LENGTH = 2.0  # m that it may take even so
BLEND_SETTLED_SHARE = 0.9  # of the blend, after which the path counts as on the lane

# What is left of a lead-in.
MIN_FIRST_STEP = 0.15  # m from the vehicle to the next point
MAX_GOAL_NODES = 1 << 15  # of a search for a goal, which the user gave no path for
MIN_REMAINING_POINTS = 4


def match_tracks(context: PlanningContext, points: Floats, tangents: Floats, access: int) -> Table:
    """A LANE_MATCH for each point: the track that is nearest in position and heading."""
    roads, lane_matches = context.roads, np.zeros(len(points), LANE_MATCH)
    near = sorted(
        {
            place.track
            for x, y, _ in points[::MATCH_STRIDE].tolist()
            for place in roads.places(x, y, MATCH_RADIUS)
        }
    )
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
        if on_link and span.stop - span.start < MAX_CROSSING_POINTS:
            fits = []
            for link in np.unique(owners[found[span]]).tolist():
                own = np.flatnonzero(owners == link)
                distance, nearest = cKDTree(features[own]).query(wanted[span])
                fits.append((float(np.mean(distance)), link, own[nearest]))
            distance, _, best = min(fits)
            found[span] = best if distance < MAX_LINK_DISTANCE else found[span]
    away, tangent = points[:, :2] - frames[found, :2], frames[found, 3:5]
    offset = away[:, 1] * tangent[:, 0] - away[:, 0] * tangent[:, 1]
    lane_matches["track"] = owners[found]
    lane_matches["s"] = s[found] + (away * tangent).sum(axis=1)
    lane_matches["leg"] = -1
    beside = np.where(offset > 0, roads.tracks["left"][owners[found]], roads.tracks["right"][owners[found]])
    lane_matches["beside"] = np.where(np.abs(offset) > STRADDLING_OFFSET, beside, -1)
    return lane_matches


def _total_turn(corners: Floats, heading: float) -> float:
    """The radians that a polyline turns through in all, from a heading."""
    dx, dy = np.diff(corners, axis=0).T
    return float(np.abs(np.diff(np.unwrap(np.r_[heading, np.arctan2(dy, dx)]))).sum())


def _plan_poses(
    context: PlanningContext,
    ego: EgoState,
    start: Pose,
    points: Sequence[Sequence[float]],
    end: float | None,
    max_nodes: int | None,
    run_on: Sequence[Sequence[float]] = (),
) -> Floats | None:
    """An (n, 5) pose array through `run_on` and `points`, ending at the heading `end` if one is given.

    None if there is no path, or only one that goes in circles.
    """
    length = max(float(ego.car["front"] + ego.car["rear"]), MIN_VEHICLE_LENGTH)
    limit = context.roads.tracks["speed"][ego.lane_horizon["track"][ego.car["here"]]]
    speed = float(max(ego.car["speed"], FREESPACE_LIMIT_SHARE * limit))
    corners = np.array([start[:2], *(point[:2] for point in points)])
    asked = _total_turn(corners, start.heading)
    for share in CAR_RADIUS_FACTORS if ego.car["lead"] == 0 else LONG_RADIUS_FACTORS:
        context.meter.charge(FREE_SPACE_WORK)
        grid, parameters = context.grid(ego.access), context.sim.parameters
        path = context.plan_path(
            grid,
            start,
            tuple(map(tuple, (*run_on, *points))),
            end_heading=end,
            radius=share * length,
            speed=speed,
            parameters=parameters,
            max_nodes=max_nodes,
        )
        if path is not None and np.ptp(path.headings) < asked + MAX_EXTRA_TURN:
            return np.column_stack([path.points, np.cos(path.headings), np.sin(path.headings)])
    return None


def _too_fast_for(path: Floats, speed: float) -> bool:
    """Whether a vehicle at the start of a path cannot brake in time for its bends."""
    step = math.dist(path[0, :2], path[1, :2])
    bend = np.abs(np.diff(np.unwrap(np.arctan2(path[:, 4], path[:, 3])))) / step + CURVATURE_EPSILON
    room = np.maximum(step * np.arange(len(bend)) - BRAKING_DELAY * speed, 0.0)
    return bool((speed**2 > BEND_GRIP / bend + 2 * BEND_BRAKING * room).any())


def _plan_with_braking(
    context: PlanningContext,
    ego: EgoState,
    points: Sequence[Sequence[float]],
    end: float | None,
    max_nodes: int | None,
) -> Floats | None:
    """A pose array from the ego. If it bends too soon for its speed, the ego first brakes in its lane."""
    car, speed = ego.car, float(ego.car["speed"])
    heading = math.atan2(ego.ty, ego.tx)
    start = Pose(float(car["x"]), float(car["y"]), float(car["z"]), heading, ego.curvature)
    path = _plan_poses(context, ego, start, points, end, max_nodes)
    for share in RUN_ON_SHARES:
        if path is None or not _too_fast_for(path, speed):
            return path
        odo = car["odo"] + share * speed * (RUN_ON_TIME + speed / (2 * BEND_BRAKING))
        item = ego.lane_horizon[
            max(int(ego.lane_horizon["start"][: car["horizon_count"]].searchsorted(odo)) - 1, 0)
        ]
        s = min(odo - item["start"], context.length[item["track"]])
        path = _plan_poses(
            context, ego, start, points, end, max_nodes, [context.roads.to_cartesian(item["track"], s)]
        )
    return None if path is None or _too_fast_for(path, speed) else path


def _lane_under(context: PlanningContext, access: int, pose: Floats, alignment: float) -> Anchor | None:
    """The nearest track whose cosine with a pose (x, y, z, tx, ty) is above `alignment`."""
    found = []
    for place in context.roads.places(pose[0], pose[1], LANE_SEARCH_RADIUS):
        along = float(context.direction(place) @ pose[3:5])
        past_end = place.distance > abs(place.d) + PAST_END_TOLERANCE
        if (
            context.access[place.track] & access
            and abs(place.z - pose[2]) < MAX_HEIGHT_GAP
            and along > alignment
            and not past_end
        ):
            found.append(
                (place.distance + MISALIGNMENT_WEIGHT * (1 - along), Anchor(0, place.track, place.s))
            )
    return min(found)[1] if found else None


def through_waypoints(
    context: PlanningContext,
    ego: EgoState,
    points: Sequence[Sequence[float]],
    end_heading: float | None = None,
    max_nodes: int | None = None,
) -> ReferenceLine | None:
    """A lead-in from the ego through way-points, and on until it is aligned with some lane."""
    path = _plan_with_braking(context, ego, points, end_heading, max_nodes)
    if path is None:
        return None
    if _lane_under(context, ego.access, path[-1], BLEND_ALIGNMENT) is None:
        lane = _lane_under(context, ego.access, path[-1], ANY_ALIGNMENT)
        if lane is None:
            return None
        x, y, z, tx, ty, _ = context.roads.frames(
            lane.track, [min(lane.s + REJOIN_RUN, context.length[lane.track])]
        )[0]
        end = Pose(path[-1, 0], path[-1, 1], path[-1, 2], math.atan2(path[-1, 4], path[-1, 3]))
        back = _plan_poses(context, ego, end, [(x, y, z)], math.atan2(ty, tx), max_nodes)
        if back is None:
            return None
        path = np.concatenate([path, back[1:]])
    return ReferenceLine(path[:, :3], match_tracks(context, path[:, :3], path[:, 3:], ego.access), (), 0)


def loops_back(reference: ReferenceLine) -> bool:
    """Whether a line makes more than one U-turn, as it must to reach a point behind on the same road."""
    dx, dy = np.diff(reference.points[:, :2], axis=0).T
    return bool(np.abs(np.diff(np.unwrap(np.arctan2(dy, dx)))).sum() > math.radians(LOOP_DEGREES))


def remaining_lead_in(line: GuideLine, s: float) -> ReferenceLine | None:
    """The off-lane part of a scripted path that lies beyond `s`, or None if next to none does."""
    first = int(line.stations.searchsorted(s + MIN_FIRST_STEP))
    free = np.flatnonzero(line.lane_matches["leg"] < 0)
    if not len(free) or free[-1] < first + MIN_REMAINING_POINTS:
        return None
    span = np.arange(first - 1, free[-1] + 1)
    points = np.column_stack([line.samples[axis][span] for axis in "xyz"])
    points[0] += (points[1] - points[0]) * (s - line.stations[first - 1]) / line.stations[1]
    return ReferenceLine(points, line.lane_matches.take(span), (), 0)


def rejoin_route(
    context: PlanningContext, access: int, lead_in: ReferenceLine, route: Sequence[int]
) -> tuple[Anchor, tuple[int, ...]] | None:
    """Where a lead-in ends on the lanes, and the edges from there to the end of the vehicle's route."""
    tangent = lead_in.points[-1, :2] - lead_in.points[-2, :2]
    anchor = _lane_under(
        context, access, np.r_[lead_in.points[-1], tangent / np.hypot(*tangent)], MIN_REJOIN_ALIGNMENT
    )
    if anchor is None:
        return None
    return anchor, onward_route(context, access, anchor.track, route)


def onward_route(context: PlanningContext, access: int, track: int, route: Sequence[int]) -> tuple[int, ...]:
    """The edges from a track to the end of a route, or straight on if none lead there."""
    edges = context.edges_of(track)
    if edges[-1] in route:
        return (*edges, *route[route.index(edges[-1]) + 1 :])
    quickest = context.roads.router(access).quickest(edges[-1], route[-1])
    return (*edges, *quickest[0]) if quickest else straight_route(context.roads, track, access)


def join_to_lanes(lead_in: ReferenceLine, lanes: ReferenceLine, settle: float) -> ReferenceLine:
    """A lead-in and then a line along the lanes, which is bent to meet it over `settle` metres."""
    u = stations_of(lanes.points)
    slope_in = 1.5 * lead_in.points[-1] - 2 * lead_in.points[-2] + 0.5 * lead_in.points[-3]
    slope_in /= np.hypot(*slope_in[:2])
    slope_out = (lanes.points[1] - lanes.points[0]) / u[1]
    settle = min(
        settle,
        max(u[-1] - BLEND_END_MARGIN, MIN_BLEND_LENGTH),
        settling_limit(float(np.hypot(*(slope_in - slope_out)[:2]))),
    )
    share = np.minimum(u / settle, 1.0)[:, None]
    bend = (lead_in.points[-1] - lanes.points[0]) * (1 + 3 * share + 6 * share**2)
    bend += (slope_in - slope_out) * settle * share * (1 + 3 * share)
    bend *= (1 - share) ** 3
    lane_matches = lanes.lane_matches.copy()
    lane_matches["settled"] &= share[:, 0] > BLEND_SETTLED_SHARE
    lane_matches = np.concatenate(
        [lead_in.lane_matches[:-1].view(np.uint8), lane_matches.view(np.uint8)]
    ).view(LANE_MATCH)
    return lanes._replace(
        points=np.concatenate([lead_in.points[:-1], lanes.points + bend]), lane_matches=lane_matches
    )
