"""The vehicles: models near the camera's focus, and dots beyond."""

import itertools

import numpy as np
import viser
from numpy.typing import NDArray

from simserver.editor.state import State
from simserver.editor.view.bodies import Bodies, Dots, colours_of, nearest, outline
from simserver.editor.view.cameras import Cameras
from simserver.editor.view.drawing import InstancedMesh, InstancedModel, rotations
from simserver.meshes import vehicles
from simserver.meshes.mesh import Mesh
from simserver.meshes.models.catalogue import Appearance
from simserver.meshes.models.packing import preview

_MAX_MODELS = 250
_DOT = (255, 244, 200)


class _Batches:
    """Those that draw the vehicles of one kind that look alike."""

    def __init__(self, scene: viser.SceneApi, name: str, kind: str, appearance: Appearance) -> None:
        model, rig = vehicles.model(kind), appearance.rig
        self.name, self.size = name, (rig or model).size
        self.own = rig and InstancedModel(scene, f"{name}/own", preview(rig))
        parts = () if rig else model.parts
        self.parts = [(InstancedMesh(scene, f"{name}/{part.name}", part.mesh), part) for part in parts]
        fan = [(0, corner, corner + 1) for corner in range(1, 7)]
        shadow = Mesh.of(outline(model.size[0] + 0.3, model.size[1] + 0.45), fan).moved((0, 0, 0.04))
        shadow = shadow.scaled(np.divide(self.size, model.size))
        self.shadow = InstancedMesh(scene, f"{name}/shadow", shadow, opacity=0.35)
        self.lamps = {
            lamp: InstancedMesh(
                scene, f"{name}/{lamp}", rig.lamp(lamp, kind) if rig else getattr(model, lamp)
            )
            for lamp in vehicles.LAMP_COLOURS
        }


class VehicleView:
    def __init__(self, scene: viser.SceneApi, cameras: Cameras) -> None:
        self._scene = scene
        self._cameras = cameras
        self._batches: dict[tuple[str, Appearance], _Batches] = {}
        self._numbers = itertools.count(1)
        self._dots = Dots(scene, "/fleet/dots", _DOT)

    def show(self, state: State) -> None:
        frame, cameras = state.frame, self._cameras
        bodies = Bodies.of(frame, state.info.origin)
        near = nearest(bodies, cameras, _MAX_MODELS)
        positions, headings, sizes = bodies.in_view(cameras)
        self._dots.show(positions[~near], cameras)

        groups = self._groups(state, np.flatnonzero(near).tolist())
        colours, lit = colours_of(frame, near, state, vehicles.paint), vehicles.lit_lamps(frame)
        turns = rotations(headings, frame.pitch)
        for key, batches in self._batches.items():
            mine, scales = groups == id(batches), key[1].scale(sizes, batches.size)
            shown = [
                (batches.shadow, mine, (0, 0, 0)),
                *((b, mine & lit[lamp], vehicles.LAMP_COLOURS[lamp]) for lamp, b in batches.lamps.items()),
                *(
                    (b, mine, colours[mine] if p.name == vehicles.BODY else p.colour)
                    for b, p in batches.parts
                ),
            ]
            for batch, rows, colour in shown:
                batch.show(positions[rows], turns[rows], colour, scales[rows])
            if batches.own:
                batches.own.show(positions[mine], turns[mine], scales[mine])

    def _groups(self, state: State, rows: list[int]) -> NDArray[np.int64]:
        """For each of these rows, the `id` of its batches. Those of a model that has gone are removed."""
        frame, catalogue = state.frame, state.catalogue()
        rigs = {None, *(entry.rig for entry in catalogue.entries)}
        for key in [key for key in self._batches if key[1].rig not in rigs]:
            self._scene.remove_by_name(self._batches.pop(key).name)
        groups = np.zeros(len(frame), np.int64)
        for row in rows:
            kind = frame.kinds[row]
            key = kind, catalogue.appearance(frame.ids[row], kind)._replace(sway=0.0)
            if key not in self._batches:
                name = f"/fleet/model-{next(self._numbers)}" if key[1].rig else f"/fleet/{kind}"
                self._batches[key] = _Batches(self._scene, name, *key)
            groups[row] = id(self._batches[key])
        return groups
