"""What a drive must keep out of, and what it may go through at a price, under some means."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simserver.planning.speed.problem import Beyond, Drive, Mark, Obstacle
from simserver.planning.trajectory.relaxation import Means
from simserver.planning.trajectory.st_boundaries import FIRST_LIGHT, Stay

# What a second inside an obstacle costs, on the scale of ∫a² dt.
MOVING_COST = 2e3  # a vehicle that must make way
UNSETTLED_COST = 10.0  # one whose own plan is still to be made, away from its start and its mark
RULE_COST = 1e4
CLOSE_SHAVE_COST = 40.0  # the moments just before and after a crossing vehicle
CORNERED = 2.5  # s from its start or its mark within which it could not get out of the way
SHAVE = -(1 << 30)  # the owner of those
CLEAR_BEFORE, CLEAR_AFTER = 0.9, 0.4  # s


class Terms(NamedTuple):
    """On which a vehicle deals with the others."""

    means: Means
    firm: Collection[int]
    """The vehicles that will not make way."""
    unsettled: Collection[int]
    """Those that will be planned round this one."""
    lawful_until: Mark
    """The last mark that forbids breaking rules."""
    alone_until: Mark
    """The last that forbids moving others."""


def _cost_of(stay: Stay, terms: Terms, barges: bool) -> float:
    if stay.vehicle in terms.unsettled:
        return UNSETTLED_COST
    if stay.vehicle in terms.firm or stay.plan_ends is not None or not terms.means.move_others:
        return math.inf
    if stay.has_priority:
        return RULE_COST if barges else math.inf
    return MOVING_COST if stay.times[-1] > terms.alone_until.time else math.inf


def _margins(stay: Stay, due: bool) -> Iterator[Obstacle]:
    """The moments before and after a vehicle that crosses. If it is `due` priority, the first are its own."""
    first, last = float(stay.times[0]), float(stay.times[-1])
    if stay.low[0] > 0:
        owner, cost = (stay.vehicle, math.inf) if due else (SHAVE, CLOSE_SHAVE_COST)
        yield Obstacle.standing(owner, first - CLEAR_BEFORE, first, stay.low[0], stay.high[0], cost)
    if not stay.along:
        yield Obstacle.standing(
            SHAVE, last, last + CLEAR_AFTER, stay.low[-1], stay.high[-1], CLOSE_SHAVE_COST
        )


def priced_vehicles(stays: Sequence[Stay], nominal: Drive, terms: Terms) -> list[Obstacle]:
    """Whoever would only follow the `nominal` drive is no obstacle."""
    obstacles: list[Obstacle] = []
    for stay in stays:
        if stay.vehicle not in terms.firm and stay.follows(nominal):
            continue
        barges = bool(terms.means.barge and stay.times[0] > terms.lawful_until.time)
        unsettled = stay.vehicle in terms.unsettled
        if unsettled:
            obstacles += stay.fixed_ends(CORNERED, MOVING_COST)
        obstacles.append(stay.obstacle(_cost_of(stay, terms, barges)))
        if stay.times[0] > 0 and (stay.has_priority or not stay.along):
            obstacles += _margins(stay, due=stay.has_priority and not barges and not unsettled)
    return obstacles


def priced_light(light: Obstacle, terms: Terms) -> Obstacle:
    may_run = terms.means.barge and light.high[0] > terms.lawful_until.s
    return light._replace(cost=RULE_COST) if may_run else light


def endings_of(
    obstacles: Sequence[Obstacle], stays: Sequence[Stay], end: float, horizon: float
) -> dict[int, Beyond]:
    """By owner, what a vehicle whose plan ends at an s must still be able to brake for."""
    endings, owners = {}, {obstacle.owner for obstacle in obstacles}
    for light in obstacles:
        red_then = light.times[0] < horizon + 1.0 and light.times[-1] > horizon + 1.5
        if SHAVE < light.owner <= FIRST_LIGHT and red_then and light.low[0] >= end:
            endings[light.owner] = Beyond(float(light.low[0]))
    for stay in stays:
        if stay.along and stay.vehicle in owners and stay.times[0] <= horizon <= stay.times[-1]:
            low, speed = (float(np.interp(horizon, stay.times, v)) for v in (stay.low, stay.speed))
            if low > end:
                endings[stay.vehicle] = Beyond(low - min((low - end) / 3, 1.0 + 0.3 * speed), max(speed, 0.0))
    return endings
