"""Prints records as a Markdown table with a column a side."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from tools.benchmarks.comparison.records import SIDES, Record

NOTABLE_JIT_TIME = 0.05  # s of compiling or loading kernels within a timing that the report points out

Column = dict[str, str]
"""One side's cells, by the title of their row."""


def share(part: int, whole: int) -> str:
    return f"{part} of {whole} ({part / whole:.1%})" if whole else ""


def counts(names: Iterable[str]) -> str:
    return ", ".join(f"{name} {count}" for name, count in Counter(names).most_common())


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def time_rows(title: str, timings: list[dict], percentiles: Sequence[int] = (50, 95, 100)) -> Column:
    """A row of percentiles for each clock. One that depends on a cancelled call is marked as a bound."""
    names = ", ".join({50: "median", 100: "worst"}.get(q, f"{q}th") for q in percentiles)
    rows = {}
    for clock, label in ("wall", "wall"), ("cpu", "CPU"):
        cells = []
        for q in percentiles if timings else ():
            seconds = [timing[clock] for timing in timings]
            cancelled = [timing[clock] for timing in timings if timing["over_limit"]]
            is_bound = cancelled and np.percentile(seconds, q, method="higher") >= min(cancelled)
            cells.append(("> " if is_bound else "") + duration(np.percentile(seconds, q)))
        rows[f"{title}, {label}" + f": {names}" * (len(percentiles) > 1)] = ", ".join(cells)
    return rows


def timings_named(records: list[Record], name: str) -> list[dict]:
    return [record["timings"][name] for record in records if name in record["timings"]]


def _print_cases(title: str, cases: Iterable[int]) -> None:
    if numbers := sorted(cases):
        print(f"\n{title}: {','.join(map(str, numbers))}")


def print_report(
    records: list[Record], summarise: Callable[[list[Record]], Column], succeeded: Callable[[Record], bool]
) -> None:
    """With two sides, the table covers only the cases that both have."""
    ran = [record for record in records if "skipped" not in record]
    sides = {side: {(r["seed"], r["case"]): r for r in ran if r["side"] == side} for side in SIDES}
    sides = {side: cases for side, cases in sides.items() if cases}
    shared = sorted(set.intersection(*map(set, sides.values()))) if sides else []
    if not shared:
        print("No cases to report.")
        return
    columns = []
    for cases in sides.values():
        own = [cases[key] for key in shared]
        limits = ", ".join(sorted({f"{r['limit']:g} s {r['clock']}" for r in own}))
        columns.append({"Cases": str(len(own)), "Limit": limits} | summarise(own))
    print(f"| | {' | '.join(side.capitalize() for side in sides)} |\n|---|{'--:|' * len(sides)}")
    for title in columns[0]:
        if any(cells := [column[title] for column in columns]):
            print(f"| {title} | {' | '.join(cells)} |")

    for side, cases in sides.items():
        if left_out := len(cases) - len(shared):
            print(f"\nLeft out: {left_out} cases that only the {side} side has.")
        own = [record for record in records if record["side"] == side]
        _print_cases(f"Skipped, {side}", (r["case"] for r in own if "skipped" in r))
        _print_cases(f"Crashed, {side}", (r["case"] for r in own if "failure" in r))
        compiled = (r for r in own if any(t["jit"] > NOTABLE_JIT_TIME for t in r["timings"].values()))
        _print_cases(f"Timed while kernels compiled or loaded, {side}", (r["case"] for r in compiled))
    if len(sides) == len(SIDES):
        for side, other in SIDES, SIDES[::-1]:
            better = (
                key for key in shared if succeeded(sides[side][key]) and not succeeded(sides[other][key])
            )
            _print_cases(f"Met only by the {side} side", (case for _, case in better))
