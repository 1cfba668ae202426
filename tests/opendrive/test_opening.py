"""OpenDRIVE files as users open them: traffic, exports, encodings and errors."""

import gzip
import re
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

from simserver import LonLat, Session
from simserver.errors import InputError, LimitError
from simserver.opendrive.reading import read_opendrive
from simserver.roads.model import Roads
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Files
from tests.support.opendrive import (
    ARMS,
    crossroads,
    geometry,
    lane,
    link,
    read,
    road,
    section,
    signal,
    tag,
    widening_road,
    write,
)
from tests.support.server import command
from tools import audit
from tools.benchmarks.opendrive import distances, run_on
from tools.opendrive_lanes import lane_centres

LIGHTS = {arm: tag("signals", signal(1000001, id=arm)) for arm in ARMS}


@pytest.mark.parametrize(
    "text", [crossroads(LIGHTS), crossroads(rule="LHT"), widening_road()], ids=["lights", "left", "taper"]
)
def test_generated_traffic_passes_the_audit_and_cars_sit_on_the_lane_centres(tmp_path, text):
    path = write(tmp_path, text)
    with Session.open(path) as sim:
        sim.export(tmp_path / "run.csv", end=90, fps=10)
    table, names = audit.read_table(tmp_path / "run.csv")
    figures = audit.measure(table, names, path)
    assert [name for name, limit in audit.LIMITS.items() if figures[name] > limit] == []
    assert figures["km"] > 2
    cars = np.c_[table["x"], table["y"], table["z"]][table["length"] <= 5]
    errors = distances(cars, [run_on(each.points) for each in lane_centres(path)])
    assert np.percentile(errors, 100 if 'junction="J"' in text else 80) < 0.02


def test_a_scenario_names_a_map_and_a_keyframe_is_met_round_its_junction(tmp_path):
    write(tmp_path, crossroads())
    text = 'format = 1\nnetwork = "map.xodr"\n[[vehicles]]\nid = "a"\nposition = [-60, -1.75]\nspeed = 10\n'
    (tmp_path / "shot.toml").write_text(text)
    heard = []
    with Session.open(tmp_path / "shot.toml", on_progress=lambda fraction, text: heard.append(text)) as sim:
        assert sim.add_keyframe("a", 12.0, (1.75, 40.0)).status == "met"
        assert {"-w_0", "n_0"} < {each.id for each in sim.scene().lanes}
    assert "Laying out the lanes" in heard


@pytest.mark.parametrize("name", ["a & b.xodr", "a & b.xodr.gz"])
def test_an_xosc_names_the_map_and_an_fcd_its_lanes(tmp_path, name):
    path, out = write(tmp_path, crossroads(), name=name), tmp_path / "out"
    if name.endswith(".gz"):
        path.write_bytes(gzip.compress(path.read_bytes()))
    out.mkdir()
    with Session.open(path) as sim:
        sim.export(out / "a.xosc", end=2)
        sim.export(out / "a.fcd.xml", end=20)
        lanes = {each.id for each in sim.scene().lanes if each.kind == "road"}
    assert etree.parse(out / "a.xosc").find(".//LogicFile").get("filepath") == "../a & b.xodr"
    assert {"-w_0"} < {row.get("lane") for row in etree.parse(out / "a.fcd.xml").iter("vehicle")} <= lanes


def test_a_sweep_takes_the_map_to_its_workers(tmp_path):
    write(tmp_path, crossroads())
    (tmp_path / "shot.toml").write_text('format = 1\nnetwork = "map.xodr"\ntraffic = 1.0\nend = 2.0\n')
    plan = 'format = 1\nscenario = "shot.toml"\nexport = [".xosc"]\n[vary]\nseed = [1]\n'
    (tmp_path / "sweep.toml").write_text(plan)
    subprocess.run(command("sweep", "sweep.toml", "-o", "out", "--workers", 1), cwd=tmp_path, check=True)
    (export,) = (tmp_path / "out").rglob("*.xosc")
    assert etree.parse(export).find(".//LogicFile").get("filepath") == "map.xodr"


def test_the_header_s_offset_places_the_map_on_the_earth(tmp_path):
    reference = "<geoReference><![CDATA[+proj=tmerc +lat_0=48 +lon_0=11 +datum=WGS84]]></geoReference>"
    header = reference + tag("offset", x=-30, y=0, z=0, hdg=np.pi / 2)
    with Session.open(write(tmp_path, road(1, 50), header=header)) as sim:
        assert sim.locate([LonLat(11, 48)])[0][:2] == pytest.approx((0, -30), abs=1e-3)


@pytest.mark.parametrize(("encoding", "ending"), [("utf-16", "\r\n"), ("utf-8-sig", "\r"), ("cp1252", "\n")])
def test_any_encoding_and_line_ending_reads_the_same(tmp_path, encoding, ending):
    path = write(tmp_path, road("Straße", 50))
    text = f'<?xml version="1.0" encoding="{encoding}"?>\n' + path.read_text(encoding="utf-8")
    path.write_bytes(text.replace("\n", ending).encode(encoding))
    assert read_opendrive(path, Files(), WarningLog()).edge_index.keys() == {"-Straße", "Straße"}


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("", InputError, "has no <road>"),
        (road(1, 50) * 2, InputError, r"line \d+: <road id='1'> repeats the id"),
        (road(1, 50).replace("<line/>", "<curve/>"), InputError, r"line \d+: <geometry> has no shape"),
        (road(1, 50).replace('a="3.5"', 'a="3,5"'), InputError, r"line \d+: <width> has a='3,5'"),
        (road(1, 50, rule="left"), InputError, "Write RHT or LHT"),
        (road(1, 50, tag("type", tag("speed", max=5, unit="knots"))), InputError, "m/s or km/h or mph"),
        (road(1, 50, lanes=section(right=[lane(1)])), InputError, "below 0 on the right"),
        (road(1, 50, lanes=section(right=[lane(-1, width=None)])), InputError, "no <width> or <border>"),
        (road(1, 50, lanes=section(right=[lane(-1, type="sidewalk")])), InputError, "no lane admits"),
        (road(1, 50, lanes=section(right=[lane(-1, width=(3, 0, 9))])), LimitError, "m wide, past the limit"),
        (road(1, 50, lanes=section(right=[lane(-n - 1) for n in range(101)])), LimitError, "100 lanes"),
        (road(1, 50) + road(2, 50, plan=geometry(50, at=9e5j)), LimitError, "id='2'> makes the map 900 km"),
        ("".join(road(n, 4e5) for n in range(13)), LimitError, "limit of 10,000 km"),
    ],
    ids=lambda value: "" if isinstance(value, str) and value.startswith("<") else None,
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, text, error, message):
    with pytest.raises(error, match=rf"map\.xodr.*{message}"):
        read(tmp_path, text)


def test_broken_links_are_left_out_with_a_warning(tmp_path):
    ends = link("predecessor", 7, contactPoint="end"), link("successor", 2, contactPoint="start")
    first = road(1, 50, lanes=section(right=[lane(-1, after=-1)]), links=ends)
    network, warnings = read(tmp_path, first, road(2, 50, plan=geometry(50, at=50 + 40j)))
    assert not network.connections
    assert "1 link to a road that is not in the file" in warnings and "lanes that do not meet" in warnings


CROSSWALK = tag("objects", tag("object", type="crosswalk", s=95, t=0, length=3, width=8))
SAMPLE = crossroads(LIGHTS | {"w": CROSSWALK}) + widening_road()
VALUES = list(re.finditer(r'(?<==")[^"]*(?=")', SAMPLE))


@settings(max_examples=30)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(VALUES),
            st.sampled_from(["0", "-1", "1", "2", "1e-7", "-40", "300", "1e11", "w", ""]),
        ),
        min_size=1,
        max_size=3,
    )
)
def test_a_file_with_wrong_values_gives_roads_or_an_error(tmp_path_factory, changes):
    text = SAMPLE
    for match, value in sorted(dict(changes).items(), key=lambda change: -change[0].start()):
        text = text[: match.start()] + value + text[match.end() :]
    try:
        network, _ = read(tmp_path_factory.mktemp("map"), text)
    except (InputError, LimitError) as error:
        assert "map.xodr" in str(error)
    else:
        samples = Roads(network).samples
        assert all(np.isfinite(samples[name]).all() for name in samples.dtype.names)
