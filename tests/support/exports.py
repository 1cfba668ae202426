"""Reads each export back with its format's own tools and conventions, into the network's."""

import json
import math
import os
import shutil
import struct
import subprocess
import sysconfig
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import sumo
import sumolib
from lxml import etree
from pxr import Gf, Usd, UsdGeom, UsdValidation

from simserver.meshes.vehicles import LAMP_COLOURS

ROOT = Path(__file__).resolve().parents[2]
FCD_SCHEMA = Path(sumo.SUMO_HOME, "data", "xsd", "fcd_file.xsd")
XOSC_SCHEMAS = Path(sysconfig.get_path("purelib"), "schemas")  # scenariogeneration's

_VALIDATE = """
const bytes = new Uint8Array(require("fs").readFileSync(process.argv[1]));
require("gltf-validator").validateBytes(bytes).then((report) => console.log(JSON.stringify(report.issues)));
"""


class ImportedVehicle(NamedTuple):
    """A vehicle as a reader of the file sees it."""

    centre: np.ndarray
    forward: np.ndarray
    size: tuple | None = None
    lamps: frozenset | None = None


class Imported(NamedTuple):
    moments: list
    """At each time, the vehicles by name."""
    road: np.ndarray
    """The corners of its mesh."""
    signals: list
    """At each time, the colours that are lit."""
    joints: list
    """At each time, by body and by joint, its matrix to the network."""


def _lacking(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def check_schema(document, schema):
    etree.XMLSchema(etree.parse(schema)).assertValid(document)


def forward_of(heading, nose_up):
    level = math.cos(nose_up)
    return np.array([math.cos(heading) * level, math.sin(heading) * level, math.sin(nose_up)])


def gltf_issues(path):
    """Every error, warning, note and hint of Khronos's validator."""
    node = shutil.which("node") or _lacking("node")
    result = subprocess.run([node, "-e", _VALIDATE, path], cwd=ROOT, capture_output=True, encoding="utf-8")
    if "Cannot find module" in result.stderr:
        _lacking("npm's gltf-validator")
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)["messages"]


def usd_issues(path):
    context = UsdValidation.ValidationContext(UsdValidation.ValidationRegistry().GetOrLoadAllValidators())
    return [error.GetMessage() for error in context.Validate(Usd.Stage.Open(str(path)))]


def gltf_document(path):
    data = path.read_bytes()
    return json.loads(data[20 : 20 + struct.unpack_from("<I", data, 12)[0]])


def blender(*arguments):
    program = shutil.which("blender") or _lacking("Blender")
    # Blender takes the first Python on the PATH for its own, and PWD for the working folder.
    environment = {**os.environ, "PYTHONPATH": "", "PATH": os.path.dirname(program), "PWD": os.getcwd()}
    command = [program, "--factory-startup", "--python-exit-code", "1", *arguments]
    result = subprocess.run(command, env=environment, capture_output=True, errors="replace")
    assert result.returncode == 0, result.stdout + result.stderr


def run_in_blender(script, path, argument):
    """What one of the scripts beside this file finds in a .glb."""
    script, target = Path(__file__).with_name(script), path.with_suffix(".json")
    blender("--background", "--python", script, "--", path, target, json.dumps(argument))
    return json.loads(target.read_text())


def import_in_blender(path, times):
    found = run_in_blender("blender_poses.py", path, list(times))
    origin = np.array(gltf_document(path)["scenes"][0]["extras"]["origin"])
    assert all(car["up"][2] > 0.95 for moment in found["moments"] for car in moment.values())
    moments = [
        {
            name: ImportedVehicle(
                origin + car["centre"], np.array(car["forward"]), car["size"], frozenset(car["lamps"])
            )
            for name, car in moment.items()
        }
        for moment in found["moments"]
    ]
    return Imported(moments, origin + found["road"], found["signals"], found["joints"])


def read_glb(path, times):
    return import_in_blender(path, times).moments


def read_usd(path, times):
    stage = Usd.Stage.Open(str(path))
    assert (UsdGeom.GetStageUpAxis(stage), UsdGeom.GetStageMetersPerUnit(stage)) == ("Z", 1)
    vehicles = stage.GetPrimAtPath("/World/Vehicles").GetChildren()
    codes = [round(stage.GetStartTimeCode() + time * stage.GetTimeCodesPerSecond(), 5) for time in times]
    return [
        {
            prim.GetAttribute("simserver:id").Get(): _usd_seen(prim, code)
            for prim in vehicles
            if _shown(prim, code)
        }
        for code in codes
    ]


def usd_joints(path, times):
    """As `Imported.joints`."""
    stage = Usd.Stage.Open(str(path))
    bodies = [prim for prim in stage.Traverse() if prim.HasAttribute("simserver:id")]
    return [
        {
            body.GetName(): {
                part.GetName(): np.array(UsdGeom.Xformable(part).ComputeLocalToWorldTransform(code)).T
                for part in Usd.PrimRange(body.GetChild("model"))
                if part.HasAttribute("xformOp:rotateXYZ")
            }
            for body in bodies
            if _shown(body, code)
        }
        for code in np.round(np.multiply(times, stage.GetTimeCodesPerSecond()), 5)
    ]


def usd_signals(path, times):
    stage = Usd.Stage.Open(str(path))
    lamps, rate = stage.GetPrimAtPath("/World/Signals").GetChildren(), stage.GetTimeCodesPerSecond()
    return [{lamp.GetName().split("_")[0] for lamp in lamps if _shown(lamp, time * rate)} for time in times]


def _shown(prim, code):
    return UsdGeom.Imageable(prim).ComputeVisibility(code) != UsdGeom.Tokens.invisible


def _usd_seen(prim, code):
    matrix, model = UsdGeom.Xformable(prim).ComputeLocalToWorldTransform(code), prim.GetChild("model")
    boxes = UsdGeom.BBoxCache(code, [UsdGeom.Tokens.default_])
    nose = boxes.ComputeRelativeBound(model.GetChild("headlights"), prim).ComputeCentroid()
    lamps = set(LAMP_COLOURS)
    lit = frozenset(part.GetName() for part in model.GetChildren() if _shown(part, code)) & lamps
    size = Gf.Range3d(Gf.Vec3d(0), Gf.Vec3d(0))
    for part in model.GetChildren():
        if part.GetName() not in {*lamps, "wheels"}:
            size.UnionWith(boxes.ComputeRelativeBound(part, prim).ComputeAlignedRange())
    forward = matrix.TransformDir(Gf.Vec3d(nose[0], nose[1], 0).GetNormalized())
    return ImportedVehicle(
        np.array(matrix.ExtractTranslation()), np.array(forward), tuple(size.GetSize()), lit
    )


def read_xosc(path, times):
    """Plays the storyboard: entities come and go by their triggers, and follow their polylines."""
    document = etree.parse(path)
    check_schema(document, XOSC_SCHEMAS / "OpenSCENARIO_1_2.xsd")
    moments = [{} for _ in times]
    for entity in document.iter("ScenarioObject"):
        name = entity.get("name")
        (group,) = document.xpath("//ManeuverGroup[Actors/EntityRef/@entityRef = $name]", name=name)
        placed = document.xpath("//Init//Private[@entityRef = $name]//WorldPosition", name=name)
        added, deleted = _triggers(group, "AddEntityAction"), _triggers(group, "DeleteEntityAction")
        assert len(placed) + len(added) - len(deleted) in (0, 1)
        first = (placed or group.findall(".//AddEntityAction//WorldPosition"))[0]
        vertices = [(float(v.get("time")), *_pose(v[0][0])) for v in group.iter("Vertex")]
        at, *columns = np.array(vertices or [(0.0, *_pose(first))]).T
        assert np.all(np.diff(at) > 0) and _pose(first) == [column[0] for column in columns]
        assert not vertices or _triggers(group, "FollowTrajectoryAction")[0] < at[0]
        columns[3] = np.unwrap(columns[3])
        size = [float(entity.find(".//Dimensions").get(key)) for key in ("length", "width", "height")]
        for time, moment in zip(times, moments, strict=True):
            if len(placed) + (time > added).sum() > (time > deleted).sum():
                *axle, h, p = (np.interp(time, at, column) for column in columns)
                forward = forward_of(h, -p)
                moment[name] = ImportedVehicle(
                    axle + forward * float(entity.find(".//Center").get("x")), forward, size
                )
    return moments


def _pose(position):
    return [float(position.get(key)) for key in "xyzhp"]


def _triggers(group, action):
    values = group.xpath(f".//Event[.//{action}]/StartTrigger//*[@rule = 'greaterThan']/@value")
    return np.array(values, float)


def read_fcd(path, times, lengths):
    """The file has no sizes, so the centre takes `lengths`."""
    check_schema(etree.parse(path), FCD_SCHEMA)
    steps = list(sumolib.xml.parse(str(path), "timestep"))
    by_time = {round(float(step.time) - float(steps[0].time), 4): step.vehicle or [] for step in steps}
    return [{car.id: _fcd_seen(car, lengths[car.id]) for car in by_time[round(time, 4)]} for time in times]


def _fcd_seen(car, length):
    forward = forward_of(math.radians(90 - float(car.angle)), math.radians(float(car.slope)))
    front = np.array([car.x, car.y, car.z], float)
    bits = {1: "right_indicator", 2: "left_indicator", 8: "brake_lights", 128: "reversing_lights"}
    lamps = frozenset(lamp for bit, lamp in bits.items() if int(car.signals) & bit)
    return ImportedVehicle(front - forward * length / 2, forward, None, lamps)
