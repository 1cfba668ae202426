"""Makes the frames that clients get out of the simulation's samples."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from simserver.session.playback.cursor import Cursor
from simserver.session.solving import SolvedEdits
from simserver.traffic.events import EventLog
from simserver.wire import Frame

if TYPE_CHECKING:
    from simserver.session.loaded_scenario import LoadedScenario

_NO_HANDLE = np.iinfo(np.uint32).max


class FrameSource:
    def __init__(self, loaded: "LoadedScenario") -> None:
        self._loaded = loaded
        self._trip_handles = np.full(len(loaded.trips) + 1, _NO_HANDLE, np.uint32)
        """The last stands for every vehicle placed by hand."""

    def at(
        self, solved: SolvedEdits, cursor: Cursor, time: float, only: NDArray[np.int64] | None = None
    ) -> Frame:
        """The frame at `time`; of the vehicles with the indices in `only`, if that is given."""
        loaded = self._loaded
        time = loaded.snapped(time)
        poses, signals, on_foot = cursor.sample(time)
        if only is not None:
            poses = poses[np.isin(poses["vehicle"], only)]
            on_foot = on_foot[np.isin(on_foot["number"], only)]
        persons = loaded.people.persons(on_foot, solved.event_log)
        return Frame(time, self._handles(poses["vehicle"], solved), poses, signals, loaded.roster, persons)

    def over(
        self, solved: SolvedEdits, times: Sequence[float], vehicles: Sequence[str] | None = None
    ) -> Iterator[Frame]:
        loaded = self._loaded
        only = None if vehicles is None else np.array([loaded.index_of(name, solved) for name in vehicles])
        cursor = loaded.cursor(solved)
        return (self.at(solved, cursor, time, only) for time in times)

    def _handles(self, vehicles: NDArray[np.int64], solved: SolvedEdits) -> NDArray[np.uint32]:
        handles, trips = self._trip_handles.take(vehicles, mode="clip"), len(self._loaded.trips)
        for row in (handles == _NO_HANDLE).nonzero()[0].tolist():
            if (index := vehicles.item(row)) < trips:
                handles[row] = self._trip_handles[index] = self.add_to_roster(index, solved.event_log)
            else:
                handles[row] = solved.placed_handles[index - trips]
        return handles

    def add_to_roster(self, index: int, event_log: EventLog) -> int:
        loaded = self._loaded
        name, body = loaded.sim.vehicle(index, event_log)
        with loaded.sim.lock:
            return loaded.roster.add(name, body.kind, body.length, body.width, body.height, body.color)
