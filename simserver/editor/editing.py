"""Changes to the edits: by a click on the road, by a form, or by a drag."""

import asyncio
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import msgspec

from simserver.editor.calls import LatestOnlyRunner
from simserver.editor.state import vehicle_of
from simserver.editor.view_model import MIN_DRIVE_TIME
from simserver.editor.workspace import Workspace
from simserver.errors import InputError, UnknownRequestError
from simserver.meshes.mesh import Floats
from simserver.wire import messages as m
from simserver.wire.checking import checked


@dataclass
class _Drag:
    edit: int
    revision: int | None = None
    """After its last move. While that is still the newest, its next move joins the same undo step."""


class Editing:
    def __init__(self, workspace: Workspace) -> None:
        self._work = workspace
        self._client = workspace.client
        self._change = partial(workspace.client.apply, suggest=False)
        self._turn = asyncio.Lock()
        """Held from reading an edit to hearing of its change, so that quick clicks build on one another."""
        self._drag: _Drag | None = None
        self._moves: dict[int, LatestOnlyRunner] = {}

    def position(self, point: Floats) -> tuple[float, ...]:
        """A point of the view as an edit's position, to the centimetre."""
        absolute = (point + self._work.state.info.origin).round(2).tolist()
        return tuple(absolute if self._work.scene_view.surface.uneven else absolute[:2])

    async def add_keyframe(self, vehicle: str, point: Floats) -> None:
        """Add a keyframe at the playhead, or move the one that is already there."""
        state, position = self._work.state, self.position(point)
        time = round(state.time, 1 if state.status.playing else 2)
        if time < state.departure() + MIN_DRIVE_TIME:
            self._work.pages.notify(
                f"First drag the playhead to a later time: {vehicle} needs time to get there."
            )
            return
        self._work.seek(time)
        keyframe = m.Keyframe(vehicle, time, position, start=state.early_start(time))
        async with self._turn:
            for id, other in state.keyframes().items():
                if other.vehicle == vehicle and abs(other.time - time) < 0.05:
                    state.select(vehicle, id)
                    await self._replace(id, msgspec.structs.replace(other, position=position))
                    return
            state.pending = keyframe
            try:
                await self._add(keyframe)
            finally:
                state.pending = None
                self._work.refresh()

    async def add_way_point(self, vehicle: str, point: Floats) -> None:
        """Append a way-point to the selected path, or start a new path at the playhead."""
        state, position = self._work.state, self.position(point)
        self._work.seek(time := round(state.time, 2))
        async with self._turn:
            if state.edit is not None and isinstance(path := state.stored(state.edit), m.Path):
                await self._replace(
                    state.edit, msgspec.structs.replace(path, points=(*path.points, position))
                )
            else:
                await self._add(m.Path(vehicle, (position,), time))

    async def add_vehicle(self, point: Floats) -> None:
        state = self._work.state
        self._work.seek(time := round(state.time, 2))
        async with self._turn:
            taken = state.edited_vehicles() | set(state.frame.roster.bodies["name"])
            name = next(name for n in itertools.count(1) if (name := f"{state.new_kind}-{n}") not in taken)
            await self._add(m.Vehicle(name, self.position(point), time, type=state.new_kind))
            state.tool = "keyframe"

    async def add(self, edit: m.Edit) -> None:
        async with self._turn:
            await self._add(edit)

    async def change(self, id: int, fields: dict[str, Any]) -> None:
        async with self._turn:
            state = self._work.state
            old = state.stored(id)
            if unknown := fields.keys() - set(old.__struct_fields__):
                raise InputError(f"this edit has no field {min(unknown)!r}.")
            if isinstance(old, m.Keyframe) and isinstance(time := fields.get("time"), int | float):
                old = state.retimed(old, time)
            await self._replace(id, edit := checked(msgspec.structs.replace(old, **fields)))
            if isinstance(edit, m.Keyframe) and "time" in fields:
                self._work.seek(edit.time)

    async def delete(self, id: int) -> None:
        await self.perform(partial(self._change, remove=[id]))

    async def perform(self, call: Callable[[], m.Applied]) -> None:
        async with self._turn:
            await self._apply(call)

    async def settled(self) -> None:
        """Wait for pending changes, so that a save includes everything shown."""
        while True:
            async with self._turn:
                if not any(moves.active for moves in self._moves.values()):
                    return
            await asyncio.sleep(0.02)

    def drag(self, id: int, edit: m.Edit, last: bool) -> None:
        """Handle one drag event. The marker moves at once; the server gets the latest position when idle.

        A keyframe is previewed on the way and solved on release. Any other edit is solved all the way.
        """
        work = self._work
        if self._drag is None or self._drag.edit != id:
            self._drag = _Drag(id)
        drag, self._drag = self._drag, None if last else self._drag
        moves = self._moves.setdefault(id, LatestOnlyRunner(work.calls))
        if (last or isinstance(edit, m.Keyframe)) and edit != work.state.dragged.get(id):
            work.calls.cancel(moves)
        work.state.dragged[id] = edit
        work.state.select(vehicle_of(edit), id)
        if isinstance(edit, m.Keyframe) and not last:
            moves.submit(partial(self._preview, id, edit))
        else:
            moves.submit(partial(self._move, drag, edit, last, moves))
        work.refresh()

    async def _preview(self, id: int, keyframe: m.Keyframe) -> None:
        work, trace = self._work, self._work.state.trace
        try:
            call = partial(self._client.preview, keyframe, replace=id)
            trace.preview = await work.calls.run("Previewing", call)
        except (InputError, UnknownRequestError):  # The release will explain. A 1.0 server has no previews.
            trace.preview = None
        work.refresh()

    async def _move(self, drag: _Drag, edit: m.Edit, last: bool, moves: LatestOnlyRunner) -> None:
        work, state = self._work, self._work.state
        try:
            async with self._turn:
                if edit != state.stored(drag.edit):
                    amend = drag.revision == state.revision
                    call = partial(self._change, replace={drag.edit: edit}, amend=amend)
                    drag.revision = (await self._apply(call, moves, quiet=not last)).revision
            if not last and self._drag is drag:
                await work.tracer.trace_now(moves)
        except InputError:
            if last:
                raise
        finally:
            if last and not moves.superseded:
                state.dragged.pop(drag.edit, None)
                work.refresh()

    async def _add(self, edit: m.Edit) -> None:
        applied = await self._apply(partial(self._change, [edit]))
        self._work.state.select(vehicle_of(edit), applied.ids[0])

    async def _replace(self, id: int, edit: m.Edit) -> None:
        if edit != self._work.state.stored(id):
            await self._apply(partial(self._change, replace={id: edit}))

    async def _apply(
        self, call: Callable[[], m.Applied], owner: object = None, quiet: bool = False
    ) -> m.Applied:
        work, state = self._work, self._work.state
        state.solving = True
        work.refresh()
        try:
            applied = await work.calls.run("Solving", call, owner)
        finally:
            state.solving = False
            work.refresh()
        state.update_edits(applied.revision, applied.edits)
        work.tracer.follow(state)
        keyframes = state.keyframes()
        broken = [keyframes[id] for id in applied.broken if id in keyframes]
        news = [f"The keyframe of {key.vehicle} at {key.time:g} s is now missed." for key in broken]
        if not quiet and (news or applied.warnings):
            work.pages.notify(" ".join([*news, *applied.warnings]))
        return applied
