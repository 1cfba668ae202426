"""Validation: rolling a candidate out in the simulation, and replanning around whatever it touches."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simserver.planning.collision import Collision, collisions_of, hits_on
from simserver.planning.context import with_events
from simserver.planning.rollout import Rollout
from simserver.planning.trajectory.relaxation import Relaxation
from simserver.planning.trajectory.scene import PlanningScene
from simserver.planning.trajectory.speed_planner import Candidate
from simserver.planning.trajectory.st_boundaries import STBoundary
from simserver.planning.trajectory.traffic_rules import broken_rules
from simserver.planning.trajectory.yielding import plan_yielding
from simserver.traffic.events import EventLog
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.traffic.tables import STANDING_SPEED

MAX_REPLANS = 3  # of planning again with what the last validation showed
NOSE_TO_NOSE = 8.0  # m within which two that face each other could not pull out
TIGHT_GAP = 0.6  # m
HARD_BRAKING = 5.5  # m/s² of braking that a trajectory should not cause
HARD_BRAKING_RANGE = 60.0  # m
DISPLACED = 0.5  # m from where it would have been at which a vehicle counts as moved
ONCOMING = -0.5  # the cosine between headings below which two vehicles face each other
MIN_BRAKING_SPEED = 1.0  # m/s below which braking is not counted as hard
FIRST_MARGIN, MARGIN_STEP = 0.4, 1.0  # m by which an offender's boundary is widened, and more at each replan


@dataclass(frozen=True, eq=False)
class ValidatedPlan:
    """The trajectories for one vehicle's keyframes and path, free of contact in a rollout."""

    trajectories: tuple[ScriptedTrajectory, ...] = ()
    """Its own, then those of the vehicles that make way."""
    moved: tuple[int, ...] = ()
    broken: tuple[tuple[float, str], ...] = ()
    """Absolute times and rules."""
    rollout: Rollout | None = None
    causes_hard_braking: bool = False
    """It makes somebody brake hard."""


class PlanResult(NamedTuple):
    plan: ValidatedPlan | None
    blockers: tuple[int, ...] = ()
    """The vehicles and lights (as obstacles' owners) in the way of the last candidate that failed."""


class Fault(NamedTuple):
    vehicle: int
    """The directed one."""
    collision: Collision


class Run(NamedTuple):
    """One rollout of a candidate, and the contacts in it."""

    candidates: list[Candidate]
    """It, then those of the vehicles that make way."""
    crossed: set[int]
    """Those that are counted on to make way."""
    rollout: Rollout
    faults: list[Fault]

    @property
    def trajectories(self) -> tuple[ScriptedTrajectory, ...]:
        return tuple(candidate.trajectory for candidate in self.candidates)

    @property
    def in_the_way(self) -> list[int]:
        """The first vehicle that the ego touched, and the first that had to make way."""
        own, *others = (trajectory.vehicle for trajectory in self.trajectories)
        return [fault.collision.vehicle for fault in self.faults if fault.vehicle == own][:1] + others[:1]


def has_begun(trajectory: ScriptedTrajectory, event_log: EventLog, rollout: Rollout) -> bool:
    """Whether a trajectory found its vehicle as it expected."""
    if trajectory.tick < rollout.tick or len(trajectory.profile) <= rollout.every:
        return True
    return bool((rollout.rows["trajectory"] == event_log.trajectories.index(trajectory)).any())


def _faults(
    scene: PlanningScene, trajectories: Sequence[ScriptedTrajectory], crossed: Collection[int], trial: Rollout
) -> list[Fault]:
    faults = [
        Fault(trajectory.vehicle, collision)
        for trajectory in trajectories
        for collision in collisions_of(trial.rows, trial.of(trajectory.vehicle), trial.interval)
        if collision.vehicle not in scene.unplanned_yet
        and (collision.touches or collision.vehicle in crossed)
    ]
    directed = {trajectory.vehicle for trajectory in trajectories}
    faults = [fault for fault in faults if fault.collision.touches or fault.collision.vehicle not in directed]
    return sorted(faults, key=lambda fault: fault.collision.frame)


def _facing(candidate: Candidate, trial: Rollout) -> list[Fault]:
    """Whoever ends up standing nose to nose with a vehicle, so that neither could ever leave."""
    vehicle, path = candidate.planner.ego.vehicle, candidate.planner.path
    rows = trial.rows[trial.rows["frame"].searchsorted(len(trial.signal_states) - 1) :]
    hits, end = hits_on(path.bodies, rows, vehicle), float(candidate.trajectory.profile[-1, 0])
    hits = hits[(hits["along"] < ONCOMING) & (hits["low"] > end) & (hits["low"] < end + NOSE_TO_NOSE)]
    standing = [row for row in rows[hits["row"]] if row["speed"] < STANDING_SPEED]
    still_there = (rows["trajectory"][rows["vehicle"] == vehicle] >= 0).any()
    return [
        Fault(vehicle, Collision(int(row["vehicle"]), int(row["frame"]), True, False))
        for row in standing
        if still_there
    ]


def _hard_brakers(vehicle: int, trial: Rollout, base: Rollout) -> set[int]:
    """Who brakes hard near a vehicle, with no plan to, and did not before."""
    rows, own = trial.rows, trial.of(vehicle)
    hard = rows[
        np.flatnonzero(
            (rows["acceleration"] < -HARD_BRAKING) & ~rows["planned"] & (rows["speed"] > MIN_BRAKING_SPEED)
        )
    ]
    if not len(hard) or not len(own):
        return set()
    beside = own[own["frame"].searchsorted(hard["frame"]).clip(max=len(own) - 1)]
    near = np.hypot(hard["x"] - beside["x"], hard["y"] - beside["y"]) < HARD_BRAKING_RANGE
    return set(hard["vehicle"][near].tolist()) - set(
        base.rows["vehicle"][base.rows["acceleration"] < -HARD_BRAKING].tolist()
    )


def _displaced(vehicle: int, trial: Rollout, base: Rollout) -> bool:
    now, before = trial.of(vehicle), base.of(vehicle)
    _, a, b = np.intersect1d(now["frame"] + base.frame_of(trial.tick), before["frame"], return_indices=True)
    return not len(a) or bool(
        np.hypot(now["x"][a] - before["x"][b], now["y"][a] - before["y"][b]).max() > DISPLACED
    )


def _run_with_yielding(scene: PlanningScene, candidate: Candidate, relaxation: Relaxation) -> Run:
    """Run a candidate, directing blockers out of its way while that helps."""
    candidates, crossed = [candidate], set(candidate.crossed)
    while True:
        trajectories = [each.trajectory for each in candidates]
        trial = scene.roll_out(candidate.planner.ego, trajectories)
        faults = _faults(scene, trajectories, crossed, trial) or _facing(candidate, trial)
        if not faults or not relaxation.move_others:
            break
        if not (more := plan_yielding(scene, candidates, *faults[0], relaxation, trial)):
            break
        candidates += more
        crossed.update(*({way.planner.ego.vehicle, *way.crossed} for way in more))
    return Run(candidates, crossed, trial, faults)


def _retry_with_tight_gaps(scene: PlanningScene, run: Run, relaxation: Relaxation) -> Run:
    """Where a queue could not move up, a run in which it closes up instead, if that works."""
    if (
        not (
            run.faults and run.faults[0].collision.ahead and relaxation.move_others and scene.tight_gap_tries
        )
        or scene.fast
    ):
        return run
    scene.tight_gap_tries -= 1
    tight = _run_with_yielding(replace(scene, gap=TIGHT_GAP), run.candidates[0], relaxation)
    return run if tight.faults else tight


def _as_plan(
    scene: PlanningScene, run: Run, relaxation: Relaxation, base: Rollout, causes_hard_braking: bool
) -> ValidatedPlan | None:
    """None unless every trajectory began, nobody touched, and no light was run that may not be."""
    event_log = with_events(scene.event_log, run.trajectories)
    if run.faults or not all(
        has_begun(trajectory, event_log, run.rollout) for trajectory in run.trajectories
    ):
        return None
    broken = tuple(
        (scene.context.sim.time_of(candidate.planner.ego.tick) + seconds, rule)
        for candidate in run.candidates
        for seconds, rule in broken_rules(candidate, run.rollout)
    )
    if not relaxation.ignore_right_of_way and any(rule == "red_light" for _, rule in broken):
        return None
    moved = tuple(other for other in sorted(run.crossed) if _displaced(other, run.rollout, base))
    return ValidatedPlan(run.trajectories, moved, broken, run.rollout, causes_hard_braking)


class _Replanner:
    """Plans again from each run's rollout. An offender is non-yielding from then on, and given more room."""

    def __init__(self, scene: PlanningScene, relaxation: Relaxation, closest: bool) -> None:
        self._scene, self._relaxation, self._closest = scene, relaxation, closest
        self._non_yielding, self._remembered, self._margin = (
            scene.non_yielding,
            list[STBoundary](),
            FIRST_MARGIN,
        )

    def after(self, run: Run, offenders: set[int]) -> Candidate | None:
        scene, planner, closest = self._scene, run.candidates[0].planner, self._closest
        rollout = (
            run.rollout if len(run.candidates) == 1 else scene.roll_out(planner.ego, run.trajectories[:1])
        )
        seen = planner.boundaries(rollout)
        self._non_yielding |= offenders
        self._remembered += [
            boundary.widened(self._margin) for boundary in seen if boundary.vehicle in offenders
        ]
        self._margin += MARGIN_STEP
        boundaries = [
            *self._remembered,
            *(boundary for boundary in seen if boundary.vehicle not in offenders),
        ]
        candidate = planner.plan_speed(
            self._relaxation, rollout, boundaries, self._non_yielding, scene.unplanned_yet, closest=closest
        )
        return candidate if (candidate.result.safe if closest else candidate.result.feasible) else None


def validate(
    scene: PlanningScene,
    candidate: Candidate,
    relaxation: Relaxation,
    base: Rollout,
    closest: bool = False,
    rounds: int = MAX_REPLANS,
) -> PlanResult:
    """Turn a candidate into a plan in which nobody touches, replanning with what each rollout shows.

    With `closest`, a candidate that misses its goals will do. A plan that causes hard braking is returned as
    a last resort.
    """
    vehicle, replanner, plan = candidate.planner.ego.vehicle, _Replanner(scene, relaxation, closest), None
    blockers: tuple[int, ...] = ()
    for rounds_left in reversed(range(rounds)):
        run = _retry_with_tight_gaps(scene, _run_with_yielding(scene, candidate, relaxation), relaxation)
        hard_brakers = _hard_brakers(vehicle, run.rollout, base) - set(scene.unplanned_yet)
        plan = _as_plan(scene, run, relaxation, base, bool(hard_brakers)) or plan
        if plan and not plan.causes_hard_braking:
            break
        blockers = tuple(run.in_the_way) or blockers
        offenders = {*run.in_the_way, *(hard_brakers if plan else ())} - {vehicle}
        if not rounds_left or (again := replanner.after(run, offenders)) is None:
            break
        candidate = again
    return PlanResult(plan, blockers)
