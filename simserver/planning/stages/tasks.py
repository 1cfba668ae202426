"""A task: all that is still asked of one vehicle when a stage begins."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.misses.diagnosis import Miss
from simserver.planning.paths.headings import MAX_ANGLE
from simserver.planning.paths.routing import Goal
from simserver.planning.rollout import region_around
from simserver.planning.stages.edit_events import Item, StageInput
from simserver.planning.trajectory.start_states import (
    PATH_WAIT,
    first_appearance,
    out_of_bay,
    vehicles_on_paths,
)
from simserver.planning.trajectory.validation import ValidatedPlan
from simserver.traffic.events import Despawn, EventLog, LightChange, SpeedChange
from simserver.wire import messages as m

ON_TIME = 0.05  # s that a goal must lie ahead to be planned for
CHECKED_HOLD = 60.0  # s of a vehicle's last hold that are rolled out; it then just stands on
FROM_BAY_SPEED = 5.0  # m/s at which a vehicle is taken to near its keyframe after a stop in a bay
TRAFFIC_REASONS = ("blocked", "conflict", "forbidden", "over_budget")  # of a miss that an edit might mend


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
    too_far_ahead: tuple[m.Keyframe, ...] = ()
    """Keyframes that are not planned for; see `horizon`."""


def is_for_person(context: PlanningContext, indices: Mapping[str, int], item: Item) -> bool:
    """Whether it is a person's keyframe or path."""
    return isinstance(item, m.Keyframe | m.Path) and context.is_person(indices[item.vehicle])


def open_tasks(
    context: PlanningContext,
    event_log: EventLog,
    keyframes: Sequence[m.Keyframe],
    outcomes: Mapping[int, TaskResult],
    stage_input: StageInput,
) -> list[VehicleTask]:
    """A stage's tasks for vehicles, given the event log, keyframes and results of the stages before it."""
    tick, indices = stage_input.tick, stage_input.indices
    items = tuple(item for item in stage_input.items if not is_for_person(context, indices, item))
    stage_input = stage_input._replace(items=items)
    keyframes = [key for key in keyframes if not is_for_person(context, indices, key)]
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
    standing = {
        v: outcome
        for v, outcome in outcomes.items()
        if v in pending
        and v not in changed
        and not _may_be_mended(context, event_log, stage_input, v, outcome)
    }
    tasks = [VehicleTask(v, tuple(keys), paths.get(v), tick, standing.get(v)) for v, keys in pending.items()]
    for vehicle, outcome in outcomes.items():  # one that is leaving a manoeuvre is only checked too
        end = max((context.sim.tick_of(each.times[-1]) for each in outcome.plan.poses), default=0)
        if vehicle not in pending and end > tick:
            tasks.append(VehicleTask(vehicle, (), None, tick, outcome, end))
    tasks += _monitoring_tasks(context, event_log, tick, {task.vehicle for task in tasks})
    return sorted((t for t in tasks if t.vehicle not in stage_input.excused), key=lambda task: task.vehicle)


def _may_be_mended(
    context: PlanningContext, event_log: EventLog, stage_input: StageInput, vehicle: int, outcome: TaskResult
) -> bool:
    """Whether a stage's edits might let a vehicle meet a keyframe that it misses. If not, the miss stands."""
    items, indices = stage_input.items, stage_input.indices
    if not outcome.misses:
        return False
    if any(isinstance(item, SpeedChange) and item.vehicle == vehicle for item in items):
        return True
    if not (missed := [key for key, miss in outcome.misses.items() if miss.reason in TRAFFIC_REASONS]):
        return False
    state = context.state(event_log, stage_input.tick)

    def place_of(other: int) -> list[tuple[float, float]]:
        slot = state.slot_of(other)
        return [] if slot is None else [(state.traffic.cars["x"][slot], state.traffic.cars["y"][slot])]

    region = region_around([*place_of(vehicle), *(key.position[:2] for key in missed)])
    culprits = {miss.culprit for miss in outcome.misses.values()}

    def is_near(item: Item) -> bool:
        if isinstance(item, LightChange):
            return bool(len(context.lights_in(region)))
        if isinstance(item, Despawn | SpeedChange):
            return item.vehicle in culprits or any(region.holds(x, y) for x, y in place_of(item.vehicle))
        return isinstance(item, m.Keyframe | m.Path) and indices[item.vehicle] in culprits

    return any(map(is_near, items))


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


def checked_until(keyframes: Sequence[m.Keyframe], key: m.Keyframe, now: float) -> float:
    """The time to which one of a vehicle's keyframes is planned and measured, in a stage at time `now`."""
    end = key.time + key.hold
    return min(end, max(key.time, now) + CHECKED_HOLD) if key == keyframes[-1] else end


def ego_of(context: PlanningContext, event_log: EventLog, task: VehicleTask) -> EgoState | None:
    """A task's vehicle when it is first on the road; None if that is too late.

    One in a bay is left to finish its stop, if that leaves time for a keyframe that allows no manoeuvre.
    """
    sim = context.sim
    ends = (sim.tick_of(key.time + key.hold) for key in task.keyframes)
    last = max(ends, default=task.tick + round(PATH_WAIT / sim.step))
    ego = first_appearance(context, event_log, task.vehicle, task.tick, last)
    if ego and ego.is_in_bay:
        for key in task.keyframes[:1]:
            away = math.dist(key.position[:2], (ego.car["x"], ego.car["y"]))
            last = ego.tick if is_manoeuvre(key) else sim.tick_of(key.time - away / FROM_BAY_SPEED)
        return out_of_bay(context, event_log, ego, min(last, ego.tick + round(PATH_WAIT / sim.step)))
    return ego


def is_manoeuvre(key: m.Keyframe) -> bool:
    return key.reverse or key.off_road


def needs_manoeuvres(ego: EgoState, task: VehicleTask) -> bool:
    """Whether a vehicle is off the lanes, or may leave them."""
    return bool(ego.car["posed"]) or ego.is_in_bay or any(map(is_manoeuvre, task.keyframes))


def goal_of(context: PlanningContext, key: m.Keyframe) -> Goal:
    find = context.nearest_places if key.off_road else context.places
    places = tuple(find(key.position, f"The keyframe of {key.vehicle!r}"))
    x, y = key.position[:2]
    if key.heading is not None:  # It picks the direction, as among the links of a junction.
        facing = math.cos(key.heading), math.sin(key.heading)
        along = [p for p in places if context.direction(p) @ facing > math.cos(MAX_ANGLE)]
        places = tuple(along) if any(map(context.covers, along)) else places
    options = key.speed, key.hold, key.break_rules, key.move_others
    return Goal(key.time, x, y, places, *options, heading=key.heading)


def goals_ahead(context: PlanningContext, task: VehicleTask, ego: EgoState) -> dict[m.Keyframe, Goal]:
    sim, goals = context.sim, {}
    for key in task.keyframes:
        if key.time + key.hold > sim.time_of(ego.tick) + ON_TIME:
            until = checked_until(task.keyframes, key, sim.time_of(task.tick))
            left = key.time + key.hold - until
            goals[key] = goal_of(context, key)._replace(hold=key.hold - left, stands_on=left)
    return goals
