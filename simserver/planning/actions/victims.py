"""Whom a `contact` names keeps the motion that they would have had, and so never brakes or dodges early.

That motion becomes their plan: a trajectory along the lanes for a vehicle, and poses for a person. Their own
later edits take over from it.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from simserver.planning.actions.drives import courses, profiles
from simserver.planning.actions.drives.action_planner import (
    RAMMING_TIME,
    drive_along,
    release,
    trajectory_in_force,
)
from simserver.planning.actions.drives.trails import forwards, on_route, trail_of
from simserver.planning.actions.drives.trials import AnyTrajectory, with_trajectories
from simserver.planning.actions.goals import Solved
from simserver.planning.actions.marks import Directive
from simserver.planning.actions.opening import Opening
from simserver.planning.context import EgoState, PlanningContext, with_events
from simserver.planning.numerics.types import Floats
from simserver.planning.stages.contacts import AFTER, MAX_LEAD
from simserver.planning.ticks import decision_at, decision_from
from simserver.planning.whereabouts import Whereabouts
from simserver.roads.tracks import Table
from simserver.traffic.events import Despawn, EventLog
from simserver.traffic.posed.trajectory import PoseTrajectory
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.wire import messages as m


class Hit(NamedTuple):
    victim: int
    time: float
    """By when (s) it comes."""
    unseen: int | None
    """The vehicle that hits, if it is on its way already. The victim drives as if it were not there."""


def retraced(
    context: PlanningContext, ego: EgoState, rows: Table, speeds: Floats
) -> ScriptedTrajectory | None:
    """The trajectory along the ego's own rows, at a speed (m/s) for each frame. None if they hardly move."""
    if (trail := trail_of(context, ego, rows)) is None:
        return None
    course = courses.course_ahead(
        context, ego, trail, trail.length + courses.run_out(float(rows["speed"][-1]))
    )
    course = on_route(context, ego.access, course)
    if (path := courses.fitted(context, ego, course)) is None:
        return None
    profile = profiles.at_ticks(speeds, context.sim.decide_every, context.sim.step)
    return drive_along(context, ego, course, path, profile).trajectory


class Victims:
    def __init__(self, opening: Opening) -> None:
        self._opening, self._context = opening, opening.context
        self.directives = [
            each
            for each in opening.directives
            if each.contact and not self._is_directed_person(opening.indices[each.contact])
        ]
        """The keyframes and meetings at which somebody is hit who may need a plan."""
        self.reviews: list[float] = []
        """The decisions from which victims that are now busy or absent can be given their plans."""

    def _is_directed_person(self, number: int) -> bool:
        """Whether it is a person whose own edits move them. Those are planned with the contact allowed."""
        opening, walk = self._opening, self._opening.before.walks.get(number)
        edits: list[Directive] = [*opening.directives, *(action for action, _ in opening.input.started)]
        is_edited = number in opening.paths or any(opening.indices[each.vehicle] == number for each in edits)
        is_walking = bool(walk and walk.trajectory and walk.trajectory.times[-1] > opening.now)
        return self._context.is_person(number) and (is_edited or is_walking)

    def of_actions(self, event_log: EventLog) -> dict[int, AnyTrajectory]:
        """The plans of the vehicles that a `speed` or a `lane_change` may hit."""
        opening, hits = self._opening, []
        for each in opening.running:
            if each.may_touch >= 0 and not self._context.is_person(each.may_touch):
                action, speed = each.action, float(opening.egos[each.vehicle].car["speed"])
                seconds = action.duration or abs((action.speed or 0.0) - speed) / (action.rate or math.inf)
                is_held = each.tick < opening.tick
                time = opening.now + seconds + (0.0 if is_held else RAMMING_TIME)
                hits.append(Hit(each.may_touch, time, each.vehicle))
        keyframes = [each for each in opening.directives if isinstance(each, m.Keyframe)]
        return self._plans(event_log, hits, [*keyframes, *opening.agenda.goals.values()])

    def of_marks(self, solved: Solved) -> dict[int, AnyTrajectory]:
        """The plans of those that are hit at a keyframe or a meeting."""
        indices, now = self._opening.indices, self._opening.now
        marks: Mapping[Directive, m.Keyframe | None] = {
            each: solved.marks.of(each).keyframe for each in self.directives if self._opening.is_ahead(each)
        }
        hits = [
            Hit(indices[mark.contact], mark.time, indices[mark.vehicle] if each in solved.goals else None)
            for each, mark in marks.items()
            if mark and mark.contact and mark.time < now + MAX_LEAD
        ]
        return self._plans(
            solved.result.event_log, hits, [*solved.goals.values(), *filter(None, marks.values())]
        )

    def _plans(
        self, event_log: EventLog, hits: Iterable[Hit], keyframes: list[m.Keyframe]
    ) -> dict[int, AnyTrajectory]:
        opening, sim, plans = self._opening, self._context.sim, {}
        running = {each.vehicle for each in opening.running}
        for hit in sorted(hits, key=lambda hit: hit.time):
            own = (key.time + key.hold for key in keyframes if opening.indices[key.vehicle] == hit.victim)
            if (busy_until := max(own, default=0.0)) > opening.now:
                if busy_until < hit.time:
                    self.reviews.append(decision_from(sim, sim.tick_of(busy_until) + 1))
            elif hit.victim not in running:
                keep = self._walk if self._context.is_person(hit.victim) else self._drive
                if plan := keep(event_log, hit):
                    plans[hit.victim] = plan
        return plans

    def _undisturbed(self, event_log: EventLog, hit: Hit) -> Table:
        """The victim's BODY_LOG rows until just after the hit, were it not to come."""
        tick, last = self._opening.tick, decision_at(self._context.sim, hit.time + AFTER)
        if hit.unseen is not None:
            event_log = with_events(event_log, [Despawn(tick + 1, hit.unseen)])
        return Whereabouts(self._context, event_log).trail(hit.victim, tick, last)

    def _walk(self, event_log: EventLog, hit: Hit) -> PoseTrajectory | None:
        """None for a person whom poses move already."""
        sim, rows = self._context.sim, self._undisturbed(event_log, hit)
        if len(rows) < 2 or rows["posed"].any():
            return None
        ticks = self._opening.tick + rows["frame"].astype(np.int64) * sim.decide_every
        z, heading = np.full(len(rows), np.nan), np.arctan2(rows["hy"], rows["hx"])
        poses = np.column_stack([rows["x"], rows["y"], z, heading, rows["speed"]])
        return PoseTrajectory(
            int(ticks[0]), hit.victim, sim.begin + ticks * sim.step, poses, ending="release"
        )

    def _drive(self, event_log: EventLog, hit: Hit) -> ScriptedTrajectory | None:
        """None for a victim that heeds nobody anyway, or whose plan still holds."""
        context, sim, tick = self._context, self._context.sim, self._opening.tick
        ego = context.ego(event_log, context.state(event_log, tick), hit.victim)
        if ego and (ego.car["ignores_traffic"] or ego.car["posed"] or ego.is_in_bay):
            return None
        if ego and (old := trajectory_in_force(event_log, ego)):
            if old.end_tick >= sim.tick_of(hit.time) and hit.victim not in self._opening.changed:
                return None
            event_log = with_trajectories(event_log, [*filter(None, [release(context, ego, old)])])
        rows = self._undisturbed(event_log, hit)
        if ego is None:
            self.reviews += (tick + sim.decide_every * max(frame, 1) for frame in rows["frame"][:1].tolist())
        if ego is None or len(rows) < 2:
            return None
        rows = forwards(rows)
        return retraced(context, ego, rows, rows["speed"].astype(float))
