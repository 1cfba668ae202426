"""Circles of vehicles that wait for each other.

A standing vehicle notes whom it waits for. A long wait that leads to a light or a stop is only a queue.
One that leads back to the vehicle itself is a deadlock, and is met by ever stronger rules.
"""

from simserver._jit import inlined, inner
from simserver.roads.tracks import Record
from simserver.traffic.claims import give_up
from simserver.traffic.state import DETOUR, Traffic

CHECK_EVERY = 4.0  # s of standing
DETOUR_AFTER = 48.0  # s of waiting for room beyond a junction after which a driver tries another exit
DEADLOCKED_AFTER = 300.0  # s of standing after which a vehicle is removed from a circle
SET_FAST = 30.0  # s for which all of that circle must have stood
STUCK_AFTER = 900.0  # s of waiting for nobody, as at a light that never turns green
LONGEST_CIRCLE = 2000


@inner
def _circle_wait(traffic: Traffic, slot: int) -> float:
    """The least time that any vehicle has stood in the circle through this one, or 0 if there is none."""
    cars = traffic.cars
    least, other = cars[slot].stood_for, cars[slot].waits_for
    for _ in range(LONGEST_CIRCLE):
        if other == slot:
            return float(least)
        if other < 0 or not traffic.present[other] or cars[other].stood_for == 0:
            break
        least, other = min(least, cars[other].stood_for), cars[other].waits_for
    return 0.0


@inlined
def is_due_for_check(car: Record, in_queue: bool, interval: float) -> bool:
    """Of a standing vehicle. It is `in_queue` if it only waits for its leader to drive on."""
    on_time = car.stood_for >= CHECK_EVERY and car.stood_for % CHECK_EVERY < interval
    return bool(on_time and (car.claim_count > 0 or not in_queue))


@inner
def resolve_deadlock(traffic: Traffic, slot: int) -> None:
    car = traffic.cars[slot]
    waited = _circle_wait(traffic, slot)
    if waited > 0:
        give_up(car, traffic.claims[slot], car.odo)  # new tickets undo a circle that the old ones made
    if (
        car.no_room
        and car.refused_for % DETOUR_AFTER > DETOUR_AFTER - CHECK_EVERY - (waited > 12.0) * DETOUR_AFTER
    ):
        car.needs = DETOUR
    waits_for_nobody = car.waits_for < 0 and car.refused_for == 0
    deadlocked = waited > SET_FAST and car.stood_for > DEADLOCKED_AFTER
    if deadlocked or (waits_for_nobody and car.stood_for > STUCK_AFTER):
        car.stranded, car.waits_for = True, -1
