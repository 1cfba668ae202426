"""Handles clicks and drags in the 3D view."""

import math

import numpy as np
import viser
from msgspec.structs import replace

from simserver.editor.editing import Editing
from simserver.editor.edits import Pose, Position, actor_at, actor_of, with_position
from simserver.editor.page.commands import Change
from simserver.editor.placing import Placing
from simserver.editor.view.markers import DragHandle
from simserver.editor.view.picking import Ray, RoadPoint
from simserver.editor.workspace import Workspace
from simserver.meshes.mesh import Floats
from simserver.wire import messages as m

_HEADING_SNAP = math.radians(4)  # within this of a right angle to the lane, a heading takes it


class Pointer:
    """A vehicle's positions snap to the middle of a lane. Shift frees them, and clicks through actors."""

    def __init__(self, workspace: Workspace, editing: Editing, placing: Placing) -> None:
        self._work = workspace
        self._editing = editing
        self._placing = placing
        self._held: Floats | None = None
        """From the dragged marker to the point at which it was grabbed."""

    async def click(self, event: viser.SceneClickEvent) -> None:
        work, state = self._work, self._work.state
        ray = work.cameras.ray(np.array(event.ray_origin), np.array(event.ray_direction))
        free, tool = event.modifier is not None, state.tool.name
        adding = tool in ("vehicle", "person") or self._placing.wants_place
        picking = not adding and (state.actor is None or (tool == "keyframe" and not free))
        name = work.scene_view.actor_hit(state, ray)
        work.refresh()
        if self._placing.wants_actor:
            self._name(ray, name)
        elif picking and (handle := work.scene_view.overlays.hit(ray)) and handle.edit in state.entries:
            state.select(actor_of(state.stored(handle.edit)), handle.edit)
        elif picking and name is not None and name != state.actor:
            state.select(name)
            if work.cameras.zoomed_out:
                work.cameras.bring_near(work.scene_view.points_of(state, {name}))
        elif work.cameras.zoomed_out:
            work.cameras.frame(ray.at_height(work.cameras.focus[2])[None])
        elif state.actor is None and not adding:
            work.pages.notify("Click a vehicle or a person first. If none is in sight, press Fit.")
        elif not (picking and name is not None and state.time == state.picked_at):
            # A second click on the vehicle that was just picked is not a keyframe.
            self._place(ray, free)

    def _name(self, ray: Ray, name: str | None) -> None:
        """Give the draft the actor that was clicked, or whose ghost was."""
        work, state = self._work, self._work.state
        if name is None and (handle := work.scene_view.overlays.hit(ray)) and handle.edit in state.entries:
            name = actor_of(state.stored(handle.edit))
        if name is None:
            work.pages.notify("Nobody is there. Click somebody, or press Esc.")
        else:
            work.calls.spawn(self._placing.complete(name))

    def _place(self, ray: Ray, free: bool) -> None:
        work, placing, surface = self._work, self._placing, self._work.scene_view.surface
        use = placing.complete if placing.wants_place else placing.place
        point = surface.ground(ray)
        if placing.on_foot and point is not None:
            work.calls.spawn(use(self._position(point)))
        elif (spot := _on_road(surface.hit(ray, snap=not free), free)) is not None:
            work.calls.spawn(use(self._position(spot.position)))
        elif point is None or placing.wants_place or work.state.tool.name == "path":
            work.pages.notify("That is not on a road. Click a lane or a junction.")
        else:
            placing.offer_off_road(self._position(point))

    def _position(self, point: Floats) -> Position:
        """A point of the view in network coordinates, to the centimetre."""
        absolute = (point + self._work.state.info.origin).round(2).tolist()
        return tuple(absolute if self._work.scene_view.surface.uneven else absolute[:2])

    def drag(self, handle: DragHandle, event: viser.SceneNodeDragEvent[viser.MeshHandle]) -> None:
        work, state = self._work, self._work.state
        edit, marker = state.edits().get(handle.edit), work.scene_view.overlays.position(handle)
        if edit is None or marker is None or (anchor := state.anchor(edit)) is None:
            return
        if event.phase == "start" or self._held is None:
            self._held = work.cameras.to_world(np.array(event.start_position)) - marker
        eye = event.client.camera.position
        ray = work.cameras.ray(eye, np.array(event.end_position) - eye)
        pointed = ray.at_height(marker[2] + self._held[2])
        free, last = event.modifier is not None, event.phase == "end"
        if handle.turns:
            edit = replace(edit, heading=anchor.relative_heading(self._heading(marker, pointed, free)))
        else:
            edit = self._moved(handle, edit, anchor, pointed - self._held, free, last)
        self._editing.drag(handle.edit, edit, last)

    def _heading(self, centre: Floats, pointed: Floats, free: bool) -> float:
        heading = math.atan2(pointed[1] - centre[1], pointed[0] - centre[0])
        askew = math.remainder(heading - self._work.scene_view.surface.beside(centre).heading, math.pi / 2)
        if abs(askew) < _HEADING_SNAP and not free:
            return heading - askew
        return math.radians(round(math.degrees(heading)))

    def _moved(
        self, handle: DragHandle, edit: m.Edit, anchor: Pose, point: Floats, free: bool, last: bool
    ) -> m.Edit:
        """Unless the edit may leave the road, it stays where it last was on it."""
        surface, off_road = self._work.scene_view.surface, getattr(edit, "off_road", None)
        anywhere = off_road or self._work.state.is_person(actor_at(edit, handle.point))
        spot = surface.beside(point) if anywhere else _on_road(surface.under(point, snap=not free), free)
        if spot is not None:
            return with_position(edit, handle.point, anchor.relative(self._position(spot.position)))
        if last and off_road is False:
            fields = {"position": anchor.relative(self._position(point)), "off_road": True}
            self._work.pages.offer(
                "That is not on a road.", "Move it there, off the road", Change(handle.edit, fields)
            )
        return edit


def _on_road(spot: RoadPoint | None, free: bool) -> RoadPoint | None:
    """A point just off the road counts as on it, unless it was meant exactly."""
    return spot if spot is not None and (spot.paved or not free) else None
