"""Prioritized planning of all the tasks that are open when some edit takes effect.

Vehicles are planned one after another, each around the plans of the others. The front one goes first, since
whoever is behind can always hold back; but before all go those whose goals ask for a steady drive in one
lane. A vehicle whose plan a later one breaks is planned again, and one that another's plan blocks is given
priority over it.
"""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from simserver.planning.context import EgoState, PlanningContext, with_events
from simserver.planning.misses.diagnosis import Miss
from simserver.planning.paths.candidates import PathCandidates
from simserver.planning.rollout import Rollout, region_around, roll_out
from simserver.planning.stages.rechecking import is_broken
from simserver.planning.stages.tasks import (
    TaskResult,
    VehicleTask,
    checked_until,
    ego_of,
    goals_ahead,
    needs_manoeuvres,
)
from simserver.planning.ticks import decision_from, ticks_around
from simserver.planning.trajectory.relaxation import Relaxation
from simserver.planning.trajectory.scene import (
    SETTLING_TIME,
    PlanningScene,
    last_posed_tick,
    last_tick_of,
    path_ticks,
    whole_until,
)
from simserver.planning.trajectory.speed_planner import Candidate, SpeedPlanner, is_steady
from simserver.planning.trajectory.start_states import path_ahead
from simserver.planning.trajectory.validation import ValidatedPlan
from simserver.traffic.events import EventLog
from simserver.traffic.posed.trajectory import PoseTrajectory
from simserver.traffic.scripted.trajectory import ScriptedTrajectory

MAX_TRIES = 4  # of one task
MAX_PROMOTIONS = 3  # that one task goes before
FOLLOWING_COSINE = 0.5  # between two headings, above which one vehicle can be behind the other
MIN_LEAD_DISTANCE = 1.0  # m by which it must then be behind
TRAILING_GAP, TRAILING_STRIDE = 8.0, 20  # m between centres, and ticks between the moments that are compared


@dataclass(frozen=True, eq=False)
class StageSolution:
    event_log: EventLog
    outcomes: dict[int, TaskResult]
    rollout: Rollout | None
    """None where there is nothing to read from it."""
    validated: bool = False
    """Exactly these trajectories have just been validated together."""


class _Extent(NamedTuple):
    """When and where a task is looked at."""

    ego: EgoState | None
    first: int
    end: int
    probes: tuple[int, ...]
    """The ticks around its keyframes."""
    points: tuple[Sequence[float], ...]


def _is_behind(ego: EgoState, other: EgoState) -> bool:
    dx, dy = other.car["x"] - ego.car["x"], other.car["y"] - ego.car["y"]
    return bool(
        ego.tx * other.tx + ego.ty * other.ty > FOLLOWING_COSINE
        and dx * ego.tx + dy * ego.ty > MIN_LEAD_DISTANCE
    )


def _trails(follower: ScriptedTrajectory, leader: ScriptedTrajectory) -> bool:
    """Whether one trajectory stays behind another that starts with it, for as long as both last."""
    ticks = slice(0, min(len(follower.profile), len(leader.profile)), TRAILING_STRIDE)
    back, front = (
        each.line.samples[
            each.line.stations.searchsorted(each.profile[ticks, 0]).clip(max=len(each.line.samples) - 1)
        ]
        for each in (follower, leader)
    )
    ahead = (front["x"] - back["x"]) * back["tx"] + (front["y"] - back["y"]) * back["ty"]
    same_way = front["tx"] * back["tx"] + front["ty"] * back["ty"] > FOLLOWING_COSINE
    return follower.tick == leader.tick and bool(((ahead > TRAILING_GAP) & same_way).all())


def _extent(context: PlanningContext, event_log: EventLog, tick: int, task: VehicleTask) -> _Extent:
    sim = context.sim
    if (ego := ego_of(context, event_log, task)) is None:
        return _Extent(None, tick, tick, (), ())
    now = sim.time_of(task.tick)
    times = [time for key in task.keyframes for time in (key.time, checked_until(task.keyframes, key, now))]
    probes = sorted({probe for time in times for probe in ticks_around(sim, time)[:2] if probe >= ego.tick})
    last = max(times, default=sim.time_of(task.monitored_until or ego.tick))
    end = decision_from(sim, max(sim.tick_of(last + SETTLING_TIME), ego.tick))
    points = [(ego.car["x"], ego.car["y"]), *(key.position[:2] for key in task.keyframes)]
    points += [point[:2] for point in task.path.points] if task.path else []
    if path := path_ahead(event_log, ego):
        points += path.points[:, :2].tolist()
        end = max(end, decision_from(sim, ego.tick + path_ticks(sim, path.length)))
    return _Extent(ego, ego.tick, end, tuple(probes), tuple(points))


class PrioritizedPlanner:
    def __init__(
        self,
        context: PlanningContext,
        event_log: EventLog,
        tick: int,
        tasks: Sequence[VehicleTask],
        solve_task: Callable[[PlanningScene, VehicleTask, bool], TaskResult],
        firm: Collection[int] = (),
    ) -> None:
        """`event_log` has the trajectories that have begun. Those that are `firm` do not make way."""
        self._firm = frozenset(firm)
        self._context, self._base, self._solve_task = context, event_log, solve_task
        self._tick = decision_from(context.sim, tick)
        self._tasks = {task.vehicle: task for task in tasks}
        self._outcomes = {task.vehicle: task.standing for task in tasks if task.standing}
        self._free_flow_plans: dict[int, ValidatedPlan] = {}
        self._tries: Counter[int] = Counter()
        self._abandoned: set[int] = set()
        self._steady: set[int] = set()
        self._extents = {task.vehicle: _extent(context, event_log, self._tick, task) for task in tasks}
        egos = [extent.ego for extent in self._extents.values() if extent.ego]
        behind = Counter(a.vehicle for a in egos for b in egos if _is_behind(a, b))
        self._order = sorted(self._tasks, key=lambda v: (self._extents[v].first, behind[v], v))

    def order_tasks(self) -> list[int]:
        """The vehicles whose tasks are to be done, in turn.

        Each gets its free-flow trajectory, for the others to plan around until it has its own turn.
        """
        waiting = [vehicle for vehicle in self._order if vehicle not in self._outcomes]
        for vehicle in waiting if len(waiting) > 1 else ():
            if self._tasks[vehicle].keyframes:
                found = self._free_flow_candidate(self._tasks[vehicle])
                self._free_flow_plans[vehicle] = ValidatedPlan((found.trajectory,) if found else ())
                if found and is_steady(found.result.profile) and not found.planner.path.lane_changes:
                    self._steady.add(vehicle)
        return sorted(waiting, key=lambda vehicle: vehicle not in self._steady)

    def plan_in_order(self, vehicles: Sequence[int]) -> None:
        for done, vehicle in enumerate(vehicles):
            self._context.meter.fraction = done / len(vehicles)
            if self._tries[vehicle] < MAX_TRIES:
                self._plan_vehicle(vehicle)
            else:
                self._abandon(vehicle)

    def try_alone(self, vehicle: int) -> TaskResult:
        """Plan a vehicle as its first turn would, but only note a miss."""
        return self._solve_task(replace(self._scene(vehicle), diagnoses=False), self._tasks[vehicle], False)

    def roll_out_together(self) -> StageSolution:
        """Roll out the whole scene with all the trajectories, unless the only task's validation has."""
        context, trajectories, poses = self._context, self._trajectories(), self._poses()
        event_log, first = with_events(self._base, [*trajectories, *poses]), next(iter(self._tasks))
        extents = [extent for extent in self._extents.values() if extent.ego]
        probes = sorted({probe for extent in extents for probe in extent.probes})
        if len(self._tasks) == 1 and self._tries[first]:
            rollout = self._outcomes[first].plan.rollout
            if not self._tasks[first].keyframes or (
                rollout and rollout.is_whole and rollout.tick <= probes[0]
            ):
                return StageSolution(event_log, self._outcomes, rollout, validated=True)
        if not extents:
            return StageSolution(event_log, self._outcomes, None)
        spans = [(extent.first, extent.end) for extent in extents]
        spans += [(each.tick, last_tick_of(context.sim, [each])) for each in trajectories]
        spans += [(each.tick, last_posed_tick(context.sim, each)) for each in poses]
        state, end = context.state(event_log, min(spans)[0]), max(last for _, last in spans)
        focus = region_around([point for extent in extents for point in extent.points]), first, probes
        begun = [t for outcome in self._outcomes.values() for t in outcome.plan.trajectories]
        culls_from = whole_until(len(state.slots), begun, probes)
        rollout = roll_out(
            context.sim, state, event_log, end, *focus, context.meter.charge, culls_from, spans
        )
        return StageSolution(event_log, self._outcomes, rollout)

    def next_to_redo(self, solution: StageSolution) -> list[int]:
        """The least tried of the vehicles whose trajectories the others have broken, or none."""
        if solution.validated or solution.rollout is None:
            return []
        broken = [
            vehicle
            for vehicle in self._order
            if vehicle not in self._abandoned
            and is_broken(
                self._context.sim, self._outcomes[vehicle].plan, solution.event_log, solution.rollout
            )
        ]
        return sorted(broken, key=lambda vehicle: self._tries[vehicle])[:1]

    def _free_flow_candidate(self, task: VehicleTask) -> Candidate | None:
        context, ego = self._context, self._extents[task.vehicle].ego
        if (
            ego is None
            or ego.tick > self._tick
            or ego.is_scripted
            or task.path
            or needs_manoeuvres(ego, task)
        ):
            return None
        if not (goals := list(goals_ahead(context, task, ego).values())):
            return None
        if (path := PathCandidates(context, ego, goals).first()) is None:
            return None
        planner, relaxation = SpeedPlanner(context, ego, path, goals), Relaxation(exceed_speed_limit=True)
        if not planner.is_feasible_in_free_flow(relaxation):
            return None
        return Candidate(planner, planner.free_flow(relaxation)[1])

    def _trajectories(self, without: int = -1) -> list[ScriptedTrajectory]:
        plans = {
            **self._free_flow_plans,
            **{vehicle: outcome.plan for vehicle, outcome in self._outcomes.items()},
        }
        trajectories = (
            trajectory
            for vehicle, plan in sorted(plans.items())
            if vehicle != without
            for trajectory in plan.trajectories
        )
        return [trajectory for trajectory in trajectories if trajectory not in self._base.trajectories]

    def _poses(self, without: int = -1) -> list[PoseTrajectory]:
        plans = (outcome.plan for vehicle, outcome in sorted(self._outcomes.items()) if vehicle != without)
        begun = self._base.pose_trajectories
        return [each for plan in plans for each in plan.poses if (each.tick, each.vehicle) not in begun]

    def _scene(self, vehicle: int) -> PlanningScene:
        others = {other for other, task in self._tasks.items() if other != vehicle and task.keyframes}
        unplanned_yet = others - set(self._outcomes)
        others |= {trajectory.vehicle for trajectory in self._trajectories(vehicle)} | self._firm - {vehicle}
        # Leaving out the free-flow trajectories that only trail it keeps its plan apart from their keyframes.
        own = self._free_flow_plans.get(vehicle, ValidatedPlan()).trajectories
        trailing = {
            v
            for v in unplanned_yet
            for t in self._free_flow_plans.get(v, ValidatedPlan()).trajectories
            if own and _trails(t, own[0])
        }
        leading = [t for t in self._trajectories(vehicle) if t.vehicle not in trailing]
        event_log = with_events(self._base, [*leading, *self._poses(vehicle)])
        extent = self._extents[vehicle]
        focus = region_around(extent.points), extent.end, extent.probes
        # A plan that the whole scene has broken once is not trusted to the nearby traffic again.
        exact = self._tries[vehicle] > 1 or not self._tasks[vehicle].keyframes
        return PlanningScene(self._context, event_log, *focus, others, unplanned_yet, exact)

    def _solve(self, vehicle: int, lawful: bool) -> TaskResult:
        """With `lawful`, no rule is broken, and a miss is only noted."""
        self._outcomes.pop(vehicle, None)
        scene = replace(self._scene(vehicle), lawful=lawful, diagnoses=not lawful)
        self._outcomes[vehicle] = self._solve_task(scene, self._tasks[vehicle], self._tries[vehicle] > 1)
        return self._outcomes[vehicle]

    def _raise_priority(self, vehicle: int, lawful: bool) -> None:
        """Let a task that others' plans block go before them. Keep that if fewer keyframes are missed."""
        before, rivals = dict(self._outcomes), []
        for _ in range(MAX_PROMOTIONS):
            culprits = (
                miss.culprit for miss in self._outcomes[vehicle].misses.values() if miss.reason == "conflict"
            )
            found = [rival for rival in culprits if isinstance(rival, int) and rival in self._outcomes]
            if not found or (lawful and found[0] in self._steady):
                break
            rivals.append(found[0])
            self._free_flow_plans[found[0]] = ValidatedPlan(
                self._outcomes.pop(found[0]).plan.trajectories[:1]
            )
            self._solve(vehicle, lawful)
        fewer = bool(rivals) and not self._outcomes[vehicle].misses
        fewer = fewer and all(
            len(self._solve(rival, lawful).misses) <= len(before[rival].misses) for rival in rivals
        )
        if not fewer:
            self._outcomes = before
            self._free_flow_plans = {
                other: plan for other, plan in self._free_flow_plans.items() if other not in rivals
            }

    def _plan_vehicle(self, vehicle: int) -> None:
        """Going before a rival is tried before breaking a rule, unless that would upset a steady drive."""
        self._tries[vehicle] += 1
        for lawful in (True, False) if len(self._tasks) > 1 else (False,):
            if self._solve(vehicle, lawful).misses:
                self._raise_priority(vehicle, lawful)
            if not self._outcomes[vehicle].misses:
                break

    def _abandon(self, vehicle: int) -> None:
        task = self._tasks[vehicle]
        outcome = self._solve_task(self._scene(vehicle), replace(task, keyframes=()), True)
        self._outcomes[vehicle] = replace(outcome, misses=dict.fromkeys(task.keyframes, Miss("blocked")))
        self._abandoned.add(vehicle)
