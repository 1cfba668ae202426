import json
import math
import re
import subprocess
import sys
from typing import get_args

import jsonschema
import msgpack
import msgspec
import numpy as np
import pytest

from simserver import errors
from simserver.client.conformance import schema
from simserver.wire import messages as m
from simserver.wire.checking import checked
from tests.support.server import ROOT

PROTOCOL = ROOT / "protocol"
GOLDEN = json.loads((PROTOCOL / "golden" / "index.json").read_text(encoding="utf-8"))


def golden(file):
    return (PROTOCOL / "golden" / file).read_bytes()


def test_generated_files_match_the_schema():
    subprocess.run([sys.executable, ROOT / "tools" / "generate_messages.py", "--check"], check=True)


def test_the_schema_is_json_schema():
    document = json.loads((PROTOCOL / "schema.json").read_bytes())
    validator = jsonschema.Draft202012Validator
    validator.check_schema(document)
    assert validator(document).is_valid({"type": "seek", "time": 1})
    assert not validator(document).is_valid({"type": "seek"})


@pytest.mark.parametrize("entry", GOLDEN, ids=lambda entry: entry["file"])
def test_golden_messages_fit_the_schema_and_are_written_back_exactly(entry):
    data = golden(entry["file"])
    plain = msgpack.unpackb(data)
    assert schema.violation(entry["schema"], plain) is None
    message = msgspec.msgpack.decode(data, type=m.Request | m.ServerMessage)
    assert type(message).__name__ == entry["schema"]
    if "result" in entry:
        assert schema.violation(entry["result"], plain["result"]) is None
        result = msgspec.msgpack.decode(message.result, type=getattr(m, entry["result"]))
        message = m.Reply(message.id, msgspec.Raw(msgspec.msgpack.encode(result)))
    assert msgspec.msgpack.encode(message) == golden(entry.get("same_as", entry["file"]))


def test_every_message_and_result_has_a_golden_example():
    wanted = {kind.__name__ for kind in (*get_args(m.Request), *get_args(m.ServerMessage))}
    wanted |= set(filter(None, map(schema.result_of, schema.members("Request"))))
    have = {entry["schema"] for entry in GOLDEN} | {entry.get("result") for entry in GOLDEN}
    assert wanted <= have


def test_the_specification_names_every_message_and_code():
    quoted = set(re.findall(r"`(\w+)`", (PROTOCOL / "README.md").read_text(encoding="utf-8")))
    names = {*schema.members("Request"), *schema.members("ServerMessage"), *get_args(m.ErrorCode)}
    assert names - quoted <= {"reply", "error"}


@pytest.mark.parametrize("code", get_args(m.ErrorCode))
def test_each_code_has_its_exception(code):
    error = errors.error_from_code(code, "text")
    assert (error.code, str(error)) == (code, "text")


def test_an_unknown_code_is_still_an_error():
    assert type(errors.error_from_code("from_the_future", "text")) is errors.SimserverError


def test_numpy_values_become_plain():
    edit = checked(m.Keyframe(np.str_("a"), np.float32(2), np.array([1, 2])))
    assert edit == m.Keyframe("a", 2.0, (1.0, 2.0))
    assert type(edit.time) is float


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (m.Keyframe("a", math.nan, (0, 0)), "keyframe.time"),
        (m.Keyframe("a", 1, (0, math.inf)), r"keyframe.position\[1\]"),
        (m.Keyframe("a", 1, (0,)), "keyframe.position"),
        (m.Keyframe("a", "1", (0, 0)), "keyframe.time"),
        (m.Keyframe("a", 1, object()), "keyframe: .*object"),
        (m.Keyframe("\ud800", 1, (0, 0)), "keyframe"),
        (m.Vehicle("a", (0, 0), type="tank"), "vehicle.type.*car, van"),
        (m.Path("a", [(0, 0)] * 1001), "path.points.*1000"),
    ],
)
def test_bad_values_are_refused_by_field(message, words):
    with pytest.raises(errors.InputError, match=words):
        checked(message)


def test_a_client_does_not_load_the_simulation():
    program = "import sys; from simserver import Client, Keyframe; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
