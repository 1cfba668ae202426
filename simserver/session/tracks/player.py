"""The calls of a session that move time: seeking, stepping, playing and driving."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from time import perf_counter, sleep

from simserver._locking import PriorityLock
from simserver.errors import InputError
from simserver.session.edit_history import EditHistory
from simserver.session.edits import time_error
from simserver.session.limits import MAX_SEEK
from simserver.session.loaded_scenario import LoadedScenario
from simserver.session.playback.playhead import Playhead
from simserver.session.tracks.control import Cause, Driving
from simserver.session.tracks.takes import Take
from simserver.traffic.simulation import TICK_TOLERANCE
from simserver.wire import Api, Frame
from simserver.wire import messages as m

_PREFETCH_BUDGET = 0.02  # s of wall time, after which `prefetch_step` stops at the next chance


class Player(Api):
    """The part of `Session` that a server calls with the lock held, while the rest may be solving."""

    lock: PriorityLock
    record_later: Callable[[], None] | None
    _opened: EditHistory | None
    _playhead: Playhead
    _driving: Driving

    @abstractmethod
    def record_drives(self, named: Sequence[Take] = ()) -> m.Applied: ...

    def _check_open(self) -> EditHistory:
        if self._opened is None:
            raise InputError("this session is closed. Open another.")
        return self._opened

    @property
    def _history(self) -> EditHistory:
        return self._check_open()

    @property
    def _loaded(self) -> LoadedScenario:
        return self._history.loaded

    def frame(self) -> Frame:
        return self._frame_at(self._now())

    def pause(self) -> m.Status:
        if self._playhead.playing:
            now = self._now()
            self._playhead.go_to(now if self._driving.claims else self._whole_tick(now))
            self._playhead.playing = False
        return self.status()

    def _now(self) -> float:
        with self.lock:
            loaded, driving = self._loaded, self._driving
            if driving.claims:
                self._playhead.follow_drivers(driving.scene.advance_towards, driving.allow)
            else:
                self._playhead.catch_up(driving.scene.advance_towards)
            self._settle()
            return loaded.snapped(self._playhead.time)

    def _whole_tick(self, time: float) -> float:
        """The first tick's time at or after `time`."""
        return self._loaded.sim.time_of(self._loaded.tick_from(time))

    def _frame_at(self, time: float) -> Frame:
        with self.lock:
            return self._driving.frame(time)

    def _check_time(self, key: str, time: float) -> None:
        if error := time_error(key, time, self._loaded.info.begin):
            raise error

    def _go_to(self, time: float) -> Frame:
        self._check_time("time", time)
        self._driving.check_uninterrupted("seek")
        self._driving.jump(time)
        self._settle()
        frame = self._frame_at(time)
        self._playhead.go_to(time)
        return frame

    def _time_after(self, request: m.Step) -> float:
        now = self._now()
        if request.seconds is None:
            return self._whole_tick(now + 3 * TICK_TOLERANCE)
        return self._playhead.time + request.seconds

    def _step(self, request: m.Step) -> Frame:
        return _near(self.finish_step(self.begin_step(request)), request)

    def begin_step(self, request: m.Step) -> float:
        """Internal: take a step's poses, and return the time (s) at which it ends."""
        self._check_time("time", time := self._time_after(request))
        if request.poses:
            self._driving.record_step(request.poses, self._loaded.snapped(time))
            self._playhead.playing = False
        elif request.radius is not None:
            raise InputError("`radius` is measured from the poses. Give `poses` too, or use `Frame.near`.")
        return time

    def awaited(self, time: float) -> dict[str, float]:
        """Internal: the vehicles whose poses a step to `time` must wait for, each with its timeout (s)."""
        return self._driving.awaited(time)

    def finish_step(self, time: float) -> Frame:
        """Internal."""
        self._driving.run_to(time := max(time, self._playhead.time))
        frame = self._frame_at(time)
        self._playhead.go_to(time)
        self._playhead.playing = False
        self._settle()
        return frame

    def _take_control(self, request: m.TakeControl) -> m.Control:
        self._now()
        return self._driving.claim(request.name, request.timeout)

    def _drive(self, request: m.Drive) -> Frame:
        return _near(self.drive_checked(request), request)

    def drive_checked(self, request: m.Drive) -> Frame:
        """Internal: returns the whole frame."""
        self._check_open()
        self._driving.record_now(request.poses, request.time)
        return self.frame()

    def _release_control(self, request: m.ReleaseControl) -> m.Applied:
        return self.record_drives(self.release(self.own(request.name), "asked"))

    def own(self, name: str | None = None) -> list[str]:
        """Internal: see `Driving.own`."""
        self._check_open()
        return self._driving.own(name)

    def release(self, names: Sequence[str], cause: Cause) -> list[Take]:
        """Internal: `record_drives` must follow."""
        return self._driving.release(names, cause)

    def _settle(self) -> None:
        if self._driving.has_new_ends:
            self._driving.has_new_ends = False
            (self.record_later or self.record_drives)()

    def prefetch_step(self, request: m.Step) -> None:
        """Internal: do some of the work of a step that is likely to be asked for next."""
        time, scene = self._loaded.snapped(self._time_after(request)), self._driving.scene
        if not scene.takes and scene.advance_towards(time, perf_counter() + _PREFETCH_BUDGET) == time:
            scene.cursor.sample(time)

    def look_ahead(self) -> None:
        """Internal: do some of the work of the drivers' next frame."""
        self._driving.scene.look_ahead()

    def is_ready_for(self, request: m.Step | m.Drive) -> bool:
        """Internal: whether `look_ahead` has done all the simulating that some poses call for."""
        playhead = self._playhead
        if isinstance(request, m.Step):
            time = playhead.time + (request.seconds or self._loaded.info.step)
        else:
            time = playhead.clock() if request.time is None else request.time
        is_under_way = all(claim.take for claim in self._driving.claims.values())
        return is_under_way and self._driving.scene.is_ready_for(time)

    def _seek(self, request: m.Seek) -> Frame:
        return self._go_to(request.time)

    def _play(self, request: m.Play) -> m.Status:
        info, now = self._loaded.info, self._now()
        loop, stop = None, info.begin + MAX_SEEK
        if request.loop:
            self._driving.check_uninterrupted("loop")
            loop = request.loop[0], request.loop[1]
            for time in loop:
                self._check_time("loop", time)
            if loop[1] - loop[0] < info.step - TICK_TOLERANCE:
                raise InputError(f"the loop runs from {loop[0]:g} s to {loop[1]:g} s. Put its start first.")
            if not loop[0] <= now <= loop[1] or self._driving.claims:
                self._go_to(now if loop[0] <= now <= loop[1] else loop[0])
            self.release(list(self._driving.claims), "asked")
        elif (
            info.end is not None
            and not self._driving.claims
            and now <= (end := self._loaded.default_end(self._history.solved)) + TICK_TOLERANCE
        ):
            stop = end
            if now >= end - TICK_TOLERANCE:
                self._go_to(info.begin)
        self._playhead.play(request.rate, loop, stop)
        return self.status()

    def _live_frames(self, request: m.Subscribe) -> Iterator[Frame]:
        while True:
            due, frame = perf_counter() + 1 / request.fps, self.frame()
            playing = self._playhead.playing
            yield frame if request.region is None else frame.within(request.region)
            if not (playing and self._playhead.playing):
                return
            sleep(max(due - perf_counter(), 0.0))


def _near(frame: Frame, request: m.Step | m.Drive) -> Frame:
    return frame if request.radius is None else frame.around(request.poses, request.radius)
