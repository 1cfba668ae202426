"""What is promised to users stays as it is, and is all in the manual."""

import csv
import json
import re
import shutil

import pytest

from simserver import Client, Session
from simserver.cli.app import app
from tests.release.surface import PINNED, command_line, python, surface
from tests.support.server import ROOT, ServerProcess, run
from tests.support.sweeps import sweep, sweep_file, table

FIRST_FILE = """\
format = 1
network = "road.net.xml"
routes = ["road.rou.xml"]
seed = 7

[[vehicles]]
id = "hero"
depart = 0.0
position = [5.0, -8.0]
speed = 0.0

[[paths]]
vehicle = "hero"
start = 2.0
points = [[40.0, -8.0], [80.0, -4.8]]

[[keyframes]]
vehicle = "hero"
time = 10.0
position = [105.0, -4.8]
speed = 10.0
hold = 0.0
start = 0.0
"""
SECOND_FILE = """\
format = 1
network = "road.net.xml"
end = 4.0
vehicles = [
    { id = "ego", position = [5.0, -8.0], speed = 10.0, reacts = false },
    { id = "lead", position = [25.0, -8.0], desired_speed = 0.0 },
]
persons = [{ id = "child", position = [60.0, -12.0] }]
keyframes = [{ person = "child", time = 3.0, position = [62.0, -12.0] }]
actions = [{ vehicle = "lead", do = "lights", time = 1.0, hazard = true }]
"""


def test_the_surface_is_the_pinned_one():
    assert surface() == PINNED.read_text(encoding="utf-8").splitlines()


def test_every_option_and_every_python_name_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    options = {option for line in command_line() for option in re.findall(r"--[\w-]+", line)}
    assert {option for option in options if not re.search(rf"{option}\b(?!-)", manual)} == set()

    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    pattern = r"(?:simserver(?:\.errors|\.events)?|Session|Client|Frame|Trajectory)\.([a-zA-Z]\w*)"
    names = {found[1] for line in python() if (found := re.match(pattern, line))}
    assert {name for name in names if not re.search(rf"`[^`\n]*\b{name}\b", page)} == set()


def test_a_run_writes_the_promised_columns_and_keys(tmp_path):
    for kind in ("net", "rou"):
        shutil.copy(ROOT / "scenarios" / "curvy" / f"curvy.{kind}.xml", tmp_path / f"road.{kind}.xml")
    (tmp_path / "shot.toml").write_text(FIRST_FILE)
    arguments = "--until", 12, "--seed", 7, "--fps", 10, "-o", "a.csv", "--report", "a.json"
    done = run("run", "shot.toml", *arguments, cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr

    with (tmp_path / "a.csv").open(newline="") as file:
        hero = {float(row["time"]): row for row in csv.DictReader(file) if row["id"] == "hero"}
    assert ",".join(hero[0.0]) == (
        "time,id,x,y,z,heading,speed,length,width,height,pitch,acceleration,steering,brake,indicator,parking"
        ",reverse,hazard,headlights,beacon"
    )
    assert [float(hero[0.0][key]) for key in ("x", "y", "heading", "speed")] == [5.0, -8.0, 0.0, 0.0]
    assert [float(hero[10.0][key]) for key in ("x", "y", "speed")] == pytest.approx([105, -4.8, 10], abs=0.05)

    report = json.loads((tmp_path / "a.json").read_text())
    assert " ".join(report) == "scenario seed begin end vehicles warnings keyframes actions contacts"
    assert " ".join(report["vehicles"]) == "inserted arrived removed"
    (verdict,) = report["keyframes"]
    assert " ".join(verdict) == (
        "vehicle time status error reason message suggested_time rules_broken moved end position"
    )
    assert (verdict["status"], verdict["reason"]) == ("met", None)


def test_people_actions_and_contacts_have_the_promised_columns_and_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "scenarios" / "curvy" / "curvy.net.xml", "road.net.xml")
    (tmp_path / "shot.toml").write_text(SECOND_FILE)
    app(["run", "shot.toml", "-o", "a.persons.csv", "--report", "a.json"], standalone_mode=False)
    assert (tmp_path / "a.persons.csv").read_text().startswith("time,id,x,y,z,heading,speed\n")
    report = json.loads((tmp_path / "a.json").read_text())
    verdict = "vehicle time status error reason message suggested_time rules_broken moved end position"
    assert " ".join(report["keyframes"][0]) == f"person {verdict}"
    assert " ".join(report["actions"][0]) == f"do {verdict}"
    assert " ".join(report["contacts"][0]) == "time ids closing_speed"


def test_a_sweep_writes_the_promised_columns(tmp_path):
    sweep(sweep_file(tmp_path, "seed = [1]"), "-o", tmp_path / "out", "--workers", 1)
    assert " ".join(table(tmp_path / "out")[0]) == (
        "variant seed status missed error reason rules_broken moved "
        "least_gap least_gap_at least_ttc least_ttc_at peak_braking peak_braking_others message "
        "contact_at closing_speed"
    )


def first_program(sim):
    frame = sim.step(seconds=2.0)
    assert (frame.time, len(frame)) == (2.0, len(frame.ids))
    key = sim.add_keyframe("hero", time=10.0, position=(105.0, -4.8))
    assert (key.status, key.reason) == ("met", None)
    car = sim.seek(10.0).vehicle("hero")
    assert (car.x, car.y, car.heading) == pytest.approx((105.0, -4.8, 0.0), abs=0.05)
    sim.undo()
    sim.save("shot.toml")
    with Session.open("shot.toml") as saved:
        assert saved.seek(10.0).vehicle("hero").x == pytest.approx(sim.frame().vehicle("hero").x, abs=1e-3)


def test_the_first_program_runs_in_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Session.open("curvy") as sim:
        first_program(sim)


def test_the_first_program_runs_over_the_socket(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ServerProcess("curvy", cwd=tmp_path) as server, Client(server.endpoint) as sim:
        first_program(sim)
