"""The stages of a step that threads share, a part of the network at a time."""

from simserver._jit import inlined, inner
from simserver.traffic import crew as threads
from simserver.traffic.crew import Crew
from simserver.traffic.departures import arrive
from simserver.traffic.directed.drives import Drives
from simserver.traffic.directed.hosting import lay_way
from simserver.traffic.directed.steering import move_directed
from simserver.traffic.fetching import fetch_motion
from simserver.traffic.motion import move
from simserver.traffic.occupancy import arrange, clear_notes, note_vehicles
from simserver.traffic.tables import Occupancy, Plans, Traffic, World
from simserver.traffic.turns import take_turns
from simserver.traffic.ways import extend_way

MOVE, MOVE_AND_NOTE, LIST_BY_TRACK, DECIDE_INLAND = range(4)
BATCH = 32  # slots that are moved and then noted, while they are in the cache


@inlined
def time_now(world: World, traffic: Traffic) -> float:
    return float(world.model[0].begin + traffic.counts[0].tick * world.model[0].step)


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
