"""Right of way at junctions, by reservation: a vehicle enters a block of conflict zones only with one.

A reservation is requested just before the vehicle would have to brake for the block's gate, its waiting
point. Blocks with no room to stand between them are reserved together. Conflicting reservations go in
ticket order, and tickets rise from the front of a queue to its back, so no two vehicles wait for each
other.

Positions are readings of the vehicle's odometer (m). `light` is where it stops for a signal, or FAR.
"""

from typing import NamedTuple

from simserver.jit.decorators import inlined, inner
from simserver.roads.conflicts.zones import ALL_WAY_STOP, STOP
from simserver.roads.tracks import Record, Table, bend_cap
from simserver.traffic.behavior.car_following import Leaders, distance_to_rest
from simserver.traffic.behavior.signals import GREEN, STOP_THEN_GO, is_red
from simserver.traffic.dynamics.forces import STOP_LINE_HEADWAY, travel_time
from simserver.traffic.dynamics.lane_horizon import cruising_speed
from simserver.traffic.dynamics.neighbours import body_ahead
from simserver.traffic.tables import (
    CLAIMED,
    FAR,
    LEAVING_LANE,
    MAX_RESERVATIONS,
    STANDING_SPEED,
    Model,
    Occupancy,
    Traffic,
)

NO_TICKET = 1 << 62  # later than any ticket
GRANTED, NOT_YET, MUST_YIELD, NO_ROOM = range(4)  # the outcomes of a request

POSITION_TOLERANCE = 0.01  # m within which two positions count as the same
GATE_TOLERANCE = 0.25  # m past a gate within which a vehicle still counts as waiting at it
BLOCK_EXIT_TOLERANCE = 0.5  # m short of a block's end within which a vehicle counts as clear of it
LEADER_GATE_CLEARANCE = 3.0  # m past a gate at which a leader counts as through it
SIGNAL_MATCH_DISTANCE = 1  # m before a stop line within which a stop for a light belongs to that line

# Requesting
REQUEST_LEAD_TIME = 1.5  # s before braking would start that a reservation is requested
REQUEST_LEAD_DISTANCE = 6.0  # m added to that
YIELD_DECISION_DISTANCE = 16.0  # m from the gate, plus 1 s of travel, at which a yielding driver judges gaps
HORIZON_MARGIN = 20  # m that the lane horizon must reach past the requested blocks
HORIZON_EXTENSION = 25  # m past them to which a shorter horizon is extended
STOP_SIGN_SPEED_FACTOR = 2  # times STANDING: the speed that counts as a halt at a stop sign
STOP_SIGN_DISTANCE = 1.5  # m from the gate within which that halt counts
WAITING_SPEED = 1.0  # m/s below which a refused vehicle counts its waiting time
MAX_SIGNAL_CYCLE = 120.0  # s of standing after which two lights in a row are taken never to be green together

# Releasing
RELEASE_EXTRA_BRAKING = 1  # m/s² above everyday braking that a driver will use to give a reservation back
IDLE_RESERVATION_TIMEOUT = 2.5  # s of standing before the gate after which a reservation lapses
IDLE_RELEASE_PERIOD = 1.0  # s between such lapses
IDLE_RELEASE_WINDOW = 0.1  # s at the start of each period in which one happens: a single decision

# Gap acceptance against traffic with priority
GAP_MARGIN = 1.0  # s between a yielding vehicle leaving a zone and the other reaching it
MAX_YIELD_TIME = 35.0  # s of waiting after which a driver pushes into a stream that can brake for it
GAP_MARGIN_DECAY = 3  # multiples of GAP_MARGIN by which the margin shrinks over MAX_YIELD_TIME
CROSSING_ACCELERATION_SHARE = 0.85  # of its everyday acceleration that a driver counts on to cross
CROSSING_START_DELAY = 0.3  # s added to its crossing time
MERGE_SPEED_DEFICIT_DIVISOR = 3  # a merge needs the speed deficit / (this × acceleration) more seconds
MERGE_TIME_CREDIT = 0.5  # s by which a merge needs a shorter gap than a crossing
MERGE_CLEAR_DISTANCE = 8.0  # m into a merge zone at which a vehicle that goes first is out of the way
FOLLOW_IN_TOLERANCE = 0.8  # s by which a driver may reach a zone before such a vehicle has cleared it
GREEN_START_DISTANCE = 30.0  # m from a zone within which a vehicle just given green is expected to come
ZONE_STANDING_GAP = 1.0  # m beyond the zone's lead that a vehicle is expected to stand behind another

# Stretches with room for one direction only
ALTERNATE_AFTER = 8.0  # s longer that one direction must have waited for the other to stop entering
ALTERNATE_DISTANCE = 30.0  # m from the stretch within which a vehicle counts as waiting for it


class Request(NamedTuple):
    """A run of blocks to be reserved together."""

    first_gate: float
    """The gate of the first block. A vehicle that lost its reservation may be past it."""
    end: float
    """Where the last block is cleared."""
    checked_to: float
    """The end of the zones to check. It is past `end` if the vehicle will wait inside the junction."""
    keeps_clear: bool
    """The vehicle may enter only if it has room to leave."""
    must_halt: bool
    """It must first stop, as at a stop sign."""
    gives_way: bool


@inlined
def ticket_at(car: Record, reservations: Table, place: float) -> int:
    """The ticket of the reservation that covers a position, or NO_TICKET."""
    for i in range(car.reservation_count):
        if place < reservations[i].end:
            return int(reservations[i].ticket)
    return NO_TICKET


@inlined
def _reserved_until(car: Record) -> float:
    """Blocks that end before this position need no new reservation."""
    return float(max(car.reserved + POSITION_TOLERANCE, car.odo + BLOCK_EXIT_TOLERANCE))


@inlined
def next_gate(model: Model, car: Record, horizon: Table) -> float:
    """The first position that a vehicle may not pass without a new reservation, or FAR."""
    gate, index = FAR, model.block_index[car.size]
    for k in range(car.here, car.horizon_count):
        for b in range(index[horizon[k].track], index[horizon[k].track + 1]):
            if horizon[k].start + model.blocks[b].clear > _reserved_until(car):
                gate = min(gate, horizon[k].start + model.blocks[b].gate)
                break
    return float(max(gate, car.reserved))


@inner
def release_reservations(car: Record, reservations: Table, place: float) -> None:
    """Release everything that is reserved from `place` onwards."""
    while car.reservation_count and reservations[car.reservation_count - 1].gate >= place:
        car.reservation_count -= 1
    if car.reservation_count:
        reservations[car.reservation_count - 1].end = min(reservations[car.reservation_count - 1].end, place)
    car.reserved = min(car.reserved, place)


@inlined
def _leader_goes_first(traffic: Traffic, ahead: Leaders, gate: float, ticket: int) -> bool:
    """Whether the leader is through a gate, or is free to pass it under an earlier ticket."""
    if ahead.leader < 0 or ahead.leader_odo > gate + LEADER_GATE_CLEARANCE:
        return True
    leader = traffic.cars[ahead.leader]
    at_gate = leader.odo + gate - ahead.leader_odo
    its_ticket = ticket_at(leader, traffic.reservations[ahead.leader], at_gate)
    return bool(
        leader.free_until > at_gate + LEADER_GATE_CLEARANCE
        and (its_ticket < ticket or its_ticket == NO_TICKET)
    )


@inlined
def review_reservations(traffic: Traffic, slot: int, ahead: Leaders, light: float) -> None:
    """Drop the reservations that are used up, and release those that the vehicle cannot use."""
    car, reservations = traffic.cars[slot], traffic.reservations[slot]
    while car.reservation_count and reservations[0].end < car.odo:
        car.reservation_count -= 1
        for i in range(car.reservation_count):
            reservations[i] = reservations[i + 1]
    for i in range(car.reservation_count):
        reservation = reservations[i]
        to_gate = reservation.gate - car.odo + GATE_TOLERANCE
        can_stop = car.speed * car.speed < 2 * (car.braking + RELEASE_EXTRA_BRAKING) * to_gate
        if reservation.end > light + POSITION_TOLERANCE:
            release_reservations(car, reservations, min(reservation.gate, light) if can_stop else light)
            break
        # Only once a period: if two vehicles took new tickets at every decision, neither would ever go.
        idle = (
            car.stood_for > IDLE_RESERVATION_TIMEOUT
            and car.stood_for % IDLE_RELEASE_PERIOD < IDLE_RELEASE_WINDOW
            and car.acceleration <= 0
        )
        if can_stop and (
            idle or not _leader_goes_first(traffic, ahead, reservation.gate, reservation.ticket)
        ):
            release_reservations(car, reservations, reservation.gate)
            break


@inlined
def _gives_way(link: Record, lights: Table) -> bool:
    """Whether the network's right-of-way rules make a link yield, given the current signal state."""
    if link.signal >= 0:
        return bool(lights[link.light].letter != GREEN)
    return bool(
        link.is_link and link.rule != ord("Z") and link.rule != ALL_WAY_STOP and link.rule != ord("M")
    )


@inner
def _build_request(
    model: Model, lights: Table, car: Record, horizon: Table, gate: float, light: float
) -> Request:
    """The run of blocks from a gate to the next position where the vehicle could stand clear."""
    index, first_gate, end, checked_to = model.block_index[car.size], FAR, -FAR, -FAR
    keeps_clear = must_halt = gives_way = after_link = after_signal = opposed = False
    for k in range(car.here, car.horizon_count):
        track, start = model.tracks[horizon[k].track], horizon[k].start
        at_red = track.signal >= 0 and 0 < start + track.line - car.front - light < SIGNAL_MATCH_DISTANCE
        for b in range(index[horizon[k].track], index[horizon[k].track + 1]):
            block = model.blocks[b]
            if start + block.clear <= _reserved_until(car) or start + block.gate > max(
                end - POSITION_TOLERANCE, gate + POSITION_TOLERANCE
            ):
                continue
            if at_red:  # wait outside, unless two lights in a row might never be green together
                may_enter = after_signal and (
                    car.stood_for > MAX_SIGNAL_CYCLE or not (opposed or block.opposed)
                )
                end = end if may_enter or car.odo > first_gate + GATE_TOLERANCE else -FAR
                return Request(first_gate, min(end, light), end, keeps_clear, must_halt, gives_way)
            yields = _gives_way(track, lights)
            if track.is_link and not after_link:
                gives_way = yields and not block.leads_to_wait and not car.blue_light
                sign = track.rule == STOP or track.rule == ALL_WAY_STOP
                sign = lights[track.light].letter == STOP_THEN_GO if track.signal >= 0 else sign
                must_halt = sign and not block.from_wait and car.odo < start + block.gate + GATE_TOLERANCE
                must_halt &= not car.blue_light
            first_gate, end = min(first_gate, start + block.gate), max(end, start + block.clear)
            after_link, after_signal = after_link or track.is_link, after_signal or track.signal >= 0
            opposed = block.opposed
            if block.leads_to_wait:
                checked_to = start + model.blocks[b + 1].clear
            in_the_way = block.crosses or (yields and car.refused_for < MAX_YIELD_TIME)
            keeps_clear |= in_the_way and (track.keep_clear or not track.is_link)
    return Request(first_gate, min(end, light), max(end, checked_to), keeps_clear, must_halt, gives_way)


@inner
def _will_reach_zone(model: Model, lights: Table, zone: Record, other: Record, to_zone: float) -> bool:
    """Whether a vehicle with no reservation will reach a zone `to_zone` m ahead, rather than stop short."""
    link = model.tracks[zone.foe]
    if link.signal >= 0 and is_red(lights[link.light].letter) and other.at_signal:
        return False
    just_released = other.at_signal and link.signal >= 0 and lights[link.light].letter == GREEN
    return bool(
        other.expected_stop - other.odo > to_zone or (just_released and to_zone < GREEN_START_DISTANCE)
    )


@inner
def _must_wait_for(
    model: Model, car: Record, s: float, zone: Record, other: Record, other_s: float, has_reservation: bool
) -> bool:
    """Whether the time gap before a vehicle with priority is too short. Each s is on its own track."""
    track, foe = model.tracks[zone.track], model.tracks[zone.foe]
    top = min(cruising_speed(car, track), bend_cap(track, model.samples, 0.5 * track.length))
    its_top = min(cruising_speed(other, foe), bend_cap(foe, model.samples, 0.5 * foe.length))
    if has_reservation:  # the other goes first anyway, so do not roll into the junction to wait for it there
        its_end = min(zone.foe_end, zone.foe_start + MERGE_CLEAR_DISTANCE) if zone.merges else zone.foe_end
        gone = travel_time(its_end - other_s, other.speed, other.accel, its_top)
        return gone > travel_time(zone.start - s, car.speed, car.accel, top) + FOLLOW_IN_TOLERANCE
    end = min(zone.end, track.length) if zone.merges else zone.end
    through = (
        travel_time(end - s, car.speed, CROSSING_ACCELERATION_SHARE * car.accel, top) + CROSSING_START_DELAY
    )
    if zone.merges:
        through += (
            max(min(other.speed, its_top) - top, 0.0) / (MERGE_SPEED_DEFICIT_DIVISOR * car.accel)
            - MERGE_TIME_CREDIT
        )
    margin = GAP_MARGIN * (1 - GAP_MARGIN_DECAY * car.refused_for / MAX_YIELD_TIME)
    return bool(travel_time(zone.foe_start - other_s, other.speed, other.accel, its_top) < through + margin)


@inner
def _has_next_turn(car: Record, other: Record, to_zone: float) -> bool:
    """Whether `other`, at the far end of a one-lane stretch, has waited long enough to go first."""
    waiting = (
        other.refused_for > ALTERNATE_AFTER + car.refused_for and other.waits_for >= 0 and not other.no_room
    )
    return bool(waiting and to_zone < ALTERNATE_DISTANCE and car.refused_for < MAX_YIELD_TIME)


@inner
def _evaluate_request(
    model: Model,
    traffic: Traffic,
    occupancy: Occupancy,
    slot: int,
    request: Request,
    rest: float,
    blocker: int,
) -> int:
    """Check a request against the traffic in its zones. Returns GRANTED, MUST_YIELD or NO_ROOM.

    `rest` is where the queue ahead will make the vehicle stand, and `blocker` the slot of that queue's last
    vehicle.
    """
    car, horizon, index = (
        traffic.cars[slot],
        traffic.horizons[slot],
        model.zone_index[traffic.cars[slot].size],
    )
    done, verdict = max(car.reserved, car.odo), GRANTED
    at_gate = car.odo < request.first_gate + GATE_TOLERANCE
    for k in range(car.here, car.horizon_count):
        track, start = model.tracks[horizon[k].track], horizon[k].start
        s = car.odo - start
        yields = _gives_way(track, traffic.lights) and car.refused_for < MAX_YIELD_TIME and not car.blue_light
        clearing = track.signal >= 0 and is_red(traffic.lights[track.light].letter)
        for z in range(index[horizon[k].track], index[horizon[k].track + 1]):
            zone = model.zones[z]
            if start + zone.start >= request.checked_to:
                break
            track_list = occupancy.track_lists[zone.foe]
            if not track_list.sizes >> zone.foe_size & 1 or zone.diverges or start + zone.end < done:
                continue
            inside, beyond = s > zone.start, start + zone.start >= request.end
            for i in range(track_list.first, track_list.first + track_list.count):
                entry = occupancy.entries[i]
                other = traffic.cars[entry.slot]
                if entry.s > zone.foe_end or entry.slot == slot or other.size != zone.foe_size:
                    continue
                if entry.kind >= CLAIMED or entry.kind == LEAVING_LANE or other.lets_pass == slot:
                    continue
                to_zone = zone.foe_start - entry.s
                if inside and (to_zone > 0 or s - entry.s - zone.lead > entry.s - s - zone.foe_lead):
                    continue  # this vehicle is already in the zone, ahead of the other
                if to_zone < 0 or other.odo + to_zone < other.reserved:
                    if zone.opposed and at_gate and not beyond:
                        verdict, car.waits_for = MUST_YIELD, entry.slot
                    its_rest = entry.s + distance_to_rest(other)
                    if zone.merges or zone.foe_start < its_rest < zone.foe_end:
                        behind_it = start + max(zone.start, its_rest - zone.foe_lead - ZONE_STANDING_GAP)
                        if beyond and not zone.merges and not zone.in_line:
                            car.waits_for = entry.slot
                            return NO_ROOM  # two vehicles that wait inside must not block each other
                        if behind_it < rest and not beyond:
                            rest, blocker = behind_it, entry.slot
                    has_reservation = True
                elif other.free_until > other.odo + to_zone and other.speed**2 > 2 * other.braking * to_zone:
                    return MUST_YIELD  # the other has no gate before this zone, and is too near to stop
                elif zone.opposed and at_gate and _has_next_turn(car, other, to_zone):
                    verdict = MUST_YIELD
                    continue
                elif _will_reach_zone(model, traffic.lights, zone, other, to_zone):
                    has_reservation = False
                else:
                    continue
                has_priority = zone.yields and yields and not beyond and (zone.in_line or not clearing)
                if has_priority and _must_wait_for(model, car, s, zone, other, entry.s, has_reservation):
                    verdict, car.waits_for = MUST_YIELD, entry.slot
    if request.keeps_clear and at_gate and rest < request.end - BLOCK_EXIT_TOLERANCE:
        car.waits_for = blocker
        return NO_ROOM
    return verdict


@inner
def _rest_after_internal_wait(
    model: Model, traffic: Traffic, occupancy: Occupancy, slot: int, request: Request
) -> float:
    """`Leaders.rest` for a vehicle that will wait in the junction: FAR if its exit has room, else -FAR."""
    car, horizon = traffic.cars[slot], traffic.horizons[slot]
    for k in range(car.here + 1, car.horizon_count):
        if horizon[k].start > request.end and not model.tracks[horizon[k].track].is_link:
            i = body_ahead(occupancy, horizon[k].track, 0.0, slot)
            if i < 0:
                break
            other = traffic.cars[occupancy.entries[i].slot]
            rest = (
                horizon[k].start + occupancy.entries[i].s + distance_to_rest(other) - other.rear - car.front
            )
            return FAR if rest - car.min_gap > request.checked_to - BLOCK_EXIT_TOLERANCE else -FAR
    return FAR


@inlined
def request_reservation(
    model: Model,
    traffic: Traffic,
    occupancy: Occupancy,
    slot: int,
    ahead: Leaders,
    gate: float,
    light: float,
    ticket: int,
) -> int:
    """Reserve the blocks beyond a gate, if it is time to and the rules allow. Returns the outcome."""
    car, horizon = traffic.cars[slot], traffic.horizons[slot]
    distance = gate - car.odo
    braking_starts = car.speed * (car.speed / (2 * car.braking) + STOP_LINE_HEADWAY + REQUEST_LEAD_TIME)
    if distance > braking_starts + REQUEST_LEAD_DISTANCE or car.reservation_count == MAX_RESERVATIONS:
        return NOT_YET
    if not _leader_goes_first(traffic, ahead, gate, NO_TICKET):
        return NOT_YET
    request = _build_request(model, traffic.lights, car, horizon, gate, light)
    if request.end <= gate + POSITION_TOLERANCE or (
        request.gives_way and distance > YIELD_DECISION_DISTANCE + car.speed
    ):
        return NOT_YET
    last = horizon[car.horizon_count - 1]
    if (
        last.start + model.tracks[last.track].length < request.checked_to + HORIZON_MARGIN
        and car.must_stop_at == car.arrival
    ):
        # The run of blocks may go on past the end of the lane horizon.
        car.min_horizon_reach = request.checked_to + HORIZON_EXTENSION
        return NOT_YET
    if (
        request.must_halt
        and (car.speed > STOP_SIGN_SPEED_FACTOR * STANDING_SPEED or distance > STOP_SIGN_DISTANCE)
        and car.refused_for == 0
    ):
        return NOT_YET
    rest = ahead.rest
    if request.checked_to > request.end and request.end < light:
        rest = _rest_after_internal_wait(model, traffic, occupancy, slot, request)
    verdict = _evaluate_request(model, traffic, occupancy, slot, request, rest, ahead.leader)
    if verdict == GRANTED:
        reservation = traffic.reservations[slot, car.reservation_count]
        reservation.gate, reservation.end, reservation.ticket = gate, request.end, ticket
        car.reservation_count += 1
        car.reserved, car.refused_for = request.end, 0.0
    elif car.speed < WAITING_SPEED:
        car.refused_for += model.params[0].interval
    return verdict
