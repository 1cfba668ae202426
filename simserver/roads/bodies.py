"""How a vehicle's body lies on its track, and the size classes for which conflicts are computed.

One point of the body, the guide point, stays on the track. The rear axle is dragged behind it and never moves
sideways, as in the kinematic bicycle model. A car's guide is its centre. A long vehicle's lies a little
further forward, so that its nose swings wide and its rear cuts the corner, as a bus's do.
"""

import math
from typing import NamedTuple

from simserver.jit.decorators import inlined

SIZES = (
    (2.3, 0.95),
    (5.0, 1.85),
    (5.7, 2.05),
    (7.2, 2.45),
    (9.5, 2.55),
    (12.2, 2.55),
    (15.0, 2.6),
    (19.0, 2.6),
    (26.0, 3.0),
)
"""The greatest length and width in each size class, in metres."""
CAR = 1
PIVOT_SPEED = 1.85  # m/s, in a turn so tight that the centre of a body moves partly sideways
MAX_SLIP = math.radians(27.5)  # the slip angle allowed at any higher speed


class Body(NamedTuple):
    """Lengths in metres, along the body."""

    lead: float
    """From the centre forwards to the guide."""
    front: float
    """From the guide to the front bumper."""
    rear: float
    """From the guide to the rear bumper."""
    trail: float
    """From the guide to the rear axle."""

    @classmethod
    def of_length(cls, length: float) -> "Body":
        beyond_a_car = max(length - 5.0, 0.0)
        lead, axle = min(0.2 * beyond_a_car, 1.7), max(0.26 * length - 0.07 * beyond_a_car, 0.8)
        return cls(lead, length / 2 - lead, length / 2 + lead, lead + axle)


def size_class(length: float, width: float) -> int:
    """The smallest class that holds a vehicle."""
    fitting = (size for size, most in enumerate(SIZES) if length <= most[0] and width <= most[1])
    return next(fitting, len(SIZES) - 1)


def overrun(size: int) -> float:
    """How far past a link's end (m) its turn still affects a body's swept path."""
    body = Body.of_length(SIZES[size][0])
    return body.rear + body.trail + 1.0


@inlined
def trailing_heading(hx: float, hy: float, dx: float, dy: float, trail: float) -> tuple[float, float]:
    """The unit heading after the guide point has moved by (dx, dy) m, with the rear axle `trail` m behind.

    In a turn too tight for the wheelbase the rear would back up; it slips instead.
    """
    if abs(hx * dy - hy * dx) < 1e-9 * (hx * dx + hy * dy):
        return hx, hy
    forwards, squared = hx * dx + hy * dy, dx * dx + dy * dy
    if forwards <= 0 or forwards * forwards < 0.39 * squared:
        trail *= max(1.6 * forwards / max(math.sqrt(squared), 1e-12), 0.25)
    trail = max(trail - 0.5 * forwards, 0.5 * trail)  # so that the result hardly depends on the step
    hx, hy = hx * trail + dx, hy * trail + dy
    unit = 1 / max(math.sqrt(hx * hx + hy * hy), 1e-12)
    return hx * unit, hy * unit
