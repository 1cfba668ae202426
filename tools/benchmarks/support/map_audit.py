"""The audit of a map's vehicles and people together."""

import sys
from pathlib import Path
from typing import Any

from tools import audit


def audit_run(motion: Path, people: Path, network: Path) -> dict[str, Any]:
    """The figures, with `past_limits` naming each that fails and its value. Examples go to stderr."""
    vehicles, limits = audit.read_table(motion), audit.LIMITS
    figures = audit.measure(*vehicles, network)
    with people.open("rb") as file:
        has_rows = bool(file.readline() and file.readline())
    if has_rows:
        figures |= audit.measure_people(*audit.read_table(people, audit.PERSON_COLUMNS), *vehicles)
        limits = limits | audit.PERSON_LIMITS
    figures["past_limits"] = [f"{name} {figures[name]}" for name in limits if figures[name] > limits[name]]
    if figures["past_limits"]:
        print(network.name, figures["examples"], figures.get("person_examples", ""), file=sys.stderr)
    return figures
