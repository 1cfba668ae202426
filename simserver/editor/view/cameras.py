"""The orbit, top-down, follow and shot cameras of every open page.

To follow a vehicle or the shot, the world moves under a still camera. The user can then orbit freely, and the
picture does not depend on a camera's round trip to the browser.
"""

import bisect
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
import viser

from simserver.editor.page.commands import CameraMode
from simserver.editor.view.drawing import SKY, WORLD, rotations
from simserver.editor.view.picking import Ray
from simserver.meshes.mesh import Floats
from simserver.wire import messages as m
from simserver.wire.looks import FILM_HEIGHT, FILM_WIDTH, field_of_view

_FOV = math.radians(34)
_ELEVATION = math.radians(33)
_CHASE_EYE, _CHASE_TARGET = np.array([-32.0, 0.0, 11.0]), np.array([12.0, 0.0, 0.0])
_CAR_LENGTH = 4.5  # m of the body that those two suit
_MIN_CHASE_SCALE = 0.5
_DIAGONAL_ANGLE = math.radians(38)
_FILL = np.array([0.88, 0.66])  # of the picture's width and height, clear of the hint and the tools
_MARGIN = 4.0  # m round each point that is fitted
_MIN_FIT_DISTANCE = 120.0  # m from which anything is fitted
_ZOOMED_OUT_DISTANCE = 700.0  # m
_FOLLOW_TURN_TIME = 0.6  # s for the follow camera to swing in behind
_MIN_ORBIT = 6.0  # m from a camera to its target


def _turned(points: Floats, angle: float) -> Floats:
    cos, sin = math.cos(angle), math.sin(angle)
    turned: Floats = points @ np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    return turned


def _axes(bearing: float, elevation: float) -> Floats:
    """A camera's right, up and forward. At a bearing of 0 it looks north."""
    cos, sin = math.cos(elevation), math.sin(elevation)
    return _turned(np.array([(1, 0, 0), (0, sin, cos), (0, cos, -sin)]), bearing)


def _bearing(points: Floats) -> float:
    """The camera's bearing (rad): north, or diagonal to the points if they lie along a line."""
    if len(points) > 1:
        spread, axes = np.linalg.eigh(np.cov(points[:, :2].T))
        if spread[1] > 4 * spread[0] + 1:
            along = axes[:, 1] * math.copysign(1, axes[:, 1] @ (points.mean(axis=0) - points[0])[:2])
            return math.atan2(along[1], along[0]) - _DIAGONAL_ANGLE
    return 0.0


def _fitted(points: Floats, bearing: float, elevation: float, aspect: float) -> tuple[Floats, float]:
    """The target and distance at which the points just fill the picture."""
    axes = _axes(bearing, elevation)
    across, up, ahead = (points @ axes.T).T
    slopes = math.tan(_FOV / 2) * _FILL * (aspect, 1)
    middles, depths = [], []
    for offsets, slope in zip((across, up), slopes, strict=True):
        # The eye is where the two sides of the picture that touch the points meet.
        one, other = (offsets - slope * ahead).max() + _MARGIN, (offsets + slope * ahead).min() - _MARGIN
        middles.append((one + other) / 2)
        depths.append((other - one) / 2 / slope)
    eye = np.array([*middles, min(*depths, ahead.mean() - _MIN_FIT_DISTANCE)]) @ axes
    distance = float((points[:, 2].mean() - eye[2]) / axes[2, 2])
    return eye + distance * axes[2], distance


def _sees(camera: viser.CameraHandle, point: Floats) -> bool:
    across, down, ahead = (point - camera.position) @ viser.transforms.SO3(camera.wxyz).as_matrix()
    half_height = ahead * math.tan(camera.fov / 2)
    return bool(
        ahead < _ZOOMED_OUT_DISTANCE
        and abs(across) < half_height * camera.aspect
        and abs(down) < half_height * 0.8
    )


def view_at(views: Sequence[m.View], time: float) -> Floats:
    """The position, target and lens between the two nearest views."""
    index = max(bisect.bisect(views, time, key=lambda view: view.time) - 1, 0)
    before, after = views[index], views[min(index + 1, len(views) - 1)]
    one, other = (np.array([*view.position, *view.target, view.lens]) for view in (before, after))
    share = np.interp(time, (before.time, after.time), (0, 1)) if before.shot == after.shot else 0.0
    return np.asarray(one + share * (other - one))


class Cameras:
    def __init__(self, server: viser.ViserServer) -> None:
        self.on_move: Callable[[], None] = lambda: None
        """Called when a camera has moved enough to change what should be drawn."""
        self.mode: CameraMode = "orbit"
        self.distance = 150.0
        """From the camera that moved last to its target, in steps, so that sizes do not keep changing."""
        self.yaw = 0.0
        self.screen_up = np.array([0.0, 0.0, 1.0])
        self._server = server
        self._pivot = np.zeros(3)
        self._target = np.zeros(3)
        self._followed_at = -math.inf
        self._chase_scale = 1.0
        self._subject = np.zeros((1, 3))
        self._filmed: tuple[Floats, Floats, float] | None = None
        """The eye, target and lens of the shot, while the pages look through it."""
        self._adapted_to: dict[int, float] = {}
        self._adaptations = itertools.count()
        self._world = server.scene.add_frame(WORLD, show_axes=False)
        server.on_client_connect(self._on_connect)

    @property
    def focus(self) -> Floats:
        return self.to_world(self._target)

    def to_view(self, points: Floats) -> Floats:
        return _turned(points - self._pivot, -self.yaw)

    def to_world(self, points: Floats) -> Floats:
        return _turned(points, self.yaw) + self._pivot

    def ray(self, origin: Floats, direction: Floats) -> Ray:
        return Ray(self.to_world(origin), _turned(direction / np.linalg.norm(direction), self.yaw))

    def frame(self, points: Floats) -> None:
        """Bring these points into every page's view."""
        self._subject = points
        if self.mode in ("follow", "shot"):
            self.set_mode("orbit")
        for client in self._server.get_clients().values():
            self._fit(client)

    @property
    def zoomed_out(self) -> bool:
        """Whether the camera is too far away to distinguish lanes."""
        return self.mode != "shot" and self.distance > _ZOOMED_OUT_DISTANCE

    def bring_near(self, points: Floats) -> None:
        """Frame these points, unless the first can be seen well already."""
        cameras = [client.camera for client in self._server.get_clients().values()]
        seen = not self.zoomed_out and all(_sees(camera, self.to_view(points[0])) for camera in cameras)
        if self.mode not in ("follow", "shot") and not seen:
            self.frame(points)

    def set_mode(self, mode: CameraMode, length: float = _CAR_LENGTH) -> None:
        """`length` (m) is that of the body to follow."""
        self._chase_scale = max(math.sqrt(length / _CAR_LENGTH), _MIN_CHASE_SCALE)
        was_following, self.mode = self.mode == "follow", mode
        self._followed_at = -math.inf
        if mode == "shot":
            return
        filmed, self._filmed = self._filmed, None
        for client in self._server.get_clients().values():
            camera = client.camera
            camera.fov = _FOV
            if filmed and mode == "orbit":
                with client.atomic():
                    camera.position, camera.look_at = filmed[:2]
                continue
            distance = 140.0 if was_following else float(np.linalg.norm(camera.position - camera.look_at))
            self._aim(client, self.to_world(camera.look_at), distance, 0.0)
        if mode != "follow":
            self._move_world(np.zeros(3), 0.0)

    def follow(self, position: Floats, heading: float, time: float) -> None:
        elapsed, self._followed_at = abs(time - self._followed_at), time
        turn = math.remainder(heading - self.yaw, math.tau)
        self._move_world(position, self.yaw + turn * (1 - math.exp(-elapsed / _FOLLOW_TURN_TIME)))

    def film(self, eye: Floats, target: Floats, lens: float) -> None:
        """Look through the shot's camera."""
        self._filmed = eye, target, lens
        self._move_world(eye, math.atan2(target[1] - eye[1], target[0] - eye[0]))
        for client in self._server.get_clients().values():
            self._look_through(client, *self._filmed)

    def _look_through(self, client: viser.ClientHandle, eye: Floats, target: Floats, lens: float) -> None:
        """The whole of the shot's picture fits in the page's, and the page darkens the rest."""
        camera, ahead = client.camera, self.to_view(target) + np.array([1e-3, 0, 0])
        narrowing = max(FILM_WIDTH / FILM_HEIGHT / max(camera.aspect, 0.1), 1.0)
        distance = float(np.linalg.norm(target - eye)) or 1.0
        with client.atomic():
            camera.position, camera.look_at = np.zeros(3), ahead * max(0.5, _MIN_ORBIT / distance)
            camera.fov = float(field_of_view(lens / narrowing))
            self._set_depth_range(camera)

    def _move_world(self, pivot: Floats, yaw: float) -> None:
        self._pivot, self.yaw = pivot, yaw
        self._world.position, self._world.wxyz = self.to_view(np.zeros(3)), rotations(-yaw)

    async def _on_connect(self, client: viser.ClientHandle) -> None:
        client.camera.fov = _FOV
        client.camera.min_orbit_distance, client.camera.max_orbit_distance = _MIN_ORBIT, 60_000.0
        client.camera.on_update(self._moved)
        self._fit(client)

    def _fit(self, client: viser.ClientHandle) -> None:
        top = self.mode == "top"
        bearing = 0.0 if top else _bearing(self._subject)
        target, distance = _fitted(self._subject, bearing, self._elevation, max(client.camera.aspect, 0.3))
        self._aim(client, target, distance, bearing)

    @property
    def _elevation(self) -> float:
        return math.pi / 2 - 1e-3 if self.mode == "top" else _ELEVATION

    def _aim(self, client: viser.ClientHandle, target: Floats, distance: float, bearing: float) -> None:
        eye = target - distance * _axes(bearing, self._elevation)[2]
        with client.atomic():
            following = self.mode == "follow"
            client.camera.position = _CHASE_EYE * self._chase_scale if following else eye
            client.camera.look_at = _CHASE_TARGET * self._chase_scale if following else target
            self._set_depth_range(client.camera)

    async def _moved(self, camera: viser.CameraHandle) -> None:
        if self._filmed:  # The page may have changed its shape, or have only just opened.
            self._look_through(camera.client, *self._filmed)
        self._set_depth_range(camera)

    def _set_depth_range(self, camera: viser.CameraHandle) -> None:
        """Scale the near and far planes with the distance, to avoid z-fighting of the road markings."""
        exact = max(float(np.linalg.norm(camera.position - camera.look_at)), 1.0)
        distance = 1.25 ** round(math.log(exact, 1.25))
        if self._adapted_to.get(camera.client.client_id) != distance:
            self._adapted_to[camera.client.client_id] = distance
            # viser drops a value equal to the page's last report, which may be stale; so none is repeated.
            nudge = 1 + next(self._adaptations) % 100 / 1000
            far = max(distance * 8, 900.0) * nudge
            camera.near, camera.far = distance / 12 * nudge, far
            camera.client.scene.configure_fog(far / 4, far, color=SKY)
        up = -viser.transforms.SO3(camera.wxyz).as_matrix()[:, 1]
        panned = np.linalg.norm(camera.look_at - self._target) > distance / 8
        if distance != self.distance or panned or up @ self.screen_up < 0.97:
            self.distance, self._target, self.screen_up = distance, camera.look_at.copy(), up
            self.on_move()
