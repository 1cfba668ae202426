"""A person where a plan starts, and the stops that it must take them through. Places are x + iy."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simserver.planning.context import PlanningContext
from simserver.planning.ticks import decision_from
from simserver.traffic.demand.persons import WALKING_SPEED
from simserver.traffic.events import EventLog, SpeedChange
from simserver.traffic.people.tables import APPEARING
from simserver.wire import messages as m

TOP_SPEEDS = {"adult": 7.0, "child": 5.0}  # m/s
STILL = 0.05  # m/s below which a person stands
MAX_APPEARING_TIME = 30.0  # s for which a plan waits for its person to find room to appear
ON_PATH = 1.0  # m from the way-points' line within which a keyframe lies on it
AT_WAYPOINT = 0.3  # m from a keyframe within which a way-point is the same place


class Walker(NamedTuple):
    number: int
    time: float
    place: complex
    z: float
    heading: float
    velocity: complex
    pace: float
    """At which they like to walk, m/s. At 0, way-points wait."""
    top_speed: float
    radius: float
    """Of a circle round the body, m."""
    walks_on: bool
    """They have somewhere to go afterwards."""

    @property
    def usual_speed(self) -> float:
        return min(self.pace, self.top_speed) if self.pace > STILL else WALKING_SPEED


class Stop(NamedTuple):
    """A way-point, or the mark of a keyframe."""

    place: complex
    z: float | None = None
    key: m.Keyframe | None = None
    is_direct: bool = True
    """The way to it is straight, and takes no notice of the walkways."""


def stop_at(position: Sequence[float], key: m.Keyframe | None = None, is_direct: bool = True) -> Stop:
    return Stop(complex(*position[:2]), position[2] if len(position) > 2 else None, key, is_direct)


def find_walker(context: PlanningContext, event_log: EventLog, number: int, tick: int) -> Walker | None:
    """The person at the first decision from a tick at which they are seen. None if not on foot."""
    sim, crowd = context.sim, context.sim.crowd
    state = context.state(event_log, decision_from(sim, tick))
    last = state.tick + round(MAX_APPEARING_TIME / sim.step)
    while (row := state.people.row_of(number)) is not None and state.people.table["state"][row] == APPEARING:
        if state.tick > last:
            return None
        sim.advance(state, state.tick + sim.decide_every, event_log)
    if row is None:
        return None
    person, trip = state.people.table[row], crowd.trip(number, event_log)
    changes = [e for e in event_log.events if isinstance(e, SpeedChange) and e.vehicle == number]
    velocity = complex(person["vx"], person["vy"])
    return Walker(
        number,
        sim.time_of(state.tick),
        complex(person["x"], person["y"]),
        float(person["z"]),
        float(person["heading"]),
        velocity if abs(velocity) > STILL else 0j,
        changes[-1].speed if changes else trip.speed,
        TOP_SPEEDS[trip.type.kind],
        math.hypot(trip.type.length, trip.type.width) / 2,
        number < crowd.first + len(crowd.persons),
    )


def moved_on(walker: Walker, time: float, pose: Sequence[float]) -> Walker:
    """At a row of poses."""
    x, y, z, heading, speed = pose
    return walker._replace(
        time=time, place=complex(x, y), z=z, heading=heading, velocity=cmath.rect(speed, heading)
    )


def in_order(walker: Walker, waypoints: Sequence[Stop], keyframes: Sequence[m.Keyframe]) -> list[Stop]:
    """A keyframe on the way-points' line is met on the way. Any other comes after them all."""
    stops, ahead = list[Stop](), list(waypoints)
    for key in keyframes:
        mark = stop_at(key.position, key)
        corners = np.array([stops[-1].place if stops else walker.place, *(each.place for each in ahead)])
        runs = np.diff(corners)
        shares = np.clip(((mark.place - corners[:-1]) / np.where(runs == 0, 1, runs)).real, 0.0, 1.0)
        near = np.flatnonzero(np.abs(corners[:-1] + shares * runs - mark.place) < ON_PATH)
        before = int(near[0]) if len(near) else len(ahead)
        stops += [*ahead[:before], mark._replace(is_direct=bool(len(near)))]
        ahead = ahead[before:]
        if ahead and abs(ahead[0].place - mark.place) < AT_WAYPOINT:
            del ahead[0]
    return stops + ahead * (walker.pace > STILL)
