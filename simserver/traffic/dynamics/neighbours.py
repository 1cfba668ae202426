"""Neighbour search: a list of each track's vehicles, sorted by s, whose cost does not grow with the network.

It is built in two stages, each one partition at a time. First every vehicle writes a note, an unsorted
entry, for each track that it is on or near. Then each partition gathers the notes for its tracks and sorts
them.
"""

import numpy as np

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record, Table, project
from simserver.traffic.tables import (
    ASKING,
    BORDER,
    COMING,
    DRIVING,
    ENTRY,
    LEAVING_LANE,
    LISTING,
    MAX_HORIZON_TRACKS,
    NOTE,
    ON_IT,
    PARKED,
    PARKING,
    PAST_IT,
    SHARE,
    SPOT,
    TURN,
    Model,
    Occupancy,
    Traffic,
)

MAX_NOTES = MAX_HORIZON_TRACKS + 3  # per vehicle: its horizon, parking spot, previous lane and requested lane
SHELL_GAP_RATIO = 3  # between the strides of the Shell sort (Knuth's 1, 4, 13, ...)
SHELL_START_DIVISOR = 9  # the first stride is at least the list's length over this


def new_occupancy(model: Model, slots: int) -> Occupancy:
    """Allocate the neighbour lists for up to `slots` vehicles."""
    most = slots * MAX_NOTES
    return Occupancy(
        np.empty(len(model.tracks), LISTING),
        np.empty(most, ENTRY),
        np.empty(most, TURN),
        np.empty(slots, SPOT),
        np.empty(most, NOTE),
        np.empty(most, np.int32),
        np.empty(slots, np.int32),
        np.zeros(len(model.districts), SHARE),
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
def clear_notes(traffic: Traffic, share: Record, partition: int) -> None:
    """Empty a partition's notes. Those for its own tracks fill from the start, others from the end."""
    share.notes = share.notes_end = traffic.first_slots[partition] * MAX_NOTES
    share.strays = share.strays_end = traffic.first_slots[partition + 1] * MAX_NOTES


@inlined
def _note(
    model: Model,
    occupancy: Occupancy,
    partition: int,
    car: Record,
    slot: int,
    track: int,
    s: float,
    kind: int,
) -> None:
    share, territory, spot = occupancy.shares[partition], model.territory[track], occupancy.spots[slot]
    if territory.partition == partition:
        note = occupancy.notes[share.notes_end]
        share.notes_end += 1
    else:
        share.strays -= 1
        note = occupancy.notes[share.strays]
    note.s, note.slot, note.track, note.kind, note.size = s, slot, track, kind, car.size
    note.partition = territory.partition
    if territory.interior != spot.interior:
        spot.interior = BORDER


@inner
def note_vehicles(
    model: Model, traffic: Traffic, occupancy: Occupancy, partition: int, first: int, end: int
) -> None:
    """Note each vehicle in slots first .. end − 1 on its horizon, and on a lane it leaves or asks for."""
    for slot in range(first, end):
        car, horizon, spot = traffic.cars[slot], traffic.horizons[slot], occupancy.spots[slot]
        if not traffic.present[slot]:
            spot.speed = np.inf  # nobody waits for it
            continue
        here, parked = horizon[car.here], car.parking == PARKED
        spot.x, spot.y, spot.speed, spot.vehicle = car.x, car.y, car.speed, car.vehicle
        spot.parked, spot.was_scripted = parked, car.was_scripted
        spot.interior = (
            model.territory[here.track].partition if model.params[0].sizes >> car.size & 1 else BORDER
        )
        if car.parking != DRIVING:
            _note(model, occupancy, partition, car, slot, here.track, car.spot - here.start, PARKING)
        if parked:
            continue
        for k in range(car.horizon_count):
            kind = ON_IT if k == car.here else PAST_IT if k < car.here else COMING
            _note(model, occupancy, partition, car, slot, horizon[k].track, car.odo - horizon[k].start, kind)
        if car.previous_lane >= 0:
            s, _ = project(
                model.tracks[car.previous_lane],
                model.samples,
                car.x,
                car.y,
                car.odo - car.previous_lane_start,
            )
            car.previous_lane_start = car.odo - s
            _note(model, occupancy, partition, car, slot, car.previous_lane, s, LEAVING_LANE)
        if car.asking >= 0:
            s, _ = frenet_on_lane(model.tracks, model.samples, car, horizon, car.asking)
            _note(model, occupancy, partition, car, slot, car.asking, s, ASKING)


@inlined
def _notes_from(shares: Table, source: int, partition: int) -> tuple[int, int]:
    """The range of notes to search: each partition's notes for the others, and last this one's own."""
    if source < len(shares):
        return shares[source].strays, shares[source].strays_end
    return shares[partition].notes, shares[partition].notes_end


@inlined
def _count_notes(model: Model, occupancy: Occupancy, partition: int) -> int:
    """Count the notes for each of a partition's tracks. Returns the total for all earlier partitions."""
    listings, shares, districts, before = occupancy.listings, occupancy.shares, model.districts[partition], 0
    for run in range(2):
        for listing in listings[districts[0].first[run] : districts[-1].end[run]]:
            listing.count, listing.sizes, listing.joined, listing.full = 0, 0, False, False
    for earlier in range(partition):
        before += shares[earlier].notes_end - shares[earlier].notes
    for source in range(len(shares) + 1):
        first, end = _notes_from(shares, source, partition)
        for note in occupancy.notes[first:end]:
            before += note.partition < partition
            if note.partition == partition:
                listings[note.track].count += 1
                listings[note.track].sizes |= 1 << note.size
    return before


@inlined
def _sort(entries: Table, spots: Table) -> None:
    """Shell sort by s. Ties go by vehicle and kind, never by slot, which must not affect results."""
    stride = 1
    while stride < len(entries) // SHELL_START_DIVISOR:
        stride = SHELL_GAP_RATIO * stride + 1
    while stride:
        for i in range(stride, len(entries)):
            s, slot, kind, j = entries[i].s, entries[i].slot, entries[i].kind, i
            while j >= stride and entries[j - stride].s >= s:
                other = entries[j - stride]
                if other.s == s and (spots[other.slot].vehicle, other.kind) < (spots[slot].vehicle, kind):
                    break
                entries[j] = other
                j -= stride
            entries[j].s, entries[j].slot, entries[j].kind = s, slot, kind
        stride //= SHELL_GAP_RATIO


@inner
def build_track_lists(model: Model, occupancy: Occupancy, partition: int) -> None:
    """Build a partition's sorted lists and its order of decisions: by district, each track front to back."""
    listings, entries, spots, share = (
        occupancy.listings,
        occupancy.entries,
        occupancy.spots,
        occupancy.shares[partition],
    )
    end = used = share.turns = turns = _count_notes(model, occupancy, partition)
    for district in model.districts[partition]:
        for run in range(2):
            for track in range(district.first[run], district.end[run]):
                end += listings[track].count
                listings[track].first = end
                if listings[track].count:
                    occupancy.used[used] = track
                    used += 1
    for source in range(len(occupancy.shares) + 1):
        first, end = _notes_from(occupancy.shares, source, partition)
        for note in occupancy.notes[first:end]:
            if note.partition == partition:
                listings[note.track].first -= 1
                entry = entries[listings[note.track].first]
                entry.s, entry.slot, entry.kind = note.s, note.slot, note.kind
    for track in occupancy.used[share.turns : used]:
        first, end = listings[track].first, listings[track].first + listings[track].count
        _sort(entries[first:end], spots)
        for i in range(end - 1, first - 1, -1):
            kind, slot = entries[i].kind, entries[i].slot
            if kind == ON_IT or (kind == PARKING and spots[slot].parked):
                turn = occupancy.turns[turns]
                turn.slot, turn.entry, turn.next_up = slot, i, entries[i + 1].slot if i + 1 < end else -1
                turn.interior = spots[slot].interior != BORDER
                turns += 1
    share.turns_end = turns


@inner
def build_occupancy(model: Model, traffic: Traffic, occupancy: Occupancy) -> None:
    """Run both stages for every partition, on one thread."""
    for partition in range(len(occupancy.shares)):
        clear_notes(traffic, occupancy.shares[partition], partition)
        note_vehicles(
            model,
            traffic,
            occupancy,
            partition,
            traffic.first_slots[partition],
            traffic.first_slots[partition + 1],
        )
    for partition in range(len(occupancy.shares)):
        build_track_lists(model, occupancy, partition)


@inlined
def is_body(entry: Record) -> bool:
    """Whether an entry is a body on the track or just past it, rather than one that intends to come."""
    return bool(entry.kind <= PAST_IT)


@inlined
def body_ahead(occupancy: Occupancy, track: int, s: float, slot: int) -> int:
    """The index of the entry of the first body at or beyond `s` on a track, ignoring `slot`; or -1."""
    listing = occupancy.listings[track]
    for i in range(listing.first, listing.first + listing.count):
        entry = occupancy.entries[i]
        if entry.s >= s and entry.slot != slot and is_body(entry):
            return i
    return -1
