"""The stages of a step that threads run one partition at a time (see parallel.partition)."""

from simserver.jit.decorators import inlined, inner
from simserver.roads.tracks import Table
from simserver.traffic.behavior.deadlocks import resolve_deadlock
from simserver.traffic.behavior.driver import choose_acceleration, skips_decision
from simserver.traffic.behavior.lane_change import change_lane
from simserver.traffic.behavior.lane_selection import consider_lane_change
from simserver.traffic.dynamics.kinematics import move
from simserver.traffic.dynamics.lane_horizon import extend_horizon
from simserver.traffic.dynamics.neighbours import build_track_lists, clear_unsorted, register_vehicles
from simserver.traffic.dynamics.obstructions import scripted_obstruction_kind
from simserver.traffic.insertion import arrive
from simserver.traffic.parallel import threads
from simserver.traffic.parallel.prefetch import prefetch_decisions, prefetch_motion
from simserver.traffic.parallel.threads import ThreadTeam
from simserver.traffic.parking.playback import play_manoeuvre
from simserver.traffic.scripted.control import move_scripted
from simserver.traffic.scripted.handover import match_horizon
from simserver.traffic.scripted.trajectory import PackedTrajectories
from simserver.traffic.tables import DRIVING, NO_REQUEST, Model, Occupancy, RoutedDemand, Traffic, time_now

TICKETS = 1 << 26  # reservation numbers for one pass (interior or border) of one decision


@inner
def decide_partition(
    model: Model,
    routed: RoutedDemand,
    traffic: Traffic,
    occupancy: Occupancy,
    partition: int,
    interior: bool,
    time: float,
) -> None:
    """Let a partition's interior drivers decide, or its border ones. Decisions with work left are kept."""
    cars, decisions, ranges, params = (
        traffic.cars,
        occupancy.decisions,
        occupancy.partitions[partition],
        model.params[0],
    )
    kept, end, tickets = (
        ranges.decisions,
        ranges.decisions_end,
        (2 * traffic.counts[0].tick + (not interior)) * TICKETS,
    )
    for at in range(ranges.decisions, end):
        prefetch_decisions(model, routed, traffic, occupancy, at, end - 1)
        decision = decisions[at]
        if decision.interior == interior:
            car = cars[decision.slot]
            if car.posed:
                continue
            if car.trajectory >= 0:
                car.obstruction = scripted_obstruction_kind(model, traffic, occupancy, decision.slot)
                continue
            if skips_decision(params, occupancy.snapshots, car, decision):
                continue
            car.entry, car.next_ahead = decision.entry, decision.next_ahead
            decision.checks_deadlock = choose_acceleration(
                model, routed, traffic, occupancy, decision.slot, tickets + at, time
            )
            decision.lane = consider_lane_change(model, routed, traffic, occupancy, decision.slot, time)
            if (
                not decision.checks_deadlock
                and decision.lane < 0
                and car.router_request == NO_REQUEST
                and not car.requests
            ):
                continue
        decisions[kept] = decision
        kept += 1
    ranges.decisions_end = kept


@inner
def decide_on_borders(
    model: Model, routed: RoutedDemand, traffic: Traffic, occupancy: Occupancy, time: float
) -> None:
    """Let the drivers decide who are interior to no partition."""
    for partition in range(len(occupancy.partitions)):
        decide_partition(model, routed, traffic, occupancy, partition, False, time)


@inner
def finish_decisions(
    model: Model, routed: RoutedDemand, traffic: Traffic, occupancy: Occupancy, boxes: Table, time: float
) -> int:
    """Do what may reach into another partition: deadlocks and lane changes.

    Returns how many vehicles need the router or are stranded, having listed them in `needs_router`.
    """
    needs_router = 0
    for ranges in occupancy.partitions:
        for decision in occupancy.decisions[ranges.decisions : ranges.decisions_end]:
            car = traffic.cars[decision.slot]
            if decision.checks_deadlock:
                resolve_deadlock(model, traffic, decision.slot, boxes)
            if decision.lane >= 0:
                change_lane(model, routed, traffic, occupancy, decision.slot, decision.lane, time)
            if car.router_request != NO_REQUEST or car.requests or car.stranded:
                occupancy.needs_router[needs_router] = decision.slot
                needs_router += 1
    return needs_router


MOVE, MOVE_AND_REGISTER, LIST_BY_TRACK, DECIDE_INTERIOR = range(4)
BATCH = 32  # slots that are moved and then registered, while they are in the cache


@inlined
def _move(
    model: Model,
    routed: RoutedDemand,
    trajectories: PackedTrajectories,
    traffic: Traffic,
    occupancy: Occupancy,
    partition: int,
    ticks: int,
    registers: bool,
) -> None:
    """Move the vehicles in a partition's slots. With `registers`, also list them for a decision."""
    ranges, step, end = (
        occupancy.partitions[partition],
        model.params[0].step,
        traffic.first_slots[partition + 1],
    )
    clear_unsorted(traffic, ranges, partition)
    for first in range(traffic.first_slots[partition], end, BATCH):
        for slot in range(first, min(first + BATCH, end)):
            prefetch_motion(model, traffic, slot, end - 1)
            if not traffic.present[slot] or traffic.cars[slot].posed:
                continue
            car, horizon = traffic.cars[slot], traffic.horizons[slot]
            if car.trajectory < 0:
                left = ticks
                if car.parking != DRIVING and car.manoeuvre >= 0:
                    left = play_manoeuvre(traffic.manoeuvres, car, traffic.counts[0].tick + ticks)
                move(model.tracks, model.samples, car, horizon, step, left)
            else:
                move_scripted(trajectories, car, traffic.counts[0].tick, step, ticks)
            if not registers or arrive(traffic, ranges, slot):
                continue
            if car.trajectory >= 0:
                match_horizon(model.tracks, trajectories, car, horizon)
            elif car.skip_decisions == 0:
                extend_horizon(model, routed, car, horizon)
        if registers:
            register_vehicles(model, traffic, occupancy, partition, first, min(first + BATCH, end))


@inner
def _run_stage(
    model: Model,
    routed: RoutedDemand,
    trajectories: PackedTrajectories,
    traffic: Traffic,
    occupancy: Occupancy,
    team: ThreadTeam,
    number: int,
) -> None:
    """Run a stage on partitions while any is left. The lead thread then waits for the rest."""
    while True:
        partition = threads.take_partition(team, number, len(occupancy.partitions))
        if partition < 0:
            break
        stage, ticks = threads.posted(team)
        if stage == LIST_BY_TRACK:
            build_track_lists(model, occupancy, partition)
        elif stage == DECIDE_INTERIOR:
            decide_partition(model, routed, traffic, occupancy, partition, True, time_now(model, traffic))
        else:
            _move(
                model, routed, trajectories, traffic, occupancy, partition, ticks, stage == MOVE_AND_REGISTER
            )
        threads.finish_partition(team, number, partition)
    threads.await_partitions(team, number, len(occupancy.partitions))


@inner
def lead(
    model: Model,
    routed: RoutedDemand,
    trajectories: PackedTrajectories,
    traffic: Traffic,
    occupancy: Occupancy,
    team: ThreadTeam,
    stage: int,
    ticks: int,
) -> None:
    """Post a stage, and return once it is done for every partition."""
    _run_stage(model, routed, trajectories, traffic, occupancy, team, threads.post(team, stage, ticks))


@inner
def assist(
    model: Model,
    routed: RoutedDemand,
    trajectories: PackedTrajectories,
    traffic: Traffic,
    occupancy: Occupancy,
    team: ThreadTeam,
) -> None:
    """Help with each stage that the lead posts, until dismissed."""
    number = threads.await_stage(team, 0)
    while number != threads.DISMISSED:
        _run_stage(model, routed, trajectories, traffic, occupancy, team, number)
        number = threads.await_stage(team, number)
