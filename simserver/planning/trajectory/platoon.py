"""Speeding up a moving platoon that the ego would have to drive through.

Its drivers only get a higher desired speed, and go on reacting to each other. One rollout then does what
would take a trajectory for each of them.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from simserver.planning.context import with_events
from simserver.planning.trajectory.speed_planner import Candidate
from simserver.planning.trajectory.start_states import PlanStart
from simserver.planning.trajectory.validation import ValidatedPlan, Violation, is_displaced
from simserver.traffic.scripted.trajectory import SpeedUp

MIN_PLATOON = 3  # leaders that a candidate would drive through
MIN_PLATOON_SPEED = 4.0  # m/s; a slower leader is in a queue, where speeding up is no use
MIN_GAIN_TIME = 4.0  # s that a leader has for gaining ground
LEAD_DISTANCE = 5.0  # m that it is to stay ahead of the ego's profile
SPEED_FACTORS = (1.15, 1.4)  # times the mean speed that this takes, tried in turn
MAX_EGO_SPEED_FACTOR = 1.1  # times the ego's top speed, which the platoon is not asked to pass
RUN_ON = 2.0  # s after the last goal for which the platoon keeps its speed
SPEEDING_FACTOR = 1.2  # times a lane's limit, past which a driver is faster than any would be by choice


def _needed_speed(candidate: Candidate) -> float | None:
    """The mean speed (m/s) that keeps every leader ahead of a candidate. None unless they are a platoon."""
    profile, horizon, speeds = candidate.result.profile, candidate.planner.horizon, []
    for leader in candidate.boundaries:
        if leader.vehicle in candidate.crossed and leader.leads(profile):
            within = (leader.times <= horizon) & (leader.times > leader.times[0] + MIN_GAIN_TIME)
            if within.any() and np.median(leader.speed[within]) > MIN_PLATOON_SPEED:
                times = leader.times[within]
                distances = profile.at(times)[0] + LEAD_DISTANCE - leader.low[0]
                speeds.append(float((distances / (times - leader.times[0])).max()))
    return max(speeds) if len(speeds) >= MIN_PLATOON else None


def _vehicles_ahead(start: PlanStart, candidate: Candidate) -> tuple[int, ...]:
    """Those that come onto the edges of a candidate's path ahead of it, in any lane, and may be moved."""
    line, rows, tracks = candidate.planner.path.line, start.rollout.rows, start.scene.context.roads.tracks
    on_lanes = ~tracks["is_link"][line.lane_matches["track"]]
    lanes, stations = line.lane_matches[on_lanes], line.stations[on_lanes]
    edges, first = np.unique(tracks["edge"][lanes["track"]], return_index=True)
    edge_start = dict(zip(edges.tolist(), (stations[first] - lanes["s"][first]).tolist(), strict=True))
    on_path = (np.isin(tracks["edge"], edges) & ~tracks["is_link"])[rows["track"]] & (rows["track"] >= 0)
    rows = rows.take(np.flatnonzero(on_path))
    rows = rows[np.unique(rows["vehicle"], return_index=True)[1]]
    s = rows["s"] + [edge_start[edge] for edge in tracks["edge"][rows["track"]].tolist()]
    times = rows["frame"] * start.rollout.interval
    ahead = (times < candidate.planner.horizon) & (s > candidate.result.profile.at(times)[0])
    fixed = {start.ego.vehicle, *start.scene.directed, *start.immovable}
    return tuple(sorted(set(rows["vehicle"][ahead].tolist()) - fixed))


def speed_ups(start: PlanStart, candidate: Candidate) -> Iterator[SpeedUp]:
    """Those worth trying for a candidate that counts on its leaders to make way, the mildest first."""
    planner, sim = candidate.planner, start.scene.context.sim
    if start.speed_up or not all(goal.move_others and goal.break_rules for goal in planner.goals):
        return
    if (needed := _needed_speed(candidate)) is None:
        return
    top = MAX_EGO_SPEED_FACTOR * candidate.result.profile.speed.max()
    vehicles = _vehicles_ahead(start, candidate)
    until = sim.time_of(start.ego.tick) + planner.horizon + RUN_ON
    for speed in sorted({round(float(min(factor * needed, top)), 1) for factor in SPEED_FACTORS}):
        yield SpeedUp(start.ego.tick, vehicles, speed, until)


def sped_up(start: PlanStart, speed_up: SpeedUp) -> PlanStart:
    """The same start, among traffic that speeds up."""
    scene = replace(start.scene, event_log=with_events(start.scene.event_log, [speed_up]))
    return PlanStart(scene, start.ego, start.lead_in, speed_up)


def with_speed_up(start: PlanStart, plan: ValidatedPlan, speed_up: SpeedUp) -> ValidatedPlan:
    """A plan that was found among sped-up traffic, as one from the plain `start`."""
    assert plan.rollout is not None
    rollout, (own, *others) = plan.rollout, plan.trajectories
    moved = {*plan.moved, *(v for v in speed_up.vehicles if is_displaced(v, rollout, start.rollout))}
    context, rows = start.scene.context, rollout.rows
    rows = rows.take(np.flatnonzero(np.isin(rows["vehicle"], speed_up.vehicles)))
    speeding = rows[rows["speed"] > SPEEDING_FACTOR * context.roads.tracks["speed"][rows["track"]]]
    speeding = speeding[np.unique(speeding["frame"], return_index=True)[1]]
    broken = (
        Violation(context.sim.time_of(rollout.tick + frame * rollout.every), "speed_limit", vehicle)
        for frame, vehicle in speeding[["frame", "vehicle"]].tolist()
    )
    trajectories = (replace(own, speed_up=speed_up), *others)
    return replace(
        plan, trajectories=trajectories, moved=tuple(sorted(moved)), broken=(*plan.broken, *broken)
    )
