"""The keyframe solver on one page, from the outside in.

A *stage* is the solve at one time at which edits take effect. It has a *task* for each vehicle with keyframes
or a path. A task is met by a *candidate* (a path and a speed profile) that a *rollout* of the nearby traffic
has validated as free of contact. The stage ends with one rollout of the whole scene, from which the verdicts
are read. A vehicle that reverses or leaves the road has *manoeuvres* between its candidates. People are
planned among the vehicles' plans.

The solver knows only keyframes at fixed positions. `actions.stage` brings actions and relative marks down to
those. docs/method.md gives the reasons, and the module of each step.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from simserver.planning.context import PlanningContext, with_events
from simserver.planning.manoeuvres.hints import with_hint
from simserver.planning.manoeuvres.sequence import Sequencer
from simserver.planning.misses.diagnosis import Miss, best_effort, blocking_cause
from simserver.planning.paths.routing import Goal
from simserver.planning.persons.stage import open_person_tasks, solve_people, with_placing_warnings
from simserver.planning.stages.contacts import allowed_contacts, postponed_contacts, with_crashes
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
from simserver.planning.trajectory.candidates import CandidateSearch, plan_least_relaxed
from simserver.planning.trajectory.scene import PlanningScene
from simserver.planning.trajectory.start_states import PlanStart, plan_starts_for
from simserver.planning.trajectory.validation import ValidatedPlan
from simserver.traffic.posed.trajectory import AllowedContact
from simserver.wire import messages as m


def solve_stage(
    context: PlanningContext, cache: TaskCache, before: StageResult, stage_input: StageInput
) -> StageResult:
    """Take the result of the earlier stages on through the edits of one tick."""
    plain = with_plain_edits(context, before, stage_input)
    vehicles = open_tasks(context, before.event_log, before.keyframes, before.outcomes, stage_input)
    people = open_person_tasks(context, before, stage_input)
    solve_vehicles = partial(_solve_vehicles, context, cache, stage_input, vehicles)

    def solve(contacts: Sequence[AllowedContact]) -> StageResult:
        start = replace(plain, event_log=with_events(plain.event_log, contacts)) if contacts else plain
        return solve_people(context, stage_input, people, solve_vehicles, start)

    result = solve(contacts := allowed_contacts(context, plain.event_log, stage_input))
    if (later := postponed_contacts(context, result, contacts)) != contacts:
        result = min(result, solve(later), key=lambda each: each.misses)
    return with_crashes(context, with_placing_warnings(context, result, stage_input), stage_input)


def _solve_vehicles(
    context: PlanningContext,
    cache: TaskCache,
    stage_input: StageInput,
    tasks: Sequence[VehicleTask],
    start: StageResult,
) -> StageResult:
    if not tasks:
        return start
    tasks = [within_horizon(context, start.event_log, task) for task in tasks]
    solve = partial(solve_task, cache)
    stage = PrioritizedPlanner(context, start.event_log, stage_input.tick, tasks, solve, stage_input.firm)
    waiting = stage.order_tasks()
    while True:
        stage.plan_in_order(waiting)
        solution = stage.roll_out_together()
        waiting = stage.next_to_redo(solution)
        if not waiting:
            return with_verdicts(context, start, stage_input.tick, tasks, solution)


def solve_task(cache: TaskCache, scene: PlanningScene, task: VehicleTask, at_once: bool) -> TaskResult:
    """Plan one vehicle around the others' plans. With `at_once` its plan starts at the first moment."""
    ego = ego_of(scene.context, scene.event_log, task)
    if ego is None:
        misses = dict.fromkeys(task.keyframes, Miss("not_on_road"))
        return TaskResult(ValidatedPlan(), misses, path_failed=task.path is not None)
    goals = goals_ahead(scene.context, task, ego)
    if needs_manoeuvres(ego, task):
        return Sequencer(scene, ego, task, _meet_goals).solve(goals)
    starts = plan_starts_for(scene, ego, task.path, list(goals.values()), at_once)
    result = cache.get(task, starts, partial(_meet_goals, starts, goals)) if starts else None
    if result is None or (task.path and not goals and result.path_failed):
        # A new path that cannot be driven is left out, and the vehicle goes on as it was.
        return replace(solve_task(cache, scene, replace(task, path=None), at_once), path_failed=True)
    return with_hint(scene, ego, task, result, partial(solve_task, cache, at_once=at_once))


def _meet_goals(starts: Sequence[PlanStart], goals: Mapping[m.Keyframe, Goal]) -> TaskResult:
    scene, in_order = starts[0].scene, list(goals.values())
    if not goals:
        return drive_unplanned(starts[0])
    if any(key.method == "paper" for key in goals):
        plan = CandidateSearch(min(starts, key=lambda start: start.ego.tick), in_order).by_baseline()
        miss = Miss("not_converged" if plan else "blocked")
        return TaskResult(plan or ValidatedPlan(), dict.fromkeys(goals, miss))
    found = plan_least_relaxed(starts, in_order)
    if found.plan:
        return TaskResult(found.plan)
    plan, misses = None, dict.fromkeys(goals, blocking_cause(scene, found))
    if scene.diagnoses:
        plan, misses = best_effort(starts, goals, found)
    return replace(TaskResult(plan) if plan else drive_unplanned(starts[0]), misses=misses)
