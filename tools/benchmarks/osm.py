"""Generated traffic on OpenStreetMap files: removals and the audit, as a user's first run would have them.

    python -m tools.benchmarks osm MAP... [--seeds N] [--corpus DIR]

`--corpus` also saves each map as a shot in DIR, on which `clicks DIR` can then run.
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from simserver import Session
from tools.benchmarks.support.map_audit import audit_run

DURATION = 300.0  # s


def save_shot(map_file: Path, corpus: Path) -> tuple[Path, Path]:
    """The scenario file, and the network that is kept beside it."""
    with Session.open(map_file) as session:
        (folder := corpus / session.info().name).mkdir(parents=True, exist_ok=True)
        shot = Path(session.save(folder / "scenario.toml"))
    return shot, max(folder.glob("*.net.xml.gz"), key=lambda file: file.stat().st_mtime)


def run(shot: Path, network: Path, seed: int, scratch: Path) -> tuple[str, bool]:
    """A row of the table, and whether it passes."""
    motion, report = scratch / "motion.csv", scratch / "report.json"
    people = scratch / "motion.persons.csv"
    options = "--until", DURATION, "--seed", seed, "-o", motion, "-o", people, "--report", report
    command = [sys.executable, "-m", "simserver", "run", shot, *options]
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
    counts, figures = json.loads(report.read_bytes())["vehicles"], audit_run(motion, people, network)
    past = figures["past_limits"]
    cells = shot.parent.name, seed, *counts.values(), figures["mean_speed"], figures.get("people", 0)
    cells += (", ".join(past) or "passes",)
    return f"| {' | '.join(map(str, cells))} |", not (past or counts["removed"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("maps", type=Path, nargs="+", metavar="MAP")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--corpus", type=Path, metavar="DIR")
    args = parser.parse_args()
    print("| Map | Seed | Inserted | Arrived | Removed | Mean speed, m/s | People | Audit |")
    print("|---" * 8 + "|")
    passed = True
    with tempfile.TemporaryDirectory() as scratch:
        corpus = (args.corpus or Path(scratch)).resolve()
        shots = [save_shot(map_file, corpus) for map_file in args.maps]
        with (corpus / "sumo-300s.tsv").open("w", newline="", encoding="utf-8") as file:
            rows = ([path.relative_to(corpus).as_posix() for path in shot] for shot in shots)
            csv.writer(file, delimiter="\t").writerows([("config", "network"), *rows])
        for shot, network in shots:
            for seed in range(args.seeds):
                row, passes = run(shot, network, seed, Path(scratch))
                print(row, flush=True)
                passed &= passes
    return int(not passed)
