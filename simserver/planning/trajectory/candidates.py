"""The search over candidates (a path and a speed profile) for one vehicle, from one start state."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from simserver.planning.paths.candidates import PathCandidates
from simserver.planning.paths.fitting import CandidatePath
from simserver.planning.paths.routing import Goal
from simserver.planning.trajectory.relaxation import Relaxation
from simserver.planning.trajectory.speed_planner import (
    AGGRESSIVE,
    BRISK,
    COMFORTABLE,
    LANE_CHANGE_COST,
    Candidate,
    ComfortLimits,
    SpeedPlanner,
    scripted_trajectory,
)
from simserver.planning.trajectory.start_states import PlanStart
from simserver.planning.trajectory.validation import PlanResult, ValidatedPlan, validate
from simserver.traffic.recorder import BODY_LOG

YIELDING_VEHICLE_COST = 100.0  # of each vehicle that makes way
EASY_EXTRA_COST = 6.0  # and
EASY_COST_FACTOR = 1.5  # times the free-flow cost, below which no other path is looked at
MAX_VALIDATIONS = 3  # candidates tried for each relaxation and start
MAX_ROLLOUTS = 7  # after which no further one of them is validated
PULL_OUT_ROOM = 8.0  # m that a vehicle which misses its goal stays behind one that stands
MISS_GAP, MISS_HEADWAY = 0.8, 0.3  # m and s that it stays behind any other


def _is_easy(candidate: Candidate, relaxation: Relaxation) -> bool:
    return (
        not candidate.crossed
        and candidate.result.cost
        < EASY_COST_FACTOR * candidate.planner.free_flow(relaxation)[1].cost + EASY_EXTRA_COST
    )


def _price(candidate: Candidate) -> float:
    return (
        candidate.result.cost
        + LANE_CHANGE_COST * candidate.planner.path.lane_changes
        + YIELDING_VEHICLE_COST * len(candidate.crossed)
    )


class CandidateSearch:
    """The search for a validated plan from one start state."""

    def __init__(self, plan_start: PlanStart, goals: Sequence[Goal]) -> None:
        self.plan_start, self.goals = plan_start, goals
        self._planners: dict[CandidatePath, SpeedPlanner] = {}

    @cached_property
    def _paths(self) -> PathCandidates:
        plan_start = self.plan_start
        rows = plan_start.rollout.of(plan_start.ego.vehicle)
        return PathCandidates(plan_start.scene.context, plan_start.ego, self.goals, rows, plan_start.lead_in)

    def _planner(self, path: CandidatePath) -> SpeedPlanner:
        if path not in self._planners:
            self._planners[path] = SpeedPlanner(
                self.plan_start.scene.context, self.plan_start.ego, path, self.goals
            )
        return self._planners[path]

    def planners(self, relaxation: Relaxation) -> Iterator[SpeedPlanner]:
        yield from map(self._planner, self._paths.nominal())
        if relaxation.ignore_right_of_way and all(goal.break_rules for goal in self.goals):
            yield from map(self._planner, self._paths.rule_breaking)

    def _candidate(
        self, planner: SpeedPlanner, relaxation: Relaxation, at_least: ComfortLimits = COMFORTABLE
    ) -> Candidate | None:
        """None where the path cannot be driven in time, or a milder relaxation would have given the same."""
        scene, rollout = self.plan_start.scene, self.plan_start.rollout
        if relaxation.ignore_right_of_way and not (planner.path.breaks_rules or planner.lines):
            return None
        if not planner.is_feasible_in_free_flow(relaxation):
            return None
        boundaries = planner.boundaries(rollout)
        if relaxation.move_others and all(boundary.plan_ends is not None for boundary in boundaries):
            return None
        return planner.plan_speed(
            relaxation, rollout, boundaries, scene.non_yielding, scene.unplanned_yet, at_least
        )

    def _occupants(self, first: SpeedPlanner, relaxation: Relaxation) -> list[int]:
        """The vehicles that are on a goal at its time, whatever path is taken."""
        scene = self.plan_start.scene
        if not first.is_feasible_in_free_flow(relaxation):
            return []
        return first.occupants(relaxation, self.plan_start.rollout, scene.non_yielding, scene.unplanned_yet)

    def _candidates(self, relaxation: Relaxation) -> Iterator[Candidate | PlanResult]:
        """Those that meet the goals, the best first, and a failed result for what blocks the first path."""
        scene, held, blockers = self.plan_start.scene, list[Candidate](), set[int]()
        for number, planner in enumerate(self.planners(relaxation)):
            if number == 0 and (occupants := self._occupants(planner, relaxation)):
                yield PlanResult(None, tuple(occupants))
                return
            candidate = self._candidate(planner, relaxation)
            if number == 0 and candidate and not candidate.result.feasible:
                harder = AGGRESSIVE if relaxation.ignore_right_of_way else BRISK
                candidate = self._candidate(planner, relaxation, harder)
                yield PlanResult(None, candidate.blockers if candidate else ())
            if candidate is None:
                continue
            blockers.update(candidate.blockers)
            if candidate.result.feasible and not held and _is_easy(candidate, relaxation):
                yield candidate
            elif candidate.result.feasible:
                held.append(candidate)
        if blockers & {*scene.directed, *scene.immovable} and not scene.fast:
            sampled = (self._candidate(self._planner(path), relaxation) for path in self._paths.sampled())
            feasible = (candidate for candidate in sampled if candidate and candidate.result.feasible)
            held += islice(feasible, max(MAX_VALIDATIONS - len(held), 0))
        yield from sorted(held, key=_price)

    def results(self, relaxation: Relaxation) -> Iterator[PlanResult]:
        """Validate the best few candidates in turn, for as long as that has taken few rollouts."""
        scene, left = self.plan_start.scene, MAX_VALIDATIONS
        enough = scene.rollout_count + (1 if scene.fast else MAX_ROLLOUTS)
        for found in self._candidates(relaxation):
            if isinstance(found, PlanResult):
                yield found
                continue
            yield validate(scene, found, relaxation, self.plan_start.rollout)
            if not (left := left - 1) or scene.rollout_count >= enough:
                break

    def closest(self) -> ValidatedPlan | None:
        """The lawful trajectory that comes nearest to the goals."""
        scene, rollout, relaxation = self.plan_start.scene, self.plan_start.rollout, Relaxation()
        if (planner := next(self.planners(relaxation), None)) is None:
            return None
        # It gains nothing by tailgating, and must be left room to pull out around one that stands.
        boundaries = [
            boundary.widened(
                PULL_OUT_ROOM
                if boundary.vehicle in scene.immovable
                else MISS_GAP + MISS_HEADWAY * float(boundary.speed[-1])
            )
            if boundary.along
            else boundary
            for boundary in planner.boundaries(rollout)
        ]
        candidate = planner.plan_speed(
            relaxation, rollout, boundaries, scene.non_yielding, scene.unplanned_yet, closest=True
        )
        return (
            validate(scene, candidate, relaxation, rollout, closest=True).plan
            if candidate.result.safe
            else None
        )

    def by_baseline(self) -> ValidatedPlan | None:
        """The paper's method, on the first path."""
        planner = next(self.planners(Relaxation()), None)
        if planner is None:
            return None
        scene, rollout = self.plan_start.scene, self.plan_start.rollout
        return validate(
            scene,
            planner.by_baseline(rollout),
            Relaxation(exceed_speed_limit=True, ignore_right_of_way=True),
            rollout,
            rounds=1,
        ).plan

    def free_flow_plan(self, relaxation: Relaxation) -> ValidatedPlan | None:
        """The trajectory on an empty road, not validated."""
        plan_start = self.plan_start
        paths = PathCandidates(plan_start.scene.context, plan_start.ego, self.goals, np.zeros(0, BODY_LOG))
        if (path := next(paths.nominal(), None)) is None:
            return None
        planner = SpeedPlanner(plan_start.scene.context, plan_start.ego, path, self.goals)
        free_flow = planner.free_flow(relaxation)[1]
        return ValidatedPlan((Candidate(planner, free_flow).trajectory,)) if free_flow.feasible else None

    def unplanned(self) -> ValidatedPlan | None:
        """A path with no speed profile: the driver model chooses the speed."""
        path = next(self._paths.nominal(), None)
        return (
            None
            if path is None
            else ValidatedPlan((scripted_trajectory(self.plan_start.ego, path, np.empty((0, 3))),))
        )
