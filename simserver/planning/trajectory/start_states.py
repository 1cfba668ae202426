"""The states from which a vehicle's plan might start."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.paths import off_lane
from simserver.planning.paths.reference_line import ReferenceLine
from simserver.planning.paths.routing import Goal
from simserver.planning.rollout import NOWHERE, Rollout, decision_from
from simserver.planning.trajectory.scene import PlanningScene, path_after_plan
from simserver.planning.trajectory.validation import PlanResult
from simserver.traffic.events import EventLog
from simserver.wire import messages as m

IMMEDIATE_LEAD = 25.0  # s before its first keyframe within which a vehicle is simply directed at once
MIN_LEAD = 10.0  # s that a later start leaves it
PATH_WAIT = 3600.0  # s for a vehicle with only a path to depart, or to get to the end of it
LATE_LEADS = (20.0, 45.0, 100.0)  # s before the first goal at which a later start is tried
MIN_START_DELAY = 8.0  # s by which such a start must be later than the earliest
STANDING_SPEED, PULL_AWAY_TIME = 0.5, 3.0  # m/s below which, and s after which, a vehicle has had to stand
END_FRAMES, STAND_FRAMES = 20, 50  # that a start keeps before the vehicle's last frame, and before a stand
MAX_STARTS, MAX_FAST_STARTS = 3, 2  # that are tried
WAIT_GROWTH = 50  # decisions of waiting to depart after which the looks are one decision further apart


@dataclass(eq=False)
class PlanStart:
    """One state from which a vehicle's plan might start."""

    scene: PlanningScene
    ego: EgoState
    lead_in: ReferenceLine | None
    """A path that it must take first."""

    @cached_property
    def rollout(self) -> Rollout:
        """The baseline rollout: what happens with no new plan."""
        return self.scene.baseline_rollout(self.ego)


FindPlan = Callable[[Sequence[PlanStart], Sequence[Goal]], PlanResult]
"""The search for a plan that meets some goals."""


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


def _starts(scene: PlanningScene, ego: EgoState, first: Goal) -> list[int]:
    """The decisions from which to try directing a vehicle, the most promising first.

    On an open road the earliest gives the smoothest drive. If the vehicle has to stand on the way, what
    it did before that matters little, and leaving it alone disturbs the least.
    """
    context, sim = scene.context, scene.context.sim
    lead = first.time - sim.time_of(ego.tick)
    if lead <= IMMEDIATE_LEAD:
        return [ego.tick]
    rollout = context.roll_out(scene.event_log, ego.tick, sim.tick_of(first.time), NOWHERE, ego.vehicle)
    rows = rollout.of(ego.vehicle)
    early = rows[rows["frame"] * rollout.interval < lead - MIN_LEAD]
    stood = early["frame"][
        (early["speed"] < STANDING_SPEED) & (early["frame"] * rollout.interval > PULL_AWAY_TIME)
    ]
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
    return [
        ego.tick + frame * rollout.every for frame in frames[: MAX_FAST_STARTS if scene.fast else MAX_STARTS]
    ]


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
    scene.end = max(scene.end, ego.tick + context.sim.decide_every)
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
    return [PlanStart(scene, later, None) for later in egos if later]
