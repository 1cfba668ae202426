"""The edits on the street: which markers there are, and the selected actor's trajectories."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import viser

from simserver.editor.edits import Position, actor_at, actor_of
from simserver.editor.state import State
from simserver.editor.view import drawing
from simserver.editor.view.cameras import Cameras
from simserver.editor.view.drawing import WORLD, Label, add_mesh
from simserver.editor.view.markers import DragHandle, Marker, MarkerStyle, OnDrag
from simserver.editor.view.picking import Ray, RoadPoint, Surface, body_hit
from simserver.meshes.lines import Lines
from simserver.meshes.mesh import Colour, Floats, Mesh, merge
from simserver.wire import Trajectory
from simserver.wire import messages as m

_PENDING = -1  # stands for the id of an edit that has none yet
_RIBBONS = {
    "original": (drawing.ORIGINAL, 0.1, (0.8, 3.0, 2.0)),
    "edited": (drawing.SELECTED, 0.14, None),
    "preview": (drawing.PREVIEW, 0.14, (1.6, 1.6, 1.2)),
    "short": (drawing.MISSED, 0.14, (1.6, 1.6, 1.2)),
}
"""Each one's colour, its height (m), and the width, length and gap of its dashes, in ribbon widths."""
_OFFSET_HEIGHT = 0.18  # m
_MAX_MARKERS = 150
_ON_TRAJECTORY = 2.0  # m
_PIN_SCALE = 1 / 95  # of the camera's distance
_MIN_PIN_SCALE = 0.45
_OTHERS_PIN_SHARE = 0.8


class Overlays:
    def __init__(self, scene: viser.SceneApi, cameras: Cameras, surface: Surface, on_drag: OnDrag) -> None:
        self._scene = scene
        self._cameras = cameras
        self._surface = surface
        self._on_drag = on_drag
        self._markers: dict[DragHandle, Marker] = {}
        self._spots: dict[Position, RoadPoint] = {}
        self._drawn: dict[str, object] = {}
        """What each line on the road was last drawn from."""

    def show(self, state: State) -> None:
        styles = dict(sorted(_marker_styles(state), key=lambda item: not item[1].bold)[:_MAX_MARKERS])
        for handle, marker in list(self._markers.items()):
            if handle not in styles or styles[handle].ghost != marker.style.ghost:
                self._markers.pop(handle).remove()
        self._spots = {
            place: self._spots.get(place) or self._surface.beside(state.local(place))
            for place in (style.position for style in styles.values())
        }
        scale = max(self._cameras.distance * _PIN_SCALE, _MIN_PIN_SCALE)
        for handle, style in styles.items():
            if handle not in self._markers:
                self._markers[handle] = Marker(self._scene, handle, style, self._on_drag)
            share = 1.0 if style.bold else _OTHERS_PIN_SHARE
            self._markers[handle].show(
                style, self._spot(style, state), scale * share, self._cameras.screen_up
            )
        self._show_ribbon("original", state.trace.original, state)
        preview = state.trace.preview
        # A preview takes the place of the drive that it makes out of date.
        self._show_ribbon("edited", None if preview else state.trace.edited, state)
        self._show_ribbon("preview", preview.trajectory if preview and preview.reachable else None, state)
        self._show_ribbon("short", preview.trajectory if preview and not preview.reachable else None, state)
        self._show_offset(state)

    def fade_occupied(self, state: State) -> None:
        for id, keyframe in state.keyframes().items():
            if marker := self._markers.get(DragHandle(id)):
                row, style = state.row(keyframe.vehicle), marker.style
                near = row is not None and math.dist((row.x, row.y), style.position[:2]) < max(
                    row.length, 1.0
                )
                marker.fade(near and style.look == "met")

    def labels(self, state: State) -> Iterator[Label]:
        """None for a ghost that is occupied, and none while the user watches, since they hide the action."""
        shown = self._markers.items() if self._cameras.mode != "follow" and not state.status.playing else ()
        for handle, marker in shown:
            style = marker.style
            if style.label and not marker.occupied:
                rank = 3 if style.look == "missed" else 4 if style.bold else 5
                rank = 1 if handle.edit == state.edit else rank
                yield Label(marker.label_node.name, style.label, style.look, rank)

    def position(self, handle: DragHandle) -> Floats | None:
        marker = self._markers.get(handle._replace(turns=False))
        return None if marker is None else marker.spot.position

    def hit(self, ray: Ray) -> DragHandle | None:
        """The marker under the pointer."""
        boxes = [(handle, *box) for handle, marker in self._markers.items() for box in marker.boxes()]
        if not boxes:
            return None
        handles, positions, headings, sizes = zip(*boxes, strict=True)
        row = body_hit(ray, np.array(positions), np.array(headings), np.array(sizes), slack=0.002)
        return None if row is None else handles[row]

    def _spot(self, style: MarkerStyle, state: State) -> RoadPoint:
        spot, trace = self._spots[style.position], state.trace
        if style.heading is not None:
            return spot._replace(heading=style.heading)
        if style.bold and (driven := trace.preview.trajectory if trace.preview else trace.edited):
            # In a junction, or across lanes, only the drive itself says which way the vehicle points.
            off = np.hypot(driven.x - style.position[0], driven.y - style.position[1])
            if off.min() < _ON_TRAJECTORY:
                return spot._replace(heading=float(driven.heading[off.argmin()]))
        return spot

    @property
    def _line_width(self) -> float:
        return max(self._cameras.distance / 260, 0.15)

    def _is_new(self, name: str, source: object) -> bool:
        """Whether a line has to be drawn again. Notes that it will be."""
        old, self._drawn[name] = self._drawn.get(name), source and (source, self._line_width)
        return (old or None) != (self._drawn[name] or None)

    def _show_ribbon(self, name: str, trajectory: Trajectory | None, state: State) -> None:
        if not self._is_new(name, trajectory):
            return
        mesh, (colour, lift, dashes), width = Mesh.of([], []), _RIBBONS[name], self._line_width
        if trajectory:
            moving = np.abs(np.diff(trajectory.distance, prepend=-1.0)) > 0.02
            points = np.column_stack([trajectory.x, trajectory.y, trajectory.z])[moving] - state.info.origin
            line = Lines.single(points)
            mesh = line.dashes(*(share * width for share in dashes)) if dashes else line.ribbons(width)
        self._draw(name, mesh.moved((0, 0, lift)), colour)

    def _show_offset(self, state: State) -> None:
        """For a selected relative keyframe: the outline of the other vehicle then, and a line from it."""
        id = _PENDING if state.edit is None else state.edit
        keyframe, lines = state.keyframes().get(id), []
        if keyframe and keyframe.relative_to and (anchor := state.anchor(keyframe)):
            x, y, _ = np.divide(state.body(keyframe.relative_to)[1], 2).tolist()
            corners = [(x, y), (-x, y), (-x, -y), (x, -y), (x, y)]
            legs = [(0.0, 0.0), (keyframe.position[0], 0.0), keyframe.position[:2]]
            pieces = [*pairwise(corners), *pairwise(legs)]
            lines = [[anchor.absolute(end) for end in piece] for piece in pieces if piece[0] != piece[1]]
        if self._is_new("offset", lines):
            ghost = self.position(DragHandle(id))
            z = 0.0 if ghost is None else ghost[2]
            ends = [[(*state.local(end), z) for end in line] for line in lines]
            mesh = merge(Lines.single(line).ribbons(self._line_width * 0.6) for line in ends)
            self._draw("offset", mesh.moved((0, 0, _OFFSET_HEIGHT)), drawing.MET)

    def _draw(self, name: str, mesh: Mesh, colour: Colour) -> None:
        node = f"{WORLD}/trajectories/{name}"
        if len(mesh.faces):
            add_mesh(self._scene, node, mesh, colour)
        else:
            self._scene.remove_by_name(node)


def _marker_styles(state: State) -> Iterator[tuple[DragHandle, MarkerStyle]]:
    """Of every keyframe and meeting, and of the selected actor's way-points and start."""
    for id, edit in (state.edits() | ({_PENDING: state.pending} if state.pending else {})).items():
        if (actor := actor_of(edit)) is None or (anchor := state.anchor(edit)) is None:
            continue
        verdict, bold, heading = state.verdict(id), actor == state.actor, getattr(edit, "heading", None)
        look = verdict.status if verdict else "awaited"
        for index, place in enumerate(state.places(edit)):
            if isinstance(edit, m.Keyframe):
                style = MarkerStyle(
                    place, look, state.body(actor), f"{actor} {round(edit.time, 2):g} s", bold
                )
            elif isinstance(edit, m.Action):
                who = actor_at(edit, index) or actor
                style = MarkerStyle(place, look, state.body(who), f"{who} meets", bold and who == actor)
            elif bold:
                style = MarkerStyle(place, "way-point" if isinstance(edit, m.Path) else "start")
            else:
                continue
            if id == state.edit and "heading" in edit.__struct_fields__:
                style = style._replace(nose=state.body(actor)[1][0] / 2)
            yield (
                DragHandle(id, index),
                style._replace(heading=None if heading is None else anchor.heading + heading),
            )
    if state.draft and state.actor and (chosen := state.draft.fields.get("position")):
        yield DragHandle(_PENDING), MarkerStyle(chosen, "awaited", state.body(state.actor))
