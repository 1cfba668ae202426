"""A motion: the timed poses of one or more manoeuvres in a row."""

import math
from typing import NamedTuple

import numpy as np
import scipy  # its submodules load on first use

from simserver.planning.context import EgoState
from simserver.planning.manoeuvres.curves.curve import Chassis, Curve
from simserver.planning.manoeuvres.curves.finding import RUN_SPACING, Origin
from simserver.planning.manoeuvres.curves.timing import Travel
from simserver.planning.numerics.types import Floats
from simserver.roads.tracks import Table
from simserver.traffic.parking.manoeuvres import shifted
from simserver.traffic.posed.release import centre_pose
from simserver.traffic.posed.trajectory import HEADING, SPEED, Indication, X, Y, Z

POSE_INTERVAL = 0.02  # s
SAME_TIME = 1e-4  # s within which two poses are one
STANDSTILL = 0.02  # m/s below which a vehicle starts as if it stood
RUN_BRAKING = 2.5  # m/s² for which a moving vehicle runs on before it may change gear
MIN_STEERING_SPEED = 0.1  # m/s below which a yaw rate says nothing of the steering
INDICATE_LEAD = 2.0  # s before it moves off from which a vehicle indicates


class Motion(NamedTuple):
    times: Floats
    poses: Floats
    """As in `PoseTrajectory`."""
    curvature: float = 0.0
    """Of the rear axle's path at the end, 1/m."""
    indications: tuple[Indication, ...] = ()

    @classmethod
    def of(cls, ego: EgoState, time: float) -> "Motion":
        """The one pose that a vehicle has now."""
        car, (x, y, heading) = ego.car, centre_pose(ego.car)
        if car["posed"]:
            speed = float(car["body_speed"])
            curvature = float(car["yaw_rate"]) / speed if abs(speed) > MIN_STEERING_SPEED else 0.0
        else:
            slip = math.remainder(math.atan2(ego.ty, ego.tx) - heading, math.tau)
            speed, curvature = float(car["speed"]), math.tan(slip) / float(car["trail"])
        speed *= abs(speed) > STANDSTILL
        return cls(np.array([time]), np.array([[x, y, math.nan, heading, speed]]), curvature)

    @classmethod
    def logged(cls, rows: Table, times: Floats) -> "Motion":
        """That of a vehicle's BODY_LOG rows, which end at a standstill."""
        heading = np.unwrap(np.arctan2(rows["hy"], rows["hx"], dtype=float))
        spline = scipy.interpolate.PchipInterpolator(
            times, np.c_[rows["x"], rows["y"], heading, rows["speed"]]
        )
        fine = np.linspace(times[0], times[-1], round((times[-1] - times[0]) / POSE_INTERVAL) + 1)
        poses = np.insert(spline(fine), Z, math.nan, axis=1)
        poses[-1, SPEED] = 0.0
        return cls(fine, poses)

    @property
    def end(self) -> float:
        return float(self.times[-1])

    @property
    def speed(self) -> float:
        return float(self.poses[-1, SPEED])

    @property
    def centre(self) -> complex:
        return complex(self.poses[-1, X], self.poses[-1, Y])

    def origin(self, chassis: Chassis, may_stop: bool = True) -> Origin:
        """How it comes to the next manoeuvre: on the same arc, and with room to stop if it `may_stop`."""
        start = shifted(self.poses[-1:, [X, Y, HEADING]], -chassis.axle)[0]
        speed = self.speed / math.hypot(1.0, self.curvature * chassis.axle)
        count = math.ceil(speed**2 / (2 * RUN_BRAKING) / RUN_SPACING) if may_stop else int(speed != 0)
        steps = np.full(count, math.copysign(RUN_SPACING, speed))
        return Origin(Curve(start, steps, np.full(count, self.curvature)).poses, count, speed, self.curvature)

    def at(self, times: Floats) -> Floats:
        poses = self.poses.copy()
        poses[:, HEADING] = np.unwrap(poses[:, HEADING])
        return np.column_stack([np.interp(times, self.times, column) for column in poses.T])

    def between(self, first: float, last: float) -> "Motion":
        """The part from one time to another, which must be later."""
        inside = self.times[(self.times > first + SAME_TIME) & (self.times < last - SAME_TIME)]
        times = np.r_[first, inside, last]
        return self._replace(times=times, poses=self.at(times))

    def standing_until(self, time: float) -> "Motion":
        """For a motion that ends at a standstill."""
        if time < self.end + SAME_TIME:
            return self
        return self._replace(times=np.r_[self.times, time], poses=np.vstack([self.poses, self.poses[-1]]))

    def then(self, chassis: Chassis, curve: Curve, travel: Travel, side: int) -> "Motion":
        """With a timed curve added, along which it indicates to a side (1 left, -1 right) or not (0)."""
        start, end = self.end, self.end + float(travel.times[-1])
        grid = np.arange(math.floor(start / POSE_INTERVAL), end / POSE_INTERVAL) * POSE_INTERVAL
        times = np.r_[grid[(grid > start + SAME_TIME) & (grid < end - SAME_TIME)], end]
        stations, speeds = (np.interp(times - start, travel.times, each) for each in travel[1:])
        if travel.speeds[-1] == 0 or abs(speeds[-1]) < STANDSTILL:
            speeds[-1] = 0.0
        axles, curvatures = curve.at(stations)
        x, y, heading = shifted(axles, chassis.axle).T
        speeds *= np.hypot(1.0, curvatures * chassis.axle)
        poses = np.column_stack([x, y, np.full(len(x), math.nan), heading, speeds])
        moves_off = float(times[np.argmax(speeds != 0)])
        shown = (Indication(moves_off - INDICATE_LEAD, end, side),) if side else ()
        return Motion(
            np.r_[self.times, times],
            np.vstack([self.poses, poses]),
            float(curvatures[-1]),
            self.indications + shown,
        )
