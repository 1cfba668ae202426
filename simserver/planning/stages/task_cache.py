"""Remembers each task's result, keyed by all that it depends on.

A task that is planned in the nearby traffic alone depends only on that traffic. So an edit elsewhere, earlier
or at the same time, leaves its key as it was, and neither a plan nor a miss is searched for again.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from simserver._lru import LruCache
from simserver.planning.stages.tasks import TaskResult, VehicleTask
from simserver.planning.trajectory.start_states import PlanStart

MAX_TASKS = 1024  # that are remembered
LOGGED_FIELDS = ("vehicle", "frame", "x", "y", "speed", "acceleration", "planned")
DRIVER_FIELDS = ("vehicle", "desired_speed", "reaction_time", "min_gap", "front", "rear", "width", "access")


def _nearby_traffic(start: PlanStart) -> object:
    """What a search sees of the scene: the baseline rollout, and the drivers and lights in it."""
    scene, rows, digest = start.scene, start.rollout.rows, hashlib.blake2b()
    seen = np.unique(rows["vehicle"])
    cars, slots = start.state.traffic.cars, start.state.slots
    slots = slots[np.isin(cars["vehicle"][slots], seen)]
    lights = start.rollout.signal_states[:, scene.context.lights_in(scene.region)]
    path = [start.lead_in.points] if start.lead_in else []
    for column in (
        *(rows[f] for f in LOGGED_FIELDS),
        *(cars[f][slots] for f in DRIVER_FIELDS),
        lights,
        *path,
    ):
        digest.update(np.ascontiguousarray(column).data)
    own = start.rollout.of(start.ego.vehicle)
    route = scene.context.sim.route_tables.route_from(int(own["leg"][-1]))
    others = (frozenset(each).intersection(seen.tolist()) for each in (scene.directed, scene.unplanned_yet))
    return digest.digest(), start.is_local, tuple(route), *others


def _key(task: VehicleTask, starts: Sequence[PlanStart]) -> object:
    scene = starts[0].scene
    if len(starts) == 1 and not starts[0].needs_whole_scene:
        traffic = _nearby_traffic(starts[0])
    else:
        traffic = scene.event_log.digest(scene.end), frozenset(scene.directed), frozenset(scene.unplanned_yet)
    ticks = tuple(start.ego.tick for start in starts)
    return (
        task.vehicle,
        task.keyframes,
        task.path,
        ticks,
        scene.region,
        scene.end,
        scene.exact,
        scene.lawful,
        traffic,
    )


class TaskCache:
    def __init__(self) -> None:
        self._results = LruCache[tuple[TaskResult, int]](MAX_TASKS)

    def get(
        self, task: VehicleTask, starts: Sequence[PlanStart], solve: Callable[[], TaskResult]
    ) -> TaskResult:
        """A remembered result is charged the work that it took, so no budget depends on the cache."""
        scene, key = starts[0].scene, _key(task, starts)
        meter = scene.context.meter
        # Only a miss depends on whether it is diagnosed.
        if known := self._results.get((key, None)) or self._results.get((key, scene.diagnoses)):
            result, work = known
            meter.charge(work)
            return result
        before, result = meter.total, solve()
        kept = replace(result, plan=replace(result.plan, rollout=None))
        self._results.put((key, scene.diagnoses if result.misses else None), (kept, meter.total - before))
        return result
