"""Validates cameras and models, once the motion is solved."""

import math
import os
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import msgspec

from simserver.errors import InputError, LimitError
from simserver.session.files.scenario import Edits
from simserver.session.limits import MAX_CAMERA_OFFSET, MAX_MODEL_FILES, MIN_CAMERA_STEP
from simserver.wire import messages as m
from simserver.wire.looks import RIDING, Look

if TYPE_CHECKING:
    from simserver.session.loaded_scenario import LoadedScenario
    from simserver.session.solving import SolvedEdits

_SELECTORS = ("vehicle", "vtype", "type")


def without_looks(edits: Edits) -> Edits:
    return {id: edit for id, edit in edits.items() if not isinstance(edit, Look)}


def with_file_in_full(edit: m.Edit) -> m.Edit:
    """A caller's model, as it is stored."""
    if not isinstance(edit, m.Model) or edit.file is None:
        return edit
    if "\0" in edit.file:
        raise InputError(f"{edit.file!r} is not a file's name.")
    return msgspec.structs.replace(edit, file=os.path.abspath(os.path.expanduser(edit.file)))


def look_errors(loaded: "LoadedScenario", solved: "SolvedEdits") -> Iterator[tuple[int, str, InputError]]:
    """The id of each invalid camera or model, with the key at fault and the error."""
    cameras = sorted((edit.time, id) for id, edit in solved.edits.items() if isinstance(edit, m.Camera))
    for (before, _), (time, id) in pairwise(cameras):
        if max(time, loaded.info.begin) - max(before, loaded.info.begin) < MIN_CAMERA_STEP:
            yield id, "time", InputError(f"there is a camera at {before:g} s already. Give another `time`.")
    chosen, files = set[object](), set[str | None]()
    for id, edit in solved.edits.items():
        if isinstance(edit, m.Camera):
            yield from ((id, key, InputError(text)) for key, text in _camera_errors(edit))
            if edit.subject is not None:
                yield from _raised(id, "subject", partial(loaded.index_of, edit.subject, solved))
        elif isinstance(edit, m.Model):
            yield from ((id, key, InputError(text)) for key, text in _model_errors(edit))
            if (whom := (edit.vehicle, edit.vtype, edit.type)) in chosen:
                name = next(map(repr, filter(None, whom)), "all vehicles")
                yield id, "file", InputError(f"there is a model for {name} already. Change that one.")
            chosen.add(whom)
            if len(files := files | {edit.file} - {None}) > MAX_MODEL_FILES:
                yield id, "file", LimitError(f"a scenario has at most {MAX_MODEL_FILES} model files.")
            if edit.vehicle is not None:
                yield from _raised(id, "vehicle", partial(_check_vehicle, loaded, solved, edit.vehicle))
            yield from _raised(id, "vtype", partial(loaded.models.vehicles, edit))
            yield from _raised(id, "file", partial(loaded.models.rig, edit))


def _raised(id: int, key: str, check: Callable[[], object]) -> Iterator[tuple[int, str, InputError]]:
    try:
        check()
    except InputError as error:
        yield id, key, error


def _check_vehicle(loaded: "LoadedScenario", solved: "SolvedEdits", name: str) -> None:
    if loaded.index_of(name, solved) >= loaded.sim.crowd.first:
        raise InputError(f"{name!r} is a person. Only a vehicle takes a model.")


def _camera_errors(camera: m.Camera) -> Iterator[tuple[str, str]]:
    is_fixed, rides = camera.type == "fixed", camera.type in RIDING
    if is_fixed and camera.subject is not None:
        yield "subject", 'a fixed camera has no `subject`. To turn after one, give `type = "tracking"`.'
    if not is_fixed and camera.subject is None:
        yield "type", f"a {camera.type} camera needs a `subject`: the name of a vehicle or a person."
    for key, point, is_relative in (
        ("position", camera.position, rides),
        ("target", camera.target, not is_fixed),
    ):
        form = "[ahead, left, up] from the subject" if is_relative else "[x, y, z]"
        if point is None and not is_relative:
            yield "type", f"a {camera.type} camera needs a `{key}`: {form}, in metres."
        elif point is not None and len(point) < 3:
            yield key, f"a camera's `{key}` has a height too. Give {form}."
        elif point is not None and is_relative and math.hypot(*point) > MAX_CAMERA_OFFSET:
            yield key, f"a {camera.type} camera's `{key}` is {form}, within {MAX_CAMERA_OFFSET:,.0f} m."
    if camera.position is not None and camera.position == camera.target and camera.type != "tracking":
        yield "target", "`target` is where the camera itself is. Give a point for it to look at."


def _model_errors(model: m.Model) -> Iterator[tuple[str, str]]:
    given = [key for key in _SELECTORS if getattr(model, key) is not None]
    if len(given) > 1:
        yield given[1], f"give `{given[0]}` or `{given[1]}`, not both."
    if model.file is None and model.sway is None:
        yield "file", 'a model needs `file = "car.glb"`, or `sway = 1.0` for the built-in one.'
