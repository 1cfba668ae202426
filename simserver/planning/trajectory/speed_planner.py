"""A draft: the smoothest drive along one course that some means allow. Only a rehearsal proves it."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simserver.planning.context import Actor, Studio
from simserver.planning.numerics.types import Floats
from simserver.planning.paths.fitting import Course
from simserver.planning.paths.routing import Target
from simserver.planning.rollout import Footage, ticks_around
from simserver.planning.speed import baseline
from simserver.planning.speed.dp_search import Coarse, search
from simserver.planning.speed.problem import NOBODY, Beyond, Limits, Mark, Problem, SpeedCap, Start
from simserver.planning.speed.qp import Refined, refine
from simserver.planning.speed.reachability import is_hopeless, outer_window
from simserver.planning.trajectory.obstacle_costs import (
    SHAVE,
    Terms,
    endings_of,
    priced_light,
    priced_vehicles,
)
from simserver.planning.trajectory.relaxation import Means
from simserver.planning.trajectory.st_boundaries import Stay, red_lights, stays_on, stop_lines
from simserver.roads.bends import BEND_ACCELERATION, BEND_YAW_RATE, CRAWL
from simserver.roads.bodies import PIVOT_SPEED
from simserver.traffic.scripted.trajectory import DirectedDrive

CHANGE_COST = 8.0  # of a lane change, on the scale of ∫a² dt

HALTING_SPEED = 0.8  # m/s at a stop sign
SKID_SIDEWAYS, SKID_YAW_RATE = 4.4, 1.6  # m/s² and rad/s past which a drive is unsafe


class Temper(NamedTuple):
    """How hard a vehicle is driven. Of two tempers, the greater is the harder."""

    jerk: float
    braking: float
    last_braking: float
    """For whatever is left to brake for when the plan ends."""
    sideways: float
    yaw_rate: float
    into_bend: float
    """m/s faster than an ordinary driver, towards a bend that comes after the plan."""


CALM = Temper(4.4, 6.0, 3.0, BEND_ACCELERATION, BEND_YAW_RATE, 0.2)
BRISK = Temper(4.6, 7.5, 5.0, 4.0, 1.25, 1.2)
SHARP = BRISK._replace(jerk=12.0)


@dataclass(frozen=True, eq=False)
class Draft:
    planner: "Planner"
    result: Refined
    crossed: tuple[int, ...] = ()
    """The vehicles that it counts on to make way."""
    blockers: tuple[int, ...] = ()
    stays: Sequence[Stay] = ()

    @cached_property
    def directed(self) -> DirectedDrive:
        sim, actor = self.planner.studio.sim, self.planner.actor
        end = ticks_around(sim, sim.time_of(actor.tick) + self.planner.horizon)[1]
        s, speed, acceleration = self.result.drive.at(sim.step * np.arange(end - actor.tick + 1))
        standing = speed < 1e-4
        plan = np.column_stack([np.maximum.accumulate(s), speed * ~standing, acceleration * ~standing])
        return directed(actor, self.planner.course, plan)


def directed(actor: Actor, course: Course, plan: Floats) -> DirectedDrive:
    car = actor.car
    expects = float(car["x"]), float(car["y"]), float(car["speed"])
    # A plan that falls short of its mark frees the vehicle all the same.
    line = replace(course.line, free_from=float(plan[-1, 0])) if len(plan) else course.line
    return DirectedDrive(actor.tick, actor.vehicle, expects, line, plan)


def _may_meet(problem: Problem) -> bool:
    if is_hopeless(problem):
        return False
    earliest, latest = outer_window(problem)
    return earliest - 0.05 <= problem.marks[0].time <= latest + 0.05 or problem.marks[0].s < 1.0


class Planner:
    """Drafts drives for one vehicle along one course."""

    def __init__(self, studio: Studio, actor: Actor, course: Course, targets: Sequence[Target]) -> None:
        self.studio, self.actor, self.course, self.targets = studio, actor, course, targets
        self.lines = stop_lines(studio, actor, course)
        now, stations, car = studio.sim.time_of(actor.tick), course.line.stations, actor.car
        self.marks = []
        for target, s in zip(targets, course.marks, strict=True):
            share = float(np.interp(s, stations, course.centre_speed)) if car["lead"] else 1.0
            time = max(target.time - now, 0.05)
            hold = max(target.time + target.hold - now - time, 0.0)
            self.marks.append(Mark(time, s, target.speed and target.speed / share, hold))
        self.horizon = max(mark.time + mark.hold for mark in self.marks)
        self._start = Start(0.0, float(car["speed"]), float(car["acceleration"]))
        limit = studio.roads.tracks["speed"][course.line.hosts["track"]] * max(car["speed_factor"], 1.0)
        self.limit = np.maximum(limit.astype(float), float(car["desired_speed"])) + 0.15
        self._lawful_until = self._last_that_forbids("break_rules")
        self._alone_until = self._last_that_forbids("move_others")
        self._alone: dict[tuple[bool, bool], tuple[Temper, Refined]] = {}
        self._stays: tuple[Footage, list[Stay]] | None = None

    def _last_that_forbids(self, option: str) -> Mark:
        strict = [
            mark for mark, target in zip(self.marks, self.targets, strict=True) if not getattr(target, option)
        ]
        if not getattr(self.targets[-1], option):
            return Mark(math.inf, math.inf)
        return strict[-1] if strict else Mark(-math.inf, -math.inf)

    def problem(self, means: Means, temper: Temper) -> Problem:
        """With an empty road."""
        car, line = self.actor.car, self.course.line
        radius = 1 / np.maximum(np.abs(line.samples["curvature"].astype(float)), 1e-6)
        cap = np.maximum(np.minimum(np.sqrt(temper.sideways * radius), temper.yaw_rate * radius), 1.2 * CRAWL)
        cap = np.where(means.speed & (line.stations > self._lawful_until.s), cap, np.minimum(cap, self.limit))
        cap[self.course.pivots] = np.minimum(cap[self.course.pivots], PIVOT_SPEED)
        # The plan ends slow enough for the driver who takes over to get round the next bend.
        after = line.stations > self.marks[-1].s - 0.5
        cap[after] = np.minimum(cap, line.samples["cap"] + temper.into_bend)[after]
        for stop in self.lines:
            if stop.must_halt and stop.s > 1.0 and not (means.barge and stop.s > self._lawful_until.s):
                cap[np.abs(line.stations - stop.s + 1.0) < 0.6] = HALTING_SPEED
        accel = min(self.studio.sim.parameters.max_acceleration, 2 * float(car["accel"]))
        top = max(float(car["max_speed"]), float(car["desired_speed"]), self._start.speed)
        limits = Limits(top, accel, temper.braking, temper.jerk, temper.last_braking)
        end = Beyond(max(line.length - 0.6, self.marks[-1].s + 0.1))
        return Problem(self._start, self.marks, limits, SpeedCap(line.stations, cap), (), end)

    def _kind_of(self, means: Means) -> tuple[bool, bool]:
        """As much of some means as matters on an empty road."""
        return means.speed, means.barge and any(line.must_halt for line in self.lines)

    def meets_alone(self, means: Means) -> bool:
        """Whether the marks can be met on an empty road. It is quicker than `alone` where they cannot."""
        if self._kind_of(means) not in self._alone and is_hopeless(self.problem(means, SHARP)):
            return False
        return self.alone(means)[1].feasible

    def alone(self, means: Means) -> tuple[Temper, Refined]:
        """The drive on an empty road, and the calmest temper that meets the marks there."""
        key = self._kind_of(means)
        if key not in self._alone:
            for temper in (CALM, BRISK, SHARP):
                problem = self.problem(means, temper)
                if temper is not SHARP and not _may_meet(problem):
                    continue
                self._alone[key] = temper, self._refine(problem, search(problem, self._step))
                if self._alone[key][1].feasible:
                    break
        return self._alone[key]

    def _refine(self, problem: Problem, coarse: Coarse) -> Refined:
        """Refinement lets a vehicle that starts too fast for a bend slow down in it. Here that is unsafe."""
        result, line = refine(problem, coarse), self.course.line
        s, speed, _ = result.drive.at(np.arange(0.0, min(self.horizon, 8.0), 0.05))
        yaw_rate = speed * np.abs(np.interp(s, line.stations, line.samples["curvature"]))
        skids = (speed * yaw_rate).max() > SKID_SIDEWAYS or yaw_rate.max() > SKID_YAW_RATE
        return result._replace(feasible=False, safe=False) if skids else result

    @property
    def _step(self) -> float:
        return self.studio.sim.parameters.search_step

    def stays(self, footage: Footage) -> list[Stay]:
        if self._stays is None or self._stays[0] is not footage:
            self._stays = footage, stays_on(self.studio, self.actor, self.course, self.lines, footage)
        return self._stays[1]

    def occupants(
        self, means: Means, footage: Footage, firm: Collection[int], unsettled: Collection[int]
    ) -> list[int]:
        """The vehicles that are on a mark at its time and will stay there, whatever course is taken."""
        terms = self._terms(means, firm, unsettled)
        obstacles = priced_vehicles(self.stays(footage), self.alone(means)[1].drive, terms)
        return [
            o.owner
            for o in obstacles
            for mark in self.marks
            if o.cost == math.inf and o.times[0] <= mark.time <= o.times[-1] and len(o.times) > 2
            if np.interp(mark.time, o.times, o.low) + 1.0
            < mark.s
            < np.interp(mark.time, o.times, o.high) - 1.0
        ]

    def _terms(self, means: Means, firm: Collection[int], unsettled: Collection[int]) -> Terms:
        return Terms(means, firm, unsettled, self._lawful_until, self._alone_until)

    def _solve(
        self, problem: Problem, endings: dict[int, Beyond]
    ) -> tuple[Problem, Refined, list[int], list[int]]:
        """The problem as last posed, its result, the owners that give way, and the blockers."""
        assert problem.beyond is not None
        soft = {obstacle.owner for obstacle in problem.obstacles if obstacle.cost < math.inf} | set(endings)
        soft -= {obstacle.owner for obstacle in problem.obstacles if obstacle.cost == math.inf}
        endings, crossed, braking = (
            {NOBODY: problem.beyond, **endings},
            list[int](),
            problem.limits.gentle_braking,
        )
        obstacles = [obstacle for obstacle in problem.obstacles if obstacle.times[0] <= self.horizon]
        for _ in range(4):
            last = min(
                endings, key=lambda owner: endings[owner].s + endings[owner].speed ** 2 / (2 * braking)
            )
            problem = replace(problem, obstacles=obstacles, beyond=endings[last])
            coarse = search(problem, self._step)
            result = self._refine(problem, coarse)
            crossed += coarse.crossed
            # The search may graze a soft obstacle that the smooth drive cannot clear.
            grazed = {o.owner for o in obstacles if o.cost < math.inf} & set(result.blockers) or soft & {last}
            if result.feasible or not grazed:
                break
            crossed += sorted(grazed)
            obstacles = [o for o in obstacles if o.owner not in crossed or o.cost == math.inf]
            endings = {
                owner: ending
                for owner, ending in endings.items()
                if owner not in soft or owner not in crossed
            }
        blockers = [
            *coarse.blockers,
            *result.blockers,
            *([] if result.feasible or last == NOBODY else [last]),
        ]
        return problem, result, crossed, blockers

    def draft(
        self,
        means: Means,
        footage: Footage,
        stays: Sequence[Stay],
        firm: Collection[int] = (),
        unsettled: Collection[int] = (),
        at_least: Temper = CALM,
        closest: bool = False,
    ) -> Draft:
        """`firm` vehicles will not make way. `unsettled` ones will be planned round this one.

        With `closest`, a drive that falls short of its marks is calm, and can still brake where it ends.
        """
        self.studio.pulse()
        temper, result = self.alone(means)
        terms = self._terms(means, firm, unsettled)
        obstacles = priced_vehicles(stays, result.drive, terms)
        obstacles += [priced_light(light, terms) for light in red_lights(self.actor, self.lines, footage)]
        crossed, blockers = list[int](), list[int]()
        wanted = CALM if closest else max(temper, at_least)
        problem = posed = replace(self.problem(means, wanted), obstacles=obstacles)
        if obstacles or wanted != temper:
            endings = endings_of(obstacles, stays, self.marks[-1].s, self.horizon)
            problem, result, crossed, blockers = self._solve(posed, endings)
        if closest and not result.feasible:
            endings = endings_of(obstacles, stays, float(result.drive.s[-1]) - 0.5, self.horizon)
            problem, result, crossed, _ = self._solve(posed, endings)
        moved = tuple(owner for owner in dict.fromkeys(crossed) if owner >= 0 and owner not in unsettled)
        if result.feasible and moved:
            result, moved = self._nudging(problem, result, moved, set(crossed), stays)
        named = tuple(owner for owner in dict.fromkeys(blockers) if owner > SHAVE)
        return Draft(self, result, moved, named, stays)

    def _nudging(
        self,
        problem: Problem,
        through: Refined,
        moved: tuple[int, ...],
        crossed: set[int],
        stays: Sequence[Stay],
    ) -> tuple[Refined, tuple[int, ...]]:
        """Instead of a drive `through` the vehicles ahead, one that needs them only a little further on."""
        ahead = [
            stay
            for stay in stays
            if stay.vehicle in moved
            and stay.along
            and stay.low[0] > through.drive.at(min(stay.times[0], self.horizon))[0]
        ]
        short = [
            mark.s - float(np.interp(mark.time, stay.times, stay.low))
            for stay in ahead
            for mark in self.marks
            if stay.times[0] <= mark.time <= stay.times[-1]
        ]
        kept = [o for o in problem.obstacles if o.owner not in crossed or o.cost == math.inf]
        least = max([0.0, *short]) + 0.5
        for nudge in (least, 2 * least + 3.0) if ahead else ():
            nudged = replace(
                problem, obstacles=[*kept, *(stay.nudged(nudge, self.horizon) for stay in ahead)]
            )
            if (result := self._refine(nudged, coarse := search(nudged, self._step))).feasible:
                return result, (*moved, *(owner for owner in coarse.crossed if owner >= 0))
        return through, moved

    def by_paper(self, footage: Footage) -> Draft:
        """Algorithm 1 as published: the other vehicles are fixed obstacles, and lights are not looked at."""
        nominal, stays = self.alone(Means(speed=True))[1].drive, self.stays(footage)
        obstacles = [stay.obstacle(math.inf) for stay in stays if not stay.follows(nominal)]
        problem = replace(self.problem(Means(speed=True, barge=True), SHARP), obstacles=obstacles)
        solved = baseline.solve(problem, self.studio.sim.parameters, self.studio.sim.step)
        return Draft(self, Refined(solved.drive, True, True, solved.errors, (), 0.0), stays=stays)
