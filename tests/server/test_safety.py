import os
import shutil
import socket
from contextlib import suppress

import msgpack
import pytest
import zmq

from simserver import Client, Model, Track, errors
from simserver.client.mock import MockClient
from simserver.server import limits
from simserver.server.access import Access
from tests.support.fuzzing import send_fuzzed, unfit_requests
from tests.support.server import ROOT, ServerProcess, run

NETWORK = ROOT / "scenarios" / "curvy" / "curvy.net.xml"
TOKEN = "a token of some length"


def test_the_default_address_is_loopback(server):
    assert server.endpoint.startswith("tcp://127.0.0.1:")


@pytest.mark.parametrize("host", ["0.0.0.0", "*", "::", "192.0.2.1"])
@pytest.mark.parametrize("token", [None, "", "short"])
def test_another_address_needs_a_token(host, token):
    with pytest.raises(errors.InputError, match="needs a token"):
        Access(host, token=token)
    assert not Access(host, token=TOKEN).address.is_loopback


def test_a_token_and_curve_keep_strangers_out(tmp_path):
    with ServerProcess("curvy", "--curve", "key", cwd=tmp_path, env={"SIMSERVER_TOKEN": TOKEN}) as server:
        for token in (None, TOKEN[:-1], TOKEN + "é"):
            with pytest.raises(errors.UnauthorizedError):
                Client(server.endpoint, token=token, server_key=server.key)
        for key in (None, zmq.curve_keypair()[0].decode()):
            with pytest.raises(errors.NoAnswerError):
                Client(server.endpoint, token=TOKEN, server_key=key, timeout=0.4)
        with Client(server.endpoint, token=TOKEN, server_key=server.key) as sim:
            assert "hero" in sim.step()
        options = f"--server-key={server.key}", "--token", TOKEN, "--only", "token"
        assert "token           pass" in run("conformance", server.endpoint, *options, cwd=tmp_path).stdout
        assert TOKEN not in server.log
    assert os.name == "nt" or (tmp_path / "key").stat().st_mode & 0o077 == 0


def test_an_http_post_cannot_carry_requests(server, sim):
    """libzmq would read it as ZMTP 1.0: "P" is a length of 80, and the body holds the frames."""
    head = b"POST / HTTP/1.1\r\nHost: localhost\r\nX: ".ljust(77, b"x") + b"\r\n\r\n"
    bodies = map(msgpack.packb, [{"type": "hello", "protocol": [1, 0]}, {"type": "seek", "time": 3.0}])
    with socket.create_connection(("127.0.0.1", server.port), timeout=10) as page:
        page.sendall(head + b"".join(bytes([len(body) + 1, 0]) + body for body in bodies))
        with suppress(ConnectionError):
            while data := page.recv(4096):
                assert b"reply" not in data
    assert sim.status().time == 0


def test_a_req_socket_is_told_to_use_a_dealer(server):
    with zmq.Context() as context, context.socket(zmq.REQ) as req:
        req.connect(server.endpoint)
        req.send(msgpack.packb({"type": "ping"}))
        assert req.poll(10_000)
        assert "DEALER" in msgpack.unpackb(req.recv())["message"]


def test_a_huge_message_costs_only_its_connection(server, sim):
    with MockClient(server.endpoint) as client:
        client.hello()
        monitor = client.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        client.send("ping", padding=bytes(limits.MAX_WIRE_BYTES))
        assert monitor.poll(10_000)
        client.socket.disable_monitor()
        monitor.close()
    assert "hero" in sim.step()
    with pytest.raises(errors.LimitError, match="bytes"):
        sim.export("a.csv", vehicles=["x" * 250] * 10_000)


def test_hostile_messages_do_no_harm(server, sim):
    before = sim.seek(10.0)
    answers = send_fuzzed(server.endpoint, 2000, seed=1)
    assert answers["internal"] == 0
    assert answers.total() > 1900  # a valid credit has no answer
    assert {"bad_message", "bad_input", "limit", "no_handshake", "outside_root"} <= answers.keys()
    assert sim.seek(10.0) == before


@pytest.fixture
def outside(server):
    """A folder beside the root, whose name starts with the root's, holding a good scenario."""
    folder = server.folder.with_name(f"{server.folder.name}-not")
    folder.mkdir(exist_ok=True)
    shutil.copy(NETWORK, folder / "road.net.xml")
    (folder / "road.rou.xml").write_text("<routes/>")
    (folder / "shot.toml").write_text('format = 1\nnetwork = "road.net.xml"\n')
    before = {file: file.read_bytes() for file in folder.iterdir()}
    yield folder
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


def refused_everywhere(sim, folder):
    for attempt, name in ((sim.load, "shot.toml"), (sim.save, "shot.toml"), (sim.export, "new.csv")):
        with pytest.raises(errors.OutsideRootError):
            attempt(f"{folder}/{name}")


def test_paths_stay_inside_the_root(sim, outside):
    for folder in (outside, f"../{outside.name}", f"missing/../../{outside.name}"):
        refused_everywhere(sim, folder)


@pytest.mark.skipif(os.name == "nt", reason="making a link needs a privilege")
def test_links_do_not_lead_out(server, sim, outside):
    (server.folder / "door").symlink_to(outside)
    refused_everywhere(sim, "door")
    (links := server.folder / "links").mkdir()
    for name in ("shot.toml", "new.csv", "road.net.xml"):
        (links / name).symlink_to(outside / name)
    refused_everywhere(sim, "links")
    (links / "inner.toml").write_text('format = 1\nnetwork = "road.net.xml"\n')
    with pytest.raises(errors.OutsideRootError):
        sim.load("links/inner.toml")
    assert [name for name in sim.scenarios().files if name.startswith(("links", "door"))] == [
        "links/inner.toml"
    ]

    os.mkfifo(server.folder / "pipe.toml")
    (server.folder / "loop.toml").symlink_to("loop.toml")
    for name in ("pipe.toml", "loop.toml"):
        with pytest.raises(errors.InputError):
            sim.load(name)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.toml", 'format = 1\nnetwork = "{}/road.net.xml"'),
        ("a.toml", 'format = 1\nnetwork = "inside.net.xml"\nroutes = ["{}/road.rou.xml"]'),
        ("a.sumocfg", '<configuration><net-file value="{}/road.net.xml"/></configuration>'),
        (
            "a.sumocfg",
            '<configuration><net-file value="inside.net.xml"/>'
            '<additional-files value="{}/road.rou.xml"/></configuration>',
        ),
    ],
)
def test_files_named_in_a_scenario_stay_inside_the_root(server, sim, outside, name, text):
    shutil.copy(NETWORK, server.folder / "inside.net.xml")
    for folder in (outside.as_posix(), f"../{outside.name}"):
        (server.folder / name).write_text(text.format(folder))
        with pytest.raises(errors.OutsideRootError):
            sim.load(name)


def test_tracks_models_and_maps_stay_inside_the_root(server, sim, outside):
    for folder in (outside.as_posix(), f"../{outside.name}"):
        for edit in (Track("hero", file=f"{folder}/a.csv"), Model(f"{folder}/a.glb")):
            with pytest.raises(errors.OutsideRootError):
                sim.apply([edit])
            with pytest.raises(errors.OutsideRootError):
                sim.apply(replace={2: edit})
        (server.folder / "a.xodr").write_text(
            f'<OpenDRIVE><include href="{folder}/road.rou.xml"/></OpenDRIVE>'
        )
        texts = [
            f'network = "{NETWORK.as_posix()}"\n[[{table}]]\nfile = "{folder}/a"'
            for table in ("tracks", "models")
        ]
        texts += [f'network = "{name}"' for name in (f"{folder}/a.xodr", f"{folder}/a.osm", "a.xodr")]
        for text in texts:
            (server.folder / "a.toml").write_text(f"format = 1\n{text}")
            with pytest.raises(errors.OutsideRootError, match=outside.name):
                sim.load("a.toml")


def test_each_name_file_time_and_position_that_does_not_fit_the_scene_is_refused(server):
    with MockClient(server.endpoint, timeout=60) as client:
        client.hello()
        for request in unfit_requests():
            with pytest.raises(errors.InputError):
                client.call(request["type"], **{key: request[key] for key in request.keys() - {"type", "id"}})
                pytest.fail(f"accepted {request}")


def test_save_does_not_overwrite_another_kind_of_file(server, sim):
    (project := server.folder / "pyproject.toml").write_text("[project]\n")
    with pytest.raises(errors.FileError, match="not a scenario"):
        sim.save("pyproject.toml")
    assert project.read_text() == "[project]\n"
    sim.save("twice.toml")
    sim.load("curvy")
    assert sim.save("twice.toml") == str(server.folder.resolve() / "twice.toml")
    assert sim.load("twice.toml").bounds == sim.load("curvy").bounds


def test_the_scenario_on_the_command_line_may_lie_outside_the_root(tmp_path):
    (root := tmp_path / "root").mkdir()
    shutil.copy(NETWORK, tmp_path / "road.net.xml")
    (tmp_path / "shot.toml").write_text('format = 1\nnetwork = "road.net.xml"\n')
    with ServerProcess(tmp_path / "shot.toml", cwd=root) as server, Client(server.endpoint) as sim:
        sim.add_vehicle("mine", (5.0, -8.0))
        sim.save()
        assert "mine" in (tmp_path / "shot.toml").read_text()
        sim.load(sim.save("copy.toml"))
        assert "mine" in sim.step()
        with pytest.raises(errors.OutsideRootError):
            sim.save(tmp_path / "other.toml")
