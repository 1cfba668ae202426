"""The search over candidates (a path and a speed profile) for one vehicle, relaxation by relaxation.

Each path goes through tests of rising cost, and stops at the first that it fails: the reachability sweep on
an empty road and among the traffic, the DP search, the QP, and last a rollout.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from simserver.planning.budget import Budget
from simserver.planning.paths.routing import Goal
from simserver.planning.speed.problem import SpeedProfile
from simserver.planning.trajectory.free_flow import AGGRESSIVE, BRISK
from simserver.planning.trajectory.path_planners import planners_for
from simserver.planning.trajectory.platoon import sped_up, speed_ups, with_speed_up
from simserver.planning.trajectory.relaxation import Relaxation, allowed_relaxations
from simserver.planning.trajectory.speed_planner import (
    LANE_CHANGE_COST,
    Candidate,
    SpeedPlanner,
    Surroundings,
    scripted_trajectory,
)
from simserver.planning.trajectory.start_states import PlanStart
from simserver.planning.trajectory.validation import PlanResult, ValidatedPlan, validate

EASY_EXTRA_COST, EASY_COST_FACTOR = 6.0, 1.5  # over the free-flow cost: below it no other path is looked at
MAX_VALIDATIONS = 3  # candidates tried for each relaxation and start
MAX_FAILED_QPS = 3  # paths that the DP search passed and the QP did not, likewise
MAX_RIVAL_PATHS = 4  # that are looked at once some path needs nobody to make way
NEEDS_YIELDING = 300.0  # a coarse cost above which a profile goes through somebody
PULL_OUT_ROOM = 8.0  # m that a vehicle which misses its goal stays behind one that stands
MISS_GAP, MISS_HEADWAY = 0.8, 0.3  # m and s that it stays behind any other
MIN_STRADDLING_SPEED = 1.0  # m/s below which it may not end between two lanes
MAX_RANKED_PATHS = 12  # that are looked at in any case
MAX_HARSH_PLANS = 2  # plans that make somebody brake hard, after which the mildest of them will do
RELAXATION_SHARE = 0.4  # of a search's budget that one relaxation may use from one start
UNAIDED_SHARE = 0.45  # of it that all those together may use which come before anybody is asked to make way
SPEED_UP_SHARE = 0.5  # of a relaxation's budget, for each speed of a platoon


class CandidateSearch:
    """The search for a validated plan from one start state."""

    def __init__(self, plan_start: PlanStart, goals: Sequence[Goal]) -> None:
        self.plan_start, self.goals = plan_start, goals
        self._planners = planners_for(plan_start, goals)
        self._tried: set[object] = set()
        self._has_sped_up = False
        self._too_costly: set[object] = set()
        """The paths, with who must make way, whose validation has used up a budget."""

    def _is_new(self, planner: SpeedPlanner, relaxation: Relaxation) -> bool:
        """Whether a relaxation poses a problem on a path that no milder one has posed."""
        obstacles = planner.certain_problem(relaxation, self._planners.around).obstacles
        costs = tuple(obstacle.cost for obstacle in obstacles)
        # What is relaxed for the ego is relaxed for those who make way, so it counts even off this path.
        yielding = relaxation if relaxation.move_others and any(o.owner >= 0 for o in obstacles) else None
        key = planner, planner.cap_kind(relaxation), costs, yielding
        is_new = key not in self._tried
        self._tried.add(key)
        return is_new

    def _plan(self, planner: SpeedPlanner, relaxation: Relaxation, around: Surroundings) -> Candidate | None:
        """Drive harder if the limits that do on an empty road do not among the traffic."""
        if not planner.is_feasible_in_free_flow(relaxation):
            return None
        candidate, used = planner.plan_speed(relaxation, around), planner.free_flow(relaxation)[0]
        harder = AGGRESSIVE if relaxation.ignore_right_of_way else BRISK
        if candidate.result.feasible or harder <= used or candidate.result.cost == math.inf:
            return candidate
        return planner.plan_speed(relaxation, around, harder)

    def _ranked(
        self, planners: Iterable[SpeedPlanner], relaxation: Relaxation, nominal: SpeedProfile, budget: Budget
    ) -> list[SpeedPlanner]:
        """Those on which the DP search meets the goals, the cheapest first."""
        costs: dict[SpeedPlanner, float] = {}
        rivals = 0
        for planner in planners:
            cost = planner.coarse_cost(relaxation, self._planners.around, nominal)
            costs[planner] = cost + LANE_CHANGE_COST * planner.path.lane_changes
            rivals += min(costs.values()) < NEEDS_YIELDING
            if rivals > MAX_RIVAL_PATHS or len(costs) == MAX_RANKED_PATHS or budget.is_spent:
                break
        return sorted(costs, key=costs.__getitem__)

    def _all_paths(self, relaxation: Relaxation, blockers: list[int]) -> Iterator[SpeedPlanner]:
        """With the sampled ones last, if by then `blockers` has somebody who will not make way."""
        yield from self._planners.under(relaxation)
        firm = {*self.plan_start.scene.directed, *self._planners.around.non_yielding}
        if firm.intersection(blockers) and not relaxation.cross_lanes:
            yield from map(self._planners.planner, self._planners.paths.sampled())

    def _open_paths(
        self, relaxation: Relaxation, budget: Budget, blockers: list[int]
    ) -> Iterator[SpeedPlanner]:
        """Those that pass the reachability sweep. Whoever closes another is added to `blockers`."""
        around = self._planners.around
        for planner in self._all_paths(relaxation, blockers):
            if not (planner.is_in_reach(relaxation) and self._is_new(planner, relaxation)):
                continue
            if (found := planner.blockers(relaxation, around)) is None:
                yield planner
                continue
            blockers.extend(found)
            if planner is self._planners.first and (occupants := planner.occupants(relaxation, around)):
                blockers[:] = occupants
                return
            if budget.is_spent:
                return

    def results(self, relaxation: Relaxation, budget: Budget) -> Iterator[PlanResult]:
        """Validate the best few candidates in turn. A result with no plan says who was in the way."""
        blockers: list[int] = []
        paths, validated = self._open_paths(relaxation, budget, blockers), 0
        if (best := next(paths, None)) is None:
            yield PlanResult(None, tuple(blockers))
            return
        first, nominal = self._plan(best, relaxation, self._planners.around), best.free_flow(relaxation)[1]
        if first:
            blockers += first.blockers
        if first and first.result.feasible:
            if not first.crossed and first.result.cost < EASY_COST_FACTOR * nominal.cost + EASY_EXTRA_COST:
                yield validate(self.plan_start, first, relaxation, budget)
                validated = 1
            else:
                paths = chain([best], paths)
        ranked = self._ranked(paths, relaxation, nominal.profile, budget)
        yield from self._in_turn(ranked, first, validated, blockers, relaxation, budget)

    def _in_turn(
        self,
        ranked: Sequence[SpeedPlanner],
        first: Candidate | None,
        validated: int,
        blockers: list[int],
        relaxation: Relaxation,
        budget: Budget,
    ) -> Iterator[PlanResult]:
        """The results on some paths, after a number have been `validated`. `first` need not be made again."""
        around, failures = self._planners.around, 0
        for planner in ranked:
            if validated == MAX_VALIDATIONS or failures == MAX_FAILED_QPS or (budget.is_spent and validated):
                break
            if around is not self._planners.around and planner.blockers(relaxation, around) is not None:
                continue
            is_made = first and first.planner is planner and around is self._planners.around
            candidate = first if is_made else self._plan(planner, relaxation, around)
            if not (candidate and candidate.result.feasible):
                blockers += candidate.blockers if candidate else ()
                failures += 1
                continue
            if relaxation.exceed_speed_limit and not self._has_sped_up:
                yield from self._among_sped_up(candidate, relaxation, budget)
            if (attempt := (planner, frozenset(candidate.crossed))) in self._too_costly:
                continue
            yield (result := validate(self.plan_start, candidate, relaxation, budget))
            if budget.is_spent and len(candidate.crossed) > 1:
                self._too_costly.add(attempt)
            validated += 1
            if result.plan is None and relaxation.move_others:  # they could not make way, so go around them
                around = around._replace(non_yielding={*around.non_yielding, *result.blockers})
        if not validated:
            yield PlanResult(None, tuple(blockers))

    def _among_sped_up(
        self, candidate: Candidate, relaxation: Relaxation, budget: Budget
    ) -> Iterator[PlanResult]:
        """The plans that are found if the platoon that a candidate drives through goes faster."""
        for speed_up in speed_ups(self.plan_start, candidate):
            self._has_sped_up = True
            search = CandidateSearch(sped_up(self.plan_start, speed_up), self.goals)
            for plan, *_ in search.results(relaxation, budget.part(SPEED_UP_SHARE * budget.work)):
                if plan:
                    yield PlanResult(with_speed_up(self.plan_start, plan, speed_up))

    def closest(self) -> ValidatedPlan | None:
        """The lawful trajectory that comes nearest to the goals."""
        if (planner := self._planners.first) is None:
            return None
        # It gains nothing by tailgating, and must be left room to pull out around one that stands.
        standing = self.plan_start.immovable
        boundaries = [
            b.widened(
                PULL_OUT_ROOM if b.vehicle in standing else MISS_GAP + MISS_HEADWAY * float(b.speed[-1])
            )
            if b.along
            else b
            for b in planner.boundaries(self._planners.around)
        ]
        candidate = planner.plan_closest(self._planners.around._replace(boundaries=boundaries))
        profile, line = candidate.result.profile, planner.path.line
        end = line.lane_matches[min(int(line.stations.searchsorted(profile.s[-1])), len(line.samples) - 1)]
        if not candidate.result.safe or (end["beside"] >= 0 and profile.speed[-1] < MIN_STRADDLING_SPEED):
            return None
        return validate(
            self.plan_start, candidate, Relaxation(), self.plan_start.budget(self.goals), closest=True
        ).plan

    def by_baseline(self) -> ValidatedPlan | None:
        """The paper's method, on the first path."""
        if self._planners.first is None:
            return None
        candidate = self._planners.first.by_baseline(self.plan_start.rollout)
        relaxation = Relaxation(exceed_speed_limit=True, ignore_right_of_way=True)
        return validate(
            self.plan_start, candidate, relaxation, self.plan_start.budget(self.goals), rounds=1
        ).plan

    def unplanned(self) -> ValidatedPlan | None:
        """A path with no speed profile: the driver model chooses the speed."""
        if (path := self._planners.paths.first()) is None:
            return None
        return ValidatedPlan((scripted_trajectory(self.plan_start.ego, path, np.empty((0, 3))),))


def plan_least_relaxed(starts: Sequence[PlanStart], goals: Sequence[Goal]) -> PlanResult:
    """Try each relaxation in turn, the mildest first, until a candidate that meets every goal validates."""
    searches = [CandidateSearch(start, goals) for start in starts]
    budget = min(starts, key=lambda start: start.ego.tick).budget(goals)
    relaxations = allowed_relaxations(goals)
    allowed = (
        budget.part(UNAIDED_SHARE * budget.work) if any(each.move_others for each in relaxations) else budget
    )
    was_cut = False
    harsh: list[ValidatedPlan] = []
    blockers: tuple[int, ...] = ()
    for relaxation in relaxations:
        if relaxation.move_others and allowed is not budget:
            was_cut, allowed = allowed.is_spent, budget
        if relaxation.breaks_rules and (starts[0].scene.lawful or harsh):
            continue  # hard braking is better than one more broken rule
        for search in searches:
            if allowed.is_spent or len(harsh) >= MAX_HARSH_PLANS:
                break
            for found in search.results(relaxation, allowed.part(RELAXATION_SHARE * budget.work)):
                if found.plan and not found.plan.hard_braking:
                    return found
                harsh, blockers = harsh + ([found.plan] if found.plan else []), found.blockers or blockers
                if len(harsh) >= MAX_HARSH_PLANS:
                    break
    return PlanResult(
        min(harsh, key=lambda plan: plan.hard_braking, default=None), blockers, was_cut or budget.is_spent
    )
