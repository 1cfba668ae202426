"""Pacing where people are concerned: as the one who is paced, as the driver, or in a paced vehicle's way."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import lean_kernel
from simserver.roads.conflicts.swept_paths import BOX
from simserver.roads.tracks import Record, Table
from simserver.traffic.dynamics.forces import apply_acceleration
from simserver.traffic.people.state import People
from simserver.traffic.people.tables import APPEARING, PERSON
from simserver.traffic.posed.avoidance import new_boxes
from simserver.traffic.posed.pacing import SIGHT, SIGHT_TIME, aim_of, pace, time_to_point
from simserver.traffic.posed.pursuit.ways import BODY, NO_BODIES
from simserver.traffic.posed.trajectory import Pacing, PoseTrajectory, X, Y, Z
from simserver.traffic.scripted import avoidance
from simserver.traffic.scripted.trajectory import PackedTrajectories
from simserver.traffic.tables import CAR, Model, Traffic

ACCELERATION, TURN_RATE = 4.0, 5.0  # m/s² and rad/s of a paced person
SETTING_OFF_SHARE = 0.85  # of their arrival speed: if a lower mean speed would do, they stand and wait
WAITING_SHARE, WAITING_TIME = 0.4, 2.0  # likewise for one who is walking, with over that many seconds to go
ARRIVAL_SPEED_TIME = 0.6  # s before the mark from which only the place counts, and no longer the speed
MIN_SPEED = 0.05  # m/s
POSE_SPACING = 0.05  # m between the poses of a way
FORESIGHT = 0.7  # s ahead for which a paced vehicle allows for a person's walk
RUN_ON = 0.3  # s for which one who makes for a moving mark would keep their velocity, and then stop
MIN_TIME_TO_GO = 0.1  # s
RETIMED = -2  # the `tick` of poses that the pacing has made, which no event has


@dataclass(frozen=True)
class WalkPacing(Pacing):
    """A person's, on the poses that begin at its tick. `station` is the metres of those past the mark."""

    usual_speed: float = 0.0
    top_speed: float = 0.0


def timed_way(
    pacing: WalkPacing, way: NDArray[np.float64], heading: float, speed: float, time: float, interval: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The times and poses along rows of x, y and z, at a speed (m/s) from a time (s), to a stop at the end.

    At no speed they stand for two decisions, each of an `interval` (s), and then walk.
    """
    stations = _stations(way)
    along = np.linspace(0.0, stations[-1], math.ceil(stations[-1] / POSE_SPACING) + 2)
    x, y, z = (np.interp(along, stations, way[:, column]) for column in (X, Y, Z))
    speeds = np.minimum(speed or pacing.usual_speed, np.sqrt(2 * ACCELERATION * (along[-1] - along)))
    steps = 2 * np.diff(along) / np.maximum(speeds[1:] + speeds[:-1], MIN_SPEED)
    seconds = np.append(0.0, np.cumsum(steps.clip(min=1e-6)))
    facing = np.arctan2(np.gradient(y), np.gradient(x)) if stations[-1] else np.full(len(x), heading)
    poses = np.column_stack([x, y, z, facing, speeds])
    if not speed:
        seconds = np.append([0.0, 2 * interval], seconds[1:] + 2 * interval)
        poses = np.vstack([poses[:1], poses])
        poses[:2, -1] = 0.0
    turns = np.unwrap(np.append(heading, poses[:, 3]))[1:] - heading
    poses[:, 3] = heading + turns.clip(-TURN_RATE * seconds, TURN_RATE * seconds)
    return time + seconds, poses


def straight_on(place: complex, velocity: complex) -> NDArray[np.float64]:
    """The way on which somebody keeps a velocity (m/s) for a moment, and stops."""
    end = place + velocity * (RUN_ON + abs(velocity) / (2 * ACCELERATION))
    return np.array([(each.real, each.imag, math.nan) for each in (place, end)])


def _stations(way: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.append(0.0, np.cumsum(np.hypot(*np.diff(way[:, [X, Y]], axis=0).T)))


def _wanted_speed(pacing: WalkPacing, speed: float, left: float, seconds: float) -> float:
    """Of one who has a speed (m/s), and some metres and seconds to go."""
    if seconds == 0:
        return speed
    mean, arrival = left / seconds, pacing.usual_speed if math.isnan(pacing.speed) else pacing.speed
    share = WAITING_SHARE * (seconds > WAITING_TIME) if speed else SETTING_OFF_SHARE
    if mean < share * min(arrival or pacing.usual_speed, pacing.top_speed):
        return 0.0
    is_free = math.isnan(pacing.speed) or seconds < ARRIVAL_SPEED_TIME
    return mean if is_free else 2 * mean - arrival


@lean_kernel
def _keep_behind_people(
    model: Model,
    trajectories: PackedTrajectories,
    traffic: Traffic,
    slot: int,
    people: Annotated[Table, PERSON],
    may_touch: int,
    standing: Annotated[Table, CAR],
    boxes: Annotated[Table, BOX, 2],
) -> None:
    """Brake for anybody in the path. `standing` is one vehicle at rest, and `boxes` two rows of scratch."""
    car, params, body, bound = traffic.cars[slot], model.params[0], boxes[1, 0], math.inf
    avoidance.swept_path(model, trajectories, car, traffic.horizons[slot], boxes[0])
    for person in people:
        is_near = max(abs(person.x - car.x), abs(person.y - car.y)) < SIGHT + SIGHT_TIME * car.speed
        if is_near and person.state > APPEARING and person.number != may_touch:
            body.z, body.hx, body.hy = person.z, math.cos(person.heading), math.sin(person.heading)
            body.half_length, body.half_width = person.length / 2, person.width / 2
            for seconds in (0.0, FORESIGHT):
                body.x, body.y = person.x + seconds * person.vx, person.y + seconds * person.vy
                bound = min(bound, avoidance.behind_body(car, boxes[0], standing[0], body, False))
    if bound < car.acceleration + car.jerk * params.interval:
        apply_acceleration(params, car, bound)


def as_bodies(people: People) -> Table:
    """A BODY for each person in the scene."""
    if not people.count:
        return NO_BODIES
    rows = people.rows.take(np.flatnonzero(people.rows["state"] > APPEARING))
    bodies = np.empty(len(rows), BODY)
    for column in ("number", "z", "length", "width"):
        bodies[column] = rows[column]
    bodies["place"], bodies["velocity"] = rows["x"] + 1j * rows["y"], rows["vx"] + 1j * rows["vy"]
    bodies["facing"], bodies["run"] = np.exp(1j * rows["heading"]), FORESIGHT * np.abs(bodies["velocity"])
    return bodies


def _slot_of(traffic: Traffic, vehicle: int) -> int | None:
    live = traffic.order[: traffic.counts["live"][0]]
    return next(iter(live[traffic.cars["vehicle"][live] == vehicle].tolist()), None)


def _as_vehicle(traffic: Traffic, people: People, number: int) -> Table | None:
    """The one row of a vehicle, or of one that stands for a person. None if neither is in the scene."""
    if (row := people.row_of(number)) is None:
        slot = _slot_of(traffic, number)
        return None if slot is None else traffic.cars[slot : slot + 1]
    person, car = people.table[row], np.zeros(1, traffic.cars.dtype)
    velocity = complex(person["vx"], person["vy"])
    facing = math.atan2(velocity.imag, velocity.real) if velocity else float(person["heading"])
    car["x"], car["y"], car["hx"], car["hy"] = person["x"], person["y"], math.cos(facing), math.sin(facing)
    car["speed"], car["rear"] = abs(velocity), person["length"]
    return car


def _pace_person(
    pacing: WalkPacing, person: Record, old: PoseTrajectory, other: Table | None, time: float, interval: float
) -> PoseTrajectory:
    here = [[person["x"], person["y"], old.poses[0, Z]]]
    way = np.vstack([here, old.poses[old.times > time, :3]])
    speed, left = math.hypot(person["vx"], person["vy"]), max(_stations(way)[-1] - pacing.station, 0.0)
    seconds = math.inf if other is None else time_to_point(other, complex(*pacing.point))
    wanted = min(_wanted_speed(pacing, speed, left, seconds), pacing.top_speed)
    speed = min(max(wanted, speed - ACCELERATION * interval), speed + ACCELERATION * interval)
    timed = timed_way(pacing, way, float(person["heading"]), speed * (speed >= MIN_SPEED), time, interval)
    return PoseTrajectory(RETIMED, old.vehicle, *timed, ending=old.ending)


def _keep_station(
    pacing: WalkPacing, person: Record, old: PoseTrajectory, other: Table | None, time: float, interval: float
) -> PoseTrajectory:
    """Straight for where a relative mark will be, if the other keeps its velocity."""
    place, velocity, wanted = complex(person["x"], person["y"]), complex(person["vx"], person["vy"]), 0j
    if other is not None:
        car, seconds = other[0], max(pacing.time - time, MIN_TIME_TO_GO)
        ahead = float(car["body_speed"] if car["posed"] else car["speed"]) * seconds - float(car["lead"])
        mark = complex(car["x"], car["y"]) + (complex(*pacing.point) + ahead) * complex(car["hx"], car["hy"])
        wanted = _at_most((mark - place) / seconds, pacing.top_speed)
    velocity += _at_most(wanted - velocity, ACCELERATION * interval)
    velocity *= abs(velocity) >= MIN_SPEED
    way, heading = straight_on(place, velocity), float(person["heading"])
    timed = timed_way(pacing, way, heading, abs(velocity), time, interval)
    return PoseTrajectory(RETIMED, old.vehicle, *timed, ending=old.ending)


def _at_most(vector: complex, length: float) -> complex:
    return vector if abs(vector) <= length else vector * length / abs(vector)


def pace_with_people(
    model: Model,
    trajectories: PackedTrajectories,
    traffic: Traffic,
    people: People,
    pacing: Pacing,
    time: float,
) -> None:
    """After the people's decision at a time (s)."""
    other = _as_vehicle(traffic, people, pacing.other)
    if isinstance(pacing, WalkPacing):
        old, row = people.posed.get(pacing.vehicle), people.row_of(pacing.vehicle)
        if old and row is not None and old.foreseen and old.tick in (pacing.tick, RETIMED):
            interval = float(model.params["interval"][0])
            retime = _pace_person if math.isnan(pacing.time) else _keep_station
            people.posed[pacing.vehicle] = retime(pacing, people.table[row], old, other, time, interval)
    elif (slot := _slot_of(traffic, pacing.vehicle)) is not None and not traffic.cars["posed"][slot]:
        boxes, standing = new_boxes(), np.zeros(1, traffic.cars.dtype)
        if other is not None and people.row_of(pacing.other) is not None:
            pace(model, trajectories, traffic, slot, other, aim_of(pacing), pacing.may_touch, boxes)
        _keep_behind_people(
            model, trajectories, traffic, slot, people.rows, pacing.may_touch, standing, boxes
        )
