"""Handles clicks and drags in the 3D view."""

import msgspec
import numpy as np
import viser

from simserver.editor.editing import Editing
from simserver.editor.state import vehicle_of
from simserver.editor.view.overlays import DragHandle
from simserver.editor.workspace import Workspace
from simserver.meshes.mesh import Floats
from simserver.wire import messages as m


class Pointer:
    """Positions snap to the middle of a lane. With Shift they do not, and a click goes through vehicles."""

    def __init__(self, workspace: Workspace, editing: Editing) -> None:
        self._work = workspace
        self._editing = editing
        self._held: Floats | None = None
        """From the dragged marker to the point at which it was grabbed."""

    async def click(self, event: viser.SceneClickEvent) -> None:
        work, state, scene_view = self._work, self._work.state, self._work.scene_view
        ray = work.cameras.ray(np.array(event.ray_origin), np.array(event.ray_direction))
        aiming = state.vehicle is not None and (state.tool == "path" or event.modifier is not None)
        picking = state.tool != "vehicle" and not aiming
        work.refresh()
        if picking and (drag_handle := scene_view.overlays.hit(ray)) and drag_handle.edit in state.entries:
            state.select(vehicle_of(state.stored(drag_handle.edit)), drag_handle.edit)
        elif picking and (name := scene_view.vehicle_hit(state, ray)) not in (None, state.vehicle):
            state.select(name)
            if work.cameras.zoomed_out and name:
                work.cameras.bring_near(scene_view.points_of(state, {name}))
        elif work.cameras.zoomed_out:
            work.cameras.frame(ray.at_height(work.cameras.focus[2])[None])
        elif state.vehicle is None and state.tool != "vehicle":
            work.pages.notify("Click a vehicle first. If none is in sight, press Fit.")
        elif (spot := scene_view.surface.hit(ray, snap=event.modifier is None)) is None:
            work.pages.notify("That is not on a road. Click a lane or a junction.")
        elif state.vehicle is None or state.tool == "vehicle":
            work.calls.spawn(self._editing.add_vehicle(spot.position))
        elif state.tool == "path":
            work.calls.spawn(self._editing.add_way_point(state.vehicle, spot.position))
        elif aiming or state.time != state.picked_at or scene_view.vehicle_hit(state, ray) is None:
            # A second click on the vehicle that was just picked is not a keyframe.
            work.calls.spawn(self._editing.add_keyframe(state.vehicle, spot.position))

    def drag(self, drag_handle: DragHandle, event: viser.SceneNodeDragEvent[viser.MeshHandle]) -> None:
        work, state = self._work, self._work.state
        edit, marker = state.edits().get(drag_handle.edit), work.scene_view.overlays.position(drag_handle)
        if edit is None or marker is None:
            return
        if event.phase == "start" or self._held is None:
            self._held = work.cameras.to_world(np.array(event.start_position)) - marker
        eye = event.client.camera.position
        ray = work.cameras.ray(eye, np.array(event.end_position) - eye)
        point = ray.at_height(marker[2] + self._held[2]) - self._held
        # Off the road, the marker stays where it last was on it.
        if spot := work.scene_view.surface.under(point, snap=event.modifier is None):
            edit = _moved(edit, drag_handle.point, self._editing.position(spot.position))
        self._editing.drag(drag_handle.edit, edit, last=event.phase == "end")


def _moved(edit: m.Edit, index: int, position: tuple[float, ...]) -> m.Edit:
    if isinstance(edit, m.Path):
        return msgspec.structs.replace(
            edit, points=(*edit.points[:index], position, *edit.points[index + 1 :])
        )
    return msgspec.structs.replace(edit, position=position)
