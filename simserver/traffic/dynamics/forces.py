"""The three forces, per unit mass, and the safe-speed bound that keeps vehicles apart."""

import math

from simserver.jit.decorators import inner
from simserver.roads.bodies import CAR
from simserver.roads.tracks import Record

EMERGENCY_BRAKING = 7.0  # m/s² that every vehicle can count on, of itself and from the one ahead
MAX_BRAKING = 9.0  # m/s²
STOP_LINE_HEADWAY = 0.45  # s of headway kept to a stop line, which sets how softly a stop ends
COMFORTABLE_JERK = 3.1  # m/s³
MIN_START_ACCELERATION = 0.12  # m/s²: the least for which a standing vehicle starts
FORCE_FADE_SPEED = 1.0  # m/s of opening gap that halve the collision-avoidance force
SHIFT_CURVATURE_FACTOR = 10 / math.sqrt(
    3
)  # a shift of d over l metres has a greatest curvature of this times d / l²
URGENT_LATERAL_ACCELERATION = 2.6  # m/s² sideways


@inner
def self_motivated_force(params: Record, speed: float, desired: float) -> float:
    """ω_o â tanh((v_o − v) / 2)."""
    decay = math.exp(-abs(desired - speed))
    return math.copysign(
        params.self_weight * params.max_acceleration * (1 - decay) / (1 + decay), desired - speed
    )


@inner
def collision_avoidance_force(params: Record, car: Record, gap: float, leader_speed: float) -> float:
    """The push back from the vehicle ahead, whose rear bumper is `gap` from our front one."""
    closing = max(car.speed - leader_speed, 0.0)
    headway = car.jam_headway + car.speed * (car.reaction_time + closing / (2 * params.max_acceleration))
    fade = 1 + max(leader_speed - car.speed, 0.0) / FORCE_FADE_SPEED
    return float(params.collision_weight * headway / (fade * (1 + max(gap, 0.0) / car.jam_headway) ** 2))


@inner
def offset_at(car: Record, odo: float) -> tuple[float, float]:
    """The offset from the track at an odometer reading, and its slope.

    Path keeping is a damped pull towards the wanted offset that acts over distance, not time, so that a
    standing vehicle cannot slide. With the gains of least jerk it integrates to this quintic.
    """
    u = (odo - car.shift_start) / car.shift_length
    if u >= 1:
        return car.shift_to, 0.0
    move, initial_slope = car.shift_to - car.shift_from, car.shift_slope * car.shift_length
    c3, c4, c5 = 10 * move - 6 * initial_slope, 8 * initial_slope - 15 * move, 6 * move - 3 * initial_slope
    offset = car.shift_from + u * (initial_slope + u * u * (c3 + u * (c4 + u * c5)))
    return offset, (initial_slope + u * u * (3 * c3 + u * (4 * c4 + 5 * u * c5))) / car.shift_length


@inner
def shift_distance(move: float, speed: float, lateral_acceleration: float) -> float:
    """The metres that a shift takes at a speed and a peak sideways acceleration."""
    return speed * math.sqrt(SHIFT_CURVATURE_FACTOR * abs(move) / lateral_acceleration)


@inner
def min_shift_length(car: Record) -> float:
    """The metres that a lane change takes at walking pace."""
    return float(7.0 + 0.8 * (car.front + car.rear))


@inner
def is_shifting(car: Record) -> bool:
    return bool(car.odo < car.shift_start + car.shift_length)


@inner
def tail_swing(car: Record, leader: Record) -> float:
    """How much nearer the tail of a long vehicle in a turn is than its place on the track says."""
    if leader.size <= CAR + 1:
        return 0.0
    cos = min(max(car.hx * leader.hx + car.hy * leader.hy, 0.0), 1.0)
    return float(0.4 * leader.rear * (1 - cos) + 0.5 * leader.width * math.sqrt(1 - cos * cos))


@inner
def safe_speed(gap: float, leader_speed: float, braking: float, headway: float) -> float:
    """The speed from which a vehicle can stop behind a leader that brakes just as hard."""
    lag = braking * headway
    return math.sqrt(max(lag * lag + leader_speed * leader_speed + 2 * braking * gap, 0.0)) - lag


@inner
def safe_acceleration(
    car: Record, gap: float, margin: float, headway: float, leader_speed: float, leader_acceleration: float
) -> float:
    """The most acceleration that keeps a vehicle at or under its safe speed, `margin` short of contact.

    It steers towards the safe speed for everyday braking, which is smooth. Only where even emergency
    braking would barely do does it brake as hard as it must.
    """
    speed, braking = car.speed, car.braking
    lag = 0.15 * (1 - car.gap_reduction)  # a plan may have left it closer than anybody would choose to be
    room = gap - lag * speed + leader_speed * leader_speed / (2 * EMERGENCY_BRAKING)
    if speed * speed > 2 * EMERGENCY_BRAKING * room and speed > 0:
        return -min(MAX_BRAKING, speed / 0.15)
    safe = safe_speed(gap - margin, leader_speed, braking, headway)
    drift = leader_speed * leader_acceleration + braking * (leader_speed - speed)
    acceleration = safe - speed + drift / max(safe + braking * headway, 0.3)
    needed = speed * speed / max(2 * (gap - margin) + leader_speed * leader_speed / braking, 0.1)
    return float(max(acceleration, -1.15 * needed - 0.4, -EMERGENCY_BRAKING))


@inner
def stopping_acceleration(car: Record, place: float) -> float:
    """The most acceleration with which a vehicle still stops at an odometer reading."""
    distance = place - car.odo
    if distance > 15 + car.speed * (5 + car.speed / car.braking):
        return math.inf
    return safe_acceleration(car, distance + 0.28, 0.28, STOP_LINE_HEADWAY, 0.0, 0.0)


@inner
def travel_time(distance: float, speed: float, accel: float, top: float) -> float:
    """Seconds to cover a distance, speeding up to `top`; or at the mean of the two, if that is slower."""
    if distance <= 0:
        return 0.0
    if speed >= top:
        return 2 * distance / max(speed + top, 0.1)
    run_up = (top * top - speed * speed) / (2 * accel)
    if distance < run_up:
        return (math.sqrt(speed * speed + 2 * accel * distance) - speed) / accel
    return (top - speed) / accel + (distance - run_up) / top


@inner
def apply_acceleration(params: Record, car: Record, acceleration: float) -> None:
    """Ramp towards an acceleration by the next decision, as gently as its urgency allows."""
    if car.speed < 0.02 and acceleration < MIN_START_ACCELERATION:
        acceleration = -0.1 if car.speed > 0 else 0.0
    acceleration = max(acceleration, -MAX_BRAKING)
    jerk = (acceleration - car.acceleration) / params.interval
    if jerk < 0:
        urgency = max(-acceleration - 3.2, 0.0) + 2 * max(-acceleration - 6.0, 0.0)
        car.jerk = max(jerk, -COMFORTABLE_JERK - 6 * urgency)
    else:
        car.jerk = min(jerk, COMFORTABLE_JERK + 2 * max(-car.acceleration - 3.2, 0.0))
