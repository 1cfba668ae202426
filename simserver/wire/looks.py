"""What the server and its clients share about cameras and models."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.wire import messages as m
from simserver.wire.roster import Floats

Look = m.Camera | m.Model
"""The edits that change no motion."""

RIDING = ("chase", "driver")
"""The types of camera whose position is relative to their subject."""
CUT_LEAD = 1e-3  # s by which a cut comes early, so that a time which was rounded still shows the new shot
FILM_WIDTH, FILM_HEIGHT = 36.0, 20.25  # mm; 16:9


class Views(NamedTuple):
    """The shot's camera at rising times, as columns with the names of a `View`."""

    time: Floats
    position: Floats
    target: Floats
    lens: Floats
    shot: NDArray[np.intp]

    def rows(self) -> tuple[m.View, ...]:
        rows = zip(*(column.tolist() for column in self), strict=True)
        return tuple(m.View(time, tuple(eye), tuple(aim), lens, shot) for time, eye, aim, lens, shot in rows)

    def chosen(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> "Views":
        return Views(
            self.time[rows], self.position[rows], self.target[rows], self.lens[rows], self.shot[rows]
        )

    def angles(self) -> tuple[Floats, Floats]:
        """Its heading, with no jump of a full turn, and how far it looks up. Straight down, north is up."""
        x, y, z = (self.target - self.position).T
        level = np.hypot(x, y)
        return np.unwrap(np.where(level > 1e-6, np.arctan2(y, x), np.pi / 2)), np.arctan2(z, level)


def field_of_view(lens: Floats | float) -> Floats:
    """Radians from the bottom of the picture to its top."""
    return np.asarray(2 * np.arctan(FILM_HEIGHT / 2 / lens))
