"""Seeded traffic situations round a merge, an obstruction or a car park, as SUMO files."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from tools.benchmarks.support.generated_networks import run_sumo_tool, write_config

DEMAND_SECONDS = 240
SECONDS = 300  # that a situation runs
LEFT_HAND_EVERY = 3  # variants
BEND_RADII = (math.inf, math.inf, 900.0, -1500.0)  # m; of the whole layout, positive to the offside
LANE_WIDTH = 3.2  # m, netconvert's default
SHAPE_STEP = 20.0  # m between the points of a bent edge
URBAN_SPEEDS, RURAL_SPEEDS, MOTORWAY_SPEEDS = (11.1, 13.9, 16.7), (16.7, 22.2), (25.0, 27.8, 33.3)  # m/s
BAY_LENGTH, BAY_PITCH = 5.5, {0: 7.0, 45: 4.0, 90: 3.0}  # m; along the road, by the angle in degrees
TYPES = (
    '<vType id="car"/><vType id="lorry" vClass="truck"/><vType id="bus" vClass="bus"/>'
    '<vType id="bicycle" vClass="bicycle"/>'
)


@dataclass
class Layout:
    """A situation being drawn: x runs along the main road and y to its offside, in m."""

    rng: random.Random
    left_hand: bool
    bend_radius: float
    lorry_share: float
    nodes: dict[str, tuple[float, float]] = field(default_factory=dict)
    edges: list[str] = field(default_factory=list)
    connections: list[str] = field(default_factory=list)
    additionals: list[str] = field(default_factory=list)
    vehicles: list[tuple[float, str]] = field(default_factory=list)

    def place(self, x: float, y: float) -> tuple[float, float]:
        if math.isfinite(self.bend_radius):
            angle, radius = x / self.bend_radius, self.bend_radius - y
            x, y = radius * math.sin(angle), self.bend_radius - radius * math.cos(angle)
        return round(x, 2), round(-y if self.left_hand else y, 2)

    def edge(self, name: str, lanes: int, speed: float, priority: int = 2, beside: int = 0) -> None:
        """The two letters of `name` are its nodes. A ramp meets the main road `beside` so many lanes."""
        (x0, y0), (x1, y1) = self.nodes[name[0]], self.nodes[name[1]]
        if math.isfinite(self.bend_radius):  # netconvert would lay it over those lanes, not cut it short
            y0, y1 = y0 or -LANE_WIDTH * beside, y1 or -LANE_WIDTH * beside
        pieces = (
            math.ceil(math.hypot(x1 - x0, y1 - y0) / SHAPE_STEP) if math.isfinite(self.bend_radius) else 1
        )
        points = (
            self.place(x0 + (x1 - x0) * i / pieces, y0 + (y1 - y0) * i / pieces) for i in range(pieces + 1)
        )
        shape = " ".join(f"{x},{y}" for x, y in points)
        self.edges.append(
            f'<edge id="{name}" from="{name[0]}" to="{name[1]}" numLanes="{lanes}" speed="{speed}" '
            f'priority="{priority}" shape="{shape}"/>'
        )

    def connect(self, start: str, end: str, lanes: range, offset: int = 0) -> None:
        self.connections += [
            f'<connection from="{start}" to="{end}" fromLane="{lane}" toLane="{lane + offset}"/>'
            for lane in lanes
        ]

    def vehicle(self, depart: float, kind: str, route: str, attributes: str, stop: str = "") -> None:
        head = f'<vehicle id="{kind}{len(self.vehicles)}" type="{kind}" depart="{depart:.1f}" {attributes}>'
        self.vehicles.append((round(depart, 1), f'{head}<route edges="{route}"/>{stop}</vehicle>'))

    def stream(self, route: str, per_hour: float, lanes: int = 1) -> None:
        """Vehicles at uneven intervals, each with a lane and a speed factor that both simulators read."""
        period = 3600 / per_hour
        for number in range(int(DEMAND_SECONDS / period)):
            kind = "lorry" if self.rng.random() < self.lorry_share else "car"
            factor = min(max(self.rng.gauss(1.0, 0.1), 0.8), 1.2)
            attributes = (
                f'departLane="{self.rng.randrange(lanes)}" departSpeed="max" speedFactor="{factor:.2f}"'
            )
            self.vehicle(1 + period * (number + self.rng.random()), kind, route, attributes)

    def breakdown(self, edge: str, lane: int, position: float) -> None:
        self.vehicle(
            0.0,
            self.rng.choice(("car", "car", "lorry")),
            edge,
            f'departLane="{lane}" departPos="{position:.0f}" departSpeed="0"',
            f'<stop lane="{edge}_{lane}" endPos="{position:.0f}" duration="{2 * SECONDS}"/>',
        )

    def buses(self, edge: str, position: float) -> None:
        self.additionals.append(
            f'<busStop id="halt" lane="{edge}_0" startPos="{position - 20:.0f}" endPos="{position:.0f}"/>'
        )
        for depart in range(0, DEMAND_SECONDS - 60, self.rng.randrange(60, 90)):
            stop = f'<stop busStop="halt" duration="{self.rng.randrange(20, 45)}"/>'
            self.vehicle(depart, "bus", edge, 'departLane="0" departSpeed="max"', stop)

    def bicycles(self, edge: str) -> None:
        for depart in range(0, DEMAND_SECONDS - 60, self.rng.randrange(40, 70)):
            self.vehicle(depart, "bicycle", edge, 'departLane="0" departSpeed="max"')

    def road(self, lanes: int, speed: float) -> float:
        """One edge, `ab`, of about 35 s. Returns its length."""
        length = round(speed * self.rng.uniform(30, 40))
        self.nodes |= {"a": (0, 0), "b": (length, 0)}
        self.edge("ab", lanes, speed)
        return length

    def two_way_road(self, per_hour: float) -> float:
        length = self.road(1, speed := self.rng.choice(URBAN_SPEEDS))
        self.edge("ba", 1, speed)
        self.stream("ab", per_hour)
        self.stream("ba", self.rng.uniform(100, 400))
        return length

    def auxiliary_lane(self, lanes: int, length: float) -> float:
        """A motorway, `ab bc cd`, that the ramp `rb` joins as an extra lane of `bc`. Returns its limit."""
        speed = self.rng.choice(MOTORWAY_SPEEDS)
        self.nodes |= {"a": (0, 0), "b": (450, 0), "c": (450 + length, 0), "d": (800 + length, 0)}
        self.nodes["r"] = (220, -self.rng.uniform(45, 70))
        for name, count in ("ab", lanes), ("bc", lanes + 1), ("cd", lanes):
            self.edge(name, count, speed)
        self.edge("rb", 1, self.rng.choice(RURAL_SPEEDS), priority=1, beside=lanes)
        self.connect("ab", "bc", range(lanes), 1)
        self.connect("rb", "bc", range(1))
        self.connect("bc", "cd", range(1, lanes + 1), -1)
        return speed


def _ramp(layout: Layout) -> None:
    rng = layout.rng
    layout.auxiliary_lane(lanes := rng.randint(1, 3), rng.uniform(120, 300))
    layout.stream("ab bc cd", lanes * rng.uniform(700, 1200), lanes)
    layout.stream("rb bc cd", rng.uniform(300, 600))


def _weave(layout: Layout) -> None:
    rng = layout.rng
    layout.auxiliary_lane(lanes := rng.randint(1, 3), length := rng.uniform(150, 350))
    layout.nodes["x"] = (680 + length, -rng.uniform(45, 70))
    layout.edge("cx", 1, rng.choice(RURAL_SPEEDS), priority=1, beside=lanes)
    layout.connect("bc", "cx", range(1))
    layout.stream("ab bc cd", lanes * rng.uniform(500, 900), lanes)
    layout.stream("ab bc cx", rng.uniform(250, 500), lanes)
    layout.stream("rb bc cd", rng.uniform(300, 600))


def _lane_drop(layout: Layout) -> None:
    rng = layout.rng
    lanes, speed, kerb_lane_ends = (
        rng.randint(1, 3),
        rng.choice(URBAN_SPEEDS + MOTORWAY_SPEEDS),
        rng.randrange(2),
    )
    drop = speed * rng.uniform(15, 25)
    layout.nodes |= {"a": (0, 0), "b": (drop, 0), "c": (drop + 12 * speed, 0)}
    layout.edge("ab", lanes + 1, speed)
    layout.edge("bc", lanes, speed)
    layout.connect("ab", "bc", range(kerb_lane_ends, lanes + kerb_lane_ends), -kerb_lane_ends)
    layout.stream("ab bc", lanes * rng.uniform(1200, 1800), lanes + 1)


def _breakdown(layout: Layout) -> None:
    rng = layout.rng
    length = layout.road(lanes := rng.randint(2, 4), rng.choice(URBAN_SPEEDS + MOTORWAY_SPEEDS))
    layout.breakdown("ab", rng.randrange(lanes), length * rng.uniform(0.5, 0.7))
    layout.stream("ab", (lanes - 1) * rng.uniform(1200, 1800), lanes)


def _two_lanes_blocked(layout: Layout) -> None:
    rng = layout.rng
    length = layout.road(lanes := rng.randint(3, 4), rng.choice(URBAN_SPEEDS + MOTORWAY_SPEEDS))
    position, first = length * rng.uniform(0.5, 0.7), rng.choice((0, lanes - 2))
    layout.breakdown("ab", first, position)
    layout.breakdown("ab", first + 1, position + rng.choice((0, 0, -15, 15)))
    layout.stream("ab", (lanes - 2) * rng.uniform(800, 1500), lanes)


def _turn_past_breakdown(layout: Layout) -> None:
    rng = layout.rng
    lanes, speed, to_kerb = rng.randint(2, 3), rng.choice(URBAN_SPEEDS), rng.randrange(2)
    layout.nodes |= {"a": (0, 0), "b": (300, 0), "c": (450, 0), "x": (300, -120 if to_kerb else 120)}
    layout.edge("ab", lanes, speed)
    layout.edge("bc", lanes, speed)
    layout.edge("bx", 1, speed, priority=1)
    layout.breakdown("ab", 0 if to_kerb else lanes - 1, 300 - rng.uniform(25, 70))
    layout.stream("ab bc", (lanes - 1) * rng.uniform(500, 900), lanes)
    layout.stream("ab bx", rng.uniform(150, 350), lanes)


def _bus_stop(layout: Layout) -> None:
    rng = layout.rng
    layout.buses("ab", layout.road(2, rng.choice(URBAN_SPEEDS)) * rng.uniform(0.4, 0.7))
    layout.stream("ab", rng.uniform(1000, 1800), 2)


def _bicycle(layout: Layout) -> None:
    layout.road(2, layout.rng.choice(URBAN_SPEEDS))
    layout.bicycles("ab")
    layout.stream("ab", layout.rng.uniform(1000, 1800), 2)


def _two_way_breakdown(layout: Layout) -> None:
    length = layout.two_way_road(layout.rng.uniform(200, 500))
    layout.breakdown("ab", 0, length * layout.rng.uniform(0.4, 0.6))


def _two_way_bus_stop(layout: Layout) -> None:
    layout.buses("ab", layout.two_way_road(layout.rng.uniform(200, 500)) * layout.rng.uniform(0.4, 0.6))


def _two_way_bicycle(layout: Layout) -> None:
    layout.two_way_road(layout.rng.uniform(200, 500))
    layout.bicycles("ab")


def _car_park(layout: Layout) -> None:
    rng = layout.rng
    lanes, bays, angle = rng.randint(1, 2), rng.randint(6, 12), rng.choice((0, 45, 90))
    start = layout.road(lanes, rng.choice(URBAN_SPEEDS)) * rng.uniform(0.3, 0.5)
    end = start + bays * BAY_PITCH[angle]
    layout.additionals.append(
        f'<parkingArea id="lot" lane="ab_0" startPos="{start:.0f}" endPos="{end:.0f}" '
        f'roadsideCapacity="{bays}" angle="{angle}" length="{BAY_LENGTH}"/>'
    )
    for depart in range(0, DEMAND_SECONDS - 90, rng.randrange(12, 25)):
        stop = f'<stop parkingArea="lot" duration="{rng.randrange(30, 60)}"/>'
        layout.vehicle(depart, "car", "ab", 'departLane="0" departSpeed="max"', stop)
    layout.stream("ab", lanes * rng.uniform(200, 400), lanes)


KINDS: dict[str, Callable[[Layout], None]] = {
    "ramp": _ramp,
    "weave": _weave,
    "lane-drop": _lane_drop,
    "breakdown": _breakdown,
    "two-lanes-blocked": _two_lanes_blocked,
    "turn-past-breakdown": _turn_past_breakdown,
    "bus-stop": _bus_stop,
    "bicycle": _bicycle,
    "car-park": _car_park,
    "two-way-breakdown": _two_way_breakdown,
    "two-way-bus-stop": _two_way_bus_stop,
    "two-way-bicycle": _two_way_bicycle,
}


def generate_situation(kind: str, variant: int, seed: int, folder: Path) -> Path:
    """Write one situation's network and demand, and the config that is returned."""
    rng = random.Random(f"{kind} {variant} {seed}")
    layout = Layout(
        rng, variant % LEFT_HAND_EVERY == 1, rng.choice(BEND_RADII), rng.choice((0.0, 0.05, 0.15))
    )
    KINDS[kind](layout)
    places = {name: layout.place(*node) for name, node in layout.nodes.items()}
    files = {
        "nod": ("nodes", [f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in places.items()]),
        "edg": ("edges", layout.edges),
        "con": ("connections", layout.connections),
        "add": ("additional", layout.additionals),
        "rou": ("routes", [TYPES, *(text for _, text in sorted(layout.vehicles))]),
    }
    paths = {ending: folder / f"{kind}-{variant}-{seed}.{ending}.xml" for ending in (*files, "net")}
    for ending, (root, lines) in files.items():
        paths[ending].write_text("\n".join([f"<{root}>", *lines, f"</{root}>"]))
    options = ["--offset.disable-normalization", "--no-turnarounds", "--opposites.guess"]
    options += ["--opposites.guess.fix-lengths", *["--lefthand"] * layout.left_hand]
    run_sumo_tool(
        "netconvert", "-n", paths["nod"], "-e", paths["edg"], "-x", paths["con"], "-o", paths["net"], *options
    )
    return write_config(folder / f"{kind}-{variant}-{seed}.sumocfg", paths["net"], paths["rou"], paths["add"])
