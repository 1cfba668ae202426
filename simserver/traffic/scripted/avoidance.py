"""Collision avoidance between a scripted vehicle and any other, by oriented boxes.

Lanes and reservations say nothing of a vehicle that straddles two lanes or cuts across a junction. So one
vehicle's swept path is tested against the other's predicted boxes. If it cannot be past first, it yields.
"""

import math

from simserver.jit.decorators import inner
from simserver.roads.bodies import trailing_heading
from simserver.roads.conflicts.swept_paths import HEADROOM, boxes_overlap
from simserver.roads.tracks import Record, Table, locate
from simserver.traffic.dynamics.forces import safe_acceleration, stopping_acceleration
from simserver.traffic.dynamics.kinematics import point_ahead
from simserver.traffic.scripted.trajectory import PackedTrajectories, is_planned, planned_distance
from simserver.traffic.tables import Model

BOXES = 21  # in a swept path or prediction; the first is the body as it is now
PREDICTION_STEP = 0.25  # s between the boxes of a prediction
FORESIGHT = PREDICTION_STEP * (BOXES - 1)  # s, the prediction horizon
SIDE_MARGIN = 0.05  # m on each side of a body
STAY_BACK = 0.8  # m that a yielding vehicle keeps from the other's box
STANDING_REACH = 12.0  # m ahead of a standing vehicle that its swept path covers
HARDEST_YIELD = 6.0  # m/s²
MIN_REACH = 2.0  # m of a swept path
MIN_TRAIL = 0.3  # m from guide to rear axle in a box's heading
ACCELERATION_TIME = 2.0  # s for which a prediction keeps the present acceleration
BISECTIONS = 6  # of an overlap's depth
CROSSING_COSINE = 0.5  # of the angle between headings, below which a body crosses the path
CROSSING_SPEED = 2.0  # m/s above which such a body is expected to leave it
CROSSING_HEADWAY = 1.2  # s beyond which it is then left to the prediction
MIN_HEADWAY = 0.3  # s behind a scripted body, where the lanes' rules keep the usual one
FOLLOWING_COSINE = 0.7  # of the angle between headings, above which one path follows the other
MIN_RESPONSE_TIME = 1.0  # s over which a speed change for a prediction is spread


@inner
def _fill(model: Model, trajectories: PackedTrajectories, car: Record, horizon: Table, boxes: Table) -> None:
    """Give each box the ground covered from the distance `s` of the one before it to its own."""
    x, y, z, hx, hy, last = car.x, car.y, car.z, car.hx, car.hy, 0.0
    for i in range(BOXES):
        box = boxes[i]
        odo, stride = car.odo + box.s, box.s - last
        if stride > 0:
            if car.trajectory >= 0:
                nx, ny, z, _tx, _ty, _k = locate(
                    trajectories.lines[car.trajectory], trajectories.samples, odo - car.trajectory_start
                )
            else:
                nx, ny, z = point_ahead(model.tracks, model.samples, car, horizon, odo)
            hx, hy = trailing_heading(hx, hy, nx - x, ny - y, max(car.trail - 0.5 * stride, MIN_TRAIL))
            x, y = nx, ny
        back = car.lead + stride / 2
        box.x, box.y, box.z, box.hx, box.hy = x - back * hx, y - back * hy, z, hx, hy
        box.half_length, box.half_width = (car.front + car.rear + stride) / 2, car.width / 2 + SIDE_MARGIN
        last = box.s


@inner
def reach(car: Record) -> float:
    """The length (m) of a vehicle's swept path."""
    allowed = (
        car.free_until
        - car.odo
        + (STANDING_REACH if car.trajectory >= 0 and not car.at_signal else MIN_REACH)
    )
    return float(max(min(STANDING_REACH + FORESIGHT * car.speed, allowed), MIN_REACH))


@inner
def swept_path(
    model: Model, trajectories: PackedTrajectories, car: Record, horizon: Table, boxes: Table
) -> None:
    """Fill boxes with the ground along a vehicle's path, at even distances."""
    for i in range(BOXES):
        boxes[i].s = reach(car) * i / (BOXES - 1)
    _fill(model, trajectories, car, horizon, boxes)


@inner
def expected_run(car: Record, seconds: float, acceleration: float) -> float:
    """The distance (m) covered in some seconds, if the acceleration lasts for ACCELERATION_TIME."""
    pushed = min(seconds, ACCELERATION_TIME, car.speed / max(-acceleration, 1e-9))
    run = car.speed * seconds + acceleration * pushed * (seconds - pushed / 2)
    return float(max(min(run, min(car.free_until, car.expected_stop) - car.odo), 0.0))


@inner
def predict(
    model: Model, trajectories: PackedTrajectories, car: Record, horizon: Table, tick: int, boxes: Table
) -> None:
    """Fill boxes with the ground that a vehicle will cover in each PREDICTION_STEP."""
    for i in range(BOXES):
        if is_planned(trajectories, car, tick):
            boxes[i].s = planned_distance(trajectories, car, tick, i * PREDICTION_STEP, model.params[0].step)
        else:
            boxes[i].s = expected_run(car, i * PREDICTION_STEP, car.acceleration)
    _fill(model, trajectories, car, horizon, boxes)


@inner
def overlap_depth(box: Record, other: Record, most: float) -> float:
    """How far a box must slide back along its heading to be clear of another, up to `most`."""
    x, y, clear, stuck = box.x, box.y, most, 0.0
    for _ in range(BISECTIONS):
        middle = (clear + stuck) / 2
        box.x, box.y = x - middle * box.hx, y - middle * box.hy
        if boxes_overlap(box, other):
            stuck = middle
        else:
            clear = middle
    box.x, box.y = x, y
    return clear


@inner
def overlapping_run(boxes: Table, other: Record) -> tuple[int, int]:
    """The first and last index of the first run of boxes that touch another. The first is BOXES if none."""
    first, stride = 0, boxes[1].s
    near = boxes[1].half_length + boxes[1].half_width + other.half_length + other.half_width + stride
    while first < BOXES:
        box = boxes[first]
        apart = max(abs(box.x - other.x), abs(box.y - other.y)) - near
        if apart < 0 and boxes_overlap(box, other) and abs(box.z - other.z) < HEADROOM:
            break
        first += 1 + int(max(apart, 0.0) / stride)
    last = first
    while last + 1 < BOXES and boxes_overlap(boxes[last + 1], other):
        last += 1
    return min(first, BOXES), last


@inner
def behind_body(car: Record, boxes: Table, other: Record, body: Record, attentive: bool) -> float:
    """The most acceleration that keeps a vehicle from running into another's body as it is now.

    An `attentive` driver keeps its usual distance. For the others, the lanes' rules see to that.
    """
    first, _ = overlapping_run(boxes, body)
    if first == BOXES:
        return math.inf
    box = boxes[first]
    along = box.hx * body.hx + box.hy * body.hy
    if first == 0 and (body.x - box.x) * box.hx + (body.y - box.y) * box.hy < 0:
        return math.inf
    gap = max(box.s - overlap_depth(box, body, boxes[1].s), 0.0)
    if along < CROSSING_COSINE and other.speed > CROSSING_SPEED and gap > CROSSING_HEADWAY * car.speed:
        return math.inf  # it is only passing; its prediction decides
    margin, headway = (
        (car.min_gap, car.reaction_time) if attentive else (min(car.min_gap, STAY_BACK), MIN_HEADWAY)
    )
    along = max(along, 0.0)
    return safe_acceleration(car, gap, margin, headway, along * other.speed, along * other.acceleration)


@inner
def behind_prediction(
    car: Record, boxes: Table, prediction: Table, acceleration: float, lead: float
) -> float:
    """The most acceleration that lets another vehicle go first; infinite if this one is through before.

    To go first it must be clear by `lead` seconds, at an acceleration of `acceleration`.
    """
    bound, met = math.inf, False
    for k in range(1, BOXES):
        first, last = overlapping_run(boxes, prediction[k])
        if first == BOXES:
            continue
        seconds = k * PREDICTION_STEP
        if first == 0 or (
            not met and expected_run(car, max(seconds - lead, 0.0), acceleration) > boxes[last].s
        ):
            return math.inf  # it is in the way already, or will have left it
        met = True
        room = boxes[first].s - overlap_depth(boxes[first], prediction[k], boxes[1].s) - STAY_BACK
        if car.speed * seconds > 2 * room:
            bound = min(bound, stopping_acceleration(car, car.odo + max(room, 0.0)))
        else:
            bound = min(bound, 2 * (room - car.speed * seconds) / (seconds * max(seconds, MIN_RESPONSE_TIME)))
    return max(bound, -HARDEST_YIELD)


@inner
def clear_of_swept_path(car: Record, boxes: Table, swept: Table) -> float:
    """The most acceleration (m/s²) that keeps a vehicle off the swept path of one that it waits for.

    Were it to roll up to the other's body, neither could leave. One that follows the other is exempt.
    """
    nearest = BOXES
    for k in range(BOXES):
        first, _ = overlapping_run(boxes, swept[k])
        if (
            first < nearest
            and boxes[first].hx * swept[k].hx + boxes[first].hy * swept[k].hy < FOLLOWING_COSINE
        ):
            nearest = first
    if nearest in (0, BOXES):
        return math.inf
    return max(
        stopping_acceleration(car, car.odo + max(boxes[nearest - 1].s - STAY_BACK, 0.0)), -HARDEST_YIELD
    )
