"""Reading a user's model, choosing one for each vehicle, and what the exports make of models and cameras."""

import copy
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pxr import Usd, UsdGeom, UsdLux, UsdRender

from simserver import Camera, Model, Session
from simserver.errors import InputError, LimitError
from simserver.meshes.models.packing import preview
from simserver.meshes.models.reading import read_model
from simserver.meshes.models.rigging import rig
from simserver.session.loaded_scenario import LoadedScenario
from simserver.sweep.bundle import FileBundle
from simserver.sweep.plan import read_plan
from simserver.sweep.variant import Job, run_variant
from tests.support import exports, models
from tests.support.scenarios import HEAD, HERO, scenario_file

FPS, END = 50, 8
FLEET = """<routes>
    <vTypeDistribution id="mixed"><vType id="taxi" length="4.2"/></vTypeDistribution>
    <vType id="coach" vClass="bus"/>
    <flow id="cab" type="mixed" from="approach" to="exit" begin="0" end="6" period="2" departLane="best"/>
    <trip id="coach" type="coach" from="approach" to="exit" depart="6"/>
</routes>"""


@pytest.fixture
def sim(tmp_path):
    path = scenario_file(tmp_path, HEAD + HERO)
    (tmp_path / "road.rou.xml").write_text(FLEET)
    with Session.open(path) as session:
        yield session


@pytest.mark.parametrize(("forward", "given"), [("+z", None), ("+x", None), ("-z", "-z"), ("-x", "-x")])
def test_a_model_is_turned_and_centred_and_its_road_wheels_are_found(forward, given):
    found = rig(read_model(models.packed(*models.pickup(forward, unit=100))), given)
    assert np.divide(found.size, 100) == pytest.approx(models.SIZE, abs=1e-4)
    wanted = [(x, y, models.RADIUS, models.RADIUS, x > 0) for x in sorted(models.AXLES) for y in (-0.8, 0.8)]
    wheels = [(*wheel.centre / 100, wheel.radius / 100, wheel.steers) for wheel in found.wheels]
    assert np.array(wheels) == pytest.approx(np.array(wanted), abs=1e-4)
    assert (
        list(found.lamps) == ["lit_headlights"] and found.lamps["lit_headlights"].vertices[:, 0].min() > 200
    )
    for tyre, _ in (wheel.surfaces for wheel in found.wheels):  # The mirrored ones are not inside out.
        assert ((tyre.mesh.face_normals() * tyre.mesh.vertices[tyre.mesh.faces[:, 0]]).sum(axis=1) > 0).all()


def places(value, path=()):
    yield path
    inner = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, item in inner:
        yield from places(item, (*path, key))


DOCUMENT, BUFFER = models.pickup()
ODD = [None, -1, 0, 1, 3, 5, 6, 5121, 2**31, 2**70, 1e300, "", "VEC4", [], [0], {}, {"index": 9}, True]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.sampled_from(list(places(DOCUMENT))[1:]), st.sampled_from(ODD))
def test_a_damaged_model_is_refused_or_still_makes_a_file(path, value):
    parent = document = copy.deepcopy(DOCUMENT)
    for key in path[:-1]:
        parent = parent[key]
    parent[path[-1]] = value
    try:
        found = rig(read_model(models.packed(document, BUFFER)), None)
    except InputError as error:
        assert str(error).startswith("it")
    else:
        assert min(found.size) > 0 and preview(found).startswith(b"glTF")


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "not binary glTF"),
        (b'{"asset": {"version": "2.0"}}', "not binary glTF"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (models.packed(DOCUMENT, BUFFER)[:-100], "it ends after"),
        (
            models.packed(DOCUMENT | {"extensionsRequired": ["KHR_draco_mesh_compression"]}, BUFFER),
            "no compression",
        ),
        (models.packed(DOCUMENT | {"images": [{"uri": "../paint.png"}]}, BUFFER), "refers to another file"),
        (models.packed(DOCUMENT | {"scenes": [{"nodes": []}]}, BUFFER), "no solid shape"),
        (models.packed(DOCUMENT | {"nodes": [{}] * 10_001}, BUFFER), "over 10,000 nodes"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_named_with_its_line_and_a_mend(tmp_path, data, words):
    (tmp_path / "car.glb").write_bytes(data)
    with pytest.raises(InputError, match=rf"line 8: cannot use .*car\.glb as a model: .*{words}"):
        Session.open(scenario_file(tmp_path, HEAD + '[[models]]\nfile = "car.glb"\n'))


def test_bad_calls_are_refused(sim, tmp_path):
    with (tmp_path / "huge.glb").open("wb") as file:
        file.truncate(65 << 20)
    with pytest.raises(LimitError, match="64 MB"):
        sim.add_model(tmp_path / "huge.glb")
    with pytest.raises(InputError, match="Did you mean 'taxi'"):
        sim.add_model(vtype="taxy", sway=1.0)
    with pytest.raises(InputError, match="not both"):
        sim.add_model(vehicle="hero", type="bus", sway=1.0)
    sim.add_model(own := models.write_pickup(tmp_path / "pickup.glb"))
    with pytest.raises(InputError, match="a model for all vehicles already"):
        sim.add_model(sway=1.0)
    with pytest.raises(InputError, match="one of the scenario's models"):
        sim.export(own)


@pytest.mark.parametrize("vtype", ["taxi", "mixed"])
def test_the_narrowest_model_wins(sim, tmp_path, vtype):
    files = [str(models.write_pickup(tmp_path / f"{unit}.glb", unit=unit)) for unit in (1, 2, 3)]
    edits = [
        Model(sway=2.0),
        Model(files[0], type="car"),
        Model(files[1], vtype=vtype),
        Model(files[2], vehicle="cab.1"),
    ]
    sim.apply(edits)
    catalogue = sim._loaded.models.catalogue(entry.edit for entry in sim.edits())
    looks = [catalogue.appearance(name, "car") for name in ("hero", "cab.0", "cab.1")]
    assert [round(look.rig.size[0] / models.SIZE[0]) for look in looks] == [1, 2, 3]
    assert catalogue.appearance("coach", "bus") == (None, True, 2.0)


def test_a_driver_looks_out_from_just_beyond_the_models_windscreen(sim, tmp_path):
    sim.add_model(models.write_pickup(tmp_path / "pickup.glb", forward="+x", unit=30))
    sim.add_camera("driver", "hero")
    hero = sim.frame().vehicle("hero")
    beyond = sim.views(0, 0)[0].position[0] - hero.x - 1.05 * hero.length / models.SIZE[0]
    assert 0.05 < beyond < 0.15


def test_cameras_and_models_come_back_after_a_crash(tmp_path):
    path, file = scenario_file(tmp_path, HEAD + HERO), models.write_pickup(tmp_path / "pickup.glb")
    crashed = Session.open(path, journal=True)
    edits = crashed.apply([Camera("chase", time=1.0, subject="hero"), Model(str(file), vehicle="hero")]).edits
    crashed._history.journal.release()
    with Session.open(path, journal=True) as recovered:
        assert recovered.edits() == edits


def test_a_model_moves_with_its_scenario_and_travels_with_a_sweep(sim, tmp_path):
    sim.add_model(file := models.write_pickup(tmp_path / "pickup.glb"), vtype="taxi")
    (tmp_path / "shots").mkdir()
    sim.save(tmp_path / "shots" / "a.toml")
    assert 'file = "../pickup.glb"' in (tmp_path / "shots" / "a.toml").read_text()
    with Session.open(tmp_path / "shots" / "a.toml") as again:
        assert again.edits() == sim.edits()
        scenario = again._loaded.scenario
    bundle = FileBundle.of(LoadedScenario(scenario), [str(file)])
    (worker := tmp_path / "worker").mkdir()
    bundle.unpack(worker)
    file.unlink()
    assert len(sim._loaded.models.rig(bundle.with_bundled_edits(worker, scenario.edits)[2]).wheels) == 4


@pytest.fixture(scope="module")
def shot(tmp_path_factory):
    """Four pickups, one of which swerves, brakes and lights up; a move with a zoom; and a cut at 4 s."""
    folder = tmp_path_factory.mktemp("looks")
    path = scenario_file(folder, HEAD + HERO.replace("5.0,", "40.0,"))
    (folder / "road.rou.xml").write_text(FLEET)
    with Session.open(path) as sim:
        sim.apply([Model(str(models.write_pickup(folder / "pickup.glb")), type="car"), Model(sway=1.0)])
        sim.add_action("hero", "lane_change", time=0.5, lanes=1, duration=2.5)
        sim.add_action("hero", "speed", time=4.0, speed=0.0, rate=5.0)
        sim.add_action("hero", "lights", time=2.0, headlights=True)
        side = Camera("chase", time=3.0, subject="hero", position=(3, -8, 1), lens=50.0, cut=False)
        sim.apply(
            [
                Camera("chase", time=0, subject="hero"),
                side,
                Camera("tracking", time=4.0, subject="hero", position=(110, -14, 2)),
            ]
        )
        for ending in (".glb", ".usda"):
            sim.export(folder / f"shot{ending}", fps=FPS, end=END)
        yield folder / "shot", sim.views(0, END, fps=FPS)
    shutil.rmtree(folder)


def test_the_gltf_is_valid_and_stores_the_model_once(shot):
    issues = exports.gltf_issues(path := shot[0].with_suffix(".glb"))
    assert [issue for issue in issues if issue["severity"] < 2] == []
    document = exports.gltf_document(path)
    bodies = {node["name"]: node["mesh"] for node in document["nodes"] if node["name"].endswith(" body")}
    assert len(bodies) == 5 and len(set(bodies.values())) == 2
    assert len(document["images"]) == 1 and document["asset"]["copyright"] == "A. Modeller"
    assert [camera["name"] for camera in document["cameras"]] == ["main_cam", "shot_001", "shot_002"]
    assert document["extensionsUsed"] == ["KHR_animation_pointer", "KHR_lights_punctual"]


def test_usd_is_valid_and_looks_through_the_same_views(shot):
    path = shot[0].with_suffix(".usda")
    assert exports.usd_issues(path) == []
    stage = Usd.Stage.Open(str(path))
    (target,) = UsdRender.Settings.GetStageRenderSettings(stage).GetCameraRel().GetTargets()
    for view in shot[1]:
        camera = UsdGeom.Camera.Get(stage, target).GetCamera(round(view.time * FPS, 5))
        aim = np.subtract(view.target, view.position)
        assert tuple(camera.frustum.position) == pytest.approx(view.position, abs=1e-4)
        assert tuple(camera.frustum.ComputeViewDirection()) == pytest.approx(
            aim / np.linalg.norm(aim), abs=1e-4
        )
        assert camera.focalLength / camera.horizontalAperture == pytest.approx(view.lens / 36, abs=1e-4)


def test_in_usd_the_body_fits_and_sways_over_wheels_that_do_not_slip(shot):
    path, times = shot[0].with_suffix(".usda"), np.arange(END * FPS) / FPS
    moments = [moment["hero"] for moment in exports.usd_joints(path, times)]
    for number in range(1, 5):
        slid, gone = models.slip(np.array([moment[f"wheel_{number}"] for moment in moments]))
        assert gone > 40 and slid < 0.001 * gone
    ahead, left = np.array([moment["sprung"][2, :2] for moment in moments]).T  # how far each axis points up
    assert left[times < 1.5].max() > 0.01 and left[(times > 2) & (times < 3)].min() < -0.01
    assert -0.03 < ahead[5 * FPS] < -0.015
    stage = Usd.Stage.Open(str(path))
    hero, cab = (stage.GetPrimAtPath(f"/World/Vehicles/{name}") for name in ("hero", "cab_0"))
    box = (
        UsdGeom.BBoxCache(0, ["default"])
        .ComputeRelativeBound(cab.GetChild("model"), cab)
        .ComputeAlignedRange()
    )
    assert tuple(box.GetSize()) == pytest.approx((4.2, 1.8, 1.5), abs=0.05)
    beam = UsdLux.SphereLight(hero.GetChild("beam"))
    assert [beam.ComputeVisibility(time * FPS) for time in (1, 3)] == ["invisible", "inherited"]
    assert beam.ComputeLocalToWorldTransform(END * FPS).TransformDir((0, 0, -1))[0] > 0.98


def test_a_sweep_varies_cameras_and_models(tmp_path):
    files = [models.write_pickup(tmp_path / f"{name}.glb") for name in "ab"]
    looks = '[[cameras]]\ntype = "chase"\nsubject = "hero"\n[[models]]\nfile = "a.glb"\n'
    scenario_file(tmp_path, HEAD.replace("30.0", "1.0") + HERO + looks)
    vary = '[vary]\ncameras.hero.lens = [20.0, 80.0]\nmodels.1.file = ["b.glb"]\n'
    (tmp_path / "sweep.toml").write_text(f'format = 1\nscenario = "shot.toml"\nexport = [".glb"]\n{vary}')
    plan = read_plan(tmp_path / "sweep.toml")
    job = Job(plan, FileBundle.of(LoadedScenario(plan.scenario), plan.edit_files))
    for file in files:
        file.unlink()
    (tmp_path / "out.glb").write_bytes(run_variant(job, 2, str(tmp_path)).exports[".glb"])
    document = exports.gltf_document(tmp_path / "out.glb")
    assert document["cameras"][0]["perspective"]["yfov"] == pytest.approx(2 * np.arctan(10.125 / 80))
    assert len(document["images"]) == 1
