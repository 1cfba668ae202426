"""Name tags beside vehicles and people, kept clear of them and of each other."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from numpy.typing import NDArray

from simserver.wire import Frame
from simserver.wire.frame import named
from simserver.wire.persons import person_id

_MAX_LETTERS = 24
_CLEARANCE = 6  # pixels between a body and its tag
_SIDES = (0, 1), (0, -1), (1, 0), (-1, 0)  # above, below, right and left


class NameTags(Artist):
    """Each tag is drawn once and then copied, since laying out text takes longer than the rest of a frame."""

    zorder = 9

    def __init__(self, axes: Axes, names: Sequence[str]) -> None:
        super().__init__()
        self._panel = axes
        self._pictures = {name: _picture(person_id(name), axes.figure.dpi) for name in names}
        self._sides: dict[str, tuple[int, int]] = {}
        """A tag stays on its side for as long as there is room, so that it does not flicker."""
        self._places: dict[str, Bbox] = {}
        axes.add_artist(self)

    def show(self, frame: Frame) -> None:
        present = (name for name in self._pictures if name in frame or person_id(name) in frame.persons)
        bodies = {name: self._body(frame, name) for name in present}
        self._places = {}
        for name, body in bodies.items():
            if not body.overlaps(self._panel.bbox):
                continue
            taken = [*(box for other, box in bodies.items() if other != name), *self._places.values()]
            # Ahead of a body or behind it, a tag would seem to name the next one in its row.
            sides = _SIDES if body.width >= body.height else (*_SIDES[2:], *_SIDES[:2])
            tried = (self._sides.get(name, sides[0]), *sides)
            places = {side: self._beside(body, name, side) for side in tried}
            side = min(places, key=lambda side: sum(map(places[side].overlaps, taken)))
            self._sides[name], self._places[name] = side, places[side]

    def draw(self, renderer: RendererBase) -> None:
        context = renderer.new_gc()
        context.set_clip_rectangle(self._panel.bbox)
        for name, place in self._places.items():
            renderer.draw_image(context, round(place.x0), round(place.y0), self._pictures[name])
        context.restore()

    def _body(self, frame: Frame, name: str) -> Bbox:
        """The upright box round it, in pixels."""
        at = named(frame, name)
        cos, sin = abs(np.cos(at.heading)), abs(np.sin(at.heading))
        half = np.array([at.length * cos + at.width * sin, at.length * sin + at.width * cos]) / 2
        centre = np.array([at.x, at.y])
        return Bbox(self._panel.transData.transform([centre - half, centre + half]))

    def _beside(self, body: Bbox, name: str, side: tuple[int, int]) -> Bbox:
        half = np.array(self._pictures[name].shape[1::-1]) / 2
        centre = body.get_points().mean(axis=0) + np.multiply(
            side, np.divide(body.size, 2) + half + _CLEARANCE
        )
        return Bbox([centre - half, centre + half])


def _picture(name: str, dpi: float) -> NDArray[np.uint8]:
    """Rows of RGBA, from the bottom up."""
    figure = Figure(figsize=(4, 0.3), dpi=dpi, facecolor="none")
    canvas = cast(Any, FigureCanvasAgg(figure))  # Its methods have no annotations.
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "linewidth": 0}
    figure.text(0.5, 0.5, name[:_MAX_LETTERS], ha="center", va="center", size=8.5, bbox=box, parse_math=False)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())
    rows, columns = np.nonzero(pixels[:, :, 3])
    return pixels[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1][::-1].copy()
