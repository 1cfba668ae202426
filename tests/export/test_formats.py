"""Each 3D and simulator format, read back by its own checker and compared with the simulation."""

import math
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sumo
import sumolib
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from pxr import Usd, UsdGeom, UsdShade
from scenariogeneration import xosc

from simserver import Session
from simserver.errors import CancelledError
from simserver.export import tracks, write
from simserver.export.lane_match import LaneMatcher, sumo_lines
from simserver.export.names import NameSanitiser, xml_attribute, xml_characters
from simserver.export.usd import writer as usd
from simserver.session import queries
from simserver.session.files.scenario import read_scenario
from simserver.session.loaded_scenario import LoadedScenario
from tests.support import exports
from tests.support.hill import BEGIN, DURATION, EAST, NORTH, ODD_NAMES, hill_network, hill_scenario
from tests.support.scenarios import HEAD, HERO, scenario_file
from tests.support.sumo_files import CROSSROADS, sumo_tool

ENDINGS = [".glb", ".usda", ".usdc", ".xosc", ".fcd.xml"]
FPS = 24
OVERRIDES = """
[[signals]]
signal = "crosswalk"
start = 3.0
end = 6.0
state = "y"

[[signals]]
signal = "crosswalk"
start = 6.0
end = 9.0
state = "G"

[[signals]]
signal = "crosswalk"
start = 9.0
end = 10.0
state = "s"
"""
XOSC_NAMES = {"_speed__x": "$speed::x"}


def run(*arguments, cwd=None):
    command = [sys.executable, "-m", "simserver", "run", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", cwd=cwd)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.fixture(scope="module")
def shot(tmp_path_factory):
    shot = hill_scenario(tmp_path_factory.mktemp("hill é"))
    run(shot, "--fps", FPS, *(f"--output={shot.with_suffix(ending)}" for ending in ENDINGS))
    return shot


@pytest.fixture(scope="module")
def session(shot):
    with Session.open(shot) as session:
        yield session


@pytest.fixture(scope="module")
def frames(session):
    return [session.seek(BEGIN + number / FPS) for number in range(DURATION * FPS + 1)]


def read(path, times, frames):
    if path.suffix == ".xml":
        lengths = {name: size for f in frames for name, size in zip(f.ids, f.length, strict=True)}
        return exports.read_fcd(path, times, lengths)
    if path.suffix == ".xosc":
        moments = exports.read_xosc(path, times)
        return [{XOSC_NAMES.get(name, name): seen for name, seen in moment.items()} for moment in moments]
    return (exports.read_glb if path.suffix == ".glb" else exports.read_usd)(path, times)


def assert_alike(moments, frames):
    for moment, frame in zip(moments, frames, strict=True):
        assert moment.keys() == set(frame.ids), frame.time
        for name, seen in moment.items():
            car = frame.vehicle(name)
            assert math.dist(seen.centre, (car.x, car.y, car.z)) < 0.002, (name, frame.time)
            assert math.dist(seen.forward, exports.forward_of(car.heading, car.pitch)) < 0.001
            assert seen.size is None or seen.size == pytest.approx(
                (car.length, car.width, car.height), abs=0.1
            )
            if seen.lamps is not None:
                assert ("brake_lights" in seen.lamps) == car.brake
                assert ("reversing_lights" in seen.lamps) == car.reverse
                assert "left_indicator" not in seen.lamps or car.indicator == 1 or car.hazard
                assert "right_indicator" not in seen.lamps or car.indicator == -1 or car.hazard


def assert_at_keyframe(seen, entry):
    assert entry.verdict.status == "met"
    assert math.dist(seen.centre[:2], entry.edit.position) <= 0.05


def test_the_shot_has_what_exports_get_wrong(frames):
    names = [set(frame.ids) for frame in frames]
    assert set().union(*names) == {"hero", *ODD_NAMES}
    assert names[0] - names[-1] and names[-1] - names[0]
    pitches, headings = (
        np.concatenate([getattr(f, column) for f in frames]) for column in ("pitch", "heading")
    )
    assert pitches.min() < -0.05 < 0.05 < pitches.max()
    assert headings.min() < -3.1 < 3.1 < headings.max()
    assert frames[-1].vehicle("_0_1").speed == 0


@pytest.mark.parametrize("ending", ENDINGS)
def test_every_frame_reads_back_and_the_hero_is_at_its_keyframe(shot, session, frames, ending):
    moments = read(shot.with_suffix(ending), [frame.time - BEGIN for frame in frames], frames)
    assert_alike(moments, frames)
    on_a_frame = session.edits()[0]
    assert_at_keyframe(moments[round((on_a_frame.edit.time - BEGIN) * FPS)]["hero"], on_a_frame)
    if ending != ".xosc":
        lamps = {lamp for moment in moments for seen in moment.values() for lamp in seen.lamps}
        assert lamps == {"brake_lights", "left_indicator", "right_indicator"}


@pytest.mark.parametrize("ending", [".glb", ".usdc", ".xosc"])
def test_a_keyframe_between_distant_frames_is_still_met(session, frames, tmp_path, ending):
    start, between = BEGIN + 5, session.edits()[1]
    path = Path(session.export(tmp_path / f"coarse{ending}", fps=0.5, start=start, vehicles=["hero"]))
    (moment,) = read(path, [between.edit.time - start], frames)
    assert moment.keys() == {"hero"}
    assert_at_keyframe(moment["hero"], between)


@pytest.mark.parametrize(("ending", "fps"), [(".usda", 30), (".xosc", 60), (".fcd.xml", 29.97)])
def test_a_range_of_chosen_vehicles_at_another_rate(session, frames, tmp_path, monkeypatch, ending, fps):
    monkeypatch.setattr(tracks, "_ROWS_IN_MEMORY", 50)
    monkeypatch.setattr(usd, "_SAMPLES_IN_MEMORY", 10)
    start, chosen = BEGIN + 8.5, ["hero", ODD_NAMES[4]]
    path = Path(
        session.export(tmp_path / f"part{ending}", fps=fps, start=start, end=start + 2, vehicles=chosen)
    )
    times = [number / fps for number in range(int(2 * fps) + 1)]
    for time, moment in zip(times, read(path, times, frames), strict=True):
        frame = session.seek(start + time)
        assert moment.keys() == set(chosen) & set(frame.ids)
        for name, seen in moment.items():
            assert math.dist(seen.centre[:2], (frame.vehicle(name).x, frame.vehicle(name).y)) < 0.002


@pytest.mark.parametrize("vehicle", ["hero", ODD_NAMES[4]], ids=["one vehicle", "nobody"])
def test_a_single_frame_is_a_valid_file(session, frames, tmp_path, vehicle):
    for ending in ENDINGS:
        path = Path(session.export(tmp_path / f"still{ending}", start=BEGIN, end=BEGIN, vehicles=[vehicle]))
        if ending == ".glb":
            assert exports.gltf_issues(path) == []
        else:
            assert read(path, [0], frames)[0].keys() == {vehicle} & set(frames[0].ids)


@pytest.mark.parametrize("name", ["t-bone", "parallel-park"])
def test_a_crash_and_a_parallel_park_read_back(tmp_path, name):
    with Session.open(name) as session:
        frames = [session.seek(number / 4) for number in range(int(4 * session.info().end) + 1)]
        assert any(frame.reverse.any() for frame in frames)
        for ending in (".glb", ".usdc", ".xosc", ".fcd.xml"):
            path = Path(session.export(tmp_path / f"shot{ending}", fps=4))
            assert_alike(read(path, [frame.time for frame in frames], frames), frames)


def test_a_cancelled_export_leaves_nothing_behind(shot, tmp_path):
    def cancel(fraction, text):
        if text.startswith("Writing") and fraction > 0:
            raise CancelledError("cancelled")

    loaded = LoadedScenario(read_scenario(shot), progress=cancel)
    recording = queries.record(loaded, loaded.solver.solve({}), 1)
    with pytest.raises(CancelledError):
        write(recording, [tmp_path / f"shot{ending}" for ending in reversed(ENDINGS)])
    assert list(tmp_path.iterdir()) == []


def test_names_that_xml_cannot_hold_stay_apart(tmp_path):
    text = HEAD + HERO.replace("hero", "a\\u0001\\n") + HERO.replace("hero", "a_\\n").replace("5.0", "45.0")
    with Session.open(scenario_file(tmp_path, text)) as session:
        for ending in ENDINGS[1:]:
            path = Path(session.export(tmp_path / f"odd{ending}", end=0.1, vehicles=["a\x01\n", "a_\n"]))
            lengths = dict.fromkeys(["a_\n", "a_\n_2"], 5.0)
            (moment,) = exports.read_fcd(path, [0], lengths) if ending == ".fcd.xml" else read(path, [0], ())
            assert len(moment) == 2 and "a_\n" in moment


@given(st.lists(st.text('ab_2\x01<&"\n\ufffe', max_size=4), unique=True))
def test_mended_names_are_unique_and_spare_the_sound_ones(names):
    giver = NameSanitiser(xml_characters, names)
    given_names = [giver.claim(name) for name in names]
    assert len(set(given_names)) == len(names)
    for name, new in zip(names, given_names, strict=True):
        assert new == name or xml_characters(name) != name
        assert etree.fromstring(f'<a b="{xml_attribute(new)}"/>').get("b") == new


def test_traffic_lights_change_in_blender_and_usd(tmp_path):
    times = [number / 2 for number in range(61)]
    with Session.open(scenario_file(tmp_path, HEAD + OVERRIDES)) as session:
        heads = [head.index for head in session.scene().signal_heads]
        states = [session.seek(time).signal_letters[heads].tobytes().decode() for time in times]
        glb, usdc = (Path(session.export(tmp_path / name, fps=FPS)) for name in ("lights.glb", "lights.usdc"))
    names = {"r": "red", "y": "amber", "g": "green", "s": "green"}
    expected = [{names[letter] for letter in state.lower()} for state in states]
    assert set().union(*expected) == set(names.values())
    assert list(map(set, exports.import_in_blender(glb, times).signals)) == expected
    assert exports.usd_signals(usdc, times) == expected
    assert exports.gltf_issues(glb) == []


# glTF


def test_khronos_finds_nothing_to_remark(shot):
    assert exports.gltf_issues(shot.with_suffix(".glb")) == []


def test_blender_turns_the_short_way_between_frames_and_has_the_road_beneath(shot, session):
    times = [(number + 0.5) / FPS for number in range(10 * FPS)]
    moments, road, *_ = exports.import_in_blender(shot.with_suffix(".glb"), times)
    headings = []
    for time, moment in zip(times, moments, strict=True):
        if bus := moment.get("0.1"):
            car = session.seek(BEGIN + time).vehicle("0.1")
            assert math.dist(bus.forward, exports.forward_of(car.heading, car.pitch)) < 0.005
            headings.append(car.heading)
    assert min(headings) < -3 < 3 < max(headings)
    assert_is_the_hill(road.min(axis=0), road.max(axis=0))


def assert_is_the_hill(low, high):
    assert np.subtract(low, (EAST, NORTH, 0)) == pytest.approx((0, 0, 298), abs=2)
    assert np.subtract(high, (EAST, NORTH, 0)) == pytest.approx((220, 76, 306), abs=2)


def test_a_network_near_zero_keeps_its_coordinates(tmp_path):
    with Session.open(scenario_file(tmp_path, HEAD + HERO)) as session:
        path = Path(session.export(tmp_path / "near.glb", end=20))
    document = exports.gltf_document(path)
    assert document["scenes"][0]["extras"]["origin"] == [0, 0, 0]
    (hero,) = (node for node in document["nodes"] if node["name"] == "hero")
    assert hero["translation"] == pytest.approx([5, 0, 4.8], abs=1e-3)
    assert exports.gltf_issues(path) == []


# USD


@pytest.mark.parametrize(("ending", "signature"), [(".usda", b"#usda 1.0"), (".usdc", b"PXR-USDC")])
def test_usd_passes_its_own_validators(shot, ending, signature):
    assert shot.with_suffix(ending).read_bytes().startswith(signature)
    stage = Usd.Stage.Open(str(shot.with_suffix(ending)))
    assert exports.usd_issues(shot.with_suffix(ending)) == []
    assert (stage.GetEndTimeCode(), stage.GetFramesPerSecond()) == (DURATION * FPS, FPS)
    assert stage.GetRootLayer().customLayerData["start"] == BEGIN


def test_usd_keeps_its_roads_and_paint_when_a_shot_refers_to_it(shot):
    stage = Usd.Stage.CreateInMemory()
    stage.DefinePrim("/Set").GetReferences().AddReference(str(shot.with_suffix(".usdc")))
    road = UsdGeom.Mesh.Get(stage, "/Set/Roads/road").ComputeWorldBound(0, "default").ComputeAlignedRange()
    assert_is_the_hill(road.GetMin(), road.GetMax())
    for part, colour in (("body", (1, 0.2159, 0)), ("glass", (0.0194, 0.0319, 0.0545))):
        prim = stage.GetPrimAtPath(f"/Set/Vehicles/hero/model/{part}")
        shader = UsdShade.MaterialBindingAPI(prim).ComputeBoundMaterial()[0].ComputeSurfaceSource()[0]
        assert tuple(shader.GetInput("diffuseColor").Get()) == pytest.approx(colour, abs=1e-4)


def test_no_two_pieces_of_a_surface_share_a_plane(tmp_path):
    """Verges overlap at every junction, and a ray tracer would draw the overlap black."""
    with Session.open(CROSSROADS) as session:
        stage = Usd.Stage.Open(session.export(tmp_path / "flat.usdc", end=0))
    verge = UsdGeom.Mesh.Get(stage, "/World/Roads/verge")
    heights = np.array(verge.GetPointsAttr().Get())[verge.GetFaceVertexIndicesAttr().Get(), 2].reshape(-1, 3)
    assert np.ptp(heights) < 0.003
    assert len(np.unique(heights, axis=0)) == len(heights)


# OpenSCENARIO


def test_scenariogeneration_parses_it_and_all_but_its_header_is_version_1_0(shot):
    scenario = xosc.ParseOpenScenario(str(shot.with_suffix(".xosc")))
    assert len(scenario.entities.scenario_objects) == 1 + len(ODD_NAMES)
    document = etree.parse(shot.with_suffix(".xosc"))
    assert document.find("FileHeader").get("revMinor") == "2"
    assert set(document.xpath("//@vehicleCategory")) == {"car", "bus", "bicycle", "truck", "motorbike"}
    assert document.xpath("FileHeader/Properties/Property/@*") == ["plineInterpolation", "segment"]
    document.find("FileHeader")[:], document.find("FileHeader").text = [], None
    exports.check_schema(document, exports.XOSC_SCHEMAS / "OpenSCENARIO_1_0.xsd")


def test_the_reference_point_is_the_axle_that_never_moves_sideways(shot):
    document = etree.parse(shot.with_suffix(".xosc"))
    for name in ("hero", "0.1"):
        poses = document.xpath("//ManeuverGroup[.//@entityRef = $name]//Vertex//WorldPosition", name=name)
        x, y, h = np.array([[pose.get(key) for key in "xyh"] for pose in poses], float).T
        h = np.unwrap(h)
        midway = (h[1:] + h[:-1]) / 2
        assert np.ptp(h) > 0.3
        assert np.abs(np.diff(y) * np.cos(midway) - np.diff(x) * np.sin(midway)).max() * FPS < 0.1


def test_a_car_that_climbs_has_negative_pitch_and_its_box_stands_on_its_axles(shot):
    """As ISO 8855 has it: x is forwards, y leftwards and z up, and each turn is right-handed."""
    document = etree.parse(shot.with_suffix(".xosc"))
    poses = document.xpath("//ManeuverGroup[.//@entityRef = 'hero']//Vertex//WorldPosition")
    x, y, z, p = np.array([[pose.get(key) for key in "xyzp"] for pose in poses], float).T
    run = np.hypot(np.diff(x), np.diff(y))
    climb = np.arctan2(np.diff(z), run)[run > 0.1]
    assert np.abs(climb).max() > 0.03
    assert np.median(np.abs(p[1:][run > 0.1] + climb)) < 0.002
    for vehicle in document.iter("Vehicle"):
        centre, size, front, rear = (
            {key: float(value) for key, value in vehicle.find(f".//{tag}").items()}
            for tag in ("Center", "Dimensions", "FrontAxle", "RearAxle")
        )
        assert centre["x"] - size["length"] / 2 < rear["positionX"] == 0 < centre["x"]
        assert centre["x"] < front["positionX"] < centre["x"] + size["length"] / 2
        assert (centre["z"], rear["positionZ"]) == (size["height"] / 2, rear["wheelDiameter"] / 2)


def documented_commands():
    text = (exports.ROOT / "docs" / "exports.md").read_text(encoding="utf-8")
    code = "".join(text.split("```")[1::2])
    return [shlex.split(line) for line in re.findall(r"(?m)^(?:simserver|netconvert) .*", code)]


def carriageway(xodr):
    """Points along the middle of every driving lane, by OpenDRIVE's own geometry."""
    points, u = [], np.linspace(0, 1, 1000)
    for road in etree.parse(xodr).iter("road"):
        middles = []
        for side, sign in (("left", 1), ("right", -1)):
            lanes = sorted(road.iterfind(f".//{side}/lane"), key=lambda lane: abs(int(lane.get("id"))))
            widths = np.array([float(lane.find("width").get("a")) for lane in lanes])
            middles += list(sign * (np.cumsum(widths) - widths / 2))
        shift = sum(float(offset.get("a")) for offset in road.iter("laneOffset"))
        for piece in road.iter("geometry"):
            x, y, heading, length = (float(piece.get(key)) for key in ("x", "y", "hdg", "length"))
            local = u * length + 0j
            if (curve := piece.find("paramPoly3")) is not None:
                local = sum(
                    complex(float(curve.get(f"{c}U")), float(curve.get(f"{c}V"))) * u**n
                    for n, c in enumerate("abcd")
                )
            line = complex(x, y) + local * np.exp(1j * heading)
            left = 1j * np.exp(1j * np.angle(np.gradient(line)))
            points += [line + (shift + middle) * left for middle in middles]
    return np.concatenate(points)


def assert_drives_on(scenario):
    """Every vehicle keeps within the lanes of the .xodr that the file names, and mostly in their middle."""
    document = etree.parse(scenario)
    lanes = carriageway(scenario.parent / document.find(".//LogicFile").get("filepath"))
    vehicles = "//ScenarioObject[Vehicle]/@name"
    points = document.xpath(f"//ManeuverGroup[Actors/EntityRef/@entityRef = {vehicles}]//WorldPosition")
    places = [complex(float(p.get("x")), float(p.get("y"))) for p in points]
    distances = [np.abs(lanes - place).min() for place in places[:: len(places) // 200]]
    assert np.median(distances) < 0.2 and max(distances) < 2.0


def test_the_manuals_commands_run_and_give_a_matching_xodr(tmp_path):
    (tmp_path / "streets.net.xml").write_bytes(CROSSROADS.with_name("streets.net.xml").read_bytes())
    for program, *arguments in documented_commands():
        if program == "simserver":
            run(*arguments[1:], cwd=tmp_path)
        else:
            subprocess.run([Path(sumo.SUMO_HOME, "bin", program), *arguments], cwd=tmp_path, check=True)
    assert_drives_on(tmp_path / "shot.xosc")


@pytest.mark.parametrize("options", [(), ("--lefthand",)])
def test_the_same_command_matches_a_utm_network_on_either_side_of_the_road(tmp_path, options):
    (command,) = (words for words in documented_commands() if words[0] == "netconvert")
    with Session.open(hill_network(tmp_path, *options)) as session:
        session.export(tmp_path / "shot.xosc", fps=5, end=120)
    arguments = (
        tmp_path / word.replace("streets", "hill") if "." in word and word[0] != "-" else word
        for word in command[1:]
    )
    sumo_tool("netconvert", *arguments)
    assert_drives_on(tmp_path / "shot.xosc")


# Floating car data


def test_lanes_and_positions_are_those_that_sumo_reports(shot, tmp_path):
    """SUMO drives the same network, and its own output is matched afresh."""
    routes, output = tmp_path / "sumo.rou.xml", tmp_path / "sumo.xml"
    routes.write_text(
        '<routes><flow id="f" from="ab" to="cd" end="20" period="4" departLane="random"/></routes>'
    )
    network = shot.with_name("hill.net.xml")
    sumo_tool("sumo", "-n", network, "-r", routes, "--step-length", 0.1, "--fcd-output", output)
    cars = list(sumolib.xml.parse(str(output), "vehicle"))
    matcher = LaneMatcher(sumo_lines(network))
    fronts = np.array([(car.x, car.y, car.z) for car in cars], float)
    lanes, positions = matcher.match(fronts, np.radians([90 - float(car.angle) for car in cars]))
    same = np.array([matcher.ids[lane] == car.lane for lane, car in zip(lanes, cars, strict=True)])
    assert any(car.lane.startswith(":") for car in cars) and same.mean() > 0.98
    assert positions[same] == pytest.approx(np.array([car.pos for car in cars], float)[same], abs=0.05)

    theirs = [(float(car.angle), float(car.slope)) for car in cars if car.lane.startswith("cd")][-1]
    ours = next(
        car
        for car in sumolib.xml.parse(str(shot.with_suffix(".fcd.xml")), "vehicle")
        if car.id == ODD_NAMES[0]
    )
    assert (float(ours.angle), float(ours.slope)) == pytest.approx(theirs, abs=0.2)
    assert ours.lane.startswith("cd_") and float(ours.pos) == pytest.approx(50, abs=0.3)


def test_sumos_tools_read_it(shot, frames, tmp_path):
    path, fields = str(shot.with_suffix(".fcd.xml")), ["id", "x", "y", "angle", "speed", "lane"]
    rows = list(sumolib.xml.parse_fast_nested(path, "timestep", ["time"], "vehicle", fields))
    assert len(rows) == sum(map(len, frames))
    tool = Path(sumo.SUMO_HOME, "tools", "traceExporter.py")
    subprocess.run(
        [sys.executable, tool, "-i", path, "--ns2mobility-output", tmp_path / "ns2.tcl"], check=True
    )
    assert (tmp_path / "ns2.tcl").read_text().count("setdest") == len(rows)
