"""The plain keyframe that a relative keyframe or a `meet` comes to, given where the other vehicle is."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from simserver.errors import OffRoadError
from simserver.planning.actions.drives.running import Failure
from simserver.planning.actions.triggers import MAX_WAIT
from simserver.planning.context import PlanningContext
from simserver.planning.stages.horizon import MAX_LEAD
from simserver.planning.stages.verdicts import absence_message
from simserver.planning.ticks import decision_from, decision_interval
from simserver.planning.whereabouts import CRASH_TIME, Whereabouts
from simserver.roads.conflicts.swept_paths import HEADROOM
from simserver.roads.tracks import Table
from simserver.wire import messages as m

Directive = m.Keyframe | m.Action
"""A keyframe of any kind, or a `meet`."""

PASSING_OFFSET = 2.0  # m beside its point within which the other of a meet passes it
STANDING_OFFSET, STANDING_SPEED = 0.5, 0.01  # m from the point within which, and m/s below which, it is there
TIME_DECIMALS = 6


class Mark(NamedTuple):
    keyframe: m.Keyframe | None
    """In the network's coordinates. None if the other is not there to say where."""
    failure: Failure | None = None
    """Why it cannot be planned for."""


def other_of(directive: Directive) -> str | None:
    return directive.relative_to if isinstance(directive, m.Keyframe) else directive.other


def passing_frame(
    rows: Table, point: tuple[float, ...], interval: float, offset: float = PASSING_OFFSET
) -> float | None:
    """The fractional frame in which a vehicle's centre is first abreast of a point, or stands on it."""
    local = (point[0] - rows["x"] + 1j * (point[1] - rows["y"])) / (rows["hx"] + 1j * rows["hy"])
    speed, near = rows["speed"].astype(float), np.abs(local.imag) < offset
    near &= np.abs(rows["z"] - point[2]) < HEADROOM if len(point) > 2 else True
    crashes = np.append(rows["posed"][1:] & ~rows["posed"][:-1], False) & (local.real < speed * CRASH_TIME)
    passes = (local.real >= 0) & (np.append(local.real[1:] < 0, False) | crashes) & (speed > STANDING_SPEED)
    stands = (np.abs(local.real) < STANDING_OFFSET) & (speed <= STANDING_SPEED)
    if not len(found := np.flatnonzero(near & (passes | stands))):
        return None
    row = found[0]
    if stands[row]:
        return float(rows["frame"][row])
    left, acceleration = local.real[row], 0.0 if crashes[row] else float(rows["acceleration"][row])
    seconds = 2 * left / (speed[row] + math.sqrt(max(speed[row] ** 2 + 2 * acceleration * left, 0.0)))
    return float(rows["frame"][row] + seconds / interval)


class Marks:
    """Finds where and when each mark is under one event log."""

    def __init__(
        self, context: PlanningContext, whereabouts: Whereabouts, indices: Mapping[str, int], tick: int
    ) -> None:
        self._context, self.whereabouts, self._indices = context, whereabouts, indices
        self._tick, self._found = decision_from(context.sim, tick), dict[Directive, Mark]()

    def of(self, directive: Directive) -> Mark:
        if directive not in self._found:
            self._found[directive] = (
                self._meeting(directive) if isinstance(directive, m.Action) else self._relative(directive)
            )
        return self._found[directive]

    def _relative(self, key: m.Keyframe) -> Mark:
        if key.relative_to is None:
            return Mark(key)
        name, other = repr(key.vehicle), repr(key.relative_to)
        if key.time > self._context.sim.time_of(self._tick) + MAX_LEAD:
            text = f"The keyframe of {name} at {key.time:g} s is too far ahead. Give it a later start."
            return Mark(None, Failure("over_budget", text))
        if (pose := self.whereabouts.pose(self._indices[key.relative_to], key.time)) is None:
            return Mark(None, Failure("not_on_road", absence_message(other, key.time)))
        point = pose.offset(key.position)
        heading = None if key.heading is None else math.remainder(pose.heading + key.heading, math.tau)
        plain = replace(key, position=(point.real, point.imag, pose.z), heading=heading, relative_to=None)
        plain = (
            replace(plain, off_road=True) if self._context.is_person(self._indices[key.vehicle]) else plain
        )
        if is_plannable(self._context, plain):
            return Mark(plain)
        text = (
            f"The mark of {name} relative to {other} comes to ({point.real:.1f}, {point.imag:.1f}), "
            f"off the road. Change the position or the time{'' if key.off_road else ', or allow off_road'}."
        )
        return Mark(plain, Failure("no_route", text))

    def _meeting(self, action: m.Action) -> Mark:
        assert action.other and action.position and action.other_position
        sim, other = self._context.sim, self._indices[action.other]
        interval = decision_interval(sim)
        last = decision_from(sim, self._tick + round(MAX_WAIT / sim.step))
        for span in self.whereabouts.motion([other], self._tick, last):
            if (frame := passing_frame(span[other], action.other_position, interval)) is not None:
                time = round(sim.begin + frame * interval, TIME_DECIMALS)
                return Mark(
                    m.Keyframe(action.vehicle, time, action.position, action.speed, contact=action.contact)
                )
        x, y = action.other_position[:2]
        text = (
            f"{action.other!r} does not pass ({x:g}, {y:g}) after the meet of {action.vehicle!r} starts. "
            "Move `other_position` on to its way, or give an earlier time."
        )
        return Mark(None, Failure("not_triggered", text))


def is_plannable(context: PlanningContext, key: m.Keyframe) -> bool:
    try:
        (context.nearest_places if key.off_road else context.places)(key.position, "")
    except OffRoadError:
        return False
    return True
