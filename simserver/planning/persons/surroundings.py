"""The bodies round a walk: what they would do without it, and what trials have shown of them."""

import math
from collections.abc import Collection

import numpy as np
import shapely

from simserver.planning.budget import PATH_WORK
from simserver.planning.context import PlanningContext, with_events
from simserver.planning.numerics.types import Floats
from simserver.planning.persons.trials import AFTERMATH, may_touch
from simserver.planning.persons.walks import gaps, routes
from simserver.planning.persons.walks.drafts import Drafter, Walked
from simserver.planning.persons.walks.gaps import APPROACHED, SOLID, STANDS_BELOW, UNHEEDING, Graph
from simserver.planning.persons.walks.pacing import Leg, Timing
from simserver.planning.persons.walks.terrain import Points
from simserver.planning.persons.walks.walkers import STILL
from simserver.planning.rollout import Rollout, roll_out
from simserver.planning.ticks import decision_at
from simserver.roads.conflicts.swept_paths import HEADROOM
from simserver.roads.tracks import Table
from simserver.traffic.events import EventLog
from simserver.traffic.posed.trajectory import PoseTrajectory

LASTING = 0.9  # the share of a walk's time for which a body must stand to be an obstacle from the start
SPARE_TIME, SLOWEST = 20.0, 0.8  # s, and a share of their pace, by which a walk's time is bounded
NEAR = 0.45  # m from a body within which a person would rather go round it


def standing_outlines(rows: Table, frames: int) -> list[shapely.Polygon]:
    """Of the bodies that stand for nearly all of some frames."""
    still = rows[rows["speed"] < STILL]
    _, first, counts = np.unique(still["vehicle"], return_index=True, return_counts=True)
    return [routes.outline(row) for row in still[first[counts >= LASTING * frames]]]


def seen_from(rows: Table, places: Points | complex) -> Points:
    """Places in the frame of each BODY_LOG row: ahead + i left."""
    return np.asarray((places - rows["x"] - 1j * rows["y"]) * (rows["hx"] - 1j * rows["hy"]))


def _clearances(rows: Table, places: Points | complex) -> Floats:
    local = seen_from(rows, places)
    return np.asarray(
        np.maximum(np.abs(local.real) - rows["half_length"], np.abs(local.imag) - rows["half_width"])
    )


def _baseline(context: PlanningContext, event_log: EventLog, drafter: Drafter, alone: Walked) -> Rollout:
    """The traffic while the person stands, for as long as their walk may take."""
    sim, walker = context.sim, drafter.walker
    longest, start = drafter.longest / (SLOWEST * walker.usual_speed) + SPARE_TIME, walker.time
    if not walker.velocity and drafter.keys:
        start = max(start, drafter.keys[0].time - longest)
    end = alone.legs[-1][1].times[-1] + AFTERMATH + (0.0 if drafter.stops[-1].key else longest)
    first, last = (decision_at(sim, time) for time in (start, end))
    still = np.array([[walker.place.real, walker.place.imag, walker.z, walker.heading, 0.0]])
    waiting = PoseTrajectory(sim.tick_of(walker.time), walker.number, np.array([walker.time]), still, False)
    event_log, region = with_events(event_log, [waiting]), drafter.terrain.space.region
    state = context.state(event_log, first)
    return roll_out(sim, state, event_log, last, region, charge=context.meter.charge, whole_until=first)


class Surroundings:
    def __init__(
        self,
        context: PlanningContext,
        event_log: EventLog,
        drafter: Drafter,
        alone: Walked,
        hidden: Collection[int],
    ) -> None:
        """Without the bodies that are `hidden`, and any that the person may touch."""
        self._context, self._drafter = context, drafter
        self._baseline = _baseline(context, event_log, drafter, alone)
        self._start, self._interval = context.sim.time_of(self._baseline.tick), self._baseline.interval
        rows, space, person = self._baseline.rows, drafter.terrain.space, drafter.walker.number
        allowed = (each for each in np.unique(rows["vehicle"]).tolist() if may_touch(event_log, person, each))
        kept = ~np.isin(rows["vehicle"], [person, *hidden, *allowed])
        kept &= (rows["z"] > space.low - HEADROOM) & (rows["z"] < space.high + HEADROOM)
        kept &= (rows["vehicle"] < context.sim.crowd.first) | rows["posed"] | (rows["speed"] < STILL)
        self._rows = rows.take(np.flatnonzero(kept))
        self._marking = [(self._rows, self._kinds(event_log))]
        """Rows, with what each marks an ST graph with."""
        self.obstacles = standing_outlines(self._rows, len(self._baseline.signal_states))

    def _times(self, rows: Table) -> Floats:
        return np.asarray(self._start + rows["frame"] * self._interval)

    def _kinds(self, event_log: EventLog) -> Table:
        """0 is a person who makes room."""
        rows = self._rows
        moves, is_driven = rows["speed"] >= STANDS_BELOW, ~(rows["planned"] | rows["ignores_traffic"])
        stands = ~moves
        for key in self._drafter.keys:  # A driver who would come to stand on a mark can stop short of it.
            coming = rows["vehicle"][moves & (_clearances(rows, complex(*key.position[:2])) < NEAR)]
            stands &= ~(is_driven & np.isin(rows["vehicle"], coming))
        tracked = np.isin(rows["vehicle"], [each.vehicle for each in event_log.recorded])
        kinds = np.where(stands | rows["planned"], SOLID, APPROACHED)
        kinds[(rows["ignores_traffic"] | tracked) & moves] = UNHEEDING
        kinds[(rows["vehicle"] >= self._context.sim.crowd.first) & is_driven] = 0
        return kinds.astype(np.uint8)

    def graph(self, leg: Leg) -> Graph:
        interval, letters, stations = self._interval, self._baseline.signal_states, gaps.cell_stations(leg)
        first = min(max(math.floor((leg.start - self._start) / interval), 0), len(letters) - 1)
        end = len(letters) if leg.end is None else math.ceil((leg.end + AFTERMATH - self._start) / interval)
        letters, points = letters[first : max(end, first + 1)], leg.line.at(stations)
        marks = np.zeros((len(letters), len(stations)), np.uint8)
        graph = Graph(marks, self._start + first * interval, interval, max(stations[1], gaps.TOLERANCE))
        for rows, kinds in self._marking:
            kept = np.flatnonzero(
                (kinds > 0) & (rows["frame"] >= first) & (rows["frame"] < first + len(letters))
            )
            part = rows.take(kept)
            part["frame"] -= first
            gaps.mark_bodies(graph, points, self._drafter.walker.radius, part, kinds[kept])
        if letters.shape[1]:
            gaps.mark_lights(graph, self._drafter.terrain.lights(points), letters)
        self._context.meter.charge(PATH_WORK + len(letters))
        return graph

    def in_the_way(self, walked: Walked) -> list[shapely.Polygon]:
        """The outlines of the people, and the standing vehicles, that are on a walk's line as it passes."""
        rows = self._rows
        rows = rows[(rows["speed"] < STANDS_BELOW) | (rows["vehicle"] >= self._context.sim.crowd.first)]
        apart = _clearances(rows, walked.line.at(walked.timing.at(self._times(rows))[0]))
        rows = rows[np.argsort(apart, kind="stable")[: np.count_nonzero(apart < NEAR)]]
        return [routes.outline(row) for row in rows[np.unique(rows["vehicle"], return_index=True)[1]]]

    def culprit(self, leg: Leg, timing: Timing) -> int | None:
        """The body that a leg would run into, were it walked regardless."""
        rows = np.concatenate([each[kinds > 0] for each, kinds in self._marking], dtype=self._rows.dtype)
        rows = rows[
            (self._times(rows) >= leg.start) & (self._times(rows) <= timing.times[-1] + gaps.SOLID_LEAD)
        ]
        apart = _clearances(rows, leg.line.at(timing.at(self._times(rows))[0]))
        is_near = apart < self._drafter.walker.radius + NEAR + gaps.SOLID_LEAD * rows["speed"]
        return int(rows["vehicle"][is_near][apart[is_near].argmin()]) if is_near.any() else None

    def learn(self, trial: Rollout, vehicle: int, time: float) -> None:
        """Take a vehicle as solid where a trial has it. If it stands at a time (s), go round it there."""
        rows = trial.of(vehicle)
        rows["frame"] += self._baseline.frame_of(trial.tick)
        self._marking.append((rows, np.full(len(rows), SOLID, np.uint8)))
        then = rows[np.abs(self._times(rows) - time) <= self._interval][:1]
        self.obstacles = [
            *self.obstacles,
            *(routes.outline(row) for row in then if row["speed"] < STANDS_BELOW),
        ]
