"""The search for one person's walk among the traffic.

The candidates are a few routes, each timed in a few ways. They are tried in the real simulation, the most
natural first. Whoever is touched in a trial becomes an obstacle, and the candidates are made again.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from simserver.planning.budget import PATH_WORK, SEARCH_WORK
from simserver.planning.context import PlanningContext, with_events
from simserver.planning.persons import gaps, routes
from simserver.planning.persons.drafts import Drafter, Failure, Walked
from simserver.planning.persons.gaps import APPROACHED, RED, SIDE, SOLID, STANDS_BELOW, UNHEEDING, Graph
from simserver.planning.persons.pacing import Leg, Timing
from simserver.planning.persons.poses import poses_of
from simserver.planning.persons.trials import AFTERMATH, Trial, Trials, is_unheeding, may_touch, other_of
from simserver.planning.persons.walkers import Stop, Walker
from simserver.planning.rollout import decision_from, roll_out
from simserver.roads.swept_paths import HEADROOM
from simserver.roads.tracks import Table
from simserver.traffic.events import EventLog
from simserver.traffic.posed.trajectory import PoseTrajectory

MAX_ROUNDS, TRIALS_PER_ROUND = 4, 3
MAX_DETOURS = 3  # times that a route is led round those who stand in its way as it passes
LASTING = 0.9  # the share of a walk's time for which a body must stand to be an obstacle from the start
SPARE_TIME, SLOWEST = 30.0, 0.6  # s, and a share of their pace, by which a walk's time is bounded
MARK_COSTS = {APPROACHED: 20.0, SIDE: 10.0, RED: 40.0, UNHEEDING: 1000.0}  # m of walkway
EAGER_COST, STOP_COST = 8.0, 1.0  # m, for waiting on the mark, and for each m/s of slowing down
BUMP = 0.36  # m between two people's centres at which they are in each other's way
NEAR = 0.45  # m from a standing body within which a person would rather go round it


class Plan(NamedTuple):
    trajectory: PoseTrajectory
    passed: list[float]
    """The time (s) at which each stop is reached."""
    red_lights: tuple[float, ...] = ()
    """The times at which it starts across against a light."""
    moved: tuple[int, ...] = ()
    """The vehicles that have to brake for it."""


class _Candidate(NamedTuple):
    cost: float
    walked: Walked
    red_lights: tuple[float, ...]


def plan_of(context: PlanningContext, drafter: Drafter, walked: Walked) -> Plan:
    walker = drafter.walker
    times, poses = poses_of(walker, walked.line, walked.timing, drafter.keys)
    ending = "release" if walker.walks_on else "stay"
    trajectory = PoseTrajectory(context.sim.tick_of(walker.time), walker.number, times, poses, ending=ending)  # type: ignore[arg-type]
    rows = walked.timing.stations.searchsorted(walked.line.stations[walked.line.stops] - 1e-6)
    return Plan(trajectory, walked.timing.times[rows.clip(max=len(walked.timing.times) - 1)].tolist())


def standing_outlines(rows: Table, frames: int) -> list[shapely.Polygon]:
    """Of the bodies that stand for nearly all of some frames."""
    still = rows[rows["speed"] < STANDS_BELOW / 10]
    _, first, counts = np.unique(still["vehicle"], return_index=True, return_counts=True)
    return [routes.outline(row) for row in still[first[counts >= LASTING * frames]]]


class WalkSearch:
    def __init__(
        self,
        context: PlanningContext,
        trials: Trials,
        event_log: EventLog,
        walker: Walker,
        stops: Sequence[Stop],
        ignored: int | None = None,
    ) -> None:
        """The vehicle that is `ignored` is counted on to be planned round the walk, which is then not tried."""
        self._context, self._trials, self._event_log, self._ignored = context, trials, event_log, ignored
        self._drafter, self._walker = Drafter(context, walker, stops), walker
        self._learnt: list[Table] = []
        self._culprit: Failure | None = None

    def best(self) -> Plan | Failure:
        if isinstance(alone := self._drafter.alone(), Failure):
            return alone
        self._look_around(alone)
        tried, bumping, failure = set[str](), None, Failure(self._drafter.stops[-1], "blocked")
        for _ in range(MAX_ROUNDS):
            failures, count = list[Failure](), len(tried)
            for candidate in self._candidates(failures):
                plan = plan_of(self._context, self._drafter, candidate.walked)._replace(
                    red_lights=candidate.red_lights
                )
                if self._ignored is not None:
                    return plan
                if repr(plan.trajectory) in tried:
                    continue
                tried.add(repr(plan.trajectory))
                trial = self._trials.of_plan(self._event_log, plan.trajectory, self._drafter.keys)
                if not self._learn_from_contacts(trial, candidate.walked):
                    plan = plan._replace(moved=self._made_to_brake(trial))
                    if bumping or not self._learn_from_bumps(trial):
                        return plan
                    bumping = plan
                    break
                if len(tried) >= count + TRIALS_PER_ROUND:
                    break
            failure = self._drafter.furthest(failures) if failures else failure
            if len(tried) == count:
                break
        return bumping or self._culprit or failure._replace(reason="blocked")

    def _look_around(self, alone: Walked) -> None:
        """Roll the traffic out for as long as the walk may take."""
        context, sim, walker, drafter = self._context, self._context.sim, self._walker, self._drafter
        longest = drafter.longest / (SLOWEST * walker.usual_speed) + SPARE_TIME
        start = walker.time
        if not walker.velocity and drafter.keys:
            start = max(start, drafter.keys[0].time - longest)
        end = alone.legs[-1][1].times[-1] + AFTERMATH + (0.0 if drafter.stops[-1].key else longest)
        first, last = (decision_from(sim, sim.tick_of(time)) for time in (start, end))
        still = np.array([[walker.place.real, walker.place.imag, np.nan, walker.heading, 0.0]])
        waiting = PoseTrajectory(sim.tick_of(walker.time), walker.number, np.array([walker.time]), still)
        event_log = with_events(self._event_log, [waiting])
        state, space = context.state(event_log, first), drafter.terrain.space
        self._baseline = roll_out(
            sim, state, event_log, last, space.region, charge=context.meter.charge, whole_until=first
        )
        rows = self._baseline.rows
        hidden = [v for v in np.unique(rows["vehicle"]).tolist() if may_touch(event_log, walker.number, v)]
        kept = ~np.isin(
            rows["vehicle"], [walker.number, -1 if self._ignored is None else self._ignored, *hidden]
        )
        kept &= (rows["z"] > space.low - HEADROOM) & (rows["z"] < space.high + HEADROOM)
        kept &= (rows["vehicle"] < sim.crowd.first) | rows["posed"] | (rows["speed"] < STANDS_BELOW / 10)
        self._rows, self._start = rows.take(np.flatnonzero(kept)), sim.time_of(first)
        self._obstacles = standing_outlines(self._rows, len(self._baseline.signal_states))
        self._kinds = self._kinds_of(self._rows)

    def _kinds_of(self, rows: Table) -> Table:
        """What each row marks an ST graph with. 0 is a person who makes room."""
        stands, is_driven = rows["speed"] < STANDS_BELOW, ~(rows["planned"] | rows["ignores_traffic"])
        for key in self._drafter.keys:  # A driver who would come to stand on a mark can stop short of it.
            local = (complex(*key.position[:2]) - rows["x"] - 1j * rows["y"]) * (rows["hx"] - 1j * rows["hy"])
            covers = (np.abs(local.real) < rows["half_length"] + NEAR) & (
                np.abs(local.imag) < rows["half_width"] + NEAR
            )
            stands &= ~(
                is_driven
                & np.isin(rows["vehicle"], rows["vehicle"][covers & (rows["speed"] >= STANDS_BELOW)])
            )
        tracked = np.isin(rows["vehicle"], [each.vehicle for each in self._event_log.recorded])
        kinds = np.where(stands | rows["planned"], SOLID, APPROACHED)
        kinds[(rows["ignores_traffic"] | tracked) & ~stands] = UNHEEDING
        kinds[(rows["vehicle"] >= self._context.sim.crowd.first) & is_driven] = 0
        return kinds.astype(np.uint8)

    def _graph(self, leg: Leg, usual: Timing, only: int | None = None) -> Graph:
        """Of every body, or `only` of one."""
        interval, letters, stations = (
            self._baseline.interval,
            self._baseline.signal_states,
            gaps.cell_stations(leg),
        )
        first = min(max(math.floor((leg.start - self._start) / interval), 0), len(letters) - 1)
        end = len(letters) if leg.end is None else math.ceil((leg.end + AFTERMATH - self._start) / interval)
        letters = letters[first : max(end, first + 1)]
        marks = np.zeros((len(letters), len(stations)), np.uint8)
        graph = Graph(marks, self._start + first * interval, interval, max(stations[1], gaps.TOLERANCE))
        points = leg.line.at(stations)
        for rows, kinds in (
            (self._rows, self._kinds),
            *((each, np.full(len(each), SOLID, np.uint8)) for each in self._learnt),
        ):
            kept = (kinds > 0) & (rows["frame"] >= first) & (rows["frame"] < first + len(letters))
            kept = np.flatnonzero(kept if only is None else kept & (rows["vehicle"] == only))
            rows = rows.take(kept)
            rows["frame"] -= first
            gaps.mark_bodies(graph, points, self._walker.radius, rows, kinds[kept])
        if only is None and letters.shape[1]:
            gaps.mark_lights(graph, self._drafter.terrain.lights(points), letters)
        self._context.meter.charge(PATH_WORK + len(letters))
        return graph

    def _in_the_way(self, walked: Walked) -> list[shapely.Polygon]:
        """The outlines of those who stand on a walk's line as it passes them."""
        rows = self._rows[self._rows["speed"] < STANDS_BELOW]
        places = walked.line.at(walked.timing.at(self._start + rows["frame"] * self._baseline.interval)[0])
        local = (places - rows["x"] - 1j * rows["y"]) * (rows["hx"] - 1j * rows["hy"])
        rows = rows[
            (np.abs(local.real) < rows["half_length"] + NEAR)
            & (np.abs(local.imag) < rows["half_width"] + NEAR)
        ]
        return [routes.outline(row) for row in rows[np.unique(rows["vehicle"], return_index=True)[1]]]

    def _routes(self, failures: list[Failure]) -> Iterator[list[routes.Route]]:
        """Each variant round those who stand as it passes, and round only those who stand all the time."""
        drafter = self._drafter
        if isinstance(variants := drafter.variants(self._obstacles), Failure):
            failures.append(variants)
            return
        for chosen in variants:
            obstacles, changed = self._obstacles, chosen
            for _ in range(MAX_DETOURS):
                walked = drafter.walked(changed, obstacles)
                if isinstance(walked, Failure) or not (more := self._in_the_way(walked)):
                    break
                obstacles = [*obstacles, *more]
                lines = (
                    routes.detour(drafter.terrain, each.corners, [*drafter.terrain.buildings, *obstacles])
                    for each in changed
                )
                changed = [
                    old if new is None else routes.costed(drafter.terrain, new)
                    for old, new in zip(changed, lines, strict=True)
                ]
            if any(a.length != b.length for a, b in zip(changed, chosen, strict=True)):
                yield changed
            yield chosen

    def _candidates(self, failures: list[Failure]) -> Iterator[_Candidate]:
        """The cheapest first. One that holds nobody up on the best route is given before any other is made."""
        keys, found = self._drafter.keys, list[_Candidate]()
        lawful = RED * (not all(key.break_rules for key in keys))
        polite = SOLID | UNHEEDING | APPROACHED | lawful
        masks = [polite | RED]
        if all(key.move_others for key in keys):
            masks += [
                SOLID | UNHEEDING | lawful,
                SOLID | UNHEEDING | SIDE | RED,
                SOLID | UNHEEDING | SIDE | lawful,
            ]
        masks += [polite, (masks[-1] if len(masks) > 1 else polite) & ~UNHEEDING & ~SIDE & ~RED | lawful]
        for number, chosen in enumerate(self._routes(failures)):
            graphs: dict[object, Graph] = {}
            ways = [*((mask, False) for mask in dict.fromkeys(masks)), (masks[-1] | UNHEEDING, True)]
            for mask, is_eager in ways:
                walked = self._drafter.walked(
                    chosen, self._obstacles, partial(self._retimed, graphs, mask), is_eager
                )
                if isinstance(walked, Failure):
                    failures.append(self._with_culprit(walked, chosen) if mask == masks[-1] else walked)
                    if walked.reason != "blocked":
                        break
                    continue
                found.append(self._costed(chosen, walked, graphs, is_eager))
                if (
                    len(found) == 1
                    and not number
                    and mask == masks[0]
                    and found[0].cost < self._least_cost(chosen) + MARK_COSTS[APPROACHED] / 2
                ):
                    yield found[0]
        yield from sorted(found, key=lambda each: each.cost)

    def _least_cost(self, chosen: Sequence[routes.Route]) -> float:
        walked = self._drafter.walked(chosen, self._obstacles)
        return -math.inf if isinstance(walked, Failure) else self._costed(chosen, walked, {}, False).cost

    def _retimed(
        self, graphs: dict[object, Graph], mask: int, index: int, leg: Leg, usual: Timing
    ) -> Timing | None:
        if index not in graphs:
            graphs[index] = self._graph(leg, usual)
        timing = gaps.through_gaps(leg, graphs[index], mask, usual)
        if timing is not usual:
            self._context.meter.charge(SEARCH_WORK * (usual.times[-1] - leg.start))
        return timing

    def _costed(
        self, chosen: Sequence[routes.Route], walked: Walked, graphs: dict[object, Graph], is_eager: bool
    ) -> _Candidate:
        cost, red_lights = sum(route.cost for route in chosen) + EAGER_COST * is_eager, []
        for index, (leg, timing) in enumerate(walked.legs):
            speeds, seconds = (timing.speeds[1:] + timing.speeds[:-1]) / 2, np.diff(timing.times)
            cost += gaps.hurry_costs(speeds, max(leg.pace, leg.last_speed)) @ seconds
            cost += STOP_COST * np.maximum(-np.diff(timing.speeds), 0.0).sum()
            on_road = np.interp(timing.stations[1:], leg.line.stations, leg.on_road)
            cost += gaps.ROAD_COST * (on_road * (speeds < STANDS_BELOW)) @ seconds
            cost += gaps.DELAY_COST * seconds.sum() * (leg.end is None)
            if index in graphs:
                met = graphs[index].met_by(timing)
                cost += sum(penalty for mark, penalty in MARK_COSTS.items() if (met & mark).any())
                red_lights += (
                    leg.start + np.flatnonzero(met & RED)[-1:] * self._baseline.interval / 2
                ).tolist()
        return _Candidate(float(cost), walked, tuple(red_lights))

    def _with_culprit(self, failure: Failure, chosen: Sequence[routes.Route]) -> Failure:
        """With the first body that the blocked leg would meet, were it walked regardless."""
        walked = self._drafter.walked(chosen, self._obstacles)
        if failure.reason != "blocked" or isinstance(walked, Failure):
            return failure
        leg, timing = walked.legs[self._drafter.ends.index(self._drafter.stops.index(failure.stop))]
        rows = np.concatenate([self._rows[self._kinds > 0], *self._learnt], dtype=self._rows.dtype)
        times = self._start + rows["frame"] * self._baseline.interval
        local = (leg.line.at(timing.at(times)[0]) - rows["x"] - 1j * rows["y"]) * (
            rows["hx"] - 1j * rows["hy"]
        )
        apart = np.maximum(np.abs(local.real) - rows["half_length"], np.abs(local.imag) - rows["half_width"])
        apart[(times < leg.start) | (times > timing.times[-1] + gaps.SOLID_LEAD)] = math.inf
        is_near = (
            len(rows)
            and apart.min() < self._walker.radius + NEAR + gaps.SOLID_LEAD * rows["speed"][apart.argmin()]
        )
        return failure._replace(culprit=int(rows["vehicle"][apart.argmin()])) if is_near else failure

    def _learn_from_contacts(self, trial: Trial, walked: Walked) -> bool:
        """Whether there is one that must not be. Its vehicle is an obstacle from now on."""
        person, event_log, arrival = self._walker.number, self._event_log, walked.legs[-1][1].times[-1]
        for contact in trial.contacts[:1]:
            vehicle = other_of(contact, person)
            rows = trial.rollout.of(vehicle)
            if may_touch(event_log, person, vehicle) or is_unheeding(trial, event_log, vehicle):
                return False
            if contact.time > arrival and (rows["planned"] & ~rows["posed"]).any():
                return False  # Its plan is made again, round the person.
            self._add_obstacle(trial, rows, contact.time)
            ends = [float(timing.times[-1]) for _, timing in walked.legs]
            index = min(int(np.searchsorted(ends, contact.time)), len(ends) - 1)
            self._culprit = self._culprit or Failure(
                self._drafter.stops[self._drafter.ends[index]], "blocked", vehicle
            )
            return True
        return False

    def _add_obstacle(self, trial: Trial, rows: Table, time: float) -> None:
        """Take a body's rows of a trial as solid, and go round where it is at a time (s) if it is slow."""
        rows["frame"] += self._baseline.frame_of(trial.rollout.tick)
        if len(rows):
            row = rows[np.abs(self._start + rows["frame"] * self._baseline.interval - time).argmin()]
            is_person = self._context.is_person(int(row["vehicle"]))
            self._obstacles = self._obstacles + [routes.outline(row)] * bool(
                is_person or row["speed"] < STANDS_BELOW
            )
            self._learnt += [rows] * (not is_person)

    def _others(self, trial: Trial) -> tuple[Table, Table]:
        """The rows of all others, and those of the person in the same frames."""
        rows, own = trial.rollout.rows, trial.rollout.of(self._walker.number)
        if not len(own):
            return own, own
        rows = rows[(rows["vehicle"] != self._walker.number) & np.isin(rows["frame"], own["frame"])]
        own = own[own["frame"].searchsorted(rows["frame"])]
        kept = own["posed"] & (np.abs(own["z"] - rows["z"]) < HEADROOM)
        return rows[kept], own[kept]

    def _learn_from_bumps(self, trial: Trial) -> bool:
        """Whether the person walks into anybody. Where they do, that one is an obstacle from now on."""
        rows, own = self._others(trial)
        bumps = (np.hypot(rows["x"] - own["x"], rows["y"] - own["y"]) < BUMP) & (own["speed"] > 0)
        rows = rows[bumps & (rows["vehicle"] >= self._context.sim.crowd.first)]
        self._obstacles = self._obstacles + [
            routes.outline(row) for row in rows[np.unique(rows["vehicle"], return_index=True)[1]]
        ]
        return bool(len(rows))

    def _made_to_brake(self, trial: Trial) -> tuple[int, ...]:
        rows, own = self._others(trial)
        local = (own["x"] - rows["x"] + 1j * (own["y"] - rows["y"])) * (rows["hx"] - 1j * rows["hy"])
        ahead = local.real - rows["half_length"]
        is_held = (
            (ahead > 0)
            & (ahead < gaps.POLITE_LEAD * rows["speed"] + 2.0)
            & (np.abs(local.imag) < rows["half_width"] + NEAR)
        )
        is_held &= (rows["acceleration"] < -1.0) & ~rows["planned"]
        return tuple(np.unique(rows["vehicle"][is_held]).tolist())
