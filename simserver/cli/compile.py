"""`simserver compile`: do the first start's compiling now."""

import time
from typing import Annotated

import typer

from simserver.cli.console import say


def command(
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=64, help="Processes to use. Default: one a core, up to 8."),
    ] = None,
) -> None:
    """Compile simserver for this machine now, so that no start has to. For installers and CI."""
    from simserver.jit import compiling
    from simserver.jit.cache import cache_folder

    began = time.monotonic()
    if count := compiling.compile_all(workers):
        say(
            f"Compiled {count} kernels in {time.monotonic() - began:.0f} s, into {cache_folder()}",
            result=True,
        )
    else:
        say("Everything is compiled already.", result=True)
