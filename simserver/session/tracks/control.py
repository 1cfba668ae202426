"""Who drives which vehicle: claims, the checks on their poses, and what happens when they fall silent."""

import math
from collections.abc import Callable, Hashable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from time import perf_counter
from typing import Literal

import numpy as np
from msgspec.structs import replace

from simserver.errors import ControlError, InputError, LimitError, StalePoseError
from simserver.session.edit_history import EditHistory
from simserver.session.edits import time_error
from simserver.session.limits import MAX_EDITS
from simserver.session.playback.playhead import Playhead
from simserver.session.queries import contact_event
from simserver.session.solving import SolvedEdits
from simserver.session.tracks.library import off_the_map_error, pose_bounds
from simserver.session.tracks.reading import Floats
from simserver.session.tracks.takes import LiveScene, Row, Take
from simserver.traffic.posed.trajectory import TIME_TOLERANCE
from simserver.wire import Frame
from simserver.wire import messages as m
from simserver.wire.frame import VehicleState, named
from simserver.wire.persons import person_id

POSE_WAIT = 0.15  # s of wall time for which a playing world waits for a pose, before it extrapolates one
MIN_POSE_GAP = 1e-4  # s between two poses
MAX_POSE_LEAD = 5.0  # s by which a pose's own time may be ahead of the clock

Cause = Literal["asked", "silent", "disconnected", "gone"]


@dataclass(frozen=True)
class Caller:
    key: Hashable = None
    name: str = ""


caller: ContextVar[Caller] = ContextVar("caller", default=Caller())  # noqa: B039
"""The client on whose behalf the server is calling the session."""


@dataclass(eq=False)
class _Claim:
    owner: Caller
    handle: int
    timeout: float
    heard: float
    """The time (s) of the last pose that it sent, or else of the claim or the last seek."""
    heard_at: float
    """The same on the wall clock."""
    is_in_lock_step: bool = True
    take: Take | None = None
    row: int = 0
    """Where it was last found among a frame's vehicles."""

    def is_in(self, frame: Frame) -> bool:
        if self.row < len(frame) and frame.handles.item(self.row) == self.handle:
            return True
        rows = np.flatnonzero(frame.handles == self.handle)
        self.row = int(rows[0]) if len(rows) else 0
        return bool(len(rows)) or self.handle in frame.persons.handles


class Driving:
    """Its callers hold the simulation's lock."""

    def __init__(
        self, history: EditHistory, playhead: Playhead, tell: Callable[[m.Contact | m.Released], None]
    ):
        self._history, self._loaded, self._playhead, self._tell = history, history.loaded, playhead, tell
        self.scene = LiveScene(history.loaded, history.solved)
        self.claims: dict[str, _Claim] = {}
        self.has_new_ends = False
        """A take has ended since this was last cleared."""
        self._bounds = [corner.tolist() for corner in pose_bounds(history.loaded.info)]
        self._told = playhead.time
        """The time (s) up to which contacts have been told."""

    @property
    def _now(self) -> float:
        return self._loaded.snapped(self._playhead.time)

    # Claims

    def _known(self, name: str) -> str:
        """The name under which a vehicle or a person is claimed. Raises if there is none such."""
        if name in self.claims:
            return name
        self._loaded.index_of(name, self.scene.solved)
        return self._loaded.shortest_name(name, self.scene.solved)

    def _named(self, poses: Sequence[m.Pose]) -> list[m.Pose]:
        return [p if p.name in self.claims else replace(p, name=self._known(p.name)) for p in poses]

    def claim(self, name: str, timeout: float) -> m.Control:
        name = self._known(name)
        if (claim := self.claims.get(name)) and claim.owner.key != caller.get().key:
            raise _taken(name, claim)
        frame = self.scene.frame(self._now)
        x, y, z, heading, speed = _pose_in(frame, name).tolist()
        self._loaded.planner  # noqa: B018 (loads it now, and not in the middle of the drive)
        if claim is None:
            state = named(frame, name)
            bodies = frame if isinstance(state, VehicleState) else frame.persons
            handle = int(bodies.handles[bodies.ids.index(state.id)])
            self.claims[name] = _Claim(caller.get(), handle, timeout, frame.time, perf_counter())
        self.claims[name].timeout = timeout
        return m.Control(frame.time, m.Pose(name, x, y, heading, speed, z))

    def own(self, name: str | None = None) -> list[str]:
        """The caller's vehicles, or the one of that name. Raises if somebody else drives it."""
        if name is None:
            return [each for each, claim in self.claims.items() if claim.owner.key == caller.get().key]
        name = self._known(name)
        if (claim := self.claims.get(name)) and claim.owner.key != caller.get().key:
            raise _taken(name, claim)
        return [name] if claim else []

    def check_kept(self, solved: SolvedEdits) -> None:
        """Refuse edits that lack a vehicle which is being driven."""
        for take in self.scene.takes:
            is_person = self._loaded.people.number_of(person_id(take.name), solved.event_log) is not None
            if not (is_person or take.name in solved.placed or take.name in self._loaded.trips):
                raise ControlError(f"{take.name!r} is being driven, so it must stay. Release it first.")

    def release(self, names: Sequence[str], cause: Cause) -> list[Take]:
        takes = self.end_takes(names)
        for name in names:
            del self.claims[name]
            self._tell(m.Released(self._now, name, cause))
        return takes

    def end_takes(self, names: Sequence[str]) -> list[Take]:
        """The claims stay, and the next pose starts a new take."""
        takes = [take for name in names if (take := self.claims[name].take)]
        for take in takes:
            take.has_ended, self.claims[take.name].take = True, None
            self.scene.replan()
            self.has_new_ends = True
        return takes

    def check_uninterrupted(self, what: str) -> None:
        """Refuse to move time under another client whose poses are arriving."""
        for name, claim in self.claims.items():
            is_active = claim.take and perf_counter() < claim.heard_at + claim.timeout
            if is_active and claim.owner.key != caller.get().key:
                raise ControlError(
                    f"cannot {what} while {_driver(claim)} drives {name!r}. Wait for the release."
                )

    def jump(self, time: float) -> None:
        """Before time jumps: end every take. Another client that had one loses its claim."""
        others = [n for n, claim in self.claims.items() if claim.take and claim.owner.key != caller.get().key]
        self.release(others, "silent")
        self.end_takes(list(self.claims))
        self._told = time
        for claim in self.claims.values():
            claim.heard = time

    # Poses

    def _checked(self, poses: Sequence[m.Pose]) -> Sequence[Row]:
        if len({pose.name for pose in poses}) < len(poses):
            raise InputError("poses: a vehicle appears twice. Give one pose for each.")
        for pose in poses:
            if not self.own(pose.name):
                raise ControlError(
                    f"nobody has control of {pose.name!r}: it was never taken, or was released after its "
                    f"timeout with no pose. Call take_control({pose.name!r})."
                )
        rows = [(p.x, p.y, math.nan if p.z is None else p.z, p.heading, p.speed + 0.0) for p in poses]
        for pose, row in zip(poses, rows, strict=True):
            if any(value < low or value > high for value, low, high in zip(row, *self._bounds, strict=False)):
                raise off_the_map_error(f"the pose of {pose.name!r}", np.array(row), self._loaded.info)
        return rows

    def _latest(self, poses: Sequence[m.Pose]) -> float:
        """The time (s) up to which these vehicles' motion is settled."""
        takes = (self.claims[pose.name].take for pose in poses)
        return max([self._now, *(take.motion.end for take in takes if take)])

    def record_step(self, poses: Sequence[m.Pose], time: float) -> None:
        rows = self._checked(poses := self._named(poses))
        self._record(poses, rows, time, True)

    def record_now(self, poses: Sequence[m.Pose], time: float | None) -> None:
        """Poses that come as time runs, or ahead of it."""
        rows, playhead = self._checked(poses := self._named(poses)), self._playhead
        if time is None and not playhead.playing:
            for pose in poses:
                self.claims[pose.name].heard_at, self.claims[pose.name].is_in_lock_step = (
                    perf_counter(),
                    False,
                )
            return
        clock = playhead.clock()
        if time is not None and time > clock + MAX_POSE_LEAD:
            raise LimitError(
                f"the poses are for {time:g} s, over {MAX_POSE_LEAD:g} s ahead of now, {clock:g} s. "
                "Count `time` on from a frame's, or leave it out."
            )
        at = max(round(clock, 6), self._latest(poses) + 2 * MIN_POSE_GAP) if time is None else time
        self._record(poses, rows, self._loaded.snapped(at), not playhead.playing)
        if time is not None and playhead.playing and (time < clock or len(self.own()) == len(self.claims)):
            playhead.set_clock(time)

    def _record(
        self, poses: Sequence[m.Pose], rows: Sequence[Row], time: float, is_in_lock_step: bool
    ) -> None:
        if error := time_error("time", max(time, self._loaded.info.begin), self._loaded.info.begin):
            raise error
        if time < (latest := self._latest(poses)) + MIN_POSE_GAP - TIME_TOLERANCE:
            raise StalePoseError(
                f"the pose of {poses[0].name!r} is for {time:.4f} s, but its motion is settled up to "
                f"{latest:.4f} s. Give a later time, or seek back to drive again."
            )
        new = {pose.name: self._new_take(pose.name) for pose in poses if not self.claims[pose.name].take}
        takes = [self.claims[pose.name].take or new[pose.name] for pose in poses]
        motions = [take.extended(time, row) for take, row in zip(takes, rows, strict=True)]
        for take, motion in zip(takes, motions, strict=True):
            self._history.keep_poses(take.recording, motion)
        for take, motion in zip(takes, motions, strict=True):
            self.scene.grow(take, motion)
        if new:
            self._begin(list(new.values()))
        for take in takes:
            claim = self.claims[take.name]
            claim.heard, claim.heard_at, claim.is_in_lock_step = time, perf_counter(), is_in_lock_step

    def _new_take(self, name: str) -> Take:
        pose = _pose_in(self.scene.frame(self._now), name)
        pose[2] = math.nan
        return Take(name, self._now, pose, self.scene.drive_at(name, self._now))

    def _begin(self, takes: list[Take]) -> None:
        before, self.scene.takes = self.scene.takes, [*self.scene.takes, *takes]
        try:
            if len(self.scene.edits_so_far(self.scene.solved.edits, is_open=True)) > MAX_EDITS:
                raise LimitError(f"a scenario holds at most {MAX_EDITS:,} edits, drives included.")
            self._history.write_journal()
        except BaseException:
            self.scene.takes = before
            raise
        self.scene.replan()
        self._playhead.loop = None
        for take in takes:
            self.claims[take.name].take = take

    # Time

    def awaited(self, time: float) -> dict[str, float]:
        """The timeout (s) of each vehicle whose driver, another in lock-step, has not reached a time."""
        return {
            name: claim.timeout
            for name, claim in self.claims.items()
            if claim.owner.key != caller.get().key and claim.is_in_lock_step
            if claim.heard < time - TIME_TOLERANCE
        }

    def allow(self, clock: float) -> float:
        """How far a playing world may go when the clock reads a time (s). The poses then reach that far."""
        ends = (claim.take.motion.end for claim in self.claims.values() if claim.take)
        time = min(clock, max(min(ends, default=clock), clock - POSE_WAIT * self._playhead.rate))
        self.run_to(time, max(self._playhead.rate, 1.0))
        return time

    def run_to(self, time: float, patience: float = 1.0) -> None:
        """Before time runs on: move each vehicle that has no pose that late straight on, or release it."""
        time = self._loaded.snapped(time)
        for name, claim in list(self.claims.items()):
            if time > claim.heard + patience * claim.timeout + TIME_TOLERANCE:
                self.release([name], "silent")
            elif (take := claim.take) and time > take.motion.end + TIME_TOLERANCE:
                x, y, z, heading, speed = take.motion.poses[-1].tolist()
                run = speed * (time - take.motion.end)
                pose = x + run * math.cos(heading), y + run * math.sin(heading), z, heading, speed
                self.scene.grow(take, take.extended(time, pose))

    def frame(self, time: float) -> Frame:
        """The frame that time has come to. Tells what happened on the way."""
        frame = self.scene.frame(time)
        contacts, told, self._told = self.scene.cursor.contacts, self._told, frame.time
        if contacts and contacts[-1].time > told:
            for contact in (each for each in contacts if told < each.time <= frame.time):
                self._tell(contact_event(self._loaded, self.scene.solved, contact))
        if gone := [name for name, claim in self.claims.items() if claim.take and not claim.is_in(frame)]:
            self.release(gone, "gone")
        return frame


def _pose_in(frame: Frame, name: str) -> Floats:
    state = named(frame, name)
    speed = -state.speed if isinstance(state, VehicleState) and state.reverse else state.speed
    return np.array([state.x, state.y, state.z, state.heading, speed + 0.0])


def _driver(claim: _Claim) -> str:
    return f"the client {claim.owner.name!r}" if claim.owner.name else "another client"


def _taken(name: str, claim: _Claim) -> ControlError:
    return ControlError(
        f"{_driver(claim)} has control of {name!r}. Take another vehicle, or wait for its release."
    )
