"""The speed problem along one path on an empty road: its goals, speed caps and limits, and its solution."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simserver.planning.budget import QP_WORK, SEARCH_WORK, SWEEP_WORK
from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.numerics.types import Floats
from simserver.planning.paths.fitting import CandidatePath
from simserver.planning.paths.routing import Goal
from simserver.planning.speed.dp_search import SearchResult, search
from simserver.planning.speed.problem import (
    InitialState,
    MotionLimits,
    SpeedCap,
    SpeedProblem,
    SpeedProfile,
    STGoal,
    TerminalConstraint,
)
from simserver.planning.speed.qp import QPResult, refine
from simserver.planning.speed.reachability import arrival_time_bounds
from simserver.planning.speed.reachable_set import ALL_REACHED, Reach, reach
from simserver.planning.trajectory.relaxation import Relaxation
from simserver.planning.trajectory.st_boundaries import stop_lines
from simserver.roads.bodies import PIVOT_SPEED
from simserver.roads.curves.bends import BEND_ACCELERATION, BEND_YAW_RATE, MIN_BEND_SPEED

MIN_GOAL_TIME = 0.05  # s; also the slack on the bounds of an arrival time
AT_START = 1.0  # m within which a goal or a stop line is where the ego already is
LIMIT_SLACK = 0.15  # m/s added to the speed limit
MIN_CURVATURE = 1e-6  # 1/m
MIN_CAP_FACTOR = 1.2  # times MIN_BEND_SPEED, the lowest speed cap in a bend
MAX_BODY_YAW_RATE = math.radians(85)  # rad/s, however tight the bend
GOAL_ZONE = 0.5  # m before the last goal from which the cap of ordinary driving holds
HALTING_SPEED = 0.8  # m/s at a stop sign
HALT_SETBACK, HALT_ZONE = 1.0, 0.6  # m before a stop sign's line at which to halt, and to either side
ACCELERATION_FACTOR = 2  # times a vehicle's everyday acceleration
PATH_END_MARGIN, MIN_STOP_ROOM = 0.6, 0.1  # m before the path's end by which to stop, and past the last goal
SKID_SIDEWAYS, SKID_YAW_RATE = 4.4, 1.6  # m/s² and rad/s past which a profile is unsafe
SKID_HORIZON, SKID_STEP = 8.0, 0.05  # s for which, and between the samples at which, that is checked
HOPELESS_ERROR, HOPELESS_ERROR_RATE = 3.0, 0.1  # m, and m a second of plan, off a goal that no QP would mend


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

CapKind = tuple[bool, bool]
"""Whether a vehicle may exceed the limit, and whether it may pass a stop sign without halting."""


class FreeFlowPlanner:
    """Plans one vehicle's speed along one path, with nobody else on the road."""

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
        self.horizon = max(goal.time + goal.hold for goal in self.st_goals)
        limit = context.roads.tracks["speed"][path.line.lane_matches["track"]] * max(car["speed_factor"], 1.0)
        self.limit = np.maximum(limit.astype(float), float(car["desired_speed"])) + LIMIT_SLACK
        self.lawful_until = self._last_that_forbids("break_rules")
        self.no_yielding_until = self._last_that_forbids("move_others")
        self._problems: dict[tuple[CapKind, ComfortLimits], SpeedProblem] = {}
        self._reaches: dict[tuple[CapKind, ComfortLimits], Reach] = {}
        self._free_flow: dict[CapKind, tuple[ComfortLimits, QPResult]] = {}

    def _last_that_forbids(self, option: str) -> STGoal:
        if not getattr(self.goals[-1], option):
            return STGoal(math.inf, math.inf)
        strict = [st for st, goal in zip(self.st_goals, self.goals, strict=True) if not getattr(goal, option)]
        return strict[-1] if strict else STGoal(-math.inf, -math.inf)

    def cap_kind(self, relaxation: Relaxation) -> CapKind:
        """The part of a relaxation that matters on an empty road."""
        passes_signs = relaxation.ignore_right_of_way and any(line.must_halt for line in self.lines)
        return relaxation.exceed_speed_limit, passes_signs

    @cached_property
    def _body_cap(self) -> Floats:
        """At each sample, the speed (m/s) above which the body would swing or turn too fast."""
        bodies, spacing = self.path.bodies, self.path.line.stations[1]
        turn = np.abs(bodies["hx"][:-1] * bodies["hy"][1:] - bodies["hy"][:-1] * bodies["hx"][1:]) / spacing
        turn = np.maximum(np.append(turn, 0.0), np.append(0.0, turn))
        cap = MAX_BODY_YAW_RATE / np.maximum(turn, MIN_CURVATURE)
        return np.asarray(np.where(self.path.pivots, np.minimum(cap, PIVOT_SPEED), cap))

    def problem(self, relaxation: Relaxation, comfort: ComfortLimits) -> SpeedProblem:
        """The speed problem with no obstacle."""
        key = self.cap_kind(relaxation), comfort
        if key not in self._problems:
            car, line = self.ego.car, self.path.line
            start = InitialState(0.0, float(car["speed"]), float(car["acceleration"]))
            accel = min(
                self.context.sim.parameters.max_acceleration, ACCELERATION_FACTOR * float(car["accel"])
            )
            top = max(float(car["max_speed"]), float(car["desired_speed"]), start.speed)
            limits = MotionLimits(top, accel, comfort.braking, comfort.jerk, comfort.terminal_braking)
            end = TerminalConstraint(max(line.length - PATH_END_MARGIN, self.st_goals[-1].s + MIN_STOP_ROOM))
            self._problems[key] = SpeedProblem(start, self.st_goals, limits, self._cap(*key), (), end)
        return self._problems[key]

    def _cap(self, kind: CapKind, comfort: ComfortLimits) -> SpeedCap:
        line, (may_speed, passes_signs) = self.path.line, kind
        radius = 1 / np.maximum(np.abs(line.samples["curvature"].astype(float)), MIN_CURVATURE)
        cap = np.minimum(np.sqrt(comfort.sideways * radius), comfort.yaw_rate * radius)
        cap = np.minimum(np.maximum(cap, MIN_CAP_FACTOR * MIN_BEND_SPEED), self._body_cap)
        cap = np.where(may_speed & (line.stations > self.lawful_until.s), cap, np.minimum(cap, self.limit))
        # The plan ends slow enough for the driver who takes over to get around the next bend.
        after = line.stations > self.st_goals[-1].s - GOAL_ZONE
        cap[after] = np.minimum(cap, line.samples["cap"] + comfort.bend_excess)[after]
        for stop in self.lines:
            if stop.must_halt and stop.s > AT_START and not (passes_signs and stop.s > self.lawful_until.s):
                cap[np.abs(line.stations - stop.s + HALT_SETBACK) < HALT_ZONE] = HALTING_SPEED
        return SpeedCap(line.stations, cap)

    def sweep(self, problem: SpeedProblem) -> Reach:
        self.context.meter.charge(SWEEP_WORK * self.horizon)
        return reach(problem)

    def free_reach(self, relaxation: Relaxation, comfort: ComfortLimits = AGGRESSIVE) -> Reach:
        """A quick bound on whether the goals can be met."""
        key = self.cap_kind(relaxation), comfort
        if key not in self._reaches:
            self._reaches[key] = self.sweep(self.problem(relaxation, comfort))
        return self._reaches[key]

    def is_in_reach(self, relaxation: Relaxation, comfort: ComfortLimits = AGGRESSIVE) -> bool:
        """False only if no profile meets the goals. It runs no search."""
        if self.free_reach(relaxation, comfort).missed != ALL_REACHED:
            return False
        first = self.st_goals[0]
        if first.arrival_speed is None or first.s < AT_START:
            return True
        earliest, latest = arrival_time_bounds(self.problem(relaxation, comfort))
        return earliest - MIN_GOAL_TIME <= first.time <= latest + MIN_GOAL_TIME

    def is_feasible_in_free_flow(self, relaxation: Relaxation) -> bool:
        return self.is_in_reach(relaxation) and self.free_flow(relaxation)[1].feasible

    def free_flow(self, relaxation: Relaxation) -> tuple[ComfortLimits, QPResult]:
        """The gentlest comfort limits that meet the goals, and the profile; or else the closest one."""
        key = self.cap_kind(relaxation)
        if key not in self._free_flow:
            for comfort in (COMFORTABLE, BRISK, AGGRESSIVE):
                if comfort is AGGRESSIVE or self.is_in_reach(relaxation, comfort):
                    self._free_flow[key] = comfort, self.solve(self.problem(relaxation, comfort))[1]
                    if self._free_flow[key][1].feasible:
                        break
        return self._free_flow[key]

    def solve(self, problem: SpeedProblem, closest: bool = False) -> tuple[SearchResult, QPResult]:
        """The DP search and then the QP. Only with `closest` is a profile that must miss a goal smoothed."""
        self.context.meter.charge(SEARCH_WORK * self.horizon)
        coarse = search(problem, self.context.sim.parameters.search_step)
        if not (coarse.reached or closest):
            errors = coarse.profile.at([goal.time for goal in problem.goals])[0] - [
                g.s for g in problem.goals
            ]
            if np.abs(errors).max() > HOPELESS_ERROR + HOPELESS_ERROR_RATE * self.horizon:
                return coarse, QPResult(coarse.profile, False, False, errors, (), math.inf)
        self.context.meter.charge(QP_WORK * self.horizon)
        result = refine(problem, coarse, give_up=not closest)
        return coarse, result._replace(feasible=False, safe=False) if self._skids(result.profile) else result

    def _skids(self, profile: SpeedProfile) -> bool:
        """The QP lets a vehicle that starts too fast for a bend slow down in it, which may be too late."""
        line = self.path.line
        s, speed, _ = profile.at(np.arange(0.0, min(self.horizon, SKID_HORIZON), SKID_STEP))
        yaw_rate = speed * np.abs(np.interp(s, line.stations, line.samples["curvature"]))
        return bool((speed * yaw_rate).max() > SKID_SIDEWAYS or yaw_rate.max() > SKID_YAW_RATE)
