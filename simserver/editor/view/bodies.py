"""What the drawing of vehicles and of people shares."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import viser
from numpy.typing import NDArray

from simserver.editor.state import State
from simserver.editor.view.cameras import Cameras
from simserver.editor.view.drawing import EDITED, SELECTED
from simserver.meshes.mesh import Colour, Floats
from simserver.wire import Frame
from simserver.wire.persons import Persons

_MIN_DOT_DISTANCE = 200.0  # m from the camera to its target; nearer, the dots would only litter the horizon
_DOT_SCALE = 1 / 300  # of that distance


class Bodies(NamedTuple):
    positions: Floats
    headings: Floats
    sizes: Floats

    @classmethod
    def of(cls, rows: Frame | Persons, origin: tuple[float, ...]) -> "Bodies":
        positions = np.column_stack([rows.x, rows.y, rows.z]) - origin
        return cls(positions, rows.heading, np.column_stack([rows.length, rows.width, rows.height]))

    @classmethod
    def of_all(cls, state: State) -> tuple[list[str], "Bodies"]:
        """The vehicles and then the people, with their names."""
        frame, origin = state.frame, state.info.origin
        columns = zip(cls.of(frame, origin), cls.of(frame.persons, origin), strict=True)
        return frame.ids + state.person_names(), cls(*map(np.concatenate, columns))

    def in_view(self, cameras: Cameras) -> "Bodies":
        """In the camera's frame and not under WORLD, so that a followed body never shakes."""
        return Bodies(cameras.to_view(self.positions), self.headings - cameras.yaw, self.sizes)


def nearest(bodies: Bodies, cameras: Cameras, most: int) -> NDArray[np.bool_]:
    """The rows that are drawn as models."""
    near = np.zeros(len(bodies.positions), bool)
    if not cameras.zoomed_out:
        near[np.linalg.norm(bodies.positions - cameras.focus, axis=1).argsort()[:most]] = True
    return near


def colours_of(
    rows: Frame | Persons, near: NDArray[np.bool_], state: State, paint: Callable[[str, int], Colour]
) -> Floats:
    """A colour for each row that is near. The selected actor and the cast stand out, but not in the shot."""
    is_shot = state.views is not None
    cast, colours = set() if is_shot else state.cast(), np.zeros((len(rows), 3))
    names = rows.ids if isinstance(rows, Frame) else state.person_names()
    for row in np.flatnonzero(near):
        name, given = names[row], int(rows.color[row])
        own = EDITED if name in cast and not given else paint(rows.ids[row], given)
        colours[row] = SELECTED if name == state.actor and not is_shot else own
    return colours


def outline(length: float, width: float) -> Floats:
    """A rectangle with cut corners."""
    x, y, cut = length / 2, width / 2, width / 5
    half = [(x, y - cut, 0), (x - cut, y, 0), (cut - x, y, 0), (-x, y - cut, 0)]
    return np.concatenate([half, np.negative(half)])


class Dots:
    def __init__(self, scene: viser.SceneApi, name: str, colour: Colour, size: float = 1.0) -> None:
        self._size = size
        self._cloud = scene.add_point_cloud(
            name, np.zeros((0, 3)), colour, point_shape="circle", precision="float32", point_shading="flat"
        )

    def show(self, positions: Floats, cameras: Cameras) -> None:
        shown = positions if cameras.distance > _MIN_DOT_DISTANCE else positions[:0]
        self._cloud.points = (shown + np.array([0, 0, 1 + cameras.distance * _DOT_SCALE])).astype(np.float32)
        self._cloud.point_size = max(cameras.distance * _DOT_SCALE, 2.0) * self._size
