"""The model files of an open scenario, each read once."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from simserver._spelling import did_you_mean
from simserver.errors import InputError, LimitError
from simserver.meshes.models.catalogue import Catalogue, Entry
from simserver.meshes.models.document import MAX_BYTES
from simserver.meshes.models.reading import ModelFile, read_model
from simserver.meshes.models.rigging import Rig, rig
from simserver.session.files.scenario import Guard
from simserver.wire import messages as m


class ModelLibrary:
    def __init__(self, vtypes: Mapping[str, list[str]], guard: Guard | None) -> None:
        """`vtypes` has the vehicles of each vType and distribution."""
        self._vtypes = vtypes
        self._guard = guard
        self._files: dict[str, tuple[tuple[int, int], ModelFile, dict[str | None, Rig]]] = {}
        """With its size and time of change, and its rig for each `forward`."""

    def rig(self, edit: m.Model) -> Rig | None:
        """A file that has changed is read again. One that has gone stays as it was read."""
        if (file := edit.file) is None:
            return None
        if self._guard:
            self._guard(Path(file))
        stamp = (os.path.getsize(file), os.stat(file).st_mtime_ns) if os.path.isfile(file) else None
        if file not in self._files or stamp not in (None, self._files[file][0]):
            data = model_bytes(file)
            try:
                self._files[file] = stamp or (0, 0), read_model(data), {}
            except InputError as error:
                raise type(error)(f"cannot use {file} as a model: {error}") from None
        _, model, rigs = self._files[file]
        if edit.forward not in rigs:
            rigs[edit.forward] = rig(model, edit.forward)
        return rigs[edit.forward]

    def vehicles(self, edit: m.Model) -> list[str]:
        """Those of its vtype."""
        if edit.vtype is not None and edit.vtype not in self._vtypes:
            hint = did_you_mean(edit.vtype, self._vtypes) or " For a kind such as a bus, give `type`."
            raise InputError(f"this scenario has no vType {edit.vtype!r}.{hint}")
        return self._vtypes.get(edit.vtype or "", [])

    def catalogue(self, edits: Iterable[m.Edit]) -> Catalogue:
        models = (edit for edit in edits if isinstance(edit, m.Model))
        return Catalogue(Entry(edit, self.rig(edit), set(self.vehicles(edit))) for edit in models)


def model_bytes(file: str) -> bytes:
    if not os.path.isfile(file):
        raise InputError(f"there is no file {file}. Give its path relative to the scenario file, or in full.")
    if os.path.getsize(file) > MAX_BYTES:
        raise LimitError(f"{file} is over {MAX_BYTES >> 20} MB, the limit for a model. Shrink its textures.")
    try:
        return Path(file).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}.") from error
