"""Looks for the suggested times of missed keyframes, in the background and one at a time."""

import asyncio
from collections.abc import Callable
from functools import partial

from msgspec.structs import replace

from simserver.editor.calls import RETRY_DELAY, CallQueue
from simserver.editor.state import State
from simserver.errors import CancelledError, SimserverError, UnknownEditError


class Suggester:
    def __init__(self, calls: CallQueue, on_change: Callable[[], None]) -> None:
        self._calls = calls
        self._on_change = on_change
        self._state: State | None = None
        self._asked: tuple[State, int, int] | None = None
        """The state, its revision and the keyframe's id, for the call under way."""
        self._wanted = asyncio.Event()
        calls.spawn(self._run())

    def follow(self, state: State) -> None:
        """Call after any change to the state. It cancels a search whose answer is no longer wanted."""
        self._state = state
        if not self._is_wanted():
            self._calls.cancel(self)
        self._wanted.set()

    def _is_wanted(self) -> bool:
        state = self._state
        return state is not None and self._asked in [(state, state.revision, id) for id in _waiting(state)]

    async def _run(self) -> None:
        while await self._wanted.wait():
            self._wanted.clear()
            if self._state is not None and (ids := _waiting(self._state)):
                await self._fetch(self._state, ids[0])
                self._on_change()

    async def _fetch(self, state: State, id: int) -> None:
        revision, work = state.revision, partial(self._calls.client.suggest_time, id)
        self._asked = state, revision, id
        try:
            time = await self._calls.run("Looking for a time", work, self, background=True)
        except (CancelledError, UnknownEditError):  # Another client may have deleted it meanwhile.
            await asyncio.sleep(RETRY_DELAY)
        except SimserverError as error:
            if self._is_wanted():
                state.declined.add(id)
                self._calls.explain(error)
        else:
            if revision == state.revision and (verdict := state.entries[id].verdict):
                verdict = replace(verdict, suggested_time=time)
                state.entries[id] = replace(state.entries[id], verdict=verdict, suggestion_pending=False)


def _waiting(state: State) -> list[int]:
    """The misses to ask about, the selected one first. A search would hold up playback, a drag or a solve."""
    if state.status.playing or state.dragged or state.solving or state.driving:
        return []
    ids = [id for id, entry in state.entries.items() if entry.suggestion_pending and id not in state.declined]
    return sorted(ids, key=lambda id: id != state.edit)
