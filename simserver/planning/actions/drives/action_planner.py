"""The planner of one vehicle's actions. Its drive is made more cautious until a rollout shows no contact."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simserver.planning.actions.drives import courses
from simserver.planning.actions.drives.running import Failure, Running
from simserver.planning.collision import SAME_DIRECTION, Collision, collisions_of, hits_on
from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.numerics.types import Floats
from simserver.planning.paths.fitting import CandidatePath
from simserver.planning.paths.reference_line import ReferenceLine
from simserver.planning.rollout import Rollout
from simserver.planning.stages.verdicts import RULES
from simserver.planning.ticks import decision_interval
from simserver.planning.trajectory.speed_planner import scripted_trajectory
from simserver.planning.trajectory.st_boundaries import red_intervals, stop_lines
from simserver.planning.trajectory.traffic_rules import SPEEDING
from simserver.roads.tracks import Table
from simserver.traffic.events import EventLog
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.wire import messages as m

WINDOW, LOOK_AHEAD = 30.0, 5.0  # s after which a long action is planned again, and that a plan goes on beyond
CONTACT_TIME = 60.0  # s from its start for which an action's `contact` holds
RAMMING_TIME = 10.0  # s after a change of speed or lane for which the speed is kept, to hit the `contact`
GIVE_WAY_GAP = 1.0  # m kept from a vehicle that is given way to, and as much more at each further try
MAX_GIVE_WAYS = 5  # tries for one drive
ROAD_END_MARGIN = 2.0  # m before the end of its route at which a vehicle is handed back to its driver


def cruising_speed(context: PlanningContext, ego: EgoState) -> float:
    """The speed (m/s) that the ego's driver wants where it is."""
    car, track = ego.car, ego.lane_horizon["track"][ego.car["here"]]
    usual = min(context.roads.tracks["speed"][track] * car["speed_factor"], car["max_speed"])
    return float(car["desired_speed"] if car["desired_speed"] >= 0 else usual)


class Drive(NamedTuple):
    path: CandidatePath
    trajectory: ScriptedTrajectory


def trajectory_in_force(event_log: EventLog, ego: EgoState) -> ScriptedTrajectory | None:
    """The one that the ego is about to begin, or else the one that it is on."""
    begun = [each for each in event_log.trajectories if each.vehicle == ego.vehicle and each.tick <= ego.tick]
    return begun[-1] if begun and (ego.is_scripted or begun[-1].tick == ego.tick) else None


def drive_along(
    context: PlanningContext,
    ego: EgoState,
    course: ReferenceLine,
    path: CandidatePath,
    profile: Floats,
    keep: float = 0.0,
) -> Drive:
    """The vehicle keeps to the line for `keep` metres at least. The plan ends before the road does."""
    last = min(courses.road_end(context, course) - ROAD_END_MARGIN, path.line.length)
    rows = int(profile[:, 0].searchsorted(last, side="right"))
    every = context.sim.decide_every
    profile = profile[: (rows - 1) // every * every + 1] if rows > every else profile[:0]
    trajectory = scripted_trajectory(ego, path, np.ascontiguousarray(profile))
    free_from = max(trajectory.line.free_from, courses.path_end(course), min(keep, last))
    return Drive(path, replace(trajectory, line=replace(trajectory.line, free_from=free_from)))


def release(
    context: PlanningContext, ego: EgoState, old: ScriptedTrajectory | None
) -> ScriptedTrajectory | None:
    """A trajectory that hands the ego back to its driver where it is. None if no plan is moving it."""
    if old is None or old.end_tick <= ego.tick:
        return None
    distance = courses.run_out(float(ego.car["speed"]))
    course = courses.course_ahead(context, ego, courses.line_ahead(old, ego), distance)
    path = courses.fitted(context, ego, course)
    return drive_along(context, ego, course, path, np.empty((0, 3))).trajectory if path else None


class ActionPlanner(ABC):
    """`drive` is the present try. It is None once the actions have been left to the driver."""

    def __init__(
        self, context: PlanningContext, event_log: EventLog, ego: EgoState, running: Sequence[Running]
    ) -> None:
        self.context, self.event_log, self.ego, self.running = context, event_log, ego, running
        self.now = context.sim.time_of(ego.tick)
        self.interval = decision_interval(context.sim)
        self.drive: Drive | None = None
        self.blocker = -1
        """The first vehicle that it has given way to."""
        self.warning: str | None = None
        self._avoided: list[Table] = []

    @abstractmethod
    def give_way(self, collision: Collision, trial: Rollout) -> None:
        """Replace the drive by a more cautious one."""

    @abstractmethod
    def outcomes(self, trial: Rollout) -> list[Running]:
        """Its actions, judged by a rollout of the drive."""

    def refine(self, trial: Rollout) -> bool:
        """Improve a drive that touches nobody by what its rollout shows. Whether it has changed."""
        return False

    def checked_frames(self, trial: Rollout) -> float:
        """How much of a rollout counts. What comes later will be planned again."""
        return math.inf

    def ticks(self, seconds: float) -> int:
        """The ticks of the whole number of frames that is nearest to a time."""
        return round(seconds / self.interval) * self.context.sim.decide_every

    def cruising_speed(self) -> float:
        return cruising_speed(self.context, self.ego)

    def left_road(self, before: str) -> Failure:
        text = f"{self.name_of(self.ego.vehicle)} comes to the end of its route before {before}."
        return Failure("not_on_road", f"{text} Give an earlier time.")

    def name_of(self, vehicle: int) -> str:
        return repr(self.context.sim.vehicle(vehicle, self.event_log)[0])

    def blocked(self, doing: str) -> Failure:
        name, blocker = self.name_of(self.ego.vehicle), self.name_of(self.blocker)
        return Failure("blocked", f"{name} is blocked by {blocker}, and gives way to it instead of {doing}.")

    def _avoid(self, collision: Collision, trial: Rollout) -> bool:
        """Stay behind a vehicle from now on. False once that has been tried too often."""
        self.blocker = collision.vehicle if self.blocker < 0 else self.blocker
        self._avoided.append(trial.of(collision.vehicle))
        return len(self._avoided) <= MAX_GIVE_WAYS

    def _ceiling(self, path: CandidatePath, stations: Floats) -> Floats | None:
        """For each frame, the station behind all who are avoided, but for those who follow `stations`."""
        if not self._avoided:
            return None
        ceiling = np.full(max(int(rows["frame"][-1]) for rows in self._avoided) + 1, np.inf)
        for rows in self._avoided:
            hits = hits_on(path.bodies, rows, self.ego.vehicle)
            tries = sum(rows["vehicle"][0] == each["vehicle"][0] for each in self._avoided)
            for first, end in pairwise(np.flatnonzero(np.diff(hits["boundary"], prepend=-1, append=-1))):
                frames, hit = rows["frame"][hits["row"][first:end]], hits[first]
                is_behind = hit["high"] < stations[min(frames[0], len(stations) - 1)]
                if hit["low"] > 0 and not (is_behind and hit["along"] > SAME_DIRECTION):
                    np.minimum.at(ceiling, frames, hits["low"][first:end] - tries * GIVE_WAY_GAP)
        return np.minimum.accumulate(ceiling[::-1])[::-1]

    def touches(self, trial: Rollout) -> tuple[list[Collision], float]:
        """Its contacts that nobody asked for, and the frame of the first that is allowed, where it ends."""
        own = trial.of(self.ego.vehicle)
        found = collisions_of(trial.rows, own[own["frame"] <= self.checked_frames(trial)], trial.interval)
        asked = {each.may_touch for each in self.running if self.now < each.since + CONTACT_TIME}
        hitting = [each for each in self.event_log.allowed_contacts if each.other == self.ego.vehicle]
        crash = float(own["frame"][own["posed"]].astype(float).min(initial=math.inf))
        unasked: list[Collision] = []
        for collision in (each for each in found if each.touches and 0 < each.frame < crash):
            tick = trial.tick + collision.frame * trial.every
            asked |= {each.vehicle for each in hitting if each.tick <= tick <= each.until}
            other = trial.of(collision.vehicle)
            if collision.vehicle in asked or own["ignores_traffic"][0] or other["ignores_traffic"][0]:
                return unasked, collision.frame
            unasked.append(collision)
        return unasked, crash

    def frames_before(self, each: Running) -> int:
        """How many frames of an action are past."""
        return (self.ego.tick - each.tick) // self.context.sim.decide_every

    def with_violations(self, each: Running, trial: Rollout) -> Running:
        past = tuple(violation for violation in each.violations if violation[0] < self.now)
        return replace(each, violations=(*past, *self._violations(trial)))

    def _violations(self, trial: Rollout) -> Iterator[tuple[float, m.Rule]]:
        if self.drive is None or not len(profile := self.drive.trajectory.profile):
            return
        context, ego, line = self.context, self.ego, self.drive.path.line
        (s, speed, _), times = profile.T, context.sim.step * np.arange(len(profile))
        matches = line.lane_matches[line.stations.searchsorted(s).clip(max=len(line.samples) - 1)]
        limit = context.roads.tracks["speed"][matches["track"]] * max(ego.car["speed_factor"], 1.0)
        for rule, breaks in (
            (RULES[0], speed > np.maximum(limit, speed[0]) + SPEEDING),
            (RULES[2], matches["off_lane"]),
        ):
            yield from ((self.now + time, rule) for time in times[breaks][:1].tolist())
        for stop in stop_lines(context, ego, self.drive.path):
            if stop.light >= 0 and 0 < stop.s < s[-1]:
                time = float(times[s.searchsorted(stop.s)])
                if any(start <= time < end for start, end in red_intervals(ego, stop, trial)):
                    yield self.now + time, "red_light"
