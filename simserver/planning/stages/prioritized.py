"""Prioritized planning of all the tasks that are open when some edit takes effect.

Vehicles are planned one after another, each around the plans of the others. The front one goes first, since
whoever is behind can always hold back. A vehicle whose plan a later one breaks is planned again, and one that
another's plan blocks is given priority over it.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from simserver.planning.collision import collisions_of
from simserver.planning.context import EgoState, PlanningContext, with_events
from simserver.planning.rollout import Rollout, decision_from, region_around, ticks_around
from simserver.planning.stages.fallback import touches_on_line
from simserver.planning.stages.tasks import ON_TIME, TaskResult, VehicleTask, goal_of
from simserver.planning.trajectory.candidates import CandidateSearch
from simserver.planning.trajectory.diagnosis import Miss
from simserver.planning.trajectory.relaxation import Relaxation
from simserver.planning.trajectory.scene import (
    SETTLING_TIME,
    PlanningScene,
    last_tick_of,
    path_after_plan,
    path_ticks,
)
from simserver.planning.trajectory.start_states import PlanStart, first_appearance, path_ahead
from simserver.planning.trajectory.validation import ValidatedPlan, has_begun
from simserver.traffic.events import EventLog
from simserver.traffic.scripted.trajectory import ScriptedTrajectory

MAX_TRIES = 4  # of one task
MAX_PROMOTIONS = 3  # that one task goes before
FOLLOWING_COSINE = 0.5  # between two headings, above which one vehicle can be behind the other
MIN_LEAD_DISTANCE = 1.0  # m by which it must then be behind


@dataclass(frozen=True, eq=False)
class StageSolution:
    event_log: EventLog
    outcomes: dict[int, TaskResult]
    rollout: Rollout | None
    """None where there is nothing to read from it."""
    validated: bool = False
    """Exactly these trajectories have just been validated together."""


def _is_behind(ego: EgoState, other: EgoState) -> bool:
    dx, dy = other.car["x"] - ego.car["x"], other.car["y"] - ego.car["y"]
    return bool(
        ego.tx * other.tx + ego.ty * other.ty > FOLLOWING_COSINE
        and dx * ego.tx + dy * ego.ty > MIN_LEAD_DISTANCE
    )


def _is_broken(trajectory: ScriptedTrajectory, event_log: EventLog, rollout: Rollout) -> bool:
    """Whether a trajectory no longer begins, or now touches somebody on its plan or its path."""
    if not has_begun(trajectory, event_log, rollout):
        return True
    if path_after_plan(trajectory) and touches_on_line(rollout, trajectory.vehicle):
        return True
    rows = rollout.of(trajectory.vehicle)
    rows = rows[rows["frame"] <= rollout.frame_of(trajectory.end_tick) + SETTLING_TIME / rollout.interval]
    return len(trajectory.profile) > 0 and any(
        c.touches for c in collisions_of(rollout.rows, rows, rollout.interval)
    )


class PrioritizedPlanner:
    def __init__(
        self,
        context: PlanningContext,
        event_log: EventLog,
        tick: int,
        tasks: Sequence[VehicleTask],
        fast: bool,
        solve_task: Callable[[PlanningScene, VehicleTask, bool], TaskResult],
    ) -> None:
        """`event_log` has the trajectories that have begun."""
        self._context, self._base, self._fast, self._solve_task = context, event_log, fast, solve_task
        self._tick = decision_from(context.sim, tick)
        self._tasks = {task.vehicle: task for task in tasks}
        self._outcomes = {task.vehicle: task.standing for task in tasks if task.standing}
        self._free_flow_plans: dict[int, ValidatedPlan] = {}
        self._tries: Counter[int] = Counter()
        self._abandoned: set[int] = set()
        self._egos: dict[int, EgoState] = {}
        self._first: dict[int, int] = {}
        self._end: dict[int, int] = {}
        self._probes: list[int] = []
        self._region = region_around([point for task in tasks for point in self._note_extent(task)])
        egos = self._egos.values()
        behind = Counter(a.vehicle for a in egos for b in egos if _is_behind(a, b))
        self._order = sorted(
            self._tasks, key=lambda vehicle: (self._first[vehicle], behind[vehicle], vehicle)
        )

    def _note_extent(self, task: VehicleTask) -> list[Sequence[float]]:
        """Note a task's first and last ticks and its probe ticks. Returns the points that it spans."""
        sim, vehicle = self._context.sim, task.vehicle
        times = [time for key in task.keyframes for time in (key.time, key.time + key.hold)]
        self._probes = sorted({*self._probes, *(tick for t in times for tick in ticks_around(sim, t)[:2])})
        last = max(times, default=sim.time_of(task.monitored_until or self._tick))
        end = decision_from(sim, max(sim.tick_of(last + SETTLING_TIME), self._tick))
        points: list[Sequence[float]] = [key.position[:2] for key in task.keyframes]
        points += [point[:2] for point in task.path.points] if task.path else []
        if ego := first_appearance(self._context, self._base, vehicle, task.tick, end):
            self._egos[vehicle] = ego
            points.append((ego.car["x"], ego.car["y"]))
            if path := path_ahead(self._base, ego):
                points += path.points[:, :2].tolist()
                end = max(end, decision_from(sim, ego.tick + path_ticks(sim, path.length)))
        self._first[vehicle], self._end[vehicle] = ego.tick if ego else end, end
        return points

    def front_to_back(self) -> list[int]:
        """The vehicles whose tasks are to be done, in turn."""
        return [vehicle for vehicle in self._order if vehicle not in self._outcomes]

    def free_flow_plan(self, vehicles: Sequence[int]) -> None:
        """Give each its free-flow trajectory, for the others to plan around until it has its own turn."""
        self._free_flow_plans = {
            v: self._free_flow_plan(self._tasks[v]) or ValidatedPlan()
            for v in vehicles
            if self._tasks[v].keyframes
        }

    def plan_in_order(self, vehicles: Sequence[int]) -> None:
        for done, vehicle in enumerate(vehicles):
            self._context.fraction = done / len(vehicles)
            if self._tries[vehicle] < MAX_TRIES:
                self._plan_vehicle(vehicle)
            else:
                self._abandon(vehicle)

    def roll_out_together(self) -> StageSolution:
        """Roll out all the trajectories at once, unless the validation of the only task has done so."""
        sim, trajectories, probes = self._context.sim, self._trajectories(), self._probes
        event_log, first = with_events(self._base, trajectories), next(iter(self._tasks))
        if len(self._tasks) == 1 and self._tries[first]:
            rollout = self._outcomes[first].plan.rollout
            if not probes or (rollout and rollout.tick <= probes[0]):
                return StageSolution(event_log, self._outcomes, rollout, validated=True)
        start = self._tick if self._base.trajectories else min(self._first.values())
        if probes:
            start = min(start, max(probes[0] - probes[0] % sim.decide_every, self._tick))
        end = max(*self._end.values(), last_tick_of(sim, trajectories))
        rollout = self._context.roll_out(event_log, start, end, self._region, first, probes)
        return StageSolution(event_log, self._outcomes, rollout)

    def next_to_redo(self, solution: StageSolution) -> list[int]:
        """The least tried of the vehicles whose trajectories the others have broken, or none."""
        if solution.validated or solution.rollout is None:
            return []
        broken = [
            vehicle
            for vehicle in self._order
            if vehicle not in self._abandoned
            and any(
                _is_broken(d, solution.event_log, solution.rollout)
                for d in self._outcomes[vehicle].plan.trajectories
            )
        ]
        return sorted(broken, key=lambda vehicle: self._tries[vehicle])[:1]

    def _free_flow_plan(self, task: VehicleTask) -> ValidatedPlan | None:
        ego, now = self._egos.get(task.vehicle), self._context.sim.time_of(self._tick)
        goals = [goal_of(self._context, key) for key in task.keyframes if key.time > now + ON_TIME]
        if ego is None or ego.tick > self._tick or ego.is_scripted or task.path or not goals:
            return None
        return CandidateSearch(PlanStart(self._scene(task.vehicle), ego, None), goals).free_flow_plan(
            Relaxation(exceed_speed_limit=True)
        )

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

    def _scene(self, vehicle: int) -> PlanningScene:
        others = {other for other, task in self._tasks.items() if other != vehicle and task.keyframes}
        unplanned_yet = others - set(self._outcomes)
        others |= {trajectory.vehicle for trajectory in self._trajectories(vehicle)}
        event_log = with_events(self._base, self._trajectories(vehicle))
        return PlanningScene(
            self._context, event_log, self._region, self._end[vehicle], self._probes, others, unplanned_yet
        )

    def _solve(self, vehicle: int, lawful: bool) -> TaskResult:
        """With `lawful`, no rule is broken, and a miss is only noted."""
        self._outcomes.pop(vehicle, None)
        scene = replace(self._scene(vehicle), lawful=lawful, fast=self._fast)
        self._outcomes[vehicle] = self._solve_task(scene, self._tasks[vehicle], self._tries[vehicle] > 1)
        self._free_flow_plans.pop(vehicle, None)
        return self._outcomes[vehicle]

    def _raise_priority(self, vehicle: int, lawful: bool) -> None:
        """Let a task that others' plans block go before them. Keep that if fewer keyframes are missed."""
        before, rivals = dict(self._outcomes), []
        for _ in range(MAX_PROMOTIONS):
            culprits = (
                miss.culprit for miss in self._outcomes[vehicle].misses.values() if miss.reason == "conflict"
            )
            found = [rival for rival in culprits if isinstance(rival, int) and rival in self._outcomes]
            if not found:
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
        """Going before a rival is gentler than breaking a rule, so it is tried first."""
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
