"""The wait for an edit in heavy scenes: a city of 5,000 cars, a chase, and thirty cars on a motorway.

    python -m tools.benchmarks editing CORPUS [--baseline DIR]

In city-5000, a hit is a mark 10 s ahead, a few metres from where the car would be, and a miss is a lane point
200 m ahead in 5 s. The chase is opened, opened again in a new process, and has one mark moved by 5 m. Drags
are previewed in the city and the chase, where the version has previews.
"""

import random
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from simserver import Frame, Keyframe, Session
from tools.benchmarks.comparison.command import run_command
from tools.benchmarks.comparison.context import CAN_PREVIEW, Context, verdicts
from tools.benchmarks.comparison.records import Case, Record
from tools.benchmarks.comparison.tables import Column, share, time_rows, timings_named
from tools.benchmarks.support import chase
from tools.benchmarks.support.corpus import scenario_files
from tools.benchmarks.support.lane_graph import LaneGraph, lane_graph
from tools.benchmarks.support.motorway import MOTORWAY, thirty_cars
from tools.benchmarks.support.user_marks import (
    MOVE_DISTANCE,
    Mark,
    draw_from_frame,
    mark_on_route,
    moving_cars,
)

CITY_TIME = 200.0  # s at which the city is edited
HIT_DELAY = 10.0  # s
HIT_SHIFT = (-1.0, 0.5)  # s from then to the time whose position the mark takes
MISS_DELAY, MISS_DISTANCE = 5.0, 200.0  # s and m
DRAG_STEPS = 20  # previews in one drag

STEPS = [
    *[("city-5000", ("city_hit",))] * 5,
    *[("city-5000", ("city_miss",))] * 3,
    ("bologna-acosta", ("open_chase", "reopen_chase")),
    *[("motorway", ("motorway",))] * 3,
]
"""The network and steps of each case."""
ROWS = {
    "city_hit": ("`city-5000`, a hit", (50, 100)),
    "city_miss": ("`city-5000`, a miss", (50, 100)),
    "chase_open": ("The chase, opening", (100,)),
    "chase_reopen": ("The chase, opening again", (100,)),
    "chase_move": ("The chase, moving one mark", (100,)),
    "motorway": ("Thirty cars on the motorway", (50, 100)),
}
"""The title and percentiles of each timing."""


def list_cases(corpus: Path, count: int) -> list[Case]:
    return [Case(number, *steps) for number, steps in enumerate(STEPS[:count])]


def time_edit(context: Context, name: str, session: Session, edits: list) -> tuple[int, ...]:
    """Returns the ids of the edits, or none if they ran over the limit."""
    marks = [edit for edit in edits if isinstance(edit, Keyframe)]
    context.record(marks=[{"vehicle": m.vehicle, "time": m.time, "position": m.position} for m in marks])
    if applied := context.timed(name, lambda: session.apply(edits)):
        context.record(**{name: verdicts(session)})
    return applied.ids if applied else ()


def time_drag(context: Context, session: Session, edit_id: int, direction: Sequence[float]) -> None:
    """Preview a keyframe at each step of a drag by MOVE_DISTANCE along a unit vector."""
    old = next(entry.edit for entry in session.edits() if entry.id == edit_id)
    for step in range(1, DRAG_STEPS + 1) if CAN_PREVIEW else ():
        position = np.add(old.position[:2], np.multiply(direction, MOVE_DISTANCE * step / DRAG_STEPS))
        keyframe = Keyframe(old.vehicle, old.time, tuple(position.tolist()), start=old.start)
        context.timed(f"preview_{step}", partial(session.preview, keyframe, replace=edit_id), cold=False)


def city_hit(context: Context, case: Case) -> None:
    session, rng = context.session(case.network), random.Random(f"{context.options.seed} {case.case}")
    later = session.seek(CITY_TIME + HIT_DELAY + rng.uniform(*HIT_SHIFT))
    present = set(later.ids) & set(session.seek(CITY_TIME + HIT_DELAY + 1).ids)
    car = later.vehicle(next(name for name in moving_cars(session.seek(CITY_TIME), rng) if name in present))
    keyframe = Keyframe(car.id, CITY_TIME + HIT_DELAY, (car.x, car.y))
    for edit_id in time_edit(context, "city_hit", session, [keyframe]):
        time_drag(context, session, edit_id, (-np.cos(car.heading), -np.sin(car.heading)))


def draw_far_mark(graph: LaneGraph, frame: Frame, rng: random.Random) -> Mark | None:
    car = frame.vehicle(moving_cars(frame, rng)[0])
    route = (start := graph.locate(car)) and graph.random_route(start, MISS_DISTANCE, rng)
    return route and mark_on_route(graph, frame, car, route, MISS_DELAY, MISS_DISTANCE)


def city_miss(context: Context, case: Case) -> None:
    session = context.session(case.network)
    graph = lane_graph(scenario_files(context.corpus, case.network).network)
    mark = draw_from_frame(
        draw_far_mark, graph, session.seek(CITY_TIME), f"{context.options.seed} {case.case}"
    )
    time_edit(context, "city_miss", session, [mark.keyframe()])


def time_opening(context: Context, name: str) -> Session | None:
    """Open the chase and read its verdicts, with the plan cache that its openings share."""
    path = chase.write_chase(context.scratch / "chase.toml", context.corpus)
    (plan_cache := context.scratch / "chase-plans").mkdir(exist_ok=True)

    def open_and_solve() -> Session:
        session = context.open(path, plan_cache=plan_cache)
        session.edits()
        return session

    if session := context.timed(name, open_and_solve, cold=False):
        context.record(**{name: verdicts(session)})
    return session


def open_chase(context: Context, case: Case) -> None:
    if session := time_opening(context, "chase_open"):
        session.close()


def reopen_chase(context: Context, case: Case) -> None:
    if not (session := time_opening(context, "chase_reopen")):
        return
    with session:
        session.seek(chase.START)
        own = [
            entry for entry in session.edits() if entry.verdict and entry.edit.vehicle == chase.MOVED_VEHICLE
        ]
        entry = own[chase.MOVED_MARK]
        time_drag(context, session, entry.id, (1.0, 0.0))
        x, y = entry.edit.position[:2]
        moved = Keyframe(entry.edit.vehicle, entry.edit.time, (x + MOVE_DISTANCE, y), start=chase.START)
        if context.timed("chase_move", lambda: session.apply(replace={entry.id: moved}), cold=False):
            context.record(chase_move=verdicts(session))


def motorway(context: Context, case: Case) -> None:
    first = next(number for number, (network, _) in enumerate(STEPS) if network == case.network)
    with context.open(MOTORWAY, traffic=0.0) as session:
        time_edit(context, "motorway", session, thirty_cars(context.options.seed + case.case - first))


def verdicts_of(record: Record, names: Sequence[str]) -> list[dict]:
    return [verdict for name in names for verdict in record.get(name, ())]


def is_wholly_met(record: Record) -> bool:
    found = verdicts_of(record, list(ROWS))
    return bool(found) and all(verdict["status"] == "met" for verdict in found)


def summarise(records: list[Record]) -> Column:
    column = {}
    for name, (title, percentiles) in ROWS.items():
        column |= time_rows(title, timings_named(records, name), percentiles)
        found = [verdict for record in records for verdict in verdicts_of(record, [name])]
        column[f"{title}: marks met within the limit"] = share(
            sum(v["status"] == "met" for v in found), len(found)
        )
    for network, title in ("city-5000", "`city-5000`"), ("bologna-acosta", "the chase"):
        timings = (item for r in records if r["network"] == network for item in r["timings"].items())
        column |= time_rows(
            f"A preview in {title}", [timing for name, timing in timings if name.startswith("preview")]
        )
    return column


def main() -> int:
    return run_command("editing", __doc__, len(STEPS), list_cases, summarise, is_wholly_met)
