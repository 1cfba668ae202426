"""Measure simserver's speed beside SUMO's on the same files, and print a Markdown table.

    python -m tools.benchmark CORPUS [PART...]

The parts are stepping, lock-step, streaming, metropolis, keyframes, search, seeking, starting and
first-start; all by default. Work inside one process is timed in processor seconds, so that other work
on the machine counts for less. Whatever crosses a socket is timed on the wall clock.
"""

import argparse
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

import libsumo
import numpy as np
import psutil
import sumo
import traci

from simserver import Client, Session
from simserver.sumo import read_config
from tests.support.server import ServerProcess
from tools import benchmark_keyframes, paper_tables
from tools.generated_networks import metropolis
from tools.traffic_measures import simulation_of

CITY, BOLOGNA, COLOGNE = "city-5000/city.sumocfg", "bologna-acosta/run.sumocfg", "cologne-port/osm.sumocfg"
AT = 200.0  # s into a scenario at which stepping is timed
QUIET = ["-W", "--no-step-log", "--verbose", "false", "--duration-log.statistics", "false"]

Rows = Iterator[tuple[str, str, str, str]]
"""The work, its target, what was measured, and the baseline."""


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    start = clock()
    work()
    return clock() - start


class Benchmark:
    def __init__(self, corpus: Path, folder: Path) -> None:
        self.corpus, self.folder = corpus, folder
        self._sumo_options = cache(self._warm_sumo)
        self._our_rate = cache(self._time_stepping)

    def _warm_sumo(self, scenario: str) -> list[str]:
        """The options that start SUMO at AT with a 0.1 s step. It gets there at its own step of 1 s."""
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
        libsumo.simulationStep(AT)
        libsumo.simulation.saveState(str(state))
        libsumo.close()
        return [*files, "--load-state", str(state), "--begin", str(AT), "--step-length", "0.1"]

    def _sumo_rate(self, scenario: str, steps: int = 30) -> float:
        libsumo.start(["sumo", *self._sumo_options(scenario)])
        libsumo.simulationStep(AT + 1)
        count = libsumo.vehicle.getIDCount()
        best = min(seconds(lambda: [libsumo.simulationStep() for _ in range(steps)]) for _ in range(3))
        libsumo.close()
        return count * steps / best

    def _time_stepping(self, config: Path, step: float = 0.1) -> tuple[float, float, int]:
        """Vehicle updates a second by one thread, and by two on a copy each; and the number of vehicles."""
        simulation = simulation_of(read_config(config), AT + 10, step=step)
        simulation.advance(state := simulation.start(), simulation.tick_of(AT))
        advance = partial(simulation.advance, tick=simulation.tick_of(AT + 9))
        advance(expected := state.copy())  # also routes the trips on the way
        updates = len(state.slots) * 9 / step
        one = min(seconds(partial(advance, state.copy())) for _ in range(3))
        copies = state.copy(), state.copy()
        with ThreadPoolExecutor(2) as pool:
            two = seconds(lambda: list(pool.map(advance, copies)), time.perf_counter)
        assert all(simulation.poses(copy).tolist() == simulation.poses(expected).tolist() for copy in copies)
        return updates / one, 2 * updates / two, len(state.slots)

    def stepping(self) -> Rows:
        for scenario in CITY, BOLOGNA, COLOGNE:
            (one, two, count), theirs = self._our_rate(self.corpus / scenario), self._sumo_rate(scenario)
            work, baseline = (
                f"Stepping `{Path(scenario).parent}`, {count:,} vehicles",
                f"libsumo: {theirs:,.0f}",
            )
            yield (
                work,
                "30 ×" if scenario == CITY else "",
                f"{one:,.0f} updates/s: {one / theirs:.0f} ×",
                baseline,
            )
            if scenario == CITY:
                yield (
                    "The same, two threads on a state each",
                    "",
                    f"{two:,.0f}: {two / theirs:.0f} ×",
                    baseline,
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
        took = seconds(lambda: [traci.simulationStep() for _ in range(steps)], time.perf_counter)
        traci.close()
        return len(names) * steps / took

    def lock_step(self, steps: int = 200) -> Rows:
        with (
            ServerProcess(self._city_at(0.1), cwd=self.folder) as server,
            Client(server.endpoint, timeout=900) as sim,
        ):
            count = len(sim.seek(AT))
            ours = count * steps / seconds(lambda: [len(sim.step()) for _ in range(steps)], time.perf_counter)
        theirs = self._traci_rate()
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
            sim.seek(AT)
            sim.play(rate=10.0)
            start, process = time.perf_counter(), psutil.Process(server.process.pid)
            used = sum(process.cpu_times()[:2])
            frames = sum(1 for _ in sim.frames(60, until=AT + span))
            took, used = time.perf_counter() - start, sum(process.cpu_times()[:2]) - used
        found = f"{span / took:.1f} × at {frames / took:.0f} frames/s, on {used / took:.0%} of a core"
        found += f" ({span / used:.0f} × a whole core)"
        yield "`city-5000` at 0.01 s, asked for 10 × real time", "10 × at 60 frames/s", found, ""

    def metropolis(self) -> Rows:
        rate, _, count = self._our_rate(metropolis(self.folder))
        cost = self._our_rate(self.corpus / CITY)[0] / rate
        memory = psutil.Process().memory_info()
        peak = getattr(memory, "peak_wset", None) or _peak_resident()
        found = f"{rate / count / 10:.1f} × real time; {cost:.2f} × the cost; {peak / 1e9:.2f} GB"
        yield f"{count:,} vehicles at 0.1 s", "1 ×; 1.5 ×; 2 GB", found, "`city-5000`"

    def keyframes(self) -> Rows:
        median, worst = np.percentile(benchmark_keyframes.bundled_latencies(), [50, 95]) * 1000
        yield (
            "A keyframe, bundled: median, 95th percentile",
            "30, 100 ms",
            f"{median:.0f}, {worst:.0f} ms",
            "",
        )
        median = statistics.median(benchmark_keyframes.city_latencies(self.corpus, 5)) * 1000
        yield "A keyframe 10 s ahead in `city-5000`: median", "500 ms", f"{median:.0f} ms", ""

    def search(self) -> Rows:
        runs = [partial(paper_tables.search, paper_tables.task(), step) for step in (0.5, 0.25, 0.1)]
        found = " / ".join(f"{1000 * statistics.median(seconds(run) for _ in range(9)):.1f}" for run in runs)
        yield (
            "Coarse search at 0.5 / 0.25 / 0.1 s",
            "1 / 5 / 100 ms",
            f"{found} ms",
            "paper: 173 ms / 36.9 s / none",
        )

    def seeking(self) -> Rows:
        for name, scenario, span, target in (
            ("intersection", "intersection", 30, 20),
            ("city-5000", self.corpus / CITY, AT, 200),
        ):
            with Session.open(scenario) as session:
                first, chance = seconds(partial(session.seek, span)), random.Random(1)
                times = [
                    1000 * seconds(partial(session.seek, chance.uniform(span / 2, span))) for _ in range(20)
                ]
            found = f"{statistics.median(times):.1f}, {max(times):.1f} ms"
            yield (
                f"Seek in `{name}`: median, worst",
                f"{target} ms",
                found,
                f"first pass: {1000 * first:,.0f} ms",
            )

    def _start(self, scenario: object, **environment: str) -> str:
        return _python(
            "import sys, simserver; simserver.Session.open(sys.argv[1]).frame()", scenario, **environment
        )

    def starting(self) -> Rows:
        baseline = f"importing numba and scipy: {_python('import numba, scipy.spatial')}"
        for name, scenario, target in (
            ("curvy", "curvy", "2 s"),
            ("cologne-port", self.corpus / COLOGNE, "5 s"),
        ):
            self._start(scenario)
            yield f"Start to first frame, `{name}`", target, self._start(scenario), baseline

    def first_start(self) -> Rows:
        yield (
            "The very first start, `curvy`",
            "60 s",
            self._start("curvy", SIMSERVER_CACHE=str(self.folder / "cache")),
            "",
        )


def _python(code: str, *arguments: object, **environment: str) -> str:
    """The processor time of a new Python that runs some code."""
    command = [sys.executable, "-c", f"{code}; import time; print(time.process_time())", *map(str, arguments)]
    return f"{float(subprocess.check_output(command, env={**os.environ, **environment}).split()[-1]):.1f} s"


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
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    print("| Work | Target | Measured | Baseline |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        benchmark = Benchmark(args.corpus.resolve(), Path(folder))
        for part in args.parts:
            for row in getattr(benchmark, part.replace("-", "_"))():
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
