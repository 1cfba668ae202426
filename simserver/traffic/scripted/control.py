"""The decisions of directed vehicles, and of those who must make room for them."""

import math
from typing import NamedTuple

import numpy as np

from simserver.jit.bundles import bundle
from simserver.jit.decorators import inlined, inner
from simserver.roads.swept_paths import BOX
from simserver.roads.tracks import BEND_BRAKING, Record, Table, bend_cap, locate
from simserver.roads.zones import LINE_MARGIN
from simserver.traffic.behavior.signals import signal_stop
from simserver.traffic.dynamics.forces import apply_acceleration, self_motivated_force, stopping_acceleration
from simserver.traffic.dynamics.kinematics import integrate_speed, move_body
from simserver.traffic.dynamics.lane_horizon import brake_delay_distance, cruising_speed
from simserver.traffic.dynamics.neighbours import body_ahead
from simserver.traffic.scripted import avoidance
from simserver.traffic.scripted.trajectory import PackedTrajectories, is_planned, planned_distance
from simserver.traffic.tables import FAR, PARKED, STANDING_SPEED, Model, Occupancy, Traffic

POLITE_BRAKING = 3.5  # m/s² that a vehicle with no plan will brake to let another go first
POLITE_LEAD = 1.0  # s by which it must be clear to go first itself
IMPATIENT_AFTER = 20.0  # s
STRANDED_AFTER = 600.0  # s of standing, as where its path leads head-on into a queue
NEAR = 80.0  # m, and what two vehicles cover in the foresight, within which they are held against each other
CREEPING = 3.0  # m/s
MAX_GAP_REDUCTION = 0.85
DROPPING_BACK = 20.0  # s in which a driver would regain the whole of its usual gap
COASTING = 0.7  # m/s² at which a vehicle that a plan leaves too fast slows down
EASING_TIME = 6.0  # s
BODY_STEP = 0.05  # m between the poses through which a long body is dragged
SWEPT_PATH, PREDICTION = range(2)

SCRIPTED = np.dtype([("slot", "i8"), ("bound", "f8")])
"""A directed vehicle, and the most acceleration that it has been left so far."""


@bundle
class Scratch(NamedTuple):
    scripted: Table
    boxes: Table
    """[n, TRACE or FORECAST] for each directed vehicle, and then for one that meets them."""


def new_scratch(vehicles: int) -> Scratch:
    return Scratch(np.zeros(vehicles, SCRIPTED), np.zeros((vehicles + 1, 2, avoidance.BOXES), BOX))


@inner
def _easing(car: Record, time: float) -> float:
    """The most acceleration just after a plan has ended, so that a vehicle does not surge off its mark."""
    if car.eased_until <= time:
        return math.inf
    return float(car.accel * (1 - 0.8 * (car.eased_until - time) / EASING_TIME))


@inner
def _set_gap_reduction(car: Record, gap_reduction: float) -> None:
    scale = (1 - gap_reduction) / (1 - car.gap_reduction)
    car.reaction_time, car.min_gap = car.reaction_time * scale, car.min_gap * scale
    car.jam_headway, car.gap_reduction = car.jam_headway * scale, gap_reduction


@inner
def _accept_gap(cars: Table, horizon: Table, occupancy: Occupancy, slot: int) -> None:
    """Have a driver content with the gap that its plan gives it, so that it drops back and does not brake."""
    car = cars[slot]
    s, share = car.odo - horizon[car.here].start, 1.0
    i = body_ahead(occupancy, horizon[car.here].track, s, slot)
    if i >= 0:
        gap = occupancy.entries[i].s - cars[occupancy.entries[i].slot].rear - s - car.front
        share = gap * (1 - car.gap_reduction) / (car.min_gap + car.speed * car.reaction_time)
    _set_gap_reduction(car, min(max(1 - share, 0.0), MAX_GAP_REDUCTION))


@inner
def _intend(
    model: Model, trajectories: PackedTrajectories, traffic: Traffic, slot: int, time: float
) -> float:
    """Show how far a directed vehicle means to go. Returns its acceleration with nobody in the way."""
    car, horizon, params, tick = (
        traffic.cars[slot],
        traffic.horizons[slot],
        model.params[0],
        traffic.counts[0].tick,
    )
    light = signal_stop(model.tracks, traffic, car, horizon, time)
    car.stood_for = car.stood_for + params.interval if car.speed < STANDING_SPEED else 0.0
    car.waits_for = -1
    if is_planned(trajectories, car, tick):
        run = planned_distance(trajectories, car, tick, avoidance.FORESIGHT, params.step)
        goes_on = (
            planned_distance(trajectories, car, tick, avoidance.FORESIGHT + 1.0, params.step) > run + 1.0
        )
        car.free_until = car.reserved = car.odo + run
        car.coasting_speed = car.speed
        car.eased_until = time + EASING_TIME if car.speed > 2.0 else 0.0
        car.expected_stop, car.at_signal, car.stood_for = FAR if goes_on else car.free_until, False, 0.0
        return math.inf
    line = trajectories.lines[car.trajectory]
    car.at_signal, car.stranded = light < FAR, car.stood_for > STRANDED_AFTER and car.desired_speed != 0
    car.expected_stop = car.free_until = min(light, car.trajectory_start + line.length - 0.5)
    car.reserved = min(car.free_until, car.odo + car.speed * (1.0 + car.speed / (2 * car.braking)))
    along = car.odo - car.trajectory_start
    desired = bend = min(
        bend_cap(line, trajectories.samples, along),
        bend_cap(line, trajectories.samples, along + brake_delay_distance(car)),
    )
    for k in range(car.here, car.horizon_count):
        limit, distance = cruising_speed(car, model.tracks[horizon[k].track]), horizon[k].start - car.odo
        desired = min(desired, math.sqrt(limit * limit + 2 * BEND_BRAKING * max(distance - 0.5 * limit, 0.0)))
    force = max(self_motivated_force(params, car.speed, desired), -car.braking)
    force = min(force, self_motivated_force(params, car.speed, bend))  # a bend is worth braking hard for
    return float(min(force, car.accel, _easing(car, time), stopping_acceleration(car, car.free_until)))


@inner
def _may_meet(car: Record, moments: Table, other: Record, unplanned: bool) -> bool:
    """Whether another vehicle is near enough to a directed one's forecast, or its trace, to matter."""
    bulk = car.front + car.rear + other.front + other.rear + 4.0
    apart = math.hypot(other.x - car.x, other.y - car.y) - bulk
    if apart > avoidance.reach(other) + max(avoidance.reach(car), moments[avoidance.BOXES - 1].s):
        return False
    for k in range(0, avoidance.BOXES, 2):
        run = (other.speed + 2.0) * (k + 2) * avoidance.MOMENT + other.speed**2 / (2 * other.braking)
        if unplanned or (other.x - moments[k].x) ** 2 + (other.y - moments[k].y) ** 2 < (run + bulk) ** 2:
            return True
    return False


@inner
def _line_to_wait_at(tracks: Table, car: Record, horizon: Table) -> float:
    """The next stop line at which a vehicle may have to give way, or FAR; −FAR if it is too late."""
    for k in range(car.here, car.horizon_count):
        link = tracks[horizon[k].track]
        if link.is_link:
            line = horizon[k].start + link.line - car.front - LINE_MARGIN
            if link.rule == ord("M") and link.turn == 0:
                break
            stops_by = car.odo + car.speed * (0.3 + car.speed / (2 * POLITE_BRAKING))
            return float(line) if stops_by < line + 0.3 else -FAR
    return FAR


@inner
def _look_out(
    car: Record, own: Table, line: float, other: Record, moments: Table, its_bound: float
) -> tuple[float, bool]:
    """For a directed vehicle with no plan: its bound for another, and whether it lets that go first.

    `its_bound` is the other's, were it to give way instead; infinite if it would not.
    """
    bound = avoidance.behind_body(car, own, other, moments[0], True)
    if bound < math.inf and car.hx * other.hx + car.hy * other.hy > 0.8:
        return bound, False  # it just follows
    lead = POLITE_LEAD * (1 - car.stood_for / IMPATIENT_AFTER)
    waiting = avoidance.behind_prediction(
        car, own, moments, 0.5 * car.accel if car.speed < 4 else 0.0, max(lead, 0.0)
    )
    yields = waiting < math.inf and (its_bound == math.inf or waiting > min(its_bound, -POLITE_BRAKING))
    if line == -FAR and -POLITE_BRAKING < its_bound < math.inf and other.trajectory < 0:
        yields = False  # once it is in the junction, it clears it
    if other.trajectory >= 0 and its_bound < math.inf:
        yields = yields and car.vehicle > other.vehicle  # the two must not both wait
    if yields and bound == math.inf and waiting < car.accel and line > -FAR:
        waiting = min(waiting, stopping_acceleration(car, line))  # not in the middle of the junction
    return (min(bound, waiting) if yields else bound), yields


@inner
def _meet(
    model: Model, trajectories: PackedTrajectories, traffic: Traffic, scripted: Table, boxes: Table, slot: int
) -> float:
    """Settle who goes first between one vehicle and each directed one near it. Returns its own bound."""
    other, horizon, tick = traffic.cars[slot], traffic.horizons[slot], traffic.counts[0].tick
    its_swept_path, its_prediction = boxes[len(scripted), SWEPT_PATH], boxes[len(scripted), PREDICTION]
    reacts = other.parking != PARKED and not is_planned(trajectories, other, tick)
    bound, swept, predicted = math.inf, False, False
    for n in range(len(scripted)):
        met, moments = scripted[n], boxes[n, PREDICTION]
        car, giving_way, yields = traffic.cars[met.slot], math.inf, False
        unplanned = not is_planned(trajectories, car, tick)
        if met.slot == slot or (other.trajectory >= 0 and not unplanned):
            continue
        if not _may_meet(car, moments, other, unplanned):
            continue
        if reacts:
            if not swept:
                avoidance.swept_path(model, trajectories, other, horizon, its_swept_path)
            giving_way = avoidance.behind_prediction(
                other, its_swept_path, moments, max(other.acceleration, 0.0), 0.0
            )
            blocked, swept = avoidance.behind_body(other, its_swept_path, car, moments[0], False), True
            if blocked < math.inf and car.speed < CREEPING and other.trajectory < 0:
                blocked = min(
                    blocked, avoidance.clear_of_swept_path(other, its_swept_path, boxes[n, SWEPT_PATH])
                )
            bound = min(bound, blocked)
            if giving_way < math.inf and not unplanned and car.expected_stop < FAR:
                giving_way = min(
                    giving_way, avoidance.clear_of_swept_path(other, its_swept_path, boxes[n, SWEPT_PATH])
                )
        if unplanned:
            if not predicted:
                avoidance.predict(model, trajectories, other, horizon, tick, its_prediction)
            line = _line_to_wait_at(model.tracks, car, traffic.horizons[met.slot])
            own, yields = _look_out(car, boxes[n, SWEPT_PATH], line, other, its_prediction, giving_way)
            met.bound, predicted = min(met.bound, own), True
            if own < 0.2 and car.speed < 1.0:
                car.expected_stop = car.free_until = car.reserved = car.odo + 1.0
                car.waits_for = slot
        bound = bound if yields else min(bound, giving_way)
    return bound


@inner
def _recover(
    model: Model, trajectories: PackedTrajectories, traffic: Traffic, occupancy: Occupancy, slot: int
) -> None:
    """Let what a plan does to a driver's gaps and speed hold while it lasts, and wear off afterwards."""
    car, interval = traffic.cars[slot], model.params[0].interval
    if is_planned(trajectories, car, traffic.counts[0].tick):
        _accept_gap(traffic.cars, traffic.horizons[slot], occupancy, slot)
    elif car.gap_reduction > 0:
        _set_gap_reduction(car, max(car.gap_reduction - interval / DROPPING_BACK, 0.0))
    car.coasting_speed = max(min(car.coasting_speed, car.speed) - COASTING * interval, 0.0)


@inlined
def _is_near(snapshots: Table, scripted: Table, snapshot: Record) -> bool:
    for each in scripted:
        other = snapshots[each.slot]
        if max(abs(other.x - snapshot.x), abs(other.y - snapshot.y)) < NEAR + avoidance.FORESIGHT * (
            other.speed + snapshot.speed
        ):
            return True
    return False


@inner
def steer(
    model: Model,
    trajectories: PackedTrajectories,
    traffic: Traffic,
    occupancy: Occupancy,
    scratch: Scratch,
    time: float,
) -> int:
    """Decide for the directed vehicles that have no plan, and hold back whoever would run into one.

    Returns how many are directed. They are the first of `sketchpad.directed`.
    """
    cars, snapshots, boxes, params = traffic.cars, occupancy.snapshots, scratch.boxes, model.params[0]
    live, tick, count = traffic.order[: traffic.counts[0].live], traffic.counts[0].tick, 0
    for slot in live:
        if snapshots[slot].was_scripted and cars[slot].trajectory >= 0:
            each = scratch.scripted[count]
            each.slot, each.bound = slot, _intend(model, trajectories, traffic, slot, time)
            avoidance.swept_path(
                model, trajectories, cars[slot], traffic.horizons[slot], boxes[count, SWEPT_PATH]
            )
            avoidance.predict(
                model, trajectories, cars[slot], traffic.horizons[slot], tick, boxes[count, PREDICTION]
            )
            count += 1
    scripted = scratch.scripted[:count]
    for slot in live:
        car, bound = cars[slot], math.inf
        if snapshots[slot].was_scripted:
            bound = _easing(car, time)
            _recover(model, trajectories, traffic, occupancy, slot)
        if _is_near(snapshots, scripted, snapshots[slot]):
            bound = min(bound, _meet(model, trajectories, traffic, scripted, boxes, slot))
        if bound < math.inf and car.trajectory < 0 and bound < car.acceleration + car.jerk * params.interval:
            apply_acceleration(params, car, bound)
            car.skip_decisions = 0
    for each in scripted:
        cars[each.slot].jerk = 0.0
        if each.bound < math.inf:
            apply_acceleration(params, cars[each.slot], each.bound)
    return count


@inner
def move_scripted(trajectories: PackedTrajectories, car: Record, tick: int, step: float, ticks: int) -> None:
    """Drive a vehicle along its line for some ticks."""
    trajectory, line = trajectories.table[car.trajectory], trajectories.lines[car.trajectory]
    for now in range(tick, tick + ticks):
        along = car.odo - car.trajectory_start
        if now < trajectory.tick + trajectory.ticks:
            row = trajectories.profiles[trajectory.first + now + 1 - trajectory.tick]
            distance, car.speed, car.acceleration = row[0] - along, row[1], row[2]
        else:
            distance = integrate_speed(car, step)
        if distance > 1e-9:
            car.odo += distance
            parts = math.ceil(distance / BODY_STEP) if car.lead > 0 else 1
            for partition in range(1, parts + 1):
                x, y, z, _tx, _ty, _curvature = locate(
                    line, trajectories.samples, along + distance * partition / parts
                )
                move_body(car, x, y, z, distance / parts)
