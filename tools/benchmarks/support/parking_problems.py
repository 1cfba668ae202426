"""Seeded parking problems that are feasible by construction: by their geometry and a generous time."""

import cmath
import math
import random
from pathlib import Path
from typing import NamedTuple

from simserver.wire.messages import Keyframe, Vehicle, VehicleKind
from tools.benchmarks.support.generated_networks import run_sumo_tool

KINDS = ("parallel", "bay", "driveway", "three-point")
BODIES: tuple[tuple[VehicleKind, float, float], ...] = (
    ("car", 3.7, 1.65),
    ("car", 4.5, 1.8),
    ("car", 5.0, 1.8),
    ("van", 6.5, 2.16),
    ("bus", 12.0, 2.5),
)
LANE, LENGTH, LIMIT = 3.2, 400.0, 13.9  # m, m and m/s
DEPART = 20.0  # s, by when any traffic has filled the street
HOLD = 3.0  # s
RADIUS_SHARE, OVERHANG_SHARE = 0.82, 0.24  # of a body's length: its rear axle's turning radius, and its tail


class Street(NamedTuple):
    """A two-way arc from the origin, with traffic on the right."""

    lanes: int
    """Each way."""
    bearing: float
    curvature: float
    grade: float

    def pose(self, s: float, left: float) -> tuple[complex, float]:
        turn = self.curvature * s
        chord = 2 * math.sin(turn / 2) / self.curvature if turn else s
        heading = self.bearing + turn
        return cmath.rect(chord, heading - turn / 2) + 1j * cmath.rect(left, heading), heading

    def write(self, folder: Path) -> Path:
        stations = range(0, int(LENGTH) + 1, 4)
        points = [(self.pose(s, 0.0)[0], self.grade * s) for s in stations]
        shape = [f"{point.real:.3f},{point.imag:.3f},{z:.3f}" for point, z in points]
        ends = (("a", *points[0]), ("b", *points[-1]))
        nodes = "".join(
            f'<node id="{name}" x="{at.real:.3f}" y="{at.imag:.3f}" z="{z}"/>' for name, at, z in ends
        )
        lanes = f'numLanes="{self.lanes}" speed="{LIMIT}"'
        edges = "".join(
            f'<edge id="{a}{b}" from="{a}" to="{b}" {lanes} shape="{" ".join(line)}"/>'
            for a, b, line in (("a", "b", shape), ("b", "a", shape[::-1]))
        )
        network = folder / f"street-{STREETS.index(self)}.net.xml"
        (folder / "nodes.xml").write_text(f"<nodes>{nodes}</nodes>")
        (folder / "edges.xml").write_text(f"<edges>{edges}</edges>")
        sources = "-n", folder / "nodes.xml", "-e", folder / "edges.xml", "-o", network
        run_sumo_tool(
            "netconvert", *sources, "--offset.disable-normalization", "--no-turnarounds", "--precision", 3
        )
        return network


STREETS = tuple(
    Street(lanes, *shape)
    for lanes in (1, 2)
    for shape in ((0, 0, 0), (0.6, 1 / 150, 0), (2.3, -1 / 200, 0.08))
)


class Problem(NamedTuple):
    kind: str
    street: Street
    headway: float | None
    """Seconds between the vehicles of each lane. None for no traffic."""
    vehicles: list[Vehicle]
    """The hero, and then those parked."""
    keyframe: Keyframe

    def scenario(self, folder: Path) -> Path:
        """A file with the street and its traffic."""
        network = folder / f"street-{STREETS.index(self.street)}.net.xml"
        text = (
            f'format = 1\nnetwork = "{(network if network.exists() else self.street.write(folder)).name}"\n'
        )
        if self.headway:
            timing = f'begin="0" end="200" period="{self.headway / self.street.lanes}"'
            flows = "".join(
                f'<flow id="{edge}" from="{edge}" to="{edge}" {timing} departLane="free" departSpeed="max"/>'
                for edge in ("ab", "ba")
            )
            (folder / "traffic.rou.xml").write_text(f"<routes>{flows}</routes>")
            text += 'routes = ["traffic.rou.xml"]\n'
        (folder / "problem.toml").write_text(text)
        return folder / "problem.toml"


def one_move_gap(length: float, width: float) -> float:
    """The shortest gap (m) that a body leaves in one move at full lock, past another as wide."""
    radius, tail = RADIUS_SHARE * length, OVERHANG_SHARE * length
    return tail + math.sqrt((length - tail) ** 2 + 2 * radius * width)


def draw_problem(seed: int, number: int) -> Problem:
    rng, kind = random.Random(f"{seed} {number}"), KINDS[number % len(KINDS)]
    body, length, width = rng.choice(BODIES)
    needs_width = body == "bus" or (body == "van" and kind == "three-point")
    street = rng.choice([each for each in STREETS if each.lanes == 2 or not needs_width])
    kerb, s, side = LANE * street.lanes, rng.uniform(170.0, 230.0), -1
    parked: list[tuple[complex, float]] = []
    reverse, off_road, has_heading = True, True, rng.random() < 0.7
    if kind == "parallel":
        off_road = street.lanes == 1 or rng.random() < 0.5
        left = -kerb - width / 2 - 0.2 if off_road else -kerb + width / 2 + 0.25
        pitch = (one_move_gap(length, width) + rng.uniform(0.5, 2.0) + length) / 2
        offsets = [-pitch, pitch, *(-pitch - n * (length + 1.2) for n in range(1, rng.randint(1, 3)))]
        parked = [street.pose(s + each / (1 - street.curvature * left), left) for each in offsets]
        point, heading = street.pose(s, left)
    elif kind == "bay":
        angle, backs_in = rng.choice((math.pi / 2, math.pi / 3, math.pi / 4)), rng.random() < 0.4
        point, along = street.pose(s, -kerb - length / 2 - rng.uniform(0.8, 1.5))
        heading = along + angle if backs_in else along - angle
        pitch = cmath.rect((width + rng.uniform(0.7, 1.1)) / math.sin(angle), along)
        parked, has_heading = [(point + n * pitch, heading) for n in (-2, -1, 1, 2)], True
    elif kind == "driveway":
        side, reverse = rng.choice((-1, 1)), rng.random() < 0.4
        point, along = street.pose(s, side * (kerb + length / 2 + rng.uniform(2.0, 15.0)))
        heading = along + side * (math.pi / 2 + math.pi * reverse) + rng.uniform(-0.3, 0.3)
        has_heading |= reverse
    else:
        point, along = street.pose(s, kerb - LANE / 2)
        heading, off_road = along + math.pi, False
    run = rng.uniform(50.0, 150.0)
    start = street.pose(s - run, -LANE / 2 - LANE * rng.randrange(street.lanes))[0]
    size = {"type": body, "length": length, "width": width}
    hero = Vehicle("hero", (start.real, start.imag), DEPART, rng.uniform(5.0, 12.0), **size)  # type: ignore[arg-type]
    others = [
        Vehicle(
            f"parked{n}", (at.real, at.imag), heading=math.remainder(facing, math.tau), off_road=True, **size
        )  # type: ignore[arg-type]
        for n, (at, facing) in enumerate(parked)
    ]
    time = round(
        DEPART + run / 8 + (16.0 if reverse else 9.0) * math.sqrt(length / 5) + rng.uniform(2.0, 10.0), 2
    )
    keyframe = Keyframe(
        "hero",
        time,
        (point.real, point.imag),
        hold=HOLD,
        heading=math.remainder(heading, math.tau) if has_heading else None,
        reverse=reverse,
        off_road=off_road,
    )
    headway = rng.uniform(7.0, 14.0) if number // len(KINDS) % 2 else None
    return Problem(kind, street, headway, [hero, *others], keyframe)
