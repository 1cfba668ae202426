"""A drive: what has been planned so far for a vehicle that goes from lanes to manoeuvres and back."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from simserver.planning.budget import CELLS_PER_WORK
from simserver.planning.collision import collisions_of
from simserver.planning.context import PlanningContext, with_events
from simserver.planning.manoeuvres.curves.curve import Chassis
from simserver.planning.manoeuvres.curves.site import Site, boxes_of
from simserver.planning.manoeuvres.motion import Motion
from simserver.planning.numerics.types import Floats
from simserver.planning.rollout import Rollout, roll_out, without_allowed_contacts
from simserver.planning.ticks import decision_from, tick_from
from simserver.planning.trajectory.start_states import PlanStart
from simserver.planning.trajectory.validation import ValidatedPlan, hard_brakers
from simserver.roads.tracks import Table
from simserver.traffic.events import Despawn, SpeedChange
from simserver.traffic.posed.trajectory import PoseTrajectory
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.traffic.state import State
from simserver.traffic.tables import PARKED, STANDING_SPEED


class Trial(NamedTuple):
    """What a rollout of a motion shows."""

    culprit: int | None
    """The first vehicle that it touches."""
    standing: Table
    """The BODY_LOG row of that one, if it was standing."""
    hard_braking: float
    """As in `ValidatedPlan`."""
    rollout: Rollout
    state: State | None
    """At its end, unless far traffic was left out."""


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
    plan: ValidatedPlan = field(default_factory=ValidatedPlan)
    motion: Motion | None = None
    """From `start` on. It is not in `plan` yet, since traffic foresees all of one pose trajectory."""
    checked: Trial | None = None
    """Of `motion`."""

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

    @property
    def height(self) -> float:
        """Of the vehicle at the end, m."""
        ego = self.start.ego
        rows = self.checked and self.checked.rollout.of(ego.vehicle)
        return float(ego.car["z"] if rows is None or not len(rows) else rows["z"][-1])

    def tick_after(self, time: float) -> int:
        """The first decision at or after a time."""
        return decision_from(self.context.sim, tick_from(self.context.sim, time))

    def until(self, time: float) -> PlanStart:
        """Its start, in a scene that is looked at up to a time."""
        start = self.start
        end = max(self.tick_after(time), start.ego.tick + self.context.sim.decide_every)
        return PlanStart(
            replace(start.scene, end=end), start.ego, start.lead_in, known_state=start.known_state
        )

    def after(self, plan: ValidatedPlan, tick: int, state: State | None = None) -> "Drive | None":
        """The drive with one more plan, from a decision on. None if the vehicle has gone by then.

        `state` saves running the scene again, if it is that of the decision.
        """
        scene, context = self.start.scene, self.context
        log = with_events(scene.event_log, (*plan.trajectories, *plan.poses))
        state = state if state and state.tick == tick else context.state(log, tick)
        if (ego := context.ego(log, state, self.start.ego.vehicle)) is None:
            return None
        directed = {*scene.directed, *(each.vehicle for each in plan.trajectories)} - {ego.vehicle}
        scene = replace(scene, event_log=log, directed=directed, end=max(scene.end, tick))
        return Drive(PlanStart(scene, ego, None, known_state=state), joined(self.plan, plan))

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

    def at_rest(self) -> "Drive":
        """If its motion ends at a standstill, the drive from then on. Traffic foresees nothing past that."""
        motion = self.motion
        if motion is None or motion.speed:
            return self
        state = self.checked and self.checked.state
        return (
            self.after(ValidatedPlan(poses=(self.posed(motion),)), self.tick_after(motion.end), state) or self
        )

    def roll_out(self, poses: PoseTrajectory | None, until: float) -> tuple[Rollout, State]:
        """With the state at its end."""
        start, context, vehicle = self.start, self.context, self.start.ego.vehicle
        state, log = start.state.copy(), with_events(start.scene.event_log, [poses] if poses else [])
        focus = start.scene.region, vehicle, start.scene.probes
        culls_from = state.tick if start.is_local else None
        end = max(self.tick_after(until), state.tick)
        rollout = roll_out(context.sim, state, log, end, *focus, context.meter.charge, culls_from)
        return without_allowed_contacts(rollout, log, vehicle, end), state

    def trial(self, poses: PoseTrajectory, until: float) -> Trial:
        (rollout, state), vehicle = self.roll_out(poses, until), poses.vehicle
        later, ending = self.start.scene.unplanned_yet, (rollout, None if self.start.is_local else state)
        found = collisions_of(rollout.rows, rollout.of(vehicle), rollout.interval)
        if touched := next((each for each in found if each.touches and each.vehicle not in later), None):
            rows = rollout.at(touched.frame)
            rows = rows[(rows["vehicle"] == touched.vehicle) & (rows["speed"] < STANDING_SPEED)]
            return Trial(touched.vehicle, rows, 0.0, *ending)
        braking = hard_brakers(vehicle, rollout, replace(rollout, rows=rollout.rows[:0]))
        braking = braking and hard_brakers(vehicle, rollout, self.roll_out(None, until)[0])
        peak = max((peak for other, peak in braking.items() if other not in later), default=0.0)
        return Trial(None, rollout.rows[:0], peak, *ending)

    def parked(self, time: float) -> Table:
        """The BODY_LOG rows of the vehicles that stand, not just in a queue, and are due to until a time.

        Those that have yet to arrive are found by a trial.
        """
        start, tick = self.start, self.tick_after(time)
        cars, log = start.state.traffic.cars[start.state.slots], start.scene.event_log
        rows = self.roll_out(None, self.context.sim.begin)[0].rows
        in_bays = cars["vehicle"][(cars["parking"] == PARKED) & (cars["leaves_at"] > time)]
        is_meant = rows["planned"] | np.isin(rows["vehicle"], [*in_bays, *start.immovable])
        edited = (
            e
            for e in log.events
            if isinstance(e, Despawn | SpeedChange | ScriptedTrajectory | PoseTrajectory)
        )
        moving = [start.ego.vehicle, *(e.vehicle for e in edited if start.ego.tick <= e.tick < tick)]
        hits = (e for e in log.allowed_contacts if e.vehicle == start.ego.vehicle)
        moving += [e.other for e in hits if e.tick <= tick <= e.until]
        return rows.compress(is_meant & (rows["speed"] < STANDING_SPEED) & ~np.isin(rows["vehicle"], moving))

    def site(self, points: Floats, rows: Table) -> Site:
        """Around some points (n, 3), among the bodies of some BODY_LOG rows."""
        site = Site(self.context.grid(self.start.ego.access), self.chassis, points, boxes_of(rows))
        self.context.meter.charge(site.cells / CELLS_PER_WORK)
        return site
