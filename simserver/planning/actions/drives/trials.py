"""Rollouts of the drives of one stage, in which each gives way until it touches nobody."""

import math
from collections.abc import Collection, Sequence

from simserver._lru import LruCache
from simserver.planning.actions.drives.action_planner import ActionPlanner
from simserver.planning.context import PlanningContext, with_events, without_events
from simserver.planning.rollout import Rollout, region_around, roll_out
from simserver.planning.ticks import decision_from
from simserver.planning.trajectory.scene import last_tick_of, whole_until
from simserver.traffic.events import EventLog
from simserver.traffic.posed.trajectory import PoseTrajectory
from simserver.traffic.scripted.trajectory import ScriptedTrajectory

REGION_STRIDE = 40  # samples of a line between those that a rollout's region is drawn round

AnyTrajectory = ScriptedTrajectory | PoseTrajectory


def with_trajectories(event_log: EventLog, trajectories: Sequence[AnyTrajectory]) -> EventLog:
    """With each in place of whatever its vehicle was about to begin."""
    ticks = {each.vehicle: each.tick for each in trajectories}
    kept = without_events(
        event_log, lambda e: isinstance(e, ScriptedTrajectory) and e.tick >= ticks.get(e.vehicle, math.inf)
    )
    return with_events(kept, trajectories)


class Trials:
    """Rollouts of the whole scene from one decision, around the actions' drives. The last is remembered."""

    def __init__(self, context: PlanningContext, tick: int) -> None:
        self._context, self._tick = context, tick
        self._last = LruCache[Rollout](1)

    def roll_out(self, event_log: EventLog, planners: Sequence[ActionPlanner]) -> Rollout:
        context, sim = self._context, self._context.sim
        trajectories = [each.drive.trajectory for each in planners if each.drive]
        points = [(each.ego.car["x"], each.ego.car["y"]) for each in planners]
        for samples in (each.line.samples[::REGION_STRIDE] for each in trajectories):
            points += zip(samples["x"].tolist(), samples["y"].tolist(), strict=True)
        end = decision_from(sim, max(last_tick_of(sim, trajectories), self._tick))
        region = region_around(points)

        def run() -> Rollout:
            state = context.state(event_log, self._tick)
            culls_from = whole_until(len(state.slots), trajectories, ())
            return roll_out(sim, state, event_log, end, region, -1, (), context.meter.charge, culls_from)

        return self._last.get_or_make((event_log.digest(end), end, region), run)

    def settle(
        self, event_log: EventLog, planners: Sequence[ActionPlanner], yielding: Collection[int]
    ) -> None:
        """Have each give way until none touches anybody. Those `yielding` are planned round them later."""
        while driving := [each for each in planners if each.drive]:
            trajectories = [each.drive.trajectory for each in driving if each.drive]
            trial = self.roll_out(with_trajectories(event_log, trajectories), driving)
            faults = [
                (collision.frame, not collision.ahead, -max(r.tick for r in each.running), n, collision)
                for n, each in enumerate(driving)
                for collision in each.touches(trial)[0]
                if collision.vehicle not in yielding
            ]
            if faults:
                *_, n, collision = min(faults)
                driving[n].give_way(collision, trial)
            elif not any(each.refine(trial) for each in driving):
                return
