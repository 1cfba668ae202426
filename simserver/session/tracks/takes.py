"""Takes: the live drives that are not edits yet, and the scene that they make with the edits in force."""

import math
import secrets
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from simserver.errors import LimitError
from simserver.session.edit_history import EditHistory
from simserver.session.files.scenario import Edits
from simserver.session.limits import MAX_POSES
from simserver.session.loaded_scenario import LoadedScenario
from simserver.session.playback.timeline import tick_before
from simserver.session.solving import SolvedEdits
from simserver.session.tracks.reading import Floats
from simserver.traffic.posed.recorded import Motion
from simserver.traffic.posed.trajectory import TIME_TOLERANCE
from simserver.wire import Frame
from simserver.wire import messages as m

if TYPE_CHECKING:
    from simserver.planning.live import LivePlan

_FIRST_CAPACITY = 1024  # poses
_POSE_JITTER = 1.25  # of the interval between the last two poses, within which the next is expected
_CATCH_UP_ROUNDS = 3  # times that a new scene is simulated to a present that has moved on meanwhile

Row = tuple[float, float, float, float, float]
"""Of `Motion.poses`."""


class Take:
    """One vehicle's poses, from the first that a driver sent until it stopped."""

    def __init__(self, name: str, time: float, pose: Floats, earlier: Motion | None) -> None:
        """It starts at a time (s) and pose. The part of an `earlier` drive before that becomes part of it."""
        self.name, self.recording, self.start = name, secrets.token_hex(8), time
        self.has_ended = False
        self.id: int | None = None
        """Of the edit that it has become."""
        self.motion = Motion(np.array([time]), pose[None])
        self.unchanged_until = time
        if earlier is not None:
            self.motion = earlier.between(earlier.start, time)
            self.unchanged_until = float(
                earlier.times[max(earlier.index_from(time + 2 * TIME_TOLERANCE) - 1, 0)]
            )
        self.motion = self._buffer = Motion(self.motion.times, self.motion.poses)

    @property
    def next_time(self) -> float:
        """The latest time (s) that its next pose is likely to be for."""
        times = self.motion.times[-2:].tolist()
        return float(times[-1] + _POSE_JITTER * (times[-1] - times[0]))

    def extended(self, time: float, pose: Row) -> Motion:
        """Its motion with one more pose, which is part of the take once that is set as `motion`."""
        count = len(self.motion)
        if count >= MAX_POSES:
            raise LimitError(f"a drive holds at most {MAX_POSES:,} poses. Release the vehicle.")
        if count == len(self._buffer):
            size = max(2 * count, _FIRST_CAPACITY)
            self._buffer = Motion(np.empty(size), np.empty((size, len(pose))), self.motion.digests)
            self._buffer.times[:count], self._buffer.poses[:count] = self.motion.times, self.motion.poses
        self._buffer.times[count], self._buffer.poses[count] = time, pose
        return self._buffer.first(count + 1)

    def edit(self, *, is_open: bool = False) -> m.Track:
        """As far as it has come; or if `is_open`, however far it will come."""
        start, end = self.motion.start, None if is_open else self.motion.end
        return m.Track(self.name, start=start, end=end, smoothing=0.0, live=True, recording=self.recording)


class LiveScene:
    """The frames of the edits in force, and of the takes. Frames need the simulation's lock."""

    def __init__(self, loaded: LoadedScenario, solved: SolvedEdits) -> None:
        self._loaded, self.solved = loaded, solved
        self.takes: list[Take] = []
        self.cursor = loaded.cursor(solved)
        self._plan: LivePlan | None = None
        self._has_grown = False
        self._unfinished: SolvedEdits | None = None
        """The latest edits, if they were made of a take that has gone on since."""

    def adopt(self, solved: SolvedEdits, recorded: Sequence[Take] = ()) -> None:
        """Show other edits, which some takes may have become part of."""
        self.solved, self.takes = solved, [take for take in self.takes if take not in recorded]
        self.replan()
        if not self.takes:
            self.cursor.follow(solved.event_log)

    def replan(self) -> None:
        """To be called when a take has begun or ended."""
        self._plan = None

    def grow(self, take: Take, motion: Motion) -> None:
        take.motion = self._loaded.tracks.recordings[take.recording] = motion
        self._has_grown = True

    def with_takes(
        self, edits: Edits, tracks: Sequence[m.Track], first_id: int = 0
    ) -> tuple[Edits, dict[m.Track, int]]:
        """The edits with the tracks of some takes, and the id of each of those.

        A take replaces its vehicle's live drives from its own start on, and inherits the id of the first.
        """
        result, ids = dict(edits), {}
        for track in tracks:
            replaced = [
                id
                for id, edit in result.items()
                if _is_drive_of(edit, track.vehicle)
                and isinstance(edit, m.Track)
                and self._end_of(edit) >= (track.start or 0.0) - TIME_TOLERANCE
            ]
            ids[track] = replaced[0] if replaced else max(first_id, max(result, default=0) + 1)
            result = {id: edit for id, edit in result.items() if id not in replaced[1:]} | {ids[track]: track}
        return result, ids

    def _end_of(self, track: m.Track) -> float:
        recording = self._loaded.tracks.recordings.get(track.recording or "")
        if isinstance(recording, Motion) and track.end is None and not track.shift:
            return recording.end  # It may still be growing, so it must not be resolved.
        return self._loaded.tracks.resolved(track).span[1]

    def edits_so_far(self, edits: Edits, *, is_open: bool = False) -> Edits:
        tracks = [take.edit(is_open=is_open and not take.has_ended) for take in self.takes]
        return self.with_takes(edits, tracks)[0] if tracks else edits

    def record(self, history: EditHistory, *, unfinished: bool) -> list[Take]:
        """Make edits of the takes that have ended, as one undo step. Returns them, for `adopt`.

        With `unfinished`, the others become edits as far as they have come, which they will replace later.
        """
        with self._loaded.sim.lock:
            ended = [take for take in self.takes if take.has_ended]
            tracks = {take: take.edit() for take in (self.takes if unfinished else ended)}
        edits, ids = self.with_takes(history.solved.edits, list(tracks.values()), history.next_id)
        if edits != history.solved.edits:
            goes_on = history.solved is self._unfinished and all(take.id is not None for take in tracks)
            history.change_to(edits, amend=goes_on, suggest=False)
            self._unfinished = history.solved if len(ended) < len(tracks) else None
        for take, track in tracks.items():
            take.id = ids[track]
        return ended

    def drive_at(self, name: str, time: float) -> Motion | None:
        """The earlier drive that a vehicle is on at a time (s)."""
        for edit in self.edits_so_far(self.solved.edits).values():
            if isinstance(edit, m.Track) and _is_drive_of(edit, name):
                motion = self._loaded.tracks.motion_of(edit)
                if motion.start < time <= motion.end + TIME_TOLERANCE:
                    return motion
        return None

    def _planned(self, solved: SolvedEdits, tick: int, urgently: bool) -> "LivePlan":
        with self._loaded.sim.lock:
            edits = self.edits_so_far(solved.edits)
            since = min(self._loaded.tick_from(take.unchanged_until) for take in self.takes)
        planned = self._loaded.solver.planned_edits(edits)
        return self._loaded.planner.plan_live(planned, solved.event_log, since, tick, urgently=urgently)

    def _last_tick_for(self, time: float) -> int:
        """The last tick that the frame of a time (s) needs."""
        is_driven = any(take.motion.start < time <= take.motion.end for take in self.takes)
        return tick_before(self._loaded.sim, time) + (not is_driven)

    def _prepare(self, time: float) -> None:
        if not self.takes:
            return
        if self._plan is not None and self._has_grown:
            going = [take for take in self.takes if not take.has_ended]
            motions = {self._loaded.index_of(take.name, self.solved): take.motion for take in going}
            self._plan = self._plan._replace(event_log=self._plan.event_log.with_longer_drives(motions))
            self.cursor.extend(self._plan.event_log, min(take.motion.end for take in going))
        self._has_grown = False
        if self._plan is None or (
            self._plan.until < math.inf and self._last_tick_for(time) >= self._plan.until
        ):
            self._plan = self._planned(self.solved, self._last_tick_for(time), urgently=True)
            self.cursor.follow(self._plan.event_log)
        self._loaded.timeline.driven = self._plan.event_log

    def look_ahead(self) -> None:
        """Do what can be done of the next frame before the drivers' poses for it have come."""
        expected = [take.next_time for take in self.takes if not take.has_ended]
        if expected and self._plan is not None and not self._has_grown:
            self.cursor.look_ahead(
                int(min(tick_before(self._loaded.sim, min(expected)), self._plan.until - 1))
            )

    def is_ready_for(self, time: float) -> bool:
        """Whether a driver's frame at a time (s) needs no simulating and no planning."""
        tick = tick_before(self._loaded.sim, time)
        return self._plan is not None and tick < self._plan.until and self.cursor.has_sampled(tick)

    def advance_towards(self, time: float, deadline: float) -> float:
        """As `Cursor.advance_towards`."""
        self._prepare(self._loaded.snapped(time))
        return self.cursor.advance_towards(time, deadline)

    def frame(self, time: float) -> Frame:
        self._prepare(self._loaded.snapped(time))
        return self._loaded.frames.at(self.solved, self.cursor, time)

    def simulate_ahead(self, solved: SolvedEdits, now: Callable[[], float]) -> None:
        """Leave a checkpoint of other edits at the present, so that adopting them holds nobody up.

        The caller does not hold the lock, so the present may move on.
        """
        for _ in range(_CATCH_UP_ROUNDS):
            tick = max(tick_before(self._loaded.sim, now()) - 1, 0)
            event_log = (
                self._planned(solved, tick, urgently=False).event_log if self.takes else solved.event_log
            )
            with self._loaded.sim.lock:
                if event_log.digest(tick) == self.cursor.event_log.digest(tick):
                    return
            self._loaded.timeline.state_at(event_log, tick)


def _is_drive_of(edit: m.Edit, name: str | None) -> bool:
    return isinstance(edit, m.Track) and edit.live and edit.vehicle == name
