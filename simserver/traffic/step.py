"""The step. Drivers decide ten times a second; between decisions, motion is integrated tick by tick."""

from simserver.jit.decorators import inlined, lean_kernel
from simserver.traffic.behavior.signals import switch_signals
from simserver.traffic.insertion import close_ranks, depart
from simserver.traffic.parallel.threads import Crew
from simserver.traffic.recorder import Recorder, log_frame
from simserver.traffic.scripted.control import Sketchpad, steer
from simserver.traffic.scripted.handover import return_to_lanes
from simserver.traffic.scripted.trajectory import Drives
from simserver.traffic.step_stages import (
    DECIDE_INLAND,
    LIST_BY_TRACK,
    MOVE,
    MOVE_AND_NOTE,
    assist,
    decide_on_borders,
    finish_turns,
    lead,
)
from simserver.traffic.tables import Occupancy, Plans, Traffic, World, time_now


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
    time = time_now(world, traffic)
    close_ranks(traffic, occupancy.shares)
    switch_signals(world, traffic, time)
    lead(world, plans, drives, traffic, occupancy, crew, LIST_BY_TRACK, 0)
    lead(world, plans, drives, traffic, occupancy, crew, DECIDE_INLAND, 0)
    decide_on_borders(world, plans, traffic, occupancy, time)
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
        assist(world, plans, drives, traffic, occupancy, crew)
        return 0
    counts, every, ticks, due = traffic.counts[0], world.model[0].decide_every, 0, first
    while True:
        decides = due and (counts.tick + ticks) % every == 0
        if ticks or decides:
            lead(world, plans, drives, traffic, occupancy, crew, MOVE_AND_NOTE if decides else MOVE, ticks)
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
