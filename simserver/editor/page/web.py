"""viser's web server, made to serve our page and to answer only that page."""

import io
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from http import HTTPStatus
from pathlib import Path
from typing import Any, NoReturn
from unittest.mock import patch

import viser
from websockets.asyncio.server import ServerConnection, serve
from websockets.datastructures import Headers
from websockets.http11 import Request, Response

from simserver.errors import SimserverError

HOST = "127.0.0.1"
PAGE_SOCKET = "/editor/socket"

Handler = Callable[[ServerConnection], Awaitable[None]]

_STATIC = Path(__file__).parent.with_name("static")
_TYPES = {".css": "text/css", ".js": "text/javascript", ".html": "text/html", ".svg": "image/svg+xml"}
_POLICY = "connect-src 'self' data: blob:; frame-ancestors 'none'"


class _PrivateServer(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> NoReturn:
        raise SimserverError("the editor is never shared through viser's tunnel")


def _files() -> dict[str, tuple[str, bytes]]:
    """The type and content at each path. The page is viser's, with ours added to its body."""
    files = {
        f"/editor/{file.name}": (_TYPES[file.suffix], file.read_bytes())
        for file in _STATIC.iterdir()
        if file.suffix in _TYPES
    }
    before, end, after = (
        (Path(viser.__file__).parent / "client/build/index.html").read_bytes().rpartition(b"</body>")
    )
    _, ours = files.pop("/editor/page.html")
    return files | {"/": ("text/html", before + ours + end + after)}


def _is_same_origin(request: Request) -> bool:
    """Check Host against DNS rebinding, and Origin against cross-site requests.

    Any port is accepted, so that an SSH tunnel may use another.
    """
    hosts = request.headers.get_all("Host")
    if len(hosts) != 1 or hosts[0].partition(":")[0] not in (HOST, "localhost"):
        return False
    return all(origin == f"http://{hosts[0]}" for origin in request.headers.get_all("Origin"))


@contextmanager
def web_server(port: int, handle_page: Handler) -> Iterator[viser.ViserServer]:
    """Listen on loopback, at `port` or the next free one. `handle_page` gets each page's own socket."""
    files = _files()
    guarded = False

    def answer(connection: ServerConnection, request: Request) -> Response | None:
        if not _is_same_origin(request):
            return connection.respond(HTTPStatus.FORBIDDEN, "The editor answers only its own page.\n")
        if "Upgrade" in request.headers:
            return None
        if (file := files.get(request.path.partition("?")[0])) is None:
            return connection.respond(HTTPStatus.NOT_FOUND, "Not found.\n")
        headers = {
            "Content-Type": f"{file[0]}; charset=utf-8",
            "Content-Length": str(len(file[1])),
            "Content-Security-Policy": _POLICY,
            "Cache-Control": "no-store",
            "Connection": "close",
        }
        return Response(HTTPStatus.OK, "OK", Headers(headers), file[1])

    def guarded_serve(draw: Handler, *arguments: Any, **options: Any) -> serve:
        nonlocal guarded
        guarded = True

        async def route(connection: ServerConnection) -> None:
            ours = connection.request is not None and connection.request.path == PAGE_SOCKET
            await (handle_page if ours else draw)(connection)

        return serve(route, *arguments, **{**options, "process_request": answer, "close_timeout": 0.5})

    # viser has no hook for requests, so we step in as it opens its socket. It also prints a banner.
    with patch("websockets.asyncio.server.serve", guarded_serve), redirect_stdout(io.StringIO()):
        server = _PrivateServer(HOST, port, verbose=False)
    try:
        if not guarded:
            raise SimserverError(
                f"viser {viser.__version__} cannot be made to refuse other origins. Install viser 1.1."
            )
        server.gui.configure_theme(show_share_button=False, show_logo=False, dark_mode=True)
        yield server
    finally:
        with redirect_stdout(io.StringIO()):
            server.stop()
