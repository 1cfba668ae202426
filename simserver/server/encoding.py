"""Encodes replies, errors and events as msgpack."""

from typing import Any

import msgspec

from simserver.errors import SimserverError
from simserver.wire import messages as m

_MAX_ERROR_LENGTH = 4000  # characters


def encode(message: object) -> bytes:
    try:
        return msgspec.msgpack.encode(message)
    except UnicodeEncodeError:  # a file's name may hold bytes that are not UTF-8
        return msgspec.msgpack.encode(_valid_utf8(msgspec.to_builtins(message, builtin_types=[bytes])))


def _valid_utf8(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _valid_utf8(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_valid_utf8(item) for item in value]
    return value.encode(errors="replace").decode() if isinstance(value, str) else value


def encode_reply(id: int, result: bytes) -> bytes:
    return encode(m.Reply(id, msgspec.Raw(result)))


def encode_error(id: int, error: SimserverError) -> bytes:
    return encode({"type": "error", "id": id, "code": error.code, "message": str(error)[:_MAX_ERROR_LENGTH]})
