"""The drivers' turns to decide. See `parts` for who may decide at the same time."""

from simserver._jit import inner
from simserver.roads.tracks import Table
from simserver.traffic.attention import sits_out
from simserver.traffic.deadlocks import resolve_deadlock
from simserver.traffic.driving import drive
from simserver.traffic.fetching import fetch_turns
from simserver.traffic.lane_changes import change_lane, consider_lane_change
from simserver.traffic.tables import NOTHING, Occupancy, Plans, Traffic, World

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
