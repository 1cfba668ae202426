"""Answers a driver with a parking stop, who asks for a bay, then to turn into it, and at last to leave it."""

import cmath

import numpy as np
from numpy.typing import NDArray

from simserver.roads.conflicts.swept_paths import BOX, HEADROOM
from simserver.roads.model import Roads
from simserver.roads.tracks import Record, Table
from simserver.traffic.demand.bays import Bay
from simserver.traffic.dynamics.forces import SHIFT_BASE_LENGTH, SHIFT_BODY_LENGTH_SHARE
from simserver.traffic.parking.claims import (
    MIN_BODY_GAP,
    NEIGHBOUR_DISTANCE,
    Claims,
    bay_bodies,
    is_same_place,
    size_of,
)
from simserver.traffic.parking.lane_gaps import LANE_GAP, blocker, hold_back_follower
from simserver.traffic.parking.manoeuvres import (
    END_WALL_MARGIN,
    FOLLOWER_MARGIN,
    Planner,
    Site,
    boxes,
    overlapping,
    shifted,
)
from simserver.traffic.parking.playback import poses_of, with_manoeuvre
from simserver.traffic.routing.route_tables import RouteTables
from simserver.traffic.tables import (
    DRIVING,
    FAR,
    HAS_SPOT,
    MISSED_STOP,
    NO_REQUEST,
    PARKED,
    PULLING_IN,
    PULLING_OUT,
    Model,
    Occupancy,
    Traffic,
)

POSE_INTERVAL = 0.05  # s between the poses of a manoeuvre
CHECKED_POSE_STRIDE = 4  # two manoeuvres are checked against each other at every so many poses
RETRY_INTERVAL = 0.3  # s after which a driver asks again whether its manoeuvre may start
WAIT_INTERVAL = 1.0  # s after which it asks again for a bay, or for a way out of one
FAILED_SEARCH_INTERVAL = 3.0  # s after which it asks again for a way in, as a search that fails is slow
MAX_BAYS_TRIED = 4  # for a way in, at one request, besides the claimed one
BACKING_ROOM = 1.2  # body lengths before a bay that a driver who has to back up may use
VANISH_DISTANCE = 15.0  # m past its bay within which a trip's end lets a vehicle arrive from the bay

# Waiting, s
COURTESY_AFTER = 3.0  # to leave a bay, after which a driver who comes by holds back
BAY_TIMEOUT = 300.0  # for a bay, after which a driver gives up
BLOCKING_TIMEOUT = 20.0  # after which it does so if it is in the way of one who would leave, or back up
GRIDLOCK_TIMEOUT = 90.0  # or if one who would leave has found no room on the lane for as long


class Parking:
    def __init__(self, roads: Roads, route_tables: RouteTables, usual: NDArray[np.int8], step: float) -> None:
        """`usual` is as for `Claims`."""
        self._route_tables, self._step = route_tables, step
        self._claims = Claims(roads, route_tables, usual)
        self._planner = Planner(roads, step, max(round(POSE_INTERVAL / step), 1))

    def serve(self, model: Model, traffic: Traffic, occupancy: Occupancy, slot: int, time: float) -> Traffic:
        """Answer one driver. One who must give up its stop gets MISSED_STOP among its requests."""
        car = traffic.cars[slot]
        car["next_request_at"] = time + RETRY_INTERVAL
        if car["parking"] == PARKED:
            return self._leave(model, traffic, occupancy, slot, time)
        if car["parking"] == HAS_SPOT:
            return self._turn_in(model, traffic, occupancy, slot, time)
        if car["pulled_over"] or self._claims.lane_start(traffic, slot) == FAR:
            return traffic
        if (parked := self._claims.claim(traffic, slot)) is not None:
            car["next_request_at"] = time + WAIT_INTERVAL
            is_locked = (
                min(car["stood_for"], traffic.cars["refused_for"][parked].max(initial=0)) > GRIDLOCK_TIMEOUT
            )
            if not parked or is_locked or car["stood_for"] > BAY_TIMEOUT:
                car["requests"] |= MISSED_STOP
        return traffic

    def start_parked(self, traffic: Traffic, slot: int, leg: int, time: float) -> bool:
        """Put a new vehicle in a bay of its first stop, if one is free."""
        car, free = traffic.cars[slot], self._claims.free_bays(traffic, slot)
        is_swept = overlapping(bay_bodies(free, size_of(car), MIN_BODY_GAP), _ground_in_use(traffic))
        if is_swept.all():
            return False
        bay = free[int(is_swept.argmin())]
        heading = cmath.exp(1j * bay.heading)
        guide = bay.centre + float(car["lead"]) * heading
        car["x"], car["y"], car["hx"], car["hy"] = guide.real, guide.imag, heading.real, heading.imag
        car["z"] = car["rear_z"] = bay.z
        car["parking"], car["bay"], car["next_request_at"] = PARKED, bay.number, self._end_of_stop(car, time)
        _list_on_lane(traffic, slot, self._claims.track(car), leg, bay.s)
        return True

    def _end_of_stop(self, car: Record, arrival: float) -> float:
        stop = self._claims.stop(car)
        return max(arrival + stop.duration, -FAR if stop.until is None else stop.until)

    def _site(self, model: Model, traffic: Traffic, slot: int, bay: Bay) -> Site:
        """What a manoeuvre at a bay has to keep clear of, with the whole lane to use."""
        car, track = traffic.cars[slot], self._claims.track(traffic.cars[slot])
        radius = self._planner.reach(track, bay, size_of(car).length) + NEIGHBOUR_DISTANCE
        holders = self._claims.holders(traffic, slot, bay.centre, radius)
        bodies = self._claims.bodies(
            traffic, [other for other in holders if traffic.cars["parking"][other] != HAS_SPOT]
        )
        bodies = bodies[np.abs(bodies["z"] - bay.z) < HEADROOM]
        return Site(car, bay, track, 0.0, float(model.lane_end[car["size"], track]), bodies)

    def _turn_in(
        self, model: Model, traffic: Traffic, occupancy: Occupancy, slot: int, time: float
    ) -> Traffic:
        """Start the manoeuvre into the claimed bay, or claim another if no path leads to that."""
        car, claims, tick = traffic.cars[slot], self._claims, int(traffic.counts["tick"][0])
        s, claimed = float(car["odo"] - claims.lane_start(traffic, slot)), claims.bays(car)[car["bay"]]
        if blocker(traffic, occupancy, slot, claims.track(car), s, claimed.s) >= 0:
            return traffic
        if claimed.s + car["lead"] < s - LANE_GAP and car["speed"] > 0:
            return traffic  # it halts before it backs up
        others = [
            bay for bay in claims.in_reach(traffic, slot, claims.free_bays(traffic, slot)) if bay != claimed
        ]
        for bay in [claimed, *others[:: max(len(others) // MAX_BAYS_TRIED, 1)][:MAX_BAYS_TRIED]]:
            first = (
                s if car["speed"] > 0 or bay.s > s else max(bay.s - BACKING_ROOM * size_of(car).length, 0.0)
            )
            site = self._site(model, traffic, slot, bay)._replace(first=min(first, s))
            if (poses := self._planner.entry(site, s, tick)) is not None:
                break
        else:
            car["requests"] |= MISSED_STOP * (car["speed"] == 0)
            car["next_request_at"] = time + FAILED_SEARCH_INTERVAL
            return traffic
        if bay != claimed:
            claims.take(traffic, slot, bay)
        elif len(poses) and self._is_clear(traffic, occupancy, slot, poses, poses["odo"][0] < s):
            car["parking"] = PULLING_IN
            car["next_request_at"] = self._end_of_stop(car, time + (poses["tick"][-1] - tick) * self._step)
            return self._begin(traffic, occupancy, slot, poses)
        elif len(poses) and poses["odo"][0] < s and car["stood_for"] > BLOCKING_TIMEOUT:
            car["requests"] |= MISSED_STOP
        return traffic

    def _leave(self, model: Model, traffic: Traffic, occupancy: Occupancy, slot: int, time: float) -> Traffic:
        """Start the manoeuvre out of a bay if the lane is clear. Otherwise ask a driver to hold back."""
        car, claims, routed = traffic.cars[slot], self._claims, self._route_tables.routed
        bay, leg = claims.bays(car)[car["bay"]], int(traffic.horizons["leg"][slot, car["here"]])
        track, is_last_stop = claims.track(car), car["stop"] + 1 == car["stops_end"]
        if not is_last_stop and is_same_place(claims.stop(car), self._route_tables.stops[car["stop"] + 1]):
            car["stop"] += 1
            car["next_request_at"] = self._end_of_stop(car, time)
            return traffic
        lane, is_last_leg = model.tracks[track], routed.legs["is_last"][leg]
        trip_end = min(car["arrival_position"] * lane["scale"] - lane["trimmed"], lane["length"])
        if is_last_stop and is_last_leg and trip_end < bay.s + VANISH_DISTANCE:
            car["stop"], car["arrival"] = car["stops_end"], -FAR
            return traffic
        option = routed.options[routed.legs["options"][leg] + lane["rank"]]
        changes = abs(option["goal"] - track) if option["link"] < 0 and not is_last_leg else 0
        site = self._site(model, traffic, slot, bay)
        if (poses := self._way_out(site, changes, int(traffic.counts["tick"][0]))) is None:
            car["next_request_at"], car["no_room"] = time + WAIT_INTERVAL, True
            return traffic
        poses = self._past_waiting_driver(traffic, occupancy, slot, site, poses)
        _list_on_lane(traffic, slot, track, leg, float(poses["odo"][0]))
        car["parking_indicator"] = -bay.side
        if self._is_clear(traffic, occupancy, slot, poses, True):
            car["parking"] = PULLING_OUT
            return self._begin(traffic, occupancy, slot, poses)
        car["refused_for"] += RETRY_INTERVAL
        if car["refused_for"] > COURTESY_AFTER:
            hold_back_follower(traffic, occupancy, track, poses["odo"][0] - car["rear"], time)
        return traffic

    def _way_out(self, site: Site, changes: int, tick: int) -> Table | None:
        """A manoeuvre out, if possible clear of the junction behind and with room for lane changes."""
        length, clear = size_of(site.car).length, float(site.car["rear"] + site.car["trail"])
        last = site.last - changes * (SHIFT_BASE_LENGTH + SHIFT_BODY_LENGTH_SHARE * length)
        last = last if last > site.bay.s - length else site.last  # or else it will take another route
        for first, end in dict.fromkeys(((clear, last), (clear, site.last), (0.0, site.last))):
            if (poses := self._planner.exit(site._replace(first=first, last=end), tick)) is not None:
                return poses
        return None

    def _past_waiting_driver(
        self, traffic: Traffic, occupancy: Occupancy, slot: int, site: Site, poses: Table
    ) -> Table:
        """Another manoeuvre out, if one who waits for a bay stands in the way of `poses` and there is one."""
        in_way = blocker(traffic, occupancy, slot, site.track, poses["odo"][0], poses["reach"][0], True)
        car, other = traffic.cars[slot], traffic.cars[in_way]
        is_waiting = (
            other["parking"] == DRIVING and other["stood_for"] > 0 and other["stop"] < other["stops_end"]
        )
        if (
            in_way < 0
            or not is_waiting
            or not is_same_place(self._claims.stop(other), self._claims.stop(car))
        ):
            return poses
        nose = other["odo"] - self._claims.lane_start(traffic, in_way) + other["front"]
        first = float(nose + LANE_GAP + FOLLOWER_MARGIN + END_WALL_MARGIN + car["rear"])
        past = self._planner.exit(site._replace(first=max(first, 0.0)), int(poses["tick"][0]))
        if past is None and other["stood_for"] > BLOCKING_TIMEOUT:
            other["requests"] |= MISSED_STOP
        return poses if past is None else past

    def _is_clear(
        self, traffic: Traffic, occupancy: Occupancy, slot: int, poses: Table, looks_back: bool
    ) -> bool:
        """Whether nobody is on the ground of a manoeuvre. `looks_back` is as for `blocker`."""
        car, track = traffic.cars[slot], self._claims.track(traffic.cars[slot])
        return not (
            occupancy.track_lists["joined"][track]
            or blocker(traffic, occupancy, slot, track, poses["odo"][0], poses["reach"][0], looks_back) >= 0
            or overlapping(_ground(car, poses), _ground_in_use(traffic)).any()
        )

    def _begin(self, traffic: Traffic, occupancy: Occupancy, slot: int, poses: Table) -> Traffic:
        car, start = traffic.cars[slot], self._claims.lane_start(traffic, slot)
        poses["odo"] += start
        car["odo"] = car["expected_stop"] = poses["odo"][0]
        car["parking_spot"] = car["free_until"] = start + poses["reach"][0]
        car["shift_start"], car["shift_length"] = car["odo"] - 1, 1.0
        car["stood_for"] = car["refused_for"] = 0.0
        car["waits_for"], car["makes_way"] = -1, False
        _end_horizon_here(car)
        occupancy.track_lists["joined"][self._claims.track(car)] = True
        return with_manoeuvre(traffic, slot, poses)


def _ground(car: Record, poses: Table) -> Table:
    """The ground that a manoeuvre covers."""
    some, size = poses[::CHECKED_POSE_STRIDE], size_of(car)
    centres = shifted(np.column_stack([some["x"], some["y"], some["heading"]]), -float(car["lead"]))
    return boxes(centres, size.length + MIN_BODY_GAP, size.width + MIN_BODY_GAP)


def _ground_in_use(traffic: Traffic) -> Table:
    """The ground that the manoeuvres under way have still to cover."""
    live = traffic.order[: traffic.counts["live"][0]]
    moving = live[traffic.cars["manoeuvre"][live] >= 0].tolist()
    parts = [_ground(traffic.cars[slot], poses_of(traffic, slot)) for slot in moving]
    return np.concatenate([np.zeros(0, BOX), *parts], dtype=BOX)


def _end_horizon_here(car: Record) -> None:
    car["horizon_count"], car["horizon_closed"] = car["here"] + 1, True
    car["must_stop_at"] = car["arrival"] = FAR
    car["reservation_count"], car["reserved"], car["requested_lane"] = 0, car["odo"], -1
    car["router_request"], car["at_signal"], car["no_room"] = NO_REQUEST, False, False


def _list_on_lane(traffic: Traffic, slot: int, track: int, leg: int, s: float) -> None:
    """List a parked vehicle at `s` (m) on its track."""
    car = traffic.cars[slot]
    traffic.horizons[slot, 0] = car["odo"] - s, track, leg
    car["here"], car["expected_stop"], car["free_until"] = 0, car["odo"], car["odo"]
    _end_horizon_here(car)
