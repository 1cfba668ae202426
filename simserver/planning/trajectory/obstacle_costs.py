"""Which ST boundaries are hard obstacles under a relaxation, and what the soft ones cost."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simserver.planning.speed.problem import Obstacle, SpeedProblem, SpeedProfile, STGoal, TerminalConstraint
from simserver.planning.trajectory.relaxation import Relaxation
from simserver.planning.trajectory.st_boundaries import FIRST_LIGHT, STBoundary

# What a second inside an obstacle costs, on the scale of ∫a² dt.
YIELD_COST = 2e3  # a vehicle that must make way
UNPLANNED_COST = 10.0  # one whose own plan is still to be made, away from its start and its goal
RULE_COST = 1e4
TIME_MARGIN_COST = 40.0  # the moments just before and after a crossing vehicle
COMMITTED_TIME = 2.5  # s from its start or its goal within which a vehicle cannot get out of the way
TIME_MARGIN_OWNER = -(1 << 30)  # the owner of the moments before and after a crossing vehicle
CLEAR_BEFORE, CLEAR_AFTER = 0.9, 0.4  # s that those last
RED_FROM, RED_UNTIL = 1.0, 1.5  # s after a plan's end: a light that is red between them must be stopped for
END_GAP, END_HEADWAY = 1.0, 0.3  # m and s to keep from the leader once braked to its speed
END_GAP_DIVISOR = 3  # of the gap at the goal, if that is less
RED_SLACK, MAX_RED_FROM = 0.5, 3.0  # s: so must one that is red this soon after it is reached, up to a limit
ONCOMING_MARGIN = 2.0  # s before an oncoming vehicle arrives by which a pass must be over
ONCOMING_SPEED = -1.0  # m/s along the path, below which a vehicle is oncoming


class CostPolicy(NamedTuple):
    """What decides whether another vehicle or a light is a hard obstacle or a soft one."""

    relaxation: Relaxation
    non_yielding: Collection[int]
    """The vehicles that will not make way."""
    unplanned_yet: Collection[int]
    """Those that will be planned around this one."""
    lawful_until: STGoal
    """The last goal that forbids breaking rules."""
    no_yielding_until: STGoal
    """The last that forbids moving others."""


def _cost_of(boundary: STBoundary, policy: CostPolicy, ignores_right_of_way: bool) -> float:
    if boundary.vehicle in policy.unplanned_yet:
        return UNPLANNED_COST
    if (
        boundary.vehicle in policy.non_yielding
        or boundary.plan_ends is not None
        or not policy.relaxation.move_others
    ):
        return math.inf
    if boundary.has_priority:
        return RULE_COST if ignores_right_of_way else math.inf
    return YIELD_COST if boundary.times[-1] > policy.no_yielding_until.time else math.inf


def _margins(boundary: STBoundary, due: bool) -> Iterator[Obstacle]:
    """Time margins before and after a crossing vehicle. The first is hard if it is `due` priority."""
    first, last = float(boundary.times[0]), float(boundary.times[-1])
    if boundary.low[0] > 0:
        owner, cost = (boundary.vehicle, math.inf) if due else (TIME_MARGIN_OWNER, TIME_MARGIN_COST)
        yield Obstacle.stationary(owner, first - CLEAR_BEFORE, first, boundary.low[0], boundary.high[0], cost)
    if not boundary.along:
        yield Obstacle.stationary(
            TIME_MARGIN_OWNER, last, last + CLEAR_AFTER, boundary.low[-1], boundary.high[-1], TIME_MARGIN_COST
        )


def vehicle_obstacles(
    boundaries: Sequence[STBoundary], nominal: SpeedProfile, policy: CostPolicy
) -> list[Obstacle]:
    """The obstacles for some boundaries. A vehicle that would only follow `nominal` gives none."""
    obstacles: list[Obstacle] = []
    for boundary in boundaries:
        if boundary.vehicle not in policy.non_yielding and boundary.follows(nominal):
            continue
        if boundary.plan_ends is not None and boundary.along and not boundary.leads(nominal):
            boundary = boundary.braking_after_plan()
        ignores_right_of_way = bool(
            policy.relaxation.ignore_right_of_way and boundary.times[0] > policy.lawful_until.time
        )
        unplanned_yet = boundary.vehicle in policy.unplanned_yet
        if unplanned_yet:
            obstacles += boundary.fixed_ends(COMMITTED_TIME, YIELD_COST)
        obstacles.append(boundary.obstacle(_cost_of(boundary, policy, ignores_right_of_way)))
        if policy.relaxation.overtake and boundary.speed.max() < ONCOMING_SPEED and boundary.times[0] > 0:
            first, low, high = float(boundary.times[0]), boundary.low[0], boundary.high[0]
            obstacles.append(Obstacle.stationary(boundary.vehicle, first - ONCOMING_MARGIN, first, low, high))
        if boundary.times[0] > 0 and (boundary.has_priority or not boundary.along):
            obstacles += _margins(
                boundary, due=boundary.has_priority and not ignores_right_of_way and not unplanned_yet
            )
    return obstacles


def light_obstacle(light: Obstacle, policy: CostPolicy) -> Obstacle:
    may_run = policy.relaxation.ignore_right_of_way and light.high[0] > policy.lawful_until.s
    return light._replace(cost=RULE_COST) if may_run else light


def terminal_constraints(
    problem: SpeedProblem, boundaries: Sequence[STBoundary], end: float
) -> dict[int, TerminalConstraint]:
    """By owner, what a vehicle whose plan ends at an s must still be able to brake for."""
    terminals, horizon = {}, problem.horizon
    owners = {obstacle.owner for obstacle in problem.obstacles}
    for light in problem.obstacles:
        to_line = (light.low[0] - end) * horizon / max(end, END_GAP)  # s, at the plan's mean speed
        red_then = (
            light.times[0] < horizon + min(max(to_line + RED_SLACK, RED_FROM), MAX_RED_FROM)
            and light.times[-1] > horizon + RED_UNTIL
        )
        if TIME_MARGIN_OWNER < light.owner <= FIRST_LIGHT and red_then and light.low[0] >= end:
            terminals[light.owner] = TerminalConstraint(float(light.low[0]))
    for b in boundaries:
        if b.along and b.vehicle in owners and b.times[0] <= horizon <= b.times[-1]:
            low, speed = (float(np.interp(horizon, b.times, v)) for v in (b.low, b.speed))
            if low > end:
                gap = min((low - end) / END_GAP_DIVISOR, END_GAP + END_HEADWAY * speed)
                terminals[b.vehicle] = TerminalConstraint(low - gap, max(speed, 0.0))
    return terminals
