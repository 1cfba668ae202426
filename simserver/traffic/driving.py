"""One driver's choice of acceleration."""

from simserver._jit import inlined
from simserver.traffic import claims
from simserver.traffic.attention import AT_A_STAND, calm_spell
from simserver.traffic.crossing import look_at_zones
from simserver.traffic.deadlocks import is_due_for_check, is_letting_pass
from simserver.traffic.following import look_at_leaders
from simserver.traffic.forces import MOVING_OFF, apply, self_motivated, stopping_acceleration
from simserver.traffic.lane_changes import bound_for_gap
from simserver.traffic.signals import signal_stop
from simserver.traffic.stops import next_stop
from simserver.traffic.tables import FAR, PARKED, STANDING, Occupancy, Plans, Traffic, World
from simserver.traffic.ways import cruising_speed, desired_speed

LATE_BRAKING = 2.8  # m/s² that the forces may ask of any vehicle
FORESIGHT = 0.25  # s ahead that a driver judges its speed, as the pedal takes time to release


@inlined
def drive(
    world: World, plans: Plans, traffic: Traffic, occupancy: Occupancy, slot: int, ticket: int, time: float
) -> bool:
    """Choose one vehicle's acceleration. Returns whether it is time to check it for a deadlock."""
    car, way, model = traffic.cars[slot], traffic.ways[slot], world.model[0]
    halt = min(next_stop(world, plans, traffic.cars, way, occupancy, slot, time), car.way_end)
    if car.parking == PARKED:
        car.aim, car.calm = 0.0, AT_A_STAND
        return False
    idle = car.speed < STANDING and car.leaves_at == FAR and car.desired_speed != 0
    car.stood_for = car.stood_for + model.interval if idle else 0.0
    car.waits_for = -1
    if is_letting_pass(traffic, car):
        car.aim, car.calm, car.waits_for, car.rest = 0.0, 0, car.lets_pass, car.odo
        apply(model, car, 0.0)
        return is_due_for_check(car, False, model.interval)

    ahead = look_at_leaders(model, world.tracks, traffic.cars, way, occupancy, slot)
    light = signal_stop(world.tracks, traffic, car, way, time)
    car.at_signal = light < FAR

    claims.review_claims(traffic, slot, ahead, light)
    gate, verdict = claims.next_gate(world, car, way), claims.NOT_YET
    if gate < min(light, halt):
        verdict = claims.ask_for_claim(world, traffic, occupancy, slot, ahead, gate, light, ticket)
        if verdict == claims.GRANTED:
            gate = claims.next_gate(world, car, way)
    car.no_room = verdict == claims.NO_ROOM
    car.free_until = min(gate, light, halt)
    in_zones, zones_rest, foe = look_at_zones(world, traffic, occupancy, slot, max(car.free_until, car.odo))
    held = verdict >= claims.MUST_YIELD or gate == car.claimed or light < gate + 15.0
    car.rest = min(ahead.rest, zones_rest, light, halt, gate if held else FAR)

    desired = desired_speed(world.tracks, world.samples, car, way)
    soon = car.speed + FORESIGHT * max(car.acceleration, 0.0)
    cruising = cruising_speed(car, world.tracks[way[car.here].track])
    force = self_motivated(model, soon, cruising) - ahead.push
    if desired < cruising:  # one who slows for a bend does not also hang further back
        force = min(force, self_motivated(model, soon, desired))
    force = max(force, -max(car.braking, LATE_BRAKING))
    bound = min(car.accel, ahead.bound, in_zones, stopping_acceleration(car, car.free_until))
    if car.asking >= 0:
        bound = min(bound, bound_for_gap(world, traffic.cars, way, occupancy, slot))
    car.aim = min(force, bound)
    apply(model, car, car.aim)

    in_queue = idle and ahead.holder >= 0 and min(ahead.bound, force) < MOVING_OFF
    car.calm = 0 if verdict == claims.MUST_YIELD else calm_spell(car, ahead.gap, in_queue, in_zones)
    if idle:
        car.waits_for = ahead.holder if in_queue else foe if in_zones < MOVING_OFF else car.waits_for
    return idle and is_due_for_check(car, in_queue and ahead.holder == ahead.leader, model.interval)
