"""Random speed problems that are known to be feasible: each is built around a profile that solves it."""

import numpy as np

from simserver.planning.speed.problem import (
    InitialState,
    MotionLimits,
    Obstacle,
    SpeedCap,
    SpeedProblem,
    STGoal,
)

STEP = 0.05


def random_profile(rng, horizon, limits):
    """A driver who now and then picks a new speed, sometimes zero. Returns times, s, speed, acceleration."""
    times = np.arange(round(horizon / STEP) + 1) * STEP
    s, speed, acceleration = rng.uniform(0, 500), rng.choice([0.0, rng.uniform(0, 0.8 * limits.speed)]), 0.0
    rows, change = [], 0.0
    for time in times:
        rows.append((s, speed, acceleration))
        if time >= change:
            wanted = 0.0 if rng.random() < 0.25 else rng.uniform(1, 0.9 * limits.speed)
            limit_share, change = rng.uniform(0.3, 0.9), time + rng.uniform(3, 15)
        gap = wanted - speed
        aim = np.sign(gap) * min(np.sqrt(3 * abs(gap)), 4 * abs(gap))
        aim = min(max(aim, -limit_share * limits.braking), limit_share * limits.acceleration)
        acceleration += min(max(aim - acceleration, -5 * STEP), 5 * STEP)
        new_speed = speed + acceleration * STEP
        if wanted == 0 and new_speed < 0.01:
            new_speed = acceleration = 0.0
        s, speed = s + (speed + max(new_speed, 0)) * STEP / 2, max(new_speed, 0)
    return times, *np.array(rows).T


def random_problem(seed, horizon=None, obstacles=True, capped=True):
    rng = np.random.default_rng(seed)
    horizon = horizon or float(rng.choice([2, 5, 10, 10, 20, 40]))
    limits = MotionLimits(rng.uniform(12, 40), rng.choice([1.2, 2.6, 5.0]), rng.choice([4.0, 7.5]))
    lead_in = rng.integers(0, 60)
    times, s, speed, acceleration = (
        c[lead_in:] for c in random_profile(rng, horizon + lead_in * STEP, limits)
    )
    times = times - times[0]

    goals, free_from = [], 0.5
    for time in [
        *np.sort(rng.uniform(0.5, horizon - 0.5, rng.integers(0, 4))),
        horizon - rng.uniform(0, 0.3),
    ]:
        if time >= free_from:
            here, now = np.interp(time, times, s), np.interp(time, times, speed)
            still = times[s <= here + 1e-9][-1] - time if now == 0 else 0.0
            goals.append(STGoal(time, here, now if rng.random() < 0.4 else None, max(0.8 * still, 0.0)))
            free_from = time + goals[-1].hold + 0.5

    cap = None
    if capped and rng.random() < 0.6:
        along = np.arange(s[0], s[-1] + 50, 0.5)
        ceiling = np.full(len(along), limits.speed)
        for begin in rng.uniform(s[0], s[-1] + 1, 1 + int(horizon / 10)):
            end = begin + rng.uniform(5, 60)
            there = speed[(s > begin - 3) & (s < end + 3)]
            zone = (along >= begin) & (along <= end)
            ceiling[zone] = np.minimum(ceiling[zone], max(there.max() + rng.uniform(0.1, 1.5), 2.0))
        cap = SpeedCap(along, ceiling)

    blocks = []
    for owner in range(rng.integers(0, 6 + int(horizon / 5)) if obstacles else 0):
        first = rng.integers(0, len(times) - 10)
        during = slice(first, first + rng.integers(10, 300))
        ahead, gap = rng.random() < 0.6, rng.uniform(0.5, 10)
        # A car at a steady speed, or something that stands, as near to the profile as `gap`.
        line = rng.choice([0.0, rng.uniform(0, 1.3) * speed[during].mean()]) * times[during]
        offset = s[during] - line
        low = line + (offset.max() + gap if ahead else offset.min() - gap - 9)
        if not ahead:  # its bound begins on the corridor's sample before
            low = low - 0.1 * speed[first]
        elif during.stop < len(times):
            low = low + 0.1 * speed[during][-1]
        blocks.append(Obstacle(owner, times[during], low, low + 9))
    return SpeedProblem(InitialState(s[0], speed[0], acceleration[0]), goals, limits, cap, blocks)
