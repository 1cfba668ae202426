"""Which rules of the road a candidate breaks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simserver.planning.rollout import Rollout
from simserver.planning.speed.problem import SpeedCap
from simserver.planning.trajectory.free_flow import AGGRESSIVE, AT_START, HALTING_SPEED
from simserver.planning.trajectory.obstacle_costs import CLEAR_BEFORE
from simserver.planning.trajectory.relaxation import Relaxation
from simserver.planning.trajectory.speed_planner import Candidate
from simserver.planning.trajectory.st_boundaries import red_intervals
from simserver.wire import messages as m

SPEEDING = 0.3  # m/s over the limit that count as breaking it
STEP = 0.05  # s
HALT_BEFORE, HALT_AFTER = 8, 2  # m on either side of a stop sign's line within which a halt counts
MARGIN_SLACK = 0.15  # s of the margin before a vehicle with priority that may be used up
BOUNDARY_SLACK = 0.1  # m


def broken_rules(candidate: Candidate, rollout: Rollout) -> Iterator[tuple[float, m.Rule]]:
    """Each time, in seconds from the start, at which a rule is broken, and the rule."""
    planner = candidate.planner
    times = np.arange(0.0, planner.horizon + STEP, STEP).clip(max=planner.horizon)
    s, speed, _ = candidate.result.profile.at(times)

    # The envelope gives a vehicle that starts too fast some room to slow down.
    lawful = replace(
        planner.problem(Relaxation(), AGGRESSIVE), cap=SpeedCap(planner.path.line.stations, planner.limit)
    )
    for time in times[speed > np.interp(s, *lawful.envelope) + SPEEDING].tolist():
        yield time, "speed_limit"

    for line in (line for line in planner.lines if 0 < line.s < s[-1]):
        time = float(times[s.searchsorted(line.s)])
        if line.light >= 0 and any(
            start <= time < end for start, end in red_intervals(planner.ego, line, rollout)
        ):
            yield time, "red_light"
        at_line = speed[(s > line.s - HALT_BEFORE) & (s < line.s + HALT_AFTER)]
        if line.must_halt and line.s > AT_START and at_line.min(initial=np.inf) > 2 * HALTING_SPEED:
            yield time, "priority"

    for boundary in candidate.boundaries:
        arrives = float(boundary.times[0])
        if boundary.has_priority and arrives - CLEAR_BEFORE < planner.horizon:
            before, then = np.interp([arrives - CLEAR_BEFORE + MARGIN_SLACK, arrives], times, s)
            if (
                then > boundary.low[0] + BOUNDARY_SLACK and before < boundary.high[0] - BOUNDARY_SLACK
            ) or boundary.vehicle in candidate.crossed:
                yield min(arrives, planner.horizon), "priority"

    if (leaves_at := planner.path.breaks_rules_from) is not None:
        yield float(times[min(int(s.searchsorted(leaves_at)), len(s) - 1)]), "priority"
