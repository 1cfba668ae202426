"""Files as people save them, and configurations."""

import codecs
import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simserver.errors import InputError, LimitError
from simserver.sumo import Config, limits, load, read_config
from simserver.sumo.files.xmlfile import parse_time
from tests.support.sumo_files import ACROSS, CROSSROADS, load_routes

TEXT = (
    f'<?xml version="1.0" encoding="UTF-8"?>\n<routes>\n<trip id="Straße" depart="3" {ACROSS}/>\n</routes>\n'
)
FORMS = {
    "byte-order mark": codecs.BOM_UTF8 + TEXT.encode(),
    "UTF-16 still declared as UTF-8": TEXT.encode("utf-16"),
    "UTF-16 with no mark": TEXT.encode("utf-16-be"),
    "UTF-8 declared as UTF-16": TEXT.replace("UTF-8", "utf-16").encode(),
    "declared code page": TEXT.replace("UTF-8", "windows-1252").encode("cp1252"),
    "Windows line ends": TEXT.replace("\n", "\r\n").encode() + b"\x1a",
    "blank line first": b"\n  " + TEXT.encode(),
    "gzip with no suffix": gzip.compress(TEXT.encode()),
    "namespace": TEXT.replace("<routes>", '<routes xmlns="urn:sumo">').encode(),
    "doctype": TEXT.replace("<routes>", '<!DOCTYPE routes SYSTEM "missing.dtd"><routes>').encode(),
    "padded values": TEXT.replace('"3"', '" 3.0 "').encode(),
}


def read_bytes(folder, data):
    (folder / "a.rou.xml").write_bytes(data)
    return load(Config(CROSSROADS, (folder / "a.rou.xml",)), 0, None).demand.trips


@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_saving_reads_the_same(tmp_path, form):
    assert [(trip.id, trip.depart) for trip in read_bytes(tmp_path, FORMS[form])] == [("Straße", 3)]


BROKEN = {
    "line 3: byte 0xDF is not valid UTF-8": TEXT.encode("cp1252"),
    "unknown encoding": TEXT.replace("UTF-8", "klingon").encode(),
    "line 3: not well-formed": TEXT.replace("Straße", "a<b").encode(),
    "not well-formed": TEXT.encode()[:-12],
    "damaged gzip": gzip.compress(TEXT.encode())[:-12],
    "zip archive": b"PK\3\4",
    "is empty": b"\n",
    "line 1: XML entities": b'<!DOCTYPE routes [<!ENTITY a "b">]><routes><vType id="&a;"/></routes>',
    "not the start of a route file": b"<net/>",
}


@pytest.mark.parametrize("message", BROKEN)
def test_a_broken_file_names_the_cause(tmp_path, message):
    with pytest.raises(InputError, match=f"a.rou.xml.*{message}"):
        read_bytes(tmp_path, BROKEN[message])


@given(st.integers(0, len(TEXT)), st.integers(0, 5), st.binary(max_size=4))
def test_damage_anywhere_is_read_or_refused(tmp_path_factory, at, cut, patch):
    data = TEXT.encode()
    try:
        assert len(read_bytes(tmp_path_factory.getbasetemp(), data[:at] + patch + data[at + cut :])) <= 1
    except InputError as error:
        assert "a.rou.xml" in str(error)


@pytest.mark.parametrize("line", [5_000, 70_000])
@pytest.mark.parametrize("tag", ['trip depart="0"', 'flow number="1"'])
def test_line_numbers_hold_in_a_long_file(tmp_path, line, tag):
    body = "<param/>\n" * (line - 2) + f'<{tag} id="v" from="gone" to="to_east"/>\n' + "<param/>\n" * 20_000
    with pytest.raises(InputError, match=f"line {line}:"):
        load_routes(tmp_path, body)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_size_is_limited_after_gunzip(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_FILE_SIZE", 2**20)
    with pytest.raises(LimitError, match="limit of 1 MiB"):
        read_bytes(tmp_path, pack(b" " * 2**20 + TEXT.encode()))


def test_included_files_are_read_guarded_and_listed(tmp_path):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub" / "type.xml").write_text('<vType id="t" length="7"/>')
    (tmp_path / "sub" / "types.xml").write_text('<routes><include href="type.xml"/></routes>')
    main = tmp_path / "main.xml"
    main.write_text(
        f'<routes><include href="sub\\types.xml"/><trip id="v" type="t" depart="0" {ACROSS}/></routes>'
    )
    guarded = []
    loaded = load(Config(CROSSROADS, (main,)), 0, None, guarded.append)
    assert loaded.demand.trips[0].type.length == 7
    assert (
        guarded
        == list(loaded.files)
        == [CROSSROADS, main, tmp_path / "sub/types.xml", tmp_path / "sub/type.xml"]
    )


def test_a_file_cannot_include_itself(tmp_path):
    with pytest.raises(InputError, match="Remove the loop"):
        load_routes(tmp_path, '<include href="test.rou.xml"/>')


def test_the_guard_speaks_before_a_file_is_touched(tmp_path):
    def refuse(path):
        raise PermissionError(path)

    with pytest.raises(PermissionError):
        read_config(tmp_path / "missing.sumocfg", refuse)
    with pytest.raises(InputError, match=r"missing\.sumocfg: no such file"):
        read_config(tmp_path / "missing.sumocfg")


def config_of(folder, body):
    (folder / "a.sumocfg").write_text(f"<configuration>\n{body}</configuration>")
    return read_config(folder / "a.sumocfg")


def test_a_configuration_gives_inputs_and_times_and_writes_nothing(tmp_path):
    config = config_of(
        tmp_path,
        """<input><net-file value="nets\\my town.net.xml"/><r v="a.xml, b%20c.xml,"/>
        <additional-files>d.xml e.xml.gz</additional-files></input><fcd-output value="out.xml"/>
        <begin value="14:17:00"/><end value="-1"/><ignore-route-errors value="True"/><scale value=".5"/>""",
    )
    routes, additionals = (
        (tmp_path / "a.xml", tmp_path / "b c.xml"),
        (tmp_path / "d.xml", tmp_path / "e.xml.gz"),
    )
    assert config == Config(
        tmp_path / "nets" / "my town.net.xml", routes, additionals, 51420, None, True, 0.5
    )
    assert [path.name for path in tmp_path.iterdir()] == ["a.sumocfg"]


def test_an_option_that_would_change_the_demand_gets_a_warning(tmp_path):
    options = '<load-state value="noon.xml"/><max-num-vehicles value="-1"/><step-length value="0.1"/>'
    loaded = load(config_of(tmp_path, f'<n value="{CROSSROADS}"/>{options}'), 0, None)
    assert loaded.warnings == ["Ignored the configuration's option load-state."]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("", "needs one network"),
        ('<n value="a.xml"/><default.departlane value="left"/>', "a lane's number, or one of first"),
        ('<n value="a.xml"/><end value="1h"/>', "line 2: <end> has the value '1h'"),
        ('<n value="a.xml"/><begin value="9"/><end value="3"/>', "before the begin"),
    ],
)
def test_a_bad_configuration_is_explained(tmp_path, body, message):
    with pytest.raises(InputError, match=message):
        config_of(tmp_path, body)


@given(st.integers(0, 6), st.integers(0, 23), st.integers(0, 59), st.integers(0, 59))
def test_clock_times(days, hours, minutes, seconds):
    total = hours * 3600 + minutes * 60 + seconds
    assert parse_time(f"{hours}:{minutes:02}:{seconds}") == parse_time(f"{total:e}") == total
    assert parse_time(f"{days}:{hours}:{minutes}:{seconds}.5") == days * 86400 + total + 0.5


def test_too_many_vehicles_are_refused_before_any_is_read(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VEHICLES", 3)
    trips = "".join(f'<trip id="{time}" depart="{time}" {ACROSS}/>' for time in range(5))
    assert len(load_routes(tmp_path, f"<!-- {trips} -->{trips}", until=2).demand.trips) == 3
    with pytest.raises(LimitError, match="5 vehicles are past the limit of 3"):
        load_routes(tmp_path, "<vType/>" + trips)
