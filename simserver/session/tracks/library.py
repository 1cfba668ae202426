"""The motion behind track edits: files that have been read, and recordings that have no file yet."""

import hashlib
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import msgspec
import numpy as np

from simserver._spelling import did_you_mean
from simserver.errors import InputError, LimitError
from simserver.geography.projection import to_metres
from simserver.roads.network import Projection
from simserver.session.files.scenario import Guard
from simserver.session.limits import (
    MAX_OFF_MAP,
    MAX_SEEK,
    MAX_SPEED,
    MAX_TRACK_BYTES,
    MAX_TRACK_IDS,
    MAX_TRACK_POSES,
    MAX_TRACK_SPAN,
)
from simserver.session.tracks.reading import Floats, Samples, TrackFile, read_tracks
from simserver.sumo import vehicle_type
from simserver.traffic.demand.persons import CHILD_HEIGHT
from simserver.traffic.posed.recorded import Motion
from simserver.traffic.posed.trajectory import HEADING, SPEED, TIME_TOLERANCE, X, Y, Z
from simserver.wire import messages as m
from simserver.wire.persons import person_id

if TYPE_CHECKING:
    from simserver.planning.stages.track_events import Clip

Recording = Motion | bytes
"""A live drive, or the text of a CSV file that a client sent."""

_SIZES = {"length": (0.5, 26.0), "width": (0.2, 3.0), "height": (0.2, 5.0)}  # m that a file may give a body


class Resolved(NamedTuple):
    """A track edit as the planner takes it."""

    parts: tuple[m.Track, ...]
    """One for each vehicle. Its `recording` is a key of `TrackLibrary.clips`."""
    span: tuple[float, float]
    warnings: tuple[str, ...] = ()
    poses: int = 0
    """How many it keeps in memory. A drive counts for none, so that it can always be saved and reopened."""


class _Source(NamedTuple):
    motion: Motion
    size: Mapping[str, float] = {}
    enters: bool = False
    """Its rows begin after those of another id."""
    leaves: bool = False
    is_as_given: bool = True
    """No gap between its rows was filled."""


def pose_bounds(info: m.SceneInfo) -> tuple[Floats, Floats]:
    """The least and the greatest x, y and z (m) of a pose."""
    west, south, east, north = info.bounds
    low, high = np.array([(west, south, info.origin[2]), (east, north, info.origin[2])])
    return low - MAX_OFF_MAP, high + MAX_OFF_MAP


def off_the_map(poses: Floats, bounds: tuple[Floats, Floats]) -> int | None:
    """The index of the first pose that is too far from the network to be in its coordinates."""
    points = poses[:, : Z + 1]
    rows = ((points < bounds[0]) | (points > bounds[1])).nonzero()[0]
    return int(rows[0]) if len(rows) else None


def off_the_map_error(what: str, pose: Floats, info: m.SceneInfo) -> LimitError:
    west, south, east, north = info.bounds
    where = ", ".join(f"{value:g}" for value in pose[: Z + 1] if not math.isnan(value))
    return LimitError(
        f"{what} is at ({where}), over {MAX_OFF_MAP / 1000:g} km from the network, which spans "
        f"x {west:.0f} to {east:.0f} and y {south:.0f} to {north:.0f}. Give its own coordinates, in metres."
    )


class TrackLibrary:
    """A file is read once, so a change to it reaches the scene only when a track names it again."""

    def __init__(self, info: m.SceneInfo, projection: Projection | None, guard: Guard | None) -> None:
        self._info, self._projection, self._guard = info, projection, guard
        self.clips: dict[str, Clip] = {}
        self.recordings: dict[str, Recording] = {}
        self._files: dict[str, tuple[object, TrackFile]] = {}
        self._resolved: dict[m.Track, Resolved] = {}

    @contextmanager
    def tentatively(self, edits: Sequence[m.Edit]) -> Iterator[None]:
        """If a change fails, keep nothing that was read for its edits, or refused requests would add up."""
        if not any(isinstance(edit, m.Track) for edit in edits):
            yield
            return
        stores: Sequence[dict[Any, Any]] = self.recordings, self._files, self._resolved, self.clips
        before = {key for store in stores for key in list(store)}
        try:
            yield
        except BaseException:
            tracks = [_as_stored(edit) for edit in edits if isinstance(edit, m.Track)]
            parts = [
                part for track in tracks if track in self._resolved for part in self._resolved[track].parts
            ]
            for key in {
                key for track in (*tracks, *parts) for key in (track, track.file, track.recording)
            } - before:
                for store in stores:
                    store.pop(key, None)
            raise

    def admitted(self, edit: m.Edit) -> m.Edit:
        """An edit from a caller, as it is stored: a track's file is named in full, and its text is kept."""
        if not isinstance(edit, m.Track):
            return edit
        if "\0" in (edit.file or ""):
            raise InputError(f"{edit.file!r} is not a file's name.")
        stored = _as_stored(edit)
        if edit.text is not None and stored.text is None and stored.recording:
            self.recordings[stored.recording] = edit.text.encode()
        if (file := stored.file) in self._files and _stamp(file) not in (None, self._files[file][0]):
            self._read(file)
            self._resolved = {track: found for track, found in self._resolved.items() if track.file != file}
        return stored

    def resolved(self, track: m.Track) -> Resolved:
        """Raises an InputError if the track, or its file, is at fault."""
        if (clip := self.clips.get(track.recording or "")) is not None:
            return Resolved((track,), (clip.motion.start, clip.motion.end))
        if track not in self._resolved:
            self._resolved[track] = self._resolve(track)
        return self._resolved[track]

    def motion_of(self, track: m.Track) -> Motion:
        """Of a track of one vehicle."""
        return self.clips[self.resolved(track).parts[0].recording or ""].motion

    def _resolve(self, track: m.Track) -> Resolved:
        from simserver.planning.stages.track_events import Clip  # The planner takes long to import.

        _check_fields(track)
        label, warnings, parts, spans = track.file or "the track", list[str](), [], []
        start = max(self._info.begin, -math.inf if track.start is None else track.start)
        end, poses = math.inf if track.end is None else track.end, 0
        for name, source in self._sources(track, label, warnings):
            if not person_id(name):
                raise InputError(f"{label} is for {name!r}, which names nobody. Put a person's id after it.")
            whole = source.motion
            if track.shift:
                whole = Motion((whole.times + track.shift).round(6), whole.poses)
            spans.append((whole.start, whole.end))
            poses += 0 if track.live and source.is_as_given else len(whole)
            if whole.end < start or whole.start > end:
                continue
            motion = whole.between(start, end)
            leaves = source.leaves and whole.end <= end + TIME_TOLERANCE
            ending: Literal["release", "stay", "remove"] = track.ending or ("remove" if leaves else "release")
            body = replace(vehicle_type(track.type), **source.size)  # type: ignore[arg-type]
            is_child = source.size.get("height", CHILD_HEIGHT) < CHILD_HEIGHT
            enters = source.enters and whole.start > start
            clip = Clip(motion, ending, body, enters, "child" if is_child else "adult")
            key = hashlib.blake2b(motion.digest + repr(clip[1:]).encode(), digest_size=16).hexdigest()
            self.clips.setdefault(key, clip)
            parts.append(m.Track(name, live=track.live, recording=key))
        first, last = min(span[0] for span in spans), max(span[1] for span in spans)
        if not parts or min(last, end) > self._info.begin + MAX_SEEK:
            raise InputError(
                f"{label} runs from {first:,.2f} s to {last:,.2f} s, outside the time from {start:g} s "
                f"to {min(end, self._info.begin + MAX_SEEK):g} s. Times are absolute: to start it at "
                f"{start:g} s, give `shift = {round(track.shift + start - first, 6)}`."
            )
        return Resolved(tuple(parts), (max(first, start), min(last, end)), tuple(warnings), poses)

    def _sources(self, track: m.Track, label: str, warnings: list[str]) -> Iterator[tuple[str, _Source]]:
        recording = self.recordings.get(track.recording or "")
        if isinstance(recording, Motion) and track.smoothing == 0 and track.vehicle:
            yield track.vehicle, _Source(recording)
            return
        if isinstance(recording, Motion):
            columns = {"x": X, "y": Y, "heading": HEADING, "speed": SPEED}
            columns |= {} if np.isnan(recording.poses[:, Z]).all() else {"z": Z}
            samples = {key: recording.poses[:, index] for key, index in columns.items()}
            samples |= {"time": recording.times, "reverse": (samples["speed"] < 0).astype(np.float64)}
            file = TrackFile({"": samples | {"line": np.arange(2, len(recording) + 2, dtype=np.float64)}}, ())
        elif recording is not None:
            file = read_tracks(recording, label)
        elif track.file is None:
            raise InputError(f"there is no recording {track.recording!r}. Give a `file`.")
        else:
            file = self._files[track.file][1] if track.file in self._files else self._read(track.file)
        warnings += file.warnings
        first = min(samples["time"][0] for samples in file.samples.values())
        last = max(samples["time"][-1] for samples in file.samples.values())
        noisiest, chosen = 0.0, _chosen(track, file, label)
        _check_span([file.samples[id]["time"] for id in chosen.values()], label)
        for name, id in chosen.items():
            samples = file.samples[id]
            motion, noise = self._motion(track, samples, label)
            noisiest = max(noisiest, noise)
            given = {key: float(np.nanmedian(samples[key])) for key in _SIZES if key in samples}
            size = {key: min(max(value, _SIZES[key][0]), _SIZES[key][1]) for key, value in given.items()}
            enters, leaves = bool(motion.start > first), bool(motion.end < last)
            yield name, _Source(motion, size, enters, leaves, len(motion) == len(samples["time"]))
        if noisiest and track.smoothing is None:
            warnings.append(
                f"{label}: {noisiest:.2f} m of noise was smoothed away. `smoothing = 0` keeps each position."
            )

    def _motion(self, track: m.Track, samples: Samples, label: str) -> tuple[Motion, float]:
        """With the noise (m) that was smoothed away."""
        from simserver.session.tracks import fitting  # scipy.interpolate takes long to import

        if "lon" in samples:
            if self._projection is None:
                raise InputError(
                    f"{label} gives `lon` and `lat`, but the map has no place on the Earth. Give x and y."
                )
            x, y = to_metres(self._projection, np.column_stack([samples["lon"], samples["lat"]])).round(3).T
            samples = samples | {"x": x, "y": y}
        points = np.column_stack([samples["x"], samples["y"], samples.get("z", samples["x"] * np.nan)])
        if (row := off_the_map(points, pose_bounds(self._info))) is not None:
            raise off_the_map_error(f"{label}, line {samples['line'][row]:.0f}", points[row], self._info)
        if "speed" in samples and (fast := np.abs(samples["speed"]) > MAX_SPEED).any():
            line = samples["line"][fast.argmax()]
            raise LimitError(
                f"{label}, line {line:.0f}: `speed` is over {MAX_SPEED:g} m/s. Give a unit: `speed (km/h)`."
            )
        is_complete = fitting.is_complete(samples)
        if is_complete and (track.smoothing == 0 or (track.live and track.smoothing is None)):
            return fitting.as_recorded(samples), 0.0
        noise = track.smoothing
        if noise is None:
            noise = 0.0 if is_complete and "lon" not in samples else fitting.estimate_noise(samples)
        motion = fitting.fit(samples, noise, label)
        if not np.abs(motion.poses[:, SPEED]).max() <= MAX_SPEED:
            steps = np.hypot(np.diff(samples["x"]), np.diff(samples["y"])) / np.diff(samples["time"])
            raise LimitError(
                f"{label}, line {samples['line'][steps.argmax() + 1]:.0f}: the position jumps at "
                f"{steps.max():,.0f} m/s; the limit is {MAX_SPEED:g}. "
                "Delete the line, or name the columns' units."
            )
        return motion, noise

    def _read(self, file: str) -> TrackFile:
        if self._guard:
            self._guard(Path(file))
        self._files[file] = _stamp(file), read_tracks(track_bytes(file), file)
        return self._files[file][1]


def _as_stored(track: m.Track) -> m.Track:
    if track.file is not None and "\0" not in track.file:
        return msgspec.structs.replace(track, file=os.path.abspath(os.path.expanduser(track.file)))
    if track.text is not None and track.file is None and track.recording is None:
        name = hashlib.blake2b(track.text.encode(), digest_size=8).hexdigest()
        return msgspec.structs.replace(track, text=None, recording=name)
    return track


def track_bytes(file: str) -> bytes:
    if (stamp := _stamp(file)) is None:
        raise InputError(f"there is no file {file}. Give its path relative to the scenario file, or in full.")
    if stamp[0] > MAX_TRACK_BYTES:
        raise LimitError(f"{file} is over {MAX_TRACK_BYTES >> 20} MB, the limit. Keep fewer ids or frames.")
    try:
        return Path(file).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}.") from error


def _stamp(file: str) -> tuple[int, int] | None:
    """The size and time of change of an ordinary file."""
    return (os.path.getsize(file), os.stat(file).st_mtime_ns) if os.path.isfile(file) else None


def _check_fields(track: m.Track) -> None:
    if track.text is not None or (track.file is None) == (track.recording is None):
        raise InputError('a track takes its motion from one source. Give `file = "drive.csv"`.')
    if track.live and track.vehicle is None:
        raise InputError("a live track is the drive of one vehicle. Give its `vehicle`.")
    if track.start is not None and track.end is not None and track.end <= track.start:
        raise InputError(f"`end` is {track.end:g} s. Make it later than `start`, {track.start:g} s.")


def check_pose_count(count: int) -> None:
    if count > MAX_TRACK_POSES:
        raise LimitError(
            f"the tracks come to over {MAX_TRACK_POSES:,} poses, the limit. Keep fewer, or shorter ones."
        )


def _check_span(times: Sequence[Floats], label: str) -> None:
    """Gaps are filled with poses, so a few rows may stand for a great many."""
    if (span := sum(each[-1] - each[0] for each in times)) > MAX_TRACK_SPAN:
        raise LimitError(
            f"{label} spans {span:,.0f} s, over all its ids; the limit is {MAX_TRACK_SPAN:,.0f} s. "
            "If its times are in ms, write `time (ms)`."
        )


def _chosen(track: m.Track, file: TrackFile, label: str) -> dict[str, str]:
    """The id in the file of each vehicle that follows it."""
    ids = file.samples.keys()
    if (vehicle := track.vehicle or track.id) is None:
        if "" in ids:
            raise InputError(f"{label} has no `id` column. Say which `vehicle` follows it.")
        if len(ids) > MAX_TRACK_IDS or max(map(len, ids)) > 256:
            raise LimitError(
                f"{label} may have {MAX_TRACK_IDS:,} ids, each of up to 256 characters. Keep fewer."
            )
        return {id: id for id in ids}
    wanted = track.id or (
        next(iter(ids)) if len(ids) == 1 else vehicle if vehicle in ids else person_id(vehicle)
    )
    if wanted not in ids:
        hint = did_you_mean(wanted, ids) or f" It has: {', '.join(map(repr, islice(ids, 5)))}."
        raise InputError(f"{label} has no id {wanted!r}.{hint} Say which `id` the vehicle follows.")
    return {vehicle: wanted}
