"""Planning one vehicle's manoeuvre between a bay and its lane, among the bodies and roads around it."""

import math
from functools import lru_cache
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import lean_kernel
from simserver.roads.conflicts.swept_paths import BOX, HEADROOM, boxes_overlap
from simserver.roads.model import Roads
from simserver.roads.polylines import Floats
from simserver.roads.tracks import Record, Table
from simserver.traffic.demand.bays import Bay
from simserver.traffic.parking import search
from simserver.traffic.parking.space import ALL_ROAD, WHEELBASE_SHARE, Space
from simserver.traffic.parking.timing import AHEAD, ASTERN, SLIPPING, Path, timed_poses
from simserver.traffic.tables import MANOEUVRE_POSE

LANE_SPACING = 0.25  # m between the poses on the lane
LANE_REACH = 4.0  # body lengths along the lane from a bay that a manoeuvre may use, plus the bay's distance
MIN_REACH = 16.0  # m
ROAD_BOX_LENGTH = 4.0  # m
ROAD_HALF_WIDTH = 1.4  # m to each side of another track that is kept clear, if its lane is that wide
FAR_EDGE_OVERHANG = 0.2  # m by which a body may pass the far edge of its lane
MIN_SWING = 0.45  # m of room on that side, however narrow the lane
END_WALL_MARGIN = 0.5  # m past a body at either end of the lane's stretch
WALL_HALF_THICKNESS = 0.5  # m
LANE_CLEARANCE = 0.1  # m from the lane's edge at which a body is off the lane
FOLLOWER_MARGIN = 0.4  # m more that followers keep from a manoeuvre, which may come back towards them
JUNCTION_MARGIN = 2.5  # m more again near a junction, from which they come askew
FOLLOWER_FORESIGHT = 1.5  # s over which the lane that a manoeuvre gives up is counted
LEADER_BRAKING = 2.8  # m/s² with which followers expect a leader to stop
EXIT_SPEED = 2.5  # m/s at which a vehicle ends a manoeuvre that leads forwards on to the lane
EXIT_RUN = 1.5  # m along the lane at the end of it
EXIT_ROOM = 4.0  # m of free lane that this needs
CLEARANCE = 0.12  # m kept all round a body
GEAR_CHANGE_COST = 4.0  # m of driving forwards
MIN_STEERING_SPEED = 0.2  # m/s below which the wheels keep their angle
CACHED_PATHS = 256


class Site(NamedTuple):
    """A vehicle, its bay, and what a manoeuvre between that and the lane has to keep to."""

    car: Record
    bay: Bay
    track: int
    first: float
    last: float
    """The stretch of the track, in s of the guide point, that the manoeuvre may use."""
    parked: Table
    """A BOX for each body to keep clear of."""


def boxes(poses: Floats, length: float | Floats, width: float | Floats) -> Table:
    """A BOX for each row of x, y and heading."""
    made = np.zeros(len(poses), BOX)
    made["x"], made["y"], made["hx"], made["hy"] = (
        poses[:, 0],
        poses[:, 1],
        np.cos(poses[:, 2]),
        np.sin(poses[:, 2]),
    )
    made["half_length"], made["half_width"] = length / 2, width / 2
    return made


def shifted(poses: Floats, ahead: float | Floats, left: float = 0.0) -> Floats:
    """Rows of x, y and heading, each moved in its own frame (m)."""
    cos, sin = np.cos(poses[:, 2]), np.sin(poses[:, 2])
    return np.column_stack(
        [poses[:, 0] + ahead * cos - left * sin, poses[:, 1] + ahead * sin + left * cos, poses[:, 2]]
    )


@lean_kernel
def _mark_overlaps(
    these: Annotated[Table, BOX], others: Annotated[Table, BOX], touching: NDArray[np.bool_]
) -> None:
    for i in range(len(these)):
        for other in others:
            if boxes_overlap(these[i], other):
                touching[i] = True
                break


def overlapping(these: Table, others: Table) -> NDArray[np.bool_]:
    """For each of some boxes, whether it overlaps any of the others."""
    touching = np.zeros(len(these), np.bool_)
    _mark_overlaps(these, others, touching)
    return touching


def _centre_line(roads: Roads, track: int, s: Floats) -> Floats:
    frames = roads.frames(track, s)
    return np.column_stack([frames[:, 0], frames[:, 1], np.unwrap(np.arctan2(frames[:, 4], frames[:, 3]))])


class Planner:
    """Plans manoeuvres. Its caches change no result."""

    def __init__(self, roads: Roads, step: float, ticks_per_pose: int) -> None:
        self._roads, self._ticks_per_pose, self._interval = roads, ticks_per_pose, step * ticks_per_pose
        self._roads_near = lru_cache(CACHED_PATHS)(self._other_roads)
        self._paths: dict[tuple[object, ...], search.Found] = {}

    def reach(self, track: int, bay: Bay, length: float) -> float:
        """How far (m) from a bay its manoeuvres may go."""
        x, y, _ = self._roads.to_cartesian(track, bay.s)
        return max(LANE_REACH * length, MIN_REACH) + abs(bay.centre - complex(x, y))

    def _other_roads(self, track: int, bay: Bay, length: float, width: float) -> Table:
        """The ground of the other tracks near a bay, less what a vehicle on its own covers anyway."""
        roads, reach = self._roads, self.reach(track, bay, length)
        level, parts = bay.z, [np.zeros(0, BOX)]
        for place in roads.places(bay.centre.real, bay.centre.imag, reach):
            lane = roads.tracks[place.track]
            if place.track != track and abs(place.z - level) < HEADROOM:
                first, last = max(place.s - reach, 0.0), min(place.s + reach, lane["length"])
                count = max(math.ceil((last - first) / ROAD_BOX_LENGTH), 1)
                line = _centre_line(
                    roads, place.track, first + (np.arange(count) + 0.5) * (last - first) / count
                )
                parts.append(
                    boxes(line, max(last - first, 0.0) / count, min(2 * ROAD_HALF_WIDTH, lane["width"]))
                )
        ground = np.concatenate(parts, dtype=BOX)
        s = np.arange(max(bay.s - reach, 0.0), min(bay.s + reach, roads.tracks["length"][track]) + 1.0)
        own = boxes(_centre_line(roads, track, s), length + 2 * END_WALL_MARGIN, width + 2 * MIN_SWING)
        return ground[~overlapping(ground, own)]

    def _walls(self, site: Site, first: float, last: float) -> Table:
        """Boxes along the far edge of the lane, and across it before `first` and after `last` (s, m)."""
        car, width = site.car, float(self._roads.tracks["width"][site.track])
        start, end = first - car["rear"] - END_WALL_MARGIN, last + car["front"] + END_WALL_MARGIN
        line = _centre_line(
            self._roads, site.track, np.arange(start, end + ROAD_BOX_LENGTH, ROAD_BOX_LENGTH / 2)
        )
        curvature = np.abs(np.diff(line[:, 2])).max() / (ROAD_BOX_LENGTH / 2)
        swing = MIN_SWING + curvature * (car["front"] + car["rear"]) ** 2 / 4
        far = max(width / 2 + FAR_EDGE_OVERHANG, car["width"] / 2 + swing) + WALL_HALF_THICKNESS
        ends = _centre_line(
            self._roads, site.track, np.array([start - WALL_HALF_THICKNESS, end + WALL_HALF_THICKNESS])
        )
        along = boxes(
            shifted(line, 0.0, -site.bay.side * far), ROAD_BOX_LENGTH * 0.6, 2 * WALL_HALF_THICKNESS
        )
        return np.concatenate([along, boxes(ends, 2 * WALL_HALF_THICKNESS, width)], dtype=BOX)

    def _lane_poses(self, site: Site, s: Floats) -> Floats:
        """The guide points and headings of a body that is dragged along the lane."""
        poses = _centre_line(self._roads, site.track, s)
        behind = self._roads.frames(site.track, s - 2 * site.car["trail"])
        chord = np.arctan2(poses[:, 1] - behind[:, 1], poses[:, 0] - behind[:, 0])
        poses[:, 2] += np.angle(np.exp(1j * (chord - poses[:, 2])))
        return poses

    def _find(
        self, site: Site, s: Floats, lane: Floats, is_entering: bool
    ) -> tuple[Floats, Floats, int] | None:
        """The centre's poses from the bay to the lane, the gear of each move, and the goal's index."""
        car, bay = site.car, site.bay
        length, width, axle = (
            float(car["front"] + car["rear"]),
            float(car["width"]),
            float(car["trail"] - car["lead"]),
        )
        fixed = (
            self._roads_near(site.track, bay, length, width),
            self._walls(site, site.first if is_entering else s[0], s[-1]),
        )
        obstacles = np.concatenate([site.parked, *fixed], dtype=BOX)
        obstacles = obstacles[
            np.argsort(np.abs(obstacles["x"] + 1j * obstacles["y"] - bay.centre), kind="stable")
        ]
        x, y, heading = shifted(np.array([[bay.centre.real, bay.centre.imag, bay.heading]]), -axle)[
            0
        ].tolist()
        goals = shifted(lane, -float(car["trail"]))
        key = (
            x,
            y,
            heading,
            length,
            width,
            is_entering,
            goals.tobytes(),
            *(obstacles[name].tobytes() for name in ("x", "y", "hx", "half_length")),
        )
        if key not in self._paths:
            if len(self._paths) >= CACHED_PATHS:
                del self._paths[next(iter(self._paths))]
            near = np.zeros(len(obstacles) + 1, np.int64)
            problem = search.Problem(
                np.array([[x, y, heading, 0.0]]),
                goals,
                LANE_SPACING,
                Space(obstacles, near, length, width, axle, CLEARANCE, ALL_ROAD),
                is_entering,
                search.turn_radius(length),
                max(length, search.MIN_SCALE),
                search.ALL_GEARS,
                search.NO_GEAR,
                search.BACKWARD if is_entering else search.FORWARD,
                GEAR_CHANGE_COST,
                GEAR_CHANGE_COST,
            )
            self._paths[key] = search.find_path(problem)
        found = self._paths[key]
        return (shifted(found.path, axle), found.path[1:, 3], found.goal) if len(found.path) else None

    def entry(self, site: Site, start: float, tick: int) -> Table | None:
        """A MANOEUVRE_POSE table from a vehicle's pose, at s = `start` (m), into the bay, or None.

        Its `odo` is s on the track. It is empty if the vehicle is too fast for now.
        """
        car, length = site.car, float(site.car["front"] + site.car["rear"])
        last = min(site.last, site.bay.s + self.reach(site.track, site.bay, length))
        s = np.arange(start, max(last, start) + LANE_SPACING / 2, LANE_SPACING)
        lane = self._lane_poses(site, s)
        askew = np.angle(complex(car["hx"], car["hy"]) * np.exp(-1j * lane[0, 2]))
        lane[:, 2] += askew * np.exp((s[0] - s) / car["trail"])
        if (found := self._find(site, s, lane, True)) is None:
            return None
        poses, gears, goal = found
        poses = np.vstack([shifted(lane[:goal], -float(car["lead"])), poses[::-1]])
        poses[:, 2] = np.unwrap(poses[:, 2])
        motions = np.r_[np.full(goal, AHEAD), _motions(gears, search.BACKWARD)[::-1]]
        timed = timed_poses(Path(poses, motions), length, float(car["speed"]), 0.0, self._interval)
        if timed is None:
            return np.zeros(0, MANOEUVRE_POSE)
        table, on_lane = self._table(site, timed, tick)
        table["is_parked"] = ~np.logical_or.accumulate(on_lane[::-1])[::-1]
        rearmost = np.minimum.accumulate(np.where(on_lane, table["odo"], np.inf)[::-1])[::-1]
        rearmost = np.minimum(rearmost, rearmost[on_lane].max(initial=site.first))
        backs_up = rearmost[0] < start - END_WALL_MARGIN - LANE_SPACING
        table["odo"] = np.maximum(
            rearmost - _follower_margin(rearmost[0], length), -np.inf if backs_up else start
        )
        table["speed"][0], table["speed"][-1] = car["speed"], 0.0
        table["lane_speed"] = np.where(table["is_parked"], table["speed"], self._lane_speeds(table))
        return table

    def exit(self, site: Site, tick: int) -> Table | None:
        """A MANOEUVRE_POSE table from a bay on to its lane, or None. Its `odo` is s on the track."""
        car, bay, length = site.car, site.bay, float(site.car["front"] + site.car["rear"])
        reach = self.reach(site.track, bay, length)
        s = np.arange(max(site.first, bay.s - reach), min(site.last, bay.s + reach), LANE_SPACING)
        if not len(s) or (found := self._find(site, s, self._lane_poses(site, s), False)) is None:
            return None
        poses, gears, goal = found
        rolls_on = gears[-1] == search.FORWARD and s[goal] + EXIT_RUN + EXIT_ROOM < site.last
        run = s[goal] + LANE_SPACING * np.arange(1 + rolls_on * round(EXIT_RUN / LANE_SPACING))
        poses = np.vstack([poses, shifted(self._lane_poses(site, run), -float(car["lead"]))[1:]])
        poses[:, 2] = np.unwrap(poses[:, 2])
        motions = np.r_[_motions(gears, search.FORWARD), np.full(len(run) - 1, AHEAD)]
        timed = timed_poses(Path(poses, motions), length, 0.0, EXIT_SPEED * rolls_on, self._interval)
        if timed is None:
            return None
        table, on_lane = self._table(site, timed, tick)
        rearmost = np.minimum.accumulate(np.where(on_lane, table["odo"], np.inf)[::-1])[::-1]
        table["odo"] = np.minimum(
            rearmost - np.linspace(_follower_margin(rearmost[0], length), 0.0, len(table)), run[-1]
        )
        table["odo"][-1], table["speed"][0] = run[-1], 0.0
        table["speed"][-1] *= rolls_on
        table["reach"] += EXIT_ROOM * rolls_on
        table["lane_speed"] = self._lane_speeds(table)
        return table

    def _lane_speeds(self, table: Table) -> Floats:
        """The speeds that followers see: no more than lets a leader stop within the lane that it gives up."""
        ahead = round(FOLLOWER_FORESIGHT / self._interval)
        later = np.r_[
            table["odo"], table["odo"][-1] + table["speed"][-1] * self._interval * np.arange(1, ahead + 1)
        ]
        given_up = np.maximum(later[ahead:] - table["odo"], 0.0)
        return np.asarray(np.minimum(table["speed"], np.sqrt(2 * LEADER_BRAKING * given_up)))

    def _table(self, site: Site, timed: Floats, tick: int) -> tuple[Table, NDArray[np.bool_]]:
        """The table of some timed poses, and whether each is on the lane.

        Its `odo` is the s of a body along the lane whose rear is abreast of the pose's rearmost corner.
        """
        car, roads, table = site.car, self._roads, np.zeros(len(timed), MANOEUVRE_POSE)
        length, guides = float(car["front"] + car["rear"]), shifted(timed, float(site.car["lead"]))
        table["x"], table["y"], table["heading"] = guides.T
        table["tick"] = tick + self._ticks_per_pose * np.arange(len(timed))
        table["later_poses"] = np.arange(len(timed))[::-1]
        vx, vy, yaw_rate = np.asarray(np.gradient(timed, self._interval, axis=0)).T
        table["speed"] = np.hypot(vx, vy)
        table["acceleration"] = np.gradient(table["speed"], self._interval)
        ahead = vx * np.cos(timed[:, 2]) + vy * np.sin(timed[:, 2])
        if len(rolling := np.flatnonzero(np.abs(ahead) > MIN_STEERING_SPEED)):
            steering = np.arctan(WHEELBASE_SHARE * length * yaw_rate[rolling] / ahead[rolling])
            table["steering"] = np.interp(np.arange(len(timed)), rolling, steering)
        reach = self.reach(site.track, site.bay, length) + length
        stations = np.arange(site.bay.s - 2 * reach, site.bay.s + reach, 1.0)
        line, heights = (
            _centre_line(roads, site.track, stations),
            roads.frames(site.track, stations)[:, 2],
        )
        points = line[:, 0] + 1j * line[:, 1]
        centres = np.asarray(timed[:, 0] + 1j * timed[:, 1])
        nearest = np.abs(centres[:, None] - points).argmin(axis=1)
        local = (centres - points[nearest]) * np.exp(-1j * line[nearest, 2])
        cos, sin = np.cos(timed[:, 2] - line[nearest, 2]), np.abs(np.sin(timed[:, 2] - line[nearest, 2]))
        s, half_along = stations[nearest] + local.real, (length * np.abs(cos) + car["width"] * sin) / 2
        table["z"] = np.interp(s + car["lead"] * cos, stations, heights)
        table["rear_z"] = np.interp(s + (car["lead"] - car["trail"]) * cos, stations, heights)
        half_across = (length * sin + car["width"] * np.abs(cos) + roads.tracks["width"][site.track]) / 2
        on_lane = np.abs(local.imag) < half_across + LANE_CLEARANCE
        table["odo"] = s - half_along + car["rear"]
        table["reach"] = np.max(s + half_along - car["front"], where=on_lane, initial=site.first)
        return table, on_lane


def _follower_margin(s: float, length: float) -> float:
    """How far (m) followers keep from a manoeuvre that comes back to `s` on its lane."""
    return FOLLOWER_MARGIN + JUNCTION_MARGIN * (s < 2 * length)


def _motions(gears: Floats, ahead: int) -> Floats:
    """The motions of `Path` for the search's gears, of which `ahead` is the one that is driven forwards."""
    return np.where(gears > search.BACKWARD, SLIPPING + gears, np.where(gears == ahead, AHEAD, ASTERN))
