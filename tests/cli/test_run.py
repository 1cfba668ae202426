import csv
import json
import os
import signal
import subprocess
import time

import pytest
from PIL import Image

from simserver.cli import main
from tests.support.scenarios import FORMAT_1, HEAD, HERO, scenario_file
from tests.support.server import command, run

CONFIG = FORMAT_1 / "road.sumocfg"


def keyframe(time, x):
    return f'\n[[keyframes]]\nvehicle = "hero"\ntime = {time}\nposition = [{x}, -4.8]\n'


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_run_writes_every_output_and_the_car_is_at_its_keyframe(tmp_path):
    path = scenario_file(tmp_path, HEAD + HERO + keyframe(5.0, 40.0))
    outputs = "-o", "a.csv", "-o", "a.PNG", "-o", "a.gif"
    done = run("run", path, "--until", 5, "--fps", 4, *outputs, "--report", "a.json", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "hero at 5 s: met" in done.stdout
    report = json.loads((tmp_path / "a.json").read_text())
    assert (report["vehicles"], report["warnings"]) == ({"inserted": 3, "arrived": 0, "removed": 0}, [])
    (verdict,) = report["keyframes"]
    assert (verdict["vehicle"], verdict["time"], verdict["status"], verdict["reason"]) == (
        "hero",
        5,
        "met",
        None,
    )
    hero = [row for row in rows(tmp_path / "a.csv") if row["id"] == "hero"]
    assert len(hero) == 21
    assert abs(complex(float(hero[-1]["x"]) - 40, float(hero[-1]["y"]) + 4.8)) == pytest.approx(
        verdict["error"], abs=1e-4
    )
    with Image.open(tmp_path / "a.PNG") as picture, Image.open(tmp_path / "a.gif") as animation:
        assert (picture.format, animation.n_frames) == ("PNG", 21)


def test_a_miss_writes_everything_and_exits_with_3_unless_the_original_is_asked_for(tmp_path):
    path = scenario_file(tmp_path, HEAD + HERO + keyframe(2.0, 300.0))
    done = run("run", path, "--until", 3, "-o", "a.csv", "--report", "a.json", cwd=tmp_path)
    assert done.returncode == 3
    assert json.loads((tmp_path / "a.json").read_text())["keyframes"][0]["reason"] == "too_far"
    assert rows(tmp_path / "a.csv")[-1]["time"] == "3.000000"
    assert run("run", path, "--until", 3, "--original", cwd=tmp_path).returncode == 0


def test_until_is_absolute_and_flows_go_on_past_the_configurations_end(tmp_path):
    run("run", CONFIG, "--from", 29, "--until", 30, "--vehicle", "flow.2", "-o", "a.csv", cwd=tmp_path)
    found = rows(tmp_path / "a.csv")
    assert ({row["id"] for row in found}, found[0]["time"], len(found)) == ({"flow.2"}, "29.000000", 11)


def test_with_no_end_a_run_stops_when_the_road_is_empty(tmp_path):
    path = scenario_file(tmp_path, 'format = 1\nnetwork = "road.net.xml"\nroutes = ["one.rou.xml"]\n')
    (tmp_path / "one.rou.xml").write_text(
        '<routes><trip id="é=" depart="3" from="exit" to="exit"/></routes>', "utf-8"
    )
    run("run", path, "-o", "a.csv", "--report", "a.json", cwd=tmp_path)
    report = json.loads((tmp_path / "a.json").read_text())
    assert report["vehicles"]["arrived"] == 1
    assert 0 < report["end"] - float(rows(tmp_path / "a.csv")[-1]["time"]) <= 1.1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["curvey"], "Did you mean 'curvy'"),
        ([CONFIG, "-o", "a.mp4"], "End its name in one of: .csv"),
        ([CONFIG, "-o", "absent/a.csv"], "there is no folder"),
        ([CONFIG, "--until", "1"], "begins at 2 s"),
        ([CONFIG, "--until", "nan"], "--until"),
        ([CONFIG, "--fps", "0"], "--fps"),
        ([CONFIG, "--traffic", "nan"], "`traffic` is nan"),
        ([CONFIG, "--seed", "-1"], "`seed` is -1"),
        ([CONFIG, "--vehicle", "erly", "-o", "a.csv"], "Did you mean 'early'"),
        ([CONFIG, "-o", "a.csv", "--report", "a.csv"], "is also an output"),
        (["road.sumocfg", "--report", "road.rou.xml"], "scenario's own files"),
    ],
)
def test_bad_input_is_one_line_and_status_2(tmp_path, monkeypatch, capsys, arguments, words):
    scenario_file(tmp_path)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["simserver", "run", *map(str, arguments)])
    with pytest.raises(SystemExit, match="2"):
        main()
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ")
    assert words in line
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_tilde_that_the_shell_left_is_the_home_folder(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    done = run("run", CONFIG, "-o", "~/absent/a.csv", cwd=tmp_path)
    assert f"there is no folder {tmp_path / 'absent'}." in done.stderr


def test_a_narrow_console_encoding_and_control_characters_do_no_harm(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    done = run("run", "東京\x1b[2J.toml", cwd=tmp_path)
    assert done.returncode == 2
    assert r"\u6771\u4eac\x1b[2J.toml" in done.stderr


@pytest.mark.skipif(os.name == "nt", reason="Ctrl-C cannot be sent to one process there")
def test_ctrl_c_ends_a_run_quietly_and_keeps_the_old_file(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    arguments = command("run", FORMAT_1 / "road.net.xml", "--until", 50_000, "-o", "a.csv")
    with subprocess.Popen(
        arguments,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # A background job ignores it.
    ) as process:
        while process.poll() is None and not any(e.stat().st_size > 1e4 for e in os.scandir(tmp_path)):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a.csv": "old"}
