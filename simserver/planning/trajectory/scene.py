"""The scene in which one vehicle is planned: the events so far, and the other planned vehicles."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from simserver.planning.context import PlanningContext
from simserver.planning.paths.off_lane import remaining_lead_in
from simserver.planning.rollout import Region
from simserver.traffic.events import EventLog
from simserver.traffic.posed.trajectory import SPEED, PoseTrajectory
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.traffic.simulation import Simulation

LARGE_SCENE = 1000  # vehicles on the road, above which far-off ones are left out of the settling time
SETTLING_TIME = 4.0  # s after a plan's end for which a rollout goes on
# A path with no speed profile is rolled out for a fixed time and the time that it takes at a slow speed.
MIN_PATH_TIME, MAX_PATH_TIME = 20.0, 120.0  # s
SLOW_PATH_SPEED = 5.0  # m/s


def path_after_plan(trajectory: ScriptedTrajectory) -> float:
    """The metres of a path on which the driver model sets the speed: after the profile, or with none."""
    profile = trajectory.profile
    rest = remaining_lead_in(trajectory.line, float(profile[-1, 0]) if len(profile) else 0.0)
    return rest.length if rest else 0.0


def path_ticks(sim: Simulation, length: float) -> int:
    """For how long some metres of path are rolled out."""
    return round(min(MIN_PATH_TIME + length / SLOW_PATH_SPEED, MAX_PATH_TIME) / sim.step) if length else 0


def last_tick_of(sim: Simulation, trajectories: Iterable[ScriptedTrajectory]) -> int:
    """The tick to which a rollout must run to cover some trajectories and what follows them."""
    settling = round(SETTLING_TIME / sim.step)
    ends = (t.profile_end + max(settling, path_ticks(sim, path_after_plan(t))) for t in trajectories)
    return max(ends, default=0)


def last_posed_tick(sim: Simulation, poses: PoseTrajectory) -> int:
    """The tick to which a rollout must run to cover a manoeuvre, but for a last standstill."""
    stands = poses.ending == "stay" and len(poses.times) > 1 and not poses.poses[-2:, SPEED].any()
    return sim.tick_of(float(poses.times[-2 if stands else -1]) + SETTLING_TIME)


def whole_until(
    vehicles: int, trajectories: Sequence[ScriptedTrajectory], probes: Sequence[int]
) -> int | None:
    """The tick after which a check of some trajectories may leave far traffic out; None for never."""
    if vehicles <= LARGE_SCENE or any(map(path_after_plan, trajectories)):
        return None
    return max((*(trajectory.profile_end for trajectory in trajectories), *probes), default=None)


@dataclass(frozen=True)
class PlanningScene:
    context: PlanningContext
    event_log: EventLog
    region: Region
    """In which bodies are logged."""
    end: int
    """The last tick that is looked at."""
    probes: Sequence[int]
    """The ticks at which the poses that clients get are kept."""
    directed: Collection[int] = ()
    """The other vehicles that have plans or keyframes of their own, and so do not make way."""
    unplanned_yet: Collection[int] = ()
    """Those of them whose plans are still to be made."""
    exact: bool = False
    """Candidates are validated in the whole simulation, and not in the nearby traffic alone."""
    approach_time: float = math.inf
    """Traffic that needs longer (s) to come near is left out of a local rollout, however long that is."""
    lawful: bool = False
    """No rule may be broken, whatever the keyframes allow."""
    diagnoses: bool = True
    """A miss gets a true reason and the closest trajectory. If not, it is only noted."""
