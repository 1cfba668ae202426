"""`simserver edit`: a server, and the editor in a browser."""

import socket
import threading
import webbrowser
from collections.abc import Callable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

import typer

from simserver._collector import importing
from simserver._defaults import ENDPOINT, HOST, PORT
from simserver.cli import options, stopping
from simserver.cli.options import DEFAULT_SCENARIO, SCENARIO_KINDS
from simserver.cli.serving import Wait, serving
from simserver.errors import InputError

if TYPE_CHECKING:
    from simserver.client import Client
    from simserver.editor.app import Editor


class _Page:
    """The editor's page, which opens once the server is ready, or as soon as that has to wait."""

    def __init__(self, stack: ExitStack, port: int, in_browser: bool) -> None:
        with importing():
            from simserver.editor.app import editor

        self._open: Callable[[], Editor] = lambda: stack.enter_context(editor(port))
        self._in_browser = in_browser
        self._early: Editor | None = None
        self._has_roads = False

    def show_wait(self, wait: Wait) -> None:
        if self._early is None:
            self._early = self._open()
            print(f"listening on {wait.endpoint}\neditor at {self._early.address}", flush=True)
            self._browse(self._early)
        self._early.show_wait(wait.fraction, wait.text)
        if wait.scenario is not None and not self._has_roads:
            self._has_roads = True
            self._early.show_roads(wait.scenario.scene)

    def edit(self, client: "Client", is_own_server: bool) -> None:
        """Until the command is stopped."""
        lines = ["Ctrl-C ends it."]
        if (page := self._early) is None:
            page = self._open()
            lines[:0] = [f"listening on {client.endpoint}"] * is_own_server + [f"editor at {page.address}"]
        with page.editing(client):
            if self._early is None:
                self._browse(page)
            stopping.wait_until_stopped("\n".join(lines))

    def _browse(self, page: "Editor") -> None:
        if self._in_browser:
            # On a thread, since some browsers' commands return only when their window closes.
            threading.Thread(target=webbrowser.open, args=(page.address,), daemon=True).start()


def _default_port_if_free() -> int:
    """Prefer the default port, where Unity and scripts connect, but let a second editor start."""
    try:
        socket.create_server((HOST, PORT)).close()
    except OSError:
        return 0
    return PORT


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="SCENARIO", help=f"{SCENARIO_KINDS} Default: {DEFAULT_SCENARIO}."),
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    attach: Annotated[
        str | None,
        typer.Option(metavar="ENDPOINT", help=f"Edit on a running server, such as {ENDPOINT}."),
    ] = None,
    web_port: Annotated[
        int, typer.Option(min=0, max=65000, help="The page's port, or the next free one. 0 picks any.")
    ] = 8570,
    port: Annotated[
        int | None, typer.Option(help=f"The server's port. Default: {PORT} if free. 0 picks any.")
    ] = None,
    token: options.Token = None,
    server_key: options.ServerKey = None,
    root: options.Root = None,
    seed: options.Seed = None,
    traffic: options.Traffic = None,
    walkers: options.Walkers = None,
    people: options.People = None,
    discard: options.Discard = False,
) -> None:
    """Edit a scenario in the browser. Unity and scripts can join the same server; Ctrl-C ends it."""
    own = {"SCENARIO": scenario, "--port": port, "--root": root, "--seed": seed, "--traffic": traffic}
    own |= {"--walkers": walkers, "--people" if people else "--no-people": people}
    given = [name for name, value in own.items() if value is not None] + ["--discard"] * discard
    if attach is not None and given:
        raise InputError(f"--attach edits what the running server has open. Leave out {given[0]}.")
    if attach is None and server_key is not None:
        raise InputError("--server-key is for a running server. Add --attach ENDPOINT.")
    if scenario is not None and scenario.startswith("tcp://"):
        raise InputError(f"to edit on a running server, use: simserver edit --attach {scenario}")

    from simserver.client import Client

    with ExitStack() as stack:
        page, is_own_server = _Page(stack, web_port, not no_browser), attach is None
        if attach is None:
            port = _default_port_if_free() if port is None else port
            server = serving(
                scenario or DEFAULT_SCENARIO,
                port=port,
                token=token,
                root=root,
                settings={"seed": seed, "traffic": traffic, "walkers": walkers, "people": people},
                discard=discard,
                on_wait=page.show_wait,
            )
            attach = stack.enter_context(server)
        client = stack.enter_context(Client(attach, token=token, name="editor", server_key=server_key))
        page.edit(client, is_own_server)
    stopping.exit_now(0)
