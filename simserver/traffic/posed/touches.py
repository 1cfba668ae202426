"""Finding the watched vehicles that are about to touch another."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inner, lean_kernel
from simserver.roads.conflicts.swept_paths import HEADROOM
from simserver.roads.tracks import Record, Table
from simserver.traffic.posed.impact import RIGID_BODY, SKIN, separation
from simserver.traffic.posed.playback import find_slot
from simserver.traffic.posed.trajectory import Window
from simserver.traffic.tables import Model, Traffic

MAX_TOUCHES = 64  # in one tick; any more are found in the next
CLOSE_MARGIN = 0.1  # m that accelerating and turning may take off a gap between two decisions
SUBSTEPS = 10  # times in a tick at which a close pair is checked
PARTED = 0.2  # m apart at which two bodies that touched have parted
STILL = 1e-3  # m/s of relative motion below which two bodies come no closer

TOUCH = np.dtype(
    [
        ("slot", "i8"),
        ("other", "i8"),
        ("seconds", "f8"),
        ("closing_speed", "f8"),
        ("gap", "f8"),
        ("crashes", "?"),
    ],
    align=True,
)
"""Two vehicles that touch some `seconds` into the coming tick; at infinity, they have yet to part."""


@inner
def _set_body(body: Record, car: Record) -> None:
    body.facing = complex(car.hx, car.hy)
    body.place = complex(car.x, car.y) - car.lead * body.facing
    body.velocity = complex(car.vx, car.vy) if car.posed else car.speed * body.facing
    body.yaw_rate = car.yaw_rate if car.posed else 0.0
    body.half_length, body.half_width, body.z = (car.front + car.rear) / 2, car.width / 2, car.z


@lean_kernel
def fill_bodies(traffic: Traffic, slots: NDArray[np.int64], bodies: Annotated[Table, RIGID_BODY]) -> None:
    """Give each of `slots` its RIGID_BODY."""
    for n in range(len(slots)):
        _set_body(bodies[n], traffic.cars[slots[n]])


@inner
def _time_to_touch(a: Record, b: Record, step: float) -> float:
    """The first time (s) within a tick at which two bodies touch, or inf. It moves `b`."""
    for n in range(SUBSTEPS + 1):
        if separation(a, b)[0] < SKIN:
            return n * step / SUBSTEPS
        b.place += (b.velocity - a.velocity) * step / SUBSTEPS
    return math.inf


@lean_kernel
def find_touches(
    model: Model,
    window: Window,
    traffic: Traffic,
    pair: Annotated[Table, RIGID_BODY],
    touches: Annotated[Table, TOUCH],
) -> tuple[int, bool]:
    """Returns how many touches it has listed, and whether any pair may touch before the next decision.

    `pair` is two RIGID_BODY of scratch.
    """
    a, b, params, count, is_close = pair[0], pair[1], model.params[0], 0, False
    for watched in window.watched:
        if find_slot(traffic, watched) < 0:
            continue
        car = traffic.cars[watched.slot]
        if watched.foreseen and not (watched.is_wreck or car.ignores_traffic):
            continue  # the planner has checked it
        _set_body(a, car)
        near = car.front + car.rear + abs(a.velocity) * params.interval + PARTED
        for slot in traffic.order[: traffic.counts[0].live]:
            other = traffic.cars[slot]
            reach = (
                near + other.front + other.rear + max(other.speed, abs(other.body_speed)) * params.interval
            )
            if abs(other.x - car.x) > reach or abs(other.y - car.y) > reach or slot == watched.slot:
                continue
            if abs(other.z - car.z) > HEADROOM or 0 <= watched.partner != other.vehicle:
                continue
            _set_body(b, other)
            gap, closing_speed = separation(a, b)[0], abs(b.velocity - a.velocity)
            motion = closing_speed + abs(a.yaw_rate) * a.half_length + abs(b.yaw_rate) * b.half_length
            is_close = is_close or (motion > STILL and SKIN <= gap < motion * params.interval + CLOSE_MARGIN)
            if gap < PARTED + motion * params.step and count < len(touches):
                touch, count = touches[count], count + 1
                touch.slot, touch.other, touch.closing_speed, touch.gap = (
                    watched.slot,
                    slot,
                    closing_speed,
                    gap,
                )
                touch.seconds = _time_to_touch(a, b, params.step)
                touch.crashes = watched.foreseen or watched.end == watched.first
    return count, is_close
