"""A way: a polyline that a vehicle steers along, and the bodies round it in that line's own coordinates."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.roads.conflicts.swept_paths import HEADROOM
from simserver.roads.tracks import Record, Table
from simserver.traffic.tables import Traffic

Points = NDArray[np.complex128]
Floats = NDArray[np.float64]

BEND_STEP = 3.0  # m between the points at which bends are measured
BEND_SIDEWAYS, BEND_BRAKING = 3.5, 2.0  # m/s², in a bend and before it
MIN_CURVATURE = 1e-6  # 1/m
GRADE = 0.06  # by which a body may be above or below another, beyond the headroom, and be on its level

BODY = np.dtype(
    [
        ("number", "i8"),
        ("place", "c16"),  # of its centre
        ("facing", "c16"),
        ("velocity", "c16"),
        ("z", "f8"),
        ("length", "f8"),
        ("width", "f8"),
        ("run", "f8"),  # m after which it is expected to stand
    ]
)
"""A vehicle or a person."""
NO_BODIES = np.zeros(0, BODY)


class Way:
    """Its points are x + iy, and no two in a row are the same."""

    def __init__(self, points: Points) -> None:
        self.points, steps = points, points[1:] - points[:-1]
        self._lengths = np.abs(steps)
        self._tangents = steps / self._lengths
        self.stations = np.concatenate(([0.0], self._lengths.cumsum()))

    def at(self, stations: Floats) -> Points:
        return np.asarray(np.interp(stations, self.stations, self.points), complex)

    def project(self, places: Points, start: float, end: float) -> tuple[Floats, Floats, Points]:
        """For each place: its station, its offset to the left and the tangent, between two stations (m)."""
        first = min(max(int(self.stations.searchsorted(start)) - 1, 0), len(self._lengths) - 1)
        part = slice(first, min(max(int(self.stations.searchsorted(end)), first + 1), len(self._lengths)))
        local = (places[:, None] - self.points[part]) * self._tangents[part].conj()
        along = np.minimum(np.maximum(local.real, 0.0), self._lengths[part])
        nearest = np.arange(len(places)), np.abs(local - along).argmin(axis=1)
        apart, piece = local[nearest] - along[nearest], nearest[1] + first
        offsets = np.copysign(np.abs(apart), apart.imag)
        return self.stations[piece] + along[nearest], offsets, self._tangents[piece]

    def shape(self, station: float, span: float) -> tuple[complex, float]:
        """The tangent and the curvature (1/m) at a station, from the points some metres either side."""
        before, here, after = self.at(np.array([station - span, station, station + span])).tolist()
        turn = (after - here) * (here - before).conjugate()
        return (after - before) / (abs(after - before) or 1.0), math.atan2(turn.imag, turn.real) / span

    def bend_speed(self, station: float, distance: float) -> float:
        """The speed (m/s) at a station that the bends of the next metres allow."""
        ahead = np.arange(-BEND_STEP, min(distance, self.stations[-1] - station), BEND_STEP)
        steps = np.diff(self.at(station + ahead))
        curvatures = np.maximum(np.abs(np.angle(steps[1:] * steps[:-1].conj())) / BEND_STEP, MIN_CURVATURE)
        squares = BEND_SIDEWAYS / curvatures + 2 * BEND_BRAKING * np.maximum(ahead[:-2], 0.0)
        return math.sqrt(squares.min(initial=math.inf))


def forward_motion(car: Record) -> tuple[float, float]:
    """A vehicle's speed (m/s) and acceleration (m/s²), both negative backwards."""
    if not car["posed"]:
        return float(car["speed"]), float(car["acceleration"])
    speed = float(car["body_speed"])
    return speed, math.copysign(1.0, speed) * float(car["body_acceleration"])


def bodies_near(traffic: Traffic, people: Table, slot: int, radius: float) -> Table:
    """The other vehicles, and the BODY rows of `people`, on a vehicle's level and within some metres."""
    cars, live = traffic.cars, traffic.order[: traffic.counts["live"][0]]
    x, y, z = (float(cars[axis][slot]) for axis in "xyz")
    near = cars.take(live[(np.hypot(cars["x"][live] - x, cars["y"][live] - y) < radius) & (live != slot)])
    bodies, facing = np.empty(len(near), BODY), near["hx"] + 1j * near["hy"]
    bodies["number"], bodies["facing"], bodies["z"] = near["vehicle"], facing, near["z"]
    bodies["place"] = near["x"] + 1j * near["y"] - near["lead"] * facing
    bodies["velocity"] = np.where(near["posed"], near["body_speed"], near["speed"]) * facing
    bodies["length"], bodies["width"] = near["front"] + near["rear"], near["width"]
    stops = np.minimum(near["expected_stop"], near["free_until"]) - near["odo"]
    bodies["run"] = np.where(near["posed"], math.inf, np.maximum(stops, 0.0))
    bodies = np.concatenate([bodies, people]) if len(people) else bodies
    distances = np.abs(bodies["place"] - complex(x, y))
    is_level = np.abs(bodies["z"] - z) < HEADROOM + GRADE * distances
    return bodies.take(np.flatnonzero(is_level & (distances < radius)))


class Around(NamedTuple):
    """Bodies as seen along a way, from a vehicle on it. Each is a column, in metres and seconds."""

    numbers: NDArray[np.int64]
    ahead: Floats
    """Of each centre, from the vehicle's guide point."""
    offsets: Floats
    speeds: Floats
    drifts: Floats
    """The velocity along the way, and across it to the left."""
    half_lengths: Floats
    half_widths: Floats
    """Along the way and across it."""
    stops_in: Floats

    @classmethod
    def of(cls, bodies: Table, way: Way, station: float, sight: float) -> "Around":
        stations, offsets, tangents = way.project(bodies["place"], 0.0, station + sight)
        facing, velocity = bodies["facing"] * tangents.conj(), bodies["velocity"] * tangents.conj()
        cos, sin, length, width = np.abs(facing.real), np.abs(facing.imag), bodies["length"], bodies["width"]
        return cls(
            bodies["number"],
            stations - station,
            offsets,
            velocity.real,
            velocity.imag,
            (cos * length + sin * width) / 2,
            (sin * length + cos * width) / 2,
            bodies["run"] / np.maximum(np.abs(velocity), 1e-3),
        )

    def in_strip(self, offset: float, half_width: float) -> NDArray[np.bool_]:
        """Which reach into the strip of the way that lies some metres either side of an offset."""
        return np.asarray(np.abs(self.offsets - offset) < self.half_widths + half_width)
