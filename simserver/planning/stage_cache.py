"""Solves a set of edits stage by stage, and caches the stages.

Edits take effect in order of time, and each time at which some do is a stage. A stage knows nothing of later
edits, so no edit changes what came before it. The result depends only on the set of edits. An action has
stages of its own between those: when it starts, and when it is planned again or over.

A stage knows only the past of a live drive, so it is the same whether it is solved during it or afterwards.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import zip_longest
from typing import NamedTuple

from simserver._lru import LruCache
from simserver.planning.actions.stage import next_stage, solve_directed
from simserver.planning.actions.triggers import Cue
from simserver.planning.context import PlanningContext
from simserver.planning.pacing.outcomes import next_outcome
from simserver.planning.pacing.stage import refers_to_others, solve_paced
from simserver.planning.stages.edit_events import EditOrder, Edits, Item, StageInput
from simserver.planning.stages.placements import any_placement
from simserver.planning.stages.results import StageResult
from simserver.planning.stages.task_cache import TaskCache
from simserver.planning.stages.track_events import Clip, seen_at, with_drives
from simserver.planning.ticks import decision_from
from simserver.traffic.posed.recorded import RecordedTrajectory

MAX_STAGES, MAX_PLACEMENTS = 256, 4096  # that are remembered

NextStage = tuple[int, list[Cue]] | None


class Schedule(NamedTuple):
    order: EditOrder
    inputs: list[StageInput]
    """In order of time."""


class _Search(NamedTuple):
    """How far the next stage has been looked for during a drive."""

    tick: float
    drives: list[object]
    """What was known of them at that tick."""
    found: NextStage


def _identity(item: Item) -> object:
    return repr(item) if isinstance(item, RecordedTrajectory) else item


class StageCache:
    def __init__(
        self, context: PlanningContext, clips: Mapping[str, Clip], twin: "StageCache | None" = None
    ) -> None:
        """It shares its solved stages with a `twin`, which another thread may be using."""
        self._context, self._clips = context, clips
        self._trips = {trip.id: index for index, trip in enumerate(context.sim.demand.trips)}
        self._stages: LruCache[StageResult] = twin._stages if twin else LruCache(MAX_STAGES)
        self._next_stages = LruCache[NextStage](MAX_STAGES)
        self._searches = LruCache[_Search](MAX_STAGES)
        self.tasks, self.decide_every = TaskCache(), context.sim.decide_every
        self.place = lru_cache(maxsize=MAX_PLACEMENTS)(partial(any_placement, context))

    def edit_order(self, edits: Edits) -> EditOrder:
        return EditOrder(self._context.sim, self._trips, edits, self._clips)

    def stage_inputs(self, edits: Edits) -> list[StageInput]:
        return self.schedule(edits).inputs

    def schedule(self, edits: Edits) -> Schedule:
        """Where the scene may have to respond to a driver, each drive's first decision is a stage too."""
        order = self.edit_order(edits)
        inputs = order.stage_inputs(self.place)
        for drive in order.drives if any(map(refers_to_others, edits)) else ():
            tick = decision_from(self._context.sim, drive.tick + 1)
            if all(each.tick != tick for each in inputs):
                inputs.append(StageInput(tick, (), order.indices))
        return Schedule(order, sorted(inputs, key=lambda each: each.tick))

    def solve(self, edits: Edits, until: float = math.inf) -> StageResult:
        """The result of the edits up to and including a tick, and of their actions up to the next edit.

        Once a live drive has begun, no action's stage is later than that tick either.
        """
        return self.solve_schedule(self.schedule(edits), until)

    def solve_schedule(self, schedule: Schedule, until: float) -> StageResult:
        """As `solve`."""
        result, (order, inputs) = StageResult(), schedule
        key: tuple[object, ...] = ()
        for stage_input, following in zip_longest(inputs, inputs[1:]):
            if stage_input.tick > until:
                break
            before = following.tick if following else math.inf
            found: NextStage = stage_input.tick, []
            while found:
                tick, cues = found
                drives = seen_at(order.drives, tick)
                key = (*key, tick, *cues, *map(_identity, (*stage_input.items, *drives)))
                solve = partial(self._solve_stage, result, stage_input._replace(tick=tick), cues, drives)
                result, stage_input = self._stages.get_or_make(key, solve), stage_input._replace(items=())
                if drives:
                    found = self._next_live_stage(key, result, order.drives, min(before, until + 1))
                else:
                    search = partial(self._next_stage, result, 0, before)
                    found = self._next_stages.get_or_make((key, before), search)
        return replace(result, verdicts={**result.verdicts, **result.paced.verdicts})

    def _solve_stage(
        self,
        result: StageResult,
        stage_input: StageInput,
        cues: Sequence[Cue],
        drives: Sequence[RecordedTrajectory],
    ) -> StageResult:
        context, before = self._context, self._context.meter.total
        result = replace(result, event_log=with_drives(result.event_log, drives))
        driven = {drive.vehicle for drive in drives if drive.reaches(stage_input.tick)}
        solve = partial(solve_directed, context, self.tasks)
        solved = solve_paced(context, solve, result, stage_input, cues, driven)
        return replace(solved, work=result.work + context.meter.total - before)

    def _next_stage(self, result: StageResult, first: int, before: float) -> NextStage:
        context, paced = self._context, result.paced
        with context.meter.uncounted():  # It is remembered apart from the stages.
            over = next_outcome(context, paced, result.event_log, first, min(before, paced.review + 1))
            due = paced.review if over is None else over
            found = next_stage(context, result, first, min(before, due + 1))
        return found or ((int(due), []) if due < before else None)

    def _next_live_stage(
        self, key: object, result: StageResult, drives: Sequence[RecordedTrajectory], before: float
    ) -> NextStage:
        """As `_next_stage`, among the drives as they really go. It resumes where the last call stopped."""

        def known(tick: float) -> list[object]:
            return list(map(_identity, drives if tick == math.inf else seen_at(drives, int(tick))))

        search = self._searches.get(key)
        if search is None or search.drives != known(search.tick):
            search = _Search(-1, known(-1), None)
        if search.found is None and search.tick < before - 1:
            driven = replace(result, event_log=with_drives(result.event_log, drives))
            found = self._next_stage(driven, int(search.tick) + 1, before)
            tick = found[0] if found else before - 1
            search = _Search(tick, known(tick), found)
        self._searches.put(key, search)
        return search.found if search.tick < before else None
