"""Replaces the positions of a message that are given as longitude and latitude."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import msgspec

from simserver.errors import InputError
from simserver.wire import messages as m

Message = TypeVar("Message", bound=msgspec.Struct)
Locate = Callable[[Sequence[m.LonLat]], Sequence[m.Position]]

_ON_THE_MAP = {"fixed": {"position", "target"}, "tracking": {"position"}}
"""By type, the points of a camera that are not relative to its subject."""


def in_metres(message: Message, locate: Locate) -> Message:
    """With a position for each `LonLat` among its fields and their items. Itself, if it has none."""
    changes: dict[str, Any] = {}
    for name in message.__struct_fields__:
        value = getattr(message, name)
        if isinstance(value, m.LonLat):
            changes[name] = locate([value])[0]
        elif isinstance(value, list | tuple) and (places := [v for v in value if isinstance(v, m.LonLat)]):
            found = iter(locate(places))
            changes[name] = tuple(next(found) if isinstance(item, m.LonLat) else item for item in value)
    if changes and getattr(message, "relative_to", None):
        raise InputError("with `relative_to`, give `position` as [ahead, left], not as `lon` and `lat`.")
    if isinstance(message, m.Camera) and changes.keys() - _ON_THE_MAP.get(message.type, set()):
        raise InputError(
            f"a {message.type} camera goes with its subject. Give [ahead, left, up], not `lon` and `lat`."
        )
    return msgspec.structs.replace(message, **changes) if changes else message
