"""When keyframes cannot all be met: why not, and the best that can still be done."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simserver.planning.context import Studio
from simserver.planning.paths.routing import Target, natural_strand, target_at
from simserver.planning.rollout import Footage, ticks_around
from simserver.planning.trajectory.candidates import Attempt
from simserver.planning.trajectory.relaxation import LADDER
from simserver.planning.trajectory.scene import Setting
from simserver.planning.trajectory.start_states import FindShot, Opening
from simserver.planning.trajectory.validation import Shot
from simserver.wire import messages as m

IN_REACH = 12.0  # m within which a mark ahead that no course can steer to is too near, not out of reach
ASIDE = 0.1, 15.0  # m from a vehicle's own way between which a mark is beside it
PARALLEL = 0.9  # the cosine between two roads that run side by side
JUST_PASSED = 150.0  # m
KEPT = 0.01  # m


class Miss(NamedTuple):
    reason: m.Reason
    culprit: int | m.Keyframe | None = None
    """A vehicle, a light (as an obstacle's owner) or another keyframe."""
    passed: bool = False
    """The mark is just behind the vehicle."""


def distance_at(
    studio: Studio, footage: Footage, vehicle: int, target: Target, time: float
) -> tuple[float, float] | None:
    """How far a vehicle is from a target in the frame at some time, and its speed; or None."""
    before, after, share = ticks_around(studio.sim, time)
    a, b = footage.pose(vehicle, before), footage.pose(vehicle, after)
    if a is None or b is None:
        return None
    x, y, speed = (float(a[name] + share * (b[name] - a[name])) for name in ("x", "y", "speed"))
    return math.hypot(x - target.x, y - target.y), speed


def blame(setting: Setting, blockers: Sequence[int]) -> Miss:
    """Another keyframe's vehicle before any other, and a vehicle before a light."""
    if rivals := [owner for owner in blockers if owner in setting.directed]:
        return Miss("conflict", rivals[0])
    return Miss("blocked", max(blockers, key=lambda owner: owner >= 0, default=None))


def _unreachable(attempt: Attempt) -> m.Reason | None:
    """Why no means at all would meet a target on an empty road."""
    actor, (target,) = attempt.opening.actor, attempt.targets
    results = [planner.alone(LADDER[-1])[1] for planner in attempt.planners(LADDER[-1])]
    if not results:
        dx, dy = target.x - actor.car["x"], target.y - actor.car["y"]
        too_near = math.hypot(dx, dy) < IN_REACH and dx * actor.tx + dy * actor.ty > 0
        return "too_soon_to_stop" if too_near else "no_route"
    if any(result.feasible for result in results):
        return None
    best = min(results, key=lambda result: abs(result.errors[0]))
    if abs(best.errors[0]) > KEPT:
        return "too_soon_to_stop" if best.errors[0] > 0 else "too_far"
    if target.speed is None or best.drive.speed[-1] >= target.speed:
        return "too_soon_to_stop"
    if best.safe:
        return "too_far"
    # Straining for the speed may be what makes a drive unsafe.
    return _unreachable(Attempt(attempt.opening, [target._replace(speed=None)])) or "too_far"


def _has_passed(opening: Opening, target: Target) -> bool:
    """Whether a target lies a little way back along the road that a vehicle is driving."""
    actor, place = opening.actor, target.places[0]
    dx, dy = target.x - actor.car["x"], target.y - actor.car["y"]
    tx, ty = opening.setting.studio.roads.frames(place.track, [place.s])[0, 3:5]
    distance = math.hypot(dx, dy)
    behind = max(dx * actor.tx + dy * actor.ty, dx * tx + dy * ty) < -0.7 * distance
    return bool(behind and distance < JUST_PASSED)


def _abreast(opening: Opening, target: Target, same_road: bool) -> Target | None:
    """The mark in a vehicle's own lane that is level with a target beside it."""
    studio, actor = opening.setting.studio, opening.actor
    distance = 2 * math.hypot(target.x - actor.car["x"], target.y - actor.car["y"]) + 40.0
    strand = natural_strand(studio, actor, opening.footage.of(actor.vehicle), distance)
    if strand is None or opening.lead_in:
        return None
    apart = np.hypot(*(strand.points[:, :2] - (target.x, target.y)).T)
    nearest, place = int(apart.argmin()), target.places[0]
    track = int(strand.hosts["track"][nearest])
    s, aside = studio.roads.to_frenet(track, target.x, target.y)[1:3]
    own, theirs = (studio.roads.frames(t, [at])[0, 3:5] for t, at in ((track, s), (place.track, place.s)))
    if not (
        0 < nearest < len(apart) - 1 and ASIDE[0] < abs(aside) < ASIDE[1] and abs(own @ theirs) > PARALLEL
    ):
        return None
    if same_road and set(studio.edges_of(track)).isdisjoint(studio.edges_of(place.track)):
        return None
    level = target_at(studio, actor, 0.0, track, s + float(actor.car["lead"]))
    return target._replace(x=level.x, y=level.y, places=level.places)


def _out_of_reach(opening: Opening, target: Target) -> m.Reason | None:
    """As `_unreachable`, but it is the swerve that rules a target out if one level with it is in reach."""
    reason = _unreachable(Attempt(opening, [target]))
    level = _abreast(opening, target, same_road=reason == "no_route") if reason else None
    return "too_sharp" if level and not _unreachable(Attempt(opening, [level])) else reason


def _diagnose(
    openings: Sequence[Opening], target: Target, kept: Sequence[m.Keyframe], find_shot: FindShot
) -> Miss:
    """Why a target is not met along with the keyframes that are."""
    earliest = min(openings, key=lambda opening: opening.actor.tick)
    blockers, free = earliest.setting.blockers, target._replace(break_rules=True, move_others=True)
    if reason := _out_of_reach(earliest, free):
        return Miss(reason, passed=reason in ("too_far", "no_route") and _has_passed(earliest, target))
    if kept and find_shot(openings, [target]):
        return Miss("conflict", kept[-1])
    if free != target and find_shot(openings, [free]):
        return Miss("forbidden")
    return blame(earliest.setting, blockers)


def _closer(openings: Sequence[Opening], targets: Sequence[Target], shot: Shot | None) -> Shot | None:
    """The closest drive to the last target, if it keeps the others and ends nearer than a shot does."""
    opening, closest = openings[0], Attempt(openings[0], targets).closest()

    def error(footage: Footage | None, target: Target) -> float:
        studio, vehicle = opening.setting.studio, opening.actor.vehicle
        found = footage and distance_at(studio, footage, vehicle, target, target.time + target.hold)
        return found[0] if found else math.inf

    if closest is None or any(error(closest.footage, target) > KEPT for target in targets[:-1]):
        return shot
    before = error(shot.footage if shot else opening.footage, targets[-1])
    return closest if error(closest.footage, targets[-1]) < before - KEPT else shot


def salvage(
    openings: Sequence[Opening], targets: Mapping[m.Keyframe, Target], find_shot: FindShot
) -> tuple[Shot | None, dict[m.Keyframe, Miss]]:
    """Of keyframes that failed together, meet those that can be, earlier ones first, and explain the rest."""
    kept: list[m.Keyframe] = []
    shot, misses = None, {}
    for key, target in targets.items():
        together = [*(targets[each] for each in kept), target]
        if len(together) < len(targets) and (found := find_shot(openings, together)):
            shot = found
            kept.append(key)
        else:
            misses[key] = _diagnose(openings, target, kept, find_shot)
    if key in misses and misses[key].reason not in ("conflict", "no_route") and not misses[key].passed:
        shot = _closer(openings, together, shot)
    return shot, misses
