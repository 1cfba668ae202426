"""The simulation's state at any tick, from checkpoints held under a memory cap."""

import bisect
import math
import time

from simserver._progress import Progress
from simserver.traffic.events import EventLog
from simserver.traffic.simulation import TICK_TOLERANCE, Simulation
from simserver.traffic.state import State

# The spacing of checkpoints is the longest of these three, rounded down to a power of two ticks.
MIN_CHECKPOINT_TICKS, _MIN_DECISIONS = 64, 32
_UPDATES_PER_CHECKPOINT = 30_000  # vehicle updates
_DECISIONS_PER_BATCH = 60_000  # drivers' decisions between chances to cancel
_TICK_OVERHEAD = 10  # what an empty tick costs, in vehicle updates
_EVICT_TO = 0.9  # share of the memory cap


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
            ticks = max(
                _UPDATES_PER_CHECKPOINT // load, _MIN_DECISIONS * self.sim.decide_every, MIN_CHECKPOINT_TICKS
            )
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


def tick_before(sim: Simulation, time: float) -> int:
    """The last tick at or before a time."""
    tick = sim.tick_of(time)
    return tick - 1 if sim.time_of(tick) > time + TICK_TOLERANCE else tick
