"""`simserver run`: simulate a scenario and write its motion and a report."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from simserver.cli import options
from simserver.cli.console import MISSED, progress_bar, say
from simserver.errors import InputError

if TYPE_CHECKING:
    from simserver.session.scenario import Scenario
    from simserver.session.world import Take, World

_MEMORY = 256 << 20  # bytes of checkpoints; nobody scrubs here
_VERDICTS_SHOWN = 20  # that were met; every miss is shown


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
    fps: Annotated[float, Option(metavar="RATE", help="Frames a second.")] = 10.0,
    outputs: Annotated[
        list[Path] | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            parser=options.path,
            help="Write .csv, .png, .gif, .glb, .usda, .usdc, .xosc or .fcd.xml. May be repeated.",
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
        Option(metavar="FILE.json", parser=options.path, help="Write counts, warnings and verdicts."),
    ] = None,
) -> None:
    """Simulate a scenario, and write its motion and a report."""
    from simserver import _atomic, export
    from simserver.session import queries
    from simserver.session.world import World

    outputs = outputs or []
    if not 0.01 <= fps <= 1000:
        raise InputError(f"--fps is {fps:g}. Give a rate from 0.01 to 1000 frames a second.")
    found = _scenario(scenario, until, seed, traffic, original)
    export.check_targets(outputs)
    if report:
        if os.path.realpath(report) in map(os.path.realpath, outputs):
            raise InputError(f"--report {report} is also an output. Give it a name that ends in .json.")
        _atomic.check_writable(report)
    targets = [*outputs, report] if report else outputs

    with progress_bar() as progress:
        world = World(found, progress=progress, memory=_MEMORY)
        _spare_inputs(world, targets)
        take = world.solve(found.edits)
        end = world.natural_end(take) if until is None else until
        recording = queries.record(world, take, fps, start, end, vehicles)
        if outputs:
            export.write(recording, outputs)
        result = _report(world, take, end)

    if report:
        _atomic.write(report, json.dumps(result, indent=2).encode() + b"\n")
    _summarise(result, targets)
    if any(verdict["status"] == "missed" for verdict in result["keyframes"]):
        raise typer.Exit(MISSED)


def _scenario(
    name: str, until: float | None, seed: int | None, traffic: float | None, original: bool
) -> "Scenario":
    from dataclasses import replace

    from simserver.session.edits import placed_by_hand, time_fault
    from simserver.session.scenario import read_scenario
    from simserver.session.world import demand_end, read_config

    scenario = read_scenario(name).overridden(seed=seed, traffic=traffic)
    if until is not None:
        config = read_config(scenario)
        if error := time_fault("--until", until, config.begin):
            raise error
        if (end := demand_end(scenario, config)) is not None and until > end:
            scenario = scenario.overridden(end=until)  # Flows go on, as with SUMO's --end.
    return replace(scenario, edits=placed_by_hand(scenario.edits)) if original else scenario


def _spare_inputs(world: "World", targets: list[Path]) -> None:
    inputs = world.scenario.source, world.scenario.settings.sumocfg or world.scenario.source, *world.files
    for target in targets:
        if os.path.realpath(target) in map(os.path.realpath, inputs):
            raise InputError(f"{target} is one of the scenario's own files. Write to another.")


def _report(world: "World", take: "Take", end: float) -> dict[str, Any]:
    import msgspec

    from simserver.session.journal import journals_of
    from simserver.session.timeline import tick_before

    state = world.timeline.reach(take.directions, tick_before(world.sim, end))
    warnings = [*world.info.warnings, *world.sim.warnings, *take.warnings]
    warnings += [
        f"{name} was stuck, and was removed at {time:.10g} s."
        for name, time in world.sim.removals(state, take.directions)
    ]
    if journals_of(world.scenario.source):
        warnings.append("A server has or had unsaved edits to this scenario. They are not part of this run.")
    return {
        "scenario": world.info.name,
        "seed": world.scenario.settings.seed,
        "begin": world.info.begin,
        "end": end,
        "vehicles": {name: int(getattr(state, name)) for name in ("inserted", "arrived", "removed")},
        "warnings": warnings,
        "keyframes": msgspec.to_builtins(list(take.verdicts.values())),
    }


def _summarise(report: dict[str, Any], written: list[Path]) -> None:
    for warning in report["warnings"]:
        say(f"warning: {warning}")
    counts = ", ".join(f"{count:,} {name}" for name, count in report["vehicles"].items())
    lines = [f"{report['scenario']}, {report['begin']:.10g} s to {report['end']:.10g} s. Vehicles: {counts}."]
    verdicts = report["keyframes"]
    lines += [_verdict(v) for v in verdicts if len(verdicts) <= _VERDICTS_SHOWN or v["status"] == "missed"]
    if len(verdicts) > _VERDICTS_SHOWN:
        lines.append(f"{sum(v['status'] == 'met' for v in verdicts)} of {len(verdicts)} keyframes met.")
    say("\n".join([*lines, *(f"Wrote {path}" for path in written)]), result=True)


def _verdict(verdict: dict[str, Any]) -> str:
    text = f"Keyframe for {verdict['vehicle']} at {verdict['time']:.10g} s: {verdict['status']}"
    if verdict["error"] is not None:
        text += f", {verdict['error']:.3f} m off"
    text += f". {verdict['message']}" if verdict["message"] else "."
    if verdict["suggested_time"] is not None:
        text += f" Try time = {verdict['suggested_time']}."
    if verdict["rules_broken"]:
        text += f" Rules broken: {', '.join(verdict['rules_broken'])}."
    if verdict["moved"]:
        text += f" Made way: {', '.join(verdict['moved'])}."
    return text
