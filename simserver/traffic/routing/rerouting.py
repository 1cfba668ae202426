"""Rerouting: new routes for vehicles that reach a rerouter, miss a turn or find their exit blocked."""

from simserver.roads.tracks import Record, Table
from simserver.traffic.behavior.lane_change import MIN_MANDATORY_LENGTH
from simserver.traffic.dynamics.forces import EMERGENCY_BRAKING
from simserver.traffic.routing.route_tables import RouteTables
from simserver.traffic.tables import FAR, MISSED_TURN, NO_REQUEST, REROUTER, Model, Traffic

DEAD_END_TIMEOUT = 60.0  # s standing, unable to change lane or reroute, after which a vehicle is removed
MIN_ROOM_TO_STOP = 0.01  # m; lets a vehicle that stands past the end of its lane take a detour


def reroute(
    route_tables: RouteTables, model: Model, traffic: Traffic, needs_router: list[int], time: float
) -> list[int]:
    """Reroute the vehicles in the slots `needs_router`. Returns the stranded ones' vehicle indices."""
    cars = traffic.cars
    for slot in needs_router:
        car, horizon = cars[slot], traffic.horizons[slot]
        if car["router_request"] == NO_REQUEST:
            continue
        if car["router_request"] == REROUTER:
            last = horizon[car["horizon_count"] - 1]
            ordinal = int(car["edges_driven"] + (car["horizon_count"] - car["here"]) // 2)
            route = route_tables.rerouted(car, int(last["leg"]), ordinal, time)
            last["leg"] = route_tables.legs(route, car, model.lane_end)
        else:
            _take_detour(route_tables, model, car, horizon)
        car["router_request"], car["skip_decisions"], car["horizon_reach"] = NO_REQUEST, 0, -FAR
    return sorted(int(cars[slot]["vehicle"]) for slot in needs_router if cars[slot]["stranded"])


def _take_detour(route_tables: RouteTables, model: Model, car: Record, horizon: Table) -> None:
    """Leave the current lane by another link if the vehicle still can; at a dead end, mark it stranded."""
    tracks, here = model.tracks, horizon[car["here"]]
    lane, s = int(here["track"]), car["odo"] - here["start"]
    if tracks["is_link"][lane] or car["reserved"] > here["start"] + tracks["length"][lane]:
        return
    blocked = (
        tracks["edge"][horizon["track"][car["here"] + 2]] if car["horizon_count"] > car["here"] + 2 else -1
    )
    can_stop = car["speed"] ** 2 < EMERGENCY_BRAKING * max(
        model.lane_end[car["size"], lane] - s, MIN_ROOM_TO_STOP
    )
    leg = route_tables.detour(car, lane, int(here["leg"]), blocked, model.lane_end) if can_stop else None
    if leg is not None:
        here["leg"], car["horizon_count"], car["horizon_closed"] = leg, car["here"] + 1, False
    elif car["router_request"] == MISSED_TURN and car["stood_for"] > DEAD_END_TIMEOUT:
        car["stranded"] = model.lane_end[car["size"], lane] - s < MIN_MANDATORY_LENGTH
