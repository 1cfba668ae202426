"""When keyframes cannot all be met: the reason for each miss, and the best plan that is left."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from simserver.planning.context import EgoState, PlanningContext, with_events
from simserver.planning.paths.routing import Goal, goal_at, natural_reference_line
from simserver.planning.rollout import Rollout
from simserver.planning.trajectory.candidates import CandidateSearch, plan_least_relaxed
from simserver.planning.trajectory.free_flow import BRISK, COMFORTABLE, GOAL_ZONE
from simserver.planning.trajectory.path_planners import PathPlanners, planners_for
from simserver.planning.trajectory.platoon import sped_up
from simserver.planning.trajectory.relaxation import RELAXATIONS, Relaxation
from simserver.planning.trajectory.scene import PlanningScene
from simserver.planning.trajectory.speed_planner import SpeedPlanner
from simserver.planning.trajectory.start_states import PlanStart
from simserver.planning.trajectory.validation import PlanResult, ValidatedPlan, has_begun
from simserver.planning.whereabouts import probed_pose
from simserver.wire import messages as m

NEAR_RANGE = 12.0  # m within which a goal ahead that no path can steer to is too near, not out of reach
ASIDE = 0.1, 15.0  # m from a vehicle's own way between which a goal is beside it
PARALLEL = 0.9  # the cosine between two roads that run side by side
PASSED_RANGE = 150.0  # m within which a goal behind the ego has just been passed
GOAL_TOLERANCE = 0.01  # m
BRAKING_DELAY = 0.3  # s lost while the braking builds up
BEHIND_COSINE = 0.7  # between the heading and the way back to a goal, above which the goal is behind
LOOK_ON = 40.0  # m of the ego's route that are searched beyond twice the distance to a goal
NOT_APPROACHED = ("conflict", "no_route", "needs_reverse")  # reasons for which coming closer is no use
IN_LINE, MAX_GAP_REACH = 1.5, 20.0  # m beside and along the road within which parked vehicles bound a gap
MIN_SKIPPED_GOALS = 3  # from which the leading goals that look easy are tried together, not one by one

Culprit = int | m.Keyframe | m.Action | m.Track | None
"""A vehicle, a person, a light (as an obstacle's owner) or another edit of the same subject."""


class Miss(NamedTuple):
    reason: m.Reason
    culprit: Culprit = None
    passed: bool = False
    """The goal is just behind the vehicle."""
    options: tuple[str, ...] = ()
    """Those of the keyframe that would have to be allowed."""
    mend: str = ""
    """A flag of the keyframe with which a manoeuvre meets it."""
    bend: bool = False
    """It is a bend on the way that the vehicle cannot slow down for, and not the goal."""
    opposed: bool = False
    """The goal is on the other side of the vehicle's road."""


def blocking_cause(scene: PlanningScene, failure: PlanResult) -> Miss:
    """Another keyframe's vehicle is named before any other, and a vehicle before a light."""
    if rivals := [owner for owner in failure.blockers if owner in scene.directed]:
        return Miss("conflict", rivals[0])
    culprit = max(failure.blockers, key=lambda owner: owner >= 0, default=None)
    return Miss("over_budget" if failure.over_budget else "blocked", culprit)


def _all_planners(paths: PathPlanners) -> Iterator[SpeedPlanner]:
    """One for each path that any relaxation would try."""
    return chain(paths.under(RELAXATIONS[-1]._replace(cross_lanes=False)), paths.under(RELAXATIONS[-1]))


def _is_feasible_alone(paths: PathPlanners) -> bool:
    """Whether some relaxation meets the goals on an empty road."""
    return any(planner.is_feasible_in_free_flow(RELAXATIONS[-1]) for planner in _all_planners(paths))


def _unreachable(paths: PathPlanners) -> m.Reason | None:
    """Why no relaxation would meet a goal on an empty road; None if one would."""
    ego, (goal,), freest = paths.start.ego, paths.goals, RELAXATIONS[-1]
    if _is_feasible_alone(paths):
        return None
    if not (planners := list(_all_planners(paths))):
        dx, dy = goal.x - ego.car["x"], goal.y - ego.car["y"]
        too_near = math.hypot(dx, dy) < NEAR_RANGE and dx * ego.tx + dy * ego.ty > 0
        return "too_soon_to_stop" if too_near else "no_route"
    shortest = min(planners, key=lambda planner: planner.st_goals[0].s)
    if all(planner.free_reach(freest).missed == 0 for planner in planners):
        return "too_soon_to_stop" if shortest.free_reach(freest).overshoots else "too_far"
    close = [planner for planner in planners if planner.is_in_reach(freest)] or [shortest]
    best = min((planner.free_flow(freest)[1] for planner in close), key=lambda result: abs(result.errors[0]))
    if abs(best.errors[0]) > GOAL_TOLERANCE:
        return "too_soon_to_stop" if best.errors[0] > 0 else "too_far"
    if goal.speed is None or best.profile.speed[-1] >= goal.speed:
        return "too_soon_to_stop"
    if best.safe:
        return "too_far"
    # Straining for the speed may be what makes a trajectory unsafe.
    return _unreachable(planners_for(paths.start, [goal._replace(speed=None)])) or "too_far"


def _is_too_fast_for_a_bend(paths: PathPlanners) -> bool:
    """Whether the ego starts too fast to get round a bend before its goal, on the shortest way there."""
    planners = map(paths.planner, paths.paths.routes())
    if (planner := min(planners, key=lambda each: each.st_goals[0].s, default=None)) is None:
        return False
    cap, speed = planner.problem(RELAXATIONS[-1], BRISK).cap, float(paths.start.ego.car["speed"])
    assert cap is not None
    room = np.maximum(cap.s - BRAKING_DELAY * speed, 0.0)
    too_fast = cap.speed**2 + 2 * COMFORTABLE.braking * room < speed**2
    return bool(too_fast[cap.s < planner.st_goals[0].s - GOAL_ZONE].any())


def _is_behind(context: PlanningContext, origin: Sequence[float], goal: Goal) -> bool:
    """Whether a goal lies a little way back along the road from an origin: x, y and the unit direction."""
    (x, y, ux, uy), place = origin, goal.places[0]
    dx, dy = goal.x - x, goal.y - y
    tx, ty = context.direction(place)
    distance = math.hypot(dx, dy)
    return bool(
        max(dx * ux + dy * uy, dx * tx + dy * ty) < -BEHIND_COSINE * distance and distance < PASSED_RANGE
    )


def _is_opposed(context: PlanningContext, ego: EgoState, goal: Goal) -> bool:
    """Whether a goal seems to be on the other side of the vehicle's own road, ahead or behind."""
    facing = complex(ego.tx, ego.ty)
    apart = complex(goal.x - ego.car["x"], goal.y - ego.car["y"]) / facing
    is_in_line = abs(apart.imag) < max(ASIDE[1], abs(apart.real) / 2)
    along = (complex(*context.direction(goal.places[0])) / facing).real
    return bool(is_in_line and along < -BEHIND_COSINE)


def _is_behind_goal(context: PlanningContext, earlier: Goal, goal: Goal) -> bool:
    place = earlier.places[0]
    return _is_behind(context, (earlier.x, earlier.y, *context.direction(place)), goal)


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
    reason = _unreachable(planners_for(plan_start, [goal]))
    if reason and goal.heading is not None:
        return _out_of_reach(plan_start, goal._replace(heading=None)) or "too_sharp"
    level = _abreast(plan_start, goal, same_road=reason == "no_route") if reason else None
    return "too_sharp" if level and not _unreachable(planners_for(plan_start, [level])) else reason


def _gap_owner(start: PlanStart, goal: Goal, failure: PlanResult) -> int | None:
    """The vehicle ahead of a goal that lies in a gap between two parked ones, if those rule it out."""
    rows, place = start.rollout.at(0), goal.places[0]
    rows = rows[np.isin(rows["vehicle"], list(start.immovable))]
    heading = complex(*start.scene.context.direction(place))
    apart = (rows["x"] - goal.x + 1j * (rows["y"] - goal.y)) / heading
    clear = np.abs(apart.real) - rows["half_length"] - (start.ego.car["front"] + start.ego.car["rear"]) / 2
    bounding = (np.abs(apart.imag) < IN_LINE) & (clear < MAX_GAP_REACH)
    ahead, behind = bounding & (apart.real > 0), bounding & (apart.real < 0)
    if not (ahead.any() and behind.any()) or clear[bounding].min() < 0:
        return None
    if set(failure.blockers).isdisjoint(rows["vehicle"][behind].tolist()):
        return None
    return int(rows["vehicle"][ahead][apart.real[ahead].argmin()])


def _diagnose(
    starts: Sequence[PlanStart], goal: Goal, kept: Mapping[m.Keyframe, Goal], failure: PlanResult
) -> Miss:
    """Why a goal is not met along with the keyframes that are."""
    earliest = min(starts, key=lambda start: start.ego.tick)
    context, ego = earliest.scene.context, earliest.ego
    free = goal._replace(break_rules=True, move_others=True)
    if kept and _is_behind_goal(context, kept[last := list(kept)[-1]], goal):
        return Miss("needs_reverse", last)
    if reason := _out_of_reach(earliest, free):
        passed = _is_behind(context, (ego.car["x"], ego.car["y"], ego.tx, ego.ty), goal)
        if passed and reason == "no_route":
            return Miss("needs_reverse", passed=True)
        if reason == "too_soon_to_stop":
            return Miss(reason, bend=_is_too_fast_for_a_bend(planners_for(earliest, [free])))
        opposed = reason in ("too_far", "no_route") and not kept and _is_opposed(context, ego, goal)
        return Miss(reason, passed=passed and reason == "too_far", opposed=opposed)
    if kept and not _is_feasible_alone(planners_for(earliest, [*kept.values(), free])):
        return Miss("conflict", list(kept)[-1])
    if (owner := _gap_owner(earliest, goal, failure)) is not None:
        return Miss("needs_reverse", owner)
    if free != goal and (plan := plan_least_relaxed(starts, [*kept.values(), free]).plan):
        used = {"break_rules": bool(plan.broken), "move_others": bool(plan.moved)}
        forbidden = [name for name in used if not getattr(goal, name)]
        return Miss("forbidden", options=tuple([name for name in forbidden if used[name]] or forbidden))
    return blocking_cause(earliest.scene, failure)


def _closer(
    plan_starts: Sequence[PlanStart], goals: Sequence[Goal], plan: ValidatedPlan | None
) -> ValidatedPlan | None:
    """The closest drive to the last goal, if it keeps the others and ends nearer than a plan does."""
    plan_start, closest = plan_starts[0], CandidateSearch(plan_starts[0], goals).closest()

    def error(rollout: Rollout | None, goal: Goal) -> float:
        context, vehicle = plan_start.scene.context, plan_start.ego.vehicle
        pose = probed_pose(context.sim, rollout, vehicle, goal.time + goal.hold)
        return math.dist(pose[:2], (goal.x, goal.y)) if pose else math.inf

    if closest is None or any(error(closest.rollout, goal) > GOAL_TOLERANCE for goal in goals[:-1]):
        return plan
    before = error(plan.rollout if plan else plan_start.rollout, goals[-1])
    return closest if error(closest.rollout, goals[-1]) < before - GOAL_TOLERANCE else plan


def _extended(
    starts: Sequence[PlanStart], plan: ValidatedPlan, goals: Sequence[Goal]
) -> ValidatedPlan | None:
    """A plan for more goals than `plan` meets, in which those who make way for that one do just the same."""
    own, *yielding = plan.trajectories
    if not yielding:
        return None
    start = next(start for start in starts if start.ego.tick == own.tick)
    directed = {*start.scene.directed, *(each.vehicle for each in yielding)}
    scene = replace(start.scene, event_log=with_events(start.scene.event_log, yielding), directed=directed)
    start = PlanStart(scene, start.ego, start.lead_in)
    found = plan_least_relaxed([sped_up(start, own.speed_up) if own.speed_up else start], goals).plan
    if found is None or found.rollout is None:
        return None
    event_log = with_events(scene.event_log, found.trajectories)
    if not all(has_begun(each, event_log, found.rollout) for each in yielding):
        return None
    first, *others = found.trajectories
    moved = tuple(sorted({*found.moved, *plan.moved}))
    by_others = tuple(each for each in plan.broken if each.vehicle != own.vehicle)
    trajectories = (replace(first, speed_up=own.speed_up or first.speed_up), *others, *yielding)
    return ValidatedPlan(trajectories, moved, (*found.broken, *by_others), None, found.hard_braking)


def _unobstructed(starts: Sequence[PlanStart], goals: Sequence[Goal]) -> int:
    """How many leading goals the sweep reaches on the first path with nobody making way."""
    paths = planners_for(starts[0], goals)
    if len(goals) < MIN_SKIPPED_GOALS or paths.first is None:
        return 0
    return max(
        paths.first.sweep(
            paths.first.certain_problem(Relaxation(exceed_speed_limit=True), paths.around)
        ).missed,
        0,
    )


def best_effort(
    starts: Sequence[PlanStart], goals: Mapping[m.Keyframe, Goal], failure: PlanResult
) -> tuple[ValidatedPlan | None, dict[m.Keyframe, Miss]]:
    """Of keyframes that failed together, meet those that can be, earlier ones first, and explain the rest."""
    kept: dict[m.Keyframe, Goal] = {}
    plan, misses, items = None, {}, list(goals.items())
    easy = _unobstructed(starts, list(goals.values()))
    if easy > 1 and (plan := plan_least_relaxed(starts, [goal for _, goal in items[:easy]]).plan):
        kept = dict(items[:easy])
    for key, goal in items[len(kept) :]:
        together = [*kept.values(), goal]
        found = plan_least_relaxed(starts, together) if len(together) < len(goals) else failure
        if plan and not found.plan and found.blockers:
            found = found._replace(plan=_extended(starts, plan, together))
        if found.plan:
            plan, kept[key] = found.plan, goal
        else:
            misses[key] = _diagnose(starts, goal, kept, found)
    if key in misses and misses[key].reason not in NOT_APPROACHED and not misses[key].passed:
        plan = _closer(starts, together, plan)
    return plan, misses
