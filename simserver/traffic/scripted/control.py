"""Longitudinal control of scripted (directed) vehicles, and of the traffic that yields to them."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from simserver.jit.bundles import bundle
from simserver.jit.decorators import inlined, inner
from simserver.roads.conflicts.swept_paths import BOX
from simserver.roads.conflicts.zones import LINE_MARGIN
from simserver.roads.tracks import BEND_BRAKING, Record, Table, bend_cap, locate
from simserver.traffic.behavior.signals import signal_stop
from simserver.traffic.dynamics.forces import (
    COMFORTABLE_JERK,
    apply_acceleration,
    self_motivated_force,
    stopping_acceleration,
)
from simserver.traffic.dynamics.kinematics import integrate_speed, move_body
from simserver.traffic.dynamics.lane_horizon import brake_delay_distance, cruising_speed
from simserver.traffic.dynamics.neighbours import body_ahead
from simserver.traffic.scripted import avoidance
from simserver.traffic.scripted.trajectory import PackedTrajectories, is_planned, planned_distance
from simserver.traffic.tables import FAR, PARKED, STANDING_SPEED, Model, Occupancy, Traffic

YIELD_BRAKING = 3.5  # m/s² that a vehicle with no plan will brake to let another go first
CLEARANCE_TIME = 1.0  # s by which it must be clear to go first itself
IMPATIENT_AFTER = 20.0  # s of standing over which CLEARANCE_TIME falls to zero
STRANDED_AFTER = 600.0  # s of standing, as where its path leads head-on into a queue
NEAR = 80.0  # m, plus what both cover in the prediction horizon, within which a pair is checked
CREEPING = 3.0  # m/s below which others keep off a scripted vehicle's swept path
MAX_GAP_REDUCTION = 0.85  # of a driver's usual gap
DROPPING_BACK = 20.0  # s in which a driver would regain the whole of its usual gap
COASTING = 0.7  # m/s² at which a vehicle that a plan leaves too fast slows down
EASING_TIME = 6.0  # s after a plan over which the acceleration limit returns to normal
BODY_STEP = 0.05  # m between the poses through which a long body is dragged
SWEPT_PATH, PREDICTION = range(2)
EASING_REDUCTION = 0.8  # of the acceleration limit, at the start of that time
EASING_MIN_SPEED = 2.0  # m/s at a plan's end below which the limit is not reduced
STOP_PROBE_TIME, STOP_PROBE_DISTANCE = 1.0, 1.0  # a plan that covers less (m) in this time (s) has stopped
LINE_END_MARGIN = 0.5  # m before the end of its line at which a vehicle stops
RESERVATION_TIME = 1.0  # s of travel reserved on top of the braking distance
LIMIT_LEAD_TIME = 0.5  # s before a lower speed limit by which it is reached
PAIR_MARGIN = 4.0  # m added to two bodies' lengths in the coarse proximity test
PAIR_SPEED_MARGIN = 2.0  # m/s added to the other's speed in that test
STOP_REACTION_TIME = 0.3  # s before braking for a stop line
STOP_LINE_OVERRUN = 0.3  # m past a stop line that still count as stopping at it
FOLLOWING_COSINE = 0.8  # of the angle between headings, above which one vehicle follows the other
PULL_AWAY_SPEED = 4.0  # m/s below which a vehicle expects to speed up
PULL_AWAY_FRACTION = 0.5  # of its acceleration limit that it then counts on
WAITING_ACCELERATION, WAITING_SPEED = 0.2, 1.0  # m/s² and m/s below which a vehicle counts as waiting
WAITING_RESERVATION = 1.0  # m that it then reserves
MIN_MOVE = 1e-9  # m
SPED_UP_GAP_REDUCTION = 0.4  # of its usual gap, that a driver who speeds up to make way comes to give up

SCRIPTED = np.dtype([("slot", "i8"), ("bound", "f8")])
"""A scripted vehicle's slot, and the tightest bound on its acceleration (m/s²) found so far."""


@bundle
class Scratch(NamedTuple):
    scripted: Annotated[Table, SCRIPTED]
    boxes: Annotated[Table, BOX, 3]
    """[vehicle, SWEPT_PATH or PREDICTION, box]. The last row is for the vehicle checked against them."""


def new_scratch(vehicles: int) -> Scratch:
    return Scratch(np.zeros(vehicles, SCRIPTED), np.zeros((vehicles + 1, 2, avoidance.BOXES), BOX))


@inner
def _acceleration_limit(car: Record, time: float) -> float:
    """The reduced acceleration limit (m/s²) just after a plan has ended; infinite otherwise."""
    if car.eased_until <= time or car.ignores_traffic:
        return math.inf
    return float(car.accel * (1 - EASING_REDUCTION * (car.eased_until - time) / EASING_TIME))


@inner
def _speed_after_lift_off(car: Record) -> float:
    """The speed (m/s) that a vehicle reaches while its acceleration ramps down to zero."""
    return float(car.speed + max(car.acceleration, 0.0) ** 2 / (2 * COMFORTABLE_JERK))


@inner
def _set_gap_reduction(car: Record, gap_reduction: float) -> None:
    scale = (1 - gap_reduction) / (1 - car.gap_reduction)
    car.reaction_time, car.min_gap = car.reaction_time * scale, car.min_gap * scale
    car.jam_headway, car.gap_reduction = car.jam_headway * scale, gap_reduction


@inner
def _accept_gap(cars: Table, horizon: Table, occupancy: Occupancy, slot: int) -> None:
    """Shorten a driver's desired gap to the one that its plan leaves, so that it does not brake for it."""
    car = cars[slot]
    s, fraction = car.odo - horizon[car.here].start, 1.0
    i = body_ahead(occupancy, horizon[car.here].track, s, slot)
    if i >= 0:
        gap = occupancy.entries[i].s - cars[occupancy.entries[i].slot].rear - s - car.front
        fraction = gap * (1 - car.gap_reduction) / (car.min_gap + car.speed * car.reaction_time)
    _set_gap_reduction(car, min(max(1 - fraction, 0.0), MAX_GAP_REDUCTION))


@inner
def _free_acceleration(
    model: Model, trajectories: PackedTrajectories, traffic: Traffic, slot: int, time: float
) -> float:
    """Set a scripted vehicle's reservation. Returns its acceleration (m/s²) on a free road."""
    car, horizon, params, tick = (
        traffic.cars[slot],
        traffic.horizons[slot],
        model.params[0],
        traffic.counts[0].tick,
    )
    light = FAR if car.ignores_traffic else signal_stop(model.tracks, traffic, car, horizon, time)
    car.stood_for = car.stood_for + params.interval if car.speed < STANDING_SPEED else 0.0
    car.waits_for = -1
    if is_planned(trajectories, car, tick):
        run = planned_distance(trajectories, car, tick, avoidance.FORESIGHT, params.step)
        goes_on = (
            planned_distance(trajectories, car, tick, avoidance.FORESIGHT + STOP_PROBE_TIME, params.step)
            > run + STOP_PROBE_DISTANCE
        )
        car.free_until = car.reserved = car.odo + run
        car.coasting_speed = _speed_after_lift_off(car)
        car.eased_until = time + EASING_TIME if car.speed > EASING_MIN_SPEED else 0.0
        car.expected_stop, car.at_signal, car.stood_for = FAR if goes_on else car.free_until, False, 0.0
        return math.inf
    line = trajectories.lines[car.trajectory]
    car.at_signal, car.stranded = light < FAR, car.stood_for > STRANDED_AFTER and car.desired_speed != 0
    car.expected_stop = car.free_until = min(light, car.trajectory_start + line.length - LINE_END_MARGIN)
    car.reserved = min(
        car.free_until, car.odo + car.speed * (RESERVATION_TIME + car.speed / (2 * car.braking))
    )
    along = car.odo - car.trajectory_start
    desired = bend = min(
        bend_cap(line, trajectories.samples, along),
        bend_cap(line, trajectories.samples, along + brake_delay_distance(car)),
    )
    for k in range(car.here, car.horizon_count):
        limit, distance = cruising_speed(car, model.tracks[horizon[k].track]), horizon[k].start - car.odo
        desired = min(
            desired,
            math.sqrt(limit * limit + 2 * BEND_BRAKING * max(distance - LIMIT_LEAD_TIME * limit, 0.0)),
        )
    force = max(self_motivated_force(params, car.speed, desired), -car.braking)
    force = min(force, self_motivated_force(params, car.speed, bend))  # a bend is worth braking hard for
    return float(
        min(force, car.accel, _acceleration_limit(car, time), stopping_acceleration(car, car.free_until))
    )


@inner
def _may_conflict(car: Record, prediction: Table, other: Record, unplanned: bool) -> bool:
    """Whether a vehicle is near enough to a scripted one's prediction or swept path to matter."""
    bulk = car.front + car.rear + other.front + other.rear + PAIR_MARGIN
    apart = math.hypot(other.x - car.x, other.y - car.y) - bulk
    if apart > avoidance.reach(other) + max(avoidance.reach(car), prediction[avoidance.BOXES - 1].s):
        return False
    for k in range(0, avoidance.BOXES, 2):
        run = (other.speed + PAIR_SPEED_MARGIN) * (k + 2) * avoidance.PREDICTION_STEP + other.speed**2 / (
            2 * other.braking
        )
        if (
            unplanned
            or (other.x - prediction[k].x) ** 2 + (other.y - prediction[k].y) ** 2 < (run + bulk) ** 2
        ):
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
            stops_by = car.odo + car.speed * (STOP_REACTION_TIME + car.speed / (2 * YIELD_BRAKING))
            return float(line) if stops_by < line + STOP_LINE_OVERRUN else -FAR
    return FAR


@inner
def _yield_decision(
    car: Record, own: Table, line: float, other: Record, prediction: Table, its_bound: float
) -> tuple[float, bool]:
    """The acceleration bound (m/s²) of a scripted vehicle with no plan for another, and whether it yields.

    `its_bound` is the other's, were it to yield instead; infinite if it would not.
    """
    bound = avoidance.behind_body(car, own, other, prediction[0], True)
    if bound < math.inf and car.hx * other.hx + car.hy * other.hy > FOLLOWING_COSINE:
        return bound, False  # it just follows
    lead = CLEARANCE_TIME * (1 - car.stood_for / IMPATIENT_AFTER)
    waiting = avoidance.behind_prediction(
        car,
        own,
        prediction,
        PULL_AWAY_FRACTION * car.accel if car.speed < PULL_AWAY_SPEED else 0.0,
        max(lead, 0.0),
    )
    yields = waiting < math.inf and (its_bound == math.inf or waiting > min(its_bound, -YIELD_BRAKING))
    if line == -FAR and -YIELD_BRAKING < its_bound < math.inf and other.trajectory < 0:
        yields = False  # once it is in the junction, it clears it
    if other.trajectory >= 0 and its_bound < math.inf:
        yields = yields and car.vehicle > other.vehicle  # the two must not both wait
    if yields and bound == math.inf and waiting < car.accel and line > -FAR:
        waiting = min(waiting, stopping_acceleration(car, line))  # not in the middle of the junction
    return (min(bound, waiting) if yields else bound), yields


@inner
def _resolve_conflicts(
    model: Model, trajectories: PackedTrajectories, traffic: Traffic, scripted: Table, boxes: Table, slot: int
) -> float:
    """Settle who yields between a vehicle and each scripted one near it. Returns its own bound (m/s²)."""
    other, horizon, tick = traffic.cars[slot], traffic.horizons[slot], traffic.counts[0].tick
    its_swept_path, its_prediction = boxes[len(scripted), SWEPT_PATH], boxes[len(scripted), PREDICTION]
    reacts = other.parking != PARKED and not (other.ignores_traffic or is_planned(trajectories, other, tick))
    bound, swept, predicted = math.inf, False, False
    for n in range(len(scripted)):
        met, prediction = scripted[n], boxes[n, PREDICTION]
        car, giving_way, yields = traffic.cars[met.slot], math.inf, False
        unplanned = not is_planned(trajectories, car, tick)
        if met.slot == slot or (other.trajectory >= 0 and not unplanned):
            continue
        if not _may_conflict(car, prediction, other, unplanned):
            continue
        if reacts:
            if not swept:
                avoidance.swept_path(model, trajectories, other, horizon, its_swept_path)
            giving_way = avoidance.behind_prediction(
                other, its_swept_path, prediction, max(other.acceleration, 0.0), 0.0
            )
            blocked, swept = avoidance.behind_body(other, its_swept_path, car, prediction[0], False), True
            if blocked < math.inf and car.speed < CREEPING and other.trajectory < 0:
                blocked = min(
                    blocked, avoidance.clear_of_swept_path(other, its_swept_path, boxes[n, SWEPT_PATH])
                )
            bound = min(bound, blocked)
            if giving_way < math.inf and not unplanned and car.expected_stop < FAR:
                giving_way = min(
                    giving_way, avoidance.clear_of_swept_path(other, its_swept_path, boxes[n, SWEPT_PATH])
                )
        if unplanned and not car.ignores_traffic:
            if not predicted:
                avoidance.predict(model, trajectories, other, horizon, tick, its_prediction)
            line = _line_to_wait_at(model.tracks, car, traffic.horizons[met.slot])
            own, yields = _yield_decision(car, boxes[n, SWEPT_PATH], line, other, its_prediction, giving_way)
            met.bound, predicted = min(met.bound, own), True
            if own < WAITING_ACCELERATION and car.speed < WAITING_SPEED:
                car.expected_stop = car.free_until = car.reserved = car.odo + WAITING_RESERVATION
                car.waits_for = slot
        bound = bound if yields else min(bound, giving_way)
    return bound


@inner
def _recover(
    model: Model,
    trajectories: PackedTrajectories,
    traffic: Traffic,
    occupancy: Occupancy,
    slot: int,
    time: float,
) -> None:
    """Keep a plan's shortened gaps and excess speed while it lasts, and decay them afterwards."""
    car, interval = traffic.cars[slot], model.params[0].interval
    if time < car.sped_up_until and car.trajectory < 0:
        if car.gap_reduction < SPED_UP_GAP_REDUCTION:
            _set_gap_reduction(car, car.gap_reduction + interval / DROPPING_BACK)
        return
    if is_planned(trajectories, car, traffic.counts[0].tick):
        _accept_gap(traffic.cars, traffic.horizons[slot], occupancy, slot)
    elif car.gap_reduction > 0:
        _set_gap_reduction(car, max(car.gap_reduction - interval / DROPPING_BACK, 0.0))
    car.coasting_speed = max(min(car.coasting_speed, _speed_after_lift_off(car)) - COASTING * interval, 0.0)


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

    Returns how many are directed. They are the first of `scratch.scripted`.
    """
    cars, snapshots, boxes, params = traffic.cars, occupancy.snapshots, scratch.boxes, model.params[0]
    live, tick, count, planned = traffic.order[: traffic.counts[0].live], traffic.counts[0].tick, 0, 0
    for slot in live:
        if snapshots[slot].was_scripted and cars[slot].trajectory >= 0:
            each = scratch.scripted[count]
            each.slot, each.bound = slot, _free_acceleration(model, trajectories, traffic, slot, time)
            count += 1
            planned += is_planned(trajectories, cars[slot], tick)
    scripted, anybody_reacts = scratch.scripted[:count], planned < len(live)
    for n in range(count if anybody_reacts else 0):
        car, horizon = cars[scripted[n].slot], traffic.horizons[scripted[n].slot]
        avoidance.predict(model, trajectories, car, horizon, tick, boxes[n, PREDICTION])
        if not is_planned(trajectories, car, tick) or car.speed < CREEPING or car.expected_stop < FAR:
            avoidance.swept_path(model, trajectories, car, horizon, boxes[n, SWEPT_PATH])
    for slot in live:
        car, bound = cars[slot], math.inf
        if car.posed:
            continue  # see posed.avoidance
        if snapshots[slot].was_scripted:
            bound = _acceleration_limit(car, time)
            _recover(model, trajectories, traffic, occupancy, slot, time)
        if anybody_reacts and _is_near(snapshots, scripted, snapshots[slot]):
            bound = min(bound, _resolve_conflicts(model, trajectories, traffic, scripted, boxes, slot))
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
        if now < trajectory.tick + trajectory.ticks and not car.plan_dropped:
            row = trajectories.profiles[
                trajectory.first + min(now + 1 - trajectory.tick, trajectory.rows - 1)
            ]
            distance, car.speed, car.acceleration = row[0] - along, row[1], row[2]
        else:
            distance = integrate_speed(car, step)
        if distance > MIN_MOVE:
            car.odo += distance
            parts = math.ceil(distance / BODY_STEP) if car.lead > 0 else 1
            for part in range(1, parts + 1):
                x, y, z, _tx, _ty, _curvature = locate(
                    line, trajectories.samples, along + distance * part / parts
                )
                move_body(car, x, y, z, distance / parts)
