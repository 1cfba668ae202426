"""`simserver serve`: a scenario on a ZeroMQ port."""

from pathlib import Path
from typing import Annotated

import typer

from simserver._defaults import HOST, MEMORY, PORT
from simserver.cli import options, stopping
from simserver.cli.options import DEFAULT_SCENARIO, SCENARIO_KINDS
from simserver.cli.serving import serving


def command(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help=SCENARIO_KINDS)] = DEFAULT_SCENARIO,
    port: Annotated[int, typer.Option(help="0 picks a free one.")] = PORT,
    host: Annotated[
        str, typer.Option(help="The address to listen on; any but loopback needs a token.")
    ] = HOST,
    token: options.Token = None,
    curve: Annotated[
        Path | None,
        typer.Option(
            metavar="KEYFILE", parser=options.path, help="Encrypt with the key in this file; made if missing."
        ),
    ] = None,
    root: options.Root = None,
    seed: options.Seed = None,
    traffic: options.Traffic = None,
    walkers: options.Walkers = None,
    people: options.People = None,
    discard: options.Discard = False,
    memory: Annotated[int, typer.Option(min=1, help="MiB of checkpoints to keep, for quick seeks.")] = MEMORY
    >> 20,
) -> None:
    """Serve a scenario to Unity, scripts and the editor. It starts paused; Ctrl-C ends it."""
    with serving(
        scenario,
        port=port,
        host=host,
        token=token,
        curve=curve,
        root=root,
        settings={"seed": seed, "traffic": traffic, "walkers": walkers, "people": people},
        discard=discard,
        memory=memory << 20,
    ) as endpoint:
        stopping.wait_until_stopped(f"listening on {endpoint}")
    stopping.exit_now(0)
