"""The decisions of directed vehicles, and of those who must make room for them."""

import math
from typing import NamedTuple

import numpy as np

from simserver.jit.bundles import bundle
from simserver.jit.decorators import inlined, inner
from simserver.roads.sweeps import BOX
from simserver.roads.tracks import BEND_BRAKING, Record, Table, bend_cap, locate
from simserver.roads.zones import LINE_MARGIN
from simserver.traffic.behavior.signals import signal_stop
from simserver.traffic.dynamics.forces import apply, self_motivated, stopping_acceleration
from simserver.traffic.dynamics.kinematics import carry_body, roll
from simserver.traffic.dynamics.lane_horizon import cruising_speed, pedal_lag
from simserver.traffic.dynamics.neighbours import body_ahead
from simserver.traffic.scripted import avoidance
from simserver.traffic.scripted.trajectory import Drives, is_planned, planned_run
from simserver.traffic.tables import FAR, PARKED, STANDING, Occupancy, Traffic, World

POLITE_BRAKING = 3.5  # m/s² that a vehicle with no plan will brake to let another go first
POLITE_LEAD = 1.0  # s by which it must be clear to go first itself
IMPATIENT_AFTER = 20.0  # s
STRANDED_AFTER = 600.0  # s of standing, as where its path leads head-on into a queue
NEAR = 80.0  # m, and what two vehicles cover in the foresight, within which they are held against each other
CREEPING = 3.0  # m/s
BOLDEST = 0.85
DROPPING_BACK = 20.0  # s in which a driver would regain the whole of its usual gap
COASTING = 0.7  # m/s² at which a vehicle that a plan leaves too fast slows down
EASING_TIME = 6.0  # s
BODY_STEP = 0.05  # m between the poses through which a long body is dragged
TRACE, FORECAST = range(2)

DIRECTED = np.dtype([("slot", "i8"), ("bound", "f8")])
"""A directed vehicle, and the most acceleration that it has been left so far."""


@bundle
class Sketchpad(NamedTuple):
    directed: Table
    boxes: Table
    """[n, TRACE or FORECAST] for each directed vehicle, and then for one that meets them."""


def new_sketchpad(vehicles: int) -> Sketchpad:
    return Sketchpad(np.zeros(vehicles, DIRECTED), np.zeros((vehicles + 1, 2, avoidance.BOXES), BOX))


@inner
def _easing(car: Record, time: float) -> float:
    """The most acceleration just after a plan has ended, so that a vehicle does not surge off its mark."""
    if car.eased_until <= time:
        return math.inf
    return float(car.accel * (1 - 0.8 * (car.eased_until - time) / EASING_TIME))


@inner
def _set_boldness(car: Record, boldness: float) -> None:
    scale = (1 - boldness) / (1 - car.boldness)
    car.reaction_time, car.min_gap = car.reaction_time * scale, car.min_gap * scale
    car.jam_headway, car.boldness = car.jam_headway * scale, boldness


@inner
def _accept_gap(cars: Table, way: Table, occupancy: Occupancy, slot: int) -> None:
    """Have a driver content with the gap that its plan gives it, so that it drops back and does not brake."""
    car = cars[slot]
    s, share = car.odo - way[car.here].start, 1.0
    i = body_ahead(occupancy, way[car.here].track, s, slot)
    if i >= 0:
        gap = occupancy.entries[i].s - cars[occupancy.entries[i].slot].rear - s - car.front
        share = gap * (1 - car.boldness) / (car.min_gap + car.speed * car.reaction_time)
    _set_boldness(car, min(max(1 - share, 0.0), BOLDEST))


@inner
def _intend(world: World, drives: Drives, traffic: Traffic, slot: int, time: float) -> float:
    """Show how far a directed vehicle means to go. Returns its acceleration with nobody in the way."""
    car, way, model, tick = traffic.cars[slot], traffic.ways[slot], world.model[0], traffic.counts[0].tick
    light = signal_stop(world.tracks, traffic, car, way, time)
    car.stood_for = car.stood_for + model.interval if car.speed < STANDING else 0.0
    car.waits_for = -1
    if is_planned(drives, car, tick):
        run = planned_run(drives, car, tick, avoidance.FORESIGHT, model.step)
        goes_on = planned_run(drives, car, tick, avoidance.FORESIGHT + 1.0, model.step) > run + 1.0
        car.free_until = car.claimed = car.odo + run
        car.coasting = car.speed
        car.eased_until = time + EASING_TIME if car.speed > 2.0 else 0.0
        car.rest, car.at_signal, car.stood_for = FAR if goes_on else car.free_until, False, 0.0
        return math.inf
    line = drives.lines[car.drive]
    car.at_signal, car.stranded = light < FAR, car.stood_for > STRANDED_AFTER and car.desired_speed != 0
    car.rest = car.free_until = min(light, car.drive_start + line.length - 0.5)
    car.claimed = min(car.free_until, car.odo + car.speed * (1.0 + car.speed / (2 * car.braking)))
    along = car.odo - car.drive_start
    desired = bend = min(
        bend_cap(line, drives.samples, along), bend_cap(line, drives.samples, along + pedal_lag(car))
    )
    for k in range(car.here, car.way_count):
        limit, distance = cruising_speed(car, world.tracks[way[k].track]), way[k].start - car.odo
        desired = min(desired, math.sqrt(limit * limit + 2 * BEND_BRAKING * max(distance - 0.5 * limit, 0.0)))
    force = max(self_motivated(model, car.speed, desired), -car.braking)
    force = min(force, self_motivated(model, car.speed, bend))  # a bend is worth braking hard for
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
def _line_to_wait_at(tracks: Table, car: Record, way: Table) -> float:
    """The next stop line at which a vehicle may have to give way, or FAR; −FAR if it is too late."""
    for k in range(car.here, car.way_count):
        link = tracks[way[k].track]
        if link.is_link:
            line = way[k].start + link.line - car.front - LINE_MARGIN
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
    waiting = avoidance.behind_forecast(
        car, own, moments, 0.5 * car.accel if car.speed < 4 else 0.0, max(lead, 0.0)
    )
    yields = waiting < math.inf and (its_bound == math.inf or waiting > min(its_bound, -POLITE_BRAKING))
    if line == -FAR and -POLITE_BRAKING < its_bound < math.inf and other.drive < 0:
        yields = False  # once it is in the junction, it clears it
    if other.drive >= 0 and its_bound < math.inf:
        yields = yields and car.vehicle > other.vehicle  # the two must not both wait
    if yields and bound == math.inf and waiting < car.accel and line > -FAR:
        waiting = min(waiting, stopping_acceleration(car, line))  # not in the middle of the junction
    return (min(bound, waiting) if yields else bound), yields


@inner
def _meet(world: World, drives: Drives, traffic: Traffic, directed: Table, boxes: Table, slot: int) -> float:
    """Settle who goes first between one vehicle and each directed one near it. Returns its own bound."""
    other, way, tick = traffic.cars[slot], traffic.ways[slot], traffic.counts[0].tick
    its_trace, its_forecast = boxes[len(directed), TRACE], boxes[len(directed), FORECAST]
    reacts = other.parking != PARKED and not is_planned(drives, other, tick)
    bound, traced, foreseen = math.inf, False, False
    for n in range(len(directed)):
        met, moments = directed[n], boxes[n, FORECAST]
        car, giving_way, yields = traffic.cars[met.slot], math.inf, False
        unplanned = not is_planned(drives, car, tick)
        if met.slot == slot or (other.drive >= 0 and not unplanned):
            continue
        if not _may_meet(car, moments, other, unplanned):
            continue
        if reacts:
            if not traced:
                avoidance.trace(world, drives, other, way, its_trace)
            giving_way = avoidance.behind_forecast(
                other, its_trace, moments, max(other.acceleration, 0.0), 0.0
            )
            blocked, traced = avoidance.behind_body(other, its_trace, car, moments[0], False), True
            if blocked < math.inf and car.speed < CREEPING and other.drive < 0:
                blocked = min(blocked, avoidance.clear_of_trace(other, its_trace, boxes[n, TRACE]))
            bound = min(bound, blocked)
            if giving_way < math.inf and not unplanned and car.rest < FAR:
                giving_way = min(giving_way, avoidance.clear_of_trace(other, its_trace, boxes[n, TRACE]))
        if unplanned:
            if not foreseen:
                avoidance.forecast(world, drives, other, way, tick, its_forecast)
            line = _line_to_wait_at(world.tracks, car, traffic.ways[met.slot])
            own, yields = _look_out(car, boxes[n, TRACE], line, other, its_forecast, giving_way)
            met.bound, foreseen = min(met.bound, own), True
            if own < 0.2 and car.speed < 1.0:
                car.rest = car.free_until = car.claimed = car.odo + 1.0
                car.waits_for = slot
        bound = bound if yields else min(bound, giving_way)
    return bound


@inner
def _recover(world: World, drives: Drives, traffic: Traffic, occupancy: Occupancy, slot: int) -> None:
    """Let what a plan does to a driver's gaps and speed hold while it lasts, and wear off afterwards."""
    car, interval = traffic.cars[slot], world.model[0].interval
    if is_planned(drives, car, traffic.counts[0].tick):
        _accept_gap(traffic.cars, traffic.ways[slot], occupancy, slot)
    elif car.boldness > 0:
        _set_boldness(car, max(car.boldness - interval / DROPPING_BACK, 0.0))
    car.coasting = max(min(car.coasting, car.speed) - COASTING * interval, 0.0)


@inlined
def _is_near(spots: Table, directed: Table, spot: Record) -> bool:
    for each in directed:
        other = spots[each.slot]
        if max(abs(other.x - spot.x), abs(other.y - spot.y)) < NEAR + avoidance.FORESIGHT * (
            other.speed + spot.speed
        ):
            return True
    return False


@inner
def steer(
    world: World, drives: Drives, traffic: Traffic, occupancy: Occupancy, sketchpad: Sketchpad, time: float
) -> int:
    """Decide for the directed vehicles that have no plan, and hold back whoever would run into one.

    Returns how many are directed. They are the first of `sketchpad.directed`.
    """
    cars, spots, boxes, model = traffic.cars, occupancy.spots, sketchpad.boxes, world.model[0]
    live, tick, count = traffic.order[: traffic.counts[0].live], traffic.counts[0].tick, 0
    for slot in live:
        if spots[slot].was_directed and cars[slot].drive >= 0:
            each = sketchpad.directed[count]
            each.slot, each.bound = slot, _intend(world, drives, traffic, slot, time)
            avoidance.trace(world, drives, cars[slot], traffic.ways[slot], boxes[count, TRACE])
            avoidance.forecast(world, drives, cars[slot], traffic.ways[slot], tick, boxes[count, FORECAST])
            count += 1
    directed = sketchpad.directed[:count]
    for slot in live:
        car, bound = cars[slot], math.inf
        if spots[slot].was_directed:
            bound = _easing(car, time)
            _recover(world, drives, traffic, occupancy, slot)
        if _is_near(spots, directed, spots[slot]):
            bound = min(bound, _meet(world, drives, traffic, directed, boxes, slot))
        if bound < math.inf and car.drive < 0 and bound < car.acceleration + car.jerk * model.interval:
            apply(model, car, bound)
            car.calm = 0
    for each in directed:
        cars[each.slot].jerk = 0.0
        if each.bound < math.inf:
            apply(model, cars[each.slot], each.bound)
    return count


@inner
def move_directed(drives: Drives, car: Record, tick: int, step: float, ticks: int) -> None:
    """Drive a vehicle along its line for some ticks."""
    drive, line = drives.table[car.drive], drives.lines[car.drive]
    for now in range(tick, tick + ticks):
        along = car.odo - car.drive_start
        if now < drive.tick + drive.ticks:
            row = drives.plans[drive.first + now + 1 - drive.tick]
            distance, car.speed, car.acceleration = row[0] - along, row[1], row[2]
        else:
            distance = roll(car, step)
        if distance > 1e-9:
            car.odo += distance
            parts = math.ceil(distance / BODY_STEP) if car.lead > 0 else 1
            for part in range(1, parts + 1):
                x, y, z, _tx, _ty, _curvature = locate(line, drives.samples, along + distance * part / parts)
                carry_body(car, x, y, z, distance / parts)
