"""Files that people give in place of a whole map in XML."""

import bz2
import re

import pytest

from simserver import Session
from simserver.errors import InputError
from simserver.osm.extract import read_extract
from simserver.osm.options import Options
from simserver.osm.streets import choose_streets
from simserver.sumo.files.xmlfile import Files
from tests.support.osm_maps import OsmMap, crossroads

MAP = crossroads().text().encode()
JSON = b'{\n  "version": 0.6, "elements": []}'


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.osm", MAP[:-40], "ends before </osm>"),
        ("a.osm", MAP[: MAP.rindex(b"</osm>")], "ends before </osm>"),
        ("a.xodr", b'<OpenDRIVE>\n<header revMajor="1', "ends before </OpenDRIVE>"),
        ("a.osm", JSON, r"JSON.*\[out:xml\]"),
        ("a.geojson", JSON, r"JSON.*\[out:xml\]"),
        ("a.osm", b"\0\0\0\r\n\tOSMHeader\x18\xff", "osmium cat"),
        ("a.osm", bz2.compress(MAP), "bzip2"),
        ("a.osm", b"You requested too many nodes", "begins 'You requested too many nodes'"),
        ("a.xodr", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a.xodr", b"<!DOCTYPE html>\n<html></html>", "web page"),
        ("a.xml", MAP, r"end its name in \.osm"),
        ("a.xml", b"<OpenDRIVE/>", r"end its name in \.xodr"),
        ("a.osm", MAP.replace(b"residential", b"service"), "service roads aside"),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else None,
)
def test_the_error_says_what_the_file_is(tmp_path, name, data, words):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=f"{name}.*{words}"):
        Session.open(tmp_path / name)


def test_a_clipped_way_is_not_joined_across_the_part_that_is_missing(tmp_path):
    osm = OsmMap()
    osm.way([(0, 0), (0, 100), (50, 900), (100, 100), (100, 0), (150, -900), (200, 0)], highway="residential")
    osm.way([(0, 0), (100, 0)], highway="residential")
    (tmp_path / "a.osm").write_text(re.sub('<node id="[36]".*', "", osm.text()))
    extract = read_extract(tmp_path / "a.osm", Files(), 1, lambda fraction, text: None)
    streets = {street.id: street.nodes for street in choose_streets(extract, Options())}
    assert streets == {1: [1, 2], 2: [1, 5], 3: [4, 5]}
