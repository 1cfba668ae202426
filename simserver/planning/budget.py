"""The solver's work, counted and limited.

Work is counted by what is done, never by the clock, so a result does not depend on the machine or its load.
A unit is about a microsecond on one core.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from simserver._progress import Progress

PATH_WORK, PATH_SAMPLE_WORK = 1200, 2  # building a path, and each of its samples
FREE_SPACE_WORK = 30_000  # one search of the grid map
BOUNDARY_WORK, ROWS_PER_WORK = 400, 25  # a path's ST boundaries, and the logged rows that add one unit
SWEEP_WORK = 40  # a second of a reachability sweep
SEARCH_WORK = 120  # a second of a DP search
QP_WORK = 350  # a second of a speed QP
NODE_WORK, SMOOTHING_WORK = 3, 150  # a node of the search for a manoeuvre, and an arc of its smoothing
CELLS_PER_WORK = 4  # of the map of the road's edge round a manoeuvre
ROLLOUT_WORK, UPDATES_PER_WORK = 1500, 2  # a rollout, and the vehicle decisions that add one unit
CONTACT_WORK = (
    300  # a decision with a wreck or an allowed contact, which are handled outside the step's kernel
)


class OutOfWorkError(Exception):
    """Raised inside `WorkMeter.capped` when the work passes the cap."""


class WorkMeter:
    """Counts work, and reports progress, which is also the caller's chance to cancel."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self.total, self._cap = 0, math.inf
        self.fraction = 0.0
        """How much of the stage is done, for the progress report."""

    def charge(self, work: float = 0) -> None:
        self.total += int(work)
        self._progress(self.fraction, "Solving keyframes")
        if self.total > self._cap:
            self.total = int(self._cap)  # so that it does not depend on the size of the last step
            raise OutOfWorkError

    @contextmanager
    def capped(self, work: int) -> Iterator[None]:
        """Abandon a block at some work. Unlike a `Budget`, this changes nothing in one that finishes."""
        outer, self._cap = self._cap, min(self._cap, self.total + work)
        try:
            with suppress(OutOfWorkError):
                yield
        finally:
            self._cap = outer

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        total = self.total
        try:
            yield
        finally:
            self.total = total


class Budget:
    """An amount of work from now on. Loops check it between steps, so the last step may overrun it."""

    def __init__(self, meter: WorkMeter, work: float) -> None:
        self.work, self._meter, self._end = int(work), meter, meter.total + int(work)

    @property
    def is_spent(self) -> bool:
        return self._meter.total >= self._end

    def part(self, work: float) -> "Budget":
        """A budget of at most `work` that ends no later than this one."""
        return Budget(self._meter, min(int(work), self._end - self._meter.total))
