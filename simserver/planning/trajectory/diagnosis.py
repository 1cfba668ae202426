"""When keyframes cannot all be met: the reason for each miss, and the best plan that is left."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simserver.planning.context import PlanningContext
from simserver.planning.paths.routing import Goal, goal_at, natural_reference_line
from simserver.planning.rollout import Rollout, ticks_around
from simserver.planning.trajectory.candidates import CandidateSearch
from simserver.planning.trajectory.relaxation import RELAXATIONS
from simserver.planning.trajectory.scene import PlanningScene
from simserver.planning.trajectory.start_states import FindPlan, PlanStart
from simserver.planning.trajectory.validation import ValidatedPlan
from simserver.wire import messages as m

NEAR_RANGE = 12.0  # m within which a goal ahead that no path can steer to is too near, not out of reach
ASIDE = 0.1, 15.0  # m from a vehicle's own way between which a goal is beside it
PARALLEL = 0.9  # the cosine between two roads that run side by side
PASSED_RANGE = 150.0  # m within which a goal behind the ego has just been passed
GOAL_TOLERANCE = 0.01  # m
BEHIND_COSINE = 0.7  # between the heading and the way back to a goal, above which the goal is behind
LOOK_ON = 40.0  # m of the ego's route that are searched beyond twice the distance to a goal


class Miss(NamedTuple):
    reason: m.Reason
    culprit: int | m.Keyframe | None = None
    """A vehicle, a light (as an obstacle's owner) or another keyframe."""
    passed: bool = False
    """The goal is just behind the vehicle."""


def distance_at(
    context: PlanningContext, rollout: Rollout, vehicle: int, goal: Goal, time: float
) -> tuple[float, float] | None:
    """How far a vehicle is from a goal in the frame at some time, and its speed; or None."""
    before, after, share = ticks_around(context.sim, time)
    a, b = rollout.pose(vehicle, before), rollout.pose(vehicle, after)
    if a is None or b is None:
        return None
    x, y, speed = (float(a[name] + share * (b[name] - a[name])) for name in ("x", "y", "speed"))
    return math.hypot(x - goal.x, y - goal.y), speed


def blocking_cause(scene: PlanningScene, blockers: Sequence[int]) -> Miss:
    """Another keyframe's vehicle before any other, and a vehicle before a light."""
    if rivals := [owner for owner in blockers if owner in scene.directed]:
        return Miss("conflict", rivals[0])
    return Miss("blocked", max(blockers, key=lambda owner: owner >= 0, default=None))


def _unreachable(search: CandidateSearch) -> m.Reason | None:
    """Why no relaxation would meet a goal on an empty road; None if one would."""
    ego, (goal,) = search.plan_start.ego, search.goals
    results = [planner.free_flow(RELAXATIONS[-1])[1] for planner in search.planners(RELAXATIONS[-1])]
    if not results:
        dx, dy = goal.x - ego.car["x"], goal.y - ego.car["y"]
        too_near = math.hypot(dx, dy) < NEAR_RANGE and dx * ego.tx + dy * ego.ty > 0
        return "too_soon_to_stop" if too_near else "no_route"
    if any(result.feasible for result in results):
        return None
    best = min(results, key=lambda result: abs(result.errors[0]))
    if abs(best.errors[0]) > GOAL_TOLERANCE:
        return "too_soon_to_stop" if best.errors[0] > 0 else "too_far"
    if goal.speed is None or best.profile.speed[-1] >= goal.speed:
        return "too_soon_to_stop"
    if best.safe:
        return "too_far"
    # Straining for the speed may be what makes a trajectory unsafe.
    return _unreachable(CandidateSearch(search.plan_start, [goal._replace(speed=None)])) or "too_far"


def _has_passed(plan_start: PlanStart, goal: Goal) -> bool:
    """Whether a goal lies a little way back along the road that a vehicle is driving."""
    ego, place = plan_start.ego, goal.places[0]
    dx, dy = goal.x - ego.car["x"], goal.y - ego.car["y"]
    tx, ty = plan_start.scene.context.roads.frames(place.track, [place.s])[0, 3:5]
    distance = math.hypot(dx, dy)
    behind = max(dx * ego.tx + dy * ego.ty, dx * tx + dy * ty) < -BEHIND_COSINE * distance
    return bool(behind and distance < PASSED_RANGE)


def _abreast(plan_start: PlanStart, goal: Goal, same_road: bool) -> Goal | None:
    """The goal in a vehicle's own lane that is level with a goal beside it."""
    context, ego = plan_start.scene.context, plan_start.ego
    distance = 2 * math.hypot(goal.x - ego.car["x"], goal.y - ego.car["y"]) + LOOK_ON
    reference = natural_reference_line(context, ego, plan_start.rollout.of(ego.vehicle), distance)
    if reference is None or plan_start.lead_in:
        return None
    apart = np.hypot(*(reference.points[:, :2] - (goal.x, goal.y)).T)
    nearest, place = int(apart.argmin()), goal.places[0]
    track = int(reference.lane_matches["track"][nearest])
    s, aside = context.roads.to_frenet(track, goal.x, goal.y)[1:3]
    own, theirs = (context.roads.frames(t, [at])[0, 3:5] for t, at in ((track, s), (place.track, place.s)))
    if not (
        0 < nearest < len(apart) - 1 and ASIDE[0] < abs(aside) < ASIDE[1] and abs(own @ theirs) > PARALLEL
    ):
        return None
    if same_road and set(context.edges_of(track)).isdisjoint(context.edges_of(place.track)):
        return None
    level = goal_at(context, ego, 0.0, track, s + float(ego.car["lead"]))
    return goal._replace(x=level.x, y=level.y, places=level.places)


def _out_of_reach(plan_start: PlanStart, goal: Goal) -> m.Reason | None:
    """As `_unreachable`, but it is the swerve that rules a goal out if one level with it is in reach."""
    reason = _unreachable(CandidateSearch(plan_start, [goal]))
    level = _abreast(plan_start, goal, same_road=reason == "no_route") if reason else None
    return "too_sharp" if level and not _unreachable(CandidateSearch(plan_start, [level])) else reason


def _diagnose(
    plan_starts: Sequence[PlanStart],
    goal: Goal,
    kept: Sequence[m.Keyframe],
    blockers: Sequence[int],
    find_plan: FindPlan,
) -> Miss:
    """Why a goal is not met along with the keyframes that are."""
    earliest = min(plan_starts, key=lambda plan_start: plan_start.ego.tick)
    free = goal._replace(break_rules=True, move_others=True)
    if reason := _out_of_reach(earliest, free):
        return Miss(reason, passed=reason in ("too_far", "no_route") and _has_passed(earliest, goal))
    if kept and find_plan(plan_starts, [goal]).plan:
        return Miss("conflict", kept[-1])
    if free != goal and find_plan(plan_starts, [free]).plan:
        return Miss("forbidden")
    return blocking_cause(earliest.scene, blockers)


def _closer(
    plan_starts: Sequence[PlanStart], goals: Sequence[Goal], plan: ValidatedPlan | None
) -> ValidatedPlan | None:
    """The closest drive to the last goal, if it keeps the others and ends nearer than a plan does."""
    plan_start, closest = plan_starts[0], CandidateSearch(plan_starts[0], goals).closest()

    def error(rollout: Rollout | None, goal: Goal) -> float:
        context, vehicle = plan_start.scene.context, plan_start.ego.vehicle
        found = rollout and distance_at(context, rollout, vehicle, goal, goal.time + goal.hold)
        return found[0] if found else math.inf

    if closest is None or any(error(closest.rollout, goal) > GOAL_TOLERANCE for goal in goals[:-1]):
        return plan
    before = error(plan.rollout if plan else plan_start.rollout, goals[-1])
    return closest if error(closest.rollout, goals[-1]) < before - GOAL_TOLERANCE else plan


def best_effort(
    plan_starts: Sequence[PlanStart],
    goals: Mapping[m.Keyframe, Goal],
    blockers: Sequence[int],
    find_plan: FindPlan,
) -> tuple[ValidatedPlan | None, dict[m.Keyframe, Miss]]:
    """Of keyframes that failed together, meet those that can be, earlier ones first, and explain the rest.

    `blockers` are those of the search for all of them.
    """
    kept: list[m.Keyframe] = []
    plan, misses = None, {}
    for key, goal in goals.items():
        together = [*(goals[each] for each in kept), goal]
        found, in_the_way = (
            find_plan(plan_starts, together) if len(together) < len(goals) else (None, blockers)
        )
        if found:
            plan = found
            kept.append(key)
        else:
            misses[key] = _diagnose(plan_starts, goal, kept, in_the_way, find_plan)
    if key in misses and misses[key].reason not in ("conflict", "no_route") and not misses[key].passed:
        plan = _closer(plan_starts, together, plan)
    return plan, misses
