"""Scheduled stops: serving one on the lane, and the approach to one in a bay (see `traffic.parking`)."""

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record, Table
from simserver.traffic.behavior.emergency import halt_to_make_way, sound_siren
from simserver.traffic.dynamics.forces import STOP_LINE_HEADWAY, is_shifting, min_shift_length, safe_speed
from simserver.traffic.tables import (
    BAY_REQUEST,
    DRIVING,
    FAR,
    HAS_SPOT,
    MISSED_STOP,
    PARKED,
    PULLING_IN,
    PULLING_OUT,
    STANDING_SPEED,
    Model,
    RoutedDemand,
)

STOP_REACHED_DISTANCE = 1.0  # m short of a stop within which a standing vehicle has reached it
STOP_MISSED_DISTANCE = 2.0  # m past a stop beyond which it is dropped
BRAKE_ONSET_TIME = 0.6  # s that a vehicle which has just departed loses while its brakes come on
RANGE_TOLERANCE = 0.3  # m by which the centre of a body may lie before the start of a stop
RANGE_WAIT = 1.0  # s of standing anywhere in a stop's range after which the stop starts there

# The approach to a bay
CLAIM_DISTANCE = 30.0  # m before the waiting place, plus the braking distance, from which a bay is claimed
CLAIM_BRAKING = 1.5  # m/s² for that distance
HOLD_SHARE = 0.7  # of the shortest lane change: how far before a bay a driver waits until it can turn in
TURN_IN_DISTANCE = 7.0  # m before that place from which it asks to
LATE_BRAKING = 3.0  # m/s² with which it halts if it is too late for that place
END_MARGIN = 0.3  # m between a waiting place and the end of a lane, or of a lane change
WRONG_LANE_TIMEOUT = 60.0  # s of waiting to get into a bay's lane after which the stop is dropped


@inner
def begin_shift(car: Record, start: float, end: float, slope: float, length: float) -> None:
    """Start a lateral shift from offset `start` to `end` (m) over `length` m, with an initial `slope`."""
    car.shift_start, car.shift_length = car.odo, length
    car.shift_from, car.shift_to, car.shift_slope = start, end, slope


@inlined
def is_parking(car: Record) -> bool:
    """Whether a vehicle is parked or on a parking manoeuvre, so that its driver has nothing to decide."""
    return bool(car.parking >= PULLING_IN and (car.parking == PARKED or car.manoeuvre >= 0))


@inner
def _stop_track(model: Model, routed: RoutedDemand, car: Record, horizon: Table) -> int:
    """The index in the horizon of the next stop's edge: `horizon_count` if beyond it, -1 if it is missed."""
    edge = model.tracks[routed.stops[car.stop].track].edge
    for k in range(car.here, car.horizon_count):
        track = model.tracks[horizon[k].track]
        if car.stops_end - car.stop <= routed.legs[horizon[k].leg].later_stops:
            continue
        if track.edge == edge:
            return k
        if k == car.here and not (track.is_link and k + 1 < car.horizon_count):
            return -1
    return int(car.horizon_count)


@inner
def _waiting_place(model: Model, car: Record, horizon: Table, k: int, stop: Record, in_lane: bool) -> float:
    """Where a driver waits for a bay on `horizon[k]`: before its own, or else clear of all of them."""
    start, lane, hold = horizon[k].start, horizon[k].track, HOLD_SHARE * min_shift_length(car)
    if car.parking == HAS_SPOT:
        return float(max(car.parking_spot - hold, start + END_MARGIN))
    if not in_lane:
        last = min(stop.end - car.front, model.lane_end[car.size, lane] - END_MARGIN) - min_shift_length(car)
        return float(start + max(last - (0.0 if lane == stop.track else hold), car.rear))
    s = stop.start - car.front - hold
    if s < car.rear and k >= car.here + 2:
        return float(horizon[k - 2].start + model.lane_end[car.size, horizon[k - 2].track] - END_MARGIN)
    return float(start + max(s, car.rear))


@inner
def _approach_bay(model: Model, car: Record, horizon: Table, k: int, stop: Record, time: float) -> float:
    """Ask for a bay, and later to turn into it. Returns where the vehicle halts until then."""
    drives_round = car.passing or (car.way_round >= 0 and car.obstruction_speed == 0)
    in_lane = horizon[k].track == stop.track and not drives_round
    if not in_lane and car.parking == HAS_SPOT:
        car.parking = DRIVING
    place = min(_waiting_place(model, car, horizon, k, stop, in_lane), car.must_stop_at)
    if car.passing:
        place = max(place, car.pass_ends_at + END_MARGIN)
    elif in_lane and k == car.here:
        place = max(place, car.shift_start + car.shift_length + 2 * car.lead + END_MARGIN)
    if car.parking == HAS_SPOT:
        is_due = k == car.here and place - car.odo < TURN_IN_DISTANCE
        is_due = is_due and car.previous_lane < 0 and not is_shifting(car)
    else:
        is_due = in_lane and place - car.odo < CLAIM_DISTANCE + car.speed**2 / (2 * CLAIM_BRAKING)
    if is_due and time >= car.next_request_at:
        car.requests |= BAY_REQUEST
    elif not in_lane and car.stood_for > WRONG_LANE_TIMEOUT and place - car.odo < STOP_MISSED_DISTANCE:
        car.requests |= MISSED_STOP
    return float(max(place, car.odo + car.speed**2 / (2 * LATE_BRAKING)))


@inner
def _halt_for_stop(model: Model, routed: RoutedDemand, car: Record, horizon: Table, time: float) -> float:
    if car.parking == PARKED and car.manoeuvre < 0 and time >= car.next_request_at:
        car.requests |= BAY_REQUEST
    if is_parking(car) or time < car.leaves_at < FAR:
        return float(car.odo)
    if car.leaves_at < FAR:
        car.leaves_at, car.stood_for = FAR, 0.0
        car.stop += 1
    car.joins_queue = False
    k = _stop_track(model, routed, car, horizon) if car.stop < car.stops_end else car.horizon_count
    if k == car.horizon_count:
        return FAR
    stop, lane = routed.stops[car.stop], horizon[max(k, 0)]
    if k >= 0 and stop.parking:
        return _approach_bay(model, car, horizon, k, stop, time)
    # With no link after it, a vehicle is on no junction's list, so must keep out of the zones there.
    last = (
        model.tracks[lane.track].length if k + 1 < car.horizon_count else model.lane_end[car.size, lane.track]
    )
    place = min(lane.start + min(stop.end - car.front, max(last, 0.0)), car.must_stop_at)
    if k < 0 or car.odo > place + STOP_MISSED_DISTANCE:
        car.requests |= MISSED_STOP
        return FAR
    car.joins_queue = lane.start + stop.start - car.odo < CLAIM_DISTANCE + car.speed**2 / (2 * CLAIM_BRAKING)
    in_range = car.odo - car.lead > lane.start + stop.start - RANGE_TOLERANCE
    if car.speed < STANDING_SPEED and (
        place - car.odo < STOP_REACHED_DISTANCE or (in_range and car.stood_for > RANGE_WAIT)
    ):
        car.leaves_at = max(time + stop.duration, stop.until)
    return float(place)


@inlined
def next_stop(model: Model, routed: RoutedDemand, car: Record, horizon: Table, time: float) -> float:
    """Serve the stop that a vehicle is at. Returns the odometer reading of its next halt, or FAR.

    It also halts to make way for a blue light, or for one who leaves a bay.
    """
    if car.parking == PULLING_OUT and car.manoeuvre < 0 and not is_shifting(car):
        car.parking = DRIVING
    if car.blue_light and car.parking != PARKED:
        sound_siren(car, time)
    halt = halt_to_make_way(car, time) if car.makes_way else FAR
    if car.stop < car.stops_end:
        return min(halt, _halt_for_stop(model, routed, car, horizon, time))
    car.joins_queue = False
    return halt


@inner
def change_length_for_stop(routed: RoutedDemand, car: Record, lane: int, s: float, length: float) -> float:
    """The `length` (m) of a change into `lane` from `s`, made to suit a stop there.

    It is over by the stop if it can be, but never so short that the body swings over the kerb.
    """
    if car.stop == car.stops_end:
        return length
    stop = routed.stops[car.stop]
    if stop.track != lane or stop.end < s or car.way_round >= 0:
        return length
    ends = stop.start - HOLD_SHARE * min_shift_length(car) if stop.parking else stop.end
    return float(max(min(length, ends - car.front - 2 * car.lead - s), min_shift_length(car)))


@inner
def speed_for_first_stop(model: Model, routed: RoutedDemand, car: Record, horizon: Table) -> float:
    """The highest speed (m/s) at which a vehicle may depart and still halt in comfort for its first stop."""
    k = _stop_track(model, routed, car, horizon) if car.stop < car.stops_end else -1
    if k < 0 or k == car.horizon_count:
        return FAR
    stop = routed.stops[car.stop]
    last = horizon[k].start + stop.end - car.front
    if last + STOP_MISSED_DISTANCE < car.odo:
        return FAR
    place = _waiting_place(model, car, horizon, k, stop, True) if stop.parking else last
    return safe_speed(max(place - car.odo, 0.0), 0.0, car.braking, STOP_LINE_HEADWAY + BRAKE_ONSET_TIME)
