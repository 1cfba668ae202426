"""`simserver run`: simulate a scenario and write its motion and a report."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from simserver.cli import options
from simserver.cli.console import MISSED, working
from simserver.errors import InputError

if TYPE_CHECKING:
    from simserver.session.files.scenario import Scenario
    from simserver.session.loaded_scenario import LoadedScenario

_MEMORY = 256 << 20  # bytes of checkpoints; nobody scrubs here
_MAX_CHECKED_TRIPS = 2000  # up to which a run with no report is searched for contacts too


def command(
    scenario: Annotated[str, Argument(metavar="SCENARIO", help=options.SCENARIO_KINDS)],
    until: Annotated[
        float | None, Option(metavar="T", help="Stop at this absolute time, in seconds. Default: the end.")
    ] = None,
    start: Annotated[
        float | None, Option("--from", metavar="T", help="Write frames from this absolute time on.")
    ] = None,
    seed: options.Seed = None,
    traffic: options.Traffic = None,
    walkers: options.Walkers = None,
    people: options.People = None,
    fps: Annotated[float, Option(metavar="RATE", help="Frames a second.")] = 10.0,
    outputs: Annotated[
        list[Path] | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            parser=options.path,
            help="Write .csv, .persons.csv, .png, .gif, .glb, .usda, .usdc, .xosc or .fcd.xml. "
            "May be repeated.",
        ),
    ] = None,
    vehicles: Annotated[
        list[str] | None, Option("--vehicle", metavar="ID", help="Write only this vehicle. May be repeated.")
    ] = None,
    original: Annotated[
        bool, Option("--original", help="Leave out every edit but the vehicles placed by hand.")
    ] = False,
    report: Annotated[
        Path | None,
        Option(
            metavar="FILE.json", parser=options.path, help="Write counts, warnings, verdicts and contacts."
        ),
    ] = None,
) -> None:
    """Simulate a scenario, and write its motion and a report."""
    from simserver import _atomic, export
    from simserver.cli.report import report_of, summarise
    from simserver.jit import compiling
    from simserver.session import queries
    from simserver.session.loaded_scenario import LoadedScenario

    outputs = outputs or []
    if not 0.01 <= fps <= 1000:
        raise InputError(f"--fps is {fps:g}. Give a rate from 0.01 to 1000 frames a second.")
    found = _scenario(
        scenario, until, original, outputs, seed=seed, traffic=traffic, walkers=walkers, people=people
    )
    export.check_targets(outputs)
    if report:
        if os.path.realpath(report) in map(os.path.realpath, outputs):
            raise InputError(f"--report {report} is also an output. Give it a name that ends in .json.")
        _atomic.check_writable(report)
    targets = [*outputs, report] if report else outputs

    with working() as progress:
        loaded = LoadedScenario(found, progress=progress, memory=_MEMORY)
        _refuse_overwriting_inputs(loaded, targets)
        solved = loaded.solver.solve(loaded.scenario.edits)
        end = loaded.default_end(solved) if until is None else until
        recording = queries.record(loaded, solved, fps, start, end, vehicles)
        if outputs:
            export.write(recording, outputs)
        result = report_of(loaded, solved, end, bool(report) or len(loaded.trips) <= _MAX_CHECKED_TRIPS)

    if report:
        _atomic.write(report, json.dumps(result, indent=2).encode() + b"\n")
    summarise(result, targets)
    compiling.finish()
    if any(verdict["status"] == "missed" for verdict in (*result["keyframes"], *result["actions"])):
        raise typer.Exit(MISSED)


def _scenario(
    name: str, until: float | None, original: bool, outputs: list[Path], **settings: float | None
) -> "Scenario":
    from dataclasses import replace

    from simserver.session.edits import check_not_an_input, placed_by_hand, time_error
    from simserver.session.files.inputs import demand_end, read_config
    from simserver.session.files.scenario import read_scenario

    scenario = read_scenario(name).overridden(**settings)
    for output in outputs:
        check_not_an_input(output, scenario.edits)
    if until is not None:
        config = read_config(scenario)
        if error := time_error("--until", until, config.begin):
            raise error
        if (end := demand_end(scenario, config)) is not None and until > end:
            scenario = scenario.overridden(end=until)  # Flows go on, as with SUMO's --end.
    return replace(scenario, edits=placed_by_hand(scenario.edits)) if original else scenario


def _refuse_overwriting_inputs(loaded: "LoadedScenario", targets: list[Path]) -> None:
    inputs = loaded.scenario.source, loaded.scenario.settings.sumocfg or loaded.scenario.source, *loaded.files
    for target in targets:
        if os.path.realpath(target) in map(os.path.realpath, inputs):
            raise InputError(f"{target} is one of the scenario's own files. Write to another.")
