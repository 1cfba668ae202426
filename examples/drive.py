"""Drive a car from a control loop, which keeps its distance from whoever is ahead. Needs no server.

With `Client(endpoint)` in place of `Session.open`, the same loop drives a car on a server.
"""

import math

from simserver import Session

STEP = 1 / 60  # s
SIGHT = 60.0  # m
CRUISE, HEADWAY, MIN_GAP = 16.0, 1.2, 3.0  # m/s, s, m

with Session.open("congestion") as sim:
    sim.seek(5.0)
    pose = sim.take_control("hero").pose
    x, y, speed, least = pose.x, pose.y, pose.speed, SIGHT
    near = sim.frame().near("hero", SIGHT)

    for _ in range(600):
        # This road runs along +x.
        ahead = (near.x > x + 0.1) & (abs(near.y - y) < 2.0)
        gaps = near.x[ahead] - x - (near.length[ahead] + near.vehicle("hero").length) / 2
        gap = min(gaps, default=math.inf)
        wanted = max(min(CRUISE, (gap - MIN_GAP) / HEADWAY), 0.0)
        speed += min(max(wanted - speed, -6.0 * STEP), 2.0 * STEP)
        x, least = x + speed * STEP, min(least, gap)
        near = sim.step(STEP, poses={"hero": (x, y, 0.0, speed)}, radius=SIGHT)

    (track,) = sim.release_control("hero").ids
    print(f"least gap {least:.1f} m, {len(sim.contacts(end=near.time))} touches; recorded as edit {track}")
