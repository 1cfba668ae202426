"""The driver model: one vehicle's choice of acceleration, and when that decision can be skipped.

Most drivers, most of the time, stand in a queue or cruise steadily, and can keep their last decision. A new
vehicle just ahead, or the queue moving off, forces a new one at once.
"""

from simserver.jit.decorators import inlined, inner
from simserver.roads.conflicts.zones import LINE_MARGIN
from simserver.roads.tracks import Record, Table
from simserver.traffic.behavior import right_of_way
from simserver.traffic.behavior.car_following import relax_headway, scan_leaders
from simserver.traffic.behavior.conflict_zones import scan_conflict_zones
from simserver.traffic.behavior.deadlocks import is_due_for_check, is_letting_pass
from simserver.traffic.behavior.merging import end_courtesy
from simserver.traffic.behavior.passing import continue_pass
from simserver.traffic.behavior.right_of_way import WAITING_SPEED
from simserver.traffic.behavior.signals import signal_stop
from simserver.traffic.behavior.stops import is_parking, next_stop
from simserver.traffic.dynamics.forces import (
    HARD_BRAKING,
    MIN_START_ACCELERATION,
    apply_acceleration,
    braking_limit,
    self_motivated_force,
    stopping_acceleration,
)
from simserver.traffic.dynamics.lane_horizon import cruising_speed, desired_speed, look_ahead_distance
from simserver.traffic.dynamics.obstructions import look_for_obstruction, obstruction_kind
from simserver.traffic.tables import FAR, STANDING_SPEED, Model, Occupancy, RoutedDemand, Traffic

# Skipping decisions
SKIPS_IN_QUEUE, SKIPS_AT_STANDSTILL, SKIPS_WHEN_CRUISING = 9, 3, 2  # decisions skipped in a row
SKIP_MIN_GAP = 1.5  # m to the leader that a cruising driver needs, plus SKIP_MIN_HEADWAY
SKIP_MIN_HEADWAY = 0.9  # s
SKIP_ACCELERATION_TOLERANCE = 0.4  # m/s² between the actual and the chosen acceleration
SKIP_MAX_BRAKING = 3.0  # m/s²
SKIP_ZONE_SLACK = 2.0  # m/s² by which the bound from conflict zones must exceed the chosen acceleration
SKIP_MIN_SPEED = 2.0  # m/s below which a driver skips only while speeding up
SKIP_MIN_ACCELERATION = 0.5  # m/s² that counts as speeding up
SKIPS_WHEN_CLOSE, SKIPS_ON_OPEN_ROAD = 1, 5
SKIP_CLOSE_HEADWAY = 0.5  # s that will do for a driver who brakes no harder than SKIP_CLOSE_BRAKING
SKIP_CLOSE_BRAKING = 1.0  # m/s²
OPEN_ROAD_TIME = 4.0  # s, plus OPEN_ROAD_DISTANCE, to the next gate or halt; half as far to the leader
OPEN_ROAD_DISTANCE = 10.0  # m
OPEN_ROAD_ACCELERATION = 0.3  # m/s², either way, below which a driver is keeping its speed

# Choosing the acceleration
FORCE_BRAKING_LIMIT = 2.8  # m/s² that the forces may ask for, or the vehicle's everyday braking if higher
SPEED_ANTICIPATION_TIME = 0.25  # s ahead that a driver judges its speed, as the pedal takes time to release
SIGNAL_HOLD_DISTANCE = 15.0  # m past a gate within which a stop for a light holds the vehicle at the gate
UNREACTING_BEND_FACTOR = 1.4  # times the usual speed in a bend, that a vehicle which ignores traffic keeps
SPEED_TOLERANCE = 1e-5  # m/s from its desired speed within which it keeps the speed that it has


@inlined
def decisions_to_skip(car: Record, gap: float, in_queue: bool, zone_bound: float) -> int:
    """How many decisions to skip, given the gap (m) to the leader and the zones' bound (m/s²)."""
    if car.speed == 0 and car.target_acceleration < MIN_START_ACCELERATION:
        return (
            SKIPS_IN_QUEUE
            if in_queue and not car.reservation_count and car.requested_lane < 0
            else SKIPS_AT_STANDSTILL
        )
    steady = (
        abs(car.target_acceleration - car.acceleration) < SKIP_ACCELERATION_TOLERANCE
        and car.target_acceleration > -SKIP_MAX_BRAKING
    )
    about_to_stand = car.speed < SKIP_MIN_SPEED and car.target_acceleration < SKIP_MIN_ACCELERATION
    if not steady or about_to_stand or zone_bound <= car.target_acceleration + SKIP_ZONE_SLACK:
        return 0
    if gap <= SKIP_MIN_GAP + SKIP_MIN_HEADWAY * car.speed:
        is_settled = (
            gap > SKIP_MIN_GAP + SKIP_CLOSE_HEADWAY * car.speed
            and car.target_acceleration > -SKIP_CLOSE_BRAKING
        )
        return SKIPS_WHEN_CLOSE if is_settled else 0
    is_open = min(2 * gap, car.free_until - car.odo) > OPEN_ROAD_TIME * car.speed + OPEN_ROAD_DISTANCE
    at_ease = abs(car.target_acceleration) < OPEN_ROAD_ACCELERATION and not (
        car.reservation_count or car.out_of_lane
    )
    return SKIPS_ON_OPEN_ROAD if is_open and at_ease and car.yields_to < 0 else SKIPS_WHEN_CRUISING


@inlined
def skips_decision(params: Record, snapshots: Table, car: Record, decision: Record) -> bool:
    """Keep the last chosen acceleration and return True, unless the driver must decide afresh."""
    if car.skip_decisions == 0 or car.next_ahead != decision.next_ahead:
        return False
    if car.stood_for > 0:
        stood_for = car.stood_for + params.interval
        if int(stood_for) > int(car.stood_for):
            return False  # a standing vehicle's timeouts are checked at each whole second
        if car.waits_for >= 0 and snapshots[car.waits_for].speed > 0:
            return False
        car.stood_for = stood_for
    if car.no_room and car.speed < WAITING_SPEED:
        car.refused_for += params.interval
    car.skip_decisions -= 1
    apply_acceleration(params, car, car.target_acceleration)
    return True


@inner
def _keep_going(model: Model, car: Record, horizon: Table, halt: float) -> None:
    """Drive a vehicle that ignores traffic and lights. It slows only for a sharp bend, or for its `halt`."""
    cruising = cruising_speed(car, model.tracks[horizon[car.here].track])
    desired = min(cruising, UNREACTING_BEND_FACTOR * desired_speed(model.tracks, model.samples, car, horizon))
    force = self_motivated_force(model.params[0], car.speed, desired)
    force = 0.0 if abs(desired - car.speed) < SPEED_TOLERANCE else force
    car.target_acceleration = min(force, car.accel, stopping_acceleration(car, halt))
    apply_acceleration(model.params[0], car, car.target_acceleration)
    car.free_until = car.expected_stop = car.odo if cruising == 0 and car.speed == 0 else halt
    car.reserved = min(car.free_until, car.odo + look_ahead_distance(car))
    car.skip_decisions, car.way_round, car.yields_to = 0, -1, -1
    car.settled_for = 0.0  # so that it changes lane only for its route


@inlined
def choose_acceleration(
    model: Model,
    routed: RoutedDemand,
    traffic: Traffic,
    occupancy: Occupancy,
    slot: int,
    ticket: int,
    time: float,
) -> bool:
    """Choose and apply one vehicle's acceleration. Returns whether a deadlock check is due.

    `ticket` orders any reservation that it is granted in this decision.
    """
    car, horizon, params = traffic.cars[slot], traffic.horizons[slot], model.params[0]
    halt = min(next_stop(model, routed, car, horizon, time), car.must_stop_at)
    car.obstruction = obstruction_kind(car, model.tracks[horizon[car.here].track], time)
    if is_parking(car):
        car.target_acceleration, car.skip_decisions = 0.0, SKIPS_AT_STANDSTILL
        return False
    idle = car.speed < STANDING_SPEED and car.leaves_at == FAR and car.desired_speed != 0
    car.stood_for = car.stood_for + params.interval if idle else 0.0
    car.waits_for = -1
    if car.ignores_traffic:
        _keep_going(model, car, horizon, halt)
        return False
    if is_letting_pass(traffic, car):
        car.target_acceleration, car.skip_decisions, car.waits_for, car.expected_stop = (
            0.0,
            0,
            car.lets_pass,
            car.odo,
        )
        apply_acceleration(params, car, 0.0)
        return is_due_for_check(car, False, params.interval)

    if car.passing:
        continue_pass(car)
    end_courtesy(car, time)
    ahead = scan_leaders(model, traffic.cars, horizon, occupancy, slot)
    light = signal_stop(model.tracks, traffic, car, horizon, time)
    car.at_signal = light < FAR

    right_of_way.review_reservations(traffic, slot, ahead, light)
    gate, verdict = right_of_way.next_gate(model, car, horizon), right_of_way.NOT_YET
    if gate < min(light, halt):
        verdict = right_of_way.request_reservation(
            model, traffic, occupancy, slot, ahead, gate, light, ticket
        )
        if verdict == right_of_way.GRANTED:
            gate = right_of_way.next_gate(model, car, horizon)
    car.no_room = verdict == right_of_way.NO_ROOM
    car.free_until = min(gate, light, halt)
    zone_bound, zones_rest, foe = scan_conflict_zones(
        model, traffic, occupancy, slot, max(car.free_until, car.odo)
    )
    held = verdict >= right_of_way.MUST_YIELD or gate == car.reserved or light < gate + SIGNAL_HOLD_DISTANCE
    car.expected_stop = min(ahead.rest, zones_rest, light, halt, gate if held else FAR)

    desired = desired_speed(model.tracks, model.samples, car, horizon)
    anticipated_speed = car.speed + SPEED_ANTICIPATION_TIME * max(car.acceleration, 0.0)
    cruising = cruising_speed(car, model.tracks[horizon[car.here].track])
    force = self_motivated_force(params, anticipated_speed, cruising) - ahead.repulsion
    if desired < cruising:  # slowing for a bend does not add to the leader's repulsion
        force = min(force, self_motivated_force(params, anticipated_speed, desired))
    force = max(force, -max(car.braking, FORCE_BRAKING_LIMIT))
    pull_out_bound, obstruction = look_for_obstruction(model, routed, traffic, occupancy, slot)
    to_halt = stopping_acceleration(car, car.free_until)
    if to_halt < -HARD_BRAKING:
        to_halt = max(to_halt, -braking_limit(car, light + LINE_MARGIN - car.odo, 0.0))
    bound = min(car.accel, ahead.bound, zone_bound, pull_out_bound, to_halt)
    car.target_acceleration = min(force, bound, car.gap_bound)
    apply_acceleration(params, car, car.target_acceleration)

    in_queue = idle and ahead.limiter >= 0 and min(ahead.bound, force) < MIN_START_ACCELERATION
    car.skip_decisions = (
        0
        if verdict == right_of_way.MUST_YIELD or car.passing
        else decisions_to_skip(car, ahead.gap, in_queue, zone_bound)
    )
    relax_headway(car, (1 + car.skip_decisions) * params.interval)
    if idle:
        if pull_out_bound < MIN_START_ACCELERATION:
            car.waits_for = obstruction
        car.waits_for = (
            ahead.limiter if in_queue else foe if zone_bound < MIN_START_ACCELERATION else car.waits_for
        )
    return idle and is_due_for_check(car, in_queue and ahead.limiter == ahead.leader, params.interval)
