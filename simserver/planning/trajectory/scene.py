"""The scene in which one vehicle is planned: the events so far, the other planned vehicles, and rollouts."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from simserver.planning.context import EgoState, PlanningContext, with_events
from simserver.planning.paths.off_lane import remaining_lead_in
from simserver.planning.rollout import Region, Rollout, roll_out
from simserver.traffic.events import EventLog
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.traffic.simulation import Simulation
from simserver.traffic.state import State

LARGE_SCENE = 1000  # vehicles on the road, above which far-off ones are left out of the settling time
SETTLING_TIME = 4.0  # s after a plan's end for which a validation goes on
SLOW_PATH_SPEED = 5.0  # m/s, and
MAX_PATH_TIME = 120.0  # s, for how long a path with no plan is validated
MIN_PATH_TIME = 20.0  # s that it is rolled out besides


def path_after_plan(trajectory: ScriptedTrajectory) -> float:
    """The metres of a path that a vehicle drives as it sees fit: after its plan, or with none."""
    rest = remaining_lead_in(
        trajectory.line, float(trajectory.profile[-1, 0]) if len(trajectory.profile) else 0.0
    )
    return rest.length if rest else 0.0


def path_ticks(sim: Simulation, length: float) -> int:
    """For how long some metres of path are validated."""
    return round(min(MIN_PATH_TIME + length / SLOW_PATH_SPEED, MAX_PATH_TIME) / sim.step) if length else 0


def last_tick_of(sim: Simulation, trajectories: Iterable[ScriptedTrajectory]) -> int:
    """The tick to which a rollout must run to cover some trajectories and what follows them."""
    settling = round(SETTLING_TIME / sim.step)
    return max(
        (d.end_tick + max(settling, path_ticks(sim, path_after_plan(d))) for d in trajectories), default=0
    )


@dataclass
class PlanningScene:
    context: PlanningContext
    event_log: EventLog
    region: Region
    end: int
    """The last tick that is looked at."""
    probes: Sequence[int]
    directed: Collection[int]
    """The other vehicles that have keyframes of their own, and so do not make way."""
    unplanned_yet: Collection[int]
    """Those of them whose plans are still to be made."""
    rollout_count: int = 0
    """How many rollouts with a candidate have been run."""
    gap: float = 1.3
    """Metres that a vehicle which makes way keeps ahead of the one behind, at a standstill."""
    tight_gap_tries: int = 4
    """How many more times a queue that cannot make way may be tried with a tighter gap."""
    fast: bool = False
    """Less is tried, and a miss is only noted."""
    lawful: bool = False
    """No rule may be broken, whatever the keyframes allow."""
    immovable: set[int] = field(default_factory=set)
    """The vehicles that were told to stand."""

    @property
    def non_yielding(self) -> set[int]:
        """The vehicles that will not make way."""
        return set(self.directed) - set(self.unplanned_yet) | self.immovable

    def baseline_rollout(self, ego: EgoState) -> Rollout:
        """The rollout with no new trajectory. Only candidates rest on it, so far traffic is culled."""
        state = self.context.state(self.event_log, ego.tick)
        cars, slots = state.traffic.cars, state.slots
        self.immovable.update(cars["vehicle"][slots[cars["desired_speed"][slots] == 0]].tolist())
        return self._roll_out(state, self.event_log, self.end, ego, whole_until=ego.tick)

    def roll_out(self, ego: EgoState, trajectories: Sequence[ScriptedTrajectory]) -> Rollout:
        """The whole simulation with some trajectories, until the last keyframe, plan or path."""
        self.rollout_count += 1
        event_log = with_events(self.event_log, trajectories)
        state = self.context.state(event_log, ego.tick)
        end = max(self.end, last_tick_of(self.context.sim, trajectories))
        whole_until = end
        if len(state.slots) > LARGE_SCENE and not any(map(path_after_plan, trajectories)):
            whole_until = max(
                *(d.end_tick for d in trajectories), ego.tick, *(t for t in self.probes if t <= end)
            )
        return self._roll_out(state, event_log, end, ego, whole_until)

    def _roll_out(
        self, state: State, event_log: EventLog, end: int, ego: EgoState, whole_until: int
    ) -> Rollout:
        sim, report_progress = self.context.sim, self.context.report_progress
        return roll_out(
            sim, state, event_log, end, self.region, ego.vehicle, self.probes, report_progress, whole_until
        )
