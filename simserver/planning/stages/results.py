"""The accumulated result of the stages so far, and how one more stage adds to it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from simserver.planning.context import PlanningContext, with_events, without_events
from simserver.planning.misses.diagnosis import Miss
from simserver.planning.stages.edit_events import StageInput
from simserver.planning.stages.prioritized import StageSolution
from simserver.planning.stages.spawn_delay import delay_unsafe_spawns
from simserver.planning.stages.tasks import TaskResult, VehicleTask
from simserver.planning.stages.verdicts import verdicts_of
from simserver.traffic.events import Event, EventLog, Placement
from simserver.traffic.posed.pursuit.decisions import Progress
from simserver.traffic.posed.trajectory import PoseTrajectory
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.wire import messages as m


@dataclass(frozen=True, eq=False)
class Walk:
    """What has been planned for one person."""

    keyframes: tuple[m.Keyframe, ...] = ()
    trajectory: PoseTrajectory | None = None
    waypoints: tuple[tuple[float, tuple[float, ...]], ...] = ()
    """Each with the time (s) at which it is passed."""
    action: tuple[m.Action, float] | None = None
    """The `speed` or `follow` that it starts with, and the time of that."""
    verdicts: Mapping[m.Action, m.Verdict] = field(default_factory=dict)
    """On every such action so far."""
    misses: Mapping[m.Keyframe, Miss] = field(default_factory=dict)
    red_lights: tuple[float, ...] = ()
    """The times at which they start across against a light."""
    moved: tuple[int, ...] = ()
    """The vehicles that brake for them."""
    is_path_left_out: bool = False


@dataclass(frozen=True, eq=False)
class Paced:
    """The marks that wait for a live driver; see `planning.pacing`."""

    tick: int = 0
    """Of the last stage."""
    queues: Mapping[int, tuple[m.Keyframe | m.Action, ...]] = field(default_factory=dict)
    """By vehicle: the mark that it is paced to, and then its others."""
    meetings: Mapping[m.Action, int] = field(default_factory=dict)
    """The other vehicle of each meeting that is being paced to."""
    since: Mapping[m.Action, float] = field(default_factory=dict)
    """The time (s) at which each queued action started."""
    verdicts: Mapping[m.Keyframe | m.Action, m.Verdict] = field(default_factory=dict)
    review: float = math.inf
    """The decision at which a stage is needed."""
    pursuers: frozenset[int] = frozenset()
    """The vehicles that the simulation is steering after another."""
    progress: Mapping[m.Keyframe | m.Action, Progress] = field(default_factory=dict)
    """Of each `follow` and `overtake`, at the last stage."""


@dataclass(frozen=True, eq=False)
class StageResult:
    event_log: EventLog = field(default_factory=EventLog)
    outcomes: Mapping[int, TaskResult] = field(default_factory=dict)
    verdicts: Mapping[m.Keyframe | m.Action, m.Verdict] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    work: int = 0
    """That all these stages took; see planning.budget."""
    paced: Paced = field(default_factory=Paced)
    walks: Mapping[int, Walk] = field(default_factory=dict)

    @property
    def keyframes(self) -> list[m.Keyframe]:
        """In order of time."""
        return sorted((key for key in self.verdicts if isinstance(key, m.Keyframe)), key=lambda key: key.time)

    @property
    def misses(self) -> int:
        return sum(verdict.status == "missed" for verdict in self.verdicts.values())

    def with_warnings(self, warnings: Iterable[str]) -> Self:
        """With each of some more, unless it has it already."""
        return replace(self, warnings=tuple(dict.fromkeys((*self.warnings, *warnings))))


def with_plain_edits(context: PlanningContext, before: StageResult, stage_input: StageInput) -> StageResult:
    """With the edits that need no planning, and without the trajectories that have yet to begin."""
    tick, warnings = stage_input.tick, before.warnings
    plain = [item for item in stage_input.items if not isinstance(item, m.Keyframe | m.Path | m.Action)]
    # A stage with actions is solved several times over, each time with the plans that it has made so far.
    renewed = {id(each) for outcome in before.outcomes.values() for each in outcome.plan.poses}
    renewed |= set(map(id, plain))

    def is_replaced(event: Event) -> bool:
        return event.tick >= tick and (isinstance(event, ScriptedTrajectory) or id(event) in renewed)

    event_log = with_events(without_events(before.event_log, is_replaced), plain)
    if any(isinstance(item, Placement) for item in stage_input.items):
        event_log = delay_unsafe_spawns(context, event_log, tick)
        waiting = (event_log.placements[n] for n in context.state(event_log, tick).unplaced)
        warnings += tuple(
            f"Vehicle {late.name!r} departs late: another is on its spot, or too near for their speeds. "
            "Place the two further apart."
            for late in waiting
            if late.tick == tick
        )
    return replace(before, event_log=event_log, warnings=warnings)


def _with_past(context: PlanningContext, old: TaskResult | None, new: TaskResult, tick: int) -> TaskResult:
    """Keep the rules already broken, and the vehicles already moved, when a vehicle is planned again."""
    if (
        old is None
        or old is new
        or not any(trajectory.tick < tick < trajectory.end_tick for trajectory in old.plan.trajectories)
    ):
        return new
    past = tuple(each for each in old.plan.broken if each.time < context.sim.time_of(tick))
    plan = replace(new.plan, broken=past + new.plan.broken, moved=old.plan.moved + new.plan.moved)
    return replace(new, plan=plan)


def _path_warning(name: str, task: VehicleTask) -> str:
    if task.path is None:
        return f"The rest of the path of {name!r} is left out: it cannot go on without touching another."
    return (
        f"The path of {name!r} is left out: the vehicle is not on the road then, "
        "or cannot steer through the way-points from where it is without touching another."
    )


def with_verdicts(
    context: PlanningContext,
    before: StageResult,
    tick: int,
    tasks: Sequence[VehicleTask],
    solution: StageSolution,
) -> StageResult:
    """With a solved stage's trajectories, and the verdicts and warnings on its tasks."""
    done = {v: _with_past(context, before.outcomes.get(v), new, tick) for v, new in solution.outcomes.items()}
    solution, keyed = replace(solution, outcomes=done), {task.vehicle for task in tasks if task.keyframes}
    verdicts, outcomes, warnings = dict(before.verdicts), dict(before.outcomes), []
    for task in tasks:
        outcome = done[task.vehicle]
        verdicts.update(verdicts_of(context, solution, task, keyed, before.verdicts).items())
        if outcome.path_failed:
            warnings.append(_path_warning(context.sim.vehicle(task.vehicle, solution.event_log)[0], task))
        plan = replace(outcome.plan, rollout=None)
        outcomes[task.vehicle] = replace(outcome, plan=plan, path=task.path, path_failed=False)
    return replace(before, event_log=solution.event_log, outcomes=outcomes, verdicts=verdicts).with_warnings(
        warnings
    )
