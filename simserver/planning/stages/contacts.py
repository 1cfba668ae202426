"""Staged contact: keyframes at which a vehicle may touch another, and what a crash does to the verdicts.

The two are planned as if the other were not there for the last seconds. The simulation lets them crumple
until the keyframe's time, and then they crash.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import msgspec
import numpy as np

from simserver.planning.collision import collisions_of
from simserver.planning.context import PlanningContext
from simserver.planning.rollout import region_around
from simserver.planning.stages.deviation import POSITION_TOLERANCE
from simserver.planning.stages.edit_events import StageInput
from simserver.planning.stages.results import StageResult
from simserver.planning.ticks import decision_from, decision_until, tick_from
from simserver.roads.tracks import Table
from simserver.traffic.events import EventLog
from simserver.traffic.posed.control import MAX_CRUMPLE
from simserver.traffic.posed.trajectory import AllowedContact
from simserver.traffic.recorder import BODY_LOG
from simserver.wire import messages as m

BEFORE, AFTER = 3.0, 2.0  # s round a keyframe's time in which its contact is allowed
LATE_BEFORE = 0.6  # s in place of the first, in a second try where the two crash sooner than that
MAX_LEAD = 600.0  # s ahead of a stage up to which the other vehicle's motion is looked at
EPSILON = 1e-9
NO_TOUCH_ADVICE = (
    "Move the point to where the two bodies meet then, or give the other a keyframe that it can meet."
)
MAX_HEADINGS = 4  # of the tracks under a mark, along which a body there is tried


def allowed_contacts(
    context: PlanningContext, event_log: EventLog, stage_input: StageInput
) -> list[AllowedContact]:
    """The events that let the contacts of a stage's new keyframes happen."""
    if not _may_crash(event_log, stage_input):
        return []
    sim, tick, indices, found = context.sim, stage_input.tick, stage_input.indices, []
    now = sim.time_of(tick)
    for key in stage_input.items:
        if isinstance(key, m.Keyframe) and now < key.time < now + MAX_LEAD:
            vehicle, due = indices[key.vehicle], tick_from(sim, key.time)
            start, until = max(due - round(BEFORE / sim.step), tick), due + round(AFTER / sim.step)
            named = [indices[key.contact]] if key.contact else None
            others = named or _unreacting_at_mark(context, event_log, tick, vehicle, key)
            found += [AllowedContact(start, vehicle, other, due, until) for other in others]
    return found


def postponed_contacts(
    context: PlanningContext, result: StageResult, contacts: Sequence[AllowedContact]
) -> list[AllowedContact]:
    """The contacts for a second try: allowed from later, where the two crash on the way to the mark."""

    def postponed(each: AllowedContact) -> AllowedContact:
        tick = max(each.due - round(LATE_BEFORE / context.sim.step), each.tick)
        wrecks = context.state(result.event_log, tick).watched.wrecks
        return replace(each, tick=tick) if {each.vehicle, each.other} <= wrecks else each

    return [postponed(each) if result.misses else each for each in contacts]


def _may_crash(event_log: EventLog, stage_input: StageInput) -> bool:
    asks = any(isinstance(item, m.Keyframe) and item.contact for item in stage_input.items)
    return asks or bool(event_log.allowed_contacts) or not all(each.reacts for each in event_log.placements)


def _unreacting_at_mark(
    context: PlanningContext, event_log: EventLog, tick: int, vehicle: int, key: m.Keyframe
) -> list[int]:
    """Those that a body on a keyframe's mark would touch, if it or they do not react."""
    sim = context.sim
    at = max(decision_until(sim, sim.tick_of(key.time)), decision_from(sim, tick))
    rows = context.roll_out(event_log, at, at, region_around([key.position[:2]]), vehicle).rows.copy()
    late = key.time - sim.time_of(at)
    rows["x"], rows["y"] = (rows[axis] + late * rows["speed"] * rows["h" + axis] for axis in "xy")
    if not rows["ignores_traffic"][rows["vehicle"] == vehicle].any():
        rows = rows[rows["ignores_traffic"]]
    rows["speed"] = 0.0
    bodies = _bodies_on_mark(context, event_log, vehicle, key) if len(rows) else ()
    touches = (each for body in bodies for each in collisions_of(rows, body, sim.step) if each.touches)
    return sorted({each.vehicle for each in touches})


def _bodies_on_mark(
    context: PlanningContext, event_log: EventLog, vehicle: int, key: m.Keyframe
) -> Iterator[Table]:
    """A BODY_LOG row for each way in which the vehicle might lie on a keyframe's mark."""
    kind = context.sim.vehicle(vehicle, event_log)[1]
    places = context.nearest_places(key.position, f"The keyframe of {key.vehicle!r}")
    for place in [each for each in places if context.covers(each)][:MAX_HEADINGS] or places[:1]:
        body = np.zeros(1, BODY_LOG)
        body["x"], body["y"], body["z"], body["vehicle"] = *key.position[:2], place.z, vehicle
        body["hx"], body["hy"] = context.direction(place)
        if key.heading is not None:
            body["hx"], body["hy"] = math.cos(key.heading), math.sin(key.heading)
        body["half_length"], body["half_width"] = kind.length / 2, kind.width / 2
        yield body


def with_crashes(context: PlanningContext, result: StageResult, stage_input: StageInput) -> StageResult:
    """Say so where a keyframe is missed because of a crash, or its contact does not come about."""
    if not _may_crash(result.event_log, stage_input):
        return result
    sim, verdicts, now = context.sim, dict(result.verdicts), context.sim.time_of(stage_input.tick)
    past = {no_touch_warning(key) for key in result.keyframes if key.time <= now}
    warnings = [each for each in result.warnings if not each.endswith(NO_TOUCH_ADVICE) or each in past]
    for key in result.keyframes:
        verdict = result.verdicts[key]
        if not 0 < key.time - now < MAX_LEAD or (verdict.status == "met" and key.contact is None):
            continue
        vehicle = stage_input.indices[key.vehicle]
        watched = context.state(result.event_log, sim.tick_of(key.time + AFTER)).watched
        touches = [each for each in watched.contacts if vehicle in each.vehicles]
        crashes = [e for e in touches if vehicle in watched.wrecks or context.is_person(e.vehicles[1])]
        if verdict.status == "met":
            if not any(stage_input.indices[key.contact or ""] in each.vehicles for each in touches):
                warnings.append(no_touch_warning(key))
        elif crashes and crashes[0].time < key.time:
            if context.is_person(crashes[0].vehicles[1]):
                continue  # A person's verdict says so already, and a vehicle is none the slower.
            time, other = crashes[0].time, sum(crashes[0].vehicles) - vehicle
            depth = _depth(context, result.event_log, key, vehicle, other, time)
            if depth <= MAX_CRUMPLE and verdict.error is not None and verdict.error <= POSITION_TOLERANCE:
                continue  # It is on its mark, and misses only the speed or the heading.
            name, mend = sim.vehicle(other, result.event_log)[0], "Change the time or the point."
            hits = (k for k in result.keyframes if (k.vehicle, k.contact) == (name, key.vehicle))
            if not key.contact and (hit := next((k for k in hits if 0 < k.time - time < BEFORE), None)):
                if (verdict.error or 0.0) > crashes[0].closing_speed * (key.time - time) + POSITION_TOLERANCE:
                    continue  # It is further off than the crash can have pushed it, so its own reason stands.
                if (depth := _depth(context, result.event_log, hit, other, vehicle, time)) > 0:
                    mend = f"Move the point of {name!r} back by {depth:.1f} m, so that the bodies just meet."
            elif key.time - time < BEFORE and depth > MAX_CRUMPLE:
                clear = "" if key.contact else f"clear of {name!r}, or "
                mend = f"Move the point {clear}back by {depth:.1f} m, so that the two bodies just meet."
            message = f"{key.vehicle!r} and {name!r} crash at {time:.2f} s, before the keyframe. {mend}"
            verdicts[key] = msgspec.structs.replace(verdict, reason="blocked", message=message)
    return replace(result, verdicts=verdicts, warnings=tuple(dict.fromkeys(warnings)))


def no_touch_warning(key: m.Keyframe) -> str:
    text = f"{key.vehicle!r} meets its mark at {key.time:g} s, but does not touch {key.contact!r}."
    return f"{text} {NO_TOUCH_ADVICE}"


def _depth(
    context: PlanningContext, event_log: EventLog, key: m.Keyframe, vehicle: int, other: int, crash: float
) -> float:
    """The metres by which a body on a mark must go back to be clear of the other, had there been no crash."""
    sim = context.sim
    at = decision_until(sim, max(sim.tick_of(crash) - 1, 0))
    rollout = context.roll_out(event_log, at, at, region_around([key.position[:2]]), vehicle)
    if len(rows := np.concatenate([rollout.of(vehicle), rollout.of(other)])) < 2:
        return 0.0
    facing = rows["hx"].astype(float) + 1j * rows["hy"]
    run = float(rows["speed"][1]) * (key.time - sim.time_of(at))
    apart = complex(rows["x"][1], rows["y"][1]) + run * facing[1] - complex(*key.position[:2])
    axes = np.r_[facing, 1j * facing]
    turned = facing[:, None] / axes
    extents = rows["half_length"] @ np.abs(turned.real) + rows["half_width"] @ np.abs(turned.imag)
    along, offsets = turned.real[0], (apart / axes).real
    return float(((extents - np.sign(along) * offsets) / np.maximum(np.abs(along), EPSILON)).min())
