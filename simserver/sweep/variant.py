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
from simserver.opendrive import OPENDRIVE_ENDINGS
from simserver.session import queries
from simserver.session.files.scenario import Scenario
from simserver.session.loaded_scenario import LoadedScenario
from simserver.session.playback.timeline import tick_before
from simserver.session.solving import SolvedEdits
from simserver.sweep import measures
from simserver.sweep.bundle import FileBundle, with_bundled_files, without_folder
from simserver.sweep.measures import Measures
from simserver.sweep.plan import Plan
from simserver.wire import messages as m

_CHECKPOINT_MEMORY = 128 << 20  # bytes a worker

_thread_local = threading.local()


@dataclass(frozen=True)
class Job:
    """All that a worker needs."""

    plan: Plan
    bundle: FileBundle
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
    contact_at: float | None = None
    closing_speed: float | None = None


class Outcome(NamedTuple):
    row: Row
    exports: dict[str, bytes]
    """By ending."""


def failure(number: int, reason: str, message: str) -> Outcome:
    return Outcome(Row(number, "failed", reason=reason, message=message), {})


class _WorkerCache:
    """A thread's unpacked files, and the last scenario loaded from them."""

    def __init__(self, bundle: FileBundle, scratch: str | None) -> None:
        self.digest = bundle.digest
        self._temporary_folder = tempfile.TemporaryDirectory(
            prefix="simserver-", dir=scratch, ignore_cleanup_errors=True
        )
        self.folder = Path(self._temporary_folder.name)
        self.loaded: LoadedScenario | None = None
        bundle.unpack(self.folder)

    def loaded_for(self, scenario: Scenario) -> LoadedScenario:
        """Variants that differ only in their edits share the roads, the demand and the checkpoints."""
        bare = replace(with_bundled_files(self.folder, scenario), edits={})
        if self.loaded is None or self.loaded.scenario != bare:
            self.loaded = None  # Free the old one first.
            self.loaded = LoadedScenario(bare, memory=_CHECKPOINT_MEMORY)
            self.loaded.sim.threads = 1  # The other cores have variants of their own.
        return self.loaded


def run_variant(job: Job, number: int, scratch: str | None = None) -> Outcome:
    """Run one variant, and record any failure in its row. Raises only if the worker itself is unusable."""
    if job.version != version():
        raise SimserverError(
            f"a worker has simserver {version()}, not {job.version}. Install the same on all."
        )
    cache: _WorkerCache | None = getattr(_thread_local, "cache", None)
    if cache is None or cache.digest != job.bundle.digest or not cache.folder.is_dir():
        cache = _thread_local.cache = _WorkerCache(job.bundle, scratch)
    try:
        return _run(job, number, cache)
    except SimserverError as error:
        return failure(number, error.code, without_folder(str(error), cache.folder))
    except Exception as error:
        cache.loaded = None
        return failure(number, "internal", f"{type(error).__name__}: {error}")


def _run(job: Job, number: int, cache: _WorkerCache) -> Outcome:
    options, scenario = job.plan.options, job.plan.variant(number)
    loaded = cache.loaded_for(scenario)
    solved = loaded.solver.solve(
        job.bundle.with_bundled_edits(cache.folder, loaded.in_metres(scenario.edits))
    )
    loaded.solver.prefer_checkpoints(solved)
    end = loaded.default_end(solved)
    sampled = queries.record(loaded, solved, measures.RATE, options.start, end)
    found = measures.measure(sampled.frames(sampled.times), set(options.watch or _directed(solved)))
    paths = {ending: cache.folder / f"export{ending}" for ending in options.export}
    if paths:
        recording = queries.record(loaded, solved, options.fps, options.start, end)
        if recording.network_file.name.lower().endswith(OPENDRIVE_ENDINGS):
            # An .xosc then names the map alone, and not its folder in the bundle.
            recording = replace(recording, network_file=cache.folder / recording.network_file.name)
        export.write(recording, list(paths.values()))
    state = loaded.timeline.advance_to(solved.event_log, tick_before(loaded.sim, end))
    row = _row(number, solved, found)
    if contacts := [each for each in state.watched.contacts if each.time >= sampled.times[0]]:
        row.contact_at, row.closing_speed = contacts[0].time, contacts[0].closing_speed
    return Outcome(row, {ending: path.read_bytes() for ending, path in paths.items()})


def _directed(solved: SolvedEdits) -> list[str]:
    orders = (e for e in solved.planned if isinstance(e, m.Keyframe | m.Action | m.Path | m.Speed | m.Track))
    persons = (each.name for each in solved.event_log.person_placements)
    return [*solved.placed, *persons, *(order.vehicle for order in orders if order.vehicle)]


def _row(number: int, solved: SolvedEdits, found: Measures) -> Row:
    verdicts = list(solved.verdicts.values())
    missed = [verdict for verdict in verdicts if verdict.status == "missed"]
    errors = [verdict.error for verdict in verdicts if verdict.error is not None]
    return Row(
        number,
        "missed" if missed else "met",
        missed=len(missed),
        error=max(errors) if errors and all(verdict.error is not None for verdict in missed) else None,
        reason=missed[0].reason if missed else None,
        message=missed[0].message if missed else None,
        rules_broken=tuple(sorted({rule for verdict in verdicts for rule in verdict.rules_broken})),
        moved=len({name for verdict in verdicts for name in verdict.moved}),
        measures=found,
    )
