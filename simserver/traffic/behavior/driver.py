"""One driver's choice of acceleration.

When a driver can sit out a decision and keep to the last one.

Most drivers, most of the time, stand in a queue or drive on steadily. A new vehicle just ahead, or the
queue's moving off, ends a calm spell at once.
"""

from simserver.jit.decorators import inlined
from simserver.roads.tracks import Record, Table
from simserver.traffic.behavior import right_of_way
from simserver.traffic.behavior.car_following import look_at_leaders
from simserver.traffic.behavior.conflict_zones import look_at_zones
from simserver.traffic.behavior.deadlocks import is_due_for_check, is_letting_pass
from simserver.traffic.behavior.lane_change import bound_for_gap
from simserver.traffic.behavior.signals import signal_stop
from simserver.traffic.behavior.stops import next_stop
from simserver.traffic.dynamics.forces import MOVING_OFF, apply, self_motivated, stopping_acceleration
from simserver.traffic.dynamics.lane_horizon import cruising_speed, desired_speed
from simserver.traffic.tables import FAR, PARKED, STANDING, Model, Occupancy, RoutedDemand, Traffic

IN_A_QUEUE, AT_A_STAND, CRUISING = 9, 3, 2  # decisions to sit out
EASY_GAP = 0.9  # s to the vehicle ahead
STEADY = 0.4  # m/s² between the acceleration and its aim
EASY_BRAKING = 3.0  # m/s²


@inlined
def decisions_to_skip(car: Record, gap: float, in_queue: bool, zones_allow: float) -> int:
    """How many decisions a driver who has just made one can sit out."""
    if car.speed == 0 and car.aim < MOVING_OFF:
        return IN_A_QUEUE if in_queue and not car.reservation_count and car.asking < 0 else AT_A_STAND
    steady = abs(car.aim - car.acceleration) < STEADY and car.aim > -EASY_BRAKING
    about_to_stand = car.speed < 2.0 and car.aim < 0.5
    roomy = gap > 1.5 + EASY_GAP * car.speed and zones_allow > car.aim + 2.0
    return CRUISING if steady and roomy and not about_to_stand else 0


@inlined
def skips_decision(params: Record, spots: Table, car: Record, turn: Record) -> bool:
    """Carry on with a vehicle's last decision, if its driver is still calm."""
    if car.skip_decisions == 0 or car.next_up != turn.next_up:
        return False
    if car.stood_for > 0:
        stood_for = car.stood_for + params.interval
        if int(stood_for) > int(car.stood_for):
            return False  # what is checked while it stands is checked on the second
        if car.waits_for >= 0 and spots[car.waits_for].speed > 0:
            return False
        car.stood_for = stood_for
    if car.no_room and car.speed < 1.0:
        car.refused_for += params.interval
    car.skip_decisions -= 1
    apply(params, car, car.aim)
    return True


LATE_BRAKING = 2.8  # m/s² that the forces may ask of any vehicle
FORESIGHT = 0.25  # s ahead that a driver judges its speed, as the pedal takes time to release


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
    """Choose one vehicle's acceleration. Returns whether it is time to check it for a deadlock."""
    car, horizon, params = traffic.cars[slot], traffic.horizons[slot], model.params[0]
    halt = min(next_stop(model, routed, traffic.cars, horizon, occupancy, slot, time), car.must_stop_at)
    if car.parking == PARKED:
        car.aim, car.skip_decisions = 0.0, AT_A_STAND
        return False
    idle = car.speed < STANDING and car.leaves_at == FAR and car.desired_speed != 0
    car.stood_for = car.stood_for + params.interval if idle else 0.0
    car.waits_for = -1
    if is_letting_pass(traffic, car):
        car.aim, car.skip_decisions, car.waits_for, car.rest = 0.0, 0, car.lets_pass, car.odo
        apply(params, car, 0.0)
        return is_due_for_check(car, False, params.interval)

    ahead = look_at_leaders(params, model.tracks, traffic.cars, horizon, occupancy, slot)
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
    in_zones, zones_rest, foe = look_at_zones(model, traffic, occupancy, slot, max(car.free_until, car.odo))
    held = verdict >= right_of_way.MUST_YIELD or gate == car.reserved or light < gate + 15.0
    car.rest = min(ahead.rest, zones_rest, light, halt, gate if held else FAR)

    desired = desired_speed(model.tracks, model.samples, car, horizon)
    soon = car.speed + FORESIGHT * max(car.acceleration, 0.0)
    cruising = cruising_speed(car, model.tracks[horizon[car.here].track])
    force = self_motivated(params, soon, cruising) - ahead.push
    if desired < cruising:  # one who slows for a bend does not also hang further back
        force = min(force, self_motivated(params, soon, desired))
    force = max(force, -max(car.braking, LATE_BRAKING))
    bound = min(car.accel, ahead.bound, in_zones, stopping_acceleration(car, car.free_until))
    if car.asking >= 0:
        bound = min(bound, bound_for_gap(model, traffic.cars, horizon, occupancy, slot))
    car.aim = min(force, bound)
    apply(params, car, car.aim)

    in_queue = idle and ahead.holder >= 0 and min(ahead.bound, force) < MOVING_OFF
    car.skip_decisions = (
        0 if verdict == right_of_way.MUST_YIELD else decisions_to_skip(car, ahead.gap, in_queue, in_zones)
    )
    if idle:
        car.waits_for = ahead.holder if in_queue else foe if in_zones < MOVING_OFF else car.waits_for
    return idle and is_due_for_check(car, in_queue and ahead.holder == ahead.leader, params.interval)
