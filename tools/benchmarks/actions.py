"""Actions and relative keyframes picked by eye on the corpus, beside plain keyframes of the same run.

    python -m tools.benchmarks actions CORPUS [--count N] [--networks NAME...] [--kinds KIND...] [--misses]

Each case pauses, picks a moving car and makes one edit from what that frame shows. The time is the CPU time
to the verdict. The car is then checked for contact in the frames, with none of the planner's code.
"""

import argparse
import math
import os
import random
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simserver import Action, Frame, Keyframe, Session, Trigger
from simserver.sweep.measures import measure
from tools.benchmarks.support.corpus import scenario_files
from tools.benchmarks.support.lane_graph import LaneGraph, car_lanes
from tools.benchmarks.support.user_marks import Draw, draw_case, draw_click, moving_cars, pause_times

NETWORKS = ("bologna-acosta", "cologne-port", "toronto-quay")
COUNT = 20  # cases of each kind on each network
LEADER_RANGE, LEADER_OFFSET, SAME_WAY = (8.0, 60.0), 2.0, 0.3  # m ahead, m aside and rad: a car to refer to
CHECKED_AFTER, CHECK_FPS = 3.0, 10.0  # s after an edit is done for which contact is looked for

Edits = list[Action | Keyframe]
"""The last is the one that is timed. Any others are made before it."""


def _pair(frame: Frame, rng: random.Random) -> tuple[Any, Any] | None:
    """A moving car, and the one ahead of it."""
    for name in moving_cars(frame, rng)[:1]:
        car = frame.vehicle(name)
        local = (frame.x - car.x + 1j * (frame.y - car.y)) * np.exp(-1j * car.heading)
        ahead = (LEADER_RANGE[0] < local.real) & (local.real < LEADER_RANGE[1])
        ahead &= (np.abs(local.imag) < LEADER_OFFSET) & (
            np.cos(frame.heading - car.heading) > math.cos(SAME_WAY)
        )
        if ahead.any():
            return car, frame.vehicle(frame.ids[int(np.where(ahead, local.real, np.inf).argmin())])
    return None


def _keyframe(graph: LaneGraph, frame: Frame, rng: random.Random) -> Edits | None:
    return [mark.keyframe()] if (mark := draw_click(graph, frame, rng)) else None


def _relative(graph: LaneGraph, frame: Frame, rng: random.Random) -> Edits | None:
    if not (pair := _pair(frame, rng)):
        return None
    when, behind = frame.time + round(rng.uniform(4.0, 10.0), 1), round(rng.uniform(8.0, 20.0))
    return [Keyframe(pair[0].id, when, (-behind, 0.0), start=frame.time, relative_to=pair[1].id)]


def _speed(graph: LaneGraph, frame: Frame, rng: random.Random) -> Edits | None:
    for name in moving_cars(frame, rng)[:1]:
        speed = round(frame.vehicle(name).speed * rng.choice((0.0, 0.5, 1.3)), 1)
        rate = rng.choice((1.0, 2.0) if speed > frame.vehicle(name).speed else (2.0, 4.0, 6.0))
        return [Action(name, "speed", time=frame.time, speed=speed, rate=rate)]
    return None


def _trigger(graph: LaneGraph, frame: Frame, rng: random.Random) -> Edits | None:
    if not (pair := _pair(frame, rng)):
        return None
    gap = round(math.dist((pair[0].x, pair[0].y), (pair[1].x, pair[1].y)) * rng.uniform(0.4, 0.8), 1)
    return [
        Action(pair[1].id, "speed", time=frame.time, when=Trigger(pair[0].id, gap=gap), speed=0.0, rate=4.0)
    ]


def _lane_change(graph: LaneGraph, frame: Frame, rng: random.Random) -> Edits | None:
    for name in moving_cars(frame, rng)[:1]:
        if place := graph.locate(frame.vehicle(name)):
            beside = [lane.getIndex() - place.lane.getIndex() for lane in car_lanes(place.lane.getEdge())]
            if sides := [side for side in beside if abs(side) == 1]:
                duration = round(rng.uniform(2.0, 5.0), 1)
                return [
                    Action(name, "lane_change", time=frame.time, lanes=rng.choice(sides), duration=duration)
                ]
    return None


def _follow(graph: LaneGraph, frame: Frame, rng: random.Random) -> Edits | None:
    if not (pair := _pair(frame, rng)):
        return None
    gap, until = round(rng.uniform(5.0, 15.0)), frame.time + round(rng.uniform(12.0, 25.0))
    return [Action(pair[0].id, "follow", time=frame.time, other=pair[1].id, gap=gap, until=until)]


def _follow_keyframed(graph: LaneGraph, frame: Frame, rng: random.Random) -> Edits | None:
    """The leader has a mark 200 to 500 m on, along a random route."""
    if not (pair := _pair(frame, rng)) or not (start := graph.locate(pair[1])):
        return None
    distance = rng.uniform(200.0, 500.0)
    if not (route := graph.random_route(start, distance, rng)):
        return None
    until = frame.time + round(distance / rng.uniform(6.0, 9.0))
    position = graph.point(route[-1], distance, None)
    follow = Action(
        pair[0].id, "follow", time=frame.time, other=pair[1].id, gap=rng.randint(5, 15), until=until
    )
    return [Keyframe(pair[1].id, until, position, start=frame.time), follow]


def _overtake(graph: LaneGraph, frame: Frame, rng: random.Random) -> Edits | None:
    if (
        (pair := _pair(frame, rng))
        and (place := graph.locate(pair[0]))
        and len(car_lanes(place.lane.getEdge())) > 1
    ):
        return [Action(pair[0].id, "overtake", time=frame.time, other=pair[1].id)]
    return None


def _meet(graph: LaneGraph, frame: Frame, rng: random.Random) -> Edits | None:
    """A click, timed by where another moving car would be then if it kept its speed and its road."""
    mark, names = draw_click(graph, frame, rng), moving_cars(frame, rng)
    if not mark or names[0] == mark.vehicle or not (start := graph.locate(other := frame.vehicle(names[0]))):
        return None
    distance = other.speed * (mark.time - frame.time)
    route = graph.random_route(start, distance, rng)
    if not route or route[-1].turns.strip("s"):
        return None
    there = graph.point(route[-1], distance, None)
    return [
        Action(
            mark.vehicle,
            "meet",
            time=frame.time,
            position=mark.position,
            other=other.id,
            other_position=there,
        )
    ]


KINDS: dict[str, Draw[Edits]] = {
    "keyframe": _keyframe,
    "relative": _relative,
    "speed": _speed,
    "trigger": _trigger,
    "lane_change": _lane_change,
    "follow": _follow,
    "follow_keyframed": _follow_keyframed,
    "overtake": _overtake,
    "meet": _meet,
}


class Result(NamedTuple):
    reason: str | None
    seconds: float
    touches: bool


def run_case(session: Session, edits: Edits, say: Callable[[str], None]) -> Result | None:
    """None if an edit that it builds on is missed."""
    start, first = session.status().time, session.apply(edits[:-1], suggest=False)
    try:
        if any(entry.verdict and entry.verdict.status == "missed" for entry in first.edits):
            return None
        began = time.process_time()
        verdict = session.apply(edits[-1:], amend=True, suggest=False).edits[-1].verdict
        seconds = time.process_time() - began
        assert verdict is not None
        session.seek(start)
        frames = session.frames(CHECK_FPS, until=(verdict.end or verdict.time) + CHECKED_AFTER)
        touches = measure(frames, {edits[-1].vehicle}).least_gap == 0
        if verdict.reason or touches:
            say(f"{seconds:.2f} s, touches={touches}, error={verdict.error}: {verdict.message} {edits}")
        return Result(verdict.reason, seconds, touches)
    finally:
        session.undo(forget=True, suggest=False)


def _row(kind: str, results: list[Result]) -> str:
    median, high, worst = np.percentile([1000 * each.seconds for each in results], [50, 95, 100])
    reasons = Counter(each.reason for each in results if each.reason)
    misses = ", ".join(f"{count} {reason}" for reason, count in reasons.most_common())
    met, touches = len(results) - reasons.total(), sum(each.touches for each in results)
    counts = f"{met} of {len(results)} | {misses} | {touches}"
    return f"| `{kind}` | {counts} | {median:.0f} | {high:.0f} | {worst:.0f} |"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--count", type=int, default=COUNT)
    parser.add_argument("--seed", default="1")
    parser.add_argument("--networks", nargs="+", default=NETWORKS)
    parser.add_argument("--kinds", nargs="+", default=list(KINDS), choices=KINDS)
    parser.add_argument("--misses", action="store_true", help="print each miss and each contact")
    options = parser.parse_args()
    os.environ["SIMSERVER_PLAN_CACHE"] = "off"
    results: dict[str, list[Result]] = defaultdict(list)
    for name in options.networks:
        files = scenario_files(options.corpus, name)
        graph = LaneGraph(files.network)
        with Session.open(files.config) as session:
            for kind in options.kinds:
                times = pause_times(KINDS[kind], graph, session, f"{name} {options.seed}")
                for case in range(-1, options.count):  # The first loads the kernels, and does not count.
                    key = f"{name} {kind} {case} {options.seed}"
                    edits = draw_case(KINDS[kind], graph, session, times, key)
                    say = (
                        (lambda text, key=key: print(f"{key}: {text}"))
                        if options.misses
                        else lambda text: None
                    )
                    if edits and (result := run_case(session, edits, say)) and case >= 0:
                        results[kind].append(result)
    print("| Edit | Met | Misses | Contacts | Median, ms | 95th | Worst |\n|---|---|---|---|---|---|---|")
    print("\n".join(_row(kind, found) for kind, found in results.items()))
    return 0
