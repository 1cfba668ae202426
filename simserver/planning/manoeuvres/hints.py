"""Whether a keyframe that is missed along the lanes would be met if it allowed a manoeuvre."""

import math
from collections.abc import Callable
from dataclasses import replace

import msgspec

from simserver.planning.context import EgoState
from simserver.planning.misses.diagnosis import Miss
from simserver.planning.stages.tasks import TaskResult, VehicleTask, goal_of, is_manoeuvre
from simserver.planning.trajectory.scene import PlanningScene
from simserver.wire import messages as m

NEAR = 250.0  # m from the vehicle, or its keyframe before, within which a manoeuvre is tried
HINT_WORK = 600_000  # for each flag; see planning.budget
OPPOSED = -0.5  # the cosine between a vehicle and a lane below which it would have to turn round

SolveTask = Callable[[PlanningScene, VehicleTask], TaskResult]


def _flags(scene: PlanningScene, ego: EgoState, key: m.Keyframe, miss: Miss) -> tuple[str, ...]:
    """Those that might mend a miss. Time that is simply too short, or moving traffic, they do not."""
    context = scene.context
    if miss.reason == "too_far" and not miss.passed:
        place = goal_of(context, key).places[0]
        tx, ty = context.direction(place)
        return ("reverse", "off_road") if tx * ego.tx + ty * ego.ty < OPPOSED else ()
    if miss.reason in ("blocked", "over_budget") and isinstance(miss.culprit, int):
        state = context.state(scene.event_log, ego.tick)
        slot = state.slot_of(miss.culprit)
        stands = slot is not None and (
            state.traffic.cars["desired_speed"][slot] == 0 or state.traffic.cars["posed"][slot]
        )
        return ("reverse", "off_road") if stands else ()
    return ("reverse", "off_road") if miss.reason in ("no_route", "too_sharp", "too_soon_to_stop") else ()


def with_hint(
    scene: PlanningScene, ego: EgoState, task: VehicleTask, result: TaskResult, solve: SolveTask
) -> TaskResult:
    """The result with the flag that mends its first miss, if one does."""
    index = next((n for n, key in enumerate(task.keyframes) if key in result.misses), None)
    if index is None or not scene.diagnoses or is_manoeuvre(key := task.keyframes[index]):
        return result
    before, miss = task.keyframes[:index], result.misses[key]
    if (
        math.dist(key.position[:2], before[-1].position[:2] if before else (ego.car["x"], ego.car["y"]))
        > NEAR
    ):
        return result
    for flag in _flags(scene, ego, key, miss):
        freer = replace(task, keyframes=(*before, msgspec.structs.replace(key, **{flag: True})))
        with scene.context.meter.capped(HINT_WORK):
            if not solve(replace(scene, diagnoses=False), freer).misses:
                return replace(result, misses=result.misses | {key: miss._replace(mend=flag)})
    return result
