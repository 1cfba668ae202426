"""The drive to a mark among the parked vehicles alone, with no rollout: the preview of a manoeuvre."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simserver.planning.manoeuvres.curves.finding import RUN_SPACING, Origin
from simserver.planning.manoeuvres.curves.timing import MAX_PACE, Timing
from simserver.planning.manoeuvres.drive import Drive
from simserver.planning.manoeuvres.entering import MAX_DIRECT, MIN_LANE_TIME, Entering, Entry
from simserver.planning.manoeuvres.marks import Mark
from simserver.planning.manoeuvres.motion import Motion
from simserver.planning.manoeuvres.reaching import Shape, mean_speed, shape_to, timing_of, travels
from simserver.planning.misses.diagnosis import Miss
from simserver.planning.trajectory.free_flow import FreeFlowPlanner
from simserver.planning.trajectory.relaxation import allowed_relaxations


class TimedMotion(NamedTuple):
    motion: Motion
    is_in_time: bool
    """If not, it is hurried beyond what the vehicle can do."""


def _with_curve(drive: Drive, before: Motion, shape: Shape, timing: Timing, mark: Mark) -> TimedMotion | None:
    seconds = mark.key.time - before.end
    if seconds <= 0 or timing.duration(MAX_PACE) == np.inf:
        return None
    if (travel := next(travels(timing, seconds), None)) is not None:
        return TimedMotion(before.then(drive.chassis, shape.curve, travel, 0), True)
    travel = timing.travel(timing.pace_for(seconds))
    haste = travel.times[-1] / seconds
    travel = travel._replace(times=travel.times / haste, speeds=travel.speeds * haste)
    return TimedMotion(before.then(drive.chassis, shape.curve, travel, 0), False)


def _directly(drive: Drive, origin: Origin, mark: Mark) -> TimedMotion | None:
    so_far = drive.so_far
    cruise = mean_speed(abs(mark.point - so_far.centre), mark, so_far.end)
    if isinstance(shape := shape_to(drive, origin, mark, cruise, drive.parked(mark.key.time)), Miss):
        return None
    return _with_curve(drive, so_far, shape, timing_of(drive, shape.curve, mark, origin.speed, cruise), mark)


def _by_lanes(drive: Drive, search: Entering, entry: Entry, mark: Mark) -> TimedMotion | None:
    """At a steady speed as far as the entry."""
    if isinstance(draft := search.draft(entry, drive.parked(mark.key.time)), Miss):
        return None
    now, (approach, span) = drive.so_far.end, entry
    time = draft.times[0] if draft.times[0] > now + MIN_LANE_TIME else (now + mark.key.time) / 2
    x, y, heading = approach.centres[: span.start + 1].T
    speeds = np.full(len(x), span.start * RUN_SPACING / max(time - now, MIN_LANE_TIME))
    lanes = Motion(np.linspace(now, time, len(x)), np.column_stack([x, y, x * np.nan, heading, speeds]))
    if (found := _with_curve(drive, lanes, draft.shape, draft.timing, mark)) is None:
        return None
    goal = draft.entry._replace(time=time, break_rules=mark.key.break_rules)
    path = replace(approach.path, goal_stations=(float(approach.stations[span.start]),))
    planner = FreeFlowPlanner(drive.context, drive.start.ego, path, [goal])
    return found._replace(
        is_in_time=found.is_in_time and planner.is_in_reach(allowed_relaxations([goal])[-1])
    )


def preview_manoeuvre(drive: Drive, mark: Mark) -> TimedMotion | None:
    """None if no curve is found by the likeliest way."""
    if not drive.is_on_lanes:
        is_near = abs(mark.point - drive.so_far.centre) < MAX_DIRECT
        return _directly(drive, drive.so_far.origin(drive.chassis, mark.may_halt), mark) if is_near else None
    search = Entering(drive, [], mark)
    if not search.entries:
        return None
    if search.is_direct(entry := search.entries[0]):
        return _directly(drive, search.direct_origin(entry), mark)
    return _by_lanes(drive, search, entry, mark)
