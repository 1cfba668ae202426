"""The vehicles: models near the camera's focus, and dots beyond."""

from typing import NamedTuple

import numpy as np
import viser

from simserver.editor.state import State
from simserver.editor.view.cameras import Cameras
from simserver.editor.view.drawing import EDITED, SELECTED, InstancedMesh, add_mesh, rotations
from simserver.meshes import vehicles
from simserver.meshes.lines import Lines
from simserver.meshes.mesh import Floats, Mesh
from simserver.wire import Frame

_MAX_MODELS = 250
_MAX_LABELS = 20
_MIN_DOT_DISTANCE = 200.0  # m from the camera to its target; nearer, the dots would only litter the horizon
_BLINK_PERIOD = 0.7  # s
_BRAKE, _INDICATOR, _DOT = (255, 24, 16), (255, 176, 0), (255, 244, 200)


class Bodies(NamedTuple):
    positions: Floats
    headings: Floats
    sizes: Floats

    @classmethod
    def of(cls, frame: Frame, origin: tuple[float, ...]) -> "Bodies":
        positions = np.column_stack([frame.x, frame.y, frame.z]) - origin
        return cls(positions, frame.heading, np.column_stack([frame.length, frame.width, frame.height]))


def _outline(length: float, width: float) -> Floats:
    """A rectangle with cut corners."""
    x, y, cut = length / 2, width / 2, width / 5
    half = [(x, y - cut, 0), (x - cut, y, 0), (cut - x, y, 0), (-x, y - cut, 0)]
    return np.concatenate([half, np.negative(half)])


class _Kind:
    """The batches that draw one kind of vehicle."""

    def __init__(self, scene: viser.SceneApi, kind: str) -> None:
        self.model = model = vehicles.model(kind)
        name = f"/fleet/{kind}"
        self.parts = [(InstancedMesh(scene, f"{name}/{part.name}", part.mesh), part) for part in model.parts]
        fan = [(0, corner, corner + 1) for corner in range(1, 7)]
        shadow = Mesh.of(_outline(model.size[0] + 0.3, model.size[1] + 0.45), fan).moved((0, 0, 0.04))
        self.shadow = InstancedMesh(scene, f"{name}/shadow", shadow, opacity=0.35)
        self.brake = InstancedMesh(scene, f"{name}/brake", model.brake_lights)
        self.left = InstancedMesh(scene, f"{name}/left", model.left_indicator)
        self.right = InstancedMesh(scene, f"{name}/right", model.right_indicator)


class VehicleView:
    """Drawn in the camera's frame and not under WORLD, so that a followed vehicle never shakes."""

    def __init__(self, scene: viser.SceneApi, cameras: Cameras) -> None:
        self._scene = scene
        self._cameras = cameras
        self._kinds: dict[str, _Kind] = {}
        self._labels: dict[str, viser.LabelHandle] = {}
        self._dots = scene.add_point_cloud(
            "/fleet/dots",
            np.zeros((0, 3)),
            _DOT,
            point_shape="circle",
            precision="float32",
            point_shading="flat",
        )
        ring = _outline(1.0, 1.0)
        self._ring = add_mesh(scene, "/fleet/ring", Lines.single([*ring, *ring[:2]]).ribbons(0.06), SELECTED)
        self._ring.visible = False

    def show(self, state: State) -> None:
        frame, cameras = state.frame, self._cameras
        positions, headings, sizes = Bodies.of(frame, state.info.origin)
        near = np.zeros(len(frame), bool)
        if not cameras.zoomed_out:
            near[np.linalg.norm(positions - cameras.focus, axis=1).argsort()[:_MAX_MODELS]] = True
        positions, headings = cameras.to_view(positions), headings - cameras.yaw
        dotted = ~near & (cameras.distance > _MIN_DOT_DISTANCE)
        self._dots.points = (positions[dotted] + (0, 0, 1 + cameras.distance / 300)).astype(np.float32)
        self._dots.point_size = max(cameras.distance / 300, 2.0)

        edited_vehicles = state.edited_vehicles()
        colours = np.zeros((len(frame), 3))
        for row in np.flatnonzero(near):
            name, given = frame.ids[row], int(frame.color[row])
            own = EDITED if name in edited_vehicles and not given else vehicles.paint(name, given)
            colours[row] = SELECTED if name == state.vehicle else own
        self._show_models(frame, near, Bodies(positions, headings, sizes), colours)
        self._show_names(state, edited_vehicles, Bodies(positions, headings, sizes))

    def _show_models(
        self, frame: Frame, near: np.typing.NDArray[np.bool_], bodies: Bodies, colours: Floats
    ) -> None:
        kinds = np.array(frame.kinds, object)
        for kind in set(kinds[near]) - self._kinds.keys():
            self._kinds[kind] = _Kind(self._scene, kind)
        turns = rotations(bodies.headings, frame.pitch)
        blinking = frame.indicator * (frame.time % _BLINK_PERIOD < _BLINK_PERIOD * 0.6)
        for kind, batches in self._kinds.items():
            mine = near & (kinds == kind)
            shown = [
                (batches.shadow, mine, (0, 0, 0)),
                (batches.brake, mine & frame.brake, _BRAKE),
                (batches.left, mine & (blinking > 0), _INDICATOR),
                (batches.right, mine & (blinking < 0), _INDICATOR),
                *(
                    (b, mine, colours[mine] if p.name == vehicles.BODY else p.colour)
                    for b, p in batches.parts
                ),
            ]
            for batch, rows, colour in shown:
                batch.show(
                    bodies.positions[rows], turns[rows], colour, bodies.sizes[rows] / batches.model.size
                )

    def _show_names(self, state: State, edited_vehicles: set[str], bodies: Bodies) -> None:
        rows = {
            name: row
            for row, name in enumerate(state.frame.ids)
            if name in edited_vehicles or name == state.vehicle
        }
        # At its keyframe, a vehicle goes by its ghost's label.
        marks = {key.vehicle for key in state.keyframes().values() if state.is_at(key)}
        named = sorted(rows.keys() - marks, key=lambda name: (name != state.vehicle, name))[:_MAX_LABELS]
        for name in self._labels.keys() - set(named):
            self._labels.pop(name).remove()
        for name in named:
            if name not in self._labels:
                node = f"/fleet/names/{name.encode(errors='replace').hex()}"
                self._labels[name] = self._scene.add_label(node, name[:40], anchor="bottom-center")
            lift = bodies.sizes[rows[name], 2] + 0.5 + self._cameras.distance / 90
            self._labels[name].position = bodies.positions[rows[name]] + self._cameras.screen_up * lift
        self._ring.visible = state.vehicle in rows
        if state.vehicle in rows:
            row, margin = rows[state.vehicle], 1.0 + self._cameras.distance / 150
            self._ring.position = bodies.positions[row] + (0, 0, 0.08)
            self._ring.wxyz = rotations(bodies.headings[row])
            self._ring.scale = (
                float(bodies.sizes[row, 0] + margin),
                float(bodies.sizes[row, 1] + margin),
                1.0,
            )
