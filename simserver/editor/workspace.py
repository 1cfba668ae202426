"""Keeps the state in step with the server, and the pages and the 3D view in step with the state."""

import asyncio
from contextlib import suppress
from functools import partial

import viser

from simserver.client import Client
from simserver.editor.background.lookups import Lookups
from simserver.editor.background.suggesting import Suggester
from simserver.editor.background.tracing import Tracer
from simserver.editor.calls import CallQueue, LatestOnlyRunner
from simserver.editor.page import view_model
from simserver.editor.page.pages import Pages
from simserver.editor.state import State
from simserver.editor.view.cameras import Cameras
from simserver.editor.view.markers import OnDrag
from simserver.editor.view.roads import Layout
from simserver.editor.view.scene_view import SceneView
from simserver.errors import CancelledError
from simserver.wire import Frame
from simserver.wire import messages as m

_FPS = 30.0
_SLOW_SEEK = 0.5  # s after which a seek gives way to a newer one
_POLL_INTERVAL = 0.2  # s between looks at the connection while no frame comes


class Workspace:
    state: State
    scene_view: SceneView
    """Both are replaced when a scenario is loaded."""
    on_drag: OnDrag

    def __init__(self, client: Client, server: viser.ViserServer, pages: Pages, cameras: Cameras) -> None:
        self.client = client
        self.pages = pages
        self.calls = CallQueue(client, pages)
        self.cameras = cameras
        self.tracer = Tracer(self.calls, self.refresh)
        self._suggester = Suggester(self.calls, self.refresh)
        self._lookups = Lookups(self.calls, self.refresh)
        self._server = server
        self._loop = asyncio.get_running_loop()
        self._events: asyncio.Queue[object] = asyncio.Queue()
        self._seeks = LatestOnlyRunner(self.calls)
        self._stale = False

    async def start(self) -> None:
        self.client.on_event = self._queue_event
        await self._load()
        self.calls.spawn(self._handle_events())
        self.calls.spawn(self._watch_frames())

    async def close(self) -> None:
        self.client.on_event = None
        await self.calls.close()

    def refresh(self) -> None:
        """Redraw soon, once, however many changes come before then."""
        if not self._stale:
            self._stale = True
            self._loop.call_soon(self._redraw)

    def seek(self, time: float) -> None:
        """Pause there. The playhead moves at once, and the picture as soon as it can."""
        self.state.time = max(time, self.state.info.begin)
        self.state.keep_playhead_in_window()
        self.calls.cancel(self._seeks, older_than=_SLOW_SEEK)
        self._seeks.submit(partial(self._seek, self.state.time))
        self.refresh()

    async def _seek(self, time: float) -> None:
        def go() -> Frame:
            self.client.pause()
            return self.client.seek(time)

        try:
            self._take_frame(await self.calls.run("Simulating", go, self._seeks))
        finally:
            if not self._seeks.superseded:
                self.state.time = self.state.frame.time
                self.state.keep_playhead_in_window()
                self.refresh()

    def _redraw(self) -> None:
        self._stale = False
        state = self.state
        if self.cameras.mode == "follow" and state.actor is None:
            self.cameras.set_mode("orbit")
        state.views = (state.views or ()) if self.cameras.mode == "shot" else None
        self._lookups.follow(state)
        self.tracer.follow(state)
        self._suggester.follow(state)
        self.pages.show(**view_model.document(state), plots=view_model.plots(state), camera=self.cameras.mode)
        with self._server.atomic():
            self.scene_view.overlays.show(state)
            self._draw_frame()

    def _draw_frame(self) -> None:
        self.pages.show(**view_model.clock(self.state, self.cameras.zoomed_out))
        with self._server.atomic():
            self.scene_view.show_frame(self.state)
        self.pages.show(labels=self.scene_view.labels(self.state))

    def _take_frame(self, frame: Frame) -> None:
        state = self.state
        if frame.roster is not state.frame.roster:
            return  # It belongs to a scenario that is being loaded, or to the one before.
        state.frame = frame
        if not self._seeks.active:
            moved, state.time = frame.time != state.time, frame.time
            if moved and state.keep_playhead_in_window():
                self.refresh()
        self._draw_frame()

    async def _watch_frames(self) -> None:
        while True:
            frame = await asyncio.to_thread(self.client.next_frame, _POLL_INTERVAL)
            self.pages.show(connected=self.client.connected)
            if frame is not None:
                self._take_frame(frame)

    def _queue_event(self, event: object) -> None:
        if isinstance(event, m.Loaded | m.Edited | m.StatusChanged):
            self._loop.call_soon_threadsafe(self._events.put_nowait, event)

    async def _handle_events(self) -> None:
        while True:
            try:
                match await self._events.get():
                    case m.Loaded():
                        await self._load()
                    case m.Edited(revision, _, entries):
                        self.state.update_edits(revision, entries)
                    case m.StatusChanged(status):
                        self.state.status = status
            except Exception as error:
                self.calls.explain(error)
            self.refresh()

    async def _load(self) -> None:
        def fetch() -> tuple[State, Layout]:
            client = self.client
            scene, status = client.scene(), client.status()
            layout, entries = Layout.of(scene), {entry.id: entry for entry in client.edits(suggest=False)}
            client.subscribe(_FPS)
            frame = client.frame()
            return State(scene.info, status, frame, entries, status.revision, frame.time), layout

        while True:
            with suppress(CancelledError):  # The server has the new scenario, so there is no going back.
                self.state, layout = await self.calls.run("Loading the roads", fetch)
                break
        self.cameras.on_move = self.refresh
        self.scene_view = SceneView(self._server, self.cameras, layout, self.on_drag)
        self.cameras.frame(self.scene_view.first_view(self.state))
        self.refresh()
