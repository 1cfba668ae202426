"""Each release's programs run with today's package, and its clients with today's server."""

import contextlib
import importlib.util
import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from functools import partial

import pytest
import typer

from simserver import Action, Camera, Client, Keyframe, Model, Person, Session, Track, Vehicle
from simserver.cli.app import app
from simserver.errors import VersionError
from tests.release.releases import RELEASED, python_of
from tests.support import mono as todays_mono
from tests.support.examples import run_example
from tests.support.faults import proxy
from tests.support.server import ROOT, ServerProcess
from tests.support.sumo_files import sumo_tool
from tests.unity.conftest import ROAD, mono  # noqa: F401
from tools.keep_release import write_files

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
FILE_NAME = re.compile(r"(?:#|<!--) ([\w.]+\.(?:toml|xml))")
ENDPOINT = "tcp://127.0.0.1:5570"
QUICKLY = {"run": ["--fps", "0.5"], "sweep": ["--workers", "1"]}
"""Added to the commands that end by themselves."""
EXEC_EACH_LINE = "import ast, sys\nfor line in sys.stdin: exec(ast.literal_eval(line)); print(flush=True)"
NEW_EDITS = (
    Vehicle("hero", (5.0, -8.0), speed=8.0, reacts=False),
    Vehicle("cop", (-20.0, -4.8), speed=8.0),
    Vehicle("driven", (-60.0, -1.6), speed=6.0),
    Keyframe("cop", 6.0, (-15.0, 3.2), relative_to="hero"),
    Keyframe("cop", 9.0, (60.0, -4.8), heading=0.0, reverse=True),
    Person("child", (40.0, -11.0)),
    Keyframe("child", 5.0, (45.0, -11.0)),
    Action("hero", "lights", time=1.0, hazard=True, beacon=True),
    Track("recorded", text="time,x,y\n0,20,-20\n4,40,-20\n8,60,-20\n"),
    Camera("chase", subject="hero"),
    Model(sway=1.0),
)


@pytest.fixture(scope="module", params=RELEASED, ids=str)
def source(request, tmp_path_factory):
    """The folder of a release's source."""
    write_files(request.param.under("source/"), folder := tmp_path_factory.mktemp("release"))
    return folder


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """In a folder with the files that the C# checks open."""
    folder = tmp_path_factory.mktemp("root")
    for name in ("curvy", "crosswalk"):
        shutil.copy(ROOT / "scenarios" / name / f"{name}.net.xml", folder)
    (folder / "road.toml").write_text(ROAD)
    (folder / "street.toml").write_text(
        'format = 1\nnetwork = "crosswalk.net.xml"\nwalkers = 1.0\nend = 12.0\n'
    )
    with ServerProcess("curvy", cwd=folder, env={"SIMSERVER_PLAN_CACHE": str(folder / ".plans")}) as server:
        yield server
        assert "Traceback" not in server.log


@pytest.fixture
def sim(server):
    with Client(server.endpoint) as sim:
        sim.load("curvy")
        yield sim


@pytest.fixture
def new_scene(sim):
    """Today's client, with a scene that has every kind of edit that release 0.1.0 lacks."""
    sim.load("street.toml")
    sim.apply(NEW_EDITS)
    drive(sim, "driven")
    sim.release_control()
    return sim


def drive(sim, name):
    pose = sim.take_control(name, timeout=60).pose
    for step in range(1, 6):
        sim.step(0.1, poses={name: (pose.x + 0.6 * step, pose.y, 0.0, 6.0)})


@contextlib.contextmanager
def released_python(source):
    """Yields a function that runs code in a process with the release's package."""
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(**python_of(source, "-c", EXEC_EACH_LINE), **pipes) as process:

        def run(*lines):
            print(repr("\n".join(lines)), file=process.stdin, flush=True)
            while (line := process.stdout.readline()) != "\n":
                assert line, process.stderr.read()

        try:
            run("import simserver", f"assert simserver.__file__.startswith({str(source)!r})")
            yield run
            assert process.communicate(f"{'sim.close()'!r}\n", timeout=30)[1] == ""
        finally:
            process.kill()


def run_command(line):
    match shlex.split(line, comments=True):
        case ["simserver", name, *arguments] if name in QUICKLY:
            assert not app([name, *arguments, *QUICKLY[name]], standalone_mode=False), line
        case ["simserver", name, *arguments]:
            typer.main.get_command(app).commands[name].make_context(name, arguments)
        case ["netconvert", *arguments]:
            sumo_tool("netconvert", *arguments)


def test_its_examples_run(source, server, sim, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for example in sorted(source.glob("examples/*.py")):
        monkeypatch.setattr(sys, "argv", [example.name, server.endpoint])
        runpy.run_path(str(example))
    printed = capsys.readouterr().out
    assert "van at 6 s: met" in printed and "found it 0.0" in printed and "s: 0 vehicles" not in printed
    assert re.search(r"at 2 s: missed \(too_far\).*\nat [\d.]+ s: met", printed)


def test_the_examples_of_its_manual_run(source, server, sim, tmp_path, monkeypatch, capsys):
    """A block that starts with a file's name is that file, and a `text` block is what was just printed."""
    for number, page in enumerate(sorted([*source.glob("*.md"), *source.glob("*/*.md")])):
        roads = {
            f"road.{kind}.xml": source / "scenarios" / "curvy" / f"curvy.{kind}.xml"
            for kind in ("net", "rou")
        }
        write_files(
            {name: file.read_bytes() for name, file in roads.items()}, folder := tmp_path / str(number)
        )
        monkeypatch.chdir(folder)
        printed = None
        for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
            if name := FILE_NAME.match(code):
                (folder / name[1]).write_text(code, encoding="utf-8")
            elif language == "python":
                capsys.readouterr()
                run_example(code.replace(ENDPOINT, server.endpoint), page.name)
                printed = capsys.readouterr().out
            elif language == "sh":
                for line in code.splitlines():
                    run_command(line)
            elif language == "text" and printed is not None:
                assert printed == code, page.name


def test_its_client_runs_its_examples(source, server, sim):
    with released_python(source) as run:
        run("import runpy, sys", f"sys.argv[1:] = [{server.endpoint!r}]")
        run("assert runpy.run_path('examples/keyframe.py')['key'].status == 'met'")
        run("globals().update(runpy.run_path('examples/stream.py'))", "assert frame.time >= 8 and len(frame)")


@pytest.mark.parametrize("scene", ["sim", "new_scene"])
def test_its_conformance_suite_passes_and_leaves_the_scene_as_it_was(source, server, scene, request):
    sim = request.getfixturevalue(scene)
    before = [entry.edit for entry in sim.edits()]
    files = ["--files"] * (scene == "sim")
    done = subprocess.run(
        **python_of(source, "-m", "simserver", "conformance", server.endpoint, *files), capture_output=True
    )
    assert done.returncode == 0 and " 0 failed" in done.stdout, done.stdout + done.stderr
    assert [entry.edit for entry in sim.edits()] == before


def test_its_client_watches_and_edits_a_new_scene_and_loses_none_of_it(source, server, new_scene):
    sim = new_scene
    before = {entry.id: entry.edit for entry in sim.edits()}
    with released_python(source) as run:
        run(
            "from msgspec.structs import replace",
            f"sim, events = simserver.Client({server.endpoint!r}), []",
            "sim.on_event = events.append",
            "sim.subscribe()",
        )
        drive(sim, "cop")
        frame = sim.frame()
        assert len(frame.persons) > 1
        run(f"assert sorted(sim.frame().ids) == {sorted(frame.ids)} and sim.next_frame(5)")
        run(
            "try: sim.seek(0)",
            "except simserver.SimserverError as error: assert 'cop' in str(error)",
            "else: 1 / 0",
        )
        sim.release_control()
        sim.undo()

        run(
            "assert sim.scene().lanes and sim.seek(3.0).vehicle('recorded')",
            "sim.obstacles('cop', 0, 9), sim.trajectory('driven', 0, 9)",
            "sim.apply(replace={entry.id: entry.edit for entry in sim.edits()})",
            "sim.set_speed('driven', 3.0, time=10.0)",
            "sim.undo(), sim.redo(), sim.undo()",
            "sim.save('from-an-old-client.toml')",
        )
        assert {entry.id: entry.edit for entry in sim.edits()} == before
        with Session.open(server.folder / "from-an-old-client.toml") as saved:
            edits = [entry.edit for entry in saved.edits(suggest=False)]
        assert len(edits) == len(before) and {*edits} >= {e for e in before.values() if type(e) is not Track}

        if json.loads((source / "protocol" / "schema.json").read_bytes())["x-version"] > [1, 0]:
            return  # It knows the fields below.
        run(
            "hero, _, _, near, far = sim.edits()[:5]",
            "x, y = near.edit.position[:2]",
            "moves = [(hero, (6.0, -8.0)), (near, (x - 1, y)), (far, (59.0, -4.8))]",
            "sim.apply(replace={entry.id: replace(entry.edit, position=to) for entry, to in moves})",
            "assert any(type(event).__name__ == 'Edited' for event in events)",
        )
        hero, _, _, near, far = (entry.edit for entry in sim.edits()[:5])
        assert (hero.position, hero.reacts) == ((6.0, -8.0), False)
        assert (far.position, far.heading, far.reverse) == ((59.0, -4.8), 0.0, True)
        assert near.relative_to is None and near.position == pytest.approx((37.0, -4.8), abs=0.1)


def test_todays_client_refuses_what_a_1_0_server_would_ignore(server, sim):
    def as_1_0(message):
        if "protocol" in message.get("result", {}):
            message["result"]["protocol"] = [1, 0]
        return message

    with proxy(server.endpoint, answers=as_1_0) as endpoint, Client(endpoint) as client:
        calls = {
            "keyframe.heading": partial(client.add_keyframe, "hero", 9.0, (95.0, -4.8), heading=0.0),
            "vehicle.reacts": partial(client.apply, replace={1: NEW_EDITS[0]}),
            "person": partial(client.add_person, "child", (40.0, -11.0)),
            "step.poses": partial(client.step, poses={"hero": (5.0, -8.0, 0.0, 0.0)}),
            "take_control": partial(client.take_control, "hero"),
        }
        for part, call in calls.items():
            with pytest.raises(VersionError, match=f"protocol 1.0 has no `{part}`"):
                call()
        assert client.set_speed("hero", 5.0).ids and client.edits(suggest=False) and client.step(1.0)


@pytest.fixture(scope="module")
def csharp(source, mono, tmp_path_factory):  # noqa: F811
    """The release's own C# checks, built on its own package: the folder, and a function that runs one."""
    spec = importlib.util.spec_from_file_location("released_mono", source / "tests" / "support" / "mono.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    program = module.build(tmp_path_factory.mktemp("csharp"), ["ENABLE_LEGACY_INPUT_MANAGER"], False)
    return program.parent, partial(module.run_check, program)


@pytest.mark.parametrize(
    "arguments",
    [
        "Serving.AKeyframePutsTheCarThere",
        "Serving.EveryOtherRequest",
        "Serving.BadRequestsFailAndTheConnectionLives",
        "Serving.LockStepShowsExactlyEachStep",
        "Serving.ServedRoadsFaceUpAndLieUnderTheTraffic crosswalk.net.xml",
        "Playing.TheSampleDirectsACar",
    ],
)
def test_its_csharp_client_passes_its_own_checks(csharp, server, arguments):
    name, *rest = arguments.split()
    csharp[1](name, server.endpoint, *rest)


def test_its_csharp_client_watches_and_edits_a_new_scene(csharp, server, new_scene):
    folder, before = csharp[0], [entry.edit for entry in new_scene.edits()]
    sources = [ROOT / "tests" / "release" / "Rewrite.cs"]
    program = todays_mono.compile_csharp(folder / "Rewrite.exe", sources, [folder / "Simserver.Core.dll"])
    assert todays_mono.run_check(program, server.endpoint) == ["cop driven hero recorded"]
    assert [entry.edit for entry in new_scene.edits()] == before and new_scene.status().time == 3.0


def test_its_csharp_programs_compile_with_todays_package(source, mono, tmp_path):  # noqa: F811
    defines = ["ENABLE_LEGACY_INPUT_MANAGER"]
    todays_mono.build_package(tmp_path, defines, False)
    scripts = list(source.glob("unity_client/Samples~/*/*.cs"))
    for language, code in BLOCK.findall((source / "docs" / "unity.md").read_text(encoding="utf-8")):
        if language == "csharp":
            scripts.append(tmp_path / f"Manual{len(scripts)}.cs")
            scripts[-1].write_text(code, encoding="utf-8")
    libraries = [tmp_path / f"{name}.dll" for name in ("UnityEngine", "Simserver.Core", "Simserver.Runtime")]
    assert todays_mono.compile_csharp(tmp_path / "User.dll", scripts, libraries, defines).exists()
