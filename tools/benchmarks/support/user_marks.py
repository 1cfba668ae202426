"""Seeded keyframes as a user picks them: from one frame and the map, never from a simulated drive.

Each draw is keyed by its case, so two versions of simserver get equal cases where their traffic is equal.
"""

import random
from collections.abc import Callable
from itertools import accumulate, combinations, islice
from math import dist
from typing import Any, NamedTuple, TypeVar

from simserver import Frame, Keyframe, Session
from tools.benchmarks.support.lane_graph import LaneGraph, LanePosition, Point, RouteLane, car_lanes, lane_at

T = TypeVar("T")

SPAN = 200  # s of each scenario in which the user pauses
PAUSES = 5  # distinct times in each
ATTEMPTS = 60  # draws from one frame before it is given up
MIN_SPEED = 2.0  # m/s, above which a car is moving
MIN_DISTANCE = 10.0  # m from a car to its mark, and between its marks

CLICK_DELAY = (3.0, 15.0)  # s from the frame to the mark
CLICK_PACE = (0.5, 1.4)  # of the car's speed or of the limit

SHOT_CARS = (2, 4)
SHOT_RADIUS = 80.0  # m from a shot's first car to the others
SHOT_MARKS = (3, 6)  # for each car
SHOT_INTERVAL = (3.0, 6.0)  # s between a car's marks
SHOT_PACE = (0.7, 1.1)  # of the car's speed or of the limit, for its whole drive
SHOT_PACE_VARIATION = (0.85, 1.15)  # of that, from one mark to the next
SHOT_ANY_LANE = 0.25  # the probability that a mark is on a random lane of the edge, not on the route's own
CLASH_DISTANCE, CLASH_TIME = 5.0, 1.0  # m and s within which nobody would put two cars' marks
MOVE_DISTANCE = 5.0  # m along its route by which a mark is then moved


class Mark(NamedTuple):
    vehicle: str
    start: float
    """The time of the frame in which it was picked."""
    time: float
    position: Point
    car_position: Point
    car_speed: float
    distance: float
    """Metres along the lanes from the car."""
    lane: str
    turns: str
    """SUMO's direction letter for each junction on the way."""

    def keyframe(self) -> Keyframe:
        return Keyframe(self.vehicle, self.time, self.position, start=self.start)


class Shot(NamedTuple):
    marks: list[Mark]
    moved_index: int
    moved_mark: Mark
    """What `marks[moved_index]` is then replaced with."""


Draw = Callable[[LaneGraph, Frame, random.Random], T | None]
"""One attempt at a case. None if it leads nowhere."""


def moving_cars(frame: Frame, rng: random.Random) -> list[str]:
    """In a random order that does not change when other cars come or go."""
    salt = rng.random()
    rows = zip(frame.ids, frame.kinds, frame.speed, strict=True)
    names = [name for name, kind, speed in rows if kind == "car" and speed > MIN_SPEED]
    return sorted(names, key=lambda name: random.Random(f"{salt} {name}").random())


def mark_on_route(
    graph: LaneGraph,
    frame: Frame,
    car: Any,
    route: list[RouteLane],
    delay: float,
    distance: float,
    lane: Any = None,
) -> Mark:
    """A mark `distance` metres and `delay` seconds on; on `lane`, if not on the route's own."""
    place = lane_at(route, distance)
    return Mark(
        vehicle=car.id,
        start=frame.time,
        time=round(frame.time + delay, 1),
        position=graph.point(place, distance, lane),
        car_position=(round(car.x, 2), round(car.y, 2)),
        car_speed=round(car.speed, 2),
        distance=round(distance, 1),
        lane=(lane or place.lane).getID(),
        turns=place.turns,
    )


def _random_lane(route: list[RouteLane], distance: float, rng: random.Random) -> Any:
    return rng.choice(car_lanes(lane_at(route, distance).lane.getEdge()))


def _guessed_speed(car: Any, start: LanePosition, rng: random.Random) -> float:
    return rng.choice((car.speed, start.lane.getSpeed()))


def draw_click(graph: LaneGraph, frame: Frame, rng: random.Random) -> Mark | None:
    """A moving car, a lane point ahead of it, and a time."""
    names = moving_cars(frame, rng)
    if not names or not (start := graph.locate(car := frame.vehicle(names[0]))):
        return None
    delay = round(rng.uniform(*CLICK_DELAY), 1)
    distance = max(_guessed_speed(car, start, rng) * delay * rng.uniform(*CLICK_PACE), MIN_DISTANCE)
    if not (route := graph.random_route(start, distance, rng)):
        return None
    return mark_on_route(graph, frame, car, route, delay, distance, _random_lane(route, distance, rng))


def _draw_drive(graph: LaneGraph, frame: Frame, car: Any, rng: random.Random) -> list[tuple[Mark, Mark]]:
    """A car's marks along one route, each with its moved copy. Empty if the route is too short."""
    if not (start := graph.locate(car)):
        return []
    pace = _guessed_speed(car, start, rng) * rng.uniform(*SHOT_PACE)
    intervals = [round(rng.uniform(*SHOT_INTERVAL), 1) for _ in range(rng.randint(*SHOT_MARKS))]
    legs = [max(pace * rng.uniform(*SHOT_PACE_VARIATION) * interval, MIN_DISTANCE) for interval in intervals]
    if not (route := graph.random_route(start, sum(legs) + MOVE_DISTANCE, rng)):
        return []
    pairs = []
    for delay, distance in zip(accumulate(intervals), accumulate(legs), strict=True):
        lane = _random_lane(route, distance, rng) if rng.random() < SHOT_ANY_LANE else None
        further = distance + MOVE_DISTANCE
        moved_lane = lane if lane_at(route, further) is lane_at(route, distance) else None
        mark = mark_on_route(graph, frame, car, route, delay, distance, lane)
        pairs.append((mark, mark_on_route(graph, frame, car, route, delay, further, moved_lane)))
    return pairs


def _clash(a: Mark, b: Mark) -> bool:
    near = dist(a.position, b.position) < CLASH_DISTANCE and abs(a.time - b.time) < CLASH_TIME
    return near and a.vehicle != b.vehicle


def draw_shot(graph: LaneGraph, frame: Frame, rng: random.Random) -> Shot | None:
    """A moving car and its nearest moving neighbours, each with several marks."""
    cars = [frame.vehicle(name) for name in moving_cars(frame, rng)]
    distances = {car.id: dist((car.x, car.y), (cars[0].x, cars[0].y)) for car in cars}
    near = sorted((car for car in cars if distances[car.id] < SHOT_RADIUS), key=lambda car: distances[car.id])
    drives = [_draw_drive(graph, frame, car, rng) for car in near[: rng.randint(*SHOT_CARS)]]
    if len(drives) < SHOT_CARS[0] or not all(drives):
        return None
    marks, moved = zip(*(pair for drive in drives for pair in drive), strict=True)
    if any(_clash(a, b) for a, b in combinations(marks, 2)):
        return None
    index = rng.randrange(len(marks))
    return Shot(list(marks), index, moved[index])


def draw_from_frame(draw: Draw[T], graph: LaneGraph, frame: Frame, key: str) -> T | None:
    attempts = (draw(graph, frame, random.Random(f"{key} {attempt}")) for attempt in range(ATTEMPTS))
    return next(filter(None, attempts), None)


def pause_times(draw: Draw[T], graph: LaneGraph, session: Session, key: str) -> list[float]:
    """A few random whole seconds at which there is traffic to draw from."""
    begin = session.info().begin
    times = [begin + second for second in random.Random(key).sample(range(1, SPAN + 1), SPAN)]
    usable = (time for time in times if draw_from_frame(draw, graph, session.seek(time), key))
    return list(islice(usable, PAUSES))


def draw_case(draw: Draw[T], graph: LaneGraph, session: Session, times: list[float], key: str) -> T | None:
    """A case at one of `times`, where the session is left. None if the network has none."""
    for time in random.Random(key).sample(times, len(times)):
        if case := draw_from_frame(draw, graph, session.seek(time), key):
            return case
    return None
