"""A model of each kind of vehicle: nose to +x, with the centre of the body at road height as its origin."""

import zlib
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.meshes.mesh import Colour, Floats, Mesh, Part, box, cylinder, merge, slab

BODY = "body"
"""The part that takes the vehicle's own colour."""
WHEELS = "wheels"
"""The part with all the wheels at rest. To turn them, draw WHEEL at each of `Model.wheels` instead."""
LAMP_COLOURS: dict[str, Colour] = {
    "brake_lights": (255, 36, 28),
    "left_indicator": (255, 170, 20),
    "right_indicator": (255, 170, 20),
    "reversing_lights": (255, 255, 255),
    "lit_headlights": (255, 246, 200),
    "beacon": (40, 110, 255),
}
"""Each key is a mesh of Model."""
_BLINK_RATE, _BEACON_RATE = 1.5, 2.5  # a second

_COLOURS: dict[str, Colour] = {
    BODY: (220, 222, 226),
    "glass": (38, 50, 66),
    "trim": (30, 31, 35),
    WHEELS: (30, 31, 35),
    "cargo": (232, 232, 228),
    "headlights": (255, 250, 224),
    "tail_lights": (120, 22, 24),
}
_PAINTS: tuple[Colour, ...] = (
    (236, 238, 240),
    (190, 196, 204),
    (140, 148, 158),
    (62, 96, 150),
    (156, 52, 52),
    (214, 204, 180),
    (66, 112, 98),
    (120, 156, 190),
)


WHEEL = (
    Part("tyre", cylinder((0, 0, 0), 1.0, 1.0, axis=1, sides=16), _COLOURS[WHEELS]),
    Part(
        "spokes",
        merge(box((-x, x), (-y, y), (-z, z)) for x, y, z in ((0.62, 0.54, 0.15), (0.15, 0.53, 0.62))),
        (169, 173, 178),
    ),
)
"""Of radius 1 and width 1, round the y axis."""


class Wheels(NamedTuple):
    places: tuple[tuple[float, float], ...]
    """x and y of each. Those ahead of the centre steer."""
    radius: float
    width: float

    def scaled(self, factors: Floats) -> "Wheels":
        """Those of a scaled model. They stay round."""
        x, y, z = factors.tolist()
        return Wheels(tuple((a * x, b * y) for a, b in self.places), self.radius * min(x, z), self.width * y)


class Model(NamedTuple):
    size: tuple[float, float, float]
    """Length, width and height. Scale the model by a vehicle's own size over this."""
    parts: tuple[Part, ...]
    """Always there: body, trim, wheels, headlights and tail_lights."""
    wheels: Wheels
    brake_lights: Mesh
    """Drawn over the parts while lit, as are the rest."""
    left_indicator: Mesh
    right_indicator: Mesh
    reversing_lights: Mesh
    lit_headlights: Mesh
    beacon: Mesh


def lit_lamps(rows: Any) -> dict[str, NDArray[np.bool_]]:
    """For each key of LAMP_COLOURS, the rows in which it shines. `rows` has a frame's columns and time."""
    blink, flash = ((rows.time * rate + 1e-6) % 1 < 0.5 for rate in (_BLINK_RATE, _BEACON_RATE))
    return {
        "brake_lights": rows.brake,
        "left_indicator": (rows.hazard | (rows.indicator > 0)) & blink,
        "right_indicator": (rows.hazard | (rows.indicator < 0)) & blink,
        "reversing_lights": rows.reverse,
        "lit_headlights": rows.headlights,
        "beacon": rows.beacon & flash,
    }


def paint(name: str, argb: int = 0, choices: tuple[Colour, ...] = _PAINTS) -> Colour:
    """A vehicle's colour: the scenario's, or else one chosen from its name."""
    if argb:
        return (argb >> 16) & 255, (argb >> 8) & 255, argb & 255
    return choices[zlib.crc32(name.encode(errors="replace")) % len(choices)]


@cache
def model(kind: str) -> Model:
    """The model of a kind of vehicle. An unknown kind gets the car's."""
    builders = {"van": _van, "lorry": _lorry, "bus": _bus, "motorcycle": _motorcycle, "bicycle": _bicycle}
    return builders.get(kind, _car)()


def _finish(
    size: tuple[float, float, float],
    lamp_height: float,
    beacon_at: tuple[float, float],
    wheels: Wheels,
    **pieces: list[Mesh],
) -> Model:
    """Add the wheels and lamps. The beacon stands at an x and z. On two wheels, left and right meet."""
    pieces[WHEELS] = [
        cylinder((x, y, wheels.radius), wheels.radius, wheels.width, axis=1) for x, y in wheels.places
    ]
    nose, side = size[0] / 2, size[1] / 2 - 0.08 if size[1] > 1.2 else 0.1
    across = (max(side - 0.45, 0.0), side)
    low, high = lamp_height - 0.08, lamp_height + 0.08
    pieces["headlights"] = [box((nose - 0.2, nose), across, (low, high)).with_mirror_image()]
    pieces["tail_lights"] = [box((-nose, 0.15 - nose), across, (low + 0.1, high + 0.1)).with_mirror_image()]
    # Lit lamps stand proud of the body, so that they show from above too.
    brake = box((-nose - 0.06, 0.22 - nose), (across[0], side + 0.02), (low + 0.06, high + 0.2))
    left, right = (
        merge(box((x - 0.18, x + 0.18), y, (low, high + 0.12)) for x in (nose - 0.14, 0.14 - nose))
        for y in ((side - 0.06, side + 0.18), (-side - 0.18, 0.06 - side))
    )
    parts = tuple(Part(name, merge(meshes), _COLOURS[name]) for name, meshes in pieces.items())
    reversing = box((-nose - 0.08, 0.2 - nose), (across[0], (across[0] + side) / 2), (low - 0.1, low + 0.05))
    beam = box((nose - 0.22, nose + 0.05), (across[0], side + 0.02), (low - 0.03, high + 0.06))
    (x, z), half = beacon_at, 0.6 * side
    beacon = box((x - 0.12, x + 0.12), (-half, half), (z - 0.02, z + 0.14))
    brake, reversing, beam = (lamp.with_mirror_image() for lamp in (brake, reversing, beam))
    return Model(size, parts, wheels, brake, left, right, reversing, beam, beacon)


def _wheels(axles: tuple[float, ...], side: float, radius: float) -> Wheels:
    return Wheels(tuple((x, sign * (side - 0.13)) for x in axles for sign in (1, -1)), radius, 0.26)


def _car() -> Model:
    lower = [(-2.2, 0.86, 0.24), (2.18, 0.86, 0.24), (2.22, 0.86, 0.66), (2.0, 0.86, 0.8), (0.95, 0.86, 0.94)]
    lower += [(-2.1, 0.86, 0.96), (-2.22, 0.86, 0.8)]
    cabin = [(-1.75, 0.82, 0.92), (1.1, 0.82, 0.9), (0.3, 0.66, 1.44), (-1.1, 0.66, 1.44)]
    roof = [(-1.16, 0.69, 1.42), (0.36, 0.69, 1.42), (0.15, 0.62, 1.5), (-1.0, 0.62, 1.5)]
    pillar = [(-0.45, 0.835, 0.92), (-0.31, 0.835, 0.92), (-0.31, 0.675, 1.44), (-0.45, 0.675, 1.44)]
    return _finish(
        (4.5, 1.8, 1.5),
        0.66,
        (-0.2, 1.5),
        _wheels((-1.35, 1.4), 0.9, 0.34),
        body=[slab(lower), slab(roof), slab(pillar)],
        glass=[slab(cabin)],
        trim=[box((-2.24, 2.24), (-0.8, 0.8), (0.2, 0.38))],
    )


def _van() -> Model:
    lower = [(-2.7, 0.96, 0.3), (2.7, 0.96, 0.3), (2.72, 0.96, 0.95), (2.0, 0.96, 1.3), (-2.7, 0.96, 1.3)]
    load = [(-2.7, 0.96, 1.3), (0.7, 0.96, 1.3), (0.7, 0.87, 2.25), (-2.65, 0.87, 2.25)]
    cab = [(0.7, 0.94, 1.3), (2.0, 0.94, 1.3), (1.35, 0.87, 2.0), (0.7, 0.87, 2.0)]
    roof = [(0.7, 0.89, 2.0), (1.4, 0.89, 2.0), (1.0, 0.87, 2.25), (0.7, 0.87, 2.25)]
    return _finish(
        (5.5, 2.0, 2.25),
        0.85,
        (0.8, 2.25),
        _wheels((-1.6, 1.75), 1.0, 0.38),
        body=[slab(lower), slab(load), slab(roof)],
        glass=[slab(cab)],
        trim=[box((-2.74, 2.74), (-0.9, 0.9), (0.26, 0.5))],
    )


def _lorry() -> Model:
    cab = [(2.1, 1.15, 0.5), (3.97, 1.15, 0.5), (3.97, 1.15, 1.7), (3.75, 1.15, 2.75), (2.1, 1.15, 3.0)]
    windows = [(2.9, 1.17, 1.75), (3.99, 1.17, 1.75), (3.83, 1.17, 2.52), (2.9, 1.17, 2.52)]
    return _finish(
        (8.0, 2.4, 3.3),
        0.8,
        (3.0, 2.86),
        _wheels((-2.7, -1.55, 2.9), 1.2, 0.5),
        body=[slab(cab)],
        glass=[slab(windows)],
        cargo=[box((-3.92, 1.95), (-1.2, 1.2), (1.1, 3.3))],
        trim=[box((-3.96, 3.0), (-0.95, 0.95), (0.5, 1.1))],
    )


def _bus() -> Model:
    pillars = [box((x, x + 0.16), (-1.22, 1.22), (1.4, 2.6)) for x in (-5.97, -4, -2, 0, 2, 4.2)]
    roof = [(-5.97, 1.22, 2.6), (5.9, 1.22, 2.6), (5.7, 1.1, 3.0), (-5.85, 1.1, 3.0)]
    windows = [(-5.94, 1.19, 1.3), (5.97, 1.19, 1.3), (5.87, 1.19, 2.6), (-5.94, 1.19, 2.6)]
    return _finish(
        (12.0, 2.5, 3.2),
        0.8,
        (5.0, 3.0),
        _wheels((-3.0, 3.5), 1.25, 0.5),
        body=[box((-5.97, 5.97), (-1.22, 1.22), (0.32, 1.4)), slab(roof), *pillars],
        glass=[slab(windows)],
        cargo=[box((-3.5, -0.5), (-0.8, 0.8), (3.0, 3.2))],
        trim=[box((-5.99, 5.99), (-1.1, 1.1), (0.3, 0.55))],
    )


def _rider(seat: float, top: float) -> tuple[Mesh, Mesh, Mesh]:
    """Torso, legs and head."""
    neck = top - 0.26
    torso = slab([(-0.42, 0.2, seat), (-0.1, 0.2, seat), (0.2, 0.27, neck - 0.08), (-0.08, 0.27, neck)])
    legs = slab([(-0.4, 0.22, seat), (-0.12, 0.22, 0.3), (0.04, 0.22, 0.3), (0.16, 0.22, seat)])
    return torso, legs, cylinder((0.1, 0, top - 0.14), 0.14, 0.24, axis=1)


def _motorcycle() -> Model:
    torso, legs, head = _rider(0.8, 1.5)
    frame = slab(
        [(-1.0, 0.14, 0.8), (-0.4, 0.18, 0.35), (0.4, 0.18, 0.35), (0.95, 0.14, 0.85), (0.5, 0.16, 1)]
    )
    wheels = Wheels(((-0.75, 0.0), (0.78, 0.0)), 0.32, 0.16)
    bars = box((0.48, 0.55), (-0.42, 0.42), (1.0, 1.06))
    return _finish((2.2, 0.9, 1.5), 0.76, (-0.8, 0.86), wheels, body=[frame, head], trim=[bars, torso, legs])


def _bicycle() -> Model:
    torso, legs, head = _rider(0.92, 1.7)
    frame = slab([(-0.75, 0.03, 0.72), (-0.05, 0.03, 0.45), (0.7, 0.03, 0.72), (0.42, 0.03, 1.0)])
    wheels = Wheels(((-0.47, 0.0), (0.47, 0.0)), 0.33, 0.05)
    bars = box((0.39, 0.44), (-0.3, 0.3), (1.0, 1.04))
    return _finish(
        (1.6, 0.65, 1.7), 0.72, (-0.6, 0.78), wheels, body=[frame, torso], cargo=[head], trim=[bars, legs]
    )
