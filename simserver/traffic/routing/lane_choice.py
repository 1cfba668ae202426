"""Lane choice over a whole route, by dynamic programming from its end."""

import math

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inner, lean_kernel
from simserver.roads.tracks import Record, Table
from simserver.traffic.dynamics.forces import min_shift_length

INFEASIBLE_CHANGE_COST = 1000.0  # the cost of a lane change that does not fit; one that does costs about 1
DEAD_END_COST = (
    INFEASIBLE_CHANGE_COST / 40
)  # a lane that costs this much more than another leads only to such a change
POSTPONED_CHANGE_COST = 0.2  # the cost of leaving a lane change to the next edge
UNLIMITED_REACH = 1e6  # m


@inner
def _change_cost(tracks: Table, lane_end: NDArray[np.float32], car: Record, start: int, end: int) -> float:
    if start == end:
        return 0.0
    room = (lane_end[start] - car.rear - 0.6) / abs(end - start)
    cost = 0.0
    for lane in range(min(start, end) + 1, max(start, end) + 1):
        if tracks[lane].lane != tracks[lane - 1].lane + 1:
            return math.inf  # a footway or railway lies between
        cost += 1 + 60 / max(room, 1.0) + 5 * (not tracks[lane].access & car.access)
    fits = room / min_shift_length(car)
    return cost + (
        0.0 if fits >= 1 else INFEASIBLE_CHANGE_COST / 20 if fits > 0.7 else INFEASIBLE_CHANGE_COST
    )


@lean_kernel
def choose_lanes(
    tracks: Table,
    edge_lanes: NDArray[np.int32],
    lane_end: NDArray[np.float32],
    car: Record,
    legs: Table,
    stop_lanes: NDArray[np.int32],
    options: Table,
    keep_lane_costs: NDArray[np.float64],
) -> None:
    """Fill the options of a route's legs. `stop_lanes` has the lane of a stop on each leg, or -1."""
    for i in range(len(legs) - 1, -1, -1):
        first, end, at = edge_lanes[legs[i].edge], edge_lanes[legs[i].edge + 1], legs[i].options
        for lane in range(first, end):
            option, best = options[at + lane - first], math.inf
            option.link, option.reach = -1, 0.0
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
                cost += 0.01 * abs(after.rank - tracks[lane].rank)
                if cost < best:
                    best, option.link = cost, link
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
        if stop_lanes[i] >= 0:
            onward_cost = options[at + stop_lanes[i] - first].cost
            for lane in range(first, end):
                detour = min(
                    _change_cost(tracks, lane_end, car, lane, stop_lanes[i]), INFEASIBLE_CHANGE_COST / 50
                )
                options[at + lane - first].cost = onward_cost + detour
