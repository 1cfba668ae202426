"""A person's walk to a keyframe with nobody in the way, and the times at which the keyframe could be met."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from msgspec.structs import replace

from simserver.planning.context import PlanningContext
from simserver.planning.manoeuvres.curves.curve import wrapped
from simserver.planning.persons.tasks import MAX_DISTANCE, MAX_SPAN
from simserver.planning.persons.walks.drafts import Drafter, LegFailure, Walked
from simserver.planning.persons.walks.poses import poses_of
from simserver.planning.persons.walks.walkers import Walker, find_walker, in_order, stop_at
from simserver.planning.previews.samples import distances, no_way, path_before, sample_times
from simserver.planning.stages.edit_events import EditOrder
from simserver.traffic.events import EventLog
from simserver.wire import Preview, Trajectory
from simserver.wire import messages as m

SHIFTS = (0.0, 0.3, 1.0, 2.0, 3.5, 6.0, 10.0, 20.0, 40.0)  # s tried from a keyframe's time, or the earliest
TIME_STEP = 0.1  # s to which they are rounded


class WalkPreviewer:
    """A keyframe among the other edits of its person. `event_log` is the solution in force."""

    def __init__(
        self,
        context: PlanningContext,
        event_log: EventLog,
        order: EditOrder,
        others: Sequence[m.Edit],
        key: m.Keyframe,
    ) -> None:
        self._context, self._key, number, tick = context, key, order.indices[key.vehicle], order.tick_of(key)
        own = [
            each for each in others if isinstance(each, m.Keyframe | m.Path) and each.vehicle == key.vehicle
        ]
        path = path_before(order, own, key, context.sim.tick_of(key.time))
        self._walker = walker = find_walker(context, event_log, number, order.tick_of(path) if path else tick)
        self._waypoints = [stop_at(point) for point in path.points] if path else []
        keys = (
            each for each in own if isinstance(each, m.Keyframe) and each.relative_to is None and each != key
        )
        self._earlier = sorted(
            (k for k in keys if walker and walker.time < k.time <= key.time), key=lambda k: k.time
        )
        if key.relative_to or (walker and abs(stop_at(key.position).place - walker.place) > MAX_DISTANCE):
            self._walker = None

    def _drafter(self, walker: Walker, key: m.Keyframe | None) -> Drafter:
        """With no `key`, the walk ends on the mark whenever it gets there."""
        stops = in_order(walker, self._waypoints, [*self._earlier, key or self._key])
        last = next(n for n, stop in enumerate(stops) if stop.key is (key or self._key))
        return Drafter(self._context, walker, [*stops[:last], stops[last]._replace(key=key)])

    def earliest(self) -> float | None:
        """The first time (s) at which the mark can be reached."""
        if self._walker is None:
            return None
        start = max([self._walker.time, *(key.time + key.hold for key in self._earlier)])
        key = replace(self._key, time=start)
        found = self._drafter(self._walker, key).alone()
        if isinstance(found, Walked):
            return start
        return found.earliest if found.stop.key is key and found.earliest < math.inf else None

    def preview(self) -> Preview:
        name, walker, earliest = self._key.vehicle, self._walker, self.earliest()
        if walker is None or self._key.time > walker.time + MAX_SPAN * 8:
            return no_way(self._key)
        drafter = self._drafter(walker, self._key)
        if not (reachable := isinstance(walked := drafter.alone(), Walked)):
            walked = (drafter := self._drafter(walker, None)).alone()
        if isinstance(walked, LegFailure):
            return no_way(self._key)
        times, poses = poses_of(
            self._context.sim.crowd.ground, walker, walked.line, walked.timing, drafter.keys
        )
        end = walked.legs[-1][1].times[-1]
        samples = sample_times(times[0], end)
        x, y, z, heading, speed = (np.interp(samples, times, column) for column in poses.T)
        if not reachable and end > times[0] < self._key.time:
            scale = (self._key.time - times[0]) / (end - times[0])
            samples, speed = times[0] + (samples - times[0]) * scale, speed / scale
        return Preview(
            Trajectory(name, samples, x, y, z, wrapped(heading), speed, distances(x, y)),
            reachable,
            earliest,
            None,
        )

    def times_to_try(self) -> Iterator[float]:
        """The nearest to the keyframe's own first."""
        if (earliest := self.earliest()) is None:
            return
        time = self._key.time
        times = {max(time, earliest) + shift for shift in SHIFTS} | {
            time - shift for shift in SHIFTS if time - shift > earliest
        }
        rounded = {round(math.ceil(each / TIME_STEP - 1e-6) * TIME_STEP, 6) for each in times} - {time}
        yield from sorted(rounded, key=lambda each: (round(abs(each - time), 6), -each))
