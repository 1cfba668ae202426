"""The closures and variable speed limits in force at each tick.

Time falls into periods in which neither changes. Each period has its own copy of the tracks, so the kernels
read them as constants.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np

from simserver.roads.model import Roads
from simserver.roads.tracks import CLASS_SPEED_UNIT, Table
from simserver.traffic.demand.trips import Closure, Demand

CACHED_TABLES = 4  # copies of the tracks of each kind

# Penalties in lane choice, in lane changes
CLOSED_ENTRY_PENALTY = 200.0  # makes the lane before a closed one a dead end, if another leads on
CLOSED_EXIT_PENALTY = 10.0


class RoadSchedule:
    def __init__(self, roads: Roads, demand: Demand, first_tick: Callable[[float], int]) -> None:
        """`first_tick` gives the first tick at or after a time."""
        self._roads = roads
        closures = dict.fromkeys(closure for rerouter in demand.rerouters for closure in rerouter.closures)
        self._closures = [
            (first_tick(c.begin), first_tick(c.end) if c.end < math.inf else math.inf, c) for c in closures
        ]
        self._sign_changes = [(first_tick(change.time), change) for change in demand.sign_changes]
        self.closure_ticks = sorted({int(t) for *span, _ in self._closures for t in span if t < math.inf})
        """Those at which a closure begins or ends."""
        self.ticks = sorted({*self.closure_ticks, *(tick for tick, _ in self._sign_changes)})
        """Those at which a period begins."""
        self._tracks_in = lru_cache(CACHED_TABLES)(self._make_tracks)
        self.with_penalties = lru_cache(CACHED_TABLES)(self._with_penalties)

    def tracks(self, tick: int) -> Table:
        """The tracks, with the limits and closures of a tick."""
        period = bisect_right(self.ticks, tick)
        return self._tracks_in(self.ticks[period - 1]) if period else self._roads.tracks

    def last_closure_tick(self, tick: int) -> int:
        """The last tick up to this one at which a closure began or ended, or 0."""
        period = bisect_right(self.closure_ticks, tick)
        return max(self.closure_ticks[period - 1], 0) if period else 0

    def closed_lanes(self, tick: int, access: int, heeded: Iterable[Closure] = ()) -> frozenset[int]:
        """The lane tracks that hard closures bar to a class at a tick, and those of the `heeded` closures."""
        closures = (*self._hard_closures(tick), *heeded)
        return frozenset(track for c in closures if not c.admits & access for track in self._of(c.lanes))

    def _hard_closures(self, tick: int) -> list[Closure]:
        return [closure for begin, end, closure in self._closures if closure.hard and begin <= tick < end]

    def _of(self, lanes: tuple[int, ...]) -> list[int]:
        return [track for track in self._roads.lane_track[list(lanes)].tolist() if track >= 0]

    def _make_tracks(self, tick: int) -> Table:
        tracks = self._roads.tracks.copy()
        speeds = {
            lane: change.speed
            for since, change in self._sign_changes
            if since <= tick
            for lane in change.lanes
        }
        for lane, speed in speeds.items():
            if speed is not None and (track := self._roads.lane_track[lane]) >= 0:
                tracks["speed"][track] = speed
                tracks["class_speeds"][track] = np.minimum(
                    tracks["class_speeds"][track], speed / CLASS_SPEED_UNIT
                )
        for closure in self._hard_closures(tick):
            tracks["closed"][self._of(closure.lanes)] |= ~int(closure.admits)
        links = tracks["is_link"]
        tracks["access"] &= ~tracks["closed"]
        tracks["closed"][links] = tracks["closed"][tracks["after"][links]]
        return tracks

    def _with_penalties(self, closed: frozenset[int]) -> Table:
        """The tracks for lane choice. Closed lanes are costly but passable, so a route leads up to them."""
        if not closed:
            return self._roads.tracks
        tracks = self._roads.tracks.copy()
        for side, penalty in (("after", CLOSED_ENTRY_PENALTY), ("before", CLOSED_EXIT_PENALTY)):
            tracks["penalty"][tracks["is_link"] & np.isin(tracks[side], list(closed))] += penalty
        tracks["closed"][list(closed)] = -1
        return tracks
