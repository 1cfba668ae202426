"""Social forces (per unit mass), the safe-speed bound of car following, and the jerk limit.

Accelerations are in m/s², speeds in m/s and distances in m. A "shift" is a lateral move relative to a
track.
"""

import math

from simserver.jit.decorators import inlined, inner
from simserver.roads.bodies import CAR
from simserver.roads.tracks import Record

FORCE_FADE_SPEED = 1.0  # m/s at which an opening gap halves the collision-avoidance force

# Lateral shifts
SHIFT_CURVATURE_FACTOR = 10 / math.sqrt(3)  # a shift of d over a length l peaks at this × d / l² of curvature
URGENT_LATERAL_ACCELERATION = 2.6  # m/s² at the peak of a shift that cannot wait
SHIFT_BASE_LENGTH = 7.0  # m that a lane change takes at walking pace, plus a share of the body
SHIFT_BODY_LENGTH_SHARE = 0.8  # that share of the body's length
TIGHT_SHIFT_LENGTH = 5.5  # m that a lane change of a car takes at full lock
TIGHT_SHIFT_PER_LEAD = 6.5  # m more for each metre that the guide point is ahead of the body's centre
TAIL_SWING_SHARE = 0.4  # of a long leader's guide-to-rear length that a right-angle turn takes off the gap

# Safe speed
EMERGENCY_BRAKING = 7.0  # m/s² that every vehicle can count on, from itself and from its leader
MAX_BRAKING = 9.0  # m/s²
HARD_BRAKING = 5.5  # m/s² that a driver passes only to avoid contact with a body, or for a red light
HARD_STOP_TIME = 0.5  # s; where HARD_BRAKING stops a vehicle in this, braking harder gains next to nothing
EMERGENCY_BRAKE_DELAY = 0.15  # s before emergency braking takes effect
EMERGENCY_STOP_TIME = 0.15  # s; at low speed, emergency braking is no harder than stops the vehicle in this
MIN_SAFE_SPEED_DIVISOR = 0.3  # m/s; keeps the safe speed's rate of change finite
MIN_BRAKING_SPAN = 0.1  # m; floor on twice the braking distance, which keeps the needed braking finite
BRAKING_RESERVE_FACTOR = 1.15  # braking is at most this multiple of what is needed, plus BRAKING_RESERVE
BRAKING_RESERVE = 0.4  # m/s²
KEPT_GAP_SHARE = 0.25  # of a gap that is too short, which a driver will brake hard to keep

# Stopping at a point
STOP_LINE_HEADWAY = 0.45  # s kept to a stop point, which sets how softly a stop ends
STOP_OVERRUN = 0.28  # m past a stop point that emergency braking must keep the vehicle within
STOP_LOOK_AHEAD_DISTANCE = 15  # m; a stop point is ignored beyond this, the next and two braking distances
STOP_LOOK_AHEAD_TIME = 5  # s at the current speed
MIN_SPEED_SUM = 0.1  # m/s; keeps a travel time finite

# Jerk limit
MIN_START_ACCELERATION = 0.12  # m/s² below which a standing vehicle does not start
CREEP_SPEED = 0.02  # m/s below which a vehicle that is not starting is brought to a full stop
CREEP_BRAKING = 0.1  # m/s² that does so
COMFORTABLE_JERK = 3.1  # m/s³
FIRM_BRAKING = 3.2  # m/s² beyond which the jerk limit rises
LIFT_OFF_BRAKING = 2.2  # m/s² beyond which it rises while the vehicle is still speeding up
SEVERE_BRAKING = 6.0  # m/s² beyond which it rises faster
SEVERE_BRAKING_WEIGHT = 2  # extra weight of the braking beyond SEVERE_BRAKING
BRAKE_ONSET_JERK_GAIN = 6  # m/s³ for each m/s² beyond FIRM_BRAKING, as the brakes come on
BRAKE_RELEASE_JERK_GAIN = 2  # the same, as they come off


@inner
def self_motivated_force(params: Record, speed: float, desired: float) -> float:
    """The pull towards the desired speed (m/s²): ω_o â tanh((v_o − v) / 2)."""
    decay = math.exp(-abs(desired - speed))
    return math.copysign(
        params.self_weight * params.max_acceleration * (1 - decay) / (1 + decay), desired - speed
    )


@inner
def collision_avoidance_force(params: Record, car: Record, gap: float, leader_speed: float) -> float:
    """The repulsion (m/s²) from a leader at a bumper-to-bumper `gap` (m)."""
    closing = max(car.speed - leader_speed, 0.0)
    reaction_time = car.reaction_time * (1 - car.headway_cut)
    headway = car.jam_headway + car.speed * (reaction_time + closing / (2 * params.max_acceleration))
    fade = 1 + max(leader_speed - car.speed, 0.0) / FORCE_FADE_SPEED
    return float(params.collision_weight * headway / (fade * (1 + max(gap, 0.0) / car.jam_headway) ** 2))


@inner
def offset_at(car: Record, odo: float) -> tuple[float, float]:
    """The lateral offset from the track (m, left positive) at an odometer reading, and its slope (m/m).

    Path keeping is a damped pull towards the wanted offset that acts over distance, not time, so that a
    standing vehicle cannot slide. With minimum-jerk gains it integrates to this quintic.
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
    """The length (m) of a shift by `move` m, at a speed and a peak lateral acceleration."""
    return speed * math.sqrt(SHIFT_CURVATURE_FACTOR * abs(move) / lateral_acceleration)


@inner
def min_shift_length(car: Record) -> float:
    """The length (m) of a lane change at walking pace."""
    return float(SHIFT_BASE_LENGTH + SHIFT_BODY_LENGTH_SHARE * (car.front + car.rear))


@inner
def tight_shift_length(car: Record) -> float:
    """The length (m) of the tightest lane change that keeps a vehicle's nose out of the lane beyond."""
    return float(min(TIGHT_SHIFT_LENGTH + TIGHT_SHIFT_PER_LEAD * car.lead, min_shift_length(car)))


@inner
def is_shifting(car: Record) -> bool:
    return bool(car.odo < car.shift_start + car.shift_length)


@inner
def tail_swing(car: Record, leader: Record) -> float:
    """How much nearer (m) the tail of a long, turning leader is than its position on the track implies."""
    if leader.size <= CAR + 1:
        return 0.0
    cos = min(max(car.hx * leader.hx + car.hy * leader.hy, 0.0), 1.0)
    return float(TAIL_SWING_SHARE * leader.rear * (1 - cos) + 0.5 * leader.width * math.sqrt(1 - cos * cos))


@inner
def safe_speed(gap: float, leader_speed: float, braking: float, headway: float) -> float:
    """The Krauss safe speed: the highest that allows a stop behind a leader that brakes as hard."""
    lag = braking * headway
    return math.sqrt(max(lag * lag + leader_speed * leader_speed + 2 * braking * gap, 0.0)) - lag


@inlined
def following_acceleration(
    car: Record,
    gap: float,
    margin: float,
    headway: float,
    leader_speed: float,
    leader_acceleration: float,
    braking: float,
) -> float:
    """The highest acceleration that keeps a vehicle at or under its safe speed, `margin` m short of contact.

    It tracks the safe speed for `braking` (m/s²), which is smooth, with a time `headway` (s). It brakes at
    the limit only where emergency braking would barely avoid contact.
    """
    speed = car.speed
    # A scripted trajectory may have left it closer than a driver would choose to be.
    lag = EMERGENCY_BRAKE_DELAY * (1 - car.gap_reduction)
    room = gap - lag * speed + leader_speed * leader_speed / (2 * EMERGENCY_BRAKING)
    if speed * speed > 2 * EMERGENCY_BRAKING * room and speed > 0:
        return -min(MAX_BRAKING, speed / EMERGENCY_STOP_TIME)
    safe = safe_speed(gap - margin, leader_speed, braking, headway)
    drift = leader_speed * leader_acceleration + braking * (leader_speed - speed)
    acceleration = safe - speed + drift / max(safe + braking * headway, MIN_SAFE_SPEED_DIVISOR)
    needed = speed * speed / max(2 * (gap - margin) + leader_speed * leader_speed / braking, MIN_BRAKING_SPAN)
    if needed > braking:  # rather than brake hard, it gives up some of its margin
        kept = min(margin, KEPT_GAP_SHARE * gap)
        span = max(2 * (gap - kept) + leader_speed * leader_speed / braking, MIN_BRAKING_SPAN)
        needed = max(speed * speed / span, braking)
    return float(max(acceleration, -BRAKING_RESERVE_FACTOR * needed - BRAKING_RESERVE, -EMERGENCY_BRAKING))


@inner
def safe_acceleration(
    car: Record, gap: float, margin: float, headway: float, leader_speed: float, leader_acceleration: float
) -> float:
    """`following_acceleration` for the vehicle's everyday braking."""
    return following_acceleration(car, gap, margin, headway, leader_speed, leader_acceleration, car.braking)


@inner
def braking_limit(car: Record, gap: float, leader_speed: float) -> float:
    """The hardest braking (m/s²) that is called for `gap` m behind a leader that keeps to HARD_BRAKING."""
    if car.speed < HARD_BRAKING * HARD_STOP_TIME:
        return HARD_BRAKING
    room = (
        gap
        - EMERGENCY_BRAKE_DELAY * max(car.speed - leader_speed, 0.0)
        + leader_speed**2 / (2 * HARD_BRAKING)
    )
    return HARD_BRAKING if car.speed**2 < 2 * HARD_BRAKING * room else MAX_BRAKING


@inner
def stopping_acceleration(car: Record, place: float) -> float:
    """The highest acceleration with which a vehicle still stops at the odometer reading `place`."""
    distance = place - car.odo
    if distance > STOP_LOOK_AHEAD_DISTANCE + car.speed * (STOP_LOOK_AHEAD_TIME + car.speed / car.braking):
        return math.inf
    return safe_acceleration(car, distance + STOP_OVERRUN, STOP_OVERRUN, STOP_LINE_HEADWAY, 0.0, 0.0)


@inner
def travel_time(distance: float, speed: float, accel: float, top: float) -> float:
    """The time (s) to cover a distance, accelerating from `speed` to `top`; if faster, at their mean."""
    if distance <= 0:
        return 0.0
    if speed >= top:
        return 2 * distance / max(speed + top, MIN_SPEED_SUM)
    run_up = (top * top - speed * speed) / (2 * accel)
    if distance < run_up:
        return (math.sqrt(speed * speed + 2 * accel * distance) - speed) / accel
    return (top - speed) / accel + (distance - run_up) / top


@inner
def apply_acceleration(params: Record, car: Record, acceleration: float) -> None:
    """Set the jerk that ramps towards an acceleration by the next decision. Hard braking may ramp faster."""
    if car.speed < CREEP_SPEED and acceleration < MIN_START_ACCELERATION:
        acceleration = -CREEP_BRAKING if car.speed > 0 else 0.0
    acceleration = max(acceleration, -MAX_BRAKING)
    jerk = (acceleration - car.acceleration) / params.interval
    if jerk < 0:
        urgency = max(-acceleration - FIRM_BRAKING, 0.0) + SEVERE_BRAKING_WEIGHT * max(
            -acceleration - SEVERE_BRAKING, 0.0
        )
        urgency += max(min(car.acceleration, -acceleration - LIFT_OFF_BRAKING), 0.0)
        car.jerk = max(jerk, -COMFORTABLE_JERK - BRAKE_ONSET_JERK_GAIN * urgency)
    else:
        car.jerk = min(
            jerk, COMFORTABLE_JERK + BRAKE_RELEASE_JERK_GAIN * max(-car.acceleration - FIRM_BRAKING, 0.0)
        )
