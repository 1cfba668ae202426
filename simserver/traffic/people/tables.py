"""The tables that the people's kernels work on. Units are SI, and directions are unit vectors in plan."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.bundles import bundle
from simserver.roads.tracks import Table

MAX_HAZARDS = 6  # that a person heeds at once
MAX_NEIGHBOURS = 20
MAX_STATIONS = 72
UNMARKED = 0  # the number of the crossing that those parts of routes share which are on no way
HEADROOM = 2.5  # m of height at which one body passes over another
MAX_CLAIM = 14.0  # m of a crossing that a person heeds the traffic on at once
SQUEEZE_AFTER = 2.0  # s without headway after which a person makes do with less room

SEGMENT = np.dtype(
    [
        ("x", "f8"),  # its start
        ("y", "f8"),
        ("z", "f4"),
        ("ux", "f4"),
        ("uy", "f4"),
        ("grade", "f4"),
        ("length", "f4"),
        ("half_width", "f4"),
        ("cost", "f4"),  # to the router, in metres
        ("start", "i4"),  # nodes
        ("end", "i4"),
        ("crossing", "i4"),  # the number of the passage over a road that it is part of, marked or not; or -1
        ("light", "i4"),  # index into all signals' links, or -1
        ("priority", "?"),  # vehicles give way there, unless a light says otherwise
        ("marked", "?"),
        ("has_kerb", "?"),  # its crossing starts off the road, where a person can wait
    ],
    align=True,
)
"""A straight piece of a way, in one direction. Segments 2n and 2n + 1 are each other's reverse."""

# Person.state
GONE, APPEARING, WALKING, STANDING, POSED = range(5)
# Intent.claim, on the line that a person means to walk over a road: it waits for a gap in the traffic; or it
# counts on those to give way who can do so in comfort; or it has stepped off the kerb.
NO_CLAIM, LOOKS, ASKS, CROSSES = range(4)

PERSON = np.dtype(
    [
        # Motion, from the last decision until the next
        ("x", "f8"),
        ("y", "f8"),
        ("z", "f8"),
        ("vx", "f8"),
        ("vy", "f8"),
        ("vz", "f8"),
        ("heading", "f8"),
        ("yaw_rate", "f8"),
        ("gait_phase", "f8"),
        ("number", "i4"),  # as in BODY_LOG.vehicle
        ("state", "i1"),
        ("is_done", "?"),  # its stage is over
        ("is_rooted", "?"),  # it has been told to stand there, and moves only to get out of danger
        ("halts", "?"),  # at the end of its route
        # Body and habits
        ("length", "f4"),
        ("width", "f4"),
        ("height", "f4"),
        ("desired_speed", "f4"),
        ("side", "f4"),  # from 0 to 1: its place across a way, from the side on which traffic drives
        ("hesitation", "f4"),  # from 0 to 1: how far back it waits at a kerb, and how late it sets off
        ("keeps_side", "f4"),  # from 0 to 1: how far it keeps to its own half of the way
        # The stage
        ("stage", "i4"),
        ("until", "f8"),  # the time at which it stops standing
        ("home_x", "f8"),  # where it stands, or is to appear
        ("home_y", "f8"),
        ("face_x", "f4"),  # where it looks while it stands
        ("face_y", "f4"),
        ("tries", "i4"),  # decisions for which it has found no room to appear; -1 once it has appeared
        # Along its route
        ("leg", "i4"),  # indices into Routes.legs
        ("last_leg", "i4"),
        ("passed", "f4"),  # m of the legs before this one
        ("furthest", "f4"),  # m of the route that it had covered when it last made headway
        ("stalled", "f4"),  # s since then
        ("waited", "f4"),  # s at this kerb
        ("balked", "f4"),  # s of those for which only vehicles have kept it there
        ("free_for", "f4"),  # s for which it has been free to cross
        ("detour_for", "f4"),  # s for which it keeps to `detour`
        ("turns_back", "i4"),  # how often it has changed that since it last made headway
        ("detour", "i1"),  # the side on which it walks round a vehicle: 1 left, -1 right, or 0
        ("threatened", "?"),  # a vehicle is too near for it to step off the kerb, or to appear
        ("waits", "?"),  # it has found its place at a kerb, which is then its home
        ("dx", "f4"),  # the direction that it last chose
        ("dy", "f4"),
    ],
    align=True,
)

INTENT = np.dtype(
    [
        ("aim_x", "f8"),  # the point that it heads for
        ("aim_y", "f8"),
        ("claim_x", "f8"),  # the start of the line that it means to walk over a road
        ("claim_y", "f8"),
        ("claim_ux", "f4"),
        ("claim_uy", "f4"),
        ("claim_length", "f4"),
        ("claim_delay", "f4"),  # s until it is at that start
        ("claim_speed", "f4"),
        ("segment", "i4"),  # that of the crossing, or -1
        ("speed", "f4"),  # at which it would walk if it were alone
        ("tx", "f4"),  # the direction of the way
        ("ty", "f4"),
        ("room_left", "f4"),  # m that it may still move to each side
        ("room_right", "f4"),
        ("hazards", "i4"),
        ("claim", "i1"),
        ("is_held", "?"),  # it may not pass the start of `segment`
    ],
    align=True,
)
"""What a person means to do in this decision."""

HAZARD = np.dtype(
    [
        ("x", "f8"),  # the vehicle's box, if it `stands`
        ("y", "f8"),
        ("hx", "f4"),
        ("hy", "f4"),
        ("half_length", "f4"),
        ("half_width", "f4"),
        ("nx", "f4"),  # the direction away from it
        ("ny", "f4"),
        ("clearance", "f4"),  # from the person's centre
        ("least_speed", "f4"),  # that the person must have in that direction; negative to come nearer
        ("stands", "?"),
        ("flees", "?"),  # the person must leave, whoever is in the way
    ],
    align=True,
)
"""A vehicle's body, or the ground that it is about to cover, near one person."""

PRESENCE = np.dtype(
    [
        ("x", "f8"),
        ("y", "f8"),
        ("z", "f4"),
        ("vx", "f4"),
        ("vy", "f4"),
        ("radius", "f4"),  # that others keep clear of; 0 until it has appeared
        ("cell", "i8"),
        ("next", "i4"),  # the next row in the same bucket of `Scratch.cells`, or -1
        ("next_claim", "i4"),  # likewise, of `Scratch.claims`
        ("presses", "?"),  # others make room for it
    ],
    align=True,
)
"""A little of a PERSON as it was before the decision, in the grids by which it is found."""

NEIGHBOUR = np.dtype([(name, "f8") for name in ("x", "y", "vx", "vy", "distance", "contact", "push")])
"""Another person, from where one stands. `contact` is the distance between their centres as they touch, and
`push` the speed at which one makes room for it."""

STATION = np.dtype([(name, "f8") for name in ("x", "y", "z", "hx", "hy", "s", "time")])
"""The centre and heading of a vehicle's body once it has driven `s` further, which takes it `time`."""


@bundle
class Routes(NamedTuple):
    """Every route that has been asked for. Rows are only ever added."""

    segments: Annotated[Table, SEGMENT]
    legs: NDArray[np.int32]
    """The segments of one route after another."""


@bundle
class Scratch(NamedTuple):
    """What one decision works in. The first three have a row a person."""

    presences: Annotated[Table, PRESENCE]
    intents: Annotated[Table, INTENT]
    hazards: Annotated[Table, HAZARD, 2]
    """[person, MAX_HAZARDS]"""
    cells: NDArray[np.int32]
    """The first person in each bucket of a fine hash grid, or -1."""
    claims: NDArray[np.int32]
    """The same in a coarse grid, of those who have a claim."""
    peopled: NDArray[np.bool_]
    """Whether anybody at all is in each bucket of the coarse grid."""
    neighbours: Annotated[Table, NEIGHBOUR]
    stations: Annotated[Table, STATION]


def new_scratch(people: int) -> Scratch:
    buckets = 1 << (4 * people + 255).bit_length()
    return Scratch(
        np.zeros(people, PRESENCE),
        np.zeros(people, INTENT),
        np.zeros((people, MAX_HAZARDS), HAZARD),
        np.zeros(buckets, np.int32),
        np.zeros(buckets, np.int32),
        np.zeros(buckets, np.bool_),
        np.zeros(MAX_NEIGHBOURS, NEIGHBOUR),
        np.zeros(MAX_STATIONS, STATION),
    )
