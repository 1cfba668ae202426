"""The step. Drivers decide ten times a second; between decisions, motion is integrated tick by tick."""

from simserver._jit import inlined, inner, lean_kernel
from simserver.traffic import crew as threads
from simserver.traffic.crew import Crew
from simserver.traffic.departures import arrive, close_ranks, depart
from simserver.traffic.directed.drives import Drives
from simserver.traffic.directed.hosting import lay_way, return_to_lanes
from simserver.traffic.directed.steering import Sketchpad, move_directed, steer
from simserver.traffic.fetching import fetch_motion
from simserver.traffic.motion import move
from simserver.traffic.occupancy import arrange, clear_notes, note_vehicles
from simserver.traffic.recording import Recorder, log_frame
from simserver.traffic.signals import switch_signals
from simserver.traffic.tables import Occupancy, Plans, Traffic, World
from simserver.traffic.turns import finish_turns, take_turns
from simserver.traffic.ways import extend_way

# The stages that threads share
MOVE, MOVE_AND_NOTE, ARRANGE, DECIDE = range(4)
BATCH = 32  # slots that are moved and then noted, while they are in the cache


@inlined
def _time(world: World, traffic: Traffic) -> float:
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
        if stage == ARRANGE:
            arrange(world, occupancy, part)
        elif stage == DECIDE:
            take_turns(world, plans, traffic, occupancy, part, True, _time(world, traffic))
        else:
            _move(world, plans, drives, traffic, occupancy, part, ticks, stage == MOVE_AND_NOTE)
        threads.finish_part(crew, number, part)
    threads.await_parts(crew, number, len(occupancy.shares))


@inlined
def _decide(
    world: World,
    plans: Plans,
    drives: Drives,
    traffic: Traffic,
    occupancy: Occupancy,
    sketchpad: Sketchpad,
    crew: Crew,
) -> int:
    """One decision for everybody, once they are noted. Returns how many need the router or are stranded."""
    time = _time(world, traffic)
    close_ranks(traffic, occupancy.shares)
    switch_signals(world, traffic, time)
    _share(world, plans, drives, traffic, occupancy, crew, threads.post(crew, ARRANGE, 0))
    _share(world, plans, drives, traffic, occupancy, crew, threads.post(crew, DECIDE, 0))
    for part in range(len(occupancy.shares)):
        take_turns(world, plans, traffic, occupancy, part, False, time)
    needy = finish_turns(world, plans, traffic, occupancy, sketchpad.boxes[0, 0], time)
    if len(drives.table):
        directed = sketchpad.directed[: steer(world, drives, traffic, occupancy, sketchpad, time)]
        needy = return_to_lanes(world, plans, drives, traffic, occupancy, directed, needy, time)
    depart(world, plans, traffic, occupancy, time)
    return needy


@lean_kernel
def run(
    world: World,
    plans: Plans,
    drives: Drives,
    traffic: Traffic,
    occupancy: Occupancy,
    sketchpad: Sketchpad,
    recorder: Recorder,
    until: int,
    first: bool,
    last: bool,
    crew: Crew,
) -> int:
    """Advance to a tick, or to the first decision after which some vehicles are needy; return how many.

    `first` and `last` say whether to make the decisions that fall on the first and last ticks. Edits go
    in between the move to a tick and its decision. Every thread calls this, so that it is compiled once.
    """
    if crew.member:
        number = 0
        while True:
            number = threads.await_stage(crew, number)
            if number == threads.DISMISSED:
                return 0
            _share(world, plans, drives, traffic, occupancy, crew, number)
    counts, every, ticks, due = traffic.counts[0], world.model[0].decide_every, 0, first
    while True:
        decides = due and (counts.tick + ticks) % every == 0
        if ticks or decides:
            number = threads.post(crew, MOVE_AND_NOTE if decides else MOVE, ticks)
            _share(world, plans, drives, traffic, occupancy, crew, number)
            counts.tick += ticks
        if decides:
            needy = _decide(world, plans, drives, traffic, occupancy, sketchpad, crew)
            if len(recorder.tape):
                log_frame(drives, traffic, recorder)
            if needy:
                return needy
        if counts.tick >= until:
            return 0
        ticks = min(every - counts.tick % every, until - counts.tick)
        due = last or counts.tick + ticks < until
