"""The arguments and options that several commands have."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

DEFAULT_SCENARIO = "curvy"
SCENARIO_KINDS = "A bundled name, a .toml, a .sumocfg, or a .net.xml, .xodr or .osm map, gzipped or not."


def path(text: str) -> Path:
    """Expand ~, which Windows shells never do, and no shell does in --option=~/file."""
    return Path(os.path.expanduser(text))


Seed = Annotated[int | None, Option(metavar="N", help="Replaces the scenario's seed.")]
Traffic = Annotated[
    float | None, Option(metavar="AMOUNT", help="How much traffic to generate; a bare network gets 1.")
]
Walkers = Annotated[
    float | None,
    Option(metavar="AMOUNT", help="How many people to generate; a bare network with sidewalks gets 1."),
]
People = Annotated[
    bool | None, Option("--people/--no-people", help="Whether people walk, from route files or generated.")
]

Root = Annotated[
    Path | None,
    Option(
        metavar="FOLDER",
        parser=path,
        help="Load, save and export only inside this folder. Default: the current one.",
    ),
]
Discard = Annotated[bool, Option("--discard", help="Do not recover the edits left by a crash.")]

Endpoint = Annotated[str, Argument(metavar="ENDPOINT", help="What `simserver serve` printed.")]
Token = Annotated[
    str | None, Option(envvar="SIMSERVER_TOKEN", help="The secret that the server asks of its clients.")
]
ServerKey = Annotated[str | None, Option(help="The public key that `serve --curve` printed.")]
Timeout = Annotated[float, Option(min=0.01, max=3600, help="Seconds to wait for a silent server.")]
