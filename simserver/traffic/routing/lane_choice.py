"""Strategic lane choice over a whole route, by dynamic programming from its end.

Costs are in lane changes: one with plenty of room costs about 1.
"""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inner, lean_kernel
from simserver.roads.tracks import TRACK, Record, Table
from simserver.traffic.dynamics.forces import min_shift_length
from simserver.traffic.dynamics.lane_horizon import is_banned
from simserver.traffic.tables import CAR, LEG, OPTION

INFEASIBLE_CHANGE_COST = 1000.0  # of a lane change that does not fit
DEAD_END_COST = INFEASIBLE_CHANGE_COST / 40  # a lane this much dearer than another leads only to such changes
TIGHT_CHANGE_SHARE = 0.7  # of the usual length, above which a lane change that lacks room is merely tight
TIGHT_CHANGE_DIVISOR = 20  # a tight change costs INFEASIBLE_CHANGE_COST over this
STOP_CHANGE_DIVISOR = 50  # getting into a stop's lane costs at most INFEASIBLE_CHANGE_COST over this
CHANGE_START_MARGIN = 0.6  # m that the rear is inside a lane before a change can start
SHORT_ROOM_LENGTH = 60  # m of room at which a lane change costs double
MIN_CHANGE_ROOM = 1.0  # m; keeps that cost finite
FORBIDDEN_LANE_COST = 5  # of changing through a lane that the vehicle's class may not use
BANNED_CHANGE_COST = INFEASIBLE_CHANGE_COST  # over a solid line, or into a closed lane
POSTPONED_CHANGE_COST = 0.2  # of leaving a lane change to the next edge
LANE_INDEX_CHANGE_COST = 0.01  # for each lane by which a link moves sideways; breaks ties
UNLIMITED_REACH = 1e6  # m


@inner
def _change_cost(tracks: Table, lane_end: NDArray[np.float32], car: Record, start: int, end: int) -> float:
    """The cost of changing from lane `start` to lane `end` of one edge."""
    if start == end:
        return 0.0
    room = (lane_end[start] - car.rear - CHANGE_START_MARGIN) / abs(end - start)
    cost = 0.0
    for lane in range(min(start, end) + 1, max(start, end) + 1):
        if tracks[lane].lane != tracks[lane - 1].lane + 1:
            return math.inf  # a footway or railway lies between
        old, new = (lane - 1, lane) if end > start else (lane, lane - 1)
        cost += BANNED_CHANGE_COST * is_banned(tracks, car.access, old, new)
        cost += (
            1
            + SHORT_ROOM_LENGTH / max(room, MIN_CHANGE_ROOM)
            + FORBIDDEN_LANE_COST * (not tracks[lane].access & car.access)
        )
    fits = room / min_shift_length(car)
    return cost + (
        0.0
        if fits >= 1
        else INFEASIBLE_CHANGE_COST / TIGHT_CHANGE_DIVISOR
        if fits > TIGHT_CHANGE_SHARE
        else INFEASIBLE_CHANGE_COST
    )


@lean_kernel
def choose_lanes(
    tracks: Annotated[Table, TRACK],
    edge_lanes: NDArray[np.int32],
    lane_end: NDArray[np.float32],
    car: Annotated[Record, CAR],
    legs: Annotated[Table, LEG],
    stop_lanes: NDArray[np.int32],
    options: Annotated[Table, OPTION],
    keep_lane_costs: NDArray[np.float64],
) -> None:
    """Fill `options` with the best link, goal lane and cost to go for each lane of a route's legs.

    `lane_end` is [lane], in m, for this vehicle's size class. `stop_lanes` is [leg]: the lane of a stop
    there, or -1. `keep_lane_costs` is scratch space for the lanes of one edge.
    """
    for i in range(len(legs) - 1, -1, -1):
        first, end, at = edge_lanes[legs[i].edge], edge_lanes[legs[i].edge + 1], legs[i].options
        for lane in range(first, end):
            option, best = options[at + lane - first], math.inf
            option.link, option.reach, option.changes = -1, 0.0, 0
            if legs[i].is_last and tracks[lane].access & car.access:
                best, option.reach = 0.0, UNLIMITED_REACH
            for link in range(tracks[lane].first_link, tracks[lane].first_link + tracks[lane].links):
                after = tracks[tracks[link].after]
                if legs[i].is_last or after.edge != legs[i + 1].edge or not tracks[link].access & car.access:
                    continue
                onward = options[legs[i + 1].options + after.rank]
                cost = (
                    tracks[link].penalty
                    + onward.cost
                    + POSTPONED_CHANGE_COST * (onward.goal != tracks[link].after)
                )
                cost += LANE_INDEX_CHANGE_COST * abs(after.rank - tracks[lane].rank)
                if cost < best:
                    best, option.link, option.changes = cost, link, onward.changes
                    option.reach = tracks[link].length + after.length + onward.reach
            keep_lane_costs[lane - first] = best
        for lane in range(first, end):
            option = options[at + lane - first]
            option.goal, option.cost = lane, keep_lane_costs[lane - first]
            for goal in range(first, end):
                cost = _change_cost(tracks, lane_end, car, lane, goal) + keep_lane_costs[goal - first]
                if cost < option.cost:
                    option.goal, option.cost = goal, cost
            if keep_lane_costs[lane - first] > option.cost + DEAD_END_COST:
                option.link, option.reach = -1, 0.0
            option.changes = max(option.changes if option.link >= 0 else 0, abs(option.goal - lane))
        if stop_lanes[i] >= 0:
            onward_cost = options[at + stop_lanes[i] - first].cost
            for lane in range(first, end):
                detour = min(
                    _change_cost(tracks, lane_end, car, lane, stop_lanes[i]),
                    INFEASIBLE_CHANGE_COST / STOP_CHANGE_DIVISOR,
                )
                options[at + lane - first].cost = onward_cost + detour
