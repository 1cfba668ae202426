"""Time the reading of SUMO scenarios, beside sumolib's time for the network alone.

    python -m tools.benchmarks reading CONFIG...

Prints a Markdown table of processor seconds, the best of three.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import sumolib

from simserver.sumo import load, read_config


def best_of_three(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def row(path: Path) -> str:
    config = read_config(path)
    loaded = load(config, 0, None)
    lanes, vehicles = len(loaded.network.lanes), len(loaded.demand.trips)
    del loaded
    ours = best_of_three(lambda: load(config, 0, None))
    theirs = best_of_three(lambda: sumolib.net.readNet(str(config.network), withInternal=True))
    return f"| {path.parent.name} | {lanes:,} | {vehicles:,} | {ours:.2f} | {theirs:.2f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("configs", metavar="CONFIG", type=Path, nargs="+")
    configs = parser.parse_args().configs
    print("| Scenario | Lanes | Vehicles | Network and demand (s) | sumolib, network alone (s) |")
    print("|---|--:|--:|--:|--:|")
    for config in configs:
        print(row(config))
