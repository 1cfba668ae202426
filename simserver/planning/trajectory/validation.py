"""Validation: rolling a candidate out in the simulation, and replanning around whatever it touches."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simserver.planning.budget import Budget
from simserver.planning.collision import Collision, collisions_of, hits_on
from simserver.planning.context import with_events
from simserver.planning.rollout import Rollout
from simserver.planning.trajectory.relaxation import Relaxation
from simserver.planning.trajectory.scene import PlanningScene
from simserver.planning.trajectory.settling import with_settling
from simserver.planning.trajectory.speed_planner import Candidate, Surroundings
from simserver.planning.trajectory.st_boundaries import STBoundary
from simserver.planning.trajectory.start_states import PlanStart
from simserver.planning.trajectory.traffic_rules import broken_rules
from simserver.planning.trajectory.yielding import YieldRequest, plan_yielding
from simserver.traffic.dynamics.forces import HARD_BRAKING
from simserver.traffic.events import EventLog
from simserver.traffic.posed.trajectory import PoseTrajectory
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.traffic.tables import STANDING_SPEED
from simserver.wire import messages as m

MAX_REPLANS = 3  # of planning again with what the last validation showed
NOSE_TO_NOSE = 8.0  # m within which two that face each other could not pull out
QUEUE_GAP, TIGHT_GAP = 1.3, 0.6  # m that a vehicle which makes way keeps ahead of the next, and failing that
HARD_BRAKING_RANGE = 60.0  # m
DISPLACED = 0.5  # m from where it would have been at which a vehicle counts as moved
ONCOMING = -0.5  # the cosine between headings below which two vehicles face each other
MIN_BRAKING_SPEED = 1.0  # m/s below which braking is not counted as hard
FIRST_MARGIN, MARGIN_STEP = 0.4, 1.0  # m by which an offender's boundary is widened, and more at each replan
MAX_HARSH_REPLANS = 1  # of those, where the only fault is hard braking
FIRM_SETTLING = 4.5  # m/s² of its own braking after a plan, from which that braking is planned instead
SETTLING_BRAKINGS = (3.0, 4.2)  # m/s² that are tried for it


class Violation(NamedTuple):
    time: float
    rule: m.Rule
    vehicle: int


@dataclass(frozen=True, eq=False)
class ValidatedPlan:
    """The trajectories for one vehicle's keyframes and path, free of contact in a rollout."""

    trajectories: tuple[ScriptedTrajectory, ...] = ()
    """Its own, then those of the vehicles that make way."""
    moved: tuple[int, ...] = ()
    broken: tuple[Violation, ...] = ()
    rollout: Rollout | None = None
    hard_braking: float = 0.0
    """The hardest braking (m/s²) that it forces on a driver, its own included, if that is hard; else 0."""
    poses: tuple[PoseTrajectory, ...] = ()
    """Its manoeuvres."""


class PlanResult(NamedTuple):
    plan: ValidatedPlan | None
    blockers: tuple[int, ...] = ()
    """The vehicles and lights (as obstacles' owners) in the way of the last candidate that failed."""
    over_budget: bool = False
    """The search was cut short."""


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
    rows = trial.at(len(trial.signal_states) - 1)
    hits, end = hits_on(path.bodies, rows, vehicle), float(candidate.trajectory.profile[-1, 0])
    hits = hits[(hits["along"] < ONCOMING) & (hits["low"] > end) & (hits["low"] < end + NOSE_TO_NOSE)]
    standing = [row for row in rows[hits["row"]] if row["speed"] < STANDING_SPEED]
    still_there = (rows["trajectory"][rows["vehicle"] == vehicle] >= 0).any()
    return [
        Fault(vehicle, Collision(int(row["vehicle"]), int(row["frame"]), True, False))
        for row in standing
        if still_there
    ]


def hard_brakers(vehicle: int, trial: Rollout, base: Rollout) -> dict[int, float]:
    """How hard (m/s²) each brakes who does so near a vehicle, with no plan to, and did not before."""
    rows, own = trial.rows, trial.of(vehicle)
    is_hard = (rows["acceleration"] < -HARD_BRAKING) & ~rows["planned"] & (rows["speed"] > MIN_BRAKING_SPEED)
    if len(crashed := own["frame"][1:][own["posed"][1:] & ~own["posed"][:-1]]):
        is_hard &= rows["frame"] < crashed[0]  # no other plan would spare them that
    if not len(hard := rows[np.flatnonzero(is_hard)]) or not len(own):
        return {}
    beside = own[own["frame"].searchsorted(hard["frame"]).clip(max=len(own) - 1)]
    near = np.hypot(hard["x"] - beside["x"], hard["y"] - beside["y"]) < HARD_BRAKING_RANGE
    hard = hard[
        near & ~np.isin(hard["vehicle"], base.rows["vehicle"][base.rows["acceleration"] < -HARD_BRAKING])
    ]
    hard = hard[np.argsort(-hard["acceleration"])]
    return dict(zip(hard["vehicle"].tolist(), (-hard["acceleration"]).tolist(), strict=True))


def is_displaced(vehicle: int, trial: Rollout, base: Rollout) -> bool:
    now, before = trial.of(vehicle), base.of(vehicle)
    _, a, b = np.intersect1d(now["frame"] + base.frame_of(trial.tick), before["frame"], return_indices=True)
    return not len(a) or bool(
        np.hypot(now["x"][a] - before["x"][b], now["y"][a] - before["y"][b]).max() > DISPLACED
    )


def _run_with_yielding(
    start: PlanStart, given: list[Candidate], relaxation: Relaxation, budget: Budget
) -> Run:
    """Roll out the ego's candidate and any others, planning for those in the way to yield."""

    def run(candidates: list[Candidate]) -> Run:
        trajectories = [each.trajectory for each in candidates]
        crossed = {v for each in candidates for v in (each.planner.ego.vehicle, *each.crossed)}
        crossed.remove(start.ego.vehicle)
        trial = start.roll_out(trajectories)
        faults = _faults(start.scene, trajectories, crossed, trial) or _facing(candidates[0], trial)
        return Run(candidates, crossed, trial, faults)

    first = latest = run(given)
    for gap in (QUEUE_GAP, TIGHT_GAP) if relaxation.move_others else ():
        latest = first
        while latest.faults and latest.faults[0].collision.ahead and not budget.is_spent:
            request = YieldRequest(start, relaxation, gap, budget)
            if not (more := plan_yielding(request, latest.candidates, latest.faults, latest.rollout)):
                break
            latest = run(latest.candidates + more)
        if not (latest.faults and latest.faults[0].collision.ahead) or budget.is_spent:
            break
    return latest


def _as_plan(
    scene: PlanningScene, run: Run, relaxation: Relaxation, base: Rollout, hard_braking: float
) -> ValidatedPlan | None:
    """None unless every trajectory began, nobody touched, and no light was run that may not be."""
    event_log = with_events(scene.event_log, run.trajectories)
    if run.faults or not all(
        has_begun(trajectory, event_log, run.rollout) for trajectory in run.trajectories
    ):
        return None
    broken = tuple(
        Violation(
            scene.context.sim.time_of(candidate.planner.ego.tick) + seconds,
            rule,
            candidate.planner.ego.vehicle,
        )
        for candidate in run.candidates
        for seconds, rule in broken_rules(candidate, run.rollout)
    )
    if not relaxation.ignore_right_of_way and any(each.rule == "red_light" for each in broken):
        return None
    moved = tuple(other for other in sorted(run.crossed) if is_displaced(other, run.rollout, base))
    return ValidatedPlan(run.trajectories, moved, broken, run.rollout, hard_braking)


class _Replanner:
    """Plans again from each run's rollout. An offender is non-yielding from then on, and given more room."""

    def __init__(self, start: PlanStart, relaxation: Relaxation, closest: bool) -> None:
        self._start, self._relaxation, self._closest = start, relaxation, closest
        self._non_yielding, self._margin = set(start.non_yielding), FIRST_MARGIN
        self._remembered: list[STBoundary] = []

    def after(self, run: Run, offenders: set[int]) -> Candidate | None:
        planner = run.candidates[0].planner
        rollout = run.rollout if len(run.candidates) == 1 else self._start.roll_out(run.trajectories[:1])
        seen = planner.boundaries(Surroundings(rollout))
        self._non_yielding |= offenders
        self._remembered += [b.widened(self._margin) for b in seen if b.vehicle in offenders]
        self._margin += MARGIN_STEP
        boundaries = [*self._remembered, *(b for b in seen if b.vehicle not in offenders)]
        around = Surroundings(rollout, self._non_yielding, self._start.scene.unplanned_yet, boundaries)
        if self._closest:
            candidate = planner.plan_closest(around)
            return candidate if candidate.result.safe else None
        if planner.blockers(self._relaxation, around) is not None:
            return None
        candidate = planner.plan_speed(self._relaxation, around)
        return candidate if candidate.result.feasible else None


def _braking_after_plan(run: Run) -> float:
    """The hardest braking (m/s²) of the ego's driver."""
    rows = run.rollout.of(run.candidates[0].planner.ego.vehicle)
    return -float(
        rows["acceleration"][~rows["planned"] & (rows["speed"] > MIN_BRAKING_SPEED)].min(initial=0.0)
    )


def _touches_after(trial: Rollout, vehicle: int, tick: int) -> bool:
    rows = trial.of(vehicle)
    rows = rows[rows["frame"] > trial.frame_of(tick)]
    return any(collision.touches for collision in collisions_of(trial.rows, rows, trial.interval))


def _settled(start: PlanStart, run: Run, relaxation: Relaxation, budget: Budget) -> Run:
    """A run in which the ego loses its speed gently after its last goal, if there is one; else the same."""
    if run.faults or (peak := _braking_after_plan(run)) <= FIRM_SETTLING:
        return run
    # Others are moved for the sake of comfort only if some are moved anyway, or the braking is hard.
    relaxation = relaxation._replace(
        move_others=relaxation.move_others and (len(run.candidates) > 1 or peak > HARD_BRAKING)
    )
    for braking in SETTLING_BRAKINGS:
        if settled := with_settling(run.candidates[0], run.rollout, braking):
            again = _run_with_yielding(start, [settled, *run.candidates[1:]], relaxation, budget)
            if again.faults and len(run.candidates) > 1 and not budget.is_spent:
                again = _run_with_yielding(start, [settled], relaxation, budget)
            # Even one that is still to be planned may be unable to get away from it.
            touches = _touches_after(again.rollout, start.ego.vehicle, run.trajectories[0].profile_end)
            if not (again.faults or touches) and _braking_after_plan(again) < peak:
                return again
    return run


def validate(
    start: PlanStart,
    candidate: Candidate,
    relaxation: Relaxation,
    budget: Budget,
    closest: bool = False,
    rounds: int = MAX_REPLANS,
) -> PlanResult:
    """Turn a candidate into a plan in which nobody touches, replanning with what each rollout shows.

    With `closest`, a candidate that misses its goals will do. A plan that causes hard braking is returned as
    a last resort.
    """
    scene, vehicle, replanner = start.scene, start.ego.vehicle, _Replanner(start, relaxation, closest)
    plans: list[ValidatedPlan] = []
    blockers: tuple[int, ...] = ()
    for rounds_left in reversed(range(rounds)):
        run = _settled(start, _run_with_yielding(start, [candidate], relaxation, budget), relaxation, budget)
        braking = hard_brakers(vehicle, run.rollout, start.rollout)
        braking = {other: peak for other, peak in braking.items() if other not in scene.unplanned_yet}
        if plan := _as_plan(scene, run, relaxation, start.rollout, max(braking.values(), default=0.0)):
            plans.append(plan)
            if not braking or len(plans) > MAX_HARSH_REPLANS:
                break
        blockers = tuple(run.in_the_way) or blockers
        offenders = {*run.in_the_way, *(braking if plans else ())} - {vehicle}
        if (
            not (rounds_left and offenders)
            or budget.is_spent
            or not (again := replanner.after(run, offenders))
        ):
            break
        candidate = again
    return PlanResult(min(plans, key=lambda plan: plan.hard_braking, default=None), blockers)
