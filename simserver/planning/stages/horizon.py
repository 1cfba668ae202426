"""Limits on how far ahead a task is planned, so that no keyframe makes a solve run away in time or memory."""

from dataclasses import replace

from simserver.planning.context import PlanningContext
from simserver.planning.stages.tasks import VehicleTask, checked_until, ego_of
from simserver.planning.ticks import decision_at, decision_interval
from simserver.traffic.events import EventLog

MAX_LEAD = 7200.0  # s from a vehicle's first moment in a stage to a keyframe
MIN_PLAN_SPAN, MAX_PLAN_SPAN = 60.0, 3600.0  # s that one plan may last, in the busiest scene and in any
MAX_PLAN_UPDATES = 8_000_000  # vehicle decisions in one plan's time, which sets the span between those
USUAL_TRIP = 300.0  # s of departures that stand for the traffic to come


def within_horizon(context: PlanningContext, event_log: EventLog, task: VehicleTask) -> VehicleTask:
    """The task with its plan started late enough, and without keyframes that are too far ahead even so."""
    sim = context.sim
    if not task.keyframes or task.keyframes[-1].time - sim.time_of(task.tick) <= MIN_PLAN_SPAN:
        return task
    if (ego := ego_of(context, event_log, task)) is None:
        return task
    now, state = sim.time_of(ego.tick), context.state(event_log, ego.tick)
    vehicles = max(sim.max_vehicles(state, sim.tick_of(now + USUAL_TRIP), event_log), 1)
    span = min(max(MAX_PLAN_UPDATES / vehicles * decision_interval(sim), MIN_PLAN_SPAN), MAX_PLAN_SPAN)
    first, tick = task.keyframes[0].time, task.tick
    if span < first - now <= MAX_LEAD and not (task.path or ego.is_scripted):
        later = decision_at(sim, first - span / 2)
        if context.state(event_log, later).slot_of(task.vehicle) is not None:
            now, tick = sim.time_of(later), later
    kept = tuple(key for key in task.keyframes if key.time - now <= span)
    while len(kept) > 1 and checked_until(kept, kept[-2], now) - now > span:
        kept = kept[:-1]
    return replace(task, keyframes=kept, tick=tick, too_far_ahead=task.keyframes[len(kept) :])
