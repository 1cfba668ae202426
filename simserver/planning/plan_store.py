"""A disk cache of solved plans and suggested times, so that a scenario is not solved at every opening.

An entry's key covers the code, the machine, the scenario's files and settings, and the edits, so none is ever
stale. One that cannot be read or written is solved again. Entries are plain data.
"""

import hashlib
import os
import platform
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property
from pathlib import Path
from typing import Literal, TypeVar

import llvmlite.binding
import msgspec
import numba
import numpy as np
import scipy

from simserver._atomic import replacing
from simserver.errors import FileError
from simserver.jit.cache import cache_folder, prune_folder
from simserver.planning.context import with_events
from simserver.planning.stages.edit_events import Edits, StageInput
from simserver.planning.stages.results import StageResult
from simserver.roads.tracks import SAMPLE, TRACK
from simserver.traffic.events import Event, EventLog, LampChange, Placement, SpeedChange
from simserver.traffic.posed.trajectory import SPEED, AllowedContact, Indication, PoseTrajectory
from simserver.traffic.scripted.trajectory import LANE_MATCH, GuideLine, ScriptedTrajectory, SpeedUp
from simserver.wire import messages as m

Stored = TypeVar("Stored")

MIN_STORED_WORK = 300_000  # of a solve or a suggestion that is worth keeping; see planning.budget
MAX_BYTES = 256 << 20  # for all scenarios; the least recently used are evicted first
CHECKSUM_BYTES = 16


class _Trajectory(msgspec.Struct):
    tick: int
    vehicle: int
    expected_start: tuple[float, float, float]
    tables: tuple[bytes, bytes, bytes]
    """The guide line's track, samples and lane matches."""
    route: tuple[int, ...]
    free_from: float
    profile: bytes
    standing_ticks: int
    speed_up: SpeedUp | None


class _Manoeuvre(msgspec.Struct):
    tick: int
    vehicle: int
    rows: bytes
    """Each a time and its pose."""
    ending: Literal["stay", "release", "remove"]
    route: tuple[int, ...]
    indications: tuple[Indication, ...]


class _Plan(msgspec.Struct):
    trajectories: list[_Trajectory]
    manoeuvres: list[_Manoeuvre]
    waits: dict[str, int]
    """By placed vehicle, the ticks for which it is held back."""
    verdicts: list[tuple[m.Keyframe | m.Action, m.Verdict]]
    warnings: tuple[str, ...]
    speeds: list[SpeedChange]
    lamps: list[LampChange]
    contacts: list[AllowedContact]
    """All the events of these kinds, as planning makes some of them."""


class Suggestion(msgspec.Struct):
    time: float | None


def _packed(each: ScriptedTrajectory) -> _Trajectory:
    line = each.line
    tables = line.track.tobytes(), line.samples.tobytes(), line.lane_matches.tobytes()
    route, profile = tuple(map(int, line.route)), each.profile.tobytes()
    head = int(each.tick), int(each.vehicle), each.expected_start
    return _Trajectory(
        *head, tables, route, float(line.free_from), profile, each.standing_ticks, each.speed_up
    )


def _unpacked(each: _Trajectory) -> ScriptedTrajectory:
    track, samples, lane_matches = (
        np.frombuffer(bytearray(data), dtype)
        for data, dtype in zip(each.tables, (TRACK, SAMPLE, LANE_MATCH), strict=True)
    )
    line = GuideLine(track, samples, lane_matches, each.route, each.free_from)
    profile = np.frombuffer(bytearray(each.profile)).reshape(-1, 3)
    return ScriptedTrajectory(
        each.tick, each.vehicle, each.expected_start, line, profile, each.standing_ticks, each.speed_up
    )


def _packed_poses(each: PoseTrajectory) -> _Manoeuvre:
    rows, route = np.column_stack([each.times, each.poses]).tobytes(), tuple(map(int, each.route))
    return _Manoeuvre(int(each.tick), int(each.vehicle), rows, each.ending, route, each.indications)


def _unpacked_poses(each: _Manoeuvre) -> PoseTrajectory:
    rows = np.frombuffer(each.rows).reshape(-1, SPEED + 2)
    arrays = rows[:, 0].copy(), rows[:, 1:].copy()
    return PoseTrajectory(
        each.tick, each.vehicle, *arrays, ending=each.ending, route=each.route, indications=each.indications
    )


@cache
def _code_digest() -> bytes:
    """Of all that a result depends on besides the scenario."""
    libraries = np.__version__, scipy.__version__, numba.__version__
    digest = hashlib.blake2b(
        repr((libraries, platform.platform(), llvmlite.binding.get_host_cpu_name())).encode()
    )
    for file in sorted(Path(__file__).resolve().parent.parent.rglob("*.py")):
        digest.update(file.read_bytes())
    return digest.digest()


def _checksum(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=CHECKSUM_BYTES).digest()


class PlanStore:
    def __init__(self, scenario_digest: Callable[[], bytes | None]) -> None:
        """`scenario_digest` covers the roads, the demand and the settings. With None, nothing is stored."""
        self._scenario_digest = scenario_digest

    @cached_property
    def _prefix(self) -> bytes | None:
        scenario = self._scenario_digest()
        return scenario and _code_digest() + scenario

    def _path(self, edits: Edits, about: m.Keyframe | None = None) -> Path | None:
        folder = os.environ.get("SIMSERVER_PLAN_CACHE") or cache_folder() / "plans"
        if folder == "off" or self._prefix is None:
            return None
        encoded = msgspec.msgpack.encode((sorted(map(msgspec.msgpack.encode, edits)), about))
        return Path(folder, _checksum(self._prefix + encoded).hex() + ".plan")

    def _read(self, path: Path | None, kind: type[Stored]) -> Stored | None:
        with suppress(OSError, msgspec.DecodeError):
            if path and (data := path.read_bytes())[:CHECKSUM_BYTES] == _checksum(data[CHECKSUM_BYTES:]):
                with suppress(OSError):
                    os.utime(path)
                return msgspec.msgpack.decode(data[CHECKSUM_BYTES:], type=kind)
        return None

    def _write(self, path: Path | None, entry: object) -> None:
        if path is not None:
            data = msgspec.msgpack.encode(entry)
            with suppress(OSError, FileError):
                path.parent.mkdir(parents=True, exist_ok=True)
                with replacing(path) as draft:
                    draft.write_bytes(_checksum(data) + data)
                prune_folder(path.parent, "*.plan", MAX_BYTES)

    def load(self, edits: Edits, stage_inputs: Callable[[Edits], Iterable[StageInput]]) -> StageResult | None:
        """The events, verdicts and warnings of some edits. `stage_inputs` is called only on a hit."""
        if (plan := self._read(self._path(edits), _Plan)) is None:
            return None
        events: list[Event] = [
            replace(item, wait=plan.waits[item.name]) if isinstance(item, Placement) else item
            for stage_input in stage_inputs(edits)
            for item in stage_input.items
            if not isinstance(item, m.Keyframe | m.Path | m.Action | SpeedChange)
        ]
        events += [*plan.speeds, *plan.lamps, *plan.contacts]
        events += [*map(_unpacked, plan.trajectories), *map(_unpacked_poses, plan.manoeuvres)]
        event_log = with_events(EventLog(), events)
        return StageResult(event_log, {}, dict(plan.verdicts), plan.warnings)

    def save(self, edits: Edits, result: StageResult) -> None:
        if result.work >= MIN_STORED_WORK:
            waits = {each.name: each.wait for each in result.event_log.placements}
            trajectories = list(map(_packed, result.event_log.trajectories))
            events = result.event_log.events
            plan = _Plan(
                trajectories,
                [
                    _packed_poses(each)
                    for each in result.event_log.pose_trajectories.values()
                    if each.foreseen
                ],
                waits,
                list(result.verdicts.items()),
                result.warnings,
                [event for event in events if isinstance(event, SpeedChange)],
                [event for event in events if isinstance(event, LampChange)],
                result.event_log.allowed_contacts,
            )
            self._write(self._path(edits), plan)

    def load_suggestion(self, edits: Edits, keyframe: m.Keyframe) -> Suggestion | None:
        return self._read(self._path(edits, keyframe), Suggestion)

    def save_suggestion(self, edits: Edits, keyframe: m.Keyframe, time: float | None, work: int) -> None:
        if work >= MIN_STORED_WORK:
            self._write(self._path(edits, keyframe), Suggestion(time))
