"""The folder of public SUMO scenarios that the benchmarks run on."""

import csv
from pathlib import Path
from typing import NamedTuple

CITY, BOLOGNA, COLOGNE = "city-5000/city.sumocfg", "bologna-acosta/run.sumocfg", "cologne-port/osm.sumocfg"
CITY_NETWORK = "city-5000/city.net.xml.gz"


class ScenarioFiles(NamedTuple):
    config: Path
    network: Path


def corpus_references(corpus: Path) -> list[dict[str, str]]:
    """A row a scenario: its `config` and `network` files, and SUMO's figures for its first 300 s."""
    with (corpus / "sumo-300s.tsv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def network_names(corpus: Path) -> list[str]:
    return [Path(row["config"]).parent.name for row in corpus_references(corpus)]


def scenario_files(corpus: Path, name: str) -> ScenarioFiles:
    rows = [*corpus_references(corpus), {"config": CITY, "network": CITY_NETWORK}]
    row = next(row for row in rows if Path(row["config"]).parent.name == name)
    return ScenarioFiles(corpus / row["config"], corpus / row["network"])
