"""Reversing, skidding and walking in each format, from frames whose motion is known exactly."""

from dataclasses import replace

import numpy as np
import pytest
import sumolib
from lxml import etree
from PIL import Image
from pxr import Usd, UsdValidation
from scenariogeneration import xosc

from simserver.export import write
from simserver.meshes import people
from simserver.session import queries
from simserver.session.files.scenario import read_scenario
from simserver.session.loaded_scenario import LoadedScenario
from simserver.traffic.poses import POSE
from simserver.wire import Frame, Persons
from simserver.wire.persons import WALKING
from tests.support import exports
from tests.support.scenarios import HEAD, HERO, scenario_file

FPS, DURATION = 10, 3
ENDINGS = (".glb", ".usdc", ".xosc", ".fcd.xml", ".png")
FINE_TIMES = np.arange(10, 160) / 100
WALKERS = {"adult": (1.4, 1.8), "child": (2.5, 1.15)}  # speed and height


def staged(frame):
    """`hero` backs west, `fast` drives east, and `hit` slides north while it faces east and then spins.

    An adult and a child walk north, and the child is away from 1.65 to 2.15 s.
    """
    t, roster, poses = frame.time, frame.roster, np.zeros(3, POSE)
    handles = np.array(
        [roster.add(name, "car", 5.0, 1.8, 1.5) for name in ("hero", "fast", "hit")], np.uint32
    )
    poses["x"], poses["y"] = (30 - 2 * t, 10 + 30 * t, 40), (-4.8, -1.6, 3 * t)
    poses["speed"], poses["heading"][2] = (2, 30, 3), 4 * max(t - 1.7, 0)
    poses["reverse"][0] = poses["hazard"][2] = poses["headlights"][1] = poses["beacon"][1] = True
    rows, on_foot = np.zeros(2, [(name, "f8") for name in WALKING]), slice(1 if 1.65 < t < 2.15 else 2)
    speed, height = np.array(list(WALKERS.values())).T
    rows["x"], rows["y"], rows["heading"], rows["speed"] = (20, 22), speed * t - 10, np.pi / 2, speed
    rows["stride"] = np.sqrt(0.9 * speed * height)
    rows["gait_phase"] = speed * t / rows["stride"] % 1
    walkers = np.array([roster.add(kind, kind, 0.25, 0.5, WALKERS[kind][1]) for kind in WALKERS], np.uint32)
    return Frame(
        t, handles, poses, frame.signal_letters, roster, Persons(roster, walkers[on_foot], rows[on_foot])
    )


@pytest.fixture(scope="module")
def shot(tmp_path_factory):
    shot = scenario_file(tmp_path_factory.mktemp("staged"), HEAD + HERO)
    loaded = LoadedScenario(read_scenario(shot))
    real = queries.record(loaded, loaded.solver.solve({}), FPS, 0, DURATION)
    recording = replace(real, frames=lambda times: map(staged, real.frames(times)))
    write(recording, [shot.with_suffix(ending) for ending in ENDINGS])
    return shot


@pytest.fixture(scope="module", params=[".glb", ".usdc"])
def played(request, shot):
    """The vehicles at FINE_TIMES; by body and joint, its matrices then; and who is there at 2 and 3 s."""
    path, times = shot.with_suffix(request.param), [*FINE_TIMES, 2.0, 3.0]
    if request.param == ".glb":
        moments, *_, joints = exports.import_in_blender(path, times)
    else:
        moments, joints = exports.read_usd(path, times), exports.usd_joints(path, times)
    matrices = {
        body: {name: np.array([moment[body][name] for moment in joints[:-2]]) for name in parts}
        for body, parts in joints[0].items()
    }
    return moments[:-2], matrices, [set(moment) for moment in joints[-2:]]


@pytest.mark.parametrize(("name", "speed"), [("hero", -2), ("fast", 30), ("hit", 0)])
def test_wheels_roll_by_the_way_that_they_go_along_themselves(played, name, speed):
    wheels = played[1][name]
    assert len(wheels) == 4 and len({tuple(wheel[0, :2, 3].round(2)) for wheel in wheels.values()}) == 4
    for wheel in wheels.values():
        radius = wheel[0, 2, 3]
        assert np.linalg.norm(wheel[:, :3, [0, 2]], axis=1) == pytest.approx(radius, abs=1e-3)
        roll = np.unwrap(np.arctan2(wheel[:, 0, 2], wheel[:, 2, 2]))  # of the spoke that starts upright
        assert (roll - roll[0]) * radius == pytest.approx(speed * (FINE_TIMES - FINE_TIMES[0]), abs=0.08)


def test_each_vehicle_shows_its_lamps(played):
    seen = {name: {moment[name].lamps for moment in played[0]} for name in played[0][0]}
    assert seen["hero"] == {frozenset(["reversing_lights"])}
    assert seen["fast"] == {frozenset(["lit_headlights"]), frozenset(["lit_headlights", "beacon"])}
    assert seen["hit"] == {frozenset(), frozenset(["left_indicator", "right_indicator"])}


@pytest.mark.parametrize("name", WALKERS)
def test_a_foot_on_the_ground_does_not_slide(played, name):
    for side in ("left", "right"):
        toe = (played[1][name][f"{side}_foot"] @ [*people.TOE, 1])[:, :3]
        speeds = np.linalg.norm(np.diff(toe, axis=0), axis=1) * 100
        lowest = toe[1:, 2] <= np.quantile(toe[:, 2], 0.25)
        assert abs(toe[:, 2].min()) < 0.02 and np.median(speeds[lowest]) < 0.1 * WALKERS[name][0]
        assert speeds.max() > 1.5 * WALKERS[name][0]


def test_a_person_who_rides_is_away_and_comes_back(played, shot):
    everybody = {"hero", "fast", "hit", "adult", "child"}
    assert played[2] == [everybody - {"child"}, everybody]


def test_the_validators_find_nothing(shot):
    context = UsdValidation.ValidationContext(UsdValidation.ValidationRegistry().GetOrLoadAllValidators())
    assert [
        error.GetMessage() for error in context.Validate(Usd.Stage.Open(str(shot.with_suffix(".usdc"))))
    ] == []
    assert exports.gltf_issues(shot.with_suffix(".glb")) == []


def test_openscenario_has_pedestrians_a_negative_speed_and_a_spin(shot):
    path = shot.with_suffix(".xosc")
    early, away, late = exports.read_xosc(path, [1.0, 2.0, 3.0])
    assert early["child"].centre == pytest.approx((22, -7.5, 0), abs=1e-3) and "child" not in away
    assert late["child"].centre == pytest.approx((22, -2.5, 0), abs=1e-3)
    assert late["hero"].centre == pytest.approx((24, -4.8, 0), abs=1e-3) and late["hero"].forward[0] == 1
    assert late["hit"].centre == pytest.approx((40, 9, 0), abs=1e-3)
    assert late["hit"].forward == pytest.approx(exports.forward_of(5.2, 0), abs=1e-4)
    document = etree.parse(path)
    assert document.xpath("//Private[@entityRef = 'hero']//AbsoluteTargetSpeed/@value") == ["-2.0000"]
    assert document.xpath("//ScenarioObject[Pedestrian]/@name") == list(WALKERS)
    assert len(names := document.xpath("//Event/@name | //Action/@name")) == len(set(names))
    assert len(xosc.ParseOpenScenario(str(path)).entities.scenario_objects) == 5


def test_floating_car_data_has_sumos_signals_and_persons(shot):
    path = shot.with_suffix(".fcd.xml")
    exports.check_schema(etree.parse(path), exports.FCD_SCHEMA)
    step = list(sumolib.xml.parse(str(path), "timestep"))[FPS]
    assert {car.id: int(car.signals) for car in step.vehicle} == {"hero": 128, "fast": 16 + 2048, "hit": 4}
    assert [float(getattr(step.vehicle[0], key)) for key in ("x", "angle", "speed")] == [30.5, 90, 2]
    adult = step.person[0]
    assert (adult.id, adult.edge, len(step.person)) == ("adult", step.vehicle[0].lane.rpartition("_")[0], 2)
    assert [float(getattr(adult, key)) for key in ("x", "y", "angle")] == [20, -8.475, 0]
    assert float(step.vehicle[0].pos) - float(adult.pos) == pytest.approx(10.5, abs=0.01)


def test_people_are_in_the_picture(shot):
    pixels = np.array(Image.open(shot.with_suffix(".png")).convert("RGB"), int)
    assert (np.abs(pixels - (0xE0, 0x35, 0x9A)).max(axis=2) < 12).sum() > 8
