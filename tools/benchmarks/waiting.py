"""Drive at an uneven speed towards a meeting or a relative keyframe, and measure how well the scene waits.

    python -m tools.benchmarks waiting [--drives 60] [--seed 1]

Each driver keeps a mean speed up to 30% off the one that the shot was made for, and swings up to 30% about
that, with a period of 6 to 20 s. Errors are read from the frames that the driver got. Exits with 1 if one is
over 0.3 m.
"""

import argparse
import math
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from simserver import Frame, Session
from simserver.session.scenario import BUNDLED

RATE, SWING, TOLERANCE = 60, 0.3, 0.3  # poses a second, a share of the speed, and m
EGO = '[[vehicles]]\nid = "ego"\nposition = [{x}, {y}]\nspeed = {speed}\ndesired_speed = {speed}\n'
CROSSING = """
[[vehicles]]
id = "other"
position = [4.8, {start}]

[[actions]]
vehicle = "other"
do = "meet"
position = [4.8, {mark}]
other = "ego"
other_position = [{point}, -4.8]
"""
CUT_IN = """
[[vehicles]]
id = "other"
position = [{start}, -5.25]
speed = {speed}

[[keyframes]]
vehicle = "other"
time = 16.0
relative_to = "ego"
position = [{ahead}, 0.0]
"""


def open_shot(folder: Path, network: str, text: str) -> Session:
    head = f'format = 1\nnetwork = "{(BUNDLED / network / network).as_posix()}.net.xml"\nend = 60.0\n'
    (folder / "shot.toml").write_text(head + text, encoding="utf-8")
    return Session.open(folder / "shot.toml")


def uneven_speed(random: np.random.Generator, speed: float) -> Callable[[float], float]:
    mean, swing = speed * random.uniform(1 - SWING, 1 + SWING), random.uniform(0.5, 1.0) * SWING
    period, phase = random.uniform(6, 20), random.uniform(0, math.tau)

    def at(now: float) -> float:
        return speed + min(now / 4, 1) * (
            mean * (1 + swing * math.sin(math.tau * now / period + phase)) - speed
        )

    return at


def drive(
    session: Session, speed_at: Callable[[float], float], is_over: Callable[[Frame], bool]
) -> tuple[list[Frame], list[float]]:
    """Drive `ego` due east. Returns the frames, and the processor time (s) of each step."""
    frames, seconds = [session.frame()], []
    x, y = frames[0].vehicle("ego").x, frames[0].vehicle("ego").y
    session.take_control("ego")
    while not is_over(frames[-1]):
        now = frames[-1].time
        x += speed_at(now + 0.5 / RATE) / RATE
        started = time.process_time()
        frames.append(session.step(1 / RATE, poses={"ego": (x, y, 0.0, speed_at(now + 1 / RATE))}))
        seconds.append(time.process_time() - started)
    session.release_control("ego")
    return frames, seconds


def track(frames: list[Frame], name: str) -> np.ndarray:
    return np.array([complex(frame.vehicle(name).x, frame.vehicle(name).y) for frame in frames])


def meeting(folder: Path, random: np.random.Generator) -> tuple[float, Session, list[Frame], list[float]]:
    """A car from the side road crosses just ahead of the driver, or is about to as the driver goes by."""
    speed = random.uniform(8, 16)
    mark, point = ((-4.8, random.uniform(-20, -10)), (random.uniform(-20, -14), 4.8))[random.integers(2)]
    text = EGO.format(x=point - random.uniform(12, 15) * speed, y=-4.8, speed=speed)
    text += CROSSING.format(start=mark - random.uniform(30, 60), mark=mark, point=point)
    text += f"speed = {random.uniform(8, 12)}\n" * (random.random() < 0.5)
    session = open_shot(folder, "intersection", text)
    frames, seconds = drive(session, uneven_speed(random, speed), lambda f: f.vehicle("ego").x > point + 5)
    other = np.interp(point, track(frames, "ego").real, track(frames, "other"))
    return abs(other - complex(4.8, mark)), session, frames, seconds


def cut_in(folder: Path, random: np.random.Generator) -> tuple[float, Session, list[Frame], list[float]]:
    speed, ahead = random.uniform(15, 24), random.uniform(12, 30)
    text = EGO.format(x=0.0, y=-8.75, speed=speed)
    text += CUT_IN.format(start=random.uniform(-20, 40), speed=speed, ahead=ahead)
    session = open_shot(folder, "cut-in", text)
    frames, seconds = drive(session, uneven_speed(random, speed), lambda frame: frame.time > 16.5)
    at = frames[16 * RATE : 16 * RATE + 1]
    return abs(track(at, "other") - track(at, "ego") - ahead)[0], session, frames, seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--drives", type=int, default=60, help="of each kind")
    parser.add_argument("--seed", type=int, default=1)
    arguments, worst = parser.parse_args(), 0.0
    with tempfile.TemporaryDirectory() as folder:
        for kind in (meeting, cut_in):
            errors, steps = [], []
            for number in range(arguments.drives):
                error, session, _, seconds = kind(
                    Path(folder), np.random.default_rng([arguments.seed, number])
                )
                verdict = next(entry.verdict for entry in session.edits() if entry.verdict)
                if error > TOLERANCE or verdict.status != "met":
                    print(f"{kind.__name__} {number}: {error:.2f} m off; {verdict.status}, {verdict.error} m")
                errors, steps = [*errors, error], steps + seconds * bool(number)
            print(
                f"{kind.__name__}: {sum(error <= TOLERANCE for error in errors)} of {len(errors)} within "
                f"{TOLERANCE} m; median {statistics.median(errors):.3f} m, worst {max(errors):.3f} m. "
                "A step takes "
                f"{' / '.join(f'{1000 * each:.1f}' for each in np.percentile(steps, [50, 99, 100]))} ms "
                "(median / 99th / worst)."
            )
            worst = max(worst, *errors)
    return int(worst > TOLERANCE)
