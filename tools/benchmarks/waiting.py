"""Drive at an uneven speed among edits that refer to the driver, and measure how well the scene waits.

    python -m tools.benchmarks waiting [CORPUS] [--drives 20] [--seed 1] [--kinds KIND...] [--networks ...]

Each driver keeps a mean speed up to 30% off the one that the shot was made for, and swings up to 30% about
that, with a period of 6 to 20 s. With no CORPUS the shots are staged on straight roads. With one, each is
picked from the traffic of a town, and kept if it is met with no driver. Errors are read from the frames that
the driver got. Exits with 1 if a verdict disagrees with them, or the edited vehicle runs into another.
"""

import argparse
import math
import os
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simserver import Action, Frame, Keyframe, Session
from simserver.session.files.scenario import BUNDLED
from simserver.sweep.measures import measure
from simserver.wire.messages import Verdict
from tools.benchmarks.support import live_shots
from tools.benchmarks.support.corpus import scenario_files
from tools.benchmarks.support.participant import Drive, Participant, uneven_pace

NETWORKS = ("bologna-acosta", "berlin-doerpfeld")
RATE, TOWN_RATE = 60, 10  # poses a second
TOLERANCE, GAP_TOLERANCE, ROUNDING = 0.3, 0.5, 0.05  # m
PAUSES = (120.0, 200.0)  # s into a scenario at which shots are picked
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
PURSUER = """
[[vehicles]]
id = "other"
position = [{x}, {y}]
speed = {speed}
desired_speed = {speed}

[[actions]]
vehicle = "other"
other = "ego"
"""
ONCOMING = '[[vehicles]]\nid = "oncoming"\nposition = [{x}, 1.75]\nspeed = 20.0\ndesired_speed = 20.0\n'


def open_shot(folder: Path, network: str, text: str) -> Session:
    head = f'format = 1\nnetwork = "{(BUNDLED / network / network).as_posix()}.net.xml"\nend = 60.0\n'
    (folder / "shot.toml").write_text(head + text, encoding="utf-8")
    return Session.open(folder / "shot.toml")


def uneven_speed(random: np.random.Generator, speed: float) -> Callable[[float], float]:
    pace = uneven_pace(random)
    return lambda now: speed * pace(now)


def drive(
    session: Session,
    speed_at: Callable[[float], float],
    is_over: Callable[[Frame], bool],
    heading_at: Callable[[float], float] = lambda now: 0.0,
    rate: int = RATE,
) -> Drive:
    """Drive `ego`, due east unless it is given headings."""
    frames, seconds = [session.frame()], []
    place = complex(frames[0].vehicle("ego").x, frames[0].vehicle("ego").y)
    session.take_control("ego")
    while not is_over(frames[-1]):
        middle, end = frames[-1].time + 0.5 / rate, frames[-1].time + 1 / rate
        place += speed_at(middle) / rate * np.exp(1j * heading_at(middle))
        started, pose = time.process_time(), (place.real, place.imag, heading_at(end), speed_at(end))
        frames.append(session.step(1 / rate, poses={"ego": pose}))
        seconds.append(time.process_time() - started)
    session.release_control("ego")
    return Drive(frames, seconds)


class Result(NamedTuple):
    edit: Action | Keyframe
    verdict: Verdict
    error: float | None
    drive: Drive

    @property
    def tolerance(self) -> float:
        return GAP_TOLERANCE if isinstance(self.edit, Action) and self.edit.do == "follow" else TOLERANCE


def result_of(session: Session, driven: Drive) -> Result:
    """For the last keyframe or action."""
    entry = [each for each in session.edits() if each.verdict][-1]
    assert isinstance(entry.edit, Action | Keyframe) and entry.verdict
    return Result(entry.edit, entry.verdict, live_shots.error_of(driven.frames, entry.edit), driven)


def meeting(folder: Path, random: np.random.Generator) -> tuple[Session, Drive]:
    """A car from the side road crosses just ahead of the driver, or is about to as the driver goes by."""
    speed = random.uniform(8, 16)
    mark, point = ((-4.8, random.uniform(-20, -10)), (random.uniform(-20, -14), 4.8))[random.integers(2)]
    text = EGO.format(x=point - random.uniform(12, 15) * speed, y=-4.8, speed=speed)
    text += CROSSING.format(start=mark - random.uniform(30, 60), mark=mark, point=point)
    text += f"speed = {random.uniform(8, 12)}\n" * (random.random() < 0.5)
    session = open_shot(folder, "intersection", text)
    return session, drive(session, uneven_speed(random, speed), lambda f: f.vehicle("ego").x > point + 5)


def cut_in(folder: Path, random: np.random.Generator) -> tuple[Session, Drive]:
    speed, ahead = random.uniform(15, 24), random.uniform(12, 30)
    text = EGO.format(x=0.0, y=-8.75, speed=speed)
    text += CUT_IN.format(start=random.uniform(-20, 40), speed=speed, ahead=ahead)
    session = open_shot(folder, "cut-in", text)
    return session, drive(session, uneven_speed(random, speed), lambda frame: frame.time > 16.5)


def tailgating(folder: Path, random: np.random.Generator) -> tuple[Session, Drive]:
    """From any lane of a motorway, behind a driver who changes lane."""
    speed, lane, change = random.uniform(12, 18), random.integers(3), random.uniform(8, 16)
    text = EGO.format(x=0.0, y=-8.75, speed=speed)
    text += PURSUER.format(x=-random.uniform(10, 50), y=-8.75 + 3.5 * lane, speed=speed)
    text += f'do = "follow"\ngap = {random.uniform(3, 15)}\nuntil = 24.0\n'
    session, speed_at = open_shot(folder, "cut-in", text), uneven_speed(random, speed)

    def heading_at(now: float) -> float:
        return 3.5 / 5 * (1 - math.cos(math.tau * min(max((now - change) / 5, 0), 1))) / speed_at(now)

    return session, drive(session, speed_at, lambda frame: frame.time > 25, heading_at, TOWN_RATE)


def overtaking(folder: Path, random: np.random.Generator) -> tuple[Session, Drive]:
    """On a country road, with a car coming the other way."""
    speed = random.uniform(9, 14)
    text = EGO.format(x=-40.0, y=-1.75, speed=speed) + ONCOMING.format(x=random.uniform(100, 400))
    text += PURSUER.format(x=-random.uniform(55, 90), y=-1.75, speed=speed) + 'do = "overtake"\n'
    session = open_shot(folder, "overtake", text)

    def is_over(frame: Frame) -> bool:
        return frame.time > 40 or "other" not in frame.ids or frame.vehicle("ego").x > 700

    return session, drive(session, uneven_speed(random, speed), is_over, rate=TOWN_RATE)


STAGED = {"meet": meeting, "relative": cut_in, "follow": tailgating, "overtake": overtaking}


def staged(kind: str, drives: int, seed: int) -> Iterator[tuple[str, Result]]:
    with tempfile.TemporaryDirectory() as folder:
        for number in range(drives if kind in STAGED else 0):
            yield str(number), result_of(*STAGED[kind](Path(folder), np.random.default_rng([seed, number])))


class Town:
    def __init__(self, corpus: Path, name: str) -> None:
        is_bundled = (BUNDLED / name).is_dir()
        self._name, self._session = (
            name,
            Session.open(name if is_bundled else scenario_files(corpus, name).config),
        )
        self._runs = []
        for pause in PAUSES:
            start = self._session.seek(self._session.info().begin + pause).time
            run = list(self._session.frames(live_shots.FPS, until=start + live_shots.SPAN))
            self._runs += [(run, driver) for driver in live_shots.drivers(run)]

    def shots(self, kind: str, seed: int) -> Iterator[tuple[str, Result]]:
        session = self._session
        for number in np.random.default_rng(seed).permutation(len(self._runs)).tolist():
            (run, driver), random = self._runs[number], np.random.default_rng([seed, number])
            if not (shot := live_shots.KINDS[kind](run, driver, random)):
                continue
            session.seek(run[0].time)
            verdict, result = session.apply([shot.edit], suggest=False).edits[-1].verdict, None
            if verdict and verdict.status == "met":
                result = result_of(
                    session, Participant(run, driver, random).drive(session, shot.seconds, TOWN_RATE)
                )
                session.undo(forget=True, suggest=False)
            session.undo(forget=True, suggest=False)
            if result and (result.error is not None or kind not in STAGED):
                yield f"{self._name} {number}", result


def faults(result: Result) -> list[str]:
    """What must not happen, whether or not the edit is met."""
    verdict, found = result.verdict, []
    was_driven = (verdict.end or verdict.time) <= result.drive.frames[-1].time
    if result.error is not None and was_driven and abs(result.error - result.tolerance) > ROUNDING:
        found += ["a wrong verdict"] * ((result.error <= result.tolerance) != (verdict.status == "met"))
    frames = (frame for frame in result.drive.frames[::2] if frame.time <= (verdict.end or verdict.time))
    return found + ["a touch"] * (measure(frames, {result.edit.vehicle}).least_gap == 0)


def row(kind: str, results: list[Result]) -> str:
    measured = [each for each in results if each.error is not None]
    met = [each.error for each in measured if each.error is not None and each.error <= each.tolerance]
    missed = [each for each in measured if not (each.error or 0.0) <= each.tolerance]
    reasons = Counter(each.verdict.reason or "late" for each in missed)
    errors = [each.error for each in measured if math.isfinite(each.error or 0.0)] or [math.nan]
    timed = results[1:] or results  # The first loads the kernels.
    steps, longest = (
        [s for each in timed for s in each.drive.seconds],
        [max(each.drive.seconds) for each in timed],
    )
    cells = (
        f"`{kind}`",
        f"{len(met)} of {len(measured)}",
        ", ".join(f"{count} {reason}" for reason, count in reasons.most_common()),
        *(f"{each:.2f}" for each in np.percentile(errors, [50, 100])),
        *(f"{1000 * each:.1f}" for each in (np.median(steps), np.median(longest), max(longest))),
    )
    return f"| {' | '.join(cells)} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", type=Path, nargs="?")
    parser.add_argument("--drives", type=int, default=20, help="of each kind, on each network")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kinds", nargs="+", default=list(live_shots.KINDS), choices=live_shots.KINDS)
    parser.add_argument("--networks", nargs="+", default=NETWORKS)
    options, rows, has_fault = parser.parse_args(), [], False
    os.environ["SIMSERVER_PLAN_CACHE"] = "off"
    towns = [Town(options.corpus, name) for name in options.networks] if options.corpus else []
    for kind in options.kinds:
        sources = [town.shots(kind, options.seed) for town in towns] or [
            staged(kind, options.drives, options.seed)
        ]
        results = []
        for name, result in (each for source in sources for each in islice(source, options.drives)):
            if (found := faults(result)) or not (result.error or 0.0) <= result.tolerance:
                print(
                    f"{kind} {name}: {result.error} m off",
                    *found,
                    result.verdict.message,
                    sep="; ",
                    flush=True,
                )
            results.append(result._replace(drive=result.drive._replace(frames=[])))
            has_fault |= bool(found)
        rows += [row(kind, results)] if results else []
    print("| Edit | Met | Misses | Median, m | Worst, m | A step, ms | A drive's longest: median | Worst |")
    print("|---|--:|---|--:|--:|--:|--:|--:|", *rows, sep="\n")
    return int(has_fault)
