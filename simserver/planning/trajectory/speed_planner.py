"""A draft: the smoothest drive along one course that some means allow. Only a rehearsal proves it."""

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
    SHAVE,
    CostPolicy,
    endings_of,
    priced_light,
    priced_vehicles,
)
from simserver.planning.trajectory.relaxation import Relaxation
from simserver.planning.trajectory.st_boundaries import STBoundary, red_lights, st_boundaries, stop_lines
from simserver.roads.bends import BEND_ACCELERATION, BEND_YAW_RATE, CRAWL
from simserver.roads.bodies import PIVOT_SPEED
from simserver.traffic.scripted.trajectory import ScriptedTrajectory

CHANGE_COST = 8.0  # of a lane change, on the scale of ∫a² dt

HALTING_SPEED = 0.8  # m/s at a stop sign
SKID_SIDEWAYS, SKID_YAW_RATE = 4.4, 1.6  # m/s² and rad/s past which a drive is unsafe


class ComfortLimits(NamedTuple):
    """How hard a vehicle is driven. Of two tempers, the greater is the harder."""

    jerk: float
    braking: float
    last_braking: float
    """For whatever is left to brake for when the plan ends."""
    sideways: float
    yaw_rate: float
    into_bend: float
    """m/s faster than an ordinary driver, towards a bend that comes after the plan."""


COMFORTABLE = ComfortLimits(4.4, 6.0, 3.0, BEND_ACCELERATION, BEND_YAW_RATE, 0.2)
BRISK = ComfortLimits(4.6, 7.5, 5.0, 4.0, 1.25, 1.2)
AGGRESSIVE = BRISK._replace(jerk=12.0)


@dataclass(frozen=True, eq=False)
class Candidate:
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
        standing = speed < 1e-4
        profile = np.column_stack([np.maximum.accumulate(s), speed * ~standing, acceleration * ~standing])
        return scripted_trajectory(ego, self.planner.path, profile)


def scripted_trajectory(ego: EgoState, path: CandidatePath, profile: Floats) -> ScriptedTrajectory:
    car = ego.car
    expects = float(car["x"]), float(car["y"]), float(car["speed"])
    # A plan that falls short of its mark frees the vehicle all the same.
    line = replace(path.line, free_from=float(profile[-1, 0])) if len(profile) else path.line
    return ScriptedTrajectory(ego.tick, ego.vehicle, expects, line, profile)


def _may_meet(problem: SpeedProblem) -> bool:
    if is_unreachable(problem):
        return False
    earliest, latest = arrival_time_bounds(problem)
    return earliest - 0.05 <= problem.goals[0].time <= latest + 0.05 or problem.goals[0].s < 1.0


class SpeedPlanner:
    """Drafts drives for one vehicle along one course."""

    def __init__(
        self, context: PlanningContext, ego: EgoState, path: CandidatePath, goals: Sequence[Goal]
    ) -> None:
        self.context, self.ego, self.path, self.goals = context, ego, path, goals
        self.lines = stop_lines(context, ego, path)
        now, stations, car = context.sim.time_of(ego.tick), path.line.stations, ego.car
        self.marks = []
        for goal, s in zip(goals, path.goal_stations, strict=True):
            share = float(np.interp(s, stations, path.centre_speed)) if car["lead"] else 1.0
            time = max(goal.time - now, 0.05)
            hold = max(goal.time + goal.hold - now - time, 0.0)
            self.marks.append(STGoal(time, s, goal.speed and goal.speed / share, hold))
        self.horizon = max(mark.time + mark.hold for mark in self.marks)
        self._start = InitialState(0.0, float(car["speed"]), float(car["acceleration"]))
        limit = context.roads.tracks["speed"][path.line.lane_matches["track"]] * max(car["speed_factor"], 1.0)
        self.limit = np.maximum(limit.astype(float), float(car["desired_speed"])) + 0.15
        self._lawful_until = self._last_that_forbids("break_rules")
        self._alone_until = self._last_that_forbids("move_others")
        self._alone: dict[tuple[bool, bool], tuple[ComfortLimits, QPResult]] = {}
        self._boundaries: tuple[Rollout, list[STBoundary]] | None = None

    def _last_that_forbids(self, option: str) -> STGoal:
        strict = [
            mark for mark, goal in zip(self.marks, self.goals, strict=True) if not getattr(goal, option)
        ]
        if not getattr(self.goals[-1], option):
            return STGoal(math.inf, math.inf)
        return strict[-1] if strict else STGoal(-math.inf, -math.inf)

    def problem(self, relaxation: Relaxation, comfort: ComfortLimits) -> SpeedProblem:
        """With an empty road."""
        car, line = self.ego.car, self.path.line
        radius = 1 / np.maximum(np.abs(line.samples["curvature"].astype(float)), 1e-6)
        cap = np.maximum(
            np.minimum(np.sqrt(comfort.sideways * radius), comfort.yaw_rate * radius), 1.2 * CRAWL
        )
        cap = np.where(
            relaxation.exceed_speed_limit & (line.stations > self._lawful_until.s),
            cap,
            np.minimum(cap, self.limit),
        )
        cap[self.path.pivots] = np.minimum(cap[self.path.pivots], PIVOT_SPEED)
        # The plan ends slow enough for the driver who takes over to get round the next bend.
        after = line.stations > self.marks[-1].s - 0.5
        cap[after] = np.minimum(cap, line.samples["cap"] + comfort.into_bend)[after]
        for stop in self.lines:
            if (
                stop.must_halt
                and stop.s > 1.0
                and not (relaxation.ignore_right_of_way and stop.s > self._lawful_until.s)
            ):
                cap[np.abs(line.stations - stop.s + 1.0) < 0.6] = HALTING_SPEED
        accel = min(self.context.sim.parameters.max_acceleration, 2 * float(car["accel"]))
        top = max(float(car["max_speed"]), float(car["desired_speed"]), self._start.speed)
        limits = MotionLimits(top, accel, comfort.braking, comfort.jerk, comfort.last_braking)
        end = TerminalConstraint(max(line.length - 0.6, self.marks[-1].s + 0.1))
        return SpeedProblem(self._start, self.marks, limits, SpeedCap(line.stations, cap), (), end)

    def _kind_of(self, relaxation: Relaxation) -> tuple[bool, bool]:
        """As much of some means as matters on an empty road."""
        return relaxation.exceed_speed_limit, relaxation.ignore_right_of_way and any(
            line.must_halt for line in self.lines
        )

    def meets_alone(self, relaxation: Relaxation) -> bool:
        """Whether the marks can be met on an empty road. It is quicker than `alone` where they cannot."""
        if self._kind_of(relaxation) not in self._alone and is_unreachable(
            self.problem(relaxation, AGGRESSIVE)
        ):
            return False
        return self.alone(relaxation)[1].feasible

    def alone(self, relaxation: Relaxation) -> tuple[ComfortLimits, QPResult]:
        """The drive on an empty road, and the calmest temper that meets the marks there."""
        key = self._kind_of(relaxation)
        if key not in self._alone:
            for comfort in (COMFORTABLE, BRISK, AGGRESSIVE):
                problem = self.problem(relaxation, comfort)
                if comfort is not AGGRESSIVE and not _may_meet(problem):
                    continue
                self._alone[key] = comfort, self._refine(problem, search(problem, self._step))
                if self._alone[key][1].feasible:
                    break
        return self._alone[key]

    def _refine(self, problem: SpeedProblem, coarse: SearchResult) -> QPResult:
        """Refinement lets a vehicle that starts too fast for a bend slow down in it. Here that is unsafe."""
        result, line = refine(problem, coarse), self.path.line
        s, speed, _ = result.profile.at(np.arange(0.0, min(self.horizon, 8.0), 0.05))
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
        unsettled: Collection[int],
    ) -> list[int]:
        """The vehicles that are on a mark at its time and will stay there, whatever course is taken."""
        policy = self._policy(relaxation, non_yielding, unsettled)
        obstacles = priced_vehicles(self.boundaries(rollout), self.alone(relaxation)[1].profile, policy)
        return [
            o.owner
            for o in obstacles
            for mark in self.marks
            if o.cost == math.inf and o.times[0] <= mark.time <= o.times[-1] and len(o.times) > 2
            if np.interp(mark.time, o.times, o.low) + 1.0
            < mark.s
            < np.interp(mark.time, o.times, o.high) - 1.0
        ]

    def _policy(
        self, relaxation: Relaxation, non_yielding: Collection[int], unsettled: Collection[int]
    ) -> CostPolicy:
        return CostPolicy(relaxation, non_yielding, unsettled, self._lawful_until, self._alone_until)

    def _solve(
        self, problem: SpeedProblem, endings: dict[int, TerminalConstraint]
    ) -> tuple[SpeedProblem, QPResult, list[int], list[int]]:
        """The problem as last posed, its result, the owners that give way, and the blockers."""
        assert problem.terminal is not None
        soft = {obstacle.owner for obstacle in problem.obstacles if obstacle.cost < math.inf} | set(endings)
        soft -= {obstacle.owner for obstacle in problem.obstacles if obstacle.cost == math.inf}
        endings, crossed, braking = (
            {NO_OWNER: problem.terminal, **endings},
            list[int](),
            problem.limits.terminal_braking,
        )
        obstacles = [obstacle for obstacle in problem.obstacles if obstacle.times[0] <= self.horizon]
        for _ in range(4):
            last = min(
                endings, key=lambda owner: endings[owner].s + endings[owner].speed ** 2 / (2 * braking)
            )
            problem = replace(problem, obstacles=obstacles, terminal=endings[last])
            coarse = search(problem, self._step)
            result = self._refine(problem, coarse)
            crossed += coarse.crossed
            # The search may graze a soft obstacle that the smooth drive cannot clear.
            grazed = {o.owner for o in obstacles if o.cost < math.inf} & set(result.blockers) or soft & {last}
            if result.feasible or not grazed:
                break
            crossed += sorted(grazed)
            obstacles = [o for o in obstacles if o.owner not in crossed or o.cost == math.inf]
            endings = {
                owner: ending
                for owner, ending in endings.items()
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
        unsettled: Collection[int] = (),
        at_least: ComfortLimits = COMFORTABLE,
        closest: bool = False,
    ) -> Candidate:
        """`firm` vehicles will not make way. `unsettled` ones will be planned round this one.

        With `closest`, a drive that falls short of its marks is calm, and can still brake where it ends.
        """
        self.context.report_progress()
        comfort, result = self.alone(relaxation)
        policy = self._policy(relaxation, non_yielding, unsettled)
        obstacles = priced_vehicles(boundaries, result.profile, policy)
        obstacles += [priced_light(light, policy) for light in red_lights(self.ego, self.lines, rollout)]
        crossed, blockers = list[int](), list[int]()
        wanted = COMFORTABLE if closest else max(comfort, at_least)
        problem = posed = replace(self.problem(relaxation, wanted), obstacles=obstacles)
        if obstacles or wanted != comfort:
            endings = endings_of(obstacles, boundaries, self.marks[-1].s, self.horizon)
            problem, result, crossed, blockers = self._solve(posed, endings)
        if closest and not result.feasible:
            endings = endings_of(obstacles, boundaries, float(result.profile.s[-1]) - 0.5, self.horizon)
            problem, result, crossed, _ = self._solve(posed, endings)
        moved = tuple(owner for owner in dict.fromkeys(crossed) if owner >= 0 and owner not in unsettled)
        if result.feasible and moved:
            result, moved = self._nudging(problem, result, moved, set(crossed), boundaries)
        named = tuple(owner for owner in dict.fromkeys(blockers) if owner > SHAVE)
        return Candidate(self, result, moved, named, boundaries)

    def _nudging(
        self,
        problem: SpeedProblem,
        through: QPResult,
        moved: tuple[int, ...],
        crossed: set[int],
        boundaries: Sequence[STBoundary],
    ) -> tuple[QPResult, tuple[int, ...]]:
        """Instead of a drive `through` the vehicles ahead, one that needs them only a little further on."""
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
            for mark in self.marks
            if boundary.times[0] <= mark.time <= boundary.times[-1]
        ]
        kept = [o for o in problem.obstacles if o.owner not in crossed or o.cost == math.inf]
        least = max([0.0, *short]) + 0.5
        for nudge in (least, 2 * least + 3.0) if ahead else ():
            nudged = replace(
                problem, obstacles=[*kept, *(boundary.nudged(nudge, self.horizon) for boundary in ahead)]
            )
            if (result := self._refine(nudged, coarse := search(nudged, self._step))).feasible:
                return result, (*moved, *(owner for owner in coarse.crossed if owner >= 0))
        return through, moved

    def by_paper(self, rollout: Rollout) -> Candidate:
        """Algorithm 1 as published: the other vehicles are fixed obstacles, and lights are not looked at."""
        nominal, boundaries = (
            self.alone(Relaxation(exceed_speed_limit=True))[1].profile,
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
