"""Builds and starts the editor."""

import asyncio
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import viser

from simserver.client import Client
from simserver.editor.editing import Editing
from simserver.editor.handlers import Handlers
from simserver.editor.page.pages import Pages
from simserver.editor.page.web import HOST, web_server
from simserver.editor.placing import Placing
from simserver.editor.pointer import Pointer
from simserver.editor.view.cameras import Cameras
from simserver.editor.view.roads import Layout, RoadView, add_daylight, corners
from simserver.editor.workspace import Workspace
from simserver.wire import messages as m

Result = TypeVar("Result")


class Editor:
    """The page. Until it has a server to edit on, it can show the roads and what it waits for."""

    def __init__(self, server: viser.ViserServer, pages: Pages) -> None:
        self.address = f"http://{HOST}:{server.get_port()}"
        self._server, self._pages = server, pages
        self._loop = server.get_event_loop()
        self._cameras = Cameras(server)
        add_daylight(server.scene)

    def show_wait(self, fraction: float, text: str) -> None:
        starting = {"fraction": round(fraction, 2), "text": text}
        self._loop.call_soon_threadsafe(lambda: self._pages.show(starting=starting))

    def show_roads(self, scene: m.Scene) -> None:
        self._run(self._show_roads(Layout.of(scene), scene.info))

    @contextmanager
    def editing(self, client: Client) -> Iterator[None]:
        workspace = self._run(self._start(client))
        try:
            yield
        finally:
            self._run(workspace.close())

    def _run(self, work: Coroutine[Any, Any, Result]) -> Result:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _show_roads(self, layout: Layout, info: m.SceneInfo) -> None:
        view = RoadView(self._server.scene, layout)
        self._cameras.on_move = lambda: setattr(view.map, "visible", self._cameras.zoomed_out)
        self._cameras.frame(corners(info, layout.surface))
        self._cameras.on_move()

    async def _start(self, client: Client) -> Workspace:
        workspace = Workspace(client, self._server, self._pages, self._cameras)
        editing = Editing(workspace)
        placing = Placing(workspace, editing)
        pointer = Pointer(workspace, editing, placing)
        workspace.on_drag = pointer.drag
        await workspace.start()
        self._pages.on_command = Handlers(workspace, editing, placing).handle
        self._pages.show(starting=None)
        for modifier in (None, "shift"):
            # viser runs a coroutine on its event loop, though its annotation does not say so.
            self._server.scene.on_click(modifier=modifier)(pointer.click)  # type: ignore[arg-type]
        return workspace


@contextmanager
def editor(port: int) -> Iterator[Editor]:
    """Serve the editor's page from background threads until the block ends."""
    pages = Pages()
    with web_server(port, pages.handle_page) as server:
        yield Editor(server, pages)
