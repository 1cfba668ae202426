"""Making way for a vehicle with a blue light.

It looks along its lane horizon twice a second, and tells the drivers ahead of it to make way. They change
lane if there is another. Otherwise they pull over on to the verge and halt, and it passes in the lane.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inlined, inner
from simserver.roads.conflicts.swept_paths import HEADROOM
from simserver.roads.tracks import Record
from simserver.traffic.dynamics.forces import min_shift_length, offset_at
from simserver.traffic.tables import (
    DRIVING,
    FAR,
    ON_TRACK,
    PARKING,
    PULLING_OUT,
    WAY_REQUEST,
    Model,
    Occupancy,
    Traffic,
)

if TYPE_CHECKING:
    from simserver.roads.model import Roads

SIREN_INTERVAL = 0.5  # s between a blue light's looks ahead
WAY_HOLD = 1.0  # s for which a driver makes way after the last of them
SIREN_DISTANCE = 25.0  # m ahead within which drivers make way, plus SIREN_TIME
SIREN_TIME = 6.0  # s at the speed that the blue light wants
PASSED_MARGIN = 2.0  # m between its rear and a driver's front at which it has passed
HELD_TIME = 3.0  # s of standing after which it lets all drive on but those beside it
NO_REFUGE = -2  # as a lane: beside none

# Pulling over
PASSING_CLEARANCE = 0.45  # m left between the two bodies
MIN_PASSING_CLEARANCE = 0.25  # m with which it passes
CLEARED_SHARE = 0.85  # of the shift, after which a car's tail is out of the way
PULL_OVER_TIME = 2.6  # s at its present speed that the shift takes
PULL_OVER_BRAKING = 2.2  # m/s²
PULL_OVER_RUN = 2.0  # m driven after the shift, plus twice the guide's lead
RETURN_LENGTH_FACTOR = 2.0  # body lengths, plus RETURN_LENGTH, to leave for returning before a junction
RETURN_LENGTH = 4.0  # m
VERGE_MARGIN = 1.6  # m from a pulled-over body within which no other road's centre line may pass
LANE_KEEPING_DISTANCE = 60.0  # m before its lane's end from which a driver stays in the lane for its turn


@inlined
def _is_clear(aside: Record, passing: Record) -> bool:
    is_over = aside.odo > aside.shift_start + CLEARED_SHARE * aside.shift_length + 2 * aside.lead
    return bool(is_over and abs(aside.shift_to) > (aside.width + passing.width) / 2 + MIN_PASSING_CLEARANCE)


@inlined
def pass_side_by_side(car: Record, other: Record) -> bool:
    """Whether two vehicles on one lane are no obstacle to each other: one has pulled over for the other."""
    if car.blue_light:
        return bool(other.pulled_over and _is_clear(other, car))
    return bool(car.pulled_over and other.blue_light and _is_clear(car, other))


@inlined
def lane_to_make_way(car: Record, lane: int, goal: int, time: float) -> int:
    """The lane that a driver in `lane` wants, given the `goal` of its route."""
    if (
        time < car.makes_way_until
        and goal == lane
        and abs(car.refuge_lane - lane) == 1
        and not car.blue_light
    ):
        return int(car.refuge_lane)
    return goal


@inner
def halt_to_make_way(car: Record, time: float) -> float:
    """Where a driver who makes way halts, or FAR. Steers it back once it is no longer told to wait."""
    if time < car.makes_way_until:
        return float(car.halt_at)
    if car.pulled_over:
        car.shift_from, car.shift_slope = offset_at(car, car.odo)
        car.shift_start, car.shift_to, car.parking = car.odo, 0.0, PULLING_OUT
        car.shift_length = max(min_shift_length(car), PULL_OVER_TIME * car.speed)
    car.makes_way = car.pulled_over = False
    return FAR


@inlined
def sound_siren(car: Record, time: float) -> None:
    """Ask for `make_way`, if that is due."""
    if time >= car.makes_way_until:
        car.requests, car.makes_way_until = car.requests | WAY_REQUEST, time + SIREN_INTERVAL


def make_way(
    roads: "Roads", model: Model, traffic: Traffic, occupancy: Occupancy, slot: int, time: float
) -> None:
    """Tell the drivers ahead of the blue light in `slot` to make way, up to the first who blocks it.

    Those beyond that one drive on, since it may be waiting for them.
    """
    car, horizon = traffic.cars[slot], traffic.horizons[slot]
    wanted = min(model.tracks["speed"][horizon["track"][car["here"]]] * car["speed_factor"], car["max_speed"])
    is_held = car["stood_for"] > HELD_TIME
    for start, track, _leg in horizon[: car["horizon_count"]].tolist():
        first, count = occupancy.track_lists[["first", "count"]][track].tolist()
        entries = occupancy.entries[first : first + count]
        for s, other_slot, kind in entries.tolist():
            other, ahead = traffic.cars[other_slot], start + s - car["odo"]
            passed = -(car["rear"] + other["front"] + PASSED_MARGIN) if other["pulled_over"] else 0.0
            if kind != ON_TRACK or other_slot == slot or ahead < passed:
                continue
            is_beside = ahead < car["front"] + other["rear"] + PASSED_MARGIN
            if ahead > SIREN_DISTANCE + SIREN_TIME * wanted or (is_held and not is_beside):
                return
            if other["pulled_over"]:
                other["makes_way_until"] = time + WAY_HOLD
            elif _is_free_to_make_way(traffic, other_slot, track) and not model.tracks["is_link"][track]:
                other["refuge_lane"] = _refuge_lane(model, other, track, s)
                has_stop = traffic.cars["stop"][entries["slot"]] < traffic.cars["stops_end"][entries["slot"]]
                parked = entries["s"][(entries["kind"] == PARKING) | (has_stop & (entries["s"] > s))]
                if other["refuge_lane"] >= 0 or _pull_over(
                    roads, model, other, track, s, car["width"], parked
                ):
                    other["makes_way_until"], other["out_of_lane"], other["skip_decisions"] = (
                        time + WAY_HOLD,
                        True,
                        0,
                    )
            if other["speed"] == 0 and not (other["pulled_over"] and _has_moved_aside(other)):
                return


def _is_free_to_make_way(traffic: Traffic, slot: int, track: int) -> bool:
    car = traffic.cars[slot]
    is_busy = car["trajectory"] >= 0 or car["posed"] or car["ignores_traffic"]
    is_busy = is_busy or car["blue_light"] or car["makes_way"] or car["parking"] != DRIVING
    return bool(
        not is_busy and car["leaves_at"] == FAR and traffic.horizons["track"][slot, car["here"]] == track
    )


def _has_moved_aside(car: Record) -> bool:
    return bool(car["odo"] > car["shift_start"] + CLEARED_SHARE * car["shift_length"] + 2 * car["lead"])


def _refuge_lane(model: Model, car: Record, lane: int, s: float) -> int:
    """The lane to which a driver moves, nearer the kerb if it can; or NO_REFUGE."""
    track = model.tracks[lane]
    lanes = sorted(int(beside) for beside in (track["left"], track["right"]) if beside >= 0)
    usable = [beside for beside in lanes if model.tracks["access"][beside] & car["access"]]
    return usable[0] if usable and track["length"] - s > LANE_KEEPING_DISTANCE else NO_REFUGE


def _pull_over(
    roads: "Roads", model: Model, car: Record, lane: int, s: float, width: float, parked: NDArray[np.float64]
) -> bool:
    """Start a driver's shift on to the verge, if there is room to halt there and to return.

    `width` (m) is that of the vehicle to let by, and `parked` the s of those who are parked or may park.
    """
    size, speed, body = car["size"], car["speed"], car["front"] + car["rear"]
    is_busy = car["previous_lane"] >= 0 or car["passing"]
    if is_busy or car["odo"] < car["shift_start"] + car["shift_length"] or model.tracks["rank"][lane] > 0:
        return False
    length = max(PULL_OVER_TIME * speed, RETURN_LENGTH_FACTOR * body)
    run = max(length + PULL_OVER_RUN + 2 * car["lead"], speed**2 / (2 * PULL_OVER_BRAKING))
    end = s + run + RETURN_LENGTH + RETURN_LENGTH_FACTOR * body
    blocks = model.blocks[model.block_index[size, lane] : model.block_index[size, lane + 1]]
    if (
        end > min(model.lane_end[size, lane], s + min(car["must_stop_at"], car["arrival"]) - car["odo"])
        or s < car["rear"]
        or (car["reservation_count"] and car["reserved"] > car["odo"] + run)
        or ((blocks["gate"] < end) & (blocks["clear"] > s)).any()
        or ((parked > s - body) & (parked < end + body)).any()
    ):
        return False
    offset = model.params["kerb"][0] * ((car["width"] + width) / 2 + PASSING_CLEARANCE)
    for at in (s + length / 2, s + run, (s + run + end) / 2):
        x, y, z = roads.to_cartesian(lane, at, offset)
        near = roads.places(x, y, car["width"] / 2 + VERGE_MARGIN)
        if any(
            p.track != lane and abs(p.z - z) < HEADROOM and 0 < p.s < model.tracks["length"][p.track]
            for p in near
        ):
            return False
    car["shift_start"], car["shift_length"], car["halt_at"] = car["odo"], length, car["odo"] + run
    car["shift_from"], car["shift_to"], car["shift_slope"] = 0.0, offset, 0.0
    car["makes_way"], car["pulled_over"], car["skip_decisions"] = True, True, 0
    return True
