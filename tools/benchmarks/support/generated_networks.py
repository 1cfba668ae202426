"""Seeded netgenerate networks with random trips, for the traffic tests and benchmarks."""

import random
import subprocess
from itertools import accumulate, chain, pairwise
from pathlib import Path
from typing import NamedTuple

import sumo
from lxml import etree

GRID = "--grid --grid.number 4 --grid.length 120"
SPIDER = "--spider --spider.arm-number 6 --spider.circle-number 3 --spider.space-radius 80"
RANDOM = "--rand --rand.iterations 60"
CARS = {"passenger": 1.0}
MIXED = {"passenger": 0.66, "delivery": 0.08, "truck": 0.08, "bus": 0.06, "motorcycle": 0.05, "bicycle": 0.07}


class Recipe(NamedTuple):
    options: str
    period: float
    """Seconds between departures."""
    classes: dict[str, float] = CARS


RECIPES = {
    "grid": Recipe(GRID, 1.2),
    "grid-lights": Recipe(f"{GRID} -L 2 -j traffic_light", 0.7),
    "grid-actuated": Recipe(f"{GRID} -L 2 -j traffic_light --tls.default-type actuated --turn-lanes 1", 0.8),
    "grid-left": Recipe(f"{GRID} -L 3 --lefthand --tls.guess --grid.attach-length 80", 0.7),
    "grid-right-first": Recipe(f"{GRID} -j right_before_left", 1.5),
    "grid-all-way": Recipe(f"{GRID} -j allway_stop --grid.attach-length 60", 1.8),
    "grid-stop": Recipe(f"{GRID} -L 2 -j priority_stop", 1.2),
    "grid-plain": Recipe(f"{GRID} -L 2 --no-internal-links", 1.5),
    "grid-small": Recipe("--grid --grid.number 5 --grid.length 45 -L 2", 1.5),
    "grid-mixed": Recipe(f"{GRID} -L 2 -j traffic_light --no-turnarounds", 1.2, MIXED),
    "spider": Recipe(SPIDER, 1.2),
    "spider-left": Recipe(f"{SPIDER} -L 2 --lefthand -j traffic_light", 1.0),
    "spider-mixed": Recipe(f"{SPIDER} -L 2", 1.5, MIXED),
    "random": Recipe(RANDOM, 1.0),
    "random-left": Recipe(f"{RANDOM} -L 2 --lefthand --tls.guess", 0.8),
    "random-lanes": Recipe(
        f"{RANDOM} -L 3 --random-lanenumber --random-priority --rand.min-distance 40", 1.0
    ),
    "random-zip": Recipe(f"{RANDOM} -L 2 --random-lanenumber -j zipper", 1.5),
    "random-hills": Recipe(f"{RANDOM} --perturb-z 6 --perturb-x 20 --rand.bidi-probability 0.7", 1.5),
    "random-mixed": Recipe(f"{RANDOM} --tls.guess", 1.5, MIXED),
}


def run_sumo_tool(tool: str, *arguments: object) -> None:
    command = [str(Path(sumo.SUMO_HOME, "bin", tool)), "--xml-validation", "never", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)


def generate(name: str, recipe: Recipe, seed: int, folder: Path, seconds: float = 300.0) -> Path:
    """Write a network, trips between random edges routed by duarouter, and the config that is returned."""
    network, trips, routes, config = (
        folder / f"{name}-{seed}.{ending}" for ending in ("net.xml", "trips.xml", "rou.xml", "sumocfg")
    )
    run_sumo_tool("netgenerate", *recipe.options.split(), "--seed", seed, "-o", network)
    edges = etree.parse(network).xpath("edge[not(@function)]/@id")
    rng = random.Random(f"{name} {seed}")
    lines = [f'<vType id="{kind}" vClass="{kind}"/>' for kind in recipe.classes]
    for number in range(int(seconds / recipe.period)):
        start, end = rng.sample(edges, 2)
        (kind,) = rng.choices(list(recipe.classes), list(recipe.classes.values()))
        depart = number * recipe.period
        lines.append(f'<trip id="{number}" type="{kind}" depart="{depart:.2f}" from="{start}" to="{end}"/>')
    trips.write_text("\n".join(["<routes>", *lines, "</routes>"]))
    run_sumo_tool(
        "duarouter",
        "-n",
        network,
        "-r",
        trips,
        "-o",
        routes,
        "--ignore-errors",
        "--alternatives-output",
        "NUL",
    )
    return write_config(config, network, routes)


def metropolis(folder: Path, side: int = 47, vehicles: int = 50_000) -> Path:
    """Ten times the road and the vehicles of city-5000, departing over 200 s, on routes of 1.6 to 3 km."""
    network, routes, config = (
        folder / f"metropolis.{ending}" for ending in ("net.xml", "rou.xml", "sumocfg")
    )
    options = (
        f"--grid --grid.number {side} --grid.length 200 -L 2 -j traffic_light --alphanumerical-ids false"
    )
    run_sumo_tool("netgenerate", *options.split(), "-o", network)
    edges = {
        (e.get("from"), e.get("to")): e.get("id") for e in etree.parse(network).xpath("edge[not(@function)]")
    }
    rng, lines = random.Random(1), []
    while len(lines) < vehicles:
        (x, y), dx, dy = rng.choices(range(side), k=2), rng.randint(-12, 12), rng.randint(-12, 12)
        if 8 <= abs(dx) + abs(dy) <= 15 and 0 <= x + dx < side and 0 <= y + dy < side:
            moves = [[(1 if dx > 0 else -1, 0)] * abs(dx), [(0, 1 if dy > 0 else -1)] * abs(dy)]
            rng.shuffle(moves)
            places = accumulate(chain(*moves), lambda a, b: (a[0] + b[0], a[1] + b[1]), initial=(x, y))
            route = " ".join(edges[pair] for pair in pairwise(f"{x}/{y}" for x, y in places))
            start = f'depart="{200 * len(lines) / vehicles:.3f}" departLane="best" departPos="random_free"'
            lines.append(f'<vehicle id="{len(lines)}" {start}><route edges="{route}"/></vehicle>')
    routes.write_text("\n".join(["<routes>", *lines, "</routes>"]))
    return write_config(config, network, routes)


def write_config(config: Path, network: Path, routes: Path, additional: Path | None = None) -> Path:
    files = f'<net-file value="{network.name}"/><route-files value="{routes.name}"/>'
    files += f'<additional-files value="{additional.name}"/>' if additional else ""
    config.write_text(f"<configuration><input>{files}</input></configuration>")
    return config
