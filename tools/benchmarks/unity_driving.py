"""Time a pose's round trip from the C# client under Mono, in lock-step and in real time, at 60 Hz.

The baselines are a ping, and a step with no driver, on the same server.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

from tests.support.server import ServerProcess
from tools.benchmarks.unity import compile_with_core


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", help="a bundled name or a file, such as Bologna's run.sumocfg")
    parser.add_argument("--start", type=float, default=300.0, help="seconds from the scenario's beginning")
    parser.add_argument("--seconds", type=float, default=30.0, help="of each row")
    options = parser.parse_args()
    file = Path(options.scenario).resolve()
    with (
        tempfile.TemporaryDirectory() as folder,
        ServerProcess(file if file.is_file() else options.scenario, cwd=folder) as server,
    ):
        program = compile_with_core(Path(__file__).with_suffix(".cs"), Path(folder))
        print("| Way | Vehicles | Median, ms | 99%, ms | Worst, ms | Late frames | Garbage a frame, B |")
        print("|---|---|---|---|---|---|---|", flush=True)
        subprocess.run(
            ["mono", program, server.endpoint, str(options.start), str(options.seconds)], check=True
        )
