"""Sends changes of the edits to the server, one at a time."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import msgspec

from simserver.editor.background.lookups import pose_at
from simserver.editor.calls import LatestOnlyRunner
from simserver.editor.edits import Pose, actor_of
from simserver.editor.page.commands import Change
from simserver.editor.workspace import Workspace
from simserver.errors import InputError, OffRoadError, UnknownRequestError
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
        self.turn = asyncio.Lock()
        """Held from reading an edit to hearing of its change, so that quick clicks build on one another."""
        self._drag: _Drag | None = None
        self._moves: dict[int, LatestOnlyRunner] = {}

    async def add(self, edit: m.Edit) -> int:
        async with self.turn:
            return await self.add_in_turn(edit)

    async def change(self, id: int, fields: dict[str, Any]) -> None:
        try:
            async with self.turn:
                await self.replace_in_turn(id, edit := await self._changed(id, fields))
            if fields.get("time") is not None and isinstance(edit, m.Keyframe | m.Action | m.Camera):
                self._work.seek(fields["time"])
        except OffRoadError as error:
            if getattr(edit, "off_road", True) or "off_road" in fields:
                raise
            self._work.pages.offer(
                str(error), "Allow it off the road", Change(id, fields | {"off_road": True})
            )
        finally:
            self._work.pages.send(reset=True)  # A refused value must not stay in its field.

    async def _changed(self, id: int, fields: dict[str, Any]) -> m.Edit:
        old = self._work.state.stored(id)
        if unknown := fields.keys() - set(old.__struct_fields__):
            raise InputError(f"this edit has no field {min(unknown)!r}.")
        edit = checked(msgspec.structs.replace(old, **fields))
        if isinstance(old, m.Keyframe) and isinstance(edit, m.Keyframe):
            if edit.relative_to != old.relative_to and "position" not in fields:
                return await self.relative(old, edit.relative_to)
            if edit.time != old.time:
                return checked(msgspec.structs.replace(self._work.state.retimed(id, edit.time), **fields))
        return edit

    async def relative(self, keyframe: m.Keyframe, other: str | None) -> m.Keyframe:
        """The same place and heading, given relative to `other`, or with None to the network."""
        old, new = [await self._anchor(name, keyframe.time) for name in (keyframe.relative_to, other)]
        heading = None if keyframe.heading is None else new.relative_heading(old.heading + keyframe.heading)
        position = new.relative(old.absolute(keyframe.position))
        return msgspec.structs.replace(keyframe, relative_to=other, position=position, heading=heading)

    async def _anchor(self, name: str | None, time: float) -> Pose:
        if name is None:
            return Pose()
        pose = await self._work.calls.run("Finding", partial(pose_at, self._client, name, time))
        self._work.state.anchors[name, time] = pose
        return pose

    async def delete(self, id: int) -> None:
        await self.perform(partial(self._change, remove=[id]))

    async def perform(self, call: Callable[[], m.Applied]) -> m.Applied:
        async with self.turn:
            return await self._apply(call)

    async def settled(self) -> None:
        """Wait for pending changes, so that a save includes everything shown."""
        while True:
            async with self.turn:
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
        work.state.select(actor_of(edit), id)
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
            async with self.turn:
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

    async def add_in_turn(self, edit: m.Edit) -> int:
        """Add it and select it. The caller holds `turn`."""
        applied = await self._apply(partial(self._change, [edit]))
        state, id = self._work.state, applied.ids[0]
        state.select(actor_of(state.stored(id)), id)
        return id

    async def replace_in_turn(self, id: int, edit: m.Edit) -> None:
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
        broken = [(state.stored(id), state.span(id)[0]) for id in applied.broken if id in state.entries]
        news = [
            f"The {edit.__struct_config__.tag} of {actor_of(edit)} at {round(time, 2):g} s is now missed."
            for edit, time in broken
        ]
        if not quiet and (news or applied.warnings):
            work.pages.notify(" ".join([*news, *applied.warnings]))
        return applied
