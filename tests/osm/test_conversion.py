"""An OpenStreetMap file, from its text to SUMO's files."""

import gzip
import os
import re
import sys

import psutil
import pytest
import shapely

from simserver.errors import InputError, LimitError
from simserver.osm import netconvert, streets
from simserver.osm.cache import converted
from simserver.osm.driving_side import side_at
from simserver.osm.options import Options
from tests.support.osm_maps import LONDON, OsmMap, crossroads, square, town

posix_only = pytest.mark.skipif(os.name == "nt", reason="stands a script in for netconvert")


def convert(path, progress=lambda fraction, text: None, **options):
    return converted(path, Options(**options), None, progress)


def network_of(osm, folder, **options):
    return gzip.decompress(convert(osm.write(folder / "a.osm"), **options).network.read_bytes()).decode()


def put_on_path(monkeypatch, folder, script):
    (folder / "netconvert").write_text(f"#!{sys.executable}\n{script}")
    (folder / "netconvert").chmod(0o755)
    monkeypatch.setenv("PATH", str(folder))


def test_streets_in_town_get_sidewalks_and_crossings_unless_told_otherwise(tmp_path):
    def has(**options):
        text = network_of(crossroads(), tmp_path, **options)
        return 'allow="pedestrian"' in text.partition("<edge ")[2], 'function="crossing"' in text

    assert (has(), has(crossings=False), has(sidewalks=False)) == (
        (True, True),
        (True, False),
        (False, False),
    )


@pytest.mark.parametrize("lefthand", [False, True])
@pytest.mark.parametrize("tags", [{"oneway": "yes"}, {"sidewalk": "left"}, {"sidewalk__left": "yes"}])
def test_a_single_sidewalk_is_on_its_tagged_side_or_else_at_the_kerb(tmp_path, tags, lefthand):
    osm = OsmMap()
    osm.way([(0, 0), (200, 0)], highway="primary", lanes="2", lit="yes", **tags)
    lanes = re.findall(r'<lane id="[^:].*', network_of(osm, tmp_path, lefthand=lefthand))
    on_left = lefthand or "oneway" not in tags
    lanes.sort(key=lambda lane: float(re.search(r'shape="[^,]*,([-\d.]+)', lane)[1]), reverse=on_left)
    assert [' allow="pedestrian"' in lane for lane in lanes] == [True, False, False]


def test_a_main_road_with_no_limit_is_slower_in_town(tmp_path):
    osm = town()
    inside = osm.way([(0, 150), (10, 160)], highway="secondary")
    outside = osm.way([(0, 900), (0, 1500)], highway="secondary")
    text = network_of(osm, tmp_path)
    speeds = [re.search(f'<lane id="{way}_0"[^>]* speed="([^"]*)', text)[1] for way in (inside, outside)]
    assert speeds == ["13.89", "27.78"]


def test_a_driveway_is_left_out_with_the_yard_behind_it(tmp_path):
    osm = crossroads()
    alley = osm.way([(0, 150), (60, 150)], highway="service")
    driveway = osm.way([(150, 0), (150, 40)], highway="service", service="driveway")
    yard = osm.way([(150, 40), (100, 40)], highway="service")
    text = network_of(osm, tmp_path)
    assert [f'<edge id="{way}"' in text for way in (alley, driveway, yard)] == [True, False, False]


def test_the_side_of_the_road_follows_the_option_then_roundabouts_then_the_place(tmp_path):
    def lefthand(osm, **options):
        return 'lefthand="true"' in network_of(osm, tmp_path, **options)

    clockwise = crossroads()
    clockwise.way(square(150, 0, 30)[::-1], highway="residential", junction="roundabout")
    assert lefthand(crossroads(LONDON)) and lefthand(clockwise)
    assert not lefthand(crossroads()) and not lefthand(crossroads(LONDON), lefthand=False)


def test_cities_keep_to_their_own_side():
    left = """-6.26,53.35 -3.19,55.95 1.31,51.13 139.7,35.7 130.4,33.6 141.35,43.06 114.17,22.3
        77.2,28.6 67,24.9 90.4,23.8 85.3,27.7 79.9,6.9 100.5,13.75 99,18.8 101.7,3.1 103.8,1.35
        106.8,-6.2 151.2,-33.9 115.9,-32 174.8,-36.8 28,-26.2 18.4,-33.9 36.8,-1.3 32.6,0.3 39.3,-6.8
        28.3,-15.4 -76.8,18 -58.2,6.8 14.5,35.9"""
    right = """1.85,50.95 -1.62,49.64 2.35,48.86 129.07,35.18 127,37.5 121.5,25 114.06,22.55 121,14.6
        96.2,16.8 102.6,17.97 104.9,11.55 106.7,10.8 69.2,34.5 91.1,29.65 30.06,-1.95 27.5,-11.66 38.7,9
        47.5,-18.9 -80.2,25.8 -82.4,23.1 -66.1,18.4 -66.9,10.5 -61.07,14.6 166.45,-22.27 -170.7,-14.28
        -5.35,36.14"""
    for places, lefthand in ((left, True), (right, False)):
        assert [p for p in places.split() if side_at(*map(float, p.split(","))).lefthand != lefthand] == []


def test_a_guess_near_a_border_is_announced(tmp_path):
    (warning,) = convert(crossroads((114.06, 22.55)).write(tmp_path / "a.osm")).warnings
    assert "keeps right" in warning and "lefthand = true" in warning


def test_only_a_bridge_over_another_road_leaves_the_ground(tmp_path):
    def heights(*across):
        osm = crossroads()
        osm.way([(0, 150), (-60, 200)], highway="residential")
        osm.way([(-60, 200), (-100, 200)], highway="residential", bridge="yes", layer="1")
        osm.way([(-100, 200), (-200, 200)], highway="residential")
        if across:
            osm.way([(-150, 0), *across], highway="residential")
        return [
            float(z)
            for z in re.findall(r"\d,[-\d.]+,([-\d.]+)[ \"]", network_of(osm, tmp_path).split("<edge ", 1)[1])
        ]

    assert max(heights(), default=0) == 0
    assert max(heights((-80, 150), (-80, 260))) > 4.5


@pytest.mark.parametrize("reach", [170, 5000])
def test_the_sea_lies_to_the_right_of_the_coastline(tmp_path, reach):
    osm = crossroads()
    osm.way([(200, -reach), (200, 0)], natural="coastline")
    osm.way([(200, 0), (200, reach)], natural="coastline")
    osm.way(square(260, 0, 40), natural="coastline")  # an island
    text = gzip.decompress(convert(osm.write(tmp_path / "a.osm")).polygons.read_bytes()).decode()
    (shape,) = re.findall(r'id="sea[^>]* shape="([^"]*)', text)
    sea = shapely.Polygon([tuple(map(float, point.split(","))) for point in shape.split()])
    assert sea.contains(shapely.Point(500, 150)) and not sea.contains(shapely.Point(150, 150))
    assert text.count('key="hole') == 1


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.osm", lambda text: text.replace("\n", "\r\n").encode("utf-16")),
        ("a.osm", lambda text: text.replace("UTF-8", "windows-1252").encode("cp1252")),
        ("A.OSM.GZ", lambda text: gzip.compress(text.encode("utf-8-sig"))),
        ("--help, $(x) & ü%20.osm", lambda text: text.encode()),
        ("a.osm", lambda text: re.sub(r"(?s)(<node.*?)(<way.*)(</osm>)", r"\2\1\3", text).encode()),
        ("a.osm", lambda text: text.replace("</osm>", '<node id="1" action="delete"/></osm>').encode()),
    ],
)
def test_the_same_map_saved_another_way_converts_the_same(tmp_path, name, save):
    plain = convert(town().write(tmp_path / "plain.osm"))
    (tmp_path / name).write_bytes(save(town().text()))
    assert list(convert(tmp_path / name).kept.values()) == list(plain.kept.values())


def test_a_conversion_is_cached_and_a_damaged_one_is_made_again(tmp_path):
    path, heard = town().write(tmp_path / "cached.osm"), []
    first = convert(path)
    assert convert(path, lambda *report: heard.append(report)) == first and not heard
    first.network.write_bytes(first.network.read_bytes()[:-9])
    assert convert(path, lambda *report: heard.append(report)) == first
    assert heard == sorted(heard) and {text for _, text in heard} == {"Reading the map", "Converting the map"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace('lat="52.5', 'lat="152.5', 1), r"line 3: <node id='1'> has lat="),
        (lambda text: text.replace('ref="2"', 'ref="two"', 1), r"line \d+: <nd> has ref='two'"),
        (lambda text: text.replace("residential", "footway"), "no road for cars"),
        (lambda text: re.sub("<node.*", "", text), "no road for cars"),
        (lambda text: text[:-40], "not well-formed"),
        (lambda text: "<html/>", "not the start of an OpenStreetMap file"),
        (lambda text: text.replace('lat="52.5', 'lat="42.5', 1), "km across"),
    ],
)
def test_a_bad_map_is_refused_by_name(tmp_path, change, message):
    (tmp_path / "bad.osm").write_text(change(crossroads().text()), encoding="utf-8")
    with pytest.raises(InputError, match=f"bad.osm.*{message}"):
        convert(tmp_path / "bad.osm")


def test_too_many_streets_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(streets, "MAX_STREETS", 1)
    with pytest.raises(LimitError, match="smaller area"):
        convert(crossroads().write(tmp_path / "many.osm"))


def test_an_area_that_the_export_cut_off_is_left_out_with_a_warning(tmp_path):
    osm = crossroads()
    osm.multipolygon([osm.way(square(20, 20, 50)[:3]), 999], natural="water")
    (warning,) = convert(osm.write(tmp_path / "a.osm")).warnings
    assert warning.startswith("Left out 1 area whose outline")


def test_without_netconvert_the_error_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("SUMO_HOME", str(tmp_path))
    monkeypatch.setattr(netconvert, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r'pip install ".*\[maps\]"'):
        convert(crossroads().write(tmp_path / "a.osm"))


@posix_only
@pytest.mark.parametrize(
    ("script", "message"),
    [("print('Error: no luck.'); exit(1)", "status 1 .Error: no luck"), ("pass", "wrote no network")],
)
def test_a_failure_of_netconvert_is_reported(tmp_path, monkeypatch, script, message):
    put_on_path(monkeypatch, tmp_path, script)
    with pytest.raises(InputError, match=f"a.osm.*{message}"):
        convert(crossroads().write(tmp_path / "a.osm"))


@posix_only
def test_cancelling_ends_netconvert(tmp_path, monkeypatch):
    put_on_path(monkeypatch, tmp_path, "import time; time.sleep(60)")
    before, started = set(psutil.Process().children()), set()

    def cancel(fraction, text):
        if text == "Converting the map":
            started.update(set(psutil.Process().children()) - before)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        convert(crossroads().write(tmp_path / "a.osm"), cancel)
    assert started and not any(process.is_running() for process in started)


def test_ids_that_an_editor_made_up_are_read(tmp_path):
    osm = OsmMap()
    osm.way([(0, 0), (100, 0)], highway="residential")
    (tmp_path / "a.osm").write_text(re.sub(r'(id|ref)="', r'\1="-', osm.text()), encoding="utf-8")
    assert gzip.decompress(convert(tmp_path / "a.osm").network.read_bytes()).count(b'from="-') >= 2
