"""The parts that move on a body, for the 3D formats: a vehicle's wheels, and a person's trunk and limbs."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simserver.export.tracks import Track, along_body, changing
from simserver.meshes import people, vehicles
from simserver.meshes.mesh import Floats, Part

_MAX_ROLL = 0.8 * math.pi  # rad of a wheel between two samples; a player turns it the short way
_MAX_GAIT_STEP = 1 / 16  # cycles between two samples
_MAX_SUBDIVISIONS = 8  # samples for one frame


@dataclass(frozen=True, eq=False)
class Rotation:
    """About the leftward axis by `pitch`, so that the top goes forwards, and then about the upward one."""

    time: Floats
    pitch: Floats
    yaw: Floats


class Joint(NamedTuple):
    name: str
    parent: int
    """The index of an earlier joint, or -1 for the body."""
    shape: str
    """Joints of one shape differ only in the colours of their parts."""
    parts: tuple[Part, ...]
    offsets: Floats
    """From its parent: (1, 3), or a row for each time of its rotation."""
    scale: tuple[float, float, float]
    rotation: Rotation
    """Joints that turn alike share one."""


def joints(track: Track) -> list[Joint]:
    return _limbs(track) if track.is_person else _wheels(track)


def _wheels(track: Track) -> list[Joint]:
    """Each rolls by its axle's travel along its own direction, so not at all while it slides sideways."""
    model = vehicles.model(track.kind)
    places, radius, width = model.wheels.scaled(np.divide(track.size, model.size))
    rotations = {}
    for steers, steering in ((False, np.zeros(len(track.time))), (True, track.rows.steering)):
        axle = along_body(track.position, track.heading, track.pitch, steers * max(places)[0])
        heading, pitch = ((angle[1:] + angle[:-1]) / 2 for angle in (track.heading + steering, track.pitch))
        forward = along_body(np.zeros(3), heading, pitch, 1.0)
        rolls = (np.diff(axle, axis=0) * forward).sum(axis=1) / radius
        time, roll = _subdivided(track.time, rolls, _MAX_ROLL)
        yaw = np.interp(time, track.time, steering)
        keys = changing(roll, yaw)
        rotations[steers] = Rotation(time[keys], roll[keys], yaw[keys])
    scale = radius, width, radius
    return [
        Joint(
            f"wheel_{number}",
            -1,
            "wheel",
            vehicles.WHEEL,
            np.array([(x, y, radius)]),
            scale,
            rotations[x > 0],
        )
        for number, (x, y) in enumerate(places, 1)
    ]


def _limbs(track: Track) -> list[Joint]:
    rows, height = track.rows, track.size[2]
    # The phase wraps, so the whole cycles between two samples come from the pace.
    pace = rows.speed / np.maximum(rows.stride, 1e-6)
    expected, seen = np.diff(track.time) * (pace[1:] + pace[:-1]) / 2, np.diff(rows.gait_phase)
    time, cycles = _subdivided(track.time, seen + np.rint(expected - seen), _MAX_GAIT_STEP)
    stride, speed = (np.interp(time, track.time, column) for column in (rows.stride, rows.speed))
    posture = people.posture(rows.gait_phase[0] + cycles, stride, speed, height)
    keys = changing(posture.hips, posture.pitches)
    clothes, factor, found = people.clothes(track.name, track.color), height / people.HEIGHT, []
    for (name, parent, offset, parts), bend in zip(people.segments(), posture.bends()[keys].T, strict=True):
        parts = tuple(
            part._replace(colour=clothes) if part.name == people.CLOTHES else part for part in parts
        )
        offsets, scale = np.array([offset]), 1.0
        if parent < 0:
            offsets, scale = np.outer(posture.hips[keys], (0, 0, factor)), factor
        rotation = Rotation(time[keys], bend, np.zeros(len(keys)))
        found.append(
            Joint(name, parent, name.rpartition("_")[2], parts, offsets, (scale, scale, scale), rotation)
        )
    return found


def _subdivided(time: Floats, steps: Floats, longest: float) -> tuple[Floats, Floats]:
    """Times, and the sum of the steps by each, with more samples wherever a step is too long."""
    counts = np.clip(np.ceil(np.abs(steps) / longest), 1, _MAX_SUBDIVISIONS)
    given = np.concatenate([[0], np.cumsum(counts)])
    wanted = np.arange(given[-1] + 1)
    return np.interp(wanted, given, time), np.interp(wanted, given, np.concatenate([[0], np.cumsum(steps)]))
