"""When an action starts: once it is on the road and its trigger holds. Only the past decides it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.planning.numerics.types import Floats
from simserver.planning.ticks import decision_from, decision_until
from simserver.planning.whereabouts import Whereabouts
from simserver.roads.conflicts.swept_paths import HEADROOM
from simserver.roads.tracks import Table
from simserver.traffic.simulation import Simulation
from simserver.wire import messages as m

MAX_WAIT = 600.0  # s for which an action waits to start
PARALLEL = 0.9  # the cosine between two headings from which the vehicles are on one road
ROAD_WIDTH = 12.0  # m sideways within which they must then be
STEEPEST_GRADE = 0.15  # beyond which, and HEADROOM, they are on different levels
CLOSING_TIME = 0.01  # s over which the closing speed is taken
MIN_CLOSING_SPEED = 1e-3  # m/s
HANDOVER_FRAMES = 3  # for which an action waits for a manoeuvre or a track to let its vehicle go

Points = NDArray[np.complex128]


class Waiting(NamedTuple):
    """An action that may start from a tick on."""

    action: m.Action
    tick: int
    vehicle: int
    watched: int
    """The other vehicle of its trigger; with no trigger, its own."""


class Cue(NamedTuple):
    """An action starts at a time (s). Its stage is at the first decision from then."""

    action: m.Action
    time: float


def _facing(rows: Table) -> Points:
    return np.asarray(rows["hx"] + 1j * rows["hy"].astype(float))


def _from_corners(own: Table, other: Table, apart: Points) -> Floats:
    """The distance (m) to one body from the nearest corner of another, whose centre is `apart` from it."""
    corners = np.array([[1], [1], [-1], [-1]]) * other["half_length"]
    corners = corners + np.array([[1j], [-1j], [1j], [-1j]]) * other["half_width"]
    local = (apart + corners * _facing(other)) / _facing(own)
    beyond = np.abs(local.real) - own["half_length"], np.abs(local.imag) - own["half_width"]
    return np.asarray(np.hypot(*np.maximum(beyond, 0.0)).min(axis=0))


def gaps(own: Table, other: Table, seconds: float = 0.0) -> Floats:
    """The metres between two vehicles in each pair of rows, once both have driven straight on for a time.

    On one road that is from bumper to bumper along it, whatever their lanes, and negative while they are
    alongside. Elsewhere it is the distance between the bodies.
    """
    now = other["x"] - own["x"] + 1j * (other["y"] - own["y"])
    apart = now + seconds * (other["speed"] * _facing(other) - own["speed"] * _facing(own))
    cosine = (_facing(other) / _facing(own)).real
    road = _facing(own) + np.where(cosine < 0, -1, 1) * _facing(other)
    road /= np.abs(road)
    along = np.abs((apart / road).real) - own["half_length"] - other["half_length"]
    between = np.minimum(_from_corners(own, other, apart), _from_corners(other, own, -apart))
    found = np.where((np.abs(cosine) > PARALLEL) & (np.abs((now / road).imag) < ROAD_WIDTH), along, between)
    return np.where(np.abs(own["z"] - other["z"]) < HEADROOM + STEEPEST_GRADE * np.abs(now), found, np.inf)


def _margins(trigger: m.Trigger, own: Table, other: Table) -> Floats:
    """For each pair of rows, the metres by which the gap is too wide for a trigger."""
    gap = gaps(own, other)
    if trigger.time_to_collision is None:
        return gap - (trigger.gap or 0.0)
    with np.errstate(invalid="ignore"):
        closing = (gap - gaps(own, other, CLOSING_TIME)) / CLOSING_TIME
        return np.where(closing > MIN_CLOSING_SPEED, gap - trigger.time_to_collision * closing, np.inf)


def _start_frame(sim: Simulation, each: Waiting, own: Table, other: Table) -> float:
    """When an action starts among some rows, in frames and a fraction of one; infinite if it does not."""
    armed = each.tick / sim.decide_every
    frames, in_own, in_other = np.intersect1d(own["frame"], other["frame"], return_indices=True)
    kept = frames >= armed
    frames, own, other = frames[kept], own[in_own[kept]], other[in_other[kept]]
    if each.action.when is None:
        needs_no_driver = each.vehicle >= sim.crowd.first or each.action.do == "lights"
        ready = frames[~own["posed"] | needs_no_driver | (frames >= armed + HANDOVER_FRAMES)]
        return np.inf if not len(ready) else armed if ready[0] < armed + 1 else float(ready[0])
    margins = _margins(each.action.when, own, other)
    if not len(holds := np.flatnonzero(margins <= 0)):
        return np.inf
    first = int(holds[0])
    if first == 0 or margins[first - 1] == np.inf:
        return float(frames[first])
    return float(frames[first] - margins[first] / (margins[first] - margins[first - 1]))


def next_cues(
    sim: Simulation, whereabouts: Whereabouts, waiting: Sequence[Waiting], tick: int, before: float
) -> tuple[int, list[Cue]] | None:
    """The first decision from `tick` on, and before another tick, at which actions start; and their cues."""
    every, first = sim.decide_every, decision_from(sim, tick)
    ends = {each: each.tick + round(MAX_WAIT / sim.step) for each in waiting}
    last = decision_until(sim, int(min(max(ends.values(), default=-1), before - 1)))
    if last < first:
        return None
    if any(each.action.when and each.tick <= first - every for each in waiting):
        first -= every  # The moment is interpolated from the frame before.
    vehicles = sorted({vehicle for each in waiting for vehicle in (each.vehicle, each.watched)})
    for span in whereabouts.motion(vehicles, first, last):
        starts = {
            each: _start_frame(sim, each, span[each.vehicle], span[each.watched])
            for each in waiting
            if each.vehicle in span and each.watched in span
        }
        if not starts:
            break
        starts = {each: frame for each, frame in starts.items() if frame * every <= ends[each]}
        if starts:
            frame = max(int(np.ceil(min(starts.values()))), -(-tick // every))
            times = {each: sim.begin + start * every * sim.step for each, start in starts.items()}
            return frame * every, [Cue(e.action, round(times[e], 6)) for e in starts if starts[e] <= frame]
    return None
