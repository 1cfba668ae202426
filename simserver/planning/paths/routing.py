"""Which streets a vehicle takes to its marks."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.paths.reference_line import (
    Anchor,
    ReferenceLine,
    Style,
    build_reference_line,
    order_of,
)
from simserver.roads.model import Place
from simserver.roads.tracks import Table
from simserver.traffic.placement import straight_on

JUNCTION = 12.0  # m, for a rough distance along a route
FARTHEST_ASIDE = 7.5  # m from its own lanes that a vehicle may swing out to a mark
NEARER = 0.2  # m by which a track off the route must be nearer to a mark to be worth a detour
DETOUR, OUT_OF_LANE = 2.0, 4.0  # what each counts for, in metres off a lane's centre
MAX_ROUTES = 3


class Goal(NamedTuple):
    """A keyframe, found on the roads. Times are absolute."""

    time: float
    x: float
    y: float
    places: tuple[Place, ...]
    speed: float | None = None
    hold: float = 0.0
    break_rules: bool = False
    move_others: bool = False


class Routed(NamedTuple):
    route: tuple[int, ...]
    anchors: tuple[Anchor, ...]
    """The start, then one for each target."""


def goal_at(context: PlanningContext, ego: EgoState, seconds: float, track: int, s: float) -> Goal:
    """The mark that has a vehicle's guide at a place, some seconds after the actor's tick."""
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
    track = int(ego.lane_horizon["track"][ego.car["here"]])
    s = float(ego.car["odo"] - ego.lane_horizon["start"][ego.car["here"]])
    if ego.is_scripted:
        s = context.roads.to_frenet(track, ego.car["x"], ego.car["y"]).s
    return Anchor(0, track, s)


def natural_route(context: PlanningContext, ego: EgoState, rows: Table) -> tuple[int, ...]:
    """The edges that a vehicle drives in some footage, and those that it then still means to."""
    route_tables, here = context.sim.route_tables, ego.lane_horizon[ego.car["here"]]
    tracks = [track for track, _ in groupby([int(here["track"]), *rows["track"].tolist()])]
    seen: list[int] = []
    for edges_of_track in map(context.edges_of, tracks):
        # A line may lie on one link of a junction, and then on its twin.
        if edges_of_track not in (seen[-2:], seen[-1:]):
            seen += edges_of_track[seen[-1:] == edges_of_track[:1] :]
    rest = route_tables.route_from(int(rows["leg"][-1] if len(rows) else here["leg"]))
    last = context.edges_of(tracks[-1])[-1]
    edges = [*seen, *(rest[rest.index(last) + 1 :] if last in rest[:3] else rest[-1:])]
    route = context.roads.router(ego.access).through([edge for edge, _ in groupby(edges)])
    return route or straight_on(context.roads, tracks[0], ego.access)


def natural_reference_line(
    context: PlanningContext, ego: EgoState, rows: Table, distance: float
) -> ReferenceLine | None:
    """The next metres of a vehicle's natural route, with no change of lane."""
    style = Style(float(ego.car["speed"]) + 3.0, 1.0, 0.5)
    return build_reference_line(
        context, ego, natural_route(context, ego, rows), [start_anchor(context, ego)], style, distance
    )


def natural_changes(
    context: PlanningContext, route: Sequence[int], rows: Table
) -> list[tuple[Anchor, Anchor]]:
    """The start and end of each lane change that a vehicle makes in some footage."""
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
                    Anchor(leg, new, end, fills=True),
                )
            )
    return changes


def _distances(context: PlanningContext, route: Sequence[int]) -> list[float]:
    return [0.0, *accumulate(context.length[context.lanes_of(edge)[0]] + JUNCTION for edge in route)]


def _anchors_on(
    context: PlanningContext, route: Sequence[int], last: Anchor, place: Place
) -> Iterator[Anchor]:
    """Each time that a route passes a place, after a pin."""
    edges, s = tuple(context.edges_of(place.track)), min(max(place.s, 0.0), context.length[place.track])
    for leg in range(last.leg, len(route)):
        if tuple(route[leg : leg + len(edges)]) == edges:
            anchor = Anchor(leg, place.track, s, place.d)
            on_another_link = leg == last.leg and context.is_link[last.track] and place.track != last.track
            if not on_another_link and order_of(context, anchor._replace(s=s + 0.3)) >= order_of(
                context, last
            ):
                yield anchor


def _on_route(
    context: PlanningContext, route: Sequence[int], last: Anchor, places: Sequence[Place], expected: float
) -> list[Anchor]:
    """For each place that a route passes, the passing that is nearest to an expected distance."""
    distances = _distances(context, route)
    passings = (list(_anchors_on(context, route, last, place)) for place in places)

    def surprise(anchor: Anchor) -> float:
        return abs(distances[anchor.leg] + anchor.s - distances[last.leg] - last.s - expected)

    return [min(anchors, key=surprise) for anchors in passings if anchors]


def _detours(
    context: PlanningContext, access: int, route: Sequence[int], last: Anchor, places: Sequence[Place]
) -> list[tuple[tuple[int, ...], Anchor]]:
    """Routes that leave a route after a pin, pass a place and then make for the old destination."""
    router, found = context.roads.router(access), {}
    kept = list(route[: last.leg + 1 + context.is_link[last.track]])
    exits = {
        context.edges_of(link)[1]
        for lane in context.lanes_of(kept[-1])
        for link in context.links_of(lane, access)
    }
    for place in places[:4]:
        edges = context.edges_of(place.track)
        ways: list[tuple[float, list[int]]] = [(0.0, [])] if edges[0] == kept[-1] and len(edges) == 2 else []
        for edge in sorted(exits):
            if (way := router.quickest(edge, edges[0])) is not None:
                ways.append((way[1] + context.length[context.lanes_of(edge)[0]] / 12.0, [edge, *way[0]]))
        onward = router.quickest(edges[-1], route[-1])
        rest = onward[0] if onward else straight_on(context.roads, place.track, access)[len(edges) :]
        for seconds, way_there in ways:
            anchor = Anchor(
                len(kept) + len(way_there) - 1,
                place.track,
                min(max(place.s, 0.0), context.length[place.track]),
                place.d,
            )
            found[(*kept, *way_there, *edges[1:], *rest), anchor] = seconds + 2 * place.distance
    return sorted(found, key=found.__getitem__)


def _unlikeliness(
    context: PlanningContext, own: Sequence[int], goals: Sequence[Goal], routed: Routed
) -> float:
    """Metres off the lanes' centres, and more for a mark outside its lane and for each detour."""
    cost, last = 0.0, routed.anchors[-1]
    for anchor, goal in zip(routed.anchors[1:], goals, strict=False):
        place = next(place for place in goal.places if place.track == anchor.track)
        cost += place.distance + OUT_OF_LANE * (not context.covers(place))
    if routed.route[: last.leg + 2] != tuple(own[: last.leg + 2]):
        cost += DETOUR + (_distances(context, routed.route[: last.leg])[-1] + last.s) / 1000
    return cost


def routes_to(
    context: PlanningContext,
    ego: EgoState,
    route: Sequence[int],
    start: Anchor,
    goals: Sequence[Goal],
    aside: bool = False,
) -> list[Routed]:
    """The likeliest ways to the targets in turn: along the vehicle's own route if that passes them.

    With `aside`, it stays on its route and swings out to a target beside that, whoever's lane it is in.
    """
    found, time = [Routed(tuple(route), (start,))], context.sim.time_of(ego.tick)
    for goal in goals:
        usable = [place for place in goal.places if context.access[place.track] & ego.access]
        under = [place for place in usable if context.covers(place)]
        nearest = goal.places[0].distance
        # A point on a lane that the vehicle may not use, or between links, is reached from beside it.
        beside = [place for place in usable if place.distance < (FARTHEST_ASIDE if aside else nearest + 3.6)]
        speed = 0.5 * (ego.car["speed"] + context.roads.tracks["speed"][start.track])
        expected, time, longer = float(speed) * (goal.time - time), goal.time + goal.hold, []
        for known in found:
            last = known.anchors[-1]
            own = _on_route(context, known.route, last, beside if aside or not under else under, expected)
            if under and not aside:
                same_way = {context.edges_of(place.track)[0] for place in under}
                in_junction = context.is_link[under[0].track]
                others = [
                    p
                    for p in beside
                    if p not in under and (in_junction or context.edges_of(p.track)[0] in same_way)
                ]
                own += _on_route(context, known.route, last, others, expected)
            options = [(known.route, anchor) for anchor in own[:MAX_ROUTES]]
            off_own = min((abs(anchor.d) for _, anchor in options), default=math.inf)
            elsewhere = [place for place in under or beside if place.distance < off_own - NEARER]
            if elsewhere and not aside:
                options += _detours(context, ego.access, known.route, last, elsewhere)[:2]
            longer += [Routed(edges, (*known.anchors, anchor)) for edges, anchor in options]
        found = sorted(longer, key=lambda routed: _unlikeliness(context, route, goals, routed))[
            : 2 * MAX_ROUTES
        ]
    return found[: MAX_ROUTES + 1]
