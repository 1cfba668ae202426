"""Time a pose's round trip from the C# client under Mono, in lock-step and in real time, at 60 Hz.

The baselines are a ping, and a step with no driver, on the same server. With --endurance it only drives in
real time, and also gives the server's memory.
"""

import argparse
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil

from tests.support.server import ServerProcess
from tools.benchmarks.driving import CHECKPOINTS, SAMPLES
from tools.benchmarks.unity import compile_with_core

WAYS = ("Baseline: ping", "Baseline: step", "Lock-step", "Real time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", help="a bundled name or a file, such as Bologna's run.sumocfg")
    parser.add_argument("--start", type=float, default=300.0, help="seconds from the scenario's beginning")
    parser.add_argument("--seconds", type=float, default=30.0, help="of each row")
    parser.add_argument("--endurance", action="store_true")
    options = parser.parse_args()
    file = Path(options.scenario).resolve()
    with (
        tempfile.TemporaryDirectory() as folder,
        ServerProcess(
            file if file.is_file() else options.scenario, "--memory", CHECKPOINTS, cwd=folder
        ) as server,
    ):
        program = compile_with_core(Path(__file__).with_suffix(".cs"), Path(folder))
        print(
            "| Way | Vehicles | Median, ms | 99%, ms | Worst, ms | Late frames | Frames a second "
            "| Times real time | Garbage a frame, B |"
        )
        print("|---" * 9 + "|", flush=True)
        ways = WAYS[-1:] if options.endurance else WAYS
        command = ["mono", program, server.endpoint, str(options.start), str(options.seconds), *ways]
        memory = []
        with subprocess.Popen(command) as client:
            while client.poll() is None:
                memory.append(psutil.Process(server.process.pid).memory_info().rss / 1e6)
                with suppress(subprocess.TimeoutExpired):
                    client.wait(options.seconds / SAMPLES)
        if options.endurance:
            print("server MB:", *(f"{each:.0f}" for each in memory))
        if client.returncode:
            raise SystemExit("the C# client failed")
