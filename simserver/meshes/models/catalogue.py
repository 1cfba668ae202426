"""Which model each vehicle has. The editor and the exports both ask here."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simserver.meshes.mesh import Floats
from simserver.meshes.models.rigging import Rig
from simserver.wire import messages as m


class Entry(NamedTuple):
    edit: m.Model
    rig: Rig | None
    """None if the edit has no file."""
    vehicles: Collection[str] = ()
    """Those of its vtype."""


class Appearance(NamedTuple):
    rig: Rig | None = None
    """None is the built-in model."""
    stretch: bool = True
    sway: float = 0.0

    def scale(self, sizes: ArrayLike, natural: ArrayLike) -> Floats:
        """The factors that fit a model of a `natural` size to a vehicle's size, or to a row of each."""
        factors: Floats = np.divide(sizes, natural)
        return factors if self.stretch else factors[..., [0, 0, 0]]


class Catalogue:
    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.entries = sorted(entries, key=lambda entry: _precedence(entry.edit))

    def appearance(self, name: str, kind: str) -> Appearance:
        """The file and the sway each come from the narrowest edit that gives one."""
        own = [entry for entry in self.entries if _applies(entry, name, kind)]
        sway = next((entry.edit.sway for entry in own if entry.edit.sway is not None), 0.0)
        drawn = next((entry for entry in own if entry.rig), None)
        return Appearance(sway=sway) if drawn is None else Appearance(drawn.rig, drawn.edit.stretch, sway)


def _precedence(edit: m.Model) -> tuple[object, ...]:
    """A vType may lie within a distribution, so ties go by name and not by the order of the edits."""
    return edit.vehicle is None, edit.vtype is None, edit.type is None, edit.vtype or ""


def _applies(entry: Entry, name: str, kind: str) -> bool:
    edit = entry.edit
    return (
        name in entry.vehicles if edit.vtype else edit.vehicle in (None, name) and edit.type in (None, kind)
    )
