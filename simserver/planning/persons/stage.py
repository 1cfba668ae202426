"""A stage with people to direct.

The vehicles are solved first, and each person is planned among them. The vehicles are then solved again,
round the walks. Where a vehicle's plan alone blocks a person, the person is given a turn to go first.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from simserver.planning.context import PlanningContext
from simserver.planning.misses.diagnosis import Miss
from simserver.planning.persons.tasks import PersonTask, WalkPlanner, with_walk
from simserver.planning.persons.trials import Trial, WalkTrials, may_touch
from simserver.planning.persons.verdicts import verdicts_of
from simserver.planning.stages.edit_events import StageInput
from simserver.planning.stages.results import StageResult, Walk
from simserver.planning.stages.tasks import is_for_person
from simserver.traffic.events import EventLog, PersonPlacement, SpeedChange
from simserver.wire import messages as m

PLACING_TIME = 3.0  # s after a person appears within which a hit is put down to their position
MAX_REFUSALS = 3  # times that a stage is solved again without a keyframe at which a person would be hit


SolveVehicles = Callable[[StageResult], StageResult]


def open_person_tasks(
    context: PlanningContext, before: StageResult, stage_input: StageInput
) -> list[PersonTask]:
    """Followers come last, so that they know where their leaders go."""
    indices, items, now = stage_input.indices, stage_input.items, context.sim.time_of(stage_input.tick)
    fresh = [item for item in items if isinstance(item, m.Keyframe)]
    keyframes: dict[int, list[m.Keyframe]] = {}
    for key in sorted({*before.keyframes, *fresh}, key=lambda key: (key.time, repr(key))):
        if is_for_person(context, indices, key) and (key in fresh or key.time + key.hold >= now):
            keyframes.setdefault(indices[key.vehicle], []).append(key)
    paths = {
        indices[e.vehicle]: e for e in items if isinstance(e, m.Path) and is_for_person(context, indices, e)
    }
    started = {indices[each[0].vehicle]: each for each in stage_input.started}
    paces = {item.vehicle for item in items if isinstance(item, SpeedChange)} & before.walks.keys()
    walking = {n for n, walk in before.walks.items() if walk.trajectory and walk.trajectory.times[-1] >= now}
    tasks = []
    for number in sorted({*keyframes, *paths, *started, *paces, *walking}):
        walk, keys = before.walks.get(number, Walk()), tuple(keyframes.get(number, ()))
        is_changed = number in paths or number in paces or started.get(number, walk.action) != walk.action
        is_changed |= set(keys) != {
            key for key in walk.keyframes if key in keys or key.time + key.hold >= now
        }
        is_changed |= any(miss.reason == "blocked" and key.time > now for key, miss in walk.misses.items())
        is_changed |= bool(walk.action and walk.action[0].do == "follow")
        tasks.append(PersonTask(number, keys, paths.get(number), started.get(number), walk, is_changed))
    return sorted(
        tasks, key=lambda task: bool((action := task.action or task.before.action) and action[0].other)
    )


def solve_people(
    context: PlanningContext,
    stage_input: StageInput,
    tasks: Sequence[PersonTask],
    solve_vehicles: SolveVehicles,
    start: StageResult,
) -> StageResult:
    """Solve the vehicles and the people from a result that has the stage's plain edits."""
    if not tasks:
        return solve_vehicles(start)
    return _Stage(context, stage_input, tasks, solve_vehicles, start).solved()


def with_placing_warnings(
    context: PlanningContext, result: StageResult, stage_input: StageInput
) -> StageResult:
    """Say so where a person appears on a vehicle, or too near in front of one."""
    names = {item.name for item in stage_input.items if isinstance(item, PersonPlacement)}
    if not names:
        return result
    sim, event_log, warnings = context.sim, result.event_log, []
    state = context.state(event_log, stage_input.tick + round(PLACING_TIME / sim.step))
    for contact in state.watched.contacts:
        vehicle, person = (sim.vehicle(number, event_log)[0] for number in contact.vehicles)
        if person in names and not may_touch(event_log, *contact.vehicles):
            warnings.append(
                f"{vehicle!r} hits {person!r} as they appear. Place them elsewhere, or at another time."
            )
    return result.with_warnings(warnings)


class _Stage:
    def __init__(
        self,
        context: PlanningContext,
        stage_input: StageInput,
        tasks: Sequence[PersonTask],
        solve_vehicles: SolveVehicles,
        start: StageResult,
    ) -> None:
        self._context, self._tick, self._indices = context, stage_input.tick, stage_input.indices
        self._tasks, self._solve_vehicles, self._start = tasks, solve_vehicles, start
        self._now = context.sim.time_of(stage_input.tick)
        self._trials, self._draft = WalkTrials(context, stage_input.tick), solve_vehicles(start)
        self._refused: dict[m.Keyframe, Miss] = {}

    def solved(self) -> StageResult:
        result, is_safe = self._attempt({})
        for _ in range(MAX_REFUSALS):
            if is_safe:
                break
            result, is_safe = self._attempt({})
        rivals = {
            task.number: miss.culprit
            for task in self._tasks
            for miss in result.walks[task.number].misses.values()
            if miss.reason == "blocked"
            and isinstance(miss.culprit, int)
            and miss.culprit in self._draft.outcomes
        }
        if rivals:
            other, is_safe = self._attempt(rivals)
            result = other if is_safe and other.misses < result.misses else result
        return result

    def _trial(self, event_log: EventLog, person: int, walk: Walk) -> Trial:
        keys = [key for key in walk.keyframes if key not in walk.misses]
        return self._trials.run(event_log, person, walk.trajectory, keys)

    def _attempt(self, rivals: Mapping[int, int]) -> tuple[StageResult, bool]:
        """With some people before a vehicle each. Also whether nobody is hit who need not be."""
        event_log, walks, replanned = self._draft.event_log, dict(self._start.walks), {}
        for index, task in enumerate(self._tasks):
            later = [each.number for each in self._tasks[index + 1 :] if each.is_changed]
            later += [rivals[task.number]] if task.number in rivals else []
            refused = {key: miss for key, miss in self._refused.items() if key in task.keyframes}
            number, walk = task.number, replace(task.before, keyframes=task.keyframes)
            if task.is_changed or refused or self._trial(event_log, number, walk).unwanted_contact(event_log):
                planner = WalkPlanner(self._context, self._trials, event_log, self._tick, task, self._indices)
                replanned[number] = walk = planner.planned(refused, later)
                event_log = with_walk(event_log, number, walk, self._tick)
            walks[number] = walk
        result = replace(self._draft, event_log=event_log)
        if replanned and self._has_vehicle_plans():
            result = self._vehicles_again(replanned)
        return self._judged(replace(result, walks=walks))

    def _has_vehicle_plans(self) -> bool:
        keys = (key for key in self._draft.keyframes if key.time + key.hold >= self._now)
        is_keyed = not all(is_for_person(self._context, self._indices, key) for key in keys)
        return is_keyed or any(each.end_tick > self._tick for each in self._draft.event_log.trajectories)

    def _vehicles_again(self, walks: Mapping[int, Walk]) -> StageResult:
        event_log = self._start.event_log
        for number, walk in walks.items():
            event_log = with_walk(event_log, number, walk, self._tick)
        return self._solve_vehicles(replace(self._start, event_log=event_log))

    def _judged(self, result: StageResult) -> tuple[StageResult, bool]:
        context, event_log, is_safe = self._context, result.event_log, True
        verdicts, warnings, now = dict(result.verdicts), [], self._now
        for task in self._tasks:
            number, walk = task.number, result.walks[task.number]
            trial = self._trial(event_log, number, walk)
            verdicts.update(verdicts_of(context, event_log, walk, trial, self._start.verdicts, now).items())
            if contact := trial.unwanted_contact(event_log):
                time, vehicle = contact
                keys = [key for key in walk.keyframes if key not in walk.misses and key.time > now]
                for key in [key for key in keys if key.time + key.hold >= time][:1] or keys[-1:]:
                    self._refused[key], is_safe = Miss("blocked", vehicle), False
            if walk.is_path_left_out:
                name = context.sim.vehicle(number, event_log)[0]
                warnings.append(
                    f"The path of {name!r} is left out: they are not on foot then, or it is blocked."
                )
        return replace(result, verdicts=verdicts).with_warnings(warnings), is_safe
