"""Right of way: a vehicle enters a block only with a claim, and conflicting claims go in ticket order.

A claim is asked for just before the vehicle would have to brake for the block's gate. Blocks with no
room to stand between them are claimed together. Tickets rise from the front of a queue to its back, so
no two vehicles wait for each other.
"""

from typing import NamedTuple

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Record, Table, bend_cap
from simserver.roads.zones import ALL_WAY_STOP, STOP
from simserver.traffic.behavior.car_following import Leaders, distance_to_rest
from simserver.traffic.behavior.signals import GREEN, STOP_THEN_GO, is_red
from simserver.traffic.dynamics.forces import STOP_LINE_HEADWAY, travel_time
from simserver.traffic.dynamics.lane_horizon import cruising_speed
from simserver.traffic.dynamics.neighbours import body_ahead
from simserver.traffic.tables import (
    ASKING,
    FAR,
    LEAVING_LANE,
    MAX_RESERVATIONS,
    STANDING,
    Model,
    Occupancy,
    Traffic,
)

NO_TICKET = 1 << 62
GAP_MARGIN = 1.0  # s between a yielding vehicle's leaving a zone and the other's reaching it
MAX_YIELD_TIME = 35.0  # s after which a driver pushes into a stream that can brake for it
YIELD_DECISION_DISTANCE = 16.0  # m from the gate at which a driver who must yield judges the gap
IDLE_RESERVATION_TIMEOUT = 2.5  # s of standing before the gate after which a claim lapses
ALTERNATE_AFTER = 8.0  # s of waiting for a narrow stretch after which the other direction stops entering it
MAX_SIGNAL_CYCLE = 120.0  # s
POSITION_TOLERANCE = 0.01  # m

GRANTED, NOT_YET, MUST_YIELD, NO_ROOM = range(4)


class Request(NamedTuple):
    first_gate: float
    """That of the first block, which a vehicle that lost its claim may have passed."""
    end: float
    checked_to: float
    """Past `end` where the vehicle will wait inside the junction: the end of that link's zones."""
    keeps_clear: bool
    must_halt: bool
    gives_way: bool


@inlined
def ticket_at(car: Record, reservations: Table, place: float) -> int:
    """The ticket of the claim that covers a place, or NO_TICKET."""
    for i in range(car.reservation_count):
        if place < reservations[i].end:
            return int(reservations[i].ticket)
    return NO_TICKET


@inlined
def _reserved_until(car: Record) -> float:
    """Blocks that end before this place need no new claim."""
    return float(max(car.reserved + POSITION_TOLERANCE, car.odo + 0.5))


@inlined
def next_gate(model: Model, car: Record, horizon: Table) -> float:
    """The first place that a vehicle may not pass without a new claim, or FAR."""
    gate, index = FAR, model.block_index[car.size]
    for k in range(car.here, car.horizon_count):
        for b in range(index[horizon[k].track], index[horizon[k].track + 1]):
            if horizon[k].start + model.blocks[b].clear > _reserved_until(car):
                gate = min(gate, horizon[k].start + model.blocks[b].gate)
                break
    return float(max(gate, car.reserved))


@inner
def release_reservations(car: Record, reservations: Table, place: float) -> None:
    """Keep only what is claimed before a place."""
    while car.reservation_count and reservations[car.reservation_count - 1].gate >= place:
        car.reservation_count -= 1
    if car.reservation_count:
        reservations[car.reservation_count - 1].end = min(reservations[car.reservation_count - 1].end, place)
    car.reserved = min(car.reserved, place)


@inlined
def _leader_goes_first(traffic: Traffic, ahead: Leaders, gate: float, ticket: int) -> bool:
    """Whether the vehicle ahead is through a gate, or is free to pass it under an earlier ticket."""
    if ahead.leader < 0 or ahead.leader_odo > gate + 3.0:
        return True
    leader = traffic.cars[ahead.leader]
    at_gate = leader.odo + gate - ahead.leader_odo
    its_ticket = ticket_at(leader, traffic.reservations[ahead.leader], at_gate)
    return bool(leader.free_until > at_gate + 3.0 and (its_ticket < ticket or its_ticket == NO_TICKET))


@inlined
def review_reservations(traffic: Traffic, slot: int, ahead: Leaders, light: float) -> None:
    """Drop the claims that are used up, and give back those that the vehicle cannot use."""
    car, reservations = traffic.cars[slot], traffic.reservations[slot]
    while car.reservation_count and reservations[0].end < car.odo:
        car.reservation_count -= 1
        for i in range(car.reservation_count):
            reservations[i] = reservations[i + 1]
    for i in range(car.reservation_count):
        reservation = reservations[i]
        to_gate = reservation.gate - car.odo + 0.25
        can_stop = car.speed * car.speed < 2 * (car.braking + 1) * to_gate
        if reservation.end > light + POSITION_TOLERANCE:
            release_reservations(car, reservations, min(reservation.gate, light) if can_stop else light)
            break
        # Only once a second: two that both took a new ticket at each decision would each always be last.
        idle = (
            car.stood_for > IDLE_RESERVATION_TIMEOUT and car.stood_for % 1.0 < 0.1 and car.acceleration <= 0
        )
        if can_stop and (
            idle or not _leader_goes_first(traffic, ahead, reservation.gate, reservation.ticket)
        ):
            release_reservations(car, reservations, reservation.gate)
            break


@inlined
def _gives_way(link: Record, lights: Table) -> bool:
    """Whether the file's right of way binds a link just now."""
    if link.signal >= 0:
        return bool(lights[link.light].letter != GREEN)
    return bool(
        link.is_link and link.rule != ord("Z") and link.rule != ALL_WAY_STOP and link.rule != ord("M")
    )


@inner
def _build_request(
    model: Model, lights: Table, car: Record, horizon: Table, gate: float, light: float
) -> Request:
    """The run of blocks from a gate to the next place where the vehicle could stand clear."""
    index, first_gate, end, checked_to = model.block_index[car.size], FAR, -FAR, -FAR
    keeps_clear = must_halt = gives_way = after_link = after_signal = opposed = False
    for k in range(car.here, car.horizon_count):
        track, start = model.tracks[horizon[k].track], horizon[k].start
        at_red = track.signal >= 0 and 0 < start + track.line - car.front - light < 1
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
                end = end if may_enter or car.odo > first_gate + 0.25 else -FAR
                return Request(first_gate, min(end, light), end, keeps_clear, must_halt, gives_way)
            yields = _gives_way(track, lights)
            if track.is_link and not after_link:
                gives_way = yields and not block.leads_to_wait
                sign = track.rule == STOP or track.rule == ALL_WAY_STOP
                sign = lights[track.light].letter == STOP_THEN_GO if track.signal >= 0 else sign
                must_halt = sign and not block.from_wait and car.odo < start + block.gate + 0.25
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
    """Whether a vehicle with no claim will reach a zone. One that is held itself need not be waited for."""
    link = model.tracks[zone.foe]
    if link.signal >= 0 and is_red(lights[link.light].letter) and other.at_signal:
        return False
    just_released = other.at_signal and link.signal >= 0 and lights[link.light].letter == GREEN
    return bool(other.rest - other.odo > to_zone or (just_released and to_zone < 30.0))


@inner
def _must_wait_for(
    model: Model, car: Record, s: float, zone: Record, other: Record, other_s: float, has_reservation: bool
) -> bool:
    """Whether the gap before a vehicle with right of way is too short."""
    track, foe = model.tracks[zone.track], model.tracks[zone.foe]
    top = min(cruising_speed(car, track), bend_cap(track, model.samples, 0.5 * track.length))
    its_top = min(cruising_speed(other, foe), bend_cap(foe, model.samples, 0.5 * foe.length))
    if has_reservation:  # it goes first anyway: do not roll into the junction to wait for it there
        its_end = min(zone.foe_end, zone.foe_start + 8.0) if zone.merges else zone.foe_end
        gone = travel_time(its_end - other_s, other.speed, other.accel, its_top)
        return gone > travel_time(zone.start - s, car.speed, car.accel, top) + 0.8
    end = min(zone.end, track.length) if zone.merges else zone.end
    through = travel_time(end - s, car.speed, 0.85 * car.accel, top) + 0.3
    if zone.merges:
        through += max(min(other.speed, its_top) - top, 0.0) / (3 * car.accel) - 0.5
    margin = GAP_MARGIN * (1 - 3 * car.refused_for / MAX_YIELD_TIME)
    return bool(travel_time(zone.foe_start - other_s, other.speed, other.accel, its_top) < through + margin)


@inner
def _has_next_turn(car: Record, other: Record, to_zone: float) -> bool:
    """Whether a vehicle at the far end of a narrow stretch has waited long enough to go first."""
    waiting = (
        other.refused_for > ALTERNATE_AFTER + car.refused_for and other.waits_for >= 0 and not other.no_room
    )
    return bool(waiting and to_zone < 30.0 and car.refused_for < MAX_YIELD_TIME)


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
    """Go through the zones of a request, and say whether it can be granted.

    `rest` is where the queue ahead will make the vehicle stand, and `blocker` the slot at its back.
    """
    car, horizon, index = (
        traffic.cars[slot],
        traffic.horizons[slot],
        model.zone_index[traffic.cars[slot].size],
    )
    done, verdict = max(car.reserved, car.odo), GRANTED
    at_gate = car.odo < request.first_gate + 0.25
    for k in range(car.here, car.horizon_count):
        track, start = model.tracks[horizon[k].track], horizon[k].start
        s = car.odo - start
        yields = _gives_way(track, traffic.lights) and car.refused_for < MAX_YIELD_TIME
        clearing = track.signal >= 0 and is_red(traffic.lights[track.light].letter)
        for z in range(index[horizon[k].track], index[horizon[k].track + 1]):
            zone = model.zones[z]
            if start + zone.start >= request.checked_to:
                break
            listing = occupancy.listings[zone.foe]
            if not listing.sizes >> zone.foe_size & 1 or zone.diverges or start + zone.end < done:
                continue
            inside, beyond = s > zone.start, start + zone.start >= request.end
            for i in range(listing.first, listing.first + listing.count):
                entry = occupancy.entries[i]
                other = traffic.cars[entry.slot]
                if entry.s > zone.foe_end or entry.slot == slot or other.size != zone.foe_size:
                    continue
                if entry.kind >= ASKING or entry.kind == LEAVING_LANE or other.lets_pass == slot:
                    continue
                to_zone = zone.foe_start - entry.s
                if inside and (to_zone > 0 or s - entry.s - zone.lead > entry.s - s - zone.foe_lead):
                    continue  # we are in its way already
                if to_zone < 0 or other.odo + to_zone < other.reserved:
                    if zone.opposed and at_gate and not beyond:
                        verdict, car.waits_for = MUST_YIELD, entry.slot
                    its_rest = entry.s + distance_to_rest(other)
                    if zone.merges or zone.foe_start < its_rest < zone.foe_end:
                        behind_it = start + max(zone.start, its_rest - zone.foe_lead - 1.0)
                        if beyond and not zone.merges and not zone.in_line:
                            car.waits_for = entry.slot
                            return NO_ROOM  # two that wait inside must not each block the other
                        if behind_it < rest and not beyond:
                            rest, blocker = behind_it, entry.slot
                    has_reservation = True
                elif other.free_until > other.odo + to_zone and other.speed**2 > 2 * other.braking * to_zone:
                    return MUST_YIELD  # it has no gate for this zone, and is too near to stop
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
    if request.keeps_clear and at_gate and rest < request.end - 0.5:
        car.waits_for = blocker
        return NO_ROOM
    return verdict


@inner
def _rest_after_internal_wait(
    model: Model, traffic: Traffic, occupancy: Occupancy, slot: int, request: Request
) -> float:
    """As `Ahead.rest` for a vehicle that will wait inside: it may queue there if it can leave afterwards."""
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
            return FAR if rest - car.min_gap > request.checked_to - 0.5 else -FAR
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
    """Claim the blocks beyond a gate if it is time to and the rules allow."""
    car, horizon = traffic.cars[slot], traffic.horizons[slot]
    distance = gate - car.odo
    braking_starts = car.speed * (car.speed / (2 * car.braking) + STOP_LINE_HEADWAY + 1.5)
    if distance > braking_starts + 6.0 or car.reservation_count == MAX_RESERVATIONS:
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
        last.start + model.tracks[last.track].length < request.checked_to + 20
        and car.must_stop_at == car.arrival
    ):
        car.min_horizon_reach = request.checked_to + 25  # the run of blocks may go on past the end of the way
        return NOT_YET
    if request.must_halt and (car.speed > 2 * STANDING or distance > 1.5) and car.refused_for == 0:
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
    elif car.speed < 1.0:
        car.refused_for += model.params[0].interval
    return verdict
