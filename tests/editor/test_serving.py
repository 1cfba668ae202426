"""The editor's process, through its sockets alone."""

import http.client
import json
import math
import os
import time
from urllib.parse import urlsplit

import psutil
import pytest
import viser
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from simserver import Client
from tests.support.browser import EditorProcess
from tests.support.server import ServerProcess, run


class Page:
    """What the page's script knows."""

    def __init__(self, editor):
        self.state = {}
        self._socket = connect(f"ws{editor.address[4:]}/editor/socket", origin=editor.address, proxy=None)

    def send(self, do, **fields):
        self._socket.send(json.dumps({"do": do, **fields}))

    def until(self, section, holds=bool):
        deadline = time.monotonic() + 120
        while section not in self.state or not holds(self.state[section]):
            self.state |= json.loads(self._socket.recv(deadline - time.monotonic()))
        return self.state[section]

    def notice(self):
        self.until("notice")
        return self.state.pop("notice")["text"]

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._socket.close()


@pytest.fixture(scope="module")
def editor(tmp_path_factory):
    with EditorProcess("curvy", cwd=tmp_path_factory.mktemp("root")) as process:
        yield process
        assert "Traceback" not in process.log


def get(editor, path="/", **headers):
    connection = http.client.HTTPConnection(urlsplit(editor.address).netloc, timeout=30)
    connection.request("GET", path, headers=headers)
    with connection.getresponse() as response:
        return response.status, response.headers


def test_it_listens_on_loopback_alone(editor):
    sockets = psutil.Process(editor.process.pid).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


def test_only_its_own_page_is_served_and_cannot_be_framed(editor):
    status, headers = get(editor)
    assert status == 200
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert get(editor, Host="localhost:9000")[0] == 200  # through a tunnel
    assert get(editor, Host="rebound.invalid")[0] == 403
    assert get(editor, "/editor/../web.py")[0] == 404


@pytest.mark.parametrize("path", ["/", "/editor/socket"])
def test_both_sockets_refuse_other_origins(editor, path):
    def open_socket(origin):
        protocols = [f"viser-v{viser.__version__}"]
        return connect(
            f"ws{editor.address[4:]}{path}", origin=origin, subprotocols=protocols, proxy=None, max_size=None
        )

    with open_socket(editor.address) as own:
        assert own.recv(30)
    for origin in ("http://other.invalid", "http://127.0.0.1:1", "null"):
        with pytest.raises(InvalidStatus, match="403"):
            open_socket(origin)


def test_the_newest_move_of_a_drag_wins_and_the_drag_is_one_undo(editor):
    with Page(editor) as page, Client(editor.endpoint) as sim:
        before, revision = sim.edits(), sim.status().revision
        key = next(entry for entry in before if entry.verdict)
        times = [round(key.edit.time + 0.05 * n, 2) for n in range(1, 31)]
        for moment in times:
            page.send("retime", id=key.id, time=moment, last=False)
        page.send("retime", id=key.id, time=key.edit.time + 2, last=True)
        page.send("save", path="dragged.toml")  # waits for the drag
        assert page.notice().startswith("Saved")
        assert next(entry.edit.time for entry in sim.edits() if entry.id == key.id) == key.edit.time + 2
        assert sim.status().revision == revision + 1  # the moves on the way were only previewed
        sim.undo()
        assert sim.edits() == before


def test_bad_values_are_explained_and_change_nothing(editor):
    with Page(editor) as page, Client(editor.endpoint) as sim:
        before = sim.edits()
        key = next(entry for entry in before if entry.verdict)
        page.send("change", id=key.id, fields={"speed": -3})
        assert "speed" in page.notice()
        page.send("select", actor="heor")
        assert "hero" in page.notice()
        page.send("open", scenario="nowhere.toml")
        assert "nowhere.toml" in page.notice()
        page.send("export", path="shot.mov", fps=30, start=0, end=1)
        assert ".glb" in page.notice()
        page.send("seek", time="soon")
        assert "time" in page.notice()
        assert sim.edits() == before


def test_a_keyframe_made_relative_and_back_stays_where_it_is(editor):
    with Page(editor) as page, Client(editor.endpoint) as sim:
        sim.seek(0)
        key = next(entry for entry in sim.edits() if entry.verdict)
        other = next(name for name in sim.seek(key.edit.time).ids if name != "hero")
        anchor = sim.frame().vehicle(other)

        def changed(name):
            page.send("change", id=key.id, fields={"relative_to": name})
            page.until("edits", lambda edits: any(e["edit"].get("relative_to", 0) == name for e in edits))
            return next(entry.edit for entry in sim.edits(suggest=False) if entry.id == key.id)

        apart = math.dist(key.edit.position, (anchor.x, anchor.y))
        assert math.hypot(*changed(other).position) == pytest.approx(apart, abs=0.02)
        moved = sim.frame().vehicle(other)  # It may react to the keyframe that it now bears.
        shift = math.dist((moved.x, moved.y), (anchor.x, anchor.y))
        assert math.dist(changed(None).position, key.edit.position) < 0.05 + 2 * shift
        sim.undo()
        sim.undo()


def test_a_faulty_action_is_explained_and_a_closed_page_ends_its_drive(editor):
    with Client(editor.endpoint) as sim:
        before = sim.edits()
        with Page(editor) as page:
            page.send("seek", time=1)
            page.send("select", actor="hero")
            page.until("selection", lambda selection: selection["actor"] == "hero")
            page.send("draft", fields={"kind": "action", "do": "speed", "speed": -1})
            assert "speed" in page.notice()
            page.send("draft", fields={"kind": "action", "do": "overtake"}, wanted=["other"])
            page.send("select", actor="hero")
            assert "itself" in page.notice()
            assert sim.edits() == before
            page.send("drive", on=True)
            page.send("steer", pedal=-1, wheel=0)
            page.until("clock", lambda clock: 1.2 < clock["time"] < 10)
            page.send("camera", mode="top")
        with Page(editor) as page:
            page.until("driving", lambda driving: not driving)
        assert sim.status().driven == ()
        assert sim.edits(suggest=False)[-1].span[0] == 1
        sim.undo()


def test_an_attached_editor_shows_other_clients_edits_and_outlives_a_restart(tmp_path):
    with (
        ServerProcess("curvy", cwd=tmp_path) as server,
        EditorProcess("--attach", server.endpoint, cwd=tmp_path) as editor,
        Page(editor) as page,
    ):
        with Client(server.endpoint, timeout=60) as sim:
            sim.set_speed("hero", 5.0, time=25.0)
            sim.seek(3.0)
        page.until("edits", lambda edits: edits[-1]["edit"]["kind"] == "speed")
        page.until("clock", lambda clock: clock["time"] == 3.0)
        server.kill()
        page.until("connected", lambda connected: not connected)
        server.start()
        page.until("clock", lambda clock: clock["time"] == 0.0)
        page.send("seek", time=1.0)
        page.send("select", actor="hero")
        assert page.until("plots", lambda plots: plots["edited"])["edited"]["time"][-1] > 18
        if os.name != "nt":
            editor.process.terminate()
            assert editor.process.wait(30) == 0
        assert "Traceback" not in editor.log


def test_attaching_takes_no_scenario(tmp_path):
    result = run("edit", "curvy", "--attach", "tcp://127.0.0.1:5570", cwd=tmp_path)
    assert result.returncode == 2
    assert "Leave out SCENARIO" in result.stderr
