"""The states from which a vehicle's plan might start, and the rollouts from them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from simserver.planning.budget import Budget
from simserver.planning.context import EgoState, PlanningContext, with_events
from simserver.planning.paths import off_lane
from simserver.planning.paths.reference_line import ReferenceLine
from simserver.planning.paths.routing import Goal
from simserver.planning.rollout import NOWHERE, Rollout, cull_far_traffic, roll_out, without_allowed_contacts
from simserver.planning.ticks import decision_from
from simserver.planning.trajectory.scene import (
    LARGE_SCENE,
    PlanningScene,
    last_tick_of,
    path_after_plan,
    whole_until,
)
from simserver.traffic.events import EventLog
from simserver.traffic.scripted.trajectory import ScriptedTrajectory, SpeedUp
from simserver.traffic.state import State
from simserver.wire import messages as m

if TYPE_CHECKING:
    from simserver.planning.trajectory.path_planners import PathPlanners

IMMEDIATE_LEAD = 25.0  # s before its first keyframe within which a vehicle is simply directed at once
LARGE_SCENE_LEAD = 60.0  # s, the same where a later start would take long runs of the whole scene
MIN_LEAD = 10.0  # s that a later start leaves it
PATH_WAIT = 3600.0  # s for a vehicle with only a path to depart, or to get to the end of it
LATE_LEADS = (20.0, 45.0, 100.0)  # s before the first goal at which a later start is tried
MIN_START_DELAY = 8.0  # s by which such a start must be later than the earliest
STANDING_SPEED, PULL_AWAY_TIME = 0.5, 3.0  # m/s below which, and s after which, a vehicle has had to stand
END_FRAMES, STAND_FRAMES = 20, 50  # that a start keeps before the vehicle's last frame, and before a stand
MAX_STARTS = 3  # that are tried; the earliest is always one
WAIT_GROWTH = 50  # decisions of waiting to depart after which the looks are one decision further apart
SMALL_SCENE = 250  # vehicles on the road, up to which a candidate is rolled out among all of them
SEARCH_BUDGET, BUDGET_TIME = 1_500_000, 20.0  # work for one search, and the s of plan beyond which it grows
PASSING_DISTANCE, LONG_DELAY = 10.0, 20.0  # m within which a vehicle passes its goal, and s too early
MAX_BUDGET_FACTOR = 8
BAY_CHECK_DECISIONS = 5  # between two looks at a vehicle in a bay


@dataclass(eq=False)
class PlanStart:
    """One state from which a vehicle's plan might start."""

    scene: PlanningScene
    ego: EgoState
    lead_in: ReferenceLine | None
    """A path that it must take first."""
    speed_up: SpeedUp | None = None
    """The one that the scene has for its sake."""
    known_state: State | None = None
    """That of the whole scene at the ego's tick, if it is at hand. Not to be changed."""
    planners: "dict[tuple[Goal, ...], PathPlanners]" = field(default_factory=dict, init=False)
    """Those made so far, by their goals."""

    @cached_property
    def needs_whole_scene(self) -> bool:
        """Another trajectory that starts later begins only if its vehicle is exactly as the plan expects."""
        return self.scene.exact or any(t.tick > self.ego.tick for t in self.scene.event_log.trajectories)

    @cached_property
    def _origin(self) -> tuple[State, bool]:
        scene, sim = self.scene, self.scene.context.sim
        known = self.known_state
        state = known.copy() if known else scene.context.state(scene.event_log, self.ego.tick)
        if is_local := len(state.slots) > SMALL_SCENE and not self.needs_whole_scene:
            seconds = min((scene.end - state.tick) * sim.step, scene.approach_time)
            cull_far_traffic(state, scene.region, self.ego.vehicle, seconds)
            state.compact(sim.model(scene.event_log))
        return state, is_local

    @property
    def state(self) -> State:
        """At the ego's tick; without the far traffic if rollouts are local. Not to be changed."""
        return self._origin[0]

    @property
    def is_local(self) -> bool:
        """Whether rollouts leave the far traffic out, so that they only screen candidates."""
        return self._origin[1]

    @cached_property
    def immovable(self) -> set[int]:
        """The vehicles that were told to stand, and those that poses move."""
        cars, slots = self.state.traffic.cars, self.state.slots
        return set(
            cars["vehicle"][slots[(cars["desired_speed"][slots] == 0) | cars["posed"][slots]]].tolist()
        )

    @cached_property
    def non_yielding(self) -> frozenset[int]:
        """The vehicles that will not make way."""
        return frozenset(set(self.scene.directed) - set(self.scene.unplanned_yet) | self.immovable)

    @cached_property
    def rollout(self) -> Rollout:
        """The baseline: what happens with no new plan."""
        scene, ego = self.scene, self.ego
        focus = ego.vehicle, ego.tick, scene.region, scene.end, tuple(scene.probes), scene.approach_time
        key = scene.event_log.digest(scene.end), len(scene.event_log.placements), self.is_local, *focus
        return scene.context.baseline(key, lambda: self.roll_out(()))

    def roll_out(self, trajectories: Sequence[ScriptedTrajectory]) -> Rollout:
        """What happens with some trajectories, until after the last keyframe, plan or path."""
        scene, context, state = self.scene, self.scene.context, self.state.copy()
        event_log = with_events(scene.event_log, trajectories)
        end = max(scene.end, last_tick_of(context.sim, trajectories))
        culls_from = (
            state.tick if self.is_local else whole_until(len(state.slots), trajectories, scene.probes)
        )
        focus = scene.region, self.ego.vehicle, scene.probes
        rollout = roll_out(context.sim, state, event_log, end, *focus, context.meter.charge, culls_from)
        return without_allowed_contacts(rollout, event_log, self.ego.vehicle, max(scene.probes, default=-1))

    def state_at(self, event_log: EventLog, tick: int) -> State:
        """A later state of the same traffic, under an event log that differs only from the ego's tick on."""
        if not self.is_local:
            return self.scene.context.state(event_log, tick)
        state = self.state.copy()
        self.scene.context.sim.advance(state, tick, event_log)
        return state

    def budget(self, goals: Sequence[Goal]) -> Budget:
        """For one search. A longer plan gets more, since each of its steps costs more."""
        context = self.scene.context
        seconds = goals[-1].time + goals[-1].hold - context.sim.time_of(self.ego.tick)
        return Budget(context.meter, SEARCH_BUDGET * min(max(seconds / BUDGET_TIME, 1), MAX_BUDGET_FACTOR))


def first_appearance(
    context: PlanningContext, event_log: EventLog, vehicle: int, tick: int, last: int
) -> EgoState | None:
    """The vehicle at the first decision from `tick` to `last` at which it is on the road."""
    sim, trips = context.sim, context.sim.demand.trips
    due = (
        sim.tick_of(trips[vehicle].depart)
        if vehicle < len(trips)
        else event_log.placements[vehicle - len(trips)].tick
    )
    tick = decision_from(sim, max(tick, due))
    if tick > last:
        return None
    state = context.state(event_log, tick)
    while (ego := context.ego(event_log, state, vehicle)) is None and state.is_yet_to_depart(
        vehicle, len(trips)
    ):
        if (
            tick := tick + sim.decide_every * (1 + (state.tick - due) // (WAIT_GROWTH * sim.decide_every))
        ) > last:
            break
        sim.advance(state, tick, event_log)
    return ego


def out_of_bay(context: PlanningContext, event_log: EventLog, ego: EgoState, last: int) -> EgoState:
    """A vehicle once it has left its bay, if it does by the tick `last`; or else once it stands in it."""
    sim, later = context.sim, ego
    state = context.state(event_log, ego.tick)
    while later.is_in_bay and (state.tick < last or ego.car["manoeuvre"] >= 0):
        context.meter.charge()
        sim.advance(state, state.tick + BAY_CHECK_DECISIONS * sim.decide_every, event_log)
        if (found := context.ego(event_log, state, ego.vehicle)) is None:
            break
        later, ego = found, found if ego.car["manoeuvre"] >= 0 else ego
    return ego if later.is_in_bay else later


def _starts(scene: PlanningScene, ego: EgoState, first: Goal) -> list[int]:
    """The decisions from which a plan might start, the most promising first.

    On an open road the earliest gives the smoothest trajectory. If the vehicle has to stand on the way, what
    it did before that matters little, and leaving it alone disturbs the least. A long delay is the exception:
    it is spread over the whole drive, or the last stretch would be a crawl.
    """
    context, sim = scene.context, scene.context.sim
    lead = first.time - sim.time_of(ego.tick)
    if lead <= IMMEDIATE_LEAD or (
        lead <= LARGE_SCENE_LEAD and len(context.state(scene.event_log, ego.tick).slots) > LARGE_SCENE
    ):
        return [ego.tick]
    rollout = context.roll_out(scene.event_log, ego.tick, sim.tick_of(first.time), NOWHERE, ego.vehicle)
    rows = rollout.of(ego.vehicle)
    early = rows[rows["frame"] * rollout.interval < lead - MIN_LEAD]
    stood = early["frame"][
        (early["speed"] < STANDING_SPEED) & (early["frame"] * rollout.interval > PULL_AWAY_TIME)
    ]
    there = rows["frame"][np.hypot(rows["x"] - first.x, rows["y"] - first.y) < PASSING_DISTANCE]
    if len(there) and there[-1] * rollout.interval < lead - LONG_DELAY:
        stood = stood[:0]
    last = int(rows["frame"][-1])
    frames = [
        round((lead - seconds) / rollout.interval)
        for seconds in LATE_LEADS
        if seconds < lead - MIN_START_DELAY
    ]
    frames = [frame for frame in frames if frame < last - END_FRAMES]
    frames = (
        [int(stood[-1]), *(f for f in frames if f < stood[-1] - STAND_FRAMES), 0]
        if len(stood)
        else [0, *frames]
    )
    return [ego.tick + frame * rollout.every for frame in dict.fromkeys([*frames[: MAX_STARTS - 1], 0])]


def path_ahead(event_log: EventLog, ego: EgoState) -> ReferenceLine | None:
    """What is left of the path that a vehicle is on."""
    if not ego.is_scripted:
        return None
    line = event_log.trajectories[ego.car["trajectory"]].line
    return off_lane.remaining_lead_in(line, float(ego.car["odo"] - ego.car["trajectory_start"]))


def vehicles_on_paths(context: PlanningContext, event_log: EventLog, tick: int) -> dict[int, ReferenceLine]:
    """What is left at a tick of each path that its vehicle drives, or will drive, with no plan."""
    begun = {
        trajectory.vehicle: trajectory for trajectory in event_log.trajectories if trajectory.tick < tick
    }
    since = tick - PATH_WAIT / context.sim.step
    likely = [
        vehicle
        for vehicle, trajectory in begun.items()
        if trajectory.end_tick > since and path_after_plan(trajectory)
    ]
    if not likely:
        return {}
    state = context.state(event_log, decision_from(context.sim, tick))
    egos = filter(None, (context.ego(event_log, state, vehicle) for vehicle in likely))
    return {ego.vehicle: path for ego in egos if (path := path_ahead(event_log, ego))}


def plan_starts_for(
    scene: PlanningScene, ego: EgoState, path: m.Path | None, goals: Sequence[Goal], at_once: bool
) -> list[PlanStart]:
    """The most promising first. There are none if the path cannot be steered."""
    context, event_log = scene.context, scene.event_log
    scene = replace(scene, end=max(scene.end, ego.tick + context.sim.decide_every))
    if path:
        lead_in = off_lane.through_waypoints(context, ego, path.points)
        return [PlanStart(scene, ego, lead_in)] if lead_in else []
    if at_once or ego.is_scripted or not goals:
        return [PlanStart(scene, ego, path_ahead(event_log, ego))]
    ticks = _starts(scene, ego, goals[0])
    egos = (
        ego if tick == ego.tick else context.ego(event_log, context.state(event_log, tick), ego.vehicle)
        for tick in ticks
    )
    return [PlanStart(scene, later, None) for later in egos if later and not later.is_in_bay]
