"""Runs one variant, on whichever machine it is sent to."""

import tempfile
import threading
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NamedTuple

from msgspec import Struct

from simserver import export
from simserver._install import version
from simserver.errors import SimserverError
from simserver.session import queries
from simserver.session.scenario import Scenario
from simserver.session.world import Take, World
from simserver.sweep import measures
from simserver.sweep.measures import Measures
from simserver.sweep.parcel import Parcel, reading_from, without_folder
from simserver.sweep.plan import Plan
from simserver.wire import messages as m

_CHECKPOINT_MEMORY = 128 << 20  # bytes a worker

_benches = threading.local()


@dataclass(frozen=True)
class Job:
    """All that a worker needs."""

    plan: Plan
    parcel: Parcel
    version: str | None = field(default_factory=version)


class Row(Struct):
    """A variant's line in the table."""

    variant: int
    status: Literal["met", "missed", "failed"]
    missed: int | None = None
    error: float | None = None
    reason: str | None = None
    message: str | None = None
    rules_broken: tuple[str, ...] = ()
    moved: int | None = None
    measures: Measures | None = None


class Outcome(NamedTuple):
    row: Row
    exports: dict[str, bytes]
    """By ending."""


def failure(number: int, reason: str, message: str) -> Outcome:
    return Outcome(Row(number, "failed", reason=reason, message=message), {})


class _Bench:
    """A thread's copy of the files, and the last world that it loaded from them."""

    def __init__(self, parcel: Parcel, scratch: str | None) -> None:
        self.digest = parcel.digest
        self._keeper = tempfile.TemporaryDirectory(
            prefix="simserver-", dir=scratch, ignore_cleanup_errors=True
        )
        self.folder = Path(self._keeper.name)
        self.world: World | None = None
        parcel.unpack(self.folder)

    def world_for(self, scenario: Scenario) -> World:
        """Variants that differ only in their edits share the roads, the demand and the checkpoints."""
        bare = replace(reading_from(self.folder, scenario), edits={})
        if self.world is None or self.world.scenario != bare:
            self.world = None  # Free the old one first.
            self.world = World(bare, memory=_CHECKPOINT_MEMORY)
            self.world.sim.threads = 1  # The other cores have variants of their own.
        return self.world


def run_variant(job: Job, number: int, scratch: str | None = None) -> Outcome:
    """Whatever goes wrong with the variant is in its row. Raises only if this worker is unfit for the job."""
    if job.version != version():
        raise SimserverError(
            f"a worker has simserver {version()}, not {job.version}. Install the same on all."
        )
    bench: _Bench | None = getattr(_benches, "bench", None)
    if bench is None or bench.digest != job.parcel.digest or not bench.folder.is_dir():
        bench = _benches.bench = _Bench(job.parcel, scratch)
    try:
        return _run(job, number, bench)
    except SimserverError as error:
        return failure(number, error.code, without_folder(str(error), bench.folder))
    except Exception as error:
        bench.world = None
        return failure(number, "internal", f"{type(error).__name__}: {error}")


def _run(job: Job, number: int, bench: _Bench) -> Outcome:
    options, scenario = job.plan.options, job.plan.variant(number)
    world = bench.world_for(scenario)
    take = world.solve(scenario.edits)
    world.favour(take)
    end = world.natural_end(take)
    sampled = queries.record(world, take, measures.RATE, options.start, end)
    found = measures.measure(sampled.frames(sampled.times), set(options.watch or _directed(take)))
    paths = {ending: bench.folder / f"export{ending}" for ending in options.export}
    if paths:
        export.write(queries.record(world, take, options.fps, options.start, end), list(paths.values()))
    return Outcome(_row(number, take, found), {ending: path.read_bytes() for ending, path in paths.items()})


def _directed(take: Take) -> list[str]:
    orders = (edit for edit in take.edits.values() if isinstance(edit, m.Keyframe | m.Path | m.Speed))
    return [*take.placed, *(order.vehicle for order in orders)]


def _row(number: int, take: Take, found: Measures) -> Row:
    verdicts = list(take.verdicts.values())
    missed = [verdict for verdict in verdicts if verdict.status == "missed"]
    errors = [verdict.error for verdict in verdicts if verdict.error is not None]
    return Row(
        number,
        "missed" if missed else "met",
        missed=len(missed),
        error=max(errors) if errors and len(errors) == len(verdicts) else None,
        reason=missed[0].reason if missed else None,
        message=missed[0].message if missed else None,
        rules_broken=tuple(sorted({rule for verdict in verdicts for rule in verdict.rules_broken})),
        moved=len({name for verdict in verdicts for name in verdict.moved}),
        measures=found,
    )
