"""Numpy columns to and from the wire: little-endian float32, positions relative to the scene origin."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simserver.wire.frame import MOTION, Frame, Handles, Preview, Trajectory
from simserver.wire.messages import (
    PackedFrame,
    PackedPersons,
    PackedPreview,
    PackedTrajectory,
    PersonsSpawned,
    Spawned,
)
from simserver.wire.persons import WALKING, Persons
from simserver.wire.roster import Floats, Roster

LEFT, RIGHT = 2, 4
FLAGS = {"brake": 1, "parking": 8, "reverse": 16, "hazard": 32, "headlights": 64, "beacon": 128}
"""The bit of a frame's `flags` for each boolean column."""
_FLAGS_IN_1_0 = 15
_BITS = np.array([*FLAGS.values(), LEFT, RIGHT], np.uint8)[:, None]

Newcomers = TypeVar("Newcomers", Spawned, PersonsSpawned)

_TRAJECTORY = ("x", "y", "z", "heading", "speed", "distance")
_SIZES = ("length", "width", "height")


def pack_points(points: ArrayLike, origin: Sequence[float]) -> bytes:
    """(n, 3) network coordinates as the scene's `Points`."""
    return (np.asarray(points, np.float64).reshape(-1, 3) - origin).astype("<f4").tobytes()


def unpack_points(data: bytes, origin: Sequence[float] = (0.0, 0.0, 0.0)) -> Floats:
    """The scene's `Points` as (n, 3): in network coordinates, given the scene's origin."""
    points: Floats = np.frombuffer(data, "<f4").reshape(-1, 3) + np.asarray(origin, np.float64)
    return points


def _pack(source: object, names: Sequence[str], origin: Sequence[float]) -> dict[str, bytes]:
    """`names` begin with x, y and z. One table for all columns takes the fewest calls of numpy."""
    table = np.array([getattr(source, name) for name in names], np.float64)
    table[:3] -= np.array(origin)[:, None]
    data, size = table.astype("<f4").tobytes(), 4 * table.shape[1]
    return {name: data[row * size : (row + 1) * size] for row, name in enumerate(names)}


def _unpack(source: object, names: Sequence[str], origin: Sequence[float]) -> dict[str, NDArray[Any]]:
    data = b"".join([getattr(source, name) for name in names])
    table = np.frombuffer(data, "<f4").astype(np.float64).reshape(len(names), -1)
    table[:3] += np.array(origin)[:, None]
    return {name: table[row] for row, name in enumerate(names)}


def _pack_persons(persons: Persons, origin: Sequence[float]) -> PackedPersons:
    handles = persons.handles.astype("<u4").tobytes()
    return PackedPersons(len(persons), handles, **_pack(persons, WALKING, origin))


def _unpack_persons(packed: PackedPersons, origin: Sequence[float], roster: Roster) -> Persons:
    columns = _unpack(packed, WALKING, origin)
    columns["gait_phase"] %= 1.0  # float32 rounds the last of a cycle up
    return Persons(roster, np.frombuffer(packed.handle, "<u4"), columns)


def pack_frame(frame: Frame, origin: Sequence[float], with_persons: bool = True) -> PackedFrame:
    """Without `with_persons` it is a frame of protocol 1.0, which also lacks the later flags."""
    lamps = [*(getattr(frame, column) for column in FLAGS), frame.indicator > 0, frame.indicator < 0]
    flags = (np.array(lamps).view(np.uint8) * _BITS).sum(0, np.uint8)
    return PackedFrame(
        time=float(frame.time),
        count=len(frame),
        handle=frame.handles.astype("<u4").tobytes(),
        flags=(flags if with_persons else flags & _FLAGS_IN_1_0).tobytes(),
        signals=frame.signal_letters.tobytes(),
        persons=_pack_persons(frame.persons, origin) if with_persons and len(frame.persons) else None,
        **_pack(frame, MOTION, origin),
    )


def unpack_frame(packed: PackedFrame, origin: Sequence[float], roster: Roster) -> Frame:
    columns = _unpack(packed, MOTION, origin)
    lamps = (np.frombuffer(packed.flags, np.uint8) & _BITS).astype(np.bool_)
    columns |= {column: lamps[row] for row, column in enumerate(FLAGS)}
    columns["indicator"] = lamps[-2].view(np.int8) - lamps[-1].view(np.int8)
    handles = np.frombuffer(packed.handle, "<u4")
    persons = None if packed.persons is None else _unpack_persons(packed.persons, origin, roster)
    return Frame(packed.time, handles, columns, np.frombuffer(packed.signals, np.uint8), roster, persons)


def pack_newcomers(event: type[Newcomers], time: float, handles: Handles, roster: Roster) -> Newcomers:
    bodies = roster.bodies[handles]
    return event(
        time=float(time),
        handle=handles.astype("<u4").tobytes(),
        name=tuple(bodies["name"]),
        kind=tuple(bodies["kind"]),
        color=bodies["color"].astype("<u4").tobytes(),
        **{size: bodies[size].astype("<f4").tobytes() for size in _SIZES},
    )


def unpack_spawned(spawned: Spawned | PersonsSpawned, roster: Roster) -> None:
    """Enter the vehicles or people in the roster."""
    handles = np.frombuffer(spawned.handle, "<u4")
    roster.reserve(int(handles.max(initial=0)))
    bodies = roster.bodies
    bodies["name"][handles] = np.array(spawned.name, object)
    bodies["kind"][handles] = np.array(spawned.kind, object)
    bodies["color"][handles] = np.frombuffer(spawned.color, "<u4")
    for size in _SIZES:
        # Rounding gives back the file's 1.8 for float32's 1.7999999523.
        bodies[size][handles] = np.frombuffer(getattr(spawned, size), "<f4").astype(np.float64).round(5)


def pack_trajectory(trajectory: Trajectory, origin: Sequence[float]) -> PackedTrajectory:
    time = trajectory.time.astype("<f8").tobytes()
    return PackedTrajectory(trajectory.vehicle, time, **_pack(trajectory, _TRAJECTORY, origin))


def unpack_trajectory(packed: PackedTrajectory, origin: Sequence[float]) -> Trajectory:
    return Trajectory(
        packed.vehicle, np.frombuffer(packed.time, "<f8"), **_unpack(packed, _TRAJECTORY, origin)
    )


def pack_preview(preview: Preview, origin: Sequence[float]) -> PackedPreview:
    trajectory = pack_trajectory(preview.trajectory, origin)
    return PackedPreview(trajectory, preview.reachable, preview.earliest, preview.latest)


def unpack_preview(packed: PackedPreview, origin: Sequence[float]) -> Preview:
    trajectory = unpack_trajectory(packed.trajectory, origin)
    return Preview(trajectory, packed.reachable, packed.earliest, packed.latest)
