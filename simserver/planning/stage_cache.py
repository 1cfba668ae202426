"""Solves a set of edits stage by stage, and caches the stages.

Edits take effect in order of time, and each time at which some do is a stage. A stage knows nothing of later
edits, so no edit changes what came before it. The result depends only on the set of edits.
"""

import math
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial

from simserver.planning.context import PlanningContext
from simserver.planning.solver import solve_stage
from simserver.planning.stages.edit_events import EditOrder, Edits, Item, StageInput, placement
from simserver.planning.stages.results import StageResult
from simserver.planning.stages.task_cache import TaskCache
from simserver.planning.stages.track_events import Clip, seen_at, with_drives
from simserver.traffic.posed.recorded import RecordedTrajectory

MAX_STAGES, MAX_PLACEMENTS = 256, 4096  # that are remembered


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
        self.tasks = TaskCache()
        self.place = lru_cache(maxsize=MAX_PLACEMENTS)(partial(placement, context))

    def edit_order(self, edits: Edits) -> EditOrder:
        return EditOrder(self._context.sim, self._trips, edits, self._clips)

    def stage_inputs(self, edits: Edits) -> list[StageInput]:
        return self.edit_order(edits).stage_inputs(self.place)

    def solve(self, edits: Edits, until: float = math.inf) -> StageResult:
        """The result of the stages up to and including a tick."""
        result = StageResult()
        key: tuple[object, ...] = ()
        order = self.edit_order(edits)
        for stage_input in order.stage_inputs(self.place):
            if stage_input.tick > until:
                break
            drives = seen_at(order.drives, stage_input.tick)
            key = (*key, stage_input.tick, *map(_identity, (*stage_input.items, *drives)))
            if key not in self._stages:
                before = self._context.meter.total
                result = replace(result, event_log=with_drives(result.event_log, drives))
                solved = solve_stage(self._context, self.tasks, result, stage_input)
                self._stages[key] = replace(solved, work=result.work + self._context.meter.total - before)
            result = self._stages[key]
            self._stages.move_to_end(key)
            if len(self._stages) > MAX_STAGES:
                self._stages.popitem(last=False)
        return result
