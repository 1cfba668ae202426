import codecs
import tomllib

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simserver import InputError, Session
from simserver.session import bundled_names
from simserver.session.files import toml_text
from simserver.session.files.scenario import BUNDLED, parse_scenario, read_scenario
from simserver.session.files.schema import EDIT_TABLES, Settings
from simserver.traffic.parameters import Parameters
from simserver.wire import messages as m
from tests.support.scenarios import FORMAT_1, HEAD, HERO, scenario_file

FIXTURES = "every-field", "added-fields"
KEYFRAME = '\n[[keyframes]]\nvehicle = "hero"\ntime = 10.0\nposition = [90.0, -4.8]\n'


def keys_of(shape):
    return {field.name for field in msgspec.structs.fields(shape)}


def test_the_fixtures_use_every_field():
    written, added = (tomllib.loads((FORMAT_1 / f"{name}.toml").read_text()) for name in FIXTURES)
    assert {*written, *added, "sumocfg"} == keys_of(Settings) | set(EDIT_TABLES)
    assert set(written["parameters"]) == keys_of(Parameters)
    for name, shape in EDIT_TABLES.items():
        only_sent = {"recording", "text"} if name == "tracks" else set()
        assert only_sent.union(*written.get(name, ()), *added.get(name, ())) == keys_of(shape)


def test_the_added_fields_read_as_they_are_written():
    path = FORMAT_1 / "added-fields.toml"
    written, scenario = tomllib.loads(path.read_text()), read_scenario(path)
    rows = [row for name, table in written.items() if name in EDIT_TABLES for row in table]
    for row, edit in zip(rows, scenario.edits.values(), strict=True):
        read = msgspec.json.decode(msgspec.json.encode(edit))
        for key, value in row.items():
            if key == "file":
                assert read[key].endswith(value)
            else:
                assert value.items() <= read[key].items() if key == "when" else read[key] == value
    settings = scenario.settings
    assert (settings.walkers, settings.people, settings.osm.lefthand) == (0.5, False, True)


def test_the_fixture_reads_to_its_values():
    scenario = read_scenario(FORMAT_1 / "every-field.toml")
    settings = scenario.settings
    assert (settings.seed, settings.step, settings.begin, settings.end) == (7, 0.02, 2.0, 25.0)
    assert settings.routes == (str(FORMAT_1 / "road.rou.xml"),)
    assert settings.parameters.jam_headway == 3.5
    assert list(scenario.edits.values()) == [
        m.Vehicle("hero", (5.0, -4.8, 0.0), 2.5, 8.0, 10.0, 5.4, 2.0, ("approach", "exit"), "van"),
        m.Vehicle("extra", (150.0, -4.8), 2.0),
        m.Removal("late", 9.0),
        m.Path("hero", ((40.0, -4.8), (75.0, -1.6)), 3.0),
        m.Keyframe("hero", 16.0, (100.0, -1.6), 0.0, 2.0, 3.0, False, False),
        m.Keyframe("extra", 12.0, (230.0, -4.8), method="paper"),
        m.Speed("early", 3.0, 6.0),
        m.SignalOverride("crosswalk", 5.0, 8.0, "GGGr"),
    ]


def test_a_configuration_opens_directly_or_from_a_scenario_file(tmp_path):
    scenario_file(tmp_path)
    old_name = (tmp_path / "road.sumocfg").rename(tmp_path / "road.sumo.cfg")
    first, *others = (
        Session.open(path) for path in (FORMAT_1 / "road.sumocfg", FORMAT_1 / "from-sumocfg.toml", old_name)
    )
    assert (first.info().begin, first.info().end, others[1].info().name) == (2.0, 20.0, "road")
    assert first.seek(6.0).ids == ["early", "late"]
    assert all(other.seek(6.0) == first.frame() for other in others)


def test_only_a_bare_network_gets_traffic_unasked(tmp_path):
    named = scenario_file(tmp_path, 'format = 1\nnetwork = "road.net.xml"\n')
    bare = tmp_path / "road.net.xml"
    assert len(Session.open(named).seek(30.0)) == 0
    assert 0 < len(Session.open(bare).seek(30.0)) < len(Session.open(bare, traffic=4).seek(30.0))
    assert Session.open(named, traffic=1, walkers=1).seek(30.0) == Session.open(bare).seek(30.0)
    assert Session.open(bare, seed=1).seek(30.0) != Session.open(bare).seek(30.0)


def test_bundled_scenarios_are_found_by_name_and_are_not_the_users_to_write():
    assert {"curvy", "crosswalk", "intersection"} <= set(bundled_names())
    for name in bundled_names():
        scenario = read_scenario(name)
        assert (scenario.name, scenario.file) == (name, None)


def test_a_bundled_name_gives_its_roads_alone_and_is_saved_as_that_name(tmp_path):
    path = scenario_file(tmp_path, 'format = 1\nnetwork = "chase"\n')
    (tmp_path / "moved").mkdir()
    with Session.open(path) as session:
        assert not session.seek(5.0).ids
        session.add_vehicle("hero", (20.0, -5.25))
        for target in (path, tmp_path / "moved" / "a.toml"):
            session.save(target)
            assert 'network = "chase"' in target.read_text()
            assert read_scenario(target).settings.network == str(BUNDLED / "cut-in/cut-in.net.xml")
    (tmp_path / "chase").write_text("")
    assert read_scenario(path).settings.network == str(tmp_path / "chase")
    with pytest.raises(InputError, match=r"line 2: .* Did you mean 'cut-in'"):
        read_scenario(scenario_file(tmp_path, 'format = 1\nnetwork = "cutin"\n'))


def test_a_file_that_points_into_another_installation_finds_the_bundled_network(tmp_path):
    text = "format = 1\nnetwork = 'C:\\old\\site-packages\\simserver\\scenarios\\curvy\\curvy.net.xml'\n"
    assert read_scenario(scenario_file(tmp_path, text)).settings.network == str(
        BUNDLED / "curvy/curvy.net.xml"
    )


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("curvey", "Did you mean 'curvy'"),
        (FORMAT_1 / "curvey", "no scenario 'curvey'. Did you mean 'curvy'"),
        ("absent.toml", "there is no file"),
        (FORMAT_1, "is a folder"),
        (FORMAT_1 / "road.rou.xml", "is not a network"),
        (__file__, "of no kind"),
        ("", "is not a scenario"),
    ],
)
def test_what_is_not_a_scenario_is_refused(name, words):
    with pytest.raises(InputError, match=words):
        Session.open(name)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("format = 1", "format = 2", 2, "format 2, from a newer simserver"),
        ("format = 1", "format = 2\nnovelty = 1", 2, "format 2"),
        ("format = 1", "format = true", 2, "Write `format = 1`"),
        ("network =", "netwrok =", 3, "Did you mean 'network'"),
        ("network =", "Network =", 3, "Did you mean 'network'"),
        ("end = 30.0", "until = 30.0", 6, "Did you mean 'end'"),
        ("end = 30.0", "jam_headway = 3", 6, "under a [parameters] header"),
        ("end = 30.0", "[parameters]\njam_headwy = 3", 7, "Did you mean 'jam_headway'"),
        ("end = 30.0", "[parameters]\njam_headway = 300", 7, "at most 20"),
        ("end = 30.0", "end = 30,5", 6, "decimals with a point"),
        ("end = 30.0", "end = 30 s", 6, "number alone"),
        ("end = 30.0", 'end = "30"', 6, "Leave out the quotes"),
        ("end = 30.0", "end = nan", 6, "must be a number"),
        ("end = 30.0", "begin = 40\nend = 30", 7, "before the beginning"),
        ("end = 30.0", "step = 1", 6, "at most 0.1"),
        ("end = 30.0", 'sumocfg = "road.sumocfg"', 6, "give one of"),
        ('"road.net.xml"', "road.net.xml", 3, "in quotes"),
        ('"road.net.xml"', "“road.net.xml”", 3, "straight quotes"),
        ('"road.net.xml"', '"C:\\Users\\me\\road.net.xml"', 3, "forward slashes"),
        ('"road.net.xml"', '"nets\\road.net.xml"', 3, "forward slashes"),
        ('"road.rou.xml"', '"gone.rou.xml"', 4, "there is no file"),
        ("[[vehicles]]", "[[vehicle]]", 8, "Did you mean 'vehicles'"),
        ("[[vehicles]]", "[vehicles]", 8, "under [[vehicles]]"),
        ("speed = 8.0", "sped = 8.0", 11, "Did you mean 'speed'"),
        ("speed = 8.0", "seed = 3", 11, "above the first [table]"),
        ("speed = 8.0", 'type = "truck"', 11, '"lorry"'),
        ("speed = 8.0", 'kind = "bus"', 11, "Did you mean 'type'"),
        ("speed = 8.0", "speed = 8.0\nspeed = 9.0", 12, "A key stands once"),
        ('id = "hero"', 'id = "early"', 9, "Choose another id"),
        ("[5.0, -4.8]", "[5,0,-4,8]", 10, "[x, y] or [x, y, z]"),
        ("[5.0, -4.8]", "[5, -4,8]", 10, "decimal comma"),
        ("[5.0, -4.8]", "5.0, -4.8", 10, "square brackets"),
        ("[5.0, -4.8]", "[5.0 -4.8]", 10, "a comma between its items"),
        ("[5.0, -4.8]", "[5.0, -4.8],", 10, "comma or semicolon"),
        ("time = 10.0", "time = 0:10", 15, "number of seconds"),
        ("time = 10.0", "time = 010", 15, "leading zero"),
        ("[5.0, -4.8]", "(5.0, -4.8)", 10, "square brackets"),
        ("time = 10.0\n", "", 13, "`time` is missing"),
        ("time = 10.0", "time = -1", 15, "begins at 0 s"),
        ("time = 10.0", "time = 9e6", 15, "the limit is"),
        ("time = 10.0", "time = 10.0\nstart = 11.0", 16, "earlier than `time`"),
        ('vehicle = "hero"', 'vehicle = "heor"', 14, "Did you mean 'hero'"),
        ("[90.0, -4.8]", "[90.0, 40.0]", 13, "road"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_fix(tmp_path, old, new, line, words):
    path = scenario_file(tmp_path, (HEAD + HERO + KEYFRAME).replace(old, new))
    with pytest.raises(InputError) as caught:
        Session.open(path)
    assert str(caught.value).startswith(f"{path}, line {line}: ")
    assert words in str(caught.value)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.rstrip().encode(),
        lambda text: text.replace('["road.rou.xml"]', "'.\\road.rou.xml'").encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, save):
    text = HEAD + HERO.replace("hero", "héros")
    clean = read_scenario(scenario_file(tmp_path, text))
    other = read_scenario(scenario_file(tmp_path, save(text)))
    assert (other.settings, other.edits) == (clean.settings, clean.edits)


def test_a_legacy_code_page_is_named_not_guessed(tmp_path):
    with pytest.raises(InputError, match=r"line 9: .*Save the file as UTF-8"):
        read_scenario(scenario_file(tmp_path, (HEAD + HERO.replace("hero", "héros")).encode("cp1252")))


EVERY_FIELD = (FORMAT_1 / "every-field.toml").read_text()


@given(st.integers(0, len(EVERY_FIELD)), st.integers(0, 12), st.text("[]{}\"'#=,.\n\\ a1", max_size=4))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(at, cut, inserted):
    text = EVERY_FIELD[:at] + inserted + EVERY_FIELD[at + cut :]
    try:
        scenario = parse_scenario(text, FORMAT_1 / "shot.toml")
    except InputError as error:
        assert "shot.toml" in str(error)
    else:
        assert set(scenario.places) == set(scenario.edits)


def test_brackets_in_strings_comments_and_arrays_do_not_start_a_table():
    text = (
        "a = '''\n[no]\n'''\nb = [\n[1],\n]  # [\nc = \"\\\"[\"\n\n# free\n\n# note\n [[yes]]\nd = 1\n# end\n"
    )
    tables = toml_text.split(text)
    assert [(table.name, table.above, table.note) for table in tables[:-1]] == [
        ("", "", ""),
        ("yes", "\n# free\n\n", "# note\n"),
    ]
    assert "".join(table.above + table.note + table.body for table in tables) == text
    assert tables[1].line_of("d") == 13
