"""Solves a set of edits stage by stage, and caches the stages.

Edits take effect in order of time, and each time at which some do is a stage. A stage knows nothing of later
edits, so no edit changes what came before it. The result depends only on the set of edits. An action has
stages of its own between those: when it starts, and when it is planned again or over.
"""

import math
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import zip_longest
from typing import TypeVar

from simserver.planning.actions.stage import next_stage, solve_directed
from simserver.planning.actions.triggers import Cue
from simserver.planning.context import PlanningContext
from simserver.planning.stages.edit_events import EditOrder, Edits, Item, StageInput, placement
from simserver.planning.stages.results import StageResult
from simserver.planning.stages.task_cache import TaskCache
from simserver.planning.stages.track_events import Clip, seen_at, with_drives
from simserver.traffic.posed.recorded import RecordedTrajectory

MAX_STAGES, MAX_PLACEMENTS = 256, 4096  # that are remembered

Value = TypeVar("Value")


def _remembered(known: OrderedDict[object, Value], key: object, make: Callable[[], Value]) -> Value:
    value = known[key] if key in known else make()
    known[key] = value
    known.move_to_end(key)
    if len(known) > MAX_STAGES:
        known.popitem(last=False)
    return value


def _identity(item: Item) -> object:
    return repr(item) if isinstance(item, RecordedTrajectory) else item


class StageCache:
    def __init__(
        self, context: PlanningContext, clips: Mapping[str, Clip], twin: "StageCache | None" = None
    ) -> None:
        """It shares its solved stages with a `twin`, which another thread may be using."""
        self._context, self._clips = context, clips
        self._trips = {trip.id: index for index, trip in enumerate(context.sim.demand.trips)}
        self._stages: OrderedDict[object, StageResult] = twin._stages if twin else OrderedDict()
        self._next_stages: OrderedDict[object, tuple[int, list[Cue]] | None] = OrderedDict()
        self.tasks = TaskCache()
        self.place = lru_cache(maxsize=MAX_PLACEMENTS)(partial(placement, context))

    def edit_order(self, edits: Edits) -> EditOrder:
        return EditOrder(self._context.sim, self._trips, edits, self._clips)

    def stage_inputs(self, edits: Edits) -> list[StageInput]:
        return self.edit_order(edits).stage_inputs(self.place)

    def solve(self, edits: Edits, until: float = math.inf) -> StageResult:
        """The result of the edits up to and including a tick, and of their actions up to the next edit."""
        result, order = StageResult(), self.edit_order(edits)
        key: tuple[object, ...] = ()
        inputs = order.stage_inputs(self.place)
        for stage_input, following in zip_longest(inputs, inputs[1:]):
            if stage_input.tick > until:
                break
            drives, before = (
                seen_at(order.drives, stage_input.tick),
                following.tick if following else math.inf,
            )
            key = (*key, stage_input.tick, *map(_identity, (*stage_input.items, *drives)))
            result = _remembered(
                self._stages, key, partial(self._solve_stage, result, stage_input, (), drives)
            )
            while found := _remembered(
                self._next_stages, (key, before), partial(self._next_stage, result, before)
            ):
                tick, cues = found
                key, between = (*key, tick, *cues), stage_input._replace(tick=tick, items=())
                result = _remembered(
                    self._stages, key, partial(self._solve_stage, result, between, cues, None)
                )
        return result

    def _solve_stage(
        self,
        result: StageResult,
        stage_input: StageInput,
        cues: Sequence[Cue],
        drives: Sequence[RecordedTrajectory] | None,
    ) -> StageResult:
        """With no `drives`, it knows no more of the live drives than the stage before it did."""
        before = self._context.meter.total
        if drives is not None:
            result = replace(result, event_log=with_drives(result.event_log, drives))
        solved = solve_directed(self._context, self.tasks, result, stage_input, cues)
        return replace(solved, work=result.work + self._context.meter.total - before)

    def _next_stage(self, result: StageResult, before: float) -> tuple[int, list[Cue]] | None:
        with self._context.meter.uncounted():  # It is remembered apart from the stages.
            return next_stage(self._context, result, before)
