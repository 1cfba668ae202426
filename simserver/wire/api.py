"""The calls that Session and Client share.

Each public call checks its arguments against the schema and hands the request to an abstract method,
so that both refuse the same input in the same words.
"""

import itertools
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, Self, cast

import msgspec

from simserver._progress import Progress
from simserver._spelling import did_you_mean
from simserver.errors import InputError
from simserver.wire import messages as m
from simserver.wire.checking import Poses, check_region, checked, checked_poses
from simserver.wire.frame import Frame, Preview, Trajectory
from simserver.wire.lon_lat import in_metres
from simserver.wire.persons import PERSON_PREFIX

Point = Sequence[float] | m.LonLat
FileName = str | os.PathLike[str]


class KeyframeResult(m.Verdict, frozen=True, kw_only=True):
    """The verdict on a new keyframe or action."""

    id: int
    """The edit's, for `apply(replace=…)` and `apply(remove=…)`."""
    broken: tuple[int, ...]
    """Earlier keyframes and actions that were met and are missed now."""
    warnings: tuple[str, ...]


def is_open_ended(edit: m.Edit) -> bool:
    """Whether it is a follow with no end, which lasts until another edit takes over."""
    return isinstance(edit, m.Action) and edit.do == "follow" and edit.until is None


def last_moment(entries: Iterable[m.EditEntry]) -> float:
    """When the last keyframe with its hold is over, and the last action but a follow with no end."""

    def end_of(entry: m.EditEntry) -> float:
        if isinstance(edit := entry.edit, m.Keyframe):
            return edit.time + edit.hold
        return (entry.verdict.end or 0.0) if entry.verdict and not is_open_ended(edit) else 0.0

    return max(map(end_of, entries), default=0.0)


def _subject(vehicle: str | None, person: str | None) -> Any:
    """The name of whom an edit directs."""
    if person is None:
        return vehicle
    if vehicle is not None:
        raise InputError(f"give `vehicle` or `person`, not both {vehicle!r} and {person!r}.")
    return PERSON_PREFIX + person if isinstance(person, str) else person


def _check_fields(given: Mapping[str, Any], shape: type[msgspec.Struct]) -> None:
    for key in given.keys() - set(shape.__struct_fields__):
        hint = did_you_mean(str(key), shape.__struct_fields__)
        raise InputError(f"{shape.__name__.lower()}: unknown field {key!r}.{hint}")


def _later(value: object) -> Any:
    """Pass on a value that `checked` will convert."""
    return value


class Api(ABC):
    """A scenario on a timeline."""

    on_progress: Progress | None = None
    """Called with a fraction and a text during long calls. Raise from it to cancel the call."""

    @abstractmethod
    def info(self) -> m.SceneInfo:
        """The scenario's name, origin, bounds, time range, signals and warnings."""

    @abstractmethod
    def scene(self) -> m.Scene:
        """The roads, ready to draw."""

    @abstractmethod
    def status(self) -> m.Status:
        """The time, and the state of playback, undo and saving."""

    @abstractmethod
    def frame(self) -> Frame:
        """The frame at the current time."""

    def step(
        self, seconds: float | None = None, *, poses: Poses | None = None, radius: float | None = None
    ) -> Frame:
        """Pause, and move on by `seconds`, or to the next tick.

        `poses` says where the vehicles under this caller's control are at the end of the step. With `radius`
        (m), the frame holds only those who are that near one of them.
        """
        return self._step(checked(m.Step(seconds, checked_poses(poses or {}), radius)))

    def take_control(self, name: str, *, timeout: float = 1.0) -> m.Control:
        """Claim a vehicle, to send its poses. It is released after `timeout` seconds without one."""
        return self._take_control(checked(m.TakeControl(name, timeout)))

    def drive(self, poses: Poses, *, time: float | None = None, radius: float | None = None) -> Frame:
        """While playing, say where the vehicles are now, or at `time`. `radius` is as for `step`."""
        return self._drive(checked(m.Drive(checked_poses(poses), time, radius)))

    def release_control(self, name: str | None = None) -> m.Applied:
        """Let go of a vehicle, or of all this caller's. Its drive becomes a track, whose id is in `ids`."""
        return self._release_control(checked(m.ReleaseControl(name)))

    def add_track(
        self, file: FileName, vehicle: str | None = None, *, person: str | None = None, **fields: Any
    ) -> m.Applied:
        """Have `vehicle`, `person` or every id of a CSV file move as it says. `fields` are a `Track`'s."""
        _check_fields(fields, m.Track)
        return self.apply([m.Track(_subject(vehicle, person), file=_later(file), **fields)])

    def contacts(self, *, end: float | None = None) -> tuple[m.Contact, ...]:
        """Each touch of a vehicle that is driven, recorded or may crash, until `end` or the end of a run."""
        return self._contacts(checked(m.GetContacts(end)))

    def seek(self, time: float) -> Frame:
        """Go to `time`, forwards or back. Playback carries on from there."""
        return self._seek(checked(m.Seek(time)))

    def play(self, rate: float = 1.0, *, loop: tuple[float, float] | None = None) -> m.Status:
        """Let time run at `rate` times the wall clock, round and round `loop` if one is given."""
        return self._play(checked(m.Play(rate, loop)))

    @abstractmethod
    def pause(self) -> m.Status:
        """Stop time."""

    def frames(
        self, fps: float = 60.0, *, until: float | None = None, region: Sequence[float] | None = None
    ) -> Iterator[Frame]:
        """Frames from now to `until` or the scenario's end, of the vehicles in `region` (see `Frame.within`).

        If paused, this moves time itself and yields every frame, `fps` a simulated second. If playing, it
        yields the newest frame, at most `fps` a wall-clock second, and ends when playback stops.
        """
        request = check_region(checked(m.Subscribe(fps, _later(region))))
        last = self._end() if until is None else checked(m.Seek(until)).time
        return self._follow(request, last) if self.status().playing else self._lock_step(request, last)

    def _end(self) -> float:
        """Where playback stops: at the scenario's end, but never before the last keyframe is over."""
        if (end := self.info().end) is None:
            return math.inf
        return max(end, last_moment(self.edits(suggest=False)))

    def _follow(self, request: m.Subscribe, last: float) -> Iterator[Frame]:
        for frame in self._live_frames(request):
            yield frame
            if frame.time >= last:
                return

    def _lock_step(self, request: m.Subscribe, last: float) -> Iterator[Frame]:
        frame = self.frame()
        first = frame.time
        for count in itertools.count(1):
            yield frame if request.region is None else frame.within(request.region)
            time = first + count / request.fps  # from the first frame, so that rounding does not add up
            if time > last + 1e-6:
                return
            frame = self.step(max(time - frame.time, 0.0))

    def apply(
        self,
        add: Iterable[m.Edit] = (),
        *,
        replace: Mapping[int, m.Edit] | None = None,
        remove: Iterable[int] = (),
        amend: bool = False,
        suggest: bool = True,
    ) -> m.Applied:
        """Change the edits: all or nothing, one solve, one undo. `amend` joins the last undo step.

        An added path or keyframe with no `start` gets the current time, so that the past is left alone;
        a keyframe that is not in the future gets none, and may change the whole drive. An added action with
        no `time` gets the current time too.

        Without `suggest` the verdicts come sooner, and `suggest_time` finds the time for a miss.
        """
        if not (isinstance(add, Iterable) and isinstance(remove, Iterable)):
            raise InputError("apply takes lists, even of one: apply([edit], remove=[id])")
        if not isinstance(replace, Mapping | None):
            raise InputError("apply takes each replacement under its id: apply(replace={id: edit})")
        replacements = tuple(
            m.Replacement(id, self._checked_edit(edit)) for id, edit in (replace or {}).items()
        )
        return self._apply(
            checked(m.Apply(tuple(map(self._checked_edit, add)), replacements, tuple(remove), amend, suggest))
        )

    def add_keyframe(
        self,
        vehicle: str | None = None,
        time: float | None = None,
        position: Point | None = None,
        *,
        person: str | None = None,
        speed: float | None = None,
        hold: float = 0.0,
        start: float | None = None,
        break_rules: bool = True,
        move_others: bool = True,
        method: Literal["default", "paper"] = "default",
        relative_to: str | None = None,
        heading: float | None = None,
        reverse: bool = False,
        off_road: bool = False,
        contact: str | None = None,
    ) -> KeyframeResult:
        """Have `vehicle`, or `person`, be at `position` at `time`. A miss is a verdict, not an exception.

        With `relative_to`, the position is (ahead, left) of that vehicle then, and `heading` is relative too.
        """
        mark = _subject(vehicle, person), _later(time), _later(position)
        keyframe = m.Keyframe(
            *mark,
            speed=speed,
            hold=hold,
            start=start,
            break_rules=break_rules,
            move_others=move_others,
            method=method,
            relative_to=relative_to,
            heading=heading,
            reverse=reverse,
            off_road=off_road,
            contact=contact,
        )
        return self._add_with_verdict(keyframe)

    def add_action(
        self,
        vehicle: str | None = None,
        do: Literal["speed", "lane_change", "follow", "overtake", "meet", "lights"] | None = None,
        *,
        person: str | None = None,
        time: float | None = None,
        when: m.Trigger | Mapping[str, Any] | None = None,
        **fields: Any,
    ) -> KeyframeResult:
        """Have `vehicle` or `person` do something at `time` (or now), or from then on once `when` holds.

        `fields` are those of an `Action` that go with `do`. A miss is a verdict, not an exception.
        """
        _check_fields(fields, m.Action)
        _check_fields(when if isinstance(when, Mapping) else {}, m.Trigger)
        return self._add_with_verdict(
            m.Action(_subject(vehicle, person), _later(do), time=time, when=_later(when), **fields)
        )

    def _add_with_verdict(self, edit: m.Keyframe | m.Action) -> KeyframeResult:
        applied = self.apply([edit])
        entry = next(entry for entry in applied.edits if entry.id == applied.ids[0])
        verdict = msgspec.structs.asdict(cast(m.Verdict, entry.verdict))
        return KeyframeResult(**verdict, id=entry.id, broken=applied.broken, warnings=applied.warnings)

    def set_path(
        self,
        vehicle: str | None = None,
        points: Sequence[Point] = (),
        *,
        person: str | None = None,
        start: float | None = None,
    ) -> m.Applied:
        """Have `vehicle` drive through the way-points and then rejoin the lanes, or `person` walk them."""
        return self.apply([m.Path(_subject(vehicle, person), _later(points), start)])

    def add_vehicle(
        self,
        id: str,
        position: Point,
        *,
        depart: float | None = None,
        speed: float = 0.0,
        desired_speed: float | None = None,
        length: float | None = None,
        width: float | None = None,
        route: Sequence[str] | None = None,
        type: m.VehicleKind = "car",
    ) -> m.Applied:
        """Place a vehicle at `depart`, or now."""
        when = self._or_now(depart)
        return self.apply(
            [m.Vehicle(id, _later(position), when, speed, desired_speed, length, width, _later(route), type)]
        )

    def add_person(
        self,
        id: str,
        position: Point,
        *,
        depart: float | None = None,
        type: m.PersonKind = "adult",
        speed: float | None = None,
        heading: float | None = None,
    ) -> m.Applied:
        """Place a person at `depart`, or now. They stand until directed, and like to walk at `speed`.

        Wherever a call takes a vehicle's name, it takes a person's.
        """
        return self.apply(
            [
                m.Person(
                    id, _later(position), depart=self._or_now(depart), type=type, speed=speed, heading=heading
                )
            ]
        )

    def remove_vehicle(self, vehicle: str, *, time: float | None = None) -> m.Applied:
        """Take a vehicle, or a person, out of the scene at `time`, or now."""
        return self.apply([m.Removal(vehicle, self._or_now(time))])

    def set_speed(self, vehicle: str, speed: float, *, time: float | None = None) -> m.Applied:
        """Set a vehicle's desired speed from `time`, or from now."""
        return self.apply([m.Speed(vehicle, self._or_now(time), speed)])

    def override_signal(
        self, signal: str, state: str, *, start: float | None = None, end: float
    ) -> m.Applied:
        """Hold a traffic light in `state` (one letter for all links, or one a link) from `start`, or now."""
        return self.apply([m.SignalOverride(signal, self._or_now(start), end, state)])

    def add_camera(
        self,
        type: Literal["fixed", "tracking", "chase", "driver"],
        subject: str | None = None,
        *,
        time: float | None = None,
        position: Point | None = None,
        target: Point | None = None,
        lens: float = 35.0,
        cut: bool = True,
    ) -> m.Applied:
        """Cut to a camera at `time`, or now. Without `cut`, the camera before it moves there by then."""
        when = self._or_now(time)
        return self.apply(
            [
                m.Camera(
                    type,
                    time=when,
                    subject=subject,
                    position=_later(position),
                    target=_later(target),
                    lens=lens,
                    cut=cut,
                )
            ]
        )

    def add_model(self, file: FileName | None = None, **fields: Any) -> m.Applied:
        """Draw a `vehicle`, `vtype`, `type` or else all as a .glb. `fields` are a `Model`'s."""
        _check_fields(fields, m.Model)
        return self.apply([m.Model(_later(file), **fields)])

    def views(self, start: float, end: float, *, fps: float = 30.0) -> tuple[m.View, ...]:
        """The shot's camera at each frame and on both sides of each cut, as an export has it."""
        return self._views(checked(m.GetViews(start, end, fps)))

    def _checked_edit(self, edit: m.Edit) -> m.Edit:
        if not isinstance(edit, m.Edit):
            raise InputError(
                "an edit is a Keyframe, Action, Path, Track, Vehicle, Person, Removal, Speed, "
                f"SignalOverride, Camera or Model, not {edit!r}"
            )
        return checked(in_metres(edit, self.locate))

    def _or_now(self, time: float | None) -> float:
        return self.status().time if time is None else time

    def edits(self, *, suggest: bool = True) -> tuple[m.EditEntry, ...]:
        """The edits in force, with their verdicts. Without `suggest`, no suggested time is looked for."""
        return self._edits(checked(m.GetEdits(suggest)))

    def undo(self, *, forget: bool = False, suggest: bool = True) -> m.Applied:
        """Take back the last change to the edits. `forget` leaves nothing to redo."""
        return self._undo(checked(m.Undo(forget, suggest)))

    def redo(self, *, suggest: bool = True) -> m.Applied:
        """Take back the last undo."""
        return self._redo(checked(m.Redo(suggest)))

    def preview(self, keyframe: m.Keyframe, *, replace: int | None = None) -> Preview:
        """The drive on an empty road if `keyframe` were added, or replaced the one with that id.

        It keeps to the vehicle's other keyframes that are met. It is no verdict, and changes nothing.
        """
        if not isinstance(keyframe, m.Keyframe):
            raise InputError(f"preview takes a Keyframe, not {keyframe!r}")
        return self._preview(checked(m.GetPreview(in_metres(keyframe, self.locate), replace)))

    def suggest_time(self, id: int) -> float | None:
        """A keyframe's verified `suggested_time` (s). None if it is met, or no time is found."""
        return self._suggest_time(checked(m.SuggestTime(id)))

    def trajectory(
        self, vehicle: str, start: float, end: float, *, fps: float = 10.0, original: bool = False
    ) -> Trajectory:
        """A vehicle's motion; if `original`, with no edit but the vehicles placed by hand."""
        return self._trajectory(checked(m.GetTrajectory(vehicle, start, end, fps, original)))

    def reach(self, vehicle: str, position: Point, *, start: float | None = None) -> m.Reach:
        """The earliest and latest times at which a vehicle can be at `position`."""
        return self._reach(checked(in_metres(m.GetReach(vehicle, _later(position), start), self.locate)))

    def locate(self, places: Sequence[m.LonLat]) -> tuple[m.Position, ...]:
        """The position on the map of each place. Edits and `reach` take a `LonLat` as it is."""
        return self._locate(checked(m.Locate(_later(places))))

    def obstacles(self, vehicle: str, start: float, end: float) -> tuple[m.Obstacle, ...]:
        """What stands in a vehicle's way, on the distance axis of `trajectory(vehicle, start, end)`."""
        return self._obstacles(checked(m.GetObstacles(vehicle, start, end)))

    def model_file(self, id: int) -> m.ModelFile:
        """Internal: the .glb of the model with this id, and the vehicles of its vtype."""
        return self._model_file(checked(m.GetModel(id)))

    def save(self, path: FileName | None = None) -> str:
        """Write the scenario file, and return its path."""
        return self._save(checked(m.Save(_later(path))))

    def load(self, scenario: FileName) -> m.SceneInfo:
        """Open another scenario, paused at its beginning. If that fails, the old one stays."""
        return self._load(checked(m.Load(_later(scenario))))

    def export(
        self,
        path: FileName,
        *,
        fps: float = 30.0,
        start: float | None = None,
        end: float | None = None,
        vehicles: Sequence[str] | None = None,
    ) -> str:
        """Write the motion in the format of the file's extension, and return its path."""
        return self._export(checked(m.Export(_later(path), fps, start, end, _later(vehicles))))

    @abstractmethod
    def close(self) -> None:
        """Release everything. Closing twice is harmless."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @abstractmethod
    def _step(self, request: m.Step) -> Frame: ...

    @abstractmethod
    def _take_control(self, request: m.TakeControl) -> m.Control: ...

    @abstractmethod
    def _drive(self, request: m.Drive) -> Frame: ...

    @abstractmethod
    def _release_control(self, request: m.ReleaseControl) -> m.Applied: ...

    @abstractmethod
    def _contacts(self, request: m.GetContacts) -> tuple[m.Contact, ...]: ...

    @abstractmethod
    def _seek(self, request: m.Seek) -> Frame: ...

    @abstractmethod
    def _play(self, request: m.Play) -> m.Status: ...

    @abstractmethod
    def _live_frames(self, request: m.Subscribe) -> Iterator[Frame]:
        """The newest frame within the request's region, at most `fps` a second, until playback stops."""

    @abstractmethod
    def _apply(self, request: m.Apply) -> m.Applied: ...

    @abstractmethod
    def _undo(self, request: m.Undo) -> m.Applied: ...

    @abstractmethod
    def _redo(self, request: m.Redo) -> m.Applied: ...

    @abstractmethod
    def _edits(self, request: m.GetEdits) -> tuple[m.EditEntry, ...]: ...

    @abstractmethod
    def _preview(self, request: m.GetPreview) -> Preview: ...

    @abstractmethod
    def _suggest_time(self, request: m.SuggestTime) -> float | None: ...

    @abstractmethod
    def _trajectory(self, request: m.GetTrajectory) -> Trajectory: ...

    @abstractmethod
    def _reach(self, request: m.GetReach) -> m.Reach: ...

    @abstractmethod
    def _locate(self, request: m.Locate) -> tuple[m.Position, ...]: ...

    @abstractmethod
    def _obstacles(self, request: m.GetObstacles) -> tuple[m.Obstacle, ...]: ...

    @abstractmethod
    def _views(self, request: m.GetViews) -> tuple[m.View, ...]: ...

    @abstractmethod
    def _model_file(self, request: m.GetModel) -> m.ModelFile: ...

    @abstractmethod
    def _save(self, request: m.Save) -> str: ...

    @abstractmethod
    def _load(self, request: m.Load) -> m.SceneInfo: ...

    @abstractmethod
    def _export(self, request: m.Export) -> str: ...
