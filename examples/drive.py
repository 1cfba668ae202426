"""Drive a car from a control loop, which keeps its distance from whoever is in its way. Needs no server.

It steers along the line that the car would have driven, so it suits any map.
With `Client(endpoint)` in place of `Session.open`, the same loop drives a car on a server.
"""

import numpy as np

from simserver import Session

STEP = 1 / 60  # s
SIGHT, HALF_LANE = 60.0, 2.0  # m
CRUISE, HEADWAY, MIN_GAP = 16.0, 1.2, 3.0  # m/s, s, m

with Session.open("curvy") as sim:
    line = sim.trajectory("hero", 0.0, 30.0)
    columns = line.x, line.y, np.unwrap(line.heading)
    speed = sim.take_control("hero").pose.speed
    along, least = line.distance[0], SIGHT
    near = sim.frame().near("hero", SIGHT)

    for _ in range(600):
        ahead = np.arange(near.vehicle("hero").length / 2, SIGHT, 0.5)  # m from its centre
        xs, ys = (np.interp(along + ahead, line.distance, column)[:, None] for column in columns[:2])
        gap = SIGHT
        for bodies in (near, near.persons):
            in_way = (np.hypot(bodies.x - xs, bodies.y - ys) < HALF_LANE) & (
                np.array(bodies.ids, str) != "hero"
            )
            gaps = (ahead - ahead[0])[:, None] - bodies.length / 2 + HALF_LANE
            gap = min(gap, gaps[in_way].min(initial=SIGHT))

        wanted = max(min(CRUISE, (gap - MIN_GAP) / HEADWAY), 0.0)
        speed += min(max(wanted - speed, -6.0 * STEP), 2.0 * STEP)
        along, least = along + speed * STEP, min(least, gap)
        x, y, heading = (np.interp(along, line.distance, column) for column in columns)
        near = sim.step(STEP, poses={"hero": (x, y, heading, speed)}, radius=SIGHT)

    (track,) = sim.release_control("hero").ids
    print(f"least gap {least:.1f} m, {len(sim.contacts(end=near.time))} touches; recorded as edit {track}")
