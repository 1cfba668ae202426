"""The worker process: reads a request a line, runs that step of a case, and writes JSON messages."""

import importlib
import json
import os
import sys
import traceback
from pathlib import Path

import simserver
from simserver import Keyframe
from tools.benchmarks.comparison.context import CAN_PREVIEW, Context
from tools.benchmarks.comparison.records import Case, Options

WARM_UP_SCENARIOS = ("cut-in", "curvy", "intersection")
WARM_UP_START, WARM_UP_MARK = 2.0, 8.0  # s into each: when a keyframe is added, and whose position it takes
WARM_UP_TIMES = (8.5, 6.5, 3.0)  # s into each: an easy keyframe, a hurried one and an impossible one


def warm_up(context: Context) -> None:
    """Compile or load the kernels, by solving hits and misses on some bundled scenarios."""
    for scenario in WARM_UP_SCENARIOS:
        with context.open(scenario) as session:
            session.apply(remove=[entry.id for entry in session.edits() if entry.verdict])
            begin = session.info().begin
            later, now = session.seek(begin + WARM_UP_MARK), session.seek(begin + WARM_UP_START)
            car = max(map(later.vehicle, sorted({*now.ids} & {*later.ids})), key=lambda car: car.speed)
            for time in WARM_UP_TIMES:
                keyframe = Keyframe(car.id, begin + time, (car.x, car.y))
                if CAN_PREVIEW:
                    session.preview(keyframe, replace=None)
                session.apply([keyframe])
                session.undo()


def main() -> None:
    messages = os.fdopen(os.dup(sys.stdout.fileno()), "w", encoding="utf-8")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # so that a stray print is not read as a message

    def send(**message: object) -> None:
        print(json.dumps(message), file=messages, flush=True)

    checkout, corpus, scratch = map(Path, sys.argv[1:4])
    if Path(simserver.__file__).resolve().parent.parent != checkout:
        sys.exit(f"simserver was imported from {simserver.__file__}, not from {checkout}")
    options = Options(*json.loads(sys.argv[4]))
    benchmark = importlib.import_module(f"tools.benchmarks.{options.benchmark}")
    context = Context(options, corpus, scratch, send)
    warm_up(context)
    send(done=True)
    for line in sys.stdin:
        step, case = json.loads(line)
        try:
            getattr(benchmark, step)(context, Case(*case))
        except Exception as error:
            traceback.print_exc()
            context.record(failure=f"{type(error).__name__}: {error}")
        send(done=True)
