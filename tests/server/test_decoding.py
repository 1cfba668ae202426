import math
from contextlib import suppress

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simserver import errors
from simserver.client.conformance import schema
from simserver.server import limits
from simserver.server.decoding import read_envelope, read_request
from simserver.server.encoding import encode
from simserver.wire import messages as m
from tests.support.fuzzing import REQUESTS

SCALARS = st.none() | st.booleans() | st.integers(-5, 2**53) | st.floats() | st.text(max_size=3) | st.binary()
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=4), max_leaves=5)


def read(data):
    return read_request(read_envelope(data), data)


@given(st.sampled_from(REQUESTS), st.data())
def test_the_server_accepts_exactly_what_the_schema_does(request, data):
    key = data.draw(st.sampled_from(sorted({*request, "id"} - {"type", "protocol"})))
    changed = {**request, key: data.draw(VALUES)}
    accepted = False
    with suppress(errors.InputError, errors.ProtocolError):
        accepted = read(msgpack.packb(changed)) is not None
    assert accepted == (schema.violation(schema.members("Request")[request["type"]], changed) is None)


@pytest.mark.parametrize(
    ("data", "error", "words"),
    [
        (b'{"type": "ping"}', errors.ProtocolError, "JSON"),
        (msgpack.packb({"type": "sek"}), errors.UnknownRequestError, "Did you mean 'seek'"),
        (msgpack.packb({"type": "seek"}), errors.InputError, "seek: .*time"),
        (msgpack.packb({"type": "ping", "x": [math.nan]}), errors.InputError, "NaN"),
        (
            msgpack.packb({"type": "hello", "protocol": [2], "name": 5}),
            errors.VersionError,
            "Upgrade the server",
        ),
        (msgpack.packb({"type": "hello", "protocol": [0, 9]}), errors.VersionError, "Upgrade the client"),
        (msgpack.packb({"type": "hello", "x": bytes(limits.MAX_HELLO_BYTES)}), errors.LimitError, "bytes"),
        (b"\x82\xa4type\xa4ping\xa1x" + b"\x91" * 100_000 + b"\xc0", errors.LimitError, "nested"),
        (b"\x82\xa4type\xa4ping\xa1x\xa2\xff\xfe", errors.ProtocolError, "UTF-8"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_message_says_what_is_wrong(data, error, words):
    with pytest.raises(error, match=words):
        read(data)


def test_the_stated_limits_are_the_schemas():
    definitions = schema.definitions()
    assert definitions["Path"]["properties"]["points"]["maxItems"] == limits.MAX_WAY_POINTS
    assert definitions["Subscribe"]["properties"]["credit"]["maximum"] == limits.MAX_CREDIT


def test_unknown_fields_are_ignored():
    assert read(msgpack.packb({"seconds": 2, "later": {"a": [1]}, "type": "step"})) == m.Step(2.0)


def test_a_file_name_that_is_not_utf8_can_still_be_sent():
    assert msgpack.unpackb(encode(m.Written("caf\udce9.toml"))) == {"path": "caf?.toml"}
