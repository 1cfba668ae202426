"""The line that a follower drives: along the lanes to another vehicle's trail, and then along that."""

import math
from itertools import groupby

import numpy as np

from simserver.planning.actions.drives import courses
from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.numerics.cubic_spline import cubic_through
from simserver.planning.numerics.polylines import stations_of
from simserver.planning.numerics.types import Floats
from simserver.planning.paths.reference_line import (
    NOMINAL_LANE_WIDTH,
    POINT_SPACING,
    ReferenceLine,
    ReferenceLineBuilder,
)
from simserver.planning.paths.routing import Goal, routes_to, start_anchor
from simserver.roads.bodies import Body
from simserver.roads.model import Place
from simserver.roads.tracks import Table
from simserver.traffic.scripted.trajectory import LANE_MATCH

KNOT_SPACING = 0.4  # m between the points through which a trail is drawn


def guide_points(rows: Table) -> Floats:
    """The x, y and z of a vehicle's guide point in each of its rows."""
    lead = Body.of_length(2 * float(rows["half_length"][0])).lead
    return np.column_stack([rows["x"] + lead * rows["hx"], rows["y"] + lead * rows["hy"], rows["z"]])


def forwards(rows: Table) -> Table:
    """The rows, but standing from the moment that their vehicle backs up or slides."""
    steps = np.diff(rows["x"]) + 1j * np.diff(rows["y"])
    ahead = (steps / (rows["hx"] + 1j * rows["hy"])[1:]).real
    if len(back := np.flatnonzero(ahead < np.abs(steps) / 2 - 1e-6)):
        rows = rows.take(np.minimum(np.arange(len(rows)), back[0]))
        rows["speed"][back[0] :] = 0.0
    return rows


def trail_of(context: PlanningContext, ego: EgoState, rows: Table) -> ReferenceLine | None:
    """The line through some rows, on no route as yet. None if their vehicle hardly moves."""
    points = guide_points(rows)
    knots = np.unique(stations_of(points) // KNOT_SPACING, return_index=True)[1]
    knots = knots[np.diff(stations_of(points[knots]), prepend=-math.inf) > KNOT_SPACING / 4]
    stations = stations_of(points[knots])
    if len(at := np.arange(0.0, stations[-1], POINT_SPACING)) < courses.MIN_POINTS:
        return None
    points = cubic_through(stations, points[knots], (points[knots[1]] - points[0]) / stations[1], at)[0]
    nearest = np.rint(np.interp(at, stations, np.arange(len(knots)))).astype(int)
    matches = np.zeros(len(at), LANE_MATCH)
    matches["track"] = rows["track"][knots[nearest]]
    matches["s"] = rows["s"][knots[nearest]] + at - stations[nearest]
    matches["beside"], matches["leg"], matches["settled"] = -1, -1, True
    offsets = courses.offsets_from_tracks(context, points, matches)
    return ReferenceLine(points, courses.matched(context, ego, matches, offsets), (), 0)


def on_route(context: PlanningContext, access: int, course: ReferenceLine) -> ReferenceLine:
    """A line that ends on a route, with the roads before that added to it as far back as they connect."""
    matches, route, at = course.lane_matches.copy(), list[int](), 0
    for track, run in groupby(matches["track"].tolist()):
        edges, first = context.edges_of(track), at
        at += len(list(run))
        links = (
            link
            for edge in route[-1:]
            for lane in context.lanes_of(edge)
            for link in context.links_of(lane, access)
        )
        if not context.access[track] & access:
            matches["leg"][:at], route = -1, []
            continue
        if route[-len(edges) :] != edges:
            if route[-1:] != edges[:1] and not any(context.edges_of(link)[1] == edges[0] for link in links):
                matches["leg"][:first], route = -1, []
            route += edges[route[-1:] == edges[:1] :]
        matches["leg"][first:at] = len(route) - len(edges)
    last = course.lane_matches[-1]
    if last["leg"] < 0 or not route:
        return course
    onward = course.route[last["leg"] + len(context.edges_of(int(last["track"]))) :]
    return course._replace(lane_matches=matches, route=(*route, *onward))


def approach(context: PlanningContext, ego: EgoState, row: Table) -> ReferenceLine | None:
    """The line along the lanes from the ego to where another is in one row."""
    track, (x, y, _) = int(row["track"][0]), guide_points(row)[0].tolist()
    lanes = [track] if context.is_link[track] else context.lanes_of(context.edge[track])
    place: Place = min((context.roads.to_frenet(lane, x, y) for lane in lanes), key=lambda p: p.distance)
    places = (
        (place, *context.roads.places(x, y, 2 * NOMINAL_LANE_WIDTH))
        if not context.access[place.track] & ego.access
        else (place,)
    )
    start, goal = start_anchor(context, ego), Goal(context.sim.time_of(ego.tick), x, y, places)
    for routed in routes_to(context, ego, courses.own_route(context, ego), start, [goal]):
        builder = ReferenceLineBuilder(
            context, ego, routed.route, start, courses.style_at(float(ego.car["speed"]))
        )
        if builder.go_to(routed.anchors[1]._replace(d=0.0)) and builder.at != start:
            line = builder.finish()
            if len(line.points) >= courses.MIN_POINTS:
                return courses.part_of(line, 0.0)
    return None
