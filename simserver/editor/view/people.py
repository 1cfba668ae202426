"""The people: walking figures near the camera's focus, and dots beyond."""

from itertools import groupby

import numpy as np
import viser

from simserver.editor.state import State
from simserver.editor.view.bodies import Bodies, Dots, colours_of, nearest
from simserver.editor.view.cameras import Cameras
from simserver.editor.view.drawing import InstancedMesh, rotations
from simserver.meshes import people
from simserver.meshes.mesh import cylinder

_MAX_FIGURES = 300
_DOT, _DOT_SHARE = (255, 170, 200), 0.6  # its colour, and its size beside a vehicle's
_SHADOW = cylinder((0, 0, 0.03), 0.3, 0.001, axis=2, sides=8)


class PeopleView:
    def __init__(self, scene: viser.SceneApi, cameras: Cameras) -> None:
        self._cameras = cameras
        self._dots = Dots(scene, "/fleet/people/dots", _DOT, _DOT_SHARE)
        self._shadows = InstancedMesh(scene, "/fleet/people/shadow", _SHADOW, opacity=0.3)
        segments = people.segments()
        limbs = [segment.name.rpartition("_")[2] for segment in segments]
        self._limbs = []
        """The left and right of a limb share their batches: the segments, and a batch for each part."""
        for limb, group in groupby(sorted(range(len(limbs)), key=limbs.__getitem__), limbs.__getitem__):
            sides = list(group)
            parts = segments[sides[0]].parts
            batches = [(InstancedMesh(scene, f"/fleet/people/{limb}-{p.name}", p.mesh), p) for p in parts]
            self._limbs.append((sides, batches))

    def show(self, state: State) -> None:
        persons, cameras = state.frame.persons, self._cameras
        everybody = Bodies.of(persons, state.info.origin)
        near = nearest(everybody, cameras, _MAX_FIGURES)
        positions, headings, sizes = everybody.in_view(cameras)
        self._dots.show(positions[~near], cameras)
        positions, headings, heights = positions[near], headings[near], sizes[near, 2]
        scales = (heights / people.HEIGHT)[:, None].repeat(3, axis=1)
        self._shadows.show(positions, rotations(headings), (0, 0, 0), scales)

        posture = people.posture(persons.gait_phase[near], persons.stride[near], persons.speed[near], heights)
        ahead, left, up = (posture.joints() * scales[:, None]).T
        cos, sin = np.cos(headings), np.sin(headings)
        joints = np.stack([ahead * cos - left * sin, ahead * sin + left * cos, up], axis=-1) + positions
        turns = rotations(headings, -posture.pitches.T)
        clothes = colours_of(persons, near, state, people.clothes)[near]
        for sides, batches in self._limbs:
            placed = joints[sides].reshape(-1, 3), turns[sides].reshape(-1, 4)
            for batch, part in batches:
                colours = np.tile(clothes, (len(sides), 1)) if part.name == people.CLOTHES else part.colour
                batch.show(*placed, colours, np.tile(scales, (len(sides), 1)))
