"""Steering and pedals for one decision of a vehicle that drives along a way, and the poses that they give."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from simserver.roads.tracks import Record
from simserver.traffic.posed.pursuit.ways import Around, Floats, Way, forward_motion

# Steering
MIN_SPAN, SPAN_TIME = 2.5, 0.3  # m and s either side of it over which the way's shape is measured
MIN_RESPONSE, RESPONSE_TIME = 2.5, 0.6  # m and s in which an error of course falls by a factor of e²
SIDEWAYS_SPEED, MAX_SLOPE = 1.3, 0.45  # m/s and rad at which it moves across the way
SIDEWAYS_ACCELERATION, SIDEWAYS_JERK = 1.8, 5.0  # m/s² and m/s³ with which it begins to
MAX_CURVATURE, CURVATURE_RATE = 0.25, 0.5  # 1/m, and that in a second
STEERING_DELAY, STEERING_RUN = 0.8, 2.5  # s and m before it counts on moving across

# Pedals
GAP_GAIN, SPEED_GAIN = 2.0, 3.0  # 1/s: from an error of gap to a speed, and from that to an acceleration
CLOSING_BRAKING = 1.2  # m/s² with which it takes up the other's speed as it comes to its gap
HURRY, SETTLING_TIME = 4.0, 2.0  # times error ÷ time², for a deadline; and s before that by which it is there
DROPPING_BACK = 3.0  # m/s slower than the other, at most
FIRM_BRAKING, MAX_BRAKING = 3.5, 9.0  # m/s² for an error of speed, and at most
JERK, JERK_GAIN, MAX_JERK = 2.5, 4.0, 20.0  # m/s³, as much more for each m/s² to go, and at most
STANDING_SPEED = 0.05  # m/s below which it does not set off

# Keeping clear
MARGIN, HEADWAY, SIDE_MARGIN = 1.5, 0.4, 0.2  # m and s behind a body, and m beside it
FORESIGHT = 3.0  # s for which bodies are predicted


class Controls(NamedTuple):
    course: float
    """The direction (rad) in which the guide point moves."""
    curvature: float
    acceleration: float


class Bearings(NamedTuple):
    """A vehicle on its way."""

    station: float
    offset: float
    angle: float
    """Of its course, rad to the left of the way's."""
    curvature: float
    """The way's, just ahead."""


def controls_of(car: Record) -> Controls:
    """Those with which a vehicle is taken over. Its curvature is not known."""
    return Controls(math.atan2(car["hy"], car["hx"]), math.nan, forward_motion(car)[1])


def bearings_on(way: Way, car: Record, course: float, end: float, interval: float) -> Bearings:
    """Of a vehicle that has yet to reach a station (m)."""
    stations, offsets, _ = way.project(np.array([complex(car["x"], car["y"])]), 0.0, end)
    station, speed = float(stations[0]), max(forward_motion(car)[0], 0.0)
    span = max(MIN_SPAN, SPAN_TIME * speed)
    angle = math.remainder(course - cmath.phase(way.shape(station, span)[0]), math.tau)
    return Bearings(station, float(offsets[0]), angle, way.shape(station + speed * interval, span)[1])


def _slope(speed: float) -> float:
    return min(MAX_SLOPE, SIDEWAYS_SPEED / max(speed, STANDING_SPEED))


def _limited(value: float, limit: float) -> float:
    return limit * math.tanh(value / limit)


def steer(bearings: Bearings, curvature: float, offset: float, speed: float, interval: float) -> float:
    """The curvature (1/m) at the next decision that takes a vehicle to an offset (m) from its way."""
    response, squared = max(MIN_RESPONSE, RESPONSE_TIME * speed), max(speed * speed, 1.0)
    angle = _limited((offset - bearings.offset) / (1.5 * response), _slope(speed))
    correction = _limited(2 * (angle - bearings.angle) / response, SIDEWAYS_ACCELERATION / squared)
    wanted = min(max(bearings.curvature + correction, -MAX_CURVATURE), MAX_CURVATURE)
    step = interval * min(CURVATURE_RATE, SIDEWAYS_JERK / squared + abs(bearings.curvature))
    return curvature + min(max(wanted - curvature, -step), step)


def to_speed(car: Record, wanted: float) -> float:
    """The acceleration (m/s²) that takes a vehicle to a speed (m/s)."""
    force = SPEED_GAIN * (wanted - forward_motion(car)[0])
    return _limited(force, float(car["accel"]) if force > 0 else FIRM_BRAKING)


def closing_braking(error: float, seconds: float) -> float:
    """That (m/s²) with which an error of gap (m) is mended in some seconds."""
    return min(
        max(HURRY * abs(error) / max(seconds - SETTLING_TIME, 1.0) ** 2, CLOSING_BRAKING), FIRM_BRAKING
    )


def to_gap(car: Record, other: Record, gap: float, error: float, top: float, braking: float) -> float:
    """The acceleration (m/s²) that mends an error (m) in the gap behind another, below a top speed (m/s)."""
    speed, (its_speed, its_acceleration) = forward_motion(car)[0], forward_motion(other)
    root = math.sqrt(2 * braking * abs(error) + (braking / GAP_GAIN) ** 2)
    closing = math.copysign(root - braking / GAP_GAIN, error)
    wanted = its_speed + max(closing, -DROPPING_BACK)
    if wanted < STANDING_SPEED:
        return -max(SPEED_GAIN * speed, CLOSING_BRAKING, -its_acceleration)
    acceleration = to_speed(car, wanted) + its_acceleration + braking / root * (its_speed - speed)
    if speed > its_speed and gap > 0:
        needed = (speed - its_speed) ** 2 / max(2 * gap - MARGIN, gap)
        acceleration = min(acceleration, its_acceleration - needed) if needed > FIRM_BRAKING else acceleration
    return min(acceleration, to_speed(car, top)) if wanted > top else acceleration


def for_detour(bearings: Bearings, speed: float) -> float:
    """The acceleration (m/s²) that makes up for running wide of the way in a bend, or inside it."""
    offset = min(max(bearings.offset, -MARGIN), MARGIN)
    return -(GAP_GAIN + SPEED_GAIN) * speed * offset * bearings.curvature


def keep_clear(car: Record, around: Around, bearings: Bearings, offset: float, but: int) -> tuple[float, int]:
    """The most acceleration (m/s²) that keeps a vehicle behind those in its path, and who sets it.

    It is moving across to an offset (m).
    """
    speed, gaps = max(forward_motion(car)[0], 0.0), around.ahead - around.half_lengths - float(car["front"])
    seconds = np.clip(gaps / np.maximum(speed - around.speeds, STANDING_SPEED), 0.0, FORESIGHT)
    move, side = abs(offset - bearings.offset), math.copysign(1.0, offset - bearings.offset)
    to_steer = 1 - min(side * bearings.angle / _slope(speed), 1.0)
    across = np.minimum(
        SIDEWAYS_SPEED * (seconds - to_steer * STEERING_DELAY),
        MAX_SLOPE * (gaps + np.maximum(around.speeds, 0.0) * seconds - to_steer * STEERING_RUN),
    )
    own = bearings.offset + side * np.clip(across, 0.0, move)
    apart = np.abs(around.offsets + around.drifts * np.minimum(seconds, around.stops_in) - own)
    in_the_way = (apart < around.half_widths + float(car["width"]) / 2 + SIDE_MARGIN) & (gaps > -MARGIN)
    bound, blocker, lag = math.inf, -1, FIRM_BRAKING * HEADWAY
    for row in np.flatnonzero(in_the_way & (around.numbers != but)).tolist():
        its_speed, oncoming = max(around.speeds[row], 0.0), max(-around.speeds[row], 0.0)
        room = (gaps[row] - MARGIN) * (speed + 1.0) / (speed + 1.0 + oncoming)
        safe = math.sqrt(max(lag * lag + its_speed**2 + 2 * FIRM_BRAKING * room, 0.0)) - lag
        found = 2 * (safe - speed) + FIRM_BRAKING * (its_speed - speed) / max(safe + lag, lag)
        needed = max(speed - its_speed, 0.0) ** 2 / max(room, STANDING_SPEED)  # twice what would just do
        if (found := max(found, -FIRM_BRAKING - needed)) < bound:
            bound, blocker = float(found), int(around.numbers[row])
    return bound, blocker


def pulling_out_speed(car: Record, around: Around, row: int, offset: float) -> float:
    """The most speed (m/s) at which a vehicle at an offset (m) gets round the body in a row in good time."""
    overlap = around.half_widths[row] + car["width"] / 2 + SIDE_MARGIN - abs(around.offsets[row] - offset)
    gap = around.ahead[row] - around.half_lengths[row] - car["front"] - MARGIN
    closing = (
        max(gap / (overlap / SIDEWAYS_SPEED + STEERING_DELAY), SIDEWAYS_SPEED) if overlap > 0 else math.inf
    )
    return float(around.speeds[row] + closing) if around.ahead[row] > 0 else math.inf


def pedal(acceleration: float, wanted: float, most: float, interval: float) -> float:
    """The acceleration (m/s²) at the next decision."""
    change = min(max(wanted, -MAX_BRAKING), most) - acceleration
    step = interval * min(JERK + JERK_GAIN * abs(change), MAX_JERK)
    return acceleration + min(max(change, -step), step)


def driven(car: Record, old: Controls, new: Controls, step: float, ticks: int) -> tuple[Floats, Controls]:
    """A vehicle's poses now and at some more ticks, as its controls change evenly; and the last controls."""
    place, facing = complex(car["x"], car["y"]), complex(car["hx"], car["hy"])
    lead, trail, speed = float(car["lead"]), float(car["trail"]), max(forward_motion(car)[0], 0.0)
    course, curvature = old.course, old.curvature
    rows = []
    for tick in range(ticks + 1):
        centre = place - lead * facing
        rows.append((centre.real, centre.imag, math.nan, cmath.phase(facing), speed))
        if tick < ticks:
            share = (tick + 0.5) / ticks
            later = max(
                speed + step * (old.acceleration + share * (new.acceleration - old.acceleration)), 0.0
            )
            run, speed = step * (speed + later) / 2, later
            turn = run * (curvature + share * (new.curvature - curvature))
            move, course = cmath.rect(run, course + turn / 2), course + turn
            place, facing = place + move, facing * max(trail - run / 2, trail / 2) + move
            facing /= abs(facing)
    return np.array(rows), Controls(course, new.curvature, new.acceleration if speed else 0.0)
