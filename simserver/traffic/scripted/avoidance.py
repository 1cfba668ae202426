"""Keeping clear of directed vehicles, by the ground that bodies are about to cover.

Lanes and claims say nothing of a vehicle that straddles two lanes or cuts across a junction. So for each
pair with a directed vehicle, one's trace along its way is held against where the other will be, moment by
moment. If it cannot be past first, it stays behind. Nobody else is slowed.
"""

import math

from simserver.jit.decorators import inner
from simserver.roads.bodies import trailing_heading
from simserver.roads.swept_paths import HEADROOM, boxes_overlap
from simserver.roads.tracks import Record, Table, locate
from simserver.traffic.dynamics.forces import safe_acceleration, stopping_acceleration
from simserver.traffic.dynamics.kinematics import point_ahead
from simserver.traffic.scripted.trajectory import PackedTrajectories, is_planned, planned_distance
from simserver.traffic.tables import Model

BOXES = 21  # in a trace; the first is the body as it is now
MOMENT = 0.25  # s between the boxes of a forecast
FORESIGHT = MOMENT * (BOXES - 1)  # s
SIDE_MARGIN = 0.05  # m on each side of a body
STAY_BACK = 0.8  # m
WAY_OUT = 12.0  # m ahead of a standing vehicle that its trace covers
HARDEST_YIELD = 6.0  # m/s²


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
            hx, hy = trailing_heading(hx, hy, nx - x, ny - y, max(car.trail - 0.5 * stride, 0.3))
            x, y = nx, ny
        back = car.lead + stride / 2
        box.x, box.y, box.z, box.hx, box.hy = x - back * hx, y - back * hy, z, hx, hy
        box.half_length, box.half_width = (car.front + car.rear + stride) / 2, car.width / 2 + SIDE_MARGIN
        last = box.s


@inner
def reach(car: Record) -> float:
    """How far a vehicle's trace runs."""
    allowed = car.free_until - car.odo + (WAY_OUT if car.trajectory >= 0 and not car.at_signal else 2.0)
    return float(max(min(WAY_OUT + FORESIGHT * car.speed, allowed), 2.0))


@inner
def swept_path(
    model: Model, trajectories: PackedTrajectories, car: Record, horizon: Table, boxes: Table
) -> None:
    """The ground along a vehicle's way, at even distances."""
    for i in range(BOXES):
        boxes[i].s = reach(car) * i / (BOXES - 1)
    _fill(model, trajectories, car, horizon, boxes)


@inner
def _expected_run(car: Record, seconds: float, acceleration: float) -> float:
    """The distance in some seconds, if the acceleration lasts for two of them."""
    pushed = min(seconds, 2.0, car.speed / max(-acceleration, 1e-9))
    run = car.speed * seconds + acceleration * pushed * (seconds - pushed / 2)
    return float(max(min(run, min(car.free_until, car.expected_stop) - car.odo), 0.0))


@inner
def predict(
    model: Model, trajectories: PackedTrajectories, car: Record, horizon: Table, tick: int, boxes: Table
) -> None:
    """The ground that a vehicle will cover in each of the next moments."""
    for i in range(BOXES):
        if is_planned(trajectories, car, tick):
            boxes[i].s = planned_distance(trajectories, car, tick, i * MOMENT, model.params[0].step)
        else:
            boxes[i].s = _expected_run(car, i * MOMENT, car.acceleration)
    _fill(model, trajectories, car, horizon, boxes)


@inner
def overlap_depth(box: Record, other: Record, most: float) -> float:
    """How far a box must slide back along its heading to be clear of another, up to `most`."""
    x, y, clear, stuck = box.x, box.y, most, 0.0
    for _ in range(6):
        middle = (clear + stuck) / 2
        box.x, box.y = x - middle * box.hx, y - middle * box.hy
        if boxes_overlap(box, other):
            stuck = middle
        else:
            clear = middle
    box.x, box.y = x, y
    return clear


@inner
def _taken(boxes: Table, other: Record) -> tuple[int, int]:
    """The first run of a trace's boxes that touch another box. The first is BOXES if none does."""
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
    first, _ = _taken(boxes, body)
    if first == BOXES:
        return math.inf
    box = boxes[first]
    along = box.hx * body.hx + box.hy * body.hy
    if first == 0 and (body.x - box.x) * box.hx + (body.y - box.y) * box.hy < 0:
        return math.inf
    gap = max(box.s - overlap_depth(box, body, boxes[1].s), 0.0)
    if along < 0.5 and other.speed > 2.0 and gap > 1.2 * car.speed:
        return math.inf  # it is only passing; its forecast will tell
    margin, headway = (car.min_gap, car.reaction_time) if attentive else (min(car.min_gap, STAY_BACK), 0.3)
    along = max(along, 0.0)
    return safe_acceleration(car, gap, margin, headway, along * other.speed, along * other.acceleration)


@inner
def behind_prediction(car: Record, boxes: Table, moments: Table, push: float, lead: float) -> float:
    """The most acceleration that lets another vehicle go first; infinite if this one is through before.

    To go first it must be clear by `lead` seconds, at an acceleration of `push`.
    """
    bound, met = math.inf, False
    for k in range(1, BOXES):
        first, last = _taken(boxes, moments[k])
        if first == BOXES:
            continue
        seconds = k * MOMENT
        if first == 0 or (not met and _expected_run(car, max(seconds - lead, 0.0), push) > boxes[last].s):
            return math.inf  # it is in the way already, or will have left it
        met = True
        room = boxes[first].s - overlap_depth(boxes[first], moments[k], boxes[1].s) - STAY_BACK
        if car.speed * seconds > 2 * room:
            bound = min(bound, stopping_acceleration(car, car.odo + max(room, 0.0)))
        else:
            bound = min(bound, 2 * (room - car.speed * seconds) / (seconds * max(seconds, 1.0)))
    return max(bound, -HARDEST_YIELD)


@inner
def clear_of_swept_path(car: Record, boxes: Table, way_out: Table) -> float:
    """The most acceleration that keeps a vehicle off the way out of one that it must wait for.

    Were it to roll up to the other's body, neither could leave. One that follows the other is exempt.
    """
    nearest = BOXES
    for k in range(BOXES):
        first, _ = _taken(boxes, way_out[k])
        if first < nearest and boxes[first].hx * way_out[k].hx + boxes[first].hy * way_out[k].hy < 0.7:
            nearest = first
    if nearest in (0, BOXES):
        return math.inf
    return max(
        stopping_acceleration(car, car.odo + max(boxes[nearest - 1].s - STAY_BACK, 0.0)), -HARDEST_YIELD
    )
