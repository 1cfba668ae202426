"""The stages of a step that threads share, a part of the network at a time.

The drivers' turns to decide. See `parts` for who may decide at the same time.
"""

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Table
from simserver.traffic.behavior.deadlocks import resolve_deadlock
from simserver.traffic.behavior.driver import drive, sits_out
from simserver.traffic.behavior.lane_change import change_lane, consider_lane_change
from simserver.traffic.dynamics.kinematics import move
from simserver.traffic.dynamics.lane_horizon import extend_way
from simserver.traffic.dynamics.neighbours import arrange, clear_notes, note_vehicles
from simserver.traffic.insertion import arrive
from simserver.traffic.parallel import threads
from simserver.traffic.parallel.prefetch import fetch_motion, fetch_turns
from simserver.traffic.parallel.threads import Crew
from simserver.traffic.scripted.control import move_directed
from simserver.traffic.scripted.handover import lay_way
from simserver.traffic.scripted.trajectory import Drives
from simserver.traffic.tables import NOTHING, Occupancy, Plans, Traffic, World, time_now

TICKETS = 1 << 26  # for the turns of one kind in one decision


@inner
def take_turns(
    world: World, plans: Plans, traffic: Traffic, occupancy: Occupancy, part: int, inland: bool, time: float
) -> None:
    """Let the drivers of a part decide who are inland, or those who are not. Unfinished turns are kept."""
    cars, turns, share, model = traffic.cars, occupancy.turns, occupancy.shares[part], world.model[0]
    kept, end, tickets = share.turns, share.turns_end, (2 * traffic.counts[0].tick + (not inland)) * TICKETS
    for at in range(share.turns, end):
        fetch_turns(world, plans, traffic, occupancy, at, end - 1)
        turn = turns[at]
        if turn.inland == inland:
            car = cars[turn.slot]
            if car.drive >= 0 or sits_out(model, occupancy.spots, car, turn):
                continue
            car.entry, car.next_up = turn.entry, turn.next_up
            turn.checks_wait = drive(world, plans, traffic, occupancy, turn.slot, tickets + at, time)
            turn.lane = consider_lane_change(world, plans, traffic, occupancy, turn.slot, time)
            if not turn.checks_wait and turn.lane < 0 and car.needs == NOTHING:
                continue
        turns[kept] = turn
        kept += 1
    share.turns_end = kept


@inner
def decide_on_borders(
    world: World, plans: Plans, traffic: Traffic, occupancy: Occupancy, time: float
) -> None:
    """Let the drivers decide who are inland in no part."""
    for part in range(len(occupancy.shares)):
        take_turns(world, plans, traffic, occupancy, part, False, time)


@inner
def finish_turns(
    world: World, plans: Plans, traffic: Traffic, occupancy: Occupancy, boxes: Table, time: float
) -> int:
    """Do what may reach into another part: deadlocks and lane changes.

    Returns how many vehicles need the router or are stranded, having listed them as needy.
    """
    needy = 0
    for share in occupancy.shares:
        for turn in occupancy.turns[share.turns : share.turns_end]:
            car = traffic.cars[turn.slot]
            if turn.checks_wait:
                resolve_deadlock(world, traffic, turn.slot, boxes)
            if turn.lane >= 0:
                change_lane(world, plans, traffic, occupancy, turn.slot, turn.lane, time)
            if car.needs != NOTHING or car.stranded:
                occupancy.needy[needy] = turn.slot
                needy += 1
    return needy


MOVE, MOVE_AND_NOTE, LIST_BY_TRACK, DECIDE_INLAND = range(4)
BATCH = 32  # slots that are moved and then noted, while they are in the cache


@inlined
def _move(
    world: World,
    plans: Plans,
    drives: Drives,
    traffic: Traffic,
    occupancy: Occupancy,
    part: int,
    ticks: int,
    notes: bool,
) -> None:
    """Move the vehicles in a part's slots. With `notes`, go on to make them ready for a decision."""
    share, step, end = occupancy.shares[part], world.model[0].step, traffic.first_slots[part + 1]
    clear_notes(traffic, share, part)
    for first in range(traffic.first_slots[part], end, BATCH):
        for slot in range(first, min(first + BATCH, end)):
            fetch_motion(world, traffic, slot, end - 1)
            if not traffic.present[slot]:
                continue
            car, way = traffic.cars[slot], traffic.ways[slot]
            if car.drive < 0:
                move(world.tracks, world.samples, car, way, step, ticks)
            else:
                move_directed(drives, car, traffic.counts[0].tick, step, ticks)
            if not notes or arrive(traffic, share, slot):
                continue
            if car.drive >= 0:
                lay_way(world.tracks, drives, car, way)
            elif car.calm == 0:
                extend_way(world, plans, car, way)
        if notes:
            note_vehicles(world, traffic, occupancy, part, first, min(first + BATCH, end))


@inner
def _share(
    world: World,
    plans: Plans,
    drives: Drives,
    traffic: Traffic,
    occupancy: Occupancy,
    crew: Crew,
    number: int,
) -> None:
    """Do parts of a stage while any is left. The lead then waits for the rest."""
    while True:
        part = threads.take_part(crew, number, len(occupancy.shares))
        if part < 0:
            break
        stage, ticks = threads.posted(crew)
        if stage == LIST_BY_TRACK:
            arrange(world, occupancy, part)
        elif stage == DECIDE_INLAND:
            take_turns(world, plans, traffic, occupancy, part, True, time_now(world, traffic))
        else:
            _move(world, plans, drives, traffic, occupancy, part, ticks, stage == MOVE_AND_NOTE)
        threads.finish_part(crew, number, part)
    threads.await_parts(crew, number, len(occupancy.shares))


@inner
def lead(
    world: World,
    plans: Plans,
    drives: Drives,
    traffic: Traffic,
    occupancy: Occupancy,
    crew: Crew,
    stage: int,
    ticks: int,
) -> None:
    """Have a stage done for every part."""
    _share(world, plans, drives, traffic, occupancy, crew, threads.post(crew, stage, ticks))


@inner
def assist(
    world: World, plans: Plans, drives: Drives, traffic: Traffic, occupancy: Occupancy, crew: Crew
) -> None:
    """Help with each stage that the lead posts, until dismissed."""
    number = threads.await_stage(crew, 0)
    while number != threads.DISMISSED:
        _share(world, plans, drives, traffic, occupancy, crew, number)
        number = threads.await_stage(crew, number)
