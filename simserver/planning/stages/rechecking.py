"""Whether a plan still holds, in a rollout with plans or edits that it did not allow for."""

import math

from simserver.planning.collision import CONTACT_MARGIN, collisions_of
from simserver.planning.rollout import Rollout, without_allowed_contacts
from simserver.planning.stages.fallback import touches_on_line
from simserver.planning.trajectory.scene import SETTLING_TIME, last_posed_tick, path_after_plan
from simserver.planning.trajectory.validation import ValidatedPlan, has_begun
from simserver.traffic.events import EventLog
from simserver.traffic.posed.trajectory import PoseTrajectory, X, Y
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.traffic.simulation import Simulation

RECHECK_MARGIN = CONTACT_MARGIN / 2  # m; so a pair that passed as seen from one passes as seen from the other
MAX_JUMP = 0.01  # m from its first pose at which a vehicle may begin a manoeuvre


def _is_broken(trajectory: ScriptedTrajectory, event_log: EventLog, rollout: Rollout) -> bool:
    """Whether a trajectory no longer begins, or now touches somebody on its plan or its path."""
    if not has_begun(trajectory, event_log, rollout):
        return True
    rollout = without_allowed_contacts(rollout, event_log, trajectory.vehicle, trajectory.profile_end)
    if path_after_plan(trajectory) and touches_on_line(rollout, trajectory.vehicle):
        return True
    rows = rollout.of(trajectory.vehicle)
    rows = rows[rows["frame"] <= rollout.frame_of(trajectory.profile_end) + SETTLING_TIME / rollout.interval]
    return len(trajectory.profile) > 0 and any(
        c.touches for c in collisions_of(rollout.rows, rows, rollout.interval, RECHECK_MARGIN)
    )


def _is_manoeuvre_broken(
    sim: Simulation, poses: PoseTrajectory, event_log: EventLog, rollout: Rollout
) -> bool:
    """Whether a vehicle is no longer where a manoeuvre begins, or now touches somebody on it."""
    rows, first = rollout.of(poses.vehicle), rollout.frame_of(poses.tick)
    if first >= 0 and not event_log.despawns(poses.vehicle, poses.tick):
        start = rows[rows["frame"] == first]
        if not len(start) or math.dist((start["x"][0], start["y"][0]), poses.poses[0, [X, Y]]) > MAX_JUMP:
            return True
    rows = rows[(rows["frame"] >= first) & (rows["frame"] <= rollout.frame_of(last_posed_tick(sim, poses)))]
    return any(c.touches for c in collisions_of(rollout.rows, rows, rollout.interval, RECHECK_MARGIN))


def is_broken(sim: Simulation, plan: ValidatedPlan, event_log: EventLog, rollout: Rollout) -> bool:
    return any(_is_broken(each, event_log, rollout) for each in plan.trajectories) or any(
        _is_manoeuvre_broken(sim, each, event_log, rollout) for each in plan.poses
    )
