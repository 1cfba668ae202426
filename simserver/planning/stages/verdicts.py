"""The verdict on each keyframe of a vehicle, measured in the frames that clients get, with its message."""

import math
from collections.abc import Collection, Mapping
from functools import partial

from msgspec.structs import replace

from simserver.planning.context import PlanningContext
from simserver.planning.misses.diagnosis import Culprit, Miss
from simserver.planning.rollout import Rollout
from simserver.planning.stages.deviation import (
    HEADING_TOLERANCE,
    POSITION_TOLERANCE,
    Deviation,
    deviation_from,
)
from simserver.planning.stages.prioritized import StageSolution
from simserver.planning.stages.tasks import VehicleTask, checked_until
from simserver.planning.ticks import decision_from, ticks_around
from simserver.planning.trajectory.st_boundaries import FIRST_LIGHT
from simserver.planning.whereabouts import probed_pose
from simserver.traffic.events import EventLog
from simserver.wire import messages as m

TIME_ROUNDING = 1e-6  # s
RULES: tuple[m.Rule, ...] = ("speed_limit", "red_light", "priority")


def absence_message(who: str, time: float) -> str:
    return f"{who} is not on the road at {time:g} s. Give a time at which it is."


def culprit_name(context: PlanningContext, event_log: EventLog, culprit: Culprit, own: str = "its") -> str:
    """What a message calls it. `own` is the pronoun of the one who misses."""
    if isinstance(culprit, m.Keyframe):
        return f"{own} keyframe at {culprit.time:g} s"
    if isinstance(culprit, m.Action | m.Track):
        return f"{own} {culprit.do if isinstance(culprit, m.Action) else 'track'}"
    if culprit is None:
        return "the traffic"
    return "a red light" if culprit <= FIRST_LIGHT else repr(context.sim.vehicle(culprit, event_log)[0])


def is_settled(key: m.Keyframe, earlier: m.Verdict | None, now: float) -> bool:
    """Whether an earlier stage's verdict is final at a time (s): nothing of the keyframe is left to keep."""
    return earlier is not None and key.time < now and (earlier.status == "missed" or not key.hold)


def _sentence(key: m.Keyframe, miss: Miss, culprit: str) -> str:
    """Why a keyframe is missed, and what would mend that."""
    name, when = repr(key.vehicle), f"{key.time:g} s"
    if miss.passed:
        return (
            f"{name} has already passed the point when the keyframe starts, and may not reverse. "
            f"Set reverse = true, {'give an earlier start, ' if key.start else ''}or move the point on."
        )
    too_far = f"The point is too far for {name} to reach by {when}. Give it more time, or move it nearer."
    if key.speed is not None:
        too_far = (
            f"{name} cannot be at the point by {when} and doing {key.speed:g} m/s, even on an empty road. "
            "Change the speed, the time or the point."
        )
    reverse = f"The point is behind {culprit}, and {name} may not reverse. Set reverse = true, or move it on."
    if miss.culprit is None:
        reverse = f"{name} cannot get to the point without backing up. Set reverse = true."
    elif not isinstance(miss.culprit, m.Keyframe):
        reverse = (
            f"The gap by {culprit} is too short for {name} to enter forwards. "
            "Set reverse = true, or widen the gap."
        )
    too_sharp = f"{name} cannot steer sharply enough to be there at {when}. Move the point further on."
    if key.heading is not None:
        too_sharp = (
            f"{name} cannot steer so as to be there at {when} with that heading. "
            "Change the heading or the point, or set reverse = true."
        )
    sooner = "give an earlier start" if key.start else "start it slower"
    too_fast = (
        f"{name} is too fast and too near to slow down for the point at {when}. "
        f"Move the point further on, or {sooner}."
    )
    if miss.bend:
        too_fast = f"{name} is too fast to get round a bend on its way to the point. {sooner.capitalize()}."
    rival = culprit if isinstance(miss.culprit, m.Keyframe) else f"a keyframe of {culprit}"
    return {
        "too_far": too_far,
        "too_sharp": too_sharp,
        "too_soon_to_stop": too_fast,
        "blocked": f"{name} is blocked by {culprit} on its way to the point. Change the time or the point.",
        "no_route": f"No road leads from where {name} is to the point. Move it to a road that it can reach.",
        "not_on_road": absence_message(name, key.time),
        "conflict": f"The keyframe of {name} at {when} conflicts with {rival}. Change one of the two.",
        "forbidden": f"A drive for {name} was found only with {' and '.join(miss.options)} allowed.",
        "not_converged": f"The optimiser did not bring {name} to the point.",
        "needs_reverse": reverse,
        "needs_off_road": f"{name} cannot get to the point with its wheels on the road. Set off_road = true.",
        "over_budget": (
            f"The search ran out before it found a way for {name} past {culprit}, or ruled one out. "
            "Change the time or the point, or add a keyframe on the way."
        ),
    }[miss.reason]


def _measured(
    context: PlanningContext, rollout: Rollout | None, task: VehicleTask, key: m.Keyframe
) -> Deviation:
    """On arrival and at the end of the hold, as far as those are still to come."""
    sim = context.sim
    ends = key.time, checked_until(task.keyframes, key, sim.time_of(task.tick))
    times = (time for time in ends if ticks_around(sim, time)[0] >= decision_from(sim, task.tick))
    return deviation_from(key, times, partial(probed_pose, sim, rollout, task.vehicle))


def _remarks(miss: Miss, off: Deviation) -> str:
    """The sentences that follow the reason."""
    text = ""
    if miss.opposed:
        text = " Check which side of the road each is on: the point's lane runs against the vehicle."
    if off.distance <= POSITION_TOLERANCE and off.heading > HEADING_TOLERANCE:
        text = f" It is there on time, but {math.degrees(off.heading):.0f}° off the heading."
    elif off.distance <= POSITION_TOLERANCE:
        text = (
            f" It is there on time, but {abs(off.speed):.1f} m/s too {'fast' if off.speed > 0 else 'slow'}."
        )
    return f"{text} Or set {miss.mend} = true, with which it is met." if miss.mend else text


def _miss(
    context: PlanningContext, solution: StageSolution, vehicle: int, key: m.Keyframe, on_road: bool
) -> Miss:
    outcome = solution.outcomes[vehicle]
    if on_road:
        return outcome.misses.get(key, Miss("not_converged" if outcome.plan.trajectories else "too_far"))
    withdrawn = solution.event_log.despawns(vehicle, context.sim.tick_of(key.time + key.hold))
    return Miss("not_on_road") if withdrawn else outcome.misses.get(key, Miss("not_on_road"))


def verdicts_of(
    context: PlanningContext,
    solution: StageSolution,
    task: VehicleTask,
    keyed: Collection[int],
    earlier: Mapping[m.Keyframe | m.Action, m.Verdict],
) -> dict[m.Keyframe, m.Verdict]:
    """The verdicts on a task's keyframes. `keyed` vehicles have keyframes; `earlier` is from past stages."""
    plan, verdicts, since = solution.outcomes[task.vehicle].plan, {}, -math.inf
    moved = {context.sim.vehicle(other, solution.event_log)[0] for other in plan.moved}
    now = context.sim.time_of(decision_from(context.sim, task.tick))
    for key in task.keyframes:
        broken = {rule for time, rule, _ in plan.broken if since <= time <= key.time + TIME_ROUNDING}
        since = key.time
        if is_settled(key, earlier.get(key), now):
            continue
        off = _measured(context, solution.rollout, task, key)
        rules = tuple(rule for rule in RULES if rule in broken)
        verdict = m.Verdict(
            key.vehicle, key.time, "met", off.error, rules_broken=rules, moved=tuple(sorted(moved))
        )
        if not off.is_met:
            miss = _miss(context, solution, task.vehicle, key, off.error is not None)
            if miss.reason == "conflict" and isinstance(miss.culprit, int) and miss.culprit not in keyed:
                miss = Miss("blocked", miss.culprit)  # its plan is only one that makes way
            message = _sentence(key, miss, culprit_name(context, solution.event_log, miss.culprit))
            verdict = replace(
                verdict, status="missed", reason=miss.reason, message=message + _remarks(miss, off)
            )
        verdicts[key] = verdict
    for key in task.too_far_ahead:
        message = (
            f"The keyframe of {key.vehicle!r} at {key.time:g} s is too far ahead to plan for. "
            "Give it an earlier time, or a start nearer to its time."
        )
        verdicts[key] = m.Verdict(key.vehicle, key.time, "missed", None, "over_budget", message)
    return verdicts
