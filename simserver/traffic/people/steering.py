"""Each person's velocity until the next decision.

A person looks along a fan of directions and takes the one with the most free way ahead, supposing that the
others keep their velocities. Speed follows from the gap to whoever is in front, as in the collision-free
speed model. Last, the velocity is cut back so that it closes no gap to a person, a vehicle or a kerb.
"""

import math

import numpy as np

from simserver.jit.decorators import inlined, inner, lean_kernel
from simserver.roads.tracks import Record, Table
from simserver.traffic.people.geometry import (
    CELL,
    TINY,
    bucket_of,
    cell_key,
    cell_of,
    clamp,
    in_frame,
    line_in_box,
    norm,
)
from simserver.traffic.people.tables import (
    APPEARING,
    HEADROOM,
    POSED,
    SQUEEZE_AFTER,
    STANDING,
    WALKING,
    Routes,
    Scratch,
)

# Among other people
SIGHT, REAR_SIGHT = 4.0, 0.9  # m ahead and behind within which they are heeded
TIME_GAP = 1.05  # s kept to the one in front
CROWDING, MIN_PACE = 0.17, 0.6  # share of its speed that one loses for each person per m² ahead; least left
CROWD_RANGE, UNCROWDED = 2.5, 0.25  # m within which they are counted, and the 1/m² that cost no speed
SEEN_SHARE = 0.5  # of the ground in that range, whose people are heeded
COMFORT = 0.16  # m that a person likes to have to spare in passing
FAN = np.radians([0.0, 7.0, -7.0, 15.0, -15.0, 25.0, -25.0, 38.0, -38.0, 55.0, -55.0, 80.0, -80.0])
FAN_COSINES, FAN_SINES = np.cos(FAN), np.sin(FAN)
FREE_WAY_WEIGHT = 0.6  # in a direction's merit; the rest is that of the speed which it allows
STEADINESS = 0.25  # merit lost by turning through a right angle from the last choice
SIDE_BIAS = 0.03  # merit gained by a right angle towards the side on which traffic drives
FRUSTRATION, MAX_FRUSTRATION = 0.25, 0.7  # merit of a sidestep, for each s without headway and at most
EDGE_ALLOWANCE = 1.0  # m that a direction counts as free beyond the edge of the way
ONCOMING_SPEED = 0.3  # m/s
KEEPING_TIME, SPREADING_TIME = 1.0, 25.0  # s in which people take to their own half, and spread out again
PERSONAL_SPACE, MAKING_ROOM = 0.22, 2.5  # m within which one makes room for another, and the m/s for each m
MOVING_SPEED = 0.3  # m/s
WAITING_SPACE = 0.25  # m more that one keeps who comes up to wait at a kerb
CLOSING_TIME = 0.25  # s in which a person may close a gap; over two decisions, as the other closes it too
KERB_MARGIN = 0.25  # m

# Round standing vehicles
BERTH, SQUEEZED_BERTH, BERTH_SLACK = 0.62, 0.42, 0.03  # m from a person's centre
BEYOND_AIM, FAR_AIM = 0.4, 8.0  # m: how far past its aim it looks, and where it reckons the detour to end
TRAFFIC_SIDE_COST = 0.8  # m that it walks further so as to pass behind a vehicle, or on its kerb side
DETOUR_MEMORY = 0.8  # s
OTHER_WAY_AFTER = 20.0  # s without headway after which it tries the other way round

# The body
RELAXATION_TIME = 0.25  # s
ACCELERATION, DECELERATION = 1.6, 3.0  # m/s²
MAX_STARTLE = 8.0  # m/s² with which it gets out of a vehicle's way
MAX_SPEED = 3.0  # m/s, unless it likes to go faster
STILL = 0.03  # m/s below which it stands
TURN_TIME, MAX_YAW_RATE, STANDING_YAW_RATE = 0.2, 3.5, 2.0  # s, and rad/s
FACING_SPEED = 0.35  # m/s at which its motion counts as much as its aim for where it faces
PROJECTIONS = 4
CRUSH_SHARE = 0.7  # of the distance at which two touch, from which not even one who flees pushes on
SLACK = 1e-3  # m/s

# Appearing
APPEARING_SPACE = 0.25  # m from others
OTHER_SIDE_STEP = 0.618034  # a share that spreads the tries evenly


@inner
def _gather(scratch: Scratch, row: int, ex: float, ey: float) -> int:
    """List the people whom one heeds who looks in a direction. Returns their count."""
    me, neighbours, count = scratch.presences[row], scratch.neighbours, 0
    for column in range(cell_of(me.x - SIGHT, CELL), cell_of(me.x + SIGHT, CELL) + 1):
        for line in range(cell_of(me.y - SIGHT, CELL), cell_of(me.y + SIGHT, CELL) + 1):
            at = scratch.cells[bucket_of(column, line, len(scratch.cells))]
            while at >= 0:
                other, is_me, at = scratch.presences[at], at == row, scratch.presences[at].next
                x, y = other.x - me.x, other.y - me.y
                if x * x + y * y > SIGHT * SIGHT or is_me or other.cell != cell_key(column, line):
                    continue
                distance = max(norm(x, y), TINY)
                if distance > REAR_SIGHT and x * ex + y * ey < distance / 2 - REAR_SIGHT / 2:
                    continue
                if other.radius == 0 or abs(other.z - me.z) > HEADROOM:
                    continue
                place = count
                if count == len(neighbours):
                    place = 0
                    for n in range(count):
                        place = n if neighbours[n].distance > neighbours[place].distance else place
                    if neighbours[place].distance < distance:
                        continue
                count, each = max(count, place + 1), neighbours[place]
                each.x, each.y, each.vx, each.vy = x, y, other.vx, other.vy
                each.distance, each.contact, each.push = distance, me.radius + other.radius, 0.0
                if other.presses or norm(other.vx, other.vy) > MOVING_SPEED or distance < each.contact:
                    each.push = MAKING_ROOM * max(each.contact + PERSONAL_SPACE - distance, 0.0)
    return count


@inner
def _look(neighbours: Table, count: int, ex: float, ey: float, speed: float) -> tuple[float, float]:
    """In a direction: the metres walked until somebody is met, and the gap (m) to whoever is in front now."""
    free, gap = SIGHT, math.inf
    for n in range(count):
        other = neighbours[n]
        ahead, aside = other.x * ex + other.y * ey, abs(other.y * ex - other.x * ey)
        if ahead > 0 and aside < other.contact:
            gap = min(gap, ahead - math.sqrt(other.contact**2 - aside * aside))
        wx, wy = speed * ex - other.vx, speed * ey - other.vy
        closing, squared = other.x * wx + other.y * wy, wx * wx + wy * wy
        if closing > 0:
            reach = min(other.contact + COMFORT, other.distance - BERTH_SLACK)
            discriminant = closing * closing - squared * (other.distance**2 - reach * reach)
            if discriminant > 0:
                free = min(free, speed * (closing - math.sqrt(discriminant)) / squared)
    return free, max(gap, 0.0)


@inner
def _choose_direction(
    person: Record, intent: Record, neighbours: Table, count: int, ex: float, ey: float, kerb: int
) -> float:
    """Set the person's direction, given the one that it wants. Returns the gap (m) in front."""
    best, best_x, best_y, best_gap = -math.inf, ex, ey, math.inf
    sidestep = clamp(FRUSTRATION * (person.stalled - 1), 0.0, MAX_FRUSTRATION)
    for n in range(len(FAN)):
        x, y = ex * FAN_COSINES[n] - ey * FAN_SINES[n], ey * FAN_COSINES[n] + ex * FAN_SINES[n]
        free, gap = _look(neighbours, count, x, y, intent.speed)
        pace = min(gap / (TIME_GAP * intent.speed), 1.0)
        if n == 0 and free == SIGHT and pace == 1:
            best_gap = gap
            break
        leftwards = y * intent.tx - x * intent.ty
        if n > 0 and person.detour == 0:
            room = intent.room_left if leftwards > 0 else intent.room_right
            to_edge = room / max(abs(leftwards), TINY)
            free, pace = (
                min(free, EDGE_ALLOWANCE * (room > 0) + 2 * to_edge),
                min(pace, to_edge / EDGE_ALLOWANCE),
            )
        merit = FREE_WAY_WEIGHT * free / SIGHT + (1 - FREE_WAY_WEIGHT) * pace
        merit *= sidestep + (1 - sidestep) * FAN_COSINES[n]
        merit += SIDE_BIAS * kerb * FAN_SINES[n] - STEADINESS * (1 - x * person.dx - y * person.dy)
        if merit > best:
            best, best_x, best_y, best_gap = merit, x, y, gap
    person.dx, person.dy = best_x, best_y
    return best_gap


@inner
def _corner(
    person: Record, hazard: Record, berth: float, ex: float, ey: float, side: int
) -> tuple[float, float]:
    """The corner of a vehicle's berth that lies furthest to one side, from the person."""
    best_x, best_y = ex, ey
    for corner in range(4):
        ahead = (hazard.half_length + berth) * (1 if corner & 1 else -1)
        left = (hazard.half_width + berth) * (1 if corner & 2 else -1)
        x = hazard.x + ahead * hazard.hx - left * hazard.hy - person.x
        y = hazard.y + ahead * hazard.hy + left * hazard.hx - person.y
        if corner == 0 or side * (best_x * y - best_y * x) > 0:
            best_x, best_y = x, y
    return best_x, best_y


@inner
def _shorter_side(person: Record, hazard: Record, berth: float, ex: float, ey: float, kerb: int) -> int:
    saving = 0.0
    for side in (1, -1):
        x, y = _corner(person, hazard, berth, ex, ey, side)
        ahead, left = in_frame(hazard, person.x + x, person.y + y)
        cost = norm(x, y) + norm(FAR_AIM * ex - x, FAR_AIM * ey - y)
        saving -= side * (cost + TRAFFIC_SIDE_COST * (int(ahead > 0) + int(left * kerb < 0)))
    return 1 if saving > 0 else -1


@inner
def _round_vehicles(
    person: Record, hazards: Table, count: int, ex: float, ey: float, reach: float, kerb: int
) -> tuple[float, float]:
    """The direction that leads past the standing vehicles which block `reach` metres of another."""
    passed = 0
    for _ in range(count):
        before = passed
        for n in range(count):
            hazard = hazards[n]
            if not hazard.stands or passed >> n & 1:
                continue
            ahead, left = in_frame(hazard, person.x, person.y)
            outside = max(abs(ahead) - hazard.half_length, abs(left) - hazard.half_width)
            berth = min(SQUEEZED_BERTH if person.stalled > SQUEEZE_AFTER else BERTH, outside - BERTH_SLACK)
            length, width = hazard.half_length + berth, hazard.half_width + berth
            enters, leaves = line_in_box(hazard, length, width, person.x, person.y, ex, ey, reach)
            if enters < leaves and berth > 0:
                is_another = norm(hazard.x - person.detour_x, hazard.y - person.detour_y) > BERTH
                if person.detour == 0 or (is_another and not passed and person.stalled < SQUEEZE_AFTER):
                    person.detour_x, person.detour_y = hazard.x, hazard.y
                    person.detour = _shorter_side(person, hazard, berth, ex, ey, kerb)
                x, y = _corner(person, hazard, berth + BERTH_SLACK / 2, ex, ey, person.detour)
                reach, passed, person.detour_for = max(norm(x, y), TINY), passed | 1 << n, DETOUR_MEMORY
                ex, ey = x / reach, y / reach
        if passed == before:
            break
    return ex, ey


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
            segment = routes.segments[intent.segment]
            behind = (segment.x - person.x) * segment.ux + (segment.y - person.y) * segment.uy
            _at_least(person, -segment.ux, -segment.uy, -max(behind - KERB_MARGIN, 0.0) / CLOSING_TIME)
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
def _sees_oncoming(neighbours: Table, count: int, ex: float, ey: float) -> bool:
    slowest = 0.0
    for n in range(count):
        slowest = min(slowest, neighbours[n].vx * ex + neighbours[n].vy * ey)
    return slowest < -ONCOMING_SPEED


@inner
def _pace_in_crowd(neighbours: Table, count: int) -> float:
    """The share of their own speed at which a person walks among so many. The nearer count for more."""
    weight = 0.0
    for n in range(count):
        weight += max(1 - neighbours[n].distance / CROWD_RANGE, 0.0)
    density = weight / (math.pi * CROWD_RANGE**2 / 3 * SEEN_SHARE)
    return clamp(1 - CROWDING * (density - UNCROWDED), MIN_PACE, 1.0)


@inner
def _steer(routes: Routes, scratch: Scratch, row: int, person: Record, kerb: int, interval: float) -> None:
    intent, neighbours = scratch.intents[row], scratch.neighbours
    distance = max(norm(intent.aim_x - person.x, intent.aim_y - person.y), TINY)
    ex, ey = (intent.aim_x - person.x) / distance, (intent.aim_y - person.y) / distance
    person.detour_for = max(person.detour_for - interval, 0.0)
    person.detour *= person.detour_for > 0
    if person.stalled > OTHER_WAY_AFTER and person.stalled % OTHER_WAY_AFTER < interval:
        person.detour = -person.detour
    stands = person.state == STANDING or person.waits
    if intent.hazards and intent.speed > 0 and not stands:
        reach = distance + BEYOND_AIM * (not intent.is_held)
        ex, ey = _round_vehicles(person, scratch.hazards[row], intent.hazards, ex, ey, reach, kerb)
    count, speed = _gather(scratch, row, ex, ey), np.float64(intent.speed)
    intent.speed = speed = speed * _pace_in_crowd(neighbours, count)
    if stands or not count or speed == 0:
        person.dx, person.dy = ex, ey
        gap = _look(neighbours, count, ex, ey, speed)[1]
    else:
        gap = _choose_direction(person, intent, neighbours, count, ex, ey, kerb)
    speed = min(speed, max(gap - WAITING_SPACE * (stands or intent.is_held), 0.0) / TIME_GAP)
    change = 1 / KEEPING_TIME if _sees_oncoming(neighbours, count, ex, ey) else -1 / SPREADING_TIME
    person.keeps_side = clamp(person.keeps_side + change * interval, 0.0, 1.0)
    vx, vy = speed * person.dx, speed * person.dy
    for n in range(count):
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
    count = _gather(scratch, row, person.face_x, person.face_y)
    is_free, gap = (
        not person.threatened,
        _look(scratch.neighbours, count, person.face_x, person.face_y, 0.0)[1],
    )
    for n in range(count):
        is_free &= scratch.neighbours[n].distance > person.width + APPEARING_SPACE
    if person.keeps_side < 1 and _sees_oncoming(scratch.neighbours, count, person.face_x, person.face_y):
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
def steer_people(routes: Routes, people: Table, scratch: Scratch, kerb: int, interval: float) -> None:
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
