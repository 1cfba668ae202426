"""New cameras, from what a page shows, and new models."""

import math

import numpy as np
from msgspec.structs import replace

from simserver.editor.editing import Editing
from simserver.editor.edits import SAME_TIME, Pose, Position
from simserver.editor.page.commands import Shoot
from simserver.editor.workspace import Workspace
from simserver.errors import InputError
from simserver.wire import messages as m

_MAX_CHASE_DISTANCE = 60.0  # m; a view from further off gives the default chase
_MAX_AIM_DISTANCE = 15.0  # m; a view of a point further from the subject gives a chase that looks at it


class Shooting:
    def __init__(self, workspace: Workspace, editing: Editing) -> None:
        self._work = workspace
        self._editing = editing

    async def shoot(self, command: Shoot) -> None:
        """Put a camera at the playhead, in place of any there, or aim one anew. Then look through it."""
        work, state = self._work, self._work.state
        work.seek(time := round(state.time, 2))
        async with self._editing.turn:
            cameras = {id: edit for id, edit in state.edits().items() if isinstance(edit, m.Camera)}
            there = next((id for id, edit in cameras.items() if abs(edit.time - time) < SAME_TIME), None)
            id = there if command.id is None else command.id
            if command.type == "move":
                earlier = [edit for edit in cameras.values() if edit.time <= time - SAME_TIME]
                if not earlier:
                    raise InputError("a move starts from a camera. Add one at an earlier time.")
                camera = replace(max(earlier, key=lambda edit: edit.time), time=time, cut=False)
            elif command.type is not None:
                if command.type != "fixed" and state.actor is None:
                    raise InputError("first click the vehicle or person that the camera is to follow.")
                camera = m.Camera(
                    command.type, time=time, subject=None if command.type == "fixed" else state.actor
                )
            elif id in cameras:
                camera = cameras[id]
            else:
                raise InputError("that camera has been deleted.")
            camera = self._aimed(camera, command)
            if id is None:
                await self._editing.add_in_turn(camera)
            else:
                await self._editing.replace_in_turn(id, camera)
                state.select(None, id)
        work.cameras.set_mode("shot")

    def _aimed(self, camera: m.Camera, view: Shoot) -> m.Camera:
        state = self._work.state
        eye, target = (tuple(np.add(p, state.info.origin).round(2).tolist()) for p in (view.eye, view.target))
        if camera.type == "fixed":
            return replace(camera, position=eye, target=target)
        if camera.type == "tracking":
            return replace(camera, position=eye)
        if camera.type == "driver":
            return camera
        if (row := state.row(camera.subject)) is None:
            raise InputError(f"{camera.subject} is not here at {state.time:g} s. Move the playhead.")

        def offset(point: Position) -> Position:
            return *Pose(row.x, row.y, row.heading).relative(point[:2]), round(point[2] - row.z, 2)

        eye, target = offset(eye), offset(target)
        if view.type == "chase" and math.hypot(*eye) > _MAX_CHASE_DISTANCE:
            return camera
        return replace(
            camera, position=eye, target=target if math.hypot(*target) < _MAX_AIM_DISTANCE else None
        )

    async def add_model(self, file: str) -> None:
        """For the selected vehicle, or else for every car, in place of the file that they have."""
        state = self._work.state
        model = m.Model(file, vehicle=state.actor, type=None if state.actor else "car")
        async with self._editing.turn:
            for id, old in state.edits().items():
                if isinstance(old, m.Model) and (old.vehicle, old.type) == (model.vehicle, model.type):
                    await self._editing.replace_in_turn(id, replace(old, file=file, forward=None))
                    state.select(state.actor, id)
                    return
            await self._editing.add_in_turn(model)
