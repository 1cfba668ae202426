"""The entry point of previews, and a vehicle's drive along the lanes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simserver.errors import OffRoadError
from simserver.planning.actions.marks import Marks
from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.manoeuvres.curves.curve import wrapped
from simserver.planning.manoeuvres.drive import Drive
from simserver.planning.manoeuvres.marks import Mark
from simserver.planning.misses.time_windows import TimeWindow
from simserver.planning.paths import off_lane
from simserver.planning.paths.candidates import PathCandidates
from simserver.planning.paths.reference_line import ReferenceLine
from simserver.planning.paths.routing import Goal
from simserver.planning.previews.manoeuvres import preview_manoeuvre
from simserver.planning.previews.persons import WalkPreviewer
from simserver.planning.previews.samples import distances, no_way, path_before, sample_times
from simserver.planning.rollout import region_around
from simserver.planning.speed.problem import InitialState, SpeedProfile
from simserver.planning.speed.reachability import arrival_time_bounds
from simserver.planning.stages.edit_events import EditOrder
from simserver.planning.stages.tasks import ON_TIME, goal_of, is_manoeuvre
from simserver.planning.ticks import decision_from
from simserver.planning.trajectory.free_flow import AGGRESSIVE, FreeFlowPlanner
from simserver.planning.trajectory.relaxation import Relaxation, allowed_relaxations
from simserver.planning.trajectory.scene import PlanningScene
from simserver.planning.trajectory.start_states import PlanStart, first_appearance, path_ahead
from simserver.planning.whereabouts import Whereabouts
from simserver.traffic.events import EventLog
from simserver.wire import Preview, Trajectory
from simserver.wire import messages as m

MAX_HORIZON = 60.0  # s of driving for which speeds are planned


class _Origin(NamedTuple):
    """Where the drive begins."""

    ego: EgoState
    lead_in: ReferenceLine | None
    """A way-point path that it must take first."""


class Previewer:
    def __init__(self, context: PlanningContext) -> None:
        self._context = context
        self._last_origin: tuple[EventLog, object, _Origin] | None = None
        self._last_marks: tuple[EventLog, Whereabouts] | None = None

    def preview(
        self, event_log: EventLog, order: EditOrder, others: Sequence[m.Edit], key: m.Keyframe
    ) -> Preview:
        """`event_log` is the solution in force, and `others` are the edits that the drive must keep to."""
        if (plain := self._plain(event_log, order, key)) is None:
            return no_way(key)
        if self._context.is_person(order.indices[key.vehicle]):
            return WalkPreviewer(self._context, event_log, order, others, plain).preview()
        return self._of_vehicle(event_log, order, others, plain) or no_way(key)

    def _of_vehicle(
        self, event_log: EventLog, order: EditOrder, others: Sequence[m.Edit], key: m.Keyframe
    ) -> Preview | None:
        try:
            goal = goal_of(self._context, key)
        except OffRoadError:
            return None
        found_edits = (
            self._plain(event_log, order, edit) if isinstance(edit, m.Keyframe) else edit
            for edit in others
            if isinstance(edit, m.Keyframe | m.Path) and edit.vehicle == key.vehicle
        )
        own = [edit for edit in found_edits if edit]
        if is_manoeuvre(key):
            return self._manoeuvre(event_log, order, own, Mark(key, goal))
        origin = self._origin(event_log, order, own, key)
        if origin is None or origin.ego.car["posed"] or origin.ego.is_in_bay:
            return None
        now = self._context.sim.time_of(origin.ego.tick)
        ahead = [k for k in own if isinstance(k, m.Keyframe) and k.time + k.hold > now + ON_TIME]
        goals = [goal_of(self._context, k) for k in sorted(ahead, key=lambda k: k.time)]
        up_to = [*(g for g in goals if g.time <= goal.time), goal]
        last = min([now + MAX_HORIZON, *(k.time - ON_TIME for k in ahead if is_manoeuvre(k))])
        if any(is_manoeuvre(k) and k.time <= key.time for k in ahead):
            return None
        later = [g for g in goals if goal.time < g.time and g.time + g.hold <= last]
        # As in a solve, an earlier keyframe wins: later ones are kept only where they fit.
        found = self._drive(key.vehicle, origin, up_to, later)
        if later and not (found and found.reachable):
            found = self._drive(key.vehicle, origin, up_to, [])
        return found

    def _plain(self, event_log: EventLog, order: EditOrder, key: m.Keyframe) -> m.Keyframe | None:
        """A relative keyframe by where the other is in the solution in force. None if that is of no use."""
        if self._last_marks is None or self._last_marks[0] is not event_log:
            self._last_marks = event_log, Whereabouts(self._context, event_log)
        mark = Marks(self._context, self._last_marks[1], order.indices, 0).of(key)
        return None if mark.failure else mark.keyframe

    def _origin(
        self, event_log: EventLog, order: EditOrder, own: Sequence[m.Edit], key: m.Keyframe
    ) -> _Origin | None:
        """The vehicle when the keyframe starts. The last is remembered, since all of a drag has the same."""
        context, vehicle = self._context, order.indices[key.vehicle]
        last = context.sim.tick_of(key.time + key.hold)
        path = path_before(order, own, key, last)
        tick = order.tick_of(path or key)
        # It is drawn from where the vehicle is on the lanes again after any earlier manoeuvre.
        back = (each.times[-1] for each in event_log.pose_trajectories.values() if each.vehicle == vehicle)
        ends = [decision_from(context.sim, context.sim.tick_of(time) + 1) for time in back if time < key.time]
        tick = max([tick, *ends])
        subject, known = (vehicle, tick, path), self._last_origin
        if known and known[0] is event_log and known[1] == subject:
            return known[2] if known[2].ego.tick <= last else None
        if (ego := first_appearance(context, event_log, vehicle, tick, last)) is None:
            return None
        lead_in = (
            off_lane.through_waypoints(context, ego, path.points) if path else path_ahead(event_log, ego)
        )
        self._last_origin = event_log, subject, _Origin(ego, lead_in)
        return self._last_origin[2]

    def _manoeuvre(
        self, event_log: EventLog, order: EditOrder, own: Sequence[m.Edit], mark: Mark
    ) -> Preview | None:
        """From where the solution has the vehicle after its keyframe before. It gives no window of times."""
        context, key = self._context, mark.key
        ends = (k.time + k.hold for k in own if isinstance(k, m.Keyframe) and k.time < key.time)
        tick = max([order.tick_of(key), *map(context.sim.tick_of, ends)])
        ego = first_appearance(
            context, event_log, order.indices[key.vehicle], tick, context.sim.tick_of(key.time)
        )
        if ego is None:
            return None
        region = region_around([(ego.car["x"], ego.car["y"]), key.position[:2]])
        scene = PlanningScene(context, event_log, region, ego.tick, (), diagnoses=False)
        if (
            found := preview_manoeuvre(Drive(PlanStart(scene, ego, path_ahead(event_log, ego))), mark)
        ) is None:
            return None
        times = sample_times(float(found.motion.times[0]), key.time + min(key.hold, MAX_HORIZON))
        x, y, _, heading, speed = found.motion.at(times).T
        distance = distances(x, y)
        z = np.interp(distance, distance[[0, -1]], [ego.car["z"], mark.place[2]])
        drive = Trajectory(key.vehicle, times, x, y, z, wrapped(heading), np.abs(speed), distance)
        return Preview(drive, bool(found.is_in_time), None, None)

    def _drive(self, name: str, origin: _Origin, up_to: list[Goal], later: list[Goal]) -> Preview | None:
        """The preview for the last of `up_to`. None if no lane leads through all the goals."""
        context, goals, index = self._context, [*up_to, *later], len(up_to) - 1
        paths = PathCandidates(context, origin.ego, goals, lead_in=origin.lead_in)
        if (path := paths.first()) is None:
            return None
        planner, freest = FreeFlowPlanner(context, origin.ego, path, goals), allowed_relaxations(goals)[-1]
        window, profile = _window(planner, index, freest), None
        earliest, latest = window or (None, None)
        reachable = bool(window and window.earliest - ON_TIME <= goals[index].time <= window.latest + ON_TIME)
        if reachable and planner.horizon <= MAX_HORIZON:
            result = (
                planner.solve(planner.problem(freest, AGGRESSIVE))[1] if planner.is_in_reach(freest) else None
            )
            profile = result.profile if result and result.feasible else None
            reachable = profile is not None
        drive = _sampled(name, planner, profile)
        return Preview(drive, reachable, earliest, None if latest == math.inf else latest)


def _window(planner: FreeFlowPlanner, index: int, relaxation: Relaxation) -> TimeWindow | None:
    """Bounds on when one mark can be reached, after the mark before it. None if it never can."""
    problem, now = planner.problem(relaxation, AGGRESSIVE), planner.context.sim.time_of(planner.ego.tick)
    alone = replace(problem, goals=[problem.goals[index]])
    earliest, latest = arrival_time_bounds(alone)
    if index:
        before = problem.goals[index - 1]
        fastest = min(
            float(np.interp(before.s, *problem.envelope)),
            math.sqrt(problem.start.speed**2 + 2 * problem.limits.acceleration * before.s),
        )
        fixed, leaves = before.arrival_speed, before.time + before.hold
        start = InitialState(before.s, fastest if fixed is None else fixed, 0.0)
        # With its speed at the mark before left free, no speed at this one is ruled out.
        mark = (
            problem.goals[index] if fixed is not None else problem.goals[index]._replace(speed=None, hold=0.0)
        )
        soonest, slowest = arrival_time_bounds(replace(problem, start=start, goals=[mark]))
        earliest = max(earliest, leaves + soonest)
        latest = latest if fixed is None else min(latest, leaves + slowest)
    return TimeWindow(now + earliest, now + latest) if earliest <= latest and earliest < math.inf else None


def _sampled(name: str, planner: FreeFlowPlanner, profile: SpeedProfile | None) -> Trajectory:
    """With no `profile`, the vehicle keeps a steady speed from mark to mark, whether or not it could."""
    path, stations = planner.path, planner.path.line.stations
    times = sample_times(0.0, planner.horizon)
    if profile is None:
        knots = [(0.0, 0.0), *((g.time + wait, g.s) for g in planner.st_goals for wait in (0.0, g.hold))]
        s = np.interp(times, *np.transpose(knots))
        speed = np.gradient(s, times)
    else:
        s, speed, _ = profile.at(times)
    columns = (*(path.bodies[c] for c in ("x", "y", "hx", "hy")), path.line.samples["z"], path.centre_speed)
    x, y, hx, hy, z, share = (np.interp(s, stations, column) for column in columns)
    times += planner.context.sim.time_of(planner.ego.tick)
    return Trajectory(
        name, times, x, y, z, np.arctan2(hy, hx), np.maximum(speed * share, 0.0), distances(x, y)
    )
