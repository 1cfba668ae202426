"""What one stage hands to the next about actions, and how an action starts or is cut short."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import msgspec

from simserver.planning.actions.drives.action_planner import CONTACT_TIME
from simserver.planning.actions.drives.profiles import JERK
from simserver.planning.actions.drives.running import Failure, Running, label
from simserver.planning.actions.goals import Goals
from simserver.planning.actions.marks import Directive
from simserver.planning.actions.triggers import MAX_WAIT, Waiting
from simserver.planning.stages.results import StageResult
from simserver.planning.stages.verdicts import absence_message
from simserver.traffic.events import Event, LampChange, SpeedChange
from simserver.traffic.posed.trajectory import AllowedContact
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.traffic.simulation import Simulation
from simserver.wire import messages as m
from simserver.wire.api import is_open_ended

_CONTROLS = {
    "speed": {"speed"},
    "lane_change": {"lane"},
    "follow": {"speed", "lane"},
    "overtake": {"speed", "lane"},
}
"""What each action takes charge of. Two that share any cannot run at once."""
OVERLAP = 0.05  # s by which an action may start before the last is done


@dataclass(frozen=True, eq=False)
class Agenda:
    tick: int = 0
    """Of the last stage."""
    waiting: tuple[Waiting, ...] = ()
    running: tuple[Running, ...] = ()
    meetings: Mapping[m.Action, float] = field(default_factory=dict)
    """Each `meet` that has started, with the time (s) at which it did."""
    acting: frozenset[int] = frozenset()
    """The vehicles that an action moves."""
    releases: Mapping[int, ScriptedTrajectory] = field(default_factory=dict)
    goals: Goals = field(default_factory=dict)
    solved: Mapping[Directive, m.Verdict] = field(default_factory=dict)
    """The solver's verdicts on the goals."""
    held_up: Mapping[Directive, str] = field(default_factory=dict)
    """The keyframes that have had to wait for an action, with its label."""
    review: float = math.inf
    """The decision at which a stage is needed, whether or not an edit takes effect."""


@dataclass(frozen=True, eq=False)
class DirectedResult(StageResult):
    """Its verdicts are on the edits as they were made."""

    agenda: Agenda = field(default_factory=Agenda)


def agenda_of(result: StageResult) -> Agenda:
    if isinstance(result, DirectedResult):
        return result.agenda
    return Agenda(goals={key: key for key in result.keyframes}, solved=result.verdicts)


def directed(result: StageResult, verdicts: Mapping[Directive, m.Verdict], agenda: Agenda) -> DirectedResult:
    return DirectedResult(**{**vars(result), "verdicts": verdicts, "agenda": agenda})


def waiting_for(action: m.Action, tick: int, indices: Mapping[str, int]) -> Waiting:
    needs = action.other if action.do != "meet" else None
    return Waiting(
        action,
        tick,
        indices[action.vehicle],
        indices[action.when.other if action.when else needs or action.vehicle],
    )


def never_started(sim: Simulation, each: Waiting) -> m.Verdict:
    """The verdict on an action for as long as it waits."""
    action, time, name = each.action, sim.time_of(each.tick), repr(each.action.vehicle)
    if action.when is None:
        who = name if each.watched == each.vehicle else f"{name} or {action.other!r}"
        return m.Verdict(action.vehicle, time, "missed", None, "not_on_road", absence_message(who, time))
    ttc = action.when.time_to_collision
    near = f"{action.when.gap:g} m of" if ttc is None else f"{ttc:g} s of a collision with"
    text = (
        f"{name} does not come within {near} {action.when.other!r} in the {MAX_WAIT:g} s from {time:g} s. "
        "Check which way each is heading, widen the trigger, or change the time."
    )
    return m.Verdict(action.vehicle, time, "missed", None, "not_triggered", text)


def plain_events(sim: Simulation, action: m.Action, tick: int, indices: Mapping[str, int]) -> Iterator[Event]:
    """What an action that starts at a tick does without any planning."""
    vehicle = indices[action.vehicle]
    if action.do == "lights":
        yield LampChange(tick, vehicle, action.hazard, action.indicators, action.headlights, action.beacon)
    elif action.do == "speed":
        yield SpeedChange(tick, vehicle, action.speed or 0.0)
    if action.contact is not None and action.do != "meet":
        yield AllowedContact(
            tick, vehicle, indices[action.contact], tick, tick + round(CONTACT_TIME / sim.step)
        )


def clashes(each: Running, action: m.Action) -> bool:
    """Whether a new action takes over from one that is running."""
    if each.action.vehicle != action.vehicle:
        return False
    return bool(_CONTROLS[each.action.do] & _CONTROLS.get(action.do, set())) or (
        action.do == "meet" and is_open_ended(each.action)
    )


def cut_short(each: Running, time: float, by: str) -> m.Verdict:
    """The verdict on an action when the edit with the label `by` takes its vehicle over at a time (s)."""
    action, verdict = each.action, each.verdict
    ramp = (action.rate or 0.0) / JERK
    if (
        verdict
        and verdict.status == "met"
        and (is_open_ended(each.action) or (verdict.end or math.inf) <= time + ramp + OVERLAP)
    ):
        return msgspec.structs.replace(verdict, end=time)
    text = (
        f"The {label(action, each.since)} of {action.vehicle!r} conflicts with its {by}, "
        "which takes over before it is done. Change one of the two."
    )
    judged = each.judged(time, None, Failure("conflict", text)).verdict
    assert judged is not None
    return judged
