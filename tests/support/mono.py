"""Builds the Unity package with Mono, an assembly for each asmdef as Unity would, and runs the C# checks."""

import atexit
import json
import os
import shutil
import subprocess
import tempfile
import threading
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PACKAGE = ROOT / "unity_client"
TESTS = ROOT / "tests" / "unity"
ASMDEFS = [
    next((PACKAGE / part).glob("*.asmdef"))
    for part in ("Core", "Runtime", "Samples~/Directing", "Samples~/Driving", "Editor")
]


def compile_csharp(output, sources, references=(), defines=(), *options):
    """Warnings are errors. Gives the output, to be referred to."""
    command = ["mcs", "-langversion:7.2", "-warnaserror", "-debug", f"-out:{output}", *options]
    command += ["-target:library"] if output.suffix == ".dll" else []
    command += [f"-r:{reference}" for reference in references] + [f"-d:{define}" for define in defines]
    done = subprocess.run([*command, *sources], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return output


def build_package(folder, defines, input_system_installed):
    """Against the stand-in and .NET 4.7.1, which is older than that of any Unity that is supported."""
    apart = [TESTS / "StandIn" / f"{name}.cs" for name in ("UnityEditor", "Unity.InputSystem")]
    engine = compile_csharp(folder / "UnityEngine.dll", {*TESTS.glob("StandIn/*.cs")} - {*apart}, (), defines)
    editor = compile_csharp(folder / "UnityEditor.dll", apart[:1], [engine])
    if input_system_installed:
        compile_csharp(folder / "Unity.InputSystem.dll", apart[1:], [engine])
    for file in ASMDEFS:
        asmdef = json.loads(file.read_text())
        # Unity passes over a reference to an assembly that is not there.
        references = [dll for name in asmdef["references"] if (dll := folder / f"{name}.dll").exists()]
        references += [] if asmdef.get("noEngineReferences") else [engine]
        references += [editor] if asmdef.get("includePlatforms") == ["Editor"] else []
        own = [entry["define"] for entry in asmdef.get("versionDefines", []) if input_system_installed]
        output = folder / f"{asmdef['name']}.dll"
        compile_csharp(output, file.parent.rglob("*.cs"), references, [*defines, *own], "-sdk:4.7.1")


def build(folder, defines, input_system_installed):
    """Gives the checks' program."""
    build_package(folder, defines, input_system_installed)
    return compile_csharp(folder / "Simserver.Checks.exe", TESTS.glob("Checks/*.cs"), folder.glob("*.dll"))


def require():
    if not (shutil.which("mono") and shutil.which("mcs")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Mono is missing: install mono-devel")


@cache
def checks():
    """The checks' program, built once a process as for Unity 2021.3 with the old input manager."""
    require()
    folder = Path(tempfile.mkdtemp(prefix="unity-2021-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return build(folder, ["ENABLE_LEGACY_INPUT_MANAGER"], False)


def run_check(program, name, *arguments, callbacks=None):
    """Run a check and return its output. `callbacks` maps each word that it may send to a function."""
    command = ["mono", "--debug", program, name, *map(str, arguments)]
    lines = []
    with (
        tempfile.TemporaryFile("w+", errors="replace") as errors,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors, encoding="utf-8"
        ) as process,
    ):
        watchdog = threading.Timer(300, process.kill)
        watchdog.start()
        try:
            for line in process.stdout:
                if line.startswith("please "):
                    callbacks[line.split()[1]]()
                    print(file=process.stdin, flush=True)
                else:
                    lines.append(line.rstrip("\n"))
            process.wait()
        finally:
            watchdog.cancel()
            process.kill()
        errors.seek(0)
        assert process.returncode == 0, errors.read()
    return lines
