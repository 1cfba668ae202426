"""Deadlock detection and resolution: cycles in the graph of which vehicle waits for which.

Each standing vehicle records the one that it waits for. A chain that ends at a light or a stop is only a
queue. One that leads back to the vehicle itself is a deadlock. The remedies escalate: new reservations,
squeezing past, a detour, and at last removal.
"""

from simserver.jit.decorators import inlined, inner
from simserver.roads.bodies import trailing_heading
from simserver.roads.conflicts.swept_paths import boxes_overlap
from simserver.roads.tracks import Record, Table
from simserver.traffic.behavior.right_of_way import release_reservations
from simserver.traffic.dynamics.kinematics import point_ahead
from simserver.traffic.tables import DETOUR, Model, Traffic, is_directed

DEADLOCK_CHECK_INTERVAL = 4.0  # s of standing between checks
MAX_CYCLE_LENGTH = 2000  # vehicles followed in search of a cycle

SQUEEZE_AFTER = 6.0  # s in a cycle after which a driver checks for room to get past
SQUEEZE_DISTANCE = 25.0  # m ahead that it checks
SQUEEZE_STEP = 0.1  # m between the poses that it checks
SQUEEZE_CLEARANCE = 0.1  # m between the two bodies

DETOUR_AFTER = 48.0  # s of waiting for room beyond a junction after which a driver tries another exit
CYCLE_DETOUR_AFTER = 12.0  # s in a cycle after which it tries one at every check

DEADLOCKED_AFTER = 300.0  # s of standing after which a vehicle in a cycle is removed
CYCLE_STANDSTILL_TIME = 30.0  # s for which that whole cycle must have stood
STUCK_AFTER = 900.0  # s after which one is removed that waits for nobody, as at a light that stays red


@inner
def _cycle_wait_time(traffic: Traffic, slot: int) -> float:
    """The shortest time (s) that any vehicle has stood in the cycle through `slot`, or 0 if there is none."""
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
    """Whether a vehicle's swept path is clear of the standing body that it waits for.

    A zone is the hull of all the positions where two bodies could touch, so it may hold two that would not.
    """
    car, horizon, other = (
        traffic.cars[slot],
        traffic.horizons[slot],
        traffic.cars[traffic.cars[slot].waits_for],
    )
    last = horizon[car.horizon_count - 1]
    if other.speed > 0 or is_directed(car) or is_directed(other) or other.lets_pass >= 0:
        return False
    if last.start + model.tracks[last.track].length < min(car.odo + SQUEEZE_DISTANCE, car.arrival):
        return False
    _set_box(boxes[1], other, other.x, other.y, other.hx, other.hy)
    x, y, hx, hy = car.x, car.y, car.hx, car.hy
    for n in range(1, int(SQUEEZE_DISTANCE / SQUEEZE_STEP) + 1):
        new_x, new_y, _z = point_ahead(model.tracks, model.samples, car, horizon, car.odo + n * SQUEEZE_STEP)
        hx, hy = trailing_heading(hx, hy, new_x - x, new_y - y, car.trail)
        x, y = new_x, new_y
        _set_box(boxes[0], car, x, y, hx, hy)
        if boxes_overlap(boxes[0], boxes[1]):
            return False
    return True


@inlined
def is_letting_pass(traffic: Traffic, car: Record) -> bool:
    """Whether a vehicle must still stand for one that squeezes past it. If not, clears `lets_pass`."""
    if car.lets_pass >= 0:
        other = traffic.cars[car.lets_pass]
        if not traffic.present[car.lets_pass] or other.odo > car.passed_at or is_directed(other):
            car.lets_pass = -1
    return bool(car.lets_pass >= 0)


@inlined
def is_due_for_check(car: Record, in_queue: bool, interval: float) -> bool:
    """Whether a standing vehicle is due a deadlock check. `in_queue`: it only waits for its leader."""
    on_time = car.stood_for >= DEADLOCK_CHECK_INTERVAL and car.stood_for % DEADLOCK_CHECK_INTERVAL < interval
    return bool(on_time and (car.reservation_count > 0 or not in_queue))


@inner
def resolve_deadlock(model: Model, traffic: Traffic, slot: int, boxes: Table) -> None:
    """Check a standing vehicle for a deadlock and apply the remedy that is due. `boxes` is [2] of scratch."""
    car = traffic.cars[slot]
    waited = _cycle_wait_time(traffic, slot)
    if waited > 0:
        # New tickets break a cycle that the order of the old ones made.
        release_reservations(car, traffic.reservations[slot], car.odo)
    if car.lets_pass >= 0:
        other = traffic.cars[car.lets_pass]
        if other.waits_for == slot and other.odo + SQUEEZE_DISTANCE == car.passed_at:
            car.lets_pass = -1  # the other has not moved, so it was not a zone that held it
    elif waited > SQUEEZE_AFTER and _can_squeeze_past(model, traffic, slot, boxes):
        other = traffic.cars[car.waits_for]
        other.lets_pass, other.passed_at, other.skip_decisions = slot, car.odo + SQUEEZE_DISTANCE, 0
        other.target_acceleration = other.acceleration = other.jerk = 0.0
        car.waits_for, car.skip_decisions = -1, 0
        return
    if (
        car.no_room
        and car.refused_for % DETOUR_AFTER
        > DETOUR_AFTER - DEADLOCK_CHECK_INTERVAL - (waited > CYCLE_DETOUR_AFTER) * DETOUR_AFTER
    ):
        car.router_request = DETOUR
    waits_for_nobody = car.waits_for < 0 and car.refused_for == 0
    deadlocked = waited > CYCLE_STANDSTILL_TIME and car.stood_for > DEADLOCKED_AFTER
    if deadlocked or (waits_for_nobody and car.stood_for > STUCK_AFTER):
        car.stranded, car.waits_for = True, -1
