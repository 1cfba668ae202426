"""Handover between lane driving and a scripted trajectory, and the lanes that list a scripted vehicle."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inner
from simserver.roads.tracks import Record, Table, locate, project
from simserver.traffic.behavior.gap_acceptance import GapLimits, acceptable_speeds, trial_slot
from simserver.traffic.behavior.lane_selection import LANE_CHANGE_COOLDOWN
from simserver.traffic.behavior.stops import begin_shift
from simserver.traffic.dynamics.forces import min_shift_length
from simserver.traffic.dynamics.lane_horizon import extend_horizon, look_ahead_distance, start_horizon
from simserver.traffic.scripted.trajectory import (
    PackedTrajectories,
    ScriptedTrajectory,
    SpeedUp,
    is_planned,
    sample_index,
)
from simserver.traffic.tables import (
    DRIVING,
    FAR,
    LANES_REQUEST,
    MAX_HORIZON_TRACKS,
    NO_REQUEST,
    PULLING_IN,
    PULLING_OUT,
    Model,
    Occupancy,
    RoutedDemand,
    Traffic,
)

if TYPE_CHECKING:
    from simserver.traffic.routing.route_tables import RouteTables

RETURNING = GapLimits(5.0, 0.1, 0.2)  # braking (m/s²), headway (s) and gap (m) accepted on return to a lane
ON_CENTRE = 1e-3  # offset (m) plus slope below which a vehicle lies on its lane's centre
CENTRED_SHIFT_LENGTH = 0.01  # m of the sideways move of such a vehicle
RETURN_SHIFT_TIME = 2  # s of the sideways move of any other
LAST_METRES = 1.5  # m before a line's end within which a vehicle returns to the lanes in any case
FREE_FROM_TOLERANCE = 0.1  # m
STOPPABLE_TOLERANCE = 0.3  # m/s
MIN_ALIGNMENT = 0.5  # cosine of the angle to the lane, as a floor on the slope's denominator
COOLDOWN_MIN_SPEED = 3  # m/s below which a returned vehicle may change lane at once
TRACKS_BEHIND = 4  # that a scripted vehicle's horizon holds at most


def take_over(
    route_tables: "RouteTables",
    model: Model,
    traffic: Traffic,
    slot: int,
    index: int,
    trajectory: ScriptedTrajectory,
) -> None:
    """Put a vehicle on its line, unless an earlier edit has moved it from where the plan starts."""
    car, line = traffic.cars[slot], trajectory.line
    if (car["x"], car["y"], car["speed"]) != trajectory.expected_start:
        return
    if car["posed"]:
        car["speed"], car["acceleration"] = max(car["body_speed"], 0.0), 0.0
    free = line.lane_matches[
        min(int(np.searchsorted(line.stations, line.free_from)), len(line.lane_matches) - 1)
    ]
    ahead = line.route[max(free["leg"], 0) :]
    stops = route_tables.stop_edges(car)
    car["stop"] += next(
        (n for n, edge in enumerate(stops) if edge in ahead), len(stops)
    )  # the plan is in charge
    suspend_driver(car)
    car["trajectory"], car["trajectory_start"], car["was_scripted"] = index, car["odo"], True
    car["posed"] = car["plan_dropped"] = False
    car["trajectory_leg"] = route_tables.legs(line.route, car, model.lane_end)


def suspend_driver(car: Record) -> None:
    """End whatever a driver has under way, as something else now moves its vehicle."""
    car["shift_start"], car["shift_length"], car["shift_to"] = car["odo"] - 1, 1.0, 0.0
    car["reservation_count"], car["requested_lane"], car["lets_pass"], car["router_request"] = (
        0,
        -1,
        -1,
        NO_REQUEST,
    )
    car["passing"], car["way_round"], car["yields_to"], car["gap_bound"] = False, -1, -1, np.inf
    car["leaves_at"] = car["arrival"] = FAR
    car["manoeuvre"], car["makes_way"], car["pulled_over"], car["requests"] = -1, False, False, LANES_REQUEST
    car["parking"] = PULLING_OUT if car["parking"] >= PULLING_IN else DRIVING


def speed_up(traffic: Traffic, slots: NDArray[np.int32], event: SpeedUp) -> None:
    """Raise the speed that some of the vehicles in `slots` want."""
    cars = traffic.cars
    slots = slots[np.isin(cars["vehicle"][slots], event.vehicles)]
    cars["coasting_speed"][slots] = np.minimum(event.speed, cars["max_speed"][slots])
    cars["sped_up_until"][slots], cars["was_scripted"][slots] = event.until, True


@inner
def match_horizon(tracks: Table, trajectories: PackedTrajectories, car: Record, horizon: Table) -> None:
    """Fill a scripted vehicle's horizon with the tracks under its line, so that they list it."""
    line, at = trajectories.lines[car.trajectory], sample_index(trajectories, car)
    lane_matches = trajectories.lane_matches[line.first : line.first + line.pieces + 1]
    i = at
    for _ in range(TRACKS_BEHIND):
        if lane_matches[i].first == 0 or (at - lane_matches[i].first) * line.spacing > car.rear + car.trail:
            break
        i = lane_matches[i].first - 1
    car.horizon_count = 0
    while (
        car.horizon_count < MAX_HORIZON_TRACKS
        and i <= line.pieces
        and (i - at) * line.spacing < look_ahead_distance(car)
    ):
        nearest = min(max(at, lane_matches[i].first), lane_matches[i].end - 1)
        item = horizon[car.horizon_count]
        item.track, item.leg = lane_matches[i].track, car.trajectory_leg + max(lane_matches[i].leg, 0)
        item.start = car.trajectory_start + nearest * line.spacing - lane_matches[nearest].s
        car.here = car.horizon_count if nearest == at else car.here
        car.horizon_count += 1
        i = lane_matches[i].end
    if car.previous_lane != lane_matches[at].beside:
        car.previous_lane, car.previous_lane_start = lane_matches[at].beside, horizon[car.here].start
    car.off_lane = lane_matches[at].off_lane
    if lane_matches[at].settled:
        car.parking = DRIVING
    car.must_stop_at = car.arrival = FAR


@inner
def _try_return(
    model: Model,
    routed: RoutedDemand,
    trajectories: PackedTrajectories,
    traffic: Traffic,
    occupancy: Occupancy,
    slot: int,
    time: float,
) -> bool:
    """Make a vehicle an ordinary one again, if it lies on a lane and can keep that lane's rules."""
    car, trial = traffic.cars[slot], trial_slot(traffic)
    line, along = trajectories.lines[car.trajectory], car.odo - car.trajectory_start
    lane_match = trajectories.lane_matches[line.first + sample_index(trajectories, car)]
    lane, must = model.tracks[lane_match.track], along > line.length - LAST_METRES
    if along < trajectories.table[car.trajectory].free_from - FREE_FROM_TOLERANCE and not must:
        return False
    if lane.is_link or lane_match.leg < 0 or not (must or lane_match.settled):
        return False
    s, d = project(lane, model.samples, car.x, car.y, lane_match.s)
    if s < car.rear and lane.before >= 0 and not must:
        return False
    traffic.cars[trial] = car
    back, horizon = traffic.cars[trial], traffic.horizons[trial]
    back.trajectory, back.previous_lane, back.skip_decisions, back.off_lane = -1, -1, 0, False
    start_horizon(model.tracks, back, horizon, lane_match.track, car.trajectory_leg + lane_match.leg, s)
    extend_horizon(model, routed, back, horizon)
    found = acceptable_speeds(model, traffic, occupancy, slot, RETURNING, time)
    is_too_fast = car.speed > min(found.max_speed, found.stoppable_speed + STOPPABLE_TOLERANCE)
    if is_too_fast and not (must or car.ignores_traffic):
        return False
    _x, _y, _z, ax, ay, _curvature = locate(line, trajectories.samples, along)
    _x, _y, _z, bx, by, _curvature = locate(lane, model.samples, s)
    slope = (ay * bx - ax * by) / max(ax * bx + ay * by, MIN_ALIGNMENT)
    on_centre = abs(d) + abs(slope) < ON_CENTRE  # then it need not wait to change lane
    length = max(min_shift_length(car), RETURN_SHIFT_TIME * car.speed)
    begin_shift(back, d, 0.0, slope, CENTRED_SHIFT_LENGTH if on_centre else length)
    back.settled_for, back.stood_for, back.overtaking = (
        LANE_CHANGE_COOLDOWN * (car.speed < COOLDOWN_MIN_SPEED),
        0.0,
        False,
    )
    traffic.cars[slot] = back
    for k in range(back.horizon_count):
        traffic.horizons[slot, k] = horizon[k]
    return True


@inner
def return_to_lanes(
    model: Model,
    routed: RoutedDemand,
    trajectories: PackedTrajectories,
    traffic: Traffic,
    occupancy: Occupancy,
    scripted: Table,
    needs_router: int,
    time: float,
) -> int:
    """Return to the lanes each scripted vehicle that can. Returns `needs_router` plus those stranded."""
    for each in scripted:
        if not is_planned(trajectories, traffic.cars[each.slot], traffic.counts[0].tick):
            _try_return(model, routed, trajectories, traffic, occupancy, each.slot, time)
            if traffic.cars[each.slot].stranded:
                occupancy.needs_router[needs_router] = each.slot
                needs_router += 1
    return needs_router
