"""The names and bodies of a scenario's vehicles and people, and the columns that a frame reads from them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simserver.wire.messages import SignalInfo

Floats = NDArray[np.float64]

BODY = np.dtype(
    [("name", "O"), ("kind", "O"), ("length", "f8"), ("width", "f8"), ("height", "f8"), ("color", "u4")]
)


class Roster:
    """Internal: what the frames of one loaded scenario share. A handle never changes its meaning."""

    def __init__(self, signals: Sequence[SignalInfo] = ()) -> None:
        self.signals = tuple(signals)
        self.bodies = np.zeros(64, BODY)
        """Indexed by handle."""
        self._handles: dict[tuple[object, ...], int] = {}

    def add(
        self,
        name: str,
        kind: str,
        length: float,
        width: float,
        height: float,
        color: tuple[int, int, int] | None = None,
    ) -> int:
        """The handle of this vehicle. The same name and body always get the same one."""
        argb = 0 if color is None else int.from_bytes(bytes((255, *color)), "big")
        body = (name, kind, length, width, height, argb)
        if (handle := self._handles.get(body)) is None:
            handle = self._handles[body] = len(self._handles)
            self.reserve(handle)
            self.bodies[handle] = body
        return handle

    def reserve(self, handle: int) -> None:
        if handle >= len(self.bodies):
            self.bodies = np.concatenate([self.bodies, np.zeros(handle + 1, BODY)])


class BodyColumns:
    """Internal: the columns of some vehicles or people that never change, looked up by their handles."""

    roster: Roster
    handles: NDArray[np.uint32]
    x: Floats
    y: Floats

    def _rows_within(self, region: Sequence[float]) -> NDArray[np.intp]:
        west, south, east, north = region
        return np.flatnonzero((self.x >= west) & (self.x <= east) & (self.y >= south) & (self.y <= north))

    def _body(self, field: str) -> NDArray[Any]:
        return self.roster.bodies[field][self.handles]

    @cached_property
    def ids(self) -> list[str]:
        return list(self._body("name"))

    @cached_property
    def kinds(self) -> list[str]:
        return list(self._body("kind"))

    @cached_property
    def length(self) -> Floats:
        return self._body("length")

    @cached_property
    def width(self) -> Floats:
        return self._body("width")

    @cached_property
    def height(self) -> Floats:
        return self._body("height")

    @cached_property
    def color(self) -> NDArray[np.uint32]:
        """0xAARRGGBB, or 0 where the scenario gives none."""
        return self._body("color")

    def __len__(self) -> int:
        return len(self.handles)

    def __contains__(self, name: object) -> bool:
        return name in self.ids
