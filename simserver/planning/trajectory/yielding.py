"""Plans for the vehicles that yield: each speeds up, or changes lane, just enough for the one behind it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from simserver.planning.collision import Collision, collisions_of
from simserver.planning.context import EgoState, PlanningContext, with_events
from simserver.planning.paths.candidates import PathCandidates
from simserver.planning.paths.routing import Goal, goal_at, natural_reference_line
from simserver.planning.rollout import Rollout
from simserver.planning.trajectory.relaxation import Relaxation
from simserver.planning.trajectory.scene import PlanningScene
from simserver.planning.trajectory.speed_planner import LANE_CHANGE_COST, Candidate, SpeedPlanner
from simserver.roads.tracks import Table
from simserver.traffic.recorder import BODY_LOG

MAX_MOVED = 24  # vehicles that are directed out of the way of one
YIELD_LEAD_TIME = 15.0  # s before they would be in the way from which they are directed
HEADWAY = 0.3  # s that one keeps ahead of the one behind, besides the scene's gap
RUN_ON, RUN_ON_PACE = (
    1.0,
    0.9,
)  # s for which a leader keeps going after a fast arrival, and its share of the speed
CLOSING = 1.0  # m/s by which the one behind may be the faster when its plan ends
IN_LINE = 2.6  # m from a vehicle's way within which another is behind it
ROUTE_MARGIN = 40.0  # m of a leader's route that are laid beyond what its follower drives
FRAME_STRIDE = 3  # frames between the follower's poses that are looked at
FAST_ARRIVAL = 2  # m/s faster than its leader
CHANGE_LEAD, MIN_CHANGE_TIME = (
    1.0,
    1.5,
)  # s before the contact by which a lane change is over, and that it needs
MAX_YIELD_PATHS = 2  # that are tried for each goal


def _further_on(
    scene: PlanningScene, ego: EgoState, rows: Table, follower: Table, interval: float, first_in_line: bool
) -> list[Goal]:
    """The goal, if any is needed, that keeps a vehicle ahead of one that would run into it."""
    context, follower = scene.context, follower[follower["planned"] & (follower["frame"] > rows["frame"][0])]
    distance = float(follower["speed"].sum()) * interval + ROUTE_MARGIN
    reference = natural_reference_line(context, ego, rows, distance)
    if reference is None or not len(follower):
        return []
    follower, points = follower[::-FRAME_STRIDE][::-1], reference.points
    apart = np.hypot(points[:, 0] - follower["x"][:, None], points[:, 1] - follower["y"][:, None])
    along = np.r_[0.0, np.hypot(*np.diff(points[:, :2], axis=0).T).cumsum()]
    room = follower["half_length"] + ego.car["rear"] + scene.gap + HEADWAY * follower["speed"]
    needed = along[apart.argmin(axis=1)] + room
    driven = np.interp(follower["frame"], rows["frame"], rows["speed"].cumsum() * interval)
    short = np.flatnonzero((apart.min(axis=1) < IN_LINE) & (needed > driven))
    if not len(short):
        return []
    last = follower[short[-1]]
    # Where the keyframed vehicle arrives fast, the first ahead keeps going while that has time to brake.
    fast_arrival = follower["frame"][-1] == last["frame"] and first_in_line
    fast_arrival = (
        fast_arrival and last["speed"] > np.interp(last["frame"], rows["frame"], rows["speed"]) + FAST_ARRIVAL
    )
    s = needed[short[-1]] + fast_arrival * RUN_ON * RUN_ON_PACE * last["speed"]
    lane_match = reference.lane_matches[min(int(along.searchsorted(s)), len(along) - 1)]
    seconds = int(last["frame"] - rows["frame"][0]) * interval + float(fast_arrival) * RUN_ON
    return [goal_at(context, ego, seconds, int(lane_match["track"]), float(lane_match["s"]))]


def _out_of_lane(
    context: PlanningContext, ego: EgoState, rows: Table, frame: int, interval: float
) -> list[Goal]:
    """The goals that have a vehicle in a lane beside its own a second before a frame."""
    row = rows[max(int(rows["frame"].searchsorted(frame)) - round(CHANGE_LEAD / interval), 0)]
    seconds, lane = int(row["frame"] - rows["frame"][0]) * interval, context.roads.tracks[row["track"]]
    beside = sorted((int(lane["left"]), int(lane["right"])))
    usable = [
        side
        for side in beside
        if side >= 0 and context.access[side] & ego.access and seconds > MIN_CHANGE_TIME
    ]
    return [goal_at(context, ego, seconds, side, float(row["s"])) for side in usable]


def _up_to_speed(
    scene: PlanningScene,
    candidate: Candidate,
    follower: Table,
    relaxation: Relaxation,
    non_yielding: set[int],
    rollout: Rollout,
) -> Candidate:
    """If a candidate ends just ahead of a faster vehicle whose plan ends then too, one that ends as fast.

    Otherwise that one would have to brake hard as soon as its driver took over.
    """
    old, planned = candidate.planner, follower[follower["planned"]]
    if not relaxation.move_others or not len(planned):
        return candidate
    last, speed = planned[-1], float(planned["speed"][-1]) - CLOSING
    if (
        last["frame"] != rollout.frame_of(candidate.trajectory.end_tick)
        or candidate.result.profile.speed[-1] >= speed
    ):
        return candidate
    planner = SpeedPlanner(old.context, old.ego, old.path, [old.goals[0]._replace(speed=speed)])
    if not planner.is_feasible_in_free_flow(relaxation):
        return candidate
    faster = planner.plan_speed(relaxation, rollout, candidate.boundaries, non_yielding, scene.unplanned_yet)
    return faster if faster.result.feasible and set(faster.crossed) <= set(candidate.crossed) else candidate


def _make_way(
    scene: PlanningScene,
    ego: EgoState,
    follower: int,
    frame: int,
    non_yielding: set[int],
    relaxation: Relaxation,
    rollout: Rollout,
) -> Candidate | None:
    context, rows = scene.context, rollout.of(ego.vehicle)
    rows = rows[rows["frame"] >= rollout.frame_of(ego.tick)]
    behind, first_in_line = rollout.of(follower), non_yielding <= {*scene.directed, follower}
    further = _further_on(scene, ego, rows, behind, rollout.interval, first_in_line)
    candidates: list[Candidate] = []
    for goal in [*further, *_out_of_lane(context, ego, rows, frame, rollout.interval)]:
        if candidates and not candidates[0].crossed and candidates[0].result.cost < LANE_CHANGE_COST:
            break
        own_relaxation = relaxation._replace(move_others=goal in further)
        for path in islice(PathCandidates(context, ego, [goal], rows[:1]).nominal(), MAX_YIELD_PATHS):
            planner = SpeedPlanner(context, ego, path, [goal])
            if planner.is_feasible_in_free_flow(own_relaxation):
                candidate = planner.plan_speed(
                    own_relaxation, rollout, planner.boundaries(rollout), non_yielding, scene.unplanned_yet
                )
                if candidate.result.feasible:
                    candidates.append(
                        _up_to_speed(scene, candidate, behind, own_relaxation, non_yielding, rollout)
                    )
                    break
    return min(
        candidates,
        key=lambda d: (bool(d.crossed), d.result.cost + LANE_CHANGE_COST * d.planner.path.lane_changes),
        default=None,
    )


def _with_candidate(rollout: Rollout, candidate: Candidate) -> Rollout:
    """Some rollout as it would be if one vehicle followed a candidate and nobody reacted."""
    ego, path, rows = candidate.planner.ego, candidate.planner.path, rollout.rows
    first = rollout.frame_of(ego.tick)
    s, speed, _ = candidate.trajectory.profile[:: rollout.every].T
    own = np.zeros(len(s), BODY_LOG)
    for field in ("x", "y", "z", "hx", "hy"):
        own[field] = np.interp(s, path.line.stations, path.bodies[field])
    own["half_length"], own["half_width"] = (
        (ego.car["front"] + ego.car["rear"]) / 2,
        ego.car["width"] / 2,
    )
    own["frame"], own["vehicle"], own["speed"], own["planned"] = (
        first + np.arange(len(s)),
        ego.vehicle,
        speed,
        True,
    )
    kept = rows.take(np.flatnonzero((rows["vehicle"] != ego.vehicle) | (rows["frame"] < first)))
    rows = np.concatenate([kept.view(np.uint8), own.view(np.uint8)]).view(BODY_LOG)
    return replace(rollout, rows=rows.take(np.argsort(rows["frame"], kind="stable")))


def plan_yielding(
    scene: PlanningScene,
    candidates: Sequence[Candidate],
    follower: int,
    collision: Collision,
    relaxation: Relaxation,
    rollout: Rollout,
) -> list[Candidate]:
    """Candidates for a vehicle that is in the way, and for each that is then in the way of that one.

    There are none if one of them cannot make way.
    """
    context, first = scene.context, candidates[0].planner.ego.tick
    event_log = with_events(scene.event_log, [candidate.trajectory for candidate in candidates])
    # All start together: one that started later would have reacted to the others by then.
    due = rollout.tick + (collision.frame - round(YIELD_LEAD_TIME / rollout.interval)) * rollout.every
    tick = candidates[1].planner.ego.tick if len(candidates) > 1 else max(first, due)
    state, non_yielding = (
        context.state(event_log, tick),
        {*scene.directed, *(d.planner.ego.vehicle for d in candidates)},
    )
    yielders: list[Candidate] = []
    while (
        len(candidates) + len(yielders) <= MAX_MOVED
        and collision.ahead
        and collision.vehicle not in non_yielding
    ):
        ego = context.ego(event_log, state, collision.vehicle)
        if ego is None:  # it departs later
            seen = rollout.tick + int(rollout.of(collision.vehicle)["frame"][0]) * rollout.every
            ego = context.ego(event_log, context.state(event_log, max(seen, tick)), collision.vehicle)
        told_to_stand = ego is not None and ego.car["desired_speed"] == 0
        if ego is None or ego.is_scripted or told_to_stand:
            break
        if (
            way := _make_way(scene, ego, follower, collision.frame, non_yielding, relaxation, rollout)
        ) is None:
            break
        yielders.append(way)
        rollout, follower = _with_candidate(rollout, way), collision.vehicle
        non_yielding.add(follower)
        collisions = collisions_of(rollout.rows, rollout.of(follower), rollout.interval)
        ahead = [
            c for c in collisions if c.ahead and c.vehicle in way.crossed and c.vehicle not in non_yielding
        ]
        if not ahead:
            return yielders
        collision = ahead[0]
    return []
