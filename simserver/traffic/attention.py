"""When a driver can sit out a decision and keep to the last one.

Most drivers, most of the time, stand in a queue or drive on steadily. A new vehicle just ahead, or the
queue's moving off, ends a calm spell at once.
"""

from simserver._jit import inlined
from simserver.roads.tracks import Record, Table
from simserver.traffic.forces import MOVING_OFF, apply

IN_A_QUEUE, AT_A_STAND, CRUISING = 9, 3, 2  # decisions to sit out
EASY_GAP = 0.9  # s to the vehicle ahead
STEADY = 0.4  # m/s² between the acceleration and its aim
EASY_BRAKING = 3.0  # m/s²


@inlined
def calm_spell(car: Record, gap: float, in_queue: bool, zones_allow: float) -> int:
    """How many decisions a driver who has just made one can sit out."""
    if car.speed == 0 and car.aim < MOVING_OFF:
        return IN_A_QUEUE if in_queue and not car.claim_count and car.asking < 0 else AT_A_STAND
    steady = abs(car.aim - car.acceleration) < STEADY and car.aim > -EASY_BRAKING
    about_to_stand = car.speed < 2.0 and car.aim < 0.5
    roomy = gap > 1.5 + EASY_GAP * car.speed and zones_allow > car.aim + 2.0
    return CRUISING if steady and roomy and not about_to_stand else 0


@inlined
def sits_out(model: Record, spots: Table, car: Record, turn: Record) -> bool:
    """Carry on with a vehicle's last decision, if its driver is still calm."""
    if car.calm == 0 or car.next_up != turn.next_up:
        return False
    if car.stood_for > 0:
        stood_for = car.stood_for + model.interval
        if int(stood_for) > int(car.stood_for):
            return False  # what is checked while it stands is checked on the second
        if car.waits_for >= 0 and spots[car.waits_for].speed > 0:
            return False
        car.stood_for = stood_for
    if car.no_room and car.speed < 1.0:
        car.refused_for += model.interval
    car.calm -= 1
    apply(model, car, car.aim)
    return True
