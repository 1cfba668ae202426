"""The tables that the kernels work on: a constant `Model`, the `RoutedDemand` and the mutable `Traffic`.

A vehicle's position is its odometer, `odo`. Its horizon is the few tracks behind and ahead of it, each with
the odometer reading at its start, so s on a track is odo − start. Fields that name a place are odometer
readings unless they say otherwise. Units are SI.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.bundles import bundle
from simserver.jit.decorators import inlined
from simserver.roads.conflicts.zones import BLOCK, ZONE
from simserver.roads.tracks import SAMPLE, TRACK, Record, Table

MAX_HORIZON_TRACKS = 24
MAX_RESERVATIONS = 6
FAR = 1e12  # an odometer reading that is never reached
STANDING_SPEED = 0.1  # m/s
NULL_SLOT = 0  # a slot that is never used. It stands for any vehicle that has left
MAX_PARTITIONS = 8
BORDER = -1  # as a partition: interior to none (see parallel.partition)

# Car.parking
DRIVING, HAS_SPOT, PULLING_IN, PARKED, PULLING_OUT = range(5)
# Car.router_request
NO_REQUEST, MISSED_TURN, DETOUR, REROUTER = range(4)
# Car.obstruction
NO_OBSTRUCTION, SLOW, STANDING = range(3)
# Car.requests, a bit each
BAY_REQUEST, MISSED_STOP, WAY_REQUEST, LANES_REQUEST = 1, 2, 4, 8

CAR = np.dtype(
    [
        # What is read at every decision, of the vehicle or by its neighbours. It shares few cache lines.
        ("odo", "f8"),  # of the guide point (see roads.bodies), as is all motion
        ("speed", "f8"),
        ("acceleration", "f8"),
        ("jerk", "f8"),  # held until the next decision
        ("expected_stop", "f8"),  # where it expects to come to a stand
        ("arrival", "f8"),  # where it leaves the road, once its horizon reaches there
        ("front", "f4"),  # m, as in Body
        ("rear", "f4"),
        ("target_acceleration", "f4"),  # the acceleration that its driver last chose
        ("stood_for", "f4"),  # s
        ("here", "i4"),  # index into its horizon of the track that it is on
        ("horizon_count", "i4"),
        ("entry", "i4"),  # its index in Occupancy.entries on that track
        ("next_ahead", "i4"),  # the slot of the entry after that one when its driver last decided, or -1
        ("previous_lane", "i4"),  # the lane that it is leaving, or -1
        ("requested_lane", "i4"),  # the lane in which it asks for a gap, or -1
        ("waits_for", "i4"),  # the slot of the vehicle that keeps it standing, or -1
        ("lets_pass", "i4"),  # the slot of one for which it stands still (see behavior.deadlocks), or -1
        ("trajectory", "i4"),  # its scripted trajectory (see traffic.scripted), or -1
        ("stop", "i4"),  # its stops still to serve are stop .. stops_end − 1
        ("stops_end", "i4"),
        ("vehicle", "i4"),  # index into the demand's trips, then the vehicles placed by hand
        ("skip_decisions", "i1"),  # how many decisions its driver will skip (see behavior.driver)
        ("size", "i1"),  # its size class
        ("parking", "i1"),
        ("router_request", "i1"),
        ("stranded", "?"),  # to be removed
        ("horizon_closed", "?"),  # its horizon cannot grow
        ("at_signal", "?"),  # held by a light
        ("no_room", "?"),  # held because it could not leave the junction
        ("was_scripted", "?"),  # now or earlier, or sped up for one that is
        ("obstruction", "i1"),  # whether others should drive round it (see dynamics.obstructions)
        ("passing", "?"),  # by the oncoming lane (see behavior.passing)
        ("requests", "i1"),  # what else it asks of Python (see traffic.requests)
        ("joins_queue", "?"),  # it is near its stop, so closes up behind those who stand there
        ("blue_light", "?"),
        ("makes_way", "?"),  # it halts for another, at `halt_at`
        ("parking_indicator", "i1"),  # the side to which it signals while it parks: 1 left, -1 right
        ("pulled_over", "?"),  # it makes way on the verge (see behavior.emergency)
        ("out_of_lane", "?"),  # its route needs a lane change
        ("overtaking", "?"),  # wants to return towards the kerb
        ("off_lane", "?"),  # its guide line has it wholly beside the track that lists it
        ("posed", "?"),  # timed poses move it, and `speed` is that along its lane (see traffic.posed)
        ("ignores_traffic", "?"),  # it keeps its route and speed whatever is ahead
        ("plan_dropped", "?"),  # it has given up its trajectory's speed profile, and drives on along the line
        # Pose
        ("x", "f8"),
        ("y", "f8"),
        ("z", "f8"),
        ("hx", "f8"),  # the body's unit heading
        ("hy", "f8"),
        ("rear_z", "f8"),  # the road's height under the rear axle
        # The sideways move under way, or the last one (see forces.offset_at)
        ("shift_start", "f8"),
        ("shift_length", "f8"),
        ("shift_from", "f8"),  # offsets from the track, positive to the left
        ("shift_to", "f8"),
        ("shift_slope", "f8"),  # of the offset at the start, per metre
        # Body and driver
        ("lead", "f4"),
        ("trail", "f4"),
        ("width", "f4"),
        ("accel", "f4"),  # everyday acceleration and braking
        ("braking", "f4"),
        ("jam_headway", "f4"),  # s₀
        ("reaction_time", "f4"),  # T₀
        ("min_gap", "f4"),  # between bumpers in a queue
        ("speed_factor", "f4"),
        ("max_speed", "f4"),
        ("desired_speed", "f4"),  # set by the user; negative to follow the limit
        ("gap_reduction", "f4"),  # the fraction by which a plan has left its usual gaps shortened
        ("coasting_speed", "f4"),  # a speed left over from a plan, which it does not brake to lose
        ("arrival_position", "f4"),  # of the front bumper on its last edge, in the file's length
        ("access", "i4"),
        # What the last decision found
        ("reserved", "f8"),  # zones that start before this are reserved
        ("free_until", "f8"),  # the first place that it may not pass as things stand
        ("min_horizon_reach", "f8"),  # its horizon must reach this far
        ("horizon_reach", "f8"),  # how far it does, if that is all that keeps it from growing; else -FAR
        ("must_stop_at", "f8"),  # where it must stop if it stays in lane
        ("leaves_at", "f8"),  # the time at which its stop ends; FAR when it is not at one
        ("next_check_at", "f8"),  # the time at which it next looks for a better lane
        ("makes_way_until", "f8"),  # a time. Of a blue light: when it next tells others to make way
        ("drives_after_red", "f4"),  # s
        ("refused_for", "f4"),  # s that it has been denied a reservation
        ("settled_for", "f4"),  # s since its last lane change
        ("reservation_count", "i4"),
        ("edges_driven", "i4"),
        ("headway_cut", "f4"),  # the share of its headway that it does without, just after a merge
        ("extra_braking", "f4"),  # m/s² more that it then counts on in its safe speed
        ("yields_to", "i4"),  # the slot of the vehicle for which it opens a gap, or -1
        ("way_round", "i4"),  # the lane that leads past an obstruction in its own, or -1
        ("gap_bound", "f4"),  # m/s² that bring it into the gap that it has picked, or inf
        # What most decisions do not read (see parallel.prefetch)
        ("rng_key", "u8"),  # the key of its random draws
        ("previous_lane_start", "f8"),  # as HORIZON_TRACK.start, for the lane that it is leaving
        ("passed_at", "f8"),  # the odometer reading of the one that it lets pass at which that is through
        ("trajectory_start", "f8"),  # where its guide line starts
        ("eased_until", "f8"),  # the time until which it speeds up gently, having been directed
        ("sped_up_until", "f8"),  # the time until which `coasting_speed` is held, to make way
        ("trajectory_leg", "i4"),  # the first leg of that line's route
        # Parking and making way
        ("bay", "i4"),  # the number of the bay that it has claimed
        ("manoeuvre", "i4"),  # the last row of Traffic.manoeuvres that it has passed, or -1
        ("refuge_lane", "i4"),  # the lane to which it moves to make way
        ("parking_spot", "f8"),  # abreast of its bay; on a manoeuvre, the end of the lane that this takes
        ("next_request_at", "f8"),  # the time at which it next asks about its bay
        ("halt_at", "f8"),
        # Merging and obstructions
        ("courtesy_stop", "f8"),  # where yielding will make it stand
        ("courtesy_until", "f8"),  # the time at which it stops yielding unless asked again
        ("courtesy_bound", "f4"),  # m/s² that open the gap for `yields_to`
        ("shift_done", "f4"),  # m of a lane change that it had made when its shift was last tightened
        ("blocked_at", "f8"),  # where it waits to pull out
        ("past_obstruction_at", "f8"),  # where it can move back in
        ("obstruction_speed", "f4"),  # it and the last two go with `way_round`
        ("passing_speed", "f4"),  # the most that it drives in the oncoming lane
        ("pass_returns_at", "f8"),  # where it starts to move back from there
        ("pass_ends_at", "f8"),
        ("oncoming_claim", "f4"),  # s (m) on that lane that its vehicles may not pass meanwhile
        # While it is posed
        ("body_speed", "f8"),  # of its centre; negative in reverse
        ("body_acceleration", "f4"),  # of the size of that speed
        ("vx", "f4"),  # the velocity of its centre
        ("vy", "f4"),
        ("yaw_rate", "f4"),  # rad/s
        ("slow_for", "f4"),  # s for which it has been far slower than its lane's limit, on a free road
    ],
    align=True,
)

HORIZON_TRACK = np.dtype([("start", "f8"), ("track", "i4"), ("leg", "i4")], align=True)
"""One track of a vehicle's horizon. A link has the leg of the lane before it."""

RESERVATION = np.dtype([("gate", "f8"), ("end", "f8"), ("ticket", "i8")])
"""Permission to drive from `gate` to `end`. Where two conflict, the lower ticket goes first."""

LEG = np.dtype(
    [
        ("edge", "i4"),
        ("options", "i4"),  # a lane's option is options + Track.rank
        ("later_stops", "i4"),  # how many of the vehicle's stops lie beyond this edge
        ("is_last", "?"),
        ("has_rerouter", "?"),
    ],
    align=True,
)
"""One edge of a route; the next row is the next edge."""

OPTION = np.dtype(
    [
        ("link", "i4"),  # the way on from this lane, or -1
        ("goal", "i4"),  # the lane to be in by the end of this edge
        ("reach", "f4"),  # m past that end that it can drive before it must have changed lane
        ("changes", "i4"),  # the lane changes that it must have made by then
        ("cost", "f4"),  # of the rest of the route, in lane changes
    ]
)

STOP = np.dtype(
    [
        ("until", "f8"),
        ("duration", "f8"),
        ("track", "i4"),
        ("start", "f4"),  # s of the front bumper. A parking stop's range takes in all its bays
        ("end", "f4"),
        ("parking", "?"),
    ],
    align=True,
)

MANOEUVRE_POSE = np.dtype(
    [
        *((name, "f8") for name in ("x", "y", "z", "rear_z", "heading", "odo", "speed", "acceleration")),
        ("lane_speed", "f8"),  # what `CAR.speed` shows to those who follow it on the lane
        ("reach", "f8"),  # the furthest s on its lane that the manoeuvre's guide point takes
        ("tick", "i8"),
        ("steering", "f4"),  # rad
        ("later_poses", "i4"),
        ("is_parked", "?"),  # it has left the lane for good
    ],
    align=True,
)
"""A vehicle's state at one tick of a parking manoeuvre, as in CAR. `speed` is that of its centre.

`odo` is the place on the lane behind which followers stay.
"""

# Departure.lane, position and speed: negative values name a rule
FIRST_LANE, BEST_LANE, FREE_LANE, RANDOM_LANE = -1, -2, -3, -4
BASE, LAST, FREE, RANDOM, RANDOM_FREE = -1, -2, -3, -4, -5
SAFE_SPEED, DESIRED_SPEED, RANDOM_SPEED = -1, -2, -3

DEPARTURE = np.dtype(
    [
        ("tick", "i8"),
        ("leg", "i4"),  # -1 where there is no route
        ("lane", "i4"),
        ("position", "f4"),
        ("speed", "f4"),
    ],
    align=True,
)

PENDING_EDIT = np.dtype([("vehicle", "i4"), ("speed", "f4"), ("cancelled", "?")], align=True)
"""An edit to a vehicle that has yet to depart."""

PROGRAM = np.dtype([("first_light", "i4"), ("lights", "i4")])
PHASE = np.dtype(
    [
        ("shortest", "i8"),  # ms
        ("longest", "i8"),
        ("next", "i4"),
        ("aspects", "i4"),  # its first row of Model.aspects; it has one a light
    ]
)
ASPECT = np.dtype([("letter", "u1"), ("time_to_red", "f4")], align=True)
"""What a light shows in a phase, and the least seconds from the end of that phase until it is red."""

SIGNAL = np.dtype([("since", "i8"), ("called_until", "f8"), ("phase", "i4"), ("stale", "?")], align=True)
"""`since` is in ms. A vehicle is about to use the green until `called_until`; `stale` says that its lights
are still to be set."""

LIGHT = np.dtype([("red_at", "f8"), ("letter", "u1"), ("override", "u1"), ("ending", "?")], align=True)
"""`red_at` is the time at which it turns red, or turned. `ending` says that the next phase differs."""

PARAMS = np.dtype(
    [
        ("begin", "f8"),
        ("step", "f8"),
        ("interval", "f8"),  # s between decisions
        ("decide_every", "i8"),  # the same, in ticks
        ("max_acceleration", "f8"),
        ("lateral_acceleration", "f8"),
        ("self_weight", "f8"),
        ("collision_weight", "f8"),
        ("kerb", "i8"),  # the side of the kerb: -1 right, 1 left
        ("sizes", "i8"),  # a bit for each size class of the demand
        ("closure_tick", "i8"),  # the last at which a closure began or ended
    ],
    align=True,
)

COUNTS = np.dtype([(name, "i8") for name in ("tick", "live", "waiting", "next_trip", "inserted", "arrived")])

DISTRICT = np.dtype([("first", "i4", 2), ("end", "i4", 2)])
"""Its two runs of tracks: lanes, then links."""
TRACK_PARTITION = np.dtype([("partition", "i1"), ("interior", "i1")])
"""A track's partition, and the same again unless a vehicle on it must look into another: then BORDER."""

# Entry.kind: why a vehicle is on a track's list
ON_TRACK, LEAVING_LANE, PAST_TRACK, APPROACHING, CLAIMED, PARKING = range(6)

ENTRY = np.dtype([("s", "f8"), ("slot", "i4"), ("kind", "i4")])
UNSORTED_ENTRY = np.dtype(
    [
        ("s", "f8"),
        ("slot", "i4"),
        ("track", "i4"),
        ("kind", "i1"),
        ("size", "i1"),
        ("partition", "i1"),
        ("obstructs", "?"),
    ],
    align=True,
)
"""An entry that is not yet in its track's list."""
DECISION = np.dtype(
    [
        ("slot", "i4"),
        ("entry", "i4"),  # as in CAR
        ("next_ahead", "i4"),
        ("lane", "i4"),  # the one that it has chosen to change to, or -1
        ("interior", "?"),
        ("checks_deadlock", "?"),  # it is to look for a deadlock
    ],
    align=True,
)
"""A vehicle that is to decide, and what it chose."""
SNAPSHOT = np.dtype(
    [
        ("x", "f8"),
        ("y", "f8"),
        ("speed", "f8"),
        ("vehicle", "i4"),
        ("interior", "i1"),  # the partition in which it is, or BORDER
        ("parked", "?"),
        ("was_scripted", "?"),
        ("obstruction", "i1"),
    ],
    align=True,
)
"""A little of a CAR as it was before the decision. Any thread may read it, and it is quick to search."""
PARTITION_RANGES = np.dtype(
    {
        "names": [
            "local",
            "local_end",
            "foreign",
            "foreign_end",
            "decisions",
            "decisions_end",
            "left",
            "arrived",
            "obstructions",
        ],
        "formats": ["i8"] * 9,
        "itemsize": 128,  # so that no two threads write to one cache line
    }
)
"""A partition's ranges of the `Occupancy` tables. `foreign` entries are for other partitions' tracks.
`left` counts the vehicles that have just left its slots, and `arrived` those of them that got there.
`obstructions` counts the obstructions and claims on its tracks."""
TRACK_LIST = np.dtype(
    [
        ("first", "i4"),
        ("count", "i4"),
        ("sizes", "i2"),  # a bit for each size class on it
        ("joined", "?"),  # a vehicle has joined it since it was made
        ("full", "?"),  # a vehicle has failed to depart on it since then
        ("obstructed", "?"),  # it has an obstruction or a claim
    ],
    align=True,
)


@bundle
class Model(NamedTuple):
    """What never changes. The first seven are those of `Roads` and `Conflicts`."""

    tracks: Annotated[Table, TRACK]
    samples: Annotated[Table, SAMPLE]
    edge_lanes: NDArray[np.int32]
    zones: Annotated[Table, ZONE]
    zone_index: Annotated[NDArray[np.int32], 2]
    blocks: Annotated[Table, BLOCK]
    block_index: Annotated[NDArray[np.int32], 2]
    lane_end: Annotated[NDArray[np.float32], 2]
    programs: Annotated[Table, PROGRAM]
    phases: Annotated[Table, PHASE]
    aspects: Annotated[Table, ASPECT]
    districts: Annotated[Table, DISTRICT, 2]
    """[partition, district]"""
    track_partitions: Annotated[Table, TRACK_PARTITION]
    oncoming: NDArray[np.int32]
    """By track: the lane of the other direction that may lie beside it, or -1."""
    params: Annotated[Table, PARAMS]
    """One row."""


@bundle
class RoutedDemand(NamedTuple):
    """The demand, as far as it has been routed."""

    departures: Annotated[Table, DEPARTURE]
    initial_cars: Annotated[Table, CAR]
    """The CAR that each departure starts as."""
    legs: Annotated[Table, LEG]
    options: Annotated[Table, OPTION]
    stops: Annotated[Table, STOP]


@bundle
class Traffic(NamedTuple):
    """All that changes."""

    counts: Annotated[Table, COUNTS]
    """One row."""
    cars: Annotated[Table, CAR]
    """By slot, as are the next three. A slot is used once, until a compaction (see parallel.compaction)."""
    horizons: Annotated[Table, HORIZON_TRACK, 2]
    reservations: Annotated[Table, RESERVATION, 2]
    present: NDArray[np.bool_]
    order: NDArray[np.int32]
    """The first `live` are the slots of the vehicles on the road, in order of departure."""
    first_slots: NDArray[np.int64]
    """The first slot that is moved with each partition, and then the first that is still to be used."""
    waiting: NDArray[np.int32]
    """The trips that are due but have found no room."""
    pending_edits: Annotated[Table, PENDING_EDIT]
    signals: Annotated[Table, SIGNAL]
    lights: Annotated[Table, LIGHT]
    manoeuvres: Annotated[Table, MANOEUVRE_POSE]
    """The poses of the parking manoeuvres under way, one after another."""


@bundle
class Occupancy(NamedTuple):
    """Who is on or near each track, in order of s. It is made afresh for each decision."""

    track_lists: Annotated[Table, TRACK_LIST]
    entries: Annotated[Table, ENTRY]
    decisions: Annotated[Table, DECISION]
    snapshots: Annotated[Table, SNAPSHOT]
    """By slot."""
    unsorted: Annotated[Table, UNSORTED_ENTRY]
    occupied_tracks: NDArray[np.int32]
    """The tracks that have entries."""
    needs_router: NDArray[np.int32]
    """The slots of the vehicles that need the router or are stranded."""
    partitions: Annotated[Table, PARTITION_RANGES]
    """By partition."""


@inlined
def time_now(model: Model, traffic: Traffic) -> float:
    return float(model.params[0].begin + traffic.counts[0].tick * model.params[0].step)


@inlined
def is_directed(car: Record) -> bool:
    """Whether a vehicle may break the lanes' rules, so that others keep clear of its body instead."""
    return bool((car.trajectory >= 0) | car.posed | car.ignores_traffic)
