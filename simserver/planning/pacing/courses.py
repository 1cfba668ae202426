"""The events that pace one vehicle or person from a decision on: a line to drive along, and its aim."""

import cmath
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from simserver.planning.actions.drives import courses
from simserver.planning.actions.drives.trails import approach
from simserver.planning.actions.marks import Directive, is_plannable, other_of
from simserver.planning.actions.triggers import MAX_WAIT, ROAD_WIDTH
from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.pacing.outcomes import is_pursuit
from simserver.planning.paths.candidates import PathCandidates
from simserver.planning.paths.reference_line import NOMINAL_LANE_WIDTH, minimum_jerk
from simserver.planning.paths.routing import start_anchor
from simserver.planning.persons.paced import paced_walk
from simserver.planning.persons.walks.walkers import Walker, find_walker
from simserver.planning.stages.tasks import goal_of
from simserver.planning.trajectory.speed_planner import scripted_trajectory
from simserver.planning.whereabouts import Whereabouts
from simserver.traffic.events import Event, EventLog
from simserver.traffic.posed.pacing import RUN_UP_ACCELERATION
from simserver.traffic.posed.pursuit.decisions import MAX_ASIDE, Progress, Pursuit
from simserver.traffic.posed.pursuit.ways import Points, Way
from simserver.traffic.posed.trajectory import AllowedContact, Pacing
from simserver.traffic.scripted.trajectory import GuideLine, ScriptedTrajectory
from simserver.wire import messages as m

PATH_LEADS = (
    60.0,
    30.0,
    15.0,
    10.0,
    7.0,
    5.0,
    3.5,
    2.5,
)  # s before a relative mark, when its path is renewed
MIN_PATH_LEAD = 2.0  # s before it from which the path stays
EARLY_SHARE = 0.8  # of the time left, after which the path is in the mark's lane, in case the driver slows
SIZING_SPEED = 10.0  # m/s for which the path to a meeting with no speed is laid out
SAME_ROAD = 80.0  # m within which a pursuer looks for the other along its own lane
LEVEL = 1.0  # m by which the other must be ahead
SAME_WAY = 0.8  # the cosine between the other and that lane, from which it is on it
LEAD_IN_STRIDE = 2  # points of a reference line to one of a lead-in
RETRY_TIME, RETRY_SHARE = 1.0, 0.1  # s, or that share of its time so far, after which a pursuer tries again


def _level_offset(ego: EgoState, other: EgoState) -> float | None:
    """The metres by which another is to one side, if it is on the ego's road and not ahead."""
    facing = complex(ego.tx, ego.ty)
    local = complex(other.car["x"] - ego.car["x"], other.car["y"] - ego.car["y"]) / facing
    is_along = (complex(other.tx, other.ty) / facing).real > SAME_WAY and abs(local.imag) < ROAD_WIDTH
    return abs(local.imag) if is_along and -SAME_ROAD < local.real < LEVEL else None


class Courses:
    """For one stage, which is at a decision."""

    def __init__(
        self, context: PlanningContext, event_log: EventLog, tick: int, indices: Mapping[str, int]
    ) -> None:
        self._context, self._event_log, self._tick, self._indices = context, event_log, tick, indices
        self._now = context.sim.time_of(tick)
        self.reviews: list[float] = []
        """The times (s) at which they are to be made again."""

    def of(self, mark: Directive, since: float, progress: Progress) -> Iterator[Event]:
        """`since` is the time (s) at which an action started, and `progress` what a pursuit has come to."""
        context, event_log, tick = self._context, self._event_log, self._tick
        vehicle, other = self._indices[mark.vehicle], self._indices[other_of(mark) or ""]
        may_touch = self._indices[mark.contact] if mark.contact else -1
        speed = math.nan if mark.speed is None else mark.speed
        pacing = Pacing(tick, vehicle, other, may_touch=may_touch, speed=speed)
        allowed = AllowedContact(tick, vehicle, may_touch, tick, tick + round(MAX_WAIT / context.sim.step))
        if isinstance(mark, m.Keyframe):
            self.reviews += [mark.time - lead for lead in PATH_LEADS]
        if context.is_person(vehicle):
            if (walker := find_walker(context, event_log, vehicle, tick)) and walker.time > self._now:
                self.reviews.append(walker.time)
            elif walker and not any(e.vehicle == vehicle and e.reaches(tick) for e in event_log.recorded):
                yield from [allowed] * (may_touch >= 0)
                yield from paced_walk(context, event_log, walker, mark, pacing)
            return
        state = context.state(event_log, tick)
        ego = context.ego(event_log, state, vehicle)
        others = (
            find_walker(context, event_log, other, tick)
            if context.is_person(other)
            else context.ego(event_log, state, other)
        )
        retry = self._now + max(RETRY_TIME, RETRY_SHARE * (self._now - since))
        if ego is None or others is None or ego.is_in_bay or ego.car["posed"]:
            if is_pursuit(mark) or state.is_yet_to_depart(vehicle, len(context.sim.demand.trips)):
                self.reviews.append(retry)
            return
        yield from [allowed] * (may_touch >= 0)
        if isinstance(mark, m.Keyframe):
            yield from self._to_relative_mark(ego, others, mark, pacing)
        elif mark.do == "meet":
            yield from self._to_meeting(ego, mark, pacing)
        elif isinstance(others, EgoState):
            yield from self._in_pursuit(ego, others, mark, pacing, progress, retry)

    def _to_relative_mark(
        self, ego: EgoState, other: EgoState | Walker, key: m.Keyframe, pacing: Pacing
    ) -> Iterator[Event]:
        """To a mark on the other's tail it drives as a follower does, and to any other along the lanes."""
        pacing = replace(pacing, point=(key.position[0], key.position[1]), time=key.time)
        if isinstance(other, EgoState) and key.speed is None and not key.contact:
            lengths = sum(float(each.car["front"] + each.car["rear"]) for each in (ego, other))
            gap = -key.position[0] - lengths / 2
            is_on_tail = gap > 0 and abs(key.position[1]) <= MAX_ASIDE and _level_offset(ego, other) is None
            if is_on_tail and (lead_in := self._lead_in(ego, other)) is not None:
                yield Pursuit(**vars(pacing), lead_in=tuple(lead_in.tolist()), gap=gap)
                return
        yield pacing
        if key.time - self._now >= MIN_PATH_LEAD and (found := self._path(ego, self._expected(key, other))):
            yield found[0]

    def _to_meeting(self, ego: EgoState, meet: m.Action, pacing: Pacing) -> Iterator[Event]:
        position, point = meet.position or (), meet.other_position or ()
        seconds = math.dist(position[:2], (ego.car["x"], ego.car["y"])) / (meet.speed or SIZING_SPEED)
        if found := self._path(ego, m.Keyframe(meet.vehicle, self._now + seconds, position, meet.speed)):
            trajectory, station = found
            speed = self._bend_speed(trajectory.line, station) if meet.speed is None else meet.speed
            yield trajectory
            yield replace(pacing, point=(point[0], point[1]), station=station, speed=speed)

    def _bend_speed(self, line: GuideLine, station: float) -> float:
        """That (m/s) to which a bend holds a vehicle at an s (m), or NaN if none does.

        Pacing does not foresee bends, so without this to aim for it would brake late and fall short.
        """
        at = min(int(line.stations.searchsorted(station)), len(line.samples) - 1)
        cap = float(line.samples["cap"][at])
        limit = self._context.roads.tracks["speed"][line.lane_matches["track"][: at + 1]].max()
        return min(cap, math.sqrt(2 * RUN_UP_ACCELERATION * max(station, 0.0))) if cap < limit else math.nan

    def _in_pursuit(
        self,
        ego: EgoState,
        other: EgoState,
        action: m.Action,
        pacing: Pacing,
        progress: Progress,
        retry: float,
    ) -> Iterator[Event]:
        """One that is ahead of the other drops back in its own lane, or else waits to be passed."""
        aside = _level_offset(ego, other)
        if aside is None and (lead_in := self._lead_in(ego, other)) is not None:
            gap = math.nan if action.gap is None else action.gap
            yield Pursuit(**vars(pacing), lead_in=tuple(lead_in.tolist()), gap=gap, progress=progress)
            return
        self.reviews.append(retry)
        if ego.is_scripted:  # Its plan was for another drive.
            run = courses.run_out(float(ego.car["speed"]))
            course = courses.course_ahead(self._context, ego, None, run)
            if path := courses.fitted(self._context, ego, course):
                yield scripted_trajectory(ego, path, np.empty((0, 3)))
        if aside is not None and aside > (ego.car["width"] + other.car["width"]) / 2:
            behind = float(other.car["rear"] + ego.car["front"]) + (action.gap or 0.0)
            yield replace(pacing, point=(-behind, 0.0), time=math.inf)
        else:
            yield Pacing(pacing.tick, pacing.vehicle)

    def _lead_in(self, ego: EgoState, other: EgoState) -> Points | None:
        """The way to the other: by its own lane if that leads there or beside it, else by a route."""
        context, place = self._context, complex(other.car["x"], other.car["y"])
        route = courses.own_route(context, ego)
        lane = courses.part_of(
            courses.in_lane(context, ego, start_anchor(context, ego), route, SAME_ROAD), 0.0
        )
        if len(lane.points) >= courses.MIN_POINTS:
            way = Way(lane.points[::LEAD_IN_STRIDE, 0] + 1j * lane.points[::LEAD_IN_STRIDE, 1])
            stations, offsets, tangents = way.project(np.array([place]), 0.0, math.inf)
            s, d, tangent = float(stations[0]), float(offsets[0]), complex(tangents[0])
            is_along = (complex(other.tx, other.ty) / tangent).real > SAME_WAY
            if is_along and 0 < s < way.stations[-1] and abs(d) < ROAD_WIDTH:
                length = courses.style_at(float(ego.car["speed"])).shift_length(d)
                shares = minimum_jerk(np.clip((way.stations - s) / length + 1, 0, 1)) if s > length else 1.0
                normals = 1j * np.gradient(way.points) / np.abs(np.gradient(way.points))
                return np.asarray((way.points + d * shares * normals)[way.stations < s])
        rows = Whereabouts(context, self._event_log).trail(other.vehicle, self._tick, self._tick)
        line = approach(context, ego, rows)
        if line is None or math.dist(line.points[-1, :2], (place.real, place.imag)) > NOMINAL_LANE_WIDTH:
            return None
        return np.asarray(line.points[::LEAD_IN_STRIDE, 0] + 1j * line.points[::LEAD_IN_STRIDE, 1])

    def _expected(self, key: m.Keyframe, other: EgoState | Walker) -> m.Keyframe:
        """Where a relative mark would be a little before its time, if the other kept its speed and lane."""
        time = self._now + EARLY_SHARE * (key.time - self._now)
        if isinstance(other, Walker):
            point = other.place + other.velocity * (key.time - self._now)
            point += complex(*key.position[:2]) * cmath.rect(1.0, other.heading)
            return m.Keyframe(key.vehicle, time, (point.real, point.imag, other.z), key.speed)
        roads, car, horizon = self._context.roads, other.car, other.lane_horizon[other.car["here"]]
        speed = float(car["body_speed"] if car["posed"] else car["speed"])
        track, s = int(horizon["track"]), float(car["odo"] - horizon["start"] - car["lead"])
        s += EARLY_SHARE * max(speed, 0.0) * (key.time - self._now)
        while s > self._context.length[track] and self._context.after[track] >= 0:
            track, s = self._context.after[track], s - self._context.length[track]
        x, y, z, tx, ty, _ = roads.frames(track, [min(s, self._context.length[track])])[0].tolist()
        offset = complex(key.position[0], key.position[1] + float(car["shift_from"]) * bool(car["posed"]))
        point = complex(x, y) + offset * cmath.rect(1.0, math.atan2(ty, tx))
        return m.Keyframe(key.vehicle, time, (point.real, point.imag, z), key.speed)

    def _path(self, ego: EgoState, key: m.Keyframe) -> tuple[ScriptedTrajectory, float] | None:
        """A trajectory with no speed profile through a mark, and the mark's s (m) on it."""
        if not is_plannable(self._context, key):
            return None
        path = PathCandidates(self._context, ego, [goal_of(self._context, key)]).first()
        return (scripted_trajectory(ego, path, np.empty((0, 3))), path.goal_stations[0]) if path else None
