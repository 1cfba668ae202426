"""What a drive must keep out of, and what it may go through at a price, under some means."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simserver.planning.speed.problem import Obstacle, SpeedProfile, STGoal, TerminalConstraint
from simserver.planning.trajectory.relaxation import Relaxation
from simserver.planning.trajectory.st_boundaries import FIRST_LIGHT, STBoundary

# What a second inside an obstacle costs, on the scale of ∫a² dt.
MOVING_COST = 2e3  # a vehicle that must make way
UNSETTLED_COST = 10.0  # one whose own plan is still to be made, away from its start and its mark
RULE_COST = 1e4
CLOSE_SHAVE_COST = 40.0  # the moments just before and after a crossing vehicle
CORNERED = 2.5  # s from its start or its mark within which it could not get out of the way
SHAVE = -(1 << 30)  # the owner of those
CLEAR_BEFORE, CLEAR_AFTER = 0.9, 0.4  # s


class CostPolicy(NamedTuple):
    """On which a vehicle deals with the others."""

    relaxation: Relaxation
    non_yielding: Collection[int]
    """The vehicles that will not make way."""
    unsettled: Collection[int]
    """Those that will be planned round this one."""
    lawful_until: STGoal
    """The last mark that forbids breaking rules."""
    alone_until: STGoal
    """The last that forbids moving others."""


def _cost_of(boundary: STBoundary, policy: CostPolicy, ignores_right_of_way: bool) -> float:
    if boundary.vehicle in policy.unsettled:
        return UNSETTLED_COST
    if (
        boundary.vehicle in policy.non_yielding
        or boundary.plan_ends is not None
        or not policy.relaxation.move_others
    ):
        return math.inf
    if boundary.has_priority:
        return RULE_COST if ignores_right_of_way else math.inf
    return MOVING_COST if boundary.times[-1] > policy.alone_until.time else math.inf


def _margins(boundary: STBoundary, due: bool) -> Iterator[Obstacle]:
    """The moments before and after a vehicle that crosses. If it is `due` priority, the first are its own."""
    first, last = float(boundary.times[0]), float(boundary.times[-1])
    if boundary.low[0] > 0:
        owner, cost = (boundary.vehicle, math.inf) if due else (SHAVE, CLOSE_SHAVE_COST)
        yield Obstacle.stationary(owner, first - CLEAR_BEFORE, first, boundary.low[0], boundary.high[0], cost)
    if not boundary.along:
        yield Obstacle.stationary(
            SHAVE, last, last + CLEAR_AFTER, boundary.low[-1], boundary.high[-1], CLOSE_SHAVE_COST
        )


def priced_vehicles(
    boundaries: Sequence[STBoundary], nominal: SpeedProfile, policy: CostPolicy
) -> list[Obstacle]:
    """Whoever would only follow the `nominal` drive is no obstacle."""
    obstacles: list[Obstacle] = []
    for boundary in boundaries:
        if boundary.vehicle not in policy.non_yielding and boundary.follows(nominal):
            continue
        ignores_right_of_way = bool(
            policy.relaxation.ignore_right_of_way and boundary.times[0] > policy.lawful_until.time
        )
        unsettled = boundary.vehicle in policy.unsettled
        if unsettled:
            obstacles += boundary.fixed_ends(CORNERED, MOVING_COST)
        obstacles.append(boundary.obstacle(_cost_of(boundary, policy, ignores_right_of_way)))
        if boundary.times[0] > 0 and (boundary.has_priority or not boundary.along):
            obstacles += _margins(
                boundary, due=boundary.has_priority and not ignores_right_of_way and not unsettled
            )
    return obstacles


def priced_light(light: Obstacle, policy: CostPolicy) -> Obstacle:
    may_run = policy.relaxation.ignore_right_of_way and light.high[0] > policy.lawful_until.s
    return light._replace(cost=RULE_COST) if may_run else light


def endings_of(
    obstacles: Sequence[Obstacle], boundaries: Sequence[STBoundary], end: float, horizon: float
) -> dict[int, TerminalConstraint]:
    """By owner, what a vehicle whose plan ends at an s must still be able to brake for."""
    endings, owners = {}, {obstacle.owner for obstacle in obstacles}
    for light in obstacles:
        red_then = light.times[0] < horizon + 1.0 and light.times[-1] > horizon + 1.5
        if SHAVE < light.owner <= FIRST_LIGHT and red_then and light.low[0] >= end:
            endings[light.owner] = TerminalConstraint(float(light.low[0]))
    for boundary in boundaries:
        if (
            boundary.along
            and boundary.vehicle in owners
            and boundary.times[0] <= horizon <= boundary.times[-1]
        ):
            low, speed = (
                float(np.interp(horizon, boundary.times, v)) for v in (boundary.low, boundary.speed)
            )
            if low > end:
                endings[boundary.vehicle] = TerminalConstraint(
                    low - min((low - end) / 3, 1.0 + 0.3 * speed), max(speed, 0.0)
                )
    return endings
