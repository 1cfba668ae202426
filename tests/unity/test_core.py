"""The C# core on its own: the codec against the golden messages and msgpack, then motion and shapes."""

import json
import random
import re

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver.meshes import people
from tests.support.mono import ROOT
from tools.generate_csharp import class_name, union_of

GOLDEN = ROOT / "protocol" / "golden"
INDEX = json.loads((GOLDEN / "index.json").read_text(encoding="utf-8"))
FILES = {entry["file"]: (GOLDEN / entry["file"]).read_bytes() for entry in INDEX}
JUMPED = {"type": "jumped", "time": 0.0, "cause": "loop"}


@pytest.fixture
def rewrite(check, tmp_path):
    """Has C# read and write each (index entry, bytes). None stands for a clean refusal."""

    def rewrite(cases):
        lines = []
        for entry, data in cases:
            name = "Request" if union_of(entry["schema"]) == "Request" else class_name(entry["schema"])
            lines.append(f"{name} {class_name(entry.get('result', '-'))} {data.hex()}")
        (tmp_path / "cases").write_text("\n".join(lines))
        answers = check("Messages.Rewrite", tmp_path / "cases")
        assert len(answers) == len(lines)
        return [None if answer == "refused" else bytes.fromhex(answer) for answer in answers]

    return rewrite


def test_every_golden_message_is_read_and_written_byte_for_byte(rewrite):
    written = rewrite((entry, FILES[entry["file"]]) for entry in INDEX)
    assert written == [FILES[entry.get("same_as", entry["file"])] for entry in INDEX]


def test_every_truncation_is_refused(rewrite):
    cases = [
        (entry, FILES[entry["file"]][:size]) for entry in INDEX for size in range(len(FILES[entry["file"]]))
    ]
    assert set(rewrite(cases)) == {None}


def test_damage_is_read_or_refused_and_never_crashes(rewrite):
    draw = random.Random(1)
    cases = []
    for entry in INDEX * 60:
        data = bytearray(FILES[entry["file"]])
        data[draw.randrange(len(data))] = draw.randrange(256)
        cases.append((entry, bytes(data)))
    answers = rewrite(cases)
    assert None in answers
    assert all(isinstance(msgpack.unpackb(answer), dict) for answer in answers if answer)


def test_a_size_beyond_the_message_is_refused_before_it_is_allocated(rewrite):
    spawned = {"schema": "Spawned"}
    claims = [
        ("name", b"\xdd"),
        ("handle", b"\xc6"),
        ("later", b"\xdf"),
        ("later", b"\xdb"),
        ("later", b"\xc9"),
    ]
    sizes = [b"\x7f\xff\xff\xfc", b"\xff\xff\xff\xfc"]
    cases = [(spawned, b"\x81" + msgpack.packb(key) + code + size) for key, code in claims for size in sizes]
    assert set(rewrite(cases)) == {None}


def test_wrong_values_and_missing_fields_are_refused(rewrite):
    wrong = [{**JUMPED, "time": time} for time in (float("nan"), float("inf"), "0", None, 2**64 - 1)]
    wrong += [{"type": "jumped", "time": 0.0}, [JUMPED]]
    assert set(rewrite(({"schema": "Jumped"}, msgpack.packb(message)) for message in wrong)) == {None}


def test_deep_nesting_in_an_unknown_field_is_skipped(rewrite):
    deep = b"\x84" + msgpack.packb(JUMPED)[1:] + b"\xa1x" + b"\x91" * 200_000 + b"\x00"
    assert rewrite([({"schema": "Jumped"}, deep)]) == [msgpack.packb(JUMPED)]


def test_any_value_survives_and_any_unknown_field_is_skipped(rewrite):
    scalars = (
        st.none()
        | st.booleans()
        | st.integers(-(2**63), 2**64 - 1)
        | st.floats(width=32)
        | st.text()
        | st.binary()
    )
    scalars |= st.builds(msgpack.ExtType, st.integers(0, 127), st.binary(max_size=20))
    values = st.recursive(
        scalars, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=8
    )
    edges = [sign * 2**bits + by for sign in (1, -1) for bits in (5, 7, 8, 15, 16, 31, 32) for by in (-1, 0)]
    known = [{"id": id, "fraction": 0.5, "text": "x" * min(abs(id), 70_000)} for id in edges]
    unknown = [[0] * 70_000] + [None] * (len(known) - 1)

    @settings(max_examples=60)
    @given(
        st.integers(-(2**63), 2**63 - 1),
        st.floats(allow_nan=False, allow_infinity=False, width=32),
        st.text(),
        values,
    )
    def collect(id, fraction, text, value):
        known.append({"id": id, "fraction": fraction, "text": text})
        unknown.append(value)

    collect()
    cases = [
        ({"schema": "Progress"}, msgpack.packb({"later": value, **fields}, use_single_float=index % 2))
        for index, (fields, value) in enumerate(zip(known, unknown, strict=True))
    ]
    assert rewrite(cases) == [msgpack.packb({"type": "progress", **fields}) for fields in known]


def checks_in(name):
    """Those that take no argument, or only the golden folder."""
    source = (ROOT / "tests" / "unity" / "Checks" / f"{name}.cs").read_text(encoding="utf-8")
    found = re.findall(r"public static void (\w+)\((string golden)?\)", source)
    return [pytest.param(f"{name}.{method}", [GOLDEN] * bool(golden), id=method) for method, golden in found]


@pytest.mark.parametrize(
    ("name", "arguments"), checks_in("Messages") + checks_in("Motion") + checks_in("Shapes")
)
def test_without_a_server(check, name, arguments):
    check(name, *arguments)


def test_the_figure_walks_as_it_does_in_the_exports(check):
    cases = np.random.default_rng(0).uniform((0, 0.2, 0, 1), (1, 3.2, 1, 2), (200, 4)).round(4)
    lines = check("Walking.PrintPostures", ";".join(" ".join(map(str, row)) for row in cases.tolist()))
    posture = people.posture(*cases.T)
    expected = np.column_stack([posture.hips, np.degrees(posture.bends())])
    assert np.array([line.split() for line in lines], float) == pytest.approx(expected, abs=0.01)
