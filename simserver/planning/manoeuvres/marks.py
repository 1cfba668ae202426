"""What a manoeuvre is to meet: a keyframe's pose and speed, with a heading chosen where it gives none."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from simserver.planning.context import PlanningContext
from simserver.planning.manoeuvres.curves.curve import wrapped
from simserver.planning.manoeuvres.curves.site import Site
from simserver.planning.numerics.types import Floats
from simserver.planning.paths.routing import Goal
from simserver.traffic.parking.manoeuvres import shifted
from simserver.wire import messages as m

COMPASS = 16  # headings that are tried
KERBSIDE = 2.0  # m beyond a lane's edge within which a vehicle parks along the road
DRIVEWAY = 25.0  # m likewise, within which it parks square to the road
ROADSIDE = 8.0  # m likewise, within which one that drives on does so along the road
NEIGHBOUR_RANGE = 1.6  # of its length, within which it parks as another vehicle does
ONWARD_BRAKING = 2.0  # m/s² with which it can stop at its next keyframe
ONWARD_SPEED_FACTOR = 1.5  # times the mean speed to its next keyframe, above which it does not pass

# Costs of headings, in metres of driving.
UNLIKELY, UNUSUAL, POSSIBLE = 60.0, 12.0, 3.0
TURN_COST = 20.0  # for each radian from the course of a vehicle that drives on


class Mark(NamedTuple):
    key: m.Keyframe
    goal: Goal
    after: m.Keyframe | None = None
    """The vehicle's next keyframe."""

    @property
    def point(self) -> complex:
        return complex(self.goal.x, self.goal.y)

    @property
    def place(self) -> tuple[float, float, float]:
        return self.goal.x, self.goal.y, self.goal.places[0].z

    @property
    def stops(self) -> bool:
        """Whether it is a standstill. With no speed, one that may be reached in reverse is."""
        return bool(self.key.hold) or self.key.speed == 0 or (self.key.speed is None and self.key.reverse)

    @property
    def may_halt(self) -> bool:
        return self.stops or self.key.reverse

    @property
    def max_speed(self) -> float:
        """The most (m/s) at which the next keyframe lets it be passed."""
        if self.after is None:
            return math.inf
        distance = abs(complex(*self.after.position[:2]) - self.point)
        steady = ONWARD_SPEED_FACTOR * distance / max(self.after.time - self.key.time, 1e-3)
        return min(steady, math.sqrt(2 * ONWARD_BRAKING * distance)) if self.after.hold else steady


def _beyond_edge(context: PlanningContext, mark: Mark) -> float:
    return min(place.distance - context.width[place.track] / 2 for place in mark.goal.places)


def neighbours(site: Site, mark: Mark) -> Floats:
    """The headings of the bodies that stand near a mark, the nearest first."""
    bodies = site.open_space.obstacles
    apart = np.hypot(bodies["x"] - mark.goal.x, bodies["y"] - mark.goal.y) - bodies["half_length"]
    near = bodies[np.argsort(apart, kind="stable")][: (apart < NEIGHBOUR_RANGE * site.chassis.length).sum()]
    return np.asarray(np.arctan2(near["hy"], near["hx"]), float)


def _standing_headings(context: PlanningContext, site: Site, mark: Mark) -> list[tuple[float, float]]:
    """Along its lane, or else as its neighbour is, along the kerb, or square to the road."""
    along, outside = context.heading(mark.goal.places[0]), _beyond_edge(context, mark)
    costs = np.full(COMPASS, UNLIKELY)
    if outside <= 0:
        costs[0] = 0.0
    elif outside < KERBSIDE:
        costs[0], costs[COMPASS // 2] = 0.0, UNUSUAL
    else:
        costs[:] = 2 * UNUSUAL if outside < DRIVEWAY else POSSIBLE
        costs[[COMPASS // 4, -COMPASS // 4]] = 0.0
    found = [(along + n * math.tau / COMPASS, float(cost)) for n, cost in enumerate(costs)]
    if outside > 0 and len(beside := neighbours(site, mark)):
        like = [(beside[0], 0.0), (beside[0] + math.pi, UNUSUAL)]
        return like + [(heading, cost + 2 * UNUSUAL) for heading, cost in found]
    return found


def _passing_headings(context: PlanningContext, mark: Mark, start: Floats) -> list[tuple[float, float]]:
    """Between the ways from the last pose and to the next keyframe, or else along the road."""
    course = cmath.phase(mark.point - complex(start[0], start[1]))
    if mark.after and mark.after.off_road:
        course += float(wrapped(cmath.phase(complex(*mark.after.position[:2]) - mark.point) - course)) / 2
    elif _beyond_edge(context, mark) < ROADSIDE:
        along = context.heading(mark.goal.places[0])
        course = along + math.pi * (math.cos(along - course) < 0)
    turns = wrapped(np.arange(COMPASS) * math.tau / COMPASS)
    return [(course + turn, TURN_COST * abs(turn)) for turn in turns.tolist()]


def end_poses(context: PlanningContext, site: Site, mark: Mark, start: Floats) -> Floats:
    """Rows of the rear axle's pose at a mark and its cost, the cheapest first, for a drive from `start`."""
    if mark.key.heading is not None:
        found = [(mark.key.heading, 0.0)]
    else:
        found = (
            _standing_headings(context, site, mark)
            if mark.may_halt
            else _passing_headings(context, mark, start)
        )
    rows = np.array([(mark.goal.x, mark.goal.y, *each) for each in sorted(found, key=lambda each: each[1])])
    return np.column_stack([shifted(rows, -site.chassis.axle), rows[:, 3]])
