"""Ray picking: the road point or the vehicle under the pointer."""

from typing import NamedTuple

import numpy as np

from simserver.meshes.lines import Lines
from simserver.meshes.mesh import Floats
from simserver.wire import messages as m
from simserver.wire import unpack_points

_LANE_MARGIN = 2.0  # m off a lane that still count as on it
_HEIGHT_TOLERANCE = 2.5  # m of height within which two surfaces are the same road
_DRIVABLE_KINDS = ("road", "bus", "bicycle")
_MIN_DIP = 0.02  # the sine of the angle below the horizon at which the ground starts


class Ray(NamedTuple):
    origin: Floats
    direction: Floats

    def at_height(self, z: Floats | float) -> Floats:
        """The point where the ray reaches each height; very distant if it never does."""
        along = (np.asarray(z) - self.origin[2]) / min(self.direction[2], -1e-6)
        points: Floats = self.origin + along[..., None] * self.direction
        return points


class RoadPoint(NamedTuple):
    position: Floats
    heading: float
    """The nearest lane's."""
    paved: bool = True
    """False if the point was just off the road, and has been moved on to it."""


class Surface:
    """The lanes, as pieces of their centre lines, and the junctions' triangles."""

    def __init__(self, scene: m.Scene) -> None:
        lanes = [lane for lane in scene.lanes if lane.kind in _DRIVABLE_KINDS] or scene.lanes
        left = Lines.unpack([lane.left for lane in lanes])
        right = Lines.unpack([lane.right for lane in lanes]).points
        at = np.flatnonzero(np.diff(left.owner) == 0)
        centre = (left.points + right) / 2
        self.starts, self._steps = centre[at], centre[at + 1] - centre[at]
        self._half_widths = np.linalg.norm(left.points - right, axis=1)[at] / 2
        triangles = [
            unpack_points(junction.outline)[np.frombuffer(junction.triangles, "<u4")]
            for junction in scene.junctions
        ]
        self._triangles = np.concatenate([np.empty((0, 3)), *triangles]).reshape(-1, 3, 3)
        self.uneven = bool(np.ptp(centre[:, 2]) > _HEIGHT_TOLERANCE)
        """Whether one road may pass over another, so that a position needs its height."""

    def hit(self, ray: Ray, snap: bool = True) -> RoadPoint | None:
        """The highest road that the ray meets. With `snap`, a spot on a lane is in its middle."""
        heights = self.starts[:, 2] + self._steps[:, 2] / 2
        for _ in range(2 if self.uneven else 0):
            heights = self._nearest(ray.at_height(heights))[0][:, 2]
        return self._choose(
            ray.at_height(heights), ray.at_height(self._triangles[:, :, 2].mean(axis=1)), snap
        )

    def under(self, point: Floats, snap: bool = True) -> RoadPoint | None:
        """The road at x and y; of several, the one nearest to z, if that is given."""
        flat = np.array([point[0], point[1], 0.0])
        lanes, junctions = (np.broadcast_to(flat, (len(rows), 3)) for rows in (self.starts, self._triangles))
        return self._choose(lanes, junctions, snap, point[2] if len(point) > 2 else None)

    def beside(self, point: Floats) -> RoadPoint:
        """The point itself, at the height of the road under it or else of the nearest lane."""
        if (spot := self.under(point, snap=False)) is None:
            middles, off = self._nearest(np.broadcast_to([point[0], point[1], 0.0], self.starts.shape))
            step = self._steps[lane := off.argmin()]
            spot = RoadPoint(middles[lane], float(np.arctan2(step[1], step[0])), paved=False)
        return spot._replace(position=np.array([point[0], point[1], spot.position[2]]))

    def ground(self, ray: Ray) -> Floats | None:
        """Where the ray meets the ground, taken to be level with the nearest lane. None for the sky."""
        if ray.direction[2] > -_MIN_DIP:
            return None
        spot = self.hit(ray, snap=False)
        point = ray.at_height(spot.position[2] if spot else float(np.median(self.starts[:, 2])))
        for _ in range(2):
            point = ray.at_height(self.beside(point).position[2])
        return point

    def _nearest(self, points: Floats) -> tuple[Floats, Floats]:
        """For each segment, the closest point to the matching row of `points`, and its distance (m)."""
        steps, offsets = self._steps[:, :2], points[:, :2] - self.starts[:, :2]
        share = (offsets * steps).sum(axis=1) / np.maximum((steps * steps).sum(axis=1), 1e-12)
        nearest = self.starts + share.clip(0, 1)[:, None] * self._steps
        return nearest, np.hypot(*(nearest - points).T[:2])

    def _choose(
        self, on_lanes: Floats, on_junctions: Floats, snap: bool, z: float | None = None
    ) -> RoadPoint | None:
        middles, off = self._nearest(on_lanes)
        corners = self._triangles[:, :, :2] - on_junctions[:, None, :2]
        following = np.roll(corners, -1, axis=1)
        inside = (corners[..., 0] * following[..., 1] >= corners[..., 1] * following[..., 0]).all(axis=1)
        paved = np.column_stack([on_junctions[inside, :2], self._triangles[inside, :, 2].mean(axis=1)])
        beyond = off - self._half_widths
        heights = np.concatenate([middles[beyond <= 0, 2], paved[:, 2]])
        if not len(heights) and not len(heights := middles[beyond <= _LANE_MARGIN, 2]):
            return None
        level = heights.max() if z is None else heights[np.abs(heights - z).argmin()]
        lane = np.where(np.abs(middles[:, 2] - level) <= _HEIGHT_TOLERANCE, beyond, np.inf).argmin()
        heading = float(np.arctan2(self._steps[lane, 1], self._steps[lane, 0]))
        if len(paved := paved[np.abs(paved[:, 2] - level) <= _HEIGHT_TOLERANCE]):
            return RoadPoint(paved[0], heading)
        exact = np.append(on_lanes[lane, :2], middles[lane, 2])
        return RoadPoint(
            middles[lane] if snap or beyond[lane] > 0 else exact, heading, bool(beyond[lane] <= 0)
        )


def body_hit(ray: Ray, positions: Floats, headings: Floats, sizes: Floats, slack: float) -> int | None:
    """The row of the box that the ray passes most squarely through.

    Each box grows by `slack` times its distance, so that a far one is still some pixels wide.
    """
    if not len(positions):
        return None
    cos, sin = np.cos(headings), np.sin(headings)

    def in_body_frame(vectors: Floats) -> Floats:
        x, y, z = np.broadcast_to(vectors, positions.shape).T
        return np.column_stack([x * cos + y * sin, y * cos - x * sin, z])

    origin = in_body_frame(ray.origin - positions - sizes * (0, 0, 0.5))
    direction = in_body_frame(ray.direction)
    direction[np.abs(direction) < 1e-9] = 1e-9
    distance = np.linalg.norm(origin, axis=1)

    def crossed(half: Floats) -> Floats:
        one, other = (half - origin) / direction, (-half - origin) / direction
        enter, leave = np.minimum(one, other).max(axis=1), np.maximum(one, other).min(axis=1)
        return np.where((enter <= leave) & (leave > 0), enter, np.inf)

    if np.isfinite(entered := crossed(sizes / 2)).any():
        return int(entered.argmin())
    grazed = np.isfinite(crossed(sizes / 2 + slack * distance[:, None]))
    miss = np.linalg.norm(np.cross(origin, direction), axis=1)
    return int(np.where(grazed, miss, np.inf).argmin()) if grazed.any() else None
