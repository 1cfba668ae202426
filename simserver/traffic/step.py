"""The step. Drivers decide ten times a second; between decisions, motion is integrated tick by tick."""

from simserver.jit.decorators import inlined, lean_kernel
from simserver.traffic.behavior.signals import switch_signals
from simserver.traffic.insertion import compact_order, depart
from simserver.traffic.parallel.threads import ThreadTeam
from simserver.traffic.recorder import Recorder, log_frame
from simserver.traffic.scripted.control import Scratch, steer
from simserver.traffic.scripted.handover import return_to_lanes
from simserver.traffic.scripted.trajectory import PackedTrajectories
from simserver.traffic.step_stages import (
    DECIDE_INTERIOR,
    LIST_BY_TRACK,
    MOVE,
    MOVE_AND_REGISTER,
    assist,
    decide_on_borders,
    finish_decisions,
    lead,
)
from simserver.traffic.tables import Model, Occupancy, RoutedDemand, Traffic, time_now


@inlined
def _decide(
    model: Model,
    routed: RoutedDemand,
    trajectories: PackedTrajectories,
    traffic: Traffic,
    occupancy: Occupancy,
    scratch: Scratch,
    team: ThreadTeam,
) -> int:
    """One decision for every registered vehicle. Returns how many need the router or are stranded."""
    time = time_now(model, traffic)
    compact_order(traffic, occupancy.partitions)
    switch_signals(model, traffic, time)
    lead(model, routed, trajectories, traffic, occupancy, team, LIST_BY_TRACK, 0)
    lead(model, routed, trajectories, traffic, occupancy, team, DECIDE_INTERIOR, 0)
    decide_on_borders(model, routed, traffic, occupancy, time)
    needs_router = finish_decisions(model, routed, traffic, occupancy, scratch.boxes[0, 0], time)
    if len(trajectories.table):
        scripted = scratch.scripted[: steer(model, trajectories, traffic, occupancy, scratch, time)]
        needs_router = return_to_lanes(
            model, routed, trajectories, traffic, occupancy, scripted, needs_router, time
        )
    depart(model, routed, traffic, occupancy, time)
    return needs_router


@lean_kernel
def run(
    model: Model,
    routed: RoutedDemand,
    trajectories: PackedTrajectories,
    traffic: Traffic,
    occupancy: Occupancy,
    scratch: Scratch,
    recorder: Recorder,
    until: int,
    first: bool,
    last: bool,
    team: ThreadTeam,
) -> int:
    """Advance to a tick, or to the first decision after which vehicles need the router; return how many.

    `first` and `last` say whether to make the decisions that fall on the first and last ticks. Edits go
    in between the move to a tick and its decision. Every thread calls this, so that it is compiled once.
    """
    if team.member:
        assist(model, routed, trajectories, traffic, occupancy, team)
        return 0
    counts, every, ticks, due = traffic.counts[0], model.params[0].decide_every, 0, first
    while True:
        decides = due and (counts.tick + ticks) % every == 0
        if ticks or decides:
            lead(
                model,
                routed,
                trajectories,
                traffic,
                occupancy,
                team,
                MOVE_AND_REGISTER if decides else MOVE,
                ticks,
            )
            counts.tick += ticks
        if decides:
            needs_router = _decide(model, routed, trajectories, traffic, occupancy, scratch, team)
            if len(recorder.header):
                log_frame(trajectories, traffic, recorder)
            if needs_router:
                return needs_router
        if counts.tick >= until:
            return 0
        ticks = min(every - counts.tick % every, until - counts.tick)
        due = last or counts.tick + ticks < until
