"""Settling: planned braking after the last goal, where the driver who takes over would brake hard."""

import math
from dataclasses import replace

import numpy as np

from simserver.planning.rollout import Rollout
from simserver.planning.trajectory.speed_planner import Candidate

SETTLING_JERK = 4.0  # m/s³
MIN_SPEED_LOSS = 1.0  # m/s that are worth planning
END_MARGIN = 2.0  # m of its path that must be left
BRAKING_RUN_ON = 2.5  # s for which braking is taken to go on past the end of a rollout


def with_settling(candidate: Candidate, trial: Rollout, braking: float) -> Candidate | None:
    """The candidate, going on to lose at `braking` (m/s²) the speed that its driver lost in a rollout.

    None if that would take it off its path, or over a stop line at which the driver held back.
    """
    planner, trajectory = candidate.planner, replace(candidate, settling=None).trajectory
    rows, step = trial.of(trajectory.vehicle), planner.context.sim.step
    after = rows["speed"][rows["frame"] > trial.frame_of(trajectory.profile_end)]
    s, speed, acceleration = trajectory.profile[-1].tolist()
    if not len(after):
        return None
    target = max(float(min(after.min(), after[-1] + BRAKING_RUN_ON * rows["acceleration"][-1])), 0.0)
    if speed - target < MIN_SPEED_LOSS:
        return None
    driven, tail = s + float(after.sum()) * trial.interval, []
    while speed > target:
        eased = -min(braking, math.sqrt(2 * SETTLING_JERK * (speed - target)))
        acceleration = max(eased, acceleration - SETTLING_JERK * step)
        speed = max(speed + acceleration * step, target)
        s += speed * step
        tail.append((s, speed, acceleration if speed > 0 else 0.0))
    if s > planner.path.line.length - END_MARGIN or any(driven < line.s < s for line in planner.lines):
        return None
    return replace(candidate, settling=np.array(tail))
