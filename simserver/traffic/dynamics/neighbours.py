"""Neighbour search: a list of each track's vehicles, sorted by s, whose cost does not grow with the network.

It is built in two stages, each one partition at a time. First every vehicle registers an unsorted entry
for each track that it is on or near. Then each partition gathers the entries for its tracks and sorts them.
"""

import math

import numpy as np

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record, Table, project
from simserver.traffic.tables import (
    APPROACHING,
    BORDER,
    CLAIMED,
    DECISION,
    DRIVING,
    ENTRY,
    LEAVING_LANE,
    MAX_HORIZON_TRACKS,
    NO_OBSTRUCTION,
    ON_TRACK,
    PARKED,
    PARKING,
    PARTITION_RANGES,
    PAST_TRACK,
    SNAPSHOT,
    TRACK_LIST,
    UNSORTED_ENTRY,
    Model,
    Occupancy,
    Traffic,
)

MAX_ENTRIES_PER_VEHICLE = MAX_HORIZON_TRACKS + 3  # its horizon, parking spot and the lanes beside it
PASSED_GAP = 0.5  # m at least between a passed vehicle and the rear of one that moves back in
CLAIM_TIMEOUT = 3.0  # s of standing after which it lets the passed vehicles drive on
SHELL_GAP_RATIO = 3  # between the strides of the Shell sort (Knuth's 1, 4, 13, ...)
SHELL_START_DIVISOR = 9  # the first stride is at least the list's length over this


def new_occupancy(model: Model, slots: int) -> Occupancy:
    """Allocate the neighbour lists for up to `slots` vehicles."""
    most = slots * MAX_ENTRIES_PER_VEHICLE
    return Occupancy(
        np.empty(len(model.tracks), TRACK_LIST),
        np.empty(most, ENTRY),
        np.empty(most, DECISION),
        np.empty(slots, SNAPSHOT),
        np.empty(most, UNSORTED_ENTRY),
        np.empty(most, np.int32),
        np.empty(slots, np.int32),
        np.zeros(len(model.districts), PARTITION_RANGES),
    )


@inner
def frenet_on_lane(
    tracks: Table, samples: Table, car: Record, horizon: Table, lane: int
) -> tuple[float, float]:
    """A vehicle's Frenet coordinates (s, d) in m on another lane of its edge."""
    here = horizon[car.here]
    guess = (car.odo - here.start) * tracks[lane].length / tracks[here.track].length
    return project(tracks[lane], samples, car.x, car.y, guess)


@inner
def passed_until(car: Record) -> float:
    """The odometer reading behind which the vehicles stay that one is passing by the oncoming lane."""
    return float(car.pass_returns_at - car.rear - PASSED_GAP)


@inner
def clear_unsorted(traffic: Traffic, ranges: Record, partition: int) -> None:
    """Empty a partition's unsorted entries. Local ones fill from the start, foreign ones from the end."""
    ranges.local = ranges.local_end = traffic.first_slots[partition] * MAX_ENTRIES_PER_VEHICLE
    ranges.foreign = ranges.foreign_end = traffic.first_slots[partition + 1] * MAX_ENTRIES_PER_VEHICLE


@inlined
def _register(
    model: Model,
    occupancy: Occupancy,
    partition: int,
    car: Record,
    slot: int,
    track: int,
    s: float,
    kind: int,
) -> None:
    ranges, owner, snapshot = (
        occupancy.partitions[partition],
        model.track_partitions[track],
        occupancy.snapshots[slot],
    )
    if owner.partition == partition:
        item = occupancy.unsorted[ranges.local_end]
        ranges.local_end += 1
    else:
        ranges.foreign -= 1
        item = occupancy.unsorted[ranges.foreign]
    item.s, item.slot, item.track, item.kind, item.size = s, slot, track, kind, car.size
    item.partition = owner.partition
    item.obstructs = kind == CLAIMED or (kind == ON_TRACK and car.obstruction != NO_OBSTRUCTION)
    if owner.interior != snapshot.interior:
        snapshot.interior = BORDER


@inner
def _register_manoeuvre(
    model: Model, occupancy: Occupancy, partition: int, car: Record, slot: int, here: Record
) -> None:
    """List a vehicle as a row of bodies, over all the lane that its parking manoeuvre takes."""
    span = car.parking_spot - car.odo
    count = min(math.ceil(span / (car.front + car.rear)), MAX_HORIZON_TRACKS - car.horizon_count)
    for n in range(1, count + 1):
        _register(
            model,
            occupancy,
            partition,
            car,
            slot,
            here.track,
            car.odo + span * n / count - here.start,
            PAST_TRACK,
        )


@inner
def register_vehicles(
    model: Model, traffic: Traffic, occupancy: Occupancy, partition: int, first: int, end: int
) -> None:
    """Register slots first .. end − 1 on their horizons, and on any lane that they leave or claim."""
    for slot in range(first, end):
        car, horizon, snapshot = traffic.cars[slot], traffic.horizons[slot], occupancy.snapshots[slot]
        if not traffic.present[slot]:
            snapshot.speed = np.inf  # nobody waits for it
            continue
        here, parked = horizon[car.here], car.parking == PARKED
        snapshot.x, snapshot.y, snapshot.speed, snapshot.vehicle = car.x, car.y, car.speed, car.vehicle
        snapshot.parked, snapshot.was_scripted, snapshot.obstruction = (
            parked,
            car.was_scripted,
            car.obstruction,
        )
        snapshot.interior = (
            model.track_partitions[here.track].partition if model.params[0].sizes >> car.size & 1 else BORDER
        )
        if parked:
            _register(model, occupancy, partition, car, slot, here.track, car.odo - here.start, PARKING)
            continue
        if car.parking != DRIVING and car.manoeuvre >= 0:
            _register_manoeuvre(model, occupancy, partition, car, slot, here)
        for k in range(car.horizon_count):
            kind = ON_TRACK if k == car.here else PAST_TRACK if k < car.here else APPROACHING
            kind = APPROACHING if car.off_lane else kind  # it is nobody's leader
            _register(
                model, occupancy, partition, car, slot, horizon[k].track, car.odo - horizon[k].start, kind
            )
        if car.previous_lane >= 0:
            s, _ = project(
                model.tracks[car.previous_lane],
                model.samples,
                car.x,
                car.y,
                car.odo - car.previous_lane_start,
            )
            car.previous_lane_start = car.odo - s
            _register(model, occupancy, partition, car, slot, car.previous_lane, s, LEAVING_LANE)
        if car.passing and car.trajectory < 0:
            if car.odo < car.pass_returns_at and car.stood_for < CLAIM_TIMEOUT:
                s = passed_until(car) - here.start
                _register(model, occupancy, partition, car, slot, here.track, s, CLAIMED)
            _register(
                model,
                occupancy,
                partition,
                car,
                slot,
                model.oncoming[here.track],
                car.oncoming_claim,
                CLAIMED,
            )


@inlined
def _unsorted_range(partitions: Table, source: int, partition: int) -> tuple[int, int]:
    """The unsorted entries to search: each partition's foreign ones, and last this one's local ones."""
    if source < len(partitions):
        return partitions[source].foreign, partitions[source].foreign_end
    return partitions[partition].local, partitions[partition].local_end


@inlined
def _count_entries(model: Model, occupancy: Occupancy, partition: int) -> int:
    """Count the entries for each of a partition's tracks. Returns the total for all earlier partitions."""
    track_lists, partitions, districts, before = (
        occupancy.track_lists,
        occupancy.partitions,
        model.districts[partition],
        0,
    )
    for run in range(2):
        for track_list in track_lists[districts[0].first[run] : districts[-1].end[run]]:
            track_list.count, track_list.sizes, track_list.joined, track_list.full = 0, 0, False, False
            track_list.obstructed = False
    partitions[partition].obstructions = 0
    for earlier in range(partition):
        before += partitions[earlier].local_end - partitions[earlier].local
    for source in range(len(partitions) + 1):
        first, end = _unsorted_range(partitions, source, partition)
        for item in occupancy.unsorted[first:end]:
            before += item.partition < partition
            if item.partition == partition:
                track_lists[item.track].count += 1
                track_lists[item.track].sizes |= 1 << item.size
                if item.obstructs:
                    track_lists[item.track].obstructed = True
                    partitions[partition].obstructions += 1
    return before


@inlined
def _sort(entries: Table, snapshots: Table) -> None:
    """Shell sort by s. Ties go by vehicle and kind, never by slot, which must not affect results."""
    stride = 1
    while stride < len(entries) // SHELL_START_DIVISOR:
        stride = SHELL_GAP_RATIO * stride + 1
    while stride:
        for i in range(stride, len(entries)):
            s, slot, kind, j = entries[i].s, entries[i].slot, entries[i].kind, i
            while j >= stride and entries[j - stride].s >= s:
                other = entries[j - stride]
                if other.s == s and (snapshots[other.slot].vehicle, other.kind) < (
                    snapshots[slot].vehicle,
                    kind,
                ):
                    break
                entries[j] = other
                j -= stride
            entries[j].s, entries[j].slot, entries[j].kind = s, slot, kind
        stride //= SHELL_GAP_RATIO


@inner
def build_track_lists(model: Model, occupancy: Occupancy, partition: int) -> None:
    """Build a partition's sorted lists and its order of decisions: by district, each track front to back."""
    track_lists, entries, snapshots, ranges = (
        occupancy.track_lists,
        occupancy.entries,
        occupancy.snapshots,
        occupancy.partitions[partition],
    )
    end = used = ranges.decisions = decisions = _count_entries(model, occupancy, partition)
    for district in model.districts[partition]:
        for run in range(2):
            for track in range(district.first[run], district.end[run]):
                end += track_lists[track].count
                track_lists[track].first = end
                if track_lists[track].count:
                    occupancy.occupied_tracks[used] = track
                    used += 1
    for source in range(len(occupancy.partitions) + 1):
        first, end = _unsorted_range(occupancy.partitions, source, partition)
        for item in occupancy.unsorted[first:end]:
            if item.partition == partition:
                track_lists[item.track].first -= 1
                entry = entries[track_lists[item.track].first]
                entry.s, entry.slot, entry.kind = item.s, item.slot, item.kind
    for track in occupancy.occupied_tracks[ranges.decisions : used]:
        first, end = track_lists[track].first, track_lists[track].first + track_lists[track].count
        _sort(entries[first:end], snapshots)
        for i in range(end - 1, first - 1, -1):
            kind, slot = entries[i].kind, entries[i].slot
            if kind == ON_TRACK or (kind == PARKING and snapshots[slot].parked):
                decision = occupancy.decisions[decisions]
                decision.slot, decision.entry, decision.next_ahead = (
                    slot,
                    i,
                    entries[i + 1].slot if i + 1 < end else -1,
                )
                decision.interior = snapshots[slot].interior != BORDER
                decisions += 1
    ranges.decisions_end = decisions


@inner
def build_occupancy(model: Model, traffic: Traffic, occupancy: Occupancy) -> None:
    """Run both stages for every partition, on one thread."""
    for partition in range(len(occupancy.partitions)):
        clear_unsorted(traffic, occupancy.partitions[partition], partition)
        register_vehicles(
            model,
            traffic,
            occupancy,
            partition,
            traffic.first_slots[partition],
            traffic.first_slots[partition + 1],
        )
    for partition in range(len(occupancy.partitions)):
        build_track_lists(model, occupancy, partition)


@inlined
def is_body(entry: Record) -> bool:
    """Whether an entry is a body on the track or just past it, rather than one that intends to come."""
    return bool(entry.kind <= PAST_TRACK)


@inlined
def body_ahead(occupancy: Occupancy, track: int, s: float, slot: int) -> int:
    """The index of the entry of the first body at or beyond `s` on a track, ignoring `slot`; or -1."""
    track_list = occupancy.track_lists[track]
    for i in range(track_list.first, track_list.first + track_list.count):
        entry = occupancy.entries[i]
        if entry.s >= s and entry.slot != slot and is_body(entry):
            return i
    return -1
