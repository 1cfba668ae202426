"""Cases, the options of a run, and the JSON record of each case's results."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, NamedTuple

SIDES = ("current", "baseline")

Record = dict[str, Any]
"""One case on one side: the fields of `Case` and `Options`, `timings` by name, and the benchmark's own."""


class Case(NamedTuple):
    case: int
    """Its number, which with the seed keys its random draws."""
    network: str
    steps: tuple[str, ...]
    """Functions of the benchmark's module. Each after the first runs in a new process."""


class Options(NamedTuple):
    benchmark: str
    seed: int
    limit: float
    """Seconds that one timed call may take, on `clock`."""
    clock: Literal["wall", "cpu"]
    threads: int


def read_records(paths: Iterable[Path], benchmark: str) -> list[Record]:
    """The saved records of a benchmark. Where a case was run again, the last record counts."""
    lines = (line for path in paths for line in path.read_text(encoding="utf-8").splitlines())
    records = (json.loads(line) for line in lines if line.strip())
    return list(
        {(r["side"], r["seed"], r["case"]): r for r in records if r["benchmark"] == benchmark}.values()
    )
