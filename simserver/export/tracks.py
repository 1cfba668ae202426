"""Regroups frames into one track per vehicle or person, for the formats that are laid out that way."""

import tempfile
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from simserver.export.recording import Recording, Writer
from simserver.meshes.mesh import Floats
from simserver.wire import Frame, Persons, Roster
from simserver.wire import messages as m
from simserver.wire.persons import PERSON_KINDS, person_id

_COLUMNS = [
    *((name, "f8") for name in ("x", "y", "z", "heading")),
    *((name, "f4") for name in ("pitch", "speed", "steering", "gait_phase", "stride")),
    *((name, "?") for name in ("brake", "reverse", "hazard", "headlights", "beacon")),
    ("indicator", "i1"),
]
_ROW = np.dtype([("handle", "u4"), ("time", "f8"), *_COLUMNS])
_ABSENCE = 1.5  # frames between two samples from which one was away
_ROWS_IN_MEMORY = 500_000
_TIME_TOLERANCE = 1e-6  # s


@dataclass(frozen=True, eq=False)
class Track:
    """The motion of one vehicle on the road, or one person on foot. Each array has one row per sample."""

    name: str
    kind: str
    size: tuple[float, float, float]
    """Length, width and height."""
    color: int
    """As in `Frame.color`."""
    time: Floats
    """Seconds since the recording's start."""
    position: Floats
    """(n, 3): the centre of the body at road height, in network coordinates."""
    heading: Floats
    """With no jump of a full turn, so that it can be interpolated."""
    pitch: Floats
    """Nose up."""
    rows: Any
    """A record array with the other columns of a frame or its people. Those of the other sort are 0."""
    spans: tuple[tuple[int, int], ...]
    """The first and last sample of each time that it is there. A person is away during a ride."""
    enters: bool
    """It is not there at the start."""
    leaves: bool
    """It is gone by the end."""

    @property
    def is_person(self) -> bool:
        return self.kind in PERSON_KINDS

    def keys(self) -> NDArray[np.intp]:
        """The samples that interpolation needs."""
        return np.union1d(changing(self.position, self.heading, self.pitch), np.ravel(self.spans))


def changing(*columns: Floats) -> NDArray[np.intp]:
    """All the rows of some columns but those in the middle of a standstill."""
    moves = np.concatenate([[True], np.diff(np.column_stack(columns), axis=0).any(axis=1), [True]])
    return np.flatnonzero(moves[:-1] | moves[1:])


class TrackWriter(Writer):
    """Sorts the frames by vehicle in a temporary file, so that memory does not grow with their number."""

    def __init__(self, path: Path, recording: Recording) -> None:
        super().__init__(path, recording)
        self.duration = round(recording.end - recording.start, 9)
        self._roster = Roster()
        self._spool = self.scratch()
        self._pending: list[NDArray[np.void]] = []
        self._pending_rows = 0
        self._runs: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        """By handle, the first row and the number of rows of each of its runs in the spool."""

    @abstractmethod
    def write(self, names: list[str], tracks: Iterator[Track]) -> None:
        """Write the file. `names` lists those of the tracks that follow: vehicles, then people."""

    def scratch(self) -> IO[bytes]:
        """A temporary file beside the output: the system's own folder may be small, or held in memory."""
        return tempfile.TemporaryFile(dir=self.path.parent)

    def add(self, frame: Frame) -> None:
        self._keep(frame.time, frame, slice(None))
        if len(frame.persons):
            self._keep(frame.time, frame.persons, slice(None))

    def finish(self) -> None:
        self._add_keyframe_moments()
        self._flush()
        names, kinds = self._roster.bodies["name"], self._roster.bodies["kind"]
        handles = sorted(self._runs, key=lambda handle: (kinds[handle] in PERSON_KINDS, names[handle]))
        self.write([names[handle] for handle in handles], self._tracks(handles))

    def close(self) -> None:
        self._spool.close()

    def _keep(self, time: float, source: Frame | Persons, chosen: slice | list[int]) -> None:
        self._roster = source.roster
        rows = np.empty(len(source), _ROW)
        rows["handle"], rows["time"] = source.handles, round(time - self.recording.start, 9)
        for column, _ in _COLUMNS:
            rows[column] = getattr(source, column, 0)
        self._pending.append(rows[chosen])
        self._pending_rows += len(rows) + 1
        if self._pending_rows >= _ROWS_IN_MEMORY:
            self._flush()

    def _add_keyframe_moments(self) -> None:
        """A keyframe between two frames gets a sample of its own, so it is met at any frame rate."""
        recording, wanted = self.recording, defaultdict[float, set[str]](set)
        for entry in recording.edits:
            if isinstance(key := entry.edit, m.Keyframe):
                for time in (key.time, key.time + key.hold):
                    if recording.start < time < recording.end:
                        wanted[time] |= {key.vehicle, person_id(key.vehicle)}
        times = sorted(wanted)
        for time, frame in zip(times, recording.frames(times), strict=True):
            for source in (frame, frame.persons):
                self._keep(time, source, [row for row, name in enumerate(source.ids) if name in wanted[time]])

    def _flush(self) -> None:
        rows = np.concatenate([np.empty(0, _ROW), *self._pending])
        rows = rows[np.argsort(rows["handle"], kind="stable")]
        handles, firsts, counts = np.unique(rows["handle"], return_index=True, return_counts=True)
        firsts += self._spool.tell() // _ROW.itemsize
        for handle, first, count in zip(handles.tolist(), firsts.tolist(), counts.tolist(), strict=True):
            self._runs[handle].append((first, count))
        self._spool.write(rows.tobytes())
        self._pending, self._pending_rows = [], 0

    def _tracks(self, handles: list[int]) -> Iterator[Track]:
        for done, handle in enumerate(handles):
            self.recording.progress(done / len(handles), f"Writing {self.path.suffix}")
            rows = np.frombuffer(b"".join(self._read(*run) for run in self._runs[handle]), _ROW)
            rows = rows[np.argsort(rows["time"], kind="stable")]
            rows = rows[np.diff(rows["time"], prepend=-np.inf) > _TIME_TOLERANCE]
            name, kind, length, width, height, color = self._roster.bodies[handle].item()
            lasts = np.flatnonzero(
                np.diff(rows["time"], append=np.inf) > _ABSENCE / self.recording.fps
            ).tolist()
            yield Track(
                name,
                kind,
                (length, width, height),
                color,
                time=rows["time"],
                position=np.column_stack([rows["x"], rows["y"], rows["z"]]),
                heading=np.unwrap(rows["heading"]),
                pitch=rows["pitch"].astype(np.float64),
                rows=rows.view(np.recarray),
                spans=tuple(zip([0, *(last + 1 for last in lasts[:-1])], lasts, strict=True)),
                enters=bool(rows["time"][0] > _TIME_TOLERANCE),
                leaves=bool(rows["time"][-1] < self.duration - _TIME_TOLERANCE),
            )

    def _read(self, first: int, count: int) -> bytes:
        self._spool.seek(first * _ROW.itemsize)
        return self._spool.read(count * _ROW.itemsize)


def along_body(position: Floats, heading: Floats, pitch: Floats, distance: Floats | float) -> Floats:
    """The points that lie `distance` ahead of the centres of bodies, on a slope too."""
    level = np.cos(pitch)
    forward = np.array([np.cos(heading) * level, np.sin(heading) * level, np.sin(pitch)])
    ahead: Floats = position + (forward * distance).T
    return ahead
