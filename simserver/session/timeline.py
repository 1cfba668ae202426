"""The simulation's state at any tick, from checkpoints held under a memory cap."""

import bisect
import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver._progress import Progress
from simserver.traffic.events import EventLog
from simserver.traffic.people.crowd import NO_POSES
from simserver.traffic.people.motion import later
from simserver.traffic.posed.trajectory import Contact
from simserver.traffic.poses import interpolate
from simserver.traffic.simulation import TICK_TOLERANCE, Simulation
from simserver.traffic.state import State

# The spacing of checkpoints is the longest of these three, rounded down to a power of two ticks.
_MIN_TICKS, _MIN_DECISIONS = 64, 32
_UPDATES_PER_CHECKPOINT = 30_000  # vehicle updates
_DECISIONS_PER_BATCH = 60_000  # drivers' decisions between chances to cancel
_TICK_OVERHEAD = 10  # what an empty tick costs, in vehicle updates
_RECENT_TICKS = 4  # ticks that a cursor remembers: those round the present, and round the next step
_EVICT_TO = 0.9  # share of the memory cap


class Sample(NamedTuple):
    """What the simulation shows at one time."""

    poses: NDArray[np.void]
    signals: NDArray[np.uint8]
    persons: NDArray[np.void] = NO_POSES


class Timeline:
    """Checkpoints of the simulation's state, for any event log and tick.

    Checkpoints are keyed by tick and by the digest of the event log up to it. So nothing is ever
    invalidated: an edit shares the checkpoints before it, and an undo finds its old ones again.
    """

    def __init__(self, sim: Simulation, memory: int, progress: Progress) -> None:
        self.sim = sim
        self.nbytes = 0
        self.in_use: tuple[EventLog, ...] = ()
        """Checkpoints of any other event log are evicted first."""
        self.driven = EventLog()
        """That of the latest live drive, which is in use too."""
        self._memory = memory
        self._progress = progress
        self._ticks: list[int] = []
        self._checkpoints: dict[int, dict[bytes, State]] = {}

    def state_at(self, event_log: EventLog, tick: int) -> State:
        """A state that the caller may change."""
        state = self.advance_to(event_log, tick)
        self._add_checkpoint(state, event_log)
        return state

    def advance_to(
        self, event_log: EventLog, tick: int, state: State | None = None, deadline: float = math.inf
    ) -> State:
        """Simulate to `tick` from the latest checkpoint, or from `state`, in place, if that is later.

        It stops short once `time.perf_counter()` passes `deadline`.
        """
        if state is not None and state.tick > tick:
            state = None
        with self.sim.lock:
            state = self._latest_checkpoint(event_log, tick, -1 if state is None else state.tick) or state
        if state is None:
            state = self.sim.start(event_log)
            self._add_checkpoint(state, event_log)
        first = state.tick
        while state.tick < tick:
            load = state.inserted - state.arrived - state.removed + _TICK_OVERHEAD
            ticks = max(_UPDATES_PER_CHECKPOINT // load, _MIN_DECISIONS * self.sim.decide_every, _MIN_TICKS)
            spacing = 1 << ticks.bit_length() - 1
            checkpoint = (state.tick // spacing + 1) * spacing
            batch = max(_DECISIONS_PER_BATCH // load, 1) * self.sim.decide_every
            self.sim.advance(state, min(tick, checkpoint, state.tick + batch), event_log)
            if state.tick == checkpoint:
                self._add_checkpoint(state, event_log)
            if state.tick < tick:
                if time.perf_counter() > deadline:
                    break
                self._progress((state.tick - first) / (tick - first), "Simulating")
        return state

    def _latest_checkpoint(self, event_log: EventLog, tick: int, after: int) -> State | None:
        for index in reversed(range(bisect.bisect(self._ticks, after), bisect.bisect(self._ticks, tick))):
            at = self._ticks[index]
            if (found := self._checkpoints[at].get(event_log.digest(at))) is not None:
                return found.copy()
        return None

    def _add_checkpoint(self, state: State, event_log: EventLog) -> None:
        with self.sim.lock:
            self._keep(state, event_log)

    def _keep(self, state: State, event_log: EventLog) -> None:
        if state.tick not in self._checkpoints:
            self._checkpoints[state.tick] = {}
            bisect.insort(self._ticks, state.tick)
        known, digest = self._checkpoints[state.tick], event_log.digest(state.tick)
        if digest not in known:
            known[digest] = state.copy()
            self.nbytes += known[digest].nbytes
            if self.nbytes > self._memory:
                self._evict(near=state.tick)

    def _evict(self, near: int) -> None:
        """Drop those of unused event logs first; then thin the rest evenly, starting far from `near`."""
        ranked = []
        for tick, known in self._checkpoints.items():
            wanted = {event_log.digest(tick) for event_log in (*self.in_use, self.driven)}
            roundness = tick & -tick or math.inf  # The largest power of two that divides it.
            ranked += [(digest in wanted, roundness, -abs(tick - near), tick, digest) for digest in known]
        for *_, tick, digest in sorted(ranked):
            if self.nbytes <= _EVICT_TO * self._memory:
                break
            self.nbytes -= self._checkpoints[tick].pop(digest).nbytes
        self._checkpoints = {tick: known for tick, known in self._checkpoints.items() if known}
        self._ticks = sorted(self._checkpoints)


class Cursor:
    """Samples the simulation of one event log at any time; cheapest when the times only increase."""

    def __init__(self, timeline: Timeline, event_log: EventLog) -> None:
        self._timeline = timeline
        self.event_log = event_log
        """It may be set to one that gives the same states up to the last that was sampled."""
        self.contacts: tuple[Contact, ...] = ()
        """At least those up to the last time that was sampled."""
        self._state: State | None = None
        self._recent: dict[int, Sample] = {}

    def follow(self, event_log: EventLog) -> None:
        """Change to another event log, keeping the work that holds for both."""
        old, self.event_log = self.event_log, event_log
        self._recent = {
            at: each for at, each in self._recent.items() if old.digest(at) == event_log.digest(at)
        }
        if self._state and old.digest(self._state.tick) != event_log.digest(self._state.tick):
            self._state, self._recent = None, {}
        self.contacts = self._state.watched.contacts if self._state else ()

    def sample(self, time: float) -> Sample:
        """The poses and signal states at a time (s). Between two ticks, the poses are interpolated.

        During a live drive they are extrapolated, since the next tick depends on a pose that is yet to come.
        """
        sim, recorded = self._timeline.sim, self.event_log.recorded_poses
        tick = tick_before(sim, time)
        past, step = time - sim.time_of(tick), sim.time_of(tick + 1) - sim.time_of(tick)
        if past <= TICK_TOLERANCE:
            sample = self._at(tick)
        elif recorded.is_driven(time):
            earlier, sample = self._at(max(tick - 1, 0)), self._at(tick)
            sample = sample._replace(
                poses=_extrapolated(earlier.poses[: None if tick else 0], sample.poses, past, step)
            )
        else:
            sample = self._at(tick)
            sample = sample._replace(poses=interpolate(sample.poses, self._at(tick + 1).poses, past, step))
        persons = later(sample.persons, past) if past > TICK_TOLERANCE else sample.persons
        return sample._replace(
            poses=recorded.show(sample.poses, time), persons=recorded.show_people(persons, time)
        )

    def advance_towards(self, time: float, deadline: float) -> float:
        """Simulate towards `time` until the wall clock's `deadline`, and return the time reached."""
        sim = self._timeline.sim
        tick = tick_before(sim, time)
        if tick in self._recent:
            return time
        if tick and self.event_log.recorded_poses.is_driven(time):
            tick -= 1  # Its sample needs that one too.
            if tick in self._recent:
                return time
        reached = self._move(tick, deadline).tick
        return time if reached == tick else sim.time_of(reached)

    def _move(self, tick: int, deadline: float = math.inf) -> State:
        state, self._state = self._state, None  # An interruption may leave it half advanced.
        self._state = self._timeline.advance_to(self.event_log, tick, state, deadline)
        self.contacts = max(self.contacts, self._state.watched.contacts, key=len)
        return self._state

    def _at(self, tick: int) -> Sample:
        if tick not in self._recent:
            sim, state = self._timeline.sim, self._move(tick)
            sample = Sample(
                sim.poses(state), sim.signal_states(state).copy(), sim.crowd.poses(state.people, tick)
            )
            for array in sample:
                array.flags.writeable = False  # Frames share them.
            self._recent = dict([*self._recent.items(), (tick, sample)][-_RECENT_TICKS:])
        return self._recent[tick]


def _extrapolated(
    earlier: NDArray[np.void], now: NDArray[np.void], past: float, step: float
) -> NDArray[np.void]:
    """The vehicles of one tick, `past` seconds later, if they go on as they did since the tick before."""
    if not np.array_equal(earlier["vehicle"], now["vehicle"]):
        earlier = earlier.take(np.flatnonzero(np.isin(earlier["vehicle"], now["vehicle"])))
    poses = interpolate(now, earlier, past, -step)
    poses["speed"], poses["acceleration"] = np.maximum(poses["speed"], 0.0), now["acceleration"]
    poses["steering"] = now["steering"]
    return poses


def tick_before(sim: Simulation, time: float) -> int:
    """The last tick at or before a time."""
    tick = sim.tick_of(time)
    return tick - 1 if sim.time_of(tick) > time + TICK_TOLERANCE else tick
