"""Who parks in which bay, and when each manoeuvre may start.

Drivers ask through `CAR.requests`: for a bay, then to turn into it, and at last to leave it. All that is kept
between requests is in their CAR, so a state can be copied and run again.
"""

import math
from functools import lru_cache

import numpy as np

from simserver.roads.model import Roads
from simserver.roads.swept_paths import HEADROOM
from simserver.roads.tracks import Record, Table
from simserver.traffic import tables
from simserver.traffic.demand.bays import KERB_GAP, KERB_STEP, MIN_BAY_GAP, Bay, Size, bays_of
from simserver.traffic.demand.trips import Stop
from simserver.traffic.dynamics.forces import SHIFT_BASE_LENGTH, SHIFT_BODY_LENGTH_SHARE
from simserver.traffic.parking.lane_gaps import LANE_GAP, blocker, hold_back_follower
from simserver.traffic.parking.manoeuvres import (
    END_WALL_MARGIN,
    FOLLOWER_MARGIN,
    Planner,
    Request,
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
    PARKED,
    PULLING_IN,
    PULLING_OUT,
    Model,
    Occupancy,
    Traffic,
)

POSE_INTERVAL = 0.05  # s between the poses of a manoeuvre
RETRY_INTERVAL = 0.3  # s after which a driver asks again whether its manoeuvre may start
WAIT_INTERVAL = 1.0  # s after which it asks again for a bay, or for a way out of one
BAY_TIMEOUT = 300.0  # s of standing after which a driver gives up waiting
BLOCKING_TIMEOUT = 20.0  # s after which it does so if it stands in the way of one who would leave
REACH_BRAKING = 2.5  # m/s² with which a driver must be able to halt by a bay to claim it
MAX_BAYS_TRIED = 4  # for a way in, at one request
MIN_BODY_GAP = 0.75 * MIN_BAY_GAP  # m between a bay's body and any other
VANISH_DISTANCE = 15.0  # m past its bay within which a trip's end lets a vehicle arrive from the bay
NEIGHBOUR_MARGIN = 15.0  # m past the reach of a manoeuvre within which bodies are looked at
CACHED_STOPS = 512
COURTESY_AFTER = 3.0  # s of waiting to leave a bay after which a driver who comes by holds back
CHECKED_POSE_STRIDE = 4  # two manoeuvres are checked against each other at every so many poses


class Parking:
    """Serves the requests of drivers with a parking stop. Its caches change no result."""

    def __init__(self, roads: Roads, route_tables: RouteTables, step: float) -> None:
        self._roads, self._route_tables, self._step = roads, route_tables, step
        self._planner = Planner(roads, step, max(round(POSE_INTERVAL / step), 1))
        self._bays_of = lru_cache(CACHED_STOPS)(self._usable_bays)

    def serve(self, model: Model, traffic: Traffic, occupancy: Occupancy, slot: int, time: float) -> Traffic:
        """Answer one driver. One who must give up its stop gets MISSED_STOP among its requests."""
        car = traffic.cars[slot]
        if car["parking"] == PARKED:
            return self._leave(model, traffic, occupancy, slot, time)
        if car["parking"] == HAS_SPOT:
            return self._turn_in(model, traffic, occupancy, slot, time)
        self._claim(traffic, slot, time)
        return traffic

    def start_parked(self, traffic: Traffic, slot: int, leg: int, time: float) -> bool:
        """Put a new vehicle in a bay of its first stop, if one is free."""
        car = traffic.cars[slot]
        if not (free := self._free_bays(traffic, slot)):
            return False
        bay, track = free[0], self._track(car)
        car["hx"], car["hy"] = math.cos(bay.heading), math.sin(bay.heading)
        car["x"], car["y"] = (
            bay.centre.real + car["lead"] * car["hx"],
            bay.centre.imag + car["lead"] * car["hy"],
        )
        car["z"] = car["rear_z"] = self._roads.to_cartesian(track, bay.s)[2]
        car["parking"], car["bay"], car["next_request_at"] = PARKED, bay.number, self._end_of_stop(car, time)
        _hold_on_lane(traffic, slot, track, leg, bay.s)
        return True

    def _stop(self, car: Record) -> Stop:
        return self._route_tables.stops[int(car["stop"])]

    def _track(self, car: Record) -> int:
        return int(self._route_tables.routed.stops["track"][car["stop"]])

    def _end_of_stop(self, car: Record, arrival: float) -> float:
        stop = self._stop(car)
        return max(arrival + stop.duration, -FAR if stop.until is None else stop.until)

    def _usable_bays(self, stop: Stop, track: int, size: Size) -> dict[int, Bay]:
        bays = bays_of(self._roads, stop, track, size)
        if stop.area is None:
            return {bay.number: bay for bay in bays}
        return {
            bay.number: bay
            for bay in bays
            if not overlapping(
                _bodies([bay], size, MIN_BODY_GAP), self._planner.other_roads(track, bay, *size)
            )[0]
        }

    def _bays(self, car: Record) -> dict[int, Bay]:
        stop = self._stop(car)
        place = Stop(stop.lane, stop.start, stop.end, area=stop.area, bounded=stop.bounded)
        return self._bays_of(place, self._track(car), _size(car))

    def _holders(self, traffic: Traffic, slot: int, centre: complex, radius: float) -> list[int]:
        """The slots of the other vehicles within `radius` m that have a bay or are leaving one."""
        cars, live = traffic.cars, traffic.order[: traffic.counts["live"][0]]
        live = live[cars["parking"][live] != DRIVING]
        is_near = np.abs(cars["x"][live] + 1j * cars["y"][live] - centre) < radius
        is_claimant = cars["parking"][live] == HAS_SPOT
        return list(live[(is_near | is_claimant) & (live != slot) & (cars["trajectory"][live] < 0)].tolist())

    def _claimed_bodies(self, traffic: Traffic, slots: list[int], level: float) -> Table:
        """A BOX for each vehicle, as it stands or will stand in its bay."""
        cars = traffic.cars[slots]
        cars = cars[(cars["parking"] == HAS_SPOT) | (np.abs(cars["z"] - level) < HEADROOM)]
        poses = shifted(
            np.column_stack([cars["x"], cars["y"], np.arctan2(cars["hy"], cars["hx"])]), -cars["lead"]
        )
        for i in np.flatnonzero((cars["parking"] != PARKED) | (cars["manoeuvre"] >= 0)):
            bay = self._bays(cars[i])[cars["bay"][i]]
            poses[i] = bay.centre.real, bay.centre.imag, bay.heading
        return boxes(poses, cars["front"] + cars["rear"], cars["width"])

    def _free_bays(self, traffic: Traffic, slot: int, but: int = -1) -> list[Bay]:
        """The bays of a vehicle's stop in which it fits, with the claim of the slot `but` left out."""
        car = traffic.cars[slot]
        bays, size = list(self._bays(car).values()), _size(car)
        if not bays:
            return []
        radius = max(abs(bay.centre - bays[0].centre) for bay in bays) + self._planner.reach(
            self._track(car), bays[0], size.length
        )
        holders = self._holders(traffic, slot, bays[0].centre, radius + NEIGHBOUR_MARGIN)
        holders = [
            other for other in holders if other != but and traffic.cars["parking"][other] != PULLING_OUT
        ]
        area = self._stop(car).area
        if area and self._count_in(traffic, holders, car) >= area.capacity:
            return []
        own = _bodies(bays, size, MIN_BODY_GAP)
        if area is None:
            own["half_length"] += KERB_GAP - KERB_STEP / 2 - MIN_BODY_GAP
        level = self._roads.to_cartesian(self._track(car), bays[0].s)[2]
        taken = overlapping(own, self._claimed_bodies(traffic, holders, level))
        return [bay for bay, is_taken in zip(bays, taken.tolist(), strict=True) if not is_taken]

    def _count_in(self, traffic: Traffic, slots: list[int], car: Record) -> int:
        """How many of some vehicles have a bay at the same place as `car`."""
        stops, own = self._route_tables.stops, self._stop(car)
        return sum(_same_place(stops[row], own) for row in traffic.cars["stop"][slots].tolist())

    def _lane_start(self, traffic: Traffic, slot: int) -> float:
        """The odometer reading at the start of the track of a vehicle's stop; FAR if out of sight."""
        car = traffic.cars[slot]
        ahead = traffic.horizons[slot, car["here"] : car["horizon_count"]]
        starts = ahead["start"][ahead["track"] == self._track(car)]
        return float(starts[0]) if len(starts) else FAR

    def _in_reach(self, traffic: Traffic, slot: int, bays: list[Bay]) -> list[Bay]:
        car = traffic.cars[slot]
        halt = max(
            car["odo"] + car["speed"] ** 2 / (2 * REACH_BRAKING), car["shift_start"] + car["shift_length"]
        )
        first = halt - self._lane_start(traffic, slot) - car["lead"] - MIN_BAY_GAP
        return [bay for bay in bays if bay.s > first]

    def _take(self, traffic: Traffic, slot: int, bay: Bay) -> None:
        car = traffic.cars[slot]
        lane_length = self._roads.tracks["length"][self._track(car)]
        car["parking"], car["bay"], car["skip_decisions"] = HAS_SPOT, bay.number, 0
        car["parking_indicator"] = bay.side
        car["parking_spot"] = self._lane_start(traffic, slot) + min(bay.s + car["lead"], lane_length)

    def _claim(self, traffic: Traffic, slot: int, time: float) -> None:
        """Claim a free bay, or that of a driver further back. With none, wait only if the place is full."""
        car, cars, stop = traffic.cars[slot], traffic.cars, self._stop(traffic.cars[slot])
        car["next_request_at"] = time + RETRY_INTERVAL
        if car["pulled_over"] or self._lane_start(traffic, slot) == FAR:
            return
        free = self._free_bays(traffic, slot)
        if bays := self._in_reach(traffic, slot, free):
            return self._take(traffic, slot, bays[0])
        holders = [
            other
            for other in self._holders(traffic, slot, complex(car["x"], car["y"]), math.inf)
            if _same_place(self._stop(cars[other]), stop) and cars["parking"][other] != PULLING_OUT
        ]
        distance = self._lane_start(traffic, slot) - car["odo"]
        for other in holders:
            is_behind = (
                cars["parking"][other] == HAS_SPOT
                and self._lane_start(traffic, other) - cars["odo"][other] > distance
            )
            if is_behind and (bays := self._in_reach(traffic, slot, self._free_bays(traffic, slot, other))):
                cars["parking"][other], cars["skip_decisions"][other] = DRIVING, 0
                return self._take(traffic, slot, bays[0])
        is_full = len(holders) >= stop.area.capacity if stop.area else stop.bounded and not free
        car["next_request_at"] = time + WAIT_INTERVAL
        if not (is_full and holders) or car["stood_for"] > BAY_TIMEOUT:
            car["requests"] |= tables.MISSED_STOP
        return None

    def _request(self, model: Model, traffic: Traffic, slot: int, bay: Bay, first: float) -> Request:
        car, track = traffic.cars[slot], self._track(traffic.cars[slot])
        radius = self._planner.reach(track, bay, _size(car).length) + NEIGHBOUR_MARGIN
        holders = self._holders(traffic, slot, bay.centre, radius)
        parked = [other for other in holders if traffic.cars["parking"][other] in (PULLING_IN, PARKED)]
        bodies = self._claimed_bodies(traffic, parked, float(car["z"]))
        return Request(car, bay, track, first, float(model.lane_end[car["size"], track]), bodies)

    def _turn_in(
        self, model: Model, traffic: Traffic, occupancy: Occupancy, slot: int, time: float
    ) -> Traffic:
        """Start the manoeuvre into the claimed bay, or into another if no path leads to that."""
        car, tick = traffic.cars[slot], int(traffic.counts["tick"][0])
        start = traffic.horizons["start"][slot, car["here"]]
        s, claimed = float(car["odo"] - start), self._bays(car)[car["bay"]]
        car["next_request_at"] = time + RETRY_INTERVAL
        if blocker(traffic, occupancy, slot, self._track(car), s, claimed.s) >= 0:
            return traffic
        others = [
            bay for bay in self._in_reach(traffic, slot, self._free_bays(traffic, slot)) if bay != claimed
        ]
        stride = max(len(others) // MAX_BAYS_TRIED, 1)
        for bay in [claimed, *others[::stride][:MAX_BAYS_TRIED]]:
            if (poses := self._planner.entry(self._request(model, traffic, slot, bay, s), tick)) is not None:
                break
        else:
            if car["speed"] < tables.STANDING_SPEED:
                car["requests"] |= tables.MISSED_STOP
            return traffic
        if bay != claimed:
            self._take(traffic, slot, bay)
        elif len(poses) and self._is_clear(traffic, occupancy, slot, poses):
            car["parking"] = PULLING_IN
            car["next_request_at"] = self._end_of_stop(car, time + (poses["tick"][-1] - tick) * self._step)
            return self._begin(traffic, occupancy, slot, poses)
        return traffic

    def _leave(self, model: Model, traffic: Traffic, occupancy: Occupancy, slot: int, time: float) -> Traffic:
        """Start the manoeuvre out of a bay if the lane is clear. Otherwise ask a driver to hold back."""
        car, track = traffic.cars[slot], self._track(traffic.cars[slot])
        bay, leg = self._bays(car)[car["bay"]], int(traffic.horizons["leg"][slot, car["here"]])
        is_last = car["stop"] + 1 == car["stops_end"]
        if not is_last and _same_place(self._stop(car), self._route_tables.stops[car["stop"] + 1]):
            car["stop"] += 1
            car["next_request_at"] = self._end_of_stop(car, time)
            return traffic
        lane, routed = model.tracks[track], self._route_tables.routed
        trip_end = min(car["arrival_position"] * lane["scale"] - lane["trimmed"], lane["length"])
        if is_last and routed.legs["is_last"][leg] and trip_end < bay.s + VANISH_DISTANCE:
            car["stop"], car["arrival"] = car["stops_end"], -FAR
            return traffic
        option = routed.options[routed.legs["options"][leg] + lane["rank"]]
        changes = abs(option["goal"] - track) if option["link"] < 0 and not routed.legs["is_last"][leg] else 0
        poses = self._way_out(model, traffic, occupancy, slot, bay, changes)
        car["next_request_at"] = time + (WAIT_INTERVAL if poses is None else RETRY_INTERVAL)
        if poses is None:
            return traffic
        _hold_on_lane(traffic, slot, track, leg, float(poses["odo"][0]))
        car["parking_indicator"] = -bay.side
        if not self._is_clear(traffic, occupancy, slot, poses):
            car["refused_for"] += RETRY_INTERVAL
            if car["refused_for"] > COURTESY_AFTER:
                hold_back_follower(traffic, occupancy, track, poses["odo"][0] - car["rear"], time)
            return traffic
        car["parking"] = PULLING_OUT
        return self._begin(traffic, occupancy, slot, poses)

    def _way_out(
        self, model: Model, traffic: Traffic, occupancy: Occupancy, slot: int, bay: Bay, changes: int
    ) -> Table | None:
        """A manoeuvre out. If it can, it leaves room for lane changes and for one who waits for a bay."""
        car, tick = traffic.cars[slot], int(traffic.counts["tick"][0])
        request = self._request(model, traffic, slot, bay, 0.0)
        room = changes * (SHIFT_BASE_LENGTH + SHIFT_BODY_LENGTH_SHARE * _size(car).length)
        poses = None
        for first, last in dict.fromkeys(
            ((float(car["rear"]), request.last - room), (0.0, request.last - room), (0.0, request.last))
        ):
            if (poses := self._planner.exit(request._replace(first=first, last=last), tick)) is not None:
                break
        if poses is None:
            return None
        in_way = blocker(traffic, occupancy, slot, request.track, poses["odo"][0], poses["reach"][0])
        other = traffic.cars[in_way]
        if (
            in_way < 0
            or other["parking"] != DRIVING
            or other["stood_for"] == 0
            or other["stop"] == other["stops_end"]
        ):
            return poses
        if not _same_place(self._stop(other), self._stop(car)):
            return poses
        beyond = (
            other["odo"]
            - self._lane_start(traffic, in_way)
            + other["front"]
            + car["rear"]
            + LANE_GAP
            + FOLLOWER_MARGIN
        )
        around = self._planner.exit(request._replace(first=float(beyond + END_WALL_MARGIN)), tick)
        if around is None and other["stood_for"] > BLOCKING_TIMEOUT:
            other["requests"] |= tables.MISSED_STOP
        return poses if around is None else around

    def _is_clear(self, traffic: Traffic, occupancy: Occupancy, slot: int, poses: Table) -> bool:
        """Whether nobody is on the ground of a manoeuvre, or on the way there."""
        car, track = traffic.cars[slot], self._track(traffic.cars[slot])
        if occupancy.track_lists["joined"][track]:
            return False
        if blocker(traffic, occupancy, slot, track, poses["odo"][0], poses["reach"][0]) >= 0:
            return False
        live, own = traffic.order[: traffic.counts["live"][0]], _swept(car, poses)
        return not any(
            overlapping(own, _swept(traffic.cars[other], poses_of(traffic, other))).any()
            for other in live[traffic.cars["manoeuvre"][live] >= 0].tolist()
        )

    def _begin(self, traffic: Traffic, occupancy: Occupancy, slot: int, poses: Table) -> Traffic:
        car, track = traffic.cars[slot], self._track(traffic.cars[slot])
        start = traffic.horizons["start"][slot, car["here"]]
        _end_horizon_here(car)
        poses["odo"] += start
        car["parking_spot"] = car["free_until"] = start + poses["reach"][0]
        car["expected_stop"], car["stood_for"], car["waits_for"] = car["odo"], 0.0, -1
        car["refused_for"], car["makes_way"] = 0.0, False
        occupancy.track_lists["joined"][track] = True
        return with_manoeuvre(traffic, slot, poses)


def _size(car: Record) -> Size:
    return Size(float(car["front"] + car["rear"]), float(car["width"]))


def _same_place(a: Stop, b: Stop) -> bool:
    return (
        a.parking
        and b.parking
        and (a.area is b.area)
        and (bool(a.area) or (a.lane, a.start, a.end, a.bounded) == (b.lane, b.start, b.end, b.bounded))
    )


def _bodies(bays: list[Bay], size: Size, margin: float) -> Table:
    poses = np.array([(bay.centre.real, bay.centre.imag, bay.heading) for bay in bays])
    return boxes(poses, size.length + 2 * margin, size.width + 2 * margin)


def _swept(car: Record, poses: Table) -> Table:
    """The ground that a manoeuvre covers."""
    some = poses[::CHECKED_POSE_STRIDE]
    centres = shifted(np.column_stack([some["x"], some["y"], some["heading"]]), -float(car["lead"]))
    return boxes(centres, _size(car).length + MIN_BODY_GAP, float(car["width"]) + MIN_BODY_GAP)


def _end_horizon_here(car: Record) -> None:
    car["horizon_count"], car["horizon_closed"], car["must_stop_at"], car["arrival"] = (
        car["here"] + 1,
        True,
        FAR,
        FAR,
    )
    car["reservation_count"], car["reserved"], car["requested_lane"] = 0, car["odo"], -1
    car["router_request"], car["at_signal"], car["no_room"] = tables.NO_REQUEST, False, False


def _hold_on_lane(traffic: Traffic, slot: int, track: int, leg: int, s: float) -> None:
    """List a parked vehicle at `s` (m) on its track."""
    car = traffic.cars[slot]
    traffic.horizons[slot, 0] = car["odo"] - s, track, leg
    car["here"], car["expected_stop"], car["free_until"] = 0, car["odo"], car["odo"]
    _end_horizon_here(car)
