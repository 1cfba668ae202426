import math
import tracemalloc
from contextlib import nullcontext, suppress
from typing import get_args

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver import errors
from simserver.client.conformance import schema
from simserver.server import limits
from simserver.server.decoding import read_envelope, read_request
from simserver.server.encoding import encode
from simserver.wire import messages as m
from tests.support.requests import EDITS, good_requests, malformed_requests

SCALARS = st.none() | st.booleans() | st.integers(-5, 2**53) | st.floats() | st.text(max_size=3) | st.binary()
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=4), max_leaves=5)


def _nested(inner):
    return st.lists(inner, max_size=20) | st.dictionaries(st.text(), inner, max_size=20)


def read(data):
    return read_request(read_envelope(data), data)


@given(st.sampled_from(good_requests()), st.data())
def test_the_server_accepts_exactly_what_the_schema_does(request, data):
    fields = schema.definitions()[schema.members("Request")[request["type"]]]["properties"]
    key = data.draw(st.sampled_from(sorted(fields.keys() - {"type", "protocol"})))
    changed = {**request, key: data.draw(VALUES)}
    accepted = False
    with suppress(errors.InputError, errors.ProtocolError):
        accepted = read(msgpack.packb(changed)) is not None
    assert accepted == (schema.violation(schema.members("Request")[request["type"]], changed) is None)


def test_each_field_of_each_request_and_edit_is_checked_and_named():
    assert {edit["kind"] for edit in EDITS} == {edit.__struct_config__.tag for edit in get_args(m.Edit)}
    for field, request in malformed_requests():
        with pytest.raises((errors.InputError, errors.ProtocolError)) as refusal:
            read(msgpack.packb(request))
        assert field in str(refusal.value) or field in ("type", "protocol") or "bytes" in str(refusal.value)


@settings(max_examples=40)
@given(
    st.recursive(SCALARS | st.text() | st.builds(msgpack.ExtType, st.just(1), st.binary()), _nested),
    st.booleans(),
)
def test_a_number_that_is_not_finite_is_found_behind_any_value(value, is_single):
    data = msgpack.packb(
        {"type": "ping", "x": [value, math.inf]}, use_single_float=is_single and "e+" not in repr(value)
    )
    with pytest.raises(errors.InputError, match=r"NaN|nested"):
        read(data)


@pytest.mark.parametrize("depth", [limits.MAX_NESTING - 1, limits.MAX_NESTING])
def test_nesting_counts_the_message_itself(depth):
    data = b"\x83\xa1y\x91\x91\x01\xa4type\xa4ping\xa1x" + b"\x91" * (depth - 1) + b"\x90"
    with pytest.raises(errors.LimitError) if depth == limits.MAX_NESTING else nullcontext():
        assert read(data) == m.Ping()


def test_an_unknown_field_takes_no_memory():
    data = msgpack.packb({"type": "ping", "later": [[], {}, 0.5, "ab", 2**40, b"x" * 300] * 2000})
    tracemalloc.start()
    try:
        assert read(data) == m.Ping()
        assert tracemalloc.get_traced_memory()[1] < 10_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ({"kind": "person", "type": "man"}, "for a person, adult, child"),
        ({"kind": "track", "ending": "go"}, "stay"),
    ],
)
def test_a_wrong_word_is_told_the_right_ones(edit, words):
    with pytest.raises(errors.InputError, match=words):
        read(msgpack.packb({"type": "apply", "add": [edit]}))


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
