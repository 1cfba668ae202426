"""Having the vehicles ahead make way: each speeds up, or moves over, just enough for the one behind it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from simserver.planning.collision import Clash, clashes_of
from simserver.planning.context import Actor, Studio, with_events
from simserver.planning.paths.candidates import Courses
from simserver.planning.paths.routing import Target, natural_strand, target_at
from simserver.planning.rollout import Footage
from simserver.planning.trajectory.relaxation import Means
from simserver.planning.trajectory.scene import Setting
from simserver.planning.trajectory.speed_planner import CHANGE_COST, Draft, Planner
from simserver.roads.tracks import Table
from simserver.traffic.recorder import ROW

MOST_MOVED = 24  # vehicles that are directed out of the way of one
NOTICE = 15.0  # s before they would be in the way from which they are directed
HEADWAY = 0.3  # s that one keeps ahead of the one behind, besides the setting's gap
RUN_ON = 1.0  # s
CLOSING = 1.0  # m/s by which the one behind may be the faster when its plan ends
IN_LINE = 2.6  # m from a vehicle's way within which another is behind it


def _further_on(
    setting: Setting, actor: Actor, rows: Table, pusher: Table, interval: float, first_in_line: bool
) -> list[Target]:
    """The mark, if any is needed, that keeps a vehicle ahead of one that would run into it."""
    studio, pusher = setting.studio, pusher[pusher["planned"] & (pusher["frame"] > rows["frame"][0])]
    distance = float(pusher["speed"].sum()) * interval + 40.0
    strand = natural_strand(studio, actor, rows, distance)
    if strand is None or not len(pusher):
        return []
    pusher, points = pusher[::-3][::-1], strand.points
    apart = np.hypot(points[:, 0] - pusher["x"][:, None], points[:, 1] - pusher["y"][:, None])
    along = np.r_[0.0, np.hypot(*np.diff(points[:, :2], axis=0).T).cumsum()]
    room = pusher["half_length"] + actor.car["rear"] + setting.gap + HEADWAY * pusher["speed"]
    needed = along[apart.argmin(axis=1)] + room
    driven = np.interp(pusher["frame"], rows["frame"], rows["speed"].cumsum() * interval)
    short = np.flatnonzero((apart.min(axis=1) < IN_LINE) & (needed > driven))
    if not len(short):
        return []
    last = pusher[short[-1]]
    # Where the keyframed vehicle ends in a rush, the first ahead keeps going while that has time to brake.
    rush = pusher["frame"][-1] == last["frame"] and first_in_line
    rush = rush and last["speed"] > np.interp(last["frame"], rows["frame"], rows["speed"]) + 2
    s = needed[short[-1]] + rush * RUN_ON * 0.9 * last["speed"]
    host = strand.hosts[min(int(along.searchsorted(s)), len(along) - 1)]
    seconds = int(last["frame"] - rows["frame"][0]) * interval + float(rush) * RUN_ON
    return [target_at(studio, actor, seconds, int(host["track"]), float(host["s"]))]


def _out_of_lane(studio: Studio, actor: Actor, rows: Table, frame: int, interval: float) -> list[Target]:
    """The marks that have a vehicle in a lane beside its own a second before a frame."""
    row = rows[max(int(rows["frame"].searchsorted(frame)) - round(1.0 / interval), 0)]
    seconds, lane = int(row["frame"] - rows["frame"][0]) * interval, studio.roads.tracks[row["track"]]
    beside = sorted((int(lane["left"]), int(lane["right"])))
    usable = [side for side in beside if side >= 0 and studio.access[side] & actor.access and seconds > 1.5]
    return [target_at(studio, actor, seconds, side, float(row["s"])) for side in usable]


def _up_to_speed(
    setting: Setting, draft: Draft, pusher: Table, means: Means, firm: set[int], footage: Footage
) -> Draft:
    """If a draft ends just ahead of a faster vehicle whose plan ends then too, one that ends as fast.

    Otherwise that one would have to brake hard as soon as its driver took over.
    """
    old, planned = draft.planner, pusher[pusher["planned"]]
    if not means.move_others or not len(planned):
        return draft
    last, speed = planned[-1], float(planned["speed"][-1]) - CLOSING
    if last["frame"] != footage.frame_of(draft.directed.end_tick) or draft.result.drive.speed[-1] >= speed:
        return draft
    planner = Planner(old.studio, old.actor, old.course, [old.targets[0]._replace(speed=speed)])
    if not planner.meets_alone(means):
        return draft
    faster = planner.draft(means, footage, draft.stays, firm, setting.unsettled)
    return faster if faster.result.feasible and set(faster.crossed) <= set(draft.crossed) else draft


def _make_way(
    setting: Setting, actor: Actor, pusher: int, frame: int, firm: set[int], means: Means, footage: Footage
) -> Draft | None:
    studio, rows = setting.studio, footage.of(actor.vehicle)
    rows = rows[rows["frame"] >= footage.frame_of(actor.tick)]
    behind, first_in_line = footage.of(pusher), firm <= {*setting.directed, pusher}
    further = _further_on(setting, actor, rows, behind, footage.interval, first_in_line)
    drafts: list[Draft] = []
    for target in [*further, *_out_of_lane(studio, actor, rows, frame, footage.interval)]:
        if drafts and not drafts[0].crossed and drafts[0].result.cost < CHANGE_COST:
            break
        own_means = means._replace(move_others=target in further)
        for course in islice(Courses(studio, actor, [target], rows[:1]).regular(), 2):
            planner = Planner(studio, actor, course, [target])
            if planner.meets_alone(own_means):
                draft = planner.draft(own_means, footage, planner.stays(footage), firm, setting.unsettled)
                if draft.result.feasible:
                    drafts.append(_up_to_speed(setting, draft, behind, own_means, firm, footage))
                    break
    return min(
        drafts,
        key=lambda d: (bool(d.crossed), d.result.cost + CHANGE_COST * d.planner.course.changes),
        default=None,
    )


def _with_draft(footage: Footage, draft: Draft) -> Footage:
    """Some footage as it would be if one vehicle followed a draft and nobody reacted."""
    actor, course, rows = draft.planner.actor, draft.planner.course, footage.rows
    first = footage.frame_of(actor.tick)
    s, speed, _ = draft.directed.plan[:: footage.every].T
    own = np.zeros(len(s), ROW)
    for field in ("x", "y", "z", "hx", "hy"):
        own[field] = np.interp(s, course.line.stations, course.bodies[field])
    own["half_length"], own["half_width"] = (
        (actor.car["front"] + actor.car["rear"]) / 2,
        actor.car["width"] / 2,
    )
    own["frame"], own["vehicle"], own["speed"], own["planned"] = (
        first + np.arange(len(s)),
        actor.vehicle,
        speed,
        True,
    )
    kept = rows.take(np.flatnonzero((rows["vehicle"] != actor.vehicle) | (rows["frame"] < first)))
    rows = np.concatenate([kept.view(np.uint8), own.view(np.uint8)]).view(ROW)
    return replace(footage, rows=rows.take(np.argsort(rows["frame"], kind="stable")))


def clear_the_way(
    setting: Setting, drafts: Sequence[Draft], pusher: int, clash: Clash, means: Means, footage: Footage
) -> list[Draft]:
    """Drafts for a vehicle that is in the way, and for each that is then in the way of that one.

    There are none if one of them cannot make way.
    """
    studio, first = setting.studio, drafts[0].planner.actor.tick
    directions = with_events(setting.directions, [draft.directed for draft in drafts])
    # All start together: one that started later would have reacted to the others by then.
    due = footage.tick + (clash.frame - round(NOTICE / footage.interval)) * footage.every
    tick = drafts[1].planner.actor.tick if len(drafts) > 1 else max(first, due)
    state, firm = (
        studio.state(directions, tick),
        {*setting.directed, *(d.planner.actor.vehicle for d in drafts)},
    )
    ways: list[Draft] = []
    while len(drafts) + len(ways) <= MOST_MOVED and clash.ahead and clash.vehicle not in firm:
        actor = studio.actor(directions, state, clash.vehicle)
        if actor is None:  # it departs later
            seen = footage.tick + int(footage.of(clash.vehicle)["frame"][0]) * footage.every
            actor = studio.actor(directions, studio.state(directions, max(seen, tick)), clash.vehicle)
        told_to_stand = actor is not None and actor.car["desired_speed"] == 0
        if actor is None or actor.is_directed or told_to_stand:
            break
        if (way := _make_way(setting, actor, pusher, clash.frame, firm, means, footage)) is None:
            break
        ways.append(way)
        footage, pusher = _with_draft(footage, way), clash.vehicle
        firm.add(pusher)
        clashes = clashes_of(footage.rows, footage.of(pusher), footage.interval)
        ahead = [c for c in clashes if c.ahead and c.vehicle in way.crossed and c.vehicle not in firm]
        if not ahead:
            return ways
        clash = ahead[0]
    return []
