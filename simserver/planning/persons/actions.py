"""A person's `speed` and `follow` actions. They are carried out as given, and traffic brakes for them."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from simserver.planning.context import PlanningContext
from simserver.planning.numerics.types import Floats
from simserver.planning.persons.surroundings import standing_outlines
from simserver.planning.persons.walks import routes
from simserver.planning.persons.walks.drafts import RUN_ON, SURROUNDINGS
from simserver.planning.persons.walks.lines import Joint, Line, through
from simserver.planning.persons.walks.pacing import ACCELERATIONS, Leg, Timing, standing, within_reach
from simserver.planning.persons.walks.poses import poses_of, pulling_up
from simserver.planning.persons.walks.terrain import Points, Space, Terrain, as_rows
from simserver.planning.persons.walks.walkers import STILL, Stop, Walker
from simserver.planning.rollout import bounding_region
from simserver.planning.ticks import decision_at, decision_interval
from simserver.planning.whereabouts import Whereabouts
from simserver.roads.conflicts.swept_paths import HEADROOM
from simserver.roads.tracks import Table
from simserver.traffic.events import EventLog
from simserver.wire import messages as m

MAX_RUN = 60.0  # m that one with nowhere to go walks straight on, if they cross no road
BEYOND_KERB, RUN_STEP = 1.2, 0.25  # m past the far kerb at which they stop, and to which that is found
TRAIL_TIME = 20.0  # s of a person's own way, along which they change speed
TRAIL_TOLERANCE = 0.08  # m
MAX_FOLLOW = 300.0  # s
GAP_TOLERANCE = 0.5  # m
CLOSING_TIME, CLOSING_SPEED = 1.0, 1.0  # s in which, and m/s at most by which, a follower makes up a gap
JOINS_WITHIN, JOIN_AHEAD = 3.0, 3.0  # m from a trail within which a follower joins it, and so far on


class ActionPlan(NamedTuple):
    times: Floats
    poses: Floats
    verdict: m.Verdict
    waypoints: tuple[tuple[float, Stop], ...] = ()
    """Those that are left, each with the time (s) at which it is passed."""


def _terrain(context: PlanningContext, walker: Walker, corners: Points) -> Terrain:
    return Terrain(context, Space(bounding_region(as_rows(corners), SURROUNDINGS), walker.z, walker.z))


def _trail(context: PlanningContext, event_log: EventLog, number: int, start: float, end: float) -> Table:
    first, last = decision_at(context.sim, start), decision_at(context.sim, end)
    return Whereabouts(context, event_log).trail(number, first, last)


def _simplified(points: Points) -> Points:
    line = shapely.LineString(as_rows(np.append(points, points[-1]))).simplify(
        TRAIL_TOLERANCE, preserve_topology=False
    )
    return np.asarray(shapely.get_coordinates(line) @ (1, 1j))


def _line(
    context: PlanningContext, event_log: EventLog, walker: Walker, sections: Sequence[Points], speed: float
) -> Line:
    """Through the end of each section, and round buildings and whoever stands now."""
    terrain, tick = _terrain(context, walker, np.concatenate(sections)), context.sim.tick_of(walker.time)
    rows = context.roll_out(event_log, tick, tick, terrain.space.region, -1).rows
    rows = rows[(rows["vehicle"] != walker.number) & (np.abs(rows["z"] - walker.z) < HEADROOM)]
    obstacles = [*terrain.buildings, *standing_outlines(rows, 1)]
    found = [each if (line := routes.detour(terrain, each, obstacles)) is None else line for each in sections]
    return through(walker.velocity, found, [Joint()] * len(found), [speed] * len(found))


def _across(context: PlanningContext, walker: Walker, least: float) -> complex:
    """The end of a walk straight on: past the next road, or short of a wall."""
    direction = walker.velocity / abs(walker.velocity) if walker.velocity else cmath.rect(1.0, walker.heading)
    runs = np.arange(0.0, max(MAX_RUN, least), RUN_STEP)
    ray = walker.place + direction * runs
    terrain = _terrain(context, walker, ray)
    on_road, size = terrain.is_road(ray), round(BEYOND_KERB / RUN_STEP)
    is_clear = np.convolve(on_road, np.ones(size))[: len(runs)] == 0
    run = runs[is_clear & np.logical_or.accumulate(on_road) & (runs >= least)].min(initial=runs[-1])
    return walker.place + direction * routes.free_run(walker.place, direction, run, terrain.buildings)


def change_speed(
    context: PlanningContext,
    event_log: EventLog,
    walker: Walker,
    action: m.Action,
    since: float,
    waypoints: Sequence[Stop],
    is_lead_in: bool,
) -> ActionPlan:
    """Along the way-points, their own way, or else straight on. One that `is_lead_in` ends with its ramp."""
    first, rate = abs(walker.velocity), action.rate or ACCELERATIONS[0]
    speed = min(action.speed or 0.0, walker.top_speed)
    ramp, places = abs(speed**2 - first**2) / (2 * rate), [each.place for each in waypoints]
    stopping = speed**2 / (2 * ACCELERATIONS[1])
    if places:
        sections = [np.array(pair) for pair in zip([walker.place, *places], places, strict=False)]
    else:
        sections = [np.array([walker.place, _across(context, walker, ramp + stopping + RUN_STEP)])]
        if walker.walks_on and walker.velocity:
            rows = _trail(context, event_log, walker.number, walker.time, walker.time + TRAIL_TIME)
            own = _simplified(np.append(walker.place, rows["x"] + 1j * rows["y"]))
            sections = [own] if np.abs(np.diff(own)).sum() > ramp + stopping else sections
    line = _line(context, event_log, walker, sections, speed)
    ends_early = not speed or is_lead_in or (walker.walks_on and not places)
    length = min(ramp + speed * RUN_ON, line.stations[-1]) if ends_early else line.stations[-1]
    stations = np.unique(np.append(line.stations[line.stations < length], [0.0, min(ramp, length), length]))
    low, high = sorted((first**2, speed**2))
    wanted = np.clip(first**2 + math.copysign(2 * rate, speed - first) * stations, low, high)
    leg = Leg(line, np.zeros(0, bool), walker.time, None, first, 0.0, False, speed, walker.top_speed)
    caps = np.interp(stations, line.stations, leg.limits(ACCELERATIONS[-1])) ** 2
    caps[0], caps[-1] = math.inf, caps[-1] * (length < line.stations[-1] or walker.walks_on)
    gain = 2 * max(rate, ACCELERATIONS[1]) * stations
    speeds = np.sqrt(np.append(first**2, np.minimum(wanted, within_reach(caps, gain))[1:]))
    seconds = 2 * np.diff(stations) / np.maximum(speeds[1:] + speeds[:-1], STILL)
    timing = Timing(walker.time + np.append(0.0, seconds.cumsum()), stations, speeds)
    timing = timing if len(stations) > 1 else standing(walker.time, walker.time)
    reached = np.flatnonzero(np.abs(timing.speeds - (action.speed or 0.0)) < STILL / 10)
    verdict = (
        m.Verdict(action.vehicle, since, "met", end=round(float(timing.times[reached[0]]), 6))
        if len(reached)
        else None
    )
    if verdict is None:
        cause = "cannot run at" if speed < (action.speed or 0.0) else "has too short a way to reach"
        message = f"{action.vehicle!r} {cause} {action.speed:g} m/s. Change the speed or the rate."
        verdict = m.Verdict(action.vehicle, since, "missed", None, "too_far", message)
    passed = np.interp(line.stations[line.stops], timing.stations, timing.times, right=math.inf).tolist()
    ahead = waypoints or [Stop(complex(line.points[-1]))] * (not ends_early)
    return ActionPlan(
        *poses_of(context.sim.crowd.ground, walker, line, timing),
        verdict,
        tuple(zip(passed, ahead, strict=False)),
    )


def follow(
    context: PlanningContext,
    event_log: EventLog,
    walker: Walker,
    action: m.Action,
    since: float,
    other: int,
    until: float,
) -> ActionPlan:
    """Along the other's trail, until a time (s) or until that one has gone."""
    sim, name = context.sim, repr(action.vehicle)
    rows, interval = _trail(context, event_log, other, walker.time, until), decision_interval(sim)
    trail = rows["x"] + 1j * rows["y"]
    if len(rows) < 2:
        message = f"{action.other!r} is not there for {name} to follow at {walker.time:g} s. Change the time."
        verdict = m.Verdict(action.vehicle, since, "missed", None, "not_on_road", message)
        return halt(context, walker, verdict)
    covered, apart = np.append(0.0, np.abs(np.diff(trail)).cumsum()), np.abs(trail - walker.place)
    nearest = int(apart[covered <= apart[0] + JOINS_WITHIN].argmin())
    join = min(int(covered.searchsorted(covered[nearest] + JOIN_AHEAD)), len(trail) - 1) if nearest else 0
    corners = _simplified(np.append(walker.place, trail[join:]))
    terrain = _terrain(context, walker, corners[:2])
    lead_in = routes.detour(terrain, corners[:2], terrain.buildings)
    line = through(
        walker.velocity,
        [np.append(corners[:2] if lead_in is None else lead_in, corners[2:])],
        [Joint()],
        [walker.usual_speed],
    )
    scale = (
        (line.stations[-1] - apart[join]) / max(covered[-1] - covered[join], STILL)
        if covered[-1] > covered[join]
        else 1.0
    )
    bodies = float(rows["half_length"][0]) + sim.crowd.trip(walker.number, event_log).type.length / 2
    targets = line.stations[-1] - (covered[-1] - covered) * scale - (action.gap or 0.0) - bodies
    timing = _chasing(walker, line, targets, interval)
    errors = np.abs(targets - timing.stations[: len(targets)])
    end, error = round(walker.time + interval * (len(rows) - 1), 6), round(float(errors[-1]), 3)
    verdict = m.Verdict(action.vehicle, since, "met", error, end=end)
    if error > GAP_TOLERANCE:
        cause = "cannot keep up with" if targets[-1] > 0 else "is too near to"
        message = (
            f"{name} {cause} {action.other!r}, and is {error:.1f} m off the gap at {end:g} s. "
            "Change the gap or the time."
        )
        verdict = m.Verdict(action.vehicle, since, "missed", error, "too_far", message, end=end)
    return ActionPlan(*poses_of(context.sim.crowd.ground, walker, line, timing), verdict)


def _chasing(walker: Walker, line: Line, targets: Floats, interval: float) -> Timing:
    """After stations that come at an interval (s), and then to a halt."""
    stations, speeds, most = [0.0], [abs(walker.velocity)], ACCELERATIONS[1] * interval
    rates = np.gradient(targets, interval).tolist()
    while len(stations) <= len(targets) or speeds[-1]:
        n, wanted = len(stations) - 1, 0.0
        if n < len(targets):
            error = (targets[n] - stations[-1]) / CLOSING_TIME
            wanted = min(rates[n] + min(error, CLOSING_SPEED + abs(error) / 10), walker.top_speed)
            wanted = min(wanted, math.sqrt(2 * ACCELERATIONS[0] * max(line.stations[-1] - stations[-1], 0.0)))
        speeds.append(min(max(wanted * (wanted > STILL), speeds[-1] - most, 0.0), speeds[-1] + most))
        stations.append(stations[-1] + interval * (speeds[-1] + speeds[-2]) / 2)
    return Timing(walker.time + interval * np.arange(len(stations)), np.array(stations), np.array(speeds))


def halt(context: PlanningContext, walker: Walker, verdict: m.Verdict) -> ActionPlan:
    return ActionPlan(*pulling_up(context.sim.crowd.ground, walker), verdict)
