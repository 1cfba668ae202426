"""Gives each recording a CSV file beside the scenario file. No existing file is ever changed."""

import itertools
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import msgspec
import numpy as np

from simserver import _atomic
from simserver.errors import FileError
from simserver.session.files.scenario import Edits
from simserver.session.tracks.library import Recording
from simserver.traffic.posed.recorded import Motion
from simserver.traffic.posed.trajectory import SPEED
from simserver.wire import messages as m

_HEADER = b"time,x,y,z,heading,speed,reverse\n"
_CHUNK = 4096  # rows that are formatted at once; other threads wait for that long


def csv_of(motion: Motion) -> bytes:
    """Each number has the digits that read back as the same bits. An empty z is the road's height."""
    speed, parts = motion.poses[:, SPEED], [_HEADER]
    table = np.column_stack([motion.times, motion.poses[:, :SPEED], np.abs(speed), speed < 0])
    for first in range(0, len(table), _CHUNK):
        text = bytearray(msgspec.json.encode(table[first : first + _CHUNK].ravel().tolist())[1:-1] + b",")
        letters, columns = np.frombuffer(text, np.uint8), table.shape[1]
        letters[np.flatnonzero(letters == ord(","))[columns - 1 :: columns]] = ord("\n")
        parts.append(bytes(text).replace(b".0\n", b"\n").replace(b"null", b""))
    return b"".join(parts)


class RecordingFiles:
    def __init__(self, recordings: Mapping[str, Recording]) -> None:
        self._recordings = recordings
        self._written: dict[tuple[str, float | None], tuple[Path, tuple[int, int] | None]] = {}
        """The file of each recording as far as some time, with its stamp."""

    def as_written(self, edits: Edits) -> Edits:
        """With the file of each recording that has one, in its place."""
        return {id: self._with_file(edit) for id, edit in edits.items()}

    def _with_file(self, edit: m.Edit) -> m.Edit:
        if isinstance(edit, m.Track) and (found := self._written.get((edit.recording or "", edit.end))):
            return msgspec.structs.replace(edit, recording=None, file=str(found[0]))
        return edit

    def write(self, edits: Edits, scenario: Path) -> None:
        """Write the files that a scenario file at some path needs, and that are not beside it already."""
        for edit in edits.values():
            if not (isinstance(edit, m.Track) and edit.recording):
                continue
            file, stamp = self._written.get(key := (edit.recording, edit.end), (None, None))
            if file is None or file.parent != scenario.parent or _stamp(file) != stamp:
                recording = self._recordings[edit.recording]
                if isinstance(recording, Motion):
                    recording = csv_of(recording if edit.end is None else recording.through(edit.end))
                file = _write_new(scenario, edit.vehicle or "tracks", recording)
                self._written[key] = file, _stamp(file)


def _stamp(file: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        return file.stat().st_size, file.stat().st_mtime_ns
    return None


def _write_new(scenario: Path, vehicle: str, data: bytes) -> Path:
    """To SCENARIO.VEHICLE.csv, or with the first free number. One with the same contents will do."""
    stem = scenario.stem[:100] + "." + re.sub(r"[^A-Za-z0-9_-]+", "_", vehicle)[:40]
    for number in itertools.count(1):
        file = scenario.with_name(f"{stem}.csv" if number == 1 else f"{stem}-{number}.csv")
        with suppress(OSError):
            if file.is_file() and file.stat().st_size == len(data) and file.read_bytes() == data:
                break
        if os.path.lexists(file):
            continue
        _atomic.check_writable(file)
        try:
            file.touch(exist_ok=False)  # Claims the name against another process.
        except FileExistsError:
            continue
        try:
            _atomic.write(file, data)
        except FileError:
            file.unlink(missing_ok=True)
            raise
        break
    return file
