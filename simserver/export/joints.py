"""The parts that move for the 3D formats: a vehicle's wheels and sway, and a person's limbs."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from simserver.export.tracks import Track, along_body, changing
from simserver.meshes import people, vehicles
from simserver.meshes.mesh import Floats, Part
from simserver.meshes.models.catalogue import Appearance
from simserver.meshes.models.reading import Surface
from simserver.meshes.models.rigging import Rig

_MAX_ROLL = 0.8 * math.pi  # rad of a wheel between two samples; a player turns it the short way
_MAX_GAIT_STEP = 1 / 16  # cycles between two samples
_MAX_SUBDIVISIONS = 8  # samples for one frame
_PITCH_GRADIENT, _ROLL_GRADIENT = math.radians(0.25), math.radians(0.45)  # for each m/s²
_MAX_GRIP = 10.0  # m/s², beyond which a crash leans the body no further
_SWAY_STEP, _SWAY_SMOOTHING = 0.04, 0.15  # s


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
    surfaces: tuple[Surface, ...] = ()
    """Of a user's model, in place of `parts`."""


class Sway(NamedTuple):
    time: Floats
    pitch: Floats
    """Nose down."""
    roll: Floats
    """To the right."""


def joints(track: Track, appearance: Appearance) -> list[Joint]:
    if track.is_person:
        return _limbs(track)
    return _wheels(track) if appearance.rig is None else _own_wheels(track, appearance, appearance.rig)


def _wheels(track: Track) -> list[Joint]:
    """Those of the built-in model. To keep files small, all that steer turn alike, and so do the others."""
    model = vehicles.model(track.kind)
    places, radius, width = model.wheels.scaled(np.divide(track.size, model.size))
    rotations = {
        steers: _rolling(track, steers * max(places)[0], 0.0, radius, steers) for steers in (False, True)
    }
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


def _own_wheels(track: Track, appearance: Appearance, rig: Rig) -> list[Joint]:
    """Those of a user's model. However the body is stretched, they stay round and on the ground."""
    factors = appearance.scale(track.size, rig.size)
    size, found = float(min(factors[0], factors[2])), []
    for number, wheel in enumerate(rig.wheels, 1):
        (x, y, _), name = wheel.centre * factors, f"wheel_{number}"
        offsets, scale = np.array([(x, y, wheel.centre[2] * size)]), (size, float(factors[1]), size)
        rotation = _rolling(track, x, y, wheel.radius * size, wheel.steers)
        found.append(Joint(name, -1, name, (), offsets, scale, rotation, wheel.surfaces))
    return found


def _rolling(track: Track, ahead: float, left: float, radius: float, steers: bool) -> Rotation:
    """A wheel rolls by its travel along its own direction, so not at all while it slides sideways."""
    steering = track.rows.steering if steers else np.zeros(len(track.time))
    hub = along_body(track.position, track.heading, track.pitch, ahead)
    hub = along_body(hub, track.heading + np.pi / 2, np.zeros(len(hub)), left)
    heading, pitch = ((angle[1:] + angle[:-1]) / 2 for angle in (track.heading + steering, track.pitch))
    forward = along_body(np.zeros(3), heading, pitch, 1.0)
    time, roll = _subdivided(track.time, (np.diff(hub, axis=0) * forward).sum(axis=1) / radius, _MAX_ROLL)
    yaw = np.interp(time, track.time, steering)
    keys = changing(roll, yaw)
    return Rotation(time[keys], roll[keys], yaw[keys])


def sway(track: Track, amount: float) -> Sway | None:
    """How the body leans on its springs, about the road under its middle. None if it does not."""
    if not amount or track.is_person or len(track.time) < 2:
        return None
    time = np.linspace(track.time[0], track.time[-1], math.ceil(np.ptp(track.time) / _SWAY_STEP) + 1)
    velocity = np.where(track.rows.reverse, -track.rows.speed, track.rows.speed)
    speed, heading = (np.interp(time, track.time, column) for column in (velocity, track.heading))
    forces = np.array([np.gradient(speed, time), speed * np.gradient(heading, time)])
    forwards, leftwards = amount * gaussian_filter1d(
        forces.clip(-_MAX_GRIP, _MAX_GRIP), _SWAY_SMOOTHING / _SWAY_STEP, mode="nearest"
    )
    rolls = track.kind not in ("motorcycle", "bicycle")
    pitch, roll = (-_PITCH_GRADIENT * forwards).round(5), (rolls * _ROLL_GRADIENT * leftwards).round(5)
    keys = changing(pitch, roll)
    return Sway(time[keys], pitch[keys], roll[keys])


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
