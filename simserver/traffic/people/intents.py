"""What each person means to do: follow a route, wait at a kerb, cross, or stand."""

import math

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inlined, inner, lean_kernel
from simserver.roads.tracks import Record, Table
from simserver.traffic.people.geometry import (
    CELL,
    DISTRICT,
    EDGE_MARGIN,
    TINY,
    bucket_of,
    cell_key,
    cell_of,
    clamp,
    norm,
    own_line,
)
from simserver.traffic.people.tables import (
    APPEARING,
    ASKS,
    CROSSES,
    GONE,
    LOOKS,
    MAX_CLAIM,
    NO_CLAIM,
    POSED,
    SQUEEZE_AFTER,
    STANDING,
    WALKING,
    Routes,
    Scratch,
)

# Following a route
LOOK_AHEAD, LOOK_AHEAD_PER_WIDTH = 1.6, 1.0  # m to the point that a person heads for, and more a half width
CROSSING_KEEPS_SIDE = 0.8  # the least `keeps_side` on a crossing
OPEN_ROOM = 1.5  # m to each side of a line that is on no way
WIDENING, MAX_WIDENING = 0.4, 2.0  # m/s, and m, by which the way widens for one who makes no headway
HEADWAY = 0.3  # m that count as headway
REACHED, PASSED = 0.08, 0.4  # m from the end at which one has arrived who halts there, and one who does not
GIVING_UP = 0.25  # m/s by which that grows while it makes no headway
HALTING_TIME, HALTING_SPEED = 0.6, 0.12  # s in which it would cover what is left, at this much (m/s) more
HOME_RANGE = 0.35  # m from its place within which a person stands still
AT_AIM = 0.3  # m
MAX_CLIMB = 1.0  # m/s

# Crossing
KERB_RANGE = 7.0  # m along the route from which a person looks at the road
STEP_OFF, BESIDE_CROSSING = 0.45, 0.6  # m before the kerb, and beside the crossing, at which it is crossing
SETBACK, SETBACK_SPREAD = 0.5, 0.6  # m from the kerb at which it waits
SETTLES_AFTER = 0.6  # s without headway after which it waits where it is, behind the others
LOOK_TIME = 0.15  # s for which the road must be clear
START_DELAY, START_SPREAD = 0.3, 0.8  # s until one who has waited sets off
PATIENCE = 10.0  # s of waiting for a gap, after which a person counts on drivers to give way
RED_PATIENCE = 180.0  # s after which a light is taken to be broken
HURRY = 1.15  # times their speed, at which people cross who have no right of way
LEAVING = 0.8  # m beyond a crossing's end for which a person keeps straight on
CLAIM_TIME = 2.0  # s of a posed person's motion that drivers foresee
INSISTS_AFTER, INSISTED_LENGTH = 5.0, 3.0  # s without headway after which a person claims so many m anywhere
YIELDS_AFTER = 15.0  # s without headway after which it lets drivers by, so that neither waits for ever
MIN_CLAIM_SPEED = 0.3  # m/s
GREEN, MINOR_GREEN, OFF, BLINKING = b"GgOo"

# Appearing
SEARCH_GROWTH, MAX_SEARCH = 0.1, 8.0  # m along the way for each try, and at most
FURTHER_STEP = 0.754878  # a share that spreads the tries evenly
EAGER_TRIES, LATER_EVERY = 30, 7  # decisions at each of which it tries, and between its later tries

RADIUS_SHARE, SQUEEZED_SHARE = 0.42, 0.34  # of a person's width, that others keep from its centre
PRESSES_AFTER = 0.8  # s without headway


@inlined
def _along(segment: Record, person: Record) -> float:
    return float((person.x - segment.x) * segment.ux + (person.y - segment.y) * segment.uy)


@inlined
def _leftwards(segment: Record, person: Record) -> float:
    return float((person.y - segment.y) * segment.ux - (person.x - segment.x) * segment.uy)


@inlined
def _distance(segment: Record, person: Record) -> float:
    along = _along(segment, person)
    return norm(along - clamp(along, 0.0, segment.length), _leftwards(segment, person))


@inlined
def _segment(routes: Routes, leg: int) -> Record:
    return routes.segments[routes.legs[leg]]


@inner
def _go_to_leg(routes: Routes, person: Record, leg: int) -> None:
    while person.leg < leg:
        person.passed += _segment(routes, person.leg).length
        person.leg += 1


@inner
def _keep_up(routes: Routes, person: Record) -> None:
    """Move a person on to the nearest of the next few legs. A crossing is left only at its end."""
    here = _segment(routes, person.leg)
    nearest, run, leg = _distance(here, person), here.length - _along(here, person), person.leg
    if here.crossing >= 0 and run < REACHED and leg < person.last_leg:
        following = _segment(routes, leg + 1)
        if following.crossing < 0:
            _go_to_leg(routes, person, leg + 1)
            return
    while leg < person.last_leg and run < LOOK_AHEAD + here.half_width:
        leg += 1
        segment = _segment(routes, leg)
        if segment.crossing != here.crossing:
            break
        if _distance(segment, person) <= nearest + REACHED * (run < REACHED):
            nearest = _distance(segment, person)
            _go_to_leg(routes, person, leg)
        run += segment.length


@inlined
def _offset(person: Record, segment: Record, kerb: int) -> float:
    return own_line(person, segment.half_width, CROSSING_KEEPS_SIDE * (segment.crossing >= 0), kerb)


@inner
def _head_for(person: Record, intent: Record, x: float, y: float, halts: bool) -> float:
    """Returns the distance (m) to the point."""
    intent.aim_x, intent.aim_y, distance = x, y, norm(x - person.x, y - person.y)
    intent.speed = person.desired_speed
    if halts:
        intent.speed = min(intent.speed, distance / HALTING_TIME + HALTING_SPEED)
    return distance


@inner
def _stand(person: Record, intent: Record) -> None:
    if _head_for(person, intent, person.home_x, person.home_y, True) < HOME_RANGE:
        intent.speed = 0.0


@inner
def _follow(routes: Routes, person: Record, intent: Record, along: float, kerb: int) -> None:
    """Head for the person's own line, a little way on but not past a kerb or the route's end."""
    here = segment = _segment(routes, person.leg)
    leg, reach = person.leg, LOOK_AHEAD + LOOK_AHEAD_PER_WIDTH * here.half_width
    rest = along + reach
    while rest > segment.length and leg < person.last_leg:
        if _segment(routes, leg + 1).crossing != here.crossing:
            break
        rest, leg = rest - segment.length, leg + 1
        segment = _segment(routes, leg)
    ends, to_go = leg == person.last_leg and rest >= segment.length, reach - rest + segment.length
    rest = min(rest, segment.length + LEAVING * (not ends))
    x, y = segment.x + rest * segment.ux, segment.y + rest * segment.uy
    foot_x, foot_y = here.x + along * here.ux, here.y + along * here.uy
    chord = norm(x - foot_x, y - foot_y)
    intent.tx = (x - foot_x) / chord if chord > AT_AIM else segment.ux
    intent.ty = (y - foot_y) / chord if chord > AT_AIM else segment.uy
    offset = _offset(person, segment, kerb)
    distance = _head_for(
        person, intent, x - offset * intent.ty, y + offset * intent.tx, ends and person.halts
    )

    room = max(here.half_width, segment.half_width) - EDGE_MARGIN if here.half_width else OPEN_ROOM
    room += clamp(WIDENING * (person.stalled - PRESSES_AFTER), 0.0, MAX_WIDENING)
    left = (person.y - foot_y) * intent.tx - (person.x - foot_x) * intent.ty
    intent.room_left, intent.room_right = max(room - left, 0.0), max(room + left, 0.0)
    if ends:
        near = (REACHED if person.halts else PASSED) + GIVING_UP * max(person.stalled - SQUEEZE_AFTER, 0.0)
        person.is_done = distance < near or (not person.halts and to_go < near and abs(left) < room + near)
    elif distance < AT_AIM and here.crossing == _segment(routes, min(person.leg + 1, leg)).crossing:
        _go_to_leg(routes, person, min(person.leg + 1, leg))


@inner
def _claim(person: Record, intent: Record, kind: int, ux: float, uy: float, length: float) -> None:
    """Claim a line from where the person is."""
    intent.claim, intent.claim_x, intent.claim_y, intent.claim_delay = kind, person.x, person.y, 0.0
    intent.claim_ux, intent.claim_uy, intent.claim_length = ux, uy, clamp(length, 0.0, MAX_CLAIM)
    intent.claim_speed = max(intent.speed, MIN_CLAIM_SPEED)


@inner
def _crossing_left(routes: Routes, person: Record, leg: int) -> float:
    """The metres from the start of a leg to the end of its crossing."""
    crossing, length = _segment(routes, leg).crossing, 0.0
    while leg <= person.last_leg and _segment(routes, leg).crossing == crossing and length < MAX_CLAIM:
        length, leg = length + _segment(routes, leg).length, leg + 1
    return length


@inner
def _right_of_way(segment: Record, lights: Table, is_closed: bool, waited: float) -> int:
    """The claim of one who has waited for some seconds at a kerb: none at a red light."""
    if segment.light >= 0:
        letter = lights[segment.light].letter
        if letter in (GREEN, MINOR_GREEN):
            return ASKS
        if letter not in (OFF, BLINKING) and waited < RED_PATIENCE:
            return NO_CLAIM
    return ASKS if (segment.priority or waited > PATIENCE) and not is_closed else LOOKS


@inner
def _come_to_kerb(
    routes: Routes,
    person: Record,
    intent: Record,
    leg: int,
    run: float,
    right: int,
    kerb: int,
    interval: float,
) -> None:
    """Wait for the crossing that starts with a leg, `run` metres on, or step onto it."""
    segment, offset = _segment(routes, leg), _offset(person, _segment(routes, leg), kerb)
    x, y = segment.x - offset * segment.uy, segment.y + offset * segment.ux
    behind, left = -_along(segment, person), _leftwards(segment, person)
    is_near = run < LOOK_AHEAD + LOOK_AHEAD_PER_WIDTH * max(segment.half_width, 1.0) + SETBACK or person.waits
    person.free_for = person.free_for + interval if right != NO_CLAIM and not person.threatened else 0.0
    delay = START_DELAY + START_SPREAD * person.hesitation if person.waits else LOOK_TIME
    goes = person.free_for > delay or not segment.has_kerb
    if intent.claim == NO_CLAIM:  # one who is still on another crossing keeps that claim
        _claim(person, intent, right, segment.ux, segment.uy, _crossing_left(routes, person, leg) + SETBACK)
        if is_near and abs(left) < segment.half_width:
            intent.claim_x, intent.claim_y = segment.x - left * segment.uy, segment.y + left * segment.ux
        else:
            intent.claim_x, intent.claim_y = x, y
        intent.claim_delay = norm(intent.claim_x - person.x, intent.claim_y - person.y) / intent.claim_speed
        intent.segment = routes.legs[leg]
    if goes:
        person.waits = False
    else:
        person.waited += interval * (is_near or person.stalled > SETTLES_AFTER)
        person.stalled = (
            min(person.stalled, PRESSES_AFTER - interval) if person.detour == 0 else person.stalled
        )
    if not is_near:
        return
    intent.room_left = intent.room_right = math.inf
    if not goes:
        setback = SETBACK + SETBACK_SPREAD * person.hesitation
        distance = _head_for(person, intent, x - setback * segment.ux, y - setback * segment.uy, True)
        intent.is_held, intent.segment = True, routes.legs[leg]
        person.face_x, person.face_y = segment.ux, segment.uy
        is_stuck = person.stalled > SETTLES_AFTER and person.detour == 0
        if not person.waits and (distance < HOME_RANGE or is_stuck):
            person.waits = distance < HOME_RANGE or norm(person.vx, person.vy) < MIN_CLAIM_SPEED
            person.home_x, person.home_y = person.x, person.y
        if person.waits:
            _stand(person, intent)
        return
    is_abreast = abs(left) < segment.half_width + BESIDE_CROSSING + WIDENING * person.stalled
    beyond = LEAVING * (abs(left) < segment.half_width)
    _head_for(person, intent, x + beyond * segment.ux, y + beyond * segment.uy, False)
    if behind < STEP_OFF + GIVING_UP * person.stalled and is_abreast:
        _go_to_leg(routes, person, leg)
        person.waited = person.free_for = person.stalled = 0.0
        person.furthest = person.passed


@inner
def _walk(
    routes: Routes,
    lights: Table,
    closed_until: NDArray[np.float64],
    person: Record,
    intent: Record,
    kerb: int,
    time: float,
    interval: float,
) -> None:
    _keep_up(routes, person)
    here = _segment(routes, person.leg)
    along = clamp(_along(here, person), 0.0, here.length)
    person.vz = clamp((here.z + here.grade * along - person.z) / interval / 2, -MAX_CLIMB, MAX_CLIMB)
    person.stalled += interval
    if person.passed + along > person.furthest + min(HEADWAY, HEADWAY * person.desired_speed):
        person.furthest, person.stalled = person.passed + along, 0.0
    _follow(routes, person, intent, along, kerb)
    here = _segment(routes, person.leg)
    if here.crossing >= 0:
        length = _crossing_left(routes, person, person.leg) - _along(here, person)
        _claim(person, intent, CROSSES, here.ux, here.uy, length)
        intent.segment = routes.legs[person.leg]
        is_late = here.light >= 0 and _right_of_way(here, lights, False, 0.0) == NO_CLAIM
        if is_late or (here.has_kerb and here.light < 0 and not here.priority):
            intent.speed *= HURRY
    if (intent.claim == CROSSES and person.detour) or person.stalled > INSISTS_AFTER:
        _claim(person, intent, CROSSES, person.dx, person.dy, INSISTED_LENGTH)
    if person.stalled % (2 * YIELDS_AFTER) > YIELDS_AFTER:
        intent.claim = NO_CLAIM
    leg, run = person.leg, here.length - clamp(_along(here, person), 0.0, here.length)
    while leg < person.last_leg and run < KERB_RANGE:
        leg += 1
        segment = _segment(routes, leg)
        if segment.crossing >= 0 and segment.crossing != _segment(routes, leg - 1).crossing:
            if here.crossing < 0 or (run < STEP_OFF + SETBACK and _segment(routes, leg - 1).crossing >= 0):
                right = _right_of_way(segment, lights, time < closed_until[segment.crossing], person.waited)
                _come_to_kerb(routes, person, intent, leg, run, right, kerb, interval)
            break
        run += segment.length


@inner
def _look_for_room(routes: Routes, person: Record, intent: Record, kerb: int) -> None:
    """Choose where a person tries to appear, further and further off. With no speed they skip this try."""
    further = min(SEARCH_GROWTH * person.tries, MAX_SEARCH) * (FURTHER_STEP * person.tries % 1)
    half_width = _segment(routes, person.leg).half_width + max(further - MAX_SEARCH / 2, 0.0)
    left = own_line(person, half_width, 0.0, kerb)
    person.x = person.home_x + further * person.face_x - left * person.face_y
    person.y = person.home_y + further * person.face_y + left * person.face_x
    intent.speed = person.desired_speed * (person.tries < EAGER_TRIES or person.tries % LATER_EVERY == 0)
    person.tries += 1


@inlined
def _list(scratch: Scratch, row: int, person: Record) -> None:
    """Enter a person in the grids."""
    presence, buckets = scratch.presences[row], len(scratch.cells)
    presence.x, presence.y, presence.z = person.x, person.y, person.z
    presence.vx, presence.vy = person.vx, person.vy
    share = SQUEEZED_SHARE if person.stalled > SQUEEZE_AFTER else RADIUS_SHARE
    presence.radius = 0.0 if person.state == APPEARING else share * person.width
    presence.presses = person.state == POSED or (person.state == WALKING and person.stalled > PRESSES_AFTER)
    column, line = cell_of(person.x, CELL), cell_of(person.y, CELL)
    bucket = bucket_of(column, line, buckets)
    presence.cell, presence.next, scratch.cells[bucket] = cell_key(column, line), scratch.cells[bucket], row
    bucket = bucket_of(cell_of(person.x, DISTRICT), cell_of(person.y, DISTRICT), buckets)
    scratch.peopled[bucket] = True
    if scratch.intents[row].claim != NO_CLAIM:
        presence.next_claim, scratch.claims[bucket] = scratch.claims[bucket], row


@lean_kernel
def form_intents(
    routes: Routes,
    lights: Table,
    closed_until: NDArray[np.float64],
    people: Table,
    scratch: Scratch,
    kerb: int,
    time: float,
    interval: float,
) -> int:
    """Drop those who have gone, give the rest their intents and list them. Returns how many are left."""
    for bucket in range(len(scratch.cells)):
        scratch.cells[bucket], scratch.claims[bucket], scratch.peopled[bucket] = -1, -1, False
    count = 0
    for row in range(len(people)):
        if people[row].state == GONE:
            continue
        if count < row:
            people[count] = people[row]
        person, intent = people[count], scratch.intents[count]
        intent.claim, intent.segment, intent.hazards, intent.is_held = NO_CLAIM, -1, 0, False
        intent.room_left = intent.room_right = math.inf
        intent.tx, intent.ty = person.face_x, person.face_y
        if person.state == WALKING:
            _walk(routes, lights, closed_until, person, intent, kerb, time, interval)
        elif person.state == STANDING:
            _stand(person, intent)
            person.vz = 0.0
        elif person.state == POSED:
            intent.speed = speed = max(norm(person.vx, person.vy), TINY)
            _claim(person, intent, CROSSES, person.vx / speed, person.vy / speed, CLAIM_TIME * speed)
            intent.claim = CROSSES if speed > MIN_CLAIM_SPEED else NO_CLAIM
        else:
            _look_for_room(routes, person, intent, kerb)
        person.threatened = False
        if person.state != APPEARING or intent.speed > 0:
            _list(scratch, count, person)
        count += 1
    return count
