"""The verdict on each keyframe of a person, measured in the frames that clients get."""

import math
from collections.abc import Mapping
from functools import partial

from simserver.planning.context import PlanningContext
from simserver.planning.misses.diagnosis import Miss
from simserver.planning.persons.trials import Trial, measured_times
from simserver.planning.stages.deviation import Deviation, deviation_from
from simserver.planning.stages.results import Walk
from simserver.planning.stages.verdicts import culprit_name, is_settled
from simserver.traffic.events import EventLog
from simserver.wire import messages as m


def _sentence(context: PlanningContext, event_log: EventLog, key: m.Keyframe, miss: Miss) -> str:
    """Why a keyframe is missed, and what would mend that."""
    name, when = repr(key.vehicle), f"{key.time:g} s"
    speed = f" and doing {key.speed:g} m/s" if key.speed else ""
    culprit = culprit_name(context, event_log, miss.culprit, "their")
    is_vehicle = isinstance(miss.culprit, int) and not context.is_person(miss.culprit)
    contact = f", or set contact = {culprit}" if is_vehicle else ""
    return {
        "too_far": (
            f"{name} cannot be at the point by {when}{speed}, even running. "
            "Give more time, or move it nearer."
        ),
        "too_soon_to_stop": (
            f"{name} is too fast and too near to slow down for the point at {when}. "
            "Give an earlier start, or move the point."
        ),
        "blocked": (
            f"{name} is blocked by {culprit} on the way to the point. Change the time or the point{contact}."
        ),
        "no_route": f"The point is in a building, or buildings shut {name} off. Move it into the open.",
        "not_on_road": f"{name} is not on foot at {when}. Give a time at which they are.",
        "conflict": f"The keyframe of {name} at {when} conflicts with {culprit}. Change one of the two.",
        "over_budget": (
            f"The keyframe of {name} at {when} is too far ahead to plan for. "
            "Give it a start nearer to its time."
        ),
    }.get(miss.reason, f"No walk was found that brings {name} to the point at {when}. Give more time.")


def _missed(
    context: PlanningContext, event_log: EventLog, walk: Walk, trial: Trial, key: m.Keyframe, miss: Miss
) -> tuple[m.Reason, str]:
    """The reason and the message. A hit explains a miss that the plan did not foresee."""
    hits = [(time, vehicle) for time, vehicle in trial.contacts if time < key.time + key.hold]
    if key in walk.misses or not hits:
        return miss.reason, _sentence(context, event_log, key, miss)
    time, striker = hits[0][0], culprit_name(context, event_log, hits[0][1])
    text = f"{striker} hits {key.vehicle!r} at {time:.2f} s, before the keyframe is over."
    return "blocked", f"{text} Change the time or the point."


def verdicts_of(
    context: PlanningContext,
    event_log: EventLog,
    walk: Walk,
    trial: Trial,
    earlier: Mapping[m.Keyframe | m.Action, m.Verdict],
    now: float,
) -> dict[m.Keyframe, m.Verdict]:
    """The verdicts on a walk's keyframes in the stage of a time (s). `earlier` is from past stages."""
    verdicts, since = {}, -math.inf
    moved = tuple(sorted(context.sim.vehicle(vehicle, event_log)[0] for vehicle in walk.moved))
    for key in walk.keyframes:
        is_against_red, since = any(since <= time <= key.time for time in walk.red_lights), key.time
        if is_settled(key, earlier.get(key), now):
            continue
        miss, off = walk.misses.get(key, Miss("not_converged" if key.time > now else "too_far")), Deviation()
        if miss.reason != "over_budget":
            off = deviation_from(key, measured_times([key]), partial(trial.pose, context, event_log))
            miss = Miss("not_on_road") if off.error is None else miss
        if off.is_met:
            rules: tuple[m.Rule, ...] = ("red_light",) if is_against_red else ()
            verdicts[key] = m.Verdict(
                key.vehicle, key.time, "met", off.error, rules_broken=rules, moved=moved
            )
        else:
            why = _missed(context, event_log, walk, trial, key, miss)
            verdicts[key] = m.Verdict(key.vehicle, key.time, "missed", off.error, *why)
    return verdicts
