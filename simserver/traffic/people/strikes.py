"""A vehicle that hits a person. It does not slow for that. The person is thrown clear, and stands there."""

import cmath
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inner, lean_kernel
from simserver.roads.tracks import Record, Table
from simserver.traffic.people import posing
from simserver.traffic.people.state import People
from simserver.traffic.people.tables import APPEARING, HEADROOM, PERSON, POSED
from simserver.traffic.posed.control import Watched
from simserver.traffic.posed.impact import RIGID_BODY, SKIN, separation
from simserver.traffic.posed.touches import fill_bodies
from simserver.traffic.posed.trajectory import SAME_CONTACT_TIME, Contact, PoseTrajectory
from simserver.traffic.tables import Traffic

SUBSTEPS = 50  # times between two decisions at which a near pair is checked
MAX_STRIKES = 32  # in one decision; any more are found in the next
MIN_CLOSING_SPEED = 0.05  # m/s
MAX_EARLY = 0.35  # s before an allowed contact is due, for which a person who is touched keeps their poses

CARRY_TIME, FLIGHT_TIME = 0.15, 0.55  # s for which they move with the vehicle, and then through the air
THROW = 1.05  # times the vehicle's speed at which they leave it
GLANCE = 0.3  # likewise, from its side
PUSH, HEAD_ON = 0.8, 0.5  # m/s at which they stumble back; and at which a face must come on to carry them
CLEARANCE = 0.45  # m from the vehicle's side at which they land
SLIDE_BRAKING = 6.5  # m/s²
LIFT = 0.05  # m of height for each m/s
POSE_INTERVAL = 0.02  # s

STRIKE = np.dtype(
    [("row", "i8"), ("slot", "i8"), ("seconds", "f8"), ("closing_speed", "f8"), ("normal", "c16")]
)
"""A person whom a vehicle touches some `seconds` after a decision. The normal points at the person."""


@inner
def _touch(car: Record, person: Record, interval: float, pair: Table, strike: Record) -> bool:
    a, b = pair[0], pair[1]
    a.facing, b.facing = complex(car.hx, car.hy), complex(math.cos(person.heading), math.sin(person.heading))
    a.place, b.place = complex(car.x, car.y) - car.lead * a.facing, complex(person.x, person.y)
    a.half_length, a.half_width = (car.front + car.rear) / 2, car.width / 2
    b.half_length, b.half_width = person.length / 2, person.width / 2
    closing = complex(person.vx, person.vy) - (complex(car.vx, car.vy) if car.posed else car.speed * a.facing)
    if abs(closing) < MIN_CLOSING_SPEED or separation(a, b)[0] > abs(closing) * interval + SKIN:
        return False
    for n in range(SUBSTEPS):
        gap, strike.normal = separation(a, b)
        if gap < SKIN:
            strike.seconds, strike.closing_speed = n * interval / SUBSTEPS, abs(closing)
            return True
        b.place += closing * interval / SUBSTEPS
    return False


@lean_kernel
def _find_strikes(
    traffic: Traffic,
    people: Annotated[Table, PERSON],
    posed: NDArray[np.int64],
    interval: float,
    pair: Annotated[Table, RIGID_BODY],
    strikes: Annotated[Table, STRIKE],
) -> int:
    """Those of anybody by a vehicle that heeds nobody, and of the `posed` rows by any. Returns the count."""
    count = 0
    for slot in traffic.order[: traffic.counts[0].live]:
        car = traffic.cars[slot]
        speed = abs(car.body_speed) if car.posed else car.speed
        is_unheeding, reach = (
            (car.posed or car.ignores_traffic) and speed > 0,
            car.front + car.rear + speed * interval + 2.0,
        )
        for n in range(len(people) if is_unheeding else len(posed)):
            row = n if is_unheeding else posed[n]
            person = people[row]
            if (
                abs(person.x - car.x) > reach
                or abs(person.y - car.y) > reach
                or abs(person.z - car.z) > HEADROOM
            ):
                continue
            if (
                person.state > APPEARING
                and count < len(strikes)
                and _touch(car, person, interval, pair, strikes[count])
            ):
                strikes[count].row, strikes[count].slot, count = row, slot, count + 1
    return count


def _flight(
    place: complex, body: Record, normal: complex
) -> tuple[NDArray[np.float64], NDArray[np.complex128], NDArray[np.float64]]:
    """The seconds, places and heights of one whom a RIGID_BODY hits at a place."""
    velocity, carried, height = complex(body["velocity"]), 0.0, 0.0
    leaving = GLANCE * velocity + PUSH * normal
    if (velocity * normal.conjugate()).real > HEAD_ON:
        along = velocity / abs(velocity)
        left, facing = ((place - body["place"]) / along).imag, body["facing"] / along
        half_width = body["half_width"] * abs(facing.real) + body["half_length"] * abs(facing.imag)
        sideways = math.copysign(max(half_width + CLEARANCE - abs(left), 0.0) / FLIGHT_TIME, left)
        leaving, carried, height = THROW * velocity + 1j * along * sideways, CARRY_TIME, LIFT * abs(velocity)
    flying = FLIGHT_TIME * bool(carried)
    sliding = abs(leaving) / SLIDE_BRAKING
    seconds = np.arange(0.0, carried + flying + sliding + 2 * POSE_INTERVAL, POSE_INTERVAL)
    slid = (seconds - carried - flying).clip(0.0, sliding)
    run = (seconds - carried).clip(0.0, flying) + slid * (1 - slid / (2 * sliding))
    share = (seconds / (CARRY_TIME + FLIGHT_TIME)).clip(max=1.0)
    return (
        seconds,
        place + velocity * seconds.clip(max=carried) + leaving * run,
        4 * height * share * (1 - share),
    )


def _thrown(
    person: Record, old: PoseTrajectory | None, body: Record, normal: complex, now: float, time: float
) -> PoseTrajectory:
    """From `now`, the poses of a PERSON who is hit at a time (s) by a RIGID_BODY that is where it is now."""
    number, z = int(person["number"]), float(person["z"])
    if old is None:
        velocity, heading = complex(person["vx"], person["vy"]), float(person["heading"])
        places = complex(person["x"], person["y"]) + velocity * np.array([0.0, time - now])
        poses = np.array([(each.real, each.imag, math.nan, heading, abs(velocity)) for each in places])
    else:
        poses = np.array([posing.pose_at(old, each) for each in (now, time)])
    body["place"] += body["velocity"] * (time - now)
    seconds, places, heights = _flight(complex(*poses[1, :2]), body, normal)
    speeds = np.append(np.abs(np.diff(places))[1:] / POSE_INTERVAL, 0.0)
    turn = math.remainder(cmath.phase(-normal) - poses[1, 3], math.tau) * (seconds / seconds[-1])
    flight = np.column_stack(
        [
            places.real,
            places.imag,
            np.where(heights > 0, z + heights, math.nan),
            poses[1, 3] + turn,
            np.append(0.0, speeds),
        ]
    )
    first = int(time - now < POSE_INTERVAL / SUBSTEPS)
    times = np.concatenate([[now, time][first:], time + seconds[1:]])
    return PoseTrajectory(-1, number, times, np.vstack([poses[first:], flight[1:]]))


class Strikes:
    def __init__(self, time_of: Callable[[int], float], interval: float) -> None:
        self._time_of, self._interval = time_of, interval
        self._pair, self._strikes = np.zeros(2, RIGID_BODY), np.zeros(MAX_STRIKES, STRIKE)

    def after_decision(self, watched: Watched, traffic: Traffic, people: People) -> Watched:
        """With the contacts that come before the next decision. One whom a track moves goes on as it says."""
        posed = np.flatnonzero(people.rows["state"] == POSED)
        if not (len(posed) or watched.ignoring or watched.trajectories):
            return watched
        count, now = (
            _find_strikes(traffic, people.rows, posed, self._interval, self._pair, self._strikes),
            self._time_of(people.tick),
        )
        found = [
            (seconds, int(traffic.cars["vehicle"][slot]), row, slot, *rest)
            for row, slot, seconds, *rest in self._strikes[:count].tolist()
        ]
        for seconds, vehicle, row, slot, closing_speed, normal in sorted(found, key=lambda each: each[:3]):
            person, time = people.table[row], now + seconds
            pair = vehicle, number = vehicle, int(person["number"])
            if any(
                each.vehicles == pair and time < each.time + SAME_CONTACT_TIME for each in watched.contacts
            ):
                continue
            watched = replace(watched, contacts=(*watched.contacts, Contact(time, pair, closing_speed)))
            if (old := people.posed.get(number)) is None or old.foreseen:
                dues = (
                    self._time_of(each.due)
                    for each in watched.allowed
                    if {each.vehicle, each.other} == set(pair)
                )
                time = max([time, *(due for due in dues if due < time + MAX_EARLY)])
                fill_bodies(traffic, np.array([slot]), self._pair)
                people.posed[number] = _thrown(person, old, self._pair[0], normal, now, time)
                person["state"], person["is_done"] = POSED, False
                people.riders.pop(number, None)
        return watched
