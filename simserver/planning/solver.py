"""The keyframe solver on one page, from the outside in.

A *stage* is the solve at one time at which edits take effect. It has a *task* for each vehicle with keyframes
or a path. A task is met by a *candidate* (a path and a speed profile) that a *rollout* of the nearby traffic
has validated as free of contact. The stage ends with one rollout of the whole scene, from which the verdicts
are read. A vehicle that reverses or leaves the road has *manoeuvres* between its candidates.
docs/method.md gives the reasons, and the module of each step.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from simserver.planning.context import PlanningContext
from simserver.planning.manoeuvres.hints import with_hint
from simserver.planning.manoeuvres.sequence import Sequencer
from simserver.planning.misses.diagnosis import Miss, best_effort, blocking_cause
from simserver.planning.paths.routing import Goal
from simserver.planning.persons.stage import solve_with_people
from simserver.planning.stages.contacts import solve_with_contacts
from simserver.planning.stages.edit_events import StageInput
from simserver.planning.stages.fallback import drive_unplanned
from simserver.planning.stages.horizon import within_horizon
from simserver.planning.stages.prioritized import PrioritizedPlanner
from simserver.planning.stages.results import StageResult, with_plain_edits, with_verdicts
from simserver.planning.stages.task_cache import TaskCache
from simserver.planning.stages.tasks import (
    TaskResult,
    VehicleTask,
    ego_of,
    goals_ahead,
    needs_manoeuvres,
    open_tasks,
)
from simserver.planning.trajectory.candidates import CandidateSearch
from simserver.planning.trajectory.relaxation import allowed_relaxations
from simserver.planning.trajectory.scene import PlanningScene
from simserver.planning.trajectory.start_states import PlanStart, plan_starts_for
from simserver.planning.trajectory.validation import PlanResult, ValidatedPlan
from simserver.wire import messages as m

RELAXATION_SHARE = 0.4  # of a search's budget that one relaxation may use from one start
MAX_HARSH_PLANS = 2  # plans that make somebody brake hard, after which the mildest of them will do
UNAIDED_SHARE = 0.45  # of it that all those together may use which come before anybody is asked to make way


def solve_stage(
    context: PlanningContext, cache: TaskCache, before: StageResult, stage_input: StageInput
) -> StageResult:
    """Take the result of the earlier stages on through the edits of one tick."""
    solve = partial(solve_with_people, context, partial(_solve_tasks, context, cache))
    return solve_with_contacts(context, before, stage_input, solve)


def _solve_tasks(
    context: PlanningContext, cache: TaskCache, before: StageResult, stage_input: StageInput
) -> StageResult:
    result = with_plain_edits(context, before, stage_input)
    tasks = open_tasks(context, before.event_log, before.keyframes, before.outcomes, stage_input)
    if not tasks:
        return result
    tasks = [within_horizon(context, result.event_log, task) for task in tasks]
    solve = partial(solve_task, cache)
    stage = PrioritizedPlanner(context, result.event_log, stage_input.tick, tasks, solve, stage_input.firm)
    waiting = stage.order_tasks()
    while True:
        stage.plan_in_order(waiting)
        solution = stage.roll_out_together()
        waiting = stage.next_to_redo(solution)
        if not waiting:
            return with_verdicts(context, result, stage_input.tick, tasks, solution)


def solve_task(cache: TaskCache, scene: PlanningScene, task: VehicleTask, at_once: bool) -> TaskResult:
    """Plan one vehicle around the others' plans. With `at_once` its plan starts at the first moment."""
    ego = ego_of(scene.context, scene.event_log, task)
    if ego is None:
        misses = dict.fromkeys(task.keyframes, Miss("not_on_road"))
        return TaskResult(ValidatedPlan(), misses, path_failed=task.path is not None)
    goals = goals_ahead(scene.context, task, ego)
    if needs_manoeuvres(ego, task):
        return Sequencer(scene, ego, task, _meet_goals, plan_least_relaxed).solve(goals)
    starts = plan_starts_for(scene, ego, task.path, list(goals.values()), at_once)
    result = cache.get(task, starts, partial(_meet_goals, starts, goals)) if starts else None
    if result is None or (task.path and not goals and result.path_failed):
        # A new path that cannot be driven is left out, and the vehicle goes on as it was.
        return replace(solve_task(cache, scene, replace(task, path=None), at_once), path_failed=True)
    return with_hint(scene, ego, task, result, partial(solve_task, cache, at_once=at_once))


def _meet_goals(starts: Sequence[PlanStart], goals: Mapping[m.Keyframe, Goal]) -> TaskResult:
    scene, in_order = starts[0].scene, list(goals.values())
    if not goals:
        return drive_unplanned(starts[0], plan_least_relaxed)
    if any(key.method == "paper" for key in goals):
        plan = CandidateSearch(min(starts, key=lambda start: start.ego.tick), in_order).by_baseline()
        miss = Miss("not_converged" if plan else "blocked")
        return TaskResult(plan or ValidatedPlan(), dict.fromkeys(goals, miss))
    found = plan_least_relaxed(starts, in_order)
    if found.plan:
        return TaskResult(found.plan)
    plan, misses = None, dict.fromkeys(goals, blocking_cause(scene, found))
    if scene.diagnoses:
        plan, misses = best_effort(starts, goals, found, plan_least_relaxed)
    return replace(
        TaskResult(plan) if plan else drive_unplanned(starts[0], plan_least_relaxed), misses=misses
    )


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
