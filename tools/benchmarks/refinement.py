"""Compare the default refinement with gradient descent on desired speeds, on random feasible problems.

    python -m tools.benchmarks refinement [--count 50]

The baseline has the same corridor and cost: desired speeds on 0.5 s knots, the adjoint gradient, an augmented
Lagrangian and L-BFGS-B. To its advantage it has no jerk limit, and the problems have no speed cap.
"""

import argparse
import time

import numpy as np
from scipy.optimize import minimize

from simserver.planning.speed import adjoint
from simserver.planning.speed.dp_search import search
from simserver.planning.speed.qp import CORRIDOR_TOLERANCE, GOAL_POSITION_TOLERANCE, JERK_TIME, refine
from tests.support.speed_problems import random_problem

STEP = 0.05  # s


def desired_speeds(drive, times, strength):
    """The desired speeds under which the force gives a drive's acceleration, as far as `strength` allows."""
    _, speed, acceleration = drive.at(times)
    return speed + 2 * np.arctanh(np.clip(acceleration / strength, -1 + 1e-9, 1 - 1e-9))


def adjoint_descent(problem, coarse):
    """Whether descent meets the goals within the corridor and the limits."""
    limits, corridor = problem.limits, coarse.corridor
    count = round(problem.horizon / STEP)
    times, step = np.linspace(0, problem.horizon, count + 1, retstep=True)
    knots = np.linspace(0, problem.horizon, int(problem.horizon / 0.5) + 2)
    spread = np.stack([np.interp(times[:-1], knots, unit) for unit in np.eye(len(knots))], axis=1)
    strength = 1.1 * max(limits.acceleration, limits.braking)

    # Each bound is a row of the states, a time, the least and the most allowed, and a tolerance.
    walls = zip(corridor.times, corridor.lower, corridor.upper, strict=True)
    bounds = [(0, t, low, high, CORRIDOR_TOLERANCE) for t, low, high in walls]
    bounds += [(1, t, 0, limits.speed, 0.05) for t in times]
    bounds += [(2, t, -limits.braking, limits.acceleration, 0.05) for t in times]
    for goal in problem.goals:
        bounds += [
            (0, t, goal.s, goal.s, GOAL_POSITION_TOLERANCE) for t in {goal.time, goal.time + goal.hold}
        ]
        if goal.arrival_speed is not None:
            bounds.append((1, goal.time, goal.arrival_speed, goal.arrival_speed, 0.005))
    row, when, low, high, tolerance = np.array(bounds).T
    frame = np.minimum((when / step).astype(int), count - 1)
    share, entry = when / step - frame, row.astype(int) * (count + 1) + frame

    def evaluate(desired):
        states = adjoint.roll_out(spread @ desired, problem.start, strength, step)
        return states, (1 - share) * states.flat[entry] + share * states.flat[entry + 1]

    def lagrangian(desired, multipliers, penalty):
        states, values = evaluate(desired)
        shifted = values + multipliers / penalty
        excess = shifted - np.clip(shifted, low, high)
        acceleration = states[2, :-1]
        jerk = JERK_TIME * np.diff(acceleration, prepend=problem.start.acceleration) / step
        partials = np.bincount(entry, penalty * excess * (1 - share), states.size)
        partials = (partials + np.bincount(entry + 1, penalty * excess * share, states.size)).reshape(3, -1)
        partials[2, :-1] += 2 * step * acceleration - 2 * JERK_TIME * np.diff(jerk, append=0)
        loss = step * (acceleration @ acceleration + jerk @ jerk) + penalty / 2 * excess @ excess
        return loss, adjoint.gradient(states, partials, strength, step) @ spread

    desired = desired_speeds(coarse.profile, knots, strength)
    multipliers, penalty = np.zeros(len(bounds)), 10.0
    for _ in range(12):
        desired = minimize(
            lagrangian, desired, (multipliers, penalty), "L-BFGS-B", jac=True, options={"maxiter": 100}
        ).x
        values = evaluate(desired)[1]
        if (np.abs(values - np.clip(values, low, high)) <= tolerance).all():
            return True
        shifted = values + multipliers / penalty
        multipliers, penalty = penalty * (shifted - np.clip(shifted, low, high)), 3 * penalty
    return False


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=50, help="problems of 10 s; a fifth as many of 120 s")
    count = parser.parse_args().count
    methods = {"Banded programme": lambda *given: refine(*given).feasible, "Adjoint descent": adjoint_descent}
    print("| Horizon (s) | Refinement | Met | Median (ms) | Worst (ms) |\n|---|---|---|---|---|")
    for horizon, seeds in ((10, count), (120, max(count // 5, 1))):
        problems = [random_problem(seed, horizon, capped=False) for seed in range(seeds)]
        tasks = [(problem, search(problem)) for problem in problems]
        for name, method in methods.items():
            method(*tasks[0])
            met, ms = 0, []
            for task in tasks:
                begin = time.thread_time()
                met += method(*task)
                ms.append(1000 * (time.thread_time() - begin))
            print(f"| {horizon} | {name} | {met} of {seeds} | {np.median(ms):.1f} | {max(ms):.1f} |")
