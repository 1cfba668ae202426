"""What the editor needs of any kind of edit: whose it is, when it acts and where."""

import math
from typing import NamedTuple

from msgspec.structs import replace

from simserver.wire import messages as m

Position = tuple[float, ...]
Placement = m.Vehicle | m.Person

SAME_TIME = 0.05  # s from the playhead within which an edit counts as at it

_MIN_DURATION = 0.3  # s


class Pose(NamedTuple):
    """The frame in which a keyframe's position and heading are given. The default is the network's."""

    x: float = 0.0
    y: float = 0.0
    heading: float = 0.0

    def absolute(self, position: Position) -> Position:
        (ahead, left), cos, sin = position[:2], math.cos(self.heading), math.sin(self.heading)
        return self.x + ahead * cos - left * sin, self.y + ahead * sin + left * cos, *position[2:]

    def relative(self, position: Position) -> Position:
        """To the centimetre. Only the network's frame keeps a height."""
        x = position[0] - self.x
        y = position[1] - self.y
        cos = math.cos(self.heading)
        sin = math.sin(self.heading)
        height = position[2:] if self == Pose() else ()
        return round(x * cos + y * sin, 2) + 0.0, round(y * cos - x * sin, 2) + 0.0, *height

    def relative_heading(self, heading: float) -> float:
        return round(math.remainder(heading - self.heading, math.tau), 4) + 0.0


def actor_of(edit: m.Edit) -> str | None:
    return edit.id if isinstance(edit, Placement) else getattr(edit, "vehicle", None)


def actor_at(edit: m.Edit, index: int) -> str | None:
    """Whose is one of `positions_of`."""
    return edit.other if index and isinstance(edit, m.Action) else actor_of(edit)


def allows_contact(edit: m.Edit) -> bool:
    """Whether somebody may be touched because of it."""
    return (
        isinstance(edit, m.Track) or bool(getattr(edit, "contact", None)) or not getattr(edit, "reacts", True)
    )


def positions_of(edit: m.Edit) -> tuple[Position, ...]:
    """As the edit gives them, so a relative keyframe's is an offset. A camera's is no mark on the street."""
    if isinstance(edit, m.Path | m.Camera):
        return getattr(edit, "points", ())
    return tuple(filter(None, (getattr(edit, key, None) for key in ("position", "other_position"))))


def with_position(edit: m.Edit, index: int, position: Position) -> m.Edit:
    """With one of `positions_of` changed."""
    if isinstance(edit, m.Path):
        return replace(edit, points=(*edit.points[:index], position, *edit.points[index + 1 :]))
    return replace(edit, **{("position", "other_position")[index]: position})


def time_of(edit: m.Edit) -> float | None:
    """The time at which the edit stands on the timeline, if it states one."""
    time: float | None = getattr(edit, _time_field(edit), None)
    return time


def _time_field(edit: m.Edit) -> str:
    return next((key for key in ("time", "depart", "start") if key in edit.__struct_fields__), "time")


def end_of(edit: m.Edit, start: float) -> float | None:
    """When an edit that begins at `start` is over, if it says so."""
    match edit:
        case m.Keyframe(hold=length) | m.Action(duration=length) if length:
            return start + length
        case m.Action(until=end) | m.SignalOverride(end=end) | m.Track(end=end):
            return end
    return None


def with_time(edit: m.Edit, time: float) -> m.Edit:
    """Moved along the timeline, and as long as before."""
    if isinstance(edit, m.Model):
        return edit
    fields, old = {_time_field(edit): time}, time_of(edit)
    for key in ("until", "end"):
        if old is not None and (end := getattr(edit, key, None)) is not None:
            fields[key] = round(end + time - old, 3)
    return replace(edit, **fields)


def delayed(track: m.Track, seconds: float) -> m.Track:
    times = {key: getattr(track, key) for key in ("shift", "start", "end")}
    return replace(
        track, **{key: round(time + seconds, 6) for key, time in times.items() if time is not None}
    )


def with_end(edit: m.Edit, start: float, end: float) -> m.Edit:
    """Stretched so that `end_of` gives `end`, or the earliest that it can."""
    length = round(max(end - start, _MIN_DURATION), 3)
    match edit:
        case m.Keyframe():
            return replace(edit, hold=round(max(end - start, 0.0), 3))
        case m.Action(do="lane_change"):
            return replace(edit, duration=length)
        case m.Action(do="follow"):
            return replace(edit, until=round(start + length, 3))
        case m.SignalOverride() | m.Track():
            return replace(edit, end=round(start + length, 3))
    return edit
