"""The solver's entry point: verdicts for a set of edits, and the times at which a keyframe would be met."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

from msgspec.structs import replace

from simserver._progress import Progress
from simserver.errors import InputError
from simserver.planning.context import PlanningContext
from simserver.planning.preview import Previewer
from simserver.planning.rollout import StateAt
from simserver.planning.stage_cache import StageCache
from simserver.planning.stages.edit_events import Edits
from simserver.planning.stages.tasks import goal_of
from simserver.planning.trajectory import time_windows
from simserver.traffic.events import EventLog
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.traffic.simulation import Simulation
from simserver.wire import Preview
from simserver.wire import messages as m

MAX_SUGGESTIONS = 8  # misses of one solve for which a time is looked for
MAX_TRIALS = 24  # times that are tried for all of them together, and half as many for one
MAX_CACHED_SUGGESTIONS = 256


@dataclass(frozen=True)
class Solution:
    event_log: EventLog
    verdicts: tuple[m.Verdict, ...]
    """One for each keyframe, in the order given."""
    warnings: tuple[str, ...]


class KeyframePlanner:
    def __init__(self, sim: Simulation, state_at: StateAt, progress: Progress) -> None:
        """`progress` may raise to cancel a solve."""
        self._context = PlanningContext(sim, state_at, progress)
        self._stage_cache = StageCache(self._context)
        self._previewer = Previewer(self._context)
        self._suggestion = lru_cache(maxsize=MAX_CACHED_SUGGESTIONS)(self._suggest)

    def check(self, edit: m.Edit) -> None:
        """Raise an InputError for an edit that does not fit the roads."""
        if isinstance(edit, m.Vehicle):
            self._stage_cache.place(edit)
        elif isinstance(edit, m.Path):
            for point in edit.points:
                self._context.places(point, f"A way-point of {edit.vehicle!r}")
        elif isinstance(edit, m.Keyframe):
            if edit.hold and edit.speed:
                raise InputError(
                    "A keyframe with a hold is a standstill. Leave out its speed, or make that 0."
                )
            goal_of(self._context, edit)

    def solve(self, edits: Sequence[m.Edit], suggest: bool = True) -> Solution:
        """For edits that pass `check`. The result does not depend on their order.

        Without `suggest`, no verdict has a suggested time, and all else is the same.
        """
        result = self._stage_cache.solve(frozenset(edits))
        in_order = [(edit, result.verdicts[edit]) for edit in edits if isinstance(edit, m.Keyframe)]
        verdicts = tuple(
            replace(verdict, suggested_time=self.suggest(edits, key)) if suggest else verdict
            for key, verdict in in_order
        )
        return Solution(result.event_log, verdicts, result.warnings)

    def suggest(self, edits: Sequence[m.Edit], keyframe: m.Keyframe) -> float | None:
        """The suggested time (s) that `solve` gives one of the edits. None if it is met, or none is found."""
        distinct = frozenset(edits)
        result = self._stage_cache.solve(distinct)
        verdicts = result.verdicts
        missed = [k for k in result.keyframes if verdicts[k].status == "missed" and k.method != "paper"]
        missed = [key for key in missed if verdicts[key].reason != "no_route"][:MAX_SUGGESTIONS]
        if keyframe not in missed:
            return None
        return self._suggestion(distinct, keyframe, MAX_TRIALS // max(len(missed), 2))

    def preview(self, event_log: EventLog, others: Sequence[m.Edit], keyframe: m.Keyframe) -> Preview:
        """The drive to a keyframe on an empty road, from where `event_log` has the vehicle when it starts."""
        order = self._stage_cache.edit_order(frozenset(others))
        return self._previewer.preview(event_log, order, others, keyframe)

    def reach(
        self, edits: Sequence[m.Edit], vehicle: str, position: tuple[float, ...], start: float | None = None
    ) -> tuple[float, float] | None:
        """The earliest and latest time at which one more keyframe at a point would be met."""
        distinct, key = frozenset(edits), m.Keyframe(vehicle, 0.0, position, start=start)
        windows = self._windows(distinct, key)
        return (
            time_windows.verified_window(windows[0], partial(self._works, distinct, key)) if windows else None
        )

    def _suggest(self, edits: Edits, key: m.Keyframe, trials: int) -> float | None:
        windows = self._windows(edits, key)
        if not windows:
            return None
        window = min(windows, key=lambda w: max(w.earliest - key.time, key.time - w.latest))
        return time_windows.nearest_time(key.time, window, partial(self._works, edits, key), trials)

    def _windows(self, edits: Edits, key: m.Keyframe) -> list[time_windows.TimeWindow]:
        edit_order = self._stage_cache.edit_order(edits)
        vehicle, tick = edit_order.indices[key.vehicle], edit_order.tick_of(key)
        events = self._stage_cache.solve(edits).event_log.events
        kept = (
            e
            for e in events
            if not (isinstance(e, ScriptedTrajectory) and e.vehicle == vehicle and e.tick >= tick)
        )
        return time_windows.free_windows(
            self._context, EventLog(tuple(kept)), vehicle, tick, goal_of(self._context, key)
        )

    def _works(self, edits: Edits, key: m.Keyframe, time: float, quick: bool) -> bool:
        """Whether a keyframe is met at another time, along with every other that is met now."""
        moved, now = replace(key, time=time), self._stage_cache.solve(edits).verdicts
        kept = {other for other, verdict in now.items() if other != key and verdict.status == "met"}
        left_out = set(now) - kept if quick else {key}
        then = self._stage_cache.solve(edits - left_out | {moved}, moved if quick else None).verdicts
        return all(then[each].status == "met" for each in (moved, *kept))
