"""The posed vehicles of a simulation: starting and ending their trajectories, and their crashes.

This work lies outside the step's kernel, round each decision, so a scene with none of it pays nothing.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from simserver.roads.model import Roads
from simserver.roads.tracks import Record, Table
from simserver.traffic.posed.avoidance import avoid_watched, new_boxes
from simserver.traffic.posed.impact import RIGID_BODY, slide
from simserver.traffic.posed.lane_listing import TrackIndex, index_tracks
from simserver.traffic.posed.pacing import aim_of, pace
from simserver.traffic.posed.playback import move_posed
from simserver.traffic.posed.release import centre_pose, lies_along_lane, pull_up, rejoin
from simserver.traffic.posed.touches import MAX_TOUCHES, TOUCH, fill_bodies, find_touches
from simserver.traffic.posed.trajectory import (
    SPEED,
    START_TOLERANCE,
    AllowedContact,
    Contact,
    Pacing,
    PoseTrajectory,
    Window,
    X,
    Y,
    pack_window,
)
from simserver.traffic.routing.route_tables import RouteTables
from simserver.traffic.scripted.handover import suspend_driver
from simserver.traffic.scripted.trajectory import PackedTrajectories
from simserver.traffic.tables import DRIVING, Model, Occupancy, Traffic

WINDOW = 5.0  # s for which poses are packed at once
END_TOLERANCE = 1e-6  # s
PILE_UP_RADIUS = 60.0  # m from a crash within which earlier wrecks take part in it
MAX_CRUMPLE = 0.6  # m by which two may overlap before an allowed contact is due
ENDLESS = math.inf


@dataclass(frozen=True)
class Watched:
    """The part of a state that says which vehicles are posed, ignore traffic or may touch."""

    trajectories: Mapping[int, PoseTrajectory] = field(default_factory=dict)
    """By vehicle."""
    ignoring: frozenset[int] = frozenset()
    allowed: tuple[AllowedContact, ...] = ()
    paced: tuple[Pacing, ...] = ()
    wrecks: frozenset[int] = frozenset()
    destinations: Mapping[int, int] = field(default_factory=dict)
    """The edge at which each posed vehicle's own route ends."""
    contacts: tuple[Contact, ...] = ()
    """Those of the watched vehicles so far."""
    touching: frozenset[tuple[int, int]] = frozenset()
    crumpling: frozenset[tuple[int, int]] = frozenset()
    """Those of the touching pairs that have yet to crash."""
    is_close: bool = False
    """Two may touch before the next decision, so each tick is checked."""

    def __bool__(self) -> bool:
        return bool(self.trajectories or self.ignoring or self.allowed or self.paced)

    def without(self, vehicles: set[int]) -> "Watched":
        """With those vehicles no longer posed."""
        kept = {vehicle: each for vehicle, each in self.trajectories.items() if vehicle not in vehicles}
        return replace(self, trajectories=kept, wrecks=self.wrecks - vehicles)

    def updated(self, events: Mapping[tuple[int, int], PoseTrajectory]) -> "Watched":
        """With each trajectory as `events` have it, by tick and vehicle: a live drive grows."""
        found = {
            vehicle: events.get((each.tick, vehicle), each) for vehicle, each in self.trajectories.items()
        }
        return replace(self, trajectories=found) if found else self

    def with_pacing(self, traffic: Traffic, slot: int | None, pacing: Pacing) -> "Watched":
        """While it is paced, a vehicle's own driver heeds nothing. One that is steered has no driver."""
        if slot is not None:
            is_paced = pacing.other >= 0 and not pacing.is_steered
            traffic.cars["ignores_traffic"][slot] = is_paced or pacing.vehicle in self.ignoring
        others = (each for each in self.paced if each.vehicle != pacing.vehicle)
        return replace(self, paced=(*others, *[pacing] * (pacing.other >= 0)))

    def at_rest(self, time: float) -> int:
        """How many posed vehicles stand for good at a time (s)."""
        return sum(is_at_rest(each, time) for each in self.trajectories.values())


def is_at_rest(trajectory: PoseTrajectory, time: float) -> bool:
    """Whether its vehicle stands for good at a time (s)."""
    return bool(_ends_at(trajectory) == ENDLESS and trajectory.times[-1] <= time)


def _ends_at(trajectory: PoseTrajectory) -> float:
    """The time (s) after which something else must move the vehicle."""
    stands = trajectory.ending == "stay" and trajectory.poses[-1, SPEED] == 0
    return ENDLESS if stands else float(trajectory.times[-1]) + END_TOLERANCE


def make_posed(car: Record) -> None:
    """Take a vehicle out of its driver's hands, or off its guide line."""
    if not car["posed"]:
        car["body_speed"], car["body_acceleration"], car["yaw_rate"] = car["speed"], car["acceleration"], 0.0
        car["vx"], car["vy"] = car["speed"] * car["hx"], car["speed"] * car["hy"]
    suspend_driver(car)
    car["posed"], car["trajectory"], car["parking"], car["off_lane"] = True, -1, DRIVING, False
    car["jerk"], car["requests"], car["waits_for"], car["stranded"], car["slow_for"] = 0.0, 0, -1, False, 0.0


class PosedControl:
    def __init__(
        self, roads: Roads, route_tables: RouteTables, default_route: Callable[[int, int], tuple[int, ...]]
    ) -> None:
        """`default_route` gives the edges driven with no destination, from a track and an `Access`."""
        self.roads, self._route_tables, self._default_route = roads, route_tables, default_route

    @cached_property
    def index(self) -> TrackIndex:
        return index_tracks(self.roads.tracks, self.roads.samples)

    def begin(self, watched: Watched, traffic: Traffic, slot: int, trajectory: PoseTrajectory) -> Watched:
        """Put the vehicle in a slot on a trajectory, unless that is a plan which starts elsewhere."""
        car, vehicle = traffic.cars[slot], trajectory.vehicle
        if (
            trajectory.foreseen
            and math.dist(centre_pose(car)[:2], trajectory.poses[0, [X, Y]]) > START_TOLERANCE
        ):
            return watched
        if not car["posed"]:
            leg = int(traffic.horizons[slot, car["here"]]["leg"])
            destinations = {**watched.destinations, vehicle: self._route_tables.route_from(leg)[-1]}
            watched = replace(watched, destinations=destinations)
        make_posed(car)
        trajectories = {**watched.trajectories, vehicle: trajectory}
        return replace(watched, trajectories=trajectories, wrecks=watched.wrecks - {vehicle})

    def appear(
        self, model: Model, watched: Watched, traffic: Traffic, slot: int, trajectory: PoseTrajectory
    ) -> Watched:
        """Give a new vehicle its first pose. One that is to be released is so at once, where it can be."""
        tick, time = int(traffic.counts["tick"][0]), float(trajectory.times[0])
        watched = self.begin(watched, traffic, slot, replace(trajectory, foreseen=False))
        watched = replace(watched, trajectories={**watched.trajectories, trajectory.vehicle: trajectory})
        move_posed(
            model, self.index, pack_window([trajectory], frozenset(), (), time, time), traffic, tick, True
        )
        if trajectory.ending == "release" and self.release(model, watched, traffic, slot):
            return watched.without({trajectory.vehicle})
        return watched

    def release(self, model: Model, watched: Watched, traffic: Traffic, slot: int) -> bool:
        """Hand a posed vehicle back to its driver, if it lies along a lane."""
        car, horizon, roads = traffic.cars[slot], traffic.horizons[slot], self.roads
        if not lies_along_lane(model, car, horizon):
            return False
        vehicle, access, track = int(car["vehicle"]), int(car["access"]), int(horizon[car["here"]]["track"])
        link = roads.tracks[track] if roads.tracks["is_link"][track] else None
        start = roads.tracks["edge"][[track] if link is None else [link["before"], link["after"]]].tolist()
        wanted = list(watched.trajectories[vehicle].route)
        wanted = wanted[wanted.index(start[-1]) + 1 :] if start[-1] in wanted else wanted
        if (
            not watched.trajectories[vehicle].route
            and watched.destinations.get(vehicle, start[-1]) != start[-1]
        ):
            wanted = [watched.destinations[vehicle]]
        route = roads.router(access).full_route([*start, *wanted]) if wanted else None
        if route is None:
            route, car["arrival_position"] = self._default_route(track, access), np.inf
        car["stop"] = car["stops_end"]
        tick, first_link = int(traffic.counts["tick"][0]), -1 if link is None else track
        leg = self._route_tables.legs(route, car, model.lane_end, first_link=first_link, tick=tick)
        rejoin(model, self._route_tables.routed, car, horizon, leg)
        return True


class PosedRun:
    """Takes the watched vehicles of one state through one call of `Simulation.advance`."""

    def __init__(self, control: PosedControl, model: Model, time_of: Callable[[int], float]) -> None:
        self._control, self._model, self._time_of = control, model, time_of
        self._every = int(model.params["decide_every"][0])
        self._boxes, self._pair = new_boxes(), np.zeros(2, RIGID_BODY)
        self._touches = np.zeros(MAX_TOUCHES, TOUCH)
        self._key: tuple[object, ...] = (None, None, None)
        self._packed_until = self._next_end = -math.inf

    def _packed(self, watched: Watched, tick: int) -> Window:
        key, time = (watched.trajectories, watched.ignoring, watched.allowed), self._time_of(tick)
        if time > self._packed_until or any(a is not b for a, b in zip(key, self._key, strict=True)):
            self._key, self._packed_until = key, time + WINDOW
            posed = [each for _, each in sorted(watched.trajectories.items())]
            others = [(vehicle, -1) for vehicle in sorted(watched.ignoring - watched.trajectories.keys())]
            others += [(each.vehicle, each.other) for each in watched.allowed]
            self._window = pack_window(posed, watched.wrecks, others, time, self._packed_until)
            self._next_end = min(map(_ends_at, posed), default=ENDLESS)
        return self._window

    def next_tick(self, watched: Watched, tick: int) -> int:
        """The first tick after this one at which there is work."""
        return tick + 1 if watched.is_close or watched.crumpling else tick + self._every - tick % self._every

    def move(self, watched: Watched, traffic: Traffic, tick: int) -> None:
        """Before the other vehicles move on to a tick, put the posed ones there."""
        if watched.trajectories:
            window = self._packed(watched, tick)
            move_posed(self._model, self._control.index, window, traffic, tick, tick % self._every == 0)

    def finish_tick(
        self,
        watched: Watched,
        traffic: Traffic,
        occupancy: Occupancy,
        trajectories: PackedTrajectories,
        remove: Callable[[int], None],
    ) -> Watched:
        """After a tick's edits and decision: end trajectories, hold traffic back, and look for touches."""
        tick = int(traffic.counts["tick"][0])
        if decides := tick % self._every == 0:
            window = self._packed(watched, tick)
            avoid_watched(self._model, trajectories, window, traffic, occupancy, self._boxes)
            for pacing in (each for each in watched.paced if not each.is_steered):
                self._pace(pacing, traffic, trajectories)
            watched = self._with_endings(watched, traffic, tick, window.watched, remove)
        elif not (watched.is_close or watched.crumpling):
            return watched
        count, is_close = find_touches(
            self._model, self._packed(watched, tick), traffic, self._pair, self._touches
        )
        if decides and is_close != watched.is_close:
            watched = replace(watched, is_close=is_close)
        if count or watched.touching:
            watched = self._with_touches(watched, traffic, tick, self._touches[:count])
        return watched

    def _pace(self, pacing: Pacing, traffic: Traffic, trajectories: PackedTrajectories) -> None:
        live = traffic.order[: traffic.counts["live"][0]]
        vehicles = traffic.cars["vehicle"][live]
        slots = [*live[vehicles == pacing.vehicle].tolist(), *live[vehicles == pacing.other].tolist()]
        if len(slots) == 2 and not traffic.cars["posed"][slots[0]]:
            other, aim = traffic.cars[slots[1] : slots[1] + 1], aim_of(pacing)
            pace(self._model, trajectories, traffic, slots[0], other, aim, pacing.may_touch, self._boxes)

    def _with_endings(
        self, watched: Watched, traffic: Traffic, tick: int, rows: Table, remove: Callable[[int], None]
    ) -> Watched:
        time = self._time_of(tick)
        if any(each.until <= tick for each in watched.allowed):
            watched = replace(watched, allowed=tuple(each for each in watched.allowed if each.until > tick))
        if time <= self._next_end and rows["slot"].min(initial=0) >= 0:
            return watched
        for vehicle, slot in rows[["vehicle", "slot"]].tolist():
            trajectory = watched.trajectories.get(vehicle)
            if slot < 0:
                watched = replace(watched.without({vehicle}), ignoring=watched.ignoring - {vehicle})
            elif trajectory is None or time <= _ends_at(trajectory):
                continue
            elif trajectory.ending == "remove":
                remove(slot)
                watched = watched.without({vehicle})
            elif trajectory.ending == "release" and self._control.release(
                self._model, watched, traffic, slot
            ):
                watched = watched.without({vehicle})
            else:
                seconds, poses = pull_up(traffic.cars[slot])
                stop = PoseTrajectory(-1, vehicle, time + seconds, poses)
                watched = self._control.begin(watched, traffic, slot, stop)
        return watched

    def _with_touches(self, watched: Watched, traffic: Traffic, tick: int, touches: Table) -> Watched:
        """Note the new contacts, and start the crashes that are due."""
        names, near, found = traffic.cars["vehicle"], set(), {}
        crashing, crumpling = set[tuple[int, int]](), set[tuple[int, int]]()
        not_due = {tuple(sorted((each.vehicle, each.other))) for each in watched.allowed if tick < each.due}
        for slot, other, seconds, closing_speed, gap, crashes in touches.tolist():
            a, b = sorted((int(names[slot]), int(names[other])))
            near.add(pair := (a, b))
            if seconds == math.inf or {a, b} <= watched.wrecks:
                continue
            if pair not in watched.touching:
                found[pair] = Contact(self._time_of(tick) + seconds, pair, closing_speed)
            if crashes and (pair in found or pair in watched.crumpling):
                (crumpling if pair in not_due and gap > -MAX_CRUMPLE else crashing).add(pair)
        if not (found or watched.crumpling or watched.touching - near):
            return watched
        watched = replace(
            watched,
            touching=(watched.touching & near).union(found),
            crumpling=frozenset(crumpling),
            contacts=(*watched.contacts, *sorted(found.values())),
        )
        vehicles = {vehicle for pair in crashing for vehicle in pair}
        return self._with_crash(watched, traffic, tick, vehicles) if vehicles else watched

    def _with_crash(self, watched: Watched, traffic: Traffic, tick: int, crashing: set[int]) -> Watched:
        """Send some vehicles sliding, with the wrecks near them. A track or live drive goes on as it is."""
        cars, live = traffic.cars, traffic.order[: traffic.counts["live"][0]]
        slots = live[np.isin(cars["vehicle"][live], [*crashing, *watched.wrecks])].astype(np.int64)
        slots = slots[np.argsort(cars["vehicle"][slots])]
        bodies, is_new = np.zeros(len(slots), RIGID_BODY), np.isin(cars["vehicle"][slots], [*crashing])
        fill_bodies(traffic, slots, bodies)
        bodies["slides"] = np.isin(cars["vehicle"][slots], [*watched.wrecks])
        near = np.abs(bodies["place"][:, None] - bodies["place"][is_new]).min(axis=1) < PILE_UP_RADIUS
        seconds, poses = slide(bodies[near])
        for slot, own in zip(slots[near].tolist(), poses, strict=True):
            vehicle = int(cars["vehicle"][slot])
            if vehicle not in watched.trajectories or watched.trajectories[vehicle].foreseen:
                wreck = PoseTrajectory(-1, vehicle, self._time_of(tick) + seconds, own)
                watched = self._control.begin(watched, traffic, slot, wreck)
                watched = replace(watched, wrecks=watched.wrecks | {vehicle})
        return watched
