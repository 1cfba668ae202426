"""Speed planning along one path: the smoothest profile that a relaxation allows, among ST boundaries."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.numerics.types import Floats
from simserver.planning.paths.fitting import CandidatePath
from simserver.planning.paths.routing import Goal
from simserver.planning.rollout import Rollout, ticks_around
from simserver.planning.speed import baseline
from simserver.planning.speed.dp_search import SearchResult, search
from simserver.planning.speed.problem import (
    NO_OWNER,
    InitialState,
    MotionLimits,
    SpeedCap,
    SpeedProblem,
    STGoal,
    TerminalConstraint,
)
from simserver.planning.speed.qp import QPResult, refine
from simserver.planning.speed.reachability import arrival_time_bounds, is_unreachable
from simserver.planning.trajectory.obstacle_costs import (
    TIME_MARGIN_OWNER,
    CostPolicy,
    light_obstacle,
    terminal_constraints,
    vehicle_obstacles,
)
from simserver.planning.trajectory.relaxation import Relaxation
from simserver.planning.trajectory.st_boundaries import STBoundary, red_lights, st_boundaries, stop_lines
from simserver.roads.bends import BEND_ACCELERATION, BEND_YAW_RATE, MIN_BEND_SPEED
from simserver.roads.bodies import PIVOT_SPEED
from simserver.traffic.scripted.trajectory import ScriptedTrajectory

LANE_CHANGE_COST = 8.0  # of a lane change, on the scale of ∫a² dt

HALTING_SPEED = 0.8  # m/s at a stop sign
SKID_SIDEWAYS, SKID_YAW_RATE = 4.4, 1.6  # m/s² and rad/s past which a trajectory is unsafe
SKID_HORIZON, SKID_STEP = 8.0, 0.05  # s for which, and between the samples at which, that is checked
STANDSTILL = 1e-4  # m/s below which a profile stands exactly
MIN_GOAL_TIME = 0.05  # s; also the slack on the bounds of an arrival time
AT_START = 1.0  # m within which a goal or a stop line is where the ego already is
LIMIT_SLACK = 0.15  # m/s added to the speed limit
MIN_CURVATURE = 1e-6  # 1/m
MIN_CAP_FACTOR = 1.2  # times MIN_BEND_SPEED, the lowest speed cap in a bend
GOAL_ZONE = 0.5  # m before the last goal from which the cap of ordinary driving holds
HALT_SETBACK, HALT_ZONE = 1.0, 0.6  # m before a stop sign's line at which to halt, and to either side
ACCELERATION_FACTOR = 2  # times a vehicle's everyday acceleration
PATH_END_MARGIN, MIN_RUN_OUT = 0.6, 0.1  # m before the path's end by which to stop, and past the last goal
OCCUPIED_DEPTH = 1.0  # m inside a boundary from which no other path would clear it
MAX_SOFTENINGS = 4  # solves, each without the soft obstacles that the last one touched
YIELD_MARGIN, WIDE_YIELD_MARGIN = 0.5, 3.0  # m beyond what a goal needs that a leader is asked to gain


class ComfortLimits(NamedTuple):
    """How hard a vehicle may be driven, in SI units. Of two, the greater tuple is the harder."""

    jerk: float
    braking: float
    terminal_braking: float
    """For whatever is left to brake for when the plan ends."""
    sideways: float
    yaw_rate: float
    bend_excess: float
    """m/s faster than an ordinary driver, towards a bend that comes after the plan."""


COMFORTABLE = ComfortLimits(4.4, 6.0, 3.0, BEND_ACCELERATION, BEND_YAW_RATE, 0.2)
BRISK = ComfortLimits(4.6, 7.5, 5.0, 4.0, 1.25, 1.2)
AGGRESSIVE = BRISK._replace(jerk=12.0)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A speed profile along a planner's path. It is not proven until a rollout validates it."""

    planner: "SpeedPlanner"
    result: QPResult
    crossed: tuple[int, ...] = ()
    """The vehicles that it counts on to make way."""
    blockers: tuple[int, ...] = ()
    boundaries: Sequence[STBoundary] = ()

    @cached_property
    def trajectory(self) -> ScriptedTrajectory:
        sim, ego = self.planner.context.sim, self.planner.ego
        end = ticks_around(sim, sim.time_of(ego.tick) + self.planner.horizon)[1]
        s, speed, acceleration = self.result.profile.at(sim.step * np.arange(end - ego.tick + 1))
        standing = speed < STANDSTILL
        profile = np.column_stack([np.maximum.accumulate(s), speed * ~standing, acceleration * ~standing])
        return scripted_trajectory(ego, self.planner.path, profile)


def scripted_trajectory(ego: EgoState, path: CandidatePath, profile: Floats) -> ScriptedTrajectory:
    car = ego.car
    expected_start = float(car["x"]), float(car["y"]), float(car["speed"])
    # A plan that falls short of its goal frees the vehicle all the same.
    line = replace(path.line, free_from=float(profile[-1, 0])) if len(profile) else path.line
    return ScriptedTrajectory(ego.tick, ego.vehicle, expected_start, line, profile)


def _may_meet(problem: SpeedProblem) -> bool:
    if is_unreachable(problem):
        return False
    earliest, latest = arrival_time_bounds(problem)
    return (
        earliest - MIN_GOAL_TIME <= problem.goals[0].time <= latest + MIN_GOAL_TIME
        or problem.goals[0].s < AT_START
    )


class SpeedPlanner:
    """Plans speed profiles for one vehicle along one path."""

    def __init__(
        self, context: PlanningContext, ego: EgoState, path: CandidatePath, goals: Sequence[Goal]
    ) -> None:
        self.context, self.ego, self.path, self.goals = context, ego, path, goals
        self.lines = stop_lines(context, ego, path)
        now, stations, car = context.sim.time_of(ego.tick), path.line.stations, ego.car
        self.st_goals = []
        for goal, s in zip(goals, path.goal_stations, strict=True):
            share = float(np.interp(s, stations, path.centre_speed)) if car["lead"] else 1.0
            time = max(goal.time - now, MIN_GOAL_TIME)
            hold = max(goal.time + goal.hold - now - time, 0.0)
            self.st_goals.append(STGoal(time, s, goal.speed and goal.speed / share, hold))
        self.horizon = max(mark.time + mark.hold for mark in self.st_goals)
        self._start = InitialState(0.0, float(car["speed"]), float(car["acceleration"]))
        limit = context.roads.tracks["speed"][path.line.lane_matches["track"]] * max(car["speed_factor"], 1.0)
        self.limit = np.maximum(limit.astype(float), float(car["desired_speed"])) + LIMIT_SLACK
        self._lawful_until = self._last_that_forbids("break_rules")
        self._no_yielding_until = self._last_that_forbids("move_others")
        self._free_flow: dict[tuple[bool, bool], tuple[ComfortLimits, QPResult]] = {}
        self._boundaries: tuple[Rollout, list[STBoundary]] | None = None

    def _last_that_forbids(self, option: str) -> STGoal:
        strict = [
            mark for mark, goal in zip(self.st_goals, self.goals, strict=True) if not getattr(goal, option)
        ]
        if not getattr(self.goals[-1], option):
            return STGoal(math.inf, math.inf)
        return strict[-1] if strict else STGoal(-math.inf, -math.inf)

    def problem(self, relaxation: Relaxation, comfort: ComfortLimits) -> SpeedProblem:
        """The speed problem on an empty road."""
        car, line = self.ego.car, self.path.line
        radius = 1 / np.maximum(np.abs(line.samples["curvature"].astype(float)), MIN_CURVATURE)
        cap = np.maximum(
            np.minimum(np.sqrt(comfort.sideways * radius), comfort.yaw_rate * radius),
            MIN_CAP_FACTOR * MIN_BEND_SPEED,
        )
        cap = np.where(
            relaxation.exceed_speed_limit & (line.stations > self._lawful_until.s),
            cap,
            np.minimum(cap, self.limit),
        )
        cap[self.path.pivots] = np.minimum(cap[self.path.pivots], PIVOT_SPEED)
        # The plan ends slow enough for the driver who takes over to get around the next bend.
        after = line.stations > self.st_goals[-1].s - GOAL_ZONE
        cap[after] = np.minimum(cap, line.samples["cap"] + comfort.bend_excess)[after]
        for stop in self.lines:
            if (
                stop.must_halt
                and stop.s > AT_START
                and not (relaxation.ignore_right_of_way and stop.s > self._lawful_until.s)
            ):
                cap[np.abs(line.stations - stop.s + HALT_SETBACK) < HALT_ZONE] = HALTING_SPEED
        accel = min(self.context.sim.parameters.max_acceleration, ACCELERATION_FACTOR * float(car["accel"]))
        top = max(float(car["max_speed"]), float(car["desired_speed"]), self._start.speed)
        limits = MotionLimits(top, accel, comfort.braking, comfort.jerk, comfort.terminal_braking)
        end = TerminalConstraint(max(line.length - PATH_END_MARGIN, self.st_goals[-1].s + MIN_RUN_OUT))
        return SpeedProblem(self._start, self.st_goals, limits, SpeedCap(line.stations, cap), (), end)

    def _kind_of(self, relaxation: Relaxation) -> tuple[bool, bool]:
        """The part of a relaxation that matters on an empty road."""
        return relaxation.exceed_speed_limit, relaxation.ignore_right_of_way and any(
            line.must_halt for line in self.lines
        )

    def is_feasible_in_free_flow(self, relaxation: Relaxation) -> bool:
        """Whether the goals can be met on an empty road. Quicker than `free_flow` where they cannot."""
        if self._kind_of(relaxation) not in self._free_flow and is_unreachable(
            self.problem(relaxation, AGGRESSIVE)
        ):
            return False
        return self.free_flow(relaxation)[1].feasible

    def free_flow(self, relaxation: Relaxation) -> tuple[ComfortLimits, QPResult]:
        """The gentlest comfort limits that meet the goals on an empty road, and the profile there."""
        key = self._kind_of(relaxation)
        if key not in self._free_flow:
            for comfort in (COMFORTABLE, BRISK, AGGRESSIVE):
                problem = self.problem(relaxation, comfort)
                if comfort is not AGGRESSIVE and not _may_meet(problem):
                    continue
                self._free_flow[key] = comfort, self._refine(problem, search(problem, self._step))
                if self._free_flow[key][1].feasible:
                    break
        return self._free_flow[key]

    def free_flow_within(self, relaxation: Relaxation, comfort: ComfortLimits) -> QPResult:
        """The profile on an empty road, from one solve: no gentler limits are tried."""
        problem = self.problem(relaxation, comfort)
        return self._refine(problem, search(problem, self._step))

    def _refine(self, problem: SpeedProblem, coarse: SearchResult) -> QPResult:
        """Run the QP, and call a profile unsafe if the ego would skid before it has slowed for a bend."""
        result, line = refine(problem, coarse), self.path.line
        s, speed, _ = result.profile.at(np.arange(0.0, min(self.horizon, SKID_HORIZON), SKID_STEP))
        yaw_rate = speed * np.abs(np.interp(s, line.stations, line.samples["curvature"]))
        skids = (speed * yaw_rate).max() > SKID_SIDEWAYS or yaw_rate.max() > SKID_YAW_RATE
        return result._replace(feasible=False, safe=False) if skids else result

    @property
    def _step(self) -> float:
        return self.context.sim.parameters.search_step

    def boundaries(self, rollout: Rollout) -> list[STBoundary]:
        if self._boundaries is None or self._boundaries[0] is not rollout:
            self._boundaries = rollout, st_boundaries(self.context, self.ego, self.path, self.lines, rollout)
        return self._boundaries[1]

    def occupants(
        self,
        relaxation: Relaxation,
        rollout: Rollout,
        non_yielding: Collection[int],
        unplanned_yet: Collection[int],
    ) -> list[int]:
        """The vehicles that are on a goal at its time and will stay there, whatever path is taken."""
        policy = self._policy(relaxation, non_yielding, unplanned_yet)
        obstacles = vehicle_obstacles(self.boundaries(rollout), self.free_flow(relaxation)[1].profile, policy)
        return [
            o.owner
            for o in obstacles
            for mark in self.st_goals
            if o.cost == math.inf and o.times[0] <= mark.time <= o.times[-1] and len(o.times) > 2
            if np.interp(mark.time, o.times, o.low) + OCCUPIED_DEPTH
            < mark.s
            < np.interp(mark.time, o.times, o.high) - OCCUPIED_DEPTH
        ]

    def _policy(
        self, relaxation: Relaxation, non_yielding: Collection[int], unplanned_yet: Collection[int]
    ) -> CostPolicy:
        return CostPolicy(
            relaxation, non_yielding, unplanned_yet, self._lawful_until, self._no_yielding_until
        )

    def _solve(
        self, problem: SpeedProblem, terminals: dict[int, TerminalConstraint]
    ) -> tuple[SpeedProblem, QPResult, list[int], list[int]]:
        """The problem as last posed, its result, the owners that give way, and the blockers."""
        assert problem.terminal is not None
        soft = {obstacle.owner for obstacle in problem.obstacles if obstacle.cost < math.inf} | set(terminals)
        soft -= {obstacle.owner for obstacle in problem.obstacles if obstacle.cost == math.inf}
        terminals, crossed, braking = (
            {NO_OWNER: problem.terminal, **terminals},
            list[int](),
            problem.limits.terminal_braking,
        )
        obstacles = [obstacle for obstacle in problem.obstacles if obstacle.times[0] <= self.horizon]
        for _ in range(MAX_SOFTENINGS):
            last = min(
                terminals, key=lambda owner: terminals[owner].s + terminals[owner].speed ** 2 / (2 * braking)
            )
            problem = replace(problem, obstacles=obstacles, terminal=terminals[last])
            coarse = search(problem, self._step)
            result = self._refine(problem, coarse)
            crossed += coarse.crossed
            # The search may graze a soft obstacle that the smooth drive cannot clear.
            grazed = {o.owner for o in obstacles if o.cost < math.inf} & set(result.blockers) or soft & {last}
            if result.feasible or not grazed:
                break
            crossed += sorted(grazed)
            obstacles = [o for o in obstacles if o.owner not in crossed or o.cost == math.inf]
            terminals = {
                owner: terminal
                for owner, terminal in terminals.items()
                if owner not in soft or owner not in crossed
            }
        blockers = [
            *coarse.blockers,
            *result.blockers,
            *([] if result.feasible or last == NO_OWNER else [last]),
        ]
        return problem, result, crossed, blockers

    def plan_speed(
        self,
        relaxation: Relaxation,
        rollout: Rollout,
        boundaries: Sequence[STBoundary],
        non_yielding: Collection[int] = (),
        unplanned_yet: Collection[int] = (),
        at_least: ComfortLimits = COMFORTABLE,
        closest: bool = False,
    ) -> Candidate:
        """`non_yielding` vehicles will not make way. `unplanned_yet` ones will be planned around this one.

        With `closest`, a profile that falls short of its goals is comfortable, and can still brake where it
        ends.
        """
        self.context.report_progress()
        comfort, result = self.free_flow(relaxation)
        policy = self._policy(relaxation, non_yielding, unplanned_yet)
        obstacles = vehicle_obstacles(boundaries, result.profile, policy)
        obstacles += [light_obstacle(light, policy) for light in red_lights(self.ego, self.lines, rollout)]
        crossed, blockers = list[int](), list[int]()
        wanted = COMFORTABLE if closest else max(comfort, at_least)
        problem = posed = replace(self.problem(relaxation, wanted), obstacles=obstacles)
        if obstacles or wanted != comfort:
            terminals = terminal_constraints(obstacles, boundaries, self.st_goals[-1].s, self.horizon)
            problem, result, crossed, blockers = self._solve(posed, terminals)
        if closest and not result.feasible:
            terminals = terminal_constraints(
                obstacles, boundaries, float(result.profile.s[-1]) - GOAL_ZONE, self.horizon
            )
            problem, result, crossed, _ = self._solve(posed, terminals)
        moved = tuple(owner for owner in dict.fromkeys(crossed) if owner >= 0 and owner not in unplanned_yet)
        if result.feasible and moved:
            result, moved = self._with_least_yielding(problem, result, moved, set(crossed), boundaries)
        named = tuple(owner for owner in dict.fromkeys(blockers) if owner > TIME_MARGIN_OWNER)
        return Candidate(self, result, moved, named, boundaries)

    def _with_least_yielding(
        self,
        problem: SpeedProblem,
        through: QPResult,
        moved: tuple[int, ...],
        crossed: set[int],
        boundaries: Sequence[STBoundary],
    ) -> tuple[QPResult, tuple[int, ...]]:
        """In place of a profile `through` the leaders, one that needs them only a little further on."""
        ahead = [
            boundary
            for boundary in boundaries
            if boundary.vehicle in moved
            and boundary.along
            and boundary.low[0] > through.profile.at(min(boundary.times[0], self.horizon))[0]
        ]
        short = [
            mark.s - float(np.interp(mark.time, boundary.times, boundary.low))
            for boundary in ahead
            for mark in self.st_goals
            if boundary.times[0] <= mark.time <= boundary.times[-1]
        ]
        kept = [o for o in problem.obstacles if o.owner not in crossed or o.cost == math.inf]
        least = max([0.0, *short]) + YIELD_MARGIN
        for gain in (least, 2 * least + WIDE_YIELD_MARGIN) if ahead else ():
            advanced = replace(
                problem, obstacles=[*kept, *(boundary.advanced(gain, self.horizon) for boundary in ahead)]
            )
            if (result := self._refine(advanced, coarse := search(advanced, self._step))).feasible:
                return result, (*moved, *(owner for owner in coarse.crossed if owner >= 0))
        return through, moved

    def by_baseline(self, rollout: Rollout) -> Candidate:
        """Algorithm 1 as published: the other vehicles are fixed obstacles, and lights are not looked at."""
        nominal, boundaries = (
            self.free_flow(Relaxation(exceed_speed_limit=True))[1].profile,
            self.boundaries(rollout),
        )
        obstacles = [boundary.obstacle(math.inf) for boundary in boundaries if not boundary.follows(nominal)]
        problem = replace(
            self.problem(Relaxation(exceed_speed_limit=True, ignore_right_of_way=True), AGGRESSIVE),
            obstacles=obstacles,
        )
        solution = baseline.solve(problem, self.context.sim.parameters, self.context.sim.step)
        return Candidate(
            self, QPResult(solution.profile, True, True, solution.errors, (), 0.0), boundaries=boundaries
        )
