"""`simserver sweep`: run many variants of a scenario and write one table."""

import sys
import time
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from simserver._progress import Progress
from simserver.cli import options
from simserver.cli.console import MISSED, say, working
from simserver.errors import InputError

_LOG_INTERVAL = 10.0  # s between lines of progress, where there is no terminal for a bar


def command(
    sweep: Annotated[
        Path,
        Argument(metavar="SWEEP.toml", parser=options.path, help="A sweep file, or a bundled one's name."),
    ],
    folder: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FOLDER",
            parser=options.path,
            help="For the table and exports. A sweep begun there resumes.",
        ),
    ],
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Of a Dask cluster. Default: a cluster on this machine.")
    ] = None,
    workers: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Processes on this machine; 1 needs no Dask. Default: one a core."),
    ] = None,
) -> None:
    """Run many variants of a scenario, and write one table."""
    from simserver.sweep.plan import read_plan
    from simserver.sweep.running import run_sweep

    if scheduler is not None and workers is not None:
        raise InputError("--workers sizes a cluster on this machine. Leave it out with --scheduler.")
    if scheduler is not None and not scheduler.strip():
        raise InputError("--scheduler is empty. Give an address such as tcp://127.0.0.1:8786.")
    plan = read_plan(sweep)
    with working() as bar:
        results = run_sweep(plan, folder, scheduler, workers, bar if sys.stderr.isatty() else _logger(), say)

    counts = Counter(row.status for row in results.rows.values())
    failed = [row for _, row in sorted(results.rows.items()) if row.status == "failed"]
    if failed:
        say(f"warning: variant {failed[0].variant} is the first that failed: {failed[0].message}")
    tally = ", ".join(f"{counts[status]:,} {status}" for status in ("met", "missed", "failed"))
    say(f"{plan.scenario.name}, {plan.count:,} variants: {tally}.\nWrote {results.table}", result=True)
    if counts["met"] < plan.count:
        raise typer.Exit(MISSED)


def _logger() -> Progress:
    """Progress as a line now and then, for the log of a batch job."""
    last = time.monotonic()

    def progress(fraction: float, text: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _LOG_INTERVAL:
            last = time.monotonic()
            say(f"{text} ({fraction:.0%})")

    return progress
