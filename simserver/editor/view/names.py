"""The names over the cast, and the ring round the selected actor."""

import viser

from simserver.editor.state import State
from simserver.editor.view.bodies import Bodies, outline
from simserver.editor.view.cameras import Cameras
from simserver.editor.view.drawing import SELECTED, Label, add_mesh, rotations
from simserver.meshes.lines import Lines

_MAX_NAMES = 20


class Names:
    def __init__(self, scene: viser.SceneApi, cameras: Cameras) -> None:
        self.labels: list[Label] = []
        self._scene = scene
        self._cameras = cameras
        self._nodes: dict[str, viser.FrameHandle] = {}
        ring = outline(1.0, 1.0)
        self._ring = add_mesh(scene, "/fleet/ring", Lines.single([*ring, *ring[:2]]).ribbons(0.06), SELECTED)
        self._ring.visible = False

    def show(self, state: State) -> None:
        cameras, wanted = self._cameras, state.cast() | {state.actor}
        ids, bodies = Bodies.of_all(state)
        positions, headings, sizes = bodies.in_view(cameras)
        rows = {name: row for row, name in enumerate(ids) if name in wanted}
        followed = state.actor if cameras.mode == "follow" else None  # Its name would hide the road ahead.
        named = sorted(rows.keys() - {followed}, key=lambda name: (name != state.actor, name))[:_MAX_NAMES]
        for name in self._nodes.keys() - set(named):
            self._nodes.pop(name).remove()
        self.labels = []
        for name in named:
            node = f"/fleet/names/{name.encode(errors='replace').hex()}"
            if name not in self._nodes:
                self._nodes[name] = self._scene.add_frame(node, show_axes=False)
            lift = sizes[rows[name], 2] + 0.3 + cameras.distance / 90
            self._nodes[name].position = positions[rows[name]] + cameras.screen_up * lift
            self.labels.append(
                Label(node, state.title(name), *(("selected", 0) if name == state.actor else ("actor", 2)))
            )
        self._ring.visible = state.actor in rows
        if state.actor in rows:
            row, margin = rows[state.actor], 0.8 + cameras.distance / 150
            self._ring.position = positions[row] + (0, 0, 0.08)
            self._ring.wxyz = rotations(headings[row])
            self._ring.scale = float(sizes[row, 0] + margin), float(sizes[row, 1] + margin), 1.0
