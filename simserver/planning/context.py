"""The planning context (the simulation, and its lanes as a graph) and the ego's state at a tick."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from simserver._lru import LruCache
from simserver._progress import Progress
from simserver.errors import OffRoadError
from simserver.geography.footprints import Footprint
from simserver.planning.budget import WorkMeter
from simserver.planning.freespace.planner import plan_path
from simserver.planning.numerics.types import Floats
from simserver.planning.rollout import Region, Rollout, StateAt, roll_out
from simserver.roads.access import Access
from simserver.roads.grid import Grid
from simserver.roads.model import Place
from simserver.roads.tracks import Record, Table
from simserver.traffic.events import Event, EventLog, first_affected_tick
from simserver.traffic.poses import travel_direction
from simserver.traffic.simulation import Simulation
from simserver.traffic.state import State
from simserver.traffic.tables import PARKED

TRACK_SEARCH_RADIUS = 9.0  # m from a point within which tracks are looked at
VERGE = 0.35  # m beyond a lane's edge that still count as road
LEVEL_HEIGHT = 2.5  # m of height within which two roads are on one level
JUNCTION_SEARCH_RADIUS = 45.0  # m, likewise for a point in a wide junction with no track near
MAX_OFF_ROAD = 1200.0  # m from the nearest road at which a vehicle may be
MAX_CACHED_POINTS, MAX_CACHED_PATHS = 4096, 256  # look-ups that are remembered
MAX_CACHED_BASELINES, MAX_BASELINE_ROWS = 3, 500_000
MIN_PARKED_ALIGNMENT = 0.9  # cosine between a parked vehicle and its lane, from which it drives off forwards
COMPASS = "east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east"
OWN_COORDINATES = "Positions are the network's own x and y, in metres."


@dataclass(frozen=True, eq=False)
class EgoState:
    """The vehicle that is being planned for, at the decision tick at which its plan starts."""

    vehicle: int
    tick: int
    car: Record
    lane_horizon: Table
    tx: float
    ty: float
    """The unit direction in which its guide point travels."""
    curvature: float
    lane_end: NDArray[np.float32]
    """As in `Model`."""
    is_in_bay: bool = False
    """It is in a parking manoeuvre or an angled bay, from which no path can start."""

    @property
    def access(self) -> int:
        return int(self.car["access"])

    @property
    def is_scripted(self) -> bool:
        """Whether it is still on an earlier scripted trajectory."""
        return bool(self.car["trajectory"] >= 0)


def with_events(event_log: EventLog, events: Iterable[Event]) -> EventLog:
    return EventLog(
        tuple(
            sorted((*event_log.events, *events), key=lambda event: (first_affected_tick(event), event.tick))
        )
    )


def without_events(event_log: EventLog, is_dropped: Callable[[Event], bool]) -> EventLog:
    return EventLog(tuple(event for event in event_log.events if not is_dropped(event)))


class PlanningContext:
    """The simulation, its states, and its track table as Python lists for quick look-up."""

    def __init__(
        self, sim: Simulation, state_at: StateAt, progress: Progress, footprints: Sequence[Footprint] = ()
    ) -> None:
        self.sim, self.roads, self._state_at = sim, sim.roads, state_at
        self._footprints, tracks = footprints, sim.roads.tracks
        self.is_link: list[bool] = tracks["is_link"].tolist()
        self.length: list[float] = tracks["length"].tolist()
        self.width: list[float] = tracks["width"].tolist()
        self.edge: list[int] = tracks["edge"].tolist()
        self.access: list[int] = tracks["access"].tolist()
        self.before: list[int] = tracks["before"].tolist()
        self.after: list[int] = tracks["after"].tolist()
        self.penalty: list[float] = tracks["penalty"].tolist()
        self._first_link: list[int] = tracks["first_link"].tolist()
        self._links: list[int] = tracks["links"].tolist()
        self._edge_lanes: list[int] = sim.roads.edge_lanes.tolist()
        self._near = lru_cache(maxsize=MAX_CACHED_POINTS)(sim.roads.places)
        self.plan_path = lru_cache(maxsize=MAX_CACHED_PATHS)(plan_path)
        self._grids: dict[int, Grid] = {}
        self._baselines = LruCache[tuple[Rollout, int]](MAX_CACHED_BASELINES)
        self.meter = WorkMeter(progress)

    def is_person(self, number: int) -> bool:
        return number >= self.sim.crowd.first

    @cached_property
    def _buildings(self) -> tuple[list[Footprint], NDArray[np.float64]]:
        """With the west, south, east and north of each."""
        found = [each for each in self._footprints if each.kind == "building"]
        bounds = [(*each.rings[0].min(axis=0), *each.rings[0].max(axis=0)) for each in found]
        return found, np.reshape(bounds, (-1, 4))

    def buildings_in(self, region: Region) -> list[Footprint]:
        found, bounds = self._buildings
        meets = (bounds[:, :2] < region[2:]).all(axis=1) & (bounds[:, 2:] > region[:2]).all(axis=1)
        return [found[n] for n in np.flatnonzero(meets)]

    def lanes_of(self, edge: int) -> range:
        return range(self._edge_lanes[edge], self._edge_lanes[edge + 1])

    def links_of(self, lane: int, access: int) -> list[int]:
        first = self._first_link[lane]
        return [link for link in range(first, first + self._links[lane]) if self.access[link] & access]

    def edges_of(self, track: int) -> list[int]:
        """The edge of a lane, or the two that a link joins."""
        if self.is_link[track]:
            return [self.edge[self.before[track]], self.edge[self.after[track]]]
        return [self.edge[track]]

    def grid(self, access: int) -> Grid:
        if access not in self._grids:
            self._grids[access] = Grid(self.roads.network, Access(access))
        return self._grids[access]

    @cached_property
    def _any_access(self) -> int:
        return int(np.bitwise_or.reduce(self.roads.tracks["access"]))

    @cached_property
    def _light_places(self) -> Table:
        """The first sample of a link of each light. A light with no link has the origin."""
        tracks, samples = self.roads.tracks, self.roads.samples
        links = tracks[tracks["signal"] >= 0]
        places = np.zeros(sum(len(s.phases[0].state) for s in self.roads.network.signals), samples.dtype)
        places[links["light"]] = samples[links["first"]]
        return places

    def lights_in(self, region: Region) -> NDArray[np.int64]:
        return np.flatnonzero(region.holds(self._light_places["x"], self._light_places["y"]))

    def direction(self, place: Place) -> Floats:
        """The unit vector along the track at a place."""
        return self.roads.frames(place.track, [place.s])[0, 3:5]

    def heading(self, place: Place) -> float:
        tx, ty = self.direction(place)
        return math.atan2(ty, tx)

    def covers(self, place: Place) -> bool:
        return place.distance <= self.width[place.track] / 2 + VERGE

    def places(self, position: tuple[float, ...], what: str) -> list[Place]:
        """The tracks near a point on the road, nearest first. A third number picks the level."""
        x, y = position[:2]
        places = self._near(x, y, TRACK_SEARCH_RADIUS)
        heights = [place.z for place in places if self.covers(place)]
        if not heights:
            heights = self.grid(self._any_access).heights(x, y)  # between the links of a junction
            places = places or self.roads.places(x, y, JUNCTION_SEARCH_RADIUS)
        if not heights or not places:
            raise OffRoadError(f"{what} at ({x:g}, {y:g}) is not on a road. {self._nearest_lane(x, y)}")
        if len(position) > 2:
            level = min(heights, key=lambda z: abs(z - position[2]))
            places = [place for place in places if abs(place.z - level) < LEVEL_HEIGHT] or places
        return places

    def _nearest(self, x: float, y: float) -> list[Place]:
        """The nearest few tracks, if any is within MAX_OFF_ROAD."""
        radius, places = TRACK_SEARCH_RADIUS, list[Place]()
        while radius <= MAX_OFF_ROAD and not (places := self._near(x, y, radius)):
            radius *= 2
        return places

    def _nearest_lane(self, x: float, y: float) -> str:
        """A sentence from which to correct a position that is off the road."""
        if not (places := self._nearest(x, y)):
            return OWN_COORDINATES
        place = places[0]._replace(s=min(max(places[0].s, 0), self.length[places[0].track]))
        px, py, _ = self.roads.to_cartesian(place.track, place.s)
        towards = COMPASS[round(self.heading(place) / math.tau * len(COMPASS))]
        text = f"The nearest lane centre is {place.distance:.1f} m away, at ({px:.2f}, {py:.2f})"
        text = f"{text}, and runs {towards}."
        return text if place.distance < JUNCTION_SEARCH_RADIUS else f"{text} {OWN_COORDINATES}"

    def nearest_places(self, position: tuple[float, ...], what: str) -> list[Place]:
        """As `places`, for a point that may be off the road."""
        x, y = position[:2]
        if not (places := self._nearest(x, y)):
            raise OffRoadError(
                f"{what} at ({x:g}, {y:g}) is over a kilometre from any road. {OWN_COORDINATES}"
            )
        level = [place for place in places if len(position) > 2 and abs(place.z - position[2]) < LEVEL_HEIGHT]
        return level or places

    def state(self, event_log: EventLog, tick: int) -> State:
        return self._state_at(event_log, tick)

    def ego(self, event_log: EventLog, state: State, vehicle: int) -> EgoState | None:
        slot = state.slot_of(vehicle)
        if slot is None:
            return None
        car, horizon = state.traffic.cars[slot : slot + 1].copy()[0], state.traffic.horizons[slot].copy()
        model = self.sim.model(event_log)
        return EgoState(
            vehicle,
            state.tick,
            car,
            horizon,
            *travel_direction(model, state.trajectories, car, horizon),
            model.lane_end,
            self._is_in_bay(car, horizon),
        )

    def _is_in_bay(self, car: Record, horizon: Table) -> bool:
        if car["manoeuvre"] >= 0 or car["parking"] != PARKED:
            return bool(car["manoeuvre"] >= 0)
        here = horizon[car["here"]]
        tx, ty = self.roads.frames(int(here["track"]), [car["odo"] - here["start"]])[0, 3:5]
        return bool(car["hx"] * tx + car["hy"] * ty < MIN_PARKED_ALIGNMENT)

    def roll_out(self, event_log: EventLog, start: int, end: int, region: Region, vehicle: int) -> Rollout:
        """The whole simulation from one tick to another."""
        state = self.state(event_log, start)
        return roll_out(self.sim, state, event_log, end, region, vehicle, charge=self.meter.charge)

    def baseline(self, key: object, make: Callable[[], Rollout]) -> Rollout:
        """One of the last few baseline rollouts, or a new one. Either is charged the work that it takes."""
        if known := self._baselines.get(key):
            rollout, work = known
            self.meter.charge(work)
            return rollout
        before, rollout = self.meter.total, make()
        if len(rollout.rows) <= MAX_BASELINE_ROWS:
            self._baselines.put(key, (rollout, self.meter.total - before))
        return rollout
