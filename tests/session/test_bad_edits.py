"""Edits that fit the schema and are still mistaken, extreme or oddly named."""

import csv
import json
import struct

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree
from pxr import Usd

from simserver import Camera, Keyframe, Model, Person, Session, Track, Vehicle, errors
from simserver.export import FORMATS
from simserver.sweep.plan import read_plan
from simserver.wire import messages as m
from tests.support import models
from tests.support.requests import CAST, EDITS, extremes, replaced
from tests.support.scenarios import HEAD, HERO, scenario_file

ODD = [
    '=1+1,"x"\n',
    "<a b='&amp;'>]]>",
    "../..\\CON:$x {0} %s",
    "\x01\0\u202e\U0001f697",
    "$\\frac{$ @a@ " + "é" * 200,
]


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    path = scenario_file(tmp_path_factory.mktemp("scene"), HEAD + HERO.replace("-4.8", "-8.0"))
    with Session.open(path) as sim:
        sim.apply(msgspec.convert(CAST, list[m.Edit]))
        yield sim


@pytest.fixture
def sim(tmp_path):
    with Session.open(scenario_file(tmp_path, HEAD + HERO)) as session:
        yield session


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=40)
@given(st.sampled_from(EDITS), st.data())
def test_an_edit_with_an_extreme_value_is_refused_or_gives_finite_frames(scene, edit, data):
    _, changed = data.draw(st.sampled_from(list(replaced({"$ref": "Edit"}, edit, extremes))))
    before = scene.edits(suggest=False)
    try:
        scene.apply([msgspec.convert(changed, m.Edit)], suggest=False)
    except errors.InputError:
        pass
    else:
        for bodies in (frame := scene.seek(6.0), frame.persons):
            assert np.isfinite([bodies.x, bodies.y, bodies.z, bodies.heading, bodies.speed]).all()
        scene.seek(0.0)
        scene.undo(forget=True, suggest=False)
    assert scene.edits(suggest=False) == before


@pytest.mark.parametrize(
    "edit",
    [
        Keyframe("hero", 8.0, (90, -1, 6)),
        Keyframe("hero", 8.0, (50, -14, 6), off_road=True),
        Vehicle("new", (55, -20, 6), off_road=True),
        Person("new", (55, -11, 6)),
    ],
)
def test_a_decimal_comma_that_makes_a_height_gets_a_warning(sim, edit):
    (warning,) = sim.apply([edit], suggest=False).warnings
    assert "height of 6 m" in warning and "decimals take a point" in warning


def test_a_track_cannot_add_a_person_with_no_id(sim):
    with pytest.raises(errors.InputError, match="names nobody"):
        sim.apply([Track("person:", text="time,x,y\n0,5,-11\n1,6,-11\n")])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            'actions.1.when = [{ other = "late", gap = 1, time_to_colision = 2 }]',
            "Did you mean 'time_to_collision'",
        ),
        ("persons.ann.x = [1.0]", "in `lon` and `lat`"),
        ("persons.ann.heading = [90]", "radians"),
        ('tracks.1.file = ["a\\tb.csv"]', "forward slashes"),
    ],
)
def test_a_sweep_s_bad_value_is_refused_by_line(tmp_path, line, words):
    tables = (
        '[[persons]]\nid = "ann"\nposition = { lon = 1.0, lat = 2.0 }\n[[tracks]]\nfile = "a.csv"\n'
        '[[actions]]\nvehicle = "hero"\ndo = "lights"\nhazard = true\n'
    )
    scenario_file(tmp_path, HEAD + HERO + tables)
    (tmp_path / "a.toml").write_text(f'format = 1\nscenario = "shot.toml"\n[vary]\n{line}\n')
    with pytest.raises(errors.InputError, match=f"a.toml, line 4: .*{words}"):
        read_plan(tmp_path / "a.toml")


def test_odd_text_stays_text_in_every_file(sim, tmp_path):
    document, buffer = models.pickup()
    for number, named in enumerate([*document["materials"], document["nodes"][0]]):
        named["name"] = ODD[number]
    document["asset"]["copyright"] = "".join(ODD)
    (tmp_path / "a.glb").write_bytes(models.packed(document, buffer))
    people, tracked = [f"{name}p" for name in ODD], [f"{name}t" for name in ODD]
    edits = [Model(tmp_path / "a.glb", vehicle=tracked[0])]
    for n, (person, vehicle) in enumerate(zip(people, tracked, strict=True)):
        edits += [
            Person(person, (10.0 + 3 * n, -11.0)),
            Track(vehicle, text=f"time,x,y\n0,{20 + 10 * n},-8\n2,{25 + 10 * n},-8\n"),
            Camera("chase", time=n / 10, subject=[person, vehicle][n % 2]),
        ]
    sim.apply([*edits, Keyframe(people[4], 1.0, (22.5, -11.0))])
    (folder := tmp_path / "out").mkdir()
    files = {ending: sim.export(folder / f"a{ending}", end=1.0, fps=2) for ending in FORMATS}

    with open(files[".persons.csv"], encoding="utf-8", newline="") as file:
        assert {row["id"].removeprefix("'") for row in csv.DictReader(file)} == set(people)
    assert len(etree.parse(files[".fcd.xml"]).find("timestep").findall("person")) == len(people)
    assert len(etree.parse(files[".xosc"]).findall(".//ScenarioObject")) == 1 + 2 * len(ODD)
    data = (folder / "a.glb").read_bytes()
    nodes = json.loads(data[20 : 20 + struct.unpack_from("<I", data, 12)[0]])["nodes"]
    assert all(any(name in node.get("name", "") for node in nodes) for name in (*people, *tracked))
    stages = [Usd.Stage.Open(files[ending]) for ending in (".usda", ".usdc")]
    assert len({len(list(stage.Traverse())) for stage in stages}) == 1

    before = set(tmp_path.iterdir())
    with Session.open(sim.save(folder / "saved.toml")) as again:
        frame = again.seek(0.5)
    assert set(frame.persons.ids) == set(people) and set(frame.ids) == {"hero", *tracked}
    assert set(tmp_path.iterdir()) == before and len(list(folder.glob("saved.*.csv"))) == len(ODD)
