"""Rerouting: new routes for vehicles that reach a rerouter, miss a turn or find their exit blocked."""

from simserver.roads.tracks import Record, Table
from simserver.traffic.behavior.lane_change import MIN_MANDATORY_LENGTH
from simserver.traffic.dynamics.forces import EMERGENCY_BRAKING
from simserver.traffic.routing.route_tables import RouteTables
from simserver.traffic.tables import FAR, MISSED_TURN, NO_REQUEST, PULLING_IN, REROUTER, Model, Traffic

DEAD_END_TIMEOUT = 60.0  # s standing, unable to change lane or reroute, after which a vehicle is removed
REPLANNING_TIME = 1.0  # s that a driver needs, on top of braking, to act on a closure
MIN_ROOM_TO_STOP = 0.01  # m; lets a vehicle that stands past the end of its lane take a detour


def reroute(
    route_tables: RouteTables, model: Model, traffic: Traffic, needs_router: list[int], time: float
) -> list[int]:
    """Reroute the vehicles in the slots `needs_router`. Returns the stranded ones' vehicle indices."""
    cars, tick = traffic.cars, int(traffic.counts["tick"][0])
    for slot in needs_router:
        car, horizon = cars[slot], traffic.horizons[slot]
        if car["router_request"] == NO_REQUEST:
            continue
        if car["router_request"] == REROUTER:
            last = horizon[car["horizon_count"] - 1]
            ordinal = int(car["edges_driven"] + (car["horizon_count"] - car["here"]) // 2)
            route = route_tables.rerouted(car, int(last["leg"]), ordinal, time, tick)
            last["leg"] = route_tables.legs(route, car, model.lane_end, tick=tick)
        else:
            _take_detour(route_tables, model, car, horizon, tick)
        car["router_request"], car["skip_decisions"], car["horizon_reach"] = NO_REQUEST, 0, -FAR
    return sorted(int(cars[slot]["vehicle"]) for slot in needs_router if cars[slot]["stranded"])


def adapt_to_closures(
    route_tables: RouteTables, model: Model, traffic: Traffic, slot: int, time: float
) -> None:
    """Choose a vehicle's route and lanes afresh, from the first lane on which it could still stop."""
    car, horizon, tick = traffic.cars[slot], traffic.horizons[slot], int(traffic.counts["tick"][0])
    tracks = model.tracks[horizon["track"][: car["horizon_count"]]]
    committed = car["odo"] + car["speed"] * (REPLANNING_TIME + car["speed"] / (2 * car["braking"]))
    lanes = [k for k in range(car["here"], len(tracks)) if not tracks["is_link"][k]]
    ends = horizon["start"][lanes] + model.lane_end[car["size"], horizon["track"][lanes]]
    is_free = (ends >= committed) & (horizon["start"][lanes] + tracks["length"][lanes] >= car["reserved"])
    k = lanes[int(is_free.argmax()) if is_free.any() else -1]
    leg, passed = int(horizon["leg"][k]), tracks["edge"][lanes].tolist()
    route = route_tables.round_closures(car, route_tables.route_from(leg), passed, time, tick)
    is_pending = bool(route_tables.routed.legs["has_rerouter"][leg])
    horizon["leg"][k] = route_tables.legs(route, car, model.lane_end, first_reroutes=is_pending, tick=tick)
    if car["parking"] < PULLING_IN:
        car["horizon_count"], car["horizon_closed"], car["horizon_reach"] = k + 1, False, -FAR
        car["skip_decisions"], car["router_request"] = 0, NO_REQUEST


def _take_detour(route_tables: RouteTables, model: Model, car: Record, horizon: Table, tick: int) -> None:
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
    leg = (
        route_tables.detour(car, lane, int(here["leg"]), blocked, model.lane_end, tick) if can_stop else None
    )
    if leg is not None:
        here["leg"], car["horizon_count"], car["horizon_closed"] = leg, car["here"] + 1, False
    elif car["router_request"] == MISSED_TURN and car["stood_for"] > DEAD_END_TIMEOUT:
        car["stranded"] = model.lane_end[car["size"], lane] - s < MIN_MANDATORY_LENGTH
