"""What in a message is newer than some version of the protocol, whose speakers would ignore it."""

from collections.abc import Iterator
from functools import cache

import msgspec

from simserver.wire import messages as m

Version = tuple[int, ...]

_HINTS = {"suggest"}
"""Fields that a server may ignore, as they only spare it work."""


def is_newer(kind: type, version: Version) -> bool:
    return m.SINCE.get(kind.__name__, version) > version


@cache
def newer_fields(kind: type[msgspec.Struct], version: Version) -> dict[str, object]:
    """The default of each field that the version lacks."""
    return {
        field.name: field.default
        for field in msgspec.structs.fields(kind)
        if m.SINCE.get(f"{kind.__name__}.{field.name}", version) > version
    }


def newer_parts(value: object, version: Version) -> Iterator[str]:
    """The name of each message within a value, and of each field in use, that the version lacks."""
    if isinstance(value, tuple):
        for item in value:
            yield from newer_parts(item, version)
    elif isinstance(value, msgspec.Struct):
        kind = type(value)
        name, defaults = kind.__struct_config__.tag or kind.__name__, newer_fields(kind, version)
        if is_newer(kind, version):
            yield str(name)
        for field, item in msgspec.structs.asdict(value).items():
            if field in defaults and field not in _HINTS and item != defaults[field]:
                yield f"{name}.{field}"
            yield from newer_parts(item, version)
