"""Measure simserver's speed beside SUMO's on the same files, and print a Markdown table.

    python -m tools.benchmarks speed CORPUS [PART...] [--baseline DIR]

The parts are stepping, lock-step, streaming, metropolis, keyframes, search, seeking, starting and
first-start; all by default. Everything is timed on the wall clock, so leave the machine alone meanwhile.
With DIR, a checkout of a release, stepping is also timed beside that release's.
"""

import argparse
import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from itertools import chain
from pathlib import Path

import libsumo
import numpy as np
import psutil
import sumo
import traci

from simserver import Client, Session
from simserver._threads import usable_cores
from simserver.jit.cache import cache_folder
from simserver.jit.compiling import compile_all
from simserver.sumo import read_config
from tests.support.server import ServerProcess
from tools.benchmarks import keyframes, paper
from tools.benchmarks.comparison.worker_process import ROOT
from tools.benchmarks.support.corpus import BOLOGNA, CITY, COLOGNE
from tools.benchmarks.support.generated_networks import metropolis
from tools.benchmarks.support.traffic_measures import simulation_of

START_TIME, DURATION = 200.0, 10.0  # s into a scenario at which stepping is timed, and for how long
FIRST_FRAME_CODE = "import sys, simserver; simserver.Session.open(sys.argv[1]).frame()"
EVERY_IMPORT_CODE = """
import simserver.jit.worker, simserver.traffic.contacts, simserver.planning.planner
import simserver.session, simserver.sweep.measures
import filelock, numba
numba.njit(lambda: 0)()"""
NO_BROWSER = "--no-browser", "--web-port", 0
STEPPING_WORKER_CODE = """
import pathlib, sys
try:
    from tools.benchmarks.speed import SteppingTimer
except ImportError:  # as release 0.1.0 has it
    from tools.benchmark import Stepper as SteppingTimer
timer = SteppingTimer(pathlib.Path(sys.argv[1]))
for _ in sys.stdin:
    print(timer.rate(1), flush=True)
"""
RELEASE_ROUNDS = 101
QUIET = ["-W", "--no-step-log", "--verbose", "false", "--duration-log.statistics", "false"]

Rows = Iterator[tuple[str, str, str, str]]
"""The work, its target, what was measured, and the baseline."""


def wall_time(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def interleaved_medians(measures: Sequence[Callable[[], float]], rounds: int = 5) -> list[float]:
    """Take some measures in turn, so that a slow spell of the machine falls on all of them."""
    return [
        statistics.median(column)
        for column in zip(*([m() for m in measures] for _ in range(rounds)), strict=True)
    ]


class SteppingTimer:
    """A scenario at START_TIME, with a step of 0.1 s."""

    def __init__(self, config: Path) -> None:
        self._simulation = simulation = simulation_of(
            read_config(config), START_TIME + DURATION + 1, step=0.1
        )
        self._state, self._end = simulation.start(), simulation.tick_of(START_TIME + DURATION)
        simulation.advance(self._state, simulation.tick_of(START_TIME))
        self.vehicles = len(self._state.slots)
        simulation.advance(ended := self._state.copy(), self._end)  # also routes the trips on the way
        self._expected = simulation.poses(ended).tobytes()

    def rate(self, threads: int) -> float:
        """Vehicle updates a second."""
        simulation, state = self._simulation, self._state.copy()
        simulation.threads, ticks = threads, self._end - state.tick
        took = wall_time(partial(simulation.advance, state, self._end))
        assert simulation.poses(state).tobytes() == self._expected
        return self.vehicles * ticks / took


@contextmanager
def _stepping_in(checkout: Path, config: Path) -> Iterator[Callable[[], float]]:
    """A measure of updates a second on one thread, taken by a process that runs a checkout's own code."""
    with subprocess.Popen(
        [sys.executable, "-c", STEPPING_WORKER_CODE, str(config)],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as worker:

        def rate() -> float:
            print(file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        rate()  # waits until it has loaded
        yield rate


def stepping_beside_release(corpus: Path, baseline: Path) -> Rows:
    for scenario in CITY, BOLOGNA, COLOGNE:
        with (
            _stepping_in(ROOT, corpus / scenario) as ours,
            _stepping_in(baseline, corpus / scenario) as theirs,
        ):
            rates = np.array([(ours(), theirs()) for _ in range(RELEASE_ROUNDS)])
        (rate, its_rate), slowdown = np.median(rates, axis=0), np.median(rates[:, 1] / rates[:, 0])
        yield (
            f"Stepping `{Path(scenario).parent}` beside the release, one thread",
            "1.1 × its time",
            f"{rate:,.0f} updates/s: {slowdown:.2f} ×",
            f"release: {its_rate:,.0f}",
        )


def _sumo_rate(options: list[str], steps: int = 30) -> float:
    libsumo.start(["sumo", *options])
    libsumo.simulationStep(START_TIME + 1)
    count = libsumo.vehicle.getIDCount()
    took = wall_time(lambda: [libsumo.simulationStep() for _ in range(steps)])
    libsumo.close()
    return count * steps / took


class SpeedBenchmark:
    def __init__(self, corpus: Path, folder: Path) -> None:
        self.corpus, self.folder = corpus, folder
        self._sumo_options = cache(self._warm_sumo)
        self._stepping_timer = cache(SteppingTimer)

    def _warm_sumo(self, scenario: str) -> list[str]:
        """Options that start SUMO at START_TIME with a 0.1 s step. It gets there in steps of 1 s."""
        config, state = read_config(self.corpus / scenario), self.folder / f"{Path(scenario).stem}.xml"
        files = [
            "-n",
            str(config.network),
            "-r",
            ",".join(map(str, config.routes)),
            "--ignore-route-errors",
            *QUIET,
        ]
        inputs = [
            str(path) for path in config.additionals if "file=" not in path.read_text()
        ]  # they write files
        files += ["-a", ",".join(inputs)] if inputs else []
        libsumo.start(["sumo", *files])
        libsumo.simulationStep(START_TIME)
        libsumo.simulation.saveState(str(state))
        libsumo.close()
        return [*files, "--load-state", str(state), "--begin", str(START_TIME), "--step-length", "0.1"]

    def stepping(self) -> Rows:
        for scenario in CITY, BOLOGNA, COLOGNE:
            timer, options = self._stepping_timer(self.corpus / scenario), self._sumo_options(scenario)
            threads = (1, 2) if scenario == CITY else (1,)
            *ours, theirs = interleaved_medians(
                [*(partial(timer.rate, n) for n in threads), partial(_sumo_rate, options)]
            )
            for count, rate in zip(threads, ours, strict=True):
                yield (
                    f"Stepping `{Path(scenario).parent}`, {timer.vehicles:,} vehicles, {count} thread(s)",
                    "30 ×" if scenario == CITY else "",
                    f"{rate:,.0f} updates/s: {rate / theirs:.0f} ×",
                    f"libsumo: {theirs:,.0f}",
                )

    def _city_at(self, step: float) -> Path:
        path = self.folder / f"city-{step}.toml"
        path.write_text(f"format = 1\nsumocfg = '{self.corpus / CITY}'\nstep = {step}\n")
        return path

    def _traci_rate(self, steps: int = 20) -> float:
        traci.start([str(Path(sumo.SUMO_HOME, "bin", "sumo")), *self._sumo_options(CITY)])
        traci.simulationStep()
        names, wanted = traci.vehicle.getIDList(), ("VAR_POSITION3D", "VAR_ANGLE", "VAR_SPEED")
        for name in names:
            traci.vehicle.subscribe(name, [getattr(traci.constants, variable) for variable in wanted])
        took = wall_time(lambda: [traci.simulationStep() for _ in range(steps)])
        traci.close()
        return len(names) * steps / took

    def lock_step(self, steps: int = 100) -> Rows:
        with (
            ServerProcess(self._city_at(0.1), cwd=self.folder) as server,
            Client(server.endpoint, timeout=900) as sim,
        ):
            count = len(sim.seek(START_TIME))

            def rate() -> float:
                return count * steps / wall_time(lambda: [len(sim.step()) for _ in range(steps)])

            ours, theirs = interleaved_medians([rate, self._traci_rate])
        yield (
            "Poses to a Python client, lock-step",
            "30 ×",
            f"{ours:,.0f}/s: {ours / theirs:.0f} ×",
            f"TraCI: {theirs:,.0f}",
        )

    def streaming(self, span: float = 60.0) -> Rows:
        with (
            ServerProcess(self._city_at(0.01), cwd=self.folder) as server,
            Client(server.endpoint, timeout=900) as sim,
        ):
            sim.seek(START_TIME)
            sim.play(rate=10.0)
            start, process = time.perf_counter(), psutil.Process(server.process.pid)
            used = sum(process.cpu_times()[:2])
            frames = sum(1 for _ in sim.frames(60, until=START_TIME + span))
            took, used = time.perf_counter() - start, sum(process.cpu_times()[:2]) - used
        found = f"{span / took:.1f} × at {frames / took:.0f} frames/s, on {used / took:.0%} of a core"
        found += f" ({span / used:.0f} × a whole core)"
        yield "`city-5000` at 0.01 s, asked for 10 × real time", "10 × at 60 frames/s", found, ""

    def metropolis(self) -> Rows:
        large, small = SteppingTimer(metropolis(self.folder)), self._stepping_timer(self.corpus / CITY)
        for threads in 1, 2:
            rate, city = interleaved_medians([partial(large.rate, threads), partial(small.rate, threads)])
            yield (
                f"{large.vehicles:,} vehicles at 0.1 s, {threads} thread(s)",
                "real time; 1.5 × the cost",
                f"{rate / large.vehicles / 10:.1f} × real time; {city / rate:.2f} × the cost",
                f"`city-5000`: {1e9 / city:.0f} ns an update",
            )
        peak = getattr(psutil.Process().memory_info(), "peak_wset", None) or _peak_resident()
        yield "Their peak memory", "2 GB", f"{peak / 1e9:.2f} GB", ""

    def keyframes(self) -> Rows:
        median, worst = np.percentile(keyframes.bundled_latencies(), [50, 95]) * 1000
        yield (
            "A keyframe, bundled: median, 95th percentile",
            "30, 100 ms",
            f"{median:.0f}, {worst:.0f} ms",
            "",
        )
        median = statistics.median(keyframes.city_latencies(self.corpus, 5)) * 1000
        yield "A keyframe 10 s ahead in `city-5000`: median", "500 ms", f"{median:.0f} ms", ""

    def search(self) -> Rows:
        runs = [partial(paper.search, paper.task(), step) for step in (0.5, 0.25, 0.1)]
        found = " / ".join(
            f"{1000 * statistics.median(wall_time(run) for _ in range(9)):.1f}" for run in runs
        )
        yield (
            "Coarse search at 0.5 / 0.25 / 0.1 s",
            "1 / 5 / 100 ms",
            f"{found} ms",
            "paper: 173 ms / 36.9 s / none",
        )

    def seeking(self) -> Rows:
        for name, scenario, span, target in (
            ("intersection", "intersection", 30, 20),
            ("city-5000", self.corpus / CITY, START_TIME, 200),
        ):
            with Session.open(scenario) as session:
                first, rng = wall_time(partial(session.seek, span)), random.Random(1)
                times = [
                    1000 * wall_time(partial(session.seek, rng.uniform(span / 2, span))) for _ in range(20)
                ]
            found = f"{statistics.median(times):.1f}, {max(times):.1f} ms"
            yield (
                f"Seek in `{name}`: median, worst",
                f"{target} ms",
                found,
                f"first pass: {1000 * first:,.0f} ms",
            )

    def _times(self, arguments: list[object], last_line: str, **settings: str) -> tuple[float, float]:
        """The seconds until a new Python prints a line, and until it ends or is ended for going on serving.

        It has bytecode, as if installed.
        """
        bytecode = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(self.folder / "bytecode")}
        environment = os.environ | bytecode | {"SIMSERVER_STATE": str(self.folder / "state")} | settings
        start = time.perf_counter()
        command = [sys.executable, "-u", *map(str, arguments)]
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
            next(line for line in process.stdout if line.startswith(last_line))
            printed = time.perf_counter() - start
            if "--port" in arguments:
                process.kill()
        return printed, time.perf_counter() - start

    def _python(self, code: str, *arguments: object, **settings: str) -> float:
        return self._times(["-c", f"{code}; print('done')", *arguments], "done", **settings)[0]

    def _command(self, name: str, *arguments: object, last_line: str) -> float:
        return self._times(["-m", "simserver", name, "curvy", "--port", 0, *arguments], last_line)[0]

    def starting(self) -> Rows:
        compile_all()
        kernels = self.folder / "kernels"
        shutil.copytree(cache_folder(), kernels, ignore=shutil.ignore_patterns("roads"))
        start = partial(self._python, FIRST_FRAME_CODE, SIMSERVER_CACHE=str(kernels))

        def unseen() -> float:
            shutil.rmtree(kernels / "roads", ignore_errors=True)
            return start(self.corpus / COLOGNE)

        rows = {
            ("first frame, `curvy`", "2 s"): partial(start, "curvy"),
            ("serving `curvy`", "2 s"): partial(self._command, "serve", last_line="listening on"),
            ("editing `curvy`", "2 s"): partial(self._command, "edit", *NO_BROWSER, last_line="editor at"),
            ("first frame, `cologne-port`, never opened before", "5 s"): unseen,
            ("first frame, `cologne-port`", "5 s"): partial(start, self.corpus / COLOGNE),
        }
        *times, least = interleaved_medians(
            [*rows.values(), partial(self._python, "import numba, scipy.spatial")]
        )
        for (name, target), took in zip(rows, times, strict=True):
            yield f"Start to {name}", target, f"{took:.1f} s", f"importing numba and scipy: {least:.1f} s"

    def first_start(self) -> Rows:
        empty = {"SIMSERVER_CACHE": str(self.folder / "cache")}
        self._python(EVERY_IMPORT_CODE, SIMSERVER_CACHE=str(self.folder / "other"))  # for the bytecode
        first, whole = self._times(["-c", f"{FIRST_FRAME_CODE}; print('done')", "curvy"], "done", **empty)
        later = f"the next start: {self._python(FIRST_FRAME_CODE, 'curvy', **empty):.1f} s"
        name = f"The very first start, `curvy`, on {usable_cores()} cores: first frame, all compiled"
        yield name, "40 s to the frame", f"{first:.0f} s, {whole:.0f} s", later


def _peak_resident() -> int:
    import resource  # not on Windows, where psutil has the figure

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


PARTS = (
    "stepping",
    "lock-step",
    "streaming",
    "metropolis",
    "keyframes",
    "search",
    "seeking",
    "starting",
    "first-start",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("parts", nargs="*", default=PARTS)
    parser.add_argument("--baseline", type=Path, help="a checkout of a release")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    print("| Work | Target | Measured | Baseline |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        benchmark = SpeedBenchmark(args.corpus.resolve(), Path(folder))
        for part in args.parts:
            rows = getattr(benchmark, part.replace("-", "_"))()
            if part == "stepping" and args.baseline:
                rows = chain(rows, stepping_beside_release(benchmark.corpus, args.baseline.resolve()))
            for row in rows:
                print(f"| {' | '.join(row)} |", flush=True)
