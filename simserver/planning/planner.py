"""The solver's entry point: verdicts for a set of edits, and the times at which a keyframe would be met."""

import dataclasses
import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from msgspec.structs import replace

from simserver._progress import Progress
from simserver.geography.footprints import Footprint
from simserver.planning.context import PlanningContext
from simserver.planning.edit_checks import check_edit, height_warnings
from simserver.planning.live import LivePlan, plan_live, verdicts_after_drives, without_unseen_drives
from simserver.planning.pacing.stage import refers_to_others
from simserver.planning.plan_store import PlanStore
from simserver.planning.previews.previewer import Previewer
from simserver.planning.rollout import StateAt
from simserver.planning.stage_cache import StageCache
from simserver.planning.stages.edit_events import Edits
from simserver.planning.stages.results import StageResult
from simserver.planning.stages.track_events import Clip, with_drives
from simserver.planning.suggestions import nearest_time, time_window
from simserver.traffic.events import EventLog
from simserver.traffic.simulation import Simulation
from simserver.wire import Preview
from simserver.wire import messages as m

MAX_SUGGESTIONS = 8  # misses of one solve for which a time is looked for
MAX_CACHED_SUGGESTIONS, MAX_CACHED_RESULTS = 256, 16


@dataclass(frozen=True)
class Solution:
    event_log: EventLog
    verdicts: tuple[m.Verdict, ...]
    """One for each keyframe and action, in the order given."""
    warnings: tuple[str, ...]


class KeyframePlanner:
    def __init__(
        self,
        sim: Simulation,
        state_at: StateAt,
        progress: Progress,
        scenario_digest: Callable[[], bytes | None] = lambda: None,
        clips: Mapping[str, Clip] | None = None,
        footprints: Sequence[Footprint] = (),
    ) -> None:
        """`progress` may raise to cancel a solve. `scenario_digest` is as for `PlanStore`.

        `clips` has the motion of each track, under its `recording`.
        """
        clips = {} if clips is None else clips
        self._context = PlanningContext(sim, state_at, progress, footprints)
        self._stage_cache = StageCache(self._context, clips)
        self._live_cache = StageCache(
            PlanningContext(sim, state_at, progress, footprints), clips, self._stage_cache
        )
        self._store = PlanStore(scenario_digest)
        self._result = lru_cache(maxsize=MAX_CACHED_RESULTS)(self._load_or_solve)
        self._previewer = Previewer(self._context)
        self._suggestion = lru_cache(maxsize=MAX_CACHED_SUGGESTIONS)(self._suggest)

    def check(self, edit: m.Edit, people: Container[str] = ()) -> None:
        """Raise an InputError for an edit that does not fit the roads. `people` has the names of those."""
        check_edit(self._context, edit, people)
        if isinstance(edit, m.Vehicle | m.Person):
            self._stage_cache.place(edit)

    def solve(self, edits: Sequence[m.Edit], suggest: bool = True) -> Solution:
        """For edits that pass `check`. The result does not depend on their order.

        Without `suggest`, no verdict has a suggested time, and all else is the same.
        """
        result = self._result(frozenset(edits))
        verdicts = tuple(
            replace(result.verdicts[edit], suggested_time=self.suggest(edits, edit))
            if suggest and isinstance(edit, m.Keyframe)
            else result.verdicts[edit]
            for edit in edits
            if isinstance(edit, m.Keyframe | m.Action)
        )
        heights = height_warnings(
            self._context, edits, self._stage_cache.edit_order(frozenset(edits)).indices
        )
        return Solution(result.event_log, verdicts, (*heights, *result.warnings))

    def suggest(self, edits: Sequence[m.Edit], keyframe: m.Keyframe) -> float | None:
        """The suggested time (s) that `solve` gives one of the edits. None if it is met, or none is found."""
        distinct = frozenset(edits)
        result = self._result(distinct)
        verdicts = result.verdicts
        missed = [k for k in result.keyframes if verdicts[k].status == "missed" and k.method != "paper"]
        missed = [key for key in missed if verdicts[key].reason != "no_route"][:MAX_SUGGESTIONS]
        if keyframe not in missed or keyframe in result.paced.verdicts:
            return None
        return self._suggestion(distinct, keyframe)

    def preview(self, event_log: EventLog, others: Sequence[m.Edit], keyframe: m.Keyframe) -> Preview:
        """The drive to a keyframe on an empty road, from where `event_log` has the vehicle when it starts."""
        order = self._stage_cache.edit_order(frozenset(others))
        return self._previewer.preview(event_log, order, others, keyframe)

    def reach(
        self, edits: Sequence[m.Edit], vehicle: str, position: tuple[float, ...], start: float | None = None
    ) -> tuple[float, float] | None:
        """The earliest and latest time at which one more keyframe at a point would be met."""
        key = m.Keyframe(vehicle, 0.0, position, start=start)
        return time_window(self._context, self._stage_cache, frozenset(edits), key)

    def plan_live(
        self, edits: Sequence[m.Edit], solved: EventLog, since: int, tick: int, *, urgently: bool
    ) -> LivePlan:
        """See `live.plan_live`. One thread may call it `urgently` while another makes any other call."""
        cache = self._live_cache if urgently else self._stage_cache
        return plan_live(cache, frozenset(edits), solved, since, tick)

    def _load_or_solve(self, edits: Edits) -> StageResult:
        if not any(isinstance(edit, m.Track) and edit.live for edit in edits):
            return self._planned(edits)
        schedule = self._stage_cache.schedule(edits)
        if (seen := without_unseen_drives(schedule, edits)) != edits:
            result = self._result(seen)
        elif any(map(refers_to_others, edits)):
            result = self._stage_cache.solve_schedule(schedule, math.inf)
        else:
            result = self._planned(edits)
        event_log = with_drives(result.event_log, schedule.order.drives)
        verdicts = verdicts_after_drives(self._context, schedule.order, event_log, result)
        return dataclasses.replace(result, event_log=event_log, verdicts=verdicts)

    def _planned(self, edits: Edits) -> StageResult:
        if (result := self._store.load(edits, self._stage_cache.stage_inputs)) is None:
            result = self._stage_cache.solve(edits)
            self._store.save(edits, result)
        return result

    def _suggest(self, edits: Edits, key: m.Keyframe) -> float | None:
        if stored := self._store.load_suggestion(edits, key):
            return stored.time
        before = self._context.meter.total
        time = nearest_time(self._context, self._stage_cache, edits, key)
        work = self._context.meter.total - before + self._stage_cache.solve(edits).work
        self._store.save_suggestion(edits, key, time, work)
        return time
