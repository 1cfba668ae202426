"""A task: all that is still asked of one vehicle when a stage begins."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.paths.routing import Goal
from simserver.planning.stages.edit_events import StageInput
from simserver.planning.trajectory.diagnosis import Miss
from simserver.planning.trajectory.scene import PlanningScene
from simserver.planning.trajectory.start_states import PATH_WAIT, first_appearance, vehicles_on_paths
from simserver.planning.trajectory.validation import ValidatedPlan
from simserver.traffic.events import EventLog
from simserver.wire import messages as m

ON_TIME = 0.05  # s that a goal must lie ahead to be planned for


@dataclass(frozen=True, eq=False)
class TaskResult:
    plan: ValidatedPlan
    misses: dict[m.Keyframe, Miss] = field(default_factory=dict)
    path_failed: bool = False
    path: m.Path | None = None
    """The one that it was made for."""


@dataclass(frozen=True)
class VehicleTask:
    vehicle: int
    keyframes: tuple[m.Keyframe, ...]
    """In order of time."""
    path: m.Path | None
    """One that starts with this task."""
    tick: int
    """Nothing changes before it."""
    standing: TaskResult | None = None
    """From an earlier stage. The task is done again only if that now fails."""
    monitored_until: int = 0
    """The end of a plan with no keyframe that it is following."""


def open_tasks(
    context: PlanningContext,
    event_log: EventLog,
    keyframes: Sequence[m.Keyframe],
    outcomes: Mapping[int, TaskResult],
    stage_input: StageInput,
) -> list[VehicleTask]:
    """A stage's tasks, given the event log, keyframes and results of the stages before it."""
    tick, indices = stage_input.tick, stage_input.indices
    fresh = [item for item in stage_input.items if isinstance(item, m.Keyframe)]
    # A path whose vehicle has yet to appear is planned again, since this stage may move that vehicle.
    paths = {
        vehicle: outcome.path
        for vehicle, outcome in outcomes.items()
        if outcome.path and any(trajectory.tick >= tick for trajectory in outcome.plan.trajectories[:1])
    }
    paths |= {indices[item.vehicle]: item for item in stage_input.items if isinstance(item, m.Path)}
    pending: dict[int, list[m.Keyframe]] = {vehicle: [] for vehicle in paths}
    for key in sorted((*keyframes, *fresh), key=lambda key: key.time):
        if key in fresh or key.time + key.hold >= context.sim.time_of(tick):
            pending.setdefault(indices[key.vehicle], []).append(key)
    changed = {indices[key.vehicle] for key in fresh} | set(paths)
    standing = {v: outcome for v, outcome in outcomes.items() if v not in changed and not outcome.misses}
    tasks = [VehicleTask(v, tuple(keys), paths.get(v), tick, standing.get(v)) for v, keys in pending.items()]
    tasks += _monitoring_tasks(context, event_log, tick, pending)
    return sorted(tasks, key=lambda task: task.vehicle)


def _monitoring_tasks(
    context: PlanningContext, event_log: EventLog, tick: int, busy: Collection[int]
) -> Iterator[VehicleTask]:
    """Tasks that only check that a yielding vehicle, or one on a path, still touches nobody."""
    begun = {
        trajectory.vehicle: trajectory for trajectory in event_log.trajectories if trajectory.tick < tick
    }
    on_paths = vehicles_on_paths(context, event_log, tick)
    for vehicle, trajectory in begun.items():
        if vehicle not in busy and (trajectory.end_tick > tick or vehicle in on_paths):
            until = trajectory.end_tick if trajectory.end_tick > tick else 0
            yield VehicleTask(vehicle, (), None, tick, TaskResult(ValidatedPlan((trajectory,))), until)


def ego_of(scene: PlanningScene, task: VehicleTask) -> EgoState | None:
    """A task's vehicle when it is first on the road, unless that is too late."""
    sim = scene.context.sim
    ends = (sim.tick_of(key.time + key.hold) for key in task.keyframes)
    last = max(ends, default=task.tick + round(PATH_WAIT / sim.step))
    return first_appearance(scene.context, scene.event_log, task.vehicle, task.tick, last)


def goal_of(context: PlanningContext, key: m.Keyframe) -> Goal:
    places = tuple(context.places(key.position, f"The keyframe of {key.vehicle!r}"))
    x, y = key.position[:2]
    return Goal(key.time, x, y, places, key.speed, key.hold, key.break_rules, key.move_others)


def goals_ahead(context: PlanningContext, task: VehicleTask, ego: EgoState) -> dict[m.Keyframe, Goal]:
    now = context.sim.time_of(ego.tick)
    return {key: goal_of(context, key) for key in task.keyframes if key.time + key.hold > now + ON_TIME}
