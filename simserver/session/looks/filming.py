"""Where the shot's camera is at any time. Exports and clients all take it from here."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from simserver.meshes.mesh import Floats
from simserver.meshes.models.catalogue import Catalogue
from simserver.session.looks.subjects import Frames, Smoothing, Subject
from simserver.wire import messages as m
from simserver.wire.looks import RIDING, Views

_STEADY = Smoothing(position=0.35, direction=0.7)
_SEATED = Smoothing(position=0.0, direction=0.15)
_EYES = {
    "car": (0.17, 0.2, 0.83),
    "van": (0.33, 0.2, 0.78),
    "lorry": (0.51, 0.2, 0.68),
    "bus": (0.51, 0.2, 0.65),
    "motorcycle": (0.16, 0.0, 0.92),
    "bicycle": (0.2, 0.0, 0.92),
}
"""Shares of length, width and height: just beyond the built-in windscreen, which cannot be seen through."""
_PERSON_EYES = (1.0, 0.0, 0.93)
_WINDSCREEN_GAP = 0.1  # m ahead of that of a user's model
_GAZE = (12.0, 0.0, -0.4)  # m from a driver's eyes to their target
_CHASE_ROOM = (3.5, 1.0)  # m behind and above, besides what the subject's size asks for
_CHASE_SHARES = (1.4, 1.3)  # of its length behind, and of its height above the ground
_AIM_HEIGHT = 0.6  # of the subject's


def film(
    cameras: Iterable[m.Camera],
    frames: Frames,
    models: Catalogue,
    info: m.SceneInfo,
    times: Floats,
    lead: float,
) -> Views:
    """At these rising times, and on both sides of each cut among them.

    A cut comes `lead` (s) early, so that a player that rounds times shows it in the right frame.
    """
    shots: list[list[m.Camera]] = []
    for camera in sorted(cameras, key=lambda camera: camera.time):
        if camera.cut or not shots:
            shots.append([])
        shots[-1].append(camera)
    cuts = np.array([shot[0].time for shot in shots[1:]]) - lead
    within = cuts[(times[0] < cuts) & (cuts <= times[-1])]
    times = np.union1d(times, np.maximum([*(within - lead), *within], times[0]))
    numbers = np.searchsorted(cuts, times, side="right")
    rows = np.empty((len(times), 7))
    for number in np.unique(numbers).tolist():
        rows[numbers == number] = _shot(shots[number], frames, models, info, times[numbers == number])
    return Views(times, rows[:, :3], rows[:, 3:6], rows[:, 6], numbers)


def _shot(
    keys: Sequence[m.Camera], frames: Frames, models: Catalogue, info: m.SceneInfo, times: Floats
) -> Floats:
    """Each keyframe gives a view at every time, and those are blended."""
    names = {key.subject for key in keys if key.subject}
    subjects = {name: Subject(name, frames, models, info.begin, times[0], times[-1]) for name in names}
    knots = np.array([max(key.time, info.begin) for key in keys])
    if len(subjects) == 1 and all(key.type == "chase" for key in keys):
        return _orbit(keys, knots, subjects[names.pop()], times)
    return _eased(knots, lambda n, now: _view(keys[n], subjects.get(keys[n].subject or ""), now, info), times)


def _orbit(keys: Sequence[m.Camera], knots: Floats, subject: Subject, times: Floats) -> Floats:
    """A chase swings round its subject the short way, where a straight move could go through it."""
    rows = np.array([[*np.concatenate(_offsets(key, subject)), key.lens] for key in keys])
    ahead, left = rows[:, :2].T
    rows[:, :2] = np.column_stack([np.hypot(ahead, left), np.unwrap(np.arctan2(left, ahead))])
    rows = _eased(knots, lambda n, now: np.tile(rows[n], (len(now), 1)), times)
    radius, bearing, up = rows[:, :3].T
    eye = np.column_stack([radius * np.cos(bearing), radius * np.sin(bearing), up])
    return np.column_stack(
        [*(subject.point(each, times, _STEADY) for each in (eye, rows[:, 3:6])), rows[:, 6]]
    )


def _eased(knots: Floats, rows_of: Callable[[int, Floats], Floats], times: Floats) -> Floats:
    """A monotone cubic through the rows that each keyframe gives for some times.

    It eases out of the first and into the last, passes through the others, and holds between two alike.
    """
    spans = np.clip(np.searchsorted(knots, times, side="right") - 1, 0, max(len(knots) - 2, 0))
    pieces = []
    for span in np.unique(spans).tolist():
        now, near = times[spans == span], np.clip(np.arange(span - 1, span + 3), 0, len(knots) - 1)
        pieces.append(_blend(knots[near], np.array([rows_of(n, now) for n in near.tolist()]), now))
    return np.concatenate(pieces)


def _blend(knots: Floats, values: Floats, times: Floats) -> Floats:
    """Between the middle two of four keyframes. One that is repeated is an end."""
    gaps = np.maximum(np.diff(knots), 1e-9)
    rates = np.diff(values, axis=0) / gaps[:, None, None]
    product, total = rates[:-1] * rates[1:], rates[:-1] + rates[1:]
    leaving, arriving = gaps[1] * np.divide(2 * product, total, out=np.zeros_like(total), where=product > 0)
    s = np.clip((times - knots[1]) / gaps[1], 0, 1)[:, None]
    eased = values[1] + (values[2] - values[1]) * s * s * (3 - 2 * s)
    blended: Floats = eased + s * (1 - s) * ((1 - s) * leaving - s * arriving)
    return blended


def _view(camera: m.Camera, subject: Subject | None, times: Floats, info: m.SceneInfo) -> Floats:
    """Rows of position, target and lens."""
    rows = np.empty((len(times), 7))
    rows[:, 6] = camera.lens
    if subject is None:
        rows[:, :3], rows[:, 3:6] = camera.position, camera.target
        return rows
    position, target = _offsets(camera, subject, info.lefthand)
    smoothing = _SEATED if camera.type == "driver" else _STEADY
    rows[:, :3] = subject.point(position, times, smoothing) if camera.type in RIDING else camera.position
    rows[:, 3:6] = subject.point(target, times, smoothing)
    return rows


def _offsets(camera: m.Camera, subject: Subject, lefthand: bool = False) -> tuple[Floats, Floats]:
    """Of its position and its target from the subject, with the defaults that suit one of that size."""
    length, _, height = subject.size
    if camera.type == "driver":
        position = np.array(camera.position or _eyes(subject, lefthand))
        return position, np.array(camera.target or position + _GAZE)
    behind, above = np.multiply(_CHASE_SHARES, (length, height)) + _CHASE_ROOM
    ahead = length / 2 if camera.type == "chase" and camera.position is None else 0.0
    return np.array(camera.position or (-behind, 0, above)), np.array(
        camera.target or (ahead, 0, _AIM_HEIGHT * height)
    )


def _eyes(subject: Subject, lefthand: bool) -> Floats:
    shares = np.multiply(_EYES.get(subject.kind, _PERSON_EYES), (1, -1 if lefthand else 1, 1))
    if (rig := subject.appearance.rig) is None:
        return np.asarray(shares * subject.size)
    _, left, up = shares * rig.size
    scale = subject.appearance.scale(subject.size, rig.size)
    return np.asarray(scale * (rig.front_at(up), left, up) + (_WINDSCREEN_GAP, 0, 0))
