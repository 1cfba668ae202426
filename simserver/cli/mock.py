"""`simserver mock`: a client that draws what it receives."""

import math
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from simserver import _atomic
from simserver._defaults import ENDPOINT
from simserver.cli.console import MISSED, say
from simserver.cli.options import Endpoint, ServerKey, Timeout, Token, path
from simserver.errors import InputError


def command(
    endpoint: Endpoint = ENDPOINT,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            metavar="FILE",
            parser=path,
            help="Write a .png or .gif instead of opening a window.",
        ),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=0, help="How long to run. Default: 5, or until the window is closed.")
    ] = None,
    fps: Annotated[float, typer.Option(help="Frames a second to ask for.")] = 20.0,
    region: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(metavar="X0 Y0 X1 Y1", help="Receive and draw only this part."),
    ] = None,
    keyframe: Annotated[
        tuple[str, float, float, float] | None,
        typer.Option(metavar="VEHICLE TIME X Y", help="Add a keyframe first."),
    ] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Do not play a paused scene.")] = False,
    token: Token = None,
    server_key: ServerKey = None,
    timeout: Timeout = 10.0,
) -> None:
    """Play a server's scene and draw what arrives, with plain pyzmq and msgpack."""
    from simserver.client import mock_player
    from simserver.client.mock import MockClient

    if output is not None and output.suffix.lower() not in (".png", ".gif"):
        raise InputError(f"-o {output}: give a .png or .gif file")
    if output is not None:
        _atomic.check_writable(output)
    missed = False
    with MockClient(endpoint, token=token, server_key=server_key, timeout=timeout) as client:
        welcome = client.hello()
        say(f"connected to {welcome['software']}, which has {welcome['info']['name']} open")
        if keyframe is not None:
            vehicle, time, *position = keyframe
            edit = {"kind": "keyframe", "vehicle": vehicle, "time": time, "position": position}
            applied = client.call("apply", add=[edit])
            verdict = next(entry["verdict"] for entry in applied["edits"] if entry["id"] in applied["ids"])
            missed = verdict["status"] != "met"
            say(f"keyframe missed: {verdict['message']}" if missed else "keyframe met")
        if output is None and not mock_player.can_open_window():
            output = Path("mock.png")
            say(f"no window can be opened here, so the picture goes to {output}")
        with nullcontext() if watch else mock_player.playing(client):
            if output is None:
                count = mock_player.show_window(client, fps, region, math.inf if seconds is None else seconds)
            else:
                count = mock_player.record(client, fps, region, 5.0 if seconds is None else seconds, output)
        print(f"received {count} frames; {len(client.vehicles)} vehicles on the road")
    if missed:
        raise typer.Exit(MISSED)
