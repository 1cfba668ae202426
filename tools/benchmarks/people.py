"""People: beside SUMO's, in corridors beside recordings, and the speed of a city full of them.

    python -m tools.benchmarks people sumo CORPUS [NAME...] [--seed N]
    python -m tools.benchmarks people corridors CROWDS
    python -m tools.benchmarks people city

CROWDS holds the two corridor experiments of Forschungszentrum Jülich that come with PedPy, gzipped.
"""

import argparse
import math
import os
import random
import shutil
import tempfile
import time
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import libsumo
import numpy as np
from lxml import etree

from simserver import Session
from simserver.sumo import read_config
from tools.benchmarks.support import generated_networks as generated
from tools.benchmarks.support.corpus import scenario_files
from tools.benchmarks.support.people_measures import FPS, Scene

SECONDS = 300.0
SIDEWALKS = "--sidewalks.guess"
CROSSINGS = f"{SIDEWALKS} --crossings.guess"
LAYOUTS = {
    "grid": CROSSINGS,
    "grid-lights": CROSSINGS,
    "grid-left": CROSSINGS,
    "grid-mixed": CROSSINGS,
    "spider": CROSSINGS,
    "random-mixed": CROSSINGS,
    "random-hills": CROSSINGS,
    "grid-stop": SIDEWALKS,
    "random": "",
}
"""Some of the recipes of generated networks, and what each is given for people."""
CORPUS_CASES = ("toronto-quay", "berlin-doerpfeld")
WALKS, MAX_WALK = 300, 500.0  # in a case with random walks; m as the crow flies
SUMO_OPTIONS = "--no-step-log -W --verbose false --duration-log.statistics false --ignore-route-errors"


def random_walks(network: Path, file: Path, begin: float, seconds: float, count: int, seed: int) -> Path:
    """Write walks between random edges that admit people, as SUMO's own router finds them."""
    rng, edges = random.Random(seed), {}
    for lane in etree.parse(network).xpath("edge[not(@function)]/lane"):
        if "pedestrian" in lane.get("allow", "pedestrian") and not {"pedestrian", "all"} & {
            *lane.get("disallow", "").split()
        }:
            edges[lane.getparent().get("id")] = [
                float(v) for v in lane.get("shape").split()[0].split(",")[:2]
            ]
    names, lines = list(edges), []
    while len(lines) < count:
        start, end = rng.sample(names, 2)
        if math.dist(edges[start], edges[end]) < MAX_WALK:
            person = (
                f'id="p{len(lines)}" depart="{begin + seconds * len(lines) / count:.2f}" departPos="random"'
            )
            lines.append(f'<person {person}><walk from="{start}" to="{end}"/></person>')
    trips = file.with_suffix(".trips")
    trips.write_text("\n".join(["<routes>", *lines, "</routes>"]))
    options = "--ignore-errors", "--alternatives-output", "NUL"
    generated.run_sumo_tool("duarouter", "-n", network, "-r", trips, "-o", file, *options)
    return file


def _with_routes(config: Path, routes: Path) -> Path:
    tree = etree.parse(config)
    files = tree.find(".//route-files")
    files.set("value", f"{files.get('value')},{routes.name}")
    tree.write(config)
    return config


def case(name: str, corpus: Path, folder: Path, seed: int) -> tuple[Path, Path]:
    """A configuration with people, and its network."""
    if name in CORPUS_CASES:
        files = scenario_files(corpus, name)
        copy = Path(shutil.copytree(files.config.parent, folder / name, copy_function=shutil.copyfile))
        copy.chmod(0o755)
        config, network = copy / files.config.name, copy / files.network.name
        if name == "toronto-quay":
            return config, network
    else:
        recipe = generated.RECIPES[name]
        recipe = recipe._replace(options=f"{recipe.options} {LAYOUTS[name]}", period=2 * recipe.period)
        config = generated.generate(name, recipe, seed, folder, SECONDS)
        network = config.with_suffix(".net.xml")
    walks = config.with_suffix(".persons.xml")
    return _with_routes(
        config, random_walks(network, walks, read_config(config).begin, SECONDS, WALKS, seed)
    ), network


def in_sumo(config: Path) -> tuple[int, float, float]:
    """How many people SUMO has, the km that they walk, and the km that its vehicles drive."""
    libsumo.start(["sumo", "-c", str(config), "--step-length", "0.5", *SUMO_OPTIONS.split()])
    last, walked, driven = {}, 0.0, 0.0
    for _ in range(round(2 * SECONDS)):
        libsumo.simulationStep()
        for name in libsumo.person.getIDList():
            now = libsumo.person.getPosition(name)
            walked, last[name] = walked + math.dist(now, last.get(name, now)), now
        driven += sum(map(libsumo.vehicle.getSpeed, libsumo.vehicle.getIDList())) / 2
    libsumo.close()
    return len(last), walked / 1000, driven / 1000


def beside_sumo(corpus: Path, names: list[str], seed: int, folder: Path) -> Iterator[str]:
    yield "| Network | People | Their distance | Longest step | Clearance | Longest stand | Driven | Audit |"
    yield "|---|---|---|---|---|---|---|---|"
    for name in names or (*CORPUS_CASES, *LAYOUTS):
        config, network = case(name, corpus, folder, seed)
        people, walked, driven = in_sumo(config)
        with Session.open(config, seed=seed) as session:
            ours = Scene.record(session, SECONDS).figures(network)
        share, faults = (
            ours["people_km"] / walked,
            [*ours["past_limits"], *ours["person_examples"]["touch"], *ours["examples"]["overlap"]],
        )
        yield (
            f"| `{name}` | {ours['people']} of {people} | {share:.0%} of {walked:.1f} km "
            f"| {ours['person_step_max']:.2f} m | {ours['person_clearance_min']:.2f} m "
            f"| {ours['person_standing_max']:.0f} s | {ours['km'] / driven:.0%} "
            f"| {', '.join(faults) or 'passes'} |"
        )


class Experiment(NamedTuple):
    file: str
    width: float
    unit: float
    """m"""


EXPERIMENTS = {
    "One-way": Experiment("traj_UNI_CORR_500_01.txt.gz", 5.0, 1.0),
    "Two-way": Experiment("bi_corr_400_b_03.txt.gz", 4.0, 0.01),
}
RECORDED_FPS, MEASURED, CORRIDOR = 25, 4.0, 24.0  # and the m in the middle that are measured, of so many


def _in_the_middle(ids: np.ndarray, times: np.ndarray, x: np.ndarray, y: np.ndarray, width: float) -> tuple:
    """The mean density (1/m²), and the mean and deviation of the speeds (m/s) at which people pass."""
    inside = np.abs(x) < MEASURED / 2
    speeds = []
    for each in np.unique(ids[inside]):
        rows = np.flatnonzero(inside & (ids == each))[[0, -1]]
        if np.ptp(x[rows]) > 0.9 * MEASURED:
            speeds.append(math.hypot(np.ptp(x[rows]), np.ptp(y[rows])) / np.ptp(times[rows]))
    density = inside.sum() / len(np.unique(times[inside])) / (MEASURED * width)
    return density, np.mean(speeds), np.std(speeds), len(speeds)


def corridor(
    folder: Path, width: float, departures: list[tuple[float, bool]], length: float = CORRIDOR
) -> Path:
    """A footway along the x axis, round the origin, and a person at each time, eastwards or not."""
    ends = {"w": (-length / 2, 0), "e": (length / 2, 0), "a": (0, 50), "b": (20, 50)}
    nodes = "".join(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in ends.items())
    edges = f'<edge id="way" from="w" to="e" allow="pedestrian" width="{width}" spreadType="center"/>'
    (folder / "c.nod.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "c.edg.xml").write_text(f'<edges>{edges}<edge id="road" from="a" to="b"/></edges>')
    network, routes = folder / "c.net.xml", folder / "c.rou.xml"
    sources = "-n", folder / "c.nod.xml", "-e", folder / "c.edg.xml"
    generated.run_sumo_tool("netconvert", *sources, "-o", network, "--offset.disable-normalization")
    lines = [
        f'<person id="{n}" depart="{at:.2f}" departPos="{0 if east else length}">'
        f'<walk edges="way" arrivalPos="{length if east else 0}"/></person>'
        for n, (at, east) in enumerate(sorted(departures))
    ]
    routes.write_text("\n".join(["<routes>", *lines, "</routes>"]))
    return generated.write_config(folder / "c.sumocfg", network, routes)


def corridors(crowds: Path, seed: int, folder: Path) -> Iterator[str]:
    """Each recorded person sets out when they did and the same way, with SUMO's default type."""
    yield "| Corridor | Recorded | Simulated | Speed |\n|---|---|---|---|"
    for name, (file, width, unit) in EXPERIMENTS.items():
        ids, frames, x, y = np.loadtxt(crowds / file, usecols=range(4), unpack=True)
        recorded = _in_the_middle(ids, frames / RECORDED_FPS, x * unit, y * unit, width)
        departures = [
            (frames[ids == each][0] / RECORDED_FPS, x[ids == each][0] < 0) for each in np.unique(ids)
        ]
        with Session.open(corridor(folder, width, departures), seed=seed) as session:
            people = Scene.record(session, frames.max() / RECORDED_FPS + CORRIDOR).people
        ours = _in_the_middle(people["id"], people["time"], people["x"], people["y"], width)
        both = ("{1:.2f} ± {2:.2f} m/s at {0:.2f} /m², {3} people".format(*each) for each in (recorded, ours))
        yield f"| {name}, {width:g} m | {' | '.join(both)} | {ours[1] / recorded[1] - 1:+.0%} |"


def city(folder: Path, people: int = 10_000, vehicles: int = 5_000, seconds: float = 10.0) -> Iterator[str]:
    """A grid of 15 by 15 signalled junctions. All set out in the first minute, and are timed after it."""
    options = f"--grid --grid.number 15 --grid.length 200 -L 2 -j traffic_light {CROSSINGS}"
    network, start, rng = folder / "city.net.xml", 70.0, random.Random(1)
    generated.run_sumo_tool("netgenerate", *options.split(), "--alphanumerical-ids", "false", "-o", network)
    edges = {
        (e.get("from"), e.get("to")): e.get("id") for e in etree.parse(network).xpath("edge[not(@function)]")
    }

    def route(length: int) -> str:
        places = [(rng.randrange(15), rng.randrange(15))]
        while len(places) <= length:
            x, y = places[-1]
            nexts = [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)]
            places.append(
                rng.choice([p for p in nexts if 0 <= min(p) <= max(p) < 15 and p not in places[-2:]])
            )
        return " ".join(edges[f"{a[0]}/{a[1]}", f"{b[0]}/{b[1]}"] for a, b in pairwise(places))

    rules = 'departLane="best" departPos="random_free"'
    due = [
        (60 * n / vehicles, "vehicle", f'id="v{n}" {rules}', f'route edges="{route(10)}"')
        for n in range(vehicles)
    ]
    due += [
        (60 * n / people, "person", f'id="p{n}" departPos="random"', f'walk edges="{route(3)}"')
        for n in range(people)
    ]
    lines = [f'<{tag} depart="{at:.3f}" {own}><{child}/></{tag}>' for at, tag, own, child in sorted(due)]
    (routes := folder / "city.rou.xml").write_text("\n".join(["<routes>", *lines, "</routes>"]))
    config = generated.write_config(folder / "city.sumocfg", network, routes)

    for with_people in (True, False):
        with Session.open(config, people=with_people) as session:
            frame, before = session.seek(start), time.process_time()
            for _ in range(round(seconds * FPS)):
                session.step(1 / FPS)
            rate = seconds / (time.process_time() - before)
        yield f"simserver, {len(frame):,} vehicles and {len(frame.persons):,} people: {rate:.1f} × real time"
    libsumo.start(["sumo", "-c", str(config), "--step-length", "0.1", *SUMO_OPTIONS.split()])
    libsumo.simulationStep(start)
    counts, before = (libsumo.vehicle.getIDCount(), libsumo.person.getIDCount()), time.process_time()
    libsumo.simulationStep(start + seconds)
    rate = seconds / (time.process_time() - before)
    libsumo.close()
    yield f"libsumo at 0.1 s, {counts[0]:,} vehicles and {counts[1]:,} people: {rate:.1f} × real time"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=("sumo", "corridors", "city"))
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    if args.folder is None and args.part != "city":
        parser.error(f"{args.part} needs a folder")
    os.environ["SIMSERVER_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as scratch:
        parts = {
            "sumo": lambda: beside_sumo(args.folder, args.names, args.seed, Path(scratch)),
            "corridors": lambda: corridors(args.folder, args.seed, Path(scratch)),
            "city": lambda: city(Path(scratch)),
        }
        for line in parts[args.part]():
            print(line, flush=True)
