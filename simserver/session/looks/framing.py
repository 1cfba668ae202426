"""A camera for a scenario that has none: one that keeps the action in the picture."""

import math
from collections.abc import Sequence

import numpy as np

from simserver.meshes.mesh import Floats
from simserver.session.looks.subjects import Frames
from simserver.wire import Frame
from simserver.wire import messages as m
from simserver.wire.looks import FILM_HEIGHT, FILM_WIDTH, field_of_view
from simserver.wire.persons import person_id

MAX_CAST = 50

_SAMPLES = 25
_LENS = 35.0  # mm
_ELEVATION = math.radians(40)  # steep enough to see into a street
_CHASE_BEARING = math.radians(15)  # off the lead's heading
_MARGIN = 7.0  # m round the outermost centre
_NEAR = 45.0  # m: the radius of action that a still camera shows well, and of the cast that a chase takes in
_MAX_COMPARED = 500  # bodies, in finding the densest traffic


def cast_of(edits: Sequence[m.Edit]) -> list[str]:
    """Those with a keyframe or an action, by the time of their first, and then the others that edits name."""
    marks = sorted((e.time or 0.0, e.vehicle) for e in edits if isinstance(e, m.Keyframe | m.Action))
    others = (e.id if isinstance(e, m.Vehicle | m.Person) else getattr(e, "vehicle", None) for e in edits)
    return list(dict.fromkeys([*(name for _, name in marks), *sorted(filter(None, others))]))


def framing(cast: Sequence[str], frames: Frames, info: m.SceneInfo, start: float, end: float) -> m.Camera:
    """Fixed on the cast if they stay together in one place, or else chasing the first of them who appears.

    With no cast it is fixed on the densest traffic, and with no traffic on the whole map.
    """
    times = np.linspace(start, end, _SAMPLES).tolist()
    moments = [moment for moment in map(_bodies, frames(times, cast) if cast else ()) if moment]
    if not moments:
        return _fixed(_densest(frames, times, info))
    points = np.array([pose[:3] for moment in moments for pose in moment.values()])
    if _sphere(points)[1] <= _NEAR:
        return _fixed(points)
    names = list(map(person_id, cast))
    lead = next(n for n, name in enumerate(names) if any(name in moment for moment in moments))
    offsets = np.concatenate([_around(names[lead], moment) for moment in moments if names[lead] in moment])
    position, target = _aimed(offsets[np.linalg.norm(offsets, axis=1) <= _NEAR], _CHASE_BEARING)
    return m.Camera("chase", time=start, subject=cast[lead], position=position, target=target, lens=_LENS)


def _bodies(frame: Frame) -> dict[str, Floats]:
    """The x, y, z and heading of each vehicle and person."""
    return {
        name: pose
        for rows in (frame.persons, frame)
        for name, pose in zip(rows.ids, np.column_stack([rows.x, rows.y, rows.z, rows.heading]), strict=True)
    }


def _around(lead: str, moment: dict[str, Floats]) -> Floats:
    """How far ahead, left and up from the lead each one is."""
    x, y, z, _ = (np.array(list(moment.values())) - moment[lead]).T
    cos, sin = math.cos(moment[lead][3]), math.sin(moment[lead][3])
    return np.column_stack([x * cos + y * sin, y * cos - x * sin, z])


def _densest(frames: Frames, times: list[float], info: m.SceneInfo) -> Floats:
    found = [np.column_stack([frame.x, frame.y, frame.z]) for frame in frames(times[::3], None)]
    if not len(points := np.concatenate(found)):
        return np.column_stack([np.reshape(info.bounds, (2, 2)), np.full(2, info.origin[2])])
    points = points[:: len(points) // _MAX_COMPARED + 1]
    near = np.linalg.norm(points[:, None] - points, axis=2) <= _NEAR
    return np.asarray(points[near[near.sum(axis=1).argmax()]])


def _fixed(points: Floats) -> m.Camera:
    """Across the longer side of the points."""
    east, north, _ = np.ptp(points, axis=0)
    position, target = _aimed(points, math.pi / 2 if east >= north else math.pi)
    return m.Camera("fixed", position=position, target=target, lens=_LENS)


def _sphere(points: Floats) -> tuple[Floats, float]:
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    return centre, float(np.linalg.norm(points - centre, axis=1).max())


def _aimed(points: Floats, heading: float) -> tuple[m.Position, m.Position]:
    """The nearest position, and its target, from which every point is in the picture with a margin."""
    level, centre = math.cos(_ELEVATION), _sphere(points)[0]
    forward = np.array([level * math.cos(heading), level * math.sin(heading), -math.sin(_ELEVATION)])
    right = np.array([math.sin(heading), -math.cos(heading), 0.0])
    across, up, ahead = ((points - centre) @ np.column_stack([right, np.cross(right, forward), forward])).T
    slope = math.tan(float(field_of_view(_LENS)) / 2)
    needed = np.maximum((np.abs(across) + _MARGIN) * FILM_HEIGHT / FILM_WIDTH, np.abs(up) + _MARGIN) / slope
    return tuple((centre - (needed - ahead).max() * forward).tolist()), tuple(centre.tolist())
