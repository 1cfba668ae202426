"""Keeps the selected vehicle's trace up to date, in the background: on a city it takes seconds."""

import asyncio
from collections.abc import Callable
from functools import partial

from simserver.editor.calls import RETRY_DELAY, CallQueue
from simserver.editor.edits import Placement
from simserver.editor.state import State, Trace
from simserver.errors import CancelledError, SimserverError

_FPS = 10.0
_MAX_PLAYBACK_STALL = 0.4  # s for which tracing may hold up playback


class Tracer:
    def __init__(self, calls: CallQueue, on_change: Callable[[], None]) -> None:
        self._calls = calls
        self._on_change = on_change
        self._state: State | None = None
        self._subject: object = None
        self._fresh = Trace()
        """The parts that are up to date. The state keeps the older ones on show meanwhile."""
        self._wanted = asyncio.Event()
        calls.spawn(self._run())

    def follow(self, state: State) -> None:
        """Call after any change to the state."""
        subject = state, state.trace, state.window, state.revision
        if subject != self._subject:
            self._state, self._subject, self._fresh = state, subject, Trace()
            self._calls.cancel(self)
            if not state.traces_all:
                state.trace.original = state.trace.obstacles = None
        self._wanted.set()

    async def trace_now(self, owner: object) -> None:
        """Fetch the edited trajectory ahead of other calls, so that it keeps up with a drag."""
        await self._fetch("edited", owner, background=False)

    async def _run(self) -> None:
        while await self._wanted.wait():
            self._wanted.clear()
            state = self._state
            if state is None or state.dragged or state.driving:
                continue
            if state.trace.preview and self._fresh.edited is not None:  # The drag changed nothing.
                state.trace.preview = None
                self._on_change()
            limit = asyncio.get_running_loop().call_later(_MAX_PLAYBACK_STALL, self._cancel_if_playing, state)
            try:
                for part in ("edited", "original", "obstacles") if state.traces_all else ("edited",):
                    await self._fetch(part, self, background=True)
            except CancelledError:
                if not state.status.playing:  # Otherwise the pause will call `follow`.
                    await asyncio.sleep(RETRY_DELAY)
                    self._wanted.set()
            except SimserverError as error:
                if not self._wanted.is_set():
                    self._calls.explain(error)
            finally:
                limit.cancel()

    def _cancel_if_playing(self, state: State) -> None:
        if state.status.playing:
            self._calls.cancel(self)

    async def _fetch(self, part: str, owner: object, background: bool) -> None:
        state, fresh, client = self._state, self._fresh, self._calls.client
        if state is None or state.actor is None or getattr(fresh, part) is not None:
            return
        work: Callable[[], object]
        if part == "original" and all(isinstance(edit, Placement) for edit in state.edits().values()):
            fresh.original = state.trace.original = fresh.edited
            self._on_change()
            return
        if part == "obstacles":
            work = partial(client.obstacles, state.actor, *state.window)
        else:
            work = partial(
                client.trajectory, state.actor, *state.window, fps=_FPS, original=part == "original"
            )
        result = await self._calls.run("Tracing", work, owner, background=background)
        if fresh is self._fresh:
            setattr(fresh, part, result)
            setattr(state.trace, part, result)
            if part == "edited" and not state.dragged:
                state.trace.preview = None
            self._on_change()
