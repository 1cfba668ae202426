"""From a manoeuvre, a bay or a place off the road back to the lanes, in a gap in the traffic."""

import math
from collections.abc import Iterator

import numpy as np

from simserver.planning.collision import hits_on
from simserver.planning.manoeuvres import lanes
from simserver.planning.manoeuvres.curves.curve import Curve, points_of, wrapped
from simserver.planning.manoeuvres.curves.finding import RUN_SPACING, Finder, Freedom
from simserver.planning.manoeuvres.curves.timing import BRISK_PACE, Speeds, Timing, Travel
from simserver.planning.manoeuvres.drive import Drive, joined
from simserver.planning.manoeuvres.marks import Mark
from simserver.planning.manoeuvres.reaching import INDICATED_OFFSET, MAX_DETOURS
from simserver.planning.stages.tasks import is_manoeuvre
from simserver.planning.trajectory.scene import SETTLING_TIME
from simserver.planning.trajectory.validation import ValidatedPlan
from simserver.roads.tracks import Table
from simserver.traffic.parking.manoeuvres import boxes, shifted

JOINING_SPEED = 4.5  # m/s at which it is left to its driver
SLOW_JOINING_SPEED = 2.0  # m/s, where the lane is blocked or ends just ahead
LEAVING_PACE = 1.2
GAP_WAIT = 10.0  # s for which it waits for a gap, before it pulls out and has the traffic wait
GAP_STEP = 0.5  # s between the times at which it might set off
GAP_AHEAD, GAP_BEHIND = 1.0, 3.0  # s by which another must pass before it, or after it
FORCED_WAITS = (1.0, 3.0, 7.0, 14.0, 25.0)  # s that are tried with no gap
MOVING_PACES = (1.0, 0.7, 1.4, 0.4)  # that a vehicle which cannot wait tries instead
INDICATING_TIME = 1.0  # s that it waits at least
MAX_EXITS, MAX_GAPS = 3, 2
SQUARE = math.radians(45)  # of turn, from which it indicates that and not a move sideways


def _clear_waits(drive: Drive, curve: Curve, travel: Travel) -> list[float]:
    """The first wait (s) of each run of them after which nobody comes near the curve."""
    chassis, ego, sim, so_far = drive.chassis, drive.start.ego, drive.context.sim, drive.so_far
    if len(drive.start.state.slots) == len(drive.parked(so_far.end + GAP_WAIT)) + 1:
        return []  # nobody else is driving
    rollout = drive.roll_out(drive.posed(so_far), so_far.end + GAP_WAIT + float(travel.times[-1]))[0]
    stations = np.arange(0.0, curve.stations[-1] + RUN_SPACING, RUN_SPACING).clip(max=curve.stations[-1])
    bodies = boxes(shifted(curve.at(stations)[0], chassis.axle), chassis.length, chassis.width)
    bodies["s"], bodies["z"] = RUN_SPACING * np.arange(len(bodies)), ego.car["z"]
    hits = hits_on(bodies, rollout.rows, ego.vehicle)
    times = (
        sim.time_of(rollout.tick) + rollout.rows["frame"][hits["row"]] * rollout.interval - drive.so_far.end
    )
    there, gone = (np.interp(hits[side], travel.stations, travel.times) for side in ("low", "high"))
    waits = np.arange(INDICATING_TIME, GAP_WAIT, GAP_STEP)[:, None]
    clear = ~((times > waits + there - GAP_AHEAD) & (times < waits + gone + GAP_BEHIND)).any(axis=1)
    return [float(wait) for wait in waits[clear & ~np.r_[False, clear[:-1]], 0]]


def _side(curve: Curve) -> int:
    start, end = curve.poses[0], curve.poses[-1]
    if abs(turn := float(wrapped(end[2] - start[2]))) > SQUARE and not curve.reverses:
        return int(np.sign(turn))
    left = float(((points_of(end) - points_of(start)) * np.exp(-1j * end[2])).imag)
    return int(np.sign(left)) * (abs(left) > INDICATED_OFFSET)


class Leaving:
    """The search for a way back to the lanes. It backs up only if it may, or must."""

    def __init__(self, drive: Drive, freedom: Freedom, route: tuple[int, ...], mark: Mark | None) -> None:
        """`route` is the vehicle's old one, and `mark` its next."""
        self._drive, so_far = drive.at_rest(), drive.so_far
        targets = mark.goal.places[: None if is_manoeuvre(mark.key) else 1] if mark else ()
        self._way = lanes.Way(route, targets, abs(so_far.speed))
        self._freedom = freedom._replace(
            off_road=freedom.off_road or so_far.speed > 0, speed=max(so_far.speed, 0.0)
        )
        self._z = drive.height

    def _curves(self, parked: Table) -> Iterator[tuple[Curve, lanes.Exit]]:
        drive, context, freedom = self._drive, self._drive.context, self._freedom
        centre, z = drive.so_far.centre, self._z
        places = context.nearest_places((centre.real, centre.imag, z), "A vehicle")
        here = np.array([(centre.real, centre.imag, z)])
        start = drive.so_far.origin(drive.chassis).run[0]
        exits = lanes.exits(context, drive.start.ego, drive.site(here, parked), start, places, self._way)
        backing = freedom._replace(reverse=True, speed=0.0)
        for each in dict.fromkeys((freedom, backing, backing._replace(off_road=True))):
            origin = drive.so_far.origin(drive.chassis, each.reverse)
            for way_out in exits[:MAX_EXITS]:
                ends = [(*pose[:2], z) for pose in (way_out.run[0], way_out.run[-1], origin.run[-1])]
                finder = Finder(context.meter, drive.site(np.vstack([here, ends]), parked), each)
                if curve := finder.leaving(origin, way_out.run, way_out.run_out):
                    yield curve, way_out
                    break

    def _travels(self, curve: Curve, way_out: lanes.Exit, is_hurried: bool) -> Iterator[Travel]:
        drive = self._drive
        speed = abs(drive.so_far.origin(drive.chassis).speed)
        top = max(way_out.top_speed, SLOW_JOINING_SPEED, speed * bool(way_out.top_speed))
        timing = Timing(curve, drive.chassis, Speeds(speed, None, top, JOINING_SPEED))
        if timing.duration(1.0) == math.inf:
            return
        if timing.first_halt is None:
            yield from map(timing.travel, MOVING_PACES)
            return
        pace = BRISK_PACE if is_hurried else LEAVING_PACE
        gaps = [] if is_hurried else _clear_waits(drive, curve, timing.travel(pace))
        yield from (timing.travel(pace, wait) for wait in dict.fromkeys((*gaps[:MAX_GAPS], *FORCED_WAITS)))

    def drive(self, is_hurried: bool = False) -> Drive | None:
        """The drive from the moment that the vehicle is on the lanes again."""
        if (plan := self._plan(is_hurried)) is None:
            return None
        end = float(plan.poses[0].times[-1]) + self._drive.context.sim.step
        return self._drive.after(plan, self._drive.tick_after(end))

    def plan(self) -> ValidatedPlan | None:
        """All that is planned, up to that moment."""
        plan = self._plan(False)
        return plan and joined(self._drive.plan, plan)

    def _plan(self, is_hurried: bool) -> ValidatedPlan | None:
        drive, harsh = self._drive, []
        parked = drive.parked(drive.so_far.end + SETTLING_TIME)
        for _ in range(MAX_DETOURS + 1):
            in_the_way = parked[:0]
            for curve, way_out in self._curves(parked):
                for travel in self._travels(curve, way_out, is_hurried):
                    motion = drive.so_far.then(drive.chassis, curve, travel, _side(curve))
                    poses = drive.posed(motion, way_out.route)
                    trial = drive.trial(poses, motion.end + SETTLING_TIME)
                    if trial.culprit is None and not trial.rollout.of(poses.vehicle)["posed"][-1]:
                        harsh.append(ValidatedPlan(hard_braking=trial.hard_braking, poses=(poses,)))
                        if trial.hard_braking <= drive.plan.hard_braking:
                            break
                    in_the_way = in_the_way if len(in_the_way) else trial.standing
                if harsh:
                    return min(harsh, key=lambda each: each.hard_braking)
            if not len(in_the_way):
                break
            parked = np.concatenate([parked, in_the_way], dtype=parked.dtype)
        return None
