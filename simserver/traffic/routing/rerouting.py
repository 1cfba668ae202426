"""New routes for the vehicles that ask for one."""

from simserver.roads.tracks import Record, Table
from simserver.traffic.behavior.lane_change import TIGHTEST
from simserver.traffic.dynamics.forces import EMERGENCY_BRAKING
from simserver.traffic.routing.route_tables import Itineraries
from simserver.traffic.tables import FAR, MISSED_TURN, NOTHING, REROUTER, Traffic, World

NO_WAY_ON = 60.0  # s after which a vehicle is removed that can neither change lane nor take another route


def reroute(
    itineraries: Itineraries, world: World, traffic: Traffic, needy: list[int], time: float
) -> list[int]:
    """Serve the `needs` of the vehicles in some slots, and return the vehicles that are stranded."""
    cars = traffic.cars
    for slot in needy:
        car, way = cars[slot], traffic.ways[slot]
        if car["needs"] == NOTHING:
            continue
        if car["needs"] == REROUTER:
            last = way[car["way_count"] - 1]
            ordinal = int(car["edges_driven"] + (car["way_count"] - car["here"]) // 2)
            route = itineraries.rerouted(car, int(last["leg"]), ordinal, time)
            last["leg"] = itineraries.legs(route, car, world.lane_end)
        else:
            _take_another_way(itineraries, world, car, way)
        car["needs"], car["calm"], car["way_reach"] = NOTHING, 0, -FAR
    return sorted(int(cars[slot]["vehicle"]) for slot in needy if cars[slot]["stranded"])


def _take_another_way(itineraries: Itineraries, world: World, car: Record, way: Table) -> None:
    tracks, here = world.tracks, way[car["here"]]
    lane, s = int(here["track"]), car["odo"] - here["start"]
    if tracks["is_link"][lane] or car["claimed"] > here["start"] + tracks["length"][lane]:
        return
    blocked = tracks["edge"][way["track"][car["here"] + 2]] if car["way_count"] > car["here"] + 2 else -1
    can_stop = car["speed"] ** 2 < EMERGENCY_BRAKING * max(world.lane_end[car["size"], lane] - s, 0.01)
    leg = itineraries.way_round(car, lane, int(here["leg"]), blocked, world.lane_end) if can_stop else None
    if leg is not None:
        here["leg"], car["way_count"], car["way_closed"] = leg, car["here"] + 1, False
    elif car["needs"] == MISSED_TURN and car["stood_for"] > NO_WAY_ON:
        car["stranded"] = world.lane_end[car["size"], lane] - s < TIGHTEST
