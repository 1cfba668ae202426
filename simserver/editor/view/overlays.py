"""The edits on the street: ghosts, way-points, starting places and trajectories."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import viser

from simserver.editor.state import State
from simserver.editor.view import drawing
from simserver.editor.view.cameras import Cameras
from simserver.editor.view.drawing import WORLD, add_mesh, rotations
from simserver.editor.view.picking import Ray, RoadPoint, Surface, body_hit
from simserver.meshes.lines import Lines
from simserver.meshes.mesh import Colour, Floats, Mesh, box, cylinder, hull, merge
from simserver.meshes.vehicles import model
from simserver.wire import Trajectory
from simserver.wire import messages as m

_PENDING = -1  # stands for the id of an edit that has none yet
_VERDICTS = {"met": drawing.MET, "missed": drawing.MISSED}
_RIBBONS = {
    "original": (drawing.ORIGINAL, 0.1, (0.8, 3.0, 2.0)),
    "edited": (drawing.SELECTED, 0.14, None),
    "preview": (drawing.PREVIEW, 0.14, (1.6, 1.6, 1.2)),
    "short": (drawing.MISSED, 0.14, (1.6, 1.6, 1.2)),
}
"""Each one's colour, its height (m), and the width, length and gap of its dashes, in ribbon widths."""
_GHOST_OPACITY, _OCCUPIED_OPACITY = 0.65, 0.15
_MAX_MARKERS = 150
_ON_TRAJECTORY = 2.0  # m
_PIN_SCALE = 1 / 95  # of the camera's distance
_PIN_HEIGHT = 4.0  # before scaling
_PIN_RING = [(0.8, 0, 3.0), (0, 0.8, 3.0), (-0.8, 0, 3.0), (0, -0.8, 3.0)]
_PIN = merge(
    [
        box((-0.07, 0.07), (-0.07, 0.07), (0, 2.1)),
        *(hull(_PIN_RING, [(0, 0, z)] * 4) for z in (2, _PIN_HEIGHT)),
    ]
)
_DISC = cylinder((0, 0, 0.2), 0.75, 0.4, axis=2, sides=14)


class DragHandle(NamedTuple):
    """A drag handle: one position within an edit."""

    edit: int
    point: int = 0
    """Which of a path's."""


class _MarkerStyle(NamedTuple):
    position: tuple[float, ...]
    colour: Colour
    ghost: tuple[str, tuple[float, float, float]] | None = None
    """The kind and size of a keyframe's vehicle."""
    label: str = ""
    bold: bool = True


OnDrag = Callable[[DragHandle, viser.SceneNodeDragEvent[viser.MeshHandle]], None]


class _Marker:
    """A ghost with a pin, or a disc. Its nodes outlive changes, since removing one would end its drag."""

    def __init__(
        self, scene: viser.SceneApi, drag_handle: DragHandle, look: _MarkerStyle, on_drag: OnDrag
    ) -> None:
        name = f"{WORLD}/edits/{drag_handle.edit}-{drag_handle.point}"
        self.look = look
        self.placed: tuple[tuple[float, ...], RoadPoint] | None = None
        self.root = scene.add_frame(name, show_axes=False)
        self.pin = add_mesh(scene, f"{name}/pin", _PIN if look.ghost else _DISC, look.colour)
        self.solids = [self.pin]
        self.label = None
        if look.ghost:
            vehicle = model(look.ghost[0])
            mesh = merge(part.mesh for part in vehicle.parts).scaled(
                np.add(look.ghost[1], 0.16) / vehicle.size
            )
            self.solids.append(add_mesh(scene, f"{name}/ghost", mesh, look.colour, _GHOST_OPACITY))
            self.label = scene.add_label(f"{name}-label", look.label, anchor="bottom-center")

        async def dragged(event: viser.SceneNodeDragEvent[viser.MeshHandle]) -> None:
            on_drag(drag_handle, event)

        for solid in self.solids:
            solid.on_drag("left")(dragged)
            solid.on_drag("left", modifier="shift")(dragged)

    def remove(self) -> None:
        self.root.remove()
        if self.label:
            self.label.remove()


class Overlays:
    def __init__(self, scene: viser.SceneApi, cameras: Cameras, surface: Surface, on_drag: OnDrag) -> None:
        self._scene = scene
        self._cameras = cameras
        self._surface = surface
        self._on_drag = on_drag
        self._markers: dict[DragHandle, _Marker] = {}
        self._ribbons: dict[str, tuple[Trajectory | None, float]] = {}

    def show(self, state: State) -> None:
        looks = dict(sorted(_marker_styles(state), key=lambda item: not item[1].bold)[:_MAX_MARKERS])
        for drag_handle, marker in list(self._markers.items()):
            if drag_handle not in looks or looks[drag_handle].ghost != marker.look.ghost:
                self._markers.pop(drag_handle).remove()
        for drag_handle, look in looks.items():
            if drag_handle not in self._markers:
                self._markers[drag_handle] = _Marker(self._scene, drag_handle, look, self._on_drag)
            self._update(self._markers[drag_handle], look, state)
        self._show_ribbon("original", state.trace.original, state)
        preview = state.trace.preview
        # A preview takes the place of the drive that it makes out of date.
        self._show_ribbon("edited", None if preview else state.trace.edited, state)
        self._show_ribbon("preview", preview.trajectory if preview and preview.reachable else None, state)
        self._show_ribbon("short", preview.trajectory if preview and not preview.reachable else None, state)

    def fade_occupied(self, state: State) -> None:
        """Fade each ghost that its vehicle occupies, so that the vehicle stays visible."""
        for id, keyframe in state.keyframes().items():
            if marker := self._markers.get(DragHandle(id)):
                occupied = state.is_at(keyframe) and marker.look.colour == drawing.MET
                marker.solids[-1].opacity = _OCCUPIED_OPACITY if occupied else _GHOST_OPACITY

    def position(self, drag_handle: DragHandle) -> Floats | None:
        return self._markers[drag_handle].root.position.copy() if drag_handle in self._markers else None

    def hit(self, ray: Ray) -> DragHandle | None:
        """The marker under the pointer."""
        scale, boxes = self._scale(), []
        for drag_handle, marker in self._markers.items():
            heading = marker.placed[1].heading if marker.placed else 0.0
            if marker.look.ghost:
                head = marker.root.position + np.array([0, 0, 2 * scale])
                boxes.append((drag_handle, marker.root.position, heading, marker.look.ghost[1]))
                boxes.append((drag_handle, head, 0.0, (1.4 * scale, 1.4 * scale, 2 * scale)))
            else:
                boxes.append(
                    (drag_handle, marker.root.position, 0.0, (1.5 * scale, 1.5 * scale, 0.4 * scale))
                )
        if not boxes:
            return None
        grips, positions, headings, sizes = zip(*boxes, strict=True)
        row = body_hit(ray, np.array(positions), np.array(headings), np.array(sizes), slack=0.002)
        return None if row is None else grips[row]

    def _scale(self) -> float:
        return max(self._cameras.distance * _PIN_SCALE, 0.9)

    def _update(self, marker: _Marker, look: _MarkerStyle, state: State) -> None:
        point = state.local(look.position)
        if marker.placed is None or marker.placed[0] != look.position:
            spot = self._surface.under(point, snap=False) or RoadPoint(np.array([*point, 0.0][:3]), 0.0)
            marker.placed = look.position, RoadPoint(np.array([*point[:2], spot.position[2]]), spot.heading)
        position, heading = marker.placed[1]
        trace = state.trace
        if look.bold and (driven := trace.preview.trajectory if trace.preview else trace.edited):
            # In a junction, or across lanes, only the drive itself says which way the vehicle points.
            off = np.hypot(driven.x - look.position[0], driven.y - look.position[1])
            heading = float(driven.heading[off.argmin()]) if off.min() < _ON_TRAJECTORY else heading
        marker.look, marker.placed = look, (look.position, RoadPoint(position, heading))
        marker.root.position, marker.root.wxyz = position, rotations(heading)
        marker.pin.scale = scale = self._scale() * (1.0 if look.bold else 0.8)
        for solid in marker.solids:
            solid.color = look.colour
        if marker.label:
            marker.label.text = look.label
            up = self._cameras.screen_up
            marker.label.position = position + (0, 0, 3 * scale) + up * 1.4 * scale

    def _show_ribbon(self, name: str, trajectory: Trajectory | None, state: State) -> None:
        width = max(self._cameras.distance / 260, 0.3)
        shown, shown_width = self._ribbons.get(name, (None, width))
        if trajectory is shown and (trajectory is None or width == shown_width):
            return
        self._ribbons[name] = trajectory, width
        mesh, (colour, lift, dashes) = Mesh.of([], []), _RIBBONS[name]
        if trajectory:
            moving = np.diff(trajectory.distance, prepend=-1.0) > 0.02
            points = np.column_stack([trajectory.x, trajectory.y, trajectory.z])[moving] - state.info.origin
            line = Lines.single(points)
            mesh = line.dashes(*(share * width for share in dashes)) if dashes else line.ribbons(width)
        node = f"{WORLD}/trajectories/{name}"
        if len(mesh.faces):
            add_mesh(self._scene, node, mesh.moved((0, 0, lift)), colour)
        else:
            self._scene.remove_by_name(node)


def _marker_styles(state: State) -> Iterator[tuple[DragHandle, _MarkerStyle]]:
    """The marker styles of every keyframe, and of the selected vehicle's way-points and start."""
    for id, edit in (state.edits() | ({_PENDING: state.pending} if state.pending else {})).items():
        if isinstance(edit, m.Keyframe):
            verdict = state.verdict(id)
            colour = drawing.PENDING if verdict is None else _VERDICTS[verdict.status]
            label = f"{edit.vehicle[:24]} at {round(edit.time, 2):g} s"
            bold = edit.vehicle == state.vehicle
            yield DragHandle(id), _MarkerStyle(edit.position, colour, state.body(edit.vehicle), label, bold)
        elif isinstance(edit, m.Path) and edit.vehicle == state.vehicle:
            for index, point in enumerate(edit.points):
                yield DragHandle(id, index), _MarkerStyle(point, drawing.WAY_POINT)
        elif isinstance(edit, m.Vehicle) and edit.id == state.vehicle:
            yield DragHandle(id), _MarkerStyle(edit.position, drawing.SELECTED)
