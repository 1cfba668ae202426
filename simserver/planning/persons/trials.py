"""A person's poses, tried in the real simulation."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from simserver._lru import LruCache
from simserver.planning.context import PlanningContext, with_events, without_events
from simserver.planning.rollout import Rollout, bounding_region, roll_out
from simserver.planning.ticks import decision_at, decision_from, ticks_around
from simserver.planning.whereabouts import Pose
from simserver.traffic.events import Event, EventLog
from simserver.traffic.people.motion import later
from simserver.traffic.posed.recorded import RecordedTrajectory
from simserver.traffic.posed.trajectory import SPEED, PoseTrajectory, X, Y
from simserver.wire import messages as m

AFTERMATH = 2.5  # s after a walk for which it is watched
MARGIN = 8.0  # m round it that are logged
MAX_WATCHED_HOLD = 30.0  # s of a last hold
MAX_TRIALS = 4  # that are remembered


class Trial(NamedTuple):
    person: int
    rollout: Rollout
    contacts: list[tuple[float, int]]
    """The time (s) and the vehicle of each that the person has."""

    def unwanted_contact(self, event_log: EventLog) -> tuple[float, int] | None:
        """The first contact, unless an edit allows it or nothing could make the vehicle stop."""
        if not self.contacts or may_touch(event_log, self.person, vehicle := self.contacts[0][1]):
            return None
        rows = self.rollout.of(vehicle)
        is_tracked = any(each.vehicle == vehicle for each in event_log.recorded)
        cannot_stop = rows["speed"].any() and (is_tracked or rows["ignores_traffic"].any())
        return None if cannot_stop else self.contacts[0]

    def pose(self, context: PlanningContext, event_log: EventLog, time: float) -> Pose | None:
        """As clients get it at a time (s). None if the person is not on foot."""
        sim = context.sim
        tick, _, share = ticks_around(sim, time)
        if (poses := self.rollout.persons.get(tick)) is None:
            poses = sim.crowd.poses(context.state(event_log, max(tick, 0)).people, max(tick, 0))
        own = later(poses[poses["number"] == self.person], share * sim.step)
        return Pose.of(event_log.recorded_poses.show_people(own, time))


def without_plans(event_log: EventLog, person: int, tick: int) -> EventLog:
    """Without the poses that were planned for a person from a tick on."""

    def is_plan(event: Event) -> bool:
        is_own = isinstance(event, PoseTrajectory) and event.vehicle == person and event.tick >= tick
        return is_own and not isinstance(event, RecordedTrajectory)

    return without_events(event_log, is_plan)


def active_span(plan: PoseTrajectory) -> tuple[float, float]:
    """The times (s) between which some poses move."""
    steps = np.abs(np.diff(plan.poses[:, [X, Y]], axis=0)).sum(axis=1) + plan.poses[1:, SPEED]
    moving = np.flatnonzero(steps > 0)
    if not len(moving):
        return float(plan.times[0]), float(plan.times[0])
    return float(plan.times[moving[0]]), float(plan.times[moving[-1] + 1])


def measured_times(keys: Iterable[m.Keyframe]) -> list[float]:
    return [time for key in keys for time in (key.time, key.time + min(key.hold, MAX_WATCHED_HOLD))]


class WalkTrials:
    """Of one stage."""

    def __init__(self, context: PlanningContext, tick: int) -> None:
        self._context, self._tick = context, decision_from(context.sim, tick)
        self._known = LruCache[Trial](MAX_TRIALS)

    def run(
        self, event_log: EventLog, person: int, plan: PoseTrajectory | None, keys: Sequence[m.Keyframe]
    ) -> Trial:
        """Of an event log that has the plan, if there is one."""
        context, sim, times = self._context, self._context.sim, measured_times(keys)
        span = [*(active_span(plan) if plan else ()), *times] or [sim.time_of(self._tick)]
        first = max(decision_at(sim, min(span)) - 2 * sim.decide_every, self._tick)
        last = max(decision_at(sim, max(span) + AFTERMATH), first)

        def tried() -> Trial:
            points = plan.poses[:, [X, Y]] if plan else np.zeros((1, 2))
            region = bounding_region(points, MARGIN)
            state, probes = context.state(event_log, first), [ticks_around(sim, time)[0] for time in times]
            rollout = roll_out(sim, state, event_log, last, region, person, probes, context.meter.charge)
            since = sim.time_of(self._tick)
            own = (each for each in state.watched.contacts if person in each.vehicles and each.time >= since)
            contacts = [(each.time, sum(each.vehicles) - person) for each in own]
            return Trial(person, rollout, contacts)

        return self._known.get_or_make((person, first, last, event_log.digest(last), *times), tried)

    def of_plan(self, event_log: EventLog, plan: PoseTrajectory, keys: Sequence[m.Keyframe]) -> Trial:
        """With the plan added to an event log."""
        return self.run(with_events(event_log, [plan]), plan.vehicle, plan, keys)


def may_touch(event_log: EventLog, person: int, vehicle: int) -> bool:
    """Whether an edit allows their contact."""
    return any({each.vehicle, each.other} == {person, vehicle} for each in event_log.allowed_contacts)
