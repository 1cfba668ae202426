"""The main job, through a real server."""

import math
import re
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from simserver import Client, Keyframe, Session, Speed, errors
from simserver.client.mock import MockClient
from tests.support.server import ROOT, ServerProcess, run


@pytest.mark.parametrize("name", ["netedit-tee", "single-tls"])
def test_a_car_picked_from_a_frame_is_found_at_its_keyframe(corpus, name, tmp_path):
    config = next((corpus / name).glob("*.sumocfg"))
    with ServerProcess(config, cwd=tmp_path) as server, Client(server.endpoint) as sim:
        now = next(frame for frame in sim.frames(fps=1, until=300.0) if (frame.speed > 5.0).any())
        later = sim.step(seconds=4.0)
        mark = max((later.vehicle(id) for id in now.ids if id in later), key=lambda car: car.speed)
        time = later.time + 1.0

        def distance(frame):
            car = frame.vehicle(mark.id)
            return math.hypot(car.x - mark.x, car.y - mark.y)

        assert mark.id not in (unedited := sim.seek(time)) or distance(unedited) > 2.0
        sim.seek(now.time)
        key = sim.add_keyframe(mark.id, time=time, position=(mark.x, mark.y))
        assert key.status == "met"
        first, *_, last = sim.frames(fps=10, until=time)
        assert first == now
        assert last.time == pytest.approx(time)
        assert distance(last) == pytest.approx(key.error, abs=1e-3)
        assert distance(last) < 0.05


def test_client_and_session_give_the_same_answers(sim):
    with Session.open("curvy") as session:
        results = [
            (
                each.step(seconds=2.0),
                each.add_keyframe("hero", time=10.0, position=(105.0, -4.8)),
                each.set_speed("hero", 9.0, time=20.0).edits,
                each.trajectory("hero", 0.0, 12.0),
                each.preview(Keyframe("hero", 12.0, (120.0, -4.8))).trajectory,
                each.seek(10.0),
                (each.scene(), each.obstacles("hero", 0.0, 5.0)),
                (each.undo().edits, each.redo().edits, each.edits()),
            )
            for each in (session, sim)
        ]
    for local, remote in zip(*results, strict=True):
        assert type(local) is type(remote)
        if hasattr(local, "x"):
            assert getattr(local, "ids", None) == getattr(remote, "ids", None)
            for column in ("time", "x", "y", "heading", "speed"):
                np.testing.assert_allclose(getattr(local, column), getattr(remote, column), atol=1e-3)
        else:
            assert local == remote


def test_mistakes_get_clear_errors_and_the_server_carries_on(server, sim):
    before = sim.seek(5.0), sim.edits()
    (server.folder / "broken.net.xml").write_text("<net>\n<edge\n</net>")
    (server.folder / "misspelt.toml").write_text('format = 1\nnetwrok = "a.net.xml"\n')
    with pytest.raises(errors.InputError, match=r"missing\.toml"):
        sim.load("missing.toml")
    with pytest.raises(errors.InputError, match=r"broken\.net\.xml.*\d"):
        sim.load("broken.net.xml")
    with pytest.raises(errors.InputError, match="netwrok"):
        sim.load("misspelt.toml")
    with pytest.raises(errors.UnknownVehicleError, match="her0"):
        sim.add_keyframe("her0", time=10.0, position=(105.0, -4.8))
    with pytest.raises(errors.OffRoadError, match="road"):
        sim.add_keyframe("hero", time=10.0, position=(105.0, 500.0))
    with MockClient(server.endpoint) as raw:
        raw.send_bytes(b"\xc1")
        assert raw.event("error", 10)["code"] == "bad_message"
    assert (sim.frame(), sim.edits()) == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["serve", "missing.toml", "--port", "0"], "missing.toml"),
        (["serve", "--port", "70000"], "--port"),
        (["serve", "--root", "nowhere", "--port", "0"], "nowhere"),
        (["mock", "http://127.0.0.1"], "tcp://127.0.0.1:5570"),
    ],
)
def test_bad_arguments_exit_with_2(arguments, words, tmp_path):
    result = run(*arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert words in result.stderr
    assert "Traceback" not in result.stderr


def test_a_port_in_use_is_explained(server, tmp_path):
    result = run("serve", "--port", server.port, cwd=tmp_path)
    assert result.returncode == 2
    assert "another --port" in result.stderr


def test_lock_step_does_not_drift(sim):
    times = [frame.time for frame in sim.frames(fps=24, until=2.0)]
    np.testing.assert_allclose(times, np.arange(49) / 24, atol=1e-6)


def test_live_frames_end_with_playback(sim):
    end = sim.info().end
    sim.seek(end - 1.0)
    sim.play(rate=2.0)
    times = [frame.time for frame in sim.frames(fps=30)]
    assert times == sorted(set(times))
    assert times[-1] == pytest.approx(end)


def test_an_edit_while_playing_leaves_the_past_alone(sim):
    past = sim.seek(2.0)
    sim.play()
    sim.add_keyframe("hero", time=10.0, position=(105.0, -4.8))
    assert sim.status().playing
    sim.pause()
    assert sim.seek(2.0) == past


def test_the_mock_client_draws_the_directed_car(server, sim, tmp_path):
    sim.apply([Speed("hero", 0.0, 12.0)])
    sim.seek(3.0)
    options = "--seconds", 0.3, "--region", 0, -30, 100, 20
    result = run("mock", server.endpoint, "-o", "view.png", *options, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    pixels = np.asarray(Image.open(tmp_path / "view.png").convert("RGB"))
    asphalt, hero = (
        (pixels == color).all(axis=-1).sum() for color in ((0x55, 0x58, 0x5E), (0xFF, 0x5A, 0x1F))
    )
    assert asphalt > 20 * hero > 20 * 300
    assert not sim.status().playing


@pytest.mark.parametrize(
    ("script", "output"),
    [
        ("keyframe.py", r": met.*found it 0\.0[0-4]"),
        ("drive.py", r"least gap \d+\.\d m.*0 touch.*recorded"),
        ("stream.py", r" s: \d+ vehicles"),
        ("missed_keyframe.py", r"missed \(too_far\).*: met"),
        ("stage_a_shot.py", r"van at 6 s: met.*shot\.toml.*shot\.csv"),
    ],
)
def test_examples(server, script, output, tmp_path):
    arguments = [sys.executable, ROOT / "examples" / script, server.endpoint]
    result = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert re.search(output, result.stdout, re.DOTALL), result.stdout + result.stderr
    assert result.returncode == 0


def test_the_client_in_the_specification_works(server):
    text = (ROOT / "protocol" / "README.md").read_text(encoding="utf-8")
    program = re.search(r"```python\n(.*?)```", text, re.DOTALL)[1].replace("5570", str(server.port))
    printed = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, timeout=60
    ).stdout
    with Client(server.endpoint) as sim:
        assert float(re.search(r"^hero (\S+)", printed, re.MULTILINE)[1]) == sim.frame().vehicle("hero").x
