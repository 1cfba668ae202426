"""Walking among other people: whom a person heeds, and the direction and speed that they allow."""

import math

import numpy as np

from simserver.jit.decorators import inner
from simserver.roads.tracks import Record, Table
from simserver.traffic.people.behavior.geometry import (
    CELL,
    TINY,
    bucket_of,
    cell_key,
    cell_of,
    clamp,
    norm,
)
from simserver.traffic.people.tables import (
    HEADROOM,
    Scratch,
)

SIGHT, REAR_SIGHT = 4.0, 0.9  # m ahead and behind within which they are heeded
TIME_GAP = 1.05  # s kept to the one in front
CROWDING, MIN_PACE = 0.17, 0.6  # share of its speed that one loses for each person per m² ahead; least left
CROWD_RANGE, UNCROWDED = 2.5, 0.25  # m within which they are counted, and the 1/m² that cost no speed
SEEN_SHARE = 0.5  # of the ground in that range, whose people are heeded
GRAZE = 0.03  # m nearer that count as meeting one who is within that already
COMFORT = 0.16  # m that a person likes to have to spare in passing
FAN = np.radians([0.0, 7.0, -7.0, 15.0, -15.0, 25.0, -25.0, 38.0, -38.0, 55.0, -55.0, 80.0, -80.0])
FAN_COSINES, FAN_SINES = np.cos(FAN), np.sin(FAN)
FREE_WAY_WEIGHT = 0.6  # in a direction's merit; the rest is that of the speed which it allows
STEADINESS = 0.25  # merit lost by turning through a right angle from the last choice
SIDE_BIAS = 0.03  # merit gained by a right angle towards the side on which traffic drives
FRUSTRATION, MAX_FRUSTRATION = 0.25, 0.7  # merit of a sidestep, for each s without headway and at most
EDGE_ALLOWANCE = 1.0  # m that a direction counts as free beyond the edge of the way
ONCOMING_SPEED = 0.3  # m/s
PERSONAL_SPACE, MAKING_ROOM = 0.22, 2.5  # m within which one makes room for another, and the m/s for each m
MOVING_SPEED = 0.3  # m/s


@inner
def gather_neighbours(scratch: Scratch, row: int, ex: float, ey: float) -> int:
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
def look_along(neighbours: Table, count: int, ex: float, ey: float, speed: float) -> tuple[float, float]:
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
            reach = min(other.contact + COMFORT, other.distance - GRAZE)
            discriminant = closing * closing - squared * (other.distance**2 - reach * reach)
            if discriminant > 0:
                free = min(free, speed * (closing - math.sqrt(discriminant)) / squared)
    return free, max(gap, 0.0)


@inner
def choose_direction(
    person: Record, intent: Record, neighbours: Table, count: int, ex: float, ey: float, kerb: int
) -> float:
    """Set the person's direction, given the one that it wants. Returns the gap (m) in front."""
    best, best_x, best_y, best_gap = -math.inf, ex, ey, math.inf
    sidestep = clamp(FRUSTRATION * (person.stalled - 1), 0.0, MAX_FRUSTRATION)
    for n in range(len(FAN)):
        x, y = ex * FAN_COSINES[n] - ey * FAN_SINES[n], ey * FAN_COSINES[n] + ex * FAN_SINES[n]
        free, gap = look_along(neighbours, count, x, y, intent.speed)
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
def sees_oncoming(neighbours: Table, count: int, ex: float, ey: float) -> bool:
    slowest = 0.0
    for n in range(count):
        slowest = min(slowest, neighbours[n].vx * ex + neighbours[n].vy * ey)
    return slowest < -ONCOMING_SPEED


@inner
def pace_in_crowd(neighbours: Table, count: int) -> float:
    """The share of their own speed at which a person walks among so many. The nearer count for more."""
    weight = 0.0
    for n in range(count):
        weight += max(1 - neighbours[n].distance / CROWD_RANGE, 0.0)
    density = weight / (math.pi * CROWD_RANGE**2 / 3 * SEEN_SHARE)
    return clamp(1 - CROWDING * (density - UNCROWDED), MIN_PACE, 1.0)
