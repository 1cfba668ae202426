"""A shot on an OpenStreetMap file: opened, directed by longitude and latitude, saved and exported."""

import csv
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

from simserver import Client, InputError, Keyframe, LonLat, Session
from simserver.errors import OffRoadError
from simserver.osm import netconvert
from simserver.session.files.scenario import read_scenario
from tests.support.osm_maps import town
from tests.support.server import ServerProcess, command

OSM = town()
START, MARK = (LonLat(*OSM.degrees(x, -1.6)) for x in (30, 90))
SHOT = f"""format = 1
network = "town.osm"  # the high street

[osm]
crossings = false

[[vehicles]]
id = "hero"
position = {{ lon = {START.lon}, lat = {START.lat} }}  # by the bakery
speed = 10.0
"""


@pytest.fixture
def folder(tmp_path):
    OSM.write(tmp_path / "town.osm")
    (tmp_path / "shot.toml").write_text(SHOT)
    return tmp_path


def test_a_saved_shot_opens_the_same_elsewhere_without_its_map_or_netconvert(folder, monkeypatch):
    (folder / "saved").mkdir()
    with Session.open(folder / "town.osm") as sim:
        sim.save(folder / "saved" / "a.toml")
        scene, frame = sim.scene(), sim.seek(20)
    shutil.move(folder / "saved", folder / "moved")
    (folder / "town.osm").unlink()
    monkeypatch.setattr(netconvert.Netconvert, "find", None)
    with Session.open(folder / "moved" / "a.toml") as sim:
        again = sim.seek(20)
        assert len(frame) and again.ids == frame.ids and np.array_equal(again.x, frame.x)
        assert scene.surroundings and sim.scene().surroundings == scene.surroundings
        assert "OpenStreetMap" in sim.info().credit
        sim.save(folder / "b.toml")
    assert len(list(folder.glob("town.osm-*"))) == 2 and "moved" not in (folder / "b.toml").read_text()


def test_longitude_and_latitude_work_in_the_file_and_in_calls_and_survive_saves(folder):
    with Session.open(folder / "shot.toml") as sim:
        (start,), (mark,) = sim.locate([START]), sim.locate([MARK])
        assert np.hypot(*np.subtract(mark, start)) == pytest.approx(60, abs=0.3)
        assert sim.edits()[0].edit.position == start and not sim.status().unsaved
        assert sim.reach("hero", MARK) == sim.reach("hero", mark)
        assert sim.preview(Keyframe("hero", 6.0, MARK)).reachable
        assert sim.add_keyframe("hero", 6.0, MARK).status == "met"
        sim.save()
        with (folder / "shot.toml").open("a") as file:
            file.write("# written meanwhile\n")
        sim.save()
        edits = [entry.edit for entry in sim.edits()]
    text = (folder / "shot.toml").read_text()
    assert f"lat = {START.lat} }}  # by the bakery" in text and "# written meanwhile" in text
    assert "the high street (converted from town.osm, crossings = false)" in text and "[osm]" not in text
    with Session.open(folder / "shot.toml") as sim:
        assert [entry.edit for entry in sim.edits()] == edits and not sim.scene().crossings


def test_every_position_of_a_file_may_be_a_longitude_and_latitude(folder):
    place = "{ lon = 13.4, lat = 52.5 }"
    more = f"""[[paths]]\nvehicle = "hero"\npoints = [[1, 2], {place}]
[[actions]]\nvehicle = "hero"\ndo = "meet"\nother = "b"\nposition = {place}\nother_position = {place}"""
    (folder / "shot.toml").write_text(SHOT + more)
    _, path, action = read_scenario(folder / "shot.toml").edits.values()
    assert path.points == ((1, 2), LonLat(13.4, 52.5)) and action.other_position == LonLat(13.4, 52.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lon =", "longitude =", "line 9, in `position`: unknown key 'longitude'.*'lon'"),
        (f"lat = {START.lat}", "lat = 95", "line 9, in `position`: `lat` is 95"),
        (f"lat = {START.lat}", "lat = 13.4", "line 7: .*far from the map.*swapped"),
        ("crossings", "crosings", "line 5: unknown key"),
        ("town.osm", "town.net.xml", r"line 4: \[osm\] is only for"),
    ],
)
def test_a_mistake_names_its_line(folder, old, new, message):
    (folder / "shot.toml").write_text(SHOT.replace(old, new))
    with pytest.raises(InputError, match=message):
        Session.open(folder / "shot.toml")


def test_a_place_needs_a_projection_and_is_never_relative(folder):
    with Session.open("curvy") as sim, pytest.raises(InputError, match="no projection"):
        sim.add_vehicle("a", START)
    with Session.open(folder / "shot.toml") as sim:
        with pytest.raises(InputError, match="relative_to"):
            sim.apply([Keyframe("hero", 5.0, MARK, relative_to="other")])
        with pytest.raises(OffRoadError):
            sim.locate([LonLat(START.lat, START.lon)])


def test_every_export_carries_the_credit(folder):
    with Session.open(folder / "shot.toml") as sim:
        for ending in ("glb", "usda", "xosc", "fcd.xml", "csv", "png", "gif"):
            sim.export(folder / f"a.{ending}", fps=2, end=1)
    for name in ("a.glb", "a.usda", "a.xosc", "a.fcd.xml", "a.csv.credit.txt"):
        assert b"OpenStreetMap contributors" in (folder / name).read_bytes(), name
    for name in ("a.png", "a.gif"):
        with Image.open(folder / name) as picture:
            assert "OpenStreetMap contributors" in str(picture.info), name
    for name in ("a.glb", "a.usda"):
        assert all(word in (folder / name).read_bytes() for word in (b"Surroundings", b"roofs", b"water"))
    assert b'filepath="town.xodr"' in (folder / "a.xosc").read_bytes()


def test_a_server_opens_and_saves_a_map_within_its_root_and_locates_places(folder):
    with ServerProcess("curvy", cwd=folder) as server, Client(server.endpoint, timeout=120) as sim:
        assert "OpenStreetMap" in sim.load("town.osm").credit
        added = sim.add_vehicle("hero", START).edits[0].edit
        assert (added.position,) == sim.locate([START]) and sim.scene().surroundings
        sim.load(sim.save("b.toml"))
        assert sim.edits()[0].edit == added


def test_a_sweep_varies_a_longitude_and_latitude(folder):
    places = ", ".join(f"{{ lon = {place.lon}, lat = {place.lat} }}" for place in (START, MARK))
    (folder / "shot.toml").write_text(SHOT.replace("format = 1", "format = 1\nend = 2.0"))
    vary = f'"vehicles.hero.position" = [{places}]'
    (folder / "sweep.toml").write_text(f'format = 1\nscenario = "shot.toml"\n[vary]\n{vary}\n')
    subprocess.run(command("sweep", "sweep.toml", "-o", "out", "--workers", 1), cwd=folder, check=True)
    with next((folder / "out").glob("*.csv")).open(encoding="utf-8-sig") as file:
        assert [row["status"] for row in csv.DictReader(file)] == ["met", "met"]
