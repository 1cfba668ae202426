"""Vehicles placed by hand."""

import cmath
import math
from typing import Literal

import numpy as np

from simserver.errors import InputError
from simserver.jit.decorators import lean_kernel
from simserver.roads.bodies import Body
from simserver.roads.conflicts.swept_paths import HEADROOM
from simserver.roads.model import Place, Roads
from simserver.traffic.behavior.gap_acceptance import GapLimits, acceptable_speeds, trial_slot
from simserver.traffic.behavior.stops import begin_shift
from simserver.traffic.demand.trips import VehicleType
from simserver.traffic.dynamics.forces import EMERGENCY_BRAKING, min_shift_length, shift_distance
from simserver.traffic.dynamics.lane_horizon import extend_horizon, start_horizon
from simserver.traffic.dynamics.neighbours import build_occupancy
from simserver.traffic.events import Placement
from simserver.traffic.insertion import admit, set_pose
from simserver.traffic.posed.trajectory import PoseTrajectory
from simserver.traffic.tables import Model, Occupancy, RoutedDemand, Traffic, time_now

ROAMING = 20_000.0  # m that a vehicle with no route drives, where the road goes on
NO_TIME_TO_REACT = 0.8  # s after a placement within which no body may touch it
MIN_GAP_LIMITS = GapLimits(EMERGENCY_BRAKING, 0.15, 0.2)  # braking (m/s²), headway (s) and gap (m)
CONTACT_SAMPLES = 9  # times at which that is tested
CONTACT_RADIUS = 100.0  # m within which other bodies are tested
GUIDE_ITERATIONS = 20
JUNCTION_LENGTH = 5.0  # m counted for each junction of a route
SHIFT_SPEED_MARGIN = 2.0  # m/s added to the speed at which a vehicle moves to its lane's centre
SIDE_GAP = 0.2  # m between two bodies from which they may drive side by side
ABREAST_DISTANCE, ABREAST_TIME = 10.0, 1.0  # m and s between centres within which they are abreast


def guide_place(roads: Roads, centre: Place, kind: VehicleType) -> tuple[int, float, float]:
    """The track, s and d of the guide of a body that lies along the road with its centre exactly here."""
    x, y, _ = roads.to_cartesian(centre.track, centre.s, centre.d)
    lead, guide = Body.of_length(kind.length).lead, centre
    for _ in range(GUIDE_ITERATIONS if lead else 0):
        tx, ty = roads.frames(guide.track, [guide.s])[0, 3:5]
        guide = roads.to_frenet(centre.track, x + lead * tx, y + lead * ty)
    return guide.track, guide.s, guide.d


def straight_route(roads: Roads, track: int, access: int) -> tuple[int, ...]:
    """The route of a driver who keeps to the lane and turns only where the road does."""
    tracks = roads.tracks
    route = [int(tracks["edge"][tracks["before"][track]])] if tracks["is_link"][track] else []
    lane, driven = int(tracks["after"][track]) if route else track, 0.0
    while True:
        edge = int(tracks["edge"][lane])
        route.append(edge)
        driven += tracks["length"][lane] + JUNCTION_LENGTH
        lanes = tracks[roads.edge_lanes[edge] : roads.edge_lanes[edge + 1]]
        links = [
            link
            for link in range(lanes["first_link"][0], lanes["first_link"][-1] + lanes["links"][-1])
            if tracks["access"][link] & access
            and roads.network.connections[tracks["lane"][link]].direction != "t"
        ]
        if not links or driven > ROAMING:
            return tuple(route)
        link = min(links, key=lambda link: (abs(tracks["before"][link] - lane), abs(tracks["turn"][link])))
        lane = int(tracks["after"][link])


def given_route(roads: Roads, name: str, track: int, access: int, edge_ids: list[str]) -> tuple[int, ...]:
    """The route from a track over the edges that the user named, with any gaps filled."""
    index, tracks = roads.network.edge_index, roads.tracks
    if unknown := [edge for edge in edge_ids if edge not in index]:
        raise InputError(
            f"The route of vehicle {name!r} names {unknown[0]!r}, which is no edge of the network."
        )
    lanes = [tracks["before"][track], tracks["after"][track]] if tracks["is_link"][track] else [track]
    start, edges = tracks["edge"][lanes].tolist(), [index[edge] for edge in edge_ids]
    if start[-1] in edges:
        edges = edges[edges.index(start[-1]) + 1 :]
    route = roads.router(access).full_route([*start, *edges])
    if route is None:
        raise InputError(
            f"Vehicle {name!r} cannot drive its route from edge {roads.network.edges[start[-1]].id!r}, "
            "where it is placed. Check its position, and the order and direction of the edges."
        )
    return route


def would_collide(roads: Roads, traffic: Traffic, placement: Placement) -> bool:
    """Whether a body would touch another, there or just afterwards, whichever lanes the two are on."""
    cars, kind = traffic.cars.take(traffic.order[: traffic.counts["live"][0]]), placement.type
    x, y, z = roads.to_cartesian(placement.track, placement.s, placement.d)
    own = complex(*roads.frames(placement.track, [placement.s])[0, 3:5])
    if placement.pose:
        own = cmath.rect(1.0, placement.pose[2])
        guide = complex(*placement.pose[:2]) + Body.of_length(kind.length).lead * own
        x, y = guide.real, guide.imag
    cars = cars[
        (np.hypot(cars["x"] - x, cars["y"] - y) < CONTACT_RADIUS) & (np.abs(cars["z"] - z) < HEADROOM)
    ]
    theirs, seconds = (
        cars["hx"] + 1j * cars["hy"],
        np.linspace(0.0, NO_TIME_TO_REACT, CONTACT_SAMPLES)[:, None],
    )
    apart = cars["x"] + 1j * cars["y"] + theirs * (cars["speed"] * seconds - cars["lead"])
    apart -= complex(x, y) + own * (placement.speed * seconds - Body.of_length(kind.length).lead)
    bodies = (own, kind.length, kind.width), (theirs, cars["front"] + cars["rear"], cars["width"])
    touching = np.ones(apart.shape, bool)
    for axis in (own, 1j * own, theirs, 1j * theirs):
        reach = sum(
            abs((h / axis).real) * length + abs((h / axis).imag) * width for h, length, width in bodies
        )
        touching &= abs((apart / axis).real) < reach / 2
    return bool(touching.any())


def unlist_abreast(roads: Roads, traffic: Traffic, placement: Placement) -> bool:
    """Let a vehicle appear abreast of others, though one of them reaches a little into the next lane.

    Those that are clear of its side are no longer listed on its lane. Returns whether there are any on the
    side to which it is offset, so that it must not be listed on theirs.
    """
    slots = traffic.order[: traffic.counts["live"][0]]
    cars = traffic.cars.take(slots)
    x, y, z = roads.to_cartesian(placement.track, placement.s, placement.d)
    heading = complex(*roads.frames(placement.track, [placement.s])[0, 3:5])
    apart = (cars["x"] - x + 1j * (cars["y"] - y)) / heading
    gap = np.abs(apart.imag) - (cars["width"] + placement.type.width) / 2
    abreast = np.abs(apart.real) < ABREAST_DISTANCE + cars["rear"] + ABREAST_TIME * placement.speed
    abreast &= (np.abs(cars["z"] - z) < HEADROOM) & (gap > SIDE_GAP)
    abreast &= gap < roads.tracks["width"][placement.track]
    traffic.cars["previous_lane"][slots[abreast & (cars["previous_lane"] == placement.track)]] = -1
    return bool((abreast & (apart.imag * placement.d > 0)).any())


@lean_kernel
def place(
    model: Model,
    routed: RoutedDemand,
    traffic: Traffic,
    occupancy: Occupancy,
    track: int,
    leg: int,
    s: float,
    d: float,
    is_abreast: bool,
) -> bool:
    """Put the vehicle in the spare slot on the road, unless that would mean contact."""
    slot, tracks, params = trial_slot(traffic), model.tracks, model.params[0]
    car, horizon = traffic.cars[slot], traffic.horizons[slot]
    build_occupancy(model, traffic, occupancy)
    lane = tracks[track].before if tracks[track].is_link else track
    start_horizon(tracks, car, horizon, lane, leg, s + (tracks[lane].length if lane != track else 0.0))
    extend_horizon(model, routed, car, horizon)
    while car.here + 1 < car.horizon_count and car.odo >= horizon[car.here + 1].start:
        car.here += 1
    if d != 0:
        length = max(
            shift_distance(d, car.speed + SHIFT_SPEED_MARGIN, params.lateral_acceleration),
            min_shift_length(car),
        )
        begin_shift(car, d, d if car.ignores_traffic else 0.0, 0.0, length)
        beside = tracks[track].left if d > 0 else tracks[track].right
        if beside >= 0 and not is_abreast and math.fabs(d) + car.width / 2 > tracks[track].width / 2:
            car.previous_lane, car.previous_lane_start = beside, horizon[car.here].start
    set_pose(tracks, model.samples, car, horizon)
    found = acceptable_speeds(model, traffic, occupancy, -1, MIN_GAP_LIMITS, time_now(model, traffic))
    if not (car.ignores_traffic or found.min_speed <= car.speed <= found.max_speed):
        return False
    admit(traffic, occupancy)
    return True


def admit_posed(traffic: Traffic, placement: Placement, leg: int, z: float) -> int:
    """Put the vehicle in the spare slot on the road, listed on no lane. Returns that slot."""
    slot, counts = int(traffic.first_slots[-1]), traffic.counts[0]
    traffic.horizons[slot, 0] = -placement.s, placement.track, leg
    traffic.cars["z"][slot] = z
    traffic.order[counts["live"]], traffic.present[slot] = slot, True
    traffic.first_slots[-1] += 1
    counts["live"], counts["inserted"] = counts["live"] + 1, counts["inserted"] + 1
    return slot


def first_poses(placement: Placement, vehicle: int, time: float) -> PoseTrajectory:
    """Those of a vehicle placed with a pose. Off the lanes, one that ignores traffic drives straight on."""
    x, y, heading = placement.pose or (0.0, 0.0, 0.0)
    times, poses = [time], [(x, y, math.nan, heading, placement.speed)]
    if placement.stays and placement.speed and not placement.reacts:
        times.append(time + ROAMING / placement.speed)
        poses.append((x + ROAMING * math.cos(heading), y + ROAMING * math.sin(heading), *poses[0][2:]))
    ending: Literal["stay", "release"] = "stay" if placement.stays else "release"
    return PoseTrajectory(-1, vehicle, np.array(times), np.array(poses), ending=ending, route=placement.route)
