"""The plans while somebody drives, and the verdicts once they have."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from msgspec.structs import replace

from simserver.planning.context import PlanningContext
from simserver.planning.stage_cache import StageCache
from simserver.planning.stages.edit_events import EditOrder, Edits
from simserver.planning.stages.track_events import errors_after_drives, missed_for_drive, with_drives
from simserver.planning.stages.verdicts import ERROR_DECIMALS, POSITION_TOLERANCE, SPEED_TOLERANCE
from simserver.traffic.events import EventLog
from simserver.wire import messages as m


class LivePlan(NamedTuple):
    event_log: EventLog
    until: float
    """The tick before which its states are final. Before that tick is simulated, a new plan is needed."""


def plan_live(stages: StageCache, edits: Edits, solved: EventLog, since: int, tick: int) -> LivePlan:
    """The events up to a tick, for edits that include drives under way.

    `solved` is right for the stages up to the tick `since`. A later stage is solved when the drive reaches
    it, from the poses so far, which is also all that it is shown when the finished drive is solved. So to
    have the scene respond to a driver at some tick, make that tick a stage.
    """
    later = [each.tick for each in stages.stage_inputs(edits) if each.tick > since]
    if later and later[0] <= tick:
        solved = stages.solve(edits, until=tick).event_log
    until = next((each for each in later if each > tick), math.inf)
    return LivePlan(with_drives(solved, stages.edit_order(edits).drives), until)


def without_unseen_drives(stages: StageCache, edits: Edits) -> Edits:
    """Without the live drives that no stage sees, so that the plans made before them are found again."""
    order = stages.edit_order(edits)
    if not order.drives:
        return edits
    last = max((each.tick for each in stages.stage_inputs(edits)), default=0)
    return edits - {
        track
        for track, event in order.tracks.items()
        if event.is_live and event.tick >= last and track.vehicle not in order.added
    }


def verdicts_after_drives(
    context: PlanningContext,
    order: EditOrder,
    event_log: EventLog,
    verdicts: Mapping[m.Keyframe | m.Action, m.Verdict],
) -> dict[m.Keyframe | m.Action, m.Verdict]:
    """The verdicts, measured again where a drive that their plans did not know may have changed them."""
    result = dict(verdicts)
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
        if distance > POSITION_TOLERANCE or excess > SPEED_TOLERANCE:
            was_met = verdicts[key].status == "met"
            result[key] = missed_for_drive(result[key], error, driven) if was_met else result[key]
        elif key.heading is None:
            result[key] = replace(result[key], status="met", reason=None, message=None)
        result[key] = replace(result[key], error=error)
    return result
