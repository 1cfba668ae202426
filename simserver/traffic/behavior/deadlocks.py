"""Circles of vehicles that wait for each other.

A standing vehicle notes whom it waits for. A long wait that leads to a light or a stop is only a queue.
One that leads back to the vehicle itself is a deadlock, and is met by ever stronger rules.
"""

from simserver.jit.decorators import inlined, inner
from simserver.roads.bodies import drag
from simserver.roads.sweeps import boxes_touch
from simserver.roads.tracks import Record, Table
from simserver.traffic.behavior.right_of_way import release_reservations
from simserver.traffic.dynamics.kinematics import point_ahead
from simserver.traffic.tables import DETOUR, Model, Traffic

DEADLOCK_CHECK_INTERVAL = 4.0  # s of standing
SQUEEZE_AFTER = 6.0  # s in a circle after which a driver looks whether there is room to get past
SQUEEZE_DISTANCE, SQUEEZE_STEP = 25.0, 0.1  # m that it looks ahead, and between the poses that it tries
SQUEEZE_CLEARANCE = 0.1  # m
DETOUR_AFTER = 48.0  # s of waiting for room beyond a junction after which a driver tries another exit
DEADLOCKED_AFTER = 300.0  # s of standing after which a vehicle is removed from a circle
CYCLE_STANDSTILL_TIME = 30.0  # s for which all of that circle must have stood
STUCK_AFTER = 900.0  # s of waiting for nobody, as at a light that never turns green
MAX_CYCLE_LENGTH = 2000


@inner
def _cycle_wait_time(traffic: Traffic, slot: int) -> float:
    """The least time that any vehicle has stood in the circle through this one, or 0 if there is none."""
    cars = traffic.cars
    least, other = cars[slot].stood_for, cars[slot].waits_for
    for _ in range(MAX_CYCLE_LENGTH):
        if other == slot:
            return float(least)
        if other < 0 or not traffic.present[other] or cars[other].stood_for == 0:
            break
        least, other = min(least, cars[other].stood_for), cars[other].waits_for
    return 0.0


@inner
def _set_box(box: Record, car: Record, x: float, y: float, hx: float, hy: float) -> None:
    box.x, box.y, box.hx, box.hy = x - car.lead * hx, y - car.lead * hy, hx, hy
    box.half_length, box.half_width = (
        (car.front + car.rear + SQUEEZE_CLEARANCE) / 2,
        (car.width + SQUEEZE_CLEARANCE) / 2,
    )


@inner
def _can_squeeze_past(model: Model, traffic: Traffic, slot: int, boxes: Table) -> bool:
    """Whether a vehicle's way is in truth clear of the one that it waits for, where that one stands.

    A zone is the hull of all the places where two bodies could touch, so it may hold two that would not.
    """
    car, horizon, other = (
        traffic.cars[slot],
        traffic.horizons[slot],
        traffic.cars[traffic.cars[slot].waits_for],
    )
    last = horizon[car.horizon_count - 1]
    if other.speed > 0 or max(car.trajectory, other.trajectory, other.lets_pass) >= 0:
        return False
    if last.start + model.tracks[last.track].length < min(car.odo + SQUEEZE_DISTANCE, car.arrival):
        return False
    _set_box(boxes[1], other, other.x, other.y, other.hx, other.hy)
    x, y, hx, hy = car.x, car.y, car.hx, car.hy
    for n in range(1, int(SQUEEZE_DISTANCE / SQUEEZE_STEP) + 1):
        new_x, new_y, _z = point_ahead(model.tracks, model.samples, car, horizon, car.odo + n * SQUEEZE_STEP)
        hx, hy = drag(hx, hy, new_x - x, new_y - y, car.trail)
        x, y = new_x, new_y
        _set_box(boxes[0], car, x, y, hx, hy)
        if boxes_touch(boxes[0], boxes[1]):
            return False
    return True


@inlined
def is_letting_pass(traffic: Traffic, car: Record) -> bool:
    """Whether a vehicle must still stand for one that squeezes past it."""
    if car.lets_pass >= 0:
        other = traffic.cars[car.lets_pass]
        if not traffic.present[car.lets_pass] or other.odo > car.passed_at or other.trajectory >= 0:
            car.lets_pass = -1
    return bool(car.lets_pass >= 0)


@inlined
def is_due_for_check(car: Record, in_queue: bool, interval: float) -> bool:
    """Of a standing vehicle. It is `in_queue` if it only waits for its leader to drive on."""
    on_time = car.stood_for >= DEADLOCK_CHECK_INTERVAL and car.stood_for % DEADLOCK_CHECK_INTERVAL < interval
    return bool(on_time and (car.reservation_count > 0 or not in_queue))


@inner
def resolve_deadlock(model: Model, traffic: Traffic, slot: int, boxes: Table) -> None:
    """Check on a standing vehicle. `boxes` are two to work in."""
    car = traffic.cars[slot]
    waited = _cycle_wait_time(traffic, slot)
    if waited > 0:
        release_reservations(
            car, traffic.reservations[slot], car.odo
        )  # new tickets undo a circle that the old ones made
    if car.lets_pass >= 0:
        other = traffic.cars[car.lets_pass]
        if other.waits_for == slot and other.odo + SQUEEZE_DISTANCE == car.passed_at:
            car.lets_pass = -1  # it was held back by something other than a zone
    elif waited > SQUEEZE_AFTER and _can_squeeze_past(model, traffic, slot, boxes):
        other = traffic.cars[car.waits_for]
        other.lets_pass, other.passed_at, other.skip_decisions = slot, car.odo + SQUEEZE_DISTANCE, 0
        other.aim = other.acceleration = other.jerk = 0.0
        car.waits_for, car.skip_decisions = -1, 0
        return
    if (
        car.no_room
        and car.refused_for % DETOUR_AFTER
        > DETOUR_AFTER - DEADLOCK_CHECK_INTERVAL - (waited > 12.0) * DETOUR_AFTER
    ):
        car.needs = DETOUR
    waits_for_nobody = car.waits_for < 0 and car.refused_for == 0
    deadlocked = waited > CYCLE_STANDSTILL_TIME and car.stood_for > DEADLOCKED_AFTER
    if deadlocked or (waits_for_nobody and car.stood_for > STUCK_AFTER):
        car.stranded, car.waits_for = True, -1
