"""The scene waits for a driver: a `meet` or keyframe that refers to a live vehicle is paced, not planned.

Nobody knows when the driver will come, so no speed profile can be made. The vehicle gets a path to its mark,
and the simulation sets its speed as the driver comes (see `traffic.posed.pacing`). Its later marks wait.
A person is paced in the same way, and the driver may be a person.
"""

import cmath
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace

import msgspec
import numpy as np

from simserver.planning.actions.agenda import agenda_of, directed
from simserver.planning.actions.goals import Pin
from simserver.planning.actions.marks import Directive, is_plannable, other_of, passing_frame
from simserver.planning.actions.triggers import MAX_WAIT, Cue
from simserver.planning.context import EgoState, PlanningContext, with_events
from simserver.planning.paths.candidates import PathCandidates
from simserver.planning.persons.paced import paced_walk
from simserver.planning.persons.trials import without_plans
from simserver.planning.persons.walks.walkers import Walker, find_walker
from simserver.planning.stages.deviation import ERROR_DECIMALS
from simserver.planning.stages.edit_events import StageInput
from simserver.planning.stages.results import Paced, StageResult
from simserver.planning.stages.tasks import goal_of
from simserver.planning.ticks import decision_from, tick_from
from simserver.planning.trajectory.speed_planner import scripted_trajectory
from simserver.planning.whereabouts import Whereabouts
from simserver.traffic.events import Event, EventLog
from simserver.traffic.posed.pacing import ABREAST
from simserver.traffic.posed.trajectory import AllowedContact, Pacing
from simserver.traffic.recorder import BODY_LOG
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.wire import messages as m

SolveStage = Callable[[StageResult, StageInput, Sequence[Cue]], StageResult]

LIVE_TOLERANCE = 0.3  # m within which a paced mark is met
PATH_LEADS = (
    60.0,
    30.0,
    15.0,
    10.0,
    7.0,
    5.0,
    3.5,
    2.5,
)  # s before a relative mark, when its path is renewed
MIN_PATH_LEAD = 2.0  # s before it from which the path stays
EARLY_SHARE = 0.8  # of the time left, after which the path is in the mark's lane, in case the driver slows
SIZING_SPEED = 10.0  # m/s for which the path to a meeting with no speed is laid out


def refers_to_others(edit: m.Edit) -> bool:
    """Whether an edit may have to follow a live vehicle, or start from where one has left the traffic."""
    return isinstance(edit, m.Action) or (isinstance(edit, m.Keyframe) and edit.relative_to is not None)


def next_passing(
    context: PlanningContext, paced: Paced, event_log: EventLog, first: int, before: float
) -> int | None:
    """The first decision from one tick on, and before another, by which a paced meeting has come about."""
    sim, found = context.sim, list[int]()
    every = sim.decide_every
    for action, other in paced.meetings.items():
        last = int(min(before - 1, sim.tick_of(paced.since[action] + MAX_WAIT))) // every * every
        start = max(decision_from(sim, first) - every, decision_from(sim, paced.tick))
        for span in Whereabouts(context, event_log).motion([other], start, last) if start < last else ():
            frame = passing_frame(span[other], action.other_position or (), every * sim.step, ABREAST)
            if frame is not None and frame < span[other]["frame"][-1]:
                found.append((math.floor(frame) + 1) * every)
                break
    return min(found, default=None)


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
        self._since = {**agenda_of(before).meetings, **before.paced.since}
        self._since |= {cue.action: cue.time for cue in cues if cue.action.do == "meet"}
        self._reviews: list[float] = []

    def solved(self, solve: SolveStage) -> StageResult:
        ended = [vehicle for vehicle in sorted(self._queues) if self._finish(vehicle)]
        taken = self._take_over()
        stage_input = self._input._replace(items=tuple(self._items), excused=frozenset(self._queues))
        result = solve(self._without(taken), stage_input, self._cues)
        kept = (
            event
            for event in result.event_log.events
            if not (isinstance(event, ScriptedTrajectory) and event.vehicle in self._queues)
            or event.tick < self._input.tick
        )
        event_log = EventLog(tuple(kept))
        for person in filter(self._context.is_person, self._queues):
            event_log = without_plans(event_log, person, self._input.tick)
        events: list[Event] = [Pacing(self._input.tick, v) for v in ended if v not in self._queues]
        events += [event for vehicle in sorted(self._queues) for event in self._paced(event_log, vehicle)]
        meetings = {
            head: self._indices[head.other or ""]
            for head, *_ in self._queues.values()
            if isinstance(head, m.Action)
        }
        since = {
            each: time for each, time in self._since.items() if any(each in q for q in self._queues.values())
        }
        review = min((tick for tick in self._reviews if tick > self._input.tick), default=math.inf)
        paced = Paced(self._input.tick, self._queues, meetings, since, self._verdicts, review)
        return replace(result, event_log=with_events(event_log, events), paced=paced)

    def _finish(self, vehicle: int) -> bool:
        """If a vehicle's first mark is past, judge it, and hand the rest back as if they were new."""
        head, *rest = self._queues[vehicle]
        if isinstance(head, m.Keyframe) and head.time > self._now:
            return False
        if isinstance(head, m.Action):
            if (verdict := self._meeting_verdict(vehicle, head)) is None:
                return False
            self._verdicts[head] = verdict
        del self._queues[vehicle]
        for each in rest:
            self._verdicts.pop(each, None)
        self._items += [each for each in rest if isinstance(each, m.Keyframe)]
        self._cues += [Cue(each, self._since[each]) for each in rest if isinstance(each, m.Action)]
        return True

    def _meeting_verdict(self, vehicle: int, action: m.Action) -> m.Verdict | None:
        sim, other = self._context.sim, self._indices[action.other or ""]
        whereabouts, last = Whereabouts(self._context, self._before.event_log), self._input.tick
        if last % sim.decide_every or last <= decision_from(sim, self._before.paced.tick):
            return None
        rows, interval = whereabouts.trail(other, last - sim.decide_every, last), sim.decide_every * sim.step
        frame = (
            passing_frame(rows, action.other_position or (), interval, ABREAST) if len(rows) == 2 else None
        )
        if frame is None or frame >= 1:
            return None
        time = round(self._now + (frame - 1) * interval, ERROR_DECIMALS)
        pose = whereabouts.pose(vehicle, time)
        error = pose and round(math.dist(pose[:2], (action.position or ())[:2]), ERROR_DECIMALS)
        verdict = m.Verdict(action.vehicle, self._since[action], "met", error, end=time)
        if error is not None and error <= LIVE_TOLERANCE:
            return verdict
        message = (
            f"{action.vehicle!r} could not be at its point when {action.other!r}, driven live, came "
            f"at {time:.2f} s. Start it nearer or earlier, or clear its way."
        )
        return msgspec.structs.replace(verdict, status="missed", reason="blocked", message=message)

    def _due(self, directive: Directive) -> float:
        """When a mark is expected (s)."""
        if isinstance(directive, m.Keyframe):
            return directive.time
        verdict = self._before.verdicts.get(directive)
        return max(verdict.end, self._now) if verdict and verdict.end else self._now

    def _take_over(self) -> set[Directive]:
        """Queue the marks of each vehicle whose next one refers to a driven one. Returns those marks."""
        agenda, verdicts = agenda_of(self._before), self._before.verdicts
        keys = (key for key in (*self._before.keyframes, *self._items) if isinstance(key, m.Keyframe))
        marks: list[Directive] = [key for key in keys if key.time + key.hold > self._now]
        marks += [each for each in agenda.meetings if (verdicts[each].end or math.inf) > self._now]
        marks += [cue.action for cue in self._cues if cue.action.do == "meet"]
        marks.sort(key=lambda each: (self._due(each), msgspec.msgpack.encode(each)))
        taken = set[Directive]()
        for vehicle in sorted({self._indices[each.vehicle] for each in marks}):
            own = [each for each in marks if self._indices[each.vehicle] == vehicle]
            is_live = [
                (other := other_of(each)) is not None and self._indices[other] in self._driven for each in own
            ]
            is_free = vehicle not in (*self._driven, *agenda.acting)
            if vehicle in self._queues or (is_live[0] and is_free):
                self._queues[vehicle] = (*self._queues.get(vehicle, ()), *own)
                taken.update(own)
            elif any(is_live) and not is_live[0]:
                first_ends = self._due(own[0]) + (own[0].hold if isinstance(own[0], m.Keyframe) else 0.0)
                self._review_at(first_ends)
        self._items = [item for item in self._items if not isinstance(item, m.Keyframe) or item not in taken]
        self._cues = [cue for cue in self._cues if cue.action not in taken]
        self._verdicts |= {each: self._provisional(each) for each in taken}
        return taken

    def _review_at(self, time: float) -> None:
        self._reviews.append(decision_from(self._context.sim, tick_from(self._context.sim, time)))

    def _provisional(self, directive: Directive) -> m.Verdict:
        """A keyframe's is measured once the drives are known. A meeting's stands if nobody comes."""
        if isinstance(directive, m.Keyframe):
            return m.Verdict(directive.vehicle, directive.time, "met")
        text = f"{directive.other!r} never gets to `other_position`, so {directive.vehicle!r} waits."
        return m.Verdict(directive.vehicle, self._since[directive], "missed", None, "not_triggered", text)

    def _without(self, taken: set[Directive]) -> StageResult:
        """The earlier result as if it had never heard of some marks."""
        if not taken:
            return self._before
        before, agenda = self._before, agenda_of(self._before)
        goals = {
            e: key
            for e, key in agenda.goals.items()
            if (e.directive if isinstance(e, Pin) else e) not in taken
        }
        agenda = replace(
            agenda,
            waiting=tuple(each for each in agenda.waiting if each.action not in taken),
            meetings={each: time for each, time in agenda.meetings.items() if each not in taken},
            goals=goals,
            solved={key: verdict for key, verdict in agenda.solved.items() if key in goals.values()},
        )
        outcomes = {vehicle: each for vehicle, each in before.outcomes.items() if vehicle not in self._queues}
        verdicts = {each: verdict for each, verdict in before.verdicts.items() if each not in taken}
        walks = {person: each for person, each in before.walks.items() if person not in self._queues}
        return directed(replace(before, outcomes=outcomes, walks=walks), verdicts, agenda)

    def _paced(self, event_log: EventLog, vehicle: int) -> Iterator[Event]:
        """The events that take a vehicle to its first mark."""
        context, head, tick = self._context, self._queues[vehicle][0], self._tick
        other = self._indices[other_of(head) or ""]
        may_touch = self._indices[head.contact] if head.contact else -1
        pacing = Pacing(
            tick, vehicle, other, may_touch=may_touch, speed=math.nan if head.speed is None else head.speed
        )
        if isinstance(head, m.Keyframe):
            for lead in (*PATH_LEADS, 0.0):
                self._review_at(head.time - lead)
        if tick != self._input.tick:  # Only the poses up to this stage are known.
            self._reviews.append(tick)
            return
        allowed = AllowedContact(tick, vehicle, may_touch, tick, tick + round(MAX_WAIT / context.sim.step))
        if context.is_person(vehicle):
            if (walker := find_walker(context, event_log, vehicle, tick)) and walker.time > self._now:
                self._review_at(walker.time)
            elif walker and not any(e.vehicle == vehicle and e.reaches(tick) for e in event_log.recorded):
                yield from [allowed] * (may_touch >= 0)
                yield from paced_walk(context, event_log, walker, head, pacing)
            return
        state = context.state(event_log, tick)
        ego = context.ego(event_log, state, vehicle)
        others = (
            find_walker(context, event_log, other, tick)
            if context.is_person(other)
            else context.ego(event_log, state, other)
        )
        if ego is None or others is None or ego.is_in_bay or ego.car["posed"]:
            if state.is_yet_to_depart(vehicle, len(context.sim.demand.trips)):
                self._review_at(self._now + MIN_PATH_LEAD)
            return
        if may_touch >= 0:
            yield allowed
        if isinstance(head, m.Keyframe):
            yield replace(pacing, point=(head.position[0], head.position[1]), time=head.time)
            if head.time - self._now >= MIN_PATH_LEAD and (
                found := self._path(ego, self._expected(head, others))
            ):
                yield found[0]
            return
        position, point = head.position or (), head.other_position or ()
        seconds = math.dist(position[:2], (ego.car["x"], ego.car["y"])) / (head.speed or SIZING_SPEED)
        if found := self._path(ego, m.Keyframe(head.vehicle, self._now + seconds, position, head.speed)):
            yield found[0]
            yield replace(pacing, point=(point[0], point[1]), station=found[1])

    def _expected(self, key: m.Keyframe, other: EgoState | Walker) -> m.Keyframe:
        """Where a relative mark would be a little before its time, if the other kept its speed and lane."""
        time = self._now + EARLY_SHARE * (key.time - self._now)
        if isinstance(other, Walker):
            point = other.place + other.velocity * (key.time - self._now)
            point += complex(*key.position[:2]) * cmath.rect(1.0, other.heading)
            return m.Keyframe(key.vehicle, time, (point.real, point.imag, other.z), key.speed)
        roads, car, horizon = self._context.roads, other.car, other.lane_horizon[other.car["here"]]
        speed = float(car["body_speed"] if car["posed"] else car["speed"])
        track, s = int(horizon["track"]), float(car["odo"] - horizon["start"] - car["lead"])
        s += EARLY_SHARE * max(speed, 0.0) * (key.time - self._now)
        while s > self._context.length[track] and self._context.after[track] >= 0:
            track, s = self._context.after[track], s - self._context.length[track]
        x, y, z, tx, ty, _ = roads.frames(track, [min(s, self._context.length[track])])[0].tolist()
        offset = complex(key.position[0], key.position[1] + float(car["shift_from"]) * bool(car["posed"]))
        point = complex(x, y) + offset * cmath.rect(1.0, math.atan2(ty, tx))
        return m.Keyframe(key.vehicle, time, (point.real, point.imag, z), key.speed)

    def _path(self, ego: EgoState, key: m.Keyframe) -> tuple[ScriptedTrajectory, float] | None:
        """A trajectory with no speed profile through a mark, and the mark's s (m) on it."""
        if not is_plannable(self._context, key):
            return None
        paths = PathCandidates(self._context, ego, [goal_of(self._context, key)], np.zeros(0, BODY_LOG))
        path = next(paths.routes(), None)
        return (scripted_trajectory(ego, path, np.empty((0, 3))), path.goal_stations[0]) if path else None
