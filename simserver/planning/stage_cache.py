"""Solves a set of edits stage by stage, and caches the stages.

Edits take effect in order of time, and each time at which some do is a stage. A stage knows nothing of later
edits, so no edit changes what came before it. The result depends only on the set of edits.
"""

from collections import OrderedDict
from functools import lru_cache, partial

from simserver.planning.context import PlanningContext
from simserver.planning.solver import solve_stage
from simserver.planning.stages.edit_events import EditOrder, Edits, placement
from simserver.planning.stages.results import StageResult
from simserver.wire import messages as m

MAX_STAGES, MAX_PLACEMENTS = 256, 4096  # that are remembered


class StageCache:
    def __init__(self, context: PlanningContext) -> None:
        self._context = context
        self._trips = {trip.id: index for index, trip in enumerate(context.sim.demand.trips)}
        self._stages: OrderedDict[object, StageResult] = OrderedDict()
        self.place = lru_cache(maxsize=MAX_PLACEMENTS)(partial(placement, context))

    def edit_order(self, edits: Edits) -> EditOrder:
        return EditOrder(self._context.sim, self._trips, edits)

    def solve(self, edits: Edits, trial: m.Keyframe | None = None) -> StageResult:
        """From the stage of a `trial` keyframe on, less is tried, and a miss is not diagnosed."""
        result = StageResult()
        known: tuple[object, ...] = ()
        for stage_input in self.edit_order(edits).stage_inputs(self.place):
            known = (*known, stage_input.tick, *stage_input.items)
            fast = trial in known
            key = known, fast
            if key not in self._stages:
                self._stages[key] = solve_stage(self._context, result, stage_input, fast)
            result = self._stages[key]
            self._stages.move_to_end(key)
            if len(self._stages) > MAX_STAGES:
                self._stages.popitem(last=False)
        return result
