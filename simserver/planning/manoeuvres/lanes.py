"""The stretches of lane from which a manoeuvre might begin, and those on which one might end."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.manoeuvres.curves.curve import Chassis, points_of, wrapped
from simserver.planning.manoeuvres.curves.finding import RUN_SPACING
from simserver.planning.manoeuvres.curves.site import Site, margins
from simserver.planning.manoeuvres.marks import Mark
from simserver.planning.numerics.polylines import stations_of
from simserver.planning.numerics.types import Floats
from simserver.planning.paths.candidates import PathCandidates
from simserver.planning.paths.fitting import CandidatePath
from simserver.planning.paths.off_lane import onward_route
from simserver.planning.paths.reference_line import Anchor, LaneChangeStyle, build_reference_line
from simserver.planning.paths.routing import Goal, goal_at
from simserver.planning.trajectory.start_states import PlanStart
from simserver.roads.conflicts.swept_paths import HEADROOM
from simserver.roads.model import Place
from simserver.traffic.parking.manoeuvres import shifted

LANE_RANGE = 8.0  # m further off than the nearest lane, within which others are looked at
MAX_LANES, MAX_SPANS = 6, 2  # near a point, and free stretches of each
PASSING_ROOM = 0.2  # m between a body on its lane and one that stands, below which the lane is blocked
ROUTE_COST = 0.3  # m of manoeuvring that a metre along the lanes counts for
LANE_CHANGE_COST = 1.0  # m, likewise
PASSED_COST = 150.0  # m along the lanes, for joining one beyond the next keyframe
NO_ROUTE_COST = 1000.0
ROUTE_SPEED = 10.0  # m/s by which a route's time is turned into its length
JOINING_STYLE = LaneChangeStyle(5.0, 1.0, 0.5)

# Stretches of lane, in chassis scales.
LEAD, OVERRUN = 3.5, 3.0  # before and after the point abreast of a mark
SHORTEST = 1.5  # from which a manoeuvre can begin, or on which it can end
RETURN = 4.5  # after a body that stands on it, from which a manoeuvre can begin
RUN_OUT = 0.8  # that is driven along the lane after joining it
LEAD_TIME = 3.0  # s of driving that either stretch is at least
LONGEST_ROW = 80.0  # m of vehicles standing on a lane, beyond which one may pull in to it
TURN_COST = 3.0  # of each metre at full lock that it takes to point along a lane
OFFSET_LEAD = 0.5  # m more for each metre between the lane and the mark


class Approach(NamedTuple):
    """A path along the lanes that passes near a mark."""

    path: CandidatePath
    stations: Floats
    """RUN_SPACING apart, from its last goal before the manoeuvre."""
    centres: Floats
    """The pose of the body's centre at each."""
    abreast: int
    """The index of the nearest to the mark."""


class Exit(NamedTuple):
    """A stretch of lane on to which a vehicle might pull out."""

    run: Floats
    """Poses of the rear axle, RUN_SPACING apart."""
    run_out: int
    """How many of them it drives through after joining."""
    route: tuple[int, ...]
    top_speed: float
    """The most (m/s) at which it may be left to its driver there."""


class Way(NamedTuple):
    """Where a vehicle that rejoins the lanes is going."""

    route: tuple[int, ...]
    """Its old one."""
    targets: Sequence[Place]
    """On the lanes from which its next keyframe, if any, may be reached."""
    speed: float
    """At which it moves now, m/s."""


def _lanes_near(context: PlanningContext, access: int, nearest: Place, point: complex) -> list[Place]:
    places = context.roads.places(point.real, point.imag, nearest.distance + LANE_RANGE)
    usable = (p for p in places if context.access[p.track] & access and abs(p.z - nearest.z) < HEADROOM)
    return sorted(usable, key=lambda place: context.is_link[place.track])[:MAX_LANES]


def lead_of(chassis: Chassis, speed: float, offset: float) -> float:
    """The metres of lane that a manoeuvre takes before a point `offset` m beside it."""
    return max(LEAD * chassis.scale, LEAD_TIME * speed) + OFFSET_LEAD * offset


def _approach(path: CandidatePath, goals: int, since: float, mark: Mark) -> Approach:
    """`since` is the station from which the mark is looked for."""
    bodies = path.bodies
    stations = np.arange(path.goal_stations[goals - 1] if goals else 0.0, path.line.length, RUN_SPACING)
    columns = bodies["x"], bodies["y"], np.unwrap(np.arctan2(bodies["hy"], bodies["hx"], dtype=float))
    centres = np.column_stack([np.interp(stations, path.line.stations, column) for column in columns])
    apart = np.where(stations >= since, np.abs(points_of(centres) - mark.point), math.inf)
    return Approach(path, stations, centres, int(apart.argmin()))


def approaches(start: PlanStart, goals: Sequence[Goal], mark: Mark, speed: float) -> Iterator[Approach]:
    """The vehicle's own way on after some goals, and one by each lane near a mark.

    `speed` (m/s) is that of the manoeuvre.
    """
    context, ego = start.scene.context, start.ego
    if path := PathCandidates(context, ego, goals, lead_in=start.lead_in).first():
        yield _approach(path, len(goals), 0.0, mark)
    seconds = mark.key.time - context.sim.time_of(ego.tick)
    for place in _lanes_near(context, ego.access, mark.goal.places[0], mark.point):
        # The path runs on past its goal, for far enough at a speed that covers the lead in LEAD_TIME.
        lead = lead_of(Chassis.of(ego.car), speed, place.distance)
        before = goal_at(context, ego, seconds, place.track, place.s - lead)._replace(speed=lead / LEAD_TIME)
        if path := PathCandidates(context, ego, [*goals, before], lead_in=start.lead_in).first():
            yield _approach(path, len(goals), path.goal_stations[-1] - RUN_SPACING, mark)


def _is_free(site: Site, run: Floats) -> NDArray[np.bool_]:
    return np.asarray((margins(site.open_space, run)[0] > PASSING_ROOM).all(axis=1))


def _free_spans(is_free: NDArray[np.bool_]) -> list[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(is_free, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _link_starts(context: PlanningContext, tracks: NDArray[np.int32]) -> NDArray[np.int64]:
    on_link = context.roads.tracks["is_link"][tracks]
    return np.flatnonzero(on_link[1:] & ~on_link[:-1]) + 1


def entry_spans(
    context: PlanningContext, site: Site, approach: Approach, mark: Mark, speed: float
) -> Iterator[slice]:
    """The poses of an approach from which to manoeuvre: the last free stretches that start before the mark.

    Each starts after its last stop line if it can, so that the rules of the junction are kept.
    """
    chassis, abreast, line = site.chassis, approach.abreast, approach.path.line
    offset = float(abs(points_of(approach.centres[abreast]) - mark.point))
    lead = round(lead_of(chassis, speed, offset) / RUN_SPACING)
    shortest, overrun = (round(share * chassis.scale / RUN_SPACING) for share in (SHORTEST, OVERRUN))
    last = max(abreast + overrun, math.ceil(speed * LEAD_TIME / RUN_SPACING))
    spans = _free_spans(_is_free(site, shifted(approach.centres[:last], -chassis.axle)))
    # After a body that stands, a plan along the lanes needs room to get back into lane.
    spans = [(first and first + round(RETURN * chassis.scale / RUN_SPACING), end) for first, end in spans]
    usable = [(first, end) for first, end in spans if first + shortest <= min(abreast, end) or not first]
    for first, end in usable[-MAX_SPANS:] or [(0, 1)]:
        first = max(first, min(min(abreast, end + lead // 2) - lead, end - 2 * shortest))
        tracks = line.lane_matches["track"][line.stations.searchsorted(approach.stations[first:abreast])]
        links = first + _link_starts(context, tracks)
        yield slice(int(links[links + shortest < min(abreast, end)].max(initial=first)), end)


def approach_cost(
    chassis: Chassis, approach: Approach, span: slice, mark: Mark, heading: float | None
) -> float:
    """Roughly, the metres of manoeuvring that an approach and its manoeuvre are worth."""
    last = min(approach.abreast, span.stop - 1)
    turn = 0.0 if heading is None else abs(float(wrapped(approach.centres[last, 2] - heading)))
    along = ROUTE_COST * approach.stations[last] + LANE_CHANGE_COST * approach.path.lane_changes
    return float(along + abs(points_of(approach.centres[last]) - mark.point) + turn * chassis.radius)


def _route_to(context: PlanningContext, access: int, place: Place, target: Place) -> tuple[list[int], float]:
    """The edges from one place to another, and roughly how many metres that is."""
    edges = context.edges_of(place.track)
    wanted = context.edges_of(target.track)
    if wanted[0] in edges:
        return edges, target.s - place.s if target.s > place.s else PASSED_COST
    if (found := context.roads.router(access).quickest(edges[-1], wanted[0])) is None:
        return edges, NO_ROUTE_COST
    return [*edges, *found[0]], context.length[place.track] - place.s + ROUTE_SPEED * found[1]


def exits(
    context: PlanningContext, ego: EgoState, site: Site, start: Floats, places: Sequence[Place], way: Way
) -> list[Exit]:
    """The stretches on to which a vehicle might go from the pose `start`, the likeliest first."""
    chassis, found, point = site.chassis, list[tuple[float, int, Exit]](), complex(start[0], start[1])
    shortest = round(SHORTEST * chassis.scale / RUN_SPACING)
    for place in _lanes_near(context, ego.access, places[0], point):
        routes = (_route_to(context, ego.access, place, target) for target in way.targets[:MAX_LANES])
        edges, distance = min(routes, key=lambda each: each[1], default=(context.edges_of(place.track), 0.0))
        last_lane = context.lanes_of(edges[-1])[0] if len(edges) > 1 else place.track
        route = (*edges[:-1], *onward_route(context, ego.access, last_lane, way.route))
        s = min(max(place.s - SHORTEST * chassis.scale, 0.0), context.length[place.track])
        ahead = lead_of(chassis, way.speed, place.distance) + OVERRUN * chassis.scale
        line = build_reference_line(
            context, ego, route, [Anchor(0, place.track, s)], JOINING_STYLE, ahead + LONGEST_ROW
        )
        if line is None or len(line.points) < shortest:
            continue
        points = points_of(line.points)
        along = stations_of(line.points)
        even = np.arange(0.0, along[-1], RUN_SPACING)
        headings = np.unwrap(np.angle(np.gradient(points)))
        run = np.column_stack([np.interp(even, along, each) for each in (points.real, points.imag, headings)])
        tracks = line.lane_matches["track"][along.searchsorted(even)]
        abreast = int(np.abs(points_of(run) - point).argmin())
        # It rejoins before a junction if it can, so that its driver keeps the rules there.
        stop_lines = _link_starts(context, tracks) - round(chassis.length / RUN_SPACING)
        limit = int(stop_lines[stop_lines > abreast + shortest].min(initial=len(run)))
        spans = _free_spans(_is_free(site, run[:limit]))
        first, end = next((span for span in spans if span[1] >= max(span[0], abreast) + shortest), (0, 0))
        if end:
            nearest = max(first, abreast)
            usable = min(end, nearest + round(ahead / RUN_SPACING))
            turn = TURN_COST * abs(wrapped(run[nearest, 2] - start[2])) * chassis.radius
            cost = place.distance + turn + ROUTE_COST * (distance + (nearest - abreast) * RUN_SPACING)
            cost += LEAD * chassis.scale * (usable == end < limit)
            speed = float(context.roads.tracks["speed"][tracks[nearest]])
            run_out = min(round(RUN_OUT * chassis.scale / RUN_SPACING), shortest // 2)
            top = speed if usable < end or end == len(run) else 0.0
            found.append((float(cost), len(found), Exit(run[first:usable], run_out, route, top)))
    return [each for _, _, each in sorted(found)]
