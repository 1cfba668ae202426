"""Fetches what follows from the edits: the anchors of relative keyframes, contacts, views and models."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from functools import partial

from simserver.client import Client
from simserver.editor.calls import RETRY_DELAY, CallQueue, Result
from simserver.editor.edits import Pose, allows_contact
from simserver.editor.state import State
from simserver.errors import CancelledError, InputError, SimserverError
from simserver.meshes.models.catalogue import Entry
from simserver.meshes.models.reading import read_model
from simserver.meshes.models.rigging import rig
from simserver.wire import messages as m


def pose_at(client: Client, actor: str, time: float) -> Pose:
    """Blocks. Raises InputError if the actor is not there then."""
    if not (rows := client.trajectory(actor, time, time)):
        raise InputError(f"{actor} is not on the road at {time:g} s.")
    return Pose(float(rows.x[0]), float(rows.y[0]), float(rows.heading[0]))


class Lookups:
    def __init__(self, calls: CallQueue, on_change: Callable[[], None]) -> None:
        self._calls = calls
        self._on_change = on_change
        self._subject: tuple[State, int] | None = None
        self._fresh: set[object] = set()
        """The lookups that are of this revision. The state keeps older answers on show meanwhile."""
        self._viewed: tuple[tuple[float, float] | None, int] = None, 0
        """The window whose views are wanted, and a count of its changes: only the last one's are held."""
        self._wanted = asyncio.Event()
        calls.spawn(self._run())

    def follow(self, state: State) -> None:
        """Call after any change to the state."""
        if self._subject != (state, state.revision):
            self._subject, self._fresh = (state, state.revision), set()
        if (window := None if state.views is None else state.window) != self._viewed[0]:
            self._viewed = window, self._viewed[1] + 1
        self._wanted.set()

    async def _run(self) -> None:
        while await self._wanted.wait():
            self._wanted.clear()
            if self._subject is None or self._subject[0].driving:
                continue
            fresh = self._fresh
            for key, fetch in self._lookups(self._subject[0]):
                if key not in fresh:
                    try:
                        await fetch()
                        fresh.add(key)
                    except CancelledError:
                        await asyncio.sleep(RETRY_DELAY)
                    self._on_change()
                    break

    def _lookups(self, state: State) -> Iterator[tuple[object, Callable[[], Awaitable[None]]]]:
        if state.views is not None:
            yield self._viewed, partial(self._views, state, state.window)
        models = {entry.edit: id for id, entry in state.entries.items() if isinstance(entry.edit, m.Model)}
        state.models = {edit: found for edit, found in state.models.items() if edit in models}
        for edit, id in models.items():
            if edit not in state.models:
                yield edit, partial(self._model, state, id, edit)
        anchors = {(key.relative_to, key.time) for key in state.keyframes().values() if key.relative_to}
        for key in sorted(anchors):
            yield key, partial(self._anchor, state, key)
        if not (state.dragged or state.solving):
            state.anchors = {key: pose for key, pose in state.anchors.items() if key in anchors}
            if not state.status.playing:
                yield state.window[1], partial(self._contacts, state, state.window[1])

    async def _anchor(self, state: State, key: tuple[str, float]) -> None:
        work = partial(pose_at, self._calls.client, *key)
        try:
            state.anchors[key] = await self._calls.run("Tracing", work, self, background=True)
        except CancelledError:
            raise
        except SimserverError:  # The keyframe's verdict says why.
            state.anchors[key] = None

    async def _views(self, state: State, window: tuple[float, float]) -> None:
        views = await self._explained(partial(self._calls.client.views, *window))
        if state.views is not None:
            state.views = views or ()

    async def _model(self, state: State, id: int, edit: m.Model) -> None:
        def fetch() -> Entry:
            found = self._calls.client.model_file(id)
            return Entry(
                edit, rig(read_model(found.data), edit.forward) if found.data else None, set(found.vehicles)
            )

        if entry := await self._explained(fetch):
            state.models[edit] = entry

    async def _explained(self, work: Callable[[], Result]) -> Result | None:
        """None if it fails, and the pages say why."""
        try:
            return await self._calls.run("Tracing", work, self, background=True)
        except CancelledError:
            raise
        except SimserverError as error:
            self._calls.explain(error)
            return None

    async def _contacts(self, state: State, end: float) -> None:
        if not any(map(allows_contact, state.edits().values())):
            state.contacts = ()
            return
        if (contacts := await self._explained(partial(self._calls.client.contacts, end=end))) is not None:
            state.contacts = contacts
