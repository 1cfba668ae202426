"""Reaching a mark from where a drive has got to: a curve, its timing, and a rollout among the traffic."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simserver.planning.manoeuvres.curves.curve import Curve, points_of, wrapped
from simserver.planning.manoeuvres.curves.finding import Finder, Freedom, Origin
from simserver.planning.manoeuvres.curves.site import Site, margins
from simserver.planning.manoeuvres.curves.timing import BRISK_PACE, Speeds, Timing, Travel
from simserver.planning.manoeuvres.drive import Drive
from simserver.planning.manoeuvres.marks import Mark, end_poses
from simserver.planning.manoeuvres.motion import Motion
from simserver.planning.misses.diagnosis import Miss
from simserver.planning.numerics.types import Floats
from simserver.roads.tracks import Table
from simserver.traffic.posed.trajectory import HEADING, SPEED, X, Y

SLOWEST_PACE = 0.7  # of a vehicle that can wait instead
SPARE_PACES = (1.0, BRISK_PACE)  # that are tried where traffic is in the way
MAX_HALT = 3.0  # s of spare time that it spends halted on the way, if it could arrive early
MIN_SPARE = 0.5  # s that are worth spending in another way
MAX_STRETCH = 0.004  # of its duration, by which a travel is stretched to end on time
INDICATED_OFFSET = 0.5  # m to the side from which a mark is indicated for
ON_MARK, ON_HEADING, ON_SPEED = 0.02, math.radians(1), 0.05  # m, rad and m/s
MAX_DETOURS = 2  # curves round vehicles that a rollout has shown to stand in the way


class Attempt(NamedTuple):
    drive: Drive | None
    miss: Miss | None = None
    standing: Table | None = None
    """The BODY_LOG row of a vehicle that stood in the way."""


class Shape(NamedTuple):
    """The curve to a mark, with the means to fit it to another start."""

    curve: Curve
    finder: Finder


def mean_speed(distance: float, mark: Mark, time: float) -> float:
    """That at which a mark some metres away is passed, for a drive from a time; 0 for a standstill."""
    if mark.stops:
        return 0.0
    return mark.key.speed or distance / max(mark.key.time - time, MIN_SPARE)


def _why_no_curve(drive: Drive, site: Site, origin: Origin, ends: Floats, freedom: Freedom) -> Miss:
    gaps = margins(site.open_space, ends[:, :3])[0]
    vehicles = site.open_space.obstacles["track"]
    if (gaps <= 0).any(axis=1).all():
        return Miss("blocked", int(vehicles[gaps[0].argmin()]))
    nearest = int(vehicles[gaps[0].argmin()]) if gaps.size and gaps[0].min() < site.chassis.length else None
    mends = (
        (freedom._replace(reverse=True), Miss("needs_reverse", nearest)),
        (freedom._replace(off_road=True), Miss("needs_off_road")),
    )
    for freer, miss in mends if drive.start.scene.diagnoses else ():
        if freer != freedom and Finder(drive.context.meter, site, freer).has_way_in(origin, ends):
            return miss
    return Miss("too_sharp") if nearest is None else Miss("blocked", nearest)


def shape_to(drive: Drive, origin: Origin, mark: Mark, speed: float, parked: Table) -> Shape | Miss:
    """The curve from an origin to a mark, with bends for a speed (m/s), round some BODY_LOG rows."""
    z = mark.place[2] if drive.is_on_lanes else drive.height
    site = drive.site(np.array([mark.place, (*origin.run[0, :2], z), (*origin.run[-1, :2], z)]), parked)
    ends = end_poses(drive.context, site, mark, origin.run[0])
    freedom = Freedom(mark.key.reverse, mark.key.off_road, speed)
    finder = Finder(drive.context.meter, site, freedom)
    # One that drives on to another mark takes the heading that suits it, even if it must slow down for that.
    for each in (ends[:1], ends) if mark.after and not mark.stops and len(ends) > 1 else (ends,):
        if curve := finder.entering(origin, each):
            return Shape(curve, finder)
    return _why_no_curve(drive, site, origin, ends, freedom)


def timing_of(drive: Drive, curve: Curve, mark: Mark, speed: float, cruise: float) -> Timing:
    """From a first speed (m/s). A mark that is no standstill is passed at about the speed `cruise`."""
    end = 0.0 if mark.stops else mark.key.speed
    if end:
        end /= math.hypot(1.0, curve.curvatures[-1] * drive.chassis.axle)
    return Timing(curve, drive.chassis, Speeds(abs(speed), end, mark.max_speed, cruise))


def travels(timing: Timing, seconds: float) -> Iterator[Travel]:
    """Ways of spending some seconds, the most natural first. One that stops may end early."""
    pace, stops = timing.pace_for(seconds), timing.speeds.end == 0
    if timing.duration(pace) > seconds:
        return
    can_wait = timing.first_halt is not None
    paces = (
        [max(pace, SLOWEST_PACE), *(each for each in SPARE_PACES if each > pace)]
        if stops or can_wait
        else [pace]
    )
    for each in paces:
        spare = seconds - timing.duration(each)
        if spare < MAX_STRETCH * seconds:
            travel = timing.travel(each)
            yield travel._replace(times=travel.times * seconds / travel.times[-1])
            continue
        waits = [spare] * can_wait + [0.0] * stops
        if stops and can_wait and spare > 4 * MIN_SPARE:
            waits.append(spare / 2)
        if timing.first_halt and stops and spare > MAX_HALT:  # it would wait in the road
            waits = sorted(waits)
        yield from (timing.travel(each, wait) for wait in waits)


def _side(curve: Curve) -> int:
    """To which a vehicle indicates: that on which the curve ends."""
    start, end = curve.poses[0], curve.poses[-1]
    left = float(((points_of(end) - points_of(start)) * np.exp(-1j * start[2])).imag)
    return int(np.sign(left)) * (abs(left) > INDICATED_OFFSET)


def _validated(drive: Drive, motion: Motion, mark: Mark) -> Attempt:
    if mark.stops:
        motion = motion.standing_until(mark.key.time + mark.key.hold)
    trial = drive.trial(drive.posed(motion), mark.goal.time + mark.goal.hold)
    if trial.culprit is not None:
        miss = Miss("conflict" if trial.culprit in drive.start.scene.directed else "blocked", trial.culprit)
        return Attempt(None, miss, trial.standing if len(trial.standing) else None)
    plan = replace(drive.plan, hard_braking=max(drive.plan.hard_braking, trial.hard_braking))
    return Attempt(replace(drive, plan=plan, motion=motion, checked=trial))


def drive_curve(drive: Drive, curve: Curve, mark: Mark, timing: Timing, tries: int) -> Attempt:
    """The drive with a curve added, at the first of a few timings that touches nobody."""
    so_far, harsh = drive.so_far, list[Drive]()
    seconds = mark.key.time - so_far.end
    too_late = timing.duration(1.0) > seconds and (timing.duration(1.0) < math.inf or timing.speeds.end)
    failure = Attempt(None, Miss("too_far" if too_late else "too_soon_to_stop"))
    for travel, _ in zip(travels(timing, seconds), range(tries), strict=False):
        attempt = _validated(drive, so_far.then(drive.chassis, curve, travel, _side(curve)), mark)
        if attempt.drive is None:
            failure = attempt if failure.standing is None else failure
        elif attempt.drive.plan.hard_braking > drive.plan.hard_braking:
            harsh.append(attempt.drive)
        else:
            return attempt
    return Attempt(min(harsh, key=lambda each: each.plan.hard_braking)) if harsh else failure


def _is_on_mark(pose: Floats, mark: Mark) -> bool:
    heading, speed = mark.key.heading, 0.0 if mark.stops else mark.key.speed
    return bool(
        abs(complex(pose[X], pose[Y]) - mark.point) < ON_MARK
        and (heading is None or abs(wrapped(pose[HEADING] - heading)) < ON_HEADING)
        and (speed is None or abs(abs(pose[SPEED]) - speed) < ON_SPEED)
    )


def carry_on(drive: Drive, mark: Mark) -> Drive | None:
    """The drive that meets a mark by standing where it is, or by going on with an earlier plan."""
    so_far, time = drive.so_far, mark.key.time
    if so_far.speed == 0 and _is_on_mark(so_far.poses[-1], mark):
        return _validated(drive, so_far.standing_until(time), mark).drive
    old = drive.start.state.watched.trajectories.get(drive.start.ego.vehicle)
    if old is None or time <= so_far.end:
        return None
    whole = Motion(old.times, old.poses, 0.0, old.indications)
    now, then = whole.at(np.array([so_far.end, time]))
    if not _is_on_mark(then, mark) or abs(complex(now[X], now[Y]) - so_far.centre) > ON_MARK:
        return None
    rest = whole.between(so_far.end, time)
    rest.poses[-1, SPEED] *= not mark.stops
    motion = rest._replace(
        times=np.r_[so_far.times, rest.times[1:]], poses=np.vstack([so_far.poses, rest.poses[1:]])
    )
    return _validated(drive, motion, mark).drive


def reach(drive: Drive, origin: Origin, mark: Mark) -> Attempt:
    """The drive on to a mark, with no return to the lanes."""
    so_far, parked = drive.so_far, drive.parked(mark.key.time)
    cruise = mean_speed(abs(mark.point - so_far.centre), mark, so_far.end)
    for _ in range(MAX_DETOURS + 1):
        if isinstance(shape := shape_to(drive, origin, mark, cruise, parked), Miss):
            return Attempt(None, shape)
        timing = timing_of(drive, shape.curve, mark, origin.speed, cruise)
        attempt = drive_curve(drive, shape.curve, mark, timing, 3 * (1 + len(SPARE_PACES)))
        if attempt.standing is None:
            break
        parked = np.concatenate([parked, attempt.standing], dtype=parked.dtype)
    if attempt.drive is None and mark.after and not mark.stops:  # an earlier keyframe wins
        return reach(drive, origin, mark._replace(after=None))
    return attempt
