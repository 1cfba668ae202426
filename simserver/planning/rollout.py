"""A rollout: an interval of the simulation, with the bodies in a region logged at every decision."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.roads.tracks import Record, Table
from simserver.traffic.events import EventLog
from simserver.traffic.recorder import BODY_LOG, LOG_HEADER, Recorder, log_now
from simserver.traffic.simulation import TICK_TOLERANCE, Simulation
from simserver.traffic.state import State

StateAt = Callable[[EventLog, int], State]

ROWS_AT_ONCE, FRAMES_AT_ONCE = 400_000, 200  # that one call of the step may log
REGION_MARGIN = 120.0  # m around the vehicles and goals that are logged
APPROACH_SPEED = 25.0  # m/s at which traffic may come towards a region
SIGHT = 100.0  # m from a region within which traffic may affect it
MIN_CULL_FRAMES = 20  # frames, at least, after which far-off traffic is left out again
REGION_SPREAD = 0.4  # of a region's longer side, added to its margin
CULL_STEPS = 3  # into which the time left is divided between two cullings


class Region(NamedTuple):
    west: float
    south: float
    east: float
    north: float


NOWHERE = Region(0.0, 0.0, 0.0, 0.0)


def region_around(points: Sequence[Sequence[float]]) -> Region:
    low, high = np.min(points or [(0, 0)], axis=0), np.max(points or [(0, 0)], axis=0)
    pad = REGION_MARGIN + REGION_SPREAD * float((high - low).max())
    return Region(*(low - pad).tolist(), *(high + pad).tolist())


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

    def frame_of(self, tick: int) -> int:
        return (tick - self.tick) // self.every

    def of(self, vehicle: int) -> Table:
        return self.rows.take(np.flatnonzero(self.rows["vehicle"] == vehicle))

    def pose(self, vehicle: int, tick: int) -> Record | None:
        found = np.flatnonzero(self.poses[tick]["vehicle"] == vehicle)
        return self.poses[tick][found[0]] if len(found) else None


def ticks_around(sim: Simulation, time: float) -> tuple[int, int, float]:
    """The ticks between which a frame at some time is interpolated, and the share of the second."""
    exact = (time - sim.begin) / sim.step
    if abs(exact - round(exact)) * sim.step < TICK_TOLERANCE:
        return round(exact), round(exact), 0.0
    return math.floor(exact), math.floor(exact) + 1, exact % 1


def decision_from(sim: Simulation, tick: int) -> int:
    """The first decision at or after a tick."""
    return -(-tick // sim.decide_every) * sim.decide_every


def _cull_far_traffic(state: State, region: Region, vehicle: int, seconds: float) -> None:
    """Take off the road the ordinary vehicles that cannot come in sight of a region in some seconds."""
    cars, slots, reach = state.traffic.cars, state.slots, APPROACH_SPEED * seconds + SIGHT
    x, y, (west, south, east, north) = cars["x"][slots], cars["y"][slots], region
    near = (west - reach < x) & (x < east + reach) & (south - reach < y) & (y < north + reach)
    state.keep(near | (cars["vehicle"][slots] == vehicle) | (cars["trajectory"][slots] >= 0))


def roll_out(
    sim: Simulation,
    state: State,
    event_log: EventLog,
    end: int,
    region: Region,
    vehicle: int = -1,
    probes: Iterable[int] = (),
    report_progress: Callable[[], None] = lambda: None,
    whole_until: float = math.inf,
) -> Rollout:
    """Run a state from a decision to a tick. Log a region, and one vehicle wherever it is.

    From the tick `whole_until` on, far-off traffic is left out, so the rollout may not be what clients get.
    """
    start, every = state.tick, sim.decide_every
    header = np.array([(*region, vehicle, 0, 0)], LOG_HEADER)
    signal_states = np.empty(((end - start) // every + 1, len(state.traffic.lights)), np.uint8)
    stops, poses = sorted({tick for tick in probes if start <= tick <= end}), {}
    rows = np.empty(len(state.slots), BODY_LOG)
    log_now(event_log.packed_trajectories, state.traffic, Recorder(header, rows, signal_states))
    parts = [rows[: header["rows"][0]]]
    for stop in [*stops, end]:
        while state.tick < stop:
            whole = state.tick < whole_until
            if not whole:
                _cull_far_traffic(state, region, vehicle, (end - state.tick) * sim.step)
            thin_at = (
                whole_until
                if whole
                else state.tick + max(MIN_CULL_FRAMES * every, (end - state.tick) // CULL_STEPS)
            )
            most = max(sim.max_vehicles(state, min(stop, state.tick + FRAMES_AT_ONCE * every), event_log), 1)
            frames = min(max(ROWS_AT_ONCE // most, 1), FRAMES_AT_ONCE)
            until = int(min(stop, state.tick + frames * every, thin_at))
            rows, header["rows"] = np.empty(most * ((until - state.tick) // every + 1), BODY_LOG), 0
            sim.advance(state, until, event_log, Recorder(header, rows, signal_states))
            parts.append(rows[: header["rows"][0]])
            report_progress()
        poses[stop] = sim.poses(state)
    rows = np.concatenate([part.view(np.uint8) for part in parts]).view(BODY_LOG)
    return Rollout(start, every, every * sim.step, rows, signal_states, poses)
