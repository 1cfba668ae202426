"""The way of a person whose mark waits for a live driver. The simulation times it as the driver comes."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from simserver.planning.context import PlanningContext
from simserver.planning.persons.surroundings import standing_outlines
from simserver.planning.persons.walks.drafts import CONTACT_RUN_ON, RUN_ON, Drafter, LegFailure
from simserver.planning.persons.walks.walkers import Walker, stop_at
from simserver.planning.rollout import bounding_region
from simserver.planning.ticks import decision_interval
from simserver.traffic.events import Event, EventLog
from simserver.traffic.people.pacing import WalkPacing, straight_on, timed_way
from simserver.traffic.posed.trajectory import Pacing, PoseTrajectory
from simserver.wire import messages as m

MARGIN = 15.0  # m round the start and the mark in which standing bodies are looked for


def paced_walk(
    context: PlanningContext, event_log: EventLog, walker: Walker, mark: m.Action | m.Keyframe, pacing: Pacing
) -> list[Event]:
    """The poses and their pacing, for a `meet` or a relative keyframe. Empty if there is no way."""
    walk = WalkPacing(**vars(pacing), usual_speed=walker.usual_speed, top_speed=walker.top_speed)
    if isinstance(mark, m.Keyframe):
        way = straight_on(walker.place, walker.velocity)
        walk = replace(walk, point=(mark.position[0], mark.position[1]), time=mark.time)
    elif found := _way_to_meeting(context, event_log, walker, mark, pacing):
        way, point = found[0], mark.other_position or ()
        walk = replace(walk, point=(point[0], point[1]), station=found[1])
    else:
        return []
    interval = decision_interval(context.sim)
    timed = timed_way(walk, way, walker.heading, abs(walker.velocity), walker.time, interval)
    return [walk, PoseTrajectory(pacing.tick, walker.number, *timed, ending="release")]


def _way_to_meeting(
    context: PlanningContext, event_log: EventLog, walker: Walker, meet: m.Action, pacing: Pacing
) -> tuple[NDArray[np.float64], float] | None:
    """The shortest way round whatever stands there now, and the metres of it that are past the mark."""
    stop = stop_at(meet.position or ())
    ends = np.array([(each.real, each.imag) for each in (walker.place, stop.place)])
    region = bounding_region(ends, MARGIN)
    rows = context.roll_out(event_log, pacing.tick, pacing.tick, region, walker.number).rows
    rows = rows[~np.isin(rows["vehicle"], (walker.number, pacing.other))]
    if isinstance(found := Drafter(context, walker, [stop]).variants(standing_outlines(rows, 1)), LegFailure):
        return None
    corners = min((chosen[0] for chosen in found), key=lambda route: route.length).corners
    last = corners[-1] - corners[-2]
    speed = walker.usual_speed if meet.speed is None else meet.speed
    run_on = speed * (CONTACT_RUN_ON if meet.contact else RUN_ON) * bool(last)
    corners = np.append(corners, corners[-1] + run_on * last / (abs(last) or 1.0))
    return np.column_stack([corners.real, corners.imag, np.full(len(corners), math.nan)]), float(run_on)
