"""What Unity's package manager needs of the folder, and what the package promises."""

import json
import re
import subprocess
import sys
import tomllib

import pytest

from tests.support.mono import ASMDEFS, PACKAGE, ROOT, TESTS, build_package

ASSETS = [path for path in PACKAGE.rglob("*") if path.suffix != ".meta" and path.name != "Samples~"]
SOURCES = {path: path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.cs")}


def test_generated_files_have_not_drifted():
    command = [sys.executable, ROOT / "tools" / "generate_csharp.py", "--check"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_manifest():
    manifest = json.loads((PACKAGE / "package.json").read_text())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert re.fullmatch(r"[a-z0-9-]+(\.[a-z0-9-]+){2}", manifest["name"])
    assert (manifest["version"], manifest["license"]) == (project["version"], project["license"])
    assert manifest["unity"] == "2021.3"
    modules = {"animation": "Animator", "imgui": r"GUI\.", "physics": "Rigidbody"}  # They are part of Unity.
    assert manifest["dependencies"] == {f"com.unity.modules.{name}": "1.0.0" for name in modules}
    assert all(re.search(use, "".join(SOURCES.values())) for use in modules.values())
    samples = {PACKAGE / sample["path"] for sample in manifest["samples"]}
    assert samples == {path for path in (PACKAGE / "Samples~").iterdir() if path.is_dir()}
    assert (PACKAGE / "LICENSE.md").read_text() == (ROOT / "LICENSE").read_text()


def test_every_asset_has_a_meta_with_its_own_guid():
    metas = {path.with_name(path.name + ".meta"): path for path in ASSETS}
    assert set(PACKAGE.rglob("*.meta")) == set(metas)
    guids = set()
    for meta, asset in metas.items():
        text = meta.read_text()
        guids.add(re.match(r"fileFormatVersion: 2\nguid: ([0-9a-f]{32})\n", text)[1])
        assert ("folderAsset: yes" in text) == asset.is_dir()
        assert ("MonoImporter:" in text) == (asset.suffix == ".cs")
    assert len(guids) == len(metas)


def test_components_keep_the_guids_that_users_scenes_refer_to():
    components = {}
    for path, source in SOURCES.items():
        for name in re.findall(r"class (\w+) : MonoBehaviour", source):
            assert name == path.stem, "Unity finds a component only in a file of its name"
            components[name] = re.search(r"guid: (\w+)", path.with_suffix(".cs.meta").read_text())[1]
    assert components == {
        "TrafficView": "a45405389086ca28fdae6bd349d7af17",
        "VehicleRig": "74656256a2f8b446666ca0c2ffb0f324",
        "TrafficDirector": "c36e0b766bda1224105da1a2144dcb35",
        "PersonRig": "b49416f83874451a4f88985133dff57a",
        "DrivenVehicle": "f6f68108e3cb0ebb108db95100e09c2f",
        "KeyboardCar": "0b92ec3593ba5fe9f3aab068774f1439",
    }


def test_git_delivers_every_file():
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    files = [str(path) for path in PACKAGE.rglob("*") if path.is_file()]
    ignored = subprocess.run(["git", "check-ignore", "--no-index", *files], cwd=ROOT, capture_output=True)
    assert (ignored.returncode, ignored.stdout) == (1, b"")
    assert b"lfs" not in subprocess.check_output(["git", "check-attr", "filter", *files], cwd=ROOT).split()


def test_every_script_is_in_one_asmdef():
    assert set(PACKAGE.rglob("*.asmdef")) == set(ASMDEFS)
    assert all(sum(file.parent in path.parents for file in ASMDEFS) == 1 for path in SOURCES)
    asmdefs = {file.stem: json.loads(file.read_text()) for file in ASMDEFS}
    for name, asmdef in asmdefs.items():
        assert asmdef["name"] == name
        assert set(asmdef["references"]) <= {*asmdefs, "Unity.InputSystem"}
    assert asmdefs["Simserver.Core"]["noEngineReferences"]
    assert asmdefs["Simserver.Editor"]["includePlatforms"] == ["Editor"]


def test_nothing_needs_reflection_or_parses_a_number():
    for path, source in SOURCES.items():
        assert not re.search(
            r"System\.Reflection|Activator|\bdynamic\b|(float|double)\.(Try)?Parse", source
        ), path


def test_the_variants_cover_every_condition(mono, tmp_path):
    """Two are built and run by conftest.py. The rest: both input systems on, and neither usable."""
    conditions = re.findall(r"^#(?:el)?if (.*)", "\n".join(SOURCES.values()), re.MULTILINE)
    assert set(conditions) == {
        "UNITY_2023_1_OR_NEWER",
        "ENABLE_LEGACY_INPUT_MANAGER",
        "ENABLE_INPUT_SYSTEM && SIMSERVER_INPUT_SYSTEM",
    }
    build_package(tmp_path, ["ENABLE_INPUT_SYSTEM", "ENABLE_LEGACY_INPUT_MANAGER"], True)
    (tmp_path / "Unity.InputSystem.dll").unlink()
    with pytest.raises(AssertionError, match=r"failed: 1 error.*\n.*install the Input System package"):
        build_package(tmp_path, ["ENABLE_INPUT_SYSTEM"], False)


def test_no_static_state_outlives_a_play(check):
    assert check("Api.PrintStatics") == []


def test_the_public_api_is_the_promised_one(check):
    """Lines may be added to the file. None may change or go."""
    assert check("Api.Print") == (TESTS / "public_api.txt").read_text().splitlines()
