"""Where a vehicle or a person is at a time, for verdicts, triggers, marks and followers."""

import cmath
import math
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from simserver._lru import LruCache
from simserver.planning.context import PlanningContext
from simserver.planning.rollout import NOWHERE, Region, Rollout, roll_out
from simserver.planning.ticks import ticks_around
from simserver.roads.tracks import Table
from simserver.traffic.events import EventLog
from simserver.traffic.people.motion import later
from simserver.traffic.posed.control import is_at_rest
from simserver.traffic.poses import interpolate
from simserver.traffic.simulation import Simulation
from simserver.traffic.state import State

FIRST_SPAN, LONGEST_SPAN = 1.0, 16.0  # s of one rollout; each is twice as long as the last
SPEED_GAIN = 40.0  # m/s by which no vehicle speeds up in one of them
CRASH_TIME = 1.5  # s after a crash for which a vehicle counts as where it was heading
MAX_FRAMES = 64  # that are remembered
EVERYWHERE = Region(-math.inf, -math.inf, math.inf, math.inf)


class Pose(NamedTuple):
    """Of a body's centre, in SI units."""

    x: float
    y: float
    z: float
    heading: float
    speed: float

    @classmethod
    def of(cls, rows: Table) -> "Pose | None":
        """That of the first of some POSE or PERSON_POSE rows, if there is any."""
        return cls(*(float(rows[field][0]) for field in cls._fields)) if len(rows) else None

    def offset(self, position: Sequence[float]) -> complex:
        """The point x + iy that lies (ahead, left) of it."""
        return complex(self.x, self.y) + complex(*position[:2]) * cmath.rect(1.0, self.heading)


def probed_pose(sim: Simulation, rollout: Rollout | None, vehicle: int, time: float) -> Pose | None:
    """A vehicle's pose between two probes of a rollout. None unless both have it."""
    before, after, share = ticks_around(sim, time)
    a, b = (rollout.pose(vehicle, tick) if rollout else None for tick in (before, after))
    if a is None or b is None:
        return None
    x, y, z, speed = (float(a[name] + share * (b[name] - a[name])) for name in ("x", "y", "z", "speed"))
    turn = math.remainder(b["heading"] - a["heading"], math.tau)
    return Pose(x, y, z, float(a["heading"] + share * turn), speed)


class _Frame(NamedTuple):
    poses: Table
    persons: Table
    crashes: dict[int, float]
    """When (s) each wreck or person was first hit."""


class Whereabouts:
    """The vehicles under one event log."""

    def __init__(self, context: PlanningContext, event_log: EventLog) -> None:
        self._context, self._event_log = context, event_log
        self._frames = LruCache[_Frame](MAX_FRAMES)

    def shown(self, vehicle: int, time: float) -> Pose | None:
        """As in the frame that clients get; None off the road."""
        poses, persons, _ = self._frame(time)
        if self._context.is_person(vehicle):
            return Pose.of(persons[persons["number"] == vehicle])
        return Pose.of(poses[poses["vehicle"] == vehicle])

    def pose(self, vehicle: int, time: float) -> Pose | None:
        """As `shown`, but just after a crash it is where the vehicle was heading: a mark means that."""
        if time - (crash := self._frame(time).crashes.get(vehicle, -math.inf)) < CRASH_TIME:
            sim = self._context.sim
            before = sim.time_of(max(sim.tick_of(crash) - 1, 0))
            if before < time and (then := self.pose(vehicle, before)):
                point = then.offset((then.speed * (time - before), 0.0))
                return then._replace(x=point.real, y=point.imag)
        return self.shown(vehicle, time)

    def _frame(self, time: float) -> _Frame:
        return self._frames.get_or_make(time, partial(self._simulated, time))

    def _simulated(self, time: float) -> _Frame:
        sim = self._context.sim
        before, after, share = ticks_around(sim, time)
        state = self._context.state(self._event_log, before)
        poses, persons = sim.poses(state), later(sim.crowd.poses(state.people, before), share * sim.step)
        if share:
            sim.advance(state, after, self._event_log)
            poses = interpolate(poses, sim.poses(state), share * sim.step, sim.step)
        watched = state.watched
        hit = ((v, c.time) for c in watched.contacts[::-1] for v in c.vehicles if c.time <= time + sim.step)
        crashes = {v: at for v, at in hit if v in watched.wrecks or self._context.is_person(v)}
        return _Frame(poses, persons, crashes)

    def motion(self, vehicles: Collection[int], first: int, last: int) -> Iterator[dict[int, Table]]:
        """BODY_LOG rows from one decision to another, span by span, with frames counted from tick 0.

        The first span is one frame, and each starts with the last frame of the one before. A vehicle that has
        left for good is not listed, and it ends early if the others stand for good.
        """
        context, sim = self._context, self._context.sim
        state, seconds = context.state(self._event_log, first), 0.0
        while left := [vehicle for vehicle in vehicles if self._is_still_to_drive(state, vehicle)]:
            offset = state.tick // sim.decide_every
            end = min(state.tick + round(seconds / sim.step / sim.decide_every) * sim.decide_every, last)
            region = _reach(state, left[1:], seconds)
            rollout = roll_out(sim, state, self._event_log, end, region, left[0], charge=context.meter.charge)
            span = {vehicle: rollout.of(vehicle) for vehicle in left}
            for rows in span.values():
                rows["frame"] += offset
            yield span
            if end >= last or all(self._stands_for_good(state, vehicle) for vehicle in left):
                return
            seconds = min(2 * seconds or FIRST_SPAN, LONGEST_SPAN)

    def trail(self, vehicle: int, first: int, last: int) -> Table:
        """A vehicle's BODY_LOG rows from one decision to another, with frames counted from the first."""
        return self._context.roll_out(self._event_log, first, last, NOWHERE, vehicle).of(vehicle)

    def _stands_for_good(self, state: State, vehicle: int) -> bool:
        """Whether a vehicle has been stopped, by an edit or a crash, and nothing is to move it again."""
        if (slot := state.slot_of(vehicle)) is None or max(self._event_log.ticks, default=-1) >= state.tick:
            return False
        car, watched = state.traffic.cars[slot], state.watched
        if poses := watched.trajectories.get(vehicle):
            return not watched.allowed and is_at_rest(poses, self._context.sim.time_of(state.tick))
        is_directed = car["trajectory"] >= 0 or any(each.vehicle == vehicle for each in watched.paced)
        return bool(car["speed"] == car["desired_speed"] == 0 and not is_directed)

    def _is_still_to_drive(self, state: State, vehicle: int) -> bool:
        if self._context.is_person(vehicle):
            crowd, people = self._context.sim.crowd, state.people
            is_due = people.departed <= vehicle - crowd.first < len(crowd.persons)
            return is_due or vehicle in people.riders or people.row_of(vehicle) is not None
        trips = len(self._context.sim.demand.trips)
        return state.slot_of(vehicle) is not None or state.is_yet_to_depart(vehicle, trips)


def _reach(state: State, vehicles: Collection[int], seconds: float) -> Region:
    """A region that some vehicles do not leave in that time."""
    slots = [slot for vehicle in vehicles if (slot := state.slot_of(vehicle)) is not None]
    if not vehicles or len(slots) < len(vehicles):
        return EVERYWHERE if vehicles else NOWHERE
    cars = state.traffic.cars
    x, y = cars["x"][slots], cars["y"][slots]
    pad = 1.0 + seconds * (float(np.abs(cars["speed"][slots]).max()) + SPEED_GAIN)
    return Region(x.min() - pad, y.min() - pad, x.max() + pad, y.max() + pad)
