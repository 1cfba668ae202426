"""Decodes untrusted bytes into a request: the envelope first, so that rejecting a message is cheap."""

import math
import struct
from typing import Annotated, Any, get_args

import msgspec

from simserver._spelling import did_you_mean
from simserver.errors import InputError, LimitError, ProtocolError, UnknownRequestError, VersionError
from simserver.server import limits
from simserver.wire import messages as m
from simserver.wire.checking import explain

_REQUESTS: dict[str, type[m.Request]] = {kind.__struct_config__.tag: kind for kind in get_args(m.Request)}
_DECODERS = {kind: msgspec.msgpack.Decoder(kind) for kind in _REQUESTS.values()}
_TOO_DEEP = f"the message is nested more than {limits.MAX_NESTING} deep"
_FORMS = (
    *[("other", 0, 0)] * 128,  # 0x00: small integers
    *(("map", count, 0) for count in range(16)),
    *(("list", count, 0) for count in range(16)),
    *(("text", count, 0) for count in range(32)),
    *[("other", 0, 0)] * 4,  # 0xc0: nil and booleans
    *(("other", count, width) for count in (0, 1) for width in (1, 2, 4)),  # bin and ext
    *(("float", count, 0) for count in (4, 8)),
    *(("other", count, 0) for count in (1, 2, 4, 8, 1, 2, 4, 8, 2, 3, 5, 9, 17)),  # uint, int and fixext
    *(("text", 0, width) for width in (1, 2, 4)),
    *((form, 0, width) for form in ("list", "map") for width in (2, 4)),
    *[("other", 0, 0)] * 32,  # 0xe0: small negative integers
)
"""By a msgpack value's first byte: its form, its count of bytes or items, and the width of a number that
follows and adds to that count."""


class Envelope(msgspec.Struct):
    """The fields needed to reply to a message, even if the rest of it is invalid."""

    type: Annotated[str, msgspec.Meta(max_length=64)] | None = None
    id: m.Id = 0


class _Version(msgspec.Struct):
    protocol: Any = None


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
        finite = _scan(data)
        if kind is m.Hello:
            _check_version(msgspec.msgpack.decode(data, type=_Version).protocol)
        request: m.Request = _DECODERS[kind].decode(data)
    except msgspec.ValidationError as error:
        raise explain(envelope.type, error) from None
    except (ValueError, TypeError, OverflowError) as error:
        raise ProtocolError(f"the message is not plain msgpack with UTF-8 text ({error})") from None
    if not finite:
        raise InputError(f"{envelope.type}: NaN and infinity are refused, even in an unknown field")
    return request


def _scan(data: bytes) -> bool:
    """Reject deep nesting and text that is not UTF-8, and return whether every number is finite.

    It builds no values: as Python objects, a megabyte of unknown fields could take seventy. The lengths must
    have been validated.
    """
    at, left, finite = 0, 1, True
    above: list[int] = []  # how many values are left in each enclosing list or map
    while at < len(data):
        while not left:
            left = above.pop()
        form, count, width = _FORMS[data[at]]
        at, left = at + 1 + width, left - 1
        if width:
            count += int.from_bytes(data[at - width : at])
        if form in ("list", "map"):
            if len(above) >= limits.MAX_NESTING:
                raise LimitError(_TOO_DEEP)
            if count:
                above.append(left)
                left = count * 2 if form == "map" else count
            continue
        if form == "text":
            data[at : at + count].decode()
        elif form == "float":
            finite = finite and math.isfinite(struct.unpack_from(">d" if count == 8 else ">f", data, at)[0])
        at += count
    return finite


def _check_version(version: object) -> None:
    """Check the protocol version first: another major version may have changed the other fields."""
    if isinstance(version, list) and version and type(version[0]) is int and version[0] != m.VERSION[0]:
        older = "server" if version[0] > m.VERSION[0] else "client"
        raise VersionError(
            f"the client speaks protocol {version[0]}.x and this server {m.VERSION[0]}.{m.VERSION[1]}. "
            f"Upgrade the {older}."
        )
