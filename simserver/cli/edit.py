"""`simserver edit`: a server, and the editor in a browser."""

import socket
import threading
import webbrowser
from contextlib import ExitStack
from typing import Annotated

import typer

from simserver._defaults import ENDPOINT, HOST, PORT
from simserver.cli import options, stopping
from simserver.cli.options import DEFAULT_SCENARIO, SCENARIO_KINDS
from simserver.cli.serving import serving
from simserver.errors import InputError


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
    from simserver.editor.app import editor

    with ExitStack() as stack:
        if attach is None:
            port = _default_port_if_free() if port is None else port
            server = serving(
                scenario or DEFAULT_SCENARIO,
                port=port,
                token=token,
                root=root,
                settings={"seed": seed, "traffic": traffic, "walkers": walkers, "people": people},
                discard=discard,
            )
            attach = stack.enter_context(server)
            print(f"listening on {attach}")
        client = stack.enter_context(Client(attach, token=token, name="editor", server_key=server_key))
        address = stack.enter_context(editor(client, web_port))
        if not no_browser:
            # On a thread, since some browsers' commands return only when their window closes.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        stopping.wait_until_stopped(f"editor at {address}\nCtrl-C ends it.")
    stopping.exit_now(0)
