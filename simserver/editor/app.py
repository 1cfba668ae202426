"""Builds and starts the editor."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

import viser

from simserver.client import Client
from simserver.editor.editing import Editing
from simserver.editor.handlers import Handlers
from simserver.editor.page.pages import Pages
from simserver.editor.page.web import HOST, web_server
from simserver.editor.placing import Placing
from simserver.editor.pointer import Pointer
from simserver.editor.workspace import Workspace


@contextmanager
def editor(client: Client, port: int) -> Iterator[str]:
    """Serve the editor from background threads until the block ends. Yields its address."""
    pages = Pages()
    with web_server(port, pages.handle_page) as server:
        loop = server.get_event_loop()
        workspace = asyncio.run_coroutine_threadsafe(_start(client, server, pages), loop).result()
        try:
            yield f"http://{HOST}:{server.get_port()}"
        finally:
            asyncio.run_coroutine_threadsafe(workspace.close(), loop).result()


async def _start(client: Client, server: viser.ViserServer, pages: Pages) -> Workspace:
    workspace = Workspace(client, server, pages)
    editing = Editing(workspace)
    placing = Placing(workspace, editing)
    pointer = Pointer(workspace, editing, placing)
    workspace.on_drag = pointer.drag
    await workspace.start()
    pages.on_command = Handlers(workspace, editing, placing).handle
    for modifier in (None, "shift"):
        # viser runs a coroutine on its event loop, though its annotation does not say so.
        server.scene.on_click(modifier=modifier)(pointer.click)  # type: ignore[arg-type]
    return workspace
