"""A scripted driver."""

import math

from tests.support.scenarios import HEAD, HERO, scenario_file

FOLLOWER = """
[[vehicles]]
id = "follower"
position = [15.0, -1.6]
speed = 8.0
"""


def shot(folder, more=""):
    return scenario_file(folder, HEAD + HERO + FOLLOWER + more)


def weave(start, seconds, speed=6.0, sway=1.5):
    """The pose some seconds after leaving `start`, which has an x and a y."""
    slope = sway * math.sin(seconds) / 2
    y = start.y + sway * (1 - math.cos(seconds)) / 2
    return start.x + speed * seconds, y, math.atan2(slope, speed), math.hypot(speed, slope)


def drive(sim, seconds, name="hero", fps=60, until_gone=False, **motion):
    """Take a vehicle and weave in lock-step. Returns the frames; it is not released."""
    start, frames = sim.take_control(name).pose, []
    for n in range(1, round(seconds * fps) + 1):
        frames.append(sim.step(1 / fps, poses={name: weave(start, n / fps, **motion)}))
        if until_gone and name not in frames[-1]:
            break
    return frames


def replay(sim, frames):
    return [sim.seek(frame.time) for frame in frames]
