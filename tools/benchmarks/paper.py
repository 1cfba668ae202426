"""Reproduce Tables 2 and 3 and the two comparison plots of Han, Wang and Jin (2022).

    python -m tools.benchmarks paper [--plot docs/paper.png]

The task is the paper's: 100 m in 10 s, here from rest on an empty road. Times are medians, warm.
"""

import argparse
import statistics
import time

import numpy as np
from matplotlib.figure import Figure

from simserver.planning.speed import baseline
from simserver.planning.speed.dp_search import search
from simserver.planning.speed.problem import InitialState, SpeedProblem, STGoal
from simserver.planning.speed.qp import refine
from simserver.traffic.parameters import Parameters

PUBLISHED_SEARCH = {0.5: "173", 0.25: "36,924", 0.1: "out of memory"}
PUBLISHED_ADJOINT = {0.5: "2", 0.1: "4", 0.05: "11", 0.01: "185", 0.005: "699"}
PUBLISHED_TOTAL = "358"


def task():
    return SpeedProblem(InitialState(0.0, 0.0), [STGoal(10.0, 100.0)])


def timed(function, *arguments):
    """The median time in ms, as text, and the result."""
    result, times = function(*arguments), []
    for _ in range(9):
        begin = time.perf_counter()
        function(*arguments)
        times.append(time.perf_counter() - begin)
    return f"{1000 * statistics.median(times):.2f}", result


def table(title, header, rows):
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")


def adam(step, coarse=None):
    """All 100 iterations, from the coarse drive's speeds or else from the mean speed."""
    times = baseline.frame_times(task(), step)[:-1]
    desired = np.full(len(times), 10.0) if coarse is None else np.interp(times, coarse.times, coarse.speed)
    return baseline.optimise(task(), desired, Parameters(), step, patience=baseline.ITERATIONS)


def default_method():
    problem = task()
    return refine(problem, search(problem))


def print_tables():
    rows = []
    for step, published in PUBLISHED_SEARCH.items():
        a_star, (_, reached) = timed(baseline.search, task(), Parameters(search_step=step))
        programme, coarse = timed(search, task(), step)
        notes = ["" if found else " (goal not found)" for found in (reached, coarse.reached)]
        rows.append([step, published, a_star + notes[0], programme + notes[1]])
    table("Table 2: search, ms", ["Δt̃ (s)", "Published", "`paper`: A*", "Default: dynamic programme"], rows)

    coarse, _ = baseline.search(task(), Parameters())
    rows = [[step, published, timed(adam, step, coarse)[0]] for step, published in PUBLISHED_ADJOINT.items()]
    table("Table 3: 100 iterations of Adam, ms", ["Δt (s)", "Published", "`paper`"], rows)

    rows = [["Published", PUBLISHED_TOTAL, "not reported"]]
    for name, (ms, result) in (
        ("`paper`", timed(baseline.solve, task(), Parameters())),
        ("Default", timed(default_method)),
    ):
        rows.append([name, ms, f"{abs(result.errors[0]):.4f}"])
    table("The whole solve", ["Method", "Time (ms)", "Error (m)"], rows)


def plot(path):
    solved = baseline.solve(task(), Parameters())
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    speeds, losses = figure.subplots(1, 2)
    times = np.linspace(0, 10, 501)
    speeds.plot(solved.coarse.times, solved.coarse.speed, ".-", color="0.55", label="paper: search only")
    speeds.plot(times, solved.profile.at(times)[1], label="paper: refined")
    speeds.plot(times, default_method().profile.at(times)[1], label="default")
    speeds.set(title="(a) Coarse against refined speed", xlabel="time (s)", ylabel="speed (m/s)")
    losses.plot(adam(0.01)[1], color="0.55", label="from the mean speed")
    losses.plot(adam(0.01, solved.coarse)[1], label="from the coarse search")
    losses.set(title="(b) Loss of the paper method", xlabel="iteration", ylabel="Φ")
    for axes in (speeds, losses):
        axes.legend(frameon=False)
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", metavar="FILE", help="draw the two comparison plots here")
    options = parser.parse_args()
    print_tables()
    if options.plot:
        plot(options.plot)
