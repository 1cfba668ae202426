"""The sizes in docs/limits.md. A limit that would take long to reach is lowered."""

import copy
import gzip
import re
import tracemalloc
from importlib import import_module
from pathlib import Path

import pytest

from simserver import Camera, Session, Track, errors
from simserver.meshes.models.reading import read_model
from simserver.session.tracks.reading import read_tracks
from tests.support import models, opendrive
from tests.support.damaged_scenes import TRACK, damaged_scene
from tests.support.driving import drive, shot

MIB, KM = 2**20, 1000
LOWERED = [
    ("opendrive", "sumo.limits.MAX_FILE_SIZE", MIB, 2000),
    ("opendrive", "sumo.limits.MAX_TAGS", 1, 400),
    ("opendrive", "sumo.limits.MAX_NESTED", 1, 400),
    ("opendrive", "sumo.limits.MAX_EXTENT", KM, 200),
    ("opendrive", "opendrive.file.parsing.MAX_LANE_LENGTH", KM, 500),
    ("opendrive", "opendrive.file.lane_records.MAX_LANES", 1, 3),
    ("opendrive", "opendrive.pieces.MAX_LANE_WIDTH", 1, 3),
    ("opendrive", "opendrive.file.sign_records.MAX_CROSSWALK_REACH", 1, 3),
    ("opendrive", "opendrive.reading.MAX_JUMP", 1, 0.1),
    ("osm", "osm.cache.MAX_NODES", 1, 10),
    ("osm", "osm.streets.MAX_STREETS", 1, 1),
    ("osm", "osm.streets.MAX_EXTENT", KM, 100),
    ("persons", "sumo.limits.MAX_PERSONS", 1, 5),
    ("persons", "sumo.limits.MAX_STAGES", 1, 8),
    ("polygons", "sumo.limits.MAX_POLYGONS", 1, 3),
    ("track", "session.tracks.library.MAX_TRACK_BYTES", MIB, 100),
    ("track", "session.tracks.reading.MAX_POSES", 1, 10),
    ("track", "session.tracks.csv_text.MAX_LINE", 1, 35),
    ("track", "session.tracks.library.MAX_TRACK_IDS", 1, 1),
    ("track", "session.tracks.library.MAX_TRACK_SPAN", 1, 5),
    ("track", "session.tracks.library.MAX_TRACK_POSES", 1, 50),
    ("track", "session.tracks.library.MAX_SPEED", 1, 7),
    ("model", "session.looks.models.MAX_BYTES", MIB, 1000),
    ("model", "session.looks.rules.MAX_MODEL_FILES", 1, 0),
    ("model", "meshes.models.document.MAX_UNPACKED", MIB, 1000),
    ("model", "meshes.models.document.MAX_VALUES", 1, 100),
    ("model", "meshes.models.document.MAX_NODES", 1, 5),
    ("model", "meshes.models.reading.MAX_TRIANGLES", 1, 200),
    ("model", "meshes.models.reading._MAX_DEPTH", 1, 1),
]
"""The kind of file, the limit, its unit in the manual, and a value that the file is past."""


@pytest.mark.parametrize(("kind", "name", "unit", "lowered"), LOWERED)
def test_a_size_is_stated_and_enforced(tmp_path, monkeypatch, kind, name, unit, lowered):
    module, _, constant = f"simserver.{name}".rpartition(".")
    manual = (Path(__file__).parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")
    assert re.search(rf"\| {getattr(import_module(module), constant) / unit:,.0f}( \S+)? \|\n", manual)
    path = damaged_scene(tmp_path, kind)
    if kind == "osm":  # A conversion that is in the cache is not checked again.
        (tmp_path / "map.osm").write_text(f"{(tmp_path / 'map.osm').read_text()}<!-- {constant} -->")
    if kind == "track":
        (tmp_path / "a.csv").write_text(TRACK.replace(",4.5", ",4.50000000000000"))
    monkeypatch.setattr(f"{module}.{constant}", lowered)
    if kind in ("persons", "polygons"):  # Release 0.1.0 skipped them all, and what it opened must open.
        with Session.open(path) as sim:
            assert any("past the limit" in line and tmp_path.name in line for line in sim.info().warnings)
        return
    with pytest.raises(errors.LimitError, match=re.escape(tmp_path.name)):
        Session.open(path)


def test_the_limits_of_drives_and_cameras(tmp_path, monkeypatch):
    with Session.open(shot(tmp_path)) as sim:
        with pytest.raises(errors.InputError, match="2,000 m"):
            sim.apply([Camera("chase", subject="hero", position=(-2001, 0, 2))])
        with pytest.raises(errors.LimitError, match="100,000"):
            sim.views(0, 200, fps=1000)
        monkeypatch.setattr("simserver.session.tracks.takes.MAX_POSES", 5)
        monkeypatch.setattr("simserver.session.tracks.library.MAX_TRACK_POSES", 1)
        with pytest.raises(errors.LimitError, match="Release"):
            drive(sim, 1)
        sim.release_control("hero")
        assert isinstance(sim.edits()[-1].edit, Track)


def peak_of_refusal(read, words):
    """The most bytes that Python held."""
    tracemalloc.start()
    try:
        with pytest.raises(errors.InputError, match=words):
            read()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", ["map.xodr.gz", "map.osm.gz"])
def test_a_map_that_expands_hugely_never_reaches_memory(tmp_path, monkeypatch, name):
    monkeypatch.setattr("simserver.sumo.limits.MAX_FILE_SIZE", 60 * MIB)
    (tmp_path / name).write_bytes(gzip.compress(b" " * MIB) * 64)
    assert peak_of_refusal(lambda: Session.open(tmp_path / name), "after gunzip") < 40 * MIB


@pytest.mark.parametrize(("name", "root"), [("map.xodr", "OpenDRIVE"), ("map.osm", "osm")])
def test_a_map_s_entities_are_not_expanded(tmp_path, name, root):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    (tmp_path / name).write_text(f'<!DOCTYPE {root} [<!ENTITY e0 "x">{entities}]><{root} a="&e9;"/>')
    with pytest.raises(errors.InputError, match="line 1: XML entities"):
        Session.open(tmp_path / name)


def test_long_curves_that_overlap_count_towards_the_length_of_the_lanes(tmp_path):
    spiral = opendrive.tag("spiral", curvStart=0, curvEnd=0.001)
    plan = "".join(opendrive.geometry(400_000, spiral, s=s) for s in range(30))
    with pytest.raises(errors.LimitError, match="10,000 km"):
        opendrive.read(tmp_path, opendrive.road(1, 30, plan=plan))


def test_a_model_s_pieces_share_an_array_that_is_read_once():
    document, buffer = models.pickup()
    corners = {"componentType": 5125, "count": 3, "type": "SCALAR"}
    document["accessors"] += [{"componentType": 5126, "count": 3_000_000, "type": "VEC3"}, corners]
    last = len(document["accessors"]) - 1
    document["meshes"][1]["primitives"] += [{"attributes": {"POSITION": last - 1}, "indices": last}] * 50
    assert len(read_model(models.packed(document, buffer)).surfaces) > 50
    own = copy.deepcopy(document)
    own["accessors"] += [own["accessors"][last - 1]] * 50
    own["meshes"][1]["primitives"] += [
        {"attributes": {"POSITION": last + n}, "indices": last} for n in range(1, 51)
    ]
    with pytest.raises(errors.LimitError, match="arrays and images"):
        read_model(models.packed(own, buffer))


@pytest.mark.parametrize("line", ["x(" * 45_000, "x_" * 45_000, "," * 200_000], ids=range(3))
def test_a_long_line_above_a_track_s_header_is_passed_over(line):
    assert read_tracks(f"{line}\n{TRACK}".encode(), "a.csv").samples.keys() == {"hero", "other"}
