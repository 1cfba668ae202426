"""The runs of the keyframe solver in one stage, each around the drives of the actions so far."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import msgspec

from simserver.planning.actions.drives.action_planner import ActionPlanner
from simserver.planning.actions.drives.trials import AnyTrajectory, with_trajectories
from simserver.planning.actions.goals import Goals, MarkSearch, Solved, goals_without
from simserver.planning.actions.marks import Directive, Marks, other_of
from simserver.planning.actions.opening import Opening
from simserver.planning.solver import solve_stage
from simserver.planning.stages.edit_events import Item
from simserver.planning.stages.results import StageResult
from simserver.planning.stages.task_cache import TaskCache
from simserver.planning.whereabouts import Whereabouts
from simserver.traffic.events import EventLog
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.wire import messages as m


class SolverRuns:
    def __init__(
        self, opening: Opening, cache: TaskCache, releases: Mapping[int, ScriptedTrajectory]
    ) -> None:
        self._opening, self._cache, self._releases = opening, cache, releases
        self._context, self._indices = opening.context, opening.indices
        self._passing = {each.vehicle for each in opening.running if each.began < opening.tick}
        self.plans: dict[int, ScriptedTrajectory] = {}
        self.acting = opening.vehicles_that("follow") | self._passing
        """The vehicles that an action has. Their keyframes wait."""
        self.victims: dict[int, AnyTrajectory] = {}
        """The plans of those that are to be hit, and of those held clear of the wrecks."""
        self.deferred: Collection[Directive] = ()
        """Those that the runs neither add nor move for now."""

    def adopt(self, planners: Sequence[ActionPlanner]) -> None:
        self.plans |= {each.ego.vehicle: each.drive.trajectory for each in planners if each.drive}
        self.acting = (self.acting - {each.ego.vehicle for each in planners}) | self.plans.keys()

    def with_releases(self, event_log: EventLog) -> EventLog:
        """With every vehicle whose plan has yet to be made again left to its driver."""
        return with_trajectories(event_log, [t for v, t in self._releases.items() if v not in self._passing])

    def first(self) -> Solved:
        """With the stage's plain edits and its keyframes, but for the marks that are about to move."""
        opening = self._opening
        stale = {each for each in opening.directives if opening.is_stale(each)}
        goals = self._of_free_vehicles(goals_without(opening.agenda.goals, stale))
        paths = [p for v, p in opening.paths.items() if v not in self.plans]
        if (
            opening.vehicles_that("follow")
            and not (opening.events or paths or self.plans or self.victims)
            and goals == opening.agenda.goals
        ):
            # Nothing is new, and the solver will run for the follower.
            result = replace(opening.plain, event_log=self.with_releases(opening.plain.event_log))
            return Solved(result, goals, self._marks(result.event_log))
        before = Solved(opening.plain, {}, self._marks(opening.event_log))
        return self._settled(self._solve(before, goals, (*opening.events, *paths)))

    def again(self, solved: Solved) -> Solved:
        """After more drives have been adopted."""
        return self._settled(self._solve(solved, self._of_free_vehicles(solved.goals)))

    def _of_free_vehicles(self, goals: Goals) -> Goals:
        """With every plain keyframe, less whatever is still asked of the vehicles that an action has."""
        opening, now = self._opening, self._opening.now
        directives = (each for each in opening.directives if each not in self.deferred)
        plain = (key for key in directives if isinstance(key, m.Keyframe) and key.relative_to is None)
        goals = {**goals, **{key: key for key in plain if key.time > now or key in opening.new_keyframes}}
        return {
            each: key
            for each, key in goals.items()
            if self._indices[key.vehicle] not in self.acting
            or (key.time + key.hold <= now and key in opening.agenda.solved)
        }

    def _marks(self, event_log: EventLog) -> Marks:
        return Marks(self._context, Whereabouts(self._context, event_log), self._indices, self._opening.tick)

    def _releases_in_use(self, result: StageResult, goals: Goals) -> dict[int, ScriptedTrajectory]:
        """Those of the vehicles that get no other trajectory, from an action or from the solver."""
        opening, tick = self._opening, self._opening.input.tick
        tasks = {self._indices[key.vehicle] for key in goals.values() if key.time + key.hold > opening.now}
        tasks |= opening.paths.keys()
        for vehicle, outcome in result.outcomes.items():
            if outcome.path and any(each.tick >= tick for each in outcome.plan.trajectories[:1]):
                tasks.add(vehicle)
        driven = (tasks - self.acting) | {*self.plans, *self.victims} | (self._passing & self.acting)
        return {vehicle: each for vehicle, each in self._releases.items() if vehicle not in driven}

    def _solve(self, solved: Solved, goals: Goals, items: Sequence[Item] = ()) -> Solved:
        """One run, for which the goals that the solver has not judged yet are new keyframes."""
        opening, result, wanted = self._opening, solved.result, set(goals.values())
        kept: dict[Directive, m.Verdict] = {k: v for k, v in result.verdicts.items() if k in wanted}
        fresh = sorted((key for key in wanted if key not in kept), key=msgspec.msgpack.encode)
        releases = self._releases_in_use(result, goals)
        excused = frozenset({*self.acting, *releases, *self.victims})
        names = (name for each in opening.directives for name in (other_of(each), each.contact))
        referred = {*self.victims, *(self._indices[name] for name in names if name)}
        firm = frozenset(
            {*self.acting, *referred, *(each.other for each in opening.running if each.other >= 0)}
        )
        outcomes = {vehicle: each for vehicle, each in result.outcomes.items() if vehicle not in excused}
        items = (*items, *fresh, *self.plans.values(), *self.victims.values(), *releases.values())
        before = replace(result, verdicts=kept, outcomes=outcomes)
        stage_input = opening.input._replace(items=items, excused=excused | opening.input.excused, firm=firm)
        result = solve_stage(self._context, self._cache, before, stage_input)
        return Solved(result, goals, self._marks(result.event_log))

    def _settled(self, solved: Solved) -> Solved:
        opening = self._opening
        marks = [
            each
            for each in opening.directives
            if other_of(each) and opening.is_ahead(each) and self._indices[each.vehicle] not in self.acting
            if each not in self.deferred
        ]
        unreacting = {each.name for each in solved.result.event_log.placements if not each.reacts}

        def may_pin(name: str) -> bool:
            return name not in unreacting and self._indices[name] not in {*self.acting, *self.victims}

        return MarkSearch(self._context, self._solve, self._indices, may_pin).settle(solved, marks)
