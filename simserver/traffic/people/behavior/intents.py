"""What each person means to do: follow a route, wait at a kerb, cross, or stand."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inlined, inner, lean_kernel
from simserver.roads.tracks import Record, Table
from simserver.traffic.people.behavior.following import (
    PRESSES_AFTER,
    follow_route,
    keep_up,
    metres_along,
    segment_of,
    stand,
)
from simserver.traffic.people.behavior.geometry import (
    CELL,
    DISTRICT,
    TINY,
    bucket_of,
    cell_key,
    cell_of,
    clamp,
    norm,
    own_line,
)
from simserver.traffic.people.behavior.kerbs import (
    MIN_CLAIM_SPEED,
    SETBACK,
    STEP_OFF,
    claim_line,
    come_to_kerb,
    crossing_left,
    is_red,
    right_of_way,
)
from simserver.traffic.people.tables import (
    APPEARING,
    CROSSES,
    GONE,
    NO_CLAIM,
    PERSON,
    POSED,
    SQUEEZE_AFTER,
    STANDING,
    WALKING,
    Routes,
    Scratch,
)
from simserver.traffic.tables import LIGHT

HEADWAY = 0.3  # m that count as headway
MAX_CLIMB = 1.0  # m/s
KERB_RANGE = 7.0  # m along the route from which a person looks at the road
HURRY = 1.15  # times their speed, at which people cross who have no right of way
CLAIM_TIME = 2.0  # s of a posed person's motion that drivers foresee
INSISTS_AFTER, INSISTED_LENGTH = 5.0, 3.0  # s without headway after which a person claims so many m anywhere
YIELDS_AFTER = 15.0  # s without headway after which it lets drivers by, so that neither waits for ever
SEARCH_GROWTH, MAX_SEARCH = 0.1, 8.0  # m along the way for each try, and at most
FURTHER_STEP = 0.754878  # a share that spreads the tries evenly
EAGER_TRIES, LATER_EVERY = 30, 7  # decisions at each of which it tries, and between its later tries
RADIUS_SHARE, SQUEEZED_SHARE = 0.42, 0.34  # of a person's width, that others keep from its centre
SIDEWAYS_SHARE, SIDEWAYS_AFTER = 0.26, 10.0  # the same, after so many s without headway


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
    keep_up(routes, person)
    here = segment_of(routes, person.leg)
    along = clamp(metres_along(here, person), 0.0, here.length)
    person.vz = clamp((here.z + here.grade * along - person.z) / interval / 2, -MAX_CLIMB, MAX_CLIMB)
    person.stalled += interval
    if person.passed + along > person.furthest + min(HEADWAY, HEADWAY * person.desired_speed):
        person.furthest, person.stalled = person.passed + along, 0.0
    follow_route(routes, person, intent, along, kerb)
    here = segment_of(routes, person.leg)
    if here.crossing >= 0:
        length = crossing_left(routes, person, person.leg) - metres_along(here, person)
        claim_line(person, intent, CROSSES, here.ux, here.uy, length)
        intent.segment = routes.legs[person.leg]
        if is_red(here, lights) or (here.has_kerb and here.light < 0 and not here.priority):
            intent.speed *= HURRY
    if (intent.claim == CROSSES and person.detour) or person.stalled > INSISTS_AFTER:
        claim_line(person, intent, CROSSES, person.dx, person.dy, INSISTED_LENGTH)
    if person.stalled % (2 * YIELDS_AFTER) > YIELDS_AFTER:
        intent.claim = NO_CLAIM
    leg, run = person.leg, here.length - clamp(metres_along(here, person), 0.0, here.length)
    while leg < person.last_leg and run < KERB_RANGE:
        leg += 1
        segment = segment_of(routes, leg)
        if segment.crossing >= 0 and segment.crossing != segment_of(routes, leg - 1).crossing:
            if here.crossing < 0 or (run < STEP_OFF + SETBACK and segment_of(routes, leg - 1).crossing >= 0):
                right = right_of_way(person, segment, lights, time < closed_until[segment.crossing])
                come_to_kerb(routes, person, intent, leg, run, right, kerb, interval)
            break
        run += segment.length


@inner
def _look_for_room(routes: Routes, person: Record, intent: Record, kerb: int) -> None:
    """Choose where a person tries to appear, further and further off. With no speed they skip this try."""
    further = min(SEARCH_GROWTH * person.tries, MAX_SEARCH) * (FURTHER_STEP * person.tries % 1)
    half_width = segment_of(routes, person.leg).half_width + max(further - MAX_SEARCH / 2, 0.0)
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
    share = SIDEWAYS_SHARE if person.stalled > SIDEWAYS_AFTER else share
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
    lights: Annotated[Table, LIGHT],
    closed_until: NDArray[np.float64],
    people: Annotated[Table, PERSON],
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
            stand(person, intent)
            person.vz = 0.0
        elif person.state == POSED:
            intent.speed = speed = max(norm(person.vx, person.vy), TINY)
            claim_line(person, intent, CROSSES, person.vx / speed, person.vy / speed, CLAIM_TIME * speed)
            intent.claim = CROSSES if speed > MIN_CLAIM_SPEED else NO_CLAIM
        else:
            _look_for_room(routes, person, intent, kerb)
        person.threatened = False
        if person.state != APPEARING or intent.speed > 0:
            _list(scratch, count, person)
        count += 1
    return count
