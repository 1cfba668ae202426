"""Runs inside Blender: imports a .glb, and writes what Blender shows at some times as JSON."""

import json
import sys

import bpy
from mathutils import Matrix, Vector

LAMPS = {"brake_lights", "left_indicator", "right_indicator", "reversing_lights", "lit_headlights", "beacon"}
MODEL_AXES = Matrix([(0, 1, 0, 0), (-1, 0, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1)])

source, target, times = sys.argv[sys.argv.index("--") + 1 :]
bpy.ops.wm.read_factory_settings(use_empty=True)
# The default shading needs `numpy.bool`, which the numpy beside Debian 12's Blender lacks.
bpy.ops.import_scene.gltf(filepath=source, import_shading="FLAT")
scene = bpy.context.scene
vehicles = [thing for thing in scene.objects if "vehicle" in thing]
persons = [thing for thing in scene.objects if "person" in thing]


def headlights(mesh):
    """Their middle, which tells the front of the model whatever its axes are."""
    lamps = [face for face in mesh.polygons if mesh.materials[face.material_index].name == "headlights"]
    corners = [mesh.vertices[index].co for face in lamps for index in face.vertices]
    return Vector([(min(axis) + max(axis)) / 2 for axis in zip(*corners, strict=True)])


def shown(thing):
    return thing.matrix_world.to_scale().length > 0.5


def joints(body):
    """The matrix of each wheel or limb, with the model's axes (forward, left, up) as its columns."""
    moving = [part for part in body.children_recursive if part.data.materials[0].name not in LAMPS]
    return {part.name.split()[-1]: [list(row) for row in part.matrix_world @ MODEL_AXES] for part in moving}


def describe(vehicle):
    matrix = vehicle.matrix_world
    nose = headlights(vehicle.data)
    return {
        "centre": list(matrix.translation),
        "forward": list(matrix.to_3x3() @ Vector((nose.x, nose.y, 0)).normalized()),
        "up": list(matrix.to_3x3() @ Vector((0, 0, 1))),
        "size": [vehicle.dimensions.y, vehicle.dimensions.x, max(z for *_, z in vehicle.bound_box)],
        "lamps": [
            lamp.data.materials[0].name
            for lamp in vehicle.children
            if shown(lamp) and "wheel" not in lamp.data.name
        ],
    }


lamps = scene.objects["Signals"].children if "Signals" in scene.objects else ()
moments, signals, moving = [], [], []
for time in json.loads(times):
    frame = round(time * scene.render.fps, 4)
    scene.frame_set(int(frame), subframe=frame % 1)
    moments.append({vehicle["vehicle"]: describe(vehicle) for vehicle in vehicles if shown(vehicle)})
    moving.append({body.name: joints(body) for body in vehicles + persons if shown(body)})
    signals.append([lamp.data.materials[0].name for lamp in lamps if shown(lamp)])

road = scene.objects["road"]
corners = [list(road.matrix_world @ vertex.co) for vertex in road.data.vertices]
with open(target, "w") as file:
    json.dump({"moments": moments, "road": corners, "signals": signals, "joints": moving}, file)
