"""Sweeps in one process: the table, failures, resuming, and the files that travel."""

import csv
import gzip
import math
import shutil

import pytest
from filelock import FileLock

from simserver import Session
from simserver.errors import InputError, SimserverError
from simserver.session.files.scenario import read_scenario
from simserver.session.loaded_scenario import LoadedScenario
from simserver.sweep import running
from simserver.sweep.bundle import FileBundle, with_bundled_files, without_folder
from simserver.sweep.plan import read_plan
from simserver.sweep.variant import Job, run_variant
from tests.support.scenarios import FORMAT_1, HEAD, HERO
from tests.support.sweeps import SHOT, sweep, sweep_file, table


def run(path, folder, stop_after=math.inf):
    """Returns how many variants were run."""
    done = []

    def progress(fraction, text):
        if text.endswith("variants"):
            done.append(fraction)
        if len(done) >= stop_after:
            raise KeyboardInterrupt

    running.run_sweep(read_plan(path), folder, None, 1, progress, print)
    return len(done)


def test_the_command_gives_a_row_for_a_hit_a_miss_and_a_failure(tmp_path):
    vary = "keyframes.1.position = [[55, -4.8], [350, -4.8], [55, 500]]"
    path = sweep_file(tmp_path, vary, 'end = 8.0\nexport = [".csv", ".xosc"]\nfps = 2')
    result = sweep(path, "-o", tmp_path / "new" / "out", "--workers", 1)
    assert result.returncode == 3, result.stderr
    assert "3 variants: 1 met, 1 missed, 1 failed" in result.stdout
    met, missed, failed = table(tmp_path / "new" / "out")
    assert (met["keyframes.1.position"], met["status"], met["reason"]) == ("[55.0, -4.8]", "met", "")
    assert float(met["error"]) <= 0.05
    assert (missed["status"], missed["reason"], missed["missed"]) == ("missed", "too_far", "1")
    assert float(missed["error"]) > 100 and missed["message"]
    assert (failed["status"], failed["reason"], failed["least_gap"]) == ("failed", "off_road", "")

    exports = tmp_path / "new" / "out" / "exports"
    assert sorted(file.name for file in exports.iterdir()) == ["1.csv", "1.xosc", "2.csv", "2.xosc"]
    assert 'filepath="road.xodr"' in (exports / "1.xosc").read_text()
    with (exports / "1.csv").open() as file:
        (hero,) = (row for row in csv.DictReader(file) if row["id"] == "hero" and float(row["time"]) == 6)
    assert math.dist((float(hero["x"]), float(hero["y"])), (55, -4.8)) <= 0.05


def test_a_row_measures_what_a_session_shows(tmp_path):
    slow = '[[vehicles]]\nid = "slow"\nposition = [35.0, -4.8]\nspeed = 2.0\ndesired_speed = 2.0\n'
    shot = 'format = 1\nnetwork = "road.net.xml"\n' + HERO + slow
    run(sweep_file(tmp_path, "vehicles.hero.speed = [6, 12]", 'end = 1.0\nwatch = "hero"', shot), tmp_path)
    (tmp_path / "fast.toml").write_text(shot.replace("8.0", "12.0"))
    with Session.open(tmp_path / "fast.toml") as session:
        frames = [session.seek(number / 50) for number in range(51)]
    pairs = [(frame.vehicle("hero"), frame.vehicle("slow")) for frame in frames]
    gaps = [lead.x - hero.x - (lead.length + hero.length) / 2 for hero, lead in pairs]
    ttcs = [gap / (hero.speed - lead.speed) for gap, (hero, lead) in zip(gaps, pairs, strict=True)]
    gentle, fast = table(tmp_path)
    assert float(fast["least_gap"]) == pytest.approx(min(gaps), abs=0.15)  # It may begin to overtake.
    assert float(fast["least_ttc"]) == pytest.approx(min(ttcs), abs=0.1)
    assert float(fast["peak_braking"]) == pytest.approx(-min(car.acceleration for car, _ in pairs), abs=1e-4)
    assert float(gentle["least_gap"]) > float(fast["least_gap"])


def test_an_interrupted_sweep_resumes_to_the_same_table(tmp_path):
    path = sweep_file(tmp_path, "seed = [1, 2]\nkeyframes.1.x = [50, 55, 60]", 'end = 7.0\nexport = ".csv"')
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    assert run(path, whole) == 6
    with pytest.raises(KeyboardInterrupt):
        run(path, broken, stop_after=4)
    assert table(broken) == table(whole)[:4]

    log = broken / "progress.jsonl"
    log.write_bytes(log.read_bytes()[:-20])
    (broken / "exports" / "2.csv").unlink()
    path.write_text("# A comment changes nothing.\n" + path.read_text())
    assert run(path, broken) == 4
    assert run(path, broken) == 0
    for name in ("results.csv", *(f"exports/{number}.csv" for number in range(1, 7))):
        assert (broken / name).read_bytes() == (whole / name).read_bytes()


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("sweep.toml", "[1]", "[2]"),
        ("shot.toml", "55.0", "56.0"),
        ("road.rou.xml", "</routes>", '<vType id="x"/></routes>'),
    ],
)
def test_a_folder_is_not_resumed_with_other_inputs(tmp_path, name, old, new):
    path = sweep_file(tmp_path, "seed = [1]")
    run(path, tmp_path / "out")
    before = table(tmp_path / "out")
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    with pytest.raises(InputError, match="another sweep"):
        run(path, tmp_path / "out")
    assert table(tmp_path / "out") == before


def test_a_folder_that_is_not_free_is_refused(tmp_path):
    path = sweep_file(tmp_path, "seed = [1]")
    with pytest.raises(InputError, match="as a folder"):
        run(path, path)
    with FileLock(tmp_path / ".lock"), pytest.raises(InputError, match="another sweep is writing"):
        run(path, tmp_path)
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="is there already"):
        run(path, tmp_path)
    assert (tmp_path / "results.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("options", "shot", "words"),
    [
        ('watch = ["heroe"]', SHOT, "in `watch`.*Did you mean 'hero'"),
        ("start = 99.0", SHOT, "ends at 30 s"),
        ("", SHOT.replace('vehicle = "hero"', 'vehicle = "nobody"'), "shot.toml, line 14"),
    ],
    ids=["watch", "start", "scenario"],
)
def test_a_fault_in_every_variant_is_told_once_before_any_runs(tmp_path, options, shot, words):
    with pytest.raises(InputError, match=words):
        run(sweep_file(tmp_path, "seed = [1]", options, shot), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_name_stays_text_in_the_table(tmp_path):
    run(sweep_file(tmp_path, 'vehicles.hero.route = [["a;=1+1"]]', shot=HEAD + HERO), tmp_path / "out")
    (row,) = table(tmp_path / "out")
    assert row["status"] == "failed" and "a;'=1+1" in row["vehicles.hero.route"]
    assert not any(";=" in cell for cell in row.values())


def test_a_worker_of_another_version_refuses(tmp_path):
    plan = read_plan(sweep_file(tmp_path, "seed = [1]"))
    with pytest.raises(SimserverError, match=r"not 0\.0\.1"):
        run_variant(Job(plan, FileBundle.of(LoadedScenario(plan.scenario)), "0.0.1"), 1)


def test_a_parcel_needs_none_of_the_files_that_it_was_made_from(tmp_path):
    home, away = tmp_path / "my files", tmp_path / "away"
    shutil.copytree(FORMAT_1, home / "deep")
    (home / "100% a.net.xml.gz").write_bytes(gzip.compress((FORMAT_1 / "road.net.xml").read_bytes()))
    inner = f'<routes><include href="{home / "deep" / "road.rou.xml"}"/></routes>'
    (home / "road.rou.xml").write_bytes(inner.encode("utf-16"))
    (home / "a.sumocfg").write_text(
        '<configuration><net-file value="100%25 a.net.xml.gz"/><route-files value="road.rou.xml"/>'
        f'<additional-files value="{home / "deep" / "types.add.xml"}"/>'
        '<begin value="2"/><end value="25"/><scale value="2"/></configuration>'
    )
    scenario = read_scenario(home / "a.sumocfg")
    original = LoadedScenario(scenario)
    bundle = FileBundle.of(original)
    shutil.rmtree(home)
    away.mkdir()
    bundle.unpack(away)
    copy = LoadedScenario(with_bundled_files(away, scenario))
    frames = [next(loaded.frames.over(loaded.solver.solve({}), [20.0])) for loaded in (original, copy)]
    assert copy.info == original.info and frames[0] == frames[1] and len(frames[0]) > 0
    assert without_folder(f"{copy.files[-1]}, line 3", away) == "road.rou.xml, line 3"


def test_track_files_travel_and_vary(tmp_path):
    for name, y in (("near", -2.5), ("far", -1.0)):
        (tmp_path / f"{name}.csv").write_text(f"time,x,y\n0,5,{y}\n1,13,{y}\n")
    shot = HEAD + HERO + '[[tracks]]\nvehicle = "beside"\nfile = "near.csv"\n'
    plan = read_plan(sweep_file(tmp_path, 'tracks.beside.file = ["near.csv", "far.csv"]', "end = 0.5", shot))
    job = Job(plan, FileBundle.of(LoadedScenario(plan.scenario), plan.edit_files))
    for file in tmp_path.glob("*.csv"):
        file.unlink()
    near, far = (run_variant(job, number).row.measures.least_gap for number in (1, 2))
    assert far - near == pytest.approx(1.5, abs=0.05)
