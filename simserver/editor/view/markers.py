"""The things in the street that can be dragged: ghosts, discs and heading arrows."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import viser

from simserver.editor.edits import Position
from simserver.editor.view import drawing
from simserver.editor.view.drawing import WORLD, add_mesh, rotations
from simserver.editor.view.picking import RoadPoint
from simserver.meshes import people
from simserver.meshes.mesh import Colour, Floats, Mesh, box, cylinder, hull, merge
from simserver.meshes.vehicles import model
from simserver.wire.persons import PERSON_KINDS

Size = tuple[float, float, float]

COLOURS: dict[str, Colour] = {
    "met": drawing.MET,
    "missed": drawing.MISSED,
    "awaited": drawing.PENDING,
    "way-point": drawing.WAY_POINT,
    "start": drawing.SELECTED,
}
_GHOST_OPACITY, _OCCUPIED_OPACITY = 0.65, 0.15
_GHOST_MARGIN = 0.16  # m by which a ghost is larger than its body
_PIN_HEIGHT = 4.0  # before scaling
_PIN_RING = [(0.8, 0, 3.0), (0, 0.8, 3.0), (-0.8, 0, 3.0), (0, -0.8, 3.0)]
_PIN = merge(
    [
        box((-0.07, 0.07), (-0.07, 0.07), (0, 2.1)),
        *(hull(_PIN_RING, [(0, 0, z)] * 4) for z in (2, _PIN_HEIGHT)),
    ]
)
_DISC = cylinder((0, 0, 0.2), 0.75, 0.4, axis=2, sides=14)
_ARROW_LENGTH = 2.6  # before scaling
_MIN_ARROW_SCALE = 0.75
_CAR_HEIGHT = 1.5  # m
_ARROW = merge(
    [
        box((0.1, 1.1), (-0.2, 0.2), (0.1, 0.3)),
        hull(*([(1.1, -0.8, z), (_ARROW_LENGTH, 0, z), (1.1, 0.8, z)] for z in (0.1, 0.3))),
    ]
)


class DragHandle(NamedTuple):
    """One position within an edit, or its heading."""

    edit: int
    point: int = 0
    """An index into `positions_of`."""
    turns: bool = False


OnDrag = Callable[[DragHandle, viser.SceneNodeDragEvent[viser.MeshHandle]], None]


class MarkerStyle(NamedTuple):
    position: Position
    """In network coordinates."""
    look: str
    """A key of COLOURS."""
    ghost: tuple[str, Size] | None = None
    """The kind and size of the actor, if it is drawn. Otherwise the marker is a disc."""
    label: str = ""
    bold: bool = True
    heading: float | None = None
    """None if the edit leaves it free."""
    nose: float | None = None
    """How far ahead (m) the heading arrow starts. None if there is no arrow."""


def _ghost(kind: str, size: Size) -> Mesh:
    if kind not in PERSON_KINDS:
        body = model(kind)
        return merge(part.mesh for part in body.parts).scaled(np.add(size, _GHOST_MARGIN) / body.size)
    still = np.zeros(1)
    joints = people.posture(still, still, still, people.HEIGHT).joints()[0]
    limbs = zip(people.segments(), joints, strict=True)
    figure = merge(part.mesh.moved(joint) for segment, joint in limbs for part in segment.parts)
    return figure.scaled((size[2] + _GHOST_MARGIN) / people.HEIGHT)


class Marker:
    """Its nodes outlive changes, since removing one would end its drag."""

    def __init__(
        self, scene: viser.SceneApi, handle: DragHandle, style: MarkerStyle, on_drag: OnDrag
    ) -> None:
        name, colour = f"{WORLD}/edits/{handle.edit}-{handle.point}", COLOURS[style.look]
        self.style, self.occupied = style, False
        self.spot = RoadPoint(np.zeros(3), 0.0)
        self._scene, self._handle, self._on_drag, self._scale = scene, handle, on_drag, 1.0
        self._root = scene.add_frame(name, show_axes=False)
        self.label_node = scene.add_frame(f"{name}-label", show_axes=False)
        self._solids = [add_mesh(scene, f"{name}/pin", _PIN if style.ghost else _DISC, colour)]
        self._arrow: viser.MeshHandle | None = None
        if style.ghost:
            self._solids.append(
                add_mesh(scene, f"{name}/ghost", _ghost(*style.ghost), colour, _GHOST_OPACITY)
            )
        for solid in self._solids:
            self._make_draggable(solid, handle)

    def _make_draggable(self, solid: viser.MeshHandle, handle: DragHandle) -> None:
        async def dragged(event: viser.SceneNodeDragEvent[viser.MeshHandle]) -> None:
            self._on_drag(handle, event)

        solid.on_drag("left")(dragged)
        solid.on_drag("left", modifier="shift")(dragged)

    def show(self, style: MarkerStyle, spot: RoadPoint, scale: float, screen_up: Floats) -> None:
        """`scale` keeps the pin and the arrow visible from afar."""
        self.style, self.spot, self._scale = style, spot, scale
        self._root.position, self._root.wxyz = spot.position, rotations(spot.heading)
        self._solids[0].scale, self._solids[0].position = scale, (0.0, 0.0, self._pin_lift)
        for solid in self._solids:
            solid.color = COLOURS[style.look]
        self.label_node.position = (
            spot.position + (0, 0, 3 * scale + self._pin_lift) + screen_up * 1.4 * scale
        )
        if style.nose is not None:
            if self._arrow is None:
                self._arrow = add_mesh(self._scene, f"{self._root.name}/arrow", _ARROW, drawing.PENDING)
                self._make_draggable(self._arrow, self._handle._replace(turns=True))
            self._arrow.position, self._arrow.scale = (style.nose, 0.0, self._arrow_height), self._arrow_scale
            self._arrow.color = drawing.PENDING if style.heading is None else drawing.MET
        elif self._arrow is not None:
            self._arrow.remove()
            self._arrow = None

    @property
    def _arrow_scale(self) -> float:
        return max(self._scale, _MIN_ARROW_SCALE)

    @property
    def _arrow_height(self) -> float:
        """Level with the roof, so that a vehicle parked ahead does not hide it."""
        return self.style.ghost[1][2] if self.style.ghost else _CAR_HEIGHT

    @property
    def _pin_lift(self) -> float:
        """From close by a pin is short, and its head would be inside the body."""
        return max(self.style.ghost[1][2] + _GHOST_MARGIN - 2 * self._scale, 0.0) if self.style.ghost else 0.0

    def fade(self, occupied: bool) -> None:
        """A ghost fades while its actor is at it, so that the actor stays visible."""
        self.occupied = occupied
        self._solids[-1].opacity = _OCCUPIED_OPACITY if occupied else _GHOST_OPACITY

    def boxes(self) -> Iterator[tuple[Floats, float, Size]]:
        """The position, heading and size of each part, for picking."""
        (position, heading, _), scale = self.spot, self._scale
        if self.style.ghost:
            yield position, heading, self.style.ghost[1]
            yield (
                position + np.array([0, 0, 2 * scale + self._pin_lift]),
                0.0,
                (1.4 * scale, 1.4 * scale, 2 * scale),
            )
        else:
            yield position, 0.0, (1.5 * scale, 1.5 * scale, 0.4 * scale)
        if self.style.nose is not None:
            length = _ARROW_LENGTH * self._arrow_scale
            ahead = (self.style.nose + length / 2) * np.array([np.cos(heading), np.sin(heading), 0])
            ahead[2] = self._arrow_height
            yield (
                position + ahead,
                heading,
                np.multiply((_ARROW_LENGTH, 1.6, 0.3), self._arrow_scale).tolist(),
            )

    def remove(self) -> None:
        self._root.remove()
        self.label_node.remove()
