"""Finding the curve of a manoeuvre: the search of `traffic.parking`, and then smoothing.

The search starts at the end that is hemmed in. Each is tried first with room and steering to spare.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simserver.planning.budget import NODE_WORK, SMOOTHING_WORK, WorkMeter
from simserver.planning.manoeuvres.curves.curve import Curve, wrapped
from simserver.planning.manoeuvres.curves.site import Site, margins
from simserver.planning.manoeuvres.curves.smoothing import Ends, smoothed
from simserver.planning.numerics.types import Floats
from simserver.traffic.parking.manoeuvres import shifted
from simserver.traffic.parking.search import BACKWARD, FORWARD, NO_GEAR, Found, Problem, find_path
from simserver.traffic.parking.space import Space

RUN_SPACING = 0.5  # m between the poses of a run
GEAR_CHANGE_SHARE = 2.0  # chassis scales of driving that a change of gear costs
LANE_HALT_SHARE = 0.4  # the same in line with the lane, where a driver would rather make it
ALONG_LANE, TURNING_ROUND = math.radians(20), math.radians(150)  # between a mark and its lane
ROW_GAP = 0.8  # of its length, within which a body behind a mark is close
PATIENCE = 6000  # nodes that are searched after the first path
SIDEWAYS = (2.2, 3.6, 7.0)  # m/s² for which the bends of a fast drive are sized, in turn
SMOOTHING_SHARE, SMOOTHING_TIME = 0.35, 0.45  # of the chassis's scale, and s of travel: the smoothing length
SMOOTHING_FALLBACKS = (1.0, 0.4, 0.12)  # of that length, tried in turn


class _Effort(NamedTuple):
    radius: float
    """Times that at full lock."""
    room: float
    """Metres kept from other bodies."""
    nodes: int
    leaves_road: bool = True
    """It may go further off the road than its ends are, if the keyframe allows that."""


EFFORTS = (_Effort(1.2, 0.2, 25_000), _Effort(1.04, 0.0, 100_000))


class Freedom(NamedTuple):
    reverse: bool
    off_road: bool
    speed: float = 0.0
    """For which the bends are sized, m/s."""


class Origin(NamedTuple):
    """How a vehicle comes to a manoeuvre."""

    run: Floats
    """The poses that it would drive through from where it is, RUN_SPACING apart. One, if it stands."""
    first: int
    """The first of them at which it may turn off, or change gear."""
    speed: float
    """m/s, negative in reverse."""
    curvature: float

    @property
    def gear(self) -> int:
        return NO_GEAR if self.speed == 0 else FORWARD if self.speed > 0 else BACKWARD

    def ends(self, end: Floats) -> Ends:
        return Ends(self.run[0], end, self.curvature if self.speed else None)


class Finder:
    def __init__(self, meter: WorkMeter, site: Site, freedom: Freedom) -> None:
        self._meter, self._site, self._freedom = meter, site, freedom

    def _searches(self, starts: Floats, lane: Floats, is_entering: bool, gear: int) -> Iterator[Found]:
        """The path of each effort that finds one. `gear` is that in which the drive begins."""
        chassis, (reverse, off_road, speed) = self._site.chassis, self._freedom
        ahead, astern = (BACKWARD, FORWARD) if is_entering else (FORWARD, BACKWARD)
        gear = {FORWARD: ahead, BACKWARD: astern}.get(gear, NO_GEAR)
        # One that turns round ends forwards, as in a three-point turn.
        turns_round = abs(wrapped(starts[0, 2] - lane[0, 2])) > TURNING_ROUND
        last = ahead if turns_round else NO_GEAR
        # One that parks close ahead of another backs in, though it might get in nose first.
        backs_in = is_entering and reverse and gear == ahead and self._is_in_row(starts[:1, :3], lane)
        gear = astern if backs_in else gear
        halt = GEAR_CHANGE_SHARE if turns_round or backs_in else LANE_HALT_SHARE
        at_ends = (last, gear) if is_entering else (gear, FORWARD if len(lane) > 1 else NO_GEAR)
        fast = (EFFORTS[0]._replace(radius=speed**2 / each / chassis.radius) for each in SIDEWAYS)
        efforts = [*(each for each in fast if each.radius > EFFORTS[0].radius), *EFFORTS]
        if backs_in and off_road:
            efforts.insert(0, EFFORTS[0]._replace(leaves_road=False))
        for effort in efforts:
            space = self._site.space(
                np.vstack([starts[0, :3], lane[0]]), off_road and effort.leaves_road, effort.room
            )
            gaps, inside = margins(space, starts[:, :3])
            free = starts[(gaps > 0).all(axis=1) & (inside > -space.ground.limit).all(axis=1)]
            if not len(free):
                return
            problem = Problem(
                free,
                np.ascontiguousarray(lane),
                RUN_SPACING,
                space,
                is_entering,
                effort.radius * chassis.radius,
                chassis.scale * math.sqrt(max(effort.radius / EFFORTS[0].radius, 1.0)),
                1 << ahead | reverse << astern,
                *at_ends,
                GEAR_CHANGE_SHARE * chassis.scale,
                halt * chassis.scale,
            )
            found = find_path(problem, effort.nodes, PATIENCE)
            self._meter.charge(NODE_WORK * found.nodes)
            if len(found.path):
                yield found

    def _is_in_row(self, pose: Floats, lane: Floats) -> bool:
        """Whether a pose lies along a lane, with a body close behind it."""
        behind = shifted(pose, -ROW_GAP * self._site.chassis.length)
        is_along = abs(wrapped(pose[0, 2] - lane[-1, 2])) < ALONG_LANE
        return bool(is_along and (margins(self._site.open_space, behind)[0] < 0).any())

    def _space(self, ends: Ends, rough: Curve) -> Space:
        """In which a rough curve is smoothed. A lane may take the wheels off the road, in a tight bend."""
        return self._site.space(np.vstack([ends.start, ends.end, rough.poses]), self._freedom.off_road)

    def smoothed(self, rough: Curve, ends: Ends) -> Curve | None:
        chassis, space = self._site.chassis, self._space(ends, rough)
        length = max(SMOOTHING_SHARE * chassis.scale, SMOOTHING_TIME * self._freedom.speed)
        for share in SMOOTHING_FALLBACKS:
            self._meter.charge(SMOOTHING_WORK * len(rough.steps))
            if curve := smoothed(space, chassis, rough, ends, share * length):
                return curve
        return None

    def _through(self, origin: Origin, *poses: Floats) -> Curve | None:
        rough = Curve.along(np.vstack(poses), self._site.chassis)
        return self.smoothed(rough, origin.ends(poses[-1][-1]))

    def has_way_in(self, origin: Origin, ends: Floats) -> bool:
        """Whether the search finds a path to one of some poses."""
        return any(True for _ in self._searches(ends, origin.run[origin.first :], True, origin.gear))

    def entering(self, origin: Origin, ends: Floats) -> Curve | None:
        """The curve to one of some poses, each with a cost."""
        for found in self._searches(ends, origin.run[origin.first :], True, origin.gear):
            if curve := self._through(origin, origin.run[: origin.first + found.goal], found.path[::-1, :3]):
                return curve
        return self.leaving(origin, ends[:1, :3], 0) if origin.speed == 0 else None

    def leaving(self, origin: Origin, lane: Floats, run_out: int) -> Curve | None:
        """The curve on to a run of poses, and along `run_out` more of them."""
        start = np.r_[origin.run[origin.first], 0.0][None]
        for found in self._searches(start, lane[: len(lane) - run_out], False, origin.gear):
            after = lane[found.goal : found.goal + run_out + 1]
            if curve := self._through(origin, origin.run[: origin.first], found.path[:-1, :3], after):
                return curve
        return None
