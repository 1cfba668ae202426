"""Which bays of a stop a vehicle can use, and who has which.

A claim is kept in the vehicle's CAR, so a state can be copied and run again.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from simserver.roads.conflicts.swept_paths import BOX, HEADROOM, swept_paths
from simserver.roads.model import Roads
from simserver.roads.tracks import Record, Table
from simserver.traffic.demand.bays import KERB_GAP, KERB_STEP, MIN_BAY_GAP, Bay, Size, bays_of
from simserver.traffic.demand.trips import Stop
from simserver.traffic.parking.manoeuvres import boxes, overlapping, shifted
from simserver.traffic.routing.route_tables import RouteTables
from simserver.traffic.tables import DRIVING, FAR, HAS_SPOT, PARKED, PULLING_OUT, Traffic

MIN_BODY_GAP = 0.75 * MIN_BAY_GAP  # m between a bay's body and any other
SETBACKS = (0.0, 0.5, 1.0, 1.5, 2.0, 3.0)  # m by which a bay may move away from where traffic sweeps over it
NEIGHBOUR_DISTANCE = 35.0  # m from a bay within which a body or a swept path may touch one there
REACH_BRAKING = 2.5  # m/s² with which a driver must be able to halt by a bay to claim it
MAX_REVERSING = 1.9  # body lengths that it will back up to one that it has passed
MAX_ROADSIDE_OFFSET = 8.0  # m from the lane. For a bay further off, a driver turns in that much sooner
CACHED_STOPS = 512


def size_of(car: Record) -> Size:
    return Size(float(car["front"] + car["rear"]), float(car["width"]))


def bay_bodies(bays: list[Bay], size: Size, margin: float) -> Table:
    """A BOX for a body in each bay, with a `margin` (m) all round."""
    poses = np.array([(bay.centre.real, bay.centre.imag, bay.heading) for bay in bays]).reshape(-1, 3)
    return boxes(poses, size.length + 2 * margin, size.width + 2 * margin)


def is_same_place(a: Stop, b: Stop) -> bool:
    """Whether two stops share their bays."""
    if not (a.parking and b.parking) or a.area or b.area:
        return a.parking and b.parking and a.area is b.area
    return (a.lane, a.start, a.end, a.bounded) == (b.lane, b.start, b.end, b.bounded)


class Claims:
    """Its caches change no result."""

    def __init__(self, roads: Roads, route_tables: RouteTables, usual: NDArray[np.int8]) -> None:
        """`usual` is the largest size class that the demand sends along each track, or -1."""
        self._roads, self._route_tables, self._usual = roads, route_tables, usual
        self._bays_of = lru_cache(CACHED_STOPS)(self._usable_bays)
        self._swept: Table | None = None

    def stop(self, car: Record) -> Stop:
        return self._route_tables.stops[int(car["stop"])]

    def track(self, car: Record) -> int:
        """The one from which the bays of a vehicle's next stop are reached."""
        return int(self._route_tables.routed.stops["track"][car["stop"]])

    def bays(self, car: Record) -> dict[int, Bay]:
        """Those of a vehicle's next stop, by number and in the order in which they are taken."""
        stop = self.stop(car)
        place = Stop(stop.lane, stop.start, stop.end, area=stop.area, bounded=stop.bounded)
        return self._bays_of(place, self.track(car), size_of(car))

    def _swept_ground(self) -> Table:
        """The poses of the largest body that is expected on each track."""
        if self._swept is None:
            parts = [np.zeros(0, BOX)]
            for size in sorted(set(self._usual.tolist()) - {-1}):
                poses = swept_paths(self._roads.tracks, self._roads.samples, size).poses
                parts.append(poses[self._usual[poses["track"]] == size])
            self._swept = np.concatenate(parts, dtype=BOX)
        return self._swept

    def _usable_bays(self, stop: Stop, track: int, size: Size) -> dict[int, Bay]:
        """The bays, each set back as far as it must be from passing traffic, or else left out."""
        bays, ground = bays_of(self._roads, stop, track, size), self._swept_ground()
        if not bays:
            return {}
        centres, level = np.array([bay.centre for bay in bays]), self._roads.to_cartesian(track, bays[0].s)[2]
        radius = np.abs(centres - centres[0]).max() + NEIGHBOUR_DISTANCE
        ground = ground[np.hypot(ground["x"] - centres[0].real, ground["y"] - centres[0].imag) < radius]
        ground = ground[(np.abs(ground["z"] - level) < HEADROOM) | (ground["track"] == track)]
        tangents = self._roads.frames(track, [bay.s for bay in bays])[:, 3:5] @ np.array([1, 1j])
        usable: dict[int, Bay] = {}
        for setback in SETBACKS:
            moved = [
                bay._replace(centre=bay.centre + 1j * bay.side * setback * tangent)
                for bay, tangent in zip(bays, tangents.tolist(), strict=True)
                if bay.number not in usable
            ]
            is_swept = overlapping(bay_bodies(moved, size, MIN_BODY_GAP / 2), ground).tolist()
            usable |= {bay.number: bay for bay, swept in zip(moved, is_swept, strict=True) if not swept}
        return {bay.number: usable[bay.number] for bay in bays if bay.number in usable}

    def holders(self, traffic: Traffic, slot: int, centre: complex, radius: float) -> list[int]:
        """The slots of the other vehicles that have claimed a bay, or have one within `radius` m."""
        cars, live = traffic.cars, traffic.order[: traffic.counts["live"][0]]
        live = live[cars["parking"][live] != DRIVING]
        live = live[(live != slot) & (cars["parking"][live] != PULLING_OUT)]
        is_near = np.abs(cars["x"][live] + 1j * cars["y"][live] - centre) < radius
        return list(live[is_near | (cars["parking"][live] == HAS_SPOT)].tolist())

    def sharers(self, traffic: Traffic, slots: list[int], car: Record) -> list[int]:
        """Those of some holders that have a bay at the same place as `car`."""
        stops, own, rows = self._route_tables.stops, self.stop(car), traffic.cars["stop"][slots].tolist()
        return [slot for slot, row in zip(slots, rows, strict=True) if is_same_place(stops[row], own)]

    def bodies(self, traffic: Traffic, slots: list[int]) -> Table:
        """A BOX for each of some holders, as it stands or will stand in its bay."""
        cars = traffic.cars[slots]
        guides = np.column_stack([cars["x"], cars["y"], np.arctan2(cars["hy"], cars["hx"])])
        poses, heights = shifted(guides, -cars["lead"]), cars["z"]
        for i in np.flatnonzero((cars["parking"] != PARKED) | (cars["manoeuvre"] >= 0)):
            bay = self.bays(cars[i])[cars["bay"][i]]
            poses[i], heights[i] = (bay.centre.real, bay.centre.imag, bay.heading), bay.z
        made = boxes(poses, cars["front"] + cars["rear"], cars["width"])
        made["z"] = heights
        return made

    def free_bays(self, traffic: Traffic, slot: int, but: int = -1) -> list[Bay]:
        """The bays of a vehicle's stop in which it fits, with the claim of the slot `but` left out."""
        car = traffic.cars[slot]
        bays, area = list(self.bays(car).values()), self.stop(car).area
        if not bays:
            return []
        radius = max(abs(bay.centre - bays[0].centre) for bay in bays) + 2 * NEIGHBOUR_DISTANCE
        holders = [other for other in self.holders(traffic, slot, bays[0].centre, radius) if other != but]
        if area and len(self.sharers(traffic, holders, car)) >= area.capacity:
            return []
        own, others = bay_bodies(bays, size_of(car), MIN_BODY_GAP), self.bodies(traffic, holders)
        if area is None:
            own["half_length"] += KERB_GAP - KERB_STEP / 2 - MIN_BODY_GAP
        lowest, highest = min(bay.z for bay in bays), max(bay.z for bay in bays)
        taken = overlapping(
            own, others[(others["z"] > lowest - HEADROOM) & (others["z"] < highest + HEADROOM)]
        )
        return [bay for bay, is_taken in zip(bays, taken.tolist(), strict=True) if not is_taken]

    def lane_start(self, traffic: Traffic, slot: int) -> float:
        """The odometer reading at the start of the track of a vehicle's stop; FAR if out of sight."""
        car = traffic.cars[slot]
        ahead = traffic.horizons[slot, car["here"] : car["horizon_count"]]
        starts = ahead["start"][ahead["track"] == self.track(car)]
        return float(starts[0]) if len(starts) else FAR

    def in_reach(self, traffic: Traffic, slot: int, bays: list[Bay]) -> list[Bay]:
        """Those of some bays by which a driver can halt, or else those to which it can back up."""
        car = traffic.cars[slot]
        halt = max(
            car["odo"] + car["speed"] ** 2 / (2 * REACH_BRAKING), car["shift_start"] + car["shift_length"]
        )
        first = halt - self.lane_start(traffic, slot) - car["lead"] - MIN_BAY_GAP
        behind = [bay for bay in bays if first - MAX_REVERSING * size_of(car).length < bay.s <= first]
        return [bay for bay in bays if bay.s > first] or sorted(behind, key=lambda bay: -bay.s)

    def take(self, traffic: Traffic, slot: int, bay: Bay) -> None:
        car = traffic.cars[slot]
        lane_length = self._roads.tracks["length"][self.track(car)]
        lead_in = max(abs(bay.d) - MAX_ROADSIDE_OFFSET, 0.0)
        car["parking"], car["bay"], car["parking_indicator"] = HAS_SPOT, bay.number, bay.side
        car["parking_spot"] = self.lane_start(traffic, slot) + min(bay.s + car["lead"] - lead_in, lane_length)
        car["skip_decisions"] = 0

    def claim(self, traffic: Traffic, slot: int) -> list[int] | None:
        """Claim a free bay, or that of a driver further back, and return None.

        Otherwise returns the slots of those who fill the place, or none if waiting would be of no use.
        """
        cars, car, stop = traffic.cars, traffic.cars[slot], self.stop(traffic.cars[slot])
        free = self.free_bays(traffic, slot)
        if bays := self.in_reach(traffic, slot, free):
            self.take(traffic, slot, bays[0])
            return None
        sharers = self.sharers(traffic, self.holders(traffic, slot, 0j, math.inf), car)
        distance = self.lane_start(traffic, slot) - car["odo"]
        for other in sharers:
            if (
                cars["parking"][other] != HAS_SPOT
                or self.lane_start(traffic, other) - cars["odo"][other] <= distance
            ):
                continue
            if bays := self.in_reach(traffic, slot, self.free_bays(traffic, slot, other)):
                cars["parking"][other], cars["skip_decisions"][other] = DRIVING, 0
                self.take(traffic, slot, bays[0])
                return None
        is_full = len(sharers) >= stop.area.capacity if stop.area else stop.bounded and not free
        return sharers if is_full else []
