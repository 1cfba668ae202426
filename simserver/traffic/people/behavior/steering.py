"""Each person's velocity until the next decision.

A person looks along a fan of directions and takes the one with the most free way ahead, supposing that the
others keep their velocities. Speed follows from the gap to whoever is in front, as in the collision-free
speed model. Last, the velocity is cut back so that it closes no gap to a person, a vehicle or a kerb.
"""

import math
from typing import Annotated

from simserver.jit.decorators import inlined, inner, lean_kernel
from simserver.roads.tracks import Record, Table
from simserver.traffic.people.behavior.detours import BEYOND_AIM, age_detour, round_vehicles
from simserver.traffic.people.behavior.geometry import (
    TINY,
    clamp,
    norm,
)
from simserver.traffic.people.behavior.neighbours import (
    TIME_GAP,
    choose_direction,
    gather_neighbours,
    look_along,
    pace_in_crowd,
    sees_oncoming,
)
from simserver.traffic.people.tables import (
    APPEARING,
    PERSON,
    POSED,
    STANDING,
    WALKING,
    Routes,
    Scratch,
)

KEEPING_TIME, SPREADING_TIME = 1.0, 25.0  # s in which people take to their own half, and spread out again
WAITING_SPACE = 0.25  # m more that one keeps who comes up to wait at a kerb
CLOSING_TIME = 0.25  # s in which a person may close a gap; over two decisions, as the other closes it too
KERB_MARGIN = 0.25  # m
RELAXATION_TIME = 0.25  # s
ACCELERATION, DECELERATION = 1.6, 3.0  # m/s²
MAX_STARTLE = 8.0  # m/s² with which it gets out of a vehicle's way
MAX_SPEED = 3.0  # m/s, unless it likes to go faster
STILL = 0.03  # m/s below which it stands
TURN_TIME, MAX_YAW_RATE, STANDING_YAW_RATE = 0.2, 3.5, 2.0  # s, and rad/s
FACING_SPEED = 0.35  # m/s at which its motion counts as much as its aim for where it faces
BACK_SPEED = 0.4  # m/s at which one who waits beyond the kerb steps back
PROJECTIONS = 4
CRUSH_SHARE = 0.7  # of the distance at which two touch, from which not even one who flees pushes on
SLACK = 1e-3  # m/s
APPEARING_SPACE = 0.25  # m from others
OTHER_SIDE_STEP = 0.618034  # a share that spreads the tries evenly


@inlined
def _at_least(person: Record, nx: float, ny: float, least: float) -> bool:
    """Give the velocity at least a speed in a direction. Returns whether it had to change."""
    lack = least - person.vx * nx - person.vy * ny
    if lack > 0:
        person.vx, person.vy = person.vx + lack * nx, person.vy + lack * ny
    return bool(lack > SLACK)


@inner
def _keep_clear(
    routes: Routes, scratch: Scratch, row: int, person: Record, count: int, interval: float
) -> None:
    """Cut the velocity back. If it cannot suit everything at once, the person stands, unless they flee."""
    intent, me, must_move = scratch.intents[row], scratch.presences[row], False
    is_hemmed_in = False
    for n in range(count):
        is_hemmed_in |= scratch.neighbours[n].distance < CRUSH_SHARE * scratch.neighbours[n].contact
    for projection in range(PROJECTIONS + 1):
        changed = False
        if person.detour == 0:
            _at_least(person, intent.ty, -intent.tx, -intent.room_left / CLOSING_TIME)
            _at_least(person, -intent.ty, intent.tx, -intent.room_right / CLOSING_TIME)
        if intent.is_held:
            back = BACK_SPEED * (projection == 0)
            segment = routes.segments[intent.segment]
            behind = (segment.x - person.x) * segment.ux + (segment.y - person.y) * segment.uy
            _at_least(person, -segment.ux, -segment.uy, min((KERB_MARGIN - behind) / CLOSING_TIME, back))
        for n in range(count):
            other = scratch.neighbours[n]
            least = -max(other.distance - other.contact, 0.0) / CLOSING_TIME
            changed |= _at_least(person, -other.x / other.distance, -other.y / other.distance, least)
        for n in range(intent.hazards):
            hazard = scratch.hazards[row, n]
            startle = max(me.vx * hazard.nx + me.vy * hazard.ny + MAX_STARTLE * interval, 0.0)
            urge = startle if projection == 0 or (hazard.flees and not is_hemmed_in) else 0.0
            changed |= _at_least(person, hazard.nx, hazard.ny, min(hazard.least_speed, urge))
            must_move |= hazard.flees and not is_hemmed_in
        if not changed:
            break
        if projection == PROJECTIONS and not must_move:
            person.vx = person.vy = 0.0
    speed = norm(person.vx, person.vy)
    scale = 0.0 if speed < STILL else min(max(MAX_SPEED, intent.speed) / speed, 1.0)
    person.vx, person.vy = person.vx * scale, person.vy * scale


@inner
def _accelerate(person: Record, vx: float, vy: float, interval: float) -> None:
    ax, ay = (vx - person.vx) / RELAXATION_TIME, (vy - person.vy) / RELAXATION_TIME
    most = DECELERATION if ax * person.vx + ay * person.vy < 0 else ACCELERATION
    scale = interval * min(most / max(norm(ax, ay), TINY), 1.0)
    person.vx, person.vy = person.vx + ax * scale, person.vy + ay * scale


@inner
def _turn(person: Record, x: float, y: float) -> None:
    """Face the way it moves, or when it hardly moves, another."""
    x, y = person.vx + FACING_SPEED * x, person.vy + FACING_SPEED * y
    angle = (math.atan2(y, x) - person.heading + math.pi) % math.tau - math.pi
    most = MAX_YAW_RATE if person.vx or person.vy else STANDING_YAW_RATE
    person.yaw_rate = clamp(angle / TURN_TIME, -most, most) * min(norm(x, y) / FACING_SPEED, 1.0)


@inner
def _steer(routes: Routes, scratch: Scratch, row: int, person: Record, kerb: int, interval: float) -> None:
    intent, neighbours = scratch.intents[row], scratch.neighbours
    distance = max(norm(intent.aim_x - person.x, intent.aim_y - person.y), TINY)
    ex, ey = (intent.aim_x - person.x) / distance, (intent.aim_y - person.y) / distance
    age_detour(person, interval)
    stands = person.state == STANDING or person.waits
    if intent.hazards and intent.speed > 0 and not stands:
        reach = distance + BEYOND_AIM * (not intent.is_held)
        ex, ey = round_vehicles(person, scratch.hazards[row], intent.hazards, ex, ey, reach, kerb)
    count = gather_neighbours(scratch, row, ex, ey)
    intent.speed = speed = intent.speed * pace_in_crowd(neighbours, count)
    if stands or not count or speed == 0:
        person.dx, person.dy = ex, ey
        gap = look_along(neighbours, count, ex, ey, speed)[1]
    else:
        gap = choose_direction(person, intent, neighbours, count, ex, ey, kerb)
    speed = min(speed, max(gap - WAITING_SPACE * (stands or intent.is_held), 0.0) / TIME_GAP)
    change = 1 / KEEPING_TIME if sees_oncoming(neighbours, count, ex, ey) else -1 / SPREADING_TIME
    person.keeps_side = clamp(person.keeps_side + change * interval, 0.0, 1.0)
    vx, vy = speed * person.dx, speed * person.dy
    for n in range(0 if person.is_rooted else count):
        other = neighbours[n]
        vx, vy = vx - other.push * other.x / other.distance, vy - other.push * other.y / other.distance
        if person.waits and other.push > 0:
            person.home_x, person.home_y = person.x, person.y
    _accelerate(person, vx, vy, interval)
    _keep_clear(routes, scratch, row, person, count, interval)
    _turn(person, person.face_x if stands else ex, person.face_y if stands else ey)


@inner
def _try_to_appear(scratch: Scratch, row: int, person: Record) -> None:
    """Appear if there is room. Otherwise choose another place across the way for the next try."""
    me = scratch.presences[row]
    count = gather_neighbours(scratch, row, person.face_x, person.face_y)
    is_free, gap = (
        not person.threatened,
        look_along(scratch.neighbours, count, person.face_x, person.face_y, 0.0)[1],
    )
    for n in range(count):
        is_free &= scratch.neighbours[n].distance > person.width + APPEARING_SPACE
    if person.keeps_side < 1 and sees_oncoming(scratch.neighbours, count, person.face_x, person.face_y):
        person.keeps_side, is_free = 1.0, False
    if is_free:
        person.state, me.radius = WALKING if person.until == 0 else STANDING, person.width / 2
        person.home_x, person.home_y = person.x, person.y
        speed = min(person.desired_speed, gap / TIME_GAP) * (person.state == WALKING)
        person.vx, person.vy = speed * person.face_x, speed * person.face_y
        me.vx, me.vy = person.vx, person.vy
        return
    person.side = (person.side + OTHER_SIDE_STEP) % 1.0


@lean_kernel
def steer_people(
    routes: Routes, people: Annotated[Table, PERSON], scratch: Scratch, kerb: int, interval: float
) -> None:
    """Choose everybody's velocity, and let in those who are due and find room."""
    for row in range(len(people)):
        if people[row].state == APPEARING and scratch.intents[row].speed > 0:
            _try_to_appear(scratch, row, people[row])
    for row in range(len(people)):
        person = people[row]
        if person.state != APPEARING and person.state != POSED and person.tries < 0:
            _steer(routes, scratch, row, person, kerb, interval)
        elif person.state != APPEARING:
            person.tries = -1
