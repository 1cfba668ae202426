"""How often keyframes are met on real networks, whether misses get the right reason, and how fast.

    python -m tools.benchmarks keyframes CORPUS [--feasible 500] [--impossible 100] [--seed 0] [--only NAME]

Each keyframe goes through `Session`. Each met one is then checked from the exported CSV alone: the vehicle
must be at its mark, and the audit must pass for the 60 vehicles that come nearest to it.
"""

import argparse
import csv
import math
import statistics
import tempfile
import time
from collections import Counter
from functools import cache
from pathlib import Path

import msgspec
import numpy as np

from simserver import Session
from simserver.wire import messages as m
from tools import audit
from tools.benchmarks.support.corpus import CITY, corpus_references
from tools.benchmarks.support.keyframe_cases import FEASIBLE, IMPOSSIBLE, Case, CaseGenerator
from tools.benchmarks.support.motorway import MOTORWAY, thirty_cars

AUDITED = 60  # vehicles
AFTER = 12.0  # s after a keyframe that are audited, and
BEFORE = 45.0  # before it
BUSY_SCENARIOS = ("congestion", "crosswalk", "curvy", "cut-in", "intersection", "near-miss", "u-turn")

audit.road_samples = cache(audit.road_samples)


def audit_keyframe(session: Session, key: m.Keyframe, network: Path) -> tuple[float, list[str]]:
    """The error that the CSV shows, and the audit's limits that the edited run is past."""
    start, nearest = max(session.info().begin, round(key.time - BEFORE)), {}
    for second in np.arange(start, key.time + AFTER):
        frame = session.seek(float(second))
        apart = np.hypot(frame.x - key.position[0], frame.y - key.position[1])
        if key.vehicle in frame.ids:
            own = frame.vehicle(key.vehicle)
            apart = np.hypot(frame.x - own.x, frame.y - own.y)
        for name, distance in zip(frame.ids, apart.tolist(), strict=True):
            nearest[name] = min(distance, nearest.get(name, math.inf))
    names = sorted(nearest, key=nearest.__getitem__)[:AUDITED]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.csv")
        session.export(path, fps=10, start=start, end=key.time + AFTER, vehicles=names)
        figures, error = audit.audit(path, network), math.inf
        with path.open(newline="", encoding="utf-8-sig") as file:
            for row in csv.DictReader(file):
                if row["id"].lstrip("'") == key.vehicle and abs(float(row["time"]) - key.time) < 1e-4:
                    error = math.dist((float(row["x"]), float(row["y"])), key.position[:2])
    past = [f"{name} {figures[name]}" for name, limit in audit.LIMITS.items() if figures[name] > limit]
    return error, past + figures["examples"]["overlap"]


def solve(session: Session, case: Case) -> tuple[m.Verdict, float]:
    """The verdict on a case, with no other edit in force, and the seconds that it took."""
    if session.edits():
        session.apply(remove=[entry.id for entry in session.edits()])
    session.seek(session.info().begin)
    started = time.perf_counter()
    session.apply(add=[*case.others, case.key])
    return session.edits()[-1].verdict, time.perf_counter() - started


def with_keyframe_fields(case: Case, **fields: object) -> Case:
    return case._replace(key=msgspec.structs.replace(case.key, **fields))


class Results:
    """Runs cases and counts their outcomes. Each `run_` method returns what went wrong, if anything."""

    def __init__(self) -> None:
        self.counts: Counter[tuple[str, str]] = Counter()
        self.errors: list[float] = []
        self.seconds: list[float] = []

    def run_feasible(self, session: Session, case: Case, network: Path, quick: bool) -> str:
        verdict, seconds = solve(session, case)
        met, notes = verdict.status == "met", []
        self.seconds.append(seconds)
        facts = {
            "drawn": True,
            "met": met,
            "rules": met and verdict.rules_broken,
            "moved": met and verdict.moved,
        }
        if met:
            self.errors.append(verdict.error)
            error, notes = audit_keyframe(session, case.key, network)
            facts |= {"not in CSV": error > 0.05, "audit fails": notes}
            notes += [f"the CSV shows {error:.3f} m"] * (error > 0.05)
        if not quick:
            facts["paper"] = solve(session, with_keyframe_fields(case, method="paper"))[0].status == "met"
        self.counts.update((case.kind, fact) for fact, holds in facts.items() if holds)
        return "; ".join(notes) if met else f"{verdict.reason}: {verdict.message} ({verdict.error} m)"

    def run_impossible(self, session: Session, case: Case) -> str:
        verdict, _ = solve(session, case)
        facts = {
            "drawn": True,
            "right reason": verdict.reason == case.kind,
            "suggested": verdict.suggested_time,
        }
        if verdict.suggested_time is not None:
            facts["then met"] = (
                solve(session, with_keyframe_fields(case, time=verdict.suggested_time))[0].status == "met"
            )
        self.counts.update((case.kind, fact) for fact, holds in facts.items() if holds)
        return "" if facts["right reason"] and facts.get("then met", True) else f"{verdict}"

    def print_table(self, kinds: tuple[str, ...], facts: tuple[str, ...]) -> None:
        print(f"\n| Kind | {' | '.join(facts)} |\n|---|{'--:|' * len(facts)}")
        for kind in kinds:
            print(f"| {kind} | {' | '.join(str(self.counts[kind, fact]) for fact in facts)} |")
        print(
            f"| all | {' | '.join(str(sum(self.counts[kind, fact] for kind in kinds)) for fact in facts)} |"
        )


def motorway(seed: int) -> tuple[int, float, list[str]]:
    """How many of 30 cars meet their marks, the seconds that solving takes, and the audit's complaints."""
    with Session.open(MOTORWAY, traffic=0.0) as session:
        started = time.perf_counter()
        session.apply(thirty_cars(seed))
        seconds, keys = time.perf_counter() - started, [entry for entry in session.edits() if entry.verdict]
        return (
            sum(key.verdict.status == "met" for key in keys),
            seconds,
            audit_keyframe(session, keys[0].edit, MOTORWAY)[1],
        )


def latencies(scenario: str | Path, count: int, ahead: float, at: float = 0.0, seed: int = 0) -> list[float]:
    """Seconds from command to verified reply, for keyframes a few metres from where vehicles would be."""
    random, seconds = np.random.default_rng(seed), []
    with Session.open(scenario) as session:
        session.apply(remove=[entry.id for entry in session.edits() if not isinstance(entry.edit, m.Vehicle)])
        now = session.info().begin + at
        present = set(session.seek(now).ids) & set(session.seek(now + ahead + 1).ids)
        for name in random.choice(sorted(present), count + 1).tolist():
            car = session.seek(now + ahead + random.uniform(-1, 0.5)).vehicle(name)
            session.seek(now)
            started = time.perf_counter()
            session.add_keyframe(name, time=now + ahead, position=(car.x, car.y))
            seconds.append(time.perf_counter() - started)
            session.undo()
    return seconds[1:]  # the first loads the solver's kernels


def bundled_latencies(count: int = 10) -> list[float]:
    return [seconds for name in BUSY_SCENARIOS for seconds in latencies(name, count, 10.0)]


def city_latencies(corpus: Path, count: int = 10) -> list[float]:
    return latencies(corpus / CITY, count, 10.0, at=200.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--feasible", type=int, default=500)
    parser.add_argument("--impossible", type=int, default=100)
    parser.add_argument("--motorways", type=int, default=3)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="networks whose name starts so")
    parser.add_argument("--quick", action="store_true", help="leave out the paper's method")
    args = parser.parse_args()
    configs = [args.corpus / row["config"] for row in corpus_references(args.corpus)]
    results, impossible_left = Results(), 0
    for number, config in enumerate(configs):
        impossible_left += len(range(number, args.impossible, len(configs)))
        if not config.parent.name.startswith(args.only):
            impossible_left = 0
            continue
        generator = CaseGenerator(config, args.seed)
        with Session.open(config) as session:
            for n in range(len(range(number, args.feasible, len(configs)))):
                case = generator.feasible(FEASIBLE[(n + number) % len(FEASIBLE)])
                if note := results.run_feasible(session, case, generator.config.network, args.quick):
                    print(f"{config.parent.name}, {case.kind}: {case.key}: {note}", flush=True)
            for n in range(number, number + 5 * impossible_left):
                if impossible_left and (case := generator.impossible(IMPOSSIBLE[n % len(IMPOSSIBLE)])):
                    impossible_left -= 1
                    if note := results.run_impossible(session, case):
                        print(f"{config.parent.name}, {case.kind}: {case.key}: {note}", flush=True)
    results.print_table(FEASIBLE, ("drawn", "met", "paper", "rules", "moved", "not in CSV", "audit fails"))
    results.print_table(IMPOSSIBLE, ("drawn", "right reason", "suggested", "then met"))
    for seed in range(args.seed, args.seed + args.motorways):
        met, seconds, past = motorway(seed)
        print(f"\n30 cars, seed {seed}: {met} marks met in {seconds:.1f} s; audit: {past or 'passes'}")
    if results.errors:
        print(f"\nError: median {statistics.median(results.errors):.6f} m, worst {max(results.errors):.4f} m")
        print(
            "Seconds to solve: median {:.2f}, 95th percentile {:.2f}, worst {:.1f}".format(
                *np.percentile(results.seconds, [50, 95, 100])
            )
        )
