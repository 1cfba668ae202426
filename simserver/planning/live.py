"""The plans while somebody drives, and the verdicts once they have."""

import math
from typing import NamedTuple

from msgspec.structs import replace

from simserver.planning.actions.agenda import agenda_of
from simserver.planning.context import PlanningContext
from simserver.planning.pacing.outcomes import LIVE_TOLERANCE, next_look
from simserver.planning.pacing.stage import refers_to_others
from simserver.planning.stage_cache import Schedule, StageCache
from simserver.planning.stages.deviation import ERROR_DECIMALS, POSITION_TOLERANCE, SPEED_TOLERANCE
from simserver.planning.stages.edit_events import EditOrder, Edits
from simserver.planning.stages.results import StageResult
from simserver.planning.stages.track_events import errors_after_drives, missed_for_drive, with_drives
from simserver.traffic.events import EventLog
from simserver.wire import messages as m


class LivePlan(NamedTuple):
    event_log: EventLog
    until: float
    """The tick before which its states are final. Before that tick is simulated, a new plan is needed."""


def plan_live(stages: StageCache, edits: Edits, solved: EventLog, since: int, tick: int) -> LivePlan:
    """The events up to a tick, for edits that include drives under way.

    `solved` is right for the stages up to the tick `since`. A later stage is solved when the drive reaches
    it, from the poses so far, which is also all that it is shown when the finished drive is solved. While a
    trigger or a meeting waits, any decision may turn out to be a stage.
    """
    schedule = stages.schedule(edits)
    later = [each.tick for each in schedule.inputs if each.tick > since]
    until = next((each for each in later if each > tick), math.inf)
    if (later and later[0] <= tick) or any(map(refers_to_others, edits)):
        result = stages.solve_schedule(schedule, tick)
        solved, agenda, every = result.event_log, agenda_of(result), stages.decide_every
        look = tick + every - tick % every if agenda.waiting else next_look(result.paced, tick, every)
        reviews = agenda.review, result.paced.review, look
        until = min(until, *(each for each in reviews if each > tick), math.inf)
    return LivePlan(with_drives(solved, schedule.order.drives), until)


def without_unseen_drives(schedule: Schedule, edits: Edits) -> Edits:
    """Without the live drives that no stage sees, so that the plans made before them are found again."""
    order, last = schedule.order, max((each.tick for each in schedule.inputs), default=0)
    return edits - {
        track
        for track, event in order.tracks.items()
        if event.is_live and event.tick >= last and track.vehicle not in order.added
    }


def verdicts_after_drives(
    context: PlanningContext,
    order: EditOrder,
    event_log: EventLog,
    solved: StageResult,
) -> dict[m.Keyframe | m.Action, m.Verdict]:
    """The verdicts, measured again where a drive that their plans did not know may have changed them."""
    verdicts, result = solved.verdicts, dict(solved.verdicts)
    for action, verdict in verdicts.items():
        if isinstance(action, m.Action) and verdict.status == "met" and action not in solved.paced.verdicts:
            result[action] = _action_after_drives(context, order, event_log, action, verdict)
    for key in (each for each in verdicts if isinstance(each, m.Keyframe)):
        driven = [
            context.sim.vehicle(drive.vehicle, event_log)[0]
            for drive in order.drives
            if drive.motion.start < key.time + key.hold
        ]
        if not driven or verdicts[key].reason == "over_budget":
            continue
        distance, excess = errors_after_drives(context, event_log, order.indices, key) or (math.inf, 0.0)
        error = round(distance, ERROR_DECIMALS) if distance < math.inf else None
        slack = LIVE_TOLERANCE / POSITION_TOLERANCE if key in solved.paced.verdicts else 1.0
        if distance > slack * POSITION_TOLERANCE or excess > slack * SPEED_TOLERANCE:
            was_met = verdicts[key].status == "met"
            result[key] = missed_for_drive(result[key], error, driven) if was_met else result[key]
        elif key.heading is None:
            result[key] = replace(result[key], status="met", reason=None, message=None)
        result[key] = replace(result[key], error=error)
    return result


def _action_after_drives(
    context: PlanningContext, order: EditOrder, event_log: EventLog, action: m.Action, verdict: m.Verdict
) -> m.Verdict:
    """An action that was planned is missed if a driver took its vehicle or its other, or got in its way."""
    sim, end = context.sim, math.inf if verdict.end is None else verdict.end
    during = [each for each in order.drives if each.motion.start < end and verdict.time <= each.motion.end]
    driven = [sim.vehicle(each.vehicle, event_log)[0] for each in during]
    if not driven or action.do == "lights":
        return verdict
    if action.vehicle in driven or action.other in driven:
        return missed_for_drive(verdict, None, sorted(driven, key=lambda name: name != action.other))
    state = context.state(event_log, sim.tick_of(min(end, max(each.motion.end for each in during))))
    slot = state.slot_of(order.indices[action.vehicle])
    is_dropped = slot is not None and state.traffic.cars["plan_dropped"][slot]
    return missed_for_drive(verdict, None, driven) if is_dropped else verdict
