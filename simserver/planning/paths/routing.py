"""Which streets a vehicle takes to its marks."""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from simserver.planning.context import Actor, Studio
from simserver.planning.paths.reference_line import Pin, Strand, Style, order_of, weave
from simserver.roads.model import Place
from simserver.roads.tracks import Table
from simserver.traffic.placement import straight_on

JUNCTION = 12.0  # m, for a rough distance along a route
FARTHEST_ASIDE = 7.5  # m from its own lanes that a vehicle may swing out to a mark
NEARER = 0.2  # m by which a track off the route must be nearer to a mark to be worth a detour
DETOUR, OUT_OF_LANE = 2.0, 4.0  # what each counts for, in metres off a lane's centre
MOST_ROUTES = 3


class Target(NamedTuple):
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
    pins: tuple[Pin, ...]
    """The start, then one for each target."""


def target_at(studio: Studio, actor: Actor, seconds: float, track: int, s: float) -> Target:
    """The mark that has a vehicle's guide at a place, some seconds after the actor's tick."""
    s, lead = min(max(s, 0.0), studio.length[track]), float(actor.car["lead"])
    x, y, z, tx, ty, _ = studio.roads.frames(track, [s])[0].tolist()
    place = Place(track, s, 0.0, z, 0.0)
    return Target(
        studio.sim.time_of(actor.tick) + seconds,
        x - lead * tx,
        y - lead * ty,
        (place,),
        None,
        0.0,
        True,
        True,
    )


def start_pin(studio: Studio, actor: Actor) -> Pin:
    track = int(actor.way["track"][actor.car["here"]])
    s = float(actor.car["odo"] - actor.way["start"][actor.car["here"]])
    if actor.is_directed:
        s = studio.roads.to_frenet(track, actor.car["x"], actor.car["y"]).s
    return Pin(0, track, s)


def natural_route(studio: Studio, actor: Actor, rows: Table) -> tuple[int, ...]:
    """The edges that a vehicle drives in some footage, and those that it then still means to."""
    itineraries, here = studio.sim.itineraries, actor.way[actor.car["here"]]
    tracks = [track for track, _ in groupby([int(here["track"]), *rows["track"].tolist()])]
    seen: list[int] = []
    for edges_of_track in map(studio.edges_of, tracks):
        # A line may lie on one link of a junction, and then on its twin.
        if edges_of_track not in (seen[-2:], seen[-1:]):
            seen += edges_of_track[seen[-1:] == edges_of_track[:1] :]
    rest = itineraries.route_from(int(rows["leg"][-1] if len(rows) else here["leg"]))
    last = studio.edges_of(tracks[-1])[-1]
    edges = [*seen, *(rest[rest.index(last) + 1 :] if last in rest[:3] else rest[-1:])]
    route = studio.roads.router(actor.access).through([edge for edge, _ in groupby(edges)])
    return route or straight_on(studio.roads, tracks[0], actor.access)


def natural_strand(studio: Studio, actor: Actor, rows: Table, distance: float) -> Strand | None:
    """The next metres of a vehicle's natural route, with no change of lane."""
    style = Style(float(actor.car["speed"]) + 3.0, 1.0, 0.5)
    return weave(
        studio, actor, natural_route(studio, actor, rows), [start_pin(studio, actor)], style, distance
    )


def natural_changes(studio: Studio, route: Sequence[int], rows: Table) -> list[tuple[Pin, Pin]]:
    """The start and end of each lane change that a vehicle makes in some footage."""
    changes, leg, tracks = [], 0, rows["track"]
    for i in np.flatnonzero(tracks[1:] != tracks[:-1]).tolist():
        old, new = int(tracks[i]), int(tracks[i + 1])
        edge = studio.edges_of(new)[0]
        if edge not in route[leg:]:
            break
        leg = route.index(edge, leg)
        if not studio.is_link[new] and studio.edge[old] == edge and rows["drive"][i + 1] < 0:
            s, end = float(rows["s"][i + 1]), float(rows["s"][i + 1] + rows["shift_length"][i + 1])
            changes.append(
                (Pin(leg, old, s * studio.length[old] / studio.length[new]), Pin(leg, new, end, fills=True))
            )
    return changes


def _distances(studio: Studio, route: Sequence[int]) -> list[float]:
    return [0.0, *accumulate(studio.length[studio.lanes_of(edge)[0]] + JUNCTION for edge in route)]


def _pins_on(studio: Studio, route: Sequence[int], last: Pin, place: Place) -> Iterator[Pin]:
    """Each time that a route passes a place, after a pin."""
    edges, s = tuple(studio.edges_of(place.track)), min(max(place.s, 0.0), studio.length[place.track])
    for leg in range(last.leg, len(route)):
        if tuple(route[leg : leg + len(edges)]) == edges:
            pin = Pin(leg, place.track, s, place.d)
            on_another_link = leg == last.leg and studio.is_link[last.track] and place.track != last.track
            if not on_another_link and order_of(studio, pin._replace(s=s + 0.3)) >= order_of(studio, last):
                yield pin


def _on_route(
    studio: Studio, route: Sequence[int], last: Pin, places: Sequence[Place], expected: float
) -> list[Pin]:
    """For each place that a route passes, the passing that is nearest to an expected distance."""
    distances = _distances(studio, route)
    passings = (list(_pins_on(studio, route, last, place)) for place in places)

    def surprise(pin: Pin) -> float:
        return abs(distances[pin.leg] + pin.s - distances[last.leg] - last.s - expected)

    return [min(pins, key=surprise) for pins in passings if pins]


def _detours(
    studio: Studio, access: int, route: Sequence[int], last: Pin, places: Sequence[Place]
) -> list[tuple[tuple[int, ...], Pin]]:
    """Routes that leave a route after a pin, pass a place and then make for the old destination."""
    router, found = studio.roads.router(access), {}
    kept = list(route[: last.leg + 1 + studio.is_link[last.track]])
    exits = {
        studio.edges_of(link)[1]
        for lane in studio.lanes_of(kept[-1])
        for link in studio.links_of(lane, access)
    }
    for place in places[:4]:
        edges = studio.edges_of(place.track)
        ways: list[tuple[float, list[int]]] = [(0.0, [])] if edges[0] == kept[-1] and len(edges) == 2 else []
        for edge in sorted(exits):
            if (way := router.quickest(edge, edges[0])) is not None:
                ways.append((way[1] + studio.length[studio.lanes_of(edge)[0]] / 12.0, [edge, *way[0]]))
        onward = router.quickest(edges[-1], route[-1])
        rest = onward[0] if onward else straight_on(studio.roads, place.track, access)[len(edges) :]
        for seconds, way_there in ways:
            pin = Pin(
                len(kept) + len(way_there) - 1,
                place.track,
                min(max(place.s, 0.0), studio.length[place.track]),
                place.d,
            )
            found[(*kept, *way_there, *edges[1:], *rest), pin] = seconds + 2 * place.distance
    return sorted(found, key=found.__getitem__)


def _unlikeliness(studio: Studio, own: Sequence[int], targets: Sequence[Target], routed: Routed) -> float:
    """Metres off the lanes' centres, and more for a mark outside its lane and for each detour."""
    cost, last = 0.0, routed.pins[-1]
    for pin, target in zip(routed.pins[1:], targets, strict=False):
        place = next(place for place in target.places if place.track == pin.track)
        cost += place.distance + OUT_OF_LANE * (not studio.covers(place))
    if routed.route[: last.leg + 2] != tuple(own[: last.leg + 2]):
        cost += DETOUR + (_distances(studio, routed.route[: last.leg])[-1] + last.s) / 1000
    return cost


def routes_to(
    studio: Studio,
    actor: Actor,
    route: Sequence[int],
    start: Pin,
    targets: Sequence[Target],
    aside: bool = False,
) -> list[Routed]:
    """The likeliest ways to the targets in turn: along the vehicle's own route if that passes them.

    With `aside`, it stays on its route and swings out to a target beside that, whoever's lane it is in.
    """
    found, time = [Routed(tuple(route), (start,))], studio.sim.time_of(actor.tick)
    for target in targets:
        usable = [place for place in target.places if studio.access[place.track] & actor.access]
        under = [place for place in usable if studio.covers(place)]
        nearest = target.places[0].distance
        # A point on a lane that the vehicle may not use, or between links, is reached from beside it.
        beside = [place for place in usable if place.distance < (FARTHEST_ASIDE if aside else nearest + 3.6)]
        speed = 0.5 * (actor.car["speed"] + studio.roads.tracks["speed"][start.track])
        expected, time, longer = float(speed) * (target.time - time), target.time + target.hold, []
        for known in found:
            last = known.pins[-1]
            own = _on_route(studio, known.route, last, beside if aside or not under else under, expected)
            if under and not aside:
                same_way = {studio.edges_of(place.track)[0] for place in under}
                in_junction = studio.is_link[under[0].track]
                others = [
                    p
                    for p in beside
                    if p not in under and (in_junction or studio.edges_of(p.track)[0] in same_way)
                ]
                own += _on_route(studio, known.route, last, others, expected)
            options = [(known.route, pin) for pin in own[:MOST_ROUTES]]
            off_own = min((abs(pin.d) for _, pin in options), default=math.inf)
            elsewhere = [place for place in under or beside if place.distance < off_own - NEARER]
            if elsewhere and not aside:
                options += _detours(studio, actor.access, known.route, last, elsewhere)[:2]
            longer += [Routed(edges, (*known.pins, pin)) for edges, pin in options]
        found = sorted(longer, key=lambda routed: _unlikeliness(studio, route, targets, routed))[
            : 2 * MOST_ROUTES
        ]
    return found[: MOST_ROUTES + 1]
