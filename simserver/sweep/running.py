"""A sweep from start to end."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from simserver import export
from simserver._progress import Progress, Say
from simserver.errors import InputError
from simserver.jit import compiling
from simserver.session.loaded_scenario import LoadedScenario
from simserver.sweep.bundle import FileBundle
from simserver.sweep.plan import Plan
from simserver.sweep.results import Results, open_results
from simserver.sweep.variant import Job, Outcome, run_variant


def run_sweep(
    plan: Plan, folder: Path, scheduler: str | None, workers: int | None, progress: Progress, say: Say
) -> Results:
    """Run the variants that `folder` does not hold yet. One worker means this process, with no Dask."""
    job = _warm_up(plan, progress, say)
    with open_results(folder, job) as results:
        export.check_targets([folder / f"variant{ending}" for ending in plan.options.export])
        remaining = results.remaining()
        if results.rows:
            say(f"Resuming: {len(results.rows):,} of {plan.count:,} variants are done.")
        for version in results.other_versions:
            say(
                f"warning: simserver {version} ran some of them, and its motion may differ from this "
                "version's. To run them all again, choose another folder."
            )
        progress(len(results.rows) / plan.count, "Starting the workers")
        with _outcomes(job, remaining, scheduler, workers, say) as outcomes:
            for outcome in outcomes:
                results.add(outcome)
                progress(len(results.rows) / plan.count, f"{len(results.rows):,} of {plan.count:,} variants")
    return results


def _warm_up(plan: Plan, progress: Progress, say: Say) -> Job:
    """Solve the base scenario first, so that its errors are reported once and the kernels compiled once."""
    loaded = LoadedScenario(plan.scenario, progress=progress)
    plan = replace(plan, scenario=loaded.scenario)  # with its positions in metres
    solved = loaded.solver.solve(plan.scenario.edits)
    for warning in loaded.info.warnings:
        say(f"warning: {warning}")
    try:
        for name in plan.options.watch or ():
            loaded.index_of(name, solved)
    except InputError as error:
        raise type(error)(f"in `watch`: {error}") from None
    if (start := plan.options.start) is not None and start > (end := loaded.default_end(solved)):
        raise InputError(f"`start` is {start:g} s, but the scenario ends at {end:g} s. Give a later `end`.")
    compiling.finish()
    return Job(plan, FileBundle.of(loaded, plan.edit_files))


@contextmanager
def _outcomes(
    job: Job, numbers: list[int], scheduler: str | None, workers: int | None, say: Say
) -> Iterator[Iterator[Outcome]]:
    if workers == 1 or not numbers:
        yield (run_variant(job, number) for number in numbers)
        return

    from simserver.sweep import cluster

    with cluster.connected(scheduler, workers, len(numbers)) as client:
        yield cluster.outcomes(client, job, numbers, say)
