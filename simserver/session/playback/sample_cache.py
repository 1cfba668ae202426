"""A cache of all vehicles' poses at the times that plots sample, so that the next plot need not simulate."""

from collections import OrderedDict
from collections.abc import Iterator, Sequence

import numpy as np

from simserver.session.playback.cursor import Cursor, Sample
from simserver.session.playback.timeline import Timeline, tick_before
from simserver.traffic.events import EventLog

_MOTION = ("x", "y", "z", "heading", "speed")
_FIELDS = np.dtype([*((name, "f8") for name in _MOTION), ("vehicle", "i4")])
_OVERHEAD = 600  # bytes of Python objects per sample


def _size(sample: Sample) -> int:
    return sample.poses.nbytes + sample.signals.nbytes + sample.persons.nbytes + _OVERHEAD


class SampleCache:
    """An LRU cache of at most `memory` bytes, keyed like checkpoints by the event log up to each time."""

    def __init__(self, timeline: Timeline, memory: int) -> None:
        self._timeline, self._memory = timeline, memory
        self._samples: OrderedDict[tuple[bytes, float], Sample] = OrderedDict()
        self.nbytes = 0

    def at(self, event_log: EventLog, times: Sequence[float]) -> Iterator[Sample]:
        """Samples whose poses and persons have only a position, heading, speed and vehicle."""
        sim, cursor = self._timeline.sim, Cursor(self._timeline, event_log)
        keys = [(event_log.digest(tick_before(sim, time) + 1), time) for time in times]
        wanted = set(keys)
        for key in keys:
            if key in self._samples:
                self._samples.move_to_end(key)
        for key in keys:
            sample = self._samples.get(key)
            if sample is None:
                poses, signals, persons = cursor.sample(key[1])
                on_foot = persons[[*_MOTION, "number"]].astype(_FIELDS)
                sample = Sample(poses[list(_FIELDS.names or ())].astype(_FIELDS), signals, on_foot)
                self._insert(key, sample, wanted)
            yield sample

    def _insert(self, key: tuple[bytes, float], sample: Sample, wanted: set[tuple[bytes, float]]) -> None:
        """Evict the least recently used first. Of a range that is too long to fit, the start is kept."""
        while self.nbytes + _size(sample) > self._memory:
            oldest = next(iter(self._samples), None)
            if oldest is None or oldest in wanted:
                return
            self.nbytes -= _size(self._samples.pop(oldest))
        self._samples[key] = sample
        self.nbytes += _size(sample)
