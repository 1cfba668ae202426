"""Validates values built in Python against the same schema as those received over the wire."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, Literal, TypeVar, get_args, get_origin, get_type_hints

import msgspec
import numpy as np

from simserver.errors import InputError, LimitError
from simserver.wire import messages as m

Message = TypeVar("Message", bound=msgspec.Struct)
Poses = Mapping[str, Sequence[float]]
"""By name: x, y, heading and speed (negative backwards), and perhaps z."""

_TOO_LONG = re.compile(r"Expected `array` of length <= \d{2,}")
_WORDING = {
    " | null": "",
    "Expected float": "Expected a finite number",
    "Expected array": "Expected a list",
    "Expected str": "Expected text",
    "length >= ": "length at least ",
    "length <= ": "length at most ",
    ">= ": "of at least ",
    "<= ": "of at most ",
}
"""msgspec's words, and ours. The editor shows these messages too."""
_EDITS = {edit.__struct_config__.tag: edit for edit in get_args(m.Edit)}
_field_types = cache(get_type_hints)


def _words(kind: Any) -> tuple[str, ...]:
    """Those that a type is limited to, if it is."""
    if get_origin(kind) is Literal:
        return get_args(kind)
    return tuple(word for part in get_args(kind) for word in _words(part))


def _choices(what: str, field: str) -> str:
    """The words that a field takes. They differ by the edit, which a request's error does not name."""
    if field == "kind":
        return ", ".join(_EDITS)
    found: dict[tuple[str, ...], str] = {}
    for tag in [what] if what in _EDITS else _EDITS:
        if words := _words(_field_types(_EDITS[tag]).get(field)):
            found.setdefault(words, f"; for a {tag}, " if found else "")
    return "".join(lead + ", ".join(words) for words, lead in found.items())


def explain(what: str, error: msgspec.ValidationError) -> InputError:
    """Reword a schema violation so that it starts with the field."""
    problem, _, where = str(error).partition(" - at `$")
    problem = problem.replace("`", "")
    for theirs, ours in _WORDING.items():
        problem = problem.replace(theirs, ours)
    field = where.rstrip("`").rpartition(".")[2]
    if choices := _choices(what, field):
        problem = f"{problem[:150]}; use one of {choices}"
    kind = LimitError if _TOO_LONG.match(str(error)) else InputError
    return kind(f"{what}{where.rstrip('`')}: {problem[:1].lower()}{problem[1:300]}")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError(f"a {type(value).__name__} cannot be used here")


def checked(message: Message) -> Message:
    """A copy in plain floats and tuples. Raises InputError, naming the field, if it breaks the schema."""
    what = str(message.__struct_config__.tag or type(message).__name__).removeprefix("get_")
    try:
        data = msgspec.msgpack.encode(msgspec.to_builtins(message, enc_hook=_plain))
        return msgspec.msgpack.decode(data, type=type(message))
    except msgspec.ValidationError as error:
        raise explain(what, error) from None
    except (TypeError, UnicodeError, OverflowError) as error:
        raise InputError(f"{what}: {error}") from None


def checked_poses(poses: Poses) -> tuple[m.Pose, ...]:
    if not isinstance(poses, (dict, Mapping)):
        raise InputError('give each pose under its name: poses={"ego": (x, y, heading, speed)}')
    found = []
    for name, pose in poses.items():
        if not (isinstance(pose, (tuple, Sequence)) or np.ndim(pose) == 1) or len(pose) not in (4, 5):
            raise InputError(
                f"the pose of {name!r} is {pose!r:.80}. Give (x, y, heading, speed), and perhaps z."
            )
        if all(type(value) is float for value in pose) and math.isfinite(sum(pose)):
            found.append(m.Pose(name, *pose))  # Its request is checked too.
            continue
        try:
            found.append(checked(m.Pose(name, *pose)))
        except InputError as error:
            raise InputError(
                f"the pose of {name!r} is {pose!r:.120}: {str(error).removeprefix('Pose.')}"
            ) from None
    return tuple(found)


def check_region(request: m.Subscribe) -> m.Subscribe:
    if (box := request.region) is not None and (box[0] > box[2] or box[1] > box[3]):
        raise InputError("region: give the least x and y, then the greatest x and y")
    return request
