"""A walking figure of rigid segments, facing +x, with the ground between its feet as its origin.

Lengths are those of a figure HEIGHT tall: scale it evenly by a person's height over that.
The Unity package's `Gait` has the same equations, and a test compares the two.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simserver.meshes.mesh import Colour, Floats, Mesh, Part, box, merge, slab
from simserver.meshes.vehicles import paint

HEIGHT = 1.75  # m
CLOTHES = "clothes"
"""The part that takes the person's own colour."""
TOE = np.array([0.17, 0.0, -0.07])
"""From the ankle to the edge of the sole about which a foot rolls."""

_BONE = 0.43  # m from hip to knee, and from knee to ankle
_LEG = 1.998 * _BONE  # m at full stretch; a knee never quite locks
_MAX_STANCE_SHARE = 0.55  # of a cycle for which a foot is on the ground
_MAX_STANCE_LENGTH = 0.85  # m that the body moves over a foot. A longer stride is a run
_STRIKE_SHARE = 0.36  # of that length by which the foot lands ahead of the hip
_HEEL_OFF, _FOOT_LEVEL = 0.5, 0.8  # shares of the stance and of the swing at which a roll starts and ends
_ROLL = 0.8  # rad of the foot at toe-off, per metre of stance
_LIFT = 0.03  # m that a foot rises, per square metre of stride
_ARM_SWING = 0.25  # rad per metre of stride
_MAX_GESTURE_STRIDE = 3.0  # m, beyond which feet lift and arms swing no more
_LEAN = 0.3  # rad forwards, per share of the cycle by which a run shortens the stance
_SETTLING_SPEED = 0.25  # m/s below which the feet draw together

_COLOURS: dict[str, Colour] = {
    CLOTHES: (200, 200, 200),
    "trousers": (52, 60, 82),
    "skin": (198, 150, 118),
    "hair": (58, 42, 34),
    "shoes": (34, 32, 32),
}
_CLOTHES: tuple[Colour, ...] = (
    (214, 72, 62),
    (238, 182, 56),
    (58, 132, 204),
    (72, 160, 112),
    (232, 230, 224),
    (150, 98, 176),
    (226, 128, 160),
    (44, 168, 176),
)


class Segment(NamedTuple):
    name: str
    parent: int
    """Its index among the segments, which is lower; -1 for the trunk."""
    joint: tuple[float, float, float]
    """From the parent's joint, when standing. The trunk's is between the hips."""
    parts: tuple[Part, ...]
    """With the joint as their origin."""


class Posture(NamedTuple):
    hips: Floats
    """(n,): the height of the trunk's joint."""
    pitches: Floats
    """(n, segments): radians about the leftward axis, from upright. A positive one swings a limb back."""

    def bends(self) -> Floats:
        """As `pitches`, but each from its parent's."""
        parents = np.array([segment.parent for segment in segments()])
        return np.asarray(self.pitches - self.pitches[:, parents] * (parents >= 0))

    def joints(self) -> Floats:
        """(n, segments, 3): where each segment's origin is."""
        joints = np.zeros((*self.pitches.shape, 3))
        joints[:, 0, 2] = self.hips
        for index, (_, parent, offset, _) in list(enumerate(segments()))[1:]:
            joints[:, index] = joints[:, parent] + pitched(offset, self.pitches[:, parent])
        return joints


def clothes(name: str, argb: int = 0) -> Colour:
    """A person's colour: the scenario's, or else one chosen from the name."""
    return paint(name, argb, _CLOTHES)


def pitched(point: ArrayLike, pitches: Floats) -> Floats:
    """(n, 3): a point, turned about the leftward axis by each angle."""
    (x, y, z), cos, sin = np.asarray(point), np.cos(pitches), np.sin(pitches)
    return np.column_stack([x * cos + z * sin, np.full(len(pitches), y), z * cos - x * sin])


@cache
def segments() -> tuple[Segment, ...]:
    """The trunk; then the thigh, shin, foot and arm of the left side, and those of the right."""
    chest = slab(
        [(-0.09, 0.16, 0.06), (0.1, 0.16, 0.06), (0.115, 0.19, 0.44), (0.05, 0.18, 0.55), (-0.1, 0.19, 0.53)]
    )
    head = slab(
        [
            (-0.08, 0.07, 0.64),
            (0.08, 0.055, 0.59),
            (0.11, 0.075, 0.7),
            (0.09, 0.075, 0.79),
            (-0.08, 0.075, 0.79),
        ]
    )
    hair = slab([(-0.1, 0.08, 0.66), (0.1, 0.08, 0.775), (0.06, 0.08, 0.82), (-0.08, 0.08, 0.82)])
    trunk = _parts(
        clothes=chest,
        trousers=box((-0.095, 0.09), (-0.165, 0.165), (-0.07, 0.07)),
        skin=merge([head, box((-0.04, 0.04), (-0.04, 0.04), (0.53, 0.66))]),
        hair=hair,
    )
    thigh, shin = _parts(trousers=_limb(0.075, 0.058, _BONE)), _parts(trousers=_limb(0.056, 0.04, _BONE))
    sole = [
        (-0.07, 0.04, TOE[2]),
        (TOE[0], 0.048, TOE[2]),
        (0.16, 0.044, -0.03),
        (0.03, 0.042, 0.02),
        (-0.06, 0.04, 0.02),
    ]
    forearm = slab([(-0.04, 0.036, -0.3), (0.04, 0.036, -0.27), (0.1, 0.026, -0.59), (0.05, 0.026, -0.61)])
    foot, arm = _parts(shoes=slab(sole)), _parts(clothes=_limb(0.048, 0.04, 0.28), skin=forearm)
    found = [Segment("trunk", -1, (0.0, 0.0, _LEG - TOE[2]), trunk)]
    for side, sign in (("left", 1), ("right", -1)):
        first = len(found)
        found += [
            Segment(f"{side}_thigh", 0, (0.0, 0.085 * sign, 0.0), thigh),
            Segment(f"{side}_shin", first, (0.0, 0.0, -_BONE), shin),
            Segment(f"{side}_foot", first + 1, (0.0, 0.0, -_BONE), foot),
            Segment(f"{side}_arm", 0, (0.0, 0.225 * sign, 0.49), arm),
        ]
    return tuple(found)


def _parts(**meshes: Mesh) -> tuple[Part, ...]:
    return tuple(Part(name, mesh, _COLOURS[name]) for name, mesh in meshes.items())


def _limb(top: float, bottom: float, length: float) -> Mesh:
    """It hangs from the origin, and reaches a little past both joints."""
    low = -length - 0.02
    return slab([(-top, top, 0.03), (top, top, 0.03), (bottom, bottom, low), (-bottom, bottom, low)])


def posture(gait_phase: Floats, stride: Floats, speed: Floats, height: Floats | float) -> Posture:
    """The figure for each row of people's columns. At a steady stride, a foot on the ground stays put."""
    stride = stride * HEIGHT / height * _eased(speed / _SETTLING_SPEED)
    stance = _MAX_STANCE_LENGTH / np.maximum(stride, _MAX_STANCE_LENGTH / _MAX_STANCE_SHARE)
    gesture, strike = np.minimum(stride, _MAX_GESTURE_STRIDE), _STRIKE_SHARE * stance * stride

    phase = np.array([gait_phase, gait_phase + 0.5]) % 1  # left and right
    swing = np.maximum(phase - stance, 0) / (1 - stance)
    roll = _eased((phase / stance - _HEEL_OFF) / (1 - _HEEL_OFF)) - _eased(swing / _FOOT_LEVEL)
    roll *= _ROLL * stance * stride
    cos, sin = np.cos(roll), np.sin(roll)
    ankle_x = strike + stride * (_eased(swing) - phase) + TOE[0] * (1 - cos) - TOE[2] * sin
    ankle_z = _LIFT * (gesture * np.sin(np.pi * swing)) ** 2 + TOE[0] * sin - TOE[2] * cos

    dip = (_LEG - np.sqrt(_LEG**2 - strike**2)) * np.cos(2 * np.pi * gait_phase) ** 2
    reach = ankle_z + np.sqrt(np.maximum(_LEG**2 - ankle_x**2, _BONE**2))
    reach += _BONE * np.sin(np.pi * swing)  # A foot in the air does not pull the hips down.
    hips = np.minimum(_LEG - TOE[2] - dip, reach.min(axis=0))
    leg = np.arctan2(-ankle_x, hips - ankle_z)
    knee = np.arccos(np.minimum(np.hypot(ankle_x, hips - ankle_z) / (2 * _BONE), 1))
    arm = _ARM_SWING * gesture * np.cos(2 * np.pi * phase)
    limbs = np.stack([leg - knee, leg + knee, roll, arm], axis=1)
    return Posture(hips, np.column_stack([_LEAN * (_MAX_STANCE_SHARE - stance), *limbs[0], *limbs[1]]))


def _eased(share: Floats) -> Floats:
    share = np.clip(share, 0, 1)
    return share * share * (3 - 2 * share)
