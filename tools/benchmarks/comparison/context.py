"""What a case gets in the worker: sessions, timed calls, and a record to fill in."""

import inspect
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from numba.core.event import install_timer

from simserver import Session
from tools.benchmarks.comparison.records import Options
from tools.benchmarks.support.corpus import scenario_files

T = TypeVar("T")

CLOCKS = {"wall": time.perf_counter, "cpu": time.process_time}
CAN_SKIP_SUGGESTIONS = "suggest" in inspect.signature(Session.apply).parameters
CAN_PREVIEW = hasattr(Session, "preview")
VERDICT_FIELDS = ("status", "error", "reason", "message", "suggested_time", "rules_broken", "moved")


class OverLimitError(Exception):
    """Raised from `on_progress` to cancel a call."""


def verdict_fields(verdict: object) -> dict[str, Any]:
    return {name: getattr(verdict, name) for name in VERDICT_FIELDS}


def verdicts(session: Session) -> list[dict[str, Any]]:
    return [verdict_fields(entry.verdict) for entry in session.edits() if entry.verdict]


class Context:
    def __init__(self, options: Options, corpus: Path, scratch: Path, send: Callable[..., None]) -> None:
        self.options, self.corpus = options, corpus
        self.scratch = scratch
        """A folder of this side's, which outlives the process."""
        self._send = send
        self._clock = CLOCKS[options.clock]
        self._deadline = float("inf")
        self._network = ""
        self._sessions: dict[str, Session] = {}

    def record(self, **fields: object) -> None:
        """Add to the case's record at once, so that the fields survive if the worker is killed."""
        self._send(fields=fields)

    def use_plan_cache(self, folder: Path | None = None) -> None:
        """Keep solved plans in `folder` from now on; by default in a new, empty one."""
        os.environ["SIMSERVER_PLAN_CACHE"] = str(folder or tempfile.mkdtemp(dir=self.scratch))

    def open(self, scenario: str | Path, *, plan_cache: Path | None = None, **options: Any) -> Session:
        """A new session, whose calls `timed` can cancel."""
        self.use_plan_cache(plan_cache)
        return Session.open(scenario, on_progress=self._check_deadline, **options)

    def session(self, network: str, purpose: str = "default") -> Session:
        """A session with no edits on a corpus network, kept until another network is asked for.

        Each `purpose` has its own, so that one timing gains nothing from the caches of another.
        """
        if network != self._network:
            while self._sessions:
                self._sessions.popitem()[1].close()
            self._network = network
        if purpose not in self._sessions:
            self._sessions[purpose] = self.open(scenario_files(self.corpus, network).config)
        session = self._sessions[purpose]
        while session.status().can_undo:
            session.undo(forget=True)
        return session

    def timed(self, name: str, call: Callable[[], T], *, cold: bool = True) -> T | None:
        """Record a call's times under `name`. Returns its result, or None if it ran over the limit.

        A `cold` call starts with an empty plan cache.
        """
        if cold:
            self.use_plan_cache()
        self._send(started=name)
        result, jit_times = None, []
        starts = {clock: read() for clock, read in CLOCKS.items()}
        self._deadline = starts[self.options.clock] + self.options.limit
        try:
            with install_timer("numba:compiler_lock", jit_times.append):
                result = call()
        except OverLimitError:
            pass
        finally:
            self._deadline = float("inf")
        seconds = {clock: read() - starts[clock] for clock, read in CLOCKS.items()}
        over_limit = seconds[self.options.clock] > self.options.limit
        rounded = {key: round(value, 5) for key, value in (seconds | {"jit": sum(jit_times)}).items()}
        self._send(timings={name: rounded | {"over_limit": over_limit}})
        return None if over_limit else result

    def _check_deadline(self, fraction: float, text: str) -> None:
        if self._clock() > self._deadline:
            raise OverLimitError
