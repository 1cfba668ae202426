"""Which drafts to try for one vehicle, from one opening."""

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
    CHANGE_COST,
    COMFORTABLE,
    Candidate,
    ComfortLimits,
    SpeedPlanner,
    scripted_trajectory,
)
from simserver.planning.trajectory.start_states import PlanStart
from simserver.planning.trajectory.validation import ValidatedPlan, validate
from simserver.traffic.recorder import BODY_LOG

MOVE_COST = 100.0  # of each vehicle that makes way
EASY = 6.0  # more than on an empty road, below which no other course is looked at
MAX_VALIDATIONS = 3  # drafts tried for each means and start, while they take fewer than
MAX_ROLLOUTS = 7
PULLING_OUT = 8.0  # m


def _is_easy(candidate: Candidate, relaxation: Relaxation) -> bool:
    return (
        not candidate.crossed
        and candidate.result.cost < 1.5 * candidate.planner.alone(relaxation)[1].cost + EASY
    )


def _price(candidate: Candidate) -> float:
    return (
        candidate.result.cost
        + CHANGE_COST * candidate.planner.path.lane_changes
        + MOVE_COST * len(candidate.crossed)
    )


class CandidateSearch:
    """The search for a shot from one opening."""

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
        """None where the course cannot be driven in time, or weaker means would have given the same."""
        scene, rollout = self.plan_start.scene, self.plan_start.rollout
        if relaxation.ignore_right_of_way and not (planner.path.breaks_rules or planner.lines):
            return None
        if not planner.meets_alone(relaxation):
            return None
        boundaries = planner.boundaries(rollout)
        if relaxation.move_others and all(boundary.plan_ends is not None for boundary in boundaries):
            return None
        return planner.plan_speed(
            relaxation, rollout, boundaries, scene.non_yielding, scene.unsettled, at_least
        )

    def _is_mark_taken(self, first: SpeedPlanner, relaxation: Relaxation) -> bool:
        scene = self.plan_start.scene
        if not first.meets_alone(relaxation):
            return False
        occupants = first.occupants(relaxation, self.plan_start.rollout, scene.non_yielding, scene.unsettled)
        scene.blockers = occupants or scene.blockers
        return bool(occupants)

    def _first_candidate(self, first: SpeedPlanner, relaxation: Relaxation) -> Candidate | None:
        """The likeliest course is worth driving harder for, and its blockers are the ones to name."""
        scene, candidate = self.plan_start.scene, self._candidate(first, relaxation)
        if candidate and not candidate.result.feasible:
            candidate = self._candidate(
                first, relaxation, AGGRESSIVE if relaxation.ignore_right_of_way else BRISK
            )
            scene.blockers = list(candidate.blockers if candidate else ()) or scene.blockers
        return candidate

    def _candidates(self, relaxation: Relaxation) -> Iterator[Candidate]:
        """Those that meet the marks, the best first. Other courses wait while the first is good enough."""
        scene, held, blockers = self.plan_start.scene, list[Candidate](), set[int]()
        for number, planner in enumerate(self.planners(relaxation)):
            if number == 0 and self._is_mark_taken(planner, relaxation):
                return
            candidate = (
                self._candidate(planner, relaxation) if number else self._first_candidate(planner, relaxation)
            )
            if candidate is None:
                continue
            blockers.update(candidate.blockers)
            if candidate.result.feasible and not held and _is_easy(candidate, relaxation):
                yield candidate
            elif candidate.result.feasible:
                held.append(candidate)
        if blockers & {*scene.directed, *scene.immovable} and not scene.fast:
            woven = (self._candidate(self._planner(path), relaxation) for path in self._paths.sampled())
            feasible = (candidate for candidate in woven if candidate and candidate.result.feasible)
            held += islice(feasible, max(MAX_VALIDATIONS - len(held), 0))
        yield from sorted(held, key=_price)

    def best_candidates(self, relaxation: Relaxation) -> Iterator[Candidate]:
        """The few that are worth a rehearsal, for as long as their rehearsals have taken few films."""
        scene = self.plan_start.scene
        enough = scene.rollout_count + (1 if scene.fast else MAX_ROLLOUTS)
        for candidate in islice(self._candidates(relaxation), MAX_VALIDATIONS):
            yield candidate
            if scene.rollout_count >= enough:
                break

    def closest(self) -> ValidatedPlan | None:
        """The lawful drive that comes nearest to the marks."""
        scene, rollout, relaxation = self.plan_start.scene, self.plan_start.rollout, Relaxation()
        if (planner := next(self.planners(relaxation), None)) is None:
            return None
        # It gains nothing by tailgating, and must be left room to pull out round one that stands.
        boundaries = [
            boundary.widened(
                PULLING_OUT if boundary.vehicle in scene.immovable else 0.8 + 0.3 * float(boundary.speed[-1])
            )
            if boundary.along
            else boundary
            for boundary in planner.boundaries(rollout)
        ]
        candidate = planner.plan_speed(
            relaxation, rollout, boundaries, scene.non_yielding, scene.unsettled, closest=True
        )
        return (
            validate(scene, candidate, relaxation, rollout, closest=True) if candidate.result.safe else None
        )

    def by_paper(self) -> ValidatedPlan | None:
        planner = next(self.planners(Relaxation()), None)
        if planner is None:
            return None
        scene, rollout = self.plan_start.scene, self.plan_start.rollout
        return validate(
            scene,
            planner.by_paper(rollout),
            Relaxation(exceed_speed_limit=True, ignore_right_of_way=True),
            rollout,
            rounds=1,
        )

    def free_flow_plan(self, relaxation: Relaxation) -> ValidatedPlan | None:
        """The drive on an empty road, not rehearsed."""
        plan_start = self.plan_start
        paths = PathCandidates(plan_start.scene.context, plan_start.ego, self.goals, np.zeros(0, BODY_LOG))
        if (path := next(paths.nominal(), None)) is None:
            return None
        planner = SpeedPlanner(plan_start.scene.context, plan_start.ego, path, self.goals)
        alone = planner.alone(relaxation)[1]
        return ValidatedPlan((Candidate(planner, alone).trajectory,)) if alone.feasible else None

    def unplanned(self) -> ValidatedPlan | None:
        """A path with no keyframe: the vehicle drives it as it sees fit."""
        path = next(self._paths.nominal(), None)
        return (
            None
            if path is None
            else ValidatedPlan((scripted_trajectory(self.plan_start.ego, path, np.empty((0, 3))),))
        )
