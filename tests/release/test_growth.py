"""The pinned surfaces only grow from each release's."""

import json
import re

import pytest

from simserver.server.versions import for_version
from simserver.wire import messages as m
from tests.release.growth import breaks, csharp_breaks
from tests.release.releases import RELEASED
from tests.release.surface import PINNED
from tests.support.server import ROOT

FIRST = RELEASED[0]
SURFACE, CSHARP = "source/tests/release/public_surface.txt", "source/tests/unity/public_api.txt"
each_release = pytest.mark.parametrize("release", RELEASED, ids=str)


def today(name):
    return (ROOT / name).read_text(encoding="utf-8")


@each_release
def test_python_the_command_line_the_files_and_the_protocol_only_grow(release):
    assert list(breaks(release.text(SURFACE), PINNED.read_text(encoding="utf-8"))) == []


@each_release
def test_csharp_only_grows(release):
    assert list(csharp_breaks(release.text(CSHARP), today("tests/unity/public_api.txt"))) == []


@each_release
def test_its_environment_variables_are_still_read(release):
    names = set(re.findall(r"SIMSERVER_\w+", release.text("source/docs/cli.md")))
    source = "".join(file.read_text(encoding="utf-8") for file in ROOT.glob("simserver/**/*.py"))
    assert names and {name for name in names if f'"{name}"' not in source} == set()


@each_release
def test_the_schema_says_since_when_for_all_that_a_client_must_know_it_of(release):
    """Clients and the server go by that to keep new things from old peers."""
    then, now = (
        json.loads(text)
        for text in (release.text("source/protocol/schema.json"), today("protocol/schema.json"))
    )
    version, old, new = tuple(then["x-version"]), then["$defs"], now["$defs"]
    members = (each for union in ("Request", "Edit", "ServerMessage") for each in new[union]["oneOf"])
    for name in (member["$ref"].rpartition("/")[2] for member in members):
        fields = new[name]["properties"].keys() - old.get(name, new[name])["properties"].keys()
        for label in [f"{name}.{field}" for field in fields] if name in old else [name]:
            assert m.SINCE.get(label, version) > version, label
    for reason in new["Reason"]["enum"]:
        entry = m.EditEntry(1, m.Keyframe("a", 1.0, (0, 0)), m.Verdict("a", 1.0, "missed", reason=reason))
        assert for_version(m.EditList(1, (entry,)), version).edits[0].verdict.reason in old["Reason"]["enum"]
    grown = {name for name in old if new[name].get("enum") != old[name].get("enum")}
    assert grown <= {"Reason", "ErrorCode"}, "server/versions.py must keep the new values from old clients"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("python: Frame.brake\n", ""),
        ("Session.seek(time)", "Session.seek(t)"),
        ("Session.seek(time)", "Session.seek(time, exact=True)"),
        ("Session.seek(time)", "Session.seek(time, *, exact)"),
        ("Session.seek(time)", "Session.seek(*, time)"),
        ("Session.play(rate=1.0", "Session.play(rate=2.0"),
        ("Session.play(rate=1.0", "Session.play(rate"),
        ("OffRoadError: InputError", "OffRoadError: SimserverError"),
        ("run --seed: default None", "run --seed: default 1"),
        ("command_line: simserver run --fps", "command_line: simserver run --new: required\n\\g<0>"),
        ("scenario seed = 0", "scenario seed = 1"),
        ("files: scenario seed = 0", "\\g<0>\nfiles: scenario [[keyframes]] new"),
        ('protocol: Reason may be "blocked"\n', ""),
        ('Seek {"required": ["type", "time"]', 'Seek {"required": ["type", "time", "new"]'),
        ('Velocity {"maximum": 150', 'Velocity {"maximum": 100'),
        ("protocol: version [1, 0]", "protocol: version [2, 0]"),
        ("    Verdict: Verdict { get; }\n", ""),
        ("PauseAsync(", "PauseAsync(Boolean now = True, "),
        ("abstract Simserver.Edit : Object\n", "\\g<0>    abstract Name(): String\n"),
        ("Simserver.Reach : Object", "Simserver.Window : Object"),
    ],
)
def test_a_break_is_found(old, new):
    found = []
    for text, compare in ((FIRST.text(SURFACE), breaks), (FIRST.text(CSHARP), csharp_breaks)):
        found += compare(text, re.sub(re.escape(old), new, text))
    assert found
