import csv
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simserver import Session, Speed, Track, errors
from simserver.session.tracks import fitting
from simserver.session.tracks.reading import read_tracks
from simserver.session.tracks.writing import csv_of
from simserver.traffic.posed.recorded import Motion
from tests.support.driving import shot
from tests.support.scenarios import HEAD, scenario_file

CLEAN = "time,id,x,y,speed\n0,wägen,1005.5,-4.8,10\n0.5,wägen,1010.5,-4.75,10.5\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def columns(data):
    data = data.encode() if isinstance(data, str) else data
    found = read_tracks(data, "a.csv").samples
    return {id: {k: v.round(9).tolist() for k, v in s.items() if k != "line"} for id, s in found.items()}


def fitted(times, x, y, **more):
    samples = {"time": np.asarray(times, float), "x": np.asarray(x, float), "y": np.asarray(y, float)} | more
    return fitting.fit(samples, fitting.estimate_noise(samples), "a.csv")


@pytest.fixture
def sim(tmp_path):
    with Session.open(shot(tmp_path)) as session:
        yield session


@pytest.mark.parametrize(
    "data",
    [
        SEMICOLONS,
        ("Messfahrt 3;;;;\r\n\r\n" + SEMICOLONS.replace("\n", "\r\n") + ";;;;\r\n").encode("cp1252"),
        SEMICOLONS.replace("1005", "1.005").replace("1010", "1 010").replace("-", "−"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        "\ufeffsep=,\r" + CLEAN.replace("\n", "\r").replace(",", " , "),
        CLEAN + CLEAN,
        'Y [m],X (m),Vehicle,V (km/h),t_ms\n"-4,75","1010,5",wägen,"37,8",500\n"-4,8","1005,5",wägen,36,0',
        CLEAN.replace("\n0,", "\n23:59:59.75,").replace("\n0.5,", "\n00:00:00.25,"),
        CLEAN.replace("\n0,", "\n2024-05-31T10:00:00Z,").replace("\n0.5,", "\n2024-05-31 12:00:00.5+02:00,"),
        CLEAN.replace("speed\n", "speed\ns,,m,m,m/s\n") + "1,wägen,,,\n",
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_result(data):
    assert columns(data) == columns(CLEAN)
    assert columns(CLEAN)["wägen"]["x"] == [1005.5, 1010.5]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no header"),
        ("0,1,2\n1,2,3\n", "no header"),
        ("time,x,y\n", "no row"),
        ("time,x,y\n0,1,2\n1,2\n2,3,2\n", "line 3: 2 cell"),
        ("time,x,y\n0,1,5,2,5\n", "line 2: 5 cell.*semicolons"),
        ("time,x,y\n0,1,2\nTotal,2,3\n2,3,2\n", "line 3: `time` is 'Total'"),
        ("time,x,y\nnoon,1,2\nlater,2,3\n", "line 2: `time` is 'noon'"),
        ("time,x,y,heading\n0,1,2,0\n1,2,2,1e308\n", "line 3: `heading`.*too large"),
        ("time,x,y\n0,1,2\n1e-300,2,2\n", "line 3: line 2 has another position"),
        ("time,x,y\n0,1,2\n1,9,2\n2,9000,2\n", "line 4: the position jumps"),
        ("time,x,y\n0,1,2\n600000,2,2\n", r"spans 600,000 s.*time \(ms\)"),
        ("time,x,y\n0,1,2\n1,inf,3\n", "line 3: `x`"),
        ("time;x;y\n0,5;1,5;2\n1;2.5;3\n", "line 3: `x` is '2.5'.*decimal comma"),
        ("time,x,y\n0,1,2\n0,5,2\n", "line 3: line 2 has another position"),
        ("time,x,y,x\n0,1,2,3\n", "two columns"),
        ("time,x (furlongs),y\n0,1,2\n", "unit of `x`"),
        ("time,x,y\n0,644000,5496000\n", "line 2 is at.*10 km"),
        ("time,x,y\n1.7e9,5,0\n1700000001,6,0\n", "shift = -1700000000"),
        ("time,lon,lat\n0,11.3,44.5\n", "no place on the Earth"),
        ("time,id,x,y\n0,a,5,0\n0,b,5,4\n", "no id 'hero'.*'a', 'b'"),
        ("time,x,y,heading\n0,5,0,45\n1,10,5,45\n", r"heading \(deg\)"),
        ("time,x,y,heading\n0,5,0,90\n1,15,0,90\n", "`bearing`"),
    ],
)
def test_a_bad_file_is_refused_by_line_and_changes_nothing(sim, tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(errors.InputError, match=words):
        sim.add_track(tmp_path / "a.csv", "hero")
    assert not sim.status().can_undo


LOG = "time,x,y\n0,5.0,-4.80\n1,6.0,-4.75\n2,7.0,-4.70\n"


@pytest.mark.parametrize(
    "tail",
    [
        "Total,18.0,-14.25\n",
        "End of export",
        "\nrows,3\nexported by a, b, c, d\n",
        "3,8.0",
        "3,8.0,-4.6",
        "3,8.0,-4.",
        "3,8.0,-4.65e",
        "3,8.\0\0\0\0",
    ],
)
def test_a_footer_or_a_row_that_was_cut_off_is_left_out_with_a_warning(tail):
    assert columns(LOG + tail) == columns(LOG)
    (warning,) = read_tracks((LOG + tail).encode(), "a.csv").warnings
    assert warning.startswith(f"a.csv, line {5 + tail.startswith(chr(10))}: left out")


def test_a_spreadsheet_s_error_is_a_missing_time_and_no_comment():
    text = LOG.replace("\n1,", "\n# a remark\n#DIV/0!,")
    assert "such as line 4" in read_tracks(text.encode(), "a.csv").warnings[0]


def test_totals_under_the_ids_are_no_vehicle():
    assert list(columns("id,time,x,y\na,0,1,2\na,1,2,2\nTotal,1,3,4\n")) == ["a"]


@pytest.mark.parametrize("text", [LOG + "3,8.0,-4.65", LOG + "3,8.0,-4.6\n", "time,x,y\n0,5,-4.8\n3,8,-4"])
def test_a_whole_last_row_is_kept(text):
    found = read_tracks(text.encode(), "a.csv")
    assert found.samples[""]["time"][-1] == 3 and not found.warnings


def test_a_refused_track_is_not_kept_in_memory(sim, tmp_path):
    (tmp_path / "a.csv").write_text(LOG)
    library, kept = sim._loaded.tracks, Track("hero", text=LOG)
    sim.apply([kept])
    stores = library.recordings, library.clips, library._files, library._resolved
    before = [dict(store) for store in stores]
    for track in (kept, Track("hero", text=LOG + "3,8,-4\n"), Track("a", file=tmp_path / "a.csv", shift=1.0)):
        with pytest.raises(errors.UnknownVehicleError):
            sim.apply([track, Speed("nobody", 1.0, 1.0)])
    assert [store.keys() for store in stores] == [store.keys() for store in before]


@given(st.lists(st.sampled_from([*'0123456789,;.-e:"\n\n\t \0#é', "nan", "time", ",1,2\n"])).map("".join))
def test_any_text_is_read_or_refused(rows):
    try:
        found = read_tracks(f"time,x,y\n{rows}".encode(), "a.csv").samples[""]
    except errors.InputError as error:
        assert "a.csv" in str(error)
    else:
        assert np.isfinite([found[key] for key in ("time", "x", "y")]).all()
        assert (np.diff(found["time"]) > 0).all()


finite = st.floats(-1e8, 1e8).map(lambda value: value + 0.0)


@given(st.lists(st.tuples(finite, finite, finite | st.just(math.nan), finite, finite), min_size=1))
def test_a_saved_drive_reads_back_as_the_same_bits(poses):
    motion = Motion(np.arange(len(poses)) / 60, np.array(poses))
    assert fitting.as_recorded(read_tracks(csv_of(motion), "a.csv").samples[""]).digest == motion.digest


def test_a_sparse_track_is_filled_along_a_curve():
    times = np.arange(9.0)
    motion = fitted(times, 20 * np.sin(times / 2), 20 - 20 * np.cos(times / 2))
    x, y, _, heading, speed = motion.between(1, 7).poses.T
    assert np.hypot(x, y - 20) == pytest.approx(20, abs=0.03)
    assert speed == pytest.approx(10, abs=0.1)
    assert heading == pytest.approx(motion.between(1, 7).times / 2, abs=0.01)


@pytest.mark.parametrize(("rate", "noise"), [(1, 1.0), (10, 0.3), (30, 0.05)])
def test_a_noisy_track_with_a_stop_is_smoothed_and_keeps_its_heading(rate, noise):
    fine = np.arange(0, 60, 0.01)
    way = np.interp(fine, [0, 15, 20, 40, 45], [10, 10, 0, 0, 10]).cumsum() * 0.01
    times, random = np.arange(0, 59, 1 / rate), np.random.default_rng(1)
    x, y = np.interp(times, fine, way), np.zeros(len(times))
    motion = fitted(times, *(axis + random.normal(0, noise, len(times)) for axis in (x, y)))
    error = np.hypot(motion.poses[:, 0] - np.interp(motion.times, fine, way), motion.poses[:, 1])
    assert np.sqrt(np.mean(error**2)) < noise
    assert np.abs(motion.poses[:, 3]).max() < 0.6
    assert np.abs(motion.between(25, 35).poses[:, 4]).max() < 0.2


def test_a_vehicle_that_backs_up_does_not_turn_round():
    times = np.arange(0, 9, 0.1)
    motion = fitted(times, 10 * np.sin(times / 4), 0 * times)
    assert motion.poses[:, 3] == pytest.approx(0)
    assert motion.poses[:, 4] == pytest.approx(2.5 * np.cos(times / 4), abs=0.11)


def test_a_track_adds_a_vehicle_that_keyframed_ones_plan_round(tmp_path):
    (tmp_path / "cross.csv").write_text("time,x,y\n0,50,-20\n8,50,4\n")
    more = (
        '[[tracks]]\nvehicle = "crosser"\nfile = "cross.csv"\nshift = 0.5\ntype = "van"\nending = "remove"\n'
        '[[keyframes]]\nvehicle = "hero"\ntime = 10.0\nposition = [85.0, -4.8]\n'
    )
    with Session.open(shot(tmp_path, more)) as sim:
        assert [entry.verdict.status for entry in sim.edits() if entry.verdict] == ["met"]
        assert not sim.contacts(end=12.0)
        assert ["crosser" in sim.seek(time) for time in (0.49, 0.5, 8.5, 8.51)] == [False, True, True, False]
        van = sim.seek(4.505).vehicle("crosser")
        assert (van.kind, van.x, van.y, van.heading, van.speed) == pytest.approx(
            ("van", 50, -7.985, math.pi / 2, 3)
        )
        assert len(sim.trajectory("crosser", 0, 10, original=True)) == 81
        sim.export(tmp_path / "plot.png", end=10.0)


def test_doubtful_ids_and_rows_get_a_warning():
    data = "time,id,x,y\n0,wägen,1,2\n1,Wägen,2,2\n2,wägen,,\n".encode("cp1252")
    skipped, encoding, spelling = read_tracks(data, "a.csv").warnings
    assert "line 4" in skipped and "not UTF-8" in encoding and "two vehicles" in spelling


def test_a_gps_track_is_put_on_the_map(tmp_path):
    path, network = shot(tmp_path), tmp_path / "road.net.xml"
    projection = 'projParameter="+proj=tmerc +lon_0=11 +lat_0=0 +ellps=WGS84"'
    network.write_text(network.read_text().replace('projParameter="!"', projection))
    rows = (f"12:00:0{t},{-4.8 / 110_574:.9f},{11 + (5 + 8 * t) / 111_319.5:.9f},90\n" for t in range(4))
    with Session.open(path) as sim:
        sim.apply([Track("hero", text="Time,Latitude,Longitude,Course\n" + "".join(rows))])
        hero = sim.seek(1.5).vehicle("hero")
    assert (hero.x, hero.y, hero.heading, hero.speed) == pytest.approx((17, -4.8, 0, 8), abs=0.01)


def test_a_keyframe_after_a_track_is_planned_from_its_end(sim):
    sim.apply([Track("hero", text="time,x,y\n0,5,-4.8\n2,17,-4.8\n")])
    assert sim.add_keyframe("hero", 7.0, (55.0, -4.8)).status == "met"
    assert sim.seek(1.0).vehicle("hero").x == pytest.approx(11.0)


def test_an_export_freezes_the_shot_whatever_the_traffic_would_do(tmp_path, sim):
    def rows(session, name):
        with open(session.export(tmp_path / name, fps=24, end=28.0), newline="") as file:
            found = {(row["time"], row["id"]): row for row in csv.DictReader(file)}
        return {key: [row[c] for c in ("x", "y", "heading", "speed", "length")] for key, row in found.items()}

    sim.add_vehicle("=bus", (30.0, -8.0), depart=3.0, type="bus")
    sim.remove_vehicle("follower", time=4.0)
    shot_rows = rows(sim, "shot.csv")
    text = (
        HEAD
        + 'seed = 5\n[[tracks]]\nfile = "shot.csv"\n[[speeds]]\nvehicle = "early"\ntime = 0.0\nspeed = 1.0\n'
    )
    with Session.open(scenario_file(tmp_path, text, "frozen.toml")) as frozen:
        assert rows(frozen, "again.csv") == shot_rows
        assert "=bus" in frozen.seek(5.0)


def test_a_file_is_read_again_only_when_a_track_names_it_again(tmp_path, sim):
    (file := tmp_path / "a.csv").write_text("time,x,y\n0,5,-4.8\n2,25,-4.8\n")
    (id,) = sim.add_track(file, "hero").ids
    file.write_text("time,x,y\n0,5,-4.8\n2,15.0,-4.8\n")
    sim.set_speed("follower", 3.0)
    assert sim.seek(1.0).vehicle("hero").x == pytest.approx(15)
    sim.apply(replace={id: Track("hero", file=file)})
    assert sim.frame().vehicle("hero").x == pytest.approx(10)
    sim.save()
    assert 'file = "a.csv"' in (tmp_path / "shot.toml").read_text()
