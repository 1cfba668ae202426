"""Vehicles and people that are placed by hand or by a track, as the events that put them in the scene."""

import math
from dataclasses import replace

from simserver.planning.context import PlanningContext
from simserver.planning.stages.track_events import Clip
from simserver.planning.ticks import tick_from
from simserver.roads.model import Place
from simserver.sumo import vehicle_type
from simserver.traffic.demand.persons import WALKING_SPEED, PersonType
from simserver.traffic.events import PersonPlacement, Placement
from simserver.traffic.placement import given_route, guide_place, straight_route
from simserver.wire import messages as m
from simserver.wire.persons import PLACED_SIZES, person_id

TURN_PENALTY = 0.3  # m of distance that a turning link counts for, against a straight one under a vehicle
HEADING_PENALTY = 3.0  # m, likewise, for each radian between a track and the vehicle's given heading
ALIGNED = 0.002  # rad from its track within which a given heading is that of the track
ROUNDING = 1e-6  # m
ON_LANE = 1.5  # m from a lane's centre within which a person with no heading faces across it


def _angle_to_track(context: PlanningContext, place: Place, heading: float | None) -> float:
    """The size of the angle (rad) between a heading and a track; 0 for no heading."""
    return 0.0 if heading is None else abs(math.remainder(heading - context.heading(place), math.tau))


def placement(context: PlanningContext, edit: m.Vehicle) -> Placement:
    kind = vehicle_type(edit.type)
    kind = replace(kind, length=edit.length or kind.length, width=edit.width or kind.width)
    roads, access = context.roads, int(kind.access)
    named = {roads.network.edge_index.get(edge) for edge in edit.route or ()}

    def unlikeliness(place: Place) -> tuple[bool, bool, bool, int, float]:
        past_an_end = place.distance > abs(place.d) + ROUNDING
        off_route = sum(edge not in named for edge in context.edges_of(place.track)) if named else 0
        bend = TURN_PENALTY * abs(int(roads.tracks["turn"][place.track])) + context.penalty[place.track]
        bend += HEADING_PENALTY * _angle_to_track(context, place, edit.heading)
        if edit.off_road and not context.covers(place):
            return True, False, not context.access[place.track] & access, 0, place.distance
        return (
            not context.covers(place),
            past_an_end,
            not context.access[place.track] & access,
            off_route,
            place.distance + bend,
        )

    find = context.nearest_places if edit.off_road else context.places
    centre = min(find(edit.position, f"Vehicle {edit.id!r}"), key=unlikeliness)
    if not context.access[centre.track] & access:  # put there on purpose, so it may drive there
        access |= context.access[centre.track]
        kind = replace(kind, access=type(kind.access)(access))
    track, s, d = guide_place(roads, centre, kind)
    route = (
        given_route(roads, edit.id, track, access, list(edit.route))
        if edit.route
        else straight_route(roads, track, access)
    )
    tick, motion = tick_from(context.sim, edit.depart), (edit.speed, edit.desired_speed, route)
    along_lane = Placement(tick, edit.id, kind, track, s, d, *motion, reacts=edit.reacts)
    if not edit.off_road and _angle_to_track(context, centre, edit.heading) < ALIGNED:
        return along_lane
    heading = context.heading(centre) if edit.heading is None else edit.heading
    pose = edit.position[0], edit.position[1], heading
    return replace(along_lane, pose=pose, stays=edit.off_road and not (edit.speed and context.covers(centre)))


def person_placement(context: PlanningContext, edit: m.Person) -> PersonPlacement:
    x, y, *given = edit.position
    place = context.nearest_places(edit.position, f"Person {edit.id!r}")[0]
    heading = edit.heading
    if heading is None:
        side = 1 if place.d > ON_LANE else -1
        heading = math.remainder(context.heading(place) - side * math.pi / 2, math.tau)
    tick, speed = tick_from(context.sim, edit.depart), WALKING_SPEED if edit.speed is None else edit.speed
    z = context.sim.crowd.ground(x, y, given[0] if given else place.z)
    body = PersonType(*PLACED_SIZES[edit.type])
    return PersonPlacement(tick, edit.id, body, x, y, z, heading, speed, is_still=True)


def any_placement(context: PlanningContext, edit: m.Vehicle | m.Person) -> Placement | PersonPlacement:
    return placement(context, edit) if isinstance(edit, m.Vehicle) else person_placement(context, edit)


def added_person(name: str, clip: Clip) -> m.Person:
    """One whom only a track names, at its first pose."""
    x, y, z, heading, _ = clip.motion.poses[0].tolist()
    position = (x, y) if math.isnan(z) else (x, y, z)
    return m.Person(person_id(name), position, depart=clip.motion.start, type=clip.person, heading=heading)
