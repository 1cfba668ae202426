"""The folder of public SUMO scenarios that the benchmarks run on."""

import csv
from pathlib import Path

CITY, BOLOGNA, COLOGNE = "city-5000/city.sumocfg", "bologna-acosta/run.sumocfg", "cologne-port/osm.sumocfg"


def corpus_references(corpus: Path) -> list[dict[str, str]]:
    """A row a scenario: its `config` and `network` files, and SUMO's figures for its first 300 s."""
    with (corpus / "sumo-300s.tsv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))
