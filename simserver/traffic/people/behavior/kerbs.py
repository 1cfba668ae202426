"""Coming to a road: obeying its light or judging a gap, waiting at the kerb, and stepping off."""

import math

from simserver.jit.decorators import inner
from simserver.roads.tracks import Record, Table
from simserver.traffic.people.behavior.following import (
    GIVING_UP,
    HOME_RANGE,
    LEAVING,
    LOOK_AHEAD,
    LOOK_AHEAD_PER_WIDTH,
    PRESSES_AFTER,
    WIDENING,
    go_to_leg,
    head_for,
    line_on,
    metres_along,
    metres_left,
    segment_of,
    stand,
)
from simserver.traffic.people.behavior.geometry import (
    clamp,
    norm,
)
from simserver.traffic.people.tables import (
    ASKS,
    LOOKS,
    MAX_CLAIM,
    NO_CLAIM,
    Routes,
)

STEP_OFF, BESIDE_CROSSING = 0.45, 0.6  # m before the kerb, and beside the crossing, at which it is crossing
SETBACK, SETBACK_SPREAD = 0.5, 0.6  # m from the kerb at which it waits
SETTLES_AFTER = 0.6  # s without headway after which it waits where it is, behind the others
LOOK_TIME = 0.15  # s for which the road must be clear
START_DELAY, START_SPREAD = 0.3, 0.8  # s until one who has waited sets off
PATIENCE = 10.0  # s of waiting for a gap, after which a person counts on drivers to give way
LONG_WAIT = 30.0  # s after which they do so even while the vehicles have their turn
RED_PATIENCE = 130.0  # s after which a light is taken to be broken
MIN_CLAIM_SPEED = 0.3  # m/s
GREEN, NOT_RED = tuple(b"Gg"), tuple(b"GgOo")  # SUMO's letters; the last two are for a light that is off


@inner
def claim_line(person: Record, intent: Record, kind: int, ux: float, uy: float, length: float) -> None:
    """Claim a line from where the person is."""
    intent.claim, intent.claim_x, intent.claim_y, intent.claim_delay = kind, person.x, person.y, 0.0
    intent.claim_ux, intent.claim_uy, intent.claim_length = ux, uy, clamp(length, 0.0, MAX_CLAIM)
    intent.claim_speed = max(intent.speed, MIN_CLAIM_SPEED)


@inner
def crossing_left(routes: Routes, person: Record, leg: int) -> float:
    """The metres from the start of a leg to the end of its crossing."""
    crossing, length = segment_of(routes, leg).crossing, 0.0
    while leg <= person.last_leg and segment_of(routes, leg).crossing == crossing and length < MAX_CLAIM:
        length, leg = length + segment_of(routes, leg).length, leg + 1
    return length


@inner
def is_red(segment: Record, lights: Table) -> bool:
    return bool(segment.light >= 0 and lights[segment.light].letter not in NOT_RED)


@inner
def right_of_way(person: Record, segment: Record, lights: Table, is_closed: bool) -> int:
    """The claim of a person at a kerb. They are held back while the crossing `is_closed` for the vehicles."""
    if is_red(segment, lights):
        return NO_CLAIM if person.waited < RED_PATIENCE else ASKS if person.balked > PATIENCE else LOOKS
    if is_closed and person.balked < LONG_WAIT:
        person.threatened = True
        return LOOKS
    is_green = segment.light >= 0 and lights[segment.light].letter in GREEN
    return ASKS if is_green or segment.priority or person.balked > PATIENCE else LOOKS


@inner
def come_to_kerb(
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
    segment, offset = segment_of(routes, leg), line_on(person, segment_of(routes, leg), kerb)
    x, y = segment.x - offset * segment.uy, segment.y + offset * segment.ux
    behind, left = -metres_along(segment, person), metres_left(segment, person)
    is_near = run < LOOK_AHEAD + LOOK_AHEAD_PER_WIDTH * max(segment.half_width, 1.0) + SETBACK or person.waits
    person.free_for = person.free_for + interval if right != NO_CLAIM and not person.threatened else 0.0
    delay = START_DELAY + START_SPREAD * person.hesitation if person.waits else LOOK_TIME
    goes = person.free_for > delay or not segment.has_kerb
    if intent.claim == NO_CLAIM or person.waits:  # one who is still on another crossing keeps that claim
        claim_line(
            person, intent, right, segment.ux, segment.uy, crossing_left(routes, person, leg) + SETBACK
        )
        if is_near and abs(left) < segment.half_width:
            intent.claim_x, intent.claim_y = segment.x - left * segment.uy, segment.y + left * segment.ux
        else:
            intent.claim_x, intent.claim_y = x, y
        intent.claim_delay = norm(intent.claim_x - person.x, intent.claim_y - person.y) / intent.claim_speed
        intent.segment = routes.legs[leg]
    if goes:
        person.waits = False
    else:
        seconds = interval * (is_near or person.stalled > SETTLES_AFTER)
        person.waited += seconds
        person.balked = person.balked + seconds if right != NO_CLAIM else 0.0
        person.stalled = (
            min(person.stalled, PRESSES_AFTER - interval) if person.detour == 0 else person.stalled
        )
    if not is_near:
        return
    intent.room_left = intent.room_right = math.inf
    if not goes:
        setback = SETBACK + SETBACK_SPREAD * person.hesitation
        distance = head_for(person, intent, x - setback * segment.ux, y - setback * segment.uy, True)
        intent.is_held, intent.segment = True, routes.legs[leg]
        person.face_x, person.face_y = segment.ux, segment.uy
        is_stuck = person.stalled > SETTLES_AFTER and person.detour == 0
        if not person.waits and (distance < HOME_RANGE or is_stuck):
            person.waits = distance < HOME_RANGE or norm(person.vx, person.vy) < MIN_CLAIM_SPEED
            person.home_x, person.home_y = person.x, person.y
        if person.waits:
            forward = max(SETBACK + (person.home_x - x) * segment.ux + (person.home_y - y) * segment.uy, 0.0)
            person.home_x -= forward * segment.ux
            person.home_y -= forward * segment.uy
            stand(person, intent)
        return
    is_abreast = abs(left) < segment.half_width + BESIDE_CROSSING + WIDENING * person.stalled
    beyond = LEAVING * (abs(left) < segment.half_width)
    head_for(person, intent, x + beyond * segment.ux, y + beyond * segment.uy, False)
    if behind < STEP_OFF + GIVING_UP * person.stalled and is_abreast:
        go_to_leg(routes, person, leg)
        person.waited = person.balked = person.free_for = person.stalled = 0.0
        person.furthest = person.passed
