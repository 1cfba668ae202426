"""Each keyframe's verdict, measured in the frames that clients get, with its message."""

import math
from collections.abc import Collection, Mapping

from msgspec.structs import replace

from simserver.planning.context import PlanningContext
from simserver.planning.misses.diagnosis import Miss, distance_at
from simserver.planning.rollout import Rollout
from simserver.planning.stages.prioritized import StageSolution
from simserver.planning.stages.tasks import VehicleTask, checked_until, goal_of
from simserver.planning.ticks import decision_from, ticks_around
from simserver.planning.trajectory.st_boundaries import FIRST_LIGHT
from simserver.traffic.events import EventLog
from simserver.wire import messages as m

POSITION_TOLERANCE = 0.05  # m
SPEED_TOLERANCE = 0.1  # m/s
HEADING_TOLERANCE = math.radians(2)
TIME_ROUNDING = 1e-6  # s
ERROR_DECIMALS = 6
RULES: tuple[m.Rule, ...] = ("speed_limit", "red_light", "priority")


def _culprit(context: PlanningContext, event_log: EventLog, culprit: int | m.Keyframe | None) -> str:
    if isinstance(culprit, m.Keyframe):
        return f"its keyframe at {culprit.time:g} s"
    if culprit is None:
        return "the traffic"
    return "a red light" if culprit <= FIRST_LIGHT else repr(context.sim.vehicle(culprit, event_log)[0])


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
    rival = culprit if isinstance(miss.culprit, m.Keyframe) else f"a keyframe of {culprit}"
    return {
        "too_far": too_far,
        "too_sharp": too_sharp,
        "too_soon_to_stop": (
            f"{name} is too fast and too near to slow down for the point at {when}. "
            "Move the point further on, or give an earlier start."
        ),
        "blocked": f"{name} is blocked by {culprit} on its way to the point. Change the time or the point.",
        "no_route": f"No road leads from where {name} is to the point. Move it to a road that it can reach.",
        "not_on_road": f"{name} is not on the road at {when}. Give a time at which it is.",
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
) -> tuple[float, float] | None:
    """A keyframe's errors of position and speed, on arrival or at the end of its hold. None off the road."""
    if rollout is None:
        return None
    sim, goal, wanted = context.sim, goal_of(context, key), 0.0 if key.hold else key.speed
    ends = key.time, checked_until(task.keyframes, key, sim.time_of(task.tick))
    times = [time for time in ends if ticks_around(sim, time)[0] >= decision_from(sim, task.tick)]
    found = [measure for t in times if (measure := distance_at(context, rollout, task.vehicle, goal, t))]
    if not found or len(found) < len(times):
        return None
    error = max(distance for distance, _ in found)
    return error, max((0.0 if wanted is None else speed - wanted for _, speed in found), key=abs)


def _heading_error(context: PlanningContext, rollout: Rollout | None, vehicle: int, key: m.Keyframe) -> float:
    """The size (rad) of a keyframe's error of heading on arrival; 0 if it asks for none, or that is past."""
    before, after, share = ticks_around(context.sim, key.time)
    a, b = (rollout.pose(vehicle, tick) if rollout else None for tick in (before, after))
    if key.heading is None or a is None or b is None:
        return 0.0
    heading = a["heading"] + share * math.remainder(b["heading"] - a["heading"], math.tau)
    return abs(math.remainder(heading - key.heading, math.tau))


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
    for key in task.keyframes:
        broken, since = (
            {rule for time, rule, _ in plan.broken if since <= time <= key.time + TIME_ROUNDING},
            key.time,
        )
        old = earlier.get(key)
        if (
            old
            and key.time < context.sim.time_of(decision_from(context.sim, task.tick))
            and (old.status == "missed" or not key.hold)
        ):
            continue  # it arrived before this stage
        distance, excess = _measured(context, solution.rollout, task, key) or (math.inf, 0.0)
        error, on_mark = (
            round(distance, ERROR_DECIMALS) if distance < math.inf else None,
            distance <= POSITION_TOLERANCE,
        )
        rules = tuple(rule for rule in RULES if rule in broken)
        verdict = m.Verdict(
            key.vehicle, key.time, "met", error, rules_broken=rules, moved=tuple(sorted(moved))
        )
        askew = _heading_error(context, solution.rollout, task.vehicle, key)
        if not on_mark or abs(excess) > SPEED_TOLERANCE or askew > HEADING_TOLERANCE:
            miss = _miss(context, solution, task.vehicle, key, error is not None)
            if miss.reason == "conflict" and isinstance(miss.culprit, int) and miss.culprit not in keyed:
                miss = Miss("blocked", miss.culprit)  # its plan is only one that makes way
            message = _sentence(key, miss, _culprit(context, solution.event_log, miss.culprit))
            if on_mark and askew > HEADING_TOLERANCE:
                message += f" It is there on time, but {math.degrees(askew):.0f}° off the heading."
            elif on_mark:
                message += (
                    f" It is there on time, but {abs(excess):.1f} m/s too {'fast' if excess > 0 else 'slow'}."
                )
            if miss.mend:
                message += f" Or set {miss.mend} = true, with which it is met."
            verdict = replace(verdict, status="missed", reason=miss.reason, message=message)
        verdicts[key] = verdict
    for key in task.too_far_ahead:
        message = (
            f"The keyframe of {key.vehicle!r} at {key.time:g} s is too far ahead to plan for. "
            "Give it an earlier time, or a start nearer to its time."
        )
        verdicts[key] = m.Verdict(key.vehicle, key.time, "missed", None, "over_budget", message)
    return verdicts
