"""OpenDRIVE maps: how exactly their lanes are driven, how their traffic runs, and how soon they open.

    python -m tools.benchmarks opendrive FOLDER... [--seconds 300] [--seed 0] [--clicks COUNT]

The file's lane centres come from `tools.opendrive_lanes`, which shares no code with the reader. The error is
the distance in space from each, where the lane is over 2.5 m wide, to the nearest track that vehicles follow.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from simserver import Session
from simserver.opendrive.reading import read_opendrive
from simserver.roads.model import Roads
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Files
from tools import audit
from tools.benchmarks.support.map_audit import audit_run
from tools.benchmarks.support.opendrive_corpus import write_corpus
from tools.opendrive_lanes import STEP, Array, lane_centres

MIN_WIDTH = 2.5  # m
TOLERANCE = 0.05  # m
CAR_LENGTH = 5.0  # m: the centre of a longer vehicle cuts inside a bend
COLUMNS = (
    *("Map", "Lane km", "Error (m): 99th, worst", "In junctions", "In tapers", "Cars on a centre"),
    *("Vehicles", "People", "Removed", "Audit", "Opens (s)"),
)


def distances(points: Array, lines: list[Array]) -> Array:
    """From each point to the nearest of some dense polylines."""
    starts = np.concatenate([line[:-1] for line in lines])
    steps = np.concatenate([np.diff(line, axis=0) for line in lines])
    near = cKDTree(starts + steps / 2).query(points, k=8)[1]
    offsets, steps = points[:, None] - starts[near], steps[near]
    shares = ((offsets * steps).sum(axis=2) / np.maximum((steps**2).sum(axis=2), 1e-18)).clip(0, 1)
    return np.linalg.norm(offsets - shares[..., None] * steps, axis=2).min(axis=1)


def track_errors(path: Path) -> dict[str, Array]:
    """The errors (m) on all lanes, on those of junctions, and where a lane's width changes."""
    roads = Roads(read_opendrive(path, Files(), WarningLog()))
    tracks = [
        roads.frames(track, np.linspace(0, length, int(length / STEP) + 2))[:, :3]
        for track, length in enumerate(roads.tracks["length"])
    ]
    lanes = lane_centres(path)
    wide = np.concatenate([lane.widths > MIN_WIDTH for lane in lanes])
    errors = distances(np.concatenate([lane.points for lane in lanes]), tracks)
    junction = np.concatenate([np.full(len(lane.widths), lane.in_junction) for lane in lanes])
    taper = np.concatenate([np.abs(np.diff(lane.widths, prepend=lane.widths[0])) > 1e-4 for lane in lanes])
    return {"all": errors[wide], "junctions": errors[wide & junction], "tapers": errors[wide & taper]}


def traffic_cells(path: Path, seconds: float, seed: int, scratch: Path) -> list[str]:
    """From the command line's CSV and report alone. Cars that are changing lane count as off the centre."""
    csv, report = scratch / "run.csv", scratch / "report.json"
    people = scratch / "run.persons.csv"
    options = ["--until", f"{seconds:g}", "--seed", str(seed), "-o", csv, "-o", people, "--report", report]
    subprocess.run(
        [sys.executable, "-m", "simserver", "run", path, *options], check=True, capture_output=True
    )
    table, names = audit.read_table(csv)
    figures = audit_run(csv, people, path)
    cars = np.c_[table["x"], table["y"], table["z"]][table["length"] <= CAR_LENGTH]
    centres = [lane.points for lane in lane_centres(path, audit.OPENDRIVE_LANES)]
    on_centre = distances(cars, [run_on(line) for line in centres if len(line) > 1]) < TOLERANCE
    removed = json.loads(report.read_text(encoding="utf-8"))["vehicles"]["removed"]
    counts = len(names), figures.get("people", 0), removed
    return [f"{on_centre.mean():.1%}", *map(str, counts), ", ".join(figures["past_limits"]) or "passes"]


def run_on(line: Array) -> Array:
    """A lane's points stop half a step short of its ends."""
    return np.vstack([1.5 * line[0] - 0.5 * line[1], line, 1.5 * line[-1] - 0.5 * line[-2]])


def opening_time(path: Path) -> float:
    """Processor seconds from the file to its scene and first frame, with the kernels loaded."""
    start = time.process_time()
    with Session.open(path) as session:
        session.scene()
        session.seek(0.0)
        return time.process_time() - start


def spread(errors: Array) -> str:
    return f"{np.percentile(errors, 99):.3f}, {errors.max():.2f}" if len(errors) else ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("maps", type=Path, nargs="+", help=".xodr files, or folders that hold some")
    add("--seconds", type=float, default=300.0, help="of traffic; 0 for none (default: %(default)g)")
    add("--seed", type=int, default=0)
    add("--clicks", type=int, metavar="COUNT", help="instead, run so many cases of `clicks` on the maps")
    args = parser.parse_args()
    paths = [file for name in args.maps for file in (sorted(name.rglob("*.xodr*")) or [name])]
    with tempfile.TemporaryDirectory(prefix="simserver-benchmark-") as scratch:
        if args.clicks:
            write_corpus(paths, Path(scratch))
            options = [
                "--count",
                str(args.clicks),
                "--seed",
                str(args.seed),
                "--limit",
                "20",
                "--clock",
                "cpu",
            ]
            return subprocess.call([sys.executable, "-m", "tools.benchmarks", "clicks", scratch, *options])
        baseline = min(opening_time(Path("intersection")) for _ in range(2))
        print(f"The bundled `intersection` opens in {baseline:.2f} s.\n")
        print("| " + " | ".join(COLUMNS) + " |\n|---|" + "--:|" * (len(COLUMNS) - 1))
        for path in paths:
            opens, errors = opening_time(path), track_errors(path)
            traffic = (
                traffic_cells(path, args.seconds, args.seed, Path(scratch)) if args.seconds else [""] * 5
            )
            cells = [
                path.name.split(".")[0],
                f"{len(errors['all']) * STEP / 1000:.1f}",
                *map(spread, errors.values()),
            ]
            print("| " + " | ".join([*cells, *traffic, f"{opens:.1f}"]) + " |", flush=True)
    return 0
