"""The handlers of the page's commands."""

from functools import partial

import numpy as np

from simserver.editor import commands as c
from simserver.editor.editing import Editing
from simserver.editor.state import vehicle_of
from simserver.editor.workspace import Workspace
from simserver.errors import InputError
from simserver.wire import messages as m

_REPLAY_LEAD_TIME = 8.0  # s


class Actions:
    def __init__(self, workspace: Workspace, editing: Editing) -> None:
        self._work = workspace
        self._editing = editing

    def handle(self, command: c.Command) -> None:
        self._work.calls.spawn(self._perform(command))

    async def _perform(self, command: c.Command) -> None:
        work, editing = self._work, self._editing
        state, client, run = work.state, work.client, work.calls.run
        match command:
            case c.Play(rate):
                await run("Starting", partial(client.play, rate))
            case c.Replay(id, rate):
                if isinstance(keyframe := state.stored(id), m.Keyframe):
                    await run(
                        "Simulating",
                        partial(client.seek, max(keyframe.time - _REPLAY_LEAD_TIME, state.departure())),
                    )
                    await run("Starting", partial(client.play, rate))
            case c.Pause():
                await run("Pausing", client.pause)
            case c.Seek(time):
                work.seek(time)
            case c.Window(start, end):
                state.set_window(start, end - start)
            case c.Select(vehicle):
                await self._select(vehicle)
            case c.Show(id):
                self._show(id)
            case c.Tool(tool, kind):
                state.tool, state.new_kind = tool, kind
                state.edit = None if tool == "keyframe" else state.edit
            case c.Camera(mode):
                if mode == "follow":
                    self._selected()
                work.cameras.set_mode(mode)
            case c.Centre():
                points = work.scene_view.points_of(state, {state.vehicle} if state.vehicle else set())
                work.cameras.frame(points if len(points) else work.scene_view.whole(state))
            case c.Complete():
                state.trace.complete = True
            case c.Change(id, fields):
                try:
                    await editing.change(id, fields)
                finally:
                    work.pages.send(reset=True)  # A refused value must not stay in its field.
            case c.Retime(id, time, last):
                if isinstance(keyframe := state.stored(id), m.Keyframe):
                    editing.drag(id, state.retimed(keyframe, time), last)
                    work.seek(time)
            case c.Suggest(id, wanted):
                (state.declined.discard if wanted else state.declined.add)(id)
            case c.Delete(id):
                await editing.delete(id)
            case c.Remove():
                name = self._selected()
                placed = state.placement(name)
                await (editing.delete(placed[0]) if placed else editing.add(m.Removal(name, state.time)))
            case c.Pace(speed):
                await editing.add(m.Speed(self._selected(), state.time, speed))
            case c.Undo() | c.Redo():
                await editing.settled()
                call = client.undo if isinstance(command, c.Undo) else client.redo
                await editing.perform(partial(call, suggest=False))
            case c.Browse():
                work.pages.send(files=await run("Looking for scenarios", client.scenarios))
            case c.Open(scenario):
                await editing.settled()
                await run("Opening", partial(client.load, scenario))
            case c.Save(path):
                await editing.settled()
                work.pages.notify(f"Saved {await run('Saving', partial(client.save, path))}", "good")
            case c.Export(path, fps, start, end, vehicles):
                await editing.settled()
                export = partial(client.export, path, fps=fps, start=start, end=end, vehicles=vehicles)
                work.pages.notify(f"Exported {await run('Exporting', export)}", "good")
            case c.Cancel():
                work.calls.cancel()
        work.refresh()

    def _selected(self) -> str:
        if self._work.state.vehicle is None:
            raise InputError("click a vehicle first.")
        return self._work.state.vehicle

    async def _select(self, vehicle: str | None) -> None:
        work, state = self._work, self._work.state
        if vehicle is not None and vehicle not in state.frame:
            # The server knows the vehicles that are not on the road now, and suggests a name for a wrong one.
            await work.calls.run("Finding", partial(work.client.trajectory, vehicle, state.time, state.time))
        state.select(vehicle)
        points = work.scene_view.points_of(state, {vehicle} if vehicle else set())
        if len(points):
            work.cameras.bring_near(points)

    def _show(self, id: int) -> None:
        work, state = self._work, self._work.state
        edit = state.stored(id)
        state.select(vehicle_of(edit), id)
        times = (getattr(edit, key, None) for key in ("time", "depart", "start"))
        if (time := next((time for time in times if time is not None), None)) is not None:
            work.seek(time)
        if isinstance(edit, m.Keyframe | m.Vehicle | m.Path):
            positions = edit.points if isinstance(edit, m.Path) else (edit.position,)
            points = np.array(
                [work.scene_view.on_ground(state.local(position)) for position in positions[:50]]
            )
            work.cameras.bring_near(points)
