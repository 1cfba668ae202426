"""Time way-point paths of about 100 m, between random poses on each network under a folder.

python -m tools.benchmarks paths FOLDER
"""

import argparse
import time
from pathlib import Path

import numpy as np

from simserver.planning.freespace.planner import Pose, plan_path
from simserver.roads.grid import Grid
from simserver.sumo import Config, load
from tests.support.paths import avenue, random_start_and_goal

COUNT = 25  # paths on each network


def timed(*arguments, **options):
    begin = time.thread_time()
    path = plan_path(*arguments, **options)
    return 1000 * (time.thread_time() - begin), path


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    files = sorted(parser.parse_args().folder.rglob("*.net.xml*"))
    straight = Grid(avenue()), Pose(10, -4.8, 0, 0), [(110, -1.6)]
    print(f"A lane change on a straight road: {np.median([timed(*straight)[0] for _ in range(9)]):.1f} ms")
    results = []
    for file in files:
        network = load(Config(file, (), (), 0, None), 0, 1).network
        grid, rng = Grid(network), np.random.default_rng(0)
        for start, goal in (random_start_and_goal(network, rng) for _ in range(COUNT)):
            results.append(timed(grid, start, [goal[:3]], end_heading=goal.heading))
    lawful = sum(path is not None and not path.against_traffic for _, path in results)
    median, high, worst = np.percentile([ms for ms, _ in results], [50, 95, 100])
    print(f"{lawful} of {len(results)} found and with the traffic, on {len(files)} networks")
    print(f"median {median:.1f} ms, 95th percentile {high:.0f} ms, worst {worst:.0f} ms, tiles included")
