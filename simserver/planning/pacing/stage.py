"""A stage during a drive: which marks and actions are paced from it on, and which are handed back."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

import msgspec
import numpy as np

from simserver.planning.actions.agenda import agenda_of, cut_short, directed
from simserver.planning.actions.drives.following import SETTLED_GAP
from simserver.planning.actions.drives.running import Running, label
from simserver.planning.actions.goals import goals_without
from simserver.planning.actions.marks import Directive, other_of
from simserver.planning.actions.triggers import Cue
from simserver.planning.context import PlanningContext, with_events, without_events
from simserver.planning.pacing import outcomes
from simserver.planning.pacing.courses import Courses
from simserver.planning.pacing.outcomes import is_pursuit
from simserver.planning.persons.trials import without_plans
from simserver.planning.stages.edit_events import StageInput
from simserver.planning.stages.results import Paced, StageResult
from simserver.planning.ticks import decision_from, tick_from
from simserver.traffic.events import Event, EventLog
from simserver.traffic.posed.pursuit.decisions import Progress, Pursuit
from simserver.traffic.posed.trajectory import Pacing
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.wire import messages as m
from simserver.wire.api import is_open_ended

SolveStage = Callable[[StageResult, StageInput, Sequence[Cue]], StageResult]


def refers_to_others(edit: m.Edit) -> bool:
    """Whether an edit may have to follow a live vehicle, or start from where one has left the traffic."""
    return isinstance(edit, m.Action) or (isinstance(edit, m.Keyframe) and edit.relative_to is not None)


def solve_paced(
    context: PlanningContext,
    solve: SolveStage,
    before: StageResult,
    stage_input: StageInput,
    cues: Sequence[Cue],
    driven: Collection[int],
) -> StageResult:
    """Solve a stage, with the vehicles paced whose next mark refers to one of those `driven` at its tick."""
    if not (driven or before.paced.queues):
        return replace(solve(before, stage_input, cues), paced=replace(before.paced, review=math.inf))
    return _PacedStage(context, before, stage_input, cues, driven).solved(solve)


def _progress_so_far(each: Running, frames: int) -> Progress:
    """Of an action that has been planned for some frames."""
    errors = np.abs(each.errors[:frames])
    held = np.flatnonzero(errors < SETTLED_GAP)
    return Progress(error=float(errors[held[0] :].max()), is_held=True) if len(held) else Progress()


class _PacedStage:
    def __init__(
        self,
        context: PlanningContext,
        before: StageResult,
        stage_input: StageInput,
        cues: Sequence[Cue],
        driven: Collection[int],
    ) -> None:
        self._context, self._before, self._input, self._driven = context, before, stage_input, driven
        self._tick = decision_from(context.sim, stage_input.tick)
        self._now, self._indices = context.sim.time_of(stage_input.tick), stage_input.indices
        self._items, self._cues = list(stage_input.items), list(cues)
        self._queues, self._verdicts = dict(before.paced.queues), dict(before.paced.verdicts)
        self._running = [each for each in agenda_of(before).running if each.end > self._tick]
        self._since = {**agenda_of(before).meetings, **before.paced.since}
        self._since |= {each.action: each.since for each in self._running}
        self._since |= {cue.action: cue.time for cue in cues}
        self._progress, self._pursuers = dict(before.paced.progress), set(before.paced.pursuers)
        self._stops: list[Event] = []
        self._reviews: list[float] = []

    def solved(self, solve: SolveStage) -> StageResult:
        self._look_at_pursuers()
        ended = [vehicle for vehicle in sorted(self._queues) if self._finish(vehicle)]
        before = self._without(self._take_over())
        before = replace(before, event_log=with_events(before.event_log, self._stops))
        stage_input = self._input._replace(items=tuple(self._items), excused=frozenset(self._queues))
        result = solve(before, stage_input, self._cues)
        event_log = without_events(result.event_log, self._is_replaced)
        for person in filter(self._context.is_person, self._queues):
            event_log = without_plans(event_log, person, self._input.tick)
        events = [*(Pacing(self._input.tick, vehicle) for vehicle in ended), *self._courses(event_log)]
        return replace(result, event_log=with_events(event_log, events), paced=self._paced())

    def _is_replaced(self, event: Event) -> bool:
        is_paced = isinstance(event, ScriptedTrajectory) and event.vehicle in self._queues
        return is_paced and event.tick >= self._input.tick

    def _courses(self, event_log: EventLog) -> Iterator[Event]:
        """The events that take each vehicle to its first mark, but for those that are being steered."""
        courses = Courses(self._context, event_log, self._tick, self._indices)
        for vehicle, (head, *_) in sorted(self._queues.items()):
            since = self._since[head] if isinstance(head, m.Action) else self._now
            if isinstance(head, m.Keyframe):
                self._review_at(head.time)
            elif is_pursuit(head):
                self._review_at(outcomes.pursuit_end(head, since))
            if vehicle in self._pursuers:
                continue
            if self._tick != self._input.tick:  # Only the poses up to this stage are known.
                self._reviews.append(self._tick)
                continue
            events = list(
                courses.of(head, since, self._progress.get(head, Progress())._replace(outcome=None))
            )
            if any(isinstance(each, Pursuit) for each in events):
                self._pursuers.add(vehicle)
            yield from events
        for time in courses.reviews:
            self._review_at(time)

    def _paced(self) -> Paced:
        queued = {each for queue in self._queues.values() for each in queue}
        heads = (head for head, *_ in self._queues.values())
        return Paced(
            self._input.tick,
            self._queues,
            {h: self._indices[h.other or ""] for h in heads if isinstance(h, m.Action) and h.do == "meet"},
            {each: time for each, time in self._since.items() if each in queued},
            self._verdicts,
            min((tick for tick in self._reviews if tick > self._input.tick), default=math.inf),
            frozenset(self._pursuers),
            {each: progress for each, progress in self._progress.items() if each in queued},
        )

    def _review_at(self, time: float) -> None:
        self._reviews.append(decision_from(self._context.sim, tick_from(self._context.sim, time)))

    # Handing back

    def _look_at_pursuers(self) -> None:
        """Note how far each has come. One that is no longer steered needs a new way, if it is to go on."""
        if not self._pursuers or self._input.tick <= self._before.paced.tick:
            return
        state = self._context.state(self._before.event_log, self._input.tick)
        for vehicle in sorted(self._pursuers):
            if progress := outcomes.progress_of(state, vehicle):
                self._progress[self._queues[vehicle][0]] = progress
            if progress is None or progress.outcome:
                self._pursuers.remove(vehicle)

    def _let_go(self, vehicle: int) -> None:
        """If it is steered, release it at this stage's decision, so that a plan can start there."""
        if vehicle in self._pursuers:
            self._pursuers.remove(vehicle)
            self._stops.append(Pacing(self._tick - 1, vehicle))

    def _finish(self, vehicle: int) -> bool:
        """If a vehicle's first mark is past, judge it, and hand the rest back as if they were new."""
        head, *rest = self._queues[vehicle]
        if isinstance(head, m.Keyframe) and head.time > self._now:
            return False
        if isinstance(head, m.Action):
            judge = self._meeting_verdict if head.do == "meet" else self._pursuit_verdict
            if (verdict := judge(vehicle, head)) is None:
                return False
            self._verdicts[head] = verdict
        elif head in self._progress and head.heading is None:
            event_log, progress = self._before.event_log, self._progress[head]
            self._verdicts[head] = outcomes.mark_missed(self._context, event_log, head, progress)
        del self._queues[vehicle]
        self._let_go(vehicle)
        for each in rest:
            self._verdicts.pop(each, None)
        self._items += [each for each in rest if isinstance(each, m.Keyframe)]
        self._cues += [Cue(each, self._since[each]) for each in rest if isinstance(each, m.Action)]
        return True

    def _meeting_verdict(self, vehicle: int, action: m.Action) -> m.Verdict | None:
        context, tick, pair = self._context, self._input.tick, (vehicle, self._indices[action.other or ""])
        if tick != self._tick or tick <= decision_from(context.sim, self._before.paced.tick):
            return None
        return outcomes.meeting_verdict(
            context, self._before.event_log, action, self._since[action], pair, tick
        )

    def _pursuit_verdict(self, vehicle: int, action: m.Action) -> m.Verdict | None:
        since, progress = self._since[action], self._progress.get(action, Progress())
        end, successor = min(outcomes.pursuit_end(action, since), self._now), self._successor(action)
        if progress.outcome not in (None, "lost"):
            end, successor = min(end, since if math.isnan(progress.time) else progress.time), None
        elif self._now >= outcomes.pursuit_end(action, since):
            successor = None
        elif successor is None:
            return None
        verdict = outcomes.pursuit_verdict(
            self._context, self._before.event_log, action, (since, end), progress
        )
        if successor is None or is_open_ended(action):
            return verdict
        return cut_short(Running(action, since, self._tick, vehicle, -1, -1), self._now, successor)

    def _successor(self, action: m.Action) -> str | None:
        """The label of an edit of this stage that takes over from a pursuit, as from a planned one."""
        for cue in self._cues:
            takes_over = cue.action.do != "lights" and (cue.action.do != "meet" or is_open_ended(action))
            if cue.action.vehicle == action.vehicle and takes_over:
                return label(cue.action, cue.time)
        for item in self._items:
            if isinstance(item, m.Path) and item.vehicle == action.vehicle:
                return f"path from {self._now:g} s"
            if isinstance(item, m.Keyframe) and item.vehicle == action.vehicle and is_open_ended(action):
                return f"keyframe at {item.time:g} s"
        return None

    # Taking over

    def _due(self, directive: Directive) -> float:
        """When a mark is expected (s). A pursuit comes before them all."""
        if isinstance(directive, m.Keyframe):
            return directive.time
        if directive.do != "meet":
            return -math.inf
        verdict = self._before.verdicts.get(directive)
        return max(verdict.end, self._now) if verdict and verdict.end else self._now

    def _pursuits(self) -> tuple[list[m.Action], set[int]]:
        """Those of the actions that pursue a vehicle whose future is unknown; and all such vehicles."""
        started = {each.action.vehicle: each.action for each in self._running}
        started |= {cue.action.vehicle: cue.action for cue in self._cues if is_pursuit(cue.action)}
        replaced = {item.vehicle for item in self._items if isinstance(item, m.Path)}
        replaced |= {cue.action.vehicle for cue in self._cues if cue.action.do in ("speed", "lane_change")}
        unknown = {*self._driven, *(v for v, (head, *_) in self._queues.items() if is_pursuit(head))}
        actions = {
            self._indices[name]: action
            for name, action in started.items()
            if is_pursuit(action)
            and name not in replaced
            and not self._context.is_person(self._indices[name])
        }
        found: list[m.Action] = []
        while more := [
            v for v, a in actions.items() if self._indices[a.other or ""] in unknown and v not in unknown
        ]:
            found += [actions[vehicle] for vehicle in more]
            unknown.update(more)
        return found, unknown

    def _take_over(self) -> set[Directive]:
        """Queue the marks of each vehicle whose next one refers to a driven one. Returns those marks."""
        agenda, verdicts = agenda_of(self._before), self._before.verdicts
        pursuits, unknown = self._pursuits()
        keys = (key for key in (*self._before.keyframes, *self._items) if isinstance(key, m.Keyframe))
        marks: list[Directive] = [*pursuits, *(key for key in keys if key.time + key.hold > self._now)]
        marks += [each for each in agenda.meetings if (verdicts[each].end or math.inf) > self._now]
        marks += [cue.action for cue in self._cues if cue.action.do == "meet"]
        marks.sort(key=lambda each: (self._due(each), msgspec.msgpack.encode(each)))
        taken = set[Directive]()
        for vehicle in sorted({self._indices[each.vehicle] for each in marks}):
            own = [each for each in marks if self._indices[each.vehicle] == vehicle]
            is_live = [
                (other := other_of(each)) is not None and self._indices[other] in unknown for each in own
            ]
            is_free = vehicle not in (*self._driven, *agenda.acting) or is_pursuit(own[0])
            if vehicle in self._queues or (is_live[0] and is_free):
                queue = (*self._queues.get(vehicle, ()), *own)
                self._queues[vehicle] = tuple(sorted(queue, key=lambda each: not is_pursuit(each)))
                taken.update(own)
            elif any(is_live) and not is_live[0]:
                self._review_at(self._due(own[0]) + (own[0].hold if isinstance(own[0], m.Keyframe) else 0.0))
        self._items = [item for item in self._items if not isinstance(item, m.Keyframe) or item not in taken]
        self._cues = [cue for cue in self._cues if cue.action not in taken]
        for each in taken:
            since = self._since[each] if isinstance(each, m.Action) else self._now
            self._verdicts[each] = outcomes.provisional(each, since)
        for action in pursuits:
            self._let_go(self._indices[action.vehicle])
            self._end_running(action)
        return taken

    def _end_running(self, pursuit: m.Action) -> None:
        """A pursuit goes on from its own plan, and cuts its vehicle's other actions short."""
        for each in (each for each in self._running if each.action.vehicle == pursuit.vehicle):
            if each.action == pursuit:
                frames = (self._tick - each.tick) // self._context.sim.decide_every
                self._progress[pursuit] = _progress_so_far(each, frames)
            else:
                since = self._since[pursuit]
                self._verdicts[each.action] = cut_short(each, since, label(pursuit, since))

    def _without(self, taken: set[Directive]) -> StageResult:
        """The earlier result as if it had never heard of some marks."""
        if not taken:
            return self._before
        before, agenda = self._before, agenda_of(self._before)
        goals = goals_without(agenda.goals, taken)
        pursuers = {self._indices[each.vehicle] for each in taken if is_pursuit(each)}
        agenda = replace(
            agenda,
            running=tuple(each for each in agenda.running if each.vehicle not in pursuers),
            acting=agenda.acting - pursuers,
            releases={vehicle: each for vehicle, each in agenda.releases.items() if vehicle not in pursuers},
            waiting=tuple(each for each in agenda.waiting if each.action not in taken),
            meetings={each: time for each, time in agenda.meetings.items() if each not in taken},
            goals=goals,
            solved={key: verdict for key, verdict in agenda.solved.items() if key in goals.values()},
        )
        done = {vehicle: each for vehicle, each in before.outcomes.items() if vehicle not in self._queues}
        verdicts = {each: verdict for each, verdict in before.verdicts.items() if each not in taken}
        walks = {person: each for person, each in before.walks.items() if person not in self._queues}
        return directed(replace(before, outcomes=done, walks=walks), verdicts, agenda)
