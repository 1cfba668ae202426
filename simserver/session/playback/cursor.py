"""Samples the simulation of one event log at any time."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.session.playback.timeline import MIN_CHECKPOINT_TICKS, Timeline, tick_before
from simserver.traffic.events import EventLog
from simserver.traffic.people.crowd import NO_POSES
from simserver.traffic.people.motion import later
from simserver.traffic.posed.trajectory import Contact
from simserver.traffic.poses import interpolate
from simserver.traffic.simulation import TICK_TOLERANCE
from simserver.traffic.state import State

_AHEAD_TICKS = 4  # ticks past a live drive's last pose that are worth sampling in advance
_RECENT_TICKS = 4 + _AHEAD_TICKS  # ticks that a cursor remembers: those round the present and the next step


class Sample(NamedTuple):
    """What the simulation shows at one time."""

    poses: NDArray[np.void]
    signals: NDArray[np.uint8]
    persons: NDArray[np.void] = NO_POSES


class Cursor:
    """It is cheapest when the times only increase."""

    def __init__(self, timeline: Timeline, event_log: EventLog) -> None:
        self._timeline = timeline
        self.event_log = event_log
        self.contacts: tuple[Contact, ...] = ()
        """At least those up to the last time that was sampled."""
        self._state: State | None = None
        self._recent: dict[int, Sample] = {}
        self._ahead: dict[int, NDArray[np.void]] = {}
        """The poses of the recent ticks that lie past a live drive's end. The last is the state's tick."""

    def follow(self, event_log: EventLog) -> None:
        """Change to another event log, keeping the work that holds for both."""
        old, self.event_log = self.event_log, event_log
        self._recent = {
            at: each for at, each in self._recent.items() if old.digest(at) == event_log.digest(at)
        }
        if self._state and old.digest(self._state.tick) != event_log.digest(self._state.tick):
            self._state, self._recent, self._ahead = None, {}, {}
        self.contacts = self._state.watched.contacts if self._state else ()

    def extend(self, event_log: EventLog, end: float) -> None:
        """Change to an event log that differs only by more poses, up to `end` (s), of its live drives."""
        self.event_log, sim = event_log, self._timeline.sim
        if self._state is None:
            self._forget_ahead()
        elif self._ahead:
            sim.correct_driven(self._state, event_log, self._ahead)
            self._ahead = {tick: poses for tick, poses in self._ahead.items() if sim.time_of(tick) > end}

    def look_ahead(self, tick: int) -> None:
        """Sample the ticks up to one past the live drives' end, as far as `extend` can correct them."""
        sim, state = self._timeline.sim, self._state
        if state is None:
            return
        checkpoint = (state.tick // MIN_CHECKPOINT_TICKS + 1) * MIN_CHECKPOINT_TICKS
        last = min(tick, checkpoint - 1, sim.last_tick_before_reaction(state, self.event_log))
        if len(self._ahead) + last - state.tick > _AHEAD_TICKS:
            return
        self._state = None  # An interruption may leave it half advanced.
        while state.tick < last:
            sim.advance(state, state.tick + 1, self.event_log)
            self._ahead[state.tick] = poses = sim.poses(state)
            self._remember(state, poses.view())
        self._state = state

    def has_sampled(self, tick: int) -> bool:
        return tick in self._recent

    def sample(self, time: float) -> Sample:
        """The poses and signal states at a time (s). Between two ticks, the poses are interpolated.

        During a live drive they are extrapolated, since the next tick depends on a pose that is yet to come.
        """
        sim, recorded = self._timeline.sim, self.event_log.recorded_poses
        tick = tick_before(sim, time)
        then = sim.time_of(tick)
        past = time - then
        if past <= TICK_TOLERANCE:
            poses, signals, persons = self._at(tick)
        else:
            step = sim.time_of(tick + 1) - then
            if recorded.is_driven(time):
                other, step = self._at(tick - 1).poses if tick else self._at(0).poses[:0], -step
                poses, signals, persons = self._at(tick)
            else:
                poses, signals, persons = self._at(tick)
                other = self._at(tick + 1).poses
            poses, persons = interpolate(poses, other, past, step), later(persons, past)
        return Sample(recorded.show(poses, time), signals, recorded.show_people(persons, time))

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

    def _forget_ahead(self) -> None:
        while self._ahead:
            self._recent.pop(self._ahead.popitem()[0], None)

    def _move(self, tick: int, deadline: float = math.inf) -> State:
        self._forget_ahead()
        state, self._state = self._state, None  # An interruption may leave it half advanced.
        self._state = self._timeline.advance_to(self.event_log, tick, state, deadline)
        self.contacts = max(self.contacts, self._state.watched.contacts, key=len)
        return self._state

    def _at(self, tick: int) -> Sample:
        if tick not in self._recent:
            state = self._move(tick)
            self._remember(state, self._timeline.sim.poses(state))
        return self._recent[tick]

    def _remember(self, state: State, poses: NDArray[np.void]) -> None:
        sim, tick = self._timeline.sim, state.tick
        sample = Sample(poses, sim.signal_states(state).copy(), sim.crowd.poses(state.people, tick))
        for array in sample:
            array.flags.writeable = False  # Frames share them.
        self._recent = dict([*self._recent.items(), (tick, sample)][-_RECENT_TICKS:])
