import re

import pytest

from simserver.client.conformance.fixture import Fixture
from simserver.client.conformance.run import run as run_checks
from tests.support.faults import proxy
from tests.support.server import run


def outcomes(endpoint, *only, files=False):
    found = []
    run_checks(Fixture(endpoint, files, timeout=5), found.append, only)
    return {outcome.check: outcome for outcome in found}


def test_our_server_conforms_and_is_left_as_found(server, sim, tmp_path):
    kept = sim.set_speed("hero", 11.0, time=25.0).edits
    undone = sim.set_speed("hero", 9.0, time=27.0).edits
    sim.undo()
    sim.play(rate=0.5, loop=(1.0, 9.0))
    sim.pause()
    frame, status, files = sim.seek(3.21), sim.status(), set(server.folder.iterdir())

    result = run("conformance", server.endpoint, cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    assert re.search(r"\b(\d+) of \1 requests", result.stdout)
    assert "error codes (not unauthorized, internal)" in result.stdout
    assert "0 failed, 2 skipped" in result.stdout

    assert (sim.frame(), sim.edits(), set(server.folder.iterdir())) == (frame, kept, files)
    assert (sim.status().rate, sim.status().loop) == (status.rate, status.loop)
    assert sim.redo().edits == undone
    assert not sim.status().can_redo
    sim.undo()
    sim.undo()
    assert not sim.status().can_undo


def test_files_are_checked_when_allowed(server, sim):
    sim.load("crosswalk")
    found = outcomes(server.endpoint, "scene", "edit_kinds", "files", files=True)
    assert [outcome.result for outcome in found.values()] == ["pass", "pass", "pass", "skip"], found


def edit(kind, **changes):
    """Set fields in messages of one type."""
    return lambda message: {**message, **changes} if message["type"] == kind else message


def drop(kind):
    return lambda message: None if message["type"] == kind else message


def in_result(key, change):
    def planted(message):
        if key in message.get("result", ()):
            message["result"][key] = change(message["result"][key])
        return message

    return planted


def keyframes_late(message):
    for each in message.get("add", ()):
        each["time"] += 0.2
    return message


FAULTS = {
    "any version is let in": ("handshake", "wrong_version", {"requests": edit("hello", protocol=[1, 0])}),
    "no heartbeat": ("heartbeat", "none came", {"answers": drop("heartbeat")}),
    "wrong error code": ("bad_messages", "bad_message", {"answers": edit("error", code="internal")}),
    "error with no text": ("bad_fields", "message", {"answers": edit("error", message=None)}),
    "NaN is let through": ("bad_fields", "bad_input", {"requests": edit("seek", time=1.0)}),
    "no progress": ("long_requests", "progress", {"answers": drop("progress")}),
    "text for a number": ("stepping", "count", {"answers": in_result("count", str)}),
    "short column": ("stepping", "heading", {"answers": in_result("heading", lambda data: data[:-4])}),
    "NaN in a column": ("stepping", "NaN", {"answers": in_result("speed", lambda data: b"\xff" * len(data))}),
    "names never sent": ("stepping", "spawned", {"answers": drop("spawned")}),
    "arrivals never sent": ("stepping", "arrived", {"answers": drop("arrived")}),
    "no lanes": ("scene", "lanes", {"answers": in_result("lanes", lambda lanes: [])}),
    "credit is ignored": ("credit", "no credit", {"requests": edit("subscribe", credit=64)}),
    "frame rate is ignored": ("frame_rate", "frames came", {"requests": edit("subscribe", fps=1000)}),
    "region is ignored": ("region", "region", {"requests": edit("subscribe", region=None)}),
    "edits are not announced": ("keyframe", "edited", {"answers": drop("edited")}),
    "a false verdict": ("keyframe", "off in the frame", {"requests": keyframes_late}),
    "retries apply twice": ("retries", "again", {"requests": edit("hello", client=None)}),
    "amend is ignored": ("history", "two undo steps", {"requests": edit("apply", amend=False)}),
    "wrong trajectory": ("queries", "trajectory", {"requests": edit("get_trajectory", fps=1)}),
    "no root folder": ("root_folder", "outside_root", {"requests": edit("load", scenario="missing.toml")}),
}


@pytest.mark.parametrize(("check", "words", "fault"), FAULTS.values(), ids=FAULTS)
def test_a_planted_fault_is_found(server, check, words, fault):
    with proxy(server.endpoint, **fault) as endpoint:
        outcome = outcomes(endpoint, check)[check]
    assert outcome.result == "FAIL"
    assert words in outcome.detail


def test_the_proxy_alone_is_no_fault(server):
    with proxy(server.endpoint) as endpoint:
        assert {outcome.result for outcome in outcomes(endpoint, "stepping", "retries").values()} == {"pass"}


def test_a_failure_sets_the_exit_status(server, tmp_path):
    with proxy(server.endpoint, answers=drop("jumped")) as endpoint:
        result = run("conformance", endpoint, "--only", "stepping", cwd=tmp_path)
    assert result.returncode == 1
    assert "stepping        FAIL" in result.stdout
