"""Fetches what follows from the edits: the poses that keyframes are relative to, and the contacts."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from functools import partial

from simserver.client import Client
from simserver.editor.calls import RETRY_DELAY, CallQueue
from simserver.editor.edits import Pose, allows_contact
from simserver.editor.state import State
from simserver.errors import CancelledError, InputError, SimserverError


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
        self._wanted = asyncio.Event()
        calls.spawn(self._run())

    def follow(self, state: State) -> None:
        """Call after any change to the state."""
        if self._subject != (state, state.revision):
            self._subject, self._fresh = (state, state.revision), set()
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

    async def _contacts(self, state: State, end: float) -> None:
        if not any(map(allows_contact, state.edits().values())):
            state.contacts = ()
            return
        work = partial(self._calls.client.contacts, end)
        try:
            state.contacts = await self._calls.run("Tracing", work, self, background=True)
        except CancelledError:
            raise
        except SimserverError as error:
            self._calls.explain(error)
