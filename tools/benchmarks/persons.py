"""How often a person's keyframe is met, how the walk looks, and how long it takes beside a car's.

    python -m tools.benchmarks persons SCENARIO... [--count 300] [--seed 0] [--plot walks.png]

Each keyframe is drawn as a user would pick it, from the map and the unedited frames. It counts as feasible if
the straight line to it meets no building and asks for at most 3.5 m/s, and no vehicle is on the mark within
a second of its time. Each is checked in the frames: the person is on the mark, and no vehicle touches them.
"""

import argparse
import math
import random
import time
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from simserver import Frame, Keyframe, Person, Session, unpack_points
from simserver.wire import messages as m

KINDS = ("walk", "run", "into the road", "hold", "speed", "passer-by")
PAUSES = (20.0, 45.0)  # s into the scenario
RANGE, ROAD_RANGE = (4.0, 35.0), (3.0, 15.0)  # m from a person to their mark
WALKING, RUNNING = (0.6, 1.6), (2.0, 3.5)  # m/s along the straight line
START_TIME = 1.5  # s that are added for starting and stopping
CLEARANCE = 1.0  # m from the nearest vehicle, of a mark and of a new person
NEAR_TRAFFIC = 40.0  # m from a vehicle within which a person is placed
FPS = 10.0
AFTER = 3.0  # s after the keyframe that are checked


class Case(NamedTuple):
    kind: str
    pause: float
    placed: tuple[Person, ...]
    key: Keyframe


def apart(frame: Frame, point: complex, z: float) -> float:
    """The metres from a point to the nearest vehicle's body."""
    local = (point - frame.x - 1j * frame.y) * np.exp(-1j * frame.heading)
    beyond = np.abs(local.real) - frame.length / 2, np.abs(local.imag) - frame.width / 2
    return float(np.hypot(*np.maximum(beyond, 0.0))[np.abs(frame.z - z) < 2.5].min(initial=math.inf))


class Cases:
    def __init__(self, session: Session, seed: int) -> None:
        self._session, self._random, scene = session, random.Random(seed), session.scene()
        origin, strips = np.array(scene.info.origin), defaultdict(list)
        for lane in scene.lanes:
            left, right = unpack_points(lane.left) + origin, unpack_points(lane.right) + origin
            if lane.kind == "road":
                strips["verge"].append(right + (right - left) * 0.4)
            strips[lane.kind].append((left + right) / 2)
        self.points = {
            kind: shapely.get_coordinates(shapely.MultiLineString(lines).segmentize(1.0), include_z=True)
            for kind, lines in strips.items()
        }
        self._footway = self.points.get("footway", self.points["verge"])
        rings = [
            (unpack_points(each.outline) + origin)[: np.frombuffer(each.rings, "<u4")[0], :2]
            for each in scene.surroundings
            if each.kind == "building"
        ]
        self.buildings = shapely.STRtree([shapely.Polygon(ring) for ring in rings])

    def _near(
        self, points: np.ndarray, centre: tuple[float, ...], low: float, high: float
    ) -> tuple[float, ...] | None:
        distances = np.hypot(*(points[:, :2] - centre[:2]).T)
        found = points[(distances > low) & (distances < high) & (np.abs(points[:, 2] - centre[2]) < 2.0)]
        if not len(found):
            return None
        x, y, z = self._random.choice(found).tolist()
        return x + self._random.uniform(-0.4, 0.4), y + self._random.uniform(-0.4, 0.4), z

    def _start(self, frame: Frame, kind: str) -> tuple[str, tuple[float, ...] | None]:
        if kind == "passer-by" and len(frame.persons):
            person = frame.persons.person(self._random.choice(frame.persons.ids))
            return f"person:{person.id}", (person.x, person.y, person.z)
        car = frame.vehicle(self._random.choice(frame.ids))
        start = self._near(self._footway, (car.x, car.y, car.z), 0.0, NEAR_TRAFFIC)
        return "extra", start if start and apart(frame, complex(*start[:2]), start[2]) > CLEARANCE else None

    def draw(self, kind: str) -> Case:
        session, uniform = self._session, self._random.uniform
        while True:
            pause = session.info().begin + self._random.choice(PAUSES)
            name, start = self._start(session.seek(pause), kind)
            is_on_road = kind == "into the road" or (kind in ("hold", "speed") and uniform(0, 1) < 0.5)
            ground = (self.points["road"], ROAD_RANGE) if is_on_road else (self._footway, RANGE)
            if not start or not (mark := self._near(ground[0], start, *ground[1])):
                continue
            if len(self.buildings.query(shapely.LineString([start[:2], mark[:2]]), "dwithin", 0.5)):
                continue
            speed = uniform(*(RUNNING if kind == "run" else WALKING))
            arrival = round(pause + math.dist(start[:2], mark[:2]) / speed + START_TIME, 1)
            hold = round(uniform(1.0, 5.0), 1) * (kind == "hold")
            times = np.arange(arrival - 1.0, arrival + hold + 1.1, 0.25)
            if all(
                apart(session.seek(float(each)), complex(*mark[:2]), mark[2]) > CLEARANCE for each in times
            ):
                given = round(uniform(0.8, 2.5), 1) if kind == "speed" else None
                placed = (Person(name, start, depart=pause),) * (name == "extra")
                return Case(kind, pause, placed, Keyframe(name, arrival, mark, given, hold, start=pause))


def timed(session: Session, edits: list[m.Edit]) -> tuple[m.Verdict, float]:
    started = time.process_time()
    verdict = session.apply(edits, suggest=False).edits[-1].verdict
    return verdict, time.process_time() - started


def car_seconds(session: Session, case: Case, draws: random.Random) -> float | None:
    """For a keyframe over the same time, a little short of where some car would be."""
    present = sorted(set(session.seek(case.pause).ids) & set(session.seek(case.key.time + 1).ids))
    if not present:
        return None
    car = session.seek(case.key.time - draws.uniform(0.2, 1.0)).vehicle(draws.choice(present))
    session.seek(case.pause)
    seconds = timed(session, [Keyframe(car.id, case.key.time, (car.x, car.y, car.z), start=case.pause)])[1]
    session.undo(forget=True)
    return seconds


def watch(session: Session, case: Case, buildings: shapely.STRtree) -> tuple[dict[str, float], np.ndarray]:
    """What the frames show of a walk, and its rows of time, x, y, heading and speed."""
    key, rows, nearest, crowding = case.key, [], math.inf, math.inf
    session.seek(case.pause)
    for frame in session.frames(FPS, until=key.time + key.hold + AFTER):
        if (name := key.vehicle.removeprefix("person:")) in frame.persons:
            person, others = frame.persons.person(name), frame.persons
            rows.append((frame.time, person.x, person.y, person.heading, person.speed))
            nearest = min(nearest, apart(frame, complex(person.x, person.y), person.z) - person.length / 2)
            crowding = min([crowding, *np.sort(np.hypot(others.x - person.x, others.y - person.y))[1:2]])
    walk = np.array(rows)
    times, x, y, heading, speed = walk[walk[:, 0] < key.time + key.hold + 1e-6].T
    row = np.abs(times - key.time).argmin()
    return {
        "error (m)": math.dist((x[row], y[row]), key.position[:2]),
        "touched by a vehicle": nearest <= 0,
        "within 0.25 m of a person": crowding < 0.25,
        "through a building": len(buildings.query(shapely.LineString(walk[:, 1:3]), "intersects")) > 0,
        "top speed (m/s)": speed.max(),
        "acceleration (m/s²)": np.abs(np.diff(x + 1j * y, 2)).max() * FPS**2,
        "turning (rad/s)": np.abs(np.diff(np.unwrap(heading))).max() * FPS,
    }, walk


def plot(path: Path, walks: list[tuple[Cases, Case, np.ndarray]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure((20, 2.9 * math.ceil(len(walks) / 4)), layout="constrained")
    axes = figure.subplots(math.ceil(len(walks) / 4), 8, squeeze=False).reshape(-1, 2)
    for (cases, case, walk), (plan, speeds) in zip(walks, axes, strict=False):
        centre, size = walk[:, 1:3].mean(axis=0), np.ptp(walk[:, 1:3], axis=0).max() * 0.7 + 4
        for kind, colour in (("road", "0.75"), ("footway", "tab:green")):
            plan.plot(*cases.points.get(kind, np.empty((0, 3)))[:, :2].T, ".", color=colour, markersize=2)
        for building in cases.buildings.geometries:
            plan.fill(*building.exterior.xy, color="tan")
        plan.plot(*walk[:, 1:3].T, *case.key.position[:2], "rx")
        plan.set(xlim=centre[0] + (-size, size), ylim=centre[1] + (-size, size), aspect=1, title=case.kind)
        speeds.plot(walk[:, 0], walk[:, 4], walk[:, 0], np.unwrap(walk[:, 3]) - walk[0, 3])
    figure.savefig(path, dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cars", type=int, default=3, help="time a car's keyframe beside each nth")
    parser.add_argument("--plot", type=Path, help="draw the first walks of each scenario")
    args = parser.parse_args()
    counts, figures, walks = Counter(), defaultdict(list), []
    for number, scenario in enumerate(args.scenarios):
        with Session.open(scenario, walkers=1.0) as session:
            session.apply(remove=[entry.id for entry in session.edits(suggest=False)])
            cases, draws = Cases(session, args.seed), random.Random(args.seed)
            for n in range(-1, len(range(number, args.count, len(args.scenarios)))):
                case = cases.draw(KINDS[(n + number) % len(KINDS)])
                car = car_seconds(session, case, draws) if n % args.cars == 0 or n < 0 else None
                session.seek(case.pause)
                verdict, seconds = timed(session, [*case.placed, case.key])
                if n >= 0:  # The first loads the kernels.
                    seen, walk = (
                        watch(session, case, cases.buildings) if verdict.status == "met" else ({}, None)
                    )
                    is_met = bool(seen) and seen["error (m)"] <= 0.05 and not seen["touched by a vehicle"]
                    counts.update({case.kind: 1, f"{case.kind} met": is_met, "met": is_met})
                    for name, value in {
                        **seen,
                        "a person's solve (s)": seconds,
                        "a car's solve (s)": car,
                    }.items():
                        figures[name] += [] if value is None else [value]
                    walks += [(cases, case, walk)] * (is_met and n < 24 / len(args.scenarios))
                    if not is_met:
                        print(
                            f"{Path(scenario).name}: {case}: {verdict.reason}: {verdict.message} {seen}",
                            flush=True,
                        )
                session.undo(forget=True)
    print(
        f"Met: {counts['met']} of {args.count}.", *(f"{k}: {counts[k + ' met']}/{counts[k]}." for k in KINDS)
    )
    for name, values in figures.items():
        if isinstance(values[0], bool | np.bool_):
            print(f"{name}: {sum(values)}")
        else:
            print(
                name,
                "median {:.3f}, 95th percentile {:.3f}, worst {:.3f}".format(
                    *np.percentile(values, [50, 95, 100])
                ),
            )
    if args.plot:
        plot(args.plot, walks)
