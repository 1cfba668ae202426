"""A stage with actions or relative keyframes in it, as a few runs of the keyframe solver at one tick.

1. `speed` and `lane_change` are driven, since they depend on nobody.
2. The plain keyframes are solved around them.
3. Those that are to be hit get their plans, and the marks that refer to other vehicles are settled.
4. Followers and overtakers are driven, each after the one that it refers to, and the marks are settled again.
5. The verdicts are read from the result.

A vehicle's keyframes wait while an action has it, and are planned from where the action ends.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import msgspec

from simserver.planning.actions import agenda as agendas
from simserver.planning.actions.agenda import Agenda, agenda_of, directed
from simserver.planning.actions.bystanders import clear_of_wrecks
from simserver.planning.actions.drives.action_planner import ActionPlanner, trajectory_in_force
from simserver.planning.actions.drives.following import Following
from simserver.planning.actions.drives.overtaking import Overtaking
from simserver.planning.actions.drives.prescribed import Prescribed
from simserver.planning.actions.drives.running import Running, label
from simserver.planning.actions.drives.trials import Trials, with_trajectories
from simserver.planning.actions.goals import Solved
from simserver.planning.actions.mark_verdicts import MarkVerdicts
from simserver.planning.actions.marks import other_of
from simserver.planning.actions.opening import Opening
from simserver.planning.actions.runs import SolverRuns
from simserver.planning.actions.triggers import MAX_WAIT, Cue, next_cues
from simserver.planning.actions.victims import Victims
from simserver.planning.context import PlanningContext, with_events, without_events
from simserver.planning.solver import solve_stage
from simserver.planning.stages.edit_events import StageInput
from simserver.planning.stages.results import StageResult
from simserver.planning.stages.task_cache import TaskCache
from simserver.planning.stages.tasks import ON_TIME
from simserver.planning.whereabouts import Whereabouts
from simserver.traffic.events import EventLog
from simserver.wire import messages as m


def next_stage(
    context: PlanningContext, result: StageResult, first: int, before: float
) -> tuple[int, list[Cue]] | None:
    """The tick before another at which actions need a stage, with the cues of those that start then.

    None starts before the tick `first`.
    """
    if not isinstance(result, agendas.DirectedResult):
        return None
    agenda, whereabouts = result.agenda, Whereabouts(context, result.event_log)
    cued = next_cues(
        context.sim, whereabouts, agenda.waiting, max(agenda.tick, first), min(before, agenda.review + 1)
    )
    return cued or ((int(agenda.review), []) if agenda.review < before else None)


def solve_directed(
    context: PlanningContext,
    cache: TaskCache,
    before: StageResult,
    stage_input: StageInput,
    cues: Sequence[Cue] = (),
) -> StageResult:
    """Take the result of the earlier stages on through the edits and the cues of one tick."""
    sim, tick, indices = context.sim, stage_input.tick, stage_input.indices
    actions = [item for item in stage_input.items if isinstance(item, m.Action)]
    items = [item for item in stage_input.items if not isinstance(item, m.Action)]
    names_another = any(isinstance(item, m.Keyframe) and (item.relative_to or item.contact) for item in items)
    if not (actions or names_another or isinstance(before, agendas.DirectedResult)):
        return solve_stage(context, cache, before, stage_input)
    agenda, verdicts, started = agenda_of(before), dict(before.verdicts), {cue.action for cue in cues}
    armed = [agendas.waiting_for(action, tick, indices) for action in actions]
    verdicts |= {each.action: agendas.never_started(sim, each) for each in armed}
    waiting = [each for each in agenda.waiting if sim.time_of(tick) <= sim.time_of(each.tick) + MAX_WAIT]
    agenda = replace(
        agenda, tick=tick, waiting=tuple(each for each in (*waiting, *armed) if each.action not in started)
    )
    lamps = [cue for cue in cues if cue.action.do == "lights"]
    verdicts |= {action: m.Verdict(action.vehicle, time, "met", end=time) for action, time in lamps}
    events = [event for cue in lamps for event in agendas.plain_events(sim, cue.action, tick, indices)]
    result = directed(replace(before, event_log=with_events(before.event_log, events)), verdicts, agenda)
    if not items and len(lamps) == len(cues) and tick < agenda.review:
        return result
    cues = sorted(
        (cue for cue in cues if cue not in lamps),
        key=lambda cue: (cue.time, msgspec.msgpack.encode(cue.action)),
    )
    return _solved(Opening(context, result, stage_input._replace(items=tuple(items)), cues), cache)


def _solved(opening: Opening, cache: TaskCache) -> StageResult:
    """Those with plans of their own are first counted on to keep clear of the actions, and then not."""
    releases, trials = opening.releases(), Trials(opening.context, opening.tick)
    followers = opening.vehicles_that("follow")
    planned = {each.vehicle for each in opening.event_log.trajectories if each.end_tick > opening.tick}
    planned |= {opening.indices[each.vehicle] for each in opening.directives}
    event_log, running = opening.event_log, list[Running]()
    for yielding in (followers | planned - opening.egos.keys(), followers):
        runs, victims = SolverRuns(opening, cache, releases), Victims(opening)
        runs.victims |= victims.of_actions(runs.with_releases(event_log))
        scene = with_trajectories(runs.with_releases(event_log), [*runs.victims.values()])
        solved, planners = _plan_actions(opening, runs, victims, trials, scene, yielding)
        if not planners:
            break
        trial = trials.roll_out(solved.result.event_log, planners)
        running = [outcome for each in planners for outcome in each.outcomes(trial)]
        if not any(each.touches(trial)[0] for each in planners if each.drive):
            break
        event_log = without_events(solved.result.event_log, runs.plans.values().__contains__)
    in_use = {v: each for v, each in releases.items() if each in solved.result.event_log.trajectories}
    agenda = replace(opening.agenda, running=tuple(running), acting=frozenset(runs.acting), releases=in_use)
    result = solved.result.with_warnings(each.warning for each in planners if each.warning)
    return _judged(opening, solved._replace(result=result), agenda, victims)


def _plan_actions(
    opening: Opening,
    runs: SolverRuns,
    victims: Victims,
    trials: Trials,
    event_log: EventLog,
    yielding: set[int],
) -> tuple[Solved, list[ActionPlanner]]:
    vehicles = sorted({each.vehicle for each in opening.running if each.other < 0})
    planners: list[ActionPlanner] = [_prescribed(opening, event_log, vehicle) for vehicle in vehicles]
    trials.settle(event_log, planners, yielding)
    runs.adopt(planners)
    runs.deferred = victims.directives
    solved = runs.first()
    if runs.deferred:
        runs.victims, runs.deferred = runs.victims | victims.of_marks(solved), ()
        solved = runs.again(solved)
    for each in _dependent(opening.running):
        scene = opening.context, solved.result.event_log, opening.egos[each.vehicle]
        old = trajectory_in_force(opening.before.event_log, scene[2])
        planner = Following(*scene, each) if each.action.do == "follow" else Overtaking(*scene, each, old)
        trials.settle(scene[1], [planner], yielding - {each.other, *runs.plans})
        planners.append(planner)
        if planner.drive or each.vehicle in runs.acting:
            runs.adopt([planner])
            solved = runs.again(solved)
    return clear_of_wrecks(opening, runs, solved), planners


def _prescribed(opening: Opening, event_log: EventLog, vehicle: int) -> Prescribed:
    ego, running = opening.egos[vehicle], [each for each in opening.running if each.vehicle == vehicle]
    goals = (opening.agenda.goals.get(each) if other_of(each) else each for each in opening.directives)
    keyframes = [
        key for key in goals if isinstance(key, m.Keyframe) and key.vehicle == running[0].action.vehicle
    ]
    old, path = trajectory_in_force(opening.before.event_log, ego), opening.paths.get(vehicle)
    return Prescribed(opening.context, event_log, ego, running, old, path, keyframes)


def _dependent(running: Sequence[Running]) -> list[Running]:
    """The actions that refer to another vehicle, each after any action of that one."""
    refers = {each.vehicle: each.other for each in running if each.other >= 0}

    def depth(each: Running) -> int:
        chain = [each.vehicle]
        while chain[-1] in refers and refers[chain[-1]] not in chain:
            chain.append(refers[chain[-1]])
        return len(chain)

    return sorted((each for each in running if each.other >= 0), key=depth)


def _judged(opening: Opening, solved: Solved, agenda: Agenda, victims: Victims) -> StageResult:
    """With a verdict on each action and open keyframe, and the tick at which a stage is next needed."""
    verdicts, held_up, sim = dict(opening.verdicts), dict(agenda.held_up), opening.context.sim
    verdicts.update((each.action, each.verdict) for each in agenda.running if each.verdict)
    verdicts.update(each for walk in solved.result.walks.values() for each in walk.verdicts.items())
    judge = MarkVerdicts(solved, opening.indices, opening.meetings)
    reviews = [each.review for each in agenda.running if each.review < each.end] + victims.reviews
    to_be_hit = {opening.indices[each.contact or ""] for each in victims.directives}
    reviews += [r.end for r in agenda.running if r.vehicle in to_be_hit and r.end > opening.tick]
    in_charge = {
        r.vehicle: r for r in sorted(agenda.running, key=lambda r: r.end) if r.vehicle in agenda.acting
    }
    for each in opening.directives:
        action = in_charge.get(opening.indices[each.vehicle])
        if each in solved.goals and solved.goals[each] in solved.result.verdicts:
            if isinstance(each, m.Keyframe) or opening.is_ahead(each):
                verdicts[each] = judge.planned(each, held_up.get(each))
        elif action:
            name = label(action.action, action.since)
            if each in held_up or each not in verdicts or verdicts[each].status == "met":
                held_up[each] = name
            reviews.append(max(action.end, opening.tick + sim.decide_every))
            is_later = isinstance(each, m.Keyframe) and each.time > sim.time_of(int(action.end)) + ON_TIME
            verdicts[each] = judge.pending(each, name) if is_later else judge.unplanned(each, name)
        else:
            verdicts[each] = judge.unplanned(each, held_up.get(each))
    agenda = replace(
        agenda,
        meetings=opening.meetings,
        goals=solved.goals,
        solved=solved.result.verdicts,
        held_up=held_up,
        review=min(reviews, default=math.inf),
    )
    return directed(solved.result, verdicts, agenda)
