"""Parallel gaps, bays, driveways and three-point turns: how many are met, how soon, and how they look.

    python -m tools.benchmarks manoeuvres [--count 200] [--seed 0] [--only NUMBER ...]

Each is one keyframe with a hold, after which the vehicle rejoins the lanes by itself. The errors are read
from the frames, and contact from the exported CSV by the audit. Times are of the processor, for the verdict.
The baseline is a plain keyframe that stops the same vehicle in its lane at the same time, 30 m short.
"""

import argparse
import math
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simserver import Session
from simserver.wire.messages import Keyframe
from tools import audit
from tools.benchmarks.support.parking_problems import DEPART, KINDS, LANE, Problem, draw_problem

POSITION_TOLERANCE, HEADING_TOLERANCE = 0.05, math.radians(2)
FPS = 10
LEAVING_TIME = 60.0  # s after the hold within which it must have driven off
DRIVEN_OFF = 40.0  # m from the mark
MOVING = 0.05  # m/s


class Result(NamedTuple):
    problem: Problem
    seconds: float
    baseline: float
    fault: str
    """Empty if it is met with no contact."""
    error: float = 0.0
    heading_error: float = 0.0
    gear_changes: int = 0
    acceleration: float = 0.0
    rejoins: bool = False


def _timed(session: Session, keyframe: Keyframe) -> tuple[float, str]:
    """The seconds to a verdict, and its message if it is a miss."""
    start = time.process_time()
    verdict = session.apply([keyframe], suggest=False).edits[-1].verdict
    assert verdict is not None
    return (
        time.process_time() - start,
        "" if verdict.status == "met" else f"{verdict.reason}: {verdict.message}",
    )


def _baseline(session: Session, problem: Problem) -> float:
    key, street = problem.keyframe, problem.street
    mark = complex(*key.position[:2])
    s = min(range(400), key=lambda s: abs(street.pose(s, 0.0)[0] - mark))
    point = street.pose(s - 30.0, -LANE / 2)[0]
    seconds, _ = _timed(session, Keyframe("hero", key.time, (point.real, point.imag), hold=key.hold))
    session.undo()
    return seconds


def solve(session: Session, problem: Problem, folder: Path) -> Result:
    key = problem.keyframe
    session.apply(problem.vehicles)
    seconds, fault = _timed(session, key)
    if fault:
        return Result(problem, seconds, math.nan, fault)
    car = session.seek(key.time).vehicle("hero")
    error = math.dist((car.x, car.y), key.position)
    heading_error = 0.0 if key.heading is None else abs(math.remainder(car.heading - key.heading, math.tau))
    end = key.time + key.hold + LEAVING_TIME
    session.export(folder / "run.csv", fps=FPS, start=DEPART, end=end)
    if error > POSITION_TOLERANCE or heading_error > HEADING_TOLERANCE:
        fault = "off its mark in the frames"
    elif audit.overlaps(audit.read_table(folder / "run.csv")[0]):
        fault = "two vehicles overlap"
    drive = session.trajectory("hero", DEPART, end, fps=FPS)
    points = np.asarray(drive.x) + 1j * np.asarray(drive.y)
    before = np.asarray(drive.time[1:]) <= key.time
    speeds = (np.diff(points) * np.exp(-1j * np.asarray(drive.heading[1:]))).real[before] * FPS
    gear_changes = int(np.count_nonzero(np.diff(np.sign(speeds[np.abs(speeds) > MOVING]))))
    peak = float(np.abs(np.diff(speeds)).max()) * FPS
    rejoins = abs(points[-1] - complex(*key.position[:2])) > DRIVEN_OFF
    return Result(problem, seconds, math.nan, fault, error, heading_error, gear_changes, peak, rejoins)


def run(problem: Problem, folder: Path) -> Result:
    with Session.open(problem.scenario(folder)) as session:
        result = solve(session, problem, folder)
        session.undo()
        session.seek(0.0)
        return result._replace(baseline=_baseline(session, problem))


def _row(name: str, results: list[Result]) -> str:
    met = [each for each in results if not each.fault]
    seconds, changes = [each.seconds for each in results], [each.gear_changes for each in met] or [0]
    cells = (
        name,
        len(results),
        len(met),
        sum(each.rejoins for each in met),
        f"{np.median(changes):g}, {max(changes)}",
        f"{np.median(seconds):.2f}, {np.percentile(seconds, 95):.2f}, {max(seconds):.2f}",
        f"{np.median([each.baseline for each in results]):.2f}",
    )
    return "| " + " | ".join(map(str, cells)) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of the problems to run")
    arguments, results = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        run(draw_problem(-1, 0), Path(folder))  # loads the kernels
        for number in arguments.only or range(arguments.count):
            results.append(result := run(draw_problem(arguments.seed, number), Path(folder)))
            if result.fault or not result.rejoins:
                print(f"{number} ({result.problem.kind}): {result.fault or 'does not rejoin'}", flush=True)
    groups = {kind: [each for each in results if each.problem.kind == kind] for kind in KINDS}
    groups["in traffic"] = [each for each in results if each.problem.headway]
    groups["buses"] = [each for each in results if each.problem.vehicles[0].type == "bus"]
    print(
        "| | Drawn | Met | Rejoined | Gear changes: median, most | Seconds: median, 95%, worst | Baseline |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, group in {**groups, "all": results}.items():
        if group:
            print(_row(name.capitalize(), group))
    print(
        f"Worst of those met: {1000 * max(each.error for each in results):.1f} mm, "
        f"{math.degrees(max(each.heading_error for each in results)):.2f}°, "
        f"{max(each.acceleration for each in results):.1f} m/s² on the way there"
    )
