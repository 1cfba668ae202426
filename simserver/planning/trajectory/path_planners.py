"""The paths that each relaxation opens to a vehicle, with a speed planner for each."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from simserver.planning.paths.candidates import PathCandidates
from simserver.planning.paths.fitting import CandidatePath
from simserver.planning.paths.routing import Goal
from simserver.planning.speed.reachability import arrival_time_bounds
from simserver.planning.trajectory.free_flow import AGGRESSIVE
from simserver.planning.trajectory.relaxation import Relaxation
from simserver.planning.trajectory.speed_planner import (
    SpeedPlanner,
    Surroundings,
)
from simserver.planning.trajectory.st_boundaries import passing_spans
from simserver.planning.trajectory.start_states import PlanStart

NEAR_MISS = 0.1  # of a goal's time: what another choice of lanes might gain
FREE_SPACE_GAIN = 0.3  # of a goal's time: what a free-space path might gain on a route of like length
DETOUR_FACTOR = 1.3  # times the straight line, above which a route is a detour


class PathPlanners:
    """For some goals, from one start state. Each path is built when it is first asked for."""

    def __init__(self, start: PlanStart, goals: Sequence[Goal]) -> None:
        self.start, self.goals = start, goals
        self._planners: dict[CandidatePath, SpeedPlanner] = {}

    @cached_property
    def paths(self) -> PathCandidates:
        start = self.start
        rows = start.rollout.of(start.ego.vehicle)
        return PathCandidates(start.scene.context, start.ego, self.goals, rows, start.lead_in)

    @cached_property
    def around(self) -> Surroundings:
        start = self.start
        return Surroundings(start.rollout, start.non_yielding, start.scene.unplanned_yet)

    @cached_property
    def first(self) -> SpeedPlanner | None:
        """The planner of the path that is closest to the vehicle's own driving."""
        return next(map(self.planner, self.paths.routes()), None)

    def planner(self, path: CandidatePath) -> SpeedPlanner:
        if path not in self._planners:
            start = self.start
            self._planners[path] = SpeedPlanner(start.scene.context, start.ego, path, self.goals)
        return self._planners[path]

    def _time_short(self, planner: SpeedPlanner, relaxation: Relaxation) -> float:
        """The share of the first goal's time by which it is out of reach on a path, early or late."""
        problem = planner.problem(relaxation, AGGRESSIVE)
        (earliest, latest), time = arrival_time_bounds(problem), problem.goals[0].time
        return max(earliest - time, time - latest) / time

    def _may_cross_lanes(self, relaxation: Relaxation) -> bool:
        """Whether a free-space path might reach the first goal in time. Finding one is slow."""
        ego, goal, sim = self.start.ego, self.goals[0], self.start.scene.context.sim
        straight = math.hypot(goal.x - ego.car["x"], goal.y - ego.car["y"])
        seconds = goal.time - sim.time_of(ego.tick)
        if straight > seconds * (ego.car["speed"] + sim.parameters.max_acceleration * seconds / 2):
            return False
        if self.first is None or self.first.st_goals[0].s > DETOUR_FACTOR * straight:
            return True
        if len(self.goals) > 1 and self._time_short(self.first, relaxation) <= 0:
            return False  # the lanes reach the first goal, and such a path does nothing for the others
        return not FREE_SPACE_GAIN < self._time_short(self.first, relaxation) < math.inf

    def under(self, relaxation: Relaxation) -> Iterator[SpeedPlanner]:
        """One for each path that a relaxation allows, and that might be driven in time."""
        paths, first = self.paths, self.first
        may_leave_lanes = all(goal.break_rules for goal in self.goals)
        if relaxation.cross_lanes:
            if may_leave_lanes and self._may_cross_lanes(relaxation):
                yield from map(self.planner, paths.across_lanes)
            return
        passes: Iterable[CandidatePath] = ()
        if relaxation.overtake:
            if not (first and may_leave_lanes and (spans := self._passing_spans(first, relaxation))):
                return
            passes = paths.by_oncoming_lane(spans)
        yield from map(self.planner, paths.routes())
        if first and not NEAR_MISS < self._time_short(first, relaxation) < math.inf:
            yield from map(self.planner, paths.variants())
        yield from map(self.planner, passes)
        if relaxation.ignore_right_of_way and may_leave_lanes:
            yield from map(self.planner, paths.swinging_out)

    def _passing_spans(self, first: SpeedPlanner, relaxation: Relaxation) -> list[tuple[float, float]]:
        if not first.is_feasible_in_free_flow(relaxation):
            return []
        return passing_spans(first.boundaries(self.around), first.free_flow(relaxation)[1].profile)


def planners_for(start: PlanStart, goals: Sequence[Goal]) -> PathPlanners:
    """Shared by the search for a plan and the diagnosis of its failure."""
    return start.planners.setdefault(tuple(goals), PathPlanners(start, goals))
