"""Speed limits from the curvature of each track."""

import math
from typing import Annotated

from simserver.jit.decorators import dense_kernel, lean_kernel
from simserver.roads.bodies import MAX_SLIP, PIVOT_SPEED, Body
from simserver.roads.tracks import BEND_BRAKING, SAMPLE, TRACK, Table

BEND_ACCELERATION = 3.8  # m/s² sideways
BEND_YAW_RATE = 1.0  # rad/s
PIVOT_RADIUS = 2.8  # m: in a tighter bend a car's centre moves at 28° or more to its heading
MIN_BEND_SPEED = 0.25  # m/s
SETTLE_TIME = 0.5  # s before a bend by which a vehicle is down to its speed
NO_CAP = 200.0  # m/s


@dense_kernel
def fill_caps(tracks: Annotated[Table, TRACK], samples: Annotated[Table, SAMPLE]) -> None:
    """Set the speed that each sample allows, braking in time for the bends further along its track."""
    for t in range(len(tracks)):
        track = tracks[t]
        track.approach = NO_CAP**2
        for i in range(track.pieces + 1):
            samples[track.first + i].cap = NO_CAP
        for i in range(track.pieces + 1):
            radius = 1 / max(abs(samples[track.first + i].curvature), 1e-9)
            speed = max(min(math.sqrt(BEND_ACCELERATION * radius), BEND_YAW_RATE * radius), MIN_BEND_SPEED)
            if radius < PIVOT_RADIUS:
                speed = min(speed, PIVOT_SPEED)
            settled = i * track.spacing - speed * SETTLE_TIME - 0.5
            track.approach = min(track.approach, speed**2 + 2 * BEND_BRAKING * settled)
            for j in range(i, -1, -1):
                cap = math.sqrt(speed**2 + 2 * BEND_BRAKING * max(settled - j * track.spacing, 0.0))
                if cap >= samples[track.first + j].cap or cap > 70:
                    break
                samples[track.first + j].cap = cap
        track.entry_cap = samples[track.first].cap


@lean_kernel
def mark_pivots(
    tracks: Annotated[Table, TRACK], samples: Annotated[Table, SAMPLE], body: Body, size: int
) -> None:
    """Flag the links whose turn is too tight for a size class to take at more than PIVOT_SPEED."""
    for t in range(len(tracks)):
        track, angle = tracks[t], 0.0
        for i in range(track.pieces if track.is_link and not track.straight else 0):
            angle += track.spacing * (samples[track.first + i].curvature - math.sin(angle) / body.trail)
            if abs(math.sin(angle)) * (1 - body.lead / body.trail) > math.tan(MAX_SLIP) * math.cos(angle):
                track.pivots |= 1 << size
                break
