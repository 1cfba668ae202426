"""When a paced action is over, and its verdict. Both are read from where the vehicles have been."""

import math
from itertools import compress
from typing import TypeGuard

import msgspec

from simserver.planning.actions.drives.following import GAP_TOLERANCE, MAX_DURATION
from simserver.planning.actions.drives.running import Failure, action_verdict
from simserver.planning.actions.marks import Directive, passing_frame
from simserver.planning.actions.triggers import MAX_WAIT
from simserver.planning.context import PlanningContext
from simserver.planning.stages.deviation import ERROR_DECIMALS
from simserver.planning.stages.results import Paced
from simserver.planning.stages.verdicts import RULES
from simserver.planning.ticks import decision_from
from simserver.planning.whereabouts import Whereabouts
from simserver.traffic.events import EventLog
from simserver.traffic.posed.pacing import ABREAST
from simserver.traffic.posed.pursuit.decisions import Progress, Pursuit
from simserver.traffic.state import State
from simserver.wire import messages as m

LIVE_TOLERANCE = 0.3  # m within which a paced mark is met
WATCH_EVERY = 10  # decisions between the looks at whether a pursuit is over


def is_pursuit(edit: object) -> TypeGuard[m.Action]:
    return isinstance(edit, m.Action) and edit.do in ("follow", "overtake")


def pursuit_end(action: m.Action, since: float) -> float:
    """The time (s) at which a `follow` or `overtake` that started at another is over at the latest."""
    return action.until or since + MAX_DURATION


def progress_of(state: State, vehicle: int) -> Progress | None:
    """Of a vehicle's pursuit, if it has one."""
    found = (each for each in state.watched.paced if isinstance(each, Pursuit) and each.vehicle == vehicle)
    return next((each.progress for each in found), None)


def next_look(paced: Paced, tick: int, every: int) -> float:
    """The first decision after a tick at which a paced action may turn out to be over."""
    stride = every if paced.meetings else every * WATCH_EVERY
    return tick + stride - tick % stride if paced.meetings or paced.pursuers else math.inf


def next_outcome(
    context: PlanningContext, paced: Paced, event_log: EventLog, first: int, before: float
) -> int | None:
    """The first decision from one tick on, and before another, by which a paced action is seen to be over."""
    passing = _next_passing(context, paced, event_log, first, before)
    stride, state = context.sim.decide_every * WATCH_EVERY, None
    last = int(before if passing is None else passing) if paced.pursuers else 0
    for tick in range(-(-max(first, paced.tick + 1) // stride) * stride, last, stride):
        state = state or context.state(event_log, tick)
        context.sim.advance(state, tick, event_log)
        context.meter.charge(1)  # so that it can be cancelled
        if any((progress_of(state, each) or Progress()).outcome for each in paced.pursuers):
            return tick
    return passing


def _next_passing(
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


def provisional(directive: Directive, since: float) -> m.Verdict:
    """A keyframe's is measured once the drives are known. An action's stands if it never comes to an end."""
    if isinstance(directive, m.Keyframe):
        return m.Verdict(directive.vehicle, directive.time, "met")
    text = f"{directive.other!r} never gets to `other_position`, so {directive.vehicle!r} waits."
    return m.Verdict(directive.vehicle, since, "missed", None, "not_triggered", text)


def mark_missed(
    context: PlanningContext, event_log: EventLog, key: m.Keyframe, progress: Progress
) -> m.Verdict:
    """On a relative keyframe that was steered to. It stands unless the mark is measured as met."""
    name, mark = repr(key.vehicle), f"its mark behind {key.relative_to!r}, which is driven live"
    if progress.blocker >= 0:
        blocker = context.sim.vehicle(progress.blocker, event_log)[0]
        text = f"{name} is blocked by {blocker!r} on the way to {mark}."
        return m.Verdict(key.vehicle, key.time, "missed", None, "blocked", text)
    text = f"{name} cannot get to {mark}. In a bend, a mark straight behind is off the lane; `follow` is not."
    return m.Verdict(key.vehicle, key.time, "missed", None, "too_far", text)


def meeting_verdict(
    context: PlanningContext,
    event_log: EventLog,
    action: m.Action,
    since: float,
    pair: tuple[int, int],
    tick: int,
) -> m.Verdict | None:
    """If the second vehicle of a pair has passed its point since the decision before one."""
    sim, whereabouts = context.sim, Whereabouts(context, event_log)
    rows, interval = whereabouts.trail(pair[1], tick - sim.decide_every, tick), sim.decide_every * sim.step
    frame = passing_frame(rows, action.other_position or (), interval, ABREAST) if len(rows) == 2 else None
    if frame is None or frame >= 1:
        return None
    time = round(sim.time_of(tick) + (frame - 1) * interval, ERROR_DECIMALS)
    pose = whereabouts.pose(pair[0], time)
    error = pose and round(math.dist(pose[:2], (action.position or ())[:2]), ERROR_DECIMALS)
    verdict = m.Verdict(action.vehicle, since, "met", error, end=time)
    if error is not None and error <= LIVE_TOLERANCE:
        return verdict
    message = (
        f"{action.vehicle!r} could not be at its point when {action.other!r}, driven live, came "
        f"at {time:.2f} s. Start it nearer or earlier, or clear its way."
    )
    return msgspec.structs.replace(verdict, status="missed", reason="blocked", message=message)


def _pursuit_failure(action: m.Action, progress: Progress, blocker: str | None) -> Failure | None:
    name, other, follows = repr(action.vehicle), repr(action.other), action.do == "follow"
    is_held = progress.is_held and progress.error <= GAP_TOLERANCE
    if progress.outcome == "passed":
        return None
    if progress.outcome == "taken":
        return Failure("conflict", f"{name} is moved by a track or a drive before its {action.do} is done.")
    if progress.outcome == "gone" and not (is_held and action.until is None):
        return Failure("not_on_road", f"{name} or {other} leaves the road before the {action.do} is done.")
    if is_held:
        return None
    if math.isnan(progress.time):
        return Failure("no_route", f"{name} finds no way to get behind {other}, which is driven live.")
    if blocker is not None:
        doing = "keeping its gap to" if follows else "passing"
        return Failure(
            "blocked", f"{name} is blocked by {blocker!r}, and gives way instead of {doing} {other}."
        )
    if not follows:
        return Failure("no_route", f"{name} finds no stretch of road to pass {other} on, as that is driven.")
    if progress.is_held:
        return Failure("not_converged", f"{name} cannot do as {other} does, driven live, and loses its gap.")
    return Failure("too_far", f"{name} cannot get to its gap behind {other}, driven live, in time.")


def pursuit_verdict(
    context: PlanningContext,
    event_log: EventLog,
    action: m.Action,
    span: tuple[float, float],
    progress: Progress,
) -> m.Verdict:
    """On a `follow` or `overtake` that has run over a span of time (s)."""
    blocker = context.sim.vehicle(progress.blocker, event_log)[0] if progress.blocker >= 0 else None
    failure = _pursuit_failure(action, progress, blocker)
    broken = progress.speeding, progress.red_light, progress.oncoming
    error = None if math.isnan(progress.error) else progress.error
    return action_verdict(action, *span, error, failure, list(compress(RULES, broken)))
