"""A rollout: an interval of the simulation, with the bodies in a region logged at every decision."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simserver.planning.budget import CONTACT_WORK, ROLLOUT_WORK, UPDATES_PER_WORK
from simserver.planning.ticks import decision_interval
from simserver.roads.tracks import Record, Table
from simserver.traffic.events import EventLog
from simserver.traffic.recorder import BODY_LOG, LOG_HEADER, Recorder
from simserver.traffic.simulation import Simulation
from simserver.traffic.state import State

StateAt = Callable[[EventLog, int], State]

ROWS_AT_ONCE, FRAMES_AT_ONCE = 400_000, 200  # that one call of the step may log
REGION_MARGIN = 100.0  # m around the vehicles and goals that are logged
APPROACH_SPEED = 10.0  # m/s at which a slower vehicle is taken to come towards a region
SIGHT = 30.0  # m from a region within which traffic may affect it
MIN_CULL_FRAMES = 20  # frames, at least, after which far-off traffic is left out again
REGION_SPREAD = 0.25  # of a region's longer side, added to its margin
CULL_STEPS = 3  # into which the time left is divided between two cullings


class Region(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    def holds(self, x: ArrayLike, y: ArrayLike, margin: ArrayLike = 0.0) -> NDArray[np.bool_]:
        """Whether each point lies within a margin (m) of the region."""
        east = np.maximum(np.subtract(self.west, x), np.subtract(x, self.east))
        north = np.maximum(np.subtract(self.south, y), np.subtract(y, self.north))
        return np.asarray(np.hypot(np.maximum(east, 0.0), np.maximum(north, 0.0)) <= margin)


NOWHERE = Region(0.0, 0.0, 0.0, 0.0)
NO_ROWS = np.zeros(0, BODY_LOG)


def bounding_region(points: ArrayLike, margin: float) -> Region:
    """The bounds of some rows of x and y, and a margin (m) beyond them."""
    return Region(*(np.min(points, axis=0) - margin).tolist(), *(np.max(points, axis=0) + margin).tolist())


def region_around(points: Sequence[Sequence[float]]) -> Region:
    """That in which the traffic may affect a drive through some points."""
    points = points or [(0, 0)]
    return bounding_region(points, REGION_MARGIN + REGION_SPREAD * float(np.ptp(points, axis=0).max()))


@dataclass(frozen=True, eq=False)
class Rollout:
    """A log with one frame for each decision from `tick` on."""

    tick: int
    every: int
    """Ticks to a frame."""
    interval: float
    """Seconds to a frame."""
    rows: Table
    """BODY_LOG rows, in order of frame."""
    signal_states: NDArray[np.uint8]
    """[frame, light]"""
    poses: dict[int, Table]
    """The POSE rows that clients get, at the probe ticks."""
    is_whole: bool
    """Nobody was left out before the last probe, so it is what clients get."""
    persons: dict[int, Table] = field(default_factory=dict)
    """The PERSON_POSE rows at the probe ticks."""

    def frame_of(self, tick: int) -> int:
        return (tick - self.tick) // self.every

    @cached_property
    def _vehicles(self) -> NDArray[np.int32]:
        return np.ascontiguousarray(self.rows["vehicle"])

    def of(self, vehicle: int) -> Table:
        return self.rows.take(np.flatnonzero(self._vehicles == vehicle))

    def at(self, frame: int) -> Table:
        return self.rows[self.first_row(frame) : self.first_row(frame + 1)]

    def first_row(self, frame: int) -> int:
        """The index of the first row of a frame, or of a later one."""
        return bisect_left(self.rows["frame"], frame)  # searchsorted would copy the column

    def pose(self, vehicle: int, tick: int) -> Record | None:
        if tick not in self.poses:
            return None
        found = np.flatnonzero(self.poses[tick]["vehicle"] == vehicle)
        return self.poses[tick][found[0]] if len(found) else None


def without_allowed_contacts(rollout: Rollout, event_log: EventLog, vehicle: int, free_from: int) -> Rollout:
    """A rollout without the rows of whom a vehicle may touch.

    That is the other of an allowed contact and, after the tick `free_from`, anybody if either does not react.
    """
    rows, allowed = rollout.rows, event_log.allowed_contacts
    if not allowed and all(placement.reacts for placement in event_log.placements):
        return rollout
    ignores = rows["ignores_traffic"] | rollout.of(vehicle)["ignores_traffic"].any()
    hidden = ignores & (rows["frame"] > rollout.frame_of(free_from))
    for each in allowed:
        if vehicle in (each.vehicle, each.other):
            hidden |= (rows["vehicle"] == each.vehicle + each.other - vehicle) & (
                rows["frame"] >= rollout.frame_of(each.tick)
            )
    return replace(rollout, rows=rows.take(np.flatnonzero(~hidden | (rows["vehicle"] == vehicle))))


def cull_far_traffic(state: State, region: Region, vehicle: int, seconds: float) -> None:
    """Take out the ordinary vehicles and walkers that will hardly come near a region in some seconds."""
    if len(people := state.people.rows):
        state.people.keep(region.holds(people["x"], people["y"], people["desired_speed"] * seconds + SIGHT))
    cars, slots = state.traffic.cars, state.slots
    reach = np.maximum(cars["speed"][slots], APPROACH_SPEED) * seconds + SIGHT
    near = region.holds(cars["x"][slots], cars["y"][slots], reach)
    state.keep(near | (cars["vehicle"][slots] == vehicle) | (cars["trajectory"][slots] >= 0))


def roll_out(
    sim: Simulation,
    state: State,
    event_log: EventLog,
    end: int,
    region: Region,
    vehicle: int = -1,
    probes: Iterable[int] = (),
    charge: Callable[[int], None] = lambda work: None,
    whole_until: int | None = None,
    spans: Sequence[tuple[int, int]] = (),
) -> Rollout:
    """Run a state from a decision to a tick. Log a region, and one vehicle wherever it is.

    From the tick `whole_until` on, far-off traffic is left out, so the rollout may not be what clients get.
    If there are `spans` of ticks, the region is logged only in those. `charge` is told of the work done.
    """
    start, every = state.tick, sim.decide_every
    header = np.array([(*region, vehicle, 0, 0)], LOG_HEADER)
    signal_states = np.empty(((end - start) // every + 1, len(state.traffic.lights)), np.uint8)
    stops, poses = sorted({tick for tick in probes if start <= tick <= end}), {}
    persons: dict[int, Table] = {}
    rows = np.empty(len(state.slots) + state.people.count, BODY_LOG)
    state.trajectories = event_log.packed_trajectories
    sim.log(state, Recorder(header, rows, signal_states))
    parts, cull_at = [rows[: header["rows"][0]]], end if whole_until is None else whole_until
    charge(ROLLOUT_WORK)
    for stop in [*stops, end]:
        while (now := state.tick) < stop:
            if now >= cull_at:
                cull_far_traffic(state, region, vehicle, (end - now) * sim.step)
                cull_at = now + max(MIN_CULL_FRAMES * every, (end - now) // CULL_STEPS)
            most = max(sim.max_bodies(state, min(stop, now + FRAMES_AT_ONCE * every), event_log), 1)
            until = min(stop, now + min(max(ROWS_AT_ONCE // most, 1), FRAMES_AT_ONCE) * every, cull_at)
            logged = not spans or any(first <= until and now <= last for first, last in spans)
            header[0] = *(region if logged else NOWHERE), vehicle, 0, header["frames"][0]
            rows = np.empty(most * ((until - now) // every + 1), BODY_LOG)
            watched = state.watched
            sim.advance(state, until, event_log, Recorder(header, rows, signal_states))
            if any(each.allowed or each.wrecks for each in (watched, state.watched)):
                charge(CONTACT_WORK * (until - now) // every)
            parts.append(rows[: header["rows"][0]])
            charge((len(state.slots) + state.people.count) * (until - now) // every // UPDATES_PER_WORK)
        poses[stop], persons[stop] = sim.poses(state), sim.crowd.poses(state.people, state.tick)
    rows = np.concatenate([part.view(np.uint8) for part in parts]).view(BODY_LOG)
    is_whole = whole_until is None or whole_until > start
    return Rollout(start, every, decision_interval(sim), rows, signal_states, poses, is_whole, persons)
