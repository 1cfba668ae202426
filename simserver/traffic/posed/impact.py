"""Crashes in the plane: rigid boxes exchange impulses that conserve momentum, and slide on locked wheels."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inner, lean_kernel
from simserver.roads.tracks import Record, Table
from simserver.traffic.posed.trajectory import HEADING, SPEED, X, Y, Z

RESTITUTION = 0.15  # of the closing speed at the point of contact, that comes back
BOUNCE_SPEED = 1.0  # m/s of closing speed below which none does
BODY_FRICTION = 0.4  # between two bodies
TYRE_BRAKING = 6.5  # m/s² of a sliding vehicle
WHEELBASE_SHARE, TRACK_SHARE = 0.6, 0.85  # of the body's length and width
STICKING_SPEED = 0.05  # m/s below which a tyre's friction fades, so that it does not chatter
REST_SPEED = 0.02  # m/s, of the fastest wheel
STEP = 0.002  # s
STEPS_PER_POSE = 5
MAX_SLIDE_TIME = 30.0  # s
SKIN = 0.01  # m apart at which two bodies touch
SPRING_BACK = 0.5  # m/s at which two that overlap are moved apart
CORNER_DEPTH = 0.03  # m; corners that are this nearly as deep as the deepest share the contact
CAR_MASS_PER_AREA, HEAVY_MASS_PER_AREA = 175.0, 400.0  # kg/m² of footprint
HEAVY_LENGTH = 7.0  # m from which a vehicle is a lorry or a bus

RIGID_BODY = np.dtype(
    [
        ("place", "c16"),  # of the centre, as x + iy
        ("velocity", "c16"),
        ("facing", "c16"),  # the unit heading
        ("yaw_rate", "f8"),
        ("half_length", "f8"),
        ("half_width", "f8"),
        ("z", "f8"),
        ("slides", "?"),  # else it keeps its velocity until it is hit
    ],
    align=True,
)


@inner
def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@inner
def _cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


@inner
def _mass(body: Record) -> float:
    per_area = CAR_MASS_PER_AREA if 2 * body.half_length < HEAVY_LENGTH else HEAVY_MASS_PER_AREA
    return float(4 * body.half_length * body.half_width * per_area)


@inner
def _gyration(body: Record) -> float:
    """The moment of inertia over the mass (m²)."""
    return float((body.half_length**2 + body.half_width**2) / 3)


@inner
def _extent(body: Record, axis: complex) -> float:
    """Half of a body's size (m) along a unit axis."""
    return float(
        body.half_length * abs(_dot(body.facing, axis)) + body.half_width * abs(_cross(body.facing, axis))
    )


@inner
def separation(a: Record, b: Record) -> tuple[float, complex]:
    """The gap (m) between two bodies, negative if they overlap, and its unit normal from `a` to `b`."""
    widest, normal = -math.inf, 0j
    for axis in (a.facing, 1j * a.facing, b.facing, 1j * b.facing):
        apart = _dot(b.place - a.place, axis)
        gap = abs(apart) - _extent(a, axis) - _extent(b, axis)
        if gap > widest:
            widest, normal = gap, axis if apart > 0 else -axis
    return widest, normal


@inner
def _corner(body: Record, number: int, length: float, width: float) -> complex:
    """From the centre to a corner of the body's outline, scaled by shares of its length and width."""
    ahead, left = length if number & 1 else -length, width if number & 2 else -width
    return complex(body.facing * complex(ahead * body.half_length, left * body.half_width))


@inner
def _face(body: Record, normal: complex) -> tuple[float, float]:
    """The interval, across a normal, of the corner or side of a body that lies furthest along it."""
    low, high = math.inf, -math.inf
    for number in range(4):
        corner = _corner(body, number, 1.0, 1.0)
        if _dot(corner, normal) > _extent(body, normal) - CORNER_DEPTH:
            across = _cross(normal, body.place + corner)
            low, high = min(low, across), max(high, across)
    return low, high


@inner
def _push(body: Record, arm: complex, impulse: complex) -> None:
    body.velocity += impulse / _mass(body)
    body.yaw_rate += _cross(arm, impulse) / (_mass(body) * _gyration(body))


@inner
def _give(a: Record, b: Record, point: complex, axis: complex) -> float:
    """The relative speed (m/s) along an axis that a unit impulse at a point gives two bodies."""
    of_a = (1 + _cross(point - a.place, axis) ** 2 / _gyration(a)) / _mass(a)
    return of_a + (1 + _cross(point - b.place, axis) ** 2 / _gyration(b)) / _mass(b)


@inner
def _collide(a: Record, b: Record) -> None:
    """If two bodies touch and are closing, exchange the impulse that stops that."""
    gap, normal = separation(a, b)
    if gap > SKIN:
        return
    a.slides = b.slides = True
    (low_a, high_a), (low_b, high_b) = _face(a, normal), _face(b, -normal)
    across = (max(low_a, low_b) + min(high_a, high_b)) / 2
    point = normal * complex(_dot(a.place, normal) + _extent(a, normal) + gap / 2, across)
    slip = b.velocity + 1j * b.yaw_rate * (point - b.place) - a.velocity - 1j * a.yaw_rate * (point - a.place)
    closing = -_dot(slip, normal)
    if closing > 0:
        pressed = (1 + RESTITUTION * (closing > BOUNCE_SPEED)) * closing / _give(a, b, point, normal)
        rubbed = -_cross(normal, slip) / _give(a, b, point, 1j * normal)
        impulse = normal * complex(
            pressed, min(max(rubbed, -BODY_FRICTION * pressed), BODY_FRICTION * pressed)
        )
        _push(a, point - a.place, -impulse)
        _push(b, point - b.place, impulse)
    if gap < 0:
        share, gap = _mass(b) / (_mass(a) + _mass(b)), max(gap, -SPRING_BACK * STEP)
        a.place, b.place = a.place + share * gap * normal, b.place - (1 - share) * gap * normal


@inner
def _brake(body: Record) -> bool:
    """Apply one step of the tyres' friction. Returns whether the body still moves."""
    velocity, yaw_rate, fastest = body.velocity, body.yaw_rate, 0.0
    for number in range(4):
        arm = _corner(body, number, WHEELBASE_SHARE, TRACK_SHARE)
        slip = velocity + 1j * yaw_rate * arm
        fastest = max(fastest, abs(slip))
        _push(body, arm, -_mass(body) / 4 * TYRE_BRAKING * STEP * slip / max(abs(slip), STICKING_SPEED))
    if fastest < REST_SPEED:
        body.velocity, body.yaw_rate = 0j, 0.0
    return fastest >= REST_SPEED


@lean_kernel
def _slide(bodies: Annotated[Table, RIGID_BODY], poses: Annotated[NDArray[np.float64], 3]) -> int:
    """Fill poses[body, row] until all are at rest, and return the number of rows."""
    for row in range(poses.shape[1]):
        moves = False
        for n in range(len(bodies)):
            body, pose = bodies[n], poses[n, row]
            pose[X], pose[Y], pose[Z] = body.place.real, body.place.imag, math.nan
            pose[HEADING] = math.atan2(body.facing.imag, body.facing.real)
            pose[SPEED] = math.copysign(abs(body.velocity), _dot(body.velocity, body.facing) + 0.0)
            moves = moves or body.velocity != 0 or body.yaw_rate != 0
            for other in range(n):
                moves = moves or separation(bodies[other], body)[0] < -SKIN
        if not moves:
            return row + 1
        for _ in range(STEPS_PER_POSE):
            for n in range(len(bodies)):
                for other in range(n):
                    _collide(bodies[other], bodies[n])
            for body in bodies:
                body.slides = body.slides or row > 0
                if not body.slides or _brake(body):
                    body.place += STEP * body.velocity
                    body.facing *= complex(math.cos(STEP * body.yaw_rate), math.sin(STEP * body.yaw_rate))
    return int(poses.shape[1])


def slide(bodies: Table) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The times (s from now) and each body's poses, from just before a crash until all are at rest."""
    bodies, origin = bodies.copy(), bodies["place"][0]
    bodies["place"] -= origin
    poses = np.empty((len(bodies), round(MAX_SLIDE_TIME / (STEP * STEPS_PER_POSE)), SPEED + 1))
    poses = poses[:, : _slide(bodies, poses)].copy()
    poses[..., X] += origin.real
    poses[..., Y] += origin.imag
    poses[:, -1, SPEED] = 0.0
    return np.arange(poses.shape[1]) * STEP * STEPS_PER_POSE, poses
