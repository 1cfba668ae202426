"""A stage with actions or relative keyframes in it, as a few runs of the keyframe solver at one tick.

1. `speed` and `lane_change` are driven, since they depend on nobody.
2. The plain keyframes are solved around them.
3. The marks that refer to other vehicles are settled.
4. Followers and overtakers are driven, each after the one that it refers to, and the marks are settled again.
5. The verdicts are read from the result.

A vehicle's keyframes wait while an action has it, and are planned from where the action ends.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import msgspec

from simserver.planning.actions import agenda as agendas
from simserver.planning.actions.agenda import agenda_of, directed
from simserver.planning.actions.following import Following
from simserver.planning.actions.goals import Goals, MarkSearch, Pin, Solved
from simserver.planning.actions.mark_verdicts import MarkJudge
from simserver.planning.actions.marks import Directive, Marks, other_of
from simserver.planning.actions.overtaking import Overtaking
from simserver.planning.actions.performance import (
    Failure,
    Performance,
    Running,
    Trials,
    label,
    release,
    trajectory_in_force,
)
from simserver.planning.actions.prescribed import Prescribed
from simserver.planning.actions.triggers import MAX_WAIT, Cue, next_cues
from simserver.planning.actions.whereabouts import Whereabouts
from simserver.planning.context import EgoState, PlanningContext, with_events
from simserver.planning.paths import off_lane
from simserver.planning.rollout import decision_from
from simserver.planning.solver import solve_stage
from simserver.planning.stages.edit_events import Item, StageInput
from simserver.planning.stages.results import StageResult, with_plain_edits
from simserver.planning.stages.task_cache import TaskCache
from simserver.planning.stages.tasks import ON_TIME
from simserver.traffic.events import EventLog, SpeedChange
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.wire import messages as m


def next_stage(context: PlanningContext, result: StageResult, before: float) -> tuple[int, list[Cue]] | None:
    """The tick before another at which actions need a stage, with the cues of those that start then."""
    if not isinstance(result, agendas.DirectedResult):
        return None
    agenda, whereabouts = result.agenda, Whereabouts(context, result.event_log)
    cued = next_cues(context.sim, whereabouts, agenda.waiting, agenda.tick, min(before, agenda.review + 1))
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
    is_relative = any(isinstance(item, m.Keyframe) and item.relative_to for item in items)
    if not (actions or is_relative or isinstance(before, agendas.DirectedResult)):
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
    return _Stage(context, cache, result, stage_input._replace(items=tuple(items)), cues).solved()


class _Stage:
    def __init__(
        self,
        context: PlanningContext,
        cache: TaskCache,
        before: agendas.DirectedResult,
        stage_input: StageInput,
        cues: Sequence[Cue],
    ) -> None:
        self._context, self._cache, self._before, self._input = context, cache, before, stage_input
        self._indices, self._agenda = stage_input.indices, before.agenda
        self._tick = decision_from(context.sim, stage_input.tick)
        self._now = context.sim.time_of(self._tick)
        self._verdicts, self._warnings = dict(before.verdicts), list[str]()
        self._running = [each for each in before.agenda.running if each.end > self._tick]
        self._meetings = dict(before.agenda.meetings)
        self._keyframes = [item for item in stage_input.items if isinstance(item, m.Keyframe)]
        self._paths = {
            self._indices[item.vehicle]: item for item in stage_input.items if isinstance(item, m.Path)
        }
        self._events: list[Item] = [
            item for item in stage_input.items if not isinstance(item, m.Keyframe | m.Path)
        ]
        self._trials = Trials(context, self._tick)
        for cue in cues:
            self._start(cue)
        self._end_actions_that_edits_replace()
        self._changed = {
            self._indices[each.vehicle]
            for each in (*self._keyframes, *self._paths.values(), *(cue.action for cue in cues))
        }
        self._changed |= {event.vehicle for event in self._events if isinstance(event, SpeedChange)}
        self._directives = self._open_directives()

    def _start(self, cue: Cue) -> None:
        action, indices = cue.action, self._indices
        for each in [each for each in self._running if agendas.clashes(each, action)]:
            self._finish(each, agendas.cut_short(each, cue.time, label(action, cue.time)))
        self._events += agendas.plain_events(self._context.sim, action, self._tick, indices)
        if action.do == "meet":
            self._meetings[action] = cue.time
            del self._verdicts[action]
        else:
            other, contact = (indices[name] if name else -1 for name in (action.other, action.contact))
            self._running.append(
                Running(action, cue.time, self._tick, indices[action.vehicle], other, contact)
            )

    def _finish(self, each: Running, verdict: m.Verdict | None) -> None:
        self._running.remove(each)
        self._verdicts[each.action] = verdict or self._verdicts[each.action]

    def _end_actions_that_edits_replace(self) -> None:
        """A path takes over from a follow or an overtake, and a keyframe from a follow with no end."""
        for each in [each for each in self._running if each.other >= 0]:
            keys = [
                key for key in self._keyframes if key.vehicle == each.action.vehicle and key.time > self._now
            ]
            if each.vehicle in self._paths:
                self._finish(each, agendas.cut_short(each, self._now, f"path from {self._now:g} s"))
            elif keys and agendas.is_open_ended(each):
                self._finish(each, agendas.cut_short(each, self._now, f"keyframe at {keys[0].time:g} s"))

    def _open_directives(self) -> list[Directive]:
        """The keyframes and meetings whose verdicts this stage may change."""
        since = self._context.sim.time_of(self._input.tick)
        keyframes = [key for key in self._before.keyframes if key.time + key.hold >= since]
        verdicts = self._verdicts
        meetings = [
            action
            for action, start in self._meetings.items()
            if since <= ((action in verdicts and verdicts[action].end) or start + MAX_WAIT)
        ]
        return [*keyframes, *self._keyframes, *meetings]

    def _is_ahead(self, directive: Directive) -> bool:
        """Whether there is still time to plan for a directive."""
        goal = directive if isinstance(directive, m.Keyframe) else self._agenda.goals.get(directive)
        return goal is None or goal.time > self._now + ON_TIME

    def _egos(self, event_log: EventLog) -> dict[int, EgoState]:
        """The vehicles with an action. The actions of any that cannot be driven are ended."""
        context, egos = self._context, {}
        state = context.state(event_log, self._tick) if self._running else None
        for each in list(self._running):
            ego = state and context.ego(event_log, state, each.vehicle)
            name = repr(each.action.vehicle)
            if ego and not (ego.is_in_bay or ego.car["posed"]):
                egos[each.vehicle] = ego
            elif (
                each.verdict
                and (ego or agendas.is_open_ended(each))
                and not (ego and each.vehicle not in state.watched.wrecks)
            ):
                self._finish(each, None)
            elif ego:
                text = f"{name} is parked, wrecked, or moved by a track or a manoeuvre at {self._now:g} s, which conflicts with its {label(each.action, each.since)}. Change one of the two."
                self._finish(each, each.judged(None, None, Failure("conflict", text)).verdict)
            else:
                text = f"{name} leaves the road before its {label(each.action, each.since)} is done."
                self._finish(each, each.judged(None, None, Failure("not_on_road", text)).verdict)
        return egos

    def solved(self) -> StageResult:
        """Those with plans of their own are first counted on to keep clear of the actions, and then not."""
        agenda, tick = self._agenda, self._input.tick
        self._plain = replace(self._before, verdicts=dict(agenda.solved))
        event_log = self._before.event_log
        if self._running or agenda.acting:
            event_log = with_plain_edits(
                self._context, self._plain, self._input._replace(items=tuple(self._events))
            ).event_log
        self._ego = self._egos(event_log)
        self._releases = {v: each for v, each in agenda.releases.items() if each.tick >= tick}
        followers = {each.vehicle for each in self._running if each.action.do == "follow"}
        passing = {
            each.vehicle for each in self._running if each.action.do == "overtake" and each.began < self._tick
        }
        busy = {each.vehicle for each in agenda.running if each.end > self._tick} & agenda.acting
        self._release(event_log, busy | followers | self._referring_to_changed())
        self._held = followers | passing
        kept = [each for v, each in self._releases.items() if v not in passing]
        planned = {each.vehicle for each in event_log.trajectories if each.end_tick > self._tick}
        planned |= {self._indices[each.vehicle] for each in self._directives}
        solved, performances = self._perform(
            with_events(event_log, kept), followers | planned - self._ego.keys()
        )
        trial = self._trials.roll_out(solved.result.event_log, performances) if performances else None
        if trial and any(each.touches(trial)[0] for each in performances if each.drive):
            others = (e for e in solved.result.event_log.events if e not in self._plans.values())
            solved, performances = self._perform(
                with_events(
                    EventLog(tuple(others)),
                    (
                        each
                        for each in kept
                        if each not in solved.result.event_log.events and each.vehicle in self._plans
                    ),
                ),
                followers,
            )
            trial = self._trials.roll_out(solved.result.event_log, performances)
        running = [outcome for each in performances for outcome in each.outcomes(trial)] if trial else []
        return self._judged(solved, running)

    def _referring_to_changed(self) -> set[int]:
        """The vehicles whose plans are for a mark that this stage's edits are likely to move."""
        return {
            self._indices[each.vehicle]
            for each in self._directives
            if each in self._agenda.goals and self._is_stale(each)
        }

    def _is_stale(self, directive: Directive) -> bool:
        other = other_of(directive)
        return other is not None and self._indices[other] in self._changed and self._is_ahead(directive)

    def _release(self, event_log: EventLog, vehicles: Collection[int]) -> None:
        context = self._context
        for vehicle in sorted(vehicles):
            ego = self._ego.get(vehicle) or context.ego(
                event_log, context.state(event_log, self._tick), vehicle
            )
            if ego and (found := release(context, ego, trajectory_in_force(self._before.event_log, ego))):
                self._releases[vehicle] = found

    def _perform(self, event_log: EventLog, yielding: set[int]) -> tuple[Solved, list[Performance]]:
        self._plans: dict[int, ScriptedTrajectory] = {}
        self._acting = set(self._held)
        performances: list[Performance] = [
            self._prescribed(event_log, v)
            for v in sorted({each.vehicle for each in self._running if each.other < 0})
        ]
        self._trials.settle(event_log, performances, yielding)
        self._adopt(performances)
        paths = [path for vehicle, path in self._paths.items() if vehicle not in self._plans]
        first = Solved(self._plain, {}, self._marks(event_log))
        solved = self._settled(self._solve(first, self._first_goals(), (*self._events, *paths)))
        for each in self._dependent():
            event_log, ego = solved.result.event_log, self._ego[each.vehicle]
            old = trajectory_in_force(self._before.event_log, ego)
            performance = (
                Following(self._context, event_log, ego, each)
                if each.action.do == "follow"
                else Overtaking(self._context, event_log, ego, each, old)
            )
            self._trials.settle(event_log, [performance], yielding - {each.other, *self._plans})
            performances.append(performance)
            self._adopt([performance])
            if performance.drive or each.vehicle in self._held:
                self._acting -= {each.vehicle} - self._plans.keys()
                solved = self._settled(self._solve(solved, self._goals_of_free_vehicles(solved.goals)))
        return solved, performances

    def _prescribed(self, event_log: EventLog, vehicle: int) -> Prescribed:
        ego, path = self._ego[vehicle], self._paths.get(vehicle)
        lead_in = path and off_lane.through_waypoints(self._context, ego, path.points)
        if path and lead_in is None:
            self._warnings.append(
                f"The path of {path.vehicle!r} is left out: the vehicle cannot steer through the way-points from where it is."
            )
        goals = (
            each if other_of(each) is None else self._agenda.goals.get(each) for each in self._directives
        )
        keyframes = [
            key for key in goals if isinstance(key, m.Keyframe) and self._indices[key.vehicle] == vehicle
        ]
        running = [each for each in self._running if each.vehicle == vehicle]
        return Prescribed(
            self._context,
            event_log,
            ego,
            running,
            trajectory_in_force(self._before.event_log, ego),
            lead_in,
            keyframes,
        )

    def _dependent(self) -> list[Running]:
        """The actions that refer to another vehicle, each after any action of that one."""
        refers = {each.vehicle: each.other for each in self._running if each.other >= 0}

        def depth(each: Running) -> int:
            chain = [each.vehicle]
            while chain[-1] in refers and refers[chain[-1]] not in chain:
                chain.append(refers[chain[-1]])
            return len(chain)

        return sorted((each for each in self._running if each.other >= 0), key=depth)

    def _adopt(self, performances: Sequence[Performance]) -> None:
        self._plans |= {each.ego.vehicle: each.drive.trajectory for each in performances if each.drive}
        self._acting |= self._plans.keys()

    def _first_goals(self) -> Goals:
        """Those of the last stage, less the marks that are about to move, and with the new keyframes."""
        goals = {
            each: key
            for each, key in self._agenda.goals.items()
            if not (
                self._is_stale(each.directive)
                if isinstance(each, Pin)
                else each in self._directives and self._is_stale(each)
            )
        }
        return self._goals_of_free_vehicles(goals)

    def _goals_of_free_vehicles(self, goals: Goals) -> Goals:
        """Without what is still asked of the vehicles that an action has, and with every other plain keyframe."""
        plain = (key for key in self._directives if isinstance(key, m.Keyframe) and key.relative_to is None)
        goals = {**goals, **{key: key for key in plain if key.time > self._now or key in self._keyframes}}
        return {
            each: key
            for each, key in goals.items()
            if self._indices[key.vehicle] not in self._acting
            or (key.time + key.hold <= self._now and key in self._agenda.solved)
        }

    def _marks(self, event_log: EventLog) -> Marks:
        return Marks(self._context, Whereabouts(self._context, event_log), self._indices, self._tick)

    def _solve(self, solved: Solved, goals: Goals, items: Sequence[Item] = ()) -> Solved:
        """One run of the solver, for which the goals that it has not judged yet are new keyframes."""
        result, indices, tick, wanted = solved.result, self._indices, self._input.tick, set(goals.values())
        kept = {key: verdict for key, verdict in result.verdicts.items() if key in wanted}
        fresh = sorted(wanted - kept.keys(), key=msgspec.msgpack.encode)
        busy = {
            indices[key.vehicle] for key in wanted if key.time + key.hold > self._now
        } | self._paths.keys()
        busy |= {
            v
            for v, each in result.outcomes.items()
            if each.path and any(t.tick >= tick for t in each.plan.trajectories[:1])
        }
        passing = {each.vehicle for each in self._running if each.action.do == "overtake"} & self._acting
        releases = {
            v: each
            for v, each in self._releases.items()
            if v not in self._plans and v not in passing and (v in self._acting or v not in busy)
        }
        self._in_use, excused = releases, frozenset({*self._acting, *releases})
        referred = (other_of(each) for each in self._directives)
        firm = (
            self._acting
            | {indices[name] for name in referred if name}
            | {each.other for each in self._running if each.other >= 0}
        )
        before = replace(
            result,
            verdicts=kept,
            outcomes={v: each for v, each in result.outcomes.items() if v not in excused},
        )
        items = (*items, *fresh, *self._plans.values(), *releases.values())
        stage_input = self._input._replace(items=items, excused=excused, firm=frozenset(firm))
        result = solve_stage(self._context, self._cache, before, stage_input)
        return Solved(result, goals, self._marks(result.event_log))

    def _settled(self, solved: Solved) -> Solved:
        marks = [
            each
            for each in self._directives
            if other_of(each) and self._is_ahead(each) and self._indices[each.vehicle] not in self._acting
        ]

        def may_pin(name: str) -> bool:
            vehicle, event_log = self._indices[name], solved.result.event_log
            placed = event_log.placements[max(vehicle - len(self._context.sim.demand.trips), 0) :][:1]
            return vehicle not in self._acting and not any(
                each.name == name and not each.reacts for each in placed
            )

        return MarkSearch(self._context, self._solve, self._indices, may_pin).settle(solved, marks)

    def _judged(self, solved: Solved, running: Sequence[Running]) -> StageResult:
        verdicts, held_up, sim = self._verdicts, dict(self._agenda.held_up), self._context.sim
        verdicts |= {each.action: each.verdict for each in running if each.verdict}
        judge = MarkJudge(solved, self._indices, self._meetings)
        reviews = [each.review for each in running if each.review < each.end]
        for each in self._directives:
            vehicle, goal = self._indices[each.vehicle], solved.goals.get(each)
            action = max(
                (r for r in running if r.vehicle == vehicle in self._acting),
                key=lambda r: r.end,
                default=None,
            )
            if goal in solved.result.verdicts:
                if (
                    self._is_ahead(each)
                    or each not in verdicts
                    or other_of(each) is None
                    or (isinstance(each, m.Keyframe)
                    and each.hold)
                ):
                    verdicts[each] = judge.planned(each, held_up.get(each))
            elif action is None:
                if each not in held_up or self._is_ahead(each):
                    verdicts[each] = judge.unplanned(each, held_up.get(each))
            else:
                name = label(action.action, action.since)
                if each in held_up or each not in verdicts or verdicts[each].status == "met":
                    held_up[each] = name
                reviews.append(max(action.end, self._tick + sim.decide_every))
                is_later = isinstance(each, m.Keyframe) and each.time > sim.time_of(int(action.end)) + ON_TIME
                verdicts[each] = judge.pending(each, name) if is_later else judge.unplanned(each, name)
        agenda = replace(
            self._agenda,
            running=tuple(running),
            meetings=self._meetings,
            acting=frozenset(self._acting),
            releases={
                v: each for v, each in self._releases.items() if each in solved.result.event_log.trajectories
            },
            goals=solved.goals,
            solved={key: solved.result.verdicts[key] for key in solved.result.keyframes},
            held_up=held_up,
            review=min(reviews, default=math.inf),
        )
        warnings = tuple(dict.fromkeys((*solved.result.warnings, *self._warnings)))
        return directed(replace(solved.result, warnings=warnings), verdicts, agenda)
