"""What a stage opens with: the actions that run, and the keyframes whose verdicts it may change."""

from collections.abc import Sequence
from dataclasses import replace

from simserver.planning.actions import agenda as agendas
from simserver.planning.actions.drives.action_planner import release, trajectory_in_force
from simserver.planning.actions.drives.running import Failure, Running, label
from simserver.planning.actions.marks import Directive, other_of
from simserver.planning.actions.triggers import MAX_WAIT, Cue
from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.stages.edit_events import Item, StageInput
from simserver.planning.stages.results import with_plain_edits
from simserver.planning.stages.tasks import ON_TIME
from simserver.planning.ticks import decision_from
from simserver.traffic.events import SpeedChange
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.wire import messages as m
from simserver.wire.api import is_open_ended


class Opening:
    def __init__(
        self,
        context: PlanningContext,
        before: agendas.DirectedResult,
        stage_input: StageInput,
        cues: Sequence[Cue],
    ) -> None:
        self.context, self.before, self.input, self.agenda = context, before, stage_input, before.agenda
        self.indices, items = stage_input.indices, stage_input.items
        self.tick = decision_from(context.sim, stage_input.tick)
        self.now = context.sim.time_of(self.tick)
        self.verdicts, self.meetings = dict(before.verdicts), dict(self.agenda.meetings)
        self.running = [each for each in self.agenda.running if each.end > self.tick]
        self.new_keyframes = [item for item in items if isinstance(item, m.Keyframe)]
        self.paths = {self.indices[item.vehicle]: item for item in items if isinstance(item, m.Path)}
        self.events: list[Item] = [item for item in items if not isinstance(item, m.Keyframe | m.Path)]
        for cue in cues:
            self._start(cue)
        self._end_actions_that_edits_replace()
        directed: list[Directive] = [*self.new_keyframes, *(cue.action for cue in cues)]
        self.changed = {self.indices[each.vehicle] for each in directed} | self.paths.keys()
        self.changed |= {event.vehicle for event in self.events if isinstance(event, SpeedChange)}
        """The vehicles that this stage gives something new to do."""
        self.directives = self._open_directives()
        self.plain = replace(before, verdicts=dict(self.agenda.solved))
        """The earlier stages as the keyframe solver knows them."""
        self.event_log = before.event_log
        """With this stage's plain events, where any action needs that."""
        if self.running or self.agenda.acting:
            plain_input = stage_input._replace(items=tuple(self.events))
            self.event_log = with_plain_edits(context, self.plain, plain_input).event_log
        self.egos = self._egos() if self.running else {}

    def _start(self, cue: Cue) -> None:
        action, indices = cue.action, self.indices
        for each in [each for each in self.running if agendas.clashes(each, action)]:
            self._finish(each, agendas.cut_short(each, cue.time, label(action, cue.time)))
        self.events += agendas.plain_events(self.context.sim, action, self.tick, indices)
        if action.do == "meet":
            self.meetings[action] = cue.time
            del self.verdicts[action]
        elif self.context.is_person(indices[action.vehicle]):
            self.input = self.input._replace(started=(*self.input.started, cue))
        else:
            other, contact = (indices[name] if name else -1 for name in (action.other, action.contact))
            self.running.append(Running(action, cue.time, self.tick, indices[action.vehicle], other, contact))

    def _finish(self, each: Running, verdict: m.Verdict | None) -> None:
        self.running.remove(each)
        self.verdicts[each.action] = verdict or self.verdicts[each.action]

    def _end_actions_that_edits_replace(self) -> None:
        """A path takes over from a follow or an overtake, and a keyframe from a follow with no end."""
        for each in [each for each in self.running if each.other >= 0]:
            times = [key.time for key in self.new_keyframes if key.vehicle == each.action.vehicle]
            if each.vehicle in self.paths:
                self._finish(each, agendas.cut_short(each, self.now, f"path from {self.now:g} s"))
            elif max(times, default=0.0) > self.now and is_open_ended(each.action):
                self._finish(each, agendas.cut_short(each, self.now, f"keyframe at {max(times):g} s"))

    def _open_directives(self) -> list[Directive]:
        since, verdicts = self.context.sim.time_of(self.input.tick), self.verdicts
        keyframes = [key for key in self.before.keyframes if key.time + key.hold >= since]
        meetings = [
            action
            for action, start in self.meetings.items()
            if since <= ((action in verdicts and verdicts[action].end) or start + MAX_WAIT)
        ]
        return [*keyframes, *self.new_keyframes, *meetings]

    def _egos(self) -> dict[int, EgoState]:
        """The vehicles with an action. The actions of any that cannot be driven are ended."""
        state, egos = self.context.state(self.event_log, self.tick), {}
        for each in list(self.running):
            ego = self.context.ego(self.event_log, state, each.vehicle)
            name, action = repr(each.action.vehicle), label(each.action, each.since)
            is_waiting = each.action.do == "overtake" and each.began > self.tick
            if ego and not (ego.is_in_bay or ego.car["posed"]):
                egos[each.vehicle] = ego
            elif each.verdict and (
                each.vehicle in state.watched.wrecks or is_waiting or (not ego and is_open_ended(each.action))
            ):
                self._finish(each, None)
            elif ego:
                text = (
                    f"{name} is parked, wrecked, or moved by a track or a manoeuvre at {self.now:g} s, "
                    f"which conflicts with its {action}. "
                    "Change the time, or first give it a keyframe that takes it on to a lane."
                )
                self._finish(each, each.judged(None, None, Failure("conflict", text)).verdict)
            else:
                text = f"{name} leaves the road before its {action} is done."
                self._finish(each, each.judged(None, None, Failure("not_on_road", text)).verdict)
        return egos

    def is_ahead(self, directive: Directive) -> bool:
        """Whether there is still time to plan for a directive."""
        goal = directive if isinstance(directive, m.Keyframe) else self.agenda.goals.get(directive)
        return goal is None or goal.time > self.now + ON_TIME

    def is_stale(self, directive: Directive) -> bool:
        """Whether it is a mark that this stage's edits are likely to move."""
        other = other_of(directive)
        return other is not None and self.indices[other] in self.changed and self.is_ahead(directive)

    def vehicles_that(self, do: str) -> set[int]:
        return {each.vehicle for each in self.running if each.action.do == do}

    def releases(self) -> dict[int, ScriptedTrajectory]:
        """A trajectory that ends the plan of each vehicle whose plan is, or may soon be, of no more use."""
        context, agenda = self.context, self.agenda
        found = {vehicle: each for vehicle, each in agenda.releases.items() if each.tick >= self.input.tick}
        vehicles = {each.vehicle for each in agenda.running if each.end > self.tick} & agenda.acting
        vehicles |= {
            self.indices[d.vehicle] for d in self.directives if d in agenda.goals and self.is_stale(d)
        }
        vehicles |= self.vehicles_that("follow")
        state = context.state(self.event_log, self.tick) if vehicles - self.egos.keys() else None
        for vehicle in sorted(vehicles):
            ego = self.egos.get(vehicle) or (state and context.ego(self.event_log, state, vehicle))
            if ego and (each := release(context, ego, trajectory_in_force(self.before.event_log, ego))):
                found[vehicle] = each
        return found
