"""The fallback for a vehicle with no goal to meet: its driver follows its path, or returns to the lanes."""

from dataclasses import replace

import numpy as np

from simserver.planning.collision import collisions_of
from simserver.planning.paths.reference_line import ReferenceLine
from simserver.planning.paths.routing import Goal
from simserver.planning.rollout import Rollout
from simserver.planning.stages.tasks import TaskResult
from simserver.planning.trajectory.candidates import CandidateSearch, plan_least_relaxed
from simserver.planning.trajectory.scene import path_ticks
from simserver.planning.trajectory.start_states import PlanStart
from simserver.planning.trajectory.validation import ValidatedPlan

BACK_IN_LANE = 2.0  # s after it is back in a lane for which contact still counts against the path
DELAYS = (0.0, 2.0, 6.0, 12.0)  # s later than at its own pace, at which a plan may get it to the path's end
PATH_END_RADIUS = 20.0  # m from a path's end within which tracks are looked for


def touches_on_line(rollout: Rollout, vehicle: int) -> bool:
    """Whether a vehicle touches another before it is an ordinary one again."""
    rows = rollout.of(vehicle)
    last = int(np.flatnonzero(rows["trajectory"] >= 0).max(initial=0))
    rows = rows[: last + round(BACK_IN_LANE / rollout.interval)]
    return any(collision.touches for collision in collisions_of(rollout.rows, rows, rollout.interval))


def _drive_path(plan_start: PlanStart, path: ReferenceLine) -> ValidatedPlan | None:
    """The path with no speed profile or, if the vehicle would then touch another, with an unhurried one."""
    scene, ego, sim = plan_start.scene, plan_start.ego, plan_start.scene.context.sim
    if (plan := CandidateSearch(plan_start, []).unplanned()) is None:
        return None
    length = plan.trajectories[0].line.free_from
    plan_start = replace(
        plan_start, scene=replace(scene, end=max(scene.end, ego.tick + path_ticks(sim, length)))
    )
    trial = plan_start.roll_out(plan.trajectories)
    if not touches_on_line(trial, ego.vehicle):
        return plan
    frames = int(trial.of(ego.vehicle)["speed"].cumsum().searchsorted(length / trial.interval))
    x, y, _ = path.points[-1].tolist()
    places = tuple(scene.context.roads.places(x, y, PATH_END_RADIUS))
    for delay in DELAYS:
        time = sim.time_of(ego.tick) + trial.interval * frames + delay
        if planned := plan_least_relaxed([plan_start], [Goal(time, x, y, places, move_others=True)]).plan:
            return planned
    return None


def drive_unplanned(plan_start: PlanStart) -> TaskResult:
    """Keep the vehicle on its path if that is safe, and drop any earlier speed profile."""
    if plan_start.lead_in and (plan := _drive_path(plan_start, plan_start.lead_in)):
        return TaskResult(plan)
    to_lanes = (
        CandidateSearch(replace(plan_start, lead_in=None), []).unplanned()
        if plan_start.ego.is_scripted
        else None
    )
    return TaskResult(to_lanes or ValidatedPlan(), path_failed=plan_start.lead_in is not None)
