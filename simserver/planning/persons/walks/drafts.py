"""A walk through some stops as it would be with nobody in the way: the choice of routes, and their pacing."""

import cmath
import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from simserver.planning.budget import PATH_WORK
from simserver.planning.context import PlanningContext
from simserver.planning.persons.walks import routes
from simserver.planning.persons.walks.gaps import BRISK, hurry_costs
from simserver.planning.persons.walks.lines import Joint, Line, through
from simserver.planning.persons.walks.pacing import (
    ACCELERATIONS,
    STROLL,
    Leg,
    Timing,
    earliest_end,
    joined,
    paced,
    standing,
)
from simserver.planning.persons.walks.poses import TURN_OVERLAP, turn_time
from simserver.planning.persons.walks.terrain import Points, Space, Terrain
from simserver.planning.persons.walks.walkers import Stop, Walker
from simserver.planning.rollout import bounding_region
from simserver.wire import messages as m

SURROUNDINGS = 25.0  # m round the routes that are looked at
RUN_ON, CONTACT_RUN_ON = 0.3, 2.0  # s for which a person keeps their speed after the last mark
RUNNING = 2.0  # times their pace, from which a person has no time to turn first
RAMP_TIME = 0.6  # s that starting and stopping add to a leg


class LegFailure(NamedTuple):
    """Why a leg cannot be walked."""

    stop: Stop
    reason: m.Reason
    culprit: int | None = None
    earliest: float = math.inf
    """The first time (s) at which it could end."""


class Walked(NamedTuple):
    """A timing for the whole of a line, and for each of its legs."""

    line: Line
    timing: Timing
    legs: list[tuple[Leg, Timing]]


Retime = Callable[[int, Leg, Timing], Timing | None]
"""Gives the leg of some index another timing, or None if it is blocked."""


class Drafter:
    def __init__(self, context: PlanningContext, walker: Walker, stops: Sequence[Stop]) -> None:
        self._context, self.walker, self.stops = context, walker, stops
        self._lawful, place, z = [], walker.place, walker.z
        for stop in stops:
            start = stop.place if stop.is_direct else place
            rows = routes.by_walkways(context, start, z, stop.place, stop.z)
            rows[0, :2] = place.real, place.imag
            self._lawful.append(rows)
            place, z = stop.place, rows[-1, 2]
        rows = np.vstack(self._lawful)
        space = Space(bounding_region(rows[:, :2], SURROUNDINGS), rows[:, 2].min(), rows[:, 2].max())
        self.terrain = Terrain(context, space)
        self.ends = [n for n, stop in enumerate(stops) if stop.key or n == len(stops) - 1]
        """The index of the stop at which each leg ends."""
        self.keys = [stop.key for stop in stops if stop.key]

    @cached_property
    def _choices(self) -> list[list[Points]]:
        self._context.meter.charge(PATH_WORK * len(self._lawful))
        return [routes.choices(self._context, self.terrain, rows) for rows in self._lawful]

    @property
    def longest(self) -> float:
        """The metres of the longest routes."""
        return sum(float(np.abs(np.diff(each[0])).sum()) for each in self._choices)

    def _durations(self) -> list[float]:
        """For each stop, the seconds of the leg that it is part of; infinite if that has no end."""
        leaves, found = self.walker.time, list[float]()
        for first, last in pairwise([-1, *self.ends]):
            key = self.stops[last].key
            found += [max(key.time - leaves, RAMP_TIME / 10) if key else math.inf] * (last - first)
            leaves = key.time + key.hold if key else leaves
        return found

    def variants(self, obstacles: Sequence[shapely.Polygon]) -> list[list[routes.Route]] | LegFailure:
        """Sets of one route to each stop, round buildings and obstacles. The best for its time is first."""
        ranked, terrain, pace = [], self.terrain, self.walker.usual_speed
        for stop, lines, seconds in zip(self.stops, self._choices, self._durations(), strict=True):
            start, end = (shapely.Point(each.real, each.imag) for each in lines[0][[0, -1]])
            if any(each.contains(end) and not each.contains(start) for each in terrain.buildings):
                return LegFailure(stop, "no_route")
            found = []
            for corners in lines:
                line = routes.detour(terrain, corners, [*terrain.buildings, *obstacles])
                line = routes.detour(terrain, corners, terrain.buildings) if line is None else line
                found += [] if line is None else [routes.costed(terrain, line)]
            if not found:
                return LegFailure(stop, "no_route")
            speeds = np.array([route.length for route in found]) / max(seconds - RAMP_TIME, seconds / 2)
            hurry = hurry_costs(speeds, max(pace, (stop.key and stop.key.speed) or 0.0))
            costs = np.array([route.cost for route in found]) + hurry * min(seconds, 1 / np.finfo(float).eps)
            ranked.append([found[n] for n in np.argsort(costs, kind="stable")])
        return [[each[min(n, len(each) - 1)] for each in ranked] for n in range(max(map(len, ranked)))]

    def _speeds(self, chosen: Sequence[routes.Route]) -> list[float]:
        """The mean speed of each leg."""
        durations, pace = self._durations(), self.walker.usual_speed
        return [
            sum(route.length for route in chosen[first + 1 : last + 1]) / durations[last]
            if self.stops[last].key
            else pace
            for first, last in pairwise([-1, *self.ends])
        ]

    def _last_speeds(self, means: Sequence[float]) -> list[float]:
        """The speed that is given or preferred at the end of each leg."""
        pace, found = self.walker.usual_speed, []
        for end, mean, following in zip(self.ends, means, [*means[1:], None], strict=True):
            key = self.stops[end].key
            if key and (key.hold or key.speed is not None):
                found.append(key.speed or 0.0)
            elif following is None:
                found.append(pace * (self.walker.walks_on or bool(key and key.contact)))
            elif following < STROLL * pace:
                found.append(0.0)
            else:
                even = (max(mean, STROLL * pace) + following) / 2
                found.append(min(following if following > BRISK * pace else even, self.walker.top_speed))
        return found

    def walked(
        self,
        chosen: Sequence[routes.Route],
        obstacles: Sequence[shapely.Polygon] = (),
        retime: Retime | None = None,
        is_eager: bool = False,
    ) -> Walked | LegFailure:
        """Along one of the variants. `is_eager` is as for `paced`.

        A mark at which there is no time to stop or turn for the next is passed straight through.
        """
        overshot = set[int]()
        while isinstance(found := self._walked(chosen, obstacles, retime, is_eager, overshot), LegFailure):
            key, end = found.stop.key, self.stops.index(found.stop)
            is_free = key and not key.hold and key.speed is None and key.heading is None
            if found.reason != "too_far" or not is_free or end in overshot or end == self.ends[-1]:
                break
            overshot.add(end)
        return found

    def _walked(
        self,
        chosen: Sequence[routes.Route],
        obstacles: Sequence[shapely.Polygon],
        retime: Retime | None,
        is_eager: bool,
        overshot: set[int],
    ) -> Walked | LegFailure:
        walker, means = self.walker, self._speeds(chosen)
        last_speeds, joints, speeds = self._last_speeds(means), [Joint()] * len(self.stops), list[float]()
        for n, (first, last) in enumerate(pairwise([-1, *self.ends])):
            key, speeds = self.stops[last].key, speeds + [max(means[n], walker.usual_speed)] * (last - first)
            direction = None if key is None or key.heading is None else cmath.rect(1.0, key.heading)
            if last in overshot and (run := complex(np.diff(chosen[last].corners)[-1])):
                direction, last_speeds[n] = run / abs(run), min(speeds[-1], walker.top_speed)
            halts = not last_speeds[n] and (n < len(means) - 1 or direction is not None)
            joints[last] = Joint(halts, direction, bool(key and key.speed))
        self._context.meter.charge(PATH_WORK)
        line = through(walker.velocity, [route.corners for route in chosen], joints, speeds)
        on_road, time, speed, first = self.terrain.is_road(line.points), walker.time, abs(walker.velocity), 0
        legs, timings = [], []
        for n, end in enumerate(self.ends):
            key, last = self.stops[end].key, line.stops[end]
            halts = bool(np.isinf(line.curvatures[last])) and not (key and key.speed)
            is_given = (halts and n < len(means) - 1) or bool(
                key and (key.hold or key.speed is not None or halts)
            )
            ends = time, key.time if key else None, speed, 0.0 if halts else last_speeds[n], is_given
            leg = Leg(
                line.part(first, last), on_road[first : last + 1], *ends, walker.usual_speed, walker.top_speed
            )
            if not speed and leg.length and (pause := self._turning_pause(leg, line.points[: first + 1])):
                timings.append(standing(time, time + pause))
                leg = leg._replace(start=time + pause)
            if leg.last_speed > walker.top_speed:
                return LegFailure(self.stops[end], "too_far")
            if (timing := paced(leg, is_eager)) is None:
                earliest = earliest_end(leg) if leg.length else math.inf
                is_fast = earliest < (leg.end or 0.0) or (earliest == math.inf and speed > leg.last_speed)
                return LegFailure(
                    self.stops[end], "too_soon_to_stop" if is_fast else "too_far", None, earliest
                )
            if retime and (timing := retime(n, leg, timing)) is None:
                return LegFailure(self.stops[end], "blocked")
            legs.append((leg, timing))
            time, speed, first = float(timing.times[-1]), float(timing.speeds[-1]), last
            timings += [timing, standing(time, time + key.hold)] if key and key.hold else [timing]
            time += key.hold if key else 0.0
        if speed and len(line.points) > 1:
            line, run_out = self._run_out(line, time, speed, obstacles)
            timings.append(run_out)
        return Walked(line, joined(timings), legs)

    def _turning_pause(self, leg: Leg, before: Points) -> float:
        """The seconds for which one who has come by some points turns on the spot, if there is time to."""
        facing = before[-1] - before[-2] if len(before) > 1 else cmath.rect(1.0, self.walker.heading)
        pause = max(
            turn_time(cmath.phase((leg.line.points[1] - leg.line.points[0]) / facing)) - TURN_OVERLAP, 0.0
        )
        is_hurried = leg.end is not None and leg.length > RUNNING * leg.pace * (
            leg.end - leg.start - pause - 2 * RAMP_TIME
        )
        return 0.0 if is_hurried else pause

    def started_from(self, walker: Walker) -> "Drafter":
        """The same, for a start that is a step or two away."""
        other = copy.copy(self)
        other.walker = walker
        other._choices = [
            [np.append(walker.place, each[1:]) for each in self._choices[0]],
            *self._choices[1:],
        ]
        return other

    def _run_out(
        self, line: Line, time: float, speed: float, obstacles: Sequence[shapely.Polygon]
    ) -> tuple[Line, Timing]:
        """One who passes the last stop goes straight on for a moment, and then pulls up or walks on."""
        key = self.stops[-1].key
        end = complex(line.points[-1])
        run = complex(line.points[-1] - line.points[-2])
        steady = speed * (CONTACT_RUN_ON if key and key.contact else RUN_ON)
        last_speed = min(speed, self.walker.usual_speed) * self.walker.walks_on
        slowing = (speed**2 - last_speed**2) / (2 * ACCELERATIONS[speed > BRISK * self.walker.usual_speed])
        room = routes.free_run(end, run / abs(run), steady + slowing, [*self.terrain.buildings, *obstacles])
        if room < steady + slowing:
            steady = speed * RUN_ON / 10
            slowing = max(room, speed**2 / (4 * ACCELERATIONS[-1]))
            last_speed = 0.0
        times = time + np.cumsum([0.0, steady / speed, 2 * slowing / (speed + last_speed)])
        timing = Timing(times, np.cumsum([0.0, steady, slowing]), np.array([speed, speed, last_speed]))
        points = np.append(line.points, end + (steady + slowing) * run / abs(run))
        stations = np.append(line.stations, line.stations[-1] + steady + slowing)
        return Line(points, stations, np.append(line.curvatures, 0.0), line.stops), timing

    def alone(self) -> Walked | LegFailure:
        """With only the buildings in the way."""
        if isinstance(variants := self.variants(()), LegFailure):
            return variants
        failures = []
        for chosen in variants:
            if isinstance(found := self.walked(chosen), Walked):
                return found
            failures.append(found)
        return self.furthest(failures)

    def furthest(self, failures: Sequence[LegFailure]) -> LegFailure:
        """That of the variant which came nearest to success."""
        return max(
            failures,
            key=lambda each: (
                self.stops.index(each.stop),
                each.reason == "blocked",
                each.culprit is not None,
                -each.earliest,
            ),
        )
