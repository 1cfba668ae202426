"""What each release wrote opens whole."""

import csv
import hashlib
import json
import os
import subprocess
import tomllib

import msgspec
import numpy as np
import pytest

from simserver import InputError, Session
from simserver._install import BUNDLED
from simserver.cli.app import app
from simserver.session.files.scenario import read_scenario
from tests.release.releases import RELEASED, STORED
from tests.support.server import ROOT
from tools.keep_release import KEY, files_of, git, source_of, write_files

SCENARIOS = [
    pytest.param(release, index, id=f"{release}-{note['scenario']}{'-journal' * ('journal' in note)}")
    for release in STORED
    for index, note in enumerate(json.loads(release.files["stored/expected.json"]))
]
BUNDLED_THEN = [
    pytest.param(release, name.partition("/")[0], id=f"{release}-{name.partition('/')[0]}")
    for release in RELEASED
    for name in release.under("source/scenarios/")
    if name.endswith("/scenario.toml")
]
SOURCES_OF_A_TRACK = {"file", "recording"}  # A save turns the second into the first.


def simserver(*arguments):
    """Returns the exit status."""
    return app(list(map(str, arguments)), standalone_mode=False) or 0


def rows(file):
    with file.open(newline="") as text:
        return list(csv.DictReader(text))


def test_the_version_has_stored_files():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert version in map(str, STORED), "run: python -m tools.keep_release"
    assert {str(release) for release in STORED if release not in RELEASED} <= {version}


@pytest.mark.parametrize("release", RELEASED, ids=str)
def test_a_kept_source_is_that_of_its_commit(release):
    try:
        tree = files_of(git("archive", release.text("commit").strip()))
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("git does not have the release's commit")
    kept = {name: data for name, data in release.files.items() if name.startswith("source/")}
    assert kept and kept.items() <= source_of(tree).items()


def put_journal_in_place(folder, scenario, name):
    """A journal's name has a hash of where its scenario lies."""
    path = folder / scenario if scenario.endswith(".toml") else BUNDLED / scenario / "scenario.toml"
    key = hashlib.sha256(os.fsencode(os.path.normcase(os.path.realpath(path)))).hexdigest()[:16]
    for file in list(folder.glob(f"state/journals/{KEY}-{name}.*")):
        file.rename(file.with_name(file.name.replace(KEY, key)))


def assert_whole(sim, note):
    """Every edit is there, what was met is met, and recorded motion is the same."""
    unmatched = json.loads(msgspec.json.encode(sim.edits(suggest=False)))
    for then in note["edits"]:
        ignored = SOURCES_OF_A_TRACK if then["edit"].get("recording") else set()
        fields = {key: value for key, value in then["edit"].items() if key not in ignored}
        now = next((entry for entry in unmatched if fields.items() <= entry["edit"].items()), None)
        assert now, f"{fields} is not among {unmatched}"
        unmatched.remove(now)
        if then["verdict"] and then["verdict"]["status"] == "met":
            assert now["verdict"]["status"] == "met", now
    under_way = note.get("under_way", {})
    assert [entry["edit"]["vehicle"] for entry in unmatched] == list(under_way)
    for vehicle, then in (note["recorded"] | under_way).items():
        now = sim.trajectory(vehicle, then["time"][0], then["time"][-1], fps=5)
        np.testing.assert_allclose([now.x, now.y], [then["x"], then["y"]], atol=1e-3)


@pytest.mark.parametrize(("release", "index"), SCENARIOS)
def test_a_scenario_and_its_journal_open_whole_and_are_saved_whole(release, index, tmp_path, monkeypatch):
    note = release.unpack_stored(tmp_path)[index]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SIMSERVER_STATE", str(tmp_path / "state"))
    monkeypatch.setenv("SIMSERVER_PLAN_CACHE", str(tmp_path / "plans"))
    if "journal" in note:
        put_journal_in_place(tmp_path, note["scenario"], note["journal"])
    with Session.open(note["scenario"], journal=True) as sim:
        assert_whole(sim, note)
        assert sim.status().unsaved == sim.status().can_undo == ("journal" in note)
        sim.save("again.toml")
    with Session.open("again.toml") as sim:
        assert_whole(sim, note)


@pytest.mark.parametrize(("release", "name"), BUNDLED_THEN)
def test_a_bundled_scenario_keeps_its_edits_and_meets_its_keyframes(release, name, tmp_path):
    write_files(then := release.under("source/scenarios/"), tmp_path)
    path = tmp_path / name / "scenario.toml"
    for file in then:  # Users' saved scenarios name these.
        assert not file.startswith(f"{name}/") or (BUNDLED / file).is_file()
    assert read_scenario(name).edits == read_scenario(path).edits
    with Session.open(path) as sim:
        statuses = {entry.verdict.status for entry in sim.edits(suggest=False) if entry.verdict}
    assert statuses <= {"met"}


@pytest.mark.parametrize("release", STORED, ids=str)
def test_a_run_with_people_in_its_route_files_counts_what_it_counted(release, tmp_path, monkeypatch):
    """Some of them share a vehicle's name, ride, ask for a car or are at fault."""
    release.unpack_stored(tmp_path)
    monkeypatch.chdir(tmp_path)
    outputs = "-o", "now.csv", "-o", "now.persons.csv", "--report", "now.json"
    assert simserver("run", "people.toml", "--fps", 1, *outputs) == 0
    for file in tmp_path.glob("run*.csv"):
        then, now = rows(file), rows(tmp_path / file.name.replace("run", "now"))
        assert list(now[0])[: len(then[0])] == list(then[0])
        assert {row["id"] for row in now} == {row["id"] for row in then}
    assert {"hero", "bus", "rider", "crowd.0"} <= {row["id"] for row in rows(tmp_path / "now.persons.csv")}

    then, now = (json.loads((tmp_path / name).read_text()) for name in ("run.json", "now.json"))
    assert now["vehicles"] == then["vehicles"] and then.keys() <= now.keys()
    assert then["keyframes"][0].keys() <= now["keyframes"][0].keys()

    counted = [row["id"] for row in rows(tmp_path / "run.csv") if float(row["time"]) == 5.0]
    with Session.open("people.toml") as sim:
        frame = sim.seek(5.0)
    assert sorted(frame.ids) == sorted(counted) and len(frame) == len(frame.x) == len(counted)
    assert len(frame.persons) > 3 and frame.vehicle("hero").kind == "car"


@pytest.mark.parametrize("release", STORED, ids=str)
def test_a_half_finished_sweep_resumes(release, tmp_path, monkeypatch, capsys):
    release.unpack_stored(tmp_path)
    monkeypatch.chdir(tmp_path)
    arguments = "sweep", "sweep.toml", "-o", "results", "--workers", 1
    then = rows(tmp_path / "results" / "results.csv")
    exports = {file: file.stat().st_mtime_ns for file in tmp_path.glob("results/exports/[12].csv")}

    sweep = (tmp_path / "sweep.toml").read_text()
    (tmp_path / "sweep.toml").write_text(sweep.replace("[0.9]", "[1.0]"))
    with pytest.raises(InputError, match="another sweep"):
        simserver(*arguments)
    (tmp_path / "sweep.toml").write_text(sweep)
    write_files({"simserver-99.dist-info/METADATA": b"Name: simserver\nVersion: 99\n"}, tmp_path / "later")
    monkeypatch.syspath_prepend(tmp_path / "later")

    assert simserver(*arguments) == 0
    assert f"simserver {release} ran some of them" in capsys.readouterr().err
    now = rows(tmp_path / "results" / "results.csv")
    assert 2 <= len(then) < len(now) and list(now[0])[: len(then[0])] == list(then[0])
    assert all(old.items() <= new.items() for old, new in zip(then, now, strict=False))
    assert len(exports) == 2 and exports == {file: file.stat().st_mtime_ns for file in exports}
