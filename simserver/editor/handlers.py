"""The handlers of the page's commands."""

import asyncio
from functools import partial

import numpy as np

from simserver.editor.driving import Driver
from simserver.editor.editing import Editing
from simserver.editor.edits import actor_of, with_end
from simserver.editor.page import commands as c
from simserver.editor.page import gallery
from simserver.editor.placing import Placing
from simserver.editor.shooting import Shooting
from simserver.editor.workspace import Workspace
from simserver.errors import InputError
from simserver.wire import messages as m

_KEYFRAME_RUN_UP, _ACTION_RUN_UP = 8.0, 2.0  # s that a replay starts early
_MAX_FRAMED_POINTS = 50


class Handlers:
    def __init__(self, workspace: Workspace, editing: Editing, placing: Placing) -> None:
        self._work = workspace
        self._editing = editing
        self._placing = placing
        self._shooting = Shooting(workspace, editing)
        self._driver = Driver(workspace, editing)

    def handle(self, command: c.Command) -> None:
        self._work.calls.spawn(self._perform(command))

    async def _perform(self, command: c.Command) -> None:
        work, editing = self._work, self._editing
        state, client, run = work.state, work.client, work.calls.run
        match command:
            case c.Play(rate):
                await run("Starting", partial(client.play, rate))
            case c.Replay(id, rate):
                run_up = _KEYFRAME_RUN_UP if isinstance(state.stored(id), m.Keyframe) else _ACTION_RUN_UP
                start = max(state.span(id)[0] - run_up, state.departure())
                await run("Simulating", partial(client.seek, start))
                await run("Starting", partial(client.play, rate))
            case c.Pause():
                await run("Pausing", client.pause)
            case c.Seek(time):
                work.seek(time)
            case c.Window(start, end):
                state.set_window(start, end - start)
            case c.Select(actor) if actor and self._placing.wants_actor:
                await self._placing.complete(actor)
            case c.Select(actor):
                await self._select(actor)
            case c.Show(id):
                self._show(id)
            case c.Tool(name):
                state.edit = None if state.tool.name == "path" and name != "path" else state.edit
                state.tool, state.draft = command, None
            case c.Place(position):
                await self._placing.place(position, off_road=True)
            case c.Draft():
                state.selected()
                await self._placing.begin(command)
            case c.Camera(mode):
                if mode == "follow":
                    work.cameras.set_mode(mode, state.body(state.selected())[1][0])
                else:
                    work.cameras.set_mode(mode)
            case c.Shoot():
                await self._shooting.shoot(command)
            case c.LoadModel(file):
                await self._shooting.add_model(file)
            case c.Centre():
                points = work.scene_view.points_of(state, {state.actor} if state.actor else set())
                work.cameras.frame(points if len(points) else work.scene_view.whole(state))
            case c.Complete():
                state.trace.complete = True
            case c.Change(id, fields):
                await editing.change(id, fields)
            case c.Retime(id, time, last, end):
                edit = with_end(state.stored(id), state.span(id)[0], time) if end else state.retimed(id, time)
                editing.drag(id, edit, last)
                work.seek(time)
            case c.Suggest(id, wanted):
                (state.declined.discard if wanted else state.declined.add)(id)
            case c.Delete(id):
                await editing.delete(id)
            case c.Drive(on=True):
                if state.is_person(state.selected()):
                    raise InputError("only a vehicle can be driven with the keys.")
                await self._driver.drive(state.selected())
            case c.Drive():
                self._driver.finish()
            case c.Steer():
                self._driver.steer(command)
            case c.LoadTrack(file, shift):
                await self._placing.add_track(file, shift)
            case c.Undo() | c.Redo():
                await editing.settled()
                call = client.undo if isinstance(command, c.Undo) else client.redo
                await editing.perform(partial(call, suggest=False))
            case c.Browse():
                found = await run("Looking for scenarios", client.scenarios)
                shots = await asyncio.to_thread(lambda: list(map(gallery.shot, found.bundled)))
                work.pages.send(files=found.files + found.tracks + found.models, shots=shots)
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

    async def _select(self, vehicle: str | None) -> None:
        work, state = self._work, self._work.state
        if vehicle is not None and vehicle not in state.frame and vehicle not in state.cast():
            vehicle = dict(zip(state.frame.persons.ids, state.person_names(), strict=True)).get(
                vehicle, vehicle
            )
        if vehicle is not None and state.row(vehicle) is None:
            # The server knows the vehicles that are not on the road now, and suggests a name for a wrong one.
            await work.calls.run("Finding", partial(work.client.trajectory, vehicle, state.time, state.time))
        state.select(vehicle)
        points = work.scene_view.points_of(state, {vehicle} if vehicle else set())
        if len(points):
            work.cameras.bring_near(points)

    def _show(self, id: int) -> None:
        work, state = self._work, self._work.state
        edit = state.stored(id)
        state.select(actor_of(edit), id)
        if not isinstance(edit, m.Model):
            work.seek(state.span(id)[0])
        if isinstance(edit, m.Camera):
            work.cameras.set_mode("shot")
        if places := state.places(edit)[:_MAX_FRAMED_POINTS]:
            work.cameras.bring_near(np.array([work.scene_view.on_ground(state.local(p)) for p in places]))
