"""Following a route: the leg that a person is on, and the point that they head for."""

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record
from simserver.traffic.people.behavior.geometry import (
    EDGE_MARGIN,
    clamp,
    norm,
    own_line,
)
from simserver.traffic.people.tables import (
    SQUEEZE_AFTER,
    Routes,
)

LOOK_AHEAD, LOOK_AHEAD_PER_WIDTH = 1.6, 1.0  # m to the point that a person heads for, and more a half width
CROSSING_KEEPS_SIDE = 0.8  # the least `keeps_side` on a crossing
OPEN_ROOM = 1.5  # m to each side of a line that is on no way
WIDENING, MAX_WIDENING = 0.4, 2.0  # m/s, and m, by which the way widens for one who makes no headway
REACHED, PASSED = 0.08, 0.4  # m from the end at which one has arrived who halts there, and one who does not
GIVING_UP = 0.25  # m/s by which that grows while it makes no headway
HALTING_TIME, HALTING_SPEED = 0.6, 0.12  # s in which it would cover what is left, at this much (m/s) more
HOME_RANGE = 0.35  # m from its place within which a person stands still
ROOTED_RANGE = 0.03  # the same, of one who has been told to stand there
AT_AIM = 0.3  # m
LEAVING = 0.8  # m beyond a crossing's end for which a person keeps straight on
PRESSES_AFTER = 0.8  # s without headway


@inlined
def metres_along(segment: Record, person: Record) -> float:
    return float((person.x - segment.x) * segment.ux + (person.y - segment.y) * segment.uy)


@inlined
def metres_left(segment: Record, person: Record) -> float:
    return float((person.y - segment.y) * segment.ux - (person.x - segment.x) * segment.uy)


@inlined
def _distance(segment: Record, person: Record) -> float:
    along = metres_along(segment, person)
    return norm(along - clamp(along, 0.0, segment.length), metres_left(segment, person))


@inlined
def segment_of(routes: Routes, leg: int) -> Record:
    return routes.segments[routes.legs[leg]]


@inner
def go_to_leg(routes: Routes, person: Record, leg: int) -> None:
    while person.leg < leg:
        person.passed += segment_of(routes, person.leg).length
        person.leg += 1


@inner
def keep_up(routes: Routes, person: Record) -> None:
    """Move a person on to the nearest of the next few legs. A crossing is left only at its end."""
    here = segment_of(routes, person.leg)
    nearest, run, leg = _distance(here, person), here.length - metres_along(here, person), person.leg
    if here.crossing >= 0 and run < REACHED and leg < person.last_leg:
        following = segment_of(routes, leg + 1)
        if following.crossing < 0:
            go_to_leg(routes, person, leg + 1)
            return
    while leg < person.last_leg and run < LOOK_AHEAD + here.half_width:
        leg += 1
        segment = segment_of(routes, leg)
        if segment.crossing != here.crossing:
            break
        if _distance(segment, person) <= nearest + REACHED * (run < REACHED):
            nearest = _distance(segment, person)
            go_to_leg(routes, person, leg)
        run += segment.length


@inlined
def line_on(person: Record, segment: Record, kerb: int) -> float:
    return own_line(person, segment.half_width, CROSSING_KEEPS_SIDE * (segment.crossing >= 0), kerb)


@inner
def head_for(person: Record, intent: Record, x: float, y: float, halts: bool) -> float:
    """Returns the distance (m) to the point."""
    intent.aim_x, intent.aim_y, distance = x, y, norm(x - person.x, y - person.y)
    intent.speed = person.desired_speed
    if halts:
        intent.speed = min(intent.speed, distance / HALTING_TIME + HALTING_SPEED)
    return distance


@inner
def stand(person: Record, intent: Record) -> None:
    near = ROOTED_RANGE if person.is_rooted else HOME_RANGE
    if head_for(person, intent, person.home_x, person.home_y, True) < near:
        intent.speed = 0.0


@inner
def follow_route(routes: Routes, person: Record, intent: Record, along: float, kerb: int) -> None:
    """Head for the person's own line, a little way on but not past a kerb or the route's end."""
    here = segment = segment_of(routes, person.leg)
    leg, reach = person.leg, LOOK_AHEAD + LOOK_AHEAD_PER_WIDTH * here.half_width
    rest = along + reach
    while rest > segment.length and leg < person.last_leg:
        if segment_of(routes, leg + 1).crossing != here.crossing:
            break
        rest, leg = rest - segment.length, leg + 1
        segment = segment_of(routes, leg)
    ends, to_go = leg == person.last_leg and rest >= segment.length, reach - rest + segment.length
    rest = min(rest, segment.length + LEAVING * (not ends))
    x, y = segment.x + rest * segment.ux, segment.y + rest * segment.uy
    foot_x, foot_y = here.x + along * here.ux, here.y + along * here.uy
    chord = norm(x - foot_x, y - foot_y)
    intent.tx = (x - foot_x) / chord if chord > AT_AIM else segment.ux
    intent.ty = (y - foot_y) / chord if chord > AT_AIM else segment.uy
    offset = line_on(person, segment, kerb)
    distance = head_for(person, intent, x - offset * intent.ty, y + offset * intent.tx, ends and person.halts)

    room = max(here.half_width, segment.half_width) - EDGE_MARGIN if here.half_width else OPEN_ROOM
    room += clamp(WIDENING * (person.stalled - PRESSES_AFTER), 0.0, MAX_WIDENING)
    left = (person.y - foot_y) * intent.tx - (person.x - foot_x) * intent.ty
    intent.room_left, intent.room_right = max(room - left, 0.0), max(room + left, 0.0)
    if ends:
        near = (REACHED if person.halts else PASSED) + GIVING_UP * max(person.stalled - SQUEEZE_AFTER, 0.0)
        person.is_done = distance < near or (not person.halts and to_go < near and abs(left) < room + near)
    elif distance < AT_AIM and here.crossing == segment_of(routes, min(person.leg + 1, leg)).crossing:
        go_to_leg(routes, person, min(person.leg + 1, leg))
