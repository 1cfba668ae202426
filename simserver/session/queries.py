"""Questions about a range of time: a recording of the traffic, or one vehicle's trajectory."""

import math
from collections.abc import Sequence

import numpy as np

from simserver.errors import InputError, LimitError
from simserver.export import Recording
from simserver.session.edits import time_fault
from simserver.session.limits import MAX_FRAMES, MAX_SAMPLES
from simserver.session.world import Take, World
from simserver.traffic.simulation import ON_TICK
from simserver.wire import Trajectory


def sample_times(world: World, start: float, end: float, fps: float, limit: int) -> list[float]:
    """Every 1/fps from `start` to `end`, less any before the scenario begins."""
    if not 0 < fps < math.inf:
        raise InputError(f"`fps` is {fps:g}. Give a number of frames a second above 0.")
    if error := time_fault("end", end, world.info.begin):
        raise error
    if not start <= end:
        raise InputError(f"the range runs from {start:g} s to {end:g} s. Put its start before its end.")
    start = max(start, world.info.begin)
    count = math.floor((end - start + ON_TICK) * fps) + 1
    if count > limit:
        raise LimitError(
            f"that is {count:,} frames; the limit is {limit:,}. Lower `fps` or shorten the range."
        )
    return list((start + np.arange(count) / fps).round(9).tolist())


def record(
    world: World,
    take: Take,
    fps: float,
    start: float | None = None,
    end: float | None = None,
    vehicles: Sequence[str] | None = None,
) -> Recording:
    """By default, every vehicle from the scenario's beginning to its natural end."""
    for name in vehicles or ():
        world.index_of(name, take)
    start = world.info.begin if start is None else start
    end = world.natural_end(take) if end is None else end
    return Recording(
        info=world.info,
        scene=lambda: world.scene,
        network=world.network,
        network_file=world.config.network,
        edits=take.entries(),
        fps=fps,
        times=sample_times(world, start, end, fps, MAX_FRAMES),
        frames=lambda times: world.frames(take, times, vehicles),
        original_frames=lambda times: world.frames(world.original(take), times, vehicles),
        progress=world.progress,
    )


def trajectory(world: World, take: Take, vehicle: str, start: float, end: float, fps: float) -> Trajectory:
    index = world.index_of(vehicle, take)
    times = sample_times(world, start, end, fps, MAX_SAMPLES)
    rows = []
    for count, (poses, _) in enumerate(world.sightings.at(take.event_log, times)):
        world.progress(count / len(times), "Tracing")
        if len(found := np.flatnonzero(poses["vehicle"] == index)):
            pose = poses[found[0]]
            rows.append((times[count], pose["x"], pose["y"], pose["z"], pose["heading"], pose["speed"]))
        elif rows:
            break  # A vehicle that has left the road does not come back.
    at, x, y, z, heading, speed = np.array(rows, np.float64).reshape(-1, 6).T
    steps = np.sqrt(sum(np.diff(axis, prepend=axis[:1]) ** 2 for axis in (x, y, z)))
    return Trajectory(vehicle, at, x, y, z, heading, speed, np.cumsum(steps))
