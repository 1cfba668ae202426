"""What a pursuer does at each decision: keep its gap on the trail, or pass."""

import cmath
import math
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from simserver.roads.model import Roads
from simserver.roads.tracks import Table
from simserver.traffic.posed.control import END_TOLERANCE, PosedControl, Watched
from simserver.traffic.posed.pursuit import overtaking, steering
from simserver.traffic.posed.pursuit.overtaking import Road
from simserver.traffic.posed.pursuit.steering import Bearings, Controls
from simserver.traffic.posed.pursuit.ways import Around, Points, Way, bodies_near, forward_motion
from simserver.traffic.posed.trajectory import LOOK_BACK, Indication, Pacing, PoseTrajectory
from simserver.traffic.tables import Model, Traffic

STEERED = -3  # the `tick` of the poses of a pursuit, which no event has
TRAIL_STEP = 0.4  # m between the points of a trail, at least
BEHIND, BEYOND = 15.0, 60.0  # m of a trail that are kept behind, and that it is drawn on past the other
MAX_JUMP = 30.0  # m that the other may move in one decision
MAX_OFFSET, MAX_ANGLE = 12.0, math.radians(70)  # m and rad from its way, beyond which it is lost
SIGHT, SIGHT_TIME = 30.0, 5.0  # m and s of its own travel within which it looks for bodies in its way
PASSING_SIGHT = 500.0  # m
LOOK_EVERY = 5  # decisions between its looks for a chance to pass
CATCHING_UP = 6.0  # m/s faster than the other, if the limit is lower
NEAR_GAP = 2.0  # m from its gap beyond which it slows for bends
SETTLED_GAP, SETTLED_SPEED = 0.1, 0.5  # m off the gap, and m/s off the other's speed, from which it is held
SETTLED_OFFSET, SETTLED_ANGLE = 0.15, 0.02  # m and rad from a lane within which a pass is over
AIMING_TIME = 3.0  # s before a relative mark from which it aims for that, and not for a place on the trail
MAX_ASIDE = 0.7  # m from the trail that it then goes
MOVING_OVER = 0.8  # m to go sideways, from which it signals and looks for those beside it
SPEEDING = 0.3  # m/s over the limit that count as breaking it

Outcome = Literal["passed", "lost", "gone", "taken"]
"""It is past the other; it cannot steer to its way; either has left the road; something else moves it."""


class Progress(NamedTuple):
    outcome: Outcome | None = None
    time: float = math.nan
    """Of the last decision at which it was steered, s."""
    error: float = math.nan
    """In the gap, m: the largest since it `is_held`, and until then the latest."""
    is_held: bool = False
    blocker: int = -1
    """The last vehicle or person that kept it from its gap, or from passing."""
    speeding: bool = False
    red_light: bool = False
    oncoming: bool = False
    """The rules that it has broken."""


class _Drive(NamedTuple):
    controls: Controls
    trail: Points
    road: Road | None = None
    offset: float = math.nan
    """During a pass, its road and the offset (m) of the lane that it passes by."""
    track: int = -1


@dataclass(frozen=True)
class Pursuit(Pacing):
    lead_in: tuple[complex, ...] = ()
    """The way of its guide point to where the other's is at `tick`."""
    gap: float = math.nan
    """From bumper to bumper, m. With a `time`, it is that of a relative mark. With none, it overtakes."""
    progress: Progress = field(default_factory=Progress)
    drive: _Drive | None = field(default=None, repr=False, compare=False)

    is_steered: ClassVar[bool] = True


class _Decision:
    """Of one vehicle, which is in `slots[0]`. The other is in `slots[1]`."""

    def __init__(
        self, model: Model, roads: Roads, traffic: Traffic, people: Table, pursuit: Pursuit, slots: list[int]
    ) -> None:
        self._model, self._roads, self._traffic, self._people = model, roads, traffic, people
        self._pursuit, self._slot = pursuit, slots[0]
        self._car, self._other = traffic.cars[slots[0]], traffic.cars[slots[1]]
        self._speed, self._interval = forward_motion(self._car)[0], float(model.params["interval"][0])
        self.drive = pursuit.drive or _Drive(steering.controls_of(self._car), np.array(pursuit.lead_in))
        self.progress, self.indicator, self._step = pursuit.progress, 0, float(model.params["step"][0])

    def controls(self, looks: bool) -> Controls | None:
        """Those for the next decision. None once `progress` has an outcome."""
        if math.isnan(self._pursuit.gap) and (looks or self.drive.road) and (found := self._pass()):
            return found
        return None if self.progress.outcome else self._follow()

    def _end(self, outcome: Outcome) -> None:
        self.progress = self.progress._replace(outcome=outcome)

    def _trail(self) -> Way | None:
        """Add where the other is to its trail, less what it has backed over. None if it has no trail."""
        place = complex(self._other["x"], self._other["y"])
        trail, facing = self.drive.trail, complex(self._other["hx"], self._other["hy"])
        while len(trail) and ((place - trail[-1]) / facing).real < TRAIL_STEP / 4:
            trail = trail[:-1] if abs(place - trail[-1]) < MAX_JUMP else trail[:0]
        if not len(trail) or abs(place - trail[-1]) > MAX_JUMP:
            return None
        points = np.concatenate([trail, [place, place + BEYOND * facing]])
        self.drive = self.drive._replace(trail=points[:-1] if abs(place - trail[-1]) > TRAIL_STEP else trail)
        back = (points[0] - points[1]) / abs(points[0] - points[1])
        return Way(np.concatenate([[points[0] + BEHIND * back], points]))

    def _bearings(self, way: Way, end: float) -> Bearings:
        """A vehicle that is only now taken over is turning with its way, so it does not go where it faces."""
        controls = self.drive.controls
        bearings = steering.bearings_on(way, self._car, controls.course, end, self._interval)
        if not math.isnan(controls.curvature):
            return bearings
        slip = math.atan(float(self._car["trail"]) * bearings.curvature)
        self.drive = self.drive._replace(
            controls=Controls(controls.course + slip, bearings.curvature, controls[2])
        )
        return bearings._replace(angle=bearings.angle + slip)

    def _around(self, way: Way, bearings: Bearings, sight: float) -> Around:
        bodies = bodies_near(self._traffic, self._people, self._slot, sight)
        return Around.of(bodies, way, bearings.station, sight)

    def _follow(self) -> Controls | None:
        car, other, way = self._car, self._other, self._trail()
        bearings = way and self._bearings(way, 3 * BEHIND + self._speed * self._interval)
        if not (way and bearings) or abs(bearings.offset) > MAX_OFFSET or abs(bearings.angle) > MAX_ANGLE:
            self._end("lost")
            return None
        passed = int(way.stations.searchsorted(bearings.station - BEHIND)) - 2
        trail = self.drive.trail
        self.drive = self.drive._replace(trail=trail[max(min(passed, len(trail) - 2), 0) :])
        its_speed, sight = forward_motion(other)[0], SIGHT + SIGHT_TIME * self._speed
        apart = float(way.stations[-2]) - bearings.station
        gap, follows = apart - float(other["rear"] + car["front"]), not math.isnan(self._pursuit.gap)
        error = gap - (self._pursuit.gap if follows else overtaking.waiting_gap(its_speed))
        time = float(self._model.params["begin"][0] + self._traffic.counts["tick"][0] * self._step)
        left, offset = math.inf if math.isnan(self._pursuit.time) else self._pursuit.time - time, 0.0
        if left < AIMING_TIME:
            error, offset = self._to_mark(way, bearings, max(left, 0.0), error)
        braking = steering.closing_braking(error, left)
        top = max(self._limit(), its_speed + CATCHING_UP * braking / steering.CLOSING_BRAKING)
        if error > NEAR_GAP or not follows:
            top = min(top, way.bend_speed(bearings.station, sight))
        wanted = steering.to_gap(car, other, gap, error, top, braking) + steering.for_detour(
            bearings, self._speed
        )
        is_ahead = (
            math.hypot(other["x"] - car["x"], other["y"] - car["y"]) > apart / 2
        )  # and not on a way back
        around = self._around(way, bearings, sight)
        offset = self._free_offset(around, bearings, offset)
        but = self._pursuit.other if is_ahead else -1
        bound, blocker = steering.keep_clear(car, around, bearings, offset, but)
        if follows:
            is_held = abs(error) < SETTLED_GAP and abs(its_speed - self._speed) < SETTLED_SPEED
            is_held &= abs(bearings.offset) < MOVING_OVER
            was_held, worst = self.progress.is_held, self.progress.error
            error = max(abs(error), worst) if was_held else abs(error)
            self.progress = self.progress._replace(error=error, is_held=was_held or is_held)
        if bound < wanted and blocker != self._pursuit.other:
            self.progress = self.progress._replace(blocker=blocker)
        return self._towards(bearings, offset, min(wanted, bound))

    def _to_mark(self, way: Way, bearings: Bearings, seconds: float, error: float) -> tuple[float, float]:
        """The error along the way and the offset (m) of a relative mark that is due in some seconds.

        The mark lies straight behind the other, so in a bend it is beside the trail.
        """
        other, (speed, _) = self._other, forward_motion(self._other)
        facing, turn = complex(other["hx"], other["hy"]), float(other["yaw_rate"] * other["posed"]) * seconds
        behind = complex(*self._pursuit.point) + float(self._car["lead"] - other["lead"])
        later = cmath.rect(speed * seconds, turn / 2) + behind * cmath.rect(1.0, turn)
        end, marks = way.stations[-2], complex(other["x"], other["y"]) + facing * np.array([behind, later])
        stations, offsets, _ = way.project(marks, bearings.station - BEHIND, math.inf)
        offset = float(offsets[int(stations[1] < end)])
        if abs(offset) > 2 * MAX_ASIDE:
            return error, 0.0
        return float(stations[0]) - bearings.station, min(max(offset, -MAX_ASIDE), MAX_ASIDE)

    def _pass(self) -> Controls | None:
        """None if there is no chance, or no longer one."""
        car, drive, its_speed = self._car, self.drive, forward_motion(self._other)[0]
        top = overtaking.passing_speed(car, its_speed)
        road = drive.road or overtaking.road_ahead(self._model, self._roads, self._traffic, self._slot, top)
        if road is None:
            return None
        bearings = self._bearings(road.way, math.inf)
        around = self._around(road.way, bearings, PASSING_SIGHT)
        rows = np.flatnonzero((around.numbers == self._pursuit.other) & (np.abs(around.offsets) < MAX_OFFSET))
        if not len(rows):
            if drive.road:
                self._end("lost")
            return None
        row, station = int(rows[0]), bearings.station
        found = overtaking.chance(car, self._speed, road, station, around, row, drive.offset)
        offset = drive.offset if drive.road and around.ahead[row] < 0 else found.offset
        self.progress = self.progress._replace(blocker=max(found.blocker, self.progress.blocker))
        if math.isnan(offset):
            if drive.road:  # It drops back, on to the lane that the other is in.
                stations = np.arange(station - BEHIND, station + around.ahead[row], overtaking.POINT_SPACING)
                centre = road.way.at(np.append(station - 2 * BEHIND, stations))
                normal = 1j * np.gradient(centre) / np.abs(np.gradient(centre))
                trail = centre + around.offsets[row] * normal
                self.drive = self.drive._replace(trail=trail, road=None, offset=math.nan)
            return None
        self.drive = self.drive._replace(road=road, offset=offset)
        if overtaking.lead_over(car, around, row) > 0:
            run = self._speed * overtaking.RETURN_TIME
            scene = car, around, 0.0, run, overtaking.RETURN_TIME, self._pursuit.other, True
            is_back = abs(bearings.offset) < abs(offset) / 2
            offset = 0.0 if road.is_two_way or is_back or overtaking.first_in_the_way(*scene) < 0 else offset
            if abs(bearings.offset - offset) < SETTLED_OFFSET and abs(bearings.angle) < SETTLED_ANGLE:
                self._end("passed")
                return None
        if road.is_two_way and self.drive.offset:
            self.progress = self.progress._replace(oncoming=True)
        offset = self._free_offset(around, bearings, offset)
        top = min(max(top, min(self._speed, self._limit())), road.way.bend_speed(station, PASSING_SIGHT))
        top = min(top, steering.pulling_out_speed(car, around, row, bearings.offset))
        bound, _ = steering.keep_clear(car, around, bearings, offset, -1)
        return self._towards(bearings, offset, min(steering.to_speed(car, top), bound))

    def _free_offset(self, around: Around, bearings: Bearings, wanted: float) -> float:
        """The offset (m) that it wants, or the one that it has while somebody is beside it on that side."""
        move, half_width = wanted - bearings.offset, float(self._car["width"]) / 2
        if abs(move) < MOVING_OVER:
            return wanted
        self.indicator = 1 if move > 0 else -1
        beside = around.in_strip(bearings.offset + move / 2, half_width + abs(move) / 2)
        beside &= ~around.in_strip(bearings.offset, half_width)
        later = around.ahead + (around.speeds - self._speed) * overtaking.RETURN_TIME
        room = around.half_lengths + overtaking.GAP
        beside &= np.minimum(around.ahead, later) < self._car["front"] + room
        beside &= np.maximum(around.ahead, later) > -self._car["rear"] - room
        for number in around.numbers[beside & (around.numbers != self._pursuit.other)][:1].tolist():
            self.progress = self.progress._replace(blocker=number)
        return bearings.offset if beside.any() else wanted

    def _track(self) -> int:
        return int(self._traffic.horizons["track"][self._slot, self._car["here"]])

    def _limit(self) -> float:
        return float(self._model.tracks["speed"][self._track()] * max(self._car["speed_factor"], 1.0))

    def _towards(self, bearings: Bearings, offset: float, acceleration: float) -> Controls:
        old, track, lights = self.drive.controls, self._model.tracks[self._track()], self._traffic.lights
        if self._speed > self._limit() + SPEEDING:
            self.progress = self.progress._replace(speeding=True)
        if (
            track["signal"] >= 0
            and self.drive.track >= 0
            and not self._model.tracks["is_link"][self.drive.track]
        ):
            is_red = lights["letter"][track["light"]] == ord("r")
            self.progress = self.progress._replace(red_light=bool(self.progress.red_light or is_red))
        self.drive = self.drive._replace(track=self._track())
        most = float(self._model.params["max_acceleration"][0])
        return Controls(
            old.course,
            steering.steer(bearings, old.curvature, offset, self._speed, self._interval),
            steering.pedal(old.acceleration, acceleration, most, self._interval),
        )


def _with_past(old: PoseTrajectory | None, new: PoseTrajectory) -> PoseTrajectory:
    if old is None:
        return new
    past = slice(int(old.times.searchsorted(new.times[0] - LOOK_BACK)), -1)
    times, poses = np.concatenate([old.times[past], new.times]), np.concatenate([old.poses[past], new.poses])
    return replace(new, times=times, poses=poses)


def pursue(
    control: PosedControl, model: Model, watched: Watched, traffic: Traffic, people: Table, time: float
) -> Watched:
    """After the decision at a time (s), steer each pursuer. `people` has a BODY for each person."""
    live, (step, every) = (
        traffic.order[: traffic.counts["live"][0]],
        model.params[["step", "decide_every"]][0],
    )
    vehicles, paced = traffic.cars["vehicle"][live], list(watched.paced)
    looks = traffic.counts["tick"][0] // every % LOOK_EVERY == 0
    for n, pursuit in enumerate(watched.paced):
        if not isinstance(pursuit, Pursuit) or pursuit.progress.outcome:
            continue
        slots = [*live[vehicles == pursuit.vehicle].tolist(), *live[vehicles == pursuit.other].tolist()]
        old = watched.trajectories.get(pursuit.vehicle)
        if len(slots) < 2 or (old.tick != STEERED if old else pursuit.drive):
            progress = pursuit.progress._replace(outcome="gone" if len(slots) < 2 else "taken")
            paced[n] = replace(pursuit, progress=progress)
            continue
        decision, car = (
            _Decision(model, control.roads, traffic, people, pursuit, slots),
            traffic.cars[slots[0]],
        )
        if controls := decision.controls(looks or pursuit.drive is None):
            poses, controls = steering.driven(car, decision.drive.controls, controls, float(step), int(every))
            times = time + step * np.arange(len(poses))
            times[-1] -= (
                2 * END_TOLERANCE
            )  # so that it is released at the next decision, unless steered again
            signal = Indication(time, float(times[-1] + step), decision.indicator)
            new = PoseTrajectory(
                STEERED, pursuit.vehicle, times, poses, False, "release", (), True, (signal,)
            )
            if old is None:
                watched = control.begin(watched, traffic, slots[0], new)
            trajectories = {**watched.trajectories, pursuit.vehicle: _with_past(old, new)}
            watched = replace(watched, trajectories=trajectories)
            decision.drive = decision.drive._replace(controls=controls)
        paced[n] = replace(pursuit, progress=decision.progress._replace(time=time), drive=decision.drive)
    return replace(watched, paced=tuple(paced))
