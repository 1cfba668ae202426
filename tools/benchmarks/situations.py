"""Run generated merges, obstructions and car parks beside SUMO, and print a Markdown table.

    python -m tools.benchmarks situations [KIND...] [--variants 6] [--seed 1] [--each] [--keep FOLDER]

A situation passes if 95% of SUMO's arrivals arrive, the longest wait is at most 15 s above SUMO's, nobody
brakes harder than 6 m/s² or is removed, and the audit passes. Exits with 1 if any fails.
"""

import argparse
import statistics
import tempfile
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from simserver.sumo import read_config
from tools.benchmarks.support.generated_networks import run_sumo_tool
from tools.benchmarks.support.situations import KINDS, SECONDS, generate_situation
from tools.benchmarks.support.traffic_measures import CALM_BRAKING, record, simulation_of

MIN_ARRIVAL_SHARE = 0.95  # of SUMO's
MAX_EXTRA_WAIT = 15.0  # s above SUMO's longest


class Outcome(NamedTuple):
    arrived: int
    sumo_arrived: int
    wait: float
    """The most seconds that one vehicle stood in all, outside its stops."""
    sumo_wait: float
    braking: float
    """The hardest, m/s²."""
    fails: list[str]


def run_sumo(config: Path, seed: int) -> tuple[int, float]:
    """SUMO's arrivals and longest wait (s), with its default settings but no teleporting."""
    output = config.with_suffix(".tripinfo.xml")
    options = "--time-to-teleport", -1, "--tripinfo-output", output, "--tripinfo-output.write-unfinished"
    run_sumo_tool("sumo", "-c", config, "--end", SECONDS, "--seed", seed, *options)
    trips = etree.parse(output).findall("tripinfo")
    arrived = sum(float(trip.get("arrival")) >= 0 for trip in trips)
    return arrived, max(float(trip.get("waitingTime")) for trip in trips)


def compare(path: Path, seed: int, step: float) -> Outcome:
    config = read_config(path)
    run = record(simulation_of(config, SECONDS, seed, step), SECONDS)
    figures, (sumo_arrived, sumo_wait) = run.figures(config.network), run_sumo(path, seed)
    checks = {
        "arrivals": run.state.arrived >= MIN_ARRIVAL_SHARE * sumo_arrived,
        "wait": figures["longest_wait"] <= sumo_wait + MAX_EXTRA_WAIT,
        "braking": figures["brake_max"] <= CALM_BRAKING,
        "removed": run.state.removed == 0,
    }
    fails = [name for name, passed in checks.items() if not passed] + figures["past_limits"]
    fails += [example for kind in figures["examples"].values() for example in kind]
    return Outcome(
        run.state.arrived, sumo_arrived, figures["longest_wait"], sumo_wait, figures["brake_max"], fails
    )


def print_row(name: str, outcomes: dict[str, Outcome]) -> None:
    """`outcomes` is by the situation's name."""
    shares = [each.arrived / max(each.sumo_arrived, 1) for each in outcomes.values()]
    waits, sumo_waits = zip(*((each.wait, each.sumo_wait) for each in outcomes.values()), strict=True)
    cells = (
        name,
        f"{sum(not each.fails for each in outcomes.values())} of {len(outcomes)}",
        f"{statistics.median(shares):.0%}, {min(shares):.0%}",
        f"{statistics.median(waits):.0f}, {max(waits):.0f}",
        f"{statistics.median(sumo_waits):.0f}, {max(sumo_waits):.0f}",
        f"{max(each.wait - each.sumo_wait for each in outcomes.values()):+.0f}",
        f"{max(each.braking for each in outcomes.values()):.1f}",
        "; ".join(f"{key}: {', '.join(each.fails)}" for key, each in outcomes.items() if each.fails),
    )
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("kinds", nargs="*", default=list(KINDS), help=", ".join(KINDS))
    parser.add_argument("--variants", type=int, default=6, help="of each kind")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--step", type=float, default=0.01)
    parser.add_argument("--each", action="store_true", help="print a row for each situation, not each kind")
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the generated files")
    args = parser.parse_args()
    if unknown := set(args.kinds) - set(KINDS):
        parser.error(f"no kind is called {min(unknown)!r}. Choose from: {', '.join(KINDS)}")
    print(
        "| Situation | Pass | Arrivals of SUMO's: median, worst | Longest wait (s): median, worst | SUMO's "
        f"| Worst excess (s) | Braking | Fails |\n|---|{'--:|' * 6}---|"
    )
    everything: dict[str, Outcome] = {}
    with tempfile.TemporaryDirectory() as scratch:
        (folder := args.keep or Path(scratch)).mkdir(parents=True, exist_ok=True)
        for kind in args.kinds:
            outcomes = {}
            for variant in range(args.variants):
                path = generate_situation(kind, variant, args.seed, folder)
                outcomes[path.stem] = compare(path, args.seed, args.step)
                if args.each:
                    print_row(path.stem, {path.stem: outcomes[path.stem]})
            if not args.each:
                print_row(kind, outcomes)
            everything |= outcomes
    print_row("All", everything)
    return int(any(each.fails for each in everything.values()))
