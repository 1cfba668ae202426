"""A directed vehicle among the lanes: where others see it, and how it returns to them.

The start of a directed drive.
"""

import numpy as np

from simserver.jit.decorators import inner
from simserver.roads.tracks import Record, Table, locate, project
from simserver.traffic.behavior.gap_acceptance import Manner, fit, spare_slot
from simserver.traffic.behavior.lane_change import SETTLING
from simserver.traffic.behavior.stops import begin_shift
from simserver.traffic.dynamics.forces import shortest_shift
from simserver.traffic.dynamics.lane_horizon import extend_way, look_ahead, start_way
from simserver.traffic.routing.route_tables import Itineraries
from simserver.traffic.scripted.trajectory import DirectedDrive, Drives, is_planned, sample_of
from simserver.traffic.tables import (
    DRIVING,
    FAR,
    NOTHING,
    PULLING_IN,
    PULLING_OUT,
    WAY_LENGTH,
    Occupancy,
    Plans,
    Traffic,
    World,
)


def take_over(
    itineraries: Itineraries, world: World, traffic: Traffic, slot: int, index: int, drive: DirectedDrive
) -> None:
    """Put a vehicle on its line, unless an earlier edit has moved it from where the plan starts."""
    car, line = traffic.cars[slot], drive.line
    if (car["x"], car["y"], car["speed"]) != drive.expects:
        return
    free = line.hosts[min(int(np.searchsorted(line.stations, line.free_from)), len(line.hosts) - 1)]
    ahead = line.route[max(free["leg"], 0) :]
    stops = itineraries.stop_edges(car)
    car["stop"] += next(
        (n for n, edge in enumerate(stops) if edge in ahead), len(stops)
    )  # the plan is in charge
    car["drive"], car["drive_start"], car["was_directed"] = index, car["odo"], True
    car["drive_leg"] = itineraries.legs(line.route, car, world.lane_end)
    car["shift_start"], car["shift_length"], car["shift_to"] = car["odo"] - 1, 1.0, 0.0
    car["claim_count"], car["asking"], car["lets_pass"], car["needs"] = 0, -1, -1, NOTHING
    car["leaves_at"] = car["arrival"] = FAR
    car["parking"] = PULLING_OUT if car["parking"] >= PULLING_IN else DRIVING


RETURNING = Manner(5.0, 0.1, 0.2)
ON_CENTRE = 1e-3
LAST_METRES = 1.5  # of a line, within which a vehicle returns to the lanes come what may


@inner
def lay_way(tracks: Table, drives: Drives, car: Record, way: Table) -> None:
    """Make a directed vehicle's way of the tracks that its line lies on, so that it is listed like any."""
    line, at = drives.lines[car.drive], sample_of(drives, car)
    hosts = drives.hosts[line.first : line.first + line.pieces + 1]
    i = at
    for _ in range(4):
        if hosts[i].first == 0 or (at - hosts[i].first) * line.spacing > car.rear + car.trail:
            break
        i = hosts[i].first - 1
    car.way_count = 0
    while car.way_count < WAY_LENGTH and i <= line.pieces and (i - at) * line.spacing < look_ahead(car):
        nearest = min(max(at, hosts[i].first), hosts[i].end - 1)
        item = way[car.way_count]
        item.track, item.leg = hosts[i].track, car.drive_leg + max(hosts[i].leg, 0)
        item.start = car.drive_start + nearest * line.spacing - hosts[nearest].s
        car.here = car.way_count if nearest == at else car.here
        car.way_count += 1
        i = hosts[i].end
    if car.shadow != hosts[at].beside:
        car.shadow, car.shadow_start = hosts[at].beside, way[car.here].start
    if hosts[at].settled:
        car.parking = DRIVING
    car.way_end = car.arrival = FAR


@inner
def _try_return(
    world: World, plans: Plans, drives: Drives, traffic: Traffic, occupancy: Occupancy, slot: int, time: float
) -> bool:
    """Make a vehicle an ordinary one again, if it lies on a lane and can keep that lane's rules."""
    car, trial = traffic.cars[slot], spare_slot(traffic)
    line, along = drives.lines[car.drive], car.odo - car.drive_start
    host = drives.hosts[line.first + sample_of(drives, car)]
    lane, must = world.tracks[host.track], along > line.length - LAST_METRES
    if along < drives.table[car.drive].free_from - 0.1 and not must:
        return False
    if lane.is_link or host.leg < 0 or not (must or host.settled):
        return False
    s, d = project(lane, world.samples, car.x, car.y, host.s)
    if s < car.rear and lane.before >= 0 and not must:
        return False
    traffic.cars[trial] = car
    back, way = traffic.cars[trial], traffic.ways[trial]
    back.drive, back.shadow, back.calm = -1, -1, 0
    start_way(world.tracks, back, way, host.track, car.drive_leg + host.leg, s)
    extend_way(world, plans, back, way)
    found = fit(world, traffic, occupancy, slot, RETURNING, time)
    if not must and car.speed > min(found.most, found.road_allows + 0.3):
        return False
    _x, _y, _z, ax, ay, _curvature = locate(line, drives.samples, along)
    _x, _y, _z, bx, by, _curvature = locate(lane, world.samples, s)
    slope = (ay * bx - ax * by) / max(ax * bx + ay * by, 0.5)
    on_centre = abs(d) + abs(slope) < ON_CENTRE  # then it need not wait to change lane
    begin_shift(back, d, 0.0, slope, 0.01 if on_centre else max(shortest_shift(car), 2 * car.speed))
    back.settled_for, back.stood_for, back.overtaking = SETTLING * (car.speed < 3), 0.0, False
    traffic.cars[slot] = back
    for k in range(back.way_count):
        traffic.ways[slot, k] = way[k]
    return True


@inner
def return_to_lanes(
    world: World,
    plans: Plans,
    drives: Drives,
    traffic: Traffic,
    occupancy: Occupancy,
    directed: Table,
    needy: int,
    time: float,
) -> int:
    """Return each directed vehicle that can. Adds those that are stranded to a number of needy ones."""
    for each in directed:
        if not is_planned(drives, traffic.cars[each.slot], traffic.counts[0].tick):
            _try_return(world, plans, drives, traffic, occupancy, each.slot, time)
            if traffic.cars[each.slot].stranded:
                occupancy.needy[needy] = each.slot
                needy += 1
    return needy
