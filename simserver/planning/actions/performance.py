"""A performance: one vehicle's drive for its actions, made more cautious until a rollout shows no contact."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import msgspec
import numpy as np

from simserver.planning.actions import courses
from simserver.planning.collision import SAME_DIRECTION, Collision, collisions_of, hits_on
from simserver.planning.context import EgoState, PlanningContext, with_events
from simserver.planning.numerics.types import Floats
from simserver.planning.paths.fitting import CandidatePath
from simserver.planning.paths.reference_line import ReferenceLine
from simserver.planning.rollout import Rollout, decision_from, region_around, roll_out
from simserver.planning.stages.verdicts import ERROR_DECIMALS, RULES
from simserver.planning.trajectory.scene import last_tick_of, whole_until
from simserver.planning.trajectory.speed_planner import scripted_trajectory
from simserver.planning.trajectory.st_boundaries import red_intervals, stop_lines
from simserver.planning.trajectory.traffic_rules import SPEEDING
from simserver.roads.tracks import Table
from simserver.traffic.events import EventLog
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.wire import messages as m

WINDOW, LOOK_AHEAD = 30.0, 5.0  # s after which a long action is planned again, and that a plan goes on beyond
CONTACT_TIME = 60.0  # s from its start for which an action's `contact` holds
GIVE_WAY_GAP = 1.0  # m kept from a vehicle that is given way to, and as much more at each further try
MAX_GIVE_WAYS = 5  # tries of one performance
ROAD_END_MARGIN = 2.0  # m before the end of its route at which a vehicle is handed back to its driver
REGION_STRIDE = 40  # samples of a line between those that a rollout's region is drawn round


class Failure(NamedTuple):
    reason: m.Reason
    message: str


@dataclass(frozen=True, eq=False)
class Running:
    """An action that has started, as the last stage left it."""

    action: m.Action
    since: float
    tick: int
    """The time (s) at which it started, and the decision from which it moves its vehicle."""
    vehicle: int
    other: int
    may_touch: int
    """Or -1."""
    end: float = math.inf
    """The decision at which it is over."""
    review: float = math.inf
    """A decision before that, at which it is to be planned again."""
    verdict: m.Verdict | None = None
    course: ReferenceLine | None = None
    odometer: float = 0.0
    """The line that it aims for, and the vehicle's odometer (m) at the start of that."""
    errors: Floats = field(default_factory=lambda: np.empty(0))
    """One for each frame from `tick` on, in the unit of what it holds."""
    violations: tuple[tuple[float, m.Rule], ...] = ()
    began: float = math.inf
    """The decision at which an overtake took its chance."""
    remark: str | None = None
    """For the message of a verdict that is met."""

    def with_remark(self, remark: str | None) -> "Running":
        assert self.verdict is not None
        verdict = msgspec.structs.replace(self.verdict, message=self.verdict.message or remark)
        return replace(self, remark=remark, verdict=verdict)

    def judged(self, end: float | None, error: float | None, failure: Failure | None) -> "Running":
        """With its verdict. `end` (s) is when it is done."""
        broken = {rule for time, rule in self.violations if end is None or time <= end}
        verdict = m.Verdict(
            self.action.vehicle,
            self.since,
            "missed" if failure else "met",
            None if error is None else round(error, ERROR_DECIMALS),
            *(failure or (None, None)),
            rules_broken=tuple(rule for rule in RULES if rule in broken),
            end=None if end is None else round(end, ERROR_DECIMALS),
        )
        return replace(self, verdict=verdict)


def label(action: m.Action, since: float) -> str:
    """What a message calls an action that started at a time (s)."""
    return f"{action.do} action at {round(since, 2):g} s"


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
    return path and drive_along(context, ego, course, path, np.empty((0, 3))).trajectory


class Performance(ABC):
    """`drive` is the present try. It is None once the actions have been left to the driver."""

    def __init__(
        self, context: PlanningContext, event_log: EventLog, ego: EgoState, running: Sequence[Running]
    ) -> None:
        self.context, self.event_log, self.ego, self.running = context, event_log, ego, running
        self.now = context.sim.time_of(ego.tick)
        self.interval = context.sim.decide_every * context.sim.step
        self.drive: Drive | None = None
        self.blocker = -1
        """The first vehicle that it has given way to."""
        self._avoided: list[Table] = []

    @abstractmethod
    def give_way(self, collision: Collision, trial: Rollout) -> None:
        """Replace the drive by a more cautious one."""

    @abstractmethod
    def outcomes(self, trial: Rollout) -> list[Running]:
        """Its actions, judged by a rollout of the drive."""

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
        unasked = []
        for collision in (each for each in found if each.touches and each.frame > 0):
            other = trial.of(collision.vehicle)
            if collision.vehicle in asked or own["ignores_traffic"][0] or other["ignores_traffic"][0]:
                return unasked, collision.frame
            unasked.append(collision)
        return unasked, math.inf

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


def with_drives(event_log: EventLog, performances: Sequence[Performance]) -> EventLog:
    """With each drive in place of whatever its vehicle was about to begin."""
    drives = {each.ego.vehicle: each.drive.trajectory for each in performances if each.drive}
    kept = (
        event
        for event in event_log.events
        if not (
            isinstance(event, ScriptedTrajectory)
            and event.vehicle in drives
            and event.tick >= drives[event.vehicle].tick
        )
    )
    return with_events(EventLog(tuple(kept)), drives.values())


class Trials:
    """Rollouts of the whole scene from one decision, around some performances. The last is remembered."""

    def __init__(self, context: PlanningContext, tick: int) -> None:
        self._context, self._tick = context, tick
        self._last: tuple[object, Rollout] | None = None

    def roll_out(self, event_log: EventLog, performances: Sequence[Performance]) -> Rollout:
        context, sim = self._context, self._context.sim
        trajectories = [each.drive.trajectory for each in performances if each.drive]
        points = [(each.ego.car["x"], each.ego.car["y"]) for each in performances]
        for samples in (each.line.samples[::REGION_STRIDE] for each in trajectories):
            points += zip(samples["x"].tolist(), samples["y"].tolist(), strict=True)
        end, region = (
            decision_from(sim, max(last_tick_of(sim, trajectories), self._tick)),
            region_around(points),
        )
        key = event_log.digest(end), end, region
        if self._last is None or self._last[0] != key:
            state = context.state(event_log, self._tick)
            culls_from = whole_until(len(state.slots), trajectories, ())
            self._last = (
                key,
                roll_out(sim, state, event_log, end, region, -1, (), context.meter.charge, culls_from),
            )
        return self._last[1]

    def settle(
        self, event_log: EventLog, performances: Sequence[Performance], yielding: Collection[int]
    ) -> None:
        """Have each give way until none touches anybody. Those `yielding` are planned round them later."""
        while driving := [each for each in performances if each.drive]:
            trial = self.roll_out(with_drives(event_log, driving), driving)
            faults = [
                (collision.frame, not collision.ahead, -max(r.tick for r in each.running), n, collision)
                for n, each in enumerate(driving)
                for collision in each.touches(trial)[0]
                if collision.vehicle not in yielding
            ]
            if not faults:
                return
            *_, n, collision = min(faults)
            driving[n].give_way(collision, trial)
