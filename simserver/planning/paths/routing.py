"""Routing through goals: which edges a vehicle takes, and where on them each goal is anchored."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.paths.reference_line import (
    ANCHOR_OVERSHOOT,
    Anchor,
    LaneChangeStyle,
    ReferenceLine,
    build_reference_line,
    route_order,
)
from simserver.roads.model import Place
from simserver.roads.tracks import Table
from simserver.traffic.placement import straight_route

JUNCTION_LENGTH = 12.0  # m, for a rough distance along a route

# The vehicle's natural route: the one that it drives when left alone.
ROUTE_MATCH_EDGES = 3  # of its remaining route, among which the last edge driven is looked for
NATURAL_SPEED_MARGIN = 3.0  # m/s over its speed for which its reference line is sized
NATURAL_LATERAL_ACCELERATION = 1.0  # m/s²
NATURAL_LATENESS = 0.5

# The tracks from which a goal may be reached.
NEIGHBOUR_TRACK_RANGE = 3.6  # m further from the goal than the nearest track
MAX_SWING_OUT = 7.5  # m from its own lanes that a vehicle may swing out to a goal
MAX_ROUTES = 3  # along its own route for each goal; twice as many are carried on, and one more returned

# Detours.
MIN_DETOUR_GAIN = 0.2  # m by which a track off the route must be nearer to a goal
MAX_DETOUR_PLACES = 4  # tracks near a goal to which one is looked for
MAX_DETOURS = 2  # kept for each goal
DETOUR_SPEED = 12.0  # m/s assumed on its first edge
DETOUR_TIME_PER_OFFSET = 2  # s that a metre between the goal and the track counts for

# Ranking routes, in metres off a lane's centre.
DETOUR_COST = 2.0
OUT_OF_LANE_COST = 4.0  # for a goal outside the lane that it is anchored on
DETOUR_LENGTH_PER_COST = 1000  # m driven on a detour for each unit of cost


class Goal(NamedTuple):
    """A keyframe matched to the roads. `time` is absolute, and `places` are nearby tracks, nearest first."""

    time: float
    x: float
    y: float
    places: tuple[Place, ...]
    speed: float | None = None
    hold: float = 0.0
    break_rules: bool = False
    move_others: bool = False
    stands_on: float = 0.0
    """Seconds for which the vehicle goes on standing after its hold. They are not rolled out."""
    heading: float | None = None
    """Of the body, rad."""


class AnchoredRoute(NamedTuple):
    """A route's edges, and where the goals lie on it."""

    route: tuple[int, ...]
    anchors: tuple[Anchor, ...]
    """The start, then one for each goal."""


def goal_at(context: PlanningContext, ego: EgoState, seconds: float, track: int, s: float) -> Goal:
    """The goal that puts the guide point at a place, `seconds` after the ego's tick, by any relaxation."""
    s, lead = min(max(s, 0.0), context.length[track]), float(ego.car["lead"])
    x, y, z, tx, ty, _ = context.roads.frames(track, [s])[0].tolist()
    place = Place(track, s, 0.0, z, 0.0)
    return Goal(
        context.sim.time_of(ego.tick) + seconds,
        x - lead * tx,
        y - lead * ty,
        (place,),
        None,
        0.0,
        True,
        True,
    )


def start_anchor(context: PlanningContext, ego: EgoState) -> Anchor:
    """Where the ego is on the lanes."""
    track = int(ego.lane_horizon["track"][ego.car["here"]])
    s = float(ego.car["odo"] - ego.lane_horizon["start"][ego.car["here"]])
    if ego.is_scripted:
        s = context.roads.to_frenet(track, ego.car["x"], ego.car["y"]).s
    return Anchor(0, track, s)


def natural_route(context: PlanningContext, ego: EgoState, rows: Table) -> tuple[int, ...]:
    """The edges that a vehicle drives in its rollout `rows`, and then the rest of its route."""
    route_tables, here = context.sim.route_tables, ego.lane_horizon[ego.car["here"]]
    tracks = [track for track, _ in groupby([int(here["track"]), *rows["track"].tolist()])]
    seen: list[int] = []
    for edges_of_track in map(context.edges_of, tracks):
        # A scripted path may lie on one link of a junction, and then on its twin.
        if edges_of_track not in (seen[-2:], seen[-1:]):
            seen += edges_of_track[seen[-1:] == edges_of_track[:1] :]
    rest = route_tables.route_from(int(rows["leg"][-1] if len(rows) else here["leg"]))
    last = context.edges_of(tracks[-1])[-1]
    edges = [*seen, *(rest[rest.index(last) + 1 :] if last in rest[:ROUTE_MATCH_EDGES] else rest[-1:])]
    route = context.roads.router(ego.access).full_route([edge for edge, _ in groupby(edges)])
    return route or straight_route(context.roads, tracks[0], ego.access)


def natural_reference_line(
    context: PlanningContext, ego: EgoState, rows: Table, distance: float
) -> ReferenceLine | None:
    """The next `distance` metres of a vehicle's natural route, with no change of lane."""
    style = LaneChangeStyle(
        float(ego.car["speed"]) + NATURAL_SPEED_MARGIN, NATURAL_LATERAL_ACCELERATION, NATURAL_LATENESS
    )
    return build_reference_line(
        context, ego, natural_route(context, ego, rows), [start_anchor(context, ego)], style, distance
    )


def natural_changes(
    context: PlanningContext, route: Sequence[int], rows: Table
) -> list[tuple[Anchor, Anchor]]:
    """The start and end of each lane change that a vehicle makes in its rollout `rows`."""
    changes, leg, tracks = [], 0, rows["track"]
    for i in np.flatnonzero(tracks[1:] != tracks[:-1]).tolist():
        old, new = int(tracks[i]), int(tracks[i + 1])
        edge = context.edges_of(new)[0]
        if edge not in route[leg:]:
            break
        leg = route.index(edge, leg)
        if not context.is_link[new] and context.edge[old] == edge and rows["trajectory"][i + 1] < 0:
            s, end = float(rows["s"][i + 1]), float(rows["s"][i + 1] + rows["shift_length"][i + 1])
            changes.append(
                (
                    Anchor(leg, old, s * context.length[old] / context.length[new]),
                    Anchor(leg, new, end, spans_gap=True),
                )
            )
    return changes


def _distances(context: PlanningContext, route: Sequence[int]) -> list[float]:
    """Roughly how many metres along a route each leg starts."""
    return [0.0, *accumulate(context.length[context.lanes_of(edge)[0]] + JUNCTION_LENGTH for edge in route)]


def _anchors_on(
    context: PlanningContext, route: Sequence[int], last: Anchor, place: Place
) -> Iterator[Anchor]:
    """An anchor for each time that a route passes a place, after `last`."""
    edges, s = tuple(context.edges_of(place.track)), min(max(place.s, 0.0), context.length[place.track])
    for leg in range(last.leg, len(route)):
        if tuple(route[leg : leg + len(edges)]) == edges:
            anchor = Anchor(leg, place.track, s, place.d)
            on_another_link = leg == last.leg and context.is_link[last.track] and place.track != last.track
            if not on_another_link and route_order(
                context, anchor._replace(s=s + ANCHOR_OVERSHOOT)
            ) >= route_order(context, last):
                yield anchor


def _on_route(
    context: PlanningContext, route: Sequence[int], last: Anchor, places: Sequence[Place], expected: float
) -> list[Anchor]:
    """For each place that a route passes, the pass that is nearest to `expected` metres after `last`."""
    distances = _distances(context, route)
    passings = (list(_anchors_on(context, route, last, place)) for place in places)

    def distance_error(anchor: Anchor) -> float:
        return abs(distances[anchor.leg] + anchor.s - distances[last.leg] - last.s - expected)

    return [min(anchors, key=distance_error) for anchors in passings if anchors]


def _detours(
    context: PlanningContext, access: int, route: Sequence[int], last: Anchor, places: Sequence[Place]
) -> list[tuple[tuple[int, ...], Anchor]]:
    """Routes that branch off after `last`, pass a place and go on to the old destination, quickest first."""
    router, found = context.roads.router(access), {}
    kept = list(route[: last.leg + 1 + context.is_link[last.track]])
    exits = {
        context.edges_of(link)[1]
        for lane in context.lanes_of(kept[-1])
        for link in context.links_of(lane, access)
    }
    for place in places[:MAX_DETOUR_PLACES]:
        edges = context.edges_of(place.track)
        approaches: list[tuple[float, list[int]]] = (
            [(0.0, [])] if edges[0] == kept[-1] and len(edges) == 2 else []
        )
        for edge in sorted(exits):
            if (quickest := router.quickest(edge, edges[0])) is not None:
                approaches.append(
                    (
                        quickest[1] + context.length[context.lanes_of(edge)[0]] / DETOUR_SPEED,
                        [edge, *quickest[0]],
                    )
                )
        onward = router.quickest(edges[-1], route[-1])
        rest = onward[0] if onward else straight_route(context.roads, place.track, access)[len(edges) :]
        for seconds, approach in approaches:
            anchor = Anchor(
                len(kept) + len(approach) - 1,
                place.track,
                min(max(place.s, 0.0), context.length[place.track]),
                place.d,
            )
            found[(*kept, *approach, *edges[1:], *rest), anchor] = (
                seconds + DETOUR_TIME_PER_OFFSET * place.distance
            )
    return sorted(found, key=found.__getitem__)


def _route_cost(
    context: PlanningContext, own: Sequence[int], goals: Sequence[Goal], routed: AnchoredRoute
) -> float:
    """Metres off the lanes' centres, plus penalties for a goal outside its lane and for a detour."""
    cost, last = 0.0, routed.anchors[-1]
    for anchor, goal in zip(routed.anchors[1:], goals, strict=False):
        place = next(place for place in goal.places if place.track == anchor.track)
        cost += place.distance + OUT_OF_LANE_COST * (not context.covers(place))
    if routed.route[: last.leg + 2] != tuple(own[: last.leg + 2]):
        cost += (
            DETOUR_COST
            + (_distances(context, routed.route[: last.leg])[-1] + last.s) / DETOUR_LENGTH_PER_COST
        )
    return cost


def routes_to(
    context: PlanningContext,
    ego: EgoState,
    route: Sequence[int],
    start: Anchor,
    goals: Sequence[Goal],
    swing_out: bool = False,
) -> list[AnchoredRoute]:
    """The likeliest routes through the goals in order: the vehicle's own route if that passes them.

    With `swing_out`, it stays on its route and swerves to a goal beside it, even into an oncoming lane.
    """
    found, time = [AnchoredRoute(tuple(route), (start,))], context.sim.time_of(ego.tick)
    for goal in goals:
        usable = [place for place in goal.places if context.access[place.track] & ego.access]
        under = [place for place in usable if context.covers(place)]
        nearest = goal.places[0].distance
        # A point on a lane that the vehicle may not use, or between links, is reached from beside it.
        beside = [
            place
            for place in usable
            if place.distance < (MAX_SWING_OUT if swing_out else nearest + NEIGHBOUR_TRACK_RANGE)
        ]
        speed = 0.5 * (ego.car["speed"] + context.roads.tracks["speed"][start.track])
        expected, time, longer = float(speed) * (goal.time - time), goal.time + goal.hold, []
        for known in found:
            last = known.anchors[-1]
            own = _on_route(context, known.route, last, beside if swing_out or not under else under, expected)
            if under and not swing_out:
                same_edges = {context.edges_of(place.track)[0] for place in under}
                in_junction = context.is_link[under[0].track]
                others = [
                    p
                    for p in beside
                    if p not in under and (in_junction or context.edges_of(p.track)[0] in same_edges)
                ]
                own += _on_route(context, known.route, last, others, expected)
            options = [(known.route, anchor) for anchor in own[:MAX_ROUTES]]
            off_own = min((abs(anchor.d) for _, anchor in options), default=math.inf)
            elsewhere = [place for place in under or beside if place.distance < off_own - MIN_DETOUR_GAIN]
            if elsewhere and not swing_out:
                options += _detours(context, ego.access, known.route, last, elsewhere)[:MAX_DETOURS]
            longer += [AnchoredRoute(edges, (*known.anchors, anchor)) for edges, anchor in options]
        found = sorted(longer, key=lambda routed: _route_cost(context, route, goals, routed))[
            : 2 * MAX_ROUTES
        ]
    return found[: MAX_ROUTES + 1]
