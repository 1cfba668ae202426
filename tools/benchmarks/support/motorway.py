"""Thirty placed cars that swap lanes and rows on the bundled motorway."""

import random
from pathlib import Path

from simserver import Keyframe, Vehicle

MOTORWAY = Path(__file__).resolve().parents[3] / "scenarios" / "cut-in" / "cut-in.net.xml"


def thirty_cars(seed: int) -> list[Vehicle | Keyframe]:
    """Ten rows of three cars at 25 m/s. In 20 s each pair of rows is to have shuffled its six places."""
    rng, edits = random.Random(seed), []
    for pair in range(5):
        places = [(28.0 * (2 * pair + row) - 130, y) for row in range(2) for y in (-8.75, -5.25, -1.75)]
        for n, (place, (x, y)) in enumerate(zip(places, rng.sample(places, 6), strict=True)):
            name = f"car{6 * pair + n}"
            edits += [
                Vehicle(name, place, 0.0, 25.0, 25.0),
                Keyframe(name, 20.0, (x + 500 + rng.uniform(-3, 3), y)),
            ]
    return edits
