"""The vehicles: models near the camera's focus, and dots beyond."""

import numpy as np
import viser

from simserver.editor.state import State
from simserver.editor.view.bodies import Bodies, Dots, colours_of, nearest, outline
from simserver.editor.view.cameras import Cameras
from simserver.editor.view.drawing import InstancedMesh, rotations
from simserver.meshes import vehicles
from simserver.meshes.mesh import Mesh

_MAX_MODELS = 250
_DOT = (255, 244, 200)


class _Kind:
    """The batches that draw one kind of vehicle."""

    def __init__(self, scene: viser.SceneApi, kind: str) -> None:
        self.model = model = vehicles.model(kind)
        name = f"/fleet/{kind}"
        self.parts = [(InstancedMesh(scene, f"{name}/{part.name}", part.mesh), part) for part in model.parts]
        fan = [(0, corner, corner + 1) for corner in range(1, 7)]
        shadow = Mesh.of(outline(model.size[0] + 0.3, model.size[1] + 0.45), fan).moved((0, 0, 0.04))
        self.shadow = InstancedMesh(scene, f"{name}/shadow", shadow, opacity=0.35)
        self.lamps = {
            lamp: InstancedMesh(scene, f"{name}/{lamp}", getattr(model, lamp))
            for lamp in vehicles.LAMP_COLOURS
        }


class VehicleView:
    def __init__(self, scene: viser.SceneApi, cameras: Cameras) -> None:
        self._scene = scene
        self._cameras = cameras
        self._kinds: dict[str, _Kind] = {}
        self._dots = Dots(scene, "/fleet/dots", _DOT)

    def show(self, state: State) -> None:
        frame, cameras = state.frame, self._cameras
        bodies = Bodies.of(frame, state.info.origin)
        near = nearest(bodies, cameras, _MAX_MODELS)
        positions, headings, sizes = bodies.in_view(cameras)
        self._dots.show(positions[~near], cameras)

        kinds = np.array(frame.kinds, object)
        for kind in set(kinds[near]) - self._kinds.keys():
            self._kinds[kind] = _Kind(self._scene, kind)
        colours, lit = colours_of(frame, near, state, vehicles.paint), vehicles.lit_lamps(frame)
        turns = rotations(headings, frame.pitch)
        for kind, batches in self._kinds.items():
            mine = near & (kinds == kind)
            shown = [
                (batches.shadow, mine, (0, 0, 0)),
                *((b, mine & lit[lamp], vehicles.LAMP_COLOURS[lamp]) for lamp, b in batches.lamps.items()),
                *(
                    (b, mine, colours[mine] if p.name == vehicles.BODY else p.colour)
                    for b, p in batches.parts
                ),
            ]
            for batch, rows, colour in shown:
                batch.show(positions[rows], turns[rows], colour, sizes[rows] / batches.model.size)
