"""Cooperative merging: a driver who must change lane picks a gap, and it and the follower make it fit.

The driver falls in behind the gap's leader, and the gap's follower falls in behind the driver. Each takes
the constant acceleration that leaves a safe gap after a few seconds. Queues that merge so go in order of
position, and zip.
"""

import math

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record
from simserver.traffic.dynamics.forces import safe_acceleration, safe_speed
from simserver.traffic.dynamics.neighbours import is_body
from simserver.traffic.tables import (
    APPROACHING,
    DRIVING,
    FAR,
    LEAVING_LANE,
    STANDING,
    STANDING_SPEED,
    Occupancy,
    Traffic,
    is_directed,
)

# The gap that the two aim for. It is wider than the one that a mandatory lane change accepts.
MERGE_GAP = 2.0  # m between bumpers at a standstill
MERGE_MIN_GAP = 1.2  # m that will do where a vehicle cannot stop sooner
MERGE_HEADWAY = 0.7  # s
MERGE_BRAKING = 2.2  # m/s² in the safe speed at that gap
MIN_MERGE_TIME, MAX_MERGE_TIME = 3.0, 8.0  # s allowed for opening it
URGENT_MERGE_TIME = 1.5  # s allowed at the least, once a gap is chosen and the waiting point is near
PREDICTION_TIME = 1.5  # s for which a vehicle is expected to keep its acceleration
MIN_APPROACH_SPEED = 1.0  # m/s; keeps the time to the waiting point finite

COURTESY_BRAKING = 1.8  # m/s² that a follower will accept in order to open a gap
MAX_COURTESY_BRAKING = 2.7  # m/s² that it will use once it has begun
COURTESY_TIME = 0.55  # s for which a request holds; a standing driver renews it sooner
ABREAST_DISTANCE = 10.0  # m ahead within which a vehicle may yet become the gap's follower
DROP_BACK_BRAKING = 1.8  # m/s² that the merging driver will use to fall in behind the gap's leader
QUEUE_TIME = 2.5  # s of standing after which a vehicle alongside is driven past, not waited for


@inner
def _acceleration_to_follow(back: Record, front: Record, gap: float, seconds: float) -> float:
    """The highest acceleration (m/s²) that has `back` at a safe gap behind `front` after `seconds`.

    `gap` (m) is between their bumpers, and is negative while they are abreast. Returns -inf if none does.
    """
    front_speed = max(front.speed + PREDICTION_TIME * front.acceleration, 0.0)
    ahead = gap + front_speed * seconds + (front.speed - front_speed) * PREDICTION_TIME / 2
    if front.requested_lane >= 0:  # it may have to wait where it is heading
        run = max(min(front.free_until, front.blocked_at if front.way_round >= 0 else FAR) - front.odo, 0.0)
        if ahead > gap + run:
            ahead, front_speed = gap + run, 0.0
    room = ahead - MERGE_GAP - back.speed * seconds / 2
    if room < 0:  # it must stop within that time
        return -(back.speed**2) / (2 * (ahead - MERGE_MIN_GAP)) if ahead > MERGE_MIN_GAP else -math.inf
    speed = min(
        safe_speed(room, front_speed, MERGE_BRAKING, MERGE_HEADWAY + seconds / 2),
        2 * room / (MERGE_HEADWAY + seconds),
    )
    acceleration = (speed - back.speed) / seconds
    if gap > MERGE_GAP:
        following = safe_acceleration(back, gap, MERGE_GAP, MERGE_HEADWAY, front.speed, front.acceleration)
        acceleration = max(acceleration, following) if following > 0 else acceleration
    return float(acceleration)


@inner
def _ask(follower: Record, slot: int, bound: float, stop: float, time: float) -> None:
    """Have a follower keep to an acceleration `bound` (m/s²), unless it yields more to somebody else."""
    if follower.yields_to in (slot, -1) or bound < follower.courtesy_bound:
        if follower.yields_to != slot and follower.speed > 0:
            follower.skip_decisions = 0
        follower.yields_to, follower.courtesy_until = slot, time + COURTESY_TIME
        follower.courtesy_bound, follower.courtesy_stop = max(bound, -MAX_COURTESY_BRAKING), stop


@inlined
def end_courtesy(car: Record, time: float) -> None:
    """Stop yielding to a driver who no longer asks."""
    if car.yields_to >= 0 and time > car.courtesy_until:
        car.yields_to = -1


@inner
def request_gap(
    traffic: Traffic, occupancy: Occupancy, slot: int, lane: int, s: float, distance: float, time: float
) -> None:
    """Pick a gap near `s` in `lane`, `distance` m before the driver would have to wait, and start to open it.

    The gap is the foremost whose follower can yield in comfort, and with less braking than the driver would
    need to let it go first.
    """
    cars, entries, track_list = traffic.cars, occupancy.entries, occupancy.track_lists[lane]
    car, horizon = cars[slot], traffic.horizons[slot]
    until_braking = distance / max(car.speed, MIN_APPROACH_SPEED) - car.speed / (2 * car.braking)
    seconds = min(max(until_braking, MIN_MERGE_TIME), MAX_MERGE_TIME)
    urgent_seconds = max(until_braking, URGENT_MERGE_TIME)
    foremost = track_list.first
    while foremost < track_list.first + track_list.count - 1 and (
        entries[foremost].s < s + ABREAST_DISTANCE or not is_body(entries[foremost])
    ):
        foremost += 1
    queue_gap = math.inf  # m to the last vehicle that goes first, if that one is queuing
    for i in range(foremost if track_list.count else -1, track_list.first - 1, -1):
        entry = entries[i]
        other = cars[entry.slot]
        gap_behind, gap_ahead = s - car.rear - entry.s - other.front, entry.s - other.rear - s - car.front
        coming = entry.kind == APPROACHING and other.free_until > other.odo + max(gap_behind, -entry.s)
        if entry.slot == slot or not (coming or is_body(entry)):
            continue
        own = _acceleration_to_follow(car, other, gap_ahead, seconds)
        can_yield = not is_directed(other) and other.parking == DRIVING and car.yields_to != entry.slot
        has_room = other.speed > STANDING_SPEED or queue_gap + gap_behind > MERGE_GAP + MERGE_MIN_GAP
        if gap_ahead < 0 and can_yield and has_room:
            its = _acceleration_to_follow(other, car, gap_behind, seconds)
            has_begun = other.yields_to == slot
            # Of two abreast who each want the other's lane, one must yield, however hard that is.
            swaps = other.requested_lane == horizon[car.here].track and (
                gap_behind < MERGE_GAP or its > -MAX_COURTESY_BRAKING
            )
            limit = MAX_COURTESY_BRAKING if has_begun else COURTESY_BRAKING
            if (its > -limit and (has_begun or its >= min(own, 0.0))) or (swaps and its > own):
                if until_braking < seconds:  # the gap is needed before the driver has to slow down
                    its = min(
                        its,
                        _acceleration_to_follow(other, car, gap_behind, urgent_seconds),
                    )
                stop = other.odo + gap_behind - MERGE_GAP + max(car.expected_stop - car.odo, 0.0)
                _ask(other, slot, its, min(stop, FAR), time)
                return
        if entry.kind == LEAVING_LANE and gap_ahead < 0:
            continue
        queues = other.stood_for > QUEUE_TIME or other.obstruction == STANDING
        queue_gap = gap_ahead if queues else math.inf
        beside_queue = gap_ahead < MERGE_MIN_GAP and (
            queues or (is_directed(other) and other.speed < STANDING_SPEED)
        )
        if until_braking < seconds and own > -math.inf:
            own = min(own, _acceleration_to_follow(car, other, gap_ahead, urgent_seconds))
        car.gap_bound = math.inf if beside_queue else max(own, -DROP_BACK_BRAKING)
