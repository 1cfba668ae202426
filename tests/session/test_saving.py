import os
import re
import shutil
import tomllib
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from simserver import InputError, Session
from simserver.errors import FileError
from simserver.session.files.saving import ScenarioFile, render
from simserver.session.files.scenario import parse_scenario, read_scenario
from simserver.wire import messages as m
from tests.support.scenarios import FORMAT_1, HEAD, HERO, scenario_file

EVERY_FIELD = read_scenario(FORMAT_1 / "every-field.toml")
INLINE = parse_scenario(
    HEAD + 'speeds = [\n  {vehicle = "a", time = 1, speed = 2},  # one\n  {vehicle="b",time=1,speed=2},\n]\n',
    FORMAT_1 / "inline.toml",
)
SLOW = m.Speed("early", 3.0, 5.0)

names = st.text(min_size=1, max_size=8)
times = st.floats(0, 1e6)
points = st.tuples(*[st.floats(-1e8, 1e8)] * 2)
any_edit = st.one_of(
    st.builds(m.Vehicle, names, points, times, route=st.none() | st.tuples(names, names)),
    st.builds(m.Keyframe, names, times, points, start=st.none() | times, break_rules=st.booleans()),
    st.builds(m.Path, names, st.lists(points, min_size=1, max_size=9).map(tuple)),
    st.builds(m.Speed, names, times, st.floats(0, 150)),
    st.builds(m.Removal, names, times),
    st.builds(m.SignalOverride, names, times, times, names),
)


def comments(text):
    return re.findall(r"#.*", text)


def rendered(scenario, edits):
    return render(scenario, edits, scenario.source)


@pytest.mark.parametrize("scenario", [EVERY_FIELD, INLINE])
def test_with_no_change_the_text_is_the_same(scenario):
    assert rendered(scenario, scenario.edits) == scenario.text


@given(st.sampled_from([EVERY_FIELD, INLINE]), st.dictionaries(st.integers(1, 12), st.none() | any_edit))
def test_any_changes_read_back_exactly(scenario, changes):
    edits = {id: edit for id, edit in {**scenario.edits, **changes}.items() if edit}
    again = parse_scenario(rendered(scenario, edits), scenario.source)
    assert Counter(again.edits.values()) == Counter(edits.values())
    assert again.settings == scenario.settings


def test_a_moved_keyframe_changes_only_its_own_values():
    edits = {**EVERY_FIELD.edits, 5: replace(EVERY_FIELD.edits[5], time=17.5, speed=None)}
    expected = EVERY_FIELD.text.replace("time = 16.0", "time = 17.5").replace("speed = 0.0\n", "")
    assert rendered(EVERY_FIELD, edits) == expected


def test_a_removed_edit_takes_only_its_own_comments():
    text = rendered(EVERY_FIELD, {id: edit for id, edit in EVERY_FIELD.edits.items() if id not in (1, 4)})
    gone = ["# It starts in the centre lane.", "# near the western end", "# still in its lane"]
    assert comments(text) == [comment for comment in comments(EVERY_FIELD.text) if comment not in gone]


def test_windows_line_ends_stay(tmp_path):
    path = scenario_file(tmp_path, (HEAD + HERO).replace("\n", "\r\n"))
    scenario = read_scenario(path)
    ScenarioFile(scenario).save({**scenario.edits, 2: SLOW}, None)
    assert path.read_bytes().count(b"\n") == path.read_bytes().count(b"\r\n") == 16


def test_saving_elsewhere_keeps_relative_paths_right_and_absolute_ones_as_they_are(tmp_path):
    routes = (FORMAT_1 / "road.rou.xml").as_posix()
    session = Session.open(scenario_file(tmp_path / "a" / "roads", HEAD.replace("road.rou.xml", routes)))
    (tmp_path / "a" / "shots").mkdir()
    session.save(tmp_path / "a" / "shots" / "one.toml")
    session.save()
    moved = shutil.move(tmp_path / "a", tmp_path / "b") / "shots" / "one.toml"
    assert 'network = "../roads/road.net.xml"  # three lanes' in moved.read_text()
    assert tomllib.loads(moved.read_text())["routes"] == [routes]
    assert Session.open(moved).seek(9.0) == session.seek(9.0)


@pytest.mark.parametrize("name", ["curvy", FORMAT_1 / "road.sumocfg", FORMAT_1 / "road.net.xml"])
def test_what_is_not_the_users_file_is_saved_under_a_name_with_its_options(tmp_path, name):
    session = Session.open(name, seed=5, traffic=0.5)
    with pytest.raises(InputError, match=r"Save as a \.toml"):
        session.save()
    assert Session.open(session.save(tmp_path / "mine.toml")).seek(9.0) == session.seek(9.0)
    assert session.status().path == str(tmp_path / "mine.toml")


def test_saving_never_overwrites_another_kind_of_file(tmp_path):
    with pytest.raises(InputError, match=r"ends in \.toml"):
        Session.open(scenario_file(tmp_path)).save(tmp_path / "road.net.xml")


def test_comments_written_meanwhile_are_kept_and_other_changes_are_not_overwritten(tmp_path):
    path = scenario_file(tmp_path, HEAD + HERO)
    scenario = read_scenario(path)
    file = ScenarioFile(scenario)
    path.write_text(HEAD + HERO + "# A later thought\n")
    file.save({**scenario.edits, 2: SLOW}, None)
    assert "# A later thought" in path.read_text()
    assert list(read_scenario(path).edits.values()) == [scenario.edits[1], SLOW]

    path.write_text(changed := path.read_text().replace("8.0", "9.0"))
    with pytest.raises(FileError, match="changed by another program"):
        file.save(scenario.edits, None)
    assert path.read_text() == changed


def test_saving_writes_through_a_symlink_and_keeps_the_mode(tmp_path):
    path = scenario_file(tmp_path / "real")
    path.chmod(0o640)
    mode = path.stat().st_mode
    try:
        (link := tmp_path / "link.toml").symlink_to(path)
    except OSError:
        pytest.skip("this account may not make symbolic links")
    ScenarioFile(read_scenario(link)).save({1: SLOW}, link)
    assert link.is_symlink()
    assert (path.stat().st_mode, read_scenario(path).edits) == (mode, {1: SLOW})


def test_a_full_disk_is_an_error_that_loses_nothing(tmp_path):
    resource = pytest.importorskip("resource")
    path = scenario_file(tmp_path)
    file, before = ScenarioFile(read_scenario(path)), sorted(os.listdir(tmp_path))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50, limits[1]))
    try:
        with pytest.raises(FileError, match="disk is full"):
            file.save({1: SLOW}, None)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (path.read_text(), sorted(os.listdir(tmp_path)), file.saved) == (HEAD, before, {})
    file.save({1: SLOW}, None)
    assert read_scenario(path).edits == {1: SLOW}


def test_a_missing_folder_is_named(tmp_path):
    session = Session.open(scenario_file(tmp_path))
    with pytest.raises(FileError, match="there is no folder"):
        session.save(tmp_path / "absent" / "shot.toml")
    assert session.status().path == str(tmp_path / "shot.toml")


def test_a_toml_file_that_is_no_scenario_is_not_saved_over(tmp_path):
    (other := tmp_path / "pyproject.toml").write_text("[project]\n")
    with pytest.raises(FileError, match="is not a scenario file"):
        Session.open("curvy").save(other)
    assert other.read_text() == "[project]\n"
