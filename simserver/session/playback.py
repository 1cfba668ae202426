"""The playhead: where the timeline stands, and the wall clock that moves it."""

import math
from collections.abc import Callable
from time import perf_counter

_LEAST_BUDGET = 0.02  # s of work that one catch-up may take
_LEAST_REST = 0.001  # s; looks that are closer than this see the same time
_STRIDE = 5  # ticks from which a catch-up ends on a whole one, as a frame there needs no interpolation


class Playhead:
    """Time moves only when someone looks: `catch_up` does the work that is owed since the last look."""

    def __init__(self, begin: float, step: float) -> None:
        self.time = self._begin = begin
        self._step = step
        self.playing = False
        self.rate = 1.0
        self.loop: tuple[float, float] | None = None
        self._stop = math.inf
        self._looked = self._rested = perf_counter()

    def go_to(self, time: float) -> None:
        """Stand at `time` now. The wall-clock time since the last look is not made up for."""
        self.time = time
        self._looked = self._rested = perf_counter()

    def play(self, rate: float, loop: tuple[float, float] | None, stop: float) -> None:
        self.playing, self.rate, self.loop, self._stop = True, rate, loop, stop
        self.go_to(self.time)

    def catch_up(self, approach: Callable[[float, float], float]) -> None:
        """`approach(time, deadline)` simulates towards a time and returns how far it got.

        It may work for as long as the caller was away. If that is not enough, the clock slips: a slow
        machine plays slowly rather than falling ever further behind.
        """
        now = perf_counter()
        if not self.playing or now - self._rested < _LEAST_REST:
            return
        deadline = now + max(now - self._rested, _LEAST_BUDGET)
        target = self.time + self.rate * (now - self._looked)
        if target - self.time > _STRIDE * self._step:
            left_over = (target - self._begin) % self._step
            target, now = target - left_over, now - left_over / self.rate
        if self.loop and target > self.loop[1]:
            start, end = self.loop
            target = start + (target - max(end, self.time)) % (end - start)
            self.time = max(start, approach(target, deadline))
        else:
            self.time = max(self.time, approach(target if self.loop else min(target, self._stop), deadline))
        self.playing = self.loop is not None or self.time < self._stop
        self._looked, self._rested = now, perf_counter()
