"""Decodes untrusted bytes into a request: the envelope first, so that rejecting a message is cheap."""

import math
from typing import Annotated, Any, get_args

import msgspec

from simserver._spelling import did_you_mean
from simserver.errors import InputError, LimitError, ProtocolError, UnknownRequestError, VersionError
from simserver.server import limits
from simserver.wire import messages as m
from simserver.wire.checking import explain

_REQUESTS: dict[str, type[m.Request]] = {kind.__struct_config__.tag: kind for kind in get_args(m.Request)}
_TOO_DEEP = f"the message is nested more than {limits.MAX_NESTING} deep"


class Envelope(msgspec.Struct):
    """The fields needed to reply to a message, even if the rest of it is invalid."""

    type: Annotated[str, msgspec.Meta(max_length=64)] | None = None
    id: m.Id = 0


_envelopes = msgspec.msgpack.Decoder(Envelope)


def read_envelope(data: bytes) -> Envelope:
    """Read the envelope without decoding the body. This also validates every length prefix."""
    try:
        return _envelopes.decode(data)
    except RecursionError:
        raise LimitError(_TOO_DEEP) from None
    except ValueError as error:
        hint = "; this looks like JSON" if data.lstrip()[:2] in (b'{"', b"{\n", b"{ ") else f" ({error})"
        raise ProtocolError(
            f"a message is one msgpack map, with a text `type` and a whole `id`{hint}"
        ) from None


def read_request(envelope: Envelope, data: bytes) -> m.Request:
    if envelope.type is None:
        raise ProtocolError("the message has no `type`")
    if (kind := _REQUESTS.get(envelope.type)) is None:
        hint = did_you_mean(envelope.type, _REQUESTS)
        raise UnknownRequestError(f"there is no request {envelope.type!r}.{hint}")
    if len(data) > (most := limits.MAX_HELLO_BYTES if kind is m.Hello else limits.MAX_MESSAGE_BYTES):
        raise LimitError(f"the message has {len(data)} bytes; the limit is {most}")
    try:
        fields = msgspec.msgpack.decode(data)
    except RecursionError:
        raise LimitError(_TOO_DEEP) from None
    except (ValueError, TypeError, OverflowError) as error:
        raise ProtocolError(f"the message is not plain msgpack with UTF-8 text ({error})") from None
    finite = _walk(fields)
    if kind is m.Hello:
        _check_version(fields.get("protocol"))
    try:
        request = msgspec.convert(fields, kind)
    except msgspec.ValidationError as error:
        raise explain(envelope.type, error) from None
    if not finite:
        raise InputError(f"{envelope.type}: NaN and infinity are refused, even in an unknown field")
    return request


def _walk(message: dict[str, Any]) -> bool:
    """Reject deep nesting, and return whether every number is finite."""
    level: list[Any] = [message]
    finite = True
    for _ in range(limits.MAX_NESTING):
        values = [v for parent in level for v in (parent.values() if type(parent) is dict else parent)]
        finite = finite and all(math.isfinite(v) for v in values if type(v) is float)
        if not (level := [v for v in values if type(v) in (dict, list)]):
            return finite
    raise LimitError(_TOO_DEEP)


def _check_version(version: object) -> None:
    """Check the protocol version first: another major version may have changed the other fields."""
    if isinstance(version, list) and version and type(version[0]) is int and version[0] != m.VERSION[0]:
        older = "server" if version[0] > m.VERSION[0] else "client"
        raise VersionError(
            f"the client speaks protocol {version[0]}.x and this server {m.VERSION[0]}.{m.VERSION[1]}. "
            f"Upgrade the {older}."
        )
