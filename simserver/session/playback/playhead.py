"""The playhead: where the timeline stands, and the wall clock that moves it."""

import math
from collections.abc import Callable
from time import perf_counter

_MIN_BUDGET = 0.02  # s of wall time that one catch-up may always take
_MIN_INTERVAL = 0.001  # s; calls that are closer together than this see the same time
_SNAP_TICKS = 5  # a catch-up of more ticks ends on a whole tick, where a frame needs no interpolation
_MAX_STALL = 0.25  # s of wall time in one catch-up, beyond which a driver's clock stands still
_MAX_LAG = 1.0  # s by which the world may trail a driver's clock, before that slips


class Playhead:
    """Advanced lazily: `catch_up` simulates the wall-clock time that has passed since its last call."""

    def __init__(self, begin: float, step: float) -> None:
        self.time = self._begin = begin
        self._step = step
        self.playing = False
        self.rate = 1.0
        self.loop: tuple[float, float] | None = None
        self._stop = math.inf
        self._lag = 0.0
        """Seconds by which `time` trails the clock, since it waits for a driver's pose."""
        self._synced_at = self._idle_since = perf_counter()

    def go_to(self, time: float) -> None:
        """Jump to `time` (s), dropping the wall-clock time since the last catch-up."""
        self.time, self._lag = time, 0.0
        self._synced_at = self._idle_since = perf_counter()

    def play(self, rate: float, loop: tuple[float, float] | None, stop: float) -> None:
        self.playing, self.rate, self.loop, self._stop = True, rate, loop, stop
        self.go_to(self.time)

    def clock(self) -> float:
        """The time (s) that it would be, if the world waited for nothing."""
        return self.time + self.playing * (self._lag + self.rate * (perf_counter() - self._synced_at))

    def set_clock(self, time: float) -> None:
        self._lag, self._synced_at = max(time - self.time, 0.0), perf_counter()

    def follow_drivers(
        self, advance_towards: Callable[[float, float], float], allow: Callable[[float], float]
    ) -> None:
        """As `catch_up`, but only as far as `allow(clock)`, and past the scenario's end."""
        if self.playing:
            clock, now = self.clock(), perf_counter()
            deadline = now + max(now - self._idle_since, _MIN_BUDGET)
            self.time = max(self.time, advance_towards(max(allow(clock), self.time), deadline))
            self._lag = min(clock - self.time, _MAX_LAG * self.rate)
            self._idle_since = perf_counter()
            self._synced_at = max(now, self._idle_since - _MAX_STALL)
            self._stop = self._stop if self.time < self._stop else math.inf

    def catch_up(self, advance_towards: Callable[[float, float], float]) -> None:
        """`advance_towards(time, deadline)` simulates towards a time and returns how far it got.

        It may work for as long as has passed since the last call. If that is not enough, the clock
        slips: a slow machine plays slowly rather than falling ever further behind.
        """
        now = perf_counter()
        if not self.playing or now - self._idle_since < _MIN_INTERVAL:
            return
        deadline = now + max(now - self._idle_since, _MIN_BUDGET)
        target, self._lag = self.time + self._lag + self.rate * (now - self._synced_at), 0.0
        if target - self.time > _SNAP_TICKS * self._step:
            left_over = (target - self._begin) % self._step
            target, now = target - left_over, now - left_over / self.rate
        if self.loop and target > self.loop[1]:
            start, end = self.loop
            target = start + (target - max(end, self.time)) % (end - start)
            self.time = max(start, advance_towards(target, deadline))
        else:
            self.time = max(
                self.time, advance_towards(target if self.loop else min(target, self._stop), deadline)
            )
        self.playing = self.loop is not None or self.time < self._stop
        self._synced_at, self._idle_since = now, perf_counter()
