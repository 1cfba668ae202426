"""The keyframe solver on one page, from the outside in.

A *stage* is the solve at one time at which edits take effect. It has a *task* for each vehicle with keyframes
or a path. A task is met by a *candidate* (a path and a speed profile) that a *rollout* of the simulation has
validated as free of contact. docs/method.md gives the reasons, and the module of each step.
"""

from collections.abc import Sequence
from dataclasses import replace

from simserver.planning.context import PlanningContext
from simserver.planning.paths.routing import Goal
from simserver.planning.stages.edit_events import StageInput
from simserver.planning.stages.fallback import drive_unplanned
from simserver.planning.stages.prioritized import PrioritizedPlanner
from simserver.planning.stages.results import StageResult, with_plain_edits, with_verdicts
from simserver.planning.stages.tasks import TaskResult, VehicleTask, ego_of, goals_ahead, open_tasks
from simserver.planning.trajectory.candidates import CandidateSearch
from simserver.planning.trajectory.diagnosis import Miss, best_effort, blocking_cause
from simserver.planning.trajectory.relaxation import allowed_relaxations
from simserver.planning.trajectory.scene import PlanningScene
from simserver.planning.trajectory.start_states import PlanStart, plan_starts_for
from simserver.planning.trajectory.validation import PlanResult, ValidatedPlan

MAX_HARSH_PLANS = 3  # plans that make somebody brake hard, after which the first of them will do


def solve_stage(
    context: PlanningContext, before: StageResult, stage_input: StageInput, fast: bool
) -> StageResult:
    """Take the result of the earlier stages on through the edits of one tick."""
    result = with_plain_edits(context, before, stage_input)
    tasks = open_tasks(context, before.event_log, before.keyframes, before.outcomes, stage_input)
    if not tasks:
        return result
    stage = PrioritizedPlanner(context, result.event_log, stage_input.tick, tasks, fast, solve_task)
    waiting = stage.front_to_back()
    stage.free_flow_plan(waiting[1:])
    while True:
        stage.plan_in_order(waiting)
        solution = stage.roll_out_together()
        waiting = stage.next_to_redo(solution)
        if not waiting:
            return with_verdicts(context, result, stage_input.tick, tasks, solution)


def solve_task(scene: PlanningScene, task: VehicleTask, at_once: bool) -> TaskResult:
    """Plan one vehicle around the others' plans. With `at_once` its plan starts at the first moment."""
    ego = ego_of(scene, task)
    if ego is None:
        return TaskResult(
            ValidatedPlan(), dict.fromkeys(task.keyframes, Miss("not_on_road")), task.path is not None
        )
    goals = goals_ahead(scene.context, task, ego)
    marks = list(goals.values())

    plan_starts = plan_starts_for(scene, ego, task.path, marks, at_once)
    if not plan_starts:
        return _without_path(scene, task, at_once)
    if not goals:
        outcome = drive_unplanned(plan_starts[0], plan_least_relaxed)
        return _without_path(scene, task, at_once) if task.path and outcome.path_failed else outcome

    if any(key.method == "paper" for key in goals):
        plan = CandidateSearch(
            min(plan_starts, key=lambda plan_start: plan_start.ego.tick), marks
        ).by_baseline()
        return TaskResult(
            plan or ValidatedPlan(), dict.fromkeys(goals, Miss("not_converged" if plan else "blocked"))
        )
    plan, blockers = plan_least_relaxed(plan_starts, marks)
    if plan:
        return TaskResult(plan)

    misses = dict.fromkeys(goals, blocking_cause(scene, blockers))
    if not (scene.fast or scene.lawful):
        plan, misses = best_effort(plan_starts, goals, blockers, plan_least_relaxed)
    return replace(
        TaskResult(plan) if plan else drive_unplanned(plan_starts[0], plan_least_relaxed), misses=misses
    )


def plan_least_relaxed(plan_starts: Sequence[PlanStart], goals: Sequence[Goal]) -> PlanResult:
    """Try each relaxation in turn, the mildest first, until a candidate that meets every goal validates."""
    scene, searches = plan_starts[0].scene, [CandidateSearch(plan_start, goals) for plan_start in plan_starts]
    harsh: list[ValidatedPlan] = []
    blockers: tuple[int, ...] = ()
    for relaxation in allowed_relaxations(goals):
        if relaxation.breaks_rules and (scene.lawful or harsh):
            break  # hard braking is better than one more broken rule
        for search in searches:
            for plan, in_the_way in search.results(relaxation):
                if plan and not plan.causes_hard_braking:
                    return PlanResult(plan)
                harsh, blockers = harsh + ([plan] if plan else []), in_the_way or blockers
                if len(harsh) == MAX_HARSH_PLANS:
                    return PlanResult(harsh[0])
    return PlanResult(harsh[0] if harsh else None, blockers)


def _without_path(scene: PlanningScene, task: VehicleTask, at_once: bool) -> TaskResult:
    """A new path that cannot be driven is left out, and the vehicle goes on as it was."""
    return replace(solve_task(scene, replace(task, path=None), at_once), path_failed=True)
