"""Working a set of edits out stage by stage, and remembering the stages.

Edits take effect in order of time, and each time that some do is a stage. A stage knows nothing of later
edits, so no edit changes what came before it. The result depends only on the set of edits.
"""

from collections import OrderedDict
from functools import lru_cache, partial

from simserver.planning.context import Studio
from simserver.planning.solver import solve_stage
from simserver.planning.stages.edit_events import Edits, Timetable, placement
from simserver.planning.stages.results import Result
from simserver.wire import messages as m

MOST_STAGES, MOST_PLACEMENTS = 256, 4096  # that are remembered


class Schedule:
    def __init__(self, studio: Studio) -> None:
        self._studio = studio
        self._trips = {trip.id: index for index, trip in enumerate(studio.sim.demand.trips)}
        self._stages: OrderedDict[object, Result] = OrderedDict()
        self.place = lru_cache(maxsize=MOST_PLACEMENTS)(partial(placement, studio))

    def timetable(self, edits: Edits) -> Timetable:
        return Timetable(self._studio.sim, self._trips, edits)

    def work_out(self, edits: Edits, trial: m.Keyframe | None = None) -> Result:
        """From the stage of a `trial` keyframe on, less is tried, and a miss gets no care."""
        result = Result()
        known: tuple[object, ...] = ()
        for cue in self.timetable(edits).cues(self.place):
            known = (*known, cue.tick, *cue.items)
            hasty = trial in known
            key = known, hasty
            if key not in self._stages:
                self._stages[key] = solve_stage(self._studio, result, cue, hasty)
            result = self._stages[key]
            self._stages.move_to_end(key)
            if len(self._stages) > MOST_STAGES:
                self._stages.popitem(last=False)
        return result
