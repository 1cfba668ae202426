"""The verdict on each keyframe of a person, measured in the frames that clients get."""

import math
from collections.abc import Mapping

from simserver.planning.context import PlanningContext
from simserver.planning.persons.trials import Trial, Trials, measured_times, other_of
from simserver.planning.stages.results import PersonMiss, Walk
from simserver.planning.stages.verdicts import (
    ERROR_DECIMALS,
    HEADING_TOLERANCE,
    POSITION_TOLERANCE,
    SPEED_TOLERANCE,
)
from simserver.traffic.events import EventLog
from simserver.wire import messages as m


def _culprit(context: PlanningContext, event_log: EventLog, culprit: object) -> str:
    if isinstance(culprit, m.Keyframe):
        return f"their keyframe at {culprit.time:g} s"
    if isinstance(culprit, m.Action):
        return f"their {culprit.do}"
    if isinstance(culprit, int):
        return repr(context.sim.vehicle(culprit, event_log)[0])
    return str(culprit or "the traffic")


def _sentence(key: m.Keyframe, miss: PersonMiss, culprit: str) -> str:
    """Why a keyframe is missed, and what would mend that."""
    name, when = repr(key.vehicle), f"{key.time:g} s"
    speed = f" and doing {key.speed:g} m/s" if key.speed else ""
    contact = f", or set contact = {culprit}" if miss.may_be_contact else ""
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


def verdicts_of(
    context: PlanningContext,
    trials: Trials,
    event_log: EventLog,
    person: int,
    walk: Walk,
    trial: Trial,
    earlier: Mapping[m.Keyframe | m.Action, m.Verdict],
    since: float,
) -> dict[m.Keyframe, m.Verdict]:
    """`earlier` are from past stages, which have settled all that comes before the time `since` (s)."""
    verdicts, left = {}, -math.inf
    moved = tuple(sorted(context.sim.vehicle(vehicle, event_log)[0] for vehicle in walk.moved))
    for key in walk.keyframes:
        is_against_red = any(left <= time <= key.time for time in walk.red_lights)
        rules: tuple[m.Rule, ...] = ("red_light",) if is_against_red else ()
        left = key.time
        if key in earlier and key.time < since and (earlier[key].status == "missed" or not key.hold):
            verdicts[key] = earlier[key]
            continue
        miss = walk.misses.get(key)
        if miss and miss.reason == "over_budget":
            verdicts[key] = m.Verdict(
                key.vehicle, key.time, "missed", None, miss.reason, _sentence(key, miss, "")
            )
            continue
        error, is_met = _measured(trials, event_log, person, trial, key)
        if is_met:
            verdicts[key] = m.Verdict(key.vehicle, key.time, "met", error, rules_broken=rules, moved=moved)
            continue
        miss = (
            PersonMiss("not_on_road")
            if error is None
            else miss or PersonMiss("not_converged" if key.time > since else "too_far")
        )
        miss = miss._replace(
            may_be_contact=isinstance(miss.culprit, int) and not context.is_person(miss.culprit)
        )
        reason, message = miss.reason, _sentence(key, miss, _culprit(context, event_log, miss.culprit))
        if key not in walk.misses and (
            hits := [each for each in trial.contacts if each.time < key.time + key.hold]
        ):
            striker = _culprit(context, event_log, other_of(hits[0], person))
            reason = "blocked"
            message = (
                f"{striker} hits {key.vehicle!r} at {hits[0].time:.2f} s, before the keyframe is over. "
                "Change the time or the point."
            )
        verdicts[key] = m.Verdict(key.vehicle, key.time, "missed", error, reason, message)
    return verdicts


def _measured(
    trials: Trials, event_log: EventLog, person: int, trial: Trial, key: m.Keyframe
) -> tuple[float | None, bool]:
    """The error (m), or None if the person is not on foot; and whether the keyframe is met."""
    error, is_met, speed = 0.0, True, 0.0 if key.hold else key.speed
    for time in sorted(set(measured_times([key]))):
        if (pose := trials.pose(trial, event_log, person, time)) is None:
            return None, False
        error = max(error, math.dist((pose["x"], pose["y"]), key.position[:2]))
        is_met &= speed is None or abs(pose["speed"] - speed) <= SPEED_TOLERANCE
        if key.heading is not None and time == key.time:
            is_met &= abs(math.remainder(pose["heading"] - key.heading, math.tau)) <= HEADING_TOLERANCE
    return round(error, ERROR_DECIMALS), bool(is_met and error <= POSITION_TOLERANCE)
