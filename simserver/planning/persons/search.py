"""The search for one person's walk among the traffic.

The candidates are a few routes, each timed in a few ways. They are tried in the real simulation, the most
natural first. Whoever is touched in a trial becomes an obstacle, and the candidates are made again.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from simserver.planning.budget import SEARCH_WORK
from simserver.planning.context import PlanningContext
from simserver.planning.persons.surroundings import NEAR, Surroundings, seen_from
from simserver.planning.persons.trials import Trial, WalkTrials
from simserver.planning.persons.walks import gaps, routes
from simserver.planning.persons.walks.drafts import Drafter, LegFailure, Walked
from simserver.planning.persons.walks.gaps import APPROACHED, RED, SIDE, SOLID, STANDS_BELOW, UNHEEDING, Graph
from simserver.planning.persons.walks.lines import SAME_PLACE
from simserver.planning.persons.walks.pacing import Leg, Timing
from simserver.planning.persons.walks.poses import poses_of, pulling_up
from simserver.planning.persons.walks.walkers import Stop, Walker, moved_on
from simserver.roads.conflicts.swept_paths import HEADROOM
from simserver.roads.tracks import Table
from simserver.traffic.events import EventLog
from simserver.traffic.posed.trajectory import SPEED, PoseTrajectory

MAX_ROUNDS, TRIALS_PER_ROUND = 4, 3
MAX_DETOURS = 3  # times that a route is led round those who stand in its way as it passes
MARK_COSTS = {APPROACHED: 20.0, SIDE: 10.0, RED: 40.0, UNHEEDING: 1000.0}  # m of walkway
GOOD_ENOUGH = 15.0  # m over a route's cost with nobody in the way, within which a candidate is tried at once
EAGER_COST, STOP_COST = 8.0, 1.0  # m, for waiting on the mark, and for each m/s of slowing down
HELD_BRAKING, HELD_GAP = 1.0, 2.0  # m/s², and m beyond a polite gap, of a driver who brakes for a person
ABOUT_TURN, ABOUT_TURN_WITHIN = math.radians(110), 1.5  # and m, of a turn for which a walker first stops
BUMP = 0.36  # m between two people's centres at which they are in each other's way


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


class _Known(NamedTuple):
    """What has been worked out for the legs of one route."""

    graphs: dict[object, Graph]
    timings: dict[object, Timing | None]


class WalkSearch:
    def __init__(
        self,
        context: PlanningContext,
        trials: WalkTrials,
        event_log: EventLog,
        walker: Walker,
        stops: Sequence[Stop],
        later: Collection[int] = (),
    ) -> None:
        """Those who come `later` will be planned round it. With a vehicle among them, no trial is run."""
        self._context, self._trials, self._event_log, self._later = context, trials, event_log, later
        self._drafter, self._walker = Drafter(context, walker, stops), walker
        self._lead_in = np.empty(0), np.empty((0, SPEED + 1))
        self._culprit: LegFailure | None = None

    def best(self) -> Plan | LegFailure:
        if isinstance(alone := self._drafter.alone(), LegFailure):
            return alone
        alone = self._with_about_turn(alone)
        self._around = Surroundings(self._context, self._event_log, self._drafter, alone, self._later)
        tried, bumping, failure = set[str](), None, LegFailure(self._drafter.stops[-1], "blocked")
        for _ in range(MAX_ROUNDS):
            failures, count = list[LegFailure](), len(tried)
            for candidate in self._candidates(failures):
                plan = self._plan(candidate)
                if not all(map(self._context.is_person, self._later)):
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

    def _with_about_turn(self, alone: Walked) -> Walked:
        """Have one who is walking the wrong way stop first, if there is time to."""
        walker, line = self._walker, alone.line
        runs = np.diff(line.points[line.stations < ABOUT_TURN_WITHIN])
        if not (walker.velocity and (np.abs(np.angle(runs / walker.velocity)) > ABOUT_TURN).any()):
            return alone
        times, poses = pulling_up(self._context.sim.crowd.ground, walker)
        drafter = self._drafter.started_from(moved_on(walker, float(times[-1]), poses[-1].tolist()))
        if isinstance(walked := drafter.alone(), LegFailure):
            return alone
        self._drafter, self._lead_in = drafter, (times[:-1], poses[:-1])
        return walked

    def _plan(self, candidate: _Candidate) -> Plan:
        sim, walker, (line, timing, _) = self._context.sim, self._walker, candidate.walked
        walk = poses_of(sim.crowd.ground, self._drafter.walker, line, timing, self._drafter.keys)
        times, poses = map(np.concatenate, zip(self._lead_in, walk, strict=True))
        tick = sim.tick_of(walker.time)
        trajectory = PoseTrajectory(
            tick, walker.number, times, poses, ending="release" if walker.walks_on else "stay"
        )
        rows = timing.stations.searchsorted(line.stations[line.stops] - SAME_PLACE)
        return Plan(
            trajectory, timing.times[rows.clip(max=len(timing.times) - 1)].tolist(), candidate.red_lights
        )

    def _routes(self, failures: list[LegFailure]) -> Iterator[list[routes.Route]]:
        """Each variant round those who stand as it passes, and round only those who stand all the time."""
        drafter = self._drafter
        if isinstance(variants := drafter.variants(self._around.obstacles), LegFailure):
            failures.append(variants)
            return
        for chosen in variants:
            obstacles, changed = self._around.obstacles, chosen
            for _ in range(MAX_DETOURS):
                walked = drafter.walked(changed, obstacles)
                if isinstance(walked, LegFailure) or not (more := self._around.in_the_way(walked)):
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

    def _masks(self) -> list[int]:
        """The marks to keep off, for each way of timing a route. The first holds nobody up."""
        keys = self._drafter.keys
        lawful, hard = RED * (not all(key.break_rules for key in keys)), SOLID | UNHEEDING
        if not all(key.move_others for key in keys):
            return [hard | APPROACHED | RED, hard | APPROACHED | lawful, SOLID | APPROACHED | lawful]
        bold = hard | lawful, hard | SIDE | RED, hard | SIDE | lawful
        return [hard | APPROACHED | RED, *bold, hard | APPROACHED | lawful, SOLID | lawful]

    def _candidates(self, failures: list[LegFailure]) -> Iterator[_Candidate]:
        """About the cheapest first. A route is timed only when those before it offer nothing better."""
        masks, found = self._masks(), list[_Candidate]()
        for chosen in self._routes(failures):
            if isinstance(usual := self._drafter.walked(chosen, self._around.obstacles), LegFailure):
                failures.append(usual)
                continue
            known, least = _Known({}, {}), self._costed(chosen, usual, {}, False).cost
            for mask, is_eager in [*((mask, False) for mask in masks), (masks[-1] | UNHEEDING, True)]:
                found.sort(key=lambda each: each.cost)
                while found and found[0].cost < least + GOOD_ENOUGH:
                    yield found.pop(0)
                retime = partial(self._retimed, known, mask, is_eager)
                if isinstance(
                    walked := self._drafter.walked(chosen, self._around.obstacles, retime, is_eager), Walked
                ):
                    found.append(self._costed(chosen, walked, known.graphs, is_eager))
                elif mask == masks[-1]:
                    failures.append(self._with_culprit(walked, usual))
        yield from sorted(found, key=lambda each: each.cost)

    def _retimed(
        self, known: _Known, mask: int, is_eager: bool, index: int, leg: Leg, usual: Timing
    ) -> Timing | None:
        if index not in known.graphs:
            known.graphs[index] = self._around.graph(leg)
        graph = known.graphs[index]
        subject = index, mask & np.bitwise_or.reduce(graph.marks, axis=None), is_eager, leg.first_speed
        if subject not in known.timings:
            known.timings[subject] = gaps.through_gaps(leg, graph, mask, usual)
            if known.timings[subject] is not usual:
                self._context.meter.charge(SEARCH_WORK * (usual.times[-1] - leg.start))
        return known.timings[subject]

    def _costed(
        self, chosen: Sequence[routes.Route], walked: Walked, graphs: dict[object, Graph], is_eager: bool
    ) -> _Candidate:
        cost, red_lights = sum(route.cost for route in chosen) + EAGER_COST * is_eager, []
        for index, (leg, timing) in enumerate(walked.legs):
            speeds, seconds = (timing.speeds[1:] + timing.speeds[:-1]) / 2, np.diff(timing.times)
            cost += float(gaps.hurry_costs(speeds, max(leg.pace, leg.last_speed)) @ seconds)
            cost += STOP_COST * np.maximum(-np.diff(timing.speeds), 0.0).sum()
            on_road = np.interp(timing.stations[1:], leg.line.stations, leg.on_road)
            cost += gaps.ROAD_COST * (on_road * (speeds < STANDS_BELOW)) @ seconds
            cost += gaps.DELAY_COST * seconds.sum() * (leg.end is None)
            if index in graphs:
                met = graphs[index].met_by(timing)
                cost += sum(penalty for mark, penalty in MARK_COSTS.items() if (met & mark).any())
                red_lights += (
                    leg.start + np.flatnonzero(met & RED)[-1:] * graphs[index].interval / 2
                ).tolist()
        return _Candidate(float(cost), walked, tuple(red_lights))

    def _with_culprit(self, failure: LegFailure, usual: Walked) -> LegFailure:
        leg = usual.legs[self._drafter.ends.index(self._drafter.stops.index(failure.stop))]
        return (
            failure._replace(culprit=self._around.culprit(*leg)) if failure.reason == "blocked" else failure
        )

    def _learn_from_contacts(self, trial: Trial, walked: Walked) -> bool:
        """Whether there is one that must not be. Its vehicle is an obstacle from now on."""
        if (contact := trial.unwanted_contact(self._event_log)) is None:
            return False
        time, vehicle = contact
        rows, ends = trial.rollout.of(vehicle), [float(timing.times[-1]) for _, timing in walked.legs]
        if time > ends[-1] and (rows["planned"] & ~rows["posed"]).any():
            return False  # Its plan is made again, round the person.
        self._around.learn(trial.rollout, vehicle, time)
        stop = self._drafter.stops[self._drafter.ends[min(int(np.searchsorted(ends, time)), len(ends) - 1)]]
        self._culprit = self._culprit or LegFailure(stop, "blocked", vehicle)
        return True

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
        rows = rows[
            bumps
            & ~np.isin(rows["vehicle"], list(self._later))
            & (rows["vehicle"] >= self._context.sim.crowd.first)
        ]
        self._around.obstacles = self._around.obstacles + [
            routes.outline(row) for row in rows[np.unique(rows["vehicle"], return_index=True)[1]]
        ]
        return bool(len(rows))

    def _made_to_brake(self, trial: Trial) -> tuple[int, ...]:
        rows, own = self._others(trial)
        local = seen_from(rows, own["x"] + 1j * own["y"])
        ahead = local.real - rows["half_length"]
        is_held = (
            (ahead > 0)
            & (ahead < gaps.POLITE_LEAD * rows["speed"] + HELD_GAP)
            & (np.abs(local.imag) < rows["half_width"] + NEAR)
        )
        is_held &= (rows["acceleration"] < -HELD_BRAKING) & ~rows["planned"]
        return tuple(np.unique(rows["vehicle"][is_held]).tolist())
