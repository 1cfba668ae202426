"""Scheduled stops: on the lane, or parked at the kerb beside it."""

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record, Table
from simserver.traffic.dynamics.forces import is_shifting, min_shift_length
from simserver.traffic.tables import (
    DRIVING,
    FAR,
    HAS_SPOT,
    PARKED,
    PARKING,
    PULLING_IN,
    PULLING_OUT,
    STANDING_SPEED,
    Model,
    Occupancy,
    RoutedDemand,
)

STOP_REACHED_DISTANCE = 1.0  # m short of a stop within which a standing vehicle has reached it
STOP_MISSED_DISTANCE = 2.0  # m past a stop beyond which it is skipped
BAY_TOLERANCE = 1.0  # m by which the rear may overhang the start of a stop's bay
BAY_WAIT = 1.0  # s of standing anywhere in the bay after which the stop starts there

# Parking
KERB_CLEARANCE = 0.25  # m between a parked body and the lane's edge
PARKING_LANE_EXTRA_WIDTH = 1  # m; the lane counts as at least this much wider than the vehicle
PULL_IN_MARGIN = 1  # m before the spot at which the shift to the kerb ends
MIN_PULL_IN_LENGTH = 5.0  # m


@inner
def begin_shift(car: Record, start: float, end: float, slope: float, length: float) -> None:
    """Start a lateral shift from offset `start` to `end` (m) over `length` m, with an initial `slope`."""
    car.shift_start, car.shift_length = car.odo, length
    car.shift_from, car.shift_to, car.shift_slope = start, end, slope


@inner
def _free_parking_spot(
    model: Model, cars: Table, occupancy: Occupancy, car: Record, lane: int, s: float
) -> float:
    """The last position (m) at or before `s` with room to pull in and out between the parked vehicles."""
    s = min(s, model.lane_end[car.size, lane] - min_shift_length(car))
    track_list = occupancy.track_lists[lane]
    for i in range(track_list.first + track_list.count - 1, track_list.first - 1, -1):
        entry = occupancy.entries[i]
        if entry.kind == PARKING:
            other = cars[entry.slot]
            room = max(min_shift_length(car), min_shift_length(other)) + max(car.rear, other.rear)
            if abs(s - entry.s) < room:
                s = entry.s - room
    return s


@inner
def _park(model: Model, cars: Table, occupancy: Occupancy, car: Record, here: Record, stop: Record) -> None:
    """Choose a parking spot, and pull in as it comes near. With no spot in reach, the stop is skipped."""
    lane, length = model.tracks[here.track], min_shift_length(car) + 2 * car.lead
    if car.parking == DRIVING and here.track == stop.track and not is_shifting(car):
        car.parking_spot = here.start + _free_parking_spot(
            model, cars, occupancy, car, here.track, stop.end - car.front
        )
        car.parking_spot = min(car.parking_spot, car.must_stop_at - length)
        if car.parking_spot - car.odo > max(length, car.speed**2 / (2 * car.braking)):
            car.parking = HAS_SPOT
        else:
            car.stop += 1
    elif car.parking == HAS_SPOT and car.parking_spot - car.odo < length + PULL_IN_MARGIN:
        offset = model.params[0].kerb * (
            (max(lane.width, car.width + PARKING_LANE_EXTRA_WIDTH) + car.width) / 2 + KERB_CLEARANCE
        )
        begin_shift(
            car,
            0.0,
            offset,
            0.0,
            max(car.parking_spot - car.odo - PULL_IN_MARGIN - 2 * car.lead, MIN_PULL_IN_LENGTH),
        )
        car.parking = PULLING_IN


@inlined
def next_stop(
    model: Model,
    routed: RoutedDemand,
    cars: Table,
    horizon: Table,
    occupancy: Occupancy,
    slot: int,
    time: float,
) -> float:
    """Serve the stop that a vehicle is at. Returns the odometer reading of its next halt for one, or FAR."""
    car = cars[slot]
    if car.parking == PULLING_OUT and not is_shifting(car):
        car.parking = DRIVING
    if car.leaves_at < FAR:
        if time < car.leaves_at or car.parking == PARKED:
            return float(car.odo)
        car.leaves_at, car.stood_for = FAR, 0.0
        car.stop += 1
    for k in range(car.here, car.horizon_count if car.stop < car.stops_end else 0):
        stop, lane = routed.stops[car.stop], model.tracks[horizon[k].track]
        if car.stops_end - car.stop <= routed.legs[horizon[k].leg].later_stops:
            continue
        if lane.edge != model.tracks[stop.track].edge:
            if k > car.here or (
                k + 1 < car.horizon_count and horizon[k + 1].leg == horizon[k].leg and lane.is_link
            ):
                continue
            car.stop += 1  # it has been missed
            break
        place = min(horizon[k].start + min(stop.end - car.front, lane.length), car.must_stop_at)
        if stop.parking and k == car.here:
            _park(model, cars, occupancy, car, horizon[k], stop)
        if car.parking in (HAS_SPOT, PULLING_IN):
            place = car.parking_spot
        elif car.odo > place + STOP_MISSED_DISTANCE:
            car.stop += 1
            break
        in_bay = not stop.parking and car.odo - car.rear > horizon[k].start + stop.start - BAY_TOLERANCE
        if car.speed < STANDING_SPEED and (
            place - car.odo < STOP_REACHED_DISTANCE or (in_bay and car.stood_for > BAY_WAIT)
        ):
            car.leaves_at = max(time + stop.duration, stop.until)
            if car.parking == PULLING_IN:
                car.parking, car.speed, car.acceleration, car.jerk = PARKED, 0.0, 0.0, 0.0
        return float(place)
    return FAR
