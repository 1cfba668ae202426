"""Plans for the vehicles that yield: each speeds up, or changes lane, just enough for the one behind it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from simserver.planning.budget import Budget
from simserver.planning.collision import Collision, collisions_of
from simserver.planning.context import EgoState, PlanningContext, with_events
from simserver.planning.numerics.polylines import stations_of
from simserver.planning.paths.candidates import PathCandidates
from simserver.planning.paths.routing import Goal, goal_at, natural_reference_line
from simserver.planning.rollout import Rollout
from simserver.planning.trajectory.relaxation import Relaxation
from simserver.planning.trajectory.speed_planner import (
    LANE_CHANGE_COST,
    Candidate,
    SpeedPlanner,
    Surroundings,
)
from simserver.planning.trajectory.start_states import PlanStart
from simserver.roads.tracks import Table
from simserver.traffic.recorder import BODY_LOG

MAX_MOVED = 24  # vehicles that are directed out of the way of one
YIELD_LEAD_TIME = 15.0  # s before they would be in the way from which they are directed
HEADWAY = 0.3  # s that one keeps ahead of the one behind, besides the scene's gap
LONG_PUSH = 15.0  # m that a vehicle would have to gain, beyond which it tries a lane change first
RUN_ON = 1.0  # s for which a leader keeps going after a fast arrival
RUN_ON_PACE = 0.9  # of the follower's speed, at which it does
CLOSING = 1.0  # m/s by which the one behind may be the faster when its plan ends
IN_LINE = 2.6  # m from a vehicle's way within which another is behind it
ROUTE_MARGIN = 40.0  # m of a leader's route that are laid beyond what its follower drives
FRAME_STRIDE = 3  # frames between the follower's poses that are looked at
FAST_ARRIVAL = 2  # m/s faster than its leader
CHANGE_LEADS = (1.0, 3.0, 6.0, 10.0)  # s before the contact by which a lane change may be over
MIN_CHANGE_TIME = 1.5  # s
MAX_CHANGE_GOALS = 3
MAX_YIELD_PATHS = 2  # that are tried for each goal


class YieldRequest(NamedTuple):
    start: PlanStart
    """Of the vehicle that the others make way for."""
    relaxation: Relaxation
    gap: float
    """Metres that each keeps ahead of the one behind, at a standstill."""
    budget: Budget


def _further_on(
    request: YieldRequest, ego: EgoState, rows: Table, follower: Table, interval: float, first_in_line: bool
) -> list[Goal]:
    """The goal, if any is needed, that keeps a vehicle ahead of one that would run into it."""
    context = request.start.scene.context
    follower = follower[follower["planned"] & (follower["frame"] > rows["frame"][0])]
    distance = float(follower["speed"].sum()) * interval + ROUTE_MARGIN
    reference = natural_reference_line(context, ego, rows, distance)
    if reference is None or not len(follower):
        return []
    follower, points = follower[::-FRAME_STRIDE][::-1], reference.points
    apart = np.hypot(points[:, 0] - follower["x"][:, None], points[:, 1] - follower["y"][:, None])
    along = stations_of(points)
    room = follower["half_length"] + ego.car["rear"] + request.gap + HEADWAY * follower["speed"]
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
    context: PlanningContext, ego: EgoState, rows: Table, frame: int, rollout: Rollout
) -> Iterator[Goal]:
    """Goals that have a vehicle in a lane beside its own before a frame, the latest first."""
    for lead in CHANGE_LEADS:
        row = rows[max(int(rows["frame"].searchsorted(frame)) - round(lead / rollout.interval), 0)]
        seconds = int(row["frame"] - rows["frame"][0]) * rollout.interval
        lane = context.roads.tracks[row["track"]]
        if seconds <= MIN_CHANGE_TIME:
            return
        then = rollout.at(int(row["frame"]))
        abreast = then[np.abs(then["s"] - row["s"]) < then["half_length"] + row["half_length"]]
        for side in sorted((int(lane["left"]), int(lane["right"]))):
            if side >= 0 and context.access[side] & ego.access and side not in abreast["track"]:
                yield goal_at(context, ego, seconds, side, float(row["s"]))


def _up_to_speed(
    candidate: Candidate, follower: Table, relaxation: Relaxation, around: Surroundings
) -> Candidate:
    """If a candidate ends just ahead of a faster vehicle whose plan ends then too, one that ends as fast.

    Otherwise that one would have to brake hard as soon as its driver took over.
    """
    old, planned = candidate.planner, follower[follower["planned"]]
    if not relaxation.move_others or not len(planned):
        return candidate
    speed = float(planned["speed"][-1]) - CLOSING
    ends_then = planned["frame"][-1] == around.rollout.frame_of(candidate.trajectory.end_tick)
    if not ends_then or candidate.result.profile.speed[-1] >= speed:
        return candidate
    planner = SpeedPlanner(old.context, old.ego, old.path, [old.goals[0]._replace(speed=speed)])
    if not planner.is_feasible_in_free_flow(relaxation):
        return candidate
    faster = planner.plan_speed(relaxation, around._replace(boundaries=candidate.boundaries))
    return faster if faster.result.feasible and set(faster.crossed) <= set(candidate.crossed) else candidate


def _gain(context: PlanningContext, goal: Goal, rows: Table, rollout: Rollout) -> float:
    """How far (m) a goal is from where a vehicle's rows have it at that time."""
    frame = rollout.frame_of(context.sim.tick_of(goal.time))
    row = rows[min(int(rows["frame"].searchsorted(frame)), len(rows) - 1)]
    return float(np.hypot(goal.x - row["x"], goal.y - row["y"]))


def _make_way(
    request: YieldRequest, ego: EgoState, follower: int, frame: int, around: Surroundings
) -> Candidate | None:
    """The best way for a vehicle to keep clear of a follower that would touch it in some frame."""
    scene, rollout = request.start.scene, around.rollout
    context, rows = scene.context, rollout.of(ego.vehicle)
    rows = rows[rows["frame"] >= rollout.frame_of(ego.tick)]
    behind, first_in_line = rollout.of(follower), set(around.non_yielding) <= {*scene.directed, follower}
    further = _further_on(request, ego, rows, behind, rollout.interval, first_in_line)
    candidates: list[Candidate] = []
    aside = islice(_out_of_lane(context, ego, rows, frame, rollout), MAX_CHANGE_GOALS)
    is_long = any(_gain(context, goal, rows, rollout) > LONG_PUSH for goal in further)
    for goal in [*aside, *further] if is_long else [*further, *aside]:
        if any(not each.crossed and each.result.cost < LANE_CHANGE_COST for each in candidates):
            break
        relaxation = request.relaxation._replace(move_others=goal in further)
        for path in islice(PathCandidates(context, ego, [goal], rows[:1]).nominal(), MAX_YIELD_PATHS):
            planner = SpeedPlanner(context, ego, path, [goal])
            if not planner.is_in_reach(relaxation):
                break
            if planner.blockers(relaxation, around) is None and planner.is_feasible_in_free_flow(relaxation):
                candidate = planner.plan_speed(relaxation, around)
                if candidate.result.feasible:
                    candidates.append(_up_to_speed(candidate, behind, relaxation, around))
                    break
    return min(
        candidates,
        key=lambda c: (bool(c.crossed), c.result.cost + LANE_CHANGE_COST * c.planner.path.lane_changes),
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
    own["half_length"] = (ego.car["front"] + ego.car["rear"]) / 2
    own["half_width"] = ego.car["width"] / 2
    own["frame"] = first + np.arange(len(s))
    own["vehicle"] = ego.vehicle
    own["speed"] = speed
    own["planned"] = True
    kept = rows.take(np.flatnonzero((rows["vehicle"] != ego.vehicle) | (rows["frame"] < first)))
    rows = np.concatenate([kept.view(np.uint8), own.view(np.uint8)]).view(BODY_LOG)
    return replace(rollout, rows=rows.take(np.argsort(rows["frame"], kind="stable")))


class _Yielders:
    """The candidates of the vehicles that make way, and the rollout as it would be with them."""

    def __init__(
        self, request: YieldRequest, candidates: Sequence[Candidate], first: Collision, rollout: Rollout
    ) -> None:
        start = request.start
        self._request, self._rollout, self._given = request, rollout, len(candidates)
        self._event_log = with_events(start.scene.event_log, [each.trajectory for each in candidates])
        # All start together: one that started later would have reacted to the others by then. A later state
        # of the nearby traffic alone may not be the real one, so there they start with the ego.
        due = rollout.tick + (first.frame - round(YIELD_LEAD_TIME / rollout.interval)) * rollout.every
        tick = start.ego.tick if start.is_local else max(start.ego.tick, due)
        self._tick = candidates[1].planner.ego.tick if len(candidates) > 1 else tick
        self._state = start.state_at(self._event_log, self._tick)
        self._non_yielding = {*start.scene.directed, *(each.planner.ego.vehicle for each in candidates)}
        self.found: list[Candidate] = []

    def _ego(self, vehicle: int) -> EgoState | None:
        """None for a vehicle that cannot be asked to make way."""
        start, rollout = self._request.start, self._rollout
        context = start.scene.context
        if vehicle >= context.sim.crowd.first:
            return None  # a person gets out of the way unasked
        if (ego := context.ego(self._event_log, self._state, vehicle)) is None:  # it departs later
            seen = rollout.tick + int(rollout.of(vehicle)["frame"][0]) * rollout.every
            ego = context.ego(
                self._event_log, start.state_at(self._event_log, max(seen, self._tick)), vehicle
            )
        if (
            ego is None
            or vehicle in self._non_yielding
            or ego.is_scripted
            or ego.is_in_bay
            or ego.car["desired_speed"] == 0
        ):
            return None
        return ego

    def _next_in_way(self, yielder: Candidate) -> Collision | None:
        if not (asked := set(yielder.crossed) - self._non_yielding):
            return None
        rollout = self._rollout
        collisions = collisions_of(rollout.rows, rollout.of(yielder.planner.ego.vehicle), rollout.interval)
        return next((each for each in collisions if each.ahead and each.vehicle in asked), None)

    def clear_way(self, follower: int, collision: Collision) -> bool:
        """Add a vehicle that is in the way, and each that is then in the way of that one; or none of them."""
        request, chain = self._request, list[Candidate]()
        while self._given + len(self.found) + len(chain) <= MAX_MOVED and not request.budget.is_spent:
            around = Surroundings(
                self._rollout, frozenset(self._non_yielding), request.start.scene.unplanned_yet
            )
            ego = self._ego(collision.vehicle)
            if not (yielder := ego and _make_way(request, ego, follower, collision.frame, around)):
                break
            chain.append(yielder)
            self._rollout, follower = _with_candidate(self._rollout, yielder), collision.vehicle
            self._non_yielding.add(follower)
            if (ahead := self._next_in_way(yielder)) is None:
                self.found += chain
                return True
            collision = ahead
        return False


def plan_yielding(
    request: YieldRequest,
    candidates: Sequence[Candidate],
    faults: Sequence[tuple[int, Collision]],
    rollout: Rollout,
) -> list[Candidate]:
    """Candidates for those in the way of some followers, in order of time, as far as they can make way."""
    yielders = _Yielders(request, candidates, faults[0][1], rollout)
    for follower, collision in faults:
        is_done = any(each.planner.ego.vehicle == collision.vehicle for each in yielders.found)
        if not (is_done or (collision.ahead and yielders.clear_way(follower, collision))):
            break
    return yielders.found
