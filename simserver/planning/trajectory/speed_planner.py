"""Speed planning along one path: the smoothest profile that a relaxation allows, among ST boundaries."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simserver.planning.budget import BOUNDARY_WORK, ROWS_PER_WORK, SEARCH_WORK
from simserver.planning.context import EgoState
from simserver.planning.numerics.types import Floats
from simserver.planning.paths.fitting import CandidatePath
from simserver.planning.rollout import Rollout
from simserver.planning.speed import baseline
from simserver.planning.speed.corridor import corridor_around, pack
from simserver.planning.speed.dp_search import least_cost
from simserver.planning.speed.problem import (
    NO_OWNER,
    Obstacle,
    SpeedProblem,
    SpeedProfile,
    TerminalConstraint,
)
from simserver.planning.speed.qp import QPResult
from simserver.planning.speed.reachable_set import ALL_REACHED
from simserver.planning.ticks import ticks_around
from simserver.planning.trajectory.free_flow import (
    AGGRESSIVE,
    BRISK,
    COMFORTABLE,
    GOAL_ZONE,
    ComfortLimits,
    FreeFlowPlanner,
)
from simserver.planning.trajectory.obstacle_costs import (
    TIME_MARGIN_OWNER,
    CostPolicy,
    light_obstacle,
    terminal_constraints,
    vehicle_obstacles,
)
from simserver.planning.trajectory.relaxation import Relaxation
from simserver.planning.trajectory.st_boundaries import STBoundary, red_lights, st_boundaries
from simserver.traffic.scripted.trajectory import ScriptedTrajectory

LANE_CHANGE_COST = 8.0  # of a lane change, on the scale of ∫a² dt
STANDSTILL = 1e-4  # m/s below which a profile stands exactly
OCCUPIED_DEPTH = 1.0  # m inside a boundary from which no other path would clear it
MAX_SOFTENINGS = 4  # solves, each without the soft obstacles that the last one touched
YIELD_MARGIN, WIDE_YIELD_MARGIN = 0.5, 3.0  # m beyond what a goal needs that a leader is asked to gain
STEADY_ACCELERATION = 0.25  # m/s² below which a profile is a steady drive
STEADY_CLEARANCE = 0.8  # m from everybody with which a steady drive is kept as it is


class Surroundings(NamedTuple):
    """The traffic that a speed profile is planned among."""

    rollout: Rollout
    non_yielding: Collection[int] = ()
    """The vehicles that will not make way."""
    unplanned_yet: Collection[int] = ()
    """Those that will be planned around this one."""
    boundaries: Sequence[STBoundary] | None = None
    """In place of those that the rollout gives."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A speed profile along a planner's path. It is not proven until a rollout validates it."""

    planner: "SpeedPlanner"
    result: QPResult
    crossed: tuple[int, ...] = ()
    """The vehicles that it counts on to make way."""
    blockers: tuple[int, ...] = ()
    boundaries: Sequence[STBoundary] = ()
    settling: Floats | None = None
    """Rows of the trajectory's profile that follow the last goal."""

    @cached_property
    def trajectory(self) -> ScriptedTrajectory:
        sim, ego = self.planner.context.sim, self.planner.ego
        end = ticks_around(sim, sim.time_of(ego.tick) + self.planner.horizon)[1]
        s, speed, acceleration = self.result.profile.at(sim.step * np.arange(end - ego.tick + 1))
        standing = speed < STANDSTILL
        profile = np.column_stack([np.maximum.accumulate(s), speed * ~standing, acceleration * ~standing])
        if self.settling is not None:
            profile = np.concatenate([profile, self.settling])
        stands = round(self.planner.goals[-1].stands_on / sim.step) if self.result.feasible else 0
        return replace(scripted_trajectory(ego, self.planner.path, profile), standing_ticks=stands)


def scripted_trajectory(ego: EgoState, path: CandidatePath, profile: Floats) -> ScriptedTrajectory:
    car = ego.car
    expected_start = float(car["x"]), float(car["y"]), float(car["speed"])
    # A plan that falls short of its goal frees the vehicle all the same.
    line = replace(path.line, free_from=float(profile[-1, 0])) if len(profile) else path.line
    return ScriptedTrajectory(ego.tick, ego.vehicle, expected_start, line, profile)


def _stop_position(terminal: TerminalConstraint, braking: float) -> float:
    return terminal.s + terminal.speed**2 / (2 * braking)


def is_steady(profile: SpeedProfile) -> bool:
    return bool(np.abs(profile.acceleration).max() < STEADY_ACCELERATION)


def _is_undisturbed(
    problem: SpeedProblem, profile: SpeedProfile, terminals: Collection[TerminalConstraint]
) -> bool:
    """Whether a free-flow profile keeps its distance from every obstacle, so that it can stay as it is.

    A steady drive needs less: the goals ask for just that, and a wider gap is no reason to surge and brake.
    """
    limits, braking = problem.limits, problem.limits.terminal_braking
    stops_at = profile.s[-1] + profile.speed[-1] ** 2 / (2 * braking)
    if any(stops_at > _stop_position(terminal, braking) for terminal in terminals):
        return False
    corridor, crossed = corridor_around(profile, pack(problem.obstacles))
    s, speed, _ = profile.at(corridor.times)
    ahead, behind = corridor.upper - s, s - corridor.lower
    if is_steady(profile):
        return not crossed and min(ahead.min(), behind.min()) > STEADY_CLEARANCE
    return not crossed and min((ahead - limits.headway * speed).min(), behind.min()) > limits.clearance


class SpeedPlanner(FreeFlowPlanner):
    """Plans one vehicle's speed along one path, among traffic."""

    _seen: tuple[Rollout, list[STBoundary], list[Obstacle]] | None = None
    _certain: tuple[Relaxation, Surroundings, SpeedProblem] | None = None

    def _read(self, rollout: Rollout) -> tuple[list[STBoundary], list[Obstacle]]:
        """A rollout's ST boundaries and red lights on this path. The last rollout's are remembered."""
        if self._seen is None or self._seen[0] is not rollout:
            self.context.meter.charge(BOUNDARY_WORK + len(rollout.rows) // ROWS_PER_WORK)
            boundaries = st_boundaries(self.context, self.ego, self.path, self.lines, rollout)
            self._seen = rollout, boundaries, red_lights(self.ego, self.lines, rollout)
        return self._seen[1:]

    def boundaries(self, around: Surroundings) -> Sequence[STBoundary]:
        return self._read(around.rollout)[0] if around.boundaries is None else around.boundaries

    def obstacles(
        self, relaxation: Relaxation, around: Surroundings, nominal: SpeedProfile
    ) -> list[Obstacle]:
        """With their costs. A vehicle that would only follow the `nominal` profile is none."""
        policy = CostPolicy(
            relaxation, around.non_yielding, around.unplanned_yet, self.lawful_until, self.no_yielding_until
        )
        lights = [light_obstacle(light, policy) for light in self._read(around.rollout)[1]]
        return vehicle_obstacles(self.boundaries(around), nominal, policy) + lights

    def certain_problem(self, relaxation: Relaxation, around: Surroundings) -> SpeedProblem:
        """With the loosest limits, and only the obstacles that are there for every profile."""
        if self._certain is None or self._certain[0] != relaxation or self._certain[1] is not around:
            free = self.problem(relaxation, AGGRESSIVE)
            self._certain = relaxation, around, free.among(self.obstacles(relaxation, around, free.fastest))
        return self._certain[2]

    def blockers(self, relaxation: Relaxation, around: Surroundings) -> tuple[int, ...] | None:
        """Who rules the goals out by the reachability sweep, if that is known. None if it lets them pass."""
        found = self.sweep(self.certain_problem(relaxation, around))
        if found.missed == ALL_REACHED:
            return None
        return () if found.blocker == NO_OWNER else (found.blocker,)

    def occupants(self, relaxation: Relaxation, around: Surroundings) -> tuple[int, ...]:
        """The vehicles that are on a goal at its time and will stay there, whatever path is taken."""
        return tuple(
            o.owner
            for o in self.certain_problem(relaxation, around).obstacles
            for goal in self.st_goals
            if o.cost == math.inf and o.times[0] <= goal.time <= o.times[-1] and len(o.times) > 2
            if np.interp(goal.time, o.times, o.low) + OCCUPIED_DEPTH
            < goal.s
            < np.interp(goal.time, o.times, o.high) - OCCUPIED_DEPTH
        )

    def coarse_cost(self, relaxation: Relaxation, around: Surroundings, nominal: SpeedProfile) -> float:
        """The DP search's cost, by which to rank paths before any QP. Infinite if it misses a goal."""
        self.context.meter.charge(SEARCH_WORK * self.horizon)
        problem = self.problem(relaxation, BRISK).among(self.obstacles(relaxation, around, nominal))
        return least_cost(problem, self.context.sim.parameters.search_step)

    def plan_speed(
        self, relaxation: Relaxation, around: Surroundings, at_least: ComfortLimits = COMFORTABLE
    ) -> Candidate:
        """The smoothest profile among the traffic, within the gentlest limits that do on an empty road."""
        (comfort, result), boundaries = self.free_flow(relaxation), self.boundaries(around)
        if is_steady(result.profile) and not self.path.lane_changes:  # those still to be planned go around it
            around = around._replace(
                boundaries=[b for b in boundaries if b.vehicle not in around.unplanned_yet]
            )
        obstacles = self.obstacles(relaxation, around, result.profile)
        problem = self.problem(relaxation, max(comfort, at_least)).among(obstacles)
        terminals = terminal_constraints(problem, boundaries, self.st_goals[-1].s)
        if result.feasible and _is_undisturbed(problem, result.profile, terminals.values()):
            return Candidate(self, result, boundaries=boundaries)
        if result.feasible and (pushed := self._pushing(problem, result, terminals, around)):
            return pushed
        problem, result, crossed, blockers = self._solve_softening(problem, terminals)
        moved = tuple(o for o in dict.fromkeys(crossed) if o >= 0 and o not in around.unplanned_yet)
        if result.feasible and moved:
            result, moved = self._with_least_yielding(problem, result, moved, set(crossed), boundaries)
        named = tuple(owner for owner in dict.fromkeys(blockers) if owner > TIME_MARGIN_OWNER)
        return Candidate(self, result, moved, named, boundaries)

    def _pushing(
        self,
        problem: SpeedProblem,
        free: QPResult,
        terminals: dict[int, TerminalConstraint],
        around: Surroundings,
    ) -> Candidate | None:
        """A shortcut where the goals lie past leaders that may be asked to make way, so that they must."""
        soft = {o.owner for o in problem.obstacles if o.cost < math.inf} - set(around.unplanned_yet)
        soft -= {o.owner for o in problem.obstacles if o.cost == math.inf}
        boundaries = self.boundaries(around)
        leaders = (b for b in boundaries if b.vehicle in soft and b.times[0] == 0 and b.leads(free.profile))
        if not (moved := tuple(b.vehicle for b in leaders if self._shortfall(b) > 0)):
            return None
        assert problem.terminal is not None
        ends = [problem.terminal, *(each for owner, each in terminals.items() if owner not in moved)]
        ending = min(ends, key=lambda each: _stop_position(each, problem.limits.terminal_braking))
        result, moved = self._with_least_yielding(
            problem.among(problem.obstacles, ending), free, moved, set(moved), boundaries
        )
        moved = tuple(owner for owner in moved if owner not in around.unplanned_yet)
        return None if result is free else Candidate(self, result, moved, (), boundaries)

    def _shortfall(self, leader: STBoundary) -> float:
        """The most metres by which a goal lies past the back of a leader at its time, or 0."""
        during = (goal for goal in self.st_goals if leader.times[0] <= goal.time <= leader.times[-1])
        return max(
            (0.0, *(goal.s - float(np.interp(goal.time, leader.times, leader.low)) for goal in during))
        )

    def plan_closest(self, around: Surroundings) -> Candidate:
        """The lawful and comfortable profile that comes nearest to the goals, and can brake where it ends."""
        lawful, boundaries = Relaxation(), self.boundaries(around)
        nominal = self.free_flow(lawful)[1].profile
        problem = self.problem(lawful, COMFORTABLE).among(self.obstacles(lawful, around, nominal))
        terminals = terminal_constraints(problem, boundaries, self.st_goals[-1].s)
        result = self._solve_softening(problem, terminals, closest=True)[1]
        shorter = terminal_constraints(problem, boundaries, float(result.profile.s[-1]) - GOAL_ZONE)
        if not result.feasible and shorter != terminals:
            result = self._solve_softening(problem, shorter, closest=True)[1]
        return Candidate(self, result, boundaries=boundaries)

    def _solve_softening(
        self, problem: SpeedProblem, terminals: dict[int, TerminalConstraint], closest: bool = False
    ) -> tuple[SpeedProblem, QPResult, list[int], list[int]]:
        """The problem as last posed, its result, the owners that give way, and the blockers."""
        assert problem.terminal is not None
        soft = {obstacle.owner for obstacle in problem.obstacles if obstacle.cost < math.inf} | set(terminals)
        soft -= {obstacle.owner for obstacle in problem.obstacles if obstacle.cost == math.inf}
        terminals, crossed = {NO_OWNER: problem.terminal, **terminals}, list[int]()
        braking = problem.limits.terminal_braking
        obstacles = [obstacle for obstacle in problem.obstacles if obstacle.times[0] <= self.horizon]
        for _ in range(MAX_SOFTENINGS):
            last = min(terminals, key=lambda owner: _stop_position(terminals[owner], braking))
            problem = problem.among(obstacles, terminals[last])
            coarse, result = self.solve(problem, closest)
            crossed += coarse.crossed
            # The search may graze a soft obstacle that the smooth profile cannot clear.
            grazed = {o.owner for o in obstacles if o.cost < math.inf} & set(result.blockers) or soft & {last}
            if result.feasible or not grazed:
                break
            crossed += sorted(grazed)
            obstacles = [o for o in obstacles if o.owner not in crossed or o.cost == math.inf]
            terminals = {o: each for o, each in terminals.items() if o not in soft or o not in crossed}
        ending = [] if result.feasible or last == NO_OWNER else [last]
        return problem, result, crossed, [*coarse.blockers, *result.blockers, *ending]

    def _with_least_yielding(
        self,
        problem: SpeedProblem,
        through: QPResult,
        moved: tuple[int, ...],
        crossed: set[int],
        boundaries: Sequence[STBoundary],
    ) -> tuple[QPResult, tuple[int, ...]]:
        """In place of a profile `through` the leaders, one that needs them only a little further on."""
        ahead = [b for b in boundaries if b.vehicle in moved and b.leads(through.profile)]
        kept = [o for o in problem.obstacles if o.owner not in crossed or o.cost == math.inf]
        least = max(map(self._shortfall, ahead), default=0.0) + YIELD_MARGIN
        for gain in (least, 2 * least + WIDE_YIELD_MARGIN) if ahead else ():
            advanced = problem.among([*kept, *(boundary.advanced(gain, self.horizon) for boundary in ahead)])
            if self.sweep(advanced).missed == ALL_REACHED:
                coarse, result = self.solve(advanced)
                if result.feasible:
                    return result, (*moved, *(owner for owner in coarse.crossed if owner >= 0))
        return through, moved

    def by_baseline(self, rollout: Rollout) -> Candidate:
        """Algorithm 1 as published: the other vehicles are fixed obstacles, and lights are not looked at."""
        nominal = self.free_flow(Relaxation(exceed_speed_limit=True))[1].profile
        boundaries, sim = self._read(rollout)[0], self.context.sim
        obstacles = [boundary.obstacle(math.inf) for boundary in boundaries if not boundary.follows(nominal)]
        problem = self.problem(Relaxation(exceed_speed_limit=True, ignore_right_of_way=True), AGGRESSIVE)
        found = baseline.solve(problem.among(obstacles), sim.parameters, sim.step)
        return Candidate(self, QPResult(found.profile, True, True, found.errors, (), 0.0), (), (), boundaries)
