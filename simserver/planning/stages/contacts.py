"""Staged contact: keyframes at which a vehicle may touch another, and what a crash does to the verdicts.

The two are planned as if the other were not there for the last seconds. The simulation lets them crumple
until the keyframe's time, and then they crash.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import msgspec
import numpy as np

from simserver.planning.collision import collisions_of
from simserver.planning.context import PlanningContext
from simserver.planning.rollout import NOWHERE, region_around
from simserver.planning.stages.edit_events import StageInput
from simserver.planning.stages.results import StageResult, with_plain_edits
from simserver.planning.ticks import decision_from, decision_until, tick_from
from simserver.roads.tracks import Table
from simserver.traffic.events import Event, EventLog
from simserver.traffic.posed.control import MAX_CRUMPLE
from simserver.traffic.posed.trajectory import AllowedContact, PoseTrajectory
from simserver.traffic.recorder import BODY_LOG
from simserver.wire import messages as m

SolveStage = Callable[[StageResult, StageInput], StageResult]

BEFORE, AFTER = 3.0, 2.0  # s round a keyframe's time in which its contact is allowed
LATE_BEFORE = 0.6  # s in place of the first, in a second try where the two crash sooner than that
MAX_LEAD = 600.0  # s ahead of a stage up to which the other vehicle's motion is looked at
EPSILON = 1e-9
NO_TOUCH_ADVICE = (
    "Move the point to where the two bodies meet then, or give the other a keyframe that it can meet."
)
MAX_HEADINGS = 4  # of the tracks under a mark, along which a body there is tried


def solve_with_contacts(
    context: PlanningContext, before: StageResult, stage_input: StageInput, solve: SolveStage
) -> StageResult:
    """Solve a stage, with the events that let its keyframes' contacts happen."""
    if not _may_crash(before, stage_input):
        return solve(before, stage_input)
    plain, now = (
        with_plain_edits(context, before, stage_input).event_log,
        context.sim.time_of(stage_input.tick),
    )
    events: list[Event] = []
    for key in stage_input.items:
        if not (isinstance(key, m.Keyframe) and now < key.time < now + MAX_LEAD):
            continue
        vehicle, due = stage_input.indices[key.vehicle], tick_from(context.sim, key.time)
        start, until = (
            max(due - round(BEFORE / context.sim.step), stage_input.tick),
            due + round(AFTER / context.sim.step),
        )
        if key.contact:
            other = stage_input.indices[key.contact]
            events.append(AllowedContact(start, vehicle, other, due, until))
            if context.is_person(other):  # For a vehicle, see planning.actions.victims.
                events += _undisturbed(context, before, stage_input, solve, key, until)
        else:
            others = _unreacting_at_mark(context, plain, stage_input.tick, vehicle, key)
            events += [AllowedContact(start, vehicle, other, due, until) for other in others]
    result = solve(before, stage_input._replace(items=(*stage_input.items, *events)))
    if early := [each for each in events if _comes_early(context, result, each)]:
        lead = round(LATE_BEFORE / context.sim.step)
        events = [
            replace(each, tick=max(each.due - lead, each.tick))
            if isinstance(each, AllowedContact) and each in early
            else each
            for each in events
        ]
        second = solve(before, stage_input._replace(items=(*stage_input.items, *events)))
        result = max(result, second, key=lambda r: sum(v.status == "met" for v in r.verdicts.values()))
    return _with_crashes(context, result, stage_input)


def _comes_early(context: PlanningContext, result: StageResult, event: Event) -> bool:
    """Whether the two of an allowed contact crash on the way to the mark, and not at it."""
    if not isinstance(event, AllowedContact):
        return False
    tick = max(event.due - round(LATE_BEFORE / context.sim.step), event.tick)
    is_missed = any(verdict.status == "missed" for verdict in result.verdicts.values())
    return is_missed and {event.vehicle, event.other} <= context.state(result.event_log, tick).watched.wrecks


def _may_crash(before: StageResult, stage_input: StageInput) -> bool:
    events = (*before.event_log.placements, *before.event_log.allowed_contacts, *stage_input.items)
    return any(
        isinstance(each, AllowedContact)
        or getattr(each, "contact", None)
        or not getattr(each, "reacts", True)
        for each in events
    )


def _undisturbed(
    context: PlanningContext,
    before: StageResult,
    stage_input: StageInput,
    solve: SolveStage,
    key: m.Keyframe,
    until: int,
) -> Iterator[PoseTrajectory]:
    """Poses that keep the person to be hit on the walk that they have without the contact.

    They need none while a plan of their own moves them.
    """
    sim, other = context.sim, stage_input.indices[key.contact or ""]
    keys = [item for item in (*before.keyframes, *stage_input.items) if isinstance(item, m.Keyframe)]
    if any(each.vehicle == key.contact and each.time + each.hold >= key.time for each in keys):
        return
    items = tuple(item for item in stage_input.items if item != key)
    event_log = solve(before, stage_input._replace(items=items)).event_log
    rollout = context.roll_out(event_log, decision_from(sim, stage_input.tick), until, NOWHERE, other)
    rows = rollout.of(other)
    rows = rows[np.flatnonzero(rows["planned"]).max(initial=0) :]
    if len(rows) < 2 or rows["ignores_traffic"][0] or rows["posed"][0]:
        return
    ticks = rollout.tick + rows["frame"].astype(np.int64) * rollout.every
    columns = (
        rows["x"],
        rows["y"],
        np.full(len(rows), np.nan),
        np.arctan2(rows["hy"], rows["hx"]),
        rows["speed"],
    )
    poses = np.column_stack(columns)
    yield PoseTrajectory(int(ticks[0]), other, sim.begin + ticks * sim.step, poses, ending="release")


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


def _with_crashes(context: PlanningContext, result: StageResult, stage_input: StageInput) -> StageResult:
    """Say so where a keyframe is missed because of a crash, or its contact does not come about."""
    sim, verdicts, now = context.sim, dict(result.verdicts), context.sim.time_of(stage_input.tick)
    past = {_no_touch_warning(key) for key in result.keyframes if key.time <= now}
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
                warnings.append(_no_touch_warning(key))
        elif crashes and crashes[0].time < key.time:
            if context.is_person(crashes[0].vehicles[1]):
                continue  # A person's verdict says so already, and a vehicle is none the slower.
            time, other = crashes[0].time, sum(crashes[0].vehicles) - vehicle
            depth = _depth(context, result.event_log, key, vehicle, other, time)
            mend = "Change the time or the point."
            if key.time - time < BEFORE and depth > MAX_CRUMPLE:
                mend = f"Move the point back by {depth:.1f} m, so that the two bodies just meet."
            name = sim.vehicle(other, result.event_log)[0]
            message = f"{key.vehicle!r} and {name!r} crash at {time:.2f} s, before the keyframe. {mend}"
            verdicts[key] = msgspec.structs.replace(verdict, reason="blocked", message=message)
    return replace(result, verdicts=verdicts, warnings=tuple(dict.fromkeys(warnings)))


def _no_touch_warning(key: m.Keyframe) -> str:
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
