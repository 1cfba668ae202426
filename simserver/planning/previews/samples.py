"""What the previews of vehicles and of people share: the path that comes first, and the sampled result."""

from collections.abc import Sequence

import numpy as np

from simserver.planning.numerics.polylines import stations_of
from simserver.planning.numerics.types import Floats
from simserver.planning.stages.edit_events import EditOrder
from simserver.wire import Preview, Trajectory
from simserver.wire import messages as m

SAMPLE_INTERVAL, MAX_SAMPLES = 0.1, 600  # s


def no_way(key: m.Keyframe) -> Preview:
    return Preview(Trajectory(key.vehicle, *np.empty((7, 0))), False, None, None)


def path_before(order: EditOrder, own: Sequence[m.Edit], key: m.Keyframe, last: int) -> m.Path | None:
    """The latest of some edits that is a path and starts between a keyframe's start and the tick `last`."""
    paths = (each for each in own if isinstance(each, m.Path))
    during = (path for path in paths if order.tick_of(key) <= order.tick_of(path) < last)
    return max(during, key=order.tick_of, default=None)


def sample_times(start: float, end: float) -> Floats:
    return np.linspace(start, end, min(max(round((end - start) / SAMPLE_INTERVAL), 1), MAX_SAMPLES) + 1)


def distances(x: Floats, y: Floats) -> Floats:
    return stations_of(np.column_stack([x, y]))
