"""Audit the traffic, beside SUMO's, and print Markdown tables.

    python -m tools.benchmarks traffic CORPUS [corpus] [generated] [bare] [hour] [--seeds 0,1,2] [--step 0.01]

corpus: 300 s of each scenario in CORPUS/sumo-300s.tsv. generated: netgenerate networks with random trips.
bare: generated traffic on the corpus networks. hour: bologna-acosta until it has drained.
A row gives the worst figure of its seeds; the hour takes only the first. Exits with 1 if any run fails.
"""

import argparse
import tempfile
from pathlib import Path

import libsumo

from simserver.sumo import Config, read_config
from tools.benchmarks.support.corpus import corpus_references
from tools.benchmarks.support.generated_networks import RECIPES, generate
from tools.benchmarks.support.traffic_measures import CALM_BRAKING, record, simulation_of
from tools.sumo_reference import OPTIONS

SECONDS = 300
MIN_INSERTED, MIN_DRIVEN = 0.9, 0.8  # of SUMO's
COLUMNS = {
    "overlapping_pairs": "Overlaps",
    "jumping_vehicles": "Jumps",
    "offroad_vehicles": "Off road",
    "red_entries": "On red",
    "longest_wait": "Longest wait",
    "hard_brakers": "Hard braking",
    "accel_max": "Accel.",
    "brake_max": "Braking",
    "lateral_p999": "Lateral",
    "jerk_p99": "Jerk",
    "yaw_rate_max": "Yaw rate",
    "slip_p999": "Slip",
}


def sumo_reference(config: Path) -> dict[str, float]:
    """SUMO's vehicles and kilometres, with the settings of `sumo_reference.py`."""
    libsumo.start(["sumo", "-c", str(config), *OPTIONS.split()])
    inserted, metres = 0, 0.0
    for step in range(SECONDS * 10):
        libsumo.simulationStep()
        for name in libsumo.simulation.getDepartedIDList():
            libsumo.vehicle.setImperfection(name, 0)
            inserted += 1
        if step % 10 == 5:
            metres += sum(map(libsumo.vehicle.getSpeed, libsumo.vehicle.getIDList()))
    libsumo.close()
    return {"inserted": inserted, "km": metres / 1000}


def audit_run(config: Config, reference: dict | None, seed: int, step: float) -> dict:
    """The figures of one run. `past_limits` also names any shortfall against SUMO's."""
    run = record(simulation_of(config, SECONDS, seed, step), SECONDS)
    figures = {**run.figures(config.network), "inserted": run.state.inserted, "removed": run.state.removed}
    figures["past_limits"] += ["removed"] * (run.state.removed > 0)
    figures["past_limits"] += ["calm"] * (figures["brake_max"] > CALM_BRAKING)
    for name, least in (("inserted", MIN_INSERTED), ("km", MIN_DRIVEN)) if reference else ():
        figures[f"{name}_share"] = share = figures[name] / float(reference[name])
        figures["past_limits"] += [name] * (share < least)
    return figures


def worst_of(runs: list[dict]) -> dict:
    """The figures of several runs as one: the least traffic, the most of everything else, and every fault."""
    worst = {
        name: (min if name.startswith(("inserted", "km")) else max)(run[name] for run in runs)
        for name, value in runs[0].items()
        if isinstance(value, int | float)
    }
    worst["past_limits"] = sorted({name for run in runs for name in run["past_limits"]})
    worst["examples"] = [example for run in runs for kind in run["examples"].values() for example in kind]
    return worst


def print_table(title: str, rows, step: float) -> bool:
    """Each of `rows` is a name and its runs: a config, SUMO's figures or None, and a seed."""
    header = [title, "Inserted (of SUMO's)", "km (of SUMO's)", "Removed", *COLUMNS.values(), "Fails"]
    print(f"\n| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 2)}---|")
    passed = True
    for name, runs in rows:
        f = worst_of([audit_run(*run, step) for run in runs])
        shares = [
            f"{f[k]:.4g}" + (f" ({f[f'{k}_share']:.0%})" if "km_share" in f else "")
            for k in ("inserted", "km")
        ]
        cells = [
            name,
            *shares,
            f["removed"],
            *(f"{f[k]:.3g}" for k in COLUMNS),
            ", ".join(f["past_limits"] + f["examples"]),
        ]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)
        passed &= not f["past_limits"]
    return passed


def run_until_empty(corpus: Path, seed: int, step: float) -> bool:
    """The demand ends after an hour; the network has as long again to empty."""
    simulation = simulation_of(read_config(corpus / "bologna-acosta" / "run.sumocfg"), 7200, seed, step)
    state = simulation.start()
    print(
        "\n| Time (s) | Inserted | Arrived | Removed | On the road | Longest stand (s) |\n" + "|--:" * 6 + "|"
    )
    for time in range(60, 7201, 60):
        simulation.advance(state, simulation.tick_of(time))
        if (finished := simulation.finished(state)) or time % 600 == 0:
            stood = state.traffic.cars["stood_for"][state.slots].max(initial=0)
            cells = time, state.inserted, state.arrived, state.removed, len(state.slots), round(stood)
            print(f"| {' | '.join(map(str, cells))} |", flush=True)
        if finished:
            break
    return finished and state.removed == 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("parts", nargs="*", default=["corpus", "generated", "bare", "hour"])
    parser.add_argument("--seeds", type=lambda text: [*map(int, text.split(","))], default=[0, 1, 2])
    parser.add_argument("--step", type=float, default=0.01)
    args = parser.parse_args()
    scenarios = [
        (Path(row["config"]).parent.name, read_config(args.corpus / row["config"]), row)
        for row in corpus_references(args.corpus)
    ]
    results = []
    with tempfile.TemporaryDirectory() as folder:

        def generated(name: str, seed: int) -> tuple[Config, dict, int]:
            path = generate(name, RECIPES[name], seed, Path(folder))
            return read_config(path), sumo_reference(path), seed

        seeds = args.seeds
        tables = {
            "corpus": [(name, [(config, row, seed) for seed in seeds]) for name, config, row in scenarios],
            "generated": ((name, [generated(name, seed) for seed in seeds]) for name in RECIPES),
            "bare": [
                (name, [(Config(config.network), None, seed) for seed in seeds])
                for name, config, _ in scenarios
            ],
        }
        for part in args.parts:
            if part == "hour":
                results.append(run_until_empty(args.corpus, seeds[0], args.step))
            else:
                results.append(print_table(part.capitalize(), tables[part], args.step))
    return int(not all(results))
