"""A drive: what has been planned so far for a vehicle that goes from lanes to manoeuvres and back."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from simserver.planning.budget import CELLS_PER_WORK
from simserver.planning.collision import collisions_of
from simserver.planning.context import PlanningContext, with_events
from simserver.planning.manoeuvres.curve import Chassis
from simserver.planning.manoeuvres.motion import Motion
from simserver.planning.manoeuvres.site import Site, boxes_of
from simserver.planning.numerics.types import Floats
from simserver.planning.rollout import Rollout, decision_from, roll_out
from simserver.planning.trajectory.start_states import PlanStart
from simserver.planning.trajectory.validation import ValidatedPlan, hard_brakers
from simserver.roads.tracks import Table
from simserver.traffic.posed.trajectory import LOOK_AHEAD, PoseTrajectory
from simserver.traffic.tables import PARKED, STANDING_SPEED

STANDING_TIME = 6.0  # s for which a vehicle must stand to count as parked
SAME_PLACE = 0.05  # m
ROUNDING = 1e-6  # s


class Trial(NamedTuple):
    """What a rollout of a motion shows."""

    culprit: int | None
    """The first vehicle that it touches."""
    standing: Table
    """The BODY_LOG row of that one, if it was standing."""
    hard_braking: float
    """As in `ValidatedPlan`."""


def joined(first: ValidatedPlan, then: ValidatedPlan) -> ValidatedPlan:
    return ValidatedPlan(
        first.trajectories + then.trajectories,
        tuple(sorted({*first.moved, *then.moved})),
        first.broken + then.broken,
        None,
        max(first.hard_braking, then.hard_braking),
        first.poses + then.poses,
    )


@dataclass(frozen=True, eq=False)
class Drive:
    start: PlanStart
    """Where `plan` leaves the vehicle. Its scene has the events of `plan`."""
    baseline: Rollout
    """What happens with no new plan at all."""
    plan: ValidatedPlan
    motion: Motion | None = None
    """From `start` on. It is not in `plan` yet, since traffic foresees all of one pose trajectory."""

    @property
    def context(self) -> PlanningContext:
        return self.start.scene.context

    @property
    def chassis(self) -> Chassis:
        return Chassis.of(self.start.ego.car)

    @property
    def is_on_lanes(self) -> bool:
        ego = self.start.ego
        return self.motion is None and not (ego.car["posed"] or ego.is_in_bay)

    @property
    def so_far(self) -> Motion:
        return self.motion or Motion.of(self.start.ego, self.context.sim.time_of(self.start.ego.tick))

    def tick_after(self, time: float) -> int:
        """The first decision at or after a time."""
        sim = self.context.sim
        return decision_from(sim, int(np.ceil((time - sim.begin) / sim.step - ROUNDING)))

    def until(self, time: float) -> PlanStart:
        """Its start, in a scene that is looked at up to a time."""
        start = self.start
        end = max(self.tick_after(time), start.ego.tick + self.context.sim.decide_every)
        return PlanStart(replace(start.scene, end=end), start.ego, start.lead_in)

    def after(self, plan: ValidatedPlan, tick: int) -> "Drive | None":
        """The drive with one more plan, from a decision on. None if the vehicle has gone by then."""
        scene, context = self.start.scene, self.context
        log = with_events(scene.event_log, (*plan.trajectories, *plan.poses))
        if (ego := context.ego(log, context.state(log, tick), self.start.ego.vehicle)) is None:
            return None
        directed = {*scene.directed, *(each.vehicle for each in plan.trajectories)} - {ego.vehicle}
        scene = replace(scene, event_log=log, directed=directed, end=max(scene.end, tick))
        return Drive(PlanStart(scene, ego, None), self.baseline, joined(self.plan, plan))

    def posed(self, motion: Motion, route: tuple[int, ...] = ()) -> PoseTrajectory:
        """With a `route`, the vehicle is then released on to it."""
        ego = self.start.ego
        ending: Literal["release", "stay"] = "release" if route else "stay"
        return PoseTrajectory(
            ego.tick,
            ego.vehicle,
            motion.times,
            motion.poses,
            True,
            ending,
            route,
            indications=motion.indications,
        )

    def rebased(self) -> "Drive":
        """If it ends with a long standstill, the drive that starts late in that, so rollouts stay short."""
        motion = self.motion
        if motion is None or len(motion.times) < 2 or motion.end - motion.times[-2] < 2 * LOOK_AHEAD:
            return self
        later = self.after(
            ValidatedPlan(poses=(self.posed(motion),)), self.tick_after(motion.end - LOOK_AHEAD)
        )
        return replace(later, motion=later.so_far.standing_until(motion.end)) if later else self

    def roll_out(self, poses: PoseTrajectory, until: float) -> Rollout:
        start, context = self.start, self.context
        state, log = start.state.copy(), with_events(start.scene.event_log, [poses])
        focus = start.scene.region, start.ego.vehicle, ()
        culls_from = state.tick if start.is_local else None
        end = max(self.tick_after(until), state.tick)
        return roll_out(context.sim, state, log, end, *focus, context.meter.charge, culls_from)

    def trial(self, poses: PoseTrajectory, until: float) -> Trial:
        rollout, vehicle, later = self.roll_out(poses, until), poses.vehicle, self.start.scene.unplanned_yet
        found = collisions_of(rollout.rows, rollout.of(vehicle), rollout.interval)
        if touched := next((each for each in found if each.touches and each.vehicle not in later), None):
            rows = rollout.at(touched.frame)
            rows = rows[(rows["vehicle"] == touched.vehicle) & (rows["speed"] < STANDING_SPEED)]
            return Trial(touched.vehicle, rows, 0.0)
        braking = hard_brakers(vehicle, rollout, self.baseline)
        peaks = (peak for other, peak in braking.items() if other not in later)
        return Trial(None, rollout.rows[:0], max(peaks, default=0.0))

    def parked(self, rollout: Rollout, first: float, last: float) -> Table:
        """The rows of the other vehicles that stand from one time to another, and not just in a queue."""
        sim, state, frames = self.context.sim, self.start.state, len(rollout.signal_states)
        before, after = (
            rollout.at(min(max(rollout.frame_of(sim.tick_of(time)), 0), frames - 1)) for time in (first, last)
        )
        _, old, new = np.intersect1d(before["vehicle"], after["vehicle"], return_indices=True)
        before, after = before[old], after[new]
        stands = np.hypot(before["x"] - after["x"], before["y"] - after["y"]) < SAME_PLACE
        cars = state.traffic.cars[state.slots]
        meant = cars["vehicle"][(cars["parking"] == PARKED) | (cars["desired_speed"] == 0)]
        is_meant = after["planned"] | np.isin(after["vehicle"], meant)
        return after[stands & is_meant & (after["vehicle"] != self.start.ego.vehicle)]

    def site(self, points: Floats, rows: Table) -> Site:
        """Around some points (n, 3), among the bodies of some BODY_LOG rows."""
        site = Site(self.context.grid(self.start.ego.access), self.chassis, points, boxes_of(rows))
        self.context.meter.charge(site.cells / CELLS_PER_WORK)
        return site
